//! Permutations of a bag's terms: whether an automaton accepts any of them, and which permutation a *loose* variable
//! takes. A sequence variable is loose if it was bound from a bag and its order is still undecided.
//!
//! For example, for the bag `a, b, b` and the expression `b, a, b`, only one of the three distinct permutations is
//! accepted. A permutation is built a term at a time, and a term is placed only if the remaining terms can still reach
//! acceptance.

use foldhash::HashMap;

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::modulo::Ordering;
use crate::matching::pattern::{AutomatonId, Label, Name, Register};
use crate::matching::value::{Item, Run, Value};
use crate::regular::{Automaton, ClassAutomaton, State, accepts, has_order, is_dead};
use crate::term::TermId;

/// The product of some automata, run over the terms of a bag.
struct Product<'e, 'a> {
    execution: &'e mut Execution<'a>,
    automata: Vec<&'a Automaton<Label>>,
    /// Terms that no label tells apart form a class. For each class and automaton, the NFA states that admit its terms.
    classes: Vec<Vec<State>>,
}

/// A *group*: the `count` copies of one term in a bag, and the term's index in [`Product::classes`].
struct EqualTerms {
    term: TermId,
    count: usize,
    class: usize,
}

impl ClassAutomaton for Product<'_, '_> {
    type State = Vec<State>;

    fn accepts(&self, states: &Vec<State>) -> bool {
        states.iter().all(|state| accepts(state))
    }

    fn step(&mut self, states: &Vec<State>, class: usize) -> Result<Option<Vec<State>>> {
        let steps = self.automata.iter().zip(states).zip(&self.classes[class]);
        let next: Vec<_> = steps
            .map(|((automaton, state), matching_positions)| automaton.step_with_positions(state, matching_positions))
            .collect();
        Ok(Some(next).filter(|next| !next.iter().any(|state| is_dead(state))))
    }

    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.execution.spend(4 * (1 + self.classes.len())).and_then(|()| self.execution.check_memory(bytes))
    }
}

impl<'e, 'a> Product<'e, 'a> {
    /// Builds the product, and groups `terms`, in which equal terms must be adjacent.
    fn over(
        execution: &'e mut Execution<'a>,
        ids: &[AutomatonId],
        terms: &[TermId],
    ) -> Result<(Self, Vec<EqualTerms>)> {
        let automata: Vec<_> = ids.iter().map(|id| &execution.pattern.automata[id.0]).collect();
        let (mut classes, mut numbers, mut groups) = (Vec::new(), HashMap::default(), Vec::new());
        for same in terms.chunk_by(|a, b| a == b) {
            execution.spend(1)?;
            let matching_positions = |automaton: &&Automaton<Label>| {
                automaton.matching_positions(|label| execution.admits(label, Item::whole(same[0])))
            };
            let class = *numbers
                .entry(automata.iter().map(matching_positions).collect::<Result<Vec<_>>>()?)
                .or_insert_with_key(|new| {
                    classes.push(new.clone());
                    classes.len() - 1
                });
            groups.push(EqualTerms { term: same[0], count: same.len(), class });
        }
        Ok((Product { execution, automata, classes }, groups))
    }

    fn start(&self) -> Vec<State> {
        self.automata.iter().map(|automaton| automaton.start().clone()).collect()
    }

    /// Whether some permutation of the terms left in `groups` leads from `state` to acceptance.
    fn can_finish(&mut self, state: Vec<State>, groups: &[EqualTerms]) -> Result<bool> {
        let mut counts = vec![0; self.classes.len()];
        groups.iter().for_each(|group| counts[group.class] += group.count);
        has_order(self, state, &counts)
    }

