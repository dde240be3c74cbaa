//! `hedge-bench store`: times importing, normalising and exporting a collection, against Maude and as the store grows.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::generated::{Bench, TIMEOUT, output, print_row, random, start_table};
use crate::process::{self, MakeCommand, Measure};

/// Rules that put a formula into negation normal form, and remove its constants.
const RULES: [(&str, &str); 14] = [
    ("imp(X, Y)", "disj(neg(X), Y)"),
    ("neg(neg(X))", "X"),
    ("neg(conj(X, Y))", "disj(neg(X), neg(Y))"),
    ("neg(disj(X, Y))", "conj(neg(X), neg(Y))"),
    ("neg(yes)", "no"),
    ("neg(no)", "yes"),
    ("conj(yes, X)", "X"),
    ("conj(X, yes)", "X"),
    ("conj(no, X)", "no"),
    ("conj(X, no)", "no"),
    ("disj(no, X)", "X"),
    ("disj(X, no)", "X"),
    ("disj(yes, X)", "yes"),
    ("disj(X, yes)", "yes"),
];
/// The number of propositional variables, which are the constants `x0`, `x1` and so on.
const VARIABLES: usize = 100;
/// The size of a formula, in nodes.
const NODES: usize = 20;

/// Measure `db import`, `db normalize` and `db export` on random formulas, without the memo
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of terms in the comparison with Maude
    #[arg(long, value_name = "N", default_value_t = 200_000)]
    terms: usize,
    /// The sizes of the stores whose growth is measured
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "1000000,10000000")]
    sizes: Vec<usize>,
    /// The numbers of keys that are imported in a random order
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "100000,400000,1000000,4000000")]
    keys: Vec<usize>,
    /// The number of runs of each import of keys and of each comparison with Maude. The median is reported
    #[arg(long, default_value_t = 5)]
    runs: usize,
}

/// A random propositional formula with exactly `nodes` nodes.
fn formula(nodes: usize, random: &mut impl FnMut(usize) -> usize) -> String {
    match nodes {
        1 if random(16) == 0 => ["yes", "no"][random(2)].to_owned(),
        1 => format!("x{}", random(VARIABLES)),
        _ if nodes == 2 || random(6) == 0 => format!("neg({})", formula(nodes - 1, random)),
        _ => {
            let (name, left) = (["conj", "disj", "imp"][random(3)], 1 + random(nodes - 2));
            format!("{name}({}, {})", formula(left, random), formula(nodes - 1 - left, random))
        }
    }
}

fn formulas(count: usize, nodes: usize) -> impl Iterator<Item = String> {
    let mut random = random();
    (0..count).map(move |_| formula(nodes, &mut random))
}

fn maude_module(settings: &str) -> String {
    let constants: String = (0..VARIABLES).map(|number| format!(" x{number}")).collect();
    let equations: String = RULES.iter().map(|(left, right)| format!("eq {left} = {right} .\n")).collect();
    format!(
        "set include BOOL off .\nset show command off .\n{settings}fmod NNF is\nsort F .\n\
         ops yes no{constants} : -> F .\nop neg : F -> F .\nops conj disj imp : F F -> F .\nvars X Y : F .\n{equations}endfm\n"
    )
}

fn size_of_tree(path: &Path) -> Result<u64> {
    match path.is_dir() {
        true => std::fs::read_dir(path)?.map(|entry| size_of_tree(&entry?.path())).sum(),
        false => Ok(path.metadata()?.len()),
    }
}

/// Times Hedge and Maude on `count` formulas of `nodes` nodes each. Returns Hedge's seconds, then Maude's seconds and
/// their ratio to Hedge's, and then those two figures again with Maude's statistics turned off.
fn beside_maude(bench: &Bench<'_>, rules: &Path, count: usize, nodes: usize) -> Result<[f64; 5]> {
    let terms = bench.file("terms", formulas(count, nodes).map(|term| term + "\n"))?;
    let maude = |name: &str, settings: &str| -> Result<MakeCommand<'_>> {
        let commands = formulas(count, nodes).map(|term| format!("red {term} .\n"));
        let file = bench.file(name, [maude_module(settings)].into_iter().chain(commands).chain(["quit\n".into()]))?;
        Ok(Box::new(move || {
            let mut command = Command::new("maude");
            command.args(["-no-banner", "-no-wrap", "-no-advise"]).arg(&file);
            command
        }))
    };
    let hedge = || {
        let script = r#"cd "$(mktemp -d "$1.XXXXXX")" && "$0" db import a "$1" && "$0" db normalize --no-memo -f "$2" a b && "$0" db export b"#;
        let mut command = Command::new("sh");
        command.args(["-c", script]).args([&std::path::absolute(bench.hedge).unwrap_or_default(), &terms, rules]);
        command
    };
    let commands = [Box::new(hedge), maude("usual.maude", "")?, maude("quiet.maude", "set show stats off .\n")?];
    let [(ours, found), (usual, expected), (quiet, _)] = bench.outputs(commands)?;
    let expected = expected.lines().filter_map(|line| Some(line.strip_prefix("result F: ")?.replace(' ', "")));
    ensure!(expected.eq(found.lines()), "Maude has other results");
    Ok([ours.seconds, usual.seconds, usual.seconds / ours.seconds, quiet.seconds, quiet.seconds / ours.seconds])
}

