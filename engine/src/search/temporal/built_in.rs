//! Maude's `modelCheck` and `satSolve`. Each takes a formula as a term, and returns a path as a term.

use super::automaton::Automaton;
use super::checker::{Counterexample, ModelChecker};
use super::formula::{Formula, Formulas};
use super::lasso::Lasso;
use crate::error::{Error, Result};
use crate::rewrite::{Plans, Rewriter};
use crate::rules::Temporal;
use crate::search::{Explorer, Monitor, Step, Test};
use crate::syntax::Connective;
use crate::term::{Graph, Heap, Nodes, Symbol, TermId};

struct ParsedFormula {
    formulas: Formulas,
    formula: Formula,
    propositions: Vec<TermId>,
}

fn temporal_operators(plans: &Plans) -> Result<&Temporal> {
    let operators = plans.rules.declarations.transitions.temporal.as_ref();
    operators.ok_or_else(|| Error::eval("the program has no operators for temporal logic"))
}

/// Converts a term to a formula. Each maximal subterm whose head is not a connective is a proposition.
fn read_formula(heap: &mut Heap, operators: &Temporal, term: TermId) -> Result<ParsedFormula> {
    let mut graph = Graph::default();
    heap.intern(term).and_then(|term| heap.list_subterms(term, &mut graph))?;
    let (mut formulas, mut propositions, mut edges) = (Formulas::new(), Vec::new(), &graph.edges[..]);
    // For each subterm, its formula. A subterm that is not a connective has `None` until it is used as an operand, and
    // only then becomes a proposition. So the arguments of a proposition do not become propositions themselves.
    let mut read = Vec::<Option<Formula>>::new();
    let mut formula_at = |formulas: &mut Formulas, read: &mut [Option<Formula>], index: usize| {
        *read[index].get_or_insert_with(|| {
            propositions.push(graph.nodes[index]);
            formulas.proposition(propositions.len() - 1)
        })
    };
    for &node in &graph.nodes {
        let args = edges.split_off(..heap.arity(node)).unwrap_or_default();
        let formula = operators.connective(heap.header(node).symbol()).map(|connective| {
            let parts: Vec<_> = args.iter().map(|&arg| formula_at(&mut formulas, &mut read, arg as usize)).collect();
            formulas.apply(connective, &parts)
        });
        read.push(formula);
    }
    let formula = formula_at(&mut formulas, &mut read, graph.nodes.len() - 1);
    Ok(ParsedFormula { formulas, formula, propositions })
}

/// Joins any number of terms with an associative operator. With no terms, the result is the constant `empty`.
fn joined(heap: &mut Heap, symbol: Symbol, empty: Symbol, items: &[TermId]) -> Result<TermId> {
    match *items {
        [] => heap.constant(empty),
        [only] => Ok(only),
        _ => heap.canonical(symbol, items),
    }
}

/// Evaluates `input`, which is `modelCheck(State, Formula)`, to `true` or to a counterexample.
pub(crate) fn model_check(rewriter: &mut Rewriter, plans: &Plans, input: TermId) -> Result<TermId> {
    let (operators, heap) = (temporal_operators(plans)?, &mut rewriter.runtime.heap);
    let Some(checking) = &operators.checking else { return Ok(input) };
    let [state, formula] = [0, 1].map(|index| heap.argument(input, index));
    let ParsedFormula { formulas, formula, propositions } = read_formula(heap, operators, formula)?;
    let test = |proposition| Test::Call {
        function: checking.satisfies,
        argument: Some(proposition),
        truth: operators.truths[0],
    };
    let explorer = Explorer::new(rewriter, Step::Everywhere, propositions.into_iter().map(test).collect())?;
    let mut checker = ModelChecker::new(explorer, Monitor::new(&rewriter.runtime, None), rewriter, &formulas, formula)?;
    let Some(Lasso { prefix, cycle }) = checker.check(rewriter, plans, state, Counterexample::AsInMaude)? else {
        return rewriter.runtime.heap.constant(operators.truths[0]);
    };

    // The cycle's first state is repeated at the end, so that each pair of neighbours is one step of the path.
    let states = [&prefix[..], &cycle, &cycle[..1]].concat();
    let rule = |pair: &[_]| checker.rule_between(rewriter, plans, [pair[0], pair[1]]);
    let rules = states.windows(2).map(rule).collect::<Result<Vec<_>>>()?;
    let mut steps = Vec::new();
    for (state, rule) in states.into_iter().zip(rules) {
        let args =
            [checker.term(rewriter, state)?, rule.map_or(checking.deadlock, |rule| checking.names[rule as usize])];
        steps.push(rewriter.runtime.heap.canonical(checking.step, &args)?);
    }
    let (heap, (prefix, cycle)) = (&mut rewriter.runtime.heap, steps.split_at(prefix.len()));
    let [prefix, cycle] = [prefix, cycle].map(|steps| joined(heap, checking.path.join, checking.path.empty, steps));
    heap.canonical(checking.path.whole, &[prefix?, cycle?])
}

/// Evaluates `input`, which is `satSolve(Formula)`, to `false` or to a model. The model has a conjunction of literals
/// for each step.
pub(crate) fn satisfy(rewriter: &mut Rewriter, plans: &Plans, input: TermId) -> Result<TermId> {
    let (operators, heap, budget) = (temporal_operators(plans)?, &mut rewriter.runtime.heap, &rewriter.runtime.budget);
    let Some(path) = &operators.model else { return Ok(input) };
    let ParsedFormula { formulas, formula, propositions } = read_formula(heap, operators, heap.argument(input, 0))?;
    let Automaton(states) = Automaton::new(&formulas, formula, budget)?;
    // The formula is satisfiable if an accepting state of its automaton is reachable and lies on a cycle.
    let successors = |state: u32| states[state as usize].transitions.iter().map(|transition| transition.to).collect();
    let accepting = (0..).zip(&states).filter(|(_, state)| state.is_accepting);
    let mut lassos = accepting.filter_map(|(state, _)| Lasso::through(state, vec![0], successors, budget).transpose());
    let Some(Lasso { prefix, cycle }) = lassos.next().transpose()? else { return heap.constant(operators.truths[1]) };

    let mut steps = Vec::new();
    // For each step of the lasso, take the transition with the fewest literals, and write those as a conjunction.
    for pair in [&prefix[..], &cycle, &cycle[..1]].concat().windows(2) {
        let transitions = states[pair[0] as usize].transitions.iter().filter(|transition| transition.to == pair[1]);
        let mut conjunction = None;
        for literal in transitions
            .min_by_key(|transition| transition.literals.len())
            .into_iter()
            .flat_map(|transition| &transition.literals)
        {
            let mut term = propositions[literal.proposition()];
            if literal.is_negated() {
                term = heap.canonical(operators.symbol(Connective::Not), &[term])?;
            }
            let and = |before| heap.canonical(operators.symbol(Connective::And), &[before, term]);
            conjunction = Some(conjunction.map_or(Ok(term), and)?);
        }
        steps.push(
            conjunction
                .map_or_else(|| heap.constant(operators.symbol(Connective::True)), Ok)
                .and_then(|step| heap.intern(step))?,
        );
    }
    let Lasso { prefix, cycle } = Lasso { cycle: steps.split_off(prefix.len()), prefix: steps }.folded();
    let [prefix, cycle] = [prefix, cycle].map(|steps| joined(heap, path.join, path.empty, &steps));
    heap.canonical(path.whole, &[prefix?, cycle?])
}
