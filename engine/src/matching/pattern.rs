//! A compiled pattern: the program that the matcher runs.
//!
//! If an operation succeeds, control goes on to the next operation. If it fails, the matcher backtracks to the latest
//! choice point. A *list* is a register that holds the unmatched part of an argument list or of a path. Taking items
//! from a list shortens it. A *path* is the value of a context: for each level from the root to the hole, a *step* with
//! the term at that level and the index of the argument that leads on.
//!
//! [`super::compile`] has an example of a pattern with its program.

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

/// A constant-time test of a term's handle or root symbol.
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

/// A test of one item, as on an automaton's transition. It binds nothing and treats named variables as anonymous, so it
/// may admit items that do not match.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub(super) filter: Filter,
    pub(super) rest: ExtraTest,
}

/// What a [`Label`] tests in addition to its filter.
#[derive(Clone, Copy)]
pub(super) enum ExtraTest {
    Nothing,
    /// The term passes the program of this index in [`Pattern::tests`].
    Test(usize),
    /// The term's least sort is this sort or a subsort of it.
    Sort(Sort),
    /// For a step of a path: the first automaton accepts the arguments before the hole, and the second accepts those
    /// after it, read backwards.
    Sides(AutomatonId, AutomatonId),
}

/// One operation of the matcher. `from` is the register that it reads, and `to` the register that it writes.
#[repr(u8)]
pub(super) enum Op {
    /// Interns the young term in a register if `is_whole`, and otherwise only its arguments, so that later operations
    /// can compare them by handle.
    Intern {
        register: Register,
        is_whole: bool,
    },
    /// Fails unless the register holds this ground term.
    Is {
        from: Register,
        term: TermId,
    },
    /// Loads a ground term. It is the default or the identity element that stands in for an argument which the subject
    /// lacks.
    Constant {
        term: TermId,
        to: Register,
    },
    /// Binds an individual variable to the term, or compares the two if the variable has a value.
    Bind {
        from: Register,
        name: Name,
    },
    /// Binds a function variable to the term's head, or compares the two if the variable has a value.
    BindHead {
        from: Register,
        name: Name,
    },
    /// For a pattern with a fixed symbol and arity, such as `f(X, a)`. Fails unless the term has this header, and puts
    /// its arguments in consecutive registers, starting at `to`.
    Unpack {
        from: Register,
        header: Header,
        to: Register,
    },
    /// For an application that `Unpack` cannot match, such as `f(X, s_Rest)`. Tests the term's head, and that it has at
    /// least `fewest` arguments (exactly that many if `is_exact`). Puts the arguments in `list`.
    Enter {
        from: Register,
        head: Filter,
        fewest: u32,
        is_exact: bool,
        list: Register,
    },
    /// Moves `first` terms from the start of a list and `last` from its end into consecutive registers, starting at
    /// `to`. It takes the terms for `X` and `Y` in `f(X, s_Middle, Y)`. Fails if the list is too short.
    Take {
        list: Register,
        first: u32,
        last: u32,
        to: Register,
    },
    /// Takes the first step off the path in `list`, to match one level of a regular expression for contexts. Fails
    /// unless the step's term passes `head`. `to` gets that term, the arguments before its hole, and those after.
    TakeStep {
        list: Register,
        head: Filter,
        to: [Register; 3],
    },
    /// Fails unless the list is empty, that is, unless the pattern has accounted for every item.
    IsEmpty(Register),
    /// Fails unless the list contains `item`, a ground term or a bound variable. It matches `s_, a, s_` without leaving
    /// a choice point.
    Contains {
        list: Register,
        item: Operand,
    },
    /// Binds a sequence variable to all that is left of a list, or compares that with its value.
    Rest {
        list: Register,
        name: Name,
    },
    /// Chooses a prefix of a list, the shortest first, as for `s_A` in `f(s_A, X, s_B)`.
    Split(Box<Split>),
    /// Chooses the subterm at a context variable's hole, in pre-order.
    Descend(Box<Descend>),
    /// Counts a successful match for the `Descend` that owns this counter. If the count has not risen after a subtree
    /// was searched, the `Descend` can skip other occurrences of that subtree.
    Found(Register),
    /// Fails unless the automaton accepts the whole list. It tests a regular expression without binding the
    /// expression's variables.
    Accepts {
        list: Register,
        automaton: AutomatonId,
    },

