//! The *helpers*: threads that compute successors ahead of a search. Each has its own rewriter, and all take tasks from
//! one queue.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::explorer::{Explorer, System};
use crate::budget::Limits;
use crate::error::Result;
use crate::rewrite::{Plans, Rewriter};
use crate::runtime::Options;

/// Whether a search has run for long enough to be worth helper threads. The daemon, which sets `Limits::stint`, lowers
/// the priority of a long request. So in the daemon the helpers start after 50 ms and not 3 ms, in order to inherit the
/// lower priority.
#[inline]
pub(super) fn deserves_helpers(rewriter: &Rewriter, elapsed: Duration) -> bool {
    let delay = Duration::from_millis(if rewriter.runtime.budget.limits.stint.is_some() { 50 } else { 3 });
    elapsed > delay || rewriter.options.stress
}

/// The function that a helper runs on each task. An error just ends the helper: if the search needs the state that
/// failed, the main thread expands it again and reports the error.
pub(super) type Work<T> = fn(&mut Explorer, &mut Rewriter, &Plans, &Queue<T>, T) -> Result<()>;

/// A search's helper threads. Dropping this tells them to stop, without waiting for them.
pub(super) struct Helpers<T> {
    pub(super) queue: Arc<Queue<T>>,
    pub(super) count: usize,
}

pub(super) struct Queue<T> {
    tasks: Mutex<VecDeque<T>>,
    posted: Condvar,
    /// The number of tasks in the queue, readable without the lock.
    waiting: AtomicUsize,
    /// The number of threads that are waiting for a task.
    idle: AtomicUsize,
    is_closed: Arc<AtomicBool>,
}

impl<T> Queue<T> {
    fn tasks(&self) -> MutexGuard<'_, VecDeque<T>> {
        self.tasks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn post(&self, task: T) {
        let mut tasks = self.tasks();
        tasks.push_back(task);
        self.waiting.store(tasks.len(), Relaxed);
        drop(tasks);
        if self.idle.load(Relaxed) > 0 {
            self.posted.notify_one();
        }
    }

    #[inline]
    pub(super) fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }

    /// Whether more threads are idle than there are tasks waiting.
    #[inline]
    pub(super) fn has_idle_thread(&self) -> bool {
        self.idle.load(Relaxed) > self.waiting()
    }

    /// Waits for the next task. `None` once the queue is closed.
    fn take(&self) -> Option<T> {
        let tasks = self.tasks();
        self.idle.fetch_add(1, Relaxed);
        let waits = |tasks: &mut VecDeque<T>| tasks.is_empty() && !self.is_closed.load(Relaxed);
        let mut tasks = self.posted.wait_while(tasks, waits).unwrap_or_else(PoisonError::into_inner);
        self.idle.fetch_sub(1, Relaxed);
        self.waiting.store(tasks.len().saturating_sub(1), Relaxed);
        tasks.pop_front().filter(|_| !self.is_closed.load(Relaxed))
    }
}

impl<T: Send + 'static> Helpers<T> {
    /// Starts one thread fewer than the options allow, since the caller's thread counts as one. It starts none if the
    /// runtime has a listener for events or a limit on steps, since helpers could neither report events nor count their
    /// steps.
    pub(super) fn start(system: &System, rewriter: &Rewriter, plans: &Plans, work: Work<T>) -> Helpers<T> {
        let (runtime, options) = (&rewriter.runtime, rewriter.options);
        let (tasks, posted, waiting, idle, is_closed) = Default::default();
        let queue = Arc::new(Queue { tasks, posted, waiting, idle, is_closed });
        let is_alone = runtime.listener.is_some() || runtime.budget.limits.steps.is_some();
        let has_database = runtime.database.database.is_some();
        let Some(plans) = plans.shared().filter(|_| !is_alone) else { return Helpers { queue, count: 0 } };
        let threads = options.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from);
        let limits = Limits { cancel: Some(queue.is_closed.clone()), time: None, ..runtime.budget.limits.clone() };
        let spawn = |_| {
            let (system, plans, queue, limits) = (system.clone(), plans.clone(), queue.clone(), limits.clone());
            let help = move || {
                let mut rewriter =
                    Rewriter::new(&plans, Options { threads: Some(std::num::NonZero::<usize>::MIN), ..options })?;
                rewriter.runtime.budget.limits = limits;
                rewriter.runtime.database.is_elsewhere = has_database;
                rewriter.begin();
                let mut explorer = Explorer::for_helper(&mut rewriter, system)?;
                let mut tasks = std::iter::from_fn(|| queue.take());
                rewriter.run(|rewriter| tasks.try_for_each(|task| work(&mut explorer, rewriter, &plans, &queue, task)))
            };
            std::thread::Builder::new().name("search".to_owned()).spawn(help).ok()
        };
        Helpers { count: (1..threads).map_while(spawn).count(), queue }
    }
}

impl<T> Helpers<T> {
    /// Runs `work` on the calling thread. If there are helpers, a search nested in `work` starts no helpers of its own,
    /// since every core is busy.
    #[inline]
    pub(super) fn without_more_threads<R>(
        this: Option<&Helpers<T>>,
        rewriter: &mut Rewriter,
        work: impl FnOnce(&mut Rewriter) -> R,
    ) -> R {
        let threads = rewriter.options.threads;
        rewriter.options.threads = this.map_or(threads, |_| Some(std::num::NonZero::<usize>::MIN));
        let outcome = work(rewriter);
        rewriter.options.threads = threads;
        outcome
    }
}

impl<T> Drop for Helpers<T> {
    fn drop(&mut self) {
        // Holding the lock keeps a helper from missing the wake-up between its test of `is_closed` and its wait.
        let _tasks = self.queue.tasks();
        self.queue.is_closed.store(true, Relaxed);
        self.queue.posted.notify_all();
    }
}
