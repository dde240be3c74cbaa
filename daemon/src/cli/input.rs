//! The term files named on a command line, as one stream of batches.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hedge_engine::{Batch, Program, TermFile};

use crate::failure::{Code, Failure, Result};

type Reader = Box<dyn Read + Send>;

pub(super) struct Inputs {
    program: Program,
    keyed: bool,
    unopened: std::vec::IntoIter<PathBuf>,
    open: Option<(Arc<str>, TermFile<Reader>)>,
}

/// Some terms of one file.
pub(super) struct Piece {
    pub(super) file: Arc<str>,
    pub(super) batch: Batch,
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn unreadable(name: impl std::fmt::Display, cause: io::Error) -> Failure {
    Failure::new(Code::NotFound, format!("cannot read {name}: {cause}"))
}

/// A file, or standard input for `-`, and what messages call it.
pub(super) fn open(path: &Path) -> Result<(Arc<str>, Reader)> {
    if is_standard_input(path) {
        return Ok(("<stdin>".into(), Box::new(io::stdin())));
    }
    let file = File::open(path).map_err(|cause| unreadable(path.display(), cause))?;
    Ok((path.display().to_string().into(), Box::new(file)))
}

impl Inputs {
    /// Checks that every file is there first, so that a mistyped name costs no work and stores nothing.
    pub(super) fn new(program: &Program, mut paths: Vec<PathBuf>, keyed: bool) -> Result<Inputs> {
        for path in paths.iter().filter(|path| !is_standard_input(path)) {
            if path.metadata().map_err(|cause| unreadable(path.display(), cause))?.is_dir() {
                return Err(unreadable(path.display(), io::ErrorKind::IsADirectory.into()));
            }
        }
        if paths.is_empty() {
            paths.push("-".into());
        }
        Ok(Inputs { program: program.clone(), keyed, unopened: paths.into_iter(), open: None })
    }

    pub(super) fn next(&mut self, limit: usize) -> Result<Option<Piece>> {
        let mut batch = Batch::default();
        loop {
            if let Some((file, terms)) = &mut self.open
                && terms
                    .next_batch(limit, &mut batch)
                    .map_err(|cause| Failure::system(format_args!("read {file}"), cause))?
            {
                return Ok(Some(Piece { file: file.clone(), batch }));
            }
            let Some(path) = self.unopened.next() else { return Ok(None) };
            let (name, reader) = open(&path)?;
            self.open = Some((name, self.program.term_file(reader).keyed(self.keyed)));
        }
    }
}
