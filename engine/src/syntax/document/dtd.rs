//! Parses the declarations of a DTD (XML 1.0, sections 3.2, 3.3 and 4.2). Notation declarations are skipped.
//!
//! A *parameter entity*, written `%name;`, is a macro that is expanded inside the DTD. A *general entity*, written
//! `&name;`, is expanded in the document. A *content model* is a regular expression over an element's children: in
//! `<!ELEMENT book (title, author+)>` it is a concatenation of `title` and one or more `author`.

use std::sync::Arc;

use foldhash::HashMap;

use super::entities::{Entities, ExpansionLimit, character, malformed};
use super::names::{is_name, is_name_char};
use super::well_formed::check_comment;
use crate::error::{Error, Result, excerpt};
use crate::regular::Regex;

/// How deep a content model may nest. The limit is needed because models are parsed by recursion.
const DEEPEST: usize = 200;
/// The most names that one content model may have.
const MOST_NAMES: usize = 4096;

#[derive(Default)]
pub(crate) struct Declarations {
    pub(crate) elements: Vec<Element>,
    pub(crate) doctype: Doctype,
    /// A warning for each reference to an external parameter entity, which is skipped.
    pub(crate) warnings: Vec<Error>,
}

/// The declarations that affect how a document is read. If a name is declared several times, the first declaration
/// counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Doctype {
    pub(crate) entities: Entities,
    /// By the name of the element, and then by that of the attribute.
    attributes: HashMap<String, HashMap<String, Attribute>>,
}

#[derive(Clone, Debug)]
pub(super) struct Attribute {
    /// How many of its element's attributes were declared before it.
    pub(super) place: usize,
    /// Whether its type is other than `CDATA`, so that the spaces in its value are collapsed.
    pub(super) has_tokens: bool,
    /// The default value as written, with its references unresolved.
    pub(super) default: Option<String>,
}

pub(crate) struct Element {
    pub(crate) name: String,
    /// The content model. It is `None` for `ANY`, and the empty concatenation for `EMPTY`.
    pub(crate) model: Option<Regex<Child>>,
    pub(crate) offset: usize,
}

/// A label in a content model: one kind of child that an element may have.
#[derive(Clone, PartialEq)]
pub(crate) enum Child {
    /// One run of text. `#PCDATA` allows any number of them, so it is read as this label under a star.
    Text,
    Element(String),
}

/// A text that the parser is part way through.
struct Input {
    text: Arc<str>,
    bytes_read: usize,
}

struct Parser {
    /// A stack, with the DTD's text at the bottom and the parameter entities being expanded above it.
    sources: Vec<Input>,
    /// The byte offset of the DTD's text in its file.
    offset: usize,
    parameters: Entities,
    expansion_limit: ExpansionLimit,
    /// How many `INCLUDE` sections are open.
    open_section_count: usize,
    /// How many names the current content model has so far.
    name_count: usize,
    found: Declarations,
}

impl Declarations {
    pub(crate) fn read(text: &str) -> Result<Declarations> {
        Parser::run(text, 0, Parser::declarations)
    }

