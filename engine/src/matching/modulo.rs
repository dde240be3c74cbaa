//! The matcher's operations for associative and commutative symbols. They are emitted in `compile/` and run in
//! `search/`.
//!
//! The subject's unmatched arguments are kept in a register: as a *list* if their order matters, and as a *bag* under a
//! commutative symbol. The operations take arguments out of that register until the pattern has accounted for them all.
//! For example, with `set` associative and commutative, the main operations for `set(a, k(X), s_Rest)` are:
//!
//! ```text
//! Open       put the subject's arguments in a bag
//! Remaining  check that there are at least two
//! Remove     take out `a`
//! Choose     take out a `k` term, which is then matched against `k(X)`
//! Portion    give what is left to `s_Rest`
//! ```
//!
//! An *argument* is always the subject's, and a *subpattern* is the pattern's. A [`Label`] is a test of one term that
//! binds nothing. A variable's constraint is compiled to an automaton, with a label on each transition.
//!
//! `complete` is a [variant](crate::term::Variant) of matching in which a variable's value may contain extra empty
//! applications such as `f()`.

use super::guard::Operand;
use super::lookup::Lookup;
use super::pattern::{AutomatonId, Filter, Label, Name, Register};
use crate::rules::TermClass;
use crate::term::{Arrangement, Symbol, TermId};

/// An operation for matching modulo a theory. If it fails, the matcher backtracks.
pub(super) enum Modulo {
    /// Fails unless the root symbol of the term in `from` has this arrangement: whether it is associative, and whether
    /// it is commutative. The arguments in `f_F(X, Y)` are compiled once for each arrangement that `f_F` may have, and
    /// this test selects the code to run.
    IsArranged {
        from: Register,
        arrangement: Arrangement,
    },
    /// Fails unless the term in `from` has this root symbol. It selects the code for one value of a function variable:
    /// if `g` is associative, `f_F(a, g(X, Y))` needs a flattened version for the case that `f_F` is `g`.
    HasSymbol {
        from: Register,
        symbol: Symbol,
    },
    /// Fails unless the variable has a value. If the compiler cannot tell, this test selects between the code that
    /// takes a known value out of the arguments and the code that builds a new value.
    IsBound(Name),
    /// Starts the match of a commutative symbol's arguments: puts the arguments of the term in `from` into `bag`.
    Open {
        from: Register,
        bag: Register,
    },
    /// Matches a ground subpattern: takes one copy of `term` out of the bag, or fails.
    Remove {
        bag: Register,
        term: TermId,
    },
    Choose(Choose),
    /// Prunes the search before a `Choose`: fails unless each subpattern still to be matched can be assigned a
    /// different argument of the bag (a bipartite matching). So `k(X), k(Y), k(Z)` fails at once if there are only two
    /// `k` terms. `elements` has each subpattern's root symbol, if it has one, and its label.
    Feasible {
        bag: Register,
        elements: Vec<(Option<Symbol>, Label)>,
    },
    Portion(Portion),
    /// Fails unless the bag has exactly `fewest` arguments left, or at least that many if `is_open` (the number has no
    /// upper bound). It rejects a bag of the wrong size early, and checks at the end that no argument is left over.
    Remaining {
        bag: Register,
        fewest: usize,
        is_open: bool,
    },
    /// Writes a number to a register. It records which branch of a choice was taken, for [`Portion::wraps`].
    Set {
        to: Register,
        number: u64,
    },
    /// Adds the term in `from` to the register `items`, where a sequence variable's value is being built a term at a
    /// time. Some variants do this to give the variable every grouping of its arguments, such as both `a, b` and
    /// `f(a, b)`.
    ///
    /// `parent` holds the term whose arguments are being matched. An empty application of its symbol counts towards the
    /// level of `Deepen`, and the operation fails if that level would be exceeded.
    Append {
        from: Register,
        items: Register,
        parent: Register,
    },
    /// Ends a loop of `Append`: binds the sequence variable `name` to the terms that have been added to `items`.
    Collect {
        items: Register,
        name: Name,
    },
    /// For an [extension](crate::rules::Rule::extension), a copy of a rule that matches only some arguments of an
    /// associative symbol. The extension adds one or two sequence variables, `names`, to take the other arguments:
    /// `f(a, b)` becomes `f(s_Before, a, b, s_After)`.
    ///
    /// Fails unless those variables have taken at least one argument of the term in `from`, since otherwise the
    /// original rule applies. It also fails unless they have left two or more arguments for the original left side.
    ExtensionNotEmpty {
        from: Register,
        names: Vec<Name>,
    },
    /// Iterative deepening, for the `complete` variant, in which a pattern can have infinitely many matches. Chooses
    /// the *level*, the number of empty applications such as `f()` that the sequence variables get, from zero up.
    ///
    /// It stops after a level at which no `Append` has failed for exceeding the level. It also stops when it is more
    /// than `slack` levels past both the last level with a match and the highest level that the first match can need.
    Deepen {
        /// The number of sequence variables that are built by `Append`. Each may need a copy of every empty application
        /// in the subject, so the product of the two counts is the level that the first match can need.
        variables: usize,
        /// The greatest distance between two successive levels with a match. It is 1 plus the size of the pattern's
        /// constraints, since a constraint such as `(f(), f())*` rules some levels out.
        slack: usize,
    },
    /// Ends a pattern that starts with `Deepen`. Fails unless the number of empty applications added equals the level,
    /// since a match with fewer has been found at an earlier level.
    AtLevel,
    Ordering(Ordering),
    Walking(Walking),
    Missing(Missing),
}

