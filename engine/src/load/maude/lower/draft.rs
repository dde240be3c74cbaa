//! [`Draft`], a rule under construction, with the methods that make its variables, conditions and templates. A
//! *template* is a term over the rule's bound variables that is instantiated when the rule runs, such as its right
//! side. A *quoted* template, or part of one, is built without being evaluated. An *item* is a node of a Maude
//! [`Term`], which lists its nodes in post-order.

use std::sync::Arc;

use foldhash::HashMap;

use super::Lowering;
use super::sorts::engine_sort;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::load::rho::check_extent;
use crate::rules::{Condition, Label, Normaliser, Order, Origin, Rule, Value};
use crate::runtime::{BuiltIn, Predicate};
use crate::syntax::maude::{Item, SortId, Term, Variable};
use crate::term::{self, Heap, Number, Symbol, TermId, VariableKind};

/// One rule of the engine while it is being built. [`Draft::finish`] adds it to the program.
pub(super) struct Draft<'l, 'a> {
    pub(super) lowering: &'l mut Lowering<'a>,
    /// The number of variables that the rule has so far, which is also the number of the next new one.
    count: u32,
    /// The term that each bound variable of the statement stands for. It is usually a variable of the rule, but may be
    /// an identity element, or an associative operator applied to a sequence variable.
    pub(super) values: HashMap<Arc<Variable>, TermId>,
    pub(super) conditions: Vec<Condition>,
    /// Tests that seldom fail and are costly, and so come after all the others.
    pub(super) last_conditions: Vec<Condition>,
    /// The rule's label: `main`, or the strategy `step`.
    pub(super) label: TermId,
    /// The variables of the left side that do not occur in the condition. They affect the order in which Maude finds
    /// matches. The list is left empty if every match is wanted, and not only the first.
    pub(super) untested: Vec<Arc<Variable>>,
}

/// Whether a template is evaluated as it is built.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Evaluated,
    Quoted,
}

/// The outcome that a test must have for its condition to succeed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expect {
    Holds,
    Fails,
}

/// Splits `(argument, depth)` pairs into the arguments and the depth of their parent. The depth of a term is that of
/// its deepest variable: 1 for a variable itself, and 0 for a ground term.
pub(super) fn arguments_and_depth(parts: &[(TermId, u32)]) -> (Vec<TermId>, u32) {
    let depth = parts.iter().map(|&(_, depth)| depth + u32::from(depth > 0)).max().unwrap_or(0);
    (parts.iter().map(|&(arg, _)| arg).collect(), depth)
}

impl<'l, 'a> Draft<'l, 'a> {
    /// A rule of `main`.
    pub(super) fn new(lowering: &'l mut Lowering<'a>) -> Draft<'l, 'a> {
        let label = lowering.loader.main;
        Draft {
            lowering,
            count: 0,
            values: HashMap::default(),
            conditions: Vec::new(),
            last_conditions: Vec::new(),
            label,
            untested: Vec::new(),
        }
    }

    pub(super) fn heap(&mut self) -> &mut Heap {
        &mut self.lowering.loader.heap
    }

    pub(super) fn apply(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        self.heap().apply(symbol, args)
    }

    pub(super) fn integer(&mut self, value: i64) -> Result<TermId> {
        self.heap().number(&Number::Integer(value))
    }

    fn next_variable(&mut self, kind: VariableKind) -> term::Variable {
        let number = self.count;
        self.count += 1;
        term::Variable { number, kind, is_anonymous: false }
    }

    pub(super) fn new_variable(&mut self, kind: VariableKind) -> Result<TermId> {
        let variable = self.next_variable(kind);
        self.heap().numbered_variable(variable)
    }

    /// A new anonymous individual variable.
    pub(super) fn anonymous(&mut self) -> Result<TermId> {
        let variable = term::Variable { is_anonymous: true, ..self.next_variable(VariableKind::Individual) };
        self.heap().numbered_variable(variable)
    }

    /// A new individual variable.
    pub(super) fn fresh(&mut self) -> Result<TermId> {
        self.new_variable(VariableKind::Individual)
    }

    pub(super) fn fresh_variables(&mut self, count: usize) -> Result<Vec<TermId>> {
        (0..count).map(|_| self.fresh()).collect()
    }

    pub(super) fn canonical(&mut self, term: TermId) -> Result<TermId> {
        self.heap().canonicalise(term, &Budget::default())
    }

    /// For each item of the term, whether it stays unevaluated: either the whole template is quoted, or the item is
    /// inside a lazy argument of a constructor.
    fn quoted_items(&self, term: &Term, usage: Use) -> Vec<bool> {
        // The items are visited in reverse post-order, so a parent comes before its arguments. `pending` has the answer
        // for each argument that is yet to be visited.
        let (signature, mut pending) = (self.lowering.signature, vec![usage == Use::Quoted]);
        let is_quoted = |item: &Item| {
            let stays_quoted = pending.pop().expect("each item has a parent");
            let constructor = (item.arity() > 0).then(|| signature.operator_of(item)).flatten();
            let constructor = constructor.filter(|id| !self.lowering.is_defined[id.index()]).map(|id| &signature[id]);
            pending.extend(
                (0..item.arity())
                    .map(|index| stays_quoted || constructor.is_some_and(|operator| operator.is_lazy(index))),
            );
            stays_quoted
        };
        let mut are_quoted: Vec<_> = term.0.iter().rev().map(is_quoted).collect();
        are_quoted.reverse();
        are_quoted
    }

