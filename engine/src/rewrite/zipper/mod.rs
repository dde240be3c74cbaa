//! The normaliser that traverses a term with a zipper. It implements `outermost`. It also implements `innermost` in the
//! case that each step applies an arbitrary strategy instead of a label's rules.
//!
//! The zipper is a *focus*, the current subterm, and a stack of frames for the focus's ancestors. A frame's *level* is
//! its index in that stack. Everything to the left of the focus is normal. So after a step, the next redex is the
//! focus, a subterm of it, a term to its right, or an ancestor.
//!
//! Plans are faster than the zipper. So they take over for any series of steps that cannot make an ancestor a redex,
//! and for the whole term after a step at its root: see [`shortcuts`].
//!
//! - A *label* names the set of rules that a normaliser uses.
//! - A *guard* is a rule's condition, a constraint, or the equality test for a repeated variable.
//! - A frame's [`Watch`] is the set of its arguments that failed guards have read. A step at any depth in a watched
//!   argument may make the guard hold, so the frame's rules must then be tried again.
//! - A *barrier* is a frame that no step in its arguments can make a redex. Such a step cannot make the barrier's
//!   ancestors redexes either, except through a watch or a theory.
//! - A symbol has a *theory* if it has axioms, such as associativity.
//!
//! For example, with the focus on `b` in `f(a, g(b))`, the frame at level 0 is `f` at its second argument, and the
//! frame at level 1 is `g` at its first. [`ancestors`] decides which of those frames to try again after a step at `b`.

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
    /// The order of the steps, and when to stop. [`Mode::Innermost`] and [`Mode::Outermost`] go on to the normal form.
    /// [`Mode::Head`] is `outermost` on a subterm of a larger term: it also stops once a step at the subterm's root
    /// gives a header that the larger term's rules may look for. The mode is never [`Mode::Step`].
    mode: Mode,
    steps: Steps,
    /// The level of this run's first frame. Lower frames belong to enclosing runs.
    floor: usize,
}

/// What the traversal applies at the root of a subterm to make one step.
enum Steps {
    /// The first of the label's rules that applies. Normal terms are cached in the [`Zipper`], for all runs to share.
    Label(Label),
    /// A strategy, which is a term. It is kept on the runtime's stack at `strategy_index`, where the collector can
    /// update it. `normal` caches the terms that are normal under the strategy. A major collection changes handles, so
    /// the cache is valid only while the count of major collections equals `collections`.
    Strategy { strategy_index: usize, normal: HashSet<TermId>, collections: u64 },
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

    /// Normalises a term in the given order, making each step by one application of `strategy`.
    pub(super) fn normalise_by_strategy(
        &mut self,
        plans: &Plans,
        order: Order,
        strategy: TermId,
        term: TermId,
    ) -> Result<Transfer> {
        let (term, floor, strategy_index) =
            (self.runtime.heap.intern(term)?, self.zipper.frames.len(), self.runtime.sp);
        (self.runtime.stack[strategy_index], self.runtime.sp) = (strategy, strategy_index + 1);
        let steps = Steps::Strategy { strategy_index, normal: HashSet::default(), collections: 0 };
        Traversal { rewriter: self, plans, mode: order.into(), steps, floor }
            .run(term)
            .inspect(|_| self.runtime.sp = strategy_index)
    }
}

