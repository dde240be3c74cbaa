//! Compiles a rule, a logic clause or a goal for the backtracker.
//!
//! The result is a list of *literals*, the backtracker's instructions. They work on a frame of *cells*: one for each
//! variable, and then the *slots*, which hold control state such as a saved number of choice points. A *template* is
//! postfix code, made of [`Piece`]s, that builds a term.
//!
//! Control constructs become choice points and jumps. For example, the clause `p(X) :- ( q(X) -> r(X) ; s(X) )` has
//! these literals:
//!
//! ```text
//! 0  Mark(slot)     note the number of choice points
//! 1  Try(6)         on failure, go to the second branch
//! 2  Call q(X)
//! 3  CutTo(slot)    commit to the first branch
//! 4  Call r(X)      a tail call, since only a jump to the end follows
//! 5  Jump(7)
//! 6  Call s(X)      a tail call
//! ```

use foldhash::HashSet;

use super::clause::{CallPosition, Clause, Demand, Literal, Parameters, Piece, SequenceUnification, Slot, Source};
use super::direct::{Direct, VariableHeads};
use super::ground_equation::Equation;
use super::{CALLED, INPUT};
use crate::error::Result;
use crate::matching::Pattern;
use crate::rules::{Arrow, Branch, Condition, Head, Rule, Shape, Usage, Value, each_variable, without_constraints};
use crate::runtime::Arithmetic;
use crate::sorts::Signature;
use crate::term::{Heap, Nodes, Symbol, TermId, Variable, VariableKind};

struct Compiler<'a> {
    heap: &'a Heap,
    signature: &'a Signature,
    rule: &'a Rule,
    literals: Vec<Literal>,
    /// The size of the frame so far: the rule's variables, and then the slots.
    cells: u32,
    /// For each variable, whether it may be bound at the literal being compiled.
    may_be_bound: Vec<bool>,
    /// For each variable, whether it is certainly bound at the literal being compiled.
    is_bound: Vec<bool>,
    /// The indices of the literals whose pattern is just an unbound or anonymous variable. Such a literal accepts any
    /// value that fits the variable's kind.
    assignments: HashSet<usize>,
}

impl Clause {
    /// Compiles a rule with `conditions`, which are all its conditions or a prefix of them. The recursion is as deep as
    /// the conditions are nested.
    pub(super) fn compile(heap: &Heap, signature: &Signature, rule: &Rule, conditions: &[Condition]) -> Result<Clause> {
        let [may_be_bound, is_bound] = [(); 2].map(|()| vec![false; rule.variables as usize]);
        let (literals, assignments) = Default::default();
        let mut compiler =
            Compiler { heap, signature, rule, literals, cells: rule.variables, may_be_bound, is_bound, assignments };
        let mut head = Box::default();
        if rule.is_clause() {
            compiler.note_variables(rule.left);
            let argument = |&arg: &TermId| {
                direct(heap, arg, VariableHeads::ModuloTheories).expect("a logic clause's head is first-order")
            };
            head = heap.args(rule.left).iter().map(argument).collect();
        } else {
            compiler.emit_match(Source::Cell(CALLED), rule.strategy, &[])?;
            compiler.emit_match(Source::Cell(INPUT), rule.left, conditions)?;
        }
        compiler.emit_conjunction(conditions, None)?;
        let right = compiler.template(rule.right, Piece::Splice);
        let Compiler { mut literals, cells, assignments, .. } = compiler;

        let result = direct(heap, rule.right, VariableHeads::Positional).and_then(|result| result.lone_cell());
        annotate_calls(&mut literals, &assignments, rule, result);
        // Storing a call's result in a new variable needs no test, so it becomes an `Assign`. The call's [`Demand`] has
        // already rejected any result that is a sequence.
        for at in assignments {
            if let Literal::Direct(Source::Result, Direct::Variable(cell)) = literals[at] {
                literals[at] = Literal::Assign(cell);
            }
        }
        // Whether a term is the individual variable with this number. If a label's arguments are the variables 0, 1, …
        // in order, a call can copy its arguments into the frame without matching.
        let is_variable = |(number, &term): (u32, &TermId)| matches!(Shape::of(heap, term), Shape::Individual(variable) if variable.number == number);
        let label = heap.args(rule.strategy);
        // A header holds an arity exactly only if it is below 255, and a call is recognised by its header alone. So a
        // longer label is matched as an ordinary pattern.
        let has_parameters = !rule.is_clause() && label.len() < 255 && (0..).zip(label).all(is_variable);
        let parameters = has_parameters.then(|| Parameters {
            header: heap.header(rule.strategy),
            takes_input: is_variable((label.len() as u32, &rule.left)),
        });
        let is_sequence = heap.is_sequence(rule.right);
        let only_tests = conditions.iter().all(|condition| matches!(condition, Condition::Test { .. }));
        Ok(Clause { literals, parameters, head, right, is_sequence, only_tests, cells })
    }
}

