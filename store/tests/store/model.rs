//! Model-based tests: random operations on a store, compared with the same operations on a map.

use std::collections::BTreeMap;

use hedge_store::Store;

use crate::{Terms, backup, random, seeds};

/// The model's key. Its derived order is the store's: integers by value, and then texts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Integer(i64),
    Text(String),
}

impl Key {
    fn random(random: &mut impl FnMut(u64) -> u64) -> Key {
        if random(4) == 0 { Key::Text(format!("k{}", random(900))) } else { Key::Integer(random(3000) as i64 - 200) }
    }

    fn text(&self) -> String {
        match self {
            Key::Integer(number) => number.to_string(),
            Key::Text(text) => text.clone(),
        }
    }
}

fn term(random: &mut impl FnMut(u64) -> u64, depth: u64) -> String {
    match random(if depth == 0 { 5 } else { 9 }) {
        0 => format!("c{}", random(20)),
        1 => (random(2000) as i64 - 1000).to_string(),
        2 => format!("{}.5", random(50)),
        3 => format!("\"{}\"", "é".repeat([0, 3, 3, 40_000][random(4) as usize * usize::from(random(30) == 0)])),
        4 => format!("{}00000000000000000000000", 1 + random(9)),
        _ => format!(
            "f{}({})",
            random(3),
            (0..=random(3)).map(|_| term(random, depth - 1)).collect::<Vec<_>>().join(",")
        ),
    }
}

fn run(seed: u64) {
    let (root, mut terms, random) = (tempfile::tempdir().unwrap(), Terms::new(), &mut random(seed));
    let (mut folder, mut model) = (root.path().join("first"), BTreeMap::<String, BTreeMap<Key, String>>::new());
    let mut store = Store::create(&folder).unwrap();
    for step in 0..120 {
        let (name, count) = (format!("c{}", random(3)), [1, 1, 5, 400][random(4) as usize]);
        match random(20) {
            0..6 => {
                let pairs: Vec<_> = (0..count).map(|_| (Key::random(random), term(random, 3))).collect();
                let graphs: Vec<_> = pairs.iter().map(|(key, text)| (key.text(), terms.graph(text))).collect();
                store.write(&name, graphs.iter().map(|(key, graph)| (key.as_str(), graph))).unwrap();
                model.entry(name).or_default().extend(pairs);
            }
            6..9 => {
                let texts: Vec<_> = (0..count).map(|_| term(random, 3)).collect();
                store.append(&name, &texts.iter().map(|text| terms.graph(text)).collect::<Vec<_>>()).unwrap();
                let rows = model.entry(name).or_default();
                let highest = rows.keys().rev().find_map(|key| if let Key::Integer(n) = key { Some(*n) } else { None });
                rows.extend((highest.unwrap_or(0).max(0) + 1..).map(Key::Integer).zip(texts));
            }
            9..12 => {
                let (from, rows) = (Key::random(random), model.get(&name).cloned().unwrap_or_default());
                for key in rows.range(&from..).map(|(key, _)| key).take(count * 2).chain([&from]) {
                    store.remove(&name, &key.text()).unwrap();
                    model.get_mut(&name).map(|rows| rows.remove(key));
                }
            }
            12..14 => {
                let (key, rows) = (Key::random(random), model.get(&name).cloned().unwrap_or_default());
                let found = store.entry(&name, &key.text()).unwrap().map(|entry| terms.text(&store, &entry));
                assert_eq!(found.as_ref(), rows.get(&key), "seed {seed}");
                let next = store.entries(&name, Some(&key.text())).unwrap().first().map(|entry| entry.key().to_owned());
                assert_eq!(next, rows.keys().find(|other| **other > key).map(Key::text), "seed {seed}");
            }
            14 => assert_eq!(store.remove_collection(&name).is_ok(), model.remove(&name).is_some(), "seed {seed}"),
            15 => store.sync().unwrap(),
            16 => {
                store.collect_garbage(&false.into()).unwrap();
                store = store.reopen().unwrap();
                assert_eq!(store.check(&false.into()).unwrap().unreachable, 0, "seed {seed}");
            }
            17 => {
                let text = backup(&store);
                folder = root.path().join(step.to_string());
                Store::restore(&folder, text.as_bytes()).unwrap();
                store = Store::open(&folder).unwrap();
                assert!(backup(&store) == text, "seed {seed}");
            }
            _ => {
                drop(store);
                store = Store::open(&folder).unwrap();
            }
        }
        if step % 20 == 19 {
            let texts =
                |rows: &BTreeMap<Key, String>| rows.iter().map(|(key, text)| (key.text(), text.clone())).collect();
            let expected = model.iter().map(|(name, rows)| (name.clone(), texts(rows))).collect();
            assert!(terms.everything(&store).unwrap() == expected, "seed {seed}, step {step}");
            assert_eq!(
                store.check(&false.into()).unwrap().terms,
                model.values().map(|rows| rows.len() as u64).sum::<u64>(),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn random_operations_on_a_store_agree_with_a_map() {
    seeds(4).for_each(run);
}

#[test]
fn a_backup_ignores_writes_made_after_it_started() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let store = Store::create(folder.path()).unwrap();
    let mut graphs = |name| (0..2000).map(|n| terms.graph(&format!("{name}({n})"))).collect::<Vec<_>>();
    ["c", "d"].into_iter().for_each(|name| store.append(name, &graphs("old")).unwrap());
    let (expected, mut started, mut lines) = (backup(&store), store.backup().unwrap(), Vec::new());
    let keys: Vec<_> = (0..2000).map(|n| n.to_string()).collect();
    store.write("c", keys.iter().map(String::as_str).zip(&graphs("new"))).unwrap();
    store.remove_collection("d").and_then(|()| store.sync()).unwrap();
    while started.next_lines(&mut lines).unwrap() {}
    assert!(lines == expected.as_bytes());
}
