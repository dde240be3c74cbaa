//! Searching the states that a term reaches, and checking a temporal formula on them.

mod drawing;
mod patterns;
mod question;

use std::io::Write;

use drawing::Drawing;
use patterns::Matchers;
use question::{Prepared, Question};

use super::Machine;
use crate::error::{Error, ErrorKind, Result};
use crate::program::Program;
use crate::rewrite::{Plans, Rewriter};
use crate::search::{
    Aim, BreadthFirstSearch, Counterexample, Explorer, Lasso, ModelChecker, Monitor, Progress, Reporter,
};
use crate::syntax::{Printer, Style};
use crate::term::TermId;

/// What [`Machine::search`] should find, and how it writes the results. For a Maude module, the texts are in the
/// module's syntax.
///
/// ```
/// # use hedge_engine::{Format, Machine, Options, Program, Search};
/// let program = Program::from_text("", "step :: n(X) ==> n(Y) :- Y is (2 * X) mod 7.", Format::Rho)?;
/// let (mut search, mut text) = (Search::default(), Vec::new());
/// (search.pattern, search.condition) = (Some("n(X)"), Some("X > 1"));
/// let outcome = Machine::new(&program, Options::default())?.search("n(1)", search, &mut text)?;
/// assert_eq!((outcome.found, outcome.progress.states, &text[..]), (2, 3, &b"X = 2\nX = 4\n"[..]));
/// # Ok::<(), hedge_engine::Error>(())
/// ```
#[derive(Default)]
#[non_exhaustive]
pub struct Search<'a> {
    /// The strategy whose results are a state's successors. The default is `step`, which in a Maude module applies the
    /// module's rules at any position.
    pub step: Option<&'a str>,
    /// The pattern to look for. Each match of the pattern against a state is a solution. Without a pattern, each state
    /// is a solution, and is shown as the value of `State`.
    pub pattern: Option<&'a str>,
    /// A goal about the pattern's variables that must hold too.
    pub condition: Option<&'a str>,
    /// A formula of linear temporal logic to check, in place of a pattern.
    pub formula: Option<&'a str>,
    /// Whether a solution must be a final state, which is one without a successor.
    pub is_final: bool,
    /// The maximum number of steps from the start to a solution.
    pub depth: Option<u64>,
    /// The maximum number of solutions to find.
    pub limit: Option<u64>,
    /// Whether each solution is followed by the states of a shortest path to it, on lines that start with two spaces.
    pub has_paths: bool,
    /// Whether to write only the state graph, in Graphviz's DOT, with the solutions or the counterexample marked.
    pub is_drawn: bool,
    /// How states and values are written. It must be a style for terms: [`Style::Canonical`], [`Style::Pretty`] or
    /// [`Style::PrettyLine`].
    pub style: Style,
    /// A callback that is given the search's progress about once a second.
    pub on_progress: Option<Box<dyn FnMut(Progress) + Send>>,
}

/// How a search has ended.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SearchOutcome {
    /// The number of solutions. For a formula, it is 1 if there is a counterexample, and else 0.
    pub found: u64,
    /// How far the search got.
    pub progress: Progress,
}

/// A search under way, with the printer and the output for its results.
struct Run<'a> {
    rewriter: &'a mut Rewriter,
    plans: &'a Plans,
    program: &'a Program,
    printer: &'a mut Printer,
    search: &'a Search<'a>,
    out: &'a mut dyn Write,
}

impl Search<'_> {
    /// Fails if the options contradict each other, or the style is not one for terms.
    fn check(&self) -> Result<()> {
        let is_for_pattern =
            self.pattern.or(self.condition).is_some() || self.depth.or(self.limit).is_some() || self.is_final;
        match self.style {
            _ if self.formula.is_some() && is_for_pattern => Err(Error::new(
                ErrorKind::Syntax,
                "a formula is about all paths, and takes no pattern, condition, depth, limit or final states",
            )),
            Style::Canonical | Style::Pretty | Style::PrettyLine => Ok(()),
            _ => Err(Error::new(ErrorKind::Syntax, "a search writes terms, and no documents")),
        }
    }
}

impl Machine {
    /// Visits the states that are reachable from `start`, breadth first and each once, and writes a line for each
    /// solution as [`Machine::query`] does.
    ///
    /// With a formula it writes `true`, or else a path on which the formula fails: the line `counterexample` and the
    /// states up to a cycle, and then the line `cycle` and the states that repeat for ever. A state without a successor
    /// counts as its own successor.
    pub fn search(&mut self, start: &str, mut search: Search<'_>, out: &mut dyn Write) -> Result<SearchOutcome> {
        search.check()?;
        self.rewriter.begin();
        let (question, reporter) = (Question::of(&search)?, search.on_progress.take());
        let Some(lowered) = self.program.0.loaded.maude.clone() else {
            let prepared = question.for_rules(self, start, &search)?;
            return self.run_search(prepared, &search, reporter, out);
        };
        let (mut searcher, prepared) = question.for_module(self, &lowered, start, &search)?;
        let outcome = searcher.run_search(prepared, &search, reporter, out);
        self.rewriter.runtime.statistics += searcher.statistics();
        outcome
    }

