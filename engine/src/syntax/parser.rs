//! The operator-precedence parser. It keeps its own stack, and hands each node to a [`Sink`] in post-order.
//!
//! For example, `a + f(b) * c` gives the nodes `a`, `b`, `f`, `c`, `*` and `+`. The parser alternates between reading
//! an operand and reading what follows an operand. An operator waits on the stack until a looser operator, a separator
//! or a closing bracket finishes it.

use super::lexer::{Kind, Lexer, Token};
use super::operators::{BAR, COMMA, Operator, Operators};
use crate::error::{Error, Result};
use crate::term::Number;

/// The brackets around a symbol's arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Brackets {
    /// `f(a, b)`, and any operator or constant.
    Round,
    /// `f{a, b}`.
    Unordered,
    /// `f{{a, b}}`.
    UnorderedPartial,
    /// `f[[a, b]]`.
    Partial,
}

/// The name at the root of a term, and how it was written.
pub(super) struct Head<'a> {
    pub(super) name: &'a str,
    pub(super) quoted: bool,
    /// `None` for a name on its own or an operator.
    pub(super) brackets: Option<Brackets>,
    pub(super) offset: usize,
}

/// Receives the parsed nodes in post-order. A *mark* is a position in the sink's output, as [`Sink::mark`] returns it.
/// A node's operands are everything that the sink has received since the mark passed with the node.
pub(super) trait Sink {
    /// Whether `a*`, `a+` and `a?` are terms.
    const HAS_REGULAR_OPERATORS: bool = true;

    fn mark(&self) -> usize;
    fn number(&mut self, number: Number, offset: usize) -> Result<()>;
    fn string(&mut self, text: &str, offset: usize) -> Result<()>;
    fn apply(&mut self, head: Head<'_>, mark: usize) -> Result<()>;
    /// Receives a list. In `[a, b | T]`, `tail` is the mark at which `T` starts.
    fn list(&mut self, mark: usize, tail: Option<usize>, offset: usize) -> Result<()>;
    fn comma(&mut self, mark: usize, offset: usize);
    fn group(&mut self, mark: usize, offset: usize);
}

/// An operator or an opening bracket that is waiting for operands.
#[derive(Clone, Copy)]
pub(super) struct Open {
    shape: Shape,
    token: Token,
    mark: usize,
}

#[derive(Clone, Copy)]
enum Shape {
    Operator(Operator),
    Arguments(Brackets),
    List,
    /// A list after its bar, with the mark of the tail.
    Tail(usize),
    Group,
    Braces,
}

impl Shape {
    fn closer(self) -> &'static str {
        match self {
            Shape::Arguments(Brackets::Round) | Shape::Group | Shape::Operator(_) => ")",
            Shape::Arguments(Brackets::Unordered) | Shape::Braces => "}",
            Shape::Arguments(Brackets::UnorderedPartial) => "}}",
            Shape::Arguments(Brackets::Partial) => "]]",
            Shape::List | Shape::Tail(_) => "]",
        }
    }
}

pub(super) struct Parser<'a, 'p, S> {
    pub(super) lexer: &'p mut Lexer<'a>,
    pub(super) operators: &'p Operators,
    pub(super) sink: &'p mut S,
    pub(super) open: &'p mut Vec<Open>,
}

/// The operand that was just finished.
#[derive(Clone, Copy)]
struct Operand {
    mark: usize,
    priority: u16,
}

impl<S: Sink> Parser<'_, '_, S> {
    /// Reads one term, and returns the full stop or the end of input that follows it.
    pub(super) fn term(&mut self) -> Result<Token> {
        self.open.clear();
        loop {
            let mut operand = self.read_operand()?;
            loop {
                let token = self.lexer.next()?;
                match token.kind {
                    Kind::Punctuation(b')' | b']' | b'}') => operand = self.close(token, operand)?,
                    Kind::Punctuation(byte @ (b',' | b'|')) => break self.separate(token, byte, operand)?,
                    Kind::Name => match self.operator(token, operand)? {
                        Some(finished) => operand = finished,
                        None => break,
                    },
                    Kind::Stop | Kind::End => {
                        self.reduce(operand, u16::MAX)?;
                        return if self.open.is_empty() { Ok(token) } else { Err(self.unexpected(token)) };
                    }
                    _ => return Err(self.unexpected(token)),
                }
            }
        }
    }

