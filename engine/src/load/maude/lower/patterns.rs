//! Lowers Maude's patterns to the engine's.
//!
//! A sorted variable gets a constraint. A number is a leaf in the engine, so each of `s N`, `- N` and `N / M` becomes a
//! *placeholder* variable, with a condition that takes its value apart. An application of an idempotent operator gets a
//! placeholder too, since it can match any term `t` as `f(t, t)`.
//!
//! For example, `f(s s N:Nat)` becomes the pattern `f(P)` with these conditions:
//!
//! ```text
//! ( integer(P) -> P >= 2, Q is P - 2 ; P matches s(s(Q)) ), Q matches N where [N : Nat]
//! ```
//!
//! A pattern is lowered in two steps. [`Draft::pattern`] builds the bare term, which the caller may inspect or extend.
//! [`Draft::complete_pattern`] then adds the constraints and the conditions.
//!
//! A *group* is two or more arguments of an associative operator that one variable matches together. A *group variable*
//! is a variable whose sort lets it match a group. A *list* is the arguments of an operator that is associative but not
//! commutative. A variable *vanishes* if it matches the identity element, and so takes no argument.

use std::cmp::Ordering;
use std::sync::Arc;

use foldhash::HashMap;

use super::Lowering;
use super::draft::{Draft, Expect, arguments_and_depth};
use crate::error::{Error, Result};
use crate::load::rho::check_extent;
use crate::rules::{Arrow, Branch, Condition, Elaboration, Value, each_variable, root_symbols, with_arguments};
use crate::runtime::Predicate;
use crate::syntax::maude::{Item, Layout, Meaning, OperatorId, SortId, Special, Term, Variable};
use crate::term::{Nodes, Sides, Symbol, TermId, VariableKind};

/// A variable that replaces an application of `id`, which is a constructor of numbers or an idempotent operator.
struct Placeholder {
    variable: TermId,
    id: OperatorId,
    /// How many applications of the successor are nested: 2 for `s s N`. It is 1 for other operators.
    times: i64,
    /// The patterns for the arguments of the innermost application.
    args: Vec<TermId>,
}

/// A variable that may match several arguments of a bag.
struct GroupVariable {
    /// Whether it may be the identity element, and so match no argument.
    may_vanish: bool,
    /// Whether nothing else in the statement's left side or condition depends on its value.
    is_unobserved: bool,
    /// The Maude variable encoded as a ground term. Comparing these terms gives Maude's order of the variables.
    as_term: TermId,
}

/// A lowered pattern that does not have its sort constraints yet.
pub(super) struct Pattern {
    pub(super) term: TermId,
    /// The variables that the pattern binds and that still need a constraint, each with its Maude variable and sort.
    pub(super) unconstrained: HashMap<TermId, (Arc<Variable>, SortId)>,
    /// Set for the left side of a Maude rule if it is sure to match at least two arguments of its associative root, and
    /// has an extension: sequence variables around it that take the other arguments.
    pub(super) is_extended: bool,
    /// Inner placeholders come before those that contain them.
    placeholders: Vec<Placeholder>,
}

impl Pattern {
    /// How often a variable occurs, counting the arguments of the placeholders.
    pub(super) fn occurrences(&self, nodes: &impl Nodes, variable: TermId) -> usize {
        let (counted_variable, mut count) = (nodes.variable(variable), 0);
        for &term in [&self.term].into_iter().chain(self.placeholders.iter().flat_map(|placeholder| &placeholder.args))
        {
            each_variable(nodes, term, |other| count += usize::from(Some(other) == counted_variable));
        }
        count
    }
}

