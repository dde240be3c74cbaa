//! Compiles a function that has rules. This file emits the code that chooses a rule: switches for a net, or else a loop
//! over the selector's candidates. [`super::body`] emits each rule. The *selector* is the index of the rules' left
//! sides. Here *net* means its decision graph. Its other two forms, a trie and an index of features, give *candidates*:
//! the rules that may match.
//!
//! For example, the net for `f(a, X) ==> … :- C` and `f(Y, b) ==> …` may become a switch on the first argument, whose
//! case for `a` has the first rule. Both the failure of `C` and the switch's default lead to a switch on the second
//! argument, whose case for `b` has the second rule.

use std::sync::Arc;

use super::assembler::{Assembler, Content, parameter};
use super::body::{Body, Checked, Exits, no_rule_applies, subject};
use super::{Op, Operand, Plan, Slot, Target};
use crate::net::{Candidate, Descent, Matching, Net, NetId, NetNode, Patterns, Position, Probe, Selector};
use crate::rewrite::Plans;
use crate::rewrite::functions::{Function, Kind};
use crate::rewrite::primitive::{Primitive, Pure};
use crate::rules::{
    Class, Execution, Goal, Rule, RuleBase, Shape, Use, classify, is_fixed, is_sequence, may_collapse,
    without_constraints,
};
use crate::term::{Nodes, Symbol, TermId};

/// A function's rules, and how one is chosen.
pub(in crate::rewrite) struct RuleSelection {
    /// Each rule's number, and whether a plan or the backtracker runs it.
    pub(in crate::rewrite) rules: Vec<(u32, Class)>,
    pub(in crate::rewrite) selector: Selector,
}

impl RuleSelection {
    /// Classifies the function's rules, and builds the selector for their left sides.
    pub(in crate::rewrite) fn of(plans: &Plans, function: Function) -> RuleSelection {
        let (base, definition) = (&*plans.rules, plans.functions.definition(function));
        let purpose = definition.kind.purpose();
        let (mut rules, mut candidates) = (Vec::new(), Vec::new());
        for number in plans.functions.rules_of(base, function) {
            let (rule, (whole, _)) = (base.rule(number), without_constraints(&base.image, base.rule(number).left));
            // The pattern for each of the function's arguments, or `None` where the selector must accept any term.
            let roots = match definition.kind {
                Kind::FixedArity(..) if let Some(roots) = fixed_arguments(base, whole, definition.arity) => roots,
                // The rule cannot match a term of this arity.
                Kind::FixedArity(..) => continue,
                Kind::Strategy(_) | Kind::Results(_) => vec![Some(rule.strategy), Some(whole)],
                Kind::Predicate(mode) => mode.inputs(base.image.args(whole)).into_iter().map(Some).collect(),
                _ => vec![Some(whole)],
            };
            let class = classify(base, rule, purpose);
            let matching = matching(base, rule, &class);
            // An unconditional rule applies whenever the selector chooses it, so no later rule is tried after it.
            let is_unconditional = matching == Matching::Fixed
                && matches!(&class, Class::Plan(Execution { goals, .. }) if goals.iter().all(Goal::is_certain))
                && whole == rule.left
                && purpose != Use::Results
                // A normaliser rejects a right side that is not one term, and an individual variable rejects an input
                // that is a sequence. So a rule with either can still fail.
                && !is_sequence(&base.image, rule.right)
                && (purpose != Use::Strategy || base.image.variable(whole).is_none());
            candidates.push(Candidate { roots, whole, matching, is_unconditional });
            rules.push((number, class));
        }
        RuleSelection { selector: Selector::new(base, definition.arity, &candidates), rules }
    }
}

