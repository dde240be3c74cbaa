//! Built-ins on the text of constants, strings and numbers. A *constant* is a symbol without arguments, which Prolog
//! calls an atom, and its text is its name. Lengths and positions count characters.
//!
//! Each built-in gets its inputs in `args`. It returns `Some(result)`, or `None` if the predicate fails, as `$number`
//! does for the text `abc`. Asking for the text of a compound term is an error, and not a failure.

use std::borrow::Cow;

use super::terms::list;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::runtime::Runtime;
use crate::syntax::{describe, plain_text, read_number};
use crate::term::{Header, Heap, Nodes, Number, TermId};

/// The bytes of text that cost one unit of fuel.
const BYTES_PER_FUEL: usize = 64;

/// The text of a string, a constant or a number, without quotes. Any other term is an error.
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

/// `$text(Term, String)`: the term's text as a string.
pub(super) fn string(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    match runtime.heap.header(args[0]) {
        Header::STRING => Ok(Some(args[0])),
        _ => map_text(runtime, args[0], str::to_owned),
    }
}

/// `$atom(Term, Constant)`: the constant whose name is the term's text.
pub(super) fn constant(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    with_text(runtime, args[0], str::to_owned).and_then(|name| runtime.heap.named_constant(&name)).map(Some)
}

/// `$number(Term, Number)`: parses the term's text as a number. It fails if the text is not one.
pub(super) fn number(Runtime { heap, budget, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    read_number(&text_of(heap, budget, args[0])?, budget)?.map(|number| heap.number(&number)).transpose()
}

/// `$length(Term, Length)`: the number of characters in the term's text. A string stores that count, unless it is huge.
pub(super) fn length(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let is_string = runtime.heap.header(args[0]) == Header::STRING;
    let length = match is_string.then(|| runtime.heap.character_count(args[0])).flatten() {
        Some(count) => count as usize,
        None => with_text(runtime, args[0], |text| text.chars().count())?,
    };
    runtime.heap.young_integer(length as i64).map(Some)
}

/// `$join(First, Second, String)`: the concatenation of two terms' texts.
pub(super) fn join(Runtime { heap, budget, meter, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let mut text = compact_str::CompactString::from(text_of(heap, budget, args[0])?);
    text.push_str(&text_of(heap, budget, args[1])?);
    meter.spend(text.len() / BYTES_PER_FUEL);
    heap.string(&text).map(Some)
}

/// `$part(Text, Before, Length, Part)`: the string of up to `Length` characters after the first `Before`. Each count is
/// an integer or the text of one. It fails if a count is negative or is not a 64-bit integer.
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

/// The constant whose name is this one character.
fn character_constant(heap: &mut Heap, character: char) -> Result<TermId> {
    heap.named_constant(character.encode_utf8(&mut [0; 4]))
}

/// `$chars(Term, List)`: the characters of the term's text, each as a constant. So `"ab"` gives `[a, b]`.
pub(super) fn character_list(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let text = with_text(runtime, args[0], str::to_owned)?;
    let constants = text.chars().map(|character| character_constant(&mut runtime.heap, character));
    constants.collect::<Result<Vec<_>>>().and_then(|constants| list(runtime, &constants))
}

/// `$char_code(Term, Code)`: the Unicode code point of a text of one character. It fails for any other length.
pub(super) fn code(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let character = with_text(runtime, args[0], |text| text.parse::<char>().ok())?;
    character.map(|character| runtime.heap.young_integer(u32::from(character).into())).transpose()
}

/// `$code_char(Code, Constant)`: the constant whose name is the character with this code point. It fails if `Code` is
/// not a valid code point.
pub(super) fn character(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let character = heap.as_integer(args[0]).and_then(|code| char::from_u32(code.try_into().ok()?));
    character.map(|character| character_constant(heap, character)).transpose()
}
