//! Builds the instance of a template on the stack, and under `innermost` normalises it on the way up.

use smallvec::SmallVec;

use super::clause::Piece;
use super::{CALLED, Clause};
use crate::error::{Error, Result};
use crate::matching::{Frame, Head, Value};
use crate::rewrite::{Normaliser, Rewriter, Rule, RuleBase};
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId, Variable};

/// One use of a clause.
pub(in crate::rewrite) struct Scope<'a> {
    pub(in crate::rewrite) rules: &'a RuleBase,
    pub(in crate::rewrite) rule: &'a Rule,
    pub(super) clause: &'a Clause,
    /// The activation's own cells, and its variables.
    pub(super) own: Frame,
    pub(in crate::rewrite) frame: Frame,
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

struct Instance<'a, const NORMALISES: bool> {
    rewriter: &'a mut Rewriter,
    scope: &'a Scope<'a>,
    /// The innermost normaliser to apply, if any.
    normaliser: Option<Normaliser>,
    /// Whether the last term is yet to be rewritten at its root. Leaving that for last makes it a tail call.
    is_pending: bool,
}

impl Rewriter {
    /// Pushes the instance's terms. Returns whether the last one still has to be rewritten at its root.
    pub(super) fn instantiate(
        &mut self,
        scope: &Scope<'_>,
        template: &[Piece],
        normaliser: Option<Normaliser>,
    ) -> Result<bool> {
        self.reserve_stack(template.len())?;
        match normaliser {
            Some(_) => Instance::<true> { rewriter: self, scope, normaliser, is_pending: false }.run(template),
            None => Instance::<false> { rewriter: self, scope, normaliser, is_pending: false }.run(template),
        }
    }

    /// The one term of an instance, not normalised. No collection comes while it is built.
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

    fn built_instance(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        if let [Piece::Open, Piece::Splice(variable), Piece::Apply(Head::Symbol(Symbol::SEQUENCE))] = *template
            && let Value::Run(run) = self.matcher.value(scope.frame, variable.number)
            && let Some(sequence) = run.whole(&self.heap).filter(|&node| self.heap.is_sequence(node))
        {
            return Ok(self.heap.unwrapped(sequence));
        }
        self.instantiate(scope, template, None)?;
        self.sp -= 1;
        Ok(self.heap.unwrapped(self.stack[self.sp]))
    }

    /// A variable's value without logic variables, as a rule's input or an expression needs it.
    #[inline]
    fn resolved(&mut self, scope: &Scope<'_>, variable: Variable, value: TermId) -> Result<TermId> {
        self.substitute(value, &mut |_, _| {
            Err(scope.error(variable, "has no value where it is needed, or only part of one"))
        })
    }

    /// An individual variable's value, which is a new logic variable if it has none.
    #[inline]
    pub(super) fn logic_value(&mut self, frame: Frame, cell: u32) -> Result<TermId> {
        if let Value::Term(term) = self.matcher.value(frame, cell) {
            return Ok(term);
        }
        let fresh = self.bindings.fresh(&mut self.heap)?;
        self.matcher.set(frame, cell, Value::Term(fresh));
        Ok(fresh)
    }

    /// A rule's result for a normaliser, and whether it is yet to be rewritten at its root. Only one term is a step.
    pub(in crate::rewrite) fn right_side(
        &mut self,
        scope: &Scope<'_>,
        innermost: Option<Normaliser>,
    ) -> Result<Option<(TermId, bool)>> {
        let mut template = &scope.clause.right[..];
        if scope.clause.is_sequence {
            let result = self.instance(scope, template)?;
            let [Piece::Open, items @ .., _] = template else { return Ok(None) };
            if self.heap.is_sequence(result) {
                return Ok(None);
            }
            template = items;
        }
        self.meter.fuel -= 1;
        let is_pending = self.instantiate(scope, template, innermost)? && innermost.is_some();
        self.sp -= 1;
        Ok(Some((self.stack[self.sp], is_pending)))
    }

