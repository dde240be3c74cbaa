//! The backtracker: one machine for rules, strategies, logic clauses and goals (Dundua's thesis, section 5.2.2).
//!
//! As in a Prolog machine, a call makes an *activation* and an alternative makes a *choice*. An activation is dropped
//! when it has given its result or made its last call, unless a later choice can come back to it. So a deterministic
//! loop runs in constant memory, and recursion needs no call stack. The terms are all in the matcher's
//! cells, where the collector finds them.
//!
//! What a call, a return and a retry need is inlined into the one loop, so that [`Next`] stays in registers.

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

use clause::{Clause, Demand};

use std::cell::Cell;
use std::ops::Range;

use crate::error::{Error, ErrorKind, Result};
use crate::matching::{self, Frame, Search, Value};
use crate::net::Selection;
use crate::rewrite::{Event, Function, Plans, Rewriter};
use crate::rules::{Combinator, Order, Rule, RuleBase, Subproof};
use crate::runtime::{BindingsMark, Runtime};
use crate::term::{Nodes, TermId};

/// The cells that every activation starts with: the strategy or the goal, and the input.
const CALLED: u32 = 0;
const INPUT: u32 = 1;
const FIRST_VARIABLE: u32 = 2;
/// The backtracker's caller, in place of an activation.
const CALLER: u32 = u32::MAX;

/// Where a result goes.
#[derive(Clone, Copy)]
struct Continuation {
    activation: u32,
    /// A literal, or how far a combinator has got, above two flags.
    word: u32,
}

impl Continuation {
    #[inline(always)]
    fn to(activation: u32, at: usize) -> Continuation {
        Continuation { activation, word: (at as u32) << 2 }
    }

    #[inline(always)]
    fn and(self, Demand { is_single, wants_one }: Demand) -> Continuation {
        Continuation { word: self.word | u32::from(is_single) | u32::from(wants_one) << 1, ..self }
    }

    #[inline(always)]
    fn at(self) -> usize {
        self.word as usize >> 2
    }

    /// Whether only a result of one term will do.
    #[inline(always)]
    fn is_single(self) -> bool {
        self.word & 1 != 0
    }

    /// Whether the first result that gets there is the last.
    fn wants_one(self) -> bool {
        self.word & 2 != 0
    }
}

#[derive(Clone, Copy)]
enum Task<'a> {
    Clause(&'a Rule, &'a Clause),
    Combinator(Combinator),
    /// A constraint that has several cases.
    Split,
}

#[derive(Clone, Copy)]
struct Activation<'a> {
    task: Task<'a>,
    /// The matcher's stacks before it, and so the start of its cells.
    mark: matching::Mark,
    parent: Continuation,
    /// The choices that were open when it was called.
    barrier: u32,
}

enum Alternative<'a> {
    Literal(usize),
    /// Another matcher for the literal before this one.
    Matcher(Search, usize),
    /// Rules or logic clauses, from an index or from a range of the stack of candidates.
    Clauses(Selection<'a>),
    Candidates(Range<usize>),
    /// The other results of a strategy that is a table of facts.
    Facts(&'a [TermId], Continuation),
    /// The combinator's argument to try next. For `nf`, that the input is normal.
    Argument(usize),
    /// The case of a constraint to try next.
    Case(usize),
    /// The next state of a search, by its index among the backtracker's.
    States(usize),
    /// The number of the next state that the program's transitions reach.
    Rewrites(usize),
    /// The answers that a `limit` may still give. Coming back to it fails, as it does with none.
    Limit(u64),
    /// Where an error in the goal of a `catch` goes. Coming back to it without one fails.
    Catch(catch::Handler),
}

/// How full the stacks were.
#[derive(Clone, Copy)]
struct Heights {
    matcher: matching::Mark,
    bindings: BindingsMark,
    activations: u32,
    candidates: u32,
}

struct Choice<'a> {
    alternative: Alternative<'a>,
    activation: u32,
    heights: Heights,
}

/// What the backtracker does next. No collection comes before it has put these terms in cells. A sequence of one term is
/// that term.
enum Next {
    /// A strategy and its input.
    Apply([TermId; 2], Continuation),
    Call(TermId, Continuation),
    /// An activation, and the rule or the logic clause to try for it.
    Enter(u32, u32),
    Return(TermId, Continuation),
    /// An activation's literal, and the result of the call before that.
    Run(u32, usize, TermId),
    /// The constraints on the agenda are to be solved first.
    Propagate(Continuation),
    Fail,
    Answer(TermId),
}

