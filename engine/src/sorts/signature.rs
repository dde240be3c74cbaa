//! Basic sorts, the subsort order, and the sorts of symbols (section 2 of the [paper](super)).
//!
//! An *overload* is one declaration of a symbol's argument sorts and result sort. An *operator* is a symbol with all
//! its overloads. A sort is *below* another if it is that sort or one of its subsorts.

use std::mem::replace;

use foldhash::HashMap;

use super::closure::Sorts;
use super::operator::{Method, Operator};
use crate::error::{Error, ErrorKind, Result};
use crate::regular::{Dfa, Language, Languages, Regex};
use crate::term::{Arrangement, Header, Heap, LeafClass, Nodes, Symbol, TermId};

pub(super) const MOST_SORTS: usize = 2048;

/// A basic sort. It is also a letter of the languages that sort expressions stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Sort(pub(crate) u16);

impl Sort {
    /// Stands for the sort of an ill-sorted term. No expression can name it, so only an unsorted variable matches such
    /// a term.
    pub(crate) const NONE: Sort = Sort(0);
    const NUMBER: Sort = Sort(1);
    pub(super) const INTEGER: Sort = Sort(2);
    pub(super) const FLOAT: Sort = Sort(3);
    pub(super) const STRING: Sort = Sort(4);
    const RATIONAL: Sort = Sort(5);
    /// The first sort that is not built in.
    pub(crate) const FIRST_OWN: Sort = Sort(6);

    pub(crate) fn letter(self) -> usize {
        self.0.into()
    }
}

/// One `signature` directive.
#[derive(Clone)]
pub(super) struct Overload {
    pub(super) arguments: Regex<Sort>,
    pub(super) result: Sort,
    /// The byte offset of the directive in the program, for error messages.
    pub(super) offset: usize,
}

/// A program's sorts and overloads. The signature is monotonic and preregular, so a term that has a sort has a least
/// one.
#[derive(Clone)]
pub(crate) struct Signature {
    names: Vec<String>,
    /// `above[low][high]` says whether `low` is `high` or a subsort of it.
    pub(super) above: Vec<Vec<bool>>,
    /// The members of each [meet](super::meets). The meets are the sorts with the highest numbers.
    pub(super) meets: Vec<Sorts>,
    pub(super) operators: Vec<Operator>,
    /// Indexed by symbol: its index in `operators`. All the heaps of one program give these symbols the same numbers,
    /// so they can share the table.
    places: Vec<Option<u32>>,
    /// The sort of each [`LeafClass`].
    leaves: [Sort; 8],
}

/// A signature while its directives are read. A sort is declared by its first mention in a directive.
#[derive(Default)]
pub(crate) struct Declarations {
    signature: Signature,
    /// Each sort's declared supersorts, kept so that an error can list a cycle.
    parents: HashMap<Sort, Vec<Sort>>,
    overloads: Vec<(String, Overload)>,
}

impl Default for Signature {
    fn default() -> Signature {
        Signature::with_built_in_order(&[
            [Sort::INTEGER, Sort::RATIONAL],
            [Sort::INTEGER, Sort::NUMBER],
            [Sort::RATIONAL, Sort::NUMBER],
            [Sort::FLOAT, Sort::NUMBER],
        ])
    }
}

impl Signature {
    fn with_built_in_order(pairs: &[[Sort; 2]]) -> Signature {
        let names = ["no sort", "number", "integer", "float", "string", "rational"].map(str::to_owned).to_vec();
        let sorts = || (0..names.len() as u16).map(Sort);
        let above =
            sorts().map(|low| sorts().map(|high| low == high || pairs.contains(&[low, high])).collect()).collect();
        let leaves = LeafClass::ALL.map(|class| match class {
            LeafClass::Zero | LeafClass::Positive | LeafClass::Negative => Sort::INTEGER,
            LeafClass::PositiveRatio | LeafClass::NegativeRatio => Sort::RATIONAL,
            LeafClass::Float => Sort::FLOAT,
            LeafClass::Character | LeafClass::String => Sort::STRING,
        });
        Signature { names, above, meets: Vec::new(), operators: Vec::new(), places: Vec::new(), leaves }
    }

