//! The thread that runs the bulk jobs, at the same low priority as slow requests.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use hedge_engine::Program;
use hedge_store::Store;

use super::{Job, JobSpec, JobStatus, State, Table};
use crate::bulk::{Bulk, Progress};
use crate::failure::{Result, catch_panic};
use crate::server::Shared;
use crate::server::system::Thread;

/// Runs one job after another. Returns after [`super::Jobs::stop`].
pub(in crate::server) fn run(shared: &Shared) {
    Thread::current().lower_priority();
    while let Some((number, spec, progress)) = next(shared) {
        tracing::info!(job = number, program = spec.program, from = spec.from, to = spec.to, "a job runs");
        let store = shared.store_for_job();
        let outcome = catch_panic(|| work(shared, &store, number, &spec, &progress));
        conclude(shared, &store, number, &progress, outcome);
    }
}

fn first_unfinished(table: &Table) -> Option<(u64, &JobSpec)> {
    table.jobs.iter().find_map(|(&number, job)| Some((number, job.spec.as_ref()?)))
}

/// Waits until a job may run, and marks it active. Returns `None` at shutdown.
fn next(shared: &Shared) -> Option<(u64, JobSpec, Arc<Progress>)> {
    let must_wait = |table: &mut Table| !table.is_stopping && (table.pauses > 0 || first_unfinished(table).is_none());
    let mut table = shared.jobs.wait_while(shared.jobs.table(), must_wait);
    let (number, spec) = first_unfinished(&table).filter(|_| !table.is_stopping)?;
    let (spec, progress) = (spec.clone(), Arc::<Progress>::default());
    table.active = Some((number, progress.clone()));
    Some((number, spec, progress))
}

/// Changes the active job, and returns a copy for the caller to store. This thread has a low priority, so if it wrote
/// to the store with the table locked, it could keep requests waiting for long. No other thread stores the job while it
/// is active.
fn update(shared: &Shared, number: u64, change: impl FnOnce(&mut Job)) -> Option<Job> {
    let mut table = shared.jobs.table();
    let job = table.jobs.get_mut(&number)?;
    change(job);
    Some(job.clone())
}

/// Runs one job until it ends or is interrupted. An interruption also returns `Ok`.
fn work(shared: &Shared, store: &Store, number: u64, spec: &JobSpec, progress: &Progress) -> Result<()> {
    let JobSpec { from, to, strategy, is_fresh, .. } = spec;
    let program = Program::from_text(&spec.program, &spec.rules, spec.format.parse()?)?;
    let machine = |_| {
        let mut machine = shared.machine(&program, store)?;
        spec.allowance.within(shared.settings.allowance).apply(machine.limits_mut());
        machine.set_strategy(strategy)?;
        Ok(machine)
    };
    let mut machines = (0..shared.settings.workers).map(machine).collect::<Result<Vec<_>>>()?;
    let bulk = Bulk { store, from, to, strategy, is_fresh: *is_fresh, keeps_going: true, progress };
    let (derivation, total) = (bulk.begin(&mut machines[0])?, store.term_count(from)?);
    let begun = update(shared, number, |job| {
        job.status.total = total;
        job.spec.iter_mut().for_each(|spec| spec.is_fresh = false);
    });
    // A fresh job has just discarded the old results. Store it with `is_fresh` cleared, so that a restart does not
    // discard the new results too.
    begun.filter(|_| *is_fresh).map_or(Ok(()), |job| job.write(number, store))?;
    bulk.run(derivation, &mut machines, drop)
}

/// Stores the job's status after a run, and marks it inactive. A job that was only interrupted stays unfinished.
fn conclude(shared: &Shared, store: &Store, number: u64, progress: &Progress, outcome: Result<()>) {
    let [done, failed] = [&progress.done, &progress.failed].map(|count| count.load(Ordering::Relaxed));
    let concluded = update(shared, number, |job| {
        job.status.update(progress);
        match outcome {
            // The job was cancelled, and already has its state.
            _ if job.spec.is_none() => {}
            Err(failure) => job.status.state = State::Failed(failure.cause().to_owned()),
            // The job was interrupted by a pause or by shutdown, and will run again.
            Ok(()) if progress.stop.load(Ordering::Relaxed) => {}
            Ok(()) => job.status = JobStatus { state: State::Done, done, failed, total: done + failed },
        }
        job.spec.take_if(|_| job.status.state != State::Running);
    });
    if let Some(job) = concluded {
        tracing::info!(job = number, status = job.status.to_string(), "a job has stopped");
        // If this write is lost, the job merely runs again after a restart, and finds nothing to do.
        if let Err(failure) = job.write(number, store).and_then(|()| Ok(store.sync()?)) {
            tracing::error!(job = number, cause = failure.cause(), "cannot store a job's status");
        }
    }
    shared.jobs.table().active = None;
    shared.jobs.changed.notify_all();
}
