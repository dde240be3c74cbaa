//! `hedge-load` without a subcommand: puts one load on a running daemon, and prints the report.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::driver::LoadSpec;
use crate::target::Target;
use crate::workload::{Workload, read_text};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The daemon's address: HOST:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7457")]
    connect: String,
    /// A file that holds the daemon's token [default: HEDGE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The number of connections
    #[arg(short, long, value_name = "N", default_value = "50")]
    connections: NonZeroUsize,
    /// The most unanswered requests on a connection
    #[arg(long, visible_alias = "pipeline", value_name = "N", default_value = "1")]
    depth: NonZeroUsize,
    /// Send this many requests per second, and count each latency from when it was due [default: a closed loop]
    #[arg(long, value_name = "N")]
    rate: Option<f64>,
    /// How long to measure
    #[arg(short, long, value_name = "SECONDS", value_parser = seconds, default_value = "10")]
    duration: Duration,
    /// How long to run before measuring
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "1")]
    warmup: Duration,
    /// How long to wait for the last replies
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "10")]
    grace: Duration,
    /// The number of threads that share the connections
    #[arg(long, value_name = "N", default_value = "1")]
    threads: NonZeroUsize,
    /// Kinds of request with their weights, such as norm=8,get,put. The other kinds are fresh, heavy, query, load and
    /// ping
    #[arg(long, value_name = "MIX", default_value = "norm", conflicts_with = "requests")]
    mix: String,
    /// Your own requests, one per line, sent in a cycle. The lines that start with `< ` after a request are its
    /// expected reply; without them any OK will do. An `n` in braces stands for a new number each time
    #[arg(long, value_name = "FILE")]
    requests: Option<PathBuf>,
    /// Requests to send once before the load, such as a LOAD
    #[arg(long, value_name = "FILE")]
    setup: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Draw latency by percentile, as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

pub(crate) fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.trim_end_matches('s').parse().ok().filter(|seconds| (0.0..1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).context("expected a number of seconds")
}

/// Returns whether every request got the right reply.
pub(crate) fn run(arguments: Arguments) -> Result<bool> {
    let Arguments { connections, depth, threads, rate, warmup, duration, grace, .. } = arguments;
    ensure!(rate.is_none_or(|rate| rate > 0.0 && rate <= 1e8), "--rate must be above 0 and at most 100000000");
    ensure!(!duration.is_zero(), "--duration must be above 0");
    let workload = arguments.requests.as_deref().map_or_else(|| Workload::mix(&arguments.mix), Workload::script)?;
    let token =
        arguments.token_file.as_deref().map(read_text).transpose()?.or_else(|| std::env::var("HEDGE_TOKEN").ok());
    let token = token.map(|token| token.trim().to_owned()).filter(|token| !token.is_empty());
    let target = Target { address: arguments.connect, token };
    if let Some(path) = arguments.setup {
        target.ask(&read_text(&path)?).with_context(|| format!("the requests of {} failed", path.display()))?;
    }
    let [connections, depth, threads] = [connections, depth, threads].map(NonZeroUsize::get);
    let spec = LoadSpec { connections, depth, rate, threads, warmup, duration, grace };
    let report = workload.installed(&target, || spec.run(&target, &workload))?;
    let text = if arguments.json { format!("{:#}\n", report.json()) } else { report.to_string() };
    // Ignore a closed pipe, as after `| head`.
    let _ = std::io::stdout().write_all(text.as_bytes());
    if let Some(path) = arguments.chart {
        std::fs::write(&path, crate::chart::draw(&report))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(report.is_clean())
}
