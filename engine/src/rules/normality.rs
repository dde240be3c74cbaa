//! How much of a variable's value `innermost` knows to be in normal form, so that a right side need not normalise the
//! value again.
//!
//! For example, `innermost` normalises a redex's arguments first. So after matching `f(X)`, the value of `X` is
//! [`Normality::Whole`]. After matching `X + Y` with `+` associative, `X` may be a new sum, which may be a redex.

use super::{RuleBase, Shape, exposed_parts, is_sequence, without_constraints};
use crate::term::{Nodes, Symbol, TermId};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Normality {
    Unknown,
    /// The value's arguments are in normal form, but its root may be a redex.
    BelowRoot,
    /// The value is in normal form, unless the matcher built it by wrapping several normal arguments in an associative
    /// symbol. The symbol is given if it is known.
    UnlessWrapped(Option<Symbol>),
    /// The value is in normal form.
    Whole,
}

impl Normality {
    /// What is known of a value for which either `self` or `other` holds.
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

    /// What is known of the arguments of a value for which `self` holds.
    pub(crate) fn of_arguments(self) -> Normality {
        if self == Normality::Unknown { Normality::Unknown } else { Normality::Whole }
    }

    /// The normality of each variable of a pattern after a match, given that the subject's normality is `self`. A
    /// context counts as normal if all the subterms beside the path to its hole are normal. `is_normal` says which
    /// ground terms are known to be normal.
    pub(crate) fn after_match(
        self,
        base: &RuleBase,
        pattern: TermId,
        is_normal: impl Fn(TermId) -> bool,
    ) -> Vec<(TermId, Normality)> {
        let image = &base.image;
        let (pattern, _) = without_constraints(image, pattern);
        let mut root = pattern;
        while let Shape::Context(_, inner) = Shape::of(image, root) {
            root = inner;
        }
        // Unless the pattern's root is an application, a variable may take the whole subject.
        let is_below_root = matches!(Shape::of(image, root), Shape::Application { .. }) && !is_sequence(image, root);
        let inner = if is_below_root || self == Normality::Whole { self.of_arguments() } else { Normality::Unknown };
        // Start from the best case, and let `limit` weaken it for each way in which a value may not be a normal
        // subterm.
        let mut all: foldhash::HashMap<_, _> = base.variables(pattern).map(|variable| (variable, inner)).collect();
        let mut limit = |part: TermId, most: Normality| _ = all.entry(part).and_modify(|known| *known = known.or(most));
        // The subpatterns that may match a term whose root is not known to be normal.
        let mut maybe_redexes = if self == Normality::Whole { Vec::new() } else { vec![root] };
        let of_value = |value: TermId| match image.args(value) {
            _ if is_normal(value) => Normality::Whole,
            [] => Normality::BelowRoot,
            _ => Normality::Unknown,
        };
        for term in base.subterms(pattern) {
            let Shape::Application { head, args, .. } = Shape::of(image, term) else { continue };
            let elements = || image.theories().identities(head.symbol()).map(|identity| identity.element);
            for mut arg in args.iter().copied() {
                // A missing argument gets its default or an identity element, which need not be normal.
                while Shape::of(image, arg).is_elastic() {
                    let values = match Shape::of(image, arg) {
                        Shape::Optional { default: Some(default), .. } => vec![default],
                        Shape::Group(_) => Vec::new(),
                        _ => elements().collect(),
                    };
                    maybe_redexes.extend(values.is_empty().then_some(arg));
                    arg = image.args(arg)[0];
                    for most in values.into_iter().map(of_value).filter(|&most| most != Normality::Whole) {
                        let most = if image.variable(arg).is_some() { most } else { Normality::Unknown };
                        base.variables(arg).for_each(|variable| limit(variable, most));
                    }
                }
                // Under an associative symbol, the matcher may build a variable's value from several arguments.
                match (Shape::of(image, arg), head) {
                    _ if !image.theories().may_group(head.symbol()) => {}
                    (Shape::Individual(_), _) => limit(arg, Normality::UnlessWrapped(head.symbol())),
                    (Shape::Sequence(_), _) if image.theories().variant.regroups() => limit(arg, Normality::Unknown),
                    _ => {}
                }
            }
        }
        // If such a subpattern collapses, a variable in it takes the whole term, of which only the arguments are
        // normal.
        for part in maybe_redexes.into_iter().flat_map(|whole| exposed_parts(image, whole)) {
            let is_term = matches!(Shape::of(image, part), Shape::Individual(_));
            limit(part, if is_term { Normality::BelowRoot } else { Normality::Unknown });
        }
        for part in base.declarations.evaluations.unevaluated_parts(image, pattern) {
            limit(part, Normality::Unknown);
        }
        let mut all = Vec::from_iter(all);
        all.sort_by_key(|&(variable, _)| variable);
        all
    }
}
