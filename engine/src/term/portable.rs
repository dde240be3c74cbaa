//! A term outside any heap, with its sharing kept: how terms travel to and from the store.

use num_bigint::BigInt;

use super::{Graph, Heap, Nodes, Number, TermId, View};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};

/// One node of a [`TermGraph`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Node<'a> {
    /// A name, and the indices of the earlier nodes that are its arguments.
    Application(&'a str, &'a [u32]),
    /// An integer that fits 64 bits.
    Integer(i64),
    /// Any other integer, in two's complement, lowest byte first.
    BigInteger(&'a [u8]),
    /// A finite float.
    Float(f64),
    /// A string.
    String(&'a str),
}

/// A term as a list of nodes, each after its arguments. The last node is the whole term.
#[derive(Clone, Debug, Default)]
pub struct TermGraph {
    entries: Vec<Entry>,
    text: String,
    edges: Vec<u32>,
    digits: Vec<u8>,
}

/// A node, with ranges of the graph's buffers in place of slices.
#[derive(Clone, Debug)]
enum Entry {
    Application(Range, Range),
    Integer(i64),
    BigInteger(Range),
    Float(f64),
    String(Range),
}

type Range = std::ops::Range<usize>;

impl TermGraph {
    /// Empties the graph and keeps its buffers.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.text.clear();
        self.edges.clear();
        self.digits.clear();
    }

    /// Adds a node and returns its index.
    pub fn push(&mut self, node: Node<'_>) -> u32 {
        fn append<T: Copy>(buffer: &mut Vec<T>, items: &[T]) -> Range {
            buffer.extend_from_slice(items);
            buffer.len() - items.len()..buffer.len()
        }
        let mut text = |text: &str| {
            self.text.push_str(text);
            self.text.len() - text.len()..self.text.len()
        };
        self.entries.push(match node {
            Node::Application(name, args) => Entry::Application(text(name), append(&mut self.edges, args)),
            Node::Integer(value) => Entry::Integer(value),
            Node::BigInteger(bytes) => Entry::BigInteger(append(&mut self.digits, bytes)),
            Node::Float(value) => Entry::Float(value),
            Node::String(string) => Entry::String(text(string)),
        });
        self.entries.len() as u32 - 1
    }

    /// The nodes in order.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Node<'_>> {
        self.entries.iter().map(|entry| match entry.clone() {
            Entry::Application(name, args) => Node::Application(&self.text[name], &self.edges[args]),
            Entry::Integer(value) => Node::Integer(value),
            Entry::BigInteger(bytes) => Node::BigInteger(&self.digits[bytes]),
            Entry::Float(value) => Node::Float(value),
            Entry::String(string) => Node::String(&self.text[string]),
        })
    }
}

impl Heap {
    pub(crate) fn export(&mut self, term: TermId, scratch: &mut Graph, out: &mut TermGraph) -> Result<()> {
        if self.is_sequence(term) {
            let message =
                format!("the result is a sequence of {} terms, and only one term can be stored", self.args(term).len());
            return Err(Error::eval(message));
        }
        self.list_subterms(term, scratch)?;
        out.clear();
        let mut edges = &scratch.edges[..];
        for &node in &scratch.nodes {
            match self.view(node) {
                View::Application(symbol, args) => {
                    let own;
                    (own, edges) = edges.split_at(args.len());
                    out.push(Node::Application(self.name(symbol), own))
                }
                View::Number(Number::Integer(value)) => out.push(Node::Integer(value)),
                View::Number(Number::Big(value)) => out.push(Node::BigInteger(&value.to_signed_bytes_le())),
                View::Number(Number::Float(value)) => out.push(Node::Float(value)),
                View::String(text) => out.push(Node::String(text)),
                View::Variable => unreachable!("data has no variables"),
            };
        }
        Ok(())
    }

    pub(crate) fn import(&mut self, graph: &TermGraph, budget: &Budget) -> Result<TermId> {
        let malformed = |fault: &str| Error::new(ErrorKind::Syntax, format!("the term graph {fault}"));
        let mut terms = Vec::with_capacity(graph.entries.len());
        let mut args = smallvec::SmallVec::<[TermId; 16]>::new();
        for node in graph.nodes() {
            terms.push(match node {
                Node::Application(name, edges) => {
                    args.clear();
                    for &edge in edges {
                        args.push(*terms.get(edge as usize).ok_or_else(|| malformed("uses a node before it"))?);
                    }
                    let symbol = self.symbol(name)?;
                    self.apply(symbol, &args)?
                }
                Node::Integer(value) => self.number(&Number::Integer(value))?,
                Node::BigInteger(bytes) => self.number(&BigInt::from_signed_bytes_le(bytes).into())?,
                Node::Float(value) if value.is_finite() => self.number(&Number::Float(value))?,
                Node::Float(_) => return Err(malformed("has a float that is not finite")),
                Node::String(text) => self.string(text)?,
            });
        }
        self.canonicalise(terms.pop().ok_or_else(|| malformed("is empty"))?, budget)
    }
}
