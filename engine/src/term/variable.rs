//! The variables of rules and goals, and their encoding in one word. Logic variables are in `runtime/bindings`.

/// What a variable stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum VariableKind {
    Individual,
    Sequence,
    Function,
    Context,
}

impl VariableKind {
    /// Decodes the kind from a word's two lowest bits.
    #[inline]
    pub(crate) fn of_word(word: u32) -> VariableKind {
        use VariableKind::*;
        [Individual, Sequence, Function, Context][word as usize & 3]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variable {
    /// The variable's index within its rule or goal. Each anonymous variable has a separate index.
    pub(crate) number: u32,
    pub(crate) kind: VariableKind,
    pub(crate) is_anonymous: bool,
}

impl Variable {
    pub(super) fn to_word(self) -> u32 {
        self.number << 3 | u32::from(self.is_anonymous) << 2 | self.kind as u32
    }

    pub(super) fn from_word(word: u32) -> Variable {
        Variable { number: word >> 3, kind: VariableKind::of_word(word), is_anonymous: word & 4 != 0 }
    }
}
