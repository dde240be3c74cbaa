//! The built-in functions. Each takes terms and gives at most one, so plans and the backtracker can both call it.
//!
//! A rule calls a built-in as a predicate whose last argument is the result. `load/rho/library.rho` wraps them in the
//! predicates that the manual lists, each of which picks a built-in according to which of its arguments are bound.
//!
//! A built-in returns `Ok(Some(result))` if it succeeds, `Ok(None)` if the predicate fails, and `Err` to raise an
//! error.

mod maude;
mod stored;
mod terms;
mod text;

pub(super) use maude::Twister;
pub(crate) use maude::maude_function;

use super::Runtime;
use crate::error::{Error, Fault, Result};
use crate::syntax::describe;
use crate::term::{Header, Nodes, TermId};

pub(crate) struct BuiltIn {
    pub(crate) name: &'static str,
    pub(crate) inputs: usize,
    pub(crate) reads: Reads,
    /// False for a built-in that only raises an error.
    pub(crate) has_result: bool,
    /// Returns the result, or `None` for failure. No collection happens during the call.
    pub(crate) function: Function,
}

type Function = fn(&mut Runtime, &[TermId]) -> Result<Option<TermId>>;

/// How much of its inputs a built-in reads. Any logic variables in that part are replaced by their values before the
/// call.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reads {
    /// The head and the number of arguments.
    Head,
    /// The whole term, in which unbound variables are allowed.
    Known,
    /// The whole term, which must be ground.
    All,
}

const fn built_in(name: &'static str, inputs: usize, reads: Reads, function: Function) -> BuiltIn {
    BuiltIn { name, inputs, reads, has_result: true, function }
}

pub(crate) static BUILT_INS: &[BuiltIn] = &[
    built_in("$compare", 2, Reads::Known, terms::compare),
    built_in("$name", 1, Reads::Head, terms::name),
    built_in("$arity", 1, Reads::Head, terms::arity),
    built_in("$arg", 2, Reads::Head, terms::argument),
    built_in("$parts", 1, Reads::Head, terms::parts),
    built_in("$build", 1, Reads::Known, terms::build),
    built_in("$sort", 1, Reads::Known, terms::sort),
    built_in("$text", 1, Reads::Head, text::string),
    built_in("$atom", 1, Reads::Head, text::constant),
    built_in("$number", 1, Reads::Head, text::number),
    built_in(BuiltIn::LENGTH, 1, Reads::Head, text::length),
    built_in("$join", 2, Reads::Head, text::join),
    built_in("$part", 3, Reads::Head, text::part),
    built_in("$upper", 1, Reads::Head, text::upper),
    built_in("$lower", 1, Reads::Head, text::lower),
    built_in("$chars", 1, Reads::Head, text::character_list),
    built_in("$char_code", 1, Reads::Head, text::code),
    built_in("$code_char", 1, Reads::Head, text::character),
    built_in("$collection", 1, Reads::All, stored::collection_after),
    built_in("$key", 2, Reads::All, stored::key_after),
    built_in("$term", 2, Reads::All, stored::term),
    built_in(BuiltIn::MAUDE, 3, Reads::All, maude::call),
    built_in(BuiltIn::REPORT, 1, Reads::All, report),
    built_in(BuiltIn::COLLECT, 2, Reads::All, super::collected::collect),
    BuiltIn { has_result: false, ..built_in("$error", 2, Reads::All, raise) },
    BuiltIn { has_result: false, ..built_in("$throw", 1, Reads::Known, throw) },
];

impl BuiltIn {
    /// Native code inlines this built-in for strings.
    pub(crate) const LENGTH: &str = "$length";
    pub(crate) const MAUDE: &str = "$maude";
    pub(crate) const REPORT: &str = "$report";
    pub(crate) const COLLECT: &str = "$collect";

    /// Its number of arguments as a predicate.
    pub(crate) fn arity(&self) -> usize {
        self.inputs + usize::from(self.has_result)
    }
}

pub(crate) fn unbound() -> Error {
    Error::eval("an argument that must have a value here has none").because(Fault::Instantiation)
}

/// `$report(Term, Result)` passes the term to the runtime's listener, and fails if the listener returns false.
fn report(Runtime { heap, listener, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let term = heap.intern(args[0])?;
    Ok(listener.as_mut().map_or(Ok(true), |listener| listener(heap, term))?.then_some(term))
}

/// `$error(Wanted, Found)` raises a type error. `Wanted` describes the expected term in words.
fn raise(Runtime { heap, budget, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    let wanted = text::text_of(heap, budget, args[0])?;
    let kind = ["integer", "compound", "list", "callable"].into_iter().find(|kind| wanted.contains(kind));
    let error = Error::eval(format!("{wanted} is needed here, but found {}", describe(heap, args[1])));
    Err(error.because(kind.map_or(Fault::System, Fault::Type)))
}

fn throw(Runtime { heap, bindings, .. }: &mut Runtime, args: &[TermId]) -> Result<Option<TermId>> {
    if heap.header(args[0]) == Header::LOGIC {
        return Err(unbound());
    }
    bindings.thrown = heap.intern(args[0])?;
    Err(Error::eval(format!("{} was thrown, and nothing caught it", describe(heap, bindings.thrown)))
        .because(Fault::Thrown))
}
