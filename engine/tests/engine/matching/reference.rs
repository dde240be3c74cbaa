//! A naive matcher and rewriter on trees. It follows the rules of Kutsia and Marin, "Matching with Regular
//! Constraints", section 3, and then filters the matches by the definitions of the regular languages.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tree {
    pub(super) name: &'static str,
    pub(super) args: Vec<Tree>,
}

/// A symbol or a variable, as it is written. An anonymous variable's name ends in `_`.
pub(super) type Name = &'static str;

#[derive(Clone, Debug)]
pub(super) enum Pattern {
    /// An individual or a sequence variable.
    Variable(Name),
    /// The head is a symbol or a function variable.
    Apply(Name, Vec<Pattern>),
    Unordered(Name, Vec<Pattern>),
    Context(Name, Box<Pattern>),
    Hole,
    Sequence(Vec<Pattern>),
    Compose(Box<Pattern>, Box<Pattern>),
    Choice(Box<Pattern>, Box<Pattern>),
    Star(Box<Pattern>),
    Plus(Box<Pattern>),
    NonEmpty(Box<Pattern>),
}

/// A pattern and its regular constraints. If one constraint's expression mentions a variable, that variable's own
/// constraints come later, so that it is bound when they are checked.
#[derive(Clone, Debug)]
pub(super) struct Constrained {
    pub(super) pattern: Pattern,
    pub(super) constraints: Vec<(Name, Pattern)>,
}

/// Every value is stored as a sequence. A function variable's value is one head without arguments, and a context
/// variable's is one term with a hole.
pub(super) type Bindings = BTreeMap<Name, Vec<Tree>>;

fn hole() -> Tree {
    Tree::new("hole", Vec::new())
}

impl Tree {
    pub(super) fn new(name: &'static str, args: Vec<Tree>) -> Tree {
        Tree { name, args }
    }

    fn plug(&self, term: &Tree) -> Tree {
        if *self == hole() {
            term.clone()
        } else {
            Tree::new(self.name, self.args.iter().map(|arg| arg.plug(term)).collect())
        }
    }

    fn has_hole(&self) -> bool {
        *self == hole() || self.args.iter().any(Tree::has_hole)
    }

    pub(super) fn size(&self) -> usize {
        1 + self.args.iter().map(Tree::size).sum::<usize>()
    }

    /// Each context with the subterm in its hole, in pre-order.
    fn positions(&self) -> Vec<(Tree, Tree)> {
        let mut positions = vec![(hole(), self.clone())];
        for (index, arg) in self.args.iter().enumerate() {
            positions.extend(arg.positions().into_iter().map(|(context, subterm)| {
                let mut outer = self.clone();
                outer.args[index] = context;
                (outer, subterm)
            }));
        }
        positions
    }
}

/// Binds a variable. The result has one element, or none if the variable already has a different value.
fn bind(name: Name, value: &[Tree], bindings: &Bindings) -> Vec<Bindings> {
    let mut bindings = bindings.clone();
    let fits = name.ends_with('_') || bindings.entry(name).or_insert_with(|| value.to_vec()) == value;
    if fits { vec![bindings] } else { Vec::new() }
}

/// Extends each match of `first` by `next`, in order and without duplicates.
fn then(first: Vec<Bindings>, next: impl Fn(&Bindings) -> Vec<Bindings>) -> Vec<Bindings> {
    let mut seen = std::collections::BTreeSet::new();
    first.iter().flat_map(next).filter(|bindings| seen.insert(bindings.clone())).collect()
}

/// Matches a symbol or a function variable against the subject's head.
fn head(name: Name, subject: &Tree, bindings: &Bindings) -> Vec<Bindings> {
    match name.starts_with("f_") {
        _ if *subject == hole() => Vec::new(),
        true => bind(name, &[Tree::new(subject.name, Vec::new())], bindings),
        false => (name == subject.name).then(|| bindings.clone()).into_iter().collect(),
    }
}

/// Matches the patterns against the subjects in order, trying the shortest prefix first for each pattern.
fn sequence(patterns: &[Pattern], subjects: &[Tree], bindings: &Bindings) -> Vec<Bindings> {
    let Some((first, rest)) = patterns.split_first() else {
        return subjects.is_empty().then(|| bindings.clone()).into_iter().collect();
    };
    let split =
        |len| then(matches(first, &subjects[..len], bindings), |bindings| sequence(rest, &subjects[len..], bindings));
    (0..=subjects.len()).flat_map(split).collect()
}

/// Matches the patterns against the subjects in any order. Each pattern tries every subsequence.
fn unordered(patterns: &[Pattern], subjects: &[Tree], bindings: &Bindings) -> Vec<Bindings> {
    let Some((first, rest)) = patterns.split_first() else { return sequence(&[], subjects, bindings) };
    let subset = |mask: u32| {
        let side = |bit| {
            (0..)
                .zip(subjects)
                .filter(|(index, _)| mask >> index & 1 == bit)
                .map(|(_, tree)| tree.clone())
                .collect::<Vec<_>>()
        };
        then(matches(first, &side(1), bindings), |bindings| unordered(rest, &side(0), bindings))
    };
    (0..1 << subjects.len()).flat_map(subset).collect()
}

