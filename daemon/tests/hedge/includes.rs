//! Programs in several files, on the command line and over the socket.

use crate::Folder;
use crate::daemon::Daemon;

fn folder() -> Folder {
    Folder::new()
        .with("main.rho", ":- include(\"lib.rho\").\na ==> b.")
        .with("lib.rho", "\nb ==> c.  bad(X) ==> Y :- Y is 1 / X.")
}

#[test]
fn several_programs_are_joined() {
    let folder = folder().with("more.rho", "c ==> plus(z, d).");
    folder.hedge("normalize -f main.rho -f lib.rho -f more.rho -f peano.rho", "a\n").assert(0, "d\n", "");
    folder.hedge("query -f main.rho -f gone.rho true", "").assert(2, "", "cannot read gone.rho");
}

#[test]
fn the_client_sends_what_a_program_includes_and_the_daemon_reads_no_file() {
    let folder = folder();
    let daemon = Daemon::start(&folder, "");
    let requests = "LOAD one :- include(main).\nLOAD two <<END\n:- include(\"main.rho\").\nEND\nNORM one a\nNORM two a\nNORM three bad(0)\n";
    let client = format!("client --connect {}", daemon.address);
    assert_eq!(folder.hedge(&format!("{client} --load three=main.rho"), "").err, "");
    let run = folder.hedge(&client, requests);
    assert_eq!(run.out, "OK\nOK\nOK c\nOK c\nERR eval lib.rho:2:29: division by zero\n");
    let reply = daemon.exchange("LOAD raw :- include(\"lib.rho\").\n");
    assert!(
        reply.starts_with("ERR not-found raw:1:12: a program that is given as text can include no file"),
        "{reply}"
    );
}

#[test]
fn the_extension_may_be_left_out_of_a_name_with_a_dot() {
    let folder = Folder::new().with("main.rho", ":- include(\"v1.2\").").with("v1.2.rho", "a ==> b.");
    folder.hedge("normalize -f main.rho", "a\n").assert(0, "b\n", "");
}
