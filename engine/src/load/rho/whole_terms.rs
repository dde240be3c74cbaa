//! The hint for a pattern such as `c_(p + q)` with an associative `+`. It does not match `p + q + r`, because a
//! context's hole stands for a whole subterm, and never for some of a symbol's arguments.

use super::lower::Lowering;
use crate::error::{Error, excerpt};
use crate::syntax::{Form, Syntax, Vocabulary, bracketed};
use crate::term::VariableKind;

/// A pattern that gets the hint: a context variable applied to a term such as `p + q`, which has an associative root
/// and no sequence variable to take further arguments.
pub(crate) struct WholeTerm {
    /// The name of the context variable.
    variable: String,
    /// The context variable's offset in the source.
    offset: usize,
    /// The name of the associative symbol.
    symbol: String,
    /// Whether the symbol is written as an operator, as in `p + q`, and not as in `f(p, q)`.
    is_operator: bool,
    /// Whether the hint suggests a sequence variable before the written arguments, and whether after them.
    gaps: [bool; 2],
    /// Whether the pattern is in a rule. The hint then also says how to keep the further arguments in the result.
    is_in_rule: bool,
    /// Whether an individual variable of the pattern could take the further arguments, unless a constraint or a
    /// condition prevents that. `hedge check` does not report such a pattern.
    pub(crate) may_stretch: bool,
}

impl Lowering<'_> {
    /// Records a [`WholeTerm`] if this node of a pattern is one.
    pub(super) fn note_whole_term(&mut self, node: Syntax<'_>) {
        let Some(inner) = node.operands_backwards().next().filter(|_| node.variable() == Some(VariableKind::Context))
        else {
            return;
        };
        let (inner, theory) = (inner.ungrouped(), self.heap.theory(inner.ungrouped().text()));
        if *inner.form() != Form::Symbol || !theory.flattens() || self.origin.is_library() {
            return;
        }
        // Flatten nested applications of the associative symbol.
        let (mut pending, mut args) = (vec![inner], Vec::new());
        while let Some(part) = pending.pop() {
            match *part.form() == Form::Symbol && part.text() == inner.text() {
                true => pending.extend(part.arguments().into_iter().rev()),
                false => args.push(part),
            }
        }
        let [first, .., last] = args[..] else { return };
        let occurs_once = |arg: &Syntax<'_>| {
            arg.is_anonymous() || args.iter().filter(|other| other.text() == arg.text()).count() == 1
        };
        // Whether the pattern needs a sequence variable before its arguments, and whether after them, to match among
        // further arguments. It needs none on a side that already has a variable of one of these `kinds` to take them.
        let gaps_beside = |kinds: &[VariableKind]| {
            let is_fixed =
                |arg: &Syntax<'_>| !arg.variable().is_some_and(|kind| kinds.contains(&kind) && occurs_once(arg));
            if theory.permutes() { [false, args.iter().all(is_fixed)] } else { [is_fixed(&first), is_fixed(&last)] }
        };
        let needed_gaps = gaps_beside(&[VariableKind::Sequence, VariableKind::Individual]);
        let may_stretch = !needed_gaps.contains(&true);
        let gaps = if may_stretch { gaps_beside(&[VariableKind::Sequence]) } else { needed_gaps };
        if gaps.contains(&true) {
            self.whole_terms.push(WholeTerm {
                variable: node.text().to_owned(),
                offset: node.offset(),
                symbol: inner.text().to_owned(),
                is_operator: inner.is_operator(),
                gaps,
                is_in_rule: self.is_rule,
                may_stretch,
            });
        }
    }
}

impl WholeTerm {
    /// The hint as a warning. `text` is the source that the pattern was read from.
    pub(crate) fn hint(&self, text: &str) -> Error {
        let WholeTerm { variable, symbol, .. } = self;
        let written = bracketed(text, self.offset);
        let [before, after] = match self.is_operator {
            true => [format!("s_ {symbol} "), format!(" {symbol} s_")],
            false => ["s_, ", ", s_"].map(str::to_owned),
        };
        let [has_gap_before, has_gap_after] = self.gaps;
        let before = if has_gap_before { before } else { String::new() };
        let after = if has_gap_after { after } else { String::new() };
        let suggested_pattern = match self.is_operator {
            true => format!("{before}{written}{after}"),
            false => format!(
                "{}({before}{}{after})",
                crate::syntax::show_name(symbol),
                bracketed(written.trim_start_matches('('), 0)
            ),
        };
        let [written, suggested_pattern] = [written, &suggested_pattern].map(excerpt);
        let extent = if self.may_stretch {
            "that has no arguments besides those that these take"
        } else {
            "with just these arguments"
        };
        let advice_on_naming =
            if self.is_in_rule { ", and give `s_` a name to keep the others in the result" } else { "" };
        let advice = format!("to find them among more, write `{variable}({suggested_pattern})`{advice_on_naming}");
        Error::syntax(self.offset, format!("`{variable}({written})` finds only a term {extent}; {advice}"))
    }
}
