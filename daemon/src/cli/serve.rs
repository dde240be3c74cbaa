//! `hedge serve`: turns the flags into the daemon's settings, sets up logging, and runs the daemon.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use hedge_engine::Limits;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::evaluation::Evaluation;
use crate::address::{self, Address};
use crate::failure::{Failure, Result, Status};
use crate::server::{self, Allowance, Bounds, Log, Settings};
use crate::token::{Token, TokenSource};

/// The time limit of a request, unless the settings give another.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// Run the daemon. The step, time and memory limits apply to each request, which may only lower them
#[derive(clap::Args)]
#[command(after_help = "\
A flag such as --max-line overrides HEDGE_MAX_LINE in the environment, which overrides max_line in the file.

Example: hedge serve --listen 127.0.0.1:7457 --data hedge-data")]
#[command(mut_arg("trace", |flag| flag.hide(true)), mut_arg("profile", |flag| flag.hide(true)))]
pub(super) struct Arguments {
    /// A TOML file of settings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where to listen: HOST:PORT or unix:PATH, or several with commas. Port 0 picks a free port. A host other than
    /// loopback needs a token
    #[arg(long, value_name = "ADDR", default_value = address::DEFAULT, value_delimiter = ',')]
    listen: Vec<String>,
    /// The store's folder, which is created if it does not exist
    #[arg(long, value_name = "DIR", default_value = super::db::DEFAULT_FOLDER)]
    data: PathBuf,
    /// Collect garbage when it exceeds this percentage of the store. 0 means only on request
    #[arg(long, value_name = "PERCENT", value_parser = clap::value_parser!(u8).range(..100), default_value = "50")]
    auto_gc: u8,
    #[command(flatten)]
    token: TokenSource,
    /// Serve /metrics for Prometheus at this address
    #[arg(long, value_name = "ADDR")]
    metrics: Option<String>,
    /// What to log to standard error: off, error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
    /// The format of the log
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Log each request that takes at least this long. 0 turns this off
    #[arg(long, value_name = "SECONDS", value_parser = crate::size::seconds, default_value = "1")]
    slow_log: Duration,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    evaluation: Evaluation,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum LogFormat {
    Text,
    Json,
}

/// Sets up logging. A client cannot forge a line of the log, because its text is always logged as a field, and fields
/// are quoted and escaped.
fn start_log(level: LevelFilter, format: LogFormat, destination: Arc<Log>) {
    // Log only errors from other crates, since the store's dependencies report their internals at the other levels.
    let filter = Targets::new().with_target("hedge", level).with_default(level.min(LevelFilter::ERROR));
    let log = tracing_subscriber::fmt::layer().with_writer(destination).with_target(false);
    let log = match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => log.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry().with(log).with(filter).init();
    std::panic::set_hook(Box::new(|panic| tracing::error!(cause = panic.to_string(), "a thread panicked")));
}

pub(super) fn run(arguments: Arguments) -> Result<Status> {
    let Arguments {
        listen, data, auto_gc, token, metrics, log_level, log_format, slow_log, bounds, evaluation, ..
    } = arguments;
    if evaluation.profile {
        return Err(Failure::usage("the daemon does not profile; try the same rules with `hedge query --profile`"));
    }
    if evaluation.trace {
        return Err(Failure::usage("the daemon does not trace; try the same rules with `hedge query --trace`"));
    }
    let Limits { steps, time, memory, .. } = evaluation.limits(DEFAULT_TIMEOUT);
    let log = Arc::new(Log::start().map_err(|cause| Failure::system("start the log", cause))?);
    let settings = Settings {
        listen: listen.iter().map(|address| Address::parse(address)).collect::<Result<_>>()?,
        metrics: metrics.as_deref().map(Address::parse).transpose()?,
        token: token.read()?.as_deref().map(Token::new),
        data,
        workers: evaluation.threads(),
        options: evaluation.options(),
        allowance: Allowance { steps, time, memory },
        bounds,
        auto_gc,
        log: log.clone(),
        slow_log: Some(slow_log).filter(|limit| !limit.is_zero()),
    };
    start_log(log_level, log_format, log.clone());
    // The final message goes through the log too. A direct write would block if nobody reads standard error, and the
    // daemon could then not exit.
    let (final_message, status) = match server::serve(settings) {
        Ok((requests, statistics)) => (evaluation.report_text(requests, statistics), Status::Done),
        Err(failure) => (format!("error: {}\n", failure.message), failure.status()),
    };
    log.add(final_message.as_bytes());
    log.finish();
    Ok(status)
}
