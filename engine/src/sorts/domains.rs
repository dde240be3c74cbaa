//! The sorts that each argument of a well-sorted term can have. A test of an argument's sort can be left out if it
//! follows from these.

use std::collections::BTreeSet;

use super::{Signature, Sort};
use crate::regular::Dfa;
use crate::term::Symbol;

/// The number of leading argument positions that get their own set of sorts.
const MOST_PLACES: usize = 32;

#[derive(Clone)]
pub(super) struct Domains {
    /// The possible sorts, as letters, at each of the first argument positions.
    by_position: Vec<Vec<usize>>,
    /// The possible sorts at any position.
    at_any_position: Vec<usize>,
}

impl Domains {
    fn of(automaton: &Dfa<Sort>) -> Domains {
        let is_live = automaton.map(|&sort| sort != Sort::NONE).live_states();
        // The letters that lead from these states to a live state, and the live states that they lead to.
        let steps = |states: &BTreeSet<usize>| {
            let all = states.iter().flat_map(|&state| automaton.targets(state).enumerate());
            let (letters, targets): (BTreeSet<_>, BTreeSet<_>) = all.filter(|&(_, next)| is_live[next]).unzip();
            (Vec::from_iter(letters), targets)
        };
        let (mut by_position, mut states) = (Vec::new(), BTreeSet::from([0]));
        while let (letters, next) = steps(&states)
            && next != states
            && !next.is_empty()
            && by_position.len() < MOST_PLACES
        {
            by_position.push(letters);
            states = next;
        }
        let (at_any_position, _) = steps(&(0..automaton.outputs.len()).collect());
        Domains { by_position, at_any_position }
    }
}

impl Signature {
    /// Whether, in every well-sorted term of the symbol, the argument at `index` has a sort that `is_marked` marks.
    /// If `index` is `None`, the question is asked of every argument.
    pub(crate) fn ensures(&self, symbol: Symbol, index: Option<usize>, is_marked: &[bool]) -> bool {
        self.operator(symbol).filter(|_| !self.is_searched(symbol)).is_some_and(|operator| {
            let Domains { by_position, at_any_position } =
                operator.domains.get_or_init(|| Domains::of(&operator.automaton));
            index
                .and_then(|index| by_position.get(index))
                .unwrap_or(at_any_position)
                .iter()
                .all(|&letter| is_marked[letter])
        })
    }
}
