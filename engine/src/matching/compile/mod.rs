//! Compiles a pattern to a program for the matcher.
//!
//! Operations that need no choice are emitted first, wherever they stand in the pattern, since they can only prune the
//! search. Each part that needs a choice becomes a [`Problem`]. The problems are solved from left to right, which fixes
//! the order of the matches.
//!
//! A *test* is a subprogram that matches one term with all variables treated as anonymous, for use in a `Label`, the
//! condition on one transition of an automaton. A *constraint* is a regular expression that a variable's value must
//! match. A bag is *pending* from when its non-variable subpatterns are matched until its variables are given their
//! arguments.
//!
//! For example, `f(s_, g(X), s_Rest)` compiles to this program, where `r0` holds the subject:
//!
//! ```text
//! Intern  r0                 intern the subject's arguments
//! Enter   r0, f -> list      at least one argument
//! Split   list               a choice point: skip to the next argument with the symbol g
//! Take    list -> r1
//! Unpack  r1, g/1 -> r2
//! Bind    r2, X
//! Rest    list, s_Rest
//! Succeed
//! ```

mod bag;
mod facts;
mod layer;
mod list;
mod optional;
mod order;
mod regular;
mod survey;
mod theory;
mod unordered;
mod walk;
mod walk_bag;

use foldhash::{HashMap, HashSet};

use super::modulo::{Levels, Modulo};
use super::pattern::{Descend, Fresh, Name, Op, Pattern, Register};
use crate::error::{Error, Result};
use crate::rules::{Head, Shape, may_collapse, spreads_one_way, without_constraints};
use crate::rules::{TermClass, Usage};
use crate::term::{Nodes, Symbol, TermId, Variable};
use facts::Facts;
use regular::Guidance;
use survey::Survey;

/// The most operations in a program. Constraints that refer to one another are expanded in place, so without a limit a
/// program could be exponentially larger than its pattern.
const MOST_OPS: usize = 1 << 23;

/// Whether other problems are solved after this one. Duplicate matches are filtered out only before other problems,
/// whose work they would repeat.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Followed,
    Last,
}

