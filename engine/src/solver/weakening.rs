//! Weakening: finds the ways to narrow the sorts of a sequence's variables so that the sequence has a given sort
//! (Kutsia and Marin, "Regular Expression Order-Sorted Unification and Matching", section 4.3).
//!
//! The algorithm goes through the sequence's items (its terms and variables) from left to right, keeping the language
//! that the remaining items must be in. For a term it takes that language's derivative. For a variable it tries each
//! split of the language into a prefix and a suffix. Only the most general narrowings are kept.
//!
//! A *narrowing* gives some variables smaller sorts. For example, let `nat` be below `int`, and let `X` have the sort
//! `int`. The sequence `X, 0` has the sort `nat*` under one narrowing, which gives `X` the sort `nat`.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::workspace::Workspace;
use super::{Item, Solution, Variable};
use crate::error::Result;
use crate::regular::Language;
use crate::sorts::Sort;

/// A smaller language for each of some variables.
pub(super) type Narrowing = BTreeMap<Variable, Language>;

/// A partial result: the narrowing for the items so far, and the language that the remaining items must be in.
struct Candidate {
    narrowing: Narrowing,
    rest: Language,
}

struct Weakening<'a, 'w> {
    workspace: &'a mut Workspace<'w>,
    solution: &'a Solution,
    /// A cache of `sorts_of`.
    sorts_cache: HashMap<Item, Vec<(Sort, Narrowing)>>,
}

/// The most general narrowings that give `items` the sort `sort`.
pub(super) fn weaken(
    workspace: &mut Workspace<'_>,
    solution: &Solution,
    items: &[Item],
    sort: Language,
) -> Result<Vec<Narrowing>> {
    Weakening { workspace, solution, sorts_cache: HashMap::default() }.sequence(items, sort, 0)
}

/// The lowest sorts that an application has whatever values its variables take (section 4.1 of the paper).
pub(super) fn lowest_sorts(
    workspace: &mut Workspace<'_>,
    solution: &Solution,
    application: &Item,
) -> Result<Vec<Sort>> {
    let candidates = Weakening { workspace, solution, sorts_cache: HashMap::default() }.sorts_of(application, 0)?;
    let sorts = candidates.into_iter().filter(|(_, narrowing)| narrowing.is_empty()).map(|(sort, _)| sort);
    Ok(workspace.matcher.sorts.signature.lowest(sorts))
}

impl Weakening<'_, '_> {
    /// The most general narrowings that give `items` the sort `sort`. After each item, `candidates` has a candidate for
    /// each way of fitting the items so far, except those that another candidate subsumes.
    fn sequence(&mut self, items: &[Item], sort: Language, depth: usize) -> Result<Vec<Narrowing>> {
        let mut candidates = vec![Candidate { narrowing: Narrowing::new(), rest: sort }];
        let mut items = self.solution.expand(items).peekable();
        while let Some(item) = items.next().filter(|_| sort != Language::ALL && !candidates.is_empty()) {
            let mut next = Vec::new();
            for candidate in candidates {
                self.workspace.spend(1 + candidate.narrowing.len(), depth)?;
                self.extend(candidate, item, items.peek().copied(), depth, &mut next)?;
            }
            candidates = next;
        }
        let mut finished = Vec::new();
        for Candidate { narrowing, rest } in candidates {
            if self.workspace.languages.has_unit(rest) {
                self.keep(Candidate { narrowing, rest: Language::UNIT }, &mut finished)?;
            }
        }
        Ok(finished.into_iter().map(|candidate| candidate.narrowing).collect())
    }

