//! Infers which arguments of a program's own predicates are goals, as `G` is in `run(G) :- call(G).` A conjunction that
//! is passed as such an argument is one term. So `run((a, b))` has the one argument `(a, b)`, whereas a predicate that
//! takes data would get two. A [`Reading`] says how a part of a clause is read: for example as data, as a goal, or as a
//! list of goals.

use foldhash::{HashMap, HashSet};

use super::Clause;
use crate::error::Result;
use crate::syntax::{Form, Reading, Syntax, Tree, Vocabulary, regroup};
use crate::term::{Heap, Theory, VariableKind};

/// For each predicate that the program defines, by name and number of arguments, how each argument is read.
#[derive(Default)]
pub(crate) struct GoalArguments(HashMap<String, HashMap<usize, Vec<Reading>>>);

/// What is known about the names in one clause, which decides how its parts are read.
struct Scope<'a, 's> {
    heap: &'a Heap,
    predicates: &'a GoalArguments,
    /// The variables that are used as a goal or as a list of goals.
    called: HashMap<&'s str, Reading>,
}

impl Vocabulary for Scope<'_, '_> {
    fn theory(&self, name: &str) -> Theory {
        self.heap.theory(name)
    }

    /// How the arguments of a call are read. For example, `p((a, b))` is written with one argument, and has two once
    /// the sequence is spliced in. If the program defines `p/2`, that predicate is meant, and no argument is read as a
    /// goal.
    fn arguments(&self, call: Syntax<'_>) -> Option<&[Reading]> {
        let (arities, written) = (self.predicates.0.get(call.text())?, call.operands_backwards().count());
        match call.arguments().len() {
            spliced if spliced != written && arities.contains_key(&spliced) => Some(&[]),
            _ => arities.get(&written).map(Vec::as_slice),
        }
    }

    fn value_of(&self, name: &str) -> Reading {
        self.called.get(name).copied().unwrap_or(Reading::Data)
    }
}

impl<'a, 's> Scope<'a, 's> {
    /// Finds the variables that the tree `root` calls, when `root` itself is read as `reading`.
    fn of(heap: &'a Heap, predicates: &'a GoalArguments, root: Syntax<'s>, reading: Reading) -> Scope<'a, 's> {
        let mut scope = Scope { heap, predicates, called: HashMap::default() };
        // The goals are visited from last to first, because a variable's call comes after the goal that binds it. So
        // when the binding goal is visited, the variable is already known to hold a goal.
        let mut pending = vec![(root, reading)];
        while let Some((node, reading)) = pending.pop() {
            let is_variable = node.variable() == Some(VariableKind::Individual) && !node.is_anonymous();
            match (reading, reading.at(node)) {
                (Reading::Body | Reading::Goal, _) if is_variable => {
                    _ = scope.called.insert(node.text(), Reading::Goal)
                }
                (Reading::Goals, _) if is_variable => _ = scope.called.insert(node.text(), Reading::Goals),
                (_, outer @ (Reading::Clause | Reading::Body | Reading::Goal | Reading::Goals)) => {
                    let readings = outer.operands(node, &scope).into_iter().map(|operand| operand.reading);
                    pending.extend(node.operands().into_iter().zip(readings));
                }
                _ => {}
            }
        }
        scope
    }

    /// How a caller's term for this argument of the clause's head must be read. An argument such as `[G | Rest]`, where
    /// the body calls `G`, is a list of goals.
    fn parameter(&self, argument: Syntax<'_>) -> Reading {
        let is_called = |element: &Syntax<'_>| self.parameter_variable(*element) == Reading::Goal;
        match argument.ungrouped().form() {
            Form::List { .. } if argument.ungrouped().operands().first().is_some_and(is_called) => Reading::Goals,
            _ => self.parameter_variable(argument),
        }
    }

    fn parameter_variable(&self, argument: Syntax<'_>) -> Reading {
        let inner = argument.ungrouped();
        if inner.variable().is_some() { self.value_of(inner.text()) } else { Reading::Data }
    }
}

impl GoalArguments {
    /// Infers the goal arguments of all the predicates, by propagating them from callees to callers until nothing
    /// changes. Each argument starts as [`Reading::Data`] and only ever moves to a greater [`Reading`], so this
    /// terminates.
    pub(super) fn infer(heap: &Heap, clauses: &[Tree]) -> GoalArguments {
        // `callers` maps a name to the clauses whose bodies mention it. `pending` has the clauses to analyse, by index.
        let (mut predicates, mut callers, mut pending) = (GoalArguments::default(), HashMap::default(), Vec::new());
        for (number, tree) in clauses.iter().enumerate() {
            let Clause::Logic(head, body) = Clause::of(tree.root()) else { continue };
            let arity = head.arguments().len();
            let arities = predicates.0.entry(head.text().to_owned()).or_default();
            arities.entry(arity).or_insert_with(|| vec![Reading::Data; arity]);
            let names: HashSet<_> = body.into_iter().flat_map(Syntax::post_order).map(Syntax::text).collect();
            names.into_iter().for_each(|name| callers.entry(name).or_insert_with(Vec::new).push(number));
            pending.extend(body.map(|_| number));
        }
        while let Some(number) = pending.pop() {
            let Clause::Logic(head, Some(body)) = Clause::of(clauses[number].root()) else { continue };
            let scope = Scope::of(heap, &predicates, body, Reading::Body);
            let found: Vec<_> = head.arguments().into_iter().map(|argument| scope.parameter(argument)).collect();
            let known = predicates.0.get_mut(head.text()).and_then(|arities| arities.get_mut(&found.len()));
            for (known, found) in known.into_iter().flatten().zip(found).filter(|(known, found)| **known < *found) {
                *known = found;
                pending.extend(callers.get(head.text()).into_iter().flatten());
            }
        }
        predicates
    }

    pub(super) fn defines(&self, name: &str, arity: usize) -> bool {
        self.0.get(name).is_some_and(|arities| arities.contains_key(&arity))
    }

    /// Regroups a parsed tree for lowering, so that each conjunction that is passed as a goal is one term.
    pub(crate) fn regroup(&self, heap: &Heap, tree: Tree, reading: Reading) -> Result<Tree> {
        let scope = Scope::of(heap, self, tree.root(), reading);
        Ok(regroup(tree.root(), reading, &scope)?.unwrap_or(tree))
    }
}
