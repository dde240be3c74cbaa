//! Compares the solver with a brute-force search through small values, and with the matcher.
//!
//! `a` and `b` are constants, `f` and `h` are free symbols, and `g` is commutative. `hole` is the hole of a context.

use std::cell::RefCell;
use std::collections::BTreeSet;

use hedge_engine::{Machine, Options};
use proptest::{prop_assert, prop_assert_eq};

use crate::random::{Choices, check};
use crate::{Mode, answers, load, machine};

const PROGRAM: &str = ":- theory(g, [comm]). same(X, X).";
/// Each variable, and the values that the brute-force search tries for it.
const VARIABLES: [(&str, &[&str]); 7] = [
    ("X", &["a", "b", "f(a)", "g(a,b)"]),
    ("Y", &["a", "b", "f(a)"]),
    ("s_A", &["", "a", "b", "a,a", "a,b", "b,a", "f(a)"]),
    ("s_B", &["", "a", "b", "a,b"]),
    ("f_F", &["a", "f", "g"]),
    ("c_C", &["hole", "f(hole)", "f(a,hole)", "g(hole,b)", "f(f(hole))"]),
    ("c_D", &["hole", "f(hole)", "g(hole)"]),
];

/// A term, a context or a regular expression. The operators are `,`, `|` and `*`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
struct Term {
    name: String,
    args: Vec<Term>,
}

fn leaf(name: &str) -> Term {
    Term::new(name.to_owned(), Vec::new())
}

/// Reads terms separated by commas, up to a closing parenthesis or the end, and advances `text` past them.
fn parse(text: &mut &str) -> Vec<Term> {
    let mut terms = Vec::new();
    while !text.is_empty() && !text.starts_with(')') {
        let (name, rest) = text.split_at(text.find(['(', ',', ')']).unwrap_or(text.len()));
        *text = rest.strip_prefix('(').unwrap_or(rest);
        terms.push(Term::new(name.to_owned(), if rest.starts_with('(') { parse(text) } else { Vec::new() }));
        *text = &text[usize::from(rest.starts_with('('))..];
        *text = text.strip_prefix(',').unwrap_or(text);
    }
    terms
}

/// The sequence in Hedge's syntax, always in parentheses.
fn show(terms: &[Term]) -> String {
    let one = |Term { name, args }: &Term| match (name.as_str(), &args[..]) {
        ("*", _) => format!("({}*)", show(args)),
        ("|", [a, b]) => format!("({} | {})", show(std::slice::from_ref(a)), show(std::slice::from_ref(b))),
        (",", _) => show(args),
        (_, []) => name.clone(),
        _ => format!("{name}{}", show(args)),
    };
    if terms.is_empty() {
        "(eps)".into()
    } else {
        format!("({})", terms.iter().map(one).collect::<Vec<_>>().join(", "))
    }
}

impl Term {
    fn new(name: String, args: Vec<Term>) -> Term {
        Term { name, args }
    }

    /// An application with the arguments of the commutative `g` sorted.
    fn canonical(name: &str, mut args: Vec<Term>) -> Term {
        if name == "g" {
            args.sort();
        }
        Term::new(name.to_owned(), args)
    }

    fn has(&self, name: &str) -> bool {
        self.name == name || self.args.iter().any(|arg| arg.has(name))
    }

    /// Puts `inner` into this context's hole.
    fn plug(&self, inner: &Term) -> Term {
        if self.name == "hole" {
            inner.clone()
        } else {
            Term::canonical(&self.name, self.args.iter().map(|arg| arg.plug(inner)).collect())
        }
    }

    /// Replaces each variable by its value. The result is a sequence, since the term may be a sequence variable.
    fn instance(&self, values: &[(&str, Vec<Term>)]) -> Vec<Term> {
        let args: Vec<_> = self.args.iter().flat_map(|arg| arg.instance(values)).collect();
        match values.iter().find(|(name, _)| *name == self.name) {
            Some(("f_F", value)) => vec![Term::canonical(&value[0].name, args)],
            Some(("c_C" | "c_D", value)) => vec![value[0].plug(&args[0])],
            Some((_, value)) => value.clone(),
            None => vec![Term::canonical(&self.name, args)],
        }
    }

