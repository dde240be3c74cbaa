//! Converts sort expressions between syntax trees, terms, [`Regex`] and text.
//!
//! A sequence such as `(a, b)` or `eps` is not a term, since it would be spliced into its parent. So in the term for a
//! sort expression, a concatenation is `sconc(…)`, and the empty word is the symbol `'eps'`.

use super::{Signature, Sort};
use crate::error::{Error, ErrorKind, Result};
use crate::regular::Regex;
use crate::syntax::{Form, Syntax, describe, quoted, show_name};
use crate::term::{Heap, Nodes, TermId, is_sign};

/// Limits on an expression's depth and size, since it is read by recursion.
const DEEPEST: usize = 200;
const LARGEST: usize = 4096;

const UNIT: &str = "eps";
const CONCATENATION: &str = "sconc";

fn too_large() -> Error {
    Error::new(ErrorKind::Syntax, format!("a sort may have at most {LARGEST} parts, nested {DEEPEST} deep"))
}

/// Converts a sort expression's syntax tree to a term. `leaf` converts its names and variables.
pub(crate) fn sort_term<C>(
    context: &mut C,
    syntax: Syntax<'_>,
    heap: fn(&mut C) -> &mut Heap,
    leaf: impl Fn(&mut C, Syntax<'_>) -> Result<TermId>,
) -> Result<TermId> {
    let mut terms = Vec::new();
    for node in syntax.post_order().filter(|node| *node.form() != Form::Group) {
        let first = terms.len() - node.operands_backwards().count();
        // The symbol to apply to the operands, or `None` for a sort's name or a variable.
        let name = match (node.form(), terms.len() - first) {
            (Form::Comma, _) => Some(CONCATENATION),
            (Form::Empty, _) => Some(UNIT),
            (Form::Symbol, 0) if node.text() == UNIT => Some(UNIT),
            (Form::Symbol | Form::Variable(_), 0) => None,
            (Form::Symbol, _) => Some(node.text()),
            _ => return Err(node.error("expected a sort: a name, `eps`, or these with `,` `|` `*` `+` and `?`")),
        };
        let term = match name {
            Some(name) => apply(heap(context), name, &terms[first..]),
            None => leaf(context, node),
        };
        terms.truncate(first);
        terms.push(term.map_err(|error| error.at(node.offset()))?);
    }
    Ok(terms[0])
}

fn apply(heap: &mut Heap, name: &str, args: &[TermId]) -> Result<TermId> {
    heap.symbol(name).and_then(|symbol| heap.apply(symbol, args))
}

/// Converts a term to a sort expression. `sort` looks up a sort by its name.
pub(crate) fn read_expression(
    heap: &Heap,
    term: TermId,
    sort: &mut dyn FnMut(&str) -> Result<Sort>,
) -> Result<Regex<Sort>> {
    fn read(
        heap: &Heap,
        mut term: TermId,
        sort: &mut dyn FnMut(&str) -> Result<Sort>,
        depth: usize,
        size: &mut usize,
    ) -> Result<Regex<Sort>> {
        let header = heap.header(term);
        let (name, mut args) =
            (if header.is_leaf() { "" } else { heap.name(header.symbol()) }, heap.args(term).to_vec());
        // A chain such as `a | b | c` nests to the right. Flatten it, so that its length does not count as depth.
        while args.len() > 1 && heap.header(args[args.len() - 1]) == header && args.len() <= LARGEST {
            term = args.pop().unwrap_or(term);
            args.extend(heap.args(term));
        }
        *size += 1;
        if depth > DEEPEST || *size > LARGEST {
            return Err(too_large());
        }
        let mut parts = args.iter().map(|&arg| read(heap, arg, sort, depth + 1, size)).collect::<Result<Vec<_>>>()?;
        Ok(match (name, parts.len()) {
            (UNIT | quoted::COMMA, 0) => Regex::unit(),
            (_, 0) if !header.is_leaf() => Regex::Label(sort(name)?),
            (CONCATENATION | quoted::COMMA, _) => Regex::Concatenation(parts),
            ("|" | "sor", 2..) => Regex::Choice(parts),
            ("*" | "sstar", 1) => parts.remove(0).star(),
            ("+" | quoted::PLUS, 1) => Regex::Plus(parts.remove(0).into()),
            ("?", 1) => parts.remove(0).optional(),
            ("nonempty", 1) => Regex::NonEmpty(parts.remove(0).into()),
            _ => return Err(Error::eval(format!("expected a sort, found {}", describe(heap, term)))),
        })
    }
    read(heap, term, sort, 0, &mut 0)
}

/// The inverse of [`read_expression`].
pub(crate) fn expression_term(heap: &mut Heap, signature: &Signature, expression: &Regex<Sort>) -> Result<TermId> {
    let (name, parts) = match expression {
        _ if let Some(body) = expression.starred() => ("sstar", std::slice::from_ref(body)),
        Regex::Label(sort) => (signature.name(*sort), &[][..]),
        Regex::Concatenation(parts) | Regex::Choice(parts) if let [only] = &parts[..] => {
            return expression_term(heap, signature, only);
        }
        Regex::Concatenation(parts) => (if parts.is_empty() { UNIT } else { CONCATENATION }, &parts[..]),
        Regex::Choice(parts) => ("sor", &parts[..]),
        Regex::Plus(body) => ("+", std::slice::from_ref(&**body)),
        Regex::NonEmpty(body) => ("nonempty", std::slice::from_ref(&**body)),
    };
    let args = parts.iter().map(|part| expression_term(heap, signature, part)).collect::<Result<Vec<_>>>()?;
    apply(heap, name, &args)
}

/// The text of a sort expression, as it would be written in a constraint.
pub(crate) fn show_expression(signature: &Signature, expression: &Regex<Sort>) -> String {
    let all = |parts: &[Regex<Sort>], between| match parts {
        [] => UNIT.to_owned(),
        [only] => show_expression(signature, only),
        _ => {
            format!("({})", parts.iter().map(|part| show_expression(signature, part)).collect::<Vec<_>>().join(between))
        }
    };
    // Two postfix operators in a row, as in `a+*`, would be read as one name, so write `(a+)*`.
    let repeated = |body: String, sign| {
        if body.ends_with(|last| is_sign(last) || last == ';') { format!("({body}){sign}") } else { body + sign }
    };
    match expression {
        _ if let Some(body) = expression.starred() => repeated(show_expression(signature, body), "*"),
        Regex::Label(sort) => show_name(signature.name(*sort)),
        Regex::Concatenation(parts) => all(parts, ", "),
        Regex::Choice(parts) if parts.len() > 1 && parts[0] == Regex::unit() => repeated(all(&parts[1..], " | "), "?"),
        Regex::Choice(parts) => all(parts, " | "),
        Regex::Plus(body) => repeated(show_expression(signature, body), "+"),
        Regex::NonEmpty(body) => format!("nonempty({})", show_expression(signature, body)),
    }
}
