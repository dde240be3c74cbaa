//! The worker threads, and how short requests stay ahead of long ones.
//!
//! There are two lanes, each with its queue and a fixed number of workers. A connection whose turns keep using up their
//! time goes in the second, which has a lower priority. A worker that is stuck in one request is replaced at once: it
//! finishes that request at the lower priority, and ends. So no queue ever waits for a slow request, and the system
//! shares the processors among those.

use std::io;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use mio::Token;

use super::Shared;
use super::mailbox::Notice;
use super::system::Thread;
use super::turn::Session;
use super::worker::Worker;

/// For each lane, how long a turn may take before its worker counts as stuck.
const STUCK_AFTER: [Duration; 2] = [Duration::from_millis(4), Duration::from_millis(10)];
/// How often the workers are looked at, and how often if all that have work are stuck.
const TICK: Duration = Duration::from_millis(1);
const SLOW_TICK: Duration = Duration::from_millis(10);
/// A worker without work gives its machine back after this long.
const IDLE: Duration = Duration::from_millis(500);
/// A thread can lose the processor for a whole turn by chance, but seldom twice running.
const OVERRUNS: u8 = 2;

const RESTING: u64 = 0;
const STUCK: u64 = u64::MAX;

/// What a worker shows of itself.
#[derive(Default)]
struct WorkerStatus {
    /// When its turn began, in microseconds from the pool's start and from one. Only the pool makes it [`STUCK`].
    since: AtomicU64,
    connection: AtomicUsize,
    thread: OnceLock<Thread>,
}

struct Lane {
    sender: Sender<Session>,
    queue: Receiver<Session>,
    workers: Vec<(Arc<WorkerStatus>, JoinHandle<()>)>,
}

pub(super) struct Pool {
    shared: Arc<Shared>,
    lanes: [Lane; 2],
    stuck: Vec<(Arc<WorkerStatus>, JoinHandle<()>)>,
    /// The turns that have not come back.
    outstanding: usize,
    start: Instant,
    supervised: Instant,
}

/// Waits for the next turn, and meanwhile frees the machines that nobody uses.
fn wait_while_idle(shared: &Shared, queue: &Receiver<Session>) -> Option<Session> {
    loop {
        match queue.recv_timeout(10 * IDLE) {
            Err(RecvTimeoutError::Timeout) if shared.programs.free_stale_machines(Instant::now()) => {
                shared.memory.trim()
            }
            Err(RecvTimeoutError::Timeout) => {}
            outcome => return outcome.ok(),
        }
    }
}

fn work(shared: &Shared, queue: &Receiver<Session>, status: &WorkerStatus, start: Instant) {
    let mut worker = Worker::new(shared);
    loop {
        let mut session = match queue.recv_timeout(IDLE) {
            Ok(session) => session,
            Err(RecvTimeoutError::Timeout) => {
                worker.machine.give_back();
                shared.memory.trim();
                let Some(session) = wait_while_idle(shared, queue) else { return };
                session
            }
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let now = Instant::now();
        status.connection.store(session.link.token.0, Ordering::Relaxed);
        status.since.store((now - start).as_micros() as u64 + 1, Ordering::Release);
        worker.serve(&mut session, now);
        let is_replaced = status.since.swap(RESTING, Ordering::AcqRel) == STUCK;
        if is_replaced {
            worker.machine.give_back();
        }
        shared.mailbox.post(Notice::Finished(session));
        if is_replaced {
            drop(worker);
            return if now.elapsed() > IDLE {
                shared.memory.trim()
            };
        }
    }
}

impl Pool {
    pub(super) fn new(shared: Arc<Shared>) -> io::Result<Pool> {
        // Each connection has at most one turn in these, which bounds them.
        let lanes = [(); 2].map(|()| crossbeam_channel::unbounded()).map(|(sender, queue)| Lane {
            sender,
            queue,
            workers: Vec::new(),
        });
        let start = Instant::now();
        let mut pool = Pool { shared, lanes, stuck: Vec::new(), outstanding: 0, start, supervised: start };
        (0..pool.lanes.len()).try_for_each(|lane| pool.spawn_workers(lane)).map(|()| pool)
    }

    fn spawn_workers(&mut self, lane: usize) -> io::Result<()> {
        while self.lanes[lane].workers.len() < self.shared.settings.workers {
            let status = Arc::<WorkerStatus>::default();
            let (shared, queue, own, start) =
                (self.shared.clone(), self.lanes[lane].queue.clone(), status.clone(), self.start);
            let thread = std::thread::Builder::new().name("worker".into()).spawn(move || {
                let thread = own.thread.get_or_init(Thread::current);
                if lane > 0 {
                    thread.lower_priority();
                }
                work(&shared, &queue, &own, start);
            })?;
            self.lanes[lane].workers.push((status, thread));
        }
        Ok(())
    }

    pub(super) fn submit(&mut self, sessions: &mut Vec<Session>, now: Instant) {
        self.outstanding += sessions.len();
        for mut session in sessions.drain(..) {
            session.queued = now;
            let _ = self.lanes[usize::from(session.overruns >= OVERRUNS)].sender.send(session);
        }
    }

    pub(super) fn note_finished(&mut self) {
        self.outstanding -= 1;
    }

    /// How soon it wants [`Pool::supervise`] called.
    pub(super) fn supervision_interval(&self) -> Option<Duration> {
        (self.outstanding > 0).then_some(if self.outstanding > self.stuck.len() { TICK } else { SLOW_TICK })
    }

    /// Replaces the workers that are stuck. Returns the connections that have a slow request, and for each whether that
    /// is one too many.
    pub(super) fn supervise(&mut self, now: Instant) -> Vec<(Token, bool)> {
        let mut slow = Vec::new();
        if now - self.supervised < TICK {
            return slow;
        }
        self.supervised = now;
        self.stuck.retain(|(status, _)| status.since.load(Ordering::Acquire) == STUCK);
        let connection = |status: &WorkerStatus| Token(status.connection.load(Ordering::Relaxed));
        for (lane, limit) in STUCK_AFTER.into_iter().enumerate() {
            let overdue = RESTING + 1..(now - self.start).saturating_sub(limit).as_micros() as u64;
            for index in (0..self.lanes[lane].workers.len()).rev() {
                let status = &self.lanes[lane].workers[index].0;
                let since = status.since.load(Ordering::Acquire);
                if !overdue.contains(&since) {
                    continue;
                } else if self.stuck.len() >= self.shared.settings.bounds.max_slow_requests as usize {
                    slow.push((connection(status), true));
                } else if status.since.compare_exchange(since, STUCK, Ordering::AcqRel, Ordering::Relaxed).is_ok() {
                    status.thread.get().into_iter().for_each(|thread| thread.lower_priority());
                    self.stuck.push(self.lanes[lane].workers.swap_remove(index));
                }
            }
            if let Err(error) = self.spawn_workers(lane) {
                tracing::debug!(%error, "cannot start a worker");
            }
        }
        let stats = &self.shared.stats;
        stats.slow_requests_running.store(self.stuck.len() as u64, Ordering::Relaxed);
        stats.queued.store(self.lanes.iter().map(|lane| lane.queue.len() as u64).sum(), Ordering::Relaxed);
        slow.extend(self.stuck.iter().map(|(status, _)| (connection(status), false)));
        slow
    }

    /// Waits for the workers. Their connections are closed, so they have nothing long to do.
    pub(super) fn finish(self) {
        let workers: Vec<_> = self.lanes.into_iter().flat_map(|lane| lane.workers).chain(self.stuck).collect();
        workers.into_iter().for_each(|(_, thread)| _ = thread.join());
    }
}
