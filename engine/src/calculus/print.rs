//! Prints terms of the calculus as text that parses to the same term. A variable keeps its name, with a number appended
//! if the name would clash with a symbol or capture another variable.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::read::{name_len, starts_number};
use super::term::{Atom, Form, Name, Reducer, Term};
use crate::error::Result;
use crate::syntax::write_quoted;

#[derive(Default)]
struct Printer {
    text: Vec<u8>,
    symbols: HashSet<Rc<str>>,
    /// For each enclosing binder, outermost first, the names chosen for its variables.
    scope: Vec<Vec<String>>,
    /// For each name in `scope`, the indices of the binders that use it.
    taken: HashMap<String, Vec<usize>>,
}

/// Where a subterm is printed, which decides whether it needs parentheses.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Argument,
    /// The head of an application, a pattern, or a member of a sum.
    Other,
}

/// The kinds of list of subterms. Those whose order has no meaning are printed sorted by their text.
#[derive(Clone, Copy, PartialEq)]
enum List {
    OrderedArguments,
    UnorderedArguments,
    Sum,
}

impl Reducer<'_> {
    pub(super) fn show(&mut self, term: &Term) -> Result<String> {
        let (mut printer, mut pending, mut seen) = (Printer::default(), vec![term], HashSet::default());
        while let Some(term) = pending.pop() {
            if let Form::Atom(Atom::Symbol, name) = &term.form {
                printer.symbols.insert(name.clone());
            }
            pending.extend(term.form.parts().iter().filter(|part| seen.insert(part.address())));
        }
        printer.term(self, term)?;
        Ok(String::from_utf8(printer.text).expect("names are text"))
    }
}

impl Printer {
    fn term(&mut self, reducer: &mut Reducer<'_>, term: &Term) -> Result<()> {
        reducer.spend(1, 2 * self.text.len())?;
        match &term.form {
            Form::Atom(Atom::String, text) => write_quoted(text, '"', &mut self.text),
            Form::Atom(Atom::Symbol, name) if name.is_empty() || name_len(name) < name.len() || starts_number(name) => {
                write_quoted(name, '\'', &mut self.text)
            }
            Form::Atom(_, text) => self.text.extend(text.bytes()),
            Form::Variable(index) => {
                self.text.extend(self.scope[self.scope.len() - 1 - index.distance as usize][index.place].bytes());
                self.text.extend(index.is_sequence.then_some(b'*'));
            }
            Form::Application(parts) => {
                self.part(reducer, &parts[0], Position::Other)?;
                self.text.push(b' ');
                let kind = if parts[0].is_unordered() { List::UnorderedArguments } else { List::OrderedArguments };
                self.list(reducer, &parts[1..], kind)?;
            }
            Form::Abstraction(names, parts) => self.abstraction(reducer, names, parts, term.reach as usize)?,
            Form::Sum(members) => self.list(reducer, members, List::Sum)?,
        }
        Ok(())
    }

    /// Prints a subterm. An abstraction always gets parentheses, and any other compound term gets them if it is an
    /// argument.
    fn part(&mut self, reducer: &mut Reducer<'_>, term: &Term, position: Position) -> Result<()> {
        let is_argument = position == Position::Argument;
        let needs_parentheses =
            matches!(term.form, Form::Abstraction(..)) || (is_argument && !term.form.parts().is_empty());
        self.text.extend(needs_parentheses.then_some(b'('));
        self.term(reducer, term)?;
        self.text.extend(needs_parentheses.then_some(b')'));
        Ok(())
    }

    fn list(&mut self, reducer: &mut Reducer<'_>, terms: &[Term], kind: List) -> Result<()> {
        let (separator, position) =
            if kind == List::Sum { (" | ", Position::Other) } else { (" ", Position::Argument) };
        let is_sorted = kind != List::OrderedArguments;
        let (start, mut ranges) = (self.text.len(), Vec::new());
        for (at, term) in terms.iter().enumerate() {
            self.text.extend(if at == 0 { "" } else { separator }.bytes());
            let from = self.text.len();
            self.part(reducer, term, position)?;
            ranges.extend(is_sorted.then_some(from..self.text.len()));
        }
        if ranges.len() > 1 {
            let mut texts: Vec<_> = ranges.into_iter().map(|range| &self.text[range]).collect();
            texts.sort_unstable();
            let sorted = texts.join(separator.as_bytes());
            self.text[start..].copy_from_slice(&sorted);
            reducer.spend(sorted.len() / 64, 0)?;
        }
        Ok(())
    }

    /// Prints an abstraction. Its free variables refer to at most the innermost `reach` enclosing binders, whose names
    /// it must not shadow.
    fn abstraction(
        &mut self,
        reducer: &mut Reducer<'_>,
        names: &[Name],
        [pattern, body]: &[Term; 2],
        reach: usize,
    ) -> Result<()> {
        let (this_binder, mut chosen) = (self.scope.len(), Vec::new());
        for name in names {
            // A name is available unless it is a symbol's, or belongs to a binder that this abstraction may refer to.
            let is_available = |text: &String| {
                let binder = self.taken.get(text).and_then(|binders| binders.last());
                !self.symbols.contains(text.as_str()) && binder.is_none_or(|&binder| binder + reach < this_binder)
            };
            let numbered = (1..).map(|number| format!("{}{number}", name.text));
            let text = [name.text.to_string()]
                .into_iter()
                .chain(numbered)
                .find(is_available)
                .expect("there is no last number");
            self.taken.entry(text.clone()).or_default().push(this_binder);
            chosen.push(text);
        }
        let mut written: Vec<_> = names.iter().zip(&chosen).collect();
        written.sort_by_key(|(name, _)| name.position);
        let written: Vec<_> =
            written.iter().map(|(name, text)| format!("{text}{}", if name.is_sequence { "*" } else { "" })).collect();
        self.text.extend(format!("\\{{{}}} ", written.join(", ")).bytes());
        self.scope.push(chosen);
        self.part(reducer, pattern, Position::Other)?;
        self.text.extend(b" -> ");
        self.term(reducer, body)?;
        self.scope.pop().into_iter().flatten().for_each(|text| _ = self.taken.get_mut(&text).map(Vec::pop));
        Ok(())
    }
}