    /// Reads the text between `<!DOCTYPE` and its `>`. `offset` is the byte offset of that text in the document.
    fn of_doctype(text: &str, offset: usize) -> Result<Declarations> {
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

impl Doctype {
    #[inline]
    pub(super) fn attributes_of(&self, element: &str) -> Option<&HashMap<String, Attribute>> {
        if self.attributes.is_empty() { None } else { self.attributes.get(element) }
    }

    fn declare_attribute(&mut self, element: &str, name: &str, attribute: Attribute) {
        let all = self.attributes.entry(element.to_owned()).or_default();
        let place = all.len();
        all.entry(name.to_owned()).or_insert(Attribute { place, ..attribute });
    }

    /// Merges these declarations with those of a document's own `<!DOCTYPE`, which take precedence. `text` is the
    /// inside of the `<!DOCTYPE`, and starts at `offset`.
    pub(crate) fn with_declaration(&self, text: &str, offset: usize) -> Result<Doctype> {
        let mut merged = Declarations::of_doctype(text, offset)?.doctype;
        merged.entities.extend(&self.entities);
        for (element, attributes) in &self.attributes {
            let mut attributes = Vec::from_iter(attributes);
            attributes.sort_by_key(|(_, attribute)| attribute.place);
            attributes
                .into_iter()
                .for_each(|(name, attribute)| merged.declare_attribute(element, name, attribute.clone()));
        }
        Ok(merged)
    }
}

impl Parser {
    fn run(text: &str, offset: usize, read: impl FnOnce(&mut Parser) -> Result<()>) -> Result<Declarations> {
        let sources = vec![Input { text: text.into(), bytes_read: 0 }];
        let expansion_limit = ExpansionLimit::new(text);
        let (parameters, found) = Default::default();
        let mut parser =
            Parser { sources, offset, parameters, expansion_limit, open_section_count: 0, name_count: 0, found };
        match read(&mut parser).and_then(|()| parser.skip_space()) {
            Err(error) => Err(error.at(parser.here())),
            Ok(()) if !parser.rest().is_empty() => Err(parser.unexpected("a declaration such as `<!ELEMENT`")),
            Ok(()) => Ok(parser.found),
        }
    }

    /// The current offset in the file. Inside a parameter entity, it is the end of the outermost reference.
    fn here(&self) -> usize {
        self.offset + self.sources[0].bytes_read
    }

    fn rest(&self) -> &str {
        let Input { text, bytes_read } = &self.sources[self.sources.len() - 1];
        &text[*bytes_read..]
    }

    fn skip(&mut self, len: usize) {
        let last = self.sources.len() - 1;
        self.sources[last].bytes_read += len;
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let found =
            self.rest().split_whitespace().next().map_or("the end".into(), |word| format!("`{}`", excerpt(word)));
        Error::syntax(self.here(), format!("expected {wanted}, found {found}"))
    }

    /// Skips white space. It also enters and leaves parameter entities, since their boundaries count as white space.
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
            self.expansion_limit.spend(&name, &text, self.sources.len())?;
            self.skip(name.len() + 2);
            self.sources.push(Input { text, bytes_read: 0 });
        }
    }

