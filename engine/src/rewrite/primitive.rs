//! The primitives: the operations of a plan that are written in Rust. A primitive never calls a function or runs the
//! collector.
//!
//! Each variant's comment starts with the operands, which are on the stack at `sp`. A primitive fails by returning the
//! constant [`Symbol::FAILED`].
//!
//! A *list* is an operand that stands for a run of terms, and its [`Trim`] is the number of terms to leave out at each
//! end (see [`super::lists`]). A *sequence* is a sequence variable's value. A *search* is a run of the matcher that can
//! be resumed for its next match (see [`super::searches`]).

use std::sync::Arc;

use smallvec::SmallVec;

use super::functions::Mode;
use super::lists::{Application, Part, Trim, apply, ends, group, list_len, source, strip};
use super::searches::SearchCode;
use super::test::SortedPart;
use super::{Event, Plans, Rewriter};
use crate::error::Result;
use crate::matching::{BagCursor, Scan, Seek, Share, Size, Vanishing, have_same_head};
use crate::net::Selector;
use crate::rules::{Combinator, Label, RuleBase, Strategy};
use crate::runtime::{BUILT_INS, Runtime};
use crate::term::{Header, Heap, Nodes, Symbol, TermId, Variable};

pub(super) enum Primitive {
    Pure(Pure),
    /// `(subject…)`: the number of the first rule that may match, or -1. A plan switches on this number if it selects
    /// its rules with an index at run time, instead of with compiled tests.
    FirstCandidate(Arc<Selector>),
    /// `(subject…, number)`: the number of the first rule after `number` that may match, or -1. It runs when rule
    /// `number` has failed.
    NextCandidate(Arc<Selector>),
    /// `(subject, known…)`: opens a search, and returns its index on the stack of searches. `known` are the values of
    /// the variables that are already bound. It fails if a pretest rejects the subject.
    Open(Arc<SearchCode>),
    /// `(search)`: closes all later searches, and finds this search's next match. If there is none, it closes this
    /// search too and fails. It returns [`Symbol::PAUSED`] if a safepoint must come first.
    Next(Arc<SearchCode>),
    /// `(cursor, list, value…)`: advances a loop over a sequence. A *cursor* is a node that holds the loop's position.
    /// The primitive returns the next cursor, or the first if `cursor` is `NONE`, and fails at the end of the loop.
    /// Except on the first call, it returns [`Symbol::PAUSED`] if a safepoint must come first.
    Scan(Arc<Scan>, Trim),
    /// `(cursor, bag, value…)`: advances a loop over a bag's elements. It returns the next cursor, fails at the end, or
    /// returns [`Symbol::PAUSED`], as [`Primitive::Scan`] does.
    Seek(Arc<Seek>),
    /// `()`: the height of the stack of searches. A rule saves it before its conditions open searches, for
    /// [`Primitive::Close`].
    SearchHeight,
    /// `(height)`: closes searches until their stack has that height. It runs at a cut, or when a rule succeeds, since
    /// no further matches will be asked for.
    Close,
    /// `()`: returns [`Symbol::PAUSED`] if a safepoint is due. It uses a unit of fuel, so that even a loop that makes
    /// no steps has its budgets checked.
    Poll,
    /// `()`: counts a call of a combinator (a built-in strategy). A fixed number of such calls count as one step. Each
    /// call uses a unit of fuel, as every call must.
    CountCall,
    /// `(term)`: fails unless the term is known to be normal under `outermost` for the rules with this label, so that a
    /// descent can skip it. It uses fuel, which bounds the depth of a descent that makes no steps.
    IsNormal(Label),
    /// `(term, normal form)`: caches an innermost normal form under the rules with this label, in a program with lazy
    /// arguments, so that the term is not traversed again.
    NoteResult(Label),
    /// `(term)`: the normal form that [`Primitive::NoteResult`] has cached for the term. It fails if there is none.
    NotedResult(Label),
    /// `()`: reports an event to the trace or the profile.
    Observe(Event),
    /// `(redex, contractum)`: reports a step of the rule with this number to the trace.
    Trace(u32),
}