/// An arithmetic operand may be just a variable whose value is an expression. This says which code evaluates that
/// expression.
#[derive(Clone, Copy, PartialEq)]
enum Evaluator {
    /// The template that builds the operand.
    Source,
    /// The comparison that receives the operand.
    Test,
}

/// The subterms that contain no variable and no other pattern construct, such as braces or a regular operator.
fn ground_subterms(heap: &Heap, term: TermId) -> HashSet<TermId> {
    let (mut pending, mut ground) = (vec![(term, false)], HashSet::default());
    while let Some((term, are_arguments_done)) = pending.pop() {
        let is_plain = matches!(
            Shape::of(heap, term),
            Shape::Leaf | Shape::Application { head: Head::Symbol(_), is_unordered: false, .. }
        );
        if !are_arguments_done {
            pending.push((term, true));
            pending.extend(heap.args(term).iter().map(|&arg| (arg, false)));
        } else if is_plain && heap.args(term).iter().all(|arg| ground.contains(arg)) {
            ground.insert(term);
        }
    }
    ground
}

/// Compiles a pattern that has at most one match. `None` means that the pattern needs the matcher.
fn direct(heap: &Heap, pattern: TermId, heads: VariableHeads) -> Option<Direct> {
    let ground = ground_subterms(heap, pattern);
    Direct::compile(heap, pattern, &|term| ground.contains(&term), heads)
}

/// The numbers of a pattern's sequence variables. `None` if a sequence variable is repeated, or if the pattern has a
/// function or context variable.
fn sequence_variables(heap: &Heap, pattern: TermId) -> Option<Vec<u32>> {
    let (mut numbers, mut is_simple) = (Vec::new(), true);
    each_variable(heap, pattern, |variable| match variable.kind {
        VariableKind::Individual => {}
        VariableKind::Sequence if !numbers.contains(&variable.number) => numbers.push(variable.number),
        _ => is_simple = false,
    });
    is_simple.then_some(numbers)
}

/// Marks the tail calls, and works out the [`Demand`] on each strategy call from the literals that follow it. `result`
/// is the number of the variable that makes up the rule's whole right side, or `None` if the right side is not a
/// variable.
fn annotate_calls(literals: &mut [Literal], assignments: &HashSet<usize>, rule: &Rule, result: Option<u32>) {
    for at in 0..literals.len() {
        let (current, rest) = literals[at..].split_first_mut().expect("the index is in range");
        // The literal that runs at the address `next`, after any jumps. `None` is the end of the clause.
        let following = |mut next: usize| loop {
            match rest.get(next - at - 1) {
                Some(&Literal::Jump(target)) => next = target,
                other => return other,
            }
        };
        match (current, following(at + 1)) {
            (Literal::Call { position, .. }, None) if rule.is_clause() => *position = CallPosition::Tail,
            (Literal::Apply { demand, position, .. }, Some(Literal::Direct(_, pattern))) => {
                let (is_assignment, next) = (assignments.contains(&(at + 1)), following(at + 2));
                *demand = Demand {
                    is_single: matches!(pattern, Direct::Any | Direct::Variable(_)),
                    // The pattern accepts the first result, and the cut then discards the others.
                    wants_one: is_assignment && matches!(next, Some(Literal::Cut | Literal::CutTo(_))),
                };
                // The rule ends by storing the result in the variable that is its whole right side.
                if is_assignment
                    && !rule.is_clause()
                    && next.is_none()
                    && result.is_some()
                    && pattern.lone_cell() == result
                {
                    *position = CallPosition::Tail;
                }
            }
            _ => {}
        }
    }
}

