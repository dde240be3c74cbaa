//! Loads a `.rho` file: its directives first, and then its clauses and goals.

use foldhash::HashSet;

use super::evaluation::is_about_evaluation;
use super::goal_arguments::GoalArguments;
use super::modes::Modes;
use super::sorts::{declare_sorts, is_about_sorts};
use super::theory::{declare_theory, read_variant, settle_elements};
use super::{Clause, Lowering, Role};
use crate::error::{Error, Result};
use crate::load::loader::{Lines, Loader};
use crate::load::{Input, Loaded, Purpose};
use crate::rules::Origin;
use crate::syntax::{Clauses, Form, Reading, Syntax, Tree, Vocabulary, with_includes};
use crate::term::{Number, VariableKind};

/// Loads a `.rho` text. A body may name a label that is defined later, so all the clauses are parsed before any is
/// lowered.
pub(in crate::load) fn load(Input { source, path, purpose, .. }: Input<'_>) -> Result<Loaded> {
    let source = with_includes(source, path)?;
    let (mut loader, mut clauses, mut trees) = (Loader::new()?, Clauses::new(&source.text), Vec::<Tree>::new());
    // Parse everything. Most directives take effect at once, since `op` changes how later clauses are parsed. The
    // directives about sorts and evaluation are deferred until all the theories are known.
    let (mut deferred, mut modes) = (Vec::new(), Modes::default());
    while let Some(tree) = clauses.next(&loader.operators) {
        loader.findings.has_unparsed_clause |= tree.is_err();
        let outcome = tree.and_then(|tree| match Clause::of(tree.root()) {
            Clause::Directive(directive) if let Some([predicate]) = directive.split("mode") => modes.declare(predicate),
            Clause::Directive(directive) if is_about_sorts(directive) || is_about_evaluation(directive) => {
                deferred.push(tree);
                Ok(())
            }
            Clause::Directive(directive) => loader.directive(directive),
            _ => {
                trees.push(tree);
                Ok(())
            }
        });
        loader.findings.errors.extend(outcome.err());
    }
    settle_elements(&mut loader.heap)?;
    // Take each deferred directive out of its `:-`.
    let deferred = deferred.iter().filter_map(|tree| tree.root().ungrouped().operands().pop()).map(Syntax::ungrouped);
    let (about_sorts, about_evaluation): (Vec<_>, Vec<_>) = deferred.partition(|&directive| is_about_sorts(directive));
    for &directive in &about_evaluation {
        let outcome = loader.declare_evaluation(directive);
        loader.findings.errors.extend(outcome.err());
    }
    let sorts = declare_sorts(&mut loader.heap, &about_sorts, &mut loader.findings.errors);
    // Find which arguments are goals, and regroup the clauses so that a conjunction in such an argument is one term.
    loader.labels.predicates = GoalArguments::infer(&loader.heap, &trees);
    let regrouped = trees.into_iter().filter_map(|tree| {
        let outcome = loader.labels.predicates.regroup(&loader.heap, tree, Reading::Clause);
        loader.findings.has_unparsed_clause |= outcome.is_err();
        outcome.map_err(|error| loader.findings.errors.push(error)).ok()
    });
    let trees: Vec<_> = regrouped.collect();
    let clauses: Vec<_> = trees.iter().map(|tree| (tree.root(), Clause::of(tree.root()))).collect();
    loader.find_variadic(clauses.iter().map(|&(_, clause)| clause));
    if purpose == Purpose::Check {
        about_evaluation.iter().for_each(|&directive| loader.check_evaluation_is_used(directive, &trees));
        let Loader { heap, findings, .. } = &mut loader;
        let is_unordered = |name: Option<&str>| {
            heap.theories
                .declared()
                .any(|(symbol, theory)| theory.permutes() && name.is_none_or(|name| name == heap.name(symbol)))
        };
        findings.classes =
            modes.classify(clauses.iter().map(|&(_, clause)| clause), &is_unordered, &mut findings.suspicions);
    }
    loader.signature = sorts.finish(|name| loader.heap.theory(name).arrangement(), &mut loader.findings.errors);
    loader.signature.attach(&mut loader.heap)?;
    loader.define_labels(&clauses.iter().filter_map(|(_, clause)| clause.label()).collect::<Vec<_>>());
    // Lower the clauses. A clause with an error is left out, so that the other clauses' errors are found too.
    let mut lines = Lines::new(&source);
    for (syntax, clause) in clauses {
        let outcome = loader.clause(syntax, clause, lines.origin(syntax));
        loader.findings.missing.extend(clause.name().filter(|_| outcome.is_err()).map(str::to_owned));
        loader.findings.errors.extend(outcome.err());
    }
    loader.findings.errors.sort_by_key(Error::offset);
    drop(trees);
    if purpose != Purpose::Declarations {
        loader.add_library()?;
    }
    loader.finish(source.files.clone(), source)
}

