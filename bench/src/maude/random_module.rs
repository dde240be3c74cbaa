//! Generates a random Maude module, with statements and commands over a random signature.
//!
//! Maude's manual does not say which match is used if an equation has several, so no result may depend on that choice.
//! A right side therefore uses only variables that are not under an operator with axioms. A function calls only earlier
//! functions, so every reduction terminates. (Here a *function* is one of the operators `f`, `g` and `h`, which have
//! the equations.)
//!
//! A sort is a number: 1 stands for `S1`. A module has statements such as `eq f((X0 + a), Y1) = wrap(Y1) .`, and is
//! followed by commands such as `red f(b, c) .`. `hedge-bench modules --print --cases 1` prints a whole one.

use super::random_signature::{Operator, Parentheses, Random, Signature, Term, Variable};

const FUNCTIONS: [&str; 3] = ["f", "g", "h"];

struct Generator {
    random: Random,
    signature: Signature,
    /// The functions whose equations are complete, which later right sides may call.
    functions: Vec<Operator>,
}

impl Generator {
    fn text(&mut self, term: &Term) -> String {
        term.text(&mut self.random, Parentheses::Everywhere)
    }

    fn any_sort(&mut self) -> usize {
        self.random.below(self.signature.sorts())
    }

    /// A term with variables and without calls of functions. A variable's sort is sometimes lower than the sort that
    /// its position requires, so that matching must test sorts.
    fn pattern(&mut self, sort: usize, depth: usize) -> Term {
        let signature = &self.signature;
        signature.term(&mut self.random, sort, depth, &mut |random, sort| {
            let sorts = Vec::from_iter((0..signature.sorts()).filter(|&subsort| signature.is_below(subsort, sort)));
            let sort = if random.one_in(3) { random.pick(&sorts)? } else { sort };
            (!random.one_in(4)).then(|| Term::Variable(Variable { sort, number: random.below(3) }))
        })
    }

    /// A term of the sort `sort`, which may use `variables` and call the functions that are complete.
    fn expression(&mut self, sort: usize, depth: usize, variables: &[Variable]) -> Term {
        let Generator { random, signature, functions } = self;
        let mut variable = |random: &mut Random, sort| {
            let fitting = variables.iter().copied().filter(|variable| signature.is_below(variable.sort, sort));
            random.pick(&Vec::from_iter(fitting)).map(Term::Variable)
        };
        signature.term(random, sort, depth, &mut |random, sort| {
            let fitting = Vec::from_iter(functions.iter().filter(|function| signature.is_below(function.range, sort)));
            let Some(function) = random.pick(&fitting).filter(|_| random.one_in(2)) else {
                return variable(random, sort);
            };
            let args = function.domain.iter().map(|&sort| signature.term(random, sort, 2, &mut variable));
            Some(Term::Apply(function.clone(), args.collect()))
        })
    }

    fn expression_text(&mut self, sort: usize, depth: usize, variables: &[Variable]) -> String {
        let term = self.expression(sort, depth, variables);
        self.text(&term)
    }

    /// A condition over these variables: an equality, a disequality, a sort test, a negated sort test or a match.
    fn condition(&mut self, variables: &[Variable]) -> String {
        let sort = self.random.pick(variables).map_or(0, |variable| variable.sort);
        let [left, right] = [0, 1].map(|depth| self.expression_text(sort, depth, variables));
        let lower =
            (sort..self.signature.sorts()).rfind(|&subsort| self.signature.is_below(subsort, sort)).unwrap_or(sort);
        match self.random.below(5) {
            0 => format!("{left} = {right}"),
            1 => format!("{left} =/= {right}"),
            2 => format!("{right} : S{lower}"),
            3 => format!("not ({right} :: S{lower})"),
            _ => {
                let pattern = self.pattern(sort, 1);
                format!("{} := {left}", self.text(&pattern))
            }
        }
    }

    /// An equation (with `["eq", "="]`) or a rule (with `["rl", "=>"]`) for this left side. One in four is conditional.
    fn statement(&mut self, [keyword, sign]: [&str; 2], left: &Term, sort: usize, attributes: &str) -> String {
        let variables = left.variables_outside_axioms();
        let (left, right) = (self.text(left), self.expression_text(sort, 2, &variables));
        // If a statement parses in two kinds, Hedge does not always choose the parse that Maude does. So qualify a bare
        // constant with its sort, which leaves only one parse.
        let left = if left.contains('(') { left } else { format!("({left}).S{sort}") };
        match self.random.one_in(4) {
            true => format!("  c{keyword} {left} {sign} {right} if {}{attributes} .\n", self.condition(&variables)),
            false => format!("  {keyword} {left} {sign} {right}{attributes} .\n"),
        }
    }

