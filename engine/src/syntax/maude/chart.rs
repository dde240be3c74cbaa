//! An Earley parser for grammars with precedences and without empty productions.
//!
//! The predictor makes no items. Each position only records the highest precedence at which each nonterminal may start
//! there, and a production gets an item once its first part has been seen.
//!
//! A *chain* is a run of completions in which each completed item advances exactly one other item, and completes it.
//! That happens at the end of each element of a list. The parser jumps to the top of a chain in one step, so a
//! right-recursive list takes linear time (Leo, "A general context-free parsing algorithm running in linear time on
//! every LR(k) grammar without using lookahead").
//!
//! An *item* is a production with a dot after the *parts* (terminals and nonterminals) that have been matched, and the
//! position at which that match began. A *position* is an index into the tokens. Items are never removed, and each
//! points back to one derivation of itself: the one that Maude prefers.
//!
//! For example, with the productions `E -> n` and `E -> E + E`, the input `n + n` gives these items:
//!
//! ```text
//! position 1:  E -> n .  (from 0)    E -> E . + E  (from 0)
//! position 2:  E -> E + . E  (from 0)
//! position 3:  E -> n .  (from 2)    E -> E + E .  (from 0), which spans the input
//! ```

use std::cmp::{Ordering, Reverse};
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::grammar::{Grammar, Part};

/// Stands for a missing index of an item or a link. It is out of range, so `get` returns `None` for it.
const NONE: u32 = u32::MAX;
/// An ambiguous grammar can take cubic time, so a parse may derive at most `MOST_DERIVATIONS` items, plus
/// `DERIVATIONS_PER_TOKEN` for each token.
const MOST_DERIVATIONS: usize = 1 << 26;
const DERIVATIONS_PER_TOKEN: usize = 1 << 10;

/// The cap on depths when two parses of an item's last part are compared. A parse's depth is the length of the path
/// from its root through each node's last part. Maude prefers the shallower parse. At equal depths it prefers the
/// longer last part if the item is incomplete and the depth is below the cap, and otherwise the shorter.
const DEEPEST_COMPARED: usize = 8;

/// A terminal that matches the tokens from some position up to `end`. Several terminals may match at one position.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) terminal: u32,
    pub(super) end: u32,
}

/// The terminals that match at one position. The parser's input has one such list for each token.
pub(super) type Edges = SmallVec<[Edge; 2]>;

/// What the last part of an item has matched.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Child {
    /// A terminal, whose tokens start at this position.
    Tokens(u32),
    /// A nonterminal, given by the index of its completed item.
    Item(u32),
    /// A nonterminal whose item was skipped as part of a chain. `bottom` is the index of the completed item that
    /// started the chain, and `link` is the index of the chain's first link.
    Chain { link: u32, bottom: u32 },
}

/// A production of which the first `dot` parts match the tokens from `origin` on.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub(super) production: u32,
    dot: u32,
    origin: u32,
    /// The index of the item with the dot one part further left, or `NONE` if the dot would then be at the start.
    previous: u32,
    /// The position at which the last matched part starts.
    split: u32,
    child: Child,
    /// Whether the item has more than one derivation.
    pub(super) is_ambiguous: bool,
}

/// A link of a chain. `item` is the only item at `position` that a completed nonterminal can advance, and advancing it
/// completes it. `above` is the next link up, or `NONE`, and `top` is the chain's last link.
#[derive(Clone, Copy)]
struct Link {
    item: u32,
    position: u32,
    above: u32,
    top: u32,
}

pub(super) enum Failure {
    /// No parse can go on with the token at this position. The position after the last token means that the input ended
    /// too soon.
    Unexpected(usize),
    /// The parse exceeded the limit on derivations. See [`MOST_DERIVATIONS`].
    TooAmbiguous,
}

