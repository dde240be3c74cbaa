//! Compiles a *walk*: the match of a regular expression against a list by backtracking, which binds the expression's
//! named variables. [`Op::Fresh`] keeps a walk from reaching the same position twice with the same bindings.
//!
//! For example, the walk for `g(X)*` is a loop. Each iteration either exits, or takes one item and matches `g(X)`
//! against it. So the first iteration binds `X`, and the later iterations compare with that value.
//!
//! The list may also be a *path*, the value of a context variable. Its items are then *layers*: the applications on the
//! way from the context's root down to its hole. A *part* is a subexpression.

use super::Compiler;
use super::layer::Chain;
use super::regular::Word;
use super::theory::Arguments;
use crate::matching::modulo::{Modulo, Walking};
use crate::matching::pattern::{Filter, Fresh, Lengths, Name, Op, Register, Split};
use crate::rules::{Head, Shape};
use crate::term::TermId;

const ANY_LENGTH: Lengths = Lengths { terms: 0, named: Vec::new(), is_open: true };

/// What a walk takes its items from.
#[derive(Clone, Copy)]
pub(super) enum Source {
    /// A sequence, or a path whose layers are taken one by one.
    List,
    /// The arguments of an associative symbol.
    Grouped(Arguments),
    /// The arguments of a commutative symbol, and the *slack* flag, which is set once an anonymous variable can take
    /// any leftovers.
    Bag(Arguments, Register),
    /// A path in which several layers of the expression may match one layer of the subject.
    Chain(Chain),
}

/// The backtracking match of one list.
pub(super) struct ListMatch {
    pub(super) list: Register,
    pub(super) source: Source,
    /// What kind of items the list has.
    word: Word,
    /// The register that identifies the set of the walk's visited states.
    scope: Register,
    /// The variables that the walk may bind. Their values are part of a visited state.
    names: Vec<Name>,
    /// The register for a [`Walking::Snapshot`], which is needed if the list's length does not identify the walk's
    /// position.
    snapshot: Register,
    /// The copies of the list that enclosing repetitions will check their progress against.
    copies: Vec<Register>,
}

impl ListMatch {
    /// Whether an enclosing part of the expression will check that something has been taken.
    pub(super) fn must_progress(&self) -> bool {
        !self.copies.is_empty()
    }
}

impl<'a> Compiler<'a> {
    pub(super) fn walking(&mut self, op: Walking) {
        self.modulo(Modulo::Walking(op));
    }

    /// Opens the scope for a walk's visited states. `parts` are the expressions that the walk will match.
    pub(super) fn start_walk(&mut self, parts: &[TermId], list: Register, word: Word, source: Source) -> ListMatch {
        let [scope, snapshot] = [(); 2].map(|()| self.register());
        let names = self.unknown_names(parts);
        self.emit(Op::Scope(scope));
        self.ambiguities += 1;
        ListMatch { list, source, word, scope, names, snapshot, copies: Vec::new() }
    }

    /// Emits a walk that matches the concatenation of `parts` against a whole list.
    pub(super) fn walk(&mut self, parts: &[TermId], list: Register, word: Word) {
        let source = if word == Word::ChainedPath { Source::Chain(self.chain()) } else { Source::List };
        let mut walk = self.start_walk(parts, list, word, source);
        parts.iter().for_each(|&part| self.part(part, &mut walk));
        self.emit(Op::IsEmpty(list));
        if let Source::Chain(chain) = source {
            self.walking(Walking::IsClear(chain.pending));
        }
    }

    /// Emits a walk that matches `parts` against all the arguments of a symbol with a theory.
    pub(super) fn walk_arguments(&mut self, parts: &[TermId], arguments: Arguments) {
        if arguments.arrangement.permutes {
            return self.walk_bag(parts, arguments);
        }
        self.walk_some(parts, arguments, Source::Grouped(arguments));
        self.emit(Op::IsEmpty(arguments.list));
    }

