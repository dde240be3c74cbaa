//! Turns syntax into heap terms with numbered variables, and keeps track of which variables are bound.

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::matching::Shape;
use crate::rewrite::{Condition, Label, Named, Rule};
use crate::syntax::{Brackets, Form, Syntax};
use crate::term::{Heap, Symbol, TermId, Variable, VariableKind};

/// Plans are made by recursion on the parts of a rule that have variables. Ground parts may be of any depth and size.
pub(super) const DEEPEST: u32 = 10_000;
pub(super) const LARGEST: usize = 1 << 20;

pub(super) struct Declared {
    /// `None` for an anonymous one.
    named: Option<Named>,
    pub(super) is_bound: bool,
}

/// The lowering of one clause or goal.
pub(crate) struct Lowering<'a> {
    pub(super) heap: &'a mut Heap,
    pub(super) variables: Vec<Declared>,
    numbers: HashMap<String, usize>,
    /// The nodes so far that have a variable in them.
    size: usize,
    /// Whether it has met anything that is not first-order.
    pub(super) is_general: bool,
}

/// What a term does with its variables.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It binds those that are new.
    Pattern,
    /// They must all be bound.
    Input,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(heap: &'a mut Heap) -> Lowering<'a> {
        Lowering { heap, variables: Vec::new(), numbers: HashMap::default(), size: 0, is_general: false }
    }

    /// Its names are in the order in which they are first written.
    pub(super) fn into_rule(self, label: Label, [left, right]: [TermId; 2], conditions: Vec<Condition>) -> Rule {
        let mut names: Vec<_> =
            self.variables.into_iter().filter(|_| self.is_general).filter_map(|variable| variable.named).collect();
        names.sort_by_key(|named| named.offset);
        Rule { label, left, right, conditions, names, is_general: self.is_general }
    }

    /// The first variable in the term that nothing has bound.
    pub(super) fn unbound<'s>(&self, syntax: Syntax<'s>) -> Option<Syntax<'s>> {
        let is_bound = |name| self.numbers.get(name).is_some_and(|&number| self.variables[number].is_bound);
        syntax.post_order().find(|node| node.variable().is_some() && !is_bound(node.text()))
    }

    fn is_single(&self, terms: &[TermId]) -> bool {
        matches!(*terms, [term] if Shape::of(self.heap, term).is_single())
    }

    pub(super) fn term(&mut self, syntax: Syntax<'_>, role: Role) -> Result<TermId> {
        let terms = self.terms(syntax, role)?;
        match syntax.post_order().find(|node| node.variable() == Some(VariableKind::Sequence)) {
            _ if self.is_single(&terms) => Ok(terms[0]),
            Some(variable) if terms.len() == 1 => {
                Err(variable.error(format!("`{}` is a sequence, where one term is wanted", variable.text())))
            }
            _ => Err(Error::syntax(syntax.start(), format!("expected one term, found a sequence of {}", terms.len()))),
        }
    }

    /// One term as it is, unless `must_wrap`, and any other sequence as the arguments of [`Symbol::SEQUENCE`].
    pub(super) fn wrap(&mut self, terms: &[TermId], must_wrap: bool) -> Result<TermId> {
        if self.is_single(terms) && !must_wrap {
            return Ok(terms[0]);
        }
        self.is_general = true;
        self.heap.apply(Symbol::SEQUENCE, terms)
    }

    /// A sequence and a pattern for it, wrapped alike.
    pub(super) fn equation(&mut self, input: Syntax<'_>, pattern: Syntax<'_>) -> Result<[TermId; 2]> {
        let sides = [self.terms(input, Role::Input)?, self.terms(pattern, Role::Pattern)?];
        let must_wrap = !sides.iter().all(|terms| self.is_single(terms));
        Ok([self.wrap(&sides[0], must_wrap)?, self.wrap(&sides[1], must_wrap)?])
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
            self.size += usize::from(depth > 0);
            check_extent(depth, self.size).map_err(|message| node.error(message))?;
            terms.truncate(first);
            depths.truncate(first);
            terms.push(term);
            depths.push(depth);
            widths.push(1);
        }
        Ok(terms)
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
            (Form::Hole, _) => {
                Err(node.error("`hole` may stand only in a constraint on a context variable; the symbol is `'hole'`"))
            }
            (Form::List { .. }, _) if !args.iter().all(is_context) => {
                let culprit = sequence_among_args().unwrap_or_default();
                Err(node.error(format!("a list is made of pairs, so `{culprit}` cannot stand in it; use `[Head | Tail]`, or a symbol's arguments")))
            }
            (Form::List { has_tail: true }, _) if let [elements @ .., tail] = args => self.heap.list(elements, *tail),
            (Form::List { .. }, _) => self.heap.constant(Symbol::NIL).and_then(|nil| self.heap.list(args, nil)),
            (Form::Collection(_), _) if role == Role::Input => {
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
            (form, kind) => self.headed(
                node,
                kind.is_some(),
                if let Form::Collection(brackets) = form { *brackets } else { Brackets::Round },
                args,
                role,
            ),
        }
    }

    /// A symbol's or a variable's application. The partial patterns are spelt out with anonymous sequence variables.
    fn headed(
        &mut self,
        node: Syntax<'_>,
        is_variable: bool,
        brackets: Brackets,
        args: &[TermId],
        role: Role,
    ) -> Result<TermId> {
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
        let head = if is_variable {
            self.variable(node, role)?
        } else {
            let symbol = self.heap.symbol(node.text())?;
            if !is_unordered {
                return self.heap.apply(symbol, args);
            }
            self.heap.constant(symbol)?
        };
        self.is_general = true;
        self.heap.apply(if is_unordered { Symbol::UNORDERED } else { Symbol::APPLY }, &[&[head], args].concat())
    }

    /// A new anonymous sequence variable.
    pub(super) fn gap(&mut self) -> Result<TermId> {
        self.is_general = true;
        self.variables.push(Declared { named: None, is_bound: true });
        self.heap.numbered_variable(Variable {
            number: self.variables.len() as u32 - 1,
            kind: VariableKind::Sequence,
            is_anonymous: true,
        })
    }

    fn declare(&mut self, node: Syntax<'_>) -> Variable {
        let (kind, is_anonymous) = (node.variable().expect("the node is a variable"), node.is_anonymous());
        let number = self.numbers.get(node.text()).copied().unwrap_or(self.variables.len());
        let variable = Variable { number: number as u32, kind, is_anonymous };
        self.is_general |= kind != VariableKind::Individual;
        match self.variables.get_mut(number).and_then(|known| known.named.as_mut()) {
            Some(named) => named.offset = named.offset.min(node.offset()),
            None => {
                let named =
                    (!is_anonymous).then(|| Named { text: node.text().into(), variable, offset: node.offset() });
                self.numbers.extend(named.as_ref().map(|_| (node.text().to_owned(), number)));
                self.variables.push(Declared { named, is_bound: false });
            }
        }
        variable
    }

    /// An occurrence that neither binds the variable nor needs its value.
    pub(super) fn mention(&mut self, node: Syntax<'_>) -> Result<TermId> {
        let variable = self.declare(node);
        self.heap.numbered_variable(variable)
    }

    fn variable(&mut self, node: Syntax<'_>, role: Role) -> Result<TermId> {
        let variable = self.declare(node);
        if !std::mem::replace(&mut self.variables[variable.number as usize].is_bound, true) && role == Role::Input {
            return Err(
                node.error(format!("`{}` has no value here: no left side or earlier condition binds it", node.text()))
            );
        }
        self.heap.numbered_variable(variable)
    }
}

pub(super) fn check_extent(depth: u32, size: usize) -> Result<(), String> {
    match (depth > DEEPEST, size > LARGEST) {
        (true, _) => Err(format!("a variable may be nested at most {DEEPEST} levels deep")),
        (_, true) => Err(format!("a rule may have at most {LARGEST} nodes with variables in them")),
        _ => Ok(()),
    }
}

/// The error for syntax that is read, but that the engine cannot run.
pub(super) fn unsupported(node: Syntax<'_>, plural: &str) -> Error {
    node.error(format!("{plural} are not supported yet"))
}
