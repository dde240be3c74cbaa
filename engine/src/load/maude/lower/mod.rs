//! Lowers a flattened Maude module to the engine's rules.
//!
//! Operators become symbols with theories and sort automata. Equations, built-in operations and memberships become
//! rules of `main`. Each Maude rule (`rl`) becomes a function of `main` that applies the rule at the root of its
//! argument, and, if strategies are wanted, also a rule of the strategy `step`.
//!
//! For example, `eq f(X:Nat) = X` becomes `f(X) ==> X where [X : Nat]`. If `rl a => b` is statement 7 of the module, it
//! becomes `'rule 7'(a) ==> b`. To try the rule on a term, the interpreter normalises `'rule 7'(term)`. The call stays
//! unreduced if the rule does not apply.
//!
//! A *statement* is an equation, a membership or a Maude rule. Its condition is a conjunction of *fragments*. A *kind*
//! is a connected component of the sorts. An argument is *lazy* if its operator's `strat` attribute leaves it
//! unevaluated. A *theory* here is a symbol's axioms, and not Maude's `fth`. The *listener* is a callback of the
//! runtime, to which the lowered rules send reports.

mod built_in;
mod conditions;
mod draft;
mod heads;
mod listing;
mod memberships;
mod patterns;
mod positions;
mod shortcuts;
mod sorts;
mod statements;
mod temporal;

use std::sync::Arc;

use foldhash::HashMap;

use heads::HeadBits;
pub(crate) use heads::Heads;
pub(crate) use listing::lower_patterns;

use super::module::Module;
use super::statement::Statement;
use crate::error::Result;
use crate::load::Loaded;
use crate::load::loader::Loader;
use crate::rules::{Evaluation, Origin};
use crate::syntax::Source;
use crate::syntax::maude::{
    Encoding, Fragment, Grammar, Item, Kind, Layout, NameOrder, OperatorId, Place, Signature, Special, Variable,
};
use crate::term::{Sides, Symbol, TermId, Theory};

/// Which events the lowered rules report to the runtime's listener, for traces and `print` attributes.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Reports {
    /// The statements with a `print` attribute.
    pub(crate) prints: bool,
    pub(crate) equations: bool,
    pub(crate) rules: bool,
    pub(crate) memberships: bool,
    pub(crate) built_ins: bool,
    /// The conditions of the statements that are reported.
    pub(crate) conditions: bool,
}

/// What a report is about. The variants from `Trial` to `Failed` are the stages of a condition in Maude's trace.
///
/// A report is the term `[](Event, Statement, Fragment, Redex, Result, Value…)`. `Statement` is an index among the
/// module's statements, and `Fragment` is an index into that statement's condition. There is one `Value` for each
/// variable of the statement, which is `[]` if the variable is unbound. For a built-in operation, `Statement` is the
/// number of the operator.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Event {
    Applied,
    BuiltIn,
    Trial,
    Solving,
    Solved,
    Resolving,
    Unsolved,
    Succeeded,
    Failed,
    /// A match of a query. The listener returns true if it wants no more matches.
    Matched,
}

/// The pattern and the condition of a `match`, `xmatch` or `search`.
pub(crate) struct Query {
    pub(crate) statement: Statement,
    pub(crate) subject: Subject,
}

/// The functions of `main` that a query is lowered to.
#[derive(Clone, Copy)]
pub(crate) struct QueryFunctions {
    /// A function whose call rewrites to `[]` if its argument matches the query. For `match` and `xmatch` it reports
    /// each match to the listener, and backtracks for as long as the listener wants another.
    pub(crate) first: Symbol,
    /// Collects every match of the pattern against a state, each as `[](Value…)`. It has rules only for a search.
    pub(crate) all: Symbol,
}

/// What a query is matched against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Subject {
    /// A term as it is written, for `match`.
    Whole,
    /// A term as it is written, or some of the arguments of its associative root, for `xmatch`.
    Extended,
    /// The states of a search, which are in normal form.
    State,
}

/// The options for lowering a module, and the queries to lower with it.
#[derive(Default)]
pub(crate) struct Request {
    pub(crate) reports: Reports,
    /// The seed of `random`.
    pub(crate) seed: u32,
    pub(crate) queries: Vec<Query>,
    /// The variables of the commands so far, in order. As in Maude, the order in which sorts are first used decides how
    /// variables of different sorts are ordered in a bag.
    pub(crate) variables: Vec<Arc<Variable>>,
    /// The order in which names have first appeared in the input. Variables of the same sort are ordered by it.
    pub(crate) order: NameOrder,
    /// Whether to add the strategy `step`, which applies one Maude rule, and Hedge's library of strategies and
    /// predicates.
    pub(crate) has_strategies: bool,
}

