//! How Hedge behaves when the system is short of memory, address space or file descriptors.

use std::io::{BufRead, BufReader, Write};

use crate::daemon::{Daemon, rest};
use crate::{Folder, PEANO, run};

const REFUSAL: &str = "the system refused the memory";

#[test]
fn a_hundred_programs_work_within_four_gigabytes() {
    for limit in ["ulimit -v 4000000", "ulimit -d 4000000"] {
        let folder = Folder::new();
        let daemon = Daemon::after(limit, &folder, "--threads 8");
        let each = |request: fn(usize) -> String| daemon.exchange((0..100).map(request).collect::<String>());
        assert_eq!(each(|number| format!("LOAD p{number} {PEANO}\n")), "OK\n".repeat(100));
        assert_eq!(each(|number| format!("NORM p{number} plus(s(z), z)\n")), "OK s(z)\n".repeat(100));
        daemon.assert(&[("PUT c k f(a)\nGET c k\nQUERY - functor(T, f, 0)", "OK\nOK f(a)\nROW T = f\nOK 1")]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn requests_that_run_short_of_memory_together_each_get_an_answer() {
    for limit in ["ulimit -v 1500000", "ulimit -d 800000"] {
        let folder = Folder::new();
        let daemon = Daemon::after(limit, &folder, "");
        daemon.assert(&[("LOAD p loop(N) ==> loop(M) :- M is N + 1.", "OK")]);
        std::thread::scope(|scope| {
            for _ in 0..60 {
                scope.spawn(|| {
                    let reply = daemon.exchange("NORM timeout_ms=400 p loop(0)\n");
                    assert!(reply.starts_with("ERR budget") || reply.starts_with("ERR busy"), "{reply}");
                });
            }
        });
        daemon.assert(&[("NORM p a", "OK a")]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_refused_allocation_fails_only_its_own_request() {
    for limit in ["ulimit -v 1000000", "ulimit -d 600000"] {
        let folder = Folder::new();
        let daemon = Daemon::after(limit, &folder, "--threads 1 --max-memory 100G --max-total-memory 100G --timeout 0");
        daemon.assert(&[(&format!("LOAD p {PEANO} wide(X) ==> wide(p(X, X, X, X, X, X, X, X, X))."), "OK")]);
        for request in ["NORM p grow(z)", "NORM p wide(z)", "QUERY - functor(T, f, 200000000)"] {
            let replies = daemon.exchange(format!("{request}\nNORM p plus(z, a)\nPUT c k v\n"));
            assert!(replies.contains(REFUSAL) && replies.ends_with("\nOK a\nOK\n"), "{limit}, {request}: {replies}");
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_import_that_runs_out_of_memory_is_an_error() {
    let folder = Folder::new().with("wide.terms", &format!("f({}a)\n", "\"text\", 1, ".repeat(3_000_000)));
    folder.hedge("db import c", "a\n").assert(0, "", "");
    let refused = run(folder.command_after("ulimit -d 150000"), &["db", "import", "c", "wide.terms"], "");
    assert!(refused.status > 0 && refused.err.contains(REFUSAL), "{refused:?}");
    folder.hedge("db export c", "").assert(0, "a\n", "");
}

#[test]
fn a_connection_refused_for_the_limit_on_open_files_is_told_that_limit() {
    let folder = Folder::new();
    let daemon = Daemon::after("ulimit -n 44", &folder, "");
    let mut held: Vec<_> = (0..3).map(|_| daemon.connect()).collect();
    assert_eq!(rest(daemon.connect()), "ERR busy the daemon may have at most 3 connections (ulimit -n)\n");
    held[0].write_all(b"PUT c k v\nGC\nPUT c k w\nQUIT\n").unwrap();
    assert!(rest(&held[0]).lines().all(|reply| reply.starts_with("OK")));
}

#[cfg(target_os = "linux")]
#[test]
fn writes_go_on_after_a_moment_without_file_descriptors() {
    use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
    let folder = Folder::new();
    folder.hedge("db import c", "a\n").assert(0, "", "");
    let daemon = Daemon::start(&folder, "");
    let (stream, maximum) = (daemon.connect(), getrlimit(Resource::Nofile).maximum);
    let ask = |request: &str| {
        writeln!(&stream, "{request}").unwrap();
        BufReader::new(&stream).lines().next().unwrap().unwrap()
    };
    let allow = |current| prlimit(Some(Pid::from_child(&daemon.child)), Resource::Nofile, Rlimit { current, maximum });
    assert_eq!(ask("PING"), "OK pong");
    for (request, reply) in [("PUT c k v", "ERR store"), ("PUT c k w", "OK"), ("GC", "ERR store")] {
        allow(Some(0)).unwrap();
        assert!(ask(request).starts_with(reply), "{request}");
        allow(maximum).unwrap();
        assert_eq!(ask("PUT c k v"), "OK");
    }
}