pub(super) struct Chart<'a> {
    grammar: &'a Grammar,
    edges: &'a [Edges],
    pub(super) items: Vec<Item>,
    /// The items whose next part is a nonterminal, in order of position.
    waiting: Vec<u32>,
    /// For each position, the index of its first item in `waiting`.
    first_waiting: Vec<usize>,
    /// For each position, the index of its row in `expectations`.
    row_indices: Vec<u32>,
    /// A row has, for each nonterminal, the highest precedence at which it may start, or -1 if it may not.
    expectations: Vec<Vec<i32>>,
    /// Caches the row for each set of awaited nonterminals. In a key, each nonterminal is paired with its *bound*: the
    /// highest precedence that the waiting item allows it.
    row_cache: HashMap<Vec<(u32, i32)>, u32>,
    /// The items of the current position, by their production, dot and origin.
    current_items: HashMap<[u32; 3], u32>,
    /// Items that have scanned a terminal, each with the later position at which it is to be added.
    scanned_items: Vec<(u32, Item)>,
    links: Vec<Link>,
    /// Caches links by position, nonterminal, precedence and lookahead.
    chains: HashMap<[u32; 4], u32>,
    /// Numbers each set of terminals that can come next. `lookahead` is the number for the current position.
    lookaheads: HashMap<SmallVec<[u32; 2]>, u32>,
    position: u32,
    lookahead: u32,
    derivations: usize,
}

impl<'a> Chart<'a> {
    /// Parses the input. Returns the chart, and the index of the preferred item that derives the whole input from the
    /// nonterminal `goal`. That item is marked as ambiguous if several items do so.
    pub(super) fn parse(grammar: &'a Grammar, edges: &'a [Edges], goal: u32) -> Result<(Chart<'a>, u32), Failure> {
        let mut chart = Chart {
            grammar,
            edges,
            items: Default::default(),
            waiting: Default::default(),
            first_waiting: Default::default(),
            row_indices: Default::default(),
            expectations: Default::default(),
            row_cache: Default::default(),
            current_items: Default::default(),
            scanned_items: Default::default(),
            links: Default::default(),
            chains: Default::default(),
            lookaheads: Default::default(),
            position: 0,
            lookahead: 0,
            derivations: 0,
        };
        let mut first_item = 0;
        for position in 0..=edges.len() {
            if position > 0 && chart.scanned_items.is_empty() {
                return Err(Failure::Unexpected(position - 1));
            }
            first_item = chart.items.len();
            chart.advance_to(position as u32, goal)?;
        }
        let is_whole = |&index: &u32| {
            let item = chart.items[index as usize];
            item.origin == 0
                && chart.next_part(item).is_none()
                && grammar.productions[item.production as usize].left == goal
        };
        let whole_parses: Vec<_> = (first_item as u32..chart.items.len() as u32).filter(is_whole).collect();
        let best = whole_parses.iter().copied().reduce(|best, other| chart.better_whole(best, other));
        let best = best.ok_or(Failure::Unexpected(edges.len()))?;
        chart.items[best as usize].is_ambiguous |= whole_parses.len() > 1;
        Ok((chart, best))
    }

    fn next_part(&self, item: Item) -> Option<Part> {
        self.grammar.productions[item.production as usize].parts.get(item.dot as usize).copied()
    }

