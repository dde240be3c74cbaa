//! Groups a program's rules into functions, and numbers all the functions that a plan can call.
//!
//! A [`Definition`] is a group of rules or a built-in operation. A [`Function`] is a definition in one [`Mode`]. A
//! *label* names the set of rules that a normaliser uses. A *header* is a node's symbol and arity in one word.
//!
//! For example, the rules for `plus(z, Y)` and `plus(s(X), Y)` form one [`Kind::FixedArity`] definition. A rule for
//! `plus(s_Xs)` forms a [`Kind::Symbol`] definition, and the function for `plus/2` tries it too, in file order.

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::reach::Reach;
use crate::rules::{
    CallMode, Label, Order, Procedure, Rule, RuleBase, Use, is_fixed, root_symbols, without_constraints,
};
use crate::term::{Header, Nodes, Symbol, TermId};

/// A function's number, on which all workers agree: `MODES * definition + mode`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function(pub(super) u32);

/// How a function applies a label's rules. For a strategy, a predicate or a routine, the mode only says which
/// normaliser the condition `=>*` ("normalises to") uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// The function takes normal arguments, and returns the normal form.
    Innermost,
    /// The function takes any arguments, and returns the normal form. This mode is used only where no step in the term
    /// can make an ancestor a redex.
    Outermost,
    /// The function makes one step at the root for `outermost`, or fails.
    Step,
    /// The function makes the steps of `outermost` until the term is normal, or has a header that an ancestor's rule
    /// may look for, which means that it is not [hidden](Functions::is_hidden). This is how a lazy language evaluates
    /// an argument to head normal form.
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

/// What a definition computes, and which arguments it takes. A function fails by returning the constant
/// [`Symbol::FAILED`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A label's rules for one free symbol and arity. The function takes the term's arguments, so the redex is never
    /// built.
    FixedArity(Label, Header),
    /// A label's rules for a symbol with any arity, for a symbol with a theory, or for a kind of leaf. The function
    /// takes the whole term.
    Symbol(Label, Symbol),
    /// A label's rules that may match any symbol. The function takes a term whose symbol has no rules of its own.
    Other(Label),
    Entry(Label, Entry),
    /// `(strategy, input)`: the first result of a strategy's rules.
    Strategy(Procedure),
    /// `(strategy, input)`: pushes all the results of a strategy's rules on the runtime's stack of collected results,
    /// and then fails.
    Results(Procedure),
    /// A predicate's clauses for one choice of inputs. The function takes the inputs and returns the output. Several
    /// outputs, or none, are returned as the arguments of a `[]` node.
    Predicate(CallMode),
    /// A plan that runs a strategy which is only known at run time.
    Combinator(StrategyRunner),
    Routine(Routine),
}

impl Kind {
    /// The label, if functions of this kind are part of a normaliser.
    pub(super) fn label(self) -> Option<Label> {
        match self {
            Kind::FixedArity(label, _) | Kind::Symbol(label, _) | Kind::Other(label) | Kind::Entry(label, _) => {
                Some(label)
            }
            _ => None,
        }
    }

    /// What the rules are used as, which decides how they are classified.
    pub(super) fn purpose(self) -> Use {
        match self {
            Kind::Strategy(_) => Use::Strategy,
            Kind::Results(_) => Use::Results,
            Kind::Predicate(mode) => Use::Clause(mode),
            _ => Use::Step,
        }
    }
}

/// The entry points to a label's rules for a term whose symbol is not known when the plan is made. Each takes the term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    /// Tail-calls the function for the term's header. If there is none, [`Mode::Outermost`] tail-calls [`Entry::Walk`],
    /// [`Mode::Step`] fails, and the other modes return the term.
    Root,
    /// Tail-calls the function for the term's symbol if that is associative, and otherwise returns the term. It is for
    /// a variable's value, which is normal unless the matcher has built that value by grouping arguments.
    Group,
    /// The normal form of any term.
    Normalise,
    /// The normal form of any term, found by a traversal that is written in Rust.
    Walk,
}

/// The plans that run a strategy which is given as a term. Each takes `(strategy, input)`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StrategyRunner {
    /// The first result.
    First,
    /// The first result that is a single term, and not a sequence.
    FirstTerm,
    /// The first result of `nf(S)`.
    Repeat,
}