/// The primitives whose result depends only on their operands, so a plan can reuse an earlier result instead of running
/// the same primitive again.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Pure {
    /// `(input…)`: calls the function at `index` in [`BUILT_INS`]. `site` is the source offset to blame for an error.
    BuiltIn { index: usize, site: usize },
    /// `(term)`: its interned copy, which can be compared with other interned terms by handle.
    Intern,
    /// `(part…)`: builds an application in canonical form. Each [`Part`] says how one operand goes into the arguments.
    Apply(Application, Box<[Part]>),
    /// `(term, path)`: puts the term into the hole of the context that the path describes. It builds an application of
    /// a context variable.
    Plug,
    /// `(sequence)`: converts a sequence to a list. A sequence of one term is represented by the term itself, so that
    /// term is wrapped in a node. Any other sequence is a list already.
    Enlist,
    /// `(list)`: converts a trimmed list to a sequence. A long list becomes a slice, so that passing on the rest of a
    /// sequence copies nothing.
    Sequence(Trim),
    /// `(list)`: a node with the list's first and last few terms, as many as the `Trim` says, from which the plan can
    /// load them at fixed offsets. It serves `X` and `Y` in `f(X, s_Middle, Y)`, and fails if the list is too short.
    Ends(Trim),
    /// `(list)`: fails unless the list's length fits the `Size`.
    Size(Size),
    /// `(list…)`: fails if all the lists are empty after trimming. It checks that a rule's
    /// [extension](crate::rules::Rule::extension) has some extra arguments, since otherwise the original rule applies.
    AnyTerm(Box<[Trim]>),
    /// `(list)`: the trimmed list's only term, or else the symbol applied to all its terms. This is the value of an
    /// individual variable that has taken those arguments of an associative symbol.
    Group(Trim, Symbol),
    /// `(list, term)`: matches a bound variable, whose value is `term`, at the front of the list, and returns a slice
    /// of the rest. A term whose head is the given associative symbol stands for its arguments. The primitive fails if
    /// the list does not start with the term. `Vanishing` says whether the identity element stands for no terms.
    Strip(Trim, Symbol, Vanishing),
    /// `(part…)`: fails unless each operand has the sort that its `SortedPart` asks for.
    HaveSorts(Box<[SortedPart]>),
    /// `(bag)`: splits the bag into the arguments that a variable takes and the rest. It fails if there is no such
    /// split.
    Share(Share),
    /// `(bag, term)`: matches a ground term or a bound individual variable in a bag. Returns a cursor for the bag
    /// without `times` copies of the term, and fails if the bag has too few copies. A term with the bag's associative
    /// symbol stands for its arguments. `vanishing` says whether the identity element stands for no terms.
    RemoveTerm { times: u32, vanishing: Vanishing },
    /// `(bag, node)`: matches a bound sequence variable, whose terms are the node's arguments, in a bag. Returns a
    /// cursor for the bag without `times` copies of each of those terms, and fails if the bag has too few copies.
    RemoveArguments { times: u32 },
    /// `(term, term)`: fails unless the two terms have the same head. It matches a function variable that is already
    /// bound.
    SameHead,
    /// `(search)`: the variable's value in the search's current match.
    Fetch(Variable),
    /// `(strategy)`: takes a `compose`, and fails unless its first result can be found by taking only the first result
    /// of each argument. See [`is_sequential`].
    IsSequential,
}

impl Primitive {
    /// Runs the primitive on the `count` operands at `sp`.
    #[inline(always)]
    pub(super) fn run(&self, rewriter: &mut Rewriter, plans: &Plans, count: usize) -> Result<TermId> {
        let young_top = rewriter.runtime.heap.young_top;
        let result = self.result(rewriter, plans, count)?;
        // Native code allocates without a check, relying on fuel to bound what a loop builds. So the primitive pays
        // fuel for what it has built, and then makes room in the nursery again.
        let Runtime { heap, meter, .. } = &mut rewriter.runtime;
        // A unit of fuel pays for 16 words built, or for 64 words copied out of ropes.
        if let fuel @ 1.. = (heap.young_top - young_top) / 16 + heap.take_flattened_words() / 64 {
            meter.spend(fuel);
        }
        heap.reserve_young(heap.young_top)?;
        Ok(result.unwrap_or_else(|| plans.rules.image.constant(Symbol::FAILED)))
    }

