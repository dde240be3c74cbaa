//! The thread that makes writes durable, and only then releases their replies (group commit).
//!
//! No worker waits for the disk. All the writes that are made during one sync share the next sync, whichever
//! connections they came on.

use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Receiver;

use super::Shared;
use super::link::Link;
use super::mailbox::Notice;
use super::stats::Sample;
use crate::failure::catch_panic;

/// A message to the syncer: a connection that has begun to wait for a sync, or `None` to end the thread.
pub(super) type Arrival = Option<Arc<Link>>;

/// The thread's main loop. It returns when it receives `None`.
pub(super) fn run(shared: &Shared, arrivals: &Receiver<Arrival>) {
    // The connections that have replies waiting for a sync.
    let mut links = Vec::new();
    loop {
        // Block only if no connection is waiting.
        let first = links.is_empty().then(|| arrivals.recv().ok().flatten());
        for arrival in first.into_iter().chain(arrivals.try_iter()) {
            let Some(link) = arrival else { return };
            links.push(link);
        }
        // Count each connection's waiting writes before the sync. Only those replies are released, since this sync may
        // not cover a write that is made while it runs.
        let writes: Vec<_> = links.iter().map(|link| link.held()).collect();
        let start = Instant::now();
        let failure = catch_panic(|| Ok(shared.store().sync()?)).err().map(|failure| {
            tracing::error!(cause = failure.cause(), "a sync failed");
            (0..writes.iter().sum()).for_each(|_: usize| shared.stats.count_error(failure.code));
            failure.reply()
        });
        shared.stats.record(&mut vec![Sample::Sync(start.elapsed())]);
        let mut writes = writes.into_iter();
        links.retain(|link| {
            let has_more = link.release(writes.next().unwrap_or(0), failure.as_deref());
            shared.mailbox.post(Notice::Output(link.token));
            has_more
        });
    }
}
