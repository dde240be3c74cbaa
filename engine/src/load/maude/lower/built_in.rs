//! Lowers Maude's built-in operations to rules, which come before the module's own equations.
//!
//! The common operations on integers become the engine's arithmetic, which plans compile inline. The other operations
//! call `$maude`, the engine's built-in that implements Maude's functions by number. For an operator with a theory, the
//! arithmetic rules belong to its [shortcut](super::shortcuts).
//!
//! For example, `_quo_` first gets the rule `quo(X, Y) ==> Z :- integer(X), integer(Y), Y =\= 0, Z is X // Y`. A second
//! rule passes any other arguments to `$maude`.

use std::cmp::Ordering;

use super::draft::{Draft, Expect};
use super::{Event, Lowering, Module};
use crate::error::{Error, ErrorKind, Result};
use crate::rules::{Combinator, Condition, Origin};
use crate::runtime::{BuiltIn, Predicate, maude_function};
use crate::syntax::maude::{OperatorId, Place, SortId, Special};
use crate::term::{Symbol, TermId, VariableKind};

/// The truth table of each connective of `BOOL-OPS`, from the row with all arguments false to the row with all true.
const CONNECTIVES: [(&str, &[bool]); 5] = [
    ("_and_", &[false, false, false, true]),
    ("_or_", &[false, true, true, true]),
    ("_xor_", &[false, true, true, false]),
    ("_implies_", &[true, true, false, true]),
    ("not_", &[true, false]),
];

/// A comparison operator as a test for one ordering. For example, `>=` is true if the test for `Less` fails.
fn comparison(name: &str) -> Option<(Ordering, Expect)> {
    Some(match name.trim_start_matches("float ") {
        "<" => (Ordering::Less, Expect::Holds),
        ">=" => (Ordering::Less, Expect::Fails),
        ">" => (Ordering::Greater, Expect::Holds),
        "<=" => (Ordering::Greater, Expect::Fails),
        _ => return None,
    })
}

