//! A naive matcher for patterns with constraints, written from the manual. It tries every order of a commutative
//! symbol's arguments and every grouping of an associative symbol's, and matches each from left to right.
//!
//! An application *dissolves* if its arguments are spliced into a parent with the same associative symbol. It
//! *collapses* if it equals its only argument or an identity element, and so loses its head.
//!
//! A *group* is an application of an associative symbol to some of its parent's arguments. *Braces* are the unordered
//! pattern `f{…}`.
//!
//! A *layer* is one application on the way from a context's root to its hole. `tree.rs` says how patterns are
//! represented, and lists the symbols' theories.
//!
//! The matcher works on prefixes. For example, matching `s_X` against the arguments `x, y` gives three results: `s_X`
//! takes nothing and leaves `x, y`, takes `x` and leaves `y`, or takes both. A list of patterns matches if some result
//! leaves no argument over.

use std::collections::{BTreeMap, BTreeSet};

use super::sorts::Signature;
use super::tree::{Bindings, Tree, apply, collapses, identity_element, is_assoc, is_comm, is_one_sided, leaf};

#[derive(Clone)]
/// A variable and a regular expression, which is over terms or contexts for `In`, and over sorts for `Sort`.
pub(super) enum Constraint {
    In(&'static str, Tree),
    Sort(&'static str, Tree),
}

impl Constraint {
    pub(super) fn parts(&self) -> (&'static str, &Tree) {
        let (Constraint::In(variable, expression) | Constraint::Sort(variable, expression)) = self;
        (variable, expression)
    }

    pub(super) fn variable(&self) -> &'static str {
        let (variable, _) = self.parts();
        variable
    }

    pub(super) fn expression(&self) -> &Tree {
        let (_, expression) = self.parts();
        expression
    }
}

/// A partial match.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct State {
    pub(super) values: Bindings,
    /// The sequence variables that have been matched outside a commutative symbol, so that the order of their terms is
    /// fixed.
    ordered: BTreeSet<&'static str>,
}

/// A layer of a context: a symbol, and its arguments before and after the hole.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Layer {
    name: &'static str,
    sides: [Vec<Tree>; 2],
    /// Whether the layer was made by grouping some arguments of the associative layer above it.
    is_group: bool,
}

#[derive(Default)]
pub(super) struct Reference<'a> {
    pub(super) signature: Option<&'a Signature>,
    /// The function variables whose applications may dissolve.
    pub(super) dissolving: BTreeSet<&'static str>,
}

pub(crate) fn permutations(items: &[Tree]) -> BTreeSet<Vec<Tree>> {
    let starting = |at: usize| {
        let rests = permutations(&[&items[..at], &items[at + 1..]].concat());
        rests.into_iter().map(move |rest| [vec![items[at].clone()], rest].concat())
    };
    if items.is_empty() { BTreeSet::from([Vec::new()]) } else { (0..items.len()).flat_map(starting).collect() }
}

/// The function variables whose applications may dissolve: those that occur under two different heads, or that occur
/// twice, at least once as a root or directly under a context variable.
pub(crate) fn dissolving<'t>(roots: impl IntoIterator<Item = &'t Tree>) -> BTreeSet<&'static str> {
    // For each function variable, the heads that it occurs under. The number tells apart the occurrences that must
    // count as different heads: those under no head, and those under different anonymous function variables.
    type Parents = BTreeMap<&'static str, BTreeSet<(&'static str, usize)>>;
    fn visit(tree: &Tree, parent: Option<(&'static str, usize)>, parents: &mut Parents, count: &mut usize) {
        *count += 1;
        if tree.kind() == "f_" && tree.is_named() {
            parents.entry(tree.name).or_default().insert(parent.unwrap_or(("", *count)));
        }
        let parent_of_arguments = match tree.name {
            _ if tree.is_operator() || matches!(tree.name, "{}" | "cconc" | "default") => parent,
            "f_" => Some(("f_", tree as *const Tree as usize)),
            name => (tree.kind() != "c_").then_some((name, 0)),
        };
        // The body of a repetition counts as occurring twice.
        for _ in 0..1 + usize::from(matches!(tree.name, "*" | "+")) {
            tree.args.iter().for_each(|arg| visit(arg, parent_of_arguments, parents, count));
        }
    }
    let (mut parents, mut count) = Default::default();
    roots.into_iter().for_each(|root| visit(root, None, &mut parents, &mut count));
    parents.into_iter().filter(|(_, heads)| heads.len() > 1).map(|(name, _)| name).collect()
}

