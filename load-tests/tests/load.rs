//! Tests `hedge-load` against mock servers that misbehave on purpose.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;

use serde_json::Value;

/// Runs a script on one connection to a mock server. The server calls `answer` with each request's number and last
/// word, and disconnects on `None`. Returns the exit status, the JSON report and the chart.
fn run(script: &str, flags: &str, answer: fn(usize, &str) -> Option<String>) -> (Option<i32>, Value, String) {
    let (listener, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    let line = format!(
        "--connect {} -c 1 --warmup 0 --json --chart c.svg --requests r {flags}",
        listener.local_addr().unwrap()
    );
    std::thread::spawn(move || {
        let stream = listener.accept().unwrap().0;
        for (number, request) in BufReader::new(&stream).lines().map_while(Result::ok).enumerate() {
            let Some(reply) = answer(number, request.rsplit(' ').next().unwrap()) else { return };
            let _ = (&stream).write_all(reply.as_bytes());
        }
    });
    std::fs::write(folder.path().join("r"), script).unwrap();
    let output =
        Command::new(env!("CARGO_BIN_EXE_hedge-load")).args(line.split(' ')).current_dir(&folder).output().unwrap();
    let chart = std::fs::read_to_string(folder.path().join("c.svg")).unwrap();
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap(), chart)
}

#[test]
fn a_run_with_correct_replies_passes_and_draws_a_chart() {
    let script = "\u{feff}% a comment\r\nECHO {n}\r\n< ROW {n}\r\n< OK\r\n\r\nANY thing";
    let (status, report, chart) = run(script, "-d 0.3 --depth 4", |_, word| Some(format!("ROW {word}\nOK\n")));
    assert!(status == Some(0) && report["checked"].as_u64() >= Some(4), "{report}");
    assert!(chart.starts_with("<svg") && chart.contains("<polyline") && !chart.contains("NaN"));
}

#[test]
fn wrong_replies_errors_and_lost_connections_are_counted() {
    let answer = |number: usize, _: &str| ["OK a\n", "OK b\n", "ERR busy\n"].get(number).map(|&reply| reply.to_owned());
    let (status, report, _) = run("GET a\n< OK a\n", "-d 60", answer);
    let counts =
        ["checked", "wrong", "errors", "unanswered", "lost_connections"].map(|name| report[name].as_u64().unwrap());
    assert_eq!((status, counts), (Some(1), [3, 1, 1, 1, 1]));
}

#[test]
fn at_a_fixed_rate_a_stall_counts_for_every_request_that_it_held_up() {
    let answer = |number, _: &str| {
        std::thread::sleep(Duration::from_millis(if number == 0 { 1000 } else { 0 }));
        Some("OK\n".to_owned())
    };
    let (status, report, _) = run("PING", "-d 1 --rate 100 --grace 100", answer);
    assert_eq!((status, report["checked"].as_u64()), (Some(0), Some(100)));
    assert!(report["latency_ms"]["p50"].as_f64() > Some(400.0), "{report}");
}
