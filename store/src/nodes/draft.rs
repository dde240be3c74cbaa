//! A *draft* is a batch of terms that are about to be stored, flattened into one list of nodes. A node is an *atom* (a
//! name, a number or a string) or an application, which comes after its *parts* (its name and arguments).
//!
//! Looking up a node takes three dependent memory reads, and a node cannot be looked up before its parts. To overlap
//! the cache misses, a draft looks up the nodes of one height in all its terms together, doing each of the three reads
//! for a whole group before the next. Look-ups need only a shared lock, so all workers do them in parallel. Only the
//! nodes that were not found need the exclusive lock.
//!
//! For example, `f(a, 1)` is five nodes. The names `f` and `a` and the number `1` have height 0, the constant `a` has
//! height 1, and the whole term has height 2. The three reads are the index's slot, the offset of the candidate node in
//! its page, and that node's bytes.

use std::ops::Range;

use hedge_engine::{Node, TermGraph};

use super::encoding::{self, Content};
use super::interner::{Finder, Session};
use super::{NodeId, Outline};
use crate::error::{Error, Result};

/// Only nodes below this height are looked up in groups. Higher ones are seldom in the store already, and are too few
/// to gain from overlapping.
const GROUPED_HEIGHTS: usize = 12;
/// How many nodes are looked up together.
const GROUP_SIZE: usize = 128;
/// The most slots in the cache of names.
const MOST_NAMES: usize = 1 << 11;

/// An index into [`Draft::nodes`].
type Place = u32;

#[derive(Clone, Copy)]
struct DraftNode {
    /// Where an atom's bytes start in [`Draft::atoms`], or an application's parts in [`Draft::parts`].
    start: usize,
    /// The number of the atom's bytes, or of the application's parts.
    len: u32,
    /// The size, depth and set of atoms of the term that is rooted here.
    outline: Outline,
    /// Zero for an atom. It saturates at [`GROUPED_HEIGHTS`].
    height: u8,
}

/// A slot in the cache of names. The cache keeps the draft from holding many copies of a name or a constant. It pays
/// because most nodes have one of a few names, and half of all nodes are constants.
#[derive(Clone, Copy, Default)]
struct Name {
    /// The name's bytes as a number, after a leading 1. It is 0 for a name of 16 bytes or more, which does not fit, and
    /// so never gets a cache hit.
    packed: u128,
    /// The place of the name's own node.
    atom: Place,
    /// The place of the constant with this name, or zero if the draft has none yet. No constant has the place zero,
    /// since its name comes before it.
    constant: Place,
}

#[derive(Default)]
pub(crate) struct Draft {
    nodes: Vec<DraftNode>,
    /// For each node, its number in the store, or [`NodeId::NONE`] while that is unknown.
    ids: Vec<NodeId>,
    atoms: Vec<u8>,
    parts: Vec<Place>,
    /// The places of the nodes of each height.
    by_height: [Vec<Place>; GROUPED_HEIGHTS],
    /// The place of each term's root.
    roots: Vec<Place>,
    /// A direct-mapped cache, indexed by a hash of the name.
    names: Vec<Name>,
    /// For each node of the term graph that is being added, its place in the draft.
    places: Vec<Place>,
    /// A reused buffer for encoding one atom.
    atom: Vec<u8>,
}

/// A node that is being looked up.
struct LookUp {
    place: Place,
    /// Where the store's numbers for its parts are, in the group's buffer of numbers.
    parts: Range<usize>,
    hash: u64,
    /// The stored node that it will be compared with.
    candidate: NodeId,
}

#[cold]
fn invalid(fault: &str) -> Error {
    Error::Invalid(format!("a term graph {fault}"))
}

impl DraftNode {
    #[inline]
    fn range(&self) -> Range<usize> {
        self.start..self.start + self.len as usize
    }
}

impl Draft {
    /// Clears the draft, and adds these terms.
    pub(crate) fn fill(&mut self, terms: &[&TermGraph]) -> Result<()> {
        let count: usize = terms.iter().map(|term| term.nodes().len()).sum();
        if count > Place::MAX as usize / 2 {
            return Err(Error::Full);
        }
        self.nodes.clear();
        self.atoms.clear();
        self.parts.clear();
        self.by_height.iter_mut().chain([&mut self.roots]).for_each(Vec::clear);
        self.names.clear();
        self.names.resize((2 * count).next_power_of_two().min(MOST_NAMES), Name::default());
        terms.iter().try_for_each(|term| self.add(term))?;
        self.ids.clear();
        self.ids.resize(self.nodes.len(), NodeId::NONE);
        Ok(())
    }

