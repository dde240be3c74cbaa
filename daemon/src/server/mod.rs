//! The daemon. One thread owns the sockets and only cuts bytes into requests; workers do everything else.
//!
//! A connection has at most one batch of requests with the workers at a time. That alone keeps its replies in order,
//! and lets each request see the effects of those before it.

mod connection;
mod event_loop;
mod framer;
mod request;
mod verbs;
mod worker;

use std::collections::HashMap;
use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, RwLock};

pub(crate) use framer::{Frame, Framer};
use hedge_engine::{Format, Limits, Options, Program, Statistics};
use hedge_store::Store;

use crate::failure::{Code, Failure, Result};

pub(crate) const DEFAULT_ADDRESS: &str = "127.0.0.1:7457";

pub(crate) struct Settings {
    pub(crate) address: SocketAddr,
    pub(crate) data: PathBuf,
    pub(crate) workers: usize,
    pub(crate) options: Options,
    /// Each request's limits, unless it asks for less.
    pub(crate) limits: Limits,
}

/// What the workers share.
struct Shared {
    settings: Settings,
    store: Store,
    programs: RwLock<HashMap<String, Program>>,
    /// Held from storing a program to publishing it, so that the store and the table agree on the last one.
    loading: Mutex<()>,
    /// For terms that belong to no program.
    no_rules: Program,
}

/// Serves until SIGINT or SIGTERM, and returns the number of requests and what the machines did.
pub(crate) fn serve(settings: Settings) -> Result<(u64, Statistics)> {
    let address = settings.address;
    let listener = mio::net::TcpListener::bind(address)
        .map_err(|cause| Failure::system(format_args!("listen on {address}"), cause))?;
    let store = Store::create(&settings.data)?;
    let programs = RwLock::new(stored_programs(&store)?);
    let no_rules = Program::from_text("", "", Format::Rho)?;
    let shared = Arc::new(Shared { settings, store, programs, loading: Mutex::default(), no_rules });

    let failed = |cause| Failure::system("serve", cause);
    let address = listener.local_addr().map_err(failed)?;
    let (event_loop, link) = event_loop::EventLoop::new(listener).map_err(failed)?;
    let spawn = |index| {
        let (shared, link) = (shared.clone(), link.clone());
        std::thread::Builder::new().name(format!("worker-{index}")).spawn(move || worker::run(&shared, &link))
    };
    let workers = (0..shared.settings.workers).map(spawn).collect::<Result<Vec<_>, _>>().map_err(failed)?;
    tracing::info!(%address, workers = workers.len(), data = ?shared.settings.data, "ready");
    // A supervisor may have closed standard output, and the daemon does not need it.
    let _ = writeln!(std::io::stdout(), "listening on {address}");

    event_loop.run().map_err(failed)?;
    let (mut requests, mut statistics) = (0, Statistics::default());
    for worker in workers {
        let (own_requests, own_statistics) =
            worker.join().map_err(|_| Failure::new(Code::Internal, "a worker failed"))?;
        requests += own_requests;
        statistics += own_statistics;
    }
    shared.store.sync()?;
    tracing::info!(requests, "stopped");
    Ok((requests, statistics))
}

/// A program that no longer loads stays in the store, and does not keep the others from being served.
fn stored_programs(store: &Store) -> Result<HashMap<String, Program>> {
    let mut programs = HashMap::new();
    for stored in store.programs()? {
        match stored.format.parse().and_then(|format| Program::from_text(&stored.name, &stored.text, format)) {
            Ok(program) => _ = programs.insert(stored.name, program),
            Err(error) => tracing::error!(error = ?error.to_string(), "a stored program does not load"),
        }
    }
    Ok(programs)
}
