//! Compiles a *layer* of a regular expression for contexts: a head, and the arguments on either side of the hole.
//!
//! Under an associative symbol, `f(a, f(b, hole))` equals the single layer `f(a, b, hole)`. So several consecutive
//! layers of the expression, a *chain*, may match one layer of the subject. Each layer of the chain takes some of the
//! subject layer's arguments, from the outside in, and the last takes the rest. The *path* is the list of the subject's
//! layers that have yet to be matched.

use super::Compiler;
use super::regular::head_filter;
use super::theory::Arguments;
use super::walk::{ListMatch, Source};
use crate::matching::modulo::{Modulo, Walking};
use crate::matching::pattern::{Name, Op, Register};
use crate::rules::{Head, Shape};
use crate::term::{Arrangement, TermId};

/// The registers for the subject's layer that a chain is matching.
#[derive(Clone, Copy)]
pub(super) struct Chain {
    /// While the chain is unfinished, the path below the subject's layer. Otherwise the register is unset.
    pub(super) pending: Register,
    /// The layer's term, and its unmatched arguments before and after the hole.
    pub(super) layer: [Register; 3],
    /// Under a commutative symbol, the unmatched arguments on both sides of the hole.
    pub(super) bag: Register,
    /// A flag that is set if an anonymous variable can take whatever is left in `bag`.
    pub(super) slack: Register,
}

/// A layer of the expression.
#[derive(Clone, Copy)]
struct Layer<'a> {
    /// The patterns before and after the hole.
    sides: [&'a [TermId]; 2],
    is_unordered: bool,
}

impl<'a> Compiler<'a> {
    /// Allocates the registers for a chain.
    pub(super) fn chain(&mut self) -> Chain {
        self.pattern.has_loops = true;
        let [pending, bag, slack] = [(); 3].map(|()| self.register());
        Chain { pending, layer: [(); 3].map(|()| self.register()), bag, slack }
    }

    /// Whether a layer with this head may be the first of a chain, which requires that the head may be associative.
    fn may_start_chain(&self, head: Head) -> bool {
        self.has_theory(head) && self.nodes.theories().may_group(head.symbol())
    }

    /// Whether a layer with this head may be spliced into the layer around it, and so continue a chain.
    pub(super) fn may_continue_layer(&self, head: Head) -> bool {
        self.may_start_chain(head)
            && !matches!(head, Head::Variable(variable) if !self.survey.dissolving.contains(&Name(variable.number)))
    }

    /// False only if no layer of the expression can continue another.
    pub(super) fn may_chain(&mut self, expression: TermId) -> bool {
        // A chain needs two layers. A layer within a repetition counts twice, since it can follow itself.
        let (mut pending, mut starts, mut can_continue) = (vec![(expression, 1)], 0, false);
        while let Some((term, times)) = pending.pop() {
            let shape = self.shape(term);
            if let Shape::Application { head, .. } = shape {
                starts += if self.may_start_chain(head) { times } else { 0 };
                can_continue |= self.may_continue_layer(head);
            }
            let times = if matches!(shape, Shape::Repetition { .. }) { 2 } else { times };
            pending
                .extend(self.nodes.args(term).iter().filter(|&&arg| self.facts(arg).has_hole).map(|&arg| (arg, times)));
        }
        can_continue && starts > 1
    }

    /// Emits the match of one layer of the expression against the path, and then of the expression in its hole.
    pub(super) fn layer(&mut self, term: TermId, walk: &mut ListMatch) {
        let Shape::Application { head, args, is_unordered } = self.shape(term) else { unreachable!("it is a layer") };
        let (before, inner, after) = self.around_hole(args);
        let (layer, path) = (Layer { sides: [before, after], is_unordered }, walk.list);
        match walk.source {
            Source::Chain(chain) if self.may_start_chain(head) => {
                self.enter_chain(head, path, chain);
                self.by_theory(head, args, chain.layer[0], &mut |this, head, arrangement| {
                    if arrangement.flattens && (arrangement.permutes || !is_unordered) {
                        return this.share_of_layer(head, arrangement, layer, path, chain);
                    }
                    this.walking(Walking::IsClear(chain.pending));
                    this.whole_layer(head, arrangement, layer, chain.layer);
                });
            }
            source => {
                if let Source::Chain(chain) = source {
                    self.walking(Walking::IsClear(chain.pending));
                }
                let to = [(); 3].map(|()| self.register());
                self.emit(Op::TakeStep { list: path, head: head_filter(head), to });
                self.head(head, to[0]);
                self.by_theory(head, args, to[0], &mut |this, head, arrangement| {
                    this.whole_layer(head, arrangement, layer, to)
                });
            }
        }
        self.fresh(walk);
        self.part(inner, walk);
    }

