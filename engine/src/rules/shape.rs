//! Patterns are stored as terms, with reserved symbols for the forms that are not plain applications. [`Shape::of`]
//! decodes the root of a pattern, and the functions here answer simple questions about patterns.

use super::collapse::may_collapse;
use crate::sorts::Sort;
use crate::term::{Nodes, Symbol, TermId, Variable, VariableKind, Variant};

/// The head of an application in a pattern: a symbol, or a function variable.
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
            // A function variable may stand for any symbol, so every declared theory must be positional. The exception
            // is the variant `mathematica`, in which a function variable matches as a free symbol.
            Head::Variable(_) => {
                theories.variant == Variant::Mathematica
                    || theories.declared().all(|(_, theory)| theory.is_positional())
            }
        }
    }
}

/// The form of a pattern's root. `Sorted`, `Concatenation`, `Choice`, `Repetition` and `NonEmpty` are the forms of
/// regular expressions.
#[derive(Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// A number or a string.
    Leaf,
    Individual(Variable),
    Sequence(Variable),
    /// A context variable, and the pattern in its hole.
    Context(Variable, TermId),
    /// `is_unordered` is set for arguments in braces, `f{…}`.
    Application {
        head: Head,
        args: &'a [TermId],
        is_unordered: bool,
    },
    Hole,
    /// Any one term of a basic sort. This form occurs only in a constraint's expression.
    Sorted(Sort),
    /// A concatenation of sequences, or of contexts. Each context goes in the hole of the previous context.
    Concatenation(&'a [TermId]),
    Choice(&'a [TermId]),
    Repetition {
        body: TermId,
        at_least_once: bool,
    },
    NonEmpty(TermId),
    /// An argument that the subject may lack. `inner` is then matched against `default`, or, if that is `None`, against
    /// the parent symbol's identity element.
    Optional {
        inner: TermId,
        default: Option<TermId>,
    },
    /// A wrapper around a variable that matches none of the subject's arguments, and is bound to the identity element.
    Absent,
    /// A wrapper around a pattern that may *collapse*, that is, equal one of its own arguments because the others are
    /// optional. Such a pattern may match several arguments of its associative parent as one term.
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

    /// Whether this pattern, as an argument of `parent`, may be flattened away. That happens if its instance has the
    /// parent's associative symbol, so that the instance's arguments, if any, are spliced into the parent. For example,
    /// `f_F(a, b)` may match two arguments of an associative `g`, with `f_F` bound to `g`.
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

    /// Whether this is one of the wrappers for an argument that may match none, or several, of the subject's arguments.
    pub(crate) fn is_elastic(self) -> bool {
        matches!(self, Shape::Optional { .. } | Shape::Absent | Shape::Group(_))
    }

    /// Whether this pattern, as an argument of a free symbol, always stands for exactly one term.
    pub(crate) fn is_single(self) -> bool {
        matches!(self, Shape::Leaf | Shape::Individual(_) | Shape::Context(..) | Shape::Application { .. })
    }
}

/// Splits a pattern from its `where` constraints. Each constraint is `[variable, regular expression]`.
pub(crate) fn without_constraints(nodes: &(impl Nodes + ?Sized), term: TermId) -> (TermId, &[[TermId; 2]]) {
    match nodes.args(term) {
        [pattern, constraints @ ..] if nodes.header(term).symbol() == Symbol::WHERE => {
            (*pattern, constraints.as_chunks().0)
        }
        _ => (term, &[]),
    }
}

/// Visits each occurrence of a variable. A shared subterm is traversed once for each occurrence. That cannot take
/// exponential time, because a pattern's tree is no larger than its source text.
pub(crate) fn each_variable(nodes: &(impl Nodes + ?Sized), term: TermId, mut visit: impl FnMut(Variable)) {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        nodes.variable(term).into_iter().for_each(&mut visit);
        pending.extend_from_slice(nodes.args(term));
    }
}

/// The symbol that every instance of a left side has at its root, or `None` if there is no such symbol or the left side
/// is a sequence.
pub(crate) fn root_symbol(nodes: &(impl Nodes + ?Sized), left: TermId) -> Option<Symbol> {
    let (pattern, _) = without_constraints(nodes, left);
    match Shape::of(nodes, pattern) {
        _ if may_collapse(nodes, pattern) => None,
        Shape::Leaf => Some(nodes.header(pattern).symbol()),
        Shape::Application { head: Head::Symbol(symbol), .. } if symbol != Symbol::SEQUENCE => Some(symbol),
        _ => None,
    }
}

/// Whether every instance of the pattern has the pattern's own symbol and arity at its root, with an instance of each
/// argument at the same position. That holds for `f(X, g(s_Y))` with a free `f`, but not for `f(X, s_Y)`.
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

/// Whether a pattern or a template (a term to instantiate, such as a right side) is written as a sequence, and so may
/// stand for any number of terms.
pub(crate) fn is_sequence(nodes: &(impl Nodes + ?Sized), term: TermId) -> bool {
    nodes.header(without_constraints(nodes, term).0).symbol() == Symbol::SEQUENCE
}

/// If the term is a sequence whose only item is a sequence variable, that variable's node.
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
