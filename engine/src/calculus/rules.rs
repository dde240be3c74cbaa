//! Applies the program's rules with the label `main` as reduction rules of the calculus (section 6.5 of Dundua's
//! thesis). The rules see `f a b` as `f(a, b)`.

use foldhash::HashMap;

use super::term::{Atom, Form, Reducer, Term};
use crate::error::Result;
use crate::syntax::plain_text;
use crate::term::{Header, Nodes, Symbol, TermId, View};

/// The terms of the calculus that have been copied to the heap for one redex.
#[derive(Default)]
struct Copies {
    known: HashMap<usize, TermId>,
    /// Subterms that the heap cannot represent, such as abstractions. Each is replaced by a placeholder that holds its
    /// index in this list. Only a rule's variable can match a placeholder.
    opaque: Vec<Term>,
}

impl Reducer<'_> {
    /// Each `n`, in descending order, for which a rule may apply to the term's head with its first `n` arguments.
    fn arities(&mut self, term: &Term) -> Result<Vec<usize>> {
        let (head, args) = term.spine();
        let Form::Atom(atom, name) = &head.form else { return Ok(Vec::new()) };
        if !matches!(atom, Atom::Symbol) {
            let mut leaves = Header::NUMBERS.into_iter().chain([Header::STRING]);
            return Ok(Vec::from_iter(leaves.any(|header| self.plans.may_step(header)).then_some(0)));
        }
        let (symbol, most) =
            (self.rewriter.runtime.heap.symbol(name)?, args.iter().take_while(|arg| !arg.is_sequence()).count());
        Ok((0..=most).rev().filter(|&arity| self.plans.may_step(Header::new(symbol, arity))).collect())
    }

    /// False only if no rule of the program can apply at the term's root, whatever its arguments reduce to.
    pub(super) fn may_rewrite(&mut self, term: &Term) -> Result<bool> {
        Ok(!self.arities(term)?.is_empty())
    }

    /// The result of the first rule that applies to the head with some of its arguments.
    pub(super) fn rewrite(&mut self, term: &Term) -> Result<Option<Term>> {
        let (head, args) = term.spine();
        for arity in self.arities(term)? {
            let redex = self.application(&[std::slice::from_ref(head), &args[..arity]].concat())?;
            let mut copies = Copies::default();
            let redex = self.export(&redex, &mut copies)?;
            if let Some(result) = self.rewriter.step_at_root(self.plans, redex)? {
                let result = self.import(result, &copies.opaque, &mut HashMap::default())?;
                return self.application(&[&[result], &args[arity..]].concat()).map(Some);
            }
        }
        Ok(None)
    }

    /// Copies a term of the calculus to the heap.
    fn export(&mut self, term: &Term, copies: &mut Copies) -> Result<TermId> {
        if let Some(&known) = copies.known.get(&term.address()) {
            return Ok(known);
        }
        let (head, args) = term.spine();
        let copy = match &head.form {
            Form::Atom(Atom::Number(number), _) if args.is_empty() => self.rewriter.runtime.heap.number(number)?,
            Form::Atom(Atom::String, text) if args.is_empty() => self.rewriter.runtime.heap.string(text)?,
            Form::Atom(Atom::Symbol, name) if !args.iter().any(Term::is_sequence) => {
                let args = args
                    .iter()
                    .map(|arg| self.nested(|reducer| reducer.export(arg, copies)))
                    .collect::<Result<Vec<_>>>()?;
                let heap = &mut self.rewriter.runtime.heap;
                heap.symbol(name).and_then(|symbol| heap.canonical(symbol, &args)).and_then(|copy| heap.intern(copy))?
            }
            _ => {
                let number = copies.opaque.iter().position(|other| other == term).unwrap_or(copies.opaque.len());
                copies.opaque.extend((number == copies.opaque.len()).then(|| term.clone()));
                let heap = &mut self.rewriter.runtime.heap;
                heap.variable_name(&number.to_string()).and_then(|number| heap.apply(Symbol::HOLE, &[number]))?
            }
        };
        copies.known.insert(term.address(), copy);
        Ok(copy)
    }

    /// Copies a term back from the heap, and restores the `opaque` subterms.
    fn import(&mut self, term: TermId, opaque: &[Term], known: &mut HashMap<TermId, Term>) -> Result<Term> {
        let (heap, budget) = (&self.rewriter.runtime.heap, &self.rewriter.runtime.budget);
        let original_of = |number| opaque.get(plain_text(heap, number, budget).ok()??.parse::<usize>().ok()?);
        let (atom, text) = match heap.view(term) {
            _ if let Some(known) = known.get(&term) => return Ok(known.clone()),
            View::Application(Symbol::HOLE, &[number]) if let Some(original) = original_of(number) => {
                return Ok(original.clone());
            }
            View::Application(symbol, _) => (Atom::Symbol, heap.name(symbol).into()),
            View::Number(number) => {
                (Atom::Number(number.into()), plain_text(heap, term, budget)?.unwrap_or_default().into())
            }
            View::String(text) => (Atom::String, text.into()),
            View::Variable => unreachable!("a rule's result is ground"),
        };
        let args = heap.args(term).to_vec();
        let mut parts = vec![self.make(Form::Atom(atom, text))?];
        for arg in args {
            parts.push(self.nested(|reducer| reducer.import(arg, opaque, known))?);
        }
        self.application(&parts).inspect(|copy| _ = known.insert(term, copy.clone()))
    }
}
