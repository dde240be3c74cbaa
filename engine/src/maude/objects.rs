//! How `frewrite` makes a step in a configuration: each object gets each of the messages that wait for it, and then the other rules
//! have one try.

use super::redexes::Rules;
use super::running::Work;
use crate::error::Result;
use crate::rules::Position;
use crate::syntax::maude::{Attributes, Meaning};
use crate::term::{Nodes, Symbol, TermId};

impl Work<'_> {
    fn has_attribute(&self, symbol: Symbol, attribute: fn(&Attributes) -> bool) -> bool {
        matches!(self.lowered.encoding.meaning(symbol), Some(Meaning::Operator(id)) if attribute(&self.lowered.encoding.signature[id].attributes))
    }

    pub(super) fn is_configuration(&self, symbol: Symbol) -> bool {
        self.has_attribute(symbol, |own| own.is_config && own.is_assoc && own.is_comm)
    }

    /// The first argument of a term whose operator has an attribute, which for an object or a message is the object's name.
    fn name(&self, term: TermId, attribute: fn(&Attributes) -> bool) -> Option<TermId> {
        let heap = &self.rewriter.runtime.heap;
        self.has_attribute(heap.header(term).symbol(), attribute).then(|| heap.try_argument(term, 0))?
    }

    /// The places on the stack of each object, in the order of their names, with those of its messages.
    fn mailboxes(&self, places: std::ops::Range<usize>) -> Vec<(usize, Vec<usize>)> {
        let runtime = &self.rewriter.runtime;
        let named = |attribute| {
            places.clone().filter_map(move |place| Some((self.name(runtime.stack[place], attribute)?, place)))
        };
        let mut objects: Vec<_> = named(|own| own.is_object).map(|(name, place)| (name, (place, Vec::new()))).collect();
        objects.sort_by(|a, b| runtime.heap.compare(a.0, b.0));
        objects.dedup_by_key(|own| own.0);
        for (name, place) in named(|own| own.is_message) {
            if let Ok(at) = objects.binary_search_by(|own| runtime.heap.compare(own.0, name)) {
                objects[at].1.1.push(place);
            }
        }
        objects.into_iter().map(|own| own.1).collect()
    }

    /// The parts of the configuration are on the stack, where one that is used up is `NONE`.
    pub(super) fn deliver_messages(&mut self, place: usize, position: Position) -> Result<Option<TermId>> {
        let (term, first) = (self.rewriter.runtime.stack[place], self.rewriter.runtime.sp);
        let (symbol, mut has_delivered) = (self.rewriter.runtime.heap.header(term).symbol(), false);
        self.rewriter.runtime.heap.args(term).to_vec().into_iter().try_for_each(|part| self.push(part).map(drop))?;
        for (object, messages) in self.mailboxes(first..self.rewriter.runtime.sp) {
            for message in messages {
                has_delivered |= self.deliver(symbol, [object, message], position)?;
            }
        }
        let runtime = &mut self.rewriter.runtime;
        let parts: Vec<_> =
            runtime.stack[first..runtime.sp].iter().copied().filter(|&part| part != TermId::NONE).collect();
        runtime.sp = first;
        let rest = runtime.heap.canonical(symbol, &parts).and_then(|rest| self.settled(rest, position))?;
        self.push(rest)?;
        let is_whole = self.rewriter.runtime.heap.header(rest).symbol() == symbol;
        let result = if is_whole { self.apply(Rules::BesideMessages(symbol), first, position)? } else { None };
        self.rewriter.runtime.sp = first;
        Ok(result.or(has_delivered.then(|| self.rewriter.runtime.stack[first])))
    }

    /// The object's new state takes its place, and all else that a rule gives goes on the stack.
    fn deliver(&mut self, symbol: Symbol, [object, message]: [usize; 2], position: Position) -> Result<bool> {
        let runtime = &mut self.rewriter.runtime;
        let parts = [runtime.stack[object], runtime.stack[message]];
        if parts[0] == TermId::NONE {
            return Ok(false);
        }
        let rules = Rules::ForMessage(runtime.heap.header(parts[1]).symbol());
        let pair = runtime.heap.canonical(symbol, &parts).and_then(|pair| self.push(pair))?;
        let result = self.apply(rules, pair, position)?;
        let runtime = &mut self.rewriter.runtime;
        runtime.sp = pair;
        let Some(result) = result else { return Ok(false) };
        let name = runtime.heap.try_argument(runtime.stack[object], 0);
        let mut parts = if runtime.heap.header(result).symbol() == symbol {
            runtime.heap.args(result).to_vec()
        } else {
            vec![result]
        };
        let own = parts.iter().position(|&part| self.name(part, |own| own.is_object) == name);
        let stack = &mut self.rewriter.runtime.stack;
        (stack[object], stack[message]) = (own.map_or(TermId::NONE, |at| parts.remove(at)), TermId::NONE);
        parts.into_iter().try_for_each(|part| self.push(part).map(drop)).map(|()| true)
    }
}
