//! The predicates that are written in Rust. Each has at most one answer; the library builds the others from them.

use super::{BuiltIn, stored};
use crate::error::{Error, Result};
use crate::rewrite::Rewriter;
use crate::runtime::Arithmetic;
use crate::solver::unbound;
use crate::syntax::{describe, plain_text, read_number};
use crate::term::{Header, Nodes, Number, Symbol, TermId};

/// Those whose names start with `$` are the library's own.
pub(crate) const PREDICATES: [(&str, usize, BuiltIn); 24] = [
    ("=", 2, |rewriter, args| rewriter.unify(args[0], args[1])),
    ("var", 1, |rewriter, args| Ok(rewriter.heap.header(args[0]) == Header::LOGIC)),
    ("nonvar", 1, |rewriter, args| Ok(rewriter.heap.header(args[0]) != Header::LOGIC)),
    ("ground", 1, is_ground),
    ("is", 2, evaluate),
    ("compare", 3, compare),
    ("=..", 2, take_apart),
    ("$functor", 3, functor),
    ("$arg", 3, argument),
    ("$code", 2, code),
    ("$error", 2, |rewriter, args| {
        let wanted = plain_text(&rewriter.heap, args[0], &rewriter.budget)?.unwrap_or_default();
        let found = rewriter.ground(args[1])?;
        Err(Error::eval(format!("{wanted} is needed here, but found {}", describe(&rewriter.heap, found))))
    }),
    ("$sort", 2, sort),
    ("$text", 2, |rewriter, args| give_text(rewriter, args, |text| text[0].clone())),
    ("$join", 3, |rewriter, args| give_text(rewriter, args, |text| text.concat())),
    ("$upper", 2, |rewriter, args| give_text(rewriter, args, |text| text[0].to_uppercase())),
    ("$lower", 2, |rewriter, args| give_text(rewriter, args, |text| text[0].to_lowercase())),
    ("$atom", 2, |rewriter, args| give(rewriter, args, |rewriter, text| atom(rewriter, &text[0]).map(Some))),
    ("$number", 2, |rewriter, args| {
        give(rewriter, args, |rewriter, text| {
            read_number(&text[0], &rewriter.budget)?.map(|number| rewriter.heap.number(&number)).transpose()
        })
    }),
    ("$length", 2, |rewriter, args| {
        give(rewriter, args, |rewriter, text| rewriter.heap.young_integer(text[0].chars().count() as i64).map(Some))
    }),
    ("$chars", 2, characters),
    ("$part", 4, part),
    ("$collection", 2, stored::collection),
    ("$key", 3, stored::key),
    ("$term", 3, stored::term),
];

fn atom(rewriter: &mut Rewriter, name: &str) -> Result<TermId> {
    rewriter.heap.symbol(name).and_then(|symbol| rewriter.heap.constant(symbol))
}

fn is_ground(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let mut is_ground = true;
    rewriter.substitute(args[0], &mut |_, variable| {
        is_ground = false;
        Ok(variable)
    })?;
    Ok(is_ground)
}

fn evaluate(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let expression = rewriter.ground(args[1])?;
    let value = Arithmetic::Plus.compute(&mut rewriter.heap, &rewriter.budget, [expression; 2])?;
    rewriter.unify(args[0], value)
}

fn compare(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let [a, b] = [args[1], args[2]].map(|term| rewriter.resolved(term));
    let sign = atom(rewriter, ["<", "=", ">"][(rewriter.heap.compare(a?, b?) as i8 + 1) as usize])?;
    rewriter.unify(args[0], sign)
}

/// The elements of a proper list, interned.
fn elements(rewriter: &mut Rewriter, list: TermId) -> Result<Vec<TermId>> {
    let list = rewriter.resolved(list)?;
    match rewriter.heap.elements(list) {
        (elements, end) if rewriter.heap.header(end) == Header::NIL => Ok(elements),
        (_, end) if rewriter.heap.header(end) == Header::LOGIC => Err(unbound()),
        _ => Err(Error::eval(format!("a list is needed here, but found {}", describe(&rewriter.heap, list)))),
    }
}

fn list(rewriter: &mut Rewriter, elements: &[TermId]) -> Result<TermId> {
    rewriter.meter.spend(elements.len() / 16);
    let nil = rewriter.heap.constant(Symbol::NIL)?;
    elements.iter().try_rfold(nil, |rest, &element| rewriter.heap.young(Header::CONS, &[element, rest]))
}

