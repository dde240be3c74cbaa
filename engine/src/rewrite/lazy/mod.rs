//! The innermost normaliser's traversal for a program with `:- evaluate`.
//!
//! That directive gives a symbol an *order of evaluation*, which is a list of *stages*. Each stage names some arguments
//! to normalise, after which the rules are tried. The traversal enters only those arguments, and the others are *lazy*.
//! The traversal caches each normal form, so a lazy argument that a rule has copied is normalised only once.
//!
//! For example, suppose that `if` has one stage, with its first argument. Then `if(C, A, B)` normalises `C` and tries
//! the rules. Neither `A` nor `B` is entered unless a rule returns it.

mod results;

pub(super) use results::NormalForms;

use results::Relation;

use super::dispatch::Transfer;
use super::{Plans, Rewriter, Wanted};
use crate::error::Result;
use crate::rules::{Label, Order, Positions};
use crate::runtime::Runtime;
use crate::term::{Nodes, TermId};

/// To cache the normal form of its root, a traversal must wait for the last call instead of making a tail call. This is
/// the most traversals in tail position that may wait at once. Any further traversals end in a real tail call and cache
/// nothing for their root, so that a loop through a lazy argument runs in bounded memory.
const MOST_WAITING: usize = 1000;

/// What rewrites a term at its root: a label's rules, or a strategy.
#[derive(Clone, Copy)]
enum Steps {
    Label(Label),
    /// A strategy, which is a term. It is kept at this index of the runtime's stack, where the collector can update it.
    Strategy(usize),
}

/// Whether the caller has work left after the result (`Waits`), or is making a tail call (`Returns`).
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Caller {
    Waits,
    Returns,
}

/// A term whose arguments are being normalised. The runtime's stack holds the original term, its current form and its
/// current arguments, at the offsets `ORIGINAL`, `CURRENT` and `ARGUMENTS` from `stack_index`.
struct Frame {
    stack_index: usize,
    stage: usize,
    /// The indices of the arguments that the stage normalises, and how many of those are normal so far.
    positions: Positions,
    done: usize,
    /// Whether this stage has changed an argument, so that the term must be rebuilt.
    is_changed: bool,
}

const ORIGINAL: usize = 0;
const CURRENT: usize = 1;
const ARGUMENTS: usize = 2;

/// One traversal. `relation` identifies its rewrite relation, under which normal forms are cached, and `frames` has the
/// terms from the root down to the current term.
struct LazyWalk<'a> {
    rewriter: &'a mut Rewriter,
    plans: &'a Plans,
    steps: Steps,
    relation: Relation,
    frames: smallvec::SmallVec<[Frame; 4]>,
}

impl Rewriter {
    /// Normalises a term with a label's rules, following the symbols' orders of evaluation.
    pub(super) fn innermost_lazily(
        &mut self,
        plans: &Plans,
        label: Label,
        term: TermId,
        caller: Caller,
    ) -> Result<Transfer> {
        let may_wait = caller == Caller::Waits || self.results.waiting < MOST_WAITING;
        let waiting = self.results.waiting;
        self.results.waiting += usize::from(caller == Caller::Returns);
        let outcome =
            LazyWalk::of_label(self, plans, label).run(term, 0, if may_wait { Caller::Waits } else { Caller::Returns });
        self.results.waiting = waiting;
        outcome
    }

    /// Runs the later stages for a term to which no rule has applied after the first stage.
    pub(super) fn later_stages(&mut self, plans: &Plans, label: Label, term: TermId) -> Result<Transfer> {
        let (heap, evaluations) = (&self.runtime.heap, &plans.rules.declarations.evaluations);
        match evaluations.of(heap.header(term).symbol(), heap.arity(term)).is_some_and(|order| order.stages.len() > 1) {
            true => LazyWalk::of_label(self, plans, label).run(term, 1, Caller::Returns),
            false => Ok(Transfer::Return(term)),
        }
    }

