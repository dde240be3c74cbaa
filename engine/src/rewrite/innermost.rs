//! The innermost normaliser, for a term that arrives whole. A right side needs none: its plan calls the functions.

use super::Rewriter;
use crate::error::Result;
use crate::rules::{Normaliser, RuleBase};
use crate::term::{Graph, Header, Nodes, Piece, Postfix, TermId};

impl Rewriter {
    /// Normalises a term that was never built, piece by piece. Its operands wait on the stack.
    pub(super) fn innermost_postfix(
        &mut self,
        rules: &RuleBase,
        normaliser: Normaliser,
        term: &Postfix,
    ) -> Result<TermId> {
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
            let function = rules.function(normaliser, header);
            if arity > 0 && function.is_none_or(|function| !rules.definition(function).takes_arguments()) {
                self.runtime.stack[self.runtime.sp] =
                    self.runtime.heap.young(header, &self.runtime.stack[self.runtime.sp..][..arity])?;
            }
            if let Some(function) = function {
                let place = self.runtime.sp;
                self.runtime.stack[place] = self.call(rules, function)?;
            }
            self.runtime.sp += 1;
        }
        self.runtime.sp -= 1;
        // A stream of terms that no rule fits reaches no other safepoint.
        self.poll(self.runtime.stack[self.runtime.sp])
    }

    /// Normalises the term at `sp`, each distinct subterm once.
    pub(super) fn innermost(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<TermId> {
        let term = self.runtime.heap.intern(self.runtime.stack[self.runtime.sp])?;
        let (mut graph, mut uses) = self.graphs.pop().unwrap_or_default();
        self.runtime.heap.list_subterms(term, &mut graph)?;
        let result = self.normalise_graph(rules, normaliser, &graph, &mut uses)?;
        self.graphs.push((graph, uses));
        Ok(result)
    }

    fn normalise_graph(
        &mut self,
        rules: &RuleBase,
        normaliser: Normaliser,
        graph: &Graph,
        uses: &mut Vec<u32>,
    ) -> Result<TermId> {
        uses.clear();
        uses.resize(graph.nodes.len(), 0);
        graph.edges.iter().for_each(|&edge| uses[edge as usize] += 1);
        // Each node has a place on the stack: for itself, then for its normal form, then for nothing once that is used up.
        self.runtime.reserve_stack(graph.nodes.len() + graph.edges.len())?;
        let values = self.runtime.sp;
        self.runtime.stack[values..][..graph.nodes.len()].copy_from_slice(&graph.nodes);
        self.runtime.sp += graph.nodes.len();
        self.runtime.meter.spend(graph.nodes.len() / 4);

        let mut edges = graph.edges.iter();
        for place in values..self.runtime.sp {
            let term = self.runtime.stack[place];
            let (header, args) = (self.runtime.heap.header(term), self.runtime.heap.args(term));
            let (arity, mut is_changed) = (args.len(), false);
            for (index, (&arg, &edge)) in args.iter().zip(&mut edges).enumerate() {
                let value = self.runtime.stack[values + edge as usize];
                uses[edge as usize] -= 1;
                if uses[edge as usize] == 0 {
                    self.runtime.stack[values + edge as usize] = TermId::NONE;
                }
                self.runtime.stack[self.runtime.sp + index] = value;
                is_changed |= value != arg;
            }
            if is_changed && !self.runtime.heap.theories.of(header.symbol()).is_free() {
                let term =
                    self.runtime.heap.canonical(header.symbol(), &self.runtime.stack[self.runtime.sp..][..arity])?;
                self.runtime.meter.spend(self.runtime.heap.size(term) / 16);
                let term = self.poll(term)?;
                self.runtime.stack[place] = self.finish(rules, normaliser, term)?;
                continue;
            }
            let function = rules.function(normaliser, header);
            if function.is_none_or(|function| !rules.definition(function).takes_arguments()) {
                if is_changed {
                    self.runtime.stack[place] =
                        self.runtime.heap.young(header, &self.runtime.stack[self.runtime.sp..][..arity])?;
                }
                self.runtime.stack[self.runtime.sp] = self.runtime.stack[place];
            }
            if let Some(function) = function {
                self.runtime.stack[place] = self.call(rules, function)?;
            }
        }
        self.runtime.sp = values;
        Ok(self.runtime.stack[values + graph.nodes.len() - 1])
    }
}
