//! Tests of the store through its public interface. This file has the fixtures that the tests share.

mod basics;
mod damage;
mod format;
mod import;
mod model;
mod opening;
mod salvage;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hedge_engine::{Format, Machine, Options, Program, Style, TermGraph};
use hedge_store::{Entry, Error, Store};

/// For each collection's name, its entries in key order. An entry is a key and the text of a term.
type Contents = BTreeMap<String, Vec<(String, String)>>;

/// Converts between a term's text and a [`TermGraph`], the form in which the store takes and returns terms.
struct Terms(Machine);

impl Terms {
    fn new() -> Terms {
        Terms(Machine::new(&Program::from_text("", "", Format::Rho).unwrap(), Options::default()).unwrap())
    }

    fn graph(&mut self, text: &str) -> TermGraph {
        let mut graph = TermGraph::default();
        self.0.read(text).unwrap().export(&mut graph).unwrap();
        graph
    }

    /// Loads the entry's term from the store, and prints it.
    fn try_text(&mut self, store: &Store, entry: &Entry) -> Result<String, Error> {
        let (mut graph, mut text) = (TermGraph::default(), Vec::new());
        store.load(entry, &mut graph)?;
        self.0.import(&graph).unwrap().write(Style::Canonical, &mut text).unwrap();
        Ok(String::from_utf8(text).unwrap())
    }

    fn text(&mut self, store: &Store, entry: &Entry) -> String {
        self.try_text(store, entry).unwrap()
    }

    fn everything(&mut self, store: &Store) -> Result<Contents, Error> {
        let mut contents = Contents::new();
        for (name, _) in store.collections()? {
            let rows = contents.entry(name.clone()).or_default();
            for entry in store.scan(&name, None)? {
                let entry = entry?;
                rows.push((entry.key().to_owned(), self.try_text(store, &entry)?));
            }
        }
        Ok(contents)
    }

    fn contents(&mut self, store: &Store, collection: &str) -> Vec<(String, String)> {
        self.everything(store).unwrap().remove(collection).unwrap()
    }
}

/// A seeded random number generator. The returned closure takes a bound, and gives a number below that bound.
fn random(seed: u64) -> impl FnMut(u64) -> u64 {
    let mut state = seed;
    move |bound| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % bound
    }
}

/// The seeds of a property test, one for each case. `HEDGE_SEED` overrides the first seed, and `HEDGE_CASES` the number
/// of cases.
fn seeds(cases: u64) -> std::ops::Range<u64> {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse().unwrap());
    let first = setting("HEDGE_SEED").unwrap_or(1);
    first..first + setting("HEDGE_CASES").unwrap_or(cases)
}

fn backup(store: &Store) -> String {
    let (mut backup, mut lines) = (store.backup().unwrap(), Vec::new());
    while backup.next_lines(&mut lines).unwrap() {}
    String::from_utf8(lines).unwrap()
}

fn copy_tree(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.file_type().unwrap().is_dir() {
            true => copy_tree(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// The contents of every file below a folder.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| {
        if path.is_dir() { files(&path) } else { [(path.clone(), std::fs::read(path).unwrap())].into() }
    };
    paths.flat_map(read).collect()
}
