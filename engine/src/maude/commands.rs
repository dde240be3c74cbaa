//! Dispatches Maude's commands, and carries out `parse`, `reduce`, `rewrite`, `frewrite` and `continue`.

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use super::fair::Fair;
use super::running::{Continuation, ModuleMachine, Work};
use super::text::Writer;
use super::{Fault, MaudeSession, SEPARATOR, Source, trace};
use crate::error::Result;
use crate::load::maude::{Clause, Module, Reports};
use crate::syntax::maude::{Cursor, Goal, Grammar, Kind, Layout, Outcome, Place, Term, Token};
use crate::term::TermId;

/// A command whose bounds and `in MODULE :` have been read.
pub(super) struct Command<'a> {
    /// The numbers in `[…]`. The first limits the steps or solutions. The second limits the steps at each position for
    /// `frewrite`, and the depth for `search`.
    pub(super) bounds: Vec<u64>,
    pub(super) module: Arc<Module>,
    pub(super) grammar: Arc<Grammar>,
    /// The rest of the command, not yet parsed.
    pub(super) tokens: &'a [Token],
}

/// Reads bounds such as `[3]`, `[3, 2]` or `[, 2]`, if they come next. An omitted first bound is `u64::MAX`.
pub(super) fn read_bounds(cursor: &mut Cursor<'_>) -> Vec<u64> {
    let bound = |text: &str| text.parse().ok().filter(|&bound| bound > 0);
    // Brackets count as bounds only if a token follows them, since otherwise they must be the term itself.
    let texts: Vec<_> = cursor.rest.iter().take(6).map(|token| &*token.text).collect();
    let (bounds, len) = match texts[..] {
        ["[", most, "]", _, ..] if let Some(most) = bound(most) => (vec![most], 3),
        ["[", ",", gas, "]", _, ..] if let Some(gas) = bound(gas) => (vec![u64::MAX, gas], 4),
        ["[", most, ",", gas, "]", _] if let Some((most, gas)) = bound(most).zip(bound(gas)) => (vec![most, gas], 5),
        _ => (Vec::new(), 0),
    };
    cursor.take(len);
    bounds
}

/// The feature that an unsupported command belongs to, for the warning.
fn missing_feature(command: &str) -> &'static str {
    match command {
        "erew" | "erewrite" => "external objects",
        "srew" | "srewrite" | "dsrew" | "dsrewrite" => "the strategy language",
        "loop" => "the loop mode",
        "check" | "smt-search" => "SMT solving",
        "debug" | "resume" | "abort" | "break" => "the debugger",
        "creduce" | "sreduce" | "sred" | "test" => "Maude's experimental compilers",
        _ => "unification, variants and narrowing",
    }
}

impl MaudeSession {
    pub(super) fn command(&mut self, clause: &Clause, source: Source) -> Result<(), Fault> {
        match &*clause.keyword.text {
            "red" | "reduce" => self.rewrite_command("reduce", clause, source),
            "rew" | "rewrite" => self.rewrite_command("rewrite", clause, source),
            "frew" | "frewrite" => self.rewrite_command("frewrite", clause, source),
            "cont" | "continue" => self.continue_command(clause),
            "parse" => self.parse_command(clause),
            "match" | "xmatch" => self.match_command(clause, source),
            "search" => self.search_command(clause, source),
            "select" => self.named_module(&mut clause.cursor()).map(drop).map_err(Fault::Warning),
            "show" => self.show(clause),
            "set" if self.library.set_automatic(clause) => Ok(()),
            "set" => Ok(self.settings.set(clause)?),
            "trace" | "print" => Ok(self.settings.select(clause)?),
            // `do clear memo` is ignored, since Hedge's memo never changes a result.
            "do" => Ok(()),
            other => Err(clause
                .place()
                .warning(format!("`{other}` is for {}, which Hedge does not have", missing_feature(other)))
                .into()),
        }
    }

    fn current_module(&mut self, place: &Place) -> Outcome<Arc<Module>> {
        let name = self.current.as_ref().ok_or_else(|| place.warning("there is no current module"))?;
        self.library.module(name, place)
    }

    /// Reads a module's name, makes that module current, and returns it. If no name follows, it returns the current
    /// module.
    pub(super) fn named_module(&mut self, cursor: &mut Cursor<'_>) -> Outcome<Arc<Module>> {
        let place = cursor.place();
        if !cursor.is_done() {
            let name = cursor.word("the name of a module")?;
            self.library.module_text(&name, place)?;
            self.current = Some(name);
        }
        self.current_module(place)
    }

