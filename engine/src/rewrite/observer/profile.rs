//! The profiler, which counts each rule's attempts and applications, and measures its time.
//!
//! The time between two events is charged to the rule that was last attempted or resumed, so a rule's time excludes the
//! rules that it calls. Reading the clock takes longer than a simple step, so the cost of one reading is subtracted
//! from each interval.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(Default)]
pub(crate) struct RuleCounts {
    pub(crate) attempts: AtomicU64,
    pub(crate) applications: AtomicU64,
    pub(crate) nanoseconds: AtomicU64,
}

pub(crate) struct Profiler {
    /// Indexed by rule number. Several workers may share the counts.
    rules: Arc<[RuleCounts]>,
    /// The rule that time is being charged to, and since when.
    running: Option<(u32, Instant)>,
    /// The time that reading the clock takes, estimated as the least of 100 measurements.
    clock_cost: Duration,
}

impl Profiler {
    pub(crate) fn new(rules: Arc<[RuleCounts]>) -> Profiler {
        let clock_cost = (0..100).map(|_| Instant::now().elapsed()).min().unwrap_or_default();
        Profiler { rules, running: None, clock_cost }
    }

    pub(super) fn attempt(&mut self, rule: u32) {
        self.rules[rule as usize].attempts.fetch_add(1, Relaxed);
        self.switch_to(Some(rule));
    }

    pub(super) fn apply(&mut self, rule: u32) {
        self.rules[rule as usize].applications.fetch_add(1, Relaxed);
        self.switch_to(Some(rule));
    }

    /// Charges the elapsed time to the running rule, and starts timing `rule`. With `None`, timing stops.
    pub(super) fn switch_to(&mut self, rule: Option<u32>) {
        if self.running.map(|(running, _)| running) == rule {
            return;
        }
        let now = Instant::now();
        if let Some((last, since)) = std::mem::replace(&mut self.running, rule.zip(Some(now))) {
            let time = (now - since).saturating_sub(self.clock_cost);
            self.rules[last as usize].nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
        }
    }
}
