//! Tests that salvaging copies the undamaged terms, and reports all the others as lost.

use std::collections::BTreeSet;
use std::path::Path;

use hedge_store::{Error, Loss, Store};

use crate::{Contents, Terms, copy_tree, files, random, seeds};

/// Fills a store with many pages, keys that were overwritten and removed, and a collection that was dropped.
fn fill(folder: &Path, terms: &mut Terms) -> Contents {
    let store = Store::create(folder).unwrap();
    for round in 0..8 {
        let graphs: Vec<_> = (0..700).map(|n| terms.graph(&format!("f({round}, g(\"text {round} {n}\"))"))).collect();
        let keys: Vec<_> = (0..700).map(|n| format!("k{}", n + 350 * round)).collect();
        store.append(["a", "gone"][round % 2], &graphs).unwrap();
        store.write("b", keys.iter().map(String::as_str).zip(&graphs)).unwrap();
        store.remove("a", &(round + 1).to_string()).and_then(|()| store.sync()).unwrap();
    }
    store.remove_collection("gone").and_then(|()| store.write_program("p", "rho", "a ==> b.")).unwrap();
    terms.everything(&store).unwrap()
}

/// Salvages a store, and checks that its files are unchanged. Returns the new store's contents and the reported losses.
fn salvage(folder: &Path, terms: &mut Terms) -> (Contents, Vec<Loss>) {
    let (new, before, mut losses) = (tempfile::tempdir().unwrap(), files(folder), Vec::new());
    let count = Store::salvage(folder, new.path(), |loss| losses.push(loss)).unwrap();
    let store = Store::open(new.path()).unwrap();
    assert!(files(folder) == before && store.check(&false.into()).unwrap().terms == count);
    assert!(store.programs().unwrap().len() == 1 || !losses.is_empty());
    (terms.everything(&store).unwrap(), losses)
}

fn entries(contents: &Contents) -> BTreeSet<(&str, &str, &str)> {
    contents.iter().flat_map(|(name, rows)| rows.iter().map(move |(key, term)| (&**name, &**key, &**term))).collect()
}

#[test]
fn a_store_with_one_flipped_bit_is_salvaged_whole() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let (expected, log) = (fill(folder.path(), &mut terms), folder.path().join("sled/db"));
    let sound = std::fs::read(&log).unwrap();
    for seed in seeds(12) {
        let (mut bytes, mut random) = (sound.clone(), random(seed));
        bytes[random([40, sound.len() as u64][(seed % 4).min(1) as usize]) as usize] ^= 1 << random(8);
        std::fs::write(&log, bytes).unwrap();
        assert!(salvage(folder.path(), &mut terms) == (expected.clone(), Vec::new()), "seed {seed}");
    }
}

#[test]
fn salvage_reports_the_keys_in_an_erased_range_and_copies_the_rest() {
    let (sound, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let (expected, mut named) = (fill(sound.path(), &mut terms), 0);
    // Collect garbage first, so that salvage cannot fall back on outdated copies of a page.
    Store::open(sound.path()).unwrap().collect_garbage(&false.into()).unwrap();
    for (round, seed) in seeds(25).enumerate() {
        let (copy, mut random) = (tempfile::tempdir().unwrap(), random(seed));
        copy_tree(sound.path(), copy.path());
        let mut bytes = std::fs::read(copy.path().join("sled/db")).unwrap();
        // sled copies a page when it splits a node, so the first round erases every copy of one string.
        let places = match round {
            0 => (0..bytes.len() - 4096).filter(|&at| bytes[at..].starts_with(b"text 4 699")).collect(),
            _ => vec![random(bytes.len() as u64 - 4096) as usize],
        };
        places.into_iter().for_each(|at| bytes[at..][..[64, 4096][random(2) as usize]].fill(0));
        std::fs::write(copy.path().join("sled/db"), bytes).unwrap();

        let (found, losses) = salvage(copy.path(), &mut terms);
        let (found, expected) = (entries(&found), entries(&expected));
        assert!(found.is_subset(&expected), "seed {seed}");
        let missing = expected.difference(&found);
        let missing: Vec<_> =
            missing.map(|&(name, key, _)| Loss::Key { collection: name.into(), key: key.into() }).collect();
        let (keys, others): (Vec<_>, Vec<_>) = losses.into_iter().partition(|loss| matches!(loss, Loss::Key { .. }));
        assert!(keys.iter().all(|key| missing.contains(key)), "seed {seed}");
        assert!(keys.len() == missing.len() || !others.is_empty(), "seed {seed}");
        named += keys.len();
    }
    assert!(named > 0);
}

#[test]
fn salvage_needs_only_the_log_and_reports_a_truncated_one() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let expected = fill(folder.path(), &mut terms);
    for path in files(folder.path()).into_keys().filter(|path| !path.ends_with("db") && !path.ends_with("acknowledged"))
    {
        std::fs::remove_file(path).unwrap();
    }
    assert!(salvage(folder.path(), &mut terms) == (expected, Vec::new()));

    let log = std::fs::File::options().write(true).open(folder.path().join("sled/db")).unwrap();
    log.set_len(log.metadata().unwrap().len() / 2).unwrap();
    let (found, losses) = salvage(folder.path(), &mut terms);
    assert!(found["a"].len() > 1000 && format!("{losses:?}").contains("some writes may be lost"), "{losses:?}");
}

#[test]
fn nothing_is_salvaged_over_a_store_that_holds_something() {
    let (folder, other, mut terms) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap(), Terms::new());
    fill(folder.path(), &mut terms);
    Store::create(other.path()).unwrap().write("c", []).unwrap();
    for new in [&folder, &other] {
        assert!(matches!(Store::salvage(folder.path(), new.path(), drop), Err(Error::Invalid(_))));
    }
}
