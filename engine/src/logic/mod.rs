//! The backtracker: one machine for rules, strategies, logic clauses and goals (Dundua's thesis, section 5.2.2).
//!
//! As in a Prolog machine, a call pushes an [`Activation`] and an untried alternative pushes a [`Choice`] point. An
//! activation is dropped when it has returned its result or made its tail call, unless a later choice point can
//! backtrack into it. So a deterministic loop runs in constant memory, and recursion does not use the native stack.
//!
//! A compiled rule, logic clause or goal is a [`Clause`], a list of instructions called *literals*. A *combinator* is a
//! built-in strategy. A *run* is the life of one [`Backtracker`], from its first call to its last result.
//!
//! An activation keeps its terms in *cells*: slots on the matcher's stack of variables, which the collector treats as
//! roots. Three stacks hold the state: the activations, the choice points and the cells. For example, take the goal
//! `p(X), q(X)`, where `p` has two clauses and no plan:
//!
//! 1. The goal is activation 0. It calls `p(X)` with a [`Continuation`] that points at its next literal.
//! 2. The call pushes activation 1 and a choice point for the second clause, and enters the first clause.
//! 3. That clause returns. Activation 1 stays, because the choice point needs it, and activation 0 calls `q(X)`.
//! 4. If `q(X)` fails, the stacks are cut back to the choice point's [`Heights`], which unbinds `X`. Activation 1 then
//!    enters the second clause.
//!
//! The code for a call, a return and a retry is inlined into the loop of [`Backtracker::next`], so that [`Next`] stays
//! in registers.

mod answer;
mod cases;
mod catch;
mod clause;
mod compile;
mod direct;
mod ground_equation;
mod literal;
mod matchers;
mod observe;
mod plans;
mod predicate;
mod prover;
mod queries;
mod states;
mod strategy;
mod template;

pub(crate) use answer::Answer;
pub(crate) use prover::Prover;
pub(crate) use queries::{GoalCode, OnSolution, Query, Solution};
pub(crate) use template::Scope;

use clause::{Clause, Demand, Parameters};

use std::cell::Cell;
use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};
use crate::matching::{self, Frame, Search, Value};
use crate::net::Selection;
use crate::rewrite::{Event, Function, Plans, Rewriter};
use crate::rules::{Combinator, Order, Rule, RuleBase, Subproof};
use crate::runtime::{BindingsMark, Runtime};
use crate::term::{Nodes, TermId};

/// An activation's first cell holds the strategy or the goal that was called.
const CALLED: u32 = 0;
/// An activation's second cell holds the strategy's input.
const INPUT: u32 = 1;
/// The cells from here on hold a clause's variables, or a combinator's state.
const FIRST_VARIABLE: u32 = 2;
/// A special activation index, which means the code that started the backtracker.
const CALLER: u32 = u32::MAX;

/// Where a result goes.
#[derive(Clone, Copy)]
struct Continuation {
    activation: u32,
    /// The two lowest bits are the flags of a [`Demand`]. The other bits say where to resume: the index of a clause's
    /// literal or of a combinator's argument.
    word: u32,
}

impl Continuation {
    #[inline(always)]
    fn to(activation: u32, at: usize) -> Continuation {
        Continuation { activation, word: (at as u32) << 2 }
    }

    /// Adds a demand's flags: bit 0 for `is_single`, and bit 1 for `wants_one`.
    #[inline(always)]
    fn and(self, Demand { is_single, wants_one }: Demand) -> Continuation {
        Continuation { word: self.word | u32::from(is_single) | u32::from(wants_one) << 1, ..self }
    }

    /// The index of the literal or of the combinator's argument to resume at.
    #[inline(always)]
    fn at(self) -> usize {
        self.word as usize >> 2
    }

    /// Whether the receiver accepts only a result that is a single term, and fails on a sequence.
    #[inline(always)]
    fn is_single(self) -> bool {
        self.word & 1 != 0
    }

    /// Whether the receiver commits to the first result that it accepts, and so never asks for another.
    fn wants_one(self) -> bool {
        self.word & 2 != 0
    }
}

