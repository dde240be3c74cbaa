//! Applies Maude's rules in its order. The rules for an operator take turns: a try starts after the one that applied last.
//! `rewrite` takes the first redex from the top down, breadth first.

use super::positions::{Position, Positions, Status};
use super::running::Work;
use crate::error::Result;
use crate::load::maude::{Heads, Lowered, Transition};
use crate::syntax::maude::{Kind, OperatorId, Special};
use crate::term::{Header, LeafClass, Nodes, Symbol, TermId};

/// Some rules, by their places among the module's, and the one whose turn it is.
#[derive(Clone, Default)]
pub(super) struct Turns {
    rules: Vec<u32>,
    next: usize,
}

impl Turns {
    /// Passes the turn on up to a rule that a term with these heads may fit, and past it. At most `left` rules get a turn.
    fn take<'a>(&mut self, transitions: &'a [Transition], heads: Heads, left: &mut usize) -> Option<&'a Transition> {
        while let Some(fewer) = left.checked_sub(1) {
            let transition = &transitions[self.rules[self.next] as usize];
            (self.next, *left) = (if self.next + 1 == self.rules.len() { 0 } else { self.next + 1 }, fewer);
            if heads.covers(transition.heads) {
                return Some(transition);
            }
        }
        None
    }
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

pub(super) struct Redexes {
    /// For each kind of [`Rules`], by symbol.
    turns: [Vec<Turns>; 3],
    counters: Vec<Symbol>,
    count: i64,
    pub(super) positions: Positions,
    /// Spare room for a search.
    visits: Vec<Visit>,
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
        let counters: Vec<_> = counters.collect();
        let has_rules = |symbol: Symbol| !at[symbol.index()].rules.is_empty() || counters.contains(&symbol);
        let positions = Positions::new(encoding, has_rules);
        Redexes { turns: [at, for_message, beside], counters, count: 0, positions, visits: Vec::new() }
    }

    /// Starts the turns and the counter afresh.
    pub(super) fn restart(&mut self) {
        self.turns.iter_mut().flatten().for_each(|turns| turns.next = 0);
        self.count = 0;
    }

    fn turns(&mut self, rules: Rules) -> Option<&mut Turns> {
        match rules {
            Rules::At(symbol) => self.turns[0].get_mut(symbol.index()),
            Rules::ForMessage(symbol) => self.turns[1].get_mut(symbol.index()),
            Rules::BesideMessages(symbol) => self.turns[2].get_mut(symbol.index()),
        }
    }
}

impl Work<'_> {
    pub(super) fn status(&mut self, term: TermId) -> Status {
        self.redexes.positions.status(&self.rewriter.runtime, term)
    }

    /// The result of the first of some rules that applies to the term at a place on the stack. It is interned.
    pub(super) fn apply(&mut self, rules: Rules, place: usize, position: Position) -> Result<Option<TermId>> {
        if matches!(rules, Rules::At(symbol) if self.redexes.counters.contains(&symbol)) {
            self.redexes.count += 1;
            let heap = &mut self.rewriter.runtime.heap;
            return heap.young_integer(self.redexes.count - 1).and_then(|count| heap.intern(count)).map(Some);
        }
        let heads = self.lowered.heads.of(&self.rewriter.runtime.heap, self.rewriter.runtime.stack[place]);
        let mut left = self.redexes.turns(rules).map_or(0, |turns| turns.rules.len());
        while let Some(transition) =
            self.redexes.turns(rules).and_then(|turns| turns.take(&self.lowered.transitions, heads, &mut left))
        {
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
        let result = apply(self, self.redexes.positions.symbol_of(&self.rewriter.runtime.heap, term))?;
        let term = self.rewriter.runtime.stack[place];
        if result.is_none() && self.status(term) == Status::MayBeRedex {
            self.redexes.positions.note(term, Status::MayHaveRedex);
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
        let (mut visits, mut next) = (std::mem::take(&mut self.redexes.visits), root);
        visits.clear();
        visits.push(Visit { parent: root, index: 0, position: Position::Eager });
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
            let (runtime, positions) = (&mut self.rewriter.runtime, &self.redexes.positions);
            runtime.reserve_stack(runtime.heap.arity(term))?;
            for (index, arg, position) in positions.open_arguments(&runtime.heap, term, position) {
                if positions.noted(arg) != Status::Final {
                    (runtime.stack[runtime.sp], runtime.sp) = (arg, runtime.sp + 1);
                    visits.push(Visit { parent: next, index, position });
                }
            }
            if visits.len() == before {
                self.redexes.positions.note(term, Status::Final);
            }
            next += 1;
        };
        while next != root {
            let (Visit { parent, index, .. }, runtime) = (&visits[next - root], &mut self.rewriter.runtime);
            let rebuilt = runtime.heap.with_argument(runtime.stack[*parent], *index, result)?;
            (result, next) = (self.settled(rebuilt, visits[parent - root].position)?, *parent);
        }
        (self.rewriter.runtime.stack[root], self.rewriter.runtime.sp) = (result, root + 1);
        self.redexes.visits = visits;
        Ok(true)
    }
}