    /// Extends a candidate to cover `item` too, in every possible way, and adds the results to `candidates`.
    /// `following` is the next item, or `None` if `item` is the last.
    fn extend(
        &mut self,
        Candidate { narrowing, rest }: Candidate,
        item: &Item,
        following: Option<&Item>,
        depth: usize,
        candidates: &mut Vec<Candidate>,
    ) -> Result<()> {
        let Workspace { heap, matcher, languages, .. } = self.workspace;
        // Each option is a narrowing that the item needs, and the language that is then left for the later items.
        let options: Vec<(Narrowing, Language)> = match *item {
            Item::Ground(term) => {
                let rest = languages.derivative(rest, matcher.sorts.of(heap, term)?.letter());
                return self.keep(Candidate { narrowing, rest }, candidates);
            }
            Item::Variable(variable) => {
                // The last item must match the whole remaining language, so that language is not split.
                let splits = if following.is_none() { vec![[rest, Language::UNIT]] } else { languages.splits(rest)? };
                splits.into_iter().map(|[prefix, rest]| (Narrowing::from([(variable, prefix)]), rest)).collect()
            }
            // The language allows even a term without a sort here, so the application needs no narrowing.
            Item::Application(..)
                if let after = languages.derivative(rest, Sort::NONE.letter())
                    && after != Language::NOTHING =>
            {
                return self.keep(Candidate { narrowing, rest: after }, candidates);
            }
            Item::Application(..) => {
                let sorts = self.sorts_of(item, depth + 1)?.into_iter();
                sorts
                    .map(|(sort, required)| (required, self.workspace.languages.derivative(rest, sort.letter())))
                    .collect()
            }
        };
        for (required, rest) in options {
            if let Some(both) = self.meet(&narrowing, required)? {
                self.keep(Candidate { narrowing: both, rest }, candidates)?;
            }
        }
        Ok(())
    }

    /// The sorts that an application can have, each with a narrowing that gives it that sort.
    fn sorts_of(&mut self, item: &Item, depth: usize) -> Result<Vec<(Sort, Narrowing)>> {
        let (Item::Application(symbol, args), None) = (item, self.sorts_cache.get(item)) else {
            return Ok(self.sorts_cache[item].clone());
        };
        let (signature, mut sorts) = (self.workspace.matcher.sorts.signature.clone(), Vec::new());
        for (result, domain) in signature.domains(*symbol, self.workspace.languages)? {
            sorts.extend(self.sequence(args, domain, depth)?.into_iter().map(|narrowing| (result, narrowing)));
        }
        self.sorts_cache.insert(item.clone(), sorts.clone());
        Ok(sorts)
    }

    /// The variable's language under the narrowing, or its language in the solution if it is not narrowed.
    fn language(&self, narrowing: &Narrowing, variable: Variable) -> Language {
        narrowing.get(&variable).copied().unwrap_or(self.solution.language(variable))
    }

    /// Combines two narrowings. `None` if a variable's language becomes empty.
    fn meet(&mut self, first: &Narrowing, second: Narrowing) -> Result<Option<Narrowing>> {
        let mut both = first.clone();
        for (variable, language) in second {
            let current = self.language(first, variable);
            match self.workspace.languages.meet(current, language)? {
                Language::NOTHING => return Ok(None),
                meet => both.extend((meet != current).then_some((variable, meet))),
            }
        }
        Ok(Some(both))
    }

    /// Whether `general` allows everything that `special` does.
    fn subsumes(&mut self, general: &Candidate, special: &Candidate) -> Result<bool> {
        self.workspace.spend(1 + general.narrowing.len(), 0)?;
        for (&variable, &language) in &general.narrowing {
            if !self.workspace.languages.is_within(self.language(&special.narrowing, variable), language)? {
                return Ok(false);
            }
        }
        self.workspace.languages.is_within(special.rest, general.rest)
    }

    /// Adds a candidate unless another subsumes it, and removes the candidates that it subsumes.
    fn keep(&mut self, candidate: Candidate, candidates: &mut Vec<Candidate>) -> Result<()> {
        if candidate.rest == Language::NOTHING {
            return Ok(());
        }
        for at in (0..candidates.len()).rev() {
            if self.subsumes(&candidates[at], &candidate)? {
                return Ok(());
            } else if self.subsumes(&candidate, &candidates[at])? {
                candidates.remove(at);
            }
        }
        candidates.push(candidate);
        Ok(())
    }
}