/// Binds a variable, or returns `None` if it already has a different value. A name of two characters, such as `s_`, is
/// anonymous.
fn bind(name: &'static str, value: Vec<Tree>, state: &State) -> Option<State> {
    let mut state = state.clone();
    (name.len() == 2 || *state.values.entry(name).or_insert(value.clone()) == value).then_some(state)
}

/// Notes that a sequence variable has been matched where the order of its terms matters.
fn in_order(name: &'static str, mut state: State) -> State {
    state.ordered.extend((name.len() > 2).then_some(name));
    state
}

/// Matches the pattern's head, a symbol or a function variable, against the symbol `name`.
fn bind_head(pattern: &Tree, name: &'static str, state: &State) -> Option<State> {
    if pattern.kind() == "f_" {
        bind(pattern.name, vec![leaf(name)], state)
    } else {
        (pattern.name == name).then(|| state.clone())
    }
}

/// Each way to split the items into a subsequence and the rest.
fn subsequences(items: &[Tree]) -> impl Iterator<Item = [Vec<Tree>; 2]> {
    let side = move |mask: usize| {
        (0..).zip(items).filter(|(at, _)| mask >> at & 1 == 1).map(|(_, item)| item.clone()).collect()
    };
    (0..1 << items.len()).map(move |mask| [side(mask), side(!mask)])
}

/// A context's layers, from the root down.
fn layers(context: &Tree) -> Vec<Layer> {
    let Some(at) = context.args.iter().position(Tree::has_hole) else { return Vec::new() };
    let layer = Layer {
        name: context.name,
        sides: [context.args[..at].to_vec(), context.args[at + 1..].to_vec()],
        is_group: false,
    };
    [vec![layer], layers(&context.args[at])].concat()
}

/// The context that consists of these layers.
fn context(layers: &[Layer]) -> Tree {
    layers.iter().rfold(leaf("hole"), |inner, Layer { name, sides: [before, after], .. }| {
        apply(name, [&before[..], &[inner], after].concat())
    })
}

/// Each context of a term, with the subterm in its hole.
fn positions(subject: &Tree) -> Vec<(Tree, Tree)> {
    let below = subject.args.iter().enumerate().flat_map(|(at, arg)| {
        positions(arg).into_iter().map(move |(inner, subterm)| {
            (apply(subject.name, [&subject.args[..at], &[inner], &subject.args[at + 1..]].concat()), subterm)
        })
    });
    [(leaf("hole"), subject.clone())].into_iter().chain(below).collect()
}

/// Whether an application in a pattern may be left with one argument, or with none, and so lose its head.
fn may_collapse(pattern: &Tree) -> bool {
    let application = if pattern.name == "{}" && is_comm(pattern.args[0].name) { &pattern.args[0] } else { pattern };
    let is_spliced = |arg: &Tree| {
        is_assoc(application.name) && (if arg.name == "{}" { arg.args[0].name } else { arg.name }) == application.name
    };
    let is_optional = |arg: &Tree| arg.name == "default" || (is_spliced(arg) && may_collapse(arg));
    identity_element(application.name).is_some()
        || (collapses(application.name) && application.args.iter().any(is_optional))
}

/// The argument lists for which an application of the pattern's symbol would collapse to the subject. The candidates
/// are the empty list, if the subject is the identity element, and the subject alone.
fn collapsed(pattern: &Tree, subject: &Tree) -> Vec<Vec<Tree>> {
    let (name, is_element) = (pattern.name, identity_element(pattern.name).as_ref() == Some(subject));
    let is_argument = match is_element {
        true => is_one_sided(name),
        false => !(subject.name == name && is_assoc(name) && identity_element(name).is_some()),
    };
    let ways = [is_element.then(Vec::new), is_argument.then(|| vec![subject.clone()])];
    ways.into_iter().flatten().filter(|_| may_collapse(pattern)).collect()
}

/// The ways to match a prefix of some items: each resulting state, with the items that are left.
type PrefixMatches<T> = BTreeSet<(State, Vec<T>)>;

/// Matches one operand of a regular operator against a prefix of the items.
type Part<'a, T> = dyn Fn(&Tree, &[T], &State) -> PrefixMatches<T> + 'a;

