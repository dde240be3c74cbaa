//! `hedge-bench growth`: how the time and the memory of work on a sequence or a bag grow with its size.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::generated::{Bench, print_row, start_table};

/// Rules that all the programs share. `list(N)` is the sequence of the numbers up to `N`, `word(N)` is that sequence
/// under an associative symbol, and `table(N)` is a map with `N` keys. `key(N, Key)` gives the `N`th key in a scattered
/// order, which has every key because the prime 7919 does not divide `SIZE`. The text `SIZE` is replaced by each of
/// [`SIZES`] before a program runs.
const COMMON: &str = "
    :- theory(w, [assoc]).
    :- theory(map, [assoc, comm]).
    :- theory(set, [assoc, comm]).
    list(N) ==> upto(N, l).
    word(N) ==> upto(N, w).
    upto(0, All) ==> All.
    upto(N, l(s_Rest)) ==> upto(M, l(N, s_Rest)) :- M is N - 1.
    upto(N, w(s_Rest)) ==> upto(M, w(N, s_Rest)) :- M is N - 1.
    table(N) ==> fill(N, map).
    fill(0, Map) ==> Map.
    fill(N, Map) ==> fill(M, map(e(M, M), Map)) :- M is N - 1.
    key(N, Key) :- Key is N * 7919 mod SIZE.
";

/// Each program's title and rules. Each program builds a term of `SIZE` elements, does `SIZE` operations on it, and
/// gives `done`.
#[rustfmt::skip]
const PROGRAMS: [(&str, &str); 14] = [
    ("rotate a sequence", "
        go(0, _) ==> done.
        go(N, l(X, s_Rest)) ==> go(M, l(s_Rest, X)) :- M is N - 1.
        ?- go(SIZE, list(SIZE)) =>* End."),
    ("the same under `assoc`", "
        go(0, _) ==> done.
        go(N, w(X, Rest)) ==> go(M, w(Rest, X)) :- M is N - 1.
        ?- go(SIZE, word(SIZE)) =>* End."),
    ("rotate, and keep every version", "
        go(0, _, _) ==> done.
        go(N, l(X, s_Rest), Old) ==> go(M, l(s_Rest, X), [l(X, s_Rest) | Old]) :- M is N - 1.
        ?- go(SIZE, list(SIZE), []) =>* End."),
    ("rotate two, and compare them", "
        go(0, _, _) ==> done.
        go(N, l(X, s_A), l(Y, s_B)) ==> go(M, l(s_A, X), l(s_B, Y)) :- l(s_A) == l(s_B), M is N - 1.
        ?- go(SIZE, list(SIZE), upto(SIZE, l)) =>* End."),
    ("join two sequences", "
        go(0, _, _, _) ==> done.
        go(N, l(X, s_A), l(s_B), _) ==> go(M, l(s_A), l(s_B, X), l(s_B, s_A)) :- M is N - 1.
        ?- go(SIZE, list(SIZE), l, l) =>* End."),
    ("bubble an element along", "
        sorted(s_A, X, Y, s_B) ==> sorted(s_A, Y, X, s_B) :- X > Y.
        go(l(s_All)) ==> end(sorted(s_All, 0)).
        end(sorted(0, s_)) ==> done.
        ?- go(list(SIZE)) =>* End."),
    ("recurse in a logic clause", "
        sum(l, Sum, Sum).
        sum(l(X, s_Rest), Sum, Total) :- More is Sum + X, sum(l(s_Rest), More, Total).
        end(done) :- list(SIZE) =>* List, sum(List, 0, _).
        ?- end(End)."),
    ("look up keys", "
        go(0, _) ==> done.
        go(N, Map) ==> go(M, Map) :- M is N - 1, key(N, Key), Map = map(e(Key, _), s_).
        ?- go(SIZE, table(SIZE)) =>* End."),
    ("update keys", "
        go(0, _) ==> done.
        go(N, Map) ==> go(M, put(Key, N, Map)) :- M is N - 1, key(N, Key).
        put(Key, Value, map(e(Key, _), s_Rest)) ==> map(e(Key, Value), s_Rest).
        ?- go(SIZE, table(SIZE)) =>* End."),
    ("update, and keep every version", "
        go(0, _, _) ==> done.
        go(N, Map, Old) ==> go(M, put(Key, N, Map), [Map | Old]) :- M is N - 1, key(N, Key).
        put(Key, Value, map(e(Key, _), s_Rest)) ==> map(e(Key, Value), s_Rest).
        ?- go(SIZE, table(SIZE), []) =>* End."),
    ("remove keys", "
        go(0, map) ==> done.
        go(N, Map) ==> go(M, remove(Key, Map)) :- M is N - 1, key(N, Key).
        remove(Key, map(e(Key, _), s_Rest)) ==> map(s_Rest).
        ?- go(SIZE, table(SIZE)) =>* End."),
    ("remove by the second argument", "
        go(0, map) ==> done.
        go(N, Map) ==> go(M, remove(Key, Map)) :- M is N - 1, key(N, Key).
        remove(Value, map(e(_, Value), s_Rest)) ==> map(s_Rest).
        ?- go(SIZE, table(SIZE)) =>* End."),
    ("add to a set, each number twice", "
        set(X, X) ==> set(X).
        go(0, _) ==> done.
        go(N, Set) ==> go(M, set(Key, Set)) :- M is N - 1, Half is N // 2, key(Half, Key).
        ?- go(SIZE, set) =>* End."),
    ("join messages with an object", "
        go(map(e(Key, _), object(Key), s_Rest)) ==> go(map(object(Next), s_Rest)) :- Next is (Key + 7919) mod SIZE.
        go(map(object(_))) ==> done.
        ?- go(map(object(0), table(SIZE))) =>* End."),
];
const SIZES: [usize; 2] = [100_000, 1_000_000];

/// Measure operations on sequences and bags of 100,000 and of 1,000,000 elements
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// Run Hedge without its memo
    #[arg(long)]
    no_memo: bool,
}

pub(crate) fn run(hedge: &Path, Arguments { runs, no_memo }: Arguments) -> Result<()> {
    let bench = Bench::new(hedge, runs)?;
    let table = start_table(&[
        "as many steps as elements",
        "100,000 (s)",
        "1,000,000 (s)",
        "ratio",
        "100,000 (MB)",
        "1,000,000 (MB)",
        "ratio",
    ]);
    for (name, rules) in PROGRAMS {
        let make_command = |size: usize| {
            let program =
                bench.file(&format!("{size}.rho"), [[COMMON, rules].concat().replace("SIZE", &size.to_string())])?;
            anyhow::Ok(bench.hedge(if no_memo { "run --no-memo" } else { "run" }, [program]))
        };
        let [(small, first), (large, second)] = bench.outputs([make_command(SIZES[0])?, make_command(SIZES[1])?])?;
        ensure!([first, second].iter().all(|answer| answer == "End = done\n"), "`{name}` has another result");
        let [small_megabytes, large_megabytes] = [small, large].map(|measure| measure.megabytes);
        print_row(
            &table,
            name,
            &[
                small.seconds,
                large.seconds,
                large.seconds / small.seconds,
                small_megabytes,
                large_megabytes,
                large_megabytes / small_megabytes,
            ],
        );
    }
    Ok(())
}
