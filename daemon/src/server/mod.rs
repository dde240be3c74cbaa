//! The daemon. One thread, the event loop, owns the sockets and only splits their bytes into lines. Worker threads
//! answer the requests, and one more thread, the syncer, makes writes durable.
//!
//! Each connection has one [`session::Session`], which holds its waiting requests and moves between the event loop and
//! one worker at a time. That alone keeps the replies in order, and lets each request see the effects of earlier ones.

mod collector;
mod connection;
mod event_loop;
mod jobs;
mod link;
mod log;
mod machines;
mod mailbox;
mod metrics;
mod pool;
mod relay;
mod reply;
mod request;
mod session;
mod settings;
mod socket;
mod stats;
mod storage;
mod syncer;
mod system;
mod verbs;
mod worker;

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use hedge_engine::{Machine, MemoryPool, Program, Statistics};
use hedge_store::Store;
pub(crate) use jobs::JobStatus;
pub(crate) use log::Log;
use mio::{Poll, Waker};
pub(crate) use settings::{Allowance, Bounds, Settings};

use crate::failure::{Code, Failure, Result};
use event_loop::{ConnectionLimit, EventLoop};
use link::Link;
use socket::Listener;

/// A buffer whose capacity exceeds this many bytes is freed rather than reused, since there may be thousands of
/// connections.
const MAX_KEPT_BUFFER: usize = 8 << 10;
/// How many file descriptors are reserved for the store and the daemon itself, besides its listeners. The number must
/// cover a garbage collection, which is when the most files are open.
const SPARE_FILES: u64 = 40;
/// A long request yields the processor this often, to keep short requests fast. A lower priority is not enough: on
/// Linux a woken thread may have to wait for the next scheduler tick, and a short request wakes several threads.
const YIELD_INTERVAL: Duration = Duration::from_micros(500);

/// The state that all the daemon's threads share.
struct Shared {
    settings: Settings,
    storage: storage::Storage,
    programs: machines::Programs,
    jobs: jobs::Jobs,
    memory: Arc<MemoryPool>,
    stats: stats::Stats,
    mailbox: mailbox::Mailbox,
    /// The two ends of the channel to the syncer.
    to_syncer: Sender<syncer::Arrival>,
    sync_arrivals: Receiver<syncer::Arrival>,
    started: Instant,
    /// Set at shutdown, to end background garbage collection.
    is_stopping: AtomicBool,
}

/// Empties a buffer, and frees its memory if it is large.
fn recycle(buffer: &mut Vec<u8>) {
    if buffer.capacity() > MAX_KEPT_BUFFER { *buffer = Vec::new() } else { buffer.clear() }
}

fn cannot_serve(cause: std::io::Error) -> Failure {
    Failure::system("serve", cause)
}

impl Shared {
    fn new(settings: Settings, poll: &Poll) -> Result<Shared> {
        let store = Store::create(&settings.data)?;
        let (to_syncer, sync_arrivals) = crossbeam_channel::unbounded();
        Ok(Shared {
            programs: machines::Programs::restore(&store)?,
            jobs: jobs::Jobs::restore(&store)?,
            storage: storage::Storage::new(store),
            memory: MemoryPool::new(settings.bounds.max_total_memory.unwrap_or_else(system::memory_for_requests)),
            settings,
            stats: stats::Stats::default(),
            mailbox: mailbox::Mailbox::new(Waker::new(poll.registry(), event_loop::MAILBOX).map_err(cannot_serve)?),
            to_syncer,
            sync_arrivals,
            started: Instant::now(),
            is_stopping: false.into(),
        })
    }

    /// Stops the bulk jobs and the garbage collector. Their work is taken up again after a restart.
    fn stop_background_work(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.jobs.stop();
    }

    /// Queues the `OK` of a write, to be sent once the write is durable, and returns without waiting. The connection's
    /// later replies wait behind that `OK`.
    fn acknowledge(&self, link: &Arc<Link>) -> Result<()> {
        self.acknowledge_with(link, "OK\n".into())
    }

    /// Replies to a write with the line `success` once it is durable.
    fn acknowledge_with(&self, link: &Arc<Link>, success: std::borrow::Cow<'static, str>) -> Result<()> {
        if link.hold(success) {
            let _ = self.to_syncer.send(Some(link.clone()));
        }
        Ok(())
    }

