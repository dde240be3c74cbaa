//! Tests of storing and reading terms, of the order and validity of keys, and of opening folders.

use hedge_engine::{Node, TermGraph};
use hedge_store::{Error, Store};

use crate::Terms;

#[test]
fn terms_and_programs_are_there_after_reopening() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let deep = format!("{}z{}", "s(".repeat(100_000), ")".repeat(100_000));
    let long = format!("\"{}\"", "é".repeat(1 << 20));
    let texts = ["f(a,[1,-2.5|t],\"x\",'A b',-123456789012345678901234567890)", "a", &deep, &long];
    let store = Store::create(folder.path()).unwrap();
    store.append("c", &texts.map(|text| terms.graph(text))).unwrap();
    store.write_program("p", "rho", "a ==> b.").unwrap();
    store.sync().unwrap();
    drop(store);

    let store = Store::open(folder.path()).unwrap();
    assert!(terms.contents(&store, "c").iter().map(|(_, text)| text).eq(texts));
    let program = &store.programs().unwrap()[0];
    assert_eq!([&program.name, &program.format, &program.text], ["p", "rho", "a ==> b."]);
}

#[test]
fn a_subterm_is_stored_once_across_collections_and_restarts() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let mut store_in = |collection, text| {
        let store = Store::create(folder.path()).unwrap();
        store.append(collection, [&terms.graph(text)]).unwrap();
        store.sync().unwrap();
        store.node_count().unwrap()
    };
    let first = store_in("a", "f(g(x), g(x), 1)");
    assert_eq!(
        [store_in("b", "f(g(x), g(x), 1)"), store_in("b", "g(x)"), store_in("a", "g(1)")],
        [first, first, first + 1]
    );
}

#[test]
fn a_graph_keeps_its_sharing() {
    let folder = tempfile::tempdir().unwrap();
    let (store, mut graph, mut loaded) =
        (Store::create(folder.path()).unwrap(), TermGraph::default(), TermGraph::default());
    (0..60).fold(graph.push(Node::Integer(0)), |half, _| graph.push(Node::Application("p", &[half, half])));
    store.write("c", [("tree", &graph)]).unwrap();
    store.load(&store.entry("c", "tree").unwrap().unwrap(), &mut loaded).unwrap();
    assert!(loaded.nodes().eq(graph.nodes()));
    assert!(crate::backup(&store).lines().count() < 70);
}

#[test]
fn integer_keys_come_first_and_by_value() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let (store, term) = (Store::create(folder.path()).unwrap(), terms.graph("a"));
    store.write("c", ["b", "10", "-3", "9", "007", "A"].map(|key| (key, &term))).unwrap();
    store.append("c", [&term]).unwrap();
    let keys: Vec<_> = terms.contents(&store, "c").into_iter().map(|(key, _)| key).collect();
    assert_eq!(keys, ["-3", "9", "10", "11", "007", "A", "b"]);
}

#[test]
fn collections_stay_separate_when_one_name_is_a_prefix_of_the_other() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let store = Store::create(folder.path()).unwrap();
    store.write("ab", [("k", &terms.graph("x"))]).unwrap();
    assert!(!store.has_collection("a").unwrap());
    store.write("a", []).unwrap();
    assert!(store.has_collection("a").unwrap() && terms.contents(&store, "a").is_empty());
}

#[test]
fn a_write_with_a_bad_key_stores_nothing() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let (store, term) = (Store::create(folder.path()).unwrap(), terms.graph("a"));
    for bad in ["", "two words", "line\n", "%1", "/*", &"k".repeat(1025)] {
        assert!(matches!(store.write("c", [("good", &term), (bad, &term)]), Err(Error::Invalid(_))), "{bad:?}");
    }
    assert!(store.entry("c", "good").unwrap().is_none());
}

#[test]
fn opening_an_unusable_folder_gives_the_reason() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data");
    assert!(matches!(Store::open(&path), Err(Error::Missing(_))));
    let store = Store::create(&path).unwrap();
    assert!(matches!(Store::open(&path), Err(Error::InUse(_))));
    assert!(matches!(Store::create(folder.path()), Err(Error::Foreign(_))));
    drop(store);
    std::fs::write(path.join("hedge-store"), "Hedge store, format 999\n").unwrap();
    assert!(matches!(Store::open(&path), Err(Error::Newer(_, 999))));
}

#[test]
fn collecting_garbage_gives_back_the_space_of_what_was_dropped() {
    let (folder, mut terms) = (tempfile::tempdir().unwrap(), Terms::new());
    let (store, mut random) = (Store::create(folder.path()).unwrap(), crate::random(1));
    let mut text = || format!("\"{}\"", (0..200).map(|_| random(1 << 30).to_string()).collect::<String>());
    store.append("large", &(0..10_000).map(|_| terms.graph(&text())).collect::<Vec<_>>()).unwrap();
    store.append("small", [&terms.graph("f(a)")]).unwrap();
    store.remove_collection("large").unwrap();
    assert_eq!(store.check(&false.into()).unwrap().unreachable, 10_000);

    let garbage = store.measure_garbage(&false.into()).unwrap();
    assert!(store.displaced_terms() == 10_000 && garbage.kept < 100 && garbage.dropped > 10_000 * 1500, "{garbage:?}");

    let reclaimed = store.collect_garbage(&false.into()).unwrap();
    assert_eq!(reclaimed.nodes, [10_004, 4]);
    assert!(reclaimed.bytes[1] < reclaimed.bytes[0] / 4, "{reclaimed}");
    assert!(store.is_replaced() && matches!(store.append("small", [&terms.graph("b")]), Err(Error::Stopped(_))));
    assert_eq!(terms.contents(&store.reopen().unwrap(), "small"), [("1".into(), "f(a)".into())]);
}

#[test]
fn writers_and_readers_share_a_store() {
    let folder = tempfile::tempdir().unwrap();
    let store = &Store::create(folder.path()).unwrap();
    std::thread::scope(|scope| {
        for writer in 0..4 {
            scope.spawn(move || {
                let mut terms = Terms::new();
                for n in 0..300 {
                    let (key, text) = (format!("{n}-{writer}"), format!("f(g({n}),h({writer},{n}))"));
                    store.write("c", [(key.as_str(), &terms.graph(&text))]).unwrap();
                    (n % 50 == 0).then(|| store.sync().unwrap());
                    assert_eq!(terms.text(store, &store.entry("c", &key).unwrap().unwrap()), text);
                }
            });
        }
    });
    let inventory = store.check(&false.into()).unwrap();
    assert_eq!((inventory.terms, inventory.nodes, inventory.unreachable), (1200, 3 + 300 * 2 + 1200 * 2, 0));
}
