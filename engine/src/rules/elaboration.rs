//! *Elaboration* marks the arguments of a pattern that need not match exactly one argument of the subject: those with a
//! default, and those that may be an identity element. The marks are [`Shape::Optional`] and [`Shape::Group`], and the
//! matcher and the nets rely on them.
//!
//! For example, if `+` has the identity `0`, then `X + g(Y)` becomes `Optional(X) + g(Y)`, since `X` may be `0` and
//! `g(Y)` may not. An identity element *vanishes* at a position if the canonical form drops it there. A left identity
//! does not vanish as the last argument, nor a right identity as the first. An application *collapses* if it equals one
//! of its arguments, as `X + 0` equals `X`. `Group` marks an argument that may collapse and then match several
//! arguments of its associative parent.

use foldhash::{HashMap, HashSet};

use super::{Head, Shape, basic_sorts, may_collapse, root_symbols, sure_argument, without_constraints};
use crate::error::Result;
use crate::sorts::{Signature, Sort};
use crate::term::{Graph, Heap, Identity, Nodes, Sides, Symbol, TermId, Variable, VariableKind};

/// Rebuilds a pattern from the leaves up. `change` gets the head and the arguments of each application that is not
/// ground, and may replace the arguments.
pub(crate) fn with_arguments(
    heap: &mut Heap,
    pattern: TermId,
    mut change: impl FnMut(&mut Heap, Head, &mut [TermId]) -> Result<()>,
) -> Result<TermId> {
    let (mut graph, mut results) = (Graph::default(), HashMap::default());
    heap.list_subterms(pattern, &mut graph)?;
    // Only the subterms that contain a variable or pattern syntax get an entry in `results`.
    for &node in &graph.nodes {
        let (symbol, old_args) = (heap.header(node).symbol(), heap.args(node));
        if heap.variable(node).is_some() {
            results.insert(node, node);
        } else if symbol.is_pattern_form() || old_args.iter().any(|arg| results.contains_key(arg)) {
            let mut args: Vec<_> = old_args.iter().map(|arg| *results.get(arg).unwrap_or(arg)).collect();
            if let Shape::Application { head, args: written, .. } = Shape::of(heap, node)
                && symbol != Symbol::WHERE
            {
                let first = args.len() - written.len();
                let is_rigid = symbol == Symbol::UNORDERED
                    && !head.symbol().is_some_and(|head_symbol| heap.theories.of(head_symbol).permutes());
                // An unordered pattern `f{…}` ignores the theory of `f` unless `f` is commutative, so `change` gets a
                // head without a theory.
                change(heap, if is_rigid { Head::Symbol(symbol) } else { head }, &mut args[first..])?;
            }
            results.insert(node, heap.apply(symbol, &args)?);
        }
    }
    Ok(*results.get(&pattern).unwrap_or(&pattern))
}

/// Wraps each argument that is a variable with a default in `OPTIONAL`. `defaults` are pairs of a variable and its
/// default. Returns the new pattern, and the variables that were wrapped.
pub(crate) fn with_defaults(
    heap: &mut Heap,
    pattern: TermId,
    defaults: &[[TermId; 2]],
) -> Result<(TermId, HashSet<TermId>)> {
    let mut wrapped_variables = HashSet::default();
    let pattern = with_arguments(heap, pattern, |heap, head, args| {
        for arg in args.iter_mut().filter(|_| head != Head::Symbol(Symbol::CONS)) {
            if let Some(default) = defaults.iter().find(|[variable, _]| variable == arg) {
                wrapped_variables.insert(*arg);
                *arg = heap.apply(Symbol::OPTIONAL, default)?;
            }
        }
        Ok(())
    })?;
    Ok((pattern, wrapped_variables))
}

/// Whether a pattern equals a *template*, a term with variables that the rule builds, ignoring the marks for identity
/// elements. If so, the template's instance is the very term that the pattern has matched, and need not be built. It
/// recurses as deep as the pattern is nested.
pub(crate) fn is_written_as(nodes: &impl Nodes, pattern: TermId, template: TermId) -> bool {
    let (pattern_args, template_args) = (nodes.args(pattern), nodes.args(template));
    match Shape::of(nodes, pattern) {
        _ if pattern == template => true,
        Shape::Optional { default: None, .. } | Shape::Absent | Shape::Group(_) => {
            is_written_as(nodes, pattern_args[0], template)
        }
        Shape::Application { .. } => {
            nodes.header(pattern) == nodes.header(template)
                && pattern_args.len() == template_args.len()
                && pattern_args.iter().zip(template_args).all(|(&arg, &other)| is_written_as(nodes, arg, other))
        }
        _ => false,
    }
}

/// The sort information that elaboration needs to decide whether an argument may be an identity element.
pub(crate) struct Elaboration<'a> {
    signature: &'a Signature,
    /// Each variable that has a sort constraint, with the basic sorts that the constraint allows.
    sorts: Vec<(TermId, Vec<Sort>)>,
}

