//! Runs the [`Walking`] operations. A *walk* is the backtracking match of a regular expression, and these are the extra
//! operations that a walk needs over the arguments of a symbol with a theory.

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::bag::Bag;
use crate::matching::modulo::Walking;
use crate::matching::value::{Run, Value};
use crate::term::{Number, Symbol};

impl Execution<'_> {
    /// Runs one operation. Returns false if it fails, so that the matcher must backtrack.
    pub(super) fn walking(&mut self, op: &Walking, attempt: Attempt) -> Result<bool> {
        match *op {
            Walking::Set(flag) => self.replace(flag, Value::Number(1)),
            Walking::Clear(flag) => self.replace(flag, Value::Unbound),
            Walking::IsSet(flag) => return Ok(self.get(flag) != Value::Unbound),
            Walking::IsClear(flag) => return Ok(self.get(flag) == Value::Unbound),
            Walking::AreEqual([a, b]) => return Ok(self.get(a) == self.get(b)),
            Walking::OpenAround { from, before, bag } => {
                self.take_one(bag, Bag::of(self.term(from)), self.list(before).len())?
            }
            Walking::AsList { bag, list } => {
                let node = self.bag(bag).build(self.heap)?;
                self.set(list, Value::Run(Run::arguments(self.heap, node)));
            }
            Walking::Suffix { list, to } => {
                let items = self.list(list);
                // `kept` is the length of the prefix that stays in `list`. It starts at 0, and grows by one on each
                // backtrack.
                let [kept, _] = attempt.resumed.unwrap_or([0; 2]);
                if kept < items.len() {
                    self.push_choice(attempt, [kept + 1, 0]);
                }
                let (start, end) = items.split_at(kept);
                self.replace(list, Value::Run(start));
                self.set(to, Value::Run(end));
            }
            // The snapshot is an interned term, so two positions of the walk can be compared by their handles.
            Walking::Snapshot { ref lists, bag, to } => {
                let mut parts = Vec::new();
                for &list in lists {
                    // A list is encoded as its length, a clear flag as -1, and a set flag as 0.
                    let len = match self.get(list) {
                        Value::Run(run) => run.len() as i64,
                        Value::Unbound => -1,
                        _ => 0,
                    };
                    parts.push(self.heap.number(&Number::Integer(len))?);
                }
                if let Some(bag) = bag.filter(|&bag| self.get(bag) != Value::Unbound).map(|bag| self.bag(bag)) {
                    self.spend(bag.len(self.heap) / 4)?;
                    parts.push(bag.build(self.heap).and_then(|node| self.heap.intern(node))?);
                }
                let snapshot = self.heap.apply(Symbol::NIL, &parts)?;
                self.replace(to, Value::Term(snapshot));
            }
        }
        Ok(true)
    }
}
