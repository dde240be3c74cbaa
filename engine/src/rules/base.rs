//! A program's rules, grouped into the functions that plans call. It is immutable and shared by all workers, but for
//! the plans and the native code that it makes when they are first wanted.

use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};

use super::rule::{Condition, Label, Normaliser, Order, Rule};
use crate::error::Result;
use crate::logic::{Clause, Procedures};
use crate::rewrite::Compiler;
use crate::rewrite::general_rules::{self, GeneralRules};
use crate::rewrite::plan::{self, Op, Plan};
use crate::sorts::Signature;
use crate::syntax::Operators;
use crate::term::{Header, Heap, Image, Nodes, TermId};

/// A definition under one of the two orders.
///
/// Under `Innermost` a function takes normal forms and returns one. Under `Outermost` it makes one step at the root,
/// and returns `TermId::NONE` if there is none. A normaliser takes any term under either order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Function(pub(crate) u32);

impl Function {
    fn new(definition: u32, order: Order) -> Function {
        Function(2 * definition + order as u32)
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn order(self) -> Order {
        if self.0 & 1 == Order::Innermost as u32 { Order::Innermost } else { Order::Outermost }
    }
}

impl From<Normaliser> for Function {
    /// The labels' normalisers are the first definitions.
    fn from(normaliser: Normaliser) -> Function {
        Function::new(normaliser.label.0, normaliser.order)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Normaliser,
    /// The rules for one symbol and arity. It takes the arguments, so that a call is never built as a term.
    Spread(Header),
    /// The rules for leaves, for long terms and for any term at all. It takes the term.
    Whole,
    /// The label's general rules, for a term that has no others.
    General,
    /// The same for a plan to call among its own rules, and what a plan calls on a pending term.
    CallOut,
    Reduce,
}

pub(crate) struct Definition {
    pub(crate) label: Label,
    pub(crate) shape: Kind,
    pub(crate) arity: usize,
    /// The rules with its own head, in file order.
    rules: Vec<u32>,
    plans: [OnceLock<Plan>; 2],
}

impl Definition {
    /// If not, it takes the whole term.
    pub(crate) fn takes_arguments(&self) -> bool {
        matches!(self.shape, Kind::Spread(_))
    }

    pub(crate) fn has_plan(&self) -> bool {
        matches!(self.shape, Kind::Spread(_) | Kind::Whole)
    }

    pub(crate) fn rule_count(&self) -> usize {
        self.rules.len()
    }
}

#[derive(Default)]
pub(crate) struct RuleSet {
    definitions: HashMap<Header, u32>,
    /// The rules whose left side is a variable. They belong to every definition.
    universal: Vec<u32>,
    whole: Option<u32>,
    general: GeneralRules,
    /// If there are any: their `General` definition, which `CallOut` follows.
    matcher: Option<u32>,
    reduce: u32,
    /// The headers below the roots of the left sides, and the greatest depth at which one occurs.
    inner: HashSet<Header>,
    pub(crate) reach: usize,
    /// Whether a condition tests the head of a variable's value, which then counts as within reach.
    pub(crate) tests_heads: bool,
}

impl RuleSet {
    /// Whether a left side may look at a term with this header, below its root.
    pub(crate) fn is_inner(&self, header: Header) -> bool {
        self.matcher.is_some() || self.inner.contains(&header)
    }
}

pub(crate) struct RuleBase {
    pub(crate) image: Image,
    pub(crate) rules: Vec<Rule>,
    /// Each label's term.
    pub(crate) labels: Vec<TermId>,
    label_numbers: HashMap<TermId, Label>,
    pub(crate) procedures: Procedures,
    pub(crate) operators: Operators,
    pub(crate) signature: Arc<Signature>,
    /// The names that the rules' origins refer to.
    pub(crate) files: Vec<String>,
    /// Each rule as the backtracker runs it, once that is wanted.
    clauses: Box<[OnceLock<Result<Box<Clause>>>]>,
    pub(crate) sets: Vec<RuleSet>,
    definitions: Vec<Definition>,
    /// At each node's handle, the size of its tree up to [`LARGE`], or zero if it has a variable.
    ground_sizes: Vec<u8>,
    pub(crate) compiler: Compiler,
}

/// A ground term of this size is handled as one constant, and not node by node.
const LARGE: u8 = 96;
/// A function this small with its calls expanded is inlined by native code, and is not worth a look in the memo.
pub(crate) const SMALL: usize = 64;

impl RuleBase {
    pub(crate) fn new(
        image: Image,
        rules: Vec<Rule>,
        labels: Vec<TermId>,
        procedures: Procedures,
        (operators, signature, files): (Operators, Signature, Vec<String>),
    ) -> RuleBase {
        let mut ground_sizes = vec![0u8; image.words().len()];
        for term in image.nodes().filter(|&term| image.variable(term).is_none()) {
            let add = |sum: u8, arg: &TermId| {
                Some(ground_sizes[arg.index()]).filter(|&size| size > 0).map(|size| LARGE.min(sum + size))
            };
            ground_sizes[term.index()] = image.args(term).iter().try_fold(1, add).unwrap_or(0);
        }
        let mut base = RuleBase {
            sets: labels.iter().map(|_| RuleSet::default()).collect(),
            label_numbers: labels.iter().copied().zip((0..).map(Label)).collect(),
            clauses: rules.iter().map(|_| OnceLock::new()).collect(),
            definitions: Vec::new(),
            signature: signature.into(),
            compiler: Compiler::new(0),
            image,
            rules,
            labels,
            procedures,
            operators,
            files,
            ground_sizes,
        };
        for label in 0..base.labels.len() {
            base.define(Label(label as u32), Kind::Normaliser);
        }
        for label in 0..base.labels.len() {
            base.sets[label].reduce = base.define(Label(label as u32), Kind::Reduce);
        }
        for (rule, is_general) in general_rules::classify(&base.image, &base.rules).into_iter().enumerate() {
            match base.rules[rule].label {
                Some(label) if is_general => base.add_general(rule, label),
                Some(label) => base.add(rule, label),
                None => {}
            }
        }
        base.compiler = Compiler::new(base.functions());
        base
    }

