//! Compiles the texts of a [`Search`] into a start state, a step relation and tests of states.
//!
//! For example, the pattern `n(X)` with the condition `X > 1` becomes the goal `id :: s_TheState ==> n(X), (X > 1)`,
//! which is run on each state.

use std::sync::Arc;

use super::Search;
use super::patterns::{GoalText, Matchers, STATE};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::load::Format;
use crate::load::maude::{Lowered, Query, Request, Subject, lower};
use crate::machine::{Machine, Term};
use crate::program::Program;
use crate::rules::{Label, Normaliser, Order};
use crate::search::{Formula, Formulas, Step, Test};
use crate::syntax::{FormulaPart, Tree, read_formula};
use crate::term::{Header, Symbol, TermId};

const DEFAULT_STEP: &str = "step";

/// The properties of states that a search tests, and the formula over them. A search for a pattern has one property and
/// no formula.
pub(super) struct Question<'a> {
    properties: Vec<Property<'a>>,
    formula: Option<(Formulas, Formula)>,
}

/// Something that is true or false of each state.
#[derive(Clone, Copy, PartialEq)]
enum Property<'a> {
    /// The pattern and the condition of a search without a formula.
    Sought { pattern: Option<&'a str>, condition: Option<&'a str> },
    /// A proposition in braces: a pattern, perhaps with a condition in the syntax of the program's language.
    Braced(&'a str),
    /// A proposition without braces. It is a predicate or a Maude `Prop` if the program has one of that name, and
    /// otherwise a pattern.
    Bare(&'a str),
}

/// A [`Question`] compiled for one machine.
pub(super) struct Prepared {
    pub(super) start: TermId,
    pub(super) step: Step,
    /// For each property, the test of whether it holds in a state. The exploration needs only this answer.
    pub(super) tests: Vec<Test>,
    /// For each property, the code that lists the variables' values in each match, to report a state that was found.
    pub(super) matchers: Vec<Matchers>,
    pub(super) formula: Option<(Formulas, Formula)>,
}

fn read_start(machine: &mut Machine, text: &str) -> Result<TermId> {
    machine.read_term(text).and_then(|id| Term { machine, id }.built()).map_err(|error| error.within("term", text))
}

/// The text of a goal that matches the state against `pattern`, and then checks `condition`. Each is first parsed
/// alone, so that a syntax error points into the text that the user wrote.
fn matching_goal(machine: &Machine, pattern: &str, condition: Option<&str>) -> Result<String> {
    let (operators, budget) =
        (&machine.program.0.loaded.rules.declarations.operators, &machine.rewriter.runtime.budget);
    let check_syntax = |name, text: &str| {
        Tree::default().read(text, operators, budget).map(drop).map_err(|error| error.within(name, text))
    };
    check_syntax("pattern", pattern)?;
    condition.into_iter().try_for_each(|text| check_syntax("condition", text))?;
    // The text without a final full stop.
    let without_full_stop = |text: &str| {
        text.trim().strip_suffix('.').filter(|rest| !rest.ends_with('.')).unwrap_or(text.trim()).to_owned()
    };
    let condition = condition.map_or(String::new(), |text| format!(", ({})", without_full_stop(text)));
    Ok(format!("id :: {STATE} ==> {}{condition}", without_full_stop(pattern)))
}

/// The text of the goal for a proposition without braces. If the proposition names a predicate, the goal calls that
/// predicate with the state as an extra last argument.
///
/// Any other proposition is a pattern. Its root must be a variable, or a symbol that occurs in the program or in the
/// start state, since any other name is probably misspelt. Symbols are numbered in order of creation, and
/// `first_unused` is the next free number after the start state was read. So a symbol is known if it is less than
/// `first_unused`.
fn named_goal(machine: &mut Machine, text: &str, first_unused: Symbol) -> Result<String> {
    let (rules, runtime, mut tree) = (&machine.program.0.loaded.rules, &mut machine.rewriter.runtime, Tree::default());
    let syntax = tree
        .read(text, &rules.declarations.operators, &runtime.budget)
        .map_err(|error| error.within("formula", text))?;
    let (symbol, arity) = (runtime.heap.symbol(syntax.text())?, syntax.arguments().len());
    // A dummy call, to look the predicate up by its name and arity. Its arguments are never read.
    let call = runtime.heap.young(Header::new(symbol, arity + 1), &vec![TermId::NONE; arity + 1])?;
    if rules.procedures.predicate(&runtime.heap, call).is_some() {
        let call_prefix = text.strip_suffix(')').map_or(format!("{text}("), |open| format!("{open}, "));
        Ok(format!("id :: {STATE} ==> TheState, {call_prefix}TheState)"))
    } else if symbol < first_unused || syntax.variable().is_some() {
        matching_goal(machine, text, None)
    } else {
        let (name, arguments) = (excerpt(syntax.text()), arity + 1);
        let message = format!(
            "the formula has `{name}`, but the program has no predicate {name}/{arguments} and no symbol of that name"
        );
        Err(Error::new(ErrorKind::NotFound, message))
    }
}

impl<'a> Question<'a> {
    /// Parses the search's formula, if it has one. Each distinct proposition becomes one property.
    pub(super) fn of(&Search { pattern, condition, formula, .. }: &Search<'a>) -> Result<Question<'a>> {
        let Some(text) = formula else {
            return Ok(Question { properties: vec![Property::Sought { pattern, condition }], formula: None });
        };
        // The formula's parts come in post-order, and `operands` is the stack of finished subformulas.
        let (mut properties, mut formulas, mut operands) = (Vec::new(), Formulas::new(), Vec::new());
        for part in read_formula(text).map_err(|error| error.within("formula", text))? {
            let formula = match part {
                FormulaPart::Proposition(range) => {
                    let braced = text[range.clone()].strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
                    let property = braced.map_or(Property::Bare(&text[range]), Property::Braced);
                    let number = properties.iter().position(|&known| known == property).unwrap_or(properties.len());
                    properties.extend((number == properties.len()).then_some(property));
                    formulas.proposition(number)
                }
                FormulaPart::Connective(connective) => {
                    formulas.apply(connective, &operands.split_off(operands.len() - connective.arity()))
                }
            };
            operands.push(formula);
        }
        Ok(Question { properties, formula: Some((formulas, operands[0])) })
    }

    /// Compiles the question for a program that is not a Maude module. Each property becomes a goal.
    pub(super) fn for_rules(self, machine: &mut Machine, start: &str, search: &Search<'_>) -> Result<Prepared> {
        let step = Step::Strategy(machine.read_strategy(search.step.unwrap_or(DEFAULT_STEP))?, Order::Innermost);
        let (start, mut tests, mut matchers) = (read_start(machine, start)?, Vec::new(), Vec::new());
        let first_unused = machine.rewriter.runtime.heap.next_symbol();
        for property in self.properties {
            let text = match property {
                Property::Sought { pattern, condition } => {
                    matching_goal(machine, pattern.unwrap_or("State"), condition)?
                }
                Property::Braced(text) => match text.split_once(":-") {
                    Some((pattern, condition)) => matching_goal(machine, pattern, Some(condition))?,
                    None => matching_goal(machine, text, None)?,
                },
                Property::Bare(text) => named_goal(machine, text, first_unused)?,
            };
            let goal = GoalText { program: machine.program.clone(), text: text.into() };
            matchers.push(Matchers::Goal(goal.compile(&mut machine.rewriter)?.into()));
            tests.push(Test::Goal(Arc::new(goal)));
        }
        Ok(Prepared { start, step, tests, matchers, formula: self.formula })
    }

    /// Compiles the question for a Maude module. The module is lowered again with the properties as queries, so the
    /// search needs a new machine, which is returned.
    pub(super) fn for_module(
        self,
        machine: &mut Machine,
        lowered: &Lowered,
        start: &str,
        search: &Search<'_>,
    ) -> Result<(Machine, Prepared)> {
        let start_term = read_start(machine, start)?;
        let kind = lowered.kind_of(&machine.rewriter.runtime.heap, start_term);
        let read = |name, text: &str| lowered.read_pattern(text, kind).map_err(|error| error.within(name, text));
        let any_state = format!("State:{}", lowered.kind_name(kind));
        let statement = |property| match property {
            Property::Sought { pattern, condition: None } => read("pattern", pattern.unwrap_or(&any_state)),
            Property::Sought { pattern, condition: Some(condition) } => {
                read("pattern", &format!("{} such that {condition}", pattern.unwrap_or(&any_state)))
            }
            Property::Braced(text) => read("formula", text),
            // Try the name as a `Prop` first, and then as a pattern.
            Property::Bare(text) => read("formula", &format!("{any_state} such that {any_state} |= ({text})"))
                .or_else(|_| read("formula", text)),
        };
        let queries = self
            .properties
            .into_iter()
            .map(|property| Ok(Query { statement: statement(property)?, subject: Subject::State }));
        let step = search.step.filter(|&text| text != DEFAULT_STEP);
        let request =
            Request { queries: queries.collect::<Result<_>>()?, has_strategies: step.is_some(), ..Request::default() };
        let program = Program::of_loaded(lower(lowered.module.clone(), &request)?, Format::Maude)?;
        let mut searcher = Machine::new(&program, machine.rewriter.options)?;
        *searcher.limits_mut() = machine.limits_mut().clone();
        searcher.rewriter.begin();

        let step = step.map(|text| searcher.read_strategy(text)).transpose()?;
        let (start, main) =
            (read_start(&mut searcher, start)?, Normaliser { label: Label::MAIN, order: Order::Innermost });
        let start = searcher
            .rewriter
            .normalise(&program.0.plans, main, start)
            .and_then(|normal| searcher.rewriter.runtime.heap.intern(normal))?;
        let functions = &program.0.loaded.maude.as_ref().expect("it is a Maude module").queries;
        // A query's `first` function rewrites to `[]` if the state matches, so `NIL` stands for true.
        let tests = functions
            .iter()
            .map(|query| Test::Call { function: query.first, argument: None, truth: Symbol::NIL })
            .collect();
        let names =
            |query: &Query| query.statement.variables().iter().map(|variable| variable.name.to_string()).collect();
        let matchers = functions
            .iter()
            .zip(&request.queries)
            .map(|(functions, query)| Matchers::Collected(functions.all, names(query)))
            .collect();
        let step = step.map_or(Step::Everywhere, |strategy| Step::Strategy(strategy, Order::Innermost));
        Ok((searcher, Prepared { start, step, tests, matchers, formula: self.formula }))
    }
}
