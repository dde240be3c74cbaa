//! Marks the arguments of a pattern that need not stand for just one argument of the subject: those with a default, and those
//! that may be an identity element. The matcher and the nets then read that off the pattern.

use foldhash::{HashMap, HashSet};

use super::{Head, Shape, basic_sorts, may_collapse, root_symbols, sure_argument, without_constraints};
use crate::error::Result;
use crate::sorts::{Signature, Sort};
use crate::term::{Graph, Heap, Identity, Nodes, Sides, Symbol, TermId, Variable, VariableKind};

/// A pattern with other arguments for some of its applications. `change` gets each with its head, from the leaves up.
pub(crate) fn with_arguments(
    heap: &mut Heap,
    pattern: TermId,
    mut change: impl FnMut(&mut Heap, Head, &mut [TermId]) -> Result<()>,
) -> Result<TermId> {
    let (mut graph, mut results) = (Graph::default(), HashMap::default());
    heap.list_subterms(pattern, &mut graph)?;
    // Only the terms with a variable or a form of pattern in them get a result.
    for &node in &graph.nodes {
        let (symbol, own) = (heap.header(node).symbol(), heap.args(node));
        if heap.variable(node).is_some() {
            results.insert(node, node);
        } else if symbol.is_pattern_form() || own.iter().any(|arg| results.contains_key(arg)) {
            let mut args: Vec<_> = own.iter().map(|arg| *results.get(arg).unwrap_or(arg)).collect();
            if let Shape::Application { head, args: written, .. } = Shape::of(heap, node)
                && symbol != Symbol::WHERE
            {
                let first = args.len() - written.len();
                let is_rigid =
                    symbol == Symbol::UNORDERED && !head.symbol().is_some_and(|own| heap.theories.of(own).permutes());
                // Braces take the arguments of an ordered symbol as they stand, as a free symbol does.
                change(heap, if is_rigid { Head::Symbol(symbol) } else { head }, &mut args[first..])?;
            }
            results.insert(node, heap.apply(symbol, &args)?);
        }
    }
    Ok(*results.get(&pattern).unwrap_or(&pattern))
}

/// Makes each variable that has a default optional wherever it is an argument. Also returns those that are one somewhere.
pub(crate) fn with_defaults(
    heap: &mut Heap,
    pattern: TermId,
    defaults: &[[TermId; 2]],
) -> Result<(TermId, HashSet<TermId>)> {
    let mut used = HashSet::default();
    let pattern = with_arguments(heap, pattern, |heap, head, args| {
        for arg in args.iter_mut().filter(|_| head != Head::Symbol(Symbol::CONS)) {
            if let Some(default) = defaults.iter().find(|default| default[0] == *arg) {
                used.insert(*arg);
                *arg = heap.apply(Symbol::OPTIONAL, default)?;
            }
        }
        Ok(())
    })?;
    Ok((pattern, used))
}

/// Whether a pattern is the template, but for the marks for identity elements. The template's instance is then the term that the
/// pattern has matched. It recurses as deep as the pattern is nested.
pub(crate) fn is_written_as(nodes: &impl Nodes, pattern: TermId, template: TermId) -> bool {
    let (own, others) = (nodes.args(pattern), nodes.args(template));
    match Shape::of(nodes, pattern) {
        _ if pattern == template => true,
        Shape::Optional { default: None, .. } | Shape::Absent | Shape::Group(_) => {
            is_written_as(nodes, own[0], template)
        }
        Shape::Application { .. } => {
            nodes.header(pattern) == nodes.header(template)
                && own.len() == others.len()
                && own.iter().zip(others).all(|(&own, &other)| is_written_as(nodes, own, other))
        }
        _ => false,
    }
}

/// What decides whether an argument may be an identity element.
pub(crate) struct Elaboration<'a> {
    signature: &'a Signature,
    /// The basic sorts that constraints allow each of some variables.
    sorts: Vec<(TermId, Vec<Sort>)>,
}

