//! Builds a symbol's sort automaton modulo its theory: a term has a sort if some order and some grouping of its
//! arguments has that sort. A *group* is a run of arguments that associativity lets one nest under the symbol.
//!
//! The words of argument sorts that qualify need not form a regular language. So a few constructions are tried, each of
//! which adds only qualifying words, and the result is used once a check shows it to be closed under the theory. That
//! succeeds for binary and variadic signatures.

use std::collections::BTreeSet;

use super::signature::Overload;
use super::{Signature, Sort};
use crate::error::Result;
use crate::regular::{Dfa, Regex};
use crate::term::Arrangement;

/// The minimal sorts of a term, ordered by their numbers. None is a subsort of another.
pub(super) type Sorts = Vec<Sort>;

/// To check that an automaton is closed takes time cubic in its states.
const MOST_STATES: usize = 128;
/// How many times groups are added from the left and from the right.
const ROUNDS: usize = 3;

/// The index of a subexpression that has yet to match its arguments, and whether it is optional.
type Pending = (usize, bool);

/// The overloads' argument expressions, with concatenation read as shuffle: their parts match arguments in any order.
#[derive(Default)]
struct Shuffle<'a> {
    /// Each subexpression, with the indices of its operands.
    parts: Vec<(&'a Regex<Sort>, Vec<usize>)>,
}

impl<'a> Shuffle<'a> {
    fn add(&mut self, part: &'a Regex<Sort>) -> usize {
        let inner = match part {
            Regex::Label(_) => &[],
            Regex::Concatenation(parts) | Regex::Choice(parts) => &parts[..],
            Regex::Plus(body) | Regex::NonEmpty(body) => std::slice::from_ref(&**body),
        };
        let inner = inner.iter().map(|own| self.add(own)).collect();
        self.parts.push((part, inner));
        self.parts.len() - 1
    }

    fn is_nullable(&self, part: usize) -> bool {
        let (part, inner) = &self.parts[part];
        match part {
            Regex::Label(_) | Regex::NonEmpty(_) => false,
            Regex::Choice(_) => inner.iter().any(|&own| self.is_nullable(own)),
            Regex::Concatenation(_) | Regex::Plus(_) => inner.iter().all(|&own| self.is_nullable(own)),
        }
    }

    /// Each list of subexpressions that can remain after one of `pending` has matched an argument. `admits` says
    /// whether the argument has a given sort.
    fn after(&self, pending: &[Pending], admits: &dyn Fn(Sort) -> bool) -> Vec<Vec<Pending>> {
        let mut all = Vec::new();
        for (at, &(number, _)) in pending.iter().enumerate() {
            let (part, inner) = &self.parts[number];
            let inner: Vec<_> = inner.iter().map(|&own| (own, false)).collect();
            let rests = match part {
                Regex::Label(sort) => admits(*sort).then(Vec::new).into_iter().collect(),
                Regex::Concatenation(_) => self.after(&inner, admits),
                _ => inner.chunks(1).flat_map(|own| self.after(own, admits)).collect(),
            };
            for mut rest in rests {
                rest.extend(matches!(part, Regex::Plus(_)).then_some((number, true)));
                rest.extend(pending[..at].iter().chain(&pending[at + 1..]));
                rest.sort_unstable();
                rest.dedup_by(|a, b| a == b && a.1);
                // A repeated concatenation could make the list grow without bound, so long lists are dropped.
                all.extend((rest.len() <= self.parts.len()).then_some(rest));
            }
        }
        all
    }
}

/// The inputs for closing one symbol's automaton under its theory.
pub(super) struct Closure<'a> {
    pub(super) signature: &'a Signature,
    pub(super) overloads: &'a [Overload],
}

