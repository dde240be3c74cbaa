//! `f(a, e) = f(e, a) = a`. The identity element `e` *vanishes*: it is left out of the arguments. Then `f(a)` is `a`,
//! and `f()` is `e`.

use super::one_identity::collapse;
use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Heap, Nodes, Segment, Segments, Symbol, TermId};

pub(super) const ON_BOTH_SIDES: Axiom = axiom("identity", Effects::VANISHES);
pub(super) const ON_THE_LEFT: Axiom = axiom("left_identity", Effects::VANISHES_ON_THE_LEFT);
pub(super) const ON_THE_RIGHT: Axiom = axiom("right_identity", Effects::VANISHES_ON_THE_RIGHT);

const fn axiom(name: &'static str, sides: Effects) -> Axiom {
    Axiom { name, effects: sides.and(Effects::COLLAPSES), simplify: Some(shrink) }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Identity {
    pub(crate) element: TermId,
    pub(crate) sides: Sides,
}

/// On which sides of another argument the element vanishes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sides {
    Both,
    Left,
    Right,
}

impl Identity {
    /// Whether the element vanishes when it has `before` other arguments to its left and `after` to its right.
    pub(crate) fn vanishes_between(self, before: usize, after: usize) -> bool {
        match self.sides {
            Sides::Both => true,
            Sides::Left => after > 0,
            Sides::Right => before > 0,
        }
    }
}

/// Simplifies an application whose identity elements have been dropped: `f()` becomes the element, and `f(a)` becomes
/// `a`.
fn shrink(heap: &mut Heap, term: TermId) -> Result<TermId> {
    match heap.arity(term) {
        0 => Ok(heap.theories.of(heap.header(term).symbol()).element),
        _ => collapse(heap, term),
    }
}

impl Heap {
    /// Removes the identity element from interned arguments, wherever it vanishes. A span comes from a canonical term
    /// with the same symbol, so it can contain only a one-sided identity, and only at one end.
    #[inline]
    pub(super) fn drop_element(&self, identity: Identity, segments: &mut Segments) {
        let Identity { element, sides } = identity;
        if sides == Sides::Both {
            if segments.iter().any(|segment| matches!(*segment, Segment::Term(term) if term == element)) {
                segments.retain(|segment| !matches!(*segment, Segment::Term(term) if term == element));
            }
            return;
        }
        // A left identity vanishes only if a term follows it, so `f(e, a, e)` becomes `f(a, e)`. A right identity is
        // the mirror image. So scan from the end at which the element may stay, and drop it once a term has been seen.
        // A sequence variable does not count as a term, since it may be empty.
        let (mut kept, mut has_seen_term) = (Segments::new(), false);
        if sides == Sides::Left {
            segments.reverse();
        }
        for &segment in segments.iter().filter(|segment| segment.len() > 0) {
            match (segment, sides) {
                _ if !has_seen_term => kept.push(segment),
                (Segment::Term(term), _) => kept.extend((term != element).then_some(segment)),
                (Segment::Span { node, start, end }, Sides::Left) => {
                    let end = end - u32::from(self.argument(node, end as usize - 1) == element);
                    kept.push(Segment::Span { node, start, end });
                }
                (Segment::Span { node, start, end }, _) => {
                    let start = start + u32::from(self.argument(node, start as usize) == element);
                    kept.push(Segment::Span { node, start, end });
                }
            }
            has_seen_term |= !matches!(segment, Segment::Term(term) if !self.is_one_term(term));
        }
        if sides == Sides::Left {
            kept.reverse();
        }
        kept.retain(|segment| segment.len() > 0);
        *segments = kept;
    }

    /// The term for a group of no arguments of an associative symbol: its identity element, or else the symbol as a
    /// constant.
    pub(crate) fn empty_group(&mut self, symbol: Symbol) -> Result<TermId> {
        self.theories.of(symbol).identity().map_or_else(|| self.constant(symbol), |identity| Ok(identity.element))
    }

    /// Views a term as an application of `symbol`, which is associative with a two-sided identity `e`. So `f(a, b)`
    /// stays as it is, `a` becomes `f(a)`, and `e` becomes `f()`. The last two are not canonical.
    #[inline]
    pub(crate) fn spread(&mut self, term: TermId, symbol: Symbol) -> Result<TermId> {
        if self.header(term).symbol() == symbol {
            return Ok(term);
        }
        match self.intern(term)? {
            term if term == self.theories.of(symbol).element => self.constant(symbol),
            term => self.application(symbol, &[term]),
        }
    }
}
