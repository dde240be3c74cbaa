//! Checks that a symbol's overloads are monotonic and preregular (section 2.3 of the [paper](super)), and combines them
//! into one deterministic automaton.
//!
//! An overload *fits* a list of arguments if its expression matches their sorts.
//!
//! - *Monotonic*: if one overload fits all the arguments that another fits, then the narrower overload's result is
//!   below the wider overload's. So a symbol may not take both `integer` to `string` and `number` to `number`, since
//!   `string` is not below `number`.
//! - *Preregular*: among the overloads that fit the same arguments, one has a result that is below all the others.

use foldhash::HashSet;

use super::signature::Overload;
use super::{Signature, Sort, show_expression};
use crate::error::{Error, Result};
use crate::regular::{Dfa, Languages, Regex};

/// The limit on the sets of overloads that are checked for a least result. There can be exponentially many.
const MOST_COMBINATIONS: usize = 1 << 12;

fn word(letters: Vec<usize>) -> Regex<Sort> {
    Regex::Concatenation(letters.into_iter().map(|letter| Regex::Label(Sort(letter as u16))).collect())
}

/// An automaton that reads the sorts of a symbol's arguments, and outputs the indices of the overloads that fit them.
pub(super) fn fitting(
    signature: &Signature,
    languages: &mut Languages,
    overloads: &[Overload],
) -> Result<Dfa<Vec<usize>>> {
    let domains = overloads.iter().map(|overload| signature.language(languages, overload.arguments.clone()));
    let domains = domains.collect::<Result<Vec<_>>>()?;
    let step = |states: &Vec<usize>, letter| {
        states.iter().zip(&domains).map(|(&state, &domain)| languages.automaton(domain).step(state, letter)).collect()
    };
    let fitting = |states: Vec<usize>| {
        (0..states.len()).filter(|&at| languages.automaton(domains[at]).outputs[states[at]]).collect()
    };
    Dfa::explore(signature.letters(), vec![0; domains.len()], step, fitting)
}

/// An automaton that reads the sorts of a symbol's arguments, and outputs the term's least sort. Fails if the overloads
/// are not monotonic or not preregular.
pub(super) fn automaton(
    signature: &Signature,
    languages: &mut Languages,
    name: &str,
    overloads: &[Overload],
) -> Result<Dfa<Sort>> {
    let product = fitting(signature, languages, overloads)?;
    let least = |fitting: &[usize]| {
        let results = || fitting.iter().map(|&at| overloads[at].result);
        results().find(|&low| results().all(|other| signature.is_below(low, other)))
    };

    // Each case is a set of overloads, with the states at which all of them fit. A variable's sort may allow several
    // lists of sorts, which lead to different states. Only the overloads that fit in all those states fit the variable,
    // so the intersections of the states' sets are cases too.
    let (mut cases, mut seen) = (Vec::<(Vec<usize>, Vec<usize>)>::new(), HashSet::from_iter([Vec::new()]));
    for (state, fitting) in product.outputs.iter().enumerate().filter(|(_, fitting)| !fitting.is_empty()) {
        let intersected = |(others, states): &(Vec<usize>, Vec<usize>)| {
            (others.iter().copied().filter(|at| fitting.contains(at)).collect(), [&states[..], &[state]].concat())
        };
        let new: Vec<_> = [(fitting.clone(), vec![state])].into_iter().chain(cases.iter().map(intersected)).collect();
        cases.extend(new.into_iter().filter(|(fitting, _)| seen.insert(fitting.clone())));
        if cases.len() > MOST_COMBINATIONS {
            return Err(Error::budget(format!(
                "the overloads of `{name}` may overlap in at most {MOST_COMBINATIONS} ways"
            )));
        }
    }
    // Report the simplest counterexample first.
    cases.sort_by_key(|(_, states)| states.len());

    let show = |expression: &Regex<Sort>| show_expression(signature, expression);
    // Monotonicity. Another overload is wider than `low` if it fits in every state in which `low` fits.
    for (at, low) in overloads.iter().enumerate() {
        let sets_with_low: Vec<_> = product.outputs.iter().filter(|fitting| fitting.contains(&at)).collect();
        let is_wider = |other: &&usize| sets_with_low.iter().all(|fitting| fitting.contains(other));
        let mut wider = sets_with_low
            .first()
            .into_iter()
            .flat_map(|fitting| fitting.iter())
            .filter(is_wider)
            .map(|&at| &overloads[at]);
        if let Some(high) = wider.find(|high| !signature.is_below(low.result, high.result)) {
            let ([a, b], [s, r]) =
                ([low, high].map(|one| show(&one.arguments)), [low, high].map(|one| signature.name(one.result)));
            let order = if a == b { String::new() } else { format!(", and {a} is below {b}") };
            let message = format!(
                "the signature of `{name}` is not monotonic: it takes {a} to {s} and {b} to {r}{order}, but {s} is not below {r}"
            );
            return Err(Error::syntax(low.offset.max(high.offset), message));
        }
    }
    // Preregularity.
    if let Some((fitting, states)) = cases.iter().find(|(fitting, _)| least(fitting).is_none()) {
        let arguments = show(&Regex::Choice(states.iter().map(|&state| word(product.word_to(state))).collect()));
        let results: Vec<_> = fitting.iter().map(|&at| signature.name(overloads[at].result)).collect();
        let message = format!(
            "the signature of `{name}` is not preregular: on arguments of the sort {arguments} it has the sorts {}, and none is the least",
            results.join(" and ")
        );
        return Err(Error::syntax(overloads[fitting[fitting.len() - 1]].offset, message));
    }
    Ok(product.map(|fitting| least(fitting).unwrap_or(Sort::NONE)).minimal(0))
}
