//! Finds names such as `first-name` that a rule or a pattern spells without quotes. They are common in documents, but
//! without quotes they are parsed as operator expressions.

use super::Source;
use super::lexer::{Kind, Lexer};
use crate::error::Error;

/// The most names that are reported. The caller searches the input for each name, which takes one pass per name.
const MOST_NAMES: usize = 64;

impl Source {
    /// Each distinct unquoted text such as `first-name` or `dc:title`, with the warning to give if the input turns out
    /// to have that name.
    pub(crate) fn split_names(&self) -> Vec<(String, Error)> {
        let (mut lexer, mut found, mut seen) = (Lexer::new(&self.text), Vec::new(), foldhash::HashSet::default());
        while let Some(token) = lexer.next().ok().filter(|token| token.kind != Kind::End) {
            let rest = &self.text[token.start..];
            if token.kind != Kind::Name || !rest.starts_with(char::is_alphabetic) {
                continue;
            }
            let end = rest.find(|c: char| !c.is_alphanumeric() && !"_-:".contains(c)).unwrap_or(rest.len());
            let name = rest[..end].trim_end_matches(['-', ':']);
            if let Some(sign) = name.chars().find(|c| "-:".contains(*c)) {
                lexer.position = token.start + name.len();
                found.extend(seen.insert(name).then_some((name, sign, token.start)));
            }
        }
        let warning = |(name, sign, offset): (&str, char, usize)| {
            let reading = if sign == '-' { "a subtraction" } else { "an application of the operator `:`" };
            let message = format!("`{name}` is read as {reading}; for the name, write `'{name}'`");
            (name.to_owned(), self.locate(Error::syntax(offset, message)))
        };
        found.into_iter().take(MOST_NAMES).map(warning).collect()
    }
}
