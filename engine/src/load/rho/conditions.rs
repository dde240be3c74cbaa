//! Lowers the literals of a body or a goal to conditions.
//!
//! Wherever possible a literal becomes a match against a ground term, which is far cheaper than unification. Logic
//! variables and unification are used only where a variable may be unbound.
//!
//! For example, in `f(X) ==> Z :- g(Y) = X, p(Y, Z)`, the left side makes `X` ground. So the equation becomes a
//! [`Condition::Match`] of `g(Y)` against `X`, which makes `Y` ground. The second literal becomes a [`Condition::Call`]
//! with a logic variable for `Z`. Each variable's [`Mode`] records whether it is unbound, ground, or may hold a logic
//! variable.
//!
//! A *literal* is one goal of a conjunction. A *membership* is a literal `Terms in Expression`, with a regular
//! expression. `site` is always the source offset to report for a run-time error.

use super::constraint::constrained;
use super::equation::can_guide;
use super::labels::Labels;
use super::lower::{Lowering, Mode, Role};
use super::sorts::GOALS;
use crate::error::{Error, Result};
use crate::rules::{Arrow, Branch, Condition, Value};
use crate::runtime::{Arithmetic, Predicate};
use crate::syntax::{DECIMAL, Form, Syntax};
use crate::term::{Symbol, TermId, VariableKind};

/// The limit on nested control constructs. The code that handles them is recursive, so this bounds its stack.
const DEEPEST_NESTING: usize = 200;

/// A pattern, and its `where` list if it has one.
#[derive(Clone, Copy)]
struct Constrained<'s> {
    syntax: Syntax<'s>,
    constraints: Option<Syntax<'s>>,
}

/// The lowering of one conjunction.
pub(super) struct Body<'a, 'b> {
    pub(super) lowering: &'a mut Lowering<'b>,
    labels: &'a Labels,
    /// The number of control constructs that enclose this conjunction.
    depth: usize,
    pub(super) conditions: Vec<Condition>,
    /// The constraints in the rule's `where` list whose variables are bound by the body, and not by the left side.
    deferred: &'a [Syntax<'a>],
    /// The constraints that wait for their variables, which were unbound when the current literal began. A constraint
    /// becomes *due*, and is checked, as soon as its variable is bound.
    awaited: Vec<Syntax<'a>>,
}

impl Lowering<'_> {
    /// Lowers a body. Each of the `deferred` constraints is checked at the literal that binds its variable.
    pub(super) fn body(
        &mut self,
        body: Syntax<'_>,
        labels: &Labels,
        deferred: &[Syntax<'_>],
    ) -> Result<Vec<Condition>> {
        Body { lowering: self, labels, depth: 0, conditions: Vec::new(), deferred, awaited: Vec::new() }
            .conjunction(body)
    }
}