/// The operations for a subpattern that has no argument of its own in the subject, because the canonical form has
/// dropped an identity element, or because the pattern collapses to one of its arguments.
///
/// For example, if `+` has the identity `0`, then `X + g(Y)` matches `g(a)`. `Spread` views the subject as `+(g(a))`,
/// `g(Y)` takes the only argument, and `Element` supplies `0` for `X`.
pub(super) enum Missing {
    /// Chooses a way to view the term in `from` as an application of `symbol`, and writes that application to `to`. The
    /// views are: the term as it stands, if it has that symbol; no arguments, if the term is the identity element; and
    /// the term as the only argument.
    Spread { from: Register, symbol: Symbol, choice: Spreading, to: Register },
    /// Writes to `to` the identity element of the symbol whose unmatched arguments are in `list`, which is a bag if
    /// `is_bag`. Fails if the symbol has no identity, or if a one-sided identity would not vanish just before the first
    /// unmatched argument. A right identity needs an argument to its left, and a left identity needs one to its right.
    Element { list: Register, is_bag: bool, to: Register },
    /// Lets a subpattern match a term together with a one-sided identity `e` that belongs to the neighbouring argument.
    /// If `e` is a right identity of the associative `f`, then `f(a, t)` equals `f(f(a, e), t)`, which equals
    /// `f(a, f(e, t))`. So a subpattern for `t` may also match `f(e, t)`.
    ///
    /// Writes to `to` the term `f(e, t)` for a right identity, or `f(t, e)` for a left identity, where `t` is in
    /// `from`. Fails unless the identity is one-sided and that neighbour exists. The registers `before` and `list` hold
    /// the list before and after `t` was taken from it.
    Pad { from: Register, before: Register, list: Register, to: Register },
}

/// Which views of a term [`Missing::Spread`] tries.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spreading {
    /// The symbol `f` is associative with an identity `e` on both sides, so each term has exactly one view: `f(a, b)`
    /// stays as it is, `e` becomes `f()`, and any other term `t` becomes `f(t)`.
    OneWay,
    /// A term may be viewed as the only argument, but not if it has the symbol itself.
    OthersWhole,
    /// Any term may be viewed as the only argument, so `f(a, b)` is also tried as `f(f(a, b))`.
    AllWhole,
}

/// The operations that choose or test a permutation of a bag's arguments. (This type is not the result of a
/// comparison.)
///
/// A sequence variable that has its value from a bag is *loose*: it holds the terms in the standard order, but any
/// other order would do as well. A register, the variable's *flag*, is set while it is loose. For example, in
/// `p(set(s_X), list(s_X))` the bag binds `s_X` to `a, b`, and the subject's `list(b, a)` must still match. So `Loosen`
/// comes before the first occurrence, and `Release` and `Compare` surround the second.
pub(super) enum Ordering {
    /// Fails unless the automaton accepts some permutation of the bag. It tests a regular expression under a
    /// commutative symbol, without binding the expression's variables.
    Accepts { bag: Register, automaton: AutomatonId },
    /// Comes just before a bag binds the variable. Marks the variable as loose by setting `flag`, unless the variable
    /// has a value already, in which case the bag will not bind it.
    Loosen { name: Name, flag: Register },
    /// Comes before an occurrence of the variable in a list. If the variable is loose, moves its value to `kept`,
    /// unbinds it and clears `flag`, so that this occurrence can bind it in the list's order. Otherwise it clears
    /// `kept`.
    Release { name: Name, flag: Register, kept: Register },
    /// Comes after the occurrence that `Release` precedes. Fails if `kept` holds a value, and the variable's new value
    /// is not a permutation of it.
    Compare { name: Name, kept: Register },
    /// Fixes the order of a variable that is still loose: chooses a permutation of its value that the `automata` of all
    /// its constraints accept, the least first, and clears `flag`. It does nothing if the variable is not loose.
    Arrange { name: Name, flag: Register, automata: Vec<AutomatonId> },
}

