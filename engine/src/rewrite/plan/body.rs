//! The part of a plan that applies one rule: its bindings, its guards and its right side.

use foldhash::HashMap;

use super::assembler::{Assembler, Scope};
use super::watch::{self, subterms};
use super::{Op, Operand, Slot, Target, Watch};
use crate::net::Probe;
use crate::rules::{Condition, Function, Kind, Normaliser, Order, Rule, RuleBase, Value};
use crate::runtime::{Arithmetic, Predicate};
use crate::term::{BODY, Header, Nodes, Symbol, TermId};

/// How much of a term is known to be in normal form under the running normaliser.
#[derive(Clone, Copy, PartialEq)]
enum Normal {
    Wholly,
    BelowTheRoot,
    Unknown,
}

/// Where failing guards go, and the least that is known there. No scope means that none goes there.
struct Failure {
    target: Target,
    scope: Option<Scope>,
}

pub(super) struct Body<'a> {
    base: &'a RuleBase,
    function: Function,
    normaliser: Normaliser,
    code: &'a mut Assembler,
    /// What each variable and each larger piece of a pattern matched, so that a right side reuses both.
    bound: HashMap<TermId, (Operand, Normal)>,
    failure: Failure,
}

impl<'a> Body<'a> {
    pub(super) fn new(base: &'a RuleBase, function: Function, code: &'a mut Assembler) -> Body<'a> {
        let normaliser = Normaliser { label: base.definition(function).label, order: function.order() };
        let failure = Failure { target: code.target(), scope: None };
        Body { base, function, normaliser, code, bound: HashMap::default(), failure }
    }

    /// The term that the function was called on.
    pub(super) fn subject(&mut self) -> Operand {
        let definition = self.base.definition(self.function);
        match definition.shape {
            Kind::Spread(header) if header.is_constant() => Operand::Term(self.base.image.constant(header.symbol())),
            Kind::Spread(header) => self.code.build(header, (0..definition.arity).map(argument).collect()),
            _ => argument(0),
        }
    }

    /// Returns whether the rule can fail. If so, the operations emitted next run when it has.
    pub(super) fn rule(mut self, rule: &Rule) -> bool {
        let (base, image) = (self.base, &self.base.image);
        self.watch(|| watch::of_left_side(base, rule));
        if self.base.definition(self.function).shape == Kind::Whole || image.variable(rule.left).is_some() {
            let subject = self.subject();
            self.bind(rule.left, subject, Normal::BelowTheRoot, true);
        } else {
            for (index, &pattern) in image.args(rule.left).iter().enumerate() {
                self.bind(pattern, argument(index), Normal::Wholly, true);
            }
        }
        // The step is charged before anything is normalised, so that recursion through conditions uses up fuel too.
        let first_recursive = rule.conditions.iter().position(|condition| {
            let mut normalises = false;
            condition.each_value(&mut |value| normalises |= matches!(value, Value::NormalForm(..)));
            normalises
        });
        let (before, after) = rule.conditions.split_at(first_recursive.unwrap_or(rule.conditions.len()));
        self.guards(rule, before);
        self.code.emit(Op::Step);
        self.guards(rule, after);
        let result = match self.normaliser.order {
            Order::Innermost => self.evaluate(rule.right),
            Order::Outermost => self.instantiate(rule.right),
        };
        self.code.finish_path(result);

        let Some(scope) = self.failure.scope else { return false };
        self.code.place(self.failure.target, scope);
        true
    }

    fn watch(&mut self, watch: impl FnOnce() -> Watch) {
        if let Some(watch) = (self.normaliser.order == Order::Outermost).then(watch).filter(|watch| watch.0 != 0) {
            self.code.emit(Op::Watch(watch));
        }
    }

    fn guards(&mut self, rule: &Rule, conditions: &[Condition]) {
        let base = self.base;
        for condition in conditions {
            self.watch(|| watch::of_condition(base, rule, condition));
            self.condition(condition);
        }
    }

    /// Lets the matcher try the general rules. The operations emitted next run if none applies.
    pub(super) fn call_out(mut self) {
        let (call_out, reduce, subject) =
            (self.base.call_out(self.normaliser), self.base.reduce(self.normaliser), self.subject());
        let result = self.code.call(call_out, Box::new([subject]));
        let ([pending, done], scope) = ([(); 2].map(|()| self.code.target()), self.code.scope());
        let cases = Box::new([(Header::NO_RULE.0, self.failure.target), (Header::PENDING.0, pending)]);
        self.code.emit(Op::Switch { on: result, probe: Probe::HEADER, cases, default: done });
        self.code.place(done, scope);
        self.code.emit(Op::Return(result));
        self.code.place(pending, scope);
        let term = self.code.load(result, BODY as u32);
        self.code.emit(Op::TailCall { callee: reduce, args: Box::new([term]) });
        self.code.place(self.failure.target, scope);
    }

    fn fail(&mut self) -> Target {
        let here = self.code.scope();
        self.failure.scope = Some(self.failure.scope.map_or(here, |scope| scope.min(here)));
        self.failure.target
    }

    fn require_word(&mut self, on: Operand, probe: Probe, value: u32) {
        let (next, default) = (self.code.target(), self.fail());
        self.code.emit(Op::Switch { on, probe, cases: Box::new([(value, next)]), default });
        self.code.place(next, self.code.scope());
    }

    fn require(&mut self, predicate: Predicate, operands: [Operand; 2], expected: bool, site: usize) {
        let otherwise = self.fail();
        self.code.emit(Op::Test { predicate, operands, expected, otherwise, site });
    }

    /// Matches `subject` against the pattern. If `is_checked`, the net has compared the pattern's symbols already.
    fn bind(&mut self, pattern: TermId, subject: Operand, normal: Normal, is_checked: bool) {
        let (base, header) = (self.base, self.base.image.header(pattern));
        if let Some(&(earlier, _)) = self.bound.get(&pattern) {
            return self.require(Predicate::Identical, [earlier, subject], true, 0);
        }
        if base.is_ground(pattern) {
            // The net does not look into a large term.
            if !is_checked || base.is_large(pattern) {
                self.require(Predicate::Identical, [subject, Operand::Term(pattern)], true, 0);
            }
            return;
        }
        if !is_checked && header != Header::VARIABLE {
            self.require_word(subject, Probe::HEADER, header.0);
            if header.short_len().is_none() {
                self.require_word(subject, Probe::Word(BODY as u32), base.image.args(pattern).len() as u32);
            }
        }
        let below = if normal == Normal::Unknown { Normal::Unknown } else { Normal::Wholly };
        for (word, &arg) in (header.first_argument() as u32..).zip(base.image.args(pattern)) {
            if !is_checked || !base.is_ground(arg) || base.is_large(arg) {
                let child = self.code.load(subject, word);
                self.bind(arg, child, below, is_checked);
            }
        }
        self.bound.insert(pattern, (subject, normal));
    }

    fn condition(&mut self, condition: &Condition) {
        match *condition {
            Condition::Match { value, pattern } => {
                let (mut subject, normal) = self.value(value);
                if let Value::Number(term, site) = value
                    && (matches!(subject, Operand::Term(_)) || self.bound.contains_key(&term))
                {
                    subject = self.code.compute(Arithmetic::Plus, [subject; 2], site);
                }
                self.bind(pattern, subject, normal, false);
            }
            Condition::Test { predicate, operands, expected, site } => {
                let operands = operands.map(|value| self.value(value).0);
                self.require(predicate, operands, expected, site);
            }
            Condition::Not(ref conditions) => {
                let inner = Failure { target: self.code.target(), scope: None };
                let (outer, bound) = (std::mem::replace(&mut self.failure, inner), self.bound.clone());
                conditions.iter().for_each(|condition| self.condition(condition));
                let inner = std::mem::replace(&mut self.failure, outer);
                self.bound = bound;
                self.code.emit(Op::Jump(self.failure.target));
                self.code.place(inner.target, inner.scope.unwrap_or(self.code.scope()));
                self.fail();
            }
            _ => unreachable!("a rule with any other is general"),
        }
    }

    fn value(&mut self, value: Value) -> (Operand, Normal) {
        match value {
            Value::Term(term) => {
                (self.instantiate(term), self.bound.get(&term).map_or(Normal::Unknown, |bound| bound.1))
            }
            Value::NormalForm(term, normaliser) => match normaliser.unwrap_or(self.normaliser) {
                own if own == self.normaliser && own.order == Order::Innermost => (self.evaluate(term), Normal::Wholly),
                other => {
                    let term = self.instantiate(term);
                    (self.code.call(other.into(), Box::new([term])), Normal::Unknown)
                }
            },
            Value::Number(term, site) => {
                let has_rules = |header| self.base.function(self.normaliser, header).is_some();
                let is_normal = ![Header::INTEGER, Header::BIG, Header::FLOAT].into_iter().any(has_rules);
                (self.expression(term, site), if is_normal { Normal::Wholly } else { Normal::Unknown })
            }
        }
    }

    /// Computes the operators that are written in the rule. What is left is evaluated by whatever takes it.
    fn expression(&mut self, term: TermId, site: usize) -> Operand {
        let image = &self.base.image;
        let args = image.args(term);
        match Arithmetic::named(image.name(image.header(term).symbol()), args.len()) {
            Some(function) if !args.is_empty() && !self.base.is_large(term) && !self.bound.contains_key(&term) => {
                let first = self.expression(args[0], site);
                let second = args.get(1).map_or(first, |&second| self.expression(second, site));
                self.code.compute(function, [first, second], site)
            }
            _ => self.instantiate(term),
        }
    }

    fn instantiate(&mut self, term: TermId) -> Operand {
        match self.bound.get(&term) {
            Some(&(operand, _)) => operand,
            None if self.base.is_ground(term) => Operand::Term(term),
            None => {
                let args = self.base.image.args(term).iter().map(|&arg| self.instantiate(arg)).collect();
                match self.base.image.header(term) {
                    header if self.base.image.theories().of(header.symbol()).is_free() => self.code.build(header, args),
                    header => self.canonical(header.symbol(), &args, Order::Outermost),
                }
            }
        }
    }

    /// Has an application of a symbol with a theory built, and under `innermost` rewritten at its root.
    fn canonical(&mut self, symbol: Symbol, args: &[Operand], order: Order) -> Operand {
        let parts = [args, &[Operand::Term(self.base.image.constant(symbol))]].concat();
        let deferred = self.code.build(Header::new(Symbol::DEFERRED, parts.len()), parts.into());
        self.code.call(self.base.reduce(Normaliser { order, ..self.normaliser }), Box::new([deferred]))
    }

    /// The innermost normal form of the term's instance.
    fn evaluate(&mut self, term: TermId) -> Operand {
        let (base, header) = (self.base, self.base.image.header(term));
        match self.bound.get(&term) {
            Some(&(operand, Normal::Wholly)) => return operand,
            None if base.is_ground(term) && self.is_inert(term) => return Operand::Term(term),
            _ if header == Header::VARIABLE || base.is_large(term) => {
                let instance = self.instantiate(term);
                return self.code.call(self.normaliser.into(), Box::new([instance]));
            }
            _ => {}
        }
        let args: Box<[_]> = base.image.args(term).iter().map(|&arg| self.evaluate(arg)).collect();
        match base.function(self.normaliser, header) {
            _ if !args.is_empty() && !base.image.theories().of(header.symbol()).is_free() => {
                self.canonical(header.symbol(), &args, Order::Innermost)
            }
            Some(callee) if base.definition(callee).takes_arguments() => self.code.call(callee, args),
            callee => {
                let built = if args.is_empty() { Operand::Term(term) } else { self.code.build(header, args) };
                callee.map_or(built, |callee| self.code.call(callee, Box::new([built])))
            }
        }
    }

    /// Whether no rule could apply anywhere in a ground term.
    fn is_inert(&self, term: TermId) -> bool {
        subterms(self.base, term, true)
            .all(|term| self.base.function(self.normaliser, self.base.image.header(term)).is_none())
    }
}

fn argument(index: usize) -> Operand {
    Operand::Slot(Slot(index as u32))
}
