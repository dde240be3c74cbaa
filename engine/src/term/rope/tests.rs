//! Tests ropes against vectors, by random edits of sequences and bags. Every version is kept alive through the
//! collections.

use proptest::prelude::*;

use super::{Change, Root, Segment};
use crate::term::{Heap, Nodes, Number, Symbol, TermId, Theory};

/// A term, and the numbers that it should have for arguments.
struct Version {
    term: TermId,
    numbers: Vec<i64>,
}

/// Part of a new version: some new numbers, or a span of the version `age` edits back. Ages and positions wrap around.
#[derive(Clone, Debug)]
enum Part {
    Numbers(Vec<i64>),
    Span { age: usize, from: usize, to: usize },
}

fn edits() -> impl Strategy<Value = Vec<Vec<Part>>> {
    let numbers = || prop::collection::vec(0..40i64, 0..4).prop_map(Part::Numbers);
    let trim = || prop_oneof![3 => 0..3usize, 1 => 0..500usize];
    let span = (prop_oneof![3 => Just(0), 1 => 0..50usize], trim(), trim());
    let span = span.prop_map(|(age, from, to)| Part::Span { age, from, to });
    let splice = (0..500usize, 0..3usize, numbers()).prop_map(|(at, gap, new)| {
        vec![Part::Span { age: 0, from: 0, to: at + gap }, new, Part::Span { age: 0, from: 1000 + at, to: 0 }]
    });
    let many = prop::collection::vec(0..1000i64, 0..300).prop_map(Part::Numbers);
    let parts = prop::collection::vec(prop_oneof![4 => numbers(), 6 => span, 1 => many], 1..4);
    prop::collection::vec(prop_oneof![2 => parts, 1 => splice], 1..40)
}

fn heap(leaf: usize, axioms: &[&str]) -> (Heap, Symbol) {
    let mut loader = Heap::new().unwrap();
    let symbol = loader.symbol("f").unwrap();
    let theory = axioms.iter().fold(Theory::default(), |theory, name| theory.union(Theory::named(name).unwrap()));
    loader.theories.declare(symbol, theory);
    let mut heap = Heap::from_image(&loader.into_image(), 0).unwrap();
    heap.set_leaf_size(leaf);
    (heap, symbol)
}

fn edited(heap: &mut Heap, symbol: Symbol, versions: &[Version], parts: &[Part]) -> Version {
    let (mut segments, mut numbers) = (Vec::new(), Vec::new());
    for part in parts {
        match *part {
            Part::Numbers(ref new) => {
                segments.extend(new.iter().map(|&number| Segment::Term(heap.young_integer(number).unwrap())));
                numbers.extend(new);
            }
            Part::Span { age, from, to } => {
                let Version { term, numbers: old } = &versions[versions.len() - 1 - age % versions.len()];
                // From 1,000 on, `from` counts from the end, as `to` does.
                let [skipped, dropped] = [from % 1000, to].map(|count| count % (old.len() + 1));
                let start = if from >= 1000 { old.len() - skipped } else { skipped };
                let indices = start..(old.len() - dropped).clamp(start, start + 2000);
                numbers.extend(&old[indices.clone()]);
                segments.push(Segment::span(*term, indices));
            }
        }
    }
    if heap.theories.of(symbol).permutes() {
        numbers.sort_unstable();
    }
    Version { term: heap.canonical_of(symbol, &segments).unwrap(), numbers }
}

/// Checks a tree's lengths and balance, and returns its height.
fn check_tree(heap: &Heap, piece: TermId) -> usize {
    if heap.height(piece) == 0 {
        assert!((1..=heap.ropes.leaf).contains(&heap.len_of(piece)));
        return 0;
    }
    let [left, right] = heap.subtrees(piece);
    let [a, b] = [left, right].map(|subtree| check_tree(heap, subtree));
    assert!(a.abs_diff(b) <= 1);
    assert_eq!((heap.height(piece), heap.len_of(piece)), (1 + a.max(b), heap.len_of(left) + heap.len_of(right)));
    assert_eq!(heap.forwarded(heap.first_of(piece)), heap.forwarded(heap.first_of(left)));
    assert_eq!(heap.forwarded(heap.middle_of(piece)), heap.forwarded(heap.first_of(right)));
    heap.height(piece)
}

