//! Compiles one rule within a plan: its left side, its goals and its result. [`Body`] is the compiler, and each file in
//! this folder adds the methods for one kind of construct.
//!
//! At each point, the compiler knows the *failure target*, the label that a failure jumps to: the next rule, the next
//! branch, or the next match of the latest search. A cut only changes that target, so it costs nothing at run time.
//!
//! A *goal* is a condition in the compiled form that [`crate::rules::classify()`] gives. A *guard* is any test that can
//! reject a match: a goal, a constraint or a repeated variable. The *selector* is the code before the rules, which
//! chooses the rules to try. A *template* is a term of the rule that is instantiated, such as the right side. A *list*
//! is defined in [`crate::rewrite::lists`], and a *search* in [`crate::rewrite::searches`].
//!
//! For example, `f(s(X)) ==> g(X) :- X > 0` becomes: load `X` from the argument, whose header the selector has tested;
//! test `X > 0`, or else jump to the next rule; charge a step; tail-call `g(X)`.
//!
//! The compiler also tracks each value's [`Normality`], which says how much of the value is known to be in normal form,
//! so that normal subterms are not normalised again.

mod calls;
mod control;
mod inline;
mod lazy;
mod lists;
mod loops;
mod outermost;
mod pattern;
mod search;
mod sorts;
mod template;

pub(in crate::rewrite) use loops::{PatternRole, loops_for};

use foldhash::HashMap;

use super::assembler::{Assembler, parameter};
use super::{Op, Operand, Target, Watch, watch};
use crate::error::Error;
use crate::net::Probe;
use crate::rewrite::functions::{Function, Functions, Kind, Mode, Routine};
use crate::rewrite::lists::Trim;
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rewrite::{Event, Plans};
use crate::rules::{Class, Execution, Goal, Label, Normaliser, Normality, Rule, RuleBase, Subproof, is_sequence};
use crate::runtime::{BUILT_INS, BuiltIn};
use crate::sorts::Sort;
use crate::term::{Header, Nodes, Symbol, TermId};

/// Whether the selector has compared the fixed symbols of a pattern already.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Checked {
    Yes,
    No,
}

/// Where a rule jumps when it fails: to `next_rule`, or after a cut to `no_rule`.
#[derive(Clone, Copy)]
pub(super) struct Exits {
    pub(super) next_rule: Target,
    pub(super) no_rule: Target,
}

/// Where a variable's value is held at run time, and in what form.
#[derive(Clone, Copy)]
enum Place {
    /// One term. For a function variable it is any term with the variable's head, and for a context variable it is a
    /// [`Symbol::PATH`] node.
    Term(Operand),
    /// A sequence variable's value: the terms of a list, without those that the [`Trim`] drops from its ends.
    Span(Operand, Trim),
    /// An individual variable's value that has not been built yet: the trimmed list's only term, or else this
    /// associative symbol applied to all its terms.
    Group(Operand, Trim, Symbol),
    /// A sequence in the form that strategies take, in which a sequence of one term is just that term.
    Sequence(Operand),
    /// The variable is another name for this template.
    Alias(TermId),
    /// The value is still in the matcher, in the open search with this handle. It is fetched on first use.
    Matched(Operand),
}

/// What the compiler knows at one point of a control-flow path through the rule.
#[derive(Clone)]
struct Path {
    /// Where each bound variable's value is, and how much of it is known to be in normal form. Matched subpatterns are
    /// entered too, so a right side that repeats one reuses the matched term.
    bound: HashMap<TermId, (Place, Normality)>,
    /// The term that each matched subterm was loaded from. It is used to combine sort tests.
    parents: HashMap<Operand, sorts::Parent>,
    /// For a variable that matches some of the arguments of an associative symbol, the term that has all the arguments.
    wholes: HashMap<TermId, Operand>,
    /// The least sorts that a term may have, where a test or the way it was built has narrowed them.
    sorts: HashMap<Operand, Vec<Sort>>,
    /// The failure target.
    failure: Target,
    /// The label that becomes the failure target after a cut.
    after_cut: Target,
    /// The height to which a cut pops the stack of open searches, or `None` if there are none to close.
    cut_height: Option<Operand>,
    /// Whether a search of this rule may be open.
    has_searches: bool,
    /// Whether the rule's step has been charged to the budget.
    has_stepped: bool,
}

/// The compiler for one rule of one function.
pub(super) struct Body<'a> {
    plans: &'a Plans,
    base: &'a RuleBase,
    function: Function,
    kind: Kind,
    /// The rule's number in `base`.
    number: u32,
    rule: &'a Rule,
    /// The normaliser that `=>*` means in this rule, or `None` if the rule's label has variables.
    normaliser: Option<Normaliser>,
    exits: Exits,
    code: &'a mut Assembler,
    path: Path,
    /// The height of the stack of searches before the rule, if the rule opens any.
    first_search: Option<Operand>,
    /// For an inlined rule, the operands that replace the function's arguments.
    arguments: Option<&'a [Operand]>,
    /// For an inlined rule, the slot for its result and the label at which the caller continues.
    merge: Option<(Operand, Target)>,
}

