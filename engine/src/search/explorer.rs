//! One thread's view of a transition system: the successors of a state, and the tests that hold of it.

use std::sync::Arc;

use super::arena::Address;
use super::copier::Copier;
use super::store::{Store, Writer};
use crate::error::Result;
use crate::rewrite::{Extent, Plans, Rewriter};
use crate::rules::{Label, Order};
use crate::term::{Nodes, Symbol, TermId};

/// What leads from a state to the next. `T` is a term, in a heap or in the store.
#[derive(Clone, Copy)]
pub(crate) enum Step<T = TermId> {
    /// A strategy, and the normaliser that `=>*` means in it.
    Strategy(T, Order),
    /// The program's [`crate::rules::Transitions`].
    Everywhere,
}

/// A property of states.
#[derive(Clone)]
pub(crate) enum Test<T = TermId> {
    /// A function of `main` gives the constant `truth` for the state, and for a second argument if there is one.
    Call {
        function: Symbol,
        argument: Option<T>,
        truth: Symbol,
    },
    Goal(Arc<dyn Goal>),
}

pub(crate) type Holds = Box<dyn FnMut(&mut Rewriter, &Plans, TermId) -> Result<bool> + Send>;

/// A test that each thread reads into its own heap.
pub(crate) trait Goal: Send + Sync {
    /// It is called before the rewriter runs, so the terms that it makes stay where they are.
    fn read(&self, rewriter: &mut Rewriter) -> Result<Holds>;
}

/// What all the threads of a search share.
#[derive(Clone)]
pub(super) struct System {
    pub(super) store: Arc<Store>,
    step: Step<Address>,
    tests: Vec<Test<Address>>,
}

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

    /// For another thread.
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

    /// Finds a state's successors, or under [`Step::Everywhere`] at least the `needed` first ones. Their terms are the runtime's
    /// collected results from the index that it returns, which the caller must drop.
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

    /// The first rule that leads from one state to another, if there is one.
    pub(super) fn rule_between(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        [from, to]: [Address; 2],
    ) -> Result<Option<u32>> {
        let mut needed = 1;
        loop {
            let arcs = self.arcs(rewriter, plans, from, needed)?;
            match arcs.iter().find(|arc| arc.0 == to) {
                None if self.extent == Extent::First => needed = arcs.len() + 1,
                arc => return Ok(arc.map(|arc| arc.1)),
            }
        }
    }

    /// Terms may move.
    #[inline]
    pub(super) fn holds(&mut self, rewriter: &mut Rewriter, plans: &Plans, test: usize, state: TermId) -> Result<bool> {
        let Test::Call { function, argument, truth } = self.system.tests[test] else {
            return self.goals[test].as_mut().expect("a goal has been read")(rewriter, plans, state);
        };
        let argument = argument.map(|own| self.copier.import(&mut rewriter.runtime, own)).transpose()?;
        let args = [state, argument.unwrap_or_default()];
        let call = rewriter.runtime.heap.application(function, &args[..1 + usize::from(argument.is_some())])?;
        let result = rewriter.normal_form_at_root(plans, Label::MAIN, call)?;
        Ok(rewriter.runtime.heap.header(result).symbol() == truth)
    }
}
