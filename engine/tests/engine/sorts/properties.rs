//! Compares the operations on sorts with a brute-force enumeration of short words and small terms.
//!
//! A *word* is a sequence of basic sorts. A sort is a regular expression over basic sorts, and so stands for a set of
//! words.

use std::cell::RefCell;

use hedge_engine::{Machine, Options};
use proptest::{prop_assert, prop_assert_eq};

use crate::random::{Choices, check};
use crate::{answers, load};

/// `low` is the only common subsort of `left` and `right`. The constants `l`, `p` and `q` have the sorts `low`, `left`
/// and `right` respectively, and `x` has no sort.
const SIGNATURE: &str = ":- subsort(low, left). :- subsort(low, right).
    :- signature(l, eps, low). :- signature(p, eps, left). :- signature(q, eps, right).
    :- signature(f, left*, left). :- signature(f, low+, low). :- signature(g, (right, left?), right).";
const SORTS: [&str; 3] = ["low", "left", "right"];

#[derive(Clone)]
enum Sort {
    /// An index into `SORTS`.
    Basic(usize),
    /// The empty word.
    Unit,
    /// Concatenation.
    Both(Box<[Sort; 2]>),
    Either(Box<[Sort; 2]>),
    Star(Box<Sort>),
}

/// Whether random sorts may have infinitely many words.
#[derive(Clone, Copy, PartialEq)]
enum Sorts {
    /// No sort has a star, and every variable has a sort. So each variable has a bounded length, and unification must
    /// terminate.
    Finite,
    Any,
}

/// A name with arguments, or a variable.
#[derive(Clone, PartialEq)]
struct Term {
    name: &'static str,
    args: Vec<Term>,
}

impl Sort {
    fn random(choices: &mut Choices, depth: usize, allowed: Sorts) -> Sort {
        let kind = if depth == 0 { 0 } else { choices.below(7) };
        let mut part = || Sort::random(choices, depth.saturating_sub(1), allowed);
        match kind {
            1 | 2 => Sort::Both([part(), part()].into()),
            3 => Sort::Either([part(), part()].into()),
            4 => Sort::Either([Sort::Unit, part()].into()),
            5 | 6 if allowed == Sorts::Any => Sort::Star(part().into()),
            _ => Sort::Basic(choices.below(3)),
        }
    }

    /// Whether a word of basic sorts, given as indices into `SORTS`, is of this sort.
    fn has(&self, word: &[usize]) -> bool {
        let splits = |from| (from..=word.len()).map(|at| word.split_at(at));
        match self {
            // Sort 0, `low`, is below both the others.
            Sort::Basic(high) => word == [*high] || word == [0],
            Sort::Unit => word.is_empty(),
            Sort::Both(parts) => splits(0).any(|(start, end)| parts[0].has(start) && parts[1].has(end)),
            Sort::Either(parts) => parts.iter().any(|part| part.has(word)),
            Sort::Star(body) => word.is_empty() || splits(1).any(|(start, end)| body.has(start) && self.has(end)),
        }
    }

    /// Whether every term has a sort, and the word of their least sorts is of this sort.
    fn admits(&self, terms: &[Term]) -> bool {
        terms.iter().map(Term::sort).collect::<Option<Vec<_>>>().is_some_and(|word| self.has(&word))
    }

    fn text(&self) -> String {
        match self {
            Sort::Basic(sort) => SORTS[*sort].to_owned(),
            Sort::Unit => "eps".to_owned(),
            Sort::Both(parts) => format!("({}, {})", parts[0].text(), parts[1].text()),
            Sort::Either(parts) => format!("({} | {})", parts[0].text(), parts[1].text()),
            Sort::Star(body) => format!("sstar({})", body.text()),
        }
    }
}

impl Term {
    fn new(name: &'static str, args: Vec<Term>) -> Term {
        Term { name, args }
    }

    /// The term's least sort under `SIGNATURE`, as an index into `SORTS`: 0 is `low`, 1 is `left` and 2 is `right`.
    /// `None` if the term has no sort.
    fn sort(&self) -> Option<usize> {
        match (self.name, &self.args.iter().map(Term::sort).collect::<Option<Vec<_>>>()?[..]) {
            ("l", []) => Some(0),
            ("p", []) => Some(1),
            ("q", []) | ("g", [0 | 2] | [0 | 2, 0 | 1]) => Some(2),
            ("f", word) if !word.contains(&2) => Some(usize::from(word.is_empty() || word.contains(&1))),
            _ => None,
        }
    }
}

