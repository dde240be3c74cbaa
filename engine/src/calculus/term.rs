//! Terms of the pattern calculus. A *sum*, `a | b`, is a set of alternatives. Sums are always in normal form: flat,
//! sorted, without duplicates, and never directly inside an application.
//!
//! A variable is a de Bruijn [`Index`], and a binder's variables are numbered by first occurrence. So terms that differ
//! only in names compare equal, and substitution cannot capture.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::HashSet;
use foldhash::fast::FixedState;

use super::Calculus;
use crate::error::{Error, Result};
use crate::rewrite::Plans;
use crate::rewrite::Rewriter;
use crate::term::Number;

const MAX_DEPTH: u32 = 1_000_000;
/// The bytes of call stack that comparing or dropping a term may need for each level of its depth.
const STACK_BYTES_PER_LEVEL: usize = 512;

thread_local! {
    /// The bytes that this thread's live terms take.
    static BYTES: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone)]
pub(super) struct Term(Rc<Node>);

pub(super) struct Node {
    pub(super) form: Form,
    /// The hash omits the variables' places, so that renumbering a binder's variables does not reorder sorted terms.
    hash: u64,
    depth: u32,
    /// How many enclosing binders it takes to bind all the term's free variables. It is zero for a closed term.
    pub(super) reach: u32,
    pub(super) has_sum: bool,
    /// Whether an abstraction in the term binds a sequence variable.
    pub(super) binds_sequence: bool,
    /// Whether the term contains a symbol whose arguments have no order.
    pub(super) has_unordered: bool,
    pub(super) is_normal: Cell<Option<bool>>,
}

pub(super) enum Form {
    Atom(Atom, Rc<str>),
    Variable(Index),
    /// The head, which is not an application, and then the arguments. A sequence variable occurs only as an argument.
    Application(Box<[Term]>),
    /// The bound variables by place, and then the pattern and the body.
    Abstraction(Rc<[Name]>, [Term; 2]),
    Sum(Box<[Term]>),
}

#[derive(Clone)]
pub(super) enum Atom {
    Symbol,
    String,
    Number(Box<Number>),
}

/// A bound variable, as a de Bruijn index.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Index {
    /// How many binders lie between the variable and the binder that binds it.
    pub(super) distance: u32,
    /// The variable's index among those of its binder.
    pub(super) place: usize,
    pub(super) is_sequence: bool,
}

/// A binder's variable, with its position in the binder's list `{x, y}` in the source text.
#[derive(Clone)]
pub(super) struct Name {
    pub(super) text: Rc<str>,
    pub(super) is_sequence: bool,
    pub(super) position: usize,
}

impl std::ops::Deref for Term {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Form {
    pub(super) fn parts(&self) -> &[Term] {
        match self {
            Form::Atom(..) | Form::Variable(_) => &[],
            Form::Application(parts) | Form::Sum(parts) => parts,
            Form::Abstraction(_, parts) => parts,
        }
    }

    /// Roughly the memory of one node. The 48 bytes stand for the reference counts and the allocator's overhead.
    fn bytes(&self) -> usize {
        size_of::<Node>() + 48 + size_of_val(self.parts())
    }

