//! The layout of a node, which native code relies on.
//!
//! A node is a run of 32-bit words: a [`Header`], a link word for [hash-consing](super::intern), and a body. The body
//! of an application is its arguments. A *leaf* is a number, a string or a variable, and its body is raw data. A *long*
//! node has a body too long for the header's count, so the body starts with its length. An application with many
//! arguments may be a [rope](super::rope) instead.

use super::{ROPE_CHILDREN, ROPE_COUNT, Symbol, Theories, Variable, VariableKind};

/// A term's handle: the index of its node's first word. The heap also keeps its raw words under this type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub(crate) struct TermId(pub(crate) u32);

impl TermId {
    /// No term. The collector accepts it wherever it accepts a root.
    pub(crate) const NONE: TermId = TermId(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The offset of a node's link word.
pub(crate) const LINK: usize = 1;
/// Where a node's body starts.
pub(crate) const BODY: usize = 2;

/// A symbol and an argument count in one word, so that one comparison tests both. The symbol is in the high 24 bits,
/// and the low byte has the count and the flag [`Header::ROPE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Header(pub(crate) u32);

impl Header {
    /// The count in the header of a long node, whose real length is in the first word of its body.
    pub(crate) const LONG: usize = 127;
    /// The bit that marks a rope in a stored header. [`Nodes::header`] clears it, so a rope and a flat node have equal
    /// headers.
    pub(crate) const ROPE: u32 = 128;

    /// An integer that fits 64 bits, low word first.
    pub(crate) const INTEGER: Header = Header::new(Symbol(1), 2);
    pub(crate) const FLOAT: Header = Header::new(Symbol(2), 2);
    /// An integer that does not fit 64 bits.
    pub(crate) const BIG: Header = Header::new(Symbol(3), Header::LONG);
    pub(crate) const STRING: Header = Header::new(Symbol(4), Header::LONG);
    /// A numbered variable, which occurs only in the terms of rules and goals.
    pub(crate) const VARIABLE: Header = Header::new(Symbol(5), 1);
    /// A logic variable. Its body is its number, the epoch of the bindings that it belongs to, and a word with its sort
    /// and its kind.
    pub(crate) const LOGIC: Header = Header::new(Symbol::LOGIC, 3);
    /// The name that an answer prints for an unbound logic variable. It is laid out like a string.
    pub(crate) const NAME: Header = Header::new(Symbol(7), Header::LONG);
    pub(crate) const RATIONAL: Header = Header::new(Symbol(9), Header::LONG);
    /// The headers of all the kinds of number, the most common first.
    pub(crate) const NUMBERS: [Header; 4] = [Header::INTEGER, Header::FLOAT, Header::BIG, Header::RATIONAL];
    pub(crate) const NIL: Header = Header::new(Symbol::NIL, 0);
    pub(crate) const CONS: Header = Header::new(Symbol::CONS, 2);
    pub(crate) const HOLE: Header = Header::new(Symbol::HOLE, 0);
    pub(crate) const FAILED: Header = Header::new(Symbol::FAILED, 0);
    pub(crate) const CUT: Header = Header::new(Symbol::CUT, 0);
    pub(crate) const PAUSED: Header = Header::new(Symbol::PAUSED, 0);

    pub(crate) const fn new(symbol: Symbol, arity: usize) -> Header {
        Header(symbol.0 << 8 | if arity < Header::LONG { arity } else { Header::LONG } as u32)
    }

    pub(crate) fn symbol(self) -> Symbol {
        Symbol(self.0 >> 8)
    }

    /// The length of the body, or `None` for a long node.
    pub(crate) fn short_len(self) -> Option<usize> {
        Some((self.0 & 0xff) as usize).filter(|&len| len != Header::LONG)
    }

    /// The offset in words of a flat node's first argument.
    pub(crate) fn first_argument(self) -> usize {
        BODY + usize::from(self.short_len().is_none())
    }

    /// Whether the body is raw data.
    pub(crate) fn is_leaf(self) -> bool {
        self.symbol() < Symbol::FIRST_NAME
    }

    #[inline]
    pub(crate) fn is_number(self) -> bool {
        matches!(self, Header::INTEGER | Header::FLOAT | Header::BIG | Header::RATIONAL)
    }

    /// Whether this is a name without arguments.
    pub(crate) fn is_constant(self) -> bool {
        self.short_len() == Some(0)
    }
}

/// Read access to nodes, in a live heap or in a program's frozen image of a heap.
pub(crate) trait Nodes {
    fn words(&self) -> &[TermId];

    fn theories(&self) -> &Theories;

    /// All the arguments of a rope. The first call makes a flat copy, in linear time. An image has no ropes.
    fn rope_arguments(&self, rope: TermId) -> &[TermId];

    #[inline]
    fn header(&self, term: TermId) -> Header {
        Header(self.words()[term.index()].0 & !Header::ROPE)
    }

    #[inline]
    fn is_rope(&self, term: TermId) -> bool {
        self.words()[term.index()].0 & Header::ROPE != 0
    }

    /// The arguments or raw data, without a long node's length.
    #[inline]
    fn body(&self, term: TermId) -> &[TermId] {
        let start = term.index() + BODY;
        match self.words()[term.index()].index() & 0xff {
            len @ ..Header::LONG => &self.words()[start..start + len],
            Header::LONG => &self.words()[start + 1..][..self.words()[start].index()],
            _ => self.rope_arguments(term),
        }
    }

    /// All the arguments, which for a rope means a flat copy. Code that reads only a few should use [`Nodes::arity`]
    /// and [`super::Heap::argument`] instead.
    #[inline]
    fn args(&self, term: TermId) -> &[TermId] {
        if self.header(term).is_leaf() { &[] } else { self.body(term) }
    }

    /// The number of arguments.
    #[inline]
    fn arity(&self, term: TermId) -> usize {
        match self.header(term) {
            header if header.is_leaf() => 0,
            header => header.short_len().unwrap_or_else(|| self.words()[term.index() + BODY].index()),
        }
    }

    /// The number of words in the node.
    #[inline]
    fn size(&self, term: TermId) -> usize {
        match self.words()[term.index()].index() & 0xff {
            len @ ..Header::LONG => BODY + len,
            Header::LONG => BODY + 1 + self.words()[term.index() + BODY].index(),
            _ => ROPE_CHILDREN + self.words()[term.index() + ROPE_COUNT].index(),
        }
    }

    /// The offset of the node's first word that refers to another node. A leaf refers to no node, so for a leaf the
    /// offset is its size.
    #[inline]
    fn first_child(&self, term: TermId) -> usize {
        match self.header(term) {
            header if header.is_leaf() => self.size(term),
            _ if self.is_rope(term) => ROPE_CHILDREN,
            header => header.first_argument(),
        }
    }

    /// The nodes that this node refers to directly. For a rope, they are the arguments at its ends and the root of its
    /// tree.
    #[inline]
    fn children(&self, term: TermId) -> &[TermId] {
        &self.words()[term.index() + self.first_child(term)..term.index() + self.size(term)]
    }

    #[inline(always)]
    fn as_integer(&self, term: TermId) -> Option<i64> {
        if self.header(term) != Header::INTEGER {
            return None;
        }
        Some(super::leaf::join(&self.words()[term.index() + BODY..][..2]) as i64)
    }

    #[inline]
    fn as_float(&self, term: TermId) -> Option<f64> {
        (self.header(term) == Header::FLOAT).then(|| f64::from_bits(super::leaf::join(self.body(term))))
    }

    /// The variable's number, if the term is a logic variable.
    #[inline]
    fn logic_variable(&self, term: TermId) -> Option<u32> {
        (self.header(term) == Header::LOGIC).then(|| self.words()[term.index() + BODY].0)
    }

    #[inline]
    fn logic_kind(&self, term: TermId) -> Option<VariableKind> {
        (self.header(term) == Header::LOGIC).then(|| VariableKind::of_word(self.words()[term.index() + BODY + 2].0))
    }

    fn variable(&self, term: TermId) -> Option<Variable> {
        (self.header(term) == Header::VARIABLE).then(|| Variable::from_word(self.body(term)[0].0))
    }
}
