//! Rewriting: rules, the plans made from them, the two back ends that run a plan, the memo and the normalisers.

mod arithmetic;
mod backtracking;
mod bytecode;
mod database;
mod dispatch;
mod explain;
mod general;
mod general_rules;
mod innermost;
mod interpret;
mod memo;
mod native;
mod observer;
mod outermost;
mod pending;
mod plan;
mod predicate;
mod rewriter;
mod rule;
mod rule_base;
mod safepoint;
mod stepwise;
mod tier;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use backtracking::{
    BuiltIn, Constraint, Domain, Procedures, Progress, Relation, Scope, Workshop, listed, unbound,
};
pub use database::Database;
pub(crate) use explain::explain;
pub(crate) use general::{GoalCode, OnSolution};
pub(crate) use observer::Tracer;
pub(crate) use predicate::Predicate;
pub(crate) use rewriter::Rewriter;
pub use rewriter::{Options, Statistics};
pub(crate) use rule::{Condition, Label, Named, Normaliser, Order, Origin, Rule, Value};
pub(crate) use rule_base::RuleBase;
