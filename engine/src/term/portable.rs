//! [`TermGraph`], the form in which terms travel to and from the store. It belongs to no heap, and preserves sharing.
//!
//! A small term is exported as a tree, without looking for shared subterms. That saves both the exporter and the
//! importer the cost of interning.

use dashu_int::IBig;
use smallvec::SmallVec;

use super::{Big, Graph, Heap, Nodes, Number, Piece, Postfix, Ratio, TermId, View};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};

/// A term is *small* if its tree has at most this many nodes, and this many bytes of text and digits.
const SMALL_NODES: usize = 128;
const SMALL_BYTES: usize = 16 << 10;
/// [`TermGraph::clear`] frees buffers that are larger than this in total.
const KEPT_BYTES: usize = 8 << 10;

/// A stack of the indices of the nodes whose parent has not been added yet.
type Places = SmallVec<[u32; 32]>;

/// One node of a [`TermGraph`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node<'a> {
    /// A name, and the indices of the earlier nodes that are its arguments.
    Application(&'a str, &'a [u32]),
    /// An integer that fits 64 bits.
    Integer(i64),
    /// An integer that does not fit 64 bits, in two's complement, lowest byte first.
    BigInteger(&'a [u8]),
    /// A finite float.
    Float(f64),
    /// A string.
    String(&'a str),
}

impl Node<'_> {
    /// A rational number is represented, here and in the store, as the application of this name to its numerator and
    /// its denominator. The name starts with a character that Unicode reserves for a program's internal use.
    pub const RATIONAL: &'static str = "\u{ffff}rational";
}

/// A term as a list of nodes, each after its arguments. The last node is the whole term.
#[derive(Clone, Debug, Default)]
pub struct TermGraph {
    /// For each node: its kind, a 64-bit number in two words, and then an application's arguments. The number is the
    /// value of an integer or a float, and otherwise the length of the node's part of `text` or `digits`. The encoding
    /// is compact because graphs pass between threads.
    words: Vec<u32>,
    text: String,
    digits: Vec<u8>,
    len: u32,
}

/// The kinds of node. The kind of an application is `APPLICATION` plus its arity.
const INTEGER: u32 = 0;
const BIG_INTEGER: u32 = 1;
const FLOAT: u32 = 2;
const STRING: u32 = 3;
const APPLICATION: u32 = 4;

/// An iterator that decodes the nodes of a [`TermGraph`].
struct NodeReader<'a> {
    words: &'a [u32],
    text: &'a str,
    digits: &'a [u8],
    len: u32,
}

impl TermGraph {
    /// Empties the graph and keeps its buffers unless they are large.
    #[inline]
    pub fn clear(&mut self) {
        if 4 * self.words.capacity() + self.text.capacity() + self.digits.capacity() > KEPT_BYTES {
            *self = TermGraph::default();
        }
        self.words.clear();
        self.text.clear();
        self.digits.clear();
        self.len = 0;
    }

    /// Adds a node and returns its index.
    #[inline(always)]
    pub fn push(&mut self, node: Node<'_>) -> u32 {
        let (kind, number, text, args) = match node {
            Node::Application(name, args) => (APPLICATION + args.len() as u32, name.len() as u64, name, args),
            Node::Integer(value) => (INTEGER, value as u64, "", &[][..]),
            Node::Float(value) => (FLOAT, value.to_bits(), "", &[][..]),
            Node::String(text) => (STRING, text.len() as u64, text, &[][..]),
            Node::BigInteger(bytes) => {
                self.digits.extend_from_slice(bytes);
                (BIG_INTEGER, bytes.len() as u64, "", &[][..])
            }
        };
        self.text.push_str(text);
        self.words.extend_from_slice(&[kind, number as u32, (number >> 32) as u32]);
        args.iter().for_each(|&arg| self.words.push(arg));
        self.len += 1;
        self.len - 1
    }

    /// The nodes in order.
    #[inline]
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Node<'_>> {
        NodeReader { words: &self.words, text: &self.text, digits: &self.digits, len: self.len }
    }

    /// The bytes that the graph's nodes take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + self.text.len() + self.digits.len()
    }

    #[inline]
    fn is_small(&self) -> bool {
        self.len as usize <= SMALL_NODES && self.text.len() + self.digits.len() <= SMALL_BYTES
    }
}

