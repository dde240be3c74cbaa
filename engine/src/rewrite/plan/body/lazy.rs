//! Compiles right sides in which a symbol has an order of evaluation (see [`crate::rewrite::lazy`]). That is a list of
//! *stages*, each of which normalises some arguments and then tries the rules. An argument in no stage is *lazy*. A
//! *template* is a term as written in the rule.
//!
//! A lazy argument is *suspended*: it is built as a term, and normalised later if a rule uses it. The exception is a
//! symbol such as `if`, whose rules are all [`Projection`]s. Those rules are inlined, and the chosen argument is
//! compiled like any right side.
//!
//! For example, the right side `if(p(X), a(X), b(X))` becomes a call of `p`, a test of its result, and a call of either
//! `a` or `b`. Neither the `if` nor the other branch is built. Only if the result is neither `true` nor `false` are
//! both branches suspended.

use super::template::Reducible;
use super::{Body, subject};
use crate::net::Probe;
use crate::rewrite::Plans;
use crate::rewrite::functions::{Function, Functions, Kind, Routine};
use crate::rewrite::plan::assembler::Assembler;
use crate::rewrite::plan::{Op, Operand};
use crate::rewrite::primitive::Primitive;
use crate::rules::{Evaluation, Label, Normality, Order, Shape, is_fixed};
use crate::term::{Header, Nodes, TermId, VariableKind};

/// A symbol with more rules than this is not inlined.
const MOST_PROJECTIONS: usize = 8;

/// A rule that only compares some eager arguments with ground terms, and returns an argument or an atom. An example is
/// `if(true, X, Y) ==> X`.
struct Projection {
    /// The index of each compared argument, and the ground term that it must equal.
    tests: Vec<(usize, TermId)>,
    result: Selected,
}

/// What a [`Projection`] returns: the argument at an index, or an atom.
#[derive(Clone, Copy)]
enum Selected {
    Argument(usize),
    Atom(TermId),
}

/// For each argument of a template, its normal form if that has been computed.
type Values = Vec<Option<Operand>>;

/// Under `innermost`, ends the path on which no rule applies. If the symbol may have later stages, the code runs them.
/// Otherwise it returns the term.
pub(super) fn no_rule_applies(plans: &Plans, label: Label, function: Function, code: &mut Assembler) {
    let (term, evaluations) = (subject(plans, function, code), &plans.rules.declarations.evaluations);
    let symbol = match plans.functions.definition(function).kind {
        Kind::FixedArity(_, header) => Some(header.symbol()),
        Kind::Symbol(_, symbol) => Some(symbol),
        _ => None,
    };
    if evaluations.has_later_stage(symbol) {
        let label = code.integer(label.0);
        code.tail_call(Functions::routine(Routine::LaterStages, Order::Innermost), &[term, label]);
    } else {
        code.emit(Op::Return(term));
    }
}

impl<'a> Body<'a> {
    /// After a match, marks the subpatterns in lazy arguments as not known to be normal.
    pub(super) fn forget_unevaluated(&mut self, pattern: TermId) {
        for part in self.base.declarations.evaluations.unevaluated_parts(&self.base.image, pattern) {
            self.path.bound.entry(part).and_modify(|(_, normality)| *normality = Normality::Unknown);
        }
    }