/// One lowered Maude rule (`rl` or `crl`).
pub(crate) struct Transition {
    /// A function that applies the rule at the root of its argument, and normalises the result. If the rule does not
    /// apply, the call stays unreduced.
    pub(crate) function: Symbol,
    /// In a module with lazy arguments, a second function, for lazy positions. It leaves the rule's result unevaluated,
    /// and returns it as the only argument of a wrapper symbol.
    pub(crate) quoting: Option<Symbol>,
    pub(crate) kind: Kind,
    /// The root symbols of the terms that the rule may apply to, or `None` if it may apply to any term of its kind.
    pub(crate) roots: Option<Vec<Symbol>>,
    /// The symbols that must occur at the roots of a term's arguments for the rule to match the term.
    pub(crate) heads: Heads,
    /// The message's operator, if the left side is exactly one object and one message for that object.
    pub(crate) message: Option<OperatorId>,
}

/// What is kept of a module besides its rules, to read and print its terms and to run commands in it.
pub(crate) struct Lowered {
    pub(crate) module: Arc<Module>,
    pub(crate) grammar: Arc<Grammar>,
    pub(crate) encoding: Encoding,
    pub(crate) transitions: Vec<Transition>,
    pub(crate) rules_by_symbol: positions::RulesBySymbol,
    pub(crate) heads: HeadBits,
    /// If the module has memberships, the function that computes a term's witness. See [`memberships`].
    pub(crate) witness: Option<Symbol>,
    pub(crate) queries: Vec<QueryFunctions>,
}

/// The state while one module is lowered.
struct Lowering<'a> {
    loader: Loader,
    encoding: Encoding,
    signature: &'a Signature,
    request: &'a Request,
    /// The names of the files that the statements come from. [`Origin::file`] is an index into this list.
    files: Vec<String>,
    /// The shortcut of each operator that has one. See [`shortcuts`].
    shortcuts: HashMap<OperatorId, Symbol>,
    /// For each operator, whether an equation has it at the top of its left side.
    is_defined: Vec<bool>,
    memberships: memberships::Memberships,
    heads: HeadBits,
    order: NameOrder,
    /// The label of the strategy `step`, if [`Request::has_strategies`] is set.
    step: Option<TermId>,
    /// For each kind with rules, the two functions that collect a term's successors. The first evaluates them, and the
    /// second does not. It is `None` if no query, rewrite condition or model check needs successors.
    collecting: Option<HashMap<Kind, [Symbol; 2]>>,
}

impl Event {
    pub(crate) const ALL: [Event; 10] = {
        use Event::*;
        [Applied, BuiltIn, Trial, Solving, Solved, Resolving, Unsolved, Succeeded, Failed, Matched]
    };
}

impl Reports {
    /// Whether `statement` is traced, which depends only on whether it is an equation, a rule or a membership.
    pub(crate) fn traces(self, statement: &Statement) -> bool {
        match statement.head {
            Fragment::Equal(_) => self.equations,
            Fragment::Rewrite(_) => self.rules,
            Fragment::Sort(..) => self.memberships,
            Fragment::Match(_) | Fragment::Term(_) => false,
        }
    }
}

/// Lowers a module with its imports, and the queries of `request`. The order of the steps matters, because the engine
/// tries rules in the order in which they are added: built-in operations come before the module's own equations.
pub(crate) fn lower(module: Arc<Module>, request: &Request) -> Result<Loaded> {
    let grammar = module.grammar()?;
    let (mut this, statements) = Lowering::with_declarations(&module, &grammar.signature, request)?;
    let has_rewrite_condition = |(_, statement): &(_, &Statement)| {
        statement.condition.iter().any(|fragment| matches!(fragment, Fragment::Rewrite(_)))
    };
    this.declare_temporal(&module)?;
    let is_searched = statements.iter().any(has_rewrite_condition)
        || this.signature.special(&Special::ModelChecker).is_some()
        || request.queries.iter().any(|query| query.subject == Subject::State);
    this.collecting = is_searched.then(HashMap::default);
    this.step = request.has_strategies.then(|| this.loader.heap.named_constant("step")).transpose()?;
    this.add_built_ins(&module)?;
    this.declare_symmetric(&statements)?;
    let witness = this.add_memberships(&statements)?;
    let transitions = this.add_statements(&statements)?;
    let rules_by_symbol = this.declare_positions(&transitions);
    let queries =
        request.queries.iter().enumerate().map(|(index, query)| this.add_query(index, query)).collect::<Result<_>>()?;
    if let Some(step) = this.step {
        this.add_strategies(step)?;
    }

    let Lowering { loader, encoding, files, heads, .. } = this;
    let loaded = loader.finish(files, Source::new(&module.place.file, ""))?;
    Ok(Loaded {
        maude: Some(
            Lowered { module, grammar, encoding, transitions, rules_by_symbol, heads, witness, queries }.into(),
        ),
        ..loaded
    })
}

