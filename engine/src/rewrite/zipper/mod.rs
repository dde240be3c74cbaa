//! The normaliser that traverses a term with a zipper. It implements `outermost`, and also `innermost` where a step is
//! an arbitrary strategy instead of a label's rules.
//!
//! The zipper is a *focus*, the current subterm, and a stack of frames for the focus's ancestors. A frame's *level* is
//! its index in that stack. Everything to the left of the focus is normal. So after a step, the next redex is the
//! focus, a subterm of it, a term to its right, or an ancestor.
//!
//! Plans take over for a run of steps that cannot make an ancestor a redex, and for the whole term after a step at its
//! root: see [`shortcuts`].
//!
//! For example, with the focus on `b` in `f(a, g(b))`, the frame at level 0 is `f` at its second argument, and the
//! frame at level 1 is `g` at its first. [`ancestors`] decides which of those to try again after a step at `b`.

mod ancestors;
mod frames;
mod shortcuts;

pub(super) use frames::Zipper;

use foldhash::HashSet;
use frames::{Frame, NO_FRAME};
use shortcuts::Progress;

use super::dispatch::Transfer;
use super::functions::Mode;
use super::native::watch_cell;
use super::plan::Watch;
use super::{Plans, Rewriter, Wanted};
use crate::error::Result;
use crate::rules::{Label, Order};
use crate::runtime::Runtime;
use crate::term::{Header, Nodes, TermId};

/// One run of the normaliser.
struct Traversal<'a> {
    rewriter: &'a mut Rewriter,
    plans: &'a Plans,
    /// [`Mode::Innermost`], [`Mode::Outermost`] or [`Mode::Head`].
    mode: Mode,
    steps: Steps,
    /// The level of this run's first frame. Lower frames belong to enclosing runs.
    floor: usize,
}

/// What rewrites a term at its root: a label's rules, or a strategy.
enum Steps {
    Label(Label),
    /// The strategy is at the stack index `place`. `normal` caches the terms that are normal under it, and is valid
    /// while the count of major collections equals `collections`.
    Strategy {
        place: usize,
        normal: HashSet<TermId>,
        collections: u64,
    },
}

impl Rewriter {
    /// Normalises a term under `outermost` with a label's rules.
    pub(super) fn outermost(&mut self, plans: &Plans, label: Label, term: TermId) -> Result<Transfer> {
        let (term, floor) = (self.runtime.heap.intern(term)?, self.zipper.frames.len());
        Traversal { rewriter: self, plans, mode: Mode::Outermost, steps: Steps::Label(label), floor }.run(term)
    }

    /// Continues `outermost` in the arguments of a term at whose root no rule applies. `watch` has the arguments on
    /// which the failed rules' guards depend.
    pub(super) fn outermost_below(
        &mut self,
        plans: &Plans,
        label: Label,
        mode: Mode,
        term: TermId,
        watch: Watch,
    ) -> Result<Transfer> {
        if self.runtime.heap.arity(term) == 0 {
            return Ok(Transfer::Return(term));
        }
        let floor = self.zipper.frames.len();
        let mut walk = Traversal { rewriter: self, plans, mode, steps: Steps::Label(label), floor };
        let focus = walk.descend(term, watch)?;
        walk.run(focus)
    }

    /// Normalises a term in the given order, where a step is one application of `strategy`.
    pub(super) fn normalise_by_strategy(
        &mut self,
        plans: &Plans,
        order: Order,
        strategy: TermId,
        term: TermId,
    ) -> Result<Transfer> {
        let (term, floor, place) = (self.runtime.heap.intern(term)?, self.zipper.frames.len(), self.runtime.sp);
        (self.runtime.stack[place], self.runtime.sp) = (strategy, place + 1);
        let steps = Steps::Strategy { place, normal: HashSet::default(), collections: 0 };
        Traversal { rewriter: self, plans, mode: order.into(), steps, floor }
            .run(term)
            .inspect(|_| self.runtime.sp = place)
    }
}

