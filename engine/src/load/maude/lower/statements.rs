//! Equations, rules and queries as rules of the engine.
//!
//! A left side with an associative operator at its top also applies to some of that operator's arguments. Such a statement has a
//! second form, in which sequence variables take the others.

use std::sync::Arc;

use super::conditions::Numbered;
use super::draft::{Draft, Use};
use super::patterns::Pattern;
use super::{Event, Lowering, Query, Statement, Transition};
use crate::error::{Error, Result};
use crate::rules::{Condition, Origin};
use crate::syntax::maude::{Fragment, OperatorId, Variable};
use crate::term::{Nodes, Symbol, TermId, VariableKind};

#[derive(Clone, PartialEq)]
enum Form {
    Whole,
    Extended,
    /// A variable takes all that the pattern leaves, unless something there lacks its sort. It is then the identity element, and
    /// the extension takes the rest.
    ExtendedWithout(Arc<Variable>),
}

/// What a rule of the engine is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Equation,
    /// An equation for a shortcut, with the indices of its two arguments.
    Shortcut(Symbol, [usize; 2]),
    Function(Symbol),
    /// The function, and the symbol that quotes its result.
    Quoting([Symbol; 2]),
    Strategy(TermId),
    Query(Symbol),
}

/// The sequence variables around a pattern. A commutative symbol needs only the one after it.
struct Extension {
    symbol: Symbol,
    before: Option<TermId>,
    after: TermId,
}

impl Extension {
    fn around(this: &Option<Extension>, draft: &mut Draft<'_, '_>, middle: TermId) -> Result<TermId> {
        let Some(Extension { symbol, before, after }) = this else { return Ok(middle) };
        draft.apply(*symbol, &[before.as_slice(), &[middle, *after]].concat()).and_then(|whole| draft.canonical(whole))
    }
}

impl Draft<'_, '_> {
    fn associative_top(&self, pattern: &Pattern) -> Option<OperatorId> {
        self.operator_at(pattern.term).filter(|&id| self.lowering.signature[id].attributes.is_assoc)
    }

    /// The forms that a statement needs. For a rule, an extension that may be empty also serves for the whole.
    fn forms(&self, statement: &Statement, pattern: &Pattern) -> Vec<Form> {
        let Some(id) = self.associative_top(pattern) else { return vec![Form::Whole] };
        let (heap, signature) = (&self.lowering.loader.heap, self.lowering.signature);
        let open = |item: &TermId| pattern.new.get(item).filter(|(_, sort)| self.takes_groups(*sort, id));
        let tested = || statement.condition.iter().flat_map(Fragment::terms).flat_map(|term| term.variables());
        let absorbing = |item: &TermId| {
            open(item).filter(|(own, _)| pattern.occurrences(heap, *item) == 1 && tested().all(|other| other != own))
        };
        let items = heap.args(pattern.term);
        match (signature[id].attributes.is_comm, items.iter().find_map(absorbing)) {
            (true, Some(&(_, sort))) if signature.kinds.is_error(sort) => vec![Form::Whole],
            (true, Some((own, sort))) if self.element_of(*sort, id).is_some() => {
                vec![Form::Whole, Form::ExtendedWithout(own.clone())]
            }
            (false, _) if [items[0], items[items.len() - 1]].iter().all(|end| absorbing(end).is_some()) => {
                vec![Form::Whole]
            }
            _ if matches!(statement.head, Fragment::Rewrite(_)) && items.iter().all(|item| open(item).is_none()) => {
                vec![Form::Extended]
            }
            _ => vec![Form::Whole, Form::Extended],
        }
    }

