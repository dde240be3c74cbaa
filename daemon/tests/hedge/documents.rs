//! Runs the `console` transcripts in the README and the manual, and checks their output.

use std::path::Path;
use std::process::Command;

/// The commands in a page's `console` blocks, each with its expected output.
fn transcript(page: &str) -> Vec<(String, String)> {
    let mut steps: Vec<(String, String)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            if let Some(command) = line.strip_prefix("$ ") {
                steps.push((command.replace("cargo run --release -q --", "hedge"), String::new()));
                continue;
            }
            let (command, output) = steps.last_mut().expect("a block starts with a command");
            match line.strip_prefix("> ").filter(|_| command.contains("<<'END'") && !command.ends_with("\nEND")) {
                Some(continued) => *command += &format!("\n{continued}"),
                None => *output += &format!("{line}\n"),
            }
        }
    }
    steps
}

#[test]
fn every_transcript_is_true() {
    let (root, hedge) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(".."), Path::new(env!("CARGO_BIN_EXE_hedge")));
    let path = format!("{}:{}", hedge.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let manual = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut commands = 0;
    for page in manual.chain([root.join("README.md")]).filter(|page| page.extension().is_some_and(|end| end == "md")) {
        let folder = tempfile::tempdir().unwrap();
        std::os::unix::fs::symlink(root.join("examples"), folder.path().join("examples")).unwrap();
        for (command, expected) in transcript(&std::fs::read_to_string(&page).unwrap()) {
            let mut shell = Command::new("sh");
            shell.args(["-c", &format!("exec 2>&1; {command}")]).env("PATH", &path).current_dir(folder.path());
            let found = String::from_utf8(shell.output().unwrap().stdout).unwrap();
            assert_eq!(found, expected, "{}: {command}", page.display());
            commands += 1;
        }
    }
    assert!(commands >= 5, "only {commands} commands were found");
}
