//! Enumerates the positions of a term at which the rules of a transition system ([`Transitions`]) may apply. Subterms
//! without a redex are cached, so that later steps skip them.
//!
//! An argument is *frozen* if rules may not rewrite it. A position is *eager* if its term is kept in normal form, and
//! otherwise *lazy*.
//!
//! For example, if only `g` has rules, a walk of `f(h(a), g(b))` visits the whole term and `g(b)`. It skips `h(a)` and
//! `b`, whose status is [`Status::Final`].

use super::{Plans, Rewriter};
use crate::error::Result;
use crate::rules::{Label, Position, Transitions};
use crate::term::{BODY, Heap, Nodes, TermId};

/// What is known about the redexes in an interned term.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    /// The term has not been examined.
    Unseen,
    /// A rule may apply at its root.
    MayBeRedex,
    /// No rule applies at its root, but one may below.
    MayHaveRedex,
    /// No rule applies anywhere in it.
    Final,
}

/// The cached [`Status`] of each interned term.
#[derive(Default)]
pub(super) struct Statuses {
    /// Indexed by a term's handle divided by [`BODY`], which is unique because every node takes at least that many
    /// words.
    all: Vec<Status>,
    /// The count of major collections when `all` was filled. The next major collection moves terms, and so invalidates
    /// the cache.
    collections: u64,
    /// The explicit stack of [`Statuses::survey`], kept to reuse its allocation.
    pending: Vec<TermId>,
}

/// A breadth-first walk over the subterms that may contain a redex. Its queue is on the runtime's stack, and starts
/// with the whole term.
#[derive(Default)]
pub(crate) struct PositionWalk {
    /// The stack index of the whole term.
    root: usize,
    visits: Vec<Visit>,
}

/// An entry of a [`PositionWalk`]'s queue: the stack index of the term's parent, the term's argument index, and whether
/// its position is eager or lazy.
struct Visit {
    parent: usize,
    index: usize,
    position: Position,
}

impl Statuses {
    #[inline]
    fn noted(&self, term: TermId) -> Status {
        self.all.get(term.index() / BODY).copied().unwrap_or(Status::Unseen)
    }

    #[inline]
    fn note(&mut self, term: TermId, status: Status) {
        if term.index() / BODY >= self.all.len() {
            self.all.resize((term.index() / BODY + 1).next_multiple_of(1024), Status::Unseen);
        }
        self.all[term.index() / BODY] = status;
    }

    /// Computes the status of `root` and of its unseen subterms, bottom up. Frozen arguments are skipped.
    fn survey(&mut self, transitions: &Transitions, heap: &Heap, root: TermId) {
        self.pending.push(root);
        while let Some(&term) = self.pending.last() {
            let (before, mut status) = (self.pending.len(), Status::Final);
            for (_, arg, _) in transitions.open_arguments(heap, term, Position::Eager) {
                match self.noted(arg) {
                    Status::Unseen => self.pending.push(arg),
                    Status::Final => {}
                    _ => status = Status::MayHaveRedex,
                }
            }
            if self.pending.len() == before {
                let has_rules = transitions.entry(heap, term).is_some_and(|entry| entry.has_rules || entry.is_counter);
                self.note(term, if has_rules { Status::MayBeRedex } else { status });
                self.pending.pop();
            }
        }
    }
}

impl Rewriter {
    /// The status of an interned term, computed if it is not cached.
    #[inline]
    pub(crate) fn status(&mut self, plans: &Plans, term: TermId) -> Status {
        let (statuses, collections) = (&mut self.statuses, self.runtime.statistics.major_collections);
        if std::mem::replace(&mut statuses.collections, collections) != collections {
            statuses.all.clear();
        }
        if statuses.noted(term) == Status::Unseen {
            statuses.survey(&plans.rules.declarations.transitions, &self.runtime.heap, term);
        }
        statuses.noted(term)
    }

    /// Notes that no rule applies at the root of an interned term.
    #[inline]
    pub(crate) fn note_no_redex(&mut self, plans: &Plans, term: TermId) {
        if self.status(plans, term) == Status::MayBeRedex {
            self.statuses.note(term, Status::MayHaveRedex);
        }
    }

    /// Normalises a rebuilt term at its root if its position is eager, and otherwise returns it unchanged. The term's
    /// arguments must be normal. The result may be young.
    #[inline]
    pub(crate) fn normalised_if_eager(&mut self, plans: &Plans, term: TermId, position: Position) -> Result<TermId> {
        if position == Position::Eager { self.normal_form_at_root(plans, Label::MAIN, term) } else { Ok(term) }
    }
}

impl PositionWalk {
    /// Starts a walk at the interned term on top of the stack, and returns that term's stack index.
    pub(crate) fn start(&mut self, rewriter: &Rewriter) -> usize {
        self.root = rewriter.runtime.sp - 1;
        self.visits.clear();
        self.visits.push(Visit { parent: self.root, index: 0, position: Position::Eager });
        self.root
    }

    /// Whether the queued term at `stack_index` is in an eager or a lazy position. It is `None` past the end of the
    /// queue.
    #[inline]
    pub(crate) fn position(&self, stack_index: usize) -> Option<Position> {
        self.visits.get(stack_index - self.root).map(|visit| visit.position)
    }

    /// Enqueues those arguments of the term at `stack_index` that may contain a redex.
    #[inline]
    pub(crate) fn enter(&mut self, rewriter: &mut Rewriter, plans: &Plans, stack_index: usize) -> Result<()> {
        let (term, before) = (rewriter.runtime.stack[stack_index], self.visits.len());
        let (status, position) = (rewriter.status(plans, term), self.visits[stack_index - self.root].position);
        let Rewriter { runtime, statuses, .. } = rewriter;
        runtime.reserve_stack(runtime.heap.arity(term))?;
        let is_bag = || runtime.heap.theories.of(runtime.heap.header(term).symbol()).permutes();
        let mut last = TermId::NONE;
        for (index, arg, position) in plans.rules.declarations.transitions.open_arguments(&runtime.heap, term, position)
        {
            // Equal arguments of a commutative symbol give the same successors, so only the first is visited.
            let is_copy = std::mem::replace(&mut last, arg) == arg && is_bag();
            if !is_copy && statuses.noted(arg) != Status::Final {
                (runtime.stack[runtime.sp], runtime.sp) = (arg, runtime.sp + 1);
                self.visits.push(Visit { parent: stack_index, index, position });
            }
        }
        // No rule applies at the root, and no argument was enqueued, so later walks can skip the whole term.
        if self.visits.len() == before && status == Status::MayHaveRedex {
            statuses.note(term, Status::Final);
        }
        Ok(())
    }

    /// The whole term, with the subterm at `stack_index` replaced by `term`. Only the ancestors of that subterm are
    /// normalised again. The result may be young.
    #[inline]
    pub(crate) fn plug(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        mut stack_index: usize,
        mut term: TermId,
    ) -> Result<TermId> {
        while stack_index != self.root {
            let (Visit { parent, index, .. }, runtime) = (&self.visits[stack_index - self.root], &mut rewriter.runtime);
            let rebuilt = runtime.heap.with_argument(runtime.stack[*parent], *index, term)?;
            term = rewriter.normalised_if_eager(plans, rebuilt, self.visits[parent - self.root].position)?;
            stack_index = *parent;
        }
        Ok(term)
    }
}
