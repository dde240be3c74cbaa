//! Prepares an answer for printing: the values of the named variables, and the constraints and sorts of the logic
//! variables that are still unbound.

use foldhash::{HashMap, HashSet};

use super::Scope;
use crate::error::Result;
use crate::matching::Value;
use crate::rewrite::Rewriter;
use crate::runtime::Domain;
use crate::solver::{Residual, Solver};
use crate::term::{Nodes, Symbol, TermId, Variable, VariableKind};

/// An answer for the caller to write.
pub(crate) struct Answer<'a> {
    /// Each named variable that has a value.
    pub(crate) bindings: &'a [(&'a str, TermId)],
    /// The two sides and the kind of each suspended constraint.
    pub(crate) residue: &'a [([TermId; 2], Residual)],
    /// The sorts of the unbound variables, each written as `Name : Sort`.
    pub(crate) sorts: &'a [String],
}

/// Names the unbound logic variables of an answer. Each takes the name of the last variable of the goal that is bound
/// to it, or else a generated name such as `_G1`.
struct Names<'a> {
    scope: &'a Scope<'a>,
    names: HashMap<u32, String>,
    /// The number in the latest generated name.
    last_generated: usize,
    /// The logic variables that have been met already, so that `sorts` lists each only once.
    shown: HashSet<u32>,
    sorts: Vec<String>,
}

impl Names<'_> {
    /// The term with bound logic variables replaced by their values, and unbound ones by their names.
    fn show(&mut self, solver: &mut Solver<'_>, term: TermId) -> Result<TermId> {
        solver.substitute(term, &mut |solver, variable| {
            let number = solver.heap.logic_variable(variable).expect("it is one");
            let prefix = ["", "s", "f", "c"][Domain::of(solver.heap, variable).kind as usize];
            let name = self.names.entry(number).or_insert_with(|| {
                loop {
                    self.last_generated += 1;
                    let name = format!("{prefix}_G{}", self.last_generated);
                    if self.scope.rule.names.iter().all(|named| named.text != name) {
                        break name;
                    }
                }
            });
            if self.shown.insert(number) {
                self.sorts.extend(solver.show_sort(variable)?.map(|sort| format!("{name} : {sort}")));
            }
            solver.heap.variable_name(name)
        })
    }
}

impl Scope<'_> {
    /// Builds the answer from the scope's variables, and calls `write` with it.
    pub(crate) fn report(
        &self,
        rewriter: &mut Rewriter,
        write: impl FnOnce(&Solver<'_>, Answer<'_>) -> Result<()>,
    ) -> Result<()> {
        let scope = self;
        let solver = &mut Solver::of(rewriter);
        // If a variable of the goal is bound to an unbound logic variable, the number of that logic variable.
        let unbound_number = |solver: &Solver<'_>, variable: u32| match solver.matcher.value(scope.frame, variable) {
            Value::Term(term) if solver.bindings.is_used() => {
                solver.heap.logic_variable(solver.bindings.follow(solver.heap, term))
            }
            _ => None,
        };
        let names = scope
            .rule
            .names
            .iter()
            .filter_map(|named| Some((unbound_number(solver, named.variable.number)?, named.text.to_string())));
        let mut names =
            Names { scope, names: names.collect(), last_generated: 0, shown: HashSet::default(), sorts: Vec::new() };
        let mut bindings = smallvec::SmallVec::<[_; 8]>::new();
        for named in &scope.rule.names {
            // A logic variable that took this variable's name would be printed as `X = X`, so that binding is left out.
            let names_itself =
                unbound_number(solver, named.variable.number).is_some_and(|number| names.names[&number] == named.text);
            let Some(value) = scope.binding(solver, named.variable)? else { continue };
            let value = names.show(solver, value)?;
            bindings.extend((!names_itself).then_some((named.text.as_str(), value)));
        }
        let mut residue = solver.residue()?;
        for side in residue.iter_mut().flat_map(|(sides, _)| sides) {
            *side = names.show(solver, *side)?;
        }
        write(solver, Answer { bindings: &bindings, residue: &residue, sorts: &names.sorts })
    }

    /// A variable's value as a term to print, if it has one.
    fn binding(&self, solver: &mut Solver<'_>, variable: Variable) -> Result<Option<TermId>> {
        let Value::Term(term) = solver.matcher.built_value(solver.heap, self.frame, variable.number)? else {
            return solver.matcher.term_of(solver.heap, solver.meter, self.frame, variable);
        };
        Ok(Some(match variable.kind {
            VariableKind::Individual => term,
            VariableKind::Sequence => solver.heap.application(Symbol::SEQUENCE, &[term])?,
            VariableKind::Function => solver.heap.application(Symbol::APPLY, &[term])?,
            VariableKind::Context => {
                let hole = solver.heap.constant(Symbol::HOLE)?;
                solver.heap.application(Symbol::APPLY, &[term, hole])?
            }
        }))
    }
}
