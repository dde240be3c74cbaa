//! Decides which calls become jumps. A function's *group* is the function and those that are mutually recursive with it
//! through tail calls, or through calls whose results are only wrapped in constructors. The whole group is compiled
//! into the function's code.
//!
//! For example, `even(s(X)) ==> odd(X)` and `odd(s(X)) ==> even(X)` form a group, and run as one loop.

use crate::rewrite::plan::{Op, Operand, Plan};
use crate::rewrite::{Function, Plans};

/// The most functions that are searched for a cycle, and the most operations in a group.
const MOST_SEARCHED: usize = 24;
const MOST_OPS: usize = 600;

/// The indices of the `Build` operations that wrap the result of the call at `at`, innermost first. It is `None` unless
/// the path only builds nodes after the call, and then returns the wrapped result. For `s(s(f(X)))`, the result lists
/// the operations that build the two `s` nodes.
pub(super) fn spine(plan: &Plan, at: usize) -> Option<Vec<usize>> {
    let mut wrapped = vec![Operand::Slot(plan.ops[at].result()?)];
    let mut spine = Vec::new();
    for (at, op) in plan.ops.iter().enumerate().skip(at + 1) {
        let mut uses = op.operands().iter().filter(|operand| wrapped.contains(operand));
        match (op, uses.next(), uses.next()) {
            // A node that does not use the result can be built before the call.
            (Op::Build { .. }, None, _) => {}
            // A node that uses the latest wrapper, exactly once, wraps it further.
            (Op::Build { to, .. }, used, None) if used == wrapped.last() => {
                wrapped.push(Operand::Slot(*to));
                spine.push(at);
            }
            (Op::Return(_), used, _) if used == wrapped.last() => return Some(spine),
            _ => return None,
        }
    }
    None
}

/// The callees whose calls could become jumps: those of tail calls, and of calls that have a [`spine`].
fn successors(plan: &Plan) -> impl Iterator<Item = Function> {
    plan.ops.iter().enumerate().filter_map(|(at, op)| match *op {
        Op::TailCall { callee, .. } => Some(callee),
        Op::Call { callee, .. } => spine(plan, at).map(|_| callee),
        _ => None,
    })
}

/// The function's group: the function itself, and as many of the functions on cycles through it as fit in [`MOST_OPS`].
pub(super) fn of(plans: &Plans, function: Function) -> Vec<Function> {
    let is_small_enough = |other: Function| {
        let definition = plans.functions.definition(other);
        definition.has_plan()
            && plans.functions.own_rules(&plans.rules, other) < MOST_OPS
            && super::can_compile(plans.plan(other))
    };
    // First find the functions that `function` can reach by jumps, breadth first.
    let (mut reached, mut next) = (vec![function], 0);
    while let Some(&caller) = reached.get(next) {
        for callee in successors(plans.plan(caller)) {
            if reached.len() < MOST_SEARCHED && !reached.contains(&callee) && is_small_enough(callee) {
                reached.push(callee);
            }
        }
        next += 1;
    }
    // Then add those of them that can jump back into the group.
    let (mut group, mut ops) = (vec![function], plans.plan(function).ops.len());
    while let Some(&member) = reached.iter().find(|&&other| {
        let plan = plans.plan(other);
        !group.contains(&other)
            && ops + plan.ops.len() <= MOST_OPS
            && successors(plan).any(|callee| group.contains(&callee))
    }) {
        ops += plans.plan(member).ops.len();
        group.push(member);
    }
    group
}
