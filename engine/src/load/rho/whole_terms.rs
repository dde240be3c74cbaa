//! The hint for a pattern such as `c_(p + q)`, which does not find `p + q + r`: a context's hole is at a whole argument.

use super::lower::Lowering;
use crate::error::{Error, excerpt};
use crate::syntax::{Form, Syntax, Vocabulary, bracketed};
use crate::term::VariableKind;

/// A context variable around an associative symbol's arguments, where no variable can take any others.
pub(crate) struct WholeTerm {
    variable: String,
    offset: usize,
    symbol: String,
    is_operator: bool,
    /// Whether other arguments could come before the written ones, and after them.
    gaps: [bool; 2],
}

impl Lowering<'_> {
    /// Looks at a node of a pattern.
    pub(super) fn note_whole_term(&mut self, node: Syntax<'_>) {
        let Some(inner) = node.operands_backwards().next().filter(|_| node.variable() == Some(VariableKind::Context))
        else {
            return;
        };
        let (inner, theory) = (inner.ungrouped(), self.heap.theory(inner.ungrouped().text()));
        if *inner.form() != Form::Symbol || !theory.flattens() || self.origin.is_library() {
            return;
        }
        let (mut pending, mut stretches) = (vec![inner], Vec::new());
        while let Some(part) = pending.pop() {
            match part.variable() {
                None if *part.form() == Form::Symbol && part.text() == inner.text() => {
                    pending.extend(part.arguments().into_iter().rev())
                }
                kind => stretches.push(matches!(kind, Some(VariableKind::Individual | VariableKind::Sequence))),
            }
        }
        let gaps = match theory.permutes() {
            true => [false, !stretches.contains(&true)],
            false => [stretches.first(), stretches.last()].map(|end| end == Some(&false)),
        };
        if stretches.len() > 1 && gaps.contains(&true) {
            let (variable, symbol) = (node.text().to_owned(), inner.text().to_owned());
            self.whole_terms.push(WholeTerm {
                variable,
                offset: node.offset(),
                symbol,
                is_operator: inner.is_operator(),
                gaps,
            });
        }
    }
}

impl WholeTerm {
    /// `text` is what the pattern was read from.
    pub(crate) fn hint(&self, text: &str) -> Error {
        let WholeTerm { variable, symbol, .. } = self;
        let written = bracketed(text, self.offset);
        let [before, after] = match self.is_operator {
            true => [format!("s_ {symbol} "), format!(" {symbol} s_")],
            false => ["s_, ", ", s_"].map(str::to_owned),
        };
        let [before, after] = [(before, self.gaps[0]), (after, self.gaps[1])]
            .map(|(gap, is_wanted)| if is_wanted { gap } else { String::new() });
        let wider = match self.is_operator {
            true => format!("{before}{written}{after}"),
            false => format!(
                "{}({before}{}{after})",
                crate::syntax::show_name(symbol),
                bracketed(written.trim_start_matches('('), 0)
            ),
        };
        let [written, wider] = [written, &wider].map(excerpt);
        Error::syntax(
            self.offset,
            format!(
                "`{variable}({written})` finds only a term with just these arguments; to find them among more, write `{variable}({wider})`"
            ),
        )
    }
}
