//! `hedge-bench steps`: what each feature of the language adds to the cost of a step.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::generated::{Bench, print_row, start_table};
use crate::process::{MakeCommand, Measure};

const PLAIN: &str = "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, B is A + 1.";

/// Variants of the [`PLAIN`] counting loop. Each row has the name of the feature that the variant adds, the variant's
/// rules, and the first value of its accumulator.
#[rustfmt::skip]
const LOOPS: [(&str, &str, &str); 18] = [
    ("`abs`, `min`", "go(N, A) ==> go(M, B) :- N > 0, M is abs(N - 1), B is min(A + 1, 1000).", "0"),
    ("floats", "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, B is A * 0.5 + N / 2.0.", "0.0"),
    ("a sequence variable", "go(N, p(A, s_R)) ==> go(M, p(B, s_R)) :- N > 0, M is N - 1, B is A + 1.", "p(0, x, y)"),
    ("rotating a sequence of five", "go(N, p(X, s_R)) ==> go(M, p(s_R, X)) :- N > 0, M is N - 1.", "p(a, b, c, d, e)"),
    ("a function variable", "go(N, f_F(A)) ==> go(M, f_F(B)) :- N > 0, M is N - 1, B is A + 1.", "p(0)"),
    ("a cut", "go(N, A) ==> go(M, B) :- N > 0, !, M is N - 1, B is A + 1.", "0"),
    ("`->`", "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, ( A < 1000 -> B is A + 1 ; B = 0 ).", "0"),
    ("`;`", "go(N, A) ==> go(M, B) :- ( N > 1000 ; N > 0 ), M is N - 1, B is A + 1.", "0"),
    ("`\\+`", "go(N, A) ==> go(M, B) :- \\+ N =< 0, M is N - 1, B is A + 1.", "0"),
    ("a call of a one-line clause", "go(N, A) ==> go(M, B) :- N > 0, less(N, M), B is A + 1.  less(N, M) :- M is N - 1.", "0"),
    ("a call of `string_length`", "go(N, p(S, A)) ==> go(M, p(S, B)) :- N > 0, M is N - 1, string_length(S, L), B is A + L.", "p(\"word\", 0)"),
    ("a call of `char_code`", "go(N, p(C, A)) ==> go(M, p(C, B)) :- N > 0, M is N - 1, char_code(C, K), B is A + K.", "p(a, 0)"),
    ("a call of `string_concat`", "go(N, p(S, _)) ==> go(M, p(S, T)) :- N > 0, M is N - 1, string_concat(S, \"s\", T).", "p(\"word\", 0)"),
    ("a built-in sort", "go(N, A) ==> go(M, B) where [N : integer] :- N > 0, M is N - 1, B is A + 1.", "0"),
    ("a declared sort", ":- signature(count, integer, counter).\n\
      go(N, C) ==> go(M, count(B)) where [C : counter] :- N > 0, C = count(A), M is N - 1, B is A + 1.", "count(0)"),
    ("a call of a strategy", "go(N, A) ==> go(M, B) :- N > 0, less :: N ==> M, B is A + 1.  less :: N ==> M :- M is N - 1.", "0"),
    ("a search", "go(N, p(s_L, at(A), s_R)) ==> go(M, p(s_L, at(B), s_R)) :- N > 0, M is N - 1, B is A + 1.", "p(x, at(0), y)"),
    ("a key in a bag of three", ":- theory(p, [assoc, comm]).\n\
      go(N, p(at(y, A), s_R)) ==> go(M, p(at(y, B), s_R)) :- N > 0, M is N - 1, B is (A + 1) mod 100.", "p(at(x, 0), at(y, 0), at(z, 0))"),
];
/// Ends every loop, once its counter reaches zero.
const LAST_RULE: &str = "\ngo(_, _) ==> done.\n";
/// Each loop is calibrated to take about this long, by a trial run of [`TRIAL_ROUNDS`] iterations.
const SECONDS: f64 = 0.5;
const TRIAL_ROUNDS: f64 = 2e6;

/// Measure one loop that is written with each feature of the language, and under each strategy
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

/// A loop that is ready to be measured.
struct Loop<'a> {
    rules: PathBuf,
    /// The accumulator's first value.
    start: &'a str,
    strategy: &'a str,
    /// The number of iterations in the long run.
    rounds: f64,
}

impl Bench<'_> {
    /// Writes the rules to `file`, and finds by a trial run how many rounds take about [`SECONDS`].
    fn calibrated<'a>(&self, file: &str, rules: &str, start: &'a str, strategy: &'a str) -> Result<Loop<'a>> {
        let rules = self.file(file, [rules.to_owned() + LAST_RULE])?;
        let trial = Loop { rules, start, strategy, rounds: TRIAL_ROUNDS };
        let seconds_per_round = trial.seconds_per_round(self.outputs(self.short_and_long(&trial)?)?)?;
        Ok(Loop { rounds: SECONDS / seconds_per_round.max(1e-9), ..trial })
    }

    /// The commands that run a tenth of the loop's rounds, and all of them. The difference of their times excludes
    /// start-up and compilation.
    fn short_and_long(&self, measured: &Loop<'_>) -> Result<[MakeCommand<'_>; 2]> {
        let Loop { rules, start, strategy, rounds } = measured;
        let make_command = |rounds: f64| {
            let name = format!("{}.{rounds:.0}.terms", rules.file_name().unwrap_or_default().display());
            let terms = self.file(&name, [format!("go({rounds:.0}, {start})")])?;
            anyhow::Ok(
                self.hedge(&format!("normalize --threads 1 --no-memo --strategy {strategy} -f"), [rules, &terms]),
            )
        };
        Ok([make_command(rounds / 10.0)?, make_command(*rounds)?])
    }
}

impl Loop<'_> {
    /// The time of one round, from the runs of [`Bench::short_and_long`]. They differ by nine tenths of the rounds.
    fn seconds_per_round(&self, [(short, _), (long, result)]: [(Measure, String); 2]) -> Result<f64> {
        ensure!(result == "done\n", "the loop from {} under {} ended in {result}", self.start, self.strategy);
        Ok((long.seconds - short.seconds) / (0.9 * self.rounds))
    }
}

/// Prints the time of one round (an iteration) of each variant. Runs of each variant are interleaved with runs of the
/// plain loop, so that a change in the machine's speed does not change their ratio.
pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let table = start_table(&["the loop also has", "plain (ns)", "ns per round", "ratio"]);
    let features = LOOPS.into_iter().map(|(name, rules, start)| (name.to_owned(), rules, start, "innermost"));
    let strategies =
        ["outermost", "nf(main)"].map(|strategy| (format!("the strategy `{strategy}`"), PLAIN, "0", strategy));
    let plain = bench.calibrated("plain.rho", PLAIN, "0", "innermost")?;
    for (name, rules, start, strategy) in features.chain(strategies) {
        let other = bench.calibrated("other.rho", rules, start, strategy)?;
        let [plain_short, plain_long] = bench.short_and_long(&plain)?;
        let [other_short, other_long] = bench.short_and_long(&other)?;
        let [plain_short, plain_long, other_short, other_long] =
            bench.outputs([plain_short, plain_long, other_short, other_long])?;
        let base = plain.seconds_per_round([plain_short, plain_long])?;
        let cost = other.seconds_per_round([other_short, other_long])?;
        print_row(&table, &name, &[1e9 * base, 1e9 * cost, cost / base]);
    }
    Ok(())
}
