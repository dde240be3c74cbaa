//! Finds that a search for unifiers has no more, by recognising the problems that it has met before.
//!
//! Whether a problem has a solution depends only on its equations and the sorts of their variables, up to renaming. If no
//! variable occurs more than twice, no step makes the equations longer, so there are finitely many such problems.

use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::unification::{Search, State};
use super::{Item, Solution, Variable};
use crate::error::Result;
use crate::regular::Language;
use crate::term::{Symbol, TermId};

/// A problem with more items is not looked into, since copying it recurses.
const MOST_ITEMS: usize = 1 << 13;

/// A problem is spelt as a list of these.
#[derive(PartialEq, Eq, Hash)]
enum Token {
    Ground(TermId),
    Variable(Variable, Language),
    /// These start an application's arguments, and a sequence that must be of a sort.
    Open(Symbol),
    Sort(Language),
    Close,
}

/// A copy of a problem without the variables that have values, and with the others numbered as they come.
struct Renaming<'a> {
    old: &'a Solution,
    numbers: HashMap<Variable, Variable>,
    languages: Vec<Language>,
    key: Vec<Token>,
    room: usize,
}

impl Renaming<'_> {
    /// `None` once there is no more room.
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
    /// Whether so much effort shows that no state in the queue leads to a solution. It uses the queue up.
    pub(super) fn is_unsatisfiable(&mut self, mut effort: usize) -> Result<bool> {
        let (mut seen, mut distinct) = (HashSet::default(), VecDeque::new());
        loop {
            for state in std::mem::take(&mut self.queue) {
                let Some((state, key)) = renamed(state) else { return Ok(false) };
                self.workspace.spend(key.len() / 4, 0)?;
                distinct.extend(seen.insert(key).then_some(state));
            }
            let Some(state) = distinct.pop_front() else { return Ok(true) };
            if effort == 0 || self.advance(state)?.is_some() {
                return Ok(false);
            }
            effort -= 1;
        }
    }
}
