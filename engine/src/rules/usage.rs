//! What the rest of a rule says about one of its patterns, which lets the matcher search less.
//!
//! For example, in `f(s_, X, s_) ==> X :- number(X)`, the matcher need try only numbers for `X`.

use std::cmp::Ordering;

use super::rule::{Branch, Condition, Value};
use super::singles::Singles;
use super::{Head, Rule, Shape, each_variable, without_constraints};
use crate::runtime::Predicate;
use crate::sorts::Signature;
use crate::term::{Header, Nodes, Symbol, TermId, Variable, VariableKind};

/// A class of terms, such as the numbers. A condition such as `number(X)` restricts a variable to a class. No class
/// contains an application of an associative symbol to several arguments, so a variable with a class takes a single
/// argument.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TermClass {
    Number,
    Atomic,
    List,
    Head(Symbol),
    /// A union of classes. `heads` is a lossy bit set of symbols, so the union may admit extra terms.
    Union {
        heads: u64,
        has_atomic: bool,
    },
}

/// A symbol's bit in a [`TermClass::Union`]. The kinds of leaf and the symbols of lists each have a bit to themselves.
/// All other symbols are hashed to the remaining bits.
fn symbol_bit(symbol: Symbol) -> u64 {
    const UNSHARED: u32 = Symbol::CONS.0 + 1;
    1 << if symbol.0 < UNSHARED { symbol.0 } else { UNSHARED + symbol.0 % (u64::BITS - UNSHARED) }
}

impl TermClass {
    fn union(self, other: TermClass) -> TermClass {
        let bits = |headers: &[Header]| headers.iter().fold(0, |heads, header| heads | symbol_bit(header.symbol()));
        let parts = |class| match class {
            TermClass::Number => (bits(&Header::NUMBERS), false),
            TermClass::Atomic => (0, true),
            TermClass::List => (bits(&[Header::CONS, Header::NIL]), false),
            TermClass::Head(symbol) => (symbol_bit(symbol), false),
            TermClass::Union { heads, has_atomic } => (heads, has_atomic),
        };
        let [(heads, has_atomic), (other_heads, other_has_atomic)] = [self, other].map(parts);
        if self == other {
            self
        } else {
            TermClass::Union { heads: heads | other_heads, has_atomic: has_atomic || other_has_atomic }
        }
    }

    #[inline]
    pub(crate) fn has(self, nodes: &(impl Nodes + ?Sized), term: TermId) -> bool {
        match self {
            TermClass::Number => nodes.header(term).is_number(),
            TermClass::Atomic => nodes.args(term).is_empty(),
            TermClass::List => matches!(nodes.header(term), Header::CONS | Header::NIL),
            TermClass::Head(symbol) => nodes.header(term).symbol() == symbol,
            TermClass::Union { heads, has_atomic } => {
                heads & symbol_bit(nodes.header(term).symbol()) != 0 || (has_atomic && nodes.arity(term) == 0)
            }
        }
    }

    /// Whether an operand is a number, or a variable whose class in `classes` is `Number`.
    pub(super) fn is_number(nodes: &dyn Nodes, classes: &[(u32, TermClass)], operand: Value) -> bool {
        match nodes.variable(operand.term()) {
            Some(variable) => classes.contains(&(variable.number, TermClass::Number)),
            None => TermClass::Number.has(nodes, operand.term()),
        }
    }
}