    /// Prepares a pattern for a form, and returns the extension that it has.
    fn extend(&mut self, pattern: &mut Pattern, form: &Form) -> Result<Option<Extension>> {
        let Some(id) = self.associative_top(pattern).filter(|_| *form != Form::Whole) else { return Ok(None) };
        let (symbol, is_ordered) = (self.lowering.encoding.symbol(id), !self.lowering.signature[id].attributes.is_comm);
        let before = is_ordered.then(|| self.new_variable(VariableKind::Sequence, false)).transpose()?;
        let after = self.new_variable(VariableKind::Sequence, false)?;
        if let Form::ExtendedWithout(variable) = form {
            let (own, rest) = (self.values[variable], self.apply(symbol, &[after])?);
            let sort = pattern.new[&own].1;
            let others: Vec<_> = self.heap().args(pattern.term).iter().copied().filter(|&item| item != own).collect();
            pattern.term = if let [only] = others[..] { only } else { self.apply(symbol, &others)? };
            self.values.insert(variable.clone(), self.element_of(sort, id).expect("the form was chosen for it"));
            let fits = self.has_sort(rest, sort)?;
            self.conditions.push(Condition::Not(fits));
        }
        Ok(Some(Extension { symbol, before, after }))
    }

    /// The operator of the message, if a left side is just an object and a message with the same first argument.
    fn message(&self, left: TermId) -> Option<OperatorId> {
        let (heap, signature) = (&self.lowering.loader.heap, self.lowering.signature);
        let &[a, b] = heap.args(left) else { return None };
        let ([top, first, second], name) =
            ([left, a, b].map(|term| self.operator_at(term)), |term| heap.try_argument(term, 0));
        let is_pair = |[object, message]: &[OperatorId; 2]| {
            signature[*object].attributes.is_object && signature[*message].attributes.is_message
        };
        let [_, message] = [[first?, second?], [second?, first?]].into_iter().find(is_pair)?;
        (signature[top?].attributes.is_config && name(a).is_some() && name(a) == name(b)).then_some(message)
    }
}