/// Matches a regular operator against a prefix of the items. `part` matches its operands.
fn regular<T: Clone + Ord>(tree: &Tree, items: &[T], state: &State, part: &Part<'_, T>) -> PrefixMatches<T> {
    let unconsumed = PrefixMatches::from([(state.clone(), items.to_vec())]);
    let then = |ways: &PrefixMatches<T>, next| {
        ways.iter().flat_map(|(state, rest)| part(next, rest, state)).collect::<PrefixMatches<T>>()
    };
    match tree.name {
        "|" => tree.args.iter().flat_map(|operand| then(&unconsumed, operand)).collect(),
        "?" => &unconsumed | &then(&unconsumed, &tree.args[0]),
        "nonempty" => then(&unconsumed, &tree.args[0]).into_iter().filter(|(_, rest)| rest != items).collect(),
        "*" | "+" => {
            let mut all = if tree.name == "+" { then(&unconsumed, &tree.args[0]) } else { unconsumed };
            let mut pending = Vec::from_iter(all.clone());
            while let Some((state, left)) = pending.pop() {
                let rounds = part(&tree.args[0], &left, &state).into_iter();
                pending.extend(rounds.filter(|way @ (_, rest)| *rest != left && all.insert(way.clone())));
            }
            all
        }
        _ => tree.args.iter().fold(unconsumed, |ways, next| then(&ways, next)),
    }
}

