//! The commands `match` and `xmatch`. The module is lowered with an extra function that reports each match to a
//! listener, which prints it.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::running::ModuleMachine;
use super::text::Writer;
use super::trace::Report;
use super::{Fault, MaudeSession, Source};
use crate::load::maude::{Clause, Query, Request, Statement, Subject};
use crate::syntax::maude::{Goal, Layout};
use crate::term::Nodes;

impl MaudeSession {
    pub(super) fn match_command(&mut self, clause: &Clause, source: Source) -> Result<(), Fault> {
        let (command, has_extension) = (self.read_command(clause)?, clause.keyword == *"xmatch");
        let statement = Statement::read_query(
            command.tokens,
            Goal::Match,
            clause.place(),
            &command.grammar,
            &mut self.library.warnings,
        )?;
        let query = Query {
            statement: statement.clone(),
            subject: if has_extension { Subject::Extended } else { Subject::Whole },
        };
        let (variables, queries) = (self.variables_with(&command.module, std::slice::from_ref(&query)), vec![query]);
        let request = Request {
            seed: self.options.seed,
            queries,
            variables,
            order: self.library.order.clone(),
            ..Request::default()
        };
        let mut running = ModuleMachine::new(command.module.clone(), &request, &self.options)?;
        running.begin();
        let lowered = running.lowered.clone();
        let heap = &mut running.rewriter.runtime.heap;
        let subject = &statement.head.terms()[1];
        if self.echo_start(&clause.keyword.text, &command, source)? {
            let options = self.settings.print;
            let writer =
                &mut Writer { lowered: &lowered, heap, order: &mut self.library.order, options, out: &mut self.output };
            writer.term(statement.left(), Layout::Flat)?;
            writer.text(" <=? ").and_then(|()| writer.term(subject, Layout::Sorted))?;
            writer.condition(" such that ", &statement.condition).and_then(|()| writer.text(" .\n"))?;
        }
        if self.settings.shows_stats && self.settings.shows_timing {
            writeln!(self.output, "Decision time: 0ms cpu (0ms real)")?;
        }
        let subject = lowered.encoding.build(heap, subject, Layout::Written, &mut self.library.order)?;
        let subject = heap.canonicalise(subject, &Default::default())?;
        let call = heap.apply(lowered.queries[0].first, &[subject])?;

        let top = lowered.encoding.signature.operator_of(statement.left().root());
        let shows_portion = has_extension && top.is_some_and(|id| lowered.encoding.signature[id].attributes.is_assoc);
        let (count, limit) = (Arc::new(AtomicU64::new(0)), command.bounds.first().copied().unwrap_or(u64::MAX));
        let listener_count = count.clone();
        let mut order = self.library.order.clone();
        let mut output = self.output.clone();
        let options = self.settings.print;
        // The listener returns false to make the rule backtrack into its next match, and true to stop.
        running.rewriter.runtime.listener = Some(Box::new(move |heap, report| {
            // `is_extended` is 1 if the pattern has matched only a `portion` of the subject's arguments, and otherwise
            // 0.
            let Report { fragment: is_extended, step: [portion, _], values, .. } = Report::read(heap, report);
            // `xmatch` first tries the pattern on the whole subject, and then with an *extension*: sequence variables
            // that take the other arguments. Skip an extended match that covers the whole subject, since it has been
            // reported already, and one that covers fewer than two arguments.
            if is_extended == 1
                && (portion == subject || heap.header(portion).symbol() != heap.header(subject).symbol())
            {
                return Ok(false);
            }
            let number = listener_count.fetch_add(1, Ordering::Relaxed) + 1;
            let writer = &mut Writer { lowered: &lowered, heap, order: &mut order, options, out: &mut output };
            writer.text(&format!("\nMatcher {number}\n{}", if shows_portion { "Matched portion = " } else { "" }))?;
            match is_extended {
                _ if !shows_portion => {}
                0 => writer.text("(whole)\n")?,
                _ => writer.value(portion).and_then(|()| writer.text("\n"))?,
            }
            writer.substitution(&statement, &values).map(|()| number == limit)
        }));
        running.work(|work| work.normal_form_at_root(call))?;
        Ok(self.output.write_all(if count.load(Ordering::Relaxed) == 0 { b"No match.\n" } else { b"" })?)
    }
}
