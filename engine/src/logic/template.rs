//! Instantiates templates: runs their [`Piece`]s on the runtime's stack, with the values of a clause's variables. A
//! *template* is postfix code that builds a term; `clause.rs` has examples.
//!
//! A clause's variable gets its value either from the matcher or from the solver. The matcher binds a sequence variable
//! to a [`Run`], a range of existing terms. The solver uses a logic variable, which the clause's cell then holds as a
//! term.

use smallvec::SmallVec;

use super::clause::Piece;
use super::{CALLED, Clause};
use crate::error::{Fault, Result};
use crate::matching::{Frame, Run, Value};
use crate::rewrite::Rewriter;
use crate::rules::{Head, Rule, RuleBase};
use crate::runtime::{Domain, Runtime};
use crate::solver::Solver;
use crate::syntax::describe;
use crate::term::{Heap, Nodes, Segment, Segments, Symbol, TermId, Variable, VariableKind};

/// A goal with at most this many arguments can be built without the runtime's stack.
const FEW_ARGUMENTS: usize = 8;

/// One activation of a clause: its code, and the cells that hold its variables.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    pub(crate) rules: &'a RuleBase,
    pub(crate) rule: &'a Rule,
    pub(super) clause: &'a Clause,
    /// The cells that hold the call: `CALLED` and `INPUT`.
    pub(super) call: Frame,
    /// The cells of the clause's variables.
    pub(crate) frame: Frame,
}

