//! Chooses a *part*, a sub-multiset of a bag, for a variable.
//!
//! Parts are enumerated by size. Equal arguments form a *group*, and only the number taken from each group is chosen.
//! The later variables must be able to use up what is left of each group. If the only later variable occurs twice, for
//! instance, an even number must be left.
//!
//! For example, the bag `a, a, b` has the groups `a, a` and `b`. Its parts of size two take the counts `[2, 0]` and
//! then `[1, 1]` from those groups, which gives `a, a` and then `a, b`.
//!
//! A [`Portion`] is the operation that describes the variable and its bag. If its `tries_large_first` is set, one large
//! size is tried before the others: half the bag, or as much as possible if the variable is repeated.

use smallvec::SmallVec;

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Portion, Target};
use crate::matching::value::{Item, Value};
use crate::rules::TermClass;
use crate::term::{Nodes, Symbol, TermId};

/// The position (see `choose_part`) that a choice point holds after `give_first`. That function computes no counts, so
/// on backtracking the first part's counts are computed and then advanced.
const AFTER_THE_FIRST: usize = usize::MAX;

/// The `len` equal arguments of a bag from index `first` on.
struct Group {
    first: usize,
    len: usize,
    /// The most of these arguments that one occurrence of the variable can take.
    most: usize,
    /// A bit for each of the portion's `later.variables` that can take these arguments. The variables from the 64th on
    /// share the top bit.
    accepted_by: u64,
    /// The fewest arguments that the variable can take from this group and all later ones together.
    fewest_onwards: usize,
    /// The most arguments that the variable can take from this group and all later ones together.
    most_onwards: usize,
}

/// How the variable's part occurs in the other bags that the variable is in.
#[derive(Clone, Copy, PartialEq)]
enum InOtherBags {
    /// Nothing is assumed about the form.
    AnyForm,
    /// In a bag of another symbol, the part is a single argument: an application of this bag's symbol.
    Wrapped,
}

/// Whether `next_takes` starts the enumeration of the groups' counts, or advances it by one part.
#[derive(Clone, Copy, PartialEq)]
enum Counts {
    First,
    Next,
}

/// Whether `number` may be a sum of multiples of `counts`. It answers true if there are too many cases to try, which is
/// safe because the answer serves only to prune.
fn may_be_sum(number: usize, counts: &[usize]) -> bool {
    match *counts {
        [] => number == 0,
        [count] => number.is_multiple_of(count),
        [count, ref rest @ ..] => {
            (0..=number / count).take(64).any(|times| may_be_sum(number - times * count, rest)) || number / count >= 64
        }
    }
}

impl Portion {
    /// Whether the later variables may be able to use up a group after each occurrence of this variable has taken
    /// `take` of it. If more than four later variables accept the group's term, checking would be slow, so it answers
    /// true.
    fn allows(&self, group: &Group, take: usize) -> bool {
        let later_variables =
            self.later.variables.iter().enumerate().filter(|&(at, _)| group.accepted_by >> at.min(63) & 1 == 1);
        let counts: SmallVec<[_; 4]> = later_variables.map(|(_, variable)| variable.occurrences).collect();
        self.later.variables.is_empty() || counts.len() > 4 || may_be_sum(group.len - take * self.count, &counts)
    }
}

