//! Reading and writing S-expressions.

use hedge_engine::{Batch, Layout, Machine, Notation, Options, Style};

use crate::load;

/// Reads an input, and returns each term written in `style`, or its error message.
fn convert(input: &str, notation: Notation, style: Style) -> Vec<String> {
    let program = load("");
    let mut layout = Layout::default();
    layout.notation = notation;
    let mut machine = Machine::new(&program, Options::default()).unwrap();
    let mut file = program.term_file(input.as_bytes(), layout);
    let (mut batch, mut all) = (Batch::default(), Vec::new());
    while file.next_batch(2, &mut batch).unwrap() {
        for text in batch.terms() {
            let mut out = Vec::new();
            let outcome = machine.parse(&text).and_then(|mut term| term.write(style, &mut out));
            all.push(
                outcome.map_or_else(|error| text.locate(error, "in").to_string(), |()| String::from_utf8(out).unwrap()),
            );
        }
    }
    all
}

#[test]
fn the_terms_of_egg_and_smt_lib_are_read_and_written_back() {
    for (sexp, term) in [
        ("(+ ?a (* 2 -3))", "+('?a',*(2,-3))"),
        ("(|| (< x 1/3) (| y 1.5))", "'||'(<(x,1r3),'|'(y,1.5))"),
        ("(let ((x 1)) ((_ extract 7 0) x))", "let([x(1)],['_'(extract,7,0),x])"),
        ("(declare-fun f () |a b|)", "'declare-fun'(f,[],'a b')"),
        ("(check-sat)", "['check-sat']"),
        (
            "(echo \"a \"\"b\"\" \\\" #x1F 007 1.50 |12|)",
            "echo(\"a \\\"b\\\" \\\\\",'#x1F','007',decimal(\"1.50\"),'12')",
        ),
        ("[x (1 2) |\\ \\||]", "[x,[1,2],' |']"),
    ] {
        assert_eq!(convert(sexp, Notation::Sexp, Style::Canonical), [term]);
        assert_eq!(convert(term, Notation::Terms, Style::Sexp), [sexp]);
    }
}

#[test]
fn layout_and_comments_may_stand_anywhere() {
    let input = "\u{feff}; a comment (\r\n(f a ; (\r\n  \"x\n)\") b (g c)\n\n|p\nq|";
    assert_eq!(convert(input, Notation::Sexp, Style::Canonical), ["f(a,\"x\\n)\")", "b", "g(c)", "'p\\nq'"]);
}

#[test]
fn a_syntax_error_has_its_place_and_the_other_terms_are_still_read() {
    let found = convert("a ) (f [x)) b\n  (g (h", Notation::Sexp, Style::Canonical);
    assert_eq!(
        found,
        ["a", "in:1:3: this `)` closes nothing", "in:1:10: expected `]`, found `)`", "b", "in:2:6: no `)` closes this"]
    );
}

#[test]
fn a_deep_term_is_indented_and_reads_back() {
    let term = crate::nest("f(a,", 100_000, "b");
    let pretty = convert(&term, Notation::Terms, Style::PrettySexp).concat();
    assert!(pretty.starts_with("(f\n  a\n  (f\n    a\n"));
    assert_eq!(convert(&pretty, Notation::Sexp, Style::Canonical), [term]);
}
