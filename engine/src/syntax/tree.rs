//! Syntax trees of clauses and goals. They keep what a term on the heap would lose: source offsets, variables' names
//! and parentheses.

use std::ops::Range;

use super::lexer::{Kind, Lexer, variable_kind, variable_kind_by_prefix};
use super::operators::Operators;
use super::parser::{Brackets, Head, Parser, Sink};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::term::{Number, VariableKind};

/// One clause. Its nodes are flat and in post-order, so no depth of nesting needs recursion.
#[derive(Default)]
pub(crate) struct Tree {
    nodes: Vec<Node>,
    text: String,
    /// Whether the tree is read as data, in which every name is a symbol and none is a variable.
    is_data: bool,
}

struct Node {
    form: Form,
    /// The byte range of the node's name or string in `Tree::text`.
    text: Range<usize>,
    /// The index of the first node of this node's subtree, which is this node's own index if it has no operands.
    first: usize,
    offset: usize,
    is_quoted: bool,
    /// Whether it is written as a prefix, infix or postfix operator.
    is_operator: bool,
}

/// The kind of a node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Form {
    Symbol,
    /// `f{…}`, `f{{…}}` or `f[[…]]`.
    Collection(Brackets),
    Variable(VariableKind),
    /// `eps`.
    Empty,
    Hole,
    Number(Number),
    String,
    /// The last operand is the tail if `has_tail`.
    List {
        has_tail: bool,
    },
    Comma,
    /// A pair of parentheses around one operand.
    Group,
}

/// A subtree.
#[derive(Clone, Copy)]
pub(crate) struct Syntax<'a> {
    tree: &'a Tree,
    index: usize,
}

impl<'a> Syntax<'a> {
    fn node(self) -> &'a Node {
        &self.tree.nodes[self.index]
    }

    pub(crate) fn form(self) -> &'a Form {
        &self.node().form
    }

    pub(crate) fn text(self) -> &'a str {
        &self.tree.text[self.node().text.clone()]
    }

    pub(crate) fn is_quoted(self) -> bool {
        self.node().is_quoted
    }

    pub(crate) fn is_operator(self) -> bool {
        self.node().is_operator
    }

    /// The kind of variable that the node is, or that heads it, as in `f_F{a}`. Returns `None` for any other node.
    pub(crate) fn variable(self) -> Option<VariableKind> {
        match *self.form() {
            Form::Variable(kind) => Some(kind),
            Form::Collection(_) if !self.is_quoted() => variable_kind_by_prefix(self.text()),
            _ => None,
        }
    }

    pub(crate) fn is_anonymous(self) -> bool {
        self.variable().is_some() && matches!(self.text(), "_" | "i_" | "s_" | "f_" | "c_")
    }

    /// Whether it is a context variable without an argument.
    pub(crate) fn is_bare_context(self) -> bool {
        self.variable() == Some(VariableKind::Context) && self.operands_backwards().next().is_none()
    }

    /// Whether the subtree has a hole: either `hole` itself, or a context variable without an argument.
    pub(crate) fn is_context(self) -> bool {
        self.post_order().any(|node| *node.form() == Form::Hole || node.is_bare_context())
    }

    /// Splits `X where List` into its two parts. A node without `where` is returned whole.
    pub(crate) fn without_where(self) -> (Syntax<'a>, Option<Syntax<'a>>) {
        self.split("where").map_or((self, None), |[before, list]| (before, Some(list)))
    }

    /// The source offset of the node's name or operator.
    pub(crate) fn offset(self) -> usize {
        self.node().offset
    }

    /// The source offset at which the subtree begins.
    pub(crate) fn start(self) -> usize {
        self.post_order().map(Syntax::offset).min().unwrap_or_default()
    }

    pub(crate) fn operands_backwards(self) -> impl Iterator<Item = Syntax<'a>> {
        let before = move |end: usize| (end > self.node().first).then(|| Syntax { index: end - 1, ..self });
        std::iter::successors(before(self.index), move |operand| before(operand.node().first))
    }

    pub(crate) fn operands(self) -> Vec<Syntax<'a>> {
        let mut operands: Vec<_> = self.operands_backwards().collect();
        operands.reverse();
        operands
    }

    /// The parts of a sequence or a conjunction, without its commas and parentheses.
    pub(crate) fn flattened(self) -> Vec<Syntax<'a>> {
        let (mut pending, mut parts) = (vec![self], Vec::new());
        while let Some(part) = pending.pop() {
            match part.form() {
                Form::Comma | Form::Group | Form::Empty => pending.extend(part.operands_backwards()),
                _ => parts.push(part),
            }
        }
        parts
    }

    /// Its operands, with the sequences among them spliced in.
    pub(crate) fn arguments(self) -> Vec<Syntax<'a>> {
        self.operands().into_iter().flat_map(Syntax::flattened).collect()
    }

    /// Every node of the subtree, each after its operands.
    pub(crate) fn post_order(self) -> impl Iterator<Item = Syntax<'a>> {
        (self.node().first..=self.index).map(move |index| Syntax { index, ..self })
    }

    /// The subtree without any parentheses around it.
    pub(crate) fn ungrouped(mut self) -> Syntax<'a> {
        while *self.form() == Form::Group {
            self.index -= 1;
        }
        self
    }

    /// The operands, if the subtree, ignoring parentheses around it, applies the symbol `name` to exactly `N` operands.
    pub(crate) fn split<const N: usize>(self, name: &str) -> Option<[Syntax<'a>; N]> {
        let inner = self.ungrouped();
        (*inner.form() == Form::Symbol && inner.text() == name).then(|| inner.operands().try_into().ok())?
    }

    pub(crate) fn error(self, message: impl Into<String>) -> Error {
        Error::syntax(self.offset(), message)
    }
}

