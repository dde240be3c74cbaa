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
