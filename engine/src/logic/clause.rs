//! A rule, a logic clause or a goal as the backtracker runs it: a list of literals with jumps, compiled patterns, and
//! templates for the terms that it builds.

use super::direct::Direct;
use super::ground_equation::Groundness;
use crate::error::Result;
use crate::matching::Pattern;
use crate::rewrite::Rewriter;
use crate::rules::{Head, Normaliser};
use crate::runtime::{Arithmetic, Predicate};
use crate::term::{Header, TermId, Variable};

/// A template is a list of these, in post-order. Each leaves terms on the stack.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Piece {
    Ground(TermId),
    /// The term or terms that a variable stands for, which must be ground.
    Splice(Variable),
    /// An individual variable's value, with its logic variables replaced by theirs. All must have one.
    Resolve(Variable),
    /// An individual variable's value as it stands, which is a new logic variable if it has none.
    Logic(Variable),
    /// A logic variable for a variable of another kind. It stands in the term until that is settled, even with a value.
    Unknown(Variable),
    /// The terms of a sequence variable if the matcher has given it some, and else as `Unknown`.
    Sequence(Variable),
    /// Applies a symbol to as many of the last terms as the header says.
    Build(Header),
    /// The strategy that the rule was called as.
    Called,
    /// Starts the arguments for the next `Apply` that has none yet.
    Open,
    Apply(Head),
    /// Puts the last term into a context.
    Plug(Variable),
    /// Applies a function to so many of the last terms. The last is the offset to blame.
    Compute(Arithmetic, u8, usize),
}

#[repr(u8)]
pub(super) enum Source {
    Term(Vec<Piece>),
    NormalForm(Vec<Piece>, Option<Normaliser>),
    /// The strategy that the rule was called as, or its input.
    Cell(u32),
    /// What the call just before has given.
    Result,
}

/// A cell of the frame that holds a count of choices or of solutions.
#[derive(Clone, Copy)]
pub(super) struct Slot(pub(super) u32);

/// Which of a strategy's results its caller takes.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// Only those that are one term.
    pub(super) is_single: bool,
    /// Only the first of those.
    pub(super) wants_one: bool,
}

/// Whether a call is a tail call.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CallPosition {
    /// The clause has more to do after the call returns.
    Inner,
    /// The call's result is the clause's own, so it can go straight to the clause's caller.
    Tail,
}

#[repr(u8)]
pub(super) enum Literal {
    Direct(Source, Direct),
    /// Gives the result of the call just before, which is one term, to a new variable.
    Assign(u32),
    /// `known` are the variables that the matcher may find with a value.
    Search {
        source: Source,
        pattern: Box<Pattern>,
        known: Vec<u32>,
    },
    Test {
        predicate: Predicate,
        operands: [Source; 2],
        expected: bool,
        site: usize,
    },
    Apply {
        strategy: Vec<Piece>,
        input: Vec<Piece>,
        site: usize,
        demand: Demand,
        position: CallPosition,
    },
    Call {
        goal: Vec<Piece>,
        site: usize,
        position: CallPosition,
    },
    Unify([Source; 2]),
    /// Unifies a term with a pattern, which is built only as far as a variable is bound to it.
    UnifyPattern(Source, Direct),
    UnifySequence(Box<SequenceUnification>),
    /// Goes to the address unless the equation there is a match.
    UnlessGround(Box<Groundness>, usize),

    /// Goes on, and goes to the address on backtracking.
    Try(usize),
    Jump(usize),
    Fail,
    /// Drops the choices made since the clause was called.
    Cut,
    /// Notes how many choices are open. `CutTo` drops those made since, and `Spend` only the first of them.
    Mark(Slot),
    CutTo(Slot),
    SoftCut(Slot),
    /// Starts a conjunction whose answers are counted. `Count` ends it, and cuts it off at this many.
    Limit {
        most: Vec<Piece>,
        slot: Slot,
        site: usize,
    },
    Count(Slot),
    /// The start of `findall`, each of its solutions, and its end.
    Gather(Slot),
    Collect(Vec<Piece>),
    Gathered(Slot, Variable),
    /// Starts the goal of a `catch`, whose errors go to the address. The slot holds the number of its choice while the goal runs.
    Catch(Slot, usize),
    /// The goal has given an answer.
    Uncatch(Slot),
    /// Gives the variable the term of the error that has been caught.
    Caught(Variable),
    /// Raises that error again.
    Rethrow,
}

/// The unification of a term with a pattern that has sequence variables, and matches in at most one way. If the term is ground
/// and those have no values yet, they get parts of it. Only otherwise do the `sides` go to the solver.
pub(super) struct SequenceUnification {
    pub(super) term: Source,
    pub(super) pattern: Direct,
    pub(super) sequence_variables: Vec<u32>,
    pub(super) sides: [Source; 2],
}

pub(super) struct Clause {
    /// Those of a rule start by matching its label and then its left side.
    pub(super) literals: Vec<Literal>,
    /// The label's header, if its arguments are the first variables, and whether the left side is the next. These take
    /// their values as the frame is made, in place of the first two literals.
    pub(super) parameters: Option<(Header, bool)>,
    /// A logic clause's arguments.
    pub(super) head: Box<[Direct]>,
    pub(super) right: Vec<Piece>,
    /// Whether the right side may come to any number of terms.
    pub(super) is_sequence: bool,
    /// Whether it has no conditions but tests.
    pub(super) only_tests: bool,
    pub(super) cells: u32,
}

impl Clause {
    /// False if the pretests of a rule's left side reject the subject.
    pub(super) fn may_match(&self, rewriter: &mut Rewriter, subject: TermId) -> Result<bool> {
        let Literal::Search { pattern, .. } = &self.literals[1] else { return Ok(true) };
        Ok(rewriter.matcher.subject_for(&mut rewriter.runtime.heap, pattern, subject)?.is_some())
    }
}
