//! Lowers equations, rules and queries to rules of the engine.
//!
//! A left side with an associative operator at its root also matches a part of that operator's arguments. Such a
//! statement gets a second [`Form`] with an *extension*: sequence variables that take the remaining arguments.
//!
//! For example, with an associative `__`, the equation `eq a b = c` gives two rules:
//!
//! ```text
//! __(a, b)                    ==> c.
//! __(s_Before, a, b, s_After) ==> __(s_Before, c, s_After).
//! ```
//!
//! Each form is lowered once for each [`Purpose`] that the statement serves. A *group variable* is a variable whose
//! sort lets it match several arguments of an associative operator. A *list* is the arguments of an operator that is
//! associative but not commutative. A *report* is a condition that sends an [`Event`] to the runtime's listener, for
//! example to print a trace.

use std::sync::Arc;

use super::conditions::Numbered;
use super::draft::{Draft, Use};
use super::patterns::Pattern;
use super::{Event, Lowering, Query, QueryFunctions, Statement, Subject, Transition};
use crate::error::{Error, Result};
use crate::rules::{Condition, Origin, Value};
use crate::runtime::BuiltIn;
use crate::syntax::maude::{Fragment, Item, Kind, OperatorId, Term, Variable};
use crate::term::{Nodes, Sides, Symbol, TermId, VariableKind};

/// A variant of a statement's left side. Each form that a statement needs becomes one rule of the engine.
#[derive(Clone, PartialEq)]
enum Form {
    /// The left side as it is written.
    Whole,
    /// The left side with an extension.
    Extended,
    /// The left side with an extension, and without this group variable. In a bag, the variable normally takes all the
    /// remaining arguments. This form covers the case that those do not have the variable's sort: the variable is then
    /// bound to the identity element, and the extension takes the arguments.
    ExtendedWithout(Arc<Variable>),
}

/// What a rule of the engine is for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// An ordinary rewrite rule, which the normaliser applies.
    Equation,
    /// An equation of this [shortcut](super::shortcuts). The indices give the order of the operator's two arguments.
    Shortcut(Symbol, [usize; 2]),
    /// A rule of this [`Transition::function`].
    Function(Symbol),
    /// A rule of a [`Transition::quoting`] function. The symbols are that function and the wrapper of its result.
    Quoting([Symbol; 2]),
    /// A rule of the strategy with this label.
    Strategy(TermId),
    /// A rule of this function, which collects the result of every match, and so gives a state's successors. The
    /// [`Use`] says whether the results are evaluated.
    Collecting(Symbol, Use),
    /// A rule of one of a query's [`QueryFunctions`].
    Query(Symbol, Answer),
}

/// What a query's function does with a match.
#[derive(Clone, Copy, PartialEq)]
enum Answer {
    /// Succeeds at the first match.
    Accept,
    /// Sends each match to the listener, until the listener wants no more.
    Report,
    /// Collects the variables' values in every match.
    Collect,
}

/// The sequence variables around a pattern. A commutative symbol needs only `after`.
struct Extension {
    symbol: Symbol,
    before: Option<TermId>,
    after: TermId,
}

impl Extension {
    /// Puts `middle` between the extension's variables, if there is an extension.
    fn around(this: &Option<Extension>, draft: &mut Draft<'_, '_>, middle: TermId) -> Result<TermId> {
        let Some(Extension { symbol, before, after }) = this else { return Ok(middle) };
        draft.apply(*symbol, &[before.as_slice(), &[middle, *after]].concat()).and_then(|whole| draft.canonical(whole))
    }
}

impl Draft<'_, '_> {
    /// The operator at the root of the pattern, if it is associative.
    fn associative_top(&self, pattern: &Pattern) -> Option<OperatorId> {
        self.operator_at(pattern.term).filter(|&id| self.lowering.signature[id].attributes.is_assoc)
    }

