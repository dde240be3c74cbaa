//! The labels whose rules a normaliser can choose among directly: the ground ones whose symbol no label with a variable has.

use foldhash::HashMap;

use super::goal_arguments::GoalArguments;
use crate::rules::{Label, Normaliser, Order};
use crate::term::{Heap, Nodes, TermId};

/// `main` is the first.
#[derive(Default)]
pub(crate) struct Labels {
    known: HashMap<TermId, Label>,
    pub(crate) terms: Vec<TermId>,
    /// The predicates that take any number of arguments.
    pub(crate) variadic: foldhash::HashSet<String>,
    /// The program's own predicates. They hide those goals that a body treats specially and that are not reserved.
    pub(crate) predicates: GoalArguments,
}

impl Labels {
    pub(crate) fn define(&mut self, term: TermId) {
        self.known.entry(term).or_insert_with(|| {
            self.terms.push(term);
            Label(self.terms.len() as u32 - 1)
        });
    }

    pub(crate) fn get(&self, term: TermId) -> Option<Label> {
        self.known.get(&term).copied()
    }

    /// The normaliser over such a label that a strategy term names, if it does.
    pub(crate) fn normaliser(&self, heap: &Heap, strategy: TermId) -> Option<Normaliser> {
        let order = match heap.name(heap.header(strategy).symbol()) {
            "innermost" => Order::Innermost,
            "outermost" => Order::Outermost,
            _ => return None,
        };
        match *heap.args(strategy) {
            [] => Some(Normaliser { label: Label::MAIN, order }),
            [label] => Some(Normaliser { label: self.get(label)?, order }),
            _ => None,
        }
    }
}
