//! Finds the sorts of one term by searching through the orders and groupings of its arguments. It is used for a symbol
//! for which [`super::closure`] finds no automaton modulo the theory.
//!
//! A *grouping* nests runs of arguments under the symbol, as associativity allows: `f(a, b, c)` has the groupings
//! `f(f(a, b), c)` and `f(a, f(b, c))`, among others. The term has every sort that one of its groupings has. A *class*
//! is a sort that some of the arguments have; under commutativity only the number of arguments per class matters.

use std::collections::{BTreeMap, BTreeSet};

use super::closure::Sorts;
use super::{Signature, Sort};
use crate::error::{Error, Result};
use crate::regular::{ClassAutomaton, Dfa, has_order};
use crate::term::Arrangement;

/// The most steps, or words of memory, that one search may use. The request's budget does not cover the search.
const MOST_WORK: usize = 1 << 24;

/// The inputs of the search for one symbol. `name` is the symbol's name, for error messages.
pub(super) struct Regrouping<'a> {
    pub(super) signature: &'a Signature,
    pub(super) name: &'a str,
    /// Outputs the minimal sorts for the arguments in the order and grouping given.
    pub(super) automaton: &'a Dfa<Sorts>,
}

/// The search for an order of the arguments that gives the term the sort `wanted`.
struct Orders<'a> {
    regrouping: &'a Regrouping<'a>,
    classes: &'a [Sort],
    wanted: Sort,
    /// For each state of the automaton, whether further arguments can still lead to the sort `wanted`.
    is_live: Vec<bool>,
}

impl ClassAutomaton for Orders<'_> {
    type State = usize;

    fn accepts(&self, &state: &usize) -> bool {
        self.regrouping.signature.has_sort(&self.regrouping.automaton.outputs[state], self.wanted)
    }

    fn step(&mut self, &state: &usize, class: usize) -> Result<Option<usize>> {
        Ok(Some(self.regrouping.automaton.step(state, self.classes[class].letter())).filter(|&next| self.is_live[next]))
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.regrouping.check_work(bytes / 4)
    }
}

/// The result for a sublist or a sub-multiset of the arguments: the states that it can lead to from the start, and the
/// sorts that it can have when nested as one argument.
#[derive(Clone, Default)]
struct Part {
    states: BTreeSet<usize>,
    sorts: Sorts,
}

