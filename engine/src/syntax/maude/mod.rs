//! Maude's syntax: its tokens, the signature of a module, and the mixfix grammar and the printer for a signature.

mod bytes;
mod chart;
mod declaration;
mod encoding;
mod grammar;
mod kinds;
mod lexer;
mod literal;
mod operator;
mod parse;
mod print;
mod signature;
mod term;
mod token;
mod wrap;

pub(crate) use bytes::{decode, stand_in, with_bytes};
pub(crate) use declaration::{Attributes, Hook, OperatorDeclaration, Type};
pub(crate) use encoding::{Encoding, Layout, Meaning, NameOrder};
pub(crate) use grammar::{ARROWS, Goal, Grammar};
pub(crate) use kinds::{Kind, Kinds, SortId};
pub use lexer::Input;
pub(crate) use lexer::{Lexer, Text};
pub(crate) use literal::{float_text, is_identifier, read_float, string_literal};
pub(crate) use operator::{Operator, OperatorId, Special};
pub(crate) use print::{PrintOptions, Printer};
pub(crate) use signature::Signature;
pub(crate) use term::{Fragment, Item, OperatorKey, Term, Variable};
pub(crate) use token::{Cursor, Name, Outcome, Place, Token, Warning, spaced};
pub(crate) use wrap::Wrapper;
