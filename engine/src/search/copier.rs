//! Copies terms from one thread's heap to the search's shared [store](super::store) (*export*) and back (*import*).
//! Recently copied subterms are cached, so copying a state costs only as much as its new parts.
//!
//! If a term has more than [`MOST_CHILDREN`] arguments, they are stored as a tree of *pieces*. The boundaries are
//! chosen by the arguments' hashes (content-defined chunking), so two terms that differ in one place share all but one
//! piece at each level.
//!
//! Many rewrite systems put a state's components under a *wrapper*, as in `{a, b, c}`: a unary symbol around a term
//! with several arguments. At the root of a state, the wrapper and its argument are stored as one node, which saves a
//! look-up for each successor.
//!
//! A node's *contents* are its header followed by its arguments' addresses, or for a leaf by its raw body. For example,
//! `f(a, b)` has the contents `[header of f/2, address of a, address of b]`. As a state, `w(f(a, b))` is the header
//! that marks `w` as a wrapper, followed by those three words.

use std::sync::atomic::Ordering::Relaxed;

use super::arena::Address;
use super::store::{Store, Writer};
use crate::error::{Error, Fault, Result};
use crate::runtime::Runtime;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// The most arguments or pieces in a stored node.
const MOST_CHILDREN: usize = 48;
/// A header flag: the body lists pieces instead of arguments. A header with this flag and an arity of zero marks a
/// wrapper, and is followed by the contents of the wrapper's argument.
const HAS_PIECES: u32 = Header::ROPE;
/// On average, one argument in this many is a boundary that ends a piece.
const MEAN_PIECE_LEN: u32 = 12;
/// An export walks at most this many young nodes without detecting sharing. It interns any further young subterm first,
/// so that a shared subterm is exported only once.
const MOST_YOUNG: usize = 64;
/// The most entries in a [`Cache`].
const LARGEST_CACHE: usize = 1 << 17;

/// A direct-mapped cache from handles to addresses, or the reverse. It grows with use, so that a small search stays
/// cheap.
struct Cache {
    /// Each entry is `[key, value]`. No key is 0, so zeros mark an empty entry.
    entries: Vec<[u32; 2]>,
    insertions: usize,
}

/// A term that is being exported: the index of its next argument, and where its contents start in `words`.
struct Frame {
    term: TermId,
    next: usize,
    start: usize,
}

/// A node that is being imported. The addresses of its remaining arguments are at `words[words_start..]`, and the
/// arguments imported so far are at `terms[terms_start..]`.
struct Import {
    node: Address,
    words_start: usize,
    terms_start: usize,
}

/// One thread's caches and scratch space for exporting and importing.
pub(super) struct Copier {
    pub(super) writer: Writer,
    exported: Cache,
    imported: Cache,
    /// The number of major collections when the caches were last cleared.
    collections: u64,
    /// During an export, the contents of the unfinished nodes. During an import, the addresses still to be imported.
    words: Vec<u32>,
    frames: Vec<Frame>,
    /// For each term of a batch that is being exported, where its contents end in `words`, and their hash.
    drafts: Vec<(usize, u32)>,
    imports: Vec<Import>,
    terms: Vec<TermId>,
    /// The arguments of the term under a wrapper, first as addresses and then as handles.
    arguments: Vec<u32>,
}

impl Cache {
    fn new() -> Cache {
        Cache { entries: vec![[0; 2]; 64], insertions: 0 }
    }

    /// The value cached for `key`. The slot's index ignores the key's lowest bit, since two nodes are always at least
    /// two words apart.
    #[inline(always)]
    fn get(&self, key: u32) -> Option<u32> {
        let [stored_key, value] = self.entries[(key as usize / 2) & (self.entries.len() - 1)];
        (stored_key == key).then_some(value)
    }

    #[inline]
    fn insert(&mut self, key: u32, value: u32) {
        self.insertions += 1;
        if self.insertions * 4 > self.entries.len() && self.entries.len() < LARGEST_CACHE {
            // After doubling by a copy, each entry is in both slots that its key can map to, so nothing need be
            // rehashed.
            self.entries.extend_from_within(..);
        }
        let at = (key as usize / 2) & (self.entries.len() - 1);
        self.entries[at] = [key, value];
    }
}