/// The ways to split a context into an outer and an inner context.
fn halves(context: &Tree) -> impl Iterator<Item = (Tree, Tree)> {
    context.positions().into_iter().filter(|(_, inner)| inner.has_hole())
}

/// The extensions of `bindings` under which the pattern matches the subjects. If a subject has a hole, only a pattern
/// with a hole can match.
fn matches(pattern: &Pattern, subjects: &[Tree], bindings: &Bindings) -> Vec<Bindings> {
    let is_context = pattern.has_hole();
    let is_unit = if is_context { subjects == [hole()] } else { subjects.is_empty() };
    match (pattern, subjects) {
        _ if is_context != subjects.iter().any(Tree::has_hole) => Vec::new(),
        (Pattern::Variable(name), _) if name.starts_with("s_") || subjects.len() == 1 => bind(name, subjects, bindings),
        (Pattern::Apply(name, args), [subject]) => {
            then(head(name, subject, bindings), |bindings| sequence(args, &subject.args, bindings))
        }
        (Pattern::Unordered(name, args), [subject]) => {
            then(head(name, subject, bindings), |bindings| unordered(args, &subject.args, bindings))
        }
        (Pattern::Context(name, inner), [subject]) => {
            let positions = subject.positions().into_iter().filter(|(_, subterm)| subterm.has_hole() == is_context);
            positions
                .flat_map(|(context, subterm)| {
                    then(bind(name, &[context], bindings), |bindings| {
                        matches(inner, std::slice::from_ref(&subterm), bindings)
                    })
                })
                .collect()
        }
        (Pattern::Hole | Pattern::Star(_), _) if is_unit => vec![bindings.clone()],
        (Pattern::Sequence(parts), _) => sequence(parts, subjects, bindings),
        (Pattern::Compose(outer, inner), [subject]) => halves(subject)
            .flat_map(|(above, below)| {
                then(matches(outer, &[above], bindings), |bindings| {
                    matches(inner, std::slice::from_ref(&below), bindings)
                })
            })
            .collect(),
        (Pattern::Choice(a, b), _) => {
            [a, b].into_iter().flat_map(|branch| matches(branch, subjects, bindings)).collect()
        }
        (Pattern::NonEmpty(inner), _) if !is_unit => matches(inner, subjects, bindings),
        // Unroll one repetition. For a star, that repetition must be non-empty, so that the recursion ends.
        (Pattern::Star(body) | Pattern::Plus(body), _) => {
            let first =
                if matches!(pattern, Pattern::Star(_)) { Pattern::NonEmpty(body.clone()) } else { (**body).clone() };
            let rest = Pattern::Star(body.clone());
            matches(
                &if is_context {
                    Pattern::Compose(first.into(), rest.into())
                } else {
                    Pattern::Sequence(vec![first, rest])
                },
                subjects,
                bindings,
            )
        }
        _ => Vec::new(),
    }
}

impl Constrained {
    /// The matches that extend `bindings` and satisfy the constraints, in order and without duplicates.
    pub(super) fn matchers(&self, subject: &Tree, bindings: &Bindings) -> Vec<Bindings> {
        let all =
            then(vec![bindings.clone()], |bindings| matches(&self.pattern, std::slice::from_ref(subject), bindings));
        self.constraints.iter().fold(all, |all, (name, expression)| {
            then(all, |bindings| {
                bindings.get(name).map_or(vec![bindings.clone()], |value| matches(expression, value, bindings))
            })
        })
    }
}

impl Pattern {
    pub(super) fn parts(&self) -> Vec<&Pattern> {
        match self {
            Pattern::Variable(_) | Pattern::Hole => Vec::new(),
            Pattern::Apply(_, parts) | Pattern::Unordered(_, parts) | Pattern::Sequence(parts) => {
                parts.iter().collect()
            }
            Pattern::Context(_, inner) | Pattern::Star(inner) | Pattern::Plus(inner) | Pattern::NonEmpty(inner) => {
                vec![inner]
            }
            Pattern::Compose(a, b) | Pattern::Choice(a, b) => vec![a, b],
        }
    }

    fn has_hole(&self) -> bool {
        matches!(self, Pattern::Hole) || self.parts().into_iter().any(Pattern::has_hole)
    }

    /// The pattern's named variables from left to right, with repetitions.
    pub(super) fn names(&self) -> Vec<Name> {
        let name = match self {
            Pattern::Variable(name)
            | Pattern::Apply(name, _)
            | Pattern::Unordered(name, _)
            | Pattern::Context(name, _) => *name,
            _ => "",
        };
        let name = (name.len() > 2 && name.as_bytes()[1] == b'_').then_some(name);
        name.into_iter().chain(self.parts().into_iter().flat_map(Pattern::names)).collect()
    }

