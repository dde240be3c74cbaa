//! Reusable [`TermGraph`] buffers for a batch of terms that is being written to the store or read from it. The buffers
//! are pooled because allocating a buffer for a small term costs as much as filling it.

use std::sync::{Mutex, PoisonError};

use hedge_engine::TermGraph;

/// The most sets of buffers that [`RETIRED`] keeps.
const MOST_BATCHES: usize = 8;

/// The buffers of dropped batches. The pool is global, since one thread may drop a batch that another filled.
static RETIRED: Mutex<Vec<Vec<TermGraph>>> = Mutex::new(Vec::new());

/// A batch of terms. The first `len` buffers are *kept*, and hold the terms. The rest are *spare*.
pub(crate) struct Graphs {
    all: Vec<TermGraph>,
    len: usize,
}

impl Default for Graphs {
    fn default() -> Graphs {
        Graphs { all: RETIRED.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_default(), len: 0 }
    }
}

impl Graphs {
    /// The buffer for the next term. It joins the batch when [`Graphs::keep`] is called.
    pub(crate) fn spare(&mut self) -> &mut TermGraph {
        if self.all.len() == self.len {
            self.all.push(TermGraph::default());
        }
        &mut self.all[self.len]
    }

    /// The buffers that [`Graphs::spare`] will give next, in order.
    pub(crate) fn next_spares(&mut self, count: usize) -> &mut [TermGraph] {
        self.all.resize_with(self.all.len().max(self.len + count), TermGraph::default);
        &mut self.all[self.len..][..count]
    }

    /// Adds the term in the first spare buffer to the batch.
    pub(crate) fn keep(&mut self) {
        self.len += 1;
    }

    pub(crate) fn kept(&self) -> &[TermGraph] {
        &self.all[..self.len]
    }

    /// Empties the batch. The first spare buffer is cleared too, since it may hold a term that was not kept.
    pub(crate) fn clear(&mut self) {
        self.all.iter_mut().take(std::mem::take(&mut self.len) + 1).for_each(TermGraph::clear);
    }
}

impl Drop for Graphs {
    fn drop(&mut self) {
        self.clear();
        let mut retired = RETIRED.lock().unwrap_or_else(PoisonError::into_inner);
        if retired.len() < MOST_BATCHES {
            retired.push(std::mem::take(&mut self.all));
        }
    }
}
