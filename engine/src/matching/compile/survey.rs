//! A pass over a pattern before it is compiled, which collects the facts that depend on all the occurrences of a
//! variable.

use foldhash::{HashMap, HashSet};

use crate::matching::pattern::Name;
use crate::rules::{Head, Shape, Usage, without_constraints};
use crate::term::{Nodes, TermId, Variable, VariableKind, Variant};

#[derive(Default)]
pub(super) struct Survey {
    /// The variables whose values are read again after they are bound: by another occurrence, a constraint or the
    /// rule's guard. Variables that may be bound before the match are included.
    pub(super) shared: HashSet<Name>,
    /// The function variables whose applications are spliced into a parent with the same associative symbol. A function
    /// variable is in this set if it is bound outside the pattern, or occurs under more than one head.
    pub(super) dissolving: HashSet<Name>,
    /// The sequence variables that occur in a bag, and whose order another occurrence or a constraint may decide.
    pub(super) reordered: HashSet<Name>,
    /// The variables that occur in a repetition.
    pub(super) repeated: HashSet<Name>,
}

#[derive(Clone, Copy)]
struct Occurrence {
    /// The head of the enclosing application, looking through regular operators.
    parent: Option<Head>,
    is_repeated: bool,
}

/// Whether the expression's language is closed under permutation, with the same values for its variables. If so, the
/// order of a constrained variable's terms need not be searched.
pub(super) fn ignores_order(nodes: &dyn Nodes, expression: TermId) -> bool {
    match Shape::of(nodes, expression) {
        Shape::Sequence(variable) => variable.is_anonymous,
        Shape::Concatenation(parts @ ([] | [_])) | Shape::Choice(parts) => {
            parts.iter().all(|&part| ignores_order(nodes, part))
        }
        Shape::Concatenation(_) => false,
        Shape::Repetition { body, .. } => alternatives(nodes, body).is_some(),
        Shape::NonEmpty(body) => ignores_order(nodes, body),
        _ => true,
    }
}

/// If a repetition of `body` matches its terms one at a time, the patterns that each term may match: `a` and `b` for
/// `(a | b)*`. An anonymous sequence variable in the result matches any term.
pub(super) fn alternatives(nodes: &dyn Nodes, body: TermId) -> Option<Vec<TermId>> {
    match Shape::of(nodes, body) {
        Shape::Sequence(variable) => variable.is_anonymous.then(|| vec![body]),
        Shape::Concatenation(parts @ ([] | [_])) | Shape::Choice(parts) => {
            parts.iter().map(|&part| alternatives(nodes, part)).collect::<Option<Vec<_>>>().map(|all| all.concat())
        }
        Shape::Concatenation(_) => None,
        Shape::Repetition { body, .. } | Shape::NonEmpty(body) => alternatives(nodes, body),
        _ => Some(vec![body]),
    }
}

impl Survey {
    /// Surveys `whole`, a pattern with its constraints.
    pub(super) fn of(nodes: &dyn Nodes, whole: TermId, usage: &Usage) -> Survey {
        let (pattern, constraints) = without_constraints(nodes, whole);
        let mut survey = Survey::default();
        let mut all = HashMap::default();
        // Every variable that has a constraint, or occurs in one, is shared.
        for &[variable, expression] in constraints {
            add_occurrences(nodes, expression, &mut all);
            survey.shared.extend(nodes.variable(variable).map(|variable| Name(variable.number)));
        }
        survey.shared.extend(all.keys().map(|variable| Name(variable.number)));
        add_occurrences(nodes, pattern, &mut all);
        let guarded = usage.guard.iter().flat_map(|guard| guard.operands).filter_map(|term| nodes.variable(term));
        survey.shared.extend(guarded.map(|variable| variable.number).chain(usage.known.iter().copied()).map(Name));
        survey.dissolving.extend(usage.given_heads.iter().copied().map(Name));

        let theories = nodes.theories();
        let permutes = |occurrence: &Occurrence| {
            occurrence.parent.and_then(Head::symbol).is_some_and(|symbol| theories.of(symbol).permutes())
        };
        let any_permutes = theories.declared().any(|(_, theory)| theory.permutes());
        let may_permute = |occurrence: &Occurrence| {
            permutes(occurrence) || (any_permutes && matches!(occurrence.parent, Some(Head::Variable(_))))
        };
        for (variable, occurrences) in all {
            let (name, is_repeated) =
                (Name(variable.number), occurrences.iter().any(|occurrence| occurrence.is_repeated));
            let comes_again = is_repeated || occurrences.len() > 1;
            survey.shared.extend(comes_again.then_some(name));
            survey.repeated.extend(is_repeated.then_some(name));
            let has_order = |&[constrained, expression]: &[TermId; 2]| {
                nodes.variable(constrained) == Some(variable) && !ignores_order(nodes, expression)
            };
            match variable.kind {
                VariableKind::Function if comes_again => {
                    let has_other_parent = occurrences
                        .iter()
                        .any(|occurrence| occurrence.parent.is_none() || occurrence.parent != occurrences[0].parent);
                    survey.dissolving.extend(has_other_parent.then_some(name));
                }
                VariableKind::Sequence if theories.variant == Variant::Plain && occurrences.iter().any(may_permute) => {
                    let is_ordered =
                        (comes_again && !occurrences.iter().all(permutes)) || constraints.iter().any(has_order);
                    if is_ordered || usage.every_order.contains(&name.0) {
                        survey.reordered.insert(name);
                        survey.shared.insert(name);
                    }
                }
                _ => {}
            }
        }
        survey
    }
}

/// Adds each occurrence of a named variable in `root` to `all`.
fn add_occurrences(nodes: &dyn Nodes, root: TermId, all: &mut HashMap<Variable, Vec<Occurrence>>) {
    let mut pending = vec![(root, Occurrence { parent: None, is_repeated: false })];
    while let Some((term, place)) = pending.pop() {
        let (variable, args, inner) = match Shape::of(nodes, term) {
            Shape::Individual(variable) | Shape::Sequence(variable) => (Some(variable), &[][..], place),
            Shape::Context(variable, _) => {
                (Some(variable), &nodes.args(term)[1..], Occurrence { parent: None, ..place })
            }
            Shape::Application { head, args, .. } => {
                let variable = if let Head::Variable(variable) = head { Some(variable) } else { None };
                (variable, args, Occurrence { parent: Some(head), ..place })
            }
            Shape::Repetition { .. } => (None, nodes.args(term), Occurrence { is_repeated: true, ..place }),
            _ => (None, nodes.args(term), place),
        };
        if let Some(variable) = variable.filter(|variable| !variable.is_anonymous) {
            all.entry(variable).or_default().push(place);
        }
        pending.extend(args.iter().map(|&arg| (arg, inner)));
    }
}
