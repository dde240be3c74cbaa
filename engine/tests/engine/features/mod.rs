//! Property tests that combine all the features of patterns. They compare the matcher, the net, the plans and the
//! solver with the naive matcher in `reference.rs`.
//!
//! A *problem* is a random pattern with its constraints and a few subjects. Each problem is loaded in three forms. For
//! problem 1, they are:
//!
//! - The pattern alone, whose matches the matcher lists.
//! - The rule `has(k1(Pattern), Wanted) ==> yes :- Record == Wanted`, which runs as a plan.
//! - The clause `head(k1(Pattern), Record)`, for the solver.
//!
//! `Record` is a term that holds all the pattern's variables (see [`Problem::record`]). So the rule applies exactly if
//! the pattern has the match that the caller passes as `Wanted`.
//!
//! The header of `tree.rs` lists the symbols and their theories, and that of `reference.rs` defines *group*, *layer*,
//! *dissolve* and *collapse*.

mod random;
pub(crate) mod reference;
mod sorts;
pub(crate) mod tree;

use std::cell::Cell;
use std::collections::BTreeSet;

use hedge_engine::{Machine, Report};
use proptest::prelude::*;

use crate::random::{Choices, check};
use crate::{Mode, answers, load, machine, normalize};
use random::{Problem, SYMBOLS, VARIABLES};
use reference::{Constraint, Reference, State, dissolving};
use sorts::Signature;
use tree::{Bindings, FURTHER_THEORIES, THEORIES, Tree, leaf, read_answer, show};

/// How many problems are drawn for each program.
const PROBLEMS: usize = 12;

type Outcome = Result<(), TestCaseError>;

/// Parses one of the engine's answers. The test case fails if the answer cannot be parsed.
fn read(answer: &str) -> Result<Bindings, TestCaseError> {
    read_answer(answer, &[&VARIABLES[..], &SYMBOLS].concat())
        .ok_or_else(|| TestCaseError::fail(format!("the answer is `{answer}`")))
}

fn text(constraint: &Constraint) -> String {
    match constraint {
        Constraint::In(variable, expression) => format!("{variable} in {expression}"),
        Constraint::Sort(variable, sort) => format!("{variable} : {sort}"),
    }
}

impl Problem {
    /// The naive matcher, set up for this problem's pattern and constraints.
    fn reference<'a>(&self, signature: &'a Signature) -> Reference<'a> {
        let roots =
            [&self.pattern].into_iter().chain(self.constraints.iter().map(|constraint| constraint.expression()));
        Reference { signature: Some(signature), dissolving: dissolving(roots) }
    }

    /// The extra matches that the engine is allowed to give. The engine may give a sequence from a bag in several
    /// orders in two cases: two constraints mention a variable that the pattern does not bind, or a constraint's
    /// expression mentions a sequence variable. In those cases this returns the matches with their sequences in every
    /// valid order. Otherwise it returns the empty set.
    fn reorderings(&self, signature: &Signature, subject: &Tree) -> BTreeSet<Bindings> {
        let mentions = |name| {
            self.constraints
                .iter()
                .filter(|constraint| constraint.expression().subterms().iter().any(|part| part.name == name))
                .count()
        };
        let reorders = |name: &'static str| {
            (!self.has(name) && mentions(name) > 1) || (name.starts_with("s_") && mentions(name) > 0)
        };
        if !VARIABLES.into_iter().any(reorders) {
            return BTreeSet::new();
        }
        let states = self.reference(signature).states(&self.marked(), &self.constraints, subject);
        states.into_iter().map(|state| state.values).collect()
    }

    /// The problem's `where` clause, with its constraints and its defaults. Empty if there are none.
    fn constraints_text(&self) -> String {
        let defaults = self.defaults.iter().map(|(name, value)| format!("default({name}, {})", value[0]));
        let all: Vec<_> = self.constraints.iter().map(text).chain(defaults).collect();
        if all.is_empty() { String::new() } else { format!(" where [{}]", all.join(", ")) }
    }

    /// Whether the pattern can be one side of an equation whose answers show the whole match: it has no defaults, no
    /// braces (unordered patterns such as `f{a, b}`) and no anonymous variables.
    fn is_equation(&self) -> bool {
        self.defaults.is_empty()
            && self
                .pattern
                .subterms()
                .iter()
                .all(|part| part.name != "{}" && (part.kind().is_empty() || part.is_named()))
    }

    /// Whether the variable occurs in the pattern.
    fn has(&self, variable: &str) -> bool {
        self.pattern.subterms().iter().any(|part| part.name == variable)
    }

    /// A term that holds each of the pattern's variables, so that an instance of the term records a match. For the
    /// pattern `f(s_X, c_C(x))` it is `r(v(c_C(h)), v(s_X))`. Each `v` delimits one value, and `h` fills a context's
    /// hole.
    fn record(&self) -> Tree {
        let variables = VARIABLES.into_iter().filter(|name| self.has(name));
        Tree::new(
            "r",
            variables
                .map(|name| {
                    Tree::new(
                        "v",
                        vec![if name.starts_with("c_") { Tree::new(name, vec![leaf("h")]) } else { leaf(name) }],
                    )
                })
                .collect(),
        )
    }
}

