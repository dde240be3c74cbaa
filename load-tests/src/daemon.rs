//! Runs `hedge` commands and daemons in a temporary folder.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use anyhow::{Context, Result, ensure};

use crate::target::Target;

#[derive(clap::Args)]
pub(crate) struct Program {
    /// The hedge to run [default: the one beside this program]
    #[arg(long, value_name = "FILE")]
    hedge: Option<PathBuf>,
}

/// A temporary working folder, and the `hedge` program to run in it.
pub(crate) struct Sandbox {
    hedge: PathBuf,
    pub(crate) folder: tempfile::TempDir,
}

/// A child process. Dropping it sends SIGKILL, so the process has no chance to flush.
pub(crate) struct Process(pub(crate) Child);

/// Reads the output of `db export --keyed`.
pub(crate) fn keyed_terms(text: &str) -> BTreeMap<String, String> {
    text.lines().filter_map(|line| line.split_once('\t')).map(|(key, term)| (key.into(), term.into())).collect()
}

impl Sandbox {
    pub(crate) fn new(program: Program) -> Result<Sandbox> {
        let beside = || std::env::current_exe().map(|this_program| this_program.with_file_name("hedge"));
        let hedge = program.hedge.map_or_else(beside, std::path::absolute)?;
        ensure!(hedge.is_file(), "there is no {}; run `cargo build --release` first", hedge.display());
        Ok(Sandbox { hedge, folder: tempfile::tempdir()? })
    }

    pub(crate) fn write(&self, name: &str, text: &str) -> Result<()> {
        Ok(std::fs::write(self.folder.path().join(name), text)?)
    }

    /// The command `hedge LINE`, with `line` split into arguments at its spaces.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(&self.hedge);
        command.args(line.split_whitespace()).current_dir(self.folder.path()).stdin(Stdio::null());
        command
    }

    pub(crate) fn spawn(&self, line: &str) -> Result<Process> {
        Ok(Process(self.command(line).stdout(Stdio::piped()).spawn()?))
    }

    pub(crate) fn run(&self, line: &str) -> Result<Output> {
        Ok(self.command(line).output()?)
    }

    /// The output of a command that must succeed.
    pub(crate) fn output(&self, line: &str) -> Result<String> {
        let output = self.run(line)?;
        ensure!(output.status.success(), "`hedge {line}` failed: {}", String::from_utf8_lossy(&output.stderr).trim());
        Ok(String::from_utf8(output.stdout)?)
    }

    /// A collection's terms by their keys.
    pub(crate) fn export(&self, collection: &str) -> Result<BTreeMap<String, String>> {
        self.output(&format!("db export --keyed {collection}")).map(|text| keyed_terms(&text))
    }

    /// Starts a daemon on a free loopback port.
    pub(crate) fn serve(&self, flags: &str) -> Result<(Process, Target)> {
        self.serve_logging_to(flags, Stdio::inherit())
    }

    pub(crate) fn serve_logging_to(&self, flags: &str, log: Stdio) -> Result<(Process, Target)> {
        let mut command = self.command(&format!("serve --listen 127.0.0.1:0 --log-level error {flags}"));
        let (mut process, mut line) = (Process(command.stdout(Stdio::piped()).stderr(log).spawn()?), String::new());
        BufReader::new(process.0.stdout.take().expect("it is piped")).read_line(&mut line)?;
        let address = line.trim().strip_prefix("listening on ").context("the daemon did not start")?.to_owned();
        Ok((process, Target { address, token: None }))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
