//! Taking terms apart, building them, and putting them in order.
//!
//! Each built-in gets its inputs in `args`. It returns its result, or `None` if the predicate fails.

use super::unbound;
use crate::error::{Error, Fault, Result};
use crate::runtime::Runtime;
use crate::syntax::describe;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// The elements of a proper list, interned.
fn elements(heap: &mut Heap, list: TermId) -> Result<Vec<TermId>> {
    let list = heap.intern(list)?;
    match heap.elements(list) {
        (elements, end) if heap.header(end) == Header::NIL => Ok(elements),
        (_, end) if heap.header(end) == Header::LOGIC => Err(unbound()),
        _ => Err(Error::eval(format!("a list is needed here, but found {}", describe(heap, list)))
            .because(Fault::Type("list"))),
    }
}

/// A young list of these elements. It never gives `None`: the `Option` lets a built-in return it directly.
pub(super) fn list(Runtime { heap, meter, .. }: &mut Runtime, elements: &[TermId]) -> Result<Option<TermId>> {
    meter.spend(elements.len() / 16);
    let nil = heap.constant(Symbol::NIL)?;
    elements.iter().try_rfold(nil, |rest, &element| heap.young(Header::CONS, &[element, rest])).map(Some)
}

/// `$compare(A, B, Order)`: the constant `<`, `=` or `>`, by the standard order.
pub(super) fn compare(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let (a, b) = (heap.intern(args[0])?, heap.intern(args[1])?);
    heap.named_constant(["<", "=", ">"][(heap.compare(a, b) as i8 + 1) as usize]).map(Some)
}

pub(super) fn name(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    heap.head(args[0]).map(Some)
}

pub(super) fn arity(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    heap.young_integer(heap.arity(args[0]) as i64).map(Some)
}

/// `$arg(N, Term, Argument)`: the Nth argument, counted from one. It fails if there is no such argument.
pub(super) fn argument(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let index = heap.as_integer(args[0]).and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
    Ok(index.filter(|&index| index < heap.arity(args[1])).map(|index| heap.argument(args[1], index)))
}

/// The list of a term's head and its arguments.
pub(super) fn parts(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let head = runtime.heap.head(args[0])?;
    list(runtime, &[&[head], runtime.heap.args(args[0])].concat())
}

/// The inverse of [`parts`].
pub(super) fn build(Runtime { heap, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    match elements(heap, args[0])?[..] {
        [head, ..] if heap.header(head) == Header::LOGIC => Err(unbound()),
        [only] if heap.arity(only) == 0 => Ok(Some(only)),
        [head, ref rest @ ..] if heap.header(head).is_constant() => {
            heap.canonical(heap.header(head).symbol(), rest).map(Some)
        }
        [head, ..] => Err(Error::eval(format!(
            "a term is built from a name and its arguments, but found {} in place of the name",
            crate::syntax::describe(heap, head)
        ))),
        [] => Err(Error::eval("`=..` needs a list that starts with a name")),
    }
}

/// `$sort(List, Sorted)`: the elements in the standard order, with duplicates kept.
pub(super) fn sort(runtime: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let mut elements = elements(&mut runtime.heap, args[0])?;
    elements.sort_by(|&a, &b| runtime.heap.compare(a, b));
    list(runtime, &elements)
}
