//! The strategy `interactive`, which asks its user for each strategy to apply.

use super::{Plans, Rewriter, Wanted};
use crate::error::{Error, Result};
use crate::rules::{Order, RuleBase};
use crate::syntax::{DataReader, describe};
use crate::term::TermId;

/// Shows the user a text and returns the reply, or `None` at the end of the input.
pub(super) type Prompt = Box<dyn FnMut(&str) -> Option<String> + Send>;

impl Rewriter {
    /// Parses the user's reply as a strategy, and checks that the strategies which it is sure to call are defined.
    fn read_strategy(&mut self, rules: &RuleBase, text: &str) -> Result<TermId> {
        let mut reader = DataReader::default();
        reader
            .read(text, &rules.declarations.operators, &mut self.runtime.heap, &self.runtime.budget)
            .map_err(|error| error.within("strategy", text))?;
        let strategy = self.runtime.heap.build(reader.term(), &self.runtime.budget)?;
        rules.check_strategy(&self.runtime.heap, strategy).map(|()| strategy)
    }

    /// Repeatedly shows the current term, asks the user for a strategy, and replaces the term by that strategy's first
    /// result. Returns the current term once the reply is empty or `finish`.
    pub(crate) fn interact(&mut self, plans: &Plans, input: TermId) -> Result<TermId> {
        // The current term is kept on the stack at `place`, where the collector can update it. `remark` is shown before
        // the next question, and says why the last reply had no effect.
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
            remark = match self.read_strategy(&plans.rules, &reply) {
                Ok(strategy) => {
                    match self.first_result(
                        plans,
                        Order::Innermost,
                        [strategy, self.runtime.stack[place]],
                        Wanted::First,
                    )? {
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
