//! `hedge-load crash`: repeatedly kills Hedge at a random moment while it writes to one store, and checks the store
//! after each kill. A *bulk run* normalises one collection into another, by `db normalize` or as a daemon's job. A
//! [`Ledger`] records what each key of one writer may hold, given the replies that the writer has had.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;

use crate::daemon::{Program, Sandbox};
use crate::ledger::{Ledger, Outcome};
use crate::target::Target;

const WRITERS: usize = 3;
/// The number of terms in a bulk job. An import has five times as many.
const TERMS: usize = 40_000;

/// Kill Hedge at random moments of writes, bulk jobs, imports and gc, and check that nothing acknowledged is lost
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many times to kill Hedge
    #[arg(long, value_name = "N", default_value_t = 200)]
    kills: usize,
    /// The random seed for the terms and the moments of the kills
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    program: Program,
}

struct Test {
    sandbox: Sandbox,
    random: Rng,
    ledgers: [Ledger; WRITERS],
    /// The version of the rules for bulk runs. It goes up after each finished run, so that the next run has to compute
    /// every result again.
    version: u32,
    /// The number of the bulk job that a killed daemon left unfinished, which the next daemon resumes.
    job: Option<String>,
    finished_runs: u32,
}

/// Starts some work, and kills it after the given delay. Returns false if the work finished before the kill.
type Round = fn(&mut Test, Duration) -> Result<bool>;

const ROUNDS: [(&str, Round); 6] = [
    ("writes", |test, delay| test.kill_daemon(delay, None)),
    ("writes beside GC", |test, delay| test.kill_daemon(delay, Some("GC\n"))),
    ("writes beside BULK", Test::kill_job),
    ("db normalize", Test::kill_normalize),
    ("db gc", |test, delay| test.kill_command("db gc", delay)),
    ("db import", Test::kill_import),
];

fn source_term(number: usize) -> String {
    format!("f(500,g({number},\"text {}\"))", number % 97)
}

/// Writes until the daemon is gone.
fn write(target: &Target, ledger: &mut Ledger, mut random: Rng) -> Result<()> {
    let Ok(socket) = target.connect() else { return Ok(()) };
    loop {
        match ledger.write_batch(&socket, &mut random) {
            Outcome::Acknowledged => {}
            Outcome::Refused(reply) => bail!("a write got the reply {reply}"),
            Outcome::Disconnected => return Ok(()),
        }
    }
}

impl Test {
    /// Rules that count down from `N`, so that each term takes some time, and then mark the result with their version.
    fn rules(&self) -> String {
        format!("f(0, X) ==> v{}(X). f(N, X) ==> f(M, X) :- M is N - 1.", self.version)
    }

    /// Starts `hedge LINE`, and kills it after `delay` by dropping it. Returns false if it had already finished.
    fn kill_command(&mut self, line: &str, delay: Duration) -> Result<bool> {
        let mut process = self.sandbox.spawn(line)?;
        std::thread::sleep(delay);
        let status = process.0.try_wait()?;
        ensure!(status.is_none_or(|status| status.success()), "`hedge {line}` failed");
        Ok(status.is_none())
    }

    /// Kills a daemon during writes. Meanwhile another connection sends `request`, if there is one, 50 times. It always
    /// returns true, since the writes never finish.
    fn kill_daemon(&mut self, delay: Duration, request: Option<&str>) -> Result<bool> {
        let (daemon, target) = self.sandbox.serve("")?;
        let other = target.connect()?;
        (&other).write_all(request.unwrap_or("").repeat(50).as_bytes())?;
        self.write_for(&target, delay, || drop(daemon)).map(|()| true)
    }

    /// Writes on one connection per ledger, and calls `kill` after `delay`, which must end the daemon.
    fn write_for(&mut self, target: &Target, delay: Duration, kill: impl FnOnce()) -> Result<()> {
        std::thread::scope(|scope| {
            let start = |ledger| {
                let random = self.random.fork();
                scope.spawn(move || write(target, ledger, random))
            };
            let writers: Vec<_> = self.ledgers.iter_mut().map(start).collect();
            std::thread::sleep(delay);
            kill();
            writers.into_iter().try_for_each(|writer| writer.join().expect("it does not panic"))
        })
    }

    /// Kills a daemon during writes and a bulk job, which is new or resumed. Returns false if the job had finished.
    fn kill_job(&mut self, delay: Duration) -> Result<bool> {
        let (daemon, target) = self.sandbox.serve("")?;
        let job = match self.job.take() {
            Some(job) => job,
            None => target.ask(&format!("LOAD p {}\nBULK p source target", self.rules()))?[1].replace("OK ", ""),
        };
        let mut status = Ok(Vec::new());
        self.write_for(&target, delay, || {
            status = target.ask(&format!("JOB {job}"));
            drop(daemon);
        })?;
        match status?[0].split(' ').nth(1) {
            Some("state=running") => self.job = Some(job),
            Some("state=done") => self.verify_results()?,
            other => bail!("the job has {other:?}"),
        }
        Ok(self.job.is_some())
    }