    /// Starts the match of the pattern `f{…}` at this index of [`Pattern::unordered`]: finds the arguments that each
    /// [`Element`] could take. Fails unless each element can have a different argument.
    Gather(usize),
    /// Chooses the argument for one element of a pattern `f{…}`, from those that `Gather` has found. `unordered` is an
    /// index into [`Pattern::unordered`], and `element` is an index into that pattern's elements.
    Pick {
        unordered: usize,
        element: usize,
        to: Register,
    },
    /// Removes the picked arguments from an unordered pattern's list, which leaves the arguments for its sequence
    /// variables.
    Leftover(usize),
    /// Chooses a subsequence of a list, the shortest first, and takes it out. It divides the leftovers among several
    /// sequence variables, as in `f{s_A, s_B}`.
    Subsequence(Box<Subsequence>),

    /// Loads a variable's value into `list`, so that a constraint can be matched against it. Jumps to `otherwise` if
    /// the variable is unbound, or if `is_checked` says that this branch of the search has checked the constraint
    /// already.
    Recall {
        name: Name,
        list: Register,
        is_checked: Register,
        otherwise: usize,
    },
    /// Copies a register, for example to save a list for `Progress`. Without `from`, it clears `to`.
    Copy {
        from: Option<Register>,
        to: Register,
    },
    /// Concatenates two lists. A pattern `f{…}` with a hole in it matches the arguments before and after the hole as
    /// one list.
    Join {
        from: [Register; 2],
        to: Register,
    },
    /// Fails unless the list has changed since `copy` was made of it. This stops a repetition that takes nothing.
    Progress {
        list: Register,
        copy: Register,
    },
    /// A choice point: goes on to the next operation, and jumps to this address on backtracking.
    Fork(usize),
    Jump(usize),
    /// Saves the number of choice points in a register, for a later `Commit`.
    Mark(Register),
    /// A cut: drops the choice points made since the `Mark` with this register. It follows the test of an if-then-else,
    /// or a subpattern for which one match is enough.
    Commit(Register),
    /// Opens a *scope*, an empty set of visited states for `Fresh`, and writes its index to the register.
    Scope(Register),
    /// Prunes a branch of the search that has reached a visited state, and so could only repeat earlier matches.
    Fresh(Box<Fresh>),
    Modulo(Box<Modulo>),
    /// Rejects a match early: fails if the comparison that follows the pattern in its rule is sure to fail.
    Guard(Box<Guard<Operand>>),
    Fail,
    Succeed,
}

/// Chooses a prefix of a list, and binds it to the sequence or context variable `name` if there is one.
pub(super) struct Split {
    pub(super) list: Register,
    pub(super) name: Option<Name>,
    /// The automaton that must accept the prefix, if the variable has a constraint.
    pub(super) automaton: Option<AutomatonId>,
    /// A filter for the item after the prefix.
    pub(super) next_filter: Filter,
    /// The individual variable after the prefix. If it is bound, the item after the prefix must equal its value.
    pub(super) next_variable: Option<Name>,
    /// A comparison that the items after the prefix must pass.
    pub(super) guard: Option<Guard<Operand>>,
    pub(super) lengths: Lengths,
}

/// The length that the patterns after a prefix need: the coefficients of Kutsia and Marin's Diophantine equation.
pub(super) struct Lengths {
    /// How many of the patterns take exactly one term.
    pub(super) terms: usize,
    /// How often each repeated or constrained sequence variable occurs among the patterns.
    pub(super) named: Vec<(Name, usize)>,
    /// Whether one of the patterns can take any number of terms.
    pub(super) is_open: bool,
}