    /// Everything that identifies the node apart from its subterms, for hashing and comparing.
    ///
    /// It is a tag for the kind of node, an atom's text, a variable's index, and for an abstraction the numbers of its
    /// variables and of its sequence variables.
    fn key(&self) -> (u8, &str, Option<Index>, [usize; 2]) {
        match self {
            Form::Atom(atom, text) => {
                (matches!(atom, Atom::Symbol) as u8 + 2 * matches!(atom, Atom::String) as u8, text, None, [0; 2])
            }
            Form::Variable(index) => (3, "", Some(*index), [0; 2]),
            Form::Application(_) => (4, "", None, [0; 2]),
            Form::Abstraction(names, _) => {
                (5, "", None, [names.len(), names.iter().filter(|name| name.is_sequence).count()])
            }
            Form::Sum(_) => (6, "", None, [0; 2]),
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        BYTES.set(BYTES.get() - self.form.bytes());
    }
}

impl Term {
    pub(super) fn address(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    /// The term's head and its arguments. A term that is not an application is its own head.
    pub(super) fn spine(&self) -> (&Term, &[Term]) {
        if let Form::Application(parts) = &self.form { (&parts[0], &parts[1..]) } else { (self, &[]) }
    }

    /// The members of a sum. Any other term is a sum of one.
    pub(super) fn members(&self) -> &[Term] {
        if let Form::Sum(members) = &self.form { members } else { std::slice::from_ref(self) }
    }

    pub(super) fn index(&self) -> Option<Index> {
        if let Form::Variable(index) = self.form { Some(index) } else { None }
    }

    pub(super) fn is_sequence(&self) -> bool {
        self.index().is_some_and(|index| index.is_sequence)
    }

    pub(super) fn is_unordered(&self) -> bool {
        self.has_unordered && matches!(self.form, Form::Atom(..))
    }

    /// A total order on terms, by hash first. `equal` memoises the pairs of nodes that are known to be equal, so that
    /// shared subterms are compared once.
    fn compare(&self, other: &Term, equal: &mut HashSet<[usize; 2]>) -> Ordering {
        let (pair, [a, b]) = ([self, other].map(Term::address), [self, other].map(|term| term.form.parts()));
        if pair[0] == pair[1] || equal.contains(&pair) {
            return Ordering::Equal;
        }
        let order =
            (self.hash, self.form.key(), a.len()).cmp(&(other.hash, other.form.key(), b.len())).then_with(|| {
                a.iter().zip(b).map(|(a, b)| a.compare(b, equal)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
            });
        // A shallow pair is cheap to compare again, so it is not recorded.
        equal.extend((order.is_eq() && self.depth > 4).then_some(pair));
        order
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        self.compare(other, &mut HashSet::default()).is_eq()
    }
}

/// The state of one reduction to normal form. All its terms are built through this, so that it can enforce the budget.
pub(super) struct Reducer<'a> {
    pub(super) rewriter: &'a mut Rewriter,
    pub(super) plans: &'a Plans,
    pub(super) calculus: Calculus<'a>,
    /// The rule of the last step.
    pub(super) rule: &'static str,
    depth: u32,
    deepest_term: u32,
    /// The units of work since the budget was last checked.
    effort: usize,
}

fn too_deep() -> Error {
    Error::budget(format!("a term of the calculus may be nested at most {MAX_DEPTH} deep"))
}

impl<'a> Reducer<'a> {
    pub(super) fn new(rewriter: &'a mut Rewriter, plans: &'a Plans, calculus: Calculus<'a>) -> Reducer<'a> {
        Reducer { rewriter, plans, calculus, rule: "", depth: 0, deepest_term: 0, effort: 0 }
    }

    /// Counts `effort` units of work, and checks the budget after every 1,024 units. `bytes` is the memory that the
    /// caller holds apart from terms, which counts against the budget too.
    pub(super) fn spend(&mut self, effort: usize, bytes: usize) -> Result<()> {
        self.effort += effort;
        if self.effort < 1 << 10 {
            return Ok(());
        }
        self.effort = 0;
        self.rewriter.runtime.reserve_call_stack(self.deepest_term as usize * STACK_BYTES_PER_LEVEL)?;
        self.rewriter.runtime.budget.check(self.rewriter.runtime.heap.bytes() + BYTES.get() + bytes)
    }

    /// Runs `work` one level of recursion deeper, and fails at the depth limit.
    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return Err(too_deep());
        }
        self.depth += 1;
        let outcome = self.spend(1, 0).and_then(|()| work(self));
        self.depth -= 1;
        outcome
    }

