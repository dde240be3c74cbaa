//! Parses the part of a request after its verb: `key=value` options, then names, then perhaps a term or a program.
//!
//! A verb's *form* is its usage line, such as `[pretty=yes] COLLECTION KEY`. In `GET pretty=yes shop 7`,
//! [`Request::option`] finds `yes` for `pretty`, and two calls of [`Request::word`] give `shop` and `7`.

use std::time::Duration;

use hedge_engine::Style;

use super::settings::Allowance;
use crate::failure::{Failure, Result};

pub(super) struct Request<'a> {
    /// The verb and its form, for error messages.
    usage: [&'static str; 2],
    options: &'a str,
    rest: &'a str,
}

/// Splits a text into its first word and the rest.
pub(super) fn split_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii_start();
    text.split_at(text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len()))
}

/// The start of a word, short enough to repeat in a reply.
pub(super) fn short(word: &str) -> &str {
    &word[..word.floor_char_boundary(80)]
}

impl<'a> Request<'a> {
    /// Splits off the leading options, and refuses any that `form` does not list. For `AUTH`, whose form is `TOKEN`, no
    /// word is taken as an option, since a token may contain `=`.
    pub(super) fn new(verb: &'static str, form: &'static str, text: &'a str) -> Result<Request<'a>> {
        let mut request = Request { usage: [verb, form], options: "", rest: text };
        while let (word, after) = split_word(request.rest)
            && let Some((key, _)) = word.split_once('=').filter(|_| form != "TOKEN")
        {
            if !form.split(['[', ' ']).any(|shown| shown.split_once('=').is_some_and(|(known, _)| known == key)) {
                return Err(Failure::usage(format!("unknown option {}; {}", short(key), request.malformed().message)));
            }
            (request.options, request.rest) = (&text[..text.len() - after.len()], after);
        }
        Ok(request)
    }

    fn malformed(&self) -> Failure {
        Failure::usage(format!("the form is {}", self.usage.join(" ").trim_end()))
    }

    /// Takes the next word, which must be there.
    pub(super) fn word(&mut self) -> Result<&'a str> {
        let word;
        (word, self.rest) = split_word(self.rest);
        if word.is_empty() { Err(self.malformed()) } else { Ok(word) }
    }

    /// The rest of the request, which must not be empty.
    pub(super) fn text(&self) -> Result<&'a str> {
        Some(self.rest.trim_ascii()).filter(|text| !text.is_empty()).ok_or_else(|| self.malformed())
    }

    /// The rest of the request, as text to store. Fails if the line end is missing, since a lost connection may then
    /// have truncated the request.
    pub(super) fn whole_text(&self) -> Result<&'a str> {
        self.text().and_then(|text| self.check_whole().map(|()| text))
    }

    /// Takes the last word of a request that changes something, and fails unless the line end follows. Otherwise a lost
    /// connection could truncate `CANCEL 12` to `CANCEL 1`, and the wrong job would be cancelled.
    pub(super) fn last_word(&mut self) -> Result<&'a str> {
        let word = self.word()?;
        self.end().and_then(|()| self.check_whole()).map(|()| word)
    }

    /// Fails unless the request has its line end.
    fn check_whole(&self) -> Result<()> {
        let cut = || Failure::usage("the request has no line end, so it may be cut short; nothing was stored");
        if self.rest.ends_with('\n') { Ok(()) } else { Err(cut()) }
    }

    /// Fails if any words are left.
    pub(super) fn end(&self) -> Result<()> {
        if self.rest.trim_ascii().is_empty() { Ok(()) } else { Err(self.malformed()) }
    }

    /// The value of the option `key`. If it is given twice, the last value counts.
    pub(super) fn option(&self, key: &str) -> Option<&'a str> {
        if self.options.is_empty() {
            return None;
        }
        self.options.split_ascii_whitespace().rev().find_map(|option| option.strip_prefix(key)?.strip_prefix('='))
    }

    pub(super) fn number(&self, key: &str) -> Result<Option<u64>> {
        self.option(key).map(str::parse).transpose().map_err(|_| Failure::usage(format!("{key}= takes a whole number")))
    }

    /// Whether the option `key` is `yes`. It defaults to `no`, and any other value is an error.
    pub(super) fn is_set(&self, key: &str) -> Result<bool> {
        match self.option(key) {
            Some("yes") => Ok(true),
            Some("no") | None => Ok(false),
            Some(_) => Err(Failure::usage(format!("{key}= takes yes or no"))),
        }
    }

    /// How to print the terms in the reply, according to the option `pretty`.
    pub(super) fn style(&self) -> Result<Style> {
        Ok(if self.is_set("pretty")? { Style::PrettyLine } else { Style::Canonical })
    }

    /// The request's budget: `ceilings`, lowered by the options `steps`, `timeout_ms` and `memory`.
    pub(super) fn allowance(&self, ceilings: Allowance) -> Result<Allowance> {
        if self.options.is_empty() {
            return Ok(ceilings);
        }
        let memory = self.option("memory").map_or(Ok(u64::MAX), crate::size::parse);
        let memory = memory.map_err(|cause| Failure::usage(format!("memory=: {cause}")))?;
        let time = self.number("timeout_ms")?.filter(|&ms| ms > 0).map(Duration::from_millis);
        Ok(Allowance { steps: self.number("steps")?, time, memory }.within(ceilings))
    }
}
