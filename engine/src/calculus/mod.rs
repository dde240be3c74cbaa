//! The pattern calculus with finitary matching (Dundua's thesis, chapter 6).
//!
//! Its terms have binders and curried application, and so are not the heap's. They go there only to meet a rewrite rule.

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
    /// Sequence matching. A pattern that is no variable takes a closed normal form.
    #[default]
    Sequence,
    /// Sequence matching in which the arguments of these symbols have no order.
    Unordered(&'a [String]),
    /// Only linear algebraic patterns, which also take a term that has yet to be reduced.
    Linear,
}

/// Reads a term, and writes its normal form.
pub(crate) fn normalise(
    rewriter: &mut Rewriter,
    (plans, calculus): (&Plans, Calculus<'_>),
    text: &str,
    out: &mut dyn Write,
) -> Result<()> {
    // Terms are walked and dropped by recursion, which the rewriter's own stack has room for.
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
