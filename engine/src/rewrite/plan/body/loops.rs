//! Compiles the patterns over sequences and bags that a plan matches without the matcher. Each step of a [`Loops`]
//! program becomes loads, tests and loops.
//!
//! For example, `f(s_Before, g(X), s_After)` becomes a test for the symbol `f` and a loop, whose *cursor* is a node
//! that holds the current prefix and the rest of the arguments. The loop's body binds `s_Before` to the prefix, takes
//! the first term of the rest, matches it against `g(X)`, and binds `s_After` to what is left. Any failure from then on
//! jumps back for the next cursor.
//!
//! The program's registers exist only at compile time: see [`Registers`]. Register 0 holds the subject. A *list* is a
//! run of terms in a sequence or a bag, as in [`crate::rewrite::lists`]. A *candidate* is a term of the subject that a
//! loop tries against a subpattern. A *search* is a pattern that may match in several ways. The *failure target* is the
//! label that a failure jumps to.

use super::lists::{Form, List};
use super::sorts::Parent;
use super::{Body, Checked, Place};
use crate::matching::{BagCursor, Loops, Pattern, Scan, Setting, Share, Size, Step};
use crate::net::Probe;
use crate::rewrite::lists::Trim;
use crate::rewrite::plan::assembler::{Content, parameter};
use crate::rewrite::plan::{Op, Operand, Target};
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rewrite::test::Test;
use crate::rules::{
    Condition, Goal, Head, Normality, Rule, RuleBase, Search, Shape, Use, Value, exposed_parts, is_sequence,
    is_written_as, may_collapse, without_constraints,
};
use crate::runtime::Predicate;
use crate::term::{Header, Nodes, Symbol, TermId};

/// Whether a pattern's loops may skip candidates that have failed before. That depends on the pattern's place in its
/// rule.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::rewrite) enum PatternRole {
    /// The pattern is the left side, and a candidate that has failed need not be tried again.
    LeftSide,
    /// The pattern is in a condition, or every candidate must be tried so that `outermost` learns which arguments to
    /// watch.
    Other,
}

/// Translates a search's pattern to loops, or returns `None` if it needs the matcher. `goals` are the goals that follow
/// the search.
///
/// The work here is to describe the rest of the rule in a [`Setting`]. From that, the translation decides whether a
/// loop may keep a *history* of the candidates that have failed, in order to skip them on a similar subject.
pub(in crate::rewrite) fn loops_for(
    base: &RuleBase,
    rule: &Rule,
    purpose: Use,
    search: &Search,
    pattern: &Pattern,
    goals: &[Goal],
    role: PatternRole,
) -> Option<Loops> {
    // Whether a further match may be wanted even after the conditions have held and the right side is built.
    let may_reject = purpose.may_go_on(base, rule);
    // `tested` collects the variables on which the rejection of a match can depend. `is_costly` says whether a
    // condition may recurse.
    let (mut tested, mut is_costly) = (Vec::new(), false);
    for condition in if may_reject { &rule.conditions } else { deciding_conditions(&rule.conditions, goals) } {
        condition.each_term(&mut |term| tested.extend(base.variables(term)));
    }
    for condition in &rule.conditions {
        condition.each(&mut |condition| {
            let normalises = |value: &Value| matches!(value, Value::NormalForm(..));
            is_costly |= match condition {
                Condition::Match { value, .. } => normalises(value),
                Condition::Test { operands, .. } | Condition::Unify(operands) => operands.iter().any(normalises),
                other => matches!(other, Condition::Transform { .. } | Condition::Call { .. }),
            }
        });
    }
    tested.extend(may_reject.then(|| base.variables(rule.right)).into_iter().flatten());
    // The first match is final if the rule reaches a cut or its success before any goal that can fail.
    let takes_first = match goals.iter().find(|goal| !goal.is_certain() || matches!(goal, Goal::Cut | Goal::Succeed)) {
        Some(Goal::Succeed) => !may_reject,
        ending => matches!(ending, Some(Goal::Cut)),
    };
    // The variables of a strategy's name, such as `S` in `map(S)`, are bound before the left side is matched.
    let in_label = (role == PatternRole::LeftSide).then(|| base.variables(rule.strategy)).into_iter().flatten();
    let bound: Vec<_> = search.known.iter().copied().chain(in_label).collect();
    // A failed candidate may be skipped later only if it would fail again. That is not known if the rule's label has
    // variables and a condition normalises: `=>*` then applies the label's instance, which may differ from call to
    // call.
    let may_keep_history = role == PatternRole::LeftSide
        && purpose != Use::Results
        && !rule.has_effects(&base.image)
        && (rule.label.is_some() || !goals.iter().any(|goal| goal.has(&Goal::normalises)));
    let setting = Setting { bound: &bound, takes_first, is_costly, tested: may_keep_history.then_some(&tested) };
    pattern.loops(base, search.pattern, &setting)
}

