//! The tools for developing rules (`check`, `explain`, `repl`, `--trace`, `--profile`), and the help and man pages.

use crate::Folder;

/// The lines that start a diagnostic.
fn headings(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.starts_with(' ')).collect()
}

#[test]
fn check_reports_every_error_in_a_file() {
    let run =
        Folder::new().with("t.rho", "a ==> X.\nf(,) ==> b.\nfine ==> a.\n:- nonsense.\n").hedge("check t.rho", "");
    let places: Vec<_> = headings(&run.err).iter().map(|line| line.split(' ').nth(1).unwrap()).collect();
    assert_eq!((run.status, places), (2, vec!["t.rho:1:7:", "t.rho:2:3:", "t.rho:4:4:"]), "{}", run.err);
}

#[test]
fn check_warns_of_what_is_probably_a_mistake() {
    let rules = "f(X, Y) ==> X.\nf(a, b) ==> c.\nflatten :: a ==> b.\nall := nf(flaten).\n";
    let run = Folder::new().with("t.rho", rules).hedge("check t.rho", "");
    let expected = [
        "warning: t.rho:1:6: `Y` occurs only once; write `_` if that is meant",
        "warning: t.rho:2: under a normaliser, this rule never applies: the one at t.rho:1 takes every term that it matches",
        "warning: t.rho:4:8: unknown strategy `flaten`; did you mean `flatten`?",
    ];
    assert_eq!((run.status, headings(&run.err)), (0, expected.to_vec()));
}

#[test]
fn check_warns_of_a_sequence_beside_an_operator_that_is_not_associative() {
    let rules = ":- theory(+, [assoc]).\nf(s_X) ==> g(s_X - c, s_X + c).\n";
    let run = Folder::new().with("t.rho", rules).hedge("check t.rho", "");
    let expected = "warning: t.rho:2:14: `s_X` is a sequence, and changes how many operands `-` has; write `-(…)` if that is meant";
    assert_eq!((run.status, headings(&run.err)), (0, vec![expected]));
}

#[test]
fn check_counts_a_variable_before_a_caret_as_an_occurrence() {
    let run = Folder::new().with("t.rho", "p(a, 1).\nq(L) :- setof(V, K ^ p(K, V), L).\n").hedge("check t.rho", "");
    assert_eq!((run.status, &*run.err), (0, ""));
}

#[test]
fn a_context_pattern_for_part_of_a_sum_gets_a_hint_to_add_a_sequence_variable() {
    let folder = Folder::new().with("t.rho", ":- theory(+, [assoc, comm]).\nf(c_(p + q)) ==> found.\n");
    let advice = "to find them among more, write `c_(p + q + s_)`";
    let check = folder.hedge("check t.rho", "");
    assert!(check.status == 0 && check.err.contains(advice), "{check:?}");
    let matched = |term| crate::hedge_in(folder.0.path(), &["match", "-f", "t.rho", "c_(p + q)"], term);
    assert!(matched("g(p + q + r)\n").err.contains(advice));
    matched("g(p + q)\n").assert(0, "true\n", "");
}

#[test]
fn check_finds_no_fault_in_the_examples() {
    let examples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples")).unwrap();
    let programs = examples.map(|entry| entry.unwrap().path()).filter(|path| path.extension().unwrap() == "rho");
    let folder = Folder::new();
    for program in programs {
        let run = crate::hedge_in(folder.0.path(), &["check", program.to_str().unwrap()], "");
        assert!(run.status == 0 && run.err.is_empty(), "{run:?}");
    }
}

#[test]
fn a_trace_shows_each_step_with_its_rule_and_position() {
    let folder = Folder::new().with("t.rho", "a ==> b.\nf(_, b) ==> done.\n");
    let run = folder.hedge("normalize -f t.rho --trace", "g(f(c, a))\n");
    assert_eq!((&*run.out, &*run.err), ("g(done)\n", "t.rho:1: at 1.2: a ==> b\nt.rho:2: at 1: f(c,b) ==> done\n"));
}

#[test]
fn a_trace_follows_a_traversal_and_indents_a_condition() {
    let folder =
        Folder::new().with("t.rho", "r :: a ==> X :- s :: a ==> X.\ns :: a ==> b.\n?- rewrite(r) :: f(c, g(a)) ==> T.");
    let run = folder.hedge("run t.rho --trace", "");
    assert_eq!((&*run.out, &*run.err), ("T = f(c,g(b))\n", "  t.rho:2: at root: a ==> b\nt.rho:1: at 2.1: a ==> b\n"));
}

