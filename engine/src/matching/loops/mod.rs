//! Translates patterns over sequences and bags into loops that a plan runs itself, without calling the matcher.
//!
//! The loops are translated from the matcher's own program, so they give the same matches in the same order. If any
//! operation has no translation, such as the search for a context or for a subset of a bag, the pattern stays with the
//! matcher.
//!
//! A loop's state is a *cursor*, a young node of [`Symbol::CURSOR`] that the plan keeps in a slot. A rule's outermost
//! loop may also keep a [`history`] of its failed candidates, so that the next rewrite step need not try them again.
//!
//! [`translate`] makes the steps, and has an example. [`first_match`] simplifies them, and [`dependence`] adds the
//! history. At run time, [`scan`] advances a loop along a list, [`seek`] advances a loop over a bag, and [`portion`]
//! divides a bag.

mod cursor;
mod dependence;
mod first_match;
mod history;
mod portion;
mod role;
mod scan;
mod seek;
mod translate;

use std::sync::Arc;

pub(crate) use cursor::BagCursor;
pub(super) use history::Histories;
pub(crate) use history::fewest_for_history;
pub(crate) use portion::Share;
pub(crate) use scan::Scan;
pub(crate) use seek::Seek;

use crate::error::Result;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// The index of a register. Register 0 holds the subject. A register that holds a term is written once. A register that
/// holds a list or a bag shrinks as terms are taken from it.
pub(crate) type Register = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Size {
    AtLeast(usize),
    Exactly(usize),
}

impl Size {
    #[inline]
    pub(crate) fn admits(self, len: usize) -> bool {
        match self {
            Size::AtLeast(fewest) => len >= fewest,
            Size::Exactly(count) => len == count,
        }
    }
}

/// Whether a variable may *vanish*: stand for no arguments, because its value is the identity element.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Vanishing {
    Allowed,
    Refused,
}

impl Vanishing {
    /// Whether `term` vanishes: vanishing is allowed, and `term` is the identity element of `symbol`.
    #[inline]
    pub(crate) fn applies(self, heap: &mut Heap, term: TermId, symbol: Symbol) -> Result<bool> {
        match heap.theories.of(symbol).identity().filter(|_| self == Vanishing::Allowed) {
            Some(identity) if heap.header(term) == heap.header(identity.element) => {
                Ok(heap.intern(term)? == identity.element)
            }
            _ => Ok(false),
        }
    }
}

