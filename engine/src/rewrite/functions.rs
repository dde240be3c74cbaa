//! The functions that plans call. Each is a definition in one mode, and has a number that all workers agree on.

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::reach::Reach;
use crate::rules::{
    CallMode, Label, Order, Procedure, Rule, RuleBase, Use, is_fixed, root_symbols, without_constraints,
};
use crate::term::{Header, Nodes, Symbol, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function(pub(super) u32);

/// What a function does with a label's rules. For any other function it only says which normaliser `=>*` means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// It takes normal arguments, and returns the normal form.
    Innermost,
    /// It takes any arguments, and returns the normal form. It is for a term in which no step can make an ancestor a redex.
    Outermost,
    /// It makes one step at the root for `outermost`, or fails.
    Step,
    /// It makes the steps of `outermost` until the term is normal, or is no longer [hidden](Functions::is_hidden) from its
    /// ancestors. This is how a lazy language evaluates an argument to head normal form.
    Head,
}

const MODES: u32 = 4;

impl Mode {
    pub(super) fn order(self) -> Order {
        if self == Mode::Innermost { Order::Innermost } else { Order::Outermost }
    }
}

impl From<Order> for Mode {
    fn from(order: Order) -> Mode {
        if order == Order::Innermost { Mode::Innermost } else { Mode::Outermost }
    }
}

impl Function {
    fn new(definition: u32, mode: Mode) -> Function {
        Function(MODES * definition + mode as u32)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }

    pub(super) fn mode(self) -> Mode {
        [Mode::Innermost, Mode::Outermost, Mode::Step, Mode::Head][(self.0 % MODES) as usize]
    }

    pub(super) fn order(self) -> Order {
        self.mode().order()
    }
}

/// A function that has no result returns the constant [`Symbol::FAILED`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A label's rules for one free symbol and number of arguments. It takes the arguments, so that a call is never built
    /// as a term.
    FixedArity(Label, Header),
    /// A label's rules for a symbol with any number of arguments, or with a theory, or for a kind of leaf. It takes the term.
    Symbol(Label, Symbol),
    /// A label's rules that may match any symbol, for a term that has no others.
    Other(Label),
    Entry(Label, Entry),
    /// `(strategy, input)`: the first result of a strategy's rules.
    Strategy(Procedure),
    /// `(strategy, input)`: it adds all the results of a strategy's rules to those that the runtime has collected, and fails.
    Results(Procedure),
    /// It takes the inputs, and returns the output. Several outputs, or none, are the arguments of `[]`.
    Predicate(CallMode),
    Combinator(StrategyRunner),
    Routine(Routine),
}

impl Kind {
    /// The label under which it is part of a normaliser.
    pub(super) fn label(self) -> Option<Label> {
        match self {
            Kind::FixedArity(label, _) | Kind::Symbol(label, _) | Kind::Other(label) | Kind::Entry(label, _) => {
                Some(label)
            }
            _ => None,
        }
    }

    /// What its rules are run for.
    pub(super) fn purpose(self) -> Use {
        match self {
            Kind::Strategy(_) => Use::Strategy,
            Kind::Results(_) => Use::Results,
            Kind::Predicate(mode) => Use::Clause(mode),
            _ => Use::Step,
        }
    }
}

/// The ways into a label's rules for a term whose symbol is not known when the plan is made. Each takes the term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    /// Goes on to the function for the term's header. Without one, [`Mode::Outermost`] goes on to the walk.
    Root,
    /// Does so only if the symbol is associative, since only then can the matcher have made the term.
    Group,
    /// The normal form of any term.
    Normalise,
    /// The normal form of any term, found by the walk that is written in Rust.
    Walk,
}

/// The plans that run a strategy which is given as a term. Each takes `(strategy, input)`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StrategyRunner {
    First,
    /// The first result that is one term.
    FirstTerm,
    /// The first result of `nf(S)`.
    Repeat,
}

