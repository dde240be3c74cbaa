//! Tests of opening a store: reading changes no file, readers exclude a writer, and a writer refuses a damaged log.

use hedge_store::{Error, Store};

use crate::{Terms, backup, copy_tree, files};

#[test]
fn reading_changes_no_file_even_after_a_crash() {
    let (folder, killed, mut terms) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap(), Terms::new());
    let store = Store::create(folder.path()).unwrap();
    store.append("c", [&terms.graph("f(a)")]).and_then(|()| store.sync()).unwrap();
    copy_tree(folder.path(), killed.path());
    drop(store);
    for folder in [folder.path(), killed.path()] {
        let before = files(folder);
        for open in [Store::open_read_only, Store::open] {
            let store = open(folder).unwrap();
            assert_eq!(terms.contents(&store, "c"), [("1".into(), "f(a)".into())]);
            assert!(store.check(&false.into()).is_ok() && backup(&store).contains("\nk 1 ") && store.sync().is_ok());
        }
        assert!(files(folder) == before);
    }
}

#[test]
fn readers_share_a_store_and_keep_a_writer_out() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    Store::create(folder.path()).unwrap().append("c", [&terms.graph("a")]).unwrap();
    let readers = [(); 2].map(|()| Store::open_read_only(folder.path()).unwrap());
    assert!(matches!(Store::open(folder.path()), Err(Error::InUse(_))));
    let [store, _] = &readers;
    let refusals = [
        store.append("c", [&terms.graph("b")]),
        store.remove("c", "1"),
        store.remove_collection("c"),
        store.write_program("p", "rho", ""),
        store.remove_job(1).map(drop),
        store.collect_garbage(&false.into()).map(drop),
    ];
    assert!(refusals.iter().all(|outcome| matches!(outcome, Err(Error::ReadOnly(_)))), "{refusals:?}");
    assert_eq!(terms.contents(store, "c").len(), 1);
}

#[test]
fn a_writer_refuses_a_log_that_has_lost_a_segment_before_its_end() {
    let (folder, killed, mut terms) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap(), Terms::new());
    let store = Store::create(folder.path()).unwrap();
    let graphs: Vec<_> = (0..14_000).map(|n| terms.graph(&format!("\"{n:1000}\""))).collect();
    store.append("c", &graphs).and_then(|()| store.sync()).unwrap();
    copy_tree(folder.path(), killed.path());
    let (log, mut refused) = (killed.path().join("sled/db"), 0);
    let sound = std::fs::read(&log).unwrap();
    for header in (0..sound.len()).step_by(4 << 20) {
        let mut bytes = sound.clone();
        bytes[header] ^= 1;
        std::fs::write(&log, &bytes).unwrap();
        match Store::open(killed.path()) {
            // The damaged segment held no live data.
            Ok(store) => assert_eq!(store.check(&false.into()).unwrap().terms, 14_000),
            Err(error) => refused += usize::from(matches!(error, Error::Damaged(_))),
        }
        assert!(std::fs::read(&log).unwrap() == bytes);
    }
    assert!(refused >= 3);
}
