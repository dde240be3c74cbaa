//! Rules as data, and how each of them runs.

mod base;
mod classify;
mod combinator;
mod normality;
mod procedures;
mod rule;
mod shape;
mod singles;
mod usage;

pub(crate) use base::{Declared, RuleBase};
pub(crate) use classify::{CallMode, Class, Disjunction, Execution, Goal, Search, Subproof, Use, Verdict, classify};
pub(crate) use combinator::Combinator;
pub(crate) use normality::Normality;
pub(crate) use procedures::{Callee, Procedure, Procedures, Strategy};
pub(crate) use rule::{Arrow, Branch, Condition, Label, Named, Normaliser, Order, Origin, Rule, Value};
pub(crate) use shape::{
    Head, Shape, basic_sorts, each_variable, fixed_arguments, is_fixed, is_sequence, lone_sequence_variable,
    root_symbol, without_constraints,
};
pub(crate) use usage::{Guard, TermClass, Usage};
