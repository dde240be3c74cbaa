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
//!
//! # Goals and patterns
//!
//! ```
//! use hedge_engine::{Format, Machine, Options, Program, Report, Style};
//!
//! let program = Program::from_text("swap", "swap :: (X, Y) ==> (Y, X).", Format::Rho)?;
//! let mut text = Vec::new();
//! let mut machine = Machine::new(&program, Options::default())?;
//! assert_eq!(machine.query("swap :: (a, b) ==> s_New", u64::MAX, Style::Canonical, &mut text)?, 1);
//!
//! let patterns = program.with_patterns("pattern", "c_(g(X))")?;
//! let mut machine = Machine::new(&patterns, Options::default())?;
//! machine.read("f(g(1), h(g(2)))")?.matchers(u64::MAX, Some((Report::default(), &mut text)))?;
//! assert_eq!(text, b"s_New = (b,a)\nX = 1\nX = 2\n");
//! # Ok::<(), hedge_engine::Error>(())
//! ```
//!
//! # Budgets and errors
//!
//! An [`Error`] has a kind and, where there is one, a place in the input. A machine stays usable after an error.
//!
//! ```
//! use hedge_engine::{ErrorKind, Format, Machine, Options, Program};
//!
//! let error = Program::from_text("bad.rho", "f(X) ==> Y.", Format::Rho).err().unwrap();
//! assert!(error.to_string().starts_with("bad.rho:1:10: `Y` has no value"));
//!
//! let mut machine = Machine::new(&Program::from_text("", "loop ==> loop.", Format::Rho)?, Options::default())?;
//! machine.limits_mut().steps = Some(1000);
//! assert_eq!(machine.read("loop")?.normalize().err().unwrap().kind(), ErrorKind::Budget);
//! # Ok::<(), hedge_engine::Error>(())
//! ```
//!
//! # Files and documents
//!
//! A [`TermFile`] cuts a stream into the texts of terms, one [`Batch`] at a time. It does not parse them, so several
//! machines can share that work.
//!
//! ```
//! use hedge_engine::{Batch, Format, Layout, Machine, Notation, Options, Program, Style};
//!
//! let program = Program::from_text("", "price(N) ==> cost(M) :- M is 2 * N.", Format::Rho)?;
//! let (mut layout, mut batch, mut text) = (Layout::default(), Batch::default(), Vec::new());
//! layout.notation = Notation::JsonLines;
//! let mut file = program.term_file(&br#"{"price": 21}"#[..], layout);
//! let mut machine = Machine::new(&program, Options::default())?;
//! while file.next_batch(100, &mut batch)? {
//!     for source in batch.terms() {
//!         machine.parse(&source)?.normalize()?.write(Style::Json, &mut text)?;
//!     }
//! }
//! assert_eq!(text, br#"{"cost":42}"#);
//! # Ok::<(), hedge_engine::Error>(())
//! ```
//!
//! # Keeping a term
//!
//! A [`Term`] is valid until its machine reads the next term. A [`TermGraph`] is a copy that keeps shared subterms
//! shared. Any machine on any thread can import it.
//!
//! ```
//! use hedge_engine::{Format, Machine, Options, Program, Style, TermGraph};
//!
//! let (program, mut graph) = (Program::from_text("", "", Format::Rho)?, TermGraph::default());
//! Machine::new(&program, Options::default())?.read("1 + 2 * x")?.export(&mut graph)?;
//! let mut text = Vec::new();
//! Machine::new(&program, Options::default())?.import(&graph)?.write(Style::Pretty, &mut text)?;
//! assert_eq!(text, b"1 + 2 * x");
//! # Ok::<(), hedge_engine::Error>(())
//! ```

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("Hedge places its heaps with `mmap`, and so needs a 64-bit Unix");

mod budget;
mod error;
mod memory;

// Each of the following modules may use only the modules listed before it.
#[expect(unsafe_code, reason = "maps the heap, and views its words as text and as limbs")]
mod term;

mod syntax;

mod regular;

mod sorts;

mod runtime;

mod rules;

mod matching;

mod net;

mod rewrite;

mod search;

mod solver;

mod logic;

mod load;

mod calculus;

mod machine;
mod maude;
mod program;
mod standard;

pub use budget::Limits;
pub use calculus::Calculus;
pub use error::{Error, ErrorKind};
pub use load::Format;
pub use machine::{Binding, Machine, Profile, Report, RuleCost, Search, SearchOutcome, Term};
/// For the pretests of `hedge-store`. It is not part of the stable interface.
#[doc(hidden)]
pub use matching::Needs;
/// For `hedge maude`. It is not part of the stable interface.
#[doc(hidden)]
pub use maude::{MaudeInput, MaudeOptions, MaudeSession};
pub use memory::{MemoryPool, Share};
pub use program::{Diagnostics, Program};
pub use runtime::{Database, Options, Statistics};
pub use search::Progress;
pub use sorts::Dtd;
pub use standard::Standard;
/// The REC reader, for the translations in `hedge-bench`. It is not part of the stable interface.
#[doc(hidden)]
pub use syntax::rec;
pub use syntax::{Batch, Layout, Notation, Style, TermFile, TermText, TextReader, XmlOptions, read_text};
/// For `hedge-store`, whose buffers no budget covers. It is not part of the stable interface.
#[doc(hidden)]
pub use term::system_can_spare;
pub use term::{Node, TermGraph};
