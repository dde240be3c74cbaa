//! `hedge repl`: an interactive prompt for goals and terms.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use console::Key;
use hedge_engine::{ErrorKind, Machine, Style};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult};

use super::evaluation::{self, Evaluation, Printing};
use crate::failure::{Failure, Result, Status, note};

const COMMANDS: [&str; 5] = [":help", ":load", ":quit", ":reload", ":trace"];
const HELP: &str = "\
Type a goal, such as  id :: f(a, b) ==> f(s_, X, s_)  or a term to normalise.
After an answer: ; or space for the next, a for all, Enter to stop. Ctrl-C stops a goal, and Tab completes a name.
  :load FILE   load another program
  :reload      load the program again
  :trace       show each step, or stop that
  :quit        leave, as Ctrl-D does";

/// Answer goals and normalise terms interactively
#[derive(clap::Args)]
#[command(after_help = "Example: hedge repl -f examples/prover.rho")]
pub(super) struct Arguments {
    /// The program: a .rho, .rec, .ari or .maude file. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    evaluation: Evaluation,
}

/// The names in the loaded program, for Tab completion. Commands, and a file after `:load`, are completed too.
#[derive(Default)]
struct Names(Vec<String>);

impl rustyline::completion::Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &rustyline::Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        if line.starts_with(":load ") {
            let (start, files) = rustyline::completion::FilenameCompleter::new().complete_path(line, end)?;
            return Ok((start, files.into_iter().map(|file| file.replacement).collect()));
        }
        let start = if line.starts_with(':') {
            0
        } else {
            line[..end].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len()
        };
        let names = self.0.iter().map(String::as_str).chain(COMMANDS.into_iter().filter(|_| start == 0));
        Ok((start, names.filter(|name| name.starts_with(&line[start..end])).map(str::to_owned).collect()))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {
    /// Continues an unfinished goal on the next line. A full stop or an empty line always ends the goal.
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        let goes_on = is_unfinished(context.input()) && !context.input().ends_with(['.', '\n']);
        Ok(if goes_on { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}
impl rustyline::Helper for Names {}

/// The line editor. It is shared because the strategy `interactive` also reads lines, in the middle of a goal.
#[derive(Clone)]
struct Editor(Arc<Mutex<rustyline::Editor<Names, FileHistory>>>);

impl Editor {
    fn with<T>(&self, work: impl FnOnce(&mut rustyline::Editor<Names, FileHistory>) -> T) -> T {
        work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Whether the goal needs another line: it has an unclosed bracket, or ends with `,`, `;`, `::` or `==>`.
fn is_unfinished(text: &str) -> bool {
    let (mut depth, mut quote, mut characters) = (0, None, text.chars());
    while let Some(character) = characters.next() {
        match (quote, character) {
            (Some(_), '\\') => _ = characters.next(),
            (Some(open), _) => quote = quote.filter(|_| character != open),
            (None, '\'' | '"') => quote = Some(character),
            (None, '%') => _ = characters.find(|&next| next == '\n'),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth -= 1,
            _ => {}
        }
    }
    quote.is_none() && (depth > 0 || [",", ";", "::", "==>"].iter().any(|end| text.trim_end().ends_with(end)))
}

struct Session {
    arguments: Arguments,
    editor: Editor,
    is_terminal: bool,
    /// Set by Ctrl-C, to stop the running goal.
    interrupt: Arc<AtomicBool>,
}

impl Session {
    /// Loads the files, and returns a machine for them. They become the files that `:reload` reads.
    fn load(&mut self, file: Vec<PathBuf>) -> Result<Machine> {
        let (evaluation, program) = (&self.arguments.evaluation, evaluation::load(&file, &self.arguments.module)?);
        let mut machine = evaluation.machine(&program)?;
        // There is no time limit by default: time spent waiting for the user would count towards it, and Ctrl-C can
        // stop a goal.
        *machine.limits_mut() = evaluation.limits(Duration::ZERO);
        machine.limits_mut().cancel = Some(self.interrupt.clone());
        let editor = self.editor.clone();
        machine.set_prompt(move |text| {
            writeln!(io::stdout(), "{text}").ok()?;
            editor.with(|editor| editor.readline("strategy, or Enter to finish> ").ok())
        });
        let mut names: Vec<_> = program.names().map(str::to_owned).collect();
        names.sort();
        self.editor.with(|editor| editor.set_helper(Some(Names(names))));
        self.arguments.file = file;
        Ok(machine)
    }

    /// Runs a command such as `:load`. If a program fails to load, the old one stays.
    fn command(&mut self, machine: &mut Machine, line: &str) -> Result<()> {
        let reply = match line.split_once(' ').map_or((line, ""), |(command, rest)| (command, rest.trim())) {
            (":help", _) => HELP.to_owned(),
            (":trace", _) => {
                let trace = &mut self.arguments.evaluation.trace;
                *trace = !*trace;
                machine.set_trace(trace.then(evaluation::trace_output));
                format!("tracing is {}", if *trace { "on" } else { "off" })
            }
            (":load", "") => return Err(Failure::usage(":load needs a file")),
            (":load", file) | (":reload", file @ "") => {
                let files = if file.is_empty() { self.arguments.file.clone() } else { vec![file.into()] };
                if files.is_empty() {
                    return Err(Failure::usage("no program is loaded; use :load FILE"));
                }
                let names: Vec<_> = files.iter().map(|file| file.display().to_string()).collect();
                *machine = self.load(files)?;
                format!("loaded {}", names.join(", "))
            }
            _ => return Err(Failure::usage(format!("unknown command; the commands are {}", COMMANDS.join(" ")))),
        };
        writeln!(io::stdout(), "{reply}").map_err(Failure::output)
    }

    /// Prints a goal's answers, or a term's normal form. On a terminal, it asks before looking for each further answer.
    fn goal(&self, machine: &mut Machine, goal: &str) -> Result<()> {
        // `asks` is cleared when the user presses `a`, for all the answers. `ask` runs after each answer, and returns
        // whether to look for another.
        let (mut asks, mut wants_another) = (self.is_terminal, false);
        let ask = |out: &mut dyn Write, has_more: bool| {
            wants_another = has_more && self.is_terminal;
            if asks && has_more {
                out.write_all(b" ").and_then(|()| out.flush())?;
                let key = console::Term::stdout().read_key_raw()?;
                asks = key != Key::Char('a');
                wants_another = matches!(key, Key::Char(';' | ' ' | 'n' | 'a') | Key::Tab);
                out.write_all(if wants_another { b";" } else { b"." })?;
            }
            out.write_all(b"\n").map(|()| wants_another || !self.is_terminal)
        };
        self.interrupt.store(false, Ordering::Relaxed);
        let (style, out) = (self.arguments.printing.style(), &mut io::stdout());
        let outcome = match machine.is_only_a_term(goal) {
            true => normalize(machine, goal, style, out).map(|()| 1),
            false => machine.query_on_demand(goal, style, out, ask),
        };
        let last = match outcome {
            Ok(0) => "false",
            Ok(_) if wants_another => "no more answers",
            Ok(_) => return Ok(()),
            Err(error) if error.kind() == ErrorKind::Budget && self.interrupt.load(Ordering::Relaxed) => {
                "\ninterrupted"
            }
            Err(error) => return Err(error.into()),
        };
        writeln!(io::stdout(), "{last}").map_err(Failure::output)
    }
}

fn normalize(machine: &mut Machine, term: &str, style: Style, out: &mut dyn Write) -> Result<(), hedge_engine::Error> {
    machine.read(term)?.normalize()?.write(style, out)?;
    Ok(writeln!(out)?)
}

fn history_file() -> Option<PathBuf> {
    std::env::var_os("HEDGE_HISTORY").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".hedge_history")))
}

pub(super) fn run(arguments: Arguments) -> Result<Status> {
    let failed = |cause| Failure::system("use the terminal", io::Error::other(cause));
    let config =
        rustyline::Config::builder().auto_add_history(true).completion_type(rustyline::CompletionType::List).build();
    let editor = Editor(Arc::new(Mutex::new(rustyline::Editor::with_config(config).map_err(failed)?)));
    let (is_terminal, file) = (io::stdin().is_terminal() && io::stdout().is_terminal(), arguments.file.clone());
    let mut session = Session { arguments, editor: editor.clone(), is_terminal, interrupt: Arc::default() };
    let mut machine = session.load(file)?;
    let history = history_file().filter(|_| is_terminal);
    if is_terminal {
        signal_hook::flag::register(signal_hook::consts::SIGINT, session.interrupt.clone())
            .map_err(|cause| Failure::system("catch Ctrl-C", cause))?;
        note(format_args!("Hedge {}. Type a goal, or :help.", env!("CARGO_PKG_VERSION")));
    }
    // Errors in reading or writing the history file are ignored.
    let _ = history.as_ref().map(|file| editor.with(|editor| editor.load_history(file)));
    loop {
        let line = match editor.with(|editor| editor.readline("?- ")) {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => break,
            line => line.map_err(failed)?,
        };
        let _ = history.as_ref().map(|file| editor.with(|editor| editor.append_history(file)));
        let outcome = match line.trim() {
            ":quit" | "halt." | "halt" => break,
            line if line.is_empty() || line.starts_with('%') => Ok(()),
            line if line.starts_with(':') => session.command(&mut machine, line),
            goal => session.goal(&mut machine, goal),
        };
        // Report any failure. The only one with the status `Done` is a closed output pipe, which ends the session.
        if outcome.is_err_and(|failure| failure.report() == Status::Done) {
            break;
        }
    }
    session.arguments.evaluation.report(0, machine.statistics());
    Ok(Status::Done)
}
