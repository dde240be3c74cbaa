//! The compiled form of a rule, a logic clause or a goal, as the backtracker runs it: a list of instructions with jumps
//! ([`Literal`]s), compiled patterns, and *templates*, which are postfix code that builds a term ([`Piece`]s).
//!
//! A clause's *frame* has a *cell* for each variable and each [`Slot`]. An *address* is the index of a literal. A
//! *site* is an offset in the source text, at which an error is reported.
//!
//! For example, the template for `f(X, g(a))` is `Splice(X)`, `Ground(g(a))`, `Build(f/2)`. The number of arguments of
//! `f(s_X, a)` is not known in advance, so its template is `Open`, `Splice(s_X)`, `Ground(a)`, `Apply(f)`. See
//! `compile.rs` for an example of literals.

use super::direct::Direct;
use super::ground_equation::Groundness;
use crate::error::Result;
use crate::matching::Pattern;
use crate::rewrite::Rewriter;
use crate::rules::{Head, Normaliser};
use crate::runtime::{Arithmetic, Predicate};
use crate::term::{Header, TermId, Variable};

/// One instruction of a template. A template lists its pieces in post-order, and they work on the runtime's stack of
/// terms.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Piece {
    /// Pushes a subterm that needs no instantiation.
    Ground(TermId),
    /// Pushes the term or terms that a variable is bound to. They must be ground.
    Splice(Variable),
    /// Pushes an individual variable's value, with the logic variables in it replaced by their values. It is used
    /// instead of `Splice` if the instance must be ground but the value may contain logic variables. An unbound logic
    /// variable is an error.
    Resolve(Variable),
    /// Pushes an individual variable's value unchanged, or a fresh logic variable if the variable is unbound. It is
    /// used if the instance need not be ground, as in a predicate's goal or a side of `=`.
    Logic(Variable),
    /// Pushes a logic variable for a sequence, function or context variable. Even if the logic variable is bound, it
    /// stays in the term until the solver next resolves that term.
    Unknown(Variable),
    /// Pushes a sequence variable's terms if the matcher has bound it, and otherwise a logic variable for it.
    Sequence(Variable),
    /// Applies a symbol to the top terms of the stack. The header gives the symbol and the number of terms.
    Build(Header),
    /// The strategy term that the rule was called with, which a recursive call reuses instead of building it again.
    /// This piece is always a whole template.
    Called,
    /// Marks the start of a list of arguments, like an opening parenthesis.
    Open,
    /// Applies a head to the terms pushed since the matching `Open`.
    Apply(Head),
    /// Puts the top term into the hole of a context variable's value.
    Plug(Variable),
    /// Applies an arithmetic function to the top terms. The fields are the function, its arity and its site.
    Compute(Arithmetic, u8, usize),
}

/// Where a literal gets a term from.
#[repr(u8)]
pub(super) enum Source {
    /// The instance of a template.
    Term(Vec<Piece>),
    /// The normal form of a template's instance. If the normaliser is `None`, the rules with the running rule's own
    /// label do the normalising.
    NormalForm(Vec<Piece>, Option<Normaliser>),
    /// The activation's cell `CALLED` or `INPUT`.
    Cell(u32),
    /// The result of the preceding `Literal::Apply`.
    Result,
}

/// A cell of the frame that holds a number of choice points, or a number of `findall` solutions.
#[derive(Clone, Copy)]
pub(super) struct Slot(pub(super) u32);

/// What a caller needs of a strategy's results. Knowing this lets the strategy skip results and choice points.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// The caller accepts only results that are a single term, not a sequence.
    pub(super) is_single: bool,
    /// The caller commits to the first result that it accepts.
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

/// One instruction of a clause. It either succeeds or makes the backtracker backtrack.
#[repr(u8)]
pub(super) enum Literal {
    /// Matches a term against a pattern that has at most one match.
    Direct(Source, Direct),
    /// Binds the unbound variable in this cell to the result of the preceding `Apply`, which is a single term.
    Assign(u32),
    /// Matches a term against a pattern that needs the matcher, leaving a choice point for further matches. `known`
    /// lists the pattern's variables that may be bound already.
    Search {
        source: Source,
        pattern: Box<Pattern>,
        known: Vec<u32>,
    },
    /// Succeeds if the built-in test `predicate`, applied to the operands, gives the truth value `expected`.
    Test {
        predicate: Predicate,
        operands: [Source; 2],
        expected: bool,
        site: usize,
    },
    /// Applies a strategy to an input, for the condition `strategy :: input ==> pattern`. The next literal matches the
    /// result against the pattern.
    Apply {
        strategy: Vec<Piece>,
        input: Vec<Piece>,
        site: usize,
        demand: Demand,
        position: CallPosition,
    },
    /// Calls the predicate of the goal that the template `goal` builds.
    Call {
        goal: Vec<Piece>,
        site: usize,
        position: CallPosition,
    },
    /// Builds both sides of `=` and unifies them. It is the general case, for which the next two literals are
    /// shortcuts.
    Unify([Source; 2]),
    /// Unifies a term with a first-order pattern, as in `L = [X | Rest]`. A part of the pattern is built only if a
    /// logic variable has to be bound to it.
    UnifyPattern(Source, Direct),
    UnifySequence(Box<SequenceUnification>),
    /// Tests whether an equation has a ground side. If so, the next literal solves the equation by matching. If not,
    /// this jumps to the address, where the equation is solved in the general way. See `ground_equation.rs`.
    UnlessGround(Box<Groundness>, usize),

