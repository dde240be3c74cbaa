//! `hedge search`, and the verb `SEARCH`.

use crate::Folder;
use crate::daemon::Daemon;

const RULES: &str = "step :: n(X) ==> n(Y) :- X < 2, Y is X + 1.  grow :: X ==> f(X).  grow :: X ==> g(X).";

#[test]
fn the_status_says_whether_there_is_a_solution_or_the_formula_holds() {
    let folder = Folder::new().with("p.rho", RULES);
    let search = |rest: &str| folder.hedge(&format!("search -f p.rho {rest}"), "");
    search("n(0) n(X) --such-that X>0 --limit 1 --path").assert(0, "X = 1\n  n(0)\n  n(1)\n", "");
    search("n(0) --final --stats").assert(0, "State = n(2)\n", "states 3");
    search("n(0) n(2) --depth 1").assert(1, "false\n", "");
    search("n(0) --ltl <>n(2)").assert(0, "true\n", "");
    search("n(1) --ltl []n(1)").assert(1, "counterexample\n  n(1)\ncycle\n  n(2)\n", "");
    search("n(0) --step nothing").assert(2, "", "nothing");
    search("n(0) --step grow --final --max-memory 8M").assert(3, "", "the search had found");
    assert!(search("n(0) --dot").out.starts_with("digraph"));
}

#[test]
fn the_daemon_searches_within_a_requests_budget() {
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 2");
    daemon.assert(&[
        (&format!("LOAD p {RULES}"), "OK"),
        ("SEARCH final=yes p n(0)", "ROW State = n(2)\nOK found=1 states=3 depth=2"),
        (
            "SEARCH limit=1 path=yes p n(0) =>* n(X) :- X > 0",
            "ROW X = 1\nROW   n(0)\nROW   n(1)\nOK found=1 states=2 depth=1",
        ),
        ("SEARCH p n(0) |= <> n(2)", "ROW true\nOK found=0 states=2 depth=1"),
        ("SEARCH path=maybe p n(0)", "ERR usage path= takes yes or no"),
    ]);
    assert_eq!(
        daemon.exchange("SEARCH step=grow final=yes steps=1000 p n(0)\n"),
        "ERR budget the limit of 1000 steps ran out\n"
    );
    for budget in ["timeout_ms=20", "memory=8M"] {
        let reply = daemon.exchange(format!("SEARCH step=grow final=yes {budget} p n(0)\nPING\n"));
        assert!(
            reply.starts_with("ERR budget") && reply.contains("had found") && reply.ends_with("OK pong\n"),
            "{reply}"
        );
    }
}

#[test]
fn the_steps_of_a_long_search_may_read_the_store() {
    let rules = "step :: n(X) ==> n(Y) :- catch(stored(limits, top, Top), _, Top = 0), member(D, [1, 2, 300]), Y is X + D, Y < Top.";
    let folder = Folder::new();
    let daemon = Daemon::start(&folder, "--threads 2");
    daemon.assert(&[(&format!("LOAD p {rules}"), "OK"), ("PUT limits top 40000", "OK")]);
    let reply = daemon.exchange("SEARCH final=yes p n(0)\n");
    assert!(reply.starts_with("ROW State = n(39999)\nOK found=1 states=40000 "), "{reply}");
}