    /// A variable's value as a term to print, if it has one.
    pub(in crate::rewrite) fn binding(&mut self, scope: &Scope<'_>, variable: Variable) -> Result<Option<TermId>> {
        use crate::term::VariableKind::*;
        let template: &[Piece] = match (self.matcher.value(scope.frame, variable.number), variable.kind) {
            (Value::Unbound, _) => return Ok(None),
            (_, Individual) => &[Piece::Logic(variable)],
            (_, Sequence) => &[Piece::Open, Piece::Splice(variable), Piece::Apply(Head::Symbol(Symbol::SEQUENCE))],
            (_, Function) => &[Piece::Open, Piece::Apply(Head::Variable(variable))],
            (_, Context) => &[Piece::Ground(self.heap.constant(Symbol::HOLE)?), Piece::Plug(variable)],
        };
        self.instance(scope, template).map(Some)
    }
}

impl<const NORMALISES: bool> Instance<'_, NORMALISES> {
    /// Returns whether the last term is pending.
    fn run(mut self, template: &[Piece]) -> Result<bool> {
        let mut starts = SmallVec::<[usize; 8]>::new();
        for piece in template {
            if !matches!(piece, Piece::Plug(_)) {
                self.settle()?;
            }
            match *piece {
                Piece::Ground(term) => self.push(term, false)?,
                Piece::Splice(variable) => self.splice(variable)?,
                Piece::Resolve(variable) => {
                    let Value::Term(term) = self.value(variable)? else { unreachable!("only a term can be open") };
                    let term = self.rewriter.resolved(self.scope, variable, term)?;
                    self.push(term, false)?;
                }
                Piece::Logic(variable) => {
                    let value = self.rewriter.logic_value(self.scope.frame, variable.number)?;
                    self.push(value, true)?;
                }
                Piece::Build(header) => {
                    let arity = header.short_len().expect("a long term is opened");
                    self.build(header.symbol(), self.rewriter.sp - arity)?
                }
                Piece::Called => unreachable!("it is a whole template"),
                Piece::Open => starts.push(self.rewriter.sp),
                Piece::Apply(head) => self.apply(head, starts.pop().expect("the arguments were opened"))?,
                Piece::Plug(variable) => self.plug(variable)?,
                Piece::Compute(function, arity, site) => {
                    let Rewriter { heap, budget, stack, sp, meter, .. } = &mut *self.rewriter;
                    let operands = [stack[*sp - usize::from(arity)], stack[*sp - 1]];
                    *sp -= usize::from(arity) - 1;
                    stack[*sp - 1] = function.compute(heap, budget, operands).map_err(|error| error.at(site))?;
                    meter.spend_on(heap, stack[*sp - 1]);
                }
            }
        }
        Ok(self.is_pending)
    }

    /// A collection may move the value's terms, so it is read afresh after anything is normalised.
    #[inline(always)]
    fn value(&self, variable: Variable) -> Result<Value> {
        match self.rewriter.matcher.value(self.scope.frame, variable.number) {
            Value::Unbound => Err(self.scope.error(variable, "has no value where it is needed")),
            value => Ok(value),
        }
    }

    fn is_normal(&self, variable: Variable) -> bool {
        !NORMALISES || self.scope.clause.is_normal[variable.number as usize]
    }

    #[inline(always)]
    fn settle(&mut self) -> Result<()> {
        if let Some(normaliser) = self.normaliser.filter(|_| NORMALISES && std::mem::take(&mut self.is_pending)) {
            let rewriter = &mut *self.rewriter;
            rewriter.sp -= 1;
            let place = rewriter.sp;
            if let Some(function) = rewriter.call_for(self.scope.rules, normaliser, rewriter.stack[place]) {
                rewriter.stack[place] = rewriter.call(self.scope.rules, function)?;
            }
            rewriter.sp += 1;
        }
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, term: TermId, is_normal: bool) -> Result<()> {
        self.settle()?;
        let (place, rewriter) = (self.rewriter.sp, &mut *self.rewriter);
        rewriter.stack[place] = term;
        match self.normaliser.filter(|_| NORMALISES && !is_normal) {
            Some(_) if rewriter.heap.args(term).is_empty() => self.is_pending = true,
            Some(normaliser) => rewriter.stack[place] = rewriter.call(self.scope.rules, normaliser.into())?,
            None => {}
        }
        rewriter.sp += 1;
        Ok(())
    }

    #[inline(always)]
    fn splice(&mut self, variable: Variable) -> Result<()> {
        let (is_normal, value) = (self.is_normal(variable), self.value(variable)?);
        let Value::Run(run) = value else {
            let Value::Term(term) = value else { unreachable!("only terms and sequences are spliced") };
            return self.push(term, is_normal);
        };
        self.rewriter.reserve_stack(run.len())?;
        self.rewriter.meter.spend(run.len() / 16);
        if is_normal {
            let Rewriter { heap, matcher, stack, sp, .. } = &mut *self.rewriter;
            matcher.copy(heap, run, &mut stack[*sp..][..run.len()]);
            *sp += run.len();
            return Ok(());
        }
        for index in 0..run.len() {
            self.settle()?;
            let term = self.item(variable, index).0;
            self.push(term, false)?;
        }
        Ok(())
    }

    fn item(&self, variable: Variable, index: usize) -> (TermId, usize) {
        let Rewriter { heap, matcher, .. } = &*self.rewriter;
        let Value::Run(run) = matcher.value(self.scope.frame, variable.number) else { unreachable!("it was a run") };
        let item = matcher.item(heap, run, index);
        (item.term, item.index as usize)
    }

    /// Replaces the terms from `start` on by the symbol's application to them.
    #[inline(always)]
    fn build(&mut self, symbol: Symbol, start: usize) -> Result<()> {
        let Rewriter { heap, stack, sp, .. } = &mut *self.rewriter;
        stack[start] = match &stack[start..*sp] {
            [] => heap.constant(symbol)?,
            args => heap.young(Header::new(symbol, args.len()), args)?,
        };
        (*sp, self.is_pending) = (start + 1, true);
        Ok(())
    }

    fn apply(&mut self, head: Head, start: usize) -> Result<()> {
        let variable = match head {
            Head::Symbol(symbol) => return self.build(symbol, start),
            Head::Variable(variable) => variable,
        };
        let Value::Head(term) = self.value(variable)? else { unreachable!("a function variable holds a head") };
        match self.rewriter.heap.header(term) {
            header if !header.is_leaf() => self.build(header.symbol(), start),
            _ if start == self.rewriter.sp => self.push(term, false),
            _ => Err(self
                .scope
                .error(variable, &format!("is {}, which takes no arguments", describe(&self.rewriter.heap, term)))),
        }
    }

    /// The path is rebuilt from the hole up, since each term on it has a new argument.
    fn plug(&mut self, variable: Variable) -> Result<()> {
        let Value::Run(path) = self.value(variable)? else { unreachable!("a context variable holds a path") };
        let (is_normal, start) = (self.is_normal(variable), self.rewriter.sp - 1);
        for level in (0..path.len()).rev() {
            self.settle()?;
            let (term, hole) = self.item(variable, level);
            let (symbol, arity) = (self.rewriter.heap.header(term).symbol(), self.rewriter.heap.args(term).len());
            self.rewriter.reserve_stack(arity)?;
            self.rewriter.meter.spend(1 + arity / 16);
            for index in 0..arity {
                self.settle()?;
                let sibling = self.rewriter.heap.args(self.item(variable, level).0)[index];
                let arg = if index == hole { self.rewriter.stack[start] } else { sibling };
                self.push(arg, is_normal || index == hole)?;
            }
            self.settle()?;
            self.build(symbol, start + 1)?;
            self.rewriter.stack[start] = self.rewriter.stack[start + 1];
            self.rewriter.sp = start + 1;
        }
        Ok(())
    }
}