/// Imports, normalises and exports `count` terms. Returns the seconds of each command, their total, the peak megabytes,
/// the millions of nodes, and the bytes on disk per node.
fn import_normalize_export(bench: &Bench<'_>, rules: &Path, count: usize) -> Result<[f64; 7]> {
    let terms = bench.file("terms", formulas(count, NODES).map(|term| term + "\n"))?;
    let folder = tempfile::tempdir()?;
    let db = |line: &str| {
        let mut command = Command::new(bench.hedge);
        command.arg("db").arg("--data").arg(folder.path()).args(line.split(' '));
        command
    };
    let (import, _) = process::run(db("import a").arg(terms), TIMEOUT * 4)?;
    let (normalize, _) = process::run(db("normalize --no-memo a b -f").arg(rules), TIMEOUT * 4)?;
    let (export, lines) = process::run(&mut db("export b"), TIMEOUT * 4)?;
    ensure!(BufReader::new(lines).lines().count() == count, "the export lacks terms");
    let (bytes, inventory) = (size_of_tree(folder.path())?, output(&mut db("check"))?);
    let nodes = inventory.split(' ').find_map(|field| field.strip_prefix("nodes=")?.parse::<f64>().ok());
    let nodes = nodes.context("`db check` gave no count")?;
    let all = [import, normalize, export];
    let [import, normalize, export] = all.map(|measure: Measure| measure.seconds);
    let megabytes = all.iter().map(|measure| measure.megabytes).fold(0.0, f64::max);
    Ok([import, normalize, export, import + normalize + export, megabytes, nodes / 1e6, bytes as f64 / nodes])
}

/// The median seconds of importing `count` keys in a random order, and the microseconds per key.
fn random_keys(bench: &Bench<'_>, count: usize, runs: usize) -> Result<[f64; 2]> {
    let mut random = random();
    let lines = formulas(count, 3).map(|term| format!("k{:05}{:05}\t{term}\n", random(100_000), random(100_000)));
    let (terms, mut times) = (bench.file("keyed", lines)?, Vec::new());
    for _ in 0..runs.max(1) {
        let (folder, mut command) = (tempfile::tempdir()?, Command::new(bench.hedge));
        command.arg("db").arg("--data").arg(folder.path()).args(["import", "--keyed", "a"]).arg(&terms);
        let (measure, _) = process::run(&mut command, TIMEOUT * 4)?;
        times.push(measure.seconds);
    }
    times.sort_by(f64::total_cmp);
    let median = times[times.len() / 2];
    Ok([median, median * 1e6 / count as f64])
}

pub(crate) fn run(hedge: &Path, Arguments { terms, sizes, keys, runs }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let rules = bench.file("rules.rho", RULES.map(|(left, right)| format!("{left} ==> {right}.\n")))?;
    let titles = [
        "terms",
        "import (s)",
        "normalise (s)",
        "export (s)",
        "all (s)",
        "peak (MB)",
        "million nodes",
        "disk (bytes per node)",
    ];
    let growth = start_table(&titles);
    // Measure the growth first, while this process is still small: a child's reported peak memory includes that of the
    // process that started it.
    for count in sizes {
        print_row(&growth, &count.to_string(), &import_normalize_export(&bench, &rules, count)?);
    }
    let unordered = start_table(&["keys in a random order", "import (s)", "µs per key"]);
    for count in keys {
        print_row(&unordered, &count.to_string(), &random_keys(&bench, count, runs)?);
    }
    let comparison =
        start_table(&["import, normalise, export", "Hedge (s)", "Maude (s)", "ratio", "quiet Maude (s)", "ratio"]);
    for nodes in [5, 10, NODES] {
        print_row(
            &comparison,
            &format!("{terms} terms of {nodes} nodes"),
            &beside_maude(&bench, &rules, terms, nodes)?,
        );
    }
    Ok(())
}
