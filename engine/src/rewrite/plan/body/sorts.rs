//! Compiles sort tests, and infers the sorts of the terms that a rule builds. Storing a node's sort when it is built
//! saves a later test from computing that sort.
//!
//! Most sort tests only repeat what the signature declares for an argument, so they hold whenever the enclosing term is
//! well sorted. So the code first tests the sort of the outermost enclosing term, and runs the individual tests only if
//! that one test fails. For example, if `pair` is declared only for two arguments of the sort `Nat`, then `X` and `Y`
//! in `pair(X, Y)` have that sort whenever the pair has any sort.
//!
//! A set of sorts is a `[bool]` with one flag for each least sort.

use super::{Body, Place};
use crate::rewrite::plan::{Op, Operand};
use crate::rewrite::primitive::Pure;
use crate::rewrite::test::{SortedPart, Test};
use crate::rules::basic_sorts;
use crate::sorts::Sort;
use crate::term::{Header, Nodes, Note, Symbol, TermId};

/// The term that a matched subterm is an argument of.
#[derive(Clone, Copy)]
pub(super) struct Parent {
    pub(super) term: Operand,
    pub(super) symbol: Symbol,
    /// The argument's index. `None` means any argument, or the term itself if the pattern has collapsed.
    pub(super) index: Option<usize>,
}

/// Sort tests that one test can replace: if the least sort of `term` is in `suffices`, every variable in `members` has
/// one of its wanted sorts.
struct Batch {
    term: Operand,
    suffices: Box<[bool]>,
    members: Vec<(TermId, Box<[bool]>)>,
}