/// The functions that are written in Rust. A `label` or a `rule` is given as an integer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Routine {
    /// `()`: a safepoint, if one is due.
    Safepoint,
    /// `(term, normal, label)`: the innermost normal form of a term, of which the arguments of `normal` are normal subterms.
    WalkAbove,
    /// `(term, path, label)`: puts a term with normal arguments into a context, and normalises all but the new root.
    Plug,
    /// `(term, parent, label)`: normalises a term at its root, unless it will dissolve in a parent with that symbol.
    RootUnder,
    /// `(term, label)`: goes on with a term to which no rule has applied after the first stage of its order of evaluation.
    LaterStages,
    /// `(strategy, term)`: the normal form under the steps of any strategy.
    NormaliseBy,
    /// `(term, watch, label)`: goes on with `outermost` in the arguments of a term to which no rule applies.
    Descend,
    /// `(subject, rule)`: the outputs of the rule's [`crate::rules::Subproof`], or [`Symbol::CUT`].
    Prove,
    /// `(goal)`: whether a ground goal holds.
    Ask,
    /// `(strategy, input)`: the backtracker's first result; its first that is one term; the same as a normaliser's step.
    Backtrack,
    BacktrackForTerm,
    BacktrackForStep,
    /// `(strategy, input)`: the list of all its results.
    ListResults,
    /// `(term, last)`: `[](state, number)` for the next state that the term reaches after `last`, or for the first after `[]`.
    NextState,
}

const ENTRIES: [Entry; 4] = [Entry::Root, Entry::Group, Entry::Normalise, Entry::Walk];
const STRATEGY_RUNNERS: [StrategyRunner; 3] =
    [StrategyRunner::First, StrategyRunner::FirstTerm, StrategyRunner::Repeat];
/// In the order of their declaration, each with its number of arguments.
const ROUTINES: [(Routine, usize); 14] = [
    (Routine::Safepoint, 0),
    (Routine::WalkAbove, 3),
    (Routine::Plug, 3),
    (Routine::RootUnder, 3),
    (Routine::LaterStages, 2),
    (Routine::NormaliseBy, 2),
    (Routine::Descend, 3),
    (Routine::Prove, 2),
    (Routine::Ask, 1),
    (Routine::Backtrack, 2),
    (Routine::BacktrackForTerm, 2),
    (Routine::BacktrackForStep, 2),
    (Routine::ListResults, 2),
    (Routine::NextState, 2),
];

pub(super) struct Definition {
    pub(super) kind: Kind,
    pub(super) arity: usize,
    /// Its own rules in file order, without those that it shares with a more general definition.
    rules: Vec<u32>,
}

impl Definition {
    /// If not, a function for a label's rules takes the whole term.
    pub(super) fn takes_arguments(&self) -> bool {
        matches!(self.kind, Kind::FixedArity(..))
    }

    pub(super) fn has_plan(&self) -> bool {
        !matches!(self.kind, Kind::Routine(_) | Kind::Entry(_, Entry::Walk))
    }
}

/// The definitions for one label.
#[derive(Default)]
struct RuleSet {
    by_header: HashMap<Header, u32>,
    by_symbol: HashMap<Symbol, u32>,
    other: Option<u32>,
    first_entry: u32,
    reach: Reach,
}

pub(super) struct Functions {
    definitions: Vec<Definition>,
    sets: Vec<RuleSet>,
    first_strategy: u32,
    first_predicate: u32,
}

/// The symbols of the terms that a rule may apply to, or only `None` if it may apply to any. An extension takes some
/// arguments of its own symbol, so it does not collapse.
fn roots(base: &RuleBase, rule: &Rule) -> SmallVec<[Option<Symbol>; 2]> {
    match (rule.extension, root_symbols(&base.image, rule.left)) {
        (Some(_), _) => smallvec![Some(base.image.header(without_constraints(&base.image, rule.left).0).symbol())],
        (None, Some(symbols)) => symbols.into_iter().map(Some).collect(),
        (None, None) => smallvec![None],
    }
}

