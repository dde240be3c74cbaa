//! Mode analysis: tracks which variables are ground at each point of a rule, and turns the rule's conditions into
//! [`Goal`]s.
//!
//! An *alias* is a variable that has been unified with a first-order term at compile time. It is replaced by that term
//! wherever it is used, so it needs no logic variable.
//!
//! For example, in `f(X) ==> Z :- P = pair(X, Y), g(X, Y), h(P, Z)`, the left side makes `X` ground, and `P` becomes an
//! alias. The call of `g` has the input `X` and the output `Y`. The call makes `Y` ground, and with it `P`, so `P` is
//! an input of `h`.
//!
//! An `Err` from a function here is no error in the program. It is the [`Reason`] why the rule cannot have a plan, and
//! runs on the backtracker instead.

mod calls;
mod control;

use super::{CallMode, Duplicates, Execution, Goal, Reason, Search, Use};
use crate::rules::{
    Combinator, Condition, Head, Rule, RuleBase, Shape, Strategy, Usage, Value, basic_sorts, is_fixed, is_sequence,
    lone_sequence_variable, may_collapse, without_constraints,
};
use crate::runtime::Predicate;
use crate::term::{Nodes, TermId, Variable, VariableKind};

type Result<T> = std::result::Result<T, Reason>;

/// The most nodes that an alias may stand for. There is a limit because an alias is expanded at each use.
const LARGEST_ALIAS: usize = 64;
/// The most nodes of a rule that may be copied into the branches of its disjunctions.
const MOST_COPIED: usize = 512;

/// The most variable states that the analysis of one rule may copy. Each branch copies the state of every variable.
const MOST_STATES: usize = 1 << 24;

/// What is known of a variable at one point of a rule.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// The variable has no value yet.
    Free,
    /// The variable has a value. The term is the variable's own node.
    Ground(TermId),
    /// The variable stands for a first-order term that was not ground when it was unified with the variable.
    Alias { variable: TermId, term: TermId },
    /// The variable has a value on some paths only.
    Mixed,
}

/// The state of the mode analysis of one rule.
struct Moding<'a> {
    base: &'a RuleBase,
    rule: &'a Rule,
    /// The terms that must be ground when the rule succeeds.
    results: Vec<TermId>,
    /// Indexed by variable number.
    states: Vec<State>,
    /// For each variable that has been an alias, the most nodes that it has stood for. Indexed by variable number.
    alias_sizes: Vec<usize>,
    /// What remains of [`MOST_COPIED`].
    copies_left: usize,
    /// What remains of [`MOST_STATES`].
    states_left: usize,
    /// The modes of the calls found so far.
    calls: &'a mut Vec<CallMode>,
}

/// Analyses a rule for one way of using it, such as a clause called in one mode (a choice of which arguments are
/// inputs). The modes of the calls in the rule are appended to `calls`.
pub(super) fn execution(base: &RuleBase, rule: &Rule, purpose: Use, calls: &mut Vec<CallMode>) -> Result<Execution> {
    let (states, alias_sizes) = (vec![State::Free; rule.variables as usize], Vec::new());
    let mut moding = Moding {
        base,
        rule,
        results: Vec::new(),
        states,
        alias_sizes,
        copies_left: MOST_COPIED,
        states_left: MOST_STATES,
        calls,
    };
    let mut search = None;
    if let Use::Clause(mode) = purpose {
        let head = base.image.args(rule.left);
        mode.inputs(head).into_iter().for_each(|pattern| moding.bind(pattern));
        moding.results = mode.outputs(head);
    } else {
        if !moding.is_one_way(rule.strategy) {
            return Err(Reason::LabelSearch);
        }
        moding.bind(rule.strategy);
        search = moding.matching(rule.left, &rule.conditions)?;
        search
            .iter_mut()
            .for_each(|search| search.usage = std::mem::take(&mut search.usage).for_left_side(&base.image, rule));
        moding.results.push(rule.right);
    }
    Ok(Execution { search, goals: moding.until_end(vec![&rule.conditions])? })
}

