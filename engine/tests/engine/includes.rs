//! Programs in several files.

use std::path::Path;

use hedge_engine::{ErrorKind, Format, Options, Program};

use crate::{machine, normalize};

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
    }
    folder
}

fn result(program: &Program, term: &str) -> String {
    normalize(&mut machine(program, Options::default(), "innermost"), term).unwrap_or_else(|error| error.to_string())
}

fn message(folder: &Path, error: impl ToString) -> String {
    error.to_string().replace(&format!("{}/", folder.display()), "")
}

#[test]
fn a_file_is_included_once_in_place_and_relative_to_its_includer() {
    let folder = folder(&[
        (
            "main.rho",
            "f(1) ==> first.\r\n:- include(\"lib/a.rho\"). :- include('lib/b').\nf(_) ==> a ∧ b.\n% :- include(\"no.rho\").",
        ),
        ("lib/a.rho", "\u{feff}:- include(\"b.rho\"). :- include(\"../main.rho\").\nf(X) ==> second :- X < 3."),
        ("lib/b.rho", ":- op(600, xfy, ∧).  n(1). % no line end"),
    ]);
    let program = Program::from_file(folder.path().join("main.rho")).unwrap();
    let (_, text) = program.text();
    let sent = Program::from_text("sent", text, Format::Rho).unwrap();
    for program in [program, sent] {
        assert_eq!(result(&program, "g(f(1), f(2), f(3))"), "g(first,second,'∧'(a,b))");
        assert_eq!(
            message(folder.path(), result(&program, "f(x)")),
            "lib/a.rho:2:22: arithmetic needs a number, but found x"
        );
        assert_eq!(crate::answers(&mut machine(&program, Options::default(), "innermost"), "n(X)", 9), ["X = 1"]);
    }
}

#[test]
fn several_files_are_one_program() {
    let folder = folder(&[("a.rho", ":- include(c). a ==> b."), ("b.rho", "b ==> c."), ("c.rho", "c ==> d.")]);
    let program = Program::from_files(&["a.rho", "b.rho", "c.rho"].map(|name| folder.path().join(name))).unwrap();
    assert_eq!(result(&program, "a"), "d");
}

#[test]
fn an_error_names_the_file_and_the_line_that_it_is_in() {
    for (included, rest, expected) in [
        ("a ==> b.\n\nb ==> X.", "", "lib.rho:3:7: `X` has no value here"),
        ("a ==> b.", " c ==> Y.", "main.rho:2:30: `Y` has no value here"),
        ("a ==> b.\nb ==> c", "\nd ==> e.", "lib.rho:2:1: this clause does not end with a `.`"),
        ("a ==> b. /* open", "\n/* closed */", "lib.rho:1:10: this comment is never closed"),
        ("\n:- include(\"gone.rho\").", "", "lib.rho:2:12: cannot read gone.rho"),
        (":- include(\"peano.rec\").", "", "lib.rho:1:12: peano.rec is no .rho file"),
        (":- include(f(x)).", "", "lib.rho:1:4: expected one file"),
    ] {
        let folder = folder(&[("main.rho", &format!("\n:- include(\"lib.rho\").{rest}")), ("lib.rho", included)]);
        let found = message(folder.path(), Program::from_file(folder.path().join("main.rho")).err().unwrap());
        assert!(found.starts_with(expected), "{found}");
    }
}

#[test]
fn a_program_given_as_text_cannot_include_a_file() {
    let folder = folder(&[("lib.rho", "a ==> b.")]);
    let text = format!(":- include(\"{}\").", folder.path().join("lib.rho").display());
    assert_eq!(Program::from_text("sent", &text, Format::Rho).err().unwrap().kind(), ErrorKind::NotFound);
}
