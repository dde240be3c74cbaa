//! `hedge-load faults`: runs Hedge many times on copies of one store, each time with one failed system call or one
//! flipped bit, and checks that no acknowledged write is lost. A write is *acknowledged* once the daemon has replied
//! `OK`. One such run is a *trial*.

mod fixture;
mod injector;
#[expect(unsafe_code, reason = "intercepts a child's system calls")]
mod intercept;

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::process::Stdio;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;

use crate::daemon::{Program, Sandbox};
use crate::ledger::{Ledger, Outcome};
use fixture::Fixture;
use injector::{Fault, Injection, Report, inject};

/// Fail each system call of the store in turn, flip bits in its files, and check that nothing acknowledged is lost
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Try only this many of the failures, chosen at random [default: all]
    #[arg(long, value_name = "N")]
    sample: Option<usize>,
    /// How many bits to flip, one at a time
    #[arg(long, value_name = "N", default_value_t = 300)]
    flips: usize,
    /// The random seed for the terms, the sample and the bits
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    program: Program,
}

/// What Hedge is doing when the fault comes.
#[derive(Clone, Copy, PartialEq)]
enum Work {
    Reading,
    Writing,
    Bulk,
    Gc,
    DaemonGc,
}

const WORK: [(Work, &str); 5] = [
    (Work::Reading, "opening and reading"),
    (Work::Writing, "a daemon's writes"),
    (Work::Bulk, "db normalize"),
    (Work::Gc, "db gc"),
    (Work::DaemonGc, "a daemon's GC"),
];

/// Runs a command that is allowed to fail with an error message, but not to panic. Returns its output, or `None` if it
/// failed.
fn attempt(sandbox: &Sandbox, line: &str) -> Result<Option<String>> {
    let output = sandbox.run(line)?;
    let errors = String::from_utf8_lossy(&output.stderr);
    match output.status.code() {
        Some(0) => Ok(Some(String::from_utf8(output.stdout)?)),
        Some(_) if errors.contains("error: ") && !errors.contains("panicked") && !errors.contains("a bug") => Ok(None),
        _ => bail!("`hedge {line}` ended with {}: {errors}", output.status),
    }
}

/// Exports the collection `source`. The export may fail, but if it succeeds it must be right.
fn read(sandbox: &Sandbox) -> Result<()> {
    let export = attempt(sandbox, "db export --keyed source")?;
    export.map_or(Ok(()), |text| Fixture::check_source(&crate::daemon::keyed_terms(&text)))
}

/// Writes through a daemon, which is then killed. The fault may keep the daemon from starting or make it refuse writes,
/// but must not end a daemon that has started.
fn write(sandbox: &Sandbox, work: Work, fault: Fault, ledger: &mut Ledger) -> Result<()> {
    let Ok((_daemon, target)) = sandbox.serve_logging_to("--auto-gc 0", Stdio::null()) else { return Ok(()) };
    let (socket, mut random, mut refusals) = (target.connect()?, Rng::with_seed(1), Vec::new());
    for batch in 0..8 {
        if work == Work::DaemonGc && batch == 2 {
            refusals.extend(target.ask("GC").err().map(|refusal| refusal.to_string()));
        }
        match ledger.write_batch(&socket, &mut random) {
            Outcome::Acknowledged => {}
            Outcome::Refused(reply) => refusals.push(reply),
            Outcome::Disconnected => bail!("the daemon ended"),
        }
    }
    match fault {
        Fault::NoDescriptors => ensure!(refusals.len() <= 1, "one failed open stopped the writes: {refusals:?}"),
        Fault::ShortWrite => ensure!(refusals.is_empty(), "a short write was not continued: {refusals:?}"),
        _ => {}
    }
    Ok(())
}

/// Resets the store, does the work with the fault injected, and verifies the store.
fn trial(fixture: &Fixture, work: Work, injection: Injection) -> Result<Report> {
    let (sandbox, mut ledger) = (&fixture.sandbox, fixture.reset()?);
    let mut report = inject(injection, &fixture.store()?, || match work {
        Work::Reading => read(sandbox),
        Work::Writing | Work::DaemonGc => write(sandbox, work, injection.fault, &mut ledger),
        Work::Bulk => attempt(sandbox, "db normalize -f rules.rho source target").map(drop),
        Work::Gc => attempt(sandbox, "db gc").map(drop),
    })?;
    report.outcome = report.outcome.and_then(|()| {
        match work {
            Work::Reading => ensure!(fixture.read_files()? == fixture.files, "reading changed a file"),
            Work::Bulk => fixture.check_results()?,
            _ => {}
        }
        fixture.verify(ledger)
    });
    Ok(report)
}

