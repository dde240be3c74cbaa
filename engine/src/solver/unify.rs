//! Syntactic unification, and substitution of the values of logic variables.
//!
//! A pair of terms whose shapes determine one most general unifier is unified here. Any other pair goes on the
//! *agenda*, the stack of constraints that the solver handles afterwards.
//!
//! For example, `f(X, g(s_Y)) = f(a, g(b, c))` binds `X` to `a`, and puts `g(s_Y) = g(b, c)` on the agenda.

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::Solver;
use crate::error::{Error, Result};
use crate::runtime::{Domain, Relation, unbound};
use crate::syntax::{describe, plain_text};
use crate::term::{Header, Nodes, Segments, Symbol, TermId, VariableKind};

/// After this many nodes, a traversal starts to skip ground subterms and to remember what it has visited. Most
/// traversals are shorter, and so avoid that overhead.
const SHORT_WALK: usize = 32;

/// Returns the term to substitute for an unbound logic variable.
type OnFree<'a> = dyn FnMut(&mut Solver<'_>, TermId) -> Result<TermId> + 'a;

/// Whether rebuilding a term replaces each bound variable by its value, or treats it as unbound.
#[derive(Clone, Copy, PartialEq)]
enum BoundVariables {
    Replaced,
    TakenAsFree,
}

