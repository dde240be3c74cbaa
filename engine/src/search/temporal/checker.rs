//! The model checker: a nested depth-first search of the product of the state graph and a Büchi automaton (Schwoon and
//! Esparza, "A Note on On-the-Fly Verification Algorithms"). The graph and the product are built on the fly. The
//! *first* search visits the nodes, and the *second* looks for a cycle through each accepting node.
//!
//! A *node* of the product is a [vertex](super::graph) of the state graph, and the automaton's state after reading that
//! vertex's propositions.
//!
//! The automaton is that of the negated formula, so a reachable cycle through an accepting node is a counterexample.
//! For example, take the states `s → t → t`, where `p` holds only in `s`, and the formula "always `p`". After reading
//! `t` the automaton is in an accepting state that it never leaves, so the counterexample is the prefix `s` and the
//! cycle `t`. Each node has a [`Colour`], which says how far the searches have got with it: white if unvisited, cyan
//! while on the first search's stack, blue once the first search has finished it, and red once the second search has
//! visited it.
//!
//! A *lasso* is a path that ends in a cycle. The *helpers* are threads that expand vertices ahead of the checker.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::automaton::Automaton;
use super::formula::{Formula, Formulas};
use super::graph::{Colour, Layout, Task, Vertex, explore, targets};
use super::lasso::Lasso;
use crate::error::Result;
use crate::rewrite::{Plans, Rewriter};
use crate::runtime::Collected;
use crate::search::arena::Address;
use crate::search::explorer::Explorer;
use crate::search::helpers::{Helpers, deserves_helpers};
use crate::search::progress::{Monitor, Progress, with_progress};
use crate::term::TermId;

/// For [`Counterexample::AsInMaude`]: once this many nodes have been visited, any accepting cycle that has been seen is
/// reported.
const MOST_NODES_FOR_MAUDE: usize = 20_000;
/// The most unexpanded vertices that the checker keeps to hand to helper threads.
const MOST_SPARE_VERTICES: usize = 1024;
/// The least time between two tasks for the helpers, since waking a thread has a cost.
const BETWEEN_TASKS: Duration = Duration::from_micros(100);

/// Which counterexample to report if the formula does not hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Counterexample {
    /// The search stops at the first accepting cycle that it sees, and the path is the shortest among the nodes visited
    /// so far.
    Short,
    /// The path that Maude reports: the stacks of both searches when the second closes a cycle. Past
    /// [`MOST_NODES_FOR_MAUDE`] nodes, the path is chosen as for `Short`.
    AsInMaude,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    vertex: Address,
    state: u32,
}

/// A node on a stack, with its vertex's list of edges, and the indices of the next edge and of the automaton's next
/// transition to try.
struct Frame {
    node: Node,
    edges: Address,
    edge: u32,
    transition: u32,
}

pub(crate) struct ModelChecker {
    explorer: Explorer,
    monitor: Monitor,
    automaton: Automaton,
    layout: Layout,
    helpers: Option<Helpers<Task>>,
    /// Vertices that the checker has created and that helpers could expand, oldest first.
    spare: VecDeque<Address>,
    /// The elapsed time before which the helpers get no further task.
    next_task_time: Duration,
    /// The frames of the first search, and then those of the second. The bottom frame is a dummy with one edge, to the
    /// start state.
    stack: Vec<Frame>,
    /// The vertex of the start state.
    first: Address,
    /// How many nodes of the product have been visited. `states` and `transitions` count their distinct vertices and
    /// their edges.
    nodes: usize,
    states: usize,
    transitions: u64,
    /// The most steps in any path that the first search has had on its stack.
    max_depth: usize,
}

impl Frame {
    fn new(node: Node, edges: Address) -> Frame {
        Frame { node, edges, edge: 0, transition: 0 }
    }
}

impl ModelChecker {
    /// A checker for `formula`. The explorer's test number `i` must decide the formula's proposition number `i`.
    pub(crate) fn new(
        explorer: Explorer,
        monitor: Monitor,
        rewriter: &Rewriter,
        formulas: &Formulas,
        formula: Formula,
    ) -> Result<ModelChecker> {
        let automaton = Automaton::new(formulas, formula.not(), &rewriter.runtime.budget)?;
        let layout = Layout::new(explorer.test_count(), automaton.0.len());
        let (helpers, spare, next_task_time, stack, first, nodes, states, transitions, max_depth) = Default::default();
        Ok(ModelChecker {
            explorer,
            monitor,
            automaton,
            layout,
            helpers,
            spare,
            next_task_time,
            stack,
            first,
            nodes,
            states,
            transitions,
            max_depth,
        })
    }