/// Appends the addresses of a node's arguments, from the last to the first.
fn push_arguments(store: &Store, node: Address, out: &mut Vec<u32>) {
    let contents = store.contents(node);
    let header = contents[0].load(Relaxed);
    let body = contents[1..][..(header & (HAS_PIECES - 1)) as usize].iter().rev().map(|word| word.load(Relaxed));
    if header & HAS_PIECES == 0 {
        out.extend(body);
    } else {
        body.for_each(|piece| push_arguments(store, Address(piece), out));
    }
}

impl Copier {
    pub(super) fn new(writer: Writer) -> Copier {
        let (words, frames, drafts, imports, terms, arguments) = Default::default();
        Copier {
            writer,
            exported: Cache::new(),
            imported: Cache::new(),
            collections: 0,
            words,
            frames,
            drafts,
            imports,
            terms,
            arguments,
        }
    }

    /// Clears the caches if a major collection has changed the handles. Always clears the stacks, which an error may
    /// have left non-empty.
    #[inline]
    fn refresh(&mut self, runtime: &Runtime) {
        if std::mem::replace(&mut self.collections, runtime.statistics.major_collections) != self.collections {
            [&mut self.exported, &mut self.imported].into_iter().for_each(|cache| cache.entries.fill([0; 2]));
        }
        self.words.clear();
        self.frames.clear();
    }

    /// Records in both caches that an interned term and a stored node are the same.
    #[inline]
    fn remember(&mut self, term: TermId, node: Address) {
        self.exported.insert(term.0, node.0);
        self.imported.insert(node.0, term.0);
    }

    pub(super) fn export(&mut self, runtime: &mut Runtime, term: TermId) -> Result<Address> {
        self.refresh(runtime);
        self.draft_root(&mut runtime.heap, term).and_then(|()| self.intern_from(0))
    }

    /// Exports the successors that the plans have recorded in `runtime.collected`, from index `first` on, and appends
    /// their addresses to `out`. They are looked up as a batch, so that the cache misses overlap.
    pub(super) fn export_collected(
        &mut self,
        runtime: &mut Runtime,
        first: usize,
        out: &mut Vec<Address>,
    ) -> Result<()> {
        self.refresh(runtime);
        self.drafts.clear();
        for &term in &runtime.collected.terms[first..] {
            let start = self.words.len();
            self.draft_root(&mut runtime.heap, term)?;
            self.drafts.push((self.words.len(), self.writer.hash(&self.words[start..])));
        }
        self.writer.prefetch(self.drafts.iter().map(|&(_, hash)| hash));
        let mut start = 0;
        for &(end, hash) in &self.drafts {
            out.push(self.writer.intern(&self.words[std::mem::replace(&mut start, end)..end], hash)?);
        }
        Ok(())
    }

    /// Interns `words[start..]` as a node of the store, and removes those words.
    #[inline]
    fn intern_from(&mut self, start: usize) -> Result<Address> {
        let node = self.writer.intern(&self.words[start..], self.writer.hash(&self.words[start..]));
        self.words.truncate(start);
        node
    }

    /// Appends a term's header to `words`, and for a leaf its body too.
    #[inline(always)]
    fn open_frame(&mut self, heap: &Heap, term: TermId) -> Result<Frame> {
        let (header, start) = (heap.header(term), self.words.len());
        // A symbol that is not the program's has a different number in each heap, so the store's number for its name is
        // used.
        self.words.push(match header.symbol().0.checked_sub(heap.first_own_symbol().0) {
            None => header.0,
            Some(_) => {
                let number = self.writer.store.names().number(heap.name(header.symbol()));
                Header::new(Symbol(heap.first_own_symbol().0 + number), heap.arity(term)).0
            }
        });
        if header == Header::LOGIC {
            return Err(Error::eval("a state may have no variable without a value").because(Fault::Instantiation));
        } else if header.is_leaf() {
            self.words.extend(header.short_len().is_none().then(|| heap.body(term).len() as u32));
            self.words.extend(heap.body(term).iter().map(|word| word.0));
        }
        Ok(Frame { term, next: 0, start })
    }

