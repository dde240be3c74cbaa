//! The sorts of a module, their order, and its connected components, which Maude calls kinds.

use foldhash::HashMap;

use super::declaration::Type;
use super::token::Name;

/// A sort, or the error sort that stands above all the sorts of a kind. The error sorts have the highest numbers.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SortId(pub(crate) u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Kind(pub(crate) u32);

pub(crate) struct Kinds {
    /// In the order of their declaration.
    names: Vec<Name>,
    numbers: HashMap<Name, SortId>,
    kind_of: Vec<Kind>,
    /// Each kind's sorts, in an order in which every sort comes before its subsorts.
    members: Vec<Vec<SortId>>,
    /// For each sort, the sorts that are declared directly below it. `above` is the converse.
    pub(crate) below: Vec<Vec<SortId>>,
    above: Vec<Vec<SortId>>,
    /// `reaches[low][high]` says whether `low` is `high` or a subsort of it.
    reaches: Vec<Vec<bool>>,
}

impl SortId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

impl Kinds {
    /// Each pair in `subsorts` has the lower sort first. Fails with a message if a sort is undeclared or the pairs form
    /// a cycle.
    pub(crate) fn new<'a>(
        sorts: impl Iterator<Item = &'a Name>,
        subsorts: impl Iterator<Item = &'a [Name; 2]>,
    ) -> Result<Kinds, String> {
        let (mut names, mut numbers) = (Vec::new(), HashMap::default());
        for name in sorts {
            numbers.entry(name.clone()).or_insert_with(|| {
                names.push(name.clone());
                SortId(names.len() as u32 - 1)
            });
        }
        let none = vec![Vec::new(); names.len()];
        let (kind_of, members, reaches) = Default::default();
        let mut kinds = Kinds { names, numbers, kind_of, members, below: none.clone(), above: none, reaches };
        for pair in subsorts {
            let [low, high] =
                pair.each_ref().map(|name| kinds.find(name).ok_or_else(|| format!("undeclared sort `{name}`")));
            let (low, high) = (low?, high?);
            if !kinds.above[low.index()].contains(&high) {
                kinds.above[low.index()].push(high);
                kinds.below[high.index()].push(low);
            }
        }
        kinds.connect().map(|()| kinds)
    }

    /// Finds the connected components, orders the sorts of each, and computes the transitive closure of the subsort
    /// relation.
    fn connect(&mut self) -> Result<(), String> {
        const UNSEEN: Kind = Kind(u32::MAX);
        let count = self.names.len();
        (self.kind_of, self.reaches) = (vec![UNSEEN; count], vec![vec![false; count]; count]);
        // For each sort, how many of its direct supersorts have yet to be processed.
        let mut waiting: Vec<_> = self.above.iter().map(Vec::len).collect();
        for first in self.sorts() {
            if self.kind_of[first.index()] != UNSEEN {
                continue;
            }
            // A depth-first search, which visits the sorts below a sort, then lists the sort if it is maximal, and then
            // visits the sorts above it.
            let (kind, mut members, mut size) = (Kind(self.members.len() as u32), Vec::new(), 0);
            let mut pending = vec![(first, false)];
            while let Some((sort, has_descended)) = pending.pop() {
                if has_descended {
                    members.extend(self.above[sort.index()].is_empty().then_some(sort));
                    pending.extend(self.above[sort.index()].iter().rev().map(|&high| (high, false)));
                } else if std::mem::replace(&mut self.kind_of[sort.index()], kind) == UNSEEN {
                    size += 1;
                    pending.push((sort, true));
                    pending.extend(self.below[sort.index()].iter().rev().map(|&low| (low, false)));
                }
            }
            // Order the sorts topologically, from the maximal ones down. A sort on a cycle never becomes ready, so
            // `members` then runs out early.
            for at in 0..size {
                let &sort = members.get(at).ok_or_else(|| {
                    format!("the subsorts that `{}` is connected with have a cycle", self.names[first.index()])
                })?;
                self.reaches[sort.index()][sort.index()] = true;
                let reached = self.reaches[sort.index()].clone();
                for &low in &self.below[sort.index()] {
                    self.reaches[low.index()].iter_mut().zip(&reached).for_each(|(reaches, more)| *reaches |= more);
                    waiting[low.index()] -= 1;
                    members.extend((waiting[low.index()] == 0).then_some(low));
                }
            }
            self.members.push(members);
        }
        Ok(())
    }

    /// The declared sorts, without the error sorts.
    pub(crate) fn sorts(&self) -> impl ExactSizeIterator<Item = SortId> + use<> {
        (0..self.names.len() as u32).map(SortId)
    }

    pub(crate) fn all(&self) -> impl ExactSizeIterator<Item = Kind> + use<> {
        (0..self.members.len() as u32).map(Kind)
    }

    pub(crate) fn members(&self, kind: Kind) -> &[SortId] {
        &self.members[kind.0 as usize]
    }

    pub(crate) fn error_sort(&self, kind: Kind) -> SortId {
        SortId(self.names.len() as u32 + kind.0)
    }

    pub(crate) fn is_error(&self, sort: SortId) -> bool {
        sort.index() >= self.names.len()
    }

    pub(crate) fn kind(&self, sort: SortId) -> Kind {
        self.kind_of.get(sort.index()).copied().unwrap_or_else(|| Kind(sort.0 - self.names.len() as u32))
    }

    pub(crate) fn find(&self, name: &str) -> Option<SortId> {
        self.numbers.get(name).copied()
    }

    pub(crate) fn kind_named(&self, sort: &str) -> Option<Kind> {
        self.find(sort).map(|sort| self.kind(sort))
    }

    pub(crate) fn resolve(&self, written: &Type) -> Option<SortId> {
        self.find(&written.sort).map(|sort| if written.is_kind { self.error_sort(self.kind(sort)) } else { sort })
    }

    /// The inverse of [`Kinds::resolve`].
    pub(crate) fn type_of(&self, sort: SortId) -> Type {
        let named = if self.is_error(sort) { self.members(self.kind(sort))[0] } else { sort };
        Type { sort: self.names[named.index()].clone(), is_kind: self.is_error(sort) }
    }

    pub(crate) fn is_below(&self, low: SortId, high: SortId) -> bool {
        match self.reaches.get(low.index()).and_then(|row| row.get(high.index())) {
            Some(&reaches) => reaches,
            None => high == self.error_sort(self.kind(low)),
        }
    }

    /// The sort's name. An error sort is named by its kind's maximal sorts in brackets, as in `[Nat]`.
    pub(crate) fn name(&self, sort: SortId) -> Name {
        self.names.get(sort.index()).cloned().unwrap_or_else(|| {
            let maximal = self.members(self.kind(sort)).iter().filter(|member| self.above[member.index()].is_empty());
            format!("[{}]", maximal.map(|member| &*self.names[member.index()]).collect::<Vec<_>>().join(",")).into()
        })
    }
}