    /// Whether a pattern with the operator `id` at its root is sure to match at least two arguments.
    fn matches_two_or_more(&self, pattern: &Pattern, id: OperatorId) -> bool {
        let (heap, identity) = (&self.lowering.loader.heap, &self.lowering.signature[id].attributes.identity);
        let cannot_vanish = |item: &&TermId| match pattern.unconstrained.get(item) {
            Some(&(_, sort)) => self.identity_in_sort(sort, id).is_none() && !self.lowering.memberships.affects(sort),
            None => !heap.theories.has_identity(Some(heap.header(**item).symbol())),
        };
        identity.as_ref().is_none_or(|(sides, _)| *sides == Sides::Both)
            && heap.args(pattern.term).iter().filter(cannot_vanish).count() > 1
    }

    /// The forms that a statement needs if only its first result is wanted, in the order in which they are tried.
    fn forms(&self, statement: &Statement, pattern: &Pattern) -> Vec<Form> {
        let Some(id) = self.associative_top(pattern) else { return vec![Form::Whole] };
        let (heap, signature) = (&self.lowering.loader.heap, self.lowering.signature);
        let group_variable =
            |item: &TermId| pattern.unconstrained.get(item).filter(|(_, sort)| self.may_match_group(*sort, id));
        let condition_variables =
            || statement.condition.iter().flat_map(Fragment::terms).flat_map(|term| term.variables());
        // A group variable *absorbs* the remaining arguments, as an extension would, if it occurs only once in the left
        // side and not in the condition.
        let absorbing = |item: &TermId| {
            group_variable(item).filter(|(variable, _)| {
                pattern.occurrences(heap, *item) == 1 && condition_variables().all(|other| other != variable)
            })
        };
        let items = heap.args(pattern.term);
        let has_no_groups = items.iter().all(|item| group_variable(item).is_none());
        match (signature[id].attributes.is_comm, items.iter().find_map(absorbing)) {
            // In a bag, an absorbing variable of the whole kind (the error sort) can take any remaining arguments, so
            // no extension is needed.
            (true, Some(&(_, sort))) if signature.kinds.is_error(sort) => vec![Form::Whole],
            // An absorbing variable of a proper sort can take the remaining arguments only if they have that sort. A
            // second form covers the case that they do not.
            (true, Some((variable, sort))) if self.identity_in_sort(*sort, id).is_some() => {
                vec![Form::Whole, Form::ExtendedWithout(variable.clone())]
            }
            // A list needs no extension if it has an absorbing variable at each end.
            (false, _) if [items[0], items[items.len() - 1]].iter().all(|end| absorbing(end).is_some()) => {
                vec![Form::Whole]
            }
            // Unlike an equation's extension, a Maude rule's may match no arguments. So the extended form alone also
            // finds the matches of [`Form::Whole`].
            (is_bag, _)
                if matches!(statement.head, Fragment::Rewrite(_))
                    && (has_no_groups || (!is_bag && self.matches_two_or_more(pattern, id))) =>
            {
                vec![Form::Extended]
            }
            _ => vec![Form::Whole, Form::Extended],
        }
    }

