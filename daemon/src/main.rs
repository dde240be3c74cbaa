//! `hedge`: the command line and the daemon.

mod address;
mod bounded;
mod bulk;
mod cli;
mod database;
mod failure;
mod graphs;
mod pipeline;
mod server;
mod size;
mod streaming;
mod token;
mod wire;

use std::process::ExitCode;

fn main() -> ExitCode {
    failure::quieten_store_panics();
    // With this signal caught, a file that passes its size limit is an error like a full disk, and not a sudden end.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    match cli::run() {
        Ok(status) => status.into(),
        Err(failure) => failure.report().into(),
    }
}
