//! `hedge db normalize`: normalises one collection into another, in this process or as a *job* (a background
//! task) of the daemon.

use std::sync::atomic::Ordering;
use std::time::Duration;

use hedge_engine::{Machine, TermGraph};
use hedge_store::Store;

use super::Location;
use super::source::Source;
use crate::bulk::{self, Bulk, Progress};
use crate::cli::evaluation::{Evaluation, Rules};
use crate::cli::interruption::Interruption;
use crate::cli::meter::Meter;
use crate::cli::remote::Remote;
use crate::failure::{Code, Failure, Result, Status, note};
use crate::graphs::Graphs;

/// Only this many failures are printed, though all are stored.
const MOST_SHOWN: u64 = 100;
/// How often the daemon is asked for the job's status.
const POLL: Duration = Duration::from_millis(50);

/// Normalise every term of a collection into another collection, under the same keys. A second run resumes the first
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db normalize -f examples/simplify.rho formulas simple")]
pub(super) struct Arguments {
    #[command(flatten)]
    rules: Rules,
    /// The collection to read
    from: String,
    /// The collection to write, created if need be. It may be the same as FROM. Failures go in the collection TO/failed
    to: String,
    /// Normalise every term again, instead of resuming an earlier run
    #[arg(long)]
    fresh: bool,
    /// Continue after any term that fails. By default, only terms that exceed a step, time or memory limit are skipped.
    /// With --connect this is always on
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    evaluation: Evaluation,
}

/// How many terms have failed, and the worst exit status among them.
#[derive(Default)]
struct Failures {
    count: u64,
    status: Status,
}

impl Failures {
    fn add(&mut self, failure: &Failure) {
        self.count += 1;
        self.status = self.status.max(if self.count <= MOST_SHOWN { failure.report() } else { failure.status() });
    }

    /// Prints `outcome` if the run as a whole failed, and prints the counts of terms if anything went wrong. Returns
    /// the exit status.
    fn conclude(self, to: &str, done: u64, outcome: Result<()>) -> Status {
        let status = outcome.map_or_else(|failure| failure.report(), |()| Status::Done).max(self.status);
        if self.count > 0 {
            note(format_args!("terms that failed, listed in {to}/failed: {}", self.count));
        }
        if status != Status::Done && status != Status::Storage {
            note(format_args!("terms stored in {to}: {done}"));
        }
        status
    }
}

pub(super) fn run(location: Location, arguments: Arguments) -> Result<Status> {
    let mut machines = arguments.evaluation.machines(&arguments.rules)?;
    match location {
        Location::Folder(path) => run_locally(&Store::open(&path)?, &mut machines, &arguments),
        Location::Daemon(remote) => run_in_daemon(remote, &mut machines[0], &arguments),
    }
}

fn run_locally(store: &Store, machines: &mut [Machine], arguments: &Arguments) -> Result<Status> {
    let Arguments { rules, from, to, fresh, keep_going, evaluation } = arguments;
    hedge_store::check_name(to)?;
    machines.iter_mut().for_each(|machine| machine.set_database(crate::database::reader(store)));
    let meter = Meter::new(Some(store.term_count(from)?));
    let progress = &Progress::default();
    let mut failures = Failures::default();
    let bulk =
        Bulk { store, from, to, strategy: &rules.strategy, is_fresh: *fresh, keeps_going: *keep_going, progress };
    let outcome = bulk.run(bulk.begin(&mut machines[0])?, machines, |failure| {
        failure.iter().for_each(|failure| meter.0.suspend(|| failures.add(failure)));
        meter.show(progress.done.load(Ordering::Relaxed), failures.count);
    });
    drop(meter);
    let done = progress.done.load(Ordering::Relaxed);
    let status = failures.conclude(to, done, outcome);
    evaluation.report(done, bulk::total_statistics(machines));
    Ok(status)
}

/// Handles Ctrl-C or SIGTERM: cancels the job, and then ends the process. Jobs run one at a time, so a job that was
/// left running would delay all later ones.
fn cancel_job(remote: &mut Remote, job: &str, interruption: &Interruption) -> Result<Status> {
    note(format_args!("cancelling job {job}; if that is cut short, send the daemon `CANCEL {job}`"));
    remote.ask(&["CANCEL", job])?;
    note(format_args!("job {job} is cancelled. Its results stay, and the same command goes on from there"));
    interruption.end_process()
}

/// Starts a `BULK` job and polls it until it ends. The program is loaded under a temporary name, and unloaded once the
/// job has its copy. If this process is killed or loses its connection, the job continues.
fn run_in_daemon(mut remote: Remote, machine: &mut Machine, arguments: &Arguments) -> Result<Status> {
    let Arguments { rules, from, to, fresh, evaluation, .. } = arguments;
    if evaluation.trace || evaluation.profile || evaluation.stats {
        return Err(Failure::usage("--trace, --profile and --stats need --data; the daemon's counts are in STATS"));
    }
    let name = format!("db-{}", &bulk::fingerprint(machine.program(), &format!("{to} {}", std::process::id()))[..16]);
    let interruption = Interruption::catch()?;
    remote.load(&name, machine.program())?;
    let mut words = evaluation.request_options();
    words.push(format!("strategy={}", bulk::canonical_strategy(machine, &rules.strategy)));
    words.extend(fresh.then(|| "fresh=yes".to_owned()));
    let request: Vec<_> =
        ["BULK"].into_iter().chain(words.iter().map(String::as_str)).chain([&*name, from, to]).collect();
    let job = remote.ask(&request);
    remote.ask(&["UNLOAD", &name])?;
    let (job, meter) = (job?, Meter::new(Some(0)));
    let (done, failed, outcome) = loop {
        if interruption.has_come() {
            drop(meter);
            return cancel_job(&mut remote, &job, &interruption);
        }
        let unwatched = |_: &Failure| note(format_args!("job {job} may go on; see `JOB {job}` and `CANCEL {job}`"));
        let status: crate::server::JobStatus = remote.ask(&["JOB", &job]).inspect_err(unwatched)?.parse()?;
        meter.0.set_length(status.total);
        meter.show(status.done, status.failed);
        match (status.done, status.failed, status.ending()) {
            (done, failed, Some(outcome)) => break (done, failed, outcome),
            _ => std::thread::sleep(POLL),
        }
    };
    drop((meter, interruption));
    let (mut failures, mut graph) = (Failures::default(), TermGraph::default());
    // The daemon stores the terms' failures, but does not send them. Read them back, and print them as a local run
    // would: with the program's file name in place of its temporary name.
    if failed > 0 {
        let mut source = Source::open(Location::Daemon(remote), &format!("{to}/failed"))?;
        while let Some(batch) = source.next(usize::MAX)? {
            for item in batch.items(&mut Graphs::default(), |_| true) {
                item.term(machine, &mut graph)?.export(&mut graph)?;
                let Failure { code, message } = item.blame(from, bulk::stored_failure(&graph));
                failures.add(&Failure::new(code, message.replace(&name, &rules.file[0].to_string_lossy())));
            }
        }
    }
    Ok(failures.conclude(to, done, outcome.map_err(|cause| Failure::new(Code::Store, format!("job {job}: {cause}")))))
}
