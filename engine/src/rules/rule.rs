//! Rules, in the one form that every rule language is lowered to. Their terms are in the program's *image*, which holds
//! the terms that were made at load time.
//!
//! In `step :: f(X) ==> g(Y) :- Y is X + 1`, the *label* is `step`, and there is one condition. A *pattern*, such as
//! `f(X)`, is matched against a term. A *template*, such as `g(Y)`, is instantiated to build a term.

use compact_str::CompactString;

use crate::error::Error;
use crate::runtime::{BuiltIn, Constraint, Predicate, Relation};
use crate::term::{Heap, Image, Nodes, TermId, Variable};

/// The number of a ground label, which identifies the set of rules that have that label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub(crate) u32);

impl Label {
    /// The label `main`, which a rule has if it is written without a label.
    pub(crate) const MAIN: Label = Label(0);
}

/// Which redexes a normaliser rewrites first.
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

/// Where a rule is written: the index of one of the program's files, and a line in that file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Origin {
    pub(crate) file: u32,
    pub(crate) line: u32,
}

impl Origin {
    /// The origin of every rule of the built-in library.
    pub(crate) const LIBRARY: Origin = Origin { file: 0, line: 0 };
    /// The origin of a goal or a strategy that comes from outside the program.
    pub(crate) const GIVEN: Origin = Origin { file: 0, line: 1 };

    pub(crate) fn is_library(self) -> bool {
        self == Origin::LIBRARY
    }
}

/// A well-moded rule: each variable is bound by the left side or by a condition before it is used. A logic clause is
/// also stored as a `Rule`, with its head as the left side.
#[derive(Clone)]
pub(crate) struct Rule {
    /// The rule's label, as a pattern. It is `NONE` for a logic clause.
    pub(crate) strategy: TermId,
    /// The set of rules that this rule belongs to. It is `None` unless the rule's label is ground, and no label with
    /// variables has the same symbol.
    pub(crate) label: Option<Label>,
    pub(crate) left: TermId,
    pub(crate) right: TermId,
    pub(crate) conditions: Vec<Condition>,
    /// Whether the rule is written with `:=`.
    pub(crate) is_definition: bool,
    /// Whether the rule is a clause of a predicate that takes any number of arguments. The head's only argument is then
    /// the whole goal.
    pub(crate) is_variadic: bool,
    /// The source names of the variables, for messages.
    pub(crate) names: Vec<Named>,
    /// The number of variables.
    pub(crate) variables: u32,
    /// The numbers of the *open* variables, whose values may contain logic variables, in increasing order.
    pub(crate) open: Vec<u32>,
    /// Set if the rule is an *extension*: a copy of a rule for an associative symbol, with extra sequence variables for
    /// the arguments that the original does not match. The value is the number of the first extra variable. Only
    /// normalisers run extensions.
    pub(crate) extension: Option<u32>,
    /// Whether the loader made this rule from the same source clause as the rule before it.
    pub(crate) is_derived: bool,
    pub(crate) origin: Origin,
}

impl Rule {
    /// An error about one of the rule's variables. The message is the variable's name followed by `fault`, a phrase
    /// such as "is 3, which takes no arguments". For a library rule, "an argument" replaces the name.
    #[cold]
    pub(crate) fn error(&self, variable: Variable, fault: &str) -> Error {
        match self.names.iter().find(|named| named.variable == variable && !self.origin.is_library()) {
            Some(named) => Error::eval(format!("`{}` {fault}", named.text)).at(named.offset),
            None => Error::eval(format!("an argument {fault}")),
        }
    }

    /// Whether the rule's last condition has a side effect, by calling `$report` or `$collect`. The effect must happen
    /// for every match, so the rule may not skip a match on the grounds that it has been tried before.
    pub(crate) fn has_effects(&self, image: &Image) -> bool {
        let is_effect = |goal| [BuiltIn::REPORT, BuiltIn::COLLECT].contains(&image.name(image.header(goal).symbol()));
        matches!(self.conditions.last(), Some(&Condition::Call { goal, .. }) if is_effect(goal))
    }