impl Reference<'_> {
    /// Every match, with each sequence variable in every valid order.
    pub(super) fn states(&self, pattern: &Tree, constraints: &[Constraint], subject: &Tree) -> BTreeSet<State> {
        let states = self.term(pattern, subject, &State::default());
        constraints
            .iter()
            .fold(states, |states, constraint| states.iter().flat_map(|state| self.check(constraint, state)).collect())
    }

    /// The matches that the engine should give: if the order of a sequence variable's terms is not fixed, only the
    /// least valid order is kept. Each constraint may mention only the variables of later constraints.
    pub(super) fn matchers(&self, pattern: &Tree, constraints: &[Constraint], subject: &Tree) -> BTreeSet<Bindings> {
        let mut least = BTreeMap::new();
        for state in self.states(pattern, constraints, subject) {
            let mut sorted = state.clone();
            sorted.ordered.retain(|name| state.values[name].len() > 1);
            sorted
                .values
                .iter_mut()
                .filter(|(name, _)| !state.ordered.contains(*name))
                .for_each(|(_, value)| value.sort());
            least.entry(sorted).or_insert(state.values);
        }
        least.into_values().collect()
    }

    /// The extensions of `state` that satisfy the constraint. A constraint on an unbound variable holds.
    pub(super) fn check(&self, constraint: &Constraint, state: &State) -> BTreeSet<State> {
        let (variable, expression) = constraint.parts();
        match (state.values.get(variable), constraint) {
            (None, _) => BTreeSet::from([state.clone()]),
            (Some(value), Constraint::Sort(..)) => complete_matches(self.sort(expression, value, state)),
            (Some(value), _) if variable.starts_with("c_") => {
                complete_matches(self.path(expression, &layers(&value[0]), state))
            }
            (Some(value), _) => complete_matches(self.part("", expression, value, state)),
        }
    }

    pub(super) fn has_word(&self, expression: &Tree, word: &[Tree]) -> bool {
        !complete_matches(self.part("", expression, word, &State::default())).is_empty()
    }

    /// Matches a regular expression over sorts against a prefix of the terms.
    fn sort(&self, sort: &Tree, terms: &[Tree], state: &State) -> PrefixMatches<Tree> {
        if sort.is_operator() {
            return regular(sort, terms, state, &|operand, terms, state| self.sort(operand, terms, state));
        }
        let fits = |term: &&Tree| self.signature.is_some_and(|signature| signature.sorts(term).contains(sort.name));
        terms.first().filter(fits).map(|_| (state.clone(), terms[1..].to_vec())).into_iter().collect()
    }

    /// The extensions of `state` under which the pattern matches one term.
    pub(super) fn term(&self, pattern: &Tree, subject: &Tree, state: &State) -> BTreeSet<State> {
        match pattern.kind() {
            "i_" => bind(pattern.name, vec![subject.clone()], state).into_iter().collect(),
            "c_" => {
                let around = positions(subject)
                    .into_iter()
                    .filter_map(|(context, inner)| Some((bind(pattern.name, vec![context], state)?, inner)));
                around.flat_map(|(state, inner)| self.term(&pattern.args[0], &inner, &state)).collect()
            }
            _ => {
                let (application, has_braces) =
                    if pattern.name == "{}" { (&pattern.args[0], true) } else { (pattern, false) };
                if has_braces && !is_comm(if application.kind() == "f_" { subject.name } else { application.name }) {
                    let states = bind_head(application, subject.name, state).into_iter();
                    return states.flat_map(|state| self.in_braces(&application.args, &subject.args, &state)).collect();
                }
                let as_it_stands = bind_head(application, subject.name, state)
                    .map(|state| self.arguments(subject.name, &application.args, &subject.args, &state));
                let collapsed = collapsed(application, subject)
                    .into_iter()
                    .flat_map(|args| self.arguments(application.name, &application.args, &args, state));
                collapsed.chain(as_it_stands.into_iter().flatten()).collect()
            }
        }
    }

    /// Matches the patterns against all the arguments of `parent`, in every order if `parent` is commutative.
    fn arguments(&self, parent: &'static str, patterns: &[Tree], args: &[Tree], state: &State) -> BTreeSet<State> {
        let orders = if is_comm(parent) { permutations(args) } else { BTreeSet::from([args.to_vec()]) };
        let all = Tree::new(",", patterns.to_vec());
        orders.iter().flat_map(|order| complete_matches(self.part(parent, &all, order, state))).collect()
    }

    /// Matches the patterns in braces against the arguments of an ordered symbol. Each pattern takes any subsequence.
    fn in_braces(&self, patterns: &[Tree], args: &[Tree], state: &State) -> BTreeSet<State> {
        let Some((first, others)) = patterns.split_first() else {
            return args.is_empty().then(|| state.clone()).into_iter().collect();
        };
        let ways = subsequences(args).flat_map(|[taken, rest]| {
            complete_matches(self.part("", first, &taken, state)).into_iter().map(move |state| (state, rest.clone()))
        });
        ways.flat_map(|(state, rest)| self.in_braces(others, &rest, &state)).collect()
    }

    /// If the pattern can dissolve in `parent`, returns its application without braces, and the state with that
    /// application's head bound to `parent`.
    fn as_group<'t>(&self, pattern: &'t Tree, parent: &'static str, state: &State) -> Option<(&'t Tree, State)> {
        let application = if pattern.name == "{}" && is_comm(parent) { &pattern.args[0] } else { pattern };
        let is_group = is_assoc(parent) && (application.name == parent || self.dissolving.contains(application.name));
        Some((application, bind_head(application, parent, state).filter(|_| is_group)?))
    }

    /// Matches a pattern against a prefix of `args`, which are arguments of the symbol `parent`.
    fn part(&self, parent: &'static str, pattern: &Tree, args: &[Tree], state: &State) -> PrefixMatches<Tree> {
        if pattern.is_operator() {
            return regular(pattern, args, state, &|operand, args, state| self.part(parent, operand, args, state));
        }
        // The argument is either absent, so that the variable takes its default, or present.
        if pattern.name == "default" {
            let absent =
                self.term(&pattern.args[0], &pattern.args[1], state).into_iter().map(|state| (state, args.to_vec()));
            return absent.chain(self.part(parent, &pattern.args[0], args, state)).collect();
        }
        let head = if pattern.name == "{}" { pattern.args[0].name } else { pattern.name };
        let has_identity = identity_element(parent).is_some() || identity_element(head).is_some();
        let takes_groups = is_assoc(parent) && (pattern.kind() == "i_" || (may_collapse(pattern) && has_identity));
        // First let the pattern dissolve. The loop then matches it as a whole against each prefix.
        let mut ways = match self.as_group(pattern, parent, state) {
            Some((application, state)) => self.part(parent, &Tree::new(",", application.args.clone()), args, &state),
            None => PrefixMatches::new(),
        };
        for (taken, rest) in (0..=args.len()).map(|len| args.split_at(len)) {
            // The identity element that the pattern may match without taking an argument. A left identity can be
            // matched in this way only if an argument follows.
            let vanishing = identity_element(parent).filter(|_| !is_one_sided(parent) || !rest.is_empty());
            let mut states = match (pattern.kind(), taken) {
                // If the one argument has the parent's associative symbol, only a pattern that may collapse can match
                // it whole.
                (_, [only]) if only.name == parent && is_assoc(parent) && !may_collapse(pattern) => BTreeSet::new(),
                ("s_", _) if is_comm(parent) => bind(pattern.name, taken.to_vec(), state).into_iter().collect(),
                ("s_", _) => bind(pattern.name, taken.to_vec(), state)
                    .map(|state| in_order(pattern.name, state))
                    .into_iter()
                    .collect(),
                (_, [only]) => self.term(pattern, only, state),
                (_, [_, _, ..]) if takes_groups => self.term(pattern, &apply(parent, taken.to_vec()), state),
                (_, []) if let Some(element) = &vanishing => self.term(pattern, element, state),
                _ => BTreeSet::new(),
            };
            // A group may also end in a left identity, which vanishes once the group is spliced into its parent.
            if let Some(element) = vanishing.filter(|_| takes_groups && is_one_sided(parent) && !taken.is_empty()) {
                states.extend(self.term(pattern, &apply(parent, [taken, &[element]].concat()), state));
            }
            ways.extend(states.into_iter().map(|state| (state, rest.to_vec())));
        }
        ways
    }

    /// Matches a context expression against a prefix of a context's layers.
    fn path(&self, pattern: &Tree, path: &[Layer], state: &State) -> PrefixMatches<Layer> {
        let inside = |inner: &Tree, ways: PrefixMatches<Layer>| {
            ways.iter().flat_map(|(state, rest)| self.path(inner, rest, state)).collect()
        };
        if pattern.is_operator() || matches!(pattern.name, "cconc" | "hole") {
            return regular(pattern, path, state, &|operand, path, state| self.path(operand, path, state));
        } else if pattern.kind() == "c_" {
            // A context variable takes any number of layers, but cannot start inside a group.
            let lens = (0..=path.len()).filter(|&len| len == 0 || !path[0].is_group);
            let ways = lens.filter_map(|len| {
                Some((bind(pattern.name, vec![context(&path[..len])], state)?, path[len..].to_vec()))
            });
            return inside(&pattern.args[0], ways.collect());
        }
        let Some((layer, below)) = path.split_first() else { return PrefixMatches::new() };
        let (application, has_braces) =
            if pattern.name == "{}" { (&pattern.args[0], !is_comm(layer.name)) } else { (pattern, false) };
        let state = if layer.is_group {
            self.as_group(pattern, layer.name, state).map(|(_, state)| state)
        } else {
            bind_head(application, layer.name, state)
        };
        let at = application.args.iter().position(Tree::has_hole).expect("a layer has a hole");
        let Some(state) = state else { return PrefixMatches::new() };
        let ([before, after], sides) = (&layer.sides, [&application.args[..at], &application.args[at + 1..]]);
        // Each way to split the layer's arguments into those that it keeps and those that go to an inner group.
        let mut divisions = vec![(layer.sides.clone(), None)];
        if is_assoc(layer.name) && is_comm(layer.name) {
            divisions.extend(
                subsequences(&layer.sides.concat())
                    .map(|[outer, inner]| ([outer, Vec::new()], Some([inner, Vec::new()]))),
            );
        } else if is_assoc(layer.name) && !has_braces {
            let cuts = (0..=before.len())
                .flat_map(|first| (0..=after.len()).map(move |last| (before.split_at(first), after.split_at(last))));
            divisions.extend(cuts.map(|((outer, inner), (near, far))| {
                ([outer.to_vec(), far.to_vec()], Some([inner.to_vec(), near.to_vec()]))
            }));
        }
        let mut ways = PrefixMatches::new();
        for (outer, inner) in divisions {
            let states = match (is_comm(layer.name), has_braces) {
                (true, _) => self.arguments(layer.name, &sides.concat(), &outer.concat(), &state),
                (_, true) => self.in_braces(&sides.concat(), &outer.concat(), &state),
                _ => {
                    let states = self.arguments(layer.name, sides[0], &outer[0], &state);
                    states.iter().flat_map(|state| self.arguments(layer.name, sides[1], &outer[1], state)).collect()
                }
            };
            let rest: Vec<_> = inner
                .map(|sides| Layer { name: layer.name, sides, is_group: true })
                .into_iter()
                .chain(below.to_vec())
                .collect();
            ways.extend(states.into_iter().map(|state| (state, rest.clone())));
        }
        inside(&application.args[at], ways)
    }
}

/// The states of the matches that have consumed all the items.
fn complete_matches<T>(ways: PrefixMatches<T>) -> BTreeSet<State> {
    ways.into_iter().filter(|(_, rest)| rest.is_empty()).map(|(state, _)| state).collect()
}
