//! `hedge maude`: a replacement for the `maude` program, with the same flags and prompt.

use std::io::{BufRead, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hedge_engine::{MaudeInput, MaudeOptions, MaudeSession};

use crate::failure::{Failure, Result, Status};

const DEFAULT_WIDTH: usize = 80;
/// The release of Maude whose behaviour Hedge reproduces.
const MAUDE_VERSION: &str = "3.2";

/// Run Maude files, and then the commands on standard input
#[derive(clap::Args)]
#[command(after_help = "\
Flags that work as in Maude:
  -no-banner -no-advise -no-wrap -no-prelude -no-mixfix -batch -interactive
  -ansi-color -no-ansi-color -tecla -no-tecla -random-seed=N --version

Hedge's own flags:
  --max-steps=N      The limit on rewrite steps for each Maude command [default: no limit]
  --timeout=SECONDS  The time limit for each Maude command [default: no limit]
  --max-memory=SIZE  The memory limit for each Maude command [default: no limit]
  --threads=N        The number of threads for a search [default: one for each core]
  --no-memo          Do not memoise results
  --no-native        Do not compile equations and rules to machine code

Example: hedge maude -no-banner examples/river.maude")]
pub(super) struct Arguments {
    /// Any of the flags below, and the Maude files to run
    #[arg(value_name = "FLAG|FILE", allow_hyphen_values = true, trailing_var_arg = true)]
    words: Vec<String>,
}

/// The parsed command line.
struct Invocation {
    options: MaudeOptions,
    files: Vec<String>,
    has_banner: bool,
    has_editor: bool,
    is_version_wanted: bool,
    /// Maude commands to run first, for flags such as `-no-mixfix` that stand for a `set` command.
    commands: Vec<String>,
}

impl Invocation {
    fn of(words: Vec<String>) -> Result<Invocation> {
        let (terminal, mut options) = (console::Term::stdout(), MaudeOptions::default());
        options.width = Some(terminal.size_checked().map_or(DEFAULT_WIDTH, |(_, columns)| columns.into()));
        (options.colours, options.is_interactive) = (terminal.is_term(), std::io::stdin().is_terminal());
        // In effect there is no memory limit by default, as in Maude.
        options.limits.memory = u64::MAX >> 1;
        let has_editor = options.is_interactive;
        let mut invocation = Invocation {
            options,
            files: Vec::new(),
            has_banner: true,
            has_editor,
            is_version_wanted: false,
            commands: Vec::new(),
        };
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            if !word.starts_with('-') {
                invocation.files.push(word);
                continue;
            }
            let (flag, attached) =
                word.split_once('=').map_or((&*word, None), |(flag, value)| (flag, Some(value.to_owned())));
            let value = || attached.or_else(|| words.next()).ok_or_else(|| "it needs a value".to_owned());
            invocation.set(flag, value).map_err(|fault| Failure::usage(format!("the flag {flag}: {fault}")))?;
        }
        Ok(invocation)
    }

    /// Applies one flag. `value` is called only if the flag takes a value, since it may consume the next word.
    fn set(&mut self, flag: &str, value: impl FnOnce() -> Result<String, String>) -> Result<(), String> {
        let (options, not_a_number) = (&mut self.options, |_| "expected a natural number".to_owned());
        match flag {
            "-no-banner" => self.has_banner = false,
            "-no-wrap" => options.width = None,
            "-no-prelude" => options.no_prelude = true,
            "-no-mixfix" => self.commands.push("set print mixfix off .".to_owned()),
            "-ansi-color" | "-no-ansi-color" => options.colours = flag == "-ansi-color",
            "-batch" | "-interactive" => options.is_interactive = flag == "-interactive",
            "-tecla" | "-no-tecla" => self.has_editor &= flag == "-tecla",
            "-random-seed" => options.seed = value()?.parse::<u64>().map_err(not_a_number)? as u32,
            // Hedge gives no advisories, and has no external objects to allow, so these flags do nothing.
            "-no-advise" | "-always-advise" | "-allow-files" | "-allow-processes" | "-allow-dir" | "-trust" => {}
            "--version" => self.is_version_wanted = true,
            "--max-steps" => options.limits.steps = Some(value()?.parse().map_err(not_a_number)?),
            "--timeout" => options.limits.time = Some(crate::size::seconds(&value()?)?).filter(|time| !time.is_zero()),
            "--max-memory" => options.limits.memory = crate::size::parse(&value()?)?,
            "--threads" => options.engine.threads = Some(value()?.parse().map_err(|_| "expected a number from 1")?),
            "--no-memo" => options.engine.memo = false,
            "--no-native" => options.engine.native = false,
            _ => return Err("there is none of that name; see `hedge help maude`".to_owned()),
        }
        Ok(())
    }
}

