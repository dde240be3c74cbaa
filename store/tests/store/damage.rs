//! Tests that damage to a store or a backup gives an error or does no harm. It must never give a wrong term, a silently
//! lost term, or a panic.

use std::path::Path;

use hedge_store::{Error, Store};

use crate::{Contents, Terms, backup, copy_tree, random, seeds};

fn fill(folder: &Path, terms: &mut Terms) -> Contents {
    let store = Store::create(folder).unwrap();
    for round in 0..6 {
        let graphs: Vec<_> = (0..400).map(|n| terms.graph(&format!("f({round}, g(\"text {n}\"), {n})"))).collect();
        store.append(["a", "b"][round % 2], &graphs).and_then(|()| store.sync()).unwrap();
    }
    terms.everything(&store).unwrap()
}

#[test]
fn a_changed_truncated_or_missing_file_is_noticed_and_left_as_it_is() {
    let (sound, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let expected = fill(sound.path(), &mut terms);
    let mut files: Vec<_> = std::fs::read_dir(sound.path().join("sled")).unwrap().map(Result::unwrap).collect();
    files.retain(|file| file.path().is_file());
    files.sort_by_key(|file| file.file_name());
    let mut noticed = 0;
    for seed in seeds(60) {
        let (copy, mut random) = (tempfile::tempdir().unwrap(), random(seed));
        copy_tree(sound.path(), copy.path());
        let name = files.get(random(3 * files.len() as u64) as usize).map_or("db".into(), |file| file.file_name());
        let path = copy.path().join("sled").join(name);
        let mut bytes = std::fs::read(&path).unwrap();
        let used = bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1;
        let (at, kind) = (random(used as u64) as usize, random(8));
        match kind {
            0..2 => bytes.truncate(at),
            2 => bytes[at..used.min(at + 4096)].fill(0),
            _ => bytes[at] ^= 1 << random(8),
        }
        if kind == 7 { std::fs::remove_file(&path) } else { std::fs::write(&path, bytes) }.unwrap();
        let damaged = crate::files(copy.path());
        match Store::open(copy.path()).and_then(|store| Ok((terms.everything(&store)?, store.check(&false.into())?))) {
            Ok((found, _)) => assert!(found == expected, "seed {seed}"),
            Err(Error::Damaged(_)) => noticed += 1,
            Err(other) => panic!("seed {seed}: {other}"),
        }
        assert!(crate::files(copy.path()) == damaged, "seed {seed}");
    }
    assert!(noticed > 0);
}

/// Corrupts one stored value and recomputes its checksum, so that the corruption reaches the decoder.
fn forge(folder: &Path, random: &mut impl FnMut(u64) -> u64) {
    let config = sled::Config::new().path(folder.join("sled")).segment_size(4 << 20).flush_every_ms(None);
    let db = config.open().unwrap();
    let values: Vec<_> = db.iter().map(Result::unwrap).filter(|(_, value)| value.len() > 4).collect();
    let (key, value) = &values[random(values.len() as u64) as usize];
    let mut archive = value[..value.len() - 4].to_vec();
    for _ in 0..=random(3) {
        // An archive's lengths and offsets are at its end.
        let reach = [16, archive.len()][random(2) as usize].min(archive.len());
        let at = archive.len() - 1 - random(reach as u64) as usize;
        archive[at] = [0, 0x7f, 0x80, 0xff, archive[at] ^ 1 << random(8), random(256) as u8][random(6) as usize];
    }
    archive.extend(crc32fast::hash(&[&key[..key.len() - 4], &archive].concat()).to_le_bytes());
    db.insert(key, archive).and_then(|_| db.flush()).unwrap();
}

#[test]
fn a_malformed_page_with_a_right_checksum_is_an_error_and_no_panic() {
    let (sound, mut terms, mut noticed) = (tempfile::tempdir().unwrap(), Terms::new(), 0);
    fill(sound.path(), &mut terms);
    for seed in seeds(60) {
        let copy = tempfile::tempdir().unwrap();
        copy_tree(sound.path(), copy.path());
        forge(copy.path(), &mut random(seed));
        let Ok(store) = Store::open(copy.path()) else { continue };
        let outcomes = [
            terms.everything(&store).map(drop),
            store.check(&false.into()).map(drop),
            store.append("a", [&terms.graph("f(1, g(\"text 1\"), new)")]),
            store.collect_garbage(&false.into()).map(drop),
        ];
        noticed += outcomes.iter().filter(|outcome| matches!(outcome, Err(Error::Damaged(_)))).count();
    }
    assert!(noticed > 0);
}

#[test]
fn a_damaged_backup_restores_nothing() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let expected = fill(&folder.path().join("sound"), &mut terms);
    let (text, target) = (backup(&Store::open(&folder.path().join("sound")).unwrap()), folder.path().join("new"));
    for seed in seeds(20) {
        let (mut bytes, mut random) = (text.clone().into_bytes(), random(seed));
        let at = random(bytes.len() as u64 - 1) as usize;
        if seed % 3 == 0 {
            bytes.truncate(at)
        } else {
            bytes[at] ^= 1 << random(5)
        }
        assert!(matches!(Store::restore(&target, &bytes[..]), Err(Error::Invalid(_))), "seed {seed}");
    }
    assert!(Store::open(&target).unwrap().collections().unwrap().is_empty());

    Store::restore(&target, format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")).as_bytes()).unwrap();
    assert!(terms.everything(&Store::open(&target).unwrap()).unwrap() == expected);
    assert!(Store::restore(&target, text.as_bytes()).unwrap_err().to_string().contains("is not empty"));
}

#[test]
fn an_interrupted_garbage_collection_is_undone_or_finished() {
    let (sound, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let expected = fill(sound.path(), &mut terms);
    for (whole, partial) in [("sled", "sled.new"), ("sled.old", "sled.new"), ("sled", "sled.old")] {
        let copy = tempfile::tempdir().unwrap();
        copy_tree(sound.path(), copy.path());
        std::fs::rename(copy.path().join("sled"), copy.path().join(whole)).unwrap();
        std::fs::create_dir(copy.path().join(partial)).unwrap();
        assert!(terms.everything(&Store::open(copy.path()).unwrap()).unwrap() == expected);
        assert_eq!(std::fs::read_dir(copy.path()).unwrap().count(), 2);
    }
}

#[test]
fn an_unfinished_snapshot_and_a_cancelled_garbage_collection_do_no_harm() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let expected = fill(folder.path(), &mut terms);
    std::fs::write(folder.path().join("sled/snap.0000000000FFFFFF.generating"), "").unwrap();
    let store = Store::open(folder.path()).unwrap();
    assert!(matches!(store.collect_garbage(&true.into()), Err(Error::Cancelled)));
    assert!(terms.everything(&store).unwrap() == expected);
    store.append("c", [&terms.graph("a")]).and_then(|()| store.sync()).unwrap();
}
