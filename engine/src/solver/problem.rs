//! A problem of sorted unification and its solutions. They have their own representation of terms, [`Item`], outside
//! the heap.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::regular::Language;
use crate::term::{Symbol, TermId};

/// An index into a problem's or a solution's variables.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Variable(pub(super) usize);

/// A term or a variable, as an element of a sequence.
#[derive(Clone)]
pub(super) enum Item {
    /// An interned term without variables.
    Ground(TermId),
    Variable(Variable),
    Application(Symbol, Rc<[Item]>),
}

/// Applications are compared by pointer, so that comparing and hashing never unfold a shared graph into a tree.
impl PartialEq for Item {
    fn eq(&self, other: &Item) -> bool {
        match (self, other) {
            (Item::Ground(a), Item::Ground(b)) => a == b,
            (Item::Variable(a), Item::Variable(b)) => a == b,
            (Item::Application(f, a), Item::Application(g, b)) => f == g && Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl Eq for Item {}

impl Hash for Item {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(match self {
            Item::Ground(term) => term.index(),
            Item::Variable(variable) => variable.0,
            Item::Application(_, args) => Rc::as_ptr(args).addr(),
        });
    }
}

#[derive(Clone, Default)]
pub(super) struct Problem {
    /// Each variable's sort, as a regular language.
    pub(super) variables: Vec<Language>,
    /// The sort constraints. In each pair, the sequence must have the sort.
    pub(super) weakenings: Vec<(Vec<Item>, Language)>,
    pub(super) equations: Vec<[Vec<Item>; 2]>,
}

/// What a solution says of one variable.
#[derive(Clone)]
pub(super) struct Entry {
    pub(super) language: Language,
    /// `None` if the variable is unbound. A value may contain other bound variables.
    pub(super) value: Option<Rc<[Item]>>,
}

/// A substitution, indexed by [`Variable`]. The problem's variables come first, and then those that the search made.
#[derive(Clone)]
pub(super) struct Solution(pub(super) Vec<Entry>);

impl Solution {
    /// The empty substitution: one unbound variable for each of these languages.
    pub(super) fn unsolved(languages: Vec<Language>) -> Solution {
        Solution(languages.into_iter().map(|language| Entry { language, value: None }).collect())
    }

    pub(super) fn language(&self, variable: Variable) -> Language {
        self.0[variable.0].language
    }

    pub(super) fn set_language(&mut self, variable: Variable, language: Language) {
        self.0[variable.0].language = language;
    }

    pub(super) fn value(&self, item: &Item) -> Option<&Rc<[Item]>> {
        if let Item::Variable(variable) = item { self.0[variable.0].value.as_ref() } else { None }
    }

    /// Iterates over the items, with each bound variable replaced by the items of its value. It does not descend into
    /// arguments.
    pub(super) fn expand<'a>(&'a self, items: &'a [Item]) -> impl Iterator<Item = &'a Item> {
        let mut open = vec![items.iter()];
        std::iter::from_fn(move || {
            loop {
                match open.last_mut()?.next() {
                    Some(item) if let Some(value) = self.value(item) => open.push(value.iter()),
                    Some(item) => return Some(item),
                    None => _ = open.pop(),
                }
            }
        })
    }
}
