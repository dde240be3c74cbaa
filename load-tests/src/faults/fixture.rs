//! The store that every trial starts from, and the check that it has lost nothing. A *trial* is one run of Hedge with
//! one injected fault.
//!
//! The store has the collection `source`, which is imported, and `writes`, which a daemon wrote. A [`Ledger`] records
//! what each key of `writes` may hold.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::daemon::Sandbox;
use crate::ledger::{Ledger, Outcome};

const TERMS: usize = 6000;
const RULES: &str = "f(N, X) ==> done(X, N).";

/// The contents of a store's files, by path. A folder maps to `None`.
pub(super) type Files = BTreeMap<PathBuf, Option<Vec<u8>>>;

pub(super) struct Fixture {
    pub(super) sandbox: Sandbox,
    pub(super) files: Files,
    ledger: Ledger,
}

/// The source term with this number if `head` is `f`, and otherwise that term's normal form under [`RULES`].
fn term(head: &str, number: usize) -> String {
    match head {
        "f" => format!("f({number},g(\"text {}\"))", number % 97),
        _ => format!("done(g(\"text {}\"),{number})", number % 97),
    }
}

/// The expected export of a collection, by key: the source terms if `head` is `f`, and otherwise their normal forms.
fn collection(head: &str) -> BTreeMap<String, String> {
    (1..=TERMS).map(|number| (number.to_string(), term(head, number))).collect()
}

fn read_folder(folder: &Path, files: &mut Files) -> Result<()> {
    files.insert(folder.to_owned(), None);
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            path if path.is_dir() => read_folder(&path, files)?,
            path => _ = files.insert(path.clone(), Some(fs::read(path)?)),
        }
    }
    Ok(())
}

impl Fixture {
    /// Builds a store with garbage and several log segments. Its last daemon is killed, so that opening it must replay
    /// the log.
    pub(super) fn new(sandbox: Sandbox, random: &mut Rng) -> Result<Fixture> {
        sandbox.write("rules.rho", RULES)?;
        sandbox.write("source.terms", &(1..=TERMS).map(|number| term("f", number) + "\n").collect::<String>())?;
        let filler = |_| format!("\"{}\"\n", random.u64(..).to_string().repeat(500));
        sandbox.write("filler.terms", &(0..200).map(filler).collect::<String>())?;
        for line in ["db import filler filler.terms", "db import source source.terms", "db drop filler"] {
            sandbox.output(line)?;
        }
        let mut ledger = Ledger::new(0);
        let (daemon, target) = sandbox.serve("--auto-gc 0")?;
        let socket = target.connect()?;
        for _ in 0..12 {
            let outcome = ledger.write_batch(&socket, random);
            ensure!(outcome == Outcome::Acknowledged, "a write failed without a fault: {outcome:?}");
        }
        drop(daemon);
        let mut fixture = Fixture { sandbox, files: Files::new(), ledger };
        fixture.files = fixture.read_files()?;
        Ok(fixture)
    }

    /// The store's folder, as a canonical path, so that it can be compared with the paths in `/proc`.
    pub(super) fn store(&self) -> Result<PathBuf> {
        Ok(self.sandbox.folder.path().canonicalize()?.join("hedge-data"))
    }

    pub(super) fn read_files(&self) -> Result<Files> {
        let mut files = Files::new();
        read_folder(&self.store()?, &mut files).map(|()| files)
    }

    /// Puts the store back as it was made, and returns the ledger of its writes.
    pub(super) fn reset(&self) -> Result<Ledger> {
        fs::remove_dir_all(self.store()?)?;
        for (path, contents) in &self.files {
            contents.as_ref().map_or_else(|| fs::create_dir(path), |contents| fs::write(path, contents))?;
        }
        Ok(self.ledger.clone())
    }

    /// Fails unless `found` is the export of the collection `source`.
    pub(super) fn check_source(found: &BTreeMap<String, String>) -> Result<()> {
        ensure!(*found == collection("f"), "imported terms are lost or changed");
        Ok(())
    }

    /// Runs `db normalize` again to finish the interrupted run, and fails unless its results are those of an
    /// uninterrupted run.
    pub(super) fn check_results(&self) -> Result<()> {
        self.sandbox.output("db normalize -f rules.rho source target")?;
        ensure!(self.sandbox.export("target")? == collection("done"), "a resumed bulk run has wrong results");
        Ok(())
    }

    /// Fails unless the store passes `db check`, has every acknowledged term, and accepts a write.
    pub(super) fn verify(&self, mut ledger: Ledger) -> Result<()> {
        self.sandbox.output("db import afterwards")?;
        self.sandbox.output("db check")?;
        let mut found = self.sandbox.export("writes")?;
        ledger.settle(&mut found)?;
        ensure!(found.is_empty(), "there are keys that nobody wrote");
        Fixture::check_source(&self.sandbox.export("source")?)
    }
}