    fn edges_here(&self) -> &'a [Edge] {
        self.edges.get(self.position as usize).map_or(&[], |edges| edges)
    }

    /// False if the part after `dot` is a terminal that does not come next.
    fn fits_lookahead(&self, production: u32, dot: u32) -> bool {
        match self.grammar.productions[production as usize].parts.get(dot as usize) {
            Some(&Part::Terminal(wanted)) => self.edges_here().iter().any(|edge| edge.terminal == wanted),
            _ => true,
        }
    }

    /// Makes all the items of `position`, and scans the tokens there for later positions.
    fn advance_to(&mut self, position: u32, goal: u32) -> Result<(), Failure> {
        self.position = position;
        let terminals = self.edges_here().iter().map(|edge| edge.terminal).collect();
        let unused_number = self.lookaheads.len() as u32;
        self.lookahead = *self.lookaheads.entry(terminals).or_insert(unused_number);
        self.current_items.clear();
        // Clearing a table costs time in proportion to its capacity, so one crowded position must not slow all later
        // ones.
        self.current_items.shrink_to(1 << 8);
        self.first_waiting.push(self.waiting.len());
        // The items from `next` on are the work list. Completing an item may append more.
        let mut next = self.items.len();
        // The nonterminals that may start here, with their bounds.
        let mut wanted = Vec::from_iter((position == 0).then_some((goal, i32::MAX)));
        let arrived: Vec<_> = self.scanned_items.extract_if(.., |(end, _)| *end == position).collect();
        arrived.into_iter().for_each(|(_, item)| self.add(item));
        while let Some(&item) = self.items.get(next) {
            match self.next_part(item) {
                None => self.complete(next as u32),
                Some(Part::Terminal(terminal)) => self.scan(Item { previous: next as u32, ..item }, terminal),
                Some(Part::Nonterminal { number, bound }) => {
                    self.waiting.push(next as u32);
                    wanted.push((number, bound));
                }
            }
            next += 1;
            if self.derivations > MOST_DERIVATIONS + DERIVATIONS_PER_TOKEN * self.edges.len() {
                return Err(Failure::TooAmbiguous);
            }
        }
        self.predict(wanted);
        // Start the expected productions whose first part is a terminal that comes next.
        for edge in self.edges_here() {
            for &production in &self.grammar.by_terminal[edge.terminal as usize] {
                if self.is_expected(production, position) {
                    self.scan(Chart::start(production, position), edge.terminal);
                }
            }
        }
        Ok(())
    }

    /// The item with its dot at the start. Such an item is never stored in the chart.
    fn start(production: u32, origin: u32) -> Item {
        Item {
            production,
            dot: 0,
            origin,
            previous: NONE,
            split: origin,
            child: Child::Tokens(origin),
            is_ambiguous: false,
        }
    }

    /// The scanner: for each match of `terminal` here, queues the advanced item for the position where the match ends.
    fn scan(&mut self, item: Item, terminal: u32) {
        let (split, child) = (self.position, Child::Tokens(self.position));
        for edge in self.edges_here().iter().filter(|edge| edge.terminal == terminal) {
            self.scanned_items.push((edge.end, Item { dot: item.dot + 1, split, child, is_ambiguous: false, ..item }));
        }
    }

    /// The predictor: records what may start at this position, given the awaited nonterminals and their precedence
    /// bounds.
    fn predict(&mut self, mut wanted: Vec<(u32, i32)>) {
        wanted.sort_unstable();
        wanted.dedup();
        let (grammar, expectations) = (self.grammar, &mut self.expectations);
        self.row_indices.push(*self.row_cache.entry(wanted).or_insert_with_key(|wanted| {
            let (mut row, mut pending) = (vec![-1; grammar.corners.len()], wanted.clone());
            // If a nonterminal may start here, so may the first part of each production that its bound allows.
            // Productions up to the precedence `known` have been followed already.
            while let Some((number, bound)) = pending.pop() {
                let known = row[number as usize];
                row[number as usize] = known.max(bound);
                for production in
                    grammar.corners[number as usize].iter().map(|&index| &grammar.productions[index as usize])
                {
                    if let Part::Nonterminal { number, bound: inner } = production.parts[0]
                        && known < production.precedence
                        && production.precedence <= bound
                    {
                        pending.push((number, inner));
                    }
                }
            }
            expectations.push(row);
            expectations.len() as u32 - 1
        }));
    }

    fn is_expected(&self, production: u32, position: u32) -> bool {
        let production = &self.grammar.productions[production as usize];
        self.expectations[self.row_indices[position as usize] as usize][production.left as usize]
            >= production.precedence
    }

    /// The items whose dots a completed item can advance. Each is returned with `previous` set to its index in the
    /// chart, or to `NONE` if its production is only starting, so that the advanced copy points back correctly.
    fn parents(&self, completed: Item) -> SmallVec<[Item; 4]> {
        let (production, origin) = (&self.grammar.productions[completed.production as usize], completed.origin);
        let can_advance = |item: &Item| {
            matches!(self.next_part(*item), Some(Part::Nonterminal { number, bound })
                if number == production.left && bound >= production.precedence)
                && self.fits_lookahead(item.production, item.dot + 1)
        };
        let waiting = &self.waiting[self.first_waiting[origin as usize]..self.first_waiting[origin as usize + 1]];
        let waiting = waiting.iter().map(|&index| Item { previous: index, ..self.items[index as usize] });
        let new = self.grammar.by_nonterminal[production.left as usize]
            .iter()
            .filter(|&&starting| self.is_expected(starting, origin));
        waiting.chain(new.map(|&starting| Chart::start(starting, origin))).filter(can_advance).collect()
    }

    /// The completer: advances the items that wait for the completed item at `index`. If they form a chain, only the
    /// item at its top is added.
    fn complete(&mut self, index: u32) {
        let completed = self.items[index as usize];
        let parents = self.parents(completed);
        if let Some(link) = self.chain(completed, &parents) {
            let top = self.links[self.links[link as usize].top as usize];
            return self.add(self.completed_item(top, Child::Chain { link, bottom: index }));
        }
        for item in parents {
            let (split, child) = (completed.origin, Child::Item(index));
            self.add(Item { dot: item.dot + 1, split, child, is_ambiguous: false, ..item });
        }
    }

    /// The link's item, completed with `child` as its last part.
    fn completed_item(&self, link: Link, child: Child) -> Item {
        let item = self.items[link.item as usize];
        Item { dot: item.dot + 1, previous: link.item, split: link.position, child, is_ambiguous: false, ..item }
    }

    /// The only item in `parents`, if there is exactly one, it is already in the chart, and it lacks only its last
    /// part.
    fn sole_completion(&self, parents: &[Item]) -> Option<Item> {
        let &[item] = parents else { return None };
        (item.previous != NONE && self.next_part(Item { dot: item.dot + 1, ..item }).is_none()).then_some(item)
    }

    /// The index of the first link of the chain that starts at `completed`, or `None` if no chain starts there. Makes
    /// any links that are missing.
    fn chain(&mut self, mut completed: Item, parents: &[Item]) -> Option<u32> {
        let mut next = Some(self.sole_completion(parents)?);
        // Climb while each completion forces exactly one more, or until a known link is reached.
        let mut new = Vec::new();
        let mut above = NONE;
        while let Some(item) = next {
            let production = &self.grammar.productions[completed.production as usize];
            let key = [completed.origin, production.left, production.precedence as u32, self.lookahead];
            if let Some(&known) = self.chains.get(&key) {
                above = known;
                break;
            }
            new.push((key, item.previous));
            completed = item;
            next = self.sole_completion(&self.parents(completed));
        }
        // Make the new links from the top down, since each refers to the link above it.
        for (key @ [position, ..], item) in new.into_iter().rev() {
            let index = self.links.len() as u32;
            let top = self.links.get(above as usize).map_or(index, |link| link.top);
            self.links.push(Link { item, position, above, top });
            self.chains.insert(key, index);
            above = index;
        }
        Some(above)
    }

    /// Adds an item at the current position. If the item is there already, it is marked as ambiguous and keeps the
    /// derivation that Maude prefers.
    fn add(&mut self, item: Item) {
        self.derivations += 1;
        if !self.fits_lookahead(item.production, item.dot) {
            return;
        }
        let index = match self.current_items.entry([item.production, item.dot, item.origin]) {
            Entry::Occupied(known) => *known.get() as usize,
            Entry::Vacant(new) => {
                new.insert(self.items.len() as u32);
                return self.items.push(item);
            }
        };
        let old = self.items[index];
        let is_better = match [item.child, old.child] {
            // The last parts start at different positions. See `DEEPEST_COMPARED`.
            [new, known] if item.split != old.split => {
                let [new, known] = [new, known].map(|child| self.ranks(child).take(DEEPEST_COMPARED).count());
                match new.cmp(&known) {
                    Ordering::Equal if new < DEEPEST_COMPARED && self.next_part(item).is_some() => {
                        item.split < old.split
                    }
                    Ordering::Equal => item.split > old.split,
                    order => order.is_lt(),
                }
            }
            // Productions with one part can derive one another. Keep the old derivation if the new one would make the
            // item its own descendant.
            [Child::Item(new), _] if item.dot == 1 && self.next_part(item).is_none() && self.derives(new, index) => {
                false
            }
            // The last parts cover the same tokens, so compare them level by level.
            [new, old] => self.ranks(new).gt(self.ranks(old)),
        };
        self.items[index] = Item { is_ambiguous: true, ..if is_better { item } else { old } };
    }

    /// Whether `outer` derives `inner` through productions that have only one part.
    fn derives(&self, mut outer: u32, inner: usize) -> bool {
        while let Item { dot: 1, child: Child::Item(child), .. } = self.items[outer as usize]
            && outer as usize != inner
        {
            outer = child;
        }
        outer as usize == inner
    }

    /// Maude's preference among completed items for the same tokens; the greater rank wins. It prefers the item whose
    /// last part starts later, which groups to the left; then the item whose last part has the lower-numbered
    /// nonterminal, which stands for a Maude kind; and then the later production.
    fn rank(&self, production: u32, split: u32) -> (u32, Reverse<u32>, u32) {
        match self.grammar.productions[production as usize].parts.last() {
            Some(&Part::Nonterminal { number, .. }) => (split, Reverse(number), production),
            _ => (split, Reverse(0), production),
        }
    }

    /// The ranks of a child, of its last part, and so on down. They include the items that a chain has skipped.
    fn ranks(&self, mut child: Child) -> impl Iterator<Item = (u32, Reverse<u32>, u32)> {
        let mut skipped = Vec::new();
        std::iter::from_fn(move || {
            loop {
                if let Some(Link { item, position, .. }) = skipped.pop() {
                    return Some(self.rank(self.items[item as usize].production, position));
                }
                match child {
                    Child::Tokens(_) => return None,
                    Child::Chain { link, bottom } => {
                        let above = |link: &Link| self.links.get(link.above as usize).copied();
                        let links = std::iter::successors(Some(self.links[link as usize]), above);
                        skipped.extend(links.filter(|link| link.above != NONE));
                        child = Child::Item(bottom);
                    }
                    Child::Item(index) => {
                        let item = self.items[index as usize];
                        child = item.child;
                        // A production that only wraps one nonterminal has no rank.
                        if !matches!(item, Item { dot: 1, child: Child::Item(_), .. }) {
                            return Some(self.rank(item.production, item.split));
                        }
                    }
                }
            }
        })
    }

    /// The preferred of two items that span the whole input. Of terms that differ only in their kinds, Maude takes the
    /// term of the later kind.
    fn better_whole(&self, old: u32, new: u32) -> u32 {
        let [old_rank, new_rank] = [old, new].map(|index| {
            let (item, rank) = (self.items[index as usize], self.ranks(Child::Item(index)).next());
            rank.map(|(split, kind, production)| {
                (split, if item.dot == 1 { item.production } else { 0 }, kind, production)
            })
        });
        if new_rank > old_rank { new } else { old }
    }

    /// What each part of a completed item has matched, from the last part to the first, and whether the item is
    /// ambiguous.
    pub(super) fn children(&mut self, mut index: u32) -> (SmallVec<[Child; 8]>, bool) {
        let (mut children, mut is_ambiguous) = (SmallVec::new(), false);
        while let Some(&item) = self.items.get(index as usize) {
            children.push(self.unchained(item.child));
            (index, is_ambiguous) = (item.previous, is_ambiguous || item.is_ambiguous);
        }
        (children, is_ambiguous)
    }

    /// If the child is a chain, makes the items that the chain has skipped, and returns the highest of them.
    fn unchained(&mut self, child: Child) -> Child {
        let Child::Chain { mut link, mut bottom } = child else { return child };
        while let current = self.links[link as usize]
            && current.above != NONE
        {
            self.items.push(self.completed_item(current, Child::Item(bottom)));
            (link, bottom) = (current.above, self.items.len() as u32 - 1);
        }
        Child::Item(bottom)
    }
}
