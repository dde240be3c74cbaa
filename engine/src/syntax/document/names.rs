//! The characters that XML 1.0 (fifth edition) allows in documents and in names: sections 2.2 and 2.3.

fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}' | '\u{f8}'..='\u{2ff}'
        | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}' | '\u{200c}' | '\u{200d}' | '\u{2070}'..='\u{218f}'
        | '\u{2c00}'..='\u{2fef}' | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

#[inline]
pub(super) fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric()
        || is_name_start(c)
        || matches!(c, '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}')
}

#[inline]
pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && text.chars().all(is_name_char)
}

/// Whether XML allows the character. A forbidden character may not even be written as a reference such as `&#1;`.
pub(super) fn is_char(c: char) -> bool {
    !matches!(c, '\0'..='\u{8}' | '\u{b}' | '\u{c}' | '\u{e}'..='\u{1f}' | '\u{fffe}' | '\u{ffff}')
}

/// The first character that no document may have, and its offset.
pub(super) fn find_forbidden(text: &str) -> Option<(usize, char)> {
    // 0xef is the first byte of the forbidden characters U+FFFE and U+FFFF.
    let is_suspect = |&byte: &u8| (byte < b' ' && byte != b'\n' && byte != b'\t') || byte == 0xef;
    // A fold has no early exit, so the compiler can vectorise it.
    let has_suspect = text.as_bytes().iter().fold(false, |found, byte| found | is_suspect(byte));
    has_suspect.then(|| text.char_indices().find(|&(_, c)| !is_char(c)))?
}

pub(super) fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' ' | b'\n' | b'\t' | b'\r'))
}
