//! The part of `hedge explain` that says how each rule runs, and why. It leaves out the library's rules, and the
//! *derived* rules, which the loader has added as variants of a written rule.

use std::fmt::Write;

use crate::matching::Pattern;
use crate::rewrite::plan::{PatternRole, loops_for};
use crate::rules::{CallMode, Class, Execution, Goal, Label, Rule, RuleBase, Search, Strategy, Use, Verdict, classify};
use crate::term::Nodes;

/// Writes a line for each way in which each rule can be used: as a normaliser's step, as a strategy, or as a clause.
pub(super) fn write(base: &RuleBase, out: &mut String) -> std::fmt::Result {
    writeln!(out, "how each rule runs")?;
    for (number, rule) in (0..).zip(&base.rules).filter(|(_, rule)| !rule.origin.is_library() && !rule.is_derived) {
        let mut line = |purpose: &str, how: String| writeln!(out, "  {}, {purpose}: {how}", base.place(rule));
        if rule.label.is_some() {
            line("as a normaliser's step", how(base, rule, Use::Step, None))?;
        }
        if !rule.is_clause()
            && rule.label != Some(Label::MAIN)
            && let Some(Strategy::Rules(procedure)) = base.procedures.strategy(&base.image, rule.strategy)
        {
            line("as a strategy", how(base, rule, Use::Strategy, Some(base.verdicts().of_procedure(procedure))))?;
        }
        if rule.is_clause() {
            // A clause is compiled once for each mode (choice of inputs) in which the program calls its predicate.
            let has_this_clause =
                |mode: &&CallMode| base.procedures.rules(mode.predicate).binary_search(&number).is_ok();
            for &mode in base.call_modes.all.iter().filter(has_this_clause) {
                let verdict = base.verdicts().of_goal(base, &Goal::Call { mode, goal: rule.left, site: 0 });
                line(
                    &format!("called as {}", signs(base, rule, mode)),
                    how(base, rule, Use::Clause(mode), Some(verdict)),
                )?;
            }
            line("called from a goal", "the backtracker, because a goal may want every answer".to_owned())?;
        }
    }
    Ok(())
}

/// The predicate's name, with `+` for each input and `-` for each output, as in `append(+, +, -)`.
fn signs(base: &RuleBase, clause: &Rule, mode: CallMode) -> String {
    let (indices, name) = (Vec::from_iter(0..mode.arity), base.image.name(base.image.header(clause.left).symbol()));
    let inputs = mode.inputs(&indices);
    let signs: Vec<_> = indices.iter().map(|index| if inputs.contains(index) { "+" } else { "-" }).collect();
    if signs.is_empty() { name.to_owned() } else { format!("{name}({})", signs.join(", ")) }
}

/// Whether a pattern needs the matcher, because it cannot be compiled to loops. `goals` are the conditions that follow
/// the pattern in its rule.
fn needs_matcher(
    base: &RuleBase,
    rule: &Rule,
    purpose: Use,
    search: &Search,
    goals: &[Goal],
    role: PatternRole,
) -> bool {
    let pattern = Pattern::compile(&base.image, search.pattern, &search.usage);
    pattern.ok().and_then(|pattern| loops_for(base, rule, purpose, search, &pattern, goals, role)).is_none()
}

/// Whether any pattern in these goals, at any depth, needs the matcher.
fn any_needs_matcher(base: &RuleBase, rule: &Rule, purpose: Use, goals: &[Goal]) -> bool {
    let in_any = |inner: &[Goal]| any_needs_matcher(base, rule, purpose, inner);
    (1..).zip(goals).any(|(next, goal)| match goal {
        Goal::Search(_, search) => needs_matcher(base, rule, purpose, search, &goals[next..], PatternRole::Other),
        Goal::Scope(inner) => in_any(inner),
        Goal::Or(or) => {
            or.branches.iter().any(|branch| branch.test.iter().any(|(_, test)| in_any(test)) || in_any(&branch.then))
        }
        _ => false,
    })
}

/// Describes how a rule runs for this purpose. `verdict` is the classification of the whole strategy or predicate that
/// the rule belongs to. It is `None` for a normaliser's step, which does not depend on the other rules.
fn how(base: &RuleBase, rule: &Rule, purpose: Use, verdict: Option<Verdict>) -> String {
    let Execution { search, goals } = match classify(base, rule, purpose) {
        Class::Backtracker(reason, _) => return format!("the backtracker, because {}", reason.describe(base, rule)),
        Class::Plan(_) if verdict.is_some_and(|verdict| !verdict.has_plan) => {
            return "the backtracker, because another rule of the same name needs it".to_owned();
        }
        Class::Plan(execution) => execution,
    };
    let plan = match search {
        Some(search) if needs_matcher(base, rule, purpose, &search, &goals, PatternRole::LeftSide) => {
            "a plan around the matcher, because its left side needs a search"
        }
        _ if any_needs_matcher(base, rule, purpose, &goals) => {
            "a plan around the matcher, because a condition needs a search"
        }
        None if !goals.iter().any(|goal| goal.has(&Goal::is_search)) => {
            "a plan, because it matches in one way and its conditions have known inputs"
        }
        _ => "a plan, with loops of its own for its sequences and bags",
    };
    let has_several = verdict.is_some_and(|verdict| !verdict.is_deterministic);
    format!("{plan}{}", if has_several { "; the backtracker where a second answer is wanted" } else { "" })
}