impl<'a> Iterator for NodeReader<'a> {
    type Item = Node<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Node<'a>> {
        let (&[kind, low, high], words) = self.words.split_first_chunk()?;
        let number = u64::from(high) << 32 | u64::from(low);
        (self.words, self.len) = (words, self.len - 1);
        if kind < STRING {
            return Some(match kind {
                INTEGER => Node::Integer(number as i64),
                FLOAT => Node::Float(f64::from_bits(number)),
                _ => Node::BigInteger(self.digits.split_off(..number as usize)?),
            });
        }
        let text;
        (text, self.text) = self.text.split_at(number as usize);
        Some(match kind {
            STRING => Node::String(text),
            _ => Node::Application(text, self.words.split_off(..(kind - APPLICATION) as usize)?),
        })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len as usize, Some(self.len as usize))
    }
}

impl ExactSizeIterator for NodeReader<'_> {}

fn malformed(fault: &str) -> Error {
    Error::new(ErrorKind::Syntax, format!("the term graph {fault}"))
}

impl Heap {
    /// Replaces the contents of `out` by the term: as a tree if it is small, and otherwise with each distinct subterm
    /// once. `scratch` is a reusable buffer. It fails for a sequence.
    pub(crate) fn export(&mut self, term: TermId, scratch: &mut Graph, out: &mut TermGraph) -> Result<()> {
        if self.is_sequence(term) {
            let message =
                format!("the result is a sequence of {} terms, and only one term can be stored", self.args(term).len());
            return Err(Error::eval(message));
        }
        out.clear();
        if self.export_tree(term, SMALL_NODES, out).is_some() {
            return Ok(());
        }
        self.intern(term).and_then(|term| self.list_subterms(term, scratch))?;
        out.clear();
        // A rational becomes three nodes of `out`, so `places` maps each index in `scratch` to the index in `out`.
        let (mut edges, mut places) = (&mut scratch.edges[..], Vec::with_capacity(scratch.nodes.len()));
        for &node in &scratch.nodes {
            let arguments;
            (arguments, edges) = edges.split_at_mut(self.args(node).len());
            arguments.iter_mut().for_each(|edge| *edge = places[*edge as usize]);
            places.push(self.export_node(node, arguments, out));
        }
        Ok(())
    }

    /// Exports a term as a tree, and returns the index of its root. `None` if the term is not small, or is deeper than
    /// `depth`.
    fn export_tree(&self, term: TermId, depth: usize, out: &mut TermGraph) -> Option<u32> {
        let mut places = SmallVec::<[u32; 8]>::new();
        for &arg in self.args(term) {
            places.push(self.export_tree(arg, depth.checked_sub(1)?, out)?);
        }
        Some(self.export_node(term, &places, out)).filter(|_| out.is_small())
    }

    /// Exports a term without building it in the heap. Returns false if it is not small, or if the program has
    /// theories, since the term might then not be in canonical form.
    pub(crate) fn export_postfix(&self, term: &Postfix, out: &mut TermGraph) -> bool {
        let mut places = Places::new();
        out.clear();
        let export = |&piece: &Piece| {
            let (first, place) = match piece {
                Piece::Atom(atom) => (places.len(), self.export_node(atom, &[], out)),
                Piece::Apply(symbol, arity) => {
                    let first = places.len() - arity as usize;
                    (first, out.push(Node::Application(self.name(symbol), &places[first..])))
                }
            };
            places.truncate(first);
            places.push(place);
            out.is_small()
        };
        self.theories.is_empty() && term.pieces().iter().all(export)
    }

    /// Adds one node to `out`, and returns its index there. `args` are the indices of its arguments in `out`.
    #[inline]
    pub(crate) fn export_node(&self, node: TermId, args: &[u32], out: &mut TermGraph) -> u32 {
        match self.header(node) {
            header if header.is_leaf() => self.export_leaf(node, out),
            header => out.push(Node::Application(self.name(header.symbol()), args)),
        }
    }

