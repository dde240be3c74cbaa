//! Runs the operations for associative and commutative symbols.
//!
//! In the `complete` variant a pattern can have infinitely many matches, since variables may add empty applications
//! such as `f()`. Iterative deepening enumerates them fairly. The *level* is the number of empty applications added.

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::modulo::{Levels, Modulo};
use crate::matching::pattern::Register;
use crate::matching::value::{Item, Value};
use crate::term::{Header, Nodes, Symbol, TermId};

/// The offsets of the two words of the deepening's *progress*, which backtracking does not undo. The first says whether
/// a branch has failed at the current level only because it needed more empty applications. The second is the highest
/// level that has had a match, or that may still have the first match.
const WAS_CUT_OFF: usize = 0;
const LAST_WITH_MATCH: usize = 1;

impl Execution<'_> {
    #[inline(never)]
    pub(super) fn modulo(&mut self, op: &Modulo, attempt: Attempt) -> Result<bool> {
        match *op {
            Modulo::IsArranged { from, arrangement } => {
                let theory = self.heap.theories().of(self.heap.header(self.term(from)).symbol());
                return Ok(theory.arrangement() == arrangement);
            }
            Modulo::HasSymbol { from, symbol } => return Ok(self.heap.header(self.term(from)).symbol() == symbol),
            Modulo::Ordering(ref op) => return self.ordering(op, attempt),
            Modulo::Walking(ref op) => return self.walking(op, attempt),
            Modulo::Missing(ref op) => return self.missing(op, attempt),
            Modulo::IsBound(name) => return Ok(self.value(name) != Value::Unbound),
            Modulo::Open { from, bag } => {
                let run = self.pool([Item::whole(self.term(from))]);
                self.set(bag, Value::Run(run));
            }
            Modulo::Remove { bag: register, term } => {
                let bag = self.bag(register);
                let Some(index) = bag.indices_of(self.heap, term).next() else { return Ok(false) };
                self.take_one(register, bag, index)?;
            }
            Modulo::Choose(ref choose) => return self.choose(choose, attempt),
            Modulo::Feasible { bag, ref elements } => return self.are_feasible(bag, elements),
            Modulo::Portion(ref portion) => return self.portion(portion, attempt),
            Modulo::Remaining { bag, fewest, is_open } => {
                let (_, len) = self.bag_size(self.list(bag));
                return Ok(len == fewest || (is_open && len > fewest));
            }
            Modulo::Set { to, number } => self.set(to, Value::Number(number)),
            Modulo::Append { from, items, parent } => return self.append(self.term(from), items, self.term(parent)),
            Modulo::Collect { items, name } => {
                let backwards =
                    if let Value::Term(list) = self.get(items) { self.heap.elements(list).0 } else { Vec::new() };
                self.spend(backwards.len())?;
                let run = self.pool(backwards.into_iter().rev().map(Item::whole));
                self.bind(name, Value::Run(run));
            }
            Modulo::ExtensionNotEmpty { from, ref names } => {
                let len = |&name| match self.value(name) {
                    Value::Rest(run, _) => self.bag_size(run).1,
                    Value::Run(run) => run.len(),
                    _ => unreachable!("a sequence variable has its value"),
                };
                let untouched: usize = names.iter().map(len).sum();
                return Ok(untouched > 0 && untouched + 2 <= self.heap.arity(self.term(from)));
            }
            Modulo::Deepen { variables, slack } => return self.deepen(variables, slack, attempt),
            Modulo::AtLevel => {
                let [progress, level, added] = self.levels().map(|register| self.number(register));
                let last = &mut self.state.words[progress + LAST_WITH_MATCH];
                *last = if added == level { (*last).max(level as u64) } else { *last };
                return Ok(added == level);
            }
        }
        Ok(true)
    }

    /// The registers for the offset of the progress words, for the level, and for the number of empty applications
    /// added.
    fn levels(&self) -> [Register; 3] {
        let Levels(registers) = self.pattern.levels.expect("the pattern deepens");
        registers
    }

    /// Adds a term to the register `items`, which holds a list in reverse order. Fails if that would exceed the level.
    fn append(&mut self, term: TermId, items: Register, parent: TermId) -> Result<bool> {
        if self.pattern.levels.is_some()
            && self.heap.dissolves(term, self.heap.header(parent).symbol())
            && self.heap.arity(term) == 0
        {
            let [progress, level, added] = self.levels().map(|register| self.number(register));
            if added == level {
                self.state.words[progress + WAS_CUT_OFF] = 1;
                return Ok(false);
            }
            let [_, _, added_register] = self.levels();
            self.replace(added_register, Value::Number(added as u64 + 1));
        }
        let rest = if let Value::Term(list) = self.get(items) { list } else { self.heap.constant(Symbol::NIL)? };
        let list = self.heap.young(Header::CONS, &[term, rest])?;
        self.replace(items, Value::Term(list));
        Ok(true)
    }

    /// Chooses the next level, or fails if no higher level can have a match.
    ///
    /// An added empty application is of one of two kinds. Either another occurrence of the variable needs it, to match
    /// an empty application in the subject, or it can be dropped to give a match of a lower level. So above the level
    /// that the subject's own empty applications account for, a run of levels without a match means that there are no
    /// more matches. Constraints can leave up to `slack` levels between two matches.
    fn deepen(&mut self, variables: usize, slack: usize, attempt: Attempt) -> Result<bool> {
        let [level, progress] = attempt.resumed.unwrap_or([0, self.state.words.len()]);
        if level == 0 {
            // Allocate the progress words.
            self.state.words.extend([0, 0]);
        } else if std::mem::take(&mut self.state.words[progress + WAS_CUT_OFF]) == 0 {
            // The previous level cut nothing off, so a higher level would find nothing new.
            return Ok(false);
        } else if level == 1 {
            let accounted = (variables * self.empty_applications()?) as u64;
            self.state.words[progress + LAST_WITH_MATCH] = accounted;
        }
        if level as u64 > self.state.words[progress + LAST_WITH_MATCH] + slack as u64 {
            return Ok(false);
        }
        self.push_choice(attempt, [level + 1, progress]);
        let registers = self.levels().into_iter().zip([progress, level, 0]);
        registers.for_each(|(register, number)| self.replace(register, Value::Number(number as u64)));
        Ok(true)
    }

    /// Counts the empty applications of associative symbols in the subject.
    fn empty_applications(&mut self) -> Result<usize> {
        // Register 0 holds the subject.
        let (mut pending, mut count) = (vec![self.term(Register(0))], 0);
        while let Some(term) = pending.pop() {
            self.spend(1)?;
            let header = self.heap.header(term);
            count += usize::from(header.is_constant() && self.heap.theories().of(header.symbol()).flattens());
            pending.extend(self.heap.args(term));
        }
        Ok(count)
    }
}
