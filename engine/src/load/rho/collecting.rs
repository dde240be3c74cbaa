//! Lowers the goals that collect the answers of another goal: `findall`, and `bagof`, `setof` and `aggregate_all`,
//! which are built on `findall`.

use foldhash::HashSet;

use super::conditions::Body;
use super::lower::{Lowering, Mode, Role};
use crate::error::Result;
use crate::rules::{Condition, Value};
use crate::syntax::Syntax;
use crate::term::{Symbol, TermId, Variable};

fn named_variables(syntax: Syntax<'_>) -> impl Iterator<Item = Syntax<'_>> {
    syntax.post_order().filter(|node| node.variable().is_some() && !node.is_anonymous())
}

impl Lowering<'_> {
    fn named(&mut self, name: &str, args: &[TermId]) -> Result<TermId> {
        self.heap.symbol(name).and_then(|symbol| self.heap.apply(symbol, args))
    }

    /// Counts an occurrence of each variable in `syntax`, so that none is reported as a singleton. This is needed for
    /// the left operand of `^`, which is never lowered.
    pub(super) fn mention_all(&mut self, syntax: Syntax<'_>) -> Result<()> {
        named_variables(syntax).try_for_each(|node| self.mention(node).map(drop))
    }

    /// The term `[](variables…)`.
    fn tuple(&mut self, variables: &[Variable]) -> Result<TermId> {
        let nil = self.heap.constant(Symbol::NIL)?;
        let terms = variables.iter().map(|&variable| self.as_term(variable, nil)).collect::<Result<Vec<_>>>()?;
        self.heap.apply(Symbol::NIL, &terms)
    }
}

impl Body<'_, '_> {
    /// A `findall` condition for `goal`, and the variable that receives the list. `solution` builds the term to
    /// collect, and is called after the goal has been lowered. The caller must add the condition to the body.
    fn solutions(
        &mut self,
        goal: Syntax<'_>,
        solution: impl FnOnce(&mut Lowering<'_>) -> Result<TermId>,
    ) -> Result<(Condition, TermId)> {
        let mut template = TermId::NONE;
        let goal = self
            .isolated(|this| this.include(goal).and_then(|()| solution(this.lowering)).map(|term| template = term))?;
        let list = self.lowering.temporary(Mode::Open);
        Ok((Condition::Findall { solution: template, goal, list }, self.lowering.heap.numbered_variable(list)?))
    }

    fn call_library(&mut self, name: &str, args: &[TermId], site: usize) -> Result<()> {
        self.lowering.named(name, args).map(|goal| self.conditions.push(Condition::Call { goal, site }))
    }

    /// Lowers `findall(Solution, Goal, List)`.
    pub(super) fn findall(&mut self, solution: Syntax<'_>, goal: Syntax<'_>, list: Syntax<'_>) -> Result<()> {
        let (findall, found) = self.solutions(goal, |lowering| lowering.term(solution, Role::Logic))?;
        let sides = [found, self.lowering.term(list, Role::Logic)?];
        self.conditions.extend([findall, Condition::Unify(sides.map(Value::Term))]);
        Ok(())
    }

    /// Lowers `aggregate_all(Kind, Goal, Result)`.
    pub(super) fn aggregate(&mut self, [kind, goal, result]: [Syntax<'_>; 3], site: usize) -> Result<()> {
        let (findall, found) = self.solutions(goal, |lowering| lowering.term(kind, Role::Logic))?;
        self.conditions.push(findall);
        // `$aggregate` looks only at the shape of `kind`, so lowering it again must not change the modes of its
        // variables.
        let modes = self.lowering.modes();
        let kind = self.lowering.term(kind, Role::Logic)?;
        self.lowering.set_modes(&modes);
        let result = self.lowering.term(result, Role::Logic)?;
        self.call_library("$aggregate", &[kind, found, result], site)
    }

    /// Lowers `bagof` or `setof`. Each solution is collected with a *witness*, a term that holds the values of the
    /// goal's free variables. The library then groups the solutions by witness.
    ///
    /// With `Y` unbound, `bagof(X, p(X, Y), L)` becomes:
    ///
    /// ```text
    /// '$witness'([], [](Y), W), findall('$pair'(W, X), p(X, Y), Pairs), '$bags'(Pairs, W, L)
    /// ```
    pub(super) fn bagof(&mut self, whole: Syntax<'_>, [solution, mut goal, list]: [Syntax<'_>; 3]) -> Result<()> {
        // The variables of the solution, and those before a `^`, are quantified. The goal's other variables are *free*:
        // each binding of those gives a separate answer.
        let (site, mut quantified) = (self.lowering.site(whole), named_variables(solution).collect::<Vec<_>>());
        while let Some([variables, inner]) = goal.split("^") {
            quantified.extend(named_variables(variables));
            self.lowering.mention_all(variables)?;
            goal = inner;
        }
        // A goal that is a variable may turn out to have a `^` of its own, so the library handles it at run time.
        if goal.ungrouped().variable().is_some() && goal.ungrouped().operands().is_empty() {
            return self.call(whole);
        }
        let mut seen: HashSet<_> = quantified.iter().map(|node| node.text()).collect();
        let lowering = &mut *self.lowering;
        let free: Vec<_> = named_variables(goal)
            .filter(|&node| lowering.mode(node) != Mode::Ground && seen.insert(node.text()))
            .collect();
        // `$witness` is told only of the quantified variables that are [`Mode::Open`]. At run time their values may
        // contain logic variables, which must be left out of the witness. The other quantified variables are ground or
        // have no value yet.
        quantified.retain(|&node| lowering.mode(node) == Mode::Open);
        let [quantified, free] = [quantified, free]
            .map(|nodes| nodes.into_iter().map(|node| lowering.open(node)).collect::<Result<Vec<_>>>());
        let (quantified, mut free) = (quantified?, free?);
        let witness = lowering.temporary(Mode::Open);
        let witness = lowering.heap.numbered_variable(witness)?;
        let first_inner = lowering.variables.len();
        let (findall, found) = self.solutions(goal, |lowering| {
            // The goal's anonymous variables are free too. They are known only once the goal has been lowered.
            free.extend(lowering.open_anonymous(first_inner));
            lowering.term(solution, Role::Logic).and_then(|solution| lowering.named("$pair", &[witness, solution]))
        })?;
        let variables = [self.lowering.tuple(&quantified)?, self.lowering.tuple(&free)?, witness];
        self.call_library("$witness", &variables, site)?;
        self.conditions.push(findall);
        let list = self.lowering.term(list, Role::Logic)?;
        self.call_library(if whole.text() == "setof" { "$sets" } else { "$bags" }, &[found, witness, list], site)
    }
}
