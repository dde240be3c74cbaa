//! The tracer, which writes a line for each step with its rule, its position, the redex and the contractum. For
//! example: `peano.rho:2: at 1.2: plus(z, z) ==> z`.
//!
//! The tracer keeps the current position as a stack of *levels*. Entering a subterm or a condition pushes a level,
//! which holds the argument indices that lead there from the enclosing level.

use std::io::Write;

use crate::error::Result;
use crate::rules::{Rule, RuleBase};
use crate::runtime::Runtime;
use crate::syntax::{Printer, Style};
use crate::term::TermId;

/// A step is indented once for each condition that encloses it, but at most this many times.
const DEEPEST_INDENT: usize = 20;

pub(crate) struct Tracer {
    pub(crate) out: Box<dyn Write + Send>,
    printer: Printer,
    /// The positions of all the levels, concatenated.
    indices: Vec<usize>,
    levels: Vec<Level>,
}

/// The record of one call of [`Tracer::enter`], which is kept until the matching [`Tracer::leave`].
#[derive(Clone, Copy, Default)]
struct Level {
    /// The offset in `indices` of this level's position.
    start: usize,
    /// The offset in `indices` at which the printed position starts. Inside a condition, positions are relative to the
    /// condition's term.
    root: usize,
    /// The nesting depth of conditions.
    conditions: usize,
}

impl Tracer {
    pub(crate) fn new(out: Box<dyn Write + Send>) -> Tracer {
        Tracer { out, printer: Printer::default(), indices: Vec::new(), levels: Vec::new() }
    }

    /// Pushes a level. See [`super::Observer::enter`] for the parameters.
    pub(super) fn enter(&mut self, position: &[usize], conditions: usize) {
        let (outer, start) = (self.levels.last().copied().unwrap_or_default(), self.indices.len());
        let root = if conditions == 0 { outer.root } else { start };
        self.levels.push(Level { start, root, conditions: outer.conditions + conditions });
        self.indices.extend(position);
    }

    pub(super) fn depth(&self) -> usize {
        self.levels.len()
    }

    pub(super) fn leave(&mut self) {
        self.indices.truncate(self.levels.pop().map_or(0, |level| level.start));
    }

    pub(super) fn reset(&mut self) {
        self.levels.clear();
        self.indices.clear();
    }

    /// Writes the line for one step. `step` is `[redex, contractum]`.
    pub(super) fn write(
        &mut self,
        runtime: &mut Runtime,
        base: &RuleBase,
        rule: &Rule,
        step: [TermId; 2],
    ) -> Result<()> {
        let Level { root, conditions, .. } = self.levels.last().copied().unwrap_or_default();
        let numbers: Vec<_> = self.indices[root..].iter().map(|index| (index + 1).to_string()).collect();
        let position = if numbers.is_empty() { "root".to_owned() } else { numbers.join(".") };
        let (indent, operators) = (2 * conditions.min(DEEPEST_INDENT), &base.declarations.operators);
        write!(self.out, "{:indent$}{}: at {position}: ", "", base.place(rule))?;
        for (term, after) in step.into_iter().zip([" ==> ", "\n"]) {
            let term = runtime.heap.unsliced(term)?;
            self.printer.write(&runtime.heap, term, Style::Canonical, operators, &runtime.budget, &mut self.out)?;
            self.out.write_all(after.as_bytes())?;
        }
        Ok(self.out.flush()?)
    }
}
