//! Chooses the arguments for an unordered pattern, `f{…}`. An *element* is an argument of the pattern that matches one
//! term.
//!
//! An element takes an argument only if a bipartite matching still gives each remaining element an argument that passes
//! the element's *label*, a test of the element's shape with its variables treated as anonymous. So no permutation is
//! tried that the elements' shapes rule out.
//!
//! For example, `f{X, g(Y)}` on `f(g(a), b)` never gives `g(a)` to `X`, since `g(Y)` would then have no argument.
//!
//! An element's *pick* is the index of the argument that it has taken. The *leftovers* are the arguments that no
//! element has picked, and the pattern's sequence variables divide them up.

use foldhash::{HashMap, HashSet};

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::pattern::{AutomatonId, Register, Subsequence, Unordered};
use crate::matching::value::{Item, Reader, Run, Value};

/// The *candidates* of each element: the arguments that pass its label. Each element has a row, which holds the number
/// of its candidates and then their indices. With `k` elements, an element with `k` candidates can always be placed, so
/// a row holds at most `k`.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    pub(super) words: &'a [u64],
    pub(super) elements: usize,
}

impl<'a> Table<'a> {
    fn candidates(self, element: usize) -> &'a [u64] {
        let row = &self.words[element * (self.elements + 1)..];
        &row[1..][..row[0] as usize]
    }

    /// Whether each of `elements` can be assigned a different candidate that is not among `picks`.
    pub(super) fn can_assign(
        self,
        elements: impl Iterator<Item = usize>,
        picks: impl IntoIterator<Item = u64>,
    ) -> bool {
        // An element with a full row can always be placed last, so only the others are assigned.
        let mut scarce = elements.filter(|&element| self.candidates(element).len() < self.elements).peekable();
        if scarce.peek().is_none() {
            return true;
        }
        let mut owners = picks.into_iter().map(|index| (index, None)).collect();
        scarce.all(|element| self.assign(element, &mut owners, &mut HashSet::default()))
    }

    /// Looks for an augmenting path from `element`. `owners` maps each argument in use to its element, or to `None` if
    /// the argument has been picked and cannot be reassigned. Returns whether `element` has got an argument.
    fn assign(self, element: usize, owners: &mut HashMap<u64, Option<usize>>, visited: &mut HashSet<u64>) -> bool {
        let candidates = self.candidates(element).iter().copied();
        let found = candidates.clone().find(|index| !owners.contains_key(index)).or_else(|| {
            candidates.into_iter().find(|&index| {
                visited.insert(index) && owners[&index].is_some_and(|owner| self.assign(owner, owners, visited))
            })
        });
        found.map(|index| owners.insert(index, Some(element))).is_some()
    }
}

/// Of the items from some index on, how many a sequence variable can take, and how many it must take because no later
/// variable can.
#[derive(Clone, Copy)]
struct Takings {
    can: usize,
    must: usize,
}

