//! The *modes* in which a program calls its predicates: which arguments are inputs, and which are outputs. Each mode of
//! a predicate is compiled to a function of its own. For example, calling `append(Xs, Ys, Zs)` with `Xs` and `Ys` bound
//! and `Zs` new uses the mode `append(+, +, -)`.

use foldhash::HashMap;

use super::{Use, moding};
use crate::rules::{Condition, Procedure, RuleBase};

/// The most modes that are compiled for one predicate. Calls in any further mode run on the backtracker.
const MOST_MODES_PER_PREDICATE: usize = 16;

/// A predicate, and which of its arguments are ground when it is called. Those are its inputs. The other arguments, its
/// outputs, are new variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallMode {
    pub(crate) predicate: Procedure,
    pub(crate) arity: usize,
    /// Bit `i` is set if argument `i` is an input.
    pub(super) inputs: u64,
}

impl CallMode {
    /// The greatest arity that a mode can describe, since `inputs` has one bit for each argument.
    pub(super) const MOST_ARGUMENTS: usize = u64::BITS as usize;

    /// The items of `args` that are at the input positions.
    pub(crate) fn inputs<T: Copy>(self, args: &[T]) -> Vec<T> {
        self.chosen(args, self.inputs)
    }

    /// The items of `args` that are at the output positions.
    pub(crate) fn outputs<T: Copy>(self, args: &[T]) -> Vec<T> {
        self.chosen(args, !self.inputs)
    }

    pub(crate) fn input_count(self) -> usize {
        self.inputs.count_ones() as usize
    }

    fn chosen<T: Copy>(self, args: &[T], bits: u64) -> Vec<T> {
        (0..).zip(args).filter(|(index, _)| bits >> index & 1 == 1).map(|(_, &arg)| arg).collect()
    }
}

/// The modes that are compiled. `numbers` maps each to its index in `all`.
#[derive(Default)]
pub(crate) struct CallModes {
    pub(crate) all: Vec<CallMode>,
    numbers: HashMap<CallMode, usize>,
}

impl CallModes {
    /// Finds the modes of the calls in the rewrite rules' conditions, and then, transitively, the modes of the calls in
    /// the clauses of each predicate that is called.
    pub(crate) fn find(base: &RuleBase) -> CallModes {
        let (mut modes, mut found, mut counts) = (CallModes::default(), Vec::new(), HashMap::<_, usize>::default());
        for rule in base.rules.iter().filter(|rule| !rule.is_clause()) {
            let mut has_call = false;
            for condition in &rule.conditions {
                condition.each(&mut |condition| has_call |= matches!(condition, Condition::Call { .. }));
            }
            // The analysis is run only for its side effect, which appends the modes of the rule's calls to `found`.
            if has_call {
                _ = moding::execution(base, rule, Use::Strategy, &mut found);
            }
        }
        while let Some(mode) = found.pop() {
            let count = counts.entry(mode.predicate).or_default();
            if modes.numbers.contains_key(&mode) || *count == MOST_MODES_PER_PREDICATE {
                continue;
            }
            *count += 1;
            modes.numbers.insert(mode, modes.all.len());
            modes.all.push(mode);
            for &clause in base.procedures.rules(mode.predicate) {
                _ = moding::execution(base, base.rule(clause), Use::Clause(mode), &mut found);
            }
        }
        modes
    }

    /// The mode's index in `all`, or `None` if the mode is not compiled.
    pub(crate) fn number(&self, mode: CallMode) -> Option<usize> {
        self.numbers.get(&mode).copied()
    }
}
