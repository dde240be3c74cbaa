//! The leftmost-outermost normaliser.
//!
//! It walks the term once, with a zipper. Everything to the left of the focus is normal, so after a step the next redex
//! is the focus, something below or after it, or an ancestor. An ancestor is tried again only if the step could have
//! made it a redex:
//!
//! - the new subterm is within reach of a left side, through symbols that left sides have, or of a type test;
//! - or a rule matched the ancestor but for a condition, and the step is in an argument that the condition reads;
//! - or a rule matched it but for an equality, and the rebuilt path already exists in the heap. A node that does not
//!   exist is equal to nothing, so this look-up usually stops at the first parent.
//!
//! A step below a symbol with a theory can move that symbol's arguments, so it counts as a step at the outermost such one.
//!
//! Terms stay young until they are normal, except under an ancestor of the third kind, where all are interned.

use super::Rewriter;
use super::native::watch_cell;
use super::plan::Watch;
use crate::error::Result;
use crate::rules::{Normaliser, RuleBase, RuleSet};
use crate::runtime::Runtime;
use crate::term::{BODY, Header, Nodes, TermId};

/// How deep subterms are handed to calls of their own, for the memo to see.
const MOST_NESTING: usize = 200;
const NO_FRAME: u32 = u32::MAX;

/// An ancestor of the focus. On the stack it has its last built form, and then its current arguments. What a step has
/// outdated is `NONE` there, so that a deep walk does not keep every intermediate term alive.
#[derive(Clone, Copy)]
struct Frame {
    node: u32,
    arity: u32,
    /// The argument that holds the focus.
    index: u32,
    header: Header,
    watch: Watch,
    /// The outermost frames up to this one that watch their current argument, for a condition and for an equality.
    first_condition: u32,
    first_equality: u32,
    /// The outermost up to this one whose symbol has a theory.
    first_theory: u32,
    /// For a long node: the hash of its current arguments, and the count of collections for which it holds.
    hash: Option<(u32, u32)>,
}

impl Frame {
    fn args(&self) -> std::ops::Range<usize> {
        self.node as usize + 1..(self.node + 1 + self.arity) as usize
    }

    fn watches(&self, kind: fn(usize) -> Watch) -> bool {
        self.watch.has(kind(self.index as usize))
    }
}

#[derive(Default)]
pub(super) struct Zipper {
    /// The frames of all the normalisers that are running, one above another.
    frames: Vec<Frame>,
    nesting: usize,
    /// For each label, a bit for each term known to be normal, and the words of those sets that are not zero.
    normal: Vec<Vec<u64>>,
    marked: Vec<(u32, u32)>,
}

fn normal_bit(term: TermId) -> (usize, u64) {
    (term.index() / BODY / 64, 1 << (term.index() / BODY % 64))
}

impl Zipper {
    pub(super) fn reset(&mut self) {
        self.frames.clear();
        self.nesting = 0;
        self.forget_normal_forms();
    }

    pub(super) fn forget_normal_forms(&mut self) {
        self.marked.drain(..).for_each(|(label, word)| self.normal[label as usize][word as usize] = 0);
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.frames[..])
    }

    fn is_normal(&self, label: usize, term: TermId) -> bool {
        let (word, bit) = normal_bit(term);
        self.normal[label].get(word).is_some_and(|word| word & bit != 0)
    }

    fn set_normal(&mut self, label: usize, term: TermId) {
        let ((word, bit), words) = (normal_bit(term), &mut self.normal[label]);
        if words.len() <= word {
            words.resize(word + 1024, 0);
        }
        if words[word] == 0 {
            self.marked.push((label as u32, word as u32));
        }
        words[word] |= bit;
    }

    /// Recomputes which frames watch, from `level` up.
    fn update_watchers(&mut self, floor: usize, level: usize) {
        for level in level..self.frames.len() {
            let below = self.frames[floor..level].last();
            let (condition, equality) =
                below.map_or((NO_FRAME, NO_FRAME), |below| (below.first_condition, below.first_equality));
            let frame = &mut self.frames[level];
            let own = |watches| if watches { level as u32 } else { NO_FRAME };
            frame.first_condition = condition.min(own(frame.watches(Watch::condition)));
            frame.first_equality = equality.min(own(frame.watches(Watch::equality)));
        }
    }
}

