//! Compiles `outermost` for the modes [`Mode::Outermost`] and [`Mode::Head`], in which a plan continues from one step
//! to the next without the [zipper](crate::rewrite::zipper). That is possible wherever the position of the next redex
//! is known: at the root of a right side, in the arguments of a constructor, and in the first argument that is not yet
//! normal of a term to which no rule applies.
//!
//! A *template* is a term as written in the rule, and a *guard* is a condition, a constraint or an equality test.

use super::{Body, subject};
use crate::rewrite::Plans;
use crate::rewrite::functions::{Entry, Function, Functions, Mode, Routine};
use crate::rewrite::plan::assembler::{Assembler, parameter};
use crate::rewrite::plan::{Op, Operand};
use crate::rewrite::primitive::Primitive;
use crate::rewrite::test::Test;
use crate::rules::{Label, Normality, is_fixed};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId};

impl Body<'_> {
    /// Emits code that rewrites a template's instance as far as the function's mode asks: to its normal form, or in
    /// [`Mode::Head`] until its root is no longer [hidden](Functions::is_hidden). For example, in [`Mode::Outermost`]
    /// the right side `cons(f(X), g(Y))` becomes calls of `f` and `g` on their unevaluated arguments, and then a `cons`
    /// node.
    pub(super) fn evaluate_outermost(&mut self, template: TermId) -> Operand {
        let (base, functions, term) = (self.base, &*self.plans.functions, self.followed(template));
        let (header, args, mode) = (base.image.header(term), base.image.args(term), self.function.mode());
        if self.normality(term) == Normality::Whole {
            return self.instantiate(term);
        }
        let is_plain = is_fixed(&base.image, term) && base.image.theories().of(header.symbol()).is_free();
        if is_plain && !base.is_large(term) && !self.path.bound.contains_key(&term) {
            match functions.for_header(self.label(), mode, header) {
                // An ancestor may match this root, so rewriting stops here.
                _ if mode == Mode::Head && !functions.is_hidden(self.label(), header) => return self.instantiate(term),
                Some(function) if functions.definition(function).takes_arguments() => {
                    let args = self.instances(args);
                    return self.code.call(function, &args);
                }
                Some(_) => {}
                // No step in an argument can make a constructor a redex, so each argument is normalised by itself, from
                // left to right.
                None => {
                    let args = args.iter().map(|&arg| self.evaluate_outermost(arg)).collect();
                    return self.build(header, args);
                }
            }
        }
        let instance = self.instantiate(term);
        self.go_on_outermost(instance)
    }

    /// Emits a call that rewrites an already built term as far as the function's mode asks.
    pub(super) fn go_on_outermost(&mut self, term: Operand) -> Operand {
        self.code.call(self.plans.functions.entry(self.label(), Entry::Normalise, self.function.mode()), &[term])
    }
}

/// Ends the path on which no rule applies at the root, so that the next redex is in an argument.
///
/// If no argument is watched (see [`crate::rewrite::plan::Watch`]), the first argument that is not normal is rewritten
/// in [`Mode::Head`], and the function starts again. The zipper takes over if this rewriting leaves the argument
/// unchanged, or if a guard depends on any argument.
pub(super) fn rewrite_arguments(plans: &Plans, label: Label, function: Function, code: &mut Assembler) {
    let (definition, watched, zipper) = (plans.functions.definition(function), code.watched, code.label());
    let args: Vec<_> = (0..definition.arity).map(parameter).collect();
    for index in (0..args.len()).filter(|_| definition.takes_arguments() && watched.0 == 0) {
        let is_normal = code.primitive(Primitive::IsNormal(label), &[args[index]]);
        let [pending, next] = [(); 2].map(|()| code.label());
        code.branch_if_failed(is_normal, pending);
        code.jump(next);
        code.place(pending);
        let mut args = args.clone();
        args[index] = code.call(plans.functions.entry(label, Entry::Root, Mode::Head), &[args[index]]);
        let (test, both) = (Test::Predicate(Predicate::Identical).into(), [args[index], parameter(index)].into());
        code.emit(Op::Test { test, args: both, expected: false, otherwise: zipper });
        code.tail_call(function, &args);
        code.place_with(next, Assembler::ENTRY);
    }
    code.jump(zipper);
    code.place_with(zipper, Assembler::ENTRY);
    let term = subject(plans, function, code);
    let args = [term, code.integer_of_bits(watched.0), code.integer(label.0)];
    code.tail_call(Functions::routine(Routine::Descend, function.mode()), &args);
}
