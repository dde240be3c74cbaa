//! The daemon cancels the work of a client that has gone, but not of one that has only stopped sending.

use std::io::Write;
use std::net::Shutdown;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::daemon::{Daemon, rest};
use crate::{Folder, eventually};

fn with_loop(folder: &Folder) -> Daemon {
    let daemon = Daemon::start(folder, "--timeout 0");
    daemon.assert(&[("LOAD p loop ==> loop.", "OK")]);
    daemon
}

#[test]
fn a_client_that_has_stopped_sending_gets_no_urgent_data() {
    let folder = Folder::new();
    let daemon = with_loop(&folder);
    let mut stream = daemon.connect();
    socket2::SockRef::from(&stream).set_out_of_band_inline(true).unwrap();
    stream.write_all(b"PING\nNORM timeout_ms=700 p loop\nPING\n").unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_eq!(rest(stream), "OK pong\nERR budget the time limit of 700ms ran out\nOK pong\n");
}

#[test]
fn a_client_may_ask_that_the_end_of_its_stream_cancels_its_work() {
    let folder = Folder::new();
    let daemon = with_loop(&folder);
    daemon.assert(&[("HELLO on_eof=maybe", "ERR usage on_eof= takes finish or cancel")]);
    let stream = daemon.send("HELLO on_eof=cancel\nNORM p loop\n");
    eventually(|| daemon.statistic("slow_requests_running") == 1);
    stream.shutdown(Shutdown::Write).unwrap();
    eventually(|| daemon.statistic("slow_requests_running") == 0);
}

#[test]
fn the_work_of_a_client_that_is_interrupted_or_killed_is_cancelled() {
    let folder = Folder::new();
    let daemon = with_loop(&folder);
    for signal in [Signal::TERM, Signal::KILL] {
        let mut client =
            folder.command().args(["client", "--connect", &daemon.address, "NORM p loop"]).spawn().unwrap();
        eventually(|| daemon.statistic("slow_requests_running") == 1);
        kill_process(Pid::from_child(&client), signal).unwrap();
        client.wait().unwrap();
        eventually(|| daemon.statistic("slow_requests_running") == 0);
    }
}

#[test]
fn the_client_reports_input_that_ends_inside_a_program() {
    let folder = Folder::new();
    let daemon = with_loop(&folder);
    let run = folder.hedge(&format!("client --connect {}", daemon.address), "PING\nLOAD q <<END\na ==> b.\n");
    assert!(run.status == 2 && run.out.starts_with("OK pong\n") && (run.out + &run.err).contains("END"));
    daemon.assert(&[("PROGRAMS", "ROW p\nOK")]);
}

#[test]
fn interrupting_a_remote_bulk_run_cancels_its_job() {
    let folder = Folder::new();
    let daemon = with_loop(&folder);
    daemon.assert(&[("APPEND c loop", "OK")]);
    let words = ["db", "--connect", &daemon.address, "normalize", "-f", "peano.rho", "c", "d"];
    let client = folder.command().args(words).stderr(Stdio::piped()).spawn().unwrap();
    eventually(|| daemon.exchange("JOB 1\n").starts_with("OK state=running"));
    kill_process(Pid::from_child(&client), Signal::INT).unwrap();
    let message = String::from_utf8(client.wait_with_output().unwrap().stderr).unwrap();
    assert!(message.contains("job 1") && message.contains("cancelled"), "{message}");
    daemon.assert(&[("JOB 1", "OK state=cancelled done=0 failed=0 total=1")]);
}
