//! The four cheap tests that reject a subject before the matcher runs (Kutsia and Marin, "Matching with Regular
//! Constraints", section 3).

use super::pattern::Filter;
use crate::term::{BODY, Heap, Nodes, Symbol, TermId};

/// A node with more arguments than this gets a summary that passes every pretest, since computing its true summary
/// would cost more than searching the arguments.
const WIDEST: usize = 128;

/// The pretests, in the order in which they are made.
#[derive(Clone, Copy)]
pub(super) enum Pretest {
    Size,
    Depth,
    Symbols,
    Heads,
}

/// The symbols, size and depth of a term, or lower bounds on those of a pattern's instances. The counts saturate.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(4))]
pub(super) struct Summary {
    /// A bit for each symbol. Several symbols share a bit, and all leaves of one kind do.
    symbols: u64,
    pub(super) size: u16,
    depth: u16,
}

/// A symbol's bit in a summary. The first eight symbols are kinds of leaf, such as integers, and each has its own bit.
#[inline]
fn bit(symbol: Symbol) -> u64 {
    1 << if symbol.0 < 8 { symbol.0 } else { 8 + symbol.0 % 56 }
}

impl Summary {
    pub(super) fn may_contain(self, symbol: Symbol) -> bool {
        self.symbols & bit(symbol) != 0
    }

    /// The summary of a node with these arguments, whose symbol may be unknown.
    #[inline]
    pub(super) fn of(symbol: Option<Symbol>, args: impl Iterator<Item = Summary>) -> Summary {
        let root = Summary { symbols: symbol.map_or(0, bit), size: 1, depth: 1 };
        args.fold(root, |sum, arg| Summary {
            symbols: sum.symbols | arg.symbols,
            size: sum.size.saturating_add(arg.size),
            depth: sum.depth.max(arg.depth.saturating_add(1)),
        })
    }

    /// The pretest which shows that `subject` falls short of the lower bound `self`. `None` promises nothing.
    #[inline]
    pub(super) fn rejects(self, subject: Summary) -> Option<Pretest> {
        match () {
            () if subject.size < self.size => Some(Pretest::Size),
            () if subject.depth < self.depth => Some(Pretest::Depth),
            () if self.symbols & !subject.symbols != 0 => Some(Pretest::Symbols),
            () => None,
        }
    }
}

/// Whether `heads` match a subsequence of the subject's arguments. A rope always passes.
pub(super) fn has_heads(heap: &Heap, heads: &[Filter], subject: TermId) -> bool {
    if heap.is_rope(subject) {
        return true;
    }
    let mut args = heap.args(subject).iter();
    heads.iter().all(|head| args.any(|&arg| head.admits(heap, arg)))
}

/// A cache of the interned nodes' summaries. A node has a higher address than its arguments, so one upward sweep of the
/// heap computes them. The sweep goes only as far as the subjects need.
#[derive(Default)]
pub(super) struct Summaries {
    /// Indexed by a node's address divided by [`BODY`], since no node is shorter than that many words.
    table: Vec<Summary>,
    /// The address that the sweep has reached.
    end: usize,
    /// Whether any node so far is a logic variable.
    has_logic: bool,
}

impl Summaries {
    /// Makes the summaries of a term and its subterms.
    #[inline]
    pub(super) fn cover(&mut self, heap: &Heap, term: TermId) {
        if self.end <= term.index() {
            self.table.resize(term.index() / BODY + 1, Summary::default());
        }
        while self.end <= term.index() {
            let node = TermId(self.end as u32);
            let (symbol, args) = (heap.header(node).symbol(), heap.children(node));
            self.has_logic |= symbol == Symbol::LOGIC;
            let has_logic_variable = |&arg: &TermId| self.get(arg).may_contain(Symbol::LOGIC);
            // A wide node's summary has the bit of every symbol, except that the bit for logic variables is set only if
            // an argument may contain a logic variable. A rope's children are its tree's pieces, which give its symbols
            // but not its size or depth.
            self.table[self.end / BODY] = if args.len() > WIDEST {
                let symbols =
                    if self.has_logic && args.iter().any(has_logic_variable) { u64::MAX } else { !bit(Symbol::LOGIC) };
                Summary { symbols, size: u16::MAX, depth: u16::MAX }
            } else if heap.is_rope(node) {
                let symbols = Summary::of(Some(symbol), args.iter().map(|&child| self.get(child))).symbols;
                Summary { symbols, size: u16::MAX, depth: u16::MAX }
            } else {
                Summary::of(Some(symbol), args.iter().map(|&arg| self.get(arg)))
            };
            self.end += heap.size(node);
        }
    }

    #[inline]
    pub(super) fn get(&self, term: TermId) -> Summary {
        self.table[term.index() / BODY]
    }

    /// Forgets the nodes from `floor` up, which a collection has moved.
    pub(super) fn forget(&mut self, floor: usize) {
        self.end = self.end.min(floor);
        self.table.truncate(self.end.div_ceil(BODY));
        self.table.shrink_to(self.table.len().max(1 << 20));
    }
}
