//! The statistics for Prometheus: `GET /metrics` on a port of its own, one scrape at a time.

use std::fmt::Write as _;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use socket2::Socket;

use super::Shared;
use super::stats::{QUANTILES, Reading, Timing};

const LONGEST_REQUEST: usize = 16 << 10;
const PATIENCE: Duration = Duration::from_secs(2);

pub(super) fn run(shared: &Shared, listener: &Socket) {
    loop {
        match listener.accept() {
            Ok((socket, _)) => _ = answer(shared, socket),
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

fn answer(shared: &Shared, mut socket: Socket) -> io::Result<()> {
    socket.set_read_timeout(Some(PATIENCE)).and_then(|()| socket.set_write_timeout(Some(PATIENCE)))?;
    let (mut head, mut chunk, start) = (Vec::new(), [0; 2048], Instant::now());
    while !head.ends_with(b"\r\n\r\n") && !head.ends_with(b"\n\n") {
        let count = socket.read(&mut chunk)?;
        if count == 0 || head.len() > LONGEST_REQUEST || start.elapsed() > PATIENCE {
            return Ok(());
        }
        head.extend_from_slice(&chunk[..count]);
    }
    let head = String::from_utf8_lossy(&head);
    let mut headers = head.lines().filter_map(|line| line.split_once(':'));
    let shown = headers.find(|(name, _)| name.eq_ignore_ascii_case("authorization"));
    let shown = shown.and_then(|(_, value)| value.trim().strip_prefix("Bearer ")).unwrap_or("");
    let (status, body) = match head.split([' ', '?']).take(2).collect::<Vec<_>>()[..] {
        _ if shared.settings.token.as_ref().is_some_and(|token| !token.is(shown)) => {
            ("401 Unauthorized\r\nWWW-Authenticate: Bearer", "the token is missing or wrong\n".to_owned())
        }
        ["GET", "/metrics"] => ("200 OK", exposition(&Reading::take(shared))),
        _ => ("404 Not Found", "there is only GET /metrics\n".to_owned()),
    };
    let kind = "text/plain; version=0.0.4; charset=utf-8";
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    socket.write_all((head + &body).as_bytes())
}

fn exposition(Reading { numbers, errors, verbs, waits }: &Reading) -> String {
    let mut text = String::new();
    for &(name, value, grows) in numbers.iter().filter(|number| number.0 != "errors") {
        let (suffix, kind) = if grows { ("_total", "counter") } else { ("", "gauge") };
        let _ = writeln!(text, "# TYPE hedge_{name}{suffix} {kind}\nhedge_{name}{suffix} {value}");
    }
    text += "# TYPE hedge_errors_total counter\n";
    text.extend(errors.iter().map(|(code, count)| format!("hedge_errors_total{{code=\"{code}\"}} {count}\n")));
    text += "# TYPE hedge_request_seconds summary\n";
    text.extend(verbs.iter().map(|(verb, timing)| summary("request", &format!("verb=\"{verb}\""), timing)));
    text += "# TYPE hedge_wait_seconds summary\n";
    text.extend(waits.iter().map(|(what, timing)| summary("wait", &format!("for=\"{what}\""), timing)));
    text
}

fn summary(name: &str, label: &str, Timing { histogram, total }: &Timing) -> String {
    let quantile = |(_, quantile): (_, f64)| {
        let seconds = histogram.value_at_quantile(quantile) as f64 / 1e9;
        format!("hedge_{name}_seconds{{{label},quantile=\"{quantile}\"}} {seconds}\n")
    };
    let (sum, count) = (total.as_secs_f64(), histogram.len());
    QUANTILES.map(quantile).concat()
        + &format!("hedge_{name}_seconds_sum{{{label}}} {sum}\nhedge_{name}_seconds_count{{{label}}} {count}\n")
}
