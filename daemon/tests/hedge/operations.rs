//! Running the daemon as a service: settings, tokens, sockets, signals, logs and metrics.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;

use crate::daemon::{Daemon, rest};
use crate::{Folder, eventually};

const SAMPLE: &str = include_str!("../../../config/hedge.toml");

fn scrape(address: &str, head: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{head}\r\n\r\n").unwrap();
    rest(stream)
}

#[test]
fn flags_override_the_environment_which_overrides_the_file() {
    let folder = Folder::new().with("h.toml", "threads = 3\nmax_steps = 7\nmax_line = \"1K\"\nno_memo = true\n");
    let environment = [("HEDGE_THREADS", "4"), ("HEDGE_MAX_STEPS", "8")];
    let daemon = Daemon::with_environment(&folder, "--config h.toml --threads 5", &environment);
    assert_eq!(daemon.statistic("workers"), 5);
    daemon.assert(&[
        ("LOAD p a ==> a.\nNORM p a", "OK\nERR budget the limit of 8 steps ran out"),
        (&"a".repeat(2000), "ERR too-large a request may have at most 1024 bytes (max_line)"),
    ]);
}

#[test]
fn a_bad_setting_is_named_with_its_place() {
    for (text, message) in [
        ("\nmax_lines = 1", "h.toml:2:1: unknown setting `max_lines`; did you mean `max_line`?"),
        ("threads = \"many\"", "h.toml:1:1: bad value for `threads`"),
        ("log_format = \"xml\"", "expected one of text, json"),
        ("token = secret", "h.toml:1:9: "),
    ] {
        let run = Folder::new().with("h.toml", text).hedge("serve --listen 127.0.0.1:0 --config h.toml", "");
        run.assert(2, "", message);
        assert!(!run.err.contains("secret"));
    }
}

#[test]
fn the_sample_file_has_every_setting_with_its_default() {
    let is_setting = |line: &&str| line.starts_with('#') && !line.starts_with("# ") && line.contains(" = ");
    let settings: Vec<_> = SAMPLE.lines().filter(is_setting).map(|line| &line[1..]).collect();
    let folder = Folder::new().with("all.toml", &settings.join("\n"));
    let help = folder.hedge("serve --help", "").out;
    for line in help.lines().filter_map(|line| line.trim().strip_prefix("--")) {
        let name = line.split(' ').next().unwrap().replace('-', "_");
        let value = settings.iter().find_map(|line| line.strip_prefix(&format!("{name} = ")));
        assert_eq!(value.is_none(), ["config", "profile", "trace"].contains(&&*name), "{name}");
        let text = help.split_once(line).unwrap().1.split("\n      --").next().unwrap();
        let default = text.split_once("[default: ").map(|(_, rest)| rest.split(']').next().unwrap());
        let plain = default.filter(|default| !default.contains(' '));
        assert!(plain.is_none_or(|default| value.unwrap().trim_matches('"') == default), "{name}");
    }
    let daemon = Daemon::start(&folder, "--config all.toml --token t --metrics 127.0.0.1:0");
    daemon.assert(&[("AUTH t", "OK")]);
}

#[test]
fn an_address_that_is_not_loopback_needs_a_token() {
    Folder::new().hedge("serve --listen 0.0.0.0:0", "").assert(2, "", "is not loopback, so it needs a token");
}

#[test]
fn nothing_runs_without_the_token_and_no_log_has_it() {
    let folder = Folder::new().with("token", "sesame\n");
    let mut daemon =
        Daemon::start(&folder, "--token-file token --log-level trace --slow-log 0.000001 --metrics 127.0.0.1:0");
    let refusal = "ERR auth this daemon has a token; send AUTH TOKEN first";
    daemon.assert(&[("PUT c k a", refusal), ("LOAD p <<E\nAUTH sesame\nE", refusal), ("sesame", refusal)]);
    daemon.assert(&[("AUTH sesam\nAUTH sesame", "ERR auth the token is wrong")]);
    daemon.assert(&[("auth sesame\nCOLLECTIONS", "OK\nOK")]);
    let client = format!("client --connect {} PING", daemon.address);
    folder.hedge(&client, "").assert(4, &format!("{refusal}\n"), "");
    folder.hedge(&format!("{client} --token-file token"), "").assert(0, "OK pong\n", "");

    let metrics = daemon.output.next().unwrap().unwrap().replace("metrics on ", "");
    assert!(scrape(&metrics, "GET /metrics HTTP/1.1").starts_with("HTTP/1.1 401"));
    assert!(scrape(&metrics, "GET /metrics HTTP/1.1\r\nAuthorization: Bearer sesame").starts_with("HTTP/1.1 200"));
    assert!(daemon.log().contains("wrong token") && !daemon.log().contains("sesam"), "{}", daemon.log());
}