impl Draft<'_, '_> {
    /// Lowers a pattern, and adds its new variables to [`Draft::values`]. [`Draft::complete_pattern`] must follow.
    pub(super) fn pattern(&mut self, term: &Term) -> Result<Pattern> {
        let (mut unconstrained, mut placeholders, mut size) = (HashMap::default(), Vec::<Placeholder>::new(), 0);
        // Each subterm comes with the depth of its deepest variable, or 0 if it is ground.
        let (built, _) = term.fold(|item, parts: &[(TermId, u32)]| {
            let (args, depth) = arguments_and_depth(parts);
            size += usize::from(depth > 0);
            check_extent(depth, size).map_err(Error::eval)?;
            if let Item::Variable(variable) = item {
                if !self.values.contains_key(variable) {
                    let lowered = self.fresh()?;
                    self.values.insert(variable.clone(), lowered);
                    unconstrained
                        .insert(lowered, (variable.clone(), self.lowering.encoding.sort_of_variable(variable)?));
                }
                return Ok::<_, Error>((self.values[variable], 1));
            }
            let signature = self.lowering.signature;
            // Only a subterm with a variable can need a placeholder. A ground number is simply built.
            let id = (depth > 0).then(|| signature.operator_of(item)).flatten();
            match (id.map(|id| (id, &signature[id].special)), placeholders.last_mut()) {
                // In `s s N`, the outer successor reuses the inner one's placeholder.
                (Some((id, Special::Successor)), Some(inner)) if inner.id == id && args == [inner.variable] => {
                    inner.times += 1;
                    Ok((inner.variable, 1))
                }
                (Some((id, Special::Successor | Special::Minus | Special::Division)), _) => {
                    let args = args.into_iter().map(|arg| self.canonical(arg)).collect::<Result<_>>()?;
                    placeholders.push(Placeholder { variable: self.fresh()?, id, times: 1, args });
                    Ok((placeholders[placeholders.len() - 1].variable, 1))
                }
                (Some((id, _)), _) if signature[id].attributes.is_idem && self.may_be_equal(&args) => {
                    let args = args.into_iter().map(|arg| self.canonical(arg)).collect::<Result<_>>()?;
                    placeholders.push(Placeholder { variable: self.fresh()?, id, times: 1, args });
                    Ok((placeholders[placeholders.len() - 1].variable, 1))
                }
                _ => Ok((self.lowering.encoding.node(&mut self.lowering.loader.heap, item, &args)?, depth)),
            }
        })?;
        let mut pattern = Pattern { term: self.canonical(built)?, unconstrained, is_extended: false, placeholders };
        pattern.term = self.in_maude_order(&pattern)?;
        Ok(pattern)
    }

    /// False only if the two `patterns` match no term in common.
    fn may_be_equal(&self, patterns: &[TermId]) -> bool {
        let heap = &self.lowering.loader.heap;
        let symbol = |pattern: TermId| {
            let root = heap.header(pattern).symbol();
            (heap.variable(pattern).is_none() && heap.theories.of(root).identity().is_none()).then_some(root)
        };
        symbol(patterns[0]).zip(symbol(patterns[1])).is_none_or(|(first, second)| first == second)
    }

    /// Reorders the arguments of each bag in the pattern, so that the matcher, which goes from left to right, finds
    /// matches in Maude's order. That order is:
    ///
    /// 1. applications, in Maude's order of terms;
    /// 2. variables that match one argument;
    /// 3. group variables, in Maude's order of terms, except that those which may be the identity element come last.
    ///
    /// There is one exception, which is copied from Maude. If a bag has exactly two group variables, nothing else
    /// depends on their values, and neither may be the identity element, then the two are swapped.
    fn in_maude_order(&mut self, pattern: &Pattern) -> Result<TermId> {
        // First describe each group variable, keyed by the variable and the symbol of its bag.
        let (mut pending, mut groups, mut has_bag) = (vec![pattern.term], HashMap::default(), false);
        while let Some(term) = pending.pop() {
            let args = self.lowering.loader.heap.args(term);
            pending.extend(args);
            let attributes = |id: OperatorId| &self.lowering.signature[id].attributes;
            let Some(id) = self.operator_at(term).filter(|&id| attributes(id).is_comm) else { continue };
            let is_group_variable =
                |arg: &&TermId| pattern.unconstrained.get(arg).is_some_and(|&(_, sort)| self.may_match_group(sort, id));
            for group in
                Vec::from_iter(args.iter().filter(|_| attributes(id).is_assoc).filter(is_group_variable).copied())
            {
                let (variable, sort) = pattern.unconstrained[&group].clone();
                let is_unobserved =
                    self.untested.contains(&variable) && pattern.occurrences(&self.lowering.loader.heap, group) == 1;
                let may_vanish = self.identity_in_sort(sort, id).is_some();
                let Lowering { loader, encoding, order, .. } = &mut *self.lowering;
                let as_term =
                    encoding.build(&mut loader.heap, &Term(vec![Item::Variable(variable)]), Layout::Written, order)?;
                groups.insert((group, encoding.symbol(id)), GroupVariable { may_vanish, is_unobserved, as_term });
            }
            has_bag = true;
        }
        if !has_bag {
            return Ok(pattern.term);
        }
        with_arguments(self.heap(), pattern.term, |heap, head, args| {
            if let Some(symbol) = head.symbol().filter(|&root| heap.theories.of(root).permutes()) {
                // Sorting by this key gives the classes above: `(false, None)` for applications, `(true, None)` for
                // other variables, and `(true, Some(may_vanish))` for group variables.
                let rank = |arg: TermId| {
                    (heap.variable(arg).is_some(), groups.get(&(arg, symbol)).map(|group| group.may_vanish))
                };
                args.sort_by(|&a, &b| match rank(a) {
                    (false, _) if rank(a) == rank(b) => heap.compare(a, b),
                    (_, Some(_)) if rank(a) == rank(b) => {
                        heap.compare(groups[&(a, symbol)].as_term, groups[&(b, symbol)].as_term)
                    }
                    first => first.cmp(&rank(b)),
                });
                let group_variables: Vec<_> = args.iter().filter_map(|&arg| groups.get(&(arg, symbol))).collect();
                if group_variables.len() == 2
                    && group_variables.iter().all(|group| group.is_unobserved && !group.may_vanish)
                {
                    args.swap(args.len() - 2, args.len() - 1);
                }
            }
            Ok(())
        })
    }

