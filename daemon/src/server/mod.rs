//! The daemon. One thread owns the sockets and only cuts bytes into lines; workers answer, and one more thread syncs.
//!
//! A connection has one *turn*, which is with at most one worker at a time. That alone keeps its replies in order, and
//! lets each request see the effects of those before it.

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
mod settings;
mod socket;
mod stats;
mod storage;
mod syncer;
mod system;
mod turn;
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

/// A buffer that has grown past this is not kept, since there may be thousands.
const KEPT_BUFFER: usize = 8 << 10;
/// Open files that are left for the store and the daemon itself, beside its listeners. Collecting garbage needs the most.
const SPARE_FILES: u64 = 40;
/// Long work yields this often. A lower priority is not enough: Linux may let a thread that wakes wait for the next tick
/// of its clock, and a short request needs several to wake.
const YIELD_INTERVAL: Duration = Duration::from_micros(500);

/// What the threads share.
struct Shared {
    settings: Settings,
    storage: storage::Storage,
    programs: machines::Programs,
    jobs: jobs::Jobs,
    memory: Arc<MemoryPool>,
    stats: stats::Stats,
    mailbox: mailbox::Mailbox,
    syncs: (Sender<syncer::Arrival>, Receiver<syncer::Arrival>),
    started: Instant,
    /// Ends the work that no request asked for.
    is_stopping: AtomicBool,
}

fn recycle(buffer: &mut Vec<u8>) {
    if buffer.capacity() > KEPT_BUFFER { *buffer = Vec::new() } else { buffer.clear() }
}

fn cannot_serve(cause: std::io::Error) -> Failure {
    Failure::system("serve", cause)
}

impl Shared {
    fn new(settings: Settings, poll: &Poll) -> Result<Shared> {
        let store = Store::create(&settings.data)?;
        Ok(Shared {
            programs: machines::Programs::restore(&store)?,
            jobs: jobs::Jobs::restore(&store)?,
            storage: storage::Storage::new(store),
            memory: MemoryPool::new(settings.bounds.max_total_memory.unwrap_or_else(system::memory_for_requests)),
            settings,
            stats: stats::Stats::default(),
            mailbox: mailbox::Mailbox::new(Waker::new(poll.registry(), event_loop::MAILBOX).map_err(cannot_serve)?),
            syncs: crossbeam_channel::unbounded(),
            started: Instant::now(),
            is_stopping: false.into(),
        })
    }

    /// Stops the jobs and the collector of garbage. Both go on after a restart.
    fn stop_background_work(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.jobs.stop();
    }

    /// Replies `OK` to a write once it is durable. Later replies wait behind that.
    fn acknowledge(&self, link: &Arc<Link>) -> Result<()> {
        self.acknowledge_with(link, "OK\n".into())
    }

    /// As [`Shared::acknowledge`], with a line of the write's own.
    fn acknowledge_with(&self, link: &Arc<Link>, success: std::borrow::Cow<'static, str>) -> Result<()> {
        if link.hold(success) {
            let _ = self.syncs.0.send(Some(link.clone()));
        }
        Ok(())
    }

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

/// Serves until SIGINT or SIGTERM, and returns the number of requests and what the machines did.
pub(crate) fn serve(settings: Settings) -> Result<(u64, Statistics)> {
    let bind = |address| Listener::bind(address, &settings);
    let listeners = settings.listen.iter().map(bind).collect::<Result<Vec<_>>>()?;
    let metrics = settings.metrics.as_ref().map(bind).transpose()?;
    let (wanted, files) = (u64::from(settings.bounds.max_connections), system::allow_many_files());
    let connection_limit = match files.saturating_sub(SPARE_FILES + listeners.len() as u64).max(1) {
        most if most < wanted => {
            tracing::warn!(open_files = files, connections = most, "the limit on open files allows fewer connections");
            ConnectionLimit { most, setting: "ulimit -n" }
        }
        _ => ConnectionLimit { most: wanted, setting: "max_connections" },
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
        spawn("syncer", Box::new(|shared| syncer::run(shared, &shared.syncs.1)))?,
    ];
    if shared.settings.auto_gc > 0 {
        threads.push(spawn("collector", Box::new(collector::run))?);
    }
    if let Some(listener) = &metrics {
        // It is never joined, and ends with the process.
        let socket = listener.socket.try_clone().map_err(cannot_serve)?;
        spawn("metrics", Box::new(move |shared| metrics::run(shared, &socket)))?;
        lines.push(format!("metrics on {}", listener.name));
    }
    tracing::info!(addresses = lines.join(", "), workers = shared.settings.workers, data = ?shared.settings.data, "ready");
    // A supervisor may have closed standard output, and the daemon does not need it.
    let _ = writeln!(std::io::stdout(), "{}", lines.join("\n"));

    let outcome = event_loop.run().map_err(cannot_serve);
    shared.stop_background_work();
    let _ = shared.syncs.0.send(None);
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
