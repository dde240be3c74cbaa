//! Turns syntax into heap terms with numbered variables, and keeps track of which variables are bound.

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::syntax::{Form, Syntax, VariableKind};
use crate::term::{Heap, Symbol, TermId};

/// Plans are made by recursion on the parts of a rule that have variables. Ground parts may be of any depth and size.
pub(super) const DEEPEST: u32 = 10_000;
pub(super) const LARGEST: usize = 1 << 20;

pub(super) struct Variable {
    /// Empty for an anonymous one.
    pub(super) name: String,
    pub(super) is_bound: bool,
}

/// The lowering of one clause or goal.
pub(crate) struct Lowering<'a> {
    pub(super) heap: &'a mut Heap,
    /// In order of first occurrence.
    pub(super) variables: Vec<Variable>,
    numbers: HashMap<String, usize>,
    /// The nodes so far that have a variable in them.
    size: usize,
}

/// What a term does with its variables.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It binds those that are new.
    Pattern,
    /// They must all be bound.
    Input,
}

fn is_anonymous(name: &str) -> bool {
    matches!(name, "_" | "i_")
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(heap: &'a mut Heap) -> Lowering<'a> {
        Lowering { heap, variables: Vec::new(), numbers: HashMap::default(), size: 0 }
    }

    /// Numbers the named variables in the order in which they are written.
    pub(super) fn declare(&mut self, syntax: Syntax<'_>) {
        for node in
            syntax.post_order().filter(|node| matches!(node.form(), Form::Variable(_)) && !is_anonymous(node.text()))
        {
            self.number(node.text());
        }
    }

    fn number(&mut self, name: &str) -> usize {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            let name = if is_anonymous(name) { "" } else { name };
            if !name.is_empty() {
                self.numbers.insert(name.to_owned(), self.variables.len());
            }
            self.variables.push(Variable { name: name.to_owned(), is_bound: false });
            self.variables.len() - 1
        })
    }

    /// The first variable in the term that nothing has bound.
    pub(super) fn unbound<'s>(&self, syntax: Syntax<'s>) -> Option<Syntax<'s>> {
        let is_bound = |name| self.numbers.get(name).is_some_and(|&number| self.variables[number].is_bound);
        syntax.post_order().find(|node| matches!(node.form(), Form::Variable(_)) && !is_bound(node.text()))
    }

    pub(super) fn term(&mut self, syntax: Syntax<'_>, role: Role) -> Result<TermId> {
        // The finished terms, each with the depth of its deepest variable, and how many of them each operand came to.
        let (mut terms, mut depths, mut widths) = (Vec::new(), Vec::<u32>::new(), Vec::<usize>::new());
        for node in syntax.post_order() {
            let operands = widths.len() - node.operands_backwards().count();
            let last_width = widths.last().copied();
            let width: usize = widths.drain(operands..).sum();
            let first = terms.len() - width;
            let mut depth = depths[first..].iter().max().map_or(0, |&depth| depth + u32::from(depth > 0));
            let term = match node.form() {
                Form::Comma | Form::Group | Form::Empty => {
                    widths.push(width);
                    continue;
                }
                Form::Symbol => {
                    self.heap.symbol(node.text()).and_then(|symbol| self.heap.apply(symbol, &terms[first..]))?
                }
                Form::Number(number) => self.heap.number(number)?,
                Form::String => self.heap.string(node.text())?,
                Form::List { has_tail } => {
                    let last_variable = depths[first..].iter().rposition(|&depth| depth > 0);
                    depth += last_variable.unwrap_or(0) as u32;
                    match (has_tail, &terms[first..]) {
                        (true, [elements @ .., tail]) if last_width == Some(1) => self.heap.list(elements, *tail)?,
                        (true, _) => return Err(node.error("the tail of this list must be one term")),
                        (false, elements) => {
                            self.heap.constant(Symbol::NIL).and_then(|nil| self.heap.list(elements, nil))?
                        }
                    }
                }
                Form::Variable(VariableKind::Individual) if width > 0 => {
                    return Err(
                        node.error(format!("`{}` stands for a whole term, so it takes no arguments", node.text()))
                    );
                }
                Form::Variable(VariableKind::Individual) => {
                    depth = 1;
                    self.variable(node, role)?
                }
                Form::Variable(kind) => {
                    let kind = format!("{kind:?}").to_lowercase();
                    return Err(unsupported(node, &format!("`{}` is a {kind} variable, and those", node.text())));
                }
                Form::Hole => return Err(unsupported(node, "`hole` belongs to a context, and contexts")),
                Form::Collection => return Err(unsupported(node, "unordered and partial patterns")),
            };
            self.size += usize::from(depth > 0);
            check_extent(depth, self.size).map_err(|message| node.error(message))?;
            terms.truncate(first);
            depths.truncate(first);
            terms.push(term);
            depths.push(depth);
            widths.push(1);
        }
        match terms[..] {
            [term] => Ok(term),
            _ => Err(Error::syntax(syntax.start(), format!("expected one term, found a sequence of {}", terms.len()))),
        }
    }

    fn variable(&mut self, node: Syntax<'_>, role: Role) -> Result<TermId> {
        let number = self.number(node.text());
        if role == Role::Input && !self.variables[number].is_bound {
            return Err(
                node.error(format!("`{}` has no value here: no left side or earlier condition binds it", node.text()))
            );
        }
        self.variables[number].is_bound = true;
        self.heap.numbered_variable(number)
    }
}

pub(super) fn check_extent(depth: u32, size: usize) -> Result<(), String> {
    match (depth > DEEPEST, size > LARGEST) {
        (true, _) => Err(format!("a variable may be nested at most {DEEPEST} levels deep")),
        (_, true) => Err(format!("a rule may have at most {LARGEST} nodes with variables in them")),
        _ => Ok(()),
    }
}

/// The error for syntax that is read, but that the engine cannot run.
pub(super) fn unsupported(node: Syntax<'_>, plural: &str) -> Error {
    node.error(format!("{plural} are not supported yet"))
}