impl Body<'_> {
    /// Emits the sort tests for some constraints. Each is `[variable, expression of basic sorts]`.
    pub(super) fn test_sorts(&mut self, constraints: &[[TermId; 2]]) {
        let mut batches = Vec::<Batch>::new();
        for &[variable, expression] in constraints {
            let sorts = basic_sorts(&self.base.image, expression).expect("any other constraint takes the matcher");
            let is_wanted = self.base.declarations.signature.below(&sorts);
            let Some((term, suffices)) = self.sufficient_test(variable, &is_wanted) else {
                self.test_sort(variable, is_wanted);
                continue;
            };
            match batches.iter_mut().find(|batch| batch.term == term) {
                Some(batch) => {
                    batch.suffices.iter_mut().zip(suffices).for_each(|(all, for_this)| *all &= for_this);
                    batch.members.push((variable, is_wanted));
                }
                None => batches.push(Batch { term, suffices, members: vec![(variable, is_wanted)] }),
            }
        }
        batches.into_iter().for_each(|batch| self.test_batch(batch));
    }

    /// Emits the test of one variable's sort, unless this path already knows that it holds.
    fn test_sort(&mut self, variable: TermId, is_wanted: Box<[bool]>) {
        let term = self.instantiate(variable);
        if self.narrow(term, &is_wanted) {
            self.require(Test::Sort(is_wanted), &[term]);
        }
    }

    /// Records that a term's least sort is in `is_marked`. Returns true if this control-flow path did not already know
    /// that, so that a test is needed.
    fn narrow(&mut self, term: Operand, is_marked: &[bool]) -> bool {
        let mut possible = self.possible_sorts(term);
        let has_narrowed = possible.extract_if(.., |sort| !is_marked[sort.letter()]).count() > 0;
        self.path.sorts.insert(term, possible);
        has_narrowed
    }

    /// The outermost enclosing term whose sort can prove that a variable has a wanted sort, and the sorts of that term
    /// which prove it. It is `None` if the variable must be tested by itself.
    fn sufficient_test(&self, variable: TermId, is_wanted: &[bool]) -> Option<(Operand, Box<[bool]>)> {
        let (image, signature) = (&self.base.image, &self.base.declarations.signature);
        // One step up: the parent of `term`, and the parent's sorts which prove that `term` has a wanted sort. Any sort
        // proves it if `term` is surely an argument. If the pattern may have collapsed to one argument, the parent may
        // be `term` itself, and then only the wanted sorts are proof.
        let at_parent = |term: Operand, is_wanted: &[bool]| {
            let parent = self.path.parents.get(&term)?;
            let suffices = |(letter, &is_wanted): (usize, &bool)| {
                letter != Sort::NONE.letter() && (is_wanted || parent.index.is_some())
            };
            signature
                .ensures(parent.symbol, parent.index, is_wanted)
                .then(|| (parent.term, is_wanted.iter().enumerate().map(suffices).collect()))
        };
        let first = match self.path.bound.get(&variable)?.0 {
            Place::Term(term) => at_parent(term, is_wanted)?,
            // A variable that matches no arguments has the identity element as its value. The element's sort is known
            // in advance only if the element is a constant, so any other identity needs a test of its own.
            Place::Group(_, _, symbol)
                if image.theories().of(symbol).identity().is_none_or(|identity| image.arity(identity.element) == 0) =>
            {
                (*self.path.wholes.get(&variable)?, signature.with_parts_among(symbol, is_wanted)?)
            }
            _ => return None,
        };
        std::iter::successors(Some(first), |(term, suffices): &(_, Box<[bool]>)| at_parent(*term, suffices)).last()
    }

    /// Emits the batch's one test, and the tests of the batch's members, which run only if the first test fails. No
    /// test is emitted if the outcome is known at compile time.
    fn test_batch(&mut self, Batch { term, suffices, mut members }: Batch) {
        // If the only member's value is a term already, and not an unbuilt group, testing the parent saves nothing. So
        // the member is tested directly.
        let is_term = |variable| matches!(self.path.bound[variable].0, Place::Term(_));
        if let [(variable, _)] = &members[..]
            && is_term(variable)
        {
            let (variable, is_wanted) = members.remove(0);
            return self.test_sort(variable, is_wanted);
        }
        let is_known = self.possible_sorts(term).iter().all(|sort| suffices[sort.letter()]);
        let part = |(variable, is_wanted): (TermId, Box<[bool]>)| match self.path.bound[&variable].0 {
            Place::Group(list, trim, symbol) => (SortedPart { group: Some((trim, symbol)), is_wanted }, list),
            _ => {
                let value = self.instantiate(variable);
                self.narrow(value, &is_wanted);
                (SortedPart { group: None, is_wanted }, value)
            }
        };
        let (parts, args): (Vec<_>, Vec<_>) = members.into_iter().map(part).unzip();
        if !is_known {
            let (after, test) = (self.code.label(), Test::Sort(suffices).into());
            self.code.emit(Op::Test { test, args: [term].into(), expected: false, otherwise: after });
            self.check(Pure::HaveSorts(parts.into()), &args);
            self.code.jump(after);
            self.code.place(after);
        }
    }

    /// The least sorts that a term may have on this path.
    pub(super) fn possible_sorts(&self, term: Operand) -> Vec<Sort> {
        let (image, signature) = (&self.base.image, &self.base.declarations.signature);
        let known = match term {
            Operand::Term(term) if image.header(term).is_leaf() => {
                Some(signature.of_header(image.header(term)).collect())
            }
            Operand::Term(term) if image.args(term).is_empty() => {
                signature.common_sort(image.header(term), &[]).map(|sort| vec![sort])
            }
            _ => self.path.sorts.get(&term).cloned(),
        };
        known.filter(|sorts| !sorts.is_empty()).unwrap_or_else(|| (0..signature.letters() as u16).map(Sort).collect())
    }

    /// Records that a term is a number, and so has one of the sorts of numbers.
    pub(super) fn learn_number(&mut self, term: Operand) {
        let signature = &self.base.declarations.signature;
        self.path
            .sorts
            .insert(term, Header::NUMBERS.into_iter().flat_map(|header| signature.of_header(header)).collect());
    }

    /// Builds a node of a free symbol, with its least sort if that is known at compile time.
    pub(super) fn build(&mut self, header: Header, args: Box<[Operand]>) -> Operand {
        let signature = &self.base.declarations.signature;
        let sorts = || args.iter().map(|&arg| self.possible_sorts(arg)).collect::<Vec<_>>();
        let sort = signature.has_operators().then(|| signature.common_sort(header, &sorts())).flatten();
        let node = self.code.build_noted(header, sort.map(|sort| Note(sort.0)), args);
        self.path.sorts.extend(sort.map(|sort| (node, vec![sort])));
        node
    }
}
