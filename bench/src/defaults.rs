//! `hedge-bench defaults`: measures a large rule set in the style of the integrator Rubi, in which most arguments of
//! patterns are optional.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::generated::{Bench, random, row, table};

const THEORIES: &str = ":- theory(+, [assoc, comm, one_identity]). :- theory(*, [assoc, comm, one_identity]). :- theory(^, [one_identity]).\n";
/// The forms of integrand, over the placeholder functions `F` and `G`. Each has a pattern, its variables' defaults
/// (`A0` means that `A` defaults to 0), an instance that omits the optional arguments, and an instance that has them.
const FORMS: [(&str, &str, [&str; 2]); 4] = [
    ("F(A + B * x) ^ N * G(C + D * x)", "A0 B1 N1 C0 D1", ["F(x) * G(x)", "F(2 + 3 * x) ^ 4 * G(5 + 6 * x)"]),
    ("(A + B * F(C * x)) ^ 2 * G(x) ^ N", "A0 B1 C1 N1", ["F(x) ^ 2 * G(x)", "(2 + 3 * F(4 * x)) ^ 2 * G(x) ^ 5"]),
    ("A * F(B * G(C + D * x ^ N))", "A1 B1 C0 D1 N1", ["F(G(x))", "2 * F(3 * G(4 + 5 * x ^ 6))"]),
    ("x ^ M * F(A + G(B * x))", "M1 A0 B1", ["x * F(G(x))", "x ^ 2 * F(3 + G(4 * x))"]),
];
const FUNCTIONS: usize = 42;
const TERMS: usize = 100_000;

/// Measure loading and applying thousands of rules with defaults
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Runs of each, of which the median counts
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

/// Replaces `F` and `G` in the text by the function symbols of the rule with this number.
fn with_functions(text: &str, number: usize) -> String {
    let pair = number / FORMS.len();
    text.replace("F(", &format!("f{}(", pair % FUNCTIONS)).replace("G(", &format!("g{}(", pair / FUNCTIONS))
}

fn rule(number: usize) -> String {
    let (integrand, defaults, _) = FORMS[number % FORMS.len()];
    let (names, defaults): (Vec<_>, Vec<_>) = defaults
        .split(' ')
        .map(|own| own.split_at(1))
        .map(|(name, value)| (name, format!("default({name}, {value})")))
        .unzip();
    format!(
        "int({}) ==> done({number}, {}) where [{}].\n",
        with_functions(integrand, number),
        names.join(", "),
        defaults.join(", ")
    )
}

pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let (bench, table) = (
        Bench::new(hedge, runs)?,
        table(&["rules", "load (s)", "load and one term (s)", "memory (MB)", "µs per term"]),
    );
    for count in [70, 700, 7000] {
        let rules = bench.file("rules.rho", [THEORIES.to_owned()].into_iter().chain((0..count).map(rule)))?;
        let mut pick = random();
        let mut make_command = |terms: usize| {
            let term = |_| {
                let number = pick(count);
                format!("int({})\n", with_functions(FORMS[number % FORMS.len()].2[pick(2)], number))
            };
            let terms = bench.file(&format!("{terms}.terms"), (0..terms).map(term))?;
            anyhow::Ok(bench.hedge("normalize --threads 1 --no-memo -f", [&rules, &terms]))
        };
        let [(load, _), (first, _), (all, results)] =
            bench.outputs([make_command(0)?, make_command(1)?, make_command(TERMS)?])?;
        ensure!(results.lines().filter(|line| line.starts_with("done(")).count() == TERMS, "a term has found no rule");
        let cost = (all.seconds - first.seconds) / TERMS as f64 * 1e6;
        row(&table, &count.to_string(), &[load.seconds, first.seconds, first.megabytes, cost]);
    }
    Ok(())
}
