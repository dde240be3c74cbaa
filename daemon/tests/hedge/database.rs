//! `hedge db`. Each command runs as a separate process, so these tests also cover reopening the store.

use crate::daemon::Daemon;
use crate::{Folder, hedge_in, run};

#[test]
fn a_collection_is_imported_normalised_and_exported() {
    let folder = Folder::new();
    let lines = |line: fn(usize) -> String| (1..=5000).map(line).collect::<String>();
    folder.hedge("db import sums", lines(|n| format!("plus(s(z), {n})\n"))).assert(0, "", "");
    folder.hedge("db normalize -f peano.rho sums totals", "").assert(0, "", "");
    folder.hedge("db export --keyed totals", "").assert(0, &lines(|n| format!("{n}\ts({n})\n")), "");
    folder.hedge("db export sums", "").assert(0, &lines(|n| format!("plus(s(z),{n})\n")), "");
}

#[test]
fn an_import_goes_on_from_the_highest_key() {
    let folder = Folder::new();
    folder.hedge("db --data d import --keyed c", "name\ta\n  % a note\n/* another */\n9\tb\n9\tc\n").assert(0, "", "");
    folder.hedge("db --data d import c", "d\n").assert(0, "", "");
    folder.hedge("db --data d export --keyed c", "").assert(0, "9\tc\n10\td\nname\ta\n", "");
}

#[test]
fn a_collection_may_be_normalised_in_place() {
    let folder = Folder::new();
    folder.hedge("db import c", "plus(z, a)\n".repeat(3000)).assert(0, "", "");
    folder.hedge("db normalise -f peano.rho --strategy outermost c c", "").assert(0, "", "");
    folder.hedge("db export c", "").assert(0, &"a\n".repeat(3000), "");
}

#[test]
fn an_import_names_a_bad_line_and_keeps_the_earlier_terms() {
    let folder = Folder::new();
    let run = folder.hedge("db import c", "a\nb)\nc\n");
    run.assert(2, "", "<stdin>:2:2: ");
    run.assert(2, "", "terms stored in c: 1");
    folder.hedge("db import --keyed c", "no tab\n").assert(2, "", "<stdin>:1:1: expected a key and a tab");
    folder.hedge("db export c", "").assert(0, "a\n", "");
}

#[test]
fn a_term_that_runs_out_of_budget_is_recorded_by_key_and_the_rest_go_on() {
    let folder = Folder::new();
    folder.hedge("db import c", "a\nplus(s(s(z)), z)\nb\n").assert(0, "", "");
    for _ in 0..2 {
        folder.hedge("db normalize -f peano.rho --max-steps 2 c d", "").assert(3, "", "c/2: the limit of 2");
        folder.hedge("db export --keyed d", "").assert(0, "1\ta\n3\tb\n", "");
        folder.hedge("db export --keyed d/failed", "").assert(0, "2\tbudget(\"the limit of 2 steps ran out\")\n", "");
    }
    folder.hedge("db normalize -f peano.rho c d", "").assert(0, "", "");
    folder.hedge("db list", "").assert(0, "c\t3\nd\t3\n", "");
}

#[test]
fn a_second_run_does_only_what_has_changed() {
    let folder = Folder::new().with("one.rho", "f(X) ==> g(X).").with("two.rho", "f(X) ==> h(X).");
    let steps = |flags: &str| {
        let run = folder.hedge(&format!("db normalize --stats {flags} c d"), "");
        run.err.lines().find_map(|line| line.strip_prefix("steps ")?.parse::<u32>().ok()).unwrap()
    };
    folder.hedge("db import c", "f(1)\nf(2)\nf(3)\n").assert(0, "", "");
    assert_eq!([steps("-f one.rho"), steps("-f one.rho --strategy leftmost-innermost")], [3, 0]);
    folder.hedge("db import --keyed c", "2\tf(two)\nk\tf(4)\n").assert(0, "", "");
    assert_eq!(steps("-f one.rho"), 2);
    assert_eq!(folder.hedge("db gc", "").status, 0);
    assert_eq!(steps("-f one.rho"), 0);
    folder.hedge("db export d", "").assert(0, "g(1)\ng(two)\ng(3)\ng(4)\n", "");
    let others = ["-f one.rho --fresh", "-f one.rho --strategy outermost", "-f two.rho --strategy outermost"];
    assert_eq!(others.map(steps), [4; 3]);
    folder.hedge("db export d", "").assert(0, "h(1)\nh(two)\nh(3)\nh(4)\n", "");
}

