//! Lowers the equations and memberships in a body, and those arguments of a logic clause's head that first-order
//! unification cannot handle.
//!
//! An equation with a side that is sure to be ground becomes a match, which is compiled with its clause. Any other
//! equation is unified or *posted*, that is, handed to the constraint solver at run time.
//!
//! For example, `f(s_X, a) = T` is a match if `T` is ground at that point, and `f(X) = T` is a plain unification if `T`
//! may hold logic variables. A *membership* is a literal `Terms in Expression`, with a regular expression. A pattern
//! *with braces* is an unordered or partial pattern, such as `f{a, b}`. A pattern is *ambiguous* if it may match one
//! term in several ways. `site` is always the source offset to report for a run-time error.

use super::lower::{Lowering, Mode, Role};
use crate::error::{Error, Result};
use crate::rules::{Condition, Shape, Value, each_variable};
use crate::runtime::{Constraint, Relation, listed};
use crate::syntax::{Form, Syntax, Vocabulary};
use crate::term::{Symbol, TermId, Variable, VariableKind};

/// The occurrences of one sequence variable in a clause.
#[derive(Default)]
struct Occurrences<'s> {
    count: usize,
    /// The parent of each occurrence that may be under a commutative symbol: the name of a function variable, or `None`
    /// for a symbol that is declared commutative.
    parents: Vec<Option<&'s str>>,
}

/// Whether a membership can become a constraint of the equation's pattern, and so guide the matcher. That requires the
/// membership to have exactly one named variable, which occurs in the equation.
pub(super) fn can_guide(sides: [Syntax<'_>; 2], membership: Syntax<'_>) -> bool {
    let mut named = membership.post_order().filter(|node| node.variable().is_some() && !node.is_anonymous());
    let is_in_equation = |member: Syntax<'_>| {
        sides
            .into_iter()
            .flat_map(Syntax::post_order)
            .any(|node| node.variable().is_some() && node.text() == member.text())
    };
    named.next().is_some_and(is_in_equation) && named.next().is_none()
}

