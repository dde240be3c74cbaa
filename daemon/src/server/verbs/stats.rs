//! `STATS` → `ROW name value` for each counter and percentile, and `OK`. Times are in microseconds, rounded up.

use crate::server::stats::{QUANTILES, Snapshot};

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    // Add this worker's pending timings first, so that the reply covers the requests just before this one.
    worker.shared.stats.record(&mut worker.samples);
    let Snapshot { numbers, errors, verbs, waits } = Snapshot::take(worker.shared);
    let mut rows: Vec<_> = numbers.iter().map(|(name, value, _)| format!("{name} {value}")).collect();
    rows.extend(errors.iter().map(|(code, count)| format!("errors_{} {count}", code.replace('-', "_"))));
    for (name, timing) in verbs.into_iter().chain(waits.map(|(name, timing)| (name.to_owned(), timing))) {
        // The histograms hold nanoseconds.
        let time = |quantile| timing.histogram.value_at_quantile(quantile).div_ceil(1000);
        rows.push(format!("{name}_count {}", timing.histogram.len()));
        rows.extend(QUANTILES.map(|(label, quantile)| format!("{name}_{label}_us {}", time(quantile))));
    }
    worker.reply.list(&session.link, rows)
}