    /// Normalises a term lazily, making each step by one application of `strategy`.
    pub(super) fn lazily_by_strategy(&mut self, plans: &Plans, strategy: TermId, term: TermId) -> Result<Transfer> {
        let (stack_index, relation) = (self.runtime.sp, self.results.new_relation());
        (self.runtime.stack[stack_index], self.runtime.sp) = (strategy, stack_index + 1);
        let mut walk = LazyWalk {
            rewriter: self,
            plans,
            steps: Steps::Strategy(stack_index),
            relation,
            frames: Default::default(),
        };
        walk.run(term, 0, Caller::Waits).inspect(|_| self.runtime.sp = stack_index)
    }

    /// Caches these terms as their own normal forms, so that no traversal enters them again.
    pub(super) fn note_normal(&mut self, label: Label, terms: &[TermId]) {
        terms.iter().for_each(|&term| self.results.insert(&self.runtime.heap, label.into(), term, term));
    }
}

impl<'a> LazyWalk<'a> {
    fn of_label(rewriter: &'a mut Rewriter, plans: &'a Plans, label: Label) -> LazyWalk<'a> {
        LazyWalk { rewriter, plans, steps: Steps::Label(label), relation: label.into(), frames: Default::default() }
    }

    /// Normalises a term, starting at the stage numbered `stage` of its order of evaluation. With [`Caller::Returns`],
    /// the call at the root is returned instead of being made.
    fn run(&mut self, term: TermId, stage: usize, caller: Caller) -> Result<Transfer> {
        // `result` is the normal form of the top frame's current argument, or `None` if the frame has just started a
        // stage.
        let mut result = self.visit(term, stage)?;
        loop {
            let Some(frame) = self.frames.last_mut() else {
                return Ok(Transfer::Return(result.expect("the root has its result")));
            };
            let (stack, arguments) = (&mut self.rewriter.runtime.stack, frame.stack_index + ARGUMENTS);
            if let Some(value) = result {
                frame.is_changed |=
                    std::mem::replace(&mut stack[arguments + frame.positions[frame.done]], value) != value;
                frame.done += 1;
            }
            if let Some(&position) = frame.positions.get(frame.done) {
                let arg = stack[arguments + position];
                result = self.visit(arg, 0)?;
                continue;
            }
            let (stack_index, is_tail_call) = (frame.stack_index, caller == Caller::Returns && self.frames.len() == 1);
            result = match self.end_stage()? {
                Some(Transfer::Call(function)) if is_tail_call => {
                    let Runtime { stack, sp, .. } = &mut self.rewriter.runtime;
                    stack.copy_within(*sp..*sp + self.plans.functions.definition(function).arity, stack_index);
                    *sp = stack_index;
                    return Ok(Transfer::Call(function));
                }
                Some(transfer) => Some(self.finish(transfer)?),
                None => None,
            };
        }
    }

    /// Returns the term's normal form if that is known. Otherwise it pushes a frame for the term and returns `None`.
    #[inline]
    fn visit(&mut self, term: TermId, stage: usize) -> Result<Option<TermId>> {
        let Rewriter { runtime: Runtime { heap, stack, sp, .. }, results, .. } = &mut *self.rewriter;
        let is_inert =
            |label| self.plans.functions.for_header(label, Order::Innermost.into(), heap.header(term)).is_none();
        if heap.arity(term) == 0 && matches!(self.steps, Steps::Label(label) if is_inert(label)) {
            return Ok(Some(term));
        }
        if let Some(known) = results.get(heap, self.relation, term) {
            return Ok(Some(known));
        }
        stack[*sp + ORIGINAL] = term;
        self.frames.push(Frame { stack_index: *sp, stage, positions: Positions::new(), done: 0, is_changed: false });
        self.begin(term, stage).map(|()| None)
    }

    /// Makes `term` the current form of the top frame, and starts the given stage.
    fn begin(&mut self, term: TermId, stage: usize) -> Result<()> {
        let (runtime, frame) = (&mut self.rewriter.runtime, self.frames.last_mut().expect("there is a frame"));
        let (header, arity) = (runtime.heap.header(term), runtime.heap.arity(term));
        runtime.reserve_stack(ARGUMENTS + arity)?;
        runtime.meter.spend(1 + arity / 16);
        runtime.stack[frame.stack_index + CURRENT] = term;
        runtime.stack[frame.stack_index + ARGUMENTS..]
            .iter_mut()
            .zip(runtime.heap.args(term))
            .for_each(|(word, &arg)| *word = arg);
        runtime.sp = frame.stack_index + ARGUMENTS + arity;
        let evaluation = self.plans.rules.declarations.evaluations.of(header.symbol(), arity);
        frame.positions =
            evaluation.and_then(|order| order.stage(stage, arity)).unwrap_or_else(|| (0..arity).collect());
        (frame.stage, frame.done, frame.is_changed) = (stage, 0, false);
        self.rewriter.poll(TermId::NONE).map(drop)
    }

    /// Tries the rules once a stage's arguments are normal. Returns the call or the result that ends the top frame, or
    /// `None` if the frame has started another stage.
    fn end_stage(&mut self) -> Result<Option<Transfer>> {
        let &Frame { stack_index, stage, is_changed, .. } = self.frames.last().expect("there is a frame");
        let Runtime { heap, stack, sp, .. } = &mut self.rewriter.runtime;
        let (mut term, evaluations) = (stack[stack_index + CURRENT], &self.plans.rules.declarations.evaluations);
        let (symbol, arity) = (heap.header(term).symbol(), heap.arity(term));
        let evaluation = evaluations.of(symbol, arity);
        if is_changed {
            term = heap.canonical(symbol, &stack[stack_index + ARGUMENTS..*sp])?;
            stack[stack_index + CURRENT] = term;
            // Making the term canonical may have moved a lazy argument to an eager position, so the stages restart if
            // the symbol or the arity has changed.
            let has_same_header = heap.header(term).symbol() == symbol && heap.arity(term) == arity;
            if !has_same_header
                && (evaluation.is_some() || evaluations.of(heap.header(term).symbol(), heap.arity(term)).is_some())
            {
                return self.begin(term, 0).map(|()| None);
            }
        }
        let has_next = evaluation.is_some_and(|order| stage + 1 < order.stages.len());
        match self.steps {
            // The rules failed after the previous stage, and nothing has changed since, so they are not tried again.
            _ if stage > 0 && !is_changed => {}
            // If no rule applies, the function itself goes on to the later stages.
            Steps::Label(label) if let transfer @ Transfer::Call(_) = self.rewriter.reduce(self.plans, label, term) => {
                return Ok(Some(transfer));
            }
            Steps::Label(_) => {}
            Steps::Strategy(strategy) => {
                let (terms, plans) = ([self.rewriter.runtime.stack[strategy], term], self.plans);
                match self.traced(|rewriter| rewriter.first_result(plans, Order::Innermost, terms, Wanted::Step))? {
                    Some(contractum) => return self.begin(contractum, 0).map(|()| None),
                    None => term = self.rewriter.runtime.stack[stack_index + CURRENT],
                }
            }
        }
        if has_next { self.begin(term, stage + 1).map(|()| None) } else { Ok(Some(Transfer::Return(term))) }
    }

    /// Carries out the top frame's final call, caches the normal form, and pops the frame.
    fn finish(&mut self, transfer: Transfer) -> Result<TermId> {
        let plans = self.plans;
        let result = self.traced(|rewriter| rewriter.complete(plans, transfer))?;
        let Frame { stack_index, .. } = self.frames.pop().expect("there is a frame");
        let Rewriter { runtime: Runtime { heap, stack, sp, .. }, results, .. } = &mut *self.rewriter;
        results.insert(heap, self.relation, stack[stack_index + ORIGINAL], result);
        *sp = stack_index;
        self.rewriter.poll(result)
    }

    /// Runs `work`, with the trace's position set to that of the top frame.
    #[inline]
    fn traced<T>(&mut self, work: impl FnOnce(&mut Rewriter) -> Result<T>) -> Result<T> {
        if !self.plans.observation.is_traced {
            return work(self.rewriter);
        }
        let ancestors = &self.frames[..self.frames.len() - 1];
        let position: Vec<_> = ancestors.iter().map(|frame| frame.positions[frame.done]).collect();
        self.rewriter.observer.enter(&position, 0);
        work(self.rewriter).inspect(|_| self.rewriter.observer.leave())
    }
}
