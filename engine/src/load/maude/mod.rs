//! The loader for Maude: it reads modules and views, evaluates imports, renamings and instantiations, and lowers a
//! flattened module to rules.

mod algebra;
mod definition;
mod expression;
mod files;
mod library;
mod lower;
mod mapping;
mod module;
mod prelude;
mod program;
mod reader;
mod statement;
mod terms;
mod view;

pub(crate) use files::Files;
pub(crate) use library::{Library, Namespace};
pub(crate) use lower::{
    Event, Heads, Lowered, Query, QueryFunctions, Reports, Request, Subject, Transition, lower, lower_patterns,
};
pub(crate) use module::Module;
pub(super) use program::{load, read_source};
pub(crate) use reader::{Block, Clause, IMPORTS, Unit, read_unit};
pub(crate) use statement::Statement;
