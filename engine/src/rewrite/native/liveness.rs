//! Which slots are still needed at each operation of a plan, and which operations have more than one way in.

use crate::rewrite::plan::{Op, Operand, Plan, Slot, Target};

pub(super) struct Liveness {
    /// A set of slots for each operation, `width` words long: those that it or a later one reads.
    sets: Vec<u64>,
    width: usize,
    ways_in: Vec<u32>,
}

impl Liveness {
    /// Jumps only go forwards, so one backward pass is enough.
    pub(super) fn of(plan: &Plan) -> Liveness {
        let width = plan.slots / 64 + 1;
        let mut liveness = Liveness { sets: vec![0; width * plan.ops.len()], width, ways_in: vec![0; plan.ops.len()] };
        for (at, op) in plan.ops.iter().enumerate().rev() {
            for next in op.successors(at) {
                liveness.ways_in[next.index()] += 1;
                (0..width)
                    .for_each(|word| liveness.sets[at * width + word] |= liveness.sets[next.index() * width + word]);
            }
            let is_useless = matches!(*op, Op::Load { to, .. } | Op::Build { to, .. } if !liveness.is_live(at, to));
            let set = &mut liveness.sets[at * width..][..width];
            if let Some(to) = op.result() {
                set[to.index() / 64] &= !(1 << (to.index() % 64));
            }
            for operand in op.operands().iter().filter(|_| !is_useless) {
                if let Operand::Slot(slot) = operand {
                    set[slot.index() / 64] |= 1 << (slot.index() % 64);
                }
            }
        }
        liveness
    }

    pub(super) fn is_live(&self, at: usize, slot: Slot) -> bool {
        self.sets[at * self.width + slot.index() / 64] >> (slot.index() % 64) & 1 == 1
    }

    pub(super) fn live(&self, at: usize) -> impl Iterator<Item = Slot> {
        let bits = |(word, &set): (u32, &u64)| {
            std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| Slot(64 * word + rest.trailing_zeros()))
        };
        (0..).zip(&self.sets[at * self.width..][..self.width]).flat_map(bits)
    }

    pub(super) fn is_join(&self, target: Target) -> bool {
        self.ways_in[target.index()] > 1
    }
}
