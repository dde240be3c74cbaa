//! The directives `evaluate`, which sets the order in which a symbol's arguments are normalised, and `frozen`, which
//! stops the `rewrite` strategies from rewriting inside some arguments.
//!
//! For example, `evaluate(if/3, [1, 0])` normalises the first argument of `if`, and then tries the rules at the root.
//! The two branches are not normalised beforehand.

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::load::loader::Loader;
use crate::rules::Evaluation;
use crate::syntax::{Form, Syntax, Tree, write_quoted};
use crate::term::{Number, Symbol, Theory};

/// A parsed `evaluate(name/arity, numbers)` or `frozen(name/arity, numbers)`.
struct Directive<'s> {
    name: &'s str,
    symbol: Symbol,
    theory: Theory,
    arity: usize,
    /// Argument positions, counted from 1. In `evaluate`, 0 means trying the rules at the root.
    numbers: Vec<usize>,
    /// The syntax of `numbers`, for error messages.
    list: Syntax<'s>,
}

fn natural(syntax: Syntax<'_>) -> Option<usize> {
    if let &Form::Number(Number::Integer(value)) = syntax.ungrouped().form() { value.try_into().ok() } else { None }
}

pub(super) fn is_about_evaluation(directive: Syntax<'_>) -> bool {
    directive.split::<2>("evaluate").or(directive.split("frozen")).is_some()
}

impl Directive<'_> {
    /// Checks that `count` of the symbol's arguments may be frozen, or evaluated together. The arguments of an
    /// associative or commutative symbol have no fixed positions, so the set must have all of them or none.
    fn check_all_or_none(&self, count: usize) -> Result<()> {
        if self.theory.is_positional() || count == 0 || count == self.arity {
            return Ok(());
        }
        let message =
            format!("`{}` is associative or commutative, so all its arguments must be treated alike", self.name);
        Err(Error::syntax(self.list.start(), message))
    }
}

impl Loader {
    /// Warns if an `evaluate` or `frozen` directive is for a symbol that occurs in no clause with that arity, since the
    /// directive then probably has a typing mistake.
    pub(super) fn check_evaluation_is_used(&mut self, directive: Syntax<'_>, clauses: &[Tree]) {
        let arguments = directive.split("evaluate").or(directive.split("frozen"));
        let Some(Ok(Directive { name, theory, arity, .. })) = arguments.map(|parts| self.read(parts, 0)) else {
            return;
        };
        let nodes = || clauses.iter().flat_map(|tree| tree.root().post_order());
        let arities = || nodes().filter(|node| node.text() == name).map(|node| node.arguments().len());
        let message = match arities().next() {
            Some(_) if theory.flattens() || arities().any(|used| used == arity) => return,
            Some(other) => format!("no clause has `{name}/{arity}`; did you mean `{name}/{other}`?"),
            None => format!("no clause has `{name}`"),
        };
        self.findings.suspicions.push(Error::syntax(directive.start(), message));
    }

    /// Carries out an `evaluate` or `frozen` directive. The theories must have been declared.
    pub(super) fn declare_evaluation(&mut self, directive: Syntax<'_>) -> Result<()> {
        match (directive.split("evaluate"), directive.split("frozen")) {
            (Some(arguments), _) => self.read(arguments, 0).and_then(|parsed| self.evaluate(&parsed)),
            (_, Some(arguments)) => self.read(arguments, 1).and_then(|parsed| self.freeze(&parsed)),
            _ => unreachable!("the caller has looked at its name"),
        }
    }

    /// Parses a directive's arguments. Each number must be from `least` to the arity, and only zero may be repeated.
    fn read<'s>(&mut self, arguments: [Syntax<'s>; 2], least: usize) -> Result<Directive<'s>> {
        let [indicator, list] = arguments.map(Syntax::ungrouped);
        let parts = indicator.split("/").map(|parts| parts.map(Syntax::ungrouped));
        // Splitting a node into zero operands checks that it is a bare name.
        let named = parts
            .and_then(|[name, arity]| Some((name.split::<0>(name.text()).map(|[]| name.text())?, natural(arity)?)));
        let (name, arity) =
            named.ok_or_else(|| Error::syntax(indicator.start(), "expected a name and an arity, as in `if/3`"))?;
        if !matches!(list.form(), Form::List { has_tail: false }) && list.text() != "[]" {
            return Err(Error::syntax(list.start(), "expected a list of the arguments' numbers, which start from 1"));
        }
        let mut numbers = Vec::new();
        for item in list.operands() {
            let number = natural(item).filter(|number| (least..=arity).contains(number));
            let number = number
                .ok_or_else(|| Error::syntax(item.start(), format!("expected a number from {least} to {arity}")))?;
            if number > 0 && numbers.contains(&number) {
                return Err(item.error(format!("argument {number} is in this list already")));
            }
            numbers.push(number);
        }
        let symbol = self.heap.symbol(name)?;
        self.heap.constant(symbol)?;
        Ok(Directive { name, symbol, theory: self.heap.theories.of(symbol), arity, numbers, list })
    }

    /// Declares an order of evaluation. As in Maude, the rules are tried at the end even if the order does not end in
    /// zero.
    fn evaluate(&mut self, directive: &Directive<'_>) -> Result<()> {
        let &Directive { name, symbol, theory, arity, ref numbers, list } = directive;
        // An associative symbol has any number of arguments, so its order applies to every arity.
        let evaluation = Evaluation::of_order(Some(arity).filter(|_| !theory.flattens()), numbers);
        evaluation.stages.iter().try_for_each(|stage| directive.check_all_or_none(stage.len()))?;
        match self.evaluations.declare(symbol, evaluation) {
            true => Ok(()),
            false => {
                Err(Error::syntax(list.start(), format!("`{name}/{arity}` has another order of evaluation already")))
            }
        }
    }

    /// Adds the `'$frozen'` facts that `frozen.rho` looks up.
    fn freeze(&mut self, directive: &Directive<'_>) -> Result<()> {
        directive.check_all_or_none(directive.numbers.len())?;
        let places = directive.numbers.iter().map(|number| [directive.arity, number - 1]);
        places.for_each(|place| self.add_frozen(directive.name, Some(place).filter(|_| !directive.theory.flattens())));
        Ok(())
    }

    /// Adds the fact that an argument of `name` is frozen. `place` is `[arity, index]`, with the index counted from
    /// zero. `None` freezes all the symbol's arguments.
    pub(in crate::load) fn add_frozen(&mut self, name: &str, place: Option<[usize; 2]>) {
        let mut quoted = Vec::new();
        write_quoted(name, '\'', &mut quoted);
        let place = place.map_or("_, _".to_owned(), |[arity, index]| format!("{arity}, {index}"));
        writeln!(self.frozen, "'$frozen'({}, {place}).", String::from_utf8_lossy(&quoted))
            .expect("a string takes any text");
    }
}
