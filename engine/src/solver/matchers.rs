//! Solves a constraint that has a ground side by running the matcher. The other side is compiled as a pattern at run
//! time, and each match becomes one case of the constraint.
//!
//! For example, `f(a, b) = f(s_X, Y, s_Z)` has two cases. The first is the equations `s_X = ()`, `Y = a` and `s_Z = b`.
//! The matches are listed in batches, and the last case of a batch is a constraint that stands for the remaining
//! matches.

use foldhash::{HashMap, HashSet};

use super::Solver;
use super::workspace::Workspace;
use crate::error::{Error, Result};
use crate::matching::{Frame, Outcome, Pattern, Surroundings, Value};
use crate::rules::{Duplicates, Elaboration, Usage};
use crate::runtime::{Bindings, Constraint, Relation};
use crate::term::{Header, Nodes, Symbol, TermId, Variable, VariableKind};

/// The translation of a term with logic variables into a pattern.
#[derive(Default)]
struct Translation {
    /// The number of pattern variables made so far.
    count: u32,
    /// Each logic variable, with the pattern's variable for it.
    links: Vec<(TermId, Variable)>,
    /// The same pairs as `links`, for look-up.
    known: HashMap<TermId, Variable>,
    /// The logic variables whose values are not wanted.
    anonymous: HashSet<TermId>,
    /// The sequence variables that need not take every permutation of the elements that they match in a bag.
    orderless: HashSet<TermId>,
    /// Pattern variables that are bound before matching starts, with their values. They replace ground subterms,
    /// because the pattern's compiler would visit a shared subterm once for each occurrence, which may take exponential
    /// time.
    prebound: Vec<(u32, TermId)>,
}

impl Translation {
    fn named_variable(&mut self, kind: VariableKind) -> Variable {
        self.count += 1;
        Variable { number: self.count - 1, kind, is_anonymous: false }
    }

    fn anonymous_variable(&mut self, kind: VariableKind) -> Variable {
        Variable { is_anonymous: true, ..self.named_variable(kind) }
    }

    /// Translates a term. A logic variable becomes a pattern variable, and a ground application becomes a variable that
    /// is bound in advance.
    fn pattern(&mut self, workspace: &mut Workspace<'_>, term: TermId, depth: usize) -> Result<TermId> {
        workspace.spend(4, depth)?;
        let symbol = workspace.heap.header(term).symbol();
        let variable = match (workspace.heap.logic_kind(term), workspace.heap.variable(term)) {
            (Some(kind), _) if self.anonymous.contains(&term) => self.anonymous_variable(kind),
            (Some(kind), _) => self.known.get(&term).copied().unwrap_or_else(|| {
                let variable = self.named_variable(kind);
                self.known.insert(term, variable);
                self.links.push((term, variable));
                variable
            }),
            // A wildcard of a regular expression.
            (_, Some(wildcard)) => self.anonymous_variable(wildcard.kind),
            _ if workspace.heap.arity(term) == 0 => return Ok(term),
            _ if workspace.is_data(term)? => return self.replace_ground(workspace, term),
            _ => return self.application(workspace, symbol, term, depth),
        };
        workspace.heap.numbered_variable(variable)
    }

    /// Replaces a ground subterm by a variable that is bound to it in advance. For an associative `f`, `f(a)` becomes
    /// `f(X)` with `X` bound to `a`, because the matcher would not splice a variable's value into an enclosing `f`.
    fn replace_ground(&mut self, workspace: &mut Workspace<'_>, term: TermId) -> Result<TermId> {
        let symbol = workspace.heap.header(term).symbol();
        let is_wrapped = workspace.heap.theories.of(symbol).flattens() && workspace.heap.arity(term) == 1;
        let variable = self.named_variable(VariableKind::Individual);
        self.prebound.push((variable.number, if is_wrapped { workspace.heap.argument(term, 0) } else { term }));
        let variable = workspace.heap.numbered_variable(variable)?;
        if is_wrapped { workspace.heap.apply(symbol, &[variable]) } else { Ok(variable) }
    }

    fn application(
        &mut self,
        workspace: &mut Workspace<'_>,
        symbol: Symbol,
        term: TermId,
        depth: usize,
    ) -> Result<TermId> {
        let args = workspace.heap.args(term).to_vec();
        let args = args.into_iter().map(|arg| self.pattern(workspace, arg, depth + 1)).collect::<Result<Vec<_>>>()?;
        workspace.heap.apply(symbol, &args)
    }

