//! The reasons why a rule cannot run as a plan and needs the backtracker, as `hedge explain` prints them.

use crate::rules::{Rule, RuleBase};
use crate::term::{Nodes, TermId};

/// Why a rule needs the backtracker. A `TermId` is the variable, the goal or the strategy that is to blame.
#[derive(Clone, Copy)]
pub(crate) enum Reason {
    /// At a point where the variable is used, it may be unbound, or its value may contain logic variables.
    Unbound(TermId),
    /// An argument of the goal is neither ground nor a new variable.
    PartialArgument(TermId),
    /// An equation needs unification, because neither side is ground or because the equation is not first-order.
    Unification,
    /// The goal belongs to the constraint solver, is not defined, or is known only at run time.
    Goal(TermId),
    /// The rule uses `limit`, or `findall` or a similar predicate.
    AllAnswers,
    Catch,
    /// The goal or the strategy may have a second answer, and a later failure would backtrack into it for that answer.
    SecondAnswer(TermId),
    /// A clause of the goal's predicate has no plan for these inputs.
    Callee(TermId),
    /// The rule's label is a pattern that can match in several ways.
    LabelSearch,
    /// The rule has so many variables and branches that compiling it would take seconds.
    TooLong,
    /// The context variable occurs in a pattern after it has been bound.
    BoundContext(TermId),
}

impl Reason {
    /// The reason as a phrase that can follow the word "because".
    pub(crate) fn describe(self, base: &RuleBase, rule: &Rule) -> String {
        let image = &base.image;
        // Names a variable as it is written in the source, and a goal or a strategy as `name/arity`.
        let name = |term: TermId| {
            let variable = base.variables(term).next().filter(|_| image.header(term).symbol().is_variable_form());
            let named =
                variable.and_then(|node| rule.names.iter().find(|named| image.variable(node) == Some(named.variable)));
            match (variable, named) {
                (_, Some(named)) => format!("`{}`", named.text),
                (Some(_), None) => "a variable".to_owned(),
                (None, _) => format!("`{}/{}`", image.name(image.header(term).symbol()), image.args(term).len()),
            }
        };
        match self {
            Reason::Unbound(variable) => format!("{} may have no value, or only part of one", name(variable)),
            Reason::PartialArgument(goal) => format!("an argument of {} is only partly known", name(goal)),
            Reason::Unification => "an equation needs unification".to_owned(),
            Reason::Goal(goal) if image.name(image.header(goal).symbol()).starts_with('$') => {
                "a condition needs the constraint solver".to_owned()
            }
            Reason::Goal(goal) => format!("it calls {}, which cannot be compiled", name(goal)),
            Reason::AllAnswers => "`findall` and `limit` go through several answers".to_owned(),
            Reason::Catch => "it uses `catch`".to_owned(),
            Reason::SecondAnswer(called) if image.args(called).is_empty() => {
                format!("`{}` may have to give a second result", image.name(image.header(called).symbol()))
            }
            Reason::SecondAnswer(called) => format!("{} may have to give a second answer", name(called)),
            Reason::Callee(goal) => format!("it calls {}, which runs on the backtracker for these inputs", name(goal)),
            Reason::TooLong => "it has thousands of both variables and branches".to_owned(),
            Reason::LabelSearch => "its label can match in several ways".to_owned(),
            Reason::BoundContext(variable) => format!("the context {} is matched twice", name(variable)),
        }
    }
}
