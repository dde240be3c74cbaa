//! An operator of a flattened module: all its declarations within the same kinds, and its syntax with Maude's defaults.
//!
//! An operator's *gathering pattern* limits the precedence of each argument: `e` allows a lower precedence than the
//! operator's, `E` a lower or equal one, and `&` any. A *hook* is the part of a `special` attribute that names a
//! built-in meaning.

use std::sync::Arc;

use super::declaration::Attributes;
use super::kinds::{Kind, Kinds, SortId};
use super::term::OperatorKey;
use super::token::{Name, split_name};

/// The highest precedence that `&` in a gathering pattern accepts.
pub(super) const ANY_PRECEDENCE: i32 = 127;
/// The highest precedence of an argument in prefix form.
pub(super) const PREFIX_PRECEDENCE: i32 = 95;
/// Maude's default precedences for an operator whose syntax starts or ends with an argument.
const UNARY_PRECEDENCE: i32 = 15;
const INFIX_PRECEDENCE: i32 = 41;

/// Operators are numbered in the order of their first declarations.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct OperatorId(pub(crate) u32);

/// An operator's built-in meaning, which its `special` attribute gives.
#[derive(Clone, PartialEq)]
pub(crate) enum Special {
    Nothing,
    True,
    False,
    Branch,
    Equal,
    Unequal,
    SortTest(SortId),
    Successor,
    Minus,
    Division,
    /// `Floats`, `Strings` and `Identifiers` are each one operator that stands for all the literals of its type.
    Floats,
    Strings,
    Identifiers,
    Counter,
    ModelChecker,
    SatSolver,
    /// A function of numbers, floats, strings or identifiers, by the name in its hook.
    Function(Name),
    /// A built-in that Hedge does not implement, with the name of its hook.
    Unknown(Name),
}

#[derive(Clone, PartialEq)]
pub(crate) struct Overload {
    pub(crate) domain: Vec<SortId>,
    pub(crate) range: SortId,
}

pub(crate) struct Operator {
    pub(crate) key: Arc<OperatorKey>,
    pub(crate) domain: Vec<Kind>,
    pub(crate) range: Kind,
    pub(crate) overloads: Vec<Overload>,
    /// The attributes of its first declaration. The instances of a polymorphic operator share them.
    pub(crate) attributes: Arc<Attributes>,
    pub(crate) special: Special,
    /// Its mixfix tokens, with `None` for each argument. The list is empty if it has only the prefix form.
    pub(crate) syntax: Vec<Option<Name>>,
    pub(crate) precedence: i32,
    /// The highest precedence that each argument may have.
    pub(crate) gather: Vec<i32>,
    /// Whether another operator has the same name.
    pub(super) is_overloaded: bool,
    /// Whether another operator has the same name and the same argument kinds.
    pub(super) shares_domain: bool,
    /// Whether another operator has the same name, arity and range kind.
    pub(super) shares_range: bool,
}

impl Special {
    pub(super) fn of(attributes: &Attributes) -> Special {
        let detail =
            |name: &str| attributes.hooks.iter().find(|hook| hook.name == name).map(|hook| hook.details.concat());
        let Some(hook) = attributes.hooks.iter().find(|hook| hook.keyword == "id-hook") else {
            return Special::Nothing;
        };
        match &*hook.name {
            "SystemTrue" => Special::True,
            "SystemFalse" => Special::False,
            "BranchSymbol" => Special::Branch,
            "EqualitySymbol" if detail("equalTerm").is_some_and(|term| term == "false") => Special::Unequal,
            "EqualitySymbol" => Special::Equal,
            "SuccSymbol" => Special::Successor,
            "MinusSymbol" => Special::Minus,
            "DivisionSymbol" => Special::Division,
            "FloatSymbol" => Special::Floats,
            "StringSymbol" => Special::Strings,
            "QuotedIdentifierSymbol" if hook.details.is_empty() => Special::Identifiers,
            "CounterSymbol" => Special::Counter,
            "ModelCheckerSymbol" => Special::ModelChecker,
            "SatSolverSymbol" => Special::SatSolver,
            "RandomOpSymbol" => Special::Function("random".into()),
            "NumberOpSymbol" | "ACU_NumberOpSymbol" | "CUI_NumberOpSymbol" => {
                Special::Function(hook.details.concat().into())
            }
            "FloatOpSymbol" => Special::Function(format!("float {}", hook.details.concat()).into()),
            "StringOpSymbol" => Special::Function(format!("string {}", hook.details.concat()).into()),
            "QuotedIdentifierOpSymbol" => Special::Function(format!("qid {}", hook.details.concat()).into()),
            _ => Special::Unknown(hook.name.clone()),
        }
    }
}