    /// Attaches the suspended memberships of the pattern's variables to the pattern as regular constraints, so that
    /// they prune the matcher's search.
    fn attach_memberships(
        &mut self,
        workspace: &mut Workspace<'_>,
        bindings: &Bindings,
        pattern: TermId,
    ) -> Result<TermId> {
        let mut parts = vec![pattern];
        for (logic, variable) in self.links.clone() {
            let number = workspace.heap.logic_variable(logic).expect("a link is to one");
            for (_, constraint @ Constraint { sides: [_, expression], .. }) in bindings.waiting.on(number) {
                if workspace.constrained_variable(constraint)? == Some(logic) {
                    parts
                        .extend([workspace.heap.numbered_variable(variable)?, self.pattern(workspace, expression, 0)?]);
                }
            }
        }
        if parts.len() == 1 { Ok(pattern) } else { workspace.heap.apply(Symbol::WHERE, &parts) }
    }

    /// Tells the pattern's compiler which variables are bound in advance, and which must take every order of a bag's
    /// elements. An equation needs every order, whereas `Relation::Match` needs only one.
    fn usage(&self, relation: Relation) -> Usage {
        let known: Vec<_> = self.prebound.iter().map(|&(number, _)| number).collect();
        let ordered =
            self.links.iter().filter(|(logic, _)| relation != Relation::Match && !self.orderless.contains(logic));
        let every_order = ordered.map(|(_, variable)| variable.number).collect();
        Usage { bound: known.clone(), known, every_order, ..Usage::default() }
    }

    /// Translates a constraint into a subject and a pattern, with any regular constraints attached to the pattern.
    fn problem(
        &mut self,
        workspace: &mut Workspace<'_>,
        bindings: &Bindings,
        Constraint { relation, sides }: Constraint,
    ) -> Result<[TermId; 2]> {
        let sequence = |workspace: &mut Workspace<'_>| {
            let items = workspace.heap.args(sides[0]).to_vec();
            workspace.heap.apply(Symbol::SEQUENCE, &items)
        };
        let kind = match (relation, workspace.heap.args(sides[1])) {
            (Relation::Pattern | Relation::Match, &[pattern, ref annotations @ ..]) => {
                // An entry of `annotations` is an anonymous variable, or `[](variable)` for an orderless one.
                self.anonymous.extend(annotations);
                self.orderless.extend(annotations.iter().flat_map(|&entry| workspace.heap.args(entry)));
                let pattern = self.application(workspace, Symbol::SEQUENCE, pattern, 0)?;
                return Ok([sequence(workspace)?, self.attach_memberships(workspace, bindings, pattern)?]);
            }
            (Relation::SequenceIn, _) => VariableKind::Sequence,
            (Relation::ContextIn, _) => VariableKind::Context,
            _ => return Err(Error::eval("this is no matching problem")),
        };
        // A membership becomes the pattern `V where V in expression`, for a new variable `V`.
        let member = workspace.heap.numbered_variable(self.named_variable(kind))?;
        let [subject, pattern] = if kind == VariableKind::Sequence {
            [sequence(workspace)?, workspace.heap.apply(Symbol::SEQUENCE, &[member])?]
        } else {
            // The matcher needs a term, so fill the hole with `FAILED`, a constant that occurs in no other term.
            let mark = workspace.heap.constant(Symbol::FAILED)?;
            [workspace.plug(sides[0], mark)?, workspace.heap.apply(Symbol::APPLY, &[member, mark])?]
        };
        let expression = self.pattern(workspace, sides[1], 0)?;
        Ok([subject, workspace.heap.apply(Symbol::WHERE, &[pattern, member, expression])?])
    }
}

impl Workspace<'_> {
    /// If the constraint is `V in R`, for a logic variable `V` and an expression `R` without logic variables, returns
    /// `V`.
    fn constrained_variable(
        &mut self,
        Constraint { relation, sides: [member, expression] }: Constraint,
    ) -> Result<Option<TermId>> {
        let variable = match (relation, self.heap.args(member)) {
            (Relation::SequenceIn, &[only]) => only,
            (Relation::ContextIn, &[head, inner]) if self.heap.header(inner) == Header::HOLE => head,
            _ => return Ok(None),
        };
        Ok((self.heap.header(variable) == Header::LOGIC && self.is_ground(expression)?).then_some(variable))
    }
}

