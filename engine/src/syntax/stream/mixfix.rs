//! Finds where the terms of an input end, when they may be in the syntax of a Maude module. In that syntax only
//! parentheses are sure to be balanced, so a term continues on the next line while a parenthesis is open.

use std::io::{self, Read};

use super::{Batch, Tape};

#[derive(Default)]
pub(super) struct Mixfix {
    depth: usize,
}

fn starts_comment(text: &[u8]) -> bool {
    text.starts_with(b"***") || text.starts_with(b"---")
}

impl Mixfix {
    /// Consumes a line, and adds the term to `batch` if the line completes it. Returns false at the end of the input.
    pub(super) fn advance<R: Read>(&mut self, tape: &mut Tape<R>, batch: &mut Batch) -> io::Result<bool> {
        let len = tape.await_line()?;
        let line = tape.unread()[..len].trim_ascii();
        let is_blank = self.depth == 0 && (line.is_empty() || starts_comment(line));
        self.count_parentheses(line);
        tape.skip(len);
        if self.depth == 0 || len == 0 {
            let (text, start) = tape.cut();
            if !is_blank {
                batch.push(text, start);
            }
        }
        Ok(len > 0)
    }

    /// Updates the depth. Parentheses in a string, in a comment or after a backquote do not count.
    fn count_parentheses(&mut self, line: &[u8]) {
        let (mut at, mut is_in_string) = (0, false);
        while let Some(&byte) = line.get(at) {
            match byte {
                b'\\' if is_in_string => at += 1,
                b'"' => is_in_string = !is_in_string,
                _ if is_in_string => {}
                b'`' => at += 1,
                b'(' => self.depth += 1,
                b')' => self.depth = self.depth.saturating_sub(1),
                b'*' | b'-' if starts_comment(&line[at..]) && line[..at].last().is_none_or(|last| *last == b' ') => {
                    break;
                }
                _ => {}
            }
            at += 1;
        }
    }
}