/// How a rule uses one of its patterns. Variables are given by their numbers.
#[derive(Clone, Default)]
pub(crate) struct Usage {
    /// The variables that may be bound before the match. Their values are interned.
    pub(crate) known: Vec<u32>,
    /// The variables that are sure to be bound before the match.
    pub(crate) bound: Vec<u32>,
    /// The function variables whose values may come from outside the pattern.
    pub(crate) given_heads: Vec<u32>,
    /// The sequence variables that take every permutation of their part of a bag, and not only the least permutation
    /// that satisfies their constraints.
    pub(crate) every_order: Vec<u32>,
    /// A comparison that follows the pattern. Its operands are leaves, constants or individual variables. The matcher
    /// may skip any match that fails `guard`, `classes` or `singles`, since the rule would reject it.
    pub(crate) guard: Option<Guard>,
    /// The variables that the leading conditions restrict to a class, each with its class.
    pub(crate) classes: Vec<(u32, TermClass)>,
    /// The variables that need not take several arguments of an associative symbol at once.
    pub(crate) singles: Singles,
    /// The variables for which the matcher should try a large part of a bag before the single arguments. See
    /// [`large_first`].
    pub(crate) large_first: Vec<u32>,
    /// In an [extension](Rule::extension), the sequence variables that take the arguments which the rule leaves
    /// untouched.
    pub(crate) extension: Vec<u32>,
    /// Whether function variables ignore their symbols' theories, and match arguments by position.
    pub(crate) is_rigid: bool,
}

/// A comparison that holds if `(a.cmp(b) == order) == expected`, for the operands `a` and `b`.
#[derive(Clone, Copy)]
pub(crate) struct Guard<Operand = TermId> {
    pub(crate) operands: [Operand; 2],
    /// Whether the operands are compared as numbers. Otherwise they are compared in the standard order.
    pub(crate) is_numeric: bool,
    pub(crate) order: Ordering,
    pub(crate) expected: bool,
}

impl Usage {
    /// The usage of `pattern`. `next` are the conditions that come after the match. `is_known` says which variables may
    /// be bound before the match, and `is_bound` which are sure to be.
    pub(crate) fn of(
        nodes: &dyn Nodes,
        signature: &Signature,
        rule: &Rule,
        pattern: TermId,
        next: &[Condition],
        is_known: impl Fn(u32) -> bool,
        is_bound: impl Fn(u32) -> bool,
    ) -> Usage {
        let (guard, mut known) = (next.first().and_then(|next| guard(nodes, rule, next)), Vec::new());
        for term in guard.iter().flat_map(|guard| guard.operands).chain([pattern]) {
            each_variable(nodes, term, |variable| known.push(variable.number));
        }
        known.retain(|&number| is_known(number));
        known.sort_unstable();
        known.dedup();
        let bound = known.iter().copied().filter(|&number| is_bound(number)).collect();
        let mut given_heads = Vec::new();
        each_variable(nodes, pattern, |variable| {
            // A variable without a name in the source is the loader's stand-in for a logic variable.
            let comes_from_outside =
                || is_known(variable.number) || rule.names.iter().all(|named| named.variable != variable);
            if variable.kind == VariableKind::Function && !variable.is_anonymous && comes_from_outside() {
                given_heads.push(variable.number);
            }
        });
        // In the library's traversals, a function variable ignores its symbol's theory.
        let is_rigid = rule.origin.is_library();
        let before_branches = next.iter().take_while(|condition| !matches!(condition, Condition::Or(_)));
        let singles = Singles::of(nodes, signature, pattern, next, &classes(nodes, before_branches));
        let classes = classes(nodes, next);
        Usage { known, bound, given_heads, guard, classes, singles, is_rigid, ..Usage::default() }
    }

    /// Adds `large_first` and `extension`, which apply only if the pattern is the rule's left side.
    pub(crate) fn for_left_side(self, nodes: &dyn Nodes, rule: &Rule) -> Usage {
        let is_bag = || nodes.theories().of(nodes.header(without_constraints(nodes, rule.left).0).symbol()).permutes();
        // An extension of a bag has one extra variable. An extension of a list has two, for the arguments before and
        // after.
        let extension =
            rule.extension.map_or(Vec::new(), |first| if is_bag() { vec![first] } else { vec![first, first + 1] });
        Usage { large_first: large_first(nodes, rule), extension, ..self }
    }
}

/// [`large_first`] gives up on a rule whose two sides together have more occurrences of variables than this.
const MOST_OCCURRENCES: usize = 64;

/// If the predicate is a comparison: whether it is numeric, and the ordering for which it holds.
pub(super) fn as_comparison(predicate: Predicate) -> Option<(bool, Ordering)> {
    match predicate {
        Predicate::Numeric(order) => Some((true, order)),
        Predicate::Standard(order) => Some((false, order)),
        Predicate::Identical => Some((false, Ordering::Equal)),
        _ => None,
    }
}

