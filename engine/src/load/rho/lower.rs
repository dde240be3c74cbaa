//! Turns syntax into heap terms with numbered variables, and tracks each variable's [`Mode`] along the clause.
//!
//! A clause is lowered in the order in which it runs: the left side, the conditions, and then the right side. So a
//! variable's mode always says what is known about it at that point. In `f(X) ==> Y :- p(X, Y)`, both variables start
//! as [`Mode::Free`]. The left side makes `X` [`Mode::Ground`], and the call makes `Y` [`Mode::Open`].
//!
//! An *open* variable is one in that last mode: its value may be or contain a logic variable. An *individual* variable
//! stands for exactly one term.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};

use super::WholeTerm;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::rules::{Condition, Label, Named, Origin, Rule, Shape};
use crate::sorts::Signature;
use crate::syntax::{Brackets, Form, Syntax, Vocabulary, show_name};
use crate::term::{Heap, Nodes, Symbol, TermId, Variable, VariableKind};

/// How deep a variable may be nested in a rule. There is a limit because the plan compiler recurses on the nodes that
/// contain variables. Ground subterms may be of any depth.
pub(super) const DEEPEST: u32 = 10_000;
/// How many of a rule's nodes may contain variables. Ground subterms may be of any size.
pub(super) const LARGEST: usize = 1 << 20;

/// What is known of a variable at some point of a clause.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// Nothing has bound the variable.
    Free,
    /// It is bound to a term without logic variables.
    Ground,
    /// Its value may be a logic variable, or have one in it.
    Open,
}

/// What is known about one variable of the clause. Its index in [`Lowering::variables`] is the variable's number.
pub(super) struct VariableInfo {
    variable: Variable,
    /// `None` for an anonymous or generated variable.
    named: Option<Named>,
    occurrences: usize,
    pub(super) mode: Mode,
    /// Whether the variable is [`Mode::Open`] at any point of the clause.
    was_open: bool,
    /// Whether only some of the earlier branches bind the variable, and nothing has bound it since.
    is_partly_bound: bool,
}

/// The lowering of one clause or goal.
pub(crate) struct Lowering<'a> {
    pub(super) heap: &'a mut Heap,
    pub(super) signature: &'a Signature,
    pub(super) origin: Origin,
    pub(super) variables: Vec<VariableInfo>,
    /// The index in `variables` of each named variable.
    numbers: HashMap<CompactString, usize>,
    /// The open variables of the pattern being lowered, each with its *proxy*: a new variable that takes the open
    /// variable's place in the pattern, since the matcher cannot bind logic variables. After the match, the two are
    /// unified.
    pub(super) proxies: Vec<[Variable; 2]>,
    /// The names of the sequence variables whose terms may be in any order without changing the clause's meaning. Under
    /// a commutative symbol, such a variable need not be bound to each permutation.
    pub(super) orderless: HashSet<CompactString>,
    /// The patterns such as `c_(p + q)`, which may match fewer terms than their author meant. Each gives a hint.
    pub(crate) whole_terms: Vec<WholeTerm>,
    /// Probable mistakes, for `hedge check`.
    pub(crate) suspicions: Vec<Error>,
    /// How many of the nodes lowered so far contain a variable. [`LARGEST`] limits this.
    size: usize,
    /// Whether a logic clause is being lowered. For a goal, this and `is_rule` are both false.
    pub(super) is_logic: bool,
    /// Whether a rule or the definition of a strategy is being lowered.
    pub(super) is_rule: bool,
}

