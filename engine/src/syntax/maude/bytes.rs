//! Maude reads and writes raw bytes, whereas Hedge's texts are UTF-8. So each input byte that is not valid UTF-8 is
//! replaced by a private-use character, its *stand-in*. The byte is restored in string literals and in the output.

use std::borrow::Cow;

/// The stand-in for the byte `b` is the character `STAND_INS + b`. In UTF-8, every stand-in starts with [`FIRST_BYTE`].
const STAND_INS: u32 = 0x10_fe00;
const FIRST_BYTE: u8 = 0xf4;

pub(crate) fn stand_in(byte: u8) -> char {
    char::from_u32(STAND_INS + u32::from(byte)).expect("the range has only characters")
}

/// Decodes UTF-8. `replace` gives the character for each invalid byte.
pub(crate) fn decode(bytes: &[u8], replace: fn(u8) -> char) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text.extend(chunk.invalid().iter().copied().map(replace));
    }
    text
}

/// The text with each stand-in replaced by its original byte.
#[inline]
pub(crate) fn with_bytes(text: &[u8]) -> Cow<'_, [u8]> {
    if memchr::memchr(FIRST_BYTE, text).is_none() {
        return Cow::Borrowed(text);
    }
    let mut bytes = Vec::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for c in chunk.valid().chars() {
            match u8::try_from(u32::from(c).wrapping_sub(STAND_INS)) {
                Ok(byte) => bytes.push(byte),
                Err(_) => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        bytes.extend(chunk.invalid());
    }
    Cow::Owned(bytes)
}
