//! The interpreter for a clause's instructions, which are called [`Literal`]s. `clause.rs` describes them, and defines
//! *template* and *site*. The *run* is the whole execution of this backtracker, and a *slot* is a cell that holds a
//! count.

use super::clause::{CallPosition, Literal, Piece, SequenceUnification, Slot, Source};
use super::{Alternative, Backtracker, CALLED, CallSite, Continuation, Next, Purpose, Scope};
use crate::error::{Error, Result};
use crate::matching::{Outcome, Pattern, Search, Value};
use crate::rewrite::{Event, Rewriter};
use crate::rules::{Duplicates, Head, Label, Normaliser, Normality, Order, Subproof};
use crate::solver::Solver;
use crate::syntax::describe;
use crate::term::{Nodes, Symbol, TermId};

impl<'a> Backtracker<'a> {
    /// Runs a clause from literal `at` until it makes a call, fails or ends. `result` is the result of the preceding
    /// call, if there was one.
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        mut at: usize,
        result: TermId,
    ) -> Result<Next> {
        self.current = activation;
        let scope = &self.scope_of(activation);
        self.report(rewriter, Event::Resume, scope.rule);
        while let Some(literal) = scope.clause.literals.get(at) {
            at += 1;
            let holds = match *literal {
                Literal::Direct(ref source, ref pattern) => {
                    let subject = self.subject(rewriter, scope, source, result)?;
                    self.cells(scope.frame).matches_sequence(rewriter, pattern, subject)?
                }
                Literal::Assign(cell) => self.cells(scope.frame).bind(rewriter, cell, Value::Term(result)),
                Literal::Search { ref source, ref pattern, ref known } => {
                    let subject = self.subject(rewriter, scope, source, result)?;
                    self.start_search(rewriter, scope, subject, pattern, known, at)?
                }
                Literal::Test { predicate, ref operands, expected, site } => {
                    let operands = self.evaluate_operands(rewriter, scope, operands)?;
                    predicate
                        .holds(&mut rewriter.runtime.heap, &rewriter.runtime.budget, operands)
                        .map_err(|error| error.at(site))?
                        == expected
                }
                Literal::Apply { ref strategy, ref input, site, demand, position } => {
                    let terms = [scope.instance(rewriter, strategy)?, scope.input(rewriter, input)?];
                    self.note_call(rewriter, activation, site);
                    // The trace needs the rule's result to show its step, so tail calls are off while tracing.
                    let position = if self.plans.observation.is_traced { CallPosition::Inner } else { position };
                    let continuation = self.after_call(rewriter, scope, at, position);
                    return Ok(Next::Apply(terms, continuation.and(demand)));
                }
                Literal::Call { ref goal, site, position } => {
                    let goal = scope.goal(rewriter, goal)?;
                    self.note_call(rewriter, activation, site);
                    return Ok(Next::Call(goal, self.after_call(rewriter, scope, at, position)));
                }
                Literal::Unify(_) | Literal::UnifyPattern(..) | Literal::UnifySequence(_) => {
                    let holds = self.poll(rewriter).and_then(|()| self.unify_literal(rewriter, scope, literal))?;
                    if holds && rewriter.runtime.bindings.has_agenda() {
                        return Ok(Next::Propagate(Continuation::to(activation, at)));
                    }
                    holds
                }
                Literal::Cut => {
                    self.has_cut |= activation == self.first;
                    self.choices.truncate(self.activations[activation as usize].barrier as usize);
                    true
                }
                Literal::UnlessGround(ref test, otherwise) => {
                    at = if self.is_ground(rewriter, scope, test)? { at } else { otherwise };
                    true
                }
                Literal::Jump(target) => {
                    at = target;
                    true
                }
                _ => self.run_control(rewriter, activation, scope, literal)?,
            };
            if !holds {
                return Ok(Next::Fail);
            }
        }
        // The code that started the run reads the variables itself, so no result is built.
        if activation == self.first {
            return Ok(Next::Answer(TermId::NONE));
        }
        self.report(rewriter, Event::Apply, scope.rule);
        let mut result = TermId::NONE;
        if !scope.rule.is_clause() {
            // Returning from a deep recursion builds terms without making any call, so it needs a safepoint of its own.
            self.poll(rewriter)?;
            result = scope.instance(rewriter, &scope.clause.right)?;
            rewriter.runtime.meter.fuel -= 1;
            if self.plans.observation.is_traced {
                self.trace(rewriter, scope.rule, result)?;
            }
        }
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }

    /// The continuation for a call that the running clause makes. An inner call returns to literal `at`. A tail call
    /// ends the activation, and returns to the clause's own caller. The clause that the run was started on makes no
    /// tail calls, because its variables hold the answer.
    #[inline(always)]
    fn after_call(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        at: usize,
        position: CallPosition,
    ) -> Continuation {
        if position == CallPosition::Inner || self.current == self.first {
            return Continuation::to(self.current, at);
        }
        self.report(rewriter, Event::Apply, scope.rule);
        self.leave(rewriter, self.current)
    }

    /// Records a call's source offset for errors, and charges one unit of fuel so that recursion is bounded by the
    /// budget. The calls written in a query itself cost no fuel.
    #[inline(always)]
    fn note_call(&mut self, rewriter: &mut Rewriter, activation: u32, site: usize) {
        rewriter.runtime.meter.fuel -= i64::from(activation != 0 || !matches!(self.purpose, Purpose::Goal(_)));
        if site != Error::NOWHERE {
            self.site = CallSite { offset: site, activation };
        }
    }

    /// Runs a control literal: a branch, a cut to a mark, or part of `limit`, `findall` or `catch`. Returns whether it
    /// succeeds.
    #[inline(never)]
    fn run_control(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        scope: &Scope<'a>,
        literal: &Literal,
    ) -> Result<bool> {
        let get = |rewriter: &Rewriter, Slot(cell)| match rewriter.matcher.value(scope.frame, cell) {
            Value::Number(number) => number as usize,
            _ => unreachable!("the slot was marked"),
        };
        let set = |rewriter: &mut Rewriter, Slot(cell), number: usize| {
            rewriter.matcher.set(scope.frame, cell, Value::Number(number as u64))
        };
        match *literal {
            Literal::Try(target) => self.push_choice(rewriter, activation, Alternative::Literal(target)),
            Literal::Fail => return Ok(false),
            Literal::Mark(slot) => set(rewriter, slot, self.choices.len()),
            Literal::CutTo(slot) => self.choices.truncate(get(rewriter, slot)),
            Literal::SoftCut(slot) => self.soft_cut(get(rewriter, slot)),
            Literal::Limit { ref most, slot, site } => {
                let most = scope.instance(rewriter, most)?;
                let Some(most @ 0..) = rewriter.runtime.heap.as_integer(most) else {
                    return Err(Error::eval(format!(
                        "`limit` needs a count of answers, but found {}",
                        describe(&rewriter.runtime.heap, most)
                    ))
                    .at(site));
                };
                set(rewriter, slot, self.choices.len());
                // The count is kept in a choice point, because backtracking into the conjunction would reset a cell.
                self.push_choice(rewriter, activation, Alternative::Limit(most as u64));
                return Ok(most > 0);
            }
            // At the last answer allowed, cut away the limit's choice point and those of its conjunction.
            Literal::Count(slot) => match &mut self.choices[get(rewriter, slot)].alternative {
                Alternative::Limit(left @ 2..) => *left -= 1,
                _ => self.choices.truncate(get(rewriter, slot)),
            },
            Literal::Gather(slot) => set(rewriter, slot, rewriter.runtime.bindings.solutions.len()),
            Literal::Collect(ref template) => {
                let solution =
                    scope.instance(rewriter, template).and_then(|solution| Solver::of(rewriter).packed(solution))?;
                rewriter.runtime.bindings.solutions.push(solution);
                return Ok(false);
            }
            Literal::Gathered(slot, list) => {
                let solutions = rewriter.runtime.bindings.solutions.split_off(get(rewriter, slot));
                let mut tail = rewriter.runtime.heap.constant(Symbol::NIL)?;
                for solution in solutions.into_iter().rev() {
                    let solution = Solver::of(rewriter).unpacked(solution)?;
                    tail = rewriter.runtime.heap.apply(Symbol::CONS, &[solution, tail])?;
                }
                rewriter.matcher.set(scope.frame, list.number, Value::Term(tail));
            }
            Literal::Catch(slot, address) => self.enter_catch(rewriter, activation, slot, address),
            Literal::Uncatch(slot) => self.leave_catch(rewriter, activation, slot),
            Literal::Caught(variable) => {
                let ball = self.ball(rewriter)?;
                rewriter.matcher.set(scope.frame, variable.number, Value::Term(ball));
            }
            Literal::Rethrow => return Err(self.caught().clone()),
            _ => unreachable!("the loop takes the others"),
        }
        Ok(true)
    }

    /// Runs one of the three literals that unify, and returns whether it succeeds. It may leave constraints on the
    /// agenda.
    #[inline(never)]
    fn unify_literal(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, literal: &Literal) -> Result<bool> {
        match literal {
            Literal::UnifyPattern(source, pattern) => {
                let term = self.source(rewriter, scope, source)?;
                self.unify_with_pattern(rewriter, scope.frame, pattern, term)
            }
            Literal::UnifySequence(unification) => {
                let SequenceUnification { term, pattern, sequence_variables, sides } = &**unification;
                // Match the pattern directly if its sequence variables are unbound and the term is ground.
                if sequence_variables
                    .iter()
                    .all(|&number| rewriter.matcher.value(scope.frame, number) == Value::Unbound)
                {
                    let term = self.source(rewriter, scope, term)?;
                    let term = Solver::of(rewriter).resolved(term)?;
                    if !Solver::of(rewriter).may_be_open(term) {
                        return self.unify_with_ground(rewriter, scope.frame, pattern, term);
                    }
                }
                self.unify_sides(rewriter, scope, sides)
            }
            Literal::Unify(sides) => self.unify_sides(rewriter, scope, sides),
            _ => unreachable!("the loop takes the others"),
        }
    }

    /// Unifies two sides. If a side is just an unbound variable, that variable's cell is set to the other side, and no
    /// logic variable is made.
    fn unify_sides(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, sides: &[Source; 2]) -> Result<bool> {
        let unbound_cell = |side: &Source| match side {
            Source::Term(pieces) if let [Piece::Logic(variable)] = pieces[..] => {
                Some(variable.number).filter(|&number| rewriter.matcher.value(scope.frame, number) == Value::Unbound)
            }
            _ => None,
        };
        let [first, second] =
            if unbound_cell(&sides[0]).is_some() { [&sides[1], &sides[0]] } else { [&sides[0], &sides[1]] };
        let target_cell = unbound_cell(second);
        let value = self.source(rewriter, scope, first)?;
        // Test again: building the other side binds the variable if it occurs there, as in `X = f(X)`.
        if let Some(number) =
            target_cell.filter(|&number| rewriter.matcher.value(scope.frame, number) == Value::Unbound)
        {
            rewriter.matcher.set(scope.frame, number, Value::Term(value));
            return Ok(true);
        }
        let other = self.source(rewriter, scope, second)?;
        self.unify(rewriter, value, other)
    }

    /// Looks for the first match of a `Literal::Search`, and returns whether there is one. `at` is the index of the
    /// next literal.
    #[inline(never)]
    fn start_search(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        subject: TermId,
        pattern: &Pattern,
        known: &[u32],
        at: usize,
    ) -> Result<bool> {
        let Some(subject) = rewriter.matcher.subject_for(&mut rewriter.runtime.heap, pattern, subject)? else {
            return Ok(false);
        };
        known
            .iter()
            .try_for_each(|&cell| rewriter.matcher.intern_value(&mut rewriter.runtime.heap, scope.frame, cell))?;
        // A normaliser's step takes only the first match whose conditions hold. If the conditions are cheap tests,
        // repeating them for a duplicate match costs less than filtering out duplicates.
        let is_first_enough = matches!(self.purpose, Purpose::Step(_)) && self.current == self.first;
        let duplicates =
            if is_first_enough && scope.clause.only_tests { Duplicates::Allowed } else { Duplicates::Filtered };
        let search = rewriter.matcher.open(pattern, scope.frame, subject, duplicates);
        self.search(rewriter, search, pattern, at)
    }

    /// Looks for a search's next match on backtracking, and returns whether there is one.
    #[inline(never)]
    pub(super) fn retry_search(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        search: Search,
        at: usize,
    ) -> Result<bool> {
        let Literal::Search { pattern, .. } = &self.scope_of(activation).clause.literals[at - 1] else {
            unreachable!("the choice is of a search")
        };
        self.search(rewriter, search, pattern, at)
    }

    /// Runs a search to its next match, and returns whether there is one. If there may be more, it leaves a choice
    /// point that resumes at literal `at`.
    #[inline(always)]
    fn search(&mut self, rewriter: &mut Rewriter, mut search: Search, pattern: &Pattern, at: usize) -> Result<bool> {
        let is_found = loop {
            match rewriter.matcher.advance(&mut rewriter.runtime, &mut search, pattern)? {
                Outcome::Paused => rewriter.safepoint(0)?,
                outcome => break outcome == Outcome::Found,
            }
        };
        if is_found && rewriter.matcher.has_more(&search) {
            self.push_choice(rewriter, self.current, Alternative::Matcher(search, at));
        }
        Ok(is_found)
    }

    /// Evaluates two operands. Normalising the second may collect garbage, so the first is kept on the runtime's stack,
    /// where the collector finds it.
    #[inline(always)]
    fn evaluate_operands(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        [first, second]: &[Source; 2],
    ) -> Result<[TermId; 2]> {
        if let (Source::Term(first), Source::Term(second)) = (first, second) {
            return Ok([scope.instance(rewriter, first)?, scope.instance(rewriter, second)?]);
        }
        let place = rewriter.runtime.sp;
        rewriter.runtime.stack[place] = self.source(rewriter, scope, first)?;
        rewriter.runtime.sp += 1;
        let second = self.source(rewriter, scope, second)?;
        rewriter.runtime.sp = place;
        Ok([rewriter.runtime.stack[place], second])
    }

    /// The term that a pattern is matched against. `result` is the result of the preceding call.
    #[inline(always)]
    fn subject(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        source: &Source,
        result: TermId,
    ) -> Result<TermId> {
        match *source {
            Source::Result => Ok(result),
            Source::Cell(cell) if let Value::Term(term) = rewriter.matcher.value(scope.call, cell) => Ok(term),
            _ => self.source(rewriter, scope, source),
        }
    }

    /// Builds the term for a source that is a template, and normalises it if the source asks for that.
    fn source(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, source: &Source) -> Result<TermId> {
        match source {
            Source::Term(template) => scope.instance(rewriter, template),
            Source::NormalForm(template, normaliser) => self.normal_form(rewriter, self.current, template, *normaliser),
            Source::Cell(_) | Source::Result => unreachable!("only a match takes these"),
        }
    }

    /// Normalises a template's instance with the `explicit` normaliser. If that is `None`, the running rule's own
    /// strategy is used.
    #[inline(never)]
    fn normal_form(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        template: &[Piece],
        explicit: Option<Normaliser>,
    ) -> Result<TermId> {
        let (plans, scope) = (self.plans, &self.scope_of(activation));
        let label = if scope.rule.is_clause() { Some(Label::MAIN) } else { scope.rule.label };
        let default = label.map(|label| Normaliser { label, order: self.order });
        self.note_call(rewriter, activation, Error::NOWHERE);
        let term = scope.instance(rewriter, template)?;
        let normalise = |rewriter: &mut Rewriter| match (explicit.or(default), self.purpose) {
            // Within a step of this same normaliser, some variables are known to hold normal forms already, so their
            // values are not normalised again.
            (Some(normaliser @ Normaliser { label, order: Order::Innermost }), Purpose::Step(subproof))
                if Some(normaliser) == default && activation == self.first =>
            {
                let normal = normal_values(rewriter, scope, subproof, template)?;
                rewriter.normal_form_above(plans, label, term, normal)
            }
            (Some(normaliser), _) => rewriter.normal_form(plans, normaliser, term),
            // The rule has no fixed label, so normalise with the strategy term in its `CALLED` cell.
            (None, _) => rewriter.normal_form_by(plans, self.order, [self.cell(rewriter, activation, CALLED), term]),
        };
        let result = self.traced_within(rewriter, activation, |rewriter| self.in_plans(rewriter, normalise));
        self.report(rewriter, Event::Resume, scope.rule);
        result
    }
}

/// Builds `[](value…)` from the values of those variables of the template that are known to be in normal form under
/// `innermost`. The normaliser can skip these subterms.
fn normal_values(
    rewriter: &mut Rewriter,
    scope: &Scope<'_>,
    subproof: &Subproof,
    template: &[Piece],
) -> Result<TermId> {
    let is_normal = |variable| {
        subproof.normality.iter().any(|&(term, normality)| {
            normality == Normality::Whole && scope.rules.image.variable(term) == Some(variable)
        })
    };
    let values = template.iter().filter_map(|piece| match *piece {
        Piece::Splice(variable) if is_normal(variable) => Some(Piece::Splice(variable)),
        _ => None,
    });
    let pieces = [Piece::Open].into_iter().chain(values).chain([Piece::Apply(Head::Symbol(Symbol::NIL))]);
    scope.instance(rewriter, &pieces.collect::<smallvec::SmallVec<[_; 8]>>())
}