    /// A signature for an input language that has its own rules for least sorts. The sorts in `names` are numbered from
    /// [`Sort::FIRST_OWN`]. Add the symbols with [`Signature::add_automaton`].
    pub(crate) fn with_sorts(
        names: impl Iterator<Item = String>,
        is_below: impl Fn(Sort, Sort) -> bool,
        of_leaves: impl Fn(LeafClass) -> Sort,
    ) -> Result<Signature> {
        let mut signature = Signature { leaves: LeafClass::ALL.map(of_leaves), ..Signature::default() };
        names.into_iter().try_for_each(|name| signature.add_sort(name).map(drop))?;
        let declared = Sort::FIRST_OWN.0..signature.letters() as u16;
        for (low, high) in declared.clone().flat_map(|low| declared.clone().map(move |high| (Sort(low), Sort(high)))) {
            signature.above[low.letter()][high.letter()] = is_below(low, high);
        }
        Ok(signature)
    }

    /// Adds a symbol by its automaton, which must already be correct modulo the symbol's theory.
    pub(crate) fn add_automaton(&mut self, name: &str, arrangement: Arrangement, automaton: Dfa<Sort>) {
        self.operators.push(Operator::new(name.to_owned(), Vec::new(), arrangement, automaton, Method::Closed));
    }

    /// The least sort of the numbers or strings of this class.
    pub(crate) fn of_leaves(&self, class: LeafClass) -> Sort {
        self.leaves[class as usize]
    }

    /// The sorts that a number or a string with this header may have.
    pub(crate) fn of_header(&self, header: Header) -> impl Iterator<Item = Sort> {
        LeafClass::of_header(header).iter().map(|&class| self.of_leaves(class))
    }

