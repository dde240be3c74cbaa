//! What each name of a strategy or a predicate stands for.

use super::selection::{Clauses, Procedure};
use super::strategy::{COMBINATORS, Combinator};
use crate::error::{Error, ErrorKind, Result};
use crate::rules::{Rule, Shape};
use crate::runtime::{BUILT_INS, BuiltIn, Predicate};
use crate::solver::{PREDICATES, SolverPredicate};
use crate::syntax::describe;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

#[derive(Clone, Copy)]
pub(super) enum Primitive {
    /// A test that rules have too, and whether it must hold.
    Test(Predicate, bool),
    Function(&'static BuiltIn),
    Solver(SolverPredicate),
}

pub(super) enum Strategy {
    Rules(Box<Procedure>),
    BuiltIn(Combinator),
}

pub(super) enum Callee {
    Clauses(Box<Clauses>),
    /// Clauses for any number of arguments. The only one of their heads is the whole goal.
    Variadic(Box<Clauses>),
    Primitive(Primitive),
    /// `call/N`.
    Call,
}

/// A name, and the fewest and the most arguments that it is defined for.
type Signature = (Symbol, usize, usize);

/// The definitions for each symbol. There are few, since they differ in their numbers of arguments.
struct Table<T>(Vec<Vec<(Signature, T)>>);

pub(crate) struct Procedures {
    strategies: Table<Strategy>,
    predicates: Table<Callee>,
}

impl<T> Table<T> {
    #[inline(always)]
    fn get(&self, nodes: &impl Nodes, term: TermId) -> Option<&T> {
        let header = nodes.header(term);
        let (definitions, arity) =
            (self.0.get(header.symbol().index())?, header.short_len().unwrap_or_else(|| nodes.args(term).len()));
        definitions
            .iter()
            .find(|((_, fewest, most), _)| (*fewest..=*most).contains(&arity))
            .map(|(_, definition)| definition)
    }

    fn entry(&mut self, signature: Signature, new: impl FnOnce() -> T) -> &mut T {
        self.0.resize_with(self.0.len().max(signature.0.index() + 1), Vec::new);
        let definitions = &mut self.0[signature.0.index()];
        let index = definitions.iter().position(|(known, _)| *known == signature).unwrap_or_else(|| {
            definitions.push((signature, new()));
            definitions.len() - 1
        });
        &mut definitions[index].1
    }

    fn names<'a>(&self, name: impl Fn(Symbol) -> &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .flatten()
            .map(move |((symbol, ..), _)| name(*symbol))
            .filter(|name| !name.is_empty() && !name.starts_with('$'))
    }

    /// Says what the name is defined for, or which name may be meant.
    fn unknown(&self, heap: &Heap, term: TermId, kind: &str) -> Error {
        let (symbol, arity) = (heap.header(term).symbol(), heap.args(term).len());
        let name = heap.name(symbol);
        let defined = self.0.get(symbol.index()).and_then(|definitions| definitions.first());
        let hint = match defined.map(|definition| definition.0) {
            _ if heap.header(term) == Header::LOGIC => {
                return Error::eval(format!("a variable without a value cannot be called as a {kind}"));
            }
            _ if heap.header(term).is_leaf() => {
                return Error::new(ErrorKind::NotFound, format!("unknown {kind} {}", describe(heap, term)));
            }
            Some((_, fewest, most)) => {
                let more = if most == fewest {
                    ""
                } else if most == usize::MAX {
                    " or more"
                } else {
                    " or one more"
                };
                format!("; `{name}` takes {fewest}{more}")
            }
            None => {
                let distances =
                    self.names(|symbol| heap.name(symbol)).map(|other| (strsim::osa_distance(name, other), other));
                let nearest = distances
                    .filter(|&(distance, _)| distance <= name.len().div_ceil(3) && distance < name.len())
                    .min();
                nearest.map_or(String::new(), |(_, other)| format!("; did you mean `{other}`?"))
            }
        };
        let arguments = match arity {
            0 if kind == "strategy" && defined.is_none() => String::new(),
            _ => format!(" with {arity} argument{}", if arity == 1 { "" } else { "s" }),
        };
        Error::new(ErrorKind::NotFound, format!("unknown {kind} `{name}`{arguments}{hint}"))
    }
}

