//! Goals, and their answers. A goal runs once, so it is evaluated directly and has no plan.

use super::conditions::{Labels, Resolve};
use super::lower::Lowering;
use crate::error::{Error, Result};
use crate::rewrite::{Arithmetic, Condition, Label, Normaliser, Order, Rewriter, RuleBase, Value};
use crate::syntax::Syntax;
use crate::term::{Graph, Heap, Nodes, TermId};

pub(crate) struct Goal {
    conditions: Vec<Condition>,
    /// The variables' names in order of first occurrence. An anonymous one's is empty.
    names: Vec<String>,
}

struct Solver<'a> {
    rewriter: &'a mut Rewriter,
    rules: &'a RuleBase,
    in_rules: &'a dyn Fn(Error) -> Error,
    /// Each variable's interned value, or `NONE`.
    values: Vec<TermId>,
}

impl Goal {
    pub(crate) fn read(heap: &mut Heap, labels: &Labels, syntax: Syntax<'_>) -> Result<Goal> {
        let syntax = syntax.split("?-").map_or(syntax, |[goal]| goal);
        Goal::lower(Lowering::new(heap), syntax, &mut |lowering, term, offset| labels.find(lowering, term, offset))
    }

    pub(super) fn lower(mut lowering: Lowering<'_>, syntax: Syntax<'_>, resolve: &mut Resolve<'_>) -> Result<Goal> {
        lowering.declare(syntax);
        let conditions = lowering.body(syntax, resolve)?;
        Ok(Goal { conditions, names: lowering.variables.into_iter().map(|variable| variable.name).collect() })
    }

    /// The values of the named variables that the goal binds, if it holds.
    ///
    /// An error in a rule has an offset in the program's text and not in the goal's, so `in_rules` places it.
    pub(crate) fn solve(
        &self,
        rewriter: &mut Rewriter,
        rules: &RuleBase,
        in_rules: &dyn Fn(Error) -> Error,
    ) -> Result<Option<Vec<(&str, TermId)>>> {
        let mut solver = Solver { rewriter, rules, in_rules, values: vec![TermId::NONE; self.names.len()] };
        let holds = solver.all(&self.conditions)?;
        let bindings = self.names.iter().map(String::as_str).zip(solver.values);
        Ok(holds.then(|| bindings.filter(|(name, value)| !name.is_empty() && *value != TermId::NONE).collect()))
    }
}

impl Solver<'_> {
    fn all(&mut self, conditions: &[Condition]) -> Result<bool> {
        for condition in conditions {
            let holds = match *condition {
                Condition::Match { value, pattern } => {
                    self.value(value).map(|subject| self.matches(pattern, subject))?
                }
                Condition::Test { predicate, operands: [a, b], expected, site } => {
                    let operands = [self.value(a)?, self.value(b)?];
                    let Rewriter { heap, budget, .. } = self.rewriter;
                    predicate.holds(heap, budget, operands).map_err(|error| error.at(site))? == expected
                }
                Condition::Not(ref conditions) => {
                    let values = self.values.clone();
                    let holds = self.all(conditions)?;
                    self.values = values;
                    !holds
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn value(&mut self, value: Value) -> Result<TermId> {
        let term = self.instantiate(value.term())?;
        match value {
            Value::Term(_) => Ok(term),
            Value::NormalForm(_, normaliser) => {
                let normaliser = normaliser.unwrap_or(Normaliser { label: Label::MAIN, order: Order::Innermost });
                let normal = self.rewriter.normalise(self.rules, normaliser, term).map_err(self.in_rules)?;
                self.rewriter.heap.intern(normal)
            }
            Value::Number(_, site) => {
                let Rewriter { heap, budget, .. } = self.rewriter;
                let number = Arithmetic::Plus.compute(heap, budget, [term; 2]).map_err(|error| error.at(site))?;
                heap.intern(number)
            }
        }
    }

    fn instantiate(&mut self, term: TermId) -> Result<TermId> {
        let (heap, mut graph) = (&mut self.rewriter.heap, Graph::default());
        heap.list_subterms(term, &mut graph)?;
        let mut edges = graph.edges.iter();
        for index in 0..graph.nodes.len() {
            let node = graph.nodes[index];
            let args: Vec<_> =
                edges.by_ref().take(heap.args(node).len()).map(|&edge| graph.nodes[edge as usize]).collect();
            graph.nodes[index] = match heap.variable(node) {
                Some(number) => self.values[number],
                None if args == heap.args(node) => node,
                None => heap.apply(heap.header(node).symbol(), &args)?,
            };
        }
        Ok(graph.nodes[graph.nodes.len() - 1])
    }

    fn matches(&mut self, pattern: TermId, subject: TermId) -> bool {
        let (heap, mut pending) = (&self.rewriter.heap, vec![(pattern, subject)]);
        while let Some((pattern, subject)) = pending.pop() {
            let (patterns, subjects) = (heap.args(pattern), heap.args(subject));
            let fits = match heap.variable(pattern) {
                Some(number) if self.values[number] == TermId::NONE => {
                    self.values[number] = subject;
                    true
                }
                Some(number) => self.values[number] == subject,
                None if pattern == subject || patterns.is_empty() => pattern == subject,
                None => {
                    pending.extend(patterns.iter().copied().zip(subjects.iter().copied()));
                    heap.header(pattern) == heap.header(subject) && patterns.len() == subjects.len()
                }
            };
            if !fits {
                return false;
            }
        }
        true
    }
}
