//! Sorted unification of sequences, by breadth-first search (Kutsia and Marin, "Regular Expression Order-Sorted
//! Unification and Matching", section 8.1). The names of the rules are the paper's.
//!
//! An *item* is a variable or a term in a sequence. The search differs from the paper's in two ways, which save work
//! and change no solution. A variable is tried as the empty sequence when it reaches the front of an equation, whereas
//! the paper tries all variables at the start. And a variable that makes up a whole side is bound to the other side at
//! once, so a problem whose sequence variables all come last has one most general unifier.
//!
//! For example, `s_X, a = a, s_X` has a variable facing `a`, and so branches three ways. `s_X` is empty (*projection*),
//! or is `a` (*elimination*), or is `a` followed by a fresh non-empty variable (*widening*). The first two give
//! solutions, and the third branches again. Each binding adds a *weakening*: the constraint that the value has the
//! variable's sort.

use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashSet;

use super::counting::may_balance;
use super::problem::Entry;
use super::weakening::weaken;
use super::workspace::Workspace;
use super::{Item, Problem, Solution, Variable};
use crate::error::{Error, Result};
use crate::regular::Language;
use crate::term::{Nodes, Symbol};

type Side = VecDeque<Item>;

/// A node of the search.
#[derive(Clone)]
pub(super) struct State {
    pub(super) solution: Solution,
    /// A stack of sequences, each with the sort that it must be shown to have.
    pub(super) weakenings: Vec<(Rc<[Item]>, Language)>,
    pub(super) equations: Vec<[Side; 2]>,
}

#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

/// The form of an equation after all the simplifications that need no choice.
enum Form {
    Solved,
    Clash,
    /// The first side is a variable alone.
    Lone(Variable),
    /// The first side starts with a variable and has further items, so solving it needs a choice.
    Stuck(Variable),
}

pub(super) struct Search<'a, 'w> {
    pub(super) workspace: &'a mut Workspace<'w>,
    pub(super) queue: VecDeque<State>,
    /// The approximate size of the states in the queue, for the memory budget.
    bytes: usize,
}

