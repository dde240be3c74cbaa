//! `hedge serve`.

use std::io::IsTerminal;
use std::net::ToSocketAddrs;
use std::path::PathBuf;
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::evaluation::Evaluation;
use crate::failure::{Failure, Result, Status};
use crate::server::{self, Settings};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// Run the daemon. The evaluation limits are each request's defaults and ceilings
#[derive(clap::Args)]
#[command(after_help = "Example: hedge serve --listen 127.0.0.1:7457 --data hedge-data")]
pub(super) struct Arguments {
    /// A loopback address. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = server::DEFAULT_ADDRESS)]
    listen: String,
    /// The store's folder, made if it is missing
    #[arg(long, value_name = "DIR", default_value = super::db::DEFAULT_FOLDER)]
    data: PathBuf,
    /// What to log to standard error: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { listen, data, log_level, evaluation }: Arguments) -> Result<Status> {
    if evaluation.trace {
        return Err(Failure::usage("the daemon does not trace; try the same rules with `hedge query --trace`"));
    }
    let mut addresses = listen
        .to_socket_addrs()
        .map_err(|cause| Failure::usage(format!("--listen {listen} is not HOST:PORT: {cause}")))?;
    let address = addresses.find(|address| address.ip().is_loopback()).ok_or_else(|| {
        Failure::usage(format!(
            "--listen {listen} is refused: the daemon does not authenticate, so it listens on loopback only"
        ))
    })?;
    // The store's own dependencies log their internals at debug level.
    let filter = Targets::new().with_target("hedge", log_level).with_default(log_level.min(LevelFilter::WARN));
    let log = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal());
    tracing_subscriber::registry().with(log).with(filter).init();
    let (workers, options, limits) = (evaluation.threads(), evaluation.options(), evaluation.limits(DEFAULT_TIMEOUT));
    let (requests, statistics) = server::serve(Settings { address, data, workers, options, limits })?;
    evaluation.report(requests, statistics);
    Ok(Status::Done)
}
