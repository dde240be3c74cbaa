//! The choices that a machine is made with.

/// Choices that change speed and never results.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Whether hot symbols are compiled to machine code. On by default.
    pub native: bool,
    /// Whether results are memoised where that saves time. On by default.
    pub memo: bool,
    /// The threads that a long search runs on. By default there is one for each core.
    pub threads: Option<std::num::NonZero<usize>>,
    /// For Hedge's own tests: collect at every chance, make ropes of terms with three arguments or more, and compile
    /// each symbol as soon as it is used.
    #[doc(hidden)]
    pub stress: bool,
}

impl Default for Options {
    fn default() -> Options {
        Options { native: true, memo: true, threads: None, stress: false }
    }
}
