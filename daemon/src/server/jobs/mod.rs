//! Bulk jobs, each of which normalises one collection into another. They run one at a time in order of arrival, so a
//! job may read the results of the job before it.
//!
//! A job is stored with its own copy of the rules. After a restart it runs again, and skips the terms that are done.

mod runner;
mod status;

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use hedge_store::Store;
pub(super) use runner::run;
pub(crate) use status::JobStatus;
use status::State;

use super::settings::Allowance;
use crate::bulk::Progress;
use crate::failure::{Code, Failure, Result};

/// How many finished jobs keep their status.
const MOST_FINISHED: usize = 1000;

/// What a job is to do. It is stored as JSON.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(super) struct JobSpec {
    /// The program's name. Its text is `rules`.
    pub(super) program: String,
    pub(super) format: String,
    pub(super) rules: String,
    pub(super) strategy: String,
    pub(super) from: String,
    pub(super) to: String,
    pub(super) allowance: Allowance,
    /// Whether to discard the results of earlier runs. It is cleared once the job has begun, so that a restart keeps
    /// the job's own results.
    pub(super) is_fresh: bool,
}

#[derive(Clone)]
struct Job {
    /// `None` once the job has finished.
    spec: Option<JobSpec>,
    status: JobStatus,
}

pub(super) struct Jobs {
    table: Mutex<Table>,
    /// Notified when a job is added or stops running, when a pause ends, and at shutdown.
    changed: Condvar,
}

#[derive(Default)]
struct Table {
    jobs: BTreeMap<u64, Job>,
    /// The number and the progress of the job that is running.
    active: Option<(u64, Arc<Progress>)>,
    /// The number of [`Pause`] guards. No job starts while there are any.
    pauses: usize,
    is_stopping: bool,
}

/// A guard that keeps jobs from running until it is dropped.
pub(super) struct Pause<'a>(&'a Jobs);

impl Job {
    fn write(&self, number: u64, store: &Store) -> Result<()> {
        let spec = self.spec.as_ref().map(|spec| serde_json::to_string(spec).expect("a spec is plain data"));
        Ok(store.write_job(number, &spec.unwrap_or_default(), &self.status.to_string())?)
    }
}

impl Table {
    /// Finds a job by its number, as written in a request.
    fn job(&mut self, word: &str) -> Result<(u64, &mut Job)> {
        let found = word.parse().ok().and_then(|number| Some((number, self.jobs.get_mut(&number)?)));
        found.ok_or_else(|| Failure::new(Code::NotFound, format!("there is no job {}", super::request::short(word))))
    }

    fn unfinished(&self) -> usize {
        self.jobs.values().filter(|job| job.spec.is_some()).count()
    }

    /// Asks the running job, if there is one, to stop. It does not wait.
    fn interrupt(&self) {
        self.active.iter().for_each(|(_, progress)| progress.stop.store(true, Ordering::Relaxed));
    }
}

impl Jobs {
    /// Loads the jobs from the store, at start-up.
    pub(super) fn restore(store: &Store) -> Result<Jobs> {
        let mut table = Table::default();
        for stored in store.jobs()? {
            let (spec, mut status) = (serde_json::from_str(&stored.request).ok(), stored.status.parse::<JobStatus>()?);
            if spec.is_none() && status.state == State::Running {
                status.state = State::Failed("its record is malformed".to_owned());
            }
            table.jobs.insert(stored.number, Job { spec, status });
        }
        Ok(Jobs { table: table.into(), changed: Condvar::new() })
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while<'a>(
        &self,
        table: MutexGuard<'a, Table>,
        waits: impl FnMut(&mut Table) -> bool,
    ) -> MutexGuard<'a, Table> {
        self.changed.wait_while(table, waits).unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn unfinished(&self) -> usize {
        self.table().unfinished()
    }