impl Lowering<'_> {
    /// The module's terms `[true, false]`.
    pub(super) fn truths(&mut self) -> Result<[TermId; 2]> {
        let [yes, no] = [Special::True, Special::False].map(|special| match self.signature.special(&special) {
            Some(id) => self.loader.heap.constant(self.encoding.symbol(id)),
            None => Err(Error::new(
                ErrorKind::NotFound,
                "a built-in operation needs the truth values, which the module lacks",
            )),
        });
        Ok([yes?, no?])
    }

    /// Fails if the module has two renamed copies of the numbers, floats or strings. Those values are leaves of the
    /// heap, and a leaf can have only one sort.
    pub(super) fn check_built_ins(&mut self, place: &Place) -> Result<()> {
        for (special, name) in
            [(Special::Successor, "numbers"), (Special::Floats, "floats"), (Special::Strings, "strings")]
        {
            if self.signature.operators.iter().filter(|operator| operator.special == special).count() > 1 {
                return Err(place
                    .warning(format!("this module has two renamed copies of the {name}, and Hedge allows one"))
                    .into());
            }
        }
        Ok(())
    }

    /// Adds the rules of each built-in operator, and the truth tables of the standard Boolean connectives. The tables
    /// are left out while equations are traced, since the trace must show the equations of `BOOL-OPS`.
    pub(super) fn add_built_ins(&mut self, module: &Module) -> Result<()> {
        for id in self.signature.ids() {
            match &self.signature[id].special {
                Special::Branch => self.add_branch(id)?,
                Special::Equal | Special::Unequal => self.add_equality(id)?,
                &Special::SortTest(sort) => self.add_sort_test(id, sort)?,
                Special::Successor => self.add_function(id, "s")?,
                Special::Minus => self.add_function(id, "-")?,
                Special::Division => self.add_function(id, "/")?,
                Special::Function(name) => self.add_function(id, name)?,
                Special::ModelChecker => self.add_strategy_call(id, Combinator::MODEL_CHECK)?,
                Special::SatSolver => self.add_strategy_call(id, Combinator::SATISFY)?,
                Special::Unknown(hook) => self.warn_of_hook(id, hook, &module.place),
                _ => {}
            }
        }
        let has_standard_connectives =
            module.parts().iter().any(|part| part.name == "BOOL-OPS" && &*part.place.file == "prelude");
        if has_standard_connectives && !self.request.reports.equations {
            CONNECTIVES.into_iter().try_for_each(|(name, values)| self.add_connective(name, values))?;
        }
        Ok(())
    }

    fn warn_of_hook(&mut self, id: OperatorId, hook: &str, place: &Place) {
        let message = format!("`{}` is built in as `{hook}`, which Hedge does not have", self.signature[id].name());
        self.loader.findings.warnings.push(place.warning(message).into());
    }

    /// Adds a rule with `symbol` at its root for the operator `id`. `make` adds the rule's conditions to the draft, and
    /// returns the left side's arguments and the right side.
    fn add_case(
        &mut self,
        id: OperatorId,
        symbol: Symbol,
        make: impl FnOnce(&mut Draft<'_, '_>) -> Result<(Vec<TermId>, TermId)>,
    ) -> Result<()> {
        let (is_reported, mut draft) = (self.request.reports.built_ins, Draft::new(self));
        let (args, right) = make(&mut draft)?;
        let left = draft.apply(symbol, &args)?;
        if is_reported {
            let parts =
                [draft.integer(Event::BuiltIn as i64)?, draft.integer(id.0.into())?, draft.integer(0)?, left, right];
            let report = draft.report(&parts)?;
            draft.conditions.push(report);
        }
        draft.finish(left, right, Origin::LIBRARY);
        Ok(())
    }

    /// Adds the rule that evaluates the operator by applying a built-in strategy to the list of its arguments.
    fn add_strategy_call(&mut self, id: OperatorId, strategy: &str) -> Result<()> {
        let arity = self.signature[id].arity();
        self.add_case(id, self.encoding.symbol(id), |draft| {
            let (args, pattern) = (draft.fresh_variables(arity)?, draft.fresh()?);
            let (strategy, input) = (draft.named(strategy, &[])?, draft.apply(Symbol::NIL, &args)?);
            draft.conditions.push(Condition::Transform { strategy, input, pattern, site: Error::NOWHERE });
            Ok((args, pattern))
        })
    }

    /// Adds the two rules of `if_then_else_fi`.
    fn add_branch(&mut self, id: OperatorId) -> Result<()> {
        self.truths()?.into_iter().enumerate().try_for_each(|(branch, truth)| {
            self.add_case(id, self.encoding.symbol(id), |draft| {
                let branches = draft.fresh_variables(2)?;
                Ok(([&[truth], &branches[..]].concat(), branches[branch]))
            })
        })
    }

    /// Adds the two rules of `_==_` or `_=/=_`: one with the same variable twice, and one for any other arguments.
    fn add_equality(&mut self, id: OperatorId) -> Result<()> {
        let mut results = self.truths()?;
        results.rotate_left(usize::from(self.signature[id].special == Special::Unequal));
        self.add_case(id, self.encoding.symbol(id), |draft| Ok((vec![draft.fresh()?; 2], results[0])))?;
        self.add_case(id, self.encoding.symbol(id), |draft| Ok((draft.fresh_variables(2)?, results[1])))
    }

    /// Adds the two rules of `T :: Sort`: one that gives `true` if the term has the sort, and one that gives `false`.
    fn add_sort_test(&mut self, id: OperatorId, sort: SortId) -> Result<()> {
        let [yes, no] = self.truths()?;
        self.add_case(id, self.encoding.symbol(id), |draft| {
            let term = draft.fresh()?;
            draft.conditions = draft.has_sort(term, sort)?;
            Ok((vec![term], yes))
        })?;
        self.add_case(id, self.encoding.symbol(id), |draft| Ok((draft.fresh_variables(1)?, no)))
    }

    /// Adds a connective's truth table as rules. The equations of `BOOL-OPS` would take several steps to reach the same
    /// values.
    fn add_connective(&mut self, name: &str, values: &[bool]) -> Result<()> {
        let (signature, [yes, no]) = (self.signature, self.truths()?);
        let boolean = signature.special(&Special::True).map(|id| signature[id].range);
        let is_boolean = |&&id: &&OperatorId| {
            signature[id].domain.iter().chain([&signature[id].range]).all(|&kind| Some(kind) == boolean)
        };
        let Some(&id) = signature.named(name).iter().find(is_boolean).filter(|_| !self.request.reports.built_ins)
        else {
            return Ok(());
        };
        let (symbol, truth) = (self.shortcut(id)?, |holds| if holds { yes } else { no });
        // The bits of the row's index are the arguments, with the first argument as the highest bit.
        for (bits, &value) in values.iter().enumerate() {
            let args = (0..signature[id].arity()).rev().map(|bit| truth(bits >> bit & 1 == 1)).collect();
            self.add_case(id, symbol, |_| Ok((args, truth(value))))?;
        }
        self.add_fallback(id)
    }

    /// Adds the rules for the built-in function `name`: first inline arithmetic, if the engine has the function, and
    /// then a call of `$maude`.
    fn add_function(&mut self, id: OperatorId, name: &str) -> Result<()> {
        let (operator, symbol) = (&self.signature[id], self.encoding.symbol(id));
        // While built-ins are traced, no shortcut is used, because the trace must show the operator itself. An
        // associative operator then gets no inline rules, since those take exactly two arguments.
        if !self.request.reports.built_ins || !operator.attributes.is_assoc {
            let inline_symbol = if self.request.reports.built_ins { symbol } else { self.shortcut(id)? };
            self.add_inline(id, name, inline_symbol)?;
            self.add_fallback(id)?;
        }
        let Some(function_number) = maude_function(name, operator.arity()) else { return Ok(()) };
        let constants = [&self.truths()?[..], &[self.extra_constant(id, name)?]].concat();
        self.add_case(id, symbol, |draft| {
            let (mut args, mut result) = (draft.fresh_variables(operator.arity())?, draft.fresh()?);
            let inputs = [
                draft.integer(function_number)?,
                draft.apply(Symbol::NIL, &args)?,
                draft.apply(Symbol::NIL, &constants)?,
                result,
            ];
            let call = Condition::Call { goal: draft.named(BuiltIn::MAUDE, &inputs)?, site: Error::NOWHERE };
            // Combine any two numbers among the arguments, and keep the others:
            // `f(X, Y, s_Rest) ==> f(Result, s_Rest)`.
            if operator.attributes.is_assoc {
                draft.conditions.extend(args.iter().map(|&arg| Draft::type_test(Predicate::Number, arg)));
                args.push(draft.new_variable(VariableKind::Sequence)?);
                result = draft.apply(symbol, &[result, args[2]])?;
            }
            draft.conditions.push(call);
            Ok((args, result))
        })
    }

    /// The third constant that is passed to `$maude`, after `true` and `false`. The functions on quoted identifiers,
    /// and some on strings, need one of the module's constructors, such as `notFound`, and get that. Every other
    /// function gets the seed of `random`.
    fn extra_constant(&mut self, id: OperatorId, name: &str) -> Result<TermId> {
        let (signature, operator) = (self.signature, &self.signature[id]);
        let is_needed_constructor = |&other: &OperatorId| match name {
            "qid string" => {
                signature[other].special == Special::Identifiers && signature[other].range == operator.domain[0]
            }
            "qid qid" => signature[other].special == Special::Identifiers && signature[other].range == operator.range,
            _ => {
                signature[other].special == Special::Nothing
                    && signature[other].overloads[0].range == operator.overloads[0].range
            }
        };
        let needs_symbol =
            matches!(name, "qid string" | "qid qid" | "string find" | "string rfind" | "string decFloat");
        match needs_symbol.then(|| signature.ids().find(is_needed_constructor)).flatten() {
            Some(other) => self.loader.heap.constant(self.encoding.symbol(other)),
            None => self.loader.heap.number(&crate::term::Number::Integer(self.request.seed.into())),
        }
    }

    /// Adds rules that use the engine's own arithmetic, for the cases in which that gives Maude's result.
    fn add_inline(&mut self, id: OperatorId, name: &str, symbol: Symbol) -> Result<()> {
        let (arity, truths) = (self.signature[id].arity(), self.truths());
        let operand_type = if name.starts_with("float ") { Predicate::Float } else { Predicate::Integer };
        let operands = |draft: &mut Draft<'_, '_>| {
            let args = draft.fresh_variables(arity)?;
            draft.conditions.extend(args.iter().map(|&arg| Draft::type_test(operand_type, arg)));
            Ok::<_, Error>(args)
        };
        if let Some((order, expected)) = comparison(name).filter(|_| arity == 2) {
            let [yes, no] = truths?;
            self.add_case(id, symbol, |draft| {
                let args = operands(draft)?;
                draft.conditions.push(Draft::comparison(order, [args[0], args[1]], expected));
                Ok((args, yes))
            })?;
            return self.add_case(id, symbol, |draft| Ok((operands(draft)?, no)));
        }
        // The engine's function for each of Maude's. `s N` is `N + 1`, and `sd(M, N)` is `abs(M - N)`.
        let function = match (name, arity) {
            ("+" | "-" | "*" | "min" | "max" | "rem", 2) | ("-" | "abs", 1) => name,
            ("s", 1) => "+",
            ("quo", 2) => "//",
            ("sd", 2) => "abs",
            _ => return Ok(()),
        };
        self.add_case(id, symbol, |draft| {
            let (args, zero, result) = (operands(draft)?, draft.integer(0)?, draft.fresh()?);
            // `s` and `sd` are defined only for arguments that are not negative, and a divisor must not be zero.
            let naturals = args.iter().filter(|_| matches!(name, "s" | "sd")).map(|&arg| (Ordering::Less, arg));
            let divisor = args.last().filter(|_| matches!(name, "quo" | "rem")).map(|&arg| (Ordering::Equal, arg));
            draft.conditions.extend(
                naturals.chain(divisor).map(|(order, arg)| Draft::comparison(order, [arg, zero], Expect::Fails)),
            );
            let computation = match name {
                "s" => draft.integer(1).and_then(|one| draft.computation(result, function, &[args[0], one]))?,
                "sd" => {
                    draft.named("-", &args).and_then(|difference| draft.computation(result, function, &[difference]))?
                }
                _ => draft.computation(result, function, &args)?,
            };
            draft.conditions.push(computation);
            Ok((args, result))
        })
    }
}
