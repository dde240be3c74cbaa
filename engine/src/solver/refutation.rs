//! Tries to show that an equation has no solution before it is suspended, using the tests of sorted unification.
//!
//! The tests run on an abstraction of the equation. It has a variable in place of each non-ground term that sorted
//! unification cannot decompose: a term whose head is a function variable, a context variable or a symbol with a
//! theory.
//!
//! For example, `s_X, f_F(a), b = b, s_X` becomes `s_X, Y, b = b, s_X`, where `Y` is any one term. The lengths of the
//! sides cannot agree, so the equation fails instead of waiting.

use foldhash::{HashMap, HashSet};

use super::counting::may_balance;
use super::unification::Search;
use super::word::Axis;
use super::workspace::Workspace;
use super::{Item, Problem, Solution, Solver, Variable};
use crate::error::Result;
use crate::regular::Language;
use crate::runtime::{Constraint, Domain, Relation};
use crate::term::{Header, Nodes, Symbol, TermId};

/// How many states the search may expand if it is known to be finite.
const EFFORT_IF_FINITE: usize = 1 << 14;
/// How many states the search may expand if it may be infinite.
const EFFORT_IF_UNBOUNDED: usize = 1 << 6;
/// At most this many suspended equations are tested together with a new equation. They are chosen from those that share
/// a variable with it.
const MOST_NEIGHBOURS: usize = 8;

/// A problem of sorted unification that is solvable whenever the original equations are.
#[derive(Default)]
struct Abstraction {
    problem: Problem,
    /// For each replaced term and its language: the variable that replaces the term, and that variable's number of
    /// occurrences.
    variables: HashMap<(TermId, Language), (Variable, usize)>,
    /// The item for each non-ground application that has been translated.
    applications: HashMap<TermId, Item>,
    /// Whether a non-ground application occurs twice. The counts in `variables` are then too low, so they cannot show
    /// that the search is finite.
    has_repeats: bool,
}

impl Abstraction {
    fn variable(&mut self, term: TermId, language: Language) -> Item {
        let (variable, count) = self.variables.entry((term, language)).or_insert_with(|| {
            self.problem.variables.push(language);
            (Variable(self.problem.variables.len() - 1), 0)
        });
        *count += 1;
        Item::Variable(*variable)
    }

    /// True only if the problem has no solution. The search is finite if no variable occurs more than twice (see
    /// `revisits.rs`), and then gets more effort.
    fn is_unsatisfiable(&self, workspace: &mut Workspace<'_>) -> Result<bool> {
        let is_finite = !self.has_repeats && self.variables.values().all(|&(_, count)| count <= 2);
        Search::of(workspace, self.problem.clone())?.is_unsatisfiable(if is_finite {
            EFFORT_IF_FINITE
        } else {
            EFFORT_IF_UNBOUNDED
        })
    }

    /// Abstracts one term.
    fn item(&mut self, workspace: &mut Workspace<'_>, term: TermId, depth: usize) -> Result<Item> {
        workspace.spend(1, depth)?;
        let symbol = workspace.heap.header(term).symbol();
        if workspace.heap.header(term) == Header::LOGIC {
            return Ok(self.variable(term, Domain::of(workspace.heap, term).language));
        } else if workspace.is_ground(term)? {
            return Ok(Item::Ground(term));
        } else if symbol == Symbol::APPLY || !workspace.heap.theories.of(symbol).is_free() {
            return Ok(self.variable(term, Language::LETTER));
        } else if let Some(known) = self.applications.get(&term) {
            self.has_repeats = true;
            return Ok(known.clone());
        }
        let args = workspace.heap.args(term).to_vec();
        let args = self.items(workspace, &args, depth + 1)?;
        Ok(self.applications.entry(term).or_insert(Item::Application(symbol, args.into())).clone())
    }

    fn items(&mut self, workspace: &mut Workspace<'_>, terms: &[TermId], depth: usize) -> Result<Vec<Item>> {
        terms.iter().map(|&term| self.item(workspace, term, depth)).collect()
    }