    /// Skips white space, and then consumes `token` if it is next. Returns whether it was.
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
    fn take_through(&mut self, token: &str) -> Result<String> {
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

    /// Consumes a quoted text and returns its contents, or returns `None` if no quote is next.
    fn literal(&mut self) -> Result<Option<String>> {
        for quote in ["\"", "'"] {
            if self.take(quote)? {
                return self.take_through(quote).map(Some);
            }
        }
        Ok(None)
    }

    /// Skips a `SYSTEM` or `PUBLIC` identifier, and returns whether there was one.
    fn external_identifier(&mut self) -> Result<bool> {
        let is_there = self.take("SYSTEM")? || self.take("PUBLIC")?;
        while is_there && self.literal()?.is_some() {}
        Ok(is_there)
    }

    /// Reads declarations until something else comes next, which is left for the caller.
    fn declarations(&mut self) -> Result<()> {
        loop {
            if self.take("<!--")? {
                let start = self.here();
                check_comment(&self.take_through("-->")?, 0).map_err(|error| error.unplaced().at(start))?;
            } else if self.take("<?")? {
                self.take_through("?>")?;
            } else if self.take("<!ELEMENT")? {
                self.element()?;
            } else if self.take("<!ENTITY")? {
                self.entity()?;
            } else if self.take("<!ATTLIST")? {
                let warnings_before = self.found.warnings.len();
                // A skipped external entity may have held part of this declaration, so if such an entity was skipped, a
                // syntax error only makes the parser skip the rest of the declaration.
                self.attributes().or_else(|error| {
                    if self.found.warnings.len() > warnings_before { self.skip_declaration() } else { Err(error) }
                })?;
            } else if self.take("<!NOTATION")? {
                self.skip_declaration()?;
            } else if self.take("<![")? {
                self.section()?;
            } else if self.open_section_count == 0 {
                return Ok(());
            } else {
                self.expect("]]>").map(|()| self.open_section_count -= 1)?;
            }
        }
    }

    /// Reads the rest of an `<!ATTLIST` declaration.
    fn attributes(&mut self) -> Result<()> {
        const TOKEN_TYPES: [&str; 7] = ["ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS"];
        let element = self.name()?;
        while !self.take(">")? {
            let name = self.name()?;
            let has_tokens = match self.take("(")? || (self.take("NOTATION")? && self.take("(")?) {
                true => self.enumeration().map(|()| true)?,
                false => match &*self.name()? {
                    "CDATA" => false,
                    kind if TOKEN_TYPES.contains(&kind) => true,
                    kind => return Err(malformed(format!("`{}` is no type of attribute", excerpt(kind)))),
                },
            };
            let default = match self.take("#REQUIRED")? || self.take("#IMPLIED")? {
                true => None,
                false => {
                    let value = self.take("#FIXED").and_then(|_| self.literal())?;
                    Some(value.ok_or_else(|| self.unexpected("`#REQUIRED`, `#IMPLIED` or a default in quotes"))?)
                }
            };
            self.found.doctype.declare_attribute(&element, &name, Attribute { place: 0, has_tokens, default });
        }
        Ok(())
    }

    /// Skips the choices of an attribute's type, and the `)` after them.
    fn enumeration(&mut self) -> Result<()> {
        while !self.take(")")? {
            let len = self.rest().find(|c| !is_name_char(c) && c != '|').unwrap_or(self.rest().len());
            if len == 0 {
                return Err(self.unexpected("`)`"));
            }
            self.skip(len);
        }
        Ok(())
    }

    /// Skips the rest of a declaration, including its `>`.
    fn skip_declaration(&mut self) -> Result<()> {
        while !self.take(">")? {
            if self.literal()?.is_none() {
                let next = self.rest().chars().next().filter(|&c| c != '<').ok_or_else(|| self.unexpected("`>`"))?;
                self.skip(next.len_utf8());
            }
        }
        Ok(())
    }

    /// Opens a conditional `INCLUDE` section, or skips a whole `IGNORE` section.
    fn section(&mut self) -> Result<()> {
        if self.take("INCLUDE")? {
            self.open_section_count += 1;
            return self.expect("[");
        }
        self.expect("IGNORE").and_then(|()| self.expect("["))?;
        // Sections nest, so count the `<![` that come before each `]]>`.
        let mut open = 1;
        while open > 0 {
            open = open + self.take_through("]]>")?.matches("<![").count() - 1;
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
        if is_parameter { &mut self.parameters } else { &mut self.found.doctype.entities }.declare(&name, text);
        self.expect(">")
    }

    /// An entity's replacement text: its value with character references and parameter entities expanded. General
    /// entities in it are expanded only when it is used.
    fn replacement(&mut self, mut literal: &str) -> Result<String> {
        let mut text = String::new();
        while let Some(at) = literal.find(['%', '&']) {
            text += &literal[..at];
            literal = &literal[at..];
            let mut len = 1;
            if let Some(name) = reference(literal, '%') {
                let expansion = self.parameters.text(name)?;
                self.expansion_limit.spend(name, expansion, 0)?;
                (text, len) = (text + expansion, name.len() + 2);
            } else if literal.starts_with("&#") {
                let (code, _) =
                    literal[1..].split_once(';').ok_or_else(|| malformed("a reference has no closing `;`"))?;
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
        self.name_count = 0;
        let model = if self.take("EMPTY")? {
            Some(Regex::unit())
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

    /// Reads what XML calls a content particle: a name or a group, with an optional `?`, `+` or `*`.
    fn particle(&mut self, depth: usize) -> Result<Regex<Child>> {
        if depth > DEEPEST || self.name_count >= MOST_NAMES {
            return Err(malformed(format!("a content model may nest {DEEPEST} deep, and have {MOST_NAMES} names")));
        }
        let particle = if self.take("(")? {
            self.group(depth)?
        } else {
            self.name_count += 1;
            if self.take("#PCDATA")? {
                Regex::Label(Child::Text).star()
            } else {
                Regex::Label(Child::Element(self.name()?))
            }
        };
        Ok(if self.take("?")? {
            particle.optional()
        } else if self.take("+")? {
            Regex::Plus(particle.into())
        } else if self.take("*")? {
            particle.star()
        } else {
            particle
        })
    }

    /// Reads a sequence or a choice, after its `(`. A first separator of `,` makes it a sequence, and `|` a choice. All
    /// further separators must be the same as the first.
    fn group(&mut self, depth: usize) -> Result<Regex<Child>> {
        let (mut parts, mut separators) = (vec![self.particle(depth + 1)?], &[",", "|"][..]);
        while !self.take(")")? {
            let next = separators.iter().position(|separator| self.rest().starts_with(separator));
            let next = next.ok_or_else(|| self.unexpected(&format!("`{}` or `)`", separators.join("`, `"))))?;
            separators = &separators[next..=next];
            self.skip(1);
            parts.push(self.particle(depth + 1)?);
        }
        Ok(if separators == ["|"] { Regex::Choice(parts) } else { Regex::Concatenation(parts) })
    }
}

/// The name in a reference such as `%name;` that the text starts with.
fn reference(text: &str, sign: char) -> Option<&str> {
    let rest = text.strip_prefix(sign)?;
    let (name, end) = rest.split_at(rest.find(|c| !is_name_char(c))?);
    (end.starts_with(';') && !name.is_empty()).then_some(name)
}