/// What an activation runs.
#[derive(Clone, Copy)]
enum Task<'a> {
    Clause(&'a Rule, &'a Clause),
    /// A built-in strategy. `Combinator::Id` also serves as a placeholder, until [`Backtracker::enter`] stores a
    /// clause.
    Combinator(Combinator),
    /// A constraint with several cases, which are tried in turn.
    Split,
}

/// The record of one call.
#[derive(Clone, Copy)]
struct Activation<'a> {
    task: Task<'a>,
    /// The heights of the matcher's stacks before the call. The activation's cells start here.
    mark: matching::Mark,
    parent: Continuation,
    /// The number of choice points at the time of the call. A cut removes all later ones.
    barrier: u32,
}

/// What to try on backtracking to a choice point.
enum Alternative<'a> {
    /// Resume the clause at the literal with this index.
    Literal(usize),
    /// Find the search's next match, and resume at the literal with this index. The search belongs to the preceding
    /// literal.
    Matcher(Search, usize),
    /// The untried rules or logic clauses that an index has selected.
    Clauses(Selection<'a>),
    /// The untried rules, as a range of the rewriter's stack of candidate rules.
    Candidates(Range<usize>),
    /// The remaining results of a strategy whose rules are all ground facts.
    Facts(&'a [TermId], Continuation),
    /// The index of the combinator's argument to try next. For `nf`, it means that no step applied, so the input is the
    /// result.
    Argument(usize),
    /// The case of a constraint to try next.
    Case(usize),
    /// Take the next state from the search with this index in `Backtracker::searches`.
    States(usize),
    /// Take the state with this number from among those that the program's transitions reach.
    Rewrites(usize),
    /// The number of answers that a `limit` may still give. Backtracking to this choice point just fails, so `Limit(0)`
    /// also stands for a choice point that a soft cut has disabled.
    Limit(u64),
    /// The handler for errors in the goal of a `catch`. Ordinary backtracking to this choice point just fails.
    Catch(catch::Handler),
}

/// The heights of the stacks at some moment, to restore on backtracking.
#[derive(Clone, Copy)]
struct Heights {
    matcher: matching::Mark,
    bindings: BindingsMark,
    activations: u32,
    candidates: u32,
}

/// A choice point.
struct Choice<'a> {
    alternative: Alternative<'a>,
    activation: u32,
    heights: Heights,
}

/// What the backtracker does next. The terms here are not roots, so each step stores them in cells before it reaches a
/// safepoint. A sequence of one term is represented by that term.
enum Next {
    /// Apply a strategy (the first term) to an input (the second).
    Apply([TermId; 2], Continuation),
    /// Call a goal.
    Call(TermId, Continuation),
    /// `Enter(activation, number)`: try the rule or logic clause with this number in that activation.
    Enter(u32, u32),
    /// Pass a result to a continuation.
    Return(TermId, Continuation),
    /// Run an activation from the literal with this index. The term is the result of the preceding call, or `NONE`.
    Run(u32, usize, TermId),
    /// Solve the constraints on the agenda, and then continue.
    Propagate(Continuation),
    Fail,
    /// Return a result to the code that started the backtracker.
    Answer(TermId),
}

/// Where a call was made.
struct CallSite {
    /// The call's offset in the source text, or `Error::NOWHERE`.
    offset: usize,
    /// The activation that made the call.
    activation: u32,
}

