//! The part of a plan that chooses a rule: a function's net as switches, or calls on its index.

use super::assembler::{Assembler, Content, Scope};
use super::body::Body;
use super::{Op, Operand, Plan, Slot, Target};
use crate::net::{Index, Net, NetId, NetNode, Patterns, Position};
use crate::rewrite::rule_base::{Function, RuleBase, Shape};
use crate::rewrite::{Order, Rule};
use crate::term::{Nodes, TermId};

/// A net may have this many nodes, and this many more for each rule.
const NET_NODES: usize = 2048;
const NET_NODES_A_RULE: usize = 12;

struct Selector<'a> {
    base: &'a RuleBase,
    function: Function,
    rules: Vec<&'a Rule>,
    patterns: Patterns,
    code: Assembler,
    /// What is known on entry: the arguments.
    entry: Scope,
}

pub(in crate::rewrite) fn make(base: &RuleBase, function: Function) -> Plan {
    let (definition, rules) = (base.definition(function), base.rules_of(function));
    let mut patterns = Patterns::new(definition.arity);
    for rule in &rules {
        let roots = if definition.shape == Shape::Whole { &[rule.left] } else { base.image.args(rule.left) };
        patterns.add(&base.image, roots, &|term| base.is_large(term), !rule.conditions.is_empty());
    }
    let net = Net::build(&patterns, NET_NODES + NET_NODES_A_RULE * rules.len());
    let code = Assembler::new(definition.arity);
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
                self.code.emit(Op::Select { from: rule as u32 + 1, default });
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
        Body::new(self.base, self.function, &mut self.code).rule(self.rules[rule])
    }

    fn no_rule(&mut self) {
        let result = match self.function.order() {
            Order::Innermost => Body::new(self.base, self.function, &mut self.code).subject(),
            Order::Outermost => Operand::Term(TermId::NONE),
        };
        self.code.emit(Op::Return(result));
    }
}
