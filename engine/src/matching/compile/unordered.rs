//! Arguments in any order: `f{…}`.

use super::{Compiler, Problem};
use crate::matching::pattern::{Element, Op, Register, Unordered};
use crate::term::TermId;

impl Compiler<'_> {
    /// Whether two patterns differ at most in the numbers of their anonymous variables.
    fn are_twins(&self, a: TermId, b: TermId) -> bool {
        let (own, others) = (self.nodes.args(a), self.nodes.args(b));
        match (self.nodes.variable(a), self.nodes.variable(b)) {
            _ if a == b => true,
            (Some(a), Some(b)) => a.kind == b.kind && a.is_anonymous && b.is_anonymous,
            _ => {
                (self.nodes.header(a), own.len()) == (self.nodes.header(b), others.len())
                    && !own.is_empty()
                    && own.iter().zip(others).all(|(&a, &b)| self.are_twins(a, b))
            }
        }
    }

    /// The single terms pick their arguments in turn, and then the sequence variables share out the rest.
    pub(super) fn unordered(&mut self, items: &[TermId], list: Register) {
        let (terms, variables): (Vec<_>, Vec<_>) = items.iter().partition(|&&item| self.shape(item).is_single());
        let has_gap = variables.iter().any(|&item| self.is_gap(item));
        let names: Vec<_> = variables.iter().filter_map(|&item| self.name(self.nodes.variable(item)?)).collect();
        // An element that binds nothing and leaves no trace in the rest only has to be able to find an argument.
        let is_picked: Vec<_> = terms.iter().map(|&term| !names.is_empty() || self.is_open(term)).collect();
        let element = |(index, &term): (usize, &TermId)| {
            let is_twin =
                |&other: &TermId| !names.is_empty() && !self.facts[&term].is_open && self.are_twins(term, other);
            let (twin, later_twins) = (
                terms[..index].iter().rposition(is_twin),
                terms[index + 1..].iter().filter(|other| is_twin(other)).count(),
            );
            Element { label: self.label(term), pick: self.register(), twin, later_twins }
        };
        let elements = terms.iter().enumerate().map(element).collect();
        let (unordered, table) = (self.pattern.unordered.len(), self.register());
        self.pattern.unordered.push(Unordered { list, table, elements, keeps_order: !names.is_empty() });

        if variables.is_empty() {
            let copy = self.register();
            self.emit(Op::Copy { from: Some(list), to: copy });
            self.take(copy, terms.len(), 0);
            self.emit(Op::IsEmpty(copy));
        }
        self.emit(Op::Gather(unordered));
        self.ambiguities += 1;
        for (element, &term) in terms.iter().enumerate().filter(|(element, _)| is_picked[*element]) {
            let to = self.register();
            self.emit(Op::Pick { unordered, element, to });
            if self.is_open(term) {
                self.whole(term, to);
            }
        }
        if !names.is_empty() {
            self.emit(Op::Leftover(unordered));
        }
        for (number, &name) in (1..).zip(&names) {
            if number == names.len() && !has_gap {
                return self.split(list, Some(name), None, self.lengths(&[]));
            }
            let alphabet = self.guide(name).0;
            self.emit(Op::Subsequence { list, name, alphabet });
            self.bound(name).into_iter().for_each(|problem: Problem<'_>| self.solve(problem, true));
        }
    }
}
