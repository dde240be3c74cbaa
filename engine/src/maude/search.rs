//! Maude's `search` command, and the `show` commands that inspect the state graph of the last search.
//!
//! A *solution* is a reachable state together with one match of the search's pattern against it, so one state may give
//! several solutions.

use std::collections::{BTreeMap, VecDeque};
use std::io::Write;
use std::time::Instant;

use super::machines::SearchQuery;
use super::running::Work;
use super::text::Writer;
use super::{Fault, MaudeSession, Source};
use crate::error::Result;
use crate::load::maude::{Clause, QueryFunctions, Statement};
use crate::search::{Aim, BreadthFirstSearch, Explorer, Monitor, Step, Test};
use crate::syntax::maude::{ARROWS, Cursor, Goal, Kind, Layout, NameOrder, PrintOptions};
use crate::term::{Nodes, Symbol};

/// The number of solutions that are flushed one by one, so that a slow search shows them as it finds them. Later output
/// is flushed at most once per [`FLUSH_INTERVAL`], so that flushing does not slow a fast search.
const PROMPTLY_FLUSHED_SOLUTIONS: u64 = 1000;
const FLUSH_INTERVAL: std::time::Duration = std::time::Duration::from_millis(50);

/// A search that `continue` can resume, and that `show path` and `show search graph` can inspect.
pub(super) struct SearchState {
    search: BreadthFirstSearch,
    functions: QueryFunctions,
    /// The search's pattern and condition. Its variables are those that a solution prints.
    statement: Statement,
    /// The kind of the states.
    kind: Kind,
    /// The number of solutions that have been printed.
    count: u64,
    /// The texts of the solutions in `state` that are still to be printed.
    unprinted: VecDeque<Vec<u8>>,
    /// The number that identifies the state which the search returned last.
    state: u32,
    /// Whether the search has run out of solutions.
    pub(super) is_done: bool,
}

/// The output and the print settings. With a [`Work`] they make a [`Writer`].
struct Printing<'a> {
    order: &'a mut NameOrder,
    options: PrintOptions,
    out: &'a mut dyn Write,
}

impl Printing<'_> {
    fn writer<'w>(&'w mut self, work: &'w mut Work<'_>) -> Writer<'w> {
        Writer {
            lowered: work.lowered,
            heap: &mut work.rewriter.runtime.heap,
            order: self.order,
            options: self.options,
            out: self.out,
        }
    }
}

impl SearchState {
    /// The text of the next solution's substitution, or `None` if there are no more solutions.
    fn next(&mut self, work: &mut Work<'_>, printing: &mut Printing<'_>) -> Result<Option<Vec<u8>>> {
        while self.unprinted.is_empty() {
            let Some(number) = self.search.next(work.rewriter, work.plans)? else { return Ok(None) };
            let state = self.search.term(work.rewriter, number)?;
            for one_match in work.rewriter.collected_by(work.plans, self.functions.all, state)? {
                let (values, mut text) = (work.rewriter.runtime.heap.args(one_match).to_vec(), Vec::new());
                Writer { out: &mut text, ..printing.writer(work) }.substitution(&self.statement, &values)?;
                self.unprinted.push_back(text);
            }
            self.state = number;
        }
        Ok(self.unprinted.pop_front())
    }

    fn write_state(&mut self, work: &mut Work<'_>, printing: &mut Printing<'_>, number: u32) -> Result<()> {
        let sort = self.search.term(work.rewriter, number).and_then(|term| work.sort_of(term, self.kind))?;
        write!(printing.out, "state {number}, {}: ", work.lowered.encoding.signature.kinds.name(sort))?;
        let term = self.search.term(work.rewriter, number)?;
        printing.writer(work).value(term).and_then(|()| Ok(writeln!(printing.out)?))
    }
}

