//! The matcher's dispatch loop, and the operations that are too small for a file of their own.
//!
//! Variables and registers live in *cells*. A *run* is a list of items: a slice of a term's arguments, or a stretch of
//! the *pool*, the matcher's stack of items. A *scope* is a set of visited states. A *path* of the search is the
//! sequence of choices that leads to the current operation.

use smallvec::SmallVec;

use super::{Choice, Frame, Matcher, Pausing, Search, Surroundings, Trailing, WORK_PER_STEP};
use crate::budget::Budget;
use crate::error::Result;
use crate::matching::guard::Operand;
use crate::matching::pattern::{Fresh, Name, Op, Pattern, Register};
use crate::matching::value::{Item, Reader, Run, Value, have_same_head};
use crate::term::{Heap, Nodes, TermId};

/// The units of work between two checks of the budget.
const WORK_PER_CHECK: u64 = 1 << 12;
/// A search pauses for a collection after the interned terms have grown by this many words.
const GROWTH: usize = 1 << 20;

/// Whether `terms` contains `wanted`. It compares 16 at a time without branching, so that the loop is vectorised.
#[inline]
fn has_term(terms: &[TermId], wanted: TermId) -> bool {
    let (chunks, rest) = terms.as_chunks::<16>();
    chunks.iter().any(|chunk| chunk.iter().fold(false, |has, &term| has | (term == wanted))) || rest.contains(&wanted)
}

/// The address of the running operation, and the state from its choice point if it is being resumed.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    at: usize,
    pub(super) resumed: Option<[usize; 2]>,
}

/// The matcher's state and a pattern's program, borrowed together while one search runs.
pub(super) struct Execution<'a> {
    pub(super) state: &'a mut Matcher,
    pub(super) pattern: &'a Pattern,
    pub(super) heap: &'a mut Heap,
    budget: &'a Budget,
    steps: u64,
    /// The search pauses for a garbage collection once the top of the young terms passes `young_limit`, or the top of
    /// the interned terms passes `interned_limit`.
    young_limit: usize,
    interned_limit: usize,
    pub(super) is_paused: bool,
    /// The index of the frame's first cell.
    variables: usize,
    /// The index of the cell that is register 0.
    registers: usize,
    /// The number of choice points that belong to earlier searches.
    floor: usize,
    pub(super) work: u64,
    /// How many more optional [`Op::Fresh`] checks are skipped, so that a short search records no states.
    pub(super) fresh_skips_left: u8,
    /// The value of `work` at which the budget is checked next.
    next_check: u64,
}