impl Procedures {
    /// The program's own definitions come first, and so hide the built-in ones.
    pub(crate) fn new(heap: &mut Heap, rules: &[Rule]) -> Result<Procedures> {
        let (mut strategies, mut predicates) = (Table(Vec::new()), Table(Vec::new()));
        let is_variadic = |label| heap.args(label).iter().any(|&arg| !Shape::of(heap, arg).is_single());
        let variadic: foldhash::HashSet<_> = rules
            .iter()
            .filter(|rule| is_variadic(rule.strategy))
            .map(|rule| heap.header(rule.strategy).symbol())
            .collect();
        for (number, rule) in (0..).zip(rules) {
            let head = if rule.strategy == TermId::NONE { rule.left } else { rule.strategy };
            let (symbol, arity) = (heap.header(head).symbol(), heap.args(head).len());
            if rule.strategy == TermId::NONE {
                let (signature, callee): (_, fn(_) -> _) = match rule.is_variadic {
                    true => ((symbol, 0, usize::MAX), Callee::Variadic),
                    false => ((symbol, arity, arity), Callee::Clauses),
                };
                if let Callee::Clauses(clauses) | Callee::Variadic(clauses) =
                    predicates.entry(signature, || callee(Box::default()))
                {
                    clauses.rules.push(number);
                }
                continue;
            }
            let signature = if variadic.contains(&symbol) { (symbol, 0, usize::MAX) } else { (symbol, arity, arity) };
            if let Strategy::Rules(procedure) = strategies.entry(signature, || Strategy::Rules(Box::default())) {
                procedure.rules.push(number);
            }
        }
        strategies.entry((heap.symbol("main")?, 0, 0), || Strategy::Rules(Box::default()));
        for (name, combinator, fewest, most) in COMBINATORS {
            strategies.entry((heap.symbol(name)?, fewest, most), || Strategy::BuiltIn(combinator));
        }
        let tests = Predicate::NAMES
            .map(|(name, arity, predicate, expected)| (name, arity, Primitive::Test(predicate, expected)));
        let functions =
            BUILT_INS.iter().map(|built_in| (built_in.name, built_in.arity(), Primitive::Function(built_in)));
        let others = PREDICATES.map(|(name, arity, predicate)| (name, arity, Primitive::Solver(predicate)));
        for (name, arity, primitive) in tests.into_iter().chain(functions).chain(others) {
            predicates.entry((heap.symbol(name)?, arity, arity), || Callee::Primitive(primitive));
        }
        predicates.entry((heap.symbol("call")?, 1, usize::MAX), || Callee::Call);
        Ok(Procedures { strategies, predicates })
    }

    #[inline(always)]
    pub(super) fn strategy(&self, nodes: &impl Nodes, term: TermId) -> Option<&Strategy> {
        self.strategies.get(nodes, term)
    }

    #[inline(always)]
    pub(super) fn predicate(&self, nodes: &impl Nodes, goal: TermId) -> Option<&Callee> {
        self.predicates.get(nodes, goal)
    }

    #[cold]
    pub(super) fn unknown_strategy(&self, heap: &Heap, term: TermId) -> Error {
        self.strategies.unknown(heap, term, "strategy")
    }

    #[cold]
    pub(super) fn unknown_predicate(&self, heap: &Heap, goal: TermId) -> Error {
        self.predicates.unknown(heap, goal, "predicate")
    }

    /// The strategies that a strategy term is sure to call, as far as the built-in combinators tell, each with whether a
    /// normaliser calls it. One that is not defined is an error.
    pub(crate) fn called_by(
        &self,
        heap: &Heap,
        strategy: TermId,
        is_library: impl Fn(u32) -> bool,
    ) -> Vec<Result<(TermId, bool)>> {
        let (mut pending, mut called) = (vec![(strategy, false)], Vec::new());
        while let Some((term, is_step)) = pending.pop() {
            let args = heap.args(term);
            match self.strategy(heap, term) {
                None if heap.variable(term).is_some() || heap.header(term).symbol() == Symbol::APPLY => {}
                None if args.iter().any(|&arg| !Shape::of(heap, arg).is_single()) => {}
                None => called.push(Err(self.unknown_strategy(heap, term))),
                Some(Strategy::Rules(procedure)) if !procedure.rules.first().is_some_and(|&rule| is_library(rule)) => {
                    called.push(Ok((term, is_step)))
                }
                Some(Strategy::BuiltIn(Combinator::Iterate)) => pending.push((args[0], false)),
                Some(other) => pending.extend(
                    args.iter().rev().map(|&arg| (arg, matches!(other, Strategy::BuiltIn(Combinator::Normalise(_))))),
                ),
            }
        }
        called
    }

    /// Fails if the goal's predicate is known not to be defined.
    pub(crate) fn check_goal(&self, heap: &Heap, goal: TermId) -> Result<()> {
        let is_written = match Shape::of(heap, goal) {
            Shape::Application { args, .. } => {
                heap.header(goal).symbol() != Symbol::APPLY && args.iter().all(|&arg| Shape::of(heap, arg).is_single())
            }
            _ => false,
        };
        if is_written && self.predicate(heap, goal).is_none() {
            Err(self.unknown_predicate(heap, goal))
        } else {
            Ok(())
        }
    }
}