impl Traversal<'_> {
    /// Normalises from `focus` on, until this run's frames are all finished or a plan can take over.
    ///
    /// The outer loop goes down: it visits a new focus, where `outermost` tries a step, and descends to the first
    /// argument. The inner loop goes up from a focus whose arguments are normal, where `innermost` tries a step. It
    /// ends at the next argument to the right, which the outer loop then visits.
    fn run(&mut self, mut focus: TermId) -> Result<Transfer> {
        let order = self.mode.order();
        'visit: loop {
            self.rewriter.runtime.meter.spend(1);
            focus = self.rewriter.poll(self.rewriter.runtime.heap.forwarded(focus))?;
            let mut is_normal = self.is_normal(focus);
            if !is_normal {
                // `Ok` has the term that replaces the focus. `Err` means that no step was made, and has the arguments
                // to watch.
                let outcome = match self.shortcut(focus)? {
                    Some(Progress::Normal(term)) => {
                        (focus, is_normal) = (term, true);
                        Err(Watch::default())
                    }
                    Some(Progress::Visible(term)) => Ok(term),
                    None if order == Order::Outermost => self.step(self.rewriter.zipper.frames.len(), &mut focus)?,
                    None => Err(Watch::default()),
                };
                match outcome {
                    Ok(contractum) => {
                        focus = self.retry_ancestors(contractum)?;
                        match self.hand_over(focus) {
                            Some(transfer) => return Ok(transfer),
                            None => continue,
                        }
                    }
                    Err(watch) if !is_normal && self.rewriter.runtime.heap.arity(focus) > 0 => {
                        focus = self.descend(focus, watch)?;
                        continue;
                    }
                    Err(_) => {}
                }
            }
            loop {
                if order == Order::Innermost
                    && !std::mem::take(&mut is_normal)
                    && let Ok(contractum) = self.step(self.rewriter.zipper.frames.len(), &mut focus)?
                {
                    focus = contractum;
                    continue 'visit;
                }
                focus = self.rewriter.runtime.heap.intern(focus)?;
                self.set_normal(focus);
                let Some(level) = self.top() else { return Ok(Transfer::Return(focus)) };
                self.put(level, focus);
                let frame = &mut self.rewriter.zipper.frames[level];
                if frame.index + 1 < frame.arity {
                    frame.index += 1;
                    focus = self.rewriter.runtime.stack[frame.args().start + frame.index as usize];
                    self.rewriter.zipper.update_watchers(self.floor, level);
                    break;
                }
                focus = if order == Order::Outermost { self.finish(level)? } else { self.rebuild(level)? };
                self.leave(level);
            }
        }
    }

    #[inline]
    fn is_normal(&self, term: TermId) -> bool {
        match &self.steps {
            Steps::Label(label) => self.rewriter.zipper.is_normal(*label, term),
            Steps::Strategy { normal, collections, .. } => {
                *collections == self.rewriter.runtime.statistics.major_collections && normal.contains(&term)
            }
        }
    }

    #[inline]
    fn set_normal(&mut self, term: TermId) {
        match &mut self.steps {
            Steps::Label(label) => self.rewriter.zipper.set_normal(*label, term),
            Steps::Strategy { normal, collections, .. } => {
                let now = self.rewriter.runtime.statistics.major_collections;
                if std::mem::replace(collections, now) != now {
                    normal.clear();
                }
                normal.insert(term);
            }
        }
    }

    /// The level of the focus's parent, or `None` if the focus is the root.
    fn top(&self) -> Option<usize> {
        self.rewriter.zipper.frames.len().checked_sub(1).filter(|&level| level >= self.floor)
    }

    /// Tries one step at the root of `term`, whose ancestors are the frames with lower levels than `level`. The inner
    /// result is the contractum, or else the arguments on which the failed guards depend. `term` is updated if the
    /// collector moves it.
    fn step(&mut self, level: usize, term: &mut TermId) -> Result<Result<TermId, Watch>> {
        let (rewriter, plans) = (&mut *self.rewriter, self.plans);
        if plans.observation.is_traced {
            let position: Vec<_> =
                rewriter.zipper.frames[self.floor..level].iter().map(|frame| frame.index as usize).collect();
            rewriter.observer.enter(&position, 0);
        }
        let held = rewriter.runtime.sp;
        (rewriter.runtime.stack[held], rewriter.runtime.sp) = (*term, held + 1);
        let outcome = match self.steps {
            Steps::Label(label) if let Some(function) = rewriter.function_at_root(plans, label, Mode::Step, *term) => {
                // The plan reports the guards that it reaches in the watch cell. A step may be nested in another's
                // condition, so the cell's value is saved and restored.
                let outer = std::mem::take(watch_cell(&mut rewriter.runtime.heap));
                let result = rewriter.call(plans, function)?;
                let watch = Watch(std::mem::replace(watch_cell(&mut rewriter.runtime.heap), outer));
                if rewriter.runtime.heap.header(result) == Header::FAILED { Err(watch) } else { Ok(result) }
            }
            Steps::Label(_) => Err(Watch::default()),
            Steps::Strategy { place, .. } => {
                let terms = [rewriter.runtime.stack[place], *term];
                rewriter.first_result(plans, self.mode.order(), terms, Wanted::Step)?.ok_or(Watch::default())
            }
        };
        (*term, rewriter.runtime.sp) = (rewriter.runtime.stack[held], held);
        if plans.observation.is_traced {
            rewriter.observer.leave();
        }
        Ok(outcome)
    }

    /// Pushes a frame for `term`, and returns its first argument as the new focus.
    fn descend(&mut self, term: TermId, watch: Watch) -> Result<TermId> {
        if let Some(level) = self.top() {
            // The new frame holds the term, so the parent's copy is cleared and cannot keep an old version alive.
            self.put(level, TermId::NONE);
        }
        let is_barrier = self.is_barrier(self.rewriter.runtime.heap.header(term));
        let rewriter = &mut *self.rewriter;
        let term = if watch.has(Watch::ANY_EQUALITY) { rewriter.runtime.heap.intern(term)? } else { term };
        let (header, args) = (rewriter.runtime.heap.header(term), rewriter.runtime.heap.args(term));
        let node = rewriter.runtime.sp;
        rewriter.runtime.reserve_stack(args.len())?;
        rewriter.runtime.stack[node] = term;
        rewriter.runtime.stack[node + 1..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        rewriter.runtime.sp += 1 + args.len();
        let level_if_theory = if rewriter.runtime.heap.theories.of(header.symbol()).is_free() {
            NO_FRAME
        } else {
            rewriter.zipper.frames.len() as u32
        };
        let first_theory = rewriter.zipper.frames[self.floor..]
            .last()
            .map_or(level_if_theory, |parent| parent.first_theory.min(level_if_theory));
        rewriter.zipper.frames.push(Frame {
            node: node as u32,
            arity: args.len() as u32,
            index: 0,
            header,
            watch,
            first_condition: NO_FRAME,
            first_equality: NO_FRAME,
            first_theory,
            is_barrier,
            hash: None,
        });
        rewriter.zipper.update_watchers(self.floor, rewriter.zipper.frames.len() - 1);
        Ok(args[0])
    }

    /// Drops the frame at `level` and the frames inside it.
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
            *hash = heap.rehash(*hash, index, old, term);
        }
    }

    /// The frame's node, if its arguments are still the current ones.
    fn unchanged(&self, level: usize) -> Option<TermId> {
        let Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. } = &*self.rewriter;
        let frame = &zipper.frames[level];
        let is_current = |node: TermId| {
            heap.args(node).iter().zip(&stack[frame.args()]).all(|(&old, &new)| heap.forwarded(old) == new)
        };
        Some(stack[frame.node as usize]).filter(|&node| node != TermId::NONE && is_current(node))
    }

    /// The node for a frame whose arguments are all normal. An unchanged young node is reused. Interning it then leaves
    /// a forwarding link, through which its other parents see that it is normal.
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
}