impl Functions {
    pub(super) fn new(base: &RuleBase) -> Functions {
        let mut functions =
            Functions { definitions: Vec::new(), sets: Vec::new(), first_strategy: 0, first_predicate: 0 };
        ROUTINES.into_iter().for_each(|(routine, arity)| _ = functions.define(Kind::Routine(routine), arity));
        STRATEGY_RUNNERS.into_iter().for_each(|runner| _ = functions.define(Kind::Combinator(runner), 2));
        functions.first_strategy = functions.definitions.len() as u32;
        let kinds = base.procedures.all().flat_map(|procedure| [Kind::Strategy(procedure), Kind::Results(procedure)]);
        kinds.for_each(|kind| _ = functions.define(kind, 2));
        functions.first_predicate = functions.definitions.len() as u32;
        base.call_modes.all.iter().for_each(|&mode| _ = functions.define(Kind::Predicate(mode), mode.input_count()));
        for label in (0..base.labels.len() as u32).map(Label) {
            let [first_entry, ..] = ENTRIES.map(|entry| functions.define(Kind::Entry(label, entry), 1));
            functions.sets.push(RuleSet { first_entry, ..RuleSet::default() });
        }
        for (number, rule) in (0..).zip(&base.rules) {
            if let Some(label) = rule.label {
                for symbol in roots(base, rule) {
                    let definition = functions.definition_for(base, label, rule.left, symbol);
                    functions.definitions[definition as usize].rules.push(number);
                }
                functions.sets[label.0 as usize].reach.add(base, rule);
            }
        }
        functions
    }

    fn define(&mut self, kind: Kind, arity: usize) -> u32 {
        self.definitions.push(Definition { kind, arity, rules: Vec::new() });
        self.definitions.len() as u32 - 1
    }

    /// The definition that a rule with this left side belongs to for a symbol, or for any. It is made if it is new.
    fn definition_for(&mut self, base: &RuleBase, label: Label, left: TermId, symbol: Option<Symbol>) -> u32 {
        let (image, (pattern, _)) = (&base.image, without_constraints(&base.image, left));
        let (header, new, set) =
            (image.header(pattern), self.definitions.len() as u32, &mut self.sets[label.0 as usize]);
        let is_fixed_arity =
            is_fixed(image, pattern) && !header.is_leaf() && image.theories().of(header.symbol()).is_free();
        let (definition, kind, arity) = match (symbol, header.short_len()) {
            (_, Some(arity)) if is_fixed_arity => {
                (*set.by_header.entry(header).or_insert(new), Kind::FixedArity(label, header), arity)
            }
            (Some(symbol), _) => (*set.by_symbol.entry(symbol).or_insert(new), Kind::Symbol(label, symbol), 1),
            (None, _) => (*set.other.get_or_insert(new), Kind::Other(label), 1),
        };
        if definition == new { self.define(kind, arity) } else { definition }
    }

    pub(super) fn len(&self) -> usize {
        MODES as usize * self.definitions.len()
    }

    #[inline]
    pub(super) fn definition(&self, function: Function) -> &Definition {
        &self.definitions[function.index() / MODES as usize]
    }

    #[inline]
    fn set(&self, label: Label) -> &RuleSet {
        &self.sets[label.0 as usize]
    }

    pub(super) fn reach(&self, label: Label) -> &Reach {
        &self.set(label).reach
    }

    /// Whether a term with this header has a [`Kind::FixedArity`], and no left side or type test of an ancestor can tell it from
    /// any other such term. A step that turns one into another then makes no ancestor a redex.
    #[inline]
    pub(super) fn is_hidden(&self, label: Label, header: Header) -> bool {
        let RuleSet { by_header, reach, .. } = self.set(label);
        by_header.contains_key(&header) && !reach.is_inner(header) && !(reach.tests_heads && header.is_constant())
    }

    pub(super) fn routine(routine: Routine, mode: impl Into<Mode>) -> Function {
        Function::new(routine as u32, mode.into())
    }

