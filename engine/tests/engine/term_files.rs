//! How a file is cut into terms.

use std::io::Read;

use hedge_engine::Batch;

use crate::load;

/// Gives one byte at a time, as a slow pipe may.
pub(crate) struct Trickle<'a>(pub(crate) &'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

/// Checks the first line number and the text of each term in a file, read both at once and a byte at a time.
#[track_caller]
fn assert_terms(file: &str, expected: &[(u64, &str)]) {
    let readers: [Box<dyn Read>; 2] = [Box::new(file.as_bytes()), Box::new(Trickle(file.as_bytes()))];
    for reader in readers {
        let (mut terms, mut batch, mut found) =
            (load("").term_file(reader, Default::default()), Batch::default(), Vec::new());
        while terms.next_batch(2, &mut batch).unwrap() {
            found.extend(batch.terms().map(|term| (term.line(), term.text().unwrap().trim().to_owned())));
        }
        assert_eq!(found.iter().map(|(line, text)| (*line, text.as_str())).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn blank_lines_and_comments_are_skipped() {
    assert_terms("% title\n\na.\n  \n/* two\nlines */\nb % note", &[(3, "a."), (7, "b % note")]);
}

#[test]
fn any_line_end_and_a_byte_order_mark_are_accepted() {
    assert_terms("\u{feff}a\r\nb\rc\nd\r", &[(1, "a"), (2, "b"), (3, "c"), (4, "d")]);
}

#[test]
fn a_term_continues_while_a_bracket_is_open() {
    assert_terms("f(a,\nb, % )\n  [c\n])\ng", &[(1, "f(a,\nb, % )\n  [c\n])"), (5, "g")]);
}

#[test]
fn brackets_in_quotes_do_not_count() {
    assert_terms("f('(', \"[\\\"\", 0'()\ng", &[(1, "f('(', \"[\\\"\", 0'()"), (2, "g")]);
}

#[test]
fn a_missing_bracket_or_quote_spoils_one_term_only() {
    assert_terms("f(a\ng(b)\nh('c)\nk", &[(1, "f(a"), (2, "g(b)"), (3, "h('c)"), (4, "k")]);
}
