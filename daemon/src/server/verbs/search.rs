//! `SEARCH [options] NAME TERM [=>* PATTERN [:- CONDITION]]` → a `ROW` for each line that `hedge search` would print,
//! and `OK found=N states=N depth=N`.
//!
//! `SEARCH [options] NAME TERM |= FORMULA` checks a temporal formula. `found` is then 1 if there is a counterexample,
//! and 0 if the formula holds.

use hedge_engine::{Format, Search};

use super::{Request, Result, Session, Worker};

pub(super) const FORM: &str = "[step=S] [final=yes] [depth=N] [limit=N] [path=yes] [dot=yes] [pretty=yes] [steps=N] [timeout_ms=N] [memory=SIZE] \
    NAME TERM [=>* PATTERN [:- CONDITION]] [|= FORMULA]";

/// Splits a text at the first `separator` that stands between spaces, outside brackets and quotes. In Maude, a single
/// quote starts an identifier and has no closing quote, so only double quotes count there. Returns the text before the
/// separator, and the text after it if there is a separator.
fn split<'a>(text: &'a str, separator: &str, format: Format) -> (&'a str, Option<&'a str>) {
    let (mut bytes, mut depth, mut quote) = (text.bytes().enumerate(), 0usize, None);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' if quote.is_some() => {
                // A numeric escape, such as `\x41\`, ends with a second backslash.
                let is_code = bytes.next().is_some_and(|(_, next)| matches!(next, b'x' | b'0'..=b'7'));
                if is_code && format != Format::Maude {
                    bytes.find(|&(_, byte)| byte == b'\\');
                }
            }
            _ if quote.is_some() => quote = quote.filter(|&open| open != byte),
            b'"' => quote = Some(byte),
            b'\'' if format != Format::Maude => quote = Some(byte),
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            b' ' | b'\t' if depth == 0 => {
                if let Some(rest) =
                    text[at + 1..].strip_prefix(separator).and_then(|rest| rest.strip_prefix([' ', '\t']))
                {
                    return (&text[..at], Some(rest));
                }
            }
            _ => {}
        }
    }
    (text, None)
}

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, text, mut search) = (request.word()?, request.text()?, Search::default());
    search.step = request.option("step");
    search.depth = request.number("depth")?;
    search.limit = request.number("limit")?;
    search.is_final = request.is_set("final")?;
    search.has_paths = request.is_set("path")?;
    search.is_drawn = request.is_set("dot")?;
    search.style = request.style()?;
    let machine = worker.machine.get(name, request.allowance(worker.shared.settings.allowance)?, &session.link)?;
    let (format, _) = machine.program().text();
    let (before, sought) = split(text, "=>*", format);
    let term;
    (term, search.formula) = split(before, "|=", format);
    if let Some((pattern, condition)) = sought.map(|sought| split(sought, ":-", format)) {
        (search.pattern, search.condition) = (Some(pattern), condition);
    }
    let outcome = worker.reply.rows(&session.link, |rows| Ok(machine.search(term, search, rows)?))?;
    let (found, progress) = (outcome.found, outcome.progress);
    worker.reply.ok_with(format_args!("found={found} states={} depth={}", progress.states, progress.depth))
}

#[cfg(test)]
mod tests {
    use super::{Format, split};

    #[test]
    fn a_separator_counts_only_between_spaces_and_outside_brackets_and_quotes() {
        let term = r#"f(a |= b) 'it\'s |= ' '\x41\' "|= |= " a|=b"#;
        assert_eq!(split(&format!("{term} |= p |= q"), "|=", Format::Rho), (term, Some("p |= q")));
        assert_eq!(split("'a 'b 'c |= p", "|=", Format::Maude), ("'a 'b 'c", Some("p")));
        assert_eq!(split("a |=", "|=", Format::Rho), ("a |=", None));
    }
}
