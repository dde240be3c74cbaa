//! Object-message fair rewriting, which `frewrite` uses for a step in a configuration. Each object first receives each
//! message that is addressed to it. The remaining rules are then tried once on the whole configuration.
//!
//! A *configuration* is a bag of objects and messages, its *parts*. The first argument of an object is its name, and
//! the first argument of a message is the name of the object that it is addressed to.

use super::redexes::Rules;
use super::running::Work;
use crate::error::Result;
use crate::rules::Position;
use crate::syntax::maude::{Attributes, Meaning};
use crate::term::{Nodes, Symbol, TermId};

/// An object of a configuration, and the messages that are addressed to it.
struct Mailbox {
    /// The object's name, which is its first argument.
    name: TermId,
    /// The object's index on the runtime's stack.
    object: usize,
    /// The messages' indices on the runtime's stack.
    messages: Vec<usize>,
}

impl Work<'_> {
    fn has_attribute(&self, symbol: Symbol, attribute: fn(&Attributes) -> bool) -> bool {
        let encoding = &self.lowered.encoding;
        matches!(encoding.meaning(symbol), Some(Meaning::Operator(id)) if attribute(&encoding.signature[id].attributes))
    }

    pub(super) fn is_configuration(&self, symbol: Symbol) -> bool {
        self.has_attribute(symbol, |attributes| attributes.is_config && attributes.is_assoc && attributes.is_comm)
    }

    /// The first argument of `term`, if its operator has the attribute. For an object or a message, that is the
    /// object's name.
    fn object_name(&self, term: TermId, attribute: fn(&Attributes) -> bool) -> Option<TermId> {
        let heap = &self.rewriter.runtime.heap;
        self.has_attribute(heap.header(term).symbol(), attribute).then(|| heap.try_argument(term, 0))?
    }

    /// Groups the messages among the parts at `part_indices` on the stack by their objects, in the order of the
    /// objects' names. If several objects have one name, the first gets the messages.
    fn mailboxes(&self, part_indices: std::ops::Range<usize>) -> Vec<Mailbox> {
        let runtime = &self.rewriter.runtime;
        let named = |attribute| {
            part_indices.clone().filter_map(move |term_index| {
                Some((self.object_name(runtime.stack[term_index], attribute)?, term_index))
            })
        };
        let mut mailboxes: Vec<_> = named(|attributes| attributes.is_object)
            .map(|(name, object)| Mailbox { name, object, messages: Vec::new() })
            .collect();
        mailboxes.sort_by(|a, b| runtime.heap.compare(a.name, b.name));
        mailboxes.dedup_by_key(|mailbox| mailbox.name);
        for (name, term_index) in named(|attributes| attributes.is_message) {
            if let Ok(at) = mailboxes.binary_search_by(|mailbox| runtime.heap.compare(mailbox.name, name)) {
                mailboxes[at].messages.push(term_index);
            }
        }
        mailboxes
    }

    /// Delivers the messages of the configuration at `term_index` on the stack, and then tries the other rules once.
    /// All that counts as one step of `frewrite`. Returns the result, or `None` if no rule applied. During the delivery
    /// the configuration's parts are kept on the stack, and a part that a rule consumes is replaced by
    /// [`TermId::NONE`].
    pub(super) fn deliver_messages(&mut self, term_index: usize, position: Position) -> Result<Option<TermId>> {
        let (term, first_part_index) = (self.rewriter.runtime.stack[term_index], self.rewriter.runtime.sp);
        let (symbol, mut has_delivered) = (self.rewriter.runtime.heap.header(term).symbol(), false);
        self.rewriter.runtime.heap.args(term).to_vec().into_iter().try_for_each(|part| self.push(part).map(drop))?;
        for Mailbox { object, messages, .. } in self.mailboxes(first_part_index..self.rewriter.runtime.sp) {
            for message in messages {
                has_delivered |= self.deliver(symbol, [object, message], position)?;
            }
        }
        let runtime = &mut self.rewriter.runtime;
        let parts: Vec<_> =
            runtime.stack[first_part_index..runtime.sp].iter().copied().filter(|&part| part != TermId::NONE).collect();
        runtime.sp = first_part_index;
        let rest = runtime.heap.canonical(symbol, &parts).and_then(|rest| self.normalised_if_eager(rest, position))?;
        self.push(rest)?;
        // With fewer than two parts left, the term no longer has the configuration's symbol at its root.
        let is_still_configuration = self.rewriter.runtime.heap.header(rest).symbol() == symbol;
        let result = if is_still_configuration {
            self.apply(Rules::BesideMessages(symbol), first_part_index, position)?
        } else {
            None
        };
        self.rewriter.runtime.sp = first_part_index;
        Ok(result.or(has_delivered.then(|| self.rewriter.runtime.stack[first_part_index])))
    }

    /// Tries the rules for one object and one message, given by their stack indices, and returns whether one applied.
    /// The object's new state replaces the old on the stack, and the other parts of the result are pushed.
    fn deliver(&mut self, symbol: Symbol, [object, message]: [usize; 2], position: Position) -> Result<bool> {
        let runtime = &mut self.rewriter.runtime;
        let parts = [runtime.stack[object], runtime.stack[message]];
        // An earlier message has consumed the object.
        if runtime.stack[object] == TermId::NONE {
            return Ok(false);
        }
        let rules = Rules::ForMessage(runtime.heap.header(runtime.stack[message]).symbol());
        let pair_index = runtime.heap.canonical(symbol, &parts).and_then(|pair_index| self.push(pair_index))?;
        let result = self.apply(rules, pair_index, position)?;
        let runtime = &mut self.rewriter.runtime;
        runtime.sp = pair_index;
        let Some(result) = result else { return Ok(false) };
        let name = runtime.heap.try_argument(runtime.stack[object], 0);
        let mut parts = if runtime.heap.header(result).symbol() == symbol {
            runtime.heap.args(result).to_vec()
        } else {
            vec![result]
        };
        let new_object_index =
            parts.iter().position(|&part| self.object_name(part, |attributes| attributes.is_object) == name);
        let stack = &mut self.rewriter.runtime.stack;
        stack[object] = new_object_index.map_or(TermId::NONE, |at| parts.remove(at));
        stack[message] = TermId::NONE;
        parts.into_iter().try_for_each(|part| self.push(part).map(drop)).map(|()| true)
    }
}