/// One run of the normaliser.
struct Walk<'a> {
    rewriter: &'a mut Rewriter,
    rules: &'a RuleBase,
    set: &'a RuleSet,
    normaliser: Normaliser,
    /// Where its own frames start.
    floor: usize,
}

impl Rewriter {
    /// Normalises the term at `sp`.
    pub(super) fn outermost(&mut self, rules: &RuleBase, normaliser: Normaliser) -> Result<TermId> {
        let term = self.runtime.heap.intern(self.runtime.stack[self.runtime.sp])?;
        self.zipper.normal.resize(rules.sets.len(), Vec::new());
        let (set, floor) = (&rules.sets[normaliser.label.0 as usize], self.zipper.frames.len());
        Walk { rewriter: self, rules, set, normaliser, floor }.run(term)
    }
}

impl Walk<'_> {
    fn run(&mut self, mut focus: TermId) -> Result<TermId> {
        let label = self.normaliser.label.0 as usize;
        loop {
            self.rewriter.runtime.meter.spend(1);
            focus = self.rewriter.poll(self.rewriter.runtime.heap.settled(focus))?;
            let mut is_normal = self.rewriter.zipper.is_normal(label, focus);
            if !is_normal && self.is_isolated(focus) {
                self.rewriter.runtime.stack[self.rewriter.runtime.sp] = focus;
                self.rewriter.zipper.nesting += 1;
                focus = self.rewriter.call(self.rules, self.normaliser.into())?;
                self.rewriter.zipper.nesting -= 1;
                is_normal = true;
            }
            if !is_normal {
                match self.step(&mut focus)? {
                    Ok(contractum) => {
                        focus = self.retry_ancestors(contractum)?;
                        continue;
                    }
                    Err(watch) if !self.rewriter.runtime.heap.args(focus).is_empty() => {
                        focus = self.descend(focus, watch)?;
                        continue;
                    }
                    Err(_) => {}
                }
            }
            loop {
                focus = self.rewriter.runtime.heap.intern(focus)?;
                self.rewriter.zipper.set_normal(label, focus);
                let Some(level) = self.top() else { return Ok(focus) };
                self.put(level, focus);
                let frame = &mut self.rewriter.zipper.frames[level];
                if frame.index + 1 < frame.arity {
                    frame.index += 1;
                    focus = self.rewriter.runtime.stack[frame.args().start + frame.index as usize];
                    self.rewriter.zipper.update_watchers(self.floor, level);
                    break;
                }
                focus = self.finish(level)?;
                self.leave(level);
            }
        }
    }

    fn top(&self) -> Option<usize> {
        self.rewriter.zipper.frames.len().checked_sub(1).filter(|&level| level >= self.floor)
    }

    /// Whether no step in the focus can matter to an ancestor, so that its normal form is one the memo may know.
    fn is_isolated(&self, focus: TermId) -> bool {
        let Rewriter { runtime: Runtime { heap, .. }, memo, zipper, .. } = &*self.rewriter;
        memo.is_on(self.normaliser.into())
            && zipper.nesting < MOST_NESTING
            && !heap.args(focus).is_empty()
            && zipper.frames[self.floor..].last().is_some_and(|parent| {
                parent.arity > 1
                    && parent.first_condition.min(parent.first_equality).min(parent.first_theory) == NO_FRAME
                    && !self.set.is_inner(parent.header)
                    && self.rules.function(self.normaliser, parent.header).is_none()
            })
    }

    /// The result of a step at the root of `term`, or else what the guards that failed there depend on.
    fn step(&mut self, term: &mut TermId) -> Result<Result<TermId, Watch>> {
        let rewriter = &mut *self.rewriter;
        let Some(function) = self.rules.function(self.normaliser, rewriter.runtime.heap.header(*term)) else {
            return Ok(Err(Watch::default()));
        };
        let args = if self.rules.definition(function).takes_arguments() {
            rewriter.runtime.heap.args(*term)
        } else {
            &[*term]
        };
        rewriter.runtime.stack[rewriter.runtime.sp + 1..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        let outer_watch = std::mem::take(watch_cell(&mut rewriter.runtime.heap));
        let result = rewriter.call_holding(self.rules, function, term)?;
        let watch = Watch(std::mem::replace(watch_cell(&mut rewriter.runtime.heap), outer_watch));
        Ok(if result == TermId::NONE { Err(watch) } else { Ok(result) })
    }

    /// Makes the first argument of `term` the focus.
    fn descend(&mut self, term: TermId, watch: Watch) -> Result<TermId> {
        if let Some(level) = self.top() {
            self.put(level, TermId::NONE);
        }
        let rewriter = &mut *self.rewriter;
        let term = if watch.has(Watch::ANY_EQUALITY) { rewriter.runtime.heap.intern(term)? } else { term };
        let (header, args, node) =
            (rewriter.runtime.heap.header(term), rewriter.runtime.heap.args(term), rewriter.runtime.sp);
        rewriter.runtime.reserve_stack(args.len())?;
        rewriter.runtime.stack[node] = term;
        rewriter.runtime.stack[node + 1..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        rewriter.runtime.sp += 1 + args.len();
        let (node, arity, [first_condition, first_equality]) = (node as u32, args.len() as u32, [NO_FRAME; 2]);
        let own = if rewriter.runtime.heap.theories.of(header.symbol()).is_free() {
            NO_FRAME
        } else {
            rewriter.zipper.frames.len() as u32
        };
        let first_theory =
            rewriter.zipper.frames[self.floor..].last().map_or(own, |parent| parent.first_theory.min(own));
        rewriter.zipper.frames.push(Frame {
            node,
            arity,
            index: 0,
            header,
            watch,
            first_condition,
            first_equality,
            first_theory,
            hash: None,
        });
        rewriter.zipper.update_watchers(self.floor, rewriter.zipper.frames.len() - 1);
        Ok(args[0])
    }

    /// Drops the frames from `level` up.
    fn leave(&mut self, level: usize) {
        self.rewriter.runtime.sp = self.rewriter.zipper.frames[level].node as usize;
        self.rewriter.zipper.frames.truncate(level);
    }

    /// Replaces the current argument of a frame.
    fn put(&mut self, level: usize, term: TermId) {
        let Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &mut zipper.frames[level];
        let index = frame.index as usize;
        let old = std::mem::replace(&mut stack[frame.args().start + index], term);
        if let Some((hash, _)) = &mut frame.hash {
            *hash = hash.wrapping_sub(heap.argument_hash(index, old)).wrapping_add(heap.argument_hash(index, term));
        }
    }

    /// The frame's node, if its arguments are still the current ones.
    fn unchanged(&self, level: usize) -> Option<TermId> {
        let Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. } = &*self.rewriter;
        let frame = &zipper.frames[level];
        let is_current = |node: TermId| {
            heap.args(node).iter().zip(&stack[frame.args()]).all(|(&old, &new)| heap.settled(old) == new)
        };
        Some(stack[frame.node as usize]).filter(|&node| node != TermId::NONE && is_current(node))
    }

    /// The node of a frame whose arguments are all normal. An unchanged young node is kept, so that interning it tells
    /// its other parents.
    fn finish(&mut self, level: usize) -> Result<TermId> {
        let (unchanged, Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. }) =
            (self.unchanged(level), &mut *self.rewriter);
        let frame = &zipper.frames[level];
        unchanged.map_or_else(|| heap.apply(frame.header.symbol(), &stack[frame.args()]), Ok)
    }

    /// Makes a frame's node afresh from its arguments.
    fn rebuild(&mut self, level: usize) -> Result<TermId> {
        let Rewriter { runtime: Runtime { stack, heap, meter, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &zipper.frames[level];
        meter.spend(1 + frame.arity as usize / 64);
        stack[frame.node as usize] = heap.canonical(frame.header.symbol(), &stack[frame.args()])?;
        Ok(stack[frame.node as usize])
    }

    /// Interns all that the frames from `level` up hold.
    fn intern_frames(&mut self, level: usize) -> Result<()> {
        let Rewriter { runtime: Runtime { stack, heap, sp, .. }, zipper, .. } = &mut *self.rewriter;
        zipper.frames[level..].iter_mut().for_each(|frame| frame.hash = None);
        let held = &mut stack[zipper.frames[level].node as usize..*sp];
        held.iter_mut().try_for_each(|term| heap.intern(*term).map(|interned| *term = interned))
    }

    /// The interned node with a frame's current arguments, if it exists.
    fn find(&mut self, level: usize) -> Result<Option<TermId>> {
        let Rewriter { runtime: Runtime { stack, heap, statistics, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &mut zipper.frames[level];
        let args = &stack[frame.args()];
        if frame.header.short_len().is_none() {
            let collections = statistics.minor_collections as u32;
            let current = frame.hash.filter(|hash| hash.1 == collections);
            let (hash, _) =
                *frame.hash.insert(current.unwrap_or_else(|| (heap.long_hash(frame.header, args), collections)));
            if !heap.may_hold(hash) {
                return Ok(None);
            }
        }
        heap.find(frame.header.symbol(), args)
    }

    /// The outermost frame that the new focus could have made a redex.
    fn outermost_affected(&mut self, top: usize, focus: TermId) -> Result<Option<usize>> {
        let Frame { first_condition, first_equality, .. } = self.rewriter.zipper.frames[top];
        let mut affected = first_condition as usize;

        let mut header = self.rewriter.runtime.heap.header(focus);
        for level in (self.floor..=top).rev().take(self.set.reach) {
            if !(self.set.is_inner(header) || (level == top && self.set.tests_heads)) {
                break;
            }
            header = self.rewriter.zipper.frames[level].header;
            if self.rules.function(self.normaliser, header).is_some() {
                affected = affected.min(level);
            }
        }

        // Above the last node that exists, only a left side's own symbols can lead on to the watcher.
        let (mut existing, mut reach) = (Some(focus), self.set.reach);
        for level in (first_equality as usize..=top).rev() {
            if self.rewriter.zipper.frames[level].watches(Watch::equality) {
                affected = affected.min(level);
            }
            if let Some(term) = existing.filter(|_| level > first_equality as usize) {
                self.put(level, term);
                existing = self.find(level)?;
            }
            if existing.is_none() {
                if reach == 0 || !self.set.is_inner(self.rewriter.zipper.frames[level].header) {
                    break;
                }
                reach -= 1;
            }
        }
        Ok((affected <= top).then_some(affected))
    }

    /// Steps at ancestors of a new focus for as long as one is a redex, and returns the focus after that.
    fn retry_ancestors(&mut self, mut focus: TermId) -> Result<TermId> {
        'stepped: while let Some(top) = self.top() {
            let first_theory = self.rewriter.zipper.frames[top].first_theory as usize;
            if first_theory <= top {
                for level in (first_theory..=top).rev() {
                    self.put(level, focus);
                    focus = self.rebuild(level)?;
                }
                self.leave(first_theory);
                continue;
            }
            if self.rewriter.zipper.frames[top].first_equality != NO_FRAME {
                focus = self.rewriter.runtime.heap.intern(focus)?;
            }
            let Some(first) = self.outermost_affected(top, focus)? else {
                self.rewriter.runtime.stack[self.rewriter.zipper.frames[top].node as usize] = TermId::NONE;
                break;
            };
            let (end, mut is_interned) = (top + 1, false);
            for level in (first..end).rev() {
                self.put(level, focus);
                focus = self.rebuild(level)?;
            }
            for level in first..end {
                let mut ancestor = self.rewriter.runtime.stack[self.rewriter.zipper.frames[level].node as usize];
                match self.step(&mut ancestor)? {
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
            let parent = &self.rewriter.zipper.frames[end - 1];
            return Ok(self.rewriter.runtime.stack[parent.args().start + parent.index as usize]);
        }
        Ok(focus)
    }
}
