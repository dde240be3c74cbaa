//! Maude terms as the parser produces them. They refer to operators and sorts by name, so a term keeps its meaning in
//! any module that imports the term's module, and can be renamed.

use std::sync::Arc;

use dashu_int::IBig;

use super::declaration::Type;
use super::token::Name;

/// Identifies an operator by its name, and by one sort from the kind of each argument and of the range.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct OperatorKey {
    pub(crate) name: Name,
    pub(crate) domain: Vec<Name>,
    pub(crate) range: Name,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Variable {
    pub(crate) name: Name,
    pub(crate) sort: Type,
}

/// One node of a [`Term`].
#[derive(Clone)]
pub(crate) enum Item {
    /// An operator and its number of arguments, which precede it. An associative operator may have more than two.
    Apply(Arc<OperatorKey>, u32),
    /// `T :: Sort`, for the term before it.
    SortTest(Name),
    Variable(Arc<Variable>),
    Integer(IBig),
    Float(f64),
    String(Name),
    /// A quoted identifier: the operator that stands for all quoted identifiers, and the text after the quote.
    Identifier(Arc<OperatorKey>, Name),
}

/// A term, as its items in post-order.
#[derive(Clone, Default)]
pub(crate) struct Term(pub(crate) Vec<Item>);

/// A statement without its condition, or one part of a condition.
#[derive(Clone)]
pub(crate) enum Fragment {
    Equal([Term; 2]),
    /// The pattern, and the subject.
    Match([Term; 2]),
    Rewrite([Term; 2]),
    Sort(Term, Name),
    /// A Boolean term, or the one term of a command.
    Term(Term),
}

impl OperatorKey {
    /// The sorts of the arguments, and then the sort of the range.
    pub(crate) fn sorts(&self) -> impl Iterator<Item = &Name> {
        self.domain.iter().chain([&self.range])
    }
}

impl Item {
    /// The item for a token that is a string literal, or `None` for any other token.
    pub(crate) fn of_string(token: &str) -> Option<Item> {
        super::literal::read_string(token).map(|text| Item::String(text.into()))
    }

    pub(crate) fn is_variable(&self, variable: &Variable) -> bool {
        matches!(self, Item::Variable(found) if **found == *variable)
    }

    pub(crate) fn arity(&self) -> usize {
        match *self {
            Item::Apply(_, arity) => arity as usize,
            Item::SortTest(_) => 1,
            _ => 0,
        }
    }
}

impl Term {
    pub(crate) fn root(&self) -> &Item {
        self.0.last().expect("a term has a root")
    }

    /// Every occurrence of a variable, from left to right.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &Arc<Variable>> {
        self.0.iter().filter_map(|item| if let Item::Variable(variable) = item { Some(variable) } else { None })
    }

    /// The roots of the term's arguments, from left to right, after flattening the associative operator that
    /// `is_operator` recognises.
    pub(crate) fn arguments_under(&self, is_operator: impl Fn(&Item) -> bool) -> Vec<&Item> {
        // The items are visited in reverse. This stack says, for each pending subterm, whether all its ancestors are
        // that operator.
        let (mut is_open, mut roots) = (vec![true], Vec::new());
        for item in self.0.iter().rev() {
            let is_under_operator = is_open.pop() == Some(true);
            roots.extend((is_under_operator && !is_operator(item)).then_some(item));
            is_open.extend(std::iter::repeat_n(is_under_operator && is_operator(item), item.arity()));
        }
        roots.reverse();
        roots
    }

    /// Computes a value for each subterm from those of its arguments, and returns the root's.
    pub(crate) fn fold<T, E>(&self, mut node: impl FnMut(&Item, &[T]) -> Result<T, E>) -> Result<T, E> {
        let mut values = Vec::new();
        for item in &self.0 {
            let first = values.len() - item.arity();
            let value = node(item, &values[first..])?;
            values.truncate(first);
            values.push(value);
        }
        Ok(values.pop().expect("a term has a root"))
    }
}

impl Fragment {
    pub(crate) fn terms(&self) -> &[Term] {
        match self {
            Fragment::Equal(sides) | Fragment::Match(sides) | Fragment::Rewrite(sides) => sides,
            Fragment::Sort(term, _) | Fragment::Term(term) => std::slice::from_ref(term),
        }
    }

    /// The pattern whose variables this fragment binds when it is part of a condition.
    pub(crate) fn pattern(&self) -> Option<&Term> {
        match self {
            Fragment::Match([pattern, _]) | Fragment::Rewrite([_, pattern]) => Some(pattern),
            _ => None,
        }
    }
}
