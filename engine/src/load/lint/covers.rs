//! A subsumption test: whether one pattern is at least as general as another.
//!
//! For example, `f(X, s_Rest)` covers `f(a, b, c)` and `f(g(Y))`, but `f(X, X)` does not cover `f(a, b)`.

use foldhash::HashMap;

use crate::rules::{Shape, without_constraints};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// True only if every instance of `special` is an instance of `general`. The test is incomplete. It gives false unless
/// the variables of `general` are individual variables, or sequence variables that occur once and are the only one in
/// their argument list.
pub(super) fn covers(heap: &Heap, general: TermId, special: TermId) -> bool {
    let (special, _) = without_constraints(heap, special);
    // This matches `general` against `special`, whose variables count as constants. `values` has the bindings so far.
    let (mut pending, mut values) = (vec![(general, special)], HashMap::default());
    while let Some((general, special)) = pending.pop() {
        let (general_args, special_args) = (heap.args(general), heap.args(special));
        let is_single = |term: &TermId| Shape::of(heap, *term).is_single();
        let fits = match Shape::of(heap, general) {
            Shape::Individual(variable) => {
                is_single(&special)
                    && !heap.is_sequence(special)
                    && *values.entry(variable).or_insert(special) == special
            }
            Shape::Application { is_unordered: false, .. }
                if !matches!(heap.header(general).symbol(), Symbol::APPLY | Symbol::WHERE) =>
            {
                // The arguments that match exactly one term are paired up from both ends. What remains between them
                // must be nothing, or one sequence variable.
                let (leading, trailing) = (
                    general_args.iter().take_while(|arg| is_single(arg)).count(),
                    general_args.iter().rev().take_while(|arg| is_single(arg)).count(),
                );
                let trailing = if leading == general_args.len() { 0 } else { trailing };
                pending.extend(general_args[..leading].iter().copied().zip(special_args.iter().copied()));
                pending
                    .extend(general_args.iter().rev().take(trailing).copied().zip(special_args.iter().rev().copied()));
                heap.header(general).symbol() == heap.header(special).symbol()
                    && match general_args[leading..general_args.len() - trailing] {
                        [] => general_args.len() == special_args.len(),
                        [rest] => {
                            special_args.len() >= leading + trailing
                                && heap.variable(rest).is_some_and(|variable| values.insert(variable, rest).is_none())
                        }
                        _ => false,
                    }
            }
            shape => matches!(shape, Shape::Leaf) && general == special,
        };
        if !fits {
            return false;
        }
    }
    true
}
