//! Built-ins on the text of names, strings and numbers. Lengths and positions count characters.

use std::borrow::Cow;

use super::terms::list;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::syntax::{describe, plain_text, read_number};
use crate::term::{Header, Heap, Nodes, Number, TermId};

/// The bytes of text that cost one unit of fuel.
const BYTES_PER_FUEL: usize = 64;

#[inline(always)]
pub(super) fn text_of<'a>(heap: &'a Heap, budget: &Budget, term: TermId) -> Result<Cow<'a, str>> {
    match heap.header(term) {
        Header::STRING => Ok(heap.text_of(term).into()),
        header if header.is_constant() => Ok(heap.name(header.symbol()).into()),
        _ => text_of_number(heap, budget, term).map(Cow::from),
    }
}

#[inline(never)]
fn text_of_number(heap: &Heap, budget: &Budget, term: TermId) -> Result<String> {
    plain_text(heap, term, budget)?.ok_or_else(|| {
        Error::eval(format!("a name, a string or a number is needed here, but found {}", describe(heap, term)))
    })
}

/// Applies a function to a term's text, and charges fuel for the length.
#[inline(always)]
fn with_text<T>(runtime: &mut Runtime, term: TermId, function: impl FnOnce(&str) -> T) -> Result<T> {
    let text = text_of(&runtime.heap, &runtime.budget, term)?;
    runtime.meter.spend(text.len() / BYTES_PER_FUEL);
    Ok(function(&text))
}

/// Applies a function to a term's text, and returns the result as a string term.
fn map_text(runtime: &mut Runtime, term: TermId, function: impl FnOnce(&str) -> String) -> Result<Option<TermId>> {
    with_text(runtime, term, function).and_then(|text| runtime.heap.string(&text)).map(Some)
}

pub(super) fn string(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    match runtime.heap.header(args[0]) {
        Header::STRING => Ok(Some(args[0])),
        _ => map_text(runtime, args[0], str::to_owned),
    }
}

pub(super) fn constant(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    with_text(runtime, args[0], str::to_owned).and_then(|name| runtime.heap.named_constant(&name)).map(Some)
}

pub(super) fn number(Runtime { heap, budget, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    read_number(&text_of(heap, budget, args[0])?, budget)?.map(|number| heap.number(&number)).transpose()
}

pub(super) fn length(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let is_string = runtime.heap.header(args[0]) == Header::STRING;
    let length = match is_string.then(|| runtime.heap.character_count(args[0])).flatten() {
        Some(count) => count as usize,
        None => with_text(runtime, args[0], |text| text.chars().count())?,
    };
    runtime.heap.young_integer(length as i64).map(Some)
}

pub(super) fn join(Runtime { heap, budget, meter, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let mut text = compact_str::CompactString::from(text_of(heap, budget, args[0])?);
    text.push_str(&text_of(heap, budget, args[1])?);
    meter.spend(text.len() / BYTES_PER_FUEL);
    heap.string(&text).map(Some)
}

/// `$part(Text, Before, Length, Part)`: up to `Length` characters, after the first `Before`.
pub(super) fn part(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let Runtime { heap, budget, .. } = runtime;
    let count = |term| match heap.as_integer(term) {
        Some(count) => Ok(Some(Number::Integer(count))),
        None => read_number(&text_of(heap, budget, term)?, budget),
    };
    let (Some(Number::Integer(before @ 0..)), Some(Number::Integer(len @ 0..))) = (count(args[1])?, count(args[2])?)
    else {
        return Ok(None);
    };
    map_text(runtime, args[0], |text| text.chars().skip(before as usize).take(len as usize).collect())
}

pub(super) fn upper(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    map_text(runtime, args[0], str::to_uppercase)
}

pub(super) fn lower(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    map_text(runtime, args[0], str::to_lowercase)
}

fn character_constant(heap: &mut Heap, character: char) -> Result<TermId> {
    heap.named_constant(character.encode_utf8(&mut [0; 4]))
}

pub(super) fn character_list(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let text = with_text(runtime, args[0], str::to_owned)?;
    let constants = text.chars().map(|character| character_constant(&mut runtime.heap, character));
    constants.collect::<Result<Vec<_>>>().and_then(|constants| list(runtime, &constants))
}

/// The code of a text that is one character.
pub(super) fn code(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let character = with_text(runtime, args[0], |text| text.parse::<char>().ok())?;
    character.map(|character| runtime.heap.young_integer(u32::from(character).into())).transpose()
}

/// The inverse of [`code`].
pub(super) fn character(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let character = heap.as_integer(args[0]).and_then(|code| char::from_u32(code.try_into().ok()?));
    character.map(|character| character_constant(heap, character)).transpose()
}