fn take_apart(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    rewriter.check_shape(args[0])?;
    let header = rewriter.heap.header(args[0]);
    if header != Header::LOGIC {
        let head = if header.is_leaf() { args[0] } else { rewriter.heap.constant(header.symbol())? };
        let parts = list(rewriter, &[&[head], rewriter.heap.args(args[0])].concat())?;
        return rewriter.unify(args[1], parts);
    }
    let term = match elements(rewriter, args[1])?[..] {
        [head, ..] if rewriter.heap.header(head) == Header::LOGIC => return Err(unbound()),
        [only] if rewriter.heap.args(only).is_empty() => only,
        [head, ref rest @ ..] if rewriter.heap.header(head).is_constant() => {
            rewriter.heap.canonical(rewriter.heap.header(head).symbol(), rest)?
        }
        _ => return Err(Error::eval("`=..` needs a list that starts with a name")),
    };
    rewriter.unify(args[0], term)
}

/// `$functor(Term, Name, Arity)`, for a term that is no variable.
fn functor(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    rewriter.check_shape(args[0])?;
    let header = rewriter.heap.header(args[0]);
    let name = if header.is_leaf() { args[0] } else { rewriter.heap.constant(header.symbol())? };
    let arity = rewriter.heap.young_integer(rewriter.heap.args(args[0]).len() as i64)?;
    Ok(rewriter.unify(args[1], name)? && rewriter.unify(args[2], arity)?)
}

/// `$arg(N, Term, Argument)`, for an integer.
fn argument(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    rewriter.check_shape(args[1])?;
    let index = rewriter.heap.as_integer(args[0]).and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
    let found = index.and_then(|index| rewriter.heap.args(args[1]).get(index).copied());
    found.map_or(Ok(false), |found| rewriter.unify(args[2], found))
}

/// `$code(Character, Code)`, in either direction.
fn code(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    match rewriter.heap.as_integer(args[1]).and_then(|code| char::from_u32(code.try_into().ok()?)) {
        Some(character) => {
            atom(rewriter, character.encode_utf8(&mut [0; 4])).and_then(|name| rewriter.unify(args[0], name))
        }
        None => give(rewriter, args, |rewriter, texts| {
            texts[0]
                .parse::<char>()
                .ok()
                .map(|character| rewriter.heap.young_integer(u32::from(character).into()))
                .transpose()
        }),
    }
}

fn sort(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let mut elements = elements(rewriter, args[0])?;
    elements.sort_by(|&a, &b| rewriter.heap.compare(a, b));
    let sorted = list(rewriter, &elements)?;
    rewriter.unify(args[1], sorted)
}

/// Unifies the last argument with what a function makes of the texts of the others.
fn give(
    rewriter: &mut Rewriter,
    args: &[TermId],
    function: impl FnOnce(&mut Rewriter, &[String]) -> Result<Option<TermId>>,
) -> Result<bool> {
    let (&last, given) = args.split_last().expect("it has arguments");
    let text = |&term: &TermId| match plain_text(&rewriter.heap, term, &rewriter.budget)? {
        _ if rewriter.heap.header(term) == Header::LOGIC => Err(unbound()),
        text => text.ok_or_else(|| {
            Error::eval(format!(
                "a name, a string or a number is needed here, but found {}",
                describe(&rewriter.heap, term)
            ))
        }),
    };
    let texts = given.iter().map(text).collect::<Result<Vec<_>>>()?;
    rewriter.meter.spend(texts.iter().map(String::len).sum::<usize>() / 64);
    function(rewriter, &texts)?.map_or(Ok(false), |result| rewriter.unify(last, result))
}

fn give_text(rewriter: &mut Rewriter, args: &[TermId], function: impl FnOnce(&[String]) -> String) -> Result<bool> {
    give(rewriter, args, |rewriter, texts| rewriter.heap.string(&function(texts)).map(Some))
}

fn characters(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    give(rewriter, args, |rewriter, texts| {
        let atoms = texts[0].chars().map(|c| atom(rewriter, c.encode_utf8(&mut [0; 4]))).collect::<Result<Vec<_>>>()?;
        list(rewriter, &atoms).map(Some)
    })
}

/// `$part(Text, Before, Length, Part)`, counted in characters.
fn part(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    give(rewriter, args, |rewriter, texts| {
        match [read_number(&texts[1], &rewriter.budget)?, read_number(&texts[2], &rewriter.budget)?] {
            [Some(Number::Integer(before @ 0..)), Some(Number::Integer(len @ 0..))] => rewriter
                .heap
                .string(&texts[0].chars().skip(before as usize).take(len as usize).collect::<String>())
                .map(Some),
            _ => Ok(None),
        }
    })
}
