//! Lowers the module's sorts to the engine's, and each operator's declarations to an automaton over the sorts of its
//! arguments. A *kind* is a connected component of the sorts, and its *error sort* is the sort of a term that has the
//! kind but no proper sort. In the engine, every error sort becomes [`Sort::NONE`].

use super::Lowering;
use crate::error::Result;
use crate::regular::Dfa;
use crate::sorts::{Signature, Sort};
use crate::syntax::maude::{Kind, Kinds, Operator, SortId, Special};

/// The automaton goes to this state on an argument of the wrong kind, or on one argument too many. State 0 is the
/// start.
const DEAD: u32 = 1;

/// The engine's number for a sort of the module. The module's sorts are numbered after the engine's built-in ones.
pub(super) fn engine_sort(kinds: &Kinds, sort: SortId) -> Sort {
    if kinds.is_error(sort) { Sort::NONE } else { Sort(Sort::FIRST_OWN.0 + sort.0 as u16) }
}

impl super::Lowered {
    /// The inverse of [`engine_sort`], for a term of this kind.
    pub(crate) fn sort(&self, sort: Sort, kind: Kind) -> SortId {
        let index = sort.0.checked_sub(Sort::FIRST_OWN.0);
        index.map_or(self.encoding.signature.kinds.error_sort(kind), |index| SortId(index.into()))
    }
}

/// Builds the automaton of the states that are reachable from `start`.
///
/// - `next_kind` gives the kind of the next argument in a state, or `None` if the state accepts no more arguments.
/// - `step` gives the next state, and is called only for sorts of that kind.
/// - `output` gives the result sort if the arguments end in a state.
fn automaton<S: Clone + PartialEq>(
    kinds: &Kinds,
    start: S,
    next_kind: impl Fn(&S) -> Option<Kind>,
    step: impl Fn(&S, SortId) -> S,
    output: impl Fn(&S) -> Option<SortId>,
) -> Dfa<Sort> {
    let letter_count = Sort::FIRST_OWN.letter() + kinds.sorts().len();
    // `None` is the state `DEAD`. `transitions` has a row of `letter_count` entries for each state that has been
    // expanded.
    let mut states = vec![Some(start), None];
    let mut transitions = Vec::new();
    while let Some(state) = states.get(transitions.len() / letter_count).cloned() {
        let row = transitions.len();
        transitions.resize(row + letter_count, DEAD);
        let Some((kind, state)) = state.and_then(|state| Some((next_kind(&state)?, state))) else { continue };
        for &sort in kinds.members(kind).iter().chain([&kinds.error_sort(kind)]) {
            let target = Some(step(&state, sort));
            let number = states.iter().rposition(|known| *known == target).unwrap_or(states.len());
            states.extend((number == states.len()).then_some(target));
            transitions[row + engine_sort(kinds, sort).letter()] = number as u32;
        }
    }
    let outputs =
        states.iter().map(|state| state.as_ref().and_then(&output).map_or(Sort::NONE, |sort| engine_sort(kinds, sort)));
    Dfa::of_table(transitions, outputs.collect())
}

/// The automaton from the sorts of an operator's arguments to its result sort. For an associative operator, a state is
/// the sort of the arguments so far. For any other, a state is the number of arguments read, with the declarations that
/// fit them.
pub(super) fn operator_automaton(kinds: &Kinds, operator: &Operator) -> Dfa<Sort> {
    if operator.attributes.is_assoc {
        let step = |so_far: &Option<SortId>, next| {
            Some(so_far.map_or(next, |so_far| operator.least_sort(kinds, &[so_far, next])))
        };
        return automaton(kinds, None, |_| Some(operator.range), step, |so_far| *so_far);
    }
    let overloads = &operator.overloads;
    let step = |(count, fitting_overloads): &(usize, Vec<usize>), sort| {
        (
            count + 1,
            fitting_overloads
                .iter()
                .copied()
                .filter(|&at| kinds.is_below(sort, overloads[at].domain[*count]))
                .collect(),
        )
    };
    let output = |(count, fitting_overloads): &(usize, Vec<usize>)| {
        (*count == operator.arity())
            .then(|| operator.lowest_range(kinds, fitting_overloads.iter().map(|&at| &overloads[at])))
    };
    automaton(
        kinds,
        (0, (0..overloads.len()).collect()),
        |(count, _)| operator.domain.get(*count).copied(),
        step,
        output,
    )
}

impl Lowering<'_> {
    /// Builds the engine's signature: the module's sorts, and an automaton for each symbol that can occur in a term.
    pub(super) fn declare_sorts(&mut self) -> Result<()> {
        let (kinds, encoding, heap) = (&self.signature.kinds, &self.encoding, &self.loader.heap);
        let module_sort = |sort: Sort| SortId((sort.0 - Sort::FIRST_OWN.0).into());
        let engine_sort_or_none = |sort: Option<SortId>| sort.map_or(Sort::NONE, |sort| engine_sort(kinds, sort));
        let mut signature = Signature::with_sorts(
            kinds.sorts().map(|sort| kinds.name(sort).into()),
            |low, high| kinds.is_below(module_sort(low), module_sort(high)),
            |class| engine_sort_or_none(encoding.sort_of_leaves(class)),
        )?;
        let letter_count = signature.letters();
        // An automaton with one state, which gives `sort` whatever the arguments are.
        let constant_automaton = |sort| Dfa::of_table(vec![0; letter_count], vec![engine_sort_or_none(sort)]);
        let mut add = |symbol, automaton| {
            signature.add_automaton(heap.name(symbol), heap.theories.of(symbol).arrangement(), automaton)
        };
        for id in self.signature.ids() {
            let operator = &self.signature[id];
            let automaton = match operator.special {
                Special::Identifiers => constant_automaton(Some(operator.least_sort(kinds, &[]))),
                _ => operator_automaton(kinds, operator),
            };
            self.memberships.twins.get(&id).into_iter().for_each(|&twin| add(twin, automaton.clone()));
            add(encoding.symbol(id), automaton);
        }
        encoding.variable_symbols().for_each(|(sort, symbol)| add(symbol, constant_automaton(Some(sort))));
        encoding.infinities.into_iter().for_each(|symbol| add(symbol, constant_automaton(encoding.sort_of_infinity())));
        signature.attach(&mut self.loader.heap)?;
        self.loader.signature = signature;
        Ok(())
    }
}
