//! Patterns that *collapse*: they match terms with another head, because all their arguments but one may be missing.
//! For example, `X + Y` matches `a` if `+` has the identity element `0`.

use smallvec::SmallVec;

use super::{Head, Shape, without_constraints};
use crate::term::{Nodes, Sides, Symbol, TermId};

/// Whether an application may match a subject that has another head, by treating the subject as the application's only
/// argument, or as the identity element of its symbol. That needs a symbol with an identity, or a symbol with
/// `one_identity` and an argument with a default.
#[inline]
pub(crate) fn may_collapse(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> bool {
    let Shape::Application { head: Head::Symbol(symbol), args, is_unordered } = Shape::of(nodes, pattern) else {
        return false;
    };
    let (theory, shapes) = (nodes.theories().of(symbol), || args.iter().map(|&arg| Shape::of(nodes, arg)));
    theory.may_collapse()
        && (!is_unordered || theory.permutes())
        && !args.is_empty()
        && shapes().filter(|shape| shape.is_single()).nth(1).is_none()
        && (theory.needs_element() || shapes().any(|shape| matches!(shape, Shape::Optional { .. })))
}

/// For a pattern that may collapse, its only mandatory argument, if it has one. The pattern collapses to that argument.
pub(crate) fn sure_argument(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> Option<TermId> {
    let Shape::Application { args, .. } = Shape::of(nodes, pattern) else { return None };
    args.iter().copied().find(|&arg| Shape::of(nodes, arg).is_single())
}

/// For a pattern that may collapse, whether there is only one way to view any term as an application of the pattern's
/// symbol.
pub(crate) fn spreads_one_way(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> bool {
    let Shape::Application { head: Head::Symbol(symbol), .. } = Shape::of(nodes, pattern) else { return false };
    let theory = nodes.theories().of(symbol);
    theory.flattens()
        && theory.identity().is_some_and(|identity| identity.sides == Sides::Both)
        && !keeps_whole(nodes, pattern)
}

/// For a pattern that may collapse, whether a subject with the pattern's own symbol must also be tried as the only
/// argument. Under an associative symbol, that gives new matches only if the mandatory argument collapses too, and is
/// not a [`Shape::Group`].
pub(crate) fn keeps_whole(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> bool {
    let Shape::Application { head: Head::Symbol(symbol), .. } = Shape::of(nodes, pattern) else { return false };
    let takes_it =
        |arg| may_collapse(nodes, arg) && root_symbols(nodes, arg).is_none_or(|roots| roots.contains(&symbol));
    !nodes.theories().of(symbol).flattens() || sure_argument(nodes, pattern).is_some_and(takes_it)
}

/// The symbols that an instance of a left side may have at its root, or `None` if it may have any. The first is the
/// left side's own root symbol, and the others are those of the terms that it may collapse to.
pub(crate) fn root_symbols(nodes: &(impl Nodes + ?Sized), left: TermId) -> Option<SmallVec<[Symbol; 2]>> {
    let (mut pattern, mut symbols) = (without_constraints(nodes, left).0, SmallVec::new());
    loop {
        let symbol = match Shape::of(nodes, pattern) {
            Shape::Leaf => nodes.header(pattern).symbol(),
            Shape::Application { head: Head::Symbol(symbol), .. } if symbol != Symbol::SEQUENCE => symbol,
            _ => return None,
        };
        symbols.extend((!symbols.contains(&symbol)).then_some(symbol));
        if !may_collapse(nodes, pattern) {
            return Some(symbols);
        }
        let is_absent = |&arg: &TermId| matches!(Shape::of(nodes, arg), Shape::Absent);
        pattern = match nodes.theories().of(symbol).identity() {
            Some(identity) if nodes.args(pattern).iter().all(is_absent) => identity.element,
            _ => sure_argument(nodes, pattern)?,
        };
    }
}

/// The proper subpatterns that may match the whole subject, because everything around them may collapse.
pub(crate) fn exposed_parts(nodes: &(impl Nodes + ?Sized), pattern: TermId) -> Vec<TermId> {
    let (mut pending, mut parts) = (vec![pattern], Vec::new());
    while let Some(part) = pending.pop() {
        match Shape::of(nodes, part) {
            Shape::Application { args, .. } if may_collapse(nodes, part) => match sure_argument(nodes, part) {
                Some(only) => pending.push(only),
                None => pending.extend(args),
            },
            Shape::Optional { inner, .. } | Shape::Group(inner) | Shape::Context(_, inner) => pending.push(inner),
            _ => {}
        }
        parts.push(part);
    }
    parts.split_off(1)
}
