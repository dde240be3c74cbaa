//! Runs the operations that find arguments in a bag and take them out.

use smallvec::SmallVec;

use super::run::{Attempt, Execution};
use super::unordered::Table;
use crate::error::Result;
use crate::matching::bag::{Bag, FEW};
use crate::matching::lookup::{Finding, Lookup};
use crate::matching::modulo::Choose;
use crate::matching::pattern::{Label, Register};
use crate::matching::value::{Item, Run, Value};
use crate::term::{Nodes, Symbol, TermId};

impl Bag {
    /// Decodes a bag from the pool, where it is one item for the node and then one for each index taken out.
    #[inline(always)]
    pub(super) fn from_pool(pool: &[Item], run: Run) -> Bag {
        let (node, taken) = pool[run.start as usize..run.end as usize].split_first().expect("a bag has a node");
        let mut bag = Bag::of(node.term);
        taken.iter().for_each(|item| bag.taken.push(item.index));
        bag
    }
}

impl Execution<'_> {
    #[inline(always)]
    pub(super) fn bag(&self, register: Register) -> Bag {
        Bag::from_pool(&self.state.pool, self.list(register))
    }

    /// A bag's node, and the number of arguments left in it.
    #[inline]
    pub(super) fn bag_size(&self, bag: Run) -> (TermId, usize) {
        let node = self.state.pool[bag.start as usize].term;
        (node, self.heap.arity(node) + 1 - bag.len())
    }

    /// Encodes a bag at the top of the pool.
    #[inline]
    pub(super) fn store(&mut self, bag: &Bag) -> Run {
        let taken = bag.taken.iter().map(|&index| Item { term: TermId::NONE, index });
        self.pool(std::iter::once(Item::whole(bag.node)).chain(taken))
    }

    /// Takes the arguments at `indices` out of `bag`, and stores the result in the register.
    pub(super) fn take_out(
        &mut self,
        register: Register,
        mut bag: Bag,
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<()> {
        bag.take(indices);
        // Each change copies the list of taken indices. Once that list is long, a new node without those arguments is
        // cheaper.
        if bag.taken.len() > FEW {
            self.spend(bag.taken.len())?;
            bag = Bag::of(bag.build(self.heap)?);
        }
        let run = self.store(&bag);
        self.replace(register, Value::Run(run));
        Ok(())
    }

    /// Takes each of `terms` out of the register's bag `times` times. Returns false if the bag has too few copies.
    pub(super) fn remove_all(&mut self, register: Register, terms: &mut [TermId], times: usize) -> Result<bool> {
        let mut bag = self.bag(register);
        self.spend(terms.len())?;
        if bag.take_terms(self.heap, terms, times) {
            self.take_out(register, bag, []).map(|()| true)
        } else {
            Ok(false)
        }
    }

    /// Takes the argument at `index` out of `bag`, and stores the result in the register. It is a fast path of
    /// [`Execution::take_out`].
    #[inline(always)]
    pub(super) fn take_one(&mut self, register: Register, bag: Bag, index: usize) -> Result<()> {
        if bag.taken.len() >= FEW {
            return self.take_out(register, bag, [index]);
        }
        let (pool, place) = (&mut self.state.pool, bag.taken.iter().filter(|&&taken| (taken as usize) < index).count());
        let (start, item) = (pool.len(), |index| Item { term: TermId::NONE, index });
        pool.push(Item::whole(bag.node));
        bag.taken[..place].iter().for_each(|&taken| pool.push(item(taken)));
        pool.push(item(index as u32));
        bag.taken[place..].iter().for_each(|&taken| pool.push(item(taken)));
        let run = Run::pooled(pool, start);
        self.replace(register, Value::Run(run));
        Ok(())
    }

    /// Takes the next distinct argument that the lookup accepts. The choice point holds the index at which to resume.
    pub(super) fn choose(&mut self, choose: &Choose, attempt: Attempt) -> Result<bool> {
        let (bag, lookup) = (self.bag(choose.bag), &choose.lookup);
        let mut keys = SmallVec::<[_; 4]>::new();
        choose.keys.iter().for_each(|&key| keys.push(self.operand(key)));
        choose.similar_to.into_iter().for_each(|similar_to| keys.push(self.term(similar_to)));
        // The lower bound is the argument that an earlier, equivalent pattern has chosen. The bag may have been rebuilt
        // since then, so compare by term and not by index.
        let (heap, bound) = (&*self.heap, choose.lower_bound.map(|bound| self.term(bound)));
        let first = match attempt.resumed {
            Some([index, _]) => Some((index, heap.argument(bag.node, index))),
            None => lookup.first(heap, bag.node, &keys),
        };
        let Some((mut index, mut term)) = first else { return Ok(false) };
        let is_available = |index, term| bag.has(index) && bound.is_none_or(|bound| heap.compare(bound, term).is_le());
        let len = heap.arity(bag.node);
        if !(lookup.surely_accepts(heap, bag.node, index, term) && is_available(index, term)) {
            let Finding { found, passed } =
                lookup.find(heap, &mut self.state.indexes, bag.node, &keys, index..len, is_available);
            self.spend(passed / 8)?;
            let Some(found) = found else { return Ok(false) };
            (index, term) = found;
        }
        // Leave a choice point only if another distinct argument is in the lookup's range.
        let next = self.heap.after_equal(bag.node, index);
        if next < len && lookup.covers(self.heap, self.heap.argument(bag.node, next), &keys) {
            self.push_choice(attempt, [next, 0]);
        }
        self.set(choose.to, Value::Term(term));
        self.take_one(choose.bag, bag, index).map(|()| true)
    }

    /// Whether each of the elements can be assigned a different argument of the bag that passes its label.
    pub(super) fn are_feasible(&mut self, bag: Register, elements: &[(Option<Symbol>, Label)]) -> Result<bool> {
        // Build the rows of a `Table`.
        let (bag, mut words) = (self.bag(bag), SmallVec::<[u64; 32]>::new());
        for (symbol, label) in elements {
            let row = words.len();
            words.push(0);
            let indices = Lookup::new(*symbol, Vec::new()).range(self.heap, bag.node, &[]);
            for index in indices.filter(|&index| bag.has(index)) {
                self.spend(1)?;
                if self.admits(label, Item::whole(self.heap.argument(bag.node, index)))? {
                    words.push(index as u64);
                    words[row] += 1;
                    if words[row] == elements.len() as u64 {
                        break;
                    }
                }
            }
            if words[row] == 0 {
                return Ok(false);
            }
            words.resize(row + 1 + elements.len(), 0);
        }
        Ok(Table { words: &words, elements: elements.len() }.can_assign(0..elements.len(), []))
    }
}
