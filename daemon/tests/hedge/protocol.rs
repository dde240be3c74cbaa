//! `hedge serve` and `hedge client`, on a free loopback port.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::Shutdown;

use crate::daemon::Daemon;
use crate::{Folder, PEANO, hedge_in};

#[test]
fn a_request_sees_the_effects_of_earlier_requests() {
    Daemon::start(&Folder::new(), "--threads 2").assert(&[
        ("ping\r", "OK pong"),
        ("HELLO", "OK hedge 1"),
        (&format!("LOAD peano {PEANO}"), "OK"),
        ("NORM peano plus(s(z), s(z))", "OK s(s(z))"),
        ("PUT sums one plus(z, 'A b')", "OK"),
        ("GET sums one", "OK plus(z,'A b')"),
        ("NORM strategy=outermost peano @sums/one", "OK 'A b'"),
        ("LOAD format=rec r <<END\nCONS\n a : -> S\n b : -> S\nRULES\n a -> b\nEND", "OK"),
        ("NORM r a", "OK b"),
        ("QUIT\nPING", "OK"),
    ]);
}

#[test]
fn the_connection_survives_an_error() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 2");
    daemon.assert(&[
        (&format!("LOAD p {PEANO} inv(X) ==> Y :- Y is 1 / X."), "OK"),
        ("FROB", "ERR usage unknown verb FROB; HELP lists the verbs"),
        ("GET c", "ERR usage the form is GET [program=NAME] [pretty=yes] COLLECTION KEY"),
        ("GET c k", "ERR not-found no term is stored under c/k"),
        ("NORM q a", "ERR not-found no program is named q"),
        ("NORM p f(", "ERR syntax 1:3: expected a term, found the end of the input"),
        ("NORM p inv(0)", "ERR eval p:1:109: division by zero"),
        ("NORM steps=10 p loop", "ERR budget the limit of 10 steps ran out"),
        ("NORM timeout_ms=20 p loop", "ERR budget the time limit of 20ms ran out"),
        ("NORM memory=1M p grow(z)", "ERR budget the memory limit of 1 MiB ran out"),
        ("NORM p plus(z, z)", "OK z"),
    ]);
    assert_eq!(daemon.exchange(b"PING \xff\nPING\n"), "ERR syntax the request is not UTF-8 from byte 6\nOK pong\n");
}

#[test]
fn reloading_a_program_discards_its_memoised_results() {
    let rules = |base| format!("LOAD p f(0) ==> {base}. f(N) ==> X :- M is N - 1, f(M) =>* X.");
    Daemon::start(&Folder::new(), "--threads 1").assert(&[
        (&rules("old"), "OK"),
        ("NORM p f(50000)", "OK old"),
        (&rules("Broken"), "ERR syntax p:1:10: `Broken` has no value here: no left side or earlier condition binds it"),
        ("NORM p f(50000)", "OK old"),
        (&rules("new"), "OK"),
        ("NORM p f(50000)", "OK new"),
    ]);
}

#[test]
fn acknowledged_writes_survive_a_kill() {
    let folder = Folder::new();
    Daemon::start(&folder, "--threads 2").assert(&[("LOAD p a ==> b.", "OK"), ("PUT c 1 f(a)", "OK")]);
    folder.hedge("db import c", "g(a)").assert(0, "", "");
    let daemon = Daemon::start(&folder, "--threads 2");
    daemon.assert(&[("NORM p @c/1", "OK f(b)"), ("GET c 2", "OK g(a)")]);
    folder.hedge("db export c", "").assert(4, "", "in use by another process");
}

#[test]
fn a_write_that_may_be_cut_short_is_refused() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 1");
    assert!(daemon.exchange("PUT c k 1234").starts_with("ERR usage the request has no line end"));
    assert_eq!(daemon.exchange("GET c k"), "ERR not-found no term is stored under c/k\n");
}

#[test]
fn an_http_request_runs_nothing() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 1");
    assert_eq!(
        daemon.exchange("POST / HTTP/1.1\r\n\r\nPUT c k a\n"),
        "ERR usage this is Hedge's line protocol, not HTTP\n"
    );
    daemon.assert(&[("GET c k", "ERR not-found no term is stored under c/k")]);
}

