//! Classifies and lowers the clauses of a program: rules, definitions of strategies, and logic clauses.

use super::constraint;
use super::labels::Labels;
use super::lower::{Lowering, Mode, Role};
use crate::error::{Error, Result};
use crate::rules::{Condition, Rule};
use crate::runtime::Predicate;
use crate::syntax::{Form, Syntax};
use crate::term::{Nodes, Symbol, TermId, VariableKind};

/// The goals that are compiled specially in a body. A program may not define them, since its clauses would never be
/// called.
const RESERVED: [(&str, usize); 21] = [
    ("true", 0),
    ("fail", 0),
    ("false", 0),
    ("!", 0),
    ("\\+", 1),
    ("not", 1),
    ("call", 1),
    ("once", 1),
    (";", 2),
    ("|", 2),
    ("->", 2),
    ("*->", 2),
    ("=", 2),
    ("\\=", 2),
    ("is", 2),
    ("limit", 2),
    ("forall", 2),
    ("findall", 3),
    ("var", 1),
    ("nonvar", 1),
    ("=..", 2),
];

/// A clause split into its parts, before any of them is lowered.
#[derive(Clone, Copy)]
pub(crate) enum Clause<'s> {
    Directive(Syntax<'s>),
    Goal(Syntax<'s>),
    /// `label := strategy`.
    Definition([Syntax<'s>; 2]),
    /// `label :: left ==> right where constraints :- body`. `arrow` is the part `left ==> right`.
    Rule {
        label: Option<Syntax<'s>>,
        arrow: Syntax<'s>,
        constraints: Option<Syntax<'s>>,
        body: Option<Syntax<'s>>,
    },
    /// A logic clause: its head, and its body if it has one.
    Logic(Syntax<'s>, Option<Syntax<'s>>),
}

impl<'s> Clause<'s> {
    pub(crate) fn of(clause: Syntax<'s>) -> Clause<'s> {
        if let Some([directive]) = clause.split(":-") {
            return Clause::Directive(directive.ungrouped());
        }
        if let Some([goal]) = clause.split("?-") {
            return Clause::Goal(goal);
        }
        if let Some(sides) = clause.split(":=") {
            return Clause::Definition(sides);
        }
        let (whole, body) = clause.split(":-").map_or((clause, None), |[head, body]| (head, Some(body)));
        let (head, constraints) = whole.without_where();
        match head.split("::") {
            Some([label, arrow]) => Clause::Rule { label: Some(label), arrow, constraints, body },
            None if constraints.is_some() || head.split::<2>("==>").is_some() => {
                Clause::Rule { label: None, arrow: head, constraints, body }
            }
            None => Clause::Logic(whole.ungrouped(), body),
        }
    }

    /// Classifies a clause of the library. In the library, a clause with a quoted head is always a logic clause, which
    /// lets the library define goals such as `'::'`.
    pub(crate) fn of_library(clause: Syntax<'s>) -> Clause<'s> {
        match clause.split(":-") {
            Some([head, body]) if head.is_quoted() => Clause::Logic(head, Some(body)),
            _ => Clause::of(clause),
        }
    }

    /// The name of the strategy or the predicate that the clause defines.
    pub(crate) fn name(self) -> Option<&'s str> {
        if let Clause::Logic(head, _) = self { Some(head.text()) } else { self.label().map(Syntax::text) }
    }

    /// A warning if the head of a logic clause has an argument such as `(A, B)`. Prolog reads that as one term, but
    /// Hedge reads it as two arguments.
    pub(crate) fn flattened_argument(self) -> Option<Error> {
        let Clause::Logic(head, _) = self else { return None };
        let sequence = head.post_order().find(|node| *node.form() == Form::Comma)?;
        Some(Error::syntax(
            sequence.start(),
            "this is a sequence, and counts as several arguments; write a pair as `A - B`",
        ))
    }

    pub(crate) fn label(self) -> Option<Syntax<'s>> {
        match self {
            Clause::Definition([label, _]) | Clause::Rule { label: Some(label), .. } => Some(label.ungrouped()),
            _ => None,
        }
    }
}

/// The error for a clause that is neither a rule nor a logic clause, with a hint at the likely mistake.
fn not_a_rule(head: Syntax<'_>) -> Error {
    match (head.form(), head.text()) {
        (Form::Symbol, arrow @ ("->" | "-->" | "=" | "=>*" | "=\\=>")) => {
            head.error(format!("a rule's arrow is `==>`, not `{arrow}`"))
        }
        (Form::Comma, _) => {
            head.error("a sequence on either side of `==>` needs parentheses, and conditions need `:-` before them")
        }
        _ => Error::syntax(head.start(), "expected a rule, `left ==> right`, with any `where` after its right side"),
    }
}

impl Lowering<'_> {
    /// Lowers the label of a rule or a definition as a pattern. Fails if the label does not start with a name, or if it
    /// is a built-in strategy.
    fn label(&mut self, label: Syntax<'_>) -> Result<TermId> {
        let root = label.ungrouped();
        if root.variable().is_some() || matches!(root.form(), Form::Collection(_)) {
            return Err(root.error(format!(
                "a label is called by its name, so it cannot start with the pattern `{}`",
                root.text()
            )));
        }
        if matches!((root.text(), root.operands().len()), ("id", 0) | ("innermost" | "outermost", 0 | 1))
            && *root.form() == Form::Symbol
        {
            return Err(root.error(format!("the strategy `{}` is built in, and cannot be defined", root.text())));
        }
        self.term(label, Role::Pattern).and_then(|label| self.constrain(label, &[]))
    }

    /// Lowers any clause but a directive or a goal. `main` is the label for a rule that is written without one.
    pub(crate) fn clause(&mut self, clause: Clause<'_>, labels: &Labels, main: TermId) -> Result<Rule> {
        self.is_rule = !matches!(clause, Clause::Logic(..));
        let strategy = clause.label().map_or(Ok(main), |label| self.label(label))?;
        let (left, right, conditions) = match clause {
            Clause::Rule { arrow, constraints, body, .. } => {
                let [left, right] = arrow.split("==>").ok_or_else(|| not_a_rule(arrow.ungrouped()))?;
                let mut constraints = constraint::constraints(constraints)?;
                // A constraint on a variable that only the body binds is moved to the body.
                let patterns = [clause.label().unwrap_or(left), left];
                let body = body.map(|body| (body, constraint::defer(&mut constraints, &patterns, body)));
                let left = self.sequence(left, Role::Pattern).and_then(|left| self.constrain(left, &constraints))?;
                let conditions = body.map_or(Ok(Vec::new()), |(body, deferred)| self.body(body, labels, &deferred))?;
                (left, self.sequence(right, Role::Input)?, conditions)
            }
            // `label := meaning` is short for `label :: s_In ==> s_Out :- meaning :: s_In ==> s_Out`.
            Clause::Definition([_, meaning]) => {
                let (site, called) = (self.site(meaning.ungrouped()), self.term(meaning, Role::Input)?);
                let [input, output] = [(); 2].map(|()| {
                    let variable = self.declare_unnamed(VariableKind::Sequence, Mode::Ground);
                    self.heap
                        .numbered_variable(variable)
                        .and_then(|variable| self.heap.apply(Symbol::SEQUENCE, &[variable]))
                });
                let (input, pattern) = (input?, output?);
                (input, pattern, vec![Condition::Transform { strategy: called, input, pattern, site }])
            }
            Clause::Logic(head, body) => return self.logic_clause(head, body, labels),
            Clause::Directive(_) | Clause::Goal(_) => unreachable!("the loader takes these"),
        };
        let is_definition = matches!(clause, Clause::Definition(_));
        Ok(Rule { is_definition, ..self.to_rule(labels.get(strategy), [strategy, left, right], conditions) })
    }

    /// Lowers `head :- body` to a rule without a label, whose left side is the head. A head argument that first-order
    /// unification cannot handle becomes an equation at the start of the body.
    fn logic_clause(&mut self, head: Syntax<'_>, body: Option<Syntax<'_>>, labels: &Labels) -> Result<Rule> {
        let (name, arity) = (head.text(), head.operands().len());
        let is_reserved = RESERVED.contains(&(name, arity)) || Predicate::named(name, arity).is_some();
        match head.form() {
            Form::Symbol if self.origin.is_library() => {}
            Form::Symbol if matches!((name, arity), ("->" | "-->" | "=" | "=>*" | "=\\=>", 2)) => {
                return Err(not_a_rule(head));
            }
            Form::Symbol if is_reserved => {
                return Err(head.error(format!("the predicate `{name}/{arity}` is built in, and cannot be defined")));
            }
            Form::Symbol => {}
            _ => return Err(not_a_rule(head)),
        }
        self.is_logic = true;
        self.find_orderless(&[head].into_iter().chain(body).collect::<Vec<_>>());
        let site = self.site(head);
        let is_variadic = labels.variadic.contains(name);
        let whole = self.term(head, Role::Logic)?;
        // The head's theory may have collapsed it to one of its arguments, which would define a different predicate.
        if self.heap.name(self.heap.header(whole).symbol()) != name {
            return Err(head.error(format!("by the theory of `{name}`, this head is only its argument")));
        }
        // A *variadic* predicate may be called with any number of arguments. So that its clauses have one arity, it
        // takes the whole goal as its only argument.
        let args = if is_variadic { vec![whole] } else { self.heap.args(whole).to_vec() };
        let (left, mut conditions) = self.split_head(self.heap.header(whole).symbol(), &args, site)?;
        conditions.extend(body.map_or(Ok(Vec::new()), |body| self.body(body, labels, &[]))?);
        let (conditions, nil) = (self.join_memberships(conditions)?, self.heap.constant(Symbol::NIL)?);
        Ok(Rule { is_variadic, ..self.to_rule(None, [TermId::NONE, left, nil], conditions) })
    }
}