#[test]
fn a_key_that_fails_keeps_no_result_from_another_source() {
    let folder = Folder::new();
    folder.hedge("db import a", "x\ny\n").assert(0, "", "");
    folder.hedge("db import b", "loop\n").assert(0, "", "");
    folder.hedge("db normalize -f peano.rho a t", "").assert(0, "", "");
    folder.hedge("db normalize -f peano.rho --max-steps 9 b t", "").assert(3, "", "b/1: the limit");
    folder.hedge("db export --keyed t", "").assert(0, "2\ty\n", "");
}

#[test]
fn repeating_a_run_in_place_does_not_apply_the_strategy_again() {
    let folder = Folder::new().with("up.rho", "up :: X ==> s(X).");
    folder.hedge("db import c", "z\n").assert(0, "", "");
    (0..2).for_each(|_| folder.hedge("db normalize -f up.rho --strategy up c c", "").assert(0, "", ""));
    folder.hedge("db export c", "").assert(0, "s(z)\n", "");
}

#[test]
fn db_match_skips_terms_by_the_pretest_and_misses_no_match() {
    let theories = ":- theory(u, [assoc, comm, one_identity]). :- theory(cat, [assoc]). :- theory(set, [comm]).";
    let folder = Folder::new().with("t.rho", theories);
    let shapes = "f(@,b)|g(f(@))|u(@,u(b,1))|cat(cat(@),cat(b,2.5))|set(\"s\",@)|u(@)|f(u(),g(@))|[@|t]|@|cat()";
    let shapes = shapes.replace("@|t", "@!t");
    let leaves = ["a", "1", "g(a)", "u(a,c)", "cat(c)"];
    let terms =
        shapes.split('|').flat_map(|shape| leaves.map(|leaf| shape.replace('@', leaf).replace('!', "|") + "\n"));
    let terms: String = terms.collect();
    folder.hedge("db import c", &terms).assert(0, "", "");
    let patterns = [
        "c_(a)",
        "c_(g(X))",
        "f_F(s_, b, s_)",
        "u(a, X)",
        "u(X, Y)",
        "c_(u(1, s_))",
        "cat(X, 2.5)",
        "c_(cat(c, s_))",
        "f{b, s_}",
        "c_(set(X, \"s\"))",
        "f(s_X) where [s_X in (a | b)*]",
        "a",
        "u(a)",
        "[X | T]",
        "f(u(), X)",
    ];
    for pattern in patterns {
        let run =
            |args: &[&str]| hedge_in(folder.0.path(), &[args, &["-f", "t.rho", "--count", pattern]].concat(), &terms);
        let (stored, piped) = (run(&["db", "match", "c"]), run(&["match"]));
        let keyed: String = (1..).zip(piped.out.lines()).map(|(key, count)| format!("{key}\t{count}\n")).collect();
        assert!(piped.err.is_empty() && stored.out == keyed, "{pattern}: {stored:?} {piped:?}");
    }
    let run = folder.hedge("db match --stats c set(X,g(Y))", "");
    run.assert(0, "23\tX = \"s\", Y = a\n", "terms_unread 49");
}

#[test]
fn a_backup_restores_into_a_new_store() {
    let folder = Folder::new();
    folder.hedge("db import --keyed c", "k\tf(a, \"é\")\n").assert(0, "", "");
    folder.hedge("db import gone", "g(b)\n").assert(0, "", "");
    folder.hedge("db drop gone", "").assert(0, "", "");
    folder.hedge("db check", "").assert(0, "ok collections=1 terms=1 nodes=9 unreachable=4\n", "");
    folder.hedge("db backup all.backup", "").assert(0, "", "");
    folder.hedge("db restore all.backup", "").assert(2, "", "is not empty");
    folder.hedge("db --data copy restore peano.rho", "").assert(
        2,
        "",
        "line 1 of the backup: this is not a Hedge backup",
    );
    folder.hedge("db --data copy restore all.backup", "").assert(0, "", "");
    folder.hedge("db --data copy check", "").assert(0, "ok collections=1 terms=1 nodes=5 unreachable=0\n", "");
    folder.hedge("query --data copy stored(c,K,T)", "").assert(0, "K = k, T = f(a,\"é\")\n", "");
}

