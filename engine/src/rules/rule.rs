//! Rules, in the one form that every rule language is lowered to. Their terms are in the program's image.

use compact_str::CompactString;

use crate::error::Error;
use crate::runtime::{BuiltIn, Constraint, Predicate, Relation};
use crate::term::{Heap, Image, Nodes, TermId, Variable};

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
#[derive(Clone)]
pub(crate) struct Rule {
    /// Its label as a pattern. A logic clause has `NONE`.
    pub(crate) strategy: TermId,
    /// The set that it is in, if its label is ground and no label with variables has the same symbol.
    pub(crate) label: Option<Label>,
    pub(crate) left: TermId,
    pub(crate) right: TermId,
    pub(crate) conditions: Vec<Condition>,
    /// Whether it is written with `:=`.
    pub(crate) is_definition: bool,
    /// Whether it is a clause of a predicate that takes any number of arguments. Its head then has the goal for its only one.
    pub(crate) is_variadic: bool,
    pub(crate) names: Vec<Named>,
    pub(crate) variables: u32,
    /// The variables whose values may have logic variables in them, in increasing order.
    pub(crate) open: Vec<u32>,
    /// If it extends a rule for an associative symbol to more arguments, its first variable for those. Only a normaliser runs it.
    pub(crate) extension: Option<u32>,
    /// Whether it is a further form of the rule before it, and not the first that a clause has come to.
    pub(crate) is_derived: bool,
    pub(crate) origin: Origin,
}

impl Rule {
    /// An error that names one of its variables, unless the rule is the library's.
    #[cold]
    pub(crate) fn error(&self, variable: Variable, fault: &str) -> Error {
        match self.names.iter().find(|named| named.variable == variable && !self.origin.is_library()) {
            Some(named) => Error::eval(format!("`{}` {fault}", named.text)).at(named.offset),
            None => Error::eval(format!("an argument {fault}")),
        }
    }

    /// Whether it hands its matchers to someone outside, so that none may be skipped for having been tried before.
    pub(crate) fn has_effects(&self, image: &Image) -> bool {
        let is_effect = |goal| [BuiltIn::REPORT, BuiltIn::COLLECT].contains(&image.name(image.header(goal).symbol()));
        matches!(self.conditions.last(), Some(&Condition::Call { goal, .. }) if is_effect(goal))
    }

    pub(crate) fn is_clause(&self) -> bool {
        self.strategy == TermId::NONE
    }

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

/// A `site` is the source offset to blame for an error.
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
    /// The answers of each branch in turn. The last has no test.
    Or(Vec<Branch<Condition>>),
    /// The variable is the list of a term's instances, one for each answer of the goal.
    Findall {
        solution: TermId,
        goal: Vec<Condition>,
        list: Variable,
    },
    /// The goal's answers. After an error in it, `ball` is the error's term, and if `catcher` then holds the answers are
    /// those of `recovery`. A cut stays within its part.
    Catch {
        goal: Vec<Condition>,
        ball: Variable,
        catcher: Box<Condition>,
        recovery: Vec<Condition>,
    },
}

/// One alternative of a disjunction.
#[derive(Clone)]
pub(crate) struct Branch<T> {
    /// If the test holds, no later branch is tried.
    pub(crate) test: Option<(Arrow, Vec<T>)>,
    pub(crate) then: Vec<T>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Arrow {
    /// `->`, which takes only the test's first answer.
    Hard,
    /// `*->`, which takes them all.
    Soft,
}

impl<T> Branch<T> {
    pub(crate) fn plain(then: Vec<T>) -> Branch<T> {
        Branch { test: None, then }
    }

    /// The test's parts, and then the others.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &T> {
        self.test.iter().flat_map(|(_, test)| test).chain(&self.then)
    }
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
    /// The predicate that hands a list of constraints to the solver.
    pub(crate) const POST: &str = "$post";

    /// The constraints that it stands for, if it is an equation between terms or only posts some.
    pub(crate) fn constraints(&self, heap: &Heap) -> Vec<Constraint> {
        match *self {
            Condition::Unify([Value::Term(a), Value::Term(b)]) => vec![Relation::Equal.of(a, b)],
            Condition::Call { goal, .. } if heap.name(heap.header(goal).symbol()) == Condition::POST => {
                let posted = heap.args(goal).iter().flat_map(|&list| heap.args(list));
                posted.map(|&own| Constraint::of_term(heap, own)).collect::<Result<_, _>>().unwrap_or_default()
            }
            _ => Vec::new(),
        }
    }

    /// Whether it has a cut that reaches out of it.
    pub(crate) fn cuts(&self) -> bool {
        match self {
            Condition::Or(branches) => branches.iter().flat_map(|branch| &branch.then).any(Condition::cuts),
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
            Condition::Catch { goal, catcher, recovery, .. } => {
                goal.iter().chain([&**catcher]).chain(recovery).for_each(|condition| condition.each(visit))
            }
            Condition::Or(branches) => {
                branches.iter().flat_map(Branch::parts).for_each(|condition| condition.each(visit))
            }
            _ => {}
        }
    }

    /// Visits each pattern and template in it.
    pub(crate) fn each_term(&self, visit: &mut impl FnMut(TermId)) {
        self.each(&mut |condition| match *condition {
            Condition::Match { value, pattern } => [value.term(), pattern].into_iter().for_each(&mut *visit),
            Condition::Transform { strategy, input, pattern, .. } => {
                [strategy, input, pattern].into_iter().for_each(&mut *visit)
            }
            Condition::Unify(sides) | Condition::Test { operands: sides, .. } => {
                sides.into_iter().for_each(|side| visit(side.term()))
            }
            Condition::Call { goal: term, .. }
            | Condition::Limit(Some((term, _)), _)
            | Condition::Findall { solution: term, .. } => visit(term),
            _ => {}
        });
    }
}
