//! The heap: one array of words, with interned nodes at the bottom and a nursery at the top.
//!
//! Interned nodes are hash-consed, so two of them are equal only if they have the same handle. The rewriter builds its
//! short-lived terms in the nursery by bumping a pointer, and a young term is interned only when it survives a
//! collection or must be compared by handle. An interned node has a higher handle than its arguments, and none of them
//! is young. Constants and strings are never young.

use super::node::BODY;
use super::overflow::Overflow;
use super::rope::{Ropes, SequenceHasher};
use super::symbol::{NameKind, ShortName, Symbols};
use super::{FlatArities, Header, Nodes, Part, Region, Spelling, Symbol, TermId, Theories};
use crate::error::{Error, Result};

/// Native code copies this many words at a time, and so may read that far past the end of a node.
pub(crate) const COPIED_AT_ONCE: usize = 8;

/// One worker's terms and symbols. Positions in it are indices of words.
pub(crate) struct Heap {
    pub(super) words: Region,
    /// The end of the interned nodes.
    pub(super) top: usize,
    /// The start of the nursery.
    pub(super) nursery: usize,
    /// The end of the young nodes.
    pub(crate) young_top: usize,
    /// How far `young_top` may go before the nursery must grow.
    young_room: usize,
    /// How many words beyond `young_room` are mapped too, for native code to use without a check.
    young_slack: usize,
    /// The hash table for the interned nodes that no link word leads to.
    pub(super) overflow: Overflow,
    pub(super) seed: u64,
    pub(super) hasher: SequenceHasher,
    pub(super) flat_arities: FlatArities,
    pub(super) symbols: Symbols,
    pub(crate) theories: Theories,
    /// How many words and symbols came from the program's [`Image`]. They are never collected.
    pub(super) pinned_words: usize,
    pub(super) pinned_symbols: usize,
    /// Scratch space for traversals: a node, and the next of its words to visit.
    pub(super) path: Vec<(TermId, u32)>,
    /// Scratch space for the arguments of a canonical term.
    pub(super) items: Vec<TermId>,
    pub(super) ropes: Ropes,
    /// How many young nodes have been interned, with a large node counting as several. The memo uses this count to
    /// measure what interning its keys costs.
    pub(crate) promotions: u64,
}

/// The terms of a program, frozen. Each heap that is made from the image starts with these terms, under the same
/// handles.
pub(crate) struct Image {
    words: Box<[TermId]>,
    overflow: Overflow,
    seed: u64,
    hasher: SequenceHasher,
    symbols: Symbols,
    theories: Theories,
    pub(crate) flat_arities: FlatArities,
}

impl Image {
    /// Every node, each after its arguments.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = TermId> {
        let within = |index: usize| (index < self.words.len()).then_some(TermId(index as u32));
        std::iter::successors(within(BODY), move |&term| within(term.index() + self.size(term)))
    }

    pub(crate) fn constant(&self, symbol: Symbol) -> TermId {
        self.symbols.entries[symbol.index()].constant
    }

    pub(crate) fn name(&self, symbol: Symbol) -> &str {
        &self.symbols.entries[symbol.index()].name
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.symbols.entries.iter().map(|entry| entry.name.as_str())
    }
}

impl Nodes for Image {
    #[inline]
    fn words(&self) -> &[TermId] {
        &self.words
    }

    #[inline]
    fn theories(&self) -> &Theories {
        &self.theories
    }

    fn rope_arguments(&self, _: TermId) -> &[TermId] {
        unreachable!("an image has no ropes")
    }
}

impl Nodes for Heap {
    #[inline]
    fn words(&self) -> &[TermId] {
        &self.words
    }

    #[inline]
    fn theories(&self) -> &Theories {
        &self.theories
    }

    #[inline]
    fn rope_arguments(&self, rope: TermId) -> &[TermId] {
        self.flat_arguments(rope)
    }
}

impl Heap {
    /// A heap for making an image.
    pub(crate) fn new() -> Result<Heap> {
        use std::hash::BuildHasher;
        // The first node is a placeholder for `TermId::NONE`. The seed is random, so that an attacker cannot choose
        // terms whose hashes collide.
        let (words, seed) = (Box::new([TermId::NONE; BODY]), std::hash::RandomState::new().hash_one(0));
        Heap::from_image(
            &Image {
                words,
                overflow: Overflow::with_capacity(0),
                seed,
                hasher: SequenceHasher::new(seed),
                flat_arities: FlatArities::ALL,
                symbols: Symbols::new()?,
                theories: Theories::default(),
            },
            0,
        )
    }

