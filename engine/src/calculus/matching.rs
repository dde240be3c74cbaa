//! Matches a pattern of the calculus against a closed term, from the last argument backwards (example 6.1 and section
//! 6.4 of Dundua's thesis). A variable's *place* is its index among its binder's variables. A symbol is *unordered* if
//! the order of its arguments does not matter, and `a | b` is a *sum* of alternative results.
//!
//! For example, in `(\{x*, y, z*} f x* y z* -> y) (f a b)` the pattern has two matches, with `y` as `a` and as `b`, so
//! the result is `a | b`.
//!
//! Application is curried, so a variable at the head of a pattern can *absorb* leading arguments: `x y` matches `f a b`
//! with `x` as `f a`. In the code, `f` is the pattern's head and `g` is the subject's.

use super::term::{Form, Reducer, Term};
use crate::error::Result;

/// A matching problem that is still to be solved. The pattern comes first, and then the subject.
#[derive(Clone)]
enum Task<'t> {
    Terms(&'t Term, &'t Term),
    /// The head and the unmatched arguments of a pattern, and those of the subject.
    Ordered((&'t Term, &'t [Term]), (&'t Term, &'t [Term])),
    /// The head and the unmatched arguments of a pattern, and those of a subject whose head is unordered. The flag is
    /// set if the pattern's head is a variable that may absorb arguments too.
    Unordered((&'t Term, Vec<&'t Term>), (&'t Term, Vec<&'t Term>), bool),
}

/// A sequence variable that takes its value from the arguments of an unordered symbol.
struct UnorderedSequence<'a, 't> {
    place: usize,
    /// Makes the task that matches the rest of the pattern against the arguments that the variable leaves.
    rest: &'a dyn Fn(Vec<&'t Term>) -> Task<'t>,
    /// Whether nothing else in the pattern can take an argument, so that the variable must take them all.
    takes_all: bool,
}

/// A backtracking search for all the matches. Each method tries every way to solve its problem together with the
/// pending `tasks`, adds the solutions to `instances`, and leaves the tasks and the values as it found them. So
/// `Ok(())` does not mean that a match was found.
struct Search<'t> {
    body: &'t Term,
    /// A stack of the problems that are left.
    tasks: Vec<Task<'t>>,
    /// The value of each variable by place, if it is bound. An individual variable's value is a sequence of one term.
    values: Vec<Option<Vec<Term>>>,
    /// Pairs of a pattern and a subject that are not taken apart, but compared once all the variables are bound.
    checks: Vec<(&'t Term, &'t Term)>,
    instances: Vec<Term>,
    /// For each variable, whether it occurs just once in the pattern and the body together, so that its value is never
    /// read. It is computed only if the subject has an unordered symbol, and is otherwise false.
    is_unused: Vec<bool>,
    /// Whether a part of the subject failed to match, but might match once it is reduced.
    may_match_later: bool,
}

/// If the pattern is a variable of the abstraction that is being applied, its place.
fn place(pattern: &Term) -> Option<usize> {
    pattern.index().filter(|index| index.distance == 0).map(|index| index.place)
}

/// Each way to pick a term from a list in which equal terms are adjacent, paired with the remaining terms. For example,
/// `[a, a, b]` gives `(a, [a, b])` and `(b, [a, a])`.
fn picks<'s, 't>(terms: &'s [&'t Term]) -> impl Iterator<Item = (&'t Term, Vec<&'t Term>)> + 's {
    let distinct_indices = (0..terms.len()).filter(|&at| at == 0 || terms[at] != terms[at - 1]);
    distinct_indices.map(|at| (terms[at], [&terms[..at], &terms[at + 1..]].concat()))
}

