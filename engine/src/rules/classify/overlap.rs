//! Whether two rules of a procedure can both apply to one call, as far as their patterns and their first tests tell.
//!
//! For example, `max(X, Y) ==> X :- X >= Y` and `max(X, Y) ==> Y :- X < Y` have the same pattern, but their tests
//! exclude each other. So they do not overlap.

use std::cmp::Ordering;

use foldhash::{HashMap, HashSet};

use super::Goal;
use crate::rules::usage::as_comparison;
use crate::rules::{RuleBase, TermClass, Value, is_fixed, without_constraints};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId};

/// With more rules than this, pairs are not compared. The rules are assumed to overlap, unless their patterns are all
/// ground and distinct.
const MOST_COMPARED: usize = 300;

/// One rule: the patterns that a call's inputs must match, and the goals that follow the match.
pub(super) struct Alternative<'a> {
    pub(super) patterns: Vec<TermId>,
    pub(super) goals: &'a [Goal],
}

/// A term, tagged with the rule that its variables belong to. A ground term means the same in both rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operand {
    Earlier(TermId),
    Later(TermId),
    Ground(TermId),
}

/// A test, described by the orderings of its operands for which it holds.
struct Comparison {
    is_numeric: bool,
    operands: [Operand; 2],
    /// Whether the test holds when the first operand is less than, equal to and greater than the second.
    passes: [bool; 3],
}

/// For each rule, whether some call may satisfy both that rule and a later rule.
pub(super) fn with_later(base: &RuleBase, rules: &[Alternative<'_>]) -> Vec<bool> {
    let mut seen = HashSet::default();
    // A table of distinct ground facts has no overlaps, however long it is.
    let is_new_fact = |rule: &Alternative<'_>| {
        rule.patterns.iter().all(|&pattern| base.is_ground(pattern)) && seen.insert(rule.patterns.clone())
    };
    if rules.iter().all(is_new_fact) {
        return vec![false; rules.len()];
    }
    let overlaps = |(index, rule)| {
        rules[index + 1..].iter().any(|later| rules.len() > MOST_COMPARED || may_overlap(base, rule, later))
    };
    rules.iter().enumerate().map(overlaps).collect()
}

/// False only if no call can satisfy both rules' patterns and leading comparisons.
fn may_overlap(base: &RuleBase, earlier: &Alternative<'_>, later: &Alternative<'_>) -> bool {
    let image = &base.image;
    let tagged =
        |tag: fn(TermId) -> Operand, term| if base.is_ground(term) { Operand::Ground(term) } else { tag(term) };
    // What each variable is known to equal in the other rule.
    let mut equals = HashMap::default();
    let mut pending: Vec<_> = earlier.patterns.iter().copied().zip(later.patterns.iter().copied()).collect();
    while let Some((of_earlier, of_later)) = pending.pop() {
        let [a, b] = [of_earlier, of_later].map(|pattern| without_constraints(image, pattern).0);
        if image.variable(a).is_some() {
            equals.entry(Operand::Earlier(a)).or_insert(tagged(Operand::Later, b));
        } else if image.variable(b).is_some() {
            equals.entry(Operand::Later(b)).or_insert(tagged(Operand::Earlier, a));
        } else if base.is_ground(a) && base.is_ground(b) {
            if a != b {
                return false;
            }
        } else if is_fixed(image, a) && is_fixed(image, b) {
            if image.header(a) != image.header(b) {
                return false;
            }
            pending.extend(image.args(a).iter().copied().zip(image.args(b).iter().copied()));
        }
    }
    let comparisons = |rule: &Alternative<'_>, tag: fn(TermId) -> Operand| {
        let operand = |value: Value| tagged(tag, value.term());
        let tests = rule.goals.iter().map_while(|goal| match *goal {
            Goal::Test { predicate, operands, expected, .. } if !goal.normalises() => {
                let operands = operands.map(operand).map(|operand| equals.get(&operand).copied().unwrap_or(operand));
                Some(Comparison::of(predicate, operands).map(|test| if expected { test } else { test.negated() }))
            }
            _ => None,
        });
        tests.flatten().collect::<Vec<_>>()
    };
    let (first, second) = (comparisons(earlier, Operand::Earlier), comparisons(later, Operand::Later));
    // Skipping the later rule must not hide an arithmetic error. So use only those of its tests that come before the
    // first numeric test whose operands are not known to be numbers.
    let is_number = |operand: &Operand| {
        matches!(*operand, Operand::Ground(term) if TermClass::Number.has(image, term))
            || first.iter().any(|test| test.is_numeric && test.operands.contains(operand))
    };
    let harmless = second.iter().take_while(|test| !test.is_numeric || test.operands.iter().all(is_number)).count();
    let second = &second[..harmless];
    !first.iter().chain(second).any(|test| test.is_false(base))
        && !first.iter().any(|test| second.iter().any(|other| test.excludes(other)))
}

impl Comparison {
    /// The test as a comparison, or `None` if the predicate is not one.
    fn of(predicate: Predicate, operands: [Operand; 2]) -> Option<Comparison> {
        let (is_numeric, order) = as_comparison(predicate)?;
        let passes = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|outcome| outcome == order);
        Some(Comparison { is_numeric, operands, passes })
    }

    fn negated(self) -> Comparison {
        Comparison { passes: self.passes.map(|passes| !passes), ..self }
    }

    /// Whether the test is sure to fail, as `X < X` and `2 < 1` are.
    fn is_false(&self, base: &RuleBase) -> bool {
        let integer = |operand| if let Operand::Ground(term) = operand { base.image.as_integer(term) } else { None };
        match (self.operands, self.operands.map(integer)) {
            ([a, b], _) if a == b => !self.passes[1],
            (_, [Some(a), Some(b)]) => !self.passes[(a.cmp(&b) as i8 + 1) as usize],
            _ => false,
        }
    }

    /// Whether the two tests cannot both hold, as with `X < Y` and `Y =< X`.
    fn excludes(&self, other: &Comparison) -> bool {
        let ([a, b], [less, equal, greater]) = (other.operands, other.passes);
        let is_disjoint = |passes: [bool; 3]| !self.passes.iter().zip(passes).any(|(&this, other)| this && other);
        self.is_numeric == other.is_numeric
            && ((self.operands == [a, b] && is_disjoint([less, equal, greater]))
                || (self.operands == [b, a] && is_disjoint([greater, equal, less])))
    }
}
