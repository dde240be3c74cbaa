//! Matches a regular expression against a list by backtracking, which never comes to the same place with the same values twice.

use super::Compiler;
use super::regular::{Word, head_filter};
use crate::matching::pattern::{Filter, Fresh, Lengths, Name, Op, Register, Split};
use crate::rules::{Head, Shape};
use crate::term::TermId;

const ANY_LENGTH: Lengths = Lengths { terms: 0, named: Vec::new(), is_open: true };

/// The backtracking match of one list.
struct ListMatch {
    list: Register,
    word: Word,
    scope: Register,
    names: Vec<Name>,
    /// The copies of the list that enclosing repetitions will check their progress against.
    copies: Vec<Register>,
}

impl<'a> Compiler<'a> {
    pub(super) fn walk(&mut self, parts: &[TermId], list: Register, word: Word) {
        let mut walk =
            ListMatch { list, word, scope: self.register(), names: self.unknown_names(parts), copies: Vec::new() };
        self.emit(Op::Scope(walk.scope));
        parts.iter().for_each(|&part| self.part(part, &mut walk));
        self.emit(Op::IsEmpty(list));
        self.ambiguities += 1;
    }

    fn fresh(&mut self, walk: &ListMatch) {
        let list = Some((walk.list, walk.copies.clone()));
        self.emit(Op::Fresh(Box::new(Fresh { scope: walk.scope, names: walk.names.clone(), list })));
    }

    /// A part that the match may pass by, so that what it binds is not sure afterwards.
    fn optional(&mut self, term: TermId, walk: &mut ListMatch) {
        let known = self.known.clone();
        self.part(term, walk);
        self.known = known;
    }

    /// Takes a prefix that matches the expression off the list.
    fn part(&mut self, term: TermId, walk: &mut ListMatch) {
        let list = walk.list;
        match self.shape(term) {
            Shape::Hole => return,
            shape if shape.is_single() && walk.word == Word::Sequence => {
                let from = self.take(list, 1, 0)[0];
                self.settled(|this| this.whole(term, from));
            }
            _ if !self.is_open(term) => {
                let automaton = Some(self.automaton_of(&[term], walk.word));
                self.emit(Op::Split(Box::new(Split {
                    list,
                    name: None,
                    automaton,
                    next: (Filter::Any, None),
                    guard: None,
                    lengths: ANY_LENGTH,
                })));
            }
            Shape::Concatenation(parts) => return parts.iter().for_each(|&part| self.part(part, walk)),
            Shape::Choice(parts) => {
                let mut exits = Vec::new();
                for (number, &part) in (1..).zip(parts) {
                    let fork = (number < parts.len()).then(|| self.placeholder());
                    self.optional(part, walk);
                    exits.push(self.placeholder());
                    fork.into_iter().for_each(|fork| self.pattern.ops[fork] = Op::Fork(self.here()));
                }
                exits.into_iter().for_each(|exit| self.pattern.ops[exit] = Op::Jump(self.here()));
            }
            Shape::Repetition { body, at_least_once } => {
                // Only a round that is required may take nothing.
                let copy = self.register();
                self.emit(Op::Copy { from: None, to: copy });
                self.pattern.has_loops = true;
                let entry = self.placeholder();
                self.fresh(walk);
                let fork = self.placeholder();
                self.emit(Op::Copy { from: Some(list), to: copy });
                self.pattern.ops[entry] = Op::Jump(if at_least_once { self.here() } else { entry + 1 });
                self.progressing(copy, walk, |this, walk| this.optional(body, walk));
                self.emit(Op::Jump(entry + 1));
                return self.pattern.ops[fork] = Op::Fork(self.here());
            }
            Shape::NonEmpty(body) => {
                let copy = self.register();
                self.emit(Op::Copy { from: Some(list), to: copy });
                self.progressing(copy, walk, |this, walk| this.part(body, walk));
            }
            Shape::Sequence(variable) => self.split(list, self.name(variable), &[], ANY_LENGTH),
            Shape::Context(variable, inner) => {
                self.split(list, self.name(variable), &[], ANY_LENGTH);
                self.fresh(walk);
                return self.part(inner, walk);
            }
            Shape::Application { head, args, is_unordered } => {
                return self.step(head, args, is_unordered || self.is_commutative(head), walk);
            }
            Shape::Leaf | Shape::Individual(_) | Shape::Sorted(_) => unreachable!("a context has a hole"),
        }
        self.fresh(walk);
    }

    fn progressing(&mut self, copy: Register, walk: &mut ListMatch, body: impl FnOnce(&mut Self, &mut ListMatch)) {
        walk.copies.push(copy);
        body(self, walk);
        walk.copies.pop();
        self.emit(Op::Progress { list: walk.list, copy });
    }

    fn step(&mut self, head: Head, args: &'a [TermId], is_unordered: bool, walk: &mut ListMatch) {
        let ((before, inner, after), to) = (self.around_hole(args), [(); 3].map(|()| self.register()));
        self.emit(Op::TakeStep { list: walk.list, head: head_filter(head), to });
        self.head(head, to[0]);
        if is_unordered {
            self.emit(Op::Join { from: [to[1], to[2]], to: to[1] });
            self.unordered(&[before, after].concat(), to[1]);
        } else {
            let mut problems = Vec::new();
            self.arguments(before, to[1], &mut problems);
            self.arguments(after, to[2], &mut problems);
            self.settled(|this| this.solve_all(problems));
        }
        self.fresh(walk);
        self.part(inner, walk);
    }
}
