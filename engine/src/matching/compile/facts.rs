//! What the compiler can tell about a subpattern without emitting code for it: whether it is ground, which variables it
//! would bind, and which cheap tests all its instances pass.

use super::Compiler;
use crate::matching::pattern::{ExtraTest, Filter, Label, Name};
use crate::matching::pretest::Summary;
use crate::rules::{Head, Shape, may_collapse, root_symbol};
use crate::term::TermId;

/// Memoised properties of a subpattern.
#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    pub(super) is_ground: bool,
    /// Whether the subpattern needs more than a test, which binds nothing. For example, a named variable does.
    pub(super) needs_full_match: bool,
    /// Whether the subpattern contains the hole of a context expression.
    pub(super) has_hole: bool,
    /// A lower bound on the summary (size, depth and symbols) of any instance, for the pretests.
    pub(super) least: Summary,
}

impl Compiler<'_> {
    /// The [`Facts`] of a subpattern. It recurses as deep as the subpattern is nested.
    pub(super) fn facts(&mut self, term: TermId) -> Facts {
        if let Some(&facts) = self.facts.get(&term) {
            return facts;
        }
        let arg_facts: Vec<_> = self.nodes.args(term).iter().map(|&arg| self.facts(arg)).collect();
        let (needs_full_match, has_hole) =
            (arg_facts.iter().any(|part| part.needs_full_match), arg_facts.iter().any(|part| part.has_hole));
        let mut facts = Facts { needs_full_match, has_hole, ..Facts::default() };
        match self.shape(term) {
            Shape::Leaf => {
                (facts.is_ground, facts.least) =
                    (true, Summary::of(Some(self.nodes.header(term).symbol()), [].into_iter()))
            }
            Shape::Individual(variable) => {
                (facts.needs_full_match, facts.least) = (!variable.is_anonymous, Summary::of(None, [].into_iter()))
            }
            Shape::Sequence(variable) => facts.needs_full_match = !variable.is_anonymous,
            // A context may be empty, so only the pattern in its hole counts. That is the node's second argument.
            Shape::Context(..) => facts.least = arg_facts[1].least,
            Shape::Application { head, args, is_unordered } => {
                let symbol = if let Head::Symbol(symbol) = head { Some(symbol) } else { None };
                let arg_facts = &arg_facts[arg_facts.len() - args.len()..];
                let is_positional = head.is_positional(self.nodes);
                facts.is_ground = symbol.is_some() && !is_unordered && arg_facts.iter().all(|arg| arg.is_ground);
                facts.needs_full_match |= (is_unordered || !is_positional) && has_hole;
                // An argument that may be spliced into its parent need not be a node of the subject. If the application
                // may collapse, its own node need not be there either. So such nodes do not count towards the lower
                // bound.
                let stays =
                    |&(&arg, _): &(&TermId, _)| is_positional || !self.shape(arg).may_dissolve(self.nodes, head);
                let least = args.iter().zip(arg_facts).filter(stays).map(|(_, arg)| arg.least);
                facts.least = match may_collapse(self.nodes, term) {
                    true => least.max_by_key(|least| least.size).unwrap_or_default(),
                    false => Summary::of(symbol, least),
                };
            }
            // A test cannot tell whether the pattern matches the default or the identity element that replaces a
            // missing argument.
            Shape::Optional { .. } | Shape::Absent | Shape::Group(_) => facts.needs_full_match = true,
            Shape::Hole => facts.has_hole = true,
            Shape::Sorted(_)
            | Shape::Concatenation(_)
            | Shape::Choice(_)
            | Shape::Repetition { .. }
            | Shape::NonEmpty(_) => {}
        }
        self.facts.insert(term, facts);
        facts
    }

    /// Whether the subpattern has to be matched by code that binds variables, because its [`Label`] is not enough.
    pub(super) fn needs_full_match(&mut self, term: TermId) -> bool {
        !self.is_testing && self.facts(term).needs_full_match
    }

    /// The named variables that may still be unbound, in `terms` and, transitively, in those variables' constraints.
    pub(super) fn unknown_names(&mut self, terms: &[TermId]) -> Vec<Name> {
        let (mut pending, mut names) = (terms.to_vec(), std::collections::BTreeSet::new());
        while let Some(term) = pending.pop() {
            match self.nodes.variable(term).and_then(|variable| self.name(variable)) {
                Some(name) if !self.known.contains(&name) && names.insert(name) => {
                    pending.extend(self.constraints.get(&name).into_iter().flatten())
                }
                None if self.needs_full_match(term) => pending.extend(self.nodes.args(term)),
                _ => {}
            }
        }
        names.into_iter().collect()
    }

    /// The strongest constant-time test that every instance of the subpattern passes.
    pub(super) fn filter(&mut self, term: TermId) -> Filter {
        match self.shape(term) {
            _ if self.facts(term).is_ground => Filter::Is(term),
            Shape::Application { head: Head::Symbol(symbol), .. } if !may_collapse(self.nodes, term) => {
                Filter::Head(symbol)
            }
            _ => Filter::Any,
        }
    }

    /// The heads that a subject's arguments must include, in order, for the pretest.
    pub(super) fn heads(&mut self, term: TermId) -> Vec<Filter> {
        let Shape::Application { head, args, is_unordered: false } = self.shape(term) else { return Vec::new() };
        let args = if head.is_positional(self.nodes) && !may_collapse(self.nodes, term) { args } else { &[] };
        let head = |&arg: &TermId| match self.shape(arg) {
            Shape::Application { .. } => root_symbol(self.nodes, arg).map(Filter::Head),
            Shape::Leaf => Some(Filter::Is(arg)),
            _ => None,
        };
        args.iter().filter_map(head).collect()
    }

    /// The label for a subpattern that matches one term. It treats all variables as anonymous. If a filter is not
    /// enough, a test is queued for compilation.
    pub(super) fn label(&mut self, term: TermId) -> Label {
        let filter = self.filter(term);
        let rest = match self.shape(term) {
            _ if matches!(filter, Filter::Is(_)) => ExtraTest::Nothing,
            Shape::Individual(_) => ExtraTest::Nothing,
            Shape::Sorted(sort) => ExtraTest::Sort(sort),
            Shape::Application { args: &[only], .. } if matches!(self.shape(only), Shape::Sequence(_)) => {
                ExtraTest::Nothing
            }
            _ => ExtraTest::Test(*self.test_of.entry(term).or_insert_with(|| {
                self.tested.push(term);
                self.tested.len() - 1
            })),
        };
        Label { filter, rest }
    }
}