impl Closure<'_> {
    /// The automaton for all the orders and groupings that the arrangement allows, or `None` if none is found.
    /// `written` is the automaton for the arguments as they stand.
    pub(super) fn automaton(&self, written: &Dfa<Sorts>, arrangement: Arrangement) -> Option<Dfa<Sorts>> {
        let is_closed = |own: &Dfa<Sorts>| {
            (!arrangement.permutes || commutes(own)) && (!arrangement.flattens || self.is_closed_under_grouping(own))
        };
        let mut automaton = match arrangement.permutes && !commutes(written) {
            true => self.shuffled().ok()?,
            false => written.clone(),
        };
        for round in 0..2 * ROUNDS {
            if is_closed(&automaton) {
                return Some(automaton);
            } else if !arrangement.flattens || automaton.outputs.len() > MOST_STATES {
                break;
            }
            automaton =
                if round % 2 == 0 { self.nested_left(&automaton) } else { self.nested_right(&automaton) }.ok()?;
        }
        None
    }

    /// Makes a nondeterministic automaton deterministic and minimal.
    fn determinised<S: Clone + Ord + std::hash::Hash>(
        &self,
        start: Vec<S>,
        epsilon_moves: impl Fn(&S) -> Vec<S>,
        step: impl Fn(&S, usize) -> Vec<S>,
        output: impl Fn(&S) -> Sorts,
    ) -> Result<Dfa<Sorts>> {
        let closed = |mut pending: Vec<S>| {
            let mut states = BTreeSet::new();
            while let Some(state) = pending.pop() {
                if states.insert(state.clone()) {
                    pending.extend(epsilon_moves(&state));
                }
            }
            states
        };
        let step = |states: &BTreeSet<S>, letter| closed(states.iter().flat_map(|state| step(state, letter)).collect());
        let output = |states: BTreeSet<S>| self.signature.lowest(states.iter().flat_map(&output));
        Dfa::explore(self.signature.letters(), closed(start), step, output).map(|automaton| automaton.minimal(0))
    }

    /// The automaton that accepts the arguments of each overload in any order.
    fn shuffled(&self) -> Result<Dfa<Sorts>> {
        let mut shuffle = Shuffle::default();
        let start =
            self.overloads.iter().map(|own| (own.result.0, vec![(shuffle.add(&own.arguments), false)])).collect();
        let step = |(result, pending): &(u16, Vec<Pending>), letter: usize| {
            let rests = shuffle.after(pending, &|sort| self.signature.is_below(Sort(letter as u16), sort));
            rests.into_iter().map(|rest| (*result, rest)).collect()
        };
        let output = |(result, pending): &(u16, Vec<Pending>)| {
            let is_done = pending.iter().all(|&(part, is_optional)| is_optional || shuffle.is_nullable(part));
            is_done.then_some(Sort(*result)).into_iter().collect()
        };
        self.determinised(start, |_| Vec::new(), step, output)
    }

    /// Adds the words in which the first arguments are a group, or in which one argument or none is a group of its own.
    fn nested_left(&self, inner: &Dfa<Sorts>) -> Result<Dfa<Sorts>> {
        let after = |state, group: usize| inner.outputs[group].iter().map(move |sort| inner.step(state, sort.letter()));
        let epsilon_moves = |&state: &usize| after(0, state).chain(after(state, 0)).collect();
        let step =
            |&state: &usize, letter| after(state, inner.step(0, letter)).chain([inner.step(state, letter)]).collect();
        self.determinised(vec![0], epsilon_moves, step, |&state| inner.outputs[state].clone())
    }

    /// Adds the words in which the last arguments are a group. A state of the NFA is a state of `inner`, the sort that
    /// the current group must have, and the sort that the whole term then has.
    fn nested_right(&self, inner: &Dfa<Sorts>) -> Result<Dfa<Sorts>> {
        let results: BTreeSet<_> = self.overloads.iter().map(|overload| overload.result.0).collect();
        let has = |state: usize, sort| self.signature.has_sort(&inner.outputs[state], Sort(sort));
        let epsilon_moves = |&(state, wanted, whole): &(usize, u16, u16)| {
            results
                .iter()
                .filter(|&&own| has(inner.step(state, own.into()), wanted))
                .map(|&own| (0, own, whole))
                .collect()
        };
        self.determinised(
            results.iter().map(|&result| (0, result, result)).collect(),
            epsilon_moves,
            |&(state, wanted, whole), letter| vec![(inner.step(state, letter), wanted, whole)],
            |&(state, wanted, whole)| has(state, wanted).then_some(Sort(whole)).into_iter().collect(),
        )
    }

    /// `result[p][q]` says whether every word gives, from state `q`, all the sorts that it gives from state `p`.
    fn inclusions(&self, automaton: &Dfa<Sorts>) -> Vec<Vec<bool>> {
        let (outputs, letters) = (&automaton.outputs, automaton.distinct_letters());
        let has_all = |own: &Sorts, other: &Sorts| own.iter().all(|&sort| self.signature.has_sort(other, sort));
        let mut within: Vec<Vec<_>> =
            outputs.iter().map(|own| outputs.iter().map(|other| has_all(own, other)).collect()).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (p, q) in (0..outputs.len()).flat_map(|p| (0..outputs.len()).map(move |q| (p, q))) {
                if within[p][q] && !letters.iter().all(|&own| within[automaton.step(p, own)][automaton.step(q, own)]) {
                    (within[p][q], has_changed) = (false, true);
                }
            }
        }
        within
    }

    /// Whether splicing a group's arguments in never loses a sort.
    fn is_closed_under_grouping(&self, automaton: &Dfa<Sorts>) -> bool {
        automaton.outputs.len() <= MOST_STATES && {
            let within = self.inclusions(automaton);
            all_groups(automaton, |group| {
                let mut sorts = automaton.outputs[group.alone].iter();
                sorts.all(|sort| within[automaton.step(group.before, sort.letter())][group.after])
            })
        }
    }

    /// A group *hides* a sort if splicing its arguments into a term gives the term a sort that does not follow from the
    /// group's own sort. Returns the most arguments that can stand beside such a group: `Some(0)` or
    /// `Some(usize::MAX)`, or `None` if no group hides a sort. Groups that have no sort and fewer than two arguments
    /// are ignored.
    pub(super) fn hides_sorts_beside(&self, automaton: &Dfa<Sorts>) -> Option<usize> {
        let (within, letters) = (self.inclusions(automaton), automaton.distinct_letters());
        // The state after reading the group as one argument, or `None` if the group is ignored.
        let unspliced = |group: Group| {
            let sort = self.signature.meet(&automaton.outputs[group.alone]).unwrap_or_default();
            (group.len == 2 || sort != Sort::NONE).then(|| automaton.step(group.before, sort.letter()))
        };
        let is_shown = |group: Group| unspliced(group).is_none_or(|state| within[group.after][state]);
        let is_shown_before_more = |group: Group| {
            let is_shown = |state, letter| within[automaton.step(group.after, letter)][automaton.step(state, letter)];
            unspliced(group).is_none_or(|state| letters.iter().all(|&letter| is_shown(state, letter)))
        };
        let starts_once = !automaton.transitions().contains(&0);
        match all_groups(automaton, is_shown) {
            true => None,
            false
                if starts_once
                    && all_groups(automaton, |own| {
                        if own.before == 0 { is_shown_before_more(own) } else { is_shown(own) }
                    }) =>
            {
                Some(0)
            }
            false => Some(usize::MAX),
        }
    }
}

