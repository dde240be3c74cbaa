//! Inputs that are easy to misread. Each must give the right term, or a message that names the cause.

use crate::Folder;

const XML_TO_XML: &str = "match --from xml --to xml X";

#[test]
fn a_term_continues_on_the_next_line_after_an_infix_operator() {
    let folder = Folder::new();
    folder.hedge("match X", "price *\nqty\na +\r\n  % the rest\r\n b\r\n").assert(
        0,
        "X = *(price,qty)\nX = +(a,b)\n",
        "",
    );
    folder.hedge("match X", "price *\n").assert(2, "", "<stdin>:1");
    folder.hedge("match X", "f(a+)\n").assert(2, "", "has no right operand");
    folder.hedge("match X", "a\n  + b\n").assert(0, "X = a\nX = +(b)\n", "a term of its own");
}

#[test]
fn spreadsheet_quotes_get_a_warning_or_are_removed_with_from_tsv() {
    let folder = Folder::new().with("saved", "k1\t\"f(a, b)\"\r\nk2\t\"g(\"\"x\"\")\"\r\nk3\tc\r\n");
    folder.hedge("db import --keyed strings saved", "").assert(0, "", "--from tsv");
    folder.hedge("db import --keyed --from terms strings saved", "").assert(0, "", "");
    folder.hedge("db import --keyed --from tsv terms saved", "").assert(0, "", "");
    folder.hedge("db export --keyed terms", "").assert(0, "k1\tf(a,b)\nk2\tg(\"x\")\nk3\tc\n", "");
}

#[test]
fn a_document_from_a_pipe_is_not_read_as_terms() {
    let folder = Folder::new();
    folder.hedge("db import c", "{\"a\": 1}\n").assert(2, "", "this is JSON; give --from json");
    folder.hedge("match X", "<a/>\n").assert(2, "", "this is XML");
    folder.hedge("match --from terms X", "{\"a\": 1}\n").assert(0, "X = '{}'(:(\"a\",1))\n", "");
}

#[test]
fn a_name_that_needs_quotes_is_pointed_out() {
    let folder = Folder::new().with("in.xml", "<r><first-name>A</first-name></r>");
    folder.hedge("match r(first-name(X)) in.xml", "").assert(1, "", "'first-name'");
    folder.hedge("match r('first-name'(X)) in.xml", "").assert(0, "X = \"A\"\n", "");
}

#[test]
fn xml_keeps_its_spaces_and_namespaces_although_its_term_lacks_them() {
    let (folder, text) = (Folder::new().with("bold.rho", "b(X) ==> em(X)."), "<p><b>Hello</b> <i>world</i></p>\n");
    folder.hedge(XML_TO_XML, text).assert(0, text, "");
    folder.hedge("match --from xml p(b(X),i(Y))", text).assert(0, "X = \"Hello\", Y = \"world\"\n", "");
    folder.hedge("match --from xml --keep-space p(_,X,_)", text).assert(0, "X = \" \"\n", "");
    folder.hedge("normalize -f bold.rho --from xml --to xml", text).assert(
        0,
        "<p><em>Hello</em> <i>world</i></p>\n",
        "",
    );
    let feed = "<r xmlns=\"u\" xmlns:x=\"v\" xmlns:y=\"w\"><e><x:a/></e></r>";
    folder.hedge("match --each e --to xml X", feed).assert(0, "<e xmlns=\"u\"><x:a xmlns:x=\"v\"/></e>\n", "");
    folder.hedge("match --each e e(X)", feed).assert(0, "X = 'x:a'\n", "");
}

#[test]
fn xml_that_is_not_well_formed_is_refused() {
    let folder = Folder::new();
    for text in ["<a>]]></a>", "<a b=\"1\"c=\"2\"/>", "<a><!-- x -- y --></a>", "<a><?xml version=\"1.0\"?></a>"] {
        folder.hedge(XML_TO_XML, text).assert(2, "", "<stdin>:1");
    }
}

#[test]
fn attributes_follow_their_declarations() {
    let text = "<!DOCTYPE a [<!ATTLIST a t NMTOKENS #IMPLIED d CDATA \"yes\">]><a t=\" x  y \" c=\" x \"/>";
    Folder::new().hedge(XML_TO_XML, text).assert(0, "<a t=\"x y\" c=\" x \"/>\n", "");
    let defaults = Folder::new().hedge(&format!("{XML_TO_XML} --default-attributes"), text);
    defaults.assert(0, "<a t=\"x y\" c=\" x \" d=\"yes\"/>\n", "");
}

#[test]
fn an_extra_byte_order_mark_does_not_garble_xml() {
    let folder = Folder::new();
    folder.hedge(XML_TO_XML, "\u{feff}\u{feff}<a>é</a>").assert(0, "<a>é</a>\n", "");
    let entity = "<!DOCTYPE a [<!ENTITY e \"\u{feff}<b>é</b>\">]><a>&e;</a>";
    folder.hedge(XML_TO_XML, entity).assert(0, "<a>\u{feff}<b>é</b></a>\n", "");
}

#[test]
fn an_ambiguous_namespace_is_not_guessed() {
    let folder = Folder::new();
    let prefixed = "<r><g xmlns:x=\"u\"><x:p/></g><g xmlns:x=\"v\"><x:p/></g></r>\n";
    folder.hedge(XML_TO_XML, prefixed).assert(0, prefixed, "");
    folder.hedge("match --each x:p --to xml X", prefixed).assert(0, "<x:p xmlns:x=\"u\"/>\n<x:p xmlns:x=\"v\"/>\n", "");
    folder.hedge("match --from xml --to xml r(_,g(_,X))", prefixed).assert(2, "", "`xmlns:x` several values");
    let first = "query --each p --to xml --bind s_All=- f(s_All)=f(X,s_)";
    folder.hedge(first, "<r xmlns=\"u\"><p/><p/></r>").assert(0, "<p xmlns=\"u\"/>\n", "");
    for text in ["<r xmlns=\"u\"><p/><g xmlns=\"v\"><p/></g></r>", "<r><p/><g xmlns=\"v\"><p/></g></r>"] {
        folder.hedge(first, text).assert(2, "", "`xmlns` several values");
    }
}

#[test]
fn a_key_has_no_byte_order_mark_and_is_not_null() {
    let folder = Folder::new();
    folder.hedge("db import --keyed c", "\u{feff}k1\ta\r\n\u{feff}k2\tb\r\n").assert(0, "", "");
    folder.hedge("db export --keyed c", "").assert(0, "k1\ta\nk2\tb\n", "");
    folder.hedge("db import --from jsonl --key id d", "{\"id\":null}\n").assert(2, "", "other than null");
}
