//! The daemon's limits, and clients that ask too much, go away or never read.

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::time::Duration;

use crate::daemon::{Daemon, rest};
use crate::{Folder, PEANO, eventually};

fn with_peano(folder: &Folder, flags: &str) -> Daemon {
    let daemon = Daemon::start(folder, flags);
    daemon.assert(&[(&format!("LOAD p {PEANO} twice(X) ==> p(X, X)."), "OK")]);
    daemon
}

#[test]
fn an_overlong_line_is_refused_after_the_earlier_requests_are_answered() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--max-line 1K");
    let refusal = "ERR too-large a request may have at most 1024 bytes (max_line)\n";
    for length in [1100, 3_000_000] {
        let replies = daemon.exchange(format!("PING\nPUT c k {}\nPING\n", "a".repeat(length)));
        assert_eq!(replies, format!("OK pong\n{refusal}"));
    }
    assert_eq!(rest(daemon.send("a".repeat(2000))), refusal);
}

#[test]
fn a_refusal_names_its_limit_and_the_connection_goes_on() {
    let folder = Folder::new();
    let program = format!("LOAD q <<END\n{}END", "a ==> b.\nPING\n".repeat(100));
    let huge = format!("NORM p {}a{}", "twice(".repeat(60), ")".repeat(60));
    with_peano(&folder, "--max-reply 1K --max-program 1K --max-steps 100").assert(&[
        (&program, "ERR too-large a program may have at most 1024 bytes (max_program)"),
        (&huge, "ERR too-large a line of a reply may have at most 1024 bytes (max_reply)"),
        ("NORM steps=1000 p loop", "ERR budget the limit of 100 steps ran out"),
        ("PING", "OK pong"),
    ]);
}

#[test]
fn all_requests_share_one_ceiling_on_memory() {
    let folder = Folder::new();
    let daemon = with_peano(&folder, "--max-total-memory 32M");
    let replies = daemon.exchange("NORM p grow(z)\nNORM p plus(z, z)\n");
    assert!(replies.starts_with("ERR busy ") && replies.ends_with("(max_total_memory)\nOK z\n"), "{replies}");
    eventually(|| daemon.statistic("request_memory_bytes") < 1 << 20);
}

#[test]
fn large_terms_held_for_slow_readers_count_against_the_total_memory() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--max-total-memory 64M");
    daemon.exchange(format!("APPEND c \"{}\"\n", "a".repeat(3 << 20)).repeat(8));
    let _readers: Vec<_> = (0..20).map(|_| daemon.send("SCAN c\n")).collect();
    eventually(|| daemon.statistic("errors_busy") >= 10);
}

#[test]
fn a_connection_over_the_limit_gets_an_error() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--max-connections 2");
    let held = [daemon.connect(), daemon.connect()];
    assert_eq!(rest(daemon.connect()), "ERR busy the daemon may have at most 2 connections (max_connections)\n");
    drop(held);
    eventually(|| BufReader::new(daemon.send("PING\n")).lines().next().unwrap().is_ok_and(|line| line == "OK pong"));
}

#[test]
fn an_idle_connection_is_closed() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--idle-timeout 0.3");
    assert_eq!(rest(daemon.send("PING\n")), "OK pong\n");
}

#[test]
fn endless_requests_hold_up_nobody_and_end_with_their_connections() {
    let folder = Folder::new();
    let daemon = with_peano(&folder, "--threads 2 --timeout 0");
    let busy: Vec<_> = (0..6).map(|_| daemon.send("NORM p loop\nNORM p loop\n")).collect();
    eventually(|| daemon.statistic("slow_requests_running") >= 6);
    daemon.assert(&[("NORM p plus(z, a)", "OK a")]);
    for mut stream in busy {
        socket2::SockRef::from(&stream).set_linger(Some(Duration::ZERO)).unwrap();
        stream.set_nonblocking(true).unwrap();
        assert_eq!(stream.read(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    }
    eventually(|| daemon.statistic("slow_requests_running") == 0 && daemon.statistic("connections") == 1);
}

#[test]
fn a_client_that_has_only_stopped_sending_gets_its_slow_replies() {
    let folder = Folder::new();
    let late = "ERR budget the time limit of 150ms ran out\n";
    let replies = with_peano(&folder, "").exchange("NORM timeout_ms=150 p loop\n".repeat(2) + "PING\n");
    assert_eq!(replies, format!("{late}{late}OK pong\n"));
}

#[test]
fn a_slow_request_over_the_limit_is_refused() {
    let folder = Folder::new();
    let daemon = with_peano(&folder, "--timeout 0 --max-slow-requests 1");
    let first = daemon.send("NORM p loop\n");
    std::thread::sleep(Duration::from_millis(300));
    let second = daemon.send("NORM p loop\n");
    let refusal = "ERR busy the daemon may have at most 1 slow requests at a time (max_slow_requests)";
    assert_eq!(BufReader::new(second).lines().next().unwrap().unwrap(), refusal);
    drop(first);
}

#[test]
fn a_client_that_never_reads_is_paused_and_at_last_closed() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--stall-timeout 1");
    let (mut flooding, requests) = (daemon.connect(), format!("NORM - \"{}\"\n", "a".repeat(1000)).repeat(1000));
    let _streaming = daemon.send("QUERY - between(1, 1000000000000, X)\n");
    let megabytes = (0..500).take_while(|_| flooding.write_all(requests.as_bytes()).is_ok()).count();
    assert!(megabytes < 100, "it took {megabytes} MB");
    eventually(|| daemon.statistic("connections") == 1 && daemon.statistic("slow_requests_running") == 0);
    assert_eq!(daemon.log().matches("stall_timeout").count(), 2);
}

#[test]
fn a_request_finishes_on_the_program_that_it_began_with() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    daemon.assert(&[("LOAD p wait ==> old :- stored(c, go, _). wait ==> wait.", "OK")]);
    let waiting = daemon.send("NORM p wait\nNORM p wait\nQUIT\n");
    eventually(|| daemon.statistic("slow_requests_running") == 1);
    daemon.assert(&[("LOAD p wait ==> new.", "OK"), ("PUT c go now", "OK")]);
    assert_eq!(rest(waiting), "OK old\nOK new\nOK\n");
}
