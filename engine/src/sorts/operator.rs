//! Combines a symbol's overloads into one function, modulo the symbol's theory, from the sorts of a term's arguments to
//! the sort of the term. An *overload* is one declaration of the symbol's argument sorts and result sort.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::bounds::Closed;
use super::closure::{Closure, Sorts};
use super::domains::Domains;
use super::regrouping::Regrouping;
use super::signature::Overload;
use super::{Signature, Sort, checks};
use crate::error::{Error, Result};
use crate::regular::{Dfa, Language, Languages};
use crate::term::{Arrangement, Symbol};

/// Everything that the signature says about one symbol.
#[derive(Clone)]
pub(super) struct Operator {
    pub(super) name: String,
    pub(super) overloads: Vec<Overload>,
    /// Whether the symbol's theory lets its arguments be regrouped or reordered.
    pub(super) arrangement: Arrangement,
    /// Reads the least sorts of the arguments, and outputs the term's least sort. These are the symbol's transitions in
    /// the hedge automaton of section 3 of the [paper](super).
    pub(super) automaton: Dfa<Sort>,
    pub(super) method: Method,
    /// The most arguments that can stand beside a nested term that [hides a sort](Closure::hides_sorts_beside), or
    /// `None` if no nested term hides one.
    pub(super) hides_sorts_beside: Option<usize>,
    /// `closed` and `domains` are computed on first use.
    pub(super) closed: OnceLock<Closed>,
    pub(super) domains: OnceLock<Domains>,
}

/// How an operator's automaton accounts for the symbol's theory.
#[derive(Clone)]
pub(super) enum Method {
    /// The automaton follows the overloads as written, and the theory adds nothing.
    Written,
    /// The automaton also covers the other orders and groupings of the arguments that the theory allows.
    Closed,
    /// No automaton modulo the theory was found, so each term needs a [search](super::regrouping). The search runs the
    /// automaton held here, which reads the arguments as they stand and outputs all the minimal sorts.
    Searched(Dfa<Sorts>),
}

impl Operator {
    pub(super) fn new(
        name: String,
        overloads: Vec<Overload>,
        arrangement: Arrangement,
        automaton: Dfa<Sort>,
        method: Method,
    ) -> Operator {
        let (closed, domains) = Default::default();
        Operator { name, overloads, arrangement, automaton, method, hides_sorts_beside: None, closed, domains }
    }

    /// Builds an automaton that outputs all of a term's minimal sorts, and says how it accounts for the theory.
    fn build(&self, signature: &Signature, languages: &mut Languages) -> Result<(Dfa<Sorts>, Method)> {
        let fitting = checks::fitting(signature, languages, &self.overloads)?;
        let written =
            fitting.map(|indices| signature.lowest(indices.iter().map(|&at| self.overloads[at].result))).minimal(0);
        Ok(match (Closure { signature, overloads: &self.overloads }).automaton(&written, self.arrangement) {
            Some(closed) if closed == written => (written, Method::Written),
            Some(closed) => (closed, Method::Closed),
            None => (written.clone(), Method::Searched(written)),
        })
    }

    /// Each set of minimal sorts that a term of this operator may have, given the result of [`Operator::build`].
    fn possible_sort_sets(&self, signature: &Signature, automaton: &Dfa<Sorts>, method: &Method) -> Vec<Sorts> {
        let mut sets = automaton.outputs.clone();
        // A search may combine the results of any overloads, so add every combination, up to the limit on sorts.
        if let Method::Searched(_) = method {
            for result in BTreeSet::from_iter(self.overloads.iter().map(|overload| overload.result.0)) {
                let extended: Vec<_> =
                    sets.iter().map(|set| signature.lowest(set.iter().copied().chain([Sort(result)]))).collect();
                for set in extended {
                    sets.extend((sets.len() <= super::signature::MOST_SORTS && !sets.contains(&set)).then_some(set));
                }
            }
        }
        sets
    }
}

impl Signature {
    /// Whether finding the sort of a term of the symbol takes a search through the orders and groupings of its
    /// arguments.
    #[inline]
    pub(crate) fn is_searched(&self, symbol: Symbol) -> bool {
        self.operator(symbol).is_some_and(|operator| matches!(operator.method, Method::Searched(_)))
    }

    pub(super) fn has_searches(&self) -> bool {
        self.operators.iter().any(|operator| matches!(operator.method, Method::Searched(_)))
    }

