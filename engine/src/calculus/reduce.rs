//! Reduction in the pattern calculus: its rules, the side conditions of each [`Calculus`], and the normal order.
//!
//! The leftmost outermost redex is contracted first. If the side conditions keep an abstraction from being applied, its
//! pattern and its argument are reduced before its body, since the body may yet be discarded.
//!
//! A *sum*, `a | b`, is a set of alternatives, which are its *members*. Any other term is its own only member.

use std::io::Write;

use super::Calculus;
use super::term::{Form, Reducer, Term};
use crate::error::Result;

/// The name that a trace shows for a step made by one of the program's rules. The rewriter has counted such a step
/// already, so the reducer does not.
const PROGRAM_RULE: &str = "rule";

/// How far to reduce a term.
#[derive(Clone, Copy, PartialEq)]
enum Steps {
    One,
    ToNormalForm,
}

/// Whether the pattern is a variable, or a symbol applied to algebraic patterns.
fn is_algebraic(pattern: &Term) -> bool {
    let (head, args) = pattern.spine();
    pattern.index().is_some() || (matches!(head.form, Form::Atom(..)) && args.iter().all(is_algebraic))
}

impl Reducer<'_> {
    /// Reduces a term to normal form. With a `trace`, it writes the whole term there after each step.
    pub(super) fn normal_form(&mut self, mut term: Term, trace: Option<&mut dyn Write>) -> Result<Term> {
        let Some(trace) = trace else { return Ok(self.reduce(&term, Steps::ToNormalForm)?.unwrap_or(term)) };
        while let Some(next) = self.reduce(&term, Steps::One)? {
            term = next;
            let text = self.show(&term)?;
            writeln!(trace, "{}: {text}", self.rule).and_then(|()| trace.flush())?;
        }
        Ok(term)
    }

    /// Whether the term has no redex. The answer is cached in the term.
    pub(super) fn is_normal(&mut self, term: &Term) -> Result<bool> {
        if let Some(known) = term.is_normal.get() {
            return Ok(known);
        }
        let mut is_normal = self.nested(|reducer| reducer.contract(term))?.is_none();
        for part in term.form.parts() {
            is_normal = is_normal && self.nested(|reducer| reducer.is_normal(part))?;
        }
        term.is_normal.set(Some(is_normal));
        Ok(is_normal)
    }

    /// Contracts the term if it is a redex, and returns the result and the rule's name. `Dl` and `Dr` distribute an
    /// abstraction over a sum in its pattern and in its body.
    fn contract(&mut self, term: &Term) -> Result<Option<(Term, &'static str)>> {
        let (head, args) = term.spine();
        match (&head.form, args) {
            (Form::Abstraction(names, [pattern, body]), []) if pattern.members().len() + body.members().len() > 2 => {
                let splits_pattern = pattern.members().len() > 1;
                let parts =
                    |member: &Term| if splits_pattern { [member, body] } else { [pattern, member] }.map(Term::clone);
                let members = if splits_pattern { pattern } else { body }.members().iter();
                let members =
                    members.map(|member| self.abstraction(names.clone(), parts(member))).collect::<Result<Vec<_>>>()?;
                Ok(Some((self.sum(&members)?, if splits_pattern { "Dl" } else { "Dr" })))
            }
            (Form::Abstraction(names, parts), [argument, rest @ ..]) if !argument.is_sequence() => {
                let instances = self.beta(names.len(), parts, argument)?;
                if instances.is_empty() {
                    return Ok(None);
                }
                let result = self.sum(&instances)?;
                Ok(Some((self.application(&[&[result], rest].concat())?, "beta")))
            }
            _ => Ok(self.rewrite(term)?.map(|result| (result, PROGRAM_RULE))),
        }
    }

    /// The body's instance for each match of the pattern against the argument. `parts` is the pattern and the body, and
    /// `variables` is the number of the abstraction's variables. The result is empty if the side conditions do not hold
    /// (C0 to C3 in Dundua's thesis, tabulated in `docs/calculus.md`).
    fn beta(&mut self, variables: usize, parts: &[Term; 2], argument: &Term) -> Result<Vec<Term>> {
        let (pattern, is_linear) = (&parts[0], matches!(self.calculus, Calculus::Linear));
        let is_stable = !argument.has_sum && !argument.binds_sequence;
        let may_match = match pattern.index() {
            Some(index) => {
                // The pattern is a lone variable. It matches any argument if it is the abstraction's only variable. If
                // it belongs to an outer binder, it matches only itself.
                let is_bound_here = variables == 1 && index.distance == 0;
                let fits = is_bound_here || (variables == 0 && self.instance(pattern, &[])? == *argument);
                let body = (fits && is_stable && !argument.has_unordered).then_some(&parts[1]);
                return body.into_iter().map(|body| self.instance(body, &[Some(vec![argument.clone()])])).collect();
            }
            // Any other pattern needs a closed argument, and neither may contain a sum.
            _ if argument.reach > 0 || argument.has_sum || pattern.has_sum => false,
            _ if is_linear => {
                // The pattern must be algebraic, and no variable may occur in it twice.
                let mut is_seen = vec![false; variables];
                let is_first = &mut |place| !std::mem::replace(&mut is_seen[place], true);
                is_stable && is_algebraic(pattern) && self.each_place(pattern, 0, is_first)?
            }
            _ => self.is_normal(pattern)? && self.is_normal(argument)?,
        };
        if may_match { self.instances(variables, parts, argument) } else { Ok(Vec::new()) }
    }

    /// The term after one step, or its normal form. `None` if the term is normal already.
    fn reduce(&mut self, term: &Term, steps: Steps) -> Result<Option<Term>> {
        let mut result: Option<Term> = None;
        while let current = result.as_ref().unwrap_or(term)
            && current.is_normal.get() != Some(true)
            && !(steps == Steps::One && result.is_some())
        {
            match self.nested(|reducer| reducer.advance(current, steps))? {
                Some(next) => result = Some(next),
                None => current.is_normal.set(Some(true)),
            }
        }
        Ok(result)
    }

    /// Makes one step. With [`Steps::ToNormalForm`] it may make several, provided that they cannot skip a redex at the
    /// root. `None` if the term is normal.
    fn advance(&mut self, term: &Term, steps: Steps) -> Result<Option<Term>> {
        if let Some((result, rule)) = self.contract(term)? {
            self.rule = rule;
            return self.rewriter.count_steps(i64::from(rule != PROGRAM_RULE)).map(|()| Some(result));
        }
        if let Some(result) = self.unblock(term, steps)? {
            return Ok(Some(result));
        }
        // A step in an argument may make a program rule apply at the root, so the root is tried again after each step.
        let steps = if steps == Steps::One || self.may_rewrite(term)? { Steps::One } else { Steps::ToNormalForm };
        let (mut parts, mut is_changed) = (term.form.parts().to_vec(), false);
        for part in &mut parts {
            if let Some(reduced) = self.reduce(part, steps)? {
                (*part, is_changed) = (reduced, true);
                if steps == Steps::One {
                    break;
                }
            }
        }
        is_changed.then(|| self.with_parts(term, &parts)).transpose()
    }

    /// For an abstraction that cannot be applied yet, reduces the first part that may be preventing that. It
    /// distributes over the pattern if that is a sum, or else reduces the pattern, or else the argument. `None` for any
    /// other term, or if those parts are normal.
    fn unblock(&mut self, term: &Term, steps: Steps) -> Result<Option<Term>> {
        let (head, args) = term.spine();
        let (Form::Abstraction(_, [pattern, body]), Some(argument)) = (&head.form, args.first()) else {
            return Ok(None);
        };
        // These patterns can match an argument that is not normal, so the root is tried again after each step.
        let is_lazy = pattern.index().is_some() || matches!(self.calculus, Calculus::Linear);
        let steps = if is_lazy { Steps::One } else { steps };
        let (at, part) = if pattern.members().len() > 1 {
            (0, self.reduce(head, Steps::One)?)
        } else if let Some(pattern) = self.reduce(pattern, steps)? {
            (0, Some(self.with_parts(head, &[pattern, body.clone()])?))
        } else {
            (1, self.reduce(argument, steps)?)
        };
        let Some(part) = part else { return Ok(None) };
        let mut parts = term.form.parts().to_vec();
        parts[at] = part;
        self.application(&parts).map(Some)
    }
}
