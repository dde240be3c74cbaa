//! Maude's strings and quoted identifiers, and the conversions between strings and numbers.

use std::cmp::Ordering;

use dashu_int::IBig;

use super::{Answer, Call, Function};
use crate::runtime::Arithmetic;
use crate::syntax::maude::{float_text, is_identifier, read_float};
use crate::term::{Header, LeafClass, Nodes, Number, Ratio};

/// The largest number of significant decimal digits in a float's exact value.
const ALL_DIGITS: usize = 767;

pub(super) static FUNCTIONS: &[Function] = &[
    ("string ascii", 1, |call| {
        call.count(|call| call.text(0)?.parse::<char>().ok().map(|character| character as usize))
    }),
    ("string length", 1, |call| call.count(|call| Some(call.text(0)?.chars().count()))),
    ("string char", 1, |call| call.string(|call| Some(char::from(u8::try_from(call.natural(0)?).ok()?).into()))),
    ("string +", 2, |call| call.string(|call| Some([call.text(0)?, call.text(1)?].concat()))),
    ("string substr", 3, |call| call.string(substring)),
    ("string upperCase", 1, |call| call.string(|call| Some(call.text(0)?.to_ascii_uppercase()))),
    ("string lowerCase", 1, |call| call.string(|call| Some(call.text(0)?.to_ascii_lowercase()))),
    ("string find", 3, |call| call.search(first_place)),
    ("string rfind", 3, |call| call.search(last_place)),
    ("string <", 2, |call| call.order(Ordering::is_lt)),
    ("string <=", 2, |call| call.order(Ordering::is_le)),
    ("string >", 2, |call| call.order(Ordering::is_gt)),
    ("string >=", 2, |call| call.order(Ordering::is_ge)),
    ("string string", 1, |call| call.string(|call| call.float_at(0).map(float_text))),
    ("string string", 2, |call| call.string(digits_in_base)),
    ("string rat", 2, rational),
    ("string float", 1, |call| call.text(0).and_then(read_float).map_or(Ok(None), |value| call.float(value))),
    ("string decFloat", 2, decimal),
    ("qid string", 1, name_of_identifier),
    ("qid qid", 1, identifier),
];

impl Call<'_> {
    /// The text of the argument with this index, or `None` if that is not a string.
    fn text(&self, index: usize) -> Option<&str> {
        let (heap, arg) = (&self.runtime.heap, self.args[index]);
        (heap.header(arg) == Header::STRING).then(|| heap.text_of(arg))
    }

    /// An argument as a natural number. A number that does not fit 64 bits becomes `usize::MAX`.
    fn natural(&self, index: usize) -> Option<usize> {
        let (heap, arg) = (&self.runtime.heap, self.args[index]);
        matches!(heap.leaf_class(arg)?, LeafClass::Zero | LeafClass::Positive)
            .then(|| heap.as_integer(arg).map_or(usize::MAX, |value| value as usize))
    }

    /// The second argument as a radix, or `None` unless it is from 2 to 36.
    fn base(&self) -> Option<u32> {
        self.natural(1).filter(|base| (2..=36).contains(base)).map(|base| base as u32)
    }

    fn count(&mut self, function: impl FnOnce(&Self) -> Option<usize>) -> Answer {
        function(self).map_or(Ok(None), |count| self.integer(count as i64))
    }

    fn string(&mut self, function: impl FnOnce(&Self) -> Option<String>) -> Answer {
        let Some(text) = function(self) else { return Ok(None) };
        self.runtime.meter.spend(text.len() / 64);
        self.runtime.heap.string(&text).map(Some)
    }

    fn order(&self, holds: fn(Ordering) -> bool) -> Answer {
        self.truth(self.text(0).zip(self.text(1)).map(|(a, b)| holds(a.cmp(b))))
    }

    /// Runs `find` or `rfind`. `function` takes the text, the pattern and a position in characters, and returns a byte
    /// offset. The result is that offset in characters, or `notFound`.
    fn search(&mut self, function: fn(&str, &str, usize) -> Option<usize>) -> Answer {
        let (Some(text), Some(pattern), Some(start)) = (self.text(0), self.text(1), self.natural(2)) else {
            return Ok(None);
        };
        match function(text, pattern, start).map(|at| text[..at].chars().count()) {
            Some(place) => self.integer(place as i64),
            None => Ok(Some(self.extra())),
        }
    }
}

/// The byte offset after the first `characters` characters, or `None` if the text is shorter.
fn offset(text: &str, characters: usize) -> Option<usize> {
    text.char_indices().map(|(at, _)| at).chain([text.len()]).nth(characters)
}

/// The byte offset of the first occurrence of `pattern` that begins at or after the character `start`.
fn first_place(text: &str, pattern: &str, start: usize) -> Option<usize> {
    offset(text, start).and_then(|start| Some(start + text[start..].find(pattern)?))
}