impl MaudeSession {
    /// Carries out `search [limit, depth] Start ARROW Pattern such that Condition`, and keeps the search for later
    /// `continue` and `show` commands.
    pub(super) fn search_command(&mut self, clause: &Clause, source: Source) -> Result<(), Fault> {
        let command = self.read_command(clause)?;
        let statement = Statement::read_query(
            command.tokens,
            Goal::Search,
            clause.place(),
            &command.grammar,
            &mut self.library.warnings,
        )?;
        let arrow =
            command.tokens.iter().map(|token| &*token.text).find(|text| ARROWS.contains(text)).unwrap_or_default();
        let query_index = self.start_search(&command.module, SearchQuery::new(command.tokens, statement.clone()))?;
        let subject = &statement.head.terms()[1];
        if self.echo_start("search", &command, source)? {
            let mut writer = self.writer();
            writer.term(subject, Layout::Sorted).and_then(|()| writer.text(&format!(" {arrow} ")))?;
            writer.term(statement.left(), Layout::Flat)?;
            writer.condition(" such that ", &statement.condition).and_then(|()| writer.text(" .\n"))?;
        }
        let Writer { lowered, heap, order, .. } = self.writer();
        let (kind, functions) = (lowered.encoding.kind_of(subject)?, lowered.queries[query_index]);
        let start = lowered.encoding.build(heap, subject, Layout::Written, order)?;
        let start = heap.canonicalise(start, &Default::default())?;
        let [limit, depth] = [0, 1].map(|index| command.bounds.get(index).copied().unwrap_or(u64::MAX));
        let (aim, depth) = match arrow {
            "=>1" => (Aim::Later, 1),
            "=>+" => (Aim::Later, depth),
            "=>*" => (Aim::Any, depth),
            // The remaining arrow is `=>!`.
            _ => (Aim::Final, depth),
        };
        self.listen();
        let search = self.machine().work(|work| {
            let start = work.normal_form(start)?;
            // A state is a solution if the query's function rewrites it to `[]`.
            let test = Test::Call { function: functions.first, argument: None, truth: Symbol::NIL };
            let explorer = Explorer::new(work.rewriter, Step::Everywhere, vec![test])?;
            let monitor = Monitor::new(&work.rewriter.runtime, None);
            Ok(BreadthFirstSearch::new(explorer, monitor, work.rewriter, start, aim)?.with_depth(depth))
        })?;
        self.machine().search = Some(SearchState {
            search,
            functions,
            statement,
            kind,
            count: 0,
            unprinted: VecDeque::new(),
            state: 0,
            is_done: false,
        });
        Ok(self.find_solutions(limit)?)
    }

    /// Runs `work` on the last command's search, with a new budget. If `work` fails, the search is discarded.
    fn with_search(
        &mut self,
        work: impl FnOnce(&mut SearchState, &mut Work<'_>, &mut Printing<'_>) -> Result<()>,
    ) -> Result<()> {
        let running = self.machines.last_mut().expect("a command has started");
        let (mut searching, runtime) = (running.search.take().expect("it was a search"), &mut running.rewriter.runtime);
        runtime.budget.start(runtime.heap.bytes());
        let mut printing =
            Printing { order: &mut self.library.order, options: self.settings.print, out: &mut self.output };
        running
            .work(|machine_parts| work(&mut searching, machine_parts, &mut printing))
            .map(|()| running.search = Some(searching))
    }

    /// Prints up to `limit` more solutions. The `rewrites:` figure counts only transitions between states, so that it
    /// does not depend on the number of threads.
    pub(super) fn find_solutions(&mut self, limit: u64) -> Result<()> {
        let (settings, started) = (self.settings.clone(), Instant::now());
        self.with_search(|searching, work, printing| {
            let (transitions_before, mut last_flush) = (searching.search.transitions(), None::<Instant>);
            for _ in 0..limit {
                if last_flush.is_none_or(|time| time.elapsed() > FLUSH_INTERVAL)
                    || searching.count < PROMPTLY_FLUSHED_SOLUTIONS
                {
                    last_flush = printing.out.flush().map(|()| Some(Instant::now()))?;
                }
                let substitution = searching.next(work, printing)?;
                match (&substitution, searching.count) {
                    (Some(_), count) => writeln!(printing.out, "\nSolution {} (state {})", count + 1, searching.state)?,
                    (None, 0) => writeln!(printing.out, "\nNo solution.")?,
                    (None, _) => writeln!(printing.out, "\nNo more solutions.")?,
                }
                if let Some(line) = settings.statistics(searching.search.transitions() - transitions_before, started) {
                    writeln!(printing.out, "states: {}  {line}", searching.search.len())?;
                }
                searching.count += 1;
                searching.is_done = substitution.is_none();
                let Some(substitution) = substitution else { break };
                printing.out.write_all(&substitution)?;
            }
            Ok(())
        })
    }

