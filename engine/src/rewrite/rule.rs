//! Rules, in the one form that every rule language is lowered to. Their terms are in the program's image.

use compact_str::CompactString;

use super::Predicate;
use crate::term::{TermId, Variable};

/// A set of rules that share a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Label(pub(crate) u32);

impl Label {
    pub(crate) const MAIN: Label = Label(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    Innermost,
    Outermost,
}

/// `innermost(label)` or `outermost(label)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Normaliser {
    pub(crate) label: Label,
    pub(crate) order: Order,
}

/// A well-moded rule: each variable is bound by the left side or by a pattern before it is used.
pub(crate) struct Rule {
    pub(crate) label: Label,
    pub(crate) left: TermId,
    pub(crate) right: TermId,
    pub(crate) conditions: Vec<Condition>,
    /// Whether it has anything that is not first-order. Only such a rule keeps its variables' names.
    pub(crate) is_general: bool,
    pub(crate) names: Vec<Named>,
}

pub(crate) struct Named {
    pub(crate) text: CompactString,
    pub(crate) variable: Variable,
    /// Where it is first written.
    pub(crate) offset: usize,
}

pub(crate) enum Condition {
    /// The value matches the pattern, which binds the variables that are new in it.
    Match { value: Value, pattern: TermId },
    /// The predicate is `expected` of the operands. `site` is the source offset to blame if it cannot be decided.
    Test { predicate: Predicate, operands: [Value; 2], expected: bool, site: usize },
    /// The conditions do not all hold.
    Not(Vec<Condition>),
    /// The conditions hold, in at most so many ways.
    Limit(u64, Vec<Condition>),
    /// The conditions before it hold in one way only.
    Cut,
}

/// What a condition makes of a term whose variables are bound.
#[derive(Clone, Copy)]
pub(crate) enum Value {
    Term(TermId),
    /// Its normal form under the given normaliser, or else the one that is running.
    NormalForm(TermId, Option<Normaliser>),
    /// Its arithmetic value, and the source offset to blame if it has none.
    Number(TermId, usize),
}

impl Value {
    pub(crate) fn term(self) -> TermId {
        let (Value::Term(term) | Value::NormalForm(term, _) | Value::Number(term, _)) = self;
        term
    }
}

impl Condition {
    /// Whether it looks at nothing but the heads of terms.
    pub(super) fn tests_head(&self) -> bool {
        use Predicate::*;
        match self {
            Condition::Test { predicate, .. } => {
                matches!(predicate, Integer | Float | Number | String | Atom | Compound)
            }
            Condition::Not(conditions) => conditions.iter().all(Condition::tests_head),
            _ => false,
        }
    }

    /// Calls `visit` on each value, and on each pattern as if it were one.
    pub(crate) fn each_value(&self, visit: &mut impl FnMut(Value)) {
        match self {
            Condition::Match { value, pattern } => [*value, Value::Term(*pattern)].into_iter().for_each(visit),
            Condition::Test { operands, .. } => operands.iter().copied().for_each(visit),
            Condition::Not(conditions) | Condition::Limit(_, conditions) => {
                conditions.iter().for_each(|condition| condition.each_value(visit))
            }
            Condition::Cut => {}
        }
    }
}
