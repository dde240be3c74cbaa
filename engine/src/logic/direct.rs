//! Matching for patterns that have at most one match. Each list of arguments has at most one sequence variable, and
//! there is no context variable, no regular constraint, and no theory that gives a choice. Such patterns need no
//! search, and do not need the subject to be interned.
//!
//! For example, `f(X, s_Rest, a)` is a [`Variadic`] with `first = [X]`, `rest = s_Rest` and `last = [a]`. Against `f(1,
//! 2, 3, a)` it matches both ends by position, and binds `s_Rest` to the range of arguments in between, `2, 3`.
//!
//! A subject may be a *slice*: a node that stands for a range of another node's arguments, as a sequence.

use crate::error::Result;
use crate::matching::{Frame, Value, have_same_head};
use crate::rewrite::Rewriter;
use crate::rules::{Head, Shape, may_collapse};
use crate::solver::Solver;
use crate::term::{Header, Heap, Nodes, Symbol, TermId, Variable};

/// A compiled pattern that has at most one match.
pub(super) enum Direct {
    Any,
    /// An individual variable, given by its *cell*: its index in the clause's frame.
    Variable(u32),
    Ground(TermId),
    /// An application with a fixed symbol and a fixed number of arguments.
    Node(Header, Box<[Direct]>),
    Variadic(Box<Variadic>),
}

/// The pattern `head(first…, rest, last…)`, where the head may be a function variable and `rest` is an optional
/// sequence variable.
pub(super) struct Variadic {
    head: Head,
    first: Box<[Direct]>,
    rest: Option<Variable>,
    last: Box<[Direct]>,
}

/// How an application of a function variable matches a term whose symbol has a theory.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum VariableHeads {
    /// Modulo the theory. In a program with theories, such a pattern may need the matcher.
    ModuloTheories,
    /// By the positions of the arguments as they are stored, ignoring the theory.
    Positional,
}

/// Whether the arguments can be matched by position although the head has a theory. That holds if the theory keeps the
/// order of arguments, and no argument other than a sequence variable could match a group of several of the subject's
/// arguments.
fn keeps_places(heap: &Heap, head: Head, args: &[TermId]) -> bool {
    let takes_one = |&arg: &TermId| {
        matches!(
            Shape::of(heap, arg),
            Shape::Leaf | Shape::Sequence(_) | Shape::Application { head: Head::Symbol(_), .. }
        )
    };
    head.symbol().is_some_and(|symbol| heap.theories.keeps_order(symbol)) && args.iter().all(takes_one)
}

impl Direct {
    /// Returns `None` if the pattern needs the matcher. The recursion is as deep as the pattern.
    pub(super) fn compile(
        heap: &Heap,
        term: TermId,
        is_ground: &dyn Fn(TermId) -> bool,
        heads: VariableHeads,
    ) -> Option<Direct> {
        let compile_all = |args: &[TermId]| {
            args.iter().map(|&arg| Direct::compile(heap, arg, is_ground, heads)).collect::<Option<_>>()
        };
        match Shape::of(heap, term) {
            // A pattern with regular constraints.
            _ if heap.header(term).symbol() == Symbol::WHERE => None,
            _ if is_ground(term) => Some(Direct::Ground(term)),
            _ if may_collapse(heap, term) => None,
            // The loader marks the arguments that may be an identity element, except in the sides of an equation. So a
            // missing mark proves nothing, and any symbol with an identity gives `None`.
            _ if heap.theories.has_identity(Some(heap.header(term).symbol())) => None,
            Shape::Individual(variable) if variable.is_anonymous => Some(Direct::Any),
            Shape::Individual(variable) => Some(Direct::Variable(variable.number)),
            Shape::Application { head, args, is_unordered: false }
                if head.is_positional(heap)
                    || (heads == VariableHeads::Positional && matches!(head, Head::Variable(_)))
                    || keeps_places(heap, head, args) =>
            {
                let middle = args.iter().position(|&arg| matches!(Shape::of(heap, arg), Shape::Sequence(_)));
                let (first, rest, last) = match (head, middle) {
                    (Head::Symbol(symbol), None) if !heap.theories.of(symbol).flattens() => {
                        return Some(Direct::Node(heap.header(term), compile_all(args)?));
                    }
                    (_, None) => (args, None, &[][..]),
                    // A second sequence variable is in `last`, where it fails to compile, so the result is `None`.
                    (_, Some(at)) => (&args[..at], heap.variable(args[at]), &args[at + 1..]),
                };
                Some(Direct::Variadic(Box::new(Variadic {
                    head,
                    first: compile_all(first)?,
                    rest,
                    last: compile_all(last)?,
                })))
            }
            _ => None,
        }
    }

