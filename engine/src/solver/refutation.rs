//! Before an equation waits, the tests of sorted unification try to show that it has no solution.
//!
//! They are made on a coarser problem, in which a variable stands for each term that unification does not take apart: one with a
//! function or context variable at its root, or with a theory.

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

/// How many problems the search may go through: where it is sure to end, and elsewhere.
const EFFORT_IF_FINITE: usize = 1 << 14;
const EFFORT: usize = 1 << 6;
/// So many equations that share a variable with the new one are solved along with it.
const MOST_NEIGHBOURS: usize = 8;

#[derive(Default)]
struct Abstraction {
    problem: Problem,
    /// The variable for each term and language, and how often it occurs.
    variables: HashMap<(TermId, Language), (Variable, usize)>,
    /// The applications with variables in them, and whether one has come twice.
    applications: HashMap<TermId, Item>,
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

    fn is_unsatisfiable(&self, workspace: &mut Workspace<'_>) -> Result<bool> {
        let is_finite = !self.has_repeats && self.variables.values().all(|&(_, count)| count <= 2);
        Search::of(workspace, self.problem.clone())?.is_unsatisfiable(if is_finite { EFFORT_IF_FINITE } else { EFFORT })
    }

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

    /// The arguments of an associative symbol, where a term with a variable at its root may come to any number.
    fn flat_items(&mut self, workspace: &mut Workspace<'_>, args: &[TermId]) -> Result<Vec<Item>> {
        let item = |&arg: &TermId| match workspace.heap.header(arg).symbol() {
            own if own.is_unknown_head()
                || (workspace.heap.theories.of(own).may_collapse() && !workspace.is_ground(arg)?) =>
            {
                Ok(self.variable(arg, Language::ALL))
            }
            _ => self.item(workspace, arg, 0),
        };
        args.iter().map(item).collect()
    }

    /// A context's layers, of which one with a variable in it may be any.
    fn layers(&mut self, workspace: &mut Workspace<'_>, context: TermId) -> Result<Vec<Item>> {
        let letters = workspace.letters(Axis::Down, context)?;
        let item = |letter| match workspace.word_variable(Axis::Down, letter) {
            Some(variable) => Ok(self.variable(variable, Language::ALL)),
            None if workspace.is_ground(letter)? => Ok(Item::Ground(letter)),
            None => Ok(self.variable(letter, Language::LETTER)),
        };
        letters.into_iter().map(item).collect()
    }

    /// The sides of an equation, and whether their order counts.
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
    /// True only if the constraint has no solution along with the equations that wait for its variables.
    pub(super) fn is_refuted(&mut self, constraint: Constraint, variables: &[u32]) -> Result<bool> {
        let (mut places, waiting) =
            (HashSet::default(), variables.iter().flat_map(|&own| self.bindings.waiting.on(own)));
        let is_new =
            |&(place, other): &(usize, Constraint)| other.relation == Relation::Sequences && places.insert(place);
        let neighbours: Vec<_> = waiting.filter(is_new).take(MOST_NEIGHBOURS).map(|(_, other)| other).collect();
        self.in_workspace(|workspace| {
            let mut abstraction = Abstraction::default();
            let Some((sides, is_ordered)) = abstraction.sides(workspace, constraint)? else { return Ok(false) };
            if !is_ordered {
                let solution = Solution::unsolved(abstraction.problem.variables);
                return Ok(!may_balance(workspace, &solution, [&sides[0], &sides[1]])?);
            }
            abstraction.problem.equations.push(sides);
            if abstraction.is_unsatisfiable(workspace)? {
                return Ok(true);
            }
            for &other in &neighbours {
                let sides = abstraction.sides(workspace, other)?;
                abstraction.problem.equations.extend(sides.map(|(sides, _)| sides));
            }
            Ok(!neighbours.is_empty() && abstraction.is_unsatisfiable(workspace)?)
        })
    }
}
