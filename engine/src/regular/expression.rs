//! Converts an automaton back to a [`Regex`] by state elimination, so that a computed sort can be shown to the user.
//!
//! Edges are labelled with expressions. Eliminating the state `q` replaces each path `p -A-> q -C-> r`, where `q` has
//! the loop `B`, with the edge `p -(A, B*, C)-> r`.

use std::collections::BTreeMap;

use super::{Dfa, Regex};
use crate::error::{Error, Result};

/// State elimination can give an expression of exponential size, so the number of its labels is limited.
const MOST_LABELS: usize = 1 << 10;

impl<L: Clone + PartialEq> Regex<L> {
    /// The expression that matches only the empty word.
    pub(crate) fn unit() -> Regex<L> {
        Regex::Concatenation(Vec::new())
    }

    /// `R`, if this expression is `R*` as [`Regex::star`] builds it.
    pub(crate) fn starred(&self) -> Option<&Regex<L>> {
        match self {
            Regex::Choice(parts)
                if let [unit, Regex::Plus(body)] = &parts[..]
                    && *unit == Regex::unit() =>
            {
                Some(body)
            }
            _ => None,
        }
    }

    fn factors(self) -> Vec<Regex<L>> {
        if let Regex::Concatenation(parts) = self { parts } else { vec![self] }
    }

    /// The concatenation of the two expressions. `R, R*` and `R*, R` are simplified to `R+`.
    fn then(self, other: Regex<L>) -> Regex<L> {
        let mut parts = self.factors();
        for mut part in other.factors() {
            if let Some(body) = part.starred().filter(|body| parts.ends_with(&(*body).clone().factors())) {
                parts.truncate(parts.len() - body.clone().factors().len());
                part = Regex::Plus(body.clone().into());
            } else if parts.pop_if(|last| last.starred() == Some(&part)).is_some() {
                part = Regex::Plus(part.into());
            }
            parts.push(part);
        }
        if parts.len() == 1 { parts.remove(0) } else { Regex::Concatenation(parts) }
    }

    /// The choice between the two expressions, without duplicate alternatives. If the empty word is an alternative, it
    /// comes first, as [`Regex::starred`] expects.
    fn or(self, other: Regex<L>) -> Regex<L> {
        let mut parts = Vec::new();
        for part in [self, other]
            .into_iter()
            .flat_map(|side| if let Regex::Choice(alternatives) = side { alternatives } else { vec![side] })
        {
            if !parts.contains(&part) {
                parts.insert(if part == Regex::unit() { 0 } else { parts.len() }, part);
            }
        }
        if parts.len() == 1 { parts.remove(0) } else { Regex::Choice(parts) }
    }

    /// An expression for the automaton's language, or `None` if that is empty. `labels` gives the labels that together
    /// cover a set of letters.
    pub(crate) fn of(automaton: &Dfa, labels: impl Fn(&[usize]) -> Vec<L>) -> Result<Option<Regex<L>>> {
        let (is_live, mut edges) = (automaton.live_states(), Vec::new());
        for state in (0..is_live.len()).filter(|&state| is_live[state]) {
            let mut letters = BTreeMap::<usize, Vec<usize>>::new();
            automaton
                .targets(state)
                .enumerate()
                .for_each(|(letter, target)| letters.entry(target).or_default().push(letter));
            for (target, letters) in letters.into_iter().filter(|&(target, _)| is_live[target]) {
                edges.extend(labels(&letters).into_iter().map(|label| (state, label, target)));
            }
        }
        Regex::of_edges(edges, &automaton.outputs)
    }

    /// An expression for the automaton with these edges (source, label, target) and accepting states, which starts in
    /// state zero. Returns `None` if its language is empty.
    pub(crate) fn of_edges(labelled: Vec<(usize, L, usize)>, accepts: &[bool]) -> Result<Option<Regex<L>>> {
        // Two extra states are never eliminated. The edge that remains between them is the result.
        let end = accepts.len();
        let start = end + 1;
        let mut edges = BTreeMap::from([((start, 0), Regex::unit())]);
        edges.extend((0..end).filter(|&state| accepts[state]).map(|state| ((state, end), Regex::unit())));
        for (source, label, target) in labelled {
            let all = edges.remove(&(source, target)).into_iter().fold(Regex::Label(label), |new, old| old.or(new));
            edges.insert((source, target), all);
        }
        for state in (0..end).rev() {
            let cycle = edges.remove(&(state, state)).map_or(Regex::unit(), Regex::star);
            let exits: Vec<_> = edges.extract_if((state, 0)..(state + 1, 0), |_, _| true).collect();
            for ((source, _), entry) in edges.extract_if(.., |&(_, target), _| target == state).collect::<Vec<_>>() {
                for ((_, target), exit) in &exits {
                    let path = entry.clone().then(cycle.clone().then(exit.clone()));
                    let all = edges.remove(&(source, *target)).into_iter().fold(path, |path, other| other.or(path));
                    if all.positions() > MOST_LABELS {
                        return Err(Error::budget(format!("a sort would take more than {MOST_LABELS} names to write")));
                    }
                    edges.insert((source, *target), all);
                }
            }
        }
        Ok(edges.remove(&(start, end)))
    }
}