/// One step of a pattern's loops. `from` is the register that it reads, and `to` the register that it writes. A step
/// that fails jumps back to the innermost loop, for its next iteration.
///
/// A variable is given as its node in the program's image. A loop's `values` are the bound variables and ground terms
/// that it compares its candidates with. They are nodes of the image too.
pub(crate) enum Step {
    /// Fails unless the term equals `pattern`, a ground term or a bound variable. An unbound variable is bound to the
    /// term.
    Match { from: Register, pattern: TermId },
    /// Binds a function variable to the term's head, or compares the two if the variable is bound.
    MatchHead { from: Register, variable: TermId },
    /// Loads a ground term. It is the default or the identity element that stands in for an argument which the subject
    /// lacks.
    Constant { term: TermId, to: Register },
    /// Views the term as an application of `symbol`, which has an identity element, so that `X + Y` can match a term
    /// that is not a sum. See [`crate::term::Heap::spread`].
    Spread { from: Register, symbol: Symbol, to: Register },
    /// For a pattern with a fixed symbol and arity, such as `f(X, a)`. Fails unless the term has this header, and puts
    /// its arguments in consecutive registers, starting at `to`.
    Unpack { from: Register, header: Header, to: Register },
    /// Loads the register `list` with the term's arguments. If `symbol` is given, fails unless the term has that
    /// symbol.
    Enter { from: Register, symbol: Option<Symbol>, list: Register },
    /// Fails unless a list or a bag has this size.
    Size { list: Register, size: Size },
    /// Moves `first` terms from the start of a list and `last` from its end into consecutive registers, starting at
    /// `to`. It takes the terms for `X` and `Y` in `f(X, s_Middle, Y)`.
    Take { list: Register, first: usize, last: usize, to: Register },
    /// Matches a variable against all that is left of a list or a bag. For an individual variable, one term stands for
    /// itself, several are wrapped in `symbol`, and none stand for the identity element.
    Rest { list: Register, variable: TermId, symbol: Symbol },
    /// A loop over a list, as for `s_A` in `f(s_A, X, s_B)`. Each iteration removes the next prefix that `scan`
    /// accepts. The variable, if there is one, gets the prefix, wrapped in `symbol` as by `Rest`.
    Scan { list: Register, variable: Option<TermId>, symbol: Symbol, scan: Arc<Scan>, values: Vec<TermId> },
    /// A loop over a bag, as for `k(X)` in `set(k(X), s_Rest)`. Each iteration takes out the next distinct argument
    /// that may match the subpattern `element`, and puts it in `to`. `seek` is passed the `values`, and then the terms
    /// in the `registers`.
    Seek {
        bag: Register,
        element: TermId,
        to: Register,
        seek: Arc<Seek>,
        values: Vec<TermId>,
        registers: Vec<Register>,
    },
    /// Divides a bag without a loop, for a variable that may take several arguments, such as `X` in `X + X + Y`. Takes
    /// out the arguments that `share` selects. An individual variable gets them, wrapped in `symbol` as by `Rest`.
    Share { bag: Register, variable: TermId, symbol: Symbol, share: Share },
    /// Matches a ground term or a bound variable in a bag: takes `times` copies of `value` out, or fails. `times` is
    /// the number of its occurrences, such as 2 in `X + X + Y`.
    Remove { bag: Register, value: TermId, times: usize, vanishing: Vanishing },
    /// Matches a bound variable in a list, such as the second `X` in `f(X, a, X, Y)`: removes its value from the start
    /// of the list, or fails. A value with the root `symbol` stands for its arguments.
    Strip { list: Register, value: TermId, symbol: Symbol, vanishing: Vanishing },
    /// Saves the place that a failure jumps to, for a later `Commit`.
    Mark(Register),
    /// A cut: later failures jump to the place that the `Mark` with this register has saved. So the loops between the
    /// two are not resumed, as when `s_, a, s_` has found one `a`.
    Commit(Register),
    /// Fails unless the value of each of these variables has the sort that the variable's constraint requires.
    Sort(Vec<TermId>),
    /// Fails if these sequence variables are all empty. They take the arguments that a rule's
    /// [extension](crate::rules::Rule::extension) leaves untouched, and if there are no such arguments, the original
    /// rule applies instead.
    ExtensionNotEmpty(Vec<TermId>),
}

/// The steps that match one pattern, in the order in which they run.
pub(crate) struct Loops {
    pub(crate) steps: Vec<Step>,
    /// The number of registers.
    pub(crate) registers: usize,
    /// The applications below the pattern's root, each with the register of the term that it has matched. A right side
    /// that repeats one of them reuses that term.
    pub(crate) parts: Vec<(TermId, Register)>,
}

impl Loops {
    fn new_register(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }
}

/// What the translation needs to know about the rule around a pattern.
pub(crate) struct Setting<'a> {
    /// The variables that have values before the match.
    pub(crate) bound: &'a [TermId],
    /// Whether the rule is sure to accept the first match, or to cut, so that it never asks for a second.
    pub(crate) takes_first: bool,
    /// Whether the conditions may recurse, so that trying the same match twice could be expensive.
    pub(crate) is_costly: bool,
    /// The variables whose values alone decide whether the rule rejects a match. `None` if anything else may affect
    /// that, in which case no loop keeps a history.
    pub(crate) tested: Option<&'a [TermId]>,
}
