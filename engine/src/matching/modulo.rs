//! The matcher's operations for associative and commutative symbols.

use super::guard::Operand;
use super::lookup::Lookup;
use super::pattern::{AutomatonId, Filter, Label, Name, Register};
use crate::rules::TermClass;
use crate::term::{Arrangement, Symbol, TermId};

pub(super) enum Modulo {
    /// Fails unless the theory of the term's symbol has this arrangement.
    IsArranged {
        from: Register,
        arrangement: Arrangement,
    },
    HasSymbol {
        from: Register,
        symbol: Symbol,
    },
    IsBound(Name),
    Open {
        from: Register,
        bag: Register,
    },
    Remove {
        bag: Register,
        term: TermId,
    },
    Choose(Choose),
    /// Fails unless each of some patterns, given by their symbols and tests, could have an argument of its own.
    Feasible {
        bag: Register,
        elements: Vec<(Option<Symbol>, Label)>,
    },
    Portion(Portion),
    /// Fails unless the bag's size will do.
    Remaining {
        bag: Register,
        fewest: usize,
        is_open: bool,
    },
    Set {
        to: Register,
        number: u64,
    },
    /// Adds a term to those that a sequence variable is being given, and binds it to them.
    Append {
        from: Register,
        items: Register,
        parent: Register,
    },
    Collect {
        items: Register,
        name: Name,
    },
    /// Fails unless the variables have some of the term's arguments, and leave two or more.
    Aside {
        from: Register,
        names: Vec<Name>,
    },
    /// Chooses how many empty applications the sequence variables get, the fewest first. `AtLevel` checks that.
    Deepen {
        variables: usize,
        slack: usize,
    },
    AtLevel,
    Ordering(Ordering),
    Walking(Walking),
    Missing(Missing),
}

/// The operations for arguments that the subject does not have.
pub(super) enum Missing {
    /// Chooses a node of the symbol that a term is equal to: the term itself, one with no arguments if the term is the identity
    /// element, and one with the term for its only argument.
    Spread { from: Register, symbol: Symbol, choice: Spreading, to: Register },
    /// Gives the identity element of the symbol whose arguments a list or a bag has. It fails if there is none, or if the
    /// element would not vanish at the start of the list.
    Element { list: Register, is_bag: bool, to: Register },
    /// Gives a term with the element put beside it, on the side where it stays. It fails unless the list's symbol is associative
    /// with an identity on one side, and the element vanishes next to what was taken from the list since it was `before`.
    Pad { from: Register, before: Register, list: Register, to: Register },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spreading {
    /// The symbol is associative with an identity on both sides, so there is no choice.
    OneWay,
    /// A term with the symbol is not made the only argument.
    OthersWhole,
    AllWhole,
}

/// The operations on the order of a bag's terms.
///
/// A sequence variable that has its value from a bag is *loose*: it holds the terms in the standard order, and its flag says
/// that any other order would do as well.
pub(super) enum Ordering {
    /// Fails unless some order of the bag is a word of the automaton.
    Accepts { bag: Register, automaton: AutomatonId },
    /// Sets the flag if the variable has no value yet.
    Loosen { name: Name, flag: Register },
    /// Takes a loose variable's value away and keeps it, so that an ordered occurrence can give it one.
    Release { name: Name, flag: Register, kept: Register },
    /// Fails if a value was kept, and the new one is not an order of it.
    Compare { name: Name, kept: Register },
    /// Chooses an order of a loose variable's value that all the automata accept, the least first.
    Arrange { name: Name, flag: Register, automata: Vec<AutomatonId> },
}

/// The operations of a regular expression's walk over the arguments of a symbol with a theory.
pub(super) enum Walking {
    Set(Register),
    Clear(Register),
    IsSet(Register),
    IsClear(Register),
    AreEqual([Register; 2]),
    /// Opens the bag of a layer's arguments without the hole, which comes after those in `before`.
    OpenAround {
        from: Register,
        before: Register,
        bag: Register,
    },
    AsList {
        bag: Register,
        list: Register,
    },
    /// Chooses an end of a list, the longest first, and moves it to another.
    Suffix {
        list: Register,
        to: Register,
    },
    /// Makes a term that tells the lengths of some lists, the state of some flags and the terms of a bag, as far as those
    /// registers are set.
    Snapshot {
        lists: Vec<Register>,
        bag: Option<Register>,
        to: Register,
    },
}

/// The registers of a pattern that deepens: its notes, the level, and how many have been added on this path.
#[derive(Clone, Copy)]
pub(super) struct Levels(pub(super) [Register; 3]);

/// Takes each distinct argument that may match a pattern out of a bag in turn.
pub(super) struct Choose {
    pub(super) bag: Register,
    pub(super) element: TermId,
    pub(super) lookup: Lookup,
    /// The lookup's keys. The last is in `like`, if it compares the arguments of a term that was chosen before.
    pub(super) keys: Vec<Operand>,
    pub(super) like: Option<Register>,
    /// Equal patterns choose from left to right. This has what the one before chose.
    pub(super) after: Option<Register>,
    pub(super) to: Register,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Individual(Name),
    Sequence(Name),
    /// One term of a sequence variable's value.
    Element(Register),
}

/// Gives a variable its part of a bag or the start of a list, or takes its value out of that.
pub(super) struct Portion {
    pub(super) list: Register,
    pub(super) is_bag: bool,
    pub(super) target: Target,
    /// How often it occurs in the bag.
    pub(super) count: usize,
    /// How many arguments it can take.
    pub(super) fewest: usize,
    pub(super) takes_many: bool,
    pub(super) class: Option<TermClass>,
    pub(super) alphabet: Option<AutomatonId>,
    /// If this register holds 1, a single argument is wrapped in the symbol.
    pub(super) wraps: Option<Register>,
    /// The other bags that it must be part of.
    pub(super) peers: Vec<Register>,
    /// Whether the pattern looks at its value again.
    pub(super) is_shared: bool,
    pub(super) is_bulk: bool,
    pub(super) later: Later,
}

impl Portion {
    /// Whether the variable, if it has no value, takes all that is left.
    #[inline]
    pub(super) fn takes_the_rest(&self) -> bool {
        self.takes_many && self.count == 1 && self.later.fewest == 0 && !self.later.is_open
    }
}

/// What the rest of the arguments need.
#[derive(Clone)]
pub(super) struct Later {
    pub(super) fewest: usize,
    pub(super) is_open: bool,
    /// In a bag: how often each variable occurs, and which arguments it can take. It is empty if one can take any.
    pub(super) takers: Vec<(usize, Option<AutomatonId>)>,
    /// In a list: what the next argument must pass, and whether the same variable comes next.
    pub(super) next: Filter,
    pub(super) repeats: bool,
    /// If this variable comes again as an argument of the next element, as in `X, inv(X)`: which argument.
    pub(super) place_in_next: Option<usize>,
}
