//! Jump threading. If a path sets a slot to a constant and then jumps to a test of that slot, it jumps straight to the
//! test's destination instead. So a comparison in the condition of an `if` costs one branch.

use super::{Op, Operand, Target};
use crate::net::Probe;
use crate::rewrite::test::Test;
use crate::runtime::Predicate;
use crate::term::{Image, Nodes, TermId};

/// Threads the jumps in `ops`, whose labels must already be resolved to addresses.
pub(super) fn thread_jumps(ops: &mut [Op], image: &Image) {
    let mut is_target = vec![false; ops.len()];
    ops.iter_mut().for_each(|op| op.each_target(|target| is_target[target.index()] = true));
    for at in 1..ops.len() {
        if let [Op::Move { to, from: Operand::Term(value) }, Op::Jump(target)] = ops[at - 1..=at]
            && value != TermId::NONE
            && !is_target[at]
        {
            let next = |target: &Target| outcome(&ops[target.index()], *target, Operand::Slot(to), value, image);
            // Only forward jumps are followed, so that the search terminates.
            let forwards = std::iter::successors(Some(target), |current| next(current).filter(|next| next > current));
            if let Some(last) = forwards.last().filter(|_| target.index() > at) {
                (ops[at], is_target[last.index()]) = (Op::Jump(last), true);
            }
        }
    }
}

/// Where control goes after `op` if `slot` holds `value`, or `None` if that fact does not decide it.
fn outcome(op: &Op, at: Target, slot: Operand, value: TermId, image: &Image) -> Option<Target> {
    match *op {
        Op::Jump(target) => Some(target),
        Op::Switch { on, probe: Probe::HEADER, ref cases, default } if on == slot => Some(
            cases.iter().find(|&&(header, _)| header == image.header(value).0).map_or(default, |&(_, target)| target),
        ),
        Op::Test { ref test, ref args, expected, otherwise } => match (&**test, &**args) {
            (Test::Predicate(Predicate::Identical), &[tested, Operand::Term(other)]) if tested == slot => {
                Some(if (value == other) == expected { Target(at.0 + 1) } else { otherwise })
            }
            _ => None,
        },
        _ => None,
    }
}
