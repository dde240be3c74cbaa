//! A naive rewriter on trees, written straight from the definitions of `innermost` and `outermost`. It shares no code
//! with the engine, and is the oracle for every fast path.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Term {
    // The variants are listed in the standard order of terms, so that the derived `Ord` is that order.
    Variable(usize),
    Integer(i128),
    String(&'static str),
    Apply(&'static str, Vec<Term>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Normaliser {
    pub(crate) is_outermost: bool,
    pub(crate) label: &'static str,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// `term =>* pattern`, or `normaliser :: term ==> pattern`.
    Reduces(Option<Normaliser>, Term, Term),
    /// `pattern = term`.
    Matches(Term, Term),
    /// `pattern is expression`.
    Is(Term, Term),
    /// A built-in test, with its operands.
    Test(&'static str, Vec<Term>),
    Not(Vec<Condition>),
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) label: &'static str,
    pub(crate) left: Term,
    pub(crate) right: Term,
    pub(crate) conditions: Vec<Condition>,
}

/// Why there is no normal form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stop {
    /// The work or a number grew too large for the reference.
    GaveUp,
    /// An arithmetic expression had no value, as in a division by zero.
    Undefined,
}

type Bindings = BTreeMap<usize, Term>;

pub(crate) struct Reference<'a> {
    rules: &'a [Rule],
    /// How many more nodes may be visited or built.
    fuel: usize,
    /// How many more levels calls may nest.
    depth: usize,
}

pub(crate) fn normalize(rules: &[Rule], normaliser: Normaliser, term: &Term) -> Result<Term, Stop> {
    Reference { rules, fuel: 20_000, depth: 200 }.normalize(normaliser, term.clone())
}

fn matches(pattern: &Term, subject: &Term, bindings: &mut Bindings) -> bool {
    match (pattern, subject) {
        (Term::Variable(number), _) => bindings.entry(*number).or_insert_with(|| subject.clone()) == subject,
        (Term::Apply(f, patterns), Term::Apply(g, subjects)) => {
            (f, patterns.len()) == (g, subjects.len())
                && patterns.iter().zip(subjects).all(|(pattern, subject)| matches(pattern, subject, bindings))
        }
        _ => pattern == subject,
    }
}

