//! Chooses a *part*, a sub-multiset of a bag, for a variable.
//!
//! Parts are enumerated by size. Equal arguments form a *group*, and only the number taken from each group is chosen.
//! What is left of a group must be a sum of multiples of the later variables' numbers of occurrences.

use smallvec::SmallVec;

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Portion, Target};
use crate::matching::value::{Item, Value};
use crate::rules::TermClass;
use crate::term::{Nodes, Symbol, TermId};

/// A choice point's position when the first part was given by `give_first`, which computes no counts to resume from.
const AFTER_THE_FIRST: usize = usize::MAX;

/// The `len` equal arguments of a bag from index `first` on.
struct Group {
    first: usize,
    len: usize,
    /// The most of them that one occurrence of the variable can take.
    most: usize,
    /// A bit for each of the portion's `later.takers` that can take these arguments.
    takers: u64,
    /// The fewest and the most arguments that the variable can take from this group and all later ones together.
    onwards: [usize; 2],
}

/// How the variable's part occurs in the other bags that the variable is in.
#[derive(Clone, Copy, PartialEq)]
enum InPeers {
    AnyForm,
    /// In a bag of another symbol, the part is a single argument: an application of this bag's symbol.
    Wrapped,
}

/// Which choice of a count for each group is wanted.
#[derive(Clone, Copy, PartialEq)]
enum Counts {
    First,
    Next,
}

/// Whether `number` may be a sum of multiples of `counts`. It answers true if there are too many cases to try.
fn is_sum(number: usize, counts: &[usize]) -> bool {
    match *counts {
        [] => number == 0,
        [count] => number.is_multiple_of(count),
        [count, ref rest @ ..] => {
            (0..=number / count).take(64).any(|times| is_sum(number - times * count, rest)) || number / count >= 64
        }
    }
}

impl Portion {
    /// Whether the later variables can use up a group after each occurrence of this variable has taken `take` of it.
    fn allows(&self, group: &Group, take: usize) -> bool {
        let takers = self.later.takers.iter().enumerate().filter(|&(at, _)| group.takers >> at.min(63) & 1 == 1);
        let counts: SmallVec<[_; 4]> = takers.map(|(_, taker)| taker.0).collect();
        self.later.takers.is_empty() || counts.len() > 4 || is_sum(group.len - take * self.count, &counts)
    }
}

