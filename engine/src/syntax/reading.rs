//! Decides how each part of a clause is read: as a goal, as data or as a regular expression. That [`Reading`] decides
//! what a comma in the part means, and [`mod@super::regroup`] rebuilds the tree to match.
//!
//! A goal is *quoted* if it is passed around as a term, and not written directly in a body.
//!
//! For example, in `p :- q((a, b)), G = (r, s), call(G)`, the comma after `q(…)` separates two goals of the body.
//! `(a, b)` is data, so it is spliced into the arguments of `q`. `(r, s)` is a quoted goal, so it is *wrapped*: it
//! becomes the one term `','(r, s)`.
//!
//! *Braces* are the patterns `f{…}`, `f{{…}}` and `f[[…]]`, which match arguments in any order or with gaps.
//! A *hole* is the place in a context where its argument goes.

use super::tree::{Form, Syntax};
use crate::term::{Heap, Theory, VariableKind};

/// The role that a subtree's position gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reading {
    /// A directive or a sort, which stays as it was parsed.
    Verbatim,
    /// A clause, or its part before `:-`.
    Clause,
    /// A pattern on its own, which may have a `where` list.
    Pattern,
    /// Goals that are written in a body, or the list of constraints after `where` there.
    Body,
    /// A regular expression in a body or a constraint.
    Expression,
    Data,
    /// An operand of `;`, `|`, `:-` or `\+` in data, where `->` has Prolog's priority.
    Branch,
    /// The `IN ==> OUT` after `::` in data, whose sides are sequences.
    Transformation,
    /// A goal that is passed as a term.
    Goal,
    /// A list of goals that is passed as a term.
    Goals,
    /// A side of an equation or a membership in a [`Reading::Goal`]. It may have a hole.
    Side,
    /// A pattern in a [`Reading::Goal`]. It may have braces, and its anonymous variables do not become logic variables.
    QuotedPattern,
    /// A regular expression or a sort in a [`Reading::Goal`].
    QuotedExpression,
}

/// What a program's own declarations say about the names in a clause.
pub(crate) trait Vocabulary {
    fn theory(&self, name: &str) -> Theory;

    /// How the arguments of a call are read, or `None` if the program does not define the predicate. Arguments beyond
    /// the end of the returned slice are data.
    fn arguments(&self, _call: Syntax<'_>) -> Option<&[Reading]> {
        None
    }

    /// How a term that is bound to this variable is read: as a goal or a list of goals if the clause calls the
    /// variable, and otherwise as data.
    fn value_of(&self, _name: &str) -> Reading {
        Reading::Data
    }
}

impl Vocabulary for Heap {
    fn theory(&self, name: &str) -> Theory {
        self.theories
            .declared()
            .find(|&(symbol, _)| self.name(symbol) == name)
            .map(|(_, theory)| theory)
            .unwrap_or_default()
    }
}

/// How one operand is read, and whether it is put under `','` so that it is one term.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub(crate) reading: Reading,
    pub(super) is_wrapped: bool,
}

use Reading::*;

/// How the operands of a built-in goal are read if the goal is quoted. Returns `None` if this name and arity have no
/// special reading.
fn built_in(name: &str, arity: usize) -> Option<&'static [Reading]> {
    Some(match (name, arity) {
        (";" | "|" | "->" | "*->" | "forall", 2) => &[Goal, Goal],
        ("\\+" | "not" | "call" | "once" | "ignore", 1) => &[Goal],
        ("limit" | "^" | "::", 2) => &[Data, Goal],
        ("findall" | "bagof" | "setof" | "aggregate_all", 3) => &[Data, Goal, Data],
        ("catch", 3) => &[Goal, Data, Goal],
        ("where", 2) => &[Goal, Goals],
        ("=" | "\\=" | "==" | "\\==" | "unify", 2) => &[Side, Side],
        ("==>" | "=\\=>" | "=>*", 2) => &[Side, QuotedPattern],
        ("in" | ":" | "weaken" | "least_sort", 2) => &[Side, QuotedExpression],
        ("subsort_of", 2) | ("glb", 3) => &[QuotedExpression; 3],
        _ => return None,
    })
}

/// Whether the node is an infix `->` or `*->`.
pub(super) fn is_arrow(node: Syntax<'_>) -> bool {
    node.is_operator() && matches!(node.text(), "->" | "*->") && node.operands_backwards().count() == 2
}

pub(super) fn has_braces(syntax: Syntax<'_>) -> bool {
    syntax.post_order().any(|node| matches!(node.form(), Form::Collection(_)))
}

fn is_sequence_variable(node: Syntax<'_>) -> bool {
    node.variable() == Some(VariableKind::Sequence)
}

pub(super) fn has_sequence_variable(operand: Syntax<'_>) -> bool {
    operand.flattened().into_iter().any(is_sequence_variable)
}

impl Reading {
    /// Whether `->` binds tighter than the comma.
    pub(super) fn has_tight_arrows(self) -> bool {
        matches!(self, Data | Expression | Side | QuotedPattern | QuotedExpression)
    }