    /// The states of a path from `start` on which the formula fails, or `None` if it holds. It may be called only once.
    pub(crate) fn check(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        start: TermId,
        style: Counterexample,
    ) -> Result<Option<Lasso<Address>>> {
        let steps = rewriter.runtime.meter.steps();
        let lasso = self.search(rewriter, plans, start, style);
        self.helpers = None;
        // This thread's own step count depends on how much the helpers did, so it is replaced by a count that does not.
        if rewriter.runtime.budget.limits.steps.is_none() {
            rewriter.runtime.meter.set_steps(steps + self.transitions);
        }
        let lasso = lasso.map_err(|error| with_progress(error, self.states, self.stack.len().saturating_sub(2)))?;
        Ok(lasso
            .map(|lasso| lasso.map(|node| self.vertex(node.vertex).state()))
            .map(|lasso| if style == Counterexample::Short { lasso.folded() } else { lasso }))
    }

    #[inline(always)]
    fn vertex(&self, address: Address) -> Vertex<'_> {
        Vertex::at(&self.explorer.system.store, address)
    }

    #[inline]
    fn is_accepting(&self, node: Node) -> bool {
        self.automaton.0[node.state as usize].is_accepting
    }

    /// Advances the frame to its next successor in the product for which `is_wanted` holds, and returns that with its
    /// colour.
    #[inline(always)]
    fn advance(&self, frame: &mut Frame, is_wanted: impl Fn(Node, Colour) -> bool) -> Option<(Node, Colour)> {
        let transitions = &self.automaton.0[frame.node.state as usize].transitions;
        for target in &targets(&self.explorer.system.store, frame.edges)[frame.edge as usize..] {
            let address = Address(target.load(Relaxed));
            let vertex = self.vertex(address);
            for transition in &transitions[frame.transition as usize..] {
                frame.transition += 1;
                if transition.literals.iter().all(|literal| vertex.holds(literal.proposition()) != literal.is_negated())
                {
                    let (node, colour) =
                        (Node { vertex: address, state: transition.to }, vertex.colour(self.layout, transition.to));
                    if is_wanted(node, colour) {
                        return Some((node, colour));
                    }
                }
            }
            (frame.edge, frame.transition) = (frame.edge + 1, 0);
        }
        None
    }

    /// The first search. Returns a lasso through an accepting node, or `None` if there is none.
    ///
    /// A cycle is seen in one of two ways. An edge may lead back to the stack (to a cyan node) with an accepting node
    /// at either end. Or the second search, which starts as each accepting node is finished, may reach the stack. Maude
    /// reports only cycles of the second kind, so a cycle of the first kind is only noted in `on_cycle` until
    /// `node_limit` nodes have been visited.
    fn search(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        start: TermId,
        style: Counterexample,
    ) -> Result<Option<Lasso<Node>>> {
        let first = rewriter.runtime.collected.len();
        rewriter.runtime.collected.push(start, Collected::NO_RULE);
        self.explorer.successors = vec![self.explorer.copier.export(&mut rewriter.runtime, start)?];
        let edges = self.layout.add_edges(&mut self.explorer, rewriter, plans, first, &mut self.spare)?;
        self.first = self.spare[0];
        self.stack.push(Frame::new(Node { vertex: Address::default(), state: 0 }, edges));
        let node_limit = if style == Counterexample::Short { 0 } else { MOST_NODES_FOR_MAUDE };
        // An accepting node that is known to lie on a cycle.
        let mut on_cycle = None;
        while let Some(mut frame) = self.stack.pop() {
            let (current, is_dummy) = (frame.node, self.stack.is_empty());
            let is_wanted = |node, colour| match colour {
                Colour::Cyan => on_cycle.is_none() && (self.is_accepting(current) || self.is_accepting(node)),
                _ => colour == Colour::White,
            };
            match self.advance(&mut frame, is_wanted) {
                Some((node, colour)) => {
                    self.stack.push(frame);
                    if colour == Colour::White {
                        self.visit(rewriter, plans, node)?;
                    } else {
                        on_cycle = Some(if self.is_accepting(current) { current } else { node });
                    }
                    if let Some(node) = on_cycle.filter(|_| self.nodes >= node_limit) {
                        return self.shortest_through(rewriter, node);
                    }
                }
                // In the remaining cases, the node has no more successors to try.
                None if is_dummy => {}
                None if self.is_accepting(current) => {
                    match self.close_cycle(rewriter, Frame::new(current, frame.edges))? {
                        Some(_) if self.nodes >= node_limit => return self.shortest_through(rewriter, current),
                        Some(entry) => {
                            // The stack has the path from the start to the cycle's last node. The cycle begins at
                            // `entry`.
                            let mut prefix: Vec<_> = self.stack[1..].iter().map(|frame| frame.node).collect();
                            let cycle = prefix.split_off(prefix.iter().position(|&node| node == entry).unwrap_or(0));
                            return Ok(Some(Lasso { prefix, cycle }));
                        }
                        None => self.vertex(current.vertex).paint(self.layout, current.state, Colour::Red),
                    }
                }
                None => self.vertex(current.vertex).paint(self.layout, current.state, Colour::Blue),
            }
        }
        Ok(None)
    }

    /// Puts a white node on the first search's stack, and expands its vertex unless that has been done.
    #[inline]
    fn visit(&mut self, rewriter: &mut Rewriter, plans: &Plans, node: Node) -> Result<()> {
        let (vertex, layout) = (Vertex::at(&self.explorer.system.store, node.vertex), self.layout);
        self.states += usize::from(vertex.is_white(layout));
        vertex.paint(layout, node.state, Colour::Cyan);
        let (known_edges, ModelChecker { explorer, spare, helpers, .. }) = (vertex.edges(), &mut *self);
        let expand = |rewriter: &mut Rewriter| layout.expand(explorer, rewriter, plans, node.vertex, spare);
        let edges =
            known_edges.map_or_else(|| Helpers::without_more_threads(helpers.as_ref(), rewriter, expand), Ok)?;
        self.stack.push(Frame::new(node, edges));
        // Prefetch the successors' vertices, so that the cache misses overlap.
        let all = targets(&self.explorer.system.store, edges);
        std::hint::black_box(
            all.iter().fold(0, |sum, target| sum ^ self.vertex(Address(target.load(Relaxed))).state().0),
        );
        self.transitions += all.len() as u64;
        // Neither the dummy frame nor the start state's frame counts as a step.
        self.max_depth = self.max_depth.max(self.stack.len() - 2);
        self.nodes += 1;
        // Check at every node while the search is small, and then only at every 32nd, since a check reads the clock.
        if self.nodes < 4096 || self.nodes.is_multiple_of(32) {
            self.check_budget_and_post(rewriter, plans)
        } else {
            Ok(())
        }
    }

    /// Checks the budget, reports progress, and hands spare vertices to an idle helper.
    fn check_budget_and_post(&mut self, rewriter: &mut Rewriter, plans: &Plans) -> Result<()> {
        let bytes = self.explorer.system.store.bytes() + size_of_val(&self.stack[..]);
        self.monitor.update(self.states, self.stack.len() - 2, bytes)?;
        rewriter.runtime.meter.spend(32);
        rewriter.poll(TermId::NONE)?;
        self.spare.drain(..self.spare.len().saturating_sub(MOST_SPARE_VERTICES));
        let elapsed = self.monitor.last.elapsed;
        if deserves_helpers(rewriter, elapsed) && elapsed >= self.next_task_time && self.spare.len() > 2 {
            let helpers =
                self.helpers.get_or_insert_with(|| Helpers::start(&self.explorer.system, rewriter, plans, explore));
            if helpers.queue.has_idle_thread() {
                // Hand over the older half, since this thread is about to expand some of the newest itself.
                let vertices = self.spare.drain(..self.spare.len().div_ceil(2)).collect();
                helpers.queue.post(Task { layout: self.layout, vertices });
                self.next_task_time = elapsed + BETWEEN_TASKS;
            }
        }
        Ok(())
    }

    /// The second search, from an accepting node that the first search has finished. If it reaches a node on the first
    /// search's stack, it returns that node and leaves its own frames on the stack.
    fn close_cycle(&mut self, rewriter: &mut Rewriter, seed: Frame) -> Result<Option<Node>> {
        let (floor, mut frame) = (self.stack.len(), seed);
        loop {
            match self.advance(&mut frame, |_, colour| matches!(colour, Colour::Cyan | Colour::Blue)) {
                Some((node, Colour::Cyan)) => {
                    self.stack.push(frame);
                    return Ok(Some(node));
                }
                Some((node, _)) => {
                    self.vertex(node.vertex).paint(self.layout, node.state, Colour::Red);
                    let edges = self.vertex(node.vertex).edges().expect("the first search has expanded it");
                    self.stack.push(std::mem::replace(&mut frame, Frame::new(node, edges)));
                    rewriter.runtime.meter.spend(1);
                    rewriter.poll(TermId::NONE)?;
                }
                None if self.stack.len() == floor => return Ok(None),
                None => frame = self.stack.pop().expect("it is above the floor"),
            }
        }
    }

    /// A node's successors in the product, restricted to visited nodes. Only this thread visits nodes, so the
    /// counterexample does not depend on how far the helpers have got.
    fn visited_successors(&self, node: Node, edges: Address) -> Vec<Node> {
        let mut frame = Frame::new(node, edges);
        std::iter::from_fn(|| {
            self.advance(&mut frame, |_, colour| colour != Colour::White).map(|(successor, _)| successor)
        })
        .collect()
    }

    fn successors(&self, node: Node) -> Vec<Node> {
        self.visited_successors(node, self.vertex(node.vertex).edges().expect("a visited node has been expanded"))
    }

    /// The visited initial nodes of the product: the successors of the dummy frame.
    fn first_nodes(&self) -> Vec<Node> {
        self.visited_successors(self.stack[0].node, self.stack[0].edges)
    }

    /// A lasso with a shortest cycle through `node`, among the nodes that have been visited.
    fn shortest_through(&self, rewriter: &Rewriter, node: Node) -> Result<Option<Lasso<Node>>> {
        Lasso::through(node, self.first_nodes(), |from| self.successors(from), &rewriter.runtime.budget)
    }

    /// The progress so far. Its `depth` is the length of the longest path that the search has followed.
    pub(crate) fn progress(&mut self) -> Result<Progress> {
        self.monitor.update(self.states, self.max_depth, self.monitor.last.bytes as usize).map(|()| self.monitor.last)
    }

    /// Copies a state into the heap as an interned term. No collection happens, so other handles stay valid.
    pub(crate) fn term(&mut self, rewriter: &mut Rewriter, state: Address) -> Result<TermId> {
        self.explorer.copier.import(&mut rewriter.runtime, state)
    }

    /// The first rule that leads from one state to another. `None` for the self-loop that is added to a state without a
    /// successor.
    pub(super) fn rule_between(
        &mut self,
        rewriter: &mut Rewriter,
        plans: &Plans,
        ends: [Address; 2],
    ) -> Result<Option<u32>> {
        self.explorer.rule_between(rewriter, plans, ends)
    }

    /// The explored part of the state graph, in breadth-first order from the start state. Each state comes with the
    /// indices of its successors in this list.
    pub(crate) fn graph(&self) -> Vec<(Address, Vec<u32>)> {
        let store = &self.explorer.system.store;
        let (mut vertices, mut all) = (vec![self.first], Vec::new());
        let mut numbers = foldhash::HashMap::from_iter([(self.first, 0)]);
        while let Some(vertex) = vertices.get(all.len()).map(|&address| self.vertex(address)) {
            let edges =
                vertex.edges().filter(|_| !vertex.is_white(self.layout)).map_or(&[][..], |edges| targets(store, edges));
            let number = |target: &std::sync::atomic::AtomicU32| {
                *numbers.entry(Address(target.load(Relaxed))).or_insert_with_key(|&new| {
                    vertices.push(new);
                    vertices.len() as u32 - 1
                })
            };
            all.push((vertex.state(), edges.iter().map(number).collect()));
        }
        all
    }
}
