//! Compiles the patterns that match in at most one way to loads and tests.
//!
//! For example, `f(g(X), s_Rest, X)` becomes: test for the symbol `f` and at least two arguments; load the first and
//! the last; test the first for the header `g/1`; load `X` from it; compare `X` with the last. Binding `s_Rest` emits
//! no code: its value is recorded as the subject with one argument trimmed from each end.
//!
//! A test that fails jumps to the *failure target*, usually the next rule. A `checked` parameter says whether the code
//! that selects the rule has already tested the pattern's symbols. A `normality` parameter says how much of the subject
//! is known to be in normal form.

use super::lists::{Form, List};
use super::sorts::Parent;
use super::{Body, Checked, Place};
use crate::net::{Patterns, Probe};
use crate::rewrite::functions::Kind;
use crate::rewrite::lists::Trim;
use crate::rewrite::plan::assembler::parameter;
use crate::rewrite::plan::{Op, Operand};
use crate::rewrite::primitive::Pure;
use crate::rewrite::test::Test;
use crate::rules::{Head, Normality, Shape, is_fixed, is_sequence, lone_sequence_variable, without_constraints};
use crate::runtime::Predicate;
use crate::term::{BODY, Header, Nodes, Symbol, TermId, VariableKind};

/// The value to match: a term, or a strategy's input or result, which may be a sequence of any length.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Term(Operand),
    Sequence(Operand),
}

/// A list of patterns, split at its only sequence variable, `rest`, if it has one.
struct Arguments<'a> {
    first: &'a [TermId],
    rest: Option<TermId>,
    last: &'a [TermId],
}

impl Arguments<'_> {
    fn trim(&self) -> Trim {
        Trim { first: self.first.len() as u32, last: self.last.len() as u32 }
    }
}

impl<'a> Body<'a> {
    /// Emits code that matches the left side against the function's arguments, and then tests the variables' sorts. The
    /// left side must match in at most one way.
    pub(super) fn match_left_side(&mut self, checked: Checked) {
        let (image, left, normality) = (&self.base.image, self.rule.left, self.subject_normality());
        let (pattern, _) = without_constraints(image, left);
        match (self.kind, Shape::of(image, pattern)) {
            (Kind::Predicate(mode), _) => {
                let inputs = mode.inputs(image.args(left)).into_iter().enumerate();
                inputs.for_each(|(index, input)| self.bind(input, parameter(index), normality, checked));
            }
            (Kind::Strategy(_) | Kind::Results(_), _) => {
                self.match_subject(pattern, Subject::Sequence(parameter(1)), normality, checked);
            }
            // The redex's arguments are in slots. The redex itself is built only if a function variable or a sequence
            // variable must refer to it.
            (Kind::FixedArity(_, header), Shape::Application { head, args, .. }) if !is_sequence(image, pattern) => {
                let (arguments, arity) =
                    (self.arguments(args), header.short_len().expect("it has its arguments in slots"));
                let indices = (0..arguments.first.len()).chain(arity - arguments.last.len()..);
                for (&arg, index) in arguments.first.iter().chain(arguments.last).zip(indices) {
                    let value = self.arguments.map_or(parameter(index), |operands| operands[index]);
                    self.bind(arg, value, normality.of_arguments(), checked);
                }
                if head.symbol().is_none() || arguments.rest.is_some() {
                    let subject = self.whole_subject();
                    self.bind_variadic_parts(pattern, &arguments, subject, normality);
                }
            }
            (kind, _) => {
                // The selector has looked only at the arguments, so it has checked nothing of a pattern for the whole
                // term.
                let (subject, checked) =
                    (self.whole_subject(), if let Kind::FixedArity(..) = kind { Checked::No } else { checked });
                self.match_subject(pattern, Subject::Term(subject), normality, checked);
            }
        }
        self.test_sorts(without_constraints(image, left).1);
    }

    /// Matches a pattern that may have constraints, and may be written as a sequence.
    pub(super) fn match_pattern(&mut self, pattern: TermId, subject: Subject, normality: Normality) {
        self.match_subject(without_constraints(&self.base.image, pattern).0, subject, normality, Checked::No);
        self.test_sorts(without_constraints(&self.base.image, pattern).1);
    }

