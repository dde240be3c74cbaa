//! The framing rules of the line protocol that both the client and the daemon need.

/// Whether some client could take the character for the end of a line, as Python's `splitlines` does.
pub(crate) fn is_line_end(c: char) -> bool {
    matches!(c, '\n'..='\r' | '\u{1c}'..='\u{1e}' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// If `line` is `LOAD … <<WORD`, returns `WORD`. Such a request continues up to a line that has only that word.
pub(crate) fn terminator(line: &[u8]) -> Option<&[u8]> {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    words.next().filter(|verb| verb.eq_ignore_ascii_case(b"LOAD"))?;
    // Skip the options and the program's name. Exactly one word must be left.
    let mut rest = words.skip_while(|word| word.contains(&b'=')).skip(1);
    rest.next().filter(|_| rest.next().is_none())?.strip_prefix(b"<<").filter(|word| !word.is_empty())
}

/// Builds a `LOAD` request for a program of any number of lines. `head` is the part before the program, such as
/// `LOAD name`.
pub(crate) fn load_request(head: &str, text: &str) -> String {
    let end = (0..).map(|number| format!("END{number}")).find(|end| !text.contains(end)).expect("the text is finite");
    format!("{head} <<{end}\n{text}{}{end}\n", if text.ends_with('\n') { "" } else { "\n" })
}