/// Checks that the matcher gives each expected match exactly once, and no other match except those that `reorderings`
/// allows. `expected` and `reorderings` are indexed by problem. The program has `copies` copies of each pattern, since
/// the number of patterns decides which kind of net is built.
fn check_matcher(
    matcher: &mut Machine,
    copies: usize,
    subject: &Tree,
    expected: &[BTreeSet<Bindings>],
    reorderings: impl Fn(usize) -> BTreeSet<Bindings>,
) -> Outcome {
    let (mut report, mut out, mut found) = (Report::default(), Vec::new(), vec![Vec::new(); copies * expected.len()]);
    let count = expected.len();
    report.is_numbered = true;
    matcher.read(&subject.to_string()).unwrap().matchers(u64::MAX, Some((report, &mut out))).unwrap();
    for (number, answer) in std::str::from_utf8(&out).unwrap().lines().map(|line| line.split_once(": ").unwrap()) {
        found[number.parse::<usize>().unwrap() - 1].push(read(answer)?);
    }
    for (number, (mut found, expected)) in (1..).zip(found.into_iter().zip(expected.iter().cycle())) {
        found.sort();
        if !found.iter().eq(expected) {
            let allowed = reorderings((number - 1) % count);
            found.retain(|values| expected.contains(values) || !allowed.contains(values));
        }
        prop_assert!(
            found.iter().eq(expected),
            "pattern {number} on {subject} gives\n{}\nand not\n{}",
            lines(&found),
            lines(expected)
        );
    }
    Ok(())
}

/// Prints the matches, one on each line, for a failure message.
fn lines<'a>(all: impl IntoIterator<Item = &'a Bindings>) -> String {
    let line = |values: &Bindings| {
        values.iter().map(|(name, value)| format!("{name} = {}", show(value))).collect::<Vec<_>>().join(", ")
    };
    all.into_iter().map(|values| format!("  {{{}}}", line(values))).collect::<Vec<_>>().join("\n")
}

/// Checks the plan of the problem's `has` rule, whose condition accepts only the match that is passed to it.
/// `candidates` are the pattern's matches without its constraints, and `expected` are the matches with them. The rule
/// must apply for an expected match, and for no other candidate. Up to two of each are tried.
fn check_plan(
    plans: &mut Machine,
    number: usize,
    problem: &Problem,
    subject: &Tree,
    [candidates, expected]: [&BTreeSet<Bindings>; 2],
) -> Outcome {
    let records = |all: &BTreeSet<Bindings>| {
        all.iter().flat_map(|values| problem.record().instance(values)).collect::<BTreeSet<_>>()
    };
    let (right, all) = (records(expected), records(candidates));
    for record in right.iter().rev().take(2).chain(all.difference(&right).take(2)) {
        let result = normalize(plans, &format!("has(k{number}({subject}), {record})")).unwrap();
        prop_assert_eq!(result == "yes", right.contains(record), "rule {} on {} for {}", number, subject, record);
    }
    Ok(())
}