impl Scope<'_> {
    /// Builds a template's instance. No garbage is collected meanwhile.
    #[inline(always)]
    pub(super) fn instance(&self, rewriter: &mut Rewriter, template: &[Piece]) -> Result<TermId> {
        match *template {
            [Piece::Splice(variable)]
                if let Value::Term(term) = rewriter.matcher.value(self.frame, variable.number) =>
            {
                Ok(term)
            }
            [Piece::Ground(term)] => Ok(term),
            [Piece::Called] if let Value::Term(term) = rewriter.matcher.value(self.call, CALLED) => Ok(term),
            _ => self.built_instance(rewriter, template),
        }
    }

    /// Builds a goal. Most goals are a free symbol applied to variables and ground terms, and these take a fast path.
    #[inline(always)]
    pub(super) fn goal(&self, rewriter: &mut Rewriter, template: &[Piece]) -> Result<TermId> {
        let mut args = [TermId::NONE; FEW_ARGUMENTS];
        match *template {
            [ref pieces @ .., Piece::Build(header)]
                if pieces.len() <= FEW_ARGUMENTS && rewriter.runtime.heap.theories.of(header.symbol()).is_free() =>
            {
                for (arg, piece) in args.iter_mut().zip(pieces) {
                    *arg = match *piece {
                        Piece::Logic(variable) => logic_value(rewriter, self.frame, variable.number)?,
                        Piece::Ground(term) => term,
                        _ => return self.built_instance(rewriter, template),
                    };
                }
                rewriter.runtime.heap.young(header, &args[..pieces.len()])
            }
            _ => self.instance(rewriter, template),
        }
    }

    /// Builds a strategy's input. If the template is just a sequence variable, the result may be a slice of the matched
    /// term, so recursion on the rest of a sequence copies nothing.
    #[inline(always)]
    pub(super) fn input(&self, rewriter: &mut Rewriter, template: &[Piece]) -> Result<TermId> {
        match self.lone_sequence(rewriter, template).and_then(|run| run.place()) {
            Some((node, indices)) => rewriter.runtime.heap.sequence_of(node, indices),
            None => self.instance(rewriter, template),
        }
    }

    /// A variable's ground value, in the representation that plans use.
    pub(super) fn operand(&self, rewriter: &mut Rewriter, variable: Variable) -> Result<TermId> {
        match (self.value(rewriter, variable)?, variable.kind) {
            (Value::Term(context), VariableKind::Context) => {
                let steps = Solver::of(rewriter).in_workspace(|workspace| workspace.path(context))?;
                rewriter.runtime.heap.path(&steps)
            }
            (Value::Term(term), _) if self.rule.is_open(variable) => self.ground(rewriter, variable, term),
            (value, kind) => rewriter.matcher.operand(&mut rewriter.runtime.heap, value, kind),
        }
    }

    /// If the template is just one sequence variable, the terms that the matcher has bound it to.
    fn lone_sequence(&self, rewriter: &Rewriter, template: &[Piece]) -> Option<Run> {
        let [Piece::Open, Piece::Splice(variable), Piece::Apply(Head::Symbol(Symbol::SEQUENCE))] = *template else {
            return None;
        };
        if let Value::Run(run) = rewriter.matcher.value(self.frame, variable.number) { Some(run) } else { None }
    }

    /// Builds a template's instance in the general case. A sequence of one term is returned as that term.
    fn built_instance(&self, rewriter: &mut Rewriter, template: &[Piece]) -> Result<TermId> {
        // If the template is a sequence variable that is bound to a whole existing sequence, that sequence is reused.
        let whole = self.lone_sequence(rewriter, template).and_then(|run| run.whole(&rewriter.runtime.heap));
        let term = match whole.filter(|&node| rewriter.runtime.heap.is_sequence(node)) {
            Some(sequence) => sequence,
            None => self.build(rewriter, template)?,
        };
        Ok(rewriter.runtime.heap.unwrapped(term))
    }

    /// Runs a template's pieces on the runtime's stack, and pops the one term that they leave.
    fn build(&self, rewriter: &mut Rewriter, template: &[Piece]) -> Result<TermId> {
        rewriter.runtime.reserve_stack(template.len())?;
        // The height of the stack at each `Open` whose `Apply` has not been reached yet.
        let mut starts = SmallVec::<[usize; 8]>::new();
        for piece in template {
            let term = match *piece {
                Piece::Ground(term) => term,
                Piece::Splice(variable) => {
                    self.splice(rewriter, variable)?;
                    continue;
                }
                Piece::Open => {
                    starts.push(rewriter.runtime.sp);
                    continue;
                }
                Piece::Resolve(variable) => self.operand(rewriter, variable)?,
                Piece::Logic(variable) => logic_value(rewriter, self.frame, variable.number)?,
                Piece::Sequence(variable)
                    if let Value::Run(_) = rewriter.matcher.value(self.frame, variable.number) =>
                {
                    self.splice(rewriter, variable)?;
                    continue;
                }
                Piece::Unknown(variable) | Piece::Sequence(variable) => self.unknown(rewriter, variable)?,
                Piece::Build(header) => {
                    let start = rewriter.runtime.sp - header.short_len().expect("a long term is opened");
                    self.apply(rewriter, Head::Symbol(header.symbol()), start)?
                }
                Piece::Called => unreachable!("it is a whole template"),
                Piece::Apply(head) => self.apply(rewriter, head, starts.pop().expect("the arguments were opened"))?,
                Piece::Plug(variable) => self.plug(rewriter, variable)?,
                Piece::Compute(function, arity, site) => {
                    let Runtime { heap, budget, stack, sp, meter, .. } = &mut rewriter.runtime;
                    let operands = [stack[*sp - usize::from(arity)], stack[*sp - 1]];
                    *sp -= usize::from(arity);
                    let number = function.compute(heap, budget, operands).map_err(|error| error.at(site))?;
                    meter.spend_on(heap, number);
                    number
                }
            };
            push(&mut rewriter.runtime, term);
        }
        rewriter.runtime.sp -= 1;
        Ok(rewriter.runtime.stack[rewriter.runtime.sp])
    }

    /// A variable's value, or an error if the variable is unbound. If the solver has bound a sequence, function or
    /// context variable, the value is converted by [`Scope::solved`].
    #[inline(always)]
    fn value(&self, rewriter: &mut Rewriter, variable: Variable) -> Result<Value> {
        match rewriter.matcher.built_value(&mut rewriter.runtime.heap, self.frame, variable.number)? {
            Value::Unbound => {
                Err(self.rule.error(variable, "has no value where it is needed").because(Fault::Instantiation))
            }
            Value::Term(logic) if variable.kind != VariableKind::Individual => self.solved(rewriter, variable, logic),
            value => Ok(value),
        }
    }

    /// Replaces the logic variables in `term` by their values. An unbound logic variable is an error, whose message
    /// names `variable`.
    fn ground(&self, rewriter: &mut Rewriter, variable: Variable, term: TermId) -> Result<TermId> {
        let unbound = || {
            self.rule
                .error(variable, "has no value where it is needed, or only part of one")
                .because(Fault::Instantiation)
        };
        Solver::of(rewriter).substitute(term, &mut |_, _| Err(unbound()))
    }

    /// Converts the ground value of the logic variable `logic` to the matcher's representation for `variable`'s kind. A
    /// context is the exception: it stays a term with a hole.
    #[cold]
    fn solved(&self, rewriter: &mut Rewriter, variable: Variable, logic: TermId) -> Result<Value> {
        let value = self.ground(rewriter, variable, logic)?;
        let heap = &mut rewriter.runtime.heap;
        Ok(match variable.kind {
            VariableKind::Sequence => {
                let node = if heap.is_sequence(value) { value } else { heap.application(Symbol::SEQUENCE, &[value])? };
                Value::arguments(node, 0, heap.arity(node))
            }
            VariableKind::Function => Value::Head(value),
            _ => Value::Term(value),
        })
    }

    /// The logic variable for a sequence, function or context variable, made on first use. If the matcher has bound the
    /// variable, the result is a fresh logic variable bound to the same value.
    #[inline(never)]
    fn unknown(&self, Rewriter { runtime, matcher, .. }: &mut Rewriter, variable: Variable) -> Result<TermId> {
        if let Value::Term(known) = matcher.value(self.frame, variable.number) {
            return Ok(known);
        }
        let Runtime { heap, bindings, meter, .. } = runtime;
        let fresh = bindings.fresh_in(heap, Domain::any(variable.kind))?;
        match (matcher.term_of(heap, meter, self.frame, variable)?, heap.logic_variable(fresh)) {
            (Some(value), Some(number)) => bindings.bind(number, value),
            _ => matcher.set(self.frame, variable.number, Value::Term(fresh)),
        }
        Ok(fresh)
    }

    /// Pushes a variable's terms. Several adjacent arguments of one node are pushed as a single *slice*, which refers
    /// to them without copying. [`Scope::apply`] expands the slice.
    #[inline(always)]
    fn splice(&self, rewriter: &mut Rewriter, variable: Variable) -> Result<()> {
        let value = self.value(rewriter, variable)?;
        let Rewriter { runtime, matcher, .. } = rewriter;
        match value {
            Value::Term(term) => push(runtime, term),
            Value::Run(run) if let Some((node, indices)) = run.place().filter(|_| run.len() > 1) => {
                let slice = runtime.heap.slice(node, indices)?;
                push(runtime, slice)
            }
            Value::Run(run) => {
                runtime.reserve_stack(run.len())?;
                runtime.meter.spend(run.len() / 16);
                for index in 0..run.len() {
                    push(runtime, matcher.item(&runtime.heap, run, index).term);
                }
            }
            _ => unreachable!("only terms and sequences are spliced"),
        }
        Ok(())
    }

    /// Pops the terms from index `start` up, and applies a head to them.
    #[inline(always)]
    fn apply(&self, rewriter: &mut Rewriter, head: Head, start: usize) -> Result<TermId> {
        let symbol = match head {
            Head::Symbol(symbol) => symbol,
            Head::Variable(variable) => {
                let Value::Head(term) = self.value(rewriter, variable)? else {
                    unreachable!("a function variable holds a head")
                };
                match rewriter.runtime.heap.header(term) {
                    header if !header.is_leaf() => header.symbol(),
                    // The function variable is bound to a number or a string, which takes no arguments. There are none
                    // here, so that value is the result.
                    _ if start == rewriter.runtime.sp => return Ok(term),
                    _ => {
                        let fault = format!("is {}, which takes no arguments", describe(&rewriter.runtime.heap, term));
                        return Err(self.rule.error(variable, &fault));
                    }
                }
            }
        };
        let Runtime { heap, stack, sp, meter, .. } = &mut rewriter.runtime;
        let args = &stack[start..*sp];
        *sp = start;
        let is_slice = |heap: &Heap, arg| heap.header(arg).symbol() == Symbol::SLICE;
        if !args.iter().any(|&arg| is_slice(heap, arg)) {
            return heap.canonical(symbol, args);
        }
        // Pass each slice as a range of its node, so that a wide result can share that node's rope.
        let segment = |&arg: &TermId| match heap.sliced(arg) {
            (node, indices) if is_slice(heap, arg) => Segment::span(node, indices),
            _ => Segment::Term(arg),
        };
        let (segments, young_top) = (args.iter().map(segment).collect::<Segments>(), heap.young_top);
        heap.canonical_of(symbol, &segments).inspect(|_| meter.spend((heap.young_top - young_top) / 16))
    }

    /// Pops the top term, and puts it into the hole of a context variable's value.
    fn plug(&self, rewriter: &mut Rewriter, variable: Variable) -> Result<TermId> {
        let steps: SmallVec<[_; 8]> = match self.value(rewriter, variable)? {
            Value::Run(path) => {
                let steps = (0..path.len()).map(|level| rewriter.matcher.item(&rewriter.runtime.heap, path, level));
                steps.map(|step| (step.term, step.index as usize)).collect()
            }
            Value::Term(context) => Solver::of(rewriter).in_workspace(|workspace| workspace.path(context))?.into(),
            _ => unreachable!("a context variable holds a path or a context"),
        };
        let Runtime { heap, stack, sp, meter, .. } = &mut rewriter.runtime;
        *sp -= 1;
        steps.into_iter().try_rfold(stack[*sp], |inner, (term, index)| {
            meter.spend(1 + heap.size(term) / 16);
            heap.with_argument(term, index, inner)
        })
    }
}

#[inline(always)]
pub(super) fn push(runtime: &mut Runtime, term: TermId) {
    runtime.stack[runtime.sp] = term;
    runtime.sp += 1;
}

/// An individual variable's value, dereferenced. An unbound variable first gets a fresh logic variable.
#[inline(always)]
pub(super) fn logic_value(rewriter: &mut Rewriter, frame: Frame, cell: u32) -> Result<TermId> {
    match rewriter.matcher.value(frame, cell) {
        Value::Term(term) => Ok(rewriter.runtime.bindings.follow(&rewriter.runtime.heap, term)),
        _ => first_logic_value(rewriter, frame, cell),
    }
}

/// The slow path of [`logic_value`], for a cell that holds no term yet. It builds the value that the matcher has bound,
/// or else stores a fresh logic variable.
#[inline(never)]
fn first_logic_value(Rewriter { runtime, matcher, .. }: &mut Rewriter, frame: Frame, cell: u32) -> Result<TermId> {
    if let Value::Term(term) = matcher.built_value(&mut runtime.heap, frame, cell)? {
        return Ok(term);
    }
    let fresh = runtime.bindings.fresh(&mut runtime.heap)?;
    matcher.set(frame, cell, Value::Term(fresh));
    Ok(fresh)
}