/// What a backtracker is for.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    /// The results of a strategy, or the first answer of a ground goal.
    Result,
    /// The matches of one rule's left side.
    Matchers,
    /// One rewrite step with one rule, for a normaliser. Duplicate matches are harmless here, and under `innermost`
    /// the subject's arguments are in normal form.
    Step(&'a Subproof),
    /// The answers of a goal from outside the program. The closure is applied to each error that arises inside the
    /// program, to record that its offset refers to the program's text and not the goal's.
    Goal(&'a dyn Fn(Error) -> Error),
}

thread_local! {
    /// The emptied stacks of the last backtracker that finished on this thread, kept so that the next backtracker need
    /// not allocate.
    static SPARE: Cell<(Vec<Activation<'static>>, Vec<Choice<'static>>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

/// Empties a vector and changes the lifetime in its element type, reusing the allocation. A large allocation is freed
/// instead.
#[inline]
fn recycled<T, U>(mut vector: Vec<T>) -> Vec<U> {
    vector.clear();
    if vector.capacity() > 64 { Vec::new() } else { vector.into_iter().map(|_| unreachable!()).collect() }
}

/// The state of one run. Runs nest: a plan that a backtracker calls may start another backtracker.
struct Backtracker<'a> {
    prover: &'a Prover,
    plans: &'a Plans,
    rules: &'a RuleBase,
    purpose: Purpose<'a>,
    /// The normaliser that `=>*` uses.
    order: Order,
    activations: Vec<Activation<'a>>,
    choices: Vec<Choice<'a>>,
    /// The heights of the stacks when the run began.
    start: Heights,
    next: Next,
    /// The activation of the rule or goal that the run was started on, or `CALLER` if it was started with a call.
    first: u32,
    /// The activation that is running.
    current: u32,
    /// The latest call that has a source offset. An error without an offset is reported at this call.
    site: CallSite,
    /// The cell that holds the term at which a normaliser wants a step. An extension is tried only on this term. (An
    /// *extension* is a copy of a rule for an associative symbol, with extra variables for the unmatched arguments.)
    focus: Option<Frame>,
    /// The bytes on the stacks of the enclosing backtrackers.
    outer_bytes: usize,
    /// Whether the rule that the run was started on has executed a cut.
    has_cut: bool,
    /// A function whose result is the run's result. The code that started the run must call it. Its arguments are on
    /// the runtime's stack, at `sp`.
    tail_call: Option<Function>,
    /// Allocated when the first `catch` is entered.
    catching: Option<Box<catch::Catching>>,
    /// The searches of `reachable`, `terminal` and `paths` that may be asked for more states.
    searches: Vec<states::OpenSearch>,
}

impl<'a> Backtracker<'a> {
    #[inline]
    fn new(
        rewriter: &mut Rewriter,
        prover: &'a Prover,
        plans: &'a Plans,
        order: Order,
        purpose: Purpose<'a>,
    ) -> Backtracker<'a> {
        let (activations, choices) = SPARE.take();
        let start = Heights::of(rewriter, 0);
        let outer_bytes = rewriter.runtime.backtracker_bytes;
        Backtracker {
            prover,
            plans,
            rules: &plans.rules,
            purpose,
            order,
            activations,
            choices,
            start,
            next: Next::Fail,
            first: if let Purpose::Result = purpose { CALLER } else { 0 },
            current: 0,
            site: CallSite { offset: Error::NOWHERE, activation: 0 },
            focus: None,
            outer_bytes,
            has_cut: false,
            tail_call: None,
            catching: None,
            searches: Vec::new(),
        }
    }

    /// Starts the run on a rule and its subject, or on a goal and the values of its given variables.
    #[inline]
    fn begin_clause(&mut self, rewriter: &mut Rewriter, rule: &'a Rule, clause: &'a Clause, subject: TermId) {
        self.activate(rewriter, Task::Clause(rule, clause), Continuation::to(CALLER, 0), [rule.strategy, subject]);
        rewriter.matcher.push_frame(clause.cells as usize);
        self.focus = matches!(self.purpose, Purpose::Step(_)).then_some(self.start.matcher.frame(INPUT));
        // A rule starts at literal 1. Literal 0 would only match the rule's label against itself.
        self.next = Next::Run(0, usize::from(!rule.is_clause()), TermId::NONE);
    }

    /// Runs until the next result, or returns `None` if there are no more. After `begin_clause` the result is
    /// `TermId::NONE`, and the answer is in the variables of [`Backtracker::scope`].
    fn next(&mut self, rewriter: &mut Rewriter) -> Result<Option<TermId>> {
        let mut next = std::mem::replace(&mut self.next, Next::Fail);
        loop {
            let outcome = match next {
                Next::Apply(terms, continuation) => self.apply(rewriter, terms, continuation),
                Next::Call(goal, continuation) => self.call(rewriter, goal, continuation),
                Next::Enter(activation, number) => self.enter(rewriter, activation, number),
                Next::Return(result, continuation) => self.resume(rewriter, result, continuation),
                Next::Run(activation, at, result) => self.run(rewriter, activation, at, result),
                Next::Propagate(continuation) => self.propagate(rewriter, continuation),
                Next::Fail if self.choices.is_empty() => return Ok(None),
                Next::Fail => self.backtrack(rewriter),
                Next::Answer(result) => return Ok(Some(result)),
            };
            next = match outcome {
                Ok(next) => next,
                Err(error) => self.recover(rewriter, error)?,
            };
        }
    }

    /// Whether a choice point is left. If none is, there are no more results.
    fn has_more(&self) -> bool {
        !self.choices.is_empty()
    }

    /// Ends the run: undoes its bindings and pops everything that it pushed.
    #[inline]
    fn finish(self, rewriter: &mut Rewriter) {
        self.start.restore(rewriter);
        rewriter.runtime.backtracker_bytes = self.outer_bytes;
        SPARE.set((recycled(self.activations), recycled(self.choices)));
    }

    /// The variables of the rule or goal that the run was started on.
    fn scope(&self) -> Scope<'a> {
        self.scope_of(0)
    }

    #[inline(always)]
    fn scope_of(&self, activation: u32) -> Scope<'a> {
        let Activation { task: Task::Clause(rule, clause), mark, .. } = self.activations[activation as usize] else {
            unreachable!("only a clause has variables")
        };
        Scope { rules: self.rules, rule, clause, call: mark.frame(0), frame: mark.frame(FIRST_VARIABLE) }
    }

    /// Gives an error its source position. An error without an offset, such as an error in the library, gets the offset
    /// in `self.site`. A budget error is given none.
    #[cold]
    fn blame(&self, error: Error) -> Error {
        let is_placed =
            error.offset().is_some() || error.kind() == ErrorKind::Budget || self.site.offset == Error::NOWHERE;
        let (error, activation) =
            if is_placed { (error, self.current) } else { (error.at(self.site.offset), self.site.activation) };
        if activation == self.first { error } else { self.in_rules(error) }
    }

    /// When running a goal, marks an error as lying in the program's text and not in the goal's.
    fn in_rules(&self, error: Error) -> Error {
        if let Purpose::Goal(in_rules) = self.purpose { in_rules(error) } else { error }
    }

    /// Pushes an activation with `terms` in its cells `CALLED` and `INPUT`, makes it current, and returns its index.
    #[inline(always)]
    fn activate(&mut self, rewriter: &mut Rewriter, task: Task<'a>, parent: Continuation, terms: [TermId; 2]) -> u32 {
        let mark = rewriter.matcher.mark();
        rewriter.matcher.push_terms(terms);
        self.activations.push(Activation { task, mark, parent, barrier: self.choices.len() as u32 });
        self.current = self.activations.len() as u32 - 1;
        self.current
    }

    #[inline(always)]
    fn frame(&self, activation: u32) -> Frame {
        self.activations[activation as usize].mark.frame(0)
    }

    #[inline(always)]
    fn cell(&self, rewriter: &Rewriter, activation: u32, cell: u32) -> TermId {
        let Value::Term(term) = rewriter.matcher.value(self.frame(activation), cell) else {
            unreachable!("the cell holds a term")
        };
        term
    }

    /// The heights of the stacks at the latest choice point. Backtracking discards whatever lies above these heights,
    /// so cells there need no trailing and can be popped early.
    #[inline(always)]
    fn protected(&self) -> &Heights {
        self.choices.last().map_or(&self.start, |choice| &choice.heights)
    }

    /// Ends an activation, and returns where its result goes. The activation and its cells are popped, unless a choice
    /// point can backtrack into it.
    #[inline(always)]
    fn leave(&mut self, rewriter: &mut Rewriter, activation: u32) -> Continuation {
        let Activation { mark, parent, .. } = self.activations[activation as usize];
        if self.protected().activations <= activation {
            rewriter.matcher.release(mark);
            self.activations.truncate(activation as usize);
        }
        parent
    }

    #[inline(always)]
    fn push_choice(&mut self, rewriter: &Rewriter, activation: u32, alternative: Alternative<'a>) {
        self.choices.push(Choice { alternative, activation, heights: Heights::of(rewriter, self.activations.len()) });
    }

    /// A frame's cells, together with the height below which a binding must be trailed.
    #[inline(always)]
    fn cells(&self, frame: Frame) -> direct::Cells {
        direct::Cells { frame, protected: self.protected().matcher.cells }
    }

    /// Disables the choice point with this index and keeps the later ones. The disabled choice point is popped only if
    /// it is on top of the stack.
    fn soft_cut(&mut self, choice: usize) {
        self.choices[choice].alternative = Alternative::Limit(0);
        self.choices.truncate(if choice + 1 == self.choices.len() { choice } else { usize::MAX });
    }

    /// Charges one unit of work, and goes to the safepoint if one is due. That may collect garbage.
    #[inline(always)]
    fn poll(&self, rewriter: &mut Rewriter) -> Result<()> {
        rewriter.runtime.meter.spend(1);
        if !rewriter.runtime.needs_safepoint() {
            return Ok(());
        }
        self.count_stacks(rewriter);
        rewriter.safepoint(0)
    }

    /// Reports the size of the backtracker's stacks to the memory budget.
    #[inline]
    fn count_stacks(&self, rewriter: &mut Rewriter) {
        rewriter.runtime.backtracker_bytes =
            self.outer_bytes + size_of_val(&self.activations[..]) + size_of_val(&self.choices[..]);
    }

    /// Tries rule or clause `number` for an activation: makes the frame for its variables, and binds its parameters or
    /// unifies its head.
    #[inline(always)]
    fn enter(&mut self, rewriter: &mut Rewriter, activation: u32, number: u32) -> Result<Next> {
        let rule = self.rules.rule(number);
        let clause = self.prover.clause(self.rules, &rewriter.runtime.heap, number)?;
        self.activations[activation as usize].task = Task::Clause(rule, clause);
        let (called, input) = (self.cell(rewriter, activation, CALLED), self.cell(rewriter, activation, INPUT));
        if rule.extension.is_some() && !self.is_focus(rewriter, input)? {
            return Ok(Next::Fail);
        }
        self.report(rewriter, Event::Attempt, rule);
        let Rewriter { runtime: Runtime { heap, .. }, matcher, .. } = rewriter;
        let frame = matcher.push_frame(clause.cells as usize);
        // The index of the first literal to run.
        let start = match clause.parameters {
            // The label's arguments are distinct variables, so they are bound directly and literal 0 is skipped. If the
            // left side is a variable too, so is literal 1.
            Some(Parameters { header, takes_input }) if heap.header(called) == header => {
                let (args, takes_input) = (heap.body(called), takes_input && !heap.is_sequence(input));
                (0..).zip(args).for_each(|(cell, &arg)| matcher.bind(frame, cell, Value::Term(arg), 0));
                if takes_input {
                    matcher.bind(frame, args.len() as u32, Value::Term(input), 0);
                }
                1 + usize::from(takes_input)
            }
            // Any other rule matches its label and its left side with literals 0 and 1.
            _ if !rule.is_clause() => 0,
            // A logic clause unifies its head here. Any constraints that this posts are solved before the body runs.
            _ if !self.unify_head(rewriter, frame, &clause.head, called)? => return Ok(Next::Fail),
            _ if rewriter.runtime.bindings.has_agenda() => return Ok(Next::Propagate(Continuation::to(activation, 0))),
            _ => 0,
        };
        Ok(Next::Run(activation, start, TermId::NONE))
    }

    /// Whether `term` is the term at which a normaliser wants a step.
    #[cold]
    fn is_focus(&self, rewriter: &mut Rewriter, term: TermId) -> Result<bool> {
        match self.focus.map(|cell| rewriter.matcher.value(cell, 0)) {
            Some(Value::Term(focus)) => rewriter.runtime.heap.equal(focus, term),
            _ => Ok(false),
        }
    }

    /// Passes a result to its continuation.
    #[inline(always)]
    fn resume(&mut self, rewriter: &mut Rewriter, result: TermId, continuation: Continuation) -> Result<Next> {
        let (activation, at) = (continuation.activation, continuation.at());
        match self.activations.get(activation as usize).map(|activation| activation.task) {
            _ if continuation.is_single() && rewriter.runtime.heap.is_sequence(result) => Ok(Next::Fail),
            // The continuation is `CALLER`, which is no activation's index.
            None => Ok(Next::Answer(result)),
            Some(Task::Split) => self.after_case(rewriter, activation),
            Some(Task::Clause(..)) => Ok(Next::Run(activation, at, result)),
            Some(Task::Combinator(combinator)) => self.combine(rewriter, activation, combinator, at, result),
        }
    }

    /// Restores the latest choice point and takes its next alternative. A choice point among several rules or facts
    /// stays on the stack until its last alternative is taken.
    #[inline(always)]
    fn backtrack(&mut self, rewriter: &mut Rewriter) -> Result<Next> {
        let choice = self.choices.last().expect("a choice is open");
        choice.heights.restore(rewriter);
        let activation = choice.activation;
        self.activations.truncate(choice.heights.activations as usize);
        self.current = activation;
        self.poll(rewriter)?;
        // The arms that return early pop the choice point first. The method that such an arm calls pushes a new choice
        // point if alternatives remain.
        let (next, has_more) = match &mut self.choices.last_mut().expect("a choice is open").alternative {
            &mut Alternative::Literal(at) => (Next::Run(activation, at, TermId::NONE), false),
            Alternative::Clauses(selection) => (Next::Enter(activation, selection.take()), selection.len() > 0),
            Alternative::Candidates(range) => {
                range.start += 1;
                (Next::Enter(activation, rewriter.candidates.rules[range.start - 1]), range.start < range.end)
            }
            Alternative::Facts(results, continuation) => {
                rewriter.runtime.meter.fuel -= 1;
                let result = *results.split_off_first().expect("a result is left");
                (Next::Return(result, *continuation), !results.is_empty())
            }
            Alternative::Limit(_) | Alternative::Catch(_) => (Next::Fail, false),
            &mut Alternative::Matcher(search, at) => {
                self.choices.pop();
                let is_found = self.retry_search(rewriter, activation, search, at)?;
                return Ok(if is_found { Next::Run(activation, at, TermId::NONE) } else { Next::Fail });
            }
            &mut Alternative::Case(index) => {
                self.choices.pop();
                return self.try_case(rewriter, activation, index);
            }
            &mut Alternative::States(index) => {
                self.choices.pop();
                return self.next_state(rewriter, activation, index);
            }
            &mut Alternative::Rewrites(number) => {
                self.choices.pop();
                return self.rewritten_state(rewriter, activation, number);
            }
            &mut Alternative::Argument(index) => {
                self.choices.pop();
                return self.try_argument(rewriter, activation, index);
            }
        };
        self.choices.truncate(self.choices.len() - usize::from(!has_more));
        Ok(next)
    }
}

impl Heights {
    #[inline(always)]
    fn of(rewriter: &Rewriter, activations: usize) -> Heights {
        let (activations, candidates) = (activations as u32, rewriter.candidates.rules.len() as u32);
        Heights {
            matcher: rewriter.matcher.mark(),
            bindings: rewriter.runtime.bindings.mark(),
            activations,
            candidates,
        }
    }

    #[inline(always)]
    fn restore(&self, rewriter: &mut Rewriter) {
        rewriter.matcher.undo(self.matcher);
        rewriter.runtime.bindings.undo(self.bindings);
        rewriter.candidates.rules.truncate(self.candidates as usize);
    }
}
