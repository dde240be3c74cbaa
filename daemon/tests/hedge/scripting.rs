//! Features for scripts: traces, profiles, `MATCH`, `JOBS` and other options over the socket, `query --connect`, and
//! `db import --key`.

use crate::daemon::Daemon;
use crate::{Folder, PEANO, eventually};

#[test]
fn the_verb_norm_can_send_a_trace_or_a_profile() {
    let daemon = Daemon::start(&Folder::new(), "");
    daemon.assert(&[
        (&format!("LOAD p {PEANO}"), "OK"),
        (
            "NORM trace=yes p plus(s(z), z)",
            "ROW p:1: at root: plus(s(z),z) ==> s(plus(z,z))\nROW p:1: at 1: plus(z,z) ==> z\nOK s(z)",
        ),
        ("NORM pretty=yes p plus(z, 1 + 2)", "OK 1 + 2"),
        ("NORM p plus(z, z)", "OK z"),
    ]);
    let steps = daemon.exchange("NORM trace=yes steps=5 p loop\n").matches("ROW").count();
    assert!((5..=7).contains(&steps), "{steps}");
    let profile = daemon.exchange("NORM profile=yes steps=50 p loop\n");
    let [row, end] = profile.lines().collect::<Vec<_>>()[..] else { panic!("{profile}") };
    assert!(
        row.starts_with("ROW attempts=") && row.ends_with(" rule=p:1") && end.starts_with("ERR budget"),
        "{profile}"
    );
}

#[test]
fn the_verb_match_streams_the_matches_in_a_collection() {
    Daemon::start(&Folder::new(), "").assert(&[
        ("LOAD p :- theory(+, [assoc, comm]).", "OK"),
        ("PUT c 1 f(a, b)\nPUT c 2 g\nPUT c 3 f(c)\nPUT program=p c 4 b + (a + c)", "OK\nOK\nOK\nOK"),
        ("MATCH - c f(s_, X, s_)", "ROW 1 X = a\nROW 1 X = b\nROW 3 X = c\nOK 3"),
        ("MATCH first=yes - c f(s_, X, s_)", "ROW 1 X = a\nROW 3 X = c\nOK 2"),
        ("MATCH after=1 limit=1 - c X", "ROW 2 X = g\nOK 1"),
        ("MATCH pretty=yes p c b + X", "ROW 4 X = a + c\nOK 1"),
    ]);
}

#[test]
fn writes_can_use_operators_and_return_keys_and_warnings() {
    Daemon::start(&Folder::new(), "").assert(&[
        ("LOAD warnings=yes p f(Y) ==> a.", "ROW p:1:3: `Y` occurs only once; write `_` if that is meant\nOK"),
        ("LOAD p :- op(700, xfx, likes).", "OK"),
        ("PUT program=p c 7 a likes b", "OK"),
        ("APPEND program=p key=yes c b likes a", "OK 8"),
        ("APPEND c z", "OK"),
        ("GET c 7", "OK likes(a,b)"),
        ("SCAN program=p pretty=yes after=7 c", "ROW 8 b likes a\nROW 9 z\nOK"),
    ]);
}

#[test]
fn the_list_of_jobs_shows_which_are_waiting() {
    let daemon = Daemon::start(&Folder::new(), "--timeout 0");
    daemon.assert(&[
        (&format!("LOAD p {PEANO}"), "OK"),
        ("PUT c 1 loop", "OK"),
        ("BULK p c d\nBULK p c e", "OK 1\nOK 2"),
    ]);
    eventually(|| daemon.exchange("JOBS\n").starts_with("ROW 1 state=running"));
    let second = daemon.exchange("JOBS\n").lines().nth(1).unwrap().to_owned();
    assert!(second.starts_with("ROW 2 state=waiting") && second.ends_with("program=p from=c to=e"), "{second}");
    assert!(daemon.exchange("JOB 2\n").starts_with("OK state=running"));
}

#[test]
fn query_with_connect_runs_the_goal_in_the_daemon() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "");
    daemon.assert(&[("LOAD p a ==> b.", "OK"), ("PUT c k plus(z,a)", "OK")]);
    let query = |rest: &str| folder.hedge(&format!("query --connect {} {rest}", daemon.address), "");
    query("stored(c,K,plus(_,X))").assert(0, "K = k, X = a\n", "");
    query("--program p stored(c,k,T),T=>*X").assert(0, "T = plus(z,a), X = plus(z,b)\n", "");
    query("-f peano.rho stored(c,k,T),T=>*X").assert(0, "T = plus(z,a), X = a\n", "");
    query("stored(c,none,_)").assert(1, "false\n", "");
    daemon.assert(&[("PROGRAMS", "ROW p\nOK")]);
}

#[test]
fn import_takes_keys_from_a_field() {
    let folder = Folder::new();
    folder.hedge("db import --from jsonl --key id a", "{\"id\":\"x\",\"n\":1}\n{\"id\":2}\n").assert(0, "", "");
    folder.hedge("db export --keyed a", "").assert(0, "2\tobject(id(2))\nx\tobject(id(\"x\"),n(1))\n", "");
    folder.hedge("db import --each e --key id b", "<r><e id=\"p\"/><e><id>q</id></e></r>").assert(0, "", "");
    folder.hedge("db export --keyed b", "").assert(0, "p\te('@id'(\"p\"))\nq\te(id(\"q\"))\n", "");
    folder.hedge("db import --from jsonl --key id c", "{\"id\":1}\n{}\n").assert(
        2,
        "",
        "<stdin>:2: this term has no field `id`",
    );
}

#[test]
fn the_repl_normalises_a_term_that_is_no_goal() {
    Folder::new().hedge("repl -f peano.rho", "plus(s(z), z)\nX = a\n").assert(0, "s(z)\nX = a\n", "");
}
