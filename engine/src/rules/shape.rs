//! Patterns are stored as terms, with reserved symbols for the forms that are not plain applications. [`Shape::of`]
//! decodes the root of a pattern, and the functions here answer simple questions about patterns.

use super::collapse::may_collapse;
use crate::sorts::Sort;
use crate::term::{Nodes, Symbol, TermId, Variable, VariableKind, Variant};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Head {
    Symbol(Symbol),
    Variable(Variable),
}

impl Head {
    pub(crate) fn symbol(self) -> Option<Symbol> {
        if let Head::Symbol(symbol) = self { Some(symbol) } else { None }
    }

    /// Whether, under this head, each argument of a pattern is sure to match the subject's argument at the same
    /// position.
    pub(crate) fn is_positional(self, nodes: &(impl Nodes + ?Sized)) -> bool {
        let theories = nodes.theories();
        match self {
            Head::Symbol(symbol) => theories.of(symbol).is_positional(),
            Head::Variable(_) => {
                theories.variant == Variant::Mathematica
                    || theories.declared().all(|(_, theory)| theory.is_positional())
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// A number or a string.
    Leaf,
    Individual(Variable),
    Sequence(Variable),
    /// A context variable around a term.
    Context(Variable, TermId),
    /// `is_unordered` is set for arguments in braces, `f{…}`.
    Application {
        head: Head,
        args: &'a [TermId],
        is_unordered: bool,
    },
    Hole,
    /// Any one term of a basic sort. Only a constraint has it.
    Sorted(Sort),
    /// A concatenation of sequences, or of contexts. Each context goes in the hole of the one before.
    Concatenation(&'a [TermId]),
    Choice(&'a [TermId]),
    Repetition {
        body: TermId,
        at_least_once: bool,
    },
    NonEmpty(TermId),
    /// An argument that the subject may lack. `inner` then matches the default, or without one the parent symbol's
    /// identity element.
    Optional {
        inner: TermId,
        default: Option<TermId>,
    },
    /// A mark around a variable that takes no argument, and is bound to the identity element.
    Absent,
    /// A mark around a pattern that may collapse, and so may match several arguments of its associative parent as one
    /// term.
    Group(TermId),
}

impl<'a> Shape<'a> {
    pub(crate) fn of(nodes: &'a (impl Nodes + ?Sized), term: TermId) -> Shape<'a> {
        let (header, args) = (nodes.header(term), nodes.args(term));
        if let Some(variable) = nodes.variable(term) {
            return if variable.kind == VariableKind::Sequence {
                Shape::Sequence(variable)
            } else {
                Shape::Individual(variable)
            };
        }
        match header.symbol() {
            _ if header.is_leaf() => Shape::Leaf,
            symbol @ (Symbol::APPLY | Symbol::UNORDERED) => match nodes.variable(args[0]) {
                Some(variable) if variable.kind == VariableKind::Context => Shape::Context(variable, args[1]),
                variable => Shape::Application {
                    head: variable.map_or(Head::Symbol(nodes.header(args[0]).symbol()), Head::Variable),
                    args: &args[1..],
                    is_unordered: symbol == Symbol::UNORDERED,
                },
            },
            Symbol::HOLE => Shape::Hole,
            Symbol::SORTED => Shape::Sorted(Sort(nodes.as_integer(args[0]).unwrap_or(0) as u16)),
            Symbol::CONCATENATION => Shape::Concatenation(args),
            Symbol::CHOICE => Shape::Choice(args),
            symbol @ (Symbol::STAR | Symbol::PLUS) => {
                Shape::Repetition { body: args[0], at_least_once: symbol == Symbol::PLUS }
            }
            Symbol::NONEMPTY => Shape::NonEmpty(args[0]),
            Symbol::OPTIONAL => Shape::Optional { inner: args[0], default: args.get(1).copied() },
            Symbol::ABSENT => Shape::Absent,
            Symbol::GROUP => Shape::Group(args[0]),
            symbol => Shape::Application { head: Head::Symbol(symbol), args, is_unordered: false },
        }
    }

    /// Whether this argument of `parent` may correspond to no single argument of the subject, because it matches
    /// nothing or its own arguments are spliced into the parent.
    pub(crate) fn may_dissolve(self, nodes: &(impl Nodes + ?Sized), parent: Head) -> bool {
        let theories = nodes.theories();
        theories.may_group(parent.symbol())
            && match self {
                Shape::Individual(_) => theories.variant == Variant::Complete,
                Shape::Application { head: Head::Variable(variable), .. } => {
                    theories.variant.regroups() || !variable.is_anonymous
                }
                Shape::Application { head: Head::Symbol(symbol), .. } => {
                    theories.of(symbol).flattens() && parent.symbol().is_none_or(|parent| parent == symbol)
                }
                _ => false,
            }
    }

    /// Whether this is a mark around an argument that may match other than exactly one of the subject's arguments.
    pub(crate) fn is_elastic(self) -> bool {
        matches!(self, Shape::Optional { .. } | Shape::Absent | Shape::Group(_))
    }

    /// Whether this pattern, as an argument of a free symbol, always stands for exactly one term.
    pub(crate) fn is_single(self) -> bool {
        matches!(self, Shape::Leaf | Shape::Individual(_) | Shape::Context(..) | Shape::Application { .. })
    }
}

/// The pattern proper, and its constraints: each variable, followed by its expression.
pub(crate) fn without_constraints(nodes: &(impl Nodes + ?Sized), term: TermId) -> (TermId, &[[TermId; 2]]) {
    match nodes.args(term) {
        [pattern, constraints @ ..] if nodes.header(term).symbol() == Symbol::WHERE => {
            (*pattern, constraints.as_chunks().0)
        }
        _ => (term, &[]),
    }
}

/// Visits each occurrence of a variable. It ignores sharing, which is safe because a pattern's tree is no larger than
/// its source text.
pub(crate) fn each_variable(nodes: &(impl Nodes + ?Sized), term: TermId, mut visit: impl FnMut(Variable)) {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        nodes.variable(term).into_iter().for_each(&mut visit);
        pending.extend_from_slice(nodes.args(term));
    }
}

/// The symbol that every instance of a left side has at its root.
pub(crate) fn root_symbol(nodes: &(impl Nodes + ?Sized), left: TermId) -> Option<Symbol> {
    let (pattern, _) = without_constraints(nodes, left);
    match Shape::of(nodes, pattern) {
        _ if may_collapse(nodes, pattern) => None,
        Shape::Leaf => Some(nodes.header(pattern).symbol()),
        Shape::Application { head: Head::Symbol(symbol), .. } if symbol != Symbol::SEQUENCE => Some(symbol),
        _ => None,
    }
}

/// Whether every instance has this very header at its root, with an instance of each argument in the same place.
pub(crate) fn is_fixed(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> bool {
    match Shape::of(nodes, pattern) {
        Shape::Application { head: head @ Head::Symbol(symbol), args, is_unordered: false } => {
            !symbol.is_reserved()
                && head.is_positional(nodes)
                && args.iter().all(|&arg| Shape::of(nodes, arg).is_single())
        }
        shape => matches!(shape, Shape::Leaf),
    }
}

/// The leading arguments of a pattern that are sure to match the subject's arguments at the same positions.
pub(crate) fn fixed_arguments(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> &[TermId] {
    match Shape::of(nodes, pattern) {
        Shape::Application { head: head @ Head::Symbol(_), args, is_unordered: false }
            if head.is_positional(nodes) && !may_collapse(nodes, pattern) =>
        {
            &args[..args.iter().take_while(|&&arg| Shape::of(nodes, arg).is_single()).count()]
        }
        _ => &[],
    }
}

/// Whether a pattern or a template is written as a sequence, and so may stand for any number of terms.
pub(crate) fn is_sequence(nodes: &(impl Nodes + ?Sized), term: TermId) -> bool {
    nodes.header(without_constraints(nodes, term).0).symbol() == Symbol::SEQUENCE
}

/// The variable of a sequence that is just one sequence variable.
pub(crate) fn lone_sequence_variable(nodes: &(impl Nodes + ?Sized), term: TermId) -> Option<TermId> {
    match *nodes.args(term) {
        [only] if nodes.header(term).symbol() == Symbol::SEQUENCE => {
            matches!(Shape::of(nodes, only), Shape::Sequence(_)).then_some(only)
        }
        _ => None,
    }
}

/// The basic sorts in a constraint's expression, if the expression is just a sort or a choice of sorts.
pub(crate) fn basic_sorts(nodes: &(impl Nodes + ?Sized), expression: TermId) -> Option<Vec<Sort>> {
    match Shape::of(nodes, expression) {
        Shape::Sorted(sort) => Some(vec![sort]),
        Shape::Concatenation(&[only]) => basic_sorts(nodes, only),
        Shape::Choice(parts) => {
            parts.iter().map(|&part| basic_sorts(nodes, part)).collect::<Option<Vec<_>>>().map(|all| all.concat())
        }
        _ => None,
    }
}
