//! Applies Maude's rules in its order. The rules for an operator take turns: a try starts after the one that applied last.
//! `rewrite` takes the first redex from the top down, breadth first.

use super::running::Work;
use crate::error::Result;
use crate::load::maude::{Lowered, Transition};
use crate::syntax::maude::{Kind, Meaning, OperatorId, Special};
use crate::term::{BODY, Header, Heap, LeafClass, Nodes, Symbol, TermId};

/// Some rules, by their places among the module's, and the one whose turn it is.
#[derive(Clone, Default)]
pub(super) struct Turns {
    rules: Vec<u32>,
    next: usize,
}

/// What is known of an interned term.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Unseen,
    MayBeRedex,
    /// No rule applies at its root, but one may below.
    MayHaveRedex,
    Final,
}

/// Which of the lists of rules.
#[derive(Clone, Copy)]
pub(super) enum Rules {
    At(Symbol),
    /// Those for one object and one message with this symbol.
    ForMessage(Symbol),
    /// The other rules for a configuration.
    BesideMessages(Symbol),
}

/// Whether a position is evaluated.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Eager,
    Lazy,
}

pub(super) struct Redexes {
    /// For each kind of [`Rules`], by symbol.
    turns: [Vec<Turns>; 3],
    /// The symbol of the operator at the top of each class of leaves.
    leaves: [Option<Symbol>; 8],
    counters: Vec<Symbol>,
    count: i64,
    /// By a term's handle. No two nodes start within [`BODY`] words.
    statuses: Vec<Status>,
    /// The major collections that there had been when those were noted.
    collections: u64,
}

/// A term in the queue of a breadth-first search, which is on the stack: its parent's place there, and its index in that.
struct Visit {
    parent: usize,
    index: usize,
    position: Position,
}

impl Redexes {
    pub(super) fn new(lowered: &Lowered) -> Redexes {
        let (encoding, signature) = (&lowered.encoding, &*lowered.encoding.signature);
        let operators = signature.ids().map(|id| (encoding.symbol(id), signature[id].range, Some(id)));
        let variables = encoding.variable_symbols().map(|(sort, symbol)| (symbol, signature.kinds.kind(sort), None));
        let symbols: Vec<(Symbol, Kind, Option<OperatorId>)> = operators.chain(variables).collect();
        let none = vec![Turns::default(); symbols.iter().map(|own| own.0.index() + 1).max().unwrap_or(0)];
        let leaves = LeafClass::ALL.map(|class| encoding.operator_of_leaves(class).map(|id| encoding.symbol(id)));
        let [mut at, mut for_message, mut beside] = [none.clone(), none.clone(), none];
        for (number, Transition { kind, roots, message, .. }) in (0..).zip(&lowered.transitions) {
            let stands_for = |root: &Symbol, symbol| {
                let leaf = Header::NUMBERS.into_iter().chain([Header::STRING]).find(|header| header.symbol() == *root);
                *root == symbol
                    || leaf
                        .into_iter()
                        .flat_map(LeafClass::of_header)
                        .any(|&class| leaves[class as usize] == Some(symbol))
            };
            for &(symbol, _, id) in symbols.iter().filter(|own| own.1 == *kind) {
                if roots.as_ref().is_none_or(|roots| roots.iter().any(|root| stands_for(root, symbol))) {
                    at[symbol.index()].rules.push(number);
                    if id.is_some_and(|id| signature[id].attributes.is_config) && message.is_none() {
                        beside[symbol.index()].rules.push(number);
                    }
                }
            }
            message.iter().for_each(|&id| for_message[encoding.symbol(id).index()].rules.push(number));
        }
        let counters =
            signature.ids().filter(|&id| signature[id].special == Special::Counter).map(|id| encoding.symbol(id));
        Redexes {
            turns: [at, for_message, beside],
            leaves,
            counters: counters.collect(),
            count: 0,
            statuses: Vec::new(),
            collections: 0,
        }
    }

    /// Starts the turns and the counter afresh.
    pub(super) fn restart(&mut self) {
        self.turns.iter_mut().flatten().for_each(|turns| turns.next = 0);
        self.count = 0;
    }

    pub(super) fn forget_terms(&mut self) {
        self.statuses.clear();
    }

    fn turns(&mut self, rules: Rules) -> Option<&mut Turns> {
        match rules {
            Rules::At(symbol) => self.turns[0].get_mut(symbol.index()),
            Rules::ForMessage(symbol) => self.turns[1].get_mut(symbol.index()),
            Rules::BesideMessages(symbol) => self.turns[2].get_mut(symbol.index()),
        }
    }

    /// The symbol whose rules may apply to a term.
    pub(super) fn symbol_of(&self, heap: &Heap, term: TermId) -> Symbol {
        heap.leaf_class(term).and_then(|class| self.leaves[class as usize]).unwrap_or(heap.header(term).symbol())
    }

    fn has_rules(&self, symbol: Symbol) -> bool {
        self.turns[0].get(symbol.index()).is_some_and(|turns| !turns.rules.is_empty())
            || self.counters.contains(&symbol)
    }

    fn noted(&self, term: TermId) -> Status {
        self.statuses.get(term.index() / BODY).copied().unwrap_or(Status::Unseen)
    }

    pub(super) fn note(&mut self, term: TermId, status: Status) {
        self.statuses.resize(self.statuses.len().max(term.index() / BODY + 1), Status::Unseen);
        self.statuses[term.index() / BODY] = status;
    }
}

