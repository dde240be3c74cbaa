//! The tokens that are numbers, strings and quoted identifiers. A Maude string is a sequence of bytes, which Hedge
//! keeps as the characters from U+0000 to U+00FF.

use std::fmt::Write;

use dashu_int::IBig;

use super::token::is_special;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Literal {
    Positive,
    Negative,
    Fraction,
    Float,
    String,
    Identifier,
}

fn is_positive(text: &str) -> bool {
    text.starts_with(|first| matches!(first, '1'..='9')) && text.bytes().all(|byte| byte.is_ascii_digit())
}

impl Literal {
    pub(super) fn of(text: &str) -> Option<Literal> {
        let magnitude = text.strip_prefix('-').unwrap_or(text);
        match text.as_bytes().first()? {
            b'\'' => Some(Literal::Identifier),
            b'"' => read_string(text).map(|_| Literal::String),
            _ if is_positive(text) => Some(Literal::Positive),
            _ if is_positive(magnitude) => Some(Literal::Negative),
            _ if magnitude.split_once('/').is_some_and(|(above, below)| is_positive(above) && is_positive(below)) => {
                Some(Literal::Fraction)
            }
            _ => read_float(text).map(|_| Literal::Float),
        }
    }
}

/// Reads an integer. Panics unless the text is digits with an optional minus sign.
pub(super) fn read_integer(text: &str) -> IBig {
    text.parse().expect("it has only digits")
}

/// Reads a float, which must have a point or an exponent, or be `Infinity`. Negative zero is read as zero.
pub(crate) fn read_float(text: &str) -> Option<f64> {
    let magnitude = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_plain = magnitude.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'e' | b'E' | b'-' | b'+'));
    let is_float = magnitude == "Infinity" || (is_plain && magnitude.contains(['.', 'e', 'E']));
    is_float.then(|| text.parse::<f64>().ok()).flatten().map(|value| value + 0.0)
}

/// A float as Maude prints it: seventeen significant digits, without trailing zeros.
pub(crate) fn float_text(value: f64) -> String {
    if value.is_infinite() {
        return if value < 0.0 { "-Infinity" } else { "Infinity" }.to_owned();
    }
    let text = format!("{:.16e}", value + 0.0);
    let (digits, exponent) = text.split_once('e').expect("it has an exponent");
    let digits = digits.trim_end_matches('0');
    let zero = if digits.ends_with('.') { "0" } else { "" };
    match exponent {
        "0" => format!("{digits}{zero}"),
        _ if exponent.starts_with('-') => format!("{digits}{zero}e{exponent}"),
        _ => format!("{digits}{zero}e+{exponent}"),
    }
}

/// Each letter that may follow a backslash, and the byte that the escape stands for.
const ESCAPES: [(u8, u8); 7] = [(b'a', 7), (b'b', 8), (b't', 9), (b'n', 10), (b'v', 11), (b'f', 12), (b'r', 13)];

/// The contents of a string literal, with its escapes decoded. Returns `None` unless the token is exactly one string
/// literal.
pub(super) fn read_string(token: &str) -> Option<String> {
    let bytes = super::with_bytes(token.strip_prefix('"')?.as_bytes());
    let (mut rest, mut text) = (&*bytes, String::new());
    loop {
        let (byte, len) = match *rest {
            [b'"'] => return Some(text),
            [] | [b'"', ..] => return None,
            [b'\\', b'0'..=b'7', ..] => {
                let digits = rest[1..].iter().take(3).take_while(|digit| matches!(digit, b'0'..=b'7'));
                digits.fold((0u8, 1), |(value, len), digit| (value.wrapping_mul(8) + (digit - b'0'), len + 1))
            }
            [b'\\', letter, ..] => {
                (ESCAPES.iter().find(|&&(known, _)| known == letter).map_or(letter, |&(_, byte)| byte), 2)
            }
            [byte, ..] => (byte, 1),
        };
        text.push(byte.into());
        rest = &rest[len..];
    }
}

pub(crate) fn string_literal(text: &str) -> String {
    let mut literal = String::from('"');
    for c in text.chars() {
        match ESCAPES.iter().find(|&&(_, byte)| char::from(byte) == c) {
            Some(&(letter, _)) => literal.extend(['\\', letter.into()]),
            None if c == '"' || c == '\\' => literal.extend(['\\', c]),
            None if matches!(c, ' '..='~') => literal.push(c),
            None => write!(literal, "\\{:03o}", u32::from(c)).expect("a string takes any text"),
        }
    }
    literal + "\""
}

/// Whether a text is one token, as the name of a quoted identifier must be.
pub(crate) fn is_identifier(text: &str) -> bool {
    let (mut is_in_string, mut before) = (false, ' ');
    let fits = |c: char| {
        let fits = is_in_string || !(c == ' ' || (is_special(c) && before != '`'));
        is_in_string ^= c == '"' && !(is_in_string && before == '\\');
        before = if before == '\\' && c == '\\' { ' ' } else { c };
        fits && !c.is_ascii_control()
    };
    text.chars().all(fits) && !is_in_string && before != '`'
}
