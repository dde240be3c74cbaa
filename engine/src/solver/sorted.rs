//! The built-in predicates on sorts, and the interface to sorted unification. Terms with logic variables are translated
//! into a [`Problem`], and each [`Solution`] is translated back into terms. A *weakening* is the constraint that a
//! sequence has a given sort (see `weakening.rs`).

use foldhash::{HashMap, HashSet};

use super::weakening::lowest_sorts;
use super::workspace::Workspace;
use super::{Item, Problem, Solution, Solver, Variable, solve};
use crate::error::{Error, Fault, Result};
use crate::regular::{Language, Regex};
use crate::runtime::{Constraint, Domain, Relation};
use crate::sorts::{Sort, expression_term, read_expression, show_expression};
use crate::term::{Header, Nodes, Symbol, TermId, VariableKind};

/// The *effort* of the first search for unifiers: the number of states that it may expand.
const FIRST_EFFORT: i64 = 16;

/// The translation of terms in the heap into a [`Problem`].
#[derive(Default)]
struct Translation {
    problem: Problem,
    /// The logic variables, by their numbers in the problem.
    variables: Vec<TermId>,
    /// The terms translated so far, so that a repeated variable or subterm gives the same item.
    known: HashMap<TermId, Item>,
}

/// Builds a solution's values in the heap. Free variables are numbered in order of first occurrence, so equal solutions
/// become equal terms.
struct ValueBuilder<'a> {
    solution: &'a Solution,
    /// The number of the first new logic variable.
    first_number: u32,
    /// The bindings' epoch, which goes into a logic variable's node beside its number.
    epoch: u32,
    /// The domain of each new logic variable made so far.
    new_domains: Vec<Domain>,
    /// The term built for each item so far.
    known: HashMap<Item, TermId>,
    /// Whether each of the problem's variables is an individual variable.
    is_individual: &'a [bool],
}

impl Translation {
    /// Translates the arguments of an interned term that has no bound variables.
    fn items(&mut self, solver: &mut Solver<'_>, parent: TermId, depth: usize) -> Result<Vec<Item>> {
        let args = solver.heap.args(parent).to_vec();
        let item = |term| match self.known.get(&term) {
            Some(known) => Ok(known.clone()),
            None => self.item(solver, term, depth + 1).inspect(|item| _ = self.known.insert(term, item.clone())),
        };
        args.into_iter().map(item).collect()
    }

    /// Translates a term that has not been translated before. Each logic variable becomes a new variable of the
    /// problem.
    fn item(&mut self, solver: &mut Solver<'_>, term: TermId, depth: usize) -> Result<Item> {
        solver.in_workspace(|workspace| workspace.spend(1, depth))?;
        if solver.heap.header(term).symbol() == Symbol::APPLY {
            return Err(Error::eval("a function or context variable must have a value where sorts are unified"));
        } else if solver.heap.header(term) == Header::LOGIC {
            self.variables.push(term);
            self.problem.variables.push(Domain::of(solver.heap, term).language);
            return Ok(Item::Variable(Variable(self.variables.len() - 1)));
        }
        let args = if solver.may_be_open(term) { self.items(solver, term, depth)? } else { Vec::new() };
        Ok(match args.iter().all(|arg| matches!(arg, Item::Ground(_))) {
            true => Item::Ground(term),
            false => Item::Application(solver.heap.header(term).symbol(), args.into()),
        })
    }
}

