//! What a term must have for a pattern to match it, told by names, so that a store can apply the pretests unaided.

use crate::rules::{Head, Shape, may_collapse, without_constraints};
use crate::term::{Heap, Identity, Node, Nodes, TermGraph, TermId};

/// What every term that a pattern matches has, both as it was written and once it is canonical.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Needs {
    /// The fewest nodes in its tree.
    pub size: u32,
    /// The fewest nodes on its longest path.
    pub depth: u32,
    /// Names, each as a constant, and leaves that occur in it.
    pub atoms: TermGraph,
}

impl Needs {
    pub(crate) fn of(heap: &Heap, pattern: TermId) -> Needs {
        let (mut needs, mut pending) = (Needs::default(), vec![(without_constraints(heap, pattern).0, 1)]);
        while let Some((term, depth)) = pending.pop() {
            let shape = Shape::of(heap, term);
            // A stored term may have a symbol without arguments where the canonical one has its identity element.
            let is_like = |identity: Identity| heap.header(identity.element).symbol() == heap.header(term).symbol();
            match shape {
                _ if heap
                    .theories
                    .identities(None)
                    .any(|own| is_like(own) && (own.element == term || heap.arity(own.element) > 0)) =>
                {
                    continue;
                }
                Shape::Leaf => _ = heap.export_node(term, &[], &mut needs.atoms),
                Shape::Individual(_) => {}
                Shape::Context(_, inner) => pending.push((inner, depth)),
                // Under a theory, an application in a pattern need not stand for one in the term, but its leaves do.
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