impl Traversal<'_> {
    /// Normalises from `focus` on, until this run's frames are all finished or a plan can take over. Returns the
    /// resulting term, or else the function that the caller must call to get that term.
    ///
    /// The outer loop goes down: it visits a new focus, where `outermost` tries a step, and descends to the first
    /// argument. The inner loop goes up from a focus whose arguments are normal, where `innermost` tries a step. The
    /// inner loop ends at the next argument to the right, which the outer loop then visits.
    fn run(&mut self, mut focus: TermId) -> Result<Transfer> {
        let order = self.mode.order();
        'visit: loop {
            self.rewriter.runtime.meter.spend(1);
            focus = self.rewriter.poll(self.rewriter.runtime.heap.forwarded(focus))?;
            let mut is_normal = self.is_normal(focus);
            if !is_normal {
                // `Ok` has a new focus, which may have made an ancestor a redex. `Err` is not an error: it means that
                // no ancestor needs retrying, and has the arguments to watch if the traversal descends into the focus.
                let outcome = match self.shortcut(focus)? {
                    Some(Progress::Normal(term)) => {
                        (focus, is_normal) = (term, true);
                        Err(Watch::default())
                    }
                    Some(Progress::MayAffectAncestor(term)) => Ok(term),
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
                let Some(level) = self.parent_level() else { return Ok(Transfer::Return(focus)) };
                self.set_argument(level, focus);
                let frame = &mut self.rewriter.zipper.frames[level];
                if frame.index + 1 < frame.arity {
                    frame.index += 1;
                    focus = self.rewriter.runtime.stack[frame.args().start + frame.index as usize];
                    self.rewriter.zipper.update_watchers(self.floor, level);
                    break;
                }
                // That was the last argument. `outermost` has already tried the parent and kept it canonical, so the
                // parent is normal and can be interned. `innermost` has done neither, so it needs a new canonical node
                // at which to try a step.
                focus = if order == Order::Outermost { self.finish(level)? } else { self.rebuild(level)? };
                self.leave(level);
            }
        }
    }

    /// Whether the term is cached as normal. `false` means only that this is not known.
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
    fn parent_level(&self) -> Option<usize> {
        self.rewriter.zipper.frames.len().checked_sub(1).filter(|&level| level >= self.floor)
    }

    /// Tries one step at the root of `term`, whose ancestors are the frames with lower levels than `level`. The inner
    /// `Result` is `Ok` with the contractum, or `Err` if no rule applies, with the arguments that the failed guards
    /// have read. `term` is updated if the collector moves it.
    fn step(&mut self, level: usize, term: &mut TermId) -> Result<Result<TermId, Watch>> {
        let (rewriter, plans) = (&mut *self.rewriter, self.plans);
        if plans.observation.is_traced {
            let position: Vec<_> =
                rewriter.zipper.frames[self.floor..level].iter().map(|frame| frame.index as usize).collect();
            rewriter.observer.enter(&position, 0);
        }
        let term_index = rewriter.runtime.sp;
        (rewriter.runtime.stack[term_index], rewriter.runtime.sp) = (*term, term_index + 1);
        let outcome = match self.steps {
            Steps::Label(label) if let Some(function) = rewriter.function_at_root(plans, label, Mode::Step, *term) => {
                // Before each guard, the plan adds the arguments that the guard reads to the watch cell, a word at a
                // fixed place in the heap. This step may be running inside the condition of another step, so the cell's
                // value is saved and restored.
                let outer_watch = std::mem::take(watch_cell(&mut rewriter.runtime.heap));
                let result = rewriter.call(plans, function)?;
                let watch = Watch(std::mem::replace(watch_cell(&mut rewriter.runtime.heap), outer_watch));
                if rewriter.runtime.heap.header(result) == Header::FAILED { Err(watch) } else { Ok(result) }
            }
            Steps::Label(_) => Err(Watch::default()),
            Steps::Strategy { strategy_index, .. } => {
                let terms = [rewriter.runtime.stack[strategy_index], *term];
                rewriter.first_result(plans, self.mode.order(), terms, Wanted::Step)?.ok_or(Watch::default())
            }
        };
        (*term, rewriter.runtime.sp) = (rewriter.runtime.stack[term_index], term_index);
        if plans.observation.is_traced {
            rewriter.observer.leave();
        }
        Ok(outcome)
    }

    /// Pushes a frame for `term`, and returns its first argument as the new focus.
    fn descend(&mut self, term: TermId, watch: Watch) -> Result<TermId> {
        if let Some(level) = self.parent_level() {
            // The new frame holds the term, so the parent's copy is cleared and cannot keep an old version alive.
            self.set_argument(level, TermId::NONE);
        }
        let is_barrier = self.is_barrier(self.rewriter.runtime.heap.header(term));
        let rewriter = &mut *self.rewriter;
        // After a step below a watched equality, `ancestors` looks the changed nodes up among the interned terms. That
        // requires the other arguments to be interned.
        let term = if watch.has(Watch::ANY_EQUALITY) { rewriter.runtime.heap.intern(term)? } else { term };
        let (header, args) = (rewriter.runtime.heap.header(term), rewriter.runtime.heap.args(term));
        let node_index = rewriter.runtime.sp;
        rewriter.runtime.reserve_stack(args.len())?;
        rewriter.runtime.stack[node_index] = term;
        rewriter.runtime.stack[node_index + 1..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        rewriter.runtime.sp += 1 + args.len();
        let theory_level = if rewriter.runtime.heap.theories.of(header.symbol()).is_free() {
            NO_FRAME
        } else {
            rewriter.zipper.frames.len() as u32
        };
        let outermost_theory = rewriter.zipper.frames[self.floor..]
            .last()
            .map_or(theory_level, |parent| parent.outermost_theory.min(theory_level));
        rewriter.zipper.frames.push(Frame {
            node_index: node_index as u32,
            arity: args.len() as u32,
            index: 0,
            header,
            watch,
            condition_watcher: NO_FRAME,
            equality_watcher: NO_FRAME,
            outermost_theory,
            is_barrier,
            hash: None,
        });
        rewriter.zipper.update_watchers(self.floor, rewriter.zipper.frames.len() - 1);
        Ok(args[0])
    }

    /// Drops the frame at `level` and the frames inside it.
    fn leave(&mut self, level: usize) {
        self.rewriter.runtime.sp = self.rewriter.zipper.frames[level].node_index as usize;
        self.rewriter.zipper.frames.truncate(level);
    }

    /// Replaces the argument of a frame that holds the focus, and keeps the frame's hash up to date.
    fn set_argument(&mut self, level: usize, term: TermId) {
        let Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &mut zipper.frames[level];
        let index = frame.index as usize;
        let old = std::mem::replace(&mut stack[frame.args().start + index], term);
        if let Some((hash, _)) = &mut frame.hash {
            *hash = heap.rehash(*hash, index, old, term);
        }
    }

    /// The frame's node as last built, or `None` if that node has been dropped or an argument has changed since.
    fn unchanged_node(&self, level: usize) -> Option<TermId> {
        let Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. } = &*self.rewriter;
        let frame = &zipper.frames[level];
        let is_current = |node: TermId| {
            heap.args(node).iter().zip(&stack[frame.args()]).all(|(&old, &new)| heap.forwarded(old) == new)
        };
        Some(stack[frame.node_index as usize]).filter(|&node| node != TermId::NONE && is_current(node))
    }

    /// For `outermost`, the node of a frame whose arguments are all normal and interned. An unchanged node is reused.
    /// If that node is young, interning it leaves a forwarding link, so its other parents find it cached as normal and
    /// do not traverse it again.
    fn finish(&mut self, level: usize) -> Result<TermId> {
        let (unchanged_node, Rewriter { runtime: Runtime { stack, heap, .. }, zipper, .. }) =
            (self.unchanged_node(level), &mut *self.rewriter);
        let frame = &zipper.frames[level];
        unchanged_node.map_or_else(|| heap.apply(frame.header.symbol(), &stack[frame.args()]), Ok)
    }

    /// Builds a frame's node from its current arguments, in canonical form for its symbol's theory, and stores the node
    /// in the frame. Copying a wide node takes time, so it is charged more fuel.
    fn rebuild(&mut self, level: usize) -> Result<TermId> {
        let Rewriter { runtime: Runtime { stack, heap, meter, .. }, zipper, .. } = &mut *self.rewriter;
        let frame = &zipper.frames[level];
        meter.spend(1 + frame.arity as usize / 64);
        stack[frame.node_index as usize] = heap.canonical(frame.header.symbol(), &stack[frame.args()])?;
        Ok(stack[frame.node_index as usize])
    }
}