impl Loader {
    /// Finds the predicates that take any number of arguments: those with a theory, and those with a sequence variable
    /// among the arguments of a head.
    fn find_variadic<'s>(&mut self, clauses: impl Iterator<Item = Clause<'s>>) {
        let theories: HashSet<_> = self.heap.theories.declared().map(|(symbol, _)| self.heap.name(symbol)).collect();
        for clause in clauses {
            let Clause::Logic(head, _) = clause else { continue };
            let is_sequence = |node: Syntax<'_>| node.variable() == Some(VariableKind::Sequence);
            if theories.contains(head.text())
                || (head.post_order().any(is_sequence) && head.arguments().into_iter().any(is_sequence))
            {
                self.labels.variadic.insert(head.text().to_owned());
            }
        }
    }

    /// Gives each ground label a number, so that a normaliser can select its rules directly. A label such as `f(a)` is
    /// left out if there is also a label such as `f(X)`, since a call of `f(a)` must try the rules of both.
    fn define_labels(&mut self, labels: &[Syntax<'_>]) {
        let has_variable = |label: &&Syntax<'_>| label.post_order().any(|node| node.variable().is_some());
        let families: HashSet<_> = labels.iter().filter(has_variable).map(|label| label.text()).collect();
        for &label in labels.iter().filter(|label| !families.contains(label.text())) {
            // A malformed label is reported when its clause is lowered.
            if let Ok(term) = Lowering::new(&mut self.heap, &self.signature, Origin::GIVEN).term(label, Role::Input) {
                self.labels.define(term);
            }
        }
    }

    /// Carries out a `theory`, `matching` or `op` directive. The caller handles the other well-formed directives, so
    /// anything else is an error.
    fn directive(&mut self, directive: Syntax<'_>) -> Result<()> {
        if let Some(arguments) = directive.split("theory") {
            return declare_theory(&mut self.heap, arguments.map(Syntax::ungrouped));
        }
        if let Some([variant]) = directive.split("matching") {
            self.heap.theories.variant = *self.variant.insert(read_variant(variant.ungrouped(), self.variant)?);
            return Ok(());
        }
        let Some([priority, kind, names]) = directive.split("op").map(|args| args.map(Syntax::ungrouped)) else {
            return Err(match directive.text() {
                "mode" => directive.error("expected one predicate with its modes, as in `mode(p(in, out))`"),
                "include" => directive.error("expected one file, as in `include(\"lists.rho\")`"),
                "evaluate" => directive.error("expected a symbol and an order, as in `evaluate(if/3, [1, 0])`"),
                "frozen" => directive.error("expected a symbol and some of its arguments, as in `frozen(quote/1, [1])`"),
                "subsort" => directive.error("expected `subsort(Low, High)`"),
                "signature" => directive
                    .error("expected `signature(Symbol, Arguments, Result)`, with several arguments in parentheses"),
                _ => directive.error(
                    "unknown directive; expected `op/3`, `theory/2`, `matching/1`, `include/1`, `evaluate/2`, `frozen/2`, `mode/1`, `subsort/2` or `signature/3`",
                ),
            });
        };
        let &Form::Number(Number::Integer(priority @ 0..=1200)) = priority.form() else {
            return Err(priority.error("an operator's priority is an integer from 0 to 1200"));
        };
        let names = if *names.form() == (Form::List { has_tail: false }) { names.operands() } else { vec![names] };
        names.into_iter().map(Syntax::ungrouped).try_for_each(|name| match name.split(name.text()) {
            Some([]) => self
                .operators
                .declare(priority as u16, kind.text(), name.text())
                .map_err(|fault| directive.error(fault)),
            None => Err(name.error("expected an operator's name, or a list of names")),
        })
    }
}
