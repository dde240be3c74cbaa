//! `hedge maude`, and `.maude` files as programs.

use crate::Folder;
use crate::daemon::Daemon;

fn folder() -> Folder {
    let main = "load lib\r\nfmod MAIN is\r\n  pr LIB .\r\n  op _! : Nat -> Nat .\r\n  eq 0 ! = one .\r\n  \
                eq (s N:Nat) ! = s N:Nat * N:Nat ! .\r\nendfm\r\n";
    let folder = Folder::new().with("main.maude", main);
    let library = b"--- caf\xe9\nfmod LIB is pr NAT . op one : -> Nat . eq one = 1 . endfm\n";
    std::fs::write(folder.0.path().join("lib.maude"), library).unwrap();
    folder
}

#[test]
fn files_are_read_and_then_standard_input() {
    let input = "set show stats off .\nred 5 ! .\nred 5 ? .\nquit\nred 1 .\n";
    let expected = "==========================================\nreduce in MAIN : 5 ! .\nresult NzNat: 120\nBye.\n";
    let run = folder().hedge("maude -no-banner -no-advise -no-wrap main", input);
    run.assert(0, expected, "Warning: <standard input>, line 3: no parse");
    folder().hedge("maude -no-such-flag", "").assert(2, "", "the flag -no-such-flag");
}

#[test]
fn a_file_is_a_program_for_the_other_commands() {
    let folder = folder();
    folder.hedge("normalize -f main.maude", "5 !\n3 ! + one .\n").assert(0, "120\n7\n", "");
    folder.hedge("normalize -f main.maude --pretty", "X:Nat ! + one\n").assert(0, "1 + X:Nat !\n", "");
    folder.hedge("normalize -f main.maude --module LIB", "5 !\n").assert(2, "", "<stdin>:1");
    folder.hedge("normalize -f main.maude --module NONE", "").assert(2, "", "has no module `NONE`");
    folder.hedge("normalize -f main.maude --profile", "5 !\n").assert(0, "120\n", "main.maude:6");
    folder.hedge("match -f main.maude max(N:Nat,2)", "max(2, 7)\n").assert(0, "N = 7\n", "");
    folder.hedge("run main.maude", "").assert(2, "", "hedge maude main.maude");
    folder.hedge("check main.maude", "").assert(0, "", "");
    assert!(folder.hedge("explain main.maude", "").out.contains("main.maude:5"));
}

#[test]
fn a_stored_collection_is_normalised_with_a_module() {
    let folder = folder().with("input.terms", "3 !\n4 ! !\n");
    assert_eq!(folder.hedge("db import -f main.maude source input.terms", "").status, 0);
    assert_eq!(folder.hedge("db normalize -f main.maude source target", "").status, 0);
    folder.hedge("db export target", "").assert(0, "6\n620448401733239439360000\n", "");
}

#[test]
fn a_term_that_was_stored_without_its_module_is_refused() {
    let folder = folder();
    assert_eq!(folder.hedge("db import source", "one\none + 2\n").status, 0);
    let run = folder.hedge("db normalize -f main.maude source target", "");
    run.assert(2, "", "source/2: the Maude module has no operator `+`; to store terms in a module's syntax");
    let daemon = Daemon::start(&folder, "");
    assert_eq!(folder.hedge(&format!("client --connect {} --load m=main.maude", daemon.address), "").status, 0);
    assert!(daemon.exchange("NORM m @source/1\nNORM m @source/2\n").starts_with("OK 1\nERR syntax the Maude module"));
}

#[test]
fn every_kind_of_built_in_value_is_normalised_from_the_store() {
    let module = "fmod V is pr CONVERSION . pr QID . pr QID-LIST . endfm";
    let terms = "1/3 + 1/3\n- 2\n0\n'a 'b\n\"x\" + \"y\"\n1.5 + Infinity\nX:Nat + 1\nnot true\n";
    let folder = Folder::new().with("v.maude", module);
    assert_eq!(folder.hedge("db import -f v.maude source", terms).status, 0);
    for collections in ["source once", "once twice"] {
        assert_eq!(folder.hedge(&format!("db normalize -f v.maude {collections}"), "").status, 0);
    }
    let expected = folder.hedge("normalize -f v.maude", terms).out;
    assert_eq!(expected.lines().count(), 8);
    folder.hedge("db export twice", "").assert(0, &expected, "");
}

#[test]
fn the_client_sends_what_a_module_loads_and_the_daemon_reads_no_file() {
    let folder = folder();
    let daemon = Daemon::start(&folder, "");
    let client = format!("client --connect {}", daemon.address);
    assert_eq!(folder.hedge(&format!("{client} --load m=main.maude"), "").err, "");
    assert_eq!(daemon.exchange("NORM m 4 ! + one\n"), "OK 25\n");
    assert!(daemon.exchange("LOAD format=maude raw load lib\n").starts_with("ERR not-found"));
    let text = "fmod A is sort S . ops a b : -> S . endfm fmod B is pr A . eq a = b . endfm";
    let requests = format!("LOAD format=maude b {text}\nLOAD format=maude module=A a {text}\n");
    assert_eq!(daemon.exchange(&requests), "OK\nOK\n");
    drop(daemon);
    assert_eq!(Daemon::start(&folder, "").exchange("NORM a a\nNORM b a\n"), "OK a\nOK b\n");
}

#[test]
fn bytes_that_are_not_utf8_come_back_as_they_were() {
    let folder = Folder::new();
    std::fs::write(
        folder.0.path().join("old.maude"),
        b"fmod M is sort S . op caf\xe9 : -> S . endfm\nred caf\xe9 .\nquit\n",
    )
    .unwrap();
    let out = folder.command().args(["maude", "-no-banner", "old"]).output().unwrap().stdout;
    assert!(out.ends_with(b"result S: caf\xe9\nBye.\n"), "{}", out.escape_ascii());
}

#[test]
fn standard_input_may_have_any_line_ends_and_be_utf16() {
    let text = "*** a comment\rred 1 + 1 .\r";
    for input in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        assert!(Folder::new().hedge("maude -no-banner", input).out.contains("result NzNat: 2"));
    }
}

#[test]
fn a_command_with_a_module_in_its_term_is_refused_as_a_whole() {
    let input = "red in META-LEVEL : metaReduce(\nfmod 'M is\n nil sorts 'S . none none none none\nendfm, 'a.S) .\nred 1 + 1 .\n";
    let run = Folder::new().hedge("maude -no-banner", input);
    assert!(run.out.contains("NzNat: 2") && run.err.matches("Warning").count() == 1, "{run:?}");
    assert!(run.err.contains("meta-level"), "{run:?}");
}

#[test]
fn a_newcomers_mistakes_get_hints() {
    let folder = folder().with("dot.maude", "fmod M is sort S . ops a b : -> S .\n eq a = b\n eq b = b .\nendfm\n");
    assert!(folder.hedge("check dot.maude", "").err.contains("` .` is missing before `eq`, after `a = b`"));
    folder.hedge("normalize -f main.maude f(one)", "").assert(2, "", "give a single term on standard input");
    folder.hedge("client --connect unix:absent PING", "").assert(4, "", "`hedge serve` starts one");
    let reply = Daemon::start(&folder, "").exchange("LOAD m <<END\n--- A comment.\nfmod A is sort A . endfm\nEND\n");
    assert!(reply.starts_with("ERR syntax") && reply.ends_with("load it with format=maude\n"), "{reply}");
}