/// Chooses a subterm of `from` and puts it in `to`. The context variable `name` is bound to the path that leads there.
pub(super) struct Descend {
    pub(super) from: Register,
    pub(super) to: Register,
    pub(super) name: Option<Name>,
    pub(super) automaton: Option<AutomatonId>,
    /// The filter that the chosen subterm must pass.
    pub(super) filter: Filter,
    /// A lower bound on the chosen subterm's summary. The search skips any subtree that falls short of it.
    pub(super) least: Summary,
    /// The register for [`Op::Found`]. It is set if a subtree without a match can be skipped when it occurs again.
    pub(super) counter: Option<Register>,
}

/// Fails if the matcher has reached this operation before, within the same scope, with the same values for `names`.
pub(super) struct Fresh {
    pub(super) scope: Register,
    pub(super) names: Vec<Name>,
    /// Flags and snapshots that are also part of the compared state.
    pub(super) registers: Vec<Register>,
    /// For the backtracking match of a regular expression: the register with its position, and the registers with the
    /// copies of that position that [`Op::Progress`] will test. A position is either a list, which is compared by
    /// length, or a term made by [`super::modulo::Walking::Snapshot`].
    pub(super) list: Option<(Register, Vec<Register>)>,
    /// Whether the test only saves work, so that a short search may skip it.
    pub(super) is_optional: bool,
}

/// The arguments of a pattern in braces, `f{…}`, which match the subject's in any order.
pub(super) struct Unordered {
    pub(super) list: Register,
    /// The register with the offset, on the matcher's stack of words, of the candidates that [`Op::Gather`] has found.
    pub(super) table: Register,
    pub(super) elements: Vec<Element>,
    /// Whether a named sequence variable takes leftover arguments. It then matters which of two equal arguments is
    /// picked, since that decides the order of the leftovers.
    pub(super) keeps_order: bool,
}

/// Chooses the items that a sequence variable in braces takes, which need not be adjacent.
pub(super) struct Subsequence {
    pub(super) list: Register,
    pub(super) name: Name,
    /// The automaton whose labels say which items the variable can take. `None` allows any item.
    pub(super) alphabet: Option<AutomatonId>,
    /// The alphabets of the later sequence variables. This variable must take every item that none of them can.
    pub(super) later: Vec<Option<AutomatonId>>,
}

/// An argument of an unordered pattern that matches exactly one term.
pub(super) struct Element {
    pub(super) label: Label,
    /// The register with the index of the subject's argument that the element has picked.
    pub(super) pick: Register,
    /// The nearest earlier element with an equivalent pattern. Such *twins* pick from left to right, to avoid repeats.
    pub(super) twin: Option<usize>,
    /// How many twins come after this element.
    pub(super) later_twins: usize,
}

/// A compiled pattern.
#[derive(Default)]
pub(crate) struct Pattern {
    /// Execution starts at the first operation, with the subject in register zero.
    pub(super) ops: Vec<Op>,
    /// The number of registers.
    pub(super) registers: u32,
    /// Whether any register may be written twice on one branch of the search, so that all writes must be trailed. In a
    /// program without loops, only lists are overwritten.
    pub(super) has_loops: bool,
    pub(super) automata: Vec<Automaton<Label>>,
    /// The subprograms for [`ExtraTest::Test`]: the address of each, and the register for the term that it tests.
    pub(super) tests: Vec<(usize, Register)>,
    pub(super) unordered: Vec<Unordered>,
    /// What the pretests need: a lower bound on the subject's summary, and the heads of its arguments. `None` if the
    /// pattern does too little searching for pretests to be worth their cost.
    pub(super) pretest: Option<(Summary, Vec<Filter>)>,
    /// Each application with variables in it, and the register for the term that it is matched against.
    pub(super) applications: Vec<(TermId, Register)>,
    /// If the program can produce the same match twice, the named variables by which duplicates are recognised.
    pub(super) duplicate_key: Option<Vec<Name>>,
    /// Whether the subject is a sequence, given as the arguments of [`Symbol::SEQUENCE`].
    pub(crate) is_sequence: bool,
    /// Whether the program matches modulo a theory, and so may allocate terms.
    pub(super) is_modulo: bool,
    /// Set if the program uses iterative deepening. See [`Modulo::Deepen`].
    pub(super) levels: Option<Levels>,
}
