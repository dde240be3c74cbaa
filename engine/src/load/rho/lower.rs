//! Turns syntax into heap terms with numbered variables, and keeps track of which variables are bound.

use compact_str::CompactString;
use foldhash::{HashMap, HashSet};

use super::WholeTerm;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::rules::{Condition, Label, Named, Origin, Rule, Shape};
use crate::sorts::Signature;
use crate::syntax::{Brackets, Form, Syntax, Vocabulary, show_name};
use crate::term::{Heap, Nodes, Symbol, TermId, Variable, VariableKind};

/// Plans are made by recursion on the parts of a rule that have variables. Ground parts may be of any depth and size.
pub(super) const DEEPEST: u32 = 10_000;
pub(super) const LARGEST: usize = 1 << 20;

/// What is known of a variable at some point of a clause.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// Nothing has bound it.
    Free,
    Ground,
    /// Its value may be a logic variable, or have one in it.
    Open,
}

pub(super) struct VariableInfo {
    variable: Variable,
    /// `None` for an anonymous one.
    named: Option<Named>,
    occurrences: usize,
    pub(super) mode: Mode,
    /// Whether it is open anywhere.
    was_open: bool,
    /// Whether some branch has left it free, and nothing has bound it since.
    is_skipped: bool,
}

/// The lowering of one clause or goal.
pub(crate) struct Lowering<'a> {
    pub(super) heap: &'a mut Heap,
    pub(super) signature: &'a Signature,
    pub(super) origin: Origin,
    pub(super) variables: Vec<VariableInfo>,
    numbers: HashMap<CompactString, usize>,
    /// The open variables of the pattern being lowered, each with the variable that the matcher binds in its place.
    pub(super) proxies: Vec<[Variable; 2]>,
    /// The names of the sequence variables whose order nothing looks at.
    pub(super) orderless: HashSet<CompactString>,
    pub(crate) whole_terms: Vec<WholeTerm>,
    /// What is probably a mistake.
    pub(crate) suspicions: Vec<Error>,
    /// The nodes so far that have a variable in them.
    size: usize,
    /// Whether it is of a logic clause, or of a rule. That of a goal is neither.
    pub(super) is_logic: bool,
    pub(super) is_rule: bool,
}

