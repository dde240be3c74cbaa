//! Finds the variables that can take only single arguments of an associative symbol.
//!
//! An individual variable under such a symbol may take a *group*: two or more arguments, as one application of the
//! symbol. There are exponentially many groups, so the matcher does not try them if a constraint or a condition is sure
//! to refuse every group.
//!
//! For example, in `X + Y ==> … :- number(X)` no sum is a number, so `X` need only try single summands. The analysis
//! assumes that the variable is a group, and evaluates the conditions abstractly to an [`Outcome`].

use foldhash::HashSet;

use super::{Branch, Condition, Head, Shape, TermClass, Value, may_collapse, without_constraints};
use crate::runtime::Predicate;
use crate::sorts::Signature;
use crate::term::{Nodes, Symbol, TermId, Variable};

/// Pairs of a variable's number and an associative symbol, such that the variable never usefully takes a group of that
/// symbol.
#[derive(Clone, Default)]
pub(crate) struct Singles(HashSet<(u32, Symbol)>);

impl Singles {
    /// Analyses a pattern, together with `next`, the conditions that follow it. `classes` are the classes that the
    /// leading conditions require of variables.
    pub(crate) fn of(
        nodes: &dyn Nodes,
        signature: &Signature,
        pattern: TermId,
        next: &[Condition],
        classes: &[(u32, TermClass)],
    ) -> Singles {
        let is_refused = |&(variable, symbol): &(Variable, Symbol)| {
            let group = Group { nodes, signature, classes, variable, symbol };
            !group.may_meet_constraints(pattern, variable) || group.conjunction(next) == Outcome::Fails
        };
        let refused = candidates(nodes, pattern).into_iter().filter(is_refused);
        Singles(refused.map(|(variable, symbol)| (variable.number, symbol)).collect())
    }

    /// Whether the variable takes only single arguments of the head, or of each symbol that the head may stand for.
    pub(crate) fn has(&self, nodes: &dyn Nodes, variable: Variable, head: Head) -> bool {
        associative_symbols(nodes, head).iter().all(|&symbol| self.0.contains(&(variable.number, symbol)))
    }
}

/// The associative symbols that a head may stand for.
fn associative_symbols(nodes: &dyn Nodes, head: Head) -> Vec<Symbol> {
    let mut symbols = match head {
        Head::Symbol(symbol) => vec![symbol],
        Head::Variable(_) => nodes.theories().declared().map(|(symbol, _)| symbol).collect(),
    };
    symbols.retain(|&symbol| nodes.theories().of(symbol).flattens());
    symbols
}

/// Each named individual variable of a pattern, with each associative symbol that it may be an argument of.
fn candidates(nodes: &dyn Nodes, pattern: TermId) -> HashSet<(Variable, Symbol)> {
    let (mut pending, mut candidates) = (vec![pattern], HashSet::default());
    while let Some(term) = pending.pop() {
        pending.extend(nodes.args(term));
        let Shape::Application { head, args, .. } = Shape::of(nodes, term) else { continue };
        for symbol in associative_symbols(nodes, head) {
            candidates.extend(args.iter().filter_map(|&arg| match Shape::of(nodes, proper(nodes, arg)) {
                Shape::Individual(variable) if !variable.is_anonymous => Some((variable, symbol)),
                _ => None,
            }));
        }
    }
    candidates
}

/// An argument without the marks that make it optional.
fn proper(nodes: &dyn Nodes, mut arg: TermId) -> TermId {
    while let Shape::Optional { inner, .. } = Shape::of(nodes, arg) {
        arg = inner;
    }
    arg
}

/// What running some conditions is known to do.
#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Holds,
    Fails,
    HoldsOrFails,
    /// The conditions may also raise an error, cut or loop, so skipping the match could change the behaviour.
    Unknown,
}

impl Outcome {
    fn negated(self) -> Outcome {
        match self {
            Outcome::Holds => Outcome::Fails,
            Outcome::Fails => Outcome::Holds,
            other => other,
        }
    }
}

/// The assumption that a variable's value is a group of a symbol.
struct Group<'a> {
    nodes: &'a dyn Nodes,
    signature: &'a Signature,
    classes: &'a [(u32, TermClass)],
    variable: Variable,
    symbol: Symbol,
}

