//! `f(a, b) = f(b, a)`. A commutative symbol's arguments are kept in the standard order.
//!
//! A *span* is a range of an existing bag's arguments (see [`Segment`]), so it is in order already. For example, the
//! span `a, c, d` and the single term `b` give `f(a, b, c, d)` by one binary search.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Axiom, Effects};
use crate::error::Result;
use crate::term::{Header, Heap, Nodes, Segment, Segments, Symbol, TermId};

pub(super) const AXIOM: Axiom = Axiom { name: "comm", effects: Effects::PERMUTES, simplify: None };

/// New terms are inserted into a bag by binary search if the bag has at least `SPARSE` arguments for each new term.
/// Otherwise the two sorted lists are merged.
const SPARSE: usize = 16;

type Ranges = SmallVec<[Range<usize>; 4]>;

impl Heap {
    /// Sorts interned arguments into the standard order, and applies the symbol to them. Each span must be in order
    /// already.
    #[inline]
    pub(super) fn sorted(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        match segments.iter().map(|segment| segment.len()).sum() {
            0 => self.constant(symbol),
            len if len <= self.widest_narrow() => self.sorted_narrow(symbol, segments, len),
            _ => self.sorted_wide(symbol, segments),
        }
    }

    /// Sorts the arguments of a term that is [wide](Heap::widest_narrow), sharing what it can with the longest span.
    #[inline(never)]
    fn sorted_wide(&mut self, symbol: Symbol, segments: &[Segment]) -> Result<TermId> {
        // `base` is the node with the longest span. Its spans become the ranges `base_ranges`, as long as they come in
        // rising order. All other arguments are copied to `terms`, and `source_count` counts the segments that they
        // came from.
        let (base, _) = segments.iter().fold((TermId::NONE, 0), |longest @ (_, longest_len), &segment| match segment {
            Segment::Span { node, .. } if segment.len() > longest_len => (node, segment.len()),
            _ => longest,
        });
        let (mut base_ranges, mut terms, mut source_count) = (Ranges::new(), std::mem::take(&mut self.items), 0);
        for &segment in segments {
            match segment {
                Segment::Span { node, start, end }
                    if node == base && base_ranges.last().is_none_or(|last| last.end <= start as usize) =>
                {
                    base_ranges.push(start as usize..end as usize);
                    continue;
                }
                Segment::Span { node, start, end } => {
                    self.append_arguments(node, start as usize..end as usize, &mut terms)
                }
                Segment::Term(term) => terms.push(term),
            }
            source_count += 1;
        }
        // Terms that all came from one segment are in order already.
        if source_count > 1 {
            terms.sort_by(|&a, &b| self.compare(a, b));
        }
        let len: usize = base_ranges.iter().map(|indices| indices.len()).sum();
        // A few terms (two always count as few) are inserted into `base`, which keeps its tree shared. More terms than
        // that are merged with the arguments of `base` into a flat node.
        let term = match terms.len() * SPARSE <= len.max(2 * SPARSE) {
            true => self.inserted(base, &base_ranges, &terms),
            false if source_count == 0 => self.concatenate(symbol, segments),
            false => {
                let added = terms.len();
                base_ranges.into_iter().for_each(|indices| self.append_arguments(base, indices, &mut terms));
                self.merged(symbol, terms.split_at(added).into())
            }
        };
        terms.clear();
        self.items = if terms.capacity() > 1 << 18 { Vec::new() } else { terms };
        term
    }

    /// Builds a [narrow](Heap::widest_narrow) term by insertion sort. `len` is its number of arguments, at least one.
    #[inline(always)]
    fn sorted_narrow(&mut self, symbol: Symbol, segments: &[Segment], len: usize) -> Result<TermId> {
        let (term, _) = self.allocate(Header::new(symbol, len), len)?;
        let mut filled = self.young_top - len..self.young_top - len;
        // Spans are inserted first. Each is sorted, so an argument cannot land before `lowest`, the word after the
        // previous argument of its span. Once one argument lands at the end, the rest of its span can be appended
        // without comparisons.
        let (mut last_node, mut last_end) = (TermId::NONE, 0);
        let mut lowest = filled.start;
        for &segment in segments {
            let Segment::Span { node, start, end } = segment else { continue };
            // `lowest` still holds for a span that comes later in the same node. For any other span, start again.
            if node != last_node || start < last_end {
                lowest = filled.start;
            }
            (last_node, last_end) = (node, end);
            for index in start as usize..end as usize {
                if lowest == filled.end && !self.is_rope(node) {
                    let from = node.index() + self.header(node).first_argument();
                    let words = &mut *self.words;
                    (index..end as usize).zip(filled.end..).for_each(|(index, to)| words[to] = words[from + index]);
                    filled.end += end as usize - index;
                    lowest = filled.end;
                    break;
                }
                lowest = self.insert_sorted(lowest..filled.end, self.argument(node, index)) + 1;
                filled.end += 1;
            }
        }
        for &segment in segments {
            if let Segment::Term(term) = segment {
                self.insert_sorted(filled.clone(), term);
                filled.end += 1;
            }
        }
        Ok(term)
    }

    /// Inserts a term into a sorted range of the heap's words, which grows by one word. Returns the index of the term's
    /// word.
    #[inline(always)]
    fn insert_sorted(&mut self, sorted: Range<usize>, mut term: TermId) -> usize {
        let (mut low, mut high) = (sorted.start, sorted.end);
        while low < high {
            let middle = low.midpoint(high);
            if self.compare(self.words[middle], term).is_le() { low = middle + 1 } else { high = middle }
        }
        self.words[low..=sorted.end].iter_mut().for_each(|word| std::mem::swap(word, &mut term));
        low
    }

    /// The arguments of `base` at the `base_ranges` indices, with a few sorted terms in their places among them.
    fn inserted(&mut self, base: TermId, base_ranges: &[Range<usize>], terms: &[TermId]) -> Result<TermId> {
        let (mut segments, mut base_ranges) = (Segments::new(), base_ranges.iter().cloned());
        let (mut current, mut adds_duplicate) = (base_ranges.next(), terms.windows(2).any(|pair| pair[0] == pair[1]));
        for &term in terms {
            let (place, next) = self.lower_bound(base, |arg| self.compare(arg, term).is_lt());
            adds_duplicate |= next == Some(term);
            // Emit the kept arguments that come before the term's place.
            while let Some(indices) = current.as_mut().filter(|indices| indices.start < place) {
                let end = indices.end.min(place);
                segments.push(Segment::span(base, std::mem::replace(&mut indices.start, end)..end));
                if indices.start == indices.end {
                    current = base_ranges.next();
                }
            }
            segments.push(Segment::Term(term));
        }
        current.into_iter().chain(base_ranges).for_each(|indices| segments.push(Segment::span(base, indices)));
        let bag = self.concatenate(self.header(base).symbol(), &segments)?;
        // If `base` was known to have no two equal arguments and none was added, the same is known of the result.
        self.ropes
            .bags_without_twins
            .iter_mut()
            .filter(|known| **known == base && !adds_duplicate)
            .for_each(|known| *known = bag);
        Ok(bag)
    }

    /// A flat node that merges two sorted lists. It finds the place of each `added` term by striding through `others`,
    /// so a short `added` costs few comparisons.
    #[inline]
    fn merged(&mut self, symbol: Symbol, [added, mut others]: [&[TermId]; 2]) -> Result<TermId> {
        let (len, stride) = (added.len() + others.len(), others.len() / added.len().max(1) + 1);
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
