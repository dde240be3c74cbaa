//! `hedge-load figures`: measures the daemon's throughput and latency for the tables in `docs/performance.md`.

use std::io::Write;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::daemon::{Process, Program, Sandbox};
use crate::driver::LoadSpec;
use crate::report::Report;
use crate::target::Target;
use crate::workload::Workload;

/// Measure throughput against Redis, latency while other clients flood the daemon, and both with many connections. It
/// needs redis-server
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The length of each run
    #[arg(short, long, value_name = "SECONDS", value_parser = crate::load::seconds, default_value = "4")]
    duration: Duration,
    /// The number of runs for each measurement of throughput. The median is reported
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..), default_value_t = 5)]
    runs: u8,
    #[command(flatten)]
    program: Program,
}

struct Redis {
    _process: Process,
    port: String,
}

impl Redis {
    fn start(sandbox: &Sandbox) -> Result<Redis> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let (mut command, port) = (Command::new("redis-server"), address.port().to_string());
        command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port]).current_dir(sandbox.folder.path());
        let process = Process(command.stdout(Stdio::null()).spawn().context("cannot start redis-server")?);
        let is_up =
            |_| TcpStream::connect(address).inspect_err(|_| std::thread::sleep(Duration::from_millis(20))).is_ok();
        ensure!((0..250).any(is_up), "redis-server does not listen");
        let redis = Redis { _process: process, port };
        // Fill the keys, so that the measured `GET`s find values.
        redis.rate("set", 32, 1e6).map(|_| redis)
    }

    /// Runs `redis-benchmark` with 50 connections, 100,000 keys and a pipeline of `depth` requests. Returns the
    /// requests per second.
    fn rate(&self, verb: &str, depth: usize, requests: f64) -> Result<f64> {
        let line = format!("-h 127.0.0.1 -p {} -c 50 -r 100000 --csv -t {verb} -P {depth} -n {requests:.0}", self.port);
        let output =
            Command::new("redis-benchmark").args(line.split(' ')).output().context("cannot start redis-benchmark")?;
        let text = String::from_utf8_lossy(&output.stdout);
        let rate = text.lines().last().and_then(|row| row.split(',').nth(1)?.trim_matches('"').parse().ok());
        rate.context("redis-benchmark gave no rate")
    }
}