impl Execution<'_> {
    /// Builds the [`Table`] on the stack of words, and returns whether each element can have a different argument.
    #[inline(never)]
    pub(super) fn gather(&mut self, unordered: &Unordered) -> Result<bool> {
        let items = self.list(unordered.list);
        let start = self.state.words.len();
        let count = unordered.elements.len();
        let mut reader = Reader::of(items);
        for element in &unordered.elements {
            let row = self.state.words.len();
            self.state.words.push(0);
            for index in 0..items.len() {
                self.spend(1)?;
                if self.admits(&element.label, self.read(&mut reader, index))? {
                    self.state.words.push(index as u64);
                    self.state.words[row] += 1;
                    if self.state.words[row] == count as u64 {
                        break;
                    }
                }
            }
            self.state.words.resize(row + 1 + count, 0);
            self.set(element.pick, Value::Unbound);
        }
        self.set(unordered.table, Value::Number(start as u64));
        self.is_feasible(unordered, None)
    }

    /// For each element, the index of the argument that it has picked, if it has picked one.
    fn picks(&self, unordered: &Unordered) -> impl Iterator<Item = Option<u64>> {
        unordered
            .elements
            .iter()
            .map(|element| if let Value::Number(index) = self.get(element.pick) { Some(index) } else { None })
    }

    /// Whether every element could have an argument, given the picks so far. `pick` is one more pick to assume: an
    /// element, and the index of its argument.
    fn is_feasible(&mut self, unordered: &Unordered, pick: Option<(usize, u64)>) -> Result<bool> {
        let elements = unordered.elements.len();
        self.spend(elements * elements / 4)?;
        let table = Table { words: &self.state.words[self.number(unordered.table)..], elements };
        let picks = || {
            self.picks(unordered).enumerate().map(|(element, index)| {
                index.or(pick.filter(|&(picker, _)| picker == element).map(|(_, picked)| picked))
            })
        };
        Ok(table.can_assign(
            (0..).zip(picks()).filter(|(_, index)| index.is_none()).map(|(element, _)| element),
            picks().flatten(),
        ))
    }

    /// Chooses the next argument for the element at index `number`. The choice point holds the index at which to
    /// resume, and the scope that records the terms tried so far.
    #[inline(never)]
    pub(super) fn pick(
        &mut self,
        unordered: &Unordered,
        number: usize,
        to: Register,
        attempt: Attempt,
    ) -> Result<bool> {
        let (element, items) = (&unordered.elements[number], self.list(unordered.list));
        let is_unpicked = |this: &Self, index: usize| !this.picks(unordered).any(|pick| pick == Some(index as u64));
        let [first, scope] = attempt.resumed.unwrap_or_else(|| {
            [element.twin.map_or(0, |twin| self.number(unordered.elements[twin].pick) + 1), self.state.open_scope()]
        });
        // Skip an argument that equals one tried before, if picking it would leave the same leftovers. If the
        // leftovers' order matters, that holds only for adjacent arguments.
        let mut previous = attempt.resumed.map(|_| self.item(items, first - 1).term);
        if let Some(term) = previous.filter(|_| !unordered.keeps_order) {
            self.state.scopes[scope].insert(&[Value::Term(term)], self.heap, &[]);
        }
        let mut reader = Reader::of(items);
        for index in first..items.len() {
            self.spend(1)?;
            let item = self.read(&mut reader, index);
            if !is_unpicked(self, index)
                || previous.replace(item.term) == Some(item.term)
                || !self.admits(&element.label, item)?
                || self.state.scopes[scope].contains(&[Value::Term(item.term)], self.heap, &[])
                || !self.is_feasible(unordered, Some((number, index as u64)))?
            {
                continue;
            }
            // The element's *twins* are the elements with equivalent patterns. Its later twins must pick further right,
            // so fail unless enough arguments are left there.
            let (mut unplaced_twins, mut later) = (element.later_twins, index + 1..items.len());
            while unplaced_twins > 0 {
                let Some(other) = later.next() else { return Ok(false) };
                self.spend(1)?;
                unplaced_twins -=
                    usize::from(is_unpicked(self, other) && self.admits(&element.label, self.item(items, other))?);
            }
            self.push_choice(attempt, [index + 1, scope]);
            self.replace(element.pick, Value::Number(index as u64));
            self.set(to, Value::Term(item.term));
            return Ok(true);
        }
        Ok(false)
    }

    /// Takes the items at `indices`, which must be increasing, out of a list.
    fn remove(&mut self, list: Register, indices: &[u64]) -> Result<()> {
        let (items, start) = (self.list(list), self.state.pool.len());
        let mut from = 0;
        for to in indices.iter().map(|&index| index as usize).chain([items.len()]) {
            items.split_at(to).0.split_at(from).1.add_to_pool(self.heap, &mut self.state.pool);
            from = to + 1;
        }
        self.replace(list, Value::Run(Run::pooled(&self.state.pool, start)));
        self.spend(items.len() / 4)
    }

    /// Removes the picked arguments from the unordered pattern's list.
    #[inline(never)]
    pub(super) fn leftover(&mut self, unordered: &Unordered) -> Result<()> {
        let mut picks: smallvec::SmallVec<[u64; 8]> = self.picks(unordered).flatten().collect();
        picks.sort_unstable();
        self.remove(unordered.list, &picks)
    }

    /// Whether any label of the automaton admits the item. Without an automaton, every item is admitted.
    pub(super) fn is_in_alphabet(&mut self, alphabet: Option<AutomatonId>, item: Item) -> Result<bool> {
        let Some(automaton) = alphabet.map(|id| &self.pattern.automata[id.0]) else { return Ok(true) };
        automaton.labels().try_fold(false, |is_in, label| Ok(is_in || self.admits(label, item)?))
    }

    /// The [`Takings`] of each suffix of the list, indexed by the suffix's start. The empty suffix is included.
    fn takings(&mut self, subsequence: &Subsequence, items: Run) -> Result<Vec<Takings>> {
        let mut counts = vec![Takings { can: 0, must: 0 }; items.len() + 1];
        for index in (0..items.len()).rev() {
            self.spend(1)?;
            let item = self.item(items, index);
            let Takings { can, must } = counts[index + 1];
            let is_wanted_later = subsequence.later.iter().try_fold(false, |is_wanted, &alphabet| {
                Result::<_>::Ok(is_wanted || self.is_in_alphabet(alphabet, item)?)
            })?;
            counts[index] = Takings {
                can: can + usize::from(self.is_in_alphabet(subsequence.alphabet, item)?),
                must: must + usize::from(!is_wanted_later),
            };
        }
        Ok(counts)
    }

    /// Binds a variable to the next subsequence of the list, and removes that subsequence. Shorter subsequences come
    /// first, and those of one length are ordered by their indices. Returns false if none is left to try. The previous
    /// alternative's indices are kept on the stack of words.
    #[inline(never)]
    pub(super) fn subsequence(&mut self, subsequence: &Subsequence, attempt: Attempt) -> Result<bool> {
        let &Subsequence { list, name, .. } = subsequence;
        let items = self.list(list);
        let counts = self.takings(subsequence, items)?;
        // If the variable is bound, only its value is looked for.
        let bound_value = if let Value::Run(value) = self.value(name) { Some(value) } else { None };
        let can_take = |index: usize| counts[index].can > counts[index + 1].can;
        let must_take = |index: usize| counts[index].must > counts[index + 1].must;
        if (0..items.len()).any(|index| must_take(index) && !can_take(index)) {
            return Ok(false);
        }
        let [mut len, words_start] =
            attempt.resumed.unwrap_or([bound_value.map_or(counts[0].must, Run::len), self.state.words.len()]);
        let mut chosen: Vec<_> = self.state.words.drain(words_start..).collect();
        // The index to try for the subsequence's next position. `None` means to backtrack by one position.
        let mut next = attempt.resumed.is_none().then_some(0);
        loop {
            self.spend(1)?;
            let still_needed = len - chosen.len();
            next = match next.filter(|&index| (counts[index].must..=counts[index].can).contains(&still_needed)) {
                Some(_) if still_needed == 0 => break,
                Some(index) => {
                    let is_wanted = bound_value
                        .is_none_or(|value| self.item(value, chosen.len()).term == self.item(items, index).term);
                    let is_taken = can_take(index) && is_wanted;
                    chosen.extend(is_taken.then_some(index as u64));
                    (is_taken || !must_take(index)).then_some(index + 1)
                }
                None => match chosen.pop().map(|last| last as usize) {
                    Some(last) if must_take(last) => None,
                    // Taking an equal neighbour of the dropped item would give the same subsequence and the same
                    // leftovers.
                    Some(last) => (last + 1..items.len())
                        .find(|&index| self.item(items, index).term != self.item(items, last).term),
                    // Every subsequence of this length has been tried. Go on to the next length, if there is one.
                    None if bound_value.is_some() || len >= counts[0].can => return Ok(false),
                    None => {
                        len += 1;
                        Some(0)
                    }
                },
            };
        }
        self.state.words.extend(&chosen);
        self.push_choice(attempt, [len, words_start]);
        let taken: Vec<_> = chosen.iter().map(|&index| self.item(items, index as usize)).collect();
        let value = self.pool(taken);
        self.bind(name, Value::Run(value));
        self.remove(list, &chosen).map(|()| true)
    }
}
