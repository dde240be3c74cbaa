//! The value of a context variable, as a term. The arguments of [`Symbol::PATH`] are pairs, one for each *level* from
//! the root down to the hole: the term at that level, and the index of the argument that contains the hole.
//!
//! For example, the context `f(a, g(□))` within `f(a, g(b))` is `PATH(f(a, g(b)), 1, g(b), 0)`.

use smallvec::SmallVec;

use super::{Heap, Nodes, Segment, Symbol, TermId};
use crate::error::Result;

impl Heap {
    /// A path with these levels, outermost first. Each is a term and the index of the argument that contains the hole.
    pub(crate) fn path(&mut self, steps: &[(TermId, usize)]) -> Result<TermId> {
        let mut args = SmallVec::<[_; 16]>::new();
        for &(term, index) in steps {
            args.extend([term, self.young_integer(index as i64)?]);
        }
        self.application(Symbol::PATH, &args)
    }

    pub(crate) fn path_len(&self, path: TermId) -> usize {
        self.arity(path) / 2
    }

    /// The term at one level of a path.
    pub(crate) fn path_term(&self, path: TermId, level: usize) -> TermId {
        self.args(path)[2 * level]
    }

    /// The term at one level of a path, with `inner` in place of the argument that contains the hole.
    pub(crate) fn plug_level(&mut self, path: TermId, level: usize, inner: TermId) -> Result<TermId> {
        let (term, index) = (self.path_term(path, level), self.as_integer(self.args(path)[2 * level + 1]));
        self.with_argument(term, index.expect("an index follows each term") as usize, inner)
    }

    /// The canonical term with one argument replaced.
    pub(crate) fn with_argument(&mut self, term: TermId, index: usize, new: TermId) -> Result<TermId> {
        let [before, after] = [0..index, index + 1..self.arity(term)].map(|indices| Segment::span(term, indices));
        self.canonical_of(self.header(term).symbol(), &[before, Segment::Term(new), after])
    }
}