    /// Pushes a choice point that resumes at the address, and continues. It starts each branch of `;` but the last.
    Try(usize),
    Jump(usize),
    Fail,
    /// Removes the choice points pushed since the clause was called.
    Cut,
    /// Stores the number of choice points in the slot, for a later `CutTo` or `SoftCut`.
    Mark(Slot),
    /// Removes the choice points pushed since the slot's `Mark`. It is the local cut of `->` and `\+`.
    CutTo(Slot),
    /// Disables only the first choice point pushed since the slot's `Mark`. In `Test *-> Then ; Else`, this drops
    /// `Else` but keeps the other answers of `Test`.
    SoftCut(Slot),
    /// Starts a conjunction that may give at most `most` answers, for `limit`. It pushes a choice point that holds the
    /// number of answers still allowed, and stores the index of that choice point in the slot.
    Limit {
        most: Vec<Piece>,
        slot: Slot,
        site: usize,
    },
    /// Ends the conjunction of a `Limit`: counts an answer, and cuts if it is the last one allowed.
    Count(Slot),
    /// Starts a `findall`: stores the height of the stack of solutions in the slot.
    Gather(Slot),
    /// Pushes a template's instance as a solution of `findall`, and fails.
    Collect(Vec<Piece>),
    /// Ends a `findall`: binds the variable to the list of the solutions pushed since `Gather`.
    Gathered(Slot, Variable),
    /// Starts the goal of a `catch`, whose handler is at the address. While the goal runs, the slot holds the index of
    /// the choice point that this literal pushes.
    Catch(Slot, usize),
    /// Ends the goal of a `catch`, so that later errors do not go to its handler.
    Uncatch(Slot),
    /// Starts the handler of a `catch`: binds the variable to the caught error, as a term.
    Caught(Variable),
    /// Raises the caught error again, if it does not match the catcher of the `catch`.
    Rethrow,
}

/// The unification of a term with a pattern that has sequence variables and at most one match. If the term is ground
/// and the sequence variables are unbound, the pattern is matched directly. Otherwise the `sides` go to the solver.
pub(super) struct SequenceUnification {
    pub(super) term: Source,
    pub(super) pattern: Direct,
    pub(super) sequence_variables: Vec<u32>,
    pub(super) sides: [Source; 2],
}

/// Describes a rule whose label has just the variables 0, 1, … for its arguments, in that order. Those variables are
/// bound when the frame is made, so literal 0, which would match the label, is skipped.
#[derive(Clone, Copy)]
pub(super) struct Parameters {
    /// The label's symbol and arity.
    pub(super) header: Header,
    /// Whether the left side is just the variable whose number follows those of the label's variables. That variable is
    /// then bound too, so literal 1 is skipped.
    pub(super) takes_input: bool,
}

/// A compiled rule, logic clause or goal.
pub(super) struct Clause {
    /// In a rule, literal 0 matches the label against the called strategy, and literal 1 matches the left side against
    /// the input.
    pub(super) literals: Vec<Literal>,
    pub(super) parameters: Option<Parameters>,
    /// The patterns for the arguments of a logic clause's head. A rule has none.
    pub(super) head: Box<[Direct]>,
    /// The template for a rule's right side.
    pub(super) right: Vec<Piece>,
    /// Whether the right side is a sequence, whose instance may have any number of terms.
    pub(super) is_sequence: bool,
    /// Whether all the conditions are built-in tests.
    pub(super) only_tests: bool,
    /// The size of the frame: the variables, and then the slots.
    pub(super) cells: u32,
}

impl Clause {
    /// False if the pretests of a rule's left side reject the subject.
    pub(super) fn may_match(&self, rewriter: &mut Rewriter, subject: TermId) -> Result<bool> {
        let Literal::Search { pattern, .. } = &self.literals[1] else { return Ok(true) };
        Ok(rewriter.matcher.subject_for(&mut rewriter.runtime.heap, pattern, subject)?.is_some())
    }
}
