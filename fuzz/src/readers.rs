//! Fuzzes the parsers. An input's first line names a parser, and the rest is the text to parse. No input may cause a
//! panic, and a term that is printed must parse and print again as the same text.

#![no_main]

use std::cell::RefCell;
use std::time::Duration;

use hedge_engine::{
    Batch, Calculus, Dtd, Format, Layout, Machine, MaudeInput, MaudeOptions, MaudeSession, Notation, Options, Program,
    Standard, Style,
};

const THEORIES: &str = ":- theory(g, [comm]). :- theory(u, [assoc, comm]). :- theory(o, [assoc, one_identity]).
    :- signature(a, eps, s). :- signature(f, s*, s). same(X, X). f(a) ==> b.";

thread_local! {
    /// A machine without rules, and a machine with [`THEORIES`].
    static MACHINES: RefCell<[Machine; 2]> =
        RefCell::new(["", THEORIES].map(|rules| machine(&Program::from_text("", rules, Format::Rho).expect("it loads"))));
}

/// Makes a machine with a small budget, so that no input runs for long.
fn machine(program: &Program) -> Machine {
    let mut options = Options::default();
    options.native = false;
    let mut machine = Machine::new(program, options).expect("there is memory");
    let limits = machine.limits_mut();
    (limits.steps, limits.time, limits.memory) = (Some(300), Some(Duration::from_millis(200)), 32 << 20);
    machine
}

/// Loads the text as a program, and runs its first few goals or `EVAL` terms. Output beyond 4 KiB is an error.
fn run_program(text: &str, format: Format) {
    let Ok(program) = Program::from_text("fuzz", text, format) else { return };
    let mut machine = machine(&program);
    (0..program.tasks().min(8)).for_each(|task| _ = machine.run_task(task, Style::Canonical, &mut &mut [0; 4096][..]));
}

/// Input for a Maude session. It skips any line that could be a command to load a file, so that fuzzing reads no files.
struct Lines<'a>(std::str::Lines<'a>);

impl MaudeInput for Lines<'_> {
    fn line(&mut self) -> Option<String> {
        let names_file = |line: &str| {
            line.split(|c: char| !c.is_ascii_lowercase()).any(|word| ["load", "sload", "in"].contains(&word))
        };
        self.0.find(|line| !names_file(line)).map(str::to_owned)
    }
}

/// Runs Maude text twice: loaded as a program, and as the input of an interactive session.
fn run_maude(text: &str) {
    run_program(text, Format::Maude);
    let mut options = MaudeOptions::default();
    (options.engine.native, options.width) = (false, Some(80));
    let limits = &mut options.limits;
    (limits.steps, limits.time, limits.memory) = (Some(300), Some(Duration::from_millis(200)), 32 << 20);
    let mut session = MaudeSession::new(options, Box::new(std::io::sink()), Box::new(std::io::sink()));
    session.interact(&mut Lines(text.lines())).expect("a sink takes any output");
}

/// Parses the input, and prints each of its terms in `style`. Terms with errors are left out.
fn convert(machine: &mut Machine, input: &[u8], layout: Layout, style: Style) -> Vec<Vec<u8>> {
    let (mut file, mut batch, mut texts) = (machine.program().term_file(input, layout), Batch::default(), Vec::new());
    while file.next_batch(4, &mut batch).is_ok_and(|has_more| has_more) {
        for source in batch.terms() {
            let mut text = Vec::new();
            match machine.parse(&source).and_then(|mut term| term.write(style, &mut text)) {
                Ok(()) => texts.push(text),
                Err(error) => drop(format!("{:#}", source.locate(error, "fuzz"))),
            }
        }
    }
    texts
}

/// Checks that each term of the input, once printed, parses and prints as the same text. `each` names an XML element
/// whose occurrences are read as separate terms.
fn round_trip(machine: &mut Machine, input: &[u8], notation: Notation, each: Option<&str>, style: Style) {
    let layout = |each: Option<&str>| {
        let mut layout = Layout::default();
        (layout.notation, layout.each) = (notation, each.map(str::to_owned));
        layout
    };
    for text in convert(machine, input, layout(each), style) {
        assert_eq!(convert(machine, &text, layout(None), style), [text]);
    }
}

/// Gives `bytes` to the parser that `reader` names. An unknown name does nothing.
fn read(reader: &str, bytes: &[u8], [plain, with_theories]: &mut [Machine; 2]) {
    let (text, out) = (&*String::from_utf8_lossy(bytes), &mut &mut [0; 4096][..]);
    match reader {
        "rho" => run_program(text, Format::Rho),
        "rec" => run_program(text, Format::Rec),
        "ari" => run_program(text, Format::Ari),
        "maude" => run_maude(text),
        "goal" => drop(with_theories.query(text, 20, Style::Canonical, out)),
        "lambda" => drop(with_theories.reduce(text, Calculus::Unordered(&["g".to_owned()]), out)),
        "terms" => round_trip(plain, bytes, Notation::Terms, None, Style::Canonical),
        "xml" => round_trip(plain, bytes, Notation::Xml, None, Style::Xml),
        "each" => round_trip(plain, bytes, Notation::Xml, Some("plant"), Style::Xml),
        "json" => round_trip(plain, bytes, Notation::Json, None, Style::Json),
        "sexp" => round_trip(plain, bytes, Notation::Sexp, None, Style::Sexp),
        "dtd" if let Ok(dtd) = Dtd::from_text("fuzz", text) => drop(
            plain
                .read("garden(bed(plant(name(1)), a, b))")
                .and_then(|mut term| term.validate(&Standard::from(dtd), None)),
        ),
        _ => {}
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (name, bytes) = input.split_at(input.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
    MACHINES.with_borrow_mut(|machines| read(String::from_utf8_lossy(name).trim_end(), bytes, machines));
});
