//! Tests a term against up to some hundreds of patterns with one root symbol, all in one pass over its arguments.
//!
//! It works on the patterns' *outlines*, in which each variable is anonymous. An outline's arguments are a row of bits, and
//! the rows of all outlines advance together, a machine word at a time (the shift-and method of Baeza-Yates and Gonnet).
//! The outlines that are arguments have sieves of their own. So under free symbols, a pattern that passes can fail only by
//! a repeated variable or a constraint. Under a symbol with a theory, each argument of an outline must just occur.

use foldhash::HashMap;

use super::features::Key;
use crate::rules::{Head, Shape, may_collapse, without_constraints};
use crate::term::{Heap, Image, Nodes, TermId};

/// Each argument of the subject costs so many words at most. Past that, looking up features is faster.
const MOST_WORDS: usize = 24;
/// An outline's row has up to two bits more than it has arguments, and lies in one word.
const WIDEST: usize = u64::BITS as usize - 2;
const DEEPEST: usize = 8;
/// A subject may be very wide, or share its subterms, so a look-up gives up after this many.
const MOST_VISITS: usize = 512;

#[derive(PartialEq, Eq, Hash)]
enum Outline {
    AnyTerm,
    AnySequence,
    Node(Key, Vec<Outline>),
}

impl Outline {
    /// `None` for a pattern that is too large, or has a function variable, a context variable or braces.
    fn of(image: &Image, pattern: TermId, depth: usize) -> Option<Outline> {
        match Shape::of(image, pattern) {
            _ if may_collapse(image, pattern) => Some(Outline::AnyTerm),
            shape if shape.is_elastic() => Some(Outline::AnySequence),
            Shape::Individual(_) => Some(Outline::AnyTerm),
            Shape::Sequence(_) => Some(Outline::AnySequence),
            Shape::Leaf => Some(Outline::Node(Key::Leaf(pattern), Vec::new())),
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered: false }
                if depth < DEEPEST && args.len() <= WIDEST =>
            {
                let args = args.iter().map(|&arg| Outline::of(image, arg, depth + 1));
                Some(Outline::Node(Key::Symbol(symbol), args.collect::<Option<_>>()?))
            }
            _ => None,
        }
    }
}

/// One word of rows. A row has a bit for its start, and then one for each argument that stands for a term.
#[derive(Clone, Copy, Default)]
struct Rows {
    starts: u64,
    /// The arguments that any term passes.
    wildcards: u64,
    /// The bits that a sequence variable follows, which stay set.
    gaps: u64,
    /// The last bit of each row. Under a theory it is one more, which a carry through all the others sets.
    ends: u64,
}

/// The outlines with one head that are arguments in a sieve.
struct Branch {
    sieve: Sieve,
    /// For each of them in turn, words with a bit wherever it is an argument.
    places: Vec<u64>,
    /// The places of those that a constant or a leaf passes.
    places_of_atom: Vec<u64>,
}

pub(super) struct Sieve {
    is_positional: bool,
    words: Vec<Rows>,
    /// At the last bit of each row, the index of its outline.
    outlines: Vec<u16>,
    branches: HashMap<Key, Branch>,
}

fn unite(into: &mut [u64], other: &[u64]) {
    into.iter_mut().zip(other).for_each(|(word, bits)| *word |= bits);
}

impl Sieve {
    /// The patterns have one root symbol. `None` if they are too many, or one has no outline.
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

    /// `lists` are the arguments of each outline with this head.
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

    /// Returns the head, the arguments and the bit of each argument that is no variable.
    fn add_row<'a>(&mut self, index: usize, list: &'a [Outline]) -> Vec<(Key, &'a [Outline], usize)> {
        let has_bit =
            |arg: &&Outline| matches!(arg, Outline::Node(..)) || (self.is_positional && **arg == Outline::AnyTerm);
        let len = 1 + list.iter().filter(has_bit).count() + usize::from(!self.is_positional);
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

    /// Gives the index of each pattern that may match an interned term, in increasing order. If the term is too large, it
    /// gives none and returns `None`.
    pub(super) fn sift(&self, heap: &Heap, term: TermId, passes: impl FnMut(usize)) -> Option<()> {
        let mut state = [0; MOST_WORDS];
        self.run(heap, term, &mut state, &mut { MOST_VISITS })?;
        self.each_passed(&state, passes);
        Some(())
    }

    /// Sets the bits that the rows reach with a term's arguments. It recurses as deep as the outlines are nested.
    fn run(&self, heap: &Heap, term: TermId, state: &mut [u64; MOST_WORDS], visits: &mut usize) -> Option<()> {
        *visits = visits.checked_sub(heap.arity(term))?;
        self.start(state);
        for &arg in heap.args(term) {
            match self.branches.get(&Key::of(heap, arg)) {
                None => self.advance(state, &[0; MOST_WORDS]),
                Some(branch) if heap.arity(arg) == 0 => self.advance(state, &branch.places_of_atom),
                Some(branch) => {
                    let (mut inner, mut places) = ([0; MOST_WORDS], [0; MOST_WORDS]);
                    branch.sieve.run(heap, arg, &mut inner, visits)?;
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

    /// Takes one argument, which passes the outlines at `places`.
    #[inline]
    fn advance(&self, state: &mut [u64], places: &[u64]) {
        if !self.is_positional {
            return unite(&mut state[..self.words.len()], places);
        }
        for ((word, rows), places) in state.iter_mut().zip(&self.words).zip(places) {
            *word = (*word << 1 & (places | rows.wildcards)) | (*word & rows.gaps);
        }
    }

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
    /// `bits` are the places of each of the sieve's outlines, in an outer sieve of so many words.
    fn new(sieve: Sieve, bits: &[Vec<usize>], words: usize) -> Branch {
        let mut places = vec![0; bits.len() * words];
        for (own, bits) in places.chunks_mut(words).zip(bits) {
            bits.iter().for_each(|bit| own[bit / 64] |= 1 << (bit % 64));
        }
        let (mut state, mut places_of_atom) = ([0; MOST_WORDS], vec![0; words]);
        sieve.start(&mut state);
        let branch = Branch { sieve, places, places_of_atom: Vec::new() };
        branch.add_places(&state, &mut places_of_atom);
        Branch { places_of_atom, ..branch }
    }

    /// Adds the places of the outlines that have passed in a state of its sieve.
    #[inline]
    fn add_places(&self, state: &[u64], places: &mut [u64]) {
        self.sieve.each_passed(state, |outline| unite(places, &self.places[outline * places.len()..]));
    }
}
