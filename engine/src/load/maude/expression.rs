//! The syntax tree and the parser of module expressions: sums such as `A + B`, renamings such as `A * (sort S to T)`,
//! and instantiations such as `LIST{Nat}`.

use crate::syntax::maude::{Attributes, Cursor, Name, OperatorDeclaration, Outcome, Place, Type};

/// The limit on nesting. The parser is recursive, so this bounds its stack.
const DEEPEST: usize = 100;

pub(super) enum Expression {
    Named(Name, Place),
    Sum(Vec<Expression>),
    Renamed(Box<Expression>, Vec<Renaming>),
    Instance(Box<Expression>, Vec<Argument>),
}

/// An argument of an instantiation. It is a parameter of the enclosing module, or a view, which may have arguments of
/// its own.
pub(super) struct Argument {
    pub(super) name: Name,
    /// One list for each pair of braces, as in `V{A}{B}`. There may be several, because a view to a theory leaves a
    /// parameter free for the next list.
    pub(super) arguments: Vec<Vec<Argument>>,
    pub(super) place: Place,
}

/// One item of a renaming. Each pair is `[from, to]`.
pub(super) enum Renaming {
    Sort([Name; 2]),
    Label([Name; 2]),
    Operator(OperatorRenaming),
}

pub(super) struct OperatorRenaming {
    pub(super) from: Name,
    /// The domain and then the range, if the renaming gives them. Only the operator with these kinds is then renamed.
    pub(super) types: Option<Vec<Type>>,
    pub(super) to: Name,
    pub(super) attributes: Box<Attributes>,
}

/// Reads one or more items with commas between them, and then the token `close`.
pub(super) fn read_list<'a, T>(
    cursor: &mut Cursor<'a>,
    close: &str,
    mut read: impl FnMut(&mut Cursor<'a>) -> Outcome<T>,
) -> Outcome<Vec<T>> {
    let mut all = vec![read(cursor)?];
    while cursor.accept(",") {
        all.push(read(cursor)?);
    }
    cursor.expect(close).map(|()| all)
}

/// Returns `depth + 1`, or fails if that is too deep.
fn check_depth(cursor: &Cursor<'_>, depth: usize) -> Outcome<usize> {
    let fault = || cursor.place().warning(format!("a module expression may be nested at most {DEEPEST} deep"));
    Some(depth + 1).filter(|&depth| depth <= DEEPEST).ok_or_else(fault)
}

impl Expression {
    pub(super) fn read(cursor: &mut Cursor<'_>) -> Outcome<Expression> {
        Expression::read_sum(cursor, 0)
    }

    fn read_sum(cursor: &mut Cursor<'_>, depth: usize) -> Outcome<Expression> {
        let mut terms = vec![Expression::read_term(cursor, depth)?];
        while cursor.accept("+") {
            terms.push(Expression::read_term(cursor, depth)?);
        }
        Ok(if terms.len() == 1 { terms.remove(0) } else { Expression::Sum(terms) })
    }

    /// Reads an operand of `+`: a name or a sum in parentheses, followed by any instantiations `{…}` and renamings
    /// `* (…)`.
    fn read_term(cursor: &mut Cursor<'_>, mut depth: usize) -> Outcome<Expression> {
        let mut expression = if cursor.accept("(") {
            let inner = Expression::read_sum(cursor, check_depth(cursor, depth)?)?;
            cursor.expect(")").map(|()| inner)?
        } else {
            let place = cursor.place().clone();
            Expression::Named(cursor.word("the name of a module")?, place)
        };
        loop {
            depth = check_depth(cursor, depth)?;
            expression = if cursor.accept("{") {
                Expression::Instance(expression.into(), read_list(cursor, "}", |cursor| Argument::read(cursor, depth))?)
            } else if cursor.accept("*") {
                cursor.expect("(")?;
                Expression::Renamed(expression.into(), read_list(cursor, ")", Renaming::read)?)
            } else {
                return Ok(expression);
            }
        }
    }
}