/// The subpattern at each argument position of a term with this arity, or `None` at a position that the pattern does
/// not fix. Positions are fixed from both ends, up to a sequence variable. The function returns `None` if the pattern
/// cannot match that arity. For example, `f(a, s_X, b)` with arity 3 gives `[Some(a), None, Some(b)]`.
fn fixed_arguments(base: &RuleBase, pattern: TermId, arity: usize) -> Option<Vec<Option<TermId>>> {
    let (image, mut roots) = (&base.image, vec![None; arity]);
    if let Shape::Application { head, args, is_unordered: false } = Shape::of(image, pattern)
        && head.symbol() != Some(Symbol::SEQUENCE)
        && !may_collapse(image, pattern)
    {
        let is_single = |arg: &&TermId| Shape::of(image, **arg).is_single();
        let single_count = args.iter().filter(is_single).count();
        if single_count > arity || (single_count == args.len() && single_count < arity) {
            return None;
        }
        roots.iter_mut().zip(args.iter().take_while(is_single)).for_each(|(root, &arg)| *root = Some(arg));
        roots.iter_mut().rev().zip(args.iter().rev().take_while(is_single)).for_each(|(root, &arg)| *root = Some(arg));
    }
    Some(roots)
}

/// How much of a rule's left side has fixed positions, which a selector can test.
fn matching(base: &RuleBase, rule: &Rule, class: &Class) -> Matching {
    let is_first_order =
        |term| base.is_ground(term) || base.image.variable(term).is_some() || is_fixed(&base.image, term);
    let left = without_constraints(&base.image, rule.left).0;
    match class {
        Class::Plan(Execution { search: Some(_), .. }) => Matching::Search,
        _ if base.subterms(left).all(is_first_order) && !is_sequence(&base.image, left) => Matching::Fixed,
        Class::Plan(_) => Matching::OneWay,
        Class::Backtracker(..) => Matching::Search,
    }
}

struct SelectionCompiler<'a> {
    plans: &'a Plans,
    function: Function,
    rules: &'a [(u32, Class)],
    code: Assembler,
    /// Where control goes when no rule applies: after a failure past a cut, or after the last candidate has failed.
    no_rule: Target,
}

/// Compiles a function that has rules to its plan.
pub(super) fn make(plans: &Plans, function: Function) -> Plan {
    let RuleSelection { rules, selector } = RuleSelection::of(plans, function);
    let mut code = Assembler::new(plans.functions.definition(function).arity);
    let mut compiler = SelectionCompiler { plans, function, rules: &rules, no_rule: code.label(), code };
    match selector {
        Selector::Net(net, patterns) => compiler.emit_net(&net, &patterns),
        other => compiler.emit_candidates(other),
    }
    let SelectionCompiler { mut code, no_rule, .. } = compiler;
    code.place_with(no_rule, Assembler::ENTRY);
    no_rule_applies(plans, function, &mut code);
    code.finish(&plans.rules.image)
}

