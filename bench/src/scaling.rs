//! `hedge-bench scaling`: how Hedge's own time grows with the term, the rules and the threads.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::Result;

use crate::process::{self, Measure, Recipe};
use crate::table::{Table, figure};

const PEANO: &str = "plus(z, Y) ==> Y. plus(s(X), Y) ==> s(plus(X, Y)). times(z, _) ==> z. \
                     times(s(X), Y) ==> plus(Y, times(X, Y)). same(X, X) ==> yes. a ==> b.\n";

/// Measure how time grows with the size of a term, the number of rules and the number of threads
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Runs of each, of which the median counts
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

struct Bench<'a> {
    hedge: &'a Path,
    folder: &'a Path,
    runs: usize,
}

pub(crate) fn run(hedge: &Path, Arguments { runs }: Arguments) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let bench = Bench { hedge, folder: folder.path(), runs };
    bench.outermost()?;
    bench.many_rules()?;
    bench.threads()
}

fn table(titles: &[&str]) -> Table {
    println!();
    Table::new(44, &titles.iter().map(|&title| title.to_owned()).collect::<Vec<_>>())
}

fn row(table: &Table, name: &str, figures: &[f64]) {
    table.row(&[name.to_owned()].into_iter().chain(figures.iter().copied().map(figure)).collect::<Vec<_>>());
}

fn nest(head: &str, depth: usize, inner: &str) -> String {
    format!("{}{inner}{}", head.repeat(depth), ")".repeat(depth))
}

/// A fixed stream of numbers below `bound`.
fn random(bound: usize) -> impl FnMut() -> usize {
    let mut state = 1u64;
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    }
}

