//! Finds where the s-expressions of an input end.

use std::io::{self, Read};

use super::{Batch, Tape};
use crate::syntax::document::sexp_tokens::{Token, first_token, quoted_len};

/// The scanner's state inside an unfinished expression, whose text the tape keeps.
#[derive(Default)]
pub(super) struct Expressions {
    depth: usize,
    /// The kind of token, if the last line ended inside a string or a name in bars, such as `|a b|`.
    quoted: Option<Token>,
}

impl Expressions {
    /// Consumes the rest of a line, but stops early if an expression ends, and adds that expression to `batch`. Returns
    /// false at the end of the input.
    pub(super) fn advance<R: Read>(&mut self, tape: &mut Tape<R>, batch: &mut Batch) -> io::Result<bool> {
        let mut bytes_left = tape.await_line()?;
        if bytes_left == 0 {
            // Pass on an unfinished expression, so that the parser reports what is not closed.
            if let (text @ [_, ..], start) = tape.cut() {
                batch.push(text, start);
            }
            return Ok(false);
        }
        while bytes_left > 0 {
            let line = &tape.unread()[..bytes_left];
            let (token, len) = self.quoted.map_or_else(|| first_token(line), |token| (token, quoted_len(token, line)));
            self.quoted = len.is_none().then_some(token);
            tape.skip(len.unwrap_or(bytes_left));
            bytes_left -= len.unwrap_or(bytes_left);
            match token {
                Token::Open(_) => self.depth += 1,
                Token::Close => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
            if self.depth == 0 && self.quoted.is_none() {
                let (text, start) = tape.cut();
                if token != Token::Layout {
                    batch.push(text, start);
                    break;
                }
            }
        }
        Ok(true)
    }
}
