//! The Büchi automaton of a formula, by a tableau with acceptance on transitions (Couvreur, "On-the-fly Verification of
//! Linear Temporal Logic").
//!
//! A state is a pair: a set of formulas that the rest of the path must satisfy, and a *level*. The level degeneralises
//! the acceptance condition. The `until` formulas have a fixed order, and the level counts how many of them in turn the
//! run has fulfilled (not postponed) since its last accepting state.
//!
//! A *letter* is the set of propositions that hold at one step of a path. For example, `a U b` has two [`Case`]s: `b`
//! holds now, or `a` holds now and `a U b` is postponed. So its automaton has two states. The initial state `({a U b},
//! 0)` loops on `a`, and goes on `b` to the accepting state `({}, 1)`, which loops on any letter.

use foldhash::HashMap;

use super::formula::{FALSE, Formula, Formulas, Literal, Node};
use crate::budget::Budget;
use crate::error::{Error, Result};

/// The automaton can be exponential in the size of the formula, so building it fails beyond this many transitions.
const MOST_TRANSITIONS: usize = 1 << 22;

/// One way for a formula to hold: literals that hold `now`, and formulas that hold from the `next` letter on. Each list
/// is sorted.
#[derive(Clone, Default)]
struct Case {
    now: Vec<Literal>,
    next: Vec<u32>,
    /// The formulas `a U b` for which this case postpones `b`.
    postponed: Vec<u32>,
}

pub(super) struct Transition {
    /// The transition may be taken on a letter that satisfies all of these.
    pub(super) literals: Vec<Literal>,
    pub(super) to: u32,
}

pub(super) struct State {
    /// Sorted so that the transitions that come closest to acceptance are first.
    pub(super) transitions: Vec<Transition>,
    pub(super) is_accepting: bool,
}

/// The states of a Büchi automaton. State 0 is the initial one.
pub(super) struct Automaton(pub(super) Vec<State>);

struct Tableau<'a> {
    nodes: &'a [Node],
    budget: &'a Budget,
    /// The cases of each formula, indexed by its number.
    cases: Vec<Vec<Case>>,
}

fn union<T: Ord + Copy>(a: &[T], b: &[T]) -> Vec<T> {
    let mut all = [a, b].concat();
    all.sort();
    all.dedup();
    all
}

/// Whether every item of `part` is in `whole`. Both must be sorted.
fn is_subset<T: Ord>(part: &[T], whole: &[T]) -> bool {
    let mut whole = whole.iter();
    part.iter().all(|item| whole.find(|&other| other >= item) == Some(item))
}

/// Adds an item unless an existing one subsumes it, and removes the items that it subsumes. `covers(a, b)` means that
/// `a` subsumes `b`.
fn add_unless_covered<T>(all: &mut Vec<T>, new: T, covers: impl Fn(&T, &T) -> bool) {
    if !all.iter().any(|old| covers(old, &new)) {
        all.retain(|old| !covers(&new, old));
        all.push(new);
    }
}

fn too_large() -> Error {
    Error::budget(format!("the formula's automaton would have more than {MOST_TRANSITIONS} transitions"))
}

impl Case {
    /// Whether this case subsumes `other`, by requiring no more than it does.
    fn covers(&self, other: &Case) -> bool {
        is_subset(&self.now, &other.now)
            && is_subset(&self.next, &other.next)
            && is_subset(&self.postponed, &other.postponed)
    }
}

