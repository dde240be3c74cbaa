//! The least sorts of ground terms: the signature runs as a bottom-up hedge automaton (sections 3 and 4.1).

use std::sync::{Arc, LazyLock};

use super::validation::{Schema, expectation, first_misfit};
use super::{Signature, Sort, show_expression};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};
use crate::regular::{Automaton, Dfa, Regex, accepts};
use crate::syntax::{TermText, describe};
use crate::term::{BODY, Header, Heap, Nodes, TermId};

/// The sorts of the interned nodes. A node lies above its arguments, so they are found by one sweep upwards, and only as
/// far as they are asked for.
pub(crate) struct LeastSorts {
    pub(crate) signature: Arc<Signature>,
    /// No two nodes start within [`BODY`] words.
    table: Vec<Sort>,
    end: usize,
}

impl Default for LeastSorts {
    fn default() -> LeastSorts {
        static BUILT_IN: LazyLock<Arc<Signature>> = LazyLock::new(Arc::default);
        LeastSorts::new(BUILT_IN.clone())
    }
}

impl LeastSorts {
    pub(crate) fn new(signature: Arc<Signature>) -> LeastSorts {
        LeastSorts { signature, table: Vec::new(), end: 0 }
    }

    #[inline]
    pub(crate) fn of(&mut self, heap: &mut Heap, term: TermId) -> Result<Sort> {
        let term = heap.intern(term)?;
        if self.end <= term.index() {
            self.cover(heap, term);
        }
        Ok(self.get(term))
    }

    #[inline]
    fn get(&self, term: TermId) -> Sort {
        self.table[term.index() / BODY]
    }

    fn cover(&mut self, heap: &Heap, term: TermId) {
        self.table.resize(term.index() / BODY + 1, Sort::NONE);
        while self.end <= term.index() {
            let node = TermId(self.end as u32);
            self.table[self.end / BODY] = match heap.header(node) {
                Header::INTEGER | Header::BIG => Sort::INTEGER,
                Header::FLOAT => Sort::FLOAT,
                Header::STRING => Sort::STRING,
                header => self.signature.operator(header.symbol()).map_or(Sort::NONE, |operator| {
                    let step = |state, &arg| operator.automaton.step(state, self.get(arg).letter());
                    operator.automaton.outputs[heap.args(node).iter().fold(0, step)]
                }),
            };
            self.end += heap.size(node);
        }
    }

    /// Forgets the nodes from `floor` up, which a collection has moved.
    pub(crate) fn forget(&mut self, floor: usize) {
        self.end = self.end.min(floor);
        self.table.truncate(self.end.div_ceil(BODY));
        self.table.shrink_to(self.table.len().max(1 << 20));
    }

    /// Why an automaton does not accept the sorts of some terms.
    fn refusal(&self, heap: &Heap, automaton: &Dfa, terms: &[TermId]) -> String {
        let (is_live, mut state) = (automaton.live_states(), 0);
        let culprit = (1..).zip(terms).find(|&(_, &term)| {
            let next = automaton.step(state, self.get(term).letter());
            state = if is_live[next] { next } else { state };
            !is_live[next]
        });
        let letters: Vec<_> =
            automaton.targets(state).enumerate().filter(|&(_, next)| is_live[next]).map(|(letter, _)| letter).collect();
        let names: Vec<_> =
            self.signature.highest(&letters).into_iter().map(|sort| self.signature.name(sort)).collect();
        let found = culprit.map(|(number, &term)| {
            format!("{} of the sort {} as argument {number}", describe(heap, term), self.signature.name(self.get(term)))
        });
        expectation(&names, automaton.outputs[state], found)
    }
}

impl Schema for &LeastSorts {
    fn enters(&self, _: &Heap, term: TermId) -> bool {
        self.get(term) == Sort::NONE
    }

    fn fault(&mut self, heap: &Heap, term: TermId) -> Option<String> {
        let Some(operator) = self.signature.operator(heap.header(term).symbol()) else {
            return Some("has no sort: its symbol has no signature".to_owned());
        };
        let is_own = heap.args(term).iter().all(|&arg| self.get(arg) != Sort::NONE);
        let automaton = is_own.then(|| operator.automaton.map(|&sort| sort != Sort::NONE))?;
        Some(format!("has no sort: {}", self.refusal(heap, &automaton, heap.args(term))))
    }

    fn show(&self, heap: &Heap, term: TermId) -> String {
        describe(heap, term)
    }
}

/// Fails unless an interned term is of the sort. `source` is what it was read from.
pub(crate) fn validate(
    sorts: &mut LeastSorts,
    heap: &mut Heap,
    (term, source): (TermId, Option<TermText<'_>>),
    wanted: &Regex<Sort>,
    budget: &Budget,
) -> Result<()> {
    let least = sorts.of(heap, term)?;
    if least == Sort::NONE {
        return first_misfit(&*sorts, heap, term, source, budget);
    }
    let automaton = Automaton::new(wanted.clone());
    if accepts(&automaton.step(automaton.start(), |&high| Ok::<_, Error>(sorts.signature.is_below(least, high)))?) {
        return Ok(());
    }
    let (found, wanted) = (sorts.signature.name(least), show_expression(&sorts.signature, wanted));
    Err(Error::new(
        ErrorKind::Misfit,
        format!("{} has the sort {found}, which is not below {wanted}", describe(heap, term)),
    ))
}
