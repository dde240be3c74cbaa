//! The `hedge` program: the command line and the daemon. It is a library only so that the fuzzer can run it.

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

use std::ffi::OsString;
use std::process::ExitCode;

/// Runs a command line, whose first word is the program's name. This function is not part of the stable interface.
#[doc(hidden)]
pub fn run(words: Vec<OsString>) -> ExitCode {
    failure::quieten_store_panics();
    // Catch SIGXFSZ, so that a write past `ulimit -f` fails with an error instead of killing the process.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    match cli::run(words) {
        Ok(status) => status.into(),
        Err(failure) => failure.report().into(),
    }
}
