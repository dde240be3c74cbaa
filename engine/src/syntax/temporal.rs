//! Parses formulas of linear temporal logic. The connectives have Maude's spellings and precedences, and can also be
//! written as words.
//!
//! A proposition is a name with optional arguments, or anything in braces. This parser only finds where a proposition
//! ends. The caller parses its text, in the syntax of the program that is being checked.
//!
//! For example, `[] p -> q` gives these nodes, in post-order: `p`, `Always`, `q`, `Implies`.

use std::ops::Range;

use crate::error::{Error, Result, excerpt};
use crate::term::is_name_char;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Connective {
    True,
    False,
    Not,
    Next,
    Eventually,
    Always,
    And,
    Or,
    Until,
    Release,
    WeakUntil,
    LeadsTo,
    Implies,
    Equivalent,
}

/// A node of a formula. A formula is a list of its nodes in post-order.
pub(crate) enum FormulaPart {
    /// The byte range of a proposition in the formula's text, including any braces around it.
    Proposition(Range<usize>),
    Connective(Connective),
}

const SPELLINGS: [(Connective, &[&str]); 14] = [
    (Connective::True, &["true", "True"]),
    (Connective::False, &["false", "False"]),
    (Connective::Not, &["~", "!", "not", "¬"]),
    (Connective::Next, &["O", "next", "○"]),
    (Connective::Eventually, &["<>", "eventually", "◇"]),
    (Connective::Always, &["[]", "always", "□"]),
    (Connective::And, &["/\\", "&&", "and", "∧"]),
    (Connective::Or, &["\\/", "||", "or", "∨"]),
    (Connective::Until, &["U", "until"]),
    (Connective::Release, &["R", "release"]),
    (Connective::WeakUntil, &["W", "unless"]),
    (Connective::LeadsTo, &["|->"]),
    (Connective::Implies, &["->", "implies", "→"]),
    (Connective::Equivalent, &["<->", "iff", "↔"]),
];

impl Connective {
    pub(crate) fn arity(self) -> usize {
        match self {
            Connective::True | Connective::False => 0,
            Connective::Not | Connective::Next | Connective::Eventually | Connective::Always => 1,
            _ => 2,
        }
    }

    /// The precedence level. A higher level binds more loosely.
    fn level(self) -> u8 {
        match self {
            _ if self.arity() < 2 => 0,
            Connective::And => 1,
            Connective::Or => 2,
            Connective::Implies | Connective::Equivalent => 4,
            _ => 3,
        }
    }

    /// The connective that a text starts with, and the length of its spelling.
    fn at_start(text: &str) -> Option<(Connective, usize)> {
        // A spelling that is a word must not be the start of a longer name: `nothing` does not start with `not`.
        let is_at_start = |word: &str| match text.strip_prefix(word) {
            Some(rest) => !word.starts_with(is_name_char) || name_len(rest) == 0,
            None => false,
        };
        SPELLINGS
            .iter()
            .find_map(|&(connective, words)| Some((connective, words.iter().find(|word| is_at_start(word))?.len())))
    }
}

/// The length of the name that the text starts with. As in Maude, a name may have hyphens, primes and question marks.
fn name_len(text: &str) -> usize {
    let ends_name = |&(at, c): &(usize, char)| {
        !(is_name_char(c) || "'?".contains(c) || (c == '-' && !text[at..].starts_with("->")))
    };
    text.char_indices().find(ends_name).map_or(text.len(), |(at, _)| at)
}

/// Finds the closing bracket for the opening bracket at the offset `open`, and returns the offset after it. Brackets in
/// a string do not count.
fn after_group(text: &str, open: usize) -> Result<usize> {
    let (mut depth, mut is_quoted, mut bytes) = (0, false, text.bytes().enumerate().skip(open));
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' if is_quoted => _ = bytes.next(),
            b'(' | b'[' | b'{' if !is_quoted => depth += 1,
            b')' | b']' | b'}' if !is_quoted && depth == 1 => return Ok(at + 1),
            b')' | b']' | b'}' if !is_quoted => depth -= 1,
            _ => {}
        }
    }
    Err(Error::syntax(open, "this bracket is never closed"))
}

fn unexpected(text: &str, at: usize, wanted: &str) -> Error {
    let found =
        text[at..].split_whitespace().next().map_or("the end".to_owned(), |word| format!("`{}`", excerpt(word)));
    Error::syntax(at, format!("expected {wanted}, found {found}"))
}

/// The offset after the proposition that starts at `at`: a name such as `p`, an application such as `p(1)`, or `{…}`.
fn after_proposition(text: &str, at: usize) -> Result<usize> {
    match at + name_len(&text[at..]) {
        end if text[end..].starts_with(if end == at { '{' } else { '(' }) => after_group(text, end),
        end if end > at => Ok(end),
        _ => Err(unexpected(text, at, "a formula")),
    }
}

/// An entry of the parser's stack.
enum Pending {
    /// A connective that waits for its last operand.
    Connective(Connective),
    /// An open parenthesis, with its offset.
    Parenthesis(usize),
}

/// Parses a formula into its nodes in post-order, by the shunting-yard algorithm. Binary connectives of one level
/// associate to the right.
pub(crate) fn read_formula(text: &str) -> Result<Vec<FormulaPart>> {
    const AFTER_OPERAND: &str = "a connective such as `/\\` or `U`; a proposition with operators goes in braces";
    let mut pending = Vec::new();
    let (mut parts, mut at, mut follows_operand) = (Vec::new(), 0, false);
    loop {
        at = text.len() - text[at..].trim_start().len();
        let (rest, connective) = (&text[at..], Connective::at_start(&text[at..]));
        // Moves the pending connectives that bind tighter than `level` to the output, since their operands are
        // complete.
        let mut emit_tighter_than = |level: u8| {
            while let Some(&Pending::Connective(waiting)) = pending.last()
                && waiting.level() < level
            {
                pending.pop();
                parts.push(FormulaPart::Connective(waiting));
            }
        };
        // Each arm gives the number of bytes that it has consumed.
        at += match connective {
            // A binary connective must follow an operand, and any other connective must not.
            Some((found, len)) if follows_operand == (found.arity() == 2) => {
                emit_tighter_than(found.level());
                pending.push(Pending::Connective(found));
                follows_operand = found.arity() == 0;
                len
            }
            // The text or a parenthesis ends, so every connective back to the innermost open parenthesis is complete.
            None if follows_operand && (rest.is_empty() || rest.starts_with(')')) => {
                emit_tighter_than(u8::MAX);
                match (pending.pop(), rest.is_empty()) {
                    (None, true) => return Ok(parts),
                    (Some(Pending::Parenthesis(open)), true) => {
                        return Err(Error::syntax(open, "this bracket is never closed"));
                    }
                    (None, false) => return Err(Error::syntax(at, "this bracket closes none")),
                    _ => 1,
                }
            }
            _ if follows_operand => return Err(unexpected(text, at, AFTER_OPERAND)),
            Some(_) => return Err(unexpected(text, at, "a formula")),
            None if rest.starts_with('(') => {
                pending.push(Pending::Parenthesis(at));
                1
            }
            None => {
                let end = after_proposition(text, at)?;
                parts.push(FormulaPart::Proposition(at..end));
                follows_operand = true;
                end - at
            }
        };
    }
}
