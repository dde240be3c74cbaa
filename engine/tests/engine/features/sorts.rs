//! A naive reference for sorts: a term has a sort if some order and some grouping of its arguments fits an overload of
//! its symbol.
//!
//! An *overload* is one `signature` declaration of a symbol. A *word* is a sequence of sorts, one for each argument.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use super::reference::{Reference, permutations};
use super::tree::{Tree, is_assoc, is_comm, leaf};

/// All the sorts that a term has: its least sorts and their supersorts.
type Sorts = BTreeSet<&'static str>;

/// `low` and `other` are subsorts of `top`. `left` and `right` are unrelated to any other sort.
pub(super) const SORTS: [&str; 5] = ["low", "top", "other", "left", "right"];

/// How many different sets [`overloads`] can return.
pub(super) const KINDS: usize = 9;

/// The set of overloads with the number `kind`. Each overload is a regular expression for the arguments' sorts, and a
/// result sort.
fn overloads(kind: usize) -> Vec<(Tree, &'static str)> {
    let all = |parts: &[Tree]| Tree::new(",", parts.to_vec());
    let star = |body: &Tree| Tree::new("*", vec![body.clone()]);
    let [low, top, other, left, _] = &SORTS.map(leaf);
    let pair = |first: &Tree, second: &Tree| all(&[first.clone(), second.clone()]);
    match kind {
        0 => vec![(star(top), "top"), (star(low), "low")],
        1 => vec![(pair(top, top), "top"), (pair(low, top), "low")],
        2 => vec![(pair(other, low), "left")],
        3 => vec![(pair(low, other), "left"), (pair(other, low), "right")],
        4 => vec![(star(&pair(low, other)), "other")],
        5 => vec![(all(&[]), "left"), (pair(top, left), "left")],
        6 => vec![(all(&[low.clone(), other.clone(), low.clone()]), "other")],
        7 => vec![(pair(&star(other), &star(low)), "left"), (left.clone(), "top")],
        _ => vec![(all(&[left.clone(), star(top)]), "right"), (low.clone(), "left")],
    }
}

/// Everything that the sorts of an application depend on.
#[derive(PartialEq, Eq, Hash)]
struct Application {
    /// Which set of [`overloads`] the symbol has.
    kind: usize,
    name: &'static str,
    /// The sorts of each argument.
    args: Vec<Sorts>,
}

thread_local! {
    /// A cache of the results of `of_application`.
    static KNOWN: RefCell<HashMap<Application, Sorts>> = RefCell::default();
}

/// Each symbol, with the number of its set of overloads.
pub(super) struct Signature {
    pub(super) symbols: Vec<(&'static str, usize)>,
}

impl Signature {
    /// The signature as declarations in Hedge's language.
    pub(super) fn text(&self) -> String {
        let overloaded = self.symbols.iter().flat_map(|&(name, kind)| {
            overloads(kind).into_iter().map(move |(args, result)| format!(":- signature({name}, {args}, {result}).\n"))
        });
        let fixed = ":- subsort(low, top). :- subsort(other, top). :- signature(x, eps, low). :- signature(y, eps, other).\n\
                     :- signature(unused, left, right).\n";
        [fixed.to_owned()].into_iter().chain(overloaded).collect()
    }

    /// All the sorts of a ground term. The set is empty if the term is ill-sorted.
    pub(super) fn sorts(&self, term: &Tree) -> Sorts {
        match (term.name, self.symbols.iter().find(|(name, _)| *name == term.name)) {
            ("x", _) if term.args.is_empty() => upwards("low"),
            ("y", _) if term.args.is_empty() => upwards("other"),
            (name, Some(&(_, kind))) => {
                let application =
                    Application { kind, name, args: term.args.iter().map(|arg| self.sorts(arg)).collect() };
                KNOWN.with_borrow_mut(|known| known.entry(application).or_insert_with_key(of_application).clone())
            }
            _ => Sorts::new(),
        }
    }
}

/// The sort and its supersorts.
fn upwards(sort: &'static str) -> Sorts {
    [sort].into_iter().chain(matches!(sort, "low" | "other").then_some("top")).collect()
}

/// The sorts of an application, by exhaustive search. The search starts from every word that picks one sort for each
/// argument. It permutes a word if the symbol is commutative, and groups parts of the word if the symbol is
/// associative. Each word that it reaches contributes the result sorts of the overloads that accept that word.
fn of_application(Application { kind, name, args }: &Application) -> Sorts {
    let (overloads, mut known) = (overloads(*kind), HashMap::new());
    let mut results = |word: &[Tree]| -> Sorts {
        let fitting = || overloads.iter().filter(|(domain, _)| Reference::default().has_word(domain, word));
        known
            .entry(word.to_vec())
            .or_insert_with(|| fitting().flat_map(|&(_, result)| upwards(result)).collect::<Sorts>())
            .clone()
    };
    let words = args.iter().fold(vec![Vec::new()], |words, sorts| {
        words.iter().flat_map(|word| sorts.iter().map(move |&sort| [&word[..], &[leaf(sort)]].concat())).collect()
    });
    let orders = |word: &[Tree]| if is_comm(name) { permutations(word) } else { BTreeSet::from([word.to_vec()]) };
    let (mut pending, mut seen, mut sorts) = (words, BTreeSet::new(), Sorts::new());
    // Each step replaces a group of adjacent arguments by one of the group's sorts. Replacing an empty group makes the
    // word longer, so a word is limited to one more than the number of arguments, which makes the search end.
    while let Some(word) = pending.pop() {
        for word in orders(&word).into_iter().filter(|word| word.len() <= args.len() + 1 && seen.insert(word.clone())) {
            sorts.extend(results(&word));
            for (start, end) in
                (0..=word.len()).flat_map(|end| (0..=end).map(move |start| (start, end))).filter(|_| is_assoc(name))
            {
                pending.extend(
                    results(&word[start..end])
                        .into_iter()
                        .map(|sort| [&word[..start], &[leaf(sort)], &word[end..]].concat()),
                );
            }
        }
    }
    sorts
}