    /// Abstracts the arguments of an associative symbol. An argument whose head is not yet fixed may be spliced in, so
    /// it becomes a variable for any sequence.
    fn flat_items(&mut self, workspace: &mut Workspace<'_>, args: &[TermId]) -> Result<Vec<Item>> {
        let item = |&arg: &TermId| match workspace.heap.header(arg).symbol() {
            symbol
                if symbol.is_unknown_head()
                    || (workspace.heap.theories.of(symbol).may_collapse() && !workspace.is_ground(arg)?) =>
            {
                Ok(self.variable(arg, Language::ALL))
            }
            _ => self.item(workspace, arg, 0),
        };
        args.iter().map(item).collect()
    }

    /// Abstracts a context as the sequence of its layers. A non-ground layer becomes a variable for any one letter.
    fn layers(&mut self, workspace: &mut Workspace<'_>, context: TermId) -> Result<Vec<Item>> {
        let letters = workspace.letters(Axis::Down, context)?;
        let item = |letter| match workspace.word_variable(Axis::Down, letter) {
            Some(variable) => Ok(self.variable(variable, Language::ALL)),
            None if workspace.is_ground(letter)? => Ok(Item::Ground(letter)),
            None => Ok(self.variable(letter, Language::LETTER)),
        };
        letters.into_iter().map(item).collect()
    }

    /// The abstracted sides of an equation, and whether the order of their items matters. `None` if the constraint has
    /// no abstraction.
    fn sides(
        &mut self,
        workspace: &mut Workspace<'_>,
        Constraint { relation, sides }: Constraint,
    ) -> Result<Option<([Vec<Item>; 2], bool)>> {
        let [left, right] = sides.map(|side| workspace.heap.args(side).to_vec());
        let [f, g] = sides.map(|side| workspace.heap.header(side).symbol());
        let theory = workspace.heap.theories.of(f);
        Ok(Some(match relation {
            Relation::Sequences => ([self.items(workspace, &left, 0)?, self.items(workspace, &right, 0)?], true),
            Relation::Bags => ([self.items(workspace, &left[1..], 0)?, self.items(workspace, &right, 0)?], false),
            Relation::Terms if f == g && theory.flattens() && !workspace.heap.theories.has_identity(None) => {
                ([self.flat_items(workspace, &left)?, self.flat_items(workspace, &right)?], !theory.permutes())
            }
            Relation::Contexts if workspace.heap.theories.is_empty() => {
                ([self.layers(workspace, sides[0])?, self.layers(workspace, sides[1])?], true)
            }
            _ => return Ok(None),
        }))
    }
}

impl Solver<'_> {
    /// True only if the constraint, together with the equations suspended on its `variables`, has no solution.
    pub(super) fn is_refuted(&mut self, constraint: Constraint, variables: &[u32]) -> Result<bool> {
        let mut places = HashSet::default();
        let waiting = variables.iter().flat_map(|&variable| self.bindings.waiting.on(variable));
        let is_new =
            |&(place, other): &(usize, Constraint)| other.relation == Relation::Sequences && places.insert(place);
        let neighbours: Vec<_> = waiting.filter(is_new).take(MOST_NEIGHBOURS).map(|(_, other)| other).collect();
        self.in_workspace(|workspace| {
            let mut abstraction = Abstraction::default();
            let Some((sides, is_ordered)) = abstraction.sides(workspace, constraint)? else { return Ok(false) };
            // Sorted unification keeps the order of items, so only counting can refute an equation of bags.
            if !is_ordered {
                let solution = Solution::unsolved(abstraction.problem.variables);
                return Ok(!may_balance(workspace, &solution, [&sides[0], &sides[1]])?);
            }
            abstraction.problem.equations.push(sides);
            if abstraction.is_unsatisfiable(workspace)? {
                return Ok(true);
            }
            // The equation alone was not refuted, so try it together with its neighbours.
            for &other in &neighbours {
                let sides = abstraction.sides(workspace, other)?;
                abstraction.problem.equations.extend(sides.map(|(sides, _)| sides));
            }
            Ok(!neighbours.is_empty() && abstraction.is_unsatisfiable(workspace)?)
        })
    }
}
