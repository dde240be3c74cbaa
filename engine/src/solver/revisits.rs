//! Shows that a search for unifiers has no more solutions, by running the search without expanding any problem twice.
//! If it runs out of problems before finding a solution, there is none.
//!
//! Whether a problem is solvable depends only on its equations and the sorts of their variables, up to renaming. If no
//! variable occurs more than twice, no step makes the equations longer, so only finitely many distinct problems arise.
//!
//! For example, take `s_X, a = a, s_X`. Binding `s_X` to `a, s_Y` gives `s_Y, a = a, s_Y`, which is the same problem
//! again.

use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::unification::{Search, State};
use super::{Item, Solution, Variable};
use crate::error::Result;
use crate::regular::Language;
use crate::term::{Symbol, TermId};

/// The test gives up on a problem with more items than this, because copying a problem is recursive and could overflow
/// the stack.
const MOST_ITEMS: usize = 1 << 13;

/// One element of a problem's *key*, the flat list that identifies the problem in the set of those already seen.
#[derive(PartialEq, Eq, Hash)]
enum Token {
    Ground(TermId),
    Variable(Variable, Language),
    /// Starts an application's arguments.
    Open(Symbol),
    /// Starts a sequence that must have this sort.
    Sort(Language),
    Close,
}

/// Copies a problem, replacing its bound variables by their values and numbering its unbound variables in order of
/// first occurrence. Problems that are equal up to renaming thus get the same `key`.
struct Renaming<'a> {
    old: &'a Solution,
    numbers: HashMap<Variable, Variable>,
    languages: Vec<Language>,
    key: Vec<Token>,
    /// How many more items may be copied.
    room: usize,
}

impl Renaming<'_> {
    /// Copies a sequence, or returns `None` if the problem is too large.
    fn items(&mut self, items: &[Item]) -> Option<Vec<Item>> {
        let copies = self.old.expand(items).map(|item| self.item(item)).collect();
        self.key.push(Token::Close);
        copies
    }

    fn item(&mut self, item: &Item) -> Option<Item> {
        self.room = self.room.checked_sub(1)?;
        Some(match *item {
            Item::Ground(term) => {
                self.key.push(Token::Ground(term));
                Item::Ground(term)
            }
            Item::Variable(old) => {
                let (language, count) = (self.old.language(old), self.languages.len());
                let new = *self.numbers.entry(old).or_insert(Variable(count));
                self.languages.extend((new.0 == count).then_some(language));
                self.key.push(Token::Variable(new, language));
                Item::Variable(new)
            }
            Item::Application(symbol, ref args) => {
                self.key.push(Token::Open(symbol));
                Item::Application(symbol, self.items(args)?.into())
            }
        })
    }
}

/// The state with its variables renumbered, and its key. `None` if the state is too large.
fn renamed(mut state: State) -> Option<(State, Vec<Token>)> {
    let (numbers, languages, key) = Default::default();
    let mut renaming = Renaming { old: &state.solution, numbers, languages, key, room: MOST_ITEMS };
    for side in state.equations.iter_mut().flatten() {
        *side = renaming.items(side.make_contiguous())?.into();
    }
    for (items, sort) in &mut state.weakenings {
        renaming.key.push(Token::Sort(*sort));
        *items = Rc::from(renaming.items(items)?);
    }
    let Renaming { languages, key, .. } = renaming;
    Some((State { solution: Solution::unsolved(languages), ..state }, key))
}

impl Search<'_, '_> {
    /// True if expanding at most `effort` states shows that no state in the queue leads to a solution. It consumes the
    /// queue.
    pub(super) fn is_unsatisfiable(&mut self, mut effort: usize) -> Result<bool> {
        let (mut seen, mut unexpanded) = (HashSet::default(), VecDeque::new());
        loop {
            for state in std::mem::take(&mut self.queue) {
                let Some((state, key)) = renamed(state) else { return Ok(false) };
                self.workspace.spend(key.len() / 4, 0)?;
                unexpanded.extend(seen.insert(key).then_some(state));
            }
            let Some(state) = unexpanded.pop_front() else { return Ok(true) };
            if effort == 0 || self.advance(state)?.is_some() {
                return Ok(false);
            }
            effort -= 1;
        }
    }
}