/// The conditions that decide whether a match is rejected. That excludes trailing conditions which only name a value,
/// such as `Next is Count + 1`. Such conditions cannot fail, so a change in their inputs cannot make a rejected match
/// succeed.
fn deciding_conditions<'a>(conditions: &'a [Condition], goals: &[Goal]) -> &'a [Condition] {
    let last_goals = || goals.iter().rev().take_while(|goal| goal.is_certain());
    let is_certain = |condition: &Condition| match *condition {
        Condition::Match { pattern, .. } => {
            last_goals().any(|goal| matches!(*goal, Goal::Match { pattern: matched, .. } if matched == pattern))
        }
        Condition::Cut => true,
        _ => false,
    };
    &conditions[..conditions.iter().rposition(|condition| !is_certain(condition)).map_or(0, |last| last + 1)]
}

/// The compile-time contents of a [`Loops`] program's registers. Each vector is indexed by register.
struct Registers {
    terms: Vec<Operand>,
    lists: Vec<List>,
    /// For a list, or for the result of [`Body::spread`], the term that its arguments come from.
    wholes: Vec<Option<Operand>>,
    /// The symbol of a term or a list, once that has been tested.
    symbols: Vec<Option<Symbol>>,
    /// The failure targets that [`Step::Mark`] has saved.
    failures: Vec<Target>,
    /// How much of each variable's value is known to be in normal form.
    normality: foldhash::HashMap<TermId, Normality>,
}