#[test]
fn the_client_pipelines_any_amount_and_reports_the_worst_reply() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 2");
    let client = |requests: &[&str], input: &str| {
        hedge_in(folder.0.path(), &[&["client", "--connect", &daemon.address], requests].concat(), input)
    };
    let replies = "OK\nERR budget the limit of 5 steps ran out\nOK pong\n";
    client(&[&format!("LOAD p {PEANO}"), "NORM steps=5 p loop", "PING"], "").assert(3, replies, "");
    client(&["LOAD format=rho q % END0\na ==> b.\nb ==> c.", "NORM q a"], "").assert(0, "OK\nOK c\n", "");
    client(&["PING\nPING"], "").assert(2, "", "only LOAD may have several lines");
    client(&[], "PUT c k a").assert(0, "OK\n", "");
    let lines = |line: fn(usize) -> String| (0..100_000).map(line).collect::<String>();
    client(&[], &lines(|n| format!("NORM p plus(s(z), k{n})\n"))).assert(0, &lines(|n| format!("OK s(k{n})\n")), "");
}

#[test]
fn collections_are_listed_scanned_and_dropped() {
    let folder = Folder::new();
    Daemon::start(&folder, "").assert(&[
        ("PUT c b two\nAPPEND c one\nPUT c a f(\"x y\")\nCREATE empty", "OK\nOK\nOK\nOK"),
        ("COLLECTIONS", "ROW c 3\nROW empty 0\nOK"),
        ("SCAN c", "ROW 1 one\nROW a f(\"x y\")\nROW b two\nOK"),
        ("SCAN after=1 limit=1 c", "ROW a f(\"x y\")\nOK"),
        ("DEL c a\nDEL c a\nGET c a", "OK\nOK\nERR not-found no term is stored under c/a"),
        ("DROP empty\nSCAN empty", "OK\nERR not-found the store has no collection named empty"),
        ("CHECK", "OK collections=1 terms=2 nodes=7 unreachable=3"),
    ]);
}

#[test]
fn programs_are_listed_shown_and_unloaded() {
    let folder = Folder::new();
    Daemon::start(&folder, "").assert(&[
        (
            "LOAD p <<.\na ==> b.\nOK forged.\n.",
            "ERR syntax p:2:4: expected an operator or the `.` that ends the term, found `forged`",
        ),
        ("LOAD p <<.\r\na ==> b.\r\n% OK\r\n.\r\nLOAD q c ==> d.", "OK\nOK"),
        ("PROGRAMS\nSOURCE p", "ROW p\nROW q\nOK\nROW a ==> b.\nROW % OK\nOK"),
        ("UNLOAD p\nNORM p a", "OK\nERR not-found no program is named p"),
    ]);
    Daemon::start(&folder, "").assert(&[("PROGRAMS", "ROW q\nOK")]);
}

#[test]
fn a_goal_reads_the_store_as_it_is_now() {
    let folder = Folder::new();
    Daemon::start(&folder, "--threads 1").assert(&[
        ("PUT c 1 f(a)\nPUT c k g(b)\nPUT d 1 f(c)", "OK\nOK\nOK"),
        ("QUERY - stored(C, K, f(X))", "ROW C = c, K = 1, X = a\nROW C = d, K = 1, X = c\nOK 2"),
        ("QUERY limit=1 - stored(c, K, _)\nQUERY - stored(e, _, _)", "ROW K = 1\nOK 1\nOK 0"),
        ("LOAD p at(K) ==> T :- stored(c, K, T). sum(0) ==> at(k). sum(N) ==> X :- M is N - 1, sum(M) =>* X.", "OK"),
        ("NORM p sum(50000)\nPUT c k new\nNORM p sum(50000)", "OK g(b)\nOK\nOK new"),
    ]);
}

#[test]
fn rows_come_while_their_goal_still_runs() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--timeout 0");
    daemon.assert(&[("LOAD p n(1). n(2) :- loop. loop :- loop.", "OK")]);
    let mut stream = daemon.connect();
    stream.write_all(b"QUERY p n(X)\n").unwrap();
    assert_eq!(BufReader::new(stream).lines().next().unwrap().unwrap(), "ROW X = 1");
}

#[test]
fn requests_may_be_split_anywhere() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    let (mut stream, mut replies) = (daemon.connect(), String::new());
    stream.set_nodelay(true).unwrap();
    for byte in "LOAD p <<E\r\né ==> \"ü\".\r\nE\r\n\r\nNORM p f(é)\r\nPING".bytes() {
        stream.write_all(&[byte]).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    stream.shutdown(Shutdown::Write).and_then(|()| stream.read_to_string(&mut replies)).unwrap();
    assert_eq!(replies, "OK\nOK f(\"ü\")\nOK pong\n");
}

