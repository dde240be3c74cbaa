//! A naive matcher written from Dundua, Kutsia and Marin, "Variadic Equational Matching". It tries every permutation of
//! a commutative symbol's arguments, and binds the variables from left to right.
//!
//! An application *dissolves* if its arguments are spliced into a parent with the same associative symbol. An *empty
//! application* is an associative symbol without arguments. Patterns and symbols are those of `features/tree.rs`.

use std::collections::{BTreeMap, BTreeSet};

use crate::features::reference::{dissolving, permutations};
use crate::features::tree::{Bindings, Tree, is_assoc, is_comm};

/// A variant of matching, by its name in `:- matching(…)`.
#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub(super) name: &'static str,
    /// How many empty applications a sequence variable may add to its value in the `complete` variant. That variant has
    /// infinitely many matches, so a bound is needed.
    pub(super) empties: usize,
}

/// Whether the order of the terms in a variable's value is significant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Order {
    Fixed,
    /// The terms are arguments of a commutative symbol.
    Free,
}

/// The symbol whose arguments are being matched.
#[derive(Clone, Copy)]
struct Parent {
    head: &'static str,
    /// Whether an individual variable that takes a single argument `x` of an associative head is bound to `head(x)` and
    /// not to `x`. The `mathematica` variant tries both, but makes the same choice for all the variables in one
    /// application.
    wraps: bool,
}

/// Each variable's value, and whether a later occurrence may still reorder it.
type State = BTreeMap<&'static str, (Vec<Tree>, Order)>;

impl Variant {
    /// Whether a sequence variable under an associative symbol may group the arguments that it takes into applications
    /// of that symbol.
    fn regroups(self) -> bool {
        matches!(self.name, "strict" | "complete")
    }

    pub(super) fn apply(self, name: &'static str, args: Vec<Tree>) -> Tree {
        let dissolves =
            |arg: &Tree| arg.name == name && is_assoc(name) && !(self.name == "strict" && arg.args.is_empty());
        let mut args: Vec<_> =
            args.into_iter().flat_map(|arg| if dissolves(&arg) { arg.args } else { vec![arg] }).collect();
        if is_comm(name) && args.iter().all(Tree::is_ground) {
            args.sort();
        }
        if name == "q" && args.len() == 1 && args[0].kind() != "s_" { args.remove(0) } else { Tree::new(name, args) }
    }

    pub(super) fn canonical(self, tree: &Tree) -> Tree {
        self.apply(tree.name, tree.args.iter().map(|arg| self.canonical(arg)).collect())
    }

    pub(super) fn instance(self, pattern: &Tree, bindings: &Bindings) -> Vec<Tree> {
        match bindings.get(pattern.name) {
            Some(value) if pattern.kind() != "f_" => value.clone(),
            head => vec![self.apply(
                head.map_or(pattern.name, |head| head[0].name),
                pattern.args.iter().flat_map(|arg| self.instance(arg, bindings)).collect(),
            )],
        }
    }

    pub(super) fn matchers(self, pattern: &Tree, subject: &Tree) -> BTreeSet<Bindings> {
        // The function variables that dissolve in the `plain` variant are stored in the state, as the value of the name
        // `""`. The `skip(1)` below drops that entry.
        let noted = dissolving([pattern]).into_iter().map(|name| Tree::new(name, Vec::new())).collect();
        let states = self.term(pattern, subject, &State::from([("", (noted, Order::Fixed))]));
        states
            .into_iter()
            .map(|state| state.into_iter().skip(1).map(|(name, (value, _))| (name, value)).collect())
            .collect()
    }

    /// Binds a variable, or checks its value. The result has one state, or none if the values differ. Two values need
    /// only be permutations of each other if either has a free order, and the value with a fixed order, if there is
    /// one, is then kept. A name of two characters, such as `s_`, is anonymous.
    fn bind(self, name: &'static str, mut value: Vec<Tree>, order: Order, state: &State) -> Vec<State> {
        let sorted = |mut trees: Vec<Tree>| {
            trees.sort();
            trees
        };
        if order == Order::Free {
            value.sort();
        }
        let (mut state, order) = (state.clone(), if self.name == "plain" { order } else { Order::Fixed });
        match state.get(name).cloned() {
            _ if name.len() == 2 => {}
            None => _ = state.insert(name, (value, order)),
            Some((old, old_order))
                if old == value
                    || ([old_order, order].contains(&Order::Free) && sorted(old.clone()) == sorted(value.clone())) =>
            {
                state.insert(name, if old_order == Order::Free { (value, order) } else { (old, Order::Fixed) });
            }
            Some(_) => return Vec::new(),
        }
        vec![state]
    }

    /// Each context of a subject, with the subterm in its hole.
    fn positions(self, subject: &Tree) -> Vec<(Tree, Tree)> {
        let below = subject.args.iter().enumerate().flat_map(|(at, arg)| {
            self.positions(arg).into_iter().map(move |(context, subterm)| {
                let mut args = subject.args.clone();
                args[at] = context;
                (self.apply(subject.name, args), subterm)
            })
        });
        [(Tree::new("hole", Vec::new()), subject.clone())].into_iter().chain(below).collect()
    }

