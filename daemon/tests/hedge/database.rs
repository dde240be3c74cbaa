//! `hedge db`. Each command is a process of its own, so each also reopens the store.

use crate::Folder;

#[test]
fn a_collection_is_imported_normalised_and_exported() {
    let folder = Folder::new();
    let lines = |line: fn(usize) -> String| (1..=5000).map(line).collect::<String>();
    folder.hedge("db import sums", lines(|n| format!("plus(s(z), {n})\n"))).assert(0, "", "");
    folder.hedge("db normalize -f peano.rho sums totals", "").assert(0, "", "");
    folder.hedge("db export --keyed totals", "").assert(0, &lines(|n| format!("{n}\ts({n})\n")), "");
    folder.hedge("db export sums", "").assert(0, &lines(|n| format!("plus(s(z),{n})\n")), "");
}

#[test]
fn an_import_goes_on_from_the_highest_key() {
    let folder = Folder::new();
    folder.hedge("db --data d import --keyed c", "name\ta\n  % a note\n/* another */\n9\tb\n9\tc\n").assert(0, "", "");
    folder.hedge("db --data d import c", "d\n").assert(0, "", "");
    folder.hedge("db --data d export --keyed c", "").assert(0, "9\tc\n10\td\nname\ta\n", "");
}

#[test]
fn a_collection_may_be_normalised_in_place() {
    let folder = Folder::new();
    folder.hedge("db import c", "plus(z, a)\n".repeat(3000)).assert(0, "", "");
    folder.hedge("db normalise -f peano.rho --strategy outermost c c", "").assert(0, "", "");
    folder.hedge("db export c", "").assert(0, &"a\n".repeat(3000), "");
}

#[test]
fn a_bad_line_is_named_and_what_came_before_is_kept() {
    let folder = Folder::new();
    let run = folder.hedge("db import c", "a\nb)\nc\n");
    run.assert(2, "", "<stdin>:2:2: ");
    run.assert(2, "", "terms stored in c: 1");
    folder.hedge("db import --keyed c", "no tab\n").assert(2, "", "<stdin>:1:1: expected a key and a tab");
    folder.hedge("db export c", "").assert(0, "a\n", "");
}

#[test]
fn a_term_that_runs_out_of_budget_is_named_by_key() {
    let folder = Folder::new();
    folder.hedge("db import c", "a\nloop\nb\n").assert(0, "", "");
    folder.hedge("db normalize -f peano.rho --max-steps 99 --keep-going c d", "").assert(3, "", "c/2: the limit of 99");
    folder.hedge("db export --keyed d", "").assert(0, "1\ta\n3\tb\n", "");
}

#[test]
fn a_missing_store_or_collection_is_an_error() {
    let folder = Folder::new();
    folder.hedge("db export c", "").assert(4, "", "there is no store in hedge-data");
    folder.hedge("db --data . import c", "a").assert(4, "", "is not a Hedge store");
    folder.hedge("db import c", "").assert(0, "", "");
    folder.hedge("db export c", "").assert(0, "", "");
    folder.hedge("db export other", "").assert(2, "", "no collection named other");
}
