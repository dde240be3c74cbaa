//! Readers and printers: for `.rho` programs, term files, documents (XML, JSON and s-expressions), and the REC, ARI and
//! Maude formats.

pub(crate) mod ari;
mod data;
mod document;
mod encoding;
mod expression;
mod include;
mod lexer;
mod literal;
pub(crate) mod maude;
mod operators;
mod parser;
mod pretty;
mod print;
mod reading;
pub mod rec;
mod regroup;
mod source;
mod split_names;
mod stream;
mod temporal;
mod tree;

pub(crate) use data::DataReader;
pub use document::XmlOptions;
pub(crate) use document::{
    Child, DECIMAL, Declarations, Doctype, Element, Subject, Trivia, element_offset, read_json, read_sexp, read_xml,
    write_document,
};
pub use encoding::{TextReader, read_text};
pub(crate) use expression::{REGULAR_OPERATORS, write_expression};
pub(crate) use include::{join_files, with_includes};
pub(crate) use lexer::bracketed;
pub(crate) use literal::{number_end, quoted_end, read_number, write_quoted};
pub(crate) use operators::Operators;
pub(crate) use parser::Brackets;
pub use print::Style;
pub(crate) use print::{OwnSyntax, Printer, describe, plain_text, show_name};
pub(crate) use reading::{Reading, Vocabulary};
pub(crate) use regroup::{quoted, regroup};
pub(crate) use source::{Section, Source};
pub use stream::{Batch, Layout, Notation, TermFile, TermText};
pub(crate) use temporal::{Connective, FormulaPart, read_formula};
pub(crate) use tree::{Clauses, Form, Syntax, Tree};
