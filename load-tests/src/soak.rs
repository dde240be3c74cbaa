//! `hedge-load soak`: runs a mix of requests for a long time, and checks that the daemon's memory stops growing.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;

use crate::daemon::{Program, Sandbox};
use crate::driver::LoadSpec;
use crate::report::Report;
use crate::target::Target;
use crate::workload::Workload;

/// The kinds of request, with their relative weights. See [`Workload::mix`].
const MIX: &str = "fresh=6000,norm=2000,query=500,get=500,put=200,heavy=100,load=1";
/// The run is divided into this many periods. The daemon's memory is sampled after each.
const PERIODS: u32 = 20;
/// Memory counts as flat if its peak in the run's last quarter is at most this many times its peak in the second
/// quarter.
const MOST_GROWTH: f64 = 1.15;

/// Run ever-new symbols, reloads, writes and dropped connections against a daemon, and check its replies and its memory
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How long to run
    #[arg(short, long, value_name = "SECONDS", value_parser = crate::load::seconds, default_value = "600")]
    duration: Duration,
    /// Never send GC, so that the store keeps every term that was overwritten
    #[arg(long)]
    no_gc: bool,
    #[command(flatten)]
    program: Program,
}

/// Until `stop` is set, opens connections and drops them in the middle of a request or a reply. Returns how many it
/// dropped.
fn drop_connections(target: &Target, name: &str, stop: &AtomicBool) -> Result<u64> {
    let mut count = 0;
    while !stop.load(Ordering::Relaxed) {
        let request = match count % 5 {
            0 => format!("NORM {name} loop\n"),
            1 => format!("QUERY - between(1, 1000000000, Gone{count})\n"),
            2 => format!("NORM {name} plus(gone{count}, "),
            3 => format!("LOAD gone <<END\ngone{count} ==> a.\n"),
            _ => format!("NORM {name} gone{count}\n").repeat(500),
        };
        let mut socket = target.connect()?;
        socket.write_all(format!("HELLO on_eof=cancel\n{request}").as_bytes())?;
        std::thread::sleep(Duration::from_millis(fastrand::u64(..30)));
        // Alternate between a reset and a normal close.
        socket.set_linger((count % 2 == 0).then_some(Duration::ZERO))?;
        count += 1;
    }
    Ok(count)
}

/// Returns whether every reply was right and the memory stayed flat.
pub(crate) fn run(Arguments { duration, no_gc, program }: Arguments) -> Result<bool> {
    let (sandbox, workload, stop) = (Sandbox::new(program)?, Workload::mix(MIX)?, AtomicBool::new(false));
    let (_daemon, target) = sandbox.serve("")?;
    let spec = LoadSpec { warmup: Duration::ZERO, ..LoadSpec::closed(20, 8, duration / PERIODS) };
    let (mut total, mut megabytes) = (Report::new(duration), Vec::new());
    println!("seconds  requests/s  p99 ms  resident MB  store nodes");
    let mut period = |number: u32| {
        let report = spec.run(&target, &workload)?;
        let memory = target.statistic("resident_memory_bytes")? as f64 / 1e6;
        let nodes = target.statistic("store_nodes")?;
        let seconds = (spec.duration * number).as_secs();
        let rate = report.throughput();
        let tail = report.milliseconds(0.99);
        println!("{seconds:7}  {rate:10.0}  {tail:6.1}  {memory:11.1}  {nodes:11}");
        total.add(report);
        megabytes.push(memory);
        (!no_gc).then(|| target.ask("GC")).transpose().map(drop)
    };
    let dropped = workload.installed(&target, || {
        std::thread::scope(|scope| {
            let dropping = scope.spawn(|| drop_connections(&target, workload.name(), &stop));
            let outcome = (1..=PERIODS).try_for_each(&mut period);
            stop.store(true, Ordering::Relaxed);
            outcome.and(dropping.join().expect("it does not panic"))
        })
    })?;
    let peaks: Vec<_> =
        megabytes.chunks(PERIODS as usize / 4).map(|part| part.iter().copied().fold(0.0, f64::max)).collect();
    let is_flat = peaks[3] <= MOST_GROWTH * peaks[1];
    print!("\n{total}dropped     {dropped} connections\n");
    println!("memory      {}: peaks of {peaks:.1?} MB by quarter", if is_flat { "flat" } else { "growing" });
    Ok(total.is_clean() && is_flat)
}
