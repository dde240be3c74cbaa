//! Numbers the labels of rules, so that a normaliser can find a label's rules without matching the label. A label gets
//! a number if it is ground, and no label with a variable has the same root symbol.

use foldhash::HashMap;

use super::goal_arguments::GoalArguments;
use crate::rules::{Label, Normaliser, Order};
use crate::term::{Heap, Nodes, TermId};

/// The numbered labels, and what lowering a body needs to know about the program's predicates.
#[derive(Default)]
pub(crate) struct Labels {
    known: HashMap<TermId, Label>,
    /// The term of each [`Label`], by number. `main` is the first.
    pub(crate) terms: Vec<TermId>,
    /// The predicates that take any number of arguments.
    pub(crate) variadic: foldhash::HashSet<String>,
    /// The program's own predicates. Such a predicate overrides a specially compiled goal of the same name, unless that
    /// goal is one that no program may define, such as `findall/3`.
    pub(crate) predicates: GoalArguments,
}

impl Labels {
    /// Gives the label `term` the next number, unless it has one already.
    pub(crate) fn define(&mut self, term: TermId) {
        self.known.entry(term).or_insert_with(|| {
            self.terms.push(term);
            Label(self.terms.len() as u32 - 1)
        });
    }

    pub(crate) fn get(&self, term: TermId) -> Option<Label> {
        self.known.get(&term).copied()
    }

    /// The normaliser that `strategy` names, if it is `innermost` or `outermost` over `main` or over a label in this
    /// table.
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