impl Regrouping<'_> {
    /// Fails if `work`, an estimate of the search's steps or words of memory, is over the limit.
    fn check_work(&self, work: usize) -> Result<()> {
        match work {
            ..=MOST_WORK => Ok(()),
            _ => Err(Error::budget(format!(
                "a term of `{}` has too many arguments to find its sort modulo the theory",
                self.name
            ))),
        }
    }

    /// The minimal sorts of a term whose arguments have the sorts `args`.
    pub(super) fn sorts(&self, arrangement: Arrangement, args: &[Sort]) -> Result<Sorts> {
        let mut counts = BTreeMap::<u16, usize>::new();
        args.iter().for_each(|sort| *counts.entry(sort.0).or_default() += 1);
        let (classes, counts): (Vec<_>, Vec<_>) = counts.into_iter().map(|(sort, count)| (Sort(sort), count)).unzip();
        let whole = match arrangement {
            Arrangement { flattens: false, .. } => return self.of_orders(&classes, &counts),
            Arrangement { permutes: false, .. } => self.of_list(args)?,
            _ => self.of_bag(&classes, &counts)?,
        };
        Ok(self.outputs(&whole.states))
    }

    /// The minimal sorts among the outputs of these states.
    fn outputs(&self, states: &BTreeSet<usize>) -> Sorts {
        self.signature.lowest(states.iter().flat_map(|&state| self.automaton.outputs[state].iter().copied()))
    }

    /// The minimal sorts under commutativity alone. There are `counts[i]` arguments of the sort `classes[i]`.
    fn of_orders(&self, classes: &[Sort], counts: &[usize]) -> Result<Sorts> {
        let results = BTreeSet::from_iter(self.automaton.outputs.iter().flatten().map(|sort| sort.0));
        let mut sorts = Vec::new();
        for wanted in results.into_iter().map(Sort) {
            let is_live = self.automaton.map(|output| self.signature.has_sort(output, wanted)).live_states();
            sorts.extend(
                has_order(&mut Orders { regrouping: self, classes, wanted, is_live }, 0, counts)?.then_some(wanted),
            );
        }
        Ok(self.signature.lowest(sorts))
    }

    /// The states reached by reading the arguments of `first`, followed by one nested term that holds the arguments of
    /// `last`.
    fn after<'s>(&'s self, first: &'s Part, last: &'s Part) -> impl Iterator<Item = usize> + 's {
        first
            .states
            .iter()
            .flat_map(move |&state| last.sorts.iter().map(move |sort| self.automaton.step(state, sort.letter())))
    }

    /// Completes a part by adding the groupings in which the whole part, or an empty group, is nested as one argument.
    /// `single` is the argument's sort if the part is a single argument. `empty` is the part without arguments, or
    /// `None` while that part itself is being computed.
    fn finish_part(&self, states: BTreeSet<usize>, single: Option<Sort>, empty: Option<&Part>) -> Part {
        let mut part = Part { states, sorts: Vec::new() };
        loop {
            part.sorts = self.signature.lowest(self.outputs(&part.states).into_iter().chain(single));
            let (empty, before) = (empty.unwrap_or(&part), part.states.len());
            let more: Vec<_> = self.after(empty, &part).chain(self.after(&part, empty)).collect();
            part.states.extend(more);
            if part.states.len() == before {
                return part;
            }
        }
    }

    /// Tries all the groupings of a list, by the algorithm of Cocke, Younger and Kasami.
    fn of_list(&self, args: &[Sort]) -> Result<Part> {
        self.check_work(args.len().saturating_pow(3) / 6)?;
        let empty = self.finish_part(BTreeSet::from([0]), None, None);
        // Indexed by a sublist's length, and then by its start.
        let mut parts = vec![vec![empty.clone()]];
        for len in 1..=args.len() {
            let part = |start: usize| {
                let states =
                    (1..len).flat_map(|first| self.after(&parts[first][start], &parts[len - first][start + first]));
                self.finish_part(states.collect(), (len == 1).then(|| args[start]), Some(&empty))
            };
            parts.push((0..=args.len() - len).map(part).collect());
        }
        Ok(parts.swap_remove(args.len()).swap_remove(0))
    }

    /// Finds the sorts of a bag from those of its sub-multisets. A sub-multiset's index is its counts, read as the
    /// digits of a mixed-radix number. With `counts` of `[2, 1]`, the index of the counts `[i, j]` is `i + 3 * j`.
    fn of_bag(&self, classes: &[Sort], counts: &[usize]) -> Result<Part> {
        let total = counts.iter().fold(1usize, |total, count| total.saturating_mul(count + 1));
        self.check_work(total.saturating_mul(total) / 2)?;
        let digits = |number: usize| {
            counts.iter().scan(number, |rest, count| Some(std::mem::replace(rest, *rest / (count + 1)) % (count + 1)))
        };
        let mut parts = vec![self.finish_part(BTreeSet::from([0]), None, None)];
        for number in 1..total {
            // Split the sub-multiset in every way into `first` and the rest. The rest's index is `number - first`,
            // since no digit borrows.
            let is_within = |first: &usize| digits(*first).zip(digits(number)).all(|(part, whole)| part <= whole);
            let states =
                (1..number).filter(is_within).flat_map(|first| self.after(&parts[first], &parts[number - first]));
            // The class of the only argument, if there is exactly one.
            let single = digits(number).position(|digit| digit > 0).filter(|_| digits(number).sum::<usize>() == 1);
            parts.push(self.finish_part(states.collect(), single.map(|class| classes[class]), Some(&parts[0])));
        }
        Ok(parts.swap_remove(total - 1))
    }
}