    /// Emits a walk that matches `parts` against a prefix of a list, or against any sub-multiset of a bag.
    pub(super) fn walk_some(&mut self, parts: &[TermId], arguments: Arguments, source: Source) {
        let mut walk = self.start_walk(parts, arguments.list, Word::of(arguments), source);
        parts.iter().for_each(|&part| self.part(part, &mut walk));
    }

    /// The register that identifies the walk's position. Emits a snapshot if one is needed.
    fn emit_position(&mut self, walk: &ListMatch) -> Register {
        let (lists, bag) = match walk.source {
            Source::List | Source::Grouped(_) => return walk.list,
            Source::Bag(..) => (Vec::new(), walk.list),
            // The slack flag is included, since a layer that only sets the flag has made progress too.
            Source::Chain(Chain { pending, layer: [_, before, after], bag, slack }) => {
                (vec![walk.list, pending, before, after, slack], bag)
            }
        };
        self.walking(Walking::Snapshot { lists, bag: Some(bag), to: walk.snapshot });
        walk.snapshot
    }

    /// Emits the test that the walk has not been at this point before, at the same position and with the same bindings.
    pub(super) fn fresh(&mut self, walk: &ListMatch) {
        let list = Some((self.emit_position(walk), walk.copies.clone()));
        let mut fresh = Fresh { list, ..self.fresh_values(walk.scope, &walk.names) };
        if let Source::Bag(_, slack) = walk.source {
            fresh.registers.push(slack);
        }
        self.emit(Op::Fresh(fresh.into()));
    }

    /// Compiles a part that the match may skip. The variables that it binds do not count as bound afterwards.
    fn emit_optional(&mut self, compile: impl FnOnce(&mut Self)) {
        let known = self.known.clone();
        compile(self);
        self.known = known;
    }

    /// Compiles `count` branches, which are tried in turn.
    pub(super) fn choice(&mut self, count: usize, mut branch: impl FnMut(&mut Self, usize)) {
        let mut exits = Vec::new();
        for index in 0..count {
            let fork = (index + 1 < count).then(|| self.placeholder());
            self.emit_optional(|this| branch(this, index));
            exits.push(self.placeholder());
            fork.into_iter().for_each(|fork| self.pattern.ops[fork] = Op::Fork(self.here()));
        }
        exits.into_iter().for_each(|exit| self.pattern.ops[exit] = Op::Jump(self.here()));
    }

    /// Emits the match of an item whose meaning depends on the parent's theory. Returns false, and emits nothing, for
    /// any other item.
    fn part_modulo(&mut self, term: TermId, arguments: Arguments, walk: &mut ListMatch) -> bool {
        let variable = self.nodes.variable(term).filter(|&variable| self.name(variable).is_some());
        match (self.dissolved(term, arguments.head, arguments.arrangement), walk.source) {
            (Some((Head::Symbol(_), args)), _) => args.iter().for_each(|&arg| self.part(arg, walk)),
            (Some((head, args)), _) => self.either(None, |this, is_whole| match is_whole {
                true => this.take_term(term, walk),
                false => {
                    this.head(head, arguments.parent);
                    args.iter().for_each(|&arg| this.part(arg, walk));
                }
            }),
            _ if let Some(variable) = variable => {
                self.completely(|this| this.variable(variable, arguments, |portion| portion.later.is_open = true))
            }
            (_, Source::Bag(_, slack)) if self.nodes.variable(term).is_some() => {
                self.take_anonymous(term, arguments, slack, walk)
            }
            _ => return false,
        }
        true
    }

    /// Emits code that takes one item out of the walk's list or bag, and matches `term` against it.
    pub(super) fn take_term(&mut self, term: TermId, walk: &ListMatch) {
        let from = match walk.source {
            Source::Bag(..) => self.choose_any(term, walk.list),
            _ => self.take(walk.list, 1, 0)[0],
        };
        self.completely(|this| this.match_term(term, from));
    }

