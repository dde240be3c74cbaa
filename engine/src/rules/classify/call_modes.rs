//! The ways in which a program's rules call its predicates. Each way gets a function of its own.

use foldhash::HashMap;

use super::{Use, moding};
use crate::rules::{Condition, Procedure, RuleBase};

/// A predicate that is called in more ways than this is left to the backtracker in the others.
const MOST_FOR_A_PREDICATE: usize = 16;

/// A predicate, and which of its arguments are ground when it is called. The others are new variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallMode {
    pub(crate) predicate: Procedure,
    pub(crate) arity: usize,
    /// A bit for each argument, from the lowest.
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
    /// Follows the calls from every rule that has any.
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
            if modes.numbers.contains_key(&mode) || *count == MOST_FOR_A_PREDICATE {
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

    /// Its place among them all.
    pub(crate) fn number(&self, mode: CallMode) -> Option<usize> {
        self.numbers.get(&mode).copied()
    }
}
