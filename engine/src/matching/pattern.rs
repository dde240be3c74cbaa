//! A compiled pattern: the program that the matcher runs.
//!
//! An operation goes on to the next or fails, and failing goes back to the latest choice that has another alternative.
//! A *list* is a register that holds what is left of an argument list or a path; taking from it shortens it.

use super::guard::Operand;
use super::modulo::{Levels, Modulo};
use super::pretest::Summary;
use crate::regular::Automaton;
use crate::rules::Guard;
use crate::sorts::Sort;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Register(pub(super) u32);

/// A named variable's number.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Name(pub(super) u32);

#[derive(Clone, Copy)]
pub(super) struct AutomatonId(pub(super) usize);

/// A test of a term that takes one look.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Filter {
    Any,
    Is(TermId),
    Head(Symbol),
}

impl Filter {
    #[inline]
    pub(super) fn admits(self, heap: &Heap, term: TermId) -> bool {
        match self {
            Filter::Any => true,
            Filter::Is(wanted) => term == wanted,
            Filter::Head(symbol) => heap.header(term).symbol() == symbol,
        }
    }
}

/// A test of an item that binds nothing. Named variables count as anonymous, so it may admit too much.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) filter: Filter,
    pub(super) rest: ExtraTest,
}

/// What a [`Label`] asks beyond its filter.
#[derive(Clone, Copy)]
pub(super) enum ExtraTest {
    Nothing,
    /// The term passes the program of this index in [`Pattern::tests`].
    Test(usize),
    /// Its least sort is this one or below it.
    Sort(Sort),
    /// The arguments before a step's hole are in the first language, and those after it, read backwards, in the second.
    Sides(AutomatonId, AutomatonId),
}

#[repr(u8)]
pub(super) enum Op {
    /// Interns a term that may be young, or only its arguments.
    Intern {
        register: Register,
        is_whole: bool,
    },
    Is {
        from: Register,
        term: TermId,
    },
    Constant {
        term: TermId,
        to: Register,
    },
    /// Binds an individual variable, or compares the term with its value. `BindHead` does so for a function variable.
    Bind {
        from: Register,
        name: Name,
    },
    BindHead {
        from: Register,
        name: Name,
    },
    /// Tests the term's header, and puts its arguments in consecutive registers.
    Unpack {
        from: Register,
        header: Header,
        to: Register,
    },
    /// Tests the term's head and its number of arguments, and makes those a list.
    Enter {
        from: Register,
        head: Filter,
        fewest: u32,
        is_exact: bool,
        list: Register,
    },
    /// Takes so many terms off the start and the end of a list, into consecutive registers.
    Take {
        list: Register,
        first: u32,
        last: u32,
        to: Register,
    },
    /// Takes a step off a path: its term, and the lists before and after its hole.
    TakeStep {
        list: Register,
        head: Filter,
        to: [Register; 3],
    },
    IsEmpty(Register),
    /// Fails unless a list has a term that is known by now.
    Contains {
        list: Register,
        item: Operand,
    },
    /// Binds a sequence variable to all that is left of a list, or compares that with its value.
    Rest {
        list: Register,
        name: Name,
    },
    /// Chooses a prefix of a list, the shortest first.
    Split(Box<Split>),
    /// Chooses a subterm, in pre-order.
    Descend(Box<Descend>),
    /// Tells the `Descend` with this counter that its subterm has matched.
    Found(Register),
    Accepts {
        list: Register,
        automaton: AutomatonId,
    },

    /// Finds the arguments that each element of an unordered pattern could take, and fails unless all can have one.
    Gather(usize),
    /// Chooses the argument for one of them.
    Pick {
        unordered: usize,
        element: usize,
        to: Register,
    },
    /// Leaves in the unordered pattern's list only what was not picked.
    Leftover(usize),
    /// Chooses a subsequence of a list, the shortest first, and takes it out.
    Subsequence(Box<Subsequence>),

