//! Names, interned as small numbers and reclaimed when no term uses them.

use std::hash::BuildHasher;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::TermId;
use crate::error::{Error, Result};

/// A name in one heap. The numbers below [`Symbol::FIRST_NAME`] stand for the kinds of leaf.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Symbol(pub(crate) u32);

impl Symbol {
    pub(crate) const FIRST_NAME: Symbol = Symbol(16);
    pub(crate) const LOGIC: Symbol = Symbol(6);
    /// A leaf whose words are raw numbers, in which plans keep the state of their loops.
    pub(crate) const NUMBERS: Symbol = Symbol(8);
    pub(crate) const NIL: Symbol = Symbol(16);
    pub(crate) const CONS: Symbol = Symbol(17);
    /// The most symbols in a heap, since a header has 24 bits for the symbol.
    const LIMIT: usize = 1 << 24;

    // The symbols from here on are reserved: the reader never produces them. The first three are a sequence, a slice of
    // a node's arguments, and the hole that a context is printed with.
    pub(crate) const SEQUENCE: Symbol = Symbol(18);
    pub(crate) const SLICE: Symbol = Symbol(19);
    pub(crate) const HOLE: Symbol = Symbol(20);
    // The forms of patterns. `APPLY` and `UNORDERED` have their head as the first argument.
    pub(crate) const APPLY: Symbol = Symbol(21);
    pub(crate) const UNORDERED: Symbol = Symbol(22);
    pub(crate) const WHERE: Symbol = Symbol(23);
    /// A term of the basic sort whose number is its argument.
    pub(crate) const SORTED: Symbol = Symbol(24);
    pub(crate) const CONCATENATION: Symbol = Symbol(25);
    pub(crate) const CHOICE: Symbol = Symbol(26);
    pub(crate) const STAR: Symbol = Symbol(27);
    pub(crate) const PLUS: Symbol = Symbol(28);
    // Wrappers for a pattern's argument that need not match exactly one argument of the subject. See
    // [`crate::rules::Shape`].
    pub(crate) const OPTIONAL: Symbol = Symbol(29);
    pub(crate) const ABSENT: Symbol = Symbol(30);
    pub(crate) const GROUP: Symbol = Symbol(31);
    pub(crate) const NONEMPTY: Symbol = Symbol(32);
    /// The value that a plan's function or primitive operation returns when it has no result.
    pub(crate) const FAILED: Symbol = Symbol(33);
    /// The value that the backtracker returns to a plan when a rule fails after a cut.
    pub(crate) const CUT: Symbol = Symbol(34);
    /// A context as a plan holds it. See [`super::path`].
    pub(crate) const PATH: Symbol = Symbol(35);
    /// A leaf or a branch of a rope's tree. Such a node is not a term.
    pub(crate) const PIECE: Symbol = Symbol(36);
    /// The position of a plan's loop among the arguments of a term.
    pub(crate) const CURSOR: Symbol = Symbol(37);
    /// What a plan's primitive operation returns when it needs a safepoint before it can go on.
    pub(crate) const PAUSED: Symbol = Symbol(38);

    /// Whether the symbol is internal, so that the reader never produces it.
    pub(crate) fn is_reserved(self) -> bool {
        (Symbol::SEQUENCE..=Symbol::PAUSED).contains(&self)
    }

    pub(crate) fn is_pattern_form(self) -> bool {
        (Symbol::HOLE..=Symbol::NONEMPTY).contains(&self)
    }

    /// Whether the symbol is that of a rule's variable, or of a function or context variable's application.
    pub(crate) fn is_variable_form(self) -> bool {
        self == super::Header::VARIABLE.symbol() || self == Symbol::APPLY
    }

    /// Whether a term with this symbol may get any head once its variables are bound.
    pub(crate) fn is_unknown_head(self) -> bool {
        self == Symbol::LOGIC || self == Symbol::APPLY
    }

    pub(super) fn is_regular_operator(self) -> bool {
        (Symbol::CONCATENATION..=Symbol::NONEMPTY).contains(&self)
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The cases in which a name can be printed without quotes and still read back as the same symbol. It is computed once
/// for each symbol, because the printer needs it at every node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    Bare,
    /// Needs quotes only without arguments, when it would read as a variable, `eps` or `hole`.
    BareWithArguments,
    /// Needs quotes only with arguments. This is `[]`.
    BareAlone,
    /// A name with non-ASCII signs, such as `∧`. It reads back without quotes, but canonical text quotes it for readers
    /// that know only ASCII signs.
    BareAsOperator,
    Quoted,
    /// The name that an answer prints for an unbound function or context variable. The reader never produces such a
    /// symbol.
    Variable,
}

pub(crate) fn is_name_start(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c)
}

