//! Logic variables: their values, the trail that undoes bindings, and the constraints that wait on them.
//!
//! Terms are immutable, so a logic variable is a leaf with a number, and its value is in a table beside the heap. The
//! *agenda* lists the constraints that the solver has still to process.
//!
//! For example, suppose that `X` exists at a choice point and `Y` is made after it. Binding both puts only `X` on the
//! trail. Backtracking then unbinds `X`, and drops `Y` altogether.

mod constraint;
mod waiting;

pub(crate) use constraint::{Constraint, Relation, listed};

use crate::error::Result;
use crate::regular::{Language, Languages};
use crate::term::{BODY, Header, Heap, Marks, Moves, Nodes, Number, Symbol, TermId, VariableKind};
use waiting::Waiting;

/// A flag on a trail entry: backtracking clears the variable's `is_ground`, but leaves it bound.
const GROUND_MARK: u32 = 1 << 31;
/// The trail entry for one change to the [`Waiting`] constraints.
const CHANGE: u32 = u32::MAX;

/// The values that a logic variable may take. A domain never changes: to narrow a variable's sort, the variable is
/// bound to a fresh variable.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Domain {
    pub(crate) language: Language,
    pub(crate) kind: VariableKind,
}

impl Domain {
    pub(crate) const TERM: Domain = Domain::any(VariableKind::Individual);

    pub(crate) const fn any(kind: VariableKind) -> Domain {
        Domain { language: if let VariableKind::Individual = kind { Language::LETTER } else { Language::ALL }, kind }
    }

    /// The domain packed as the third word of a variable's body, with the kind in the low two bits.
    #[inline]
    pub(crate) fn to_word(self) -> TermId {
        TermId(self.language.0 << 2 | self.kind as u32)
    }

    #[inline]
    pub(crate) fn of(heap: &Heap, variable: TermId) -> Domain {
        let TermId(word) = heap.words()[variable.index() + BODY + 2];
        Domain { language: Language(word >> 2), kind: VariableKind::of_word(word) }
    }

    pub(crate) fn is_sorted(self) -> bool {
        self != Domain::any(self.kind)
    }

    /// The domain's language as a term with the internal symbol [`Symbol::SORTED`].
    pub(crate) fn sort_term(self, heap: &mut Heap) -> Result<TermId> {
        let number = heap.number(&Number::Integer(self.language.0.into()))?;
        heap.apply(Symbol::SORTED, &[number])
    }
}

/// The number of variables and the length of the trail at a choice point.
#[derive(Clone, Copy)]
pub(crate) struct BindingsMark {
    values: u32,
    trail: u32,
}

#[derive(Default)]
pub(crate) struct Bindings {
    /// Each variable's value, or `NONE`.
    values: Vec<TermId>,
    /// For each variable, whether its value is known to contain no unbound variable. The occurs check skips such a
    /// value.
    is_ground: Vec<bool>,
    /// The variables to unbind when backtracking.
    trail: Vec<u32>,
    /// How many variables are older than the latest choice point. Only they are trailed, since backtracking drops the
    /// newer ones.
    protected: u32,
    /// The variables that may have a young value.
    recent: Vec<u32>,
    /// A counter that is stored in each variable's node, to distinguish it from an earlier request's variable of the
    /// same number. Otherwise hash-consing could reuse the earlier node, which may be pinned. The collector does not
    /// trace pinned nodes, so it would miss the variable's value.
    epoch: u32,
    /// What each `findall` under way has found so far.
    pub(crate) solutions: Vec<TermId>,
    /// The term of the last `throw`, interned.
    pub(crate) thrown: TermId,
    /// The automata of the sorts that the solver has met. They are made on first use.
    pub(crate) languages: Option<Box<Languages>>,
    /// Whether any variable has a sort, or is a sequence, function or context variable.
    pub(crate) has_domains: bool,
    pub(crate) waiting: Waiting,
    /// The units of the solver's work that do not yet add up to a whole step of the budget.
    pub(crate) work: u64,
}

