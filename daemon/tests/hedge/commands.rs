//! The commands `hedge run`, `normalize`, `match` and `query`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::Folder;

#[test]
fn run_prints_an_answer_or_false_for_each_goal() {
    let folder = Folder::new().with("goals.rho", "a ==> b. ?- a =>* X. ?- a =>* c. ?- 1 < 2.");
    folder.hedge("run goals.rho", "").assert(1, "X = b\nfalse\ntrue\n", "");
    folder.hedge("run peano.rho", "").assert(0, "", "has no `?-` goal");
}

#[test]
fn run_prints_rec_names_unquoted() {
    let folder = Folder::new().with("t.rec", "CONS\n A : -> S\nOPNS\n f\" : S S -> S\nEVAL\n f\"(A, A)\n");
    folder.hedge("run t.rec", "").assert(0, "f\"(A,A)\n", "");
}

#[test]
fn normalize_keeps_the_order_on_any_number_of_threads() {
    let number = |n: usize| format!("{}z{}", "s(".repeat(n % 40), ")".repeat(n % 40));
    let input: String = (0..20_000).map(|n| format!("p({n}, plus({}, z))\n", number(n))).collect();
    let expected: String = (0..20_000).map(|n| format!("p({n},{})\n", number(n))).collect();
    for flags in ["--threads 1", "--threads 5 --no-memo", "--threads 3 --no-native --strategy leftmost-outermost"] {
        let run = Folder::new().hedge(&format!("normalize -f peano.rho {flags}"), &input);
        assert!(run.status == 0 && run.out == expected, "{flags}: {}", run.err);
    }
}

#[test]
fn normalize_answers_a_pipe_as_it_is_fed() {
    let folder = Folder::new();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hedge"));
    command.current_dir(folder.0.path()).args(["normalise", "-f", "peano.rho"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for name in ["a", "b", "c"] {
        writeln!(child.stdin.as_ref().unwrap(), "plus(z, {name})").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), name);
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_bad_term_stops_normalize_after_the_terms_before_it() {
    let folder = Folder::new().with("one.terms", "a\n").with("two.terms", "b\n\nf(c,,d)\ne\n");
    let diagnostic = "error: two.terms:3:5: expected a term, found `,`\n  f(c,,d)\n      ^\n";
    folder.hedge("normalize -f peano.rho one.terms two.terms", "").assert(2, "a\nb\n", diagnostic);
    folder.hedge("normalize -f peano.rho --keep-going one.terms two.terms", "").assert(2, "a\nb\ne\n", diagnostic);
    folder.hedge("normalize -f peano.rho", b"a\ncaf\xe9\n").assert(2, "a\n", "<stdin>:2:4: ");
}

#[test]
fn a_budget_that_runs_out_is_exit_status_3() {
    let cases = [
        ("--max-steps 1000", "loop", "the limit of 1000 steps"),
        ("--timeout 0.05", "loop", "the time limit of 50ms"),
        ("--max-memory 8M", "grow(z)", "the memory limit of 8 MiB"),
    ];
    for (flag, term, cause) in cases {
        let run = Folder::new().hedge(&format!("normalize -f peano.rho --keep-going {flag}"), format!("{term}\na\n"));
        run.assert(3, "a\n", &format!("<stdin>:1: {cause} ran out"));
    }
}

#[test]
fn a_mistake_on_the_command_line_is_exit_status_2() {
    let folder = Folder::new().with("bad.rho", "f(X) ==> Y.");
    let cases = [
        ("run missing.rho", "missing.rho"),
        ("run bad.rho", "bad.rho:1:10: `Y` has no value here"),
        ("normalize -f peano.rho missing.terms", "cannot read missing.terms"),
        ("normalize -f peano.rho --strategy sideways", "unknown strategy"),
        ("normalize -f peano.rho --max-memory lots", "such as 512M"),
        ("normalize -f peano.rho --threads 0", "--threads"),
    ];
    cases.iter().for_each(|(line, cause)| folder.hedge(line, "").assert(2, "", cause));
}

#[test]
fn normalize_warns_if_only_other_labels_have_rules() {
    let folder = Folder::new().with("flip.rho", "flip :: a ==> b.");
    folder.hedge("normalize -f flip.rho", "a").assert(0, "a\n", "try --strategy 'innermost(flip)'");
    folder.hedge("normalize -f flip.rho --strategy innermost(flip)", "a").assert(0, "b\n", "");
}

#[test]
fn query_prints_an_answer_or_false() {
    let folder = Folder::new();
    folder.hedge("query -f peano.rho plus(s(z),z)=>*X --stats", "").assert(0, "X = s(z)\n", "steps 2\n");
    folder.hedge("query --pretty X=f(1+2,[a])", "").assert(0, "X = f(1 + 2, [a])\n", "");
    folder.hedge("query -1<(-2)", "").assert(1, "false\n", "");
}

#[test]
fn match_prints_the_matches_of_each_term() {
    let (folder, terms) = (Folder::new().with("two", "f(s_, a).\nf(X, s_)"), "f(a, b)\ng\n\nf(a)\n");
    folder.hedge("match f(s_,X,s_)", terms).assert(0, "X = a\nX = b\nX = a\n", "");
    folder.hedge("match --count f(s_,X,s_)", terms).assert(0, "2\n0\n1\n", "");
    folder.hedge("match --first --with-position f(s_,X,s_)", terms).assert(
        0,
        "<stdin>:1: X = a\n<stdin>:4: X = a\n",
        "",
    );
    folder.hedge("match --patterns two -", terms).assert(0, "2: X = a\n1: true\n2: X = a\n", "");
    folder.hedge("match h(s_) --stats", terms).assert(1, "", "rejected_by_net 3\n");
    folder.hedge("match c_C(s_X)", terms).assert(2, "", "pattern:1:1: the context variable `c_C`");
}

#[test]
fn match_keeps_its_order_when_the_output_is_too_large_to_buffer() {
    let (wide, folder) = (format!("f({})\n", vec!["a"; 400].join(",")), Folder::new());
    let terms = format!("{wide}f(b)\n").repeat(8);
    let [one, several] =
        ["1", "4"].map(|threads| folder.hedge(&format!("match --threads {threads} f(s_X,s_Y)"), &terms).out);
    assert!(one == several && one.lines().count() == 8 * 403);
}
