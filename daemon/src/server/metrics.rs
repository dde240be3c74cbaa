//! Serves the daemon's statistics to Prometheus. One thread answers `GET /metrics` on a separate port, one request at a
//! time.

use std::fmt::{Display, Write as _};
use std::io::{self, Read, Write};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use socket2::Socket;

use super::Shared;
use super::stats::{QUANTILES, Snapshot, Timing};

const LONGEST_REQUEST: usize = 16 << 10;
const TIMEOUT: Duration = Duration::from_secs(2);
/// A histogram's buckets end at 1, 2.5 and 5 times each of these powers of ten, in nanoseconds: from 1 µs to 50 s.
const DECADES: RangeInclusive<u32> = 3..=10;

pub(super) fn run(shared: &Shared, listener: &Socket) {
    loop {
        match listener.accept() {
            Ok((socket, _)) => _ = answer(shared, socket),
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

fn answer(shared: &Shared, mut socket: Socket) -> io::Result<()> {
    socket.set_read_timeout(Some(TIMEOUT)).and_then(|()| socket.set_write_timeout(Some(TIMEOUT)))?;
    let (mut head, mut chunk, start) = (Vec::new(), [0; 2048], Instant::now());
    while !head.ends_with(b"\r\n\r\n") && !head.ends_with(b"\n\n") {
        let count = socket.read(&mut chunk)?;
        if count == 0 || head.len() > LONGEST_REQUEST || start.elapsed() > TIMEOUT {
            return Ok(());
        }
        head.extend_from_slice(&chunk[..count]);
    }
    let head = String::from_utf8_lossy(&head);
    let mut headers = head.lines().filter_map(|line| line.split_once(':'));
    let given_token = headers.find(|(name, _)| name.eq_ignore_ascii_case("authorization"));
    let given_token = given_token.and_then(|(_, value)| value.trim().strip_prefix("Bearer ")).unwrap_or("");
    let (status, body) = match head.split([' ', '?']).take(2).collect::<Vec<_>>()[..] {
        _ if shared.settings.token.as_ref().is_some_and(|token| !token.is(given_token)) => {
            ("401 Unauthorized\r\nWWW-Authenticate: Bearer", "the token is missing or wrong\n".to_owned())
        }
        ["GET", "/metrics"] => ("200 OK", exposition(&Snapshot::take(shared))),
        _ => ("404 Not Found", "there is only GET /metrics\n".to_owned()),
    };
    let kind = "text/plain; version=0.0.4; charset=utf-8";
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    socket.write_all((head + &body).as_bytes())
}

/// The statistics in Prometheus's text format.
fn exposition(Snapshot { numbers, errors, verbs, waits }: &Snapshot) -> String {
    let mut text = String::new();
    for &(name, value, is_counter) in numbers.iter().filter(|&&(name, ..)| name != "errors") {
        let (suffix, kind) = if is_counter { ("_total", "counter") } else { ("", "gauge") };
        let _ = writeln!(text, "# TYPE hedge_{name}{suffix} {kind}\nhedge_{name}{suffix} {value}");
    }
    text += "# TYPE hedge_errors_total counter\n";
    text.extend(errors.iter().map(|(code, count)| format!("hedge_errors_total{{code=\"{code}\"}} {count}\n")));
    let requests = verbs.iter().map(|(verb, timing)| (format!("verb=\"{verb}\""), timing)).collect::<Vec<_>>();
    let waits = waits.iter().map(|(what, timing)| (format!("for=\"{what}\""), timing)).collect();
    for (name, timings) in [("hedge_request", requests), ("hedge_wait", waits)] {
        let _ = writeln!(text, "# TYPE {name}_seconds summary");
        text.extend(timings.iter().map(|(label, timing)| summary(&format!("{name}_seconds"), label, timing)));
        let _ = writeln!(text, "# TYPE {name}_duration_seconds histogram");
        text.extend(timings.iter().map(|(label, timing)| buckets(&format!("{name}_duration_seconds"), label, timing)));
    }
    text
}

/// The lines of a Prometheus summary: the quantiles since the daemon started.
fn summary(name: &str, label: &str, timing: &Timing) -> String {
    let quantile = |(_, quantile): (_, f64)| {
        let seconds = timing.histogram.value_at_quantile(quantile) as f64 / 1e9;
        format!("{name}{{{label},quantile=\"{quantile}\"}} {seconds}\n")
    };
    QUANTILES.map(quantile).concat() + &totals(name, label, timing)
}

/// The lines of a Prometheus histogram: cumulative counts, from which Prometheus can compute quantiles over any period.
fn buckets(name: &str, label: &str, timing: &Timing) -> String {
    let bucket = |bound: &dyn Display, count| format!("{name}_bucket{{{label},le=\"{bound}\"}} {count}\n");
    let bounds = DECADES.flat_map(|power| [10, 25, 50].map(|tenths| tenths * 10u64.pow(power - 1)));
    let finite: String =
        bounds.map(|nanos| bucket(&(nanos as f64 / 1e9), timing.histogram.count_between(0, nanos))).collect();
    finite + &bucket(&"+Inf", timing.histogram.len()) + &totals(name, label, timing)
}

fn totals(name: &str, label: &str, Timing { histogram, total }: &Timing) -> String {
    format!("{name}_sum{{{label}}} {}\n{name}_count{{{label}}} {}\n", total.as_secs_f64(), histogram.len())
}