impl Tableau<'_> {
    /// The cases of a disjunction.
    fn either(&self, mut first: Vec<Case>, second: Vec<Case>) -> Result<Vec<Case>> {
        second.into_iter().for_each(|case| add_unless_covered(&mut first, case, Case::covers));
        self.budget.check_time().map(|()| first)
    }

    /// The cases of a conjunction.
    fn both(&self, first: &[Case], second: &[Case]) -> Result<Vec<Case>> {
        if first.len() * second.len() > MOST_TRANSITIONS {
            return Err(too_large());
        }
        let combined = |a: &Case, b: &Case| {
            let (now, mut next) = (union(&a.now, &b.now), union(&a.next, &b.next));
            // Expanding "always `f`", which is `false R f`, also expands `f`, so `f` need not be listed beside it.
            let always = |&formula: &u32| {
                if let Node::Release([FALSE, inner]) = self.nodes[formula as usize] { Some(inner) } else { None }
            };
            let implied: Vec<_> = next.iter().filter_map(always).collect();
            next.retain(|formula| !implied.contains(formula));
            // `now` is sorted and has no duplicates, so neighbours with one proposition are `p` and `not p`.
            let is_consistent = now.windows(2).all(|pair| pair[0].proposition() != pair[1].proposition());
            is_consistent.then(|| Case { now, next, postponed: union(&a.postponed, &b.postponed) })
        };
        first
            .iter()
            .try_fold(Vec::new(), |all, a| self.either(all, second.iter().filter_map(|b| combined(a, b)).collect()))
    }

    /// The cases of the formula with this number. Its subformulas' cases must be in `cases` already.
    fn expand(&self, number: u32) -> Result<Vec<Case>> {
        let of = |part: u32| &self.cases[part as usize];
        let later = |formula, postponed| [Case { now: Vec::new(), next: vec![formula], postponed }];
        match self.nodes[number as usize] {
            Node::True => Ok(vec![Case::default()]),
            Node::False => Ok(Vec::new()),
            Node::Literal(literal) => Ok(vec![Case { now: vec![literal], ..Case::default() }]),
            Node::Next(inner) => Ok(later(inner, Vec::new()).into()),
            Node::And([a, b]) => self.both(of(a), of(b)),
            Node::Or([a, b]) => self.either(of(a).clone(), of(b).clone()),
            // `a U b` is `b ∨ (a ∧ next (a U b))`, and `a R b` is `b ∧ (a ∨ next (a R b))`.
            Node::Until([a, b]) => self.either(of(b).clone(), self.both(of(a), &later(number, vec![number]))?),
            Node::Release([a, b]) => self.both(of(b), &self.either(of(a).clone(), later(number, Vec::new()).into())?),
        }
    }
}

impl Automaton {
    /// The automaton that accepts exactly the paths on which `formula` holds. It finds the cases of each subformula,
    /// bottom-up, and then builds the states that are reachable from the initial one.
    pub(super) fn new(Formulas { nodes, .. }: &Formulas, formula: Formula, budget: &Budget) -> Result<Automaton> {
        let mut is_subformula = vec![false; formula.positive as usize + 1];
        is_subformula[formula.positive as usize] = true;
        for number in (0..is_subformula.len()).rev() {
            let parts = if is_subformula[number] { nodes[number].parts() } else { &[] };
            parts.iter().for_each(|&part| is_subformula[part as usize] = true);
        }
        let (mut tableau, mut untils) = (Tableau { nodes, budget, cases: Vec::new() }, Vec::new());
        for (number, is_subformula) in (0..).zip(is_subformula) {
            tableau.cases.push(if is_subformula { tableau.expand(number)? } else { Vec::new() });
            untils.extend((is_subformula && matches!(nodes[number as usize], Node::Until(_))).then_some(number));
        }

        // `keys` has each state's formulas and level, by number. Those from `states.len()` on are still to be built.
        let mut keys = vec![(vec![formula.positive], 0)];
        let (mut numbers, mut states, mut size) = (HashMap::from_iter([(keys[0].clone(), 0)]), Vec::new(), 0);
        while let Some((formulas, level)) = keys.get(states.len()) {
            // A state accepts if every `until` has been fulfilled. The count then starts again from 0.
            let (is_accepting, first) = (*level == untils.len(), level % untils.len().max(1));
            let all = formulas
                .iter()
                .try_fold(vec![Case::default()], |all, &formula| tableau.both(&all, &tableau.cases[formula as usize]));
            let mut steps = Vec::<(Case, usize)>::new();
            for case in all? {
                // The level rises past each `until` in turn that this case does not postpone. A transition is dropped
                // if another requires no more and reaches at least the same level.
                let level = first + untils[first..].iter().take_while(|until| !case.postponed.contains(until)).count();
                let covers =
                    |(a, a_level): &(Case, usize), (b, b_level): &(Case, usize)| a_level >= b_level && a.covers(b);
                add_unless_covered(&mut steps, (Case { postponed: Vec::new(), ..case }, level), covers);
            }
            steps.sort_by_key(|(case, level)| (std::cmp::Reverse(*level), case.next.len()));
            size += steps.len() + 1;
            if size > MOST_TRANSITIONS {
                return Err(too_large());
            }
            let mut transition = |(Case { now, next, .. }, level)| {
                let to = *numbers.entry((next, level)).or_insert_with_key(|key| {
                    keys.push(key.clone());
                    keys.len() as u32 - 1
                });
                Transition { literals: now, to }
            };
            states.push(State { transitions: steps.into_iter().map(&mut transition).collect(), is_accepting });
        }
        Ok(Automaton(states))
    }
}
