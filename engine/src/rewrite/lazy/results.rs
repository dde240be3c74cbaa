//! The cache of normal forms for lazy evaluation. An entry lives as long as the term that is its key.
//!
//! The key is the term's handle, so a young term need not be interned. That is enough to share the work among the
//! copies that a rule makes of an argument, since all the copies are one node.

use foldhash::HashMap;

use crate::error::Result;
use crate::rules::Label;
use crate::term::{BODY, Heap, Marks, Moves, Nodes, TermId};

/// Which rewrite relation a normal form belongs to: that of a label, or that of one run of a strategy.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::rewrite) struct Relation(u32);

impl From<Label> for Relation {
    fn from(label: Label) -> Relation {
        Relation(label.0)
    }
}

#[derive(Default)]
pub(in crate::rewrite) struct NormalForms {
    /// The normal forms of young terms under `main`, which is the common case, indexed by [`young_place`].
    young: Vec<TermId>,
    /// The terms that have an entry in `young`.
    noted: Vec<TermId>,
    /// All other entries that were made since the last minor collection.
    recent: HashMap<(Relation, TermId), TermId>,
    /// The entries that have survived a minor collection. Both their terms are interned.
    interned: HashMap<(Relation, TermId), TermId>,
    /// How many relations [`NormalForms::new_relation`] has given out.
    strategies: u32,
    /// How many traversals in tail position are under way.
    pub(super) waiting: usize,
}

/// The term's index in `young`, if its entry belongs there. Every node takes at least [`BODY`] words, so the index is
/// unique.
#[inline]
fn young_place(heap: &Heap, relation: Relation, term: TermId) -> Option<usize> {
    (relation == Label::MAIN.into() && heap.is_young(term)).then(|| (term.index() - heap.nursery().start) / BODY)
}

impl NormalForms {
    /// A relation for one run of a strategy, which differs from that of every label.
    pub(super) fn new_relation(&mut self) -> Relation {
        // The numbers count down from the top, and must not reach those of the labels. When they run out, the cache
        // starts afresh.
        if self.strategies == u32::MAX / 2 {
            *self = NormalForms { waiting: self.waiting, ..NormalForms::default() };
        }
        self.strategies += 1;
        Relation(u32::MAX - self.strategies)
    }

    /// The cached normal form of a term, or of its interned copy.
    #[inline]
    pub(in crate::rewrite) fn get(&self, heap: &Heap, relation: Relation, term: TermId) -> Option<TermId> {
        let direct = match young_place(heap, relation, term) {
            Some(place) => self.young.get(place).copied().filter(|&entry| entry != TermId::NONE),
            None => self.recent.get(&(relation, term)).copied(),
        };
        match heap.forwarded(term) {
            copy if direct.is_some() || heap.is_young(copy) => direct,
            copy => self.recent.get(&(relation, copy)).or_else(|| self.interned.get(&(relation, copy))).copied(),
        }
    }

    #[inline]
    pub(in crate::rewrite) fn insert(&mut self, heap: &Heap, relation: Relation, term: TermId, normal_form: TermId) {
        // Checking a normal term without arguments again is as cheap as caching it.
        if term == normal_form && heap.arity(term) == 0 {
            return;
        }
        let term = heap.forwarded(term);
        let Some(place) = young_place(heap, relation, term) else {
            self.recent.insert((relation, term), normal_form);
            return;
        };
        if place >= self.young.len() {
            self.young.resize((place + 1).next_power_of_two(), TermId::NONE);
        }
        if std::mem::replace(&mut self.young[place], normal_form) == TermId::NONE {
            self.noted.push(term);
        }
    }

    /// During a minor collection, keeps the results for the terms that have survived.
    pub(in crate::rewrite) fn keep_survivors(&mut self, heap: &mut Heap) -> Result<()> {
        let main = Relation::from(Label::MAIN);
        let young = self.noted.drain(..).map(|term| {
            let place = young_place(heap, main, term).expect("it was young");
            ((main, term), std::mem::replace(&mut self.young[place], TermId::NONE))
        });
        let survives = |((relation, term), result): ((Relation, TermId), TermId)| {
            Some(heap.forwarded(term)).filter(|&term| !heap.is_young(term)).map(|term| (relation, term, result))
        };
        let survivors: Vec<_> = young.chain(self.recent.drain()).filter_map(survives).collect();
        survivors.into_iter().try_for_each(|(relation, term, result)| {
            heap.intern(result).map(|result| _ = self.interned.insert((relation, term), result))
        })
    }

    /// During a major collection, marks the normal form of each term that is live.
    pub(in crate::rewrite) fn mark(&self, heap: &Heap, marks: &mut Marks) {
        for (&(_, term), &result) in &self.interned {
            if marks.is_live(term) {
                marks.add(result);
            }
        }
        heap.trace(marks);
    }

    pub(in crate::rewrite) fn update(&mut self, moves: &Moves) {
        let moved = |((relation, term), result)| Some(((relation, moves.get(term)?), moves.get(result)?));
        self.interned = std::mem::take(&mut self.interned).into_iter().filter_map(moved).collect();
    }

    pub(in crate::rewrite) fn bytes(&self) -> usize {
        (self.recent.capacity() + self.interned.capacity()) * size_of::<(Relation, TermId, TermId)>()
            + (self.young.capacity() + self.noted.capacity()) * size_of::<TermId>()
    }

    /// Empties the cache, before a new piece of work.
    pub(in crate::rewrite) fn reset(&mut self) {
        if self.bytes() > 0 {
            *self = NormalForms::default();
        }
    }
}
