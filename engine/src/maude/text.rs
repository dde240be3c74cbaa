//! Writes a module's terms, conditions, statements and substitutions as Maude prints them.
//!
//! A *fragment* is one conjunct of a condition, or a statement without its condition. A [`Layout`] says how the
//! arguments of associative and commutative operators are grouped and ordered.

use std::io::Write;

use crate::budget::Budget;
use crate::error::Result;
use crate::load::maude::{Lowered, Statement};
use crate::syntax::maude::{Fragment, Item, Layout, NameOrder, PrintOptions, Printer, Term};
use crate::term::{Graph, Header, Heap, Nodes, TermId};

/// Writes the terms and statements of one module to `out`. It needs the heap because a parsed term is built there
/// before it is printed.
pub(super) struct Writer<'a> {
    pub(super) lowered: &'a Lowered,
    pub(super) heap: &'a mut Heap,
    pub(super) order: &'a mut NameOrder,
    pub(super) options: PrintOptions,
    pub(super) out: &'a mut dyn Write,
}

impl Writer<'_> {
    pub(super) fn text(&mut self, text: &str) -> Result<()> {
        Ok(self.out.write_all(text.as_bytes())?)
    }

    /// Writes a term that is in the heap.
    pub(super) fn value(&mut self, term: TermId) -> Result<()> {
        let Lowered { encoding, grammar, .. } = self.lowered;
        Printer::new(encoding, grammar, self.heap, &Budget::default(), self.options).write(term, self.out)
    }

    /// Writes a parsed term.
    pub(super) fn term(&mut self, term: &Term, layout: Layout) -> Result<()> {
        self.lowered.encoding.build(self.heap, term, layout, self.order).and_then(|term| self.value(term))
    }

    /// Writes a fragment. `first` is the layout of its left side: [`Layout::Flat`] for the head of a statement, whose
    /// left side is a pattern, and [`Layout::Sorted`] in a condition.
    fn sides(&mut self, fragment: &Fragment, first: Layout) -> Result<()> {
        self.term(&fragment.terms()[0], if matches!(fragment, Fragment::Match(_)) { Layout::Flat } else { first })?;
        let (word, last, layout) = match fragment {
            Fragment::Equal([_, last]) => (" = ", last, Layout::Sorted),
            Fragment::Match([_, last]) => (" := ", last, Layout::Sorted),
            // The pattern is on the left in a rule, but on the right in a rewrite condition.
            Fragment::Rewrite([_, last]) => {
                (" => ", last, if first == Layout::Flat { Layout::Sorted } else { Layout::Flat })
            }
            Fragment::Sort(_, sort) => return self.text(&format!(" : {sort}")),
            Fragment::Term(_) => return self.text(" = true"),
        };
        self.text(word).and_then(|()| self.term(last, layout))
    }

    pub(super) fn fragment(&mut self, fragment: &Fragment) -> Result<()> {
        self.sides(fragment, Layout::Sorted)
    }

    /// Writes a condition, with `word` before its first fragment. An empty condition writes nothing.
    pub(super) fn condition(&mut self, word: &str, fragments: &[Fragment]) -> Result<()> {
        let words = [word].into_iter().chain(std::iter::repeat(" /\\ "));
        words.zip(fragments).try_for_each(|(word, fragment)| self.text(word).and_then(|()| self.fragment(fragment)))
    }

    pub(super) fn statement(&mut self, statement: &Statement) -> Result<()> {
        let keyword = match statement.head {
            Fragment::Equal(_) => "eq ",
            Fragment::Rewrite(_) => "rl ",
            _ => "mb ",
        };
        self.text(if statement.condition.is_empty() { "" } else { "c" })?;
        self.text(keyword)?;
        self.sides(&statement.head, Layout::Flat)?;
        self.condition(" if ", &statement.condition)?;
        let mut attributes = Vec::new();
        attributes.extend((!statement.is_executable).then(|| "nonexec".to_owned()));
        attributes.extend(statement.is_otherwise.then(|| "owise".to_owned()));
        attributes.extend(statement.marks.iter().map(ToString::to_string));
        attributes.extend(statement.label.iter().map(|label| format!("label {label}")));
        attributes.extend(statement.metadata.iter().map(|text| format!("metadata {text}")));
        attributes.extend(statement.print.iter().map(|_| "print".to_owned()));
        if !attributes.is_empty() {
            self.text(&format!(" [{}", attributes.join(" ")))?;
            for item in statement.print.iter().flatten() {
                self.text(" ")?;
                match item.root() {
                    Item::String(text) => self.text(&crate::syntax::maude::string_literal(text))?,
                    _ => self.term(item, Layout::Written)?,
                }
            }
            self.text("]")?;
        }
        self.text(" .")
    }

    /// Writes a line `X --> value` for each variable of the statement. The value `[]` means that the variable is
    /// unbound.
    pub(super) fn substitution(&mut self, statement: &Statement, values: &[TermId]) -> Result<()> {
        let (encoding, mut lines) = (&self.lowered.encoding, Vec::new());
        for (variable, &value) in statement.variables().into_iter().zip(values) {
            let variable = Term(vec![Item::Variable(variable.clone())]);
            lines.push((encoding.build(self.heap, &variable, Layout::Written, self.order)?, value));
        }
        // The left side's variables come first, in the order in which they occur in its canonical form.
        let (left, mut graph) =
            (encoding.build(self.heap, statement.left(), Layout::Flat, self.order)?, Graph::default());
        self.heap.list_subterms(left, &mut graph)?;
        lines.sort_by_key(|&(variable, _)| graph.nodes.iter().position(|&node| node == variable).unwrap_or(usize::MAX));
        for (variable, value) in lines {
            self.value(variable).and_then(|()| self.text(" --> "))?;
            if self.heap.header(value) == Header::NIL { self.text("(unbound)") } else { self.value(value) }?;
            self.text("\n")?;
        }
        self.text(if values.is_empty() { "empty substitution\n" } else { "" })
    }
}