impl ValueBuilder<'_> {
    /// Builds `symbol(items…)`, interned, with the solution's values in place of its bound variables.
    fn term(&mut self, workspace: &mut Workspace<'_>, symbol: Symbol, items: &[Item], depth: usize) -> Result<TermId> {
        let mut args = Vec::new();
        for item in self.solution.expand(items) {
            workspace.spend(1, depth)?;
            let term = match *item {
                Item::Ground(term) => term,
                // This variable can only be the empty sequence, so it adds no argument.
                Item::Variable(variable) if self.solution.language(variable) == Language::UNIT => continue,
                _ if let Some(&known) = self.known.get(item) => known,
                Item::Application(symbol, ref args) => self.term(workspace, symbol, args, depth + 1)?,
                Item::Variable(variable) => self.variable(workspace, variable)?,
            };
            self.known.extend((!matches!(item, Item::Ground(_))).then(|| (item.clone(), term)));
            args.push(term);
        }
        workspace.heap.canonical(symbol, &args).and_then(|term| workspace.heap.intern(term))
    }

    /// Makes the logic variable for a variable that the solution leaves unbound. `Solver::solutions` reserves the new
    /// variable's number after the search.
    fn variable(&mut self, workspace: &mut Workspace<'_>, variable: Variable) -> Result<TermId> {
        let language = self.solution.language(variable);
        let is_individual = self.is_individual.get(variable.0) == Some(&true);
        let is_sequence = !is_individual && !workspace.languages.is_within(language, Language::LETTER)?;
        // The search restricts unsorted variables to be non-empty only to avoid duplicate solutions, so the answer
        // drops that restriction.
        self.new_domains.push(if language == Language::NONEMPTY {
            Domain::any(VariableKind::Sequence)
        } else {
            Domain { language, kind: if is_sequence { VariableKind::Sequence } else { VariableKind::Individual } }
        });
        let count = self.new_domains.len();
        let number = self.first_number + count as u32 - 1;
        let variable = workspace
            .heap
            .young(Header::LOGIC, &[TermId(number), TermId(self.epoch), self.new_domains[count - 1].to_word()])?;
        workspace.heap.intern(variable)
    }
}

