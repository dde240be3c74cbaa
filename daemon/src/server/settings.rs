//! The daemon's settings, after its flags, environment and configuration file have been merged.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use hedge_engine::Options;

use super::Log;
use crate::address::Address;
use crate::token::Token;

pub(crate) struct Settings {
    pub(crate) listen: Vec<Address>,
    pub(crate) metrics: Option<Address>,
    pub(crate) token: Option<Token>,
    pub(crate) data: PathBuf,
    pub(crate) workers: usize,
    pub(crate) options: Options,
    /// The budget of each request, unless the request asks for less.
    pub(crate) allowance: Allowance,
    pub(crate) bounds: Bounds,
    /// Requests that take longer are logged.
    pub(crate) slow_log: Option<Duration>,
    /// Garbage is collected when it is more than this percentage of the store, or never if this is 0.
    pub(crate) auto_gc: u8,
    pub(crate) log: Arc<Log>,
}

/// The budget of one term or goal.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Allowance {
    pub(crate) steps: Option<u64>,
    pub(crate) time: Option<Duration>,
    pub(crate) memory: u64,
}

/// The daemon's limits, other than a request's budget. The error for exceeding a limit names the setting to raise.
#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Bounds {
    /// The maximum size of a request line
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse, default_value = "64M")]
    pub(super) max_line: u64,
    /// The maximum size of one line of a reply
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse, default_value = "256M")]
    pub(super) max_reply: u64,
    /// The maximum size of a program
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse, default_value = "64M")]
    pub(super) max_program: u64,
    /// The maximum number of open connections
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), default_value = "10000")]
    pub(super) max_connections: u32,
    /// The maximum number of slow requests at a time. A request is slow after a few milliseconds, and then has its own
    /// thread
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=2048), default_value = "256")]
    pub(super) max_slow_requests: u32,
    /// The maximum number of bulk jobs that are running or waiting
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), default_value = "1000")]
    pub(super) max_jobs: u32,
    /// The memory limit for all requests together [default: half of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse)]
    pub(super) max_total_memory: Option<u64>,
    /// Close a connection that has sent nothing for this long. 0 means never
    #[arg(long, value_name = "SECONDS", value_parser = crate::size::seconds, default_value = "86400")]
    pub(super) idle_timeout: Duration,
    /// Close a connection that has read none of its waiting replies for this long. 0 means never
    #[arg(long, value_name = "SECONDS", value_parser = crate::size::seconds, default_value = "600")]
    pub(super) stall_timeout: Duration,
    /// After SIGTERM, how long to keep answering the requests that have already arrived
    #[arg(long, value_name = "SECONDS", value_parser = crate::size::seconds, default_value = "10")]
    pub(super) drain_timeout: Duration,
}

impl Allowance {
    /// Combines two budgets, taking the lower value of each limit.
    pub(super) fn within(self, other: Allowance) -> Allowance {
        fn lower<T: Ord>(limits: [Option<T>; 2]) -> Option<T> {
            limits.into_iter().flatten().min()
        }
        let (steps, time) = (lower([self.steps, other.steps]), lower([self.time, other.time]));
        Allowance { steps, time, memory: self.memory.min(other.memory) }
    }

    pub(super) fn apply(self, limits: &mut hedge_engine::Limits) {
        (limits.steps, limits.time, limits.memory) = (self.steps, self.time, self.memory);
    }
}
