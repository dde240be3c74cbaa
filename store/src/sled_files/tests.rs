//! Tests Hedge's reader of sled's files on databases that sled has written.

use std::collections::BTreeMap;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::{Continuity, Database, Remains, SEGMENT};

/// The keys and values that the database is expected to hold.
type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// Opens the database with sled. Background flushing is off, so that the tests decide when to flush.
fn start(folder: &Path) -> sled::Db {
    let config = sled::Config::new().path(folder).segment_size(SEGMENT as usize).flush_every_ms(None);
    // sled's threads keep the file lock for a moment after a database is closed, so retry for up to five seconds.
    let retry = |_| config.open().inspect_err(|_| std::thread::sleep(std::time::Duration::from_millis(10))).ok();
    (0..500).find_map(retry).unwrap()
}

/// Makes the same random writes to `db` and to `model`. The writes make sled split and merge nodes, reuse segments, and
/// write *blobs*, the separate files in which it keeps large records.
fn churn(db: &sled::Db, model: &mut Model, random: &mut fastrand::Rng) {
    for _ in 0..150 {
        let (mut batch, first, removes) = (sled::Batch::default(), random.u32(..3000), random.u8(..3) == 0);
        for number in first..first + random.u32(1..200) {
            let key = format!("key {}", number * 7).into_bytes();
            let value = vec![random.u8(..); if random.u32(..4000) == 0 { 1 << 20 } else { random.usize(..600) }];
            if removes {
                model.remove(&key);
                batch.remove(key);
            } else {
                model.insert(key.clone(), value.clone());
                batch.insert(key, value);
            }
        }
        db.apply_batch(batch).unwrap();
    }
    db.flush().unwrap();
}

/// Checks that Hedge's reader finds exactly the model's contents, by key, by prefix and by predecessor.
#[track_caller]
fn assert_holds(files: &Database, model: &Model) {
    assert!(files.keys(b"").unwrap().iter().eq(model.keys()));
    assert!(model.iter().all(|(key, value)| files.get(key).unwrap().as_ref() == Some(value)));
    for prefix in ["key 1", "key 77", "key 9", "a", "z"].map(str::as_bytes) {
        assert!(files.keys(prefix).unwrap().iter().eq(model.keys().filter(|key| key.starts_with(prefix))));
        assert_eq!(files.last_key_before(prefix).unwrap().as_ref(), model.keys().rfind(|key| key[..] < *prefix));
    }
}

#[test]
fn what_sled_wrote_is_read_back_and_sled_goes_on_from_it() {
    let (folder, mut model, mut random) = (tempfile::tempdir().unwrap(), Model::new(), fastrand::Rng::with_seed(1));
    let (mut db, mut continuity) = (start(folder.path()), Continuity::Unbroken);
    for round in 0..4 {
        (0..3).for_each(|_| churn(&db, &mut model, &mut random));
        drop(db);
        let files = Database::open(folder.path()).unwrap();
        assert_holds(&files, &model);
        assert!(files.check_startable().is_ok() && files.shows_no_damage().unwrap());
        continuity = continuity.max(files.continuity());

        // The reader for damaged databases must find every key's latest value too.
        let remains = Remains::open(folder.path()).unwrap();
        assert!(model.iter().all(|(key, value)| remains.get(key, 0).as_ref() == Some(value)));

        // Alternate between starting from Hedge's snapshot and leaving the recovery to sled.
        db = if round % 2 == 0 { files.hand_over(|| Ok(start(folder.path()))).unwrap() } else { start(folder.path()) };
        assert!(db.iter().map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec())).eq(model.clone()));
    }
    // Check that the writes did make sled reuse segments, and that no segment was found broken.
    assert_eq!(continuity, Continuity::MissingSegments);
}

#[test]
fn a_log_that_is_cut_anywhere_ends_before_the_batch_that_was_cut() {
    let (folder, mut model, mut states) = (tempfile::tempdir().unwrap(), Model::new(), Vec::new());
    let db = start(folder.path());
    for round in 0..12u8 {
        db.flush().unwrap();
        // Before each batch, record the log's length and the database's contents.
        states.push((db.context.pagecache.log.stable_offset() as u64 + 1, model.clone()));
        let mut batch = sled::Batch::default();
        for key in (0..5).map(|number| vec![round / 2, number]) {
            model.insert(key.clone(), vec![round + 1; 9]);
            batch.insert(key, vec![round + 1; 9]);
        }
        db.apply_batch(batch).unwrap();
    }
    drop(db);
    let log = std::fs::File::options().write(true).open(folder.path().join("db")).unwrap();
    // Truncate the log a byte at a time. Recovery must give the last recorded state that lies wholly before the cut.
    for len in (states[0].0..states[11].0).rev() {
        log.set_len(len).unwrap();
        let files = Database::open(folder.path()).unwrap();
        let (end, model) = states.iter().rfind(|(end, _)| *end <= len).unwrap();
        assert_eq!(files.end(), *end);
        assert_holds(&files, model);
    }
}

#[test]
fn a_last_segment_that_is_erased_while_sled_starts_is_not_lost() {
    let (folder, model) = (tempfile::tempdir().unwrap(), Model::from([(b"key".to_vec(), b"value".to_vec())]));
    start(folder.path()).insert("key", "value").unwrap();
    let (files, path) = (Database::open(folder.path()).unwrap(), folder.path().join("db"));
    let before = std::fs::read(&path).unwrap();
    // `hand_over` saves a copy of the log's last segment, and then calls the closure to start sled. This closure stands
    // in for a sled that erases the log as it starts. `hand_over` must then fail, and restore the log.
    let outcome = files.hand_over(|| {
        std::fs::File::options().write(true).open(&path)?.write_all_at(&vec![0; before.len()], 0)?;
        // If the process were killed at this moment, the next reader must still find the data, in the saved copy.
        assert_holds(&Database::open(folder.path()).unwrap(), &model);
        Ok(())
    });
    assert!(outcome.is_err() && std::fs::read(&path).unwrap() == before);
}
