//! Upper bounds on the sorts of lists and bags, which take no look at their arguments.
//!
//! A sort is *closed* under an associative symbol if a term of the symbol has it exactly when each of its arguments does, as a
//! sort of lists is. Any part of such a term has the sort too, and so has a term that is joined from such parts.

use foldhash::HashSet;

use super::{Signature, Sort};
use crate::regular::Dfa;
use crate::term::{Note, Symbol};

/// The closed sorts of one symbol.
#[derive(Clone)]
pub(crate) struct Closed {
    /// Each with the states of the symbol's automaton in which no further argument of that sort changes the output.
    sorts: Vec<(Sort, Vec<bool>)>,
    /// For each sort, the link word of a young node that is bounded by the highest closed sort above it, or zero if there is none.
    pub(crate) links: Box<[u32]>,
}

impl Note {
    /// The bit which says that a node has the sort, and may have a lower one too.
    pub(crate) const BOUND: u16 = 1 << 15;

    pub(super) fn sort(self) -> Sort {
        Sort(self.0 & !Note::BOUND)
    }

    pub(super) fn is_bound(self) -> bool {
        self.0 & Note::BOUND != 0
    }
}

/// `is_below` marks the letters that are below the sort.
fn is_closed(automaton: &Dfa<Sort>, letters: &[usize], is_below: &[bool]) -> bool {
    // A state, whether all the arguments so far are below the sort, and their number up to two.
    let (mut pending, mut seen) = (vec![(0, true, 0)], HashSet::default());
    while let Some((state, are_below, len)) = pending.pop() {
        let has_sort = is_below[automaton.outputs[state].letter()];
        if (len > 0 && has_sort && !are_below) || (len == 2 && are_below && !has_sort) {
            return false;
        }
        let next = |&letter: &usize| (automaton.step(state, letter), are_below && is_below[letter], 2.min(len + 1));
        pending.extend(letters.iter().map(next).filter(|&next| seen.insert(next)));
    }
    true
}

fn settled_states(automaton: &Dfa<Sort>, letters: &[usize], is_below: &[bool]) -> Vec<bool> {
    let mut is_settled = vec![true; automaton.outputs.len()];
    loop {
        let may_change = |&state: &usize| {
            let mut targets = letters.iter().filter(|&&own| is_below[own]).map(|&own| automaton.step(state, own));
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
        let is_range = |&sort: &Sort| sort != Sort::NONE && automaton.outputs.contains(&sort);
        let closed = |sort: Sort| {
            let (is_below, mut kinds) = (signature.below(&[sort]), HashSet::default());
            let column = |letter| Vec::from_iter((0..automaton.outputs.len()).map(|own| automaton.step(own, letter)));
            let letters: Vec<_> =
                (0..signature.letters()).filter(|&letter| kinds.insert((is_below[letter], column(letter)))).collect();
            is_closed(automaton, &letters, &is_below).then(|| (sort, settled_states(automaton, &letters, &is_below)))
        };
        let sorts: Vec<_> = all().filter(is_range).filter_map(closed).collect();
        let link = |low: Sort| {
            let above = sorts.iter().map(|own| own.0).filter(|&own| signature.is_below(low, own));
            let highest = above.reduce(|best, own| if signature.is_below(best, own) { own } else { best });
            highest.map_or(0, |sort| Note(sort.0 | Note::BOUND).link())
        };
        Closed { links: all().map(link).collect(), sorts }
    }

    /// The bound on a term that is joined from parts of terms with these notes.
    #[inline]
    pub(super) fn bound(&self, mut notes: impl Iterator<Item = Option<Note>>) -> Option<Note> {
        let link = |note: Option<Note>| note.map_or(0, |note| self.links[note.sort().letter()]);
        let first = link(notes.next()?);
        (first != 0 && notes.all(|note| link(note) == first)).then_some(Note(!first as u16))
    }

    pub(super) fn settled_under(&self, bound: Sort) -> Option<&[bool]> {
        self.sorts.iter().find(|own| own.0 == bound).map(|own| &own.1[..])
    }
}

impl Signature {
    /// It is `None` unless the symbol is associative and has a closed sort.
    #[inline]
    pub(crate) fn closed(&self, symbol: Symbol) -> Option<&Closed> {
        let operator = self.operator(symbol).filter(|own| own.arrangement.flattens && !self.is_searched(symbol))?;
        Some(operator.closed.get_or_init(|| Closed::of(self, &operator.automaton))).filter(|own| !own.sorts.is_empty())
    }

    /// Marks the sorts of the terms whose parts under the symbol are all sure to have a marked sort. It is `None` if there are none.
    pub(crate) fn with_parts_among(&self, symbol: Symbol, is_wanted: &[bool]) -> Option<Box<[bool]>> {
        let closed = self.closed(symbol)?.sorts.iter().map(|own| own.0);
        let wanted: Vec<_> = closed.filter(|sort| is_wanted[sort.letter()]).collect();
        (!wanted.is_empty()).then(|| self.below(&wanted))
    }
}