/// The constant that a function returns when it fails.
pub(super) fn failed(base: &RuleBase) -> Operand {
    Operand::Term(base.image.constant(Symbol::FAILED))
}

/// The term that a function for a label's rules was called on. If the function takes only that term's arguments, this
/// emits code to build the term.
pub(super) fn subject(plans: &Plans, function: Function, code: &mut Assembler) -> Operand {
    let definition = plans.functions.definition(function);
    match definition.kind {
        Kind::FixedArity(_, header) if header.is_constant() => {
            Operand::Term(plans.rules.image.constant(header.symbol()))
        }
        Kind::FixedArity(_, header) => code.build(header, (0..definition.arity).map(parameter).collect()),
        _ => parameter(0),
    }
}

/// Ends the path on which no rule applies. It must be called after all the rules have been emitted.
pub(super) fn no_rule_applies(plans: &Plans, function: Function, code: &mut Assembler) {
    let result = match (plans.functions.definition(function).kind.label(), function.mode()) {
        (None, _) | (_, Mode::Step) => failed(&plans.rules),
        (Some(label), Mode::Innermost) => return lazy::no_rule_applies(plans, label, function, code),
        (Some(label), _) => return outermost::rewrite_arguments(plans, label, function, code),
    };
    code.emit(Op::Return(result));
}

