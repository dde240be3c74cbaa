//! Running the literals of a clause.

use super::clause::{Literal, Piece, Slot, Source};
use super::{Alternative, Backtracker, CALLED, CALLER, Continuation, INPUT, Next, Purpose, Scope, Task};
use crate::error::{Error, Result};
use crate::matching::{Outcome, Pattern, Search, Surroundings, Value};
use crate::rewrite::Rewriter;
use crate::rules::{Label, Normaliser, Order};
use crate::runtime::Runtime;
use crate::solver::Solver;
use crate::syntax::describe;
use crate::term::{Nodes, Symbol, TermId};

impl<'a> Backtracker<'a> {
    /// Runs a clause from a literal on, until it calls, fails or ends.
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
        while let Some(literal) = scope.clause.literals.get(at) {
            at += 1;
            let holds = match *literal {
                Literal::Direct(ref source, ref pattern) => {
                    let subject = self.subject(rewriter, scope, source, result)?;
                    rewriter.matches_sequence(self.cells(scope.frame), pattern, subject)?
                }
                Literal::Assign(cell) => rewriter.bind(self.cells(scope.frame), cell, Value::Term(result)),
                Literal::Search { ref source, ref pattern, ref known } => {
                    let subject = self.subject(rewriter, scope, source, result)?;
                    self.start_search(rewriter, scope, (subject, pattern, known), at)?
                }
                Literal::Test { predicate, ref operands, expected, site } => {
                    let operands = self.sources(rewriter, scope, operands)?;
                    predicate
                        .holds(&mut rewriter.runtime.heap, &rewriter.runtime.budget, operands)
                        .map_err(|error| error.at(site))?
                        == expected
                }
                Literal::Apply { ref strategy, ref input, site, demand } => {
                    let terms = [rewriter.instance(scope, strategy)?, rewriter.input(scope, input)?];
                    self.note_call(rewriter, activation, site);
                    let continuation = if demand.is_tail && activation != self.first && rewriter.tracer.is_none() {
                        self.leave(rewriter, activation)
                    } else {
                        Continuation::to(activation, at)
                    };
                    return Ok(Next::Apply(terms, continuation.and(demand.is_single, demand.wants_one)));
                }
                Literal::Call { ref goal, site, is_last } => {
                    let goal = rewriter.goal(scope, goal)?;
                    self.note_call(rewriter, activation, site);
                    let is_tail = is_last && activation != self.first;
                    return Ok(Next::Call(
                        goal,
                        if is_tail { self.leave(rewriter, activation) } else { Continuation::to(activation, at) },
                    ));
                }
                Literal::Unify(_) | Literal::Unfold(..) => {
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
                Literal::Jump(target) => {
                    at = target;
                    true
                }
                _ => self.control(rewriter, activation, scope, literal)?,
            };
            if !holds {
                return Ok(Next::Fail);
            }
        }
        if activation == self.first {
            return Ok(Next::Answer(TermId::NONE));
        }
        let mut result = TermId::NONE;
        if scope.rule.strategy != TermId::NONE {
            // Unwinding a deep recursion builds without making a call.
            self.poll(rewriter)?;
            result = rewriter.instance(scope, &scope.clause.right)?;
            rewriter.runtime.meter.fuel -= 1;
            if rewriter.tracer.is_some() {
                self.trace(rewriter, scope, result)?;
            }
        }
        Ok(Next::Return(result, self.leave(rewriter, activation)))
    }

    /// The position is in the variables of the library's traversals, up to the nearest rule of the program's own.
    #[cold]
    fn trace(&self, rewriter: &mut Rewriter, scope: &Scope<'a>, result: TermId) -> Result<()> {
        let (mut backwards, mut depth) = (Vec::new(), 0);
        let parent = |&activation: &u32| {
            Some(self.activations[activation as usize].parent.activation).filter(|&parent| parent != CALLER)
        };
        for caller in std::iter::successors(parent(&self.current), parent).take(10_000) {
            let Task::Clause(rule, _) = self.activations[caller as usize].task else { continue };
            // A goal or a definition is no condition.
            depth += usize::from(!rule.origin.is_library() && rule.strategy != TermId::NONE && !rule.is_definition);
            for named in rule.names.iter().filter(|_| depth == 0 && rule.origin.is_library()) {
                match (named.text.as_str(), rewriter.matcher.value(self.scope_of(caller).frame, named.variable.number))
                {
                    ("s_Before", Value::Run(run)) => backwards.push(run.len()),
                    ("c_C", Value::Run(path)) => backwards.extend(
                        (0..path.len())
                            .rev()
                            .map(|at| rewriter.matcher.item(&rewriter.runtime.heap, path, at).index as usize),
                    ),
                    _ => {}
                }
            }
        }
        backwards.reverse();
        rewriter.trace(scope, [self.cell(rewriter, self.current, INPUT), result], (&backwards, depth))
    }