    /// Queues a job and returns its number, or fails if there are already `most` unfinished jobs. The job is durable
    /// after the next sync.
    pub(super) fn add(&self, spec: JobSpec, store: &Store, most: u32) -> Result<u64> {
        let total = store.term_count(&spec.from)?;
        let mut table = self.table();
        if table.unfinished() >= most as usize {
            return Err(Failure::over_limit(Code::Busy, "the daemon", most.into(), "unfinished jobs", "max_jobs"));
        }
        // Writing no terms creates the target collection.
        store.write(&spec.to, [])?;
        let number = table.jobs.last_key_value().map_or(1, |(last, _)| last + 1);
        let job = Job { spec: Some(spec), status: JobStatus { state: State::Running, done: 0, failed: 0, total } };
        job.write(number, store)?;
        table.jobs.insert(number, job);
        self.changed.notify_all();
        // Forget the oldest finished jobs.
        let finished = table.jobs.iter().rev().filter(|(_, job)| job.spec.is_none()).map(|(&number, _)| number);
        for old in finished.skip(MOST_FINISHED).collect::<Vec<_>>() {
            store.remove_job(old)?;
            table.jobs.remove(&old);
        }
        Ok(number)
    }

    /// The status of the job whose number is `word`, with the latest counts if it is running.
    pub(super) fn status(&self, word: &str) -> Result<JobStatus> {
        let mut table = self.table();
        let (number, mut status) = table.job(word).map(|(number, job)| (number, job.status.clone()))?;
        table.active.iter().filter(|(active, _)| *active == number).for_each(|(_, progress)| status.update(progress));
        Ok(status)
    }

    /// The rows of `JOBS`. Every unfinished job but the first is shown as waiting.
    pub(super) fn listing(&self) -> Vec<String> {
        let (table, mut is_first) = (self.table(), true);
        let line = |(&number, Job { spec, status }): (&u64, &Job)| {
            let mut status = status.clone();
            table
                .active
                .iter()
                .filter(|(active, _)| *active == number)
                .for_each(|(_, progress)| status.update(progress));
            let Some(JobSpec { program, from, to, .. }) = spec else { return format!("{number} {status}") };
            if !std::mem::take(&mut is_first) {
                status.state = State::Waiting;
            }
            format!("{number} {status} program={program} from={from} to={to}")
        };
        table.jobs.iter().map(line).collect()
    }

    /// Cancels the job whose number is `word`, and returns once it has stopped writing. The results that it has stored
    /// are kept. A finished job is unchanged.
    pub(super) fn cancel(&self, word: &str, store: &Store) -> Result<()> {
        let mut table = self.table();
        let (number, job) = table.job(word)?;
        if job.spec.take().is_some() {
            job.status.state = State::Cancelled;
        }
        let is_active = |table: &mut Table| table.active.as_ref().is_some_and(|(active, _)| *active == number);
        if is_active(&mut table) {
            table.interrupt();
        }
        self.wait_while(table, is_active).job(word).and_then(|(_, job)| job.write(number, store))
    }

    /// Interrupts the running job, and waits until it has stopped. The job resumes when the guard is dropped.
    pub(super) fn pause(&self) -> Pause<'_> {
        self.pause_after(Table::interrupt)
    }

    /// Waits for the running job to end, and keeps the next from starting until the guard is dropped.
    pub(super) fn pause_after_current(&self) -> Pause<'_> {
        self.pause_after(|_| ())
    }

    /// Keeps new jobs from starting, calls `prepare` with the table locked, and waits until no job is running.
    fn pause_after(&self, prepare: impl FnOnce(&Table)) -> Pause<'_> {
        let mut table = self.table();
        table.pauses += 1;
        prepare(&table);
        drop(self.wait_while(table, |table| table.active.is_some()));
        Pause(self)
    }

    /// Ends the runner thread. Unfinished jobs resume after a restart.
    pub(super) fn stop(&self) {
        let mut table = self.table();
        table.is_stopping = true;
        table.interrupt();
        self.changed.notify_all();
    }
}

impl JobStatus {
    /// Copies the counts from `progress`, but never lowers them: a resumed job counts again from zero.
    fn update(&mut self, progress: &Progress) {
        self.done = self.done.max(progress.done.load(Ordering::Relaxed));
        self.failed = self.failed.max(progress.failed.load(Ordering::Relaxed));
        self.total = self.total.max(self.done + self.failed);
    }
}

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.table().pauses -= 1;
        self.0.changed.notify_all();
    }
}
