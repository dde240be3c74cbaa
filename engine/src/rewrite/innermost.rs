//! The innermost normaliser's traversal of an arbitrary term, such as an input. A rule's right side usually needs no
//! traversal, since its plan calls the functions for its subterms directly.
//!
//! A term is listed as a graph of its distinct subterms, with arguments before their parents. So in `f(g(a), g(a))`,
//! the subterm `g(a)` is normalised once.

use super::dispatch::Transfer;
use super::functions::Mode;
use super::{Plans, Rewriter};
use crate::error::Result;
use crate::rules::Label;
use crate::runtime::Runtime;
use crate::term::{Header, Nodes, Piece, Postfix, TermId};

impl Rewriter {
    /// Normalises a term straight from its post-order form, as a stack machine would, without building its redexes.
    pub(super) fn innermost_postfix(&mut self, plans: &Plans, label: Label, term: &Postfix) -> Result<TermId> {
        self.runtime.meter.spend(term.pieces().len() / 4);
        for &piece in term.pieces() {
            let (header, arity) = match piece {
                Piece::Atom(atom) => {
                    self.runtime.stack[self.runtime.sp] = atom;
                    (self.runtime.heap.header(atom), 0)
                }
                Piece::Apply(symbol, arity) => (Header::new(symbol, arity as usize), arity as usize),
            };
            self.runtime.sp -= arity;
            let function = plans.functions.for_header(label, Mode::Innermost, header);
            if arity > 0 && function.is_none_or(|function| !plans.functions.definition(function).takes_arguments()) {
                self.runtime.stack[self.runtime.sp] =
                    self.runtime.heap.young(header, &self.runtime.stack[self.runtime.sp..][..arity])?;
            }
            if let Some(function) = function {
                let result_index = self.runtime.sp;
                self.runtime.stack[result_index] = self.call(plans, function)?;
            }
            self.runtime.sp += 1;
        }
        self.runtime.sp -= 1;
        // Without this poll, a stream of terms to which no rule applies would never reach a safepoint.
        self.poll(self.runtime.stack[self.runtime.sp])
    }

    /// Normalises each distinct subterm of `term` once, bottom up. `normal` is a node whose arguments are the subterms
    /// that are already known to be normal. Those are skipped. The call at the root is not made but returned to the
    /// caller, so that a tail-recursive loop through here runs in constant memory.
    pub(super) fn innermost(&mut self, plans: &Plans, label: Label, term: TermId, normal: TermId) -> Result<Transfer> {
        let (term, normal) = (self.runtime.heap.intern(term)?, self.runtime.heap.intern(normal)?);
        if self.runtime.heap.args(normal).contains(&term) {
            return Ok(Transfer::Return(term));
        }
        let (mut graph, mut uses) = self.graphs.pop().unwrap_or_default();
        let first = self.runtime.heap.list_subterms_above(term, normal, &mut graph)?;
        uses.clear();
        uses.resize(graph.nodes.len(), 0);
        graph.edges.iter().for_each(|&edge| uses[edge as usize] += 1);
        // Each node has one stack entry, which holds the node and later its normal form. The entry is cleared after its
        // last use, so that the collector can free the term.
        self.runtime.reserve_stack(graph.nodes.len() + graph.edges.len())?;
        let (graph_base, root) = (self.runtime.sp, graph.nodes.len() - 1);
        self.runtime.stack[graph_base..][..graph.nodes.len()].copy_from_slice(&graph.nodes);
        self.runtime.sp += graph.nodes.len();
        self.runtime.meter.spend(graph.nodes.len() / 4);

        // The nodes before `first` are known to be normal. A trace needs each node's parent, to print its position.
        let parents = plans.observation.is_traced.then(|| graph.first_parents(&self.runtime.heap, first));
        let mut edges = graph.edges.iter();
        for node in first..root {
            let result =
                match (self.with_normal_arguments(plans, label, graph_base, node, &mut edges, &mut uses)?, &parents) {
                    (Transfer::Call(function), Some(parents)) => {
                        let steps = std::iter::successors(parents[node], |&(parent, _)| parents[parent]);
                        let mut position: Vec<_> = steps.map(|(_, index)| index).collect();
                        position.reverse();
                        self.observer.enter(&position, 0);
                        self.call(plans, function).inspect(|_| self.observer.leave())?
                    }
                    (transfer, _) => self.complete(plans, transfer)?,
                };
            self.runtime.stack[graph_base + node] = result;
        }
        let transfer = self.with_normal_arguments(plans, label, graph_base, root, &mut edges, &mut uses)?;
        // The graph's entries are popped, so the root call's arguments move down to the new `sp`.
        if let Transfer::Call(function) = transfer {
            self.runtime
                .stack
                .copy_within(self.runtime.sp..self.runtime.sp + plans.functions.definition(function).arity, graph_base);
        }
        self.runtime.sp = graph_base;
        self.graphs.push((graph, uses));
        Ok(transfer)
    }

    /// Replaces the arguments of a node of the graph by their normal forms, and returns the call to make at its root,
    /// or the term if no rule can apply. `graph_base` is the stack index of the graph's first node, `edges` gives the
    /// node numbers of the arguments, and `uses` counts the remaining uses of each node.
    #[inline(always)]
    fn with_normal_arguments(
        &mut self,
        plans: &Plans,
        label: Label,
        graph_base: usize,
        node: usize,
        edges: &mut std::slice::Iter<'_, u32>,
        uses: &mut [u32],
    ) -> Result<Transfer> {
        let Runtime { heap, stack, sp, meter, .. } = &mut self.runtime;
        let mut term = std::mem::take(&mut stack[graph_base + node]);
        let (header, args) = (heap.header(term), heap.args(term));
        let (arity, mut is_changed) = (args.len(), false);
        for (index, (&arg, &edge)) in args.iter().zip(edges).enumerate() {
            let (value, uses) = (&mut stack[graph_base + edge as usize], &mut uses[edge as usize]);
            *uses -= 1;
            let value = if *uses == 0 { std::mem::take(value) } else { *value };
            stack[*sp + index] = value;
            is_changed |= value != arg;
        }
        // Making the term canonical may change its head, so the function is looked up afterwards.
        if is_changed && !heap.theories.of(header.symbol()).is_free() {
            term = heap.canonical(header.symbol(), &stack[*sp..][..arity])?;
            meter.spend(heap.size(term) / 16);
            return self.poll(term).map(|term| self.reduce(plans, label, term));
        }
        let function = plans.functions.for_header(label, Mode::Innermost, header);
        if function.is_none_or(|function| !plans.functions.definition(function).takes_arguments()) {
            if is_changed {
                term = heap.young(header, &stack[*sp..][..arity])?;
            }
            stack[*sp] = term;
        }
        Ok(function.map_or(Transfer::Return(term), Transfer::Call))
    }
}
