//! The store, through its public interface.

use std::collections::BTreeMap;

use hedge_engine::{Format, Machine, Node, Options, Program, Style, TermGraph};
use hedge_store::{Entry, Error, Store};

/// Turns text into graphs and back.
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

    fn text(&mut self, store: &Store, entry: &Entry) -> String {
        let (mut graph, mut text) = (TermGraph::default(), Vec::new());
        store.load(entry, &mut graph).unwrap();
        self.0.import(&graph).unwrap().write(Style::Canonical, &mut text).unwrap();
        String::from_utf8(text).unwrap()
    }

    fn contents(&mut self, store: &Store, collection: &str) -> Vec<(String, String)> {
        let mut contents: Vec<(String, String)> = Vec::new();
        loop {
            let entries = store.entries(collection, contents.last().map(|(key, _)| key.as_str())).unwrap();
            if entries.is_empty() {
                return contents;
            }
            contents.extend(entries.iter().map(|entry| (entry.key().to_owned(), self.text(store, entry))));
        }
    }
}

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
fn scattered_writes_agree_with_a_map() {
    let (folder, mut terms, mut model) = (tempfile::tempdir().unwrap(), Terms::new(), BTreeMap::new());
    let (store, mut state) = (Store::create(folder.path()).unwrap(), 1u64);
    let mut random = |bound| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) % bound
    };
    for round in 0..60 {
        let count = [1, 5, 700][round % 3];
        let pairs: Vec<_> = (0..count).map(|_| (random(9000), format!("f({},{round})", random(500)))).collect();
        let graphs: Vec<_> = pairs.iter().map(|(key, text)| (key.to_string(), terms.graph(text))).collect();
        store.write("c", graphs.iter().map(|(key, graph)| (key.as_str(), graph))).unwrap();
        model.extend(pairs);
    }
    assert!(
        terms.contents(&store, "c").into_iter().eq(model.iter().map(|(key, text)| (key.to_string(), text.clone())))
    );
    for key in (0..9000).step_by(37) {
        let found = store.entry("c", &key.to_string()).unwrap().map(|entry| terms.text(&store, &entry));
        assert_eq!(found.as_ref(), model.get(&key));
    }
}

#[test]
fn a_collection_is_apart_from_one_whose_name_extends_it() {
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
fn a_folder_that_cannot_be_used_says_why() {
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