    pub(super) fn operator_at(&self, term: TermId) -> Option<OperatorId> {
        match self.lowering.encoding.meaning(self.lowering.loader.heap.header(term).symbol()) {
            Some(Meaning::Operator(id)) => Some(id),
            _ => None,
        }
    }

    /// Whether a term of `sort` may have the associative operator `id` at its root, so that a variable of the sort may
    /// match a group.
    pub(super) fn may_match_group(&self, sort: SortId, id: OperatorId) -> bool {
        let (signature, memberships) = (self.lowering.signature, &self.lowering.memberships);
        signature[id].overloads.iter().any(|overload| signature.kinds.is_below(overload.range, sort))
            || (memberships.affects(sort) && memberships.may_lower(id))
    }

    /// The operator's identity element, if it is an identity on both sides and has `sort`.
    pub(super) fn identity_in_sort(&self, sort: SortId, id: OperatorId) -> Option<TermId> {
        let (heap, encoding) = (&self.lowering.loader.heap, &self.lowering.encoding);
        let identity =
            heap.theories.of(encoding.symbol(id)).identity().filter(|declared| declared.sides == Sides::Both)?;
        let least = encoding.least_sort(heap, identity.element, &mut HashMap::default())?;
        encoding.signature.kinds.is_below(least, sort).then_some(identity.element)
    }