impl Reducer<'_> {
    /// The body's instance for each match of the pattern against the subject. It is empty if there is no match, or if
    /// reducing the subject could add a match, which applying the abstraction now would lose. `variables` is the number
    /// of the abstraction's variables.
    pub(super) fn instances(
        &mut self,
        variables: usize,
        [pattern, body]: &[Term; 2],
        subject: &Term,
    ) -> Result<Vec<Term>> {
        let (tasks, checks, instances) = Default::default();
        let mut counts = vec![0; variables];
        for part in [pattern, body].into_iter().filter(|_| subject.has_unordered) {
            self.each_place(part, 0, &mut |place| {
                counts[place] += 1;
                true
            })?;
        }
        let is_unused = counts.into_iter().map(|count| count == 1).collect();
        let mut search =
            Search { body, tasks, values: vec![None; variables], checks, instances, is_unused, may_match_later: false };
        search.solve(self, [Task::Terms(pattern, subject)])?;
        Ok(if search.may_match_later { Vec::new() } else { search.instances })
    }
}

impl<'t> Search<'t> {
    /// Finds all the solutions of these tasks together with the pending ones, and then restores the stack of tasks.
    fn solve(&mut self, reducer: &mut Reducer<'_>, tasks: impl IntoIterator<Item = Task<'t>>) -> Result<()> {
        let before = self.tasks.len();
        self.tasks.extend(tasks);
        match self.tasks.pop() {
            Some(task) => reducer.nested(|reducer| self.task(reducer, &task)).map(|()| self.tasks.push(task))?,
            None => self.finish(reducer)?,
        }
        self.tasks.truncate(before);
        Ok(())
    }

    /// Called when no task is left. Records the body's instance, if every variable is bound and the checks hold.
    fn finish(&mut self, reducer: &mut Reducer<'_>) -> Result<()> {
        let mut fits = self.values.iter().all(Option::is_some);
        for &(pattern, subject) in &self.checks {
            fits = fits && reducer.instance(pattern, &self.values)? == *subject;
        }
        self.instances.extend(fits.then(|| reducer.instance(self.body, &self.values)).transpose()?);
        reducer.spend(1, size_of_val(&self.instances[..]))
    }

    /// Binds a variable, or checks that it has this value already, and goes on with `next` and the pending tasks.
    fn bind(&mut self, reducer: &mut Reducer<'_>, place: usize, value: &[Term], next: Option<Task<'t>>) -> Result<()> {
        reducer.spend(value.len(), 0)?;
        match &self.values[place] {
            Some(bound_value) if bound_value == value => self.solve(reducer, next),
            Some(_) => Ok(()),
            None => {
                self.values[place] = Some(value.to_vec());
                self.solve(reducer, next).map(|()| self.values[place] = None)
            }
        }
    }

    /// Matches a pattern's head against the subject's head applied to its leftover `args`. Only a variable can absorb
    /// arguments.
    fn head(&mut self, reducer: &mut Reducer<'_>, pattern: &'t Term, head: &'t Term, args: Vec<Term>) -> Result<()> {
        match place(pattern) {
            _ if args.is_empty() => self.solve(reducer, [Task::Terms(pattern, head)]),
            Some(place) => {
                let value = reducer.application(&[vec![head.clone()], args].concat())?;
                self.bind(reducer, place, &[value], None)
            }
            None => Ok(()),
        }
    }

