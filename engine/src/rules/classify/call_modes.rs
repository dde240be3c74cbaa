//! The *modes* in which a program calls its predicates: which arguments are inputs, and which are outputs. Each mode of
//! a predicate is compiled to a function of its own.

use foldhash::HashMap;

use super::{Use, moding};
use crate::rules::{Condition, Procedure, RuleBase};

/// The most modes that are compiled for one predicate. Calls in any further mode run on the backtracker.
const MOST_MODES_PER_PREDICATE: usize = 16;

/// A predicate, and which of its arguments are ground when it is called. The others are new variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallMode {
    pub(crate) predicate: Procedure,
    pub(crate) arity: usize,
    /// Bit `i` is set if argument `i` is an input.
    pub(super) inputs: u64,
}

impl CallMode {
    pub(super) const MOST_ARGUMENTS: usize = u64::BITS as usize;

    pub(crate) fn inputs<T: Copy>(self, args: &[T]) -> Vec<T> {
        self.chosen(args, self.inputs)
    }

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

#[derive(Default)]
pub(crate) struct CallModes {
    pub(crate) all: Vec<CallMode>,
    numbers: HashMap<CallMode, usize>,
}

impl CallModes {
    /// Finds the modes of the calls in the rules, and transitively in the clauses that those call.
    pub(crate) fn find(base: &RuleBase) -> CallModes {
        let (mut modes, mut found, mut counts) = (CallModes::default(), Vec::new(), HashMap::<_, usize>::default());
        for rule in base.rules.iter().filter(|rule| !rule.is_clause()) {
            let mut has_call = false;
            for condition in &rule.conditions {
                condition.each(&mut |condition| has_call |= matches!(condition, Condition::Call { .. }));
            }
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
