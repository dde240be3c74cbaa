//! A jump table, encoded as plain words, from the values that a [`super::Probe`] reads to non-zero case numbers. The
//! interpreter's switches and the trie's forks embed such tables in their own arrays of words.

/// A table is dense if that takes at most about this many entries for each case, and hashed otherwise.
const SPARSEST: u32 = 16;

/// How a table is laid out.
#[derive(Clone, Copy)]
pub(crate) enum CaseTable {
    /// A number for each value from `first` on, in steps of `1 << shift`. Symbols, small integers and the handles of
    /// one table's keys tend to lie close together.
    Dense { first: u32, shift: u32, len: u32 },
    /// A value and a number for each of `1 << bits` entries, with linear probing.
    Hashed { bits: u32 },
}

/// A word of a table under construction: a literal word, or a case's number in the caller's own form.
pub(crate) enum CaseWord<T> {
    Plain(u32),
    Number(T),
}

/// The entry at which probing for a value starts.
fn home(value: u32, bits: u32) -> usize {
    (value.wrapping_mul(CaseTable::MULTIPLIER) >> (u32::BITS - bits)) as usize
}

impl CaseTable {
    /// For multiplicative hashing: probing for a value starts at the highest `bits` bits of its product with this.
    pub(crate) const MULTIPLIER: u32 = 0x9e37_79b9;

    /// The layout and the words of a table with two cases or more.
    pub(crate) fn new<T: Copy>(cases: &[(u32, T)]) -> (CaseTable, Vec<CaseWord<T>>) {
        let values = || cases.iter().map(|&(value, _)| value);
        let (first, last) = (values().min().unwrap_or(0), values().max().unwrap_or(0));
        // The low bits that all the values share are shifted out, which makes a dense table smaller.
        let shift = values().fold(0, |bits, value| bits | (value - first)).trailing_zeros();
        let free = |len| std::iter::repeat_with(|| CaseWord::Plain(0)).take(len).collect::<Vec<_>>();
        if ((last - first) >> shift) / SPARSEST < cases.len() as u32 {
            let mut words = free(((last - first) >> shift) as usize + 1);
            for &(value, number) in cases {
                words[((value - first) >> shift) as usize] = CaseWord::Number(number);
            }
            return (CaseTable::Dense { first, shift, len: words.len() as u32 }, words);
        }
        let bits = (2 * cases.len()).next_power_of_two().ilog2();
        let mut words = free(2 << bits);
        for &(value, number) in cases {
            let mut places = (home(value, bits)..).map(|place| 2 * (place % (1 << bits)));
            let place = places.find(|&place| matches!(words[place + 1], CaseWord::Plain(_))).expect("half are free");
            (words[place], words[place + 1]) = (CaseWord::Plain(value), CaseWord::Number(number));
        }
        (CaseTable::Hashed { bits }, words)
    }

    pub(crate) fn entries(self) -> usize {
        match self {
            CaseTable::Dense { len, .. } => len as usize,
            CaseTable::Hashed { bits } => 1 << bits,
        }
    }

    /// The index of the entry that contains the table's word at this offset.
    pub(crate) fn entry_of_word(self, word: usize) -> usize {
        if let CaseTable::Dense { .. } = self { word } else { word / 2 }
    }

    /// A value's case number, or zero if it has none. `words` must start with the table. A dense table is read without
    /// a branch.
    #[inline(always)]
    pub(crate) fn find(self, words: &[u32], value: u32) -> u32 {
        match self {
            CaseTable::Dense { first, shift, len } => {
                // If the value's offset is not a multiple of `1 << shift`, the rotation moves a set bit to the top,
                // which puts the index out of range.
                let index = value.wrapping_sub(first).rotate_right(shift);
                std::hint::select_unpredictable(index < len, words[index.min(len - 1) as usize], 0)
            }
            CaseTable::Hashed { bits } => {
                let mut place = home(value, bits);
                let (entries, _) = words.as_chunks();
                loop {
                    match entries[place] {
                        [found, number] if found == value || number == 0 => return number,
                        _ => place = (place + 1) & ((1 << bits) - 1),
                    }
                }
            }
        }
    }
}