    /// Matches a pattern without constraints. The pattern may be a sequence, in which case a single term counts as a
    /// sequence of one.
    fn match_subject(&mut self, pattern: TermId, subject: Subject, normality: Normality, checked: Checked) {
        let (image, Subject::Term(value) | Subject::Sequence(value)) = (&self.base.image, subject);
        if !is_sequence(image, pattern) {
            // A pattern for one term must reject a sequence. A pattern with a fixed header needs no separate test,
            // since its header test rejects any sequence.
            if matches!(subject, Subject::Sequence(_)) && !is_fixed(image, pattern) {
                self.code.branch_if_sequence(value, self.path.failure);
            }
            return self.bind(pattern, value, normality, checked);
        }
        let item_normality = if normality == Normality::Whole { normality } else { Normality::Unknown };
        match lone_sequence_variable(image, pattern) {
            // A lone, unbound sequence variable takes the whole value, with no code.
            Some(variable) if !self.path.bound.contains_key(&variable) => {
                self.path.bound.insert(variable, (Place::Sequence(value), item_normality));
            }
            _ => {
                let sequence = self.code.pure(Pure::Enlist, &[value]);
                self.bind_arguments(pattern, &self.arguments(image.args(pattern)), sequence, item_normality);
            }
        }
    }

    /// Splits a pattern's arguments at the sequence variable.
    fn arguments(&self, args: &'a [TermId]) -> Arguments<'a> {
        match args.iter().position(|&arg| matches!(Shape::of(&self.base.image, arg), Shape::Sequence(_))) {
            Some(at) => Arguments { first: &args[..at], rest: Some(args[at]), last: &args[at + 1..] },
            None => Arguments { first: args, rest: None, last: &[] },
        }
    }

    pub(super) fn require_identical(&mut self, operands: [Operand; 2]) {
        self.require(Test::Predicate(Predicate::Identical), &operands);
    }

    /// Emits a test, with a jump to the failure target if it does not hold.
    pub(super) fn require(&mut self, test: Test, args: &[Operand]) {
        self.code.emit(Op::Test { test: test.into(), args: args.into(), expected: true, otherwise: self.path.failure });
    }

    /// Whether all the variables in a term are bound on this path.
    fn has_value(&self, term: TermId) -> bool {
        self.base.variables(term).all(|variable| match self.path.bound.get(&variable) {
            Some(&(Place::Alias(other), _)) => self.has_value(other),
            known => known.is_some(),
        })
    }

    /// Emits the match of a pattern against one term, and binds its variables. This method recurses at compile time, as
    /// deep as the pattern is nested.
    pub(super) fn bind(&mut self, pattern: TermId, subject: Operand, normality: Normality, checked: Checked) {
        let (base, header, failure) = (self.base, self.base.image.header(pattern), self.path.failure);
        match self.path.bound.get(&pattern) {
            // The variable names a template with unbound variables, so that template is matched as the pattern.
            Some(&(Place::Alias(term), _)) if !self.has_value(term) => {
                return self.bind(term, subject, normality, Checked::No);
            }
            // The variable or subpattern has been matched before, so the two terms must be equal.
            Some(_) => {
                let earlier = self.instantiate(pattern);
                return self.require_identical([earlier, subject]);
            }
            None => {}
        }
        let checked = if Patterns::checks(base, pattern) { checked } else { Checked::No };
        match Shape::of(&base.image, pattern) {
            _ if base.is_ground(pattern) && checked == Checked::Yes => {}
            _ if base.is_ground(pattern) => {
                return self.require_identical([subject, Operand::Term(pattern)]);
            }
            Shape::Application { args, .. } if is_fixed(&base.image, pattern) => {
                if checked == Checked::No {
                    self.code.require(subject, Probe::HEADER, header.0, failure);
                    // A long node's arity is not in its header.
                    if header.short_len().is_none() {
                        self.code.require(subject, Probe::LOW_WORD, args.len() as u32, failure);
                    }
                }
                for (index, &arg) in args.iter().enumerate() {
                    if checked == Checked::No || !(base.is_ground(arg) && Patterns::checks(base, arg)) {
                        let child = self.child(subject, header, index);
                        self.bind(arg, child, normality.of_arguments(), checked);
                    }
                }
            }
            Shape::Application { head, args, .. } => {
                if let Head::Symbol(symbol) = head {
                    self.code.require(subject, Probe::Symbol, symbol.0, failure);
                }
                self.bind_arguments(pattern, &self.arguments(args), subject, normality);
            }
            _ => {}
        }
        // This binds a variable. It also records a compound pattern's term, which the right side can then reuse.
        if !base.is_ground(pattern) {
            self.path.bound.insert(pattern, (Place::Term(subject), normality));
        }
    }

    /// Loads the argument at `index` of a term that is known to have this header.
    pub(super) fn child(&mut self, term: Operand, header: Header, index: usize) -> Operand {
        let child = self.code.load(term, header.first_argument() + index);
        if self.base.has_constraints {
            self.path.parents.insert(child, Parent { term, symbol: header.symbol(), index: Some(index) });
        }
        child
    }

    /// Matches a pattern that is a sequence, or is an application whose head or number of arguments is not fixed.
    fn bind_arguments(&mut self, pattern: TermId, arguments: &Arguments<'_>, subject: Operand, normality: Normality) {
        let (count, is_sequence) =
            (arguments.first.len() + arguments.last.len(), is_sequence(&self.base.image, pattern));
        let mut list = List::of(subject, if is_sequence { Form::Any } else { Form::Node });
        let children = if arguments.rest.is_none() && count < Header::LONG && !is_sequence {
            self.code.require(subject, Probe::Arity, count as u32, self.path.failure);
            (0..count).map(|index| self.code.load(subject, BODY + index)).collect()
        } else {
            if arguments.rest.is_none() {
                self.require_exactly(&mut list, count);
            }
            self.take(&mut list, arguments.trim())
        };
        for (&arg, child) in arguments.first.iter().chain(arguments.last).zip(children) {
            self.bind(arg, child, normality.of_arguments(), Checked::No);
        }
        self.bind_variadic_parts(pattern, arguments, subject, normality);
    }

    /// Matches the function variable and the sequence variable of an application, if it has either.
    fn bind_variadic_parts(
        &mut self,
        pattern: TermId,
        arguments: &Arguments<'_>,
        subject: Operand,
        normality: Normality,
    ) {
        let image = &self.base.image;
        if image.header(pattern).symbol() == Symbol::APPLY {
            self.bind_head(image.args(pattern)[0], subject);
        }
        let list = List { trim: arguments.trim(), ..List::of(subject, Form::Any) };
        arguments.rest.into_iter().for_each(|rest| self.bind_span(rest, list, normality.of_arguments()));
    }

    /// Matches a function variable against the subject's head.
    pub(super) fn bind_head(&mut self, variable: TermId, subject: Operand) {
        if let std::collections::hash_map::Entry::Vacant(unbound) = self.path.bound.entry(variable) {
            unbound.insert((Place::Term(subject), Normality::Whole));
        } else {
            let earlier = self.instantiate(variable);
            self.check(Pure::SameHead, &[earlier, subject]);
        }
    }

    /// Matches a sequence variable against all that is left of a list.
    pub(super) fn bind_span(&mut self, variable: TermId, list: List, normality: Normality) {
        if self.path.bound.contains_key(&variable) {
            let spans = [self.span(variable), (list.operand, list.trim)];
            let both = spans.map(|(node, trim)| self.copy_of(node, trim));
            return self.require_identical(both);
        }
        self.path.bound.insert(variable, (Place::Span(list.operand, list.trim), normality));
    }

    /// Binds a variable to a value that comes from the matcher or the backtracker. Those give a sequence variable's
    /// value as a node whose arguments are the sequence's terms.
    pub(super) fn bind_fetched(&mut self, variable: TermId, value: Operand, normality: Normality) {
        let is_sequence = self.base.image.variable(variable).is_some_and(|found| found.kind == VariableKind::Sequence);
        let place = if is_sequence { Place::Span(value, Trim::NONE) } else { Place::Term(value) };
        self.path.bound.insert(variable, (place, normality));
    }
}
