//! Shared code for comparing `hedge maude` with Maude: runs either on a file, and compares their outputs.

pub(crate) mod folder;
pub(crate) mod modules;
mod random_module;
mod random_signature;
pub(crate) mod search;

use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::Result;

use crate::process::{self, Measure};

/// The program that runs a Maude file.
#[derive(Clone, Copy)]
enum Interpreter<'a> {
    Maude,
    Hedge { executable: &'a Path, flags: &'a [&'a str] },
}

/// What one run has printed.
struct Transcript {
    measure: Measure,
    /// The standard output, without the counts of rewrites and the times.
    lines: Vec<String>,
    errors: String,
}

impl Interpreter<'_> {
    /// The command that runs `file`, in the file's folder.
    fn command(self, file: &Path) -> Command {
        let mut command = match self {
            Interpreter::Maude => Command::new("maude"),
            Interpreter::Hedge { executable, flags } => {
                let mut command = Command::new(std::path::absolute(executable).unwrap_or_else(|_| executable.into()));
                command.arg("maude").args(flags);
                command
            }
        };
        command.args(["-no-banner", "-no-advise", "-batch"]).args(file.file_name());
        let folder = std::path::absolute(file).map(|file| file.with_file_name("")).unwrap_or_default();
        // Maude reads its working folder from `PWD`.
        command.current_dir(&folder).env("PWD", folder);
        command
    }

    fn run(self, file: &Path, timeout: Duration) -> Result<Transcript> {
        let (measure, files) = process::run_with_errors(&mut self.command(file), timeout)?;
        let [output, errors] = files.map(|mut file| {
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).into_owned())
        });
        Ok(Transcript { measure, lines: without_counts(&output?), errors: errors? })
    }
}

/// Splits the output into lines, and removes the counts of rewrites and the times. Those differ between Maude and Hedge
/// even when the results agree. Maude may wrap a line of counts, so its continuation lines are removed too.
fn without_counts(output: &str) -> Vec<String> {
    let mut is_in_counts = false;
    let line = |line: &str| {
        let counts = line.find("rewrites: ").or(line.find("Decision time: "));
        let is_continued = is_in_counts && line.starts_with("    ");
        is_in_counts = counts.is_some() || is_continued;
        (!is_continued).then(|| line[..counts.unwrap_or(line.len())].to_owned())
    };
    output.lines().filter_map(line).collect()
}

/// The first lines at which Maude's output and Hedge's differ, if they do.
fn first_difference(expected: &[String], found: &[String]) -> Option<String> {
    let at = (0..expected.len().max(found.len())).find(|&at| expected.get(at) != found.get(at))?;
    let [expected, found] = [expected, found].map(|lines| lines.get(at).map_or("(the end)", |line| line));
    Some(format!("line {}\n  Maude: {expected}\n  Hedge: {found}", at + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_times_are_left_out_with_the_lines_that_continue_them() {
        let output =
            "states: 3  rewrites: 9 in 1ms cpu (1ms real) (9000\n    rewrites/second)\nresult S: f(a,\n    b)\n";
        assert_eq!(without_counts(output), ["states: 3  ", "result S: f(a,", "    b)"]);
    }
}
