//! A *sieve* finds which patterns may match a term, in one pass over the term's arguments. It holds up to some hundreds
//! of patterns, which must all have the same root symbol.
//!
//! A pattern's *outline* is the pattern with every variable made anonymous. Each outline's argument list is an NFA
//! whose states are a *row* of bits. All the rows advance together, a machine word at a time (the shift-and method of
//! Baeza-Yates and Gonnet). Nested applications are tested by sieves of their own.
//!
//! Under free symbols, a pattern that passes the sieve can fail to match only because of a repeated variable or a
//! constraint. Under a symbol with a theory, the sieve tests only that each argument of the outline occurs somewhere.
//!
//! For example, the outline `f(a, s_, _)` has a row of three bits: the start, `a` and `_`. Each argument of the subject
//! shifts the set bits on by one, and a bit survives only if the argument fits there. The bit for `a` also stays set,
//! since a sequence variable follows it. The outline passes if its last bit is set after the last argument.

use foldhash::HashMap;

use super::features::Key;
use crate::rules::{Head, Shape, may_collapse, without_constraints};
use crate::term::{Heap, Image, Nodes, TermId};

/// The most 64-bit words that a sieve's rows may fill. Each word is updated for every argument of the subject, so with
/// more words the index of features is faster.
const MOST_WORDS: usize = 24;
/// The most arguments of an outline. An outline's row needs a bit for each argument and up to two more, and must fit in
/// one word.
const MOST_ARGUMENTS: usize = u64::BITS as usize - 2;
/// The deepest nesting of an outline.
const MOST_DEPTH: usize = 8;
/// A look-up gives up after visiting this many subterms, since a subject may be very wide or share its subterms.
const MOST_VISITS: usize = 512;

#[derive(PartialEq, Eq, Hash)]
enum Outline {
    AnyTerm,
    AnySequence,
    Node(Key, Vec<Outline>),
}

impl Outline {
    /// `None` for a pattern that is too large, or has a function variable, a context variable or an unordered
    /// application `f{…}`.
    fn of(image: &Image, pattern: TermId, depth: usize) -> Option<Outline> {
        match Shape::of(image, pattern) {
            _ if may_collapse(image, pattern) => Some(Outline::AnyTerm),
            shape if shape.is_elastic() => Some(Outline::AnySequence),
            Shape::Individual(_) => Some(Outline::AnyTerm),
            Shape::Sequence(_) => Some(Outline::AnySequence),
            Shape::Leaf => Some(Outline::Node(Key::Leaf(pattern), Vec::new())),
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered: false }
                if depth < MOST_DEPTH && args.len() <= MOST_ARGUMENTS =>
            {
                let args = args.iter().map(|&arg| Outline::of(image, arg, depth + 1));
                Some(Outline::Node(Key::Symbol(symbol), args.collect::<Option<_>>()?))
            }
            _ => None,
        }
    }
}

/// The masks for the rows in one word. A row has a start bit, and then a bit for each argument that matches one term.
#[derive(Clone, Copy, Default)]
struct Rows {
    starts: u64,
    /// The bits of the arguments that match any term.
    wildcards: u64,
    /// The bits after which the outline has a sequence variable. Once set, they stay set.
    gaps: u64,
    /// The last bit of each row. Under a theory it is an extra bit: adding the start bit carries into it only if all
    /// the row's other bits are set.
    ends: u64,
}

/// The nested outlines that have the same head, such as `g(a)` and `g(_)` in a sieve for `f(g(a), s_)` and `f(g(_))`.
struct Branch {
    sieve: Sieve,
    /// For each nested outline in turn, a mask over the outer sieve's words, with a bit wherever that outline is an
    /// argument.
    places: Vec<u64>,
    /// The union of the masks of the nested outlines that match a term without arguments. It saves running the nested
    /// sieve on such a term.
    places_of_atom: Vec<u64>,
}

pub(super) struct Sieve {
    /// Whether the arguments are matched in order. It is false under a symbol with a theory.
    is_positional: bool,
    words: Vec<Rows>,
    /// Indexed by bit: the index of the outline whose row has that bit. Only the entry for a row's last bit is read.
    outlines: Vec<u16>,
    /// The nested outlines, by their head.
    branches: HashMap<Key, Branch>,
}

fn unite(into: &mut [u64], other: &[u64]) {
    into.iter_mut().zip(other).for_each(|(word, bits)| *word |= bits);
}

impl Sieve {
    /// Builds the sieve for patterns with one root symbol. `None` if there are too many, or if a pattern has no
    /// outline.
    pub(super) fn new(image: &Image, patterns: &[TermId]) -> Option<Sieve> {
        if patterns.len() > 64 * MOST_WORDS {
            return None;
        }
        let outline = |&pattern: &TermId| Outline::of(image, without_constraints(image, pattern).0, 0);
        let outlines: Vec<_> = patterns.iter().map(outline).collect::<Option<_>>()?;
        let (mut root, mut lists) = (None, Vec::new());
        for outline in &outlines {
            let Outline::Node(key @ Key::Symbol(_), args) = outline else { return None };
            root = Some(*key);
            lists.push(&args[..]);
        }
        Sieve::of_arguments(image, root?, &lists)
    }