    /// Whether the operand is written as a sequence, with a comma.
    pub(super) fn has_comma(self, operand: Syntax<'_>) -> bool {
        let mut rest = operand.ungrouped();
        // The parser made `a, b -> c` an arrow, but here it is a sequence. So look for a comma under the arrows.
        while self.has_tight_arrows() && is_arrow(rest) {
            let operands = rest.operands();
            rest = operands[usize::from(*operands[0].form() != Form::Comma)];
        }
        *rest.form() == Form::Comma
    }

    /// Whether the operand may stand for no term or for several terms.
    fn may_be_sequence(self, operand: Syntax<'_>) -> bool {
        let inner = operand.ungrouped();
        self.has_comma(inner) || *inner.form() == Form::Empty || is_sequence_variable(inner)
    }

    /// The reading of `node` in a position that has this reading. A node whose form does not suit the position is data.
    pub(crate) fn at(self, node: Syntax<'_>) -> Reading {
        let is_symbol = *node.form() == Form::Symbol;
        let is_clause = matches!(node.text(), ":-" | "?-" | ":=" | "::" | "==>" | "where" | "->" | "-->");
        match (self, node.form()) {
            (_, Form::Group) | (Body | Goal | Clause, Form::Comma) | (Body | Goals, Form::List { .. }) => self,
            (Clause, _) if is_symbol && is_clause => Clause,
            (Pattern, _) if node.split::<2>("where").is_some() => Pattern,
            (Branch, _) if is_arrow(node) => Branch,
            (Body | Goal, Form::Symbol | Form::Variable(_)) => self,
            (Clause | Pattern | Branch | Body | Goal | Goals, _) => Data,
            _ => self,
        }
    }

    /// How the operands of a node are read. `self` is what [`Reading::at`] gives for the node.
    pub(crate) fn operands(self, node: Syntax<'_>, vocabulary: &dyn Vocabulary) -> Vec<Operand> {
        let operands = node.operands();
        // Gives the operands these readings, unwrapped. The last reading serves for any further operands.
        let plain = |readings: &[Reading]| {
            let reading = |index: usize| readings[index.min(readings.len() - 1)];
            (0..operands.len()).map(|index| Operand { reading: reading(index), is_wrapped: false }).collect()
        };
        match (self, node.form(), node.text(), operands.len()) {
            (Verbatim, ..) | (_, Form::Group | Form::Comma, ..) | (Body, Form::List { .. }, ..) => plain(&[self]),
            (Clause, _, ":-", 2) => plain(&[Clause, Body]),
            (Clause, _, "?-", 1) => plain(&[Body]),
            (Clause, _, "where", 2) => plain(&[Clause, Body]),
            (Clause, _, "::", 2) => plain(&[Data, Clause]),
            (Clause, _, "==>" | ":=", 2) => plain(&[Data]),
            (Clause, ..) => plain(&[Verbatim]),
            (Pattern, ..) => plain(&[Data, Body]),
            (Transformation, ..) => {
                vec![Operand { reading: Data, is_wrapped: operands.iter().any(|&side| Data.may_be_sequence(side)) }; 2]
            }
            (Goals, &Form::List { has_tail }, _, count) => {
                let reading = |index| if has_tail && index + 1 == count { Goals } else { Goal };
                wrap_commas(&operands, (0..count).map(reading))
            }
            (Body | Goal, Form::Symbol, ..) if let Some(read) = self.of_goal(node, &operands, vocabulary) => read,
            (Body | Goal | Branch, ..) if !is_arrow(node) => Data.of_term(node, &operands, vocabulary),
            _ => self.of_term(node, &operands, vocabulary),
        }
    }

