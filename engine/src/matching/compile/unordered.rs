//! Compiles arguments in braces, `f{…}`, which match the subject's arguments in any order. An *element* is an argument
//! of the pattern that matches exactly one term. A bipartite matching between the elements and the subject's arguments
//! prunes the search (see `search/unordered.rs`).

use super::{Compiler, Problem};
use crate::matching::pattern::{Element, Name, Op, Register, Subsequence, Unordered};
use crate::rules::each_variable;
use crate::term::TermId;

/// Whether an anonymous sequence variable takes the arguments that nothing else does.
#[derive(Clone, Copy, PartialEq)]
enum Gap {
    Present,
    Absent,
}

impl Compiler<'_> {
    /// Whether two patterns differ at most in the numbers of their anonymous variables.
    pub(super) fn are_twins(&self, a: TermId, b: TermId) -> bool {
        let (args, other_args) = (self.nodes.args(a), self.nodes.args(b));
        match (self.nodes.variable(a), self.nodes.variable(b)) {
            _ if a == b => true,
            (Some(a), Some(b)) => a.kind == b.kind && a.is_anonymous && b.is_anonymous,
            _ => {
                (self.nodes.header(a), args.len()) == (self.nodes.header(b), other_args.len())
                    && !args.is_empty()
                    && args.iter().zip(other_args).all(|(&a, &b)| self.are_twins(a, b))
            }
        }
    }

    /// Groups the elements into components that are connected by shared unbound variables. Returns each component's
    /// variables and elements, in the order of the components' first elements.
    fn components(&mut self, terms: &[TermId]) -> Vec<(Vec<Name>, Vec<TermId>)> {
        let mut components: Vec<(Vec<Name>, Vec<TermId>)> = Vec::new();
        for &term in terms {
            let (mut names, mut members) = (self.unknown_names(&[term]), vec![term]);
            let term_names = names.clone();
            let is_linked = |(variables, _): &(Vec<Name>, _)| variables.iter().any(|name| term_names.contains(name));
            let place = components.iter().position(is_linked).unwrap_or(components.len());
            for (other_names, others) in
                components.extract_if(.., |component| is_linked(component)).collect::<Vec<_>>().into_iter().rev()
            {
                names.extend(other_names);
                members.splice(..0, others);
            }
            components.insert(place, (names, members));
        }
        components
    }

    /// Emits a double negation: it fails unless `terms` can be matched by themselves, and it binds nothing.
    fn look_ahead(&mut self, terms: &[TermId], list: Register) {
        // If the match succeeds, cut to `inner` and fail, which resumes at `passed`. If it fails, resume at `failed`,
        // which cuts to `outer` and fails for good.
        let [outer, inner] = [(); 2].map(|()| self.register());
        let known = self.known.clone();
        let [passed, failed] = [outer, inner].map(|mark| {
            self.emit(Op::Mark(mark));
            self.placeholder()
        });
        self.share_out(terms, &[], Gap::Present, list);
        self.known = known;
        for (mark, fork) in [(inner, failed), (outer, passed)] {
            self.emit(Op::Commit(mark));
            self.emit(Op::Fail);
            self.pattern.ops[fork] = Op::Fork(self.here());
        }
    }

    /// Emits the match of `items` against a list in any order.
    ///
    /// The bipartite matching ignores repeated variables and constraints. So each [component](Self::components) that
    /// has a repeated variable or a constraint is first tried by itself. Otherwise it could fail again for each
    /// permutation of the elements before it.
    pub(super) fn unordered(&mut self, items: &[TermId], list: Register) {
        if let Some(at) = items.iter().position(|&item| self.shape(item).is_elastic()) {
            self.ambiguities += 1;
            return self.unordered_with_optional(items, at, list);
        }
        let (terms, variables): (Vec<_>, Vec<_>) = items.iter().partition(|&&item| self.shape(item).is_single());
        let components = self.components(&terms).into_iter().filter(|(names, _)| !names.is_empty());
        // The first component has no elements before it, so it needs no look-ahead.
        for (names, members) in components.skip(1).collect::<Vec<_>>() {
            let mut occurrences = 0;
            members.iter().for_each(|&term| {
                each_variable(self.nodes, term, |variable| occurrences += usize::from(!variable.is_anonymous))
            });
            if members.len() > 1
                || occurrences > names.len()
                || names.iter().any(|name| self.constraints.contains_key(name))
            {
                self.look_ahead(&members, list);
            }
        }
        let names: Vec<_> = variables.iter().filter_map(|&item| self.name(self.nodes.variable(item)?)).collect();
        let gap = if names.len() < variables.len() { Gap::Present } else { Gap::Absent };
        self.share_out(&terms, &names, gap, list);
    }

    /// Emits code in which the elements `terms` pick their arguments in turn, and the sequence variables `names` then
    /// divide up the rest.
    fn share_out(&mut self, terms: &[TermId], names: &[Name], gap: Gap, list: Register) {
        let has_gap = gap == Gap::Present;
        // An element need not pick an argument if it binds nothing and no named variable takes the leftovers. It is
        // enough that the bipartite matching can assign it an argument.
        let is_picked: Vec<_> = terms.iter().map(|&term| !names.is_empty() || self.needs_full_match(term)).collect();
        let element = |(index, &term): (usize, &TermId)| {
            let is_twin = |&other: &TermId| {
                !names.is_empty() && !self.facts[&term].needs_full_match && self.are_twins(term, other)
            };
            let (twin, later_twins) = (
                terms[..index].iter().rposition(is_twin),
                terms[index + 1..].iter().filter(|other| is_twin(other)).count(),
            );
            Element { label: self.label(term), pick: self.register(), twin, later_twins }
        };
        let elements = terms.iter().enumerate().map(element).collect();
        let (unordered, table) = (self.pattern.unordered.len(), self.register());
        self.pattern.unordered.push(Unordered { list, table, elements, keeps_order: !names.is_empty() });

        // Without sequence variables, the list must have exactly one term for each element.
        if names.is_empty() && !has_gap {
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
            if self.needs_full_match(term) {
                self.completely(|this| this.match_term(term, to));
            }
        }
        if !names.is_empty() {
            self.emit(Op::Leftover(unordered));
        }
        for (number, &name) in (1..).zip(names) {
            if number == names.len() && !has_gap {
                return self.split(list, Some(name), &[], self.lengths(&[]));
            }
            let later = names[number..]
                .iter()
                .map(|&other| self.guide(other).automaton)
                .chain(has_gap.then_some(None))
                .collect();
            let subsequence = Subsequence { list, name, alphabet: self.guide(name).automaton, later };
            self.in_order(Some(name), |this| _ = this.emit(Op::Subsequence(Box::new(subsequence))));
            self.bound(name).into_iter().for_each(|problem: Problem<'_>| self.solve(problem, super::Place::Followed));
        }
    }
}
