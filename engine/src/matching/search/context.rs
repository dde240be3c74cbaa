//! Chooses the subterm at which a context variable has its hole, by a depth-first search.
//!
//! The *path* lists the steps from the root down to the current subterm. It is kept at the top of the *pool*, the
//! matcher's stack of items, and serves there as the variable's value, so no context is built. Each term on the path is
//! a *level*. For each level, the matcher's stack of words holds the number of matches found before that level was
//! entered, and then the state of the automaton for the variable's constraint.
//!
//! For example, `c_X(g(Y))` on `f(a, g(b))` stops at `g(b)`. The path is then one step: the term `f(a, g(b))` with the
//! index 1.

use super::run::{Attempt, Execution};
use crate::error::Result;
use crate::matching::pattern::{AutomatonId, Descend};
use crate::matching::value::{Item, Run, Value, is_commutative};
use crate::regular::{State, accepts, is_dead};
use crate::term::{Nodes, TermId};

/// Subterms without a match are memoised from this size up. A smaller subterm is as quick to search again.
const WORTH_REMEMBERING: u16 = 48;
/// The number of words before the first level: the count of matches, and the index of the scope that memoises subterms
/// without a match.
const PREAMBLE: usize = 2;

/// Where one search keeps its state.
#[derive(Clone, Copy)]
struct Descent<'a> {
    descend: &'a Descend,
    /// The offset of the path in the pool.
    path: usize,
    /// The offset of the preamble on the stack of words.
    words: usize,
    /// The number of words for each level.
    width: usize,
}

