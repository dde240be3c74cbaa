//! The [`Workspace`] in which the solver's rules inspect and build interned terms, and which charges their work to the
//! budget.
//!
//! Its traversals visit a shared subterm only once. They skip a subterm if its *summary*, the matcher's lossy set of
//! the symbols in it, rules out what they look for.

use foldhash::HashSet;

use super::Solver;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::matching::Matcher;
use crate::regular::Languages;
use crate::runtime::Bindings;
use crate::term::{Header, Heap, Nodes, Symbol, TermId};

/// The solver recurses on the non-ground parts of a term, so their depth is limited to this.
const MAX_DEPTH: usize = 10_000;
/// This many units of work cost one step of the budget.
const WORK_PER_STEP: u64 = 32;

/// What the solver's rules need. No garbage is collected while a `Workspace` exists.
pub(crate) struct Workspace<'a> {
    pub(crate) heap: &'a mut Heap,
    pub(crate) matcher: &'a mut Matcher,
    pub(crate) languages: &'a mut Languages,
    pub(crate) budget: &'a Budget,
    /// The steps that had been charged when the workspace was opened.
    earlier_steps: u64,
    /// The units of work that have not been charged as steps yet.
    work: u64,
}

impl Solver<'_> {
    /// Runs `work` in a workspace, and then charges the budget for it.
    pub(crate) fn in_workspace<T>(&mut self, work: impl FnOnce(&mut Workspace<'_>) -> Result<T>) -> Result<T> {
        self.with_bindings(|workspace, _| work(workspace))
    }

    /// Runs `work` in a workspace and with the logic variables' bindings, and then charges the budget for it.
    pub(crate) fn with_bindings<T>(
        &mut self,
        work: impl FnOnce(&mut Workspace<'_>, &mut Bindings) -> Result<T>,
    ) -> Result<T> {
        let Solver { heap, matcher, bindings, budget, meter, .. } = self;
        let mut languages =
            bindings.languages.take().unwrap_or_else(|| Languages::new(matcher.sorts.signature.letters()).into());
        let mut workspace = Workspace {
            heap,
            matcher,
            languages: &mut languages,
            budget,
            earlier_steps: meter.steps(),
            work: bindings.work,
        };
        let outcome = work(&mut workspace, bindings);
        let steps = workspace.steps();
        bindings.work = workspace.leftover_work();
        bindings.languages = Some(languages);
        meter.charge(steps);
        meter.spend(steps as usize);
        if steps > 0 && meter.fuel < 0 {
            budget.check_steps(meter.steps()).and_then(|()| budget.check(heap.bytes()))?;
        }
        outcome
    }
}

impl Workspace<'_> {
    fn steps(&self) -> u64 {
        self.work / WORK_PER_STEP
    }

    /// The units of work that do not make up a whole step.
    fn leftover_work(&self) -> u64 {
        self.work % WORK_PER_STEP
    }

    /// Counts units of work, and checks the budget after every 1,024. Returns an error if `depth`, the caller's depth
    /// of recursion, exceeds `MAX_DEPTH`.
    #[inline]
    pub(crate) fn spend(&mut self, work: usize, depth: usize) -> Result<()> {
        let before = self.work;
        self.work += (work + std::mem::take(&mut self.languages.work) / 8) as u64;
        if depth > MAX_DEPTH {
            return Err(Error::eval(format!(
                "in unification, a variable may be nested at most {MAX_DEPTH} levels deep"
            )));
        }
        if before >> 10 == self.work >> 10 {
            return Ok(());
        }
        self.budget.check_steps(self.earlier_steps.saturating_add(self.steps()))?;
        self.budget.check(self.heap.bytes())
    }

    /// Finds the first subterm in pre-order that has one of `symbols` as its head and satisfies `is_target`. Returns
    /// the path to it: each ancestor from the root down, with the index of the argument taken.
    fn search(
        &mut self,
        term: TermId,
        symbols: &[Symbol],
        mut is_target: impl FnMut(TermId) -> bool,
    ) -> Result<Option<Vec<(TermId, usize)>>> {
        let mut path = Vec::<(TermId, usize)>::new();
        let mut seen = HashSet::default();
        let mut next = term;
        loop {
            if symbols.contains(&self.heap.header(next).symbol()) && is_target(next) {
                return Ok(Some(path));
            }
            let may_have = self.heap.arity(next) > 0
                && symbols.iter().any(|&symbol| self.matcher.may_contain(self.heap, next, symbol));
            if may_have && (path.is_empty() || seen.insert(next)) {
                self.spend(1 + self.heap.arity(next) / 8, 0)?;
                path.push((next, 0));
            } else {
                // Go up past the terms whose last argument is done, and on to the next sibling.
                while path.pop_if(|(term, index)| *index + 1 == self.heap.arity(*term)).is_some() {}
                let Some((_, index)) = path.last_mut() else { return Ok(None) };
                *index += 1;
            }
            let (term, index) = path[path.len() - 1];
            next = self.heap.args(term)[index];
        }
    }

    pub(crate) fn is_ground(&mut self, term: TermId) -> Result<bool> {
        Ok(self.search(term, &[Symbol::LOGIC], |_| true)?.is_none())
    }

    /// Whether the term has no variable, no hole and no regular operator.
    pub(crate) fn is_data(&mut self, term: TermId) -> Result<bool> {
        let forms =
            [Symbol::HOLE, Symbol::UNORDERED, Symbol::CONCATENATION, Symbol::CHOICE, Symbol::STAR, Symbol::PLUS];
        let others = [Symbol::NONEMPTY, Symbol::LOGIC, Header::VARIABLE.symbol()];
        Ok(self.search(term, &[&forms[..], &others].concat(), |_| true)?.is_none())
    }

    pub(crate) fn occurs(&mut self, variable: TermId, term: TermId) -> Result<bool> {
        Ok(self.search(term, &[Symbol::LOGIC], |found| found == variable)?.is_some())
    }

    /// The term's distinct logic variables.
    pub(crate) fn variables(&mut self, term: TermId) -> Result<Vec<TermId>> {
        let (mut variables, mut seen) = (Vec::new(), HashSet::default());
        self.search(term, &[Symbol::LOGIC], |found| {
            variables.extend(seen.insert(found).then_some(found));
            false
        })?;
        Ok(variables)
    }

    pub(super) fn has_symbol(&mut self, term: TermId, symbols: &[Symbol]) -> Result<bool> {
        Ok(self.search(term, symbols, |_| true)?.is_some())
    }

    pub(crate) fn has_hole(&mut self, term: TermId) -> Result<bool> {
        self.has_symbol(term, &[Symbol::HOLE])
    }

    /// The path to a context's hole: each ancestor from the root down, with the index of the argument taken.
    pub(crate) fn path(&mut self, context: TermId) -> Result<Vec<(TermId, usize)>> {
        self.search(context, &[Symbol::HOLE], |_| true)?.ok_or_else(|| Error::eval("a context is needed here"))
    }

    /// The canonical application, interned.
    pub(crate) fn build(&mut self, symbol: Symbol, args: &[TermId]) -> Result<TermId> {
        self.spend(1 + args.len() / 8, 0)?;
        self.heap.canonical(symbol, args).and_then(|term| self.heap.intern(term))
    }

    /// Rebuilds the terms on a path, with `inner` in place of the subterm at its end.
    pub(crate) fn fill(&mut self, path: &[(TermId, usize)], inner: TermId) -> Result<TermId> {
        path.iter().try_rfold(inner, |inner, &(term, index)| {
            let mut args = self.heap.args(term).to_vec();
            args[index] = inner;
            self.build(self.heap.header(term).symbol(), &args)
        })
    }

    /// Puts `inner` into the context's hole.
    pub(crate) fn plug(&mut self, context: TermId, inner: TermId) -> Result<TermId> {
        self.path(context).and_then(|path| self.fill(&path, inner))
    }
}