    /// Searches for the least sort of a term of the symbol whose arguments have the sorts `args`.
    pub(super) fn search(&self, symbol: Symbol, args: &[Sort]) -> Result<Sort> {
        let Some(Operator { name, arrangement, method: Method::Searched(automaton), .. }) = self.operator(symbol)
        else {
            unreachable!("the symbol's terms need a search")
        };
        let lowest = Regrouping { signature: self, name, automaton }.sorts(*arrangement, args)?;
        Ok(self.meet(&lowest).expect("each set of its results has a sort"))
    }

    /// Whether a variable whose sort is `language`, standing beside `others` arguments of the symbol, could be bound to
    /// a nested term of the symbol that [hides a sort](Closure::hides_sorts_beside).
    pub(crate) fn may_hide_sorts(
        &self,
        symbol: Symbol,
        others: usize,
        languages: &Languages,
        language: Language,
    ) -> bool {
        let groups = self
            .operator(symbol)
            .filter(|operator| operator.hides_sorts_beside >= Some(others))
            .map(|operator| &operator.automaton.outputs);
        groups.is_some_and(|sorts| sorts.iter().any(|sort| languages.has_letter(language, sort.letter())))
    }

    /// Pairs each result sort of the symbol with its *domain*: the lists of argument sorts for which a term has that
    /// sort. Together the pairs cover all the sorts that its terms can have.
    pub(crate) fn domains(&self, symbol: Symbol, languages: &mut Languages) -> Result<Vec<(Sort, Language)>> {
        let Some(Operator { name, overloads, automaton, method, .. }) = self.operator(symbol) else {
            return Ok(Vec::new());
        };
        let is_meet = |sort: &&Sort| sort.letter() >= self.letters() - self.meets.len();
        // The result sorts whose languages must be read off the automaton, because no overload states them.
        let mut results: BTreeSet<_> = automaton.outputs.iter().filter(is_meet).map(|sort| sort.0).collect();
        let mut domains = Vec::new();
        // An operator from `add_automaton` has no overloads, so its results are read off its automaton.
        if overloads.is_empty() {
            results.extend(automaton.outputs.iter().filter(|&&sort| sort != Sort::NONE).map(|sort| sort.0));
        }
        for overload in overloads {
            match method {
                Method::Written => {
                    domains.push((overload.result, self.language(languages, overload.arguments.clone())?))
                }
                Method::Closed => _ = results.insert(overload.result.0),
                Method::Searched(_) => {
                    return Err(Error::eval(format!("the sort of a term of `{name}` is known only once it is ground")));
                }
            }
        }
        let domain = |result| (result, languages.of_automaton(&automaton.map(|&output| self.is_below(output, result))));
        domains.extend(results.into_iter().map(Sort).map(domain));
        Ok(domains)
    }

    /// Rebuilds the automata modulo the symbols' theories. A term may then have several minimal sorts, and each such
    /// set gets a [meet](super::meets). A meet is a new letter for every automaton, so the automata are rebuilt until a
    /// round adds no meet.
    pub(super) fn close(&mut self) -> Result<()> {
        let declared_sorts = self.letters();
        let mut is_stale = true;
        while std::mem::take(&mut is_stale) {
            let letters = self.letters();
            let mut languages = Languages::new(letters);
            let mut built = Vec::new();
            for (operator_index, operator) in self.operators.iter().enumerate() {
                // A free symbol's automaton needs rebuilding only once meets have enlarged the alphabet.
                if operator.arrangement != Arrangement::default() || letters > declared_sorts {
                    built.push((
                        operator_index,
                        operator.build(self, &mut languages).map_err(|error| error.at(operator.overloads[0].offset))?,
                    ));
                }
            }
            for (operator_index, (automaton, method)) in &built {
                let offset = self.operators[*operator_index].overloads[0].offset;
                for sorts in self.operators[*operator_index].possible_sort_sets(self, automaton, method) {
                    self.add_meet(sorts).map_err(|error| error.at(offset))?;
                }
            }
            // If this round added a meet, its automata lack that letter and are discarded. Otherwise install them.
            is_stale = self.letters() > letters;
            for (operator_index, (automaton, method)) in built.into_iter().filter(|_| !is_stale) {
                let closure = Closure { signature: self, overloads: &[] };
                let may_hide =
                    self.operators[operator_index].arrangement.flattens && !matches!(method, Method::Searched(_));
                let beside = may_hide.then(|| closure.hides_sorts_beside(&automaton)).flatten();
                let automaton = automaton.map(|sorts| self.meet(sorts).unwrap_or_default());
                let operator = &mut self.operators[operator_index];
                (operator.automaton, operator.method, operator.hides_sorts_beside) = (automaton, method, beside);
            }
        }
        Ok(())
    }
}
