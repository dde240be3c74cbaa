//! The *peers*, the systems that Hedge is compared with on REC (Rewrite Engines Competition) files, and the translation
//! of a specification for each.

mod haskell;
mod maude;

use std::fs::File;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use hedge_engine::rec::{Item, Specification, Term};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Peer {
    Maude,
    Ghc,
}

impl Peer {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Peer::Maude => "Maude",
            Peer::Ghc => "GHC",
        }
    }

    /// Translates the specification into `folder`, compiles it if need be, and returns a function that makes the
    /// command to run it.
    pub(crate) fn prepare(self, specification: &Specification, folder: &Path) -> Result<impl Fn() -> Command + use<>> {
        let file = folder.join(if self == Peer::Maude { "program.maude" } else { "Main.hs" });
        std::fs::write(
            &file,
            if self == Peer::Maude { maude::translate(specification) } else { haskell::translate(specification) },
        )?;
        if self == Peer::Ghc {
            let built = Command::new("ghc").args(["-O2", "-w"]).arg(&file).output().context("cannot start ghc")?;
            ensure!(built.status.success(), "ghc failed: {}", String::from_utf8_lossy(&built.stderr).trim());
        }
        Ok(move || match self {
            Peer::Maude => {
                let mut command = Command::new("maude");
                command.args(["-no-banner", "-no-wrap", "-batch"]).arg(&file);
                command
            }
            Peer::Ghc => Command::new(file.with_extension("")),
        })
    }

    /// The peer's output as `hedge run` would have printed it.
    pub(crate) fn results(self, specification: &Specification, output: File) -> Result<File> {
        if self == Peer::Maude { maude::results(specification, output) } else { Ok(output) }
    }
}

/// How a language writes an application: `before_name`, the name, `open`, the arguments with `separator` between them,
/// and `)`. That gives `f(a, b)` for Maude and `(f a b)` for Haskell.
struct Notation {
    before_name: &'static str,
    open: &'static str,
    separator: &'static str,
}

/// Writes a term without recursion, since terms may be very deep. `name` gives the text of each symbol or variable.
fn show(
    specification: &Specification,
    term: &Term,
    notation: &Notation,
    mut name: impl FnMut(Item) -> String,
) -> String {
    // The term is in post-order. Walking it backwards meets each node before its arguments, last argument first, so the
    // pieces of text are collected in reverse. `open` has each unfinished application, with the number of its
    // arguments that are not written yet.
    let (mut pieces, mut open) = (Vec::new(), Vec::new());
    for &item in term.iter().rev() {
        match item {
            Item::Operation(index) if let arity @ 1.. = specification.operations[index as usize].domain.len() => {
                pieces.push(")".to_owned());
                open.push((item, arity));
                continue;
            }
            _ => pieces.push(name(item)),
        }
        while let Some((head, unwritten)) = open.last_mut() {
            *unwritten -= 1;
            if *unwritten > 0 {
                pieces.push(notation.separator.to_owned());
                break;
            }
            pieces.push(format!("{}{}{}", notation.before_name, name(*head), notation.open));
            open.pop();
        }
    }
    pieces.into_iter().rev().collect()
}