impl Elaboration<'_> {
    /// Takes a pattern with its constraints.
    pub(crate) fn with_identities(heap: &mut Heap, signature: &Signature, whole: TermId) -> Result<TermId> {
        if !heap.theories.has_identity(None) {
            return Ok(whole);
        }
        let sorted = |&[variable, expression]: &[TermId; 2]| Some((variable, basic_sorts(heap, expression)?));
        let this =
            Elaboration { signature, sorts: without_constraints(heap, whole).1.iter().filter_map(sorted).collect() };
        with_arguments(heap, whole, |heap, head, args| {
            if !heap.theories.has_identity(head.symbol()) && !heap.theories.may_group(head.symbol()) {
                return Ok(());
            }
            let last = args.len().saturating_sub(1);
            for (index, arg) in args.iter_mut().enumerate() {
                let identities = heap.theories.identities(head.symbol());
                let vanishing: Vec<_> = identities
                    .filter(|own| own.vanishes_between(index, last - index) || !Shape::of(heap, *arg).is_single())
                    .collect();
                *arg = this.argument(heap, head, &vanishing, *arg)?;
            }
            Ok(())
        })
    }

    /// It recurses as deep as regular operators are nested.
    fn argument(&self, heap: &mut Heap, parent: Head, vanishing: &[Identity], arg: TermId) -> Result<TermId> {
        let theory = parent.symbol().map(|symbol| heap.theories.of(symbol));
        match Shape::of(heap, arg) {
            Shape::Concatenation(parts) | Shape::Choice(parts) => {
                let mut parts = parts.to_vec();
                for part in &mut parts {
                    *part = self.argument(heap, parent, vanishing, *part)?;
                }
                return heap.apply(heap.header(arg).symbol(), &parts);
            }
            Shape::Repetition { body, .. } | Shape::NonEmpty(body) => {
                let body = self.argument(heap, parent, vanishing, body)?;
                return heap.apply(heap.header(arg).symbol(), &[body]);
            }
            // It takes any number of arguments, and no matcher shows which.
            Shape::Individual(variable)
                if variable.is_anonymous
                    && theory.is_some_and(|theory| theory.flattens())
                    && matches!(vanishing, [Identity { sides: Sides::Both, .. }]) =>
            {
                return heap.numbered_variable(Variable { kind: VariableKind::Sequence, ..variable });
            }
            _ if has_hole(heap, arg) => return Ok(arg),
            _ => {}
        }
        // With an identity on one side, a variable may take a group that has the element in it, whatever the element's sort.
        let may_hold = |identity: &Identity| {
            identity.sides != Sides::Both
                && heap.theories.may_group(parent.symbol())
                && matches!(Shape::of(heap, arg), Shape::Individual(_))
        };
        let is_optional = vanishing.iter().any(|own| may_hold(own) || self.may_match(heap, arg, own.element));
        let is_group = may_take_group(heap, parent, arg) && !self.sorts_refuse_groups(heap, parent, arg);
        let inner = if is_group { heap.apply(Symbol::GROUP, &[arg])? } else { arg };
        let marked = if is_optional { heap.apply(Symbol::OPTIONAL, &[inner])? } else { inner };
        // An application that is spliced into its parent may take no arguments, also where the element does not vanish.
        let is_spliced = parent.symbol().is_some_and(|symbol| heap.dissolves(arg, symbol));
        match is_spliced && marked != arg && vanishing.iter().any(|own| own.sides != Sides::Both) {
            true => heap.apply(Symbol::CHOICE, &[marked, arg]),
            false => Ok(marked),
        }
    }

    /// False only if an argument cannot stand for the element.
    fn may_match(&self, heap: &Heap, mut pattern: TermId, element: TermId) -> bool {
        loop {
            pattern = match Shape::of(heap, pattern) {
                _ if pattern == element => return true,
                Shape::Individual(_) => return self.may_have_sorts(heap, pattern, element),
                Shape::Optional { inner, .. } => inner,
                Shape::Context(_, inner) if heap.arity(element) == 0 => inner,
                Shape::Context(..) => return true,
                Shape::Application { head, args, .. } => {
                    let has_head = head.symbol().is_none_or(|symbol| symbol == heap.header(element).symbol());
                    let has_room = heap.arity(element) > 0 || !args.iter().any(|&arg| Shape::of(heap, arg).is_single());
                    match (has_head && has_room, may_collapse(heap, pattern), sure_argument(heap, pattern)) {
                        (false, true, Some(only)) => only,
                        (fits, collapses, _) => return fits || collapses,
                    }
                }
                _ => return false,
            }
        }
    }

    /// Whether an argument can collapse only to a variable whose sorts no group of its parent's arguments has.
    fn sorts_refuse_groups(&self, heap: &Heap, parent: Head, arg: TermId) -> bool {
        let Some(symbol) = parent.symbol().filter(|&own| !heap.dissolves(arg, own)) else { return false };
        let refuses = |sorts: &[Sort]| !sorts.iter().any(|&sort| self.signature.may_group_below(symbol, sort));
        self.sorts.iter().any(|(own, sorts)| Some(*own) == sure_argument(heap, arg) && refuses(sorts))
    }

    fn may_have_sorts(&self, heap: &Heap, variable: TermId, element: TermId) -> bool {
        let least = (heap.arity(element) == 0).then(|| self.signature.common_sort(heap.header(element), &[])).flatten();
        let admits =
            |sorts: &[Sort]| least.is_none_or(|least| sorts.iter().any(|&sort| self.signature.is_below(least, sort)));
        self.sorts.iter().all(|(own, sorts)| *own != variable || admits(sorts))
    }
}

fn has_hole(heap: &Heap, pattern: TermId) -> bool {
    let (mut pending, mut seen) = (vec![pattern], HashSet::default());
    std::iter::from_fn(|| {
        let term = pending.pop()?;
        pending.extend(heap.args(term).iter().filter(|&&arg| seen.insert(arg)));
        Some(term)
    })
    .any(|term| heap.header(term).symbol() == Symbol::HOLE)
}

/// Whether an argument may collapse to a term with its associative parent's symbol. Where neither has an identity, it collapses
/// by its defaults, and takes only one argument, as it does in MatchPy.
fn may_take_group(heap: &Heap, parent: Head, arg: TermId) -> bool {
    let Shape::Application { head: Head::Symbol(symbol), .. } = Shape::of(heap, arg) else { return false };
    let is_parent =
        |own: &Symbol| parent.symbol().is_none_or(|parent| parent == *own) && heap.theories.of(*own).flattens();
    heap.theories.may_group(parent.symbol())
        && [Some(symbol), parent.symbol()].into_iter().any(|own| own.is_some() && heap.theories.has_identity(own))
        && may_collapse(heap, arg)
        && root_symbols(heap, arg).is_none_or(|own| own[1..].iter().any(is_parent))
}
