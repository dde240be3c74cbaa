//! Rules, in the one form that every rule language is lowered to. Their terms are in the program's image.

use compact_str::CompactString;

use crate::runtime::Predicate;
use crate::term::{TermId, Variable};

/// A set of rules that share a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// A file of the program, by its index, and a line of it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Origin {
    pub(crate) file: u32,
    pub(crate) line: u32,
}

impl Origin {
    pub(crate) const LIBRARY: Origin = Origin { file: 0, line: 0 };
    /// Of a goal or a strategy that comes from outside the program.
    pub(crate) const GIVEN: Origin = Origin { file: 0, line: 1 };

    pub(crate) fn is_library(self) -> bool {
        self == Origin::LIBRARY
    }
}

/// A well-moded rule: each variable is bound by the left side or by a condition before it is used. A logic clause is one
/// too, with its head for the left side.
pub(crate) struct Rule {
    /// Its label as a pattern. A logic clause has `NONE`.
    pub(crate) strategy: TermId,
    /// The set that it is in, if a normaliser can run it without matching its label.
    pub(crate) label: Option<Label>,
    pub(crate) left: TermId,
    pub(crate) right: TermId,
    pub(crate) conditions: Vec<Condition>,
    /// Whether it has anything that is not first-order. Only such a rule keeps its variables' names.
    pub(crate) is_general: bool,
    /// Whether it is written with `:=`.
    pub(crate) is_definition: bool,
    /// Whether it is a clause of a predicate that takes any number of arguments. Its head then has the goal for its only one.
    pub(crate) is_variadic: bool,
    pub(crate) names: Vec<Named>,
    pub(crate) variables: u32,
    /// The variables whose values may have logic variables in them, in increasing order.
    pub(crate) open: Vec<u32>,
    /// If it is another rule's extension, its first variable for what that leaves aside. Only a normaliser runs it.
    pub(crate) extension: Option<u32>,
    pub(crate) origin: Origin,
}

impl Rule {
    pub(crate) fn is_open(&self, variable: Variable) -> bool {
        self.open.binary_search(&variable.number).is_ok()
    }
}

#[derive(Clone)]
pub(crate) struct Named {
    pub(crate) text: CompactString,
    pub(crate) variable: Variable,
    /// Where it is first written.
    pub(crate) offset: usize,
}

/// A first-order rule has only the first three kinds. A `site` is the source offset to blame for an error.
#[derive(Clone)]
pub(crate) enum Condition {
    /// The value matches the pattern, which binds the variables that are new in it.
    Match {
        value: Value,
        pattern: TermId,
    },
    /// The predicate is `expected` of the operands.
    Test {
        predicate: Predicate,
        operands: [Value; 2],
        expected: bool,
        site: usize,
    },
    /// The conditions do not all hold.
    Not(Vec<Condition>),

    /// A result of the strategy on the input matches the pattern.
    Transform {
        strategy: TermId,
        input: TermId,
        pattern: TermId,
        site: usize,
    },
    Call {
        goal: TermId,
        site: usize,
    },
    Unify([Value; 2]),
    /// Nothing before it in the clause is tried again, and no later clause is.
    Cut,
    /// The conditions hold, in at most so many ways if a count and its site are given. A cut stays within them.
    Limit(Option<(TermId, usize)>, Vec<Condition>),
    /// Either branch. With a test, the first if that holds, for its first answer unless it `is_soft`, and else the second.
    Or {
        test: Option<Vec<Condition>>,
        is_soft: bool,
        branches: [Vec<Condition>; 2],
    },
    /// The variable is the list of a term's instances, one for each answer of the goal.
    Findall {
        solution: TermId,
        goal: Vec<Condition>,
        list: Variable,
    },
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
    pub(crate) fn tests_head(&self) -> bool {
        match self {
            Condition::Test { predicate, .. } => predicate.tests_head(),
            Condition::Not(conditions) => conditions.iter().all(Condition::tests_head),
            _ => false,
        }
    }

    /// Whether it has a cut that reaches out of it.
    pub(crate) fn cuts(&self) -> bool {
        match self {
            Condition::Or { branches, .. } => branches.iter().flatten().any(Condition::cuts),
            other => matches!(other, Condition::Cut),
        }
    }

    /// Visits it, and every condition in it.
    pub(crate) fn each(&self, visit: &mut impl FnMut(&Condition)) {
        visit(self);
        match self {
            Condition::Not(inner) | Condition::Limit(_, inner) | Condition::Findall { goal: inner, .. } => {
                inner.iter().for_each(|condition| condition.each(visit))
            }
            Condition::Or { test, branches, .. } => {
                test.iter().chain(branches).flatten().for_each(|condition| condition.each(visit))
            }
            _ => {}
        }
    }

    /// Visits each pattern and template in it.
    pub(crate) fn each_term(&self, visit: &mut impl FnMut(TermId)) {
        self.each_value(&mut |value| visit(value.term()));
        self.each(&mut |condition| match *condition {
            Condition::Transform { strategy, input, pattern, .. } => {
                [strategy, input, pattern].into_iter().for_each(&mut *visit)
            }
            Condition::Unify(sides) => sides.into_iter().for_each(|side| visit(side.term())),
            Condition::Call { goal: term, .. }
            | Condition::Limit(Some((term, _)), _)
            | Condition::Findall { solution: term, .. } => visit(term),
            _ => {}
        });
    }

    /// Calls `visit` on each value of a first-order condition, and on each pattern as if it were one.
    pub(crate) fn each_value(&self, visit: &mut impl FnMut(Value)) {
        self.each(&mut |condition| match condition {
            Condition::Match { value, pattern } => [*value, Value::Term(*pattern)].into_iter().for_each(&mut *visit),
            Condition::Test { operands, .. } => operands.iter().copied().for_each(&mut *visit),
            _ => {}
        });
    }
}