    /// Emits the match of a layer's patterns against all the arguments beside the hole in one layer of the subject.
    fn whole_layer(
        &mut self,
        head: Head,
        arrangement: Arrangement,
        layer: Layer<'a>,
        [parent, before, after]: [Register; 3],
    ) {
        let arguments = |list| Arguments { parent, head, list, arrangement, wraps: None };
        self.completely(|this| {
            if arrangement.permutes {
                let bag = this.register();
                this.walking(Walking::OpenAround { from: parent, before, bag });
                this.dissolving(Vec::new(), layer.sides.concat(), arguments(bag));
            } else if layer.is_unordered {
                this.emit(Op::Join { from: [before, after], to: before });
                this.unordered(&layer.sides.concat(), before);
            } else {
                this.all_arguments(layer.sides[0], arguments(before));
                this.all_arguments(layer.sides[1], arguments(after));
            }
        });
    }

    /// Emits code that continues in the subject's current layer if a chain is unfinished, and otherwise takes the next
    /// layer off the path.
    fn enter_chain(&mut self, head: Head, path: Register, chain: Chain) {
        let [from, before, _] = chain.layer;
        self.either(Some(Modulo::Walking(Walking::IsSet(chain.pending))), |this, is_pending| {
            if !is_pending {
                this.emit(Op::TakeStep { list: path, head: head_filter(head), to: chain.layer });
                this.walking(Walking::OpenAround { from, before, bag: chain.bag });
                this.walking(Walking::Clear(chain.slack));
            } else if this.may_continue_layer(head) {
                this.walking(Walking::AreEqual([chain.pending, path]));
                head.symbol().into_iter().for_each(|symbol| this.modulo(Modulo::HasSymbol { from, symbol }));
            } else {
                this.emit(Op::Fail);
            }
        });
        self.head(head, from);
    }

    /// Emits the match of one layer of a chain against the outermost unmatched arguments, and then a choice between
    /// ending the chain and continuing it.
    fn share_of_layer(&mut self, head: Head, arrangement: Arrangement, layer: Layer<'a>, path: Register, chain: Chain) {
        let Chain { pending, layer: [parent, before, after], bag, slack } = chain;
        let outer = self.register();
        let arguments = |list| Arguments { parent, head, list, arrangement, wraps: None };
        if arrangement.permutes {
            self.walk_some(&layer.sides.concat(), arguments(bag), Source::Bag(arguments(bag), slack));
        } else {
            self.walk_some(layer.sides[0], arguments(before), Source::Grouped(arguments(before)));
            self.walking(Walking::Suffix { list: after, to: outer });
            self.completely(|this| this.all_arguments(layer.sides[1], arguments(outer)));
        }
        // Ending the chain requires the subject's layer to be used up. Continuing it leaves `pending` set.
        self.either(None, |this, ends| {
            if !ends {
                this.emit(Op::Copy { from: Some(path), to: pending });
                return;
            } else if arrangement.permutes {
                this.either(Some(Modulo::Walking(Walking::IsClear(slack))), |this, is_exact| {
                    this.modulo(Modulo::Remaining { bag, fewest: 0, is_open: !is_exact })
                });
            } else {
                this.emit(Op::IsEmpty(before));
                this.emit(Op::IsEmpty(after));
            }
            this.walking(Walking::Clear(pending));
        });
    }
}
