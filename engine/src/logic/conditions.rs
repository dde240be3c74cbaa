//! The literals of a rule's body or of a goal, as conditions.

use foldhash::HashMap;

use super::lower::{Lowering, Role, unsupported};
use crate::error::{Error, ErrorKind, Result};
use crate::rewrite::{Arithmetic, Condition, Label, Normaliser, Order, Predicate, Value};
use crate::syntax::{Form, Syntax, describe};
use crate::term::{Number, TermId, VariableKind};

/// Negations and limits are all that nests in a body, and what handles them recurses.
const DEEPEST_NESTING: usize = 100;

/// What a conjunction is directly in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Rule,
    Goal,
    /// So many negations and limits.
    Nested(usize),
}

/// A program's labels. `main` is the first.
#[derive(Default)]
pub(crate) struct Labels {
    known: HashMap<TermId, Label>,
    pub(crate) names: Vec<String>,
}

impl Labels {
    pub(super) fn define(&mut self, lowering: &Lowering<'_>, term: TermId) -> Label {
        *self.known.entry(term).or_insert_with(|| {
            self.names.push(describe(lowering.heap, term));
            Label(self.names.len() as u32 - 1)
        })
    }

    pub(super) fn find(&self, lowering: &Lowering<'_>, term: TermId, offset: usize) -> Result<Label> {
        self.known.get(&term).copied().ok_or_else(|| {
            let mut names = self.names.iter().take(8).cloned().collect::<Vec<_>>().join(", ");
            names += if self.names.len() > 8 { ", …" } else { "" };
            let message = format!("no rule has the label {}; the labels are {names}", describe(lowering.heap, term));
            Error::new(ErrorKind::NotFound, message).at(offset)
        })
    }
}

/// Some syntax, and the `where` list that goes with it.
type Constrained<'s> = (Syntax<'s>, Option<Syntax<'s>>);

/// Looks a label up, given its term and where that is written.
pub(super) type Resolve<'a> = dyn FnMut(&Lowering<'_>, TermId, usize) -> Result<Label> + 'a;

/// The normaliser that a strategy term names.
pub(crate) fn normaliser(lowering: &mut Lowering<'_>, labels: &Labels, strategy: Syntax<'_>) -> Result<Normaliser> {
    lowering.normaliser(strategy, &mut |lowering, term, offset| labels.find(lowering, term, offset))
}