impl Body<'_> {
    /// Emits the loops for `whole_pattern`. The code that follows runs for each match, and its failure target is the
    /// search for the next match.
    pub(super) fn run_loops(&mut self, loops: &Loops, whole_pattern: TermId, subject: Operand, normality: Normality) {
        let (image, (pattern, _)) = (&self.base.image, without_constraints(&self.base.image, whole_pattern));
        let subject = match Shape::of(image, pattern) {
            _ if is_sequence(image, pattern) => self.code.pure(Pure::Enlist, &[subject]),
            // The test for the pattern's symbol will reject a sequence.
            Shape::Application { head: Head::Symbol(_), .. } if !may_collapse(image, pattern) => subject,
            _ => {
                self.code.branch_if_sequence(subject, self.path.failure);
                subject
            }
        };
        let mut registers = Registers {
            terms: vec![subject; loops.registers],
            lists: vec![List::of(subject, Form::Node); loops.registers],
            wholes: vec![None; loops.registers],
            symbols: vec![None; loops.registers],
            failures: vec![self.path.failure; loops.registers],
            normality: self.after_match(normality, whole_pattern).into_iter().collect(),
        };
        for step in &loops.steps {
            self.loop_step(step, whole_pattern, &mut registers);
            self.note_parents(step, &mut registers);
        }
        let inner_normality =
            if is_sequence(image, pattern) && normality != Normality::Whole { Normality::Unknown } else { normality };
        // Record the term that each subpattern has matched, so that a right side which repeats the subpattern reuses
        // the term. A subpattern that may have matched the whole subject is left out, since that term is not known to
        // be normal.
        let exposed = exposed_parts(image, pattern);
        for &(part, from) in loops.parts.iter().filter(|(part, _)| !exposed.contains(part)) {
            let mut repeats_on_right =
                self.base.subterms(self.rule.right).filter(|&subterm| is_written_as(image, part, subterm));
            for part in [part].into_iter().chain(repeats_on_right.next()) {
                self.path
                    .bound
                    .entry(part)
                    .or_insert((Place::Term(registers.terms[from]), inner_normality.of_arguments()));
            }
        }
    }

    /// Records the parent of the arguments that a step takes, so that the sort tests of those arguments can be
    /// combined.
    fn note_parents(&mut self, step: &Step, Registers { terms, wholes, symbols, .. }: &mut Registers) {
        let (list, taken) = match *step {
            Step::Spread { from, symbol, to } => {
                wholes[to] = Some(terms[from]);
                symbols[to] = Some(symbol);
                return;
            }
            Step::Enter { from, symbol, list } => {
                symbols[from] = symbol.or(symbols[from]);
                wholes[list] = wholes[from].or(Some(terms[from]));
                symbols[list] = symbols[from];
                return;
            }
            Step::Rest { list, variable, .. }
            | Step::Scan { list, variable: Some(variable), .. }
            | Step::Share { bag: list, variable, .. } => {
                return self.path.wholes.extend(wholes[list].map(|whole| (variable, whole)));
            }
            Step::Take { list, first, last, to } => (list, to..to + first + last),
            Step::Seek { bag, to, ref seek, .. } if !seek.is_look_ahead => (bag, to..to + 1),
            _ => return,
        };
        if let Some((term, symbol)) = wholes[list].zip(symbols[list]).filter(|_| self.base.has_constraints) {
            self.path
                .parents
                .extend(terms[taken].iter().map(|&argument| (argument, Parent { term, symbol, index: None })));
        }
    }

    /// Emits one step of the program for `whole_pattern`, and updates the registers. [`Step`] says what each kind of
    /// step means.
    fn loop_step(&mut self, step: &Step, whole_pattern: TermId, registers: &mut Registers) {
        let Registers { terms, lists, failures, normality, .. } = registers;
        let normality_of = |variable| normality.get(&variable).copied().unwrap_or(Normality::Unknown);
        match *step {
            Step::Match { from, pattern } => {
                // The value is one existing argument, and not a new group of arguments, so it is normal.
                let known = normality_of(pattern);
                let known = if let Normality::UnlessWrapped(_) = known { Normality::Whole } else { known };
                self.bind(pattern, terms[from], known, Checked::No);
            }
            Step::MatchHead { from, variable } => self.bind_head(variable, terms[from]),
            Step::Constant { term, to } => terms[to] = Operand::Term(term),
            Step::Spread { from, symbol, to } => terms[to] = self.spread(terms[from], symbol),
            Step::Unpack { from, header, to } => {
                let count = header.short_len().expect("a long term is entered");
                let args = if header.symbol() == Symbol::SEQUENCE {
                    let mut list = List::of(terms[from], Form::Any);
                    self.require_exactly(&mut list, count);
                    self.take(&mut list, Trim { first: count as u32, last: 0 })
                } else if self.code.known(&Content::Build(header, (0..count).map(parameter).collect()))
                    == Some(terms[from])
                {
                    // The subject is the redex itself, whose arguments are already in slots, so it need not be built.
                    (0..count).map(parameter).collect()
                } else {
                    self.code.require(terms[from], Probe::HEADER, header.0, self.path.failure);
                    (0..count).map(|index| self.child(terms[from], header, index)).collect()
                };
                terms[to..][..count].copy_from_slice(&args);
            }
            Step::Enter { from, symbol: Some(Symbol::SEQUENCE), list } => {
                lists[list] = List::of(terms[from], Form::Any)
            }
            Step::Enter { from, symbol, list } => {
                symbol
                    .into_iter()
                    .for_each(|wanted| self.code.require(terms[from], Probe::Symbol, wanted.0, self.path.failure));
                // If another list covers all the arguments of the same term, the length check made on that list need
                // not be repeated.
                let is_same = |other: &&List| other.operand == terms[from] && other.trim == Trim::NONE;
                let fewest = lists.iter().filter(is_same).map(|other| other.fewest).max().unwrap_or(0);
                lists[list] = List { fewest, ..List::of(terms[from], Form::Node) };
            }
            Step::Size { list, size: Size::AtLeast(fewest) } => self.require_at_least(&mut lists[list], fewest),
            Step::Size { list, size: Size::Exactly(count) } => self.require_exactly(&mut lists[list], count),
            Step::Take { list, first, last, to } => {
                let taken = self.take(&mut lists[list], Trim { first: first as u32, last: last as u32 });
                terms[to..][..taken.len()].copy_from_slice(&taken);
            }
            Step::Rest { list, variable, symbol } => {
                self.bind_list(variable, lists[list], symbol, normality_of(variable))
            }
            Step::Scan { list, variable, symbol, ref scan, ref values } => {
                let args = [vec![lists[list].operand], self.instances(values)].concat();
                let cursor = self.loop_over_cursors(|| Primitive::Scan(scan.clone(), lists[list].trim), &args);
                let [prefix, rest] = [Scan::PREFIX, Scan::REST].map(|word| self.code.load(cursor, word));
                let prefix = List::of(prefix, Form::Any);
                variable
                    .into_iter()
                    .for_each(|variable| self.bind_list(variable, prefix, symbol, normality_of(variable)));
                lists[list] = List { fewest: scan.window(), ..List::of(rest, Form::Scanned(cursor, scan.window())) };
            }
            Step::Seek { bag, to, ref seek, ref values, ref registers, .. } => {
                let chosen = registers.iter().map(|&from| terms[from]).collect();
                let args = [vec![lists[bag].operand], self.instances(values), chosen].concat();
                let failure = self.path.failure;
                let cursor = self.loop_over_cursors(|| Primitive::Seek(seek.clone()), &args);
                if seek.is_look_ahead {
                    // The step only checks that a matching element exists, so a later failure does not try another.
                    self.path.failure = failure;
                } else {
                    (terms[to], lists[bag]) = (self.code.load(cursor, BagCursor::ELEMENT), List::of(cursor, Form::Any));
                }
            }
            Step::Share { bag, variable, symbol, share } => {
                let both = self.check(Pure::Share(share), &[lists[bag].operand]);
                let [part, rest] =
                    [Share::PART, Share::REST].map(|word| List::of(self.code.load(both, word), Form::Any));
                self.bind_list(variable, part, symbol, normality_of(variable));
                lists[bag] = rest;
            }
            Step::Strip { list, value, symbol, vanishing } => {
                let args = [lists[list].operand, self.instantiate(value)];
                lists[list] = List::of(self.check(Pure::Strip(lists[list].trim, symbol, vanishing), &args), Form::Any);
            }
            Step::Remove { bag, value, times, vanishing } => {
                let (times, args) = (times as u32, [lists[bag].operand, self.whole_value(value)]);
                let is_sequence = matches!(Shape::of(&self.base.image, value), Shape::Sequence(_));
                let remove =
                    if is_sequence { Pure::RemoveArguments { times } } else { Pure::RemoveTerm { times, vanishing } };
                lists[bag] = List::of(self.check(remove, &args), Form::Any);
            }
            Step::Mark(mark) => failures[mark] = self.path.failure,
            Step::Commit(mark) => self.path.failure = failures[mark],
            Step::Sort(ref variables) => {
                let constraints = without_constraints(&self.base.image, whole_pattern).1.iter().copied();
                self.test_sorts(&Vec::from_iter(constraints.filter(|[variable, _]| variables.contains(variable))));
            }
            // These variables stand for the arguments of an associative symbol beyond those that the rule was written
            // for.
            Step::ExtensionNotEmpty(ref variables) => {
                let (args, trims): (Vec<_>, Vec<_>) = variables.iter().map(|&variable| self.span(variable)).unzip();
                self.check(Pure::AnyTerm(trims.into()), &args);
            }
        }
    }

    /// Emits code that views a term as an application of `symbol`, which has an identity element. A term with that
    /// symbol is unchanged, the identity becomes a node without arguments, and any other term becomes the only argument
    /// of a node.
    fn spread(&mut self, term: Operand, symbol: Symbol) -> Operand {
        let (node, done) = (self.code.variable(term), self.code.label());
        self.code.branch_if(term, Probe::Symbol, [(symbol.0, done)]);
        let identity = self.base.image.theories().of(symbol).identity().expect("only such a symbol is spread");
        let (term, test) = (self.code.pure(Pure::Intern, &[term]), Test::Predicate(Predicate::Identical).into());
        let (args, otherwise) = ([term, Operand::Term(identity.element)].into(), self.code.label());
        self.code.emit(Op::Test { test, args, expected: true, otherwise });
        self.code.assign(node, Operand::Term(self.base.image.constant(symbol)));
        self.code.jump(done);
        self.code.place(otherwise);
        let alone = self.code.build(Header::new(symbol, 1), [term].into());
        self.code.assign(node, alone);
        self.code.jump(done);
        self.code.place(done);
        node
    }

    /// Matches a variable against all that is left of a list of arguments of `symbol`. An individual variable's value
    /// is built only when it is used.
    fn bind_list(&mut self, variable: TermId, list: List, symbol: Symbol, normality: Normality) {
        match Shape::of(&self.base.image, variable) {
            Shape::Sequence(_) => self.bind_span(variable, list, normality),
            _ => _ = self.path.bound.insert(variable, (Place::Group(list.operand, list.trim, symbol), normality)),
        }
    }

    /// Emits the head of a loop over the cursors that a primitive gives, and returns the current cursor. From here on,
    /// a failure jumps back for the next cursor. The primitive takes the previous cursor, or `NONE` at first, followed
    /// by `args`.
    fn loop_over_cursors(&mut self, primitive: impl Fn() -> Primitive, args: &[Operand]) -> Operand {
        let exhausted = self.path.failure;
        let first = self.code.primitive(primitive(), &[&[Operand::Term(TermId::NONE)], args].concat());
        self.code.branch_if_failed(first, exhausted);
        let cursor = self.code.variable(first);
        let ([body, retry, pause], scope) = ([(); 3].map(|()| self.code.label()), self.code.scope());
        self.code.jump(body);
        self.code.place_with(retry, scope);
        let next = self.code.primitive(primitive(), &[&[cursor], args].concat());
        self.code.branch_if(next, Probe::HEADER, [(Header::FAILED.0, exhausted), (Header::PAUSED.0, pause)]);
        self.code.assign(cursor, next);
        self.code.jump(body);
        self.code.place_with(pause, scope);
        self.safepoint_then(retry);
        self.code.place_with(body, scope);
        self.path.failure = retry;
        cursor
    }
}