fn random_terms(choices: &mut Choices, leaves: &[&'static str], depth: usize) -> Vec<Term> {
    let count = choices.pick(&[1, 2, 2, 3, 0]);
    choices.several(count, |choices| match depth > 0 && choices.one_in(3) {
        true => Term::new(choices.pick(&["f", "g"]), random_terms(choices, leaves, depth - 1)),
        false => Term::new(choices.pick(leaves), Vec::new()),
    })
}

/// The sequence as Hedge prints it.
fn text(terms: &[Term]) -> String {
    fn all(terms: &[Term]) -> String {
        let one = |Term { name, args }: &Term| {
            if args.is_empty() { (*name).to_owned() } else { format!("{name}({})", all(args)) }
        };
        terms.iter().map(one).collect::<Vec<_>>().join(",")
    }
    match terms.len() {
        0 => "eps".to_owned(),
        1 => all(terms),
        _ => format!("({})", all(terms)),
    }
}

/// All the words of at most `longest` letters.
fn words<T: Clone>(letters: &[T], longest: usize) -> Vec<Vec<T>> {
    let longer = |word: Vec<T>| letters.iter().map(move |letter| [&word[..], std::slice::from_ref(letter)].concat());
    let rest = if longest == 0 { Vec::new() } else { words(letters, longest - 1) };
    [Vec::new()].into_iter().chain(rest.into_iter().flat_map(longer)).collect()
}

fn machine() -> RefCell<Machine> {
    crate::machine(&load(SIGNATURE), Options::default(), "innermost").into()
}

#[test]
fn the_order_and_greatest_lower_bounds_agree_with_short_words() {
    let (machine, words) = (machine(), words(&[0, 1, 2], 5));
    check(150, |choices| {
        let [a, b] = [(); 2].map(|()| Sort::random(choices, 2, Sorts::Any));
        let ask = |goal: String| answers(&mut machine.borrow_mut(), &goal, 9);
        let (pair, is_below) =
            (format!("{}, {}", a.text(), b.text()), words.iter().all(|word| !a.has(word) || b.has(word)));
        // The slice is `["true"]` if `a` is below `b`, and otherwise empty.
        prop_assert_eq!(ask(format!("subsort_of({pair})")), &["true"][..usize::from(is_below)], "{}", pair);
        let bound = ask(format!("glb({pair}, R)")).pop().map(|answer| answer.replace("R = ", ""));
        for word in words.iter().filter(|word| word.len() < 4) {
            let word_as_sort = word.iter().fold("eps".to_owned(), |start, &sort| format!("({start}, {})", SORTS[sort]));
            let has =
                bound.as_ref().is_some_and(|bound| ask(format!("subsort_of({word_as_sort}, {bound})")) == ["true"]);
            prop_assert_eq!(has, a.has(word) && b.has(word), "{} {:?} {}", pair, bound, word_as_sort);
        }
        Ok(())
    });
}

const VARIABLES: [&str; 3] = ["s_X", "s_Y", "Z"];

/// Gives random sorts to variables that occur in the text `terms`. Returns the sort, if any, of each of `VARIABLES`,
/// and the `where` clause that declares those sorts.
fn random_sorts(choices: &mut Choices, terms: &str, allowed: Sorts) -> ([Option<Sort>; 3], String) {
    let sorts = VARIABLES.map(|name| {
        let depth = if name == "Z" { 1 } else { 2 };
        (terms.contains(name) && !(allowed == Sorts::Any && choices.one_in(3)))
            .then(|| Sort::random(choices, depth, allowed))
    });
    let list: Vec<_> = VARIABLES
        .iter()
        .zip(&sorts)
        .filter_map(|(name, sort)| Some(format!("{name} : {}", sort.as_ref()?.text())))
        .collect();
    (sorts, if list.is_empty() { String::new() } else { format!(" where [{}]", list.join(", ")) })
}

/// Replaces each variable by its value. `values` is in the order of `VARIABLES`.
fn instance(terms: &[Term], values: &[Vec<Term>]) -> Vec<Term> {
    let one = |Term { name, args }: &Term| match VARIABLES.iter().position(|variable| variable == name) {
        Some(variable) => values[variable].clone(),
        None => vec![Term::new(name, instance(args, values))],
    };
    terms.iter().flat_map(one).collect()
}

#[test]
fn sorted_matching_is_unsorted_matching_filtered_by_sort() {
    let machine = machine();
    check(600, |choices| {
        let pattern = random_terms(choices, &["s_X", "s_Y", "Z", "s_X", "s_Y", "l"], 1);
        let mut values = [(); 3].map(|()| random_terms(choices, &["l", "l", "p", "q", "x"], 1));
        // `Z` is an individual variable, so its value must be exactly one term.
        values[2].resize(1, Term::new("l", Vec::new()));
        let goal = format!("id :: {} ==> {}", text(&instance(&pattern, &values)), text(&pattern));
        let (sorts, list) = random_sorts(choices, &goal, Sorts::Any);
        let ask = |goal: &str| answers(&mut machine.borrow_mut(), goal, 999);
        let tests = VARIABLES.iter().zip(&sorts).filter_map(|(name, sort)| {
            Some(format!(", \\+ \\+ (least_sort({name}, S), subsort_of(S, {}))", sort.as_ref()?.text()))
        });
        prop_assert_eq!(
            ask(&format!("{goal}{list}")),
            ask(&(goal.clone() + &tests.collect::<String>())),
            "{}{}",
            goal,
            list
        );
        let least = values[2][0].sort().map(|sort| format!("S = {}", SORTS[sort]));
        prop_assert_eq!(ask(&format!("least_sort({}, S)", text(&values[2]))).pop(), least);
        Ok(())
    });
}

/// A ground substitution is an instance of some unifier exactly if a goal such as `unify(…), s_X = (l, p), Z = q`
/// succeeds, in which the substitution's bindings follow `unify`. So an unsound or ill-sorted unifier makes that goal
/// succeed for a wrong substitution, and a missing unifier makes it fail for a right one.
#[test]
fn the_instances_of_the_unifiers_are_the_ground_solutions() {
    let leaf = |name| Term::new(name, Vec::new());
    let terms = [leaf("l"), leaf("p"), leaf("q"), leaf("x"), Term::new("f", vec![leaf("l")])];
    let (machine, sequences) = (machine(), words(&terms, 2));
    check(400, |choices| {
        let sides = [(); 2].map(|()| random_terms(choices, &["s_X", "s_Y", "Z", "s_X", "s_Y", "l", "p"], 1));
        let (equation, has_star) = (format!("{}, {}", text(&sides[0]), text(&sides[1])), !choices.one_in(3));
        let allowed = if has_star { Sorts::Any } else { Sorts::Finite };
        let (sorts, list) = random_sorts(choices, &equation, allowed);
        let machine = &mut *machine.borrow_mut();
        let goal = format!("unify({equation}){list}");
        machine.limits_mut().steps = Some(if has_star { 20_000 } else { 10_000_000 });
        let mut unifiers = answers(machine, &goal, u64::MAX);
        let is_cut_off = unifiers.pop_if(|last| last.contains("steps ran out")).is_some();
        prop_assert!(has_star || !is_cut_off, "{goal}");
        prop_assert!(
            unifiers.iter().collect::<std::collections::HashSet<_>>().len() == unifiers.len(),
            "{goal}: {unifiers:?}"
        );

        // Test up to 12 wrong substitutions, counted in `tried[0]`, and up to 12 right ones, counted in `tried[1]`.
        // Most substitutions do not even make the two sides equal, so only a small sample of that kind is tested.
        let (mut tried, mut values) = ([0, 0], Vec::new());
        for (x, y) in sequences.iter().flat_map(|x| sequences.iter().map(move |y| (x, y))) {
            values.splice(.., [x.clone(), y.clone(), vec![terms[choices.below(terms.len())].clone()]]);
            let unifies = instance(&sides[0], &values) == instance(&sides[1], &values);
            let is_right = unifies
                && sorts.iter().zip(&values).all(|(sort, value)| sort.as_ref().is_none_or(|sort| sort.admits(value)));
            if tried[usize::from(is_right)] >= 12 || !(unifies || (x.len() + y.len()) % 2 == 0 && choices.one_in(40)) {
                continue;
            }
            tried[usize::from(is_right)] += 1;
            let bindings = VARIABLES.iter().zip(&values).filter(|(name, _)| equation.contains(*name));
            let bindings: String = bindings.map(|(name, value)| format!(", {name} = {}", text(value))).collect();
            machine.limits_mut().steps = Some(10_000_000);
            let found = answers(machine, &format!("limit({}, {goal}){bindings}", unifiers.len()), 1);
            prop_assert!(
                found.len() == usize::from(is_right) && !found.concat().contains("goal:"),
                "{goal}{bindings}: {found:?} {unifiers:?}"
            );
        }
        Ok(())
    });
}
