//! Lowers the conditions of statements. When a trace is on, it adds conditions that report each [`Event`].
//!
//! A condition is a conjunction of *fragments*, which are lowered as follows:
//!
//! | fragment | conditions of the engine |
//! |---|---|
//! | `T = U` | the two normal forms are identical |
//! | `T` | the normal form matches `true` |
//! | `P := T` | the normal form of `T` matches `P` |
//! | `T : S` | the normal form has the sort `S` |
//! | `T => P` | a state that is reachable from `T` matches `P` |

use super::draft::{Draft, Expect, Use};
use super::{Event, Statement};
use crate::error::{Error, Result};
use crate::rules::{Arrow, Branch, Combinator, Condition, Value};
use crate::runtime::Predicate;
use crate::syntax::maude::{Fragment, Item, SortId, Special, Term};
use crate::term::{Symbol, TermId};

/// A statement with its index among the module's statements, by which reports refer to it.
#[derive(Clone, Copy)]
pub(super) struct Numbered<'s> {
    pub(super) number: usize,
    pub(super) statement: &'s Statement,
}

/// A condition that always fails: the negation of the empty conjunction.
fn failure() -> Condition {
    Condition::Not(Vec::new())
}

/// The two arguments of a term whose root is binary.
fn two_arguments(term: &Term) -> [Term; 2] {
    // The items are in post-order. Going backwards from the root, `missing` counts the subterms that the second
    // argument still lacks.
    let (items, mut missing) = (&term.0[..term.0.len() - 1], 1);
    let starts_second = |item: &Item| {
        missing = missing + item.arity() - 1;
        missing == 0
    };
    let (first, second) = items.split_at(items.iter().rposition(starts_second).expect("the root has arguments"));
    [Term(first.to_vec()), Term(second.to_vec())]
}

impl Draft<'_, '_> {
    /// Conditions that hold if `value`, a term in normal form, has `sort`, by the declarations or by the memberships.
    ///
    /// The declarations are tested first. Only if that fails is the term's [witness](super::memberships) computed.
    pub(super) fn has_sort(&mut self, value: TermId, sort: SortId) -> Result<Vec<Condition>> {
        if self.lowering.signature.kinds.is_error(sort) {
            return Ok(Vec::new());
        }
        let declared = self.is_declared_below(Value::Term(value), &[sort])?;
        let Some(witness) = self.lowering.memberships.witness.filter(|_| self.lowering.memberships.affects(sort))
        else {
            return Ok(vec![declared]);
        };
        let witness = self.apply(witness, &[value])?;
        let by_witness = Branch::plain(vec![self.is_declared_below(self.normal_form(witness), &[sort])?]);
        Ok(vec![Condition::Or(vec![
            Branch { test: Some((Arrow::Hard, vec![declared])), then: Vec::new() },
            by_witness,
        ])])
    }

    /// A [`Value`] that builds `term` and normalises it.
    fn value(&mut self, term: &Term) -> Result<Value> {
        self.template(term, Use::Evaluated).map(|template| self.normal_form(template))
    }

    /// The test of whether the two sides have the same normal form, which must have the `expected` outcome.
    fn equality(&mut self, sides: &[Term; 2], expected: Expect) -> Result<Vec<Condition>> {
        Ok(vec![Draft::test(Predicate::Identical, [self.value(&sides[0])?, self.value(&sides[1])?], expected)])
    }

    /// Lowers `pattern`, and calls `condition` to make the condition that matches it. Returns that condition, followed
    /// by any further conditions that the pattern needs.
    fn matching(&mut self, pattern: &Term, condition: impl FnOnce(TermId) -> Condition) -> Result<Vec<Condition>> {
        let pattern = self.pattern(pattern)?;
        let ([pattern, _], pattern_conditions) = self.complete_pattern(pattern, |_, plain| Ok(plain))?;
        Ok([condition(pattern)].into_iter().chain(pattern_conditions).collect())
    }

