//! A set of tuples of values, in which the matcher records the states that it has visited.
//!
//! The rest of a search depends on only a few values, so reaching the same operation with the same values can only
//! repeat earlier work. Failing there gives each match once, and keeps anonymous variables, ambiguous expressions and
//! shared subterms from multiplying the work.

use std::hash::{BuildHasher, Hasher};

use hashbrown::HashTable;

use super::value::{Item, Run, Value, have_same_head, is_commutative};
use crate::term::{Heap, Nodes, TermId};

/// A long sequence or path is hashed by a sample of this many evenly spaced items, so that hashing a slice costs little
/// more than binding it.
const SAMPLED: usize = 64;

#[derive(Default)]
pub(super) struct Seen {
    /// Where each tuple starts in `values`, and its hash.
    table: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
    /// The tuples, each preceded by its length.
    values: Vec<Value>,
    /// Copies of the items of those runs that are not slices of a node.
    pool: Vec<Item>,
    /// Whether a collection may have moved terms, so that the table must be rehashed.
    is_stale: bool,
}

/// Widens a stored hash to the 64 bits that the table needs, since the table uses both the high and the low bits.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Seen {
    pub(super) fn clear(&mut self) {
        // Free a large set, and keep the allocations of a small one.
        if self.values.len() > 256 {
            *self = Seen::default();
        } else if !self.values.is_empty() {
            self.table.clear();
            self.values.clear();
            self.pool.clear();
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.table.allocation_size() + size_of_val(&self.values[..]) + size_of_val(&self.pool[..])
    }

    pub(super) fn each_term(&mut self, mut visit: impl FnMut(&mut TermId)) {
        self.values.iter_mut().filter_map(Value::term_mut).for_each(&mut visit);
        self.pool.iter_mut().for_each(|item| visit(&mut item.term));
        self.is_stale = true;
    }

    /// Visits the nodes that the stored sequences and heads refer to. No hash depends on those nodes' handles, so they
    /// may be changed without rehashing.
    pub(super) fn each_node(&mut self, mut visit: impl FnMut(&mut TermId)) {
        for value in &mut self.values {
            if let Value::Run(Run { node: term, .. }) | Value::Head(term) = value {
                visit(term);
            }
        }
    }

    fn tuple(&self, start: u32) -> &[Value] {
        let Value::Number(len) = self.values[start as usize] else { unreachable!("a tuple starts with its length") };
        &self.values[start as usize + 1..][..len as usize]
    }

    /// A hash that is equal for equal tuples. Two steps of a path are equal whatever is in their holes, so a step is
    /// hashed by its header and, unless it is commutative, its hole's index and one sibling.
    fn hash(&self, tuple: &[Value], heap: &Heap, pool: &[Item]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        for &value in tuple {
            match value {
                Value::Unbound | Value::Rest(..) => {}
                Value::Number(number) => hasher.write_u64(number),
                Value::Head(term) if !heap.header(term).is_leaf() => hasher.write_u32(heap.header(term).symbol().0),
                Value::Term(term) | Value::Head(term) => hasher.write_u32(term.0),
                Value::Run(run) => {
                    hasher.write_usize(run.len());
                    for index in (0..run.len()).step_by(run.len() / SAMPLED + 1) {
                        let Item { term, index } = run.item(index, heap, pool);
                        let sibling = heap.args(term).get(usize::from(index == 0)).map_or(0, |sibling| sibling.0);
                        hasher.write_u32(if index == Item::NO_INDEX {
                            term.0
                        } else if is_commutative(heap, term) {
                            heap.header(term).0
                        } else {
                            heap.header(term).0 ^ index ^ sibling << 8
                        });
                    }
                }
            }
        }
        hasher.finish() as u32
    }

    /// `None` if the tuple is in the set already. Otherwise its hash, for use in inserting it.
    fn look_up(&mut self, tuple: &[Value], heap: &Heap, pool: &[Item]) -> Option<u32> {
        if std::mem::take(&mut self.is_stale) {
            for (start, _) in std::mem::take(&mut self.table) {
                let hash = self.hash(self.tuple(start), heap, &self.pool);
                self.table.insert_unique(spread(hash), (start, hash), |&(_, hash)| spread(hash));
            }
        }
        let is_same = |(&old, &new): (&Value, &Value)| match (old, new) {
            (Value::Run(old), Value::Run(new)) => Run::is_same(heap, old, &self.pool, new, pool),
            (Value::Head(old), Value::Head(new)) => have_same_head(heap, old, new),
            _ => old == new,
        };
        let hash = self.hash(tuple, heap, pool);
        let is_equal_entry =
            |&(start, other): &(u32, u32)| other == hash && self.tuple(start).iter().zip(tuple).all(&is_same);
        self.table.find(spread(hash), is_equal_entry).is_none().then_some(hash)
    }

    #[inline]
    pub(super) fn contains(&mut self, tuple: &[Value], heap: &Heap, pool: &[Item]) -> bool {
        !self.values.is_empty() && self.look_up(tuple, heap, pool).is_none()
    }

    /// Adds the tuple, and returns whether it is new. Lengths are not compared, so tuples of different lengths must
    /// differ in their first value.
    pub(super) fn insert(&mut self, tuple: &[Value], heap: &Heap, pool: &[Item]) -> bool {
        let Some(hash) = self.look_up(tuple, heap, pool) else { return false };
        self.table.insert_unique(spread(hash), (self.values.len() as u32, hash), |&(_, hash)| spread(hash));
        self.values.push(Value::Number(tuple.len() as u64));
        self.values.extend(tuple.iter().map(|&value| match value {
            Value::Run(run) if run.node == TermId::NONE => {
                self.pool.extend_from_slice(&pool[run.start as usize..run.end as usize]);
                Value::Run(Run::pooled(&self.pool, self.pool.len() - run.len()))
            }
            other => other,
        }));
        true
    }
}