    /// A heap that starts with the terms of `image`. Its [`Region`] has `cells` 64-bit cells for native code.
    pub(crate) fn from_image(image: &Image, cells: usize) -> Result<Heap> {
        let mut words = Region::double(1 << 32, cells)?;
        let nursery = words.upper_start();
        if image.words.len() >= nursery {
            return Err(Heap::full());
        }
        words.grow(Part::Lower, image.words.len() + COPIED_AT_ONCE + 1)?;
        words[..image.words.len()].copy_from_slice(&image.words);
        Ok(Heap {
            words,
            top: image.words.len(),
            nursery,
            young_top: nursery,
            young_room: nursery,
            young_slack: 0,
            overflow: image.overflow.clone(),
            seed: image.seed,
            hasher: image.hasher.clone(),
            flat_arities: image.flat_arities.clone(),
            symbols: image.symbols.clone(),
            pinned_words: image.words.len(),
            pinned_symbols: image.symbols.entries.len(),
            theories: image.theories.clone(),
            path: Vec::new(),
            items: Vec::new(),
            ropes: Ropes::default(),
            promotions: 0,
        })
    }

    pub(crate) fn into_image(self) -> Image {
        let Heap { words, top, overflow, seed, hasher, mut symbols, theories, .. } = self;
        if !theories.is_empty() && symbols.leaf_ranks.is_none() {
            symbols.rank();
        }
        Image {
            words: words[..top].into(),
            overflow,
            seed,
            hasher,
            symbols,
            theories,
            flat_arities: FlatArities::default(),
        }
    }

    /// The error for a heap that has used up its range of handles.
    #[cold]
    pub(crate) fn full() -> Error {
        Error::budget("a worker's heap is as large as it can be, whatever the memory limit allows")
    }

    /// The first symbol that this heap added itself. Those below it are the program's, and are the same in all the
    /// program's heaps.
    #[inline]
    pub(crate) fn first_own_symbol(&self) -> Symbol {
        Symbol(self.pinned_symbols as u32)
    }

    /// An upper bound, exclusive, on the symbols that exist.
    pub(crate) fn next_symbol(&self) -> Symbol {
        Symbol(self.symbols.entries.len() as u32)
    }

    pub(crate) fn seed(&self) -> u64 {
        self.seed
    }

    pub(crate) fn region(&mut self) -> &mut Region {
        &mut self.words
    }

    /// The symbol with this name, which is created if it is new.
    #[inline]
    pub(crate) fn symbol(&mut self, name: &str) -> Result<Symbol> {
        match name.as_bytes() {
            bytes @ [1..=u8::MAX, ..] if bytes.len() <= size_of::<ShortName>() => {
                self.short_symbol(bytes.iter().fold(0, |packed, &byte| packed << 8 | ShortName::from(byte)), || name)
            }
            _ => self.symbols.intern(name),
        }
    }

    /// The symbol that an answer prints for an unbound function or context variable. It differs from the ordinary
    /// symbol of that name.
    pub(crate) fn variable_symbol(&mut self, name: &str) -> Result<Symbol> {
        self.symbols.intern_as(name, NameKind::Variable)
    }

