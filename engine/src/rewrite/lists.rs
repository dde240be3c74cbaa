//! The operations on *lists* that the primitives use. A list here is an operand that stands for a run of terms. It is
//! one of:
//!
//! - a node, which stands for its arguments;
//! - a slice, which stands for a range of a node's arguments;
//! - a [`BagCursor`], which stands for the arguments of a bag that have not been taken.
//!
//! A plan passes a list together with a [`Trim`] that is known at compile time. For example, matching `f(X, s_Rest)`
//! binds `s_Rest` to the subject with one term trimmed from the front, and nothing is copied.

use smallvec::SmallVec;

use crate::error::Result;
use crate::matching::BagCursor;
use crate::rules::RuleBase;
use crate::runtime::Runtime;
use crate::syntax::describe;
use crate::term::{Heap, Nodes, Segment, Segments, Symbol, TermId, Variable};

/// The head of a term that is to be built.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Application {
    Of(Symbol),
    /// The head is copied from an extra, last operand, which is the value of a function variable. The fields name that
    /// variable for an error message.
    HeadOfLast {
        rule: u32,
        variable: Variable,
    },
}

/// How an operand goes into a list of arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Term,
    /// A term that is likely to have its parent's associative symbol, in which case its arguments are spliced in. This
    /// is only a hint for native code.
    Nested,
    /// A list, whose terms are spliced in after trimming.
    Span(Trim),
}

/// How many terms are left out at each end of a list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Trim {
    pub(super) first: u32,
    pub(super) last: u32,
}

impl Trim {
    pub(super) const NONE: Trim = Trim { first: 0, last: 0 };

    /// The node that holds the trimmed list's terms, and their index range in that node.
    #[inline]
    pub(super) fn of(self, heap: &Heap, node: TermId) -> (TermId, std::ops::Range<usize>) {
        let (node, indices) = heap.sliced(node);
        (node, indices.start + self.first as usize..indices.end - self.last as usize)
    }

    /// Appends the trimmed list's terms to `segments`. An empty list adds no segment.
    #[inline(always)]
    fn add_segments(self, heap: &Heap, node: TermId, segments: &mut Segments) {
        if heap.header(node).symbol() == Symbol::CURSOR {
            return BagCursor::read(heap, node).add_segments(heap, segments);
        }
        let (node, indices) = self.of(heap, node);
        if !indices.is_empty() {
            segments.push(Segment::span(node, indices));
        }
    }
}

/// The number of terms in an untrimmed list.
#[inline]
pub(super) fn list_len(heap: &Heap, list: TermId) -> usize {
    if heap.header(list).symbol() == Symbol::CURSOR {
        BagCursor::read(heap, list).len(heap)
    } else {
        heap.sliced(list).1.len()
    }
}

/// The node that a slice or a cursor refers to. Any other term is returned as it is.
#[inline]
pub(super) fn source(heap: &Heap, list: TermId) -> TermId {
    match heap.header(list).symbol() {
        Symbol::CURSOR => BagCursor::node(heap, list),
        Symbol::SLICE => heap.sliced(list).0,
        _ => list,
    }
}

/// Removes `term` from the front of a list of arguments of `symbol`, and returns a slice of the rest, or `None` if the
/// list does not start with `term`. If `term` has that associative symbol itself, its arguments are removed.
pub(super) fn strip(heap: &mut Heap, list: TermId, trim: Trim, term: TermId, symbol: Symbol) -> Result<Option<TermId>> {
    let ((node, indices), is_group) = (trim.of(heap, list), heap.dissolves(term, symbol));
    let len = if is_group { heap.arity(term) } else { 1 };
    let is_start = match is_group {
        _ if len > indices.len() => false,
        // A variable that matches one argument is bound to that argument itself. So a value with the list's symbol can
        // stand only for two or more arguments.
        true => len > 1 && (0..len).all(|at| heap.argument(term, at) == heap.argument(node, indices.start + at)),
        false => heap.intern(term)? == heap.argument(node, indices.start),
    };
    is_start.then(|| heap.slice(node, indices.start + len..indices.end)).transpose()
}

/// The trimmed list as one term: the list's only term, or else `symbol` applied to all the list's terms.
pub(super) fn group(heap: &mut Heap, list: TermId, trim: Trim, symbol: Symbol) -> Result<TermId> {
    let mut segments = Segments::new();
    trim.add_segments(heap, list, &mut segments);
    match segments[..] {
        [Segment::Span { node, start, end }] if start + 1 == end => Ok(heap.argument(node, start as usize)),
        [] => heap.empty_group(symbol),
        _ => heap.concatenate(symbol, &segments),
    }
}

/// A `[]` node with the first `first` and the last `last` terms of a list, or `None` if the list is too short.
pub(super) fn ends(heap: &mut Heap, node: TermId, Trim { first, last }: Trim) -> Result<Option<TermId>> {
    let ((node, indices), first, last) = (heap.sliced(node), first as usize, last as usize);
    if indices.len() < first + last {
        return Ok(None);
    }
    let places = indices.clone().take(first).chain(indices.end - last..indices.end);
    let ends: SmallVec<[_; 8]> = places.map(|index| heap.argument(node, index)).collect();
    heap.application(Symbol::NIL, &ends).map(Some)
}

/// Builds the canonical application of `head` to the operands at `sp`, of which there is one for each part.
#[inline(always)]
pub(super) fn apply(runtime: &mut Runtime, base: &RuleBase, head: Application, parts: &[Part]) -> Result<TermId> {
    let (operands, mut segments) = (&runtime.stack[runtime.sp..][..=parts.len()], Segments::new());
    for (&part, &operand) in parts.iter().zip(operands) {
        match part {
            Part::Term | Part::Nested => segments.push(Segment::Term(operand)),
            Part::Span(trim) => trim.add_segments(&runtime.heap, operand, &mut segments),
        }
    }
    let head_source = operands[parts.len()];
    let symbol = if let Application::Of(symbol) = head { symbol } else { runtime.heap.header(head_source).symbol() };
    match head {
        // A function variable's value may be a leaf, such as a number, which can be applied only to no arguments.
        Application::HeadOfLast { .. } if runtime.heap.header(head_source).is_leaf() && segments.is_empty() => {
            Ok(head_source)
        }
        Application::HeadOfLast { rule, variable } if runtime.heap.header(head_source).is_leaf() => {
            let fault = format!("is {}, which takes no arguments", describe(&runtime.heap, head_source));
            Err(base.rule(rule).error(variable, &fault))
        }
        _ => runtime.heap.canonical_of(symbol, &segments),
    }
}
