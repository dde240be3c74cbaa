//! Calling a predicate: choosing among its clauses, and unifying a clause's head with the goal.

use super::direct::{Cells, Direct};
use super::procedure::{Callee, Primitive, Progress};
use super::selection::Selection;
use super::strategy::Combinator;
use super::{Alternative, Backtracker, CALLED, Continuation, Next, Task};
use crate::error::{Error, Result};
use crate::matching::{Frame, Value};
use crate::rewrite::Rewriter;
use crate::rules::RuleBase;
use crate::runtime::Predicate;
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId};

impl<'a> Backtracker<'a> {
    #[inline(always)]
    pub(super) fn call(&mut self, rewriter: &mut Rewriter, goal: TermId, continuation: Continuation) -> Result<Next> {
        let (rules, goal) = (self.rules, rewriter.bindings.follow(&rewriter.heap, goal));
        let mut goal = if rewriter.has_unknown_shapes() { rewriter.settled_goal(rules, goal)? } else { goal };
        let clauses = match rules.procedures.predicate(&rewriter.heap, goal) {
            Some(Callee::Clauses(clauses)) => clauses,
            Some(Callee::Variadic(clauses)) => {
                goal = rewriter.heap.young(Header::new(Symbol::NIL, 1), &[goal])?;
                clauses
            }
            Some(&Callee::Primitive(primitive)) => {
                rewriter.bindings.protect(self.protected().bindings);
                return match rewriter.holds(primitive, goal)? {
                    false => Ok(Next::Fail),
                    true if rewriter.bindings.has_agenda() => self.wake(rewriter, continuation),
                    true => Ok(Next::Return(TermId::NONE, continuation)),
                };
            }
            Some(Callee::Call) => return Ok(Next::Call(extended(rewriter, goal)?, continuation)),
            None => return Err(rules.procedures.unknown_predicate(&rewriter.heap, goal)),
        };
        let activation = self.activate(rewriter, Task::Combinator(Combinator::Id), continuation, [goal, TermId::NONE]);
        self.poll(rewriter)?;
        let goal = self.cell(rewriter, activation, CALLED);
        let selection = clauses.select(rules, rewriter, goal)?;
        Ok(if selection.len() == 0 { Next::Fail } else { self.try_clauses(rewriter, activation, selection) })
    }

    /// Goes on once the constraints that a unification has posted or woken are solved.
    #[cold]
    pub(super) fn wake(&self, rewriter: &mut Rewriter, continuation: Continuation) -> Result<Next> {
        rewriter.bindings.protect(self.protected().bindings);
        Ok(match (self.rules.procedures.propagate)(rewriter)? {
            Progress::Failed => Next::Fail,
            Progress::Done => Next::Return(TermId::NONE, continuation),
            Progress::Goal(goal) => Next::Call(goal, continuation),
        })
    }

    #[inline(always)]
    pub(super) fn try_clauses(&mut self, rewriter: &Rewriter, activation: u32, mut selection: Selection<'a>) -> Next {
        let number = selection.take();
        if selection.len() > 0 {
            self.offer(rewriter, activation, Alternative::Clauses(selection));
        }
        Next::Enter(activation, number)
    }

    #[inline(never)]
    pub(super) fn unify_head(
        &self,
        rewriter: &mut Rewriter,
        frame: Frame,
        head: &[Direct],
        goal: TermId,
    ) -> Result<bool> {
        rewriter.bindings.protect(self.protected().bindings);
        unify_arguments(rewriter, Cells { frame, protected: 0 }, head, goal)
    }

    #[inline(never)]
    pub(super) fn unfold(&self, rewriter: &mut Rewriter, frame: Frame, pattern: &Direct, term: TermId) -> Result<bool> {
        rewriter.bindings.protect(self.protected().bindings);
        unify_pattern(rewriter, self.cells(frame), pattern, term)
    }

    pub(super) fn unify(&self, rewriter: &mut Rewriter, a: TermId, b: TermId) -> Result<bool> {
        rewriter.bindings.protect(self.protected().bindings);
        rewriter.unify(a, b)
    }
}

