//! A module that has been lowered, with the machine that commands run on.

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

/// What `continue` goes on with. Its terms are at the bottom of the runtime's stack.
pub(super) enum Continuation {
    RuleFair(Kind),
    PositionFair(Kind, Fair),
}

pub(super) struct ModuleMachine {
    pub(super) lowered: Arc<Lowered>,
    pub(super) reports: Reports,
    pub(super) program: Program,
    pub(super) rewriter: Rewriter,
    pub(super) redexes: Redexes,
    pub(super) continuation: Option<Continuation>,
    /// The words of each of its queries.
    pub(super) searches: Vec<Vec<Name>>,
    /// That of the last command, if it was one.
    pub(super) search: Option<SearchState>,
}

/// What a strategy for the rules works with.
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
        // A result that is remembered would report nothing.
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

    /// Starts a command. The terms of the last are lost.
    pub(super) fn begin(&mut self) {
        (self.continuation, self.search) = (None, None);
        self.rewriter.begin();
    }

    pub(super) fn work<T>(&mut self, work: impl FnOnce(&mut Work<'_>) -> Result<T>) -> Result<T> {
        let ModuleMachine { lowered, program, rewriter, redexes, .. } = self;
        rewriter.run(|rewriter| work(&mut Work { rewriter, plans: &program.0.plans, lowered, redexes }))
    }
}

impl Work<'_> {
    pub(super) fn normal_form(&mut self, term: TermId) -> Result<TermId> {
        let result =
            self.rewriter.normal_form(self.plans, Normaliser { label: Label::MAIN, order: Order::Innermost }, term)?;
        self.rewriter.runtime.heap.intern(result)
    }

    /// For a term whose arguments are normal. The result may be young.
    pub(super) fn normal_form_at_root(&mut self, term: TermId) -> Result<TermId> {
        self.rewriter.normal_form_at_root(self.plans, Label::MAIN, term)
    }

    pub(super) fn push(&mut self, term: TermId) -> Result<usize> {
        self.rewriter.runtime.push(term)
    }

    /// The least sort of a term of this kind, by the memberships too. Terms may move.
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
