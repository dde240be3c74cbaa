//! Patterns over sequences and bags as loops that a plan runs itself, with no matcher between it and the term.
//!
//! The loops are a translation of the matcher's own program, so they give the same matchers in the same order. A pattern that
//! has an operation without a translation, such as a context or a subset of a bag, stays with the matcher.
//!
//! A loop's state is a *cursor*, a young node of [`Symbol::CURSOR`] that the plan keeps in a slot. A rule's outermost loop
//! also remembers where it has been in vain, so that the next step need not look there again. See [`history`].

mod cursor;
mod dependence;
mod history;
mod portion;
mod role;
mod scan;
mod seek;
mod translate;

use std::sync::Arc;

pub(crate) use cursor::BagCursor;
pub(super) use history::Histories;
pub(crate) use history::fewest_recalled;
pub(crate) use portion::Share;
pub(crate) use scan::Scan;
pub(crate) use seek::Seek;

use crate::error::Result;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// Each is written once, with a term, except that a list or a bag shrinks as it is taken from.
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

/// Whether a value that is the identity element stands for no arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Vanishing {
    Allowed,
    Refused,
}

impl Vanishing {
    #[inline]
    pub(crate) fn applies(self, heap: &mut Heap, term: TermId, symbol: Symbol) -> Result<bool> {
        match heap.theories.of(symbol).identity().filter(|_| self == Vanishing::Allowed) {
            Some(own) if heap.header(term) == heap.header(own.element) => Ok(heap.intern(term)? == own.element),
            _ => Ok(false),
        }
    }
}

/// A variable is given as its node, and so are the `values` that a loop is passed, some of which are ground terms.
pub(crate) enum Step {
    /// The term equals a ground one, or the value of a variable. A variable without a value gets it.
    Match {
        from: Register,
        pattern: TermId,
    },
    MatchHead {
        from: Register,
        variable: TermId,
    },
    Constant {
        term: TermId,
        to: Register,
    },
    /// See [`crate::term::Heap::spread`].
    Spread {
        from: Register,
        symbol: Symbol,
        to: Register,
    },
    /// Tests the term's header, and puts its arguments in consecutive registers.
    Unpack {
        from: Register,
        header: Header,
        to: Register,
    },
    /// Makes the term's arguments a list or a bag, if it has the symbol.
    Enter {
        from: Register,
        symbol: Option<Symbol>,
        list: Register,
    },
    /// Fails unless a list or a bag has so many terms.
    Size {
        list: Register,
        size: Size,
    },
    /// Takes so many terms off the start and the end of a list, into consecutive registers.
    Take {
        list: Register,
        first: usize,
        last: usize,
        to: Register,
    },
    /// All that is left of a list or a bag is the variable's value. An individual variable takes one term, several
    /// wrapped in `symbol`, or for none its identity element.
    Rest {
        list: Register,
        variable: TermId,
        symbol: Symbol,
    },
    /// Takes each fitting prefix off a list in turn, and gives it to the variable as `Rest` does.
    Scan {
        list: Register,
        variable: Option<TermId>,
        symbol: Symbol,
        scan: Arc<Scan>,
        values: Vec<TermId>,
    },
    /// Takes each distinct argument that may match `element` out of a bag in turn. The registers are passed after the values.
    Seek {
        bag: Register,
        element: TermId,
        to: Register,
        seek: Arc<Seek>,
        values: Vec<TermId>,
        registers: Vec<Register>,
    },
    /// Takes some arguments out of a bag, and gives them to an individual variable as `Rest` does.
    Share {
        bag: Register,
        variable: TermId,
        symbol: Symbol,
        share: Share,
    },
    /// Takes a ground term or a variable's value out of a bag, so many times.
    Remove {
        bag: Register,
        value: TermId,
        times: usize,
        vanishing: Vanishing,
    },
    /// Takes the arguments that a variable's value comes to under `symbol` off the start of a list.
    Strip {
        list: Register,
        value: TermId,
        symbol: Symbol,
        vanishing: Vanishing,
    },
    /// After a `Commit`, a failure goes where it did at the `Mark`.
    Mark(Register),
    Commit(Register),
    /// Tests the sorts of these variables.
    Sort(Vec<TermId>),
    /// Fails if these sequence variables are all empty.
    Aside(Vec<TermId>),
}

pub(crate) struct Loops {
    pub(crate) steps: Vec<Step>,
    pub(crate) registers: usize,
    /// The applications below the pattern's root, each with the register of the term that it has matched.
    pub(crate) parts: Vec<(TermId, Register)>,
}

/// What the rule around a pattern does.
pub(crate) struct Setting<'a> {
    /// The variables that have values before the match.
    pub(crate) bound: &'a [TermId],
    /// Whether the first matcher is sure to be the last that is wanted.
    pub(crate) takes_first: bool,
    /// Whether trying a matcher twice could cost a recursion twice.
    pub(crate) is_costly: bool,
    /// The variables on whose values alone it depends whether a matcher is rejected, if that is so.
    pub(crate) tested: Option<&'a [TermId]>,
}
