//! Tests of bulk imports, with keys in any order and with several threads storing terms.

use std::collections::BTreeMap;

use hedge_store::Store;

use crate::Terms;

#[test]
fn the_last_term_for_each_key_stays_whatever_the_order() {
    let (folder, mut terms, mut random) = (tempfile::tempdir().unwrap(), Terms::new(), fastrand::Rng::with_seed(1));
    let store = Store::create(folder.path()).unwrap();
    let texts: Vec<_> = (0..50).map(|number| format!("f({number})")).collect();
    let graphs: Vec<_> = texts.iter().map(|text| terms.graph(text)).collect();
    let (mut import, mut expected) = (store.import("c").unwrap(), BTreeMap::new());
    for batch in 0..600_usize {
        let key = |at: usize| if batch < 5 { batch * 1000 + at } else { random.usize(..200_000) };
        let keys: Vec<_> = (0..1000).map(key).collect();
        let chosen: Vec<_> = keys.iter().map(|_| random.usize(..graphs.len())).collect();
        let (names, staged) =
            (Vec::from_iter(keys.iter().map(usize::to_string)), store.stage(chosen.iter().map(|&at| &graphs[at])));
        import.write(names.iter().map(String::as_str), staged.unwrap()).unwrap();
        expected.extend(keys.into_iter().zip(chosen));
        if batch == 20 {
            import.sync().unwrap();
        }
    }
    import.sync().unwrap();
    let expected = expected.into_iter().map(|(key, at)| (key.to_string(), texts[at].clone()));
    assert!(terms.contents(&store, "c").into_iter().eq(expected));
    store.check(&false.into()).unwrap();
}

#[test]
fn threads_that_stage_the_same_terms_store_each_node_once() {
    let mut terms = Terms::new();
    let texts: Vec<_> = (0..6000).map(|n| format!("f(g({},a),h(g({},a),\"{n}\"))", n % 700, n % 31)).collect();
    let graphs: Vec<_> = texts.iter().map(|text| terms.graph(text)).collect();
    let nodes = [1, 4].map(|threads| {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::create(folder.path()).unwrap();
        let fill = |name: String| {
            let mut import = store.import(&name).unwrap();
            graphs.chunks(100).for_each(|batch| import.append(store.stage(batch).unwrap()).unwrap());
            import.sync().unwrap();
        };
        std::thread::scope(|scope| {
            (0..threads).for_each(|number| drop(scope.spawn(move || fill(format!("c{number}")))))
        });
        assert!(terms.contents(&store, "c0").iter().map(|(_, text)| text).eq(&texts));
        store.check(&false.into()).unwrap().nodes
    });
    assert_eq!(nodes[0], nodes[1]);
}
