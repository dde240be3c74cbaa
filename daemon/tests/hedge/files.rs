//! XML and JSON documents on the command line, and input files in various encodings and with various line ends.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::Folder;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// The text as editors might save it: with a byte-order mark, other line ends, trailing white space, or in UTF-16.
fn variants(text: &str) -> Vec<Vec<u8>> {
    let (marked, crlf) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let texts = [
        &*marked,
        &crlf,
        &text.replace('\n', "\r"),
        &text.replace('\n', " \t\n"),
        text.trim_end(),
        &format!("{text}\n\n"),
    ];
    let wide = [&*marked, &format!("\u{feff}{crlf}"), text]
        .map(|text| [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| utf16(text, bytes)));
    texts.map(Vec::from).into_iter().chain(wide.into_iter().flatten()).collect()
}

#[test]
fn a_lambda_term_on_standard_input_reads_the_same_however_it_was_saved() {
    for bytes in variants("% note\n(\\{x} x -> g x)\n  'é'\n") {
        let run = Folder::new().hedge("lambda -", &bytes);
        assert_eq!(run.out + &run.err, "g é\n", "{bytes:?}");
    }
}

#[test]
fn every_kind_of_file_reads_the_same_however_it_was_saved() {
    let rec =
        "REC-SPEC T\nSORTS\n S\nCONS\n a : -> S % é\nOPNS\n f : S -> S\nRULES\n f(a) -> a\nEVAL\n f(f(a))\nEND-SPEC\n";
    let folder = Folder::new().with("in.terms", "f(é)\n").with("in.xml", "<é><é/></é>");
    for (name, text, command, expected) in [
        ("a.rho", "% note\nf(X) ==>\n  g(X, \"ü\").\n", "normalize -f a.rho in.terms", "g(é,\"ü\")\n"),
        ("a.rec", rec, "run a.rec", "a\n"),
        ("a.ari", "; note\n(format TRS)\n(fun f 1) (fun ü 0)\n(rule (f x) ü)\n", "normalize -f a.ari in.terms", "ü\n"),
        ("a.terms", "% note\nf(é, % more\n  \"😀\")\nb\n", "match X a.terms", "X = f(é,\"😀\")\nX = b\n"),
        ("a.patterns", "f(X). % é\nY.\n", "match --count --patterns a.patterns in.terms", "2\n"),
        ("a.XML", "<?xml version='1.0'?>\n<a>\n<b>é</b>\n</a>\n", "match X a.XML", "X = a(b(\"é\"))\n"),
        (
            "b.xml",
            "<?xml version='1.0' encoding='UTF-16'?>\n<a>\n<b>é</b>\n</a>\n",
            "match --each b X b.xml",
            "X = b(\"é\")\n",
        ),
        ("a.json", "[\n\"é\"\n]\n", "match X a.json", "X = array(\"é\")\n"),
        ("a.ndjson", "\"é\"\n2\n", "match X a.ndjson", "X = \"é\"\nX = 2\n"),
        ("a.dtd", "<!-- é -->\n<!ELEMENT é\n (é?)>\n", "validate --dtd a.dtd in.xml", ""),
        (
            "a.toml",
            "# é\nthreads = 1\nthread = 2\n",
            "serve --config a.toml",
            "error: a.toml:3:1: unknown setting `thread`; did you mean `threads`?\n",
        ),
    ] {
        for bytes in variants(text) {
            std::fs::write(folder.0.path().join(name), &bytes).unwrap();
            let run = folder.hedge(command, "");
            assert_eq!(run.out + &run.err, expected, "{bytes:?}");
        }
    }
}

#[test]
fn a_declared_encoding_is_used_and_an_unknown_one_is_an_error() {
    let folder = Folder::new();
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>caf\xe9</a>";
    folder.hedge("match --from xml X", latin).assert(0, "X = a(\"café\")\n", "");
    folder.hedge("match --from xml X", b"<a>\ncaf\xe9</a>").assert(
        2,
        "",
        "<stdin>:2:4: this text is not UTF-8, and its encoding is ambiguous",
    );
    folder.hedge("match --from xml X", "<?xml version='1.0' encoding='x-9'?><a/>").assert(
        2,
        "",
        "the encoding \"x-9\" is not supported",
    );
    folder.hedge("match X", b"\xff\xfea\0\n\0\0\xd8").assert(
        2,
        "X = a\n",
        "<stdin>:2: this text is not valid UTF-16LE",
    );
    folder.hedge("match X", b"\xff\xfe\0\0a\0\0\0").assert(2, "", "UTF-32");
}

