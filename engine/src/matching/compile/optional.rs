//! Compiles optional arguments, which the subject may lack, and applications that may collapse (see
//! [`crate::rules::may_collapse`]). An optional argument is tried as present first.
//!
//! For example, if `+` has the identity `0`, then `X + g(Y)` may *collapse* to `g(Y)`. To match it against `g(a)`, the
//! subject is first *spread* to the temporary node `+(g(a))`. Then `g(Y)` takes the only argument, and the optional `X`
//! is matched against `0`.

use super::theory::Arguments;
use super::walk::{ListMatch, Source};
use super::{Compiler, Problem};
use crate::matching::modulo::{Missing, Modulo, Portion, Spreading, Target};
use crate::matching::pattern::{Op, Register};
use crate::rules::{Head, Shape, keeps_whole, spreads_one_way};
use crate::term::{Sides, TermId, Variable, Variant};

impl<'a> Compiler<'a> {
    /// Allocates a register for a result, passes it to `op`, and emits the operation that `op` returns. Returns the
    /// register.
    fn missing(&mut self, op: impl FnOnce(Register) -> Missing) -> Register {
        let to = self.register();
        self.modulo(Modulo::Missing(op(to)));
        to
    }

    /// Matches an application that may collapse, once for each way to view the subject as an application of its symbol.
    pub(super) fn spread(&mut self, term: TermId, from: Register, problems: &mut Vec<Problem<'a>>) {
        let Shape::Application { head: Head::Symbol(symbol), .. } = self.shape(term) else {
            unreachable!("it has a symbol")
        };
        let choice = match () {
            () if spreads_one_way(self.nodes, term) => Spreading::OneWay,
            () if keeps_whole(self.nodes, term) => Spreading::AllWhole,
            () => Spreading::OthersWhole,
        };
        self.ambiguities += usize::from(choice != Spreading::OneWay);
        let node = self.missing(|to| Missing::Spread { from, symbol, choice, to });
        self.application(term, node, problems);
    }

    /// Strips the optional and group markers from a pattern, and matches it against the term in `from`. That term
    /// stands in for an argument of the subject: it is a default, an identity element or a padded group.
    fn stand_in(&mut self, mut pattern: TermId, from: Register) {
        while self.shape(pattern).is_elastic() {
            pattern = self.nodes.args(pattern)[0];
        }
        self.match_term(pattern, from);
    }

    /// Matches an optional or absent argument against its default or the identity element, and takes nothing from the
    /// list or the bag.
    pub(super) fn without_argument(&mut self, item: TermId, source: Source, list: Register) {
        let known = match (self.shape(item), source) {
            (Shape::Optional { default: Some(default), .. }, _) => Some(default),
            (Shape::Absent, Source::Grouped(Arguments { head, .. }) | Source::Bag(Arguments { head, .. }, _)) => head
                .symbol()
                .and_then(|symbol| self.nodes.theories().of(symbol).identity())
                .map(|identity| identity.element),
            _ => None,
        };
        let from = match known {
            Some(term) => {
                let to = self.register();
                self.emit(Op::Constant { term, to });
                to
            }
            None => self.missing(|to| Missing::Element { list, is_bag: matches!(source, Source::Bag(..)), to }),
        };
        self.stand_in(item, from);
    }

    /// The variable, if the item is an optional named variable.
    pub(super) fn optional_variable(&self, item: TermId) -> Option<Variable> {
        let Shape::Optional { inner, .. } = self.shape(item) else { return None };
        self.nodes.variable(inner).filter(|&variable| self.name(variable).is_some())
    }

    /// Whether the item is an optional variable that can take any number of arguments, with zero standing for the
    /// identity element. Such a variable needs no separate choice between present and absent.
    pub(super) fn takes_any_number(&self, item: TermId, arguments: Arguments) -> bool {
        let identity = arguments.head.symbol().and_then(|symbol| self.nodes.theories().of(symbol).identity());
        matches!(self.shape(item), Shape::Optional { default: None, .. })
            && self.variant() == Variant::Plain
            && identity.is_some_and(|identity| identity.sides == Sides::Both)
            && self.optional_variable(item).is_some_and(|variable| self.takes_groups(variable, arguments))
    }

