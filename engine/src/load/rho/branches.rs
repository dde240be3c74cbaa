//! Lowers the conditions that have branches: disjunctions and `catch`. After such a condition, a variable is ground
//! only if every branch that can succeed has made it ground.

use super::conditions::Body;
use super::lower::{Mode, Role};
use crate::error::Result;
use crate::rules::{Arrow, Branch, Condition};
use crate::syntax::Syntax;

/// False if the conditions include `fail`, which is an empty [`Condition::Not`].
fn can_succeed(conditions: &[Condition]) -> bool {
    !conditions.iter().any(|condition| matches!(condition, Condition::Not(inner) if inner.is_empty()))
}

impl Body<'_, '_> {
    /// Lowers `A ; B ; …`, where a branch may be `Test -> Then` or `Test *-> Then`. The whole chain becomes one
    /// [`Condition::Or`], however long it is.
    pub(super) fn disjunction(&mut self, whole: Syntax<'_>) -> Result<()> {
        let before = self.lowering.modes();
        // `final_modes` has the variables' modes at the end of each branch that can succeed.
        let (mut branches, mut final_modes) = (Vec::new(), Vec::new());
        let mut rest = Some(whole);
        while let Some(chain) = rest {
            let first;
            (first, rest) =
                chain.split(";").or(chain.split("|")).map_or((chain, None), |[first, rest]| (first, Some(rest)));
            self.lowering.set_modes(&before);
            let arrow = |name, arrow| first.split(name).map(|sides| (arrow, sides));
            let branch = match arrow("->", Arrow::Hard).or(arrow("*->", Arrow::Soft)) {
                Some((arrow, [test, then])) => {
                    Branch { test: Some((arrow, self.nested(test)?)), then: self.nested(then)? }
                }
                None => Branch::plain(self.nested(first)?),
            };
            if can_succeed(&branch.then) {
                final_modes.push(self.lowering.modes());
            }
            branches.push(branch);
        }
        // The last branch of an `Or` must have no test, so `Test -> Then` without an else branch gets `; fail`.
        if branches.last().is_some_and(|last| last.test.is_some()) {
            branches.push(Branch::plain(vec![Condition::Not(Vec::new())]));
        }
        final_modes.pop().iter().for_each(|last| self.lowering.set_modes(last));
        final_modes.iter().for_each(|end| self.lowering.merge_modes(end));
        self.conditions.push(Condition::Or(branches));
        Ok(())
    }

    /// Lowers `catch/3`. For the modes of the variables, the goal and the recovery count as two branches.
    pub(super) fn catch(&mut self, [goal, catcher, recovery]: [Syntax<'_>; 3], site: usize) -> Result<()> {
        let (before, goal) = (self.lowering.modes(), self.nested(goal)?);
        let after_goal = self.lowering.modes();
        self.lowering.set_modes(&before);
        // The *ball* is the thrown term, which is unified with the catcher.
        let ball = self.lowering.temporary(Mode::Open);
        let sides = [self.lowering.heap.numbered_variable(ball)?, self.lowering.term(catcher, Role::Logic)?];
        let catcher = self.lowering.equal_sequences([&sides[..1], &sides[1..]], site)?.into();
        let recovery = self.nested(recovery)?;
        match (can_succeed(&goal), can_succeed(&recovery)) {
            (true, true) => self.lowering.merge_with_handler(&after_goal),
            (true, false) => self.lowering.set_modes(&after_goal),
            (false, _) => {}
        }
        self.conditions.push(Condition::Catch { goal, ball, catcher, recovery });
        Ok(())
    }
}