/// What a term does with its variables.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// It is matched, and binds those that are new.
    Pattern,
    /// They must all be bound.
    Input,
    /// They must all be bound, and the term is an arithmetic expression, which no theory changes.
    Expression,
    /// It is unified. Those that are new become logic variables.
    Logic,
    /// It is a context that is unified. New variables become logic variables.
    Context,
    /// It is an element of a regular expression. New variables become logic variables, and an anonymous one is new in
    /// each repetition.
    Language,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(heap: &'a mut Heap, signature: &'a Signature, origin: Origin) -> Lowering<'a> {
        let (variables, numbers, proxies, orderless, whole_terms, suspicions, size, is_logic, is_rule) =
            Default::default();
        Lowering {
            heap,
            signature,
            origin,
            variables,
            numbers,
            proxies,
            orderless,
            whole_terms,
            suspicions,
            size,
            is_logic,
            is_rule,
        }
    }

    /// Its names are in the order in which they are first written.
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

    pub(crate) fn singletons(&self) -> impl Iterator<Item = Error> {
        let once = self
            .variables
            .iter()
            .filter(|declared| declared.occurrences == 1)
            .filter_map(|declared| declared.named.as_ref());
        once.filter(|named| !named.text.starts_with('_')).map(|named| {
            let anonymous = ["_", "s_", "f_", "c_"][named.variable.kind as usize];
            Error::syntax(
                named.offset,
                format!("`{}` occurs only once; write `{anonymous}` if that is meant", named.text),
            )
        })
    }

    /// A warning if the node is an operator that is not associative, and an operand of it can be any number of terms.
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

    /// The offset to blame for what goes wrong at a node when it runs.
    pub(super) fn site(&self, node: Syntax<'_>) -> usize {
        if self.origin.is_library() { Error::NOWHERE } else { node.offset() }
    }

    pub(super) fn mode(&self, variable: Syntax<'_>) -> Mode {
        self.numbers.get(variable.text()).map_or(Mode::Free, |&number| self.variables[number].mode)
    }

    pub(super) fn is_orderless(&self, variable: Variable) -> bool {
        self.variables[variable.number as usize]
            .named
            .as_ref()
            .is_some_and(|named| self.orderless.contains(&named.text))
    }

    pub(super) fn has(&self, syntax: Syntax<'_>, mode: Mode) -> bool {
        syntax.post_order().any(|node| node.variable().is_some() && self.mode(node) == mode)
    }

    pub(super) fn modes(&self) -> Vec<Mode> {
        self.variables.iter().map(|variable| variable.mode).collect()
    }

    pub(super) fn set_modes(&mut self, modes: &[Mode]) {
        self.variables
            .iter_mut()
            .enumerate()
            .for_each(|(number, variable)| variable.mode = modes.get(number).copied().unwrap_or(Mode::Free));
    }

    /// After two branches. An anonymous variable has no later occurrence that its mode could matter to.
    pub(super) fn merge_modes(&mut self, other: &[Mode]) {
        for (number, declared) in self.variables.iter_mut().enumerate() {
            if !declared.variable.is_anonymous && declared.mode != other.get(number).copied().unwrap_or(Mode::Free) {
                declared.is_skipped |=
                    declared.mode == Mode::Free || other.get(number).is_none_or(|&mode| mode == Mode::Free);
                (declared.mode, declared.was_open) = (Mode::Open, true);
            }
        }
    }

    /// As [`Lowering::merge_modes`], where the other branch is taken only after an error. To use a variable that only one of them
    /// binds is then an error when it happens, and not when the clause is loaded.
    pub(super) fn merge_with_handler(&mut self, other: &[Mode]) {
        let before: Vec<_> = self.variables.iter().map(|declared| declared.is_skipped).collect();
        self.merge_modes(other);
        self.variables.iter_mut().zip(before).for_each(|(declared, was_skipped)| declared.is_skipped = was_skipped);
    }

    pub(super) fn is_single(&self, terms: &[TermId]) -> bool {
        matches!(*terms, [term] if Shape::of(self.heap, term).is_single())
    }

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

    /// One term as it is, and any other sequence as the arguments of [`Symbol::SEQUENCE`].
    pub(super) fn wrap(&mut self, terms: &[TermId]) -> Result<TermId> {
        if self.is_single(terms) {
            return Ok(terms[0]);
        }
        self.heap.apply(Symbol::SEQUENCE, terms)
    }

    pub(super) fn sequence(&mut self, syntax: Syntax<'_>, role: Role) -> Result<TermId> {
        self.terms(syntax, role).and_then(|terms| self.wrap(&terms))
    }

    pub(super) fn terms(&mut self, syntax: Syntax<'_>, role: Role) -> Result<Vec<TermId>> {
        // The finished terms, each with the depth of its deepest variable, and how many of them each operand came to.
        let (mut terms, mut depths, mut widths) = (Vec::new(), Vec::<u32>::new(), Vec::<usize>::new());
        for node in syntax.post_order() {
            let operands = widths.len() - node.operands_backwards().count();
            let last_width = widths.last().copied();
            let width: usize = widths.drain(operands..).sum();
            let first = terms.len() - width;
            let below = depths[first..].iter().max().map_or(0, |&depth| depth + u32::from(depth > 0));
            let depth = match node.form() {
                Form::Comma | Form::Group | Form::Empty => {
                    widths.push(width);
                    continue;
                }
                Form::List { has_tail: true } if last_width != Some(1) => {
                    return Err(node.error("the tail of this list must be one term"));
                }
                Form::List { .. } => below + depths[first..].iter().rposition(|&depth| depth > 0).unwrap_or(0) as u32,
                Form::Variable(_) | Form::Collection(_) => below.max(1),
                _ => below,
            };
            let term = self.application(node, &terms[first..], role)?;
            if matches!(role, Role::Pattern | Role::Logic) {
                self.note_whole_term(node);
            }
            self.suspicions.extend(self.spliced_operand(node));
            self.size += usize::from(depth > 0);
            check_extent(depth, self.size).map_err(|message| node.error(message))?;
            terms.truncate(first);
            depths.truncate(first);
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

    /// Whether it has a variable below a symbol with a theory.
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

    /// One node, whose operands have come to `args`.
    pub(super) fn application(&mut self, node: Syntax<'_>, args: &[TermId], role: Role) -> Result<TermId> {
        let name = node.text();
        let sequence_among_args =
            || node.post_order().find(|arg| arg.variable() == Some(VariableKind::Sequence)).map(Syntax::text);
        let is_context = |&arg: &TermId| !matches!(Shape::of(self.heap, arg), Shape::Sequence(_));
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
            (Form::List { .. }, _) if !args.iter().all(is_context) => {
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
                if args.len() != 1 || !is_context(&args[0]) || matches!(form, Form::Collection(_)) =>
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

    /// A symbol's or a variable's application. The partial patterns are spelt out with anonymous sequence variables.
    fn headed(&mut self, node: Syntax<'_>, brackets: Brackets, args: &[TermId], role: Role) -> Result<TermId> {
        let mut spelt = Vec::new();
        if brackets == Brackets::Partial {
            args.iter().try_for_each(|&arg| self.gap().map(|gap| spelt.extend([gap, arg])))?;
        } else if brackets == Brackets::UnorderedPartial {
            spelt.extend(args);
        }
        if matches!(brackets, Brackets::Partial | Brackets::UnorderedPartial) {
            spelt.push(self.gap()?);
        }
        let args = if spelt.is_empty() { args } else { &spelt };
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

    pub(super) fn declare_unnamed(&mut self, kind: VariableKind, mode: Mode) -> Variable {
        self.declare_like(Variable { number: 0, kind, is_anonymous: false }, mode)
    }

    /// A copy of the variable with the next free number.
    fn declare_like(&mut self, model: Variable, mode: Mode) -> Variable {
        let variable = Variable { number: self.variables.len() as u32, ..model };
        self.variables.push(VariableInfo {
            variable,
            named: None,
            occurrences: 0,
            mode,
            was_open: mode == Mode::Open,
            is_skipped: false,
        });
        variable
    }

    /// An individual variable that no answer shows.
    pub(super) fn temporary(&mut self, mode: Mode) -> Variable {
        self.declare_unnamed(VariableKind::Individual, mode)
    }

    /// A new anonymous sequence variable.
    pub(super) fn gap(&mut self) -> Result<TermId> {
        let variable =
            self.declare_like(Variable { number: 0, kind: VariableKind::Sequence, is_anonymous: true }, Mode::Ground);
        self.heap.numbered_variable(variable)
    }

    fn declare(&mut self, node: Syntax<'_>) -> &mut VariableInfo {
        let number = self.numbers.get(node.text()).copied().unwrap_or_else(|| {
            let variable = self.declare_like(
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

    fn proxy(&mut self, variable: Variable) -> Variable {
        self.proxies.iter().find(|pair| pair[0] == variable).map(|pair| pair[1]).unwrap_or_else(|| {
            let proxy = self.declare_unnamed(variable.kind, Mode::Ground);
            self.proxies.push([variable, proxy]);
            proxy
        })
    }

    /// An occurrence that neither binds the variable nor needs its value.
    pub(super) fn mention(&mut self, node: Syntax<'_>) -> Result<TermId> {
        let variable = self.declare(node).variable;
        let variable = self.proxies.iter().find(|pair| pair[0] == variable).map_or(variable, |pair| pair[1]);
        self.heap.numbered_variable(variable)
    }

    /// An occurrence that makes the variable a logic variable, unless it is ground.
    pub(super) fn open(&mut self, node: Syntax<'_>) -> Result<Variable> {
        let leaf = self.variable(node, Role::Logic)?;
        self.variables[self.numbers[node.text()]].occurrences -= 1;
        Ok(self.heap.variable(leaf).expect("it is a variable"))
    }

    /// The anonymous logic variables that have been declared since there were so many variables.
    pub(super) fn open_anonymous(&self, since: usize) -> Vec<Variable> {
        let open =
            self.variables[since..].iter().filter(|declared| declared.was_open && declared.variable.is_anonymous);
        open.map(|declared| declared.variable).collect()
    }

    fn variable(&mut self, node: Syntax<'_>, role: Role) -> Result<TermId> {
        let (is_logic, declared) = (self.is_logic, self.declare(node));
        let mut variable = declared.variable;
        declared.is_skipped &= matches!(role, Role::Input | Role::Expression);
        if declared.is_skipped && !is_logic {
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

pub(crate) fn check_extent(depth: u32, size: usize) -> Result<(), String> {
    match (depth > DEEPEST, size > LARGEST) {
        (true, _) => Err(format!("a variable may be nested at most {DEEPEST} levels deep")),
        (_, true) => Err(format!("a rule may have at most {LARGEST} nodes with variables in them")),
        _ => Ok(()),
    }
}
