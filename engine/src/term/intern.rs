//! Hash-consing, mostly without a hash table.
//!
//! A node is looked up through its *youngest* argument, the one with the highest handle. That argument's link word
//! points to the first node that had it as its youngest argument. Any later node with the same youngest argument goes
//! in the overflow table. In the common case the argument was just made, so reading one word, which is still in the
//! processor's cache, shows that the node is new. Leaves and [wide](Heap::widest_narrow) nodes always go in the table.
//! The inner nodes of a rope's tree, its *pieces*, are not hash-consed.
//!
//! Once a young node has been interned, its link word points to the copy. Until then the word may hold a [`Note`].
//!
//! A *draft* is a node written just past the interned ones, so that it can be looked up before it is known to be new.
//!
//! For example, suppose that `b` was interned after `a`. Interning `f(a, b)` finds the link word of `b` empty, so the
//! node is new, and the link is set to it. Interning `g(a, b)` then finds `f(a, b)` there, which differs, so `g(a, b)`
//! is looked up in the overflow table.

use super::node::{BODY, LINK};
use super::{Header, Heap, Nodes, Symbol, TermId};
use crate::error::Result;

/// How many arguments of a large node are tested at once for being young.
const SCAN_CHUNK: usize = 16;
/// Most nodes have at most this many words, and are copied with a fixed length.
const SMALL_NODE_WORDS: usize = 8;

