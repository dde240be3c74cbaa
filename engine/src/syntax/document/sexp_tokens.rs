//! The tokens of s-expressions, following SMT-LIB. The reader, the writer and the code that splits a stream into terms
//! all use them.

#[derive(Clone, Copy, PartialEq)]
pub(in crate::syntax) enum Token {
    /// White space or a comment.
    Layout,
    /// An opening bracket. The byte is the bracket that closes it.
    Open(u8),
    Close,
    /// A name or a number.
    Word,
    /// A name between bars.
    Barred,
    String,
}

fn is_delimiter(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b"()[];\"".contains(&byte)
}

/// The token that a text starts with, and its length. The length is `None` for a string or a barred name that is not
/// closed.
#[inline]
pub(in crate::syntax) fn first_token(text: &[u8]) -> (Token, Option<usize>) {
    let until = |is_end: fn(u8) -> bool| Some(text.iter().position(|&byte| is_end(byte)).unwrap_or(text.len()));
    match text {
        [b'(', ..] => (Token::Open(b')'), Some(1)),
        [b'[', ..] => (Token::Open(b']'), Some(1)),
        [b')' | b']', ..] => (Token::Close, Some(1)),
        [b';', ..] => (Token::Layout, until(|byte| byte == b'\n')),
        [b'"', rest @ ..] => (Token::String, quoted_len(Token::String, rest).map(|len| len + 1)),
        // `|` and `||` are operators in the terms of Halide and egg, so on their own they are words, and open no barred
        // name.
        [b'|', b'|', rest @ ..] | [b'|', rest @ ..]
            if rest.first().is_none_or(|&next| next.is_ascii_whitespace() || b")]".contains(&next)) =>
        {
            (Token::Word, Some(text.len() - rest.len()))
        }
        [b'|', rest @ ..] => (Token::Barred, quoted_len(Token::Barred, rest).map(|len| len + 1)),
        [first, ..] if first.is_ascii_whitespace() => (Token::Layout, until(|byte| !byte.is_ascii_whitespace())),
        _ => (Token::Word, until(is_delimiter)),
    }
}

/// The length of the rest of a string or a barred name, including its closing quote or bar, if it is closed.
pub(in crate::syntax) fn quoted_len(token: Token, text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        match (token, text.get(at..)?) {
            (_, []) => return None,
            (Token::String, [b'"', b'"', ..]) | (Token::Barred, [b'\\', ..]) => at += 2,
            (Token::String, [b'"', ..]) | (Token::Barred, [b'|', ..]) => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// Whether a word is a number: `12`, `-1.5`, `1e-3` or `1/3`. A word with a leading zero, such as `007`, is a name.
pub(super) fn is_number(word: &str) -> bool {
    fn after_digits(text: &str) -> Option<&str> {
        Some(text.trim_start_matches(|c: char| c.is_ascii_digit())).filter(|rest| rest.len() < text.len())
    }
    let magnitude = word.strip_prefix('-').unwrap_or(word);
    let Some(rest) = after_digits(magnitude) else { return false };
    if magnitude.starts_with('0') && magnitude.len() > rest.len() + 1 {
        return false;
    }
    if let Some(denominator) = rest.strip_prefix('/') {
        return after_digits(denominator) == Some("") && !denominator.starts_with('0');
    }
    let rest = rest.strip_prefix('.').map_or(Some(rest), after_digits);
    let exponent = rest.and_then(|rest| rest.strip_prefix(['e', 'E']));
    exponent.map_or(rest, |digits| after_digits(digits.strip_prefix(['+', '-']).unwrap_or(digits))) == Some("")
}