fn evaluate(expression: &Term) -> Result<i128, Stop> {
    let (name, args) = match expression {
        Term::Integer(value) => return Ok(*value),
        Term::Apply(name, args) if args.len() == 2 => (*name, args),
        _ => return Err(Stop::Undefined),
    };
    let (a, b) = (evaluate(&args[0])?, evaluate(&args[1])?);
    let value = match name {
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "max" => Some(a.max(b)),
        "//" if b != 0 => a.checked_div(b),
        "mod" if b != 0 => {
            a.checked_rem(b).map(|rest| if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
        }
        _ => return Err(Stop::Undefined),
    };
    value.ok_or(Stop::GaveUp)
}

impl Reference<'_> {
    /// Runs `work` one level deeper, for one unit of fuel.
    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Stop>) -> Result<T, Stop> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::GaveUp)?;
        self.depth = self.depth.checked_sub(1).ok_or(Stop::GaveUp)?;
        let result = work(self);
        self.depth += 1;
        result
    }

    fn instantiate(&mut self, term: &Term, bindings: &Bindings) -> Result<Term, Stop> {
        self.nested(|this| match term {
            Term::Variable(number) => this.instantiate(&bindings[number], bindings),
            Term::Apply(name, args) => {
                Ok(Term::Apply(name, args.iter().map(|arg| this.instantiate(arg, bindings)).collect::<Result<_, _>>()?))
            }
            leaf => Ok(leaf.clone()),
        })
    }

    fn normalize(&mut self, normaliser: Normaliser, mut term: Term) -> Result<Term, Stop> {
        self.nested(|this| {
            if normaliser.is_outermost {
                while this.step_outermost(normaliser, &mut term)? {}
                return Ok(term);
            }
            if let Term::Apply(name, args) = term {
                let args = args.into_iter().map(|arg| this.normalize(normaliser, arg));
                term = Term::Apply(name, args.collect::<Result<_, _>>()?);
            }
            match this.step(normaliser, &term)? {
                Some(result) => this.normalize(normaliser, result),
                None => Ok(term),
            }
        })
    }

    /// Rewrites the first redex in pre-order, and returns whether there was one.
    fn step_outermost(&mut self, normaliser: Normaliser, term: &mut Term) -> Result<bool, Stop> {
        self.nested(|this| {
            if let Some(result) = this.step(normaliser, term)? {
                *term = result;
                return Ok(true);
            }
            if let Term::Apply(_, args) = term {
                for arg in args {
                    if this.step_outermost(normaliser, arg)? {
                        return Ok(true);
                    }
                }
            }
            Ok(false)
        })
    }

    /// The result of the first rule that applies at the root, if any does.
    fn step(&mut self, normaliser: Normaliser, term: &Term) -> Result<Option<Term>, Stop> {
        for rule in self.rules.iter().filter(|rule| rule.label == normaliser.label) {
            let mut bindings = Bindings::new();
            if matches(&rule.left, term, &mut bindings) && self.all(normaliser, &rule.conditions, &mut bindings)? {
                return self.instantiate(&rule.right, &bindings).map(Some);
            }
        }
        Ok(None)
    }

    /// Whether all the conditions hold. `running` is the normaliser that `=>*` uses.
    fn all(&mut self, running: Normaliser, conditions: &[Condition], bindings: &mut Bindings) -> Result<bool, Stop> {
        for condition in conditions {
            let holds = match condition {
                Condition::Reduces(normaliser, term, pattern) => {
                    let term = self.instantiate(term, bindings)?;
                    matches(pattern, &self.normalize(normaliser.unwrap_or(running), term)?, bindings)
                }
                Condition::Matches(pattern, term) => matches(pattern, &self.instantiate(term, bindings)?, bindings),
                Condition::Is(pattern, expression) => {
                    matches(pattern, &Term::Integer(evaluate(&self.instantiate(expression, bindings)?)?), bindings)
                }
                Condition::Test(name, operands) => {
                    let operands = operands.iter().map(|operand| self.instantiate(operand, bindings));
                    match (*name, &operands.collect::<Result<Vec<_>, _>>()?[..]) {
                        ("integer", [a]) => matches!(a, Term::Integer(_)),
                        ("atom", [a]) => matches!(a, Term::Apply(_, args) if args.is_empty()),
                        ("compound", [a]) => matches!(a, Term::Apply(_, args) if !args.is_empty()),
                        ("==", [a, b]) => a == b,
                        ("\\==", [a, b]) => a != b,
                        ("@<", [a, b]) => a < b,
                        ("<", [a, b]) => evaluate(a)? < evaluate(b)?,
                        (">=", [a, b]) => evaluate(a)? >= evaluate(b)?,
                        ("=:=", [a, b]) => evaluate(a)? == evaluate(b)?,
                        other => panic!("the reference has no test {other:?}"),
                    }
                }
                Condition::Not(conditions) => !self.all(running, conditions, &mut bindings.clone())?,
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn joined(items: &[impl fmt::Display], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Variable(number) => write!(f, "X{number}"),
            Term::Integer(value) => write!(f, "{value}"),
            Term::String(text) => write!(f, "{text:?}"),
            Term::Apply(name, args) if args.is_empty() => f.write_str(name),
            Term::Apply(name, args) => write!(f, "{name}({})", joined(args, ",")),
        }
    }
}

impl fmt::Display for Normaliser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}({})", if self.is_outermost { "outermost" } else { "innermost" }, self.label)
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Condition::Reduces(None, term, pattern) => write!(f, "{term} =>* {pattern}"),
            Condition::Reduces(Some(normaliser), term, pattern) => write!(f, "{normaliser} :: {term} ==> {pattern}"),
            Condition::Matches(pattern, term) => write!(f, "{pattern} = {term}"),
            Condition::Is(pattern, expression) => write!(f, "{pattern} is {expression}"),
            Condition::Test(name, operands) => write!(f, "{name}({})", joined(operands, ", ")),
            Condition::Not(conditions) => write!(f, "\\+ ({})", joined(conditions, ", ")),
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let neck = if self.conditions.is_empty() { "" } else { " :- " };
        writeln!(f, "{} :: {} ==> {}{neck}{} .", self.label, self.left, self.right, joined(&self.conditions, ", "))
    }
}
