//! Lassos: infinite paths that consist of a finite prefix and a cycle that repeats for ever.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use crate::budget::Budget;
use crate::error::Result;

pub(crate) struct Lasso<T> {
    pub(crate) prefix: Vec<T>,
    /// The repeated part, which is never empty.
    pub(crate) cycle: Vec<T>,
}

/// A shortest path from any node in `first` to a node for which `is_wanted` holds, including both ends.
fn shortest_path<T: Copy + Eq + Hash>(
    first: Vec<T>,
    is_wanted: impl Fn(T) -> bool,
    successors: &impl Fn(T) -> Vec<T>,
    budget: &Budget,
) -> Result<Option<Vec<T>>> {
    let mut parents: HashMap<_, _> = first.iter().map(|&node| (node, None)).collect();
    let mut queue = VecDeque::from(first);
    while let Some(node) = queue.pop_front() {
        if is_wanted(node) {
            let mut path: Vec<_> = std::iter::successors(Some(node), |child| parents[child]).collect();
            path.reverse();
            return Ok(Some(path));
        }
        for next in successors(node) {
            parents.entry(next).or_insert_with(|| {
                queue.push_back(next);
                Some(node)
            });
        }
        budget.check_time()?;
    }
    Ok(None)
}

impl<T: Copy + Eq + Hash> Lasso<T> {
    /// The lasso made of a shortest cycle through `node`, and a shortest path to that cycle from any node in `first`.
    /// `None` if there is no such lasso.
    pub(super) fn through(
        node: T,
        first: Vec<T>,
        successors: impl Fn(T) -> Vec<T>,
        budget: &Budget,
    ) -> Result<Option<Lasso<T>>> {
        let Some(mut cycle) = shortest_path(successors(node), |other| other == node, &successors, budget)? else {
            return Ok(None);
        };
        let on_cycle: HashSet<_> = cycle.iter().copied().collect();
        Ok(shortest_path(first, |other| on_cycle.contains(&other), &successors, budget)?.map(|mut prefix| {
            let entry = prefix.pop();
            let start = cycle.iter().position(|&other| Some(other) == entry).unwrap_or(0);
            cycle.rotate_left(start);
            Lasso { prefix, cycle }
        }))
    }
}

impl<T> Lasso<T> {
    pub(crate) fn map<U>(self, mut change: impl FnMut(T) -> U) -> Lasso<U> {
        Lasso {
            prefix: self.prefix.into_iter().map(&mut change).collect(),
            cycle: self.cycle.into_iter().map(change).collect(),
        }
    }

    /// The shortest lasso for the same infinite path. For example, `a b (c b c b)` becomes `a (b c)`.
    pub(super) fn folded(mut self) -> Lasso<T>
    where
        T: PartialEq,
    {
        let (cycle, len) = (&self.cycle, self.cycle.len());
        let period =
            (1..len).find(|&period| len % period == 0 && cycle[period..] == cycle[..len - period]).unwrap_or(len);
        self.cycle.truncate(period);
        let same = self.prefix.iter().rev().zip(self.cycle.iter().rev().cycle()).take_while(|(a, b)| a == b).count();
        self.prefix.truncate(self.prefix.len() - same);
        self.cycle.rotate_right(same % period);
        self
    }
}
