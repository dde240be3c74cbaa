//! The primitives' work on *lists*. A list is an operand that stands for some terms: a node, for its arguments, or a slice, or a
//! [`BagCursor`].

use smallvec::SmallVec;

use crate::error::Result;
use crate::matching::BagCursor;
use crate::rules::RuleBase;
use crate::runtime::Runtime;
use crate::syntax::describe;
use crate::term::{Heap, Nodes, Segment, Segments, Symbol, TermId, Variable};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Application {
    Of(Symbol),
    /// The head is that of a last operand, which is the value of a function variable of this rule.
    LikeLast {
        rule: u32,
        variable: Variable,
    },
}

/// How an operand goes into a list of arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Term,
    /// A term that may well have its parent's associative symbol, and then gives its arguments.
    Nested,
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

    /// The node that has the terms, and their indices there.
    #[inline]
    pub(super) fn of(self, heap: &Heap, node: TermId) -> (TermId, std::ops::Range<usize>) {
        let (node, indices) = heap.sliced(node);
        (node, indices.start + self.first as usize..indices.end - self.last as usize)
    }

    /// Adds the terms, unless there are none.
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

#[inline]
pub(super) fn list_len(heap: &Heap, list: TermId) -> usize {
    if heap.header(list).symbol() == Symbol::CURSOR {
        BagCursor::read(heap, list).len(heap)
    } else {
        heap.sliced(list).1.len()
    }
}

/// The node that a list has its terms from. Any other term is its own.
#[inline]
pub(super) fn source(heap: &Heap, list: TermId) -> TermId {
    match heap.header(list).symbol() {
        Symbol::CURSOR => BagCursor::node(heap, list),
        Symbol::SLICE => heap.sliced(list).0,
        _ => list,
    }
}

/// A slice of what follows the arguments that a term comes to under a symbol, if the list starts with those.
pub(super) fn strip(heap: &mut Heap, list: TermId, trim: Trim, term: TermId, symbol: Symbol) -> Result<Option<TermId>> {
    let ((node, indices), is_group) = (trim.of(heap, list), heap.dissolves(term, symbol));
    let len = if is_group { heap.arity(term) } else { 1 };
    let is_start = match is_group {
        _ if len > indices.len() => false,
        // A variable takes one argument as it stands, and only several wrapped.
        true => len > 1 && (0..len).all(|at| heap.argument(term, at) == heap.argument(node, indices.start + at)),
        false => heap.intern(term)? == heap.argument(node, indices.start),
    };
    is_start.then(|| heap.slice(node, indices.start + len..indices.end)).transpose()
}

pub(super) fn group(heap: &mut Heap, list: TermId, trim: Trim, symbol: Symbol) -> Result<TermId> {
    let mut segments = Segments::new();
    trim.add_segments(heap, list, &mut segments);
    match segments[..] {
        [Segment::Span { node, start, end }] if start + 1 == end => Ok(heap.argument(node, start as usize)),
        [] => heap.empty_group(symbol),
        _ => heap.concatenate(symbol, &segments),
    }
}

pub(super) fn ends(heap: &mut Heap, node: TermId, Trim { first, last }: Trim) -> Result<Option<TermId>> {
    let ((node, indices), first, last) = (heap.sliced(node), first as usize, last as usize);
    if indices.len() < first + last {
        return Ok(None);
    }
    let places = indices.clone().take(first).chain(indices.end - last..indices.end);
    let ends: SmallVec<[_; 8]> = places.map(|index| heap.argument(node, index)).collect();
    heap.application(Symbol::NIL, &ends).map(Some)
}

#[inline(always)]
pub(super) fn apply(runtime: &mut Runtime, base: &RuleBase, head: Application, parts: &[Part]) -> Result<TermId> {
    let (operands, mut segments) = (&runtime.stack[runtime.sp..][..=parts.len()], Segments::new());
    for (&part, &operand) in parts.iter().zip(operands) {
        match part {
            Part::Term | Part::Nested => segments.push(Segment::Term(operand)),
            Part::Span(trim) => trim.add_segments(&runtime.heap, operand, &mut segments),
        }
    }
    let like = operands[parts.len()];
    let symbol = if let Application::Of(symbol) = head { symbol } else { runtime.heap.header(like).symbol() };
    match head {
        Application::LikeLast { .. } if runtime.heap.header(like).is_leaf() && segments.is_empty() => Ok(like),
        Application::LikeLast { rule, variable } if runtime.heap.header(like).is_leaf() => {
            let fault = format!("is {}, which takes no arguments", describe(&runtime.heap, like));
            Err(base.rule(rule).error(variable, &fault))
        }
        _ => runtime.heap.canonical_of(symbol, &segments),
    }
}
