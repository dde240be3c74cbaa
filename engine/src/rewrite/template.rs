//! Builds the instance of a template on the stack, and under `innermost` normalises it on the way up.

use smallvec::SmallVec;

use super::clause::Piece;
use super::solve::Scope;
use super::{Normaliser, Rewriter};
use crate::error::{Error, Result};
use crate::matching::{Head, Value};
use crate::syntax::describe;
use crate::term::{Header, Nodes, Symbol, TermId, Variable};

struct Instance<'a> {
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
        let (mut instance, mut starts) =
            (Instance { rewriter: self, scope, normaliser, is_pending: false }, SmallVec::<[usize; 8]>::new());
        for &piece in template {
            if !matches!(piece, Piece::Plug(_)) {
                instance.settle()?;
            }
            match piece {
                Piece::Ground(term) => instance.push(term, false)?,
                Piece::Splice(variable) => instance.splice(variable)?,
                Piece::Open => starts.push(instance.rewriter.sp),
                Piece::Apply(head) => instance.apply(head, starts.pop().expect("the arguments were opened"))?,
                Piece::Plug(variable) => instance.plug(variable)?,
                Piece::Compute(function, arity, site) => {
                    let Rewriter { heap, budget, stack, sp, meter, .. } = &mut *instance.rewriter;
                    let operands = [stack[*sp - arity], stack[*sp - 1]];
                    *sp -= arity - 1;
                    stack[*sp - 1] = function.compute(heap, budget, operands).map_err(|error| error.at(site))?;
                    meter.spend_on(heap, stack[*sp - 1]);
                }
            }
        }
        Ok(instance.is_pending)
    }

    /// The one term of an instance, not normalised.
    #[inline]
    pub(super) fn instance(&mut self, scope: &Scope<'_>, template: &[Piece]) -> Result<TermId> {
        match *template {
            [Piece::Ground(term)] => return Ok(term),
            [Piece::Splice(variable)] if let Value::Term(term) = self.matcher.value(scope.frame, variable.number) => {
                return Ok(term);
            }
            _ => {}
        }
        self.instantiate(scope, template, None)?;
        self.sp -= 1;
        Ok(self.stack[self.sp])
    }

    /// A variable's value as a term to print, if it has one.
    pub(super) fn binding(&mut self, scope: &Scope<'_>, variable: Variable) -> Result<Option<TermId>> {
        use crate::term::VariableKind::*;
        let template: &[Piece] = match (self.matcher.value(scope.frame, variable.number), variable.kind) {
            (Value::Unbound, _) => return Ok(None),
            (_, Function) => &[Piece::Open, Piece::Apply(Head::Variable(variable))],
            (_, Context) => &[Piece::Ground(self.heap.constant(Symbol::HOLE)?), Piece::Plug(variable)],
            (Value::Run(run), _) if run.len() == 0 => &[Piece::Ground(self.heap.constant(Symbol::EPS)?)],
            (Value::Run(run), _) if run.len() > 1 => {
                &[Piece::Open, Piece::Splice(variable), Piece::Apply(Head::Symbol(Symbol::SEQUENCE))]
            }
            _ => &[Piece::Splice(variable)],
        };
        self.instance(scope, template).map(Some)
    }
}

impl Instance<'_> {
    /// A collection may move the value's terms, so it is read afresh after anything is normalised.
    #[inline]
    fn value(&self, variable: Variable) -> Result<Value> {
        match self.rewriter.matcher.value(self.scope.frame, variable.number) {
            Value::Unbound => {
                Err(self.error(variable, "has no value: the match did not use the part of the constraint that has it"))
            }
            value => Ok(value),
        }
    }

    #[cold]
    fn error(&self, variable: Variable, fault: &str) -> Error {
        let names = &self.scope.rule.names;
        let name = names.iter().find(|named| named.variable == variable).expect("a template's variables have names");
        Error::eval(format!("`{}` {fault}", name.text)).at(name.offset)
    }

    fn is_normal(&self, variable: Variable) -> bool {
        self.normaliser.is_none() || self.scope.clause.is_normal[variable.number as usize]
    }

    #[inline]
    fn settle(&mut self) -> Result<()> {
        if let Some(normaliser) = self.normaliser.filter(|_| std::mem::take(&mut self.is_pending)) {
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

    #[inline]
    fn push(&mut self, term: TermId, is_normal: bool) -> Result<()> {
        self.settle()?;
        let (place, rewriter) = (self.rewriter.sp, &mut *self.rewriter);
        rewriter.stack[place] = term;
        match self.normaliser.filter(|_| !is_normal) {
            Some(_) if rewriter.heap.args(term).is_empty() => self.is_pending = true,
            Some(normaliser) => rewriter.stack[place] = rewriter.call(self.scope.rules, normaliser.into())?,
            None => {}
        }
        rewriter.sp += 1;
        Ok(())
    }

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
            _ => {
                Err(self
                    .error(variable, &format!("is {}, which takes no arguments", describe(&self.rewriter.heap, term))))
            }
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
