//! A program's rules, with the terms, tables and declarations that they refer to. A [`RuleBase`] is immutable, and
//! shared by all workers.
//!
//! The program's *image* holds the terms that were made at load time. A *label* names a set of rules that a normaliser
//! can use, and a *procedure* is a strategy or a predicate that is defined by rules.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::classify::{CallModes, Verdicts};
use super::{Evaluations, Label, Procedures, Rule, Shape, Transitions};
use crate::error::Result;
use crate::sorts::Signature;
use crate::syntax::Operators;
use crate::term::{FlatArities, Heap, Image, Nodes, Symbol, TermId, VariableKind};

/// A ground term with at least this many nodes is handled as one constant, and not node by node.
const LARGE: u8 = 96;

pub(crate) struct RuleBase {
    /// The program's terms. Every `TermId` in a rule is a handle into this image.
    pub(crate) image: Image,
    pub(crate) rules: Vec<Rule>,
    /// Indexed by [`Label`]: the term that names the label in the source.
    pub(crate) labels: Vec<TermId>,
    label_numbers: HashMap<TermId, Label>,
    pub(crate) procedures: Procedures,
    pub(crate) declarations: Declared,
    /// Whether any rule has a [`Rule::extension`].
    pub(crate) has_extensions: bool,
    /// Whether any pattern has a constraint. If none has, no pattern tests a sort, so new terms need not cache their
    /// sorts.
    pub(crate) has_constraints: bool,
    /// Whether the library has rules under the label `main`, as it does for Maude's built-in operations.
    pub(crate) has_library_steps: bool,
    /// Indexed by handle: the size of the node's tree, capped at [`LARGE`]. Zero if the tree has a variable, or pattern
    /// syntax such as a regular operator.
    ground_sizes: Vec<u8>,
    pub(crate) call_modes: CallModes,
    pub(super) verdicts: OnceLock<Verdicts>,
}

/// What a program's text says besides its rules.
pub(crate) struct Declared {
    pub(crate) operators: Operators,
    pub(crate) signature: Arc<Signature>,
    pub(crate) evaluations: Evaluations,
    pub(crate) transitions: Transitions,
    /// The file names that [`super::Origin::file`] indexes.
    pub(crate) files: Vec<String>,
}

/// Finds, for each symbol, the greatest arity at which a rule may read the arguments at fixed offsets in the node.
/// Terms up to that arity must stay flat, and never become ropes.
fn flat_arities(image: &Image, ground_sizes: &[u8]) -> FlatArities {
    let mut arities = FlatArities::default();
    for term in image.nodes() {
        let is_ground = ground_sizes[term.index()] > 0;
        match Shape::of(image, term) {
            // A long ground term is only ever compared as a whole.
            _ if is_ground && image.header(term).short_len().is_none() => {}
            Shape::Application { head, args, .. } if args.iter().all(|&arg| Shape::of(image, arg).is_single()) => {
                arities.add(head.symbol(), args.len())
            }
            _ => {}
        }
    }
    arities
}

impl RuleBase {
    pub(crate) fn new(
        mut image: Image,
        rules: Vec<Rule>,
        labels: Vec<TermId>,
        procedures: Procedures,
        declarations: Declared,
    ) -> RuleBase {
        let mut ground_sizes = vec![0u8; image.words().len()];
        let is_data = |&term: &TermId| image.variable(term).is_none() && !image.header(term).symbol().is_pattern_form();
        // A node comes after its arguments in the image, so their sizes are already known.
        for term in image.nodes().filter(is_data) {
            let add = |sum: u8, arg: &TermId| {
                Some(ground_sizes[arg.index()]).filter(|&size| size > 0).map(|size| LARGE.min(sum + size))
            };
            ground_sizes[term.index()] = image.args(term).iter().try_fold(1, add).unwrap_or(0);
        }
        image.flat_arities = flat_arities(&image, &ground_sizes);
        let has_constraints = image.nodes().any(|term| image.header(term).symbol() == Symbol::WHERE);
        let mut base = RuleBase {
            label_numbers: labels.iter().copied().zip((0..).map(Label)).collect(),
            has_extensions: rules.iter().any(|rule| rule.extension.is_some()),
            has_constraints,
            has_library_steps: rules.iter().any(|rule| rule.origin.is_library() && rule.label == Some(Label::MAIN)),
            call_modes: CallModes::default(),
            verdicts: OnceLock::new(),
            image,
            rules,
            labels,
            procedures,
            declarations,
            ground_sizes,
        };
        base.call_modes = CallModes::find(&base);
        base
    }

    #[inline]
    pub(crate) fn rule(&self, number: u32) -> &Rule {
        &self.rules[number as usize]
    }

    /// The label whose term is the interned `term`, if there is one.
    pub(crate) fn label_of(&self, term: TermId) -> Option<Label> {
        self.label_numbers.get(&term).copied()
    }

    /// Where the rule is written, as `FILE:LINE`.
    pub(crate) fn place(&self, rule: &Rule) -> String {
        format!("{}:{}", self.declarations.files[rule.origin.file as usize], rule.origin.line)
    }

    /// The program's own strategies that a strategy term is sure to call. Each comes with a flag, which is true if it
    /// is the direct argument of a normaliser. An undefined strategy gives an error. See [`Procedures::called_by`].
    pub(crate) fn called_by(&self, heap: &Heap, strategy: TermId) -> Vec<Result<(TermId, bool)>> {
        self.procedures.called_by(heap, strategy, |rule| self.rule(rule).origin.is_library())
    }

    /// Returns an error if the strategy term is sure to call a strategy that is not defined.
    pub(crate) fn check_strategy(&self, heap: &Heap, strategy: TermId) -> Result<()> {
        self.called_by(heap, strategy).into_iter().try_for_each(|called| called.map(drop))
    }

    /// Whether a term of the image has no variables and no pattern syntax.
    pub(crate) fn is_ground(&self, term: TermId) -> bool {
        self.ground_sizes[term.index()] > 0
    }

    pub(crate) fn is_individual_variable(&self, term: TermId) -> bool {
        self.image.variable(term).is_some_and(|variable| variable.kind == VariableKind::Individual)
    }

    /// Whether the term is ground and has at least [`LARGE`] nodes.
    pub(crate) fn is_large(&self, term: TermId) -> bool {
        self.ground_sizes[term.index()] == LARGE
    }

    /// Each occurrence of a subterm, in pre-order. The arguments of a ground subterm are skipped.
    pub(crate) fn subterms(&self, term: TermId) -> impl Iterator<Item = TermId> {
        let mut pending = SmallVec::<[TermId; 8]>::from_slice(&[term]);
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            if !self.is_ground(term) {
                pending.extend(self.image.args(term).iter().rev().copied());
            }
            Some(term)
        })
    }

    /// The node of each occurrence of a variable in the term, in pre-order.
    pub(crate) fn variables(&self, term: TermId) -> impl Iterator<Item = TermId> {
        self.subterms(term).filter(|&term| self.image.variable(term).is_some())
    }
}
