//! XML and JSON as terms, and DTDs.

use hedge_engine::{Batch, Dtd, Layout, Machine, Notation, Options, Style, Term};
use proptest::prop_assert_eq;

use crate::random::{Choices, check};
use crate::term_files::Trickle;
use crate::{assert_answers, load, machine, nest};

fn layout(notation: Notation, each: Option<&str>) -> Layout {
    let mut layout = Layout::default();
    (layout.notation, layout.each) = (notation, each.map(str::to_owned));
    layout
}

fn plain() -> Machine {
    machine(&load(""), Options::default(), "innermost")
}

fn show(mut term: Term<'_>, style: Style) -> Result<String, hedge_engine::Error> {
    let mut text = Vec::new();
    term.write(style, &mut text).map(|()| String::from_utf8(text).unwrap())
}

/// Reads an input, and returns a line for each term in `style` or for each error.
fn convert(machine: &mut Machine, input: impl std::io::Read, layout: Layout, style: Style) -> String {
    let (mut file, mut batch, mut lines) = (machine.program().term_file(input, layout), Batch::default(), Vec::new());
    while file.next_batch(3, &mut batch).unwrap() {
        for text in batch.terms() {
            let line = machine.parse(&text).and_then(|term| show(term, style));
            lines.push(line.unwrap_or_else(|error| text.locate(error, "in").to_string()));
        }
    }
    lines.join("\n")
}

/// Checks the terms that each input gives, read both at once and a byte at a time. If `each` names an element, every
/// such element is a term of its own. An expected error need only be the start of the message.
#[track_caller]
fn assert_read(notation: Notation, each: Option<&str>, cases: &[(&str, &str)]) {
    for (input, expected) in cases {
        let found = convert(&mut plain(), input.as_bytes(), layout(notation, each), Style::Canonical);
        assert!(found == *expected || (expected.contains("in:") && found.starts_with(expected)), "{input}\n{found}");
        assert_eq!(convert(&mut plain(), Trickle(input.as_bytes()), layout(notation, each), Style::Canonical), found);
    }
}

#[test]
fn xml_keeps_its_text_and_drops_its_layout() {
    assert_read(
        Notation::Xml,
        None,
        &[
            (
                "<?xml version='1.0'?><!-- c --><a x='1' p:y=\"&lt;\n&#10;\"> <B/>\n</a>\n",
                r#"a('@x'("1"),'@p:y'("< \n"),'B')"#,
            ),
            (
                "<a><b>7</b><b>-2.5</b><b>007</b><b>1.50</b><b> 7</b><b>-0</b></a>",
                r#"a(b(7),b(-2.5),b("007"),b("1.50"),b(" 7"),b("-0"))"#,
            ),
            ("<p> <b> </b> <i>x</i>y</p>", r#"p(" ",b," ",i("x"),"y")"#),
            ("<a xml:space='preserve'><b> </b></a>", r#"a('@xml:space'("preserve"),b(" "))"#),
            ("<a>x<!-- c -->&amp;<![CDATA[<y>]]>\r\n</a>", r#"a("x&<y>\n")"#),
            (
                "<!DOCTYPE a [<!ENTITY e '<b>&f;</b>'><!ENTITY f 'x>&#38;#38;'>]><a k='&f;'>&e;</a>",
                r#"a('@k'("x>&"),b("x>&"))"#,
            ),
        ],
    );
}

#[test]
fn malformed_xml_is_refused_with_its_place() {
    let laughs: String = (1..12).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10))).collect();
    let bomb = |root: &str| format!("<!DOCTYPE a [<!ENTITY e0 ''>{laughs}]>\n{root}");
    assert_read(
        Notation::Xml,
        None,
        &[
            ("<a>\n <b></a>", "in:2:5: expected `</b>`, but `</a>` was found"),
            ("<a>\n <b>", "in:2:2: no `</b>` ends this"),
            ("<a/><b/>", "in:1:5: a document may have only one root element"),
            ("<a/> x", "in:1:6: there is text outside the root element"),
            (" ", "in:1:2: the document has no element"),
            ("<a x='1' x='2'/>", "in:1:1: this element has the attribute `x` twice"),
            ("<1a/>", "in:1:1: `1a` is not a legal XML name"),
            ("<a>\u{1}</a>", "in:1:4: XML does not allow the character U+0001"),
            ("<a>&#0;</a>", "in:1:4: `&#0;` is no character"),
            ("<a>R & D</a>", "in:1:6: this reference has no closing `;`"),
            ("<a>&nbsp;</a>", "in:1:4: the entity `nbsp` is not declared"),
            ("<!DOCTYPE a [<!ENTITY e SYSTEM 'secret.txt'>]>\n<a>&e;</a>", "in:2:4: the entity `e` is external"),
            ("<!DOCTYPE a [<!ENTITY e 'x&e;'>]>\n<a>&e;</a>", "in:2:4: the entity `e` refers to itself"),
            ("<!DOCTYPE a [<!ENTITY e '</a>'>]>\n<a>&e;</a>", "in:2:4: "),
            (&bomb("<a>&e11;</a>"), "in:2:4: entities may expand to at most"),
            (&bomb("<a x='&e11;'/>"), "in:2:1: entities may expand to at most"),
        ],
    );
}