impl Bindings {
    /// Forgets all variables and constraints, for a new request. If any were used, it starts a new epoch.
    pub(crate) fn reset(&mut self) {
        self.thrown = TermId::NONE;
        if self.values.capacity() + self.solutions.capacity() > 0 || self.languages.is_some() || self.has_agenda() {
            *self = Bindings { epoch: self.epoch.wrapping_add(1), ..Bindings::default() };
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        (self.values.len() + self.trail.len() + self.solutions.len()) * size_of::<TermId>() + self.waiting.bytes()
    }

    /// Whether a logic variable has been made since the last reset. If not, no term contains one.
    #[inline]
    pub(crate) fn is_used(&self) -> bool {
        self.values.capacity() > 0
    }

    #[inline]
    pub(crate) fn has_agenda(&self) -> bool {
        !self.waiting.agenda.is_empty()
    }

    /// The number of bindings made since the last collection. The solver compares two readings to see whether anything
    /// was bound.
    pub(crate) fn count(&self) -> usize {
        self.recent.len()
    }

    #[inline]
    pub(crate) fn mark(&self) -> BindingsMark {
        BindingsMark { values: self.values.len() as u32, trail: self.trail.len() as u32 }
    }

    /// Makes `mark` the latest choice point, so that binding any variable older than it is trailed.
    #[inline]
    pub(crate) fn protect(&mut self, mark: BindingsMark) {
        self.protected = mark.values;
    }

    /// Backtracks to `mark`: undoes the trail, drops the newer variables, and clears the agenda.
    #[inline]
    pub(crate) fn undo(&mut self, mark: BindingsMark) {
        self.waiting.agenda.clear();
        while self.trail.len() > mark.trail as usize
            && let Some(number) = self.trail.pop()
        {
            if number == CHANGE {
                self.waiting.undo();
                continue;
            }
            self.is_ground[(number & !GROUND_MARK) as usize] = false;
            if number & GROUND_MARK == 0 {
                self.values[number as usize] = TermId::NONE;
            }
        }
        self.values.truncate(mark.values as usize);
    }

    /// Replaces young values and agenda entries by their interned copies, before a minor collection.
    pub(crate) fn intern(&mut self, heap: &mut Heap) -> Result<()> {
        for number in self.recent.drain(..) {
            if let Some(value) = self.values.get_mut(number as usize) {
                *value = heap.intern(*value)?;
            }
        }
        let mut sides = self.waiting.agenda.iter_mut().flat_map(|constraint| &mut constraint.sides);
        sides.try_for_each(|side| heap.intern(*side).map(|interned| *side = interned))
    }

    /// Adds this table's roots for a major collection. A variable's value is marked only if the variable is reachable,
    /// so it dies with the variable.
    pub(crate) fn trace(&mut self, heap: &Heap, marks: &mut Marks) {
        self.solutions.iter().chain([&self.thrown]).for_each(|&solution| marks.add(solution));
        self.waiting.terms().for_each(|&mut term| marks.add(term));
        if self.is_used() {
            heap.trace_through(marks, |term| self.value(heap, term));
        }
    }

    /// Updates the handles after a major collection. A value that was collected with its variable becomes `NONE`.
    pub(crate) fn update(&mut self, moves: &Moves) {
        moves.update(&mut self.solutions);
        moves.update(std::slice::from_mut(&mut self.thrown));
        self.waiting.terms().for_each(|term| moves.update(std::slice::from_mut(term)));
        self.values.iter_mut().for_each(|value| *value = moves.get(*value).unwrap_or_default());
    }

    #[inline]
    pub(crate) fn fresh(&mut self, heap: &mut Heap) -> Result<TermId> {
        self.fresh_in(heap, Domain::TERM)
    }

    #[inline]
    pub(crate) fn fresh_in(&mut self, heap: &mut Heap, domain: Domain) -> Result<TermId> {
        self.has_domains |= domain != Domain::TERM;
        self.is_ground.truncate(self.values.len());
        self.is_ground.push(false);
        self.values.push(TermId::NONE);
        heap.young(Header::LOGIC, &[TermId(self.values.len() as u32 - 1), TermId(self.epoch), domain.to_word()])
    }

    /// The number and the epoch that the next variable gets.
    pub(crate) fn next_words(&self) -> [u32; 2] {
        [self.values.len() as u32, self.epoch]
    }

    /// The value of a bound logic variable. `None` for an unbound variable, and for any other term.
    #[inline]
    pub(crate) fn value(&self, heap: &Heap, term: TermId) -> Option<TermId> {
        let value = self.values.get(heap.logic_variable(term)? as usize)?;
        Some(*value).filter(|&value| value != TermId::NONE)
    }

    /// Dereferences a term: follows bindings until it reaches an unbound variable or a term that is not a variable.
    #[inline]
    pub(crate) fn follow(&self, heap: &Heap, mut term: TermId) -> TermId {
        while let Some(value) = self.value(heap, term) {
            term = value;
        }
        term
    }

    pub(crate) fn is_known_ground(&self, number: u32) -> bool {
        self.is_ground[number as usize]
    }

    /// Records that a variable's value has no unbound variable. Backtracking may unbind a part of the value, so the
    /// record is trailed.
    pub(crate) fn note_ground(&mut self, number: u32) {
        self.is_ground[number as usize] = true;
        self.trail.extend((number < self.protected).then_some(number | GROUND_MARK));
    }

    /// Binds an unbound variable, without an occurs check, and wakes the constraints that wait on it.
    #[inline]
    pub(crate) fn bind(&mut self, number: u32, value: TermId) {
        self.values[number as usize] = value;
        self.recent.push(number);
        self.trail.extend((number < self.protected).then_some(number));
        if !self.waiting.is_empty() {
            self.change(|waiting| waiting.wake(number));
        }
    }

    /// Changes the waiting constraints, and trails the changes so that backtracking undoes them.
    #[cold]
    pub(crate) fn change(&mut self, change: impl FnOnce(&mut Waiting)) {
        let before = self.waiting.changes();
        change(&mut self.waiting);
        self.trail.extend(std::iter::repeat_n(CHANGE, self.waiting.changes() - before));
    }
}
