//! Text in and text out: the `.rho` reader, the printers, term files and the REC format.

mod data;
mod lexer;
mod literal;
mod operators;
mod parser;
mod pretty;
mod print;
pub mod rec;
mod source;
mod term_file;
mod tree;

pub(crate) use data::DataReader;
pub(crate) use literal::read_number;
pub(crate) use operators::Operators;
pub(crate) use parser::Brackets;
pub use print::Style;
pub(crate) use print::{Printer, describe, plain_text};
pub(crate) use source::Source;
pub use term_file::{Batch, TermFile, TermText};
pub(crate) use tree::{Clauses, Form, Syntax, Tree};
