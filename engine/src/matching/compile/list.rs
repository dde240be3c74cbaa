//! Compiles ordered arguments with sequence variables among them. A *gap* is an anonymous sequence variable.
//!
//! For example, in `f(a, s_X, b, s_Y, c)`, the arguments `a` and `c` are taken from the two ends first. Then `s_X`
//! tries each prefix that is followed by a `b`, and `s_Y` takes the rest.

use super::{Compiler, Problem};
use crate::matching::guard::Operand;
use crate::matching::pattern::{Filter, Lengths, Name, Op, Register, Split};
use crate::rules::{Guard, Shape};
use crate::term::TermId;

/// How many of the items after a sequence variable are examined to work out the length that they need.
const LOOK_AHEAD: usize = 64;

impl<'a> Compiler<'a> {
    fn is_sequence_variable(&self, item: TermId) -> bool {
        matches!(self.shape(item), Shape::Sequence(_))
    }

    /// Whether the item is an anonymous sequence variable.
    fn is_gap(&self, item: TermId) -> bool {
        matches!(self.shape(item), Shape::Sequence(variable) if self.name(variable).is_none())
    }

    /// Emits code that takes `first` terms off the start of a list and `last` off its end. Returns their registers.
    pub(super) fn take(&mut self, list: Register, first: usize, last: usize) -> Vec<Register> {
        let registers: Vec<_> = (0..first + last).map(|_| self.register()).collect();
        if let Some(&to) = registers.first() {
            self.emit(Op::Take { list, first: first as u32, last: last as u32, to });
        }
        registers
    }

    /// Takes the fixed arguments from both ends, and leaves what is between them as a problem.
    pub(super) fn arguments(&mut self, items: &'a [TermId], list: Register, problems: &mut Vec<Problem<'a>>) {
        if items.iter().any(|&item| !self.shape(item).is_single() && !self.is_sequence_variable(item)) {
            return problems.push(Problem::Regular(items, list));
        }
        let start = items.iter().position(|&item| self.is_sequence_variable(item)).unwrap_or(items.len());
        let end = items.iter().rposition(|&item| self.is_sequence_variable(item)).map_or(start, |last| last + 1);
        let registers = self.take(list, start, items.len() - end);
        items[..start].iter().zip(&registers).for_each(|(&item, &from)| self.match_fixed_part(item, from, problems));
        match items[start..end] {
            [] => _ = self.emit(Op::IsEmpty(list)),
            ref gaps if gaps.iter().all(|&item| self.is_gap(item)) => {}
            [only] if let Some(name) = self.nodes.variable(only).and_then(|variable| self.name(variable)) => {
                self.in_order(Some(name), |this| _ = this.emit(Op::Rest { list, name }));
                problems.extend(self.bound(name));
            }
            _ => problems.push(Problem::List(&items[start..end], list)),
        }
        items[end..]
            .iter()
            .zip(&registers[start..])
            .for_each(|(&item, &from)| self.match_fixed_part(item, from, problems));
    }

    /// How many arguments the patterns `rest` need. Patterns beyond [`LOOK_AHEAD`] count as taking any number.
    pub(super) fn lengths(&self, rest: &[TermId]) -> Lengths {
        let mut lengths = Lengths { terms: 0, named: Vec::new(), is_open: rest.len() > LOOK_AHEAD };
        for &item in rest.iter().take(LOOK_AHEAD) {
            let Shape::Sequence(variable) = self.shape(item) else {
                lengths.terms += 1;
                continue;
            };
            // A variable that occurs only here can take any length, as an anonymous one can.
            let name = self.name(variable).filter(|name| self.survey.shared.contains(name));
            match name.map(|name| (name, lengths.named.iter().position(|&(other, _)| other == name))) {
                None => lengths.is_open = true,
                Some((_, Some(index))) => {
                    let (_, occurrences) = &mut lengths.named[index];
                    *occurrences += 1;
                }
                Some((name, None)) => lengths.named.push((name, 1)),
            }
        }
        lengths
    }

