//! Numbers, strings and variables: the nodes whose body is raw data.

use std::borrow::Cow;
use std::cmp::Ordering;

use dashu_int::IBig;
use dashu_int::ops::DivEuclid;

use super::{Header, Heap, Nodes, Ratio, Symbol, TermId, Variable, VariableKind};
use crate::error::Result;

/// The width of the low field in the first word of a string's body. That field counts the padding bytes, and the
/// remaining bits count the characters.
pub(crate) const PADDING_BITS: u32 = 2;
/// The character count that is stored for a string of this many characters or more.
pub(crate) const UNCOUNTED: u32 = u32::MAX >> PADDING_BITS;

/// A number in canonical form: `Big` only if it does not fit `Integer`, `Rational` only if it is not an integer, and
/// `Float` only if finite.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Number {
    Integer(i64),
    Big(IBig),
    Rational(Box<Ratio>),
    Float(f64),
}

impl From<IBig> for Number {
    fn from(big: IBig) -> Number {
        i64::try_from(&big).map_or(Number::Big(big), Number::Integer)
    }
}

impl Number {
    /// The number as an integer, rounded down.
    pub(crate) fn floor(&self) -> Cow<'_, IBig> {
        match self {
            Number::Integer(small) => Cow::Owned((*small).into()),
            Number::Big(big) => Cow::Borrowed(big),
            Number::Rational(ratio) => Cow::Owned((&ratio.numerator).div_euclid(&ratio.denominator)),
            Number::Float(float) => Cow::Owned(IBig::try_from(float.floor()).expect("floats are finite")),
        }
    }

    /// Compares exact values, so that the order stays transitive where floats cannot tell integers apart.
    pub(crate) fn compare(&self, other: &Number) -> Ordering {
        match (self, other) {
            (Number::Integer(a), Number::Integer(b)) => a.cmp(b),
            (Number::Big(a), Number::Big(b)) => a.cmp(b),
            (Number::Float(a), Number::Float(b)) => a.partial_cmp(b).expect("floats are finite"),
            (Number::Rational(_), _) | (_, Number::Rational(_)) => {
                let [a, b] = [self, other].map(Ratio::of);
                (a.numerator * b.denominator).cmp(&(b.numerator * a.denominator))
            }
            _ => {
                let has_fraction = |number: &Number| matches!(number, Number::Float(float) if float.fract() != 0.0);
                self.floor().cmp(&other.floor()).then(has_fraction(self).cmp(&has_fraction(other)))
            }
        }
    }
}

/// The classes of numbers and strings. A signature may give each class its own sort, and a program's own term order may
/// rank each separately.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LeafClass {
    Zero,
    Positive,
    Negative,
    PositiveRatio,
    NegativeRatio,
    Float,
    /// A string of one character.
    Character,
    String,
}

impl LeafClass {
    pub(crate) const ALL: [LeafClass; 8] = {
        use LeafClass::*;
        [Zero, Positive, Negative, PositiveRatio, NegativeRatio, Float, Character, String]
    };

    /// The classes to which a node with this header may belong.
    pub(crate) fn of_header(header: Header) -> &'static [LeafClass] {
        &LeafClass::ALL[match header {
            Header::INTEGER => 0..3,
            Header::BIG => 1..3,
            Header::RATIONAL => 3..5,
            Header::FLOAT => 5..6,
            Header::STRING => 6..8,
            _ => 0..0,
        }]
    }

    pub(crate) fn is_string(self) -> bool {
        matches!(self, LeafClass::Character | LeafClass::String)
    }
}

