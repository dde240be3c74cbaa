//! [`Machine`] and [`Term`], the public interface for running a program. A machine runs on one thread, and works on one
//! term or goal at a time.
//!
//! The reader first puts a term into its own buffer, as a list of symbols in post-order. The term is *built* in the
//! heap only when that is needed, since it can often be normalised or exported straight from the buffer. A *normaliser*
//! is a strategy such as `innermost`, which rewrites a term to its one normal form.

mod goal;
mod profile;
mod search;

use std::io::Write;

pub use goal::Binding;
use goal::{Goal, write_answer};
pub use profile::{Profile, RuleCost};
pub use search::{Search, SearchOutcome};

use crate::budget::Limits;
use crate::calculus::{self, Calculus};
use crate::error::{Error, ErrorKind, Result};
use crate::load;
use crate::logic::{OnSolution, Solution};
use crate::program::Program;
use crate::rewrite::{Rewriter, Tracer};
use crate::rules::{Label, Normaliser, Order};
use crate::runtime::{Database, Options, Runtime, Statistics};
use crate::standard::{Kind, Standard};
use crate::syntax::{
    DECIMAL, DataReader, Notation, Printer, Style, TermText, Tree, plain_text, read_json, read_sexp, read_xml,
};
use crate::term::{Graph, Heap, Nodes, TermGraph, TermId};

/// A heap, a memo and a budget for running a [`Program`]. Make one for each thread, and keep it: it gets faster as it
/// learns which symbols are hot and which results are worth remembering.
pub struct Machine {
    program: Program,
    rewriter: Rewriter,
    /// The strategy of [`Term::normalize`], with the text that it was read from.
    strategy: (String, Strategy),
    reader: DataReader,
    printer: Printer,
    /// A scratch buffer for exporting terms.
    graph: Graph,
    /// The last goal, cached because the next is often the same.
    goal: Option<Goal>,
}

/// What [`Term::normalize`] does.
enum Strategy {
    Normaliser(Normaliser),
    /// Any other strategy term. It is stored outside the heap, so that it survives garbage collection.
    Other(TermGraph),
}

/// A term in a [`Machine`]. One budget covers reading the term and everything that is then done with it.
pub struct Term<'m> {
    machine: &'m mut Machine,
    /// `None` while the term is still in the reader's post-order buffer, and has not been built in the heap.
    id: Option<TermId>,
}

/// How [`Term::matchers`] writes what it finds.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Report<'a> {
    /// The style of the values.
    pub style: Style,
    /// The text that each line starts with.
    pub prefix: &'a str,
    /// Whether the prefix is followed by the pattern's number, counted from one, and a colon.
    pub is_numbered: bool,
}

impl Machine {
    /// A machine with the default [`Limits`] and the strategy `innermost`.
    pub fn new(program: &Program, options: Options) -> Result<Machine> {
        Ok(Machine {
            rewriter: Rewriter::new(&program.0.plans, options)?,
            program: program.clone(),
            strategy: (
                "innermost".to_owned(),
                Strategy::Normaliser(Normaliser { label: Label::MAIN, order: Order::Innermost }),
            ),
            reader: DataReader::default(),
            printer: program
                .0
                .loaded
                .maude
                .clone()
                .map_or_else(Printer::default, |module| Printer::with_own_syntax(module)),
            graph: Graph::default(),
            goal: None,
        })
    }

    /// The program that the machine runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The limits for each term or goal from now on.
    pub fn limits_mut(&mut self) -> &mut Limits {
        &mut self.rewriter.runtime.budget.limits
    }

    /// Counts of the work that the machine has done so far.
    pub fn statistics(&self) -> Statistics {
        self.rewriter.runtime.statistics
    }

    /// Chooses what [`Term::normalize`] does. `strategy` is `innermost` or `outermost`, optionally prefixed by
    /// `leftmost-`, or any other strategy term, whose first result is taken.
    pub fn set_strategy(&mut self, strategy: &str) -> Result<()> {
        let (current, _) = &self.strategy;
        if strategy != current {
            self.rewriter.begin();
            let term = self.read_strategy(strategy.strip_prefix("leftmost-").unwrap_or(strategy))?;
            let (loaded, heap) = (&self.program.0.loaded, &mut self.rewriter.runtime.heap);
            let mut graph = TermGraph::default();
            heap.export(term, &mut self.graph, &mut graph)?;
            self.strategy = (
                strategy.to_owned(),
                loaded.labels.normaliser(heap, term).map_or(Strategy::Other(graph), Strategy::Normaliser),
            );
        }
        Ok(())
    }

