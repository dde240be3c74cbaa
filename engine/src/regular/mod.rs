//! Regular expressions over any type of label, and their position automata (Glushkov's construction).
//!
//! A *position* is one occurrence of a label. A state is the set of positions that may match next, so an automaton runs
//! in time linear in its input however ambiguous the expression is. Labels are tests that may overlap, so in general
//! the automaton stays nondeterministic. Only sort expressions, whose alphabet is finite, are made into a [`Dfa`].

mod derivative;
mod dfa;
mod expression;
mod language;
mod order;

pub(crate) use derivative::{Expression, Expressions, Part};
pub(crate) use dfa::Dfa;
pub(crate) use language::{Language, Languages};
pub(crate) use order::{ClassAutomaton, has_order};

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

/// A set of positions, a bit each. Position zero stands for the end of the word.
pub(crate) type State = smallvec::SmallVec<[u64; 1]>;

/// A position automaton: an NFA that is simulated on bit sets.
pub(crate) struct Automaton<L> {
    /// For each position, starting with position 1: its label, and the positions that may follow it.
    positions: Vec<(L, State)>,
    start: State,
}

pub(crate) fn accepts(state: &[u64]) -> bool {
    state[0] & 1 != 0
}

pub(crate) fn is_dead(state: &[u64]) -> bool {
    state.iter().all(|&word| word == 0)
}

#[inline]
fn unite(into: &mut [u64], other: &[u64]) {
    into.iter_mut().zip(other).for_each(|(word, bits)| *word |= bits);
}

impl<L> Automaton<L> {
    pub(crate) fn new(regex: Regex<L>) -> Automaton<L> {
        let mut automaton =
            Automaton { positions: Vec::new(), start: smallvec::smallvec![0; regex.positions() / 64 + 1] };
        let mut end = automaton.start.clone();
        end[0] = 1;
        let (first, is_nullable) = automaton.add(regex, &end);
        automaton.start = first;
        automaton.start[0] |= u64::from(is_nullable);
        automaton
    }

    /// Adds the positions of an expression, which the positions in `after` may follow. Returns the expression's first
    /// positions, and whether it matches the empty word.
    fn add(&mut self, regex: Regex<L>, after: &State) -> (State, bool) {
        let (mut first, is_nullable) = (self.start.clone(), matches!(regex, Regex::Concatenation(_)));
        match regex {
            Regex::Label(label) => {
                self.positions.push((label, after.clone()));
                first[self.positions.len() / 64] = 1 << (self.positions.len() % 64);
                (first, false)
            }
            Regex::Concatenation(parts) => {
                parts.into_iter().rfold((first, is_nullable), |(rest, is_rest_nullable), part| {
                    let mut next = rest.clone();
                    unite(&mut next, if is_rest_nullable { after } else { &[] });
                    let (mut first, is_nullable) = self.add(part, &next);
                    unite(&mut first, if is_nullable { &rest } else { &[] });
                    (first, is_nullable && is_rest_nullable)
                })
            }
            Regex::Choice(parts) => parts.into_iter().fold((first, is_nullable), |(mut all, is_any_nullable), part| {
                let (first, is_nullable) = self.add(part, after);
                unite(&mut all, &first);
                (all, is_any_nullable || is_nullable)
            }),
            Regex::Plus(inner) => {
                // Add the body with only the end marker (position zero) after it. The positions that then accept are
                // the body's last, and they are linked to its first positions and to `after`.
                let from = self.positions.len();
                first[0] = 1;
                let (first, is_nullable) = self.add(*inner, &first);
                for (_, next) in self.positions[from..].iter_mut().filter(|(_, next)| accepts(next)) {
                    next[0] ^= 1;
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

    /// The positions whose labels match one input item, as `admits` decides.
    pub(crate) fn admitting<E>(&self, mut admits: impl FnMut(&L) -> Result<bool, E>) -> Result<State, E> {
        let mut positions: State = smallvec::smallvec![0; self.start.len()];
        for (position, label) in (1..).zip(self.labels()) {
            positions[position / 64] |= u64::from(admits(label)?) << (position % 64);
        }
        Ok(positions)
    }

    /// The state after an input item. `admitting` is the result of [`Automaton::admitting`] for that item.
    pub(crate) fn step_through(&self, state: &[u64], admitting: &[u64]) -> State {
        let both: State = state.iter().zip(admitting).map(|(own, admitting)| own & admitting).collect();
        let Ok(next) = self.step(&both, |_| Ok::<_, std::convert::Infallible>(true));
        next
    }

    /// The state after an input item. `admits` says whether a label matches the item.
    #[inline]
    pub(crate) fn step<E>(&self, state: &[u64], mut admits: impl FnMut(&L) -> Result<bool, E>) -> Result<State, E> {
        let mut next: State = if state.len() == 1 { State::from_buf([0]) } else { smallvec::smallvec![0; state.len()] };
        for (index, &word) in state.iter().enumerate() {
            let mut rest = word & !u64::from(index == 0);
            while rest != 0 {
                let (label, after) = &self.positions[64 * index + rest.trailing_zeros() as usize - 1];
                if admits(label)? {
                    unite(&mut next, after);
                }
                rest &= rest - 1;
            }
        }
        Ok(next)
    }
}
