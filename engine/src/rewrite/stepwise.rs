//! The two normalisers for any strategy, one step of the backtracker at a time. They know the position of each step, so they
//! also serve for tracing.

use foldhash::HashSet;

use super::Rewriter;
use crate::error::Result;
use crate::logic::Backtracker;
use crate::rules::{Normaliser, Order, RuleBase};
use crate::runtime::Runtime;
use crate::term::{Header, Nodes, TermId};

/// An ancestor of the focus. Its arguments are on the stack, and end where the next one's start.
struct Frame {
    header: Header,
    start: usize,
    index: usize,
}

struct Walk<'a> {
    rewriter: &'a mut Rewriter,
    rules: &'a RuleBase,
    order: Order,
    /// Where the strategy is on the stack. The focus is just after it.
    base: usize,
    frames: Vec<Frame>,
    /// The terms known to be normal, and the count of collections for which that holds.
    normal: (HashSet<TermId>, u64),
}

impl Rewriter {
    /// The normal form of a term under a label.
    pub(crate) fn normal_form(&mut self, rules: &RuleBase, normaliser: Normaliser, term: TermId) -> Result<TermId> {
        if self.tracer.is_some() {
            return self.normalise_stepwise(rules, normaliser.order, [rules.labels[normaliser.label.0 as usize], term]);
        }
        self.runtime.stack[self.runtime.sp] = term;
        self.call(rules, normaliser.into())
    }

    /// The first result of a strategy on its input, or the first that is a normaliser's step.
    pub(super) fn first_result(
        &mut self,
        rules: &RuleBase,
        order: Order,
        terms: [TermId; 2],
        is_step: bool,
    ) -> Result<Option<TermId>> {
        self.runtime.reserve_stack(0)?;
        let mut backtracker = Backtracker::applying(self, rules, order, terms, is_step);
        let result = backtracker.next(self)?;
        backtracker.finish(self);
        result.map(|result| self.runtime.heap.unsliced(result)).transpose()
    }

    /// The normal form of a term under the steps of a strategy.
    pub(crate) fn normalise_stepwise(&mut self, rules: &RuleBase, order: Order, terms: [TermId; 2]) -> Result<TermId> {
        let base = self.runtime.sp;
        self.runtime.stack[base..base + 2].copy_from_slice(&terms);
        self.runtime.sp += 2;
        Walk { rewriter: self, rules, order, base, frames: Vec::new(), normal: Default::default() }.run()?;
        self.runtime.sp = base;
        Ok(self.runtime.stack[base + 1])
    }
}

impl Walk<'_> {
    fn focus(&mut self) -> &mut TermId {
        &mut self.rewriter.runtime.stack[self.base + 1]
    }

    fn normal_forms(&mut self) -> &mut HashSet<TermId> {
        if self.normal.1 != self.rewriter.runtime.statistics.major_collections {
            self.normal = (HashSet::default(), self.rewriter.runtime.statistics.major_collections);
        }
        &mut self.normal.0
    }

    fn interned_focus(&mut self) -> Result<TermId> {
        let focus = *self.focus();
        *self.focus() = self.rewriter.runtime.heap.intern(focus)?;
        Ok(*self.focus())
    }

    fn run(&mut self) -> Result<()> {
        'visit: loop {
            let focus = self.interned_focus()?;
            let mut is_normal = self.normal_forms().contains(&focus);
            if !is_normal && self.order == Order::Outermost && self.step()? {
                while !self.frames.is_empty() {
                    self.ascend()?;
                }
                continue;
            }
            if !is_normal && self.descend()? {
                continue;
            }
            loop {
                if !std::mem::take(&mut is_normal) && self.order == Order::Innermost && self.step()? {
                    continue 'visit;
                }
                let focus = self.interned_focus()?;
                self.normal_forms().insert(focus);
                let Some(Frame { start, index, .. }) = self.frames.last_mut() else { return Ok(()) };
                if *start + *index + 1 < self.rewriter.runtime.sp {
                    self.rewriter.runtime.stack[*start + *index] = focus;
                    *index += 1;
                    self.rewriter.runtime.stack[self.base + 1] = self.rewriter.runtime.stack[*start + *index];
                    continue 'visit;
                }
                self.ascend()?;
            }
        }
    }

    fn step(&mut self) -> Result<bool> {
        let (rewriter, terms) = (&mut *self.rewriter, self.base..self.base + 2);
        let depth = rewriter.tracer.as_mut().map(|tracer| tracer.enter(self.frames.iter().map(|frame| frame.index)));
        let terms = rewriter.runtime.stack[terms].try_into().expect("there are two");
        let result = rewriter.first_result(self.rules, self.order, terms, true)?;
        rewriter.tracer.iter_mut().zip(depth).for_each(|(tracer, depth)| tracer.leave(depth));
        Ok(result.map(|result| *self.focus() = result).is_some())
    }

    /// Makes the first argument the focus, if there is one.
    fn descend(&mut self) -> Result<bool> {
        let (focus, rewriter) = (*self.focus(), &mut *self.rewriter);
        let (args, start) = (rewriter.runtime.heap.args(focus), rewriter.runtime.sp);
        let Some(&first) = args.first() else { return Ok(false) };
        rewriter.runtime.reserve_stack(args.len())?;
        rewriter.runtime.stack[start..][..args.len()].copy_from_slice(args);
        rewriter.runtime.sp += args.len();
        self.frames.push(Frame { header: rewriter.runtime.heap.header(focus), start, index: 0 });
        *self.focus() = first;
        Ok(true)
    }

    /// Makes the parent the focus, with the focus in its place.
    fn ascend(&mut self) -> Result<()> {
        let (Frame { header, start, index }, focus) =
            (self.frames.pop().expect("the focus has a parent"), *self.focus());
        let Rewriter { runtime: Runtime { heap, stack, sp, meter, .. }, .. } = &mut *self.rewriter;
        stack[start + index] = focus;
        stack[self.base + 1] = heap.canonical(header.symbol(), &stack[start..*sp])?;
        meter.spend((*sp - start) / 16);
        *sp = start;
        Ok(())
    }
}