    /// The order of evaluation of the template's root symbol. It is `None` if there is none, or if the template is not
    /// a free symbol applied to a fixed number of arguments.
    pub(super) fn evaluation(&self, template: TermId) -> Option<&'a Evaluation> {
        let (base, symbol) = (self.base, self.base.image.header(template).symbol());
        let evaluation = base.declarations.evaluations.of(symbol, base.image.arity(template));
        evaluation.filter(|_| {
            base.image.arity(template) > 0
                && is_fixed(&base.image, template)
                && base.image.theories().of(symbol).is_free()
        })
    }

    /// Whether the template may have lazy arguments that cannot be identified until it is instantiated.
    pub(super) fn may_be_lazy(&self, template: TermId) -> bool {
        let (image, evaluations) = (&self.base.image, &self.base.declarations.evaluations);
        match Shape::of(image, template) {
            Shape::Application { head, args, .. } if !args.is_empty() => {
                evaluations.may_apply(head)
                    && !(is_fixed(image, template) && image.theories().of(image.header(template).symbol()).is_free())
            }
            shape => matches!(shape, Shape::Context(..)) && !evaluations.is_empty(),
        }
    }

    /// Evaluates a template whose symbol has an order of evaluation.
    pub(super) fn evaluate_lazily(&mut self, template: TermId, evaluation: &Evaluation) -> Reducible {
        let values = self.evaluate_first_stage(template, evaluation);
        let Some(projections) = self.projections(template, evaluation) else { return self.suspend(template, &values) };
        let (result, done) = (self.code.variable(Operand::Term(TermId::NONE)), self.code.label());
        let end = |this: &mut Self, value| {
            this.code.assign(result, value);
            this.code.jump(done);
        };
        let last = self.emit_projections(template, &values, &projections, Body::evaluate, end);
        end(self, last);
        self.code.place(done);
        Reducible::Normal(result)
    }

    /// Emits the normal form of a template in tail position. Each inlined projection emits its own return. The operand
    /// that is returned is the result on the last path, which the caller must end.
    pub(super) fn evaluate_last(&mut self, template: TermId) -> Operand {
        let (template, normality) = (self.followed(template), self.normality(template));
        let evaluation =
            self.evaluation(template).filter(|_| normality != Normality::Whole && !self.base.is_large(template));
        if let Some((evaluation, projections)) =
            evaluation.and_then(|evaluation| Some((evaluation, self.projections(template, evaluation)?)))
        {
            let values = self.evaluate_first_stage(template, evaluation);
            return self.emit_projections(template, &values, &projections, Body::evaluate_last, |this, value| {
                this.code.finish_path(value)
            });
        }
        let is_suspended = normality == Normality::Unknown && self.base.image.variable(template).is_some();
        // The variable's value may be a suspended term. `normalise_instance` marks its traversal as a tail call, so a
        // loop through a lazy argument runs in bounded memory.
        if is_suspended && !self.base.declarations.evaluations.is_empty() {
            let instance = self.instantiate(template);
            return self.normalise_instance(template, instance);
        }
        self.evaluate(template)
    }

    /// Normalises the arguments of the first stage. For a symbol without rules, nothing can happen between stages, so
    /// the arguments of all stages are normalised at once.
    fn evaluate_first_stage(&mut self, template: TermId, evaluation: &Evaluation) -> Values {
        let (args, header) = (self.base.image.args(template), self.base.image.header(template));
        let (mut values, stages) = (vec![None; args.len()], if self.is_constructor(header) { usize::MAX } else { 1 });
        for &position in evaluation.stages.iter().take(stages).flatten() {
            values[position] = Some(self.evaluate(args[position]));
        }
        values
    }

    /// Applies the template's symbol to the normal forms in `values`, and to unevaluated instances of the other
    /// arguments.
    fn suspend(&mut self, template: TermId, values: &Values) -> Reducible {
        let (base, mut operands) = (self.base, Vec::new());
        for (&arg, &value) in base.image.args(template).iter().zip(values) {
            // A normal value inside a suspended argument is cached as normal, so that evaluating the argument later
            // does not traverse the value again.
            for variable in base.variables(arg).filter(|_| value.is_none()) {
                if let Shape::Individual(found) = Shape::of(&base.image, variable)
                    && found.kind == VariableKind::Individual
                    && self.normality(variable) == Normality::Whole
                {
                    self.note_normal(variable);
                }
            }
            operands.push(value.unwrap_or_else(|| self.instantiate(arg)));
        }
        self.with_arguments(base.image.header(template), operands.into())
    }

    /// Emits code that caches a variable's value as normal. A term without arguments is skipped, since checking it
    /// again is as cheap as caching it.
    fn note_normal(&mut self, variable: TermId) {
        let (value, after) = (self.instantiate(variable), self.code.label());
        self.code.branch_if(value, Probe::Arity, [(0, after)]);
        self.code.primitive(Primitive::NoteResult(self.label()), &[value, value]);
        self.code.jump(after);
        self.code.place(after);
    }

    /// The rules for a template's symbol, as projections to inline. It is `None` unless the rules are few and are all
    /// projections, and no trace or profile has to see their steps.
    fn projections(&self, template: TermId, evaluation: &Evaluation) -> Option<Vec<Projection>> {
        let (base, header) = (self.base, self.base.image.header(template));
        let rules = self.plans.functions.rules_of(base, self.function_for(header)?);
        let projection = |&number: &u32| {
            let (rule, image) = (base.rule(number), &base.image);
            (rule.conditions.is_empty() && image.header(rule.left) == header && is_fixed(image, rule.left))
                .then_some(())?;
            let (args, mut tests) = (image.args(rule.left), Vec::new());
            for (position, &arg) in args.iter().enumerate() {
                match image.variable(arg) {
                    // Each argument must be a variable that is not repeated, or a ground term in an eager position.
                    Some(_) if !args[..position].contains(&arg) => {}
                    None if base.is_ground(arg) && evaluation.stages[0].contains(&position) => {
                        tests.push((position, arg))
                    }
                    _ => return None,
                }
            }
            let result = match args.iter().position(|&arg| arg == rule.right) {
                Some(position) => Selected::Argument(position),
                None if base.is_ground(rule.right)
                    && image.arity(rule.right) == 0
                    && !image.header(rule.right).symbol().is_reserved() =>
                {
                    Selected::Atom(rule.right)
                }
                None => return None,
            };
            Some(Projection { tests, result })
        };
        let is_observed = self.plans.observation != Default::default();
        (!is_observed && rules.len() <= MOST_PROJECTIONS && header.short_len().is_some())
            .then(|| rules.iter().map(projection).collect())?
    }

    /// Emits a path for each projection, and a path for when none applies. `evaluate` compiles the chosen argument.
    /// `end` is called to end each path but the last. The last path is left open, and its result is returned.
    fn emit_projections(
        &mut self,
        template: TermId,
        values: &Values,
        projections: &[Projection],
        evaluate: fn(&mut Self, TermId) -> Operand,
        end: impl Fn(&mut Self, Operand),
    ) -> Operand {
        let (args, before, entry) = (self.base.image.args(template), self.path.clone(), self.code.scope());
        for Projection { tests, result } in projections {
            let next = self.code.label();
            self.path.failure = next;
            for &(position, ground_term) in tests {
                let value = values[position].expect("only a normalised argument is tested");
                match self.base.image.header(ground_term) {
                    header @ Header(bits) if header.is_constant() => {
                        self.code.require(value, Probe::HEADER, bits, next)
                    }
                    _ => self.require_identical([value, Operand::Term(ground_term)]),
                }
            }
            self.code.emit(Op::Step);
            let value = match *result {
                Selected::Argument(position) => values[position].unwrap_or_else(|| evaluate(self, args[position])),
                Selected::Atom(atom) => evaluate(self, atom),
            };
            self.path = before.clone();
            // This rule always applies, so the later ones are unreachable.
            if tests.is_empty() {
                return value;
            }
            end(self, value);
            self.code.place_with(next, entry);
        }
        let stuck = self.suspend(template, values);
        let value = self.reduce(stuck);
        self.path = before;
        value
    }
}
