//! A plan's loop along a list. Each iteration finds the next index at which a variable's prefix may end.
//!
//! For example, the scan for `s_Before` in `f(s_Before, g(X), s_)`, on `f(a, g(1), g(2))`, yields the prefix `a` and
//! then `a, g(1)`. A scan may keep a [history](super::history) of the *candidates*, the indices, that have failed. A
//! *cursor* is a heap term that holds the state of one iteration.

use std::ops::Range;

use super::history::{HistoryUse, LoopRun, Note, RuledOut};
use crate::error::Result;
use crate::matching::Matcher;
use crate::rules::Guard;
use crate::runtime::Runtime;
use crate::term::{BODY, Header, Heap, Nodes, Symbol, TermId};

/// The most terms after the prefix that a cursor holds.
const WINDOW: usize = 8;

/// An operand of a scan's guard.
#[derive(Clone, Copy)]
pub(super) enum Compared {
    /// The term at this offset after the prefix.
    Ahead(usize),
    /// The value at this index among those that the plan passes to the loop.
    Value(usize),
}

/// The tests that the end of a prefix must pass. The loop's cursor holds a slice of the prefix, a slice of the rest, a
/// [`Note`] for its history, and the first few terms of the rest.
#[derive(Default)]
pub(crate) struct Scan {
    /// The fewest terms in the prefix.
    pub(super) fewest: usize,
    /// The fewest terms after the prefix.
    pub(super) fewest_after: usize,
    /// Whether exactly `fewest_after` terms must follow the prefix.
    pub(super) is_exact: bool,
    /// The symbol that the term after the prefix must have.
    pub(super) head: Option<Symbol>,
    /// Whether the term after the prefix must equal the loop's first value.
    pub(super) has_key: bool,
    /// Whether the terms after the prefix must be exactly the arguments that the loop's first value stands for.
    pub(super) has_suffix: bool,
    /// A comparison from the rule's conditions, tested here to skip prefixes that the rule would reject.
    pub(super) guard: Option<Guard<Compared>>,
    pub(super) history_use: Option<HistoryUse>,
}

/// False only if the terms differ. It interns nothing.
#[inline(always)]
fn may_be_equal(heap: &Heap, a: TermId, b: TermId) -> bool {
    if a == b || !heap.is_young(a.max(b)) {
        return a == b;
    }
    let low_word = |integer: TermId| heap.words()[integer.index() + BODY];
    match heap.header(a) {
        header if header != heap.header(b) => false,
        Header::INTEGER => low_word(a) == low_word(b),
        header => !header.is_leaf() || heap.body(a) == heap.body(b),
    }
}

impl Scan {
    /// The word offsets of a cursor's parts.
    pub(crate) const PREFIX: usize = BODY;
    pub(crate) const REST: usize = BODY + 1;
    const NOTE: usize = BODY + 2;
    pub(crate) const WINDOW: usize = BODY + 3;

    /// How many terms after the prefix the cursor holds.
    pub(crate) fn window(&self) -> usize {
        self.fewest_after.min(WINDOW)
    }

    /// Whether the scan has no test, and so yields every prefix that leaves enough terms.
    pub(super) fn stops_anywhere(&self) -> bool {
        !self.is_exact && self.head.is_none() && !self.has_key && !self.has_suffix && self.guard.is_none()
    }

    /// The first index in `places` at which the terms pass the scan's tests. The tests only filter: the plan repeats
    /// them in full.
    #[inline(never)]
    fn first_fit(&self, heap: &Heap, node: TermId, mut places: Range<usize>, values: &[TermId]) -> Option<usize> {
        // The pattern requires no term after the prefix, so there is nothing to test.
        if self.fewest_after == 0 {
            return Some(places.start);
        }
        for run in heap.runs(node, places.clone()) {
            let passes = |&term: &TermId| {
                self.head.is_none_or(|head| heap.header(term).symbol() == head)
                    && (!self.has_key || may_be_equal(heap, term, values[0]))
            };
            let found = match &self.guard {
                // The commonest search, for a known term, gets a loop with no other test in it.
                None if self.has_key && self.head.is_none() => {
                    let key = values[0];
                    run.iter().position(|&term| may_be_equal(heap, term, key))
                }
                None => run.iter().position(passes),
                Some(guard) => (0..run.len()).find(|&at| {
                    let operand = |compared| match compared {
                        Compared::Value(index) => values[index],
                        Compared::Ahead(count) if let Some(&term) = run.get(at + count) => term,
                        Compared::Ahead(count) => heap.argument(node, places.start + at + count),
                    };
                    passes(&run[at]) && !guard.rejects(heap, [operand(guard.operands[0]), operand(guard.operands[1])])
                }),
            };
            if let Some(at) = found {
                return Some(places.start + at);
            }
            places.start += run.len();
        }
        None
    }