impl OperatorId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

impl Operator {
    pub(super) fn new(name: &Name, first: &Overload, attributes: Arc<Attributes>, kinds: &Kinds) -> Operator {
        let sort_name = |&sort: &SortId| kinds.type_of(sort).sort;
        let key = OperatorKey {
            name: name.clone(),
            domain: first.domain.iter().map(sort_name).collect(),
            range: sort_name(&first.range),
        };
        let mut syntax = split_name(name);
        if syntax.iter().filter(|part| part.is_none()).count() != first.domain.len() || matches!(syntax[..], [Some(_)])
        {
            syntax.clear();
        }
        Operator {
            key: key.into(),
            domain: first.domain.iter().map(|&sort| kinds.kind(sort)).collect(),
            range: kinds.kind(first.range),
            overloads: Vec::new(),
            special: Special::of(&attributes),
            attributes,
            syntax,
            precedence: 0,
            gather: Vec::new(),
            is_overloaded: false,
            shares_domain: false,
            shares_range: false,
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.key.name
    }

    pub(crate) fn arity(&self) -> usize {
        self.domain.len()
    }

    /// Whether the mixfix syntax starts with an argument, and whether it ends with an argument. For `-_` the result is
    /// `[false, true]`.
    pub(super) fn bare_ends(&self) -> [bool; 2] {
        [self.syntax.first(), self.syntax.last()].map(|end| end == Some(&None))
    }

    /// Its gathering pattern as an attribute writes it.
    pub(crate) fn gather_letters(&self) -> impl Iterator<Item = char> {
        self.gather.iter().map(|&bound| match bound {
            ANY_PRECEDENCE if self.precedence != ANY_PRECEDENCE => '&',
            _ if bound == self.precedence => 'E',
            _ => 'e',
        })
    }

    pub(crate) fn is_frozen(&self, index: usize) -> bool {
        let place = if self.attributes.is_assoc { 1 } else { index + 1 };
        self.attributes.frozen.as_ref().is_some_and(|places| places.is_empty() || places.contains(&place))
    }

    /// The evaluation strategy: argument numbers from 1, with 0 for trying the equations. Returns `None` for the
    /// default, which evaluates all the arguments and then tries the equations. The arguments of an associative or
    /// commutative operator are all treated alike.
    pub(crate) fn evaluation_order(&self) -> Option<Vec<usize>> {
        let (strategy, all) = (&self.attributes.strategy, Vec::from_iter(1..=self.arity()));
        // The arguments that are evaluated before the equations are first tried.
        let first = strategy.split(|&number| number == 0).next().unwrap_or_default();
        match self.attributes.is_assoc || self.attributes.is_comm {
            // `if_then_else_fi` tries its equations as soon as its condition has been evaluated.
            _ if self.special == Special::Branch => Some(vec![1, 0, 2, 3, 0]),
            _ if strategy.is_empty() || all.iter().all(|number| first.contains(number)) => None,
            // Under `assoc` or `comm`, evaluating one argument at some stage means evaluating all at that stage.
            true if !first.is_empty() => None,
            true if strategy.iter().any(|&number| number > 0) => Some([vec![0], all, vec![0]].concat()),
            _ => Some(strategy.clone()),
        }
    }

    /// Whether the operator's strategy never evaluates the argument at `index`, counted from 0.
    pub(crate) fn is_lazy(&self, index: usize) -> bool {
        let number = if self.attributes.is_assoc { 1 } else { index + 1 };
        !self.attributes.strategy.is_empty() && self.evaluation_order().is_some_and(|order| !order.contains(&number))
    }

    /// Computes its precedence and its gathering pattern. All its declarations must have been added.
    pub(super) fn settle_syntax(&mut self, kinds: &Kinds) {
        let ([is_left_bare, is_right_bare], attributes) = (self.bare_ends(), &self.attributes);
        let precedence = match attributes.precedence.filter(|_| !self.syntax.is_empty()) {
            Some(given) => given,
            None if !is_left_bare && !is_right_bare => 0,
            None if self.arity() == 1 => UNARY_PRECEDENCE,
            None => INFIX_PRECEDENCE,
        };
        // By default an argument between two tokens gathers as `&`, and any other as `E`.
        let is_beside_token = |at: Option<usize>| at.and_then(|at| self.syntax.get(at)).is_some_and(Option::is_some);
        let default = |at: usize| match is_beside_token(at.checked_sub(1)) && is_beside_token(Some(at + 1)) {
            true => ANY_PRECEDENCE,
            false => precedence,
        };
        let mut gather: Vec<_> = (0..self.syntax.len()).filter(|&at| self.syntax[at].is_none()).map(default).collect();
        let given = attributes.gather.iter().map(|letter| match &**letter {
            "e" => Some((precedence - 1).max(0)),
            "E" => Some(precedence),
            "&" => Some(ANY_PRECEDENCE),
            _ => None,
        });
        match given.collect::<Option<Vec<_>>>().filter(|given| given.len() == gather.len()) {
            Some(given) => gather = given,
            None if is_left_bare && is_right_bare && self.arity() > 1 && precedence > 0 => {
                if let Some(lowered) = self.closed_side(kinds) {
                    gather[lowered] -= 1;
                }
            }
            None => {}
        }
        (self.precedence, self.gather) = (precedence, gather);
    }

    /// For an infix operator with no `gather` attribute: the index of the argument, first or last, that gathers as `e`,
    /// so that the operator needs parentheses to nest there. Returns `None` if both gather as `E`. The argument is the
    /// first if the operator is associative. Otherwise it is the argument whose sorts cannot hold the operator's
    /// result, provided that the other's can.
    fn closed_side(&self, kinds: &Kinds) -> Option<usize> {
        let (last, overloads) = (self.arity() - 1, &self.overloads);
        let nests = |index: usize| {
            overloads.iter().any(|outer| overloads.iter().any(|inner| kinds.is_below(inner.range, outer.domain[index])))
        };
        match [0, last].map(nests) {
            _ if self.attributes.is_assoc => Some(0),
            _ if self.domain[0] != self.range || self.domain[last] != self.range => None,
            [true, false] => Some(last),
            [false, true] => Some(0),
            _ => None,
        }
    }

    /// The lowest range of the given overloads, or the error sort if there are none. If two ranges are incomparable,
    /// which a preregular signature rules out, the earlier wins.
    pub(crate) fn lowest_range<'a>(&self, kinds: &Kinds, fitting: impl Iterator<Item = &'a Overload>) -> SortId {
        let lower =
            |best, overload: &Overload| if kinds.is_below(overload.range, best) { overload.range } else { best };
        fitting.fold(kinds.error_sort(self.range), lower)
    }

    /// The least sort of an application to arguments of these sorts, by the declarations alone, ignoring membership
    /// axioms.
    pub(crate) fn least_sort(&self, kinds: &Kinds, args: &[SortId]) -> SortId {
        if let [first, ref others @ ..] = *args
            && self.attributes.is_assoc
            && others.len() != 1
        {
            return others.iter().fold(first, |sort, &next| self.least_sort(kinds, &[sort, next]));
        }
        let fits =
            |overload: &&Overload| args.iter().zip(&overload.domain).all(|(&low, &high)| kinds.is_below(low, high));
        self.lowest_range(kinds, self.overloads.iter().filter(fits))
    }
}