    /// The symbol for a name of up to eight bytes. `name` is called only if `packed` is not in the cache of recent
    /// names.
    #[inline]
    pub(crate) fn short_symbol<'a>(&mut self, packed: ShortName, name: impl FnOnce() -> &'a str) -> Result<Symbol> {
        self.symbols.intern_short(packed, name)
    }

    #[inline]
    pub(crate) fn name(&self, symbol: Symbol) -> &str {
        &self.symbols.entries[symbol.index()].name
    }

    #[inline]
    pub(crate) fn spelling(&self, symbol: Symbol) -> Spelling {
        self.symbols.entries[symbol.index()].spelling
    }

    /// The memory that interned terms, their names and the flat copies of ropes take.
    pub(crate) fn bytes(&self) -> usize {
        (self.top + self.ropes.flattened.words()) * size_of::<TermId>() + self.overflow.bytes() + self.symbols.bytes
    }

    /// The end of the interned nodes. A major collection moves no node below its *floor*, so passing this as the floor
    /// keeps every existing interned handle valid.
    pub(crate) fn top(&self) -> usize {
        self.top
    }

    /// Drops the young nodes from `end` on.
    pub(crate) fn drop_young(&mut self, end: usize) {
        self.young_top = end;
        self.ropes.flattened.forget_young();
        self.ropes.slow_to_compare.clear();
        self.ropes.bags_without_twins = Default::default();
    }

    /// The range of words that the nursery may grow to fill, whether mapped or not.
    pub(crate) fn nursery(&self) -> std::ops::Range<usize> {
        self.nursery..self.words.limit(Part::Upper)
    }

    /// Makes sure that memory is mapped for interned nodes up to the word `end`, and a little beyond.
    #[inline]
    pub(super) fn reserve_interned(&self, end: usize) -> Result<()> {
        let end = end + COPIED_AT_ONCE;
        match end < self.words.end(Part::Lower) {
            true => Ok(()),
            false if end < self.nursery => self.words.grow(Part::Lower, end + 1),
            false => Err(Heap::full()),
        }
    }

    /// Makes sure that young nodes may go up to the word `end`.
    #[inline]
    pub(crate) fn reserve_young(&mut self, end: usize) -> Result<()> {
        if end <= self.young_room { Ok(()) } else { self.grow_nursery(end, self.young_slack) }
    }

    /// Reserves the nursery up to the word `reserved`. From here on it also keeps at least `words` mapped beyond any
    /// reservation, which native code uses without a check.
    pub(crate) fn keep_young_slack(&mut self, words: usize, reserved: usize) -> Result<()> {
        self.grow_nursery(reserved.max(self.young_top), words.max(self.young_slack))
    }

    /// Maps the nursery up to the word `end`, and `slack` words beyond it.
    #[cold]
    fn grow_nursery(&mut self, end: usize, slack: usize) -> Result<()> {
        if end + slack > self.nursery().end {
            return Err(Heap::full());
        }
        self.words.grow(Part::Upper, end + slack)?;
        (self.young_room, self.young_slack) = (self.words.len() - slack, slack);
        Ok(())
    }

    /// Returns unused memory to the system, keeping `spare` free bytes in each generation.
    pub(crate) fn release(&mut self, spare: usize) {
        let spare = spare / size_of::<TermId>();
        self.words.shrink(Part::Lower, self.top + spare);
        self.words.shrink(Part::Upper, self.young_top + spare + self.young_slack);
        (self.young_room, self.path) = (self.words.len() - self.young_slack, Vec::new());
    }

    #[inline]
    pub(crate) fn is_young(&self, term: TermId) -> bool {
        term.index() >= self.nursery
    }

    /// Starts a young node whose body has `len` words, and returns it with those words for the caller to fill in.
    #[inline(always)]
    pub(crate) fn allocate(&mut self, header: Header, len: usize) -> Result<(TermId, &mut [TermId])> {
        let (at, first) = (self.young_top, header.first_argument());
        self.reserve_young(at + first + len)?;
        let node = &mut self.words[at..at + first + len];
        self.young_top += node.len();
        node[0] = TermId(header.0);
        node[1] = TermId::NONE;
        if first > BODY {
            node[BODY] = TermId(len as u32);
        }
        Ok((TermId(at as u32), &mut node[first..]))
    }

    /// A young node with these arguments.
    #[inline]
    pub(crate) fn young(&mut self, header: Header, args: &[TermId]) -> Result<TermId> {
        let (term, body) = self.allocate(header, args.len())?;
        match *args {
            [only] => body[0] = only,
            [first, second] => (body[0], body[1]) = (first, second),
            _ => body.copy_from_slice(args),
        }
        Ok(term)
    }

    /// The argument at an index, which must exist. In a rope that takes logarithmic time.
    #[inline(always)]
    pub(crate) fn argument(&self, term: TermId, index: usize) -> TermId {
        // The header's low byte is the arity of a short flat node, and is at least `LONG` for any other application.
        match self.words[term.index()].index() & 0xff {
            len @ ..Header::LONG if index < len => self.words[term.index() + BODY + index],
            _ => self.far_argument(term, index),
        }
    }

    /// The slow path of [`Heap::argument`], for a long node or a rope.
    #[inline(never)]
    fn far_argument(&self, term: TermId, index: usize) -> TermId {
        let (start, run) = self.run_at(term, index);
        run[index - start]
    }

    /// The argument at an index, if the term has one there. A negative index counts from the end.
    #[inline]
    pub(crate) fn try_argument(&self, term: TermId, index: i32) -> Option<TermId> {
        let len = self.arity(term);
        let place = if index < 0 { len.checked_add_signed(index as isize)? } else { index as usize };
        (place < len).then(|| self.argument(term, place))
    }

    /// Whether two terms, young or not, are the same.
    #[inline]
    pub(crate) fn equal(&mut self, a: TermId, b: TermId) -> Result<bool> {
        // Comparing handles is enough if they are equal, if both terms are interned (young handles are the higher
        // ones), or if the headers differ.
        if a == b || !self.is_young(a.max(b)) || self.header(a) != self.header(b) {
            return Ok(a == b);
        }
        if self.header(a).is_leaf() {
            return Ok(self.body(a) == self.body(b));
        }
        Ok(self.arity(a) == self.arity(b) && self.intern(a)? == self.intern(b)?)
    }
}
