//! Builds the instance of a template on the stack. Under `innermost` it also marks what is left to rewrite.

use smallvec::SmallVec;

use super::clause::{Normality, Piece};
use super::{CALLED, Clause};
use crate::error::{Error, Result};
use crate::matching::{Frame, Item, Run, Value};
use crate::rewrite::Rewriter;
use crate::rules::{Head, Normaliser, Rule, RuleBase};
use crate::runtime::{Domain, Runtime};
use crate::solver::Solver;
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId, Variable, VariableKind};

/// A shorter sequence is as quick to copy as to refer to.
const LONG_SEQUENCE: usize = 32;
const FEW_ARGUMENTS: usize = 8;

/// One use of a clause.
pub(crate) struct Scope<'a> {
    pub(crate) rules: &'a RuleBase,
    pub(crate) rule: &'a Rule,
    pub(super) clause: &'a Clause,
    /// The activation's own cells, and its variables.
    pub(super) own: Frame,
    pub(crate) frame: Frame,
}

impl Scope<'_> {
    #[cold]
    fn error(&self, variable: Variable, fault: &str) -> Error {
        match self.rule.names.iter().find(|named| named.variable == variable && !self.rule.origin.is_library()) {
            Some(named) => Error::eval(format!("`{}` {fault}", named.text)).at(named.offset),
            None => Error::eval(format!("an argument {fault}")),
        }
    }
}

struct Instance<'a, const MARKS: bool> {
    rewriter: &'a mut Rewriter,
    scope: &'a Scope<'a>,
    /// The innermost normaliser to mark for.
    normaliser: Option<Normaliser>,
    /// The places on the stack of the terms that are not normal yet, as [`Rewriter::reduce`] takes them.
    pending: SmallVec<[usize; 8]>,
}

impl Rewriter {
    /// The one term of a template's instance, and whether it is pending.
    pub(super) fn instantiate(
        &mut self,
        scope: &Scope<'_>,
        template: &[Piece],
        innermost: Option<Normaliser>,
    ) -> Result<(TermId, bool)> {
        self.runtime.reserve_stack(template.len())?;
        let (normaliser, pending) = (innermost, SmallVec::new());
        match normaliser {
            Some(_) => Instance::<true> { rewriter: self, scope, normaliser, pending }.run(template),
            None => Instance::<false> { rewriter: self, scope, normaliser, pending }.run(template),
        }
    }

    /// The one term of an instance. No collection comes while it is built.
    #[inline(always)]
    pub(super) fn instance(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        match *template {
            [Piece::Splice(variable)] if let Value::Term(term) = self.matcher.value(scope.frame, variable.number) => {
                Ok(term)
            }
            [Piece::Ground(term)] => Ok(term),
            [Piece::Called] if let Value::Term(term) = self.matcher.value(scope.own, CALLED) => Ok(term),
            _ => self.built_instance(scope, template),
        }
    }

    /// The same for a goal. Most are a name over variables, and need no stack.
    #[inline(always)]
    pub(super) fn goal(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        let mut args = [TermId::NONE; FEW_ARGUMENTS];
        match *template {
            [ref pieces @ .., Piece::Build(header)]
                if pieces.len() <= FEW_ARGUMENTS && self.runtime.heap.theories.of(header.symbol()).is_free() =>
            {
                for (arg, piece) in args.iter_mut().zip(pieces) {
                    *arg = match *piece {
                        Piece::Logic(variable) => self.logic_value(scope.frame, variable.number)?,
                        Piece::Ground(term) => term,
                        _ => return self.built_instance(scope, template),
                    };
                }
                self.runtime.heap.young(header, &args[..pieces.len()])
            }
            _ => self.instance(scope, template),
        }
    }