    /// Reads opening brackets and prefix operators up to the first complete operand.
    #[inline]
    fn read_operand(&mut self) -> Result<Operand> {
        loop {
            let (token, mark) = (self.lexer.next()?, self.sink.mark());
            let shape = match token.kind {
                Kind::Name | Kind::Quoted => self.after_name(token)?,
                Kind::Number => self.sink.number(self.lexer.number(token)?, token.start).map(|()| None)?,
                Kind::String => self.sink.string(&self.lexer.content(token)?, token.start).map(|()| None)?,
                Kind::Punctuation(b'(') => Some(Shape::Group),
                Kind::Punctuation(b'[') => Some(Shape::List),
                Kind::Punctuation(b'{') => Some(Shape::Braces),
                _ => {
                    let message = format!("expected a term, found {}", self.lexer.describe(token));
                    return Err(Error::syntax(self.error_offset(token), message));
                }
            };
            let operand = Operand { mark, priority: 0 };
            let Some(shape) = shape else { return Ok(operand) };
            self.open.push(Open { shape, token, mark });
            // Check for empty brackets, as in `f()` or `[]`. A test of one byte usually avoids the look-ahead.
            let may_close = !self.lexer.byte(self.lexer.position).is_ascii_alphanumeric();
            if may_close
                && !matches!(shape, Shape::Operator(_) | Shape::Group)
                && matches!(self.lexer.peek()?.kind, Kind::Punctuation(b')' | b']' | b'}'))
            {
                let closer = self.lexer.next()?;
                return self.close(closer, operand);
            }
        }
    }

    /// Handles a name where an operand is expected. Returns the argument list or prefix operator that it opens, or
    /// `None` if the name was a complete operand.
    #[inline]
    fn after_name(&mut self, name: Token) -> Result<Option<Shape>> {
        let (brackets, len) = match [self.lexer.byte(name.end), self.lexer.byte(name.end + 1)] {
            [b'(', _] => (Brackets::Round, 1),
            // A fast path: no operand follows, so the name cannot be a prefix operator.
            [b',' | b')', _] => return self.apply(name, None, self.sink.mark()).map(|()| None),
            // A minus directly before a digit is part of the number.
            [b'0'..=b'9', _] if self.lexer.source(name) == "-" => {
                let number = Token { start: name.start, ..self.lexer.next()? };
                return self.sink.number(self.lexer.number(number)?, name.start).map(|()| None);
            }
            _ if let Some(operator) = self.as_prefix(name)? => return Ok(Some(Shape::Operator(operator))),
            [b'{', b'{'] => (Brackets::UnorderedPartial, 2),
            [b'{', _] => (Brackets::Unordered, 1),
            [b'[', b'['] => (Brackets::Partial, 2),
            _ => return self.apply(name, None, self.sink.mark()).map(|()| None),
        };
        self.lexer.position += len;
        Ok(Some(Shape::Arguments(brackets)))
    }

    /// The prefix operator called `name`, if there is one and an operand follows. Without an operand the name is a
    /// constant, as `-` is in `- = x`.
    fn as_prefix(&self, name: Token) -> Result<Option<Operator>> {
        let Some(operator) = self.operators.roles(self.lexer.source(name)).prefix else { return Ok(None) };
        let next = self.lexer.peek()?;
        let has_operand = match next.kind {
            Kind::Name => {
                let roles = self.operators.roles(self.lexer.source(next));
                roles.infix.is_none() || roles.prefix.is_some() || self.lexer.byte(next.end) == b'('
            }
            _ => !ends_operand(next),
        };
        Ok(has_operand.then_some(operator))
    }

    /// Handles a name that follows an operand. Returns the new operand if the name is a postfix operator, and `None` if
    /// it is infix.
    fn operator(&mut self, mut token: Token, operand: Operand) -> Result<Option<Operand>> {
        let mut roles = self.operators.roles(self.lexer.source(token));
        // In `a*.` the lexer reads `*.` as one name, so give the full stop back to it.
        if !roles.is_operator() && self.lexer.source(token).ends_with('.') && self.lexer.is_layout(token.end) {
            token.end -= 1;
            self.lexer.position = token.end;
            roles = self.operators.roles(self.lexer.source(token));
        }
        if let Some(postfix) = roles.postfix {
            // A name that may also be infix is postfix only if no operand follows it.
            let is_regular = matches!(self.lexer.source(token), "*" | "+" | "?");
            if (roles.infix.is_none() && !is_regular) || ends_operand(self.lexer.peek()?) {
                if roles.is_regular && !S::HAS_REGULAR_OPERATORS {
                    let name = self.lexer.source(token);
                    let message = format!("`{name}` has no right operand; in data, write `{name}(a)` for `a{name}`");
                    return Err(Error::syntax(token.start, message));
                }
                let mark = self.left_operand(token, postfix, operand)?;
                self.apply(token, None, mark)?;
                return Ok(Some(Operand { mark, priority: postfix.priority }));
            }
        }
        let infix = roles.infix.ok_or_else(|| self.unexpected(token))?;
        self.open_infix(token, infix, operand).map(|()| None)
    }

    fn open_infix(&mut self, token: Token, operator: Operator, operand: Operand) -> Result<()> {
        let mark = self.left_operand(token, operator, operand)?;
        self.open.push(Open { shape: Shape::Operator(operator), token, mark });
        Ok(())
    }

    /// Finishes the operators that bind tighter than `operator`, and returns the mark of its left operand.
    fn left_operand(&mut self, token: Token, operator: Operator, operand: Operand) -> Result<usize> {
        let left = self.reduce(operand, operator.priority)?;
        if left.priority > operator.left {
            let message = format!("operator priorities clash at {}; add parentheses", self.lexer.describe(token));
            return Err(Error::syntax(token.start, message));
        }
        Ok(left.mark)
    }

