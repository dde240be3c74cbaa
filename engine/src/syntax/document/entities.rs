//! XML entities, and the limit on how much text they may expand to. An external entity is never fetched.

use std::sync::Arc;

use foldhash::HashMap;

use super::names::is_char;
use crate::error::{Error, ErrorKind, Result, excerpt};

/// Entities may add `FREE_BYTES` to a text, plus `AMPLIFICATION` times its length. Each reference is charged
/// `REFERENCE_BYTES` on top of its replacement text.
const FREE_BYTES: usize = 4 << 20;
const AMPLIFICATION: usize = 10;
const REFERENCE_BYTES: usize = 16;
/// How deeply entity references may nest. This is also how a recursive entity is detected.
const DEEPEST: usize = 32;

/// Each entity's replacement text, or `None` for an external entity.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entities(HashMap<String, Option<Arc<str>>>);

pub(super) enum Replacement<'a> {
    Character(char),
    Text(&'a Arc<str>),
}

/// How many more bytes entities may add.
pub(super) struct ExpansionLimit(usize);

pub(super) fn malformed(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Syntax, message)
}

/// The character of a reference such as `#x20`, without its `&` and `;`.
pub(super) fn character(reference: &str) -> Result<char> {
    let (digits, radix) = reference.strip_prefix("#x").map_or((&reference[1..], 10), |digits| (digits, 16));
    let code = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'));
    let fault = || malformed(format!("`&{};` is no character that XML allows", excerpt(reference)));
    code.and_then(char::from_u32).filter(|&c| is_char(c)).ok_or_else(fault)
}

impl ExpansionLimit {
    pub(super) fn new(text: &str) -> ExpansionLimit {
        ExpansionLimit(FREE_BYTES + AMPLIFICATION * text.len())
    }

    /// Charges for one expansion of an entity, inside `depth` other entities.
    pub(super) fn spend(&mut self, name: &str, text: &str, depth: usize) -> Result<()> {
        if depth >= DEEPEST {
            let name = excerpt(name);
            return Err(malformed(format!("the entity `{name}` refers to itself, or is nested over {DEEPEST} deep")));
        }
        let fault = || {
            malformed(format!(
                "entities may expand to at most {} MiB and {AMPLIFICATION} times the text",
                FREE_BYTES >> 20
            ))
        };
        self.0.checked_sub(text.len() + REFERENCE_BYTES).map(|left| self.0 = left).ok_or_else(fault)
    }
}

impl Entities {
    /// Declares an entity, unless the name is declared already. `text` is `None` for an external entity.
    pub(super) fn declare(&mut self, name: &str, text: Option<Arc<str>>) {
        self.0.entry(name.to_owned()).or_insert(text);
    }

    /// `None` if the entity is not declared, and `Some(None)` if it is external.
    pub(super) fn get(&self, name: &str) -> Option<Option<&Arc<str>>> {
        self.0.get(name).map(Option::as_ref)
    }

    pub(super) fn text(&self, name: &str) -> Result<&Arc<str>> {
        self.get(name).flatten().ok_or_else(|| {
            let fault = match self.get(name) {
                Some(_) => "is external, and Hedge never fetches one",
                None => "is not declared; Hedge reads no DTD but the document's own and the one that `--dtd` names",
            };
            malformed(format!("the entity `{}` {fault}", excerpt(name)))
        })
    }

    /// The replacement for a reference. `reference` is the text between the `&` and the `;`.
    pub(super) fn resolve(&self, reference: &str) -> Result<Replacement<'_>> {
        Ok(Replacement::Character(match reference {
            "amp" => '&',
            "lt" => '<',
            "gt" => '>',
            "quot" => '"',
            "apos" => '\'',
            _ if reference.starts_with('#') => character(reference)?,
            _ => return self.text(reference).map(Replacement::Text),
        }))
    }

    /// Whether the entity is declared and could expand to elements: it is external, or its text has `<` or `&`.
    pub(crate) fn may_have_markup(&self, name: &str) -> bool {
        self.get(name).is_some_and(|text| text.is_none_or(|text| text.contains(['<', '&'])))
    }

    /// Adds the entities of `others` that are not declared here.
    pub(super) fn extend(&mut self, others: &Entities) {
        others.0.iter().for_each(|(name, text)| self.declare(name, text.clone()));
    }
}
