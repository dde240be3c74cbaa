//! Maude's language and commands. Each `.out` file in `tests/maude` is what Maude 3.2 prints for the file beside it.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use hedge_engine::{Format, Machine, MaudeInput, MaudeOptions, MaudeSession, Options, Program, Style};

use crate::every_mode;

struct Lines<'a>(std::str::Lines<'a>);

impl MaudeInput for Lines<'_> {
    fn line(&mut self) -> Option<String> {
        self.0.next().map(str::to_owned)
    }
}

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs a text in a Maude session. Returns the output, without counts of rewrites, and the warnings.
pub(crate) fn transcript(text: &str, mut options: MaudeOptions) -> [String; 2] {
    options.width = Some(80);
    let [out, errors] = [Buffer::default(), Buffer::default()];
    let mut session = MaudeSession::new(options, Box::new(out.clone()), Box::new(errors.clone()));
    session.interact(&mut Lines("set show stats off .".lines())).unwrap();
    session.interact(&mut Lines(text.lines())).unwrap();
    [out, errors].map(|buffer| String::from_utf8(buffer.0.lock().unwrap().clone()).unwrap())
}

/// The output's result lines, each without its prefix `result `.
fn results(output: &str) -> Vec<&str> {
    output.lines().filter_map(|line| line.strip_prefix("result ")).collect()
}

/// Checks that running `text` prints a warning that contains `warning`, and gives exactly these result lines.
#[track_caller]
fn assert_warns(text: &str, warning: &str, result_lines: &[&str]) {
    let [output, errors] = transcript(text, MaudeOptions::default());
    assert!(errors.contains(warning), "{errors}");
    assert_eq!(results(&output), result_lines);
}

#[test]
fn every_mode_reproduces_maudes_output_for_each_file() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/maude");
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|extension| extension == "maude")).collect();
    assert!(paths.len() >= 6);
    for path in paths {
        let [text, expected] =
            [path.clone(), path.with_extension("out")].map(|file| std::fs::read_to_string(file).unwrap());
        for engine in every_mode() {
            let mut options = MaudeOptions::default();
            options.engine = engine;
            let [output, errors] = transcript(&text, options);
            assert_eq!((&*output, &*errors), (&*expected, ""), "{} with {engine:?}", path.display());
        }
    }
}

#[test]
fn a_bad_statement_or_command_is_skipped_with_a_warning_that_gives_its_line() {
    let module = "fmod M is\n sort S .\n ops a b c : -> S .\n eq a = d .\n eq b = c .\nendfm\n";
    assert_warns(&format!("{module}red a .\nred b ."), "line 4: no parse: `d` is not declared", &["S: a", "S: c"]);
    assert_warns("red 1 + .\nred 1 + 1 .", "line 1: no parse", &["NzNat: 2"]);
    assert_warns("red in NONE : 1 .\nred 2 .", "there is no module `NONE`", &["NzNat: 2"]);
    assert_warns("fmod M is sort S . op a : -> S . eq a = X:S . endfm red a .", "used before it is bound", &["S: a"]);
}

#[test]
fn a_declaration_without_its_dot_or_with_a_bad_attribute_is_kept() {
    let module =
        "fmod M is pr NAT\n op a : -> Nat\n var N : Nat\n op f : Nat Nat -> Nat [comm odd] .\n eq f(N, a) = N endfm\n";
    for warning in ["line 1: this `pr` does not end with a `.`", "line 4: expected an attribute or `]`, found `odd`"] {
        assert_warns(&format!("{module}red f(a, 3) ."), warning, &["NzNat: 3"]);
    }
}

#[test]
fn an_ambiguous_term_is_read_as_maude_reads_it() {
    let module =
        "fmod M is sorts S T . ops a b c d e : -> S . op e : -> T . op -_ : S -> S [prec 50] . op _,_ : S S -> S .
        op _?_:_ : S S S -> S . op pair : S S -> S . endfm\nset print mixfix off .\n";
    for (term, expected) in [
        ("- a , b , c", "S: -_(_`,_(_`,_(a, b), c))"),
        ("pair(a , b , c ? d : a)", "S: pair(a, _?_:_(_`,_(b, c), d, a))"),
        ("e", "T: (e).T"),
    ] {
        assert_warns(&format!("{module}red {term} ."), "this is ambiguous", &[expected]);
    }
}

