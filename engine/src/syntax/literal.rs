//! Reads and writes numbers, quoted names and strings.

use std::borrow::Cow;

use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, Sign};

use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};
use crate::term::{Big, Number, Ratio};

fn radix(text: &[u8]) -> Option<u32> {
    let radix = match text {
        [b'0', b'x', ..] => 16,
        [b'0', b'o', ..] => 8,
        [b'0', b'b', ..] => 2,
        _ => return None,
    };
    text.get(2).is_some_and(|&digit| char::from(digit).is_digit(radix)).then_some(radix)
}

/// The end of the number whose first digit is at `start`.
pub(crate) fn number_end(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    let digits = |from: usize, radix| {
        from + bytes.iter().skip(from).take_while(|&&digit| char::from(digit).is_digit(radix)).count()
    };
    if let Some(radix) = radix(&bytes[start..]) {
        return digits(start + 2, radix);
    }
    if let Some(code) = text[start..].strip_prefix("0'") {
        return start + 2 + character(code).map_or(0, |(_, len)| len);
    }
    let mut end = digits(start, 10);
    if let [b'r', b'0'..=b'9', ..] = bytes[end..] {
        return digits(end + 1, 10);
    }
    if let [b'.', b'0'..=b'9', ..] = bytes[end..] {
        end = digits(end + 1, 10);
    }
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1, 10),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2, 10),
        _ => end,
    }
}

/// Reads the text after the `0'` of a character code such as `0'a`. Returns the character, and the number of bytes that
/// spell it.
fn character(text: &str) -> Option<(char, usize)> {
    match text.chars().next()? {
        '\\' => escape(text).and_then(|(c, len)| Some((c?, len))),
        '\'' => text.starts_with("''").then_some(('\'', 2)),
        '\n' | '\r' => None,
        c => Some((c, c.len_utf8())),
    }
}

/// The value of a number token, which may start with `-`.
pub(super) fn number(text: &str, offset: usize, budget: &Budget) -> Result<Number> {
    if let Ok(small) = text.parse() {
        return Ok(Number::Integer(small));
    }
    let magnitude = text.trim_start_matches('-');
    let value = if let Some(radix) = radix(magnitude.as_bytes()) {
        IBig::from_str_radix(&magnitude[2..], radix).expect("the lexer checked the digits")
    } else if let Some(code) = magnitude.strip_prefix("0'") {
        let (c, _) = character(code).ok_or_else(|| Error::syntax(offset, "`0'` needs a character after it"))?;
        IBig::from(u32::from(c))
    } else if let Some((numerator, denominator)) = text.split_once('r') {
        let [numerator, denominator] = [number(numerator, offset, budget)?, number(denominator, offset, budget)?];
        if denominator == Number::Integer(0) {
            return Err(Error::syntax(offset, "this rational number has the denominator zero"));
        }
        return Ratio::reduced(&numerator.floor(), &denominator.floor(), Big::within(budget)).map(Number::from);
    } else if magnitude.contains(['.', 'e', 'E']) {
        let float = text.parse().ok().filter(|float: &f64| float.is_finite());
        return float.map(Number::Float).ok_or_else(|| Error::syntax(offset, "this float is too large"));
    } else {
        Big::within(budget).read_decimal(magnitude)?.into()
    };
    Ok(if magnitude.len() < text.len() { -value } else { value }.into())
}

/// The number that a whole text spells, if it does.
pub(crate) fn read_number(text: &str, budget: &Budget) -> Result<Option<Number>> {
    let text = text.trim();
    let magnitude = text.strip_prefix(['-', '+']).unwrap_or(text);
    let is_number = magnitude.starts_with(|c: char| c.is_ascii_digit()) && number_end(magnitude, 0) == magnitude.len();
    match is_number.then(|| number(text.trim_start_matches('+'), 0, budget)) {
        Some(Err(error)) if error.kind() == ErrorKind::Syntax => Ok(None),
        number => number.transpose(),
    }
}

pub(super) fn write_integer(value: &IBig, budget: &Budget, out: &mut Vec<u8>) -> Result<()> {
    out.extend((value.sign() == Sign::Negative).then_some(b'-'));
    Big::within(budget).write_decimal(&value.unsigned_abs(), out)
}

