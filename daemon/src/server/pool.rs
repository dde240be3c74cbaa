//! The worker threads, and the scheduling that keeps short requests ahead of long ones.
//!
//! In a *turn*, a worker takes a connection's [`Session`], answers its requests for a time slice of about a
//! millisecond, and hands it back. A request is never suspended, so a turn may *overrun* its slice. There are two
//! *lanes*, each a queue of sessions with a fixed number of workers. A session whose turns keep overrunning their time
//! slice goes to the second lane, whose workers have a lower priority.
//!
//! A worker whose turn lasts too long is *stuck*, and is replaced at once. The stuck worker finishes its request, which
//! is called a *slow request*, at the lower priority, and then exits. So no queue waits for a slow request, and the
//! operating system shares the processors among the slow requests.

use std::io;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use mio::Token;

use super::Shared;
use super::mailbox::Notice;
use super::session::Session;
use super::system::Thread;
use super::worker::Worker;

/// For each lane, how long a turn may take before its worker counts as stuck.
const STUCK_AFTER: [Duration; 2] = [Duration::from_millis(4), Duration::from_millis(10)];
/// How often the workers are checked for being stuck.
const TICK: Duration = Duration::from_millis(1);
/// Replaces [`TICK`] while every busy worker is already stuck.
const SLOW_TICK: Duration = Duration::from_millis(10);
/// A worker without work returns its machine to the pool of machines after this long.
const IDLE: Duration = Duration::from_millis(500);
/// A session moves to the second lane after this many overruns in a row. A single overrun is not enough, since the
/// operating system may just have descheduled the worker.
const OVERRUNS_TO_DEMOTE: u8 = 2;

/// The value of [`WorkerStatus::turn_start`] between turns.
const RESTING: u64 = 0;
/// The value of [`WorkerStatus::turn_start`] once the pool has replaced the worker.
const STUCK: u64 = u64::MAX;

/// What a worker publishes for [`Pool::supervise`].
#[derive(Default)]
struct WorkerStatus {
    /// When the current turn began, as 1 + microseconds since the pool started. [`RESTING`] between turns, and
    /// [`STUCK`] once the pool has replaced the worker.
    turn_start: AtomicU64,
    /// The token of the connection being served.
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
    /// The workers that have been replaced, and are still running their slow requests.
    stuck: Vec<(Arc<WorkerStatus>, JoinHandle<()>)>,
    /// How many sessions are queued or with a worker.
    outstanding: usize,
    start: Instant,
    last_supervised: Instant,
}

/// Waits for the next session, and meanwhile frees machines that have long been idle. Returns `None` at shutdown.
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

/// The main loop of a worker thread. It ends at shutdown, or after a turn in which the worker was replaced.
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
        status.turn_start.store((now - start).as_micros() as u64 + 1, Ordering::Release);
        worker.serve(&mut session, now);
        let is_replaced = status.turn_start.swap(RESTING, Ordering::AcqRel) == STUCK;
        if is_replaced {
            worker.machine.give_back();
        }
        shared.mailbox.post(Notice::Finished(session));
        if is_replaced {
            drop(worker);
            if now.elapsed() > IDLE {
                shared.memory.trim();
            }
            return;
        }
    }
}

impl Pool {
    pub(super) fn new(shared: Arc<Shared>) -> io::Result<Pool> {
        // The queues are bounded in effect, since each connection has only one session.
        let lanes = [(); 2].map(|()| crossbeam_channel::unbounded()).map(|(sender, queue)| Lane {
            sender,
            queue,
            workers: Vec::new(),
        });
        let start = Instant::now();
        let mut pool = Pool { shared, lanes, stuck: Vec::new(), outstanding: 0, start, last_supervised: start };
        (0..pool.lanes.len()).try_for_each(|lane| pool.spawn_workers(lane)).map(|()| pool)
    }

    /// Starts workers until the lane has its full number.
    fn spawn_workers(&mut self, lane: usize) -> io::Result<()> {
        while self.lanes[lane].workers.len() < self.shared.settings.workers {
            let status = Arc::<WorkerStatus>::default();
            let shared = self.shared.clone();
            let queue = self.lanes[lane].queue.clone();
            let published = status.clone();
            let start = self.start;
            let thread = std::thread::Builder::new().name("worker".into()).spawn(move || {
                let thread = published.thread.get_or_init(Thread::current);
                if lane > 0 {
                    thread.lower_priority();
                }
                work(&shared, &queue, &published, start);
            })?;
            self.lanes[lane].workers.push((status, thread));
        }
        Ok(())
    }

    /// Moves the sessions into the lanes' queues, choosing each one's lane by its recent overruns.
    pub(super) fn submit(&mut self, sessions: &mut Vec<Session>, now: Instant) {
        self.outstanding += sessions.len();
        for mut session in sessions.drain(..) {
            session.queued = now;
            let _ = self.lanes[usize::from(session.overruns >= OVERRUNS_TO_DEMOTE)].sender.send(session);
        }
    }

    /// Records that a worker has handed a session back.
    pub(super) fn note_finished(&mut self) {
        self.outstanding -= 1;
    }

    /// How soon [`Pool::supervise`] should be called, or `None` if no session is queued or being served.
    pub(super) fn supervision_interval(&self) -> Option<Duration> {
        (self.outstanding > 0).then_some(if self.outstanding > self.stuck.len() { TICK } else { SLOW_TICK })
    }

    /// Replaces the workers that are stuck. Returns the connections that have a slow request, each with true if the
    /// request must be interrupted because `max_slow_requests` others are already running.
    pub(super) fn supervise(&mut self, now: Instant) -> Vec<(Token, bool)> {
        let mut slow = Vec::new();
        if now - self.last_supervised < TICK {
            return slow;
        }
        self.last_supervised = now;
        // Forget the stuck workers that have finished their turns. They exit by themselves.
        self.stuck.retain(|(status, _)| status.turn_start.load(Ordering::Acquire) == STUCK);
        let connection = |status: &WorkerStatus| Token(status.connection.load(Ordering::Relaxed));
        for (lane, limit) in STUCK_AFTER.into_iter().enumerate() {
            // The values of `turn_start` that mean a turn began more than `limit` ago. The range excludes `RESTING`.
            let overdue = RESTING + 1..(now - self.start).saturating_sub(limit).as_micros() as u64;
            for index in (0..self.lanes[lane].workers.len()).rev() {
                let (status, _) = &self.lanes[lane].workers[index];
                let turn_start = status.turn_start.load(Ordering::Acquire);
                if !overdue.contains(&turn_start) {
                    continue;
                } else if self.stuck.len() >= self.shared.settings.bounds.max_slow_requests as usize {
                    slow.push((connection(status), true));
                } else if status
                    .turn_start
                    .compare_exchange(turn_start, STUCK, Ordering::AcqRel, Ordering::Relaxed)
                    .is_ok()
                {
                    // The exchange has succeeded, so the same turn is still running. The worker leaves its lane.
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

    /// Joins the workers. Call it after closing the connections, which cancels their requests.
    pub(super) fn finish(self) {
        let workers: Vec<_> = self.lanes.into_iter().flat_map(|lane| lane.workers).chain(self.stuck).collect();
        workers.into_iter().for_each(|(_, thread)| _ = thread.join());
    }
}