    fn define(&mut self, label: Label, shape: Kind) -> u32 {
        let arity = if let Kind::Spread(header) = shape { header.short_len().unwrap_or(0) } else { 1 };
        self.definitions.push(Definition { label, shape, arity, rules: Vec::new(), plans: Default::default() });
        self.definitions.len() as u32 - 1
    }

    fn add_general(&mut self, rule: usize, label: Label) {
        if self.sets[label.0 as usize].matcher.is_none() {
            let definitions = [Kind::General, Kind::CallOut].map(|shape| self.define(label, shape));
            self.sets[label.0 as usize].matcher = Some(definitions[0]);
        }
        let (set, is_large) =
            (&mut self.sets[label.0 as usize], |term: TermId| self.ground_sizes[term.index()] == LARGE);
        set.reach = set.reach.max(set.general.add(&self.image, rule as u32, &self.rules[rule], is_large));
    }

    fn add(&mut self, rule: usize, label: Label) {
        let left = self.rules[rule].left;
        let (set, header) = (label.0 as usize, self.image.header(left));
        let definition = match self.sets[set].definitions.get(&header) {
            Some(&definition) => definition,
            None if header.is_leaf() || header.short_len().is_none() => {
                let whole = self.sets[set].whole.unwrap_or_else(|| self.define(label, Kind::Whole));
                *self.sets[set].whole.insert(whole)
            }
            None => self.define(label, Kind::Spread(header)),
        };
        let tests_head = self.rules[rule].conditions.iter().any(Condition::tests_head);
        self.sets[set].tests_heads |= tests_head;
        if header == Header::VARIABLE {
            return self.sets[set].universal.push(rule as u32);
        }
        self.sets[set].definitions.insert(header, definition);
        self.definitions[definition as usize].rules.push(rule as u32);

        let mut below: Vec<_> = self.image.args(left).iter().map(|&arg| (arg, 1)).collect();
        while let Some((pattern, depth)) = below.pop() {
            if self.image.variable(pattern).is_none() && !self.is_large(pattern) {
                self.sets[set].inner.insert(self.image.header(pattern));
                self.sets[set].reach = self.sets[set].reach.max(depth);
                below.extend(self.image.args(pattern).iter().map(|&arg| (arg, depth + 1)));
            } else if tests_head {
                self.sets[set].reach = self.sets[set].reach.max(depth);
            }
        }
    }

    pub(crate) fn has_rules(&self, label: Label) -> bool {
        let set = &self.sets[label.0 as usize];
        !set.definitions.is_empty() || !set.universal.is_empty() || set.matcher.is_some()
    }

    pub(crate) fn label_of(&self, term: TermId) -> Option<Label> {
        self.label_numbers.get(&term).copied()
    }

    /// `FILE:LINE`.
    pub(crate) fn place(&self, rule: &Rule) -> String {
        format!("{}:{}", self.files[rule.origin.file as usize], rule.origin.line)
    }

