//! Regular expressions over any type of label, and their position automata (Glushkov's construction).
//!
//! A *position* is one occurrence of a label. A state is the set of positions that may match next, so an automaton runs
//! in time linear in its input however ambiguous the expression is. Labels are tests that may overlap, so in general
//! the automaton stays nondeterministic. Only sort expressions, whose alphabet is finite, are made into a [`Dfa`].
//!
//! For example, `a, b*` has position 1 for `a` and position 2 for `b`, and position 0 marks the end of the word. Its
//! start state is {1}. Reading `a` gives {0, 2}, which accepts, and reading `b` from there gives {0, 2} again.
//!
//! This folder has three representations of a regular language:
//!
//! - A [`Regex`] is a syntax tree that owns its operands. The other two are built from it.
//! - An [`Expression`] is a handle to a hash-consed expression in an [`Expressions`] table, which computes derivatives.
//!   Two different handles may denote the same language.
//! - A [`Language`] is a handle to a minimal DFA in a [`Languages`] table, which decides inclusion. Two handles are
//!   equal exactly when their languages are.

mod derivative;
mod dfa;
mod expression;
mod language;
mod order;

pub(crate) use derivative::{Expression, Expressions, Part};
pub(crate) use dfa::Dfa;
pub(crate) use language::{Language, Languages};
pub(crate) use order::{ClassAutomaton, has_order};

/// The syntax tree of a regular expression. A *label* is a test on one item of the input.
#[derive(Clone, PartialEq)]
pub(crate) enum Regex<L> {
    Label(L),
    /// With no parts it matches only the empty word, which is also called the *unit*.
    Concatenation(Vec<Regex<L>>),
    Choice(Vec<Regex<L>>),
    /// One or more times.
    Plus(Box<Regex<L>>),
    /// The inner language without the empty word.
    NonEmpty(Box<Regex<L>>),
}

impl<L> Regex<L> {
    pub(crate) fn star(self) -> Regex<L> {
        Regex::Plus(Box::new(self)).optional()
    }

    /// `R?`: the choice between the empty word and this expression.
    pub(crate) fn optional(self) -> Regex<L> {
        Regex::Choice(vec![Regex::Concatenation(Vec::new()), self])
    }

    /// Replaces each label, from left to right.
    pub(crate) fn map<M>(self, replace: &mut impl FnMut(L) -> M) -> Regex<M> {
        let mut all = |parts: Vec<Regex<L>>| parts.into_iter().map(|part| part.map(replace)).collect();
        match self {
            Regex::Label(label) => Regex::Label(replace(label)),
            Regex::Concatenation(parts) => Regex::Concatenation(all(parts)),
            Regex::Choice(parts) => Regex::Choice(all(parts)),
            Regex::Plus(inner) => Regex::Plus(Box::new(inner.map(replace))),
            Regex::NonEmpty(inner) => Regex::NonEmpty(Box::new(inner.map(replace))),
        }
    }

    /// The expression for the same words backwards.
    pub(crate) fn reversed(self) -> Regex<L> {
        match self {
            Regex::Label(label) => Regex::Label(label),
            Regex::Concatenation(parts) => Regex::Concatenation(parts.into_iter().rev().map(Regex::reversed).collect()),
            Regex::Choice(parts) => Regex::Choice(parts.into_iter().map(Regex::reversed).collect()),
            Regex::Plus(inner) => Regex::Plus(Box::new(inner.reversed())),
            Regex::NonEmpty(inner) => Regex::NonEmpty(Box::new(inner.reversed())),
        }
    }

    /// The number of occurrences of labels.
    fn positions(&self) -> usize {
        match self {
            Regex::Label(_) => 1,
            Regex::Concatenation(parts) | Regex::Choice(parts) => parts.iter().map(Regex::positions).sum(),
            Regex::Plus(inner) | Regex::NonEmpty(inner) => inner.positions(),
        }
    }
}

/// The end marker: the position that stands for the end of the word. It has no label.
const END: usize = 0;

/// A set of positions, with one bit per position.
pub(crate) type State = smallvec::SmallVec<[u64; 1]>;

/// A position automaton: an NFA that is simulated on bit sets.
pub(crate) struct Automaton<L> {
    /// For each position, starting with position 1: its label, and the positions that may follow it.
    positions: Vec<(L, State)>,
    start: State,
}

/// Whether the word may end in this state, that is, whether the state contains the end marker.
pub(crate) fn accepts(state: &[u64]) -> bool {
    state[0] & (1 << END) != 0
}

/// Whether the state is empty, so that no continuation of the input is accepted.
pub(crate) fn is_dead(state: &[u64]) -> bool {
    state.iter().all(|&word| word == 0)
}

#[inline]
fn unite(into: &mut [u64], other: &[u64]) {
    into.iter_mut().zip(other).for_each(|(word, bits)| *word |= bits);
}

