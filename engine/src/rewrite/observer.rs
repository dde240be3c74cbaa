//! Where a person comes in: the trace of the steps, and the strategy `interactive`.

use std::io::Write;

use super::Rewriter;
use crate::error::{Error, Result};
use crate::logic::Scope;
use crate::rules::{Order, RuleBase};
use crate::syntax::{DataReader, Printer, Style, describe};
use crate::term::TermId;

pub(crate) struct Tracer {
    pub(crate) out: Box<dyn Write + Send>,
    printer: Printer,
    /// The position of the step, from each normaliser that is running.
    position: Vec<usize>,
    starts: Vec<usize>,
}

impl Tracer {
    pub(crate) fn new(out: Box<dyn Write + Send>) -> Tracer {
        Tracer { out, printer: Printer::default(), position: Vec::new(), starts: Vec::new() }
    }

    /// Returns what to [`Tracer::leave`] with.
    pub(super) fn enter(&mut self, position: impl Iterator<Item = usize>) -> usize {
        self.starts.push(self.position.len());
        self.position.extend(position);
        self.starts.len() - 1
    }

    pub(super) fn leave(&mut self, depth: usize) {
        self.position.truncate(self.starts.get(depth).copied().unwrap_or(0));
        self.starts.truncate(depth);
    }
}

/// Shows a text and returns the reply, or `None` if there will be none.
pub(crate) type Prompt = Box<dyn FnMut(&str) -> Option<String> + Send>;

impl Rewriter {
    /// Reports that a rule has made a result of its input, at a position below that of the normaliser's focus, and within
    /// so many conditions.
    pub(crate) fn trace(
        &mut self,
        scope: &Scope<'_>,
        [input, result]: [TermId; 2],
        (below, depth): (&[usize], usize),
    ) -> Result<()> {
        let input = self.runtime.heap.unsliced(input)?;
        let Some(tracer) = self.tracer.as_mut().filter(|_| !scope.rule.origin.is_library()) else { return Ok(()) };
        let Tracer { out, printer, position, starts } = tracer;
        let focus = if depth == 0 { &position[starts.last().copied().unwrap_or(0)..] } else { &[] };
        let own: Vec<_> = focus.iter().chain(below).map(|index| (index + 1).to_string()).collect();
        let place = if own.is_empty() { "root".to_owned() } else { own.join(".") };
        let indent = 2 * (starts.len().saturating_sub(1) + depth).min(20);
        write!(out, "{:indent$}{}: at {place}: ", "", scope.rules.place(scope.rule))?;
        for (term, after) in [(input, " ==> "), (result, "\n")] {
            printer.write(
                &self.runtime.heap,
                term,
                (Style::Canonical, &scope.rules.operators),
                &self.runtime.budget,
                out,
            )?;
            out.write_all(after.as_bytes())?;
        }
        Ok(out.flush()?)
    }

    fn read_strategy(&mut self, rules: &RuleBase, text: &str) -> Result<TermId> {
        let mut reader = DataReader::default();
        reader
            .read(text, &rules.operators, &mut self.runtime.heap, &self.runtime.budget)
            .map_err(|error| error.within("strategy", text))?;
        let strategy = self.runtime.heap.build(reader.term(), &self.runtime.budget)?;
        rules.check_strategy(&self.runtime.heap, strategy).map(|()| strategy)
    }

    /// Applies the strategies that the user gives, each for its first result, until the reply is empty or `finish`.
    pub(crate) fn interact(&mut self, rules: &RuleBase, input: TermId) -> Result<TermId> {
        let (place, mut remark) = (self.runtime.sp, String::new());
        self.runtime.stack[place] = input;
        self.runtime.sp += 1;
        loop {
            self.runtime.stack[place] = self.runtime.heap.unsliced(self.runtime.stack[place])?;
            let question = format!("{remark}{}", describe(&self.runtime.heap, self.runtime.stack[place]));
            let prompt = self
                .prompt
                .as_mut()
                .ok_or_else(|| Error::eval("the strategy `interactive` works only in `hedge repl`"))?;
            let reply = prompt(&question).unwrap_or_default();
            if matches!(reply.trim().trim_end_matches('.'), "" | "finish") {
                self.runtime.sp = place;
                return Ok(self.runtime.stack[place]);
            }
            remark = match self.read_strategy(rules, &reply) {
                Ok(strategy) => {
                    match self.first_result(rules, Order::Innermost, [strategy, self.runtime.stack[place]], false)? {
                        Some(result) => {
                            self.runtime.stack[place] = result;
                            String::new()
                        }
                        None => "it does not apply\n".to_owned(),
                    }
                }
                Err(error) => format!("{error}\n"),
            };
        }
    }
}
