//! Finds the arguments that the outermost normaliser must *watch* after a rule's guards have failed. A guard is a
//! condition, a constraint, or the equality test for a repeated variable. A step at any depth in a watched argument
//! could make the guard hold, so the rule must then be tried again.
//!
//! For example, `f(X, X, Y) ==> … :- Y > 0` watches its first two arguments for an equality. Once the condition has
//! been reached, it also watches the third for a condition.

use foldhash::HashSet;

use crate::rules::{Class, Execution, Goal, Rule, RuleBase, Value, is_fixed, without_constraints};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId, VariableKind};

/// Two bit sets of argument indices. The low 32 bits are the arguments that an equality reads, and the high 32 bits
/// those that any other guard reads. The last bit of each half also stands for all later arguments.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::rewrite) struct Watch(pub(in crate::rewrite) u64);

impl Watch {
    pub(in crate::rewrite) const ANY_EQUALITY: Watch = Watch(u32::MAX as u64);
    pub(in crate::rewrite) const EVERY_CONDITION: Watch = Watch(!Watch::ANY_EQUALITY.0);

    pub(in crate::rewrite) fn equality(argument: usize) -> Watch {
        Watch(1 << argument.min(31))
    }

    pub(in crate::rewrite) fn condition(argument: usize) -> Watch {
        Watch(Watch::equality(argument).0 << 32)
    }

    /// Whether the two watches have any bit in common.
    pub(in crate::rewrite) fn has(self, other: Watch) -> bool {
        self.0 & other.0 != 0
    }
}

/// A watch of the given `kind` on each argument of the left side that has a subterm for which `is_read` holds. If the
/// left side does not fix its arguments' positions, every argument is watched for a condition.
fn watch_arguments(base: &RuleBase, rule: &Rule, kind: fn(usize) -> Watch, is_read: impl Fn(TermId) -> bool) -> Watch {
    let (left, reads) = (without_constraints(&base.image, rule.left).0, |term| base.subterms(term).any(&is_read));
    match base.image.args(left) {
        // The guard reads the whole term, and so every argument.
        _ if is_read(left) => Watch((0..u32::BITS as usize).fold(0, |bits, index| bits | kind(index).0)),
        args if is_fixed(&base.image, left) => {
            Watch((0..args.len()).filter(|&index| reads(args[index])).fold(0, |bits, index| bits | kind(index).0))
        }
        _ if reads(left) => Watch::EVERY_CONDITION,
        _ => Watch::default(),
    }
}

/// The watch that a left side itself needs, for its repeated variables, large ground subterms, constraints and context
/// variables.
pub(super) fn of_left_side(base: &RuleBase, rule: &Rule, class: &Class) -> Watch {
    let (image, (left, constraints)) = (&base.image, without_constraints(&base.image, rule.left));
    let mut seen = HashSet::default();
    let repeated: HashSet<_> = base.variables(left).filter(|&variable| !seen.insert(variable)).collect();
    let is_compared = |term| repeated.contains(&term) || base.is_large(term);
    let is_context = |term| image.variable(term).is_some_and(|variable| variable.kind == VariableKind::Context);
    let is_first_order = |term| image.variable(term).is_some() || base.is_ground(term) || is_fixed(image, term);
    // Whether the match may depend on subterms at any depth, in arguments that are not known at compile time.
    let is_deep = match class {
        Class::Backtracker(..) => true,
        Class::Plan(Execution { search: Some(_), .. }) if !constraints.is_empty() => true,
        _ if base.subterms(left).all(is_first_order) => false,
        _ => base.subterms(left).any(|term| is_compared(term) || is_context(term)),
    };
    let for_constraints =
        watch_arguments(base, rule, Watch::condition, |term| constraints.iter().any(|&[variable, _]| variable == term));
    if is_deep {
        Watch::EVERY_CONDITION
    } else {
        Watch(for_constraints.0 | watch_arguments(base, rule, Watch::equality, is_compared).0)
    }
}

/// The watch that one goal needs. A variable that an earlier goal binds adds nothing, since that goal's inputs are
/// already watched.
pub(super) fn of_goal(base: &RuleBase, rule: &Rule, goal: &Goal) -> Watch {
    // Whether a value is ground or is a variable of the left side, so that it is not newly built. An equality watch
    // detects only equalities between terms that already exist.
    let is_existing_term = |value: &Value| match *value {
        Value::Term(term) => base.is_ground(term) || base.variables(rule.left).any(|variable| variable == term),
        _ => false,
    };
    let (kind, terms): (fn(usize) -> Watch, _) = match *goal {
        // A type test reads only a head symbol, so it needs no watch: `Reach` treats it as part of the left side.
        Goal::Test { predicate, .. } if predicate.tests_head() => return Watch::default(),
        Goal::Test { predicate: Predicate::Identical, operands, expected: true, .. }
            if operands.iter().all(is_existing_term) =>
        {
            (Watch::equality, operands.map(Value::term).to_vec())
        }
        Goal::Test { operands, .. } => (Watch::condition, operands.map(Value::term).to_vec()),
        Goal::Match { value, pattern, .. } => (Watch::condition, vec![value.term(), pattern]),
        Goal::Search(value, ref search) => (Watch::condition, [&[value.term()], &search.known[..]].concat()),
        Goal::Alias { term, .. }
        | Goal::EachState { start: term, .. }
        | Goal::Function { goal: term, .. }
        | Goal::Call { goal: term, .. }
        | Goal::Ask { goal: term, .. } => (Watch::condition, vec![term]),
        Goal::Transform { strategy, input, pattern, .. } | Goal::EachResult { strategy, input, pattern, .. } => {
            (Watch::condition, vec![strategy, input, pattern])
        }
        Goal::Cut | Goal::Scope(_) | Goal::Or(_) | Goal::Fail | Goal::Succeed => return Watch::default(),
    };
    let read: HashSet<_> = terms.into_iter().flat_map(|term| base.variables(term)).collect();
    watch_arguments(base, rule, kind, |term| read.contains(&term))
}
