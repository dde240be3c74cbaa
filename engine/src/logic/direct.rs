//! Patterns that match in at most one way: each list of arguments has at most one sequence variable, and there is no
//! context, no constraint and no theory. They need no search, and take young terms as they are.

use crate::error::Result;
use crate::matching::{Frame, Value, have_same_head};
use crate::rewrite::Rewriter;
use crate::rules::{Head, Shape};
use crate::term::{Header, Heap, Nodes, Symbol, TermId, Variable};

pub(super) enum Direct {
    Any,
    /// An individual variable's cell.
    Variable(u32),
    Ground(TermId),
    Node(Header, Box<[Direct]>),
    Variadic(Box<Variadic>),
}

/// An application with a variable for its head, or for some of its arguments.
pub(super) struct Variadic {
    head: Head,
    first: Box<[Direct]>,
    rest: Option<Variable>,
    last: Box<[Direct]>,
}

impl Direct {
    /// It recurses as deep as the pattern is nested.
    pub(super) fn compile(
        heap: &Heap,
        term: TermId,
        is_ground: &dyn Fn(TermId) -> bool,
        is_rigid: bool,
    ) -> Option<Direct> {
        let all = |args: &[TermId]| {
            args.iter().map(|&arg| Direct::compile(heap, arg, is_ground, is_rigid)).collect::<Option<_>>()
        };
        match Shape::of(heap, term) {
            _ if heap.header(term).symbol() == Symbol::WHERE => None,
            _ if is_ground(term) => Some(Direct::Ground(term)),
            Shape::Individual(variable) if variable.is_anonymous => Some(Direct::Any),
            Shape::Individual(variable) => Some(Direct::Variable(variable.number)),
            Shape::Application { head, args, is_unordered: false }
                if head.is_positional(heap) || (is_rigid && matches!(head, Head::Variable(_))) =>
            {
                let middle = args.iter().position(|&arg| matches!(Shape::of(heap, arg), Shape::Sequence(_)));
                let (first, rest, last) = match (head, middle) {
                    (Head::Symbol(_), None) => return Some(Direct::Node(heap.header(term), all(args)?)),
                    (_, None) => (args, None, &[][..]),
                    (_, Some(at)) => (&args[..at], heap.variable(args[at]), &args[at + 1..]),
                };
                Some(Direct::Variadic(Box::new(Variadic { head, first: all(first)?, rest, last: all(last)? })))
            }
            _ => None,
        }
    }

    pub(super) fn is_first_order(&self) -> bool {
        match self {
            Direct::Node(_, args) => args.iter().all(Direct::is_first_order),
            other => !matches!(other, Direct::Variadic(_)),
        }
    }

    /// The number of its arguments, if that is fixed.
    fn len(&self, heap: &Heap) -> usize {
        match self {
            Direct::Ground(term) => heap.args(*term).len(),
            Direct::Node(_, args) => args.len(),
            _ => usize::MAX,
        }
    }

    /// The variable that takes any subject at all, or any one term, if that is all there is to the pattern.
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

/// The variables that a pattern binds, and how many of the matcher's cells a choice can come back to.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub(super) frame: Frame,
    pub(super) protected: u32,
}

impl Rewriter {
    /// Matches a term, or a sequence of any other length than one.
    #[inline(always)]
    pub(super) fn matches_sequence(&mut self, cells: Cells, pattern: &Direct, subject: TermId) -> Result<bool> {
        match pattern {
            Direct::Any | Direct::Variable(_) if self.runtime.heap.is_sequence(subject) => Ok(false),
            Direct::Ground(_) | Direct::Node(..)
                if self.runtime.heap.is_sequence(subject)
                    && self.runtime.heap.items(&subject).len() != pattern.len(&self.runtime.heap) =>
            {
                Ok(false)
            }
            Direct::Variadic(pattern) => match (pattern.is_sequence(), self.runtime.heap.is_sequence(subject)) {
                (false, true) => Ok(false),
                (true, false) => {
                    let sequence = self.runtime.heap.young(Header::new(Symbol::SEQUENCE, 1), &[subject])?;
                    self.matches_variadic(cells, pattern, sequence)
                }
                _ => self.matches_variadic(cells, pattern, subject),
            },
            _ => self.runtime.heap.unsliced(subject).and_then(|subject| self.matches(cells, pattern, subject)),
        }
    }

    #[inline(always)]
    fn matches(&mut self, cells: Cells, pattern: &Direct, term: TermId) -> Result<bool> {
        match *pattern {
            Direct::Any => Ok(true),
            Direct::Variable(cell) => match self.matcher.built_value(&mut self.runtime.heap, cells.frame, cell)? {
                Value::Term(value) => self.runtime.heap.equal(value, term),
                _ => Ok(self.bind(cells, cell, Value::Term(term))),
            },
            Direct::Ground(ground) => self.runtime.heap.equal(ground, term),
            Direct::Node(header, ref args) => Ok(self.runtime.heap.header(term) == header
                && (header.short_len().is_some() || self.runtime.heap.args(term).len() == args.len())
                && self.matches_all(cells, args, term.index() + header.first_argument())?),
            Direct::Variadic(ref pattern) => self.matches_variadic(cells, pattern, term),
        }
    }

    /// Always true.
    #[inline(always)]
    pub(super) fn bind(&mut self, Cells { frame, protected }: Cells, cell: u32, value: Value) -> bool {
        self.matcher.bind(frame, cell, value, protected);
        true
    }

    /// The terms are the heap's words from `start` on.
    fn matches_all(&mut self, cells: Cells, patterns: &[Direct], start: usize) -> Result<bool> {
        for (word, pattern) in (start..).zip(patterns) {
            if !self.matches(cells, pattern, self.runtime.heap.words()[word])? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn matches_variadic(&mut self, cells: Cells, pattern: &Variadic, term: TermId) -> Result<bool> {
        let (Variadic { head, first, rest, last }, header) = (pattern, self.runtime.heap.header(term));
        let has_head = match *head {
            Head::Symbol(symbol) => header.symbol() == symbol || header.symbol() == Symbol::SLICE,
            Head::Variable(variable) => {
                let term = if header.is_leaf() { self.runtime.heap.intern(term)? } else { term };
                match self.matcher.value(cells.frame, variable.number) {
                    Value::Head(other) => have_same_head(&self.runtime.heap, term, other),
                    _ => self.bind(cells, variable.number, Value::Head(term)),
                }
            }
        };
        let (term, indices) = self.runtime.heap.sliced(term);
        let spare = indices.len().checked_sub(first.len() + last.len());
        let Some(spare) = spare.filter(|&spare| has_head && (spare == 0 || rest.is_some())) else { return Ok(false) };
        let start = term.index() + self.runtime.heap.header(term).first_argument() + indices.start;
        let middle = start + first.len();
        if !self.matches_all(cells, first, start)? || !self.matches_all(cells, last, middle + spare)? {
            return Ok(false);
        }
        let Some(rest) = rest.filter(|variable| !variable.is_anonymous) else { return Ok(true) };
        let Value::Run(value) = self.matcher.built_value(&mut self.runtime.heap, cells.frame, rest.number)? else {
            return Ok(self.bind(
                cells,
                rest.number,
                Value::arguments(&self.runtime.heap, term, indices.start + first.len(), spare),
            ));
        };
        self.runtime.meter.spend(spare / 16);
        let mut is_same = value.len() == spare;
        for index in 0..spare {
            let term = self.runtime.heap.words()[middle + index];
            is_same =
                is_same && self.runtime.heap.equal(self.matcher.item(&self.runtime.heap, value, index).term, term)?;
        }
        Ok(is_same)
    }
}