/// The functions that are written in Rust. Each variant's comment starts with the routine's arguments. A `label` or a
/// `rule` is passed as an integer term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Routine {
    /// `()`: a safepoint, if one is due.
    Safepoint,
    /// `(term, normal, label)`: the innermost normal form of a term. The arguments of `normal` are subterms that are
    /// known to be normal.
    WalkAbove,
    /// `(term, path, label)`: puts a term with normal arguments into a context, and normalises all but the new root.
    Plug,
    /// `(term, parent, label)`: normalises a term at its root, unless the term will be spliced into a parent with the
    /// same associative symbol as `parent`.
    RootUnder,
    /// `(term, label)`: runs the later stages of a term's order of evaluation (see [`super::lazy`]), when no rule has
    /// applied after the first stage.
    LaterStages,
    /// `(strategy, term)`: the normal form under the steps of any strategy.
    NormaliseBy,
    /// `(term, watch, label)`: continues `outermost` in the arguments of a term at whose root no rule applies. `watch`
    /// is a [`super::plan::Watch`] as an integer.
    Descend,
    /// `(subject, rule)`: has the backtracker run the rule's [`crate::rules::Subproof`]. Returns the outputs, fails, or
    /// returns [`Symbol::CUT`] for a failure after a cut.
    Prove,
    /// `(goal)`: fails unless the backtracker can prove the ground goal.
    Ask,
    /// `(strategy, input)`: the backtracker's first result.
    Backtrack,
    /// `(strategy, input)`: the backtracker's first result that is a single term.
    BacktrackForTerm,
    /// `(strategy, input)`: the backtracker's first result for [`super::Wanted::Step`].
    BacktrackForStep,
    /// `(strategy, input)`: the list of all the strategy's results.
    ListResults,
    /// `(term, last)`: the next state that is reachable from the term, as `[](state, number)`. `last` is the previous
    /// result, or `[]` to get the first state.
    NextState,
}

const ENTRIES: [Entry; 4] = [Entry::Root, Entry::Group, Entry::Normalise, Entry::Walk];
const STRATEGY_RUNNERS: [StrategyRunner; 3] =
    [StrategyRunner::First, StrategyRunner::FirstTerm, StrategyRunner::Repeat];
/// Each routine with its arity, in the order in which the enum declares them.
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

/// A group of rules or a built-in operation. It has one [`Function`] for each [`Mode`].
pub(super) struct Definition {
    pub(super) kind: Kind,
    pub(super) arity: usize,
    /// The numbers of its own rules, in file order. [`Functions::rules_of`] adds those of more general definitions.
    rules: Vec<u32>,
}

impl Definition {
    /// Whether a function for a label's rules takes the redex's arguments. Otherwise it takes the whole term.
    pub(super) fn takes_arguments(&self) -> bool {
        matches!(self.kind, Kind::FixedArity(..))
    }

    pub(super) fn has_plan(&self) -> bool {
        !matches!(self.kind, Kind::Routine(_) | Kind::Entry(_, Entry::Walk))
    }
}

/// The definitions for one label, as indices into [`Functions::definitions`].
#[derive(Default)]
struct RuleSet {
    by_header: HashMap<Header, u32>,
    by_symbol: HashMap<Symbol, u32>,
    other: Option<u32>,
    first_entry: u32,
    reach: Reach,
}

/// All of a program's definitions, in this order: routines, strategy runners, strategies, predicates, each label's
/// entries, and the labels' rules.
pub(super) struct Functions {
    definitions: Vec<Definition>,
    sets: Vec<RuleSet>,
    first_strategy: u32,
    first_predicate: u32,
}

/// The root symbols of the terms that a rule may apply to, or a single `None` if it may apply to any term. An extension
/// (the variant of a rule that matches some arguments of an associative symbol) applies only to its own symbol.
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

    /// The definition to which a rule with this left side belongs, created if need be. `symbol` is one of the rule's
    /// [`roots`].
    fn definition_for(&mut self, base: &RuleBase, label: Label, left: TermId, symbol: Option<Symbol>) -> u32 {
        let (image, (pattern, _)) = (&base.image, without_constraints(&base.image, left));
        let header = image.header(pattern);
        let new = self.definitions.len() as u32;
        let set = &mut self.sets[label.0 as usize];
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

    /// The number of functions, which is one more than the highest function number.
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

    /// Whether a term with this header is *hidden* from its ancestors: it has a [`Kind::FixedArity`] function, and no
    /// left side or type test at an ancestor looks for its header. A step from one hidden term to another cannot make
    /// an ancestor a redex.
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

    /// The function for a strategy's first result. Each strategy has two consecutive definitions, [`Kind::Strategy`]
    /// and [`Kind::Results`].
    pub(super) fn strategy(&self, procedure: Procedure, order: Order) -> Function {
        Function::new(self.first_strategy + 2 * procedure.0, order.into())
    }

    pub(super) fn results(&self, procedure: Procedure, order: Order) -> Function {
        Function::new(self.first_strategy + 2 * procedure.0 + 1, order.into())
    }

    /// The function for a predicate, given the number of its [`CallMode`].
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

    /// The function for a symbol's terms at any arity that has no [`Kind::FixedArity`] function. It is `None` if no
    /// rule could match such terms.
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

    /// The rules that a function tries, in file order. For a label's function, these are its own rules and those of the
    /// more general definitions that may match the same terms.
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

    /// The number of the function's own rules, or of the cases of an [`Entry::Root`]. It estimates the size of the plan
    /// without making the plan.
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