    /// Emits code that matches the expression `term` against a prefix of the list, and removes that prefix.
    pub(super) fn part(&mut self, term: TermId, walk: &mut ListMatch) {
        if let Source::Grouped(arguments) | Source::Bag(arguments, _) = walk.source
            && self.part_modulo(term, arguments, walk)
        {
            return self.fresh(walk);
        }
        let list = walk.list;
        let is_group = matches!(walk.word, Word::Grouped(..)) && self.nodes.variable(term).is_some();
        match self.shape(term) {
            Shape::Hole => return,
            shape if shape.is_elastic() => self.elastic_part(term, walk),
            shape if shape.is_single() && !walk.word.is_path() && !is_group => self.take_term(term, walk),
            // The expression binds nothing, so its automaton alone chooses the prefix.
            _ if !self.needs_full_match(term) && !matches!(walk.source, Source::Bag(..)) => {
                let automaton = Some(self.automaton_of(&[term], walk.word));
                self.emit(Op::Split(Box::new(Split {
                    list,
                    name: None,
                    automaton,
                    next_filter: Filter::Any,
                    next_variable: None,
                    guard: None,
                    lengths: ANY_LENGTH,
                })));
            }
            Shape::Concatenation(parts) => return parts.iter().for_each(|&part| self.part(part, walk)),
            Shape::Choice([]) => _ = self.emit(Op::Fail),
            Shape::Choice(parts) => self.choice(parts.len(), |this, index| this.part(parts[index], walk)),
            Shape::Repetition { body, at_least_once } => {
                // The loop's layout is below. Only the first iteration of `+` may match nothing, so `+` enters at
                // `body`, with `copy` clear.
                //
                // ```text
                // loop: Fresh; Fork exit; copy = position
                // body: the body; Progress since copy; Jump loop
                // exit:
                // ```
                let copy = self.register();
                self.emit(Op::Copy { from: None, to: copy });
                self.pattern.has_loops = true;
                let entry = self.placeholder();
                self.fresh(walk);
                let fork = self.placeholder();
                let position = self.emit_position(walk);
                self.emit(Op::Copy { from: Some(position), to: copy });
                self.pattern.ops[entry] = Op::Jump(if at_least_once { self.here() } else { entry + 1 });
                self.require_progress(copy, walk, |this, walk| this.emit_optional(|this| this.part(body, walk)));
                self.emit(Op::Jump(entry + 1));
                return self.pattern.ops[fork] = Op::Fork(self.here());
            }
            Shape::NonEmpty(body) => {
                let (copy, position) = (self.register(), self.emit_position(walk));
                self.emit(Op::Copy { from: Some(position), to: copy });
                self.require_progress(copy, walk, |this, walk| this.part(body, walk));
            }
            Shape::Sequence(variable) => self.split(list, self.name(variable), &[], ANY_LENGTH),
            Shape::Context(variable, inner) => {
                self.split(list, self.name(variable), &[], ANY_LENGTH);
                self.fresh(walk);
                return self.part(inner, walk);
            }
            Shape::Application { .. } => return self.layer(term, walk),
            Shape::Leaf | Shape::Individual(_) | Shape::Sorted(_) => unreachable!("a context has a hole"),
            Shape::Optional { .. } | Shape::Absent | Shape::Group(_) => unreachable!("these are taken above"),
        }
        self.fresh(walk);
    }

    /// Compiles `body`, and then a test that the position differs from the one saved in `copy`.
    fn require_progress(&mut self, copy: Register, walk: &mut ListMatch, body: impl FnOnce(&mut Self, &mut ListMatch)) {
        walk.copies.push(copy);
        body(self, walk);
        walk.copies.pop();
        let list = self.emit_position(walk);
        self.emit(Op::Progress { list, copy });
    }
}
