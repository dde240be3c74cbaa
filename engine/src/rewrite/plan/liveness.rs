//! Which slots are still needed at each operation of a plan, and which operations have more than one way in.

use super::{Operand, Plan, Slot, Target};

pub(in crate::rewrite) struct Liveness {
    /// A set of slots for each operation, `width` words long: those that it or a later one reads.
    sets: Vec<u64>,
    width: usize,
    ways_in: Vec<u32>,
    pub(in crate::rewrite) has_loops: bool,
}

impl Liveness {
    pub(in crate::rewrite) fn of(plan: &Plan) -> Liveness {
        let (width, len) = (plan.slots / 64 + 1, plan.ops.len());
        let mut liveness = Liveness { sets: vec![0; width * len], width, ways_in: vec![0; len], has_loops: false };
        for (at, op) in plan.ops.iter().enumerate() {
            for next in op.successors(at) {
                liveness.ways_in[next.index()] += 1;
                liveness.has_loops |= next.index() <= at;
            }
        }
        while liveness.sweep(plan) && liveness.has_loops {}
        liveness
    }

    /// One pass backwards, which is enough without loops. Returns whether it has changed anything.
    fn sweep(&mut self, plan: &Plan) -> bool {
        let (mut set, mut has_changed) = (vec![0; self.width], false);
        for (at, op) in plan.ops.iter().enumerate().rev() {
            set.fill(0);
            for next in op.successors(at) {
                set.iter_mut().zip(&self.sets[next.index() * self.width..]).for_each(|(own, later)| *own |= later);
            }
            let is_useless = op.pure_result().is_some_and(|to| set[to.index() / 64] >> (to.index() % 64) & 1 == 0);
            if let Some(to) = op.result() {
                set[to.index() / 64] &= !(1 << (to.index() % 64));
            }
            for operand in op.operands().iter().filter(|_| !is_useless) {
                if let Operand::Slot(slot) = operand {
                    set[slot.index() / 64] |= 1 << (slot.index() % 64);
                }
            }
            let own = &mut self.sets[at * self.width..][..self.width];
            has_changed |= *own != set;
            own.copy_from_slice(&set);
        }
        has_changed
    }

    pub(in crate::rewrite) fn is_live(&self, at: usize, slot: Slot) -> bool {
        self.sets[at * self.width + slot.index() / 64] >> (slot.index() % 64) & 1 == 1
    }

    pub(in crate::rewrite) fn live(&self, at: usize) -> impl Iterator<Item = Slot> {
        let bits = |(word, &set): (u32, &u64)| {
            std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| Slot(64 * word + rest.trailing_zeros()))
        };
        (0..).zip(&self.sets[at * self.width..][..self.width]).flat_map(bits)
    }

    pub(in crate::rewrite) fn is_join(&self, target: Target) -> bool {
        self.ways_in[target.index()] > 1
    }
}
