//! Liveness analysis of a plan's *slots*, its local variables. The analysis also finds the *joins*: the operations with
//! more than one predecessor.

use super::{Operand, Plan, Slot, Target};

pub(in crate::rewrite) struct Liveness {
    /// For each operation, the set of slots that are live on entry to it, as a bit set of `width` words.
    sets: Vec<u64>,
    width: usize,
    /// The number of predecessors of each operation.
    predecessors: Vec<u32>,
    /// Whether any jump goes backwards.
    pub(in crate::rewrite) has_loops: bool,
}

impl Liveness {
    /// Solves the backward data-flow equations by iterating to a fixed point.
    pub(in crate::rewrite) fn of(plan: &Plan) -> Liveness {
        let (width, len) = (plan.slots / 64 + 1, plan.ops.len());
        let mut liveness = Liveness { sets: vec![0; width * len], width, predecessors: vec![0; len], has_loops: false };
        // Each edge other than a fall-through, as `(target, source)`.
        let mut jumps = Vec::new();
        for (at, op) in plan.ops.iter().enumerate() {
            for next in op.successors(at).into_iter().map(Target::index) {
                liveness.predecessors[next] += 1;
                liveness.has_loops |= next <= at;
                jumps.extend((next != at + 1).then_some((next, at)));
            }
        }
        jumps.sort_unstable();
        let (mut is_stale, mut starts) = (vec![true; len], vec![jumps.len(); len]);
        jumps.iter().enumerate().rev().for_each(|(index, &(target, _))| starts[target] = index);
        while liveness.sweep(plan, &jumps, &starts, &mut is_stale) {}
        liveness
    }

    /// One backward pass over the operations whose successors' sets have changed. Returns whether a back edge makes
    /// another pass necessary. `is_stale` flags the operations to recompute. `jumps` has `(target, source)` pairs,
    /// sorted by target. `starts` has, for each operation, the index in `jumps` of the first jump to that operation.
    fn sweep(&mut self, plan: &Plan, jumps: &[(usize, usize)], starts: &[usize], is_stale: &mut [bool]) -> bool {
        let (mut set, mut must_repeat) = (vec![0; self.width], false);
        for (at, op) in plan.ops.iter().enumerate().rev() {
            if !std::mem::take(&mut is_stale[at]) {
                continue;
            }
            set.fill(0);
            for next in op.successors(at) {
                set.iter_mut().zip(&self.sets[next.index() * self.width..]).for_each(|(word, later)| *word |= later);
            }
            // A pure operation whose result is dead is never run, so it does not keep its operands alive.
            let is_useless = op.pure_result().is_some_and(|to| set[to.index() / 64] >> (to.index() % 64) & 1 == 0);
            if let Some(to) = op.result() {
                set[to.index() / 64] &= !(1 << (to.index() % 64));
            }
            for operand in op.operands().iter().filter(|_| !is_useless) {
                if let Operand::Slot(slot) = operand {
                    set[slot.index() / 64] |= 1 << (slot.index() % 64);
                }
            }
            let stored = &mut self.sets[at * self.width..][..self.width];
            let changed_bits =
                stored.iter_mut().zip(&set).fold(0, |all, (word, &new)| all | (std::mem::replace(word, new) ^ new));
            if changed_bits == 0 {
                continue;
            }
            // The set has changed, so the previous operation and those that jump here must be recomputed.
            is_stale[at.saturating_sub(1)] = true;
            for &(_, source) in jumps[starts[at]..].iter().take_while(|&&(target, _)| target == at) {
                is_stale[source] = true;
                must_repeat |= source >= at;
            }
        }
        must_repeat
    }

    /// Whether the slot is live on entry to the operation at `at`.
    pub(in crate::rewrite) fn is_live(&self, at: usize, slot: Slot) -> bool {
        self.sets[at * self.width + slot.index() / 64] >> (slot.index() % 64) & 1 == 1
    }

    /// The slots that are live on entry to the operation at `at`, in ascending order.
    pub(in crate::rewrite) fn live(&self, at: usize) -> impl Iterator<Item = Slot> {
        let bits = |(word, &set): (u32, &u64)| {
            std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| Slot(64 * word + rest.trailing_zeros()))
        };
        (0..).zip(&self.sets[at * self.width..][..self.width]).flat_map(bits)
    }

    pub(in crate::rewrite) fn is_join(&self, target: Target) -> bool {
        self.predecessors[target.index()] > 1
    }
}
