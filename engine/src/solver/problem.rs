//! The solver's own terms, in which a sequence variable may stand among arguments, and what it works with.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::regular::{Language, Languages};
use crate::sorts::LeastSorts;
use crate::term::{Heap, Symbol, TermId};

/// The parts of a term that have variables in them are walked by recursion.
const DEEPEST: usize = 10_000;
/// This much work counts as one step.
const WORK_A_STEP: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Variable(pub(crate) usize);

#[derive(Clone)]
pub(crate) enum Item {
    /// An interned term without variables.
    Ground(TermId),
    Variable(Variable),
    Application(Symbol, Rc<[Item]>),
}

/// Applications are the same only if they are one, so that nothing walks a graph as a tree.
impl PartialEq for Item {
    fn eq(&self, other: &Item) -> bool {
        match (self, other) {
            (Item::Ground(a), Item::Ground(b)) => a == b,
            (Item::Variable(a), Item::Variable(b)) => a == b,
            (Item::Application(f, a), Item::Application(g, b)) => f == g && Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl Eq for Item {}

impl Hash for Item {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(match self {
            Item::Ground(term) => term.index(),
            Item::Variable(variable) => variable.0,
            Item::Application(_, args) => Rc::as_ptr(args).addr(),
        });
    }
}

#[derive(Default)]
pub(crate) struct Problem {
    /// Each variable's language.
    pub(crate) variables: Vec<Language>,
    /// Sequences that must be of a sort, and pairs that must be equal.
    pub(crate) weakenings: Vec<(Vec<Item>, Language)>,
    pub(crate) equations: Vec<[Vec<Item>; 2]>,
}

/// Each variable's language, and its value if it has one. The problem's own variables come first.
#[derive(Clone)]
pub(crate) struct Solution(pub(super) Vec<(Language, Option<Rc<[Item]>>)>);

impl Solution {
    pub(crate) fn language(&self, variable: Variable) -> Language {
        self.0[variable.0].0
    }

    pub(super) fn value(&self, item: &Item) -> Option<&Rc<[Item]>> {
        if let Item::Variable(variable) = item { self.0[variable.0].1.as_ref() } else { None }
    }

    /// The items, with the values of the variables among them in their place.
    pub(crate) fn expand<'a>(&'a self, items: &'a [Item]) -> impl Iterator<Item = &'a Item> {
        let mut open = vec![items.iter()];
        std::iter::from_fn(move || {
            loop {
                match open.last_mut()?.next() {
                    Some(item) if let Some(value) = self.value(item) => open.push(value.iter()),
                    Some(item) => return Some(item),
                    None => _ = open.pop(),
                }
            }
        })
    }
}

pub(crate) struct Workshop<'a> {
    pub(crate) heap: &'a mut Heap,
    pub(crate) sorts: &'a mut LeastSorts,
    pub(crate) languages: &'a mut Languages,
    pub(crate) budget: &'a Budget,
    /// The steps that the budget had been charged before, and the work since.
    pub(crate) earlier_steps: u64,
    pub(crate) work: u64,
}

impl Workshop<'_> {
    pub(crate) fn steps(&self) -> u64 {
        self.work / WORK_A_STEP
    }

    /// Accounts for some work, so many levels down in a term.
    #[inline]
    pub(crate) fn spend(&mut self, work: usize, depth: usize) -> Result<()> {
        let before = self.work;
        self.work += (work + std::mem::take(&mut self.languages.work) / 8) as u64;
        if depth > DEEPEST {
            return Err(Error::eval(format!("in unification, a variable may be nested at most {DEEPEST} levels deep")));
        }
        if before >> 10 == self.work >> 10 {
            return Ok(());
        }
        self.budget.check_steps(self.earlier_steps.saturating_add(self.steps()))?;
        self.budget.check(self.heap.bytes())
    }
}