/// A decoded node, for matching on in Rust.
pub(crate) enum View<'a> {
    Application(Symbol, &'a [TermId]),
    Number(Number),
    String(&'a str),
    Variable,
}

/// A 64-bit value as two words, the low one first. [`join`] is the inverse.
pub(super) fn split(bits: u64) -> [TermId; 2] {
    [TermId(bits as u32), TermId((bits >> 32) as u32)]
}

#[inline]
pub(super) fn join(body: &[TermId]) -> u64 {
    u64::from(body[0].0) | u64::from(body[1].0) << 32
}

impl Heap {
    #[inline]
    pub(crate) fn view(&self, term: TermId) -> View<'_> {
        let (header, body) = (self.header(term), self.body(term));
        match header {
            _ if !header.is_leaf() => View::Application(header.symbol(), body),
            Header::INTEGER => View::Number(Number::Integer(join(body) as i64)),
            Header::FLOAT => View::Number(Number::Float(f64::from_bits(join(body)))),
            Header::BIG => View::Number(Number::Big(self.big_value(term))),
            Header::RATIONAL => View::Number(Number::Rational(Box::new(Ratio::from_body(body)))),
            Header::STRING | Header::NAME => View::String(self.text_of(term)),
            _ => View::Variable,
        }
    }

    pub(crate) fn number_of(&self, term: TermId) -> Option<Number> {
        match self.header(term).is_number().then(|| self.view(term)) {
            Some(View::Number(number)) => Some(number),
            _ => None,
        }
    }

    /// The class of a number or a string, and `None` for any other term.
    #[inline]
    pub(crate) fn leaf_class(&self, term: TermId) -> Option<LeafClass> {
        let sign = match self.header(term) {
            Header::INTEGER => self.as_integer(term)?.cmp(&0),
            Header::FLOAT => return Some(LeafClass::Float),
            Header::STRING if self.character_count(term) == Some(1) => return Some(LeafClass::Character),
            Header::STRING => return Some(LeafClass::String),
            Header::BIG if self.integer(term)?.is_negative() => Ordering::Less,
            Header::BIG => Ordering::Greater,
            Header::RATIONAL if self.is_negative_ratio(term) => return Some(LeafClass::NegativeRatio),
            Header::RATIONAL => return Some(LeafClass::PositiveRatio),
            _ => return None,
        };
        Some([LeafClass::Negative, LeafClass::Zero, LeafClass::Positive][(sign as i8 + 1) as usize])
    }

    /// The text of a string, or of a variable's name in an answer.
    #[inline(always)]
    pub(crate) fn text_of(&self, term: TermId) -> &str {
        assert!(matches!(self.header(term), Header::STRING | Header::NAME));
        let (sizes, text) = self.body(term).split_first().expect("a text starts with its sizes");
        let padding = sizes.index() % (1 << PADDING_BITS);
        // SAFETY: the bytes are exactly those of `text`, which is initialised, and need no alignment. They are UTF-8 up
        // to the padding, because a node with one of these headers is made by `Heap::text` from a `str`, or is a copy
        // of such a node.
        unsafe {
            let bytes = std::slice::from_raw_parts(text.as_ptr().cast::<u8>(), size_of_val(text));
            std::str::from_utf8_unchecked(&bytes[..bytes.len() - padding])
        }
    }

    /// The number of characters in a string, or `None` if it has [`UNCOUNTED`] or more.
    #[inline]
    pub(crate) fn character_count(&self, string: TermId) -> Option<u32> {
        Some(self.body(string)[0].0 >> PADDING_BITS).filter(|&count| count < UNCOUNTED)
    }

    /// The interned constant with this name: a symbol without arguments, which Prolog calls an atom.
    pub(crate) fn named_constant(&mut self, name: &str) -> Result<TermId> {
        self.symbol(name).and_then(|symbol| self.constant(symbol))
    }

    /// A term's symbol as a constant. A number or a string is its own head.
    pub(crate) fn head(&mut self, term: TermId) -> Result<TermId> {
        if self.header(term).is_leaf() { Ok(term) } else { self.constant(self.header(term).symbol()) }
    }

    #[inline]
    pub(crate) fn young_integer(&mut self, value: i64) -> Result<TermId> {
        let (term, body) = self.allocate(Header::INTEGER, 2)?;
        body.copy_from_slice(&split(value as u64));
        Ok(term)
    }

    /// A young float. The value must be finite.
    #[inline]
    pub(crate) fn young_float(&mut self, value: f64) -> Result<TermId> {
        let (term, body) = self.allocate(Header::FLOAT, 2)?;
        body.copy_from_slice(&split(value.to_bits()));
        Ok(term)
    }

    pub(crate) fn number(&mut self, number: &Number) -> Result<TermId> {
        match number {
            Number::Integer(value) => self.make(Header::INTEGER, &split(*value as u64)),
            Number::Float(value) => self.make(Header::FLOAT, &split(value.to_bits())),
            Number::Big(value) => self.interned_big(value),
            Number::Rational(ratio) => self.interned_ratio(ratio),
        }
    }

    /// Interns a string or a variable's name. The body is a word with the counts of characters and of padding bytes,
    /// and then the UTF-8 bytes padded to whole words.
    fn text(&mut self, header: Header, text: &str) -> Result<TermId> {
        let mut body = smallvec::SmallVec::<[TermId; 32]>::new();
        let characters = if text.is_ascii() { text.len() } else { text.chars().count() }.min(UNCOUNTED as usize);
        body.push(TermId((characters << PADDING_BITS | (text.len().next_multiple_of(4) - text.len())) as u32));
        body.extend(text.as_bytes().chunks(4).map(|chunk| {
            let mut word = [0; 4];
            word[..chunk.len()].copy_from_slice(chunk);
            TermId(u32::from_ne_bytes(word))
        }));
        self.make(header, &body)
    }

    pub(crate) fn string(&mut self, text: &str) -> Result<TermId> {
        self.text(Header::STRING, text)
    }

    pub(crate) fn variable_name(&mut self, name: &str) -> Result<TermId> {
        self.text(Header::NAME, name)
    }

    /// Whether the term is the name that an answer prints for an unbound sequence variable.
    #[inline]
    pub(crate) fn is_sequence_name(&self, term: TermId) -> bool {
        self.header(term) == Header::NAME && matches!(self.view(term), View::String(name) if name.starts_with("s_"))
    }

    /// Whether the term stands for exactly one argument. A sequence variable in any form does not, nor does a regular
    /// expression's operator.
    pub(crate) fn is_one_term(&self, term: TermId) -> bool {
        match self.variable(term).map(|variable| variable.kind).or(self.logic_kind(term)) {
            Some(kind) => kind != VariableKind::Sequence,
            None => !self.header(term).symbol().is_regular_operator() && !self.is_sequence_name(term),
        }
    }

    pub(crate) fn numbered_variable(&mut self, variable: Variable) -> Result<TermId> {
        self.make(Header::VARIABLE, &[TermId(variable.to_word())])
    }

    /// The list of `elements` that ends in `tail`.
    pub(crate) fn list(&mut self, elements: &[TermId], tail: TermId) -> Result<TermId> {
        elements.iter().try_rfold(tail, |rest, &element| self.apply(Symbol::CONS, &[element, rest]))
    }
}