    /// Builds the sieve for the outlines with this head, whose argument lists are `lists`. `None` if it would be too
    /// large.
    fn of_arguments(image: &Image, head: Key, lists: &[&[Outline]]) -> Option<Sieve> {
        let is_positional = !matches!(head, Key::Symbol(symbol) if !image.theories().of(symbol).is_positional());
        let mut sieve = Sieve { is_positional, words: Vec::new(), outlines: Vec::new(), branches: HashMap::default() };
        let mut inner = HashMap::<Key, HashMap<&[Outline], Vec<usize>>>::default();
        for (index, list) in lists.iter().enumerate() {
            for (key, args, bit) in sieve.add_row(index, list) {
                inner.entry(key).or_default().entry(args).or_default().push(bit);
            }
            if sieve.words.len() > MOST_WORDS {
                return None;
            }
        }
        for (key, outlines) in inner {
            let (lists, bits): (Vec<_>, Vec<_>) = outlines.into_iter().unzip();
            let branch = Branch::new(Sieve::of_arguments(image, key, &lists)?, &bits, sieve.words.len());
            sieve.branches.insert(key, branch);
        }
        Some(sieve)
    }

    /// Adds the row for the outline at `index`. Returns the head, the arguments and the bit of each nested outline.
    fn add_row<'a>(&mut self, index: usize, list: &'a [Outline]) -> Vec<(Key, &'a [Outline], usize)> {
        let has_bit =
            |arg: &&Outline| matches!(arg, Outline::Node(..)) || (self.is_positional && **arg == Outline::AnyTerm);
        let len = 1 + list.iter().filter(has_bit).count() + usize::from(!self.is_positional);
        // A row must not cross a word boundary, so start a new word if it does not fit.
        if self.outlines.len() + len > 64 * self.words.len() {
            self.outlines.resize(64 * self.words.len(), 0);
            self.words.push(Rows::default());
        }
        let (mut bit, mut nodes) = (self.outlines.len(), Vec::new());
        self.outlines.resize(bit + len, index as u16);
        let rows = &mut self.words[bit / 64];
        rows.starts |= 1 << (bit % 64);
        rows.ends |= 1 << ((bit + len - 1) % 64);
        for arg in list {
            match arg {
                Outline::Node(key, args) => {
                    bit += 1;
                    nodes.push((*key, &args[..], bit));
                }
                _ if !self.is_positional => {}
                Outline::AnySequence => rows.gaps |= 1 << (bit % 64),
                Outline::AnyTerm => {
                    bit += 1;
                    rows.wildcards |= 1 << (bit % 64);
                }
            }
        }
        nodes
    }

    /// Calls `passes` with the index of each pattern that may match an interned term, in increasing order. If the term
    /// is too large, it makes no call and returns `None`.
    pub(super) fn sift(&self, heap: &Heap, term: TermId, passes: impl FnMut(usize)) -> Option<()> {
        let mut state = [0; MOST_WORDS];
        self.run(heap, term, &mut state, &mut { MOST_VISITS })?;
        self.each_passed(&state, passes);
        Some(())
    }

    /// Runs all the rows over a term's arguments, and leaves the result in `state`. `visits_left` is the number of
    /// subterms that may still be visited, and the result is `None` if that is too few. It recurses as deep as the
    /// outlines are nested.
    fn run(&self, heap: &Heap, term: TermId, state: &mut [u64; MOST_WORDS], visits_left: &mut usize) -> Option<()> {
        *visits_left = visits_left.checked_sub(heap.arity(term))?;
        self.start(state);
        for &arg in heap.args(term) {
            match self.branches.get(&Key::of(heap, arg)) {
                None => self.advance(state, &[0; MOST_WORDS]),
                Some(branch) if heap.arity(arg) == 0 => self.advance(state, &branch.places_of_atom),
                Some(branch) => {
                    let (mut inner, mut places) = ([0; MOST_WORDS], [0; MOST_WORDS]);
                    branch.sieve.run(heap, arg, &mut inner, visits_left)?;
                    branch.add_places(&inner, &mut places[..self.words.len()]);
                    self.advance(state, &places);
                }
            }
        }
        Some(())
    }

    #[inline]
    fn start(&self, state: &mut [u64]) {
        state.iter_mut().zip(&self.words).for_each(|(word, rows)| *word = rows.starts);
    }

    /// Advances all the rows by one argument. `places` has the bits of the nested outlines that this argument matches.
    #[inline]
    fn advance(&self, state: &mut [u64], places: &[u64]) {
        if !self.is_positional {
            return unite(&mut state[..self.words.len()], places);
        }
        for ((word, rows), places) in state.iter_mut().zip(&self.words).zip(places) {
            *word = (*word << 1 & (places | rows.wildcards)) | (*word & rows.gaps);
        }
    }

    /// Calls `passes` with the index of each outline whose row has reached its end.
    #[inline]
    fn each_passed(&self, state: &[u64], mut passes: impl FnMut(usize)) {
        for (at, (&word, rows)) in state.iter().zip(&self.words).enumerate() {
            let mut ends = rows.ends & if self.is_positional { word } else { word + rows.starts };
            while ends != 0 {
                passes(self.outlines[64 * at + ends.trailing_zeros() as usize].into());
                ends &= ends - 1;
            }
        }
    }
}

impl Branch {
    /// `bits` lists, for each of the sieve's outlines, its bits in the outer sieve, which has `words` words.
    fn new(sieve: Sieve, bits: &[Vec<usize>], words: usize) -> Branch {
        let mut places = vec![0; bits.len() * words];
        for (mask, bits) in places.chunks_mut(words).zip(bits) {
            bits.iter().for_each(|bit| mask[bit / 64] |= 1 << (bit % 64));
        }
        let (mut state, mut places_of_atom) = ([0; MOST_WORDS], vec![0; words]);
        sieve.start(&mut state);
        let branch = Branch { sieve, places, places_of_atom: Vec::new() };
        branch.add_places(&state, &mut places_of_atom);
        Branch { places_of_atom, ..branch }
    }

    /// Adds to `places` the masks of the nested outlines that have matched in `state`, a state of the nested sieve.
    #[inline]
    fn add_places(&self, state: &[u64], places: &mut [u64]) {
        self.sieve.each_passed(state, |outline| unite(places, &self.places[outline * places.len()..]));
    }
}
