//! Bulk jobs in the daemon.

use crate::daemon::Daemon;
use crate::{Folder, eventually};

/// The term `wait` has no normal form until the store has `go/now`.
const RULES: &str =
    "LOAD p f(X) ==> g(X). wait ==> done :- stored(go, now, _). wait ==> wait. inv(X) ==> Y :- Y is 1 / X.";

fn await_status(daemon: &Daemon, job: u32, status: &str) {
    eventually(|| daemon.exchange(format!("JOB {job}\n")) == format!("OK {status}\n"));
}

#[test]
fn a_job_records_its_failures_and_the_next_job_reads_its_results() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    daemon.assert(&[
        (RULES, "OK"),
        ("APPEND c f(1)\nAPPEND c wait\nAPPEND c inv(0)", "OK\nOK\nOK"),
        ("BULK p missing d", "ERR not-found the store has no collection named missing"),
        ("BULK steps=100 p c d\nLOAD p g(X) ==> h(X).\nBULK p d e", "OK 1\nOK\nOK 2"),
        ("JOB 3", "ERR not-found there is no job 3"),
    ]);
    await_status(&daemon, 2, "state=done done=1 failed=0 total=1");
    daemon.assert(&[
        ("JOB 1\nSCAN e", "OK state=done done=1 failed=2 total=3\nROW 1 h(1)\nOK"),
        ("QUERY - stored('d/failed', K, budget(_))", "ROW K = 2\nOK 1"),
        ("NORM - @d/failed/2", "OK budget(\"the limit of 100 steps ran out\")"),
    ]);
}

#[test]
fn a_job_goes_on_after_a_kill_and_after_collecting_garbage() {
    let folder = Folder::new();
    folder.hedge("db import c", "f(1)\nwait\nf(2)\n").assert(0, "", "");
    let daemon = Daemon::start(&folder, "--threads 2 --timeout 0");
    daemon.assert(&[(RULES, "OK"), ("BULK p c d", "OK 1"), ("UNLOAD p", "OK")]);
    drop(daemon);

    let daemon = Daemon::start(&folder, "--threads 2 --timeout 0");
    assert!(daemon.exchange("JOB 1\n").starts_with("OK state=running"));
    assert!(daemon.exchange("GC\n").starts_with("OK nodes_before="));
    daemon.assert(&[("PUT go now yes", "OK")]);
    await_status(&daemon, 1, "state=done done=3 failed=0 total=3");
    daemon.assert(&[("SCAN d", "ROW 1 g(1)\nROW 2 done\nROW 3 g(2)\nOK")]);
}

#[test]
fn a_cancelled_job_stays_cancelled() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--timeout 0 --max-jobs 1");
    let cancelled = "OK state=cancelled done=0 failed=0 total=1";
    daemon.assert(&[
        (RULES, "OK"),
        ("APPEND c wait\nBULK p c d", "OK\nOK 1"),
        ("BULK p c e", "ERR busy the daemon may have at most 1 unfinished jobs (max_jobs)"),
        ("CANCEL 1", "OK"),
        ("JOB 1", cancelled),
    ]);
    drop(daemon);
    Daemon::start(&folder, "").assert(&[("JOB 1", cancelled)]);
}

#[test]
fn a_term_that_met_a_busy_daemon_is_tried_again() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--max-total-memory 48M");
    let rules = "LOAD p count(0) ==> z. count(N) ==> s(count(M)) :- M is N - 1. top(s(_)) ==> done.";
    daemon.assert(&[(rules, "OK"), ("APPEND c top(count(600000))", "OK")]);
    let holding = daemon.send("a".repeat(47 << 20));
    eventually(|| daemon.statistic("request_memory_bytes") > 46 << 20);
    daemon.assert(&[("BULK p c d", "OK 1")]);
    await_status(&daemon, 1, "state=done done=0 failed=1 total=1");
    drop(holding);
    eventually(|| daemon.statistic("request_memory_bytes") < 1 << 20);
    daemon.assert(&[("BULK p c d", "OK 2")]);
    await_status(&daemon, 2, "state=done done=1 failed=0 total=1");
}
