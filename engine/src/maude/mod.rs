//! The interpreter behind `hedge maude`. It reads modules and commands, and prints what Maude would print for them.
//!
//! A [`Unit`] is one top-level item of the input, such as a module, a view or a command.

mod commands;
mod fair;
mod machines;
mod matching;
mod objects;
mod output;
mod redexes;
mod running;
mod search;
mod settings;
mod show;
mod source;
mod text;
mod trace;

use std::collections::VecDeque;
use std::io::Write;
use std::sync::Arc;

use output::Output;
use running::ModuleMachine;
use settings::Settings;

use crate::budget::Limits;
use crate::error::{Error, ErrorKind, Result};
use crate::load::maude::{Clause, Files, Library, Unit, read_unit};
use crate::runtime::Options;
pub use crate::syntax::maude::Input as MaudeInput;
use crate::syntax::maude::{Lexer, Name, Place, PrintOptions, Text, Token, Variable, Warning, decode, stand_in};

/// The module that is current at the start.
const FIRST_MODULE: &str = "CONVERSION";
/// Up to this many commands of a file are read before the first of them runs. See [`machines`] for why.
const MOST_AHEAD: usize = 64;
const SEPARATOR: &str = "==========================================";

/// The options that the flags of `hedge maude` set.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct MaudeOptions {
    /// Whether the standard modules are left out.
    pub no_prelude: bool,
    /// The width at which long lines of output are broken. With `None` they are not broken.
    pub width: Option<usize>,
    /// Whether the colours of `format` attributes are written.
    pub colours: bool,
    /// Whether standard input is a terminal.
    pub is_interactive: bool,
    /// The seed of `random`.
    pub seed: u32,
    /// The limits on each command.
    pub limits: Limits,
    /// How terms are rewritten.
    pub engine: Options,
}

/// Where the input comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    StandardInput,
    /// A file whose module headers and comments are echoed. A file is echoed if it is opened by the command `in`, and
    /// that command is on standard input or in another echoed file.
    EchoedFile,
    /// A file that is read without echoing, as by `load`.
    File,
}

/// The modules that have been read, and the state of the commands.
pub struct MaudeSession {
    options: MaudeOptions,
    library: Library,
    files: Files,
    settings: Settings,
    /// The module that a command runs in unless it names another.
    current: Option<Name>,
    current_view: Option<Name>,
    /// The cached machines of recent commands. The current command runs on the last machine in the list.
    machines: Vec<ModuleMachine>,
    /// For each module, the first variable of each sort that has occurred in its searches and matches. Their order
    /// decides how Maude orders variables in a bag.
    variables: foldhash::HashMap<Name, Vec<Arc<Variable>>>,
    /// The `search` commands among those that have been read ahead.
    next_searches: VecDeque<Clause>,
    output: Output,
    errors: Box<dyn Write>,
    has_quit: bool,
}

impl MaudeSession {
    /// Results go to `output`, and warnings to `errors`.
    pub fn new(options: MaudeOptions, output: Box<dyn Write + Send>, errors: Box<dyn Write>) -> MaudeSession {
        MaudeSession {
            library: if options.no_prelude { Library::default() } else { Library::with_prelude() },
            files: Files::keeping_bytes(),
            settings: Settings::new(PrintOptions { colours: options.colours, ..PrintOptions::default() }),
            current: (!options.no_prelude).then(|| FIRST_MODULE.into()),
            current_view: None,
            variables: Default::default(),
            next_searches: VecDeque::new(),
            machines: Vec::new(),
            output: Output::new(output, options.width),
            errors,
            has_quit: false,
            options,
        }
    }

    /// Whether the interpreter has read `quit`. It then reads nothing more.
    pub fn has_quit(&self) -> bool {
        self.has_quit
    }

    /// Reads a file as `load` does. It fails only if the output cannot be written.
    pub fn load(&mut self, file: &str) -> Result<()> {
        let place = Place { file: "<command line>".into(), line: 0 };
        self.file_command(&Token { text: "load".into(), place, is_attached: false }, file, Source::StandardInput)
    }

    /// Reads standard input to its end. It fails only if the output cannot be written.
    pub fn interact(&mut self, input: &mut dyn MaudeInput) -> Result<()> {
        self.read(&mut Lexer::new(Place::STANDARD_INPUT, input), Source::StandardInput)
    }

    /// Decodes a line of input. Bytes that are not UTF-8 become characters that the output turns back into the same
    /// bytes.
    pub fn decode(line: &[u8]) -> String {
        decode(line, stand_in)
    }

    /// Leaks the interpreter's memory, which is faster than freeing it. It is for a process that is about to exit.
    pub fn abandon(self) {
        std::mem::forget(self);
    }

