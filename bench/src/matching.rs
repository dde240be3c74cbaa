//! `hedge-bench matching`: times sequence and context patterns against MatchPy, and measures how the time grows with
//! the number of rules and the size of the subject.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::agreement::matchpy::{THEORIES, agree};
use crate::generated::{Bench, nest, print_row, random, start_table};

/// Measure matching beside MatchPy, with many rules, and on large subjects
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
    /// A Python that has the package matchpy
    #[arg(long, value_name = "FILE", default_value = "python3")]
    python: PathBuf,
}

pub(crate) fn run(hedge: &Path, Arguments { runs, python }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    beside_matchpy(&bench, &python)?;
    many_rules(&bench)?;
    large_subjects(&bench)
}

/// Times 200 random patterns in Hedge and in MatchPy. Each has two or three arguments other than sequence
/// variables, and some repeat a variable. Under the free `f`, sequence variables stand between those arguments, as in
/// `f(s_0,k3,s_1,g2(i_X),s_Rest)`. Under the commutative `c` there is only one, as in `c(k3,g2(i_X),s_Rest)`.
fn beside_matchpy(bench: &Bench<'_>, python: &Path) -> Result<()> {
    let table = start_table(&["200 patterns", "answers", "MatchPy (s)", "Hedge (s)", "ratio", "matching (s)", "ratio"]);
    for (head, length, subjects) in [("f", 8, 5000), ("f", 20, 2000), ("c", 8, 5000), ("c", 20, 1000)] {
        let mut pick = random();
        let pattern = |_| {
            let mut items = Vec::new();
            for place in 0..2 + pick(2) {
                items.extend((pick(4) > 0 && head == "f").then(|| format!("s_{place}")));
                items.push(match pick(8) {
                    0..4 => format!("k{}", pick(16)),
                    4..7 => format!("g{}(i_{})", pick(4), ["X", "Y"][pick(2)]),
                    _ => format!("h(s_A,k{},s_B{place})", pick(16)),
                });
            }
            format!("{head}({},s_Rest).\n", items.join(","))
        };
        let patterns = bench.file("patterns", (0..200).map(pattern))?;
        let mut item = |_| match pick(8) {
            0..5 => format!("k{}", pick(16)),
            5..7 => format!("g{}(k{})", pick(4), pick(16)),
            _ => format!("h(k{},k{},k{})", pick(16), pick(16), pick(16)),
        };
        let subject = |_| format!("{head}({})\n", (0..length).map(&mut item).collect::<Vec<_>>().join(","));
        let theories = bench.file("theories", (head == "c").then(|| THEORIES.to_owned()))?;
        let files = [theories, patterns, bench.file("subjects", (0..subjects).map(subject))?];
        let (answers, matchpy_seconds) = agree(bench, python, &files)?;
        // MatchPy reports the time of its matching alone, but Hedge is timed as a whole process that prints only
        // counts. To estimate Hedge's matching, subtract a run on the same terms with the trivial pattern `_`.
        let [theories, patterns, subject_file] = &files;
        let count = |patterns: &Path| {
            bench.hedge("match --threads 1 --count -f", [theories, Path::new("--patterns"), patterns, subject_file])
        };
        let [all, baseline] = bench.measure([count(patterns), count(&bench.file("idle", ["_.".to_owned()])?)])?;
        let matching = all.seconds - baseline.seconds;
        let name =
            format!("{}, {subjects} terms of {length} arguments", if head == "c" { "commutative" } else { "ordered" });
        print_row(
            &table,
            &name,
            &[
                answers as f64,
                matchpy_seconds,
                all.seconds,
                matchpy_seconds / all.seconds,
                matching,
                matchpy_seconds / matching,
            ],
        );
    }
    Ok(())
}

