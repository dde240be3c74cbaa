//! Logic variables and unification.
//!
//! Terms are immutable, so a logic variable is a leaf with a number, and its value is in a table beside the heap.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::Domain;
use crate::error::{Error, Result};
use crate::regular::Languages;
use crate::rewrite::Rewriter;
use crate::term::{Header, Heap, Marks, Moves, Nodes, Symbol, TermId};

/// A walk that has gone on for this long starts to use the summaries, and to note what it has visited.
const SHORT_WALK: usize = 32;
const DOUBT: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(super) struct Mark {
    values: u32,
    trail: u32,
}

#[derive(Default)]
pub(in crate::rewrite) struct Bindings {
    /// Each variable's value, or `NONE`.
    values: Vec<TermId>,
    /// Whether all the variables in its value are known to be bound, which spares the occurs check a walk.
    is_ground: Vec<bool>,
    /// The variables to unbind when backtracking, or with the highest bit set only to doubt. Only the first `protected` are old enough to need that.
    trail: Vec<u32>,
    protected: u32,
    /// The variables that may have a young value.
    recent: Vec<u32>,
    /// It tells a variable from one of the same number in earlier work, whose node a collection may not be able to move.
    epoch: u32,
    /// What each `findall` under way has found so far.
    pub(super) solutions: Vec<TermId>,
    /// The sorts that have come up. Without it, no variable has one or stands for a sequence.
    pub(super) languages: Option<Box<Languages>>,
}

/// Gives the term that stands in for a variable without a value.
type OnFree<'a> = dyn FnMut(&mut Rewriter, TermId) -> Result<TermId> + 'a;

impl Bindings {
    pub(in crate::rewrite) fn reset(&mut self) {
        if self.values.capacity() + self.solutions.capacity() > 0 || self.languages.is_some() {
            *self = Bindings { epoch: self.epoch.wrapping_add(1), ..Bindings::default() };
        }
    }

    pub(in crate::rewrite) fn bytes(&self) -> usize {
        (self.values.len() + self.trail.len() + self.solutions.len()) * size_of::<TermId>()
    }

    /// Whether any term can have a logic variable in it.
    #[inline]
    pub(in crate::rewrite) fn is_used(&self) -> bool {
        self.values.capacity() > 0
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark { values: self.values.len() as u32, trail: self.trail.len() as u32 }
    }

    #[inline]
    pub(super) fn protect(&mut self, mark: Mark) {
        self.protected = mark.values;
    }

    #[inline]
    pub(super) fn undo(&mut self, mark: Mark) {
        while self.trail.len() > mark.trail as usize
            && let Some(number) = self.trail.pop()
        {
            self.is_ground[(number & !DOUBT) as usize] = false;
            if number & DOUBT == 0 {
                self.values[number as usize] = TermId::NONE;
            }
        }
        self.values.truncate(mark.values as usize);
    }

    /// Before a minor collection.
    pub(in crate::rewrite) fn intern(&mut self, heap: &mut Heap) -> Result<()> {
        for number in self.recent.drain(..) {
            if let Some(value) = self.values.get_mut(number as usize) {
                *value = heap.intern(*value)?;
            }
        }
        Ok(())
    }

    /// Marks what the roots reach, going from a variable on to its value. So a value dies with its variable.
    pub(in crate::rewrite) fn trace(&self, heap: &Heap, marks: &mut Marks) {
        self.solutions.iter().for_each(|&solution| marks.add(solution));
        if self.is_used() {
            heap.trace_through(marks, |term| self.value(heap, term));
        }
    }

    pub(in crate::rewrite) fn update(&mut self, moves: &Moves) {
        moves.update(&mut self.solutions);
        self.values.iter_mut().for_each(|value| *value = moves.get(*value).unwrap_or_default());
    }

    #[inline]
    pub(super) fn fresh(&mut self, heap: &mut Heap) -> Result<TermId> {
        self.fresh_in(heap, Domain::TERM)
    }

    #[inline]
    pub(super) fn fresh_in(&mut self, heap: &mut Heap, domain: Domain) -> Result<TermId> {
        self.is_ground.truncate(self.values.len());
        self.is_ground.push(false);
        self.values.push(TermId::NONE);
        heap.young(Header::LOGIC, &[TermId(self.values.len() as u32 - 1), TermId(self.epoch), domain.to_word()])
    }

    /// The number and the epoch that the next variable gets.
    pub(super) fn next_words(&self) -> [u32; 2] {
        [self.values.len() as u32, self.epoch]
    }

    #[inline]
    fn value(&self, heap: &Heap, term: TermId) -> Option<TermId> {
        let value = self.values.get(heap.logic_variable(term)? as usize)?;
        Some(*value).filter(|&value| value != TermId::NONE)
    }

    /// The term, or what it is bound to in the end.
    #[inline]
    pub(in crate::rewrite) fn follow(&self, heap: &Heap, mut term: TermId) -> TermId {
        while let Some(value) = self.value(heap, term) {
            term = value;
        }
        term
    }