    /// The forms that give all the results of a Maude rule, for a search.
    ///
    /// A group variable that takes the remaining arguments can stand in for the extension only if the result is the
    /// same either way, which means that the right side puts its value back in place. That holds for `Rest` in
    /// `a Rest => b Rest`. It does not hold in `a Rest => b`, where each choice of arguments for `Rest` gives another
    /// result.
    fn forms_for_all(&self, statement: &Statement, pattern: &Pattern) -> Vec<Form> {
        let (forms, Some(id)) = (self.forms(statement, pattern), self.associative_top(pattern)) else {
            return vec![Form::Whole];
        };
        let (signature, [left, right]) = (self.lowering.signature, [0, 1].map(|side| &statement.head.terms()[side]));
        let has_root_operator = |item: &Item| signature.operator_of(item) == Some(id);
        let [left_args, right_args] = [left, right].map(|side| side.arguments_under(has_root_operator));
        // Whether a variable occurs exactly once in the right side, and as an argument of the same root operator.
        let is_kept = |item: &Item| match item {
            Item::Variable(variable) => {
                right.variables().filter(|other| *other == variable).count() == 1
                    && right_args.iter().any(|other| other.is_variable(variable))
            }
            _ => true,
        };
        let is_same_variable = |a: Option<&&Item>, b: Option<&&Item>| match (a, b) {
            (Some(Item::Variable(variable)), Some(other)) => other.is_variable(variable),
            _ => false,
        };
        // In a list, both sides must also start with the same variable, and end with the same variable.
        let keeps_ends = signature[id].attributes.is_comm
            || (is_same_variable(left_args.first(), right_args.first())
                && is_same_variable(left_args.last(), right_args.last()));
        let is_group = |item: &&Item| match item {
            Item::Variable(variable) => {
                signature.kinds.resolve(&variable.sort).is_some_and(|sort| self.may_match_group(sort, id))
            }
            _ => false,
        };
        if forms == [Form::Extended] || (keeps_ends && left_args.iter().copied().filter(is_group).all(is_kept)) {
            forms
        } else {
            vec![Form::Whole, Form::Extended]
        }
    }

    /// Adapts a pattern to a form, and returns the form's extension, if it has one.
    fn extend(&mut self, statement: &Statement, pattern: &mut Pattern, form: &Form) -> Result<Option<Extension>> {
        let Some(id) = self.associative_top(pattern).filter(|_| *form != Form::Whole) else { return Ok(None) };
        let (symbol, is_ordered) = (self.lowering.encoding.symbol(id), !self.lowering.signature[id].attributes.is_comm);
        let before = is_ordered.then(|| self.new_variable(VariableKind::Sequence)).transpose()?;
        let after = self.new_variable(VariableKind::Sequence)?;
        pattern.is_extended = self.matches_two_or_more(pattern, id) && matches!(statement.head, Fragment::Rewrite(_));
        // Drop the variable from the pattern, bind it to the identity element, and require that the remaining arguments
        // do not have its sort. If they have that sort, `Form::Whole` has covered the case.
        if let Form::ExtendedWithout(variable) = form {
            let (lowered, rest) = (self.values[variable], self.apply(symbol, &[after])?);
            let (_, sort) = pattern.unconstrained[&lowered];
            let other_arguments: Vec<_> =
                self.heap().args(pattern.term).iter().copied().filter(|&item| item != lowered).collect();
            pattern.term = if let [only] = other_arguments[..] { only } else { self.apply(symbol, &other_arguments)? };
            self.values.insert(variable.clone(), self.identity_in_sort(sort, id).expect("the form was chosen for it"));
            let rest_has_sort = self.has_sort(rest, sort)?;
            self.conditions.push(Condition::Not(rest_has_sort));
        }
        Ok(Some(Extension { symbol, before, after }))
    }

    /// If `left` is a configuration of just one object and one message to that object, returns the message's operator.
    /// Object-message fair rewriting treats such rules specially. A message is to an object if both have the same first
    /// argument, the object's name.
    fn message(&self, left: TermId) -> Option<OperatorId> {
        let (heap, signature) = (&self.lowering.loader.heap, self.lowering.signature);
        let &[a, b] = heap.args(left) else { return None };
        let [top, first, second] = [left, a, b].map(|term| self.operator_at(term));
        let name = |term| heap.try_argument(term, 0);
        let is_pair = |[object, message]: &[OperatorId; 2]| {
            signature[*object].attributes.is_object && signature[*message].attributes.is_message
        };
        let [_, message] = [[first?, second?], [second?, first?]].into_iter().find(is_pair)?;
        (signature[top?].attributes.is_config && name(a).is_some() && name(a) == name(b)).then_some(message)
    }
}

