//! How much of a variable's value `innermost` knows to be in normal form, so that a right side need not go through it again.

use super::{Head, RuleBase, Shape, is_sequence, without_constraints};
use crate::term::{Nodes, Symbol, TermId};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Normality {
    Unknown,
    /// Its arguments are normal.
    BelowRoot,
    /// It is normal, or some normal arguments that the matcher has wrapped in an associative symbol: this one, if that is
    /// known.
    UnlessWrapped(Option<Symbol>),
    Whole,
}

impl Normality {
    /// What holds of a value of which one of the two holds.
    pub(crate) fn or(self, other: Normality) -> Normality {
        match (self, other) {
            (Normality::Whole, either) | (either, Normality::Whole) => either,
            (Normality::UnlessWrapped(_), Normality::UnlessWrapped(_)) if self != other => {
                Normality::UnlessWrapped(None)
            }
            _ if self == other => self,
            (Normality::Unknown, _) | (_, Normality::Unknown) => Normality::Unknown,
            _ => Normality::BelowRoot,
        }
    }

    pub(crate) fn of_arguments(self) -> Normality {
        if self == Normality::Unknown { Normality::Unknown } else { Normality::Whole }
    }

    /// Each variable of a pattern, with what holds of its value after a match of a subject of which `self` holds. A context
    /// counts as normal if the terms beside its path are.
    pub(crate) fn after_match(self, base: &RuleBase, pattern: TermId) -> Vec<(TermId, Normality)> {
        let (image, (pattern, _)) = (&base.image, without_constraints(&base.image, pattern));
        let mut root = pattern;
        while let Shape::Context(_, inner) = Shape::of(image, root) {
            root = inner;
        }
        // Otherwise a variable may take the whole subject.
        let is_below_root = matches!(Shape::of(image, root), Shape::Application { .. }) && !is_sequence(image, root);
        let inner = if is_below_root || self == Normality::Whole { self.of_arguments() } else { Normality::Unknown };
        let mut all: foldhash::HashMap<_, _> = base.variables(pattern).map(|variable| (variable, inner)).collect();
        for term in base.subterms(pattern) {
            let Shape::Application { head, args, .. } = Shape::of(image, term) else { continue };
            for arg in args.iter().filter(|_| image.theories().may_group(head.symbol())) {
                let most = match (Shape::of(image, *arg), head) {
                    (Shape::Individual(_), Head::Symbol(symbol)) => Normality::UnlessWrapped(Some(symbol)),
                    (Shape::Individual(_), Head::Variable(_)) => Normality::UnlessWrapped(None),
                    (Shape::Sequence(_), _) if image.theories().variant.regroups() => Normality::Unknown,
                    _ => continue,
                };
                all.entry(*arg).and_modify(|normality| *normality = normality.or(most));
            }
        }
        let mut all = Vec::from_iter(all);
        all.sort_by_key(|&(variable, _)| variable);
        all
    }
}