impl Elaboration<'_> {
    /// Marks the arguments that may be an identity element in `whole`, a pattern with its constraints.
    pub(crate) fn with_identities(heap: &mut Heap, signature: &Signature, whole: TermId) -> Result<TermId> {
        if !heap.theories.has_identity(None) {
            return Ok(whole);
        }
        let sorted = |&[variable, expression]: &[TermId; 2]| Some((variable, basic_sorts(heap, expression)?));
        // Only constraints that are plain sorts can rule out an identity element.
        let elaboration =
            Elaboration { signature, sorts: without_constraints(heap, whole).1.iter().filter_map(sorted).collect() };
        with_arguments(heap, whole, |heap, head, args| {
            if !heap.theories.has_identity(head.symbol()) && !heap.theories.may_group(head.symbol()) {
                return Ok(());
            }
            let last = args.len().saturating_sub(1);
            for (index, arg) in args.iter_mut().enumerate() {
                let identities = heap.theories.identities(head.symbol());
                let vanishing: Vec<_> = identities
                    .filter(|identity| {
                        identity.vanishes_between(index, last - index) || !Shape::of(heap, *arg).is_single()
                    })
                    .collect();
                *arg = elaboration.mark_argument(heap, head, &vanishing, *arg)?;
            }
            Ok(())
        })
    }

    /// Returns one argument with its marks. `vanishing` are the parent's identities that apply at this position. It
    /// recurses as deep as regular operators are nested.
    fn mark_argument(&self, heap: &mut Heap, parent: Head, vanishing: &[Identity], arg: TermId) -> Result<TermId> {
        let theory = parent.symbol().map(|symbol| heap.theories.of(symbol));
        match Shape::of(heap, arg) {
            Shape::Concatenation(parts) | Shape::Choice(parts) => {
                let mut parts = parts.to_vec();
                for part in &mut parts {
                    *part = self.mark_argument(heap, parent, vanishing, *part)?;
                }
                return heap.apply(heap.header(arg).symbol(), &parts);
            }
            Shape::Repetition { body, .. } | Shape::NonEmpty(body) => {
                let body = self.mark_argument(heap, parent, vanishing, body)?;
                return heap.apply(heap.header(arg).symbol(), &[body]);
            }
            // This variable can take any number of arguments, and its value is never seen, so a sequence variable is
            // equivalent.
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
        // With a one-sided identity, a variable may take several arguments that include the identity element, whatever
        // that element's sort. So its sort constraint cannot rule out the mark.
        let may_include_identity = |identity: &Identity| {
            identity.sides != Sides::Both
                && heap.theories.may_group(parent.symbol())
                && matches!(Shape::of(heap, arg), Shape::Individual(_))
        };
        let is_optional = vanishing
            .iter()
            .any(|identity| may_include_identity(identity) || self.may_match(heap, arg, identity.element));
        let is_group = may_take_group(heap, parent, arg) && !self.sorts_refuse_groups(heap, parent, arg);
        let inner = if is_group { heap.apply(Symbol::GROUP, &[arg])? } else { arg };
        let marked = if is_optional { heap.apply(Symbol::OPTIONAL, &[inner])? } else { inner };
        // An application that is spliced into its parent may take no arguments even where a one-sided identity does not
        // apply. So the unmarked form stays as an alternative.
        let is_spliced = parent.symbol().is_some_and(|symbol| heap.dissolves(arg, symbol));
        match is_spliced && marked != arg && vanishing.iter().any(|identity| identity.sides != Sides::Both) {
            true => heap.apply(Symbol::CHOICE, &[marked, arg]),
            false => Ok(marked),
        }
    }

    /// False only if the pattern cannot match the identity element `element`.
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
                    // If the element cannot match the application itself, it may match the argument that the
                    // application collapses to.
                    match (has_head && has_room, may_collapse(heap, pattern), sure_argument(heap, pattern)) {
                        (false, true, Some(only)) => only,
                        (fits, collapses, _) => return fits || collapses,
                    }
                }
                _ => return false,
            }
        }
    }

    /// Whether `arg` can collapse only to a variable whose sorts exclude every application of the parent's symbol. If
    /// so, `arg` needs no `Group` mark.
    fn sorts_refuse_groups(&self, heap: &Heap, parent: Head, arg: TermId) -> bool {
        let Some(symbol) = parent.symbol().filter(|&symbol| !heap.dissolves(arg, symbol)) else { return false };
        let refuses = |sorts: &[Sort]| !sorts.iter().any(|&sort| self.signature.may_group_below(symbol, sort));
        self.sorts.iter().any(|(constrained, sorts)| Some(*constrained) == sure_argument(heap, arg) && refuses(sorts))
    }

    /// False only if the identity element's sort is known, and the variable's sort constraints exclude it.
    fn may_have_sorts(&self, heap: &Heap, variable: TermId, element: TermId) -> bool {
        let least = (heap.arity(element) == 0).then(|| self.signature.common_sort(heap.header(element), &[])).flatten();
        let admits =
            |sorts: &[Sort]| least.is_none_or(|least| sorts.iter().any(|&sort| self.signature.is_below(least, sort)));
        self.sorts.iter().all(|(constrained, sorts)| *constrained != variable || admits(sorts))
    }
}

/// Whether the pattern contains the hole of a context expression.
fn has_hole(heap: &Heap, pattern: TermId) -> bool {
    let (mut pending, mut seen) = (vec![pattern], HashSet::default());
    std::iter::from_fn(|| {
        let term = pending.pop()?;
        pending.extend(heap.args(term).iter().filter(|&&arg| seen.insert(arg)));
        Some(term)
    })
    .any(|term| heap.header(term).symbol() == Symbol::HOLE)
}

/// Whether `arg` may collapse and then match several arguments of its associative parent, as one term. If neither
/// symbol has an identity, `arg` collapses only through its defaults, and takes a single argument, as in MatchPy.
fn may_take_group(heap: &Heap, parent: Head, arg: TermId) -> bool {
    let Shape::Application { head: Head::Symbol(symbol), .. } = Shape::of(heap, arg) else { return false };
    let is_parent =
        |root: &Symbol| parent.symbol().is_none_or(|parent| parent == *root) && heap.theories.of(*root).flattens();
    heap.theories.may_group(parent.symbol())
        && [Some(symbol), parent.symbol()]
            .into_iter()
            .any(|either| either.is_some() && heap.theories.has_identity(either))
        && may_collapse(heap, arg)
        && root_symbols(heap, arg).is_none_or(|roots| roots[1..].iter().any(is_parent))
}