    /// Whether the pattern has no [`Variadic`] part, so that it can be unified as well as matched.
    pub(super) fn is_first_order(&self) -> bool {
        match self {
            Direct::Node(_, args) => args.iter().all(Direct::is_first_order),
            other => !matches!(other, Direct::Variadic(_)),
        }
    }

    /// The pattern's number of arguments, or `usize::MAX` if that is not fixed.
    fn len(&self, heap: &Heap) -> usize {
        match self {
            Direct::Ground(term) => heap.arity(*term),
            Direct::Node(_, args) => args.len(),
            _ => usize::MAX,
        }
    }

    /// The variable's cell, if the whole pattern is one individual variable or one sequence variable.
    pub(super) fn lone_cell(&self) -> Option<u32> {
        match self {
            Direct::Variable(cell) => Some(*cell),
            Direct::Variadic(pattern) if pattern.is_sequence() && pattern.first.len() + pattern.last.len() == 0 => {
                pattern.rest.map(|variable| variable.number)
            }
            _ => None,
        }
    }
}

impl Variadic {
    fn is_sequence(&self) -> bool {
        self.head == Head::Symbol(Symbol::SEQUENCE)
    }
}

/// The frame in which a pattern binds its variables.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub(super) frame: Frame,
    /// The matcher's cells below this index are older than the latest choice point, so their bindings are trailed.
    pub(super) protected: u32,
}

/// How the value of an individual variable that is already bound is compared with a subterm.
pub(super) trait Comparison {
    fn agree(rewriter: &mut Rewriter, value: TermId, term: TermId) -> Result<bool>;
}

/// For values that are ground.
struct ByEquality;
/// For values that may contain logic variables.
pub(super) struct ByUnification;

impl Comparison for ByEquality {
    #[inline(always)]
    fn agree(rewriter: &mut Rewriter, value: TermId, term: TermId) -> Result<bool> {
        rewriter.runtime.heap.equal(value, term)
    }
}

impl Comparison for ByUnification {
    fn agree(rewriter: &mut Rewriter, value: TermId, term: TermId) -> Result<bool> {
        Solver::of(rewriter).unify(value, term)
    }
}

impl Cells {
    /// Matches a subject that is either one term or a sequence whose length is not one.
    #[inline(always)]
    pub(super) fn matches_sequence(self, rewriter: &mut Rewriter, pattern: &Direct, subject: TermId) -> Result<bool> {
        match pattern {
            // An individual variable takes exactly one term.
            Direct::Any | Direct::Variable(_) if rewriter.runtime.heap.is_sequence(subject) => Ok(false),
            // Compare the lengths first, because the last arm would copy a slice only to find that its length is wrong.
            Direct::Ground(_) | Direct::Node(..)
                if rewriter.runtime.heap.is_sequence(subject)
                    && let (_, indices) = rewriter.runtime.heap.sliced(subject)
                    && indices.len() != pattern.len(&rewriter.runtime.heap) =>
            {
                Ok(false)
            }
            Direct::Variadic(pattern) => match (pattern.is_sequence(), rewriter.runtime.heap.is_sequence(subject)) {
                (false, true) => Ok(false),
                // The pattern is a sequence, so wrap the single term as a sequence of one.
                (true, false) => {
                    let sequence = rewriter.runtime.heap.young(Header::new(Symbol::SEQUENCE, 1), &[subject])?;
                    self.matches_variadic::<ByEquality>(rewriter, pattern, sequence)
                }
                _ => self.matches_variadic::<ByEquality>(rewriter, pattern, subject),
            },
            _ => rewriter
                .runtime
                .heap
                .unsliced(subject)
                .and_then(|subject| self.matches::<ByEquality>(rewriter, pattern, subject)),
        }
    }

