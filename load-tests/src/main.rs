//! `hedge-load`: puts a daemon under load and checks its replies. Its subcommands start daemons of their own.

mod chart;
mod crash;
mod daemon;
mod driver;
#[cfg(target_os = "linux")]
mod faults;
mod figures;
mod ledger;
mod load;
mod report;
mod soak;
mod target;
mod workload;

use std::process::ExitCode;

use clap::Parser;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Sends requests to a running daemon, checks the replies, and reports throughput and percentiles
#[derive(Parser)]
#[command(
    name = "hedge-load",
    version,
    args_conflicts_with_subcommands = true,
    after_help = "\
Exit status: 0 every reply was right, 1 some were wrong, errors or missing, 2 it could not run.
Example: hedge-load --connections 50 --mix norm=8,get=1,put=1 --rate 20000 --chart latency.svg"
)]
struct Arguments {
    #[command(flatten)]
    load: load::Arguments,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    Crash(crash::Arguments),
    #[cfg(target_os = "linux")]
    Faults(faults::Arguments),
    Soak(soak::Arguments),
    Figures(figures::Arguments),
}

fn main() -> ExitCode {
    let (Arguments { load, command }, files) = (Arguments::parse(), getrlimit(Resource::Nofile));
    // Raise the limit on open files. If that fails, the first connection over the limit reports an error.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    let has_passed = match command {
        None => load::run(load),
        Some(Command::Crash(arguments)) => crash::run(arguments).map(|()| true),
        #[cfg(target_os = "linux")]
        Some(Command::Faults(arguments)) => faults::run(arguments).map(|()| true),
        Some(Command::Soak(arguments)) => soak::run(arguments),
        Some(Command::Figures(arguments)) => figures::run(arguments).map(|()| true),
    };
    match has_passed {
        Ok(has_passed) => u8::from(!has_passed).into(),
        Err(error) => {
            eprintln!("error: {error:#}");
            2.into()
        }
    }
}