pub(crate) fn is_name_char(c: char) -> bool {
    unicode_ident::is_xid_continue(c)
}

/// Whether the character is a *sign*, as in the names `=<` and `∧`. Beyond ASCII, the signs are the arrows and Unicode
/// 14's category Sm, except the few that may be part of a word.
#[rustfmt::skip]
pub(crate) fn is_sign(c: char) -> bool {
    matches!(c, '#' | '$' | '&' | '*' | '+' | '-' | '.' | '/' | ':' | '<'..='@' | '\\' | '^' | '~')
        || matches!(
            u32::from(c),
            0xac | 0xb1 | 0xd7 | 0xf7 | 0x3f6 | 0x606..=0x608 | 0x2044 | 0x2052 | 0x207a..=0x207c | 0x208a..=0x208c
                | 0x2140..=0x2144 | 0x214b | 0x2190..=0x22ff | 0x2320 | 0x2321 | 0x237c | 0x239b..=0x23b3
                | 0x23dc..=0x23e1 | 0x25b7 | 0x25c1 | 0x25f8..=0x25ff | 0x266f | 0x27c0..=0x27c4 | 0x27c7..=0x27e5
                | 0x27f0..=0x27ff | 0x2900..=0x2982 | 0x2999..=0x29d7 | 0x29dc..=0x29fb | 0x29fe..=0x2aff
                | 0x2b30..=0x2b44 | 0x2b47..=0x2b4c | 0xfb29 | 0xfe62 | 0xfe64..=0xfe66 | 0xff0b | 0xff1c..=0xff1e | 0xff5c
                | 0xff5e | 0xffe2 | 0xffe9..=0xffec | 0x1d6c1 | 0x1d6db | 0x1d6fb | 0x1d715 | 0x1d735 | 0x1d74f | 0x1d76f
                | 0x1d789 | 0x1d7a9 | 0x1d7c3 | 0x1eef0 | 0x1eef1
        )
}

/// Whether arguments follow a name. Some names need quotes in only one of the two roles.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NameRole {
    Constant,
    Head,
}

impl Spelling {
    pub(crate) fn of(name: &str) -> Spelling {
        let Some(first) = name.chars().next() else { return Spelling::Quoted };
        match name.as_bytes() {
            b"[]" => Spelling::BareAlone,
            b"!" | b";" => Spelling::Bare,
            b"eps" | b"hole" => Spelling::BareWithArguments,
            b"." | [b'_', ..] | [b'i' | b's' | b'f' | b'c', b'_', ..] => Spelling::Quoted,
            _ if is_name_start(first) && name.chars().all(is_name_char) => match first.is_uppercase() {
                true => Spelling::BareWithArguments,
                false => Spelling::Bare,
            },
            _ if name.chars().all(is_sign) && !name.contains("/*") => match name.is_ascii() {
                true => Spelling::Bare,
                false if name.ends_with('.') => Spelling::Quoted,
                false => Spelling::BareAsOperator,
            },
            _ => Spelling::Quoted,
        }
    }

    /// Whether the name needs no quotes in canonical text.
    pub(crate) fn is_bare(self, role: NameRole) -> bool {
        match self {
            Spelling::Bare | Spelling::Variable => true,
            Spelling::BareWithArguments => role == NameRole::Head,
            Spelling::BareAlone => role == NameRole::Constant,
            Spelling::BareAsOperator | Spelling::Quoted => false,
        }
    }
}

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) name: CompactString,
    pub(super) spelling: Spelling,
    /// The symbol's node without arguments, if there is one.
    pub(super) constant: TermId,
}

impl Entry {
    fn vacant() -> Entry {
        Entry { name: CompactString::default(), spelling: Spelling::Quoted, constant: TermId::NONE }
    }

    /// Roughly the bytes that the entry takes, including its slot in the index and the allocator's overhead.
    fn bytes(&self) -> usize {
        self.name.len() + 56
    }
}

/// A name of up to eight bytes, the first of them not zero, packed into one word with its last byte lowest.
pub(crate) type ShortName = u64;

/// A variable's name and an ordinary name with the same text are different symbols.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NameKind {
    Ordinary,
    Variable,
}

/// The number of entries in the cache of short names.
const RECENT: usize = 1024;