    /// The number of states in the last command's search. It also turns the trace off: the `show` commands run the
    /// rules again to find the graph's edges, and those steps must not be traced.
    fn searched_states(&mut self, cursor: &Cursor<'_>) -> Result<u32, Fault> {
        let missing = || cursor.place().warning("there is no state graph, since the last command was no `search`");
        let running = self.machines.last_mut().ok_or_else(missing)?;
        running.rewriter.runtime.listener = None;
        Ok(running.search.as_ref().ok_or_else(missing)?.search.len())
    }

    /// Carries out `show path N`, which prints the states and rules that lead to state `N`, or `show path labels N`,
    /// which prints only the rules' labels.
    pub(super) fn show_path(&mut self, mut cursor: Cursor<'_>) -> Result<(), Fault> {
        let (prints_states, number) = (!cursor.accept("labels"), cursor.number()?);
        let state_count = self.searched_states(&cursor)?;
        if number >= state_count.into() {
            return Err(cursor
                .place()
                .warning(format!("there is no state {number}; the search has found {state_count}, numbered from 0"))
                .into());
        }
        Ok(self.with_search(|searching, work, printing| {
            let statements: Vec<_> = work.lowered.module.statements().collect();
            for state in searching.search.path(number as u32) {
                let rule = if state > 0 { searching.search.rule_to(work.rewriter, work.plans, state)? } else { None };
                match rule.map(|rule| statements[rule as usize]) {
                    Some(rule) if prints_states => {
                        let mut writer = printing.writer(work);
                        writer
                            .text("===[ ")
                            .and_then(|()| writer.statement(rule))
                            .and_then(|()| writer.text(" ]===>\n"))?;
                    }
                    Some(rule) => writeln!(printing.out, "{}", rule.label.as_deref().unwrap_or("(unlabeled rule)"))?,
                    None if number == 0 && !prints_states => writeln!(printing.out, "Empty path.")?,
                    None => {}
                }
                if prints_states {
                    searching.write_state(work, printing, state)?;
                }
            }
            Ok(())
        })?)
    }

    pub(super) fn show_search_graph(&mut self, mut cursor: Cursor<'_>) -> Result<(), Fault> {
        let state_count =
            cursor.expect("graph").map_err(Fault::Warning).and_then(|()| self.searched_states(&cursor))?;
        Ok(self.with_search(|searching, work, printing| {
            let statements: Vec<_> = work.lowered.module.statements().collect();
            for state in 0..state_count {
                printing.out.write_all(if state > 0 { b"\n" } else { b"" })?;
                searching.write_state(work, printing, state)?;
                // For each successor, the statement numbers of the rules that lead to it.
                let mut arcs = BTreeMap::<u32, std::collections::BTreeSet<u32>>::new();
                for [target, rule] in searching.search.arcs(work.rewriter, work.plans, state)? {
                    arcs.entry(target).or_default().insert(rule);
                }
                let mut writer = printing.writer(work);
                for (index, (target, rules)) in arcs.into_iter().enumerate() {
                    writer.text(&format!("arc {index} ===> state {target}"))?;
                    for rule in rules {
                        writer
                            .text(" (")
                            .and_then(|()| writer.statement(statements[rule as usize]))
                            .and_then(|()| writer.text(")"))?;
                    }
                    writer.text("\n")?;
                }
            }
            Ok(())
        })?)
    }
}
