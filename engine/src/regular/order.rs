//! Decides whether some order of a bag of items is a word of a regular language.
//!
//! Items that the automaton cannot tell apart are a *class*, and are only counted. The search takes time polynomial in
//! the number of items for a fixed number of classes.
//!
//! For example, the bag with two `a` and one `b` has an order in `a, b, a`, but none in `(a, b)*`.

use std::hash::Hash;

use foldhash::HashSet;

use crate::error::Result;

/// A deterministic automaton whose letters are the classes.
pub(crate) trait ClassAutomaton {
    type State: Clone + Eq + Hash;

    fn accepts(&self, state: &Self::State) -> bool;

    /// The state after one item of the class, or `None` if no accepted word continues with such an item.
    fn step(&mut self, state: &Self::State, class: usize) -> Result<Option<Self::State>>;

    /// Charges one step of the search to the budget. `bytes` is the memory that the search holds.
    fn spend(&mut self, bytes: usize) -> Result<()>;
}

/// The items of one class that are not placed yet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Remaining {
    count: usize,
    /// Whether the search has passed a state with a self-loop on this class. The automaton can read any number of the
    /// class's items in that state, so the search need not use them up.
    is_absorbed: bool,
}

/// Whether the automaton accepts some permutation of a bag that has `counts[class]` items of each class.
pub(crate) fn has_order<A: ClassAutomaton>(automaton: &mut A, start: A::State, counts: &[usize]) -> Result<bool> {
    let all: Vec<_> = counts.iter().map(|&count| Remaining { count, is_absorbed: false }).collect();
    let (mut pending, mut seen) = (vec![(start, all)], HashSet::default());
    while let Some((state, mut remaining)) = pending.pop() {
        // An entry of `seen` takes its counts, and an estimated 64 bytes for the state and the table's overhead.
        automaton.spend(seen.len() * (64 + size_of_val(&remaining[..])))?;
        let mut moves = Vec::new();
        for (class, items) in remaining.iter_mut().enumerate().filter(|(_, items)| items.count > 0) {
            match automaton.step(&state, class)? {
                Some(next) if next == state => items.is_absorbed = true,
                next => moves.extend(next.map(|next| (class, next))),
            }
        }
        if automaton.accepts(&state) && remaining.iter().all(|items| items.count == 0 || items.is_absorbed) {
            return Ok(true);
        }
        // Classes that are not absorbed are pushed last, so that they are tried first.
        moves.sort_by_key(|&(class, _)| !remaining[class].is_absorbed);
        for (class, next) in moves {
            let mut rest = remaining.clone();
            rest[class].count -= 1;
            let configuration = (next, rest);
            pending.extend(seen.insert(configuration.clone()).then_some(configuration));
        }
    }
    Ok(false)
}