impl Lowering<'_> {
    pub(super) fn label(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        match syntax.post_order().find(|node| node.variable().is_some()) {
            Some(variable) => {
                Err(unsupported(variable, &format!("labels with a variable, here `{}`,", variable.text())))
            }
            None => self.term(syntax, Role::Input),
        }
    }

    fn normaliser(&mut self, strategy: Syntax<'_>, resolve: &mut Resolve<'_>) -> Result<Normaliser> {
        let strategy = strategy.ungrouped();
        let order = match (strategy.form(), strategy.text()) {
            (Form::Symbol, "innermost") => Some(Order::Innermost),
            (Form::Symbol, "outermost") => Some(Order::Outermost),
            _ => None,
        };
        match (order, &strategy.operands()[..]) {
            (Some(order), []) => Ok(Normaliser { label: Label::MAIN, order }),
            (Some(order), &[label]) => {
                let term = self.label(label)?;
                Ok(Normaliser { label: resolve(self, term, label.start())?, order })
            }
            _ => {
                let message = "unknown strategy; only innermost(LABEL) and outermost(LABEL) are supported yet";
                Err(Error::new(ErrorKind::NotFound, message).at(strategy.start()))
            }
        }
    }

    pub(super) fn body(&mut self, body: Syntax<'_>, resolve: &mut Resolve<'_>, place: Place) -> Result<Vec<Condition>> {
        let (mut conditions, mut pending) = (Vec::new(), vec![body]);
        while let Some(literal) = pending.pop().map(Syntax::ungrouped) {
            match literal.form() {
                Form::Comma => pending.extend(literal.operands_backwards()),
                Form::Symbol => conditions.extend(self.literal(literal, resolve, place)?),
                _ => return Err(Error::syntax(literal.start(), "expected a condition, such as `TERM =>* PATTERN`")),
            }
        }
        Ok(conditions)
    }

    /// What a negation binds is forgotten after it.
    fn negate(&mut self, lower: impl FnOnce(&mut Self) -> Result<Vec<Condition>>) -> Result<Condition> {
        let bound: Vec<_> = self.variables.iter().map(|variable| variable.is_bound).collect();
        let conditions = lower(self)?;
        for (index, variable) in self.variables.iter_mut().enumerate() {
            variable.is_bound = bound.get(index) == Some(&true);
        }
        Ok(Condition::Not(conditions))
    }

    fn literal(&mut self, whole: Syntax<'_>, resolve: &mut Resolve<'_>, place: Place) -> Result<Option<Condition>> {
        let (literal, constraints) = whole.without_where();
        let literal = literal.ungrouped();
        let (name, operands, site) = (literal.text(), literal.operands(), literal.offset());
        let nested = Place::Nested(if let Place::Nested(depth) = place { depth + 1 } else { 1 });
        Ok(Some(match (name, &operands[..]) {
            ("=>*", &[input, pattern]) => {
                self.matching(input, (pattern, constraints), |term| Value::NormalForm(term, None))?
            }
            ("::", &[strategy, arrow]) => self.transformation(strategy, (arrow, constraints), resolve)?,
            ("=", &[left, right]) => self.unification(left, right, constraints)?,
            ("\\=", &[left, right]) => {
                self.negate(|lowering| Ok(vec![lowering.unification(left, right, constraints)?]))?
            }
            _ if constraints.is_some() => {
                return Err(whole.error("`where` belongs after a pattern, as in `id :: IN ==> PATTERN where […]`"));
            }
            ("true", []) => return Ok(None),
            ("fail" | "false", []) => Condition::Not(Vec::new()),
            ("\\+" | "not" | "limit", _) if place == Place::Nested(DEEPEST_NESTING) => {
                return Err(literal.error(format!("negations and limits may be nested at most {DEEPEST_NESTING} deep")));
            }
            ("\\+" | "not", &[goal]) => self.negate(|lowering| lowering.body(goal, resolve, nested))?,
            ("limit", &[most, goal]) => {
                let &Form::Number(Number::Integer(most @ 0..)) = most.ungrouped().form() else {
                    return Err(Error::syntax(
                        most.start(),
                        "expected the most answers as a number, as in `limit(10, GOAL)`",
                    ));
                };
                self.is_general = true;
                Condition::Limit(most as u64, self.body(goal, resolve, nested)?)
            }
            ("!", []) if place == Place::Rule => return Err(unsupported(literal, "cuts in rules")),
            ("!", []) => {
                self.is_general = true;
                Condition::Cut
            }
            ("is", &[pattern, expression]) => {
                check_expression(expression)?;
                self.matching(expression, (pattern, None), |term| Value::Number(term, site))?
            }
            (_, &[first, ..]) if let Some((predicate, expected)) = Predicate::named(name, operands.len()) => {
                let is_sequence = operands.iter().map(|operand| operand.ungrouped()).any(|operand| {
                    matches!(operand.form(), Form::Comma | Form::Empty | Form::Variable(VariableKind::Sequence))
                });
                let mut value = |operand| match predicate {
                    Predicate::Numeric(_) => check_expression(operand)
                        .and(self.term(operand, Role::Input))
                        .map(|term| Value::Number(term, site)),
                    Predicate::Identical => self
                        .terms(operand, Role::Input)
                        .and_then(|terms| self.wrap(&terms, is_sequence))
                        .map(Value::Term),
                    _ => self.term(operand, Role::Input).map(Value::Term),
                };
                let operands = [value(first)?, value(operands[operands.len() - 1])?];
                Condition::Test { predicate, operands, expected, site }
            }
            (";" | "|" | "->" | "*->", _) => return Err(unsupported(literal, "disjunctions and `->`")),
            ("==>" | "=\\=>", [_, _]) => {
                return Err(
                    literal.error(format!("`{name}` needs a strategy here, as in `innermost(main) :: IN {name} OUT`"))
                );
            }
            _ => {
                return Err(literal
                    .error(format!("`{name}/{}` is not one of the conditions that are supported", operands.len())));
            }
        }))
    }

    /// Matches what `value` makes of one term.
    fn matching(
        &mut self,
        input: Syntax<'_>,
        (pattern, constraints): Constrained<'_>,
        value: impl Fn(TermId) -> Value,
    ) -> Result<Condition> {
        let (value, terms) = (value(self.term(input, Role::Input)?), self.terms(pattern, Role::Pattern)?);
        let pattern = self.wrap(&terms, false)?;
        Ok(Condition::Match { value, pattern: self.constrain(pattern, constraints)? })
    }

    /// Matches a sequence as it stands.
    fn identity(&mut self, input: Syntax<'_>, (pattern, constraints): Constrained<'_>) -> Result<Condition> {
        let [input, pattern] = self.equation(input, pattern)?;
        Ok(Condition::Match { value: Value::Term(input), pattern: self.constrain(pattern, constraints)? })
    }

    /// One side must be ground by now, and the other is matched against it.
    fn unification(
        &mut self,
        left: Syntax<'_>,
        right: Syntax<'_>,
        constraints: Option<Syntax<'_>>,
    ) -> Result<Condition> {
        let is_pattern =
            self.unbound(left).is_some() || left.post_order().any(|node| matches!(node.form(), Form::Collection(_)));
        let (input, pattern) = if is_pattern { (right, left) } else { (left, right) };
        self.identity(input, (pattern, constraints))
    }

    fn transformation(
        &mut self,
        strategy: Syntax<'_>,
        (arrow, constraints): Constrained<'_>,
        resolve: &mut Resolve<'_>,
    ) -> Result<Condition> {
        let normaliser = match strategy.split::<0>("id") {
            Some([]) => None,
            None => Some(self.normaliser(strategy, resolve)?),
        };
        let lower = |lowering: &mut Self, [input, pattern]: [Syntax<'_>; 2]| match normaliser {
            Some(_) => lowering.matching(input, (pattern, constraints), |term| Value::NormalForm(term, normaliser)),
            None => lowering.identity(input, (pattern, constraints)),
        };
        match (arrow.split("==>"), arrow.split("=\\=>")) {
            (Some(sides), _) => lower(self, sides),
            (_, Some(sides)) => self.negate(|lowering| Ok(vec![lower(lowering, sides)?])),
            _ => Err(Error::syntax(arrow.start(), "expected `IN ==> PATTERN` after `::`")),
        }
    }
}

/// Refuses what could never have a value, so that the mistake shows at load time.
fn check_expression(expression: Syntax<'_>) -> Result<()> {
    expression.post_order().try_for_each(|node| match (node.form(), node.operands_backwards().count()) {
        (Form::Variable(VariableKind::Sequence), _) => {
            Err(node.error(format!("`{}` is a sequence, where a number is wanted", node.text())))
        }
        (Form::Number(_) | Form::Variable(_) | Form::Group, _) => Ok(()),
        (Form::Symbol, arity) if Arithmetic::named(node.text(), arity).is_some() => Ok(()),
        (Form::Symbol, arity) => Err(node.error(format!("`{}/{arity}` is not an arithmetic function", node.text()))),
        _ => Err(node.error("expected a number, a variable or an arithmetic function")),
    })
}
