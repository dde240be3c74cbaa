//! Decides the order of the terms of a sequence variable that is bound from a bag.
//!
//! The variable is *loose*, meaning that any order would do, until an ordered occurrence or a constraint fixes the
//! order. The compiler does not count a loose variable as bound. If nothing fixes the order, the terms stay in the
//! standard order.
//!
//! For example, in `p(set(s_X), list(s_X))` the bag binds `s_X` to `a, b`. The subject's `list(b, a)` then still
//! matches, and fixes the order as `b, a`.

use foldhash::HashSet;

use super::Compiler;
use super::regular::Word;
use crate::matching::modulo::{Modulo, Ordering};
use crate::matching::pattern::{Fresh, Name, Op, Register};
use crate::rules::each_variable;

impl Compiler<'_> {
    pub(super) fn ordering(&mut self, op: Ordering) {
        self.modulo(Modulo::Ordering(op));
    }

    /// The register that says whether the variable is loose.
    fn flag(&mut self, name: Name) -> Register {
        let new = self.register();
        *self.loose.entry(name).or_insert(new)
    }

    /// Allocates in advance the flags of the variables within repetitions. In a loop, an ordered occurrence may run
    /// after a bag's occurrence that is compiled later, and so needs the flag before the bag's code has allocated it.
    pub(super) fn allocate_flags_for_repetitions(&mut self) {
        let mut names: Vec<_> = self.survey.reordered.intersection(&self.survey.repeated).copied().collect();
        names.sort_unstable();
        names.into_iter().for_each(|name| _ = self.flag(name));
    }

    /// Call this before a bag binds the variable. It marks the variable as loose if its order may be fixed later, and
    /// returns whether it did.
    pub(super) fn loosen(&mut self, name: Name) -> bool {
        let is_loose = self.survey.reordered.contains(&name) && !self.known.contains(&name);
        if is_loose {
            let flag = self.flag(name);
            self.ordering(Ordering::Loosen { name, flag });
        }
        is_loose
    }

    /// The variable's flag register, if the variable may be loose at this point.
    fn loose_flag(&self, name: Name) -> Option<Register> {
        self.loose.get(&name).copied().filter(|_| !self.known.contains(&name))
    }

    /// Compiles an ordered occurrence of a sequence variable. If the variable is loose, the occurrence rebinds it, and
    /// the new value must be a permutation of the old.
    pub(super) fn in_order(&mut self, name: Option<Name>, occurrence: impl FnOnce(&mut Self)) {
        let Some((name, flag)) = name.and_then(|name| Some((name, self.loose_flag(name)?))) else {
            return occurrence(self);
        };
        let kept = self.register();
        self.ordering(Ordering::Release { name, flag, kept });
        occurrence(self);
        self.ordering(Ordering::Compare { name, kept });
    }

    /// Emits the choice of a permutation that the automata of all the variable's constraints accept.
    fn arrange(&mut self, name: Name, flag: Register) {
        let expressions = self.constraints.get(&name).cloned().unwrap_or_default();
        let automata = expressions.iter().map(|&expression| self.automaton_of(&[expression], Word::Sequence)).collect();
        self.ordering(Ordering::Arrange { name, flag, automata });
    }

    /// Enumerates the permutations of a loose variable, if [`crate::rules::Usage::every_order`] lists it.
    pub(super) fn give_every_order(&mut self, name: Name) {
        if let Some(flag) = self.loose_flag(name).filter(|_| self.usage.every_order.contains(&name.0)) {
            self.arrange(name, flag);
        }
    }

    /// Compiles `check`, the check of a variable's constraints, which may bind the variables `others`. For each binding
    /// of `others`, a loose variable takes the least permutation that passes.
    pub(super) fn arranged(&mut self, name: Name, others: &[Name], check: impl FnOnce(&mut Self)) {
        let expressions = self.constraints[&name].clone();
        let has_order = expressions.iter().any(|&expression| !super::survey::ignores_order(self.nodes, expression));
        let Some(flag) = self.loose.get(&name).copied().filter(|_| has_order) else { return check(self) };
        let scope = self.register();
        self.emit(Op::Scope(scope));
        self.arrange(name, flag);
        self.completely(check);
        self.emit(Op::Fresh(Fresh { is_optional: false, ..self.fresh_values(scope, others) }.into()));
    }

    /// Sorts the constrained variables so that each comes before the variables that its constraints mention. Checking
    /// those constraints may fix the order of the mentioned variables.
    pub(super) fn referrers_first(&self, constrained: &[Name]) -> Vec<Name> {
        if self.survey.reordered.is_empty() {
            return constrained.to_vec();
        }
        // A depth-first search. Each variable is pushed twice: to enter it, and to leave it after the variables that it
        // mentions.
        let mut pending: Vec<_> = constrained.iter().map(|&name| (name, false)).collect();
        let (mut entered, mut left) = (HashSet::default(), Vec::new());
        while let Some((name, is_leaving)) = pending.pop() {
            if is_leaving {
                left.push(name);
            } else if let Some(expressions) = self.constraints.get(&name).filter(|_| entered.insert(name)) {
                pending.push((name, true));
                for &expression in expressions {
                    each_variable(self.nodes, expression, |variable| pending.push((Name(variable.number), false)));
                }
            }
        }
        left.reverse();
        left
    }
}
