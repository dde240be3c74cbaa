//! The literals of a rule's body or of a goal, as conditions.

use foldhash::HashMap;

use super::lower::{Lowering, Role, unsupported};
use crate::error::{Error, ErrorKind, Result};
use crate::rewrite::{Arithmetic, Condition, Label, Normaliser, Order, Predicate, Value};
use crate::syntax::{Form, Syntax, describe};
use crate::term::TermId;

/// Negations are the one thing in a body that nests, and all that handles them recurses.
const DEEPEST_NEGATION: usize = 100;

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

/// Looks a label up, given its term and where that is written.
pub(super) type Resolve<'a> = dyn FnMut(&Lowering<'_>, TermId, usize) -> Result<Label> + 'a;

/// The normaliser that a strategy term names.
pub(crate) fn normaliser(lowering: &mut Lowering<'_>, labels: &Labels, strategy: Syntax<'_>) -> Result<Normaliser> {
    lowering.normaliser(strategy, &mut |lowering, term, offset| labels.find(lowering, term, offset))
}

impl Lowering<'_> {
    pub(super) fn label(&mut self, syntax: Syntax<'_>) -> Result<TermId> {
        match syntax.post_order().find(|node| matches!(node.form(), Form::Variable(_))) {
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
                let message = "unknown strategy; the strategies are innermost(LABEL) and outermost(LABEL)";
                Err(Error::new(ErrorKind::NotFound, message).at(strategy.start()))
            }
        }
    }

    pub(super) fn body(&mut self, body: Syntax<'_>, resolve: &mut Resolve<'_>) -> Result<Vec<Condition>> {
        self.conjunction(body, resolve, 0)
    }

    fn conjunction(&mut self, body: Syntax<'_>, resolve: &mut Resolve<'_>, depth: usize) -> Result<Vec<Condition>> {
        let (mut conditions, mut pending) = (Vec::new(), vec![body]);
        while let Some(literal) = pending.pop().map(Syntax::ungrouped) {
            match literal.form() {
                Form::Comma => pending.extend(literal.operands_backwards()),
                Form::Symbol => conditions.extend(self.literal(literal, resolve, depth)?),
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

    fn literal(&mut self, literal: Syntax<'_>, resolve: &mut Resolve<'_>, depth: usize) -> Result<Option<Condition>> {
        let (name, operands, site) = (literal.text(), literal.operands(), literal.offset());
        Ok(Some(match (name, &operands[..]) {
            ("true", []) => return Ok(None),
            ("fail" | "false", []) => Condition::Not(Vec::new()),
            ("\\+" | "not", _) if depth == DEEPEST_NEGATION => {
                return Err(literal.error(format!("negations may be nested at most {DEEPEST_NEGATION} deep")));
            }
            ("\\+" | "not", &[goal]) => self.negate(|lowering| lowering.conjunction(goal, resolve, depth + 1))?,
            ("=>*", &[input, pattern]) => self.matching(input, pattern, |term| Value::NormalForm(term, None))?,
            ("::", &[strategy, arrow]) => self.transformation(strategy, arrow, resolve)?,
            ("is", &[pattern, expression]) => {
                check_expression(expression)?;
                self.matching(expression, pattern, |term| Value::Number(term, site))?
            }
            ("=", &[left, right]) => self.unification(left, right)?,
            ("\\=", &[left, right]) => self.negate(|lowering| Ok(vec![lowering.unification(left, right)?]))?,
            (_, &[first, ..]) if let Some((predicate, expected)) = Predicate::named(name, operands.len()) => {
                let mut value = |operand| match predicate {
                    Predicate::Numeric(_) => check_expression(operand)
                        .and(self.term(operand, Role::Input))
                        .map(|term| Value::Number(term, site)),
                    _ => self.term(operand, Role::Input).map(Value::Term),
                };
                let operands = [value(first)?, value(operands[operands.len() - 1])?];
                Condition::Test { predicate, operands, expected, site }
            }
            ("where", [_, _]) => return Err(unsupported(literal, "`where` constraints")),
            (";" | "|" | "->" | "*->" | "!", _) => return Err(unsupported(literal, "disjunctions, `->` and cuts")),
            ("==>" | "=\\=>", [_, _]) => {
                return Err(
                    literal.error(format!("`{name}` needs a strategy here, as in `innermost(main) :: IN {name} OUT`"))
                );
            }
            _ => return Err(literal.error(format!("`{name}/{}` is not a built-in condition", operands.len()))),
        }))
    }

    fn matching(
        &mut self,
        input: Syntax<'_>,
        pattern: Syntax<'_>,
        value: impl Fn(TermId) -> Value,
    ) -> Result<Condition> {
        Ok(Condition::Match {
            value: value(self.term(input, Role::Input)?),
            pattern: self.term(pattern, Role::Pattern)?,
        })
    }

    /// One side must be ground by now, and the other is matched against it.
    fn unification(&mut self, left: Syntax<'_>, right: Syntax<'_>) -> Result<Condition> {
        let (input, pattern) = if self.unbound(left).is_none() { (left, right) } else { (right, left) };
        self.matching(input, pattern, Value::Term)
    }

    fn transformation(
        &mut self,
        strategy: Syntax<'_>,
        arrow: Syntax<'_>,
        resolve: &mut Resolve<'_>,
    ) -> Result<Condition> {
        let normaliser = match strategy.split::<0>("id") {
            Some([]) => None,
            None => Some(self.normaliser(strategy, resolve)?),
        };
        let value = |term| if normaliser.is_some() { Value::NormalForm(term, normaliser) } else { Value::Term(term) };
        match (arrow.split("==>"), arrow.split("=\\=>")) {
            (Some([input, pattern]), _) => self.matching(input, pattern, value),
            (_, Some([input, pattern])) => self.negate(|lowering| Ok(vec![lowering.matching(input, pattern, value)?])),
            _ => Err(Error::syntax(arrow.start(), "expected `IN ==> PATTERN` after `::`")),
        }
    }
}

/// Refuses what could never have a value, so that the mistake shows at load time.
fn check_expression(expression: Syntax<'_>) -> Result<()> {
    expression.post_order().try_for_each(|node| match (node.form(), node.operands_backwards().count()) {
        (Form::Number(_) | Form::Variable(_) | Form::Group, _) => Ok(()),
        (Form::Symbol, arity) if Arithmetic::named(node.text(), arity).is_some() => Ok(()),
        (Form::Symbol, arity) => Err(node.error(format!("`{}/{arity}` is not an arithmetic function", node.text()))),
        _ => Err(node.error("expected a number, a variable or an arithmetic function")),
    })
}