impl Compiler<'_> {
    /// Adds a cell to the frame.
    fn new_slot(&mut self) -> Slot {
        self.cells += 1;
        Slot(self.cells - 1)
    }

    /// Emits a `Mark`, and returns its new slot.
    fn emit_mark(&mut self) -> Slot {
        let slot = self.new_slot();
        self.literals.push(Literal::Mark(slot));
        slot
    }

    /// Leaves room for a `Try` or a `Jump` whose target is not known yet, and returns the index to patch.
    fn emit_placeholder(&mut self) -> usize {
        self.literals.push(Literal::Fail);
        self.literals.len() - 1
    }

    /// Notes that the term's variables have occurred, and so may have values.
    fn note_variables(&mut self, term: TermId) {
        each_variable(self.heap, term, |variable| self.may_be_bound[variable.number as usize] = true);
    }

    /// Emits the literal that matches `pattern` against `source`. It is a `Direct` if the pattern has at most one
    /// match, and otherwise a `Search`. `next` are the conditions that follow, which the pattern's compiler inspects to
    /// see how the variables are used.
    fn emit_match(&mut self, source: Source, pattern: TermId, next: &[Condition]) -> Result<()> {
        let (heap, rule) = (self.heap, self.rule);
        // The library's traversals visit a term's arguments in their stored order, whatever theory its symbol has. So
        // in the library a function variable is matched without regard to theories.
        let heads = if rule.origin.is_library() { VariableHeads::Positional } else { VariableHeads::ModuloTheories };
        let literal = match direct(heap, pattern, heads) {
            Some(direct) => {
                let is_new = direct.lone_cell().is_some_and(|cell| !self.may_be_bound[cell as usize]);
                self.assignments.extend((is_new || matches!(direct, Direct::Any)).then_some(self.literals.len()));
                Literal::Direct(source, direct)
            }
            None => {
                let holds = |flags: &[bool], number: u32| flags[number as usize];
                let mut usage = Usage::of(
                    heap,
                    self.signature,
                    rule,
                    pattern,
                    next,
                    |number| holds(&self.may_be_bound, number),
                    |number| holds(&self.is_bound, number),
                );
                if matches!(source, Source::Cell(INPUT)) {
                    usage = usage.for_left_side(heap, rule);
                }
                Literal::Search {
                    source,
                    pattern: Box::new(Pattern::compile(heap, pattern, &usage)?),
                    known: usage.known,
                }
            }
        };
        self.literals.push(literal);
        // A variable that occurs only in a regular constraint may stay unbound, so it is not certainly bound.
        let (unconstrained, _) = without_constraints(heap, pattern);
        each_variable(heap, unconstrained, |variable| self.is_bound[variable.number as usize] = true);
        self.note_variables(pattern);
        Ok(())
    }

    /// Compiles a conjunction that is opaque to cuts: a cut inside removes only the conjunction's own choice points.
    fn emit_opaque(&mut self, conditions: &[Condition]) -> Result<()> {
        // Without a cut the slot is never read, so any will do.
        let cut = if conditions.iter().any(Condition::cuts) { self.emit_mark() } else { Slot(0) };
        self.emit_conjunction(conditions, Some(cut))
    }

    /// Compiles a conjunction. A cut in it cuts back to the mark in the slot `cut`. If `cut` is `None`, it cuts the
    /// whole clause. The conjunction may be one branch of several, so its variables do not count as certainly bound
    /// afterwards.
    fn emit_conjunction(&mut self, conditions: &[Condition], cut: Option<Slot>) -> Result<()> {
        let before = self.is_bound.clone();
        (1..)
            .zip(conditions)
            .try_for_each(|(next, condition)| self.emit_condition(condition, &conditions[next..], cut))?;
        self.is_bound = before;
        Ok(())
    }

    /// Compiles `( A ; B ; … )`, where a branch may have a test (`->` or `*->`). Each branch but the last starts with a
    /// `Try` of the next branch, and ends with a `Jump` past the last. Afterwards a variable may be bound if any branch
    /// may have bound it.
    fn emit_disjunction(&mut self, branches: &[Branch<Condition>], cut: Option<Slot>) -> Result<()> {
        let (last, others) = branches.split_last().expect("a disjunction has branches");
        let before = self.may_be_bound.clone();
        let mut after = before.clone();
        // The indices of the jumps past the last branch, which are patched at the end.
        let mut ends = Vec::new();
        // A branch needs its mark only until the next branch is tried, so all the branches share one slot.
        let mark = self.new_slot();
        for Branch { test, then } in others {
            self.literals.extend(test.as_ref().map(|_| Literal::Mark(mark)));
            let next = self.emit_placeholder();
            if let Some((arrow, test)) = test {
                self.emit_opaque(test)?;
                self.literals.push(if *arrow == Arrow::Soft { Literal::SoftCut(mark) } else { Literal::CutTo(mark) });
            }
            self.emit_conjunction(then, cut)?;
            ends.push(self.emit_placeholder());
            self.literals[next] = Literal::Try(self.literals.len());
            after
                .iter_mut()
                .zip(std::mem::replace(&mut self.may_be_bound, before.clone()))
                .for_each(|(in_any, in_branch)| *in_any |= in_branch);
        }
        self.emit_conjunction(&last.then, cut)?;
        self.may_be_bound.iter_mut().zip(after).for_each(|(in_last, in_others)| *in_last |= in_others);
        ends.into_iter().for_each(|end| self.literals[end] = Literal::Jump(self.literals.len()));
        Ok(())
    }

    /// Compiles `catch/3`. `ball` is the variable for the caught error, and `catcher` tests whether to handle that
    /// error.
    ///
    /// ```text
    ///            Catch(handler), goal, Uncatch, Jump(end)
    /// handler:   Caught(ball), Mark, Try(otherwise), catcher, CutTo, recovery, Jump(end)
    /// otherwise: Rethrow
    /// end:
    /// ```
    fn emit_catch(
        &mut self,
        goal: &[Condition],
        ball: Variable,
        catcher: &Condition,
        recovery: &[Condition],
    ) -> Result<()> {
        let (slot, start) = (self.new_slot(), self.emit_placeholder());
        self.emit_opaque(goal)?;
        self.literals.push(Literal::Uncatch(slot));
        let after_goal = self.emit_placeholder();
        self.literals[start] = Literal::Catch(slot, self.literals.len());
        self.literals.push(Literal::Caught(ball));
        self.may_be_bound[ball.number as usize] = true;
        let (mark, otherwise) = (self.emit_mark(), self.emit_placeholder());
        self.emit_opaque(std::slice::from_ref(catcher))?;
        self.literals.push(Literal::CutTo(mark));
        self.emit_opaque(recovery)?;
        let end = self.literals.len() + 2;
        self.literals.extend([Literal::Jump(end), Literal::Rethrow]);
        self.literals[otherwise] = Literal::Try(end - 1);
        self.literals[after_goal] = Literal::Jump(end);
        Ok(())
    }

    /// Compiles one condition. An equation that would go to the solver also gets a fast path, which solves it by
    /// matching if one side turns out to be ground.
    fn emit_condition(&mut self, condition: &Condition, next: &[Condition], cut: Option<Slot>) -> Result<()> {
        let equation = Equation::of(self.heap, condition, &self.may_be_bound);
        self.emit_general_condition(condition, next, cut)?;
        if let Some(Literal::Unify(_) | Literal::Call { .. }) = self.literals.last()
            && let Some((test, search)) = equation.and_then(|equation| equation.as_match(self.heap))
        {
            // The layout is: the test, the search, a jump past the general literal, and the general literal.
            let start = self.literals.len() - 1;
            self.literals.splice(
                start..start,
                [Literal::UnlessGround(test.into(), start + 3), search, Literal::Jump(start + 4)],
            );
        }
        Ok(())
    }

    /// Compiles one condition, without the fast path for equations that have a ground side.
    fn emit_general_condition(&mut self, condition: &Condition, next: &[Condition], cut: Option<Slot>) -> Result<()> {
        let literal = match *condition {
            Condition::Match { value, pattern } => {
                return self.emit_match(self.source(value, Piece::Splice, Evaluator::Source), pattern, next);
            }
            Condition::Test { predicate, operands, expected, site } => Literal::Test {
                predicate,
                operands: operands.map(|value| self.source(value, Piece::Splice, Evaluator::Test)),
                expected,
                site,
            },
            Condition::Transform { strategy, input, pattern, site } => {
                let is_recursive = strategy == self.rule.strategy;
                let strategy = if is_recursive { vec![Piece::Called] } else { self.template(strategy, Piece::Splice) };
                let input = self.template(input, Piece::Splice);
                self.literals.push(Literal::Apply {
                    strategy,
                    input,
                    site,
                    demand: Demand::default(),
                    position: CallPosition::Inner,
                });
                return self.emit_match(Source::Result, pattern, next);
            }
            Condition::Call { goal, site } => {
                self.note_variables(goal);
                Literal::Call { goal: self.template(goal, Piece::Logic), site, position: CallPosition::Inner }
            }
            Condition::Unify(sides) => {
                // If one side is a variable that has not occurred yet, `Literal::Unify` just stores the other side in
                // it.
                let has_new_variable = sides
                    .iter()
                    .filter_map(|side| self.heap.variable(side.term()))
                    .any(|variable| !self.may_be_bound[variable.number as usize]);
                sides.iter().for_each(|side| self.note_variables(side.term()));
                let orientations = [sides, [sides[1], sides[0]]].into_iter().filter(|_| !has_new_variable);
                let logic = |side| self.source(side, Piece::Logic, Evaluator::Source);
                // Otherwise look for `Variable = pattern`, either way round, where the pattern has at most one match.
                // The variable's value can then be taken apart without building the pattern.
                let mut shortcuts = orientations.filter_map(|[term, pattern]| match (term, pattern) {
                    (Value::Term(subject), Value::Term(pattern))
                        if self.heap.variable(subject).is_some() && self.heap.variable(pattern).is_none() =>
                    {
                        Some((
                            logic(term),
                            direct(self.heap, pattern, VariableHeads::ModuloTheories)?,
                            sequence_variables(self.heap, pattern)?,
                        ))
                    }
                    _ => None,
                });
                match shortcuts.next() {
                    Some((term, pattern, _)) if pattern.is_first_order() => Literal::UnifyPattern(term, pattern),
                    Some((term, pattern, sequence_variables)) => {
                        Literal::UnifySequence(Box::new(SequenceUnification {
                            term,
                            pattern,
                            sequence_variables,
                            sides: sides.map(logic),
                        }))
                    }
                    None => Literal::Unify(sides.map(logic)),
                }
            }
            Condition::Cut => cut.map_or(Literal::Cut, Literal::CutTo),
            Condition::Not(ref inner) if inner.is_empty() => Literal::Fail,
            // `\+ G` is compiled as `( G -> fail ; true )`.
            Condition::Not(ref inner) => {
                let (mark, otherwise) = (self.emit_mark(), self.emit_placeholder());
                self.emit_opaque(inner)?;
                self.literals[otherwise] = Literal::Try(self.literals.len() + 2);
                self.literals.push(Literal::CutTo(mark));
                Literal::Fail
            }
            Condition::Limit(None, ref inner) => return self.emit_opaque(inner),
            Condition::Limit(Some((most, site)), ref inner) => {
                let slot = self.new_slot();
                self.literals.push(Literal::Limit { most: self.template(most, Piece::Splice), slot, site });
                self.emit_opaque(inner)?;
                Literal::Count(slot)
            }
            Condition::Or(ref branches) => return self.emit_disjunction(branches, cut),
            // `Collect` saves each solution and fails. When the goal has no more, the `Try` leads to `Gathered`.
            Condition::Findall { solution, ref goal, list } => {
                let slot = self.new_slot();
                self.literals.push(Literal::Gather(slot));
                let end = self.emit_placeholder();
                self.emit_opaque(goal)?;
                self.note_variables(solution);
                self.literals.push(Literal::Collect(self.template(solution, Piece::Logic)));
                self.literals[end] = Literal::Try(self.literals.len());
                Literal::Gathered(slot, list)
            }
            Condition::Catch { ref goal, ball, ref catcher, ref recovery } => {
                return self.emit_catch(goal, ball, catcher, recovery);
            }
        };
        self.literals.push(literal);
        Ok(())
    }

    /// Compiles a value. Arithmetic operators in the rule's text become `Compute` pieces, so the expression is never
    /// built as a term.
    fn source(&self, value: Value, variable_piece: fn(Variable) -> Piece, evaluator: Evaluator) -> Source {
        match value {
            Value::Term(term) => Source::Term(self.template(term, variable_piece)),
            Value::NormalForm(term, normaliser) => Source::NormalForm(self.template(term, Piece::Splice), normaliser),
            Value::Number(term, site) => {
                let mut pieces = Vec::new();
                self.add_expression(term, site, &mut pieces);
                // Unary plus forces the evaluation of an operand that has no operator in the rule's text.
                if evaluator == Evaluator::Source && !matches!(pieces.last(), Some(Piece::Compute(..))) {
                    pieces.push(Piece::Compute(Arithmetic::Plus, 1, site));
                }
                Source::Term(pieces)
            }
        }
    }

    /// Appends the postfix code that evaluates an arithmetic expression.
    fn add_expression(&self, term: TermId, site: usize, pieces: &mut Vec<Piece>) {
        let (name, args) = (self.heap.name(self.heap.header(term).symbol()), self.heap.args(term));
        match Arithmetic::named(name, args.len()).filter(|_| !args.is_empty()) {
            Some(function) => {
                args.iter().for_each(|&arg| self.add_expression(arg, site, pieces));
                pieces.push(Piece::Compute(function, args.len() as u8, site));
            }
            None => pieces.extend(self.template(term, Piece::Splice)),
        }
    }

    /// Compiles the template that builds `term`. `variable_piece` makes the piece for an individual variable. It is
    /// `Piece::Splice` if the instance must be ground, or `Piece::Logic` if it may contain logic variables.
    fn template(&self, term: TermId, variable_piece: fn(Variable) -> Piece) -> Vec<Piece> {
        let mut pieces = Vec::new();
        self.add_template(term, &ground_subterms(self.heap, term), variable_piece, &mut pieces);
        pieces
    }

    /// Appends the postfix code that builds `term`. `ground` holds its ground subterms, each of which becomes one
    /// piece. `variable_piece` makes the piece for an individual variable. It is `Piece::Splice` if the instance must
    /// be ground, or `Piece::Logic` if it may contain logic variables.
    fn add_template(
        &self,
        term: TermId,
        ground: &HashSet<TermId>,
        variable_piece: fn(Variable) -> Piece,
        pieces: &mut Vec<Piece>,
    ) {
        let heap = self.heap;
        // Whether the variable is left to the solver. A variable is *open* if its value may contain logic variables. In
        // a term to be unified, an anonymous variable that is not open is a wildcard of a regular expression, and is
        // kept as it is.
        let is_unknown = |variable: Variable| {
            matches!(variable_piece(variable), Piece::Logic(_))
                && (self.rule.is_open(variable) || variable.is_anonymous)
        };
        let last = match Shape::of(heap, term) {
            _ if ground.contains(&term) => Piece::Ground(term),
            Shape::Individual(variable) | Shape::Sequence(variable) if is_unknown(variable) => match variable.kind {
                _ if !self.rule.is_open(variable) => Piece::Ground(term),
                VariableKind::Individual => Piece::Logic(variable),
                _ => Piece::Unknown(variable),
            },
            // A function or context variable on its own, as the first argument of `APPLY` in the last arm below.
            Shape::Individual(variable) if variable.kind != VariableKind::Individual => Piece::Unknown(variable),
            Shape::Individual(variable) => match variable_piece(variable) {
                // The instance must be ground, but this value may contain logic variables.
                Piece::Splice(_) if self.rule.is_open(variable) => Piece::Resolve(variable),
                piece => piece,
            },
            Shape::Sequence(variable) => Piece::Splice(variable),
            Shape::Context(variable, inner) if !is_unknown(variable) => {
                self.add_template(inner, ground, variable_piece, pieces);
                Piece::Plug(variable)
            }
            Shape::Application { head, args, is_unordered: false } if !matches!(head, Head::Variable(variable) if is_unknown(variable)) =>
            {
                // Whether the number of arguments is known here and fits in a header, so that no `Piece::Open` need
                // mark where the arguments start.
                let is_fixed = matches!(head, Head::Symbol(symbol) if symbol != Symbol::SEQUENCE)
                    && heap.header(term).short_len().is_some()
                    && args.iter().all(|&arg| Shape::of(heap, arg).is_single());
                pieces.extend((!is_fixed).then_some(Piece::Open));
                for &arg in args {
                    match Shape::of(heap, arg) {
                        Shape::Sequence(variable) if is_unknown(variable) && self.rule.is_open(variable) => {
                            pieces.push(Piece::Sequence(variable))
                        }
                        _ => self.add_template(arg, ground, variable_piece, pieces),
                    }
                }
                if is_fixed { Piece::Build(heap.header(term)) } else { Piece::Apply(head) }
            }
            // Any other construct, such as a regular expression, is built as it is written, for the solver to
            // interpret.
            _ => {
                pieces.push(Piece::Open);
                heap.args(term).iter().for_each(|&arg| self.add_template(arg, ground, variable_piece, pieces));
                Piece::Apply(Head::Symbol(heap.header(term).symbol()))
            }
        };
        pieces.push(last);
    }
}