    /// Whether a word is in the language of this regular expression. A context is given as the word of its
    /// [`Term::layers`].
    fn admits(&self, word: &[Term]) -> bool {
        let splits = |from| (from..=word.len()).map(|at| word.split_at(at));
        match (self.name.as_str(), &self.args[..], word) {
            (",", [], _) => word.is_empty(),
            (",", [first, rest @ ..], _) => {
                splits(0).any(|(a, b)| first.admits(a) && Term::new(",".into(), rest.to_vec()).admits(b))
            }
            ("|", parts, _) => parts.iter().any(|part| part.admits(word)),
            ("*", [body], _) => word.is_empty() || splits(1).any(|(a, b)| body.admits(a) && self.admits(b)),
            ("_", _, [only]) => only.name != "hole",
            (name, parts, [Term { name: head, args }]) if name == head => {
                let orders = if name == "g" { permutations(args) } else { vec![args.clone()] };
                orders.iter().any(|args| Term::new(",".into(), parts.to_vec()).admits(args))
            }
            _ => false,
        }
    }

    /// A context's applications from the root down to the hole, each with `hole` in place of the next application.
    /// `f(a, g(hole))` gives `f(a, hole)` and `g(hole)`.
    fn layers(&self) -> Vec<Term> {
        let Some(at) = self.args.iter().position(|arg| arg.has("hole")) else { return Vec::new() };
        let mut layer = self.clone();
        let inner = std::mem::replace(&mut layer.args[at], leaf("hole"));
        [vec![layer], inner.layers()].concat()
    }
}

fn permutations(terms: &[Term]) -> Vec<Vec<Term>> {
    let starting = |at: usize| {
        let rests = permutations(&[&terms[..at], &terms[at + 1..]].concat());
        rests.into_iter().map(move |rest| [vec![terms[at].clone()], rest].concat())
    };
    let firsts = (0..terms.len()).filter(|&at| !terms[..at].contains(&terms[at]));
    if terms.is_empty() { vec![Vec::new()] } else { firsts.flat_map(starting).collect() }
}

/// The position of a generated term. Only a term in a sequence may be a sequence variable.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    InSequence,
    Alone,
}

/// What a regular expression describes.
#[derive(Clone, Copy)]
enum Words {
    Sequences,
    Contexts,
}

struct Constraint {
    left: Vec<Term>,
    /// `=` or `in`.
    relation: &'static str,
    right: Vec<Term>,
}

struct Generator<'a> {
    choices: &'a mut Choices,
    variables: Vec<&'static str>,
}