    /// The number of sorts, which is the size of the automata's alphabet.
    pub(crate) fn letters(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn name(&self, sort: Sort) -> &str {
        &self.names[sort.letter()]
    }

    fn find(&self, name: &str) -> Option<Sort> {
        // Index 0 is `Sort::NONE`, which cannot be named.
        self.names.iter().rposition(|known| known == name).filter(|&index| index > 0).map(|index| Sort(index as u16))
    }

    pub(crate) fn sort(&self, name: &str) -> Result<Sort> {
        self.find(name).ok_or_else(|| {
            let nearest = self.names[1..].iter().map(|other| (strsim::osa_distance(name, other), other)).min();
            let hint = match nearest.filter(|&(distance, _)| distance <= name.len() / 3) {
                Some((_, other)) => format!("did you mean `{other}`?"),
                None => "a `subsort` or a `signature` directive declares one".to_owned(),
            };
            Error::new(ErrorKind::NotFound, format!("unknown sort `{}`; {hint}", crate::error::excerpt(name)))
        })
    }

    #[inline]
    pub(crate) fn is_below(&self, low: Sort, high: Sort) -> bool {
        self.above[low.letter()][high.letter()]
    }

    pub(super) fn add_sort(&mut self, name: String) -> Result<Sort> {
        let Signature { names, above, .. } = self;
        if names.len() > MOST_SORTS + 1 {
            return Err(Error::new(ErrorKind::Syntax, format!("a program may have at most {MOST_SORTS} sorts")));
        }
        above.iter_mut().for_each(|row| row.push(false));
        above.push((0..=names.len()).map(|other| other == names.len()).collect());
        names.push(name);
        Ok(Sort(names.len() as u16 - 1))
    }

    /// A table indexed by sort, which says whether the sort is below any member of `sorts`.
    pub(crate) fn below(&self, sorts: &[Sort]) -> Box<[bool]> {
        self.above.iter().map(|above| sorts.iter().any(|sort| above[sort.letter()])).collect()
    }

    #[inline]
    pub(super) fn operator(&self, symbol: Symbol) -> Option<&Operator> {
        self.places.get(symbol.index())?.map(|place| &self.operators[place as usize])
    }

    /// The automaton that reads the least sorts of a term's arguments, and outputs the term's least sort. Returns
    /// `None` if the symbol has no signature, or if its terms need a [search](super::regrouping).
    pub(crate) fn automaton(&self, symbol: Symbol) -> Option<&Dfa<Sort>> {
        self.operator(symbol).filter(|_| !self.is_searched(symbol)).map(|operator| &operator.automaton)
    }

    /// A node's least sort, or `None` if `of_argument` does not know the sort of an argument. The node's symbol must
    /// not be one that [needs a search](Signature::is_searched).
    #[inline]
    pub(super) fn least_sort(
        &self,
        nodes: &Heap,
        term: TermId,
        of_argument: impl Fn(TermId) -> Option<Sort>,
    ) -> Option<Sort> {
        let header = nodes.header(term);
        let Some(Operator { automaton, .. }) = self.operator(header.symbol()) else {
            return Some(nodes.leaf_class(term).map_or(Sort::NONE, |class| self.of_leaves(class)));
        };
        let state = nodes
            .args(term)
            .iter()
            .try_fold(0, |state, &arg| Some(automaton.step(state, of_argument(arg)?.letter())))?;
        Some(automaton.outputs[state])
    }

    /// The least sort of an interned rope. `known` caches, for each symbol, the state that its automaton reaches after
    /// a piece of a rope from a given state.
    pub(super) fn least_sort_of_rope(
        &self,
        heap: &Heap,
        rope: TermId,
        of_argument: impl Fn(TermId) -> Sort,
        known: &mut HashMap<Symbol, HashMap<(TermId, usize), usize>>,
    ) -> Sort {
        let header = heap.header(rope);
        let Some(Operator { automaton, .. }) = self.operator(header.symbol()) else { return Sort::NONE };
        let step = |state, arg| automaton.step(state, of_argument(arg).letter());
        automaton.outputs[heap.fold_rope(rope, 0, &step, known.entry(header.symbol()).or_default())]
    }

    /// The least sort of a node with this header, or `None` unless it is known to be the same for every choice of
    /// argument sorts. `args` lists the possible least sorts of each argument.
    pub(crate) fn common_sort(&self, header: Header, args: &[Vec<Sort>]) -> Option<Sort> {
        let Some(Operator { automaton, .. }) = self.operator(header.symbol()) else {
            let first = self.of_header(header).next().unwrap_or(Sort::NONE);
            return self.of_header(header).all(|sort| sort == first).then_some(first);
        };
        if self.is_searched(header.symbol()) {
            return None;
        }
        // The states that some choice of argument sorts leads to.
        let states = args.iter().fold(vec![0], |states, sorts| {
            let mut is_seen = vec![false; automaton.outputs.len()];
            let next =
                states.iter().flat_map(|&state| sorts.iter().map(move |sort| automaton.step(state, sort.letter())));
            next.filter(|&state| !std::mem::replace(&mut is_seen[state], true)).collect()
        });
        let mut sorts = states.into_iter().map(|state| automaton.outputs[state]);
        sorts.next().filter(|&first| sorts.all(|other| other == first))
    }

    /// Whether an application of the symbol to two or more arguments can have this sort, or one below it.
    pub(crate) fn may_group_below(&self, symbol: Symbol, sort: Sort) -> bool {
        let Some(automaton) = self.automaton(symbol) else { return self.is_searched(symbol) };
        // `is_pending` marks the states reached by one or more arguments, and `is_reached` those by two or more.
        let [mut is_pending, mut is_reached] = [(); 2].map(|()| vec![false; automaton.outputs.len()]);
        let mut pending: Vec<_> =
            automaton.targets(0).filter(|&target| !replace(&mut is_pending[target], true)).collect();
        while let Some(state) = pending.pop() {
            for next in automaton.targets(state).filter(|&target| !replace(&mut is_reached[target], true)) {
                if self.is_below(automaton.outputs[next], sort) {
                    return true;
                }
                pending.extend((!replace(&mut is_pending[next], true)).then_some(next));
            }
        }
        false
    }

    pub(crate) fn has_operators(&self) -> bool {
        !self.operators.is_empty()
    }

    /// Looks up the operators' symbols in the heap of a program that is being loaded, and indexes the operators by
    /// them.
    pub(crate) fn attach(&mut self, heap: &mut Heap) -> Result<()> {
        self.places.clear();
        for (place, operator) in (0..).zip(&self.operators) {
            let symbol = heap.symbol(&operator.name)?;
            self.places.resize(self.places.len().max(symbol.index() + 1), None);
            self.places[symbol.index()] = Some(place);
        }
        Ok(())
    }

    /// The expression's closure: its words, with any letters replaced by subsorts. One sort expression is below another
    /// if its closure is a subset of the other's (lemma 2.1), and their greatest lower bound is the intersection.
    pub(crate) fn language(&self, languages: &mut Languages, expression: Regex<Sort>) -> Result<Language> {
        languages.of(expression, |&high, letter| self.is_below(Sort(letter as u16), high))
    }

    /// An expression whose [closure](Signature::language) is `language`, or `None` if the language is empty.
    pub(crate) fn expression(&self, languages: &Languages, language: Language) -> Result<Option<Regex<Sort>>> {
        Regex::of(languages.automaton(language), |letters| self.highest(letters))
    }

    /// The maximal elements of a set of sorts, which are given as letters.
    pub(super) fn highest(&self, letters: &[usize]) -> Vec<Sort> {
        let sorts = || letters.iter().map(|&letter| Sort(letter as u16));
        sorts().filter(|&low| sorts().all(|other| other == low || !self.is_below(low, other))).collect()
    }
}

impl Declarations {
    /// Declarations for a program that declares its own sort `rational`, which then has no built-in subsort relations.
    pub(crate) fn with_own_rational() -> Declarations {
        let signature = Signature::with_built_in_order(&[[Sort::INTEGER, Sort::NUMBER], [Sort::FLOAT, Sort::NUMBER]]);
        Declarations { signature, ..Declarations::default() }
    }

