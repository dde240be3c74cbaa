//! The predicates on sorts, and the bridge between logic variables and the solver of equations.
//!
//! A logic variable carries its sort, and whether it stands for a sequence. Neither ever changes: a variable whose sort is
//! narrowed is bound to a new one.

use foldhash::{HashMap, HashSet};

use super::built_in::ground;
use crate::error::{Error, Result};
use crate::regular::{Language, Languages, Regex};
use crate::rewrite::Rewriter;
use crate::solver::{Item, Problem, Solution, Variable, Workshop, solve};
use crate::sorts::{Sort, expression_term, read_expression, show_expression, validate};
use crate::syntax::TermText;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// What a logic variable may stand for.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::rewrite) struct Domain {
    language: Language,
    pub(in crate::rewrite) is_sequence: bool,
}

impl Domain {
    pub(super) const TERM: Domain = Domain { language: Language::LETTER, is_sequence: false };
    const SEQUENCE: Domain = Domain { language: Language::ALL, is_sequence: true };

    #[inline]
    pub(super) fn to_word(self) -> TermId {
        TermId(self.language.0 << 1 | u32::from(self.is_sequence))
    }

    #[inline]
    pub(in crate::rewrite) fn of(heap: &Heap, variable: TermId) -> Domain {
        let TermId(word) = heap.words()[variable.index() + crate::term::BODY + 2];
        Domain { language: Language(word >> 1), is_sequence: word & 1 == 1 }
    }
}

/// A problem as it is taken from the heap.
#[derive(Default)]
struct Translation {
    problem: Problem,
    /// The logic variables, by their numbers in the problem.
    variables: Vec<TermId>,
    known: HashMap<TermId, Item>,
}

/// Builds a solution's values in the heap. Its free variables are numbered as they come, so equal solutions are equal terms.
struct Values<'a> {
    solution: &'a Solution,
    /// The first of the new logic variables' numbers, and the epoch.
    words: [u32; 2],
    free: Vec<Domain>,
    known: HashMap<Item, TermId>,
    /// Whether each of the problem's variables is an individual one.
    is_individual: &'a [bool],
}

impl Translation {
    /// The arguments of an interned term, in which no variable has a value.
    fn items(&mut self, rewriter: &mut Rewriter, parent: TermId, depth: usize) -> Result<Vec<Item>> {
        let args = rewriter.heap.args(parent).to_vec();
        let item = |term| match self.known.get(&term) {
            Some(known) => Ok(known.clone()),
            None => self.item(rewriter, term, depth + 1).inspect(|item| _ = self.known.insert(term, item.clone())),
        };
        args.into_iter().map(item).collect()
    }

    fn item(&mut self, rewriter: &mut Rewriter, term: TermId, depth: usize) -> Result<Item> {
        rewriter.in_workshop(|workshop| workshop.spend(1, depth))?;
        if rewriter.heap.header(term) == Header::LOGIC {
            self.variables.push(term);
            self.problem.variables.push(Domain::of(&rewriter.heap, term).language);
            return Ok(Item::Variable(Variable(self.variables.len() - 1)));
        }
        let args = if rewriter.may_be_open(term) { self.items(rewriter, term, depth)? } else { Vec::new() };
        Ok(match args.iter().all(|arg| matches!(arg, Item::Ground(_))) {
            true => Item::Ground(term),
            false => Item::Application(rewriter.heap.header(term).symbol(), args.into()),
        })
    }
}

