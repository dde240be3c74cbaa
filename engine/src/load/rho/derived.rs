//! Derives the *forms* of a rule: the several rules that one written rule becomes if its left side has a symbol that is
//! associative or has an identity element. A variable *vanishes* when it matches the identity element, and so takes no
//! argument of the subject.
//!
//! For example, let `+` be associative with the identity `0`. Then `g(X + Y) ==> …` has three forms. In the first,
//! neither variable vanishes. In the second, `Y` must vanish and `X` may. In the third, `X` must vanish and `Y` must
//! not.
//!
//! A rule whose root is associative also gets an *extension*, which rewrites some of the root's arguments. For an
//! associative `f`, the extension of `f(a, b) ==> c` is `f(s_Before, a, b, s_After) ==> f(s_Before, c, s_After)`.

use super::lower::{Lowering, Mode};
use crate::error::Result;
use crate::rules::{
    Condition, Head, Rule, Shape, Usage, Value, each_variable, is_fixed, is_refused, with_arguments,
    without_constraints,
};
use crate::term::{Heap, Nodes, Sides, Symbol, TermId, VariableKind};

/// If more than this many of a rule's variables may vanish, the rule is not split into forms, since each variable costs
/// a copy of the rule. The matcher then decides which of them vanish.
const MOST_VANISHING: usize = 32;

/// A variable that may vanish, and the identity element that it then matches.
type Vanishing = [TermId; 2];

