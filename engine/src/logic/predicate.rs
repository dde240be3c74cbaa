//! Calling a predicate: choosing among its clauses, and unifying a clause's head with the goal.

use super::direct::{ByUnification, Cells, Direct};
use super::{Alternative, Backtracker, CALLED, Continuation, Next, Task};
use crate::error::{Error, Result};
use crate::matching::{Frame, Value};
use crate::net::{ClauseIndex, Selection};
use crate::rewrite::Rewriter;
use crate::rules::{Callee, Combinator, Procedure, RuleBase};
use crate::runtime::{Predicate, Reads, Runtime, unbound};
use crate::solver::Solver;
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId};

impl<'a> Backtracker<'a> {
    /// Calls a goal. A built-in predicate runs at once. For a predicate with clauses, this pushes an activation and
    /// enters the first clause that may unify.
    #[inline(always)]
    pub(super) fn call(&mut self, rewriter: &mut Rewriter, goal: TermId, continuation: Continuation) -> Result<Next> {
        let rules = self.rules;
        let goal = rewriter.runtime.bindings.follow(&rewriter.runtime.heap, goal);
        let mut goal = if Solver::of(rewriter).has_unknown_shapes() {
            settled_goal(&mut Solver::of(rewriter), rules, goal)?
        } else {
            goal
        };
        let clauses = match rules.procedures.predicate(&rewriter.runtime.heap, goal) {
            Some(Callee::Clauses(clauses)) => clauses,
            // The clauses of a predicate with any number of arguments take the whole goal as their one argument.
            Some(Callee::Variadic(clauses)) => {
                goal = rewriter.runtime.heap.young(Header::new(Symbol::NIL, 1), &[goal])?;
                clauses
            }
            Some(Callee::Call) => return Ok(Next::Call(goal_of_call(rewriter, goal)?, continuation)),
            Some(callee) => {
                rewriter.runtime.bindings.protect(self.protected().bindings);
                return match holds(rewriter, callee, goal)? {
                    false => Ok(Next::Fail),
                    true if rewriter.runtime.bindings.has_agenda() => Ok(Next::Propagate(continuation)),
                    true => Ok(Next::Return(TermId::NONE, continuation)),
                };
            }
            None => return Err(rules.procedures.unknown_predicate(&rewriter.runtime.heap, goal)),
        };
        let activation = self.activate(rewriter, Task::Combinator(Combinator::Id), continuation, [goal, TermId::NONE]);
        self.poll(rewriter)?;
        // Polling may have collected garbage and moved the goal, so read it again from its cell.
        let goal = self.cell(rewriter, activation, CALLED);
        let selection = self.select(rewriter, clauses, goal)?;
        Ok(if selection.len() == 0 { Next::Fail } else { self.try_clauses(rewriter, activation, selection) })
    }

    /// The clauses that may unify with the goal. Each of the first few arguments is looked up in the index, and the
    /// smallest selection is used.
    #[inline]
    fn select(&self, rewriter: &mut Rewriter, predicate: Procedure, goal: TermId) -> Result<Selection<'a>> {
        let clauses = self.rules.procedures.rules(predicate);
        let mut best = Selection::all(clauses);
        for position in 0..rewriter.runtime.heap.arity(goal).min(ClauseIndex::ARGUMENTS) {
            if best.len() <= 1 {
                break;
            }
            let Runtime { heap, bindings, .. } = &rewriter.runtime;
            let arg = bindings.follow(heap, heap.args(goal)[position]);
            if heap.header(arg) != Header::LOGIC && !Solver::of(rewriter).is_unsettled(arg) {
                let index = self.prover.predicate(predicate);
                let selection = index.candidates(self.rules, clauses, &mut rewriter.runtime.heap, position, arg)?;
                best = if selection.len() < best.len() { selection } else { best };
            }
        }
        Ok(best)
    }

    /// Enters the first of the selected clauses, leaving a choice point for the rest. The selection must not be empty.
    #[inline(always)]
    pub(super) fn try_clauses(&mut self, rewriter: &Rewriter, activation: u32, mut selection: Selection<'a>) -> Next {
        let number = selection.take();
        if selection.len() > 0 {
            self.push_choice(rewriter, activation, Alternative::Clauses(selection));
        }
        Next::Enter(activation, number)
    }

    /// Unifies the arguments of a clause's head with those of the goal. The frame is newer than every choice point, so
    /// its cells need no trailing.
    #[inline(never)]
    pub(super) fn unify_head(
        &self,
        rewriter: &mut Rewriter,
        frame: Frame,
        head: &[Direct],
        goal: TermId,
    ) -> Result<bool> {
        rewriter.runtime.bindings.protect(self.protected().bindings);
        unify_arguments(rewriter, Cells { frame, protected: 0 }, head, goal)
    }

    #[inline(never)]
    pub(super) fn unify_with_pattern(
        &self,
        rewriter: &mut Rewriter,
        frame: Frame,
        pattern: &Direct,
        term: TermId,
    ) -> Result<bool> {
        rewriter.runtime.bindings.protect(self.protected().bindings);
        unify_pattern(rewriter, self.cells(frame), pattern, term)
    }

    /// Unifies a pattern with a ground term.
    pub(super) fn unify_with_ground(
        &self,
        rewriter: &mut Rewriter,
        frame: Frame,
        pattern: &Direct,
        term: TermId,
    ) -> Result<bool> {
        rewriter.runtime.bindings.protect(self.protected().bindings);
        self.cells(frame).matches::<ByUnification>(rewriter, pattern, term)
    }

    pub(super) fn unify(&self, rewriter: &mut Rewriter, a: TermId, b: TermId) -> Result<bool> {
        rewriter.runtime.bindings.protect(self.protected().bindings);
        Solver::of(rewriter).unify(a, b)
    }
}

