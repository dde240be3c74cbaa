//! How far a label's left sides look below their roots. `outermost` uses this to decide which ancestors may have become
//! redexes after a step.
//!
//! For example, `f(s(X))` looks at the header `s/1` at depth 1. So a step that gives `s(…)` may make its parent a
//! redex, but no higher ancestor.

use foldhash::HashSet;

use crate::rules::{Condition, Rule, RuleBase, is_fixed, without_constraints};
use crate::term::{Header, Nodes};

#[derive(Default)]
pub(super) struct Reach {
    /// The headers below the roots of the left sides.
    inner: HashSet<Header>,
    /// Whether a left side has a part that is not first-order, and so may look at any header.
    sees_any_header: bool,
    /// The greatest depth that a left side looks at.
    pub(super) depth: usize,
    /// Whether a condition tests the head of a variable's value, as `integer(X)` does. The variables of such a rule
    /// count towards `depth`.
    pub(super) tests_heads: bool,
}

impl Reach {
    /// Extends the reach to cover a rule's left side.
    pub(super) fn add(&mut self, base: &RuleBase, rule: &Rule) {
        let (image, mut tests_head) = (&base.image, false);
        for condition in &rule.conditions {
            condition.each(&mut |inner| {
                tests_head |= matches!(inner, Condition::Test { predicate, .. } if predicate.tests_head())
            });
        }
        self.tests_heads |= tests_head;
        let mut pending = smallvec::SmallVec::<[_; 8]>::from_slice(&[(without_constraints(image, rule.left).0, 0)]);
        while let Some((pattern, depth)) = pending.pop() {
            // A variable looks at no header. A large ground term is compared as a whole, by an equality test, which
            // `plan::Watch` covers instead.
            let is_opaque = image.variable(pattern).is_some() || base.is_large(pattern);
            if !is_opaque {
                self.inner.extend((depth > 0).then(|| image.header(pattern)));
                self.sees_any_header |= !is_fixed(image, pattern);
                pending.extend(image.args(pattern).iter().map(|&arg| (arg, depth + 1)));
            }
            if !is_opaque || tests_head {
                self.depth = self.depth.max(depth);
            }
        }
    }

    /// Whether a left side may look at a term with this header, below its root.
    #[inline]
    pub(super) fn is_inner(&self, header: Header) -> bool {
        self.sees_any_header || self.inner.contains(&header)
    }
}