/// A part of the pattern that needs choices, with the register that holds its subject.
enum Problem<'a> {
    /// Arguments that start and end with a sequence variable.
    List(&'a [TermId], Register),
    /// Arguments with regular operators among them.
    Regular(&'a [TermId], Register),
    /// The arguments of an unordered pattern, `f{…}`.
    Unordered(&'a [TermId], Register),
    /// An application whose symbol has a theory, or may have one.
    Theory(TermId, Register),
    /// An application that may collapse (see [`may_collapse`]), if there are several ways to view the subject as an
    /// application of its symbol.
    Collapse(TermId, Register),
    /// A context variable, and the pattern in its hole.
    Context(Variable, TermId, Register),
    /// The constraints on a variable that has just been bound.
    Constraints(Name),
}

struct Compiler<'a> {
    nodes: &'a dyn Nodes,
    pattern: Pattern,
    /// What the rest of the rule says about the pattern.
    usage: &'a Usage,
    facts: HashMap<TermId, Facts>,
    /// The regular expressions that constrain each variable.
    constraints: HashMap<Name, Vec<TermId>>,
    /// For each constraint, keyed by its variable and its index in `constraints`, the register that says whether it has
    /// been checked.
    checks: HashMap<(Name, usize), Register>,
    /// The variables that are sure to have a value here, and to have their constraints checked.
    known: HashSet<Name>,
    /// The pattern of each test. The tests are compiled after the main program.
    tested: Vec<TermId>,
    /// The inverse of `tested`: from a pattern to its index.
    test_of: HashMap<TermId, usize>,
    /// Whether a test is being compiled.
    is_testing: bool,
    /// How many of the choices so far may have alternatives that give the named variables the same values. If compiling
    /// a problem raises the count, that problem may give the same match twice.
    ambiguities: usize,
    survey: Survey,
    /// The registers whose terms may be young.
    young: HashSet<u32>,
    /// The flag register of each sequence variable whose order may still be undecided. See [`super::modulo::Ordering`].
    loose: HashMap<Name, Register>,
    /// The bags whose variables have yet to be given their parts.
    bags: Vec<bag::PendingBag>,
    /// How many sequence variables are built a term at a time, to give every order and grouping of their arguments.
    regrouped: usize,
    /// Whether a regrouped variable can have infinitely many values, so that the program needs iterative deepening
    /// ([`Modulo::Deepen`]).
    deepens: bool,
}

impl Pattern {
    /// Compiles `whole`, a pattern with its constraints. It recurses as deep as the pattern is nested. Fails if the
    /// program would exceed [`MOST_OPS`].
    pub(crate) fn compile(nodes: &dyn Nodes, whole: TermId, usage: &Usage) -> Result<Pattern> {
        let (term, constraints) = without_constraints(nodes, whole);
        let mut compiler = Compiler {
            nodes,
            pattern: Pattern::default(),
            usage,
            facts: HashMap::default(),
            constraints: HashMap::default(),
            checks: HashMap::default(),
            known: HashSet::default(),
            tested: Vec::new(),
            test_of: HashMap::default(),
            is_testing: false,
            ambiguities: 0,
            survey: Survey::of(nodes, whole, usage),
            young: HashSet::default(),
            loose: HashMap::default(),
            bags: Vec::new(),
            regrouped: 0,
            deepens: false,
        };
        let constrained_names: Vec<_> =
            constraints.iter().filter_map(|&[variable, _]| compiler.name(nodes.variable(variable)?)).collect();
        for (&name, &[_, expression]) in constrained_names.iter().zip(constraints) {
            compiler.constraints.entry(name).or_default().push(expression);
        }
        compiler
            .known
            .extend(usage.bound.iter().map(|&number| Name(number)).filter(|name| !constrained_names.contains(name)));
        compiler.pattern.is_sequence = nodes.header(term).symbol() == Symbol::SEQUENCE;
        // The subject gets register 0. The first operation is reserved for `Deepen`, in case that turns out to be
        // needed.
        let (subject, deepen_address) = (compiler.register(), compiler.placeholder());
        compiler.young.insert(subject.0);
        compiler.allocate_flags_for_repetitions();
        compiler.completely(|this| this.match_term(term, subject));
        // Check the remaining constraints: those on variables that were bound before the match, or whose order is
        // undecided.
        for name in compiler.referrers_first(&constrained_names) {
            compiler.give_every_order(name);
            if compiler.known.insert(name) {
                let known = compiler.known.clone();
                compiler.completely(|this| this.solve(Problem::Constraints(name), Place::Last));
                compiler.known = known;
            }
        }
        usage.every_order.iter().for_each(|&number| compiler.give_every_order(Name(number)));
        if !usage.extension.is_empty() {
            compiler.modulo(Modulo::ExtensionNotEmpty {
                from: subject,
                names: usage.extension.iter().map(|&number| Name(number)).collect(),
            });
        }
        if compiler.deepens {
            let slack = 1 + constraints.iter().map(|&[_, expression]| tree_size(nodes, expression)).sum::<usize>();
            compiler.pattern.ops[deepen_address] =
                Op::Modulo(Box::new(Modulo::Deepen { variables: compiler.regrouped, slack }));
            compiler.pattern.levels = Some(Levels([(); 3].map(|()| compiler.register())));
            compiler.modulo(Modulo::AtLevel);
        }
        if let Some(guard) = compiler.guard(&[]) {
            compiler.emit(Op::Guard(Box::new(guard)));
        }
        compiler.emit(Op::Succeed);
        // If a match may be found twice, list the variables by which a search recognises a duplicate.
        if compiler.ambiguities > 0 {
            compiler.known.clear();
            compiler.pattern.duplicate_key =
                Some(compiler.unknown_names(&[&[term], constraints.as_flattened()].concat()));
        }
        // The pretests are worth their cost only if the program searches or compares sequences.
        if compiler.pattern.ops.iter().any(|op| {
            matches!(
                op,
                Op::Split(_) | Op::Contains { .. } | Op::Rest { .. } | Op::Descend(_) | Op::Gather(_) | Op::Modulo(_)
            )
        }) {
            compiler.pattern.pretest = Some((compiler.facts(term).least, compiler.heads(term)));
        }

        // Compile the tests after the main program. Compiling one may queue more.
        compiler.is_testing = true;
        while let Some(&term) = compiler.tested.get(compiler.pattern.tests.len()) {
            let subject = compiler.register();
            compiler.pattern.tests.push((compiler.here(), subject));
            compiler.completely(|this| this.match_term(term, subject));
            compiler.emit(Op::Succeed);
        }
        compiler.pattern.has_loops |= compiler.regrouped > 0;
        compiler.pattern.drop_placeholders();
        match compiler.here() {
            ..=MOST_OPS => Ok(compiler.pattern),
            _ => Err(Error::budget("the pattern takes too much memory once its constraints are expanded")),
        }
    }

    /// Removes each jump to the next operation, and adjusts the addresses.
    fn drop_placeholders(&mut self) {
        let is_kept: Vec<_> =
            (1..).zip(&self.ops).map(|(next, op)| !matches!(*op, Op::Jump(target) if target == next)).collect();
        let addresses: Vec<_> = is_kept
            .iter()
            .scan(0, |kept, &is_kept| Some(std::mem::replace(kept, *kept + usize::from(is_kept))))
            .collect();
        let mut is_kept = is_kept.into_iter();
        self.ops.retain(|_| is_kept.next() == Some(true));
        let targets = self.ops.iter_mut().filter_map(|op| match op {
            Op::Jump(target) | Op::Fork(target) | Op::Recall { otherwise: target, .. } => Some(target),
            _ => None,
        });
        targets
            .chain(self.tests.iter_mut().map(|(address, _)| address))
            .for_each(|target| *target = addresses[*target]);
    }
}

/// The number of nodes in `term`, with a shared subterm counted once for each occurrence.
fn tree_size(nodes: &dyn Nodes, term: TermId) -> usize {
    let (mut pending, mut size) = (vec![term], 0);
    while let Some(term) = pending.pop() {
        pending.extend(nodes.args(term));
        size += 1;
    }
    size
}

impl<'a> Compiler<'a> {
    /// The class of terms to which the rule's conditions restrict a variable.
    fn class(&self, variable: Variable) -> Option<TermClass> {
        let classes = self.usage.classes.iter().filter(|_| !self.is_testing);
        classes.copied().find(|&(number, _)| number == variable.number).map(|(_, class)| class)
    }

    fn shape(&self, term: TermId) -> Shape<'a> {
        Shape::of(self.nodes, term)
    }

    fn register(&mut self) -> Register {
        self.pattern.registers += 1;
        Register(self.pattern.registers - 1)
    }

    fn here(&self) -> usize {
        self.pattern.ops.len()
    }

    /// Appends an operation to the program, and returns its address.
    fn emit(&mut self, op: Op) -> usize {
        self.pattern.ops.push(op);
        self.here() - 1
    }

    /// Emits a no-op, which can be patched once the code after it is known. Returns its address.
    fn placeholder(&mut self) -> usize {
        self.emit(Op::Jump(self.here() + 1))
    }

    /// The name under which the variable is bound. `None` for an anonymous variable, and for every variable within a
    /// test.
    fn name(&self, variable: Variable) -> Option<Name> {
        (!variable.is_anonymous && !self.is_testing).then_some(Name(variable.number))
    }

    /// Emits a match of the pattern `term` against the register `from`, choices included. Bags may be left pending.
    fn match_term(&mut self, term: TermId, from: Register) {
        let mut problems = Vec::new();
        self.match_fixed_part(term, from, &mut problems);
        self.solve_all(problems);
    }

    /// Emits the part of a match that needs no choice, and adds the other parts to `problems`.
    fn match_fixed_part(&mut self, term: TermId, from: Register, problems: &mut Vec<Problem<'a>>) {
        if self.young.contains(&from.0) {
            self.intern(term, from);
        }
        if matches!(self.shape(term), Shape::Application { .. }) && self.needs_full_match(term) {
            self.pattern.applications.push((term, from));
        }
        match self.shape(term) {
            _ if self.facts(term).is_ground => _ = self.emit(Op::Is { from, term }),
            Shape::Individual(variable) => {
                if let Some(name) = self.name(variable) {
                    self.emit(Op::Bind { from, name });
                    problems.extend(self.bound(name));
                }
            }
            Shape::Context(variable, inner) => problems.push(Problem::Context(variable, inner, from)),
            // The root of an extended rule never collapses, since the extension must take some of its symbol's
            // arguments.
            _ if !may_collapse(self.nodes, term) || (from.0 == 0 && !self.usage.extension.is_empty()) => {
                self.application(term, from, problems)
            }
            _ if spreads_one_way(self.nodes, term) => self.spread(term, from, problems),
            _ => problems.push(Problem::Collapse(term, from)),
        }
    }

    /// Emits the part of an application's match that needs no choice, and adds the other parts to `problems`. The
    /// application must not collapse: its head matches the subject's own head.
    fn application(&mut self, term: TermId, from: Register, problems: &mut Vec<Problem<'a>>) {
        let is_young = self.young.contains(&from.0);
        match self.shape(term) {
            // The head may have a theory. Test the head and a lower bound on the arity here, and leave the arguments
            // for later.
            Shape::Application { head, args, is_unordered }
                if self.has_theory(head) && (!is_unordered || head.symbol().is_none() || self.is_commutative(head)) =>
            {
                let (list, filter) = (self.register(), regular::head_filter(head));
                let stays =
                    |&&arg: &&TermId| self.shape(arg).is_single() && !self.shape(arg).may_dissolve(self.nodes, head);
                self.emit(Op::Enter {
                    from,
                    head: filter,
                    fewest: args.iter().filter(stays).count() as u32,
                    is_exact: false,
                    list,
                });
                self.head(head, from);
                problems.push(Problem::Theory(term, from));
            }
            // The arity is fixed, so one comparison of the header tests both symbol and arity.
            Shape::Application { head: Head::Symbol(_), args, is_unordered: false }
                if self.nodes.header(term).short_len().is_some()
                    && args.iter().all(|&arg| self.shape(arg).is_single()) =>
            {
                let registers: Vec<_> = args.iter().map(|_| self.register()).collect();
                self.emit(Op::Unpack { from, header: self.nodes.header(term), to: registers[0] });
                self.young.extend(registers.iter().map(|register| register.0).filter(|_| is_young));
                args.iter().zip(registers).for_each(|(&arg, from)| self.match_fixed_part(arg, from, problems));
            }
            // Otherwise the arguments are matched as a list.
            Shape::Application { head, args, is_unordered } => {
                let (list, filter) = (self.register(), regular::head_filter(head));
                let fewest = args.iter().filter(|&&arg| self.shape(arg).is_single()).count();
                self.emit(Op::Enter {
                    from,
                    head: filter,
                    fewest: fewest as u32,
                    is_exact: fewest == args.len(),
                    list,
                });
                self.head(head, from);
                if is_unordered {
                    problems.push(Problem::Unordered(args, list))
                } else {
                    self.arguments(args, list, problems)
                }
            }
            _ => unreachable!("the loader lets only single terms stand here"),
        }
    }

    /// Emits code to intern as much of a young term as the pattern compares by handle. Nothing is emitted for a symbol
    /// with a theory, whose arguments are interned already.
    fn intern(&mut self, term: TermId, register: Register) {
        // Whether to intern the term itself, as opposed to its arguments only.
        let is_whole = match self.shape(term) {
            _ if self.facts(term).is_ground => true,
            // The variable's value is never compared, so it can stay young.
            Shape::Individual(variable) if !self.survey.shared.contains(&Name(variable.number)) => return,
            Shape::Application { head: Head::Symbol(symbol), args, is_unordered } => {
                let is_unpacked = !is_unordered
                    && self.nodes.header(term).short_len().is_some()
                    && args.iter().all(|&arg| self.shape(arg).is_single());
                // Unpacked arguments are interned one by one, as their own subpatterns need.
                if is_unpacked || !self.nodes.theories().of(symbol).is_free() {
                    return;
                }
                false
            }
            shape => !matches!(shape, Shape::Application { .. }),
        };
        self.emit(Op::Intern { register, is_whole });
    }

    fn is_commutative(&self, head: Head) -> bool {
        matches!(head, Head::Symbol(symbol) if self.nodes.theories().of(symbol).permutes())
    }

    /// If the head is a named function variable, emits its match against the head of the term in `from`.
    fn head(&mut self, head: Head, from: Register) {
        if let Head::Variable(variable) = head
            && let Some(name) = self.name(variable)
        {
            self.emit(Op::BindHead { from, name });
            self.known.insert(name);
        }
    }

    /// Records that a variable is bound from here on. Returns the problem of checking its constraints, or `None` if it
    /// has none or they are checked already.
    fn bound(&mut self, name: Name) -> Option<Problem<'a>> {
        (self.known.insert(name) && self.constraints.contains_key(&name)).then_some(Problem::Constraints(name))
    }

    fn solve_all(&mut self, problems: Vec<Problem<'a>>) {
        let count = problems.len();
        (1..).zip(problems).for_each(|(number, problem)| {
            self.solve(problem, if number < count { Place::Followed } else { Place::Last })
        });
    }

    /// Emits the code for one problem. If the problem binds no variable, the code commits to its first solution. If it
    /// may give the same bindings twice, duplicates are filtered out before the later problems run.
    fn solve(&mut self, problem: Problem<'a>, place: Place) {
        if self.here() > MOST_OPS {
            return;
        }
        if let Problem::List(items, list) = problem
            && let Some(item) = self.member(items)
        {
            self.emit(Op::Contains { list, item });
            return;
        }
        // The variables that the problem may bind.
        let names = match &problem {
            Problem::List(terms, _) | Problem::Regular(terms, _) | Problem::Unordered(terms, _) => {
                self.unknown_names(terms)
            }
            &Problem::Theory(term, _) | &Problem::Collapse(term, _) => self.unknown_names(&[term]),
            &Problem::Context(variable, inner, _) => {
                let name = self.name(variable).filter(|name| !self.known.contains(name));
                let constraints = name.and_then(|name| self.constraints.get(&name).cloned()).unwrap_or_default();
                self.unknown_names(&[&constraints[..], &[inner]].concat()).into_iter().chain(name).collect()
            }
            Problem::Constraints(name) => self.unknown_names(&self.constraints[name].clone()),
        };
        // `opening_address` becomes a `Mark` or a `Scope` below, once it is known which is needed.
        let opening_address = self.placeholder();
        let register = self.register();
        let ambiguities_before = self.ambiguities;
        let compile = |this: &mut Self| match problem {
            Problem::List(items, list) => this.list(items, list, &names),
            Problem::Regular(items, list) => this.regular_list(items, list, regular::Word::Sequence),
            Problem::Unordered(items, list) => this.unordered(items, list),
            Problem::Theory(term, from) => this.theory_arguments(term, from),
            Problem::Collapse(term, from) => {
                let mut problems = Vec::new();
                this.spread(term, from, &mut problems);
                this.solve_all(problems);
            }
            Problem::Context(variable, inner, from) => this.context(variable, inner, from),
            Problem::Constraints(name) => {
                this.arranged(name, &names, |this| this.constraints(name, regular::Guide::None))
            }
        };
        if names.is_empty() {
            self.completely(compile)
        } else {
            compile(self)
        }
        if names.is_empty() {
            self.pattern.ops[opening_address] = Op::Mark(register);
            self.emit(Op::Commit(register));
            self.ambiguities = ambiguities_before;
        } else if place == Place::Followed && self.ambiguities > ambiguities_before && self.bags.is_empty() {
            self.pattern.ops[opening_address] = Op::Scope(register);
            self.emit(Op::Fresh(self.fresh_values(register, &names).into()));
        }
    }

    /// An operation that fails if the variables `names` have had the same values before in this scope.
    fn fresh_values(&self, scope: Register, names: &[Name]) -> Fresh {
        let registers = names.iter().filter_map(|name| self.loose.get(name)).copied().collect();
        Fresh { scope, names: names.to_vec(), registers, list: None, is_optional: true }
    }

    /// Emits the search for the hole of a context variable, and the match of `inner` there.
    fn context(&mut self, variable: Variable, inner: TermId, from: Register) {
        let (name, to) = (self.name(variable), self.register());
        let unconstrained = Guidance { automaton: None, is_conclusive: true };
        let Guidance { automaton, is_conclusive } = name.map_or(unconstrained, |name| self.guide(name));
        // A subtree without a match can be skipped when it occurs again only if the failure does not depend on the path
        // to it. So the automaton must decide the constraints, and `inner` must not mention the context variable.
        let is_independent = name.is_none_or(|name| !self.unknown_names(&[inner]).contains(&name));
        let counter = (is_conclusive && is_independent).then(|| self.register());
        let (filter, least) = (self.filter(inner), self.facts(inner).least);
        self.emit(Op::Descend(Box::new(Descend { from, to, name, automaton, filter, least, counter })));
        self.ambiguities += usize::from(name.is_none());
        name.into_iter().for_each(|name| self.check_guided(name));
        self.match_term(inner, to);
        // For an anonymous context no match is counted, so every repeated subtree is skipped: it could only give the
        // same matches again.
        if let Some(counter) = counter.filter(|_| name.is_some()) {
            self.emit(Op::Found(counter));
        }
    }
}
