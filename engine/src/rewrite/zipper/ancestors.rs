//! Decides which ancestors `outermost` tries again after a step. With a label's rules, an ancestor is retried only in
//! these cases:
//!
//! - A left side or a type test at the ancestor can see the new subterm: the subterm is near enough, and the symbols on
//!   the way down to it occur inside left sides.
//! - A rule matched the ancestor but its condition failed, and the step is in an argument that the condition reads.
//! - A rule failed at the ancestor only on an equality, and the rebuilt subterm already exists in the heap. A node that
//!   has not been interned cannot equal any of the ancestor's other subterms, so this look-up usually stops at the
//!   first parent.
//!
//! A step below a symbol with a theory can rearrange that symbol's arguments, so it counts as a step at the outermost
//! ancestor with a theory.
//!
//! Terms stay young until they are normal, except below an ancestor that failed on an equality. There the look-up needs
//! all terms to be interned.
//!
//! For example, take `f(s(X)) ==> …` and the term `f(g(a))`. A step from `g(a)` to `s(b)` retries `f`. A step from `a`
//! to `s(b)` does not, since no left side looks two levels down.

use super::frames::{Frame, NO_FRAME};
use super::{Steps, Traversal};
use crate::error::Result;
use crate::rewrite::Rewriter;
use crate::rewrite::functions::Mode;
use crate::rewrite::plan::Watch;
use crate::runtime::Runtime;
use crate::term::{Nodes, TermId};

impl Traversal<'_> {
    /// Interns all the terms in the frame at `level` and in the frames inside it.
    fn intern_frames(&mut self, level: usize) -> Result<()> {
        let Rewriter { runtime: Runtime { stack, heap, sp, .. }, zipper, .. } = &mut *self.rewriter;
        zipper.frames[level..].iter_mut().for_each(|frame| frame.hash = None);
        let terms = &mut stack[zipper.frames[level].node_index as usize..*sp];
        terms.iter_mut().try_for_each(|term| heap.intern(*term).map(|interned| *term = interned))
    }

    /// The interned node with a frame's symbol and current arguments, or `None` if the heap has no such node.
    fn find_interned(&mut self, level: usize) -> Result<Option<TermId>> {
        let Rewriter { runtime: Runtime { stack, heap, statistics, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &mut zipper.frames[level];
        let args = &stack[frame.args()];
        // For a long node, a hash that is updated at each step rules out most look-ups without reading all the
        // arguments.
        if frame.header.short_len().is_none() {
            let collections = statistics.minor_collections as u32;
            let current = frame.hash.filter(|&(_, hashed_at)| hashed_at == collections);
            let (hash, _) = *frame.hash.insert(current.unwrap_or_else(|| (heap.arguments_hash(args), collections)));
            if !heap.may_hold(frame.header, hash) {
                return Ok(None);
            }
        }
        heap.find(frame.header.symbol(), args)
    }

    /// The level of the outermost frame that the new focus could have made a redex, or `None` if there is none. `top`
    /// is the level of the focus's parent. Nothing is known of a strategy's left sides, so under a strategy every frame
    /// is affected.
    fn outermost_affected(&mut self, top: usize, focus: TermId) -> Result<Option<usize>> {
        let Frame { condition_watcher, equality_watcher, .. } = self.rewriter.zipper.frames[top];
        let Steps::Label(label) = self.steps else { return Ok(Some(self.floor)) };
        let (reach, mut affected) = (self.plans.functions.reach(label), condition_watcher as usize);
        let depth = reach.depth;

        // `affected` starts at the outermost frame that watches a condition. Next come the frames whose left sides can
        // see the focus.
        let mut header = self.rewriter.runtime.heap.header(focus);
        for level in (self.floor..=top).rev().take(depth) {
            if !(reach.is_inner(header) || (level == top && reach.tests_heads)) {
                break;
            }
            header = self.rewriter.zipper.frames[level].header;
            if self.plans.functions.for_header(label, Mode::Step, header).is_some() {
                affected = affected.min(level);
            }
        }

        // Last come the frames that watch an equality. Going up, `existing` is the changed subterm if an interned copy
        // of it exists. A subterm without a copy equals no other subterm, so a higher frame can be affected only if its
        // left side reaches inside that subterm. From there on, the loop climbs only through headers that occur inside
        // left sides.
        let (mut existing, mut depth) = (Some(focus), depth);
        for level in (equality_watcher as usize..=top).rev() {
            if self.rewriter.zipper.frames[level].watches(Watch::equality) {
                affected = affected.min(level);
            }
            if let Some(term) = existing.filter(|_| level > equality_watcher as usize) {
                self.set_argument(level, term);
                existing = self.find_interned(level)?;
            }
            if existing.is_none() {
                if depth == 0 || !reach.is_inner(self.rewriter.zipper.frames[level].header) {
                    break;
                }
                depth -= 1;
            }
        }
        Ok((affected <= top).then_some(affected))
    }

    /// Rewrites the ancestors of a new focus for as long as one is a redex, and returns the resulting focus.
    pub(super) fn retry_ancestors(&mut self, mut focus: TermId) -> Result<TermId> {
        'stepped: while let Some(top) = self.parent_level() {
            let outermost_theory = self.rewriter.zipper.frames[top].outermost_theory as usize;
            // The step counts as one at the outermost ancestor with a theory, so that ancestor becomes the focus.
            if outermost_theory <= top {
                for level in (outermost_theory..=top).rev() {
                    self.set_argument(level, focus);
                    focus = self.rebuild(level)?;
                }
                self.leave(outermost_theory);
                continue;
            }
            if self.rewriter.zipper.frames[top].equality_watcher != NO_FRAME {
                focus = self.rewriter.runtime.heap.intern(focus)?;
            }
            let Some(first) = self.outermost_affected(top, focus)? else {
                // No ancestor is affected. The parent's node is stale, and is dropped so that it can be collected.
                self.rewriter.runtime.stack[self.rewriter.zipper.frames[top].node_index as usize] = TermId::NONE;
                break;
            };
            // Rebuild the affected ancestors from the inside out, and then try them from the outside in.
            let (end, mut is_interned) = (top + 1, false);
            for level in (first..end).rev() {
                self.set_argument(level, focus);
                focus = self.rebuild(level)?;
            }
            for level in first..end {
                let mut ancestor = self.rewriter.runtime.stack[self.rewriter.zipper.frames[level].node_index as usize];
                match self.step(level, &mut ancestor)? {
                    Ok(contractum) => {
                        self.leave(level);
                        self.rewriter.zipper.update_watchers(self.floor, first);
                        focus = contractum;
                        continue 'stepped;
                    }
                    Err(watch) => self.rewriter.zipper.frames[level].watch = watch,
                }
                if !is_interned && self.rewriter.zipper.frames[level].watch.has(Watch::ANY_EQUALITY) {
                    self.intern_frames(level)?;
                    is_interned = true;
                }
            }
            self.rewriter.zipper.update_watchers(self.floor, first);
            // None was a redex. The collector may have moved the focus, so it is read back from its parent's frame.
            let parent = &self.rewriter.zipper.frames[end - 1];
            return Ok(self.rewriter.runtime.stack[parent.args().start + parent.index as usize]);
        }
        Ok(focus)
    }
}
