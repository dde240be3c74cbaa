//! Random matching problems that use every feature. Each subject is an instance of its pattern, and each constraint
//! loosely describes its variable's value in that instance. As a result, many problems have matches, and many others
//! fail narrowly.
//!
//! *Braces* are the unordered pattern `f{…}`. A *layer* is one application on the way from a context's root to its
//! hole. The symbols and their theories are listed in `tree.rs`.

use super::reference::Constraint;
use super::sorts::{KINDS, SORTS, Signature};
use super::tree::{Bindings, Tree, apply, identity_element, is_assoc, is_comm, is_one_sided, leaf};
use crate::random::Choices;

const HEADS: [&str; 7] = ["p", "c", "a", "f", "q", "p", "c"];
/// A constraint on one of these variables may mention only the variables after it.
pub(super) const VARIABLES: [&str; 8] = ["c_C", "s_X", "i_X", "c_D", "s_Y", "i_Y", "f_F", "f_G"];
pub(super) const SYMBOLS: [&str; 16] =
    ["a", "c", "f", "p", "q", "m", "w", "l", "u", "d", "n", "t", "x", "y", "z", "hole"];

pub(super) struct Problem {
    pub(super) pattern: Tree,
    pub(super) constraints: Vec<Constraint>,
    pub(super) defaults: Bindings,
    pub(super) subjects: Vec<Tree>,
}

pub(super) fn signature(choices: &mut Choices) -> Signature {
    Signature { symbols: ["a", "c", "f", "p", "q"].map(|name| (name, choices.below(KINDS))).into() }
}

fn term(choices: &mut Choices, depth: usize) -> Tree {
    if depth == 0 || !choices.one_in(4) {
        return leaf(choices.pick(&["x", "y", "x", "y", "z"]));
    }
    let (head, arity) = (choices.pick(&HEADS), choices.pick(&[2, 2, 1, 3, 0]));
    apply(head, choices.several(arity, |choices| term(choices, depth - 1)))
}

fn pattern(choices: &mut Choices, depth: usize) -> Tree {
    let argument = |choices: &mut Choices| match choices.below(if depth == 0 { 9 } else { 14 }) {
        0..7 => leaf(choices.pick(&["s_X", "i_X", "s_X", "i_X", "s_Y", "i_Y", "s_", "i_"])),
        7 => leaf(choices.pick(&["x", "y"])),
        8 => Tree::new(choices.pick(&["c_C", "c_C", "c_D", "c_"]), vec![leaf(choices.pick(&["x", "i_X", "z"]))]),
        _ => pattern(choices, depth - 1),
    };
    let head = if choices.one_in(4) { choices.pick(&["f_F", "f_F", "f_G", "f_"]) } else { choices.pick(&HEADS) };
    let arity = choices.pick(&[2, 1, 2, 3]);
    let application = Tree::new(head, choices.several(arity, argument));
    match choices.below(8) {
        7 => Tree::new("{}", vec![application]),
        6 => Tree::new(choices.pick(&["c_C", "c_C", "c_"]), vec![application]),
        _ => application,
    }
}

/// A random value for a variable with the prefix `kind`.
fn value(choices: &mut Choices, kind: &str) -> Vec<Tree> {
    let count = choices.pick(&[2, 1, 0, 2, 3]);
    match kind {
        "s_" => choices.several(count, |choices| term(choices, 1)),
        "f_" => vec![leaf(choices.pick(&HEADS))],
        "c_" => {
            let layer = |inner, _| {
                let (head, count) = (choices.pick(&HEADS), choices.pick(&[1, 2, 0]));
                let mut args = choices.several(count, |choices| term(choices, 0));
                args.insert(choices.below(count + 1), inner);
                apply(head, args)
            };
            vec![(0..count.min(2)).fold(leaf("hole"), layer)]
        }
        _ if count > 1 => vec![apply(choices.pick(&HEADS), choices.several(count, |choices| term(choices, 1)))],
        _ => vec![term(choices, 0)],
    }
}

/// An instance of a pattern. A named variable gets a random value at its first occurrence, and keeps it in `values`.
fn instance(choices: &mut Choices, pattern: &Tree, values: &mut Bindings) -> Vec<Tree> {
    let application = if pattern.name == "{}" { &pattern.args[0] } else { pattern };
    let mut args: Vec<_> = application.args.iter().flat_map(|arg| instance(choices, arg, values)).collect();
    if pattern.name == "{}" {
        shuffle(choices, &mut args);
    }
    if application.kind().is_empty() {
        return vec![apply(application.name, args)];
    }
    let new = value(choices, application.kind());
    let value = if application.is_named() { values.entry(application.name).or_insert(new).clone() } else { new };
    match application.kind() {
        "f_" => vec![apply(value[0].name, args)],
        "c_" => vec![value[0].plug(&args[0])],
        _ => value,
    }
}

