//! Computes and caches the least sorts of ground terms, by running the signature as a bottom-up hedge automaton
//! (sections 3 and 4.1 of the [paper](super)).
//!
//! For example, the sort of `f(1, "a")` is the output of the automaton of `f` after it reads `integer` and `string`.
//!
//! A young node's [`Note`] holds either its least sort or only an [upper bound](super::bounds) on it. A set of sorts is
//! passed as `is_marked`, a table of flags indexed by sort.

use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::validation::{Expected, Schema, first_misfit};
use super::{Signature, Sort, show_expression};
use crate::budget::Budget;
use crate::error::{Error, ErrorKind, Result};
use crate::regular::{Automaton, Dfa, Regex, accepts};
use crate::syntax::{TermText, describe};
use crate::term::{BODY, Heap, Nodes, Note, Symbol, TermId};

/// The table's entry for a node whose sort needs a [search](super::regrouping), and for such a node's ancestors. Their
/// sorts are computed only on demand.
const DEFERRED: Sort = Sort(u16::MAX);

/// How many leading arguments [`LeastSorts::by_first_arguments`] reads.
const FIRST_FEW: usize = 2;

/// The cache of least sorts. A young node keeps its sort as its [`Note`]. The sorts of interned nodes are in a table,
/// which is filled by an upward sweep of the heap, as far as the highest node asked about. The sweep works because an
/// interned node lies at a higher address than its arguments.
pub(crate) struct LeastSorts {
    pub(crate) signature: Arc<Signature>,
    /// Indexed by a handle divided by [`BODY`], which is unique because nodes start at least that many words apart.
    table: Vec<Sort>,
    /// The first handle that the sweep has not reached.
    end: usize,
    /// Whether the table may have [`DEFERRED`] in it.
    has_searches: bool,
    /// The young nodes that wait for the sorts of their arguments.
    pending: Vec<TermId>,
    /// For each symbol, caches the state that its automaton reaches by reading a piece of a rope from a given state.
    /// See [`Signature::least_sort_of_rope`].
    rope_states: HashMap<Symbol, HashMap<(TermId, usize), usize>>,
}

impl Default for LeastSorts {
    fn default() -> LeastSorts {
        static BUILT_IN: LazyLock<Arc<Signature>> = LazyLock::new(Arc::default);
        LeastSorts::new(BUILT_IN.clone())
    }
}

impl LeastSorts {
    pub(crate) fn new(signature: Arc<Signature>) -> LeastSorts {
        LeastSorts {
            has_searches: signature.has_searches(),
            signature,
            table: Vec::new(),
            end: 0,
            pending: Vec::new(),
            rope_states: HashMap::default(),
        }
    }

    /// The term's least sort, or [`Sort::NONE`] if the term is ill-sorted.
    #[inline]
    pub(crate) fn of(&mut self, heap: &mut Heap, term: TermId) -> Result<Sort> {
        self.cached_sort(heap, term).map_or_else(|| self.find(heap, term), Ok)
    }

    /// Whether the term's least sort is in the set `is_marked`. The set must contain all the subsorts of its members.
    #[inline]
    pub(crate) fn is_among(&mut self, heap: &mut Heap, term: TermId, is_marked: &[bool]) -> Result<bool> {
        // A marked upper bound is enough, since the least sort is below it.
        match heap.is_young(term).then(|| heap.note(term)).flatten() {
            Some(note) if is_marked[note.sort().letter()] => Ok(true),
            _ => Ok(is_marked[self.of(heap, term)?.letter()]),
        }
    }

    /// A test that computes no sort: false only if the term's least sort is cached and is not in the set `is_marked`.
    #[inline]
    pub(crate) fn may_be_among(&self, heap: &Heap, term: TermId, is_marked: &[bool]) -> bool {
        self.cached_sort(heap, term).is_none_or(|sort| is_marked[sort.letter()])
    }

