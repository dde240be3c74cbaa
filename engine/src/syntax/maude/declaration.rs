//! Parses Maude's operator declarations and their attributes.

use super::term::OperatorKey;
use super::token::{Cursor, Name, Outcome, Place, Token, joined_name};
use crate::term::Sides;

/// A sort such as `Nat`, or, if `is_kind` is set, that sort's kind, which is written `[Nat]`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Type {
    pub(crate) sort: Name,
    pub(crate) is_kind: bool,
}

#[derive(Clone)]
pub(crate) struct OperatorDeclaration {
    pub(crate) name: Name,
    pub(crate) domain: Vec<Type>,
    pub(crate) range: Type,
    pub(crate) attributes: Attributes,
    pub(crate) place: Place,
}

/// One part of a `special` attribute: `id-hook`, `op-hook` or `term-hook`, a name, and what follows in parentheses.
#[derive(Clone)]
pub(crate) struct Hook {
    pub(crate) keyword: Name,
    pub(crate) name: Name,
    pub(crate) details: Vec<Name>,
    /// The operator that an `op-hook` names.
    pub(crate) operator: Option<std::sync::Arc<OperatorKey>>,
}

#[derive(Clone, Default)]
pub(crate) struct Attributes {
    pub(crate) is_assoc: bool,
    pub(crate) is_comm: bool,
    pub(crate) is_idem: bool,
    pub(crate) is_iter: bool,
    pub(crate) is_ctor: bool,
    pub(crate) is_memo: bool,
    pub(crate) is_config: bool,
    pub(crate) is_object: bool,
    pub(crate) is_message: bool,
    pub(crate) is_ditto: bool,
    /// The sides on which the identity law holds, and the tokens of the identity element. The tokens are parsed later,
    /// with the statements of the declaring module.
    pub(crate) identity: Option<(Sides, Vec<Token>)>,
    pub(crate) strategy: Vec<usize>,
    /// The frozen arguments, numbered from 1, or `None` without a `frozen` attribute. An empty list freezes all the
    /// arguments.
    pub(crate) frozen: Option<Vec<usize>>,
    /// The arguments that may be of any kind, numbered from 1. The number 0 stands for the range.
    pub(crate) polymorphic: Vec<usize>,
    pub(crate) precedence: Option<i32>,
    pub(crate) gather: Vec<Name>,
    pub(crate) format: Vec<Name>,
    pub(crate) hooks: Vec<Hook>,
    pub(crate) metadata: Option<Name>,
}

/// The words that end the term after `id:`.
#[rustfmt::skip]
const KEYWORDS: [&str; 32] = [
    "assoc", "associative", "comm", "commutative", "idem", "idempotent", "iter", "iterated", "ctor", "constructor", "memo",
    "config", "configuration", "obj", "object", "msg", "message", "ditto", "id:", "identity:", "left", "right", "strat",
    "strategy", "frozen", "poly", "polymorphic", "prec", "precedence", "gather", "format", "metadata",
];

impl Type {
    pub(crate) fn of(sort: impl Into<Name>) -> Type {
        Type { sort: sort.into(), is_kind: false }
    }

    pub(crate) fn read(cursor: &mut Cursor<'_>) -> Outcome<Type> {
        if !cursor.accept("[") {
            return cursor.sort().map(Type::of);
        }
        let sort = cursor.sort()?;
        while cursor.accept(",") {
            cursor.sort()?;
        }
        cursor.expect("]").map(|()| Type { sort, is_kind: true })
    }

    /// Reads a domain and a range: `A B -> C`, or `A B ~> C`, which stands for the kinds of those sorts.
    pub(crate) fn read_profile(cursor: &mut Cursor<'_>) -> Outcome<(Vec<Type>, Type)> {
        let mut types = Vec::new();
        while !matches!(cursor.peek(), "->" | "~>") {
            types.push(Type::read(cursor).map_err(|_| cursor.unexpected("a sort or `->`"))?);
        }
        let is_partial = cursor.take(1)[0] == *"~>";
        let mut range = Type::read(cursor)?;
        types.iter_mut().chain([&mut range]).for_each(|written| written.is_kind |= is_partial);
        Ok((types, range))
    }
}

impl Hook {
    /// Reads the operator of an `op-hook`, which is written `(name : A B ~> C)`.
    fn operator_in(mut cursor: Cursor<'_>) -> Option<OperatorKey> {
        let mut inner = Cursor::new(cursor.parenthesised().ok()?, cursor.place());
        let name = OperatorDeclaration::name(inner.take(inner.rest.iter().rposition(|token| token == ":")?));
        let (domain, range) = inner.expect(":").and_then(|()| Type::read_profile(&mut inner)).ok()?;
        Some(OperatorKey {
            name,
            domain: domain.into_iter().map(|argument| argument.sort).collect(),
            range: range.sort,
        })
    }
}

impl OperatorDeclaration {
    pub(crate) fn key(&self) -> OperatorKey {
        let domain = self.domain.iter().map(|argument| argument.sort.clone()).collect();
        OperatorKey { name: self.name.clone(), domain, range: self.range.sort.clone() }
    }

