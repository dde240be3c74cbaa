//! Finding arguments in a bag, and taking them out.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::SmallVec;

use super::run::{Attempt, Execution};
use super::unordered::Table;
use crate::error::Result;
use crate::matching::modulo::Choose;
use crate::matching::pattern::{Label, Register};
use crate::matching::value::{Item, Run, Value};
use crate::term::{Heap, Nodes, Symbol, TermId};

/// So many arguments are as quick to scan as to search. A bag with more than that taken out is built afresh.
const FEW: usize = 16;

/// In the pool, it is an item for the node and one for each index.
#[derive(Clone)]
pub(super) struct Bag {
    pub(super) node: TermId,
    /// The indices of the arguments that are gone, in increasing order.
    pub(super) taken: SmallVec<[u32; FEW]>,
}

impl Bag {
    #[inline]
    pub(super) fn of(node: TermId) -> Bag {
        Bag { node, taken: SmallVec::new() }
    }

    #[inline(always)]
    pub(super) fn from_pool(pool: &[Item], run: Run) -> Bag {
        let (node, taken) = pool[run.start as usize..run.end as usize].split_first().expect("a bag has a node");
        let mut bag = Bag::of(node.term);
        taken.iter().for_each(|item| bag.taken.push(item.index));
        bag
    }

    #[inline]
    pub(super) fn len(&self, heap: &Heap) -> usize {
        heap.args(self.node).len() - self.taken.len()
    }

    #[inline]
    pub(super) fn has(&self, index: usize) -> bool {
        !self.taken.contains(&(index as u32))
    }

    /// The indices at which an interned term is still there.
    #[inline]
    pub(super) fn places(&self, heap: &Heap, term: TermId) -> impl Iterator<Item = usize> {
        let args = heap.args(self.node);
        let first = match args.len() {
            ..=FEW => args.iter().position(|&arg| arg == term).unwrap_or(args.len()),
            _ => args.partition_point(|&arg| heap.compare(arg, term).is_lt()),
        };
        (first..args.len()).take_while(move |&index| args[index] == term).filter(|&index| self.has(index))
    }

    /// A node with just the arguments that are left. It need not be canonical.
    pub(super) fn build(&self, heap: &mut Heap) -> Result<TermId> {
        if self.taken.is_empty() { Ok(self.node) } else { heap.without_arguments(self.node, &self.taken) }
    }
}

/// Where a term stands to those that have the symbol, and start with the arguments.
#[inline]
fn relation(heap: &Heap, term: TermId, symbol: Symbol, prefix: &[TermId]) -> Ordering {
    match heap.header(term) {
        header if header.is_leaf() => Ordering::Less,
        header if header.symbol() != symbol => heap.compare_names(header.symbol(), symbol),
        _ => match heap.args(term).iter().zip(prefix).find(|(own, wanted)| own != wanted) {
            Some((&own, &wanted)) => heap.compare(own, wanted),
            None => heap.args(term).len().min(prefix.len()).cmp(&prefix.len()),
        },
    }
}

/// The indices of the arguments that have the symbol, if one is given, and start with the prefix.
pub(super) fn range(heap: &Heap, node: TermId, symbol: Option<Symbol>, prefix: &[TermId]) -> Range<usize> {
    let args = heap.args(node);
    let Some(symbol) = symbol else { return 0..args.len() };
    let fits = |&arg: &TermId| heap.header(arg).symbol() == symbol && heap.args(arg).starts_with(prefix);
    let start = match args.len() {
        ..=FEW => args.iter().position(fits).unwrap_or(args.len()),
        _ => args.partition_point(|&arg| relation(heap, arg, symbol, prefix).is_lt()),
    };
    let near = args[start..].iter().take(FEW).take_while(|arg| fits(arg)).count();
    start..start + if near < FEW { near } else { args[start..].partition_point(fits) }
}