impl Generator<'_> {
    /// A generator whose terms use at most `count` different variables.
    fn new(choices: &mut Choices, count: usize) -> Generator<'_> {
        let variables: BTreeSet<_> = (0..count).map(|_| choices.pick(&VARIABLES)).map(|(name, _)| name).collect();
        Generator { choices, variables: variables.into_iter().collect() }
    }

    /// Picks one of the `symbols`, or one of the generator's variables for which `is_wanted` returns true.
    fn name(&mut self, symbols: &[&'static str], is_wanted: impl Fn(&str) -> bool) -> &'static str {
        let variables: Vec<_> = self.variables.iter().copied().filter(|name| is_wanted(name)).collect();
        let names = if variables.is_empty() || self.choices.one_in(2) { symbols } else { &variables };
        names[self.choices.below(names.len())]
    }

    fn sequence(&mut self, depth: usize) -> Vec<Term> {
        (0..self.choices.below(4)).map(|_| self.item(depth, Place::InSequence)).collect()
    }

    fn item(&mut self, depth: usize, place: Place) -> Term {
        let symbols = if depth == 0 { &["a", "b"][..] } else { &["a", "b", "f", "g"] };
        let name = self.name(symbols, |name| {
            (place == Place::InSequence || !name.starts_with("s_")) && (depth > 0 || !name.starts_with("c_"))
        });
        Term::new(
            name.to_owned(),
            match name {
                "c_C" | "c_D" => vec![self.item(depth - 1, Place::Alone)],
                "f" | "g" | "f_F" if depth > 0 => self.sequence(depth - 1),
                _ => Vec::new(),
            },
        )
    }

    /// A random context of up to two applications, whose heads may be function or context variables.
    fn context(&mut self) -> Term {
        (0..self.choices.below(3)).fold(leaf("hole"), |inner, _| {
            let name = self.name(&["f", "g"], |name| name.starts_with(['c', 'f']));
            let mut side = || (0..self.choices.below(3) / 2).map(|_| self.item(0, Place::InSequence)).collect();
            Term::new(
                name.to_owned(),
                if name.starts_with('c') { vec![inner] } else { [side(), vec![inner], side()].concat() },
            )
        })
    }

    fn expression(&mut self, depth: usize, words: Words) -> Term {
        let kind = if depth == 0 { 0 } else { self.choices.below(7) };
        let head = ["f", "g"][self.choices.below(2)];
        let mut part = |words| self.expression(depth.saturating_sub(1), words);
        match (kind, words) {
            (0, Words::Sequences) => leaf(["a", "b", "_"][self.choices.below(3)]),
            (0, Words::Contexts) => Term::new(head.into(), vec![leaf("hole")]),
            (1 | 2, _) => Term::new("*".into(), vec![part(words)]),
            (3, _) => Term::new("|".into(), vec![part(words), part(words)]),
            (4 | 5, _) => Term::new(",".into(), vec![part(words), part(words)]),
            (_, Words::Sequences) => Term::new(head.into(), vec![part(Words::Sequences)]),
            (_, Words::Contexts) => {
                Term::new(head.into(), vec![Term::new("*".into(), vec![part(Words::Sequences)]), leaf("hole")])
            }
        }
    }

    fn constraint(&mut self) -> Constraint {
        let (left, relation, right) = match self.choices.below(8) {
            0..3 => (self.sequence(1), "=", self.sequence(1)),
            3 => (vec![self.item(2, Place::Alone)], "=", vec![self.item(2, Place::Alone)]),
            4 => (vec![self.context()], "=", vec![self.context()]),
            5 | 6 => (self.sequence(1), "in", vec![self.expression(3, Words::Sequences)]),
            _ => (vec![self.context()], "in", vec![self.expression(2, Words::Contexts)]),
        };
        Constraint { left, relation, right }
    }
}

/// Whether the constraint holds when its variables have these values.
fn holds(Constraint { left, relation, right }: &Constraint, values: &[(&str, Vec<Term>)]) -> bool {
    let instance = |terms: &[Term]| terms.iter().flat_map(|term| term.instance(values)).collect::<Vec<_>>();
    match (*relation, instance(left)) {
        ("=", left) => left == instance(right),
        (_, left) if left.iter().any(|term| term.has("hole")) => right[0].admits(&left[0].layers()),
        (_, left) => right[0].admits(&left),
    }
}

/// The values that [`VARIABLES`] lists for the variable.
fn values(name: &str) -> &'static [&'static str] {
    let (_, values) = VARIABLES.iter().find(|(variable, _)| *variable == name).unwrap();
    values
}

/// Asks the solver which assignments of values to `variables` satisfy the goal. The result is one line with a sorted
/// list, such as `[n(0,2),n(1,0)]`. Each `n(…)` is an assignment, and each of its arguments is an index into one
/// variable's values in `VARIABLES`.
fn solutions(machine: &mut Machine, goal: &str, variables: &[&str]) -> Vec<String> {
    let choice = |(at, name): (usize, &&str)| {
        let cases = values(name).iter().enumerate().map(|(number, value)| {
            format!("{name} = (eps{}{value}), N{at} = {number}", if value.is_empty() { "" } else { "," })
        });
        format!(", ({})", cases.collect::<Vec<_>>().join(" ; "))
    };
    let numbers: String = (0..variables.len()).map(|at| format!(",N{at}")).collect();
    let choices: String = variables.iter().enumerate().map(choice).collect();
    let found = answers(machine, &format!("findall(n(eps{numbers}), ({goal}{choices}), All), sort(All, Set)"), 2);
    found.into_iter().map(|line| line.split("Set = ").last().unwrap().to_owned()).collect()
}