/// How a term is used, which decides what happens to its unbound variables.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The term is matched, which binds its new variables.
    Pattern,
    /// The term is built, so all its variables must be bound.
    Input,
    /// The term is an arithmetic expression. All its variables must be bound, and no theory is applied to it.
    Expression,
    /// The term is unified. New variables become logic variables.
    Logic,
    /// The term is a context that is unified. New variables become logic variables.
    Context,
    /// The term is an element of a regular expression in a condition. New named variables become logic variables. An
    /// anonymous variable is fresh in each repetition.
    Language,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(heap: &'a mut Heap, signature: &'a Signature, origin: Origin) -> Lowering<'a> {
        Lowering {
            heap,
            signature,
            origin,
            variables: Vec::new(),
            numbers: HashMap::default(),
            proxies: Vec::new(),
            orderless: HashSet::default(),
            whole_terms: Vec::new(),
            suspicions: Vec::new(),
            size: 0,
            is_logic: false,
            is_rule: false,
        }
    }

    /// Assembles a rule over the variables declared so far. Their names are listed in order of first occurrence in the
    /// source.
    pub(super) fn to_rule(
        &self,
        label: Option<Label>,
        [strategy, left, right]: [TermId; 3],
        conditions: Vec<Condition>,
    ) -> Rule {
        let mut names: Vec<_> = self.variables.iter().filter_map(|variable| variable.named.clone()).collect();
        names.sort_by_key(|named| named.offset);
        Rule {
            label,
            strategy,
            left,
            right,
            conditions,
            names,
            variables: self.variables.len() as u32,
            open: (0..)
                .zip(&self.variables)
                .filter(|(_, declared)| declared.was_open)
                .map(|(number, _)| number)
                .collect(),
            is_definition: false,
            is_variadic: false,
            extension: None,
            is_derived: false,
            origin: self.origin,
        }
    }

    /// A warning for each named variable that occurs only once.
    pub(crate) fn singletons(&self) -> impl Iterator<Item = Error> {
        let occurring_once = self
            .variables
            .iter()
            .filter(|declared| declared.occurrences == 1)
            .filter_map(|declared| declared.named.as_ref());
        occurring_once.filter(|named| !named.text.starts_with('_')).map(|named| {
            let anonymous = ["_", "s_", "f_", "c_"][named.variable.kind as usize];
            Error::syntax(
                named.offset,
                format!("`{}` occurs only once; write `{anonymous}` if that is meant", named.text),
            )
        })
    }

    /// A warning if the node is an operator that is not associative, and has an operand that is a sequence. The
    /// sequence is spliced in, so `s_X - a` need not have two operands, which is seldom meant.
    fn spliced_operand(&self, node: Syntax<'_>) -> Option<Error> {
        let is_sequence =
            |operand: &Syntax<'_>| matches!(operand.form(), Form::Empty | Form::Variable(VariableKind::Sequence));
        let operand =
            node.operands_backwards().map(Syntax::ungrouped).filter(|_| node.is_operator()).find(is_sequence)?;
        let (name, operator) = (operand.text(), show_name(node.text()));
        let message = format!(
            "`{name}` is a sequence, and changes how many operands `{operator}` has; write `{operator}(…)` if that is meant"
        );
        (!self.heap.theory(node.text()).flattens()).then(|| operand.error(message))
    }

    /// The source offset to report for a run-time error at this node.
    pub(super) fn site(&self, node: Syntax<'_>) -> usize {
        if self.origin.is_library() { Error::NOWHERE } else { node.offset() }
    }

    /// The current mode of the variable at this node. A variable that has not occurred yet is free.
    pub(super) fn mode(&self, variable: Syntax<'_>) -> Mode {
        self.numbers.get(variable.text()).map_or(Mode::Free, |&number| self.variables[number].mode)
    }

    pub(super) fn is_orderless(&self, variable: Variable) -> bool {
        self.variables[variable.number as usize]
            .named
            .as_ref()
            .is_some_and(|named| self.orderless.contains(&named.text))
    }

    /// Whether `syntax` contains a variable in this mode.
    pub(super) fn has_mode(&self, syntax: Syntax<'_>, mode: Mode) -> bool {
        syntax.post_order().any(|node| node.variable().is_some() && self.mode(node) == mode)
    }

    /// A snapshot of all the variables' modes, for [`Lowering::set_modes`] and [`Lowering::merge_modes`].
    pub(super) fn modes(&self) -> Vec<Mode> {
        self.variables.iter().map(|variable| variable.mode).collect()
    }

    /// Restores a snapshot. Variables that were declared after it become free.
    pub(super) fn set_modes(&mut self, modes: &[Mode]) {
        self.variables
            .iter_mut()
            .enumerate()
            .for_each(|(number, variable)| variable.mode = modes.get(number).copied().unwrap_or(Mode::Free));
    }

    /// Joins the current modes with those at the end of another branch: a variable on which they differ becomes open.
    /// Anonymous variables are skipped, since they never occur again.
    pub(super) fn merge_modes(&mut self, other: &[Mode]) {
        for (number, declared) in self.variables.iter_mut().enumerate() {
            if !declared.variable.is_anonymous && declared.mode != other.get(number).copied().unwrap_or(Mode::Free) {
                declared.is_partly_bound |=
                    declared.mode == Mode::Free || other.get(number).is_none_or(|&mode| mode == Mode::Free);
                (declared.mode, declared.was_open) = (Mode::Open, true);
            }
        }
    }

    /// Joins the modes after the goal and after the recovery of a `catch`. Unlike [`Lowering::merge_modes`], it lets
    /// the clause use a variable that only one of the two binds. If that variable is unbound, the error comes at run
    /// time.
    pub(super) fn merge_with_handler(&mut self, other: &[Mode]) {
        let before: Vec<_> = self.variables.iter().map(|declared| declared.is_partly_bound).collect();
        self.merge_modes(other);
        self.variables
            .iter_mut()
            .zip(before)
            .for_each(|(declared, was_partly_bound)| declared.is_partly_bound = was_partly_bound);
    }

    /// Whether `terms` always stands for exactly one term.
    pub(super) fn is_single(&self, terms: &[TermId]) -> bool {
        matches!(*terms, [term] if Shape::of(self.heap, term).is_single())
    }

    /// Lowers syntax that must be exactly one term.
    pub(crate) fn term(&mut self, syntax: Syntax<'_>, role: Role) -> Result<TermId> {
        let terms = self.terms(syntax, role)?;
        match syntax.post_order().find(|node| node.variable() == Some(VariableKind::Sequence)) {
            _ if self.is_single(&terms) => Ok(terms[0]),
            Some(variable) if terms.len() == 1 => {
                Err(variable.error(format!("`{}` is a sequence, where one term is wanted", variable.text())))
            }
            _ => Err(Error::syntax(syntax.start(), format!("expected one term, found a sequence of {}", terms.len()))),
        }
    }

    /// Makes one term of a sequence. A single term stays as it is, and anything else becomes the arguments of
    /// [`Symbol::SEQUENCE`].
    pub(super) fn wrap(&mut self, terms: &[TermId]) -> Result<TermId> {
        if self.is_single(terms) {
            return Ok(terms[0]);
        }
        self.heap.apply(Symbol::SEQUENCE, terms)
    }

    /// Lowers syntax for any number of terms, and makes one term of them with [`Lowering::wrap`].
    pub(super) fn sequence(&mut self, syntax: Syntax<'_>, role: Role) -> Result<TermId> {
        self.terms(syntax, role).and_then(|terms| self.wrap(&terms))
    }

    /// Lowers syntax to the sequence of terms that it stands for.
    pub(super) fn terms(&mut self, syntax: Syntax<'_>, role: Role) -> Result<Vec<TermId>> {
        // Three stacks: the finished terms, the depth of the deepest variable in each (0 if it is ground), and the
        // *width* of each finished operand, which is the number of terms that it has produced. In `f((a, b), c)`, the
        // operands have the widths 2 and 1, and `f` gets three arguments.
        let (mut terms, mut depths, mut widths) = (Vec::new(), Vec::<u32>::new(), Vec::<usize>::new());
        for node in syntax.post_order() {
            let first_operand = widths.len() - node.operands_backwards().count();
            let last_width = widths.last().copied();
            let width: usize = widths.drain(first_operand..).sum();
            let first_term = terms.len() - width;
            let depth_from_operands =
                depths[first_term..].iter().max().map_or(0, |&depth| depth + u32::from(depth > 0));
            let depth = match node.form() {
                // These build no term. They only join their operands' terms into one operand.
                Form::Comma | Form::Group | Form::Empty => {
                    widths.push(width);
                    continue;
                }
                Form::List { has_tail: true } if last_width != Some(1) => {
                    return Err(node.error("the tail of this list must be one term"));
                }
                // A list becomes nested pairs, so the index of its last element with a variable adds to the depth.
                Form::List { .. } => {
                    depth_from_operands + depths[first_term..].iter().rposition(|&depth| depth > 0).unwrap_or(0) as u32
                }
                Form::Variable(_) | Form::Collection(_) => depth_from_operands.max(1),
                _ => depth_from_operands,
            };
            let term = self.application(node, &terms[first_term..], role)?;
            if matches!(role, Role::Pattern | Role::Logic) {
                self.note_whole_term(node);
            }
            self.suspicions.extend(self.spliced_operand(node));
            self.size += usize::from(depth > 0);
            check_extent(depth, self.size).map_err(|message| node.error(message))?;
            terms.truncate(first_term);
            depths.truncate(first_term);
            terms.push(term);
            depths.push(depth);
            widths.push(1);
        }
        if role != Role::Expression && !self.heap.theories.is_empty() {
            terms = terms.into_iter().map(|term| self.canonical(term)).collect::<Result<_>>()?;
        }
        Ok(terms)
    }

    pub(super) fn canonical(&mut self, term: TermId) -> Result<TermId> {
        self.heap.canonicalise(term, &Budget::default())
    }

    /// Whether the node is an application of a symbol that is associative or commutative, or has an identity.
    pub(super) fn is_modulo(&self, node: Syntax<'_>) -> bool {
        let mut declared =
            self.heap.theories.declared().filter(|(_, theory)| !theory.is_positional() || theory.needs_element());
        *node.form() == Form::Symbol && declared.any(|(symbol, _)| self.heap.name(symbol) == node.text())
    }

    /// Whether `term` has a variable below a symbol with a theory.
    pub(super) fn has_theory(&self, term: TermId) -> bool {
        let mut pending = vec![(term, false)];
        while let Some((term, is_below)) = pending.pop() {
            if is_below && self.heap.variable(term).is_some() {
                return true;
            }
            let theory = self.heap.theories.of(self.heap.header(term).symbol());
            let is_below = is_below || !theory.is_positional() || theory.needs_element();
            pending.extend(self.heap.args(term).iter().map(|&arg| (arg, is_below)));
        }
        false
    }

    /// Lowers one node, whose operands have been lowered to `args`.
    pub(super) fn application(&mut self, node: Syntax<'_>, args: &[TermId], role: Role) -> Result<TermId> {
        let name = node.text();
        let sequence_among_args =
            || node.post_order().find(|arg| arg.variable() == Some(VariableKind::Sequence)).map(Syntax::text);
        let is_one_term = |&arg: &TermId| !matches!(Shape::of(self.heap, arg), Shape::Sequence(_));
        match (node.form(), node.variable()) {
            (Form::Number(number), _) => self.heap.number(number),
            (Form::String, _) => self.heap.string(name),
            (Form::Hole, _) if role == Role::Context => self.heap.constant(Symbol::HOLE),
            (Form::Variable(VariableKind::Context), _) if role == Role::Context && args.is_empty() => {
                let hole = self.heap.constant(Symbol::HOLE)?;
                self.headed(node, Brackets::Round, &[hole], role)
            }
            (Form::Hole, _) => {
                Err(node
                    .error("`hole` may stand only in an equation or a constraint on contexts; the symbol is `'hole'`"))
            }
            (Form::List { .. }, _) if !args.iter().all(is_one_term) => {
                let culprit = sequence_among_args().unwrap_or_default();
                Err(node.error(format!("a list is made of pairs, so `{culprit}` cannot stand in it; use `[Head | Tail]`, or a symbol's arguments")))
            }
            (Form::List { has_tail: true }, _) if let [elements @ .., tail] = args => self.heap.list(elements, *tail),
            (Form::List { .. }, _) => self.heap.constant(Symbol::NIL).and_then(|nil| self.heap.list(args, nil)),
            (Form::Collection(_), _) if !matches!(role, Role::Pattern | Role::Language) => {
                Err(node.error(format!("only a pattern may be unordered or partial; write `{name}(…)` here")))
            }
            (form, Some(VariableKind::Individual | VariableKind::Sequence))
                if !args.is_empty() || matches!(form, Form::Collection(_)) =>
            {
                Err(node.error(format!(
                    "`{name}` stands for whole terms, so it takes no arguments; a variable for a head is written `f_F`"
                )))
            }
            (_, Some(VariableKind::Individual | VariableKind::Sequence)) => self.variable(node, role),
            (form, Some(VariableKind::Context))
                if args.len() != 1 || !is_one_term(&args[0]) || matches!(form, Form::Collection(_)) =>
            {
                let culprit = sequence_among_args()
                    .filter(|_| args.len() == 1)
                    .map(|name| format!(", and `{name}` is a sequence"));
                Err(node.error(format!(
                    "the context variable `{name}` takes exactly one term, as in `{name}(i_X)`{}",
                    culprit.unwrap_or_default()
                )))
            }
            (form, _) => self.headed(
                node,
                if let Form::Collection(brackets) = form { *brackets } else { Brackets::Round },
                args,
                role,
            ),
        }
    }

    /// Lowers the application of a symbol, a function variable or a context variable. A *partial* pattern lists only
    /// some of the subject's arguments, and is expanded with anonymous sequence variables for the others.
    ///
    /// If the head is a variable or the arguments are unordered, the head becomes the first argument of a reserved
    /// symbol: `f_F(a)` becomes `APPLY(f_F, a)`, and `g{a}` becomes `UNORDERED(g, a)`.
    fn headed(&mut self, node: Syntax<'_>, brackets: Brackets, args: &[TermId], role: Role) -> Result<TermId> {
        let mut expanded = Vec::new();
        if brackets == Brackets::Partial {
            args.iter().try_for_each(|&arg| self.gap().map(|gap| expanded.extend([gap, arg])))?;
        } else if brackets == Brackets::UnorderedPartial {
            expanded.extend(args);
        }
        if matches!(brackets, Brackets::Partial | Brackets::UnorderedPartial) {
            expanded.push(self.gap()?);
        }
        let args = if expanded.is_empty() { args } else { &expanded };
        let is_unordered = matches!(brackets, Brackets::Unordered | Brackets::UnorderedPartial);
        let head = if node.variable().is_some() {
            self.variable(node, role)?
        } else {
            let symbol = self.heap.symbol(node.text())?;
            if !is_unordered {
                return self.heap.apply(symbol, args);
            }
            self.heap.constant(symbol)?
        };
        self.heap.apply(if is_unordered { Symbol::UNORDERED } else { Symbol::APPLY }, &[&[head], args].concat())
    }

    /// A new variable that has no name in the source.
    pub(super) fn declare_unnamed(&mut self, kind: VariableKind, mode: Mode) -> Variable {
        self.declare_renumbered(Variable { number: 0, kind, is_anonymous: false }, mode)
    }

    /// Declares a variable like `model`, but with the next free number.
    fn declare_renumbered(&mut self, model: Variable, mode: Mode) -> Variable {
        let variable = Variable { number: self.variables.len() as u32, ..model };
        self.variables.push(VariableInfo {
            variable,
            named: None,
            occurrences: 0,
            mode,
            was_open: mode == Mode::Open,
            is_partly_bound: false,
        });
        variable
    }

    /// Declares an individual variable without a name, so that it is not printed in answers.
    pub(super) fn temporary(&mut self, mode: Mode) -> Variable {
        self.declare_unnamed(VariableKind::Individual, mode)
    }

    /// A new anonymous sequence variable.
    pub(super) fn gap(&mut self) -> Result<TermId> {
        let variable = self
            .declare_renumbered(Variable { number: 0, kind: VariableKind::Sequence, is_anonymous: true }, Mode::Ground);
        self.heap.numbered_variable(variable)
    }

    /// Counts an occurrence of a variable, and declares the variable if it is new.
    fn declare(&mut self, node: Syntax<'_>) -> &mut VariableInfo {
        let number = self.numbers.get(node.text()).copied().unwrap_or_else(|| {
            let variable = self.declare_renumbered(
                Variable {
                    number: 0,
                    kind: node.variable().expect("the node is a variable"),
                    is_anonymous: node.is_anonymous(),
                },
                Mode::Free,
            );
            let (number, offset) = (variable.number as usize, self.site(node));
            if !variable.is_anonymous {
                self.numbers.insert(node.text().into(), number);
                self.variables[number].named = Some(Named { text: node.text().into(), variable, offset });
            }
            number
        });
        let (offset, declared) = (self.site(node), &mut self.variables[number]);
        declared.named.iter_mut().for_each(|named| named.offset = named.offset.min(offset));
        declared.occurrences += 1;
        declared
    }

    fn existing_proxy(&self, variable: Variable) -> Option<Variable> {
        self.proxies.iter().find(|&&[open, _]| open == variable).map(|&[_, proxy]| proxy)
    }

    /// The variable's proxy in the current pattern, which is created on first use. See [`Lowering::proxies`].
    fn proxy(&mut self, variable: Variable) -> Variable {
        self.existing_proxy(variable).unwrap_or_else(|| {
            let proxy = self.declare_unnamed(variable.kind, Mode::Ground);
            self.proxies.push([variable, proxy]);
            proxy
        })
    }

    /// Lowers an occurrence that neither binds the variable nor needs its value, such as the `X` in `where [X : nat]`.
    pub(super) fn mention(&mut self, node: Syntax<'_>) -> Result<TermId> {
        let variable = self.declare(node).variable;
        let variable = self.existing_proxy(variable).unwrap_or(variable);
        self.heap.numbered_variable(variable)
    }

    /// Makes the variable a logic variable unless it is ground, without counting an occurrence.
    pub(super) fn open(&mut self, node: Syntax<'_>) -> Result<Variable> {
        let leaf = self.variable(node, Role::Logic)?;
        self.variables[self.numbers[node.text()]].occurrences -= 1;
        Ok(self.heap.variable(leaf).expect("it is a variable"))
    }

    /// The anonymous logic variables whose numbers are `since` or higher.
    pub(super) fn open_anonymous(&self, since: usize) -> Vec<Variable> {
        let open =
            self.variables[since..].iter().filter(|declared| declared.was_open && declared.variable.is_anonymous);
        open.map(|declared| declared.variable).collect()
    }

    /// Lowers an occurrence of a variable, and updates its mode. Fails if the role needs a value that the variable
    /// lacks.
    fn variable(&mut self, node: Syntax<'_>, role: Role) -> Result<TermId> {
        let (is_logic, declared) = (self.is_logic, self.declare(node));
        let mut variable = declared.variable;
        // Unless the role only reads the variable, this occurrence binds it, whichever branch was taken.
        declared.is_partly_bound &= matches!(role, Role::Input | Role::Expression);
        if declared.is_partly_bound && !is_logic {
            return Err(
                node.error(format!("`{}` has no value here: only one branch before this binds it", node.text()))
            );
        }
        match (declared.mode, role) {
            (Mode::Free, Role::Pattern) => declared.mode = Mode::Ground,
            (Mode::Free, Role::Language) if variable.is_anonymous => declared.mode = Mode::Ground,
            (Mode::Free, Role::Logic | Role::Context | Role::Language) => {
                (declared.mode, declared.was_open) = (Mode::Open, true)
            }
            (Mode::Free, _) => {
                return Err(node.error(format!(
                    "`{}` has no value here: no left side or earlier condition binds it",
                    node.text()
                )));
            }
            (Mode::Open, Role::Pattern) => variable = self.proxy(variable),
            _ => {}
        }
        self.heap.numbered_variable(variable)
    }
}

/// Checks a rule against [`DEEPEST`] and [`LARGEST`].
pub(crate) fn check_extent(depth: u32, size: usize) -> Result<(), String> {
    match (depth > DEEPEST, size > LARGEST) {
        (true, _) => Err(format!("a variable may be nested at most {DEEPEST} levels deep")),
        (_, true) => Err(format!("a rule may have at most {LARGEST} nodes with variables in them")),
        _ => Ok(()),
    }
}
