//! The part of a plan that chooses a rule: a function's net as switches, or calls on its index.

use super::assembler::{Assembler, Content, Scope};
use super::body::Body;
use super::{Op, Operand, Plan, Slot, Target};
use crate::net::{Index, Net, NetId, NetNode, Patterns, Position};
use crate::rules::{self, Function, Kind, Order, Rule, RuleBase, without_constraints};
use crate::term::{Nodes, Symbol, TermId};

/// A net may have this many nodes, and this many more for each rule.
const NET_NODES: usize = 2048;
const NET_NODES_A_RULE: usize = 12;
/// Past this many general rules for one symbol, their own index tells them apart better than the net does.
const MOST_FIXED_PARTS: usize = 32;

struct Selector<'a> {
    base: &'a RuleBase,
    function: Function,
    /// The rule of each pattern. `None` is a call out to the matcher, and those stand together.
    rules: Vec<Option<&'a Rule>>,
    patterns: Patterns,
    code: Assembler,
    /// What is known on entry: the arguments.
    entry: Scope,
}

/// A function's patterns, the rule of each, and their net unless it would be too large.
pub(crate) fn selection(base: &RuleBase, function: Function) -> (Patterns, Vec<Option<&Rule>>, Option<Net>) {
    let (definition, own) = (base.definition(function), base.rules_of(function));
    let (mut patterns, mut rules, is_large) = (Patterns::new(definition.arity), Vec::new(), |term| base.is_large(term));
    let (first_general, fixed_parts) = fixed_parts(base, function);
    let (before, after) = own.split_at(own.partition_point(|&rule| rule < first_general));
    for (numbers, fixed_parts) in [(before, &fixed_parts[..]), (after, &[])] {
        for rule in numbers.iter().map(|&number| &base.rules[number as usize]) {
            let roots = if definition.takes_arguments() { base.image.args(rule.left) } else { &[rule.left] };
            patterns.add(&base.image, roots, &is_large, !rule.conditions.is_empty());
            rules.push(Some(rule));
        }
        fixed_parts.iter().for_each(|roots| patterns.add_partial(&base.image, roots, &is_large));
        rules.extend(fixed_parts.iter().map(|_| None));
    }
    let net = Net::build(&patterns, NET_NODES + NET_NODES_A_RULE * rules.len());
    (patterns, rules, net)
}

pub(crate) fn make(base: &RuleBase, function: Function) -> Plan {
    let (patterns, rules, net) = selection(base, function);
    let code = Assembler::new(base.definition(function).arity);
    let mut selector = Selector { base, function, rules, patterns, entry: code.scope(), code };
    match net {
        Some(net) => {
            selector.net(&net);
            selector.code.finish(None, 0)
        }
        None => {
            let index = (Index::build(&selector.patterns), selector.indexed());
            selector.code.finish(Some(index), selector.patterns.positions.len())
        }
    }
}

/// The first general rule for the function's symbol, and what each that fits its arity asks of the arguments, counting
/// from both ends. If there are many, one pattern that asks nothing stands for them all.
fn fixed_parts(base: &RuleBase, function: Function) -> (u32, Vec<Vec<Option<TermId>>>) {
    let (definition, image) = (base.definition(function), &base.image);
    let Kind::Spread(header) = definition.shape else { return (0, Vec::new()) };
    let (general, arity) = (|| base.general(definition.label).for_symbol(header.symbol()), definition.arity);
    let fixed_part = |rule: u32| {
        let mut roots = vec![None; arity];
        let (left, _) = without_constraints(image, base.rules[rule as usize].left);
        if let rules::Shape::Application { args, is_unordered: false, .. } = rules::Shape::of(image, left)
            && image.header(left).symbol() != Symbol::SEQUENCE
        {
            let is_single = |arg: &&TermId| rules::Shape::of(image, **arg).is_single();
            let singles = args.iter().filter(is_single).count();
            if singles > arity || (singles == args.len() && singles < arity) {
                return None;
            }
            roots.iter_mut().zip(args.iter().take_while(is_single)).for_each(|(root, &arg)| *root = Some(arg));
            roots
                .iter_mut()
                .rev()
                .zip(args.iter().rev().take_while(is_single))
                .for_each(|(root, &arg)| *root = Some(arg));
        }
        Some(roots)
    };
    let parts: Vec<_> = general().filter_map(fixed_part).take(MOST_FIXED_PARTS + 1).collect();
    (general().min().unwrap_or(0), if parts.len() > MOST_FIXED_PARTS { vec![Vec::new()] } else { parts })
}

