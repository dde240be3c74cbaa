//! Interned regular languages. A [`Language`] is the index of its minimal DFA, so equal languages have equal indices.
//! The *unit* is the empty word.

use foldhash::{HashMap, HashSet};

use super::{Automaton, Dfa, Regex, accepts};
use crate::error::{Error, Result};

/// The most [splits](Languages::splits) that a language may have. There can be exponentially many in the number of
/// states.
const MOST_SPLITS: usize = 1 << 10;

/// A handle to a minimal DFA in a [`Languages`] table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Language(pub(crate) u32);

impl Language {
    pub(crate) const NOTHING: Language = Language(0);
    /// Only the empty word.
    pub(crate) const UNIT: Language = Language(1);
    /// All words of exactly one letter.
    pub(crate) const LETTER: Language = Language(2);
    /// All words of one letter or more.
    pub(crate) const NONEMPTY: Language = Language(3);
    pub(crate) const ALL: Language = Language(4);
}

/// The table of interned languages, with caches of their intersections, residuals and splits.
pub(crate) struct Languages {
    letter_count: usize,
    automata: Vec<Dfa>,
    numbers: HashMap<Dfa, Language>,
    meets: HashMap<[Language; 2], Language>,
    residuals: HashMap<(Language, usize), Language>,
    splits: HashMap<Language, Vec<[Language; 2]>>,
    /// The total number of transitions in the automata built so far, as a measure of the time spent.
    pub(crate) work: usize,
}

impl Languages {
    pub(crate) fn new(letter_count: usize) -> Languages {
        let (automata, numbers, meets, residuals, splits) = Default::default();
        let mut languages = Languages { letter_count, automata, numbers, meets, residuals, splits, work: 0 };
        // Intern the constants of `Language`, in order. Each constant is all the words whose length is in a range,
        // where the length 2 stands for two or more.
        for lengths in [0..0, 0..1, 1..2, 1..3, 0..3] {
            let counter = Dfa::explore(letter_count, 0, |&len, _| 2.min(len + 1), |len| lengths.contains(&len));
            languages.add(&counter.expect("it has three states"), 0);
        }
        languages
    }

    /// Interns the language that the automaton accepts from the state `start`.
    fn add(&mut self, automaton: &Dfa, start: usize) -> Language {
        self.work += automaton.transitions().len();
        *self.numbers.entry(automaton.minimal(start)).or_insert_with_key(|minimal| {
            self.automata.push(minimal.clone());
            Language(self.automata.len() as u32 - 1)
        })
    }

    pub(crate) fn automaton(&self, language: Language) -> &Dfa {
        &self.automata[language.0 as usize]
    }

    /// The language of an expression. `admits` says whether a label matches a letter.
    pub(crate) fn of<L>(&mut self, regex: Regex<L>, admits: impl Fn(&L, usize) -> bool) -> Result<Language> {
        let positions = Automaton::new(regex);
        let step = |state: &super::State, letter| {
            let Ok(next) = positions.step(state, |label| Ok::<_, std::convert::Infallible>(admits(label, letter)));
            next
        };
        Ok(self.add(&Dfa::explore(self.letter_count, positions.start().clone(), step, |state| accepts(&state))?, 0))
    }

    pub(crate) fn of_automaton(&mut self, automaton: &Dfa) -> Language {
        self.add(automaton, 0)
    }

    /// Whether the letter occurs in some word of the language.
    pub(crate) fn has_letter(&self, language: Language, letter: usize) -> bool {
        let automaton = self.automaton(language);
        let is_live = automaton.live_states();
        (0..is_live.len()).any(|state| is_live[automaton.step(state, letter)])
    }

    /// Whether the language contains the empty word.
    pub(crate) fn has_unit(&self, language: Language) -> bool {
        self.automaton(language).outputs[0]
    }

    /// The intersection.
    pub(crate) fn meet(&mut self, a: Language, b: Language) -> Result<Language> {
        match [a.min(b), a.max(b)] {
            [Language::NOTHING, _] => Ok(Language::NOTHING),
            [Language::ALL, other] | [other, Language::ALL] => Ok(other),
            _ if a == b => Ok(a),
            pair if let Some(&known) = self.meets.get(&pair) => Ok(known),
            pair => {
                let [a, b] = pair.map(|language| self.automaton(language));
                let step = |&(p, q): &(usize, usize), letter| (a.step(p, letter), b.step(q, letter));
                let product = Dfa::explore(self.letter_count, (0, 0), step, |(p, q)| a.outputs[p] && b.outputs[q])?;
                let meet = self.add(&product, 0);
                self.meets.insert(pair, meet);
                Ok(meet)
            }
        }
    }

    /// Whether the language `part` is a subset of `whole`.
    pub(crate) fn is_within(&mut self, part: Language, whole: Language) -> Result<bool> {
        Ok(self.meet(part, whole)? == part)
    }

    /// The words that the language's automaton accepts when it starts in `state`.
    fn residual(&mut self, language: Language, state: usize) -> Language {
        if let Some(&known) = self.residuals.get(&(language, state)) {
            return known;
        }
        let residual = self.add(&self.automaton(language).clone(), state);
        self.residuals.insert((language, state), residual);
        residual
    }

    /// The words `w` such that `letter` followed by `w` is in the language (Brzozowski's derivative).
    pub(crate) fn derivative(&mut self, language: Language, letter: usize) -> Language {
        self.residual(language, self.automaton(language).step(0, letter))
    }

    /// The maximal pairs `[A, B]` whose concatenation is a subset of the language (Conway's factorisations). Each `B`
    /// is an intersection of the residuals of some states of the language's automaton. For example, the splits of
    /// `a, b` are `[unit, (a, b)]`, `[a, b]` and `[(a, b), unit]`.
    pub(crate) fn splits(&mut self, language: Language) -> Result<Vec<[Language; 2]>> {
        if let Some(known) = self.splits.get(&language) {
            return Ok(known.clone());
        }
        let states = 0..self.automaton(language).outputs.len();
        let residuals: Vec<_> = states.map(|state| self.residual(language, state)).collect();
        // `suffixes` collects the candidates for `B`: all non-empty intersections of residuals.
        let (mut suffixes, mut seen) = (Vec::new(), HashSet::from_iter([Language::NOTHING]));
        for &residual in &residuals {
            let meets = suffixes.iter().map(|&suffix| self.meet(suffix, residual)).collect::<Result<Vec<_>>>()?;
            suffixes.extend([residual].into_iter().chain(meets).filter(|&suffix| seen.insert(suffix)));
            if suffixes.len() > MOST_SPLITS {
                return Err(Error::budget(format!("a sort may have at most {MOST_SPLITS} splits")));
            }
        }
        let mut splits = Vec::new();
        for suffix in suffixes {
            // `A` is the set of words that lead to a state from which all of `B` is accepted.
            let mut prefixes = self.automaton(language).clone();
            prefixes.outputs =
                residuals.iter().map(|&residual| self.is_within(suffix, residual)).collect::<Result<_>>()?;
            splits.push([self.add(&prefixes, 0), suffix]);
        }
        self.splits.insert(language, splits.clone());
        Ok(splits)
    }
}
