//! Upper bounds on the sort of an associative term, found without visiting its arguments.
//!
//! A sort is *closed* under an associative symbol if a term of the symbol has the sort exactly when each of its
//! arguments does, as with a sort of lists. Any slice of such a term has the sort too, and so does a term made by
//! concatenating such slices. A young node records the bound in its [`Note`].
//!
//! For example, suppose that `item` is below `list`, and that `cat` takes `list*` to `list`. Then `list` is closed
//! under `cat`. If `cat(a, b, c)` is a `list`, then `cat(b, c)` is one too, and `b` and `c` need not be looked at.

use foldhash::HashSet;

use super::{Signature, Sort};
use crate::regular::Dfa;
use crate::term::{Note, Symbol};

#[derive(Clone)]
struct ClosedSort {
    sort: Sort,
    /// For each state of the symbol's automaton, whether it is *settled*: no further arguments of this sort change the
    /// output.
    is_settled: Vec<bool>,
}

/// The closed sorts of one symbol.
#[derive(Clone)]
pub(crate) struct Closed {
    sorts: Vec<ClosedSort>,
    /// Indexed by sort: the highest closed sort above it, encoded as the link word of a young node with that bound.
    /// Zero if no closed sort is above it.
    pub(crate) links: Box<[u32]>,
}

impl Note {
    /// Marks the noted sort as an upper bound: the node has that sort, but its least sort may be lower.
    pub(crate) const BOUND: u16 = 1 << 15;

    pub(super) fn sort(self) -> Sort {
        Sort(self.0 & !Note::BOUND)
    }

    pub(super) fn is_bound(self) -> bool {
        self.0 & Note::BOUND != 0
    }
}

/// Whether a sort is closed under the symbol that has this automaton. `is_below` marks the sort and its subsorts.
fn is_closed(automaton: &Dfa<Sort>, letters: &[usize], is_below: &[bool]) -> bool {
    // Each entry is a state, whether all the arguments so far are below the sort, and their number, capped at two.
    let (mut pending, mut seen) = (vec![(0, true, 0)], HashSet::default());
    while let Some((state, are_below, len)) = pending.pop() {
        let has_sort = is_below[automaton.outputs[state].letter()];
        // Look for a counterexample in each direction: the term has the sort although an argument lacks it, or two or
        // more arguments all have the sort although the term lacks it.
        if (len > 0 && has_sort && !are_below) || (len == 2 && are_below && !has_sort) {
            return false;
        }
        let next = |&letter: &usize| (automaton.step(state, letter), are_below && is_below[letter], 2.min(len + 1));
        pending.extend(letters.iter().map(next).filter(|&next| seen.insert(next)));
    }
    true
}

/// For each state, whether the output stays the same after any further arguments whose sorts `is_below` marks.
fn settled_states(automaton: &Dfa<Sort>, letters: &[usize], is_below: &[bool]) -> Vec<bool> {
    let mut is_settled = vec![true; automaton.outputs.len()];
    loop {
        let may_change = |&state: &usize| {
            let mut targets =
                letters.iter().filter(|&&letter| is_below[letter]).map(|&letter| automaton.step(state, letter));
            is_settled[state]
                && targets.any(|next| !is_settled[next] || automaton.outputs[next] != automaton.outputs[state])
        };
        let Some(state) = (0..is_settled.len()).find(may_change) else { return is_settled };
        is_settled[state] = false;
    }
}

impl Closed {
    fn of(signature: &Signature, automaton: &Dfa<Sort>) -> Closed {
        let all = || (0..signature.letters() as u16).map(Sort);
        let is_result = |&sort: &Sort| sort != Sort::NONE && automaton.outputs.contains(&sort);
        let closed = |sort: Sort| {
            let (is_below, mut seen) = (signature.below(&[sort]), HashSet::default());
            let column =
                |letter| Vec::from_iter((0..automaton.outputs.len()).map(|state| automaton.step(state, letter)));
            // Keep one letter of each class that neither `is_below` nor the automaton tells apart.
            let letters: Vec<_> =
                (0..signature.letters()).filter(|&letter| seen.insert((is_below[letter], column(letter)))).collect();
            is_closed(automaton, &letters, &is_below)
                .then(|| ClosedSort { sort, is_settled: settled_states(automaton, &letters, &is_below) })
        };
        let sorts: Vec<_> = all().filter(is_result).filter_map(closed).collect();
        let link = |low: Sort| {
            let above = sorts.iter().map(|closed| closed.sort).filter(|&high| signature.is_below(low, high));
            let highest = above.reduce(|best, next| if signature.is_below(best, next) { next } else { best });
            highest.map_or(0, |sort| Note(sort.0 | Note::BOUND).link())
        };
        Closed { links: all().map(link).collect(), sorts }
    }

    /// An upper bound on the sort of a concatenation of slices. `notes` has the note of each slice's source term.
    /// Returns `None` unless all the sources have the same highest closed sort above them.
    #[inline]
    pub(super) fn bound(&self, mut notes: impl Iterator<Item = Option<Note>>) -> Option<Note> {
        let link = |note: Option<Note>| note.map_or(0, |note| self.links[note.sort().letter()]);
        let first = link(notes.next()?);
        // A link word holds its note with the bits inverted.
        (first != 0 && notes.all(|note| link(note) == first)).then_some(Note(!first as u16))
    }

    /// For each state of the automaton, whether further arguments of the sort `bound` leave the output unchanged.
    /// Returns `None` if `bound` is not closed.
    pub(super) fn settled_under(&self, bound: Sort) -> Option<&[bool]> {
        self.sorts.iter().find(|closed| closed.sort == bound).map(|closed| &closed.is_settled[..])
    }
}

impl Signature {
    /// The closed sorts of a symbol. Returns `None` if it has none, is not associative, or needs a search for its
    /// sorts.
    #[inline]
    pub(crate) fn closed(&self, symbol: Symbol) -> Option<&Closed> {
        let operator =
            self.operator(symbol).filter(|operator| operator.arrangement.flattens && !self.is_searched(symbol))?;
        Some(operator.closed.get_or_init(|| Closed::of(self, &operator.automaton)))
            .filter(|closed| !closed.sorts.is_empty())
    }

    /// A table indexed by sort. If a term of `symbol` has a sort that the table marks, then every slice of the term has
    /// a sort that `is_wanted` marks. Returns `None` if no sort guarantees that.
    pub(crate) fn with_parts_among(&self, symbol: Symbol, is_wanted: &[bool]) -> Option<Box<[bool]>> {
        let closed = self.closed(symbol)?.sorts.iter().map(|closed| closed.sort);
        let wanted: Vec<_> = closed.filter(|sort| is_wanted[sort.letter()]).collect();
        (!wanted.is_empty()).then(|| self.below(&wanted))
    }
}