    /// Matches one term, binding the pattern's unbound variables. A failure may leave some variables bound, and
    /// backtracking unbinds them.
    #[inline(always)]
    pub(super) fn matches<C: Comparison>(
        self,
        rewriter: &mut Rewriter,
        pattern: &Direct,
        term: TermId,
    ) -> Result<bool> {
        match *pattern {
            Direct::Any => Ok(true),
            Direct::Variable(cell) => {
                match rewriter.matcher.built_value(&mut rewriter.runtime.heap, self.frame, cell)? {
                    Value::Term(value) => C::agree(rewriter, value, term),
                    _ => Ok(self.bind(rewriter, cell, Value::Term(term))),
                }
            }
            Direct::Ground(ground) => rewriter.runtime.heap.equal(ground, term),
            Direct::Node(header, ref args) => Ok(rewriter.runtime.heap.header(term) == header
                // The header of a long node does not hold its arity.
                && (header.short_len().is_some() || rewriter.runtime.heap.arity(term) == args.len())
                && self.matches_all::<C>(rewriter, args, term, 0)?),
            Direct::Variadic(ref pattern) => self.matches_variadic::<C>(rewriter, pattern, term),
        }
    }

    /// Binds a cell. It always returns true, so that a caller can use the call as its own successful result.
    #[inline(always)]
    pub(super) fn bind(self, rewriter: &mut Rewriter, cell: u32, value: Value) -> bool {
        rewriter.matcher.bind(self.frame, cell, value, self.protected);
        true
    }

    /// Matches the patterns against the node's arguments from index `start` on.
    fn matches_all<C: Comparison>(
        self,
        rewriter: &mut Rewriter,
        patterns: &[Direct],
        node: TermId,
        start: usize,
    ) -> Result<bool> {
        for (index, pattern) in (start..).zip(patterns) {
            let term = rewriter.runtime.heap.argument(node, index);
            if !self.matches::<C>(rewriter, pattern, term)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Matches the head, then the fixed arguments at both ends, and gives the arguments in between to the sequence
    /// variable.
    fn matches_variadic<C: Comparison>(
        self,
        rewriter: &mut Rewriter,
        pattern: &Variadic,
        term: TermId,
    ) -> Result<bool> {
        let Variadic { head, first, rest, last } = pattern;
        let header = rewriter.runtime.heap.header(term);
        let has_head = match *head {
            Head::Symbol(symbol) => header.symbol() == symbol || header.symbol() == Symbol::SLICE,
            Head::Variable(variable) => {
                let term = if header.is_leaf() { rewriter.runtime.heap.intern(term)? } else { term };
                match rewriter.matcher.value(self.frame, variable.number) {
                    Value::Head(other) => have_same_head(&rewriter.runtime.heap, term, other),
                    _ => self.bind(rewriter, variable.number, Value::Head(term)),
                }
            }
        };
        let (term, indices) = rewriter.runtime.heap.sliced(term);
        // The number of arguments that are left for the sequence variable.
        let spare = indices.len().checked_sub(first.len() + last.len());
        let Some(spare) = spare.filter(|&spare| has_head && (spare == 0 || rest.is_some())) else { return Ok(false) };
        let middle = indices.start + first.len();
        if !self.matches_all::<C>(rewriter, first, term, indices.start)?
            || !self.matches_all::<C>(rewriter, last, term, middle + spare)?
        {
            return Ok(false);
        }
        let Some(rest) = rest.filter(|variable| !variable.is_anonymous) else { return Ok(true) };
        let Value::Run(value) = rewriter.matcher.built_value(&mut rewriter.runtime.heap, self.frame, rest.number)?
        else {
            let value = Value::arguments(term, middle, spare);
            return Ok(self.bind(rewriter, rest.number, value));
        };
        // The sequence variable is already bound, so its terms must equal the arguments in the middle.
        rewriter.runtime.meter.spend(spare / 16);
        let mut is_same = value.len() == spare;
        for index in 0..spare {
            let term = rewriter.runtime.heap.argument(term, middle + index);
            is_same = is_same
                && rewriter
                    .runtime
                    .heap
                    .equal(rewriter.matcher.item(&rewriter.runtime.heap, value, index).term, term)?;
        }
        Ok(is_same)
    }
}
