//! Compiles conjunctions, cuts and disjunctions to jumps.
//!
//! The *failure target* is the label that a failure jumps to. A *search* is a run of the matcher that stays open in
//! case a further match is wanted. To *fetch* a search's values is to copy its bindings into slots, which must be done
//! before it is closed. A *scope* is the assembler's record of the slots in use at a point, and of the values in them.
//!
//! For example, `( T -> A ; B ), R` becomes:
//!
//! ```text
//!        T, whose failure target is else
//!        A, whose failure target is that of the whole disjunction; move its values to shared slots; jump to merge
//! else:  B; move its values to the same slots
//! merge: R
//! ```
//!
//! Without `->`, a failure of `R` must backtrack into the branch that was taken. A slot then records the branch's
//! number, and the failure target of `R` is a switch on that slot.

use super::calls::Ending;
use super::{Body, Path, Place};
use crate::net::Probe;
use crate::rewrite::plan::assembler::Scope;
use crate::rewrite::plan::{Op, Operand, Target, watch};
use crate::rewrite::primitive::Primitive;
use crate::rules::{Arrow, Branch, Disjunction, Goal, Normality};
use crate::term::{Header, TermId};

/// The end of a branch of a disjunction, from which control goes to the point where the branches merge.
struct BranchEnd {
    label: Target,
    scope: Scope,
    path: Path,
    /// The values of the variables that all branches bind.
    values: Vec<(Operand, Normality)>,
    /// Whether a later failure can backtrack into this branch, whose slots must then be kept.
    has_choice: bool,
}