    pub(super) fn runner(runner: StrategyRunner, order: Order) -> Function {
        Function::new(ROUTINES.len() as u32 + runner as u32, order.into())
    }

    pub(super) fn strategy(&self, procedure: Procedure, order: Order) -> Function {
        Function::new(self.first_strategy + 2 * procedure.0, order.into())
    }

    pub(super) fn results(&self, procedure: Procedure, order: Order) -> Function {
        Function::new(self.first_strategy + 2 * procedure.0 + 1, order.into())
    }

    /// By the number of its [`CallMode`].
    pub(super) fn predicate(&self, number: usize, order: Order) -> Function {
        Function::new(self.first_predicate + number as u32, order.into())
    }

    pub(super) fn entry(&self, label: Label, entry: Entry, mode: Mode) -> Function {
        Function::new(self.set(label).first_entry + entry as u32, mode)
    }

    /// The function that rewrites terms with this header, if any rule could.
    #[inline]
    pub(super) fn for_header(&self, label: Label, mode: Mode, header: Header) -> Option<Function> {
        let set = self.set(label);
        match set.by_header.get(&header) {
            Some(&definition) => Some(Function::new(definition, mode)),
            None => self.for_symbol(label, mode, header.symbol()),
        }
    }

    /// The function for a symbol's terms that have no [`Kind::FixedArity`].
    #[inline]
    pub(super) fn for_symbol(&self, label: Label, mode: Mode, symbol: Symbol) -> Option<Function> {
        let set = self.set(label);
        set.by_symbol.get(&symbol).copied().or(set.other).map(|definition| Function::new(definition, mode))
    }

    /// Whether the symbol has a [`Kind::FixedArity`] for any number of arguments.
    pub(super) fn has_fixed_arity(&self, label: Label, symbol: Symbol) -> bool {
        (0..u8::MAX.into()).any(|arity| self.set(label).by_header.contains_key(&Header::new(symbol, arity)))
    }

    /// The functions that have a label's rules, in the order of their first rules.
    pub(super) fn with_rules(&self, label: Label, mode: Mode) -> Vec<Function> {
        let RuleSet { by_header, by_symbol, other, .. } = self.set(label);
        let mut all: Vec<_> = by_header.values().chain(by_symbol.values()).chain(other).copied().collect();
        all.sort_unstable();
        all.into_iter().map(|definition| Function::new(definition, mode)).collect()
    }

    /// The rules that a function tries, in order.
    pub(super) fn rules_of(&self, base: &RuleBase, function: Function) -> Vec<u32> {
        let definition = self.definition(function);
        let shared = match definition.kind {
            Kind::FixedArity(label, header) => {
                [self.set(label).by_symbol.get(&header.symbol()).copied(), self.set(label).other]
            }
            Kind::Symbol(label, _) => [None, self.set(label).other],
            Kind::Strategy(procedure)
            | Kind::Results(procedure)
            | Kind::Predicate(CallMode { predicate: procedure, .. }) => {
                let all = base.procedures.rules(procedure).iter().copied();
                return all.filter(|&rule| base.rule(rule).extension.is_none()).collect();
            }
            _ => [None, None],
        };
        let shared = shared.into_iter().flatten().flat_map(|other| &self.definitions[other as usize].rules);
        let mut rules: Vec<_> = definition.rules.iter().chain(shared).copied().collect();
        rules.sort_unstable();
        rules
    }

    /// The number of rules that are the function's alone, which is known without making its plan.
    pub(super) fn own_rules(&self, base: &RuleBase, function: Function) -> usize {
        match self.definition(function).kind {
            Kind::Strategy(procedure)
            | Kind::Results(procedure)
            | Kind::Predicate(CallMode { predicate: procedure, .. }) => base.procedures.rules(procedure).len(),
            Kind::Entry(label, Entry::Root) => self.set(label).by_header.len() + self.set(label).by_symbol.len(),
            _ => self.definition(function).rules.len(),
        }
    }
}
