//! The matcher's operations for associative and commutative symbols. They are emitted in `compile/` and run in
//! `search/`. `complete` is a [variant](crate::term::Variant) of matching in which a variable's value may contain extra
//! empty applications such as `f()`.

use super::guard::Operand;
use super::lookup::Lookup;
use super::pattern::{AutomatonId, Filter, Label, Name, Register};
use crate::rules::TermClass;
use crate::term::{Arrangement, Symbol, TermId};

/// An operation for matching modulo a theory. If it fails, the matcher backtracks.
pub(super) enum Modulo {
    /// Fails unless the theory of the term's symbol has this arrangement: whether it is associative, and whether it is
    /// commutative.
    IsArranged {
        from: Register,
        arrangement: Arrangement,
    },
    /// Fails unless the term in `from` has this root symbol.
    HasSymbol {
        from: Register,
        symbol: Symbol,
    },
    /// Fails unless the variable has a value.
    IsBound(Name),
    /// Puts the arguments of the term in `from` into the register `bag`.
    Open {
        from: Register,
        bag: Register,
    },
    /// Takes one copy of a ground term out of a bag, or fails.
    Remove {
        bag: Register,
        term: TermId,
    },
    Choose(Choose),
    /// Fails unless each of the `elements` can be assigned a different argument of the bag (a bipartite matching). An
    /// element is a subpattern, given by its root symbol, if it has one, and its [`Label`].
    Feasible {
        bag: Register,
        elements: Vec<(Option<Symbol>, Label)>,
    },
    Portion(Portion),
    /// Fails unless the bag has exactly `fewest` arguments left, or at least that many if `is_open`.
    Remaining {
        bag: Register,
        fewest: usize,
        is_open: bool,
    },
    /// Writes a number to a register.
    Set {
        to: Register,
        number: u64,
    },
    /// Adds the term in `from` to the register `items`, where a sequence variable's value is being built a term at a
    /// time.
    Append {
        from: Register,
        items: Register,
        parent: Register,
    },
    /// Binds a sequence variable to the terms that `Append` has added to `items`.
    Collect {
        items: Register,
        name: Name,
    },
    /// For an [extension](crate::rules::Rule::extension), a copy of a rule that matches only some arguments of an
    /// associative symbol. Fails unless the variables `names` have taken at least one of the term's arguments, and have
    /// left two or more for the original left side.
    ExtensionNotEmpty {
        from: Register,
        names: Vec<Name>,
    },
    /// Iterative deepening, for the `complete` variant: chooses the *level*, the number of empty applications such as
    /// `f()` that the sequence variables get, from zero up. `variables` is the number of those variables, and `slack`
    /// bounds the run of levels without a match that constraints can cause. Both serve to decide when to stop.
    Deepen {
        variables: usize,
        slack: usize,
    },
    /// Fails unless the number of empty applications added equals the level that `Deepen` has chosen.
    AtLevel,
    Ordering(Ordering),
    Walking(Walking),
    Missing(Missing),
}

/// The operations for a subpattern that has no argument of its own in the subject, because the canonical form has
/// dropped an identity element, or because the pattern collapses to one of its arguments.
pub(super) enum Missing {
    /// Chooses a way to view a term as an application of `symbol`: as it stands, with no arguments if the term is the
    /// identity element, or with the term as the only argument.
    Spread { from: Register, symbol: Symbol, choice: Spreading, to: Register },
    /// Writes to `to` the identity element of the symbol whose arguments are in `list`. Fails if the symbol has none,
    /// or if a one-sided identity does not apply at the start of the list.
    Element { list: Register, is_bag: bool, to: Register },
    /// Writes to `to` the term `f(e, t)` for a right identity `e`, or `f(t, e)` for a left identity, where `t` is in
    /// `from` and `f` is the list's associative symbol. Fails unless the identity is one-sided and the canonical form
    /// would drop `e` at this place of the list. The register `before` holds the list as it was before `t` was taken.
    Pad { from: Register, before: Register, list: Register, to: Register },
}

/// Which views of a term [`Missing::Spread`] tries.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spreading {
    /// The symbol is associative with an identity on both sides, so there is no choice.
    OneWay,
    /// Only a term with another symbol may be the only argument.
    OthersWhole,
    /// Any term may be the only argument, even one with the same symbol.
    AllWhole,
}

/// The operations on the order of a bag's terms.
///
/// A sequence variable that has its value from a bag is *loose*: it holds the terms in the standard order, and a
/// register, its *flag*, says that any other order would do as well.
pub(super) enum Ordering {
    /// Fails unless some order of the bag is a word of the automaton.
    Accepts { bag: Register, automaton: AutomatonId },
    /// Sets the flag if the variable has no value yet.
    Loosen { name: Name, flag: Register },
    /// Moves a loose variable's value to `kept` and unbinds the variable, so that an ordered occurrence can bind it.
    Release { name: Name, flag: Register, kept: Register },
    /// Fails if `Release` has kept a value, and the variable's new value is not a permutation of the kept value.
    Compare { name: Name, kept: Register },
    /// Chooses a permutation of a loose variable's value that all the automata accept. The least permutation is tried
    /// first.
    Arrange { name: Name, flag: Register, automata: Vec<AutomatonId> },
}