/// Runs a built-in predicate, and returns whether it succeeds.
#[inline(never)]
fn holds(rewriter: &mut Rewriter, callee: Callee, goal: TermId) -> Result<bool> {
    let mut solver = Solver::of(rewriter);
    let mut args: smallvec::SmallVec<[_; 4]> =
        solver.heap.args(goal).iter().map(|&arg| solver.bindings.follow(solver.heap, arg)).collect();
    match callee {
        Callee::Clauses(_) | Callee::Variadic(_) | Callee::Call => unreachable!("it is defined by clauses"),
        Callee::Solver(index) => {
            let (_name, _arity, run) = &crate::solver::PREDICATES[index];
            run(&mut solver, &args)
        }
        Callee::Function(built_in) => {
            for input in &mut args[..built_in.inputs] {
                // Substitute as much of each input as the built-in reads.
                *input = match built_in.reads {
                    Reads::Head if solver.heap.header(*input) == Header::LOGIC => return Err(unbound()),
                    Reads::Head => solver.check_shape(*input).map(|()| *input)?,
                    Reads::Known => solver.resolved(*input)?,
                    Reads::All => solver.ground(*input)?,
                };
            }
            let result = (built_in.function)(&mut rewriter.runtime, &args[..built_in.inputs])?;
            result.map_or(Ok(false), |result| Solver::of(rewriter).unify(args[built_in.inputs], result))
        }
        Callee::Test(predicate, expected) => {
            // A test always takes two operands, so a unary test gets its argument twice.
            let mut operands = [args[0], args[args.len() - 1]];
            for operand in &mut operands {
                match predicate {
                    _ if predicate.tests_head() => solver.check_shape(*operand)?,
                    Predicate::Numeric(_) => *operand = solver.ground(*operand)?,
                    _ => *operand = solver.resolved(*operand)?,
                }
            }
            Ok(predicate.holds(solver.heap, solver.budget, operands)? == expected)
        }
    }
}

/// Substitutes the values of bound variables into a goal, if that could change the head, the arity or the order of
/// arguments of the goal or of one of its arguments. It is an error if the goal's own head or arity is still unknown,
/// unless the predicate is variadic.
#[inline(never)]
fn settled_goal(solver: &mut Solver<'_>, rules: &RuleBase, goal: TermId) -> Result<TermId> {
    let is_unsettled = |solver: &mut Solver<'_>, index| {
        solver.is_unsettled(solver.bindings.follow(solver.heap, solver.heap.argument(goal, index)))
    };
    if !solver.is_unsettled(goal) && !(0..solver.heap.arity(goal)).any(|index| is_unsettled(solver, index)) {
        return Ok(goal);
    }
    let goal = solver.resolved(goal)?;
    match rules.procedures.predicate(solver.heap, goal) {
        Some(Callee::Variadic(_)) => Ok(goal),
        _ => solver.check_shape(goal).map(|()| goal),
    }
}

/// The goal that `call(G, …)` stands for: `G` with the further arguments appended. So `call(p(a), b)` gives `p(a, b)`.
fn goal_of_call(rewriter: &mut Rewriter, call: TermId) -> Result<TermId> {
    let Rewriter { runtime: Runtime { heap, bindings, .. }, .. } = rewriter;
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
    for (index, pattern) in patterns.iter().enumerate() {
        if !unify_pattern(rewriter, cells, pattern, rewriter.runtime.heap.argument(term, index))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Unifies a term with a first-order pattern. A part of the pattern is built only where the term cannot be taken apart,
/// as when it is an unbound logic variable.
#[inline(always)]
fn unify_pattern(rewriter: &mut Rewriter, cells: Cells, pattern: &Direct, term: TermId) -> Result<bool> {
    let term = rewriter.runtime.bindings.follow(&rewriter.runtime.heap, term);
    match *pattern {
        Direct::Any => Ok(true),
        Direct::Variable(cell) if rewriter.matcher.value(cells.frame, cell) == Value::Unbound => {
            Ok(cells.bind(rewriter, cell, Value::Term(term)))
        }
        Direct::Node(header, ref args)
            if rewriter.runtime.heap.header(term) != Header::LOGIC && !Solver::of(rewriter).is_unsettled(term) =>
        {
            Ok(rewriter.runtime.heap.header(term) == header
                && rewriter.runtime.heap.arity(term) == args.len()
                && unify_arguments(rewriter, cells, args, term)?)
        }
        _ => instance(rewriter, cells.frame, pattern).and_then(|instance| Solver::of(rewriter).unify(term, instance)),
    }
}

/// Builds a first-order pattern as a term, with fresh logic variables for its unbound variables.
fn instance(rewriter: &mut Rewriter, frame: Frame, pattern: &Direct) -> Result<TermId> {
    match *pattern {
        Direct::Any => rewriter.runtime.bindings.fresh(&mut rewriter.runtime.heap),
        Direct::Variable(cell) => super::template::logic_value(rewriter, frame, cell),
        Direct::Ground(term) => Ok(term),
        Direct::Node(header, ref args) => {
            let start = rewriter.runtime.sp;
            rewriter.runtime.reserve_stack(args.len())?;
            for arg in args {
                let term = instance(rewriter, frame, arg)?;
                super::template::push(&mut rewriter.runtime, term);
            }
            rewriter.runtime.sp = start;
            rewriter.runtime.heap.young(header, &rewriter.runtime.stack[start..start + args.len()])
        }
        Direct::Variadic(_) => unreachable!("a logic clause's head is first-order"),
    }
}
