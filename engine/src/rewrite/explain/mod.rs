//! The output of `hedge explain`, which shows how each function chooses a rule ([`nets`]), and how each rule runs
//! ([`rules`]).

mod nets;
mod rules;

use super::Plans;
use crate::error::Result;
use crate::term::{CallStack, Heap};

/// The text of `hedge explain`: the nets, and then a line for each rule. `heap` is any heap of the program.
pub(crate) fn explain(plans: &Plans, heap: &Heap) -> Result<String> {
    written(heap, |out| {
        nets::write_text(&nets::graphs(plans, heap), out).and_then(|()| rules::write(&plans.rules, out))
    })
}

/// The nets in Graphviz's DOT.
pub(crate) fn draw_nets(plans: &Plans, heap: &Heap) -> Result<String> {
    written(heap, |out| nets::write_dot(&nets::graphs(plans, heap), out))
}

/// Returns the text that `write` produces. `write` runs on a call stack that can grow, since making a net recurses as
/// deep as the rules are nested.
fn written(heap: &Heap, write: impl FnOnce(&mut String) -> std::fmt::Result) -> Result<String> {
    let mut out = String::new();
    CallStack::take(heap)?.run(|| write(&mut out)).expect("a string takes any text");
    Ok(out)
}