/// The operations for a walk over the arguments of a symbol with a theory. A *walk* is the backtracking match of a
/// regular expression.
///
/// Most of them serve an expression for a context, which is matched one *layer* at a time. A layer is an application on
/// the way from the context's root to its hole. If `f` is associative, the expression's two layers
/// `f(a, f(b, hole, c), d)` match the subject's one layer `f(a, b, hole, c, d)`. Such a *chain* of layers takes the
/// subject layer's arguments from the outside in (see `compile/layer.rs`).
///
/// `Set`, `Clear`, `IsSet` and `IsClear` use a register as a flag. One flag says that a chain is unfinished, and
/// another that an anonymous variable can take whatever is left in a bag.
pub(super) enum Walking {
    Set(Register),
    Clear(Register),
    IsSet(Register),
    IsClear(Register),
    /// Fails unless the two registers hold equal values. Before a chain continues, it compares the subject's unmatched
    /// layers with a saved copy, to check that no layer has been taken in between.
    AreEqual([Register; 2]),
    /// Starts the match of a context's layer under a commutative symbol. Puts into `bag` the arguments of the term in
    /// `from`, except the argument that contains the hole. `before` holds the arguments before that one, so its length
    /// is the index to leave out.
    OpenAround {
        from: Register,
        before: Register,
        bag: Register,
    },
    /// Puts the arguments that are left in `bag` into `list`. A repetition such as `k(X)*` can then match them in one
    /// pass, instead of choosing them in every order.
    AsList {
        bag: Register,
        list: Register,
    },
    /// Chooses a suffix of `list`, the longest first, and moves it to the register `to`. A layer of a chain takes its
    /// arguments after the hole in this way, since the outer layers get the last arguments: `d` in the example.
    Suffix {
        list: Register,
        to: Register,
    },
    /// Encodes the walk's position as one interned term in `to`, so that [`Fresh`](super::pattern::Op::Fresh) and
    /// [`Progress`](super::pattern::Op::Progress) can compare positions. In a plain list the length would do, but not
    /// in a bag or a chain. The term records the length of each list and the state of each flag in `lists`, and the
    /// contents of `bag`. Any of the registers may be unset.
    Snapshot {
        lists: Vec<Register>,
        bag: Option<Register>,
        to: Register,
    },
}

/// The three registers for [`Modulo::Deepen`]. The first holds the offset of the data that decide when to stop, which
/// are kept in the matcher's scratch stack of `u64`s (`words`) so that they survive backtracking. The second holds the
/// level, and the third the number of empty applications added so far on this branch of the search.
#[derive(Clone, Copy)]
pub(super) struct Levels(pub(super) [Register; 3]);

/// A choice point: takes out of a bag one argument that may match a subpattern. On backtracking it takes the next
/// distinct argument instead.
pub(super) struct Choose {
    pub(super) bag: Register,
    /// The subpattern that the argument is for, such as `k(X)`. Later operations match the argument against it.
    pub(super) element: TermId,
    /// What is known about the wanted argument in advance, so that the whole bag need not be tried.
    pub(super) lookup: Lookup,
    /// The values that the lookup searches for, apart from the one in `similar_to`. For `edge(X, Y)` with `X` bound,
    /// the only key is `X`.
    pub(super) keys: Vec<Operand>,
    /// The register with an argument chosen earlier, if the wanted argument must resemble it. Take
    /// `+(*(M, s_F), *(N, s_F))`, where the rule's conditions require `M` and `N` to be numbers. Once the first product
    /// is chosen, the second must have the same factors apart from numbers. So the first product is the lookup's last
    /// key, and numbers are the class of terms that the lookup ignores ([`Lookup::ignored`]).
    pub(super) similar_to: Option<Register>,
    /// The register with the argument that an earlier, equivalent subpattern has chosen, as in `k(_), k(_)`. This
    /// subpattern chooses no smaller argument, so that the two do not also match the other way round.
    pub(super) lower_bound: Option<Register>,
    /// The register that gets the chosen argument.
    pub(super) to: Register,
}