#[test]
fn every_command_does_the_same_through_a_daemon() {
    let (folder, served) = (Folder::new(), Folder::new());
    let daemon = Daemon::start(&served, "");
    let many: String = (0..3000).map(|n| format!("plus(s(z), {n})\n")).collect();
    let commands = [
        ("import c", many.as_str()),
        ("import --keyed c", "k\tloop\n7\t\"a b\"\nbad\tf(\n"),
        ("normalize -f peano.rho --max-steps 50 c d", ""),
        ("export --keyed d", ""),
        ("export d/failed", ""),
        ("match d s(2999)", ""),
        ("match d nothing", ""),
        ("list", ""),
        ("export missing", ""),
        ("drop d", ""),
        ("drop d", ""),
        ("list", ""),
    ];
    for (command, input) in commands {
        let direct = folder.hedge(&format!("db {command}"), input);
        let remote = folder.hedge(&format!("db --connect {} {command}", daemon.address), input);
        assert_eq!((direct.status, direct.out, direct.err), (remote.status, remote.out, remote.err), "{command}");
    }
    let remote = |command| folder.hedge(&format!("db --connect {} {command}", daemon.address), "");
    assert_eq!([remote("gc").status, folder.hedge("db gc", "").status], [0, 0]);
    remote("check").assert(0, &folder.hedge("db check", "").out, "");
    folder.hedge("db --data copy restore", remote("backup").out).assert(0, "", "");
    folder.hedge("db --data copy export c", "").assert(0, &remote("export c").out, "");
}

#[test]
fn a_write_that_the_system_refuses_is_an_error_and_the_store_stays_sound() {
    let lines: String =
        (0..400_000u64).map(|n| format!("f({})\n", n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 1)).collect();
    let folder = Folder::new().with("many.terms", &lines);
    folder.hedge("db import c", "a\n").assert(0, "", "");
    let refused = run(folder.command_after("ulimit -f 4000"), &["db", "import", "d", "many.terms"], "");
    refused.assert(4, "", "too large");
    assert!(!refused.err.contains("panic"), "{refused:?}");
    assert_eq!(folder.hedge("db check", "").status, 0);
    folder.hedge("db export c", "").assert(0, "a\n", "");
}

#[test]
fn a_missing_store_or_collection_is_an_error() {
    let folder = Folder::new();
    folder.hedge("db export c", "").assert(4, "", "there is no store in hedge-data");
    folder.hedge("db --data . import c", "a").assert(4, "", "is not a Hedge store");
    folder.hedge("db import c", "").assert(0, "", "");
    folder.hedge("db export c", "").assert(0, "", "");
    folder.hedge("db export other", "").assert(2, "", "no collection named other");
}

#[test]
fn a_store_is_made_under_a_folder_that_cannot_be_listed() {
    use std::os::unix::process::CommandExt;
    let folder = Folder::new();
    let shell = |line: &str| {
        let mut command = std::process::Command::new("sh");
        command.args(["-c", line, env!("CARGO_BIN_EXE_hedge")]).current_dir(folder.0.path());
        assert!(command.status().unwrap().success());
    };
    // Root ignores permissions, so the test then runs as another user. The program is copied to where that user can
    // reach it.
    shell("cp \"$0\" hedge && mkdir -p parent/data && chmod 777 parent/data && chmod 311 parent && chmod 755 .");
    let mut hedge = std::process::Command::new(folder.0.path().join("hedge"));
    if rustix::process::geteuid().is_root() {
        hedge.uid(65534);
    }
    hedge.current_dir(folder.0.path());
    run(hedge, &["db", "--data", "parent/data", "import", "c"], "a\n").assert(0, "", "");
    folder.hedge("db --data parent/data export c", "").assert(0, "a\n", "");
    shell("chmod 755 parent");
}

#[test]
fn rationals_go_through_the_store_and_its_backups() {
    let (folder, terms) = (Folder::new(), "1r3\nf(-2r7,100000000000000000000001r3)\n");
    folder.hedge("db import c", terms).assert(0, "", "");
    folder.hedge("db backup all.backup", "").assert(0, "", "");
    folder.hedge("db --data copy restore all.backup", "").assert(0, "", "");
    folder.hedge("db --data copy export c", "").assert(0, terms, "");
    folder.hedge("db --data copy match c f(-2r7,X)", "").assert(0, "2\tX = 100000000000000000000001r3\n", "");
    folder.hedge("query --data copy stored(c,1,T),rational(T)", "").assert(0, "T = 1r3\n", "");
}

#[test]
fn the_pretest_of_a_stored_term_admits_a_match_modulo_an_identity() {
    let folder = Folder::new().with("t.rho", ":- theory(p, [assoc, comm, identity(0)]).");
    folder.hedge("db import c", "g(k(1))\ng(p)\n").assert(0, "", "");
    folder.hedge("db match -f t.rho c g(p(k(X),s_))", "").assert(0, "1\tX = 1\n", "");
    folder.hedge("db match -f t.rho c g(0)", "").assert(0, "2\ttrue\n", "");
}
