//! JSON as terms: `object(key(value), …)`, `array(…)`, strings, numbers, `true`, `false` and `null`.

use json_event_parser::{JsonEvent, LowLevelJsonParser};

use super::{Builder, exact_number};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Heap, TermId};

/// `decimal("1.50")` is a number that would print in another way, and so lose a digit.
pub(crate) const DECIMAL: &str = "decimal";

/// An error has its offset.
pub(crate) fn read_json(text: &str, heap: &mut Heap, budget: &Budget) -> Result<TermId> {
    let (mut parser, mut builder) =
        (LowLevelJsonParser::new().with_max_stack_size(usize::MAX), Builder::new(heap, budget));
    // Each open array, object and member: its symbol, where its terms start, and whether it is a member.
    let (mut open, mut read) = (Vec::new(), 0);
    while !open.is_empty() || builder.terms.is_empty() {
        let step = parser.parse_next(&text.as_bytes()[read..], true);
        read += step.consumed_bytes;
        let event = step.event.ok_or_else(|| Error::syntax(read, "expected a JSON value"))?.map_err(|fault| {
            let (first, rest) = fault.message().split_at_checked(1).unwrap_or_default();
            Error::syntax(
                fault.location().start.offset as usize,
                crate::error::printable(&(first.to_lowercase() + rest)),
            )
        })?;
        let (first, heap) = (builder.terms.len(), &mut builder.heap);
        let mut begin = |name: &str, is_member| heap.symbol(name).map(|symbol| open.push((symbol, first, is_member)));
        let (name, first) = match event {
            JsonEvent::StartArray | JsonEvent::StartObject => {
                begin(if event == JsonEvent::StartArray { "array" } else { "object" }, false)?;
                continue;
            }
            JsonEvent::ObjectKey(key) => {
                begin(&key, true)?;
                continue;
            }
            JsonEvent::EndArray | JsonEvent::EndObject => {
                open.pop().map(|(symbol, first, _)| (Some(symbol), first)).expect("the parser matches the brackets")
            }
            JsonEvent::Boolean(truth) => (Some(heap.symbol(if truth { "true" } else { "false" })?), first),
            JsonEvent::Null => (Some(heap.symbol("null")?), first),
            JsonEvent::String(text) => builder.string(&text).map(|()| (None, first))?,
            JsonEvent::Number(text) => match exact_number(&text) {
                Some(number) => heap.number(&number).and_then(|term| builder.push(term)).map(|()| (None, first))?,
                None => (Some(heap.symbol(DECIMAL)?), builder.string(&text).map(|()| first)?),
            },
        };
        name.map_or(Ok(()), |symbol| builder.close(symbol, first))?;
        open.pop_if(|open| open.2).map_or(Ok(()), |(key, first, _)| builder.close(key, first))?;
    }
    match text[read..].trim_ascii_start() {
        "" => builder.finish(),
        rest => {
            Err(Error::syntax(text.len() - rest.len(), "more follows the JSON value; `--from jsonl` reads one a line"))
        }
    }
}
