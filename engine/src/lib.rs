//! Hedge's term rewriting engine. It has no sockets and no database.
//!
//! Load a [`Program`] once, and give each thread a [`Machine`] for it:
//!
//! ```
//! use hedge_engine::{Format, Machine, Options, Program, Style};
//!
//! let rules = "plus(z, Y) ==> Y.  plus(s(X), Y) ==> s(plus(X, Y)).";
//! let program = Program::from_text("peano", rules, Format::Rho)?;
//! let mut machine = Machine::new(&program, Options::default())?;
//!
//! let mut text = Vec::new();
//! machine.read("plus(s(z), s(z))")?.normalize()?.write(Style::Canonical, &mut text)?;
//! assert_eq!(text, b"s(s(z))");
//! # Ok::<(), hedge_engine::Error>(())
//! ```

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("Hedge reserves its heaps with `mmap`, and so needs a 64-bit Unix");

mod budget;
mod error;
mod memory;

// Each of these may use only those before it.
mod term;

mod syntax;

mod regular;

mod sorts;

mod matching;

mod net;

mod solver;

mod rewrite;

mod logic;

mod calculus;

mod machine;
mod program;
mod standard;

pub use budget::Limits;
pub use calculus::Calculus;
pub use error::{Error, ErrorKind};
pub use machine::{Binding, Machine, Report, Term};
pub use matching::Needs;
pub use memory::{MemoryPool, Share};
pub use program::{Diagnostics, Format, Program};
pub use rewrite::{Database, Options, Statistics};
pub use sorts::Dtd;
pub use standard::Standard;
/// The REC reader, for the translations in `hedge-bench`. It is not part of the stable interface.
#[doc(hidden)]
pub use syntax::rec;
pub use syntax::{Batch, Layout, Notation, Style, TermFile, TermText, TextReader, read_text};
pub use term::{Node, TermGraph};