impl Bench<'_> {
    fn file(&self, name: &str, pieces: impl IntoIterator<Item = String>) -> Result<PathBuf> {
        let path = self.folder.join(name);
        let mut out = BufWriter::new(File::create(&path)?);
        pieces.into_iter().try_for_each(|piece| out.write_all(piece.as_bytes()))?;
        out.flush()?;
        Ok(path)
    }

    fn normalize(&self, rules: &Path, terms: &Path, flags: &'static str) -> Recipe<'_> {
        let files = [rules, terms].map(Path::to_owned);
        Box::new(move || {
            let mut command = Command::new(self.hedge);
            command.args(["normalize", "-f"]).args(&files).args(flags.split(' '));
            command
        })
    }

    fn measure<const N: usize>(&self, recipes: [Recipe<'_>; N]) -> Result<[Measure; N]> {
        let outcomes = process::side_by_side(&recipes, self.runs, Duration::from_secs(300));
        let measures = outcomes.into_iter().map(|outcome| Ok(outcome?.0)).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|index| measures[index]))
    }

    fn outermost(&self) -> Result<()> {
        let table = table(&["outermost", "100,000 steps s", "1,000,000 steps s", "ratio"]);
        let rules = self.file("peano.rho", [PEANO.to_owned()])?;
        let wide = |count| format!("w({})", vec!["a"; count].join(","));
        let terms: [(&str, &dyn Fn(usize) -> String); 5] = [
            ("deep, the redex moving down", &|count| format!("plus({}, z)", nest("s(", count, "z"))),
            ("deep, the redex moving up", &|count| format!("{}z{}", "plus(".repeat(count), ", z)".repeat(count))),
            ("deep, under a non-linear rule", &|count| format!("same(plus({}, z), z)", nest("s(", count, "z"))),
            ("wide", &wide),
            ("wide, under a non-linear rule", &|count| format!("same({}, z)", wide(count))),
        ];
        for (name, term) in terms {
            let recipe = |count: usize| {
                let terms = self.file(&format!("{count}.terms"), [term(count)])?;
                anyhow::Ok(self.normalize(&rules, &terms, "--threads 1 --strategy outermost"))
            };
            let [small, large] = self.measure([recipe(100_000)?, recipe(1_000_000)?])?.map(|measure| measure.seconds);
            row(&table, name, &[small, large, large / small]);
        }
        Ok(())
    }

    /// Each program is an endless cycle through all its rules, in a random order.
    fn many_rules(&self) -> Result<()> {
        const STEPS: usize = 20_000_000;
        let table = table(&["rules", "load s/MB", "100 rules ns/step", "10,000 rules ns/step", "ratio"]);
        type Shape = fn(usize, usize) -> String;
        let shapes: [(&str, Shape, Shape); 4] = [
            ("a symbol each", |rule, next| format!("f{rule}(X) ==> f{next}(X)"), |_, _| "f0(z)".to_owned()),
            (
                "one symbol, a constant each",
                |rule, next| format!("f(c{rule}, X) ==> f(c{next}, X)"),
                |_, _| "f(c0, z)".to_owned(),
            ),
            (
                "one symbol, nested patterns",
                |rule, next| format!("f({}, X) ==> f({}, X)", digits(rule), digits(next)),
                |_, _| format!("f({}, z)", digits(0)),
            ),
            (
                "one symbol, overlapping patterns",
                |rule, next| format!("{} ==> {}", either(rule, "_"), either(next, "z")),
                |_, _| either(0, "z"),
            ),
        ];
        for (name, rule, start) in shapes {
            let program = |count: usize| {
                let (mut order, mut pick): (Vec<_>, _) = ((0..count).collect(), random(count));
                (0..count).for_each(|index| order.swap(index, pick()));
                let rules = (0..count).map(|index| rule(order[index], order[(index + 1) % count]) + ".\n");
                self.file(&format!("{count}.rho"), rules)
            };
            let (few, many, terms) = (program(100)?, program(10_000)?, self.file("terms", [start(0, 0)])?);
            let runs = [(&few, 1), (&few, STEPS), (&many, 1), (&many, STEPS)];
            let times = self
                .measure(runs.map(|(rules, steps)| self.until_budget(rules, &terms, steps)))?
                .map(|measure| measure.seconds);
            let costs = [times[1] - times[0], times[3] - times[2]].map(|seconds| seconds / STEPS as f64 * 1e9);
            let load = times[2] / (many.metadata()?.len() as f64 / 1e6);
            row(&table, name, &[load, costs[0], costs[1], costs[1] / costs[0]]);
        }
        Ok(())
    }

    /// Runs an endless program until it has used up its steps.
    fn until_budget<'a>(&'a self, rules: &'a Path, terms: &'a Path, steps: usize) -> Recipe<'a> {
        Box::new(move || {
            let mut command = Command::new("sh");
            command.args(["-c", "\"$0\" normalize --threads 1 -f \"$1\" \"$2\" --max-steps \"$3\"; test $? = 3"]);
            command.args([self.hedge, rules, terms]).arg(steps.to_string());
            command
        })
    }

    fn threads(&self) -> Result<()> {
        let table = table(&["hedge normalize", "1 thread s", "2 threads s", "ratio", "2 threads MB"]);
        let rules = self.file("peano.rho", [PEANO.to_owned()])?;
        for (name, count) in [("1,000,000 small terms", 1_000_000), ("4,000,000 small terms", 4_000_000)] {
            let mut pick = random(5);
            let mut number = || nest("s(", pick(), "z");
            let terms =
                (0..count).map(|index| format!("p(k{index}, times({}, plus({}, {})))\n", number(), number(), number()));
            let terms = self.file("terms", terms)?;
            let [one, two] =
                self.measure(["--threads 1", "--threads 2"].map(|flags| self.normalize(&rules, &terms, flags)))?;
            row(&table, name, &[one.seconds, two.seconds, one.seconds / two.seconds, two.megabytes]);
        }
        Ok(())
    }
}

fn digits(number: usize) -> String {
    format!("{number:04}").chars().rfold("e".to_owned(), |rest, digit| format!("d{digit}({rest})"))
}

/// Rules that test different arguments overlap with each other.
fn either(rule: usize, other: &str) -> String {
    if rule.is_multiple_of(2) { format!("f(c{rule}, {other})") } else { format!("f({other}, c{rule})") }
}
