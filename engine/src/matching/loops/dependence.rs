//! Decides whether a rule's outermost loop can keep a [history](super::history). A history records the loop's failed
//! *candidates*, the arguments that it has tried, so that a later run can skip them. That is sound if the failure of a
//! candidate depends only on the terms that the pattern takes together with that candidate, and on a few *inputs*:
//! values from before the loop, which can be compared from one run to the next.
//!
//! For example, take the left side `f(N, list(s_, X, s_))` with the condition `X > N`. The loop over `X` can keep a
//! history, with `N` as its input. It could not if the condition also read the terms after `X`, since a change to any
//! of them might then let a failed candidate succeed.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::history::HistoryUse;
use super::role::{Link, LinkKey, Role};
use super::{Register, Setting, Size, Step};
use crate::matching::lookup::Lookup;
use crate::rules::{RuleBase, TermClass, fixed_arguments};
use crate::term::{Nodes, Symbol, TermId, VariableKind};

impl Step {
    /// The variables and the ground terms that the step binds or reads.
    fn terms(&self) -> Vec<TermId> {
        match self {
            Step::Match { pattern: term, .. }
            | Step::MatchHead { variable: term, .. }
            | Step::Rest { variable: term, .. }
            | Step::Share { variable: term, .. }
            | Step::Remove { value: term, .. }
            | Step::Strip { value: term, .. } => vec![*term],
            Step::Sort(variables) => variables.clone(),
            Step::Scan { variable, values, .. } => variable.iter().chain(values).copied().collect(),
            Step::Seek { values, .. } => values.clone(),
            _ => Vec::new(),
        }
    }

    /// The register that the step reads or takes terms from.
    fn source(&self) -> Option<Register> {
        match *self {
            Step::Match { from, .. }
            | Step::MatchHead { from, .. }
            | Step::Unpack { from, .. }
            | Step::Spread { from, .. }
            | Step::Enter { from, .. } => Some(from),
            Step::Take { list, .. }
            | Step::Size { list, .. }
            | Step::Rest { list, .. }
            | Step::Scan { list, .. }
            | Step::Strip { list, .. } => Some(list),
            Step::Seek { bag, .. } | Step::Share { bag, .. } | Step::Remove { bag, .. } => Some(bag),
            Step::Constant { .. } | Step::Mark(_) | Step::Commit(_) | Step::Sort(_) | Step::ExtensionNotEmpty(_) => {
                None
            }
        }
    }

    /// The registers that the step writes.
    fn written_registers(&self) -> std::ops::Range<Register> {
        match *self {
            Step::Unpack { header, to, .. } => to..to + header.short_len().unwrap_or(0),
            Step::Take { first, last, to, .. } => to..to + first + last,
            Step::Constant { to, .. }
            | Step::Spread { to, .. }
            | Step::Enter { list: to, .. }
            | Step::Seek { to, .. } => to..to + 1,
            _ => 0..0,
        }
    }

    /// Whether the step can have more than one alternative.
    fn is_loop(&self) -> bool {
        match self {
            Step::Scan { scan, .. } => !scan.is_exact,
            Step::Seek { seek, .. } => !seek.is_look_ahead,
            _ => false,
        }
    }
}

/// For each variable that is unbound before the match, the index of the step that binds it.
pub(super) fn first_uses(steps: &[Step], setting: &Setting<'_>) -> HashMap<TermId, usize> {
    let uses =
        steps.iter().enumerate().rev().flat_map(|(at, step)| step.terms().into_iter().map(move |term| (term, at)));
    uses.filter(|(term, _)| !setting.bound.contains(term)).collect()
}

