//! Parses the declarations, rules and terms of a REC specification. All declarations are read first, since a file may
//! use what a later file declares.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::lines::{Line, Lines, Section};
use super::{Item, Operation, Rule, Specification, Term};
use crate::error::{Error, Result, excerpt};

#[derive(Default)]
struct Declarations<'a> {
    specification: Specification,
    /// For each name, the indices of its operations in `specification`. A name has at most one operation of each arity.
    operations: HashMap<&'a str, SmallVec<[u32; 1]>>,
    /// A variable's sort in each module that declares it.
    variables: HashMap<&'a str, Vec<(usize, &'a str)>>,
}

/// The variables of the rule being read, with their sorts.
struct Scope<'a> {
    module: usize,
    variables: Vec<(&'a str, &'a str)>,
    place: Place,
}

/// Where the term being read stands: in a rule's left side, in its right side or conditions, or under `EVAL`. Only a
/// left side may introduce a variable.
#[derive(PartialEq)]
enum Place {
    Left,
    Right,
    Eval,
}

pub(super) fn parse(gathered: Lines) -> Specification {
    let text = gathered.joined();
    let Lines { sources, lines, warnings, .. } = gathered;
    let mut declarations = Declarations::default();
    let (uses, declaring): (Vec<_>, Vec<_>) =
        lines.iter().partition(|line| matches!(line.section, Section::Rules | Section::Eval));
    for line in declaring.into_iter().chain(uses) {
        let source = &sources[line.source];
        let cursor = &mut Cursor { text: &source.text[..line.range.end], position: line.range.start };
        let outcome = declarations.item(line, cursor);
        declarations.specification.errors.extend(outcome.err().map(|error| source.locate(error)));
    }
    Specification {
        warnings,
        text,
        files: sources.iter().map(|source| source.name.clone()).collect(),
        ..declarations.specification
    }
}

impl<'a> Declarations<'a> {
    fn item(&mut self, line: &Line, cursor: &mut Cursor<'a>) -> Result<()> {
        let scope = |place| Scope { module: line.module, variables: Vec::new(), place };
        match line.section {
            Section::Sorts => self.specification.sorts.extend(cursor.names().into_iter().map(str::to_owned)),
            Section::Constructors | Section::Operations => self.operation(cursor, line.section)?,
            Section::Variables => {
                let names = cursor.names();
                cursor.expect(":")?;
                let sort = cursor.name("a sort")?;
                names.into_iter().for_each(|name| self.variables.entry(name).or_default().push((line.module, sort)));
            }
            Section::Rules => {
                let rule = self.rule(cursor, &mut scope(Place::Left), line)?;
                self.specification.rules.push(rule);
            }
            Section::Eval => {
                let term = self.term(cursor, &mut scope(Place::Eval))?;
                self.specification.terms.push(term);
            }
        }
        if cursor.rest().is_empty() { Ok(()) } else { Err(cursor.unexpected("the end of the line")) }
    }

    fn operation(&mut self, cursor: &mut Cursor<'a>, section: Section) -> Result<()> {
        let name = cursor.name("a name")?;
        cursor.expect(":")?;
        let domain: Vec<_> = cursor.names().into_iter().map(str::to_owned).collect();
        cursor.expect("->")?;
        let range = cursor.name("a sort")?.to_owned();
        let (known, all) = (self.operations.entry(name).or_default(), &mut self.specification.operations);
        if known.iter().all(|&other| all[other as usize].domain.len() != domain.len()) {
            known.push(all.len() as u32);
            all.push(Operation {
                name: name.to_owned(),
                domain,
                range,
                is_constructor: section == Section::Constructors,
            });
        }
        Ok(())
    }

    fn rule(&self, cursor: &mut Cursor<'a>, scope: &mut Scope<'a>, line: &Line) -> Result<Rule> {
        let left = self.term(cursor, scope)?;
        scope.place = Place::Right;
        cursor.expect("->")?;
        let right = self.term(cursor, scope)?;
        let mut conditions = Vec::new();
        while cursor.take_word(if conditions.is_empty() { "if" } else { "and-if" }) {
            let first = self.term(cursor, scope)?;
            let (_, equal) = [("-><-", true), ("=", true), ("->/<-", false), ("<>", false)]
                .into_iter()
                .find(|(relation, _)| cursor.take(relation))
                .ok_or_else(|| cursor.unexpected("`-><-`, `->/<-`, `=` or `<>`"))?;
            conditions.push((first, self.term(cursor, scope)?, equal));
        }
        Ok(Rule {
            variables: scope.variables.iter().map(|&(_, sort)| sort.to_owned()).collect(),
            left,
            right,
            conditions,
            place: (line.source as u32, line.number),
        })
    }