    /// Records an [upper bound](super::bounds) on the sort of a new term that is a concatenation of `slice_count`
    /// slices of argument lists. `source_of` maps a slice's index to the term that the slice was taken from.
    pub(crate) fn note_bound(
        &mut self,
        heap: &mut Heap,
        term: TermId,
        slice_count: usize,
        source_of: impl Fn(&Heap, usize) -> Option<TermId>,
    ) {
        let is_new = heap.is_young(heap.forwarded(term)) && heap.note(term).is_none() && heap.arity(term) > 1;
        if !is_new || self.signature.closed(heap.header(term).symbol()).is_none() {
            return;
        }
        let sources = || (0..slice_count).map(|index| source_of(heap, index).map(|source| heap.forwarded(source)));
        // Fill the table as far as the interned sources, so that their sorts can be looked up below.
        if let Some(last) = sources().flatten().filter(|&source| !heap.is_young(source)).max() {
            self.sweep_up_to(heap, last);
        }
        let note = |source: TermId| match heap.is_young(source) {
            true => heap.note(source),
            false => self.cached_sort(heap, source).map(|sort| Note(sort.0)),
        };
        let closed = self.signature.closed(heap.header(term).symbol());
        if let Some(bound) = closed.and_then(|closed| closed.bound(sources().map(|source| note(source?)))) {
            heap.set_note(term, bound);
        }
    }

    /// The least sort of a young term that has an upper bound, if the bound and its first few arguments determine it.
    fn by_first_arguments(&mut self, heap: &Heap, term: TermId) -> Option<Sort> {
        let (bound, symbol) = (heap.note(term).filter(|note| note.is_bound())?.sort(), heap.header(term).symbol());
        self.signature.closed(symbol)?;
        let first: SmallVec<[_; FIRST_FEW]> =
            (0..heap.arity(term).min(FIRST_FEW)).map(|at| heap.argument(term, at)).collect();
        self.sweep_up_to(heap, *first.iter().max()?);
        let (automaton, is_settled) =
            (self.signature.automaton(symbol)?, self.signature.closed(symbol)?.settled_under(bound)?);
        let state = first
            .iter()
            .try_fold(0, |state, &arg| Some(automaton.step(state, self.cached_sort(heap, arg)?.letter())))?;
        is_settled[state].then(|| automaton.outputs[state])
    }

    /// For native code: the table of the interned nodes' sorts, and the first handle that it does not cover. If the
    /// table may hold [`DEFERRED`], it is reported as covering nothing, so native code need not test for that.
    #[inline]
    pub(crate) fn table(&self) -> (*const Sort, usize) {
        (self.table.as_ptr(), if self.has_searches { 0 } else { self.end })
    }

    /// The term's least sort if it is cached. An upper bound does not count.
    #[inline]
    fn cached_sort(&self, heap: &Heap, term: TermId) -> Option<Sort> {
        match heap.forwarded(term) {
            young if heap.is_young(young) => heap.note(young).filter(|note| !note.is_bound()).map(Note::sort),
            interned => (interned.index() < self.end).then(|| self.get(interned)).filter(|&sort| sort != DEFERRED),
        }
    }

    /// Computes and caches the least sort of `root`, depth first on an explicit stack. A node with arguments of unknown
    /// sort is pushed back under those arguments, and is tried again after them.
    fn find(&mut self, heap: &mut Heap, root: TermId) -> Result<Sort> {
        self.pending.clear();
        let mut next = Some(root);
        while let Some(mut term) = next.map(|term| heap.forwarded(term)) {
            if let Some(sort) = heap.is_young(term).then(|| self.by_first_arguments(heap, term)).flatten() {
                heap.set_note(term, Note(sort.0));
                next = self.pending.pop();
                continue;
            }
            // Intern a rope first, so that `rope_states` can be used. That cache is keyed by the handles of a rope's
            // pieces, and only interned pieces keep their handles between versions of a rope.
            if heap.is_rope(term) {
                term = heap.intern(term)?;
            }
            if !heap.is_young(term) {
                self.sweep_up_to(heap, term);
            }
            if self.cached_sort(heap, term).is_none() {
                match self.of_node(heap, term)? {
                    Some(sort) if heap.is_young(term) => heap.set_note(term, Note(sort.0)),
                    Some(sort) => self.table[term.index() / BODY] = sort,
                    None => {
                        let mut pending = std::mem::take(&mut self.pending);
                        pending.push(term);
                        pending.extend(heap.args(term).iter().filter(|&&arg| self.cached_sort(heap, arg).is_none()));
                        self.pending = pending;
                    }
                }
            }
            next = self.pending.pop();
        }
        Ok(self.cached_sort(heap, root).expect("it has been found"))
    }

