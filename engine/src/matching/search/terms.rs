//! Between terms and the matcher: subjects as it takes them, and its values as terms.

use super::{Frame, Matcher};
use crate::error::Result;
use crate::matching::{Pattern, Value};
use crate::runtime::Meter;
use crate::term::{Header, Heap, Nodes, Symbol, TermId, Variable, VariableKind};

impl Matcher {
    /// A term or a sequence as the pattern takes it, unless the pretests reject it.
    #[inline]
    pub(crate) fn subject_for(
        &mut self,
        heap: &mut Heap,
        pattern: &Pattern,
        subject: TermId,
    ) -> Result<Option<TermId>> {
        let subject = match pattern.is_sequence && !heap.is_sequence(subject) {
            true => heap.young(Header::new(Symbol::SEQUENCE, 1), &[subject])?,
            false => heap.unsliced(heap.settled(subject))?,
        };
        let fits = pattern.is_sequence == heap.is_sequence(subject) && self.pretest(heap, pattern, subject);
        Ok(fits.then_some(subject))
    }

    /// A variable's value, which is built now if the matcher has put that off.
    #[inline(always)]
    pub(crate) fn built_value(&mut self, heap: &mut Heap, frame: Frame, cell: u32) -> Result<Value> {
        match self.value(frame, cell) {
            Value::Rest(..) => self.build_value(heap, frame, cell),
            value => Ok(value),
        }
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
                let mut items = smallvec::SmallVec::<[_; 16]>::from_elem(TermId::NONE, run.len());
                self.copy(heap, run, &mut items);
                meter.spend(run.len() / 16);
                heap.application(Symbol::SEQUENCE, &items)?
            }
            Value::Run(path) => (0..path.len()).try_rfold(heap.constant(Symbol::HOLE)?, |inner, level| {
                let step = self.item(heap, path, level);
                let mut args = heap.args(step.term).to_vec();
                args[step.index as usize] = inner;
                meter.spend(1 + args.len() / 16);
                heap.canonical(heap.header(step.term).symbol(), &args)
            })?,
            Value::Unbound | Value::Rest(..) | Value::Number(_) => return Ok(None),
        }))
    }
}
