//! [`Program`], the public handle on a set of loaded rules: the ways to load and check one, and what can be asked about
//! it.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::load::{self, Format, Input, Loaded, Purpose};
use crate::logic::Prover;
use crate::matching::Needs;
use crate::rewrite::{self, Plans};
use crate::rules::Label;
use crate::syntax::{Layout, Source, TermFile, describe, join_files};
use crate::term::Heap;

/// Rules, checked and ready to run. A clone is cheap, and shares the native code with the original.
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Contents>);

/// What the clones of a [`Program`] share.
pub(crate) struct Contents {
    pub(crate) loaded: Loaded,
    pub(crate) plans: Arc<Plans>,
    pub(crate) prover: Arc<Prover>,
    format: Format,
}

/// The results of [`Program::check`] for a file.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The errors that keep the program from loading.
    pub errors: Vec<Error>,
    /// Probable mistakes, which do not keep the program from loading.
    pub warnings: Vec<Error>,
    /// `Ok` if the program's logic clauses and goals are well-moded, and otherwise the first reason why not. A clause
    /// is well-moded if ground inputs are sure to give ground outputs. `None` if the program has no logic clauses, or
    /// has errors.
    pub well_moded: Option<Result<()>>,
    /// `Ok` if the program's logic clauses are in KIF form, and otherwise the first reason why not. In KIF form, a
    /// sequence variable is always the last argument of an ordered symbol. `None` if the program has no logic clauses,
    /// or has errors.
    pub kif_form: Option<Result<()>>,
}

impl Contents {
    fn new(loaded: Loaded, format: Format) -> Contents {
        let prover = Arc::new(Prover::new(&loaded.rules));
        Contents { plans: Plans::new(loaded.rules.clone(), prover.clone()), prover, loaded, format }
    }

    fn load(format: Format, input: Input<'_>) -> Result<Contents> {
        Ok(Contents::new(format.load(input)?, format))
    }

    /// Loads one file in the format of its extension, or several `.rho` files. An empty `paths` gives an empty program.
    fn read(paths: &[impl AsRef<Path>], module: Option<&str>, purpose: Purpose) -> Result<Contents> {
        let (format, source, path) = match paths.iter().map(AsRef::as_ref).collect::<Vec<_>>()[..] {
            [path] => (Format::of(path), Format::of(path).read(path)?, Some(path)),
            ref paths => (Format::Rho, join_files(paths)?, None),
        };
        Contents::load(format, Input { source, path, purpose, module })
    }

    /// Turns an error's byte offset in the program's text into a file and a line.
    pub(crate) fn locate(&self, error: Error) -> Error {
        self.loaded.source.locate(error)
    }

    /// Fails with the first error that the loader found, if any.
    fn into_program(self) -> Result<Program> {
        match self.loaded.findings.errors.first() {
            Some(error) => Err(self.locate(error.clone())),
            None => Ok(Program(Arc::new(self))),
        }
    }
}

impl Program {
    pub(crate) fn of_loaded(loaded: Loaded, format: Format) -> Result<Program> {
        Contents::new(loaded, format).into_program()
    }

    /// Loads a program from a text, which must not include other files. Error messages use `name` as the file's name.
    pub fn from_text(name: &str, text: &str, format: Format) -> Result<Program> {
        Program::from_text_with_module(name, text, format, None)
    }

    /// Loads a program from a text, which must not include other files. Error messages use `name` as the file's name.
    /// `module` chooses among the modules of a Maude text.
    pub fn from_text_with_module(name: &str, text: &str, format: Format, module: Option<&str>) -> Result<Program> {
        let input = Input { source: Source::new(name, text), path: None, purpose: Purpose::Any, module };
        Contents::load(format, input)?.into_program()
    }

    /// Loads a program from a text that may include other files, whose paths are relative to `folder`.
    pub fn from_text_in(folder: &Path, name: &str, text: &str, format: Format) -> Result<Program> {
        let (source, path) = (Source::new(name, text), folder.join(name));
        Contents::load(format, Input { source, path: Some(&path), purpose: Purpose::Any, module: None })?.into_program()
    }

