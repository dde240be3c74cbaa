//! Loads a Maude text as a program. Commands are skipped, except those that affect the modules: `select`, `set include`
//! and the commands that load files.

use std::cell::RefCell;
use std::path::Path;

use super::files::{Files, read_text};
use super::library::Library;
use super::lower::{Request, lower};
use super::reader::{Unit, read_unit};
use crate::error::{Error, ErrorKind, Result};
use crate::load::{Input, Loaded, Purpose};
use crate::syntax::Source;
use crate::syntax::maude::{self, Lexer, Name, Place, Token};

/// The lexer's input. It yields the lines of a text, and appends each to `joined`.
struct Copied<'a> {
    lines: std::str::Lines<'a>,
    joined: &'a RefCell<String>,
}

impl maude::Input for Copied<'_> {
    fn line(&mut self) -> Option<String> {
        self.lines.next().inspect(|line| self.joined.borrow_mut().extend([line, "\n"])).map(str::to_owned)
    }
}

/// The state while a text and the files that it loads are read.
struct Reading<'a> {
    library: Library,
    /// `None` if the program was given as a text, which is not allowed to load files.
    files: Option<Files>,
    /// The last module that was defined or selected, and where.
    current: Option<(Name, Place)>,
    /// All the lines read so far, with each loaded file in place of its `load`. It becomes [`Loaded::joined`].
    joined: &'a RefCell<String>,
}

pub(in crate::load) fn read_source(path: &Path) -> Result<Source> {
    let text = read_text(path).map_err(|fault| Error::new(ErrorKind::NotFound, fault))?;
    Ok(Source::new(&path.display().to_string(), &text))
}

pub(in crate::load) fn load(Input { source, path, purpose, module }: Input<'_>) -> Result<Loaded> {
    let (joined, files) = (RefCell::default(), path.and_then(Path::parent).map(Files::in_folder));
    let mut reading = Reading { library: Library::with_prelude(), files, current: None, joined: &joined };
    reading.read(&source.name, &source.text)?;
    let Reading { mut library, mut current, .. } = reading;
    if let Some(name) = module {
        let missing = || Error::new(ErrorKind::NotFound, format!("{} has no module `{name}`", source.name));
        let text = library.module_text(name, &Place { file: "".into(), line: 0 }).map_err(|_| missing())?;
        current = Some((name.into(), text.block.header.place().clone()));
        joined.borrow_mut().extend(["select ", name, " .\n"]);
    }
    // If there is no module, the first warning probably says why, so that warning is returned as the error.
    let none = || Error::new(ErrorKind::NotFound, format!("{} has no module", source.name));
    let (name, place) =
        current.ok_or_else(|| library.warnings.first().map_or_else(none, |first| first.clone().into()))?;
    let request = Request { has_strategies: purpose != Purpose::Declarations, ..Request::default() };
    let mut loaded = lower(library.module(&name, &place)?, &request)?;
    loaded.findings.warnings.splice(..0, library.warnings.into_iter().map(Error::from));
    Ok(Loaded { joined: Some(joined.into_inner()), ..loaded })
}

impl Reading<'_> {
    /// Defines the modules and views of one text, and of the files that it loads.
    fn read(&mut self, file: &str, text: &str) -> Result<()> {
        let mut input = Copied { lines: text.lines(), joined: self.joined };
        let mut lexer = Lexer::new(file, &mut input);
        while let Some(unit) = read_unit(&mut lexer) {
            let fault = match unit {
                Unit::Module(block) => {
                    self.current = Some((block.name(), block.header.place().clone()));
                    self.library.define_module(block).err()
                }
                Unit::View(block) => self.library.define_view(block).err(),
                Unit::Command(clause) => {
                    match clause.words().collect::<Vec<_>>()[..] {
                        ["select", name] => self.current = Some((name.into(), clause.place().clone())),
                        _ => _ = self.library.set_automatic(&clause),
                    }
                    None
                }
                Unit::File(command, line) => self.include(&command, &line).map(|()| None)?,
                Unit::EndOfFile | Unit::Quit => {
                    self.forget_line();
                    break;
                }
                Unit::Skipped(warning) => Some(warning),
            };
            self.library.warnings.extend(fault);
        }
        Ok(())
    }

    /// Removes the line just read from the joined text. The joined text must load on its own, so it must not keep a
    /// `load`, or an `eof` or `quit` that would cut it short.
    fn forget_line(&self) {
        let mut joined = self.joined.borrow_mut();
        let start = joined.trim_end_matches('\n').rfind('\n').map_or(0, |end| end + 1);
        joined.truncate(start);
    }

    /// Carries out a file command such as `load` or `cd`. `line` is the rest of the command's line.
    fn include(&mut self, command: &Token, line: &str) -> Result<()> {
        const NO_FILES: &str = "a program that is given as text can load no file; `hedge client` and the Python client send \
                                what a program loads with it";
        let opened = match (&*command.text, &mut self.files) {
            ("load" | "sload" | "in", Some(files)) => files.open(&command.text, Files::name(line)),
            ("load" | "sload" | "in", None) if !Files::is_built_in(Files::name(line)) => Err(NO_FILES.to_owned()),
            ("cd", Some(files)) => files.change_folder(Files::name(line)).map(|()| None),
            _ => Ok(None),
        };
        self.forget_line();
        let Place { file, line } = &command.place;
        let missing = |fault| Error::new(ErrorKind::NotFound, fault).in_file(file, (*line).into(), "");
        if let Some((name, text)) = opened.map_err(missing)? {
            self.read(&name, &text)?;
            self.files.iter_mut().for_each(Files::close);
        }
        Ok(())
    }
}