impl Group<'_> {
    /// Whether the group may meet all the constraints that a pattern has on one of its variables.
    fn may_meet_constraints(&self, pattern: TermId, variable: Variable) -> bool {
        let constraints = without_constraints(self.nodes, pattern).1.iter();
        constraints
            .filter(|&&[constrained, _]| self.nodes.variable(constrained) == Some(variable))
            .all(|&[_, expression]| self.may_be(expression))
    }

    /// Whether the group may be an instance of a pattern, or may be one of the terms of a sequence that a regular
    /// expression accepts.
    fn may_be(&self, expression: TermId) -> bool {
        match Shape::of(self.nodes, expression) {
            Shape::Leaf => false,
            _ if may_collapse(self.nodes, expression) => true,
            Shape::Application { head: Head::Symbol(symbol), .. } => symbol == self.symbol || symbol.is_reserved(),
            Shape::Sorted(sort) => self.signature.may_group_below(self.symbol, sort),
            Shape::Concatenation(parts) | Shape::Choice(parts) => parts.iter().any(|&part| self.may_be(part)),
            Shape::Repetition { body, .. } | Shape::NonEmpty(body) => self.may_be(body),
            _ => true,
        }
    }

    /// Whether the group may equal an instance of a *template*, a term that the rule builds. If the template's symbol
    /// can collapse to one of its arguments, an instance may have any root, so the answer is yes.
    fn may_equal(&self, template: TermId) -> bool {
        self.may_be(template) || self.nodes.theories().of(self.nodes.header(template).symbol()).may_collapse()
    }

    /// Whether the pattern matches every group, as `_ + _` does.
    fn always_matches(&self, pattern: TermId) -> bool {
        let Shape::Application { head, args, is_unordered: false } = Shape::of(self.nodes, pattern) else {
            return false;
        };
        let is_anonymous = |&arg: &TermId| self.nodes.variable(arg).is_some_and(|variable| variable.is_anonymous);
        head == Head::Symbol(self.symbol) && (1..=2).contains(&args.len()) && args.iter().all(is_anonymous)
    }

    fn is_the_variable(&self, term: TermId) -> bool {
        self.nodes.variable(term) == Some(self.variable)
    }

    /// The outcome of the conditions under the assumption. It recurses as deep as they are nested.
    fn conjunction(&self, conditions: &[Condition]) -> Outcome {
        let mut outcome = Outcome::Holds;
        for condition in conditions {
            match self.condition(condition) {
                Outcome::Holds => {}
                Outcome::HoldsOrFails => outcome = Outcome::HoldsOrFails,
                last => return last,
            }
        }
        outcome
    }

    /// The outcome of a disjunction under the assumption.
    fn disjunction(&self, branches: &[Branch<Condition>]) -> Outcome {
        // `is_reached` says whether control is sure to get to the current branch's body.
        let (mut outcome, mut is_reached) = (Outcome::Fails, true);
        for branch in branches {
            let test = branch.test.as_ref().map(|(_, test)| self.conjunction(test));
            match test {
                Some(Outcome::Fails) => continue,
                Some(Outcome::Unknown) => return Outcome::Unknown,
                Some(Outcome::HoldsOrFails) => is_reached = false,
                Some(Outcome::Holds) | None => {}
            }
            match self.conjunction(&branch.then) {
                Outcome::Fails => {}
                Outcome::Unknown => return Outcome::Unknown,
                Outcome::Holds if is_reached => outcome = Outcome::Holds,
                _ if outcome == Outcome::Fails => outcome = Outcome::HoldsOrFails,
                _ => {}
            }
            if test == Some(Outcome::Holds) {
                break;
            }
        }
        outcome
    }

    fn condition(&self, condition: &Condition) -> Outcome {
        match *condition {
            Condition::Test { predicate: Predicate::Numeric(_), operands, .. } => {
                let is_safe = operands.iter().all(|operand| TermClass::is_number(self.nodes, self.classes, *operand));
                if is_safe { Outcome::HoldsOrFails } else { Outcome::Unknown }
            }
            Condition::Test { predicate, operands: [Value::Term(a), Value::Term(b)], expected, .. } => {
                let outcome = self.test(predicate, [a, b]);
                if expected { outcome } else { outcome.negated() }
            }
            Condition::Match { value: Value::Term(term), pattern } if self.is_the_variable(term) => {
                self.matching(pattern)
            }
            Condition::Match { value: Value::Term(_), .. } => Outcome::HoldsOrFails,
            Condition::Not(ref inner) => self.conjunction(inner).negated(),
            Condition::Limit(None, ref inner) => match inner.split_last() {
                Some((Condition::Cut, once)) => self.conjunction(once),
                _ => self.conjunction(inner),
            },
            Condition::Or(ref branches) => self.disjunction(branches),
            _ => Outcome::Unknown,
        }
    }

    /// The outcome of a test under the assumption. A group is a compound term, so it is not a number, atom, string or
    /// list.
    fn test(&self, predicate: Predicate, [a, b]: [TermId; 2]) -> Outcome {
        let differs = |operand, other| self.is_the_variable(operand) && !self.may_equal(other);
        match predicate {
            Predicate::Identical if differs(a, b) || differs(b, a) => Outcome::Fails,
            Predicate::Identical | Predicate::Standard(_) | Predicate::Numeric(_) => Outcome::HoldsOrFails,
            _ if !self.is_the_variable(a) => Outcome::HoldsOrFails,
            Predicate::Compound => Outcome::Holds,
            Predicate::Integer
            | Predicate::Float
            | Predicate::Number
            | Predicate::String
            | Predicate::Atom
            | Predicate::Atomic
            | Predicate::List => Outcome::Fails,
        }
    }

    /// The outcome of matching the group against a pattern.
    fn matching(&self, pattern: TermId) -> Outcome {
        let proper = without_constraints(self.nodes, pattern).0;
        let may_match = match Shape::of(self.nodes, proper) {
            Shape::Individual(variable) => self.may_meet_constraints(pattern, variable),
            _ => self.may_be(proper),
        };
        match may_match {
            true if self.always_matches(pattern) => Outcome::Holds,
            true => Outcome::HoldsOrFails,
            false => Outcome::Fails,
        }
    }
}
