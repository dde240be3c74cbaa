//! Deterministic finite automata. Letters and states are both numbered from zero. Sorts use these automata, with one
//! letter for each basic sort.

use std::hash::Hash;

use foldhash::HashMap;

use crate::error::{Error, Result};

/// The most states that an automaton may have. The limit is needed because the subset construction can make
/// exponentially many.
const MOST_STATES: usize = 1 << 12;

/// An automaton that starts in state zero, and has a transition for every state and letter. Each state has an output,
/// which by default says whether the state accepts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Dfa<Output = bool> {
    letter_count: usize,
    next: Vec<u32>,
    pub(crate) outputs: Vec<Output>,
}

impl<Output> Dfa<Output> {
    /// Makes an automaton from its transition table, in which `next[state * letter_count + letter]` is the next state.
    pub(crate) fn of_table(next: Vec<u32>, outputs: Vec<Output>) -> Dfa<Output> {
        Dfa { letter_count: next.len() / outputs.len(), next, outputs }
    }

    /// Builds the automaton of the states that `step` reaches from `start`, numbered in breadth-first order. Fails if
    /// there are more than [`MOST_STATES`].
    pub(crate) fn explore<S: Clone + Eq + Hash>(
        letter_count: usize,
        start: S,
        mut step: impl FnMut(&S, usize) -> S,
        output: impl FnMut(S) -> Output,
    ) -> Result<Dfa<Output>> {
        let mut numbers = HashMap::from_iter([(start.clone(), 0)]);
        let mut states = vec![start];
        // The table is filled row by row, so its length tells which state and letter come next.
        let mut next = Vec::new();
        while let Some(state) = states.get(next.len() / letter_count) {
            let target = step(state, next.len() % letter_count);
            next.push(*numbers.entry(target).or_insert_with_key(|target| {
                states.push(target.clone());
                states.len() as u32 - 1
            }));
            if states.len() > MOST_STATES {
                return Err(Error::budget(format!("the automaton of a sort may have at most {MOST_STATES} states")));
            }
        }
        Ok(Dfa { letter_count, next, outputs: states.into_iter().map(output).collect() })
    }

    #[inline]
    pub(crate) fn step(&self, state: usize, letter: usize) -> usize {
        self.next[state * self.letter_count + letter] as usize
    }

    /// The next state from `state` for each letter, in the order of the letters.
    pub(crate) fn targets(&self, state: usize) -> impl Iterator<Item = usize> {
        self.next[state * self.letter_count..][..self.letter_count].iter().map(|&target| target as usize)
    }

    /// One representative of each class of letters that have the same transitions from every state.
    pub(crate) fn distinct_letters(&self) -> Vec<usize> {
        let mut columns = foldhash::HashSet::default();
        let column = |letter| self.next.iter().skip(letter).step_by(self.letter_count).collect::<Vec<_>>();
        (0..self.letter_count).filter(|&letter| columns.insert(column(letter))).collect()
    }

    /// The transition table: for each state, a row with the next state for each letter.
    pub(crate) fn transitions(&self) -> &[u32] {
        &self.next
    }

    /// A copy of the automaton, with `output` applied to the output of each state.
    pub(crate) fn map<Other>(&self, output: impl FnMut(&Output) -> Other) -> Dfa<Other> {
        Dfa {
            letter_count: self.letter_count,
            next: self.next.clone(),
            outputs: self.outputs.iter().map(output).collect(),
        }
    }

    /// A shortest word that leads from the start to `state`. The states must be numbered in breadth-first order.
    pub(crate) fn word_to(&self, mut state: usize) -> Vec<usize> {
        let mut word = Vec::new();
        // In breadth-first order, the first table entry that leads to a state is the edge that discovered it.
        while let Some(first) = self.next.iter().position(|&target| state > 0 && target as usize == state) {
            word.push(first % self.letter_count);
            state = first / self.letter_count;
        }
        word.reverse();
        word
    }
}

impl<Output: Clone + Eq + Hash> Dfa<Output> {
    /// The minimal automaton that gives the same outputs as this automaton does from `start` (Moore's algorithm). The
    /// result's states are numbered in breadth-first order, so equivalent automata give equal results.
    pub(crate) fn minimal(&self, start: usize) -> Dfa<Output> {
        /// Groups the states by their keys. Returns each state's class, and the number of classes. A class is
        /// identified by its first member.
        fn classes<Key: Eq + Hash>(keys: impl Iterator<Item = Key>) -> (Vec<usize>, usize) {
            let mut numbers = HashMap::default();
            let first_members = keys.enumerate().map(|(state, key)| *numbers.entry(key).or_insert(state)).collect();
            (first_members, numbers.len())
        }
        // At first, two states are in the same class if they have the same output.
        let (mut class_of, mut class_count) = classes(self.outputs.iter());
        // Two states stay in one class only if every letter takes them to the same class. Repeat until no class is
        // split.
        let mut previous_count = 0;
        while previous_count < class_count {
            previous_count = class_count;
            let row = |state| self.targets(state).chain([state]).map(|other| class_of[other]).collect::<Vec<_>>();
            (class_of, class_count) = classes((0..self.outputs.len()).map(row));
        }
        let step = |&state: &usize, letter| class_of[self.step(state, letter)];
        Dfa::explore(self.letter_count, class_of[start], step, |state| self.outputs[state].clone())
            .expect("it is no larger")
    }
}

impl Dfa {
    /// For each state, whether an accepting state can be reached from it.
    pub(crate) fn live_states(&self) -> Vec<bool> {
        let (mut is_live, mut predecessors) = (self.outputs.clone(), vec![Vec::new(); self.outputs.len()]);
        (0..is_live.len()).for_each(|state| self.targets(state).for_each(|target| predecessors[target].push(state)));
        let mut pending: Vec<_> = (0..is_live.len()).filter(|&state| is_live[state]).collect();
        while let Some(state) = pending.pop() {
            pending.extend(
                predecessors[state].iter().filter(|&&predecessor| !std::mem::replace(&mut is_live[predecessor], true)),
            );
        }
        is_live
    }
}
