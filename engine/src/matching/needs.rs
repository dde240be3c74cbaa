//! Necessary conditions for a term to match a pattern. The conditions refer to symbols by name, and not by their
//! numbers in a heap, so a store can use them to filter its terms without the engine.

use crate::rules::{Head, Shape, may_collapse, without_constraints};
use crate::term::{Heap, Identity, Node, Nodes, TermGraph, TermId};

/// Lower bounds that hold of every term that a pattern matches, whether or not the term is in canonical form.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Needs {
    /// The fewest nodes that the term has, counted as a tree.
    pub size: u32,
    /// The fewest nodes on the term's longest path from the root.
    pub depth: u32,
    /// The names and the leaves that must occur in the term. Each name is given as a constant.
    pub atoms: TermGraph,
}

impl Needs {
    /// The bounds for a pattern. For `f(X, g(a))` they are a size of 4, a depth of 3, and the names `f`, `g` and `a`.
    pub(crate) fn of(heap: &Heap, pattern: TermId) -> Needs {
        let (mut needs, mut pending) = (Needs::default(), vec![(without_constraints(heap, pattern).0, 1)]);
        while let Some((term, depth)) = pending.pop() {
            let shape = Shape::of(heap, term);
            // Where the canonical term has an identity element, a stored term may have an empty application. So a
            // subpattern that may be an identity element requires nothing.
            let has_symbol_of =
                |identity: Identity| heap.header(identity.element).symbol() == heap.header(term).symbol();
            match shape {
                _ if heap.theories.identities(None).any(|identity| {
                    has_symbol_of(identity) && (identity.element == term || heap.arity(identity.element) > 0)
                }) =>
                {
                    continue;
                }
                Shape::Leaf => _ = heap.export_node(term, &[], &mut needs.atoms),
                Shape::Individual(_) => {}
                Shape::Context(_, inner) => pending.push((inner, depth)),
                // Under a theory, an application in a pattern need not correspond to a node of the term, so only its
                // arguments count.
                Shape::Application { head, args, .. } if !head.is_positional(heap) || may_collapse(heap, term) => {
                    let is_fixed = |arg: &&TermId| match Shape::of(heap, **arg) {
                        Shape::Application { head, .. } => matches!(head, Head::Symbol(_)),
                        other => matches!(other, Shape::Leaf),
                    };
                    pending.extend(args.iter().filter(is_fixed).map(|&arg| (arg, depth)));
                    continue;
                }
                Shape::Application { head, args, .. } => {
                    if let Head::Symbol(symbol) = head {
                        needs.atoms.push(Node::Application(heap.name(symbol), &[]));
                    }
                    pending.extend(args.iter().map(|&arg| (arg, depth + 1)));
                }
                _ => continue,
            }
            needs.size += u32::from(!matches!(shape, Shape::Context(..)));
            needs.depth = needs.depth.max(depth);
        }
        needs
    }
}