fn shuffle(choices: &mut Choices, items: &mut [Tree]) {
    (1..items.len()).for_each(|at| items.swap(at, at - choices.below(at + 1)));
}

/// Generates a regular expression that usually matches a given value.
struct Description<'a> {
    choices: &'a mut Choices,
    /// The named variables that the expression may mention.
    variables: &'static [&'static str],
}

impl Description<'_> {
    fn variable(&mut self, anonymous: &'static str) -> &'static str {
        let named: Vec<_> = self.variables.iter().copied().filter(|name| name.starts_with(anonymous)).collect();
        if named.is_empty() || !self.choices.one_in(3) { anonymous } else { self.choices.pick(&named) }
    }

    /// Usually `name`, and sometimes another symbol or a function variable.
    fn head(&mut self, name: &'static str) -> &'static str {
        match self.choices.below(12) {
            0..8 => name,
            8 => self.choices.pick(&HEADS),
            _ => self.variable("f_"),
        }
    }

    /// An expression for one term, which usually matches `value`.
    fn term(&mut self, value: &Tree) -> Tree {
        match self.choices.below(12) {
            8 | 9 => leaf(self.variable("i_")),
            10 if value.args.is_empty() => term(self.choices, 0),
            10 => Tree::new(self.variable("c_"), vec![value.args[0].clone()]),
            _ if value.args.is_empty() => value.clone(),
            11 => Tree::new("{}", vec![Tree::new(self.head(value.name), self.plain(&value.args))]),
            _ => Tree::new(self.head(value.name), self.arguments(value.name, &value.args)),
        }
    }

    /// A pattern for each of `values`, without regular operators. The patterns are shuffled.
    fn plain(&mut self, values: &[Tree]) -> Vec<Tree> {
        let item = |value| if self.choices.one_in(4) { leaf(self.variable("s_")) } else { self.term(value) };
        let mut items: Vec<_> = values.iter().map(item).collect();
        shuffle(self.choices, &mut items);
        items
    }

    /// Expressions for the arguments `values` of `parent`, which may be reordered and grouped as its theory allows.
    fn arguments(&mut self, parent: &'static str, values: &[Tree]) -> Vec<Tree> {
        let mut values = values.to_vec();
        if is_comm(parent) || self.choices.one_in(8) {
            shuffle(self.choices, &mut values);
        }
        if is_assoc(parent) && values.len() > 1 && self.choices.one_in(3) {
            let group = Tree::new(parent, values.split_off(values.len() - 2));
            values.insert(if is_comm(parent) { 0 } else { values.len() }, group);
        }
        let mut parts: Vec<_> = values.iter().map(|value| self.part(value)).collect();
        if parts.len() > 1 && self.choices.one_in(4) {
            let both = Tree::new(self.choices.pick(&[",", "|"]), parts.split_off(parts.len() - 2));
            parts.push(Tree::new(self.choices.pick(&["*", "+"]), vec![both]));
        }
        parts
    }

    /// An expression for a sequence, which usually matches the one term `value`.
    fn part(&mut self, value: &Tree) -> Tree {
        let description = self.term(value);
        match self.choices.below(16) {
            0..8 => description,
            8..12 => Tree::new(self.choices.pick(&["*", "+", "?", "*"]), vec![description]),
            12 => Tree::new("|", vec![term(self.choices, 0), description]),
            13 => Tree::new(self.choices.pick(&["nonempty", "?", "*"]), vec![leaf(self.variable("s_"))]),
            _ => leaf(self.variable("s_")),
        }
    }

    /// An expression for a context. A layer under a repetition gets no named sequence variable, since the manual does
    /// not say what such a variable is bound to when the layer matches a group that has no other arguments.
    fn context(&mut self, value: &Tree) -> Tree {
        let Some(at) = value.args.iter().position(Tree::has_hole) else {
            return if self.choices.one_in(8) {
                Tree::new(self.variable("c_"), vec![leaf("hole")])
            } else {
                leaf("hole")
            };
        };
        let (mut before, mut after, mut below) =
            (value.args[..at].to_vec(), value.args[at + 1..].to_vec(), value.args[at].clone());
        if is_comm(value.name) && self.choices.one_in(2) {
            std::mem::swap(&mut before, &mut after);
        }
        if is_assoc(value.name) && value.args.len() > 1 && self.choices.one_in(3) {
            let near = if before.is_empty() {
                vec![below, after.remove(0)]
            } else {
                vec![before.remove(before.len() - 1), below]
            };
            below = Tree::new(value.name, near);
        }
        let inner = self.context(&below);
        let head = self.head(value.name);
        let form = self.choices.below(12);
        // Forms 0 to 2 nest the inner expression in the layer. Forms 3 to 9 and 11 give a layer with a hole, which is
        // composed with the inner expression by `cconc`.
        let layer = match form {
            11 => Tree::new(
                "{}",
                vec![Tree::new(head, [vec![leaf("hole")], self.plain(&[before, after].concat())].concat())],
            ),
            10 => return Tree::new(self.variable("c_"), vec![inner]),
            9 => Tree::new(head, vec![leaf("s_"), leaf("hole"), leaf("s_")]),
            _ => {
                let hole = if form < 3 { inner.clone() } else { leaf("hole") };
                Tree::new(
                    head,
                    [self.arguments(value.name, &before), vec![hole], self.arguments(value.name, &after)].concat(),
                )
            }
        };
        let can_repeat = layer.subterms().iter().all(|part| !(part.is_named() && part.kind() == "s_"));
        match self.choices.below(4) {
            _ if form < 3 => layer,
            2.. if can_repeat => {
                Tree::new("cconc", vec![Tree::new(self.choices.pick(&["*", "+", "?"]), vec![layer]), inner])
            }
            _ => Tree::new("cconc", vec![layer, inner]),
        }
    }
}

/// A sort that usually fits the terms of `value` in reverse order.
fn sort(choices: &mut Choices, signature: &Signature, value: &[Tree]) -> Tree {
    let mut one = |term: &Tree| {
        let sorts = Vec::from_iter(signature.sorts(term));
        let sort =
            leaf(if sorts.is_empty() || choices.one_in(6) { choices.pick(&SORTS) } else { choices.pick(&sorts) });
        if choices.one_in(4) { Tree::new(choices.pick(&["*", "+"]), vec![sort]) } else { sort }
    };
    Tree::new(",", value.iter().rev().map(&mut one).collect())
}

/// Whether the term is small enough for the reference to try all its orders and groupings.
fn is_small(term: &Tree) -> bool {
    term.size() <= 11 && term.subterms().iter().all(|part| part.args.len() <= 4)
}

/// Whether the term has no `q` without arguments. Such subjects are left out, because the matcher does not let an empty
/// associative application be the only argument of a pattern that collapses.
fn has_no_empty_group(term: &Tree) -> bool {
    !term.subterms().contains(&&leaf("q"))
}

/// A random problem, or `None` if it has come out too large.
pub(super) fn problem(choices: &mut Choices, signature: &Signature) -> Option<Problem> {
    let (pattern, mut values) = (pattern(choices, 1).canonical(), Bindings::new());
    let subjects =
        [instance(choices, &pattern, &mut values), instance(choices, &pattern, &mut Bindings::new())].concat();
    let subjects: Vec<_> = subjects.into_iter().filter(is_small).collect();
    let mut constraints = Vec::<Constraint>::new();
    // The last two variables are function variables, which get no constraints.
    for (at, &name) in VARIABLES[..6].iter().enumerate() {
        let is_mentioned = constraints
            .iter()
            .any(|constraint| constraint.expression().subterms().iter().any(|part| part.name == name));
        let Some(value) = values.get(name).cloned().or_else(|| is_mentioned.then(|| value(choices, &name[..2]))) else {
            continue;
        };
        for _ in 0..choices.pick(&[1, 0, 1, 0, 1, 1, 0, 2]) {
            let is_sorted = choices.one_in(3);
            let description = &mut Description { choices, variables: &VARIABLES[at + 1..] };
            constraints.push(match &name[..2] {
                "c_" => Constraint::In(name, description.context(&value[0]).canonical()),
                _ if is_sorted && value.iter().all(is_small) => {
                    Constraint::Sort(name, sort(choices, signature, &value))
                }
                _ => Constraint::In(name, Tree::new(",", description.arguments("", &value)).canonical()),
            });
        }
    }
    let size = pattern.size() + constraints.iter().map(|constraint| constraint.expression().size()).sum::<usize>();
    (pattern.size() <= 9 && size <= 36 && !subjects.is_empty()).then_some(Problem {
        pattern,
        constraints,
        defaults: Bindings::new(),
        subjects,
    })
}

/// Pairs `[old, new]` that replace the symbols of the generated problems by symbols with `FURTHER_THEORIES`. Half of
/// the programs get no replacements.
pub(super) fn replacements(choices: &mut Choices) -> Vec<[&'static str; 2]> {
    const OTHERS: [(&str, [&str; 4]); 5] = [
        ("p", ["m", "m", "t", "p"]),
        ("a", ["w", "l", "w", "a"]),
        ("c", ["u", "m", "c", "c"]),
        ("f", ["d", "n", "f", "f"]),
        ("q", ["q", "q", "t", "m"]),
    ];
    if choices.one_in(2) { OTHERS.map(|(name, others)| [name, choices.pick(&others)]).into() } else { Vec::new() }
}

impl Problem {
    /// The problem with its symbols replaced as `names` says. It avoids the cases that the reference cannot judge:
    ///
    /// - A constraint on a context, if a symbol has a one-sided identity. All the constraints are then dropped.
    /// - Braces whose head is a function variable. This and the next two cases give `None`.
    /// - An expression in which an idempotent symbol may get equal arguments. Whether they are merged depends on when
    ///   the expression is built.
    /// - An associative symbol with a one-sided identity below a function variable, for which the manual promises
    ///   nothing.
    pub(super) fn renamed(self, names: &[[&'static str; 2]]) -> Option<Problem> {
        if names.is_empty() {
            return Some(self);
        }
        let rename = |constraint: &Constraint| match constraint {
            Constraint::In(name, expression) => Constraint::In(name, expression.renamed(names)),
            sort => sort.clone(),
        };
        let (pattern, mut constraints) =
            (self.pattern.renamed(names), Vec::from_iter(self.constraints.iter().map(rename)));
        if names.iter().any(|[_, new]| is_one_sided(new))
            && constraints.iter().any(|constraint| constraint.variable().starts_with("c_"))
        {
            constraints.clear();
        }
        let trees = || {
            [&pattern]
                .into_iter()
                .chain(constraints.iter().map(|constraint| constraint.expression()))
                .flat_map(Tree::subterms)
        };
        let may_have_duplicates = |tree: &Tree| {
            let is_spliced = |arg: &Tree| arg.name == "{}" || (arg.is_named() && pattern.subterms().contains(&arg));
            (0..tree.args.len()).any(|at| tree.args[..at].contains(&tree.args[at]) || is_spliced(&tree.args[at]))
        };
        let mut expressions = constraints.iter().flat_map(|constraint| constraint.expression().subterms());
        let may_be_one_sided = |tree: &Tree| tree.name == "l" || tree.kind() == "f_";
        let nests_one_sided =
            |tree: &Tree| tree.kind() == "f_" && tree.args.iter().flat_map(Tree::subterms).any(may_be_one_sided);
        if trees().any(|tree| tree.name == "{}" && tree.args[0].kind() == "f_")
            || (names.iter().any(|&[_, new]| new == "l") && trees().any(nests_one_sided))
            || expressions.any(|tree| tree.name == "t" && may_have_duplicates(tree))
        {
            return None;
        }
        let subjects = self.subjects.iter().map(|subject| subject.renamed(names)).filter(has_no_empty_group).collect();
        Some(Problem { pattern, constraints, subjects, ..self })
    }

    /// Gives some variables defaults, and adds a subject in which their arguments are absent.
    pub(super) fn with_defaults(mut self, choices: &mut Choices, names: &[[&str; 2]]) -> Problem {
        let has_identities = names.iter().any(|[_, new]| identity_element(new).is_some());
        // Under a function variable, an application that collapses by its defaults takes one argument, whatever the
        // symbol. So no defaults are added if such an application could meet a symbol with an identity.
        let is_under_variable =
            |tree: &&Tree| tree.kind() == "f_" && tree.subterms().iter().any(|part| matches!(part.name, "q" | "n"));
        if has_identities && self.pattern.subterms().iter().any(is_under_variable) {
            return self;
        }
        for name in ["i_X", "i_Y"] {
            let is_parent = |tree: &&Tree| tree.kind() != "c_" && tree.args.contains(&leaf(name));
            if choices.one_in(4) && self.pattern.subterms().iter().any(is_parent) {
                self.defaults.insert(name, vec![term(choices, 0)]);
            }
        }
        fn without_defaulted(tree: &Tree, defaults: &Bindings) -> Tree {
            let kept = tree.args.iter().filter(|arg| tree.kind() == "c_" || !defaults.contains_key(arg.name));
            Tree::new(tree.name, kept.map(|arg| without_defaulted(arg, defaults)).collect())
        }
        if !self.defaults.is_empty() {
            let lacking = instance(choices, &without_defaulted(&self.pattern, &self.defaults), &mut Bindings::new());
            let lacking = lacking.into_iter().filter(|subject| !has_identities || has_no_empty_group(subject));
            self.subjects.extend(lacking.filter(is_small));
        }
        self
    }

    /// The pattern as the reference takes it, with `default(Variable, Value)` for each argument that has a default.
    pub(super) fn marked(&self) -> Tree {
        fn mark(tree: &Tree, defaults: &Bindings) -> Tree {
            let arg = |arg: &Tree| match defaults.get(arg.name).filter(|_| tree.kind() != "c_") {
                Some(value) => Tree::new("default", vec![arg.clone(), value[0].clone()]),
                None => mark(arg, defaults),
            };
            Tree::new(tree.name, tree.args.iter().map(arg).collect())
        }
        mark(&self.pattern, &self.defaults)
    }
}
