//! Chooses the prefix of a list that a sequence variable takes, and runs automata over lists.
//!
//! The prefix's length is restricted by arithmetic first. For `s_X, a, s_X, s_Y, s_Y` on nine items, the length `x` of
//! `s_X` must satisfy `2x + 2y = 8`. That is a [`Room`] with `free` 8, `repetitions` 2 and `stride` 2.
//!
//! A [`Split`] is the operation that chooses a prefix. Its *guard* is a comparison from the rule's conditions, which is
//! tested here to skip prefixes early. A *scan* is one run of an automaton along the list.

use num_integer::Integer;

use super::Pausing;
use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::guard::Operand;
use crate::matching::pattern::{AutomatonId, ExtraTest, Filter, Label, Split};
use crate::matching::value::{Item, Reader, Run, Value};
use crate::regular::{State, accepts, is_dead};
use crate::rules::Guard;
use crate::term::{Nodes, TermId};

/// A failed scan is cached only if its NFA states take more words than this. A shorter scan is as quick to repeat.
const WORTH_CACHING: usize = 4;
/// If there are fewer possible prefix lengths than this, they are all tested at once, and the results are kept in a bit
/// set.
const FEW_LENGTHS: usize = 32;

/// The lengths that the rest of a list leaves possible for a prefix.
#[derive(Clone, Copy)]
struct Room {
    /// The number of items to divide among all the occurrences of this variable and of the other unbound variables.
    free: usize,
    /// How often this variable occurs in the list, counting the present occurrence.
    repetitions: usize,
    /// The other unbound variables together take a multiple of this many items. It is zero if there are none.
    stride: usize,
}

impl Room {
    /// Whether the other variables can take exactly what a prefix of this length leaves.
    #[inline]
    fn allows(self, len: usize) -> bool {
        self.stride == 1 || (self.free - len * self.repetitions).is_multiple_of(self.stride)
    }
}