impl Moding<'_> {
    fn variable(&self, node: TermId) -> Variable {
        self.base.image.variable(node).expect("the node is a variable")
    }

    fn state(&self, variable: TermId) -> State {
        self.states[self.variable(variable).number as usize]
    }

    fn set_state(&mut self, variable: TermId, state: State) {
        let number = self.variable(variable).number;
        self.states[number as usize] = state;
    }

    /// Resolves aliases at the root of `term`.
    fn followed(&self, mut term: TermId) -> TermId {
        while self.base.image.variable(term).is_some()
            && let State::Alias { term: other, .. } = self.state(term)
        {
            term = other;
        }
        term
    }

    /// Each occurrence of a variable that may have no value, in `term` with its aliases expanded.
    fn unbound(&self, term: TermId) -> Vec<TermId> {
        let (mut pending, mut unbound) = (vec![term], Vec::new());
        while let Some(term) = pending.pop() {
            for variable in self.base.variables(term) {
                match self.state(variable) {
                    State::Ground(_) => {}
                    State::Alias { term: other, .. } => pending.push(other),
                    State::Free | State::Mixed => unbound.push(variable),
                }
            }
        }
        unbound
    }

    fn is_ground(&self, term: TermId) -> bool {
        self.unbound(term).is_empty()
    }

    /// Fails unless the term is ground.
    fn need(&self, term: TermId) -> Result<()> {
        self.unbound(term).first().map_or(Ok(()), |&variable| Err(Reason::Unbound(variable)))
    }

    /// Fails if a variable of the pattern has a value on some paths only, since a plan must know at compile time
    /// whether to bind the variable or to compare with it.
    fn check_pattern(&self, pattern: TermId) -> Result<()> {
        let mixed = self.unbound(pattern).into_iter().find(|&variable| self.state(variable) == State::Mixed);
        mixed.map_or(Ok(()), |variable| Err(Reason::Unbound(variable)))
    }

    /// If `term` is an unbound variable, or an alias of one, returns that variable.
    fn as_free(&self, term: TermId) -> Option<TermId> {
        Some(self.followed(term))
            .filter(|&resolved| self.base.image.variable(resolved).is_some() && self.state(resolved) == State::Free)
    }

    /// Marks each unbound variable of the pattern as ground.
    fn bind(&mut self, pattern: TermId) {
        self.unbound(pattern).into_iter().for_each(|variable| self.set_state(variable, State::Ground(variable)));
    }

    /// Whether all the term's variables are individual variables, and none of them is below a symbol whose theory moves
    /// or drops arguments.
    fn is_first_order(&self, term: TermId) -> bool {
        let image = &self.base.image;
        let is_rigid =
            |term| is_fixed(image, term) && !image.theories().has_identity(Some(image.header(term).symbol()));
        self.base
            .subterms(term)
            .all(|term| self.base.is_ground(term) || self.base.is_individual_variable(term) || is_rigid(term))
    }

    /// Whether unifying the pattern with a ground term gives exactly its matches, in the same order. Under a
    /// commutative symbol unification gives more, since a sequence variable then takes every permutation.
    fn unifies_as_it_matches(&self, pattern: TermId) -> bool {
        let image = &self.base.image;
        self.base.subterms(pattern).all(|term| match Shape::of(image, term) {
            _ if self.base.is_ground(term) => true,
            Shape::Individual(variable) => variable.kind == VariableKind::Individual,
            Shape::Sequence(_) => true,
            Shape::Application { head: head @ Head::Symbol(symbol), is_unordered: false, .. } => {
                !symbol.is_reserved()
                    && !image.theories().has_identity(Some(symbol))
                    && (head.is_positional(image) || image.theories().keeps_order(symbol))
            }
            _ => false,
        })
    }

    /// Whether a pattern needs no search: each list of arguments has at most one sequence variable, no context variable
    /// and no theory is involved, and the constraints only give sorts to individual variables.
    fn is_one_way(&self, pattern: TermId) -> bool {
        let image = &self.base.image;
        let (pattern, constraints) = without_constraints(image, pattern);
        let is_sort = |&[variable, expression]: &[TermId; 2]| {
            self.variable(variable).kind == VariableKind::Individual && basic_sorts(image, expression).is_some()
        };
        let is_sequence = |&&arg: &&TermId| matches!(Shape::of(image, arg), Shape::Sequence(_));
        constraints.iter().all(is_sort)
            && self.base.subterms(pattern).all(|term| match Shape::of(image, term) {
                _ if self.base.is_ground(term) => true,
                Shape::Individual(_) | Shape::Sequence(_) => true,
                Shape::Application { head, args, is_unordered: false } => {
                    // In the library's traversals, a function variable ignores its symbol's theory.
                    let is_rigid = self.rule.origin.is_library() && matches!(head, Head::Variable(_));
                    let has_fixed_positions = is_rigid || args.is_empty() || head.is_positional(image);
                    has_fixed_positions && !may_collapse(image, term) && args.iter().filter(is_sequence).count() <= 1
                }
                _ => false,
            })
    }

    /// Marks a pattern's variables as bound. Returns the search that the matcher must run, or `None` if the pattern
    /// matches in at most one way. `next` are the conditions that follow the match.
    fn matching(&mut self, pattern: TermId, next: &[Condition]) -> Result<Option<Search>> {
        self.check_pattern(pattern)?;
        let base = self.base;
        let is_bound_context = |&variable: &TermId| {
            self.variable(variable).kind == VariableKind::Context && self.state(variable) != State::Free
        };
        if let Some(context) = base.variables(pattern).find(is_bound_context) {
            return Err(Reason::BoundContext(context));
        }
        if self.is_one_way(pattern) {
            self.bind(pattern);
            return Ok(None);
        }
        for variable in base.variables(pattern) {
            if let State::Alias { .. } = self.state(variable) {
                self.need(variable).map(|()| self.set_state(variable, State::Ground(variable)))?;
            }
        }
        let node = |number: u32| if let State::Ground(node) = self.states[number as usize] { Some(node) } else { None };
        let is_known = |number| node(number).is_some();
        let usage = Usage::of(&base.image, &base.declarations.signature, self.rule, pattern, next, is_known, is_known);
        let known = usage.known.iter().filter_map(|&number| node(number)).collect();
        let only_tests = self.rule.conditions.iter().all(|condition| matches!(condition, Condition::Test { .. }));
        let duplicates = if only_tests { Duplicates::Allowed } else { Duplicates::Filtered };
        self.bind(without_constraints(&base.image, pattern).0);
        // A variable that occurs only in a constraint may stay unbound, if it is in a repetition that matches zero
        // times.
        self.unbound(pattern).into_iter().for_each(|variable| self.set_state(variable, State::Mixed));
        Ok(Some(Search { pattern, usage, known, duplicates }))
    }

    /// Makes an unbound variable an alias of `term`. Returns false, and adds no goal, if the term is too large, is not
    /// first-order or contains the variable.
    fn try_alias(&mut self, variable: TermId, term: TermId, goals: &mut Vec<Goal>) -> bool {
        self.alias_sizes.resize(self.states.len(), 0);
        let size = |term| {
            self.base.image.variable(term).map_or(1, |variable| self.alias_sizes[variable.number as usize].max(1))
        };
        let size = self.base.subterms(term).map(size).sum();
        if size > LARGEST_ALIAS || !self.is_first_order(term) || self.unbound(term).contains(&variable) {
            return false;
        }
        let number = self.variable(variable).number as usize;
        self.alias_sizes[number] = self.alias_sizes[number].max(size);
        self.states[number] =
            if self.is_ground(term) { State::Ground(variable) } else { State::Alias { variable, term } };
        goals.push(Goal::Alias { variable, term });
        true
    }

    /// In a pattern, the loader replaces each variable that may hold a logic variable by a fresh *stand-in*, and
    /// unifies the two after the match. If the original variable turns out to be ground, this function binds the
    /// stand-in before the match, so that the matcher can look its value up.
    fn pass_known_values(&mut self, pattern: TermId, next: &[Condition], goals: &mut Vec<Goal>) {
        let (base, image) = (self.base, &self.base.image);
        // Bound variables change which of a bag's patterns is matched first, and so the order of the matches. So values
        // are passed only if no bag has two or more subpatterns for single terms.
        let has_one_order = |term| {
            let singles = image.args(term).iter().filter(|&&arg| Shape::of(image, arg).is_single());
            base.is_ground(term) || !image.theories().of(image.header(term).symbol()).permutes() || singles.count() <= 1
        };
        for condition in next.iter().take_while(|_| base.subterms(pattern).all(has_one_order)) {
            let &Condition::Unify([Value::Term(a), Value::Term(b)]) = condition else { break };
            let (known, stand_in) = if self.is_ground(a) { (a, b) } else { (b, a) };
            let is_in_pattern =
                base.variables(without_constraints(image, pattern).0).any(|variable| variable == stand_in);
            if !base.is_individual_variable(known) || !base.is_individual_variable(stand_in) || !self.is_ground(known) {
                break;
            }
            if is_in_pattern && self.as_free(stand_in) == Some(stand_in) {
                self.try_alias(stand_in, known, goals);
            }
        }
    }

    /// Appends the goals that match a ground value against a pattern. `next` are the conditions that follow.
    fn match_value(&mut self, value: Value, pattern: TermId, next: &[Condition], goals: &mut Vec<Goal>) -> Result<()> {
        self.need(value.term())?;
        let (image, free) = (&self.base.image, self.as_free(pattern));
        if let (Value::Term(term), Some(variable)) = (value, free)
            && self.try_alias(variable, term, goals)
        {
            return Ok(());
        }
        self.pass_known_values(pattern, next, goals);
        let takes_any_sequence =
            lone_sequence_variable(image, pattern).is_some_and(|variable| self.state(variable) == State::Free);
        let can_fail = !takes_any_sequence && (free.is_none() || is_sequence(image, value.term()));
        goals.push(match self.matching(pattern, next)? {
            Some(search) => Goal::Search(value, search.into()),
            None => Goal::Match { value, pattern, can_fail },
        });
        Ok(())
    }

    /// Appends the goals for an equation. It becomes a test of identity if both sides are ground terms, a match if one
    /// side is ground, and otherwise an alias. Fails if the equation needs unification at run time.
    fn unify(&mut self, [a, b]: [Value; 2], goals: &mut Vec<Goal>) -> Result<()> {
        [a, b].into_iter().try_for_each(|side| self.check_pattern(side.term()))?;
        let has_value = |side: Value| !matches!(side, Value::Term(term) if !self.is_ground(term));
        let (value, pattern) = if has_value(a) { (a, b.term()) } else { (b, a.term()) };
        if matches!(value, Value::Term(_)) && has_value(value) && self.is_ground(pattern) {
            goals.push(Goal::Test { predicate: Predicate::Identical, operands: [a, b], expected: true, site: 0 });
            return Ok(());
        }
        if has_value(value) {
            return match self.unifies_as_it_matches(pattern) {
                true => self.match_value(value, pattern, &[], goals),
                false => Err(Reason::Unification),
            };
        }
        let [a, b] = [a, b].map(|side| self.followed(side.term()));
        let mut alias = |variable, term| self.as_free(variable).is_some() && self.try_alias(variable, term, goals);
        if a == b || alias(a, b) || alias(b, a) { Ok(()) } else { Err(Reason::Unification) }
    }

    /// Appends the goals for any condition but a disjunction. `next` are the conditions that follow it.
    fn condition(&mut self, condition: &Condition, next: &[Condition], goals: &mut Vec<Goal>) -> Result<()> {
        match *condition {
            Condition::Match { value, pattern } => self.match_value(value, pattern, next, goals)?,
            Condition::Test { predicate, operands, expected, site } => {
                operands.into_iter().try_for_each(|operand| self.need(operand.term()))?;
                goals.push(Goal::Test { predicate, operands, expected, site });
            }
            Condition::Unify(sides) => self.unify(sides, goals)?,
            Condition::Call { goal, site } => self.call(goal, site, goals)?,
            Condition::Transform { strategy, input, pattern, .. }
                if let Some(Strategy::BuiltIn(Combinator::Rewrites)) =
                    self.base.procedures.strategy(&self.base.image, strategy)
                    && let Some(variable) = self.as_free(pattern) =>
            {
                self.need(input)?;
                self.bind(variable);
                goals.push(Goal::EachState { start: input, variable });
            }
            Condition::Transform { strategy, input, pattern, site } => {
                self.need(strategy).and_then(|()| self.need(input))?;
                let lone = lone_sequence_variable(&self.base.image, pattern).unwrap_or(pattern);
                let can_mismatch = self.as_free(lone).is_none();
                if self.matching(pattern, next)?.is_some() {
                    return Err(Reason::SecondAnswer(strategy));
                }
                goals.push(Goal::Transform { strategy, input, pattern, can_mismatch, site });
            }
            Condition::Cut => goals.push(Goal::Cut),
            Condition::Not(ref inner) => self.negation(inner, goals)?,
            Condition::Limit(None, ref inner) => {
                let inner = self.conjunction(inner)?;
                let fails = Goal::always_fail(&inner);
                goals.extend([Goal::Scope(inner)].into_iter().chain(fails.then_some(Goal::Fail)));
            }
            Condition::Limit(Some(_), _) | Condition::Findall { .. } => return Err(Reason::AllAnswers),
            Condition::Catch { .. } => return Err(Reason::Catch),
            Condition::Or(_) => unreachable!("the conjunction takes it"),
        }
        Ok(())
    }
}
