//! Orders of evaluation, as declared by `:- evaluate`: which arguments `innermost` normalises before it tries a
//! symbol's rules. An order is a list of *stages*. Each stage normalises some arguments, and then the rules are tried.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Head, Shape, is_fixed, without_constraints};
use crate::term::{Nodes, Symbol, TermId};

/// The indices of some arguments.
pub(crate) type Positions = SmallVec<[usize; 4]>;

/// The order of evaluation for one symbol and arity.
#[derive(Clone, PartialEq)]
pub(crate) struct Evaluation {
    /// `None` for an associative symbol, whose order holds for any arity. Each stage then normalises all the arguments
    /// or none.
    pub(crate) arity: Option<usize>,
    /// The arguments that each stage normalises. There is at least one stage.
    pub(crate) stages: Vec<Positions>,
}

impl Evaluation {
    /// Reads an order as it is declared: arguments are numbered from 1, and 0 means to try the rules. So `[1, 0, 2]`
    /// has two stages.
    pub(crate) fn of_order(arity: Option<usize>, order: &[usize]) -> Evaluation {
        let stages = order.split(|&number| number == 0).enumerate().filter(|(at, stage)| *at == 0 || !stage.is_empty());
        Evaluation { arity, stages: stages.map(|(_, stage)| stage.iter().map(|number| number - 1).collect()).collect() }
    }

    /// The indices that stage `number` normalises in a term with `arity` arguments, or `None` after the last stage.
    pub(crate) fn stage(&self, number: usize, arity: usize) -> Option<Positions> {
        let stage = self.stages.get(number)?;
        Some(if self.arity.is_none() && !stage.is_empty() { (0..arity).collect() } else { stage.clone() })
    }
}

#[derive(Default)]
pub(crate) struct Evaluations(HashMap<Symbol, Vec<Evaluation>>);

impl Evaluations {
    /// Records an order for a symbol. Returns false, and changes nothing, if the symbol already has a different order
    /// for that arity.
    pub(crate) fn declare(&mut self, symbol: Symbol, evaluation: Evaluation) -> bool {
        let orders = self.0.entry(symbol).or_default();
        match orders.iter().find(|other| other.arity == evaluation.arity) {
            Some(other) => *other == evaluation,
            None => {
                orders.push(evaluation);
                true
            }
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn of(&self, symbol: Symbol, arity: usize) -> Option<&Evaluation> {
        self.0.get(&symbol)?.iter().find(|order| order.arity.is_none_or(|declared| declared == arity))
    }

    /// The orders of a symbol, or of every symbol if `symbol` is `None`.
    fn all(&self, symbol: Option<Symbol>) -> impl Iterator<Item = &Evaluation> {
        self.0
            .iter()
            .filter(move |(declared, _)| symbol.is_none_or(|symbol| symbol == **declared))
            .flat_map(|(_, orders)| orders)
    }

    /// Whether a term with this head may have an order of its own.
    pub(crate) fn may_apply(&self, head: Head) -> bool {
        head.symbol().map_or(!self.is_empty(), |symbol| self.0.contains_key(&symbol))
    }

    /// Whether a term with this symbol (any symbol, for `None`) may have arguments to normalise after its rules have
    /// failed.
    pub(crate) fn has_later_stage(&self, symbol: Option<Symbol>) -> bool {
        self.all(symbol).any(|order| order.stages.len() > 1)
    }

    /// The subpatterns that lie in lazy arguments, and so may match unevaluated terms even if the subject has been
    /// normalised.
    pub(crate) fn unevaluated_parts(&self, nodes: &impl Nodes, whole: TermId) -> Vec<TermId> {
        let (pattern, mut parts) = (without_constraints(nodes, whole).0, Vec::new());
        let mut pending = Vec::from_iter((!self.is_empty()).then_some((pattern, false)));
        while let Some((term, is_lazy)) = pending.pop() {
            let args = nodes.args(term);
            let is_strict = |index: usize| match Shape::of(nodes, term) {
                Shape::Application { head: Head::Symbol(symbol), .. } if is_fixed(nodes, term) => {
                    self.of(symbol, args.len()).is_none_or(|order| order.stages[0].contains(&index))
                }
                Shape::Application { head, .. } => !self.may_apply(head),
                shape => !matches!(shape, Shape::Context(..)),
            };
            parts.extend(is_lazy.then_some(term));
            pending.extend(args.iter().enumerate().map(|(index, &arg)| (arg, is_lazy || !is_strict(index))));
        }
        parts
    }
}