    /// Builds the template for a term, all of whose variables must be bound. In the evaluated parts, an operator with a
    /// [shortcut](super::shortcuts) becomes calls of the shortcut.
    pub(super) fn template(&mut self, term: &Term, usage: Use) -> Result<TermId> {
        let (mut quoted, mut size) = (self.quoted_items(term, usage).into_iter(), 0);
        let Lowering { loader, encoding, shortcuts, signature, .. } = &mut *self.lowering;
        // Each subterm comes with the depth of its deepest variable.
        let (built, _) = term.fold(|item, parts: &[(TermId, u32)]| {
            let (args, depth) = arguments_and_depth(parts);
            let is_quoted = quoted.next() == Some(true);
            size += usize::from(depth > 0);
            check_extent(depth, size).map_err(Error::eval)?;
            let shortcut = || signature.operator_of(item).and_then(|id| shortcuts.get(&id));
            Ok::<_, Error>(match item {
                Item::Variable(variable) => (self.values[variable], 1),
                // A shortcut is binary, so `a + b + c` becomes `shortcut(shortcut(a, b), c)`.
                Item::Apply(_, 2..) if !is_quoted && let Some(&shortcut) = shortcut() => {
                    (args[1..].iter().try_fold(args[0], |sum, &next| loader.heap.apply(shortcut, &[sum, next]))?, depth)
                }
                _ => (encoding.node(&mut loader.heap, item, &args)?, depth),
            })
        })?;
        self.canonical(built)
    }

    /// A [`Value`] that normalises the template with the module's equations.
    pub(super) fn normal_form(&self, template: TermId) -> Value {
        let main = Normaliser { label: Label::MAIN, order: Order::Innermost };
        // `None` means whichever normaliser is running. In a rule of `main` that is `main`, but a rule of `step` must
        // name it.
        Value::NormalForm(template, (self.label != self.lowering.loader.main).then_some(main))
    }

    pub(super) fn test(predicate: Predicate, operands: [Value; 2], expected: Expect) -> Condition {
        Condition::Test { predicate, operands, expected: expected == Expect::Holds, site: Error::NOWHERE }
    }

    /// A test such as `integer(term)`. A test always has two operands, so the term is given twice.
    pub(super) fn type_test(predicate: Predicate, term: TermId) -> Condition {
        Draft::test(predicate, [Value::Term(term); 2], Expect::Holds)
    }

    /// The test of whether two arithmetic expressions compare as `order`, which must have the `expected` outcome.
    pub(super) fn comparison(order: std::cmp::Ordering, operands: [TermId; 2], expected: Expect) -> Condition {
        Draft::test(Predicate::Numeric(order), operands.map(|operand| Value::Number(operand, Error::NOWHERE)), expected)
    }

    /// An application of one of the engine's arithmetic functions or built-in predicates.
    pub(super) fn named(&mut self, name: &str, args: &[TermId]) -> Result<TermId> {
        self.heap().symbol(name).and_then(|symbol| self.apply(symbol, args))
    }

    /// The condition `result is name(args…)`.
    pub(super) fn computation(&mut self, result: TermId, name: &str, args: &[TermId]) -> Result<Condition> {
        Ok(Condition::Match { value: Value::Number(self.named(name, args)?, Error::NOWHERE), pattern: result })
    }

    /// A call of a built-in function whose result is not wanted.
    pub(super) fn effect(&mut self, name: &str, inputs: &[TermId]) -> Result<Condition> {
        let args = [inputs, &[self.anonymous()?]].concat();
        Ok(Condition::Call { goal: self.named(name, &args)?, site: Error::NOWHERE })
    }

    /// A condition that sends the list of `parts` to the runtime's listener.
    pub(super) fn report(&mut self, parts: &[TermId]) -> Result<Condition> {
        self.apply(Symbol::NIL, parts).and_then(|report| self.effect(BuiltIn::REPORT, &[report]))
    }

    /// The regular expression that matches one term of any of these sorts, for use in a `where` constraint.
    pub(super) fn sort_expression(&mut self, sorts: &[SortId]) -> Result<TermId> {
        let kinds = &self.lowering.signature.kinds;
        let mut sort_test = |&sort| {
            self.integer(engine_sort(kinds, sort).0.into()).and_then(|number| self.apply(Symbol::SORTED, &[number]))
        };
        match sorts.iter().map(&mut sort_test).collect::<Result<Vec<_>>>()?[..] {
            [only] => Ok(only),
            ref all => self.apply(Symbol::CHOICE, all),
        }
    }

    /// A condition that holds if `value` has one of the `sorts` by the declarations alone, ignoring memberships.
    pub(super) fn is_declared_below(&mut self, value: Value, sorts: &[SortId]) -> Result<Condition> {
        let (variable, expression) = (self.fresh()?, self.sort_expression(sorts)?);
        Ok(Condition::Match { value, pattern: self.apply(Symbol::WHERE, &[variable, variable, expression])? })
    }

    /// Adds the finished rule to the program, and returns it.
    pub(super) fn finish(self, left: TermId, right: TermId, origin: Origin) -> &'l mut Rule {
        let Draft { lowering, count, conditions, last_conditions, label, .. } = self;
        let rules = &mut lowering.loader.rules;
        rules.push(Rule {
            strategy: label,
            label: lowering.loader.labels.get(label),
            left,
            right,
            conditions: [conditions, last_conditions].concat(),
            is_definition: false,
            is_variadic: false,
            names: Vec::new(),
            variables: count,
            open: Vec::new(),
            extension: None,
            is_derived: false,
            origin,
        });
        rules.last_mut().expect("one has been added")
    }
}