#[test]
fn an_unsupported_feature_is_refused_by_name() {
    for (text, feature) in [
        ("fmod M is protecting META-LEVEL . endfm", "the meta-level"),
        ("omod M is class C . endom", "object-oriented modules"),
        ("smod M is endsm", "strategy modules"),
        ("(fmod M is sort S . endfm)", "Full Maude"),
        ("unify X:Nat =? 0 .", "unification"),
        ("erewrite 0 .", "external objects"),
        ("load socket", "external objects"),
    ] {
        assert_warns(&format!("{text}\nred in NAT : 1 ."), feature, &["NzNat: 1"]);
    }
}

#[test]
fn a_budget_ends_one_command_and_not_the_session() {
    let mut options = MaudeOptions::default();
    options.limits.steps = Some(1000);
    let [output, errors] = transcript("mod M is sort S . op a : -> S . rl a => a . endm\nrew a .\nred a .", options);
    assert!(errors.contains("line 2: the limit of 1000 steps ran out"), "{errors}");
    assert_eq!(results(&output), ["S: a"]);
}

#[test]
fn the_time_limit_stops_a_huge_modular_power() {
    let mut options = MaudeOptions::default();
    options.limits.time = Some(std::time::Duration::from_millis(200));
    let [_, errors] = transcript("red in NAT : modExp(3, 2 ^ 900000, 7 ^ 90000) .", options);
    assert!(errors.contains("the time limit of 200ms ran out"), "{errors}");
}

#[test]
fn long_lists_and_deep_terms_are_read_and_printed() {
    let list = "1 ".repeat(100_000);
    let text = format!("fmod M is pr LIST{{Nat}} . endfm\nset show command off .\nred size({list}) .");
    let [output, _] = transcript(&text, MaudeOptions::default());
    assert_eq!(results(&output), ["NzNat: 100000"]);
    let term = crate::nest("f(", 50_000, "a");
    let text = format!("fmod M is sort S . op a : -> S . op f : S -> S . endfm\nset show command off .\nred {term} .");
    let [output, _] = transcript(&text, MaudeOptions::default());
    assert_eq!(output.matches("f(").count(), 50_000);
}

const TWO_MODULES: &str = "fmod DOUBLE is pr NAT . op twice_ : Nat -> Nat . eq twice N:Nat = N:Nat * 2 . endfm
     fmod LISTS is pr DOUBLE + LIST{Nat} . op all : List{Nat} -> List{Nat} .
       eq all(nil) = nil . eq all(N:Nat L:List{Nat}) = twice N:Nat all(L:List{Nat}) . endfm";

#[test]
fn a_module_is_a_program_whose_terms_are_read_and_printed_in_either_syntax() {
    let program = Program::from_text("m", TWO_MODULES, Format::Maude).unwrap();
    let mut machine = Machine::new(&program, Options::default()).unwrap();
    for (term, style, expected) in [
        ("all(1 2 3)", Style::Pretty, "2 4 6"),
        ("all(1 2 3)", Style::Canonical, "'__'(2,4,6)"),
        ("all('__'(2,4,6))", Style::Pretty, "4 8 12"),
    ] {
        let mut text = Vec::new();
        machine.read(term).unwrap().normalize().unwrap().write(style, &mut text).unwrap();
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
    let error = machine.read("all(1 2").err().unwrap().to_string();
    assert!(error.contains("no parse"), "{error}");
}

#[test]
fn a_program_may_be_made_from_a_module_other_than_the_last() {
    let program = Program::from_text_with_module("m", TWO_MODULES, Format::Maude, Some("DOUBLE")).unwrap();
    let mut machine = Machine::new(&program, Options::default()).unwrap();
    assert_eq!(crate::normalize(&mut machine, "twice 21").unwrap(), "42");
    assert!(machine.read("all(nil)").is_err());
}

#[test]
fn a_maude_program_given_as_text_cannot_load_a_file() {
    let error = Program::from_text("m", "load other\nfmod M is endfm", Format::Maude).err().unwrap().to_string();
    assert!(error.contains("can load no file"), "{error}");
}
