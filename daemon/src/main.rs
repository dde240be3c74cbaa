//! `hedge`: the command line and the daemon.

mod bounded;
mod cli;
mod failure;
mod pipeline;
mod server;
mod size;
mod streaming;

use std::process::ExitCode;

fn main() -> ExitCode {
    match cli::run() {
        Ok(status) => status.into(),
        Err(failure) => failure.report().into(),
    }
}
