//! The engine's tests, through its public interface, and the helpers that they all share. The tests form one program,
//! so that Cranelift is linked only once.

mod ari;
mod arithmetic;
mod budgets;
mod calculus;
mod collections;
mod constraints;
mod depth;
mod documents;
mod features;
mod goals;
mod includes;
mod laziness;
mod logic;
mod matching;
mod maude;
mod memo;
mod optional;
mod passed_goals;
mod plans;
mod properties;
mod random;
mod rationals;
mod reading_back;
mod rec;
mod reference;
mod rules;
mod search;
mod sexp;
mod sorts;
mod strategies;
mod syntax;
mod term_files;
mod theories;

use hedge_engine::{Error, Format, Machine, Options, Program, Style};

const PEANO: &str = "plus(z, Y) ==> Y.  plus(s(X), Y) ==> s(plus(X, Y)).
                     times(z, _) ==> z.  times(s(X), Y) ==> plus(Y, times(X, Y)).\n";
const STRATEGIES: [&str; 2] = ["innermost", "outermost"];

fn load(rules: &str) -> Program {
    Program::from_text("test.rho", rules, Format::Rho).unwrap_or_else(|error| panic!("{error:#}"))
}

/// The message with which a program is refused.
fn load_error(rules: &str) -> String {
    Program::from_text("test.rho", rules, Format::Rho).err().expect("the program is refused").to_string()
}

/// The engine's switches that the tests vary.
#[derive(Clone, Copy)]
struct Mode {
    native: bool,
    memo: bool,
    /// Under stress, functions are compiled at once, the collector runs constantly, and even short terms become ropes.
    stress: bool,
}

impl Mode {
    /// The interpreter alone.
    const PLAIN: Mode = Mode { native: false, memo: false, stress: false };
    /// Native code and the memo, with the collector, the compiler and the ropes under stress (see `stress`).
    const GC_AND_JIT_STRESS: Mode = Mode { native: true, memo: true, stress: true };

    fn options(self) -> Options {
        let mut options = Options::default();
        (options.native, options.memo, options.stress) = (self.native, self.memo, self.stress);
        options
    }

    /// The four combinations of native code or the interpreter, with or without the memo. Only `stress` is taken from
    /// this mode.
    fn back_end_and_memo_combinations(self) -> [Options; 4] {
        [(true, true), (true, false), (false, true), (false, false)]
            .map(|(native, memo)| Mode { native, memo, ..self }.options())
    }
}

/// The options that most tests run under: each back end under stress, with and without the memo, and the defaults.
fn every_mode() -> impl Iterator<Item = Options> {
    Mode::GC_AND_JIT_STRESS.back_end_and_memo_combinations().into_iter().chain([Options::default()])
}

fn machine(program: &Program, options: Options, strategy: &str) -> Machine {
    let mut machine = Machine::new(program, options).unwrap();
    machine.set_strategy(strategy).unwrap();
    machine
}

fn normalize(machine: &mut Machine, term: &str) -> Result<String, Error> {
    let mut text = Vec::new();
    machine.read(term)?.normalize()?.write(Style::Canonical, &mut text)?;
    Ok(String::from_utf8(text).unwrap())
}

/// Checks in every mode that each term has the expected normal form or error message. Each term is run several times,
/// so that later runs use native code and the memo.
#[track_caller]
fn assert_normal_forms(rules: &str, strategy: &str, cases: &[(&str, &str)]) {
    let program = load(rules);
    for options in every_mode() {
        let mut machine = machine(&program, options, strategy);
        for (term, expected) in [cases; 4].concat() {
            let found = normalize(&mut machine, term).unwrap_or_else(|error| error.to_string());
            assert_eq!(found, expected, "{term} under {strategy}, {options:?}");
        }
    }
}

/// Up to `limit` answers to a goal, one a line, followed by the error message if the goal ends in an error.
fn answers(machine: &mut Machine, goal: &str, limit: u64) -> Vec<String> {
    let mut out = Vec::new();
    let error = machine.query(goal, limit, Style::Canonical, &mut out).err().map(|error| error.to_string());
    String::from_utf8(out).unwrap().lines().map(str::to_owned).chain(error).collect()
}

/// Checks all of a goal's answers, with the default options and under stress.
#[track_caller]
fn assert_answers(rules: &str, goal: &str, expected: &[&str]) {
    let program = load(rules);
    for options in [Options::default(), Mode::GC_AND_JIT_STRESS.options()] {
        assert_eq!(answers(&mut machine(&program, options, "innermost"), goal, u64::MAX), expected, "{goal}");
    }
}

/// The items for the numbers below `count`, separated by commas.
fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(",")
}

/// Wraps `inner` in `head` and a closing parenthesis `depth` times. `nest("s(", 2, "z")` is `s(s(z))`.
fn nest(head: &str, depth: usize, inner: &str) -> String {
    format!("{}{inner}{}", head.repeat(depth), ")".repeat(depth))
}

fn peano(number: usize) -> String {
    nest("s(", number, "z")
}