impl Execution<'_> {
    /// Gives the variable its next part, of `fewest` to `most` arguments. The choice point holds the index of the size
    /// in the order in which sizes are tried, and a position among the parts of that size.
    pub(super) fn choose_part(
        &mut self,
        portion: &Portion,
        [fewest, most]: [usize; 2],
        attempt: Attempt,
    ) -> Result<bool> {
        let bag = self.bag(portion.list);
        let (len, symbol) = (bag.len(self.heap), self.heap.header(bag.node).symbol());
        if fewest == len && (portion.count == 1 || len == 0) {
            return self.give_rest(portion, bag);
        }
        if portion.count > 1 && fewest > 0 && self.heap.next_twin(bag.node, 0).is_none() {
            return Ok(false);
        }
        let [mut stage, mut place] = attempt.resumed.unwrap_or([0; 2]);
        let is_bulk = portion.is_bulk && most > 1;
        let is_unchecked = portion.peers.is_empty() && portion.later.takers.is_empty() && portion.alphabet.is_none();
        if is_bulk && is_unchecked && portion.count == 1 && attempt.resumed.is_none() {
            self.push_choice(attempt, [0, AFTER_THE_FIRST]);
            return self.give_first(portion, &bag, (len / 2).clamp(fewest, most));
        }
        let (mut groups, mut whole) = (None, None);
        if is_bulk {
            whole = Some(bag.build(self.heap)?);
            groups = self.groups(portion, whole.expect("it was built"), InPeers::AnyForm)?;
        }
        let bulk = groups.as_ref().map(|groups: &Vec<Group>| match groups.first() {
            Some(first) if portion.count > 1 || !portion.peers.is_empty() => first.onwards[1].clamp(fewest, most),
            _ => (len / 2).clamp(fewest, most),
        });
        if is_bulk && bulk.is_none() {
            return Ok(false);
        }
        for size in bulk.into_iter().chain((fewest..most + 1).filter(|&size| Some(size) != bulk)).skip(stage) {
            if size == 1 && portion.later.takers.is_empty() && Some(size) != bulk {
                if let Some(index) = self.next_single(portion, &bag, place)? {
                    let term = self.heap.argument(bag.node, index);
                    let indices: SmallVec<[_; 4]> =
                        (index..).filter(|&index| bag.has(index)).take(portion.count).collect();
                    self.push_choice(attempt, [stage, self.heap.after_equal(bag.node, index)]);
                    self.take_out(portion.list, bag, indices)?;
                    return self.give(portion, symbol, &[term]);
                }
            } else {
                let node = whole.map_or_else(|| bag.build(self.heap), Ok)?;
                whole = Some(node);
                if groups.is_none() {
                    groups = self.groups(portion, node, InPeers::AnyForm)?;
                }
                let Some(groups) = &groups else { return Ok(false) };
                let narrowed = self.narrowed(portion, node, size)?;
                let groups = narrowed.as_ref().unwrap_or(groups);
                let mut takes = Vec::new();
                if place == AFTER_THE_FIRST {
                    self.next_takes(portion, groups, size, &mut takes, Counts::First)?;
                } else {
                    takes.extend(self.state.words.drain(self.state.words.len() - place..));
                }
                let is_resumed = place > 0 || attempt.resumed.is_some_and(|state| state[0] == stage);
                let wanted = if is_resumed { Counts::Next } else { Counts::First };
                if self.next_takes(portion, groups, size, &mut takes, wanted)? {
                    self.state.words.extend(&takes);
                    self.push_choice(attempt, [stage, takes.len()]);
                    let parts = || groups.iter().zip(&takes).map(|(group, &take)| (group.first, take as usize));
                    let terms: Vec<_> = parts()
                        .flat_map(|(first, take)| self.heap.runs(node, first..first + take))
                        .flatten()
                        .copied()
                        .collect();
                    self.take_out(
                        portion.list,
                        Bag::of(node),
                        parts().flat_map(|(first, take)| first..first + take * portion.count),
                    )?;
                    return self.give(portion, symbol, &terms);
                }
            }
            (stage, place) = (stage + 1, 0);
        }
        Ok(false)
    }

    /// Gives the variable the bag's first `size` arguments, which is the first part of that size.
    fn give_first(&mut self, portion: &Portion, bag: &Bag, size: usize) -> Result<bool> {
        let node = bag.build(self.heap)?;
        let len = self.heap.arity(node);
        let rest = self.heap.with_arguments(node, size..len).map(|rest| self.store(&Bag::of(rest)))?;
        self.replace(portion.list, Value::Run(rest));
        self.heap.with_arguments(node, 0..size).and_then(|first| self.give_all(portion, first))
    }

    /// Gives the variable all the remaining arguments. If the pattern does not use the value again, building it is put
    /// off.
    fn give_rest(&mut self, portion: &Portion, bag: Bag) -> Result<bool> {
        let (left, empty) = (self.list(portion.list), self.heap.constant(self.heap.header(bag.node).symbol())?);
        let emptied = self.store(&Bag::of(empty));
        self.replace(portion.list, Value::Run(emptied));
        match (portion.target, bag.len(self.heap)) {
            (_, 1) => {
                let only = self.heap.argument(bag.node, (0..).find(|&index| bag.has(index)).expect("one is left"));
                return self.give(portion, self.heap.header(empty).symbol(), &[only]);
            }
            (Target::Individual(name), 2..) if !portion.is_shared => self.bind(name, Value::Rest(left, false)),
            _ => return bag.build(self.heap).and_then(|node| self.give_all(portion, node)),
        }
        Ok(true)
    }

    /// The most copies of `term` that one occurrence of the variable can take, out of `len` copies in a bag of
    /// `symbol`.
    fn most_of(&mut self, portion: &Portion, symbol: Symbol, term: TermId, len: usize) -> Result<usize> {
        let is_sequence = matches!(portion.target, Target::Sequence(_));
        let mut most = if portion.class.is_none_or(|class| self.wraps(portion) || class.has(self.heap, term)) {
            len / portion.count
        } else {
            0
        };
        for &peer in &portion.peers {
            let peer = self.bag(peer);
            if is_sequence || self.heap.header(peer.node).symbol() == symbol {
                most = peer.places(self.heap, term).take(most).count();
            }
        }
        let is_checked = is_sequence && !self.heap.theories().variant.regroups();
        Ok(if most == 0 || !is_checked || self.is_in_alphabet(portion.alphabet, Item::whole(term))? { most } else { 0 })
    }

    /// The index, from `from` on, of the next argument that the variable can take as a part of size one.
    fn next_single(&mut self, portion: &Portion, bag: &Bag, mut from: usize) -> Result<Option<usize>> {
        let symbol = self.heap.header(bag.node).symbol();
        loop {
            let next = if portion.count > 1 { self.heap.next_twin(bag.node, from) } else { Some(from) };
            let Some(index) = next.filter(|&index| index < self.heap.arity(bag.node)) else { return Ok(None) };
            let term = self.heap.argument(bag.node, index);
            if portion.class == Some(TermClass::Number) && !self.heap.header(term).is_leaf() {
                return Ok(None);
            }
            from = self.heap.after_equal(bag.node, index);
            let left =
                from - index - bag.taken.iter().filter(|&&taken| (index..from).contains(&(taken as usize))).count();
            self.spend(1)?;
            if self.most_of(portion, symbol, term, left)? > 0 {
                return Ok((index..from).find(|&index| bag.has(index)));
            }
        }
    }

    /// The groups for a part of several arguments, if the variable also occurs in a bag of another symbol. The part is
    /// a single argument of that bag, so only terms within such arguments qualify. `None` if this restriction does not
    /// apply.
    fn narrowed(&mut self, portion: &Portion, node: TermId, size: usize) -> Result<Option<Vec<Group>>> {
        let is_foreign = |&peer: &_| self.heap.header(self.bag(peer).node).symbol() != self.heap.header(node).symbol();
        if size < 2 || !matches!(portion.target, Target::Individual(_)) || !portion.peers.iter().any(is_foreign) {
            return Ok(None);
        }
        Ok(Some(self.groups(portion, node, InPeers::Wrapped)?.unwrap_or_default()))
    }

    /// The groups that the variable can take from. `None` if some group cannot be used up by this variable and the
    /// later ones.
    fn groups(&mut self, portion: &Portion, node: TermId, in_peers: InPeers) -> Result<Option<Vec<Group>>> {
        let (mut groups, mut first, symbol) = (Vec::<Group>::new(), 0, self.heap.header(node).symbol());
        let (takers, total) = (&portion.later.takers, self.heap.arity(node));
        while first < total {
            if portion.count > 1 && takers.is_empty() {
                let Some(twin) = self.heap.next_twin(node, first) else { break };
                first = twin;
            }
            let (term, len) = (self.heap.argument(node, first), self.heap.after_equal(node, first) - first);
            let is_inside = |&peer: &_| {
                let (heap, peer) = (&*self.heap, self.bag(peer).node);
                let holds = |&inner: &TermId| Bag::of(inner).places(heap, term).next().is_some();
                heap.header(peer).symbol() == symbol
                    || heap
                        .runs(peer, Lookup::new(Some(symbol), Vec::new()).range(heap, peer, &[]))
                        .flatten()
                        .any(holds)
            };
            let is_possible = in_peers == InPeers::AnyForm || portion.peers.iter().all(is_inside);
            let most = if is_possible { self.most_of(portion, symbol, term, len)? } else { 0 };
            let mut group = Group { first, len, most, takers: 0, onwards: [0, most] };
            for (at, taker) in takers.iter().enumerate() {
                group.takers |= u64::from(self.is_in_alphabet(taker.1, Item::whole(term))?) << at.min(63);
            }
            if !takers.is_empty() {
                let Some(fewest) = (0..most + 1).find(|&take| portion.allows(&group, take)) else { return Ok(None) };
                group.onwards[0] = fewest;
            }
            groups.extend((most > 0).then_some(group));
            first += len;
        }
        self.spend(groups.len())?;
        for at in (1..groups.len()).rev() {
            groups[at - 1].onwards = [0, 1].map(|end| groups[at - 1].onwards[end] + groups[at].onwards[end]);
        }
        Ok(Some(groups))
    }

    /// Sets `takes` to the first or the next choice of a count for each group, such that the counts add up to `size`.
    /// Earlier groups give as many as they can first. Returns false if there is no such choice.
    fn next_takes(
        &mut self,
        portion: &Portion,
        groups: &[Group],
        size: usize,
        takes: &mut Vec<u64>,
        wanted: Counts,
    ) -> Result<bool> {
        let (mut left, mut is_stuck) = (size - takes.iter().sum::<u64>() as usize, wanted == Counts::Next);
        loop {
            // The most that the next group may give.
            let ceiling = if is_stuck {
                let Some(last) = takes.pop() else { return Ok(false) };
                left += last as usize;
                self.spend(1)?;
                (last as usize).checked_sub(1)
            } else if takes.len() == groups.len() {
                return Ok(left == 0);
            } else {
                Some(groups[takes.len()].most)
            };
            let (group, [fewest, most]) =
                (&groups[takes.len()], groups.get(takes.len() + 1).map_or([0; 2], |next| next.onwards));
            let range = ceiling
                .zip(left.checked_sub(fewest))
                .map_or(0..0, |(ceiling, room)| left.saturating_sub(most)..ceiling.min(room) + 1);
            let take = range.rev().find(|&take| portion.later.takers.is_empty() || portion.allows(group, take));
            is_stuck = take.is_none();
            left -= take.unwrap_or(0);
            takes.extend(take.map(|take| take as u64));
        }
    }
}