impl Solver<'_> {
    /// False only if the term contains no logic variable, bound or unbound. The term must be interned.
    pub(crate) fn may_be_open(&mut self, term: TermId) -> bool {
        self.matcher.may_contain(self.heap, term, Symbol::LOGIC)
    }

    /// The occurs check for the logic variable with this number. It also records which bound variables have ground
    /// values, so that later checks skip them.
    fn occurs(&mut self, number: u32, term: TermId) -> Result<bool> {
        /// `Leave` comes after a bound variable's value has been visited. It holds the variable's number, and what
        /// `unbound_seen` was before that visit. If the count has not grown since, the value is ground.
        enum Task {
            Visit(TermId),
            Leave(u32, usize),
        }
        let (mut pending, mut visited) = (SmallVec::<[Task; 16]>::new(), HashSet::default());
        let (mut visits, mut unbound_seen) = (0, 0);
        pending.push(Task::Visit(term));
        while let Some(task) = pending.pop() {
            let mut term = match task {
                Task::Visit(term) => term,
                Task::Leave(variable, before) => {
                    if unbound_seen == before {
                        self.bindings.note_ground(variable);
                    }
                    continue;
                }
            };
            match (self.heap.logic_variable(term), self.bindings.value(self.heap, term)) {
                (Some(variable), _) if variable == number => return Ok(true),
                (Some(variable), Some(_)) if self.bindings.is_known_ground(variable) => {}
                (Some(variable), Some(value)) => {
                    pending.extend([Task::Leave(variable, unbound_seen), Task::Visit(value)])
                }
                (Some(_), None) => unbound_seen += 1,
                (None, _) if self.heap.arity(term) == 0 => {}
                (None, _) => {
                    visits += self.heap.arity(term);
                    // A long traversal interns the term so that it can be skipped if it is ground. Only an interned
                    // term has a *summary*, the lossy set of its symbols that shows this.
                    term = if visits > SHORT_WALK { self.heap.intern(term)? } else { term };
                    if !self.heap.is_young(term) && !self.may_be_open(term) {
                        continue;
                    }
                    if visits <= SHORT_WALK || visited.insert(term) {
                        pending.extend(self.heap.args(term).iter().map(|&arg| Task::Visit(arg)));
                    } else {
                        // This subterm was visited before, and may hold one of the unbound variables seen so far.
                        // Increase `unbound_seen`, so that no enclosing value is taken to be ground.
                        unbound_seen += usize::from(unbound_seen > 0);
                    }
                }
            }
        }
        self.meter.spend(visits / 4);
        Ok(false)
    }

    /// Unifies two terms, with the occurs check. A result of true is provisional until any constraints left on the
    /// agenda have been solved. A failure may leave variables bound, which backtracking undoes.
    #[inline]
    pub(crate) fn unify(&mut self, a: TermId, b: TermId) -> Result<bool> {
        let (a, b) = (self.bindings.follow(self.heap, a), self.bindings.follow(self.heap, b));
        match [a, b].map(|term| self.heap.logic_variable(term)) {
            // The fast paths below hold only if all variables are unsorted individual ones, and no symbol has an
            // identity.
            _ if self.bindings.has_domains || self.heap.theories.has_identity(None) => self.unify_parts(a, b),
            [Some(number), None] => self.assign(number, b),
            [None, Some(number)] => self.assign(number, a),
            [None, None] if a == b || (self.heap.header(a) != self.heap.header(b) && self.heap.theories.is_empty()) => {
                Ok(a == b)
            }
            _ => self.unify_parts(a, b),
        }
    }

    /// Binds a logic variable, or returns false if the occurs check fails.
    #[inline]
    fn assign(&mut self, number: u32, value: TermId) -> Result<bool> {
        // A short term whose arguments are atomic, and are not this variable, needs no full occurs check.
        let is_flat = |&arg: &TermId| {
            let arg = self.bindings.follow(self.heap, arg);
            self.heap.arity(arg) == 0 && self.heap.logic_variable(arg) != Some(number)
        };
        if !(self.heap.arity(value) <= SHORT_WALK && self.heap.args(value).iter().all(is_flat))
            && self.occurs(number, value)?
        {
            return Ok(false);
        }
        self.bindings.bind(number, value);
        Ok(true)
    }

    /// The general case of [`Solver::unify`], with an explicit stack of pairs. The pairs that it cannot decide go on
    /// the agenda, but only if no other pair clashes.
    fn unify_parts(&mut self, a: TermId, b: TermId) -> Result<bool> {
        let mut pending = SmallVec::<[[TermId; 2]; 8]>::from_slice(&[[a, b]]);
        let mut visited = HashSet::default();
        let mut visits = 0;
        let mut deferred = Vec::new();
        while let Some(pair) = pending.pop() {
            let [a, b] = pair.map(|term| self.bindings.follow(self.heap, term));
            // Whether a logic variable is an unsorted individual one, which may be bound to any term.
            let is_plain = |variable| Domain::of(self.heap, variable) == Domain::TERM;
            // A variable may occur in its own value below a context, or below a symbol with an identity, since such a
            // term may collapse to the variable. The occurs check would wrongly fail, so the pair is left to the
            // solver.
            let may_collapse = |term| {
                let symbol = self.heap.header(term).symbol();
                symbol == Symbol::APPLY || self.heap.theories.has_identity(Some(symbol))
            };
            // If both are variables, the newer one is bound, since its binding is less likely to need trailing.
            let (number, value) = match [a, b].map(|term| self.heap.logic_variable(term)) {
                [first, second] if a == b || (first.is_some() && first == second) => continue,
                [Some(first), second] if is_plain(a) && (Some(first) > second || !is_plain(b)) && !may_collapse(b) => {
                    (first, b)
                }
                [_, Some(second)] if is_plain(b) && !may_collapse(a) => (second, a),
                // A variable with a sort or of another kind, or a term whose shape may change, needs the solver.
                [first, second] if first.or(second).is_some() || self.is_unsettled(a) || self.is_unsettled(b) => {
                    deferred.push(Relation::Terms.of(a, b));
                    continue;
                }
                _ if self.heap.header(a) != self.heap.header(b) || self.heap.arity(a) != self.heap.arity(b) => {
                    return Ok(false);
                }
                _ if self.heap.header(a).is_leaf() && self.heap.body(a) != self.heap.body(b) => return Ok(false),
                _ => {
                    visits += 1;
                    // Two different interned ground terms are unequal. Young terms have greater handles than interned
                    // ones, so testing the greater handle covers both terms.
                    if visits > SHORT_WALK
                        && !self.heap.is_young(a.max(b))
                        && !self.may_be_open(a)
                        && !self.may_be_open(b)
                    {
                        return Ok(false);
                    }
                    // A long traversal remembers its pairs, so that shared subterms do not take exponential time.
                    if visits <= 32 * SHORT_WALK || visited.insert([a, b]) {
                        pending.extend(self.heap.args(a).iter().zip(self.heap.args(b)).rev().map(|(&a, &b)| [a, b]));
                    }
                    continue;
                }
            };
            if !self.assign(number, value)? {
                return Ok(false);
            }
        }
        self.meter.spend(visits / 16);
        self.bindings.waiting.agenda.extend(deferred.into_iter().rev());
        Ok(true)
    }

    /// A cheap test: if it is false, [`Solver::is_unsettled`] is false for every term.
    #[inline]
    pub(crate) fn has_unknown_shapes(&self) -> bool {
        self.bindings.has_domains || !self.heap.theories.is_empty()
    }

    /// Whether a term's head, arity or order of arguments may change when its variables are replaced by their values.
    #[inline]
    pub(crate) fn is_unsettled(&mut self, term: TermId) -> bool {
        self.has_unknown_shapes() && (self.hides_shape(term) || self.has_open_theory(term))
    }

    /// Whether the term's head is a function or context variable, or one of its arguments is a sequence variable.
    fn hides_shape(&mut self, term: TermId) -> bool {
        // A ground rope hides nothing, so test for that first. Interning and testing the rope costs only as much as its
        // new pieces, whereas the scan below reads every argument.
        if self.bindings.has_domains
            && self.heap.is_rope(term)
            && self.heap.intern(term).is_ok_and(|interned| !self.may_be_open(interned))
        {
            return false;
        }
        let is_sequence = |&arg: &TermId| self.heap.logic_kind(arg) == Some(VariableKind::Sequence);
        self.bindings.has_domains
            && (self.heap.header(term).symbol() == Symbol::APPLY || self.heap.args(term).iter().any(is_sequence))
    }

    /// Whether the term's symbol has a theory, and its arguments may contain logic variables.
    fn has_open_theory(&self, term: TermId) -> bool {
        !self.heap.theories.of(self.heap.header(term).symbol()).is_free()
            && self.heap.arity(term) > 0
            && self.bindings.is_used()
    }

    /// Returns an error if a variable hides the term's head or arity. Bound variables must have been substituted
    /// already.
    pub(crate) fn check_shape(&mut self, term: TermId) -> Result<()> {
        match self.hides_shape(term) {
            true => Err(Error::eval(
                "a term's head and its number of arguments must be known here, and a variable hides them",
            )),
            false => Ok(()),
        }
    }

    /// The term with its bound variables replaced by their values, interned.
    pub(crate) fn resolved(&mut self, term: TermId) -> Result<TermId> {
        self.substitute(term, &mut |_, variable| Ok(variable)).and_then(|term| self.heap.intern(term))
    }

    pub(super) fn is_ground(&mut self, term: TermId) -> Result<bool> {
        let mut is_ground = true;
        self.substitute(term, &mut |_, variable| {
            is_ground = false;
            Ok(variable)
        })?;
        Ok(is_ground)
    }

    /// The term with its logic variables replaced by their values. An unbound variable is an error.
    pub(crate) fn ground(&mut self, term: TermId) -> Result<TermId> {
        self.substitute(term, &mut |_, _| Err(unbound()))
    }

    /// Builds the application of a function or context variable. `parts` are the term substituted for the variable, and
    /// then the arguments.
    fn apply_variable(&mut self, variable: TermId, parts: &[TermId]) -> Result<TermId> {
        let (head, args) = (parts[0], &parts[1..]);
        match (self.heap.header(head), self.heap.logic_kind(variable)) {
            // The head is still a variable.
            (Header::LOGIC | Header::VARIABLE, _) => self.heap.application(Symbol::APPLY, parts),
            // The head is the name under which an answer prints an unbound variable.
            (Header::NAME, _) => {
                let name = plain_text(self.heap, head, self.budget)?.unwrap_or_default();
                self.heap.variable_symbol(&name).and_then(|symbol| self.heap.application(symbol, args))
            }
            (_, Some(VariableKind::Context)) => self.in_workspace(|workspace| workspace.plug(head, args[0])),
            _ if args.is_empty() => Ok(head),
            (header, _) if !header.is_leaf() => self.heap.canonical(header.symbol(), args),
            _ => Err(Error::eval(format!(
                "a function variable is {}, which takes no arguments",
                describe(self.heap, head)
            ))),
        }
    }

    /// The term with its bound variables replaced by their values, and each unbound variable by the term that `on_free`
    /// returns for it.
    #[inline]
    pub(crate) fn substitute(&mut self, term: TermId, on_free: &mut OnFree<'_>) -> Result<TermId> {
        if !self.bindings.is_used() {
            return Ok(term);
        }
        match self.bindings.follow(self.heap, term) {
            term if self.heap.arity(term) == 0 && self.heap.header(term) != Header::LOGIC => Ok(term),
            term => self.rebuild(term, BoundVariables::Replaced, on_free),
        }
    }

    /// Copies a saved term, such as a solution of `findall`, with fresh logic variables. Backtracking has released the
    /// old variables' numbers, so any bindings under those numbers are ignored.
    pub(crate) fn renamed(&mut self, solution: TermId) -> Result<TermId> {
        if !self.bindings.is_used() {
            return Ok(solution);
        }
        self.rebuild(solution, BoundVariables::TakenAsFree, &mut |Solver { heap, bindings, .. }, old| {
            bindings.fresh_in(heap, Domain::of(heap, old))
        })
    }

    /// Rebuilds a term bottom-up, substituting for its logic variables. The result is interned, and `on_free` is called
    /// once for each distinct variable.
    fn rebuild(&mut self, term: TermId, bound: BoundVariables, on_free: &mut OnFree<'_>) -> Result<TermId> {
        let mut pending = SmallVec::<[(TermId, bool); 16]>::from_slice(&[(term, false)]);
        let mut done = HashMap::default();
        // A term is popped twice: first to push its arguments, and then to be built from their results, which are by
        // then on top of `results`. `done` memoises the result for each subterm.
        let mut results = SmallVec::<[TermId; 16]>::new();
        while let Some((term, are_arguments_done)) = pending.pop() {
            let term = self.heap.intern(if bound == BoundVariables::Replaced {
                self.bindings.follow(self.heap, term)
            } else {
                term
            })?;
            let result = if are_arguments_done {
                let first = results.len() - self.heap.arity(term);
                let result = match self.heap.header(term).symbol() {
                    Symbol::APPLY => {
                        let parts: Vec<_> =
                            results[first..].iter().flat_map(|arg| self.heap.items(arg)).copied().collect();
                        self.apply_variable(self.heap.args(term)[0], &parts)?
                    }
                    // An argument may be a sequence variable's value, which is spliced in.
                    symbol if self.bindings.has_domains => {
                        let segments: Segments =
                            results[first..].iter().map(|&arg| self.heap.segment_of(arg)).collect();
                        self.heap.canonical_of(symbol, &segments)?
                    }
                    symbol => self.heap.canonical(symbol, &results[first..])?,
                };
                let result = self.heap.intern(result)?;
                results.truncate(first);
                result
            } else if let Some(known) = done.get(&term).copied().or_else(|| (!self.may_be_open(term)).then_some(term)) {
                results.push(known);
                continue;
            } else if self.heap.header(term) == Header::LOGIC {
                on_free(self, term).and_then(|term| self.heap.intern(term))?
            } else {
                pending.push((term, true));
                pending.extend(self.heap.args(term).iter().rev().map(|&arg| (arg, false)));
                continue;
            };
            done.insert(term, result);
            results.push(result);
        }
        self.meter.spend(done.len() / 4);
        Ok(results[0])
    }
}