impl Lowering<'_> {
    /// The forms of a rule, in the order in which a normaliser tries them.
    ///
    /// In the first form, no variable vanishes. In the form for the `i`th variable, that variable vanishes, those
    /// before it do not, and those after it may. So the matches that use an identity element come last, and each form
    /// has fewer choices to make.
    pub(crate) fn forms(&mut self, mut rule: Rule) -> Result<Vec<Rule>> {
        let mut vanishing = if rule.is_clause() { Vec::new() } else { self.vanishing(rule.left) };
        // A variable need never vanish if the conditions are sure to fail when it is the identity element.
        let never_vanishing: Vec<_> = vanishing
            .extract_if(.., |&mut [variable, element]| is_refused(self.heap, &rule.conditions, variable, element))
            .collect();
        rule.left = self.with_vanishing_fixed(rule.left, &never_vanishing, None)?;
        let extension = self.extension(&rule)?;
        let rule_and_extension: Vec<_> = [rule].into_iter().chain(extension).collect();
        if vanishing.is_empty()
            || vanishing.len() > MOST_VANISHING
            || (rule_and_extension.len() == 1 && self.leaves_no_choice(&rule_and_extension[0]))
        {
            return Ok(rule_and_extension);
        }
        let mut forms = Vec::new();
        // The index `vanishing.len()` stands for the first form, in which no variable vanishes.
        for first_absent in [vanishing.len()].into_iter().chain(0..vanishing.len()) {
            for rule in &rule_and_extension {
                let left = self.with_vanishing_fixed(
                    rule.left,
                    &vanishing[..first_absent],
                    vanishing.get(first_absent).copied(),
                )?;
                forms.push(Rule { left, is_derived: !forms.is_empty(), ..rule.clone() });
            }
        }
        Ok(forms)
    }

    /// `arg` is one of the `args` of `head`. If it is a named variable that is sure to vanish whenever its value is the
    /// identity element, returns the variable and that element. A left identity is sure to vanish only before another
    /// term, so the last argument must match exactly one term. For a right identity, the first argument must.
    fn as_vanishing(heap: &Heap, head: Head, args: &[TermId], arg: TermId) -> Option<Vanishing> {
        let Shape::Optional { inner, default: None } = Shape::of(heap, arg) else { return None };
        let theory = heap.theories.of(head.symbol()?);
        let (identity, is_single) =
            (theory.identity()?, |end: Option<&TermId>| end.is_some_and(|&end| Shape::of(heap, end).is_single()));
        let is_sure_to_vanish = match identity.sides {
            Sides::Both => true,
            Sides::Left => !theory.flattens() && is_single(args.last()),
            Sides::Right => !theory.flattens() && is_single(args.first()),
        };
        (is_sure_to_vanish && heap.variable(inner).is_some_and(|variable| !variable.is_anonymous))
            .then_some([inner, identity.element])
    }

    /// The variables of a left side that may vanish. They are listed from right to left, because the tail of a list is
    /// empty more often than what comes before it.
    fn vanishing(&self, left: TermId) -> Vec<Vanishing> {
        let (mut pending, mut variables) = (vec![without_constraints(self.heap, left).0], Vec::new());
        while let Some(term) = pending.pop().filter(|_| self.heap.theories.has_identity(None)) {
            if let Shape::Application { head, args, .. } = Shape::of(self.heap, term) {
                for pair in args.iter().rev().filter_map(|&arg| Lowering::as_vanishing(self.heap, head, args, arg)) {
                    variables.extend((!variables.contains(&pair) && variables.len() <= MOST_VANISHING).then_some(pair));
                }
            }
            pending.extend(self.heap.args(term));
        }
        variables
    }

    /// A copy of `left` in which the `present` variables cannot vanish, and the `absent` one must.
    fn with_vanishing_fixed(
        &mut self,
        left: TermId,
        present: &[Vanishing],
        absent: Option<Vanishing>,
    ) -> Result<TermId> {
        if present.is_empty() && absent.is_none() {
            return Ok(left);
        }
        let (pattern, constraints) = without_constraints(self.heap, left);
        let constraints = constraints.as_flattened().to_vec();
        let pattern = with_arguments(self.heap, pattern, |heap, head, args| {
            let vanishing_args: Vec<_> =
                args.iter().map(|&arg| Lowering::as_vanishing(heap, head, args, arg)).collect();
            for (arg, pair) in args.iter_mut().zip(vanishing_args) {
                match pair {
                    Some(pair @ [variable, _]) if present.contains(&pair) => *arg = variable,
                    Some(pair @ [variable, _]) if absent == Some(pair) => {
                        *arg = heap.apply(Symbol::ABSENT, &[variable])?
                    }
                    _ => {}
                }
            }
            Ok(())
        })?;
        if constraints.is_empty() {
            Ok(pattern)
        } else {
            self.heap.apply(Symbol::WHERE, &[&[pattern], &constraints[..]].concat())
        }
    }

    /// Whether the subject alone determines which variables vanish, so that the rule needs no splitting. That holds if
    /// each such variable is under an associative symbol at a fixed position, and all its siblings match exactly one
    /// argument.
    fn leaves_no_choice(&self, rule: &Rule) -> bool {
        let (heap, mut pending) = (&*self.heap, vec![without_constraints(self.heap, rule.left).0]);
        let usage = Usage::of(heap, self.signature, rule, rule.left, &rule.conditions, |_| false, |_| false);
        while let Some(term) = pending.pop() {
            match Shape::of(heap, term) {
                _ if self.vanishing(term).is_empty() => {}
                Shape::Application { args, .. } if is_fixed(heap, term) => pending.extend(args),
                Shape::Application { head: head @ Head::Symbol(symbol), args, .. }
                    if heap.theories.of(symbol).flattens() =>
                {
                    // Whether an argument of the pattern always matches exactly one argument of the subject.
                    let takes_one = |&&arg: &&TermId| match Shape::of(heap, arg) {
                        Shape::Individual(variable) => usage.singles.has(heap, variable, head),
                        shape => shape.is_single() && self.vanishing(arg).is_empty(),
                    };
                    if args.iter().filter(takes_one).count() + 1 != args.len()
                        || args.iter().all(|&arg| Lowering::as_vanishing(heap, head, args, arg).is_none())
                    {
                        return false;
                    }
                }
                _ => return false,
            }
        }
        true
    }

    /// The extension of a rule whose root is associative: a copy that matches a part of the root's arguments, with
    /// sequence variables for the rest. A normaliser tries it after the rule itself. It is `None` if the rule's own
    /// variables can take the rest.
    fn extension(&mut self, rule: &Rule) -> Result<Option<Rule>> {
        let (left, constraints) = without_constraints(self.heap, rule.left);
        let (symbol, items) = match Shape::of(self.heap, left) {
            // An unordered pattern, `f{…}`, can be extended only if `f` is commutative, because it then means the same
            // as `f(…)`.
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered }
                if !is_unordered || self.heap.theories.of(symbol).permutes() =>
            {
                (symbol, args.to_vec())
            }
            _ => return Ok(None),
        };
        let (theory, constraints) = (self.heap.theories.of(symbol), constraints.as_flattened().to_vec());
        let mut occurrence_counts = vec![0; rule.variables as usize];
        let mut count =
            |term| each_variable(self.heap, term, |variable| occurrence_counts[variable.number as usize] += 1);
        [rule.strategy, rule.left].into_iter().for_each(&mut count);
        rule.conditions.iter().for_each(|condition| condition.each_term(&mut count));
        // Whether an argument is a variable that can take any further arguments, because nothing else in the label, the
        // left side or the conditions depends on its value.
        let absorbs = |&item: &TermId| {
            let item = if let Shape::Optional { inner, .. } = Shape::of(self.heap, item) { inner } else { item };
            self.heap.variable(item).is_some_and(|variable| occurrence_counts[variable.number as usize] == 1)
        };
        let needs_no_extension = match theory.permutes() {
            true => items.iter().any(absorbs),
            false => items.first().is_none_or(absorbs) && items.last().is_none_or(absorbs),
        };
        if !theory.flattens() || items.is_empty() || needs_no_extension || rule.strategy == TermId::NONE {
            return Ok(None);
        }
        let (mut right, mut conditions) = (rule.right, rule.conditions.clone());
        if !Shape::of(self.heap, right).is_single() || self.heap.is_sequence(right) {
            // A normaliser accepts only a single term as a result, so the extension must fail if the right side gives a
            // sequence.
            let result = self.temporary(Mode::Ground);
            right = self.heap.numbered_variable(result)?;
            conditions.push(Condition::Match { value: Value::Term(rule.right), pattern: right });
        }
        let first_new_variable = self.variables.len() as u32;
        let mut new_sequence_variable = || {
            let variable = self.declare_unnamed(VariableKind::Sequence, Mode::Ground);
            self.heap.numbered_variable(variable)
        };
        let (before, after) =
            (if theory.permutes() { None } else { Some(new_sequence_variable()?) }, new_sequence_variable()?);
        let mut around = |middle: &[TermId]| self.heap.apply(symbol, &[before.as_slice(), middle, &[after]].concat());
        let (mut left, right) = (around(&items)?, around(&[right])?);
        if !constraints.is_empty() {
            left = self.heap.apply(Symbol::WHERE, &[&[left], &constraints[..]].concat())?;
        }
        let right = self.canonical(right)?;
        Ok(Some(Rule {
            extension: Some(first_new_variable),
            is_derived: true,
            ..self.to_rule(rule.label, [rule.strategy, left, right], conditions)
        }))
    }
}