impl Solver<'_> {
    /// Suspends `membership` if its variable occurs in the pattern of the matching `problem`, so that the matcher picks
    /// it up as a regular constraint. Returns whether it was suspended.
    pub(super) fn guide_matcher(&mut self, problem: TermId, membership: Constraint) -> Result<bool> {
        let (problem, membership) = (Constraint::of_term(self.heap, problem)?, self.current(membership)?);
        let variable = self.in_workspace(|workspace| match workspace.constrained_variable(membership)? {
            Some(variable)
                if problem.relation == Relation::Pattern && workspace.occurs(variable, problem.sides[1])? =>
            {
                Ok(Some(variable))
            }
            _ => Ok(None),
        })?;
        let Some(number) = variable.and_then(|variable| self.heap.logic_variable(variable)) else { return Ok(false) };
        self.bindings.change(|waiting| waiting.add(membership, std::iter::once(number)));
        Ok(true)
    }

    /// The match in `frame` as a list of equations, one for each logic variable in `links` whose pattern variable the
    /// match has bound.
    fn equations(&mut self, frame: Frame, links: &[(TermId, Variable)]) -> Result<TermId> {
        let mut equations = Vec::new();
        for &(logic, variable) in links {
            let Some(value) = self.matcher.term_of(self.heap, self.meter, frame, variable)? else { continue };
            let heap = &mut *self.heap;
            let (value, hole) = (heap.intern(value)?, heap.constant(Symbol::HOLE)?);
            let equation = match variable.kind {
                VariableKind::Individual => Relation::Equal.of(logic, value),
                VariableKind::Function => Relation::Terms.of(heap.apply(Symbol::APPLY, &[logic])?, value),
                VariableKind::Context => Relation::Contexts.of(heap.apply(Symbol::APPLY, &[logic, hole])?, value),
                VariableKind::Sequence => {
                    let items = heap.items(&value).to_vec();
                    Relation::Sequences.of(heap.apply(Symbol::NIL, &[logic])?, heap.apply(Symbol::NIL, &items)?)
                }
            };
            equations.push(equation.to_term(heap)?);
        }
        self.heap.apply(Symbol::NIL, &equations)
    }

    /// Skips the first `returned` matches, which earlier batches gave. Returns the next batch, and whether it is the
    /// last.
    ///
    /// A garbage collection would move the pattern's terms, so the search is not kept between batches. Restarting it is
    /// cheap, because each batch is larger than all the earlier ones together.
    fn matchers_after(&mut self, problem: Constraint, returned: usize) -> Result<(Vec<TermId>, bool)> {
        let problem = self.current(problem)?;
        let mut translation = Translation::default();
        let [subject, pattern] =
            self.with_bindings(|workspace, bindings| translation.problem(workspace, bindings, problem))?;
        let pattern = Elaboration::with_identities(self.heap, &self.matcher.sorts.signature, pattern)?;
        let pattern = &Pattern::compile(&*self.heap, pattern, &translation.usage(problem.relation))?;
        let Some(subject) = self.matcher.subject_for(self.heap, pattern, subject)? else {
            return Ok((Vec::new(), true));
        };
        let mark = self.matcher.mark();
        let frame = self.matcher.push_frame(translation.count as usize);
        translation.prebound.iter().for_each(|&(number, term)| self.matcher.bind(frame, number, Value::Term(term), 0));
        let mut search = self.matcher.open(pattern, frame, subject, Duplicates::Filtered);
        let mut found = Vec::new();
        let (mut count, mut effort, mut is_exhausted) = (0, 0, false);
        // A batch has at least one match, if there is any, and at most `returned + 8`. Often only the first match is
        // wanted, so the first batch also ends once the search has taken 16 steps.
        while !is_exhausted && (found.is_empty() || (count < 2 * returned + 8 && (returned > 0 || effort < 16))) {
            let Solver { heap, budget, meter, matcher, .. } = self;
            let surroundings = Surroundings { heap, young_limit: usize::MAX, budget, steps: meter.steps() };
            let outcome = matcher.next(&mut search, pattern, surroundings)?;
            let steps = search.take_steps();
            meter.charge(steps);
            meter.spend(1 + steps as usize * 32);
            effort += steps;
            is_exhausted = outcome == Outcome::Exhausted || !matcher.has_more(&search);
            count += usize::from(outcome == Outcome::Found);
            if outcome == Outcome::Found && count > returned {
                found.push(self.equations(frame, &translation.links)?);
                self.budget.check(self.heap.bytes())?;
            }
        }
        self.matcher.undo(mark);
        Ok((found, is_exhausted))
    }

    /// The next batch of matches, each as a case. `problem` is the matching constraint as a term, and `returned` is the
    /// number of matches that earlier batches gave.
    pub(super) fn matcher_cases(&mut self, [problem, returned]: [TermId; 2]) -> Result<Vec<TermId>> {
        let returned = self.heap.as_integer(returned).and_then(|returned| usize::try_from(returned).ok()).unwrap_or(0);
        let (mut cases, is_exhausted) = self.matchers_after(Constraint::of_term(self.heap, problem)?, returned)?;
        if !is_exhausted {
            let returned = self.heap.young_integer((returned + cases.len()) as i64)?;
            cases.push(self.single_case(Relation::Matchers.of(problem, returned))?);
        }
        Ok(cases)
    }
}