impl Argument {
    fn read(cursor: &mut Cursor<'_>, depth: usize) -> Outcome<Argument> {
        let (depth, place) = (check_depth(cursor, depth)?, cursor.place().clone());
        let name = cursor.word("a view or a parameter")?;
        let mut arguments = Vec::new();
        while cursor.accept("{") {
            arguments.push(read_list(cursor, "}", |cursor| Argument::read(cursor, depth))?);
        }
        Ok(Argument { name, arguments, place })
    }
}

/// Reads `NAME to` or `NAME : DOMAIN -> RANGE to` in an operator mapping. Returns the name and, for the second form,
/// the argument types followed by the result type.
pub(super) fn read_source(cursor: &mut Cursor<'_>) -> Outcome<(Name, Option<Vec<Type>>)> {
    let name = OperatorDeclaration::name(cursor.until(|text| text == ":" || text == "to"));
    let profile = cursor.accept(":").then(|| Type::read_profile(cursor)).transpose()?;
    cursor.expect("to").map(|()| (name, profile.map(|(domain, range)| [domain, vec![range]].concat())))
}

/// Reads `A to B`.
pub(super) fn read_sort_pair(cursor: &mut Cursor<'_>) -> Outcome<[Name; 2]> {
    let from = cursor.sort()?;
    cursor.expect("to").and_then(|()| cursor.sort()).map(|to| [from, to])
}

impl Renaming {
    fn read(cursor: &mut Cursor<'_>) -> Outcome<Renaming> {
        if cursor.accept("sort") {
            return read_sort_pair(cursor).map(Renaming::Sort);
        } else if cursor.accept("label") {
            return read_sort_pair(cursor).map(Renaming::Label);
        } else if !cursor.accept("op") {
            return Err(cursor.unexpected("`sort`, `op` or `label`"));
        }
        let (from, types) = read_source(cursor)?;
        // The new name may contain commas and brackets. Such a token ends the name only if a keyword follows it.
        let (mut depth, rest) = (0, cursor.rest);
        let ends = |&at: &usize| {
            let [text, next] = [at, at + 1].map(|at| rest.get(at).map_or("", |token| &token.text));
            depth += i32::from(text == "(") - i32::from(text == ")");
            let starts_item = text == "," && matches!(next, "sort" | "op" | "label");
            let starts_attributes =
                text == "[" && matches!(next, "prec" | "precedence" | "gather" | "format" | "latex");
            depth < 0 || (depth == 0 && at > 0 && (starts_item || starts_attributes))
        };
        let to = OperatorDeclaration::name(cursor.take((0..rest.len()).find(ends).unwrap_or(rest.len())));
        let mut attributes = Attributes::default();
        if cursor.peek() == "[" {
            attributes.read(cursor)?;
        }
        Ok(Renaming::Operator(OperatorRenaming { from, types, to, attributes: attributes.into() }))
    }

    /// The renaming as part of a module's name. Equal renamings give equal texts.
    pub(super) fn text(&self) -> String {
        match self {
            Renaming::Sort([from, to]) => format!("sort {from} to {to}"),
            Renaming::Label([from, to]) => format!("label {from} to {to}"),
            Renaming::Operator(OperatorRenaming { from, types, to, attributes }) => {
                let types: String = types.iter().flatten().map(|declared| format!(" [{}]", declared.sort)).collect();
                let Attributes { precedence, gather, format, .. } = &**attributes;
                let syntax: Vec<_> = precedence
                    .iter()
                    .map(|level| level.to_string().into())
                    .chain([gather, format].into_iter().flatten().cloned())
                    .collect();
                let syntax = if syntax.is_empty() { String::new() } else { format!(" [{}]", syntax.join(" ")) };
                format!("op {from}{types} to {to}{syntax}")
            }
        }
    }
}
