//! Lowers membership axioms to rules.
//!
//! The engine knows only the sort that the declarations give a term. Where a membership may give the term a lower sort,
//! a function computes a *witness*: another term, to which the declarations alone give that lower sort. Sort tests then
//! look at the witness.
//!
//! The witness of `f(a, b)` starts as `g(witness(a), witness(b))`, where `g` is the *twin* of `f`: a constructor with
//! the same declarations. Each membership that applies then replaces the witness by a Maude variable of the
//! membership's sort.
//!
//! For example, `cmb pair(M, N) : Ordered if M <= N` gives the second of these rules. `ordered` stands for the ground
//! term that encodes a Maude variable of the sort `Ordered`.
//!
//! ```text
//! witness(T)    ==> lowered(T, T).
//! lowered(W, T) ==> lowered(ordered, T) :- W's sort is above Ordered, T matches pair(M, N), M <= N.
//! lowered(W, T) ==> W.
//! ```
//!
//! A sort is *affected* if a term may have it only because of a membership. A test for a sort that is not affected
//! needs no witness. The *error sort* of a kind is the sort above all the others, which every term of the kind has.

use foldhash::HashMap;

use super::conditions::Numbered;
use super::draft::Draft;
use super::{Lowering, Statement};
use crate::error::{Error, Result};
use crate::rules::{Condition, Origin, Value};
use crate::syntax::maude::{Fragment, Item, OperatorId, SortId};
use crate::term::Symbol;

#[derive(Default)]
pub(super) struct Memberships {
    /// For each sort, whether a term may have it only by a membership.
    is_affected: Vec<bool>,
    /// The operator at the root of each membership's left side, or `None` if that side is a variable.
    roots: Vec<Option<OperatorId>>,
    /// The twin of each operator that has an affected sort among its argument sorts.
    pub(super) twins: HashMap<OperatorId, Symbol>,
    /// The function from a term to its witness, if the module has memberships.
    pub(super) witness: Option<Symbol>,
}

impl Memberships {
    /// Whether a term may have `sort` by a membership although the declarations alone do not give it that sort.
    pub(super) fn affects(&self, sort: SortId) -> bool {
        self.is_affected.get(sort.index()) == Some(&true)
    }

    /// Whether memberships may give a term with this operator a lower sort than its declarations do.
    pub(super) fn may_lower(&self, id: OperatorId) -> bool {
        self.twins.contains_key(&id) || self.roots.iter().any(|root| root.is_none_or(|root| root == id))
    }
}