    /// A new machine that draws on the shared memory pool, and in which the predicate `stored/3` reads from `store`.
    fn machine(&self, program: &Program, store: &Store) -> Result<Machine> {
        let mut machine = Machine::new(program, self.settings.options)?;
        let limits = machine.limits_mut();
        (limits.pool, limits.stint) = (Some(self.memory.clone()), Some(YIELD_INTERVAL));
        machine.set_database(crate::database::reader(store));
        Ok(machine)
    }

    fn out_of_memory(&self) -> Failure {
        Failure::over_limit(Code::Busy, "all requests together", self.memory.limit(), "bytes", "max_total_memory")
    }

    fn check_program_size(&self, bytes: usize) -> Result<()> {
        match self.settings.bounds.max_program {
            limit if bytes as u64 > limit => {
                Err(Failure::over_limit(Code::TooLarge, "a program", limit, "bytes", "max_program"))
            }
            _ => Ok(()),
        }
    }
}

/// Serves until SIGINT or SIGTERM, and returns the number of requests and the machines' total statistics.
pub(crate) fn serve(settings: Settings) -> Result<(u64, Statistics)> {
    let bind = |address| Listener::bind(address, &settings);
    let listeners = settings.listen.iter().map(bind).collect::<Result<Vec<_>>>()?;
    let metrics = settings.metrics.as_ref().map(bind).transpose()?;
    let (max_connections_setting, files) = (u64::from(settings.bounds.max_connections), system::allow_many_files());
    let connection_limit = match files.saturating_sub(SPARE_FILES + listeners.len() as u64).max(1) {
        most if most < max_connections_setting => {
            tracing::warn!(open_files = files, connections = most, "the limit on open files allows fewer connections");
            ConnectionLimit { most, setting: "ulimit -n" }
        }
        _ => ConnectionLimit { most: max_connections_setting, setting: "max_connections" },
    };
    let poll = Poll::new().map_err(cannot_serve)?;
    let shared = Arc::new(Shared::new(settings, &poll)?);
    let mut lines: Vec<_> = listeners.iter().map(|listener| format!("listening on {}", listener.name)).collect();
    let event_loop = EventLoop::new(shared.clone(), poll, listeners, connection_limit).map_err(cannot_serve)?;

    let spawn = |name: &str, work: Box<dyn FnOnce(&Shared) + Send>| {
        let shared = shared.clone();
        std::thread::Builder::new().name(name.into()).spawn(move || work(&shared)).map_err(cannot_serve)
    };
    let mut threads = vec![
        spawn("jobs", Box::new(jobs::run))?,
        spawn("syncer", Box::new(|shared| syncer::run(shared, &shared.sync_arrivals)))?,
    ];
    if shared.settings.auto_gc > 0 {
        threads.push(spawn("collector", Box::new(collector::run))?);
    }
    if let Some(listener) = &metrics {
        // This thread is never joined, and ends with the process.
        let socket = listener.socket.try_clone().map_err(cannot_serve)?;
        spawn("metrics", Box::new(move |shared| metrics::run(shared, &socket)))?;
        lines.push(format!("metrics on {}", listener.name));
    }
    tracing::info!(addresses = lines.join(", "), workers = shared.settings.workers, data = ?shared.settings.data, "ready");
    // A supervisor may have closed standard output, and the daemon does not need it.
    let _ = writeln!(std::io::stdout(), "{}", lines.join("\n"));

    let outcome = event_loop.run().map_err(cannot_serve);
    shared.stop_background_work();
    let _ = shared.to_syncer.send(None);
    threads.iter().for_each(|thread| thread.thread().unpark());
    threads.into_iter().for_each(|thread| _ = thread.join());
    outcome.and(shared.store().sync().map_err(Failure::from))?;
    tracing::info!(requests = shared.stats.requests(), "stopped");
    Ok((shared.stats.requests(), shared.programs.statistics()))
}

#[cfg(test)]
impl Shared {
    fn for_tests() -> (tempfile::TempDir, Shared) {
        use clap::{Args, FromArgMatches};
        let (folder, flags) = (tempfile::tempdir().unwrap(), Bounds::augment_args(clap::Command::new("test")));
        let settings = Settings {
            listen: Vec::new(),
            metrics: None,
            token: None,
            data: folder.path().to_owned(),
            workers: 1,
            options: hedge_engine::Options::default(),
            allowance: Allowance { steps: None, time: None, memory: 1 << 30 },
            bounds: Bounds::from_arg_matches(&flags.get_matches_from(["test"])).unwrap(),
            slow_log: None,
            auto_gc: 0,
            log: Log::start().unwrap().into(),
        };
        (folder, Shared::new(settings, &Poll::new().unwrap()).unwrap())
    }
}