impl Solver<'_> {
    /// The language of a term that stands for a sort.
    fn language(&mut self, sort: TermId) -> Result<Language> {
        let sort = self.ground(sort)?;
        if let (Symbol::SORTED, &[number]) = (self.heap.header(sort).symbol(), self.heap.args(sort)) {
            return Ok(Language(self.heap.as_integer(number).expect("it is a language's number") as u32));
        }
        self.in_workspace(|Workspace { heap, matcher, languages, .. }| {
            let signature = &matcher.sorts.signature;
            signature.language(languages, read_expression(heap, sort, &mut |name| signature.sort(name))?)
        })
    }

    /// A regular expression over sorts for the language. `None` if the language is empty.
    fn expression(&mut self, language: Language) -> Result<Option<Regex<Sort>>> {
        self.in_workspace(|workspace| workspace.matcher.sorts.signature.expression(workspace.languages, language))
    }

    /// The sort of an unbound logic variable, as text. `None` if the variable has no sort.
    pub(crate) fn show_sort(&mut self, variable: TermId) -> Result<Option<String>> {
        match Domain::of(self.heap, variable) {
            domain if !domain.is_sorted() => Ok(None),
            Domain { language, .. } => {
                Ok(self.expression(language)?.map(|sort| show_expression(&self.matcher.sorts.signature, &sort)))
            }
        }
    }

    /// A sort as a term that can be read back as the same sort. `None` if the sort is empty.
    pub(super) fn sort_term(&mut self, sort: TermId) -> Result<Option<TermId>> {
        let expression = self.language(sort).and_then(|language| self.expression(language))?;
        expression.map(|regex| expression_term(self.heap, &self.matcher.sorts.signature, &regex)).transpose()
    }

    /// Whether a sort constraint on the interned `[](term…)` must be suspended, because the terms' sorts depend on the
    /// values of their variables and not just on those variables' sorts.
    pub(super) fn must_wait_for_sort(&mut self, terms: TermId) -> Result<bool> {
        self.in_workspace(|workspace| {
            let (mut pending, mut seen) = (workspace.heap.args(terms).to_vec(), HashSet::default());
            while let Some(term) = pending.pop() {
                if workspace.heap.arity(term) == 0 || !seen.insert(term) || workspace.is_ground(term)? {
                    continue;
                }
                let Workspace { heap, matcher, languages, .. } = &*workspace;
                let (symbol, args, signature) = (heap.header(term).symbol(), heap.args(term), &matcher.sorts.signature);
                let is_nonempty = |arg: TermId| {
                    heap.header(arg) != Header::LOGIC || !languages.has_unit(Domain::of(heap, arg).language)
                };
                // The fewest arguments that an instance can have.
                let fewest = args.iter().filter(|&&arg| is_nonempty(arg)).count();
                let hides_sorts = |&arg: &TermId| {
                    let others = fewest - usize::from(is_nonempty(arg));
                    heap.header(arg) == Header::LOGIC
                        && signature.may_hide_sorts(symbol, others, languages, Domain::of(heap, arg).language)
                };
                let may_collapse =
                    heap.theories.of(symbol).may_collapse() && (fewest < 2 || heap.theories.has_identity(Some(symbol)));
                // The sort depends on the values if the head is a variable, if the term may collapse to an argument, if
                // finding the sort needs a search through orders and groupings, or if an argument may be flattened into
                // the term and so change its sort.
                if symbol == Symbol::APPLY
                    || may_collapse
                    || signature.is_searched(symbol)
                    || args.iter().any(hides_sorts)
                {
                    return Ok(true);
                }
                pending.extend(args);
            }
            Ok(false)
        })
    }

    /// Removes the weakenings that must be suspended from a problem, and returns them as separate constraints.
    pub(super) fn put_off_weakenings(&mut self, tasks: &mut TermId) -> Result<Vec<Constraint>> {
        let all = self.resolved(*tasks)?;
        let (mut kept, mut put_off) = (Vec::new(), Vec::new());
        for task in self.heap.args(all).to_vec() {
            match self.heap.args(task).to_vec()[..] {
                [terms, sort]
                    if self.heap.header(sort).symbol() != Symbol::NIL && self.must_wait_for_sort(terms)? =>
                {
                    put_off.push(Relation::Sorted.of(terms, sort))
                }
                _ => kept.push(task),
            }
        }
        if !put_off.is_empty() {
            *tasks = self.heap.apply(Symbol::NIL, &kept)?;
        }
        Ok(put_off)
    }

    /// The distinct solutions found by expanding at most `effort` states, and whether there are no others. A solution
    /// is a list with one `[]([](variable), [](value…))` for each variable.
    ///
    /// The problem is `[](task…)`, where a task is one of:
    /// - `[]([](term…), [](term…))`, an equation;
    /// - `[]([](term…), sort)`, a weakening;
    /// - `[]([](variable…))`, the anonymous variables, which solutions leave out.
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
        let [first_number, epoch] = self.bindings.next_words();
        let mut most_new_variables = 0;
        let (mut found, mut seen) = (Vec::new(), HashSet::default());
        let is_exhausted = self.in_workspace(|workspace| {
            solve(workspace, problem, effort, |workspace, solution| {
                let mut values = ValueBuilder {
                    solution,
                    first_number,
                    epoch,
                    new_domains: Vec::new(),
                    known: HashMap::default(),
                    is_individual,
                };
                let mut equation = |(number, &variable)| {
                    let value = values.term(workspace, Symbol::NIL, &[Item::Variable(Variable(number))], 0)?;
                    workspace
                        .heap
                        .apply(Symbol::NIL, &[variable])
                        .and_then(|variable| workspace.heap.apply(Symbol::NIL, &[variable, value]))
                };
                let equations = variables
                    .iter()
                    .enumerate()
                    .filter(|(_, variable)| !anonymous.contains(variable))
                    .map(&mut equation)
                    .collect::<Result<Vec<_>>>()?;
                found.extend(
                    Some(workspace.heap.apply(Symbol::NIL, &equations)?).filter(|&solution| seen.insert(solution)),
                );
                most_new_variables = most_new_variables.max(values.new_domains.len());
                Ok(())
            })
        })?;
        self.bindings.has_domains = true;
        // Reserve the numbers of the new variables. Only one solution is adopted at a time, so all the solutions share
        // them.
        (0..most_new_variables).try_for_each(|_| self.bindings.fresh(self.heap).map(drop))?;
        Ok((found, is_exhausted))
    }

    /// The next batch of unifiers, each as a case. `progress` is `[](effort, returned)`: the effort for this search,
    /// and the number of unifiers that earlier batches gave. If there may be more unifiers, the last case is a
    /// [`Relation::Unifiers`] constraint that asks for the next batch.
    ///
    /// The search may be infinite. It is restarted with twice the effort for each batch, so it keeps no state between
    /// batches.
    pub(super) fn unifier_cases(&mut self, [problem, progress]: [TermId; 2]) -> Result<Vec<TermId>> {
        let count = |index| self.heap.args(progress).get(index).and_then(|&count| self.heap.as_integer(count));
        let (effort, returned) = (count(0).unwrap_or(FIRST_EFFORT), count(1).unwrap_or(0));
        let (found, is_exhausted) = self.solutions(problem, effort as usize)?;
        let new =
            found.iter().skip(returned as usize).map(|&found| self.single_case(Relation::Unifier.of(found, found)));
        let mut cases = new.collect::<Result<Vec<_>>>()?;
        if !is_exhausted {
            let counts = [self.heap.young_integer(2 * effort)?, self.heap.young_integer(found.len() as i64)?];
            let progress = self.heap.application(Symbol::NIL, &counts)?;
            cases.push(self.single_case(Relation::Unifiers.of(problem, progress))?);
        }
        Ok(cases)
    }

    /// Binds each variable to its value in `solution`, which has the form that `Solver::solutions` returns.
    pub(super) fn adopt(&mut self, solution: TermId) -> Result<()> {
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
            // A sequence variable's value is wrapped as a sequence, unless it is just another sequence variable.
            let stands_alone = |item| kind(variable) == Some(VariableKind::Individual) || kind(item) == kind(variable);
            let value = match items[..] {
                [only] if stands_alone(only) => only,
                _ => self.heap.apply(Symbol::SEQUENCE, &items)?,
            };
            self.bindings.bind(number, value);
        }
        Ok(())
    }
}