    /// Declares a new function, with one to four equations. The third, if there is one, is an `owise` equation.
    fn function(&mut self, name: &'static str) -> String {
        let domain = (0..1 + self.random.below(2)).map(|_| self.any_sort()).collect();
        let function = Operator::new(name, domain, self.any_sort());
        let (mut text, count) = (function.declaration(), 1 + self.random.below(4));
        for number in 0..count {
            let is_otherwise = number == 2;
            let args = function.domain.iter().map(|&sort| self.pattern(sort, if is_otherwise { 0 } else { 2 }));
            let left = Term::Apply(function.clone(), args.collect());
            text += &self.statement(["eq", "="], &left, function.range, if is_otherwise { " [owise]" } else { "" });
        }
        self.functions.push(function);
        text
    }

    /// A left side whose top is an operator without axioms, and its sort.
    fn free_pattern(&mut self) -> Option<(Term, usize)> {
        let free = Vec::from_iter(self.signature.operators.iter().filter(|operator| !operator.has_axioms).cloned());
        let operator = self.random.pick(&free)?;
        let args = operator.domain.iter().map(|&sort| self.pattern(sort, 1)).collect();
        let range = operator.range;
        Some((Term::Apply(operator, args), range))
    }

    fn rule(&mut self) -> Option<String> {
        self.free_pattern().map(|(left, sort)| self.statement(["rl", "=>"], &left, sort, ""))
    }

    /// A membership axiom, or `None` if the random left side is a constant, has an overloaded or iterated operator at
    /// its top, or has a sort with no subsorts. The sort that the axiom assigns has no subsorts, so that every term
    /// still has a least sort.
    fn membership(&mut self) -> Option<String> {
        let (left, sort) = self.free_pattern()?;
        let Term::Apply(operator, args) = &left else { return None };
        let lowest = (sort + 1..self.signature.sorts()).rfind(|&subsort| self.signature.is_below(subsort, sort))?;
        (!args.is_empty() && operator.is_plain()).then(|| format!("  mb {} : S{lowest} .\n", self.text(&left)))
    }

    /// A random `parse`, `red`, `rew`, `frew` or `match` command. One in five may have a variable in its term.
    fn command(&mut self) -> String {
        let sort = self.any_sort();
        let variables = Vec::from_iter(self.random.one_in(5).then_some(Variable { sort, number: 0 }));
        let term = self.expression(sort, 3, &variables);
        match self.random.below(10) {
            0 => format!("parse {} .\n", self.text(&term)),
            1 => format!("red {} .\n", term.text(&mut self.random, Parentheses::Few)),
            2 => format!("rew [{}] {} .\n", 1 + self.random.below(4), self.text(&term)),
            3 => format!("frew [{}] {} .\n", 1 + self.random.below(4), self.text(&term)),
            4 | 5 => {
                let pattern = self.pattern(sort, 1);
                let subject = self.signature.term(&mut self.random, sort, 2, &mut |_, _| None);
                format!("match {} <=? ({}).S{sort} .\n", self.text(&pattern), self.text(&subject))
            }
            _ if let Some(function) = self.random.pick(&self.functions) => {
                let args = function.domain.iter().map(|&sort| self.expression(sort, 2, &variables)).collect();
                format!("red {} .\n", self.text(&Term::Apply(function, args)))
            }
            _ => format!("red {} .\n", self.text(&term)),
        }
    }
}

/// The text of a module and of some commands for it.
pub(super) fn random_module(seed: u64) -> String {
    let mut random = Random::new(seed);
    let mut generator = Generator { signature: Signature::random(&mut random), random, functions: Vec::new() };
    let mut text = format!("mod M is\n{}", generator.signature.declarations());
    text.extend(generator.random.one_in(4).then(|| generator.membership()).flatten());
    text.extend(FUNCTIONS.map(|name| generator.function(name)));
    let rules = if generator.signature.may_iterate { 0 } else { generator.random.below(4) };
    text.extend((0..rules).filter_map(|_| generator.rule()));
    // Maude orders variables by the first use of their sorts. Hedge tracks the uses in statements, but not in all
    // commands, so use every sort in a statement.
    text.extend((0..generator.signature.sorts()).map(|sort| format!("  eq X{sort} = X{sort} [nonexec] .\n")));
    text += "endm\n";
    let mut commands: Vec<_> = (0..12).map(|_| generator.command()).collect();
    // Put the `parse` commands first, since no separator line comes before their output.
    commands.sort_by_key(|command| !command.starts_with("parse"));
    text + &commands.concat()
}
