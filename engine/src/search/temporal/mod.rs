//! Linear temporal logic. A formula's negation becomes a Büchi automaton, and the model checker looks for a path of the
//! state graph that the automaton accepts.

mod automaton;
mod built_in;
mod checker;
mod formula;
mod graph;
mod lasso;

pub(crate) use built_in::{model_check, satisfy};
pub(crate) use checker::{Counterexample, ModelChecker};
pub(crate) use formula::{Formula, Formulas};
pub(crate) use lasso::Lasso;
