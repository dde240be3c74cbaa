//! One thread's view of a transition system: the successors of a state, and the tests that the state passes.

use std::sync::Arc;

use super::arena::Address;
use super::copier::Copier;
use super::store::{Store, Writer};
use crate::error::Result;
use crate::rewrite::{Extent, Plans, Rewriter};
use crate::rules::{Label, Order};
use crate::term::{Nodes, Symbol, TermId};

/// The transition relation. `T` is the type of a term: a heap's handle, or an address in the store.
#[derive(Clone, Copy)]
pub(crate) enum Step<T = TermId> {
    /// The successors are the results of this strategy, applied to the state. The [`Order`] is the order of
    /// normalisation for any `=>*` in the strategy's rules.
    Strategy(T, Order),
    /// The successors come from applying the program's [`crate::rules::Transitions`] at any position.
    Everywhere,
}

/// A property of states.
#[derive(Clone)]
pub(crate) enum Test<T = TermId> {
    /// Holds if `function(state)` or `function(state, argument)` normalises under `main` to the constant `truth`.
    Call {
        function: Symbol,
        argument: Option<T>,
        truth: Symbol,
    },
    Goal(Arc<dyn Goal>),
}

/// A [`Goal`] as compiled for one thread. It returns whether the goal holds of a state.
pub(crate) type Holds = Box<dyn FnMut(&mut Rewriter, &Plans, TermId) -> Result<bool> + Send>;

/// A test that is written as a goal. Each thread compiles its own copy, in its own heap.
pub(crate) trait Goal: Send + Sync {
    /// Compiles the goal for this rewriter. It is called before the rewriter runs, so the terms that it makes are
    /// pinned, and their handles survive collections.
    fn read(&self, rewriter: &mut Rewriter) -> Result<Holds>;
}

/// What all the threads of a search share.
#[derive(Clone)]
pub(super) struct System {
    pub(super) store: Arc<Store>,
    step: Step<Address>,
    tests: Vec<Test<Address>>,
}

/// Computes successors and runs tests for one thread of a search.
pub(crate) struct Explorer {
    pub(super) system: System,
    pub(super) copier: Copier,
    /// For each test that is a goal, its code.
    goals: Vec<Option<Holds>>,
    /// The successors of the state that was expanded last, and whether those are all.
    pub(super) successors: Vec<Address>,
    pub(super) extent: Extent,
}

impl Explorer {
    pub(crate) fn new(rewriter: &mut Rewriter, step: Step, tests: Vec<Test>) -> Result<Explorer> {
        let mut copier = Copier::new(Writer::new(rewriter.runtime.heap.seed())?);
        let mut stored = |term| copier.export(&mut rewriter.runtime, term);
        let step = match step {
            Step::Strategy(strategy, order) => Step::Strategy(stored(strategy)?, order),
            Step::Everywhere => Step::Everywhere,
        };
        let test = |test| match test {
            Test::Call { function, argument, truth } => {
                Ok(Test::Call { function, argument: Option::map(argument, &mut stored).transpose()?, truth })
            }
            Test::Goal(goal) => Ok(Test::Goal(goal)),
        };
        let tests = tests.into_iter().map(test).collect::<Result<_>>()?;
        Explorer::with(rewriter, System { store: copier.writer.store.clone(), step, tests }, copier)
    }

    /// An explorer of an existing system, for a helper thread.
    pub(super) fn for_helper(rewriter: &mut Rewriter, system: System) -> Result<Explorer> {
        let copier = Copier::new(Writer::of(system.store.clone()));
        Explorer::with(rewriter, system, copier)
    }

    fn with(rewriter: &mut Rewriter, system: System, copier: Copier) -> Result<Explorer> {
        let read =
            |test: &Test<Address>| if let Test::Goal(goal) = test { goal.read(rewriter).map(Some) } else { Ok(None) };
        let goals = system.tests.iter().map(read).collect::<Result<_>>()?;
        Ok(Explorer { system, copier, goals, successors: Vec::new(), extent: Extent::All })
    }

    #[inline]
    pub(super) fn test_count(&self) -> usize {
        self.goals.len()
    }

    /// Sets `successors` to all of a state's successors or, under [`Step::Everywhere`], to at least the first `needed`.
    /// Their terms are pushed on `runtime.collected` from the returned index on, and the caller must truncate
    /// `collected` to that index afterwards.
    #[inline]
    pub(super) fn expand(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        state: Address,
        needed: usize,
    ) -> Result<usize> {
        rewriter.runtime.meter.spend(1);
        rewriter.poll(TermId::NONE)?;
        let (state, first) = (self.copier.import(&mut rewriter.runtime, state)?, rewriter.runtime.collected.len());
        match self.system.step {
            Step::Strategy(strategy, order) => {
                let strategy = self.copier.import(&mut rewriter.runtime, strategy)?;
                rewriter.collect_results(plans, order, [strategy, state])?;
            }
            Step::Everywhere => self.extent = rewriter.expand(plans, state, needed)?,
        }
        self.successors.clear();
        self.copier.export_collected(&mut rewriter.runtime, first, &mut self.successors).map(|()| first)
    }

    /// A state's successors as [`Explorer::expand`] finds them, each with the number of the rule that leads there.
    pub(super) fn arcs(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        state: Address,
        needed: usize,
    ) -> Result<Vec<(Address, u32)>> {
        let first = self.expand(rewriter, plans, state, needed)?;
        let arcs =
            self.successors.iter().copied().zip(rewriter.runtime.collected.rules[first..].iter().copied()).collect();
        rewriter.runtime.collected.truncate(first);
        Ok(arcs)
    }

    /// The first rule that leads from one state to another, if there is one. It computes only as many successors as it
    /// takes to find that rule.
    pub(super) fn rule_between(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        [from, to]: [Address; 2],
    ) -> Result<Option<u32>> {
        let mut needed = 1;
        loop {
            let arcs = self.arcs(rewriter, plans, from, needed)?;
            match arcs.iter().find(|&&(target, _)| target == to) {
                None if self.extent == Extent::First => needed = arcs.len() + 1,
                arc => return Ok(arc.map(|&(_, rule)| rule)),
            }
        }
    }

    /// Whether the test with this index holds of a state. It may collect garbage, which invalidates handles.
    #[inline]
    pub(super) fn holds(&mut self, rewriter: &mut Rewriter, plans: &Plans, test: usize, state: TermId) -> Result<bool> {
        let Test::Call { function, argument, truth } = self.system.tests[test] else {
            return self.goals[test].as_mut().expect("a goal has been read")(rewriter, plans, state);
        };
        let argument = argument.map(|address| self.copier.import(&mut rewriter.runtime, address)).transpose()?;
        let args = [state, argument.unwrap_or_default()];
        let call = rewriter.runtime.heap.application(function, &args[..1 + usize::from(argument.is_some())])?;
        let result = rewriter.normal_form_at_root(plans, Label::MAIN, call)?;
        Ok(rewriter.runtime.heap.header(result).symbol() == truth)
    }
}