impl Tree {
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Adds a node whose descendants are all the nodes from index `first` on.
    pub(super) fn push(&mut self, form: Form, text: &str, first: usize, offset: usize) {
        self.text.push_str(text);
        self.nodes.push(Node {
            form,
            text: self.text.len() - text.len()..self.text.len(),
            first,
            offset,
            is_quoted: false,
            is_operator: false,
        });
    }

    fn last_mut(&mut self) -> &mut Node {
        self.nodes.last_mut().expect("a node was just pushed")
    }

    pub(super) fn push_quoted(&mut self, name: &str, first: usize, offset: usize) {
        self.push(Form::Symbol, name, first, offset);
        self.last_mut().is_quoted = true;
    }

    pub(super) fn push_copy(&mut self, node: Syntax<'_>, first: usize) {
        self.push(node.form().clone(), node.text(), first, node.offset());
        (self.last_mut().is_quoted, self.last_mut().is_operator) = (node.is_quoted(), node.is_operator());
    }

    /// An empty tree that reads every name as a symbol, and none as a variable.
    pub(super) fn for_data() -> Tree {
        Tree { is_data: true, ..Tree::default() }
    }

    /// Reads a text that is one term, with or without a full stop.
    pub(crate) fn read(&mut self, text: &str, operators: &Operators, budget: &Budget) -> Result<Syntax<'_>> {
        let mut lexer = Lexer::new(text).within(budget);
        self.parse(&mut lexer, operators)?;
        let next = lexer.next()?;
        if next.kind != Kind::End {
            return Err(Error::syntax(next.start, format!("expected nothing more, found {}", lexer.describe(next))));
        }
        Ok(self.root())
    }

    fn parse(&mut self, lexer: &mut Lexer<'_>, operators: &Operators) -> Result<Kind> {
        self.nodes.clear();
        self.text.clear();
        Ok(Parser { lexer, operators, sink: self, open: &mut Vec::new() }.term()?.kind)
    }

    pub(crate) fn root(&self) -> Syntax<'_> {
        Syntax { tree: self, index: self.nodes.len() - 1 }
    }
}

