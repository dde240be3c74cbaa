//! Compiles regular constraints (Kutsia and Marin, "Matching with Regular Constraints", section 4).
//!
//! A context is a sequence of *layers*, the applications on the way from its root down to its hole. So expressions for
//! sequences and for contexts both describe lists. Each expression becomes an automaton that treats named variables as
//! anonymous. The automaton *guides* the search: it runs while the constrained variable's value is chosen. That is
//! enough unless the expression has named variables, or a layer that may have a theory. Such an expression is then also
//! matched against the value by [backtracking](super::walk).
//!
//! For example, under `s_X in g(i_Y)*` the automaton accepts any sequence of `g` terms with one argument. The
//! backtracking match then binds `i_Y`, and rejects `g(a), g(b)`.

use super::theory::Arguments;
use super::{Compiler, Problem};
use crate::matching::modulo::Ordering;
use crate::matching::pattern::{AutomatonId, ExtraTest, Filter, Label, Name, Op, Register};
use crate::regular::{Automaton, Regex};
use crate::rules::{Head, Shape};
use crate::term::{Arrangement, TermId, Variant};

const ANY: Label = Label { filter: Filter::Any, rest: ExtraTest::Nothing };

/// What a regular expression describes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Word {
    Sequence,
    /// The arguments of an associative head. An individual variable takes one or more, and an application of the same
    /// head is spliced in.
    Grouped(Head, Arrangement),
    /// The layers of a context, from its root to its hole.
    Path,
    /// A path in which several of the expression's layers may make up one layer of an associative symbol.
    ChainedPath,
}

impl Word {
    pub(super) fn is_path(self) -> bool {
        matches!(self, Word::Path | Word::ChainedPath)
    }

    pub(super) fn of(arguments: Arguments) -> Word {
        if arguments.arrangement.flattens {
            Word::Grouped(arguments.head, arguments.arrangement)
        } else {
            Word::Sequence
        }
    }
}

/// Which constraint, if any, has had its automaton run while a variable's value was chosen. That automaton need not be
/// run again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guide {
    None,
    FirstConstraint,
}

/// How a variable's constraints can guide the choice of its value.
pub(super) struct Guidance {
    /// The automaton of the first constraint. `None` if the variable has no constraint, or is bound already.
    pub(super) automaton: Option<AutomatonId>,
    /// Whether acceptance by the automaton proves all the variable's constraints.
    pub(super) is_conclusive: bool,
}

pub(super) fn head_filter(head: Head) -> Filter {
    if let Head::Symbol(symbol) = head { Filter::Head(symbol) } else { Filter::Any }
}

impl<'a> Compiler<'a> {
    /// Splits the arguments into those before the hole, the argument that contains it, and those after.
    pub(super) fn around_hole(&mut self, args: &'a [TermId]) -> (&'a [TermId], TermId, &'a [TermId]) {
        let at = args.iter().position(|&arg| self.facts(arg).has_hole).expect("a context has a hole");
        (&args[..at], args[at], &args[at + 1..])
    }

    /// The kind of list that a constraint's expression describes.
    fn word_of(&mut self, expression: TermId) -> Word {
        match self.facts(expression).has_hole {
            true if self.may_chain(expression) => Word::ChainedPath,
            true => Word::Path,
            false => Word::Sequence,
        }
    }

