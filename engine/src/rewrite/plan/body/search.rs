//! Compiles the patterns that can match in several ways: to the plan's own loops if possible, and otherwise to a loop
//! around the matcher. Either loop is a *search*. The *failure target* is the label that a failure jumps to.
//!
//! The loop around the matcher is:
//!
//! ```text
//!       search = Open(subject, known values); if it fails, go to the old failure target
//! next: Next(search); if it fails, go to the old failure target; if it pauses, run a safepoint and go to next
//!       the following goals, which Fetch the values that they use, and whose failure target is next
//! ```

use std::sync::Arc;

use super::{Body, Path, PatternRole, Place, loops_for};
use crate::matching::Pattern;
use crate::net::Probe;
use crate::rewrite::functions::Routine;
use crate::rewrite::plan::{Operand, Target};
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rewrite::searches::SearchCode;
use crate::rules::{Goal, Normality, Search};
use crate::term::{Header, Nodes, TermId};

impl Body<'_> {
    /// Emits a search. The code that follows runs for each match, and a failure in that code jumps back for the next
    /// match. `goals` are the goals that follow. If the matcher is used, returns the search's index on the stack of
    /// searches.
    pub(super) fn search(
        &mut self,
        subject: Operand,
        normality: Normality,
        search: &Search,
        goals: &[Goal],
        role: PatternRole,
    ) -> Option<Operand> {
        let image = &self.base.image;
        let pattern = Pattern::compile(image, search.pattern, &search.usage);
        if let Some(loops) = pattern
            .as_ref()
            .ok()
            .and_then(|compiled| loops_for(self.base, self.rule, self.kind.purpose(), search, compiled, goals, role))
        {
            self.run_loops(&loops, search.pattern, subject, normality);
            return None;
        }
        let code = Arc::new(SearchCode {
            pattern,
            variables: self.rule.variables as usize,
            known: search.known.iter().filter_map(|&variable| image.variable(variable)).collect(),
            duplicates: search.duplicates,
        });
        let mut args = vec![subject];
        args.extend(search.known.iter().map(|&variable| self.whole_value(variable)));
        let handle = self.code.primitive(Primitive::Open(code.clone()), &args);
        self.code.branch_if_failed(handle, self.path.failure);
        let next = self.code.here();
        let (outcome, pause) = (self.code.primitive(Primitive::Next(code), &[handle]), self.code.label());
        self.code.branch_if(outcome, Probe::HEADER, [(Header::FAILED.0, self.path.failure), (Header::PAUSED.0, pause)]);
        self.out_of_line(pause, |this| this.safepoint_then(next));

        (self.path.failure, self.path.has_searches) = (next, true);
        for (variable, normality) in self.after_match(normality, search.pattern) {
            if image.variable(variable).is_some_and(|found| !found.is_anonymous) {
                self.path.bound.entry(variable).or_insert((Place::Matched(handle), normality));
            }
        }
        Some(handle)
    }

    /// The [`Normality`] of each variable's value after a match, given the [`Normality`] of the subject.
    pub(super) fn after_match(&self, subject: Normality, pattern: TermId) -> Vec<(TermId, Normality)> {
        subject.after_match(self.base, pattern, |ground| self.normality(ground) == Normality::Whole)
    }

    /// Emits a side path at `label`, and then continues the current path. `emit` must end the side path.
    pub(super) fn out_of_line(&mut self, label: Target, emit: impl FnOnce(&mut Self)) {
        let after = self.code.label();
        self.code.jump(after);
        self.code.place(label);
        emit(self);
        self.code.place(after);
    }

    /// Ends the path with a safepoint and a jump to `target`.
    pub(super) fn safepoint_then(&mut self, target: Target) {
        self.code.call_again(self.routine(Routine::Safepoint), &[]);
        self.code.jump(target);
    }

    /// Where a variable's value is, and its [`Normality`]. If the value is still in the matcher, this first emits code
    /// to fetch it.
    pub(super) fn place(&mut self, variable: TermId) -> (Place, Normality) {
        if let (Place::Matched(handle), normality) = self.path.bound[&variable] {
            let matched = self.base.image.variable(variable).expect("only variables are matched");
            let value = self.code.pure(Pure::Fetch(matched), &[handle]);
            self.bind_fetched(variable, value, normality);
        }
        self.path.bound[&variable]
    }

    /// Fetches from the matcher every value that the rule uses, so that searches can be closed. Variables that were
    /// already bound on the `earlier` path are skipped.
    pub(super) fn fetch_all(&mut self, earlier: Option<&Path>) {
        let (base, rule, mut used) = (self.base, self.rule, Vec::new());
        used.extend(base.variables(rule.right));
        used.extend(rule.is_clause().then(|| base.variables(rule.left)).into_iter().flatten());
        rule.conditions.iter().for_each(|condition| condition.each_term(&mut |term| used.extend(base.variables(term))));
        for variable in
            used.into_iter().filter(|variable| earlier.is_none_or(|path| !path.bound.contains_key(variable)))
        {
            if self.path.bound.contains_key(&variable) {
                self.place(variable);
            }
        }
    }

    /// Closes the rule's searches. This is done before the result is computed, so that a recursion does not keep them
    /// alive.
    pub(super) fn close_searches(&mut self) {
        if let Some(height) = self.first_search.filter(|_| std::mem::take(&mut self.path.has_searches)) {
            self.fetch_all(None);
            self.code.primitive(Primitive::Close, &[height]);
        }
    }
}