fn measure(spec: LoadSpec, target: &Target, workload: &Workload) -> Result<Report> {
    let report = spec.run(target, workload)?;
    ensure!(report.is_clean(), "a load went wrong:\n{report}");
    Ok(report)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Runs `work` while `clients` other connections send `request` endlessly and discard the replies.
fn with_greedy_clients<T>(target: &Target, clients: usize, request: &str, work: impl FnOnce() -> T) -> Result<T> {
    let sockets = (0..clients).map(|_| target.connect()).collect::<Result<Vec<_>>>()?;
    let requests = request.repeat(1000);
    std::thread::scope(|scope| {
        for mut socket in &sockets {
            let requests = requests.as_bytes();
            scope.spawn(move || while socket.write_all(requests).is_ok() {});
            scope.spawn(move || std::io::copy(&mut socket, &mut std::io::sink()));
        }
        let outcome = work();
        sockets
            .iter()
            .for_each(|socket| _ = socket.set_linger(Some(Duration::ZERO)).and(socket.shutdown(Shutdown::Both)));
        Ok(outcome)
    })
}

/// Prints the throughput of Redis and of Hedge, without and with pipelining.
fn rates(sandbox: &Sandbox, target: &Target, workload: &Workload, duration: Duration, runs: u8) -> Result<()> {
    let redis = Redis::start(sandbox)?;
    println!(
        "| 50 connections | Redis `GET` (per s) | Hedge `NORM` (per s) | ratio | Hedge `GET` (per s) | ratio |\n|---|--:|--:|--:|--:|--:|"
    );
    let get = Workload::mix("get")?;
    for depth in [1, 32] {
        // `redis-benchmark` takes a number of requests, so a trial run finds the number that lasts `duration`.
        let requests = redis.rate("get", depth, 1e5)? * duration.as_secs_f64();
        let (mut redis_rates, mut norm_rates, mut get_rates) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..runs {
            redis_rates.push(redis.rate("get", depth, requests)?);
            for (rates, workload) in [(&mut norm_rates, workload), (&mut get_rates, &get)] {
                rates.push(measure(LoadSpec::closed(50, depth, duration), target, workload)?.throughput());
            }
        }
        let [theirs, norm, get] = [redis_rates, norm_rates, get_rates].map(median);
        let [norm, get] = [norm, get].map(|ours| format!("{ours:.0} | {:.2}", ours / theirs));
        println!("| pipeline depth {depth} | {theirs:.0} | {norm} | {get} |");
    }
    Ok(())
}

/// Prints the latency of a light client while other clients or a bulk job keep the daemon busy.
fn fairness(target: &Target, workload: &Workload, duration: Duration) -> Result<()> {
    let (name, spec) = (workload.name(), LoadSpec { rate: Some(1000.0), ..LoadSpec::closed(1, 1, duration * 2) });
    let probe = |title: &str| {
        let [median, tail, most] =
            measure(spec, target, workload).map(|report| [0.5, 0.99, 1.0].map(|at| report.milliseconds(at)))?;
        println!("| {title} | {median:.2} | {tail:.2} | {most:.1} |");
        anyhow::Ok(())
    };
    println!("\n| 1,000 `NORM`s per second, beside | p50 (ms) | p99 (ms) | max (ms) |\n|---|--:|--:|--:|");
    probe("nobody")?;
    for (title, clients, term) in [
        ("a client that pipelines short requests without end", 1, "plus(s(z), z)"),
        ("a client that pipelines requests that never end", 1, "loop"),
        ("16 such clients", 16, "loop"),
    ] {
        with_greedy_clients(target, clients, &format!("NORM {name} {term}\n"), || probe(title))??;
    }
    let replies = target.ask(&("APPEND loops loop\n".repeat(100) + &format!("BULK {name} loops never")))?;
    probe("a bulk job on every worker")?;
    target.ask(&replies[replies.len() - 1].replace("OK", "CANCEL")).map(drop)
}

/// Prints the throughput, latency and memory for reads and writes on various numbers of connections.
fn loads(target: &Target, workload: &Workload, duration: Duration) -> Result<()> {
    println!("\n| closed loop | requests per second | p50 (ms) | p99 (ms) | resident (MB) |\n|---|--:|--:|--:|--:|");
    let put = Workload::mix("put")?;
    for (title, workload, connections, depth) in [
        ("`NORM`, 1 connection", workload, 1, 1),
        ("`NORM`, 5,000 connections", workload, 5000, 1),
        ("`PUT`, 1 connection", &put, 1, 1),
        ("`PUT`, 50 connections", &put, 50, 1),
        ("`PUT`, 50 connections, depth 32", &put, 50, 32),
    ] {
        let report = measure(LoadSpec::closed(connections, depth, duration), target, workload)?;
        let [median, tail] = [0.5, 0.99].map(|at| report.milliseconds(at));
        let memory = target.statistic("resident_memory_bytes")?;
        println!("| {title} | {:.0} | {median:.2} | {tail:.2} | {} |", report.throughput(), memory / 1_000_000);
    }
    Ok(())
}

pub(crate) fn run(Arguments { duration, runs, program }: Arguments) -> Result<()> {
    let (sandbox, workload) = (Sandbox::new(program)?, Workload::mix("norm")?);
    let (_daemon, target) = sandbox.serve("--threads 2")?;
    workload.installed(&target, || {
        rates(&sandbox, &target, &workload, duration, runs)?;
        fairness(&target, &workload, duration)?;
        loads(&target, &workload, duration)
    })
}