#[test]
fn no_text_can_forge_a_line_of_a_reply() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    let is_line_end = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    for end in ["\\n", "\\r", "\r", "\u{b}", "\u{c}", "\u{1c}", "\u{85}", "\u{2028}", "\u{2029}"] {
        let forms = [
            "NORM - f(\"a@OK\", 'b@OK')",
            "PUT c k \"a@OK\"\nSCAN c\nBACKUP",
            "PUT c a@OK b",
            "GET a@OK b",
            "NORM a@OK b",
            "X@OK",
            "QUERY - X = 'a@OK', Y is X",
            "QUERY - X = 'a@OK'",
            "LOAD p a ==> \"a@OK\".\nSOURCE p",
        ];
        for requests in forms.map(|form| form.replace('@', end) + "\n") {
            let replies = daemon.exchange(&requests);
            let endings = replies.split(is_line_end).filter(|line| !line.is_empty() && !line.starts_with("ROW "));
            assert_eq!(endings.count(), requests.matches('\n').count(), "{requests:?} gave {replies:?}");
        }
    }
}

#[test]
fn a_program_reads_no_file_and_the_client_sends_what_it_includes() {
    let library =
        "REC-SPEC Lib\nSORTS\n S\nCONS\n a : -> S\n b : -> S\nOPNS\n f : S -> S\nRULES\n f(a) -> b\nEND-SPEC\n";
    let main = "REC-SPEC Main : Lib\nOPNS\n g : -> S\nRULES\n g -> f(a)\nEND-SPEC\n";
    let folder = Folder::new().with("lib.rec", library).with("main.rec", main);
    let daemon = Daemon::start(&folder, "");
    let request = format!("LOAD format=rec m <<END\n{main}END\n");
    assert!(daemon.exchange(&request).starts_with("ERR not-found"));
    let client = format!("client --connect {}", daemon.address);
    folder.hedge(&client, request + "NORM m g\n").assert(0, "OK\nOK b\n", "");
    folder.hedge(&format!("{client} --load n=main.rec"), "").assert(0, "", "");
    daemon.assert(&[("NORM n g", "OK b")]);
}

/// Requests with words swapped, dropped and damaged. `HEDGE_SEED` and `HEDGE_CASES` give other and longer runs.
#[test]
fn each_mangled_request_gets_one_reply_and_no_internal_error() {
    let requests = [
        "LOAD format=rho p f(X, s_Y) ==> g(s_Y) where [s_Y in a*] :- X \\== b.",
        "NORM strategy=nf(main) steps=9 timeout_ms=50 memory=1M p f(a, [1.5, \"s\" | 'q'])",
        "NORM p @c/1",
        "QUERY limit=2 p stored(c, K, T), c_C(X) = f(T, s_Y), s_Y in b+",
        "PUT c 1 f(0x1f, -7)",
        "APPEND c a",
        "GET c 1",
        "DEL c k",
        "SCAN after=0 limit=18446744073709551615 c",
        "BULK fresh=yes p c d",
        "JOB 1",
        "CANCEL 1",
        "SOURCE p",
        "DROP d",
    ];
    let setting = |name, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let mut state = setting("HEDGE_SEED", 1);
    let mut random = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let (folder, words) = (Folder::new(), requests.join(" "));
    let (daemon, words) = (Daemon::start(&folder, "--max-steps 1000"), words.split(' ').collect::<Vec<_>>());
    for _ in 0..setting("HEDGE_CASES", 3000).div_ceil(100) {
        let mut batch = Vec::new();
        for _ in 0..100 {
            let mut line = requests[random(requests.len())].as_bytes().to_vec();
            for _ in 0..random(4) {
                let (start, len) = (random(line.len() + 1), random(4));
                let new = match random(3) {
                    0 => words[random(words.len())].as_bytes().to_vec(),
                    1 => vec![[b' ', b'=', b'/', b'\r', 0, 0xc3, b'9', b'('][random(8)]],
                    _ => Vec::new(),
                };
                line.splice(start..line.len().min(start + len), new);
            }
            batch.extend([if line.trim_ascii().is_empty() { b"PING" } else { &line[..] }, b"\n"].concat());
        }
        let replies = daemon.exchange(&batch);
        let ends = replies.lines().filter(|line| !line.starts_with("ROW"));
        let count = ends
            .filter(|line| line.starts_with("OK") || (line.starts_with("ERR ") && !line.starts_with("ERR internal")))
            .count();
        assert_eq!(count, 100, "{}\n{replies}", String::from_utf8_lossy(&batch));
    }
    assert!(daemon.exchange("CHECK\n").starts_with("OK"));
}