    fn term(&self, cursor: &mut Cursor<'a>, scope: &mut Scope<'a>) -> Result<Term> {
        let mut term = Term::new();
        // Each open application: its name, the name's offset, and its number of arguments so far.
        let mut open = Vec::new();
        loop {
            let name = cursor.name("a term")?;
            let offset = cursor.position - name.len();
            if cursor.take("(") && !cursor.take(")") {
                open.push((name, offset, 1));
                continue;
            }
            term.push(self.resolve(name, 0, scope).map_err(|message| Error::syntax(offset, message))?);
            loop {
                let Some((name, offset, arity)) = open.last_mut() else { return Ok(term) };
                if cursor.take(")") {
                    term.push(self.resolve(name, *arity, scope).map_err(|message| Error::syntax(*offset, message))?);
                    open.pop();
                } else if cursor.take(",") || cursor.take(";") {
                    break *arity += 1;
                } else {
                    return Err(cursor.unexpected("`,` or `)`"));
                }
            }
        }
    }

    /// The operation or variable that a name with `arity` arguments refers to. A variable that first occurs in a left
    /// side is added to the scope.
    fn resolve(&self, name: &'a str, arity: usize, scope: &mut Scope<'a>) -> Result<Item, String> {
        let arity_of = |operation: u32| self.specification.operations[operation as usize].domain.len();
        let declared = self.operations.get(name).map_or(&[][..], |operations| operations);
        if let Some(&operation) = declared.iter().find(|&&operation| arity_of(operation) == arity) {
            return Ok(Item::Operation(operation));
        }
        match (self.variables.get(name), declared) {
            (Some(sorts), _) if arity == 0 => {
                let known = scope.variables.iter().position(|&(known, _)| known == name);
                match (known, &scope.place) {
                    (Some(index), _) => Ok(Item::Variable(index as u32)),
                    (None, Place::Left) => {
                        // Prefer this module's declaration, and otherwise take the first of any module.
                        let local = sorts.iter().rfind(|(module, _)| *module == scope.module);
                        let &(_, sort) = local.unwrap_or(&sorts[0]);
                        scope.variables.push((name, sort));
                        Ok(Item::Variable(scope.variables.len() as u32 - 1))
                    }
                    (None, Place::Right) => {
                        Err(format!("the variable `{name}` does not occur in the rule's left side"))
                    }
                    (None, Place::Eval) => Err(format!("`{name}` is a variable, and a term under EVAL may have none")),
                }
            }
            (_, [operation, ..]) => {
                let wanted = arity_of(*operation);
                Err(format!(
                    "`{name}` takes {wanted} argument{}, but has {arity} here",
                    if wanted == 1 { "" } else { "s" }
                ))
            }
            (Some(_), []) => Err(format!("`{name}` is a variable, so it takes no arguments")),
            (None, []) => Err(format!("`{name}` is not declared under CONS, OPNS or VARS")),
        }
    }
}

/// A position in one line. `text` runs from the start of the file to the end of the line, so that positions are offsets
/// in the file.
struct Cursor<'a> {
    text: &'a str,
    position: usize,
}

fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '\'' | '"')
}

impl<'a> Cursor<'a> {
    /// Skips white space, and returns the rest of the line.
    #[inline]
    fn rest(&mut self) -> &'a str {
        let rest = &self.text[self.position..];
        if rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
            return rest;
        }
        self.position = self.text.len() - rest.trim_start().len();
        rest.trim_start()
    }

    #[inline]
    fn take(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.position += if found { token.len() } else { 0 };
        found
    }

    fn take_word(&mut self, word: &str) -> bool {
        self.rest().strip_prefix(word).is_some_and(|after| !after.starts_with(is_name_char)) && self.take(word)
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    #[inline]
    fn optional_name(&mut self) -> Option<&'a str> {
        let rest = self.rest();
        let len = rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
        self.position += len;
        (len > 0).then(|| &rest[..len])
    }

    fn name(&mut self, what: &str) -> Result<&'a str> {
        self.optional_name().ok_or_else(|| self.unexpected(what))
    }

    fn names(&mut self) -> Vec<&'a str> {
        std::iter::from_fn(|| self.optional_name()).collect()
    }

    #[cold]
    fn unexpected(&mut self, expected: &str) -> Error {
        let found = match self.rest().split_whitespace().next() {
            Some(word) => format!("`{}`", excerpt(word)),
            None => "the end of the line".to_owned(),
        };
        Error::syntax(self.position, format!("expected {expected}, found {found}"))
    }
}
