//! The lint for rules that loop because of an identity element. If `+` has the identity `0`, then
//! `s(X + Y) ==> s(X) + Y` rewrites `s(X)` to itself with `Y = 0`, and so never terminates.
//!
//! A variable *vanishes* when it matches the identity element. The *forms* of a rule are the rules that the loader
//! derives from it, one for each choice of the first variable that vanishes.

use foldhash::HashSet;

use super::covers::covers;
use super::{LOOK_BACK, at_rule};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::rules::{Head, Rule, RuleBase, Shape, with_arguments, without_constraints};
use crate::syntax::describe;
use crate::term::{Heap, Nodes, TermId};

/// Only this many of a rule's vanishing variables are considered. The limit is low because every subset of them is
/// tried.
const MOST_VARIABLES: usize = 6;

/// Warns of each unconditional rule that applies to its own result for ever when some of its variables are an identity
/// element. `is_stepped` says whether a normaliser runs a rule.
pub(super) fn endless_rules(rules: &RuleBase, is_stepped: impl Fn(&Rule) -> bool) -> Result<Vec<Error>> {
    let (heap, mut warnings) = (&mut Heap::from_image(&rules.image, 0)?, Vec::new());
    if !heap.theories.has_identity(None) {
        return Ok(warnings);
    }
    // Each chunk is one written rule, followed by the forms that the loader derived from it.
    let written_rules = rules
        .rules
        .chunk_by(|_, next| next.is_derived)
        .filter(|forms| !forms[0].origin.is_library() && is_stepped(&forms[0]));
    let mut earlier = Vec::new();
    for forms in written_rules {
        let rule = &forms[0];
        if rule.conditions.is_empty()
            && let Some(values) = endless_case(heap, forms, &earlier[earlier.len().saturating_sub(LOOK_BACK)..])?
        {
            let name = |variable| rule.names.iter().find(|named| heap.variable(variable) == Some(named.variable));
            let values = values.iter().filter_map(|&[variable, value]| {
                Some(format!("`{}` is `{}`", name(variable)?.text, describe(heap, value)))
            });
            let message = match crate::error::in_words(&values.collect::<Vec<_>>(), "and") {
                case if case.is_empty() => {
                    "the identity element vanishes from this rule, which then applies to its own result for ever"
                        .to_owned()
                }
                case => format!(
                    "where {case}, this rule applies to its own result for ever; exclude the identity element by a sort or a condition"
                ),
            };
            warnings.push(at_rule(rules, rule, message));
        }
        earlier.push((rule.strategy, instance(heap, rule.left, &[])?));
    }
    Ok(warnings)
}

/// A smallest set of `[variable, identity element]` pairs under which the rule's right side contains its left side, or
/// `None` if there is no such set. `forms[0]` is the rule as written.
///
/// `earlier` has the label and left side of each preceding rule. A looping instance is ignored if one of those left
/// sides matches it, because the earlier rule may always apply first.
fn endless_case(heap: &mut Heap, forms: &[Rule], earlier: &[(TermId, TermId)]) -> Result<Option<Vec<[TermId; 2]>>> {
    let (rule, mut vanishing) = (&forms[0], Vec::new());
    for form in forms {
        with_arguments(heap, form.left, |heap, head, args| {
            let Some(identity) = head.symbol().and_then(|symbol| heap.theories.of(symbol).identity()) else {
                return Ok(());
            };
            for &arg in args
                .iter()
                .filter(|&&arg| matches!(Shape::of(heap, arg), Shape::Absent | Shape::Optional { default: None, .. }))
            {
                let inner = heap.argument(arg, 0);
                let pair = [inner, identity.element];
                if heap.variable(inner).is_some() && !vanishing.contains(&pair) {
                    vanishing.push(pair);
                }
            }
            Ok(())
        })?;
    }
    vanishing.truncate(MOST_VARIABLES);
    // Each subset of `vanishing` is a bit mask. The smallest subsets are tried first.
    let mut subsets: Vec<_> = (0..1u32 << vanishing.len()).collect();
    subsets.sort_by_key(|subset| subset.count_ones());
    for subset in subsets {
        let values: Vec<_> =
            (0..).zip(&vanishing).filter(|(bit, _)| subset >> bit & 1 == 1).map(|(_, &pair)| pair).collect();
        let (left, right) = (instance(heap, rule.left, &values)?, instance(heap, rule.right, &values)?);
        let is_shadowed = earlier.iter().any(|&(label, other)| label == rule.strategy && covers(heap, other, left));
        // If no variable vanishes, a right side that merely contains the left side is ordinary recursion, and is not
        // reported.
        let loops = if values.is_empty() { left == right } else { contains(heap, right, left) };
        if loops && !is_shadowed {
            return Ok(Some(values));
        }
    }
    Ok(None)
}

/// A side of a rule with the `[variable, value]` pairs substituted, and without its constraints and the wrappers of
/// optional arguments. Commutative arguments are sorted, so equal instances have equal handles.
fn instance(heap: &mut Heap, side: TermId, values: &[[TermId; 2]]) -> Result<TermId> {
    let value = |term: TermId| values.iter().find(|&&[variable, _]| variable == term).map_or(term, |&[_, value]| value);
    let (pattern, _) = without_constraints(heap, side);
    let filled = with_arguments(heap, pattern, |heap, _, args| {
        for arg in args {
            while Shape::of(heap, *arg).is_elastic() {
                *arg = heap.argument(*arg, 0);
            }
            *arg = value(*arg);
        }
        Ok(())
    })?;
    let flat = heap.canonicalise(value(filled), &Budget::default())?;
    with_arguments(heap, flat, |heap, head, args| {
        if matches!(head, Head::Symbol(symbol) if heap.theories.of(symbol).permutes()) {
            args.sort_unstable();
        }
        Ok(())
    })
}

/// Whether `part` is `whole` or a subterm of it.
fn contains(heap: &Heap, whole: TermId, part: TermId) -> bool {
    let (mut pending, mut seen) = (vec![whole], HashSet::default());
    while let Some(term) = pending.pop() {
        if term == part {
            return true;
        }
        pending.extend(heap.args(term).iter().filter(|&&arg| seen.insert(arg)));
    }
    false
}
