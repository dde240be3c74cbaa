//! Checks that Hedge and Maude's `match` find the same matches modulo identities, for random patterns and subjects.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::compare_answers;
use crate::generated::{Bench, output, random};

/// Each binary symbol, with its properties in Hedge and its attributes in Maude.
const SYMBOLS: [(&str, &str, &str); 10] = [
    ("m", "assoc, comm, identity(z)", "assoc comm id: z"),
    ("k", "assoc, comm, identity(y)", "assoc comm id: y"),
    ("w", "assoc, identity(z)", "assoc id: z"),
    ("l", "assoc, left_identity(z)", "assoc left id: z"),
    ("r", "assoc, right_identity(y)", "assoc right id: y"),
    ("u", "comm, identity(z)", "comm id: z"),
    ("b", "identity(y)", "id: y"),
    ("d", "right_identity(z)", "right id: z"),
    ("p", "assoc, comm", "assoc comm"),
    ("f", "", "ctor"),
];
const VARIABLES: [&str; 3] = ["X", "Y", "Z"];
const PATTERNS: usize = 500;
const SUBJECTS: usize = 100;

/// A term with `size` leaves. It often repeats the symbol `parent`, so that associative symbols get several arguments.
fn random_term(
    pick: &mut impl FnMut(usize) -> usize,
    size: usize,
    parent: Option<&'static str>,
    leaves: &[&str],
) -> String {
    if size == 1 {
        return leaves[pick(leaves.len())].to_owned();
    }
    let names = SYMBOLS.map(|(name, ..)| name);
    let head = parent.filter(|_| pick(2) == 0).unwrap_or_else(|| names[pick(names.len())]);
    let left_size = 1 + pick(size - 1);
    let [left, right] = [left_size, size - left_size].map(|size| random_term(pick, size, Some(head), leaves));
    format!("{head}({left}, {right})")
}

/// Whether Maude is sure to find all the pattern's matches. It may miss some if the pattern has both a repeated
/// variable and an associative symbol with a one-sided identity (`l` or `r`). For example, it does not find
/// `X = l(x, z)` for the pattern `l(X, X)` and the subject `l(x, x, z)`.
fn is_complete_in_maude(pattern: &str) -> bool {
    !pattern.contains(['l', 'r']) || VARIABLES.iter().all(|variable| pattern.matches(variable).count() < 2)
}

/// Writes a match as one term, such as `matcher(2,7,X(x),Y(z))` for `X = x, Y = z` on subject 2 and pattern 7.
fn record(subject: usize, pattern: usize, mut values: Vec<(&str, &str)>) -> String {
    values.sort_unstable();
    let values: String = values.into_iter().map(|(name, value)| format!(",{name}({value})")).collect();
    format!("matcher({subject},{pattern}{values})\n")
}

/// Runs every pattern on every subject in Maude, and returns a [`record`] of each match.
fn maude_matches(bench: &Bench<'_>, patterns: &[String], subjects: &[String]) -> Result<Vec<String>> {
    let operators = SYMBOLS.map(|(name, _, attributes)| format!("op {name} : S S -> S [{attributes}] .\n")).concat();
    let module =
        format!("fmod M is sort S . ops x y z : -> S .\n{operators}vars {} : S . endfm\n", VARIABLES.join(" "));
    let commands = subjects
        .iter()
        .flat_map(|subject| patterns.iter().map(move |pattern| format!("match {pattern} <=? {subject} .\n")));
    let script = bench.file("match.maude", [module].into_iter().chain(commands))?;
    let printed = output(Command::new("maude").args(["-no-banner", "-no-wrap", "-no-advise"]).arg(script))
        .context("Maude did not run")?;
    let mut records = Vec::new();
    for (number, reply) in printed.split("\nmatch in M").skip(1).enumerate() {
        for matcher in reply.split("\n\n").filter(|part| part.starts_with("Matcher") || part.starts_with("Solution")) {
            let values = matcher.lines().filter_map(|line| line.split_once(" --> ")).collect();
            records.push(record(number / patterns.len() + 1, number % patterns.len() + 1, values));
        }
    }
    Ok(records)
}

pub(super) fn random_identities(bench: &Bench<'_>) -> Result<()> {
    let mut pick = random();
    let patterns = (0..).map(|number| random_term(&mut pick, 2 + number % 3, None, &["X", "Y", "Z", "X", "x", "y"]));
    let patterns: Vec<_> = patterns.filter(|pattern| is_complete_in_maude(pattern)).take(PATTERNS).collect();
    let subjects: Vec<_> =
        (0..SUBJECTS).map(|number| random_term(&mut pick, 1 + number % 4, None, &["x", "y", "z", "x"])).collect();
    let theories = bench
        .file("theories.rho", SYMBOLS.map(|(name, properties, _)| format!(":- theory({name}, [{properties}]).\n")))?;
    // Maude orders commutative arguments differently. Normalising its answers with no rules puts them in Hedge's order.
    let records = bench.file("records", maude_matches(bench, &patterns, &subjects)?)?;
    let expected = output(&mut bench.hedge("normalize -f", [&theories, &records])())?;

    let problem = |answer: &str| {
        let mut numbers = answer.split(['(', ',', ')']).skip(1).map(|number| number.parse::<usize>().ok());
        let subject = &subjects[numbers.next()?? - 1];
        Some(format!("{} on {subject}", patterns[numbers.next()?? - 1]))
    };
    let patterns = bench.file("patterns", patterns.iter().map(|pattern| format!("{pattern}.\n")))?;
    let subjects = bench.file("subjects", subjects.iter().map(|subject| format!("{subject}\n")))?;
    let answers = output(&mut bench
        .hedge("match --with-position -f", [&theories, Path::new("--patterns"), &patterns, &subjects])(
    ))?;
    let read = |line: &str| {
        let [place, pattern, answer] = line.splitn(3, ": ").collect::<Vec<_>>()[..] else { return None };
        let values = answer.split(", ").filter_map(|binding| binding.split_once(" = ")).collect();
        let (_file, subject) = place.rsplit_once(':')?;
        Some(record(subject.parse().ok()?, pattern.parse().ok()?, values))
    };
    let found = answers.lines().map(read).collect::<Option<String>>().context("an answer has no position")?;
    let count = compare_answers("Maude", [&expected, &found], problem)?;
    println!(
        "On {PATTERNS} random patterns with identities and {SUBJECTS} random subjects, Maude gives the same {count} matches."
    );
    Ok(())
}
