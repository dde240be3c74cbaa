//! The tables that map the name and arity of a strategy or a predicate to its definition.

use super::combinator::{COMBINATORS, Combinator};
use super::{Rule, Shape};
use crate::error::{Error, ErrorKind, Fault, Result};
use crate::runtime::{BUILT_INS, BuiltIn, Predicate};
use crate::syntax::describe;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// The rules of one strategy, or the clauses of one predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Procedure(pub(crate) u32);

impl Procedure {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strategy {
    Rules(Procedure),
    BuiltIn(Combinator),
}

/// The definition of a predicate.
#[derive(Clone, Copy)]
pub(crate) enum Callee {
    Clauses(Procedure),
    /// Clauses for any number of arguments. Each clause's head has a single argument, which is matched against the
    /// whole goal.
    Variadic(Procedure),
    /// A built-in test, and the result that it must have: false for a negated form.
    Test(Predicate, bool),
    Function(&'static BuiltIn),
    /// One of the solver's predicates, by its index.
    Solver(usize),
    /// `call/N`.
    Call,
}

/// A name, and the fewest and the most arguments that it is defined for.
type Signature = (Symbol, usize, usize);

/// The definitions, indexed by symbol. A symbol has one definition for each range of arities. Those are few, so they
/// are searched linearly.
struct Table<T>(Vec<Vec<(Signature, T)>>);

pub(crate) struct Procedures {
    strategies: Table<Strategy>,
    predicates: Table<Callee>,
    /// Each procedure's rules, in order.
    rules: Vec<Vec<u32>>,
}

impl<T: Copy> Table<T> {
    #[inline(always)]
    fn get(&self, nodes: &(impl Nodes + ?Sized), term: TermId) -> Option<T> {
        let header = nodes.header(term);
        self.find(header.symbol(), nodes.arity(term))
    }

    #[inline(always)]
    fn find(&self, symbol: Symbol, arity: usize) -> Option<T> {
        let mut definitions = self.0.get(symbol.index())?.iter();
        definitions.find(|((_, fewest, most), _)| (*fewest..=*most).contains(&arity)).map(|&(_, definition)| definition)
    }

    /// The definition with exactly this signature. If there is none, `new` makes it. A look-up takes the first
    /// definition that fits, so earlier entries shadow later ones.
    fn entry(&mut self, signature: Signature, new: impl FnOnce() -> T) -> &mut T {
        let (symbol, ..) = signature;
        self.0.resize_with(self.0.len().max(symbol.index() + 1), Vec::new);
        let definitions = &mut self.0[symbol.index()];
        let index = definitions.iter().position(|(known, _)| *known == signature).unwrap_or_else(|| {
            definitions.push((signature, new()));
            definitions.len() - 1
        });
        let (_, definition) = &mut definitions[index];
        definition
    }

    /// The defined names that a user may call. Names that start with `$` are internal.
    fn names<'a>(&self, name: impl Fn(Symbol) -> &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .flatten()
            .map(move |((symbol, ..), _)| name(*symbol))
            .filter(|name| !name.is_empty() && !name.starts_with('$'))
    }