    /// Emits the match of an optional argument, an absent one or a [group](Shape::Group), within a [walk](super::walk).
    /// Under a one-sided identity, the arguments taken are tried *bare*, as they are, and then
    /// [padded](Compiler::padded).
    pub(super) fn elastic_part(&mut self, item: TermId, walk: &mut ListMatch) {
        let (source, list, inner) = (walk.source, walk.list, self.nodes.args(item)[0]);
        match (self.shape(item), source) {
            (Shape::Absent, _) => self.completely(|this| this.without_argument(item, source, list)),
            (Shape::Group(_), Source::Grouped(arguments) | Source::Bag(arguments, _))
                if arguments.arrangement.flattens =>
            {
                let bare = |this: &mut Self| {
                    let from = this.group(arguments);
                    this.match_term(inner, from);
                };
                if self.may_pad(arguments) {
                    self.either(None, |this, is_bare| if is_bare { bare(this) } else { this.padded(inner, arguments) })
                } else {
                    self.completely(bare)
                }
            }
            (Shape::Group(_), _) => self.take_term(inner, walk),
            (shape, _) => self.either(None, |this, is_present| match source {
                _ if !is_present => this.without_argument(item, source, list),
                Source::Grouped(arguments)
                    if matches!(shape, Shape::Optional { default: None, .. })
                        && matches!(this.shape(inner), Shape::Individual(_) | Shape::Optional { .. })
                        && this.may_pad(arguments) =>
                {
                    this.either(
                        None,
                        |this, is_bare| if is_bare { this.part(inner, walk) } else { this.padded(inner, arguments) },
                    )
                }
                _ => this.part(inner, walk),
            }),
        }
    }

    /// Takes one or more arguments, and returns the register that has them as one term.
    fn group(&mut self, arguments: Arguments) -> Register {
        let to = self.register();
        let mut later = self.later([], arguments);
        later.is_open = true;
        self.modulo(Modulo::Portion(Portion {
            list: arguments.list,
            is_bag: arguments.arrangement.permutes,
            target: Target::Element(to),
            count: 1,
            fewest: 1,
            takes_many: true,
            class: None,
            constraint: None,
            wraps: None,
            other_bags: Vec::new(),
            is_shared: true,
            tries_large_first: false,
            later,
        }));
        to
    }

    /// Whether the symbol may be associative and ordered with a one-sided identity, so that [`Compiler::padded`]
    /// applies.
    fn may_pad(&self, arguments: Arguments) -> bool {
        let mut identities = self.nodes.theories().identities(arguments.head.symbol());
        arguments.arrangement.flattens
            && !arguments.arrangement.permutes
            && identities.any(|identity| identity.sides != Sides::Both)
    }

    /// Emits the match of `pattern` against some arguments with the identity element added. With a right identity `e`,
    /// the term `f(a, b)` is also `f(a, f(e, b))`. So a pattern for `b` may match `f(e, b)` too.
    fn padded(&mut self, pattern: TermId, arguments: Arguments) {
        let (list, before) = (arguments.list, self.register());
        self.emit(Op::Copy { from: Some(list), to: before });
        let from = self.group(arguments);
        let padded = self.missing(|to| Missing::Pad { from, before, list, to });
        self.stand_in(pattern, padded);
    }

    /// Matches the arguments of an unordered pattern `f{…}`, first with the optional argument at index `at` present,
    /// and then with it absent.
    pub(super) fn unordered_with_optional(&mut self, items: &[TermId], at: usize, list: Register) {
        self.either(None, |this, is_present| {
            let mut others = items.to_vec();
            if is_present {
                others[at] = this.nodes.args(items[at])[0];
            } else {
                this.without_argument(others.remove(at), Source::List, list);
            }
            if this.here() <= super::MOST_OPS {
                this.unordered(&others, list);
            }
        });
    }
}