    fn note_ground(&mut self, number: u32) {
        self.is_ground[number as usize] = true;
        self.trail.extend((number < self.protected).then_some(number | DOUBT));
    }

    #[inline]
    pub(super) fn bind(&mut self, number: u32, value: TermId) {
        self.values[number as usize] = value;
        self.recent.push(number);
        self.trail.extend((number < self.protected).then_some(number));
    }
}

impl Rewriter {
    /// False only if the term has no logic variable, bound or not. It must be interned.
    pub(super) fn may_be_open(&mut self, term: TermId) -> bool {
        self.matcher.may_contain(&self.heap, term, Symbol::LOGIC)
    }

    fn occurs(&mut self, number: u32, term: TermId) -> Result<bool> {
        /// A term to look at, or a variable whose value has been, with the count of doubts before that.
        enum Task {
            Visit(TermId),
            Leave(u32, usize),
        }
        let (mut pending, mut visited) = (SmallVec::<[Task; 16]>::new(), HashSet::default());
        let (mut visits, mut doubts) = (0, 0);
        pending.push(Task::Visit(term));
        while let Some(task) = pending.pop() {
            let mut term = match task {
                Task::Visit(term) => term,
                Task::Leave(variable, before) => {
                    if doubts == before {
                        self.bindings.note_ground(variable);
                    }
                    continue;
                }
            };
            match (self.heap.logic_variable(term), self.bindings.value(&self.heap, term)) {
                (Some(variable), _) if variable == number => return Ok(true),
                (Some(variable), Some(_)) if self.bindings.is_ground[variable as usize] => {}
                (Some(variable), Some(value)) => pending.extend([Task::Leave(variable, doubts), Task::Visit(value)]),
                (Some(_), None) => doubts += 1,
                (None, _) if self.heap.args(term).is_empty() => {}
                (None, _) => {
                    visits += self.heap.args(term).len();
                    term = if visits > SHORT_WALK { self.heap.intern(term)? } else { term };
                    if !self.heap.is_young(term) && !self.may_be_open(term) {
                        continue;
                    }
                    if visits <= SHORT_WALK || visited.insert(term) {
                        pending.extend(self.heap.args(term).iter().map(|&arg| Task::Visit(arg)));
                    } else {
                        doubts += usize::from(doubts > 0);
                    }
                }
            }
        }
        self.meter.spend(visits / 4);
        Ok(false)
    }

    /// It has the occurs check. After a failure some variables may be bound, until the solver backtracks.
    #[inline]
    pub(super) fn unify(&mut self, a: TermId, b: TermId) -> Result<bool> {
        let (a, b) = (self.bindings.follow(&self.heap, a), self.bindings.follow(&self.heap, b));
        match [a, b].map(|term| self.heap.logic_variable(term)) {
            _ if self.bindings.languages.is_some() => self.unify_parts(a, b),
            [Some(number), None] => self.assign(number, b),
            [None, Some(number)] => self.assign(number, a),
            [None, None] if a == b || (self.heap.header(a) != self.heap.header(b) && self.heap.theories.is_empty()) => {
                Ok(a == b)
            }
            _ => self.unify_parts(a, b),
        }
    }

    #[inline]
    fn assign(&mut self, number: u32, value: TermId) -> Result<bool> {
        let is_flat = |&arg: &TermId| {
            let arg = self.bindings.follow(&self.heap, arg);
            self.heap.args(arg).is_empty() && self.heap.logic_variable(arg) != Some(number)
        };
        let args = self.heap.args(value);
        if !(args.len() <= SHORT_WALK && args.iter().all(is_flat)) && self.occurs(number, value)? {
            return Ok(false);
        }
        self.bindings.bind(number, value);
        Ok(true)
    }