    /// A variable's whole sequence, if that is all there is to the template.
    fn lone_sequence(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Option<Run> {
        let [Piece::Open, Piece::Splice(variable), Piece::Apply(Head::Symbol(Symbol::SEQUENCE))] = *template else {
            return None;
        };
        if let Value::Run(run) = self.matcher.value(scope.frame, variable.number) { Some(run) } else { None }
    }

    fn built_instance(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        let whole = self.lone_sequence(scope, template).and_then(|run| run.whole(&self.runtime.heap));
        let term = match whole.filter(|&node| self.runtime.heap.is_sequence(node)) {
            Some(sequence) => sequence,
            None => self.instantiate(scope, template, None)?.0,
        };
        Ok(self.runtime.heap.unwrapped(term))
    }

    /// The same for a strategy's input, which may be a slice. So recursion on the rest of a sequence copies nothing.
    #[inline(always)]
    pub(super) fn input(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        match self
            .lone_sequence(scope, template)
            .filter(|run| run.len() > LONG_SEQUENCE)
            .and_then(|run| run.place(&self.runtime.heap))
        {
            Some((node, indices)) => self.runtime.heap.slice(node, indices),
            None => self.instance(scope, template),
        }
    }

    /// An individual variable's value, which is a new logic variable if it has none.
    #[inline(always)]
    pub(super) fn logic_value(&mut self, frame: Frame, cell: u32) -> Result<TermId> {
        match self.matcher.value(frame, cell) {
            Value::Term(term) => Ok(self.runtime.bindings.follow(&self.runtime.heap, term)),
            _ => self.first_logic_value(frame, cell),
        }
    }

    #[inline(never)]
    fn first_logic_value(&mut self, frame: Frame, cell: u32) -> Result<TermId> {
        if let Value::Term(term) = self.matcher.built_value(&mut self.runtime.heap, frame, cell)? {
            return Ok(term);
        }
        let fresh = self.runtime.bindings.fresh(&mut self.runtime.heap)?;
        self.matcher.set(frame, cell, Value::Term(fresh));
        Ok(fresh)
    }

    /// The logic variable for a variable of another kind. If the matcher has given that a value, it is a new one with it.
    #[inline(never)]
    fn unknown(&mut self, frame: Frame, variable: Variable) -> Result<TermId> {
        if let Value::Term(known) = self.matcher.value(frame, variable.number) {
            return Ok(known);
        }
        let fresh = self.runtime.bindings.fresh_in(&mut self.runtime.heap, Domain::any(variable.kind))?;
        match (
            self.matcher.term_of(&mut self.runtime.heap, &mut self.runtime.meter, frame, variable)?,
            self.runtime.heap.logic_variable(fresh),
        ) {
            (Some(value), Some(number)) => self.runtime.bindings.bind(number, value),
            _ => self.matcher.set(frame, variable.number, Value::Term(fresh)),
        }
        Ok(fresh)
    }

    /// A rule's result for a normaliser, and whether it is pending. Only one term is a step.
    pub(crate) fn right_side(
        &mut self,
        scope: &Scope<'_>,
        innermost: Option<Normaliser>,
    ) -> Result<Option<(TermId, bool)>> {
        let mut template = &scope.clause.right[..];
        if scope.clause.is_sequence {
            let result = self.instance(scope, template)?;
            let [Piece::Open, items @ .., _] = template else { return Ok(None) };
            if self.runtime.heap.is_sequence(result) {
                return Ok(None);
            }
            template = items;
        }
        self.runtime.meter.fuel -= 1;
        self.instantiate(scope, template, innermost).map(Some)
    }
}

impl<const MARKS: bool> Instance<'_, MARKS> {
    fn run(mut self, template: &[Piece]) -> Result<(TermId, bool)> {
        let mut starts = SmallVec::<[usize; 8]>::new();
        for piece in template {
            match *piece {
                Piece::Ground(term) => self.push(term, Normality::Unknown)?,
                Piece::Splice(variable) => self.splice(variable, None)?,
                Piece::Merge(variable, symbol) => self.splice(variable, Some(symbol))?,
                Piece::Resolve(variable) => {
                    let Value::Term(term) = self.value(variable)? else { unreachable!("it is an individual one") };
                    let term = self.ground(variable, term)?;
                    self.push(term, Normality::Unknown)?;
                }
                Piece::Logic(variable) => {
                    let value = self.rewriter.logic_value(self.scope.frame, variable.number)?;
                    self.push(value, Normality::Whole)?;
                }
                Piece::Unknown(variable) => {
                    let unknown = self.rewriter.unknown(self.scope.frame, variable)?;
                    self.push(unknown, Normality::Whole)?;
                }
                Piece::Build(header) => {
                    let arity = header.short_len().expect("a long term is opened");
                    self.build(header.symbol(), self.rewriter.runtime.sp - arity)?
                }
                Piece::Called => unreachable!("it is a whole template"),
                Piece::Open => starts.push(self.rewriter.runtime.sp),
                Piece::Apply(head) => self.apply(head, starts.pop().expect("the arguments were opened"))?,
                Piece::Plug(variable) => self.plug(variable)?,
                Piece::Compute(function, arity, site) => {
                    let Rewriter { runtime: Runtime { heap, budget, stack, sp, meter, .. }, .. } = &mut *self.rewriter;
                    let operands = [stack[*sp - usize::from(arity)], stack[*sp - 1]];
                    *sp -= usize::from(arity) - 1;
                    stack[*sp - 1] = function.compute(heap, budget, operands).map_err(|error| error.at(site))?;
                    meter.spend_on(heap, stack[*sp - 1]);
                }
            }
        }
        self.rewriter.runtime.sp -= 1;
        Ok((self.rewriter.runtime.stack[self.rewriter.runtime.sp], !self.pending.is_empty()))
    }

