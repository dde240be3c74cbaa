//! Regular constraints (section 4 of the paper).
//!
//! A context is a path, a sequence of steps, so both kinds of expression are expressions over lists. Each becomes an
//! automaton that takes its named variables for anonymous, and that guides the choice of the constrained variable's
//! value. For an expression without such variables that is all. Any other is then matched against the value by
//! backtracking, which never comes to the same place with the same values twice.

use super::{Compiler, Problem};
use crate::matching::pattern::{AutomatonId, Filter, Fresh, Label, Lengths, Name, Op, Register, Rest, Split};
use crate::regular::{Automaton, Regex};
use crate::rules::{Head, Shape};
use crate::term::TermId;

const ANY: Label = Label { filter: Filter::Any, rest: Rest::Nothing };
const ANY_LENGTH: Lengths = Lengths { terms: 0, named: Vec::new(), is_open: true };

/// What a regular expression describes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Word {
    Sequence,
    /// The layers of a context, from its root to its hole.
    Path,
}

/// Which constraint's automaton has accepted a variable's value while the value was being chosen.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guide {
    None,
    FirstConstraint,
}

/// The backtracking match of one list.
struct ListMatch {
    list: Register,
    word: Word,
    scope: Register,
    names: Vec<Name>,
    /// The copies of the list that enclosing repetitions will check their progress against.
    copies: Vec<Register>,
}

fn head_filter(head: Head) -> Filter {
    if let Head::Symbol(symbol) = head { Filter::Head(symbol) } else { Filter::Any }
}

impl<'a> Compiler<'a> {
    /// The arguments before the one with the hole, that one, and those after it.
    fn around_hole(&mut self, args: &'a [TermId]) -> (&'a [TermId], TermId, &'a [TermId]) {
        let at = args.iter().position(|&arg| self.facts(arg).has_hole).expect("a context has a hole");
        (&args[..at], args[at], &args[at + 1..])
    }

    fn word_of(&mut self, expression: TermId) -> Word {
        if self.facts(expression).has_hole { Word::Path } else { Word::Sequence }
    }

    fn language(&mut self, parts: &[TermId], word: Word) -> Regex<Label> {
        let mut language = |term: TermId| match self.shape(term) {
            Shape::Hole => Regex::Concatenation(Vec::new()),
            Shape::Concatenation(parts) => self.language(parts, word),
            Shape::Choice(parts) => Regex::Choice(parts.iter().map(|&part| self.language(&[part], word)).collect()),
            Shape::Repetition { body, at_least_once: true } => Regex::Plus(Box::new(self.language(&[body], word))),
            Shape::Repetition { body, .. } => self.language(&[body], word).star(),
            Shape::NonEmpty(body) => Regex::NonEmpty(Box::new(self.language(&[body], word))),
            Shape::Sequence(_) => Regex::Label(ANY).star(),
            Shape::Context(_, inner) if word == Word::Path => {
                Regex::Concatenation(vec![Regex::Label(ANY).star(), self.language(&[inner], Word::Path)])
            }
            Shape::Application { head, args, is_unordered } if word == Word::Path => {
                let (before, inner, after) = self.around_hole(args);
                let is_free =
                    |side: &[TermId]| matches!(*side, [only] if matches!(self.shape(only), Shape::Sequence(_)));
                let rest = if is_unordered || self.is_commutative(head) || (is_free(before) && is_free(after)) {
                    Rest::Nothing
                } else {
                    let (before, after) =
                        (self.language(before, Word::Sequence), self.language(after, Word::Sequence).reversed());
                    Rest::Sides(self.automaton(before), self.automaton(after))
                };
                Regex::Concatenation(vec![
                    Regex::Label(Label { filter: head_filter(head), rest }),
                    self.language(&[inner], Word::Path),
                ])
            }
            _ => Regex::Label(self.label(term)),
        };
        Regex::Concatenation(parts.iter().map(|&part| language(part)).collect())
    }

    fn automaton(&mut self, language: Regex<Label>) -> AutomatonId {
        self.pattern.automata.push(Automaton::new(language));
        AutomatonId(self.pattern.automata.len() - 1)
    }

    fn automaton_of(&mut self, parts: &[TermId], word: Word) -> AutomatonId {
        let language = self.language(parts, word);
        self.automaton(language)
    }

    /// The automaton that guides the choice of a variable's value, and whether that settles its constraints.
    pub(super) fn guide(&mut self, name: Name) -> (Option<AutomatonId>, bool) {
        let expressions =
            self.constraints.get(&name).filter(|_| !self.known.contains(&name)).cloned().unwrap_or_default();
        let Some(&first) = expressions.first() else { return (None, true) };
        let word = self.word_of(first);
        (Some(self.automaton_of(&[first], word)), expressions.len() == 1 && !self.is_open(first))
    }

    /// Checks what the guide has left open, for a variable that has just been given its value.
    pub(super) fn check_guided(&mut self, name: Name) {
        if let Some(Problem::Constraints(name)) = self.bound(name) {
            self.constraints(name, Guide::FirstConstraint);
        }
    }

    pub(super) fn constraints(&mut self, name: Name, guide: Guide) {
        for (index, expression) in self.constraints[&name].clone().into_iter().enumerate() {
            let is_accepted = guide == Guide::FirstConstraint && index == 0;
            if (is_accepted && !self.is_open(expression)) || self.here() > super::MOST_OPS {
                continue;
            }
            let (recall, list, word) = (self.placeholder(), self.register(), self.word_of(expression));
            self.settled(|this| {
                if is_accepted {
                    this.walk(&[expression], list, word)
                } else {
                    this.regular_list(&[expression], list, word)
                }
            });
            let fresh = self.register();
            let is_checked = *self.checks.entry((name, index)).or_insert(fresh);
            self.pattern.ops[recall] = Op::Recall { name, list, is_checked, otherwise: self.here() };
        }
    }

    /// Matches a whole list against a concatenation.
    pub(super) fn regular_list(&mut self, parts: &[TermId], list: Register, word: Word) {
        let automaton = self.automaton_of(parts, word);
        self.emit(Op::Accepts { list, automaton });
        if parts.iter().any(|&part| self.is_open(part)) {
            self.walk(parts, list, word);
        }
    }

    fn walk(&mut self, parts: &[TermId], list: Register, word: Word) {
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