    /// Allocates a term, and computes its hash and its other cached properties. It does not normalise the form:
    /// [`Reducer::sum`], [`Reducer::application`] and [`Reducer::abstraction`] do that.
    pub(super) fn make(&mut self, form: Form) -> Result<Term> {
        let (parts, (kind, text, index, counts)) = (form.parts(), form.key());
        let mix = |hash: u64, part: &Term| FixedState::default().hash_one((hash, part.hash));
        let key_hash = FixedState::default().hash_one((
            kind,
            text,
            index.map(|index| (index.distance, index.is_sequence)),
            counts,
        ));
        let (hash, depth) =
            (parts.iter().fold(key_hash, mix), 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0));
        if depth > MAX_DEPTH {
            return Err(too_deep());
        }
        self.deepest_term = self.deepest_term.max(depth);
        self.spend(1 + parts.len(), 0)?;
        let reach = parts.iter().map(|part| part.reach).chain(index.map(|index| index.distance + 1)).max().unwrap_or(0);
        let is_unordered = matches!((&form, self.calculus), (Form::Atom(Atom::Symbol, name), Calculus::Unordered(names))
            if names.iter().any(|unordered| **unordered == **name));
        BYTES.set(BYTES.get() + form.bytes());
        Ok(Term(Rc::new(Node {
            hash,
            depth,
            reach: reach.saturating_sub(u32::from(matches!(form, Form::Abstraction(..)))),
            has_sum: matches!(form, Form::Sum(_)) || parts.iter().any(|part| part.has_sum),
            binds_sequence: counts[1] > 0 || parts.iter().any(|part| part.binds_sequence),
            has_unordered: is_unordered || parts.iter().any(|part| part.has_unordered),
            is_normal: Cell::new(None),
            form,
        })))
    }

    /// The sum of one or more terms, in normal form.
    pub(super) fn sum(&mut self, terms: &[Term]) -> Result<Term> {
        let mut members: Vec<_> = terms.iter().flat_map(Term::members).cloned().collect();
        members.sort_by(|a, b| a.compare(b, &mut HashSet::default()));
        members.dedup();
        if members.len() == 1 { Ok(members.remove(0)) } else { self.make(Form::Sum(members.into())) }
    }

    /// The first term applied to the others. Application distributes over any of them that is a sum.
    ///
    /// For example, `(f | g) a` gives `f a | g a`. `choices` picks one member of each part, and is advanced like an
    /// odometer through all the combinations.
    pub(super) fn application(&mut self, parts: &[Term]) -> Result<Term> {
        let (mut choices, mut members) = (vec![0; parts.len()], Vec::new());
        loop {
            let mut chosen = parts.iter().zip(&choices).map(|(part, &choice)| &part.members()[choice]);
            let first = chosen.next().expect("an application has a head");
            members.push(if parts.len() == 1 {
                first.clone()
            } else {
                let (head, args) = first.spine();
                let mut spine: Vec<_> = [head].into_iter().chain(args).chain(chosen).cloned().collect();
                if head.is_unordered() {
                    spine[1..].sort_by(|a, b| a.compare(b, &mut HashSet::default()));
                }
                self.make(Form::Application(spine.into()))?
            });
            let Some(next) = (0..parts.len()).rfind(|&at| choices[at] + 1 < parts[at].members().len()) else {
                return if members.len() == 1 { Ok(members.remove(0)) } else { self.sum(&members) };
            };
            choices[next] += 1;
            choices[next + 1..].fill(0);
        }
    }

    /// A copy of the term with its parts replaced.
    pub(super) fn with_parts(&mut self, term: &Term, parts: &[Term]) -> Result<Term> {
        match &term.form {
            Form::Atom(..) | Form::Variable(_) => Ok(term.clone()),
            Form::Application(_) => self.application(parts),
            Form::Abstraction(names, _) => self.abstraction(names.clone(), [parts[0].clone(), parts[1].clone()]),
            Form::Sum(_) => self.sum(parts),
        }
    }
}