    /// Solves one problem, by matching the pattern's last argument in each possible way and then the rest of the
    /// pattern.
    fn task(&mut self, reducer: &mut Reducer<'_>, task: &Task<'t>) -> Result<()> {
        match *task {
            Task::Terms(pattern, subject) => self.terms(reducer, pattern, subject),
            Task::Ordered((f, []), (g, args)) => self.head(reducer, f, g, args.to_vec()),
            Task::Ordered((f, [patterns @ .., last]), (g, args)) => {
                let rest = |len| Task::Ordered((f, patterns), (g, &args[..len]));
                if !last.is_sequence() {
                    let Some(arg) = args.last() else { return Ok(()) };
                    return self.solve(reducer, [rest(args.len() - 1), Task::Terms(last, arg)]);
                }
                // `last` is a sequence variable. It must leave the earlier patterns at least `fewest` arguments, and
                // can leave more only if they include a sequence variable or the head can absorb arguments.
                let fewest = patterns.iter().filter(|pattern| !pattern.is_sequence()).count();
                let most = if fewest == patterns.len() && place(f).is_none() { fewest } else { args.len() };
                let Some(place) = place(last) else { return Ok(()) };
                (fewest..=most.min(args.len()))
                    .try_for_each(|len| self.bind(reducer, place, &args[len..], Some(rest(len))))
            }
            Task::Unordered((f, ref patterns), (g, ref args), may_absorb) => {
                let Some((&last, patterns)) = patterns.split_last() else {
                    let args: Vec<_> = args.iter().copied().cloned().collect();
                    return if args.is_empty() || may_absorb { self.head(reducer, f, g, args) } else { Ok(()) };
                };
                let rest = |args| Task::Unordered((f, patterns.to_vec()), (g, args), may_absorb);
                match place(last) {
                    _ if !last.is_sequence() => picks(args)
                        .try_for_each(|(arg, others)| self.solve(reducer, [rest(others), Task::Terms(last, arg)])),
                    // The variable's value is never used, so its orders need not be enumerated.
                    Some(place) if self.is_unused[place] && patterns.is_empty() && !may_absorb => {
                        self.bind(reducer, place, &[], Some(rest(Vec::new())))
                    }
                    Some(place) => {
                        let takes_all = patterns.is_empty() && !may_absorb;
                        let variable = UnorderedSequence { place, rest: &rest, takes_all };
                        self.extend_sequence(reducer, &variable, &mut Vec::new(), args)
                    }
                    None => Ok(()),
                }
            }
        }
    }

    /// Tries each value for a sequence variable that consists of `taken` followed by some of `args`, in any order.
    fn extend_sequence(
        &mut self,
        reducer: &mut Reducer<'_>,
        variable: &UnorderedSequence<'_, 't>,
        taken: &mut Vec<Term>,
        args: &[&'t Term],
    ) -> Result<()> {
        let &UnorderedSequence { place, rest, takes_all } = variable;
        if args.is_empty() || !takes_all {
            self.bind(reducer, place, taken, Some(rest(args.to_vec())))?;
        }
        for (arg, others) in picks(args) {
            if self.values[place].as_ref().is_none_or(|bound_value| bound_value.get(taken.len()) == Some(arg)) {
                taken.push(arg.clone());
                reducer.nested(|reducer| self.extend_sequence(reducer, variable, taken, &others))?;
                taken.pop();
            }
        }
        Ok(())
    }

    /// Matches a whole pattern against a whole subject. A term with `reach` 0 is closed, so it has no variable to bind.
    fn terms(&mut self, reducer: &mut Reducer<'_>, pattern: &'t Term, subject: &'t Term) -> Result<()> {
        let ((f, patterns), (g, args)) = (pattern.spine(), subject.spine());
        match &pattern.form {
            _ if pattern.reach == 0 && pattern == subject => self.solve(reducer, []),
            _ if pattern.reach == 0 || (f.reach == 0 && f != g) => {
                // The match fails as the subject stands. Note whether reducing the subject could change that.
                let may_change = f == g || matches!(g.form, Form::Abstraction(..)) || reducer.may_rewrite(subject)?;
                self.may_match_later |= may_change && !reducer.is_normal(subject)?;
                Ok(())
            }
            _ if let Some(place) = place(pattern) => self.bind(reducer, place, std::slice::from_ref(subject), None),
            Form::Application(_) if g.is_unordered() => {
                // Patterns are matched from the last, so this order matches single terms before sequence variables.
                let (sequences, terms): (Vec<_>, Vec<_>) = patterns.iter().partition(|pattern| pattern.is_sequence());
                let may_absorb = terms.is_empty() && place(f).is_some();
                self.solve(
                    reducer,
                    [Task::Unordered((f, [sequences, terms].concat()), (g, args.iter().collect()), may_absorb)],
                )
            }
            Form::Application(_) => self.solve(reducer, [Task::Ordered((f, patterns), (g, args))]),
            _ => {
                // The pattern is an abstraction, a sum or an outer variable. It is compared once all the variables are
                // bound.
                self.checks.push((pattern, subject));
                self.solve(reducer, []).map(|()| _ = self.checks.pop())
            }
        }
    }
}
