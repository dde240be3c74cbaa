//! Compares the pattern calculus with a naive implementation that has named variables and contracts redexes in a random
//! order.
//!
//! A *sum* `a | b` is a set of alternative results. An abstraction is applied only if its pattern and its argument meet
//! the *side conditions*, which keep the calculus confluent. `docs/calculus.md` lists them for each of the three
//! calculi: sequence, unordered and linear.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hedge_engine::{Calculus, Options};
use proptest::prop_assert_eq;

use super::reduce;
use crate::random::{Choices, check};
use crate::{load, machine};

/// A term of the calculus. No two binders use the same variable name. A sequence variable's name ends in `*`. In the
/// unordered calculus, the arguments of the symbol `u` match in any order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    Symbol(&'static str),
    Variable(String),
    Apply(Box<[Term; 2]>),
    /// An abstraction: the variables that it binds, and then the pair of its pattern and its body.
    Lambda(Vec<String>, Box<[Term; 2]>),
    Sum(Vec<Term>),
}

use Term::*;

type Substitution = BTreeMap<String, Vec<Term>>;

/// The sum of the terms, as a flat set. A sum of one member is that member.
fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
    let mut members: Vec<_> = terms.into_iter().flat_map(|term| term.members()).collect();
    members.sort();
    members.dedup();
    if members.len() == 1 { members.remove(0) } else { Sum(members) }
}

/// Applies a function to each argument in turn, distributing over sums on both sides.
fn apply(function: Term, args: impl IntoIterator<Item = Term>) -> Term {
    args.into_iter().fold(function, |function, arg| {
        sum(function
            .members()
            .into_iter()
            .flat_map(|f| arg.members().into_iter().map(move |a| Apply([f.clone(), a].into()))))
    })
}

impl Term {
    /// The members of a sum. Any other term counts as a sum of one member.
    fn members(&self) -> Vec<Term> {
        if let Sum(members) = self { members.clone() } else { vec![self.clone()] }
    }

    /// The immediate subterms.
    fn parts(&self) -> &[Term] {
        match self {
            Symbol(_) | Variable(_) => &[],
            Apply(parts) | Lambda(_, parts) => &parts[..],
            Sum(parts) => parts,
        }
    }

    /// The head and the arguments of a curried application.
    fn spine(&self) -> (Term, Vec<Term>) {
        let Apply(parts) = self else { return (self.clone(), Vec::new()) };
        let (head, args) = parts[0].spine();
        (head, [args, vec![parts[1].clone()]].concat())
    }

    /// Whether the term or any subterm passes the test.
    fn any(&self, test: &dyn Fn(&Term) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.any(test))
    }

    fn size(&self) -> usize {
        1 + self.parts().iter().map(Term::size).sum::<usize>()
    }

    /// The free variables, once for each occurrence.
    fn free(&self) -> Vec<String> {
        let all = self.parts().iter().flat_map(Term::free);
        match self {
            Variable(name) => vec![name.clone()],
            Lambda(binders, _) => all.filter(|name| !binders.contains(name)).collect(),
            _ => all.collect(),
        }
    }

    fn is_sequence(&self) -> bool {
        matches!(self, Variable(name) if name.ends_with('*'))
    }

    /// Whether the term is a variable, or a symbol applied to algebraic terms.
    fn is_algebraic(&self) -> bool {
        let (head, args) = self.spine();
        matches!(self, Variable(_)) || (matches!(head, Symbol(_)) && args.iter().all(Term::is_algebraic))
    }

    fn show(&self) -> String {
        match self {
            Symbol(name) => (*name).to_owned(),
            Variable(name) => name.clone(),
            Apply(parts) => format!("({} {})", parts[0].show(), parts[1].show()),
            Lambda(binders, parts) => {
                format!(r"(\{{{}}} {} -> {})", binders.join(", "), parts[0].show(), parts[1].show())
            }
            Sum(members) => format!("({})", members.iter().map(Term::show).collect::<Vec<_>>().join(" | ")),
        }
    }
}

/// Generates random terms, and reduces them.
struct Naive<'a> {
    choices: &'a mut Choices,
    is_unordered: bool,
    is_linear: bool,
    /// How many variable names have been made.
    names: usize,
    /// Whether some step has bound a variable to a term that is not stable (see [`Naive::is_stable`]). Only a variable
    /// inside a larger pattern can get such a value. That step does not preserve the side conditions, so confluence is
    /// not guaranteed, and the test skips the term.
    may_lose_confluence: bool,
}

