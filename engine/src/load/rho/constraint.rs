//! Lowers a pattern's `where` list: defaults, sorts, and constraints with regular expressions.
//!
//! A constrained pattern is the term `WHERE(pattern, variable, expression, variable, expression, …)`. So
//! `f(s_X) where [s_X in (a | b)*]` becomes `WHERE(f(s_X), s_X, STAR(CHOICE(a, b)))`, where the names in capitals are
//! reserved [`Symbol`]s.

use foldhash::{HashMap, HashSet};

use super::lower::{Lowering, Mode, Role};
use crate::error::{Error, Result};
use crate::rules::each_variable;
use crate::rules::{Elaboration, with_defaults};
use crate::syntax::{Brackets, Form, REGULAR_OPERATORS, Syntax};
use crate::term::{Nodes, Symbol, TermId, VariableKind};

/// The limit on the nesting of an expression, which is lowered recursively.
const DEEPEST: usize = 200;
/// The most nodes that an expression may have. There is a limit because the size of its automaton can be quadratic in
/// the number of nodes.
const LARGEST: usize = 8192;

/// What the values that match a regular expression are.
#[derive(Clone, Copy, PartialEq)]
enum Described {
    Sequence,
    Context,
    /// A context, given as the symbols on the path from its root to its hole.
    Path,
}

/// The node's name, if the node is a regular operator. A quoted name is always a plain symbol.
fn operator(syntax: Syntax<'_>) -> Option<&str> {
    let arity = syntax.operands_backwards().take(2).count();
    let is_bare = *syntax.form() == Form::Symbol && !syntax.is_quoted();
    (is_bare && REGULAR_OPERATORS.contains(&(syntax.text(), arity))).then(|| syntax.text())
}

/// Whether the node has the name of a regular operator, but the wrong number of operands.
fn is_misused_operator(syntax: Syntax<'_>) -> bool {
    let has_operator_name = matches!(syntax.text(), "sstar" | "cstar" | "nonempty" | "sor" | "cor" | "sconc" | "cconc");
    has_operator_name
        && *syntax.form() == Form::Symbol
        && !syntax.is_quoted()
        && operator(syntax).is_none()
        && !syntax.operands().is_empty()
}

/// Whether an expression describes contexts, or has a part that does.
fn has_hole(expression: Syntax<'_>) -> bool {
    expression.is_context() || expression.post_order().any(|node| operator(node) == Some("path"))
}