impl Execution<'_> {
    #[inline(always)]
    pub(super) fn bag(&self, register: Register) -> Bag {
        Bag::from_pool(&self.state.pool, self.list(register))
    }

    /// A bag's node and its size.
    #[inline]
    pub(super) fn bag_size(&self, bag: Run) -> (TermId, usize) {
        let node = self.state.pool[bag.start as usize].term;
        (node, self.heap.args(node).len() + 1 - bag.len())
    }

    #[inline]
    pub(super) fn store(&mut self, bag: &Bag) -> Run {
        let taken = bag.taken.iter().map(|&index| Item { term: TermId::NONE, index });
        self.pool(std::iter::once(Item::whole(bag.node)).chain(taken))
    }

    /// Leaves in the register what the bag has apart from the arguments at some indices.
    pub(super) fn take_out(
        &mut self,
        register: Register,
        mut bag: Bag,
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<()> {
        indices.into_iter().for_each(|index| bag.taken.push(index as u32));
        bag.taken.sort_unstable();
        if bag.taken.len() > FEW {
            self.spend(bag.len(self.heap) / 32 + bag.taken.len())?;
            bag = Bag::of(bag.build(self.heap)?);
        }
        let run = self.store(&bag);
        self.replace(register, Value::Run(run));
        Ok(())
    }

    /// Takes some terms out, each so many times, if the bag has them.
    pub(super) fn remove_all(&mut self, register: Register, terms: &mut [TermId], times: usize) -> Result<bool> {
        let (bag, mut indices) = (self.bag(register), SmallVec::<[usize; FEW]>::new());
        self.spend(terms.len())?;
        terms.sort_unstable();
        for same in terms.chunk_by(|a, b| a == b) {
            let wanted = indices.len() + same.len() * times;
            indices.extend(bag.places(self.heap, same[0]).take(same.len() * times));
            if indices.len() < wanted {
                return Ok(false);
            }
        }
        self.take_out(register, bag, indices).map(|()| true)
    }

    pub(super) fn choose(&mut self, choose: &Choose, attempt: Attempt) -> Result<bool> {
        let bag = self.bag(choose.bag);
        let [first, end] = attempt.resumed.unwrap_or_else(|| {
            let mut prefix = SmallVec::<[_; 4]>::new();
            choose.prefix.iter().for_each(|&operand| prefix.push(self.operand(operand)));
            let range = range(self.heap, bag.node, choose.symbol, &prefix);
            [range.start, range.end]
        });
        let (heap, args) = (&*self.heap, self.heap.args(bag.node));
        let start = |index: usize| args.get(index).and_then(|&arg| heap.args(arg).get(..choose.alike));
        let is_alike = |own: Option<&[TermId]>, other| {
            own.zip(start(other)).is_some_and(|(own, other)| own.iter().zip(other).all(|(a, b)| a == b))
        };
        let fits = |index: usize| {
            (choose.alike == 0 || is_alike(start(index), index + 1) || is_alike(start(index), index.wrapping_sub(1)))
                && choose.known.iter().all(|&(at, term)| heap.args(args[index]).get(at) == Some(&self.operand(term)))
        };
        // The bag may have been built afresh since the twin chose, so what counts is its term and not its index.
        let twin = choose.after.map(|twin| self.term(twin));
        let is_free = |&index: &usize| {
            fits(index) && bag.has(index) && twin.is_none_or(|twin| self.heap.compare(twin, args[index]).is_le())
        };
        let Some(index) = (first..end).find(is_free) else { return self.spend((end - first) / 8).map(|()| false) };
        let term = args[index];
        let next = index + args[index..end].iter().take_while(|&&arg| arg == term).count();
        if next < end {
            self.offer(attempt, [next, end]);
        }
        self.spend((next - first) / 8)?;
        self.set(choose.to, Value::Term(term));
        self.take_out(choose.bag, bag, [index]).map(|()| true)
    }

    pub(super) fn are_feasible(&mut self, bag: Register, elements: &[(Option<Symbol>, Label)]) -> Result<bool> {
        let (bag, mut words) = (self.bag(bag), SmallVec::<[u64; 32]>::new());
        for (symbol, label) in elements {
            let row = words.len();
            words.push(0);
            for index in range(self.heap, bag.node, *symbol, &[]).filter(|&index| bag.has(index)) {
                self.spend(1)?;
                if self.admits(label, Item::whole(self.heap.args(bag.node)[index]))? {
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