    /// Makes a variable's value a list for a constraint. It jumps if there is none, or if it has been here on this path.
    Recall {
        name: Name,
        list: Register,
        is_checked: Register,
        otherwise: usize,
    },
    Copy {
        from: Option<Register>,
        to: Register,
    },
    /// Makes one list of two.
    Join {
        from: [Register; 2],
        to: Register,
    },
    /// Fails unless the list is shorter than its copy.
    Progress {
        list: Register,
        copy: Register,
    },
    /// Chooses to go on, and then to jump.
    Fork(usize),
    Jump(usize),
    /// Notes how many choices are open. `Commit` drops those made since.
    Mark(Register),
    Commit(Register),
    /// Starts an empty set for `Fresh`.
    Scope(Register),
    Fresh(Box<Fresh>),
    Modulo(Box<Modulo>),
    Guard(Box<Guard<Operand>>),
    Fail,
    Succeed,
}

pub(super) struct Split {
    pub(super) list: Register,
    pub(super) name: Option<Name>,
    pub(super) automaton: Option<AutomatonId>,
    /// What the item after the prefix must pass, and the variable whose value it must be.
    pub(super) next: (Filter, Option<Name>),
    /// What the items after the prefix must pass.
    pub(super) guard: Option<Guard<Operand>>,
    pub(super) lengths: Lengths,
}

/// What the rest of a list needs: the coefficients of the paper's Diophantine equation.
pub(super) struct Lengths {
    pub(super) terms: usize,
    /// How often each sequence variable occurs in it.
    pub(super) named: Vec<(Name, usize)>,
    /// Whether something in it can take any length.
    pub(super) is_open: bool,
}

pub(super) struct Descend {
    pub(super) from: Register,
    pub(super) to: Register,
    pub(super) name: Option<Name>,
    pub(super) automaton: Option<AutomatonId>,
    /// What the subterm must pass, and the least that it has.
    pub(super) filter: Filter,
    pub(super) least: Summary,
    /// If a subterm in which nothing was `Found` need not be searched again, the register for that operation.
    pub(super) counter: Option<Register>,
}

/// Fails if the matcher has been here before in this scope with the same values.
pub(super) struct Fresh {
    pub(super) scope: Register,
    pub(super) names: Vec<Name>,
    /// The flags and the snapshots that count too.
    pub(super) registers: Vec<Register>,
    /// A list whose length counts too or a snapshot, and the copies of it that `Progress` will look at.
    pub(super) list: Option<(Register, Vec<Register>)>,
    /// Whether it only saves work, so that a search that is still short can do without it.
    pub(super) is_optional: bool,
}

pub(super) struct Unordered {
    pub(super) list: Register,
    /// Where `Gather` leaves its findings.
    pub(super) table: Register,
    pub(super) elements: Vec<Element>,
    /// Whether a named variable takes some of the rest, so that it matters which of two equal arguments is picked.
    pub(super) keeps_order: bool,
}

pub(super) struct Subsequence {
    pub(super) list: Register,
    pub(super) name: Name,
    /// The automaton whose labels say which items it can take. Without one it can take any.
    pub(super) alphabet: Option<AutomatonId>,
    /// The alphabets of the variables after it. This one must take every item that none of them can.
    pub(super) later: Vec<Option<AutomatonId>>,
}

pub(super) struct Element {
    pub(super) label: Label,
    /// The index of its argument, once picked.
    pub(super) pick: Register,
    /// Equal elements pick from left to right. These are the last one before it, and how many come after it.
    pub(super) twin: Option<usize>,
    pub(super) later_twins: usize,
}

#[derive(Default)]
pub(crate) struct Pattern {
    /// It starts at the first, with the subject in register zero.
    pub(super) ops: Vec<Op>,
    pub(super) registers: u32,
    /// Without loops, only a list is written twice on one path, and only that needs undoing.
    pub(super) has_loops: bool,
    pub(super) automata: Vec<Automaton<Label>>,
    /// Where each test starts, and the register for its term.
    pub(super) tests: Vec<(usize, Register)>,
    pub(super) unordered: Vec<Unordered>,
    /// For the pretests, which only a pattern that makes choices has: its least instance, and its arguments' heads.
    pub(super) pretest: Option<(Summary, Vec<Filter>)>,
    /// Each application with variables in it, and the register for the term that it is matched against.
    pub(super) parts: Vec<(TermId, Register)>,
    /// Its named variables, if it can come to the same values for them twice.
    pub(super) repeats: Option<Vec<Name>>,
    /// Whether it is for a sequence, as the arguments of [`Symbol::SEQUENCE`].
    pub(crate) is_sequence: bool,
    /// Whether it matches modulo a theory, and so builds terms.
    pub(super) is_modulo: bool,
    pub(super) levels: Option<Levels>,
}