/// Unifies `result` with the sort as a term. Fails if `sort` is `None`.
fn unify_with_sort(solver: &mut Solver<'_>, sort: Option<Regex<Sort>>, result: TermId) -> Result<bool> {
    let Some(sort) = sort else { return Ok(false) };
    expression_term(solver.heap, &solver.matcher.sorts.signature, &sort).and_then(|sort| solver.unify(result, sort))
}

/// `$least_sort([](Term…), Sort)`. Each variable in the terms must have a sort.
pub(super) fn least_sort(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let (terms, mut translation) = (solver.resolved(args[0])?, Translation::default());
    let items = translation.items(solver, terms, 0)?;
    if !translation.variables.iter().all(|&variable| Domain::of(solver.heap, variable).is_sorted()) {
        let message = "`least_sort` needs a value or a sort for each variable, and one has neither";
        return Err(Error::eval(message).because(Fault::Instantiation));
    }
    let solution = Solution::unsolved(translation.problem.variables);
    let sort = |item: &Item| match *item {
        Item::Variable(variable) => solver.expression(solution.language(variable)),
        Item::Ground(term) => {
            Ok(Some(solver.matcher.sorts.of(solver.heap, term)?).filter(|&sort| sort != Sort::NONE).map(Regex::Label))
        }
        Item::Application(..) => Ok(solver
            .in_workspace(|workspace| lowest_sorts(workspace, &solution, item))?
            .first()
            .copied()
            .map(Regex::Label)),
    };
    let word = items.iter().map(sort).collect::<Result<Option<Vec<_>>>>()?;
    unify_with_sort(solver, word.map(Regex::Concatenation), args[1])
}

/// `subsort_of(Low, High)`: every sequence of the sort `Low` has the sort `High`.
pub(super) fn subsort_of(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let (low, high) = (solver.language(args[0])?, solver.language(args[1])?);
    solver.in_workspace(|workspace| workspace.languages.is_within(low, high))
}

/// `glb(A, B, Glb)`: the greatest lower bound of two sorts. If `Glb` is given, it may be any expression that is
/// equivalent to the bound.
pub(super) fn glb(solver: &mut Solver<'_>, args: &[TermId]) -> Result<bool> {
    let (a, b) = (solver.language(args[0])?, solver.language(args[1])?);
    let meet = solver.in_workspace(|workspace| workspace.languages.meet(a, b))?;
    if solver.heap.header(args[2]) != Header::LOGIC {
        return Ok(solver.language(args[2])? == meet);
    }
    solver.expression(meet).and_then(|sort| unify_with_sort(solver, sort, args[2]))
}
