//! `hedge-bench scaling`: how Hedge's own time grows with the term, the rules and the threads.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::generated::{Bench, nest, print_row, random, start_table};
use crate::process::MakeCommand;

const PEANO: &str = "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)). times(z, _) ==> z. \
                     times(s(X), Y) ==> plus(Y, times(X, Y)). same(X, X) ==> yes. a ==> b. \
                     num(X) ==> yes :- number(X).\n";

/// Measure how time grows with the size of a term, the number of rules and the number of threads
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    bench.outermost()?;
    bench.many_rules()?;
    bench.threads()
}

impl Bench<'_> {
    fn normalize(&self, rules: &Path, terms: &Path, flags: &str) -> MakeCommand<'_> {
        self.hedge(&format!("normalize {flags} -f"), [rules, terms])
    }

    /// Times the outermost normaliser on deep and wide terms of two sizes. Linear growth gives a ratio of 10.
    fn outermost(&self) -> Result<()> {
        let table = start_table(&["outermost", "100,000 steps (s)", "1,000,000 steps (s)", "ratio"]);
        let rules = self.file("peano.rho", [PEANO.to_owned()])?;
        let wide = |count| format!("w({})", vec!["a"; count].join(","));
        let terms: [(&str, &dyn Fn(usize) -> String); 6] = [
            ("deep, the redex moving down", &|count| format!("plus({}, z)", nest("s(", count, "z"))),
            ("deep, the redex moving up", &|count| format!("{}z{}", "plus(".repeat(count), ", z)".repeat(count))),
            ("deep, under a non-linear rule", &|count| format!("same(plus({}, z), z)", nest("s(", count, "z"))),
            ("deep, under a type test", &|count| format!("num(plus({}, z))", nest("s(", count, "z"))),
            ("wide", &wide),
            ("wide, under a non-linear rule", &|count| format!("same({}, z)", wide(count))),
        ];
        for (name, term) in terms {
            let make_command = |count: usize| {
                let terms = self.file(&format!("{count}.terms"), [term(count)])?;
                anyhow::Ok(self.normalize(&rules, &terms, "--threads 1 --strategy outermost"))
            };
            let [small, large] =
                self.measure([make_command(100_000)?, make_command(1_000_000)?])?.map(|measure| measure.seconds);
            print_row(&table, name, &[small, large, large / small]);
        }
        Ok(())
    }

    /// Compares the time of a step with 100 rules and with 10,000. Each program cycles endlessly through all its rules,
    /// in a random order.
    fn many_rules(&self) -> Result<()> {
        const STEPS: usize = 20_000_000;
        let table = start_table(&[
            "rules",
            "load (s per MB)",
            "100 rules (ns per step)",
            "10,000 rules (ns per step)",
            "ratio",
        ]);
        // Each shape has a title, a function from a rule's number and the next rule's to the rule, and the term that
        // rewriting starts from.
        type MakeRule = fn(usize, usize) -> String;
        let shapes: [(&str, MakeRule, String); 4] = [
            ("a symbol each", |rule, next| format!("f{rule}(X) ==> f{next}(X)"), "f0(z)".to_owned()),
            (
                "one symbol, a constant each",
                |rule, next| format!("f(c{rule}, X) ==> f(c{next}, X)"),
                "f(c0, z)".to_owned(),
            ),
            (
                "one symbol, nested patterns",
                |rule, next| format!("f({}, X) ==> f({}, X)", digits(rule), digits(next)),
                format!("f({}, z)", digits(0)),
            ),
            (
                "one symbol, overlapping patterns",
                |rule, next| format!("{} ==> {}", overlapping_term(rule, "_"), overlapping_term(next, "z")),
                overlapping_term(0, "z"),
            ),
        ];
        for (name, rule, start) in shapes {
            let program = |count: usize| {
                let (mut order, mut pick): (Vec<_>, _) = ((0..count).collect(), random());
                (0..count).for_each(|index| order.swap(index, pick(count)));
                let rules = (0..count).map(|index| rule(order[index], order[(index + 1) % count]) + ".\n");
                self.file(&format!("{count}.rho"), rules)
            };
            let (few, many, terms) = (program(100)?, program(10_000)?, self.file("terms", [start])?);
            let runs = [(&few, 1), (&few, STEPS), (&many, 1), (&many, STEPS)];
            let [few_load_time, few_time, many_load_time, many_time] = self
                .measure(runs.map(|(rules, steps)| self.until_budget(rules, &terms, steps)))?
                .map(|measure| measure.seconds);
            let [few_cost, many_cost] =
                [few_time - few_load_time, many_time - many_load_time].map(|seconds| seconds / STEPS as f64 * 1e9);
            let load = many_load_time / (many.metadata()?.len() as f64 / 1e6);
            print_row(&table, name, &[load, few_cost, many_cost, many_cost / few_cost]);
        }
        Ok(())
    }

    /// Runs an endless program until it has used up its steps. The shell turns Hedge's exit status 3, which means that
    /// the budget ran out, into success.
    fn until_budget<'a>(&'a self, rules: &'a Path, terms: &'a Path, steps: usize) -> MakeCommand<'a> {
        Box::new(move || {
            let mut command = Command::new("sh");
            command.args(["-c", "\"$0\" normalize --threads 1 -f \"$1\" \"$2\" --max-steps \"$3\"; test $? = 3"]);
            command.args([self.hedge, rules, terms]).arg(steps.to_string());
            command
        })
    }

    /// Compares the time of normalising many small terms on one thread and on two.
    fn threads(&self) -> Result<()> {
        let table = start_table(&["hedge normalize", "1 thread (s)", "2 threads (s)", "ratio", "2 threads (MB)"]);
        let rules = self.file("peano.rho", [PEANO.to_owned()])?;
        for (name, count) in [("1,000,000 small terms", 1_000_000), ("4,000,000 small terms", 4_000_000)] {
            let mut pick = random();
            let mut number = || nest("s(", pick(5), "z");
            let terms =
                (0..count).map(|index| format!("p(k{index}, times({}, plus({}, {})))\n", number(), number(), number()));
            let terms = self.file("terms", terms)?;
            let [one, two] =
                self.measure(["--threads 1", "--threads 2"].map(|flags| self.normalize(&rules, &terms, flags)))?;
            print_row(&table, name, &[one.seconds, two.seconds, one.seconds / two.seconds, two.megabytes]);
        }
        Ok(())
    }
}

/// The number's four digits as nested symbols: 12 is `d0(d0(d1(d2(e))))`.
fn digits(number: usize) -> String {
    format!("{number:04}").chars().rfold("e".to_owned(), |rest, digit| format!("d{digit}({rest})"))
}

/// A term with the rule's constant as its first argument if the rule's number is even, and otherwise as its second.
/// The remaining argument is `other`. So left sides such as `f(c0, _)` and `f(_, c1)` overlap.
fn overlapping_term(rule: usize, other: &str) -> String {
    if rule.is_multiple_of(2) { format!("f(c{rule}, {other})") } else { format!("f({other}, c{rule})") }
}