impl Naive<'_> {
    /// A new variable name. `suffix` is `*` for a sequence variable, and otherwise empty.
    fn fresh(&mut self, suffix: &str) -> String {
        self.names += 1;
        format!("v{}{suffix}", self.names)
    }

    fn symbol(&mut self) -> Term {
        Symbol(["f", "a", "u", "b"][self.choices.below(4)])
    }

    /// A random application of `f` or `u`. `scope` has the variables that enclosing abstractions bind.
    fn data(&mut self, depth: usize, scope: &[String]) -> Term {
        let args: Vec<_> = (0..self.choices.below(4)).map(|_| self.argument(depth, scope)).collect();
        apply(Symbol(["f", "u"][self.choices.below(2)]), args)
    }

    /// A random argument. Unlike the result of [`Naive::term`], it may be a sequence variable.
    fn argument(&mut self, depth: usize, scope: &[String]) -> Term {
        match scope.get(self.choices.below(2 * scope.len())) {
            Some(name) => Variable(name.clone()),
            None => self.term(depth, scope),
        }
    }

    /// A random abstraction. In half of the cases its pattern is a single variable.
    fn lambda(&mut self, depth: usize, scope: &[String]) -> Term {
        let is_plain = self.choices.one_in(2);
        let binders: Vec<_> = (0..if is_plain { 1 } else { self.choices.below(3) })
            .map(|_| {
                let is_sequence = !is_plain && self.choices.one_in(2);
                self.fresh(if is_sequence { "*" } else { "" })
            })
            .collect();
        let (inner, mut args) = ([scope, &binders].concat(), binders.iter().cloned().map(Variable).collect::<Vec<_>>());
        args.extend(self.choices.one_in(4).then(|| self.argument(0, &inner)));
        let pattern = if is_plain { args.remove(0) } else { apply(Symbol(["f", "u"][self.choices.below(2)]), args) };
        let pattern = if self.choices.one_in(12) { sum([pattern, self.symbol()]) } else { pattern };
        Lambda(binders, [pattern, self.term(depth, &inner)].into())
    }

    fn term(&mut self, depth: usize, scope: &[String]) -> Term {
        let (variables, below) =
            (scope.iter().filter(|name| !name.ends_with('*')).collect::<Vec<_>>(), depth.saturating_sub(1));
        match if depth == 0 { 0 } else { self.choices.below(10) } {
            0 | 1 => variables
                .get(self.choices.below(variables.len() + 1))
                .map_or_else(|| self.symbol(), |&name| Variable(name.clone())),
            2 => self.data(below, scope),
            3 => self.lambda(below, scope),
            4 => sum([self.term(below, scope), self.term(below, scope)]),
            5 => apply(self.term(below, scope), [self.argument(below, scope)]),
            6 => apply(self.lambda(below, scope), [self.term(below, scope)]),
            _ => apply(self.lambda(below, scope), [self.data(below / 2, scope)]),
        }
    }

    /// Applies a substitution to a term, and renames every bound variable to avoid capture. The result is a sequence,
    /// since the term may be a sequence variable.
    fn substitute(&mut self, term: &Term, substitution: &Substitution) -> Vec<Term> {
        match term {
            Variable(name) if let Some(value) = substitution.get(name) => {
                value.iter().flat_map(|value| self.substitute(value, &Substitution::new())).collect()
            }
            Symbol(_) | Variable(_) => vec![term.clone()],
            Apply(parts) => {
                vec![apply(
                    self.substitute(&parts[0], substitution).remove(0),
                    self.substitute(&parts[1], substitution),
                )]
            }
            Sum(members) => {
                vec![sum(members.iter().flat_map(|member| self.substitute(member, substitution)).collect::<Vec<_>>())]
            }
            Lambda(binders, parts) => {
                let new: Vec<_> =
                    binders.iter().map(|name| self.fresh(if name.ends_with('*') { "*" } else { "" })).collect();
                let mut inner = substitution.clone();
                inner.extend(binders.iter().cloned().zip(new.iter().map(|name| vec![Variable(name.clone())])));
                vec![Lambda(new, parts.clone().map(|part| self.substitute(&part, &inner).remove(0)).into())]
            }
        }
    }

    /// A key for comparing terms. Two terms get the same key if they differ only in the names of bound variables or, in
    /// the unordered calculus, in the order of `u`'s arguments. `bound` lists the variables that enclosing abstractions
    /// bind, outermost first.
    fn key(&self, term: &Term, bound: &[String]) -> String {
        let (head, args) = term.spine();
        let mut keys: Vec<_> = args.iter().map(|arg| self.key(arg, bound)).collect();
        if self.is_unordered && head == Symbol("u") {
            keys.sort();
        }
        let head = match &head {
            Variable(name) => bound
                .iter()
                .rposition(|binder| binder == name)
                .map_or(name.clone(), |at| format!("{at}{}", head.is_sequence())),
            Lambda(binders, parts) => {
                format!(
                    "{}{:?}",
                    binders.len(),
                    parts.each_ref().map(|part| self.key(part, &[bound, binders].concat()))
                )
            }
            other => other.show(),
        };
        format!("({head} {})", keys.join(" "))
    }

    /// Matches the patterns against every permutation of the terms.
    fn in_any_order(
        &self,
        binders: &[String],
        patterns: &[Term],
        terms: &[Term],
        substitution: &Substitution,
    ) -> Vec<Substitution> {
        let orders = (0..terms.len()).fold(vec![Vec::new()], |orders: Vec<Vec<Term>>, at| {
            let inserted = |order: Vec<Term>| {
                (0..=at).map(move |place| [&order[..place], &terms[at..=at], &order[place..]].concat())
            };
            orders.into_iter().flat_map(inserted).collect()
        });
        orders.iter().flat_map(|order| self.in_order(binders, patterns, order, substitution)).collect()
    }

    /// Matches the patterns against the terms from left to right. A sequence variable tries every length.
    fn in_order(
        &self,
        binders: &[String],
        patterns: &[Term],
        terms: &[Term],
        substitution: &Substitution,
    ) -> Vec<Substitution> {
        let Some((first, patterns)) = patterns.split_first() else {
            return Vec::from_iter(terms.is_empty().then(|| substitution.clone()));
        };
        let lengths = (0..=terms.len()).filter(|&len| len == 1 || first.is_sequence());
        let starts = lengths.flat_map(|len| {
            self.matchers(binders, first, &terms[..len], substitution).into_iter().map(move |found| (len, found))
        });
        starts.flat_map(|(len, found)| self.in_order(binders, patterns, &terms[len..], &found)).collect()
    }

    /// The extensions of `substitution` under which the pattern matches the terms. `binders` are the variables that the
    /// abstraction binds.
    fn matchers(
        &self,
        binders: &[String],
        pattern: &Term,
        terms: &[Term],
        substitution: &Substitution,
    ) -> Vec<Substitution> {
        let keys = |terms: &[Term]| terms.iter().map(|term| self.key(term, &[])).collect::<Vec<_>>();
        let (mut substitution, (head, patterns)) = (substitution.clone(), pattern.spine());
        match (pattern, terms) {
            (Variable(name), _) if binders.contains(name) => {
                let fits = keys(substitution.entry(name.clone()).or_insert(terms.to_vec())) == keys(terms);
                Vec::from_iter(fits.then_some(substitution))
            }
            (Apply(_), [term])
                if let (term_head, args) = term.spine()
                    && term_head == head =>
            {
                if self.is_unordered && head == Symbol("u") {
                    self.in_any_order(binders, &patterns, &args, &substitution)
                } else {
                    self.in_order(binders, &patterns, &args, &substitution)
                }
            }
            _ => Vec::from_iter((keys(std::slice::from_ref(pattern)) == keys(terms)).then_some(substitution)),
        }
    }

    /// Whether the term is *stable*: it has no sum, no binder of a sequence variable, and no unordered symbol. The side
    /// conditions let a pattern that is a single variable match only a stable term.
    fn is_stable(&self, term: &Term) -> bool {
        !term.any(&|part| match part {
            Lambda(binders, _) => binders.iter().any(|name| name.ends_with('*')),
            _ => matches!(part, Sum(_)) || (self.is_unordered && *part == Symbol("u")),
        })
    }

    /// The matches of an abstraction's pattern against an argument. There are none if the side conditions forbid the
    /// match.
    fn solve(&self, binders: &[String], pattern: &Term, argument: &Term) -> Vec<Substitution> {
        let (free, has_sum) = (pattern.free(), |term: &Term| term.any(&|part| matches!(part, Sum(_))));
        let count = |name| free.iter().filter(|&other| other == name).count();
        let is_normal = |term: &Term| !has_sum(term) && !term.any(&|part| self.is_redex(part));
        // The side conditions.
        let is_defined = !argument.is_sequence()
            && binders.iter().all(|name| count(name) > 0)
            && match pattern {
                Variable(_) => self.is_stable(argument),
                _ if !argument.free().is_empty() => false,
                _ if self.is_linear => {
                    self.is_stable(argument) && pattern.is_algebraic() && binders.iter().all(|name| count(name) == 1)
                }
                _ => is_normal(pattern) && is_normal(argument),
            };
        if is_defined {
            self.matchers(binders, pattern, std::slice::from_ref(argument), &Substitution::new())
        } else {
            Vec::new()
        }
    }

    fn is_redex(&self, term: &Term) -> bool {
        match term {
            Lambda(_, parts) => parts.iter().any(|part| matches!(part, Sum(_))),
            Apply(parts) => {
                matches!(&parts[0], Lambda(binders, inner) if !self.solve(binders, &inner[0], &parts[1]).is_empty())
            }
            _ => false,
        }
    }

    /// Contracts a randomly chosen redex. The term must have one.
    fn step(&mut self, term: &Term) -> Term {
        let places: Vec<_> =
            (0..term.parts().len()).filter(|&at| term.parts()[at].any(&|part| self.is_redex(part))).collect();
        let mut parts = term.parts().to_vec();
        match (places.get(self.choices.below(places.len() + usize::from(self.is_redex(term)))), term) {
            // Contract a redex inside a subterm. The other arms contract the term itself.
            (Some(&at), _) => parts[at] = self.step(&parts[at]),
            // Distribute the abstraction over a sum in its pattern, or else in its body.
            (None, Lambda(binders, _)) => {
                let at = usize::from(!matches!(parts[0], Sum(_)));
                return sum(parts[at].members().into_iter().map(|member| {
                    parts[at] = member;
                    Lambda(binders.clone(), [parts[0].clone(), parts[1].clone()].into())
                }));
            }
            // An abstraction applied to an argument: the result is the sum of the body's instances, one for each match.
            (None, _) => {
                let Lambda(binders, inner) = &parts[0] else { unreachable!("it is a redex") };
                let matchers = self.solve(binders, &inner[0], &parts[1]);
                self.may_lose_confluence |= matchers
                    .iter()
                    .flat_map(|substitution| substitution.values().flatten())
                    .any(|value| !self.is_stable(value));
                return sum(matchers
                    .iter()
                    .flat_map(|substitution| self.substitute(&inner[1], substitution))
                    .collect::<Vec<_>>());
            }
        }
        match term {
            Lambda(binders, _) => Lambda(binders.clone(), [parts[0].clone(), parts[1].clone()].into()),
            Apply(_) => apply(parts.remove(0), parts),
            _ => sum(parts),
        }
    }

    /// Reduces the term to a normal form, in a random order. `None` if that takes too many steps or the term grows too
    /// large.
    fn normal_form(&mut self, mut term: Term) -> Option<Term> {
        for _ in 0..60 {
            let is_wide = |part: &Term| matches!(part.spine(), (_, args) if args.len() > 5);
            if term.size() > 300 || term.any(&is_wide) {
                break;
            } else if !term.any(&|part| self.is_redex(part)) {
                return Some(term);
            }
            term = self.step(&term);
        }
        None
    }
}