    /// Appends a state's contents to `words`, merged with its wrapper if it has one.
    #[inline]
    fn draft_root(&mut self, heap: &mut Heap, root: TermId) -> Result<()> {
        let symbol = heap.header(root).symbol();
        match *heap.args(root) {
            [inner] if heap.arity(inner) > 1 && symbol < heap.first_own_symbol() => {
                self.words.push(Header::new(symbol, 0).0 | HAS_PIECES);
                self.draft(heap, inner)
            }
            _ => self.draft(heap, root),
        }
    }

    /// Appends a term's contents to `words`. Its arguments are exported to the store, but the term itself is not.
    ///
    /// It is a depth-first walk on the stack `frames`. `words` has the contents so far of each unfinished node,
    /// outermost first. When a node is finished, its contents are interned and replaced by its address.
    fn draft(&mut self, heap: &mut Heap, root: TermId) -> Result<()> {
        let (mut frame, mut young_count) = (self.open_frame(heap, root)?, 0);
        'node: loop {
            while let Some(&arg) = heap.args(frame.term).get(frame.next) {
                // The fast path: append the addresses of as many consecutive arguments as the cache has.
                let cached = heap.args(frame.term)[frame.next..].iter().map_while(|arg| self.exported.get(arg.0));
                let before = self.words.len();
                self.words.extend(cached);
                frame.next += self.words.len() - before;
                if self.words.len() > before {
                    continue;
                }
                young_count += usize::from(heap.is_young(arg));
                let arg = if young_count > MOST_YOUNG { heap.intern(arg)? } else { heap.forwarded(arg) };
                frame.next += 1;
                if let Some(node) = self.exported.get(arg.0) {
                    self.words.push(node);
                } else {
                    let inner = self.open_frame(heap, arg)?;
                    self.frames.push(std::mem::replace(&mut frame, inner));
                    continue 'node;
                }
            }
            if frame.next > MOST_CHILDREN {
                heap.check_flattened().and_then(|()| self.cut_into_pieces(frame.start))?;
            }
            let Some(parent) = self.frames.pop() else { return Ok(()) };
            let node = self.intern_from(frame.start)?;
            // A young handle is reused after the next minor collection, so it must not be cached.
            if !heap.is_young(frame.term) {
                self.remember(frame.term, node);
            }
            self.words.push(node.0);
            frame = parent;
        }
    }

    /// Replaces the arguments of the contents at `words[start..]` by the addresses of at most [`MOST_CHILDREN`] pieces.
    #[inline(never)]
    fn cut_into_pieces(&mut self, start: usize) -> Result<()> {
        // Each round cuts one level of the tree: first the arguments, and then the pieces of the round before.
        let (mut items, mut flag) = (self.words.split_off(start + 1), 0);
        while items.len() > MOST_CHILDREN {
            let (mut pieces, mut rest) = (Vec::new(), &items[..]);
            while !rest.is_empty() {
                // A piece ends at an item whose hash is small. It has at least 4 items, unless it is the last, and at
                // most `MOST_CHILDREN`.
                let ends_piece = |item: &u32| item.wrapping_mul(0x9e37_79b9) < u32::MAX / MEAN_PIECE_LEN;
                let len = rest
                    .iter()
                    .take(MOST_CHILDREN)
                    .skip(3)
                    .position(ends_piece)
                    .map_or(rest.len().min(MOST_CHILDREN), |at| at + 4);
                self.words.push(Header::new(Symbol::PIECE, len).0 | flag);
                self.words.extend(rest.split_off(..len).unwrap_or_default());
                pieces.push(self.intern_from(start + 1)?.0);
            }
            (items, flag) = (pieces, HAS_PIECES);
        }
        self.words[start] = Header::new(Header(self.words[start]).symbol(), items.len()).0 | HAS_PIECES;
        self.words.extend(items);
        Ok(())
    }

    /// The interned term for an address that an export returned.
    #[inline]
    pub(super) fn import(&mut self, runtime: &mut Runtime, root: Address) -> Result<TermId> {
        self.refresh(runtime);
        let header = self.writer.store.contents(root)[0].load(Relaxed);
        // The low byte has the flag and the arity, so this tests for anything but a wrapper.
        if header & 0xff != HAS_PIECES {
            return self.import_node(runtime, root);
        }
        // The argument's contents follow the wrapper's header, so the wrapper's address plus one can be read as the
        // argument's node. That is not the argument's hash-consed address, so it must not be cached.
        let (inner, mut args) = (Address(root.0 + 1), std::mem::take(&mut self.arguments));
        args.clear();
        push_arguments(&self.writer.store, inner, &mut args);
        for arg in &mut args {
            *arg = self.import_node(runtime, Address(*arg))?.0;
        }
        self.terms.clear();
        self.terms.extend(args.iter().rev().map(|&arg| TermId(arg)));
        self.arguments = args;
        let inner = self.build(&mut runtime.heap, inner, 0)?;
        runtime.heap.apply(Header(header).symbol(), &[inner])
    }

    /// The interned term for a stored node that is not a wrapper.
    #[inline]
    fn import_node(&mut self, runtime: &mut Runtime, root: Address) -> Result<TermId> {
        match self.cached(root) {
            Some(term) => Ok(term),
            None => self.import_new(runtime, root),
        }
    }

    /// The term for a stored node, if it is in the cache.
    #[inline(always)]
    fn cached(&mut self, node: Address) -> Option<TermId> {
        // The entry may have been evicted from `exported`, so put it back there.
        self.imported.get(node.0).inspect(|&term| self.exported.insert(term, node.0)).map(TermId)
    }

    /// Imports a node that is not in the cache, arguments first. `words` is the stack of addresses still to visit,
    /// `imports` has the unfinished nodes, and `terms` has their finished arguments.
    fn import_new(&mut self, runtime: &mut Runtime, root: Address) -> Result<TermId> {
        self.imports.clear();
        self.terms.clear();
        self.words.push(root.0);
        loop {
            if let Some(Import { node, terms_start, .. }) =
                // If all the innermost unfinished node's arguments have been imported, build it.
                self.imports.pop_if(|import| import.words_start == self.words.len())
            {
                let term = self.build(&mut runtime.heap, node, terms_start)?;
                self.terms.truncate(terms_start);
                self.terms.push(term);
                self.remember(term, node);
                continue;
            }
            let Some(node) = self.words.pop().map(Address) else { return Ok(self.terms[0]) };
            if let Some(term) = self.cached(node) {
                self.terms.push(term);
                continue;
            }
            self.imports.push(Import { node, words_start: self.words.len(), terms_start: self.terms.len() });
            if !Header(self.writer.store.contents(node)[0].load(Relaxed)).is_leaf() {
                push_arguments(&self.writer.store, node, &mut self.words);
            }
        }
    }

    /// Interns the term for a stored node, whose arguments are `terms[first..]`.
    #[inline]
    fn build(&mut self, heap: &mut Heap, node: Address, first: usize) -> Result<TermId> {
        let contents = self.writer.store.contents(node);
        let header = Header(contents[0].load(Relaxed));
        if header.is_leaf() {
            let len = header.short_len().unwrap_or_else(|| contents[1].load(Relaxed) as usize);
            let body = &contents[header.first_argument() - 1..][..len];
            self.terms.extend(body.iter().map(|word| TermId(word.load(Relaxed))));
            return heap.make(header, &self.terms[first..]);
        }
        let symbol = match header.symbol().0.checked_sub(heap.first_own_symbol().0) {
            Some(number) => heap.symbol(self.writer.store.names().name(number))?,
            None => header.symbol(),
        };
        heap.apply(symbol, &self.terms[first..])
    }
}
