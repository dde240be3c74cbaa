//! The check that a term keeps its sorts when an identity element vanishes from it.

use super::operator::Operator;
use super::signature::{Signature, Sort};
use crate::error::Error;
use crate::term::{Heap, Nodes};

impl Signature {
    /// Warns of each symbol with an identity element whose signature gives `f(x, identity)` or `f(x)` a sort that `x`
    /// lacks. Such a term collapses to `x` and so loses the sort, since a term has the least sort of its canonical
    /// form.
    pub(crate) fn lost_by_collapse(&self, heap: &Heap) -> Vec<Error> {
        let warning = |(symbol, theory): (_, crate::term::Theory)| {
            let (identity, Operator { name, automaton, overloads, .. }) = (theory.identity()?, self.operator(symbol)?);
            // The sort of the identity element. Only a constant identity is checked.
            let element =
                self.common_sort(heap.header(identity.element), &[]).filter(|_| heap.arity(identity.element) == 0)?;
            let result = |word: &[Sort]| {
                automaton.outputs[word.iter().fold(0, |state, sort| automaton.step(state, sort.letter()))]
            };
            // The lists of argument sorts with which a term collapses to its argument of the sort `sort`.
            let words = |sort: Sort| {
                let beside = [
                    (identity.vanishes_between(0, 1), vec![element, sort]),
                    (identity.vanishes_between(1, 0), vec![sort, element]),
                ];
                beside
                    .into_iter()
                    .filter_map(|(vanishes, word)| vanishes.then_some(word))
                    .chain([vec![sort]])
                    .map(move |word| (sort, word))
            };
            let mut cases = (1..self.letters() as u16).map(Sort).flat_map(words);
            let (low, high) = cases.find_map(|(sort, word)| {
                Some((sort, result(&word))).filter(|&(low, high)| high != Sort::NONE && !self.is_below(low, high))
            })?;
            let [low, high] = [low, high].map(|sort| self.name(sort));
            let message = format!(
                "`{name}` of one `{low}` is a `{high}`, but by its identity it is that `{low}`, which is none; declare `subsort({low}, {high})`"
            );
            Some(Error::syntax(overloads.first()?.offset, message))
        };
        heap.theories.declared().filter_map(warning).collect()
    }
}