    /// A node's least sort from those of its arguments, or `None` if one of those is not known yet.
    #[inline]
    fn of_node(&self, heap: &Heap, term: TermId) -> Result<Option<Sort>> {
        let symbol = heap.header(term).symbol();
        if !(self.has_searches && self.signature.is_searched(symbol)) {
            return Ok(self.signature.least_sort(heap, term, |arg| self.cached_sort(heap, arg)));
        }
        let args: Option<Vec<_>> = heap.args(term).iter().map(|&arg| self.cached_sort(heap, arg)).collect();
        args.map(|args| self.signature.search(symbol, &args)).transpose()
    }

    /// The table's entry for an interned node that the sweep has passed.
    #[inline]
    fn get(&self, term: TermId) -> Sort {
        self.table[term.index() / BODY]
    }

    /// Fills the table for all interned nodes up to and including `term`.
    fn sweep_up_to(&mut self, heap: &Heap, term: TermId) {
        self.table.resize(self.table.len().max(term.index() / BODY + 1), Sort::NONE);
        while self.end <= term.index() {
            let node = TermId(self.end as u32);
            let of_argument = |arg: TermId| self.table[arg.index() / BODY];
            let is_deferred =
                self.has_searches && (heap.is_rope(node) || self.signature.is_searched(heap.header(node).symbol()));
            self.table[self.end / BODY] = match heap.is_rope(node) {
                _ if is_deferred => DEFERRED,
                true => self.signature.least_sort_of_rope(heap, node, of_argument, &mut self.rope_states),
                false => self
                    .signature
                    .least_sort(heap, node, |arg| Some(of_argument(arg)).filter(|&sort| sort != DEFERRED))
                    .unwrap_or(DEFERRED),
            };
            self.end += heap.size(node);
        }
    }

    /// Forgets the sorts of the nodes whose handles are `floor` or higher, because a garbage collection has moved them.
    pub(crate) fn forget(&mut self, floor: usize) {
        self.end = self.end.min(floor);
        self.rope_states.clear();
        self.table.truncate(self.end.div_ceil(BODY));
        // Keep room for about a million entries, so that a small heap does not reallocate after each collection.
        self.table.shrink_to(self.table.len().max(1 << 20));
    }

    /// An error message that names the first of `terms` whose sort the automaton rejects, and the sorts that it
    /// expected there.
    fn explain_rejection(&self, heap: &Heap, automaton: &Dfa, terms: &[TermId]) -> String {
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
        Expected { names: &names, may_end: automaton.outputs[state] }.message(found)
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
        // If an argument is ill-sorted, the fault is reported inside that argument instead.
        let are_arguments_sorted = heap.args(term).iter().all(|&arg| self.get(arg) != Sort::NONE);
        if are_arguments_sorted && self.signature.is_searched(heap.header(term).symbol()) {
            return Some("has no sort: no order or grouping of its arguments fits the signature".to_owned());
        }
        let automaton = are_arguments_sorted.then(|| operator.automaton.map(|&sort| sort != Sort::NONE))?;
        Some(format!("has no sort: {}", self.explain_rejection(heap, &automaton, heap.args(term))))
    }

    fn show(&self, heap: &Heap, term: TermId) -> String {
        describe(heap, term)
    }
}

/// Fails unless an interned term has the sort `wanted`. `source` is the text that the term was read from, which gives
/// the error its position.
pub(crate) fn validate(
    sorts: &mut LeastSorts,
    heap: &mut Heap,
    term: TermId,
    source: Option<TermText<'_>>,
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
