//! Reads the input files named on a command line, as one stream of batches of unparsed terms.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hedge_engine::{Batch, Dtd, Error, Layout, Notation, Program, TermFile};

use crate::failure::{Code, Failure, Result, note};

type Reader = Box<dyn Read + Send>;

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum InputFormat {
    Terms,
    Xml,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Sexp,
    Tsv,
}

/// The flags that say how to read the inputs.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Input")]
pub(super) struct Reading {
    /// The input format. tsv is terms in tab-separated values, quoted as a spreadsheet does [default: by file
    /// extension, and otherwise terms]
    #[arg(long, value_name = "FORMAT", ignore_case = true)]
    from: Option<InputFormat>,
    /// Read each XML element of this name as a separate term, without loading the whole document
    #[arg(long, value_name = "NAME")]
    each: Option<String>,
    /// A DTD that declares the XML's entities and attribute types
    #[arg(long, value_name = "FILE")]
    dtd: Option<PathBuf>,
    /// Fill in missing XML attributes with their defaults from the DTD
    #[arg(long)]
    default_attributes: bool,
    /// Keep XML text that is only white space, as strings in the term
    #[arg(long)]
    keep_space: bool,
    /// Whether each line has a key and a tab before its term.
    #[arg(skip)]
    pub(super) is_keyed: bool,
}

/// The input files, which are opened one after another.
pub(super) struct Inputs {
    program: Program,
    pub(super) dtd: Option<Dtd>,
    unopened: std::vec::IntoIter<(PathBuf, Layout)>,
    open: Option<(Arc<str>, TermFile<Reader>)>,
    /// The element name given to `--each`, as long as the open file has yielded no such element. If this is still set
    /// when the file ends, a warning is printed.
    sought: Option<String>,
    /// Texts such as `first-name` that occur in the program, where they are read as `first - name`. Such a pattern
    /// cannot match the single name `first-name` in an input, so the text's warning is printed the first time that an
    /// input has that name.
    split_names: Vec<(String, Error)>,
    /// Whether a warning has been printed about a term of the open file. Each file gets at most one.
    is_warned: bool,
}

/// A batch of terms, and the name of the file that they come from.
pub(super) struct FileBatch {
    pub(super) file: Arc<str>,
    pub(super) batch: Batch,
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn unreadable(name: impl std::fmt::Display, cause: io::Error) -> Failure {
    let looks_like_a_term = cause.kind() == io::ErrorKind::NotFound && name.to_string().ends_with(')');
    let hint = if looks_like_a_term { "; an input is a file, so give a single term on standard input" } else { "" };
    Failure::new(Code::NotFound, format!("cannot read {name}: {cause}{hint}"))
}

/// Opens a file, or standard input for `-`. Also returns the name to use for it in messages.
pub(super) fn open(path: &Path) -> Result<(Arc<str>, Reader)> {
    if is_standard_input(path) {
        return Ok(("<stdin>".into(), Box::new(io::stdin())));
    }
    let file = File::open(path).map_err(|cause| unreadable(path.display(), cause))?;
    Ok((path.display().to_string().into(), Box::new(file)))
}

impl Reading {
    /// Decides how to read one input, from the flags and the file's extension.
    fn layout(&self, path: &Path, dtd: Option<&Dtd>) -> Result<Layout> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_xml = ["xhtml", "svg", "rss", "atom", "xsd", "xsl"].contains(&&*extension);
        let is_xml = is_xml || self.each.is_some() || dtd.is_some();
        let mut layout = Layout::default();
        // The extension `.tsv` does not select TSV. Such a file may come from `db export --keyed`, which quotes as
        // Hedge does and not as a spreadsheet does.
        let by_extension =
            clap::ValueEnum::from_str(&extension, true).ok().filter(|&format| format != InputFormat::Tsv);
        layout.is_presumed = self.from.is_none() && by_extension.is_none();
        (layout.xml.keeps_space, layout.xml.adds_defaults) = (self.keep_space, self.default_attributes);
        layout.notation = match self.from.or(by_extension) {
            Some(InputFormat::Tsv) => Notation::Cells,
            Some(InputFormat::Xml) => Notation::Xml,
            Some(InputFormat::Json) => Notation::Json,
            Some(InputFormat::Jsonl) => Notation::JsonLines,
            Some(InputFormat::Sexp) => Notation::Sexp,
            None if is_xml => Notation::Xml,
            Some(InputFormat::Terms) | None => Notation::Terms,
        };
        if self.each.is_some() && layout.notation != Notation::Xml {
            return Err(Failure::usage(format!("--each is for XML, and {} is read as another format", path.display())));
        }
        if self.is_keyed && matches!(layout.notation, Notation::Xml | Notation::Json) {
            return Err(Failure::usage("--keyed needs an input that has a term a line: terms, tsv, jsonl or sexp"));
        }
        (layout.each, layout.is_keyed) = (self.each.clone(), self.is_keyed);
        dtd.into_iter().for_each(|dtd| dtd.lend_entities(&mut layout));
        Ok(layout)
    }
}

