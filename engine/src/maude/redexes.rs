//! Applies a module's rules in the order that Maude does. The rules for an operator are tried round-robin, starting
//! after the rule that applied last. `rewrite` takes the first redex in a top-down, breadth-first search.
//!
//! A [`Transition`] is one lowered Maude rule. A [`Position`] says whether a subterm is evaluated (eager) or not
//! (lazy). Terms are passed as indices on the runtime's stack, because garbage collection may move them.

use super::running::Work;
use crate::error::Result;
use crate::load::maude::{Heads, Lowered, Transition};
use crate::rewrite::{PositionWalk, Status};
use crate::rules::Position;
use crate::term::{Nodes, Symbol, TermId};

/// A list of rules that are tried in rotation.
#[derive(Clone, Default)]
pub(super) struct RoundRobin {
    /// Indices into the module's transitions.
    rules: Vec<u32>,
    /// The index in `rules` of the rule to try next.
    next: usize,
}

impl RoundRobin {
    /// Returns the next rule that may match a term whose arguments have these `heads`, and moves on past that rule.
    /// `untried` counts down the rules that have not been looked at for this term, so that the list is gone round only
    /// once. Returns `None` when no rule is left.
    fn take<'a>(&mut self, transitions: &'a [Transition], heads: Heads, untried: &mut usize) -> Option<&'a Transition> {
        while let Some(fewer) = untried.checked_sub(1) {
            let transition = &transitions[self.rules[self.next] as usize];
            self.next = if self.next + 1 == self.rules.len() { 0 } else { self.next + 1 };
            *untried = fewer;
            if heads.covers(transition.heads) {
                return Some(transition);
            }
        }
        None
    }
}

/// Selects a list of rules.
#[derive(Clone, Copy)]
pub(super) enum Rules {
    /// All the rules that may apply to a term with this root.
    At(Symbol),
    /// The rules whose left side is one object and one message with this symbol.
    ForMessage(Symbol),
    /// The rules for this configuration symbol that are not in any `ForMessage` list.
    BesideMessages(Symbol),
}

/// The state of rule application that lasts from one step to the next.
pub(super) struct Redexes {
    /// Indexed by the variant of [`Rules`], and then by symbol.
    rule_lists: [Vec<RoundRobin>; 3],
    /// The next value of Maude's built-in `counter`.
    count: i64,
    /// The buffers of the breadth-first search, kept for reuse.
    walk: PositionWalk,
}

impl Redexes {
    pub(super) fn new(Lowered { encoding, transitions, rules_by_symbol, .. }: &Lowered) -> Redexes {
        let at_symbol: Vec<_> =
            rules_by_symbol.iter().map(|rules| RoundRobin { rules: rules.clone(), next: 0 }).collect();
        let [mut for_message, mut beside_messages] = [(); 2].map(|()| vec![RoundRobin::default(); at_symbol.len()]);
        for (number, transition) in (0..).zip(transitions) {
            transition.message.iter().for_each(|&id| for_message[encoding.symbol(id).index()].rules.push(number));
        }
        for id in encoding.signature.ids().filter(|&id| encoding.signature[id].attributes.is_config) {
            let is_other = |rule: &u32| transitions[*rule as usize].message.is_none();
            let index = encoding.symbol(id).index();
            beside_messages[index].rules = rules_by_symbol[index].iter().copied().filter(is_other).collect();
        }
        Redexes { rule_lists: [at_symbol, for_message, beside_messages], count: 0, walk: PositionWalk::default() }
    }

    /// Resets each list to its first rule, and `counter` to zero.
    pub(super) fn restart(&mut self) {
        self.rule_lists.iter_mut().flatten().for_each(|list| list.next = 0);
        self.count = 0;
    }

    fn rule_list(&mut self, rules: Rules) -> Option<&mut RoundRobin> {
        match rules {
            Rules::At(symbol) => self.rule_lists[0].get_mut(symbol.index()),
            Rules::ForMessage(symbol) => self.rule_lists[1].get_mut(symbol.index()),
            Rules::BesideMessages(symbol) => self.rule_lists[2].get_mut(symbol.index()),
        }
    }
}