/// The byte offset of the last occurrence of `pattern` that begins at or before the character `start`.
fn last_place(text: &str, pattern: &str, start: usize) -> Option<usize> {
    text[..offset(text, start.saturating_add(pattern.chars().count())).unwrap_or(text.len())].rfind(pattern)
}

fn substring(call: &Call<'_>) -> Option<String> {
    Some(call.text(0)?.chars().skip(call.natural(1)?).take(call.natural(2)?).collect())
}

fn digits_in_base(call: &Call<'_>) -> Option<String> {
    let (Ratio { numerator, denominator }, base) =
        (Ratio::of(&call.runtime.heap.number_of(call.args[0])?), call.base()?);
    let [above, below] = [numerator, denominator].map(|part| part.in_radix(base as u8).to_string());
    Some(if below == "1" { above } else { format!("{above}/{below}") })
}

/// `rat(String, Base)`: parses an integer or a fraction such as `-3/4`. It fails on a leading zero or a plus sign.
fn rational(call: &mut Call<'_>) -> Answer {
    let Some((text, base)) = call.text(0).zip(call.base()) else { return Ok(None) };
    let positive = |digits: &str| {
        let is_plain = !digits.starts_with('0') && digits.chars().all(|digit| digit.is_digit(base));
        IBig::from_str_radix(digits, base).ok().filter(|_| is_plain)
    };
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    let numerator = match above.strip_prefix('-') {
        Some(magnitude) => positive(magnitude).map(|value| -value),
        None => positive(above).or((text == "0").then_some(IBig::ZERO)),
    };
    let Some((numerator, denominator)) = numerator.zip(positive(below)) else { return Ok(None) };
    let [above, below] = [numerator, denominator].map(|part| call.runtime.heap.number(&part.into()));
    call.compute(Arithmetic::RationalDivide, above?, below?).map(Some)
}

/// `decFloat(F, N)`: the sign of `F`, its first `N` digits (all of them if `N` is 0), and the exponent `e` for which
/// its magnitude is `0.digits * 10^e`.
fn decimal(call: &mut Call<'_>) -> Answer {
    let Some((value, count)) = call.float_at(0).zip(call.natural(1).filter(|&count| count <= u16::MAX.into())) else {
        return Ok(None);
    };
    let text = format!("{:.*e}", if count == 0 { ALL_DIGITS } else { count - 1 }, value.abs());
    // Only an infinity is formatted without an exponent.
    let (digits, exponent) = text.split_once('e').unwrap_or(("Infinity", "-1"));
    let digits = digits.replace('.', "");
    let exponent = if value == 0.0 { 0 } else { exponent.parse::<i64>().unwrap_or(0) + 1 };
    let (symbol, heap) = (call.runtime.heap.header(call.extra()).symbol(), &mut call.runtime.heap);
    let sign = heap.number(&Number::Integer(i64::from(value > 0.0) - i64::from(value < 0.0)))?;
    let digits = heap.string(if count == 0 { digits.trim_end_matches('0') } else { &digits })?;
    let exponent = heap.number(&Number::Integer(exponent))?;
    heap.apply(symbol, &[sign, digits, exponent]).map(Some)
}

/// The string inside a quoted identifier. It fails for any other term.
fn name_of_identifier(call: &mut Call<'_>) -> Answer {
    let heap = &call.runtime.heap;
    Ok((heap.header(call.args[0]) == Header::new(heap.header(call.extra()).symbol(), 1))
        .then(|| heap.argument(call.args[0], 0)))
}

/// Converts a string to a quoted identifier. A backquote replaces the white space between words, and is put before each
/// bracket or comma.
///
/// For example, ``a b`` becomes ``a`b``. It fails if the result is not a valid identifier.
fn identifier(call: &mut Call<'_>) -> Answer {
    let Some(text) = call.text(0) else { return Ok(None) };
    let (mut name, mut is_in_string, mut has_gap) = (String::new(), false, false);
    for c in text.chars() {
        let is_special = !is_in_string && "()[]{},".contains(c);
        if !is_in_string && (c.is_ascii_whitespace() || c == '`') {
            has_gap = true;
            continue;
        }
        let follows_word = name.ends_with(|last| !"()[]{},_".contains(last));
        name.extend((is_special || (std::mem::take(&mut has_gap) && follows_word && c != '_')).then_some('`'));
        has_gap = false;
        is_in_string ^= c == '"' && !(is_in_string && name.ends_with('\\'));
        name.push(c);
    }
    let (symbol, heap) = (call.runtime.heap.header(call.extra()).symbol(), &mut call.runtime.heap);
    is_identifier(&name).then(|| heap.string(&name).and_then(|name| heap.apply(symbol, &[name]))).transpose()
}
