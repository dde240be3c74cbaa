//! `f(a, b) = f(b, a)`. A commutative symbol's arguments are kept in the standard order.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Header, Heap, Nodes, Segment, Segments, Symbol, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "comm", effects: Effects::PERMUTES, simplify: None };

/// Up to one term for so many arguments of a bag, each term's place is found by a search of its own. More are merged.
const SPARSE: usize = 16;

const FEW: usize = 8;

type Ranges = SmallVec<[Range<usize>; 4]>;

impl Heap {
    /// The application of a symbol to some interned arguments in the standard order. Each span is in order already.
    #[inline]
    pub(super) fn sorted(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        if let Some(term) = self.sorted_few(symbol, segments)? {
            return Ok(term);
        }
        // The other terms are put among the arguments of the node that has the longest span.
        let (base, _) = segments.iter().fold((TermId::NONE, 0), |longest, &segment| match segment {
            Segment::Span { node, .. } if segment.len() > longest.1 => (node, segment.len()),
            _ => longest,
        });
        let (mut kept, mut terms, mut sources) = (Ranges::new(), std::mem::take(&mut self.items), 0);
        for &segment in segments {
            match segment {
                Segment::Span { node, start, end }
                    if node == base && kept.last().is_none_or(|last| last.end <= start as usize) =>
                {
                    kept.push(start as usize..end as usize);
                    continue;
                }
                Segment::Span { node, start, end } => {
                    self.append_arguments(node, start as usize..end as usize, &mut terms)
                }
                Segment::Term(term) => terms.push(term),
            }
            sources += 1;
        }
        if sources > 1 {
            terms.sort_by(|&a, &b| self.compare(a, b));
        }
        let len: usize = kept.iter().map(|indices| indices.len()).sum();
        let term = match len + terms.len() > self.widest_narrow() && terms.len() * SPARSE <= len.max(2 * SPARSE) {
            true => self.inserted(base, &kept, &terms),
            false if sources == 0 => self.concatenate(symbol, segments),
            false => {
                let added = terms.len();
                kept.into_iter().for_each(|indices| self.append_arguments(base, indices, &mut terms));
                self.merged(symbol, terms.split_at(added).into())
            }
        };
        terms.clear();
        self.items = if terms.capacity() > 1 << 18 { Vec::new() } else { terms };
        term
    }

    /// The same by an insertion sort, if there are only a few arguments.
    #[inline(always)]
    fn sorted_few(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<Option<TermId>> {
        let (mut terms, mut len, limit) = ([TermId::NONE; FEW], 0, FEW.min(self.widest_narrow()));
        if segments.iter().map(|segment| segment.len()).sum::<usize>() > limit {
            return Ok(None);
        }
        let mut insert = |term: TermId, is_in_order: bool| {
            let mut place = len;
            while !is_in_order && place > 0 && self.compare(terms[place - 1], term).is_gt() {
                terms[place] = terms[place - 1];
                place -= 1;
            }
            (terms[place], len) = (term, len + 1);
            place + 1 == len
        };
        // Spans go first, and a span's argument that has landed last has all that follow it land last too.
        let (mut last_span, mut is_in_order) = ((TermId::NONE, 0), false);
        for &segment in segments {
            let Segment::Span { node, start, end } = segment else { continue };
            is_in_order &= node == last_span.0 && start >= last_span.1;
            (start..end).for_each(|index| is_in_order = insert(self.argument(node, index as usize), is_in_order));
            last_span = (node, end);
        }
        for &segment in segments {
            if let Segment::Term(term) = segment {
                insert(term, false);
            }
        }
        if len == 0 {
            return self.constant(symbol).map(Some);
        }
        let (term, words) = self.allocate(Header::new(symbol, len), len)?;
        words.iter_mut().zip(terms).for_each(|(word, term)| *word = term);
        Ok(Some(term))
    }

    /// The arguments of `base` at the `kept` indices, with a few sorted terms in their places among them.
    fn inserted(&mut self, base: TermId, kept: &[Range<usize>], terms: &[TermId]) -> Result<TermId> {
        let (mut segments, mut kept) = (Segments::new(), kept.iter().cloned());
        let (mut current, mut has_twin) = (kept.next(), terms.windows(2).any(|pair| pair[0] == pair[1]));
        for &term in terms {
            let (place, next) = self.lower_bound(base, |arg| self.compare(arg, term).is_lt());
            has_twin |= next == Some(term);
            while let Some(indices) = current.as_mut().filter(|indices| indices.start < place) {
                let end = indices.end.min(place);
                segments.push(Segment::span(base, std::mem::replace(&mut indices.start, end)..end));
                if indices.start == indices.end {
                    current = kept.next();
                }
            }
            segments.push(Segment::Term(term));
        }
        current.into_iter().chain(kept).for_each(|indices| segments.push(Segment::span(base, indices)));
        let bag = self.concatenate(self.header(base).symbol(), &segments)?;
        self.ropes.twinless.iter_mut().filter(|known| **known == base && !has_twin).for_each(|known| *known = bag);
        Ok(bag)
    }

    /// A flat node with the terms of two sorted lists. The search for the places of the first's takes long strides through the
    /// second, so few cost few comparisons.
    #[inline]
    fn merged(&mut self, symbol: Symbol, [added, mut others]: [&[TermId]; 2]) -> Result<TermId> {
        let (len, stride) = (added.len() + others.len(), others.len() / added.len().max(1) + 1);
        if len == 0 {
            return self.constant(symbol);
        }
        let (merged, _) = self.allocate(Header::new(symbol, len), len)?;
        let mut to = self.young_top - len;
        let mut put = |heap: &mut Heap, terms: &[TermId]| {
            terms.iter().zip(&mut heap.words[to..]).for_each(|(&term, word)| *word = term);
            to += terms.len();
        };
        for &term in added {
            let (is_before, mut place) = (|arg: &TermId| self.compare(*arg, term).is_le(), 0);
            while place + stride <= others.len() && stride < others.len() && is_before(&others[place + stride - 1]) {
                place += stride;
            }
            let end = if stride < others.len() { others.len().min(place + stride - 1) } else { others.len() };
            place += others[place..end].partition_point(is_before);
            put(self, &others[..place]);
            put(self, &[term]);
            others = &others[place..];
        }
        put(self, others);
        Ok(merged)
    }
}