    /// The sort of this name, which is declared if it is new.
    pub(crate) fn sort(&mut self, name: &str) -> Result<Sort> {
        self.signature.find(name).map_or_else(|| self.signature.add_sort(name.to_owned()), Ok)
    }

    /// Declares `low` a subsort of `high`, and keeps the order transitively closed. Fails if that makes a cycle.
    pub(crate) fn subsort(&mut self, low: Sort, high: Sort) -> Result<()> {
        let signature = &mut self.signature;
        if signature.is_below(high, low) {
            // For the message, climb from `high` to `low`. The built-in subsort relations are not in `parents`, so
            // `number` and `rational` are tried as parents too.
            let towards_low = |sort: &Sort| {
                let parents = self.parents.get(sort).into_iter().flatten().chain([&Sort::NUMBER, &Sort::RATIONAL]);
                let leads_on = |&parent: &Sort| {
                    parent != *sort && signature.is_below(*sort, parent) && signature.is_below(parent, low)
                };
                parents.copied().find(leads_on).filter(|_| *sort != low)
            };
            let cycle = [low].into_iter().chain(std::iter::successors(Some(high), towards_low));
            let names: Vec<_> = cycle.map(|sort| signature.name(sort)).collect();
            return Err(Error::new(
                ErrorKind::Syntax,
                format!("this makes a cycle of subsorts: {}", names.join(" < ")),
            ));
        }
        let reached = signature.above[high.letter()].clone();
        for row in signature.above.iter_mut().filter(|row| row[low.letter()]) {
            row.iter_mut().zip(&reached).for_each(|(is_above, is_reached)| *is_above |= is_reached);
        }
        self.parents.entry(low).or_default().push(high);
        Ok(())
    }

    pub(crate) fn overload(&mut self, name: &str, arguments: Regex<Sort>, result: Sort, offset: usize) {
        self.overloads.push((name.to_owned(), Overload { arguments, result, offset }));
    }

    /// Checks the overloads and builds the automata. A symbol that fails its checks is left out, and its error is added
    /// to `errors`.
    pub(crate) fn finish(self, arrangement: impl Fn(&str) -> Arrangement, errors: &mut Vec<Error>) -> Signature {
        let Declarations { mut signature, mut overloads, .. } = self;
        overloads.sort_by(|(a, _), (b, _)| a.cmp(b));
        let mut languages = None;
        for of_symbol in overloads.chunk_by(|(a, _), (b, _)| a == b) {
            let languages = languages.get_or_insert_with(|| Languages::new(signature.letters()));
            let (name, _) = &of_symbol[0];
            let name = name.clone();
            let overloads: Vec<_> = of_symbol.iter().map(|(_, overload)| overload.clone()).collect();
            match super::checks::automaton(&signature, languages, &name, &overloads) {
                Ok(automaton) => {
                    let (arrangement, method) = (arrangement(&name), Method::Written);
                    signature.operators.push(Operator::new(name, overloads, arrangement, automaton, method))
                }
                Err(error) => errors.push(error.at(overloads[0].offset)),
            }
        }
        if let Err(error) = signature.close() {
            errors.push(error);
            signature.operators.clear();
        }
        signature
    }
}