impl Rewriter {
    #[inline(never)]
    fn holds(&mut self, primitive: Primitive, goal: TermId) -> Result<bool> {
        let args: smallvec::SmallVec<[_; 4]> =
            self.heap.args(goal).iter().map(|&arg| self.bindings.follow(&self.heap, arg)).collect();
        let (predicate, expected) = match primitive {
            Primitive::BuiltIn(function) => return function(self, &args),
            Primitive::Test(predicate, expected) => (predicate, expected),
        };
        let mut operands = [args[0], args[args.len() - 1]];
        if predicate.tests_head() {
            self.check_shape(args[0])?;
        }
        for operand in operands.iter_mut().filter(|_| !predicate.tests_head()) {
            *operand =
                if let Predicate::Numeric(_) = predicate { self.ground(*operand)? } else { self.resolved(*operand)? };
        }
        Ok(predicate.holds(&mut self.heap, &self.budget, operands)? == expected)
    }

    /// The goal with its name and its number of arguments, and those of its arguments where they are known by now.
    #[inline(never)]
    fn settled_goal(&mut self, rules: &RuleBase, goal: TermId) -> Result<TermId> {
        let is_unsettled = |&arg: &TermId| self.is_unsettled(self.bindings.follow(&self.heap, arg));
        if !self.is_unsettled(goal) && !self.heap.args(goal).iter().any(is_unsettled) {
            return Ok(goal);
        }
        let goal = self.resolved(goal)?;
        match rules.procedures.predicate(&self.heap, goal) {
            Some(Callee::Variadic(_)) => Ok(goal),
            _ => self.check_shape(goal).map(|()| goal),
        }
    }
}

/// The goal that `call(G, …)` stands for.
fn extended(rewriter: &mut Rewriter, call: TermId) -> Result<TermId> {
    let Rewriter { heap, bindings, .. } = rewriter;
    let (goal, more) = (bindings.follow(heap, heap.args(call)[0]), &heap.args(call)[1..]);
    if more.is_empty() || heap.header(goal).is_leaf() {
        return if more.is_empty() {
            Ok(goal)
        } else {
            Err(Error::eval(format!("{} cannot be called", describe(heap, goal))))
        };
    }
    let args = [heap.args(goal), more].concat();
    heap.canonical(heap.header(goal).symbol(), &args)
}

fn unify_arguments(rewriter: &mut Rewriter, cells: Cells, patterns: &[Direct], term: TermId) -> Result<bool> {
    for (word, pattern) in (term.index() + rewriter.heap.header(term).first_argument()..).zip(patterns) {
        if !unify_pattern(rewriter, cells, pattern, rewriter.heap.words()[word])? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A part of the pattern is built only if a variable is to be bound to it.
#[inline(always)]
fn unify_pattern(rewriter: &mut Rewriter, cells: Cells, pattern: &Direct, term: TermId) -> Result<bool> {
    let term = rewriter.bindings.follow(&rewriter.heap, term);
    match *pattern {
        Direct::Any => Ok(true),
        Direct::Variable(cell) if rewriter.matcher.value(cells.frame, cell) == Value::Unbound => {
            Ok(rewriter.bind(cells, cell, Value::Term(term)))
        }
        Direct::Node(header, ref args)
            if rewriter.heap.header(term) != Header::LOGIC && !rewriter.is_unsettled(term) =>
        {
            Ok(rewriter.heap.header(term) == header
                && rewriter.heap.args(term).len() == args.len()
                && unify_arguments(rewriter, cells, args, term)?)
        }
        _ => instance(rewriter, cells.frame, pattern).and_then(|instance| rewriter.unify(term, instance)),
    }
}

fn instance(rewriter: &mut Rewriter, frame: Frame, pattern: &Direct) -> Result<TermId> {
    match *pattern {
        Direct::Any => rewriter.bindings.fresh(&mut rewriter.heap),
        Direct::Variable(cell) => rewriter.logic_value(frame, cell),
        Direct::Ground(term) => Ok(term),
        Direct::Node(header, ref args) => {
            let start = rewriter.sp;
            rewriter.reserve_stack(args.len())?;
            for arg in args {
                let (term, place) = (instance(rewriter, frame, arg)?, rewriter.sp);
                (rewriter.stack[place], rewriter.sp) = (term, place + 1);
            }
            rewriter.sp = start;
            rewriter.heap.young(header, &rewriter.stack[start..start + args.len()])
        }
        Direct::Variadic(_) => unreachable!("a logic clause's head is first-order"),
    }
}
