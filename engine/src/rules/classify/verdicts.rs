//! Computes *verdicts*: facts, such as determinism, that hold of every call of a strategy, or of a predicate in one
//! mode. A *mode* is a choice of which arguments are inputs, and a *procedure* is the rules of one strategy or
//! predicate.
//!
//! Procedures may be mutually recursive, so this is a greatest fixed point. Each procedure starts with the best
//! verdict, which is weakened until the procedure's rules justify the verdict.

use std::cell::RefCell;

use super::overlap::{self, Alternative};
use super::{Execution, Goal, Use, answers, moding};
use crate::rules::{Combinator, Procedure, Rule, RuleBase, Shape, Strategy, is_sequence, lone_sequence_variable};
use crate::term::{Nodes, TermId};

/// A strategy term nested deeper than this gets the worst verdict.
const DEEPEST: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Verdict {
    /// No rule of the procedure needs the backtracker to find a first answer.
    pub(crate) has_plan: bool,
    /// A call has at most one answer.
    pub(crate) is_deterministic: bool,
    /// Each of a strategy's results is one term, and not a sequence.
    pub(crate) gives_terms: bool,
    /// The strategy has a result whenever its input is a single term.
    pub(crate) never_fails: bool,
}

impl Verdict {
    const BEST: Verdict = Verdict { has_plan: true, is_deterministic: true, gives_terms: true, never_fails: true };
    const WORST: Verdict = Verdict { has_plan: false, is_deterministic: false, gives_terms: false, never_fails: false };
}

/// A verdict for each procedure, followed by a verdict for each call mode. A procedure's verdict is meaningful only if
/// it is a strategy, since predicates are judged by mode.
pub(crate) struct Verdicts(Vec<Verdict>);

/// The rules of one procedure as goals, each with a flag that says whether a later rule may apply to the same call.
type Rules<'a> = Vec<(&'a Rule, Execution, bool)>;

impl RuleBase {
    pub(crate) fn verdicts(&self) -> &Verdicts {
        self.verdicts.get_or_init(|| Verdicts::find(self))
    }
}

impl Verdicts {
    fn find(base: &RuleBase) -> Verdicts {
        let strategies = base.procedures.all().map(|procedure| (procedure, Use::Strategy));
        let predicates = base.call_modes.all.iter().map(|&mode| (mode.predicate, Use::Clause(mode)));
        let mut all: Vec<_> =
            strategies.chain(predicates).map(|(procedure, purpose)| rules(base, procedure, purpose)).collect();
        let mut verdicts = Verdicts(vec![Verdict::BEST; all.len()]);
        // A worklist. When a verdict changes, the procedures that depend on it are judged again.
        let (mut pending, mut callers) = (Vec::from_iter(0..all.len()), vec![foldhash::HashSet::default(); all.len()]);
        while let Some(index) = pending.pop() {
            let consulted = RefCell::new(Vec::new());
            let of_goal = |goal: &Goal| verdicts.consult(base, goal, &mut |callee| consulted.borrow_mut().push(callee));
            let verdict = all[index].as_mut().map_or(Verdict::WORST, |rules| judge(base, rules, &of_goal));
            consulted.into_inner().into_iter().for_each(|callee| _ = callers[callee].insert(index));
            if std::mem::replace(&mut verdicts.0[index], verdict) != verdict {
                pending.extend(callers[index].drain());
            }
        }
        verdicts
    }

    #[inline]
    pub(crate) fn of_procedure(&self, strategy: Procedure) -> Verdict {
        self.0[strategy.index()]
    }

    /// The verdict for a strategy term. If the term has variables, the verdict holds of all its instances.
    pub(crate) fn of_strategy(&self, base: &RuleBase, nodes: &dyn Nodes, strategy: TermId) -> Verdict {
        self.of_term(base, nodes, strategy, 0, &mut drop)
    }

    /// The verdict for a goal that calls a predicate or a strategy.
    pub(crate) fn of_goal(&self, base: &RuleBase, goal: &Goal) -> Verdict {
        self.consult(base, goal, &mut drop)
    }

    /// The verdict for a goal. `note` is called with the index of each stored verdict that the result depends on.
    fn consult(&self, base: &RuleBase, goal: &Goal, note: &mut dyn FnMut(usize)) -> Verdict {
        match *goal {
            Goal::Call { mode, .. } if let Some(number) = base.call_modes.number(mode) => {
                let index = base.procedures.all().len() + number;
                note(index);
                self.0[index]
            }
            Goal::Transform { strategy, input, pattern, .. } => {
                let verdict = self.of_term(base, &base.image, strategy, 0, note);
                let takes_any_result = verdict.gives_terms || is_sequence(&base.image, pattern);
                let never_fails = verdict.never_fails && takes_any_result && !is_sequence(&base.image, input);
                Verdict { never_fails, ..verdict }
            }
            _ => Verdict::WORST,
        }
    }

