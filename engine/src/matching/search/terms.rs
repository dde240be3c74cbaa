//! The part of the matcher's interface that deals with heap terms. It prepares a subject, runs a search on a `Runtime`,
//! and turns the variables' values into terms.

use super::{Frame, Matcher, Outcome, Search, Surroundings};
use crate::error::Result;
use crate::matching::{Pattern, Run, Value};
use crate::runtime::{Meter, Runtime};
use crate::term::{Header, Heap, Nodes, Segments, Symbol, TermId, Variable, VariableKind};

impl Matcher {
    /// The subject in the form that the pattern expects, a term or a sequence. `None` if it has no such form, or if the
    /// pretests reject it.
    #[inline]
    pub(crate) fn subject_for(
        &mut self,
        heap: &mut Heap,
        pattern: &Pattern,
        subject: TermId,
    ) -> Result<Option<TermId>> {
        let subject = match pattern.is_sequence && !heap.is_sequence(subject) {
            true => heap.young(Header::new(Symbol::SEQUENCE, 1), &[subject])?,
            false => heap.unsliced(heap.forwarded(subject))?,
        };
        let fits = pattern.is_sequence == heap.is_sequence(subject) && self.pretest(heap, pattern, subject);
        Ok(fits.then_some(subject))
    }

    /// A variable's value, which is built first if it is still an unbuilt [`Value::Rest`].
    #[inline(always)]
    pub(crate) fn built_value(&mut self, heap: &mut Heap, frame: Frame, cell: u32) -> Result<Value> {
        match self.value(frame, cell) {
            Value::Rest(..) => self.build_value(heap, frame, cell),
            value => Ok(value),
        }
    }

    /// Converts a value to the form that a plan holds. A function variable's value is any term with that head, a
    /// sequence is a node or a slice with its terms, and a context is a [`Symbol::PATH`].
    #[inline]
    pub(crate) fn operand(&self, heap: &mut Heap, value: Value, kind: VariableKind) -> Result<TermId> {
        match value {
            Value::Term(term) | Value::Head(term) => Ok(term),
            Value::Run(path) if kind == VariableKind::Context => {
                let steps = (0..path.len()).map(|level| self.item(heap, path, level));
                heap.path(&steps.map(|step| (step.term, step.index as usize)).collect::<smallvec::SmallVec<[_; 8]>>())
            }
            Value::Run(run) if let Some(node) = run.whole(heap) => Ok(node),
            Value::Run(run) if let Some((node, indices)) = run.place() => heap.slice(node, indices),
            Value::Run(run) => self.sequence(heap, run),
            Value::Unbound | Value::Rest(..) | Value::Number(_) => {
                unreachable!("a plan uses only variables with values")
            }
        }
    }

    fn sequence(&self, heap: &mut Heap, run: Run) -> Result<TermId> {
        let mut segments = Segments::new();
        self.add_segments(run, &mut segments);
        heap.concatenate(Symbol::SEQUENCE, &segments)
    }

    /// Runs a search up to its next match or pause, and charges the work to the budget.
    #[inline(always)]
    pub(crate) fn advance(&mut self, runtime: &mut Runtime, search: &mut Search, pattern: &Pattern) -> Result<Outcome> {
        let Runtime { heap, budget, meter, collector, .. } = runtime;
        let surroundings = Surroundings { heap, young_limit: collector.young_limit, budget, steps: meter.steps() };
        let (outcome, steps) = (self.next(search, pattern, surroundings)?, search.take_steps());
        meter.charge(steps);
        // Also bring the next safepoint nearer, in rough proportion to the time that the search took.
        meter.spend(steps as usize * 32 + heap.take_flattened_words() / 64);
        Ok(if outcome == Outcome::Paused && !self.has_more(search) { Outcome::Exhausted } else { outcome })
    }

    /// A variable's value as a term, if it has one: a sequence, a head, or a context with its hole.
    pub(crate) fn term_of(
        &mut self,
        heap: &mut Heap,
        meter: &mut Meter,
        frame: Frame,
        variable: Variable,
    ) -> Result<Option<TermId>> {
        Ok(Some(match self.built_value(heap, frame, variable.number)? {
            Value::Term(term) => term,
            Value::Head(term) => heap.head(term)?,
            Value::Run(run) if variable.kind == VariableKind::Sequence => {
                self.sequence(heap, run).inspect(|&sequence| meter.spend(heap.size(sequence) / 16))?
            }
            Value::Run(path) => (0..path.len()).try_rfold(heap.constant(Symbol::HOLE)?, |inner, level| {
                let step = self.item(heap, path, level);
                meter.spend(1 + heap.arity(step.term) / 16);
                heap.with_argument(step.term, step.index as usize, inner)
            })?,
            Value::Unbound | Value::Rest(..) | Value::Number(_) => return Ok(None),
        }))
    }
}