impl Lowering<'_> {
    /// If an equation can be run as a match, returns the index in `sides` of the subject. The other side is the
    /// pattern. `None` means that the equation must be unified or posted.
    ///
    /// An equation with braces or with a `where` list of `constraints` is always a match, since only the matcher
    /// handles those.
    pub(super) fn matched_side(&self, sides: [Syntax<'_>; 2], constraints: Option<Syntax<'_>>) -> Option<usize> {
        let is_ground = |side| !self.has_mode(side, Mode::Free) && !self.has_mode(side, Mode::Open);
        let has_braces = |side: Syntax<'_>| side.post_order().any(|node| matches!(node.form(), Form::Collection(_)));
        if constraints.is_some() || sides.into_iter().any(has_braces) {
            // The side with braces is the pattern. Without braces, the left side is the pattern if it is not ground and
            // the right side has no unbound variable.
            let is_left_the_pattern = has_braces(sides[0])
                || (!has_braces(sides[1]) && !is_ground(sides[0]) && !self.has_mode(sides[1], Mode::Free));
            return Some(usize::from(is_left_the_pattern));
        }
        // Whether a node would make plain unification fall back on the solver. A pattern that may hold logic variables
        // is worth matching only if it has such a node.
        let needs_solver = |node: Syntax<'_>| match node.variable() {
            Some(kind) => kind != VariableKind::Individual && self.mode(node) == Mode::Free,
            None => self.is_modulo(node) && self.has_mode(node, Mode::Free),
        };
        // A function variable `f_F` may be bound to a number. As a pattern, `f_F(a)` then simply fails to match, but as
        // a subject it cannot be built. So a side with such an application is preferred as the pattern.
        let is_applied =
            |node: Syntax<'_>| node.variable() == Some(VariableKind::Function) && !node.operands().is_empty();
        let subject_candidates = if sides[0].post_order().any(is_applied) { [1, 0] } else { [0, 1] };
        subject_candidates.into_iter().filter(|_| !sides.into_iter().any(Syntax::is_context)).find(|&subject| {
            let pattern = sides[1 - subject];
            is_ground(sides[subject])
                && (!self.has_mode(pattern, Mode::Open) || pattern.post_order().any(needs_solver))
                && !pattern.post_order().any(|node| self.takes_every_order(node))
        })
    }

    /// Whether `node` needs an answer for each permutation of some arguments. With a commutative `f`, the goal `f(s_X)
    /// = f(a, b)` binds `s_X` to `(a, b)` and then to `(b, a)`, unless `s_X` is orderless. Only goals and logic clauses
    /// work that way, and rules do not. The matcher gives just one permutation, so such an equation cannot be a match.
    fn takes_every_order(&self, node: Syntax<'_>) -> bool {
        let theories = &self.heap.theories;
        let is_head = |symbol| node.variable() == Some(VariableKind::Function) || self.heap.name(symbol) == node.text();
        let is_unknown = |arg: Syntax<'_>| {
            !arg.is_anonymous() && self.mode(arg) != Mode::Ground && !self.orderless.contains(arg.text())
        };
        !self.is_rule
            && !theories.variant.regroups()
            && theories.declared().any(|(symbol, theory)| theory.permutes() && is_head(symbol))
            && node.arguments().into_iter().any(|arg| arg.variable() == Some(VariableKind::Sequence) && is_unknown(arg))
    }

    /// Finds the sequence variables for which the order of a bag's terms cannot matter, and stores them in `orderless`.
    /// They are those that occur once in the clause, or only under commutative symbols, or only under one function
    /// variable.
    pub(super) fn find_orderless(&mut self, parts: &[Syntax<'_>]) {
        let nodes = || parts.iter().flat_map(|part| part.post_order());
        let is_sequence = |node: &Syntax<'_>| node.variable() == Some(VariableKind::Sequence) && !node.is_anonymous();
        let mut occurrences = foldhash::HashMap::<&str, Occurrences<'_>>::default();
        nodes().filter(is_sequence).for_each(|node| occurrences.entry(node.text()).or_default().count += 1);
        if occurrences.is_empty() || self.heap.theories.declared().all(|(_, theory)| !theory.permutes()) {
            return;
        }
        for node in nodes() {
            let parent = match node.form() {
                Form::Symbol if self.heap.theory(node.text()).permutes() => None,
                Form::Variable(VariableKind::Function) if !node.is_anonymous() => Some(node.text()),
                _ => continue,
            };
            node.arguments()
                .into_iter()
                .filter(is_sequence)
                .for_each(|arg| occurrences.entry(arg.text()).or_default().parents.push(parent));
        }
        occurrences.retain(|_, Occurrences { count, parents }| {
            *count == 1 || (parents.len() == *count && parents.iter().all(|parent| *parent == parents[0]))
        });
        self.orderless = occurrences.into_keys().map(Into::into).collect();
    }

    /// Merges an equation that may have several solutions with the memberships that follow it, so that they are posted
    /// together and the memberships prune the search. Only other equations may stand between the two, such as those
    /// that [`Lowering::split_head`] makes for the later arguments of a clause's head.
    pub(super) fn join_memberships(&mut self, conditions: Vec<Condition>) -> Result<Vec<Condition>> {
        // `ambiguous_at` is the index in `joined` of the latest equation that may have several solutions, as long as
        // only equations have followed it.
        let (mut joined, mut ambiguous_at) = (Vec::<Condition>::new(), None);
        for condition in conditions {
            let constraints = condition.constraints(self.heap);
            match (constraints.first(), &condition, ambiguous_at) {
                (
                    Some(Constraint { relation: Relation::SequenceIn | Relation::ContextIn, .. }),
                    &Condition::Call { site, .. },
                    Some(first_index),
                ) => {
                    let all = joined
                        .drain(first_index..)
                        .flat_map(|earlier| earlier.constraints(self.heap))
                        .chain(constraints)
                        .collect();
                    joined.push(self.post_all(all, site)?);
                    continue;
                }
                (Some(Constraint { relation: Relation::Equal | Relation::Pattern, sides }), ..) => {
                    ambiguous_at =
                        sides.iter().any(|&side| self.is_ambiguous(side)).then_some(joined.len()).or(ambiguous_at);
                }
                _ => ambiguous_at = None,
            }
            joined.push(condition);
        }
        Ok(joined)
    }

    /// Lowers a context, which must have exactly one hole.
    fn context(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        let hole_count =
            syntax.post_order().filter(|&node| node.operands_backwards().next().is_none() && node.is_context()).count();
        match self.terms(syntax, Role::Context)?[..] {
            [context] if hole_count == 1 => Ok(context),
            [_] => Err(Error::syntax(
                syntax.start(),
                format!("this has {hole_count} holes, and a context has exactly one"),
            )),
            _ => Err(Error::syntax(syntax.start(), "expected a context, found a sequence")),
        }
    }

    /// The condition that posts one constraint to the solver.
    pub(super) fn post(&mut self, relation: Relation, [left, right]: [TermId; 2], site: usize) -> Result<Condition> {
        self.post_all(vec![relation.of(left, right)], site)
    }

    fn post_all(&mut self, constraints: Vec<Constraint>, site: usize) -> Result<Condition> {
        let (post, list) = (self.heap.symbol(Condition::POST)?, listed(self.heap, constraints.into_iter())?);
        Ok(Condition::Call { goal: self.heap.apply(post, &[list])?, site })
    }

    /// Lowers an equation that cannot be a match, between two contexts or two sequences.
    pub(super) fn equation(&mut self, sides: [Syntax<'_>; 2], site: usize) -> Result<Condition> {
        if sides.into_iter().any(Syntax::is_context) {
            let contexts = [self.context(sides[0])?, self.context(sides[1])?];
            return self.post(Relation::Contexts, contexts, site);
        }
        let (left, right) = (self.terms(sides[0], Role::Logic)?, self.terms(sides[1], Role::Logic)?);
        self.equal_sequences([&left, &right], site)
    }

    /// The condition that two sequences are equal. It is usually a unification.
    ///
    /// If a side may match in several ways, and has anonymous variables or [orderless](Lowering::find_orderless)
    /// variables, the equation is posted with a list of those variables. The matcher needs the list to avoid repeated
    /// answers: matches that differ only in an anonymous variable, or only in the order of an orderless variable's
    /// terms, count as one.
    pub(super) fn equal_sequences(&mut self, sides: [&[TermId]; 2], site: usize) -> Result<Condition> {
        let wrapped = [self.heap.apply(Symbol::NIL, sides[0])?, self.heap.apply(Symbol::NIL, sides[1])?];
        for (subject, pattern) in [(0, 1), (1, 0)].map(|(subject, pattern)| (wrapped[subject], wrapped[pattern])) {
            let (mut listed_variables, mut orderless) = (self.anonymous_variables(&[pattern])?, Vec::new());
            each_variable(self.heap, pattern, |variable| {
                orderless.extend(self.is_orderless(variable).then_some(variable))
            });
            for variable in orderless {
                listed_variables.push(self.as_term(variable, TermId::NONE)?);
            }
            if !listed_variables.is_empty() && self.is_ambiguous(pattern) {
                let pattern = self.heap.apply(Symbol::NIL, &[vec![pattern], listed_variables].concat())?;
                return self.post(Relation::Pattern, [subject, pattern], site);
            }
        }
        let are_terms = sides.iter().all(|side| self.is_single(side));
        Ok(Condition::Unify(if are_terms { sides.map(|side| side[0]) } else { wrapped }.map(Value::Term)))
    }

    pub(super) fn anonymous_variables(&mut self, terms: &[TermId]) -> Result<Vec<TermId>> {
        let mut all = Vec::new();
        terms.iter().for_each(|&term| {
            each_variable(self.heap, term, |variable| all.extend(variable.is_anonymous.then_some(variable)))
        });
        all.into_iter().map(|variable| self.heap.numbered_variable(variable)).collect()
    }

    /// Whether `pattern` may match a term in several ways.
    fn is_ambiguous(&self, pattern: TermId) -> bool {
        let mut pending = vec![pattern];
        while let Some(term) = pending.pop() {
            let is_sequence = |&&arg: &&TermId| matches!(Shape::of(self.heap, arg), Shape::Sequence(_));
            match Shape::of(self.heap, term) {
                Shape::Context(..) => return true,
                Shape::Application { head, args, .. } if !args.is_empty() => {
                    if !head.is_positional(self.heap)
                        || self.heap.theories.has_identity(head.symbol())
                        || args.iter().filter(is_sequence).count() > 1
                    {
                        return true;
                    }
                    pending.extend(args);
                }
                _ => {}
            }
        }
        false
    }

    /// Wraps a variable of any kind so that it is one term. A context variable is applied to `inner`, which the other
    /// kinds ignore.
    pub(super) fn as_term(&mut self, variable: Variable, inner: TermId) -> Result<TermId> {
        let leaf = self.heap.numbered_variable(variable)?;
        match variable.kind {
            VariableKind::Individual => Ok(leaf),
            VariableKind::Sequence => self.heap.apply(Symbol::NIL, &[leaf]),
            VariableKind::Function => self.heap.apply(Symbol::APPLY, &[leaf]),
            VariableKind::Context => self.heap.apply(Symbol::APPLY, &[leaf, inner]),
        }
    }

    /// The condition that unifies the pair `[variable, proxy]`. The variable may hold logic variables, so the matcher
    /// has bound the proxy in its place.
    pub(super) fn equal_variables(&mut self, pair: [Variable; 2]) -> Result<Condition> {
        let (kind, hole) = (pair[0].kind, self.heap.constant(Symbol::HOLE)?);
        let [a, b] = pair.map(|variable| self.as_term(variable, hole));
        match kind {
            VariableKind::Context => self.post(Relation::Contexts, [a?, b?], Error::NOWHERE),
            _ => Ok(Condition::Unify([a?, b?].map(Value::Term))),
        }
    }

    /// Lowers `member in expression` to a constraint for the solver.
    pub(super) fn membership(&mut self, [member, expression]: [Syntax<'_>; 2], site: usize) -> Result<Condition> {
        let (relation, term) = match member.is_context() {
            true => (Relation::ContextIn, self.context(member)?),
            false => {
                let terms = self.terms(member, Role::Logic)?;
                (Relation::SequenceIn, self.heap.apply(Symbol::NIL, &terms)?)
            }
        };
        let language = self.language(member, expression)?;
        self.post(relation, [term, language], site)
    }

    /// Builds the head `symbol(args…)` of a logic clause with only first-order arguments. An argument that has a
    /// sequence, function or context variable, or a variable under a theory, is replaced by a new variable. Returns the
    /// head, and the equations between the new variables and the replaced arguments.
    ///
    /// For example, the head `p(a, f(s_X))` becomes `p(a, V)` with the equation `V = f(s_X)`.
    pub(super) fn split_head(
        &mut self,
        symbol: Symbol,
        args: &[TermId],
        site: usize,
    ) -> Result<(TermId, Vec<Condition>)> {
        let (mut args, mut equations) = (args.to_vec(), Vec::new());
        for arg in &mut args {
            let mut needs_solver = self.has_theory(*arg);
            each_variable(self.heap, *arg, |variable| needs_solver |= variable.kind != VariableKind::Individual);
            if needs_solver {
                let replacement = self.temporary(Mode::Open);
                let replacement = self.heap.numbered_variable(replacement)?;
                equations.push(self.equal_sequences([&[replacement], &[std::mem::replace(arg, replacement)]], site)?);
            }
        }
        Ok((self.heap.apply(symbol, &args)?, equations))
    }
}