    /// Loads a `.rec`, `.ari` or `.maude` file, or any other file as `.rho`, with the files that it includes.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Program> {
        Program::from_files(&[path])
    }

    /// Loads one file as [`Program::from_file`] does, or loads any number of `.rho` files as one program, in the order
    /// given.
    pub fn from_files(paths: &[impl AsRef<Path>]) -> Result<Program> {
        Program::from_files_with_module(paths, None)
    }

    /// Loads one file of any format, or any number of `.rho` files as one program. `module` chooses among the modules
    /// of a Maude file.
    pub fn from_files_with_module(paths: &[impl AsRef<Path>], module: Option<&str>) -> Result<Program> {
        Contents::read(paths, module, Purpose::Any)?.into_program()
    }

    /// Loads only as much of a file as [`crate::Machine::run_task`] needs. It is not part of the stable interface.
    #[doc(hidden)]
    pub fn for_tasks(path: &Path) -> Result<Program> {
        Contents::read(&[path], None, Purpose::Tasks)?.into_program()
    }

    /// Loads only as much of the files as [`Program::with_patterns`] needs. It is not part of the stable interface.
    #[doc(hidden)]
    pub fn for_patterns(paths: &[impl AsRef<Path>], module: Option<&str>) -> Result<Program> {
        Contents::read(paths, module, Purpose::Declarations)?.into_program()
    }

    /// Reads a file as [`Program::from_file`] does, but goes on after an error, and looks for probable mistakes too.
    pub fn check(path: impl AsRef<Path>) -> Result<Diagnostics> {
        Program::check_with_module(path, None)
    }

    /// Reports all the errors and probable mistakes in a file. `module` chooses among the modules of a Maude file.
    pub fn check_with_module(path: impl AsRef<Path>, module: Option<&str>) -> Result<Diagnostics> {
        Program::diagnose(Contents::read(&[path], module, Purpose::Check)?)
    }

    /// Reports all the errors and probable mistakes in a text. The arguments are those of
    /// [`Program::from_text_with_module`].
    pub fn check_text(name: &str, text: &str, format: Format, module: Option<&str>) -> Result<Diagnostics> {
        let input = Input { source: Source::new(name, text), path: None, purpose: Purpose::Check, module };
        Program::diagnose(Contents::load(format, input)?)
    }

    /// Runs the lints on a loaded program, and gives each error and warning its file and line.
    fn diagnose(Contents { loaded, .. }: Contents) -> Result<Diagnostics> {
        let Loaded { findings, source, .. } = &loaded;
        // The lints assume that the rules are as the user wrote them, but a Maude module's rules are generated, so they
        // are not linted.
        let mut lints = if loaded.maude.is_some() { Vec::new() } else { load::lint(&loaded)? };
        lints.extend(
            findings
                .whole_terms
                .iter()
                .filter(|pattern| !pattern.may_stretch)
                .map(|pattern| pattern.hint(&source.text)),
        );
        let located = |errors: &[Error]| errors.iter().map(|error| source.locate(error.clone())).collect::<Vec<_>>();
        let classes = findings.classes.as_ref().filter(|_| findings.errors.is_empty());
        // Ill-moded clauses get warnings only if the program declares modes, which shows that it is meant to be
        // well-moded.
        let mode_warnings = classes.filter(|classes| classes.has_modes).map_or(&[][..], |classes| &classes.ill_moded);
        let mut warnings = located(&[&findings.warnings[..], &findings.suspicions, &lints, mode_warnings].concat());
        let files = &loaded.rules.declarations.files;
        warnings.sort_by_key(|warning| (files.iter().position(|file| Some(&**file) == warning.file()), warning.line()));
        let verdict =
            |violation: Option<&Error>| violation.map_or(Ok(()), |violation| Err(source.locate(violation.clone())));
        Ok(Diagnostics {
            errors: located(&findings.errors),
            warnings,
            well_moded: classes.map(|classes| verdict(classes.ill_moded.first())),
            kif_form: classes.map(|classes| verdict(classes.not_kif.as_ref())),
        })
    }

    /// Makes a program of patterns for [`crate::Term::matchers`], with this program's operators and theories. `text` is
    /// one pattern, or several that each end in a full stop. Error messages use `name` as the file's name.
    pub fn with_patterns(&self, name: &str, text: &str) -> Result<Program> {
        let source = Source::new(name, text);
        let loaded = match &self.0.loaded.maude {
            Some(lowered) => load::maude::lower_patterns(lowered.module.clone(), source)?,
            None => load::load_patterns(source, &self.0.loaded.rules)?,
        };
        Program::of_loaded(loaded, Format::Rho)
    }

    /// For a program from [`Program::with_patterns`], each pattern's pretest: what a term must contain in order to
    /// match that pattern.
    #[doc(hidden)]
    pub fn needs(&self) -> Result<Vec<Needs>> {
        let heap = self.heap()?;
        Ok(self.0.loaded.rules.rules.iter().map(|rule| Needs::of(&heap, rule.left)).collect())
    }

    /// For a program from [`Program::with_patterns`], hints about patterns that may match fewer terms than their author
    /// meant. It is not part of the stable interface.
    #[doc(hidden)]
    pub fn hints(&self) -> Vec<Error> {
        let Loaded { findings, source, .. } = &self.0.loaded;
        findings.whole_terms.iter().map(|pattern| source.locate(pattern.hint(&source.text))).collect()
    }

    /// Finds texts such as `first-name` in the rules and in `goal`. Such a text is read as `first - name`, although its
    /// author may have meant one name. Each comes with a warning, to be shown if an input document has that name. This
    /// function is not part of the stable interface.
    #[doc(hidden)]
    pub fn split_names(&self, goal: &str) -> Vec<(String, Error)> {
        let Loaded { source, maude, .. } = &self.0.loaded;
        match self.0.format == Format::Rho && maude.is_none() {
            true => [source.split_names(), Source::new("goal", goal).split_names()].concat(),
            false => Vec::new(),
        }
    }

    /// The program's format, and one self-contained text that loads as the same rules.
    pub fn text(&self) -> (Format, &str) {
        (self.0.format, self.0.loaded.joined.as_ref().unwrap_or(&self.0.loaded.source.text))
    }

    /// Warnings about the parts of the input that the loader skipped.
    pub fn warnings(&self) -> &[Error] {
        &self.0.loaded.findings.warnings
    }

    /// The ground labels that have rules, as canonical text.
    pub fn labels(&self) -> Result<Vec<String>> {
        let (rules, heap) = (&self.0.loaded.rules, self.heap()?);
        let used = (0..).zip(&rules.labels).filter(|&(label, _)| self.0.plans.has_rules(Label(label)));
        Ok(used.map(|(_, &label)| describe(&heap, label)).collect())
    }

    /// The alphabetic names that occur in the program or are built in, in no particular order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.loaded.rules.image.names().filter(|name| name.starts_with(char::is_alphabetic))
    }

    /// Describes the program's discrimination nets and how each rule runs, for people to read. With `as_dot`, the
    /// result has only the nets, in Graphviz's DOT.
    pub fn explain(&self, as_dot: bool) -> Result<String> {
        let write = if as_dot { rewrite::draw_nets } else { rewrite::explain };
        write(&self.0.plans, &self.heap()?)
    }

    /// A new heap that holds the program's terms.
    pub(crate) fn heap(&self) -> Result<Heap> {
        Heap::from_image(&self.0.loaded.rules.image, 0)
    }

    /// The number of the program's `?-` goals or `EVAL` terms, which [`crate::Machine::run_task`] runs.
    pub fn tasks(&self) -> usize {
        self.0.loaded.tasks.len()
    }

    /// Splits a stream into one text for each term. The terms may use the program's operators.
    pub fn term_file<R: Read>(&self, reader: R, layout: Layout) -> TermFile<R> {
        let Loaded { rules, maude, .. } = &self.0.loaded;
        TermFile::new(reader, layout, maude.is_none().then_some(&rules.declarations.operators))
    }

    /// Whether both are clones of one loaded program.
    pub fn is_same(&self, other: &Program) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
