//! The driver of the property tests, and a generator of random first-order programs and terms.
//!
//! Every generator takes its random choices from a string of bytes, through [`Choices`]. A smaller byte gives a simpler
//! choice, so when proptest shrinks the string it shrinks the program.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::reference::{Condition, Normaliser, Rule, Term};

/// Checks a property on `cases` strings of bytes. The environment variable `HEDGE_SEED` changes the seed, and
/// `HEDGE_CASES` the number of cases.
pub(crate) fn check(cases: u32, property: impl Fn(&mut Choices) -> Result<(), TestCaseError>) {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse::<u32>().expect("the setting is a number"));
    let config = Config {
        cases: setting("HEDGE_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(setting("HEDGE_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    let bytes = prop::collection::vec(any::<u8>(), 0..4000);
    match TestRunner::new(config).run(&bytes, |bytes| property(&mut Choices(bytes.into_iter()))) {
        Err(proptest::test_runner::TestError::Fail(reason, _)) => panic!("{reason}"),
        outcome => outcome.unwrap(),
    }
}

/// A source of random choices. Each choice uses one byte, and once the bytes run out every choice is the first option.
pub(crate) struct Choices(std::vec::IntoIter<u8>);

const CONSTRUCTORS: [(&str, usize); 8] =
    [("a", 0), ("b", 0), ("s", 1), ("p", 2), ("s", 1), ("p", 2), ("c", 0), ("p", 1)];
/// The symbols that get rules. Their arities vary, so as to test both the calls whose arguments fit in registers and in
/// the memo's key, and those whose arguments do not. `f` occurs with two arities.
const FUNCTIONS: [(&str, usize); 6] = [("f", 1), ("g", 2), ("f", 2), ("h", 3), ("k", 0), ("m", 5)];
const INTEGERS: [i128; 8] = [0, 1, 2, 3, -1, -7, i64::MAX as i128, 1 << 64];
const LABELS: [&str; 2] = ["main", "other"];

/// What a term may be made of.
#[derive(Clone, Copy)]
struct Vocabulary {
    /// The variables below this number are bound.
    variables: usize,
    /// Only `FUNCTIONS[..functions]` may be called.
    functions: usize,
}

impl Choices {
    /// A number in `0..bound`, or 0 if `bound` is 0.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) * bound / 256
    }

    /// True with a probability of `1 / odds`.
    pub(crate) fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub(crate) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    pub(crate) fn several<T>(&mut self, count: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..count).map(|_| make(self)).collect()
    }

    fn leaf(&mut self) -> Term {
        match self.below(64) {
            0..36 => Term::Apply(self.pick(&["a", "b"]), Vec::new()),
            36..58 => Term::Integer(self.pick(&INTEGERS)),
            58..62 => Term::String("text"),
            // The engine has separate code for large ground terms, and for nodes whose arity does not fit in a header.
            _ => Term::Apply("w", vec![Term::Apply("a", Vec::new()); self.pick(&[100, 255])]),
        }
    }

    fn term(&mut self, depth: usize, vocabulary: Vocabulary) -> Term {
        let (name, arity) = match self.below(if depth == 0 { 4 } else { 11 }) {
            1..4 if vocabulary.variables > 0 => return Term::Variable(self.below(vocabulary.variables)),
            0..4 => return self.leaf(),
            7.. if vocabulary.functions > 0 => self.pick(&FUNCTIONS[..vocabulary.functions]),
            _ => self.pick(&CONSTRUCTORS),
        };
        Term::Apply(name, self.several(arity, |this| this.term(depth - 1, vocabulary)))
    }

    /// A pattern. `variables` counts the variables bound so far: new ones are numbered from there, and sometimes an old
    /// one is repeated.
    fn pattern(&mut self, depth: usize, variables: &mut usize) -> Term {
        let (name, arity) = match self.below(if depth == 0 { 10 } else { 18 }) {
            7 if *variables > 0 => return Term::Variable(self.below(*variables)),
            0..8 => {
                *variables += 1;
                return Term::Variable(*variables - 1);
            }
            8..10 => return self.leaf(),
            17 => self.pick(&FUNCTIONS),
            _ => self.pick(&CONSTRUCTORS),
        };
        Term::Apply(name, self.several(arity, |this| this.pattern(depth - 1, variables)))
    }

    /// An arithmetic expression. For most of its variables, a test that the value is an integer is added to `guards`.
    fn expression(&mut self, depth: usize, variables: usize, guards: &mut Vec<Condition>) -> Term {
        match self.below(if depth == 0 { 3 } else { 6 }) {
            1..3 if variables > 0 => {
                let variable = Term::Variable(self.below(variables));
                if !self.one_in(12) {
                    guards.push(Condition::Test("integer", vec![variable.clone()]));
                }
                variable
            }
            0..3 => Term::Integer(self.pick(&INTEGERS)),
            _ => {
                let operator = self.pick(&["+", "-", "*", "+", "-", "max", "//", "mod"]);
                Term::Apply(operator, self.several(2, |this| this.expression(depth - 1, variables, guards)))
            }
        }
    }

    /// `count` random conditions, and the guards that their arithmetic needs. The variables that they bind are added to
    /// `vocabulary`.
    fn conditions(&mut self, count: usize, vocabulary: &mut Vocabulary) -> Vec<Condition> {
        let mut conditions = Vec::new();
        for _ in 0..count {
            let known = *vocabulary;
            let condition = match self.below(10) {
                0..4 => {
                    let normaliser = self.one_in(4).then(|| self.normaliser());
                    Condition::Reduces(normaliser, self.term(2, known), self.pattern(1, &mut vocabulary.variables))
                }
                4 => Condition::Test(self.pick(&["\\==", "==", "@<"]), self.several(2, |this| this.term(1, known))),
                5 if self.one_in(2) => Condition::Test("integer", vec![self.term(0, known)]),
                5 => {
                    let term = self.term(1, known);
                    Condition::Matches(self.pattern(1, &mut vocabulary.variables), term)
                }
                6..8 => {
                    let expression = self.expression(2, known.variables, &mut conditions);
                    Condition::Is(self.pattern(0, &mut vocabulary.variables), expression)
                }
                8 => {
                    let operands = self.several(2, |this| this.expression(1, known.variables, &mut conditions));
                    Condition::Test(self.pick(&["<", ">=", "=:="]), operands)
                }
                _ => {
                    let count = 1 + self.below(2);
                    Condition::Not(self.conditions(count, &mut { known }))
                }
            };
            conditions.push(condition);
        }
        conditions
    }

    /// A rule. Most rules call only earlier functions, or their own function on smaller arguments, so that most
    /// programs terminate.
    fn rule(&mut self, label: &'static str) -> Rule {
        let (rank, mut variables) = (self.below(FUNCTIONS.len()), 0);
        let (name, arity) = if self.one_in(12) { self.pick(&CONSTRUCTORS) } else { FUNCTIONS[rank] };
        let left = match self.one_in(24) {
            true => self.pattern(0, &mut variables),
            false => Term::Apply(name, self.several(arity, |this| this.pattern(2, &mut variables))),
        };
        let functions = if self.one_in(8) { FUNCTIONS.len() } else { rank };
        let mut vocabulary = Vocabulary { variables, functions };
        // A left side that is just a variable gets a condition, or the rule would apply to its own result for ever.
        let count = self.pick(&[0, 0, 0, 1, 1, 2]) + usize::from(matches!(left, Term::Variable(_)));
        let conditions = self.conditions(count, &mut vocabulary);
        let mut right = self.term(3, vocabulary);
        if let Some(call) = recursive_call(&left).filter(|_| self.one_in(2)) {
            right = match self.below(4) {
                0 => call,
                1 => Term::Apply("s", vec![call]),
                2 => Term::Apply("p", vec![right, call]),
                _ => Term::Apply("p", vec![call, right]),
            };
        }
        Rule { label, left, right, conditions }
    }

    pub(crate) fn normaliser(&mut self) -> Normaliser {
        Normaliser { is_outermost: self.one_in(2), label: self.pick(&LABELS) }
    }

    pub(crate) fn program(&mut self) -> Vec<Rule> {
        let counts = [1 + self.below(16), 1 + self.below(3)];
        LABELS.into_iter().zip(counts).flat_map(|(label, count)| self.several(count, |this| this.rule(label))).collect()
    }

    /// A ground term. Most are built from instances of left sides, so that rules apply.
    pub(crate) fn subject(&mut self, rules: &[Rule], depth: usize) -> Term {
        if depth == 0 || self.one_in(4) {
            return self.term(2, Vocabulary { variables: 0, functions: FUNCTIONS.len() });
        }
        let mut values = Vec::new();
        let left = &rules[self.below(rules.len())].left;
        self.instance(left, &mut values, &mut |this| {
            if this.one_in(2) { this.subject(rules, depth - 1) } else { this.leaf() }
        })
    }

    /// A term that is usually an instance of the pattern. Sometimes a repeated variable gets a different value or a
    /// subterm is replaced, so that the match fails narrowly.
    fn instance(&mut self, pattern: &Term, values: &mut Vec<Term>, fresh: &mut dyn FnMut(&mut Self) -> Term) -> Term {
        match pattern {
            Term::Variable(number) if *number < values.len() && !self.one_in(4) => values[*number].clone(),
            Term::Variable(number) => {
                let value = fresh(self);
                values.extend((*number == values.len()).then(|| value.clone()));
                value
            }
            Term::Apply(name, args) if args.len() < 100 && !self.one_in(24) => {
                Term::Apply(name, args.iter().map(|arg| self.instance(arg, values, fresh)).collect())
            }
            Term::Apply(_, args) if args.len() < 100 => fresh(self),
            other => other.clone(),
        }
    }
}

/// A recursive call on a smaller argument: the left side, with its first compound argument replaced by that argument's
/// last argument. `f(p(X, Y))` gives `f(Y)`.
fn recursive_call(left: &Term) -> Option<Term> {
    let Term::Apply(name, args) = left else { return None };
    let mut args = args.clone();
    let (place, inner) = args.iter().enumerate().find_map(|(place, arg)| match arg {
        Term::Apply(_, inner) => Some((place, inner.last()?.clone())),
        _ => None,
    })?;
    args[place] = inner;
    Some(Term::Apply(name, args))
}