    /// The extensions of `state` under which the pattern matches one term.
    fn term(self, pattern: &Tree, subject: &Tree, state: &State) -> Vec<State> {
        let states = match pattern.kind() {
            "i_" => return self.bind(pattern.name, vec![subject.clone()], Order::Fixed, state),
            "c_" => {
                let inside = |(context, subterm): (Tree, Tree)| {
                    let states = self.bind(pattern.name, vec![context], Order::Fixed, state);
                    states.iter().flat_map(|state| self.term(&pattern.args[0], &subterm, state)).collect::<Vec<_>>()
                };
                return self.positions(subject).into_iter().flat_map(inside).collect();
            }
            "f_" => self.bind(pattern.name, vec![Tree::new(subject.name, Vec::new())], Order::Fixed, state),
            _ if pattern.name == subject.name => vec![state.clone()],
            _ => Vec::new(),
        };
        // Under `mathematica`, the arguments of a function variable are matched as those of a free symbol.
        let head = if pattern.kind() == "f_" && self.name == "mathematica" { "free" } else { subject.name };
        let orders = if is_comm(head) { permutations(&subject.args) } else { BTreeSet::from([subject.args.clone()]) };
        let markings: &[bool] = if self.name == "mathematica" { &[false, true] } else { &[false] };
        let mut found = BTreeSet::new();
        for (state, order, &wraps) in states.iter().flat_map(|state| {
            orders.iter().flat_map(move |order| markings.iter().map(move |wraps| (state, order, wraps)))
        }) {
            found.extend(self.arguments(Parent { head, wraps }, &pattern.args, order, state));
        }
        found.into_iter().collect()
    }

    /// The possible values of an individual variable that takes these arguments.
    fn terms(self, Parent { head, wraps }: Parent, args: &[Tree]) -> Vec<Tree> {
        let (may_be_bare, may_wrap) = match args.len() {
            _ if !is_assoc(head) => (args.len() == 1, false),
            0 => (false, self.name == "complete"),
            1 => (!wraps, wraps || self.regroups()),
            _ => (false, true),
        };
        [may_be_bare.then(|| args[0].clone()), may_wrap.then(|| self.apply(head, args.to_vec()))]
            .into_iter()
            .flatten()
            .collect()
    }

    /// The possible values of a sequence variable that takes these arguments and may add up to `empties` empty
    /// applications.
    fn sequences(self, head: &'static str, args: &[Tree], empties: usize) -> Vec<Vec<Tree>> {
        if !self.regroups() || !is_assoc(head) {
            return vec![args.to_vec()];
        }
        let mut sequences = if args.is_empty() { vec![Vec::new()] } else { Vec::new() };
        for len in usize::from(empties == 0)..=args.len() {
            for first in self.terms(Parent { head, wraps: false }, &args[..len]) {
                let rests = self.sequences(head, &args[len..], empties - usize::from(len == 0));
                sequences.extend(rests.into_iter().map(|rest| [vec![first.clone()], rest].concat()));
            }
        }
        sequences
    }

    /// Matches the patterns against the arguments in the given order. The first pattern takes each prefix in turn, and
    /// may also dissolve.
    fn arguments(self, parent: Parent, patterns: &[Tree], args: &[Tree], state: &State) -> Vec<State> {
        let Some((first, rest)) = patterns.split_first() else {
            return args.is_empty().then(|| state.clone()).into_iter().collect();
        };
        let (head, mut found) = (parent.head, Vec::new());
        for len in 0..=args.len() {
            let taken = &args[..len];
            let order = if is_comm(head) && !self.regroups() { Order::Free } else { Order::Fixed };
            let states: Vec<_> = match first.kind() {
                "s_" => self
                    .sequences(head, taken, self.empties)
                    .into_iter()
                    .flat_map(|value| self.bind(first.name, value, order, state))
                    .collect(),
                "i_" => self
                    .terms(parent, taken)
                    .into_iter()
                    .flat_map(|term| self.bind(first.name, vec![term], Order::Fixed, state))
                    .collect(),
                _ if len == 1 => self.term(first, &args[0], state),
                _ => Vec::new(),
            };
            found.extend(states.iter().flat_map(|state| self.arguments(parent, rest, &args[len..], state)));
        }
        let (noted, _) = &state[""];
        let is_noted = self.name == "plain" && noted.iter().any(|variable| variable.name == first.name);
        let dissolves = first.name == head || (first.kind() == "f_" && (self.regroups() || is_noted));
        if is_assoc(head) && dissolves && (self.name != "strict" || !first.args.is_empty()) {
            let states = if first.name == head {
                vec![state.clone()]
            } else {
                self.bind(first.name, vec![Tree::new(head, Vec::new())], Order::Fixed, state)
            };
            found.extend(
                states.iter().flat_map(|state| self.arguments(parent, &[&first.args[..], rest].concat(), args, state)),
            );
        }
        found
    }
}
