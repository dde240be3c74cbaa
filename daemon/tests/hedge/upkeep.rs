//! Sharing a store among readers, collecting its garbage, and saving what is left of a damaged one.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;
use std::time::SystemTime;

use crate::daemon::{Daemon, rest};
use crate::{Folder, eventually};

fn last_change(path: &Path) -> SystemTime {
    let inner = std::fs::read_dir(path).into_iter().flatten().map(|entry| last_change(&entry.unwrap().path()));
    inner.fold(path.metadata().unwrap().modified().unwrap(), SystemTime::max)
}

/// Eight megabytes of different strings.
fn bulky_terms() -> String {
    (0..800).map(|number| format!("\"{}\"\n", format!("{number:010}").repeat(1000))).collect()
}

#[test]
fn commands_that_only_read_share_the_store_and_change_nothing() {
    let folder = Folder::new();
    folder.hedge("db import c", bulky_terms() + "f(a)\n").assert(0, "", "");
    let before = last_change(&folder.0.path().join("hedge-data"));
    let mut export = folder.command().args(["db", "export", "c"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(export.stdout.take().unwrap());
    output.fill_buf().unwrap();
    for command in ["db list", "db match c f(X)", "db check", "db backup", "query --data hedge-data stored(c,801,X)"] {
        assert_eq!(folder.hedge(command, "").status, 0, "{command}");
    }
    folder.hedge("db import c", "b\n").assert(4, "", "in use");
    assert!(rest(output).ends_with("\nf(a)\n") && export.wait().unwrap().success());
    assert_eq!(last_change(&folder.0.path().join("hedge-data")), before);
}

#[test]
fn the_daemon_collects_garbage_by_itself_unless_told_not_to() {
    let daemons = ["--auto-gc 0", ""].map(|flags| {
        let folder = Folder::new();
        folder.hedge("db import junk", bulky_terms()).assert(0, "", "");
        let daemon = Daemon::start(&folder, flags);
        daemon.assert(&[("PUT c k v\nDROP junk", "OK\nOK")]);
        (daemon, folder)
    });
    let [(unwilling, _), (willing, _)] = &daemons;
    eventually(|| willing.statistic("garbage_collections") == 1);
    willing.assert(&[("GET c k\nPUT c l w", "OK v\nOK")]);
    assert!(willing.statistic("store_nodes") < 10 && unwilling.statistic("store_nodes") > 800);
}

#[test]
fn writers_waiting_for_garbage_collection_do_not_block_readers() {
    let folder = Folder::new();
    folder.hedge("db import c", (0..300_000).map(|n| format!("f({n})\n")).collect::<String>()).assert(0, "", "");
    let daemon = Daemon::start(&folder, "--max-slow-requests 2 --threads 2");
    daemon.assert(&[("PUT d k v", "OK")]);
    eventually(|| {
        let collecting = daemon.send("GC\nQUIT\n");
        let writers: Vec<_> = (0..40).map(|key| daemon.send(format!("PUT d {key} v\nQUIT\n"))).collect();
        let have_waited = daemon.statistic("connections_postponed") > 10;
        daemon.assert(&[("GET d k\nPING", "OK v\nOK pong")]);
        writers.into_iter().for_each(|writer| assert_eq!(rest(writer), "OK\nOK\n"));
        assert!(rest(collecting).starts_with("OK nodes_before="));
        have_waited
    });
}

#[test]
fn salvage_copies_the_sound_terms_and_lists_the_other_keys() {
    let (folder, terms) = (Folder::new(), bulky_terms());
    folder.hedge("db import c", &terms).assert(0, "", "");
    folder.hedge("db salvage whole", "").assert(0, "", "terms stored in whole: 800");
    let path = folder.0.path().join("hedge-data/sled/db");
    let (mut bytes, victim) = (std::fs::read(&path).unwrap(), format!("{:010}", 400).repeat(2));
    while let Some(at) = memchr::memmem::find(&bytes, victim.as_bytes()) {
        bytes[at..at + victim.len()].fill(b'x');
    }
    std::fs::write(&path, &bytes).unwrap();
    folder.hedge("db check", "").assert(4, "", "salvage");

    let run = folder.hedge("db salvage new", "");
    let lost: Vec<usize> = run.out.lines().map(|line| line.strip_prefix("c\t").unwrap().parse().unwrap()).collect();
    assert!(run.status == 4 && lost.contains(&401) && lost.len() < 10, "{run:?}");
    let kept: String =
        terms.split_inclusive('\n').zip(1..).filter(|(_, key)| !lost.contains(key)).map(|(line, _)| line).collect();
    assert!(folder.hedge("db --data new export c", "").out == kept && std::fs::read(&path).unwrap() == bytes);
}