impl Inputs {
    /// Checks that all the files exist before any is read, so that a mistyped name fails before any work is done.
    pub(super) fn new(program: &Program, mut paths: Vec<PathBuf>, reading: &Reading) -> Result<Inputs> {
        for path in paths.iter().filter(|path| !is_standard_input(path)) {
            if path.metadata().map_err(|cause| unreadable(path.display(), cause))?.is_dir() {
                return Err(unreadable(path.display(), io::ErrorKind::IsADirectory.into()));
            }
        }
        if paths.is_empty() {
            paths.push("-".into());
        }
        let dtd = reading.dtd.as_ref().map(Dtd::from_file).transpose()?;
        dtd.iter().flat_map(Dtd::warnings).for_each(|warning| note(format_args!("warning: {warning}")));
        let inputs = paths.into_iter().map(|path| reading.layout(&path, dtd.as_ref()).map(|layout| (path, layout)));
        let unopened = inputs.collect::<Result<Vec<_>>>()?.into_iter();
        let split_names = program.split_names("");
        Ok(Inputs { program: program.clone(), dtd, unopened, open: None, sought: None, split_names, is_warned: false })
    }

    /// Makes the warnings about names such as `first-name` cover the text of `goal`, as well as the program.
    pub(super) fn for_goal(self, goal: &str) -> Inputs {
        Inputs { split_names: self.program.split_names(goal), ..self }
    }

    /// Prints the warnings that this batch gives rise to, unless they have been printed already.
    fn warn_about(&mut self, FileBatch { file, batch }: &FileBatch) {
        for (_, warning) in self.split_names.extract_if(.., |(name, _)| batch.has_name(name)) {
            note(format_args!("warning: {warning}, which {file} has"));
        }
        if let Some(warning) = (!self.is_warned).then(|| batch.warning(file)).flatten() {
            note(format_args!("warning: {warning}"));
            self.is_warned = true;
        }
    }

    /// The next batch of at most `limit` terms, all from one file, or `None` after the last file.
    pub(super) fn next(&mut self, limit: usize) -> Result<Option<FileBatch>> {
        let mut batch = Batch::default();
        loop {
            if let Some((file, terms)) = &mut self.open
                && terms
                    .next_batch(limit, &mut batch)
                    .map_err(|cause| Failure::system(format_args!("read {file}"), cause))?
            {
                let file_batch = FileBatch { file: file.clone(), batch };
                self.sought = None;
                self.warn_about(&file_batch);
                return Ok(Some(file_batch));
            }
            if let (Some(name), Some((file, _))) = (self.sought.take(), &self.open) {
                note(format_args!("warning: {file} has no element named {name}"));
            }
            let Some((path, layout)) = self.unopened.next() else { return Ok(None) };
            let (name, reader) = open(&path)?;
            (self.sought, self.is_warned) = (layout.each.clone(), false);
            self.open = Some((name, self.program.term_file(reader, layout)));
        }
    }
}