impl Syntax<'_> {
    /// Sends this subtree, which must be data, to a sink as the parser would.
    pub(super) fn replay(self, sink: &mut impl Sink) -> Result<()> {
        let mut marks = vec![0; self.index + 1];
        for node in self.post_order() {
            marks[node.index] = sink.mark();
            let (mark, offset) = (marks[node.node().first], node.offset());
            match *node.form() {
                Form::Number(ref number) => sink.number(number.clone(), offset)?,
                Form::String => sink.string(node.text(), offset)?,
                Form::List { has_tail } => {
                    let tail = node.operands_backwards().next().filter(|_| has_tail);
                    sink.list(mark, tail.map(|tail| marks[tail.node().first]), offset)?
                }
                Form::Comma | Form::Group => {}
                _ => sink.apply(Head { name: node.text(), quoted: true, brackets: None, offset }, mark)?,
            }
        }
        Ok(())
    }
}

impl Sink for Tree {
    fn mark(&self) -> usize {
        self.nodes.len()
    }

    fn number(&mut self, number: Number, offset: usize) -> Result<()> {
        self.push(Form::Number(number), "", self.mark(), offset);
        Ok(())
    }

    fn string(&mut self, text: &str, offset: usize) -> Result<()> {
        self.push(Form::String, text, self.mark(), offset);
        Ok(())
    }

    fn apply(&mut self, head: Head<'_>, mark: usize) -> Result<()> {
        let is_alone = mark == self.mark();
        let form = match (head.brackets, head.name) {
            (Some(brackets), _) if brackets != Brackets::Round => Form::Collection(brackets),
            _ if head.quoted || self.is_data => Form::Symbol,
            (_, "eps") if is_alone => Form::Empty,
            (_, "hole") if is_alone => Form::Hole,
            (None, name) if is_alone => variable_kind(name).map_or(Form::Symbol, Form::Variable),
            (_, name) => variable_kind_by_prefix(name).map_or(Form::Symbol, Form::Variable),
        };
        self.push(form, head.name, mark, head.offset);
        self.last_mut().is_quoted = head.quoted;
        self.last_mut().is_operator = head.brackets.is_none() && !is_alone && head.name != "{}";
        Ok(())
    }

    fn list(&mut self, mark: usize, tail: Option<usize>, offset: usize) -> Result<()> {
        self.push(Form::List { has_tail: tail.is_some() }, "", mark, offset);
        Ok(())
    }

    fn comma(&mut self, mark: usize, offset: usize) {
        self.push(Form::Comma, "", mark, offset);
    }

    fn group(&mut self, mark: usize, offset: usize) {
        self.push(Form::Group, "", mark, offset);
    }
}

/// The clauses of a program, read one at a time because each may declare operators for the next.
pub(crate) struct Clauses<'a> {
    lexer: Lexer<'a>,
    needs_stop: bool,
}

impl<'a> Clauses<'a> {
    pub(crate) fn new(text: &'a str) -> Clauses<'a> {
        Clauses { lexer: Lexer::new(text), needs_stop: true }
    }

    /// A reader that lets the last clause omit its full stop.
    pub(crate) fn with_open_end(text: &'a str) -> Clauses<'a> {
        Clauses { needs_stop: false, ..Clauses::new(text) }
    }

    /// Parses the next clause. After an error, reading resumes after the next full stop.
    pub(crate) fn next(&mut self, operators: &Operators) -> Option<Result<Tree>> {
        if self.lexer.peek().is_ok_and(|token| token.kind == Kind::End) {
            return None;
        }
        let (mut tree, start) = (Tree::default(), self.lexer.position);
        Some(match tree.parse(&mut self.lexer, operators) {
            Ok(end) if end == Kind::Stop || !self.needs_stop => Ok(tree),
            Ok(_) => Err(Error::syntax(tree.root().start(), "this clause does not end with a `.`")),
            Err(error) => {
                self.skip_clause(start);
                Err(error)
            }
        })
    }

    /// Skips the clause that begins at `start`. If the lexer fails in it, the clause is taken to end with that line.
    fn skip_clause(&mut self, start: usize) {
        self.lexer.position = start;
        loop {
            match self.lexer.next() {
                Ok(token) if matches!(token.kind, Kind::Stop | Kind::End) => return,
                Ok(_) => {}
                Err(error) => {
                    let (text, fault) = (self.lexer.text, error.offset().unwrap_or(start));
                    let end = if text[fault..].starts_with("/*") { None } else { text[fault..].find('\n') };
                    return self.lexer.position = end.map_or(text.len(), |end| fault + end);
                }
            }
        }
    }
}
