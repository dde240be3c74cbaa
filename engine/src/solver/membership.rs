//! The solver's rules for membership in a regular language. Names such as MS1 (for sequences) and MC1 (for contexts)
//! are those of Dundua's thesis, section 3.4. One implementation serves both, since both are words of letters (see
//! `word.rs`).
//!
//! A *letter* is a term of a sequence or a layer of a context. It is *rigid* unless it is a sequence or context
//! variable. A [`Label`] is an atom of a regular expression, and stands for a set of letters.
//!
//! A ground letter is consumed by taking the language's derivative, which leaves no choice. A variable is split into
//! cases only if the language is a choice among ground words. For any other language the constraint is suspended,
//! because the language's alternatives may overlap and splitting would then repeat answers.
//!
//! For example, `a, X in (a, (b | c))` loses its `a` by a derivative, which leaves `X in (b | c)`. That splits into the
//! cases `X = b` and `X = c`. But `s_X in a*` is suspended.

use super::hedges::{Hedges, Label};
use super::word::{Axis, all_except};
use super::workspace::Workspace;
use super::{Reduction, Verdict};
use crate::error::Result;
use crate::regular::{Expression, Part};
use crate::runtime::{Constraint, Relation};
use crate::term::{Header, Nodes, Number, TermId};

/// Merges two memberships of the same sequence or context into one, by intersecting their languages (MS8 and MC8).
/// `None` if they cannot be merged.
pub(super) fn intersect(workspace: &mut Workspace<'_>, a: Constraint, b: Constraint) -> Result<Option<Constraint>> {
    let axis = match a.relation {
        _ if a.relation != b.relation || a.sides[0] != b.sides[0] => return Ok(None),
        Relation::SequenceIn => Axis::Across,
        Relation::ContextIn => Axis::Down,
        _ => return Ok(None),
    };
    let mut hedges = Hedges::new();
    let languages = hedges.read(workspace, axis, a.sides[1])?.zip(hedges.read(workspace, axis, b.sides[1])?);
    let Some((first, second)) = languages else { return Ok(None) };
    let meet = hedges.meet(workspace, first, second)?.map(|meet| hedges.write(workspace, axis, meet)).transpose()?;
    Ok(meet.map(|meet| a.relation.of(a.sides[0], meet)))
}

/// The state of one step on a membership.
struct Membership<'r, 'a, 'w> {
    step: &'r mut Reduction<'a, 'w>,
    hedges: Hedges,
    axis: Axis,
}

impl Reduction<'_, '_> {
    /// One step on the membership of a sequence or a context in a regular language.
    pub(super) fn membership(&mut self, axis: Axis, constraint: Constraint) -> Result<Verdict> {
        let [member, expression] = constraint.sides;
        let mut hedges = Hedges::new();
        let word = self.workspace.letters(axis, member)?;
        match hedges.read(self.workspace, axis, expression)? {
            // Two layers may yet flatten into one, so the word's letters are not known and the constraint must wait.
            Some(language) if axis == Axis::Down && language != hedges.all(axis) && self.workspace.may_merge(&word) => {
                Ok(Verdict::Waits(constraint))
            }
            Some(language) => Membership { step: self, hedges, axis }.reduce_word(&word, language),
            // Only the matcher can test this expression, and it needs a ground subject.
            None if self.workspace.is_ground(member)? => Ok(Verdict::Matches(constraint)),
            None => Ok(Verdict::Waits(constraint)),
        }
    }

    /// One step on a [`Relation::BagIn`]: the constraint that some order of a commutative symbol's arguments is in a
    /// language.
    pub(super) fn bag_membership(
        &mut self,
        Constraint { sides: [bag, language_term], .. }: Constraint,
    ) -> Result<Verdict> {
        let parts = self.workspace.heap.args(bag).to_vec();
        let mut hedges = Hedges::new();
        let axis = Axis::Across;
        let Some((language, (&chosen, terms))) =
            hedges.read(self.workspace, axis, language_term)?.zip(parts.split_first())
        else {
            return Ok(Verdict::Fails);
        };
        let chosen = self.workspace.heap.args(chosen).to_vec();
        Membership { step: self, hedges, axis }.reduce_bag(&chosen, terms, language, language_term)
    }
}

