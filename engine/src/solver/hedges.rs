//! Regular languages of sequences and of contexts: reading them from terms, testing ground letters, intersecting them,
//! and writing them back as terms. A *letter* is a term of a sequence or a layer of a context (see `word.rs`).
//!
//! An expression is built from [`Label`]s, each of which stands for a set of letters. For example, `f(a*), b` is read
//! as `Term(f, Data(a)*)` followed by `Data(b)`. Its derivative by the letter `f(a, a)` is `Data(b)`.
//!
//! The *unit* is the empty word. An expression's *linear form* lists the labels that its words can start with, each
//! with the expression for the rest of the word.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::word::Axis;
use super::workspace::Workspace;
use crate::error::Result;
use crate::regular::{ClassAutomaton, Expression, Expressions, Part, Regex, has_order};
use crate::rules::{Head, Shape};
use crate::term::{Heap, Nodes, Symbol, TermId, Variable, VariableKind};

/// Two languages are not intersected if their product automaton has more states than this. [`Hedges::meet`] then
/// returns `None`.
const MOST_STATES: usize = 1 << 10;

/// An atom of a regular expression, which stands for a set of letters. A symbol of `None` allows any head.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Label {
    /// Any one term.
    Any,
    /// Exactly this ground term.
    Data(TermId),
    /// The terms with this head whose arguments are in the language.
    Term(Option<Symbol>, Expression),
    /// The layers with this head whose arguments before and after the hole are in the two languages.
    Layer(Option<Symbol>, [Expression; 2]),
}

impl Label {
    /// The label's head, and the languages of the arguments before and after the hole. For a `Term`, the second
    /// language is just the empty word.
    pub(super) fn parts(self) -> (Option<Symbol>, [Expression; 2]) {
        match self {
            Label::Term(head, args) => (head, [args, Expression::UNIT]),
            Label::Layer(head, sides) => (head, sides),
            Label::Any | Label::Data(_) => unreachable!("they have no parts"),
        }
    }

    /// The head of a `Term` or a `Layer`. `None` allows any head.
    fn head(self) -> Option<Symbol> {
        let (head, _) = self.parts();
        head
    }
}

/// The regular expressions that one step of the solver works with.
pub(super) struct Hedges {
    pub(super) expressions: Expressions<Label>,
    /// The language of all sequences and that of all contexts, indexed by [`Axis`].
    all: [Expression; 2],
}

/// The automaton whose states are an expression's derivatives and whose input is classes of terms. Two terms are in one
/// *class* if the same labels admit them. A class is stored as one flag for each of `labels`.
struct Derivatives<'a, 'w> {
    expressions: &'a mut Expressions<Label>,
    workspace: &'a mut Workspace<'w>,
    labels: &'a [Label],
    classes: Vec<Vec<bool>>,
}

impl ClassAutomaton for Derivatives<'_, '_> {
    type State = Expression;

    fn accepts(&self, &expression: &Expression) -> bool {
        self.expressions.has_unit(expression)
    }

    fn step(&mut self, &expression: &Expression, class: usize) -> Result<Option<Expression>> {
        let has =
            |label| self.labels.iter().zip(&self.classes[class]).any(|(&other, &admits)| admits && other == label);
        let form = self.expressions.linear_form(expression);
        self.workspace.spend(1 + form.len(), 0)?;
        let rests = form.iter().filter(|&&(label, _)| has(label)).map(|&(_, rest)| rest);
        Ok(Some(self.expressions.choice(rests)).filter(|&rest| rest != Expression::NOTHING))
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.workspace.budget.check_memory(self.workspace.heap.bytes() + bytes)
    }
}

/// Whether the head's theory could group, splice or drop some of these arguments. If so, the expression `head(args…)`
/// cannot be compared with a term argument by argument, and is left to the matcher.
fn may_regroup(heap: &Heap, head: Head, args: &[TermId]) -> bool {
    if heap.theories.has_identity(head.symbol()) {
        return true;
    }
    let mut pending = if heap.theories.may_group(head.symbol()) { args.to_vec() } else { Vec::new() };
    while let Some(arg) = pending.pop() {
        match Shape::of(heap, arg) {
            // `f_(s_)` is read as any term, and would be written back as an individual variable. Under an associative
            // symbol, that variable could also match a group of several arguments.
            Shape::Individual(_) | Shape::Application { head: Head::Variable(_), .. } => return true,
            shape if shape.may_dissolve(heap, head) => return true,
            shape if shape.is_single() => {}
            _ => pending.extend(heap.args(arg)),
        }
    }
    false
}