pub(super) fn write_number(number: &Number, budget: &Budget, out: &mut Vec<u8>) -> Result<()> {
    match number {
        Number::Integer(value) => out.extend_from_slice(itoa::Buffer::new().format(*value).as_bytes()),
        Number::Big(value) => write_integer(value, budget, out)?,
        Number::Rational(ratio) => {
            write_integer(&ratio.numerator, budget, out)?;
            out.push(b'r');
            write_integer(&ratio.denominator, budget, out)?;
        }
        Number::Float(value) => {
            // Write the shortest text that reads back as the same float. Prolog's syntax needs a decimal point, so
            // `1e21` becomes `1.0e21`.
            let text = format!("{value:?}");
            out.extend_from_slice(if text.contains('.') { text } else { text.replace('e', ".0e") }.as_bytes());
        }
    }
    Ok(())
}

/// The end of the quoted name or string that opens at `start`.
pub(crate) fn quoted_end(text: &str, start: usize) -> Result<usize> {
    let (bytes, mut at) = (text.as_bytes(), start + 1);
    let quote = bytes[start];
    while let Some(skipped) = memchr::memchr3(quote, b'\\', b'\n', &bytes[at..]) {
        at += skipped;
        match bytes[at] {
            b'\\' => at += escape(&text[at..]).map_or(1, |(_, len)| len),
            b'\n' => break,
            _ if bytes.get(at + 1) == Some(&quote) => at += 2,
            _ => return Ok(at + 1),
        }
    }
    Err(Error::syntax(start, "this quote is not closed on its line"))
}

/// The character that an escape stands for (none, for an escaped line end), and the escape's length.
fn escape(text: &str) -> Option<(Option<char>, usize)> {
    let code = |digits: &str, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?);
    let fixed = |len: usize| Some((Some(code(text.get(2..len).filter(|hex| !hex.starts_with('+'))?, 16)?), len));
    let open_ended = |from: usize, radix| {
        let end = from + text[from..].chars().take_while(|c| c.is_digit(radix)).count();
        Some((Some(code(&text[from..end], radix)?), end + usize::from(text[end..].starts_with('\\'))))
    };
    let plain = match text.as_bytes()[1..] {
        [b'\r', b'\n', ..] => return Some((None, 3)),
        [b'\n', ..] => return Some((None, 2)),
        [b'u', ..] => return fixed(6),
        [b'U', ..] => return fixed(10),
        [b'x', ..] => return open_ended(2, 16),
        [b'0'..=b'7', ..] => return open_ended(1, 8),
        [b'a', ..] => '\x07',
        [b'b', ..] => '\x08',
        [b'e', ..] => '\x1b',
        [b'f', ..] => '\x0c',
        [b'n', ..] => '\n',
        [b'r', ..] => '\r',
        [b's', ..] => ' ',
        [b't', ..] => '\t',
        [b'v', ..] => '\x0b',
        [byte @ (b'\\' | b'\'' | b'"' | b'`'), ..] => char::from(byte),
        _ => return None,
    };
    Some((Some(plain), 2))
}

/// The text between the quotes of `source`, with its escapes decoded. `offset` is where `source` starts, for errors.
pub(super) fn unquote(source: &str, offset: usize) -> Result<Cow<'_, str>> {
    let quote = char::from(source.as_bytes()[0]);
    let mut rest = &source[1..source.len() - 1];
    let mut content = String::new();
    while let Some(at) = rest.find([quote, '\\']) {
        content.push_str(&rest[..at]);
        rest = &rest[at..];
        let (c, len) = if rest.starts_with(quote) {
            (Some(quote), 2)
        } else {
            let place = offset + source.len() - 1 - rest.len();
            escape(rest).ok_or_else(|| Error::syntax(place, "unknown escape; write a backslash as `\\\\`"))?
        };
        content.extend(c);
        rest = &rest[len..];
    }
    Ok(if content.is_empty() { Cow::Borrowed(rest) } else { Cow::Owned(content + rest) })
}

/// Writes `text` between quotes, on one line.
pub(crate) fn write_quoted(text: &str, quote: char, out: &mut Vec<u8>) {
    let needs_escape = |c: char| c == quote || c == '\\' || c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    out.push(quote as u8);
    let mut written = 0;
    for (at, special) in text.match_indices(needs_escape) {
        out.extend_from_slice(&text.as_bytes()[written..at]);
        written = at + special.len();
        out.push(b'\\');
        match special.chars().next().expect("a match is one character") {
            '\n' => out.push(b'n'),
            '\r' => out.push(b'r'),
            '\t' => out.push(b't'),
            '\\' | '\'' | '"' => out.extend_from_slice(special.as_bytes()),
            other => out.extend_from_slice(format!("x{:x}\\", u32::from(other)).as_bytes()),
        }
    }
    out.extend_from_slice(&text.as_bytes()[written..]);
    out.push(quote as u8);
}