    /// The rule's *guard*, if it has one: a comparison that follows the pattern, and that the search can use to prune.
    /// `following` are the items still to be matched. An operand that is one of their leading single terms is not bound
    /// yet, so it becomes an offset into the list.
    pub(super) fn guard(&self, following: &[TermId]) -> Option<Guard<Operand>> {
        let guard = self.usage.guard.filter(|_| !self.is_testing)?;
        let ahead = || following.iter().take(LOOK_AHEAD).take_while(|&&item| self.shape(item).is_single());
        Some(guard.with(guard.operands.map(|term| match self.nodes.variable(term) {
            Some(variable) => {
                ahead().position(|&item| item == term).map_or(Operand::Variable(Name(variable.number)), Operand::Ahead)
            }
            None => Operand::Term(term),
        })))
    }

    /// Emits the choice of a prefix for a sequence variable or a gap, and the check of its constraints. `following` are
    /// the items after it, which let the search skip ahead.
    pub(super) fn split(&mut self, list: Register, name: Option<Name>, following: &[TermId], lengths: Lengths) {
        let guard = self
            .guard(following)
            .filter(|guard| guard.operands.iter().any(|operand| matches!(operand, Operand::Ahead(_))));
        let (next_filter, next_variable) =
            following.first().map_or((Filter::Any, None), |&item| match self.shape(item) {
                Shape::Individual(variable) => (Filter::Any, self.name(variable)),
                _ => (self.filter(item), None),
            });
        let automaton = name.and_then(|name| self.guide(name).automaton);
        let takes_the_rest = automaton.is_none() && lengths.terms == 0 && lengths.named.is_empty() && !lengths.is_open;
        let op = match name.filter(|_| takes_the_rest) {
            Some(name) => Op::Rest { list, name },
            None => Op::Split(Box::new(Split { list, name, automaton, next_filter, next_variable, guard, lengths })),
        };
        self.in_order(name, |this| _ = this.emit(op));
        name.into_iter().for_each(|name| self.check_guided(name));
    }

    /// Recognises a test of membership: a ground term or a bound variable between two gaps, as in `s_, a, s_`. Returns
    /// the term that is looked for.
    pub(super) fn member(&self, items: &[TermId]) -> Option<Operand> {
        let &[before, item, after] = items else { return None };
        self.known_term(item).filter(|_| self.is_gap(before) && self.is_gap(after))
    }

    /// Emits the match of `items` against a list, from left to right. `names` are the variables that the items may
    /// bind.
    ///
    /// A gap can absorb any extra terms. So if the search reaches a gap several times with the same bindings, only the
    /// first time can lead to new matches, and the later arrivals are pruned.
    pub(super) fn list(&mut self, items: &[TermId], list: Register, names: &[Name]) {
        let (opening, scope, mark) = (self.placeholder(), self.register(), self.register());
        // The placeholder before the last gap, and whether a variable may have been bound since.
        let mut last_gap: Option<(usize, bool)> = None;
        let mut taken = std::collections::VecDeque::new();
        for (index, &item) in items.iter().enumerate() {
            let rest = &items[index + 1..];
            if !self.is_gap(item) {
                if let Some((_, has_bound)) = &mut last_gap {
                    *has_bound |= !self.unknown_names(&[item]).is_empty();
                }
                if let Shape::Sequence(variable) = self.shape(item) {
                    self.split(list, self.name(variable), rest, self.lengths(rest));
                } else {
                    // Take all the single terms up to the next sequence variable in one operation.
                    if taken.is_empty() {
                        let count = items[index..].iter().take_while(|&&item| !self.is_sequence_variable(item)).count();
                        taken = self.take(list, count, 0).into();
                    }
                    self.match_term(item, taken.pop_front().expect("the item was taken"));
                }
            // Of several adjacent gaps, only the last gets code.
            } else if rest.first().is_none_or(|&next| !self.is_gap(next)) {
                self.ambiguities += usize::from(last_gap.is_some());
                match last_gap {
                    // Nothing was bound since the last gap, so the leftmost match of the items between is enough.
                    Some((placeholder, false)) => {
                        self.pattern.ops[placeholder] = Op::Mark(mark);
                        self.emit(Op::Commit(mark));
                    }
                    // Otherwise go on only with bindings that have not reached this gap before.
                    Some(_) if !rest.is_empty() && self.bags.is_empty() => {
                        self.pattern.ops[opening] = Op::Scope(scope);
                        self.emit(Op::Fresh(self.fresh_values(scope, names).into()));
                    }
                    _ => {}
                }
                if !rest.is_empty() {
                    last_gap = Some((self.placeholder(), false));
                    self.split(list, None, rest, self.lengths(rest));
                }
            }
        }
    }
}