/// Checks the solver on a goal that equates the pattern with the subject. The equation is placed at random among the
/// constraints.
///
/// The solver must give each match, with its sequences in every valid order. The solver may also give further answers,
/// because it substitutes values for variables as it goes. The reference must accept each further answer once its
/// values are substituted.
fn check_solver(
    choices: &mut Choices,
    solver: &mut Machine,
    signature: &Signature,
    number: usize,
    problem: &Problem,
    subject: &Tree,
) -> Outcome {
    if !problem.is_equation() {
        return Ok(());
    }
    let constraints: Vec<_> =
        problem.constraints.iter().filter(|constraint| problem.has(constraint.variable())).cloned().collect();
    let mut goals: Vec<_> = constraints.iter().map(text).collect();
    let equation = match choices.one_in(3) {
        true => format!("head(k{number}({subject}), {})", problem.record()),
        false => format!("same({subject}, {})", problem.pattern),
    };
    goals.insert(choices.below(goals.len() + 1), equation);
    let goal = goals.join(", ");
    let found = answers(solver, &goal, u64::MAX).iter().map(|answer| read(answer)).collect::<Result<BTreeSet<_>, _>>();
    let found = found.map_err(|error| TestCaseError::fail(format!("{goal}: {error}")))?;
    let strict = Reference { signature: Some(signature), ..Reference::default() };
    // The solver may miss one kind of match. A context variable can take a group of an associative symbol's arguments
    // only through a parent that collapses. If the solver first learns that the parent's other arguments are empty, it
    // removes the parent, and the group is never tried. So a missing match is excused if the pattern stops matching
    // once the match's empty sequences are substituted into it.
    let needs_its_parent = |values: &Bindings| {
        let is_parent = |part: &&Tree| {
            tree::identity_element(part.name).is_some() && part.args.iter().any(|arg| arg.kind() == "c_")
        };
        let empty = values.iter().filter(|(_, value)| value.is_empty()).map(|(&name, _)| (name, Vec::new())).collect();
        let mut state = State::default();
        state.values = values.clone();
        problem.pattern.subterms().iter().any(is_parent)
            && strict.term(&problem.pattern.instance(&empty)[0], subject, &state).is_empty()
    };
    for State { values, .. } in strict.states(&problem.pattern, &constraints, subject) {
        prop_assert!(found.contains(&values) || needs_its_parent(&values), "{goal} misses\n{}", lines([&values]));
    }
    let lenient = problem.reference(signature);
    for values in &found {
        prop_assert!(problem.pattern.instance(values) == [subject.clone()], "{goal} gives\n{}", lines([values]));
        for constraint in &constraints {
            let (name, expression) = constraint.parts();
            let mut state = State::default();
            state.values = values.clone();
            // The constraint may hold as it is written, or with the answer's values substituted into its expression.
            let filled = Constraint::In(name, Tree::new(",", expression.instance(values)));
            let holds = [constraint, &filled].into_iter().any(|form| !lenient.check(form, &state).is_empty());
            prop_assert!(holds, "{goal} gives\n{}", lines([values]));
        }
    }
    Ok(())
}

