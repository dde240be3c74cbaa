//! The lints of `hedge check`, which find code that is legal but probably a mistake.

mod covers;
mod identities;

use covers::covers;
use foldhash::{HashMap, HashSet};

use super::loader::Findings;
use super::{Loaded, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::rules::{Condition, Rule, RuleBase, Value};
use crate::term::{Heap, Nodes, TermId};

/// How many earlier rules each rule is compared with, to find out whether it is *shadowed*: whether an earlier rule
/// always applies in its place. The bound keeps the lints from being quadratic.
const LOOK_BACK: usize = 2000;

/// Warns of calls to undefined predicates and strategies, of rules that can never apply or never terminate, and of
/// terms that lose their sort when an identity element vanishes.
pub(crate) fn lint(loaded: &Loaded) -> Result<Vec<Error>> {
    let (rules, heap) = (&loaded.rules, &Heap::from_image(&loaded.rules.image, 0)?);
    let mut warnings = Vec::new();
    // The labels whose rules a normaliser runs. `main`, which is label 0, is always among them.
    let mut stepped = HashSet::from_iter([rules.labels[0]]);
    // The labels that are called as ordinary strategies, whose later rules can be reached by backtracking.
    let mut backtracked = HashSet::default();
    let written_rules = || rules.rules.iter().filter(|rule| !rule.origin.is_library() && !rule.is_derived);
    let goals = loaded.tasks.iter().filter_map(|task| if let Task::Solve(goal, _) = task { Some(goal) } else { None });
    // Warn of undefined names, and fill in `stepped` and `backtracked`.
    for condition in written_rules().chain(goals).flat_map(|rule| &rule.conditions) {
        condition.each(&mut |condition| match *condition {
            Condition::Call { goal, site } => {
                warnings.extend(rules.procedures.check_goal(heap, goal).err().map(|error| error.at(site)))
            }
            Condition::Transform { strategy, site, .. } => {
                for called in rules.called_by(heap, strategy) {
                    match called {
                        Ok((label, is_step)) => _ = if is_step { &mut stepped } else { &mut backtracked }.insert(label),
                        Err(error) => warnings.push(error.at(site)),
                    }
                }
            }
            Condition::Match { value: Value::NormalForm(_, Some(normaliser)), .. } => {
                _ = stepped.insert(rules.labels[normaliser.label.0 as usize])
            }
            _ => {}
        });
    }
    // A clause with an error is dropped. Do not warn that a name is undefined if such a clause may have defined it.
    let Findings { missing, has_unparsed_clause, .. } = &loaded.findings;
    warnings.retain(|warning| {
        !has_unparsed_clause && !missing.iter().any(|name| warning.to_string().contains(&format!("`{name}`")))
    });

    // Warn of shadowed rules. `earlier` has the rules so far, by label and root symbol, with `None` for a left side
    // that is a variable. A rule's *rivals* are the earlier rules that may match the same terms.
    let mut earlier = HashMap::<_, Vec<&Rule>>::default();
    for rule in written_rules().filter(|rule| rule.label.is_some() || rule.strategy == TermId::NONE) {
        let root = |rule: &Rule| heap.variable(rule.left).is_none().then(|| heap.header(rule.left).symbol());
        let rivals = [None, root(rule)].into_iter().filter_map(|root| earlier.get(&(rule.strategy, root)));
        // Whether no later rule is tried once the rival has matched. A normaliser stops at the first rule that applies.
        // Any other strategy goes on to later rules, unless there is a cut.
        let commits = |rival: &Rule| match rival.conditions[..] {
            [] => {
                stepped.contains(&rule.strategy)
                    && !backtracked.contains(&rule.strategy)
                    && !heap.is_sequence(rival.right)
            }
            [Condition::Cut, ..] => true,
            _ => false,
        };
        let mut rivals = rivals.flat_map(|rivals| rivals.iter().rev().take(LOOK_BACK));
        if let Some(rival) = rivals.find(|rival| commits(rival) && covers(heap, rival.left, rule.left)) {
            warnings.push(shadowing_warning(rules, rule, rival));
        }
        earlier.entry((rule.strategy, root(rule))).or_default().push(rule);
    }
    warnings.extend(identities::endless_rules(rules, |rule| stepped.contains(&rule.strategy))?);
    warnings.extend(rules.declarations.signature.lost_by_collapse(heap));
    Ok(warnings)
}

/// The warning that the earlier rule `rival` shadows `rule`.
fn shadowing_warning(rules: &RuleBase, rule: &Rule, rival: &Rule) -> Error {
    let when = if rival.conditions.is_empty() { "under a normaliser, " } else { "" };
    let message =
        format!("{when}this rule never applies: the one at {} takes every term that it matches", rules.place(rival));
    at_rule(rules, rule, message)
}

/// A warning that points to the rule's line.
fn at_rule(rules: &RuleBase, rule: &Rule, message: String) -> Error {
    Error::new(ErrorKind::Syntax, message).in_file(
        &rules.declarations.files[rule.origin.file as usize],
        rule.origin.line.into(),
        "",
    )
}