#[test]
fn streamed_elements_keep_their_positions_and_entities() {
    assert_read(
        Notation::Xml,
        Some("b"),
        &[
            (
                "<!DOCTYPE a [<!ENTITY e 'é'>]><a>t<b>&e;</b><c><b/><!-- <b/> --></c>\n<b><b>1</b></b></a>",
                "b(\"é\")\nb\nb(b(1))",
            ),
            ("<b/>\n<b k=''/>", "b\nb('@k'(\"\"))"),
            ("<a>\né<b>&x;</b></a>", "in:2:5: the entity `x` is not declared"),
            ("<a><b/>\n <b><c></b></a>", "b\nin:2:8: expected `</c>`"),
            ("<a><b/>\n", "b\nin:2:1: the document ends inside an element"),
        ],
    );
}

#[test]
fn json_keeps_its_order_and_its_digits() {
    let numbers = r#"array(1,-2.5,123456789012345678901234567890,decimal("1.50"),decimal("1e3"),decimal("-0"))"#;
    assert_read(
        Notation::Json,
        None,
        &[
            (
                r#"{"b": [true, null, {}], "": "\u00e9\ud83d\ude00", "b": []}"#,
                r#"object(b(array(true,null,object)),''("é😀"),b(array))"#,
            ),
            ("[1, -2.5, 123456789012345678901234567890, 1.50, 1e3, -0]", numbers),
            (
                &format!("[-1{0}, 1{0}.50]", "0".repeat(5000)),
                &format!("array(-1{0},decimal(\"1{0}.50\"))", "0".repeat(5000)),
            ),
            ("[01]", "in:1:3: invalid number"),
            ("[NaN]", "in:1:2: expected a JSON value"),
            ("[1,\n 2,]", "in:2:4: "),
            ("{\"a\": 1", "in:1:8: "),
            ("1\n2", "in:2:1: more follows the JSON value"),
            ("", "in:1:1: "),
        ],
    );
    assert_read(Notation::JsonLines, None, &[("1\r\n\n[2]\n{,", "1\narray(2)\nin:4:2: ")]);
    assert_answers(
        "",
        "X = decimal(\"1.50\"), Y = \"2\", X < 2, Z is decimal(Y) * X + decimal(1)",
        &[r#"X = decimal("1.50"), Y = "2", Z = 4.0"#],
    );
}

#[test]
fn utf16_is_detected_without_a_byte_order_mark() {
    for text in ["été(a)", "яблоко(a)"] {
        for bytes in
            [u16::to_le_bytes, u16::to_be_bytes].map(|unit| text.encode_utf16().flat_map(unit).collect::<Vec<_>>())
        {
            assert_eq!(convert(&mut plain(), &bytes[..], layout(Notation::Terms, None), Style::Canonical), text);
        }
    }
}

#[test]
fn a_sequence_variable_is_an_array_whatever_its_length() {
    let mut text = Vec::new();
    plain().query("id :: f(1, 2) ==> f(s_X, s_)", 9, Style::Json, &mut text).unwrap();
    assert_eq!(text, b"[]\n[1]\n[1,2]\n");
}

#[test]
fn preserved_white_space_fits_where_only_elements_may_stand() {
    let dtd = Dtd::from_text("dtd", "<!ELEMENT a (b)><!ELEMENT b EMPTY>").unwrap().into();
    let fits = |term| plain().read(term).unwrap().validate(&dtd, None).is_ok();
    assert_eq!([r#"a(" ", b, "\n")"#, r#"a(b(" "))"#, r#"a("x", b)"#].map(fits), [true, false, false]);
}

#[test]
fn a_term_that_is_no_document_is_refused() {
    for (term, style, expected) in [
        ("a('b><c')", Style::Xml, "cannot write 'b><c' as XML: `b><c` is not a legal name"),
        ("a('@x y'(1))", Style::Xml, "`x y` is not a legal name"),
        ("a('@x'(1), '@x'(2))", Style::Xml, "it has the attribute `x` twice"),
        ("a('@x'(f(1)))", Style::Xml, "an attribute must have one string"),
        ("a(\"\\0\\\")", Style::Xml, "the character U+0000 is not allowed"),
        ("array(f(1))", Style::Json, "cannot write f(1) as JSON"),
        ("object(k(1, 2))", Style::Json, "an object's member must have the form key(value)"),
        ("decimal(\"1,\\\"x\\\"\")", Style::Json, "as JSON"),
        ("[1 | t]", Style::Json, "it ends a list"),
    ] {
        let found = show(plain().read(term).unwrap(), style).unwrap_err().to_string();
        assert!(found.contains(expected), "{found}");
    }
}

const NUMBERS: [&str; 10] =
    ["0", "-7", "2.5", "1.50", "1e3", "-0", "-0.0", "1.0e21", "0.1234567890123456789012", "12345678901234567890123"];

/// A random XML element, spelt exactly as Hedge would write it.
fn random_xml(choices: &mut Choices, depth: usize) -> String {
    let text = |choices: &mut Choices, special: &[&str]| {
        let pieces =
            ["x", " ", "é😀", "&lt;", "&amp;", "]]&gt;", "&#13;", "'", choices.pick(&NUMBERS), choices.pick(special)];
        (0..choices.below(4)).map(|_| choices.pick(&pieces)).collect::<String>()
    };
    let name = choices.pick(&["a", "B", "ns:c", "x-y.z", "_", "é", "eps", "i_x"]);
    let keys = &["xmlns:ns", "id", "ns:id"][choices.below(4)..];
    let attributes: String =
        keys.iter().map(|key| format!(" {key}=\"{}\"", text(choices, &["&quot;", "&#10;", "&#9;"]))).collect();
    let (is_mixed, mut content) = (choices.below(2) == 0, String::new());
    for _ in 0..choices.below(4) {
        content += &if is_mixed { text(choices, &["\"", "\n", "\t"]) } else { String::new() };
        content += &if depth > 0 { random_xml(choices, depth - 1) } else { String::new() };
    }
    content += if is_mixed { choices.pick(&NUMBERS) } else { "" };
    if content.is_empty() {
        format!("<{name}{attributes}/>")
    } else {
        format!("<{name}{attributes}>{content}</{name}>")
    }
}

fn random_json(choices: &mut Choices, depth: usize) -> String {
    let texts = [
        r#""""#,
        r#""a b""#,
        r#""\"\\\n\u0001""#,
        r#""é😀""#,
        r#""[]""#,
        r#""[|]""#,
        r#""1""#,
        r#""object""#,
        r#""X""#,
    ];
    let (kind, count) = (choices.below(if depth == 0 { 3 } else { 6 }), choices.below(4));
    match kind {
        0 => choices.pick(&NUMBERS).to_owned(),
        1 => choices.pick(&texts).to_owned(),
        2 => choices.pick(&["true", "false", "null"]).to_owned(),
        3 => format!("[{}]", choices.several(count, |choices| random_json(choices, depth - 1)).join(",")),
        _ => {
            let member =
                |choices: &mut Choices| format!("{}:{}", choices.pick(&texts), random_json(choices, depth - 1));
            format!("{{{}}}", choices.several(count, member).join(","))
        }
    }
}

#[test]
fn a_document_comes_back_the_same_directly_through_terms_and_through_indentation() {
    let machine = std::cell::RefCell::new(plain());
    check(1500, |choices| {
        let xml = (
            format!("<r xmlns:ns=\"n\">{}</r>", random_xml(choices, 3)),
            Notation::Xml,
            [Style::Xml, Style::PrettyXml],
        );
        for (text, notation, [compact, pretty]) in
            [xml, (random_json(choices, 3), Notation::Json, [Style::Json, Style::PrettyJson])]
        {
            let convert =
                |text: &str, from, to| convert(&mut machine.borrow_mut(), text.as_bytes(), layout(from, None), to);
            for (style, between) in [(compact, notation), (pretty, notation), (Style::Canonical, Notation::Terms)] {
                prop_assert_eq!(&convert(&convert(&text, notation, style), between, compact), &text);
            }
        }
        Ok(())
    });
}

#[test]
fn a_document_may_be_of_any_depth() {
    let depth = 300_000;
    let xml = format!("{}x{}", "<a>".repeat(depth), "</a>".repeat(depth));
    let json = format!("{}1{}", "[{\"k\":".repeat(depth), "}]".repeat(depth));
    for (text, notation, style) in [(xml, Notation::Xml, Style::Xml), (json, Notation::Json, Style::Json)] {
        assert!(convert(&mut plain(), text.as_bytes(), layout(notation, None), style) == text);
    }
    assert!(verdict("<!ELEMENT a (a | b)>", &nest("a(", depth, "c")).starts_with("<a> at /a/a[1]/a[1]/a[1]/…/a[1]"));
}

/// `fits` if the term is valid under the DTD, and otherwise the error message.
fn verdict(dtd: &str, term: &str) -> String {
    let outcome = Dtd::from_text("t.dtd", dtd).and_then(|dtd| plain().read(term)?.validate(&dtd.into(), None));
    outcome.map_or_else(|error| error.to_string(), |()| "fits".to_owned())
}

#[test]
fn a_dtd_names_the_first_element_that_does_not_fit() {
    let dtd = "<?xml version='1.0'?><!-- <!ELEMENT x ANY> --><!ENTITY % inline 'b | i'><!ENTITY % draft 'IGNORE'>
        <!ELEMENT s (t, (p | s)+, n?)> <!ELEMENT p (#PCDATA | %inline;)*> <!ATTLIST p k CDATA '>'>
        <![%draft;[ <![INCLUDE[ <!ELEMENT t ANY> ]]> ]]> <![ INCLUDE [ <!ELEMENT t (#PCDATA)> ]]>
        <!ELEMENT b EMPTY> <!ELEMENT n ANY>";
    for (term, expected) in [
        ("s('@id'(1), t(7), p(\"x\", b), s(t, p), n(1, b))", "fits"),
        ("s(t)", "<s> does not fit its declaration: expected <p> or <s>, found its end"),
        (
            "s(t, p, s(t, p(b(1))), s(p))",
            "<b> at /s/s[1]/p[1]/b[1] does not fit its declaration: expected its end, found the text 1",
        ),
        ("s(t, p, p(i))", "<i> at /s/p[2]/i[1] is not declared"),
        ("s(t, p, n(z))", "<z> at /s/n[1]/z[1] is not declared"),
    ] {
        assert_eq!(verdict(dtd, term), expected);
    }
}

#[test]
fn a_malformed_dtd_is_refused_with_its_place() {
    let doubling: String = (1..40).map(|n| format!("<!ENTITY % e{n} '%e{0};%e{0};'>", n - 1)).collect();
    for (dtd, expected) in [
        ("<!ELEMENT a (b, c | d)>".to_owned(), "t.dtd:1:19: expected `,` or `)`, found `|`"),
        ("<!ELEMENT a ANY>\n<!ELEMENT a EMPTY>".to_owned(), "t.dtd:2:11: the element <a> is declared twice"),
        ("<!ELEMENT a (%b;)>".to_owned(), "t.dtd:1:14: the entity `b` is not declared"),
        ("<a/>".to_owned(), "t.dtd:1:1: expected a declaration"),
        (format!("<!ELEMENT a {}>", nest("(", 100_000, "b")), "a content model may nest 200 deep"),
        (format!("<!ENTITY % e0 'x'>{doubling}"), "entities may expand to at most"),
    ] {
        assert!(verdict(&dtd, "a").contains(expected), "{}", verdict(&dtd, "a"));
    }
}

/// A random expression that is valid both as a DTD's content model and as a regular constraint.
fn random_model(choices: &mut Choices, depth: usize) -> String {
    let (count, between, repeat) =
        (2 + choices.below(2), choices.pick(&[",", "|"]), choices.pick(&["", "", "?", "*", "+"]));
    match depth == 0 || choices.below(3) == 0 {
        true => format!("({}{repeat})", choices.pick(&["b", "c"])),
        false => {
            format!("(({}){repeat})", choices.several(count, |choices| random_model(choices, depth - 1)).join(between))
        }
    }
}

#[test]
fn a_content_model_agrees_with_the_equivalent_regular_constraint() {
    let machine = std::cell::RefCell::new(plain());
    check(500, |choices| {
        let (model, count, machine) = (random_model(choices, 3), choices.below(6), &mut *machine.borrow_mut());
        let term = format!("a({})", choices.several(count, |choices| choices.pick(&["b", "c"])).join(","));
        let dtd = Dtd::from_text("", &format!("<!ELEMENT a {model}><!ELEMENT b EMPTY><!ELEMENT c EMPTY>")).unwrap();
        let goal = format!("id :: {term} ==> a(s_X) where [s_X in {model}]");
        let matches = machine.query(&goal, 1, Style::Canonical, &mut Vec::new()).unwrap() == 1;
        prop_assert_eq!(
            machine.read(&term).unwrap().validate(&dtd.into(), None).is_ok(),
            matches,
            "{} {}",
            model,
            term
        );
        Ok(())
    });
}