impl Body<'_> {
    /// Emits a conjunction of goals.
    pub(super) fn goals(&mut self, goals: &[Goal]) {
        // From the goal at `certain_from` on, nothing can fail. If the rule then succeeds and cannot be asked for
        // another result, no further match is wanted, so the searches are closed before those goals run.
        let is_final =
            matches!(goals.last(), Some(Goal::Succeed)) && !self.kind.purpose().may_go_on(self.base, self.rule);
        let certain_from = goals.iter().rposition(|goal| !goal.is_certain()).map_or(0, |last| last + 1);
        for (index, goal) in goals.iter().enumerate() {
            if is_final && index == certain_from {
                self.close_searches();
            }
            self.watch(|base, rule| watch::of_goal(base, rule, goal));
            // The step is charged before anything is normalised, so that recursion through conditions uses up fuel too.
            if goal.normalises() {
                self.step();
            }
            match goal {
                &Goal::Alias { variable, term } => {
                    _ = self.path.bound.insert(variable, (Place::Alias(term), Normality::Unknown))
                }
                Goal::Cut => self.cut(),
                Goal::Scope(inner) => _ = self.with_local_cut(inner),
                Goal::Or(or) => self.disjunction(or),
                Goal::Fail => self.code.jump(self.path.failure),
                Goal::Succeed => self.succeed(),
                _ if self.emit_goal(goal, &goals[index + 1..]) == Ending::TailCall => return,
                _ => {}
            }
        }
    }

    /// Emits a cut: changes the failure target, and closes the searches that were opened within the cut's scope. The
    /// bindings of those searches are fetched first, since later goals may use them.
    fn cut(&mut self) {
        self.path.failure = self.path.after_cut;
        match self.path.cut_height {
            height if height == self.first_search => self.close_searches(),
            Some(height) => {
                self.fetch_all(None);
                self.code.primitive(Primitive::Close, &[height]);
            }
            None => {}
        }
    }

    /// Emits goals within which a cut is local. If any of the goals is a search, returns the height that the stack of
    /// searches had before the goals.
    fn with_local_cut(&mut self, goals: &[Goal]) -> Option<Operand> {
        let height = goals
            .iter()
            .any(|goal| goal.has(&Goal::is_search))
            .then(|| self.code.primitive(Primitive::SearchHeight, &[]));
        let outer = (self.path.after_cut, self.path.cut_height);
        (self.path.after_cut, self.path.cut_height) = (self.path.failure, height);
        self.goals(goals);
        (self.path.after_cut, self.path.cut_height) = outer;
        height
    }

    /// Emits a branch's test, starting from the path `before`. The code jumps to `next` if the test has no answer.
    fn emit_branch_test(&mut self, branch: &Branch<Goal>, before: &Path, next: Target) {
        self.path = Path { failure: next, ..before.clone() };
        match &branch.test {
            None => {}
            // `->` commits to the test's first answer, so its searches are closed and a later failure leaves the
            // disjunction.
            Some((Arrow::Hard, test)) => {
                if let Some(height) = self.with_local_cut(test) {
                    if !matches!(branch.then[..], [Goal::Fail]) {
                        self.fetch_all(Some(before));
                    }
                    self.code.primitive(Primitive::Close, &[height]);
                }
                (self.path.failure, self.path.has_searches) = (before.failure, before.has_searches);
            }
            // `*->` backtracks into the test for more answers. When the answers run out, the next branch is tried only
            // if the test never held. The slot `has_held` records that at run time.
            Some((Arrow::Soft, test)) => {
                let [no, yes] = [0, 1].map(|value| self.code.integer(value));
                let (has_held, exhausted) = (self.code.variable(no), self.code.label());
                let (after, scope) = (self.code.label(), self.code.scope());
                self.code.jump(after);
                self.code.place_with(exhausted, scope);
                self.code.emit(Op::Switch {
                    on: has_held,
                    probe: Probe::LOW_WORD,
                    cases: Box::new([(0, next)]),
                    default: before.failure,
                });
                self.code.place(after);
                self.path.failure = exhausted;
                self.with_local_cut(test);
                self.code.assign(has_held, yes);
            }
        }
    }

    /// Emits the branches one after another, each starting from the same [`Path`]. If `or.joined` is present, the
    /// branches that can succeed then merge, and the variables that it lists are bound after the merge. Otherwise each
    /// branch contains the rest of the rule, and ends its own path.
    fn disjunction(&mut self, or: &Disjunction) {
        let all_goals = || or.branches.iter().flat_map(Branch::parts);
        let tests = || or.branches.iter().flat_map(|branch| &branch.test).flat_map(|(_, test)| test);
        // At the merge, all branches must agree on whether the step has been charged and on which searches are open. So
        // if a branch might charge the step or close a search, the step is charged or the bindings are fetched before
        // the first branch.
        if tests().any(|goal| goal.has(&Goal::normalises))
            || (or.joined.is_some() && all_goals().any(|goal| goal.has(&Goal::normalises)))
        {
            self.step();
        }
        if self.path.has_searches && or.joined.is_some() && all_goals().any(|goal| goal.has(&Goal::is_cut)) {
            self.fetch_all(None);
        }
        let (joined, nothing) = (or.joined.as_deref().unwrap_or_default(), Operand::Term(TermId::NONE));
        let succeeding_branches = or.branches.iter().filter(|branch| !Goal::always_fail(&branch.then)).count();
        // If only one branch can succeed, no values need to be moved, and that branch's scope stays valid.
        let needs_merge = or.joined.is_some() && succeeding_branches > 1;
        let variables: Vec<_> = joined.iter().filter(|_| needs_merge).map(|_| self.code.variable(nothing)).collect();
        let branch_slot = (needs_merge && or.is_retried).then(|| self.code.variable(nothing));
        let (before, entry, mut ends) = (self.path.clone(), self.code.scope(), Vec::new());
        for (index, branch) in or.branches.iter().enumerate() {
            let is_last = index + 1 == or.branches.len();
            let next = if is_last { before.failure } else { self.code.label() };
            self.emit_branch_test(branch, &before, next);
            self.goals(&branch.then);
            if or.joined.is_some() && !Goal::always_fail(&branch.then) {
                let values = joined
                    .iter()
                    .filter(|_| needs_merge)
                    .map(|&variable| (self.whole_value(variable), self.normality(variable)))
                    .collect();
                let (label, path) = (self.code.label(), self.path.clone());
                // A failure target from within the branch means that the branch has a loop or a choice of its own.
                let has_choice = ![next, before.failure, before.after_cut].contains(&path.failure);
                ends.push(BranchEnd { label, scope: self.code.scope(), path, values, has_choice });
                self.code.jump(label);
            }
            match branch.test {
                _ if is_last => {}
                // A failure after the merge may also jump here, so nothing that this branch has computed can be
                // assumed.
                None if or.joined.is_some() => self.code.place_with(next, entry),
                _ => self.code.place_or(next, entry),
            }
        }
        match &ends[..] {
            // No branch continues after the disjunction.
            [] => self.path = before,
            [only] => {
                self.code.place(only.label);
                self.path = only.path.clone();
            }
            _ => {
                self.path = before;
                self.join(&ends, entry, &variables, branch_slot);
                for (index, (&variable, value)) in joined.iter().zip(variables).enumerate() {
                    let normality = ends.iter().fold(Normality::Whole, |all, end| {
                        let (_, in_branch) = end.values[index];
                        all.or(in_branch)
                    });
                    self.bind_fetched(variable, value, normality);
                }
            }
        }
    }

    /// Merges the ends of several branches, and moves each branch's values into `variables`. If a later failure can
    /// backtrack into the branches, `branch_slot` is the slot that records which branch was taken.
    fn join(&mut self, ends: &[BranchEnd], entry: Scope, variables: &[Operand], branch_slot: Option<Operand>) {
        let kept =
            ends.iter().filter(|end| end.has_choice && branch_slot.is_some()).map(|end| self.code.slots(end.scope));
        let (slots, merge) = (kept.max().unwrap_or(0), self.code.label());
        for (number, end) in (0..).zip(ends) {
            self.code.place(end.label);
            variables.iter().zip(&end.values).for_each(|(&variable, &(value, _))| self.code.assign(variable, value));
            if let Some(branch_slot) = branch_slot {
                let number = self.code.integer(number);
                self.code.assign(branch_slot, number);
            }
            // The collector scans the slots that another branch keeps, so they must hold valid terms on this path too.
            while self.code.slots(self.code.scope()) < slots {
                self.code.variable(Operand::Term(TermId::NONE));
            }
            self.code.jump(merge);
        }
        self.code.place_with(merge, entry);
        self.code.keep_slots(slots);
        self.path.has_searches = ends.iter().any(|end| end.path.has_searches);
        // The new failure target, `retry`, jumps to the failure target of the branch that was taken. It polls for a
        // safepoint first, since backtracking may loop without making a step.
        if let Some(on) = branch_slot {
            let [retry, pause, switch, after] = [(); 4].map(|()| self.code.label());
            let scope = self.code.scope();
            self.code.jump(after);
            self.code.place_with(retry, scope);
            let poll = self.code.primitive(Primitive::Poll, &[]);
            self.code.emit(Op::Switch {
                on: poll,
                probe: Probe::HEADER,
                cases: Box::new([(Header::PAUSED.0, pause)]),
                default: switch,
            });
            self.code.place(pause);
            self.safepoint_then(switch);
            self.code.place_with(switch, scope);
            let (last, others) = ends.split_last().expect("there are several");
            let cases = (0..).zip(others).map(|(number, end)| (number, end.path.failure)).collect();
            self.code.emit(Op::Switch { on, probe: Probe::LOW_WORD, cases, default: last.path.failure });
            self.code.place(after);
            self.path.failure = retry;
        }
    }
}
