//! Mode analysis of conjunctions, disjunctions and negations. If the variables' states alone show that a test must hold
//! or must fail, the test is dropped, along with the branches that it makes unreachable.

use super::{Moding, Result, State};
use crate::rules::classify::{Disjunction, Goal, Reason};
use crate::rules::{Arrow, Branch, Condition};

/// A stack of the conditions that remain in each enclosing conjunction, with the innermost last.
type Pending<'c> = Vec<&'c [Condition]>;

/// A branch whose test has been analysed. `states` are the variables' states after the test.
struct Entered<'c> {
    test: Option<(Arrow, Vec<Goal>)>,
    states: Vec<State>,
    then: &'c [Condition],
}

impl Entered<'_> {
    /// Whether the branch is sure to fail.
    fn is_dead(&self) -> bool {
        let test_fails = self.test.as_ref().is_some_and(|(_, test)| Goal::always_fail(test));
        test_fails || matches!(self.then, [Condition::Not(inner)] if inner.is_empty())
    }
}

impl Moding<'_> {
    /// The goals for nested conditions, such as a test. Unlike [`Self::until_end`], this never copies the code after a
    /// disjunction into its branches.
    pub(super) fn conjunction(&mut self, conditions: &[Condition]) -> Result<Vec<Goal>> {
        let (mut pending, mut goals) = (vec![conditions], Vec::new());
        while let Some(branches) = self.until_disjunction(&mut pending, &mut goals)? {
            self.joined(branches, &mut goals)?;
        }
        Ok(goals)
    }

    /// The goals from here to the end of the rule. If the code after a disjunction is short, it is copied into each
    /// branch. That makes a call at the end of a branch a tail call, and lets the branches leave their variables in
    /// different states.
    pub(super) fn until_end(&mut self, mut pending: Pending<'_>) -> Result<Vec<Goal>> {
        let mut goals = Vec::new();
        while let Some(entered) = self.until_disjunction(&mut pending, &mut goals)? {
            let copies = entered.iter().filter(|branch| !branch.is_dead()).count().saturating_sub(1);
            let Some(left) = self.cost_of_rest(&pending).and_then(|cost| self.copies_left.checked_sub(copies * cost))
            else {
                self.joined(entered, &mut goals)?;
                continue;
            };
            self.copies_left = left;
            let branches = self.branches(entered, |this, then| this.until_end([&pending[..], &[then]].concat()))?;
            let branches = branches.into_iter().map(|(branch, _)| branch).collect();
            goals.push(Goal::Or(Disjunction { branches, joined: None, is_retried: false }));
            return Ok(goals);
        }
        if !Goal::always_fail(&goals) {
            self.results.iter().try_for_each(|&result| self.need(result))?;
            goals.push(Goal::Succeed);
        }
        Ok(goals)
    }

    /// The cost, in nodes, of one copy of the rest of the rule, or `None` if it is too large to copy. A result that is
    /// a single variable costs nothing.
    fn cost_of_rest(&self, pending: &Pending<'_>) -> Option<usize> {
        let size = |term| self.base.subterms(term).take(super::MOST_COPIED).count();
        let mut cost: usize = self.results.iter().map(|&result| size(result) - 1).sum();
        for condition in pending.iter().copied().flatten() {
            // A condition's own code counts as this many nodes.
            cost += 8;
            condition.each_term(&mut |term| cost += size(term));
            if cost > super::MOST_COPIED / 4 {
                return None;
            }
        }
        Some(cost)
    }

    /// Appends goals until the conditions end, a goal is sure to fail, or a disjunction has several reachable branches.
    /// In the last case it returns those branches.
    fn until_disjunction<'c>(
        &mut self,
        pending: &mut Pending<'c>,
        goals: &mut Vec<Goal>,
    ) -> Result<Option<Vec<Entered<'c>>>> {
        while let Some(conditions) = pending.pop().filter(|_| !Goal::always_fail(goals)) {
            let Some((condition, next)) = conditions.split_first() else { continue };
            pending.push(next);
            let Condition::Or(branches) = condition else {
                self.condition(condition, next, goals)?;
                continue;
            };
            match self.enter(branches)? {
                entered if entered.len() == 1 => pending.push(entered[0].then),
                entered => return Ok(Some(entered)),
            }
        }
        Ok(None)
    }

    /// A copy of the variables' states. The cost of `branches` such copies is subtracted from `states_left`, and the
    /// analysis fails if too little is left.
    fn copy_states(&mut self, branches: usize) -> Result<Vec<State>> {
        self.states_left = self.states_left.checked_sub(branches * self.states.len()).ok_or(Reason::TooLong)?;
        Ok(self.states.clone())
    }

    /// Analyses the tests of a disjunction, and returns the reachable branches. The last of them has no test.
    fn enter<'c>(&mut self, branches: &'c [Branch<Condition>]) -> Result<Vec<Entered<'c>>> {
        let (before, mut entered) = (self.copy_states(branches.len())?, Vec::new());
        for Branch { test, then } in branches {
            let test = test.as_ref().map(|(arrow, test)| Ok((*arrow, self.conjunction(test)?))).transpose()?;
            let states = std::mem::replace(&mut self.states, before.clone());
            match test.as_ref().map(|(_, test)| &test[..]) {
                // Drop a branch whose test is sure to fail. A test that is sure to hold makes its branch the last.
                Some([Goal::Fail]) => {}
                Some([]) => {
                    entered.push(Entered { test: None, states, then });
                    break;
                }
                _ => entered.push(Entered { test, states, then }),
            }
        }
        Ok(entered)
    }

    /// Finishes each branch. `follow` makes the goals for the conditions after a branch's test. Returns each branch
    /// with the variables' states at its end.
    fn branches<'c>(
        &mut self,
        entered: Vec<Entered<'c>>,
        mut follow: impl FnMut(&mut Self, &'c [Condition]) -> Result<Vec<Goal>>,
    ) -> Result<Vec<(Branch<Goal>, Vec<State>)>> {
        let finish = |branch: Entered<'c>| {
            let is_dead = branch.is_dead();
            self.states = branch.states;
            let then = if is_dead { vec![Goal::Fail] } else { follow(self, branch.then)? };
            Ok((Branch { test: branch.test, then }, std::mem::take(&mut self.states)))
        };
        entered.into_iter().map(finish).collect()
    }

    /// Appends a disjunction after which control flow merges, and merges the variables' states.
    fn joined(&mut self, entered: Vec<Entered<'_>>, goals: &mut Vec<Goal>) -> Result<()> {
        let before = self.states.clone();
        // Only the branches that can succeed count. If they leave a variable in different states, it becomes `Mixed`.
        let (mut branches, mut after) = (Vec::new(), None::<Vec<State>>);
        for (branch, states) in self.branches(entered, |this, then| this.conjunction(then))? {
            if !Goal::always_fail(&branch.then) {
                self.states = states;
                let at_end = self.states_at_join(&before);
                let merged = after.get_or_insert_with(|| at_end.clone()).iter_mut().zip(at_end);
                merged.filter(|(merged, state)| *merged != state).for_each(|(merged, _)| *merged = State::Mixed);
            }
            branches.push(branch);
        }
        let fails = after.is_none();
        self.states = after.unwrap_or_else(|| before.clone());
        let new = self.states.iter().zip(before).filter_map(|(&state, old)| match state {
            State::Ground(node) if old == State::Free => Some(node),
            _ => None,
        });
        let joined = new.filter(|&node| !self.variable(node).is_anonymous).collect();
        goals.push(Goal::Or(Disjunction { branches, joined: Some(joined), is_retried: false }));
        goals.extend(fails.then_some(Goal::Fail));
        Ok(())
    }

    /// The states at the end of a branch, without the aliases made in it, since only values survive a merge.
    fn states_at_join(&self, before: &[State]) -> Vec<State> {
        let mut states = self.states.clone();
        for (state, &old) in states.iter_mut().zip(before) {
            *state = match (*state, old) {
                (_, State::Alias { .. }) => old,
                (State::Alias { variable, term }, _) if self.is_ground(term) => State::Ground(variable),
                (State::Alias { .. }, _) => State::Mixed,
                (unchanged, _) => unchanged,
            };
        }
        states
    }

    /// Appends the goals for `\+ inner`, as `( inner -> fail ; true )`. The negation binds nothing.
    pub(super) fn negation(&mut self, inner: &[Condition], goals: &mut Vec<Goal>) -> Result<()> {
        let before = self.copy_states(2)?;
        let test = self.conjunction(inner)?;
        self.states = before;
        match test[..] {
            [] => goals.push(Goal::Fail),
            [Goal::Fail] => {}
            _ => {
                let refusal = Branch { test: Some((Arrow::Hard, test)), then: vec![Goal::Fail] };
                let branches = vec![refusal, Branch::plain(Vec::new())];
                goals.push(Goal::Or(Disjunction { branches, joined: Some(Vec::new()), is_retried: false }));
            }
        }
        Ok(())
    }
}
