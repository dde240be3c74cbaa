//! Conditions as a plan runs them: every term that is used is ground, and every pattern binds what is new in it.

use super::CallMode;
use crate::rules::{Branch, Normality, Usage, Value};
use crate::runtime::{BuiltIn, Predicate};
use crate::term::TermId;

/// A `site` is the source offset to blame for an error.
pub(crate) enum Goal {
    /// The value matches a pattern that can match in only one way.
    Match {
        value: Value,
        pattern: TermId,
        can_fail: bool,
    },
    /// The matcher gives each way in which the value matches.
    Search(Value, Box<Search>),
    /// From here on the variable stands for a first-order term, which is built where the variable is used. The term's own
    /// variables may get their values later.
    Alias {
        variable: TermId,
        term: TermId,
    },
    Test {
        predicate: Predicate,
        operands: [Value; 2],
        expected: bool,
        site: usize,
    },
    /// The function has a result for the first arguments of `goal`, which matches the last.
    Function {
        built_in: &'static BuiltIn,
        goal: TermId,
        site: usize,
    },
    /// The first answer of a predicate. Each argument of `goal` that is no input stands for a new variable.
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
    /// The first result of a strategy matches the pattern. If that is a new individual variable, the first result that is one
    /// term is taken, and so it cannot mismatch.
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
    /// A new variable takes each state in turn that the program's transitions reach from a normal term.
    EachState {
        start: TermId,
        variable: TermId,
    },
    Cut,
    /// A conjunction that a cut does not reach out of.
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
    /// Whether trying one matcher twice could cost more than making sure not to.
    pub(crate) is_distinct: bool,
}

pub(crate) struct Disjunction {
    /// The last has no test.
    pub(crate) branches: Vec<Branch<Goal>>,
    /// The variables that every branch binds, if the branches meet again. Otherwise each has its own copy of what follows.
    pub(crate) joined: Option<Vec<TermId>>,
    /// Whether a failure after the branches have met can come back into them.
    pub(crate) is_retried: bool,
}

/// What the backtracker does for a normaliser, with a rule that a plan cannot run alone.
pub(crate) struct Subproof {
    /// It matches the left side, and proves so many conditions.
    pub(crate) conditions: usize,
    /// It then gives the values of these variables.
    pub(crate) outputs: Vec<TermId>,
    /// What `innermost` knows of the variables' values.
    pub(crate) normality: Vec<(TermId, Normality)>,
    /// The other conditions, which cannot fail.
    pub(crate) rest: Vec<Goal>,
}

impl Goal {
    /// Whether it or any goal in it passes a test.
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

    /// Whether it is sure to hold, as far as can be told from the goal alone.
    pub(crate) fn is_certain(&self) -> bool {
        matches!(self, Goal::Match { can_fail: false, .. } | Goal::Alias { .. } | Goal::Cut | Goal::Succeed)
    }

    /// Whether a conjunction never gets past its end.
    pub(crate) fn always_fail(goals: &[Goal]) -> bool {
        matches!(goals.last(), Some(Goal::Fail))
    }
}
