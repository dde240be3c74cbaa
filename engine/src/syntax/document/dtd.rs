//! The declarations of a DTD (XML 1.0, sections 3.2 and 4.2). Those of attributes and notations are passed over.

use std::sync::Arc;

use super::entities::{Allowance, Entities, character, malformed};
use super::names::{is_name, is_name_char};
use crate::error::{Error, Result, excerpt};

/// How deep a content model may nest, and how many names it may have.
const DEEPEST: usize = 200;
const MOST_NAMES: usize = 4096;

#[derive(Default)]
pub(crate) struct Declarations {
    pub(crate) elements: Vec<Element>,
    pub(crate) entities: Entities,
    /// The external parameter entities that were passed over.
    pub(crate) warnings: Vec<Error>,
}

pub(crate) struct Element {
    pub(crate) name: String,
    /// Absent for `ANY`.
    pub(crate) model: Option<Particle>,
    pub(crate) offset: usize,
}

/// A content model. `EMPTY` is a sequence of nothing.
pub(crate) enum Particle {
    /// `#PCDATA`, which stands for any amount of text.
    Text,
    Name(String),
    Sequence(Vec<Particle>),
    Choice(Vec<Particle>),
    Optional(Box<Particle>),
    Plus(Box<Particle>),
}

struct Parser {
    /// The text, and then the parameter entities that are being read, each with how much of it is read.
    sources: Vec<(Arc<str>, usize)>,
    /// Where the text starts in its file.
    offset: usize,
    parameters: Entities,
    allowance: Allowance,
    /// How many `INCLUDE` sections are open, and how many names the model under way has.
    sections: usize,
    names: usize,
    found: Declarations,
}

impl Declarations {
    pub(crate) fn read(text: &str) -> Result<Declarations> {
        Parser::run(text, 0, Parser::declarations)
    }

    /// Reads what stands between `<!DOCTYPE` and its `>`, which starts at `offset`.
    pub(super) fn of_doctype(text: &str, offset: usize) -> Result<Declarations> {
        Parser::run(text, offset, |parser| {
            parser.name()?;
            parser.external_identifier()?;
            if parser.take("[")? {
                parser.declarations()?;
                parser.expect("]")?;
            }
            Ok(())
        })
    }
}

impl Parser {
    fn run(text: &str, offset: usize, read: impl FnOnce(&mut Parser) -> Result<()>) -> Result<Declarations> {
        let (sources, allowance) = (vec![(text.into(), 0)], Allowance::new(text));
        let (parameters, found) = Default::default();
        let mut parser = Parser { sources, offset, parameters, allowance, sections: 0, names: 0, found };
        match read(&mut parser).and_then(|()| parser.skip_space()) {
            Err(error) => Err(error.at(parser.here())),
            Ok(()) if !parser.rest().is_empty() => Err(parser.unexpected("a declaration such as `<!ELEMENT`")),
            Ok(()) => Ok(parser.found),
        }
    }

    /// Within a parameter entity, this is the end of its reference.
    fn here(&self) -> usize {
        self.offset + self.sources[0].1
    }

    fn rest(&self) -> &str {
        let (text, read) = &self.sources[self.sources.len() - 1];
        &text[*read..]
    }

    fn skip(&mut self, len: usize) {
        let last = self.sources.len() - 1;
        self.sources[last].1 += len;
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let found =
            self.rest().split_whitespace().next().map_or("the end".into(), |word| format!("`{}`", excerpt(word)));
        Error::syntax(self.here(), format!("expected {wanted}, found {found}"))
    }

    /// Goes into parameter entities and out of them too, since their ends count as space.
    fn skip_space(&mut self) -> Result<()> {
        loop {
            self.skip(self.rest().len() - self.rest().trim_ascii_start().len());
            if self.rest().is_empty() && self.sources.len() > 1 {
                self.sources.pop();
                continue;
            }
            let Some(name) = reference(self.rest(), '%').map(str::to_owned) else { return Ok(()) };
            if self.parameters.get(&name) == Some(None) {
                let warning = format!("the entity `%{name};` is external, so what it declares is left out");
                self.found.warnings.push(Error::syntax(self.here(), warning));
                self.skip(name.len() + 2);
                continue;
            }
            let text = self.parameters.text(&name)?.clone();
            self.allowance.spend(&name, &text, self.sources.len())?;
            self.skip(name.len() + 2);
            self.sources.push((text, 0));
        }
    }