    /// Advances `order`, a permutation given as indices of groups, to the next accepted permutation. An empty `order`
    /// becomes the least accepted permutation. Returns false if there is none.
    fn next_order(&mut self, groups: &mut [EqualTerms], order: &mut Vec<usize>) -> Result<bool> {
        // `states[i]` is the product's state after the first `i` terms of `order`. Replay the previous permutation
        // first.
        let (len, mut states) = (groups.iter().map(|group| group.count).sum(), vec![self.start()]);
        for &group in &*order {
            groups[group].count -= 1;
            states.extend(self.step(&states[states.len() - 1], groups[group].class)?);
        }
        // The first group to try at the next position. `None` means to backtrack by one position.
        let mut first = order.is_empty().then_some(0);
        while first.is_none() || order.len() < len {
            let Some(group) = first.filter(|&group| group < groups.len()) else {
                let Some(last) = order.pop() else { return Ok(false) };
                groups[last].count += 1;
                states.pop();
                first = Some(last + 1);
                continue;
            };
            first = Some(group + 1);
            if groups[group].count > 0
                && let Some(next) = self.step(&states[states.len() - 1], groups[group].class)?
            {
                groups[group].count -= 1;
                if self.can_finish(next.clone(), groups)? {
                    order.push(group);
                    states.push(next);
                    first = Some(0);
                } else {
                    groups[group].count += 1;
                }
            }
        }
        Ok(true)
    }
}

impl Execution<'_> {
    pub(super) fn ordering(&mut self, op: &Ordering, attempt: Attempt) -> Result<bool> {
        match *op {
            Ordering::Accepts { bag, automaton } => {
                let node = self.bag(bag).build(self.heap)?;
                let terms = self.terms(Run::arguments(self.heap, node));
                let (mut product, groups) = Product::over(self, &[automaton], &terms)?;
                return product.can_finish(product.start(), &groups);
            }
            Ordering::Loosen { name, flag } if self.value(name) == Value::Unbound => {
                self.replace(flag, Value::Number(1))
            }
            Ordering::Release { name, flag, kept } => {
                let is_loose = self.get(flag) != Value::Unbound;
                self.replace(kept, if is_loose { self.value(name) } else { Value::Unbound });
                if is_loose {
                    self.replace(flag, Value::Unbound);
                    self.bind(name, Value::Unbound);
                }
            }
            Ordering::Compare { name, kept }
                if let (Value::Run(old), Value::Run(new)) = (self.get(kept), self.value(name)) =>
            {
                let sorted = |run| {
                    let mut terms = self.terms(run);
                    terms.sort_unstable();
                    terms
                };
                let is_same = old.len() == new.len() && sorted(old) == sorted(new);
                return self.spend(old.len().min(new.len())).map(|()| is_same);
            }
            Ordering::Arrange { name, flag, ref automata } if self.get(flag) != Value::Unbound => {
                return self.arrange(name, flag, automata, attempt);
            }
            Ordering::Loosen { .. } | Ordering::Compare { .. } | Ordering::Arrange { .. } => {}
        }
        Ok(true)
    }

    fn terms(&self, run: Run) -> Vec<TermId> {
        self.items(run).map(|item| item.term).collect()
    }

    /// Binds a loose variable to its next accepted permutation. The previous permutation is kept on the stack of words.
    fn arrange(&mut self, name: Name, flag: Register, automata: &[AutomatonId], attempt: Attempt) -> Result<bool> {
        let Value::Run(value) = self.value(name) else { unreachable!("a loose variable has a sequence") };
        let terms = self.terms(value);
        let [words, _] = attempt.resumed.unwrap_or([self.state.words.len(), 0]);
        // With fewer than two terms there is only one order.
        if terms.len() > 1 {
            let mut order = self.state.words.drain(words..).map(|group| group as usize).collect();
            let (mut product, mut groups) = Product::over(self, automata, &terms)?;
            if !product.next_order(&mut groups, &mut order)? {
                return Ok(false);
            }
            self.state.words.extend(order.iter().map(|&group| group as u64));
            self.push_choice(attempt, [words, 0]);
            let run = self.pool(order.into_iter().map(|group| Item::whole(groups[group].term)));
            self.bind(name, Value::Run(run));
        }
        self.replace(flag, Value::Unbound);
        Ok(true)
    }
}
