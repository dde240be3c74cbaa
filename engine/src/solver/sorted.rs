//! The predicates on sorts, and the bridge between logic variables and sorted unification.

use foldhash::{HashMap, HashSet};

use super::workshop::Workshop;
use super::{Item, Problem, Solution, Variable, solve};
use crate::error::{Error, Result};
use crate::regular::{Language, Regex};
use crate::rewrite::Rewriter;
use crate::runtime::Domain;
use crate::sorts::{Sort, expression_term, read_expression, show_expression, validate};
use crate::syntax::TermText;
use crate::term::{Header, Nodes, Symbol, TermId, VariableKind};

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
        if rewriter.heap.header(term).symbol() == Symbol::APPLY {
            return Err(Error::eval("a function or context variable must have a value where sorts are unified"));
        } else if rewriter.heap.header(term) == Header::LOGIC {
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
                Item::Variable(variable) if self.solution.language(variable) == Language::UNIT => continue,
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
            Domain::any(VariableKind::Sequence)
        } else {
            Domain { language, kind: if is_sequence { VariableKind::Sequence } else { VariableKind::Individual } }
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

    /// The language of a term that stands for a sort.
    fn language(&mut self, sort: TermId) -> Result<Language> {
        let sort = self.ground(sort)?;
        if let (Symbol::SORTED, &[number]) = (self.heap.header(sort).symbol(), self.heap.args(sort)) {
            return Ok(Language(self.heap.as_integer(number).expect("it is a language's number") as u32));
        }
        self.in_workshop(|Workshop { heap, matcher, languages, .. }| {
            let signature = &matcher.sorts.signature;
            signature.language(languages, read_expression(heap, sort, &mut |name| signature.sort(name))?)
        })
    }

    fn expression(&mut self, language: Language) -> Result<Option<Regex<Sort>>> {
        self.in_workshop(|workshop| workshop.matcher.sorts.signature.expression(workshop.languages, language))
    }

    /// The sort of a logic variable without a value, as text, if it has one.
    pub(crate) fn show_sort(&mut self, variable: TermId) -> Result<Option<String>> {
        match Domain::of(&self.heap, variable) {
            domain if !domain.is_sorted() => Ok(None),
            Domain { language, .. } => {
                Ok(self.expression(language)?.map(|sort| show_expression(&self.matcher.sorts.signature, &sort)))
            }
        }
    }

    /// The distinct solutions that so much effort finds, and whether they are all. Each is a term with an equation for each
    /// variable, `[]([](variable), [](value…))`.
    ///
    /// The problem is `[](task…)`, where a task is `[]([](…), [](…))` for an equation, or `[]([](…), sort)` for a weakening.
    /// `[]([](…))` lists anonymous variables, which a solution leaves out.
    fn solutions(&mut self, tasks: TermId, effort: usize) -> Result<(Vec<TermId>, bool)> {
        let tasks = self.resolved(tasks)?;
        let (mut translation, mut anonymous) = (Translation::default(), HashSet::<TermId>::default());
        for task in self.heap.args(tasks).to_vec() {
            if let &[variables] = self.heap.args(task) {
                anonymous.extend(self.heap.args(variables));
                continue;
            }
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
        let is_individual: &Vec<_> = &variables
            .iter()
            .map(|&variable| self.heap.logic_kind(variable) == Some(VariableKind::Individual))
            .collect();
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
                let equations = variables
                    .iter()
                    .enumerate()
                    .filter(|(_, variable)| !anonymous.contains(variable))
                    .map(&mut equation)
                    .collect::<Result<Vec<_>>>()?;
                found.extend(
                    Some(workshop.heap.apply(Symbol::NIL, &equations)?).filter(|&solution| seen.insert(solution)),
                );
                most_free = most_free.max(values.free.len());
                Ok(())
            })
        })?;
        self.bindings.has_domains = true;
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
            let kind = |term| self.heap.logic_kind(term);
            let is_like = |item| kind(variable) == Some(VariableKind::Individual) || kind(item) == kind(variable);
            let value = match items[..] {
                [only] if is_like(only) => only,
                _ => self.heap.apply(Symbol::SEQUENCE, &items)?,
            };
            self.bindings.bind(number, value);
        }
        Ok(true)
    }
}

/// `$solutions(Problem, Effort, Given, Solutions, Count)`: those after the first `Given`. `Count` counts them too, and is
/// `all` if there are no more.
pub(super) fn solutions(rewriter: &mut Rewriter, args: &[TermId]) -> Result<bool> {
    let [effort, given] = [args[1], args[2]].map(|number| rewriter.heap.as_integer(number).unwrap_or(0) as usize);
    let (found, is_all) = rewriter.solutions(args[0], effort)?;
    rewriter.give_batch(found.get(given..).unwrap_or_default(), (!is_all).then_some(found.len()), [args[3], args[4]])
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
    let terms = rewriter.ground(args[0]).map(|terms| rewriter.heap.args(terms).to_vec())?;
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
