//! The zipper's state: a frame for each ancestor of the focus (the current subterm), and the set of terms that are
//! known to be normal.
//!
//! A frame's *level* is its index, and the root's frame has the lowest. A frame *watches* an argument if a rule failed
//! at the frame on a guard (a condition, a constraint or an equality test) that reads that argument: see [`Watch`].

use crate::rewrite::plan::Watch;
use crate::rules::Label;
use crate::term::{BODY, Header, TermId};

/// Stands for no level. It is greater than any level, so `min` picks the outermost frame.
pub(super) const NO_FRAME: u32 = u32::MAX;

/// An ancestor of the focus. The runtime's stack holds its node as last built, and then its current arguments. An entry
/// that a step has made stale is set to `NONE`, so that a deep traversal does not keep every intermediate term alive.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The stack index of the node.
    pub(super) node_index: u32,
    pub(super) arity: u32,
    /// The index of the argument that holds the focus.
    pub(super) index: u32,
    pub(super) header: Header,
    pub(super) watch: Watch,
    /// The level of the outermost frame, among this frame and its ancestors, that watches its current argument for a
    /// condition. It is [`NO_FRAME`] if there is none.
    pub(super) condition_watcher: u32,
    /// The level of the outermost frame, among this frame and its ancestors, that watches its current argument for an
    /// equality. It is [`NO_FRAME`] if there is none.
    pub(super) equality_watcher: u32,
    /// The level of the outermost frame, among this frame and its ancestors, whose symbol has a theory (axioms such as
    /// associativity). It is [`NO_FRAME`] if there is none.
    pub(super) outermost_theory: u32,
    /// Whether no step in this frame's arguments can make this frame or an ancestor of it a redex, except through a
    /// watched guard or a theory. Below a barrier, a plan may normalise an argument completely.
    pub(super) is_barrier: bool,
    /// For a node whose arity does not fit in its header: the hash of its current arguments, and the count of minor
    /// collections for which that hash is valid.
    pub(super) hash: Option<(u32, u32)>,
}

impl Frame {
    /// The stack indices of the current arguments.
    pub(super) fn args(&self) -> std::ops::Range<usize> {
        self.node_index as usize + 1..(self.node_index + 1 + self.arity) as usize
    }

    /// Whether neither this frame nor an ancestor watches its current argument or has a theory.
    pub(super) fn is_unwatched(&self) -> bool {
        self.condition_watcher.min(self.equality_watcher).min(self.outermost_theory) == NO_FRAME
    }

    /// Whether the frame watches its current argument. `kind` is [`Watch::condition`] or [`Watch::equality`].
    pub(super) fn watches(&self, kind: fn(usize) -> Watch) -> bool {
        self.watch.has(kind(self.index as usize))
    }
}

#[derive(Default)]
pub(in crate::rewrite) struct Zipper {
    /// The frames of all the traversals in progress, innermost last.
    pub(super) frames: Vec<Frame>,
    /// How many calls from a zipper to a plan are in progress.
    pub(super) nesting: usize,
    /// For each label, a bit set of the terms that are known to be normal.
    normal: Vec<Vec<u64>>,
    /// The label and the index of each non-zero word in `normal`, so that clearing is cheap.
    marked: Vec<(u32, u32)>,
}

/// The word index and the bit mask of a term in a bit set. A node takes at least `BODY` words, so dividing handles by
/// `BODY` keeps them distinct.
fn normal_bit(term: TermId) -> (usize, u64) {
    (term.index() / BODY / 64, 1 << (term.index() / BODY % 64))
}

impl Zipper {
    pub(in crate::rewrite) fn reset(&mut self) {
        self.frames.clear();
        self.nesting = 0;
        self.forget_normal_forms();
    }

    /// The number of frames, and `nesting`, for [`Zipper::unwind`] to restore.
    pub(in crate::rewrite) fn depth(&self) -> [usize; 2] {
        [self.frames.len(), self.nesting]
    }

    pub(in crate::rewrite) fn unwind(&mut self, [frames, nesting]: [usize; 2]) {
        self.frames.truncate(frames);
        self.nesting = nesting;
    }

    pub(in crate::rewrite) fn forget_normal_forms(&mut self) {
        self.marked.drain(..).for_each(|(label, word)| self.normal[label as usize][word as usize] = 0);
    }

    /// The size of the frames in use. The bit sets are not counted.
    pub(in crate::rewrite) fn bytes(&self) -> usize {
        size_of_val(&self.frames[..])
    }

    #[inline]
    pub(in crate::rewrite) fn is_normal(&self, label: Label, term: TermId) -> bool {
        let (word, bit) = normal_bit(term);
        self.normal.get(label.0 as usize).and_then(|words| words.get(word)).is_some_and(|word| word & bit != 0)
    }

    pub(super) fn set_normal(&mut self, label: Label, term: TermId) {
        if self.normal.len() <= label.0 as usize {
            self.normal.resize(label.0 as usize + 1, Vec::new());
        }
        let ((word, bit), words) = (normal_bit(term), &mut self.normal[label.0 as usize]);
        if words.len() <= word {
            words.resize(word + 1024, 0);
        }
        if words[word] == 0 {
            self.marked.push((label.0, word as u32));
        }
        words[word] |= bit;
    }

    /// Recomputes `condition_watcher` and `equality_watcher` for the frame at `level` and the frames inside it. The
    /// traversal's own frames start at `floor`.
    pub(super) fn update_watchers(&mut self, floor: usize, level: usize) {
        for level in level..self.frames.len() {
            let parent = self.frames[floor..level].last();
            let (condition, equality) =
                parent.map_or((NO_FRAME, NO_FRAME), |parent| (parent.condition_watcher, parent.equality_watcher));
            let frame = &mut self.frames[level];
            let level_if = |watches| if watches { level as u32 } else { NO_FRAME };
            frame.condition_watcher = condition.min(level_if(frame.watches(Watch::condition)));
            frame.equality_watcher = equality.min(level_if(frame.watches(Watch::equality)));
        }
    }
}