    /// Any heap of the program will do for compiling, since each has the rule's terms under the same handles.
    #[inline(always)]
    pub(crate) fn clause(&self, heap: &Heap, number: u32) -> Result<(&Rule, &Clause)> {
        let rule = &self.rules[number as usize];
        let clause = self.clauses[number as usize].get_or_init(|| Clause::compile(heap, rule).map(Box::new));
        Ok((rule, clause.as_deref().map_err(Clone::clone)?))
    }

    /// See [`Procedures::called_by`]. The library's strategies take only strategies, as the built-in ones do.
    pub(crate) fn called_by(&self, heap: &Heap, strategy: TermId) -> Vec<Result<(TermId, bool)>> {
        self.procedures.called_by(heap, strategy, |rule| self.rules[rule as usize].origin.is_library())
    }

    /// Fails if a strategy is sure to call one that is not defined.
    pub(crate) fn check_strategy(&self, heap: &Heap, strategy: TermId) -> Result<()> {
        self.called_by(heap, strategy).into_iter().try_for_each(|called| called.map(drop))
    }

    /// The functions of a label that have plans.
    pub(crate) fn planned(&self, label: Label) -> impl Iterator<Item = Function> {
        let own = (0..)
            .zip(&self.definitions)
            .filter(move |(_, definition)| definition.label == label && definition.has_plan());
        own.map(|(definition, _)| Function::new(definition, Order::Innermost))
    }

    pub(crate) fn functions(&self) -> usize {
        2 * self.definitions.len()
    }

    #[inline]
    pub(crate) fn definition(&self, function: Function) -> &Definition {
        &self.definitions[function.index() / 2]
    }

    /// The function that rewrites terms with this header, if any rule could.
    #[inline]
    pub(crate) fn function(&self, Normaliser { label, order }: Normaliser, header: Header) -> Option<Function> {
        let set = &self.sets[label.0 as usize];
        let definition = match set.definitions.get(&header) {
            Some(&definition) => definition,
            None if !set.universal.is_empty() => set.whole?,
            None => set.matcher.filter(|_| set.general.has(header.symbol()))?,
        };
        Some(Function::new(definition, order))
    }

    /// Whether a rule of `main` could rewrite a term with this header.
    pub(crate) fn may_step(&self, header: Header) -> bool {
        self.function(Normaliser { label: Label::MAIN, order: Order::Innermost }, header).is_some()
    }

    pub(crate) fn general(&self, label: Label) -> &GeneralRules {
        &self.sets[label.0 as usize].general
    }

    /// The `CallOut` of a label that has general rules.
    pub(crate) fn call_out(&self, Normaliser { label, order }: Normaliser) -> Function {
        Function::new(self.sets[label.0 as usize].matcher.expect("the label has general rules") + 1, order)
    }

    pub(crate) fn reduce(&self, Normaliser { label, order }: Normaliser) -> Function {
        Function::new(self.sets[label.0 as usize].reduce, order)
    }

    /// The numbers of the function's first-order rules, in order of priority.
    pub(crate) fn rules_of(&self, function: Function) -> Vec<u32> {
        let definition = self.definition(function);
        let mut rules = [&definition.rules[..], &self.sets[definition.label.0 as usize].universal].concat();
        rules.sort();
        rules
    }

    /// The plan of a function that has one. Making it recurses as deep as the rules are nested.
    #[inline]
    pub(crate) fn plan(&self, function: Function) -> &Plan {
        self.definition(function).plans[function.order() as usize].get_or_init(|| plan::make(self, function))
    }

    /// The number of operations in the function with its calls expanded, if that is finite and at most `limit`.
    pub(crate) fn expanded_size(&self, function: Function, limit: usize) -> Option<usize> {
        let definition = self.definition(function);
        if !definition.has_plan() || definition.rules.len() > limit {
            return None;
        }
        let ops = &self.plan(function).ops;
        ops.iter().try_fold(ops.len(), |size, op| match op {
            Op::Call { callee, .. } | Op::TailCall { callee, .. } => {
                Some(size + self.expanded_size(*callee, limit.checked_sub(size)?)?)
            }
            Op::Select { .. } => None,
            _ => (size <= limit).then_some(size),
        })
    }

    pub(crate) fn is_ground(&self, term: TermId) -> bool {
        self.ground_sizes[term.index()] > 0
    }

    pub(crate) fn is_large(&self, term: TermId) -> bool {
        self.ground_sizes[term.index()] == LARGE
    }
}