/// A heap's symbol table.
#[derive(Clone)]
pub(super) struct Symbols {
    pub(super) entries: Vec<Entry>,
    index: HashTable<Symbol>,
    hasher: RandomState,
    /// Freed symbols, whose numbers can be used again.
    vacant: Vec<Symbol>,
    /// A direct-mapped cache from a [`ShortName`] to its symbol.
    recent: Box<[(u64, Symbol); RECENT]>,
    pub(super) bytes: usize,
    /// The rank of each of the program's symbols in the term order, which saves comparing names. It is empty unless the
    /// program has theories or its own order.
    pub(super) ranks: Vec<u32>,
    /// If `ranks` is the program's own order, the rank of each [`super::LeafClass`] in that order.
    pub(super) leaf_ranks: Option<[u32; 8]>,
}

impl Symbols {
    pub(super) fn new() -> Result<Symbols> {
        let entries = vec![Entry::vacant(); Symbol::FIRST_NAME.index()];
        let (index, hasher, vacant) = Default::default();
        let mut symbols = Symbols {
            entries,
            index,
            hasher,
            vacant,
            recent: Box::new([(0, Symbol::NIL); RECENT]),
            bytes: 0,
            ranks: Vec::new(),
            leaf_ranks: None,
        };
        symbols.intern("[]")?;
        symbols.intern("[|]")?;
        // These are the names of `SEQUENCE`, `SLICE`, `HOLE` and the other reserved symbols. They are left out of
        // `index`, so no text can be interned as one of them.
        let names = ["", "", "hole"].into_iter().chain(std::iter::repeat("_"));
        let reserved = names.take(Symbol::PAUSED.index() + 1 - Symbol::SEQUENCE.index());
        symbols.entries.extend(reserved.map(|name| Entry {
            name: name.into(),
            spelling: Spelling::Bare,
            constant: TermId::NONE,
        }));
        Ok(symbols)
    }

    #[inline]
    pub(super) fn intern(&mut self, name: &str) -> Result<Symbol> {
        self.intern_as(name, NameKind::Ordinary)
    }

    #[inline]
    pub(super) fn intern_as(&mut self, name: &str, kind: NameKind) -> Result<Symbol> {
        let is_variable = kind == NameKind::Variable;
        let hash = self.hasher.hash_one(name.as_bytes());
        let is_wanted = |entry: &Entry| *entry.name == *name && (entry.spelling == Spelling::Variable) == is_variable;
        match self.index.find(hash, |symbol| is_wanted(&self.entries[symbol.index()])) {
            Some(&symbol) => Ok(symbol),
            None => self.insert(name, if is_variable { Spelling::Variable } else { Spelling::of(name) }, hash),
        }
    }

    /// Interns a name, without hashing or comparing text if it is a recent one.
    #[inline]
    pub(super) fn intern_short<'a>(&mut self, packed: ShortName, name: impl FnOnce() -> &'a str) -> Result<Symbol> {
        let place = (packed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - RECENT.ilog2())) as usize;
        if self.recent[place].0 != packed {
            self.recent[place] = (packed, self.intern(name())?);
        }
        Ok(self.recent[place].1)
    }

    fn insert(&mut self, name: &str, spelling: Spelling, hash: u64) -> Result<Symbol> {
        let symbol = match self.vacant.pop() {
            Some(symbol) => symbol,
            None if self.entries.len() == Symbol::LIMIT => {
                return Err(Error::budget(format!("more than {} distinct names are in use", Symbol::LIMIT)));
            }
            None => {
                self.entries.push(Entry::vacant());
                Symbol(self.entries.len() as u32 - 1)
            }
        };
        let entry = Entry { name: name.into(), spelling, constant: TermId::NONE };
        self.bytes += entry.bytes();
        self.entries[symbol.index()] = entry;
        let Symbols { index, entries, hasher, .. } = self;
        index.insert_unique(hash, symbol, |symbol| hasher.hash_one(entries[symbol.index()].name.as_bytes()));
        Ok(symbol)
    }

    /// Ranks the existing symbols by name.
    pub(super) fn rank(&mut self) {
        let mut order: Vec<_> = (0..self.entries.len()).collect();
        order.sort_by_key(|&index| &self.entries[index].name);
        self.ranks = vec![0; order.len()];
        (0..).zip(order).for_each(|(rank, index)| self.ranks[index] = rank);
    }

    /// Frees the names that are not marked in `used`.
    pub(super) fn retain(&mut self, used: &[bool]) {
        self.recent.fill((0, Symbol::NIL));
        let Symbols { index, entries, vacant, bytes, .. } = self;
        index.retain(|&mut symbol| {
            if !used[symbol.index()] {
                *bytes -= std::mem::replace(&mut entries[symbol.index()], Entry::vacant()).bytes();
                vacant.push(symbol);
            }
            used[symbol.index()]
        });
    }
}