    /// Reads and carries out modules, views and commands until the input ends. A faulty unit gives a warning, and
    /// reading goes on.
    fn read(&mut self, lexer: &mut Lexer<'_>, source: Source) -> Result<()> {
        let (mut ahead, is_file) = (VecDeque::new(), source != Source::StandardInput);
        while !self.has_quit {
            if ahead.is_empty() {
                ahead = self.read_ahead(lexer, if is_file { MOST_AHEAD } else { 1 });
            }
            let (unit, comments) = ahead.pop_front().expect("a unit has been read");
            let mut comments = comments.into_iter().filter(|_| source == Source::EchoedFile);
            comments.try_for_each(|comment| writeln!(self.output, "{SEPARATOR}\n{comment}"))?;
            let outcome = match unit {
                None | Some(Unit::EndOfFile) => break,
                Some(Unit::Module(block) | Unit::View(block)) => {
                    if source == Source::EchoedFile {
                        writeln!(self.output, "{SEPARATOR}\n{} {}", block.header.keyword.text, block.name())?;
                    }
                    let outcome = if block.header.keyword == *"view" {
                        self.current_view = Some(block.name());
                        self.library.define_view(block)
                    } else {
                        self.current = Some(block.name());
                        self.library.define_module(block).map(drop)
                    };
                    outcome.map_err(Fault::Warning)
                }
                Some(Unit::Command(clause)) => {
                    self.next_searches.pop_front_if(|_| clause.keyword == *"search");
                    self.command(&clause, source).map_err(|fault| fault.at(clause.place()))
                }
                Some(Unit::File(command, line)) => {
                    self.file_command(&command, Files::name(&line), source).map_err(Fault::Engine)
                }
                Some(Unit::Quit) => {
                    self.has_quit = true;
                    break;
                }
                Some(Unit::Skipped(warning)) => Err(Fault::Warning(warning)),
            };
            match outcome {
                Ok(()) => {}
                Err(Fault::Warning(warning)) => self.library.warnings.push(warning),
                Err(Fault::Engine(error)) => return Err(error),
            }
            self.report_warnings()?;
        }
        Ok(self.output.flush()?)
    }

    /// Reads up to `most` units, and stops after the first that is not a command, since that unit may change the
    /// modules in which later commands run. Each comes with the comments to echo before it. `None` marks the end of the
    /// input.
    fn read_ahead(&mut self, lexer: &mut Lexer<'_>, most: usize) -> VecDeque<(Option<Unit>, Vec<String>)> {
        let mut units = VecDeque::new();
        while units.len() < most && matches!(units.back(), None | Some((Some(Unit::Command(_)), _))) {
            let unit = read_unit(lexer);
            if let Some(Unit::Command(clause)) = &unit {
                self.next_searches.extend((clause.keyword == *"search").then(|| clause.clone()));
            }
            units.push_back((unit, std::mem::take(&mut lexer.printed_comments)));
        }
        units
    }

    /// Writes the pending warnings. The output is flushed first, so that the two streams stay in order on a terminal.
    fn report_warnings(&mut self) -> Result<()> {
        self.output.flush()?;
        // A closed standard error is no reason to stop.
        self.library.warnings.drain(..).for_each(|warning| _ = writeln!(self.errors, "{warning}"));
        Ok(())
    }

    /// Carries out `load`, `sload`, `in`, `cd` or `pwd`. `from` is the input that the command itself was read from.
    fn file_command(&mut self, command: &Token, name: &str, from: Source) -> Result<()> {
        let opened = match &*command.text {
            _ if self.has_quit => Ok(None),
            "load" | "sload" | "in" => self.files.open(&command.text, name),
            "cd" => self.files.change_folder(name).map(|()| None),
            "pwd" => return Ok(writeln!(self.output, "{}", self.files.folder().display())?),
            other => Err(format!("Hedge does not have the command `{other}`")),
        };
        match opened {
            Ok(None) => {}
            Ok(Some((file, text))) => {
                let source = if *command == *"in" && from != Source::File { Source::EchoedFile } else { Source::File };
                let is_announced = [from, source] == [Source::EchoedFile; 2];
                is_announced.then(|| writeln!(self.output, "Reading in file: \"{file}\"")).transpose()?;
                self.read(&mut Lexer::new(&file, &mut Text(text.lines())), source)?;
                self.files.close();
                (is_announced && !self.has_quit)
                    .then(|| writeln!(self.output, "Done reading in file: \"{file}\""))
                    .transpose()?;
            }
            Err(fault) => self.library.warnings.push(command.place.warning(fault)),
        }
        self.report_warnings()
    }
}

/// Why a command has not been carried out.
enum Fault {
    Warning(Warning),
    Engine(Error),
}

impl Fault {
    /// Turns an engine error into a warning at `place`. Only an I/O error stays an error, and stops the interpreter.
    fn at(self, place: &Place) -> Fault {
        match self {
            Fault::Engine(error) if !matches!(error.kind(), ErrorKind::Io(_)) => {
                Fault::Warning(place.warning(error.to_string()))
            }
            other => other,
        }
    }
}

impl From<Warning> for Fault {
    fn from(warning: Warning) -> Fault {
        Fault::Warning(warning)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Engine(error)
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Fault {
        Fault::Engine(error.into())
    }
}