/// Checks that whether a value satisfies a constraint does not depend on which parts of the value are known when the
/// solver meets the constraint. A constraint whose expression has named variables is skipped.
fn check_membership(
    choices: &mut Choices,
    solver: &mut Machine,
    signature: &Signature,
    constraint: &Constraint,
    values: &Bindings,
) -> Outcome {
    let (name, expression) = constraint.parts();
    let Some(value) = values.get(name).filter(|_| expression.subterms().iter().all(|part| !part.is_named())) else {
        return Ok(());
    };
    let mut goals = Vec::new();
    let member = Tree::new(",", value.iter().map(|term| with_unknowns(choices, term, &mut goals)).collect());
    goals.insert(choices.below(goals.len() + 1), text(constraint).replacen(name, &member.to_string(), 1));
    let mut state = State::default();
    state.values = values.clone();
    let holds = !Reference { signature: Some(signature), ..Reference::default() }.check(constraint, &state).is_empty();
    let (goal, found) = (goals.join(", "), answers(solver, &goals.join(", "), 1));
    // The goal binds every variable, so no constraint may be left waiting in the answer.
    prop_assert!(found.iter().all(|line| !line.contains(" in ") && !line.contains(':')), "{goal} gives {found:?}");
    prop_assert_eq!(!found.is_empty(), holds, "{}", goal);
    Ok(())
}

/// Replaces some parts of the term by variables, and adds the equations that bind those variables to `goals`. For
/// example, `f(x, y)` may become `f(x, s_A)`, with the equation `s_A = y`.
fn with_unknowns(choices: &mut Choices, term: &Tree, goals: &mut Vec<String>) -> Tree {
    const NAMES: [[&str; 4]; 3] =
        [["i_A", "s_A", "f_A", "c_A"], ["i_B", "s_B", "f_B", "c_B"], ["i_C", "s_C", "f_C", "c_E"]];
    // An associative application with fewer than two arguments is left as it is. At most three parts are replaced.
    let is_degenerate = tree::is_assoc(term.name) && term.args.len() < 2;
    let Some(&[individual, sequence, function, context]) = NAMES.get(goals.len()).filter(|_| !is_degenerate) else {
        return term.clone();
    };
    let (mut result, hole) = (term.clone(), term.args.iter().position(Tree::has_hole));
    // The arms replace, in order: the whole term, the outermost layer of a context, the head, the last arguments, and a
    // group of an associative symbol's arguments.
    let (name, value) = match (choices.below(8), hole) {
        (3, None) if term.name != "hole" => (individual, std::mem::replace(&mut result, leaf(individual))),
        (3, Some(at)) => {
            result = Tree::new(context, vec![term.args[at].clone()]);
            (context, Tree::new(term.name, [&term.args[..at], &[leaf("hole")], &term.args[at + 1..]].concat()))
        }
        (4, _) if !term.args.is_empty() => (function, leaf(std::mem::replace(&mut result.name, function))),
        (5, None) if !term.args.is_empty() => {
            (sequence, Tree::new(",", result.args.splice(choices.below(term.args.len()).., [leaf(sequence)]).collect()))
        }
        (6, None) if tree::is_assoc(term.name) && term.args.len() > 2 => {
            (individual, Tree::new(term.name, result.args.splice(..2, [leaf(individual)]).collect()))
        }
        _ => return Tree::new(term.name, term.args.iter().map(|arg| with_unknowns(choices, arg, goals)).collect()),
    };
    // Without arguments, a symbol with an identity would be read as its identity element. So the equation that binds a
    // function variable to such a symbol applies both sides to two dummy arguments.
    goals.push(match name == function {
        true if tree::identity_element(value.name).is_some() => format!("same({name}(h, k), {value}(h, k))"),
        true => format!("same({name}, {value})"),
        false => format!("{name} = {value}"),
    });
    result
}