    pub(super) fn instance(&self, bindings: &Bindings) -> Vec<Tree> {
        match self {
            Pattern::Variable(name) => bindings[name].clone(),
            Pattern::Apply(name, args) => {
                vec![Tree::new(
                    bindings.get(name).map_or(name, |value| value[0].name),
                    args.iter().flat_map(|arg| arg.instance(bindings)).collect(),
                )]
            }
            Pattern::Context(name, inner) => vec![bindings[name][0].plug(&inner.instance(bindings)[0])],
            other => panic!("{other} is no template"),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub(super) left: Constrained,
    pub(super) right: Pattern,
    pub(super) conditions: Vec<Condition>,
}

/// The condition `term =>* pattern` if `is_normalised` is set, and otherwise `id :: term ==> pattern`.
#[derive(Clone, Debug)]
pub(super) struct Condition {
    pub(super) is_normalised: bool,
    pub(super) is_negated: bool,
    pub(super) term: Pattern,
    pub(super) pattern: Constrained,
}

/// A naive normaliser. Its methods return `None` if the fuel runs out or a term grows too large.
pub(super) struct Rewriter<'a> {
    pub(super) rules: &'a [Rule],
    pub(super) is_outermost: bool,
    pub(super) fuel: usize,
}

impl Rewriter<'_> {
    pub(super) fn normalize(&mut self, mut term: Tree) -> Option<Tree> {
        loop {
            if !self.is_outermost {
                term.args = term.args.into_iter().map(|arg| self.normalize(arg)).collect::<Option<_>>()?;
            }
            let mut positions = term.positions().into_iter().take(if self.is_outermost { usize::MAX } else { 1 });
            term = loop {
                let Some((context, subterm)) = positions.next() else { return Some(term) };
                if let Some(result) = self.step(&subterm)? {
                    break Some(context.plug(&result)).filter(|term| term.size() < 30)?;
                }
            };
        }
    }

    /// The result of the first rule that applies at the root, or `Some(None)` if none does.
    fn step(&mut self, term: &Tree) -> Option<Option<Tree>> {
        self.fuel = self.fuel.checked_sub(1).filter(|_| term.size() < 30 && term.args.len() < 9)?;
        for rule in self.rules {
            for bindings in rule.left.matchers(term, &Bindings::new()) {
                if let Some(bindings) = self.first_answer(&rule.conditions, bindings)? {
                    return Some(rule.right.instance(&bindings).pop());
                }
            }
        }
        Some(None)
    }

    /// The first extension of `bindings` under which the conditions hold, or `Some(None)` if there is none.
    fn first_answer(&mut self, conditions: &[Condition], bindings: Bindings) -> Option<Option<Bindings>> {
        let Some((Condition { is_normalised, is_negated, term, pattern }, rest)) = conditions.split_first() else {
            return Some(Some(bindings));
        };
        let term = term.instance(&bindings).remove(0);
        let mut answers = pattern.matchers(&if *is_normalised { self.normalize(term)? } else { term }, &bindings);
        if *is_negated {
            answers = answers.is_empty().then_some(bindings).into_iter().collect();
        }
        for answer in answers {
            if let Some(answer) = self.first_answer(rest, answer)? {
                return Some(Some(answer));
            }
        }
        Some(None)
    }
}

pub(super) fn joined(items: &[impl fmt::Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.args.is_empty() { f.write_str(self.name) } else { write!(f, "{}({})", self.name, joined(&self.args)) }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Variable(name) => f.write_str(name),
            Pattern::Apply(name, args) => write!(f, "{name}({})", joined(args)),
            Pattern::Unordered(name, args) => write!(f, "{name}{{ {} }}", joined(args)),
            Pattern::Context(name, inner) => write!(f, "{name}({inner})"),
            Pattern::Hole => f.write_str("hole"),
            Pattern::Sequence(parts) if parts.is_empty() => f.write_str("eps"),
            Pattern::Sequence(parts) => write!(f, "({})", joined(parts)),
            Pattern::Compose(outer, inner) => write!(f, "cconc({outer}, {inner})"),
            Pattern::Choice(a, b) => write!(f, "({a} | {b})"),
            Pattern::Star(body) => write!(f, "(({body})*)"),
            Pattern::Plus(body) => write!(f, "(({body})+)"),
            Pattern::NonEmpty(body) => write!(f, "nonempty({body})"),
        }
    }
}

impl Constrained {
    pub(super) fn where_clause(&self) -> String {
        let constraints: Vec<_> =
            self.constraints.iter().map(|(name, expression)| format!("{name} in {expression}")).collect();
        if constraints.is_empty() { String::new() } else { format!(" where [{}]", joined(&constraints)) }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ==> {}{} :- true", self.left.pattern, self.right, self.left.where_clause())?;
        for Condition { is_normalised, is_negated, term, pattern } in &self.conditions {
            let sign = if *is_negated { "\\+ " } else { "" };
            let (strategy, arrow) = if *is_normalised { ("", "=>*") } else { ("id :: ", "==>") };
            write!(f, ", {sign}{strategy}{term} {arrow} {}{}", pattern.pattern, pattern.where_clause())?;
        }
        f.write_str(".\n")
    }
}