impl Execution<'_> {
    /// Gives the variable its next part, of `fewest` to `most` arguments. Returns false if no part is left to try.
    ///
    /// The choice point holds two numbers: how many sizes are finished, and a *position* among the parts of the current
    /// size. For single arguments, the position is the index in the bag at which to resume. Otherwise it is the number
    /// of counts that the previous part has left on the stack of words, or [`AFTER_THE_FIRST`].
    pub(super) fn choose_part(
        &mut self,
        portion: &Portion,
        [fewest, most]: [usize; 2],
        attempt: Attempt,
    ) -> Result<bool> {
        let bag = self.bag(portion.list);
        let (len, symbol) = (bag.len(self.heap), self.heap.header(bag.node).symbol());
        // The only part is the whole bag.
        if fewest == len && (portion.count == 1 || len == 0) {
            return self.give_rest(portion, bag);
        }
        // A repeated variable needs at least one pair of equal arguments.
        if portion.count > 1 && fewest > 0 && self.heap.next_twin(bag.node, 0).is_none() {
            return Ok(false);
        }
        let [mut size_index, mut position] = attempt.resumed.unwrap_or([0; 2]);
        let tries_large_first = portion.tries_large_first && most > 1;
        let is_unrestricted =
            portion.other_bags.is_empty() && portion.later.variables.is_empty() && portion.constraint.is_none();
        // Nothing restricts the part, so the first half can be given without computing the groups.
        if tries_large_first && is_unrestricted && portion.count == 1 && attempt.resumed.is_none() {
            self.push_choice(attempt, [0, AFTER_THE_FIRST]);
            return self.give_first(portion, &bag, (len / 2).clamp(fewest, most));
        }
        // The groups, and the node of the bag's remaining arguments, are computed only when they are first needed.
        let (mut groups, mut remaining_node) = (None, None);
        if tries_large_first {
            remaining_node = Some(bag.build(self.heap)?);
            groups = self.groups(portion, remaining_node.expect("it was built"), InOtherBags::AnyForm)?;
        }
        let large_size = groups.as_ref().map(|groups: &Vec<Group>| match groups.first() {
            Some(first) if portion.count > 1 || !portion.other_bags.is_empty() => {
                first.most_onwards.clamp(fewest, most)
            }
            _ => (len / 2).clamp(fewest, most),
        });
        if tries_large_first && large_size.is_none() {
            return Ok(false);
        }
        for size in
            large_size.into_iter().chain((fewest..most + 1).filter(|&size| Some(size) != large_size)).skip(size_index)
        {
            // A single argument needs no groups, unless the later variables restrict the leftovers.
            if size == 1 && portion.later.variables.is_empty() && Some(size) != large_size {
                if let Some(index) = self.next_single(portion, &bag, position)? {
                    let term = self.heap.argument(bag.node, index);
                    let indices: SmallVec<[_; 4]> =
                        (index..).filter(|&index| bag.has(index)).take(portion.count).collect();
                    self.push_choice(attempt, [size_index, self.heap.after_equal(bag.node, index)]);
                    self.take_out(portion.list, bag, indices)?;
                    return self.give(portion, symbol, &[term]);
                }
            } else {
                let node = remaining_node.map_or_else(|| bag.build(self.heap), Ok)?;
                remaining_node = Some(node);
                if groups.is_none() {
                    groups = self.groups(portion, node, InOtherBags::AnyForm)?;
                }
                let Some(groups) = &groups else { return Ok(false) };
                let wrapped_groups = self.groups_if_wrapped(portion, node, size)?;
                let groups = wrapped_groups.as_ref().unwrap_or(groups);
                // Recover the previous part's counts, and advance them to the next part.
                let mut takes = Vec::new();
                if position == AFTER_THE_FIRST {
                    self.next_takes(portion, groups, size, &mut takes, Counts::First)?;
                } else {
                    takes.extend(self.state.words.drain(self.state.words.len() - position..));
                }
                let is_resumed =
                    position > 0 || attempt.resumed.is_some_and(|[resumed_size, _]| resumed_size == size_index);
                let wanted = if is_resumed { Counts::Next } else { Counts::First };
                if self.next_takes(portion, groups, size, &mut takes, wanted)? {
                    self.state.words.extend(&takes);
                    self.push_choice(attempt, [size_index, takes.len()]);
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
            (size_index, position) = (size_index + 1, 0);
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

    /// Gives the variable all the remaining arguments. For an individual variable that the pattern does not use again,
    /// the value is not built until it is needed.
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

    /// A bag of `symbol` has `len` copies of `term`. Returns the most copies that one occurrence of the variable can
    /// take. The variable's class, its constraint and the other bags that it occurs in all limit that.
    fn most_copies(&mut self, portion: &Portion, symbol: Symbol, term: TermId, len: usize) -> Result<usize> {
        let is_sequence = matches!(portion.target, Target::Sequence(_));
        let mut most = if portion.class.is_none_or(|class| self.wraps(portion) || class.has(self.heap, term)) {
            len / portion.count
        } else {
            0
        };
        for &other_bag in &portion.other_bags {
            let other_bag = self.bag(other_bag);
            if is_sequence || self.heap.header(other_bag.node).symbol() == symbol {
                most = other_bag.indices_of(self.heap, term).take(most).count();
            }
        }
        let checks_alphabet = is_sequence && !self.heap.theories().variant.regroups();
        Ok(if most == 0 || !checks_alphabet || self.is_in_alphabet(portion.constraint, Item::whole(term))? {
            most
        } else {
            0
        })
    }

    /// The index, from `from` on, of the next argument that the variable can take as a part of size one.
    fn next_single(&mut self, portion: &Portion, bag: &Bag, mut from: usize) -> Result<Option<usize>> {
        let symbol = self.heap.header(bag.node).symbol();
        loop {
            let next = if portion.count > 1 { self.heap.next_twin(bag.node, from) } else { Some(from) };
            let Some(index) = next.filter(|&index| index < self.heap.arity(bag.node)) else { return Ok(None) };
            let term = self.heap.argument(bag.node, index);
            // Numbers sort before applications, so no number comes later in the bag.
            if portion.class == Some(TermClass::Number) && !self.heap.header(term).is_leaf() {
                return Ok(None);
            }
            from = self.heap.after_equal(bag.node, index);
            let left =
                from - index - bag.taken.iter().filter(|&&taken| (index..from).contains(&(taken as usize))).count();
            self.spend(1)?;
            if self.most_copies(portion, symbol, term, left)? > 0 {
                return Ok((index..from).find(|&index| bag.has(index)));
            }
        }
    }

    /// The groups for a part of several arguments, if the variable also occurs in a bag of another symbol. The part is
    /// then a single argument of that other bag. For example, in `*(X, Y)` and `+(X, Z)`, a part of the product must be
    /// a summand, so only the factors of summands qualify. `None` if this restriction does not apply.
    fn groups_if_wrapped(&mut self, portion: &Portion, node: TermId, size: usize) -> Result<Option<Vec<Group>>> {
        let is_foreign =
            |&other_bag: &_| self.heap.header(self.bag(other_bag).node).symbol() != self.heap.header(node).symbol();
        if size < 2 || !matches!(portion.target, Target::Individual(_)) || !portion.other_bags.iter().any(is_foreign) {
            return Ok(None);
        }
        Ok(Some(self.groups(portion, node, InOtherBags::Wrapped)?.unwrap_or_default()))
    }

    /// The groups that the variable can take from. `None` if some group cannot be used up by this variable and the
    /// later ones.
    fn groups(&mut self, portion: &Portion, node: TermId, in_other_bags: InOtherBags) -> Result<Option<Vec<Group>>> {
        let (mut groups, mut first, symbol) = (Vec::<Group>::new(), 0, self.heap.header(node).symbol());
        let (later_variables, total) = (&portion.later.variables, self.heap.arity(node));
        while first < total {
            // A repeated variable can take nothing from a group of one, so skip to the next equal pair.
            if portion.count > 1 && later_variables.is_empty() {
                let Some(repeated) = self.heap.next_twin(node, first) else { break };
                first = repeated;
            }
            let (term, len) = (self.heap.argument(node, first), self.heap.after_equal(node, first) - first);
            // Whether `term` can be in the variable's value in another bag: that bag has the same symbol, or one of its
            // arguments has this symbol and contains `term`.
            let is_inside = |&other_bag: &_| {
                let (heap, other_bag) = (&*self.heap, self.bag(other_bag).node);
                let holds = |&inner: &TermId| Bag::of(inner).indices_of(heap, term).next().is_some();
                heap.header(other_bag).symbol() == symbol
                    || heap
                        .runs(other_bag, Lookup::new(Some(symbol), Vec::new()).range(heap, other_bag, &[]))
                        .flatten()
                        .any(holds)
            };
            let is_possible = in_other_bags == InOtherBags::AnyForm || portion.other_bags.iter().all(is_inside);
            let most = if is_possible { self.most_copies(portion, symbol, term, len)? } else { 0 };
            let mut group = Group { first, len, most, accepted_by: 0, fewest_onwards: 0, most_onwards: most };
            for (at, variable) in later_variables.iter().enumerate() {
                group.accepted_by |=
                    u64::from(self.is_in_alphabet(variable.alphabet, Item::whole(term))?) << at.min(63);
            }
            if !later_variables.is_empty() {
                let Some(fewest) = (0..most + 1).find(|&take| portion.allows(&group, take)) else { return Ok(None) };
                group.fewest_onwards = fewest;
            }
            groups.extend((most > 0).then_some(group));
            first += len;
        }
        self.spend(groups.len())?;
        for at in (1..groups.len()).rev() {
            groups[at - 1].fewest_onwards += groups[at].fewest_onwards;
            groups[at - 1].most_onwards += groups[at].most_onwards;
        }
        Ok(Some(groups))
    }

    /// Sets `takes` to the first or the next choice of a count for each group, such that the counts add up to `size`.
    /// The choices come in decreasing lexicographic order, so `[2, 0]` is before `[1, 1]`. Returns false if there is no
    /// such choice.
    fn next_takes(
        &mut self,
        portion: &Portion,
        groups: &[Group],
        size: usize,
        takes: &mut Vec<u64>,
        wanted: Counts,
    ) -> Result<bool> {
        // A depth-first search, with `takes` for its stack. `left` is the number of arguments still to take.
        let (mut left, mut must_backtrack) = (size - takes.iter().sum::<u64>() as usize, wanted == Counts::Next);
        loop {
            // The most that the next group may give.
            let ceiling = if must_backtrack {
                let Some(last) = takes.pop() else { return Ok(false) };
                left += last as usize;
                self.spend(1)?;
                (last as usize).checked_sub(1)
            } else if takes.len() == groups.len() {
                return Ok(left == 0);
            } else {
                Some(groups[takes.len()].most)
            };
            let group = &groups[takes.len()];
            let [fewest, most] =
                groups.get(takes.len() + 1).map_or([0; 2], |next| [next.fewest_onwards, next.most_onwards]);
            // This group's count must leave between `fewest` and `most` arguments for the later groups.
            let range = ceiling
                .zip(left.checked_sub(fewest))
                .map_or(0..0, |(ceiling, room)| left.saturating_sub(most)..ceiling.min(room) + 1);
            let take = range.rev().find(|&take| portion.later.variables.is_empty() || portion.allows(group, take));
            must_backtrack = take.is_none();
            left -= take.unwrap_or(0);
            takes.extend(take.map(|take| take as u64));
        }
    }
}