impl Work<'_> {
    pub(super) fn status(&mut self, term: TermId) -> Status {
        self.rewriter.status(self.plans, term)
    }

    /// Tries `rules` at the root of the term at `term_index` on the stack. Returns the interned result of the first
    /// rule that applies, or `None` if none does.
    pub(super) fn apply(&mut self, rules: Rules, term_index: usize, position: Position) -> Result<Option<TermId>> {
        let symbols = &self.plans.rules.declarations.transitions.symbols;
        // Maude's built-in `counter` rewrites to 0, 1, 2 and so on.
        if matches!(rules, Rules::At(symbol) if symbols[symbol.index()].is_counter) {
            self.redexes.count += 1;
            let heap = &mut self.rewriter.runtime.heap;
            return heap.young_integer(self.redexes.count - 1).and_then(|count| heap.intern(count)).map(Some);
        }
        let heads = self.lowered.heads.of(&self.rewriter.runtime.heap, self.rewriter.runtime.stack[term_index]);
        let mut untried = self.redexes.rule_list(rules).map_or(0, |list| list.rules.len());
        while let Some(transition) =
            self.redexes.rule_list(rules).and_then(|list| list.take(&self.lowered.transitions, heads, &mut untried))
        {
            // In a lazy position the result must not be evaluated, so the rule's *quoting* function is called.
            let quoting = transition.quoting.filter(|_| position == Position::Lazy);
            let (function, runtime) = (quoting.unwrap_or(transition.function), &mut self.rewriter.runtime);
            let call = runtime.heap.application(function, &[runtime.stack[term_index]])?;
            let (result, heap) = (self.normal_form_at_root(call)?, &mut self.rewriter.runtime.heap);
            // The call stays unreduced if the rule does not apply. A quoting function returns its result inside a
            // wrapper.
            if heap.header(result).symbol() != function {
                return heap.intern(if quoting.is_some() { heap.argument(result, 0) } else { result }).map(Some);
            }
        }
        Ok(None)
    }

    /// Calls `apply` with the root symbol of the term at `term_index` on the stack, unless the term is known not to be
    /// a redex. If `apply` gives no result, the term is marked so that it is not tried again.
    pub(super) fn rewrite_root(
        &mut self,
        term_index: usize,
        apply: impl FnOnce(&mut Self, Symbol) -> Result<Option<TermId>>,
    ) -> Result<Option<TermId>> {
        let term = self.rewriter.runtime.stack[term_index];
        if self.status(term) != Status::MayBeRedex {
            return Ok(None);
        }
        let result =
            apply(self, self.plans.rules.declarations.transitions.symbol_of(&self.rewriter.runtime.heap, term))?;
        if result.is_none() {
            self.rewriter.note_no_redex(self.plans, self.rewriter.runtime.stack[term_index]);
        }
        Ok(result)
    }

    /// Applies one rule to the term at the top of the stack, which must be in normal form under the equations, and
    /// replaces the term by the result. Returns false if no rule applies anywhere in the term.
    pub(super) fn step(&mut self) -> Result<bool> {
        let mut walk = std::mem::take(&mut self.redexes.walk);
        let root = walk.start(self.rewriter);
        // The runtime's stack from `root` upwards is the queue of the breadth-first search, and `term_index` is its
        // front.
        let (mut term_index, mut result) = (root, None);
        while let Some(position) = walk.position(term_index) {
            result =
                self.rewrite_root(term_index, |work, symbol| work.apply(Rules::At(symbol), term_index, position))?;
            if let Some(result) = result {
                let whole = walk.plug(self.rewriter, self.plans, term_index, result)?;
                self.rewriter.runtime.stack[root] = self.rewriter.runtime.heap.intern(whole)?;
                break;
            }
            walk.enter(self.rewriter, self.plans, term_index)?;
            term_index += 1;
        }
        self.rewriter.runtime.sp = root + 1;
        self.redexes.walk = walk;
        Ok(result.is_some())
    }

    /// Normalises a rebuilt term at its root, unless its position is lazy. Its arguments must be normal. The result is
    /// interned.
    pub(super) fn normalised_if_eager(&mut self, term: TermId, position: Position) -> Result<TermId> {
        self.rewriter
            .normalised_if_eager(self.plans, term, position)
            .and_then(|term| self.rewriter.runtime.heap.intern(term))
    }
}