/// What a backtracker is for.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    /// The first result of a strategy, or the first answer of a ground goal.
    Result,
    /// The ways in which one rule's left side matches.
    Matchers,
    /// A normaliser's step with one rule. It needs no two matchers to differ, and under `innermost` has normal arguments.
    Step(&'a Subproof),
    /// A goal's answers. Its text is not the program's, so errors in the rules that it runs are placed by this.
    Goal(&'a dyn Fn(Error) -> Error),
}

thread_local! {
    /// The allocations of a backtracker that has finished.
    static SPARE: Cell<(Vec<Activation<'static>>, Vec<Choice<'static>>)> = const { Cell::new((Vec::new(), Vec::new())) };
}

/// An empty vector in the same allocation, for elements that differ only in a lifetime.
#[inline]
fn recycled<T, U>(mut vector: Vec<T>) -> Vec<U> {
    vector.clear();
    if vector.capacity() > 64 { Vec::new() } else { vector.into_iter().map(|_| unreachable!()).collect() }
}

struct Backtracker<'a> {
    prover: &'a Prover,
    plans: &'a Plans,
    rules: &'a RuleBase,
    purpose: Purpose<'a>,
    /// The normaliser that `=>*` uses.
    order: Order,
    activations: Vec<Activation<'a>>,
    choices: Vec<Choice<'a>>,
    start: Heights,
    next: Next,
    /// The activation of the rule or the goal that it was started on, if it was.
    first: u32,
    /// The activation that is running, and the place and the activation of the last call that has a place.
    current: u32,
    site: (usize, u32),
    /// The cell of the term that a normaliser wants a step at, where rules have their extensions.
    focus: Option<Frame>,
    /// The memory of the backtrackers that this one runs inside.
    outer_bytes: usize,
    /// Whether the rule that it was started on has passed a cut.
    has_cut: bool,
    /// The plan that gives its result, once nothing else is left to do. The arguments are at `sp`.
    tail_call: Option<Function>,
    /// Only once it has met a `catch`.
    catching: Option<Box<catch::Catching>>,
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
        let ((activations, choices), start) = (SPARE.take(), Heights::of(rewriter, 0));
        let outer_bytes = rewriter.runtime.prover_bytes;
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
            site: (Error::NOWHERE, 0),
            focus: None,
            outer_bytes,
            has_cut: false,
            tail_call: None,
            catching: None,
            searches: Vec::new(),
        }
    }

    /// Starts it on one rule and a subject, or on a goal and the values that are given.
    #[inline]
    fn begin_clause(&mut self, rewriter: &mut Rewriter, rule: &'a Rule, clause: &'a Clause, subject: TermId) {
        self.activate(rewriter, Task::Clause(rule, clause), Continuation::to(CALLER, 0), [rule.strategy, subject]);
        rewriter.matcher.push_frame(clause.cells as usize);
        self.focus = matches!(self.purpose, Purpose::Step(_)).then_some(self.start.matcher.frame(INPUT));
        self.next = Next::Run(0, usize::from(!rule.is_clause()), TermId::NONE);
    }

    /// The next result. For a rule or a goal it is `NONE`, and the answer is in [`Backtracker::scope`].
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

    /// False only if the last result was the last.
    fn has_more(&self) -> bool {
        !self.choices.is_empty()
    }

    /// Undoes all that it did.
    #[inline]
    fn finish(self, rewriter: &mut Rewriter) {
        self.start.restore(rewriter);
        rewriter.runtime.prover_bytes = self.outer_bytes;
        SPARE.set((recycled(self.activations), recycled(self.choices)));
    }

    /// The variables of the rule or the goal that it was started on.
    fn scope(&self) -> Scope<'a> {
        self.scope_of(0)
    }

    #[inline(always)]
    fn scope_of(&self, activation: u32) -> Scope<'a> {
        let Activation { task: Task::Clause(rule, clause), mark, .. } = self.activations[activation as usize] else {
            unreachable!("only a clause has variables")
        };
        Scope { rules: self.rules, rule, clause, own: mark.frame(0), frame: mark.frame(FIRST_VARIABLE) }
    }

    /// An error without a place, such as one in the library, belongs to the last call that has one.
    #[cold]
    fn blame(&self, error: Error) -> Error {
        let is_placed = error.offset().is_some() || error.kind() == ErrorKind::Budget || self.site.0 == Error::NOWHERE;
        let (error, activation) = if is_placed { (error, self.current) } else { (error.at(self.site.0), self.site.1) };
        if activation == self.first { error } else { self.in_rules(error) }
    }

    fn in_rules(&self, error: Error) -> Error {
        if let Purpose::Goal(in_rules) = self.purpose { in_rules(error) } else { error }
    }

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

    /// The stacks as the latest choice has them. What is above that is dropped as soon as it is done with.
    #[inline(always)]
    fn protected(&self) -> &Heights {
        self.choices.last().map_or(&self.start, |choice| &choice.heights)
    }

    /// Ends an activation, and returns where its result goes.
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

    #[inline(always)]
    fn cells(&self, frame: Frame) -> direct::Cells {
        direct::Cells { frame, protected: self.protected().matcher.cells }
    }

    /// Drops one choice and keeps those after it.
    fn soft_cut(&mut self, choice: usize) {
        self.choices[choice].alternative = Alternative::Limit(0);
        self.choices.truncate(if choice + 1 == self.choices.len() { choice } else { usize::MAX });
    }

    /// A safepoint if one is due.
    #[inline(always)]
    fn poll(&self, rewriter: &mut Rewriter) -> Result<()> {
        rewriter.runtime.meter.spend(1);
        if !rewriter.runtime.needs_safepoint() {
            return Ok(());
        }
        self.count_stacks(rewriter);
        rewriter.safepoint(0)
    }

    /// Tells the memory budget what its stacks take.
    #[inline]
    fn count_stacks(&self, rewriter: &mut Rewriter) {
        rewriter.runtime.prover_bytes =
            self.outer_bytes + size_of_val(&self.activations[..]) + size_of_val(&self.choices[..]);
    }

    #[inline(always)]
    fn enter(&mut self, rewriter: &mut Rewriter, activation: u32, number: u32) -> Result<Next> {
        let (rule, clause) = (self.rules.rule(number), self.prover.clause(self.rules, &rewriter.runtime.heap, number)?);
        self.activations[activation as usize].task = Task::Clause(rule, clause);
        let (called, input) = (self.cell(rewriter, activation, CALLED), self.cell(rewriter, activation, INPUT));
        if rule.extension.is_some() && !self.is_focus(rewriter, input)? {
            return Ok(Next::Fail);
        }
        self.report(rewriter, Event::Attempt, rule);
        let Rewriter { runtime: Runtime { heap, .. }, matcher, .. } = rewriter;
        let frame = matcher.push_frame(clause.cells as usize);
        let start = match clause.parameters {
            Some((header, takes_input)) if heap.header(called) == header => {
                let (args, takes_input) = (heap.body(called), takes_input && !heap.is_sequence(input));
                (0..).zip(args).for_each(|(cell, &arg)| matcher.bind(frame, cell, Value::Term(arg), 0));
                if takes_input {
                    matcher.bind(frame, args.len() as u32, Value::Term(input), 0);
                }
                1 + usize::from(takes_input)
            }
            _ if !rule.is_clause() => 0,
            _ if !self.unify_head(rewriter, frame, &clause.head, called)? => return Ok(Next::Fail),
            _ if rewriter.runtime.bindings.has_agenda() => return Ok(Next::Propagate(Continuation::to(activation, 0))),
            _ => 0,
        };
        Ok(Next::Run(activation, start, TermId::NONE))
    }

    #[cold]
    fn is_focus(&self, rewriter: &mut Rewriter, term: TermId) -> Result<bool> {
        match self.focus.map(|cell| rewriter.matcher.value(cell, 0)) {
            Some(Value::Term(focus)) => rewriter.runtime.heap.equal(focus, term),
            _ => Ok(false),
        }
    }

    #[inline(always)]
    fn resume(&mut self, rewriter: &mut Rewriter, result: TermId, continuation: Continuation) -> Result<Next> {
        let (activation, at) = (continuation.activation, continuation.at());
        match self.activations.get(activation as usize).map(|activation| activation.task) {
            _ if continuation.is_single() && rewriter.runtime.heap.is_sequence(result) => Ok(Next::Fail),
            None => Ok(Next::Answer(result)),
            Some(Task::Split) => self.after_case(rewriter, activation),
            Some(Task::Clause(..)) => Ok(Next::Run(activation, at, result)),
            Some(Task::Combinator(combinator)) => self.combine(rewriter, activation, combinator, at, result),
        }
    }

    /// A choice with several alternatives stays in place until its last is taken.
    #[inline(always)]
    fn backtrack(&mut self, rewriter: &mut Rewriter) -> Result<Next> {
        let choice = self.choices.last().expect("a choice is open");
        choice.heights.restore(rewriter);
        let activation = choice.activation;
        self.activations.truncate(choice.heights.activations as usize);
        self.current = activation;
        self.poll(rewriter)?;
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
