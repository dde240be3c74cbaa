//! The successors of a term under [`crate::rules::Transitions`]: positions breadth first, then rules, then matchers.

use crate::error::Result;
use crate::rewrite::{Descent, Plans, Rewriter, Status};
use crate::rules::{Label, Position, SymbolEntry};
use crate::term::TermId;

/// Adds the successors of a normal, interned term to the results that the runtime has collected, up to the limit on those.
pub(super) fn everywhere(rewriter: &mut Rewriter, plans: &Plans, descent: &mut Descent, state: TermId) -> Result<()> {
    let transitions = &plans.rules.declarations.transitions;
    let root = rewriter.runtime.push(state).map(|_| descent.start(rewriter))?;
    let mut place = root;
    while let Some(position) = descent.position(place)
        && rewriter.runtime.collected.len() < rewriter.runtime.collected.limit
    {
        let (term, first) = (rewriter.runtime.stack[place], rewriter.runtime.collected.len());
        if rewriter.status(plans, term) == Status::MayBeRedex
            && let Some(&SymbolEntry { collecting: Some([eager, lazy]), is_counter, .. }) =
                transitions.entry(&rewriter.runtime.heap, term)
        {
            let call =
                rewriter.runtime.heap.application(if position == Position::Eager { eager } else { lazy }, &[term])?;
            rewriter.normal_form_at_root(plans, Label::MAIN, call)?;
            if rewriter.runtime.collected.len() == first && !is_counter {
                rewriter.note_no_redex(plans, rewriter.runtime.stack[place]);
            }
            for at in first..rewriter.runtime.collected.len() {
                let whole = descent.plug(rewriter, plans, place, rewriter.runtime.collected.terms[at])?;
                rewriter.runtime.collected.terms[at] = whole;
            }
        }
        descent.enter(rewriter, plans, place)?;
        place += 1;
    }
    rewriter.runtime.sp = root;
    Ok(())
}
