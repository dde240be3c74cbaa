//! Hands a constraint with a ground side to the matcher. Its other side is compiled as a pattern when it comes up.

use foldhash::{HashMap, HashSet};

use super::Solver;
use super::workspace::Workspace;
use crate::error::{Error, Result};
use crate::matching::{Frame, Outcome, Pattern, Surroundings, Value};
use crate::rules::Usage;
use crate::runtime::{Constraint, Relation};
use crate::term::{Nodes, Symbol, TermId, Variable, VariableKind};

/// A variable of the pattern that stands for a logic variable.
struct Link {
    logic: TermId,
    variable: Variable,
    /// The head above it in the pattern, if that may be commutative. The logic variable then takes every order.
    parent: Option<TermId>,
}

#[derive(Default)]
struct Translation {
    count: u32,
    links: Vec<Link>,
    known: HashMap<TermId, Variable>,
    anonymous: HashSet<TermId>,
    /// Large ground parts are values that the pattern has from the start, since it is walked as a tree.
    given: Vec<(u32, TermId)>,
    /// Whether the matcher's variant leaves the orders to the solver.
    permutes: bool,
}

impl Translation {
    fn variable(&mut self, kind: VariableKind, is_anonymous: bool) -> Variable {
        self.count += 1;
        Variable { number: self.count - 1, kind, is_anonymous }
    }

    fn pattern(
        &mut self,
        workspace: &mut Workspace<'_>,
        term: TermId,
        parent: Option<TermId>,
        depth: usize,
    ) -> Result<TermId> {
        workspace.spend(4, depth)?;
        let variable = match (workspace.heap.logic_kind(term), workspace.heap.variable(term)) {
            (Some(kind), _) if self.anonymous.contains(&term) => self.variable(kind, true),
            (Some(kind), _) => {
                let parent = parent.filter(|_| kind == VariableKind::Sequence);
                self.known.get(&term).copied().filter(|_| parent.is_none()).unwrap_or_else(|| {
                    let variable = self.variable(kind, false);
                    self.known.extend(parent.is_none().then_some((term, variable)));
                    self.links.push(Link { logic: term, variable, parent });
                    variable
                })
            }
            (_, Some(wildcard)) => self.variable(wildcard.kind, true),
            _ if workspace.heap.arity(term) == 0 => return Ok(term),
            _ if workspace.is_data(term)? => {
                let variable = self.variable(VariableKind::Individual, false);
                self.given.push((variable.number, term));
                variable
            }
            _ => return self.application(workspace, workspace.heap.header(term).symbol(), term, depth),
        };
        workspace.heap.numbered_variable(variable)
    }

    fn application(
        &mut self,
        workspace: &mut Workspace<'_>,
        symbol: Symbol,
        term: TermId,
        depth: usize,
    ) -> Result<TermId> {
        let is_unordered = self.permutes && workspace.heap.theories.of(symbol).permutes();
        let (mut parent, mut args) = (is_unordered.then(|| workspace.heap.constant(symbol)).transpose()?, Vec::new());
        for arg in workspace.heap.args(term).to_vec() {
            args.push(self.pattern(workspace, arg, parent, depth + 1)?);
            parent = parent.or((self.permutes && symbol == Symbol::APPLY).then(|| args[0]));
        }
        workspace.heap.apply(symbol, &args)
    }

    /// The subject, and the pattern with its constraint.
    fn problem(
        &mut self,
        workspace: &mut Workspace<'_>,
        Constraint { relation, sides }: Constraint,
    ) -> Result<[TermId; 2]> {
        let sequence = |workspace: &mut Workspace<'_>| {
            let items = workspace.heap.args(sides[0]).to_vec();
            workspace.heap.apply(Symbol::SEQUENCE, &items)
        };
        let kind = match (relation, workspace.heap.args(sides[1])) {
            (Relation::Pattern | Relation::Match, &[pattern, ref anonymous @ ..]) => {
                self.anonymous.extend(anonymous);
                self.permutes = relation == Relation::Pattern
                    && workspace.has_unordered_symbols()
                    && !workspace.heap.theories.variant.regroups();
                return Ok([sequence(workspace)?, self.application(workspace, Symbol::SEQUENCE, pattern, 0)?]);
            }
            (Relation::SequenceIn, _) => VariableKind::Sequence,
            (Relation::ContextIn, _) => VariableKind::Context,
            _ => return Err(Error::eval("this is no matching problem")),
        };
        let member = workspace.heap.numbered_variable(self.variable(kind, false))?;
        let [subject, pattern] = if kind == VariableKind::Sequence {
            [sequence(workspace)?, workspace.heap.apply(Symbol::SEQUENCE, &[member])?]
        } else {
            // No term has this constant in it, so it marks the hole.
            let mark = workspace.heap.constant(Symbol::FAILED)?;
            [workspace.plug(sides[0], mark)?, workspace.heap.apply(Symbol::APPLY, &[member, mark])?]
        };
        let expression = self.pattern(workspace, sides[1], None, 0)?;
        Ok([subject, workspace.heap.apply(Symbol::WHERE, &[pattern, member, expression])?])
    }
}

