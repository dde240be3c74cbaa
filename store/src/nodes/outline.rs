//! A term's *outline* is a ten-byte summary: its size, its depth and a Bloom filter of its atoms (names, numbers and
//! strings). It is stored beside the term's key, so that a search can reject most terms without reading them. These are
//! the pretests of Kutsia and Marin, "Matching with Regular Constraints", section 3.

use hedge_engine::Needs;

use super::encoding;

/// A term's size, depth and set of atoms. The size and the depth saturate at 255. A bare name, which is not a term, has
/// size 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(Rust, packed)]
pub(crate) struct Outline {
    /// Each atom in the term sets the one bit that its hash chooses.
    atoms: u64,
    size: u8,
    depth: u8,
}

/// A quick filter for a set of patterns. If it rejects a stored term, none of the patterns can match that term.
pub struct Pretest(Vec<Outline>);

impl Outline {
    pub(crate) const BYTES: usize = 10;

    /// The outline of an encoded atom. The hash is part of the stored format: FNV-1a of the first 64 bytes, mixed by a
    /// multiplication.
    #[inline]
    pub(crate) fn of_atom(bytes: &[u8]) -> Outline {
        let mix = |hash: u32, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hash = bytes.iter().take(64).fold(0x811c_9dc5, mix).wrapping_mul(0x9e37_79b1);
        let size = u8::from(!encoding::is_name(bytes));
        Outline { atoms: 1 << (hash >> 26), size, depth: size }
    }

    /// The outline of an application, from those of its name and arguments. `None` if one is missing, if the first is
    /// not a name, or if a later one is not a term.
    #[inline]
    pub(crate) fn of_application(mut parts: impl Iterator<Item = Option<Outline>>) -> Option<Outline> {
        let name = parts.next()?.filter(|name| !name.is_term())?;
        parts.try_fold(name.as_constant(), |sum, arg| Some(sum.with_argument(arg.filter(|arg| arg.is_term())?)))
    }

    /// Given a name's outline, returns the outline of that name applied to no arguments.
    #[inline]
    pub(super) fn as_constant(self) -> Outline {
        Outline { size: 1, depth: 1, ..self }
    }

    /// The outline of this application with one more argument.
    #[inline]
    pub(super) fn with_argument(self, arg: Outline) -> Outline {
        let (size, depth) = (self.size.saturating_add(arg.size), self.depth.max(arg.depth.saturating_add(1)));
        Outline { atoms: self.atoms | arg.atoms, size, depth }
    }

    /// The number of nodes in the term as a tree, up to 255.
    pub(super) fn size(self) -> usize {
        self.size.into()
    }

    /// False for the outline of a bare name.
    pub(crate) fn is_term(self) -> bool {
        self.size > 0
    }

    pub(crate) fn to_bytes(self) -> [u8; Outline::BYTES] {
        let [a, b, c, d, e, f, g, h] = self.atoms.to_le_bytes();
        [a, b, c, d, e, f, g, h, self.size, self.depth]
    }

    pub(crate) fn from_bytes([atoms @ .., size, depth]: [u8; Outline::BYTES]) -> Outline {
        Outline { atoms: u64::from_le_bytes(atoms), size, depth }
    }
}

impl Pretest {
    /// Makes the filter from each pattern's [`Needs`]: the least size and depth of a subject, and the atoms it must
    /// have.
    pub fn new(patterns: &[Needs]) -> Pretest {
        let least = |needs: &Needs| {
            let (mut bytes, mut atoms) = (Vec::new(), 0);
            for node in needs.atoms.nodes() {
                encoding::encode_atom(node, &mut bytes);
                atoms |= Outline::of_atom(&bytes).atoms;
            }
            let [size, depth] = [needs.size, needs.depth].map(|count| count.try_into().unwrap_or(u8::MAX));
            Outline { atoms, size, depth }
        };
        Pretest(patterns.iter().map(least).collect())
    }

    /// Whether the term meets the needs of at least one pattern.
    pub(crate) fn admits(&self, term: Outline) -> bool {
        self.0
            .iter()
            .any(|least| term.size >= least.size && term.depth >= least.depth && least.atoms & !term.atoms == 0)
    }
}
