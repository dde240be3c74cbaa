//! Checks that Hedge and MatchPy find the same matches for random patterns and subjects.
//!
//! In the generated terms, `f` is free, and [`THEORIES`] gives the other function symbols their axioms. `x`, `y` and
//! `z` are constants. A name that starts with `i_` is a variable for one term, and `s_` starts a sequence variable.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::compare_answers;
use crate::generated::{Bench, output, random};

/// Declares the symbols with theories: `a` is associative, `c` commutative, and `p` both. `q`, `r` and `n` have
/// `one_identity`, by which an application to one argument *collapses* to that argument. `matchpy_peer.py` gives them
/// the same theories.
pub(crate) const THEORIES: &str = ":- theory(a, [assoc]). :- theory(c, [comm]). :- theory(p, [assoc, comm]).
    :- theory(q, [assoc, comm, one_identity]). :- theory(r, [assoc, comm, one_identity]). :- theory(n, [one_identity]).";

/// Checks that MatchPy and Hedge find the same matches of each pattern in each subject. The three paths are the files
/// of the theories, the patterns and the subjects. Returns the number of matches, and the seconds that MatchPy's
/// matching took.
pub(crate) fn agree(
    bench: &Bench<'_>,
    python: &Path,
    [theories, patterns, subjects]: &[PathBuf; 3],
) -> Result<(usize, f64)> {
    let script = bench.file("matchpy_peer.py", [include_str!("../peer/matchpy_peer.py").to_owned()])?;
    let peer = output(Command::new(python).arg(&script).args([patterns, subjects]))
        .context("MatchPy did not run; try `pip install matchpy`")?;
    let (seconds, expected) = peer.split_once('\n').context("MatchPy printed nothing")?;
    let found = output(&mut bench
        .hedge("match --with-position -f", [theories, Path::new("--patterns"), patterns, subjects])(
    ))?;
    let [patterns, subjects] = [std::fs::read_to_string(patterns)?, std::fs::read_to_string(subjects)?];
    // An answer is `FILE:SUBJECT: PATTERN: BINDINGS`, where the subject and the pattern are line numbers from 1.
    let problem = |answer: &str| {
        let mut numbers = answer.split(':').skip(1).map(|number| number.trim().parse::<usize>().ok());
        let subject = subjects.lines().nth(numbers.next()?? - 1)?;
        Some(format!("{} on {subject}", patterns.lines().nth(numbers.next()?? - 1)?))
    };
    Ok((compare_answers("MatchPy", [expected, &found], problem)?, seconds.parse()?))
}

/// A random term over `a`, `c`, `p` and `f`, with at most `depth` levels of nested applications and with leaves from
/// `leaves`. `pick(n)` is a random number below `n`.
fn random_term(pick: &mut impl FnMut(usize) -> usize, depth: usize, leaves: &[&str]) -> String {
    let (head, mut args) = (["a", "c", "p", "f"][pick(4)], Vec::new());
    for _ in 0..2 + pick(3) {
        let is_nested = depth > 0 && pick(5) == 0;
        args.push(if is_nested { random_term(pick, depth - 1, leaves) } else { leaves[pick(leaves.len())].to_owned() });
    }
    format!("{head}({})", args.join(","))
}

/// Compares matching modulo associativity and commutativity, in Hedge's variant `plain`, which has MatchPy's semantics.
/// Each sequence variable occurs once, since MatchPy misses some matches otherwise.
pub(super) fn random_theories(bench: &Bench<'_>, python: &Path) -> Result<()> {
    let mut pick = random();
    let pattern = |_| {
        let pattern = random_term(&mut pick, 1, &["x", "y", "i_X", "i_X", "i_Y", "i_Z", "s_", "s_"]);
        // Number the sequence variables, so that `f(s_,x,s_)` becomes `f(s_0,x,s_1)`.
        let pieces = pattern.split_inclusive("s_").zip(0..);
        pieces
            .map(|(piece, number)| if piece.ends_with("s_") { format!("{piece}{number}") } else { piece.to_owned() })
            .collect::<String>()
            + ".\n"
    };
    let patterns = bench.file("patterns", (0..300).map(pattern))?;
    let subjects = bench.file("subjects", (0..300).map(|_| random_term(&mut pick, 1, &["x", "y", "z"]) + "\n"))?;
    let (answers, _) = agree(bench, python, &[bench.file("theories", [THEORIES.to_owned()])?, patterns, subjects])?;
    println!(
        "On 300 random patterns and 300 random subjects over all three theories, MatchPy gives the same {answers} matches."
    );
    Ok(())
}

/// A random pattern or subject over the symbols with `one_identity` and the free symbol `f`. A leaf such as `o_A`
/// stands for a variable with the default `z`, and is removed from `leaves` once it is used.
fn random_optional(pick: &mut impl FnMut(usize) -> usize, depth: usize, leaves: &mut Vec<&str>) -> String {
    let (head, mut args) = (["q", "r", "n", "f"][pick(4)], Vec::new());
    for _ in 0..2 + pick(2) {
        if depth > 0 && pick(4) == 0 {
            args.push(random_optional(pick, depth - 1, leaves));
            continue;
        }
        let at = pick(leaves.len());
        args.push(if leaves[at].starts_with("o_") { leaves.remove(at) } else { leaves[at] }.to_owned());
    }
    // MatchPy collapses an application only to an argument that has no default. So if every argument has a default, add
    // a required one.
    args.extend(args.iter().all(|arg| arg.starts_with("o_")).then(|| "i_X".to_owned()));
    format!("{head}({})", args.join(","))
}

/// Compares the matching of patterns with optional arguments: variables that take a default value if the subject has no
/// argument for them. Each variable with a default occurs once in its pattern.
pub(super) fn random_defaults(bench: &Bench<'_>, python: &Path) -> Result<()> {
    let mut pick = random();
    let pattern = |_| {
        let pattern = random_optional(&mut pick, 1, &mut vec!["x", "y", "x", "i_X", "i_Y", "o_A", "o_B", "o_C"]);
        let defaults: Vec<_> = ["A", "B", "C"]
            .into_iter()
            .filter(|name| pattern.contains(name))
            .map(|name| format!("default(i_{name},z)"))
            .collect();
        let constraints = if defaults.is_empty() { String::new() } else { format!(" where [{}]", defaults.join(",")) };
        format!("{}{constraints}.\n", pattern.replace("o_", "i_"))
    };
    let patterns = bench.file("patterns", (0..300).map(pattern))?;
    let subject = |number| {
        // The first three subjects are the bare constants, which only a pattern that collapses can match.
        if number < 3 {
            format!("{}\n", ["x", "y", "z"][number])
        } else {
            random_optional(&mut pick, number % 2, &mut vec!["x", "y", "z", "x"]) + "\n"
        }
    };
    let subjects = bench.file("subjects", (0..300).map(subject))?;
    let (answers, _) = agree(bench, python, &[bench.file("theories", [THEORIES.to_owned()])?, patterns, subjects])?;
    println!("On 300 random patterns with defaults and 300 random subjects, MatchPy gives the same {answers} matches.");
    Ok(())
}