    /// How the operands of a goal are read. Returns `None` for a goal that is neither defined by the program nor
    /// treated specially here, whose operands are all data.
    fn of_goal(self, node: Syntax<'_>, operands: &[Syntax<'_>], vocabulary: &dyn Vocabulary) -> Option<Vec<Operand>> {
        let (name, arity) = (node.text(), operands.len());
        // `Goal` or `Goals` if the operand is a variable that the clause calls, and otherwise `Data`.
        let reading_of_variable = |operand: Syntax<'_>| match operand.ungrouped() {
            variable if variable.variable() == Some(VariableKind::Individual) => vocabulary.value_of(variable.text()),
            _ => Data,
        };
        let argument_readings: Vec<_> = match (vocabulary.arguments(node), name, operands) {
            // The program defines the predicate, and says which of its arguments are goals.
            (Some(declared), ..) => (0..arity).map(|index| declared.get(index).copied().unwrap_or(Data)).collect(),
            // In `G = (p, q), call(G)`, the other side of the equation is a goal.
            (_, "=", &[a, b]) if reading_of_variable(a).max(reading_of_variable(b)) != Data => {
                vec![reading_of_variable(b), reading_of_variable(a)]
            }
            // In `member(G, [p, q]), call(G)` and in `maplist(call, [p, q])`, the list holds goals.
            (_, "member", &[element, _]) if reading_of_variable(element) == Goal => vec![Data, Goals],
            (_, "maplist", &[goal, _]) if built_in(goal.text(), 1 + goal.operands().len()) == Some(&[Goal]) => {
                vec![Data, Goals]
            }
            _ => return built_in(name, arity).map(|readings| self.of_built_in(name, operands, &readings[..arity])),
        };
        let mut result = Data.of_term(node, operands, vocabulary);
        for (index, reading) in argument_readings.into_iter().enumerate().filter(|&(_, reading)| reading != Data) {
            result[index] = Operand { reading, is_wrapped: reading.has_comma(operands[index]) };
        }
        Some(result)
    }

    /// How the operands of a built-in goal are read. `readings` is its entry in [`built_in`], which assumes that the
    /// goal is quoted. `self` is `Goal` if it is quoted, and `Body` if it is written in a body.
    fn of_built_in(self, name: &str, operands: &[Syntax<'_>], readings: &[Reading]) -> Vec<Operand> {
        let sides = || operands.iter().zip(readings).filter(|(_, reading)| matches!(reading, Side | QuotedPattern));
        // If either side may be a sequence, both are wrapped, so that the two are compared alike.
        let are_sequences = sides().any(|(&side, reading)| reading.may_be_sequence(side));
        let operand = |(&operand, &reading): (&Syntax<'_>, &Reading)| {
            let (reading, is_wrapped) = match (self, reading) {
                // A goal in a body is compiled from its syntax, so nothing in it needs to be one term.
                (Body, Goal | Goals) => (Body, false),
                (Body, QuotedExpression) => (if name == "in" { Expression } else { Verbatim }, false),
                (Body, _) => (Data, false),
                // An equation with braces is a matching problem.
                (_, Side) if matches!(name, "=" | "\\=") && has_braces(operand) => (QuotedPattern, are_sequences),
                // A hole is special only in a membership, or if both sides are contexts.
                (_, Side) if name != "in" && !operands.iter().all(|side| side.is_context()) => (Data, are_sequences),
                (_, Side | QuotedPattern) => (reading, are_sequences),
                (_, QuotedExpression) => (reading, reading.may_be_sequence(operand)),
                _ => (reading, reading.has_comma(operand)),
            };
            Operand { reading, is_wrapped }
        };
        operands.iter().zip(readings).map(operand).collect()
    }

    /// How the operands of a term that is not a goal are read. A sequence is spliced into an argument list, and into an
    /// associative operator. Under any other operator it is wrapped in `','` to make one term.
    fn of_term(self, node: Syntax<'_>, operands: &[Syntax<'_>], vocabulary: &dyn Vocabulary) -> Vec<Operand> {
        let (name, all) = (node.text(), |operand: Operand| vec![operand; operands.len()]);
        let is_regular = super::REGULAR_OPERATORS.contains(&(name, operands.len())) && !node.is_quoted();
        let is_transformation = |arrow: Syntax<'_>| {
            arrow.ungrouped().is_operator() && arrow.split::<2>("==>").or(arrow.split("=\\=>")).is_some()
        };
        let reading = match (self, name) {
            (Expression, _) if is_regular => return all(Operand { reading: self, is_wrapped: false }),
            (QuotedExpression, _) if is_regular => {
                let operand = |&operand| Operand { reading: self, is_wrapped: self.may_be_sequence(operand) };
                return operands.iter().map(operand).collect();
            }
            _ if !node.is_operator() => return all(Operand { reading: self, is_wrapped: false }),
            (Data, "::") if operands.len() == 2 && is_transformation(operands[1]) => {
                return wrap_commas(operands, [Data, Transformation].into_iter());
            }
            (Data, ";" | "|" | ":-" | "\\+") => Branch,
            _ => self,
        };
        let has_comma = operands.iter().any(|&operand| reading.has_comma(operand));
        if has_comma && vocabulary.theory(name).flattens() {
            return all(Operand { reading: if reading == Branch { Data } else { reading }, is_wrapped: false });
        }
        if has_comma && takes_sequences(node) && operands.iter().any(|&operand| has_sequence_variable(operand)) {
            return all(Operand { reading, is_wrapped: true });
        }
        wrap_commas(operands, std::iter::repeat(reading))
    }
}

/// Gives each operand its reading, and wraps the operands that are written with a comma.
fn wrap_commas(operands: &[Syntax<'_>], readings: impl Iterator<Item = Reading>) -> Vec<Operand> {
    let operand = |(&operand, reading): (_, Reading)| Operand { reading, is_wrapped: reading.has_comma(operand) };
    operands.iter().zip(readings).map(operand).collect()
}

/// Whether the operator compares or transforms whole sequences, so that its operands may have any length.
pub(super) fn takes_sequences(node: Syntax<'_>) -> bool {
    built_in(node.text(), 2).is_some_and(|readings| readings[0] == Side)
}
