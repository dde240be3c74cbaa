//! Rules as data, and how each of them runs.

mod base;
mod rule;
mod shape;
pub(crate) mod usage;

pub(crate) use base::{Function, Kind, RuleBase, RuleSet, SMALL};
pub(crate) use rule::{Condition, Label, Named, Normaliser, Order, Origin, Rule, Value};
pub(crate) use shape::{Head, Shape, each_variable, without_constraints};
