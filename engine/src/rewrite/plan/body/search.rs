//! Patterns that take a search: loops of the plan's own, or else a loop around the matcher.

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
    /// Goes on with each matcher in turn: a failure from here on comes back for the next. If the matcher is needed, it returns
    /// the search's place on the stack of searches. `goals` are those that follow.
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
            .and_then(|own| loops_for(self.base, self.rule, self.kind.purpose(), search, own, goals, role))
        {
            self.run_loops(&loops, search.pattern, subject, normality);
            return None;
        }
        let code = Arc::new(SearchCode {
            pattern,
            variables: self.rule.variables as usize,
            known: search.known.iter().filter_map(|&variable| image.variable(variable)).collect(),
            is_distinct: search.is_distinct,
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
            if image.variable(variable).is_some_and(|own| !own.is_anonymous) {
                self.path.bound.entry(variable).or_insert((Place::Matched(handle), normality));
            }
        }
        Some(handle)
    }

    pub(super) fn after_match(&self, subject: Normality, pattern: TermId) -> Vec<(TermId, Normality)> {
        subject.after_match(self.base, pattern, |ground| self.normality(ground) == Normality::Whole)
    }

    /// Emits the code at a label, which must end its path, and then goes on from here.
    pub(super) fn out_of_line(&mut self, label: Target, emit: impl FnOnce(&mut Self)) {
        let after = self.code.label();
        self.code.jump(after);
        self.code.place(label);
        emit(self);
        self.code.place(after);
    }

    pub(super) fn safepoint_then(&mut self, target: Target) {
        self.code.call_again(self.routine(Routine::Safepoint), &[]);
        self.code.jump(target);
    }

    /// Where a variable's value is, which is taken out of its search if it is still there.
    pub(super) fn place(&mut self, variable: TermId) -> (Place, Normality) {
        if let (Place::Matched(handle), normality) = self.path.bound[&variable] {
            let own = self.base.image.variable(variable).expect("only variables are matched");
            let value = self.code.pure(Pure::Fetch(own), &[handle]);
            self.bind_fetched(variable, value, normality);
        }
        self.path.bound[&variable]
    }

    /// Takes the values that the rule uses out of the searches, except those that were there on an `earlier` path.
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

    /// Closes the rule's searches. That comes before its result is computed, so that a recursion does not keep them alive.
    pub(super) fn close_searches(&mut self) {
        if let Some(height) = self.first_search.filter(|_| std::mem::take(&mut self.path.has_searches)) {
            self.fetch_all(None);
            self.code.primitive(Primitive::Close, &[height]);
        }
    }
}
