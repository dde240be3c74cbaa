//! The primitives through which a plan runs the matcher. A *search* is one run of the matcher on a pattern and a
//! subject, which a plan resumes for each further match. Open searches form a stack, as the matcher's own state does.
//!
//! A rule opens a search, and asks for the next match after each failure. It fetches the values of variables from the
//! current match. It closes the search after a cut or a success.

use super::Rewriter;
use crate::error::Result;
use crate::matching::{Frame, Mark, Matcher, Outcome, Pattern, Search, Value};
use crate::rules::Duplicates;
use crate::runtime::Runtime;
use crate::term::{Nodes, Symbol, TermId, Variable, VariableKind};

/// The compile-time description of a search.
pub(super) struct SearchCode {
    /// The compiled pattern, or the error for a pattern that is too large. The error is kept here so that it is raised
    /// only if the rule is tried.
    pub(super) pattern: Result<Pattern>,
    /// The number of variables in the rule.
    pub(super) variables: usize,
    /// The pattern's variables that are bound before the search.
    pub(super) known: Vec<Variable>,
    pub(super) duplicates: Duplicates,
}

/// A search in progress. `frame` is where the matcher keeps the values of its variables.
pub(super) struct OpenSearch {
    search: Search,
    frame: Frame,
    /// The heights of the matcher's stacks before the search, and after its latest match or pause.
    before: Mark,
    after: Option<Mark>,
}

/// The parts of a [`Rewriter`] that the search primitives need.
pub(super) struct Searches<'a> {
    runtime: &'a mut Runtime,
    matcher: &'a mut Matcher,
    open: &'a mut Vec<OpenSearch>,
}

impl Rewriter {
    #[inline]
    pub(super) fn searches(&mut self) -> Searches<'_> {
        Searches { runtime: &mut self.runtime, matcher: &mut self.matcher, open: &mut self.open_searches }
    }
}

/// The search primitives of [`super::primitive::Primitive`]. A `handle` is a search's index on the stack of searches,
/// as an integer term.
impl Searches<'_> {
    /// The index in `open` that a handle stands for.
    fn place(&self, handle: TermId) -> usize {
        self.runtime.heap.as_integer(handle).expect("a search is given by its place") as usize
    }

    /// The number of open searches, as an integer term. It is also the handle that the next search will get.
    pub(super) fn height(&mut self) -> Result<TermId> {
        self.runtime.heap.young_integer(self.open.len() as i64)
    }

    /// Opens a search on the subject at `sp`, which is followed by the values of the known variables. Returns the
    /// search's handle, or `None` if a pretest rejects the subject.
    pub(super) fn open(&mut self, code: &SearchCode) -> Result<Option<TermId>> {
        let (pattern, handle) = (code.pattern.as_ref().map_err(Clone::clone)?, self.height()?);
        let Runtime { heap, stack, sp, .. } = self.runtime;
        let Some(subject) = self.matcher.subject_for(heap, pattern, stack[*sp])? else { return Ok(None) };
        let (before, frame) = (self.matcher.mark(), self.matcher.push_frame(code.variables));
        for (variable, &value) in code.known.iter().zip(&stack[*sp + 1..]) {
            let value = heap.intern(value)?;
            let value = match variable.kind {
                VariableKind::Sequence => Value::arguments(value, 0, heap.arity(value)),
                VariableKind::Function => Value::Head(value),
                _ => Value::Term(value),
            };
            self.matcher.bind(frame, variable.number, value, 0);
        }
        let search = self.matcher.open(pattern, frame, subject, code.duplicates);
        self.open.push(OpenSearch { search, frame, before, after: None });
        Ok(Some(handle))
    }

    /// Looks for the next match. Returns [`Symbol::NIL`] for a match, [`Symbol::PAUSED`] if a safepoint is due, and
    /// `None` if there are no more matches.
    pub(super) fn next(&mut self, code: &SearchCode, handle: TermId) -> Result<Option<Symbol>> {
        let (pattern, place) = (code.pattern.as_ref().map_err(Clone::clone)?, self.place(handle));
        self.open.truncate(place + 1);
        let OpenSearch { search, after, .. } = &mut self.open[place];
        // The search is being resumed. First undo what later searches have left on the matcher's stacks.
        if let Some(after) = *after {
            self.matcher.undo(after);
            if !self.matcher.has_more(search) {
                self.close(handle);
                return Ok(None);
            }
            if self.runtime.needs_safepoint() {
                return Ok(Some(Symbol::PAUSED));
            }
            self.runtime.meter.spend(1);
        }
        let outcome = self.matcher.advance(self.runtime, search, pattern)?;
        *after = Some(self.matcher.mark());
        if outcome == Outcome::Exhausted {
            self.close(handle);
            return Ok(None);
        }
        Ok(Some(if outcome == Outcome::Found { Symbol::NIL } else { Symbol::PAUSED }))
    }

    /// A variable's value in the search's current match, built as a term.
    pub(super) fn fetch(&mut self, handle: TermId, variable: Variable) -> Result<TermId> {
        let (frame, heap) = (self.open[self.place(handle)].frame, &mut self.runtime.heap);
        let value = self.matcher.built_value(heap, frame, variable.number)?;
        self.matcher.operand(heap, value, variable.kind)
    }

    /// Closes the search with this handle, if it is open, and all later searches.
    pub(super) fn close(&mut self, handle: TermId) {
        let place = self.place(handle);
        if let Some(first) = self.open.get(place) {
            self.matcher.release(first.before);
            self.open.truncate(place);
        }
    }
}
