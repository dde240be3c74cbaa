//! The results of a load (throughput, latencies and counts of bad replies), printed as text or as JSON.

use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;

const PERCENTILES: [(&str, f64); 6] =
    [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p99.9", 0.999), ("p99.99", 0.9999), ("max", 1.0)];
/// The most bad replies and lost connections that a report describes.
const MOST_NOTES: usize = 5;
/// The most bytes of a reply that a description quotes.
const EXCERPT: usize = 200;

pub(crate) struct Report {
    /// The length of the measured period, which excludes the warm-up.
    duration: Duration,
    /// The number of replies that arrived in the measured period.
    pub(crate) completed: u64,
    /// In nanoseconds, to within 0.1%.
    pub(crate) latencies: Histogram<u64>,
    /// The replies that were checked. This count and those below include the warm-up.
    pub(crate) checked: u64,
    /// The unexpected replies other than `ERR`.
    wrong: u64,
    /// The unexpected `ERR` replies.
    errors: u64,
    pub(crate) unanswered: u64,
    pub(crate) lost_connections: u64,
    notes: Vec<String>,
}

impl Report {
    pub(crate) fn new(duration: Duration) -> Report {
        let (completed, checked, wrong, errors, unanswered, lost_connections, notes) = Default::default();
        let latencies = Histogram::new(3).expect("three digits are allowed");
        Report { duration, completed, latencies, checked, wrong, errors, unanswered, lost_connections, notes }
    }

    pub(crate) fn record(&mut self, latency: Duration) {
        // The histogram resizes itself to fit any value.
        let _ = self.latencies.record(latency.as_nanos() as u64);
    }

    /// Counts a reply, and counts it as wrong or as an error if it is not the expected one.
    pub(crate) fn judge(&mut self, reply: &[u8], expected: &[u8]) {
        self.checked += 1;
        if reply != expected {
            let is_error = reply.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"ERR "));
            *if is_error { &mut self.errors } else { &mut self.wrong } += 1;
            let show = |text: &[u8]| String::from_utf8_lossy(text[..text.len().min(EXCERPT)].trim_ascii()).into_owned();
            self.note(|| {
                format!(
                    "expected {:?}, got {:?}",
                    show(if expected.is_empty() { b"OK" } else { expected }),
                    show(reply)
                )
            });
        }
    }

    pub(crate) fn note(&mut self, text: impl FnOnce() -> String) {
        self.notes.extend((self.notes.len() < MOST_NOTES).then(text));
    }

    /// Merges in the report of another thread or another run.
    pub(crate) fn add(&mut self, other: Report) {
        self.latencies.add(&other.latencies).expect("it grows to fit");
        self.completed += other.completed;
        self.checked += other.checked;
        self.wrong += other.wrong;
        self.errors += other.errors;
        self.unanswered += other.unanswered;
        self.lost_connections += other.lost_connections;
        other.notes.into_iter().for_each(|note| self.note(|| note));
    }

    pub(crate) fn is_clean(&self) -> bool {
        self.wrong + self.errors + self.unanswered + self.lost_connections == 0
    }

    /// Replies per second.
    pub(crate) fn throughput(&self) -> f64 {
        self.completed as f64 / self.duration.as_secs_f64()
    }

    /// The latency at a quantile, such as 0.99, in milliseconds.
    pub(crate) fn milliseconds(&self, quantile: f64) -> f64 {
        self.latencies.value_at_quantile(quantile) as f64 / 1e6
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        let latencies = PERCENTILES.map(|(name, quantile)| (name.to_owned(), self.milliseconds(quantile).into()));
        serde_json::json!({
            "seconds": self.duration.as_secs_f64(),
            "requests": self.completed,
            "requests_per_second": self.throughput(),
            "latency_ms": serde_json::Map::from_iter(latencies),
            "checked": self.checked,
            "wrong": self.wrong,
            "errors": self.errors,
            "unanswered": self.unanswered,
            "lost_connections": self.lost_connections,
            "faults": self.notes,
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { duration, completed, checked, wrong, errors, unanswered, lost_connections, .. } = self;
        writeln!(out, "throughput  {:.0} requests/s ({completed} in {duration:?})", self.throughput())?;
        let latencies = PERCENTILES.map(|(name, quantile)| format!("{name} {:.3}", self.milliseconds(quantile)));
        writeln!(out, "latency ms  {}", latencies.join("  "))?;
        writeln!(
            out,
            "replies     {checked} checked, {wrong} wrong, {errors} errors, {unanswered} missing, {lost_connections} connections lost"
        )?;
        self.notes.iter().try_for_each(|note| writeln!(out, "fault       {note}"))
    }
}
