//! Validates keys and names, and encodes keys so that bytewise order is a collection's order: integers by value, and
//! then other keys by their text.
//!
//! For example, `42` is encoded as the bytes `[NATURAL, 0, 2, '4', '2']`. It sorts after `9`, because the number of
//! digits comes first. `042` is not how an integer is written, so it is a text key.

use std::cmp::Ordering;

use compact_str::CompactString;

use crate::error::{Error, Result};

const LONGEST_KEY: usize = 1024;
const LONGEST_NAME: usize = 255;
const FAILURES: &str = "/failed";

/// The tags, one of which is an encoded key's first byte. An integer's tag is followed by the number of its digits (two
/// bytes) and its decimal digits. For a negative integer, the bytes after the tag are inverted, so that a greater
/// magnitude sorts first.
const NEGATIVE: u8 = 0;
const NATURAL: u8 = 1;
const TEXT: u8 = 2;

/// A key of at most this many bytes is stored inline, and is compared as one `u128`.
const SHORT: usize = 16;

/// An encoded key. The default key is empty, and sorts before every real key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Key {
    /// The bytes, padded with zeros, and their length.
    Short([u8; SHORT], u8),
    Long(Box<[u8]>),
}

impl Default for Key {
    fn default() -> Key {
        Key::Short([0; SHORT], 0)
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        match (self, other) {
            (Key::Short(a, m), Key::Short(b, n)) => (u128::from_be_bytes(*a), m).cmp(&(u128::from_be_bytes(*b), n)),
            _ => self.bytes().cmp(other.bytes()),
        }
    }
}

impl PartialOrd for Key {
    #[inline]
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Fails if `word` is empty, has more than `longest` bytes, or has a space or a control character. Keys and names must
/// be single words, because spaces delimit them in requests and in files.
fn check_word(word: &str, what: &str, longest: usize) -> Result<()> {
    if word.is_empty() || word.len() > longest {
        return Err(Error::Invalid(format!("a {what} has 1 to {longest} bytes, not {}", word.len())));
    }
    if !word.bytes().all(|byte| byte.is_ascii_graphic()) && word.contains(|c: char| c.is_whitespace() || c.is_control())
    {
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

/// Validates the name of a collection to read or remove, which may also have the form `NAME/failed`.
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
                Key::joined(&[NEGATIVE], &Vec::from_iter(Key::natural(digits).bytes()[1..].iter().map(|byte| !byte)))
            }
            text => Key::joined(&[TEXT], text),
        })
    }

    pub(crate) fn natural(digits: &[u8]) -> Key {
        let [high, low] = (digits.len() as u16).to_be_bytes();
        Key::joined(&[NATURAL, high, low], digits)
    }

    #[inline]
    fn joined(start: &[u8], rest: &[u8]) -> Key {
        Key::default().with_end(0, start).with_end(start.len(), rest)
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Key::Short(bytes, len) => &bytes[..usize::from(*len)],
            Key::Long(bytes) => bytes,
        }
    }

    /// The key made of this key's first `kept` bytes (all of them, if it has fewer), followed by `end`.
    #[inline]
    pub(super) fn with_end(&self, kept: usize, end: &[u8]) -> Key {
        let kept = kept.min(self.bytes().len());
        if kept + end.len() > SHORT {
            return Key::Long([&self.bytes()[..kept], end].concat().into());
        }
        let start = match self {
            Key::Short(bytes, _) => bytes,
            Key::Long(bytes) => bytes.first_chunk().expect("it is longer than a short one"),
        };
        // Treat the key as a big-endian number: shift out the dropped bytes, shift in `end`, and pad with zeros again.
        let start = u128::from_be_bytes(*start).unbounded_shr(8 * (SHORT - kept) as u32);
        let (number, len) = (end.iter().fold(start, |number, &byte| number << 8 | u128::from(byte)), kept + end.len());
        Key::Short(number.unbounded_shl(8 * (SHORT - len) as u32).to_be_bytes(), len as u8)
    }

    /// The length of the common prefix of the two keys.
    #[inline]
    pub(super) fn shared_with(&self, other: &Key) -> usize {
        match (self, other) {
            (Key::Short(a, m), Key::Short(b, n)) => {
                ((u128::from_be_bytes(*a) ^ u128::from_be_bytes(*b)).leading_zeros() as usize / 8)
                    .min((*m.min(n)).into())
            }
            _ => self.bytes().iter().zip(other.bytes()).take_while(|(a, b)| a == b).count(),
        }
    }

    /// A bound that sorts after every integer key and before every other key.
    pub(crate) fn after_numbers() -> Key {
        Key::joined(&[TEXT], &[])
    }

    /// For a natural number, the next one. For any other key, 1.
    pub(crate) fn successor(&self) -> Key {
        let [NATURAL, _, _, digits @ ..] = self.bytes() else { return Key::natural(b"1") };
        // Usually only the last digit changes. Otherwise the carry is propagated, into a new leading digit if need be.
        if let [.., last @ ..b'9'] = *digits {
            return self.with_end(self.bytes().len() - 1, &[last + 1]);
        }
        let mut digits = [b"0", digits].concat();
        let last = digits.iter().rposition(|&digit| digit < b'9').unwrap_or(0);
        digits[last] += 1;
        digits[last + 1..].fill(b'0');
        Key::natural(&digits[usize::from(last > 0)..])
    }

    /// Decodes the key to the text that it was made from.
    #[inline]
    pub(crate) fn text(&self) -> Result<CompactString> {
        let text = match self.bytes() {
            [NEGATIVE, _, _, digits @ ..] => {
                CompactString::from_utf8(Vec::from_iter(std::iter::once(b'-').chain(digits.iter().map(|byte| !byte))))
                    .ok()
            }
            [NATURAL, _, _, text @ ..] | [TEXT, text @ ..] => CompactString::from_utf8(text).ok(),
            _ => None,
        };
        text.ok_or_else(|| Error::Damaged("a key is malformed".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_long_keys_compare_as_their_bytes_do() {
        let texts: Vec<Vec<u8>> = [0, 1, 15, 16, 17]
            .into_iter()
            .flat_map(|len| [0, 7, 255].map(|last| [vec![7; len], vec![last]].concat()))
            .collect();
        for (a, b) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
            let [first, second] = [a, b].map(|bytes| Key::joined(bytes, &[]));
            assert_eq!((first.bytes(), first.cmp(&second)), (&a[..], a.cmp(b)));
            let shared = first.shared_with(&second);
            assert_eq!(shared, a.iter().zip(b).take_while(|(x, y)| x == y).count());
            assert_eq!(first.with_end(shared, &b[shared..]), second);
        }
    }

    #[test]
    fn a_numeric_key_with_corrupt_digits_still_has_a_successor() {
        assert!(Key::natural(b"1\xff\xff").successor() > Key::natural(b"1\xff\xff"));
    }
}
