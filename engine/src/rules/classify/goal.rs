//! A rule's conditions in the form that a plan runs: every term that is read is ground, and every pattern binds its
//! unbound variables.

use super::CallMode;
use crate::rules::{Branch, Normality, Usage, Value};
use crate::runtime::{BuiltIn, Predicate};
use crate::term::TermId;

/// One condition of a plan. A `site` is the source offset to blame for an error.
pub(crate) enum Goal {
    /// The value matches a pattern that can match in only one way.
    Match {
        value: Value,
        pattern: TermId,
        can_fail: bool,
    },
    /// The matcher gives each way in which the value matches.
    Search(Value, Box<Search>),
    /// From here on the variable stands for a first-order term, which is built where the variable is used. The term's
    /// own variables may get their values later.
    Alias {
        variable: TermId,
        term: TermId,
    },
    /// Holds if the predicate's result on the operands equals `expected`.
    Test {
        predicate: Predicate,
        operands: [Value; 2],
        expected: bool,
        site: usize,
    },
    /// Applies a built-in function to the leading arguments of `goal`, and matches any result against the last
    /// argument.
    Function {
        built_in: &'static BuiltIn,
        goal: TermId,
        site: usize,
    },
    /// Takes the first answer of a predicate. Each argument of `goal` that `mode` does not list as an input is an
    /// unbound variable.
    Call {
        mode: CallMode,
        goal: TermId,
        site: usize,
    },
    /// The backtracker proves a ground goal whose predicate is known only when it is called.
    Ask {
        goal: TermId,
        site: usize,
    },
    /// Matches the first result of a strategy against the pattern. If the pattern is an unbound individual variable,
    /// the first result that is a single term is taken, so `can_mismatch` is false.
    Transform {
        strategy: TermId,
        input: TermId,
        pattern: TermId,
        can_mismatch: bool,
        site: usize,
    },
    /// Each result of a strategy in turn matches the pattern.
    EachResult {
        strategy: TermId,
        input: TermId,
        pattern: TermId,
        site: usize,
    },
    /// Binds `variable` in turn to each state that the program's transitions reach from `start`, which is in normal
    /// form.
    EachState {
        start: TermId,
        variable: TermId,
    },
    Cut,
    /// A conjunction whose cuts are local to it.
    Scope(Vec<Goal>),
    Or(Disjunction),
    Fail,
    /// The rule applies.
    Succeed,
}

/// A pattern for the matcher.
pub(crate) struct Search {
    pub(crate) pattern: TermId,
    pub(crate) usage: Usage,
    /// The variables that `usage` lists as known, in the same order.
    pub(crate) known: Vec<TermId>,
    /// Duplicates are filtered if running the conditions twice could cost more than the filter.
    pub(crate) duplicates: Duplicates,
}

pub(crate) struct Disjunction {
    /// The last branch has no test.
    pub(crate) branches: Vec<Branch<Goal>>,
    /// If control flow merges after the branches, the variables that all of them bind. `None` if each branch has its
    /// own copy of the rest of the rule.
    pub(crate) joined: Option<Vec<TermId>>,
    /// Whether a failure after the merge can backtrack into the branches.
    pub(crate) is_retried: bool,
}

/// For a rule that a plan cannot run alone, how a normaliser divides the work between the backtracker and the plan.
pub(crate) struct Subproof {
    /// The backtracker matches the left side, and proves this many of the leading conditions.
    pub(crate) conditions: usize,
    /// The variables whose values the backtracker hands to the plan.
    pub(crate) outputs: Vec<TermId>,
    /// How much of each variable's value is known to be in normal form.
    pub(crate) normality: Vec<(TermId, Normality)>,
    /// The remaining conditions, which cannot fail, and which the plan runs.
    pub(crate) rest: Vec<Goal>,
}

impl Goal {
    /// Whether `is_wanted` holds of this goal or of any goal nested in it.
    pub(crate) fn has(&self, is_wanted: &impl Fn(&Goal) -> bool) -> bool {
        is_wanted(self)
            || match self {
                Goal::Scope(inner) => inner.iter().any(|goal| goal.has(is_wanted)),
                Goal::Or(or) => or.branches.iter().flat_map(Branch::parts).any(|goal| goal.has(is_wanted)),
                _ => false,
            }
    }

    pub(crate) fn is_search(&self) -> bool {
        matches!(self, Goal::Search(..))
    }

    pub(crate) fn is_cut(&self) -> bool {
        matches!(self, Goal::Cut)
    }

    pub(crate) fn normalises(&self) -> bool {
        match self {
            Goal::Match { value, .. } | Goal::Search(value, _) => matches!(value, Value::NormalForm(..)),
            Goal::Test { operands, .. } => operands.iter().any(|value| matches!(value, Value::NormalForm(..))),
            _ => false,
        }
    }

    /// Whether the goal's own kind shows that it succeeds. Nested goals and callees are not examined.
    pub(crate) fn is_certain(&self) -> bool {
        matches!(self, Goal::Match { can_fail: false, .. } | Goal::Alias { .. } | Goal::Cut | Goal::Succeed)
    }

    /// Whether a conjunction can never succeed, because it ends in [`Goal::Fail`].
    pub(crate) fn always_fail(goals: &[Goal]) -> bool {
        matches!(goals.last(), Some(Goal::Fail))
    }
}

/// Whether a search may give the same match more than once. Filtering keeps a set of the matches given so far.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Duplicates {
    Filtered,
    Allowed,
}
