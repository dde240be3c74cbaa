//! Rewriting: rules, the plans made from them, the two back ends that run a plan, the memo and the normalisers.

mod bytecode;
mod dispatch;
mod explain;
mod general;
pub(crate) mod general_rules;
mod innermost;
mod interpret;
mod memo;
mod native;
mod observer;
mod outermost;
mod pending;
pub(crate) mod plan;
mod rewriter;
mod safepoint;
mod stepwise;
mod tier;

pub(crate) use explain::explain;
pub(crate) use general::{GoalCode, OnSolution};
pub(crate) use native::Compiler;
pub(crate) use observer::Tracer;
pub(crate) use rewriter::Rewriter;
