//! Counts of what a machine has done.

/// What a machine has done since it was made.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// Rewrite steps as the budget counts them, including the steps that memo hits made unnecessary.
    pub steps: u64,
    /// Steps that were really made.
    pub steps_made: u64,
    /// Calls that the memo answered.
    pub memo_hits: u64,
    /// Calls that the memo was asked about and could not answer.
    pub memo_misses: u64,
    /// Symbols that this machine compiled to native code.
    pub compiled: u64,
    /// Collections of the nursery.
    pub minor_collections: u64,
    /// Collections of the whole heap.
    pub major_collections: u64,
    /// Rules that need the matcher, and that the net ruled out for a term before the matcher ran.
    pub rejected_by_net: u64,
    /// Subjects and subterms that a pretest rejected for having too few nodes for the pattern.
    pub rejected_by_size: u64,
    /// Subjects and subterms that a pretest rejected for being too shallow for the pattern.
    pub rejected_by_depth: u64,
    /// Subjects and subterms that a pretest rejected for lacking one of the pattern's symbols.
    pub rejected_by_symbols: u64,
    /// Subjects that a pretest rejected because their arguments lack the heads of the pattern's arguments, in order.
    pub rejected_by_heads: u64,
}

impl std::ops::AddAssign for Statistics {
    fn add_assign(&mut self, other: Statistics) {
        self.steps = self.steps.saturating_add(other.steps);
        self.steps_made += other.steps_made;
        self.memo_hits += other.memo_hits;
        self.memo_misses += other.memo_misses;
        self.compiled += other.compiled;
        self.minor_collections += other.minor_collections;
        self.major_collections += other.major_collections;
        self.rejected_by_net += other.rejected_by_net;
        self.rejected_by_size += other.rejected_by_size;
        self.rejected_by_depth += other.rejected_by_depth;
        self.rejected_by_symbols += other.rejected_by_symbols;
        self.rejected_by_heads += other.rejected_by_heads;
    }
}