    /// The primitive's result, or `None` if it fails.
    #[inline(always)]
    fn result(&self, rewriter: &mut Rewriter, plans: &Plans, count: usize) -> Result<Option<TermId>> {
        let (base, first) = (&*plans.rules, rewriter.runtime.stack[rewriter.runtime.sp]);
        Ok(match self {
            Primitive::Pure(pure) => pure.run(rewriter, base, count)?,
            Primitive::FirstCandidate(selector) => {
                Some(rewriter.candidates.first(&mut rewriter.runtime, base, selector)?)
            }
            Primitive::NextCandidate(selector) => {
                Some(rewriter.candidates.next(&mut rewriter.runtime, base, selector, count)?)
            }
            Primitive::Open(code) => rewriter.searches().open(code)?,
            Primitive::Next(code) => rewriter.searches().next(code, first)?.map(|symbol| base.image.constant(symbol)),
            Primitive::Scan(..) | Primitive::Seek(_) if first != TermId::NONE && rewriter.runtime.needs_safepoint() => {
                Some(base.image.constant(Symbol::PAUSED))
            }
            Primitive::Scan(scan, trim) => {
                let (list, mut values) = loop_operands(&rewriter.runtime, count);
                let (node, indices) = trim.of(&rewriter.runtime.heap, list);
                scan.advance(&mut rewriter.runtime, &mut rewriter.matcher, first, node, indices, &mut values)?
            }
            Primitive::Seek(seek) => {
                let (bag, mut values) = loop_operands(&rewriter.runtime, count);
                seek.advance(&mut rewriter.runtime, &mut rewriter.matcher, first, bag, &mut values)?
            }
            Primitive::SearchHeight => Some(rewriter.searches().height()?),
            Primitive::Close => {
                rewriter.searches().close(first);
                None
            }
            Primitive::Poll => {
                rewriter.runtime.meter.spend(1);
                rewriter.runtime.needs_safepoint().then(|| base.image.constant(Symbol::PAUSED))
            }
            Primitive::CountCall => {
                rewriter.runtime.meter.spend(1);
                rewriter.runtime.meter.count_combinator_calls(1);
                None
            }
            &Primitive::IsNormal(label) => {
                let Rewriter { runtime: Runtime { heap, meter, .. }, zipper, .. } = rewriter;
                meter.spend(1);
                // A constant for which there are no rules is normal, even if it has not been cached as normal.
                let is_inert = || plans.functions.for_header(label, Mode::Step, heap.header(first)).is_none();
                let is_normal =
                    zipper.is_normal(label, heap.forwarded(first)) || (heap.arity(first) == 0 && is_inert());
                is_normal.then_some(first)
            }
            &Primitive::NoteResult(label) => {
                let Rewriter { runtime: Runtime { heap, stack, sp, .. }, results, .. } = rewriter;
                results.insert(heap, label.into(), first, stack[*sp + 1]);
                None
            }
            &Primitive::NotedResult(label) => {
                // A traversal of constructors makes no step, so it uses fuel here to reach a safepoint.
                rewriter.runtime.meter.spend(1);
                rewriter.results.get(&rewriter.runtime.heap, label.into(), first)
            }
            &Primitive::Observe(event) => {
                rewriter.observer.report(event);
                None
            }
            &Primitive::Trace(rule) => {
                let step = [first, rewriter.runtime.stack[rewriter.runtime.sp + 1]];
                rewriter.observer.trace(&mut rewriter.runtime, base, base.rule(rule), step)?;
                None
            }
        })
    }
}