impl Execution<'_> {
    /// Finds the next subterm, in pre-order, that passes the filter and whose path the automaton accepts. Returns false
    /// if no such subterm is left. The choice point holds the offsets of the path and of the preamble.
    #[inline(never)]
    pub(super) fn descend(&mut self, descend: &Descend, attempt: Attempt) -> Result<bool> {
        let root = self.term(descend.from);
        if let Some(Value::Run(path)) = descend.name.map(|name| self.value(name)) {
            return self.follow(descend, root, path);
        }
        self.state.summaries.cover(self.heap, root);
        let start = descend.automaton.map_or(&[][..], |id| self.pattern.automata[id.0].start());
        let [path, words] = attempt.resumed.unwrap_or([self.state.pool.len(), self.state.words.len()]);
        let descent = Descent { descend, path, words, width: 1 + start.len() };
        let mut current = match self.state.pool[path..].last() {
            Some(step) => self.heap.args(step.term)[step.index as usize],
            None => root,
        };
        if attempt.resumed.is_none() {
            if !self.may_contain(descend, root) {
                return Ok(false);
            }
            let scope = self.state.open_scope();
            // The preamble, and then the root's level.
            self.state.words.extend([0, scope as u64, 0].iter().chain(start));
        }
        let mut is_tried = attempt.resumed.is_some();
        while is_tried || !self.is_candidate(descent, current) {
            let Some(next) = self.advance(descent, current)? else { return Ok(false) };
            (current, is_tried) = (next, false);
        }
        self.push_choice(attempt, [path, words]);
        descend.name.into_iter().for_each(|name| self.bind(name, Value::Run(Run::pooled(&self.state.pool, path))));
        descend.counter.into_iter().for_each(|counter| self.set(counter, Value::Number(words as u64)));
        self.set(descend.to, Value::Term(current));
        Ok(true)
    }

    /// Matches a context variable that is already bound, by following its path down from `term`.
    fn follow(&mut self, descend: &Descend, mut term: TermId, path: Run) -> Result<bool> {
        for index in 0..path.len() {
            let step = self.item(path, index);
            self.spend(1 + self.heap.size(term) / 8)?;
            let args = self.heap.args(term);
            // Under a commutative symbol the hole's index may differ. The hole is at the first argument of `term` that
            // differs from the step's arguments, with the step's own hole left out.
            let others = (0..).zip(self.heap.args(step.term)).filter(|(at, _)| *at != step.index);
            let at = match is_commutative(self.heap, term) {
                true => args.iter().zip(others).take_while(|(arg, (_, other))| arg == other).count(),
                false => step.index as usize,
            };
            if args.len() <= at || !step.is_same(Item { term, index: at as u32 }, self.heap) {
                return Ok(false);
            }
            term = args[at];
        }
        // `Op::Found` will increment the counter, so give it a word although nothing reads it.
        if let Some(counter) = descend.counter {
            self.set(counter, Value::Number(self.state.words.len() as u64));
            self.state.words.push(0);
        }
        self.set(descend.to, Value::Term(term));
        descend.automaton.map_or(Ok(true), |automaton| self.accepts(automaton, path))
    }

    /// False only if the summary of `term` shows that none of its subterms can match.
    #[inline]
    fn may_contain(&mut self, descend: &Descend, term: TermId) -> bool {
        let verdict = descend.least.rejects(self.state.summaries.get(term));
        verdict.inspect(|&pretest| self.state.rejections[pretest as usize] += 1).is_none()
    }

    /// The automaton's state at the last level. It is empty if there is no automaton.
    #[inline]
    fn level_state(&self, descent: Descent<'_>) -> &[u64] {
        &self.state.words[self.state.words.len() + 1 - descent.width..]
    }

    /// Whether the hole may be at `term`, the end of the current path. A width of 1 means that there is no automaton.
    #[inline]
    fn is_candidate(&self, descent: Descent<'_>, term: TermId) -> bool {
        descent.descend.filter.admits(self.heap, term) && (descent.width == 1 || accepts(self.level_state(descent)))
    }

    /// The memo key for `term` at the end of the path, or `None` if it is not worth memoising. A child of a unary
    /// parent is left out, since a search meets a shared subterm repeatedly only by way of terms with several
    /// arguments.
    #[inline]
    fn key(&self, descent: Descent<'_>, term: TermId, state: &[u64]) -> Option<[Value; 2]> {
        let is_worth = descent.descend.counter.is_some()
            && self.heap.arity(self.state.pool[descent.path..].last()?.term) > 1
            && self.state.summaries.get(term).size >= WORTH_REMEMBERING
            && state.len() <= 1;
        is_worth.then(|| [Value::Term(term), Value::Number(state.first().copied().unwrap_or(0))])
    }

    /// Moves the path to the next subterm after `current` in pre-order, skipping subtrees that cannot contain a match.
    /// Returns that subterm, or `None` if the search is over.
    fn advance(&mut self, descent: Descent<'_>, current: TermId) -> Result<Option<TermId>> {
        let scope = self.state.words[descent.words + PREAMBLE - 1] as usize;
        // The new step's index is `NO_INDEX`, which wraps round to 0, the first argument.
        self.state.pool.push(Item::whole(current));
        while let Some(step) = self.state.pool[descent.path..].last_mut() {
            step.index = step.index.wrapping_add(1);
            let (step, found) = (*step, self.state.words[descent.words]);
            self.spend(1)?;
            let Some(&child) = self.heap.args(step.term).get(step.index as usize) else {
                // This term has no more arguments. If no match was found within the term, memoise that.
                self.state.pool.pop();
                let level = self.state.words.len() - descent.width;
                if self.state.words[level] == found
                    && let Some(key) = self.key(descent, step.term, self.level_state(descent))
                {
                    self.state.scopes[scope].insert(&key, self.heap, &[]);
                }
                self.state.words.truncate(level);
                continue;
            };
            // Under a commutative symbol, a hole at an equal neighbour gives the same context.
            let equals_previous = step.index > 0
                && is_commutative(self.heap, step.term)
                && self.heap.args(step.term)[step.index as usize - 1] == child;
            if equals_previous || !self.may_contain(descent.descend, child) {
                continue;
            }
            let mut state = State::new();
            if let Some(automaton) = descent.descend.automaton {
                let before = State::from_slice(self.level_state(descent));
                state = self.pattern.automata[automaton.0].step(&before, |label| self.admits(label, step))?;
                if is_dead(&state) {
                    continue;
                }
            }
            if self
                .key(descent, child, &state)
                .is_none_or(|key| !self.state.scopes[scope].contains(&key, self.heap, &[]))
            {
                self.state.words.push(found);
                self.state.words.extend(state);
                return Ok(Some(child));
            }
        }
        Ok(None)
    }

    /// Whether the automata accept the arguments before and after a step's hole. One pass from each end answers that
    /// for every position of the hole, so the answers are cached if the term has more than `WIDE` arguments.
    pub(super) fn may_have_hole(&mut self, step: Item, before: AutomatonId, after: AutomatonId) -> Result<bool> {
        const WIDE: usize = 16;
        let (len, at) = (self.heap.arity(step.term), step.index as usize);
        let key = (std::ptr::from_ref(&self.pattern.automata[before.0]).addr(), step.term);
        if let Some(places) = self.state.holes.get(&key) {
            return Ok(places[at]);
        }
        let mut sides = [(); 2].map(|()| smallvec::SmallVec::<[bool; WIDE]>::new());
        self.scan(
            before,
            len - 1,
            |this, index| Item::whole(this.heap.args(step.term)[index]),
            |is_accepted| sides[0].push(is_accepted),
        )?;
        self.scan(
            after,
            len - 1,
            |this, index| Item::whole(this.heap.args(step.term)[len - 1 - index]),
            |is_accepted| sides[1].push(is_accepted),
        )?;
        let fits = |at: usize| sides[0].get(at) == Some(&true) && sides[1].get(len - 1 - at) == Some(&true);
        if len > WIDE {
            self.state.holes.insert(key, (0..len).map(fits).collect());
        }
        Ok(fits(at))
    }
}