/// Gives the first loop a history, if it can have one. Callers ignore the result, which is an `Option` only to allow
/// the use of `?`.
pub(super) fn add_history(base: &RuleBase, steps: &mut [Step], setting: &Setting<'_>) -> Option<()> {
    let at = steps.iter().position(Step::is_loop)?;
    // No history after a `Share` or a `Strip` on the same list: what a `Share` takes depends on the whole bag, and
    // where a stripped list starts depends on a variable's value.
    if steps[..at]
        .iter()
        .any(|step| matches!(step, Step::Share { .. } | Step::Strip { .. }) && step.source() == steps[at].source())
    {
        return None;
    }
    let inputs = inputs(base, steps, at, setting)?;
    let (earlier, from_loop) = steps.split_at_mut_checked(at)?;
    let (outer_loop, later) = from_loop.split_first_mut()?;
    // The list or the bag that the loop goes over.
    let looped_register = outer_loop.source();
    let terms_taken = |step: &Step| match *step {
        Step::Take { first, last, .. } => first + last,
        Step::Remove { times, .. } => times,
        Step::Seek { .. } => 1,
        _ => 0,
    };
    let is_on_looped_list = |step: &&Step| step.source() == looped_register;
    let taken_later: usize = later.iter().filter(is_on_looped_list).map(terms_taken).sum();
    // In a short subject, a candidate may fail only for lack of other arguments. So the history is used only for a
    // subject with as many arguments as all the steps take, plus a small margin.
    let history_use = HistoryUse {
        shortest: earlier.iter().filter(is_on_looped_list).map(terms_taken).sum::<usize>() + taken_later + 3,
    };
    match outer_loop {
        // The later steps must read only the `fewest_after` terms after the prefix, since the history retries a
        // position only if one of those terms has changed.
        Step::Scan { scan, values, .. } if (1..=scan.fewest_after).contains(&taken_later) && !scan.has_suffix => {
            Arc::get_mut(scan)?.history_use = Some(history_use);
            values.extend(inputs);
        }
        // A loop over a bag also needs a [`Role`] for each later step that takes from the same bag.
        Step::Seek { element, seek, values, registers, to, .. } if registers.is_empty() => {
            let seek = Arc::get_mut(seek)?;
            let is_role = |step: &Step| {
                step.source() == looped_register && (matches!(step, Step::Remove { .. }) || step.is_loop())
            };
            let outer = OuterLoop { base, element: *element, symbol: seek.lookup.symbol, chosen: *to, later };
            seek.roles = later.iter().filter(|step| is_role(step)).map(|step| outer.role(step)).collect();
            seek.assumes_singles = earlier
                .iter()
                .chain(&*later)
                .filter(is_on_looped_list)
                .any(|step| matches!(*step, Step::Remove { value, .. } if !base.is_ground(value)));
            let mut role_steps: Vec<_> = later.iter_mut().filter(|step| is_role(step)).collect();
            // If the only role is an inner loop that shares no variable, that loop can try just the new arguments.
            if let ([Role { link: None, .. }], [Step::Seek { seek: partner, .. }]) =
                (&seek.roles[..], &mut role_steps[..])
            {
                (seek.has_partner, Arc::get_mut(partner)?.is_partner) = (true, true);
            }
            seek.history_use = Some(history_use);
            seek.inputs = inputs.len();
            values.extend(inputs);
        }
        _ => {}
    }
    Some(())
}

/// The inputs of the loop at index `at`. `None` if a candidate's failure may depend on anything other than inputs and
/// the terms that the pattern takes.
fn inputs(base: &RuleBase, steps: &[Step], at: usize, setting: &Setting<'_>) -> Option<Vec<TermId>> {
    let tested = setting.tested?;
    let first_uses = first_uses(steps, setting);
    let looped_register = steps[at].source();
    let uses = |variable: TermId| {
        steps.iter().flat_map(Step::terms).chain(tested.iter().copied()).filter(|&other| other == variable).count()
    };
    // Whether a variable is bound by a step, and is read by no other step and by no condition.
    let is_never_read = |variable: TermId| uses(variable) == 1 && first_uses.contains_key(&variable);
    let takes_terms = |step: &Step| match *step {
        Step::Remove { value, .. } => base.is_ground(value) || base.is_individual_variable(value),
        _ => true,
    };
    // The registers whose terms come from the loop's candidate. Each step from the loop on must be *local*: it reads
    // only those registers, or single terms of the looped list, and never an unbounded stretch of that list.
    let mut local_registers: HashSet<_> = steps[at].written_registers().collect();
    for (index, step) in steps.iter().enumerate().skip(at) {
        let from = step.source();
        let is_local = match *step {
            _ if from != looped_register => from.is_none_or(|from| local_registers.contains(&from)),
            Step::Scan { variable, .. } => index == at && variable.is_none_or(is_never_read),
            Step::Rest { variable, .. } => is_never_read(variable),
            // If each variable takes out one argument, a bag that is large enough for a history is never used up.
            Step::Size { size: Size::Exactly(_), .. } => {
                matches!(steps[at], Step::Seek { .. }) && steps.iter().all(takes_terms)
            }
            Step::Share { .. } | Step::Strip { .. } => false,
            _ => true,
        };
        if !is_local {
            return None;
        }
        local_registers.extend(step.written_registers());
    }
    // A term that was chosen from another bag may be among a later lookup's keys. Such a term is not an input, so it
    // rules out a history.
    let has_outer_key = |step: &Step| match step {
        Step::Seek { registers, .. } => !registers.iter().all(|from| local_registers.contains(from)),
        _ => false,
    };
    // A value that was removed from the bag before the loop is an input too, since it decides what the loop sees.
    let removed = steps[..at].iter().filter(|step| matches!(step, Step::Remove { .. }));
    let read = removed.chain(&steps[at + 1..]).flat_map(Step::terms).chain(tested.iter().copied());
    let is_outer =
        |term: &TermId| setting.bound.contains(term) || first_uses.get(term).is_some_and(|&first| first < at);
    let mut inputs: Vec<_> = read.filter(|term| !base.is_ground(*term) && is_outer(term)).collect();
    inputs.sort_unstable();
    inputs.dedup();
    // A history can record only inputs that are single terms. A function variable qualifies, since a plan holds its
    // value as a term with that head.
    let is_function = |term| base.image.variable(term).is_some_and(|variable| variable.kind == VariableKind::Function);
    let is_term = |&term: &TermId| base.is_individual_variable(term) || is_function(term);
    (inputs.iter().all(is_term) && !steps[at..].iter().any(has_outer_key)).then_some(inputs)
}