#[test]
fn any_order_of_reduction_reaches_the_same_normal_form() {
    let (machine, unordered) = (RefCell::new(machine(&load(""), Options::default(), "id")), ["u".to_owned()]);
    check(4000, |choices| {
        let (machine, instance) = (&mut *machine.borrow_mut(), choices.below(3));
        let calculus = [Calculus::Sequence, Calculus::Unordered(&unordered), Calculus::Linear][instance];
        let mut naive = Naive {
            choices,
            is_unordered: instance == 1,
            is_linear: instance == 2,
            names: 0,
            may_lose_confluence: false,
        };
        let term = naive.term(4, &[]);
        let results = [(); 3].map(|()| naive.normal_form(term.clone()));
        for result in results.into_iter().flatten().filter(|_| !naive.may_lose_confluence) {
            let (term, result) = (term.show(), result.show());
            // The engine reduces the term, the naive result, and the sum of the two. A sum merges members that are
            // equal up to renaming. So the first two normal forms are equal exactly if the third has as many members as
            // each of them.
            let [of_term, of_result, of_sum] = [term.clone(), result.clone(), format!("{term} | {result}")]
                .map(|text| reduce(machine, calculus, &text));
            let members = |text: &str| text.split(" | ").count();
            prop_assert_eq!(
                [members(&of_term), members(&of_result)],
                [members(&of_sum); 2],
                "{} gives {}, not {}",
                term,
                of_term,
                of_result
            );
            // With a budget of no steps, check that the engine takes the naive result and its own output for normal
            // forms.
            machine.limits_mut().steps = Some(0);
            prop_assert_eq!(reduce(machine, calculus, &result), of_result);
            prop_assert_eq!(reduce(machine, calculus, &of_term).len(), of_term.len(), "{} reads back", of_term);
            machine.limits_mut().steps = None;
        }
        Ok(())
    });
}