    fn unify_parts(&mut self, a: TermId, b: TermId) -> Result<bool> {
        let (mut pending, mut visited, mut visits) =
            (SmallVec::<[[TermId; 2]; 8]>::from_slice(&[[a, b]]), HashSet::default(), 0);
        let (mut equations, mut sorted) = (Vec::new(), Vec::new());
        while let Some(pair) = pending.pop() {
            let [a, b] = pair.map(|term| self.bindings.follow(&self.heap, term));
            let is_plain = |variable| Domain::of(&self.heap, variable) == Domain::TERM;
            // Of two variables the later is bound, since it is the likelier to need no undoing.
            let (number, value) = match [a, b].map(|term| self.heap.logic_variable(term)) {
                [first, second] if a == b || (first.is_some() && first == second) => continue,
                [Some(first), second] if is_plain(a) && (Some(first) > second || !is_plain(b)) => (first, b),
                [_, Some(second)] if is_plain(b) => (second, a),
                [first, second] if first.or(second).is_some() || self.is_variadic(a) || self.is_variadic(b) => {
                    sorted.push([a, b]);
                    continue;
                }
                _ if self.has_theory(a) || self.has_theory(b) => {
                    equations.push([a, b]);
                    continue;
                }
                _ if self.heap.header(a) != self.heap.header(b) || self.heap.size(a) != self.heap.size(b) => {
                    return Ok(false);
                }
                _ if self.heap.header(a).is_leaf() && self.heap.body(a) != self.heap.body(b) => return Ok(false),
                _ => {
                    visits += 1;
                    if visits > SHORT_WALK
                        && !self.heap.is_young(a.max(b))
                        && !self.may_be_open(a)
                        && !self.may_be_open(b)
                    {
                        return Ok(false);
                    }
                    if visits <= 32 * SHORT_WALK || visited.insert([a, b]) {
                        pending.extend(self.heap.args(a).iter().zip(self.heap.args(b)).rev().map(|(&a, &b)| [a, b]));
                    }
                    continue;
                }
            };
            if !self.assign(number, value)? {
                return Ok(false);
            }
        }
        self.meter.spend(visits / 16);
        if !sorted.is_empty() && !self.unify_with_sorts(&sorted)? {
            return Ok(false);
        }
        equations.into_iter().try_fold(true, |holds, sides| Ok(holds && self.equal_modulo(sides)?))
    }

    fn has_theory(&self, term: TermId) -> bool {
        !self.heap.theories.of(self.heap.header(term).symbol()).is_free() && !self.heap.args(term).is_empty()
    }

    /// Terms with a theory are compared once the rest is unified. To solve for a variable in one is refused.
    #[cold]
    fn equal_modulo(&mut self, sides: [TermId; 2]) -> Result<bool> {
        let mut is_open = false;
        let [a, b] = sides.map(|side| {
            self.substitute(side, &mut |_, variable| {
                is_open = true;
                Ok(variable)
            })
        });
        let (a, b) = (a?, b?);
        match self.heap.equal(a, b)? {
            false if is_open && self.heap.header(a).symbol() == self.heap.header(b).symbol() => {
                Err(Error::eval(format!(
                    "unification modulo the theory of `{}` is not supported yet; match a ground term with `id :: TERM ==> PATTERN`",
                    self.heap.name(self.heap.header(a).symbol())
                )))
            }
            is_equal => Ok(is_equal),
        }
    }

    /// The term with its bound variables replaced by their values, and the others by what `on_free` gives.
    #[inline]
    pub(in crate::rewrite) fn substitute(&mut self, term: TermId, on_free: &mut OnFree<'_>) -> Result<TermId> {
        if !self.bindings.is_used() {
            return Ok(term);
        }
        match self.bindings.follow(&self.heap, term) {
            term if self.heap.args(term).is_empty() && self.heap.header(term) != Header::LOGIC => Ok(term),
            term => self.rebuild(term, true, on_free),
        }
    }

    /// A solution of `findall`, with new variables for its own. Their numbers were given up when it backtracked.
    pub(super) fn renamed(&mut self, solution: TermId) -> Result<TermId> {
        if !self.bindings.is_used() {
            return Ok(solution);
        }
        self.rebuild(solution, false, &mut |Rewriter { heap, bindings, .. }, old| {
            bindings.fresh_in(heap, Domain::of(heap, old))
        })
    }

    /// The result is interned, and `on_free` is asked once for each variable.
    fn rebuild(&mut self, term: TermId, follows: bool, on_free: &mut OnFree<'_>) -> Result<TermId> {
        let (mut pending, mut done) =
            (SmallVec::<[(TermId, bool); 16]>::from_slice(&[(term, false)]), HashMap::default());
        let mut results = SmallVec::<[TermId; 16]>::new();
        while let Some((term, has_arguments)) = pending.pop() {
            let term = self.heap.intern(if follows { self.bindings.follow(&self.heap, term) } else { term })?;
            let result = if has_arguments {
                let first = results.len() - self.heap.args(term).len();
                if self.bindings.languages.is_some() {
                    let args = results.drain(first..).collect::<Vec<_>>();
                    results.extend(args.iter().flat_map(|arg| self.heap.items(arg)).copied());
                }
                let result = self.heap.canonical(self.heap.header(term).symbol(), &results[first..])?;
                let result = self.heap.intern(result)?;
                results.truncate(first);
                result
            } else if let Some(known) = done.get(&term).copied().or_else(|| (!self.may_be_open(term)).then_some(term)) {
                results.push(known);
                continue;
            } else if self.heap.header(term) == Header::LOGIC {
                on_free(self, term).and_then(|term| self.heap.intern(term))?
            } else {
                pending.push((term, true));
                pending.extend(self.heap.args(term).iter().rev().map(|&arg| (arg, false)));
                continue;
            };
            done.insert(term, result);
            results.push(result);
        }
        self.meter.spend(done.len() / 4);
        Ok(results[0])
    }
}