impl Hedges {
    pub(super) fn new() -> Hedges {
        let mut expressions = Expressions::new();
        let any = expressions.label(Label::Any);
        let sequences = expressions.star(any);
        let layer = expressions.label(Label::Layer(None, [sequences; 2]));
        Hedges { all: [sequences, expressions.star(layer)], expressions }
    }

    /// The language of all sequences or of all contexts.
    pub(super) fn all(&self, axis: Axis) -> Expression {
        self.all[axis as usize]
    }

    /// Reads a regular expression from a term. Returns `None` if only the matcher can test membership: if the
    /// expression has a named variable, a pattern in braces, a context variable around a term, or parts that
    /// associativity may regroup.
    pub(super) fn read(
        &mut self,
        workspace: &mut Workspace<'_>,
        axis: Axis,
        term: TermId,
    ) -> Result<Option<Expression>> {
        let mut is_supported = workspace.is_ground(term)?;
        let expression =
            is_supported.then(|| self.read_part(workspace, axis, term, 0, &mut is_supported)).transpose()?;
        Ok(expression
            .filter(|&language| is_supported && (axis == Axis::Across || !self.may_chain(workspace.heap, language))))
    }

    /// Whether the language may put a layer of an associative symbol directly inside another of the same symbol. The
    /// two would flatten into one layer, so such a language is left to the matcher.
    fn may_chain(&mut self, heap: &Heap, expression: Expression) -> bool {
        let states =
            if heap.theories.may_group(None) { self.expressions.reachable(vec![expression]) } else { Vec::new() };
        let transitions: Vec<_> = states.into_iter().flat_map(|state| self.expressions.transitions(state)).collect();
        transitions.into_iter().any(|(outer, next)| {
            let mut symbols = self.expressions.transitions(next).into_iter().filter_map(|(inner, _)| inner.head());
            symbols.any(|inner| heap.theories.of(inner).flattens() && outer.head().is_none_or(|outer| outer == inner))
        })
    }

