//! The parser for terms of the calculus. Application binds tightest, then `|`, and an abstraction's body extends as far
//! as it can.

use std::rc::Rc;

use foldhash::HashMap;

use super::term::{Atom, Form, Index, Name, Reducer, Term};
use crate::error::{Error, Result, excerpt};
use crate::syntax::{self, Tree, plain_text, quoted_end};
use crate::term::{is_name_char, is_sign};

/// The length of the name, or of the run of signs, that a text starts with.
pub(super) fn name_len(text: &str) -> usize {
    let is_word = text.starts_with(is_name_char);
    let ends = |&(at, c): &(usize, char)| match is_word {
        true => !is_name_char(c) && c != '\'',
        false => !c.is_ascii() || !is_sign(c) || c == '\\' || text[at..].starts_with("->"),
    };
    text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)
}

pub(super) fn starts_number(text: &str) -> bool {
    text.strip_prefix('-').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit())
}

struct Reader<'t> {
    text: &'t str,
    at: usize,
    /// Maps a name, and whether it has a star, to the enclosing binders that declare it, innermost last. Each entry is
    /// the binder's depth and the variable's index in that binder.
    scope: HashMap<(&'t str, bool), Vec<(u32, usize)>>,
    /// The number of enclosing binders.
    binders: u32,
}

impl Reducer<'_> {
    pub(super) fn read(&mut self, text: &str) -> Result<Term> {
        let mut reader = Reader { text, at: 0, scope: HashMap::default(), binders: 0 };
        let term = reader.sum(self)?;
        if reader.rest().is_empty() { Ok(term) } else { Err(reader.expected("nothing more")) }
    }
}

impl<'t> Reader<'t> {
    /// Skips white space and comments, and returns the remaining text.
    fn rest(&mut self) -> &'t str {
        let mut rest = self.text[self.at..].trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        while rest.starts_with('%') {
            rest = rest.trim_start_matches(|c| c != '\n').trim_start();
        }
        self.at = self.text.len() - rest.len();
        rest
    }

    /// Consumes the token if it comes next, and returns whether it did.
    fn take(&mut self, token: &str) -> bool {
        let is_next = self.rest().starts_with(token);
        self.at += if is_next { token.len() } else { 0 };
        is_next
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn expected(&mut self, what: &str) -> Error {
        let rest = self.rest();
        let len =
            if rest.starts_with("->") { 2 } else { name_len(rest).max(rest.chars().next().map_or(0, char::len_utf8)) };
        let found =
            if rest.is_empty() { "the end of the input".to_owned() } else { format!("`{}`", excerpt(&rest[..len])) };
        Error::syntax(self.at, format!("expected {what}, found {found}"))
    }

    fn sum(&mut self, reducer: &mut Reducer<'_>) -> Result<Term> {
        let mut members = vec![self.application(reducer)?];
        while self.take("|") {
            members.push(self.application(reducer)?);
        }
        reducer.sum(&members)
    }

    fn application(&mut self, reducer: &mut Reducer<'_>) -> Result<Term> {
        let (start, mut parts) = (self.text.len() - self.rest().len(), Vec::new());
        while let Some(part) = reducer.nested(|reducer| self.operand(reducer))? {
            parts.push(part);
        }
        match parts.first() {
            None => Err(self.expected("a term")),
            Some(head) if head.is_sequence() => {
                Err(Error::syntax(start, "a sequence variable stands only as an argument"))
            }
            Some(_) => reducer.application(&parts),
        }
    }

    /// Reads the head or one argument of an application. `None` if the next token cannot start one.
    fn operand(&mut self, reducer: &mut Reducer<'_>) -> Result<Option<Term>> {
        if self.take("(") {
            return self.sum(reducer).and_then(|term| self.expect(")").map(|()| Some(term)));
        } else if self.take("\\") {
            return self.abstraction(reducer).map(Some);
        }
        let (rest, start) = (self.rest(), self.at);
        let form = if rest.starts_with(['\'', '"']) || starts_number(rest) {
            self.literal(reducer)?
        } else if let Some((name, is_sequence)) = self.name() {
            match self.scope.get(&(name, is_sequence)).and_then(|binders| binders.last()) {
                Some(&(binder, place)) => Form::Variable(Index { distance: self.binders - binder, place, is_sequence }),
                None if is_sequence => return Err(Error::syntax(start, format!("nothing binds `{}*`", excerpt(name)))),
                None => Form::Atom(Atom::Symbol, name.into()),
            }
        } else {
            return Ok(None);
        };
        reducer.make(form).map(Some)
    }

    /// A name, and whether a star follows it.
    fn name(&mut self) -> Option<(&'t str, bool)> {
        let rest = self.rest();
        let (name, after) = rest.split_at(name_len(rest));
        let is_sequence = !name.is_empty() && after.starts_with('*');
        self.at += name.len() + usize::from(is_sequence);
        (!name.is_empty()).then_some((name, is_sequence))
    }

    /// A number, a string or a quoted name, as the rule language has them.
    fn literal(&mut self, reducer: &mut Reducer<'_>) -> Result<Form> {
        let (start, mut tree) = (self.at, Tree::default());
        let digits = start + usize::from(self.text[start..].starts_with('-'));
        self.at = if starts_number(self.rest()) {
            syntax::number_end(self.text, digits)
        } else {
            quoted_end(self.text, start)?
        };
        let literal = tree
            .read(
                &self.text[start..self.at],
                &reducer.plans.rules.declarations.operators,
                &reducer.rewriter.runtime.budget,
            )
            .map_err(|error| error.unplaced().at(start))?;
        Ok(match literal.form() {
            syntax::Form::Number(number) => {
                let heap = &mut reducer.rewriter.runtime.heap;
                let text = heap
                    .number(number)
                    .and_then(|leaf| plain_text(heap, leaf, &reducer.rewriter.runtime.budget))?
                    .unwrap_or_default();
                Form::Atom(Atom::Number(number.clone().into()), text.into())
            }
            syntax::Form::String => Form::Atom(Atom::String, literal.text().into()),
            _ => Form::Atom(Atom::Symbol, literal.text().into()),
        })
    }

    /// Reads `{x, y*} pattern -> body`, which follows a backslash.
    fn abstraction(&mut self, reducer: &mut Reducer<'_>) -> Result<Term> {
        self.expect("{")?;
        self.binders += 1;
        let mut keys = Vec::new();
        while !self.take("}") {
            if !keys.is_empty() && !self.take(",") {
                return Err(self.expected("`,` or `}`"));
            }
            let (rest, start) = (self.rest(), self.at);
            let name = (rest.starts_with(is_name_char) && !starts_number(rest)).then(|| self.name()).flatten();
            let key @ (text, _) = name.ok_or_else(|| self.expected("the name of a variable"))?;
            let binders = self.scope.entry(key).or_default();
            if binders.last().is_some_and(|&(binder, _)| binder == self.binders) {
                return Err(Error::syntax(start, format!("`{}` is in these braces twice", excerpt(text))));
            }
            binders.push((self.binders, keys.len()));
            keys.push(key);
        }
        let pattern = self.sum(reducer)?;
        self.expect("->")?;
        let body = self.sum(reducer)?;
        keys.iter().for_each(|key| _ = self.scope.get_mut(key).map(Vec::pop));
        self.binders -= 1;
        let name = |(position, (text, is_sequence))| Name { text: Rc::from(text), is_sequence, position };
        reducer.abstraction(keys.into_iter().enumerate().map(name).collect(), [pattern, body])
    }
}