/// The outermost loop over a bag, and the steps after it.
struct OuterLoop<'a> {
    base: &'a RuleBase,
    /// The loop's subpattern.
    element: TermId,
    /// The subpattern's root symbol, if it has one.
    symbol: Option<Symbol>,
    /// The register of the loop's candidate.
    chosen: Register,
    later: &'a [Step],
}

impl OuterLoop<'_> {
    /// The [`Role`] of a later step on the same bag: which new arguments it could take, and, given such an argument,
    /// how to find the outer loop's failed candidates that may succeed with it.
    fn role(&self, step: &Step) -> Role {
        let image = &self.base.image;
        match *step {
            // The step looks for a term with the candidate's own arguments, apart from some classes. That relation is
            // symmetric, so the same lookup leads from a new argument back to the candidates.
            Step::Seek { ref seek, ref registers, .. }
                if seek.lookup.ignored.is_some() && registers.first() == Some(&self.chosen) =>
            {
                Role {
                    symbol: seek.lookup.symbol,
                    link: seek.lookup.ignored.clone().map(|ignored| self.link_ignoring(ignored)),
                }
            }
            // The step's subpattern may share variables with the candidate's, as `v(X)` does with `k(X)`.
            Step::Seek { element, ref seek, .. } => {
                let place = |variable| fixed_arguments(image, element).iter().position(|&other| other == variable);
                Role {
                    symbol: seek.lookup.symbol,
                    link: self.link_by_arguments(|variable| place(variable).map(LinkKey::Argument)),
                }
            }
            Step::Remove { value, .. } if self.base.is_ground(value) => {
                Role { symbol: Some(image.header(value).symbol()), link: None }
            }
            // The step removes a variable's value, so a new argument helps the candidates that bind the variable to it.
            Step::Remove { value, .. } if self.base.is_individual_variable(value) => {
                let link = self.link_by_arguments(|variable| (variable == value).then_some(LinkKey::Whole));
                Role {
                    symbol: None,
                    link: link.or_else(|| self.classes_beside(value).map(|ignored| self.link_ignoring(ignored))),
                }
            }
            _ => Role { symbol: None, link: None },
        }
    }

    /// A link that finds candidates by their fixed leading arguments. `key` says where the new argument holds a
    /// variable's value. `None` if the new argument holds the value of no variable among those leading arguments.
    fn link_by_arguments(&self, key: impl Fn(TermId) -> Option<LinkKey>) -> Option<Link> {
        let key = |arg: TermId| match self.base.image.variable(arg) {
            Some(_) => key(arg),
            None => self.base.is_ground(arg).then_some(LinkKey::Term(arg)),
        };
        let known = (0..)
            .zip(fixed_arguments(&self.base.image, self.element))
            .filter_map(|(place, &arg)| Some((place, key(arg)?)));
        let (places, keys): (Vec<_>, Vec<_>) = known.unzip();
        keys.iter()
            .any(|key| !matches!(key, LinkKey::Term(_)))
            .then(|| Link { lookup: Lookup::new(self.symbol, places), keys })
    }

    /// A link to the candidates that have the same arguments as the new term, apart from those of some classes.
    fn link_ignoring(&self, ignored: Vec<TermClass>) -> Link {
        let mut lookup = Lookup::new(self.symbol, Vec::new());
        lookup.ignored = Some(ignored);
        Link { lookup, keys: vec![LinkKey::Whole] }
    }

    /// If the candidate is itself a bag, and the variable `wanted` takes the rest of that bag, returns the classes of
    /// the arguments that `wanted` does not take. For `X` in `N * X`, where `N` is a number, that is the class of
    /// numbers.
    fn classes_beside(&self, wanted: TermId) -> Option<Vec<TermClass>> {
        let (end, bag) = self.later.iter().enumerate().find_map(|(at, step)| match *step {
            Step::Rest { list, variable, symbol }
                if variable == wanted && self.base.image.theories().of(symbol).permutes() =>
            {
                Some((at, list))
            }
            _ => None,
        })?;
        let is_candidate =
            |step: &Step| matches!(*step, Step::Enter { from, list, .. } if (from, list) == (self.chosen, bag));
        let class = |step: &Step| match *step {
            Step::Seek { ref seek, .. } => seek.lookup.symbol.map(TermClass::Head).or(seek.lookup.class),
            Step::Remove { value, .. } if self.base.is_ground(value) => {
                Some(TermClass::Head(self.base.image.header(value).symbol()))
            }
            _ => None,
        };
        let taking_steps =
            self.later[..end].iter().filter(|step| step.source() == Some(bag) && !matches!(step, Step::Size { .. }));
        taking_steps.map(class).collect::<Option<_>>().filter(|_| self.later.iter().any(is_candidate))
    }
}
