//! Builds a symbol's sort automaton modulo its theory: a term has a sort if some order and some grouping of its
//! arguments has that sort. A *group* is a run of adjacent arguments that associativity allows to be nested, as `x, y`
//! is in `f(f(x, y), z)`. An *overload* is one declaration of the symbol's argument sorts and result sort.
//!
//! The automaton reads a *word*: the sorts of a term's arguments. The words that have a sort modulo the theory need not
//! form a regular language. So a few constructions are tried, each of which adds only such words. The result is used
//! once a check shows that it is *closed*: no reordering or grouping gives a word a further sort. That succeeds for
//! binary and variadic signatures.
//!
//! For example, let the only overload of an associative `f` take `a, a` to `a`. The automaton as written gives
//! `f(x, y, z)` no sort. Reading `x, y` as a group of the sort `a` adds that word, and the result accepts two or more
//! arguments of the sort `a`. No grouping adds to that, so the automaton is closed.

use std::collections::BTreeSet;

use super::signature::Overload;
use super::{Signature, Sort};
use crate::error::Result;
use crate::regular::{Dfa, Regex};
use crate::term::Arrangement;

/// The minimal sorts of a term, ordered by their numbers. None is a subsort of another.
pub(super) type Sorts = Vec<Sort>;

/// The most states that an automaton may have for its closure under grouping to be checked, which takes cubic time.
const MOST_STATES: usize = 128;
/// How many times [`Closure::nested_left`] and [`Closure::nested_right`] are each applied before giving up.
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
    /// Adds an expression and its subexpressions to `parts`, and returns its index.
    fn add(&mut self, part: &'a Regex<Sort>) -> usize {
        let operands = match part {
            Regex::Label(_) => &[],
            Regex::Concatenation(parts) | Regex::Choice(parts) => &parts[..],
            Regex::Plus(body) | Regex::NonEmpty(body) => std::slice::from_ref(&**body),
        };
        let operands = operands.iter().map(|operand| self.add(operand)).collect();
        self.parts.push((part, operands));
        self.parts.len() - 1
    }

    fn is_nullable(&self, part: usize) -> bool {
        let (part, operands) = &self.parts[part];
        match part {
            Regex::Label(_) | Regex::NonEmpty(_) => false,
            Regex::Choice(_) => operands.iter().any(|&operand| self.is_nullable(operand)),
            Regex::Concatenation(_) | Regex::Plus(_) => operands.iter().all(|&operand| self.is_nullable(operand)),
        }
    }

    /// Matches one argument against the subexpressions in `pending`, in every possible way. Returns, for each way, the
    /// subexpressions that remain to be matched. `admits` says whether the argument has a given sort.
    fn after(&self, pending: &[Pending], admits: &dyn Fn(Sort) -> bool) -> Vec<Vec<Pending>> {
        let mut all = Vec::new();
        for (at, &(number, _)) in pending.iter().enumerate() {
            let (part, inner) = &self.parts[number];
            let inner: Vec<_> = inner.iter().map(|&operand| (operand, false)).collect();
            let rests = match part {
                Regex::Label(sort) => admits(*sort).then(Vec::new).into_iter().collect(),
                // Any operand may match the argument, and the others stay pending.
                Regex::Concatenation(_) => self.after(&inner, admits),
                // A choice continues with just one of its operands. `Plus` and `NonEmpty` have only one.
                _ => inner.chunks(1).flat_map(|operand| self.after(operand, admits)).collect(),
            };
            for mut rest in rests {
                // After one round of `R+`, further rounds are optional.
                rest.extend(matches!(part, Regex::Plus(_)).then_some((number, true)));
                rest.extend(pending[..at].iter().chain(&pending[at + 1..]));
                rest.sort_unstable();
                // Two optional copies of one `R+` match no more than one copy does.
                rest.dedup_by(|entry, previous| entry == previous && matches!(entry, (_, true)));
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
        let is_closed = |candidate: &Dfa<Sorts>| {
            (!arrangement.permutes || commutes(candidate))
                && (!arrangement.flattens || self.is_closed_under_grouping(candidate))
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

    /// The minimal DFA for an NFA, by the subset construction. A set of states outputs the minimal sorts among its
    /// members' outputs.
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
        // A state of the NFA is an overload's result sort, and the subexpressions that it has yet to match.
        let mut shuffle = Shuffle::default();
        let start = self
            .overloads
            .iter()
            .map(|overload| (overload.result.0, vec![(shuffle.add(&overload.arguments), false)]))
            .collect();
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

    /// Adds the words in which the first arguments are a group, and the words with a group of one argument or an empty
    /// group anywhere.
    fn nested_left(&self, inner: &Dfa<Sorts>) -> Result<Dfa<Sorts>> {
        // The states reached from `state` by reading a group as one argument. `group` is the state that the group's
        // arguments lead to from state 0.
        let after = |state, group: usize| inner.outputs[group].iter().map(move |sort| inner.step(state, sort.letter()));
        // Either everything read so far becomes one group, or an empty group is inserted.
        let epsilon_moves = |&state: &usize| after(0, state).chain(after(state, 0)).collect();
        let step =
            |&state: &usize, letter| after(state, inner.step(0, letter)).chain([inner.step(state, letter)]).collect();
        self.determinised(vec![0], epsilon_moves, step, |&state| inner.outputs[state].clone())
    }

    /// Adds the words in which the last arguments are a group. A state of the NFA is a state of `inner`, the sort that
    /// the innermost open group must have, and the sort that the whole term has if that group does.
    fn nested_right(&self, inner: &Dfa<Sorts>) -> Result<Dfa<Sorts>> {
        let results: BTreeSet<_> = self.overloads.iter().map(|overload| overload.result.0).collect();
        let has = |state: usize, sort| self.signature.has_sort(&inner.outputs[state], Sort(sort));
        // Open a last, nested group, of any sort that would give the current group the sort that it must have.
        let epsilon_moves = |&(state, wanted, term_sort): &(usize, u16, u16)| {
            results
                .iter()
                .filter(|&&nested| has(inner.step(state, nested.into()), wanted))
                .map(|&nested| (0, nested, term_sort))
                .collect()
        };
        self.determinised(
            results.iter().map(|&result| (0, result, result)).collect(),
            epsilon_moves,
            |&(state, wanted, term_sort), letter| vec![(inner.step(state, letter), wanted, term_sort)],
            |&(state, wanted, term_sort)| has(state, wanted).then_some(Sort(term_sort)).into_iter().collect(),
        )
    }

    /// Compares the states pairwise. The entry `[p][q]` is true if, for every word, each sort that results from reading
    /// it in state `p` also results from reading it in state `q`.
    fn inclusions(&self, automaton: &Dfa<Sorts>) -> Vec<Vec<bool>> {
        let (outputs, letters) = (&automaton.outputs, automaton.distinct_letters());
        let has_all = |wanted: &Sorts, given: &Sorts| wanted.iter().all(|&sort| self.signature.has_sort(given, sort));
        let mut is_included: Vec<Vec<_>> =
            outputs.iter().map(|wanted| outputs.iter().map(|given| has_all(wanted, given)).collect()).collect();
        // A greatest fixed point: drop each pair of states from which some letter leads to a dropped pair.
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (p, q) in (0..outputs.len()).flat_map(|p| (0..outputs.len()).map(move |q| (p, q))) {
                if is_included[p][q]
                    && !letters.iter().all(|&letter| is_included[automaton.step(p, letter)][automaton.step(q, letter)])
                {
                    (is_included[p][q], has_changed) = (false, true);
                }
            }
        }
        is_included
    }

    /// Whether a term keeps all its sorts when a nested group is replaced by the group's arguments. Returns false if
    /// the automaton is too large to check.
    fn is_closed_under_grouping(&self, automaton: &Dfa<Sorts>) -> bool {
        automaton.outputs.len() <= MOST_STATES && {
            let is_included = self.inclusions(automaton);
            all_groups(automaton, |group| {
                let mut sorts = automaton.outputs[group.alone].iter();
                sorts.all(|sort| is_included[automaton.step(group.before, sort.letter())][group.after])
            })
        }
    }

    /// A group *hides* a sort if splicing its arguments into a term gives the term a sort that does not follow from the
    /// group's least sort. Returns the most arguments that can stand beside a group that hides a sort:
    ///
    /// - `None`: no group hides a sort.
    /// - `Some(0)`: a group can hide a sort only if it is the whole argument list.
    /// - `Some(usize::MAX)`: no limit is known.
    ///
    /// Groups that have no sort and fewer than two arguments are ignored.
    pub(super) fn hides_sorts_beside(&self, automaton: &Dfa<Sorts>) -> Option<usize> {
        let (is_included, letters) = (self.inclusions(automaton), automaton.distinct_letters());
        // The state after reading the group as one argument, or `None` if the group is ignored.
        let unspliced = |group: Group| {
            let sort = self.signature.meet(&automaton.outputs[group.alone]).unwrap_or_default();
            (group.len == 2 || sort != Sort::NONE).then(|| automaton.step(group.before, sort.letter()))
        };
        // A group is *shown* if it hides no sort, whatever arguments follow it.
        let is_shown = |group: Group| unspliced(group).is_none_or(|state| is_included[group.after][state]);
        // Whether the group hides no sort provided that at least one argument follows it.
        let is_shown_before_more = |group: Group| {
            let is_shown =
                |state, letter| is_included[automaton.step(group.after, letter)][automaton.step(state, letter)];
            unspliced(group).is_none_or(|state| letters.iter().all(|&letter| is_shown(state, letter)))
        };
        // If no transition returns to state 0, then `before == 0` means that no argument precedes the group.
        let starts_once = !automaton.transitions().contains(&0);
        match all_groups(automaton, is_shown) {
            true => None,
            false
                if starts_once
                    && all_groups(automaton, |group| {
                        if group.before == 0 { is_shown_before_more(group) } else { is_shown(group) }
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

/// A group, described by three states of the automaton. Reading its arguments leads from `before` to `after`, and from
/// the start state to `alone`.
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
        // The loop stops at the first group that fails, and leaves that group in `pending`.
        while let Some(group) = pending.pop_if(|&mut group| holds(group)) {
            let longer_groups = letters.iter().map(|&letter| {
                let [after, alone] = [group.after, group.alone].map(|state| automaton.step(state, letter));
                Group { before, after, alone, len: 2.min(group.len + 1) }
            });
            pending.extend(longer_groups.filter(|&longer_group| seen.insert(longer_group)));
        }
        pending.is_empty()
    })
}