impl Lowering<'_> {
    fn add_form(&mut self, own: Numbered<'_>, form: &Form, purpose: Purpose) -> Result<()> {
        let (statement, origin) = (own.statement, self.origin(&own.statement.place));
        let mut draft = Draft::new(self);
        if let Purpose::Strategy(label) = purpose {
            draft.label = label;
        }
        let mut pattern = draft.pattern(statement.left())?;
        let extension = draft.extend(&mut pattern, form)?;
        let ([left, matched], conditions) = draft.constrained(pattern, |draft, plain| {
            let whole = Extension::around(&extension, draft, plain)?;
            match purpose {
                Purpose::Equation | Purpose::Strategy(_) => Ok(whole),
                Purpose::Shortcut(shortcut, order) => {
                    let args = order.map(|index| draft.heap().argument(whole, index));
                    draft.apply(shortcut, &args)
                }
                Purpose::Function(function) | Purpose::Quoting([function, _]) | Purpose::Query(function) => {
                    draft.apply(function, &[whole])
                }
            }
        })?;
        draft.conditions.splice(..0, conditions);
        draft.condition(own)?;
        if let Purpose::Query(_) = purpose {
            let report = draft.event(Event::Matched, own, usize::from(extension.is_some()), Some([matched; 2]))?;
            draft.last_conditions.push(report);
            let done = draft.apply(Symbol::NIL, &[])?;
            draft.finish(left, done, Origin::GIVEN);
            return Ok(());
        }
        let result = |draft: &mut Draft<'_, '_>, purpose| {
            draft
                .template(&statement.head.terms()[1], purpose)
                .and_then(|right| Extension::around(&extension, draft, right))
        };
        if !matches!(purpose, Purpose::Strategy(_)) {
            draft.report_step(own, |draft| {
                Ok([Extension::around(&extension, draft, matched)?, result(draft, Use::Quoted)?])
            })?;
        }
        let right = match purpose {
            Purpose::Quoting([_, quote]) => {
                result(&mut draft, Use::Quoted).and_then(|right| draft.apply(quote, &[right]))?
            }
            Purpose::Strategy(_) => result(&mut draft, Use::Quoted)?,
            _ => result(&mut draft, Use::Evaluated)?,
        };
        let first = extension.and_then(|own| draft.heap().variable(own.before.unwrap_or(own.after)));
        let rule = draft.finish(left, right, origin);
        // The engine's extensions take two or more arguments, and leave at least one.
        rule.extension =
            first.filter(|_| purpose == Purpose::Equation && *form == Form::Extended).map(|own| own.number);
        rule.is_derived =
            (*form != Form::Whole && purpose == Purpose::Equation) || matches!(purpose, Purpose::Shortcut(..));
        Ok(())
    }

    fn add_rule(&mut self, own: Numbered<'_>, quote: Option<Symbol>) -> Result<Transition> {
        let mut draft = Draft::new(self);
        let pattern = draft.pattern(own.statement.left())?;
        let (forms, roots, message) =
            (draft.forms(own.statement, &pattern), draft.roots(&pattern)?, draft.message(pattern.term));
        let heads = self.heads.needed(&self.loader.heap, pattern.term);
        let function = self.own_symbol(&format!("rule {}", own.number))?;
        let quoting = quote.map(|_| self.own_symbol(&format!("quoting rule {}", own.number))).transpose()?;
        quoting.into_iter().for_each(|quoting| self.put_off(quoting, 1, 0));
        let purposes = [
            Some(Purpose::Function(function)),
            quoting.zip(quote).map(|own| Purpose::Quoting(own.into())),
            self.step.map(Purpose::Strategy),
        ];
        for purpose in purposes.into_iter().flatten() {
            forms.iter().try_for_each(|form| self.add_form(own, form, purpose))?;
        }
        Ok(Transition { function, quoting, kind: self.encoding.kind_of(own.statement.left())?, roots, heads, message })
    }

    fn add_equation(&mut self, own: Numbered<'_>) -> Result<()> {
        let mut draft = Draft::new(self);
        let pattern = draft.pattern(own.statement.left())?;
        let (forms, top) = (draft.forms(own.statement, &pattern), draft.operator_at(pattern.term));
        forms.iter().try_for_each(|form| self.add_form(own, form, Purpose::Equation))?;
        let Some(id) = top.filter(|&id| self.is_symmetric(id)) else { return Ok(()) };
        let (heap, shortcut) = (&self.loader.heap, self.shortcuts[&id]);
        let orders = match *heap.args(pattern.term) {
            [first, second] if first == second => &[[0, 1]][..],
            // In Maude's order a variable comes before an application with arguments.
            [first, second] if heap.arity(first) > 0 && heap.variable(second).is_some() => &[[1, 0], [0, 1]],
            _ => &[[0, 1], [1, 0]],
        };
        orders.iter().try_for_each(|&order| self.add_form(own, &Form::Whole, Purpose::Shortcut(shortcut, order)))
    }

    /// A statement that cannot be lowered is left out with a warning.
    pub(super) fn add_statements(&mut self, statements: &[(usize, &Statement)]) -> Result<Vec<Transition>> {
        let mut all: Vec<_> = statements.iter().map(|&(number, statement)| Numbered { number, statement }).collect();
        all.sort_by_key(|own| own.statement.is_otherwise);
        self.step.into_iter().for_each(|step| self.loader.labels.define(step));
        let quote = self.has_lazy_arguments().then(|| self.own_symbol("quoted result")).transpose()?;
        quote.into_iter().for_each(|quote| self.put_off(quote, 1, 0));
        let mut transitions = Vec::new();
        for own in all {
            let outcome = match own.statement.head {
                Fragment::Equal(_) => self.add_equation(own),
                Fragment::Rewrite(_) => self.add_rule(own, quote).map(|transition| transitions.push(transition)),
                _ => Ok(()),
            };
            let located = |fault: Error| own.statement.place.warning(fault.message()).into();
            self.loader.findings.warnings.extend(outcome.err().map(located));
        }
        let symmetric: Vec<_> = self.signature.ids().filter(|&id| self.is_symmetric(id)).collect();
        symmetric.into_iter().try_for_each(|id| self.add_detour(id)).map(|()| transitions)
    }

    pub(super) fn add_query(&mut self, query: &Query) -> Result<Symbol> {
        let (function, own) = (self.own_symbol("match query")?, Numbered { number: 0, statement: &query.statement });
        self.put_off(function, 1, 0);
        let mut draft = Draft::new(self);
        let pattern = draft.pattern(query.statement.left())?;
        let is_extended = query.has_extension && draft.associative_top(&pattern).is_some();
        let mut forms = [Form::Whole].into_iter().chain(is_extended.then_some(Form::Extended));
        forms.try_for_each(|form| self.add_form(own, &form, Purpose::Query(function))).map(|()| function)
    }
}