/// Whether swapping two adjacent arguments never changes the state that is reached.
fn commutes(automaton: &Dfa<Sorts>) -> bool {
    let letters = automaton.distinct_letters();
    let after = |state, first, second| automaton.step(automaton.step(state, first), second);
    (0..automaton.outputs.len())
        .all(|state| letters.iter().all(|&a| letters.iter().all(|&b| after(state, a, b) == after(state, b, a))))
}

/// A run of adjacent arguments, described by the states before and after it, and by the state that it leads to on its
/// own, from the start state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Group {
    before: usize,
    after: usize,
    alone: usize,
    /// The number of arguments, capped at two.
    len: usize,
}

/// Whether `holds` is true of every group, starting at every state.
fn all_groups(automaton: &Dfa<Sorts>, holds: impl Fn(Group) -> bool) -> bool {
    let letters = automaton.distinct_letters();
    (0..automaton.outputs.len()).all(|before| {
        let (mut pending, mut seen) =
            (vec![Group { before, after: before, alone: 0, len: 0 }], foldhash::HashSet::default());
        while let Some(group) = pending.pop_if(|&mut group| holds(group)) {
            let longer = letters.iter().map(|&letter| {
                let [after, alone] = [group.after, group.alone].map(|state| automaton.step(state, letter));
                Group { before, after, alone, len: 2.min(group.len + 1) }
            });
            pending.extend(longer.filter(|&own| seen.insert(own)));
        }
        pending.is_empty()
    })
}