impl Selector<'_> {
    /// A node with several parents is emitted once, after them all, knowing only the arguments.
    fn net(&mut self, net: &Net) {
        let mut parents = vec![0; net.nodes.len()];
        for node in &net.nodes {
            match node {
                NetNode::Fail => {}
                NetNode::Try { otherwise, .. } => parents[otherwise.0 as usize] += 1,
                NetNode::Test { cases, default, .. } => {
                    cases.iter().map(|case| case.1).chain([*default]).for_each(|child| parents[child.0 as usize] += 1);
                }
            }
        }
        let shared: Vec<_> = parents.iter().map(|&count| (count > 1).then(|| self.code.target())).collect();
        self.node(net, net.root, &shared);
        for (id, target) in shared.iter().enumerate().rev() {
            if let Some(target) = *target {
                self.code.place(target, self.entry);
                self.node(net, NetId(id as u32), &shared);
            }
        }
    }

    fn node(&mut self, net: &Net, id: NetId, shared: &[Option<Target>]) {
        match &net.nodes[id.0 as usize] {
            NetNode::Fail => self.no_rule(),
            &NetNode::Try { pattern, otherwise } => {
                if self.rule(pattern) {
                    match shared[otherwise.0 as usize] {
                        Some(target) => self.code.emit(Op::Jump(target)),
                        None => self.node(net, otherwise, shared),
                    }
                }
            }
            NetNode::Test { position, probe, cases, default } => {
                let on = self.position(*position);
                let children: Vec<_> = cases.iter().map(|case| case.1).chain([*default]).collect();
                let targets: Vec<_> = children
                    .iter()
                    .map(|child| shared[child.0 as usize].unwrap_or_else(|| self.code.target()))
                    .collect();
                let cases = cases.iter().zip(&targets).map(|(case, &target)| (case.0, target)).collect();
                self.code.emit(Op::Switch { on, probe: *probe, cases, default: targets[targets.len() - 1] });
                let scope = self.code.scope();
                for (&child, target) in
                    children.iter().zip(targets).filter(|(child, _)| shared[child.0 as usize].is_none())
                {
                    self.code.place(target, scope);
                    self.node(net, child, shared);
                }
            }
        }
    }

    /// Emits each rule on its own, and returns where they start.
    fn indexed(&mut self) -> Vec<Target> {
        let default = self.code.target();
        self.code.emit(Op::Select { from: 0, default });
        let starts: Vec<_> = self.rules.iter().map(|_| self.code.target()).collect();
        for (rule, &start) in starts.iter().enumerate() {
            self.code.place(start, self.entry);
            if self.rule(rule) {
                let tried = self.rules[rule..].iter().take_while(|rule| rule.is_none()).count().max(1);
                self.code.emit(Op::Select { from: (rule + tried) as u32, default });
            }
        }
        self.code.place(default, self.entry);
        self.no_rule();
        starts
    }

    fn position(&mut self, position: Position) -> Operand {
        let Some((parent, word)) = self.patterns.positions[position.0 as usize] else {
            return Operand::Slot(Slot(position.0));
        };
        self.code.known(&Content::At(position)).unwrap_or_else(|| {
            let parent = self.position(parent);
            let loaded = self.code.load(parent, word);
            self.code.remember(Content::At(position), loaded)
        })
    }

    /// Emits a rule whose checks have passed. If it can still fail, returns true, and what comes next handles that.
    fn rule(&mut self, rule: usize) -> bool {
        let body = Body::new(self.base, self.function, &mut self.code);
        let Some(rule) = self.rules[rule] else {
            body.call_out();
            return true;
        };
        body.rule(rule)
    }

    fn no_rule(&mut self) {
        let result = match self.function.order() {
            Order::Innermost => Body::new(self.base, self.function, &mut self.code).subject(),
            Order::Outermost => Operand::Term(TermId::NONE),
        };
        self.code.emit(Op::Return(result));
    }
}
