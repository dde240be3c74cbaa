//! Sequences and contexts as words, so that one set of rules serves both.
//!
//! The letters of a sequence are its terms. The letters of a context are its *layers* from the root down, each an
//! application with the hole as a direct argument: `f(a, g(hole))` is the word `f(a, hole)`, `g(hole)`. A sequence or
//! context variable is a letter that stands for any number of letters. All other letters are *rigid*.

use super::workspace::Workspace;
use crate::error::Result;
use crate::term::{Header, Nodes, Symbol, TermId, VariableKind};

/// The direction in which a word runs through a term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    /// Along a sequence, which is represented as `[](term…)`.
    Across,
    /// Along a context, which is a term with a hole.
    Down,
}

/// A copy of `items` without the item at `index`.
pub(super) fn all_except(items: &[TermId], index: usize) -> Vec<TermId> {
    [&items[..index], &items[index + 1..]].concat()
}

impl Workspace<'_> {
    /// Splits a sequence or a context into its letters.
    pub(super) fn letters(&mut self, axis: Axis, whole: TermId) -> Result<Vec<TermId>> {
        if axis == Axis::Across {
            return Ok(self.heap.args(whole).to_vec());
        }
        let hole = self.heap.constant(Symbol::HOLE)?;
        self.path(whole)?.into_iter().map(|(term, index)| self.layer(term, index, hole)).collect()
    }

    /// The term with the hole in place of argument `index`. The layer is not put in canonical form, because that could
    /// remove a symbol with `one_identity`.
    fn layer(&mut self, term: TermId, index: usize, hole: TermId) -> Result<TermId> {
        let mut args = self.heap.args(term).to_vec();
        args[index] = hole;
        self.heap.apply(self.heap.header(term).symbol(), &args)
    }

    /// Builds a sequence or a context from its letters.
    pub(super) fn join(&mut self, axis: Axis, letters: &[TermId]) -> Result<TermId> {
        self.spend(1 + letters.len() / 8, 0)?;
        if axis == Axis::Across {
            return self.heap.apply(Symbol::NIL, letters);
        }
        let hole = self.heap.constant(Symbol::HOLE)?;
        letters.iter().try_rfold(hole, |inner, &layer| self.plug(layer, inner))
    }

    /// For a term `c_C(T)`, the context variable `c_C` and the term `T`.
    pub(super) fn as_context_application(&self, term: TermId) -> Option<[TermId; 2]> {
        let parts: [TermId; 2] = self.heap.args(term).try_into().ok()?;
        (self.heap.header(term).symbol() == Symbol::APPLY && self.heap.logic_kind(parts[0])? == VariableKind::Context)
            .then_some(parts)
    }

    /// The letter's sequence or context variable, or `None` if the letter is rigid.
    pub(super) fn word_variable(&self, axis: Axis, letter: TermId) -> Option<TermId> {
        match axis {
            Axis::Across => (self.heap.logic_kind(letter)? == VariableKind::Sequence).then_some(letter),
            Axis::Down => self.as_context_application(letter).map(|[variable, _]| variable),
        }
    }

    /// Whether none of the letters is a sequence or context variable.
    pub(super) fn is_rigid(&self, axis: Axis, letters: &[TermId]) -> bool {
        letters.iter().all(|&letter| self.word_variable(axis, letter).is_none())
    }

    /// Splits an application into its head and its arguments. The head is a constant, a number, a string or a function
    /// variable.
    pub(super) fn parts(&mut self, term: TermId) -> Result<(TermId, Vec<TermId>)> {
        let (header, args) = (self.heap.header(term), self.heap.args(term).to_vec());
        Ok(match header.symbol() {
            Symbol::APPLY => (args[0], args[1..].to_vec()),
            _ if header.is_leaf() => (term, args),
            symbol => (self.heap.constant(symbol)?, args),
        })
    }

    /// A layer's arguments before the hole and after it. If there is no hole, all the arguments are in the first part.
    pub(super) fn beside_hole<'t>(&self, args: &'t [TermId]) -> [&'t [TermId]; 2] {
        let hole = args.iter().position(|&arg| self.heap.header(arg) == Header::HOLE);
        hole.map_or([args, &[]], |hole| [&args[..hole], &args[hole + 1..]])
    }

    /// The head's symbol, unless it is a function variable.
    fn symbol(&self, head: TermId) -> Option<Symbol> {
        Some(self.heap.header(head).symbol()).filter(|symbol| !symbol.is_unknown_head())
    }

    /// Whether an argument may yet be spliced into an associative head, once the variables have their values.
    pub(super) fn may_splice(&self, head: TermId, args: &[TermId]) -> bool {
        let (parent, theories) = (self.symbol(head), &self.heap.theories);
        let may_dissolve =
            |&arg: &TermId| self.symbol(arg).is_none_or(|symbol| parent.is_none() && theories.of(symbol).flattens());
        theories.may_group(parent) && args.iter().any(may_dissolve)
    }

    /// Whether two of a context's letters may yet become one layer of an associative symbol.
    pub(super) fn may_merge(&self, letters: &[TermId]) -> bool {
        let may_group = letters.iter().filter(|&&letter| self.heap.theories.may_group(self.symbol(letter))).count() > 1;
        may_group && letters.iter().any(|&letter| self.symbol(letter).is_none())
    }

    /// Whether the term applies a symbol that has an identity element. If such a term contains a variable, an instance
    /// may collapse to a term with any head.
    pub(super) fn has_identity(&self, term: TermId) -> bool {
        self.heap.theories.has_identity(Some(self.heap.header(term).symbol())) && self.heap.arity(term) > 0
    }

    pub(super) fn is_unordered(&self, head: TermId) -> bool {
        self.heap.theories.of(self.heap.header(head).symbol()).permutes()
    }

    pub(super) fn has_unordered_symbols(&self) -> bool {
        self.heap.theories.declared().any(|(_, theory)| theory.permutes())
    }
}