/// The operations for a walk over the arguments of a symbol with a theory. A *walk* is the backtracking match of a
/// regular expression. `Set`, `Clear`, `IsSet` and `IsClear` use a register as a flag.
pub(super) enum Walking {
    Set(Register),
    Clear(Register),
    IsSet(Register),
    IsClear(Register),
    /// Fails unless the two registers hold equal values.
    AreEqual([Register; 2]),
    /// Makes a bag of the arguments of the term in `from`, without the context's hole. The hole's index is the length
    /// of the list in `before`.
    OpenAround {
        from: Register,
        before: Register,
        bag: Register,
    },
    /// Makes a list of the arguments that are left in a bag.
    AsList {
        bag: Register,
        list: Register,
    },
    /// Chooses a suffix of `list`, the longest first, and moves it to the register `to`.
    Suffix {
        list: Register,
        to: Register,
    },
    /// Encodes the walk's position as one term: the length of each list, the state of each flag, and the bag's
    /// contents. Any of the registers may be unset.
    Snapshot {
        lists: Vec<Register>,
        bag: Option<Register>,
        to: Register,
    },
}

/// The registers for [`Modulo::Deepen`]: the offset of its state on the stack of words, the level, and the number of
/// empty applications added so far on this path.
#[derive(Clone, Copy)]
pub(super) struct Levels(pub(super) [Register; 3]);

/// A choice point: takes out of a bag one argument that may match a subpattern. On backtracking it takes the next
/// distinct argument instead.
pub(super) struct Choose {
    pub(super) bag: Register,
    /// The subpattern that the argument is for.
    pub(super) element: TermId,
    pub(super) lookup: Lookup,
    /// The lookup's keys, apart from the one in `similar_to`.
    pub(super) keys: Vec<Operand>,
    /// If the lookup has `ignored` classes, the register with its last key. That key is an argument chosen earlier. The
    /// wanted term must equal the key, once the arguments of those classes are left out of both.
    pub(super) similar_to: Option<Register>,
    /// The register with the argument that an earlier, equivalent pattern has chosen. This pattern chooses no smaller
    /// argument, so that the two do not also match the other way round.
    pub(super) lower_bound: Option<Register>,
    pub(super) to: Register,
}

/// What receives the arguments that a [`Portion`] takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Individual(Name),
    Sequence(Name),
    /// A register, which gets the arguments wrapped as one term. It is used to build a sequence variable's value a term
    /// at a time.
    Element(Register),
}

/// Binds a variable to a sub-multiset of a bag or a prefix of a list, under a symbol with a theory. If the variable
/// already has a value, the operation removes that value from the bag or the list.
pub(super) struct Portion {
    pub(super) list: Register,
    pub(super) is_bag: bool,
    pub(super) target: Target,
    /// How often the variable occurs in the bag.
    pub(super) count: usize,
    /// The fewest arguments that the variable can take.
    pub(super) fewest: usize,
    /// Whether the variable can take more than one argument.
    pub(super) takes_many: bool,
    /// The class of terms to which the rule's conditions restrict the variable.
    pub(super) class: Option<TermClass>,
    /// The automaton of the variable's constraint. Its labels say which terms the variable can take.
    pub(super) constraint: Option<AutomatonId>,
    /// If this register holds 1, the variable takes a single argument `a` as `f(a)`.
    pub(super) wraps: Option<Register>,
    /// The other bags in which the variable occurs, and which must therefore contain its value too.
    pub(super) other_bags: Vec<Register>,
    /// Whether the pattern compares or tests the variable's value again, so that it must be built and interned.
    pub(super) is_shared: bool,
    /// Whether to try a large part of the bag before the single arguments. See [`crate::rules::Usage::large_first`].
    pub(super) tries_large_first: bool,
    pub(super) later: Later,
}

impl Portion {
    /// Whether the variable, if it is unbound, must take all the remaining arguments.
    #[inline]
    pub(super) fn takes_the_rest(&self) -> bool {
        self.takes_many && self.count == 1 && self.later.fewest == 0 && !self.later.is_open
    }
}

/// What the patterns after a [`Portion`] need from the arguments that it leaves.
#[derive(Clone)]
pub(super) struct Later {
    /// The fewest arguments that the later patterns take together.
    pub(super) fewest: usize,
    /// Whether the later patterns can take more than `fewest`.
    pub(super) is_open: bool,
    /// In a bag: the later variables, which must use up the leftovers between them. Empty if any leftovers will do.
    pub(super) variables: Vec<LaterVariable>,
    /// In a list: the filter that the next argument must pass.
    pub(super) next: Filter,
    /// In a list: whether the next pattern is the same variable again.
    pub(super) next_is_same: bool,
    /// If the variable is also an argument of the next pattern, as in `X, inv(X)`, the index of that argument.
    pub(super) index_in_next: Option<usize>,
}

/// A variable that takes its part of a bag after the current [`Portion`].
#[derive(Clone, Copy)]
pub(super) struct LaterVariable {
    /// How often the variable occurs in the bag. It can use up only a multiple of this many copies of an argument.
    pub(super) occurrences: usize,
    /// The automaton whose labels say which arguments the variable can take. `None` allows any.
    pub(super) alphabet: Option<AutomatonId>,
}