impl SelectionCompiler<'_> {
    /// Emits a net as switches. A node with several parents is emitted once, after all of them. The parents may have
    /// loaded different subterms, so such a node starts with only the function's arguments in slots.
    fn emit_net(&mut self, net: &Net, patterns: &Patterns) {
        let mut parent_counts = vec![0; net.nodes.len()];
        for node in &net.nodes {
            match node {
                NetNode::Fail => {}
                NetNode::Try { otherwise, .. } => parent_counts[otherwise.0 as usize] += 1,
                NetNode::Test { cases, default, .. } => {
                    cases
                        .iter()
                        .map(|&(_, child)| child)
                        .chain([*default])
                        .for_each(|child| parent_counts[child.0 as usize] += 1);
                }
            }
        }
        let label = |(node, count)| match node {
            &NetNode::Fail => Some(self.no_rule),
            _ => (count > 1).then(|| self.code.label()),
        };
        let shared: Vec<_> = net.nodes.iter().zip(parent_counts).map(label).collect();
        self.emit_node(net, patterns, net.root, &shared);
        for (id, label) in shared.iter().enumerate().rev() {
            if let Some(label) = label.filter(|&label| label != self.no_rule) {
                self.code.place_with(label, Assembler::ENTRY);
                self.emit_node(net, patterns, NetId(id as u32), &shared);
            }
        }
    }

    /// Emits one node of the net, and then those of its children that have no other parent. `shared` has the label of
    /// each node that is emitted elsewhere: a failure node, or a node with several parents.
    fn emit_node(&mut self, net: &Net, patterns: &Patterns, id: NetId, shared: &[Option<Target>]) {
        let label = |code: &mut Assembler, child: NetId| shared[child.0 as usize].unwrap_or_else(|| code.label());
        let children = match &net.nodes[id.0 as usize] {
            NetNode::Fail => return self.code.jump(self.no_rule),
            &NetNode::Try { pattern, otherwise } => {
                let next = label(&mut self.code, otherwise);
                self.emit_rule(pattern, Checked::Yes, next);
                vec![(otherwise, next)]
            }
            NetNode::Test { position, probe, cases, default } => {
                let on = self.load_position(patterns, *position);
                let on = if *probe == Probe::Interned { self.code.pure(Pure::Intern, &[on]) } else { on };
                let children = cases.iter().map(|&(_, child)| child).chain([*default]);
                let children: Vec<_> = children.map(|child| (child, label(&mut self.code, child))).collect();
                let cases = cases.iter().zip(&children).map(|(&(value, _), &(_, label))| (value, label)).collect();
                let (_, default) = children[children.len() - 1];
                self.code.emit(Op::Switch { on, probe: *probe, cases, default });
                children
            }
        };
        for (child, label) in children {
            if shared[child.0 as usize].is_none() && self.code.is_used(label) {
                self.code.place(label);
                self.emit_node(net, patterns, child, shared);
            }
        }
    }

    /// Loads the subterm at a position of the net, unless this path has loaded it already.
    fn load_position(&mut self, patterns: &Patterns, position: Position) -> Operand {
        // A position without a parent is one of the function's arguments, and has that argument's number.
        let Some((parent, descent)) = patterns.positions[position.0 as usize] else {
            return Operand::Slot(Slot(position.0));
        };
        self.code.known(&Content::At(position)).unwrap_or_else(|| {
            let parent = self.load_position(patterns, parent);
            let loaded = match descent {
                Descent::Word(word) => self.code.load(parent, word as usize),
                Descent::Argument(index) => self.code.argument(parent, index),
            };
            self.code.remember(Content::At(position), loaded)
        })
    }

    /// Emits a loop that asks the selector for one candidate after another, and switches on the candidate's number.
    fn emit_candidates(&mut self, selector: Selector) {
        let definition = self.plans.functions.definition(self.function);
        // A trie compares all the fixed symbols. An index of features only rules candidates out, so each rule must
        // still test its whole left side.
        let (mut args, checked) = match (&selector, definition.kind) {
            (Selector::Trie(_), _) => ((0..definition.arity).map(parameter).collect(), Checked::Yes),
            (_, Kind::Strategy(_) | Kind::Results(_)) => (vec![parameter(1)], Checked::No),
            _ => (vec![subject(self.plans, self.function, &mut self.code)], Checked::No),
        };
        if let Selector::Trie(trie) = &selector {
            self.code.reserve_scratch(trie.positions);
        }
        let selector = Arc::new(selector);
        let candidate = self.code.primitive(Primitive::FirstCandidate(selector.clone()), &args);
        let (switch, retry, scope) = (self.code.here(), self.code.label(), self.code.scope());
        let cases: Box<[_]> = (0..self.rules.len() as u32).map(|number| (number, self.code.label())).collect();
        self.code.emit(Op::Switch {
            on: candidate,
            probe: Probe::LOW_WORD,
            cases: cases.clone(),
            default: self.no_rule,
        });
        for (number, label) in cases {
            self.code.place(label);
            self.emit_rule(number as usize, checked, retry);
        }
        self.code.place_with(retry, scope);
        args.push(candidate);
        let next = self.code.primitive(Primitive::NextCandidate(selector), &args);
        self.code.assign(candidate, next);
        self.code.jump(switch);
    }

    /// Emits the rule at `index` of `self.rules`, which jumps to `next_rule` if it fails.
    fn emit_rule(&mut self, index: usize, checked: Checked, next_rule: Target) {
        let ((number, class), exits) = (&self.rules[index], Exits { next_rule, no_rule: self.no_rule });
        Body::new(self.plans, self.function, *number, exits, &mut self.code).apply(class, checked);
    }
}