    #[inline(always)]
    fn value(&mut self, variable: Variable) -> Result<Value> {
        match self.rewriter.matcher.built_value(&mut self.rewriter.runtime.heap, self.scope.frame, variable.number)? {
            Value::Unbound => Err(self.scope.error(variable, "has no value where it is needed")),
            Value::Term(logic) if variable.kind != VariableKind::Individual => self.solved(variable, logic),
            value => Ok(value),
        }
    }

    fn ground(&mut self, variable: Variable, term: TermId) -> Result<TermId> {
        let unbound = || self.scope.error(variable, "has no value where it is needed, or only part of one");
        Solver::of(self.rewriter).substitute(term, &mut |_, _| Err(unbound()))
    }

    /// A logic variable's value as the matcher would have it, except that a context stays a term with its hole.
    #[cold]
    fn solved(&mut self, variable: Variable, logic: TermId) -> Result<Value> {
        let value = self.ground(variable, logic)?;
        let heap = &mut self.rewriter.runtime.heap;
        Ok(match variable.kind {
            VariableKind::Sequence => {
                let node = if heap.is_sequence(value) { value } else { heap.application(Symbol::SEQUENCE, &[value])? };
                Value::arguments(heap, node, 0, heap.args(node).len())
            }
            VariableKind::Function => Value::Head(value),
            _ => Value::Term(value),
        })
    }

    #[inline(always)]
    fn normality(&self, variable: Variable) -> Normality {
        if MARKS { self.scope.clause.normality[variable.number as usize] } else { Normality::Whole }
    }

    /// Notes that the last term has normal arguments, and needs a step if any rule is for it.
    #[inline(always)]
    fn mark_root(&mut self) {
        if let Some(normaliser) = self.normaliser.filter(|_| MARKS) {
            let place = self.rewriter.runtime.sp - 1;
            let function = self
                .scope
                .rules
                .function(normaliser, self.rewriter.runtime.heap.header(self.rewriter.runtime.stack[place]));
            self.pending.extend(function.map(|_| place));
        }
    }

    #[inline(always)]
    fn push(&mut self, term: TermId, normality: Normality) -> Result<()> {
        let Rewriter { runtime: Runtime { heap, stack, sp, .. }, .. } = &mut *self.rewriter;
        stack[*sp] = term;
        *sp += 1;
        match normality {
            _ if !MARKS => {}
            Normality::Unknown if !heap.args(term).is_empty() => {
                stack[*sp - 1] = heap.young(Header::UNKNOWN, &[term])?;
                self.pending.push(*sp - 1);
            }
            Normality::Unknown => self.mark_root(),
            Normality::UnlessWrapped if heap.theories().of(heap.header(term).symbol()).is_assoc => self.mark_root(),
            _ => {}
        }
        Ok(())
    }

    /// Under an associative `parent`, a node of that symbol which has just these terms stands for them.
    #[inline(always)]
    fn splice(&mut self, variable: Variable, parent: Option<Symbol>) -> Result<()> {
        let (normality, value) = (self.normality(variable), self.value(variable)?);
        let Value::Run(run) = value else {
            let Value::Term(term) = value else { unreachable!("only terms and sequences are spliced") };
            return self.push(term, normality);
        };
        self.rewriter.runtime.reserve_stack(run.len())?;
        self.rewriter.runtime.meter.spend(run.len() / 16);
        let Rewriter { runtime: Runtime { heap, stack, sp, .. }, matcher, .. } = &mut *self.rewriter;
        if normality == Normality::Unknown {
            return (0..run.len()).try_for_each(|index| {
                self.push(self.rewriter.matcher.item(&self.rewriter.runtime.heap, run, index).term, normality)
            });
        }
        if let Some(node) = parent.and_then(|parent| run.whole(heap).filter(|&node| heap.dissolves(node, parent))) {
            return self.push(node, Normality::Whole);
        }
        matcher.copy(heap, run, &mut stack[*sp..][..run.len()]);
        *sp += run.len();
        Ok(())
    }