    /// A call is a step, or recursion would cost nothing.
    #[inline(always)]
    fn note_call(&mut self, rewriter: &mut Rewriter, activation: u32, site: usize) {
        rewriter.runtime.meter.fuel -= i64::from(activation != 0 || !matches!(self.purpose, Purpose::Goal(_)));
        if site != Error::NOWHERE {
            self.site = (site, activation);
        }
    }

    /// The literals that work on choices.
    #[inline(never)]
    fn control(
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
            Literal::Try(target) => self.offer(rewriter, activation, Alternative::Literal(target)),
            Literal::Fail => return Ok(false),
            Literal::Mark(slot) => set(rewriter, slot, self.choices.len()),
            Literal::CutTo(slot) => self.choices.truncate(get(rewriter, slot)),
            Literal::Spend(slot) => self.spend(get(rewriter, slot)),
            Literal::Limit { ref most, slot, site } => {
                let most = rewriter.instance(scope, most)?;
                let Some(most @ 0..) = rewriter.runtime.heap.as_integer(most) else {
                    return Err(Error::eval(format!(
                        "`limit` needs a count of answers, but found {}",
                        describe(&rewriter.runtime.heap, most)
                    ))
                    .at(site));
                };
                set(rewriter, slot, self.choices.len());
                self.offer(rewriter, activation, Alternative::Limit(most as u64));
                return Ok(most > 0);
            }
            Literal::Count(slot) => match &mut self.choices[get(rewriter, slot)].alternative {
                Alternative::Limit(left @ 2..) => *left -= 1,
                _ => self.choices.truncate(get(rewriter, slot)),
            },
            Literal::Gather(slot) => set(rewriter, slot, rewriter.runtime.bindings.solutions.len()),
            Literal::Collect(ref template) => {
                let solution =
                    rewriter.instance(scope, template).and_then(|solution| Solver::of(rewriter).packed(solution))?;
                rewriter.runtime.bindings.solutions.push(solution);
                return Ok(false);
            }
            Literal::Gathered(slot, list) => {
                let solutions = rewriter.runtime.bindings.solutions.split_off(get(rewriter, slot));
                let mut cell = rewriter.runtime.heap.constant(Symbol::NIL)?;
                for solution in solutions.into_iter().rev() {
                    let solution = Solver::of(rewriter).unpacked(solution)?;
                    cell = rewriter.runtime.heap.apply(Symbol::CONS, &[solution, cell])?;
                }
                rewriter.matcher.set(scope.frame, list.number, Value::Term(cell));
            }
            _ => unreachable!("the loop takes the others"),
        }
        Ok(true)
    }

    #[inline(never)]
    fn unify_literal(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, literal: &Literal) -> Result<bool> {
        match literal {
            Literal::Unfold(source, pattern) => {
                let term = self.source(rewriter, scope, source)?;
                self.unfold(rewriter, scope.frame, pattern, term)
            }
            Literal::Unify(sides) => self.unify_sides(rewriter, scope, sides),
            _ => unreachable!("the loop takes the others"),
        }
    }

    /// A variable that has no value yet takes the other side as it is, and needs no logic variable.
    fn unify_sides(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, sides: &[Source; 2]) -> Result<bool> {
        let free = |side: &Source| match side {
            Source::Term(pieces) if let [Piece::Logic(variable)] = pieces[..] => {
                Some(variable.number).filter(|&number| rewriter.matcher.value(scope.frame, number) == Value::Unbound)
            }
            _ => None,
        };
        let [first, second] = if free(&sides[0]).is_some() { [&sides[1], &sides[0]] } else { [&sides[0], &sides[1]] };
        let lone = free(second);
        let value = self.source(rewriter, scope, first)?;
        if let Some(number) = lone.filter(|&number| rewriter.matcher.value(scope.frame, number) == Value::Unbound) {
            rewriter.matcher.set(scope.frame, number, Value::Term(value));
            return Ok(true);
        }
        let other = self.source(rewriter, scope, second)?;
        self.unify(rewriter, value, other)
    }

    #[inline(never)]
    fn start_search(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        (subject, pattern, known): (TermId, &Pattern, &[u32]),
        at: usize,
    ) -> Result<bool> {
        let Some(subject) = rewriter.matcher.subject_for(&mut rewriter.runtime.heap, pattern, subject)? else {
            return Ok(false);
        };
        known
            .iter()
            .try_for_each(|&cell| rewriter.matcher.intern_value(&mut rewriter.runtime.heap, scope.frame, cell))?;
        let is_first_enough = matches!(self.purpose, Purpose::Step) && self.current == self.first;
        let search =
            rewriter.matcher.open(pattern, scope.frame, subject, !(is_first_enough && scope.clause.only_tests));
        self.search(rewriter, search, pattern, at)
    }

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

    #[inline(always)]
    fn search(&mut self, rewriter: &mut Rewriter, mut search: Search, pattern: &Pattern, at: usize) -> Result<bool> {
        let is_found = loop {
            let Rewriter { runtime: Runtime { heap, budget, meter, collector, .. }, matcher, .. } = rewriter;
            let surroundings = Surroundings { heap, young_limit: collector.young_limit, budget, steps: meter.steps() };
            let (outcome, steps) = (matcher.next(&mut search, pattern, surroundings)?, search.take_steps());
            meter.charge(steps);
            meter.spend(steps as usize * 32);
            match outcome {
                Outcome::Paused if matcher.has_more(&search) => rewriter.safepoint(0)?,
                outcome => break outcome == Outcome::Found,
            }
        };
        if is_found && rewriter.matcher.has_more(&search) {
            self.offer(rewriter, self.current, Alternative::Matcher(search, at));
        }
        Ok(is_found)
    }

    #[inline(always)]
    fn sources(
        &mut self,
        rewriter: &mut Rewriter,
        scope: &Scope<'a>,
        [first, second]: &[Source; 2],
    ) -> Result<[TermId; 2]> {
        if let (Source::Term(first), Source::Term(second)) = (first, second) {
            return Ok([rewriter.instance(scope, first)?, rewriter.instance(scope, second)?]);
        }
        let place = rewriter.runtime.sp;
        rewriter.runtime.stack[place] = self.source(rewriter, scope, first)?;
        rewriter.runtime.sp += 1;
        let second = self.source(rewriter, scope, second)?;
        rewriter.runtime.sp = place;
        Ok([rewriter.runtime.stack[place], second])
    }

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
            Source::Cell(cell) if let Value::Term(term) = rewriter.matcher.value(scope.own, cell) => Ok(term),
            _ => self.source(rewriter, scope, source),
        }
    }

    fn source(&mut self, rewriter: &mut Rewriter, scope: &Scope<'a>, source: &Source) -> Result<TermId> {
        match source {
            Source::Term(template) => rewriter.instance(scope, template),
            Source::NormalForm(template, normaliser) => self.normal_form(rewriter, self.current, template, *normaliser),
            Source::Cell(_) | Source::Result => unreachable!("only a match takes these"),
        }
    }

    #[inline(never)]
    fn normal_form(
        &mut self,
        rewriter: &mut Rewriter,
        activation: u32,
        template: &[Piece],
        given: Option<Normaliser>,
    ) -> Result<TermId> {
        let (rules, scope) = (self.rules, &self.scope_of(activation));
        let label = if scope.rule.strategy == TermId::NONE { Some(Label::MAIN) } else { scope.rule.label };
        let own = label.map(|label| Normaliser { label, order: self.order });
        self.note_call(rewriter, activation, Error::NOWHERE);
        let has_normal_values =
            activation == self.first && matches!(self.purpose, Purpose::Step) && self.order == Order::Innermost;
        let outcome = match given.or(own) {
            Some(normaliser) if Some(normaliser) == own && has_normal_values => {
                match rewriter.instantiate(scope, template, Some(normaliser))? {
                    (term, true) => rewriter.finish(rules, normaliser, term),
                    (term, false) => Ok(term),
                }
            }
            Some(normaliser) => {
                rewriter.instance(scope, template).map(|term| rewriter.normal_form(rules, normaliser, term))?
            }
            None => {
                let terms = [self.cell(rewriter, activation, CALLED), rewriter.instance(scope, template)?];
                rewriter.normalise_stepwise(rules, self.order, terms)
            }
        };
        outcome.map_err(|error| self.in_rules(error))
    }
}