impl Rewriter {
    /// Runs [`Pure::HaveSorts`] on the operands at `sp`.
    #[inline(never)]
    fn have_sorts(&mut self, parts: &[SortedPart]) -> Result<bool> {
        let Runtime { heap, stack, sp, .. } = &mut self.runtime;
        for (part, &operand) in parts.iter().zip(&stack[*sp..]) {
            let term = part.group.map_or(Ok(operand), |(trim, symbol)| group(heap, operand, trim, symbol))?;
            if !self.matcher.sorts.is_among(heap, term, &part.is_wanted)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Records an upper bound on the least sort of `term`, which has just been built from the operands at `sp`. The
    /// bound comes from the operands' sorts, and may save a later sort test from reading all the term's arguments.
    /// Returns `term`.
    #[inline(always)]
    fn bounded(&mut self, base: &RuleBase, term: TermId, parts: &[Part]) -> TermId {
        if base.has_constraints {
            let Runtime { heap, stack, sp, .. } = &mut self.runtime;
            let whole = |heap: &Heap, index: usize| match parts[index] {
                Part::Term | Part::Nested => Some(stack[*sp + index]),
                // A span's sort is bounded by that of the term it was taken from, but only if that term has the same
                // symbol as `term`.
                Part::Span(_) => Some(source(heap, stack[*sp + index]))
                    .filter(|&node| heap.header(node).symbol() == heap.header(term).symbol()),
            };
            self.matcher.sorts.note_bound(heap, term, parts.len(), whole);
        }
        term
    }
}

/// Splits the `count` operands `(cursor, list, value…)` of a loop, and returns the list and the values.
#[inline(always)]
fn loop_operands(runtime: &Runtime, count: usize) -> (TermId, SmallVec<[TermId; 8]>) {
    let (operands, mut values) = (&runtime.stack[runtime.sp..][..count], SmallVec::new());
    operands[2..].iter().for_each(|&value| values.push(value));
    (operands[1], values)
}

/// Calls the function at `index` of [`BUILT_INS`] on the `count` operands at `sp`. `site` is the source offset to blame
/// for an error.
#[inline(always)]
fn run_built_in(runtime: &mut Runtime, index: usize, count: usize, site: usize) -> Result<Option<TermId>> {
    let stack = runtime.stack[runtime.sp..].first_chunk::<3>().expect("the stack has headroom");
    // The operands are copied one by one, since a wide load would stall on the narrow stores that have just written
    // them.
    let operands: [TermId; 3] = std::array::from_fn(|index| if index < count { stack[index] } else { TermId::NONE });
    (BUILT_INS[index].function)(runtime, &operands[..count]).map_err(|error| error.at(site))
}

impl Pure {
    #[inline(always)]
    fn run(&self, rewriter: &mut Rewriter, base: &RuleBase, count: usize) -> Result<Option<TermId>> {
        let [first, second] = [0, 1].map(|index| rewriter.runtime.stack[rewriter.runtime.sp + index]);
        let heap = &mut rewriter.runtime.heap;
        Ok(match *self {
            Pure::BuiltIn { index, site } => run_built_in(&mut rewriter.runtime, index, count, site)?,
            Pure::Intern => Some(heap.intern(first)?),
            Pure::Apply(head, ref parts) => {
                let term = apply(&mut rewriter.runtime, base, head, parts)?;
                Some(rewriter.bounded(base, term, parts))
            }
            Pure::Plug => Some(
                (0..heap.path_len(second)).try_rfold(first, |inner, level| heap.plug_level(second, level, inner))?,
            ),
            Pure::Enlist if heap.is_sequence(first) => Some(first),
            Pure::Enlist => Some(heap.young(Header::new(Symbol::SEQUENCE, 1), &[first])?),
            Pure::Sequence(trim) if heap.header(first).symbol() == Symbol::CURSOR => {
                Some(group(heap, first, trim, Symbol::SEQUENCE)?)
            }
            Pure::Sequence(trim) => {
                let (node, indices) = trim.of(heap, first);
                Some(heap.sequence_of(node, indices)?)
            }
            Pure::Ends(trim) => ends(heap, first, trim)?,
            Pure::Size(size) => size.admits(list_len(heap, first)).then_some(first),
            Pure::AnyTerm(ref trims) => {
                let Runtime { heap, stack, sp, .. } = &rewriter.runtime;
                let mut lists = trims.iter().zip(&stack[*sp..]);
                lists.any(|(trim, &list)| list_len(heap, list) > (trim.first + trim.last) as usize).then_some(first)
            }
            Pure::Group(trim, symbol) => {
                let term = group(heap, first, trim, symbol)?;
                Some(rewriter.bounded(base, term, &[Part::Span(trim)]))
            }
            // The identity element may stand for no terms, in which case nothing is removed.
            Pure::Strip(trim, symbol, vanishing) => match vanishing.applies(heap, second, symbol)? {
                true => {
                    let (node, indices) = trim.of(heap, first);
                    Some(heap.slice(node, indices)?)
                }
                false => strip(heap, first, trim, second, symbol)?,
            },
            Pure::HaveSorts(ref parts) => rewriter.have_sorts(parts)?.then_some(first),
            Pure::Share(share) => share.of(heap, first)?,
            Pure::RemoveTerm { times, vanishing } => BagCursor::read(heap, first).without_term(
                heap,
                &mut rewriter.matcher,
                second,
                times as usize,
                vanishing,
            )?,
            Pure::RemoveArguments { times } => {
                BagCursor::read(heap, first).without_arguments(heap, second, times as usize)?
            }
            // A leaf, such as a number, is its own head, and is interned so that handles can be compared.
            Pure::SameHead => {
                let mut head = |term| if heap.header(term).is_leaf() { heap.intern(term) } else { Ok(term) };
                let (a, b) = (head(first)?, head(second)?);
                have_same_head(heap, a, b).then_some(a)
            }
            Pure::Fetch(variable) => Some(rewriter.searches().fetch(first, variable)?),
            Pure::IsSequential => is_sequential(base, heap, first).then_some(first),
        })
    }
}

/// Whether a `compose` never needs a second result from any of its arguments: each argument either has at most one
/// result, or is followed only by `id` and `nf`, which cannot fail.
fn is_sequential(base: &RuleBase, heap: &Heap, compose: TermId) -> bool {
    let can_fail = |&strategy: &TermId| {
        !matches!(base.procedures.strategy(heap, strategy), Some(Strategy::BuiltIn(Combinator::Id | Combinator::Nf)))
    };
    let (args, verdicts) = (heap.args(compose), base.verdicts());
    args[..args.iter().rposition(can_fail).unwrap_or(0)]
        .iter()
        .all(|&arg| verdicts.of_strategy(base, heap, arg).is_deterministic)
}