    /// Runs the model checker if there is a formula, and otherwise a breadth-first search for the pattern.
    fn run_search(
        &mut self,
        prepared: Prepared,
        search: &Search<'_>,
        reporter: Option<Reporter>,
        out: &mut dyn Write,
    ) -> Result<SearchOutcome> {
        let Prepared { start, step, tests, mut matchers, formula } = prepared;
        let Machine { program, rewriter, printer, .. } = self;
        let (plans, monitor) = (rewriter.plans(&program.0.plans), Monitor::new(&rewriter.runtime, reporter));
        let explorer = Explorer::new(rewriter, step, tests)?;
        let outcome = rewriter.run(|rewriter| {
            let mut run = Run { rewriter, plans, program, printer, search, out };
            if let Some((formulas, formula)) = formula {
                let checker = ModelChecker::new(explorer, monitor, run.rewriter, &formulas, formula)?;
                return run.check(checker, start);
            }
            let aim = if search.is_final { Aim::Final } else { Aim::Any };
            let states = BreadthFirstSearch::new(explorer, monitor, run.rewriter, start, aim)?
                .with_depth(search.depth.unwrap_or(u64::MAX));
            // Without a formula, `matchers` has just one entry, which is for the search's pattern.
            run.find(states, &mut matchers[0])
        });
        outcome.map_err(|error| program.0.locate(error))
    }
}

impl Run<'_> {
    /// The text of a state, in the search's style.
    fn text(&mut self, state: TermId) -> Result<Vec<u8>> {
        let (runtime, mut text) = (&self.rewriter.runtime, Vec::new());
        let operators = &self.program.0.loaded.rules.declarations.operators;
        self.printer
            .write(&runtime.heap, state, self.search.style, operators, &runtime.budget, &mut text)
            .map(|()| text)
    }

    /// Writes a state of a path, with each of its lines indented by two spaces.
    fn write_state(&mut self, state: TermId) -> Result<()> {
        let text = self.text(state)?;
        Ok(text.split(|&byte| byte == b'\n').try_for_each(|line| self.out.write_all(&[b"  ", line, b"\n"].concat()))?)
    }

    /// Searches breadth first, and writes the solutions or the graph.
    fn find(&mut self, mut states: BreadthFirstSearch, matchers: &mut Matchers) -> Result<SearchOutcome> {
        let (limit, mut solution_count, mut drawing) = (self.search.limit.unwrap_or(u64::MAX), 0, Drawing::default());
        while solution_count < limit
            && let Some(number) = states.next(self.rewriter, self.plans)?
        {
            let state = states.term(self.rewriter, number)?;
            for line in matchers.lines(self, state, limit - solution_count)? {
                solution_count += 1;
                if self.search.is_drawn {
                    drawing.mark_solution(number);
                    // The path to the first solution is always marked.
                    drawing.mark_path(&if self.search.has_paths || solution_count == 1 {
                        states.path(number)
                    } else {
                        Vec::new()
                    });
                    continue;
                }
                self.out.write_all(&line).and_then(|()| self.out.write_all(b"\n"))?;
                for number in if self.search.has_paths { states.path(number) } else { Vec::new() } {
                    states.term(self.rewriter, number).and_then(|state| self.write_state(state))?;
                }
            }
        }
        let progress = states.progress()?;
        if self.search.is_drawn {
            drawing.write(self, states.len(), |run, number| {
                let successors =
                    states.arcs(run.rewriter, run.plans, number)?.into_iter().map(|[target, _]| target).collect();
                Ok((states.term(run.rewriter, number)?, successors))
            })?;
        }
        Ok(SearchOutcome { found: solution_count, progress })
    }

    /// Runs the model checker, and writes `true`, a counterexample or the graph.
    fn check(&mut self, mut checker: ModelChecker, start: TermId) -> Result<SearchOutcome> {
        let lasso = checker.check(self.rewriter, self.plans, start, Counterexample::Short)?;
        let outcome = SearchOutcome { found: lasso.is_some().into(), progress: checker.progress()? };
        if self.search.is_drawn {
            let (mut graph, mut drawing) = (checker.graph(), Drawing::default());
            let numbers: foldhash::HashMap<_, _> = graph.iter().map(|&(state, _)| state).zip(0..).collect();
            lasso.into_iter().for_each(|path| drawing.mark_lasso(path.map(|state| numbers[&state])));
            drawing.write(self, graph.len() as u32, |run, number| {
                let (state, successors) = std::mem::take(&mut graph[number as usize]);
                Ok((checker.term(run.rewriter, state)?, successors))
            })?;
        } else if let Some(Lasso { prefix, cycle }) = lasso {
            for (heading, states) in [("counterexample", prefix), ("cycle", cycle)] {
                writeln!(self.out, "{heading}")?;
                states.into_iter().try_for_each(|number| {
                    checker.term(self.rewriter, number).and_then(|state| self.write_state(state))
                })?;
            }
        } else {
            writeln!(self.out, "true")?;
        }
        Ok(outcome)
    }
}