    /// Reads a command's bounds and its `in MODULE :`, which also makes that module current.
    pub(super) fn read_command<'a>(&mut self, clause: &'a Clause) -> Outcome<Command<'a>> {
        let mut cursor = clause.cursor();
        let has_bounds = !matches!(&*clause.keyword.text, "red" | "reduce" | "parse");
        let bounds = if has_bounds { read_bounds(&mut cursor) } else { Vec::new() };
        let module = match cursor.rest {
            [word, _, colon, ..] if word == "in" && colon == ":" => {
                self.named_module(&mut Cursor::new(&cursor.take(3)[1..2], clause.place()))?
            }
            _ => self.current_module(clause.place())?,
        };
        Ok(Command { bounds, grammar: module.grammar()?, module, tokens: cursor.rest })
    }

    /// A writer for the terms of the current command's module.
    pub(super) fn writer(&mut self) -> Writer<'_> {
        let ModuleMachine { lowered, rewriter, .. } = self.machines.last_mut().expect("a command has started");
        let (heap, order) = (&mut rewriter.runtime.heap, &mut self.library.order);
        Writer { lowered, heap, order, options: self.settings.print, out: &mut self.output }
    }

    /// The machine of the current command.
    pub(super) fn machine(&mut self) -> &mut ModuleMachine {
        self.machines.last_mut().expect("a command has started")
    }

    /// If commands are echoed, writes the start of the echo, such as `reduce in NAT : `, and returns true. The caller
    /// writes the rest.
    pub(super) fn echo_start(&mut self, name: &str, command: &Command<'_>, source: Source) -> Result<bool> {
        self.report_warnings()?;
        if self.settings.shows_command {
            let bounds: Vec<_> = command
                .bounds
                .iter()
                .map(|&bound| if bound == u64::MAX { String::new() } else { bound.to_string() })
                .collect();
            let bounds = if bounds.is_empty() { String::new() } else { format!(" [{}]", bounds.join(", ")) };
            self.separate(source)?;
            write!(self.output, "{name}{bounds} in {} : ", command.module.name)?;
        }
        Ok(self.settings.shows_command)
    }

    /// Writes the line that Maude puts before a command, unless the command was typed at a terminal.
    fn separate(&mut self, source: Source) -> Result<()> {
        if source != Source::StandardInput || !self.options.is_interactive {
            writeln!(self.output, "{SEPARATOR}")?;
        }
        Ok(())
    }

    /// Reads a command that has one term, and starts the command on its module's machine.
    fn read_term<'a>(&mut self, clause: &'a Clause) -> Result<(Command<'a>, Term), Fault> {
        let command = self.read_command(clause)?;
        let term =
            command.grammar.parse_term(command.tokens, Goal::AnyTerm, clause.place(), &mut self.library.warnings)?;
        self.start(&command.module)?;
        Ok((command, term))
    }

    fn parse_command(&mut self, clause: &Clause) -> Result<(), Fault> {
        let (command, term) = self.read_term(clause)?;
        let mut writer = self.writer();
        // An iterated operator is printed as a power, such as `f^3(a)`, only if the command has a power in it.
        writer.options.powers = command.tokens.iter().any(|token| token.text.len() > 1 && token.text.contains('^'));
        writer.text(&format!(
            "{}: ",
            command.grammar.signature.kinds.name(writer.lowered.encoding.sort_of_term(&term)?)
        ))?;
        Ok(writer.term(&term, Layout::Written).and_then(|()| writer.text("\n"))?)
    }

    /// Carries out `reduce`, `rewrite` or `frewrite`. `name` is the command's full name.
    fn rewrite_command(&mut self, name: &str, clause: &Clause, source: Source) -> Result<(), Fault> {
        let (command, term) = self.read_term(clause)?;
        if self.echo_start(name, &command, source)? {
            let mut writer = self.writer();
            writer.term(&term, Layout::Sorted).and_then(|()| writer.text(" .\n"))?;
        }
        let Writer { lowered, heap, order, .. } = self.writer();
        let (kind, subject) =
            (lowered.encoding.kind_of(&term)?, lowered.encoding.build(heap, &term, Layout::Written, order)?);
        let subject = heap.canonicalise(subject, &Default::default())?;
        if name != "reduce" && self.settings.clears_rules {
            self.machine().redexes.restart();
        }
        let continuation = match name {
            "reduce" => None,
            "rewrite" => Some(Continuation::RuleFair(kind)),
            _ => Some(Continuation::PositionFair(kind, Fair::new(command.bounds.get(1).copied().unwrap_or(1)))),
        };
        let reduce = |work: &mut Work<'_>| work.normal_form(subject).and_then(|normal| work.push(normal)).map(drop);
        Ok(self.run(reduce, continuation, kind, command.bounds.first().copied().unwrap_or(u64::MAX))?)
    }

    /// Resumes the last command, if it was an unfinished `search`, or a `rewrite` or `frewrite`.
    fn continue_command(&mut self, clause: &Clause) -> Result<(), Fault> {
        let mut cursor = clause.cursor();
        let limit = if cursor.is_done() { u64::MAX } else { cursor.number()?.max(1) };
        if self.machines.last().and_then(|running| running.search.as_ref()).is_some_and(|search| !search.is_done) {
            self.listen();
            return Ok(self.find_solutions(limit)?);
        }
        let continuation = self.machines.last_mut().and_then(|running| running.continuation.take());
        let continuation = continuation.ok_or_else(|| clause.place().warning("there is nothing to continue"))?;
        let (Continuation::RuleFair(kind) | Continuation::PositionFair(kind, _)) = continuation;
        let runtime = &mut self.machine().rewriter.runtime;
        runtime.budget.start(runtime.heap.bytes());
        Ok(self.run(|_| Ok(()), Some(continuation), kind, limit)?)
    }

    /// Gives the current machine a listener, which prints traces and `print` attributes. If both are switched off, the
    /// machine's listener is removed.
    pub(super) fn listen(&mut self) {
        let running = self.machines.last_mut().expect("a command has started");
        let listener = || trace::listener(&running.lowered, &self.settings, &self.library.order, &self.output);
        running.rewriter.runtime.listener = (running.reports != Reports::default()).then(listener);
    }

    /// Runs a rewriting command, and prints the result. `prepare` must leave the term at the bottom of the runtime's
    /// stack. For `rewrite` and `frewrite`, `continuation` says how the rules then make up to `limit` steps. For
    /// `reduce` it is `None`.
    fn run(
        &mut self,
        prepare: impl FnOnce(&mut Work<'_>) -> Result<()>,
        mut continuation: Option<Continuation>,
        kind: Kind,
        limit: u64,
    ) -> Result<()> {
        self.output.flush()?;
        self.listen();
        let (running, started) = (self.machines.last_mut().expect("a command has started"), Instant::now());
        let steps_before = running.rewriter.runtime.meter.steps();
        let (result, sort) = running.work(|work| {
            prepare(work)?;
            let (result, is_normal) = apply_rules(work, &mut continuation, limit)?;
            // Finding the sort may collect garbage, so the result is kept on the stack meanwhile, and is read back from
            // there.
            let place = work.push(result)?;
            let sort = is_normal.then(|| work.sort_of(result, kind)).transpose()?;
            work.rewriter.runtime.sp = place;
            Ok((work.rewriter.runtime.stack[place], sort))
        })?;
        running.continuation = continuation;
        let statistics = self.settings.statistics(running.rewriter.runtime.meter.steps() - steps_before, started);
        let sort =
            sort.map_or("(sort not calculated)".into(), |sort| running.lowered.encoding.signature.kinds.name(sort));
        statistics.into_iter().try_for_each(|line| writeln!(self.output, "{line}"))?;
        let mut writer = self.writer();
        writer.text(&format!("result {sort}: "))?;
        writer.value(result).and_then(|()| writer.text("\n"))
    }
}

/// Makes up to `limit` steps with the module's rules. Returns the term, and whether it is normal under the equations.
fn apply_rules(work: &mut Work<'_>, continuation: &mut Option<Continuation>, limit: u64) -> Result<(TermId, bool)> {
    match continuation {
        Some(Continuation::PositionFair(_, fair)) => return fair.run(work, limit),
        Some(Continuation::RuleFair(_)) => {
            let mut steps = 0;
            while steps < limit && work.step()? {
                steps += 1;
            }
        }
        None => {}
    }
    Ok((work.rewriter.runtime.stack[0], true))
}