/// The condition as a [`Guard`], if it compares variables or constants.
fn guard(nodes: &dyn Nodes, rule: &Rule, condition: &Condition) -> Option<Guard> {
    let &Condition::Test { predicate, operands, expected, .. } = condition else { return None };
    let (is_numeric, order) = as_comparison(predicate)?;
    let is_simple = |value: Value| match Shape::of(nodes, value.term()) {
        _ if matches!(value, Value::NormalForm(..)) => false,
        Shape::Individual(variable) => !rule.is_open(variable),
        _ => nodes.args(value.term()).is_empty(),
    };
    let guard = Guard { operands: operands.map(Value::term), is_numeric, order, expected };
    operands.into_iter().all(is_simple).then_some(guard)
}

/// The classes that the leading tests and matches require of variables. It stops at the first condition that could
/// raise an error or cut, since the matcher must not skip a match for which the rule would have done either.
fn classes<'a>(nodes: &dyn Nodes, conditions: impl IntoIterator<Item = &'a Condition>) -> Vec<(u32, TermClass)> {
    let mut classes = Vec::new();
    for condition in conditions {
        let is_number = |operand| TermClass::is_number(nodes, &classes, operand);
        let (term, class) = match *condition {
            // A numeric comparison cannot raise an error if both operands are known to be numbers.
            Condition::Test { predicate: Predicate::Numeric(_), operands, .. }
                if operands.into_iter().all(is_number) =>
            {
                continue;
            }
            Condition::Test { predicate, operands: [Value::Term(term), Value::Term(_)], expected, .. } => {
                match predicate {
                    Predicate::Numeric(_) => break,
                    Predicate::Integer | Predicate::Float | Predicate::Number if expected => (term, TermClass::Number),
                    Predicate::String | Predicate::Atom | Predicate::Atomic if expected => (term, TermClass::Atomic),
                    Predicate::List if expected => (term, TermClass::List),
                    _ => continue,
                }
            }
            Condition::Match { value: Value::Term(term), pattern } => match Shape::of(nodes, pattern) {
                Shape::Application { head: Head::Symbol(symbol), .. }
                    if nodes.theories().of(symbol).is_free() && !symbol.is_reserved() =>
                {
                    (term, TermClass::Head(symbol))
                }
                _ => continue,
            },
            Condition::Or(ref branches) => {
                classes.extend(common_classes(nodes, branches));
                break;
            }
            _ => break,
        };
        classes.extend(nodes.variable(term).map(|variable| (variable.number, class)));
    }
    classes
}

/// Whether the first conditions are sure to fail if a variable has this ground value.
pub(crate) fn is_refused(nodes: &dyn Nodes, conditions: &[Condition], variable: TermId, value: TermId) -> bool {
    let number = nodes.variable(variable).map(|variable| variable.number);
    let mut error_free_tests = conditions.iter().map_while(|condition| match *condition {
        Condition::Test { predicate: Predicate::Numeric(_), .. } => None,
        Condition::Test { predicate, operands: [Value::Term(a), Value::Term(b)], expected, .. } => {
            Some((predicate, [a, b], expected))
        }
        _ => None,
    });
    let excludes = |(predicate, terms, expected): (Predicate, [TermId; 2], bool)| {
        predicate == Predicate::Identical && !expected && (terms == [variable, value] || terms == [value, variable])
    };
    error_free_tests.any(excludes)
        || classes(nodes, conditions)
            .iter()
            .any(|&(restricted, class)| Some(restricted) == number && !class.has(nodes, value))
}

/// The variables that every branch restricts to a class, each with the union of its classes.
fn common_classes(nodes: &dyn Nodes, branches: &[Branch<Condition>]) -> Vec<(u32, TermClass)> {
    // A branch that is just `fail` admits no value, so it does not widen the classes.
    let is_dead = |branch: &&Branch<Condition>| {
        branch.test.is_none() && matches!(&branch.then[..], [Condition::Not(inner)] if inner.is_empty())
    };
    let classes_by_branch =
        branches.iter().filter(|branch| !is_dead(branch)).map(|branch| classes(nodes, branch.parts()));
    let common = classes_by_branch.reduce(|common, of_branch| {
        let widened = |(number, class): (u32, TermClass)| {
            let &(_, other_class) = of_branch.iter().find(|&&(other, _)| other == number)?;
            Some((number, class.union(other_class)))
        };
        common.into_iter().filter_map(widened).collect()
    });
    common.unwrap_or_default()
}