/// Flattens a right-nested chain such as `a, b, c` or `a | b | c`. `is_link` recognises the chain's operator.
fn chain<'s>(mut syntax: Syntax<'s>, is_link: impl Fn(Syntax<'s>) -> bool) -> Vec<Syntax<'s>> {
    let mut parts = Vec::new();
    while is_link(syntax) {
        parts.extend(syntax.operands());
        syntax = parts.pop().expect("a link has operands").ungrouped();
    }
    parts.push(syntax);
    parts
}

/// The items of a `where` list.
pub(super) fn constraints(list: Option<Syntax<'_>>) -> Result<Vec<Syntax<'_>>> {
    match list.map(Syntax::ungrouped) {
        Some(list) if *list.form() != (Form::List { has_tail: false }) => Err(Error::syntax(
            list.start(),
            "expected a list of constraints, such as `[s_X in a*]`; write `|` inside parentheses",
        )),
        list => Ok(list.map(Syntax::operands).unwrap_or_default()),
    }
}

/// The variable that a constraint is on, unless the constraint is malformed.
pub(super) fn constrained(constraint: Syntax<'_>) -> Option<Syntax<'_>> {
    let [variable, _] = constraint.split(":").or(constraint.split("in"))?.map(Syntax::ungrouped);
    (variable.variable().is_some_and(|kind| kind != VariableKind::Function) && variable.operands().is_empty())
        .then_some(variable)
        .filter(|variable| !variable.is_anonymous())
}

/// Removes and returns those of a rule's `constraints` whose variables only the body can bind, so that they are checked
/// in the body and not with the left side. `patterns` are the rule's label and left side.
pub(super) fn defer<'s>(
    constraints: &mut Vec<Syntax<'s>>,
    patterns: &[Syntax<'s>],
    body: Syntax<'s>,
) -> Vec<Syntax<'s>> {
    let names = |part: Syntax<'s>| part.post_order().filter(|node| node.variable().is_some()).map(Syntax::text);
    let (mut bound_by_patterns, in_body): (HashSet<_>, HashSet<_>) =
        (patterns.iter().copied().flat_map(names).collect(), names(body).collect());
    let constrains_one_of = |constraint, names: &HashSet<&str>| {
        constrained(constraint).is_some_and(|variable| names.contains(variable.text()))
    };
    // Matching a constrained variable also binds the variables in its expression, so those count as bound by the
    // patterns too.
    loop {
        let count_before = bound_by_patterns.len();
        let newly_bound: Vec<_> = constraints
            .iter()
            .copied()
            .filter(|&item| constrains_one_of(item, &bound_by_patterns))
            .flat_map(names)
            .collect();
        bound_by_patterns.extend(newly_bound);
        if bound_by_patterns.len() == count_before {
            break;
        }
    }
    // The constrained variables that occur in the body, and the variables in their expressions.
    let bound_by_body: HashSet<_> =
        constraints.iter().copied().filter(|&item| constrains_one_of(item, &in_body)).flat_map(names).collect();
    constraints
        .extract_if(.., |&mut item| {
            constrains_one_of(item, &bound_by_body) && !constrains_one_of(item, &bound_by_patterns)
        })
        .collect()
}

/// The lowering of one constraint.
struct Expression<'a, 'b> {
    lowering: &'a mut Lowering<'b>,
    /// The name of the constrained variable, for error messages.
    variable: &'a str,
    /// [`Role::Pattern`] in a `where` list, and [`Role::Language`] in a condition `member in expression`.
    role: Role,
    /// How deeply the current node is nested in the expression.
    depth: usize,
    /// The number of nodes that have been lowered so far.
    size: usize,
}

impl Lowering<'_> {
    /// Adds a `where` list to a pattern, and marks the arguments that may be absent because of a default or an identity
    /// element.
    pub(super) fn constrain(&mut self, pattern: TermId, list: &[Syntax<'_>]) -> Result<TermId> {
        let (defaults, list): (Vec<_>, Vec<_>) = list.iter().partition(|item| item.split::<2>("default").is_some());
        let whole = self.with_defaults(pattern, &defaults).and_then(|pattern| self.with_constraints(pattern, &list))?;
        Elaboration::with_identities(self.heap, self.signature, whole)
    }

    /// Carries out the items `default(Variable, Term)` of a `where` list: marks each such variable as an optional
    /// argument in `pattern`.
    fn with_defaults(&mut self, pattern: TermId, list: &[Syntax<'_>]) -> Result<TermId> {
        if list.is_empty() {
            return Ok(pattern);
        }
        let (mut defaults, mut variable_nodes) = (Vec::<[TermId; 2]>::new(), Vec::new());
        for [variable, value] in
            list.iter().filter_map(|item| item.split("default")).map(|item| item.map(Syntax::ungrouped))
        {
            if variable.variable() != Some(VariableKind::Individual)
                || variable.is_anonymous()
                || !variable.operands().is_empty()
            {
                return Err(Error::syntax(variable.start(), "only a named individual variable can have a default"));
            }
            if let Some(other) = value.post_order().find(|node| node.variable().is_some()) {
                return Err(other.error(format!("a default can have no variable, and `{}` is one", other.text())));
            }
            let (lowered, default) = (self.mention(variable)?, self.term(value, Role::Input)?);
            if defaults.iter().any(|&[earlier, _]| earlier == lowered) {
                return Err(variable.error(format!("`{}` has a default already", variable.text())));
            }
            defaults.push([lowered, default]);
            variable_nodes.push(variable);
        }
        let (pattern, marked_variables) = with_defaults(self.heap, pattern, &defaults)?;
        match defaults.iter().zip(variable_nodes).find(|([lowered, _], _)| !marked_variables.contains(lowered)) {
            Some((_, variable)) => Err(variable.error(format!(
                "`{}` is no argument of a symbol in the pattern of this `where`, so it cannot be absent; \
                 a body gives a default as in `id :: TERM ==> PATTERN where […]`",
                variable.text()
            ))),
            None => Ok(pattern),
        }
    }

    /// Wraps `pattern` in `WHERE`, with the items `Variable in Expression` and `Variable : Sort` of a `where` list.
    fn with_constraints(&mut self, pattern: TermId, list: &[Syntax<'_>]) -> Result<TermId> {
        if list.is_empty() {
            return Ok(pattern);
        }
        let (mut parts, mut variable_nodes) = (vec![pattern], Vec::new());
        for &constraint in list {
            let malformed = || {
                Error::syntax(
                    constraint.start(),
                    "expected a constraint, `VARIABLE in EXPRESSION`, `VARIABLE : SORT` or `default(VARIABLE, TERM)`",
                )
            };
            let sort_operands = constraint.split(":");
            let [variable, expression] =
                sort_operands.or(constraint.split("in")).ok_or_else(malformed)?.map(Syntax::ungrouped);
            let described = match variable.variable().filter(|_| variable.operands().is_empty()) {
                _ if variable.is_anonymous() => {
                    return Err(variable
                        .error(format!("`{}` is anonymous, so a constraint cannot refer to it", variable.text())));
                }
                Some(VariableKind::Individual | VariableKind::Sequence) => Described::Sequence,
                Some(VariableKind::Context) if sort_operands.is_some() => {
                    return Err(
                        variable.error(format!("`{}` is a context variable, which has no sort", variable.text()))
                    );
                }
                Some(VariableKind::Context) => Described::Context,
                Some(VariableKind::Function) => {
                    return Err(variable
                        .error(format!("`{}` is a function variable, which takes no constraint", variable.text())));
                }
                None => return Err(malformed()),
            };
            parts.push(self.mention(variable)?);
            parts.push(match sort_operands {
                Some(_) => self.sort_constraint(expression)?,
                None => {
                    Expression { lowering: self, variable: variable.text(), role: Role::Pattern, depth: 0, size: 0 }
                        .lower(expression, described)?
                }
            });
            variable_nodes.push(variable);
        }
        self.check_references(&parts, &variable_nodes)?;
        self.heap.apply(Symbol::WHERE, &parts).and_then(|whole| self.canonical(whole))
    }

    /// Lowers the expression of a condition `member in expression`.
    pub(super) fn language(&mut self, member: Syntax<'_>, expression: Syntax<'_>) -> Result<TermId> {
        let described = if member.is_context() { Described::Context } else { Described::Sequence };
        let variable = member.post_order().find(|node| node.variable().is_some()).unwrap_or(member.ungrouped()).text();
        let term = Expression { lowering: self, variable, role: Role::Language, depth: 0, size: 0 }
            .lower_operand(expression, described)?;
        self.canonical(term)
    }

    /// Checks that each constrained variable gets a value, and that no constraint depends on itself. `parts` is the
    /// pattern followed by pairs of a variable and its expression. `variable_nodes` has the syntax of those variables.
    fn check_references(&self, parts: &[TermId], variable_nodes: &[Syntax<'_>]) -> Result<()> {
        let number = |term| self.heap.variable(term).expect("a variable is constrained").number;
        // For each constrained variable, the variables in its expressions. A cycle in this graph is an error.
        let mut dependencies = HashMap::<u32, Vec<u32>>::default();
        for &[variable, expression] in parts[1..].as_chunks().0 {
            let used = dependencies.entry(number(variable)).or_default();
            each_variable(self.heap, expression, |variable| used.push(variable.number));
        }
        for (&[variable, _], place) in parts[1..].as_chunks().0.iter().zip(variable_nodes) {
            let (start, name) = (number(variable), place.text());
            if self.variables[start as usize].mode != Mode::Ground {
                return Err(place.error(format!("`{name}` has a constraint, but does not occur in the pattern")));
            }
            let (mut pending, mut reached) = (dependencies[&start].clone(), HashSet::default());
            while let Some(next) = pending.pop() {
                if next == start {
                    return Err(place.error(format!(
                        "the constraint on `{name}` refers back to `{name}`; constraints may have no cycle"
                    )));
                }
                pending.extend(dependencies.get(&next).filter(|_| reached.insert(next)).into_iter().flatten());
            }
        }
        Ok(())
    }
}

impl Expression<'_, '_> {
    fn error(&self, syntax: Syntax<'_>, message: &str) -> Error {
        Error::syntax(syntax.start(), format!("in the constraint on `{}`, {message}", self.variable))
    }

    fn apply(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        self.lowering.heap.apply(symbol, args)
    }

    /// The unit of concatenation: the empty sequence, or the hole.
    fn unit(&mut self, described: Described) -> Result<TermId> {
        self.apply(if described == Described::Sequence { Symbol::CONCATENATION } else { Symbol::HOLE }, &[])
    }

    /// Applies the regular operator `symbol` to the lowered `parts`.
    fn apply_operator(&mut self, symbol: Symbol, parts: &[Syntax<'_>], described: Described) -> Result<TermId> {
        let parts = parts.iter().map(|&part| self.lower_operand(part, described)).collect::<Result<Vec<_>>>()?;
        self.apply(symbol, &parts)
    }

    /// Lowers one operand of a regular operator. In a condition, the expression is built at run time, and a sequence
    /// variable's terms would become separate operands. So the variable is wrapped in a concatenation, and remains one
    /// operand.
    fn lower_operand(&mut self, syntax: Syntax<'_>, described: Described) -> Result<TermId> {
        let term = self.lower(syntax, described)?;
        let is_spliced = self.role == Role::Language && syntax.ungrouped().variable() == Some(VariableKind::Sequence);
        if is_spliced { self.apply(Symbol::CONCATENATION, &[term]) } else { Ok(term) }
    }

    /// Lowers an expression, and enforces the limits [`DEEPEST`] and [`LARGEST`].
    fn lower(&mut self, syntax: Syntax<'_>, described: Described) -> Result<TermId> {
        (self.depth, self.size) = (self.depth + 1, self.size + 1);
        if self.depth > DEEPEST || self.size > LARGEST {
            return Err(self.error(syntax, &format!("there may be at most {LARGEST} parts, nested {DEEPEST} deep")));
        }
        let term = self.expression(syntax.ungrouped(), described)?;
        self.depth -= 1;
        Ok(term)
    }

    /// Lowers an expression by its root, which is a regular operator or an *element*: a pattern for one term, or for
    /// one layer of a context. The operators `sstar`, `sor` and `sconc` are for sequences only, and `cstar`, `cor` and
    /// `cconc` are for contexts only.
    fn expression(&mut self, syntax: Syntax<'_>, described: Described) -> Result<TermId> {
        let operands = syntax.operands();
        match (operator(syntax), described) {
            (Some(name @ ("cstar" | "cor" | "cconc" | "path")), Described::Sequence) => {
                Err(self.error(syntax, &format!("`{name}` describes contexts, where terms are wanted")))
            }
            (Some(name @ ("sstar" | "sor" | "sconc")), Described::Context) => {
                Err(self.error(syntax, &format!("`{name}` describes sequences, where a context is wanted")))
            }
            (Some("*" | "sstar" | "cstar"), _) => self.apply_operator(Symbol::STAR, &operands, described),
            (Some("+"), _) => self.apply_operator(Symbol::PLUS, &operands, described),
            (Some("nonempty"), _) => self.apply_operator(Symbol::NONEMPTY, &operands, described),
            (Some("path"), _) => self.lower(operands[0], Described::Path),
            (Some("?"), _) => {
                let choices = [self.unit(described)?, self.lower_operand(operands[0], described)?];
                self.apply(Symbol::CHOICE, &choices)
            }
            (Some("sconc" | "cconc"), _) => self.apply_operator(Symbol::CONCATENATION, &operands, described),
            // The remaining operators are the choices `|`, `sor` and `cor`.
            (Some(name), _) => {
                self.apply_operator(Symbol::CHOICE, &chain(syntax, |link| operator(link) == Some(name)), described)
            }
            (None, _) if *syntax.form() == Form::Comma => self.apply_operator(
                Symbol::CONCATENATION,
                &chain(syntax, |link| *link.form() == Form::Comma),
                described,
            ),
            (None, Described::Sequence | Described::Path) if *syntax.form() == Form::Empty => self.unit(described),
            (None, Described::Sequence) if *syntax.form() == Form::Hole || syntax.is_bare_context() => {
                Err(self.error(syntax, "a context stands where a term is wanted"))
            }
            (None, Described::Context | Described::Path) if *syntax.form() == Form::Hole => self.unit(described),
            // `c_X` without an argument means `c_X(hole)`.
            (None, Described::Context | Described::Path) if syntax.is_bare_context() => {
                let hole = self.unit(described)?;
                self.lowering.application(syntax, &[hole], self.role)
            }
            // In a path, `f` means `f(s_, hole, s_)`.
            (None, Described::Path)
                if operands.is_empty()
                    && (*syntax.form() == Form::Symbol || syntax.variable() == Some(VariableKind::Function)) =>
            {
                let args = [self.lowering.gap()?, self.unit(described)?, self.lowering.gap()?];
                self.lowering.application(syntax, &args, self.role)
            }
            (None, _) if is_misused_operator(syntax) => {
                let message = format!(
                    "`{0}` has the wrong number of operands; group a sequence as `(a, b)`, and quote a symbol as `'{0}'`",
                    syntax.text()
                );
                Err(self.error(syntax, &message))
            }
            (None, Described::Path) => {
                Err(self.error(syntax, "a path is made of symbols, function variables and context variables"))
            }
            (None, _) => self.element(syntax, described),
        }
    }

    /// Lowers a term pattern whose arguments may be regular expressions. In a context, exactly one argument has the
    /// hole.
    fn element(&mut self, syntax: Syntax<'_>, described: Described) -> Result<TermId> {
        // Without regular operators or holes, the element is an ordinary pattern.
        if described == Described::Sequence
            && !has_hole(syntax)
            && syntax.post_order().all(|node| operator(node).is_none() && !is_misused_operator(node))
        {
            return Ok(self.lowering.terms(syntax, self.role)?[0]);
        }
        let flatten = |operand| chain(Syntax::ungrouped(operand), |link| *link.form() == Form::Comma);
        let operands: Vec<_> =
            syntax.operands().into_iter().flat_map(flatten).filter(|operand| *operand.form() != Form::Empty).collect();
        let hole_count = operands.iter().filter(|&&operand| has_hole(operand)).count();
        if described == Described::Context && hole_count != 1 {
            return Err(self.error(syntax, &format!("this has {hole_count} holes, and a context has exactly one")));
        }
        let mut args = Vec::new();
        for operand in operands {
            let described = if described == Described::Context && has_hole(operand) {
                Described::Context
            } else {
                Described::Sequence
            };
            let is_unordered =
                matches!(syntax.form(), Form::Collection(Brackets::Unordered | Brackets::UnorderedPartial));
            if described == Described::Sequence
                && operator(operand).is_some()
                && (is_unordered || syntax.variable() == Some(VariableKind::Context))
            {
                return Err(self
                    .error(operand, "an unordered pattern or a context variable takes no regular operator directly"));
            }
            if matches!(syntax.form(), Form::List { .. })
                && operator(operand).is_some_and(|name| !matches!(name, "|" | "sor"))
            {
                return Err(self.error(operand, "a list is made of pairs, so a sequence cannot stand in it"));
            }
            args.push(self.lower(operand, described)?);
        }
        self.lowering.application(syntax, &args, self.role)
    }
}