/// Input from a fixed list of lines.
struct Lines(std::vec::IntoIter<String>);

impl MaudeInput for Lines {
    fn line(&mut self) -> Option<String> {
        self.0.next()
    }
}

struct StandardInput {
    editor: Option<rustyline::DefaultEditor>,
    reader: Box<dyn BufRead>,
    has_prompts: bool,
    /// Whether the next line starts a command or a module, and so gets the prompt `Maude> `.
    is_at_start: bool,
    /// Set by Ctrl-C, to stop the running command.
    cancel: Arc<AtomicBool>,
}

impl MaudeInput for StandardInput {
    fn line(&mut self) -> Option<String> {
        let prompt = if std::mem::take(&mut self.is_at_start) { "Maude> " } else { "> " };
        self.cancel.store(false, Ordering::Relaxed);
        if let Some(editor) = &mut self.editor {
            return match editor.readline(prompt) {
                Err(rustyline::error::ReadlineError::Interrupted) => Some(String::new()),
                line => line.ok(),
            };
        } else if self.has_prompts {
            write!(std::io::stdout(), "{prompt}").and_then(|()| std::io::stdout().flush()).ok()?;
        }
        let mut line = Vec::new();
        self.reader.read_until(b'\n', &mut line).ok().filter(|&len| len > 0)?;
        Some(MaudeSession::decode(&line).trim_end_matches(['\n', '\r']).to_owned())
    }

    fn expect_start(&mut self) {
        self.is_at_start = true;
    }
}

pub(super) fn run(Arguments { words }: Arguments) -> Result<Status> {
    let Invocation { mut options, files, has_banner, has_editor, is_version_wanted, commands } = Invocation::of(words)?;
    if is_version_wanted {
        return writeln!(super::stdout()?, "{MAUDE_VERSION}").map_err(Failure::output).map(|()| Status::Done);
    }
    let (has_prompts, cancel) = (options.is_interactive, Arc::<AtomicBool>::default());
    if has_prompts {
        signal_hook::flag::register(signal_hook::consts::SIGINT, cancel.clone())
            .map_err(|cause| Failure::system("catch Ctrl-C", cause))?;
        options.limits.cancel = Some(cancel.clone());
    }
    if has_banner {
        writeln!(super::stdout()?, "Hedge {}, reading Maude {MAUDE_VERSION}", env!("CARGO_PKG_VERSION"))
            .map_err(Failure::output)?;
    }
    let mut session = MaudeSession::new(options, Box::new(super::stdout()?), Box::new(std::io::stderr()));
    session.interact(&mut Lines(commands.into_iter()))?;
    files.iter().try_for_each(|file| session.load(file))?;
    let config = rustyline::Config::builder().auto_add_history(true).build();
    let editor = (has_editor && has_prompts).then(|| rustyline::DefaultEditor::with_config(config).ok()).flatten();
    // `TextReader` detects the input's encoding, for which it waits for two bytes. It would hang if the user's first
    // line were empty, so interactive input is read without it.
    let reader: Box<dyn BufRead> = match has_prompts {
        true => Box::new(std::io::BufReader::new(std::io::stdin())),
        false => Box::new(std::io::BufReader::new(hedge_engine::TextReader::new(std::io::stdin()))),
    };
    session.interact(&mut StandardInput { editor, reader, has_prompts, is_at_start: true, cancel })?;
    session.abandon();
    writeln!(super::stdout()?, "Bye.").map_err(Failure::output).map(|()| Status::Done)
}