    /// Adjusts the failed candidates in `known`, which were recorded for the subject `old`, so that they hold for
    /// `new`. A candidate stays ruled out if its terms lie wholly in the two subjects' common prefix or wholly in their
    /// common suffix. Returns false if that prefix and suffix make up less than half of `new`.
    fn carry_over(&self, heap: &Heap, [old, new]: [TermId; 2], known: &mut RuledOut) -> bool {
        let [old_len, new_len] = [old, new].map(|node| heap.arity(node));
        let [prefix_len, suffix_len] = heap.shared_ends(old, new);
        let suffix_len = suffix_len.min(old_len.min(new_len) - prefix_len);
        // Retry the candidates that start in the common prefix but reach past its end.
        known.remove((prefix_len + 1).saturating_sub(self.fewest_after)..prefix_len);
        known.replace(prefix_len..old_len - suffix_len, new_len - suffix_len - prefix_len);
        2 * (prefix_len + suffix_len) >= new_len
    }

    /// The cursor for the next prefix of the arguments of `node` at `indices`, or `None` if no prefix is left to try.
    /// `previous` is the last cursor, or `NONE` at the start.
    #[inline]
    pub(crate) fn advance(
        &self,
        runtime: &mut Runtime,
        matcher: &mut Matcher,
        previous: TermId,
        node: TermId,
        indices: Range<usize>,
        values: &mut [TermId],
    ) -> Result<Option<TermId>> {
        let Runtime { heap, meter, .. } = runtime;
        if indices.len() < self.fewest + self.fewest_after {
            return Ok(None);
        }
        // The prefix may end at any index in `start..end`.
        let mut end = indices.end - self.fewest_after + 1;
        let mut start = if self.is_exact { end - 1 } else { indices.start + self.fewest };
        if self.has_suffix {
            // A value that is a single term stands for one argument, or for none if it is the identity element.
            let is_group = heap.dissolves(values[0], heap.header(node).symbol());
            let [most, fewest] = if is_group { [heap.arity(values[0]); 2] } else { [1, 0] };
            (start, end) =
                (start.max(indices.end.saturating_sub(most)), end.min((indices.end + 1).saturating_sub(fewest)));
            if start >= end {
                return Ok(None);
            }
        }
        // Before a long scan, intern the key, so that it can be compared with interned terms by handle alone.
        if self.has_key && end - start > heap.widest_narrow() / 2 && heap.header(values[0]).is_leaf() {
            values[0] = heap.intern(values[0])?;
        }
        let values = &*values;
        let run = LoopRun { id: std::ptr::from_ref(self).addr(), subject: node, values, start };
        let uses_history = self.history_use.is_some_and(|history_use| history_use.suits(heap, node));
        // The first iteration consults the history. A later iteration resumes just after the previous prefix's end.
        let (from, mut note) = match previous {
            TermId::NONE if uses_history => (
                start,
                matcher.histories.recall(heap, &run, |heap, old, known| self.carry_over(heap, [old, node], known))?,
            ),
            TermId::NONE => (start, None),
            _ => {
                let [rest, note] = [Scan::REST, Scan::NOTE].map(|word| heap.words()[previous.index() + word]);
                (heap.sliced(rest).1.start + 1, Note::of(heap, note))
            }
        };
        let mut passed = 0;
        let found = Note::gaps(note, heap, from..end).find_map(|gap| {
            let found = self.first_fit(heap, node, gap.clone(), values);
            passed += found.unwrap_or(gap.end) - gap.start;
            found
        });
        meter.count_search(1 + passed / 8);
        if uses_history {
            let reached = found.unwrap_or(end);
            // A candidate that the plan had to try costs about 16 times as much as a candidate that the scan skipped by
            // itself.
            let work_saved = (reached - start) / if previous == TermId::NONE { 16 } else { 1 };
            note = matcher.histories.record(heap, &run, note, reached, work_saved)?;
        }
        let Some(place) = found else { return Ok(None) };
        let mut words = [TermId::NONE; Scan::WINDOW - BODY + WINDOW];
        let (fixed, window) = words.split_at_mut(Scan::WINDOW - BODY);
        let (prefix, rest) = (heap.slice(node, indices.start..place)?, heap.slice(node, place..indices.end)?);
        // Without a note, its slot holds `rest` as a filler.
        fixed.copy_from_slice(&[prefix, rest, note.map_or(rest, |note| note.0)]);
        window
            .iter_mut()
            .zip(heap.runs(node, place..place + self.window()).flatten())
            .for_each(|(word, &term)| *word = term);
        let args = &words[..Scan::WINDOW - BODY + self.window()];
        heap.young(Header::new(Symbol::CURSOR, args.len()), args).map(Some)
    }
}