impl Values<'_> {
    fn term(&mut self, workshop: &mut Workshop<'_>, symbol: Symbol, items: &[Item], depth: usize) -> Result<TermId> {
        let mut args = Vec::new();
        for item in self.solution.expand(items) {
            workshop.spend(1, depth)?;
            let term = match *item {
                Item::Ground(term) => term,
                _ if let Some(&known) = self.known.get(item) => known,
                Item::Application(symbol, ref args) => self.term(workshop, symbol, args, depth + 1)?,
                Item::Variable(variable) => self.variable(workshop, variable)?,
            };
            self.known.extend((!matches!(item, Item::Ground(_))).then(|| (item.clone(), term)));
            args.push(term);
        }
        workshop.heap.canonical(symbol, &args).and_then(|term| workshop.heap.intern(term))
    }

    fn variable(&mut self, workshop: &mut Workshop<'_>, variable: Variable) -> Result<TermId> {
        let language = self.solution.language(variable);
        let is_individual = self.is_individual.get(variable.0) == Some(&true);
        let is_sequence = !is_individual && !workshop.languages.is_within(language, Language::LETTER)?;
        // That a variable without a sort is not empty only kept the search from repeating itself.
        self.free.push(if language == Language::NONEMPTY {
            Domain::SEQUENCE
        } else {
            Domain { language, is_sequence }
        });
        let ([first, epoch], count) = (self.words, self.free.len());
        let variable = workshop
            .heap
            .young(Header::LOGIC, &[TermId(first + count as u32 - 1), TermId(epoch), self.free[count - 1].to_word()])?;
        workshop.heap.intern(variable)
    }
}

impl Rewriter {
    /// Fails unless the term is of the sort. `source` is what it was read from.
    pub(crate) fn validate(&mut self, term: TermId, sort: &Regex<Sort>, source: Option<TermText<'_>>) -> Result<()> {
        let term = self.heap.intern(term)?;
        validate(&mut self.matcher.sorts, &mut self.heap, (term, source), sort, &self.budget)
    }

