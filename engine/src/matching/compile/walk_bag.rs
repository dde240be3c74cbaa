//! Compiles a [walk](super::walk) over the arguments of a commutative symbol.
//!
//! Each part of the expression may take any of the remaining arguments, so the parts can be reordered. The repetitions
//! that take one term at a time are merged and put last, where they match the leftovers in a single pass. The *slack*
//! flag is set once an anonymous variable can take any leftovers.

use super::Compiler;
use super::regular::Word;
use super::survey::alternatives;
use super::theory::Arguments;
use super::walk::{ListMatch, Source};
use crate::matching::lookup::Lookup;
use crate::matching::modulo::{Choose, Modulo, Walking};
use crate::matching::pattern::{Op, Register};
use crate::rules::{Head, Shape};
use crate::term::TermId;

impl Compiler<'_> {
    /// Emits the match of the concatenation of `parts` against a whole bag. For `(a | b)*, k(X)`, it chooses a `k`
    /// term, and then checks that each leftover is `a` or `b`.
    pub(super) fn walk_bag(&mut self, parts: &[TermId], arguments: Arguments) {
        // `repeated` gets the patterns that any number of leftovers may match, and `chosen` gets the other parts.
        let (mut pending, mut chosen, mut repeated) = (parts.to_vec(), Vec::new(), Vec::new());
        while let Some(part) = pending.pop() {
            match (self.shape(part), self.dissolved(part, arguments.head, arguments.arrangement)) {
                (Shape::Concatenation(inner), _) | (_, Some((Head::Symbol(_), inner))) => pending.extend(inner),
                (Shape::Repetition { body, at_least_once }, _)
                    if let Some(patterns) = self.single_alternatives(body, arguments) =>
                {
                    repeated.extend(patterns);
                    pending.extend(at_least_once.then_some(body));
                }
                _ => chosen.push(part),
            }
        }
        chosen.reverse();
        // Single terms come first and variables last, since the earlier parts prune more.
        chosen.sort_by_key(|&part| (self.nodes.variable(part).is_some(), !self.shape(part).is_single()));
        let slack = self.register();
        self.walking(Walking::Clear(slack));
        self.walk_some(&chosen, arguments, Source::Bag(arguments, slack));
        self.share_rest(&repeated, arguments.list, slack);
    }

    /// The alternatives of a repetition's body, or `None` unless each alternative takes one argument at a time.
    fn single_alternatives(&self, body: TermId, arguments: Arguments) -> Option<Vec<TermId>> {
        let takes_one = |&term: &TermId| {
            let is_named = self.nodes.variable(term).is_some_and(|variable| self.name(variable).is_some());
            !(is_named && arguments.arrangement.flattens || self.shape(term).is_elastic())
                && self.dissolved(term, arguments.head, arguments.arrangement).is_none()
        };
        alternatives(self.nodes, body).filter(|terms| terms.iter().all(takes_one))
    }

    /// Emits a loop in which each leftover term must match one of the patterns, unless the slack flag is set.
    fn share_rest(&mut self, patterns: &[TermId], bag: Register, slack: Register) {
        let list = self.register();
        self.walking(Walking::AsList { bag, list });
        let walk = self.start_walk(patterns, list, Word::Sequence, Source::List);
        let start = self.here();
        self.pattern.has_loops = true;
        self.fresh(&walk);
        let fork = self.placeholder();
        self.emit(Op::IsEmpty(list));
        let exit = self.placeholder();
        self.pattern.ops[fork] = Op::Fork(self.here());
        let from = self.take(list, 1, 0)[0];
        // A pattern that is not a single term is an anonymous sequence variable, which accepts anything.
        self.choice(patterns.len() + 1, |this, index| match patterns.get(index) {
            Some(&pattern) if this.shape(pattern).is_single() => this.completely(|this| this.match_term(pattern, from)),
            Some(_) => {}
            None => this.walking(Walking::IsSet(slack)),
        });
        self.emit(Op::Jump(start));
        self.pattern.ops[exit] = Op::Jump(self.here());
    }

    /// Takes an argument with the pattern's symbol out of the bag, and returns its register.
    pub(super) fn choose_any(&mut self, element: TermId, bag: Register) -> Register {
        let (lookup, to) = (Lookup::new(self.symbol_of(element), Vec::new()), self.register());
        self.modulo(Modulo::Choose(Choose {
            bag,
            element,
            lookup,
            keys: Vec::new(),
            similar_to: None,
            lower_bound: None,
            to,
        }));
        to
    }

    /// Emits the match of an anonymous variable. The variable takes only the one argument that it must have, if any,
    /// and sets the slack flag if it could take more.
    pub(super) fn take_anonymous(&mut self, term: TermId, arguments: Arguments, slack: Register, walk: &ListMatch) {
        let (fewest, is_open) = self.extent(term, arguments);
        if fewest > 0 {
            self.choose_any(term, walk.list);
        } else if walk.must_progress() {
            self.either(None, |this, takes_none| _ = (!takes_none).then(|| this.choose_any(term, walk.list)));
        }
        if is_open {
            self.walking(Walking::Set(slack));
        }
    }
}