#[test]
fn explain_prints_the_net_as_text_or_dot() {
    let folder = Folder::new().with("t.rho", "f(a) ==> b.\nf(g(_)) ==> c.\n");
    let text =
        "main, f/1\n  [0] head at 1\n      a -> try t.rho:1\n      g/1 -> try t.rho:2\n      otherwise -> no rule\n";
    let how = "as a normaliser's step: a plan, because it matches in one way and its conditions have known inputs";
    let text = format!("{text}how each rule runs\n  t.rho:1, {how}\n  t.rho:2, {how}\n");
    folder.hedge("explain t.rho", "").assert(0, &text, "");
    let dot = folder.hedge("explain --dot t.rho", "").out;
    assert!(dot.starts_with("digraph net {") && dot.contains("n0_0 -> n0_2 [label=\"g/1\"];"), "{dot}");
}

#[test]
fn a_profile_has_each_rules_attempts_and_applications() {
    let folder = Folder::new().with("t.rho", "go(N) ==> go(M) :- N > 0, M is N - 1.\ngo(_) ==> done.\nnever ==> x.\n");
    let run = folder.hedge("normalize -f t.rho --profile --no-memo", "go(5)\ngo(2)\n");
    run.assert(0, "done\ndone\n", "applications  rule");
    let mut rows: Vec<Vec<_>> = run.err.lines().skip(1).map(|row| row.split_whitespace().skip(1).collect()).collect();
    rows.sort();
    assert_eq!(rows, [["2", "2", "t.rho:2"], ["9", "7", "t.rho:1"]]);
}

#[test]
fn the_repl_goes_on_after_an_error_and_keeps_its_program_if_another_does_not_load() {
    let folder = Folder::new().with("bad.rho", "a ==> X.").with("other.rho", "a ==> other.");
    let lines = "member(X, [1, 2]).\nnonsense(.\n:load bad.rho\nplus(z, z) =>* X\n:load other.rho\na =>* X\nfail\n:quit\ntrue\n";
    let out = "X = 1\nX = 2\nX = z\nloaded other.rho\nX = other\nfalse\n";
    folder.hedge("repl -f peano.rho", lines).assert(0, out, "bad.rho:1:7");
}

#[test]
fn a_strategy_without_a_result_is_exit_status_1() {
    let folder = Folder::new().with("t.rho", "r :: a ==> (b, c).");
    folder.hedge("normalize -f t.rho --strategy r --keep-going", "x\na\n").assert(
        1,
        "(b,c)\n",
        "<stdin>:1: the strategy r has no result",
    );
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions() {
    let folder = Folder::new();
    folder.hedge("man pages", "").assert(0, "", "");
    let (pages, script) =
        (std::fs::read_dir(folder.0.path().join("pages")).unwrap(), folder.hedge("completions bash", "").out);
    let names: Vec<_> = pages.map(|page| page.unwrap().file_name().into_string().unwrap()).collect();
    assert!(names.len() > 20, "{names:?}");
    for command in
        names.iter().filter_map(|name| Some(name.strip_prefix("hedge-")?.strip_suffix(".1")?.replace('-', " ")))
    {
        let (help, last) = (folder.hedge(&format!("{command} --help"), "").out, command.rsplit(' ').next().unwrap());
        assert!(help.split_once("Example: ").is_some_and(|(_, example)| example.contains(last)), "{command}");
        assert!(script.contains(last), "{command}");
    }
    assert!(folder.hedge("man", "").out.contains(".TH hedge 1"));
    folder.hedge("--version", "").assert(0, &format!("hedge {}\n", env!("CARGO_PKG_VERSION")), "");
}

#[test]
fn an_element_that_is_not_there_is_pointed_out() {
    Folder::new().hedge("match --each b X", "<a/>").assert(1, "", "<stdin> has no element named b");
}

#[test]
fn check_warns_of_what_an_identity_does_to_rules_and_sorts() {
    let rules = ":- theory(w, [assoc, identity(nil)]). :- signature(nil, eps, list). :- signature(w, (integer | list)*, list).\n\
                 w(X, X) ==> X.\n\
                 f(w(X, nil)) ==> f(X).\n\
                 rev(w(X, R)) ==> w(rev(R), X) where [X : integer].\n\
                 len(X) ==> 1 :- atomic(X).\nlen(w(X, Y)) ==> len(X) + len(Y).\n";
    let run = Folder::new().with("t.rho", rules).hedge("check t.rho", "");
    let expected = [
        "warning: t.rho:1:82: `w` of one `integer` is a `list`, but by its identity it is that `integer`, which is none; declare `subsort(integer, list)`",
        "warning: t.rho:2: where `X` is `nil`, this rule applies to its own result for ever; exclude the identity element by a sort or a condition",
        "warning: t.rho:3: the identity element vanishes from this rule, which then applies to its own result for ever",
    ];
    assert_eq!((run.status, headings(&run.err)), (0, expected.to_vec()));
}

#[test]
fn check_warns_of_an_order_of_evaluation_for_another_arity() {
    let folder = Folder::new().with("lazy.rho", ":- evaluate(if/2, [1, 0]).\nif(true, X, _) ==> X.");
    assert!(folder.hedge("check lazy.rho", "").err.contains("no clause has `if/2`; did you mean `if/3`?"));
}
