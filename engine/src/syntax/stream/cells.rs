//! Rows of tab-separated values as spreadsheets save them. A cell with a comma, a quote or a line end stands between
//! double quotes, and a quote within it is doubled.

use std::io::{self, Read};

use super::{Batch, Tape};

/// The text of a row's first cell, and the rest of the row. Returns `None` if the closing quote is missing.
pub(super) fn first_cell(row: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let Some(mut rest) = row.strip_prefix(b"\"") else {
        let (cell, rest) = row.split_at(memchr::memchr2(b'\t', b'\n', row).unwrap_or(row.len()));
        return Some((cell.to_vec(), rest));
    };
    let mut cell = Vec::new();
    loop {
        let quote = memchr::memchr(b'"', rest)?;
        cell.extend_from_slice(&rest[..quote]);
        rest = &rest[quote + 1..];
        let Some(more) = rest.strip_prefix(b"\"") else { return Some((cell, rest)) };
        cell.push(b'"');
        rest = more;
    }
}

/// A row with its cells unquoted.
fn unquoted(mut row: &[u8]) -> Option<Vec<u8>> {
    let mut text = Vec::new();
    while !row.is_empty() {
        let (cell, rest) = first_cell(row)?;
        let (separator, rest) = rest.split_at(memchr::memchr(b'\t', rest).map_or(rest.len(), |tab| tab + 1));
        text.extend([&cell[..], separator].concat());
        row = rest;
    }
    Some(text)
}

/// Reads a row, and adds it to the batch unless it is blank or a comment. Returns false at the end of the input.
pub(super) fn advance<R: Read>(tape: &mut Tape<R>, batch: &mut Batch) -> io::Result<bool> {
    loop {
        let len = tape.await_line()?;
        // A row that is already open is inside a quoted cell, so only a line with a quote can end it.
        let may_close = tape.kept().is_empty() || tape.unread()[..len].contains(&b'"');
        tape.skip(len);
        // A row whose quote never closes is left as it is, for the reader of terms to refuse.
        let text =
            may_close.then(|| unquoted(tape.kept())).flatten().or_else(|| (len == 0).then(|| tape.kept().to_vec()));
        if let Some(text) = text {
            let (_, start) = tape.cut();
            if !matches!(text.trim_ascii_start(), [] | [b'%', ..]) {
                batch.push(&text, start);
            }
            return Ok(len > 0);
        }
    }
}