    fn take(&mut self, token: &str) -> Result<bool> {
        self.skip_space()?;
        let is_next = self.rest().starts_with(token);
        self.skip(if is_next { token.len() } else { 0 });
        Ok(is_next)
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token)? { Ok(()) } else { Err(self.unexpected(&format!("`{token}`"))) }
    }

    /// Skips to the end of `token`, and returns what was before it.
    fn through(&mut self, token: &str) -> Result<String> {
        let (text, _) = self.rest().split_once(token).ok_or_else(|| malformed(format!("no `{token}` ends this")))?;
        let text = text.to_owned();
        self.skip(text.len() + token.len());
        Ok(text)
    }

    fn name(&mut self) -> Result<String> {
        self.skip_space()?;
        let name = self.rest().split(|c| !is_name_char(c)).next().filter(|name| is_name(name)).map(str::to_owned);
        name.inspect(|name| self.skip(name.len())).ok_or_else(|| self.unexpected("a name"))
    }

    fn literal(&mut self) -> Result<Option<String>> {
        for quote in ["\"", "'"] {
            if self.take(quote)? {
                return self.through(quote).map(Some);
            }
        }
        Ok(None)
    }

    fn external_identifier(&mut self) -> Result<bool> {
        let is_there = self.take("SYSTEM")? || self.take("PUBLIC")?;
        while is_there && self.literal()?.is_some() {}
        Ok(is_there)
    }

    fn declarations(&mut self) -> Result<()> {
        loop {
            if self.take("<!--")? {
                self.through("-->")?;
            } else if self.take("<?")? {
                self.through("?>")?;
            } else if self.take("<!ELEMENT")? {
                self.element()?;
            } else if self.take("<!ENTITY")? {
                self.entity()?;
            } else if self.take("<!ATTLIST")? || self.take("<!NOTATION")? {
                self.pass_over()?;
            } else if self.take("<![")? {
                self.section()?;
            } else if self.sections == 0 {
                return Ok(());
            } else {
                self.expect("]]>").map(|()| self.sections -= 1)?;
            }
        }
    }

    fn pass_over(&mut self) -> Result<()> {
        while !self.take(">")? {
            if self.literal()?.is_none() {
                let next = self.rest().chars().next().filter(|&c| c != '<').ok_or_else(|| self.unexpected("`>`"))?;
                self.skip(next.len_utf8());
            }
        }
        Ok(())
    }

    fn section(&mut self) -> Result<()> {
        if self.take("INCLUDE")? {
            self.sections += 1;
            return self.expect("[");
        }
        self.expect("IGNORE").and_then(|()| self.expect("["))?;
        let mut open = 1;
        while open > 0 {
            open = open + self.through("]]>")?.matches("<![").count() - 1;
        }
        Ok(())
    }

    fn entity(&mut self) -> Result<()> {
        let (is_parameter, name) = (self.take("%")?, self.name()?);
        let text = match self.literal()? {
            Some(literal) => Some(self.replacement(&literal)?.into()),
            None if self.external_identifier()? => None,
            None => return Err(self.unexpected("the entity's value in quotes")),
        };
        if text.is_none() && self.take("NDATA")? {
            self.name()?;
        }
        if is_parameter { &mut self.parameters } else { &mut self.found.entities }.declare(&name, text);
        self.expect(">")
    }

    /// An entity's value with its characters and parameter entities put in. General entities wait until it is used.
    fn replacement(&mut self, mut literal: &str) -> Result<String> {
        let mut text = String::new();
        while let Some(at) = literal.find(['%', '&']) {
            text += &literal[..at];
            literal = &literal[at..];
            let mut len = 1;
            if let Some(name) = reference(literal, '%') {
                let own = self.parameters.text(name)?;
                self.allowance.spend(name, own, 0)?;
                (text, len) = (text + own, name.len() + 2);
            } else if literal.starts_with("&#") {
                let (code, _) = literal[1..].split_once(';').ok_or_else(|| malformed("no `;` ends a reference"))?;
                text.push(character(code)?);
                len = code.len() + 2;
            } else {
                text += &literal[..1];
            }
            literal = &literal[len..];
        }
        Ok(text + literal)
    }

    fn element(&mut self) -> Result<()> {
        self.skip_space()?;
        let (offset, name) = (self.here(), self.name()?);
        self.names = 0;
        let model = if self.take("EMPTY")? {
            Some(Particle::Sequence(Vec::new()))
        } else if self.take("ANY")? {
            None
        } else if self.rest().starts_with('(') {
            Some(self.particle(0)?)
        } else {
            return Err(self.unexpected("`EMPTY`, `ANY` or a content model in parentheses"));
        };
        self.found.elements.push(Element { name, model, offset });
        self.expect(">")
    }

    fn particle(&mut self, depth: usize) -> Result<Particle> {
        if depth > DEEPEST || self.names >= MOST_NAMES {
            return Err(malformed(format!("a content model may nest {DEEPEST} deep, and have {MOST_NAMES} names")));
        }
        let particle = if self.take("(")? {
            self.group(depth)?
        } else {
            self.names += 1;
            if self.take("#PCDATA")? { Particle::Text } else { Particle::Name(self.name()?) }
        };
        Ok(if self.take("?")? {
            Particle::Optional(particle.into())
        } else if self.take("+")? {
            Particle::Plus(particle.into())
        } else if self.take("*")? {
            Particle::Optional(Particle::Plus(particle.into()).into())
        } else {
            particle
        })
    }

    fn group(&mut self, depth: usize) -> Result<Particle> {
        let (mut parts, mut separators) = (vec![self.particle(depth + 1)?], &[",", "|"][..]);
        while !self.take(")")? {
            let next = separators.iter().position(|separator| self.rest().starts_with(separator));
            let next = next.ok_or_else(|| self.unexpected(&format!("`{}` or `)`", separators.join("`, `"))))?;
            separators = &separators[next..=next];
            self.skip(1);
            parts.push(self.particle(depth + 1)?);
        }
        Ok(if separators == ["|"] { Particle::Choice(parts) } else { Particle::Sequence(parts) })
    }
}

/// The name in a reference such as `%name;` that the text starts with.
fn reference(text: &str, sign: char) -> Option<&str> {
    let rest = text.strip_prefix(sign)?;
    let (name, end) = rest.split_at(rest.find(|c| !is_name_char(c))?);
    (end.starts_with(';') && !name.is_empty()).then_some(name)
}