/// Compares the time per term with 100 rules and with 10,000. Each term matches one rule, and has other arguments
/// that no rule mentions.
fn many_rules(bench: &Bench<'_>) -> Result<()> {
    const TERMS: usize = 500_000;
    let table = start_table(&["rules", "100 rules (µs per term)", "10,000 rules (µs per term)", "ratio"]);
    // Each shape has a title, the left side of rule `n`, and a term that matches only that rule.
    type Text = fn(usize) -> String;
    let shapes: [(&str, Text, Text); 4] = [
        ("f(k1, s_X, i_Y)", |n| format!("f(k{n}, s_X, i_Y)"), |n| format!("f(k{n},a,b,c,d,e)")),
        ("f(s_X, k1(i_Y), s_)", |n| format!("f(s_X, k{n}(i_Y), s_)"), |n| format!("f(a,b,c,k{n}(x),d,e)")),
        (
            "f(s_X, j1, s_, k2(i_Y), s_)",
            |n| format!("f(s_X, j{}, s_, k{}(i_Y), s_)", n % 100, n / 100),
            |n| format!("f(a,j{},b,c,k{}(x),d)", n % 100, n / 100),
        ),
        ("f(c_(k1(s_X, i_Y)))", |n| format!("f(c_(k{n}(s_X, i_Y)))"), |n| format!("f(g(a,h(b,k{n}(x,y)),c))")),
    ];
    for (name, left, term) in shapes {
        let commands = |count: usize| {
            let rules =
                bench.file(&format!("{count}.rho"), (0..count).map(|n| format!("{} ==> r({n}, i_Y).\n", left(n))))?;
            let mut pick = random();
            // Turn the memo off. The terms repeat, so it would answer most of them without any matching.
            let mut make_command = |terms| {
                let terms =
                    bench.file(&format!("{count}-{terms}.terms"), (0..terms).map(|_| term(pick(count)) + "\n"))?;
                anyhow::Ok(bench.hedge("normalize --threads 1 --no-memo -f", [&rules, &terms]))
            };
            anyhow::Ok([make_command(1)?, make_command(TERMS)?])
        };
        let ([few_loaded, few], [many_loaded, many]) = (commands(100)?, commands(10_000)?);
        let [few_load_time, few_time, many_load_time, many_time] =
            bench.measure([few_loaded, few, many_loaded, many])?.map(|measure| measure.seconds);
        let [few_cost, many_cost] =
            [few_time - few_load_time, many_time - many_load_time].map(|seconds| seconds / TERMS as f64 * 1e6);
        print_row(&table, &format!("`{name}`"), &[few_cost, many_cost, many_cost / few_cost]);
    }
    Ok(())
}

/// Times each of a few patterns on one subject of 100,000 nodes and on one of 1,000,000. Linear growth gives a ratio
/// of 10.
fn large_subjects(bench: &Bench<'_>) -> Result<()> {
    let table = start_table(&["pattern", "100,000 nodes (s)", "1,000,000 nodes (s)", "ratio"]);
    let flat = |count, item: fn(usize) -> String| format!("f({})", (0..count).map(item).collect::<Vec<_>>().join(","));
    let cases: [(&str, &dyn Fn(usize) -> String); 5] = [
        ("f(s_, b, i_X, s_)", &|count| {
            flat(count, |n| if n % 2 == 0 { "b".to_owned() } else { (n % 2000).to_string() })
        }),
        ("c_(s(z))", &|count| nest("s(", count, "z")),
        ("f(s_X) where [s_X in (a | (a, a))*]", &|count| flat(count, |_| "a".to_owned())),
        ("f(s_X, s_Y) where [s_X : (integer, nat)*, s_Y : (integer, nat)]", &|count| {
            flat(count, |n| if n % 2 == 0 { (n % 2000).to_string() } else { "z".to_owned() })
        }),
        ("c_(X) where [X : nat]", &|count| nest("t(", count / 2, &nest("s(", count / 2, "z"))),
    ];
    let signature = bench.file("sorts.rho", [":- signature(z, eps, nat). :- signature(s, nat, nat).".to_owned()])?;
    for (pattern, subject) in cases {
        let flags = if pattern.contains(" : ") { "match --count --threads 1 -f" } else { "match --threads 1 -f" };
        let make_command = |count: usize| {
            let terms = bench.file(&format!("{count}.terms"), [subject(count)])?;
            anyhow::Ok(bench.hedge(flags, [signature.as_os_str(), OsStr::new(pattern), terms.as_os_str()]))
        };
        let [small, large] =
            bench.measure([make_command(100_000)?, make_command(1_000_000)?])?.map(|measure| measure.seconds);
        print_row(&table, &format!("`{}`", pattern.replace('|', "\\|")), &[small, large, large / small]);
    }
    Ok(())
}
