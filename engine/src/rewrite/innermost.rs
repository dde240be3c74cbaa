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
        self.meter.spend(term.pieces().len() / 4);
        for &piece in term.pieces() {
            let (header, arity) = match piece {
                Piece::Atom(atom) => {
                    self.stack[self.sp] = atom;
                    (self.heap.header(atom), 0)
                }
                Piece::Apply(symbol, arity) => (Header::new(symbol, arity as usize), arity as usize),
            };
            self.sp -= arity;
            let function = rules.function(normaliser, header);
            if arity > 0 && function.is_none_or(|function| !rules.definition(function).takes_arguments()) {
                self.stack[self.sp] = self.heap.young(header, &self.stack[self.sp..][..arity])?;
            }
            if let Some(function) = function {
                let place = self.sp;
                self.stack[place] = self.call(rules, function)?;
            }
            self.sp += 1;
        }
        self.sp -= 1;
        // A stream of terms that no rule fits reaches no other safepoint.
        self.poll(self.stack[self.sp])
    }

    /// Normalises the term at `sp`, each distinct subterm once.
    pub(super) fn innermost(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<TermId> {
        let term = self.heap.intern(self.stack[self.sp])?;
        let (mut graph, mut uses) = self.graphs.pop().unwrap_or_default();
        self.heap.list_subterms(term, &mut graph)?;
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
        self.reserve_stack(graph.nodes.len() + graph.edges.len())?;
        let values = self.sp;
        self.stack[values..][..graph.nodes.len()].copy_from_slice(&graph.nodes);
        self.sp += graph.nodes.len();
        self.meter.spend(graph.nodes.len() / 4);

        let mut edges = graph.edges.iter();
        for place in values..self.sp {
            let term = self.stack[place];
            let (header, args) = (self.heap.header(term), self.heap.args(term));
            let (arity, mut is_changed) = (args.len(), false);
            for (index, (&arg, &edge)) in args.iter().zip(&mut edges).enumerate() {
                let value = self.stack[values + edge as usize];
                uses[edge as usize] -= 1;
                if uses[edge as usize] == 0 {
                    self.stack[values + edge as usize] = TermId::NONE;
                }
                self.stack[self.sp + index] = value;
                is_changed |= value != arg;
            }
            if is_changed && !self.heap.theories.of(header.symbol()).is_free() {
                let term = self.heap.canonical(header.symbol(), &self.stack[self.sp..][..arity])?;
                self.meter.spend(self.heap.size(term) / 16);
                let term = self.poll(term)?;
                self.stack[place] = self.finish(rules, normaliser, term)?;
                continue;
            }
            let function = rules.function(normaliser, header);
            if function.is_none_or(|function| !rules.definition(function).takes_arguments()) {
                if is_changed {
                    self.stack[place] = self.heap.young(header, &self.stack[self.sp..][..arity])?;
                }
                self.stack[self.sp] = self.stack[place];
            }
            if let Some(function) = function {
                self.stack[place] = self.call(rules, function)?;
            }
        }
        self.sp = values;
        Ok(self.stack[values + graph.nodes.len() - 1])
    }
}