/// Checks that Hedge does not make damage worse. It flips a bit, reads and writes the store, flips the bit back, and
/// verifies that nothing is lost.
fn flip(fixture: &Fixture, random: &mut Rng) -> Result<()> {
    let (sandbox, ledger) = (&fixture.sandbox, fixture.reset()?);
    let files: Vec<_> = fixture.files.iter().filter_map(|(path, bytes)| Some((path, bytes.as_ref()?))).collect();
    // Mostly choose the log, which has nearly all the bytes, but sometimes choose among all the files.
    let log = files.iter().max_by_key(|(_, bytes)| bytes.len()).filter(|_| random.u32(..4) > 0);
    let &(path, bytes) = log.or_else(|| random.choice(&files)).context("the store has no files")?;
    // Choose among the blocks of 64 bytes that are not all zeros, since those are likely to be in use.
    let used_blocks: Vec<_> =
        (0..bytes.len()).step_by(64).filter(|&at| bytes[at..].iter().take(64).any(|&byte| byte != 0)).collect();
    let at = (random.choice(used_blocks).context("a file is empty")? + random.usize(..64)).min(bytes.len() - 1);
    let set = |byte: u8| File::options().write(true).open(path)?.write_all_at(&[byte], at as u64);
    set(bytes[at] ^ (1 << random.u32(..8)))?;

    let work = || {
        let flipped = fixture.read_files()?;
        attempt(sandbox, "db check").and_then(|_| read(sandbox))?;
        ensure!(fixture.read_files()? == flipped, "reading changed a file");
        attempt(sandbox, "db import more source.terms")?;
        // Flip the bit back only if the import has not overwritten that part of the file.
        let around = |files: &fixture::Files| {
            let bytes = files.get(path)?.as_ref()?;
            Some(bytes.get(at.saturating_sub(32)..bytes.len().min(at + 32))?.to_vec())
        };
        if around(&fixture.read_files()?) == around(&flipped) {
            set(bytes[at])?;
        }
        fixture.verify(ledger)
    };
    work().with_context(|| format!("after a flipped bit at byte {at} of {}", path.display()))
}

pub(crate) fn run(Arguments { sample, flips, seed, program }: Arguments) -> Result<()> {
    let mut random = Rng::with_seed(seed);
    let (fixture, mut planned) = (Fixture::new(Sandbox::new(program)?, &mut random)?, Vec::new());
    for (row, (work, name)) in WORK.into_iter().enumerate() {
        for (column, fault) in Fault::ALL.into_iter().enumerate() {
            // First make a dry run, whose fault never comes, to count the calls at which the fault could be injected.
            // Then plan one trial for each of those calls.
            let dry_run = trial(&fixture, work, Injection { fault, after: usize::MAX })?;
            dry_run.outcome.with_context(|| format!("in {name}, without a fault"))?;
            planned.extend((0..dry_run.calls).map(|after| (row, column, Injection { fault, after })));
        }
    }
    if let Some(sample) = sample {
        random.shuffle(&mut planned);
        planned.truncate(sample);
    }

    // Threads make the number of calls vary a little, so only the faults that were really injected are counted.
    let mut counts = [[0; Fault::ALL.len()]; WORK.len()];
    for (row, column, injection) in planned {
        let (work, name) = WORK[row];
        let Injection { fault, after } = injection;
        let Report { hit, outcome, .. } = trial(&fixture, work, injection)?;
        counts[row][column] += usize::from(hit.is_some());
        let call = hit.as_deref().unwrap_or("none");
        outcome.with_context(|| format!("in {name}, after {} at call {} ({call})", fault.name(), after + 1))?;
    }
    (0..flips).try_for_each(|_| flip(&fixture, &mut random))?;

    println!("{:20}{}", "during", Fault::ALL.map(|fault| format!("{:>14}", fault.name())).concat());
    for ((_, name), counts) in WORK.iter().zip(counts) {
        println!("{name:20}{}", counts.map(|count| format!("{count:14}")).concat());
    }
    let failures: usize = counts.as_flattened().iter().sum();
    println!("{failures} failed calls and {flips} flipped bits lost no acknowledged term");
    Ok(())
}
