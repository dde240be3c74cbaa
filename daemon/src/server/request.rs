//! The words of a request after its verb: options, then names, then perhaps a term or a program.

use std::time::Duration;

use hedge_engine::Limits;

use crate::failure::{Failure, Result};

pub(super) struct Request<'a> {
    /// How the verb is used, for error messages.
    usage: &'static str,
    options: &'a str,
    rest: &'a str,
}

pub(super) fn split_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii_start();
    text.split_at(text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len()))
}

/// The start of a word, short enough to repeat in a reply.
pub(super) fn short(word: &str) -> &str {
    &word[..word.floor_char_boundary(80)]
}

impl<'a> Request<'a> {
    /// The options that a verb takes are those that its `usage` shows.
    pub(super) fn new(usage: &'static str, text: &'a str) -> Result<Request<'a>> {
        let mut rest = text;
        while let (word, after) = split_word(rest)
            && let Some((key, _)) = word.split_once('=')
        {
            if !usage.split(['[', ' ']).any(|shown| shown.split_once('=').is_some_and(|(known, _)| known == key)) {
                return Err(Failure::usage(format!("unknown option {}; the form is {usage}", short(key))));
            }
            rest = after;
        }
        Ok(Request { usage, options: &text[..text.len() - rest.len()], rest })
    }

    fn malformed(&self) -> Failure {
        Failure::usage(format!("the form is {}", self.usage))
    }

    pub(super) fn word(&mut self) -> Result<&'a str> {
        let word;
        (word, self.rest) = split_word(self.rest);
        if word.is_empty() { Err(self.malformed()) } else { Ok(word) }
    }

    /// All that is left, which must be something.
    pub(super) fn text(&self) -> Result<&'a str> {
        Some(self.rest.trim_ascii()).filter(|text| !text.is_empty()).ok_or_else(|| self.malformed())
    }

    /// The same for text that is to be stored, which a lost connection must not have cut short.
    pub(super) fn whole_text(&self) -> Result<&'a str> {
        let text = self.text()?;
        if self.rest.ends_with('\n') {
            Ok(text)
        } else {
            Err(Failure::usage("the request has no line end, so it may be cut short; nothing was stored"))
        }
    }

    pub(super) fn end(&self) -> Result<()> {
        if self.rest.trim_ascii().is_empty() { Ok(()) } else { Err(self.malformed()) }
    }

    pub(super) fn option(&self, key: &str) -> Option<&'a str> {
        self.options.split_ascii_whitespace().rev().find_map(|option| option.strip_prefix(key)?.strip_prefix('='))
    }

    /// The ceilings, lowered by the options `steps`, `timeout_ms` and `memory`.
    pub(super) fn limits(&self, mut limits: Limits) -> Result<Limits> {
        let number = |key| {
            let value = self.option(key).map(|text| text.parse::<u64>());
            value.transpose().map_err(|_| Failure::usage(format!("{key}= takes a whole number")))
        };
        limits.steps = [limits.steps, number("steps")?].into_iter().flatten().min();
        limits.time = [limits.time, number("timeout_ms")?.filter(|&ms| ms > 0).map(Duration::from_millis)]
            .into_iter()
            .flatten()
            .min();
        if let Some(size) = self.option("memory") {
            limits.memory = crate::size::parse(size)
                .map_err(|cause| Failure::usage(format!("memory=: {cause}")))?
                .min(limits.memory);
        }
        Ok(limits)
    }
}
