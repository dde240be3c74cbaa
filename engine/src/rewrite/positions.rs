//! Where in a term the [`Transitions`] may apply. Subterms without a redex are noted, so that no step looks into them again.

use super::{Plans, Rewriter};
use crate::error::Result;
use crate::rules::{Label, Position, Transitions};
use crate::term::{BODY, Heap, Nodes, TermId};

/// What is known of an interned term.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    Unseen,
    MayBeRedex,
    /// No rule applies at its root, but one may below.
    MayHaveRedex,
    Final,
}

#[derive(Default)]
pub(super) struct Statuses {
    /// By a term's handle. No two nodes start within [`BODY`] words.
    all: Vec<Status>,
    /// The major collections that there had been when those were noted.
    collections: u64,
    pending: Vec<TermId>,
}

/// A breadth-first walk over the subterms that may have a redex. Its queue is on the runtime's stack, and starts with the whole term.
#[derive(Default)]
pub(crate) struct Descent {
    root: usize,
    visits: Vec<Visit>,
}

/// A term in that queue: its parent's place on the stack, and its index in the parent.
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

    /// Goes through the subterms that are new.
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
                let has_rules = transitions.entry(heap, term).is_some_and(|own| own.has_rules || own.is_counter);
                self.note(term, if has_rules { Status::MayBeRedex } else { status });
                self.pending.pop();
            }
        }
    }
}

impl Rewriter {
    /// The term must be interned.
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

    /// A term that has been built again from normal arguments, made normal if its position is evaluated. It may be young.
    #[inline]
    pub(crate) fn settled(&mut self, plans: &Plans, term: TermId, position: Position) -> Result<TermId> {
        if position == Position::Eager { self.normal_form_at_root(plans, Label::MAIN, term) } else { Ok(term) }
    }
}

impl Descent {
    /// Starts at the interned term at the top of the stack, and returns its place.
    pub(crate) fn start(&mut self, rewriter: &Rewriter) -> usize {
        self.root = rewriter.runtime.sp - 1;
        self.visits.clear();
        self.visits.push(Visit { parent: self.root, index: 0, position: Position::Eager });
        self.root
    }

    /// That of the term at a place on the stack, unless the queue ends before it.
    #[inline]
    pub(crate) fn position(&self, place: usize) -> Option<Position> {
        self.visits.get(place - self.root).map(|visit| visit.position)
    }

    /// Adds the arguments of the term at a place to the queue.
    #[inline]
    pub(crate) fn enter(&mut self, rewriter: &mut Rewriter, plans: &Plans, place: usize) -> Result<()> {
        let (term, before) = (rewriter.runtime.stack[place], self.visits.len());
        let (status, position) = (rewriter.status(plans, term), self.visits[place - self.root].position);
        let Rewriter { runtime, statuses, .. } = rewriter;
        runtime.reserve_stack(runtime.heap.arity(term))?;
        let (mut last, is_bag) =
            (TermId::NONE, || runtime.heap.theories.of(runtime.heap.header(term).symbol()).permutes());
        for (index, arg, position) in plans.rules.declarations.transitions.open_arguments(&runtime.heap, term, position)
        {
            // Equal arguments of a commutative symbol give the same terms.
            let is_copy = std::mem::replace(&mut last, arg) == arg && is_bag();
            if !is_copy && statuses.noted(arg) != Status::Final {
                (runtime.stack[runtime.sp], runtime.sp) = (arg, runtime.sp + 1);
                self.visits.push(Visit { parent: place, index, position });
            }
        }
        if self.visits.len() == before && status == Status::MayHaveRedex {
            statuses.note(term, Status::Final);
        }
        Ok(())
    }

    /// The whole term with another at a place. Only the terms above that are normalised again. The result may be young.
    #[inline]
    pub(crate) fn plug(
        &self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        mut place: usize,
        mut term: TermId,
    ) -> Result<TermId> {
        while place != self.root {
            let (Visit { parent, index, .. }, runtime) = (&self.visits[place - self.root], &mut rewriter.runtime);
            let rebuilt = runtime.heap.with_argument(runtime.stack[*parent], *index, term)?;
            (term, place) = (rewriter.settled(plans, rebuilt, self.visits[parent - self.root].position)?, *parent);
        }
        Ok(term)
    }
}
