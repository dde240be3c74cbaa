//! Tests that the store and the backup in `tests/formats` can still be read. Those files are never regenerated: a new
//! format gets a folder of its own.

use std::path::Path;

use hedge_engine::{Format, Program};
use hedge_store::{Pretest, Recipe, Skipped, Store};

use crate::{Terms, backup, copy_tree};

fn fixture(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)
}

fn verify(store: &Store) {
    let mut terms = Terms::new();
    let kinds = [("-7", "-123456789012345678901234567890"), ("10", "f(a,'B c',\"é\\n\",-2.5,7)"), ("k", "[1,2|t]")];
    assert_eq!(terms.contents(store, "kinds"), kinds.map(|(key, term)| (key.to_owned(), term.to_owned())));
    let many: Vec<_> = (1..=600).map(|n| (n.to_string(), format!("g({n})"))).collect();
    assert_eq!(terms.contents(store, "many"), many);
    assert_eq!(store.programs().unwrap().iter().map(|program| &program.text).collect::<Vec<_>>(), ["a ==> b."]);
    assert_eq!(store.jobs().unwrap()[0].status, "state=done done=2 failed=1 total=3");
    assert_eq!(store.check(&false.into()).unwrap().terms, 606);

    let needs = Program::from_text("", "", Format::Rho).unwrap().with_patterns("", "c_(t)").unwrap().needs().unwrap();
    let passes = store.scan("kinds", None).unwrap().map(|entry| entry.unwrap().passes(&Pretest::new(&needs)));
    assert_eq!(passes.collect::<Vec<_>>(), [false, false, true]);

    let mut derivation = store.derive("kinds", "same", Recipe { rules: "r", limits: "l", is_fresh: false }).unwrap();
    let mut skipped = Skipped::default();
    assert!(derivation.next(10, &mut skipped).unwrap().is_none());
    assert_eq!((skipped.done, skipped.failed.len()), (2, 1));

    let nodes = store.node_count().unwrap();
    store.append("again", [&terms.graph("g(600)"), &terms.graph(kinds[1].1)]).unwrap();
    assert_eq!(store.node_count().unwrap(), nodes);
}

#[test]
fn a_store_of_format_2_opens() {
    let copy = tempfile::tempdir().unwrap();
    copy_tree(&fixture("store-2"), copy.path());
    let store = Store::open(copy.path()).unwrap();
    assert!(backup(&store) == std::fs::read_to_string(fixture("backup-1.txt")).unwrap());
    verify(&store);
}

#[test]
fn a_backup_of_version_1_restores() {
    let folder = tempfile::tempdir().unwrap();
    Store::restore(folder.path(), &std::fs::read(fixture("backup-1.txt")).unwrap()[..]).unwrap();
    verify(&Store::open(folder.path()).unwrap());
}
