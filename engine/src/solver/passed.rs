//! Patterns and regular expressions in goals that are passed as terms, such as the argument of `call`.
//!
//! In such a goal, holes, braces (the unordered pattern `f{…}`), anonymous variables and regular operators are ordinary
//! symbols (see `syntax::quoted`). When the goal is called, they are converted to the internal forms that the loader
//! produces for a goal written in a clause.

use super::Solver;
use super::workspace::Workspace;
use crate::error::{Error, Result};
use crate::runtime::{Relation, unbound};
use crate::syntax::{REGULAR_OPERATORS, describe, quoted};
use crate::term::{Header, Nodes, Symbol, TermId, Variable, VariableKind};

/// How the term being converted is to be read.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// A pattern, or a context. It has no regular operators.
    Term,
    /// A regular expression over sequences.
    Sequences,
    /// A regular expression over contexts.
    Contexts,
    /// The argument of `path(…)`: a regular expression over the symbols from a context's root down to its hole.
    Paths,
}

/// Converts the quoted symbols in a term to their internal forms.
struct Conversion<'a, 'w> {
    workspace: &'a mut Workspace<'w>,
    hole: Symbol,
    /// The symbols that need converting in any term.
    in_terms: Vec<Symbol>,
    /// The symbols that need converting in a regular expression.
    in_expressions: Vec<Symbol>,
}

impl<'a, 'w> Conversion<'a, 'w> {
    fn new(workspace: &'a mut Workspace<'w>) -> Result<Conversion<'a, 'w>> {
        let mut symbols =
            |names: &[&str]| names.iter().map(|name| workspace.heap.symbol(name)).collect::<Result<Vec<_>>>();
        let in_terms = [symbols(&[quoted::HOLE, quoted::UNORDERED])?, symbols(&quoted::ANONYMOUS)?].concat();
        let operators = symbols(&REGULAR_OPERATORS.map(|(name, _)| name))?;
        let in_expressions = [symbols(&[quoted::COMMA, quoted::PLUS])?, operators, in_terms.clone()].concat();
        Ok(Conversion { workspace, hole: in_terms[0], in_terms, in_expressions })
    }

    fn anonymous(&mut self, kind: VariableKind) -> Result<TermId> {
        self.workspace.heap.numbered_variable(Variable { number: 0, kind, is_anonymous: true })
    }

    /// The expression for the empty word: the empty sequence, or the hole.
    fn unit(&mut self, reading: Reading) -> Result<TermId> {
        self.workspace.heap.constant(if reading == Reading::Sequences { Symbol::CONCATENATION } else { Symbol::HOLE })
    }

    /// Converts a term, which is read as `reading` says. For example, as an expression over sequences, `?(a)` becomes
    /// the choice between the empty word and `a`.
    fn convert(&mut self, term: TermId, reading: Reading, depth: usize) -> Result<TermId> {
        self.workspace.spend(1, depth)?;
        let special = if reading == Reading::Term { &self.in_terms } else { &self.in_expressions };
        if reading != Reading::Paths && !self.workspace.has_symbol(term, special)? {
            return Ok(term);
        }
        let heap = &self.workspace.heap;
        let (name, args) = (heap.name(heap.header(term).symbol()).to_owned(), heap.args(term).to_vec());
        let operator = match (name.as_str(), args.len()) {
            _ if reading == Reading::Term => None,
            ("path", 1) => return self.convert(args[0], Reading::Paths, depth + 1),
            (quoted::COMMA, 0) => return self.unit(reading),
            (quoted::COMMA, _) | ("sconc" | "cconc", 2) => Some(Symbol::CONCATENATION),
            ("|" | "sor" | "cor", 2) | ("?", 1) => Some(Symbol::CHOICE),
            ("*" | "sstar" | "cstar", 1) => Some(Symbol::STAR),
            ("+" | quoted::PLUS, 1) => Some(Symbol::PLUS),
            ("nonempty", 1) => Some(Symbol::NONEMPTY),
            _ => None,
        };
        let Some(operator) = operator else { return self.convert_application(term, reading, depth) };
        let mut parts = if name == "?" { vec![self.unit(reading)?] } else { Vec::new() };
        for arg in args {
            parts.push(self.convert(arg, reading, depth + 1)?);
        }
        self.workspace.heap.apply(operator, &parts)
    }