    /// The verdict for a strategy term at nesting `depth`. `note` is called with the index of each stored verdict that
    /// the result depends on.
    fn of_term(
        &self,
        base: &RuleBase,
        nodes: &dyn Nodes,
        term: TermId,
        depth: usize,
        note: &mut dyn FnMut(usize),
    ) -> Verdict {
        let args = nodes.args(term);
        let is_written = depth < DEEPEST && args.iter().all(|&arg| Shape::of(nodes, arg).is_single());
        let combinator = match base.procedures.strategy(nodes, term).filter(|_| is_written) {
            Some(Strategy::Rules(procedure)) => {
                note(procedure.index());
                return self.of_procedure(procedure);
            }
            Some(Strategy::BuiltIn(combinator)) => combinator,
            None => return Verdict::WORST,
        };
        let mut are_deterministic =
            |args: &[TermId]| args.iter().all(|&arg| self.of_term(base, nodes, arg, depth + 1, note).is_deterministic);
        let is_deterministic = match combinator {
            Combinator::Id | Combinator::FirstOne | Combinator::Normalise(_) | Combinator::Interactive => true,
            Combinator::ModelCheck | Combinator::Satisfy => true,
            Combinator::Search(_) | Combinator::Rewrites => false,
            Combinator::Compose | Combinator::FirstAll | Combinator::Nf | Combinator::Map1 => are_deterministic(args),
            Combinator::Iterate => are_deterministic(&args[..1]),
            Combinator::Choice => args.len() == 1 && are_deterministic(args),
        };
        let gives_terms = matches!(combinator, Combinator::Normalise(_));
        let never_fails = gives_terms || matches!(combinator, Combinator::Id | Combinator::Nf);
        Verdict { has_plan: false, is_deterministic, gives_terms, never_fails }
    }
}

/// A procedure's rules after mode analysis, or `None` if the analysis fails for any of them.
fn rules(base: &RuleBase, procedure: Procedure, purpose: Use) -> Option<Rules<'_>> {
    let all_rules = base.procedures.rules(procedure).iter().map(|&number| base.rule(number));
    let moded = all_rules.filter(|rule| rule.extension.is_none()).map(|rule| {
        let fits = rule.is_clause() == matches!(purpose, Use::Clause(_));
        Some((rule, fits.then(|| moding::execution(base, rule, purpose, &mut Vec::new()))?.ok()?))
    });
    let moded: Vec<_> = moded.collect::<Option<_>>()?;
    let patterns = |rule: &Rule| match purpose {
        Use::Clause(mode) => mode.inputs(base.image.args(rule.left)),
        _ => vec![rule.strategy, rule.left],
    };
    let alternatives =
        moded.iter().map(|(rule, execution)| Alternative { patterns: patterns(rule), goals: &execution.goals });
    let overlaps = overlap::with_later(base, &alternatives.collect::<Vec<_>>());
    Some(moded.into_iter().zip(overlaps).map(|((rule, execution), overlaps)| (rule, execution, overlaps)).collect())
}

/// The verdict that a procedure's rules justify, given the current `verdicts` of their calls.
fn judge(base: &RuleBase, rules: &mut Rules<'_>, verdicts: &dyn Fn(&Goal) -> Verdict) -> Verdict {
    let (mut verdict, mut has_cut) = (Verdict { never_fails: false, ..Verdict::BEST }, false);
    for (rule, Execution { search, goals }, overlaps) in rules {
        let can_fail = answers::check(goals, false, verdicts);
        verdict.has_plan &= can_fail.is_ok();
        verdict.is_deterministic &= !answers::leaves_choice(goals, *overlaps || search.is_some(), verdicts);
        verdict.gives_terms &= !is_sequence(&base.image, rule.right);
        // A rule that always succeeds proves `never_fails` only if no cut so far can keep it from being reached.
        has_cut |= goals.iter().any(|goal| goal.has(&Goal::is_cut));
        verdict.never_fails |= !has_cut && can_fail.is_ok_and(|can_fail| !can_fail) && takes_any_call(base, rule);
    }
    verdict
}

/// Whether a rule matches every call: its left side and its label's arguments are distinct variables.
fn takes_any_call(base: &RuleBase, rule: &Rule) -> bool {
    let (image, mut seen) = (&base.image, foldhash::HashSet::default());
    let left = lone_sequence_variable(image, rule.left).unwrap_or(rule.left);
    let is_parameter = |&arg: &TermId| matches!(Shape::of(image, arg), Shape::Individual(_));
    let parameters = image.args(rule.strategy);
    let has_one_arity =
        !base.procedures.is_variadic(image.header(rule.strategy).symbol()) && parameters.iter().all(is_parameter);
    has_one_arity && parameters.iter().chain([&left]).all(|&term| image.variable(term).is_some() && seen.insert(term))
}