#[test]
fn documents_go_through_the_store() {
    let folder =
        Folder::new().with("a.xml", "<r><i k=\"&quot;\">1.50</i><i>2</i></r>").with("b.jsonl", "k\t{\"a\":1.0e0}\n");
    folder.hedge("db import --each i x a.xml", "").assert(0, "", "");
    folder.hedge("db export --to xml x", "").assert(0, "<i k=\"&quot;\">1.50</i>\n<i>2</i>\n", "");
    folder.hedge("db export --to json x", "").assert(2, "", "x/1: cannot write");
    folder.hedge("db import --keyed j b.jsonl", "").assert(0, "", "");
    folder.hedge("db export --keyed --to jsonl j", "").assert(0, "k\t{\"a\":1.0e0}\n", "");
}

#[test]
fn bind_gives_a_goal_one_term_or_all_terms_or_each_in_turn() {
    let folder = Folder::new().with("one.json", "2").with("many.terms", "1\n2\n3\n");
    folder.hedge("query --bind i_N=many.terms --limit 2 M=f(i_N)", "").assert(0, "M = f(1)\nM = f(2)\n", "");
    folder.hedge("query --bind s_All=many.terms --bind N=one.json f(s_All)=f(s_Before,N,_)", "").assert(
        0,
        "s_Before = 1\n",
        "",
    );
    folder.hedge("query --bind A=many.terms --bind N=one.json A=N", "").assert(
        2,
        "",
        "`A` takes one term, and many.terms has 3",
    );
    folder.hedge("query --bind Dog=one.json Doc=1", "").assert(2, "", "no individual or sequence variable `Dog`");
    folder.hedge("query --bind N=- N>1", "1\nf(\n").assert(2, "", "<stdin>:2:");
}

#[test]
fn validation_reports_each_document_that_does_not_fit() {
    let dtd = "<!ENTITY % more SYSTEM 'more.dtd'>%more;<!ENTITY who 'me'><!ELEMENT a (b*)><!ELEMENT b (#PCDATA)>";
    let folder = Folder::new()
        .with("a.dtd", dtd)
        .with("good.xml", "<a><b>&who;</b></a>")
        .with("bad.xml", "<a><b/>\n<b><a/></b></a>");
    folder.hedge("validate --dtd a.dtd good.xml", "").assert(
        0,
        "",
        "warning: a.dtd:1:35: the entity `%more;` is external",
    );
    let run = folder.hedge("validate --dtd a.dtd bad.xml good.xml -", "<c/>");
    run.assert(1, "", "bad.xml:2:1: <b> at /a/b[2] does not fit its declaration: expected text or its end, found <a>");
    run.assert(1, "", "<stdin>:1:1: <c> is not declared");
    folder.hedge("validate --dtd a.dtd", "<a>").assert(2, "", "no `</a>` ends this");
}

#[test]
fn validation_by_a_signature_points_into_the_document() {
    let signature =
        ":- signature(a, (key, item*), list). :- signature('@k', string, key). :- signature(b, number, item).";
    let folder = Folder::new().with("s.rho", signature);
    let validate = |document| folder.hedge("validate -f s.rho --sort list --from xml", document);
    validate("<a k=''><b>1</b></a>").assert(0, "", "");
    validate("<a k=''><b>1</b>\n<b>x</b></a>").assert(
        1,
        "",
        "<stdin>:2:1: b(\"x\") at /a/b[2] has no sort: expected number, found",
    );
    validate("<b>1</b>").assert(1, "", "<stdin>:1: b(1) has the sort item, which is not below list");
    folder.hedge("validate -f s.rho --sort lisp", "").assert(
        2,
        "",
        "sort:1:1: unknown sort `lisp`; did you mean `list`?",
    );
}

#[test]
fn match_streams_xml_elements_and_ends_quietly_on_a_closed_pipe() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hedge"));
    command.args(["match", "--each", "b", "b(X)"]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input.write_all(b"<a><b>1</b>\n").unwrap();
    assert_eq!(BufReader::new(output).lines().next().unwrap().unwrap(), "X = 1");
    while input.write_all(&b"<b>2</b>".repeat(1000)).is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}