#[test]
fn a_constraint_and_its_answers_have_the_same_ground_solutions() {
    let machines = [Options::default(), Mode::GC_AND_JIT_STRESS.options()]
        .map(|options| RefCell::new(machine(&load(PROGRAM), options, "id")));
    check(2500, |choices| {
        let machine = &mut *machines[usize::from(choices.one_in(8))].borrow_mut();
        let mut generator = Generator::new(choices, 3);
        let constraints: Vec<_> = (0..1 + generator.choices.below(2)).map(|_| generator.constraint()).collect();
        // Brute force: list every assignment, as the index of each variable's value, and keep those that satisfy the
        // constraints.
        let (variables, mut combinations) = (generator.variables, vec![Vec::new()]);
        for name in &variables {
            let longer = |start: Vec<usize>| (0..values(name).len()).map(move |next| [&start[..], &[next]].concat());
            combinations = combinations.into_iter().flat_map(longer).collect();
        }
        combinations.retain(|numbers| {
            let chosen =
                variables.iter().zip(numbers).map(|(&name, &number)| (name, parse(&mut { values(name)[number] })));
            constraints.iter().all(|constraint| holds(constraint, &chosen.clone().collect::<Vec<_>>()))
        });
        let combinations: Vec<_> = combinations
            .iter()
            .map(|numbers| format!("n({})", format!("{numbers:?}").replace(['[', ']', ' '], "")))
            .collect();
        let expected = [format!("[{}]", combinations.join(","))];

        let parts: Vec<_> = constraints
            .iter()
            .map(|Constraint { left, relation, right }| format!("{} {relation} {}", show(left), show(right)))
            .collect();
        let goal = parts.join(", ");
        prop_assert_eq!(solutions(machine, &goal, &variables), &expected, "{}", goal);
        // An answer is itself a goal: its bindings, and any constraints that are still waiting. The disjunction of all
        // the answers must have the same solutions as the original goal. That is checked only if the limit of 200 has
        // cut no answer off.
        let results = answers(machine, &goal, 200);
        let result = format!("({} fail)", results.iter().map(|answer| format!("({answer}) ; ")).collect::<String>());
        if results.len() < 200 {
            prop_assert_eq!(solutions(machine, &result, &variables), &expected, "{} gives {}", goal, result);
        }
        Ok(())
    });
}

#[test]
fn the_solver_and_the_matcher_agree_when_one_side_is_ground() {
    // Under `strict`, the matcher gives a sequence variable every order of a bag's terms, as the solver does.
    let machine = RefCell::new(machine(&load(&format!(":- matching(strict). {PROGRAM}")), Options::default(), "id"));
    check(1500, |choices| {
        let mut generator = Generator::new(choices, 4);
        let pattern = Term::new("h".into(), generator.sequence(2));
        let variables = generator.variables.into_iter();
        let chosen: Vec<_> =
            variables.map(|name| (name, parse(&mut { values(name)[choices.below(values(name).len())] }))).collect();
        let (subject, pattern) = (show(&pattern.instance(&chosen)), show(&[pattern]));
        let found = |goal: String| {
            let mut lines = answers(&mut machine.borrow_mut(), &goal, u64::MAX);
            lines.sort();
            lines.dedup();
            lines
        };
        let expected = found(format!("id :: {subject} ==> {pattern}"));
        prop_assert!(!expected.is_empty());
        prop_assert_eq!(found(format!("same({pattern}, {subject})")), &expected[..], "{} {}", pattern, subject);
        // Replace the subject's constants by function variables, which are bound only after the equation. The subject
        // is then not ground, so the solver uses its own inference rules and does not call the matcher.
        let hidden = subject.replace('a', "f_a").replace('b', "f_b");
        let late = found(format!("{pattern} = {hidden}, f_a = a, f_b = b"));
        let mut late: Vec<_> = late
            .iter()
            .map(|line| line.replace("f_b = b", "").replace("f_a = a", "").trim_end_matches([',', ' ']).to_owned())
            .collect();
        late.iter_mut().filter(|line| line.is_empty()).for_each(|line| line.push_str("true"));
        late.sort();
        late.dedup();
        prop_assert_eq!(late, expected, "{} = {}", pattern, hidden);
        Ok(())
    });
}