    /// The name of an operator, which may stand in parentheses.
    pub(crate) fn name(tokens: &[Token]) -> Name {
        let mut cursor = tokens.first().map(|first| Cursor::new(tokens, &first.place));
        match cursor.as_mut().and_then(|cursor| cursor.parenthesised().ok().filter(|_| cursor.is_done())) {
            Some(inner) if !inner.is_empty() => joined_name(inner),
            _ => joined_name(tokens),
        }
    }

    /// Reads what follows `op` or `ops`, and adds the declarations to `all`. After `ops`, white space outside
    /// parentheses separates the names. As in Maude, an error after the range leaves the operators declared, with the
    /// attributes read so far.
    pub(crate) fn read(keyword: &Token, cursor: &mut Cursor<'_>, all: &mut Vec<OperatorDeclaration>) -> Outcome<()> {
        let (written, mut depth) = (cursor.until(|text| text == ":"), 0);
        cursor.expect(":")?;
        let is_one_name = |before: &Token, next: &Token| {
            depth += i32::from(before == "(") - i32::from(before == ")");
            keyword == "op" || depth > 0 || (next.is_attached && before != ")" && next != "(")
        };
        let names: Vec<_> = written.chunk_by(is_one_name).map(OperatorDeclaration::name).collect();
        let (domain, range) = Type::read_profile(cursor)?;
        let mut attributes = Attributes::default();
        let outcome = if cursor.is_done() { Ok(()) } else { attributes.read(cursor).and_then(|()| cursor.finish()) };
        let model =
            OperatorDeclaration { name: Name::default(), domain, range, attributes, place: keyword.place.clone() };
        all.extend(names.into_iter().map(|name| OperatorDeclaration { name, ..model.clone() }));
        outcome
    }
}

fn words(cursor: &mut Cursor<'_>) -> Outcome<Vec<Name>> {
    Ok(cursor.parenthesised()?.iter().map(|token| token.text.clone()).collect())
}

fn numbers(cursor: &mut Cursor<'_>) -> Outcome<Vec<usize>> {
    let mut inner = Cursor::new(cursor.parenthesised()?, cursor.place());
    std::iter::from_fn(|| (!inner.is_done()).then(|| inner.number().map(|number| number as usize))).collect()
}

impl Attributes {
    /// Reads a list of attributes in square brackets, and adds them to these.
    pub(crate) fn read(&mut self, cursor: &mut Cursor<'_>) -> Outcome<()> {
        cursor.expect("[")?;
        while !cursor.accept("]") {
            self.read_one(cursor)?;
        }
        Ok(())
    }

    fn read_one(&mut self, cursor: &mut Cursor<'_>) -> Outcome<()> {
        let unknown = cursor.unexpected("an attribute or `]`");
        match &*cursor.word("an attribute or `]`")? {
            "assoc" | "associative" => self.is_assoc = true,
            "comm" | "commutative" => self.is_comm = true,
            "idem" | "idempotent" => self.is_idem = true,
            "iter" | "iterated" => self.is_iter = true,
            "ctor" | "constructor" => self.is_ctor = true,
            "memo" => self.is_memo = true,
            "config" | "configuration" => self.is_config = true,
            "obj" | "object" => self.is_object = true,
            "msg" | "message" => self.is_message = true,
            "ditto" => self.is_ditto = true,
            "id:" | "identity:" => self.read_identity(Sides::Both, cursor),
            side @ ("left" | "right") if cursor.accept("id:") || cursor.accept("identity:") => {
                self.read_identity(if side == "left" { Sides::Left } else { Sides::Right }, cursor)
            }
            "strat" | "strategy" => self.strategy = numbers(cursor)?,
            "frozen" => self.frozen = Some(if cursor.peek() == "(" { numbers(cursor)? } else { Vec::new() }),
            "poly" | "polymorphic" => self.polymorphic = numbers(cursor)?,
            "prec" | "precedence" => self.precedence = Some(cursor.number()?.min(1 << 20) as i32),
            "gather" => self.gather = words(cursor)?.concat().chars().map(|c| Name::from_iter([c])).collect(),
            "format" => self.format = words(cursor)?,
            "metadata" => self.metadata = Some(cursor.word("a string")?),
            "latex" => _ = cursor.parenthesised()?,
            "special" => {
                let mut inner = Cursor::new(cursor.parenthesised()?, cursor.place());
                while !inner.is_done() {
                    let (keyword, name) = (inner.word("a hook")?, inner.word("the hook's name")?);
                    let operator = (keyword == "op-hook")
                        .then(|| Hook::operator_in(Cursor::new(inner.rest, inner.place())))
                        .flatten();
                    let details = if inner.peek() == "(" { words(&mut inner)? } else { Vec::new() };
                    self.hooks.push(Hook { keyword, name, details, operator: operator.map(Into::into) });
                }
            }
            _ => return Err(unknown),
        }
        Ok(())
    }

    /// Takes the tokens of an identity element, up to the next attribute or the bracket that closes the list.
    fn read_identity(&mut self, sides: Sides, cursor: &mut Cursor<'_>) {
        let mut inner = Cursor::new(&cursor.rest[..cursor.rest.len().saturating_sub(1)], cursor.place());
        let term = cursor.take(inner.until(|text| KEYWORDS.contains(&text) || text == "special").len());
        let sides = self.identity.as_ref().filter(|(other, _)| *other != sides).map_or(sides, |_| Sides::Both);
        self.identity = Some((sides, term.to_vec()));
    }
}
