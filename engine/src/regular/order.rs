//! Whether some order of a bag of items is a word of a regular language.
//!
//! Items that the automaton cannot tell apart are a *class*, and are only counted. The search takes time polynomial in the
//! number of items for a fixed number of classes.

use std::hash::Hash;

use foldhash::HashSet;

use crate::error::Result;

/// A deterministic automaton whose letters are the classes.
pub(crate) trait ClassAutomaton {
    type State: Clone + Eq + Hash;

    fn accepts(&self, state: &Self::State) -> bool;

    /// `None` if no word goes on that way.
    fn step(&mut self, state: &Self::State, class: usize) -> Result<Option<Self::State>>;

    /// Accounts for a step of the search, which now holds so many bytes.
    fn spend(&mut self, bytes: usize) -> Result<()>;
}

/// What is left of one class.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Remaining {
    count: usize,
    /// Whether the search has passed a state that the class leads back to. Any number of its items can be put there.
    is_absorbed: bool,
}

pub(crate) fn has_order<A: ClassAutomaton>(automaton: &mut A, start: A::State, counts: &[usize]) -> Result<bool> {
    let all: Vec<_> = counts.iter().map(|&count| Remaining { count, is_absorbed: false }).collect();
    let (mut pending, mut seen) = (vec![(start, all)], HashSet::default());
    while let Some((state, mut left)) = pending.pop() {
        automaton.spend(seen.len() * (64 + size_of_val(&left[..])))?;
        let mut moves = Vec::new();
        for (class, own) in left.iter_mut().enumerate().filter(|(_, own)| own.count > 0) {
            match automaton.step(&state, class)? {
                Some(next) if next == state => own.is_absorbed = true,
                next => moves.extend(next.map(|next| (class, next))),
            }
        }
        if automaton.accepts(&state) && left.iter().all(|own| own.count == 0 || own.is_absorbed) {
            return Ok(true);
        }
        // The items that have no place yet are tried first.
        moves.sort_by_key(|&(class, _)| !left[class].is_absorbed);
        for (class, next) in moves {
            let mut next = (next, left.clone());
            next.1[class].count -= 1;
            pending.extend(seen.insert(next.clone()).then_some(next));
        }
    }
    Ok(false)
}