impl Work<'_> {
    fn operator(&self, term: TermId) -> Option<&crate::syntax::maude::Operator> {
        match self.lowered.encoding.meaning(self.rewriter.runtime.heap.header(term).symbol()) {
            Some(Meaning::Operator(id)) => Some(&self.lowered.encoding.signature[id]),
            _ => None,
        }
    }

    /// The indices of the arguments that rules may apply in, with those arguments and whether they are evaluated.
    pub(super) fn open_arguments(
        &self,
        term: TermId,
        position: Position,
    ) -> impl Iterator<Item = (usize, TermId, Position)> {
        let operator = self.operator(term).filter(|operator| operator.arity() > 0);
        let args = operator.map_or(&[][..], |_| self.rewriter.runtime.heap.args(term));
        args.iter().enumerate().filter_map(move |(index, &arg)| {
            let operator = operator.filter(|operator| !operator.is_frozen(index))?;
            Some((index, arg, if operator.is_lazy(index) { Position::Lazy } else { position }))
        })
    }

    /// It goes through the subterms that are new.
    pub(super) fn status(&mut self, root: TermId) -> Status {
        let collections = self.rewriter.runtime.statistics.major_collections;
        if std::mem::replace(&mut self.redexes.collections, collections) != collections {
            self.redexes.forget_terms();
        }
        let mut pending = Vec::from_iter((self.redexes.noted(root) == Status::Unseen).then_some(root));
        while let Some(&term) = pending.last() {
            let (before, mut status) = (pending.len(), Status::Final);
            for (_, arg, _) in self.open_arguments(term, Position::Eager) {
                match self.redexes.noted(arg) {
                    Status::Unseen => pending.push(arg),
                    Status::Final => {}
                    _ => status = Status::MayHaveRedex,
                }
            }
            if pending.len() == before {
                let has_rules = self.redexes.has_rules(self.redexes.symbol_of(&self.rewriter.runtime.heap, term));
                self.redexes.note(term, if has_rules { Status::MayBeRedex } else { status });
                pending.pop();
            }
        }
        self.redexes.noted(root)
    }

    /// The result of the first of some rules that applies to the term at a place on the stack. It is interned.
    pub(super) fn apply(&mut self, rules: Rules, place: usize, position: Position) -> Result<Option<TermId>> {
        if matches!(rules, Rules::At(symbol) if self.redexes.counters.contains(&symbol)) {
            self.redexes.count += 1;
            let heap = &mut self.rewriter.runtime.heap;
            return heap.young_integer(self.redexes.count - 1).and_then(|count| heap.intern(count)).map(Some);
        }
        for _ in 0..self.redexes.turns(rules).map_or(0, |turns| turns.rules.len()) {
            let turns = self.redexes.turns(rules).expect("it has rules");
            let transition = &self.lowered.transitions[turns.rules[turns.next] as usize];
            turns.next = (turns.next + 1) % turns.rules.len();
            let quoting = transition.quoting.filter(|_| position == Position::Lazy);
            let (function, runtime) = (quoting.unwrap_or(transition.function), &mut self.rewriter.runtime);
            let call = runtime.heap.application(function, &[runtime.stack[place]])?;
            let (result, heap) = (self.normal_form_at_root(call)?, &mut self.rewriter.runtime.heap);
            if heap.header(result).symbol() != function {
                return heap.intern(if quoting.is_some() { heap.argument(result, 0) } else { result }).map(Some);
            }
        }
        Ok(None)
    }

    /// Tries the rules for the term at a place on the stack, unless they are known to fail.
    pub(super) fn rewrite_root(
        &mut self,
        place: usize,
        apply: impl FnOnce(&mut Self, Symbol) -> Result<Option<TermId>>,
    ) -> Result<Option<TermId>> {
        let term = self.rewriter.runtime.stack[place];
        if self.status(term) != Status::MayBeRedex {
            return Ok(None);
        }
        let result = apply(self, self.redexes.symbol_of(&self.rewriter.runtime.heap, term))?;
        let term = self.rewriter.runtime.stack[place];
        if result.is_none() && self.status(term) == Status::MayBeRedex {
            self.redexes.note(term, Status::MayHaveRedex);
        }
        Ok(result)
    }

    /// A term that has been built again from normal arguments, made normal if its position is evaluated. It is interned.
    pub(super) fn settled(&mut self, term: TermId, position: Position) -> Result<TermId> {
        let term = if position == Position::Eager { self.normal_form_at_root(term)? } else { term };
        self.rewriter.runtime.heap.intern(term)
    }

    /// Makes one step in the normal term at the top of the stack, and returns whether there was one to make.
    pub(super) fn step(&mut self) -> Result<bool> {
        let root = self.rewriter.runtime.sp - 1;
        let (mut visits, mut next) = (vec![Visit { parent: root, index: 0, position: Position::Eager }], root);
        let mut result = loop {
            let Some(&Visit { position, .. }) = visits.get(next - root) else {
                self.rewriter.runtime.sp = root + 1;
                return Ok(false);
            };
            if let Some(result) =
                self.rewrite_root(next, |work, symbol| work.apply(Rules::At(symbol), next, position))?
            {
                break result;
            }
            let (term, before) = (self.rewriter.runtime.stack[next], visits.len());
            let arguments: Vec<_> =
                self.open_arguments(term, position).filter(|own| self.redexes.noted(own.1) != Status::Final).collect();
            for (index, arg, position) in arguments {
                self.push(arg)?;
                visits.push(Visit { parent: next, index, position });
            }
            if visits.len() == before {
                self.redexes.note(term, Status::Final);
            }
            next += 1;
        };
        while next != root {
            let (Visit { parent, index, .. }, runtime) = (&visits[next - root], &mut self.rewriter.runtime);
            let rebuilt = runtime.heap.with_argument(runtime.stack[*parent], *index, result)?;
            (result, next) = (self.settled(rebuilt, visits[parent - root].position)?, *parent);
        }
        (self.rewriter.runtime.stack[root], self.rewriter.runtime.sp) = (result, root + 1);
        Ok(true)
    }
}