/// The variables of a left side for which taking many arguments at once saves many rewrite steps. There are two cases:
///
/// - Two variables in which the rule is symmetric each take half of a sum, as `X` and `Y` do in `(X + Y) * Z ==> X * Z
///   + Y * Z`. Distributing over the sum then has logarithmic depth.
/// - A repeated variable takes all that it can if the rule only moves it or drops it, as with `X` in `set(X, X) ==> X`.
fn large_first(nodes: &dyn Nodes, rule: &Rule) -> Vec<u32> {
    let (mut in_left, mut in_right) = (Vec::new(), Vec::new());
    each_variable(nodes, rule.left, |variable| in_left.push(variable));
    each_variable(nodes, rule.right, |variable| in_right.push(variable));
    if nodes.theories().is_empty() || !rule.conditions.is_empty() || in_left.len() + in_right.len() > MOST_OCCURRENCES {
        return Vec::new();
    }
    let count =
        |variables: &[Variable], wanted: Variable| variables.iter().filter(|&&variable| variable == wanted).count();
    let is_of_extension = |variable: &Variable| rule.extension.is_some_and(|first| variable.number >= first);
    let (mut pending, mut large_first) = (vec![rule.left], Vec::new());
    while let Some(term) = pending.pop() {
        let (args, symbol) = (nodes.args(term), nodes.header(term).symbol());
        pending.extend(args);
        let individuals = args.iter().filter(|_| nodes.theories().of(symbol).flattens()).filter_map(|&arg| {
            match Shape::of(nodes, arg) {
                Shape::Individual(variable) => Some((arg, variable)),
                _ => None,
            }
        });
        let individuals: Vec<_> = individuals.collect();
        for &(arg, variable) in &individuals {
            let is_moved = rule.right == arg
                || (nodes.header(rule.right).symbol() == symbol
                    && nodes.args(rule.right).contains(&arg)
                    && count(&in_right, variable) == 1);
            let is_repeated = count(&in_left, variable) > 1 && (is_moved || in_right.iter().all(is_of_extension));
            let takes_half = match individuals[..] {
                [first @ (a, _), second @ (b, _)] if first != second && args.len() == 2 => {
                    count(&in_right, variable) > 0
                        && [rule.left, rule.right].iter().all(|&side| {
                            let (side, _) = without_constraints(nodes, side);
                            encoding(nodes, side, [a, b]) == encoding(nodes, side, [b, a])
                        })
                }
                _ => false,
            };
            large_first.extend((is_repeated || takes_half).then_some(variable.number));
        }
    }
    large_first
}

/// Encodes a term as numbers, with the variables in `pair` replaced by their indices in `pair`, and commutative
/// arguments sorted. A term is symmetric in the two variables if swapping `pair` leaves its encoding unchanged.
fn encoding(nodes: &dyn Nodes, term: TermId, pair: [TermId; 2]) -> Vec<u32> {
    // The tags 0 and 1 mark a variable of the pair and a subterm without either.
    if let Some(place) = pair.iter().position(|&variable| variable == term) {
        return vec![0, place as u32];
    }
    let mut has_pair = false;
    each_variable(nodes, term, |variable| {
        has_pair |= pair.iter().any(|&member| nodes.variable(member) == Some(variable))
    });
    if !has_pair {
        return vec![1, term.0];
    }
    let mut args: Vec<_> = nodes.args(term).iter().map(|&arg| encoding(nodes, arg, pair)).collect();
    if nodes.theories().of(nodes.header(term).symbol()).permutes() {
        args.sort_unstable();
    }
    [nodes.header(term).0, args.len() as u32].into_iter().chain(args.into_iter().flatten()).collect()
}
