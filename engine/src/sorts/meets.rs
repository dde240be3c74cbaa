//! Intersection sorts. Modulo a theory a term may have several minimal sorts and no least one. Each such set gets a new
//! sort, its *meet*, which is named like `a & b` and serves as the term's least sort.

use std::collections::BTreeSet;

use super::closure::Sorts;
use super::{Signature, Sort};
use crate::error::Result;

impl Signature {
    /// The minimal elements of a set of sorts.
    pub(crate) fn lowest(&self, sorts: impl IntoIterator<Item = Sort>) -> Sorts {
        let all: BTreeSet<_> = sorts.into_iter().map(|sort| sort.0).collect();
        let is_lowest = |&high: &Sort| all.iter().all(|&low| low == high.0 || !self.is_below(Sort(low), high));
        all.iter().copied().map(Sort).filter(is_lowest).collect()
    }

    /// Whether a term whose minimal sorts are `lowest` has the sort `sort`.
    pub(super) fn has_sort(&self, lowest: &[Sort], sort: Sort) -> bool {
        lowest.iter().any(|&minimal| self.is_below(minimal, sort))
    }

    /// The least sort of a term whose minimal sorts are `lowest`, or `None` if their meet has not been added. Meets are
    /// numbered after all the other sorts.
    pub(super) fn meet(&self, lowest: &[Sort]) -> Option<Sort> {
        match *lowest {
            [] => Some(Sort::NONE),
            [only] => Some(only),
            _ => self
                .meets
                .iter()
                .position(|members| members == lowest)
                .map(|at| Sort((self.letters() - self.meets.len() + at) as u16)),
        }
    }

    /// Adds the meet of these sorts, unless it exists.
    pub(super) fn add_meet(&mut self, lowest: Sorts) -> Result<()> {
        if self.meet(&lowest).is_some() {
            return Ok(());
        }
        let first_meet = self.letters() - self.meets.len();
        let names: Vec<_> = lowest.iter().map(|&sort| self.name(sort)).collect();
        let new = self.add_sort(names.join(" & "))?;
        // Place the new sort in the subsort order. A sort that is not a meet counts as the meet of itself alone.
        for other in (0..new.0).map(Sort) {
            let members =
                other.letter().checked_sub(first_meet).map_or(std::slice::from_ref(&other), |at| &self.meets[at]);
            self.above[new.letter()][other.letter()] = members.iter().all(|&member| self.has_sort(&lowest, member));
            self.above[other.letter()][new.letter()] = lowest.iter().all(|&member| self.is_below(other, member));
        }
        self.meets.push(lowest);
        Ok(())
    }
}