    pub(crate) fn is_clause(&self) -> bool {
        self.strategy == TermId::NONE
    }

    /// Whether the variable's value may contain logic variables.
    pub(crate) fn is_open(&self, variable: Variable) -> bool {
        self.open.binary_search(&variable.number).is_ok()
    }
}

/// A variable with its name in the source.
#[derive(Clone)]
pub(crate) struct Named {
    pub(crate) text: CompactString,
    pub(crate) variable: Variable,
    /// The source offset of its first occurrence.
    pub(crate) offset: usize,
}

/// One condition of a rule. A `site` is the source offset to blame for an error.
#[derive(Clone)]
pub(crate) enum Condition {
    /// The value matches the pattern, which binds the variables that are new in it.
    Match {
        value: Value,
        pattern: TermId,
    },
    /// Holds if the predicate's result on the operands equals `expected`.
    Test {
        predicate: Predicate,
        operands: [Value; 2],
        expected: bool,
        site: usize,
    },
    /// Negation as failure: holds if the conjunction of the conditions has no answer.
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
    /// The two values unify.
    Unify([Value; 2]),
    /// Prolog's cut: discards the choices made so far in the clause, and the later clauses.
    Cut,
    /// The answers of the conditions. The first field, if present, is a term that gives the most answers to take, with
    /// its site. A cut in the conditions does not affect the enclosing clause.
    Limit(Option<(TermId, usize)>, Vec<Condition>),
    /// The answers of each branch in turn. The last branch has no test.
    Or(Vec<Branch<Condition>>),
    /// Binds `list` to the instances of `solution`, one for each answer of `goal`.
    Findall {
        solution: TermId,
        goal: Vec<Condition>,
        list: Variable,
    },
    /// The answers of `goal`. If it raises an error, `ball` is bound to the error's term, and `catcher` is tried. If
    /// that holds, the answers of `recovery` follow. A cut affects only the part that it is in.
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
    /// `*->`, which takes all the test's answers.
    Soft,
}

impl<T> Branch<T> {
    /// A branch without a test.
    pub(crate) fn plain(then: Vec<T>) -> Branch<T> {
        Branch { test: None, then }
    }

    /// The conditions of the test, and then those of `then`.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &T> {
        self.test.iter().flat_map(|(_, test)| test).chain(&self.then)
    }
}

/// An operand of a condition: a term whose variables are bound, and how to evaluate it.
#[derive(Clone, Copy)]
pub(crate) enum Value {
    Term(TermId),
    /// The term's normal form under the given normaliser, or by default under the one that is running.
    NormalForm(TermId, Option<Normaliser>),
    /// The term's arithmetic value, and the source offset to blame if it has none.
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

    /// The constraints that the condition states, if it is an equation between terms or a call of [`Condition::POST`].
    /// Any other condition states none.
    pub(crate) fn constraints(&self, heap: &Heap) -> Vec<Constraint> {
        match *self {
            Condition::Unify([Value::Term(a), Value::Term(b)]) => vec![Relation::Equal.of(a, b)],
            Condition::Call { goal, .. } if heap.name(heap.header(goal).symbol()) == Condition::POST => {
                let posted = heap.args(goal).iter().flat_map(|&list| heap.args(list));
                posted.map(|&term| Constraint::of_term(heap, term)).collect::<Result<_, _>>().unwrap_or_default()
            }
            _ => Vec::new(),
        }
    }

    /// Whether the condition has a cut that affects the enclosing clause.
    pub(crate) fn cuts(&self) -> bool {
        match self {
            Condition::Or(branches) => branches.iter().flat_map(|branch| &branch.then).any(Condition::cuts),
            other => matches!(other, Condition::Cut),
        }
    }

    /// Visits the condition and every condition nested in it.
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

    /// Visits each pattern and template in the condition.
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
