//! The standard modules and views. Each is parsed only when its name is first used, so the prelude adds almost nothing
//! to the start-up time.

use super::reader::{Block, Unit, read_unit};
use crate::syntax::maude::{Lexer, Text};

pub(super) const PRELUDE: [&str; 5] = [
    include_str!("booleans.maude"),
    include_str!("numbers.maude"),
    include_str!("theories.maude"),
    include_str!("containers.maude"),
    include_str!("temporal.maude"),
];

/// The variable names that Maude already knows when it starts, in its order of names. They come before all the user's
/// names in that order, and so variables with these names are printed first under a commutative operator.
pub(super) const VARIABLES: &str = "E A B C I J N M K Z Q R X Y E' L A' L' S S' P D V U H T O F G W M'";

/// A module or a view in a file of the prelude, not yet parsed.
pub(super) struct StandardBlock {
    pub(super) keyword: &'static str,
    pub(super) name: &'static str,
    /// The rest of the file, from the block's first line on.
    text: &'static str,
}

/// Finds the blocks of a prelude file without parsing it: each starts with `fmod`, `fth`, `mod` or `view` in the first
/// column.
pub(super) fn blocks(text: &'static str) -> impl Iterator<Item = StandardBlock> {
    memchr::memchr_iter(b'\n', text.as_bytes()).filter_map(move |end| {
        let rest = Some(&text[end + 1..]).filter(|rest| rest.starts_with(['f', 'm', 'v']))?;
        let mut words = rest.splitn(3, [' ', '{']);
        Some(StandardBlock { keyword: words.next()?, name: words.next()?, text: rest })
    })
}

impl StandardBlock {
    pub(super) fn read(&self) -> Block {
        match read_unit(&mut Lexer::new("prelude", &mut Text(self.text.lines()))) {
            Some(Unit::Module(block) | Unit::View(block)) => block,
            _ => unreachable!("the prelude has only modules and views"),
        }
    }
}

/// If `name` is a standard module or file of Maude that Hedge lacks, the feature that it belongs to.
pub(crate) fn missing_feature(name: &str) -> Option<&'static str> {
    Some(match name.trim_end_matches(".maude") {
        module if module.starts_with("META-") => "the meta-level",
        "LEXICAL" | "metaInterpreter" | "term-order" => "the meta-level",
        "LOOP-MODE" | "full-maude" => "Full Maude and the loop mode",
        "file" | "socket" | "process" | "time" | "STD-STREAM" | "FILE" | "SOCKET" => "external objects",
        "smt" => "SMT solving",
        "linear" => "the solver for linear equations",
        "machine-int" => "machine integers",
        _ => return None,
    })
}