#[inline]
fn mix(hash: u64, word: u32) -> u64 {
    let product = u128::from(hash ^ u64::from(word)) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// The argument through which a node is looked up, or `None` for a leaf. The node must not be wide.
#[inline(always)]
fn youngest_argument(node: &[TermId]) -> Option<TermId> {
    let header = Header(node[0].0);
    match node[BODY..] {
        _ if header.is_leaf() => None,
        [only] => Some(only),
        [first, second] => Some(first.max(second)),
        ref args => args.iter().copied().max(),
    }
}

/// A small number that is cached in a young node's link word: the node's least sort, or a bound on that sort. It is
/// stored complemented, so it cannot be mistaken for the handle of an interned copy.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Note(pub(crate) u16);

impl Note {
    pub(crate) fn link(self) -> u32 {
        !u32::from(self.0)
    }
}

/// The result of looking a node up. For a new node, it says where to register it.
enum Lookup {
    Found(TermId),
    /// The node is new, and belongs in the link word of this argument.
    FreeLink(TermId),
    /// The node is new, and belongs in the overflow table under this hash.
    FreeEntry(u32),
}

impl Heap {
    /// The interned application of `symbol` to interned arguments.
    #[inline]
    pub(crate) fn apply(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        if args.is_empty() {
            return self.constant(symbol);
        }
        debug_assert!(args.iter().all(|&arg| !self.is_young(arg)));
        self.make(Header::new(symbol, args.len()), args)
    }

    /// The interned application of `symbol` to `args`, if it exists. Unlike [`Heap::apply`], this adds no node.
    pub(crate) fn find(&mut self, symbol: Symbol, args: &[TermId]) -> Result<Option<TermId>> {
        let size = self.draft(Header::new(symbol, args.len()), args)?;
        Ok(match self.look_up(TermId(self.top as u32), size) {
            Lookup::Found(term) => Some(term),
            _ => None,
        })
    }

    #[inline]
    pub(crate) fn constant(&mut self, symbol: Symbol) -> Result<TermId> {
        if self.symbols.entries[symbol.index()].constant == TermId::NONE {
            let size = self.draft(Header::new(symbol, 0), &[])?;
            self.symbols.entries[symbol.index()].constant = TermId(self.top as u32);
            self.top += size;
        }
        Ok(self.symbols.entries[symbol.index()].constant)
    }

    /// The interned node with this header and body. A leaf's body must be the one canonical encoding of its value.
    #[inline]
    pub(crate) fn make(&mut self, header: Header, body: &[TermId]) -> Result<TermId> {
        let size = self.draft(header, body)?;
        Ok(self.commit(size))
    }

    /// Writes a node just past the interned ones, and returns its size.
    #[inline]
    fn draft(&mut self, header: Header, body: &[TermId]) -> Result<usize> {
        let first = header.first_argument();
        let size = first + body.len();
        self.reserve_interned(self.top + size)?;
        let node = &mut self.words[self.top..=self.top + size];
        node[0] = TermId(header.0);
        node[LINK] = TermId::NONE;
        // This is the length word of a long node. In a short node it is overwritten below, or lies just past the end.
        node[BODY] = TermId(body.len() as u32);
        node[first..].iter_mut().zip(body).for_each(|(word, &value)| *word = value);
        Ok(size)
    }

    /// Interns the draft: returns an equal node if there is one, and otherwise keeps the draft.
    #[inline]
    fn commit(&mut self, size: usize) -> TermId {
        let draft = TermId(self.top as u32);
        let term = self.register(draft, size);
        if term == draft {
            self.top += size;
        }
        term
    }

    /// Interns the draft of a young rope. A piece of a rope is never looked up, so its draft is always kept.
    fn commit_rope(&mut self, young: TermId, size: usize) -> TermId {
        let draft = TermId(self.top as u32);
        self.hash_rope(draft);
        if self.header(draft).symbol() != Symbol::PIECE {
            let copy = self.commit(size);
            // If an equal rope existed and was slow to compare with, `promote` will make the two share a tree.
            self.ropes.slow_to_compare.extend((copy != draft && self.ropes.was_slow.take()).then_some(young));
            return copy;
        }
        self.top += size;
        draft
    }

    /// Enters `term` in the hash-consing index and returns it, or returns the equal node that is there already.
    #[inline]
    fn register(&mut self, term: TermId, size: usize) -> TermId {
        match self.look_up(term, size) {
            Lookup::Found(existing) => return existing,
            Lookup::FreeLink(youngest) => self.words[youngest.index() + LINK] = term,
            Lookup::FreeEntry(hash) => self.overflow.insert(hash, term),
        }
        term
    }

    /// Enters a node in the hash-consing index. No comparison is made, so the caller must know that no other node
    /// equals it.
    #[inline]
    pub(super) fn register_distinct(&mut self, term: TermId, size: usize) {
        if self.is_wide(term, size) {
            return self.overflow.insert(Heap::wide_key(self.header(term), self.wide_hash(term)), term);
        }
        let node = &self.words[term.index()..term.index() + size];
        match youngest_argument(node).filter(|youngest| self.words[youngest.index() + LINK] == TermId::NONE) {
            Some(youngest) => self.words[youngest.index() + LINK] = term,
            None => self.overflow.insert(self.hash(node), term),
        }
    }

    /// Looks for an interned node that equals `term`, a node of `size` words whose arguments are interned.
    #[inline(always)]
    fn look_up(&self, term: TermId, size: usize) -> Lookup {
        if self.is_wide(term, size) {
            return self.look_up_wide(term);
        }
        let words = &*self.words;
        let node = &words[term.index()..term.index() + size];
        // A node with a length word has it first in its body, so once the headers are equal the comparison cannot run
        // past `other`.
        let is_same = |other: TermId| {
            words[other.index()] == node[0]
                && node[BODY..].iter().zip(&words[other.index() + BODY..]).all(|(a, b)| a == b)
        };
        if let Some(youngest) = youngest_argument(node) {
            match words[youngest.index() + LINK] {
                TermId::NONE => return Lookup::FreeLink(youngest),
                first if is_same(first) => return Lookup::Found(first),
                _ => {}
            }
        }
        let hash = self.hash(node);
        self.overflow.find(hash, is_same).map_or(Lookup::FreeEntry(hash), Lookup::Found)
    }

    /// A rope and a flat node may be the same term, so wide nodes are compared by their arguments and not by their
    /// words.
    #[inline(never)]
    fn look_up_wide(&self, term: TermId) -> Lookup {
        let (header, len) = (self.header(term), self.arity(term));
        let key = Heap::wide_key(header, self.wide_hash(term));
        let is_same = |other| {
            self.header(other) == header && self.arity(other) == len && self.have_same_arguments(term, other, len)
        };
        self.overflow.find(key, is_same).map_or(Lookup::FreeEntry(key), Lookup::Found)
    }

    /// Whether a node of this size has more arguments than [`Heap::widest_narrow`].
    #[inline(always)]
    fn is_wide(&self, term: TermId, size: usize) -> bool {
        size > BODY + 2 && self.arity(term) > self.widest_narrow()
    }

    #[inline(always)]
    fn hash(&self, node: &[TermId]) -> u32 {
        node[BODY..].iter().fold(mix(self.seed, node[0].0), |hash, word| mix(hash, word.0)) as u32
    }

    /// False only if no interned wide term has this header and this [hash of its arguments](Heap::arguments_hash).
    pub(crate) fn may_hold(&self, header: Header, hash: u32) -> bool {
        self.overflow.find(Heap::wide_key(header, hash), |_| true).is_some()
    }

    /// The interned copy of a young term, if it has been made.
    #[inline(always)]
    fn copy_of(&self, term: TermId) -> Option<TermId> {
        // One comparison rejects both `NONE`, which wraps around, and a `Note`, which lies above the interned handles.
        Some(self.words[term.index() + LINK]).filter(|link| link.index().wrapping_sub(1) < self.nursery - 1)
    }

    /// The term's interned copy if it has one, and else the term.
    #[inline]
    pub(crate) fn forwarded(&self, term: TermId) -> TermId {
        if self.is_young(term) { self.copy_of(term).unwrap_or(term) } else { term }
    }

    /// The interned term that equals `term`. Nothing moves, so every other handle stays valid.
    #[inline]
    pub(crate) fn intern(&mut self, term: TermId) -> Result<TermId> {
        if !self.is_young(term) {
            return Ok(term);
        }
        self.copy_of(term).map_or_else(|| self.promote(term), Ok)
    }

    /// The note in a young term, if it has one. Interning the term overwrites the note.
    #[inline]
    pub(crate) fn note(&self, term: TermId) -> Option<Note> {
        u16::try_from(!self.words[term.index() + LINK].0).ok().map(Note)
    }

    #[inline]
    pub(crate) fn set_note(&mut self, term: TermId, note: Note) {
        debug_assert!(self.is_young(self.forwarded(term)));
        self.words[term.index() + LINK] = TermId(note.link());
    }

    /// Replaces the arguments of a young application by their interned copies.
    #[inline]
    pub(crate) fn intern_arguments(&mut self, term: TermId) -> Result<()> {
        if self.is_rope(term) {
            self.ropes.flattened.forget_young();
        }
        let mut words = term.index() + self.first_child(term)..term.index() + self.size(term);
        while !words.is_empty() {
            if words.len() > SCAN_CHUNK && !self.has_young(words.start..words.start + SCAN_CHUNK) {
                words.start += SCAN_CHUNK;
            } else {
                self.words[words.start] = self.intern(self.words[words.start])?;
                words.start += 1;
            }
        }
        Ok(())
    }

    /// Interns a young term and all its young subterms, arguments first, and returns the interned copy.
    ///
    /// Each young node gets its copy in its link word, so a shared subterm is interned once, and the node's young
    /// arguments are overwritten by their copies. `path` is the stack of unfinished parents, each with the offset of
    /// the argument being interned.
    fn promote(&mut self, root: TermId) -> Result<TermId> {
        self.path.clear();
        let (mut term, mut next) = (root, self.first_child(root));
        'node: loop {
            let (at, size) = (term.index(), self.size(term));
            while next < size {
                if size - next > SCAN_CHUNK && !self.has_young(at + next..at + next + SCAN_CHUNK) {
                    next += SCAN_CHUNK;
                    continue;
                }
                let arg = self.words[at + next];
                if self.is_young(arg) {
                    let Some(copy) = self.copy_of(arg) else {
                        self.path.push((term, next as u32));
                        (term, next) = (arg, self.first_child(arg));
                        continue 'node;
                    };
                    self.words[at + next] = copy;
                }
                next += 1;
            }
            // All the arguments are interned, so draft the node and look it up.
            self.reserve_interned(self.top + size.max(SMALL_NODE_WORDS))?;
            self.copy_down(at, self.top, size);
            self.words[self.top + LINK] = TermId::NONE;
            let copy = if self.is_rope(term) { self.commit_rope(term, size) } else { self.commit(size) };
            self.words[at + LINK] = copy;
            // A piece is not looked up, so it counts as one promotion however long it is.
            self.promotions += if self.header(copy).symbol() == Symbol::PIECE { 1 } else { 1 + size as u64 / 4 };
            let Some((parent, position)) = self.path.pop() else {
                return if self.ropes.slow_to_compare.is_empty() {
                    Ok(copy)
                } else {
                    self.share_trees_of_equal_ropes().map(|()| copy)
                };
            };
            self.words[parent.index() + position as usize] = copy;
            (term, next) = (parent, position as usize + 1);
        }
    }

    /// Whether any of these words is a young term. The loop has no early exit, so that it is vectorised.
    #[inline]
    fn has_young(&self, words: std::ops::Range<usize>) -> bool {
        self.words[words].iter().fold(false, |has_young, word| has_young | (word.0 >= self.nursery as u32))
    }

    /// Copies a young node to the free space just past the interned nodes. A small node is copied with a fixed length,
    /// which is faster, and the extra words land in free space.
    #[inline]
    fn copy_down(&mut self, from: usize, to: usize, size: usize) {
        if size <= SMALL_NODE_WORDS && from + SMALL_NODE_WORDS <= self.words.len() {
            self.words.copy_within(from..from + SMALL_NODE_WORDS, to);
        } else {
            self.words.copy_within(from..from + size, to);
        }
    }
}