impl Solver<'_> {
    /// The equations that the frame's matcher comes to, as a list of constraints.
    fn equations(&mut self, frame: Frame, links: &[Link]) -> Result<TermId> {
        let mut equations = Vec::new();
        for &Link { logic, variable, parent } in links {
            let Some(value) = self.matcher.term_of(self.heap, self.meter, frame, variable)? else { continue };
            let value = self.heap.intern(value)?;
            let head = match parent.map(|parent| (parent, self.heap.variable(parent))) {
                Some((_, Some(function))) if !function.is_anonymous => {
                    self.matcher.term_of(self.heap, self.meter, frame, function)?
                }
                Some((constant, None)) => Some(constant),
                _ => None,
            };
            let heap = &mut *self.heap;
            let (items, hole) = (heap.items(&value).to_vec(), heap.constant(Symbol::HOLE)?);
            let head = head.filter(|&head| heap.theories.of(heap.header(head).symbol()).permutes());
            let equation = match (variable.kind, head) {
                (VariableKind::Individual, _) => Relation::Equal.of(logic, value),
                (VariableKind::Function, _) => Relation::Terms.of(heap.apply(Symbol::APPLY, &[logic])?, value),
                (VariableKind::Context, _) => Relation::Contexts.of(heap.apply(Symbol::APPLY, &[logic, hole])?, value),
                (VariableKind::Sequence, Some(head)) => {
                    Relation::Bags.of(heap.apply(Symbol::NIL, &[head, logic])?, heap.apply(Symbol::NIL, &items)?)
                }
                (VariableKind::Sequence, None) => {
                    Relation::Sequences.of(heap.apply(Symbol::NIL, &[logic])?, heap.apply(Symbol::NIL, &items)?)
                }
            };
            equations.push(equation.to_term(heap)?);
        }
        self.heap.apply(Symbol::NIL, &equations)
    }

    /// Some of the matchers after the first `given`, and whether there are no more. A collection would move the pattern's
    /// terms, so the search is not kept. To start it again costs little, as each batch is larger than all before it.
    fn matchers_after(&mut self, problem: Constraint, given: usize) -> Result<(Vec<TermId>, bool)> {
        let (mut translation, problem) = (Translation::default(), self.current(problem)?);
        let [subject, pattern] = self.in_workspace(|workspace| translation.problem(workspace, problem))?;
        let known: Vec<_> = translation.given.iter().map(|&(number, _)| number).collect();
        let pattern =
            &Pattern::compile(&*self.heap, pattern, &Usage { bound: known.clone(), known, ..Usage::default() })?;
        let Some(subject) = self.matcher.subject_for(self.heap, pattern, subject)? else {
            return Ok((Vec::new(), true));
        };
        let mark = self.matcher.mark();
        let frame = self.matcher.push_frame(translation.count as usize);
        translation.given.iter().for_each(|&(number, term)| self.matcher.bind(frame, number, Value::Term(term), 0));
        let (mut search, mut found) = (self.matcher.open(pattern, frame, subject, true), Vec::new());
        let (mut count, mut effort, mut is_all) = (0, 0, false);
        // The first matcher is often all that is wanted, so a batch also ends once the search has become hard.
        while !is_all && (found.is_empty() || (count < 2 * given + 8 && (given > 0 || effort < 16))) {
            let Solver { heap, budget, meter, matcher, .. } = self;
            let surroundings = Surroundings { heap, young_limit: usize::MAX, budget, steps: meter.steps() };
            let (outcome, steps) = (matcher.next(&mut search, pattern, surroundings)?, search.take_steps());
            meter.charge(steps);
            meter.spend(1 + steps as usize * 32);
            (effort, is_all) = (effort + steps, outcome == Outcome::Exhausted || !matcher.has_more(&search));
            count += usize::from(outcome == Outcome::Found);
            if outcome == Outcome::Found && count > given {
                found.push(self.equations(frame, &translation.links)?);
                self.budget.check(self.heap.bytes())?;
            }
        }
        self.matcher.undo(mark);
        Ok((found, is_all))
    }

    /// The next batch of matchers, each as a case. The sides are those of [`Relation::Matchers`].
    pub(super) fn matcher_cases(&mut self, [problem, given]: [TermId; 2]) -> Result<Vec<TermId>> {
        let given = self.heap.as_integer(given).and_then(|given| usize::try_from(given).ok()).unwrap_or(0);
        let (mut cases, is_all) = self.matchers_after(Constraint::of_term(self.heap, problem)?, given)?;
        if !is_all {
            let given = self.heap.young_integer((given + cases.len()) as i64)?;
            cases.push(self.only(Relation::Matchers.of(problem, given))?);
        }
        Ok(cases)
    }
}