/// Expands at most `effort` states, and passes each solution to `on_solution`. Returns true if there are certainly no
/// other solutions. A greater effort gives the same solutions first, in the same order. A solution may be given more
/// than once.
pub(super) fn solve(
    workspace: &mut Workspace<'_>,
    problem: Problem,
    effort: usize,
    mut on_solution: impl FnMut(&mut Workspace<'_>, &Solution) -> Result<()>,
) -> Result<bool> {
    let mut search = Search::of(workspace, problem)?;
    for _ in 0..effort {
        let Some(state) = search.queue.pop_front() else { break };
        search.bytes -= state.bytes();
        search.advance(state)?.map_or(Ok(()), |solution| on_solution(search.workspace, &solution))?;
    }
    search.is_unsatisfiable(effort)
}

impl End {
    fn take(self, side: &mut Side) -> Option<Item> {
        if let End::Front = self { side.pop_front() } else { side.pop_back() }
    }

    fn put(self, side: &mut Side, item: Item) {
        if let End::Front = self { side.push_front(item) } else { side.push_back(item) }
    }

    /// Takes the item at this end, after replacing bound variables there by their values.
    fn take_expanded(self, side: &mut Side, solution: &Solution) -> Option<Item> {
        loop {
            let item = self.take(side)?;
            match (solution.value(&item), self) {
                (None, _) => return Some(item),
                (Some(value), End::Front) => value.iter().rev().for_each(|item| side.push_front(item.clone())),
                (Some(value), End::Back) => side.extend(value.iter().cloned()),
            }
        }
    }
}

impl State {
    fn bytes(&self) -> usize {
        let items = self.equations.iter().flatten().map(|side| side.len() + 2).sum::<usize>();
        size_of::<State>() + size_of::<Item>() * (items + self.solution.0.len() + self.weakenings.len())
    }

    fn fresh(&mut self, language: Language) -> Item {
        self.solution.0.push(Entry { language, value: None });
        Item::Variable(Variable(self.solution.0.len() - 1))
    }

    /// Binds a variable, and schedules the check that the value has the variable's sort.
    fn bind(&mut self, variable: Variable, value: impl Into<Rc<[Item]>>) {
        let Entry { language, value: slot } = &mut self.solution.0[variable.0];
        self.weakenings.push((slot.insert(value.into()).clone(), *language));
    }
}

impl<'a, 'w> Search<'a, 'w> {
    pub(super) fn of(workspace: &'a mut Workspace<'w>, problem: Problem) -> Result<Search<'a, 'w>> {
        let weakenings = problem.weakenings.into_iter().rev().map(|(items, sort)| (items.into(), sort)).collect();
        let equations = problem.equations.into_iter().map(|sides| sides.map(Side::from)).collect();
        let mut search = Search { workspace, queue: VecDeque::new(), bytes: 0 };
        search.enqueue(State { solution: Solution::unsolved(problem.variables), weakenings, equations })?;
        Ok(search)
    }

    fn enqueue(&mut self, state: State) -> Result<()> {
        self.bytes += state.bytes();
        self.workspace.spend(state.bytes() / 128, 0)?;
        self.queue.push_back(state);
        self.workspace.budget.check_memory(self.workspace.heap.bytes() + self.bytes)
    }

    /// Simplifies a state until it is solved, fails or branches. Returns the solution if the state is solved, and
    /// otherwise `None`. Any branches go on the queue.
    pub(super) fn advance(&mut self, mut state: State) -> Result<Option<Solution>> {
        // The equations that need a choice, each with the variable at the front of its first side.
        let mut stuck = Vec::new();
        loop {
            // Weakenings come first. A *narrowing* gives some variables smaller sorts so that the weakening holds. If
            // there is exactly one, it is applied in place. Otherwise each becomes a branch, so with none the state
            // fails.
            if let Some((items, sort)) = state.weakenings.pop() {
                let mut narrowings = weaken(self.workspace, &state.solution, &items, sort)?;
                let narrow = |state: &mut State, (variable, language): (Variable, Language)| {
                    state.solution.set_language(variable, language)
                };
                if narrowings.len() == 1 {
                    narrowings.remove(0).into_iter().for_each(|pair| narrow(&mut state, pair));
                    continue;
                }
                for narrowing in narrowings {
                    let mut branch = state.clone();
                    narrowing.into_iter().for_each(|pair| narrow(&mut branch, pair));
                    self.enqueue(branch)?;
                }
                return Ok(None);
            }
            let Some(mut sides) = state.equations.pop() else { break };
            match self.simplify(&mut state, &mut sides)? {
                Form::Solved => {}
                Form::Clash => return Ok(None),
                Form::Lone(variable) if !self.eliminate(&mut state, variable, sides[1].make_contiguous())? => {
                    return Ok(None);
                }
                Form::Lone(_) => {}
                Form::Stuck(variable) => stuck.push((variable, sides)),
            }
            // Every binding adds a weakening, so a pending weakening means that a variable has just been bound. That
            // may simplify the stuck equations, so they are tried again.
            if !state.weakenings.is_empty() {
                state.equations.extend(stuck.drain(..).rev().map(|(_, sides)| sides));
            }
        }
        // Fail without branching if counting shows that the two sides of an equation can never be equal.
        for (_, sides) in &mut stuck {
            if !may_balance(self.workspace, &state.solution, sides.each_mut().map(|side| &*side.make_contiguous()))? {
                return Ok(None);
            }
        }
        // An equation with a ground side has finitely many solutions, which may decide the other equations. So branch
        // on such an equation if there is one.
        let is_ground = |side: &Side| side.iter().all(|item| matches!(item, Item::Ground(_)));
        let chosen = stuck.iter().position(|(_, sides)| is_ground(&sides[1])).unwrap_or(0);
        let Some((variable, sides)) = (!stuck.is_empty()).then(|| stuck.remove(chosen)) else {
            return Ok(Some(state.solution));
        };
        let first = sides[1][0].clone();
        state.equations.extend(stuck.into_iter().rev().map(|(_, sides)| sides).chain([sides]));
        self.branch(state, variable, first).map(|()| None)
    }

    /// Whether the item stands for exactly one term.
    fn is_single(&mut self, state: &State, item: &Item) -> Result<bool> {
        let Item::Variable(variable) = *item else { return Ok(true) };
        self.workspace.languages.is_within(state.solution.language(variable), Language::LETTER)
    }

    /// An item's symbol and arguments, unless it is a variable.
    fn parts(&self, item: &Item) -> Option<(Symbol, Side)> {
        let heap = &self.workspace.heap;
        match *item {
            Item::Application(symbol, ref args) => Some((symbol, args.iter().cloned().collect())),
            Item::Ground(term) => {
                Some((heap.header(term).symbol(), heap.args(term).iter().map(|&arg| Item::Ground(arg)).collect()))
            }
            Item::Variable(_) => None,
        }
    }

    /// Cancels equal items and decomposes applications at both ends of an equation, and then orients it (the rules T,
    /// TP, D and O). A pair of items that each stand for one term becomes an equation of its own.
    fn simplify(&mut self, state: &mut State, sides: &mut [Side; 2]) -> Result<Form> {
        for end in [End::Back, End::Front] {
            loop {
                self.workspace.spend(1, 0)?;
                let [a, b] = match sides.each_mut().map(|side| end.take_expanded(side, &state.solution)) {
                    [None, None] => return Ok(Form::Solved),
                    [Some(a), Some(b)] => [a, b],
                    // One side is used up, so the rest of the other must be empty.
                    [Some(only), None] | [None, Some(only)] => {
                        let rest: Vec<_> = sides.iter_mut().flat_map(|side| side.drain(..)).chain([only]).collect();
                        return Ok(if self.bind_to_empty(state, &rest)? { Form::Solved } else { Form::Clash });
                    }
                };
                match (self.parts(&a), self.parts(&b), &a, &b) {
                    _ if a == b => {}
                    (_, _, Item::Ground(_), Item::Ground(_)) => return Ok(Form::Clash),
                    (Some((f, first)), Some((g, second)), ..) => {
                        let mut non_ground =
                            [(f, &a), (g, &b)].into_iter().filter(|(_, item)| matches!(item, Item::Application(..)));
                        non_ground.try_for_each(|(symbol, _)| self.check_free(symbol))?;
                        if f != g {
                            return Ok(Form::Clash);
                        }
                        state.equations.push([first, second]);
                    }
                    // The first test keeps an equation of two single items from being posted again for ever.
                    _ if sides.iter().any(|side| !side.is_empty())
                        && self.is_single(state, &a)?
                        && self.is_single(state, &b)? =>
                    {
                        state.equations.push([[a].into(), [b].into()]);
                    }
                    _ => {
                        sides.iter_mut().zip([a, b]).for_each(|(side, item)| end.put(side, item));
                        break;
                    }
                }
            }
        }
        // Orient the equation. A side that is just a variable goes first; on a tie, the side with the newer variable
        // does.
        let rank =
            |side: &Side| if let Item::Variable(variable) = side[0] { Some((side.len() == 1, variable)) } else { None };
        if rank(&sides[1]) > rank(&sides[0]) {
            sides.swap(0, 1);
        }
        Ok(match rank(&sides[0]).expect("two terms would have been taken apart") {
            (true, variable) => Form::Lone(variable),
            (false, variable) => Form::Stuck(variable),
        })
    }

    /// Returns an error if the symbol has a theory, since its arguments could then not be equated by position.
    fn check_free(&self, symbol: Symbol) -> Result<()> {
        let heap = &self.workspace.heap;
        match heap.theories.of(symbol).is_free() {
            true => Ok(()),
            false => Err(Error::eval(format!(
                "`unify` takes only free symbols, and `{}` has a theory; use `=`",
                heap.name(symbol)
            ))),
        }
    }

    /// Binds all the items to the empty sequence. Returns false if one of them is not a variable.
    fn bind_to_empty(&mut self, state: &mut State, items: &[Item]) -> Result<bool> {
        let variable = |item: &Item| if let Item::Variable(variable) = *item { Some(variable) } else { None };
        let variables: Option<Vec<_>> = state.solution.expand(items).map(variable).collect();
        self.workspace.spend(items.len(), 0)?;
        Ok(variables.map(|variables| variables.into_iter().for_each(|variable| state.bind(variable, []))).is_some())
    }

    /// Whether the variable occurs in the item, looking through the values of bound variables.
    fn occurs(&mut self, state: &State, variable: Variable, item: &Item) -> Result<bool> {
        let (mut pending, mut seen) = (vec![item], HashSet::default());
        while let Some(item) = pending.pop() {
            self.workspace.spend(1, 0)?;
            match item {
                Item::Variable(other) if *other == variable => return Ok(true),
                Item::Application(_, args) if seen.insert(item) => pending.extend(args.iter()),
                _ => pending.extend(
                    state.solution.value(item).filter(|_| seen.insert(item)).into_iter().flat_map(|value| value.iter()),
                ),
            }
        }
        Ok(false)
    }

    /// Solves `variable = items`. Returns false if there is no solution.
    fn eliminate(&mut self, state: &mut State, variable: Variable, items: &[Item]) -> Result<bool> {
        let whole = Item::Application(Symbol::SEQUENCE, items.into());
        if !self.occurs(state, variable, &whole)? {
            state.bind(variable, items);
            return Ok(true);
        }
        // The variable occurs in the items. The equation is then solvable only if the variable is itself one of the
        // items, and all the other items are empty.
        let mut others: Vec<_> = state.solution.expand(items).cloned().collect();
        let Some(at) = others.iter().position(|item| *item == Item::Variable(variable)) else { return Ok(false) };
        others.remove(at);
        self.bind_to_empty(state, &others)
    }

    /// Enqueues the branches for a variable at the front of one side and the item `facing` at the front of the other
    /// side: projection to the empty sequence (rule P), elimination (WkE) and widening (WkWd).
    fn branch(&mut self, mut state: State, variable: Variable, facing: Item) -> Result<()> {
        let other = if let Item::Variable(other) = facing { Some(other) } else { None };
        for projected in [variable].into_iter().chain(other) {
            let language = state.solution.language(projected);
            if self.workspace.languages.has_unit(language) {
                self.enqueue_binding(&state, projected, None, None)?;
                // The remaining branches take the variable to be non-empty, so that they do not repeat this one.
                state.solution.set_language(projected, self.workspace.languages.meet(language, Language::NONEMPTY)?);
                if state.solution.language(projected) == Language::NOTHING {
                    return Ok(());
                }
            }
        }
        if self.occurs(&state, variable, &facing)? {
            return Ok(());
        }
        self.enqueue_binding(&state, variable, Some(&facing), None)?;
        self.widen(&state, variable, &facing)?;
        other.map_or(Ok(()), |other| self.widen(&state, other, &Item::Variable(variable)))
    }

    /// Enqueues the branch in which the variable is `first` followed by a non-empty rest. The weakening of that value
    /// to the variable's sort then works out the possible sorts of the rest.
    fn widen(&mut self, state: &State, variable: Variable, first: &Item) -> Result<()> {
        if self.is_single(state, &Item::Variable(variable))? {
            return Ok(());
        }
        self.enqueue_binding(state, variable, Some(first), Some(Language::NONEMPTY))
    }

    /// Enqueues a copy of the state with the variable bound to `first` followed by a fresh variable of the language
    /// `rest`. Either part may be absent.
    fn enqueue_binding(
        &mut self,
        state: &State,
        variable: Variable,
        first: Option<&Item>,
        rest: Option<Language>,
    ) -> Result<()> {
        let mut branch = state.clone();
        let rest = rest.map(|language| branch.fresh(language));
        branch.bind(variable, first.cloned().into_iter().chain(rest).collect::<Vec<_>>());
        self.enqueue(branch)
    }
}