    /// Replaces the terms from `start` on by the symbol's application to them.
    #[inline(always)]
    fn build(&mut self, symbol: Symbol, start: usize) -> Result<()> {
        if MARKS && self.pending.last().is_some_and(|&place| place >= start) && self.defer(symbol, start)? {
            return Ok(());
        }
        let Rewriter { runtime: Runtime { heap, stack, sp, .. }, .. } = &mut *self.rewriter;
        stack[start] = heap.canonical(symbol, &stack[start..*sp])?;
        *sp = start + 1;
        self.mark_root();
        Ok(())
    }

    /// Puts the application off if an argument is pending. One that dissolves in it is no term of its own, and is not.
    fn defer(&mut self, symbol: Symbol, start: usize) -> Result<bool> {
        let (Rewriter { runtime: Runtime { heap, stack, sp, .. }, .. }, mut is_deferred) = (&mut *self.rewriter, false);
        for place in self.pending.drain(self.pending.partition_point(|&place| place < start)..) {
            if !heap.dissolves(stack[place], symbol) {
                (stack[place], is_deferred) = (heap.young(Header::PENDING, &[stack[place]])?, true);
            }
        }
        if is_deferred {
            stack[*sp] = heap.constant(symbol)?;
            stack[start] = heap.application(Symbol::DEFERRED, &stack[start..*sp + 1])?;
            *sp = start + 1;
            self.pending.push(start);
        }
        Ok(is_deferred)
    }

    fn apply(&mut self, head: Head, start: usize) -> Result<()> {
        let variable = match head {
            Head::Symbol(symbol) => return self.build(symbol, start),
            Head::Variable(variable) => variable,
        };
        let Value::Head(term) = self.value(variable)? else { unreachable!("a function variable holds a head") };
        match self.rewriter.runtime.heap.header(term) {
            header if !header.is_leaf() => self.build(header.symbol(), start),
            _ if start == self.rewriter.runtime.sp => self.push(term, Normality::Unknown),
            _ => Err(self.scope.error(
                variable,
                &format!("is {}, which takes no arguments", describe(&self.rewriter.runtime.heap, term)),
            )),
        }
    }

    /// The path is rebuilt from the hole up, since each term on it has a new argument.
    fn plug(&mut self, variable: Variable) -> Result<()> {
        let (path, solved) = match self.value(variable)? {
            Value::Run(path) => (Some(path), Vec::new()),
            Value::Term(context) => {
                (None, Solver::of(self.rewriter).in_workspace(|workspace| workspace.path(context))?)
            }
            _ => unreachable!("a context variable holds a path or a context"),
        };
        let (normality, start) = (self.normality(variable), self.rewriter.runtime.sp - 1);
        for level in (0..path.map_or(solved.len(), Run::len)).rev() {
            let step = match path {
                Some(path) => self.rewriter.matcher.item(&self.rewriter.runtime.heap, path, level),
                None => Item { term: solved[level].0, index: solved[level].1 as u32 },
            };
            let (symbol, arity) = (
                self.rewriter.runtime.heap.header(step.term).symbol(),
                self.rewriter.runtime.heap.args(step.term).len(),
            );
            let (inner, is_pending) = (self.rewriter.runtime.stack[start], self.pending.last() == Some(&start));
            self.pending.truncate(self.pending.len() - usize::from(is_pending));
            self.rewriter.runtime.sp = start;
            self.rewriter.runtime.reserve_stack(arity)?;
            self.rewriter.runtime.meter.spend(1 + arity / 16);
            for index in 0..arity {
                if index == step.index as usize {
                    self.pending.extend(is_pending.then_some(self.rewriter.runtime.sp));
                    self.push(inner, Normality::Whole)?;
                } else {
                    self.push(self.rewriter.runtime.heap.args(step.term)[index], normality)?;
                }
            }
            self.build(symbol, start)?;
        }
        Ok(())
    }
}