impl Lowering<'_> {
    /// The sort `S` if the statement is a membership `T : S`, and otherwise `None`.
    fn membership_sort(&self, statement: &Statement) -> Option<SortId> {
        if let Fragment::Sort(_, sort) = &statement.head { self.signature.kinds.find(sort) } else { None }
    }

    /// Finds the affected sorts and the operators that need twins, by iterating to a fixed point.
    pub(super) fn analyse_memberships(&mut self, statements: &[(usize, &Statement)]) -> Result<()> {
        let (signature, kinds) = (self.signature, &self.signature.kinds);
        let mut is_affected = vec![false; kinds.sorts().len()];
        // A membership `T : S` affects `S` and its supersorts, except the sorts that the declarations already give `T`.
        for (_, statement) in statements {
            let Some(membership_sort) = self.membership_sort(statement) else { continue };
            let declared_sort = self.encoding.sort_of_term(statement.left())?;
            let gained_sorts = kinds.sorts().filter(|&supersort| {
                kinds.is_below(membership_sort, supersort) && !kinds.is_below(declared_sort, supersort)
            });
            gained_sorts.for_each(|supersort| is_affected[supersort.index()] = true);
            self.memberships.roots.push(signature.operator_of(statement.left().root()));
        }
        if self.memberships.roots.is_empty() {
            return Ok(());
        }
        // If a declaration has an affected argument sort, its result sort may be affected too.
        let mut is_growing = true;
        while std::mem::take(&mut is_growing) {
            for id in signature.ids() {
                for overload in &signature[id].overloads {
                    if !overload.domain.iter().any(|sort| is_affected.get(sort.index()) == Some(&true)) {
                        continue;
                    }
                    let twin =
                        self.internal_symbol(&format!("twin of {}", self.loader.heap.name(self.encoding.symbol(id))))?;
                    self.memberships.twins.insert(id, twin);
                    // A result sort is not affected if another declaration gives it for the same arguments, whatever
                    // the memberships say.
                    let unaffected_domain: Vec<_> =
                        overload.domain.iter().map(|&sort| self.unaffected_supersort(sort, &is_affected)).collect();
                    let sort_without_memberships = signature[id].least_sort(kinds, &unaffected_domain);
                    for supersort in kinds.sorts().filter(|&supersort| {
                        kinds.is_below(overload.range, supersort)
                            && !kinds.is_below(sort_without_memberships, supersort)
                    }) {
                        is_growing |= !std::mem::replace(&mut is_affected[supersort.index()], true);
                    }
                }
            }
        }
        (self.memberships.is_affected, self.memberships.witness) =
            (is_affected, Some(self.internal_symbol("witness of")?));
        Ok(())
    }

    /// A sort at or above `sort` that is not affected, so every term of `sort` has it by the declarations alone. If all
    /// the proper sorts above `sort` are affected, it is the error sort.
    fn unaffected_supersort(&self, sort: SortId, is_affected: &[bool]) -> SortId {
        let kinds = &self.signature.kinds;
        // A kind lists each sort before its subsorts, so in reverse the lowest come first.
        let candidates = kinds.members(kinds.kind(sort)).iter().rev().copied();
        let mut unaffected = candidates.filter(|&above| kinds.is_below(sort, above) && !is_affected[above.index()]);
        unaffected.next().unwrap_or(kinds.error_sort(kinds.kind(sort)))
    }

    /// Adds the rules of the witness function and returns its symbol, if the module has memberships. The rules call
    /// `lowered(Witness, Term)`, which applies memberships to `Term` for as long as one lowers the sort of `Witness`.
    pub(super) fn add_memberships(&mut self, statements: &[(usize, &Statement)]) -> Result<Option<Symbol>> {
        let Some(witness) = self.memberships.witness else { return Ok(None) };
        let lowered = self.internal_symbol("lowered witness")?;
        // A term with a lazy argument may contain redexes, and asking for its sort must not evaluate them.
        if self.has_lazy_arguments() {
            self.declare_lazy(witness, 1, 0);
            self.declare_lazy(lowered, 2, 1);
        }
        // `witness(f(X, …)) ==> lowered(twin(witness(X), …), f(X, …))`, for each operator that has a twin.
        for id in self.signature.ids() {
            let Some(&twin) = self.memberships.twins.get(&id) else { continue };
            let (symbol, arity) = (self.encoding.symbol(id), self.signature[id].arity());
            let mut draft = Draft::new(self);
            let args = draft.fresh_variables(arity)?;
            let witnesses = args.iter().map(|&arg| draft.apply(witness, &[arg])).collect::<Result<Vec<_>>>()?;
            let sides = [draft.apply(twin, &witnesses)?, draft.apply(symbol, &args)?];
            let [left, right] = [draft.apply(witness, &sides[1..])?, draft.apply(lowered, &sides)?];
            draft.finish(left, right, Origin::LIBRARY);
        }
        // `witness(T) ==> lowered(T, T)`, for any other term.
        let mut draft = Draft::new(self);
        let term = draft.fresh()?;
        let [left, right] = [draft.apply(witness, &[term])?, draft.apply(lowered, &[term, term])?];
        draft.finish(left, right, Origin::LIBRARY);

        let kinds = &self.signature.kinds;
        let memberships = statements.iter().filter_map(|&(number, statement)| {
            Some((Numbered { number, statement }, self.membership_sort(statement)?))
        });
        let mut memberships: Vec<_> = memberships.collect();
        // The lowest sorts are tried first.
        memberships.sort_by_key(|&(_, sort)| {
            std::cmp::Reverse(kinds.members(kinds.kind(sort)).iter().position(|&other| other == sort))
        });
        for (numbered, sort) in memberships {
            let outcome = self.add_membership(numbered, sort, lowered);
            self.loader
                .findings
                .warnings
                .extend(outcome.err().map(|fault: Error| numbered.statement.place.warning(fault.message()).into()));
        }
        // `lowered(W, T) ==> W`, when no membership lowers the sort any further.
        let mut draft = Draft::new(self);
        let args = draft.fresh_variables(2)?;
        let left = draft.apply(lowered, &args)?;
        draft.finish(left, args[0], Origin::LIBRARY);
        Ok(Some(witness))
    }

    /// Adds the rule `lowered(SoFar, Term) ==> lowered(NewWitness, Term)` for a membership that gives `sort`. The rule
    /// applies only if the sort of `SoFar` is strictly above `sort`, so each step lowers the sort, and the recursion
    /// ends.
    fn add_membership(&mut self, numbered: Numbered<'_>, sort: SortId, lowered: Symbol) -> Result<()> {
        let (kinds, origin) = (&self.signature.kinds, self.origin(&numbered.statement.place));
        let new_witness = self.encoding.variable(&mut self.loader.heap, sort, 0, "")?;
        let mut draft = Draft::new(self);
        let [so_far, term] = [draft.fresh()?, draft.fresh()?];
        let sorts_not_above: Vec<_> = kinds
            .members(kinds.kind(sort))
            .iter()
            .copied()
            .filter(|&other| other == sort || !kinds.is_below(sort, other))
            .collect();
        let gains_nothing = draft.is_declared_below(Value::Term(so_far), &sorts_not_above)?;
        draft.conditions.push(Condition::Not(vec![gains_nothing]));
        // If the left side is just a variable, its sort is tested against the witness so far. The usual sort test would
        // call the witness function on the same term again, and so never end.
        if let [Item::Variable(variable)] = &numbered.statement.left().0[..] {
            let variable_sort = draft.lowering.encoding.sort_of_variable(variable)?;
            let sorts =
                if kinds.is_error(variable_sort) { kinds.members(kinds.kind(variable_sort)) } else { &[variable_sort] };
            let fits = draft.is_declared_below(Value::Term(so_far), sorts)?;
            draft.conditions.push(fits);
            draft.values.insert(variable.clone(), term);
        } else {
            let pattern = draft.pattern(numbered.statement.left())?;
            let ([pattern, _], pattern_conditions) = draft.complete_pattern(pattern, |_, plain| Ok(plain))?;
            draft
                .conditions
                .extend([Condition::Match { value: Value::Term(term), pattern }].into_iter().chain(pattern_conditions));
        }
        draft.condition(numbered)?;
        draft.report_step(numbered, |_| Ok([term, so_far]))?;
        let [left, right] = [draft.apply(lowered, &[so_far, term])?, draft.apply(lowered, &[new_witness, term])?];
        draft.finish(left, right, origin);
        Ok(())
    }
}