    fn read_strategy(&mut self, text: &str) -> Result<TermId> {
        let (loaded, heap) = (&self.program.0.loaded, &mut self.rewriter.runtime.heap);
        Tree::default()
            .read(text, &loaded.rules.declarations.operators, &self.rewriter.runtime.budget)
            .and_then(|syntax| load::read_strategy(heap, loaded, syntax))
            .and_then(|term| loaded.rules.check_strategy(heap, term).map(|()| term))
            .map_err(|error| error.within("strategy", text))
    }

    /// From now on, writes a line for each step to `out`, or stops tracing if `out` is `None`. Tracing turns the memo
    /// off.
    pub fn set_trace(&mut self, out: Option<Box<dyn Write + Send>>) {
        self.rewriter.observe(|observer| observer.tracer = out.map(Tracer::new));
    }

    /// Lets the strategy `interactive` ask its user. `prompt` shows a text and returns the reply, if there is one.
    pub fn set_prompt(&mut self, prompt: impl FnMut(&str) -> Option<String> + Send + 'static) {
        self.rewriter.prompt = Some(Box::new(prompt));
    }

    /// Sets the database that `stored/3` reads, or with `None` removes it.
    pub fn set_database(&mut self, database: Option<Box<dyn Database>>) {
        self.rewriter.runtime.database.database = database;
    }

    /// Frees the memory of the last term or goal at once. Otherwise it is freed when the next one starts.
    pub fn rest(&mut self) {
        self.begin();
    }

    /// Forgets the last term or goal, and starts a new budget.
    #[inline]
    fn begin(&mut self) {
        self.rewriter.begin();
        self.printer.trivia.clear();
    }

    /// Reads one term of data, in which every name is a symbol. For a Maude module it may be in the module's syntax.
    pub fn read(&mut self, text: &str) -> Result<Term<'_>> {
        self.begin();
        let id = self.read_term(text).map_err(|error| error.within("", text))?;
        Ok(Term { machine: self, id })
    }

    /// Reads a term in Hedge's syntax. If the program is a Maude module and that gives no term of the module, the text
    /// is read again in the module's own syntax. Returns `None` if the term is left unbuilt in the reader's buffer.
    fn read_term(&mut self, text: &str) -> Result<Option<TermId>> {
        let (Runtime { heap, budget, .. }, loaded) = (&mut self.rewriter.runtime, &self.program.0.loaded);
        let outcome = self.reader.read(text, &loaded.rules.declarations.operators, heap, budget);
        match &loaded.maude {
            Some(module) if !(outcome.is_ok() && module.has_term(heap, self.reader.term())) => {
                module.read(text, heap, budget).map(Some)
            }
            _ => outcome.map(|()| None),
        }
    }

    /// Reads a term or a document that a [`crate::TermFile`] has split off from its input. Pass an error to
    /// [`TermText::locate`] to get its position in that file.
    pub fn parse(&mut self, text: &TermText<'_>) -> Result<Term<'_>> {
        self.begin();
        self.parse_more(text).map(|id| Term { machine: self, id })
    }

    /// Parses a text without starting a new budget, so earlier terms stay valid. Returns `None` if the term is left
    /// unbuilt in the reader's buffer.
    fn parse_more(&mut self, source: &TermText<'_>) -> Result<Option<TermId>> {
        let (text, Rewriter { runtime: Runtime { heap, budget, .. }, .. }) = (source.text()?, &mut self.rewriter);
        let outcome = match source.notation {
            Notation::Terms | Notation::Cells => match source.other_notation(text) {
                Some(error) if self.program.0.loaded.maude.is_none() => Err(error),
                _ => self.read_term(text),
            },
            Notation::Xml => read_xml(text, source.surroundings, &mut self.printer.trivia, heap, budget).map(Some),
            Notation::Json | Notation::JsonLines => read_json(text, heap, budget).map(Some),
            Notation::Sexp => read_sexp(text, heap, budget).map(Some),
        };
        outcome.map_err(|error| error.within("", text))
    }

    /// Copies a term into the machine. `graph` comes from [`Term::export`] or from a store.
    pub fn import(&mut self, graph: &TermGraph) -> Result<Term<'_>> {
        self.begin();
        let Rewriter { runtime: Runtime { heap, budget, .. }, .. } = &mut self.rewriter;
        let id =
            if heap.import_postfix(graph, self.reader.term_mut())? { None } else { Some(heap.import(graph, budget)?) };
        Ok(Term { machine: self, id })
    }

    /// Imports a term that is to be normalised. Unlike [`Machine::import`], this fails if the program is a Maude module
    /// and the term has a symbol that the module does not declare. Reading the term's text would fail in the same case.
    pub fn import_checked(&mut self, graph: &TermGraph) -> Result<Term<'_>> {
        if let Some(module) = &self.program.0.loaded.maude {
            module.check_symbols(&mut self.rewriter.runtime.heap, graph)?;
        }
        self.import(graph)
    }

    /// Writes the normal form of a term of the pattern calculus, without a line end. The program's rules of `main` are
    /// reduction rules too.
    ///
    /// ```
    /// # use hedge_engine::{Calculus, Format, Machine, Options, Program};
    /// let mut machine = Machine::new(&Program::from_text("", "", Format::Rho)?, Options::default())?;
    /// let mut text = Vec::new();
    /// machine.reduce(r"(\{xs*, ys*} f xs* ys* -> g xs*) (f a)", Calculus::Sequence, &mut text)?;
    /// assert_eq!(text, b"g | g a");
    /// # Ok::<(), hedge_engine::Error>(())
    /// ```
    pub fn reduce(&mut self, term: &str, calculus: Calculus<'_>, out: &mut dyn Write) -> Result<()> {
        self.rewriter.begin();
        let Machine { program: Program(contents), rewriter, .. } = self;
        calculus::normalise(rewriter, rewriter.plans(&contents.plans), calculus, term, out)
            .map_err(|error| contents.locate(error))
    }
}

