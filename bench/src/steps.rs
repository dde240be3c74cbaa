//! `hedge-bench steps`: what each feature of the language adds to the cost of a step.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::generated::{Bench, row, table};

/// A counting loop in several spellings: what it has besides the plain one, its rules, and the term that it counts with.
#[rustfmt::skip]
const LOOPS: [(&str, &str, &str); 15] = [
    ("nothing", "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, B is A + 1.", "0"),
    ("`abs`, `min`", "go(N, A) ==> go(M, B) :- N > 0, M is abs(N - 1), B is min(A + 1, 1000).", "0"),
    ("floats", "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, B is A * 0.5 + N / 2.0.", "0.0"),
    ("a sequence variable", "go(N, p(A, s_R)) ==> go(M, p(B, s_R)) :- N > 0, M is N - 1, B is A + 1.", "p(0, x, y)"),
    ("a function variable", "go(N, f_F(A)) ==> go(M, f_F(B)) :- N > 0, M is N - 1, B is A + 1.", "p(0)"),
    ("a cut", "go(N, A) ==> go(M, B) :- N > 0, !, M is N - 1, B is A + 1.", "0"),
    ("`->`", "go(N, A) ==> go(M, B) :- N > 0, M is N - 1, ( A < 1000 -> B is A + 1 ; B = 0 ).", "0"),
    ("`;`", "go(N, A) ==> go(M, B) :- ( N > 1000 ; N > 0 ), M is N - 1, B is A + 1.", "0"),
    ("`\\+`", "go(N, A) ==> go(M, B) :- \\+ N =< 0, M is N - 1, B is A + 1.", "0"),
    ("a call of a one-line clause", "go(N, A) ==> go(M, B) :- N > 0, less(N, M), B is A + 1.  less(N, M) :- M is N - 1.", "0"),
    ("a call of `string_length`", "go(N, p(S, A)) ==> go(M, p(S, B)) :- N > 0, M is N - 1, string_length(S, L), B is A + L.", "p(\"word\", 0)"),
    ("a built-in sort", "go(N, A) ==> go(M, B) where [N : integer] :- N > 0, M is N - 1, B is A + 1.", "0"),
    ("a declared sort", ":- signature(count, integer, counter).\n\
      go(N, C) ==> go(M, count(B)) where [C : counter] :- N > 0, C = count(A), M is N - 1, B is A + 1.", "count(0)"),
    ("a call of a strategy", "go(N, A) ==> go(M, B) :- N > 0, less :: N ==> M, B is A + 1.  less :: N ==> M :- M is N - 1.", "0"),
    ("a search", "go(N, p(s_L, at(A), s_R)) ==> go(M, p(s_L, at(B), s_R)) :- N > 0, M is N - 1, B is A + 1.", "p(x, at(0), y)"),
];
const LAST_RULE: &str = "\ngo(_, _) ==> done.\n";
/// Each loop is made long enough to take about so many seconds, by a first run of so many rounds.
const SECONDS: f64 = 0.5;
const TRIAL_ROUNDS: f64 = 2e6;

/// Measure one loop that is written with each feature of the language, and under each strategy
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Runs of each, of which the median counts
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let (bench, table) = (Bench::new(hedge, runs)?, table(&["the loop also has", "ns a round", "ratio"]));
    let features = LOOPS.into_iter().map(|(name, rules, start)| (name.to_owned(), rules, start, "innermost"));
    let strategies =
        ["outermost", "nf(main)"].map(|strategy| (format!("the strategy `{strategy}`"), LOOPS[0].1, "0", strategy));
    let mut plain = None;
    for (name, rules, start, strategy) in features.chain(strategies) {
        let rules = bench.file("loop.rho", [rules.to_owned() + LAST_RULE])?;
        let seconds_a_round = |rounds: f64| {
            let recipe = |rounds: f64| {
                let terms = bench.file(&format!("{rounds:.0}.terms"), [format!("go({rounds:.0}, {start})")])?;
                anyhow::Ok(
                    bench.hedge(&format!("normalize --threads 1 --no-memo --strategy {strategy} -f"), [&rules, &terms]),
                )
            };
            let [(short, _), (long, result)] = bench.outputs([recipe(rounds / 10.0)?, recipe(rounds)?])?;
            ensure!(result == "done\n", "the loop with {name} ended in {result}");
            Ok((long.seconds - short.seconds) / (0.9 * rounds))
        };
        let nanoseconds = 1e9 * seconds_a_round(SECONDS / seconds_a_round(TRIAL_ROUNDS)?.max(1e-9))?;
        row(&table, &name, &[nanoseconds, nanoseconds / *plain.get_or_insert(nanoseconds)]);
    }
    Ok(())
}