impl<'a> Body<'a> {
    pub(super) fn new(
        plans: &'a Plans,
        function: Function,
        number: u32,
        exits: Exits,
        code: &'a mut Assembler,
    ) -> Body<'a> {
        let (base, kind) = (&*plans.rules, plans.functions.definition(function).kind);
        let rule = base.rule(number);
        let label = if rule.is_clause() { Some(Label::MAIN) } else { rule.label };
        let normaliser = label.map(|label| Normaliser { label, order: function.order() });
        let path = Path {
            bound: HashMap::default(),
            parents: HashMap::default(),
            wholes: HashMap::default(),
            sorts: HashMap::default(),
            failure: exits.next_rule,
            after_cut: exits.no_rule,
            cut_height: None,
            has_searches: false,
            has_stepped: false,
        };
        Body {
            plans,
            base,
            function,
            kind,
            number,
            rule,
            normaliser,
            exits,
            code,
            path,
            first_search: None,
            arguments: None,
            merge: None,
        }
    }

    /// Emits the rule. Every path through it ends in a return, a tail call or a jump to one of its exits.
    pub(super) fn apply(mut self, class: &Class, checked: Checked) {
        self.observe(Event::Attempt(self.number));
        self.watch(|base, rule| watch::of_left_side(base, rule, class));
        match class {
            Class::Plan(Execution { search, goals }) => {
                if let Kind::Strategy(_) | Kind::Results(_) = self.kind {
                    self.bind(self.rule.strategy, parameter(0), Normality::Unknown, checked);
                }
                match search {
                    Some(search) => {
                        let subject = self.whole_subject();
                        // `outermost` must learn which arguments each guard reads, so its loops may not skip a
                        // candidate that has failed before.
                        let is_watched = self.is_step() && self.function.mode() != Mode::Innermost;
                        let role = if is_watched { PatternRole::Other } else { PatternRole::LeftSide };
                        self.first_search = self.search(subject, self.subject_normality(), search, goals, role);
                    }
                    None => self.match_left_side(checked),
                }
                self.forget_unevaluated(self.rule.left);
                // A cut or a success closes the searches that the conditions have opened, and needs the height to pop
                // the stack to.
                if self.first_search.is_none() && goals.iter().any(|goal| goal.has(&Goal::is_search)) {
                    self.first_search = Some(self.code.primitive(Primitive::SearchHeight, &[]));
                }
                self.path.cut_height = self.first_search;
                self.goals(goals);
            }
            Class::Backtracker(_, subproof) => self.prove(subproof),
        }
    }

    /// Whether the rule makes a step of a normaliser.
    fn is_step(&self) -> bool {
        self.kind.label().is_some()
    }

    /// The [`Normality`] of the term that the left side matches. Only `innermost` has normalised its arguments.
    fn subject_normality(&self) -> Normality {
        if self.is_step() && self.function.mode() == Mode::Innermost {
            Normality::BelowRoot
        } else {
            Normality::Unknown
        }
    }

    /// The term that the rule's left side is matched against: a normaliser's redex, or else a strategy's input, which
    /// is parameter 1.
    fn whole_subject(&mut self) -> Operand {
        if self.is_step() { subject(self.plans, self.function, self.code) } else { parameter(1) }
    }

    fn routine(&self, routine: Routine) -> Function {
        Functions::routine(routine, self.function.order())
    }

    /// Records for `outermost` which arguments the next guard depends on. In [`Mode::Step`] the emitted code also
    /// reports those arguments at run time, so that a guard which is never reached adds no watch.
    fn watch(&mut self, watch: impl FnOnce(&RuleBase, &Rule) -> Watch) {
        if self.is_step() && self.function.mode() != Mode::Innermost {
            let watch = watch(self.base, self.rule);
            self.code.watched.0 |= watch.0;
            if self.function.mode() == Mode::Step && watch.0 != 0 {
                self.code.emit(Op::Watch(watch));
            }
        }
    }

    /// Emits code that reports an event to the trace or the profile, if this variant of the plans reports such events.
    fn observe(&mut self, event: Event) {
        if self.plans.observation.wants(event) {
            self.code.primitive(Primitive::Observe(event), &[]);
        }
    }

    /// Charges the rule's step, unless this path has charged it already.
    fn step(&mut self) {
        if !std::mem::replace(&mut self.path.has_stepped, true) {
            self.code.emit(Op::Step);
        }
    }

    /// Emits a call of the backtracker to match the rule and prove its conditions, binds the values that it returns,
    /// and emits the remaining goals.
    fn prove(&mut self, subproof: &Subproof) {
        let (subject, rule) = (self.whole_subject(), self.code.integer(self.number));
        let values = self.code.call_again(self.routine(Routine::Prove), &[subject, rule]);
        self.code.branch_if(
            values,
            Probe::HEADER,
            [(Header::FAILED.0, self.exits.next_rule), (Header::CUT.0, self.exits.no_rule)],
        );
        self.observe(Event::Resume(self.number));
        let first = Header::new(Symbol::NIL, subproof.outputs.len()).first_argument();
        let known: HashMap<_, _> =
            subproof.normality.iter().copied().filter(|_| self.subject_normality() != Normality::Unknown).collect();
        for (word, &variable) in (first..).zip(&subproof.outputs) {
            let value = self.code.load(values, word);
            self.bind_fetched(variable, value, known.get(&variable).copied().unwrap_or(Normality::Unknown));
        }
        self.goals(&subproof.rest);
    }

    /// Ends a path on which the rule applies: closes its searches, and computes and returns its result.
    fn succeed(&mut self) {
        let right = self.rule.right;
        if let Kind::Results(_) = self.kind {
            return self.collect();
        }
        // A normaliser's step must give exactly one term. Any other sequence is a failure, so the next match is tried.
        let single = (self.is_step() && is_sequence(&self.base.image, right)).then(|| {
            let value = self.sequence(right);
            self.code.branch_if_sequence(value, self.path.failure);
            value
        });
        self.close_searches();
        self.observe(Event::Apply(self.number));
        let result = match self.kind {
            // A single output is returned as it is. Several, or none, are the arguments of a `[]` node.
            Kind::Predicate(mode) => match mode.outputs(self.base.image.args(self.rule.left))[..] {
                [only] => self.instantiate(only),
                [] => Operand::Term(self.base.image.constant(Symbol::NIL)),
                ref outputs => {
                    let values = outputs.iter().map(|&output| self.instantiate(output)).collect();
                    self.code.build(Header::new(Symbol::NIL, outputs.len()), values)
                }
            },
            Kind::Strategy(_) => {
                self.step();
                self.sequence(right)
            }
            _ => {
                self.step();
                self.contractum(single)
            }
        };
        match self.merge {
            Some((variable, label)) => {
                self.code.assign(variable, result);
                self.code.jump(label);
            }
            None => self.code.finish_path(result),
        }
    }

    /// Emits code that pushes the rule's result on the runtime's stack of collected results, and then fails in order to
    /// find the next result.
    fn collect(&mut self) {
        self.step();
        let index =
            BUILT_INS.iter().position(|built_in| built_in.name == BuiltIn::COLLECT).expect("it is in the table");
        let args = [self.code.integer(self.number), self.sequence(self.rule.right)];
        self.code.pure(Pure::BuiltIn { index, site: Error::NOWHERE }, &args);
        self.code.jump(self.path.failure);
    }

    /// Emits the value that a normaliser's function returns for the right side, which depends on the mode. `instance`
    /// is the right side's instance, if that has been built already.
    fn contractum(&mut self, instance: Option<Operand>) -> Operand {
        let (right, is_traced) = (self.rule.right, self.plans.observation.is_traced);
        // Where possible, the right side is rewritten without building its instance. A trace must print the instance,
        // and `Mode::Step` must return it.
        let instance = match (instance, self.function.mode()) {
            (Some(instance), _) => instance,
            (None, Mode::Innermost) if !is_traced => return self.evaluate_last(right),
            (None, Mode::Outermost | Mode::Head) => return self.evaluate_outermost(right),
            (None, _) => self.instantiate(right),
        };
        if is_traced {
            let redex = self.whole_subject();
            self.code.primitive(Primitive::Trace(self.number), &[redex, instance]);
        }
        match self.function.mode() {
            Mode::Innermost => self.normalise_instance(right, instance),
            Mode::Outermost | Mode::Head => self.go_on_outermost(instance),
            Mode::Step => instance,
        }
    }

    /// Emits a primitive, with a jump to the failure target if it fails. Returns its result.
    fn check(&mut self, pure: Pure, args: &[Operand]) -> Operand {
        let result = self.code.pure(pure, args);
        self.code.branch_if_failed(result, self.path.failure);
        result
    }
}
