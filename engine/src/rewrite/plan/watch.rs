//! What the outermost normaliser has to watch after a rule's guards have failed: the arguments in which a change, however
//! deep, could make them hold.

use foldhash::HashSet;

use super::Watch;
use crate::rules::{Condition, Rule, RuleBase, Value};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId};

/// Every subterm occurrence. Rules come from text, so their trees are no larger than it.
pub(super) fn subterms(base: &RuleBase, term: TermId, enter_large: bool) -> impl Iterator<Item = TermId> {
    let mut pending = smallvec::SmallVec::<[TermId; 8]>::from_slice(&[term]);
    std::iter::from_fn(move || {
        let term = pending.pop()?;
        if enter_large || !base.is_large(term) {
            pending.extend_from_slice(base.image.args(term));
        }
        Some(term)
    })
}

fn variables(base: &RuleBase, term: TermId) -> impl Iterator<Item = TermId> {
    subterms(base, term, false).filter(|&term| base.image.variable(term).is_some())
}

/// One kind of watch on each argument that has such a subterm, or on all if the left side is one itself.
fn arguments(base: &RuleBase, rule: &Rule, kind: fn(usize) -> Watch, is_read: impl Fn(TermId) -> bool) -> Watch {
    let (args, is_whole) = (base.image.args(rule.left), is_read(rule.left));
    let read = |&index: &usize| is_whole || subterms(base, args[index], false).any(&is_read);
    Watch(
        (0..if is_whole { u64::BITS as usize } else { args.len() })
            .filter(read)
            .fold(0, |bits, index| bits | kind(index).0),
    )
}

/// For its repeated variables and its large ground parts.
pub(super) fn of_left_side(base: &RuleBase, rule: &Rule) -> Watch {
    let mut seen = HashSet::default();
    let repeated: HashSet<_> = variables(base, rule.left).filter(|&variable| !seen.insert(variable)).collect();
    arguments(base, rule, Watch::equality, |term| repeated.contains(&term) || base.is_large(term))
}

/// A variable that an earlier condition binds is left out, since that condition is watched.
pub(super) fn of_condition(base: &RuleBase, rule: &Rule, condition: &Condition) -> Watch {
    let mut read = HashSet::default();
    condition.each_value(&mut |value| read.extend(variables(base, value.term())));
    let is_given = |value: &Value| matches!(*value, Value::Term(term) if base.is_ground(term) || variables(base, rule.left).any(|variable| variable == term));
    let kind = match condition {
        _ if condition.tests_head() => return Watch::default(),
        Condition::Test { predicate: Predicate::Identical, operands, expected: true, .. }
            if operands.iter().all(is_given) =>
        {
            Watch::equality
        }
        _ => Watch::condition,
    };
    arguments(base, rule, kind, |term| read.contains(&term))
}
