//! Keys, encoded so that the order of their bytes is the order of a collection.

use smallvec::SmallVec;

use crate::error::{Error, Result};

const LONGEST_KEY: usize = 1024;
const LONGEST_NAME: usize = 255;
const FAILURES: &str = "/failed";

/// The first byte of a key. An integer's is followed by its length and its digits, all inverted if it is negative.
const NEGATIVE: u8 = 0;
const NATURAL: u8 = 1;
const TEXT: u8 = 2;

/// The default is before every key.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(pub(crate) SmallVec<[u8; 16]>);

/// Keys and names are single words in requests and in files.
fn check_word(word: &str, what: &str, longest: usize) -> Result<()> {
    if word.is_empty() || word.len() > longest {
        return Err(Error::Invalid(format!("a {what} has 1 to {longest} bytes, not {}", word.len())));
    }
    if word.contains(|c: char| c.is_whitespace() || c.is_control()) {
        return Err(Error::Invalid(format!("a {what} may have no space or control character: {word:?}")));
    }
    Ok(())
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    check_word(name, "name", LONGEST_NAME)?;
    if name.contains(['/', '=']) {
        return Err(Error::Invalid(format!("a name may have no `/` or `=`: {name:?}")));
    }
    Ok(())
}

/// The name of the collection that holds the failures of a derivation into `target`.
pub(crate) fn failures_of(target: &str) -> String {
    format!("{target}{FAILURES}")
}

/// Checks a name that is only to be read, which may be that of some failures.
pub(crate) fn check_readable_name(name: &str) -> Result<()> {
    check_name(name.strip_suffix(FAILURES).unwrap_or(name))
}

impl Key {
    pub(crate) fn new(key: &str) -> Result<Key> {
        check_word(key, "key", LONGEST_KEY)?;
        if key.starts_with('%') || key.starts_with("/*") {
            return Err(Error::Invalid(format!(
                "a key may not start as a comment does, or its export would be one: {key:?}"
            )));
        }
        let is_number = |digits: &[u8]| digits.iter().all(u8::is_ascii_digit);
        Ok(match key.as_bytes() {
            digits @ (b"0" | [b'1'..=b'9', ..]) if is_number(digits) => Key::natural(digits),
            [b'-', digits @ ..] if matches!(digits, [b'1'..=b'9', ..]) && is_number(digits) => {
                Key(std::iter::once(NEGATIVE).chain(Key::natural(digits).0[1..].iter().map(|byte| !byte)).collect())
            }
            text => Key::joined(&[TEXT], text),
        })
    }

    pub(crate) fn natural(digits: &[u8]) -> Key {
        let [high, low] = (digits.len() as u16).to_be_bytes();
        Key::joined(&[NATURAL, high, low], digits)
    }

    pub(crate) fn joined(start: &[u8], rest: &[u8]) -> Key {
        let mut bytes = SmallVec::from_slice(start);
        if !rest.is_empty() {
            bytes.extend_from_slice(rest);
        }
        Key(bytes)
    }

    /// What comes after every integer and before every other key.
    pub(crate) fn after_numbers() -> Key {
        Key::joined(&[TEXT], &[])
    }

    /// The next integer after a natural number, and 1 after any other key.
    pub(crate) fn successor(&self) -> Key {
        let [NATURAL, _, _, digits @ ..] = &self.0[..] else { return Key::natural(b"1") };
        let Key(mut digits) = Key::joined(b"0", digits);
        let last = digits.iter().rposition(|&digit| digit < b'9').unwrap_or(0);
        digits[last] += 1;
        digits[last + 1..].fill(b'0');
        Key::natural(&digits[usize::from(last > 0)..])
    }

    pub(crate) fn text(&self) -> Result<String> {
        let bytes = match &self.0[..] {
            [NEGATIVE, _, _, digits @ ..] => {
                Some(std::iter::once(b'-').chain(digits.iter().map(|byte| !byte)).collect())
            }
            [NATURAL, _, _, text @ ..] | [TEXT, text @ ..] => Some(text.to_vec()),
            _ => None,
        };
        bytes.and_then(|bytes| String::from_utf8(bytes).ok()).ok_or_else(|| Error::Damaged("a key is malformed".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_with_bytes_that_are_no_digits_still_has_a_successor() {
        assert!(Key::natural(b"1\xff\xff").successor() > Key::natural(b"1\xff\xff"));
    }
}