    /// Finishes the open operators that bind too tightly to have an operator of `priority` in their right operand.
    #[inline]
    fn reduce(&mut self, mut operand: Operand, priority: u16) -> Result<Operand> {
        while let Some(&Open { shape: Shape::Operator(operator), token, mark }) = self.open.last()
            && operator.right < priority
        {
            self.open.pop();
            match token.kind {
                Kind::Punctuation(b',') => self.sink.comma(mark, token.start),
                _ => self.apply(token, None, mark)?,
            }
            operand = Operand { mark, priority: operator.priority };
        }
        Ok(operand)
    }

    /// Handles a comma or a bar. Directly inside an argument list or a list it may be a separator, and elsewhere it is
    /// an infix operator.
    #[inline]
    fn separate(&mut self, token: Token, byte: u8, operand: Operand) -> Result<()> {
        // A comma or bar that is already open as an operator shows that this token is an operator too. Stopping there
        // avoids a scan of the whole stack for each item of a long sequence.
        let is_boundary = |open: &&Open| {
            !matches!(open.shape, Shape::Operator(_)) || open.token.kind == Kind::Punctuation(b',') || {
                open.token.kind == Kind::Punctuation(b'|') && byte == b'|'
            }
        };
        match (self.open.iter().rev().find(is_boundary).map(|open| open.shape), byte) {
            (Some(Shape::Arguments(_) | Shape::List), b',') => self.reduce(operand, u16::MAX).map(drop),
            (Some(Shape::List), _) => {
                self.reduce(operand, u16::MAX)?;
                self.open.last_mut().expect("the list is open").shape = Shape::Tail(self.sink.mark());
                Ok(())
            }
            (Some(Shape::Tail(_)), _) => Err(self.unexpected(token)),
            _ => self.open_infix(token, if byte == b',' { COMMA } else { BAR }, operand),
        }
    }

    /// Handles a closing bracket: finishes the operators inside the brackets, and then the bracketed term.
    #[inline]
    fn close(&mut self, closer: Token, operand: Operand) -> Result<Operand> {
        self.reduce(operand, u16::MAX)?;
        let fits = |open: &&Open| match open.shape {
            Shape::Arguments(Brackets::Round) => closer.kind == Kind::Punctuation(b')'),
            shape => self.lexer.text[closer.start..].starts_with(shape.closer()),
        };
        let Some(&Open { shape, token, mark }) = self.open.last().filter(fits) else {
            return Err(self.unexpected(closer));
        };
        self.open.pop();
        self.lexer.position = closer.start + shape.closer().len();
        match shape {
            Shape::Arguments(brackets) => self.apply(token, Some(brackets), mark)?,
            Shape::List => self.sink.list(mark, None, token.start)?,
            Shape::Tail(tail) => self.sink.list(mark, Some(tail), token.start)?,
            Shape::Braces => {
                self.sink.apply(Head { name: "{}", quoted: true, brackets: None, offset: token.start }, mark)?;
            }
            Shape::Group | Shape::Operator(_) => self.sink.group(mark, token.start),
        }
        Ok(Operand { mark, priority: 0 })
    }

    #[inline]
    fn apply(&mut self, token: Token, brackets: Option<Brackets>, mark: usize) -> Result<()> {
        let name = self.lexer.content(token)?;
        self.sink.apply(Head { name: &name, quoted: token.kind == Kind::Quoted, brackets, offset: token.start }, mark)
    }

    /// The offset at which to report an error about `token`. For the end of the input, that is before any trailing
    /// white space.
    fn error_offset(&self, token: Token) -> usize {
        if token.kind == Kind::End { self.lexer.text.trim_end().len() } else { token.start }
    }

    /// The error for a token that cannot follow an operand.
    #[cold]
    fn unexpected(&self, token: Token) -> Error {
        let found = self.lexer.describe(token);
        let bracket = self.open.iter().rev().find(|open| !matches!(open.shape, Shape::Operator(_)));
        let expected = match bracket {
            Some(open) if matches!(token.kind, Kind::End | Kind::Stop) => {
                return Error::syntax(
                    open.token.start,
                    format!("this is missing its closing `{}`", open.shape.closer()),
                );
            }
            Some(Open { shape: Shape::Tail(_), .. }) => "`]`".to_owned(),
            Some(open) => format!("`,` or `{}`", open.shape.closer()),
            None => "an operator or the `.` that ends the term".to_owned(),
        };
        let hint = match token.kind {
            Kind::Punctuation(b'(') => "; no space may stand between a name and its `(`",
            _ => "",
        };
        Error::syntax(token.start, format!("expected {expected}, found {found}{hint}"))
    }
}

fn ends_operand(token: Token) -> bool {
    matches!(token.kind, Kind::Punctuation(b',' | b')' | b']' | b'}' | b'|') | Kind::Stop | Kind::End)
}