    /// The concatenation of `parts` as a regular expression over labels. It treats named variables as anonymous, so it
    /// may accept lists that the parts do not match.
    fn language(&mut self, parts: &[TermId], word: Word) -> Regex<Label> {
        let mut language = |term: TermId| match self.shape(term) {
            Shape::Hole => Regex::Concatenation(Vec::new()),
            Shape::Concatenation(parts) => self.language(parts, word),
            Shape::Choice(parts) => Regex::Choice(parts.iter().map(|&part| self.language(&[part], word)).collect()),
            Shape::Repetition { body, at_least_once: true } => Regex::Plus(Box::new(self.language(&[body], word))),
            Shape::Repetition { body, .. } => self.language(&[body], word).star(),
            Shape::NonEmpty(body) => Regex::NonEmpty(Box::new(self.language(&[body], word))),
            Shape::Sequence(_) => Regex::Label(ANY).star(),
            Shape::Absent => Regex::Concatenation(Vec::new()),
            Shape::Optional { inner, .. } => {
                Regex::Choice(vec![self.language(&[inner], word), Regex::Concatenation(Vec::new())])
            }
            Shape::Group(_) if matches!(word, Word::Grouped(..)) => Regex::Plus(Regex::Label(ANY).into()),
            Shape::Group(inner) => self.language(&[inner], word),
            Shape::Context(_, inner) if word.is_path() => {
                Regex::Concatenation(vec![Regex::Label(ANY).star(), self.language(&[inner], word)])
            }
            // One layer of a context. Its label tests the head, and where possible the arguments on each side of the
            // hole.
            Shape::Application { head, args, is_unordered } if word.is_path() => {
                let (before, inner, after) = self.around_hole(args);
                let accepts_anything =
                    |side: &[TermId]| matches!(*side, [only] if matches!(self.shape(only), Shape::Sequence(_)));
                let rest = if is_unordered
                    || (head.symbol().is_some() && self.has_theory(head))
                    || (accepts_anything(before) && accepts_anything(after))
                {
                    ExtraTest::Nothing
                } else {
                    let (before, after) =
                        (self.language(before, Word::Sequence), self.language(after, Word::Sequence).reversed());
                    ExtraTest::Sides(self.automaton(before), self.automaton(after))
                };
                let mut layer = Regex::Label(Label { filter: head_filter(head), rest });
                // A layer that is spliced into the previous one takes no layer of the subject.
                if word == Word::ChainedPath && self.may_continue_layer(head) {
                    layer = Regex::Choice(vec![Regex::Concatenation(Vec::new()), layer]);
                }
                Regex::Concatenation(vec![layer, self.language(&[inner], word)])
            }
            Shape::Individual(_) if matches!(word, Word::Grouped(..)) => match self.variant() {
                Variant::Complete => Regex::Label(ANY).star(),
                _ => Regex::Plus(Regex::Label(ANY).into()),
            },
            // An application that dissolves in its parent stands for its arguments. With a function variable for its
            // head, it may also match one term whole.
            _ if let Word::Grouped(parent, arrangement) = word
                && let Some((head, args)) = self.dissolved(term, parent, arrangement) =>
            {
                let whole = head.symbol().is_none().then(|| Regex::Label(self.label(term)));
                Regex::Choice(whole.into_iter().chain([self.language(args, word)]).collect())
            }
            _ => Regex::Label(self.label(term)),
        };
        Regex::Concatenation(parts.iter().map(|&part| language(part)).collect())
    }

    fn automaton(&mut self, language: Regex<Label>) -> AutomatonId {
        self.pattern.automata.push(Automaton::new(language));
        AutomatonId(self.pattern.automata.len() - 1)
    }

    pub(super) fn automaton_of(&mut self, parts: &[TermId], word: Word) -> AutomatonId {
        let language = self.language(parts, word);
        self.automaton(language)
    }

    /// The guidance for choosing a variable's value at this point.
    pub(super) fn guide(&mut self, name: Name) -> Guidance {
        let expressions =
            self.constraints.get(&name).filter(|_| !self.known.contains(&name)).cloned().unwrap_or_default();
        let Some(&first) = expressions.first() else { return Guidance { automaton: None, is_conclusive: true } };
        let word = self.word_of(first);
        Guidance {
            automaton: Some(self.automaton_of(&[first], word)),
            is_conclusive: expressions.len() == 1 && !self.needs_full_match(first),
        }
    }

    /// For a variable that has just been bound under its guiding automaton, emits the checks of the constraints that
    /// the automaton has not proved.
    pub(super) fn check_guided(&mut self, name: Name) {
        if let Some(Problem::Constraints(name)) = self.bound(name) {
            self.constraints(name, Guide::FirstConstraint);
        }
    }

    /// Emits the checks of a variable's constraints. Each check runs at most once on a branch of the search, and only
    /// if the variable is bound.
    pub(super) fn constraints(&mut self, name: Name, guide: Guide) {
        for (index, expression) in self.constraints[&name].clone().into_iter().enumerate() {
            let is_accepted = guide == Guide::FirstConstraint && index == 0;
            if (is_accepted && !self.needs_full_match(expression)) || self.here() > super::MOST_OPS {
                continue;
            }
            let recall = self.placeholder();
            let list = self.register();
            let word = self.word_of(expression);
            self.completely(|this| {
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

    /// Matches all the arguments of a symbol with a theory against a concatenation.
    pub(super) fn regular_arguments(&mut self, parts: &[TermId], arguments: Arguments) {
        let (list, automaton) = (arguments.list, self.automaton_of(parts, Word::of(arguments)));
        if arguments.arrangement.permutes {
            self.ordering(Ordering::Accepts { bag: list, automaton });
        } else {
            self.emit(Op::Accepts { list, automaton });
        }
        if parts.iter().any(|&part| self.needs_full_match(part)) {
            self.walk_arguments(parts, arguments);
        }
    }

    /// Matches a whole list against a concatenation.
    pub(super) fn regular_list(&mut self, parts: &[TermId], list: Register, word: Word) {
        let automaton = self.automaton_of(parts, word);
        self.emit(Op::Accepts { list, automaton });
        if parts.iter().any(|&part| self.needs_full_match(part)) {
            self.walk(parts, list, word);
        }
    }
}
