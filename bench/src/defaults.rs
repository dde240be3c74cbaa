//! `hedge-bench defaults`: measures a large rule set in the style of the integrator Rubi, in which most arguments of
//! patterns are optional.
//!
//! The rules are generated from a few forms. Rule 3 is `int(x ^ M * f0(A + g0(B * x))) ==> done(3, M, A, B)`, where `M`
//! and `B` default to 1 and `A` to 0. So it also rewrites `int(x * f0(g0(x)))`.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::generated::{Bench, print_row, random, start_table};

const THEORIES: &str = ":- theory(+, [assoc, comm, one_identity]). :- theory(*, [assoc, comm, one_identity]). :- theory(^, [one_identity]).\n";

/// A form of integrand, over the placeholder functions `F` and `G`.
struct Form {
    pattern: &'static str,
    /// The defaults of the pattern's variables. `A0` means that `A` defaults to 0.
    defaults: &'static str,
    /// Two terms that match the pattern. The first omits the optional arguments, and the second has them.
    instances: [&'static str; 2],
}

const FORMS: [Form; 4] = [
    Form {
        pattern: "F(A + B * x) ^ N * G(C + D * x)",
        defaults: "A0 B1 N1 C0 D1",
        instances: ["F(x) * G(x)", "F(2 + 3 * x) ^ 4 * G(5 + 6 * x)"],
    },
    Form {
        pattern: "(A + B * F(C * x)) ^ 2 * G(x) ^ N",
        defaults: "A0 B1 C1 N1",
        instances: ["F(x) ^ 2 * G(x)", "(2 + 3 * F(4 * x)) ^ 2 * G(x) ^ 5"],
    },
    Form {
        pattern: "A * F(B * G(C + D * x ^ N))",
        defaults: "A1 B1 C0 D1 N1",
        instances: ["F(G(x))", "2 * F(3 * G(4 + 5 * x ^ 6))"],
    },
    Form {
        pattern: "x ^ M * F(A + G(B * x))",
        defaults: "M1 A0 B1",
        instances: ["x * F(G(x))", "x ^ 2 * F(3 + G(4 * x))"],
    },
];
/// How many symbols stand for `F`, and at most how many for `G`. Each rule has its own combination of a form and two
/// symbols, and 42 is the least number that gives enough for the largest rule set: 4 × 42 × 42 ≥ 7,000.
const SYMBOL_COUNT: usize = 42;
const TERMS: usize = 100_000;

/// Measure loading and applying thousands of rules with defaults
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

/// Replaces `F` and `G` in the text by the function symbols of the rule with this number.
fn with_functions(text: &str, number: usize) -> String {
    let pair = number / FORMS.len();
    text.replace("F(", &format!("f{}(", pair % SYMBOL_COUNT)).replace("G(", &format!("g{}(", pair / SYMBOL_COUNT))
}

fn rule(number: usize) -> String {
    let form = &FORMS[number % FORMS.len()];
    let (names, defaults): (Vec<_>, Vec<_>) = form
        .defaults
        .split(' ')
        .map(|default| default.split_at(1))
        .map(|(name, value)| (name, format!("default({name}, {value})")))
        .unzip();
    format!(
        "int({}) ==> done({number}, {}) where [{}].\n",
        with_functions(form.pattern, number),
        names.join(", "),
        defaults.join(", ")
    )
}

pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let table = start_table(&["rules", "load (s)", "load and one term (s)", "memory (MB)", "µs per term"]);
    for count in [70, 700, 7000] {
        let rules = bench.file("rules.rho", [THEORIES.to_owned()].into_iter().chain((0..count).map(rule)))?;
        let mut pick = random();
        let mut make_command = |terms: usize| {
            let term = |_| {
                let number = pick(count);
                let instances = FORMS[number % FORMS.len()].instances;
                format!("int({})\n", with_functions(instances[pick(instances.len())], number))
            };
            let terms = bench.file(&format!("{terms}.terms"), (0..terms).map(term))?;
            anyhow::Ok(bench.hedge("normalize --threads 1 --no-memo -f", [&rules, &terms]))
        };
        // Subtracting the run on one term leaves out the time for loading the rules and preparing them for first use.
        let [(load, _), (one_term, _), (all, results)] =
            bench.outputs([make_command(0)?, make_command(1)?, make_command(TERMS)?])?;
        ensure!(results.lines().filter(|line| line.starts_with("done(")).count() == TERMS, "a term has found no rule");
        let microseconds_per_term = (all.seconds - one_term.seconds) / TERMS as f64 * 1e6;
        print_row(
            &table,
            &count.to_string(),
            &[load.seconds, one_term.seconds, one_term.megabytes, microseconds_per_term],
        );
    }
    Ok(())
}