fn check_arguments(heap: &Heap, Version { term, numbers }: &Version) {
    let value = |arg| heap.as_integer(arg).unwrap();
    assert_eq!(&heap.args(*term).iter().copied().map(value).collect::<Vec<_>>(), numbers);
    assert!((0..heap.arity(*term)).all(|index| value(heap.argument(*term, index)) == numbers[index]));
    if heap.is_rope(*term) {
        let Root { front, tree, back } = heap.root(*term);
        assert!([front, back].iter().all(|end| (1..=heap.ropes.leaf).contains(&end.len())));
        check_tree(heap, tree);
    }
}

fn collect(heap: &mut Heap, versions: &mut [Version]) {
    let mut roots: Vec<_> = versions.iter().map(|version| version.term).collect();
    heap.collect_young(&mut roots, |_| Ok(())).unwrap();
    let mut marks = heap.marks(0);
    roots.iter().for_each(|&root| marks.add(root));
    heap.trace(&mut marks);
    heap.compact(marks).update(&mut roots);
    versions.iter_mut().zip(roots).for_each(|(version, root)| version.term = root);
}

fn check_bag(heap: &mut Heap, old: &Version, new: &Version) {
    for from in [0, new.numbers.len() / 3] {
        let expected = (from..new.numbers.len().saturating_sub(1)).find(|&at| new.numbers[at] == new.numbers[at + 1]);
        assert_eq!(heap.next_twin(new.term, from), expected);
    }
    let value = |arg| heap.as_integer(arg).unwrap();
    for wanted in [0, 7, 39, 500, 1000] {
        let (index, found) = heap.lower_bound(new.term, |arg| value(arg) < wanted);
        assert_eq!(index, new.numbers.partition_point(|&number| number < wanted));
        assert_eq!(found.map(value), new.numbers.get(index).copied());
    }
    let mut numbers = old.numbers.clone();
    for change in heap.changes(old.term, new.term, 1 << 20).unwrap() {
        match change {
            Change::Added { index, term } => numbers.insert(index, value(term)),
            Change::Removed { index, term } => assert_eq!(numbers.remove(index), value(term)),
        }
    }
    assert_eq!(numbers, new.numbers);
}

#[test]
fn a_search_of_a_large_bag_finds_the_first_of_equal_arguments() {
    let (mut heap, symbol) = heap(32, &["assoc", "comm"]);
    let args: Vec<_> = (0..60_000).map(|index| heap.number(&Number::Integer(index / 3)).unwrap()).collect();
    let flat = heap.apply(symbol, &args).unwrap();
    let rope = heap.with_arguments(flat, 3..args.len()).unwrap();
    for wanted in 1..20_000 {
        let found = heap.lower_bound(rope, |arg| heap.as_integer(arg) < Some(wanted as i64));
        assert_eq!(found, (3 * wanted - 3, Some(args[3 * wanted])));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]
    #[test]
    fn a_rope_and_a_flat_node_with_the_same_arguments_are_one_term(
        leaf in prop::sample::select(vec![1, 2, 3, 8, 32]),
        axioms in prop::sample::select(vec![&[][..], &["assoc"], &["assoc", "comm"]]),
        period in 1..12usize,
        edits in edits(),
    ) {
        let (mut heap, symbol) = heap(leaf, axioms);
        let mut versions = vec![Version { term: heap.constant(symbol).unwrap(), numbers: Vec::new() }];
        for (count, parts) in (1..).zip(&edits) {
            let new = edited(&mut heap, symbol, &versions, parts);
            check_arguments(&heap, &new);
            if axioms.contains(&"comm") {
                check_bag(&mut heap, &versions[versions.len() - 1], &new);
            }
            versions.push(new);
            if count % period == 0 {
                collect(&mut heap, &mut versions);
            }
        }
        collect(&mut heap, &mut versions);
        for (version, other) in versions.iter().zip(versions.iter().cycle().skip(1)) {
            check_arguments(&heap, version);
            let args: Vec<_> = version.numbers.iter().map(|&n| heap.number(&Number::Integer(n)).unwrap()).collect();
            prop_assert_eq!(heap.apply(symbol, &args).unwrap(), version.term);
            prop_assert_eq!(heap.compare(version.term, other.term), version.numbers.cmp(&other.numbers));
            let pairs = version.numbers.iter().rev().zip(other.numbers.iter().rev());
            let (same, [_, found]) = (pairs.take_while(|(a, b)| a == b).count(), heap.shared_ends(version.term, other.term));
            prop_assert!((same.min(4 * leaf)..=same).contains(&found));
        }
    }
}