    /// The error for a call of something undefined. It hints at the arity that the name has, or at a similar name.
    fn unknown(&self, heap: &Heap, term: TermId, kind: &str) -> Error {
        let (symbol, arity) = (heap.header(term).symbol(), heap.arity(term));
        let name = heap.name(symbol);
        let defined = self.0.get(symbol.index()).and_then(|definitions| definitions.first());
        let hint = match defined.map(|&(signature, _)| signature) {
            _ if heap.header(term) == Header::LOGIC => {
                return Error::eval(format!("a variable without a value cannot be called as a {kind}"))
                    .because(Fault::Instantiation);
            }
            _ if heap.header(term).is_leaf() => {
                return Error::new(ErrorKind::NotFound, format!("unknown {kind} {}", describe(heap, term)))
                    .because(Fault::Type("callable"));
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
            .because(Fault::Existence("procedure"))
    }
}

impl Procedures {
    /// Builds the tables. The program's own definitions are entered first, so they hide built-in ones. `solver` has the
    /// names and arities of the solver's predicates.
    pub(crate) fn new(heap: &mut Heap, rules: &[Rule], solver: &[(&str, usize)]) -> Result<Procedures> {
        let (mut strategies, mut predicates, mut lists) = (Table(Vec::new()), Table(Vec::new()), Vec::new());
        let new = |lists: &mut Vec<Vec<u32>>| {
            lists.push(Vec::new());
            Procedure(lists.len() as u32 - 1)
        };
        // If any label of a symbol has a sequence variable, all that symbol's rules form one procedure for every arity.
        let is_variadic = |label| heap.args(label).iter().any(|&arg| !Shape::of(heap, arg).is_single());
        let variadic: foldhash::HashSet<_> = rules
            .iter()
            .filter(|rule| is_variadic(rule.strategy))
            .map(|rule| heap.header(rule.strategy).symbol())
            .collect();
        for (number, rule) in (0..).zip(rules) {
            let head = if rule.is_clause() { rule.left } else { rule.strategy };
            let (symbol, arity) = (heap.header(head).symbol(), heap.arity(head));
            if rule.is_clause() {
                let (signature, callee): (_, fn(_) -> _) = match rule.is_variadic {
                    true => ((symbol, 0, usize::MAX), Callee::Variadic),
                    false => ((symbol, arity, arity), Callee::Clauses),
                };
                if let Callee::Clauses(procedure) | Callee::Variadic(procedure) =
                    *predicates.entry(signature, || callee(new(&mut lists)))
                {
                    lists[procedure.index()].push(number);
                }
                continue;
            }
            let signature = if variadic.contains(&symbol) { (symbol, 0, usize::MAX) } else { (symbol, arity, arity) };
            if let Strategy::Rules(procedure) = *strategies.entry(signature, || Strategy::Rules(new(&mut lists))) {
                lists[procedure.index()].push(number);
            }
        }
        strategies.entry((heap.symbol("main")?, 0, 0), || Strategy::Rules(new(&mut lists)));
        for (name, combinator, fewest, most) in COMBINATORS {
            strategies.entry((heap.symbol(name)?, fewest, most), || Strategy::BuiltIn(combinator));
        }
        let tests = Predicate::NAMES.map(|(name, arity, test, expected)| (name, arity, Callee::Test(test, expected)));
        let functions = BUILT_INS.iter().map(|built_in| (built_in.name, built_in.arity(), Callee::Function(built_in)));
        let others = solver.iter().enumerate().map(|(index, &(name, arity))| (name, arity, Callee::Solver(index)));
        for (name, arity, callee) in tests.into_iter().chain(functions).chain(others) {
            predicates.entry((heap.symbol(name)?, arity, arity), || callee);
        }
        predicates.entry((heap.symbol("call")?, 1, usize::MAX), || Callee::Call);
        Ok(Procedures { strategies, predicates, rules: lists })
    }

    pub(crate) fn all(&self) -> impl ExactSizeIterator<Item = Procedure> + use<> {
        (0..self.rules.len() as u32).map(Procedure)
    }

    #[inline(always)]
    pub(crate) fn rules(&self, procedure: Procedure) -> &[u32] {
        &self.rules[procedure.index()]
    }

    #[inline(always)]
    pub(crate) fn strategy(&self, nodes: &(impl Nodes + ?Sized), term: TermId) -> Option<Strategy> {
        self.strategies.get(nodes, term)
    }

    /// Whether a strategy of this name takes any number of arguments.
    pub(crate) fn is_variadic(&self, name: Symbol) -> bool {
        self.strategies.find(name, usize::MAX).is_some()
    }

    /// Each strategy with its header, once for each arity up to `most_arguments` at which it is defined.
    pub(crate) fn strategies(&self, most_arguments: usize) -> impl Iterator<Item = (Header, Strategy)> {
        let symbols =
            self.strategies.0.iter().filter_map(|definitions| definitions.first().map(|&((symbol, ..), _)| symbol));
        let headers = symbols.flat_map(move |symbol| (0..=most_arguments).map(move |arity| (symbol, arity)));
        headers.filter_map(|(symbol, arity)| Some((Header::new(symbol, arity), self.strategies.find(symbol, arity)?)))
    }

    #[inline(always)]
    pub(crate) fn predicate(&self, nodes: &impl Nodes, goal: TermId) -> Option<Callee> {
        self.predicates.get(nodes, goal)
    }

    #[cold]
    pub(crate) fn unknown_strategy(&self, heap: &Heap, term: TermId) -> Error {
        self.strategies.unknown(heap, term, "strategy")
    }

    #[cold]
    pub(crate) fn unknown_predicate(&self, heap: &Heap, goal: TermId) -> Error {
        self.predicates.unknown(heap, goal, "predicate")
    }

    /// The program's own strategies that a strategy term is sure to call, found by descending into the arguments of
    /// built-in and library strategies. Each comes with a flag, which is true if the strategy is the direct argument of
    /// a normaliser. An undefined strategy gives an error.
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
                // In these two cases, the strategy's name or its arity is known only at run time.
                None if heap.variable(term).is_some() || heap.header(term).symbol() == Symbol::APPLY => {}
                None if args.iter().any(|&arg| !Shape::of(heap, arg).is_single()) => {}
                None => called.push(Err(self.unknown_strategy(heap, term))),
                Some(Strategy::Rules(procedure))
                    if !self.rules(procedure).first().is_some_and(|&rule| is_library(rule)) =>
                {
                    called.push(Ok((term, is_step)))
                }
                // The second argument of `iterate` is a count.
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