    /// Reads a subexpression. Clears `is_supported` on meeting a construct that only the matcher supports.
    fn read_part(
        &mut self,
        workspace: &mut Workspace<'_>,
        axis: Axis,
        term: TermId,
        depth: usize,
        is_supported: &mut bool,
    ) -> Result<Expression> {
        workspace.spend(1, depth)?;
        if axis == Axis::Across && workspace.is_data(term)? {
            return Ok(self.expressions.label(Label::Data(term)));
        }
        let (symbol, args) = (workspace.heap.header(term).symbol(), workspace.heap.args(term).to_vec());
        // Reads some subexpressions, and concatenates them.
        let mut read_concatenation = |this: &mut Hedges, workspace: &mut Workspace<'_>, axis, parts: &[TermId]| {
            parts.iter().try_rfold(Expression::UNIT, |rest, &part| {
                this.read_part(workspace, axis, part, depth + 1, is_supported)
                    .map(|part| this.expressions.then(part, rest))
            })
        };
        Ok(match (Shape::of(workspace.heap, term), axis) {
            (Shape::Individual(_), _) => self.expressions.label(Label::Any),
            (Shape::Sequence(_), _) => self.all(axis),
            (Shape::Hole, _) => Expression::UNIT,
            (Shape::Concatenation(_), _) => read_concatenation(self, workspace, axis, &args)?,
            (Shape::Choice(_), _) => {
                let parts = args
                    .chunks(1)
                    .map(|part| read_concatenation(self, workspace, axis, part))
                    .collect::<Result<Vec<_>>>()?;
                self.expressions.choice(parts)
            }
            (Shape::Repetition { .. } | Shape::NonEmpty(_), _) => {
                let body = read_concatenation(self, workspace, axis, &args)?;
                match symbol {
                    Symbol::STAR => self.expressions.star(body),
                    Symbol::PLUS => self.expressions.plus(body),
                    _ => self.expressions.nonempty(body),
                }
            }
            // An anonymous context variable: any number of layers, followed by the layers of the variable's argument.
            (Shape::Context(..), Axis::Down) => {
                let inner = read_concatenation(self, workspace, axis, &args[1..])?;
                self.expressions.then(self.all(axis), inner)
            }
            (Shape::Application { head, args: arguments, is_unordered: false }, _)
                if !may_regroup(workspace.heap, head, arguments) =>
            {
                let (head, args) =
                    if let Head::Symbol(symbol) = head { (Some(symbol), &args[..]) } else { (None, &args[1..]) };
                let holes = args.iter().map(|&arg| Ok(axis == Axis::Down && workspace.has_hole(arg)?));
                match holes.collect::<Result<Vec<_>>>()?.iter().position(|&has_hole| has_hole) {
                    // No argument has the hole, so this is one term of a sequence.
                    None => {
                        let args = read_concatenation(self, workspace, Axis::Across, args)?;
                        self.term(workspace, head, args)?
                    }
                    // One layer, followed by the layers of the argument that has the hole.
                    Some(hole) => {
                        let before = read_concatenation(self, workspace, Axis::Across, &args[..hole])?;
                        let after = read_concatenation(self, workspace, Axis::Across, &args[hole + 1..])?;
                        let layer = self.layer(head, [before, after]);
                        let inner = read_concatenation(self, workspace, axis, &args[hole..=hole])?;
                        self.expressions.then(layer, inner)
                    }
                }
            }
            _ => {
                *is_supported = false;
                Expression::NOTHING
            }
        })
    }

    /// The expression for one term with this head and with arguments in `args`.
    fn term(&mut self, workspace: &mut Workspace<'_>, head: Option<Symbol>, args: Expression) -> Result<Expression> {
        let label = match (head, self.only_word(workspace, args)?) {
            _ if args == Expression::NOTHING => return Ok(args),
            // No term has one argument under a symbol with `one_identity`, and an expression, unlike a term, does not
            // collapse to its argument. So the language is empty.
            (Some(symbol), Some(args)) if args.len() == 1 && workspace.heap.theories.of(symbol).may_collapse() => {
                return Ok(Expression::NOTHING);
            }
            (Some(symbol), Some(args)) => Label::Data(workspace.build(symbol, &args)?),
            (None, _) if args == self.all(Axis::Across) => Label::Any,
            _ => Label::Term(head, args),
        };
        Ok(self.expressions.label(label))
    }

    /// The expression for one layer with this head, whose arguments before and after the hole are in `sides`.
    fn layer(&mut self, head: Option<Symbol>, sides: [Expression; 2]) -> Expression {
        if sides.contains(&Expression::NOTHING) {
            Expression::NOTHING
        } else {
            self.expressions.label(Label::Layer(head, sides))
        }
    }

    /// The expression's only word, if the expression is a concatenation of ground letters.
    pub(super) fn only_word(
        &self,
        workspace: &mut Workspace<'_>,
        expression: Expression,
    ) -> Result<Option<Vec<TermId>>> {
        let letter = |factor| match *self.expressions.part(factor) {
            Part::Label(Label::Data(term)) => Ok(Some(term)),
            Part::Label(Label::Layer(Some(symbol), [before, after])) => {
                let sides = self.only_word(workspace, before)?.zip(self.only_word(workspace, after)?);
                let hole = vec![workspace.heap.constant(Symbol::HOLE)?];
                sides.map(|(before, after)| workspace.heap.apply(symbol, &[before, hole, after].concat())).transpose()
            }
            _ => Ok(None),
        };
        self.expressions.factors(expression).into_iter().map(letter).collect()
    }

    /// The derivative by a ground letter: the language of the words that may follow the letter.
    pub(super) fn derivative(
        &mut self,
        workspace: &mut Workspace<'_>,
        expression: Expression,
        letter: TermId,
    ) -> Result<Expression> {
        let mut rests = Vec::new();
        for &(label, rest) in self.expressions.linear_form(expression).iter() {
            rests.extend(self.admits(workspace, label, letter)?.then_some(rest));
        }
        Ok(self.expressions.choice(rests))
    }

    /// Whether a ground letter is in the label's set.
    pub(super) fn admits(&mut self, workspace: &mut Workspace<'_>, label: Label, letter: TermId) -> Result<bool> {
        workspace.spend(1, 0)?;
        let (head, sides) = match label {
            Label::Any => return Ok(true),
            Label::Data(term) => return Ok(term == letter),
            _ => label.parts(),
        };
        if head.is_some_and(|head| head != workspace.heap.header(letter).symbol()) {
            return Ok(false);
        }
        let args = workspace.heap.args(letter).to_vec();
        let words = workspace.beside_hole(&args);
        if workspace.is_unordered(letter) {
            // The arguments of a commutative symbol may be in any order, and on either side of the hole.
            let both = self.expressions.then(sides[0], sides[1]);
            let labels = self.labels(both);
            let classes =
                words.concat().into_iter().map(|term| self.class(workspace, &labels, term)).collect::<Result<_>>()?;
            return self.has_permutation(workspace, both, &labels, classes);
        }
        Ok(self.has_word(workspace, sides[0], words[0])? && self.has_word(workspace, sides[1], words[1])?)
    }

    /// Whether a sequence of ground terms is in the language.
    fn has_word(&mut self, workspace: &mut Workspace<'_>, mut expression: Expression, word: &[TermId]) -> Result<bool> {
        for &letter in word {
            if expression == Expression::NOTHING || expression == self.all(Axis::Across) {
                break;
            }
            expression = self.derivative(workspace, expression, letter)?;
        }
        Ok(self.expressions.has_unit(expression))
    }

    /// The distinct labels that occur in the expression's words, in a fixed order.
    pub(super) fn labels(&mut self, expression: Expression) -> Vec<Label> {
        let mut labels = Vec::new();
        for state in self.expressions.reachable(vec![expression]) {
            for &(label, _) in self.expressions.linear_form(state).iter() {
                labels.extend(Some(label).filter(|label| !labels.contains(label)));
            }
        }
        labels
    }

    /// The class of a ground term: for each of `labels`, whether it admits the term.
    pub(super) fn class(&mut self, workspace: &mut Workspace<'_>, labels: &[Label], term: TermId) -> Result<Vec<bool>> {
        labels.iter().map(|&label| self.admits(workspace, label, term)).collect()
    }

    /// Whether some order of the terms is a word of the language. Each term is given by its [`Hedges::class`].
    pub(super) fn has_permutation(
        &mut self,
        workspace: &mut Workspace<'_>,
        expression: Expression,
        labels: &[Label],
        terms: Vec<Vec<bool>>,
    ) -> Result<bool> {
        let mut counts = BTreeMap::<Vec<bool>, usize>::new();
        terms.into_iter().for_each(|class| *counts.entry(class).or_default() += 1);
        let (classes, counts): (Vec<_>, Vec<_>) = counts.into_iter().unzip();
        has_order(
            &mut Derivatives { expressions: &mut self.expressions, workspace, labels, classes },
            expression,
            &counts,
        )
    }

    /// The intersection of two languages. `None` if it is too large, or if a symbol's theory may make it non-regular.
    pub(super) fn meet(
        &mut self,
        workspace: &mut Workspace<'_>,
        a: Expression,
        b: Expression,
    ) -> Result<Option<Expression>> {
        if a == b || self.all.contains(&b) {
            return Ok(Some(a));
        } else if self.all.contains(&a) {
            return Ok(Some(b));
        }
        // Build the product automaton breadth first. A state is a pair of expressions. `accepts` has an entry for each
        // state that has been expanded, so its length is the index of the next state to expand.
        let mut states = vec![[a, b]];
        let mut numbers = HashMap::from_iter([([a, b], 0)]);
        let mut edges = Vec::new();
        let mut accepts = Vec::new();
        while let Some(&[p, q]) = states.get(accepts.len()).filter(|_| states.len() <= MOST_STATES) {
            let (source, others) = (accepts.len(), self.expressions.transitions(q));
            for (first, p) in self.expressions.transitions(p) {
                for &(second, q) in &others {
                    let Some(both) = self.meet_labels(workspace, first, second)? else { return Ok(None) };
                    // If the two labels have no letter in common, there is no edge.
                    let Part::Label(label) = *self.expressions.part(both) else { continue };
                    let target = *numbers.entry([p, q]).or_insert(states.len());
                    // Appends the pair if it is new.
                    states.resize(states.len().max(target + 1), [p, q]);
                    edges.push((source, label, target));
                }
            }
            accepts.push(self.expressions.has_unit(p) && self.expressions.has_unit(q));
        }
        // States are left unexpanded only if there were too many.
        let regex = (accepts.len() == states.len()).then(|| Regex::of_edges(edges, &accepts).ok()).flatten();
        Ok(regex.map(|regex| regex.map_or(Expression::NOTHING, |regex| self.expressions.of(&regex))))
    }

    /// The intersection of two labels, as an expression that is one label or the empty language. `None` if it cannot be
    /// computed.
    fn meet_labels(&mut self, workspace: &mut Workspace<'_>, a: Label, b: Label) -> Result<Option<Expression>> {
        workspace.spend(1, 0)?;
        let ((f, first), (g, second)) = match [a, b] {
            [Label::Any, other] | [other, Label::Any] => return Ok(Some(self.expressions.label(other))),
            [data @ Label::Data(term), other] | [other, data @ Label::Data(term)] => {
                let is_common = self.admits(workspace, other, term)?;
                return Ok(Some(if is_common { self.expressions.label(data) } else { Expression::NOTHING }));
            }
            _ => (a.parts(), b.parts()),
        };
        if f.zip(g).is_some_and(|(f, g)| f != g) {
            return Ok(Some(Expression::NOTHING));
        }
        let (head, all) = (f.or(g), self.all(Axis::Across));
        let is_unordered =
            head.map_or(workspace.has_unordered_symbols(), |head| workspace.heap.theories.of(head).permutes());
        let may_group = workspace.heap.theories.may_group(head);
        let is_all = |sides: [Expression; 2]| sides == [all; 2] || (sides[0] == all && matches!(a, Label::Term(..)));
        // With such a theory, a term may fit the two labels by different orders or groupings of its arguments. So
        // intersecting the arguments' languages is right only if they are equal, or if either allows all sequences. In
        // any other case, give up.
        if (is_unordered || may_group) && first != second && !is_all(first) && !is_all(second) {
            return Ok(None);
        }
        let (before, after) = (self.meet(workspace, first[0], second[0])?, self.meet(workspace, first[1], second[1])?);
        match before.zip(after) {
            Some((args, _)) if matches!(a, Label::Term(..)) => self.term(workspace, head, args).map(Some),
            sides => Ok(sides.map(|(before, after)| self.layer(head, [before, after]))),
        }
    }

    /// The expression as a term, which [`Hedges::read`] can read back.
    pub(super) fn write(&self, workspace: &mut Workspace<'_>, axis: Axis, expression: Expression) -> Result<TermId> {
        match self.written_factors(workspace, axis, expression)?[..] {
            [] if axis == Axis::Down => workspace.heap.constant(Symbol::HOLE),
            [only] => Ok(only),
            ref factors => workspace.heap.apply(Symbol::CONCATENATION, factors),
        }
    }

    /// The factors of a concatenation, as terms. `R, R*` is written as `R+`.
    fn written_factors(
        &self,
        workspace: &mut Workspace<'_>,
        axis: Axis,
        expression: Expression,
    ) -> Result<Vec<TermId>> {
        let wildcard = |workspace: &mut Workspace<'_>, kind| {
            workspace.heap.numbered_variable(Variable { number: 0, kind, is_anonymous: true })
        };
        let application = |workspace: &mut Workspace<'_>, head: Option<Symbol>, args: Vec<TermId>| match head {
            Some(symbol) => workspace.heap.apply(symbol, &args),
            None => wildcard(workspace, VariableKind::Function)
                .and_then(|head| workspace.heap.apply(Symbol::APPLY, &[vec![head], args].concat())),
        };
        let mut written = Vec::new();
        for factor in self.expressions.factors(expression) {
            workspace.spend(1, 0)?;
            let term = match *self.expressions.part(factor) {
                _ if factor == self.all(Axis::Across) => wildcard(workspace, VariableKind::Sequence)?,
                Part::Label(Label::Any) => wildcard(workspace, VariableKind::Individual)?,
                Part::Label(Label::Data(term)) => term,
                Part::Label(Label::Term(head, args)) => self
                    .written_factors(workspace, Axis::Across, args)
                    .and_then(|args| application(workspace, head, args))?,
                Part::Label(Label::Layer(head, sides)) => {
                    let [before, after] = sides.map(|side| self.written_factors(workspace, Axis::Across, side));
                    let hole = vec![workspace.heap.constant(Symbol::HOLE)?];
                    application(workspace, head, [before?, hole, after?].concat())?
                }
                Part::Choice(ref parts) => {
                    let parts =
                        parts.iter().map(|&part| self.write(workspace, axis, part)).collect::<Result<Vec<_>>>()?;
                    workspace.heap.apply(Symbol::CHOICE, &parts)?
                }
                Part::Star(body) => {
                    let factors = self.written_factors(workspace, axis, body)?;
                    let is_plus = written.ends_with(&factors);
                    let body = self.write(workspace, axis, body)?;
                    written.truncate(written.len() - if is_plus { factors.len() } else { 0 });
                    workspace.heap.apply(if is_plus { Symbol::PLUS } else { Symbol::STAR }, &[body])?
                }
                Part::NonEmpty(body) => self
                    .write(workspace, axis, body)
                    .and_then(|body| workspace.heap.apply(Symbol::NONEMPTY, &[body]))?,
                Part::Unit | Part::Then(..) => unreachable!("they are no factors"),
            };
            written.push(term);
        }
        Ok(written)
    }
}