    /// Turns list variables that may be the identity element into sequence variables. When several variables divide a
    /// list between them, Maude tries the shortest value of the first variable first, starting with the identity
    /// element. The matcher uses that order only for sequence variables.
    ///
    /// The Maude variable then stands for the operator applied to the sequence variable, and its sort is tested after
    /// the other conditions.
    fn use_sequences(&mut self, pattern: &mut Pattern) -> Result<()> {
        let (mut pending, mut to_convert) = (vec![pattern.term], Vec::new());
        while let Some(term) = pending.pop() {
            let args = self.lowering.loader.heap.args(term);
            pending.extend(args);
            let attributes = |id: &OperatorId| &self.lowering.signature[*id].attributes;
            let Some(id) = self.operator_at(term).filter(|id| attributes(id).is_assoc && !attributes(id).is_comm)
            else {
                continue;
            };
            let group_variables =
                args.iter().filter_map(|arg| pattern.unconstrained.get(arg).map(|&(_, sort)| (*arg, sort)));
            let group_variables: Vec<_> = group_variables.filter(|&(_, sort)| self.may_match_group(sort, id)).collect();
            let may_vanish = |&&(individual, sort): &&(TermId, SortId)| {
                // The order matters only if something else, a group variable or the extension, competes for the
                // arguments.
                (group_variables.len() > 1 || (pattern.is_extended && term == pattern.term))
                    && self.identity_in_sort(sort, id).is_some()
                    && pattern.occurrences(&self.lowering.loader.heap, individual) == 1
            };
            to_convert.extend(group_variables.iter().filter(may_vanish).map(|&(individual, _)| (individual, id)));
        }
        let mut sequences = HashMap::default();
        for (individual, id) in to_convert {
            let (variable, sort) = pattern.unconstrained[&individual].clone();
            let sequence = self.new_variable(VariableKind::Sequence)?;
            let value = self.apply(self.lowering.encoding.symbol(id), &[sequence])?;
            let tests = self.has_sort(value, sort)?;
            self.last_conditions.extend(tests);
            self.values.insert(variable, value);
            sequences.insert(individual, sequence);
        }
        if !sequences.is_empty() {
            pattern.term = with_arguments(self.heap(), pattern.term, |_, _, args| {
                args.iter_mut().for_each(|arg| *arg = *sequences.get(arg).unwrap_or(arg));
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Completes a pattern with its sort constraints. `around` may first embed it in a larger pattern.
    ///
    /// Returns `([whole, plain], conditions)`. `whole` is the pattern for the engine. `plain` is the pattern without
    /// what `around` added and without constraints, and serves as a template for the matched term. The `conditions`
    /// must directly follow the match.
    pub(super) fn complete_pattern(
        &mut self,
        mut pattern: Pattern,
        around: impl FnOnce(&mut Self, TermId) -> Result<TermId>,
    ) -> Result<([TermId; 2], Vec<Condition>)> {
        self.use_sequences(&mut pattern)?;
        let (plain, mut conditions) = (pattern.term, Vec::new());
        let whole = around(self, plain)?;
        let whole = self.with_sorts(whole, &mut pattern, &mut conditions)?;
        // Outer placeholders are taken apart first, since that binds the inner ones.
        while let Some(placeholder) = pattern.placeholders.pop() {
            let parts = self.fresh_variables(placeholder.args.len())?;
            conditions.push(self.take_apart(&placeholder, &parts)?);
            for (&part, &arg) in parts.iter().zip(&placeholder.args) {
                let mut sort_tests = Vec::new();
                let inner = self.with_sorts(arg, &mut pattern, &mut sort_tests)?;
                conditions.extend(
                    [Condition::Match { value: Value::Term(part), pattern: inner }].into_iter().chain(sort_tests),
                );
            }
        }
        Ok(([whole, plain], conditions))
    }

    /// The pattern with its sort constraints, or `None` if it would need conditions too.
    pub(super) fn without_conditions(&mut self, mut pattern: Pattern) -> Result<Option<TermId>> {
        let mut conditions = Vec::new();
        let whole = self.with_sorts(pattern.term, &mut pattern, &mut conditions)?;
        Ok((conditions.is_empty() && pattern.placeholders.is_empty()).then_some(whole))
    }

    /// Adds a sort constraint for each variable of `term` that is still in `pattern.unconstrained`, and removes the
    /// variable from there. A constraint ignores membership axioms, so if those may give a term the sort, a test is
    /// added to `conditions` instead.
    fn with_sorts(&mut self, term: TermId, pattern: &mut Pattern, conditions: &mut Vec<Condition>) -> Result<TermId> {
        let (kinds, mut parts, mut variables) = (&self.lowering.signature.kinds, vec![term], Vec::new());
        each_variable(&self.lowering.loader.heap, term, |leaf| variables.push(leaf));
        for leaf in variables {
            let leaf = self.heap().numbered_variable(leaf)?;
            // A placeholder has no sort. It can match a group only of its own operator, unless that operator is
            // idempotent, in which case it matches any term.
            if let Some(placeholder) = pattern.placeholders.iter().find(|placeholder| placeholder.variable == leaf) {
                let (id, is_idempotent) = (placeholder.id, self.lowering.signature[placeholder.id].attributes.is_idem);
                conditions.splice(..0, self.forbid_groups(term, leaf, |_, other| is_idempotent || other == id)?);
            }
            match pattern.unconstrained.remove(&leaf) {
                Some((_, sort)) if self.lowering.memberships.affects(sort) => {
                    conditions.splice(..0, self.forbid_groups(term, leaf, |this, id| this.may_match_group(sort, id))?);
                    conditions.extend(self.has_sort(leaf, sort)?);
                }
                Some((_, sort)) if !kinds.is_error(sort) => parts.extend([leaf, self.sort_expression(&[sort])?]),
                // A variable of a kind usually needs no test, since its parent fixes the kind. But a variable that is
                // the whole left side must not match a term of another kind.
                Some((_, sort)) if leaf == term && self.conditions.is_empty() && self.values.len() == 1 => {
                    parts.extend([leaf, self.sort_expression(kinds.members(kinds.kind(sort)))?])
                }
                _ => {}
            }
        }
        let whole = if parts.len() == 1 { term } else { self.apply(Symbol::WHERE, &parts)? };
        Elaboration::with_identities(&mut self.lowering.loader.heap, &self.lowering.loader.signature, whole)
    }

    /// Conditions that keep an unconstrained `variable` from matching a group. There is one for each associative parent
    /// of the variable in `term`, unless `allows_group` accepts that parent. With these conditions the matcher tries
    /// only single arguments for the variable, which is far cheaper than trying every group.
    fn forbid_groups(
        &mut self,
        term: TermId,
        variable: TermId,
        allows_group: impl Fn(&Self, OperatorId) -> bool,
    ) -> Result<Vec<Condition>> {
        let mut parents = Vec::new();
        with_arguments(self.heap(), term, |heap, head, args| {
            parents.extend(
                head.symbol().filter(|&parent| args.contains(&variable) && heap.theories.may_group(Some(parent))),
            );
            Ok(())
        })?;
        let mut refusals = Vec::new();
        for symbol in parents {
            if matches!(self.lowering.encoding.meaning(symbol), Some(Meaning::Operator(id)) if !allows_group(self, id))
            {
                let wildcards = [self.anonymous()?, self.anonymous()?];
                let pattern = self.apply(symbol, &wildcards)?;
                refusals.push(Condition::Not(vec![Condition::Match { value: Value::Term(variable), pattern }]));
            }
        }
        Ok(refusals)
    }

    /// The condition that binds `parts` to the arguments of a placeholder's operator. The placeholder's value may be an
    /// application of that operator, a number, or for an idempotent operator any term.
    fn take_apart(&mut self, placeholder: &Placeholder, parts: &[TermId]) -> Result<Condition> {
        let (&Placeholder { variable, id, times, .. }, signature) = (placeholder, self.lowering.signature);
        if signature[id].attributes.is_idem {
            // Either the value is `f(A, B)`, or both parts are the value itself.
            let value = Value::Term(variable);
            let as_application =
                vec![Condition::Match { value, pattern: self.apply(self.lowering.encoding.symbol(id), parts)? }];
            let as_equal_parts = parts.iter().map(|&pattern| Condition::Match { value, pattern }).collect();
            return Ok(Condition::Or(vec![Branch::plain(as_application), Branch::plain(as_equal_parts)]));
        }
        let mut test = vec![Draft::type_test(Predicate::Integer, variable)];
        let [zero, count] = [self.integer(0)?, self.integer(times)?];
        // If `test` finds that the value is a number, `then` computes the parts by arithmetic.
        let then = match signature[id].special {
            Special::Successor => {
                vec![
                    Draft::comparison(Ordering::Less, [variable, count], Expect::Fails),
                    self.computation(parts[0], "-", &[variable, count])?,
                ]
            }
            Special::Minus => vec![
                Draft::comparison(Ordering::Less, [variable, zero], Expect::Holds),
                self.computation(parts[0], "-", &[variable])?,
            ],
            _ => {
                // `N / M` matches a number that is not an integer.
                test = vec![Draft::type_test(Predicate::Number, variable), Condition::Not(test)];
                vec![
                    self.computation(parts[0], "numerator", &[variable])?,
                    self.computation(parts[1], "denominator", &[variable])?,
                ]
            }
        };
        let symbol = self.lowering.encoding.symbol(id);
        // A value that is not a number, such as `s X` with a variable `X` in the subject, is matched as an application.
        let innermost = self.apply(symbol, parts)?;
        let pattern = (1..times).try_fold(innermost, |inner, _| self.apply(symbol, &[inner]))?;
        let otherwise = Branch::plain(vec![Condition::Match { value: Value::Term(variable), pattern }]);
        Ok(Condition::Or(vec![Branch { test: Some((Arrow::Hard, test)), then }, otherwise]))
    }

    /// The root symbols of the terms that a pattern may match, or `None` if it may match any term.
    pub(super) fn roots(&mut self, pattern: &Pattern) -> Result<Option<Vec<Symbol>>> {
        let mut copy = Pattern {
            is_extended: false,
            term: pattern.term,
            unconstrained: pattern.unconstrained.clone(),
            placeholders: Vec::new(),
        };
        let constrained = self.with_sorts(pattern.term, &mut copy, &mut Vec::new())?;
        Ok(root_symbols(&self.lowering.loader.heap, constrained).map(|symbols| symbols.to_vec()))
    }
}