/// What receives the arguments that a [`Portion`] takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    /// An individual variable. It gets several arguments `a, b` of the symbol `f` as the one term `f(a, b)`.
    Individual(Name),
    /// A sequence variable, which gets the arguments as they are.
    Sequence(Name),
    /// A register, which gets the arguments as one term, as an individual variable would. That term is then added to a
    /// sequence variable's value by [`Modulo::Append`], or matched against a subpattern.
    Element(Register),
}

/// Binds a variable to a sub-multiset of a bag or a prefix of a list, under a symbol with a theory, and takes those
/// arguments out. With `f` associative, `X` in `f(X, Y)` against `f(a, b, c)` gets `a`, and on backtracking `f(a, b)`.
/// If the variable already has a value, the operation only takes that value out of the bag or the list.
pub(super) struct Portion {
    /// The register with the unmatched arguments. Despite its name, it holds a bag if `is_bag`.
    pub(super) list: Register,
    pub(super) is_bag: bool,
    pub(super) target: Target,
    /// How often the variable occurs among the commutative symbol's subpatterns: 2 for `X` in `X + X + Y`. That many
    /// copies of its value are taken out. It is 1 for a list.
    pub(super) count: usize,
    /// The fewest arguments that the variable can take.
    pub(super) fewest: usize,
    /// Whether the variable can take more than one argument.
    pub(super) takes_many: bool,
    /// The class of terms to which the rule's conditions restrict the variable.
    pub(super) class: Option<TermClass>,
    /// The automaton of the variable's constraint. The variable can take only terms that pass one of its labels.
    pub(super) constraint: Option<AutomatonId>,
    /// If this register holds 1, the variable takes a single argument `a` of the symbol `f` as `f(a)`. Only some
    /// variants of matching allow that.
    pub(super) wraps: Option<Register>,
    /// The bags of the pattern's other commutative applications that have this variable as a subpattern, and have yet
    /// to be divided. Each must contain the variable's value too, which narrows the choice.
    pub(super) other_bags: Vec<Register>,
    /// Whether the variable's value is read again during the match: by another occurrence, a constraint or the rule's
    /// guard. If so, the value must be built and interned. If not, that work can be put off.
    pub(super) is_shared: bool,
    /// Whether to try a large part of the bag before the single arguments. See [`crate::rules::Usage::large_first`].
    pub(super) tries_large_first: bool,
    pub(super) later: Later,
}

impl Portion {
    /// Whether the variable, if it is unbound, must take all the remaining arguments.
    #[inline]
    pub(super) fn takes_the_rest(&self) -> bool {
        self.takes_many && self.count == 1 && self.later.fewest == 0 && !self.later.is_open
    }
}

/// What the subpatterns after a [`Portion`] need from the arguments that it leaves. The portion skips the values that
/// would make those subpatterns fail.
#[derive(Clone)]
pub(super) struct Later {
    /// The fewest arguments that the later subpatterns take together.
    pub(super) fewest: usize,
    /// Whether the later subpatterns can take more than `fewest`, as a sequence variable can. If they cannot, the size
    /// of the portion is determined.
    pub(super) is_open: bool,
    /// In a bag: the later variables, which must use up the leftovers between them. Empty if any leftovers will do.
    pub(super) variables: Vec<LaterVariable>,
    /// In a list: the filter that the next argument must pass.
    pub(super) next: Filter,
    /// In a list: whether the next subpattern is the same variable again, as in `f(X, X)`.
    pub(super) next_is_same: bool,
    /// In a list: if the variable also occurs directly under the next subpattern, its index there. It is 0 for
    /// `X, inv(X)`.
    pub(super) index_in_next: Option<usize>,
}

/// A variable that takes its part of a bag after the current [`Portion`].
#[derive(Clone, Copy)]
pub(super) struct LaterVariable {
    /// How often the variable occurs among the commutative symbol's subpatterns. It can use up only a multiple of this
    /// many copies of an argument.
    pub(super) occurrences: usize,
    /// The automaton of the variable's constraint. The variable can take only arguments that pass one of its labels.
    /// `None` allows any argument.
    pub(super) alphabet: Option<AutomatonId>,
}