impl<L> Automaton<L> {
    pub(crate) fn new(regex: Regex<L>) -> Automaton<L> {
        // The length of `start` fixes the length of every set. Its contents are filled in last.
        let start = smallvec::smallvec![0; regex.positions() / 64 + 1];
        let mut automaton = Automaton { positions: Vec::new(), start };
        let (first, is_nullable) = automaton.add(regex, &automaton.only(END));
        automaton.start = first;
        automaton.start[0] |= u64::from(is_nullable) << END;
        automaton
    }

    fn empty_set(&self) -> State {
        smallvec::smallvec![0; self.start.len()]
    }

    /// The set that contains just this position.
    fn only(&self, position: usize) -> State {
        let mut set = self.empty_set();
        set[position / 64] = 1 << (position % 64);
        set
    }

    /// Adds the positions of an expression. `after` is the set of positions that may come after the whole expression.
    /// Returns the positions that can match the first item of a word, and whether the expression is nullable (matches
    /// the empty word).
    fn add(&mut self, regex: Regex<L>, after: &State) -> (State, bool) {
        match regex {
            Regex::Label(label) => {
                self.positions.push((label, after.clone()));
                (self.only(self.positions.len()), false)
            }
            Regex::Concatenation(parts) => {
                // Work from right to left, since a part needs the first positions of the parts after it (`rest`).
                // The fold starts from the empty concatenation, which is nullable.
                parts.into_iter().rfold((self.empty_set(), true), |(rest, is_rest_nullable), part| {
                    let mut next = rest.clone();
                    unite(&mut next, if is_rest_nullable { after } else { &[] });
                    let (mut first, is_nullable) = self.add(part, &next);
                    unite(&mut first, if is_nullable { &rest } else { &[] });
                    (first, is_nullable && is_rest_nullable)
                })
            }
            // The fold starts from the empty choice, which matches nothing.
            Regex::Choice(parts) => {
                parts.into_iter().fold((self.empty_set(), false), |(mut all, is_any_nullable), part| {
                    let (first, is_nullable) = self.add(part, after);
                    unite(&mut all, &first);
                    (all, is_any_nullable || is_nullable)
                })
            }
            Regex::Plus(inner) => {
                // Add the body with only the end marker (position zero) after it. The positions that the end marker
                // then follows can end the body. For each of them, replace the marker with the body's first positions
                // and with `after`.
                let from = self.positions.len();
                let (first, is_nullable) = self.add(*inner, &self.only(END));
                for (_, next) in self.positions[from..].iter_mut().filter(|(_, next)| accepts(next)) {
                    next[0] &= !(1 << END);
                    unite(next, &first);
                    unite(next, after);
                }
                (first, is_nullable)
            }
            Regex::NonEmpty(inner) => (self.add(*inner, after).0, false),
        }
    }

    pub(crate) fn start(&self) -> &State {
        &self.start
    }

    pub(crate) fn labels(&self) -> impl Iterator<Item = &L> {
        self.positions.iter().map(|(label, _)| label)
    }

    /// The labels that may match next.
    pub(crate) fn next_labels(&self, state: &[u64]) -> impl Iterator<Item = &L> {
        let is_next = |position: usize| state[position / 64] >> (position % 64) & 1 == 1;
        (1..).zip(self.labels()).filter(move |&(position, _)| is_next(position)).map(|(_, label)| label)
    }

    /// The set of all positions whose labels match one input item. `matches_item` tests a label against that item.
    /// The set does not depend on the automaton's state, so a caller can compute it once and reuse it in
    /// [`Automaton::step_with_positions`].
    pub(crate) fn matching_positions<E>(
        &self,
        mut matches_item: impl FnMut(&L) -> Result<bool, E>,
    ) -> Result<State, E> {
        let mut positions = self.empty_set();
        for (position, label) in (1..).zip(self.labels()) {
            positions[position / 64] |= u64::from(matches_item(label)?) << (position % 64);
        }
        Ok(positions)
    }

    /// The state after an input item whose tests have been run already: `matching` is the set that
    /// [`Automaton::matching_positions`] returned for the item.
    pub(crate) fn step_with_positions(&self, state: &[u64], matching: &[u64]) -> State {
        let both: State = state.iter().zip(matching).map(|(expected, matching)| expected & matching).collect();
        let Ok(next) = self.step(&both, |_| Ok::<_, std::convert::Infallible>(true));
        next
    }

    /// The state after an input item. `matches_item` tests a label against the item, and is called only for the
    /// positions in `state`.
    #[inline]
    pub(crate) fn step<E>(
        &self,
        state: &[u64],
        mut matches_item: impl FnMut(&L) -> Result<bool, E>,
    ) -> Result<State, E> {
        let mut next: State = if state.len() == 1 { State::from_buf([0]) } else { smallvec::smallvec![0; state.len()] };
        for (index, &word) in state.iter().enumerate() {
            // Skip the end marker, which is bit 0 of word 0. It has no label, so position `p` is `positions[p - 1]`.
            let mut unvisited = word & !u64::from(index == 0);
            while unvisited != 0 {
                let (label, after) = &self.positions[64 * index + unvisited.trailing_zeros() as usize - 1];
                if matches_item(label)? {
                    unite(&mut next, after);
                }
                unvisited &= unvisited - 1;
            }
        }
        Ok(next)
    }
}