impl<'m> Term<'m> {
    /// The term's handle. The term is built in the heap first if it is still in the reader's buffer.
    fn built(&mut self) -> Result<TermId> {
        let Machine { rewriter: Rewriter { runtime: Runtime { heap, budget, .. }, .. }, reader, .. } = self.machine;
        let id = self.id.map_or_else(|| heap.build(reader.term(), budget), Ok)?;
        Ok(*self.id.insert(id))
    }

    /// Applies the machine's strategy, and returns the first result. A strategy that is not a normaliser may give a
    /// sequence, or fail with [`ErrorKind::NoResult`].
    pub fn normalize(self) -> Result<Term<'m>> {
        let Machine { program, rewriter, strategy: (name, strategy), reader, .. } = self.machine;
        let plans = rewriter.plans(&program.0.plans);
        let result = match (strategy, self.id) {
            (Strategy::Normaliser(normaliser), Some(id)) => rewriter.normalise(plans, *normaliser, id),
            (Strategy::Normaliser(normaliser), None) => rewriter.normalise_postfix(plans, *normaliser, reader.term()),
            (Strategy::Other(graph), id) => {
                let strategy = rewriter.runtime.heap.import(graph, &rewriter.runtime.budget)?;
                let id = id.map_or_else(|| rewriter.runtime.heap.build(reader.term(), &rewriter.runtime.budget), Ok)?;
                let no_result = || {
                    Error::new(
                        ErrorKind::NoResult,
                        format!("the strategy {} has no result for this term", crate::error::excerpt(name)),
                    )
                };
                rewriter.transform(plans, strategy, id).and_then(|result| result.ok_or_else(no_result))
            }
        };
        Ok(Term { id: Some(result.map_err(|error| program.0.locate(error))?), ..self })
    }

    /// Finds up to `limit` matches of the term, and returns their number. The machine's program must come from
    /// [`Program::with_patterns`], and its patterns are tried in order. With an `output`, a line is written for each
    /// match.
    pub fn matchers(mut self, limit: u64, output: Option<(Report<'_>, &mut dyn Write)>) -> Result<u64> {
        let (id, Machine { program: Program(contents), rewriter, printer, .. }) = (self.built()?, self.machine);
        let mut write = output.map(|(report, out)| {
            let (style, operators) = (report.style, &contents.loaded.rules.declarations.operators);
            move |rewriter: &mut Rewriter, Solution { scope, pattern, .. }: Solution<'_>| {
                out.write_all(report.prefix.as_bytes())?;
                if report.is_numbered {
                    write!(out, "{}: ", pattern + 1)?;
                }
                scope
                    .report(rewriter, |solver, answer| write_answer(printer, solver, &answer, style, operators, out))?;
                Ok(out.write_all(b"\n").map(|()| true)?)
            }
        });
        let on_solution: &mut OnSolution<'_> = if let Some(write) = &mut write { write } else { &mut |_, _| Ok(true) };
        contents.prover.matchers(rewriter, rewriter.plans(&contents.plans), id, limit, on_solution)
    }

    /// Checks the term against a DTD or a sort, and fails with [`ErrorKind::Misfit`] at the first invalid subterm. If
    /// the term was just parsed from `source`, the error points into that text.
    pub fn validate(&mut self, standard: &Standard, source: Option<TermText<'_>>) -> Result<()> {
        let (id, rewriter) = (self.built()?, &mut self.machine.rewriter);
        match &standard.0 {
            Kind::Dtd(dtd) => rewriter
                .runtime
                .heap
                .intern(id)
                .and_then(|id| dtd.validate(&rewriter.runtime.heap, id, source, &rewriter.runtime.budget)),
            Kind::Sort(program, sort) if program.is_same(&self.machine.program) => {
                let Rewriter { runtime: Runtime { heap, budget, .. }, matcher, .. } = rewriter;
                heap.intern(id)
                    .and_then(|id| crate::sorts::validate(&mut matcher.sorts, heap, id, source, sort, budget))
            }
            Kind::Sort(..) => Err(Error::new(ErrorKind::NotFound, "the sort is one of another program")),
        }
    }

    /// Writes the term, without a line end. A long text is written in pieces, so an error may leave part of it.
    pub fn write(&mut self, style: Style, out: &mut dyn Write) -> Result<()> {
        let Machine {
            program, rewriter: Rewriter { runtime: Runtime { heap, budget, .. }, .. }, printer, reader, ..
        } = &mut *self.machine;
        let mut write = |heap: &Heap, id| {
            printer.write(heap, id, style, &program.0.loaded.rules.declarations.operators, budget, out)
        };
        match self.id {
            Some(id) => write(heap, id),
            None => heap.with_built(reader.term(), budget, write),
        }
    }

    /// Looks up a field: a member of a JSON object, or a child or attribute of an XML element. It finds the first
    /// argument of the form `name(x)` or `'@name'(x)`, and returns the text of `x` if that is a string, a number or a
    /// name.
    pub fn field(&mut self, name: &str) -> Result<Option<String>> {
        let (id, Runtime { heap, budget, .. }) = (self.built()?, &self.machine.rewriter.runtime);
        let value_of = |term: TermId, name: &str| match *heap.args(term) {
            [value] => {
                let head = heap.name(heap.header(term).symbol());
                (head == name || head.strip_prefix('@') == Some(name)).then_some(value)
            }
            _ => None,
        };
        let value = heap.args(id).iter().find_map(|&arg| value_of(arg, name));
        value.map_or(Ok(None), |value| plain_text(heap, value_of(value, DECIMAL).unwrap_or(value), budget))
    }

    /// Replaces the contents of `graph` by a copy of the term. Each distinct subterm is stored once, except in a small
    /// term, for which finding the repeats would cost more than copying them.
    pub fn export(&mut self, graph: &mut TermGraph) -> Result<()> {
        if self.id.is_none() && self.machine.rewriter.runtime.heap.export_postfix(self.machine.reader.term(), graph) {
            return Ok(());
        }
        let id = self.built()?;
        let Machine { rewriter: Rewriter { runtime: Runtime { heap, budget, .. }, .. }, graph: scratch, .. } =
            &mut *self.machine;
        budget.check_copy(heap.bytes())?;
        heap.export(id, scratch, graph)
    }
}
