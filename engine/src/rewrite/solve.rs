//! The solver: it finds the ways in which a clause's left side matches and its conditions hold, by backtracking.

use smallvec::SmallVec;

use super::clause::{Clause, Literal, Piece, Source};
use super::{Normaliser, Order, Rewriter, Rule, RuleBase};
use crate::error::{Error, Result};
use crate::matching::{Frame, Pattern, Search, Surroundings};
use crate::term::{Nodes, Symbol, TermId};

/// One use of a clause.
pub(super) struct Scope<'a> {
    pub(super) rules: &'a RuleBase,
    pub(super) rule: &'a Rule,
    pub(super) clause: &'a Clause,
    pub(super) frame: Frame,
    /// What `=>*` means.
    pub(super) normaliser: Normaliser,
    /// Only a goal has this. Its own text is not the program's, so errors in the rules that it runs are placed by it.
    pub(super) in_rules: Option<&'a dyn Fn(Error) -> Error>,
}

/// Takes an answer, and returns whether more are wanted.
pub(super) type OnAnswer<'a> = dyn FnMut(&mut Rewriter, &Scope<'_>) -> Result<bool> + 'a;

/// What the solver can come back to.
enum Open<'a> {
    /// A search, and the literal that follows it.
    Search(Search, &'a Pattern, usize),
    /// A `limit`: the answers that it may still give, and the literal that ends it.
    Limit(u64, usize),
}

impl Rewriter {
    /// Calls `on_answer` for each answer of a clause for an interned subject, and returns false if that stopped it.
    /// Answers may repeat unless `is_distinct`.
    pub(super) fn solve(
        &mut self,
        scope: &Scope<'_>,
        subject: TermId,
        is_distinct: bool,
        on_answer: &mut OnAnswer<'_>,
    ) -> Result<bool> {
        let search = self.matcher.open(&scope.clause.left, scope.frame, subject, is_distinct);
        self.conjunction(
            scope,
            Some(Open::Search(search, &scope.clause.left, 0)),
            &scope.clause.literals,
            is_distinct,
            on_answer,
        )
    }