    /// The bytes allocated for its largest buffers.
    pub(crate) fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<DraftNode>()
            + self.parts.capacity() * size_of::<Place>()
            + self.atoms.capacity()
            + self.atom.capacity()
    }

    fn add(&mut self, term: &TermGraph) -> Result<()> {
        self.places.clear();
        for node in term.nodes() {
            let place = match node {
                Node::Application(name, args) => self.add_application(name, args)?,
                Node::Float(value) if !value.is_finite() => return Err(invalid("has a float that is not finite")),
                leaf => self.add_atom(leaf)?,
            };
            self.places.push(place);
        }
        self.places.last().map(|&root| self.roots.push(root)).ok_or_else(|| invalid("is empty"))
    }

    #[inline(always)]
    fn push(&mut self, node: DraftNode) -> Place {
        let place = self.nodes.len() as Place;
        self.by_height.get_mut(usize::from(node.height)).into_iter().for_each(|places| places.push(place));
        self.nodes.push(node);
        place
    }

    fn add_atom(&mut self, node: Node<'_>) -> Result<Place> {
        encoding::encode_atom(node, &mut self.atom);
        let (start, len) = (self.atoms.len(), self.atom.len().try_into().map_err(|_| super::interner::too_large())?);
        self.atoms.extend_from_slice(&self.atom);
        Ok(self.push(DraftNode { start, len, outline: Outline::of_atom(&self.atom), height: 0 }))
    }

    /// Adds an application, and returns its place. `args` are indices in the term graph. If the cache of names has the
    /// name's node, that node is reused. So is the application's own node, if it is a constant.
    #[inline(always)]
    fn add_application(&mut self, text: &str, args: &[u32]) -> Result<Place> {
        let packed =
            if text.len() < 16 { text.bytes().fold(1, |packed, byte| packed << 8 | u128::from(byte)) } else { 0 };
        let at = ((packed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize & (self.names.len() - 1);
        if packed == 0 || self.names[at].packed != packed {
            self.names[at] = Name { packed, atom: self.add_atom(Node::Application(text, &[]))?, constant: 0 };
        }
        let Name { atom, constant, .. } = self.names[at];
        if args.is_empty() && constant > 0 {
            return Ok(constant);
        }
        let (start, mut outline, mut height) = (self.parts.len(), self.nodes[atom as usize].outline.as_constant(), 0);
        self.parts.push(atom);
        for &arg in args {
            let &place = self.places.get(arg as usize).ok_or_else(|| invalid("uses a node before it is defined"))?;
            let argument = &self.nodes[place as usize];
            (outline, height) = (outline.with_argument(argument.outline), height.max(argument.height));
            self.parts.push(place);
        }
        let place = self.push(DraftNode {
            start,
            len: 1 + args.len() as u32,
            outline,
            height: (height + 1).min(GROUPED_HEIGHTS as u8),
        });
        if args.is_empty() {
            self.names[at].constant = place;
        }
        Ok(place)
    }

    /// Appends the store's numbers for a node's parts to `numbers`, and returns their range. An atom has none.
    #[inline(always)]
    fn push_part_numbers(&self, node: &DraftNode, numbers: &mut Vec<NodeId>) -> Range<usize> {
        let start = numbers.len();
        if node.height > 0 {
            self.parts[node.range()].iter().for_each(|&part| numbers.push(self.ids[part as usize]));
        }
        start..numbers.len()
    }

    /// The content of the node at `place`, given the store's numbers for its parts.
    #[inline(always)]
    fn content<'a>(&'a self, place: Place, parts: &'a [NodeId]) -> Content<'a> {
        if parts.is_empty() {
            Content::Atom(&self.atoms[self.nodes[place as usize].range()])
        } else {
            Content::Application(parts)
        }
    }

    /// Finds nearly all of the draft's nodes that are in the store already. It tries one candidate for each node, and
    /// skips high nodes. [`Draft::store`] finds the rest.
    pub(crate) fn look_up(&mut self, finder: &mut Finder<'_>) -> Result<()> {
        let (mut group, mut numbers) = (Vec::<LookUp>::new(), Vec::new());
        for height in 0..GROUPED_HEIGHTS {
            for first in (0..self.by_height[height].len()).step_by(GROUP_SIZE) {
                group.clear();
                numbers.clear();
                for &place in self.by_height[height][first..].iter().take(GROUP_SIZE) {
                    let parts = self.push_part_numbers(&self.nodes[place as usize], &mut numbers);
                    let content = self.content(place, &numbers[parts.clone()]);
                    // Skip a node if one of its parts was not found. That part's number is `NONE`, the highest, so
                    // `adjacent_id` (the highest part's number plus one) saturates to `NONE` too.
                    match content.adjacent_id() {
                        Some(NodeId::NONE) => {}
                        adjacent => group.push(LookUp {
                            place,
                            parts,
                            hash: finder.hash(content),
                            candidate: adjacent.unwrap_or(NodeId::NONE),
                        }),
                    }
                }
                // The candidate is the index's first node with this hash or, failing that, the node just after the
                // newest part, since the index leaves out a node that is stored there.
                finder.prefetch_slots(group.iter().map(|sought| sought.hash));
                group
                    .iter_mut()
                    .for_each(|sought| sought.candidate = finder.indexed(sought.hash).unwrap_or(sought.candidate));
                finder.prefetch_nodes(group.iter().map(|sought| sought.candidate));
                for &LookUp { place, ref parts, candidate, .. } in &group {
                    let is_found = finder.has(candidate, self.content(place, &numbers[parts.clone()]))?;
                    self.ids[place as usize] = if is_found { candidate } else { NodeId::NONE };
                }
            }
        }
        Ok(())
    }

    /// Whether every term has been found in the store.
    pub(crate) fn is_stored(&self) -> bool {
        self.roots.iter().all(|&root| self.ids[root as usize] != NodeId::NONE)
    }

    /// Interns the nodes that [`Draft::look_up`] did not find.
    pub(crate) fn store(&mut self, session: &mut Session<'_>) -> Result<()> {
        let mut numbers = Vec::new();
        for place in 0..self.nodes.len() {
            if self.ids[place] == NodeId::NONE {
                numbers.clear();
                self.push_part_numbers(&self.nodes[place], &mut numbers);
                self.ids[place] = session.intern(self.content(place as Place, &numbers))?;
            }
        }
        Ok(())
    }

    /// The root and the outline of each term. The draft must have been stored.
    pub(crate) fn roots(&self) -> Vec<(NodeId, Outline)> {
        self.roots.iter().map(|&root| (self.ids[root as usize], self.nodes[root as usize].outline)).collect()
    }
}