impl Membership<'_, '_, '_> {
    fn constraint(&mut self, axis: Axis, word: &[TermId], language: Expression) -> Result<Constraint> {
        let relation = if axis == Axis::Across { Relation::SequenceIn } else { Relation::ContextIn };
        Ok(relation.of(self.step.workspace.join(axis, word)?, self.hedges.write(self.step.workspace, axis, language)?))
    }

    fn require(&mut self, axis: Axis, word: &[TermId], language: Expression) -> Result<Verdict> {
        self.constraint(axis, word, language).map(|membership| self.step.require(membership))
    }

    fn require_letter(&mut self, letter: TermId, label: Label) -> Result<Verdict> {
        let language = self.hedges.expressions.label(label);
        self.require(self.axis, &[letter], language)
    }

    /// Reduces `word in language`, consuming letters from the front (MS2, MC2 and the failure rules).
    fn reduce_word(&mut self, mut word: &[TermId], mut language: Expression) -> Result<Verdict> {
        while let [first, ref rest @ ..] = *word
            && language != Expression::NOTHING
            && language != self.hedges.all(self.axis)
        {
            if self.step.workspace.is_ground(first)? {
                (word, language) = (rest, self.hedges.derivative(self.step.workspace, language, first)?);
                continue;
            }
            if !self.step.workspace.is_rigid(self.axis, &[first]) {
                return self.reduce_flexible_word(word, language);
            }
            // The letter is rigid but not ground. There is a case for each label that the letter may fit. In that case
            // the rest of the word must be in the language that follows the label.
            let form = self.hedges.expressions.linear_form(language);
            let fits = |&(label, after): &(Label, Expression)| {
                self.may_admit(label, first) && (!rest.is_empty() || self.hedges.expressions.has_unit(after))
            };
            // A label is redundant if `Label::Any` is followed by the same language.
            let is_covered =
                |&(label, after): &(Label, Expression)| label != Label::Any && form.contains(&(Label::Any, after));
            let options: Vec<_> = form.iter().copied().filter(|option| fits(option) && !is_covered(option)).collect();
            if rest.is_empty() {
                return self.reduce_letter(first, options.into_iter().map(|(label, _)| label).collect());
            }
            let Some(case) = self.step.choose(options.len()) else { return Ok(Verdict::Splits(options.len())) };
            let (label, after) = options[case];
            self.require_letter(first, label)?;
            (word, language) = (rest, after);
            if options.len() > 1 {
                return self.require(self.axis, word, language);
            }
        }
        Ok(if self.hedges.expressions.has_unit(language) { Verdict::Holds } else { Verdict::Fails })
    }

    /// False only if the label and the letter have heads that can never agree.
    fn may_admit(&self, label: Label, letter: TermId) -> bool {
        let heap = &self.step.workspace.heap;
        let label_symbol = match label {
            Label::Any => None,
            Label::Data(term) => Some(heap.header(term).symbol()),
            Label::Term(head, _) | Label::Layer(head, _) => head,
        };
        let symbol = heap.header(letter).symbol();
        label_symbol.is_none_or(|label_symbol| {
            label_symbol == symbol || symbol.is_unknown_head() || self.step.workspace.has_identity(letter)
        })
    }

    /// Reduces the membership of a word that starts with a sequence or context variable (MS1, MS3, MS7, MC1, MC3 and
    /// MC7).
    fn reduce_flexible_word(&mut self, word: &[TermId], language: Expression) -> Result<Verdict> {
        let (axis, alternatives) = (self.axis, self.hedges.expressions.alternatives(language));
        let words = alternatives.into_iter().map(|part| self.hedges.only_word(self.step.workspace, part));
        // The language is a choice among ground words, so there is one case for each.
        if let Some(words) = words.collect::<Result<Option<Vec<_>>>>()? {
            let Some(case) = self.step.choose(words.len()) else { return Ok(Verdict::Splits(words.len())) };
            return self.step.require_words(axis, word, &words[case]);
        }
        // The language has only words of one letter. So either the first variable is empty, or everything after it is.
        if word.len() > 1 && matches!(self.hedges.expressions.part(language), Part::Label(_)) {
            let Some(case) = self.step.choose(2) else { return Ok(Verdict::Splits(2)) };
            let parts = [&word[..1], &word[1..]];
            self.step.require_words(axis, parts[case], &[])?;
            return self.require(axis, parts[1 - case], language);
        }
        match self.may_be_member(word, language)? {
            true => self.constraint(axis, word, language).map(Verdict::Waits),
            false => Ok(Verdict::Fails),
        }
    }

    /// False only if no instance of the word is in the language. The test is approximate: it lets each occurrence of a
    /// variable take a different value.
    fn may_be_member(&mut self, word: &[TermId], language: Expression) -> Result<bool> {
        // Simulate the language's NFA. A sequence or context variable can lead to any reachable state.
        let mut states = vec![language];
        for &letter in word {
            self.step.workspace.spend(states.len(), 0)?;
            if !self.step.workspace.is_rigid(self.axis, &[letter]) {
                states = self.hedges.expressions.reachable(states);
                continue;
            }
            let is_ground = self.step.workspace.is_ground(letter)?;
            for state in std::mem::take(&mut states) {
                for (label, next) in self.hedges.expressions.transitions(state) {
                    let fits = self.may_admit(label, letter)
                        && (!is_ground || self.hedges.admits(self.step.workspace, label, letter)?);
                    states.extend(fits.then_some(next));
                }
            }
            states.sort_unstable();
            states.dedup();
        }
        Ok(states.into_iter().any(|state| self.hedges.expressions.has_unit(state)))
    }

    /// Reduces the constraint that a non-ground letter fits one of `labels` (MS4 to MS6, MS9 to MS11, and their
    /// counterparts for contexts).
    fn reduce_letter(&mut self, letter: TermId, labels: Vec<Label>) -> Result<Verdict> {
        if labels.contains(&Label::Any) {
            return Ok(Verdict::Holds);
        }
        let workspace = &*self.step.workspace;
        // A letter whose head is unknown cannot be decomposed, and can only be equated with a ground term. So the
        // constraint waits unless every label is a ground term.
        let has_unknown_head = workspace.heap.header(letter) == Header::LOGIC
            || workspace.as_context_application(letter).is_some()
            || workspace.has_identity(letter);
        if has_unknown_head && !labels.iter().all(|label| matches!(label, Label::Data(_))) {
            return self.wait(letter, labels);
        }
        let Some(case) = self.step.choose(labels.len()) else { return Ok(Verdict::Splits(labels.len())) };
        let (label_symbol, sides) = match labels[case] {
            Label::Any => return Ok(Verdict::Holds),
            Label::Data(term) => return Ok(self.step.require(Relation::Equal.of(letter, term))),
            label => label.parts(),
        };
        let (head, args) = self.step.workspace.parts(letter)?;
        let has_variable_head = self.step.workspace.heap.header(head) == Header::LOGIC;
        // Bind the function variable to the label's symbol, and then look at the letter again.
        if let Some(symbol) = label_symbol.filter(|_| has_variable_head) {
            self.require_letter(letter, labels[case])?;
            return Ok(Verdict::Binds([head, self.step.workspace.heap.constant(symbol)?]));
        }
        let words = self.step.workspace.beside_hole(&args);
        let allows_any_arguments =
            sides[0] == self.hedges.all(Axis::Across) && (self.axis == Axis::Across || sides[1] == sides[0]);
        if !allows_any_arguments && self.step.workspace.may_splice(head, &args) {
            return self.wait(letter, vec![labels[case]]);
        }
        // The arguments keep their order, so each side of the hole gets a membership of its own. A term has no hole,
        // and its second word is empty.
        if !(self.step.workspace.is_unordered(head)
            || (has_variable_head && self.step.workspace.has_unordered_symbols()))
        {
            self.require(Axis::Across, words[0], sides[0])?;
            return self.require(Axis::Across, words[1], sides[1]);
        }
        // The head is commutative, or is a variable that may be bound to a commutative symbol. The arguments are then a
        // bag, which can be tested only once the head and the number of arguments are known.
        let (terms, both) = (words.concat(), self.hedges.expressions.then(sides[0], sides[1]));
        if both == self.hedges.all(Axis::Across) && (allows_any_arguments || !has_variable_head) {
            return Ok(Verdict::Holds);
        } else if has_variable_head || !self.step.workspace.is_rigid(Axis::Across, &terms) {
            return self.wait(letter, vec![labels[case]]);
        }
        let language = self.hedges.write(self.step.workspace, Axis::Across, both)?;
        self.require_bag(&[], &terms, language)
    }

    /// Adds a [`Relation::BagIn`] to the consequences. See [`Membership::reduce_bag`] for `chosen`.
    fn require_bag(&mut self, chosen: &[TermId], terms: &[TermId], language: TermId) -> Result<Verdict> {
        let chosen = self.step.workspace.join(Axis::Across, chosen)?;
        let bag = self.step.workspace.join(Axis::Across, &[&[chosen], terms].concat())?;
        Ok(self.step.require(Relation::BagIn.of(bag, language)))
    }

    /// Reduces the constraint that `terms` are in the language in some order (MS11). Each step chooses a label for one
    /// non-ground term. Choosing a position instead would repeat the answers for each order.
    ///
    /// `chosen` holds the indices of the labels chosen by earlier steps, and `language_term` is the language as a term.
    fn reduce_bag(
        &mut self,
        chosen: &[TermId],
        terms: &[TermId],
        language: Expression,
        language_term: TermId,
    ) -> Result<Verdict> {
        let labels = self.hedges.labels(language);
        // Each term's *class* has a flag for each label, which says whether the label admits the term. For a non-ground
        // term it says whether the label may admit it.
        let mut classes = Vec::new();
        let mut first_non_ground = None;
        let class_of_label = |number| (0..labels.len()).map(|index| Some(index as i64) == number).collect::<Vec<_>>();
        for (at, &term) in terms.iter().enumerate() {
            classes.push(match self.step.workspace.is_ground(term)? {
                true => self.hedges.class(self.step.workspace, &labels, term)?,
                false => {
                    first_non_ground = first_non_ground.or(Some(at));
                    labels.iter().map(|&label| self.may_admit(label, term)).collect()
                }
            });
        }
        classes.extend(chosen.iter().map(|&number| class_of_label(self.step.workspace.heap.as_integer(number))));
        let Some(at) = first_non_ground else {
            let has_order = self.hedges.has_permutation(self.step.workspace, language, &labels, classes)?;
            return Ok(if has_order { Verdict::Holds } else { Verdict::Fails });
        };
        // Try each label that may admit this term. Keep the label only if some order of the bag may then still be in
        // the language.
        let (possible, mut options) = (classes[at].clone(), Vec::new());
        for number in (0..labels.len()).filter(|&number| possible[number]) {
            classes[at] = class_of_label(Some(number as i64));
            let has_order = self.hedges.has_permutation(self.step.workspace, language, &labels, classes.clone())?;
            options.extend(has_order.then_some(number));
        }
        let Some(case) = self.step.choose(options.len()) else { return Ok(Verdict::Splits(options.len())) };
        self.require_letter(terms[at], labels[options[case]])?;
        let number = self.step.workspace.heap.number(&Number::Integer(options[case] as i64))?;
        self.require_bag(&[chosen, &[number]].concat(), &all_except(terms, at), language_term)
    }

    /// Suspends the constraint that the letter fits one of `labels`.
    fn wait(&mut self, letter: TermId, labels: Vec<Label>) -> Result<Verdict> {
        let parts: Vec<_> = labels.into_iter().map(|label| self.hedges.expressions.label(label)).collect();
        let language = self.hedges.expressions.choice(parts);
        self.constraint(self.axis, &[letter], language).map(Verdict::Waits)
    }
}