    fn conjunction<'a>(
        &mut self,
        scope: &Scope<'_>,
        first: Option<Open<'a>>,
        literals: &'a [Literal],
        is_distinct: bool,
        on_answer: &mut OnAnswer<'_>,
    ) -> Result<bool> {
        let mut next = first.is_none().then_some(0);
        let mut open: SmallVec<[Open<'a>; 3]> = first.into_iter().collect();
        loop {
            let Some(at) = next else {
                let Some(last) = open.last_mut() else { return Ok(true) };
                if let Open::Search(search, pattern, after) = last {
                    next = self.next_matcher(search, pattern)?.then_some(*after);
                }
                if next.is_none()
                    && let Some(Open::Search(search, ..)) = open.pop()
                {
                    self.matcher.close(search);
                }
                continue;
            };
            let holds = match literals.get(at) {
                None if on_answer(self, scope)? => false,
                None => break,
                Some(Literal::Match(source, pattern)) => {
                    let subject = self.source(scope, source)?;
                    if let Some(subject) = self.subject_for(pattern, subject)? {
                        open.push(Open::Search(
                            self.matcher.open(pattern, scope.frame, subject, is_distinct),
                            pattern,
                            at + 1,
                        ));
                    }
                    false
                }
                Some(Literal::Test { predicate, operands, expected, site }) => {
                    let place = self.sp;
                    self.stack[place] = self.source(scope, &operands[0])?;
                    self.sp += 1;
                    let second = self.source(scope, &operands[1])?;
                    self.sp = place;
                    let holds = predicate.holds(&mut self.heap, &self.budget, [self.stack[place], second]);
                    holds.map_err(|error| error.at(*site))? == *expected
                }
                Some(Literal::Not(inner)) => self.conjunction(scope, None, inner, false, &mut |_, _| Ok(false))?,
                Some(&Literal::Limit(most)) => {
                    open.push(Open::Limit(most, end_of_limit(literals, at)));
                    true
                }
                Some(literal @ (Literal::Count | Literal::Cut)) => {
                    // A cut reaches as far as the innermost `limit` that it is in.
                    let start = open.iter().rposition(|entry| matches!(entry, Open::Limit(_, end) if at <= *end));
                    let is_cut = match (literal, start.map(|start| &mut open[start])) {
                        (Literal::Count, Some(Open::Limit(left, _))) => {
                            *left -= 1;
                            *left == 0
                        }
                        _ => true,
                    };
                    for entry in open[start.unwrap_or(0)..].iter_mut().filter(|_| is_cut) {
                        if let Open::Search(search, ..) = entry {
                            search.is_cut = true;
                        }
                    }
                    true
                }
            };
            next = holds.then_some(at + 1);
        }
        for entry in open.into_iter().rev() {
            if let Open::Search(search, ..) = entry {
                self.matcher.close(search);
            }
        }
        Ok(false)
    }

    /// A term or a sequence as the pattern takes it, unless the pretests reject it.
    #[inline]
    pub(super) fn subject_for(&mut self, pattern: &Pattern, subject: TermId) -> Result<Option<TermId>> {
        let mut subject = self.heap.intern(subject)?;
        if pattern.is_sequence && self.heap.header(subject).symbol() != Symbol::SEQUENCE {
            subject = self.heap.apply(Symbol::SEQUENCE, &[subject])?;
        }
        Ok(self.matcher.pretest(&self.heap, pattern, subject).then_some(subject))
    }

    #[inline]
    fn next_matcher(&mut self, search: &mut Search, pattern: &Pattern) -> Result<bool> {
        self.meter.spend(1);
        self.poll(TermId::NONE)?;
        let surroundings = Surroundings { heap: &self.heap, budget: &self.budget, steps: self.meter.steps() };
        let is_found = self.matcher.next(search, pattern, surroundings)?;
        let steps = search.take_steps();
        self.meter.charge(steps);
        self.meter.spend(steps as usize * 32);
        Ok(is_found)
    }

    #[inline]
    fn source(&mut self, scope: &Scope<'_>, source: &Source) -> Result<TermId> {
        match source {
            Source::Term(template) => self.instance(scope, template),
            Source::NormalForm(template, normaliser) => {
                self.normal_form(scope, template, normaliser.unwrap_or(scope.normaliser))
            }
        }
    }

    fn normal_form(&mut self, scope: &Scope<'_>, template: &[Piece], normaliser: Normaliser) -> Result<TermId> {
        let function = match scope.in_rules {
            None if normaliser == scope.normaliser && normaliser.order == Order::Innermost => {
                let is_pending = self.instantiate(scope, template, Some(normaliser))?;
                self.sp -= 1;
                if is_pending { self.call_for(scope.rules, normaliser, self.stack[self.sp]) } else { None }
            }
            _ => {
                let (term, place) = (self.instance(scope, template)?, self.sp);
                self.stack[place] = term;
                Some(normaliser.into())
            }
        };
        // In a rule this is a step, or recursion through conditions would cost nothing.
        self.meter.fuel -= i64::from(scope.in_rules.is_none());
        let outcome = function.map_or(Ok(self.stack[self.sp]), |function| self.call(scope.rules, function));
        outcome.map_err(scope.in_rules.unwrap_or(&|error| error))
    }
}

/// The `Count` that belongs to the `Limit` at `start`.
fn end_of_limit(literals: &[Literal], start: usize) -> usize {
    let mut depth = 0;
    let is_end = |literal: &Literal| {
        depth += i32::from(matches!(literal, Literal::Limit(_))) - i32::from(matches!(literal, Literal::Count));
        depth == 0
    };
    start + literals[start..].iter().position(is_end).expect("a limit has its end")
}