impl Execution<'_> {
    /// The room for the split's prefix in a list of `available` items. `None` if the later patterns need more than
    /// that.
    #[inline]
    fn room(&self, split: &Split, available: usize) -> Option<Room> {
        let free = available.checked_sub(split.lengths.terms)?;
        let mut room = Room { free, repetitions: 1, stride: usize::from(split.lengths.is_open) };
        for &(name, count) in &split.lengths.named {
            match self.value(name) {
                _ if Some(name) == split.name => room.repetitions += count,
                Value::Run(run) => room.free = room.free.checked_sub(count * run.len())?,
                _ => room.stride = if count == 1 { 1 } else { room.stride.gcd(&count) },
            }
        }
        Some(room)
    }

    /// Takes the next prefix off the split's list, and binds the variable to it. Returns false if no prefix is left to
    /// try.
    pub(super) fn split(&mut self, split: &Split, attempt: Attempt) -> Result<bool> {
        let items = self.list(split.list);
        let Some(room) = self.room(split, items.len()) else { return Ok(false) };
        let longest = if room.repetitions == 1 { room.free } else { room.free / room.repetitions };
        let len = match split.name.map(|name| self.value(name)) {
            // The variable is bound, so the list must start with its value.
            Some(Value::Run(value)) => {
                let pool = &self.state.pool;
                let fits = value.len() <= longest && room.allows(value.len());
                if !fits || !Run::is_same(self.heap, value, pool, items.split_at(value.len()).0, pool) {
                    return self.spend(if fits { value.len() / 8 } else { 0 }).map(|()| false);
                }
                self.replace(split.list, Value::Run(items.split_at(value.len()).1));
                self.spend(value.len() / 8)?;
                return split.automaton.map_or(Ok(true), |automaton| self.accepts(automaton, value));
            }
            // No other variable can take up the slack, so only one length is possible.
            _ if room.stride == 0 && split.automaton.is_none() => room.allows(longest).then_some(longest),
            _ => self.next_length(split, items, room, longest, attempt)?,
        };
        let Some((prefix, rest)) = len.map(|len| items.split_at(len)) else { return Ok(false) };
        split.name.into_iter().for_each(|name| self.bind(name, Value::Run(prefix)));
        self.replace(split.list, Value::Run(rest));
        Ok(true)
    }

    /// The next prefix length, up to `longest`, that the room and the automaton allow, and after which the next item
    /// passes its filter.
    #[inline]
    fn next_length(
        &mut self,
        split: &Split,
        items: Run,
        room: Room,
        longest: usize,
        attempt: Attempt,
    ) -> Result<Option<usize>> {
        let next = match split.next_variable.map(|name| self.value(name)) {
            Some(Value::Term(term)) => Filter::Is(term),
            _ => split.next_filter,
        };
        let [first, words_start] = attempt.resumed.unwrap_or([0, self.state.words.len()]);
        // The fast path: no automaton, any length will do, and the items are a slice. The choice point holds the next
        // length to try, or for a short list the bit set of the remaining lengths.
        if let (None, 1, Some(terms)) = (split.automaton, room.stride, items.slice(self.heap)) {
            if longest < FEW_LENGTHS && next != Filter::Any && split.guard.is_none() {
                return Ok(self.next_of_few(next, &terms[..=longest], attempt).map(|(len, later)| {
                    if later != 0 {
                        self.push_choice(attempt, [later, words_start]);
                    }
                    len
                }));
            }
            let skipped = match next {
                _ if let Some(guard) = &split.guard => {
                    self.first_passing(guard, next, &terms[first..], longest - first)
                }
                Filter::Any => Some(0),
                Filter::Is(wanted) => terms[first..=longest].iter().position(|&term| term == wanted),
                Filter::Head(symbol) => {
                    terms[first..=longest].iter().position(|&term| self.heap.header(term).symbol() == symbol)
                }
            };
            let found_len = skipped.map(|skipped| first + skipped);
            if let Some(len) = found_len.filter(|&len| len < longest) {
                self.push_choice(attempt, [len + 1, words_start]);
            }
            return self.spend(skipped.unwrap_or(longest - first) / 8).map(|()| found_len);
        }
        self.next_guided_length(split, items, room, longest, next, attempt)
    }

    /// The next index at which a term passes the filter, and a bit set of the later such indices. Finding them all at
    /// once needs no branch that depends on the terms, and leaves no choice point that is bound to fail.
    #[inline]
    fn next_of_few(&self, filter: Filter, terms: &[TermId], attempt: Attempt) -> Option<(usize, usize)> {
        let add = |places: usize, &term: &TermId| places << 1 | usize::from(filter.admits(self.heap, term));
        let places = attempt.resumed.map_or_else(|| terms.iter().rfold(0, add), |[places, _]| places);
        (places != 0).then(|| (places.trailing_zeros() as usize, places & (places - 1)))
    }

    /// The first index, up to and including `last`, whose term passes the filter and at which the guard holds.
    #[inline(never)]
    fn first_passing(&self, guard: &Guard<Operand>, filter: Filter, terms: &[TermId], last: usize) -> Option<usize> {
        if let ([Operand::Ahead(a), Operand::Ahead(b)], Filter::Any) = (guard.operands, filter) {
            let mut pairs = terms[a..=a + last].iter().zip(&terms[b..]);
            return pairs.position(|(&a, &b)| !guard.rejects(self.heap, [a, b]));
        }
        let fixed = guard.operands.map(|operand| self.operand(operand));
        let operand = |place: usize, side: usize| match guard.operands[side] {
            Operand::Ahead(places) => terms[place + places],
            _ => fixed[side],
        };
        (0..last + 1).find(|&place| {
            filter.admits(self.heap, terms[place]) && !guard.rejects(self.heap, [operand(place, 0), operand(place, 1)])
        })
    }

    /// The general case of [`Execution::next_length`]. The automaton's state is saved with the choice point, so all the
    /// alternatives together take one pass over the list.
    #[inline(never)]
    fn next_guided_length(
        &mut self,
        split: &Split,
        items: Run,
        room: Room,
        longest: usize,
        next: Filter,
        attempt: Attempt,
    ) -> Result<Option<usize>> {
        let [first, words_start] = attempt.resumed.unwrap_or([0, self.state.words.len()]);
        let automaton = split.automaton.map(|id| &self.pattern.automata[id.0]);
        let mut state = match automaton {
            Some(automaton) if first == 0 => automaton.start().clone(),
            _ => self.state.words.drain(words_start..).collect(),
        };
        // The NFA states of a failed scan are cached, so a scan from a later start can stop once all its current states
        // are known to fail.
        let (width, limit) = (state.len(), items.start + longest as u32);
        let key = (std::ptr::from_ref(split).addr(), items.node, limit, room.stride == 0);
        let can_cache = automaton.is_some() && items.node != TermId::NONE && room.repetitions == 1;
        // `dead` has `width` words for each index of the node: the NFA states that lead to no accepted prefix from
        // there. `fruitless_states` collects this scan's states since its last accepted prefix, starting at the index
        // `from`.
        let mut dead = self.state.dead_ends.remove(&key).unwrap_or_default();
        let mut fruitless_states = Vec::new();
        let mut from = items.start as usize + first;
        let mut found_len = None;
        for len in first..=longest {
            self.spend(1)?;
            if let Some(automaton) = automaton {
                if len > 0 {
                    let item = self.item(items, len - 1);
                    state = automaton.step(&state, |label| self.admits(label, item))?;
                }
                let place = items.start as usize + len;
                state
                    .iter_mut()
                    .zip(dead.get(place * width..).unwrap_or(&[]).iter().filter(|_| can_cache))
                    .for_each(|(word, dead)| *word &= !dead);
                if is_dead(&state) {
                    break;
                }
                if !accepts(&state) || (room.stride == 0 && len < longest) {
                    fruitless_states.extend_from_slice(if can_cache { &state } else { &[] });
                    continue;
                }
                fruitless_states.clear();
                from = place + 1;
            }
            if (next == Filter::Any || next.admits(self.heap, self.item(items, len).term)) && room.allows(len) {
                if len < longest {
                    self.state.words.extend_from_slice(&state);
                    self.push_choice(attempt, [len + 1, words_start]);
                }
                found_len = Some(len);
                break;
            }
        }
        if fruitless_states.len() > WORTH_CACHING {
            dead.resize((limit as usize + 1) * width, 0);
            dead[from * width..].iter_mut().zip(fruitless_states).for_each(|(dead, word)| *dead |= word);
        }
        if !dead.is_empty() {
            self.state.dead_ends.insert(key, dead);
        }
        Ok(found_len)
    }

    /// Whether the automaton accepts all of `items`.
    #[inline(never)]
    pub(super) fn accepts(&mut self, automaton: AutomatonId, items: Run) -> Result<bool> {
        let (mut last, mut reader) = (false, Reader::of(items));
        let item = |this: &Self, index| this.read(&mut reader, index);
        let count = self.scan(automaton, items.len(), item, |is_accepted| last = is_accepted)?;
        Ok(last && count == items.len())
    }

    /// Runs an automaton over up to `len` items, and reports for each prefix, from the empty one on, whether it is
    /// accepted. Stops early if the automaton dies. Returns the length of the last prefix reported.
    #[inline]
    pub(super) fn scan(
        &mut self,
        automaton: AutomatonId,
        len: usize,
        mut item: impl FnMut(&Self, usize) -> Item,
        mut report: impl FnMut(bool),
    ) -> Result<usize> {
        let automaton = &self.pattern.automata[automaton.0];
        let mut state: State = automaton.start().clone();
        for index in 0..len {
            report(accepts(&state));
            self.spend(state.len())?;
            let item = item(self, index);
            state = automaton.step(&state, |label| self.admits(label, item))?;
            if is_dead(&state) {
                return Ok(index);
            }
        }
        report(accepts(&state));
        Ok(len)
    }

    /// Whether the item passes the label's filter and its extra test.
    #[inline]
    pub(super) fn admits(&mut self, label: &Label, item: Item) -> Result<bool> {
        match label.rest {
            _ if !label.filter.admits(self.heap, item.term) => Ok(false),
            ExtraTest::Nothing => Ok(true),
            ExtraTest::Sort(sort) => {
                let sorts = &mut self.state.sorts;
                let least = sorts.of(self.heap, item.term)?;
                Ok(sorts.signature.is_below(least, sort))
            }
            ExtraTest::Test(test) => self.test(test, item),
            // `Sides` tests the arguments on each side of a context's hole. Under a theory, automata cannot decide
            // that, so the item is admitted. The backtracking match of the expression checks it later.
            ExtraTest::Sides(..) if !self.heap.theories.of(self.heap.header(item.term).symbol()).is_positional() => {
                Ok(true)
            }
            ExtraTest::Sides(before, after) => self.may_have_hole(item, before, after),
        }
    }

    /// Whether an item passes one of the pattern's test subprograms. The stacks are restored afterwards.
    fn test(&mut self, test: usize, item: Item) -> Result<bool> {
        let (start, subject) = self.pattern.tests[test];
        let heights = self.state.heights();
        let floor = self.state.choices.len();
        self.set(subject, Value::Term(item.term));
        let passes = self.run(Some(start), floor, Pausing::Never)?;
        self.state.choices.truncate(floor);
        self.state.restore(heights);
        Ok(passes)
    }
}