    fn in_workshop<T>(&mut self, work: impl FnOnce(&mut Workshop<'_>) -> Result<T>) -> Result<T> {
        let Rewriter { heap, matcher, bindings, budget, meter, .. } = self;
        let languages =
            bindings.languages.get_or_insert_with(|| Languages::new(matcher.sorts.signature.letters()).into());
        let mut workshop =
            Workshop { heap, sorts: &mut matcher.sorts, languages, budget, earlier_steps: meter.steps(), work: 0 };
        let (outcome, steps) = (work(&mut workshop), workshop.steps());
        meter.charge(steps);
        meter.spend(steps as usize);
        outcome
    }

    /// The language of a term that stands for a sort.
    fn language(&mut self, sort: TermId) -> Result<Language> {
        let sort = ground(self, sort)?;
        self.in_workshop(|Workshop { heap, sorts, languages, .. }| {
            sorts.signature.language(languages, read_expression(heap, sort, &mut |name| sorts.signature.sort(name))?)
        })
    }

    fn expression(&mut self, language: Language) -> Result<Option<Regex<Sort>>> {
        self.in_workshop(|workshop| workshop.sorts.signature.expression(workshop.languages, language))
    }

    /// The sort of a logic variable without a value, as text, if it has one.
    pub(in crate::rewrite) fn show_sort(&mut self, variable: TermId) -> Result<Option<String>> {
        match Domain::of(&self.heap, variable) {
            Domain::TERM | Domain::SEQUENCE => Ok(None),
            Domain { language, .. } => {
                Ok(self.expression(language)?.map(|sort| show_expression(&self.matcher.sorts.signature, &sort)))
            }
        }
    }

    /// Whether a term may not have the arguments that it seems to, since a sequence variable is among them.
    #[inline]
    pub(super) fn is_variadic(&self, term: TermId) -> bool {
        let is_sequence = |&arg: &TermId| match self.bindings.follow(&self.heap, arg) {
            free if self.heap.header(free) == Header::LOGIC => Domain::of(&self.heap, free).is_sequence,
            value => self.heap.is_sequence(value),
        };
        self.bindings.languages.is_some() && self.heap.args(term).iter().any(is_sequence)
    }

    /// A goal whose arguments, and theirs, are as many as they seem to be. Clauses are chosen by those.
    #[cold]
    pub(super) fn settled_goal(&mut self, goal: TermId) -> Result<TermId> {
        let is_unsettled = |this: &Rewriter, goal: TermId| {
            let mut args = this.heap.args(goal).iter().map(|&arg| this.bindings.follow(&this.heap, arg));
            this.is_variadic(goal) || args.any(|arg| this.is_variadic(arg))
        };
        let goal = if is_unsettled(self, goal) {
            self.substitute(goal, &mut |_, variable| Ok(variable))?
        } else {
            return Ok(goal);
        };
        match is_unsettled(self, goal) {
            true => Err(Error::eval("calling a predicate on a sequence variable without a value is not supported yet")),
            false => Ok(goal),
        }
    }

    /// The distinct solutions that so much effort finds, and whether they are all. Each is a term with an equation for each
    /// variable, `[]([](variable), [](value…))`.
    ///
    /// The problem is `[](task…)`, where a task is `[]([](…), [](…))` for an equation, or `[]([](…), sort)` for a weakening.
    fn solutions(&mut self, tasks: TermId, effort: usize) -> Result<(Vec<TermId>, bool)> {
        let tasks =
            self.substitute(tasks, &mut |_, variable| Ok(variable)).and_then(|tasks| self.heap.intern(tasks))?;
        let mut translation = Translation::default();
        for task in self.heap.args(tasks).to_vec() {
            let &[first, second] = self.heap.args(task) else { return Err(Error::eval("this is no problem to solve")) };
            let items = translation.items(self, first, 0)?;
            if self.heap.header(second).symbol() == Symbol::NIL {
                let other = translation.items(self, second, 0)?;
                translation.problem.equations.push([items, other]);
            } else {
                translation.problem.weakenings.push((items, self.language(second)?));
            }
        }
        let Translation { problem, variables, .. } = translation;
        let is_individual: &Vec<_> =
            &variables.iter().map(|&variable| !Domain::of(&self.heap, variable).is_sequence).collect();
        let (words, mut most_free, mut found, mut seen) =
            (self.bindings.next_words(), 0, Vec::new(), HashSet::default());
        let is_all = self.in_workshop(|workshop| {
            solve(workshop, problem, effort, |workshop, solution| {
                let mut values = Values { solution, words, free: Vec::new(), known: HashMap::default(), is_individual };
                let mut equation = |(number, &variable)| {
                    let value = values.term(workshop, Symbol::NIL, &[Item::Variable(Variable(number))], 0)?;
                    workshop
                        .heap
                        .apply(Symbol::NIL, &[variable])
                        .and_then(|variable| workshop.heap.apply(Symbol::NIL, &[variable, value]))
                };
                let equations = variables.iter().enumerate().map(&mut equation).collect::<Result<Vec<_>>>()?;
                found.extend(
                    Some(workshop.heap.apply(Symbol::NIL, &equations)?).filter(|&solution| seen.insert(solution)),
                );
                most_free = most_free.max(values.free.len());
                Ok(())
            })
        })?;
        // Only one solution is adopted at a time, so they share the numbers of their new variables.
        (0..most_free).try_for_each(|_| self.bindings.fresh(&mut self.heap).map(drop))?;
        Ok((found, is_all))
    }

    fn adopt(&mut self, solution: TermId) -> Result<bool> {
        for equation in self.heap.args(solution).to_vec() {
            let malformed = || Error::eval("this is no solution to adopt");
            let &[variable, value] = self.heap.args(equation) else { return Err(malformed()) };
            let number = self
                .heap
                .args(variable)
                .first()
                .and_then(|&variable| self.heap.logic_variable(variable))
                .ok_or_else(malformed)?;
            let (variable, items) = (self.heap.args(variable)[0], self.heap.args(value).to_vec());
            let is_like =
                |item| self.heap.header(item) == Header::LOGIC || !Domain::of(&self.heap, variable).is_sequence;
            let value = match items[..] {
                [only] if is_like(only) => only,
                _ => self.heap.apply(Symbol::SEQUENCE, &items)?,
            };
            self.bindings.bind(number, value);
        }
        Ok(true)
    }

    /// Unification where it meets a sort or a sequence variable, and can leave no choice.
    #[cold]
    pub(super) fn unify_with_sorts(&mut self, equations: &[[TermId; 2]]) -> Result<bool> {
        let mut wrap = |terms: &[TermId]| self.heap.young(Header::new(Symbol::NIL, terms.len()), terms);
        let task = |&[a, b]: &[TermId; 2]| {
            let sides = [wrap(&[a])?, wrap(&[b])?];
            wrap(&sides)
        };
        let tasks = equations.iter().map(task).collect::<Result<Vec<_>>>().and_then(|tasks| wrap(&tasks))?;
        match self.solutions(tasks, 1 << 12)? {
            (solutions, true) if solutions.len() <= 1 => solutions.first().map_or(Ok(false), |&only| self.adopt(only)),
            _ => Err(Error::eval("these terms unify in several ways, or may; `unify/2` gives each of them")),
        }
    }
}

/// `$sequence(Variable)` makes it a new sequence variable.
pub(super) fn sequence(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    rewriter.in_workshop(|_| Ok(()))?;
    let fresh = rewriter.bindings.fresh_in(&mut rewriter.heap, Domain::SEQUENCE)?;
    Ok(rewriter.heap.logic_variable(args[0]).map(|number| rewriter.bindings.bind(number, fresh)).is_some())
}

/// `$solutions(Problem, Effort, Given, Solutions, Count)`: those after the first `Given`. `Count` counts them too, and is
/// `all` if there are no more.
pub(super) fn solutions(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let [effort, given] = [args[1], args[2]].map(|number| rewriter.heap.as_integer(number).unwrap_or(0) as usize);
    let (found, is_all) = rewriter.solutions(args[0], effort)?;
    let heap = &mut rewriter.heap;
    let list = heap.constant(Symbol::NIL).and_then(|nil| heap.list(found.get(given..).unwrap_or_default(), nil))?;
    let count = if is_all {
        heap.symbol("all").and_then(|all| heap.constant(all))
    } else {
        heap.young_integer(found.len() as i64)
    }?;
    Ok(rewriter.unify(args[3], list)? && rewriter.unify(args[4], count)?)
}

/// `$adopt(Solution)`.
pub(super) fn adopt(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    rewriter.adopt(args[0])
}

fn give_sort(rewriter: &mut Rewriter, sort: Option<Regex<Sort>>, result: TermId) -> Result<bool> {
    let Some(sort) = sort else { return Ok(false) };
    expression_term(&mut rewriter.heap, &rewriter.matcher.sorts.signature, &sort)
        .and_then(|sort| rewriter.unify(result, sort))
}

/// `$least_sort([](Term…), Sort)`.
pub(super) fn least_sort(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let terms = ground(rewriter, args[0]).map(|terms| rewriter.heap.args(terms).to_vec())?;
    let sorts = terms
        .into_iter()
        .map(|term| rewriter.matcher.sorts.of(&mut rewriter.heap, term))
        .collect::<Result<Vec<_>>>()?;
    let word =
        (!sorts.contains(&Sort::NONE)).then(|| Regex::Concatenation(sorts.into_iter().map(Regex::Label).collect()));
    give_sort(rewriter, word, args[1])
}

pub(super) fn subsort_of(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let (low, high) = (rewriter.language(args[0])?, rewriter.language(args[1])?);
    rewriter.in_workshop(|workshop| workshop.languages.is_within(low, high))
}

/// A bound that is given already may be any expression for it.
pub(super) fn glb(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let (a, b) = (rewriter.language(args[0])?, rewriter.language(args[1])?);
    let meet = rewriter.in_workshop(|workshop| workshop.languages.meet(a, b))?;
    if rewriter.heap.header(args[2]) != Header::LOGIC {
        return Ok(rewriter.language(args[2])? == meet);
    }
    rewriter.expression(meet).and_then(|sort| give_sort(rewriter, sort, args[2]))
}