/// Checks one random program. Returns the number of cases (pairs of a problem and a subject), and how many of them have
/// a match.
fn check_program(choices: &mut Choices) -> Result<[u64; 2], TestCaseError> {
    let signature = random::signature(choices);
    let names = random::replacements(choices);
    let problem = |_| Some(random::problem(choices, &signature)?.renamed(&names)?.with_defaults(choices, &names));
    let problems: Vec<_> = (0..PROBLEMS).filter_map(problem).collect();
    let patterns: String =
        problems.iter().map(|problem| format!("{}{}.\n", problem.pattern, problem.constraints_text())).collect();
    let rule = |(number, problem): (usize, &Problem)| {
        let (pattern, constraints, record) = (&problem.pattern, problem.constraints_text(), problem.record());
        let clause =
            if problem.is_equation() { format!("head(k{number}({pattern}), {record}).") } else { String::new() };
        format!("has(k{number}({pattern}), Wanted) ==> yes{constraints} :- {record} == Wanted. {clause}\n")
    };
    let further = FURTHER_THEORIES.iter().filter(|(name, _)| names.iter().any(|[_, new]| new == name));
    let further: String = further.map(|(name, properties)| format!(":- theory({name}, [{properties}]).\n")).collect();
    let declarations = format!("{THEORIES}{further}{}", signature.text());
    let program = load(&format!("{declarations}same(X, X).\n{}", (1..).zip(&problems).map(rule).collect::<String>()));
    let copies = choices.pick(&[1, 4]);
    let options = Mode { native: choices.one_in(4), stress: choices.one_in(4), ..Mode::PLAIN }.options();
    let listing = program.with_patterns("patterns", &format!("{}none.", patterns.repeat(copies))).unwrap();
    let mut matcher = machine(&listing, options, "innermost");
    let mut machine = machine(&program, options, "innermost");
    let (mut cases, mut matched) = (0, 0);
    let mut check_subject = |at: usize, problem: &Problem, subject: &Tree| {
        let matchers = |problem: &Problem| {
            problem.reference(&signature).matchers(&problem.marked(), &problem.constraints, subject)
        };
        let expected: Vec<_> = problems.iter().map(matchers).collect();
        let candidates = problem.reference(&signature).matchers(&problem.marked(), &[], subject);
        cases += 1;
        matched += u64::from(!expected[at].is_empty());
        check_matcher(&mut matcher, copies, subject, &expected, |at| problems[at].reorderings(&signature, subject))?;
        check_plan(&mut machine, at + 1, problem, subject, [&candidates, &expected[at]])?;
        check_solver(choices, &mut machine, &signature, at + 1, problem, subject)?;
        let mut pairs = candidates
            .iter()
            .rev()
            .take(2)
            .flat_map(|values| problem.constraints.iter().map(move |constraint| (constraint, values)));
        pairs.try_for_each(|(constraint, values)| {
            check_membership(choices, &mut machine, &signature, constraint, values)
        })
    };
    for (at, problem) in problems.iter().enumerate() {
        let outcome = problem.subjects.iter().try_for_each(|subject| check_subject(at, problem, subject));
        let numbered =
            || (1..).zip(patterns.lines()).map(|(number, line)| format!("{number}: {line}\n")).collect::<String>();
        outcome.map_err(|error| TestCaseError::fail(format!("{error}\nwith\n{declarations}{}", numbered())))?;
    }
    Ok([cases, matched])
}

/// `HEDGE_CASES` sets the number of programs. Run with `--nocapture` to see the number of cases.
#[test]
fn the_matcher_the_net_the_plans_and_the_solver_agree_with_the_reference() {
    let counts = Cell::new([0; 2]);
    check(200, |choices| check_program(choices).map(|new| counts.set([0, 1].map(|at| counts.get()[at] + new[at]))));
    let [cases, matched] = counts.get();
    println!("{cases} cases, of which {matched} have a match");
    assert!(matched * 4 > cases, "only {matched} of {cases} cases have a match");
}

#[test]
fn a_ground_bag_in_braces_is_spliced_into_its_parent() {
    let mut solver = machine(&load(THEORIES), Mode::PLAIN.options(), "innermost");
    assert_eq!(answers(&mut solver, "id :: p(x, y) ==> p(p{y}, x)", u64::MAX), ["true"]);
    assert_eq!(answers(&mut solver, "id :: f(p(x, y), z) ==> f(p(p{y}, x), X)", u64::MAX), ["X = z"]);
}