impl<'a> Execution<'a> {
    #[inline]
    pub(super) fn new(
        state: &'a mut Matcher,
        pattern: &'a Pattern,
        surroundings: Surroundings<'a>,
        search: &Search,
    ) -> Execution<'a> {
        Execution {
            state,
            pattern,
            young_limit: surroundings.young_limit,
            interned_limit: surroundings.heap.top() + GROWTH,
            is_paused: false,
            heap: surroundings.heap,
            budget: surroundings.budget,
            steps: surroundings.steps,
            variables: search.frame.0 as usize,
            registers: search.registers as usize,
            floor: search.choices as usize,
            work: search.work,
            fresh_skips_left: search.fresh_skips_left,
            next_check: search.work + WORK_PER_CHECK,
        }
    }

    /// Counts units of work, and checks the budget when that is due. Callers divide the length of a cheap loop by a
    /// small constant, so that all units take about the same time.
    #[inline]
    pub(super) fn spend(&mut self, work: usize) -> Result<()> {
        self.work += work as u64;
        if self.work < self.next_check { Ok(()) } else { self.check_budget() }
    }

    /// Returns an error unless `bytes` more would fit in the memory budget, beside the search's stacks.
    pub(super) fn check_memory(&self, bytes: usize) -> Result<()> {
        self.budget.check_memory(bytes + self.state.search_bytes() + self.budget.baseline())
    }

    #[cold]
    fn check_budget(&mut self) -> Result<()> {
        let Execution { budget, steps, .. } = *self;
        self.next_check = self.work + WORK_PER_CHECK;
        budget.check_steps(steps.saturating_add(self.work / WORK_PER_STEP))?;
        // The heap may be mostly garbage here, so only the search's own memory is held against the limit.
        budget.check(self.state.search_bytes() + budget.baseline())
    }

    #[inline(always)]
    pub(super) fn get(&self, register: Register) -> Value {
        self.state.cells[self.registers + register.0 as usize].get()
    }

    /// Writes a register for the first time on this path. That needs no trail entry, since the register is written
    /// again before it is read after backtracking. The exception is a program with loops, where an earlier iteration
    /// may still need the old value.
    #[inline(always)]
    pub(super) fn set(&mut self, register: Register, value: Value) {
        if self.pattern.has_loops {
            self.replace(register, value)
        } else {
            self.state.cells[self.registers + register.0 as usize] = value.into()
        }
    }

    /// Overwrites a register, and trails the write if the search has a choice point.
    #[inline(always)]
    pub(super) fn replace(&mut self, register: Register, value: Value) {
        let trailing = if self.state.choices.len() > self.floor { Trailing::Trailed } else { Trailing::Untrailed };
        self.state.write(self.registers + register.0 as usize, value, trailing);
    }

    #[inline(always)]
    pub(super) fn value(&self, name: Name) -> Value {
        self.state.cells[self.variables + name.0 as usize].get()
    }

    #[inline(always)]
    pub(super) fn bind(&mut self, name: Name, value: Value) {
        self.state.write(self.variables + name.0 as usize, value, Trailing::Trailed);
    }

    /// The operand's term, or `NONE` if it is not known yet.
    #[inline]
    pub(super) fn operand(&self, operand: Operand) -> TermId {
        match operand {
            Operand::Term(term) => term,
            Operand::Variable(name) if let Value::Term(term) = self.value(name) => term,
            _ => TermId::NONE,
        }
    }

    #[inline]
    pub(super) fn term(&self, register: Register) -> TermId {
        let Value::Term(term) = self.get(register) else { unreachable!("the register holds a term") };
        term
    }

    #[inline]
    pub(super) fn list(&self, register: Register) -> Run {
        let Value::Run(run) = self.get(register) else { unreachable!("the register holds a list") };
        run
    }

    #[inline]
    pub(super) fn number(&self, register: Register) -> usize {
        let Value::Number(number) = self.get(register) else { unreachable!("the register holds a number") };
        number as usize
    }

    #[inline]
    pub(super) fn item(&self, run: Run, index: usize) -> Item {
        run.item(index, self.heap, &self.state.pool)
    }

    #[inline]
    pub(super) fn read(&self, reader: &mut Reader, index: usize) -> Item {
        reader.item(index, self.heap, &self.state.pool)
    }

    /// Pushes a choice point that resumes the running operation with `state`. Whatever the operation has pushed on the
    /// stacks so far survives backtracking to it.
    #[inline]
    pub(super) fn push_choice(&mut self, attempt: Attempt, state: [usize; 2]) {
        self.state.choices.push(Choice { at: attempt.at, heights: self.state.heights(), state });
    }

    /// Runs from the address `start`, or else from the latest choice point. Returns true on success. Returns false if
    /// the search has paused, or if it has failed with only `floor` choice points left.
    pub(super) fn run(&mut self, mut start: Option<usize>, floor: usize, pausing: Pausing) -> Result<bool> {
        loop {
            // Start, or backtrack to the latest choice point. The inner loop then runs forwards until an operation
            // fails.
            let mut attempt = match start.take() {
                Some(at) => Attempt { at, resumed: None },
                None if self.state.choices.len() == floor => return Ok(false),
                None => {
                    let Choice { at, heights, state } = self.state.choices.pop().expect("a choice is open");
                    self.state.restore(heights);
                    self.spend(1)?;
                    Attempt { at, resumed: Some(state) }
                }
            };
            loop {
                let next = match self.pattern.ops[attempt.at] {
                    Op::Succeed => return Ok(true),
                    Op::Jump(target) => target,
                    Op::Fork(target) if attempt.resumed.is_some() => target,
                    Op::Recall { name, is_checked, otherwise, .. }
                        if self.value(name) == Value::Unbound || self.get(is_checked) != Value::Unbound =>
                    {
                        otherwise
                    }
                    ref op if self.passes(op, attempt)? => attempt.at + 1,
                    _ => break,
                };
                attempt = Attempt { at: next, resumed: None };
            }
            if pausing == Pausing::Allowed
                && (self.heap.young_top > self.young_limit || self.heap.top() > self.interned_limit)
            {
                self.is_paused = true;
                return Ok(false);
            }
        }
    }

    /// Runs one operation, and returns whether it succeeds.
    #[inline(always)]
    fn passes(&mut self, op: &'a Op, attempt: Attempt) -> Result<bool> {
        let heap = &*self.heap;
        match *op {
            Op::Intern { register, is_whole } => {
                let term = self.term(register);
                if heap.is_young(term) && !is_whole && !heap.header(term).is_leaf() {
                    self.heap.intern_arguments(term)?;
                } else if heap.is_young(term) {
                    self.state.cells[self.registers + register.0 as usize] =
                        Value::Term(self.heap.intern(term)?).into();
                }
            }
            Op::Modulo(ref op) => return self.modulo(op, attempt),
            Op::Constant { term, to } => self.set(to, Value::Term(term)),
            Op::Is { from, term } => return Ok(self.term(from) == term),
            Op::Bind { from, name } => match self.value(name) {
                Value::Term(term) => return Ok(term == self.term(from)),
                _ => self.bind(name, Value::Term(self.term(from))),
            },
            Op::Unpack { from, header, to } if heap.header(self.term(from)) == header => {
                let term = self.term(from);
                for index in 0..header.short_len().unwrap_or(0) {
                    self.set(Register(to.0 + index as u32), Value::Term(self.heap.argument(term, index)));
                }
            }
            Op::Guard(ref guard) => {
                return Ok(!guard.rejects(heap, guard.operands.map(|operand| self.operand(operand))));
            }
            Op::BindHead { from, name } => match self.value(name) {
                Value::Head(other) => return Ok(have_same_head(heap, self.term(from), other)),
                _ => self.bind(name, Value::Head(self.term(from))),
            },
            Op::Enter { from, head, fewest, is_exact, list } => {
                let args = Run::arguments(heap, self.term(from));
                if !head.admits(heap, args.node)
                    || args.len() < fewest as usize
                    || (is_exact && args.len() > fewest as usize)
                {
                    return Ok(false);
                }
                self.set(list, Value::Run(args));
            }
            Op::Take { list, first, last, to } => {
                let items = self.list(list);
                let Some(kept) = items.len().checked_sub((first + last) as usize) else { return Ok(false) };
                for taken in 0..first + last {
                    let index = taken as usize + if taken < first { 0 } else { kept };
                    self.set(Register(to.0 + taken), Value::Term(self.item(items, index).term));
                }
                let (_, after_first) = items.split_at(first as usize);
                let (middle, _) = after_first.split_at(kept);
                self.replace(list, Value::Run(middle));
            }
            Op::Rest { list, name } => match self.value(name) {
                Value::Run(value) => {
                    self.spend(value.len().min(self.list(list).len()) / 8)?;
                    return Ok(Run::is_same(self.heap, value, &self.state.pool, self.list(list), &self.state.pool));
                }
                _ => self.bind(name, Value::Run(self.list(list))),
            },
            Op::TakeStep { list, head, to } => {
                let path = self.list(list);
                let Some(step) =
                    (path.len() > 0).then(|| self.item(path, 0)).filter(|step| head.admits(heap, step.term))
                else {
                    return Ok(false);
                };
                let (before, rest) = Run::arguments(heap, step.term).split_at(step.index as usize);
                let values = [Value::Term(step.term), Value::Run(before), Value::Run(rest.split_at(1).1)];
                to.into_iter().zip(values).for_each(|(register, value)| self.set(register, value));
                self.replace(list, Value::Run(path.split_at(1).1));
            }
            Op::IsEmpty(list) => return Ok(self.list(list).len() == 0),
            Op::Contains { list, item } => {
                let (items, term) = (self.list(list), self.operand(item));
                self.spend(items.len() / 16)?;
                return Ok(match items.slice(self.heap) {
                    Some(terms) => has_term(terms, term),
                    None => self.items(items).any(|item| item.term == term),
                });
            }
            Op::Split(ref split) => return self.split(split, attempt),
            Op::Descend(ref descend) => return self.descend(descend, attempt),
            Op::Found(counter) => {
                let counter = self.number(counter);
                self.state.words[counter] += 1;
            }
            Op::Accepts { list, automaton } => return self.accepts(automaton, self.list(list)),
            Op::Gather(index) => return self.gather(&self.pattern.unordered[index]),
            Op::Pick { unordered, element, to } => {
                return self.pick(&self.pattern.unordered[unordered], element, to, attempt);
            }
            Op::Leftover(index) => self.leftover(&self.pattern.unordered[index])?,
            Op::Subsequence(ref subsequence) => return self.subsequence(subsequence, attempt),
            Op::Fail | Op::Unpack { .. } => return Ok(false),
            Op::Recall { name, list, is_checked, .. } => {
                self.replace(is_checked, Value::Number(1));
                let value = match self.value(name) {
                    Value::Term(term) => Value::Run(self.pool([Item::whole(term)])),
                    run => run,
                };
                self.set(list, value);
            }
            Op::Copy { from, to } => self.set(to, from.map_or(Value::Unbound, |from| self.get(from))),
            Op::Join { from, to } => {
                let items: Vec<_> = from.into_iter().flat_map(|list| self.items(self.list(list))).collect();
                self.spend(items.len())?;
                let joined = self.pool(items);
                self.replace(to, Value::Run(joined));
            }
            Op::Progress { list, copy } => return Ok(self.get(list) != self.get(copy)),
            Op::Fork(_) => self.push_choice(attempt, [0; 2]),
            Op::Mark(mark) => self.set(mark, Value::Number(self.state.choices.len() as u64)),
            Op::Commit(mark) => self.state.choices.truncate(self.number(mark)),
            Op::Scope(scope) => {
                let index = self.state.open_scope();
                self.set(scope, Value::Number(index as u64));
            }
            Op::Fresh(ref fresh) if fresh.is_optional && self.fresh_skips_left > 0 => self.fresh_skips_left -= 1,
            Op::Fresh(ref fresh) => return self.spend(1).and_then(|()| self.passes_fresh(fresh, attempt)),
            Op::Jump(_) | Op::Succeed => unreachable!("the loop takes these"),
        }
        Ok(true)
    }

    pub(super) fn items(&self, run: Run) -> impl Iterator<Item = Item> {
        let mut reader = Reader::of(run);
        (0..run.len()).map(move |index| self.read(&mut reader, index))
    }

    /// Pushes items on the pool, and returns them as a run.
    pub(super) fn pool(&mut self, items: impl IntoIterator<Item = Item>) -> Run {
        let start = self.state.pool.len();
        self.state.pool.extend(items);
        Run::pooled(&self.state.pool, start)
    }

    /// Runs [`Op::Fresh`], and returns whether the state is new. The recorded state includes the operation's address,
    /// since several operations may share a scope.
    #[inline(never)]
    fn passes_fresh(&mut self, Fresh { scope, names, registers, list, .. }: &Fresh, attempt: Attempt) -> Result<bool> {
        let mut visited_state = SmallVec::<[Value; 4]>::from_slice(&[Value::Number(attempt.at as u64)]);
        visited_state.extend(registers.iter().map(|&register| self.get(register)));
        if let Some((list, copies)) = list {
            visited_state.push(match self.get(*list) {
                Value::Run(run) => Value::Number(run.len() as u64),
                snapshot => snapshot,
            });
            visited_state
                .extend(copies.iter().map(|&copy| Value::Number(u64::from(self.get(copy) == self.get(*list)))));
        }
        self.is_fresh(self.number(*scope), visited_state, names)
    }

    /// Forms a tuple from `values` and the values of the variables `names`, and adds it to the set of visited states
    /// with the index `scope`. Returns whether the tuple is new.
    pub(super) fn is_fresh(
        &mut self,
        scope: usize,
        values: impl IntoIterator<Item = Value>,
        names: &[Name],
    ) -> Result<bool> {
        names.iter().try_for_each(|name| self.state.intern_value(self.heap, Frame(self.variables as u32), name.0))?;
        let tuple: SmallVec<[Value; 8]> =
            values.into_iter().chain(names.iter().map(|&name| self.value(name))).collect();
        Ok(self.state.scopes[scope].insert(&tuple, self.heap, &self.state.pool))
    }
}