    /// Converts an application whose symbol is not a regular operator.
    fn convert_application(&mut self, term: TermId, reading: Reading, depth: usize) -> Result<TermId> {
        let (symbol, mut args) = (self.workspace.heap.header(term).symbol(), self.workspace.heap.args(term).to_vec());
        let name = self.workspace.heap.name(symbol).to_owned();
        // In an applied variable and in braces (the unordered pattern `f{…}`), argument 0 is the head.
        // So `first` is the index of the first real argument.
        let first = usize::from(symbol == Symbol::APPLY || name == quoted::UNORDERED).min(args.len());
        for arg in &mut args[first..] {
            let has_hole = reading != Reading::Sequences && self.workspace.has_symbol(*arg, &[self.hole])?;
            // In an expression over contexts, the arguments beside the one with the hole are sequences.
            let arg_reading = if reading == Reading::Term || has_hole { reading } else { Reading::Sequences };
            *arg = self.convert(*arg, arg_reading, depth + 1)?;
        }
        if symbol == self.hole {
            return self.workspace.heap.constant(Symbol::HOLE);
        } else if reading == Reading::Paths && args.len() == first {
            // In a path, a bare `f` stands for the layer `f(s_, hole, s_)`.
            let gap = self.anonymous(VariableKind::Sequence)?;
            args.extend([gap, self.unit(reading)?, gap]);
        }
        let kind = quoted::ANONYMOUS
            .iter()
            .position(|anonymous| *anonymous == name)
            .map(|kind| VariableKind::of_word(kind as u32));
        match kind {
            Some(kind @ (VariableKind::Individual | VariableKind::Sequence)) => self.anonymous(kind),
            // An anonymous function or context variable, applied to the arguments.
            Some(kind) => {
                args.insert(0, self.anonymous(kind)?);
                self.workspace.heap.apply(Symbol::APPLY, &args)
            }
            None if name == quoted::UNORDERED && !args.is_empty() => {
                let head = self.convert(args[0], Reading::Term, depth + 1)?;
                (args[0], _) = self.workspace.parts(head)?;
                self.workspace.heap.apply(Symbol::UNORDERED, &args)
            }
            None if self.workspace.heap.header(term).is_leaf() => {
                Err(Error::eval(format!("a path is made of symbols, but has {}", describe(self.workspace.heap, term))))
            }
            None => self.workspace.build(symbol, &args),
        }
    }
}

/// `$match(A, B)`: matches one side against the other, as a rule's left side would. `A` is the pattern if it contains
/// pattern constructs and `B` does not. Otherwise `B` is the pattern. The other side must be ground.
pub(super) fn matches(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let [a, b] = [solver.resolved(args[0])?, solver.resolved(args[1])?];
    let constraint = solver.in_workspace(|workspace| {
        let mut conversion = Conversion::new(workspace)?;
        let [first, second] = [conversion.convert(a, Reading::Term, 0)?, conversion.convert(b, Reading::Term, 0)?];
        let [subject, pattern] = if first != a && second == b { [b, first] } else { [a, second] };
        if !workspace.is_ground(subject)? {
            return Err(unbound());
        }
        if workspace.heap.header(pattern) == Header::LOGIC {
            return Ok(Relation::Equal.of(pattern, subject));
        }
        let pattern = workspace.heap.apply(Symbol::NIL, &[pattern])?;
        Ok(Relation::Match
            .of(workspace.heap.apply(Symbol::NIL, &[subject])?, workspace.heap.apply(Symbol::NIL, &[pattern])?))
    })?;
    solver.bindings.waiting.agenda.push(constraint);
    Ok(true)
}

/// `$in(Member, Expression)`: posts the membership of a term, a sequence or a context in a regular language.
pub(super) fn is_member(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let [member, expression] = [solver.resolved(args[0])?, solver.resolved(args[1])?];
    let constraint = solver.in_workspace(|workspace| {
        let mut conversion = Conversion::new(workspace)?;
        if conversion.workspace.has_symbol(member, &[conversion.hole])? {
            let context = conversion.convert(member, Reading::Term, 0)?;
            return Ok(Relation::ContextIn.of(context, conversion.convert(expression, Reading::Contexts, 0)?));
        }
        let language = conversion.convert(expression, Reading::Sequences, 0)?;
        let heap = &mut *workspace.heap;
        let is_sequence = heap.name(heap.header(member).symbol()) == quoted::COMMA;
        let terms = if is_sequence { heap.args(member).to_vec() } else { vec![member] };
        Ok(Relation::SequenceIn.of(heap.apply(Symbol::NIL, &terms)?, language))
    })?;
    solver.bindings.waiting.agenda.push(constraint);
    Ok(true)
}
