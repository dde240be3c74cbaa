//! Both dialects of the Rewrite Engines Competition's language.

use hedge_engine::{Error, Format, Machine, Options, Program, Style};

const NATURALS: &str =
    "SORTS\n Nat\nCONS\n d0 : -> Nat\n S' : Nat -> Nat\nOPNS\n max : Nat Nat -> Nat\nVARS\n N M : Nat\n";

fn results(program: Result<Program, Error>) -> Result<String, String> {
    let program = program.map_err(|error| error.to_string())?;
    let (mut machine, mut out) = (Machine::new(&program, Options::default()).unwrap(), Vec::new());
    (0..program.tasks()).for_each(|task| _ = machine.run_task(task, Style::Canonical, &mut out).unwrap());
    Ok(String::from_utf8(out).unwrap())
}

fn run(rest: &str) -> Result<String, String> {
    results(Program::from_text("test.rec", &format!("{NATURALS}{rest}"), Format::Rec))
}

/// Writes the files, each given as a path and a text, to a temporary folder, and runs the first.
fn run_files(files: &[(&str, &str)]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let (main_file, _) = files[0];
    results(Program::from_file(folder.path().join(main_file)))
        .map_err(|error| error.replace(&format!("{}/", folder.path().display()), ""))
}

#[test]
fn conditions_compare_normal_forms_in_either_spelling() {
    for (equal, unequal, comment) in [("-><-", "->/<-", '%'), ("=", "<>", '#')] {
        let rules = format!(
            "RULES\n max(d0, N) -> N {comment} a note\n max(N; M) -> N if max(d0, M) {equal} d0 and-if N {unequal} M\n\
             EVAL\n max(S'(d0), d0)\n max (S'(d0), S'(d0))\n"
        );
        assert_eq!(run(&rules).unwrap(), "S'(d0)\nmax(S'(d0),S'(d0))\n");
    }
}

#[test]
fn a_mistake_is_reported_with_its_place() {
    let cases = [
        ("RULES\n max(N, M) -> min(N, M)", "test.rec:11:15: `min` is not declared under CONS, OPNS or VARS"),
        ("EVAL\n S'(max(d0))", "test.rec:11:5: `max` takes 2 arguments, but has 1 here"),
        ("RULES\n max(N, d0) -> M", "test.rec:11:16: the variable `M` does not occur in the rule's left side"),
        ("EVAL\n S'(N)", "test.rec:11:5: `N` is a variable, and a term under EVAL may have none"),
        ("EVAL\n S'(d0", "test.rec:11:7: expected `,` or `)`, found the end of the line"),
    ];
    cases.iter().for_each(|(text, message)| assert_eq!(run(text).unwrap_err(), *message));
}

#[test]
fn an_include_is_looked_for_beside_the_file_and_in_lib() {
    let main = "#include \"nat.rec\"\nRULES\n max(N, M) -> M\nEVAL\n max(d0, S'(d0))\n";
    for place in ["a/nat.rec", "a/lib/nat.rec", "lib/nat.rec"] {
        assert_eq!(run_files(&[("a/main.rec", main), (place, NATURALS)]).unwrap(), "S'(d0)\n");
    }
    let missing = "main.rec:1:1: cannot find nat.rec beside this file, in lib/ or in ../lib/";
    assert_eq!(run_files(&[("main.rec", main)]).unwrap_err(), missing);
    assert_eq!(run_files(&[("nat.rec", main)]).unwrap_err(), "nat.rec:1:1: nat.rec includes itself");
}

#[test]
fn a_module_is_imported_once_and_without_its_terms() {
    let base = format!("REC-SPEC Base\n{NATURALS}RULES\n max(N, M) -> N\nEVAL\n d0\nEND-SPEC\n");
    let files = [
        ("main.rec", "REC-SPEC Main : Base Other\nEVAL\n max(S'(d0), d0)\nEND-SPEC\n"),
        ("other.rec", "REC-SPEC Other : Base Main\nEND-SPEC\n"),
        ("base.rec", &base),
    ];
    assert_eq!(run_files(&files).unwrap(), "S'(d0)\n");
}

#[test]
fn a_meta_block_is_skipped_with_a_warning() {
    let text = format!("{NATURALS}EVAL\n d0\nMETA\nprint \"S'(d0)\"\nEND-META\n");
    let program = Program::from_text("test.rec", &text, Format::Rec).unwrap();
    assert!(program.warnings()[0].to_string().starts_with("test.rec:12:1: this META block was skipped"));
    assert_eq!(results(Ok(program)).unwrap(), "d0\n");
}

#[test]
fn a_program_given_as_text_reads_no_file() {
    assert!(run("#include \"Cargo.toml\"").unwrap_err().contains("cannot read the file Cargo.toml"));
}
