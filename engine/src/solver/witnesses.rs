//! Helper predicates for `bagof` and `setof`: finding a goal's free variables, and grouping its solutions by the values
//! of those variables.

use super::Solver;
use crate::error::Result;
use crate::syntax::quoted;
use crate::term::{Nodes, Symbol, TermId, VariableKind};

/// `$witness(Bound, Goal, Witness)`: `Witness` is a term that holds the variables of `Goal` that do not occur in
/// `Bound`.
pub(super) fn witness(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let [bound, goal] = [solver.resolved(args[0])?, solver.resolved(args[1])?];
    let witness = solver.in_workspace(|workspace| {
        let bound: foldhash::HashSet<_> = workspace.variables(bound)?.into_iter().collect();
        let (variables, heap) = (workspace.variables(goal)?, &mut *workspace.heap);
        let mark = heap.named_constant(quoted::HOLE)?;
        let free = variables.into_iter().filter(|variable| !bound.contains(variable));
        // A sequence, function or context variable is not a term by itself, so each is wrapped in an application.
        let terms = free.map(|variable| match heap.logic_kind(variable) {
            Some(VariableKind::Sequence) => heap.apply(Symbol::NIL, &[variable]),
            Some(VariableKind::Function) => heap.apply(Symbol::APPLY, &[variable]),
            Some(VariableKind::Context) => heap.apply(Symbol::APPLY, &[variable, mark]),
            _ => Ok(variable),
        });
        terms.collect::<Result<Vec<_>>>().and_then(|terms| heap.apply(Symbol::NIL, &terms))
    })?;
    solver.unify(args[2], witness)
}

/// `$groups(Pairs, Groups)`: groups the pairs whose keys (first arguments) are equal up to the renaming of variables.
/// The groups are in the standard order of their keys, and the pairs in a group keep their original order.
pub(super) fn groups(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let (list, mut keyed) = (solver.resolved(args[0])?, Vec::new());
    let (pairs, _) = solver.heap.elements(list);
    for pair in pairs {
        let (witness, mut count) = (solver.heap.try_argument(pair, 0).unwrap_or(pair), 0);
        // Number the variables in order of occurrence, so that keys that differ only by renaming become equal.
        let key = solver.substitute(witness, &mut |solver, _| {
            count += 1;
            solver.heap.variable_name(&format!("_{count}"))
        })?;
        keyed.push((solver.heap.intern(key)?, pair));
    }
    let heap = &mut *solver.heap;
    keyed.sort_by(|&(a, _), &(b, _)| heap.compare(a, b));
    let nil = heap.constant(Symbol::NIL)?;
    let groups = keyed.chunk_by(|(a, _), (b, _)| a == b).map(|group| {
        let pairs: Vec<_> = group.iter().map(|&(_, pair)| pair).collect();
        heap.list(&pairs, nil)
    });
    let groups = groups.collect::<Result<Vec<_>>>().and_then(|groups| heap.list(&groups, nil))?;
    solver.unify(args[1], groups)
}
