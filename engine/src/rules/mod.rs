//! Rules as data, the analyses of their patterns and conditions, and the decision of how each rule runs.

mod base;
mod classify;
mod collapse;
mod combinator;
mod elaboration;
mod evaluation;
mod normality;
mod procedures;
mod rule;
mod shape;
mod singles;
mod transitions;
mod usage;

pub(crate) use base::{Declared, RuleBase};
pub(crate) use classify::{
    CallMode, Class, Disjunction, Duplicates, Execution, Goal, Search, Subproof, Use, Verdict, classify,
};
pub(crate) use collapse::{exposed_parts, keeps_whole, may_collapse, root_symbols, spreads_one_way, sure_argument};
pub(crate) use combinator::{Combinator, Listing};
pub(crate) use elaboration::{Elaboration, is_written_as, with_arguments, with_defaults};
pub(crate) use evaluation::{Evaluation, Evaluations, Positions};
pub(crate) use normality::Normality;
pub(crate) use procedures::{Callee, Procedure, Procedures, Strategy};
pub(crate) use rule::{Arrow, Branch, Condition, Label, Named, Normaliser, Order, Origin, Rule, Value};
pub(crate) use shape::{
    Head, Shape, basic_sorts, each_variable, fixed_arguments, is_fixed, is_sequence, lone_sequence_variable,
    root_symbol, without_constraints,
};
pub(crate) use transitions::{Checking, PathSymbols, Position, SymbolEntry, Temporal, Transitions};
pub(crate) use usage::{Guard, TermClass, Usage, is_refused};