#[test]
fn a_unix_socket_serves_too_even_after_a_kill() {
    let folder = Folder::new();
    drop(Daemon::start(&folder, "--listen unix:h.sock"));
    let (mut daemon, path) = (Daemon::start(&folder, "--listen unix:h.sock"), folder.0.path().join("h.sock"));
    let mut stream = UnixStream::connect(&path).unwrap();
    stream
        .write_all(b"LOAD p a ==> a.\nNORM timeout_ms=100 p a\n")
        .and_then(|()| stream.shutdown(Shutdown::Write))
        .unwrap();
    assert_eq!(rest(stream), "OK\nERR budget the time limit of 100ms ran out\n");
    folder.hedge("client --connect unix:h.sock PING", "").assert(0, "OK pong\n", "");

    let mut gone = UnixStream::connect(&path).unwrap();
    gone.write_all(b"NORM p a\n").unwrap();
    eventually(|| daemon.statistic("slow_requests_running") == 1);
    drop(gone);
    eventually(|| daemon.statistic("slow_requests_running") == 0);
    daemon.terminate();
    assert!(daemon.exit_status() == Some(0) && !path.exists());
}

#[test]
fn sigterm_answers_what_has_arrived_and_then_ends() {
    let folder = Folder::new();
    let mut daemon = Daemon::start(&folder, "--drain-timeout 100");
    daemon.assert(&[("LOAD p a ==> a.", "OK")]);
    let (idle, busy) = (daemon.connect(), daemon.send("NORM timeout_ms=400 p a\nPUT c k v\n"));
    daemon.terminate();
    assert_eq!([rest(idle), rest(busy)], ["", "ERR budget the time limit of 400ms ran out\nOK\n"]);
    assert_eq!(daemon.exit_status(), Some(0));
    folder.hedge("db export c", "").assert(0, "v\n", "");
}

#[test]
fn sigterm_abandons_an_endless_request() {
    let folder = Folder::new();
    let mut daemon = Daemon::start(&folder, "--drain-timeout 0.1 --timeout 0");
    daemon.assert(&[("LOAD p a ==> a.", "OK")]);
    let _busy = daemon.send("NORM p a\n");
    daemon.terminate();
    assert_eq!(daemon.exit_status(), Some(0));
}

#[test]
fn statistics_and_metrics_count_each_verb() {
    let folder = Folder::new();
    let mut daemon = Daemon::start(&folder, "--metrics 127.0.0.1:0");
    daemon.exchange("NORM - a\nNORM - b\nNORM q a\nPUT c k f(a)\n");
    let counts = ["requests", "norm_count", "put_count", "errors_not_found", "store_nodes"];
    assert_eq!(counts.map(|name| daemon.statistic(name)), [4, 3, 1, 1, 4]);
    assert!((1..=daemon.statistic("norm_max_us")).contains(&daemon.statistic("norm_p50_us")));

    let address = daemon.output.next().unwrap().unwrap().replace("metrics on ", "");
    let page = scrape(&address, "GET /metrics HTTP/1.1");
    for line in [
        "hedge_request_seconds_count{verb=\"norm\"} 3",
        "hedge_request_duration_seconds_bucket{verb=\"norm\",le=\"50\"} 3",
        "hedge_request_duration_seconds_bucket{verb=\"norm\",le=\"+Inf\"} 3",
        "hedge_request_duration_seconds_count{verb=\"put\"} 1",
        "hedge_errors_total{code=\"not-found\"} 1",
    ] {
        assert!(page.lines().any(|found| found == line), "{page}");
    }
    assert!(scrape(&address, "GET / HTTP/1.1").starts_with("HTTP/1.1 404"));
}

#[test]
fn a_slow_request_is_logged_on_one_line() {
    for format in ["text", "json"] {
        let folder = Folder::new();
        let daemon = Daemon::start(&folder, &format!("--slow-log 0.000001 --log-level warn --log-format {format}"));
        daemon.exchange("LOAD p <<E\nforged\r\u{1b}[2J\u{85}\u{2028}\nE\n");
        let log = daemon.log();
        let lines: Vec<_> = log.trim_end().split(|c: char| c.is_control() || c == '\u{2028}').collect();
        assert!(lines.len() == 1 && log.contains("forged") && log.contains("a request was slow"), "{log:?}");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&log).is_ok(), format == "json");
    }
}

#[test]
fn a_log_that_nobody_reads_loses_lines_and_stops_nothing() {
    let folder = Folder::new();
    // The shell opens the pipe for reading too, and nothing ever reads it.
    let mut daemon = Daemon::after("mkfifo unread; exec 2<>unread", &folder, "--slow-log 0.000000001");
    let requests = format!("NORM - {}\n", "a".repeat(200)).repeat(200);
    eventually(|| daemon.exchange(&requests).lines().count() == 200 && daemon.statistic("log_lines_dropped") > 0);
    daemon.terminate();
    assert_eq!(daemon.exit_status(), Some(0));
}
