//! [`ModuleMachine`]: a lowered module, with the rewriter that its commands run on.

use std::sync::Arc;

use super::MaudeOptions;
use super::fair::Fair;
use super::redexes::Redexes;
use super::search::SearchState;
use crate::error::Result;
use crate::load::Format;
use crate::load::maude::{Lowered, Module, Reports, Request, lower};
use crate::program::Program;
use crate::rewrite::{Plans, Rewriter};
use crate::rules::{Label, Normaliser, Order};
use crate::runtime::Options;
use crate::syntax::maude::{Kind, Name, SortId};
use crate::term::TermId;

/// The state that `continue` resumes. Each variant has the kind of the term that is being rewritten. That term itself
/// is at the bottom of the runtime's stack.
pub(super) enum Continuation {
    /// After `rewrite`.
    RuleFair(Kind),
    /// After `frewrite`.
    PositionFair(Kind, Fair),
}

pub(super) struct ModuleMachine {
    pub(super) lowered: Arc<Lowered>,
    /// The events that the module was lowered to report. Other trace settings need another machine.
    pub(super) reports: Reports,
    pub(super) program: Program,
    pub(super) rewriter: Rewriter,
    pub(super) redexes: Redexes,
    pub(super) continuation: Option<Continuation>,
    /// The tokens of each search that was lowered with the module, in the order of [`Lowered::queries`].
    pub(super) searches: Vec<Vec<Name>>,
    /// The state of the last command, if that was a `search`.
    pub(super) search: Option<SearchState>,
}

/// The parts of a [`ModuleMachine`] that a command uses while it rewrites.
pub(super) struct Work<'a> {
    pub(super) rewriter: &'a mut Rewriter,
    pub(super) plans: &'a Plans,
    pub(super) lowered: &'a Lowered,
    pub(super) redexes: &'a mut Redexes,
}

impl ModuleMachine {
    pub(super) fn new(module: Arc<Module>, request: &Request, options: &MaudeOptions) -> Result<ModuleMachine> {
        let program = Program::of_loaded(lower(module, request)?, Format::Maude)?;
        let lowered = program.0.loaded.maude.clone().expect("it is a Maude module");
        // A memo hit would skip the steps that are to be reported, so the memo is off while anything is reported.
        let memo = options.engine.memo && request.reports == Reports::default();
        let mut rewriter = Rewriter::new(&program.0.plans, Options { memo, ..options.engine })?;
        rewriter.runtime.budget.limits = options.limits.clone();
        Ok(ModuleMachine {
            redexes: Redexes::new(&lowered),
            lowered,
            reports: request.reports,
            program,
            rewriter,
            continuation: None,
            searches: Vec::new(),
            search: None,
        })
    }

    /// Starts a command. The terms of the previous command become invalid.
    pub(super) fn begin(&mut self) {
        (self.continuation, self.search) = (None, None);
        self.rewriter.begin();
    }

    /// Runs `work` on the rewriter's own call stack.
    pub(super) fn work<T>(&mut self, work: impl FnOnce(&mut Work<'_>) -> Result<T>) -> Result<T> {
        let ModuleMachine { lowered, program, rewriter, redexes, .. } = self;
        rewriter.run(|rewriter| work(&mut Work { rewriter, plans: &program.0.plans, lowered, redexes }))
    }
}

impl Work<'_> {
    /// Normalises a term with the module's equations. The result is interned.
    pub(super) fn normal_form(&mut self, term: TermId) -> Result<TermId> {
        let result =
            self.rewriter.normal_form(self.plans, Normaliser { label: Label::MAIN, order: Order::Innermost }, term)?;
        self.rewriter.runtime.heap.intern(result)
    }

    /// Normalises a term whose arguments are normal already. The result may be young.
    pub(super) fn normal_form_at_root(&mut self, term: TermId) -> Result<TermId> {
        self.rewriter.normal_form_at_root(self.plans, Label::MAIN, term)
    }

    /// Pushes a term on the runtime's stack, where it survives garbage collection, and returns its index.
    pub(super) fn push(&mut self, term: TermId) -> Result<usize> {
        self.rewriter.runtime.push(term)
    }

    /// The least sort of a term of this kind, taking memberships into account. That may run equations and collect
    /// garbage, so the caller's handles are invalid afterwards unless they are on the stack.
    pub(super) fn sort_of(&mut self, mut term: TermId, kind: Kind) -> Result<SortId> {
        if let Some(witness) = self.lowered.witness {
            term = self
                .rewriter
                .runtime
                .heap
                .application(witness, &[term])
                .and_then(|call| self.normal_form_at_root(call))?;
        }
        let Rewriter { runtime, matcher, .. } = &mut *self.rewriter;
        Ok(self.lowered.sort(matcher.sorts.of(&mut runtime.heap, term)?, kind))
    }
}