impl Lowering<'_> {
    /// Adds the engine's rule for one form of a statement and one purpose.
    ///
    /// The left side is the statement's pattern, inside the form's extension, inside a call of the purpose's function
    /// if it has one. The conditions are those that the pattern needs, then the statement's own, and last any reports.
    /// The right side depends on the purpose.
    fn add_form(&mut self, numbered: Numbered<'_>, form: &Form, purpose: Purpose) -> Result<()> {
        let (statement, origin) = (numbered.statement, self.origin(&numbered.statement.place));
        let mut draft = Draft::new(self);
        if let Purpose::Strategy(label) = purpose {
            draft.label = label;
        }
        // These purposes take only the first match, so the order of the matches must be Maude's. That order depends on
        // which variables the condition tests.
        if !matches!(purpose, Purpose::Collecting(..) | Purpose::Query(..) | Purpose::Strategy(_)) {
            let condition_variables: Vec<_> =
                statement.condition.iter().flat_map(Fragment::terms).flat_map(Term::variables).collect();
            draft.untested = statement
                .left()
                .variables()
                .filter(|variable| !condition_variables.contains(variable))
                .cloned()
                .collect();
        }
        let mut pattern = draft.pattern(statement.left())?;
        let extension = draft.extend(statement, &mut pattern, form)?;
        let ([left, matched], conditions) = draft.complete_pattern(pattern, |draft, plain| {
            let whole = Extension::around(&extension, draft, plain)?;
            match purpose {
                Purpose::Equation | Purpose::Strategy(_) => Ok(whole),
                Purpose::Shortcut(shortcut, order) => {
                    let args = order.map(|index| draft.heap().argument(whole, index));
                    draft.apply(shortcut, &args)
                }
                Purpose::Function(function)
                | Purpose::Quoting([function, _])
                | Purpose::Collecting(function, _)
                | Purpose::Query(function, _) => draft.apply(function, &[whole]),
            }
        })?;
        draft.conditions.splice(..0, conditions);
        draft.condition(numbered)?;
        // A query has no right side. Its rule reports or collects the match if `answer` asks for that, and then
        // rewrites to `[]`.
        if let Purpose::Query(_, answer) = purpose {
            let values: Vec<_> = statement.variables().iter().map(|&variable| draft.values[variable]).collect();
            let done = draft.apply(Symbol::NIL, &[])?;
            let effect = match answer {
                Answer::Accept => None,
                // In place of a fragment's index, the report says whether an extension was used.
                Answer::Report => {
                    Some(draft.event(Event::Matched, numbered, usize::from(extension.is_some()), Some([matched; 2]))?)
                }
                Answer::Collect => Some(
                    draft.apply(Symbol::NIL, &values).and_then(|all| draft.effect(BuiltIn::COLLECT, &[done, all]))?,
                ),
            };
            draft.last_conditions.extend(effect);
            draft.finish(left, done, Origin::GIVEN);
            return Ok(());
        }
        let build_result = |draft: &mut Draft<'_, '_>, usage| {
            draft
                .template(&statement.head.terms()[1], usage)
                .and_then(|right| Extension::around(&extension, draft, right))
        };
        if !matches!(purpose, Purpose::Strategy(_)) {
            draft.report_step(numbered, |draft| {
                Ok([Extension::around(&extension, draft, matched)?, build_result(draft, Use::Quoted)?])
            })?;
        }
        let right = match purpose {
            Purpose::Quoting([_, quote]) => {
                build_result(&mut draft, Use::Quoted).and_then(|right| draft.apply(quote, &[right]))?
            }
            Purpose::Strategy(_) => build_result(&mut draft, Use::Quoted)?,
            // `$collect` records the result with the statement's number, and then fails, so that the rule goes on to
            // its next match. The rule's own right side is only a dummy.
            Purpose::Collecting(_, usage) => {
                let template = build_result(&mut draft, usage)?;
                let pattern = draft.fresh()?;
                let number = draft.integer(numbered.number as i64)?;
                let value = if usage == Use::Quoted { Value::Term(template) } else { draft.normal_form(template) };
                let collect = draft.effect(BuiltIn::COLLECT, &[number, pattern])?;
                draft.last_conditions.extend([Condition::Match { value, pattern }, collect]);
                draft.apply(Symbol::NIL, &[])?
            }
            _ => build_result(&mut draft, Use::Evaluated)?,
        };
        let first_extension_variable = extension.and_then(|variables_around| {
            draft.heap().variable(variables_around.before.unwrap_or(variables_around.after))
        });
        let rule = draft.finish(left, right, origin);
        // When a rule is marked as an extension, the engine makes the original pattern match at least two arguments,
        // and leave at least one for the extension.
        rule.extension = first_extension_variable
            .filter(|_| purpose == Purpose::Equation && *form == Form::Extended)
            .map(|variable| variable.number);
        rule.is_derived =
            (*form != Form::Whole && purpose == Purpose::Equation) || matches!(purpose, Purpose::Shortcut(..));
        Ok(())
    }

    /// Lowers a Maude rule for each purpose that the request needs. If the module has lazy arguments, `quote` is the
    /// symbol that wraps a result to keep it from being evaluated.
    fn add_rule(&mut self, numbered: Numbered<'_>, quote: Option<Symbol>) -> Result<Transition> {
        let mut draft = Draft::new(self);
        let pattern = draft.pattern(numbered.statement.left())?;
        let forms = draft.forms(numbered.statement, &pattern);
        let roots = draft.roots(&pattern)?;
        let message = draft.message(pattern.term);
        let forms_for_all = draft.forms_for_all(numbered.statement, &pattern);
        let kind = self.encoding.kind_of(numbered.statement.left())?;
        let heads = self.heads.needed(&self.loader.heap, pattern.term);
        let function = self.internal_symbol(&format!("rule {}", numbered.number))?;
        let quoting = quote.map(|_| self.internal_symbol(&format!("quoting rule {}", numbered.number))).transpose()?;
        quoting.into_iter().for_each(|quoting| self.declare_lazy(quoting, 1, 0));
        let purposes = [
            Some(Purpose::Function(function)),
            quoting.zip(quote).map(|symbols| Purpose::Quoting(symbols.into())),
            self.step.map(Purpose::Strategy),
        ];
        for purpose in purposes.into_iter().flatten() {
            forms.iter().try_for_each(|form| self.add_form(numbered, form, purpose))?;
        }
        if let Some([eager, lazy]) = self.collecting_functions(kind)? {
            let purposes = [
                Some(Purpose::Collecting(eager, Use::Evaluated)),
                quote.map(|_| Purpose::Collecting(lazy, Use::Quoted)),
            ];
            for purpose in purposes.into_iter().flatten() {
                forms_for_all.iter().try_for_each(|form| self.add_form(numbered, form, purpose))?;
            }
        }
        Ok(Transition { function, quoting, kind, roots, heads, message })
    }

    /// The two functions that collect the successors of a term of this kind, created on first use. The first evaluates
    /// the successors, and the second does not. Returns `None` if no search, rewrite condition or model check needs
    /// successors. See [`crate::rules::SymbolEntry::collecting`].
    fn collecting_functions(&mut self, kind: Kind) -> Result<Option<[Symbol; 2]>> {
        if self.collecting.as_ref().is_some_and(|all| !all.contains_key(&kind)) {
            let name = self.signature.kinds.name(self.signature.kinds.error_sort(kind));
            let functions = [
                self.internal_symbol(&format!("successors of {name}"))?,
                self.internal_symbol(&format!("quoted successors of {name}"))?,
            ];
            if self.has_lazy_arguments() {
                self.declare_lazy(functions[1], 1, 0);
            }
            self.collecting.get_or_insert_default().insert(kind, functions);
        }
        Ok(self.collecting.as_ref().map(|all| all[&kind]))
    }

    /// Lowers an equation in each of its forms. If its root has a [shortcut](super::shortcuts) for commutativity, the
    /// equation is added to the shortcut too, once for each order of the two arguments.
    fn add_equation(&mut self, numbered: Numbered<'_>) -> Result<()> {
        let mut draft = Draft::new(self);
        let pattern = draft.pattern(numbered.statement.left())?;
        let (forms, top) = (draft.forms(numbered.statement, &pattern), draft.operator_at(pattern.term));
        forms.iter().try_for_each(|form| self.add_form(numbered, form, Purpose::Equation))?;
        let Some(id) = top.filter(|&id| self.is_symmetric(id)) else { return Ok(()) };
        let (heap, shortcut) = (&self.loader.heap, self.shortcuts[&id]);
        let orders = match *heap.args(pattern.term) {
            [first, second] if first == second => &[[0, 1]][..],
            // Maude orders a variable before an application with arguments, so here the swapped order is tried first.
            [first, second] if heap.arity(first) > 0 && heap.variable(second).is_some() => &[[1, 0], [0, 1]],
            _ => &[[0, 1], [1, 0]],
        };
        orders.iter().try_for_each(|&order| self.add_form(numbered, &Form::Whole, Purpose::Shortcut(shortcut, order)))
    }

    /// Lowers the equations and the Maude rules, with the `owise` equations last. Returns a [`Transition`] for each
    /// Maude rule. A statement that cannot be lowered is left out with a warning.
    pub(super) fn add_statements(&mut self, statements: &[(usize, &Statement)]) -> Result<Vec<Transition>> {
        let mut all: Vec<_> = statements.iter().map(|&(number, statement)| Numbered { number, statement }).collect();
        all.sort_by_key(|numbered| numbered.statement.is_otherwise);
        self.step.into_iter().for_each(|step| self.loader.labels.define(step));
        let quote = self.has_lazy_arguments().then(|| self.internal_symbol("quoted result")).transpose()?;
        quote.into_iter().for_each(|quote| self.declare_lazy(quote, 1, 0));
        let mut transitions = Vec::new();
        for numbered in all {
            let outcome = match numbered.statement.head {
                Fragment::Equal(_) => self.add_equation(numbered),
                Fragment::Rewrite(_) => self.add_rule(numbered, quote).map(|transition| transitions.push(transition)),
                _ => Ok(()),
            };
            let to_warning = |error: Error| numbered.statement.place.warning(error.message()).into();
            self.loader.findings.warnings.extend(outcome.err().map(to_warning));
        }
        let symmetric: Vec<_> = self.signature.ids().filter(|&id| self.is_symmetric(id)).collect();
        symmetric.into_iter().try_for_each(|id| self.add_fallback(id)).map(|()| transitions)
    }

    /// Lowers the pattern and the condition of a `search`, `match` or `xmatch`. `index` makes the names of its
    /// functions unique.
    pub(super) fn add_query(&mut self, index: usize, query: &Query) -> Result<QueryFunctions> {
        let (first_function, all_function) =
            (self.internal_symbol(&format!("query {index}"))?, self.internal_symbol(&format!("matchers {index}"))?);
        let numbered = Numbered { number: 0, statement: &query.statement };
        if query.subject == Subject::State {
            self.add_form(numbered, &Form::Whole, Purpose::Query(first_function, Answer::Accept))?;
            self.add_form(numbered, &Form::Whole, Purpose::Query(all_function, Answer::Collect))?;
        } else {
            // `match` and `xmatch` do not evaluate their subject.
            self.declare_lazy(first_function, 1, 0);
            let mut draft = Draft::new(self);
            let pattern = draft.pattern(query.statement.left())?;
            let is_extended = query.subject == Subject::Extended && draft.associative_top(&pattern).is_some();
            let mut forms = [Form::Whole].into_iter().chain(is_extended.then_some(Form::Extended));
            forms
                .try_for_each(|form| self.add_form(numbered, &form, Purpose::Query(first_function, Answer::Report)))?;
        }
        Ok(QueryFunctions { first: first_function, all: all_function })
    }
}
