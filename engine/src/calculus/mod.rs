//! The pattern calculus with finitary matching (Dundua's thesis, chapter 6), behind `hedge lambda`. It is a lambda
//! calculus in which an abstraction takes a pattern, and applying it gives the *sum* `M | N` of the body's instances
//! for all matches. The numbers of sections and conditions in this folder refer to the thesis.
//!
//! Its terms have binders and curried application, so they have their own type. They are copied to the heap only to
//! apply a program's rewrite rule.

mod matching;
mod print;
mod read;
mod reduce;
mod rules;
mod substitution;
mod term;

use std::io::Write;

use crate::error::Result;
use crate::rewrite::Plans;
use crate::rewrite::Rewriter;

/// One of the instances of the pattern calculus, for [`crate::Machine::reduce`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Calculus<'a> {
    /// Sequence matching. A pattern other than a variable matches only a closed term in normal form.
    #[default]
    Sequence,
    /// Sequence matching in which the arguments of these symbols have no order.
    Unordered(&'a [String]),
    /// Only linear algebraic patterns: symbols applied to distinct variables and to such patterns. The argument need
    /// not be in normal form.
    Linear,
}

/// Reads a term, and writes its normal form.
pub(crate) fn normalise(
    rewriter: &mut Rewriter,
    plans: &Plans,
    calculus: Calculus<'_>,
    text: &str,
    out: &mut dyn Write,
) -> Result<()> {
    // Terms are walked and dropped recursively, so this runs on the rewriter's growable call stack.
    rewriter.run(|rewriter| {
        let mut tracer = rewriter.observer.tracer.take();
        let mut reducer = term::Reducer::new(rewriter, plans, calculus);
        let outcome = reducer.read(text).map_err(|error| error.within("term", text)).and_then(|term| {
            let normal = reducer.normal_form(term, tracer.as_mut().map(|tracer| &mut *tracer.out as &mut dyn Write))?;
            Ok(out.write_all(reducer.show(&normal)?.as_bytes())?)
        });
        rewriter.observer.tracer = tracer;
        outcome
    })
}