impl<'a> Lowering<'a> {
    /// Starts a lowering by declaring the theories, the orders of evaluation and the sorts. It also returns the
    /// statements that remain to be lowered, each with its index among the module's statements.
    fn with_declarations(
        module: &'a Module,
        signature: &'a Arc<Signature>,
        request: &'a Request,
    ) -> Result<(Lowering<'a>, Vec<(usize, &'a Statement)>)> {
        let mut loader = Loader::new()?;
        let used_variables: Vec<_> =
            module.statements().flat_map(|statement| statement.variables_as_built(signature)).collect();
        let used_variables = used_variables.iter().chain(&request.variables).map(|variable| &**variable);
        let encoding = Encoding::new(signature.clone(), &mut loader.heap, used_variables)?;
        let mut this = Lowering {
            loader,
            encoding,
            signature,
            request,
            files: vec![module.place.file.to_string()],
            shortcuts: HashMap::default(),
            is_defined: vec![false; signature.operators.len()],
            memberships: memberships::Memberships::default(),
            heads: HeadBits::default(),
            order: request.order.clone(),
            step: None,
            collecting: None,
        };
        let mut statements: Vec<_> =
            module.statements().enumerate().filter(|(_, statement)| statement.is_executable).collect();
        this.check_built_ins(&module.place)?;
        this.declare_theories(module, &mut statements)?;
        this.declare_evaluations(&statements);
        this.analyse_memberships(&statements)?;
        this.declare_sorts().map(|()| (this, statements))
    }

    /// The origin for the rules of a statement at `place`. Its line is at least 1, because line 0 marks the library's
    /// rules.
    fn origin(&mut self, place: &Place) -> Origin {
        let file = self.files.iter().position(|known| **known == *place.file).unwrap_or(self.files.len());
        self.files.extend((file == self.files.len()).then(|| place.file.to_string()));
        Origin { file: file as u32, line: place.line.max(1) }
    }

    /// A symbol for a generated function or constructor. `name` must contain a space, so that no operator can have it.
    fn internal_symbol(&mut self, name: &str) -> Result<Symbol> {
        let symbol = self.loader.heap.symbol(name)?;
        self.loader.heap.constant(symbol).map(|_| symbol)
    }

    /// The operator that a statement makes idempotent, if the statement is an equation like `N, N = N` of `SET`: the
    /// operator is associative and commutative, and the variable's sort includes applications of the operator. Returns
    /// `None` while equations are traced, so that the equation is kept and the trace shows its steps.
    fn idempotent_by(&self, statement: &Statement) -> Option<OperatorId> {
        let (Fragment::Equal([left, right]), [], None) = (&statement.head, &statement.condition[..], &statement.print)
        else {
            return None;
        };
        let ([Item::Variable(first), Item::Variable(second), top], [Item::Variable(result)]) =
            (&left.0[..], &right.0[..])
        else {
            return None;
        };
        let (id, kinds) = (self.signature.operator_of(top)?, &self.signature.kinds);
        let (operator, sort) = (&self.signature[id], kinds.resolve(&first.sort)?);
        let is_result_below_sort = |range: &_| {
            operator.overloads.iter().any(|overload| overload.range == *range && kinds.is_below(*range, sort))
        };
        let covers_groups = kinds.members(operator.range).iter().any(is_result_below_sort);
        let is_bag = operator.attributes.is_assoc && operator.attributes.is_comm;
        (is_bag && covers_groups && first == second && first == result && !self.request.reports.equations).then_some(id)
    }

    /// Gives each operator its theory. An equation that makes an associative and commutative operator idempotent
    /// becomes part of the theory, and is removed from `statements`.
    fn declare_theories(&mut self, module: &Module, statements: &mut Vec<(usize, &Statement)>) -> Result<()> {
        let idempotent_operators: Vec<_> =
            statements.iter().filter_map(|(_, statement)| self.idempotent_by(statement)).collect();
        statements.retain(|(_, statement)| self.idempotent_by(statement).is_none());
        let (heap, mut identity_elements) = (&mut self.loader.heap, HashMap::default());
        for (key, element) in module.parts().into_iter().flat_map(|part| &part.own.identities) {
            if let Some(id) = self.signature.resolve(key).filter(|id| !identity_elements.contains_key(id)) {
                identity_elements
                    .insert(id, self.encoding.build(heap, element, Layout::Written, &mut NameOrder::default())?);
            }
        }
        for id in self.signature.ids() {
            let (attributes, element) = (&self.signature[id].attributes, identity_elements.get(&id));
            let identity = attributes.identity.as_ref().filter(|_| element.is_some()).map(|(sides, _)| match sides {
                Sides::Both => "identity",
                Sides::Left => "left_identity",
                Sides::Right => "right_identity",
            });
            let merges = attributes.is_idem || idempotent_operators.contains(&id);
            let flags = [
                ("assoc", attributes.is_assoc),
                ("comm", attributes.is_comm),
                ("idempotent", merges),
                // In Maude, an associative operator that is left with one argument is that argument.
                ("one_identity", (merges || attributes.is_assoc) && identity.is_none()),
            ];
            let names = flags.into_iter().filter_map(|(name, is_set)| is_set.then_some(name)).chain(identity);
            if let Some(theory) = names.filter_map(Theory::named).reduce(Theory::union) {
                let element = element.filter(|_| identity.is_some());
                heap.theories
                    .declare(self.encoding.symbol(id), element.map_or(theory, |&term| theory.with_element(term)));
            }
        }
        crate::load::rho::settle_elements(heap)
    }

    /// Declares the operators' orders of evaluation, and fills in `is_defined`.
    fn declare_evaluations(&mut self, statements: &[(usize, &Statement)]) {
        for (_, statement) in statements.iter().filter(|(_, equation)| matches!(equation.head, Fragment::Equal(_))) {
            self.signature
                .operator_of(statement.left().root())
                .into_iter()
                .for_each(|id| self.is_defined[id.index()] = true);
        }
        for id in self.signature.ids() {
            if let Some(evaluation) = self.signature[id].evaluation_order() {
                let arity = Some(self.signature[id].arity()).filter(|_| !self.signature[id].attributes.is_assoc);
                self.loader.evaluations.declare(self.encoding.symbol(id), Evaluation::of_order(arity, &evaluation));
            }
        }
    }

    /// Whether some operator leaves an argument unevaluated.
    fn has_lazy_arguments(&self) -> bool {
        self.signature.operators.iter().any(|operator| (0..operator.arity()).any(|index| operator.is_lazy(index)))
    }

    /// Declares that a generated function evaluates only its first `eager_count` arguments.
    fn declare_lazy(&mut self, symbol: Symbol, arity: usize, eager_count: usize) {
        self.loader.evaluations.declare(symbol, Evaluation::of_order(Some(arity), &Vec::from_iter(1..=eager_count)));
    }

    /// Adds Hedge's library, with the facts that stop the library's `rewrite` strategies from rewriting inside frozen
    /// arguments, quoted identifiers and variables.
    fn add_strategies(&mut self, step: TermId) -> Result<()> {
        let name = |this: &Self, symbol| this.loader.heap.name(symbol).to_owned();
        for id in self.signature.ids() {
            let (operator, symbol_name) = (&self.signature[id], name(self, self.encoding.symbol(id)));
            let freezes_all = operator.special == Special::Identifiers || operator.attributes.is_assoc;
            for index in (0..operator.arity().max(1))
                .filter(|&index| operator.is_frozen(index) || operator.special == Special::Identifiers)
            {
                self.loader.add_frozen(&symbol_name, Some([operator.arity(), index]).filter(|_| !freezes_all));
            }
        }
        for symbol_name in self.encoding.variable_symbols().map(|(_, symbol)| name(self, symbol)).collect::<Vec<_>>() {
            self.loader.add_frozen(&symbol_name, None);
        }
        // In a module without rules, `step` must fail, and not be an undefined strategy.
        if self.loader.rules.iter().all(|rule| rule.strategy != step) {
            self.loader.add_undefined("step :: _ ==> none :- fail.")?;
        }
        self.loader.add_library()
    }
}
