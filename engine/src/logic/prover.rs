//! The compiled clauses and indexes that the backtracker runs. All workers share them, and each is built on first use.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::clause::Clause;
use crate::error::Result;
use crate::net::{ClauseIndex, RuleIndex};
use crate::rules::{Class, Procedure, RuleBase, Subproof, Use, classify, is_sequence};
use crate::term::{Heap, Nodes, TermId};

/// A program's code for the backtracker, and the entry point for running it.
pub(crate) struct Prover {
    /// Each rule compiled whole, indexed by the rule's number.
    clauses: Box<[OnceLock<Result<Box<Clause>>>]>,
    /// Each rule compiled for a normaliser's step, indexed by the rule's number.
    steps: Box<[OnceLock<Result<Box<StepClause>>>]>,
    /// The rule index of each strategy, by the number of its [`Procedure`].
    strategies: Box<[OnceLock<Box<StrategyIndex>>]>,
    /// The clause index of each predicate, by the number of its [`Procedure`].
    predicates: Box<[OnceLock<Box<ClauseIndex>>]>,
}

/// The part of a rule that a normaliser's plan leaves to the backtracker.
pub(super) struct StepClause {
    pub(super) clause: Clause,
    pub(super) subproof: Subproof,
}

/// Selects the rules of a strategy that may apply to an input.
pub(super) struct StrategyIndex {
    pub(super) rules: RuleIndex,
    /// Whether the strategy has at most one result for any input.
    pub(super) is_deterministic: bool,
    /// A table from each input to its results. It exists only if the label has no arguments and no rule has a variable,
    /// a sequence or a condition.
    pub(super) facts: Option<HashMap<TermId, Vec<TermId>>>,
}

fn empty_cache<T>(count: usize) -> Box<[OnceLock<T>]> {
    (0..count).map(|_| OnceLock::new()).collect()
}

impl Prover {
    pub(crate) fn new(base: &RuleBase) -> Prover {
        let (rules, procedures) = (base.rules.len(), base.procedures.all().len());
        Prover {
            clauses: empty_cache(rules),
            steps: empty_cache(rules),
            strategies: empty_cache(procedures),
            predicates: empty_cache(procedures),
        }
    }

    #[inline]
    pub(super) fn clause(&self, base: &RuleBase, heap: &Heap, number: u32) -> Result<&Clause> {
        let rule = base.rule(number);
        let compile = || Clause::compile(heap, &base.declarations.signature, rule, &rule.conditions).map(Box::new);
        self.clauses[number as usize].get_or_init(compile).as_deref().map_err(Clone::clone)
    }

    /// The clause that a normaliser's plan runs on the backtracker for rule `number`: the left side and the leading
    /// conditions. The plan runs the other conditions, and builds the right side.
    #[inline]
    pub(super) fn step_clause(&self, base: &RuleBase, heap: &Heap, number: u32) -> Result<&StepClause> {
        let (rule, cell) = (base.rule(number), &self.steps[number as usize]);
        let compile = || {
            let Class::Backtracker(_, subproof) = classify(base, rule, Use::Step) else {
                unreachable!("a plan has asked for it")
            };
            let clause =
                Clause::compile(heap, &base.declarations.signature, rule, &rule.conditions[..subproof.conditions])?;
            Ok(Box::new(StepClause { clause, subproof }))
        };
        cell.get_or_init(compile).as_deref().map_err(Clone::clone)
    }

    #[inline]
    pub(super) fn strategy(&self, base: &RuleBase, procedure: Procedure) -> &StrategyIndex {
        self.strategies[procedure.index()].get_or_init(|| StrategyIndex::new(base, procedure).into())
    }

    #[inline]
    pub(super) fn predicate(&self, procedure: Procedure) -> &ClauseIndex {
        self.predicates[procedure.index()].get_or_init(Box::default)
    }
}

impl StrategyIndex {
    #[cold]
    fn new(base: &RuleBase, procedure: Procedure) -> StrategyIndex {
        let numbers = base.procedures.rules(procedure);
        let (image, mut facts) = (&base.image, Some(HashMap::<_, Vec<_>>::default()));
        for rule in numbers.iter().map(|&number| base.rule(number)) {
            let has_plain_sides =
                [rule.left, rule.right].into_iter().all(|side| base.is_ground(side) && !is_sequence(image, side));
            // The table is discarded if any rule is not a ground fact.
            facts =
                facts.filter(|_| has_plain_sides && rule.conditions.is_empty() && image.args(rule.strategy).is_empty());
            facts.iter_mut().for_each(|facts| facts.entry(rule.left).or_default().push(rule.right));
        }
        let patterns = numbers.iter().map(|&number| (number, base.rule(number).left));
        let is_deterministic = base.verdicts().of_procedure(procedure).is_deterministic;
        StrategyIndex { rules: RuleIndex::new(image, patterns.collect()), is_deterministic, facts }
    }
}
