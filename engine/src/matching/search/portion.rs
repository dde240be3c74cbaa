//! Runs a [`Portion`], which gives a variable its arguments under a symbol with a theory: a prefix of a list, or a
//! sub-multiset of a bag.
//!
//! This file works out how many arguments the variable may take, and chooses the prefixes of a list. [`super::part`]
//! chooses from a bag. With `f` associative, `X` in `f(X, Y)` on `f(a, b, c)` may take one or two arguments, so it gets
//! `a` and then `f(a, b)`.
//!
//! In some variants of matching, a variable may also *wrap* a single argument: take `a` as `f(a)`. An earlier choice
//! point decides whether it does, so the answer is fixed on each *path*, or branch, of the search.

use smallvec::SmallVec;

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::modulo::{Portion, Target};
use crate::matching::pattern::{Filter, Name};
use crate::matching::value::{Item, Run, Value};
use crate::term::{Nodes, Symbol, TermId, Variant};

impl Execution<'_> {
    /// Whether, on this path, the variable takes a single argument `a` as `f(a)`.
    pub(super) fn wraps(&self, portion: &Portion) -> bool {
        portion.wraps.is_some_and(|register| self.number(register) == 1)
    }

    /// Gives the variable its next value, and takes that out of the list or the bag. Returns false if no value is left
    /// to try.
    pub(super) fn portion(&mut self, portion: &Portion, attempt: Attempt) -> Result<bool> {
        let list = self.list(portion.list);
        let (node, len) = match portion.is_bag {
            true => self.bag_size(list),
            false => (list.node, list.len()),
        };
        let symbol = self.heap.header(node).symbol();
        if let Target::Individual(name) | Target::Sequence(name) = portion.target
            && self.value(name) != Value::Unbound
        {
            return self.take_value(portion, symbol, self.value(name));
        }
        if let Target::Sequence(name) = portion.target
            && portion.is_bag
            && portion.takes_the_rest()
            && !portion.is_shared
        {
            return self.give_rest_unbuilt(portion, name, list).map(|()| true);
        }
        // `room` is the number of arguments that the later patterns can spare.
        let Some(room) = len.checked_sub(portion.later.fewest) else { return Ok(false) };
        let (is_term, theories) = (!matches!(portion.target, Target::Sequence(_)), self.heap.theories());
        let mut takes_many = portion.takes_many;
        // Several arguments make a term with the parent's symbol, so the variable can take several only if its
        // constraint admits that symbol.
        if let Some(automaton) = portion.constraint.filter(|_| is_term) {
            takes_many &= self.pattern.automata[automaton.0].labels().any(|label| match label.filter {
                Filter::Any => true,
                Filter::Is(term) => self.heap.header(term).symbol() == symbol,
                Filter::Head(head) => head == symbol,
            });
        }
        let (mut fewest, mut most) =
            (portion.fewest, if takes_many { room / portion.count } else { 1.min(room / portion.count) });
        // With an identity element, the variable must take an argument here. The case of taking none is compiled
        // separately, from the `OPTIONAL` node around the variable.
        if is_term && theories.variant == Variant::Complete && theories.has_identity(Some(symbol)) {
            fewest = fewest.max(1);
        }
        // The later patterns take a fixed number of arguments, so this variable must take all the remaining arguments.
        if !portion.later.is_open {
            fewest = fewest.max(room.div_ceil(portion.count));
        }
        if self.wraps(portion) {
            // Skip the sizes for which the branch without wrapping gives the same match.
            fewest = fewest.max(1 + usize::from(theories.of(symbol).may_collapse()));
            most = if theories.variant.regroups() { most.min(1) } else { most };
        }
        match portion.is_bag {
            _ if fewest > most => Ok(false),
            true => self.choose_part(portion, [fewest, most], attempt),
            false => self.choose_prefix(portion, [fewest, most], attempt),
        }
    }

    /// A fast path for the usual end of a bag's pattern: binds a sequence variable to all the remaining arguments,
    /// without building a node for them.
    #[inline(always)]
    fn give_rest_unbuilt(&mut self, portion: &Portion, name: Name, bag: Run) -> Result<()> {
        let empty = self.heap.constant(self.heap.header(self.bag_size(bag).0).symbol())?;
        let emptied = self.pool([Item::whole(empty)]);
        self.replace(portion.list, Value::Run(emptied));
        self.bind(name, Value::Rest(bag, true));
        Ok(())
    }

    /// For a bound variable, removes the arguments that its value stands for under `symbol`. Returns false if they are
    /// not there.
    fn take_value(&mut self, portion: &Portion, symbol: Symbol, value: Value) -> Result<bool> {
        let (heap, mut terms) = (&*self.heap, SmallVec::<[TermId; 16]>::new());
        let (variant, wraps) = (heap.theories().variant, self.wraps(portion));
        // Collect in `terms` the arguments that the value stands for. `fits` is false if the variable could not have
        // got this value on this path, as when it is `f(a)` but the path does not wrap single arguments.
        let fits = match value {
            Value::Term(term)
                if heap.theories.of(symbol).identity().is_some_and(|identity| identity.element == term)
                    && portion.fewest == 0 =>
            {
                true
            }
            Value::Term(term) if heap.dissolves(term, symbol) => {
                terms.extend_from_slice(heap.args(term));
                match terms.len() {
                    1 => wraps,
                    len => (len > 0 || variant == Variant::Complete) && !(wraps && variant.regroups()),
                }
            }
            Value::Term(term) => {
                terms.push(term);
                !wraps
            }
            Value::Run(run) => {
                for Item { term, .. } in self.items(run) {
                    let dissolves = variant.regroups() && heap.dissolves(term, symbol);
                    terms.extend_from_slice(if dissolves { heap.args(term) } else { std::slice::from_ref(&term) });
                }
                !(portion.is_bag && variant == Variant::Mathematica)
                    || terms.is_sorted_by(|&a, &b| heap.compare(a, b).is_le())
            }
            _ => unreachable!("a known value is built"),
        };
        if !fits || portion.is_bag {
            return Ok(fits && self.remove_all(portion.list, &mut terms, portion.count)?);
        }
        let list = self.list(portion.list);
        let is_prefix = list.slice(heap).is_some_and(|args| args.starts_with(&terms));
        if is_prefix {
            self.replace(portion.list, Value::Run(list.split_at(terms.len()).1));
        }
        self.spend(terms.len() / 8).map(|()| is_prefix)
    }

    /// Gives the portion's target all the arguments of `node`, as a sequence or as one term.
    pub(super) fn give_all(&mut self, portion: &Portion, node: TermId) -> Result<bool> {
        match (portion.target, self.heap.arity(node)) {
            (Target::Sequence(name), _) => self.bind(name, Value::Run(Run::arguments(self.heap, node))),
            (_, 0) => {
                self.heap.empty_group(self.heap.header(node).symbol()).map(|term| self.give_term(portion, term))?
            }
            (_, 1) if !self.wraps(portion) => self.give_term(portion, self.heap.argument(node, 0)),
            (Target::Individual(_), _) if !portion.is_shared => self.give_term(portion, node),
            _ => self.heap.intern(node).map(|term| self.give_term(portion, term))?,
        }
        Ok(true)
    }

    /// Gives the portion's target one term. A sequence variable gets it as a sequence of length one.
    fn give_term(&mut self, portion: &Portion, term: TermId) {
        match portion.target {
            Target::Individual(name) => self.bind(name, Value::Term(term)),
            Target::Element(register) => self.set(register, Value::Term(term)),
            Target::Sequence(name) => {
                let run = self.pool([Item::whole(term)]);
                self.bind(name, Value::Run(run));
            }
        }
    }

    /// Gives the portion's target these arguments of `symbol`, as a sequence or as one term. It always returns true, so
    /// that a caller can return the result as its own success.
    pub(super) fn give(&mut self, portion: &Portion, symbol: Symbol, terms: &[TermId]) -> Result<bool> {
        match *terms {
            [only] if !self.wraps(portion) => self.give_term(portion, only),
            _ => return self.heap.application(symbol, terms).and_then(|node| self.give_all(portion, node)),
        }
        Ok(true)
    }

    /// Gives the variable the next prefix of a list, of `fewest` to `most` arguments, the shortest first.
    fn choose_prefix(&mut self, portion: &Portion, [fewest, most]: [usize; 2], attempt: Attempt) -> Result<bool> {
        let list = self.list(portion.list);
        let (heap, first) = (&*self.heap, attempt.resumed.map_or(fewest, |state| state[0]));
        let item = |index: usize| (index < list.len()).then(|| self.item(list, index).term);
        let args = || list.slice(heap).expect("a theory's arguments are a slice");
        // Whether the prefix of `len` arguments occurs again as argument number `place` of the term after it, as the
        // pattern `X, inv(X)` requires.
        let recurs_in_next = |len: usize, place: usize| {
            item(len).and_then(|next| self.heap.args(next).get(place)).is_some_and(|&value| {
                let is_wrapped = self.heap.header(value).symbol() == self.heap.header(list.node).symbol();
                (len == 1 && item(0) == Some(value)) || (is_wrapped && args()[..len] == *self.heap.args(value))
            })
        };
        let fits = |&len: &usize| {
            item(len).is_none_or(|next| portion.later.next.admits(self.heap, next))
                && (!portion.later.next_is_same || args()[len..].starts_with(&args()[..len]))
                && portion.later.index_in_next.is_none_or(|place| recurs_in_next(len, place))
        };
        let fitting_len = (first..most + 1).find(fits);
        self.spend(fitting_len.unwrap_or(most).saturating_sub(first) / 8)?;
        let Some(len) = fitting_len else { return Ok(false) };
        if len < most {
            self.push_choice(attempt, [len + 1, 0]);
        }
        let (start, rest) = list.split_at(len);
        self.replace(portion.list, Value::Run(rest));
        let (node, indices) = start.place().expect("it is a slice");
        self.heap.with_arguments(node, indices).and_then(|node| self.give_all(portion, node))
    }
}