impl<'a> Body<'a, '_> {
    /// Lowers the literals of `body` from left to right. After each literal, it adds a test for each `where` constraint
    /// whose variable that literal has bound, unless the constraint became part of the literal's pattern.
    fn conjunction(mut self, body: Syntax<'a>) -> Result<Vec<Condition>> {
        // Flatten the commas. `pending` gets the literals in reverse order, so that popping gives the next one.
        let (mut parts, mut pending) = (vec![body], Vec::new());
        while let Some(part) = parts.pop().map(Syntax::ungrouped) {
            if *part.form() == Form::Comma { parts.extend(part.operands()) } else { pending.push(part) }
        }
        while let Some(literal) = pending.pop() {
            self.awaited = self.deferred.iter().copied().filter(|&constraint| self.is_awaited(constraint)).collect();
            if let Some(sides) = literal.split("=") {
                self.bring_forward(sides, &mut pending);
            }
            match literal.form() {
                Form::Symbol => self.literal(literal)?,
                Form::Variable(VariableKind::Individual | VariableKind::Function) => self.call(literal)?,
                _ => return Err(Error::syntax(literal.start(), "expected a condition, such as `TERM =>* PATTERN`")),
            }
            while let due @ [_, ..] = &self.take_due()[..] {
                due.iter().try_for_each(|constraint| self.literal(constraint.ungrouped()))?;
            }
        }
        self.lowering.join_memberships(self.conditions)
    }

    /// If the equation `sides` will be lowered to a match, moves the memberships that directly follow it into
    /// `awaited`. They become constraints of its pattern, and so prune the matcher's search. For example,
    /// `f(s_X, s_Y) = T, s_X in a*` is lowered as if it were `f(s_X, s_Y) = T where [s_X in a*]`.
    ///
    /// `later_literals` has the literals after the equation, in reverse order.
    fn bring_forward(&mut self, sides: [Syntax<'a>; 2], later_literals: &mut Vec<Syntax<'a>>) {
        let is_membership =
            |literal: &&Syntax<'_>| literal.split::<2>("in").is_some() && !self.labels.predicates.defines("in", 2);
        let first_membership = later_literals.len() - later_literals.iter().rev().take_while(is_membership).count();
        if first_membership < later_literals.len() && self.lowering.matched_side(sides, None).is_some() {
            let moved_memberships: Vec<_> = later_literals
                .extract_if(first_membership.., |&mut membership| {
                    self.is_awaited(membership) && can_guide(sides, membership)
                })
                .collect();
            self.awaited.extend(moved_memberships.into_iter().rev());
        }
    }

    /// Whether the constraint's variable is still unbound.
    fn is_awaited(&self, constraint: Syntax<'_>) -> bool {
        constrained(constraint).is_some_and(|variable| self.lowering.mode(variable) == Mode::Free)
    }

    /// Removes and returns the awaited constraints whose variables the current literal has bound.
    fn take_due(&mut self) -> Vec<Syntax<'a>> {
        let (awaited, due) = self.awaited.iter().partition(|&&constraint| self.is_awaited(constraint));
        self.awaited = awaited;
        due
    }

    /// Lowers a goal inside a control construct, and returns its conditions.
    pub(super) fn nested(&mut self, goal: Syntax<'_>) -> Result<Vec<Condition>> {
        if self.depth == DEEPEST_NESTING {
            return Err(Error::syntax(goal.start(), format!("goals may be nested at most {DEEPEST_NESTING} deep")));
        }
        let Body { labels, depth, deferred, .. } = *self;
        let inner = Body {
            lowering: self.lowering,
            labels,
            depth: depth + 1,
            conditions: Vec::new(),
            deferred,
            awaited: Vec::new(),
        }
        .conjunction(goal);
        // Drop the constraints that became due, since the inner conjunction has checked them.
        self.take_due();
        inner
    }

    /// Runs `lower`, and returns the conditions that it makes, which are not added to this conjunction. The variables'
    /// modes are then restored, so later literals do not see what those conditions bind.
    pub(super) fn isolated(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<Condition>> {
        let (modes, outer) = (self.lowering.modes(), std::mem::take(&mut self.conditions));
        lower(self)?;
        self.lowering.set_modes(&modes);
        Ok(std::mem::replace(&mut self.conditions, outer))
    }

    /// Adds the negation of the conditions that `lower` makes.
    fn negate(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.isolated(lower).map(|inner| self.conditions.push(Condition::Not(inner)))
    }

    /// Lowers a goal, and appends its conditions to this conjunction.
    pub(super) fn include(&mut self, goal: Syntax<'_>) -> Result<()> {
        self.nested(goal).map(|inner| self.conditions.extend(inner))
    }

    /// Lowers one literal, with its `where` list if it has one. Control constructs and built-in tests get conditions of
    /// their own, and anything else becomes a call.
    fn literal(&mut self, whole: Syntax<'_>) -> Result<()> {
        let (literal, constraints) = whole.without_where();
        let literal = literal.ungrouped();
        let (name, operands, site) = (literal.text(), literal.operands(), self.lowering.site(literal));
        // The arms that test `is_overridden` give way to a program's own predicate of the same name and arity. The
        // literal is then an ordinary call.
        let is_overridden = self.labels.predicates.defines(name, operands.len());
        match (name, &operands[..]) {
            ("=>*", &[input, pattern]) => {
                let value = Value::NormalForm(self.lowering.term(input, Role::Input)?, None);
                self.matching(value, Constrained { syntax: pattern, constraints })?
            }
            ("::", &[strategy, arrow]) => self.transformation(strategy, arrow, constraints)?,
            ("=", &[left, right]) => self.unification([left, right], constraints)?,
            ("\\=", &[left, right]) => self.negate(|this| this.unification([left, right], constraints))?,
            (":", &[term, sort])
                if constraints.is_none()
                    && !is_overridden
                    && term.ungrouped().variable() == Some(VariableKind::Individual)
                    && self.lowering.mode(term.ungrouped()) == Mode::Ground
                    && sort.post_order().all(|node| node.variable().is_none()) =>
            {
                self.sort_test(term, sort)?
            }
            _ if GOALS.contains(&(name, operands.len())) && !is_overridden => {
                self.lowering.sort_goal(name, &operands, constraints, site).map(|goal| self.conditions.push(goal))?
            }
            _ if constraints.is_some() => {
                return Err(whole.error("`where` belongs after a pattern, as in `id :: IN ==> PATTERN where […]`"));
            }
            ("true", []) => {}
            // The negation of the empty conjunction always fails.
            ("fail" | "false", []) => self.conditions.push(Condition::Not(Vec::new())),
            ("!", []) => self.conditions.push(Condition::Cut),
            ("\\+" | "not", &[goal]) => self.negate(|this| this.include(goal))?,
            // `forall(G, T)` is `\+ (G, \+ T)`.
            ("forall", &[goal, test]) => {
                self.negate(|this| this.include(goal).and_then(|()| this.negate(|this| this.include(test))))?
            }
            (";" | "|" | "->" | "*->", [_, _]) => self.disjunction(literal)?,
            // A `Limit` without a count only makes the cuts inside it local.
            ("call", &[goal]) if goal.ungrouped().variable().is_none() => {
                self.nested(goal).map(|inner| self.conditions.push(Condition::Limit(None, inner)))?
            }
            ("once", &[goal]) => {
                let inner = self.nested(goal)?.into_iter().chain([Condition::Cut]).collect();
                self.conditions.push(Condition::Limit(None, inner));
            }
            // `ignore(G)` is `( G -> true ; true )`.
            ("ignore", &[goal]) if !is_overridden => {
                let (before, test) = (self.lowering.modes(), Some((Arrow::Hard, self.nested(goal)?)));
                self.lowering.merge_modes(&before);
                self.conditions.push(Condition::Or(vec![Branch { test, then: Vec::new() }, Branch::plain(Vec::new())]));
            }
            ("limit", &[most, goal]) => {
                let most = Some((self.lowering.term(most, Role::Input)?, site));
                self.nested(goal).map(|inner| self.conditions.push(Condition::Limit(most, inner)))?;
            }
            ("bagof" | "setof", &[solution, goal, list]) if !is_overridden => {
                self.bagof(literal, [solution, goal, list])?
            }
            ("aggregate_all", &[kind, goal, result]) if !is_overridden => self.aggregate([kind, goal, result], site)?,
            // Outside `bagof` and `setof`, `V^G` is just `call(G)`.
            ("^", &[variables, goal]) if !is_overridden => {
                self.lowering.mention_all(variables)?;
                self.nested(goal).map(|inner| self.conditions.push(Condition::Limit(None, inner)))?
            }
            ("catch", &[goal, catcher, recovery]) if !is_overridden => self.catch([goal, catcher, recovery], site)?,
            // `throw` never returns. The `fail` after it tells the mode analysis that this branch cannot succeed.
            ("throw", [_]) if !is_overridden => {
                self.call(literal).map(|()| self.conditions.push(Condition::Not(Vec::new())))?
            }
            ("findall", &[solution, goal, list]) => self.findall(solution, goal, list)?,
            ("is", &[pattern, expression]) => {
                check_expression(expression)?;
                self.evaluation(pattern, expression, site)?;
            }
            (_, [_, ..]) if Predicate::named(name, operands.len()).is_some() => self.test(literal)?,
            ("==>" | "=\\=>", [_, _]) => {
                return Err(literal.error(format!("`{name}` needs a strategy here, as in `id :: IN {name} OUT`")));
            }
            _ => self.call(literal)?,
        }
        Ok(())
    }

    /// Lowers a goal to a call that is resolved at run time. Its unbound variables become logic variables.
    pub(super) fn call(&mut self, goal: Syntax<'_>) -> Result<()> {
        if goal.variable() == Some(VariableKind::Function) && self.lowering.mode(goal) == Mode::Free {
            return Err(
                goal.error(format!("`{}` has no value here: no left side or earlier condition binds it", goal.text()))
            );
        }
        let (site, goal) = (self.lowering.site(goal), self.lowering.term(goal, Role::Logic)?);
        self.conditions.push(Condition::Call { goal, site });
        Ok(())
    }

    /// Lowers a literal that is one of the built-in [`Predicate`]s, such as a comparison or a type test.
    fn test(&mut self, literal: Syntax<'_>) -> Result<()> {
        let (lowering, operands) = (&mut *self.lowering, literal.operands());
        let (predicate, expected) = Predicate::named(literal.text(), operands.len()).expect("the literal is a test");
        let is_numeric = matches!(predicate, Predicate::Numeric(_));
        let is_sequence = |operand: &Syntax<'_>| {
            matches!(operand.ungrouped().form(), Form::Comma | Form::Empty | Form::Variable(VariableKind::Sequence))
        };
        let (site, has_sequence) = (lowering.site(literal), operands.iter().any(is_sequence));
        // A `Condition::Test` needs ground operands. If one may hold a logic variable, the predicate is called instead.
        if !is_numeric
            && (lowering.has_mode(literal, Mode::Open) || (lowering.is_logic && lowering.has_mode(literal, Mode::Free)))
        {
            let mut operand = |operand| match predicate {
                Predicate::Identical if has_sequence => lowering.sequence_as_term(operand),
                _ => lowering.term(operand, Role::Logic),
            };
            let args = operands.into_iter().map(&mut operand).collect::<Result<Vec<_>>>()?;
            let goal = lowering.heap.symbol(literal.text()).and_then(|name| lowering.heap.apply(name, &args))?;
            self.conditions.push(Condition::Call { goal, site });
            return Ok(());
        }
        let mut lower_operand = |operand| match predicate {
            Predicate::Numeric(_) => check_expression(operand)
                .and(lowering.term(operand, Role::Expression))
                .map(|term| Value::Number(term, site)),
            Predicate::Identical => {
                let terms = lowering.terms(operand, Role::Input)?;
                if has_sequence { lowering.heap.apply(Symbol::SEQUENCE, &terms) } else { lowering.wrap(&terms) }
                    .map(Value::Term)
            }
            _ => lowering.term(operand, Role::Input).map(Value::Term),
        };
        // A `Condition::Test` always has two operands, so a unary test repeats its operand.
        let operands = [lower_operand(operands[0])?, lower_operand(operands[operands.len() - 1])?];
        self.conditions.push(Condition::Test { predicate, operands, expected, site });
        Ok(())
    }

    /// Lowers `pattern is expression`: to a unification if the pattern may hold logic variables, and otherwise to a
    /// match.
    fn evaluation(&mut self, pattern: Syntax<'_>, expression: Syntax<'_>, site: usize) -> Result<()> {
        let value = Value::Number(self.lowering.term(expression, Role::Expression)?, site);
        if !self.lowering.is_logic && !self.lowering.has_mode(pattern, Mode::Open) {
            return self.matching(value, Constrained { syntax: pattern, constraints: None });
        }
        self.lowering
            .term(pattern, Role::Logic)
            .map(|pattern| self.conditions.push(Condition::Unify([value, Value::Term(pattern)])))
    }

    /// Lowers `Term : Sort` for a ground term and a fixed sort. It becomes a match, and does not need the solver.
    fn sort_test(&mut self, term: Syntax<'_>, sort: Syntax<'_>) -> Result<()> {
        let lowering = &mut *self.lowering;
        let value = Value::Term(lowering.term(term, Role::Input)?);
        let variable = lowering.temporary(Mode::Ground);
        let (variable, sort) = (lowering.heap.numbered_variable(variable)?, lowering.sort_constraint(sort)?);
        let pattern = lowering.heap.apply(Symbol::WHERE, &[variable, variable, sort])?;
        self.conditions.push(Condition::Match { value, pattern });
        Ok(())
    }

    /// Adds a condition that matches `pattern`, with the given `constraints` and any awaited constraints on its
    /// variables. `condition` makes that condition from the constrained pattern.
    ///
    /// The matcher cannot bind logic variables. So each logic variable in the pattern has been replaced by a new
    /// variable, its *proxy*, and a further condition unifies the two.
    fn with_pattern(
        &mut self,
        pattern: TermId,
        constraints: Option<Syntax<'_>>,
        condition: impl FnOnce(TermId) -> Condition,
    ) -> Result<()> {
        let constraints = [super::constraint::constraints(constraints)?, self.take_due()].concat();
        let pattern = self.lowering.constrain(pattern, &constraints)?;
        self.conditions.push(condition(pattern));
        for pair in std::mem::take(&mut self.lowering.proxies) {
            self.lowering.equal_variables(pair).map(|equation| self.conditions.push(equation))?;
        }
        Ok(())
    }

    /// Adds the condition that `value` matches the pattern.
    fn matching(&mut self, value: Value, pattern: Constrained<'_>) -> Result<()> {
        let Constrained { syntax, constraints } = pattern;
        let pattern = self.lowering.sequence(syntax, Role::Pattern)?;
        self.with_pattern(pattern, constraints, |pattern| Condition::Match { value, pattern })
    }

    /// Lowers `id :: input ==> pattern`, which matches the input without rewriting it.
    fn identity(&mut self, input: Syntax<'_>, pattern: Constrained<'_>) -> Result<()> {
        let value = Value::Term(self.lowering.sequence(input, Role::Input)?);
        self.matching(value, pattern)
    }

    /// Lowers `left = right`: to a match if one side can serve as the subject and the other as the pattern, and
    /// otherwise to an equation for the solver or for plain unification.
    fn unification(&mut self, sides: [Syntax<'_>; 2], constraints: Option<Syntax<'_>>) -> Result<()> {
        match self.lowering.matched_side(sides, constraints) {
            Some(subject) => self.identity(sides[subject], Constrained { syntax: sides[1 - subject], constraints }),
            None => self
                .lowering
                .equation(sides, self.lowering.site(sides[0]))
                .map(|equation| self.conditions.push(equation)),
        }
    }

    /// Lowers `strategy :: IN ==> PATTERN`, or its negation with `=\=>`.
    fn transformation(
        &mut self,
        strategy: Syntax<'_>,
        arrow: Syntax<'_>,
        constraints: Option<Syntax<'_>>,
    ) -> Result<()> {
        if let Some([input, pattern]) = arrow.split("==>") {
            return self.apply(strategy, input, Constrained { syntax: pattern, constraints });
        }
        let [input, pattern] =
            arrow.split("=\\=>").ok_or_else(|| Error::syntax(arrow.start(), "expected `IN ==> PATTERN` after `::`"))?;
        // A negation binds nothing, so a new named variable in the pattern is a mistake. If the strategy or the input
        // has an unbound variable too, this check is skipped, so that the error is about that earlier variable.
        let is_unbound = |node: &Syntax<'_>| {
            node.variable().is_some() && !node.is_anonymous() && self.lowering.mode(*node) == Mode::Free
        };
        if let Some(node) = [strategy, input]
            .into_iter()
            .all(|part| !self.lowering.has_mode(part, Mode::Free))
            .then(|| pattern.post_order().find(is_unbound))
            .flatten()
        {
            return Err(node.error(format!(
                "`{}` has no value here, and `=\\=>` gives it none; use an anonymous variable",
                node.text()
            )));
        }
        self.negate(|this| this.apply(strategy, input, Constrained { syntax: pattern, constraints }))
    }

    /// Lowers `strategy :: input ==> pattern`. A normaliser on a single term has exactly one result, so it becomes a
    /// match against the normal form. Any other strategy but `id` becomes a [`Condition::Transform`].
    fn apply(&mut self, strategy: Syntax<'_>, input: Syntax<'_>, pattern: Constrained<'_>) -> Result<()> {
        if strategy.split::<0>("id").is_some() {
            return self.identity(input, pattern);
        }
        let (site, strategy) = (self.lowering.site(strategy.ungrouped()), self.lowering.term(strategy, Role::Input)?);
        let (input, constraints) = (self.lowering.sequence(input, Role::Input)?, pattern.constraints);
        let pattern = self.lowering.sequence(pattern.syntax, Role::Pattern)?;
        let is_single = !self.lowering.heap.is_sequence(input);
        match self.labels.normaliser(self.lowering.heap, strategy).filter(|_| is_single) {
            Some(normaliser) => self.with_pattern(pattern, constraints, |pattern| Condition::Match {
                value: Value::NormalForm(input, Some(normaliser)),
                pattern,
            }),
            None => self.with_pattern(pattern, constraints, |pattern| Condition::Transform {
                strategy,
                input,
                pattern,
                site,
            }),
        }
    }
}

/// Rejects an arithmetic expression that could never be evaluated, so that the mistake shows at load time.
fn check_expression(expression: Syntax<'_>) -> Result<()> {
    expression.post_order().try_for_each(|node| match (node.form(), node.operands_backwards().count()) {
        (Form::Variable(VariableKind::Sequence), _) => {
            Err(node.error(format!("`{}` is a sequence, where a number is wanted", node.text())))
        }
        (Form::Number(_) | Form::Variable(_) | Form::Group, _) => Ok(()),
        // Strings are allowed only in an expression with `decimal`, as in `decimal("1.50")`.
        (Form::String, _) if expression.post_order().any(|other| other.split::<1>(DECIMAL).is_some()) => Ok(()),
        (Form::Symbol, arity) if Arithmetic::named(node.text(), arity).is_some() => Ok(()),
        (Form::Symbol, arity) => Err(node.error(format!("`{}/{arity}` is not an arithmetic function", node.text()))),
        _ => Err(node.error("expected a number, a variable or an arithmetic function")),
    })
}
