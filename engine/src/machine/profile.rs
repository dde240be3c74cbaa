//! The profile of a program: how often each rule was tried and applied, and the time that it took.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use foldhash::HashMap;

use super::Machine;
use crate::program::Program;
use crate::rewrite::{Profiler, RuleCounts};
use crate::term::Nodes;

/// Each rule's attempts, applications and time. It displays as a table, with the costliest rule first.
#[derive(Clone)]
pub struct Profile {
    program: Program,
    counts: Arc<[RuleCounts]>,
}

impl Profile {
    /// An empty profile for `program`.
    pub fn new(program: &Program) -> Profile {
        Profile {
            program: program.clone(),
            counts: program.0.loaded.rules.rules.iter().map(|_| RuleCounts::default()).collect(),
        }
    }

    /// The program that is profiled.
    pub fn program(&self) -> &Program {
        &self.program
    }
}

impl Machine {
    /// Records the machine's work in `profile` from now on, or stops profiling if that is `None`. Several machines may
    /// share one profile. A machine runs more slowly while it is profiled.
    ///
    /// # Panics
    ///
    /// If the profile is of another program.
    pub fn set_profile(&mut self, profile: Option<&Profile>) {
        assert!(
            profile.is_none_or(|profile| profile.program.is_same(&self.program)),
            "the profile is of another program"
        );
        self.rewriter
            .observe(|observer| observer.profiler = profile.map(|profile| Profiler::new(profile.counts.clone())));
    }
}

/// One row of a [`Profile`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RuleCost {
    /// The rule's `FILE:LINE`, or the name of a predicate or a strategy of the library.
    pub place: String,
    /// How often the rule was tried, that is, how often the fixed symbols of its left side matched.
    pub attempts: u64,
    /// How often the rule was applied.
    pub applications: u64,
    /// The time spent in the rule, without the time of the rules that it calls.
    pub time: Duration,
}

impl Profile {
    /// The rules that were attempted, the costliest first. Rules that the loader derives from a written rule count as
    /// that rule.
    pub fn rules(&self) -> Vec<RuleCost> {
        let (base, mut rows, mut last_row) = (&self.program.0.loaded.rules, Vec::<RuleCost>::new(), HashMap::default());
        for (rule, counts) in base.rules.iter().zip(&*self.counts) {
            let name = || {
                base.image.name(base.image.header(if rule.is_clause() { rule.left } else { rule.strategy }).symbol())
            };
            let place = if rule.origin.is_library() { format!("{} in the library", name()) } else { base.place(rule) };
            // A derived rule shares the row of its written rule, and the clauses of a library predicate share one row.
            let is_merged = rule.origin.is_library() || rule.is_derived;
            let index = last_row.get(&place).copied().filter(|_| is_merged).unwrap_or(rows.len());
            if index == rows.len() {
                last_row.insert(place.clone(), index);
                rows.push(RuleCost { place, ..RuleCost::default() });
            }
            rows[index].attempts += counts.attempts.load(Relaxed);
            rows[index].applications += counts.applications.load(Relaxed);
            rows[index].time += Duration::from_nanos(counts.nanoseconds.load(Relaxed));
        }
        rows.retain(|row| row.attempts > 0);
        rows.sort_by_key(|row| std::cmp::Reverse(row.time));
        rows
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.rules();
        let total = rows.iter().map(|row| row.time).sum::<Duration>().max(Duration::from_nanos(1));
        write!(out, "{:>6} {:>12} {:>12}  rule", "time", "attempts", "applications")?;
        rows.iter().try_for_each(|RuleCost { place, attempts, applications, time }| {
            write!(out, "\n{:>5.1}% {attempts:>12} {applications:>12}  {place}", 100.0 * time.div_duration_f64(total))
        })
    }
}