    /// Lowers one fragment, as the table at the top of this file shows.
    fn fragment(&mut self, fragment: &Fragment) -> Result<Vec<Condition>> {
        let (signature, site) = (self.lowering.signature, Error::NOWHERE);
        match fragment {
            Fragment::Equal(sides) => self.equality(sides, Expect::Holds),
            Fragment::Term(term) => match signature.operator_of(term.root()).map(|id| &signature[id].special) {
                // `T == U` is tested directly, without building `true` or `false`, unless a trace must show that step.
                Some(special @ (Special::Equal | Special::Unequal)) if !self.lowering.request.reports.built_ins => {
                    let expected = if *special == Special::Equal { Expect::Holds } else { Expect::Fails };
                    self.equality(&two_arguments(term), expected)
                }
                _ => Ok(vec![Condition::Match { value: self.value(term)?, pattern: self.lowering.truths()?[0] }]),
            },
            Fragment::Match([pattern, subject]) => {
                let value = self.value(subject)?;
                self.matching(pattern, |pattern| Condition::Match { value, pattern })
            }
            Fragment::Sort(term, sort) => {
                let (value, pattern) = (self.value(term)?, self.fresh()?);
                let sort = signature
                    .kinds
                    .find(sort)
                    .ok_or_else(|| Error::eval(format!("the module has no sort `{sort}`")))?;
                Ok([Condition::Match { value, pattern }].into_iter().chain(self.has_sort(pattern, sort)?).collect())
            }
            Fragment::Rewrite([start, pattern]) => {
                let (value, input, strategy) =
                    (self.value(start)?, self.fresh()?, self.named(Combinator::REWRITES, &[])?);
                let state = self.fresh()?;
                let search = [
                    Condition::Match { value, pattern: input },
                    Condition::Transform { strategy, input, pattern: state, site },
                ];
                let matching =
                    self.matching(pattern, |pattern| Condition::Match { value: Value::Term(state), pattern })?;
                Ok(search.into_iter().chain(matching).collect())
            }
        }
    }

    /// A condition that reports `event` for a statement. `fragment` is an index into the statement's condition. `step`
    /// is the redex and the result, if the event has them.
    pub(super) fn event(
        &mut self,
        event: Event,
        numbered: Numbered<'_>,
        fragment: usize,
        step: Option<[TermId; 2]>,
    ) -> Result<Condition> {
        let none = self.apply(Symbol::NIL, &[])?;
        let mut parts = [event as usize, numbered.number, fragment]
            .map(|part| self.integer(part as i64))
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        parts.extend(step.unwrap_or([none; 2]));
        parts.extend(
            numbered
                .statement
                .variables()
                .into_iter()
                .map(|variable| self.values.get(variable).copied().unwrap_or(none)),
        );
        self.report(&parts)
    }

    /// A condition that succeeds, and reports the event if a later failure backtracks into it.
    fn on_failure(&mut self, event: Event, numbered: Numbered<'_>, fragment: usize) -> Result<Condition> {
        let report = self.event(event, numbered, fragment, None)?;
        Ok(Condition::Or(vec![Branch::plain(Vec::new()), Branch::plain(vec![report, failure()])]))
    }

    /// Adds the fragments of a statement's condition. The left side must have been lowered already.
    pub(super) fn condition(&mut self, numbered: Numbered<'_>) -> Result<()> {
        let (reports, fragments) = (self.lowering.request.reports, &numbered.statement.condition);
        if !(reports.conditions && reports.traces(numbered.statement)) || fragments.is_empty() {
            return fragments
                .iter()
                .try_for_each(|fragment| self.fragment(fragment).map(|lowered| self.conditions.extend(lowered)));
        }
        // With a trace, each fragment has reports before and after it. The sort tests in `last_conditions` are not put
        // off to the end of the rule here, so that the trace shows no fragment as solved too early.
        let mut conditions_with_reports = std::mem::take(&mut self.last_conditions);
        conditions_with_reports
            .extend([self.event(Event::Trial, numbered, 0, None)?, self.on_failure(Event::Failed, numbered, 0)?]);
        for (fragment_index, fragment) in fragments.iter().enumerate() {
            conditions_with_reports.extend([
                self.event(Event::Solving, numbered, fragment_index, None)?,
                self.on_failure(Event::Unsolved, numbered, fragment_index)?,
            ]);
            conditions_with_reports.extend(self.fragment(fragment)?);
            conditions_with_reports.append(&mut self.last_conditions);
            conditions_with_reports.extend([
                self.event(Event::Solved, numbered, fragment_index, None)?,
                self.on_failure(Event::Resolving, numbered, fragment_index)?,
            ]);
        }
        conditions_with_reports.push(self.event(Event::Succeeded, numbered, 0, None)?);
        self.conditions.extend(conditions_with_reports);
        Ok(())
    }

    /// Adds the report that the statement applies, if one is wanted. `step` makes the redex and the result.
    pub(super) fn report_step(
        &mut self,
        numbered: Numbered<'_>,
        step: impl FnOnce(&mut Self) -> Result<[TermId; 2]>,
    ) -> Result<()> {
        let reports = self.lowering.request.reports;
        if reports.traces(numbered.statement) || (reports.prints && numbered.statement.print.is_some()) {
            let step = step(self)?;
            let report = self.event(Event::Applied, numbered, 0, Some(step))?;
            self.last_conditions.push(report);
        }
        Ok(())
    }
}