    fn export_leaf(&self, leaf: TermId, out: &mut TermGraph) -> u32 {
        match self.view(leaf) {
            View::Number(Number::Rational(ratio)) => {
                let parts = [ratio.numerator, ratio.denominator].map(|part| match i64::try_from(&part) {
                    Ok(small) => out.push(Node::Integer(small)),
                    Err(_) => out.push(Node::BigInteger(&part.to_le_bytes())),
                });
                out.push(Node::Application(Node::RATIONAL, &parts))
            }
            View::Number(Number::Integer(value)) => out.push(Node::Integer(value)),
            View::Number(Number::Big(value)) => out.push(Node::BigInteger(&value.to_le_bytes())),
            View::Number(Number::Float(value)) => out.push(Node::Float(value)),
            View::String(text) => out.push(Node::String(text)),
            View::Application(..) | View::Variable => unreachable!("a leaf of data is a number or a string"),
        }
    }

    /// Interns a number or a string. For an application, it gives the symbol as a constant.
    #[inline]
    fn import_atom(&mut self, node: Node<'_>) -> Result<TermId> {
        match node {
            Node::Application(name, _) => self.symbol(name).and_then(|symbol| self.constant(symbol)),
            Node::Integer(value) => self.number(&Number::Integer(value)),
            Node::BigInteger(bytes) => self.number(&IBig::from_le_bytes(bytes).into()),
            Node::Float(value) if value.is_finite() => self.number(&Number::Float(value)),
            Node::Float(_) => Err(malformed("has a float that is not finite")),
            Node::String(text) => self.string(text),
        }
    }

    /// The number that an application stands for, if it is [`Node::RATIONAL`] applied to two integers, the second not
    /// zero.
    #[inline]
    fn import_rational(&mut self, name: &str, args: &[TermId], budget: &Budget) -> Result<Option<TermId>> {
        let (Node::RATIONAL, &[numerator, denominator]) = (name, args) else { return Ok(None) };
        let parts = [numerator, denominator].map(|part| match self.view(part) {
            View::Number(number @ (Number::Integer(_) | Number::Big(_))) => Some(number.floor().into_owned()),
            _ => None,
        });
        match parts {
            [Some(numerator), Some(denominator)] if !denominator.is_zero() => {
                self.number(&Ratio::reduced(&numerator, &denominator, Big::within(budget))?.into()).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Converts a graph to the post-order form that the reader produces. Returns false unless the graph is small, has
    /// no rational, and lists one tree in post-order.
    pub(crate) fn import_postfix(&mut self, graph: &TermGraph, term: &mut Postfix) -> Result<bool> {
        // A stack of the graph indices of the terms that have no parent yet. In a tree in post-order, each
        // application's arguments are exactly the top of this stack.
        let mut places = [0u8; SMALL_NODES];
        term.clear();
        if !graph.is_small() {
            return Ok(false);
        }
        for (place, node) in graph.nodes().enumerate() {
            match node {
                Node::Application(Node::RATIONAL, _) => return Ok(false),
                Node::Application(name, args) => {
                    let last = term.terms().checked_sub(args.len()).map(|first| &places[first..term.terms()]);
                    if !last.is_some_and(|last| last.iter().zip(args).all(|(&place, &arg)| u32::from(place) == arg)) {
                        return Ok(false);
                    }
                    self.symbol(name).and_then(|symbol| term.apply(self, symbol, args.len()))?;
                }
                leaf => term.push(self.import_atom(leaf)?),
            }
            places[term.terms() - 1] = place as u8;
        }
        Ok(term.terms() == 1)
    }

    /// The interned, canonical term that a graph stands for. It fails if the graph is malformed.
    pub(crate) fn import(&mut self, graph: &TermGraph, budget: &Budget) -> Result<TermId> {
        let (mut terms, mut args) = (Vec::with_capacity(graph.nodes().len()), SmallVec::<[TermId; 16]>::new());
        for node in graph.nodes() {
            terms.push(match node {
                Node::Application(name, edges) => {
                    args.clear();
                    for &edge in edges {
                        args.push(*terms.get(edge as usize).ok_or_else(|| malformed("uses a node before it"))?);
                    }
                    match self.import_rational(name, &args, budget)? {
                        Some(rational) => rational,
                        None => self.symbol(name).and_then(|symbol| self.apply(symbol, &args))?,
                    }
                }
                leaf => self.import_atom(leaf)?,
            });
        }
        self.canonicalise(terms.pop().ok_or_else(|| malformed("is empty"))?, budget)
    }
}