    /// Kills a `db normalize`. Returns false if it had finished.
    fn kill_normalize(&mut self, delay: Duration) -> Result<bool> {
        self.sandbox.write("rules.rho", &self.rules())?;
        let was_killed = self.kill_command("db normalize -f rules.rho source target", delay)?;
        // An unfinished daemon job will resume with the present rules, so they must not change until it is done.
        if !was_killed && self.job.is_none() {
            self.verify_results()?;
        }
        Ok(was_killed)
    }

    /// Checks that a finished bulk run has the results of an uninterrupted one, and moves on to the next version of the
    /// rules.
    fn verify_results(&mut self) -> Result<()> {
        let result = |number| source_term(number).replace("f(500,", &format!("v{}(", self.version));
        let expected = (1..=TERMS).map(|number| (number.to_string(), result(number))).collect();
        ensure!(self.sandbox.export("target")? == expected, "resumed bulk work has other results than an unbroken run");
        self.version += 1;
        self.finished_runs += 1;
        Ok(())
    }

    /// Kills an import, and checks that the stored terms are a prefix of its input. Returns false if it had finished.
    fn kill_import(&mut self, delay: Duration) -> Result<bool> {
        let salt = self.random.u32(..);
        let term = |number| format!("i({salt},{number})");
        self.sandbox.write("more.terms", &(1..=5 * TERMS).map(|number| term(number) + "\n").collect::<String>())?;
        // Import nothing first, so that the collection exists even if the kill comes early.
        self.sandbox.output("db import more")?;
        let was_killed = self.kill_command("db import more more.terms", delay)?;
        let found = self.sandbox.output("db export more")?;
        ensure!(
            found.lines().zip(1..).all(|(line, number)| line == term(number)),
            "an import is not a prefix of its input"
        );
        self.sandbox.output("db drop more").map(|_| was_killed)
    }

    /// Checks that the store is sound, and that each written key holds a value that its ledger allows.
    fn verify(&mut self) -> Result<()> {
        self.sandbox.output("db check")?;
        let mut found = self.sandbox.export("writes")?;
        self.ledgers.iter_mut().try_for_each(|ledger| ledger.settle(&mut found))?;
        ensure!(found.is_empty(), "there are keys that nobody wrote");
        Ok(())
    }
}

pub(crate) fn run(Arguments { kills, seed, program }: Arguments) -> Result<()> {
    let (sandbox, random, ledgers) = (Sandbox::new(program)?, Rng::with_seed(seed), std::array::from_fn(Ledger::new));
    let mut test = Test { sandbox, random, ledgers, version: 0, job: None, finished_runs: 0 };
    test.sandbox.write("source.terms", &(1..=TERMS).map(|number| source_term(number) + "\n").collect::<String>())?;
    test.sandbox.write("rules.rho", &test.rules())?;
    ["db import writes", "db import source source.terms"]
        .iter()
        .try_for_each(|line| test.sandbox.output(line).map(drop))?;
    let start = Instant::now();
    test.sandbox.output("db normalize -f rules.rho source target")?;
    // For each kind of round: the longest delay, which shrinks whenever the work finishes first, and the kills so far.
    let mut rounds = [(start.elapsed() * 2, 0); ROUNDS.len()];
    test.verify_results()?;

    for (kill, kind) in (1..=kills).zip((0..ROUNDS.len()).cycle()) {
        let (name, round) = ROUNDS[kind];
        let (longest_delay, count) = &mut rounds[kind];
        loop {
            let delay = longest_delay.mul_f64(test.random.f64());
            let was_killed = round(&mut test, delay).and_then(|was_killed| test.verify().map(|()| was_killed));
            if was_killed.with_context(|| format!("at kill {kill}, after {delay:?} of {name}"))? {
                break;
            }
            *longest_delay = longest_delay.mul_f64(0.9);
        }
        *count += 1;
    }
    ROUNDS.iter().zip(rounds).for_each(|((name, _), (_, count))| println!("{count:5} kills during {name}"));
    let Test { ledgers, finished_runs, .. } = test;
    let acknowledged: u64 = ledgers.iter().map(|ledger| ledger.acknowledged).sum();
    println!(
        "{acknowledged} acknowledged writes kept, {finished_runs} bulk runs right, `db check` clean after every kill"
    );
    Ok(())
}
