//! The unification procedure of section 8.1, searched breadth first.
//!
//! It differs from the paper's in two ways that only spare work. A variable is tried as empty when it comes to the front,
//! and not all at the start. And a variable that is a whole side takes the other side at once, which makes the problems
//! whose sequence variables come last unitary.

use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashSet;

use super::counting::may_balance;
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
    /// The next is last.
    pub(super) weakenings: Vec<(Rc<[Item]>, Language)>,
    pub(super) equations: Vec<[Side; 2]>,
}

#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

/// What is left of an equation once all is done that needs no choice.
enum Form {
    Solved,
    Clash,
    /// The first side is a variable alone.
    Lone(Variable),
    /// The first side starts with a variable.
    Stuck(Variable),
}

pub(super) struct Search<'a, 'w> {
    pub(super) workspace: &'a mut Workspace<'w>,
    pub(super) queue: VecDeque<State>,
    bytes: usize,
}

/// Gives `found` the solutions that are reached with so much `effort`, and returns whether there are no others. A greater
/// effort gives the same ones first. Two of them may be the same.
pub(super) fn solve(
    workspace: &mut Workspace<'_>,
    problem: Problem,
    effort: usize,
    mut found: impl FnMut(&mut Workspace<'_>, &Solution) -> Result<()>,
) -> Result<bool> {
    let mut search = Search::of(workspace, problem)?;
    for _ in 0..effort {
        let Some(state) = search.queue.pop_front() else { break };
        search.bytes -= state.bytes();
        search.advance(state)?.map_or(Ok(()), |solution| found(search.workspace, &solution))?;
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

    /// Takes an item that is no variable with a value.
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
        self.solution.0.push((language, None));
        Item::Variable(Variable(self.solution.0.len() - 1))
    }

    /// The value is yet to be weakened to the variable's sort.
    fn bind(&mut self, variable: Variable, value: impl Into<Rc<[Item]>>) {
        let (language, slot) = &mut self.solution.0[variable.0];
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

    /// Goes on until the state is solved, fails, or branches.
    pub(super) fn advance(&mut self, mut state: State) -> Result<Option<Solution>> {
        let mut stuck = Vec::new();
        loop {
            if let Some((items, sort)) = state.weakenings.pop() {
                let mut ways = weaken(self.workspace, &state.solution, &items, sort)?;
                let narrow = |state: &mut State, (variable, language): (Variable, Language)| {
                    state.solution.0[variable.0].0 = language
                };
                if ways.len() == 1 {
                    ways.remove(0).into_iter().for_each(|pair| narrow(&mut state, pair));
                    continue;
                }
                for way in ways {
                    let mut branch = state.clone();
                    way.into_iter().for_each(|pair| narrow(&mut branch, pair));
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
            if !state.weakenings.is_empty() {
                state.equations.extend(stuck.drain(..).rev().map(|(_, sides)| sides));
            }
        }
        for (_, sides) in &mut stuck {
            if !may_balance(self.workspace, &state.solution, sides.each_mut().map(|side| &*side.make_contiguous()))? {
                return Ok(None);
            }
        }
        // An equation with a ground side has finitely many solutions, and they may decide the others.
        let is_ground = |side: &Side| side.iter().all(|item| matches!(item, Item::Ground(_)));
        let chosen = stuck.iter().position(|(_, sides)| is_ground(&sides[1])).unwrap_or(0);
        let Some((variable, sides)) = (!stuck.is_empty()).then(|| stuck.remove(chosen)) else {
            return Ok(Some(state.solution));
        };
        let first = sides[1][0].clone();
        state.equations.extend(stuck.into_iter().rev().map(|(_, sides)| sides).chain([sides]));
        self.branch(state, variable, first).map(|()| None)
    }

    fn is_single(&mut self, state: &State, item: &Item) -> Result<bool> {
        let Item::Variable(variable) = *item else { return Ok(true) };
        self.workspace.languages.is_within(state.solution.language(variable), Language::LETTER)
    }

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

    /// The rules T, TP, D and O, from both ends. Pairs of single terms become equations of their own.
    fn simplify(&mut self, state: &mut State, sides: &mut [Side; 2]) -> Result<Form> {
        for end in [End::Back, End::Front] {
            loop {
                self.workspace.spend(1, 0)?;
                let [a, b] = match sides.each_mut().map(|side| end.take_expanded(side, &state.solution)) {
                    [None, None] => return Ok(Form::Solved),
                    [Some(a), Some(b)] => [a, b],
                    [Some(only), None] | [None, Some(only)] => {
                        let rest: Vec<_> = sides.iter_mut().flat_map(|side| side.drain(..)).chain([only]).collect();
                        return Ok(if self.empty(state, &rest)? { Form::Solved } else { Form::Clash });
                    }
                };
                match (self.parts(&a), self.parts(&b), &a, &b) {
                    _ if a == b => {}
                    (_, _, Item::Ground(_), Item::Ground(_)) => return Ok(Form::Clash),
                    (Some((f, first)), Some((g, second)), ..) => {
                        let mut open =
                            [(f, &a), (g, &b)].into_iter().filter(|(_, item)| matches!(item, Item::Application(..)));
                        open.try_for_each(|(symbol, _)| self.check_free(symbol))?;
                        if f != g {
                            return Ok(Form::Clash);
                        }
                        state.equations.push([first, second]);
                    }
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
        // A variable alone comes first, and of two the later one.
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

    /// Makes all the items empty, if they are variables.
    fn empty(&mut self, state: &mut State, items: &[Item]) -> Result<bool> {
        let variable = |item: &Item| if let Item::Variable(variable) = *item { Some(variable) } else { None };
        let variables: Option<Vec<_>> = state.solution.expand(items).map(variable).collect();
        self.workspace.spend(items.len(), 0)?;
        Ok(variables.map(|variables| variables.into_iter().for_each(|variable| state.bind(variable, []))).is_some())
    }

    fn occurs(&mut self, state: &State, variable: Variable, item: &Item) -> Result<bool> {
        let (mut pending, mut seen) = (vec![item], HashSet::default());
        while let Some(item) = pending.pop() {
            self.workspace.spend(1, 0)?;
            match item {
                Item::Variable(own) if *own == variable => return Ok(true),
                Item::Application(_, args) if seen.insert(item) => pending.extend(args.iter()),
                _ => pending.extend(
                    state.solution.value(item).filter(|_| seen.insert(item)).into_iter().flat_map(|value| value.iter()),
                ),
            }
        }
        Ok(false)
    }

    /// Solves `variable = items`, and returns false if nothing does.
    fn eliminate(&mut self, state: &mut State, variable: Variable, items: &[Item]) -> Result<bool> {
        let whole = Item::Application(Symbol::SEQUENCE, items.into());
        if !self.occurs(state, variable, &whole)? {
            state.bind(variable, items);
            return Ok(true);
        }
        // It can only be one of the items itself, and all the others are then empty.
        let mut others: Vec<_> = state.solution.expand(items).cloned().collect();
        let Some(own) = others.iter().position(|item| *item == Item::Variable(variable)) else { return Ok(false) };
        others.remove(own);
        self.empty(state, &others)
    }

    /// The rules P, WkE and WkWd, for a variable and the item that faces it.
    fn branch(&mut self, mut state: State, variable: Variable, facing: Item) -> Result<()> {
        let other = if let Item::Variable(other) = facing { Some(other) } else { None };
        for projected in [variable].into_iter().chain(other) {
            let language = state.solution.language(projected);
            if self.workspace.languages.has_unit(language) {
                self.enqueue_binding(&state, projected, None, None)?;
                state.solution.0[projected.0].0 = self.workspace.languages.meet(language, Language::NONEMPTY)?;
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

    /// The variable starts with the item and has more. Weakening then chooses among the linear form or the splits.
    fn widen(&mut self, state: &State, variable: Variable, first: &Item) -> Result<()> {
        if self.is_single(state, &Item::Variable(variable))? {
            return Ok(());
        }
        self.enqueue_binding(state, variable, Some(first), Some(Language::NONEMPTY))
    }

    /// Offers the state in which the variable is `first`, and then a new variable of the language `rest`.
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
