//! How the terms of a Maude signature are represented on the heap.
//!
//! Each operator has a symbol, which is named like the operator, with a suffix if the name is taken. Numbers, finite
//! floats and strings are leaves. A quoted identifier is its operator applied to a string. A variable in a term that is
//! being rewritten is represented by a ground term: a symbol for its sort, applied to its rank in the [`NameOrder`] and
//! to its name.

use std::sync::Arc;

use dashu_int::IBig;
use foldhash::{HashMap, HashSet};

use super::kinds::{Kind, SortId};
use super::operator::{OperatorId, Special};
use super::signature::Signature;
use super::term::{Item, Term, Variable};
use super::token::Name;
use crate::error::{Error, ErrorKind, Result};
use crate::term::{Header, Heap, LeafClass, Nodes, Number, Ratio, Symbol, TermId};

/// What a symbol on the heap stands for in the Maude module.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Meaning {
    Operator(OperatorId),
    Variable(SortId),
    /// Positive or negative infinity. A float leaf is always finite, so these two are constants.
    Infinity,
}

/// How far a term is brought towards its canonical form, to be shown as Maude shows it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Layout {
    /// The term stays as it was written.
    Written,
    /// Each application has lost its identity elements, and is sorted if it is commutative.
    Sorted,
    /// Applications are sorted and lose their identity elements, and associative applications are flattened too.
    Flat,
}

pub(crate) struct Encoding {
    pub(crate) signature: Arc<Signature>,
    symbols: Vec<Symbol>,
    /// The symbol for the variables of each sort, the error sorts included.
    variables: Vec<Symbol>,
    /// The symbols for negative and positive infinity.
    pub(crate) infinities: [Symbol; 2],
    /// Indexed by symbol.
    meanings: Vec<Option<Meaning>>,
}

/// Ranks names by their first occurrence in the input. Maude orders the variables of one sort, and the modules of a
/// sum, by that rank.
#[derive(Clone, Default)]
pub(crate) struct NameOrder {
    ranks: HashMap<Name, i64>,
    is_alphabetical: bool,
}

impl NameOrder {
    /// An order that gives all names the same rank, so that they compare alphabetically and a term does not depend on
    /// what was read before it.
    pub(crate) fn alphabetical() -> NameOrder {
        NameOrder { is_alphabetical: true, ..NameOrder::default() }
    }

    pub(crate) fn rank(&mut self, name: &str) -> i64 {
        let next = if self.is_alphabetical { 0 } else { self.ranks.len() as i64 };
        self.ranks.get(name).copied().unwrap_or_else(|| *self.ranks.entry(name.into()).or_insert(next))
    }
}

fn give_meaning(meanings: &mut Vec<Option<Meaning>>, symbol: Symbol, meaning: Meaning) {
    meanings.resize(meanings.len().max(symbol.index() + 1), None);
    meanings[symbol.index()] = Some(meaning);
}

impl Encoding {
    pub(crate) const INFINITIES: [&str; 2] = ["-Infinity", "Infinity"];

    /// Creates the symbols, and sets the heap's order of terms to Maude's. `used` lists the module's variables in order
    /// of use. Maude orders variables of different sorts by which sort was used first.
    pub(crate) fn new<'a>(
        signature: Arc<Signature>,
        heap: &mut Heap,
        used: impl Iterator<Item = &'a Variable>,
    ) -> Result<Encoding> {
        let mut taken: HashSet<Name> = Encoding::INFINITIES.into_iter().map(Name::from).collect();
        let (kinds, mut symbols, mut meanings) = (&signature.kinds, Vec::new(), Vec::new());
        let mut define = |name: &str, meaning| {
            let symbol = heap.symbol(name)?;
            give_meaning(&mut meanings, symbol, meaning);
            heap.constant(symbol).map(|_| symbol)
        };
        for id in signature.ids() {
            let (operator, mut name) = (&signature[id], Name::from(signature[id].name()));
            // Tell overloaded operators apart by a sort: the range, or the first argument if the range is shared.
            while !taken.insert(name.clone()) {
                name = format!(
                    "{name}@{}",
                    operator.key.domain.first().filter(|_| operator.shares_range).unwrap_or(&operator.key.range)
                )
                .into();
            }
            symbols.push(define(&name, Meaning::Operator(id))?);
        }
        let sorts = kinds.sorts().chain(kinds.all().map(|kind| kinds.error_sort(kind)));
        let variables = sorts.map(|sort| define(&format!("variable {}", kinds.name(sort)), Meaning::Variable(sort)));
        let variables = variables.collect::<Result<_>>()?;
        let [negative, positive] = Encoding::INFINITIES.map(|name| define(name, Meaning::Infinity));
        let encoding = Encoding { signature, symbols, variables, infinities: [negative?, positive?], meanings };
        let used = used
            .filter_map(|variable| encoding.sort_of_variable(variable).ok())
            .map(|sort| encoding.variables[sort.index()]);
        let mut seen = HashSet::default();
        encoding.set_order(heap, used.chain(encoding.variables.iter().copied()).filter(|&symbol| seen.insert(symbol)));
        Ok(encoding)
    }

    /// Orders the operators by arity, and then by declaration. A literal is ordered where its operator is.
    fn set_order(&self, heap: &mut Heap, variables: impl Iterator<Item = Symbol>) {
        let signature = &*self.signature;
        let mut ids: Vec<_> = signature.ids().collect();
        ids.sort_by_key(|&id| signature[id].arity());
        let mut order: Vec<_> = ids.iter().map(|&id| self.symbol(id)).collect();
        let constants = ids.partition_point(|&id| signature[id].arity() == 0);
        order.splice(constants..constants, variables);
        if let Some(floats) =
            signature.special(&Special::Floats).and_then(|wanted| ids.iter().position(|&id| id == wanted))
        {
            order.splice(floats..=floats, [self.infinities[0], order[floats], self.infinities[1]]);
        }
        heap.set_order(&order, |class| self.operator_of_leaves(class).map(|id| self.symbol(id)));
    }

    /// The operator that Maude has at the root of a literal of this class, such as `s_` for a positive integer.
    pub(crate) fn operator_of_leaves(&self, class: LeafClass) -> Option<OperatorId> {
        self.signature.special(&match class {
            LeafClass::Zero => return self.signature.zero,
            LeafClass::Positive => Special::Successor,
            LeafClass::Negative => Special::Minus,
            LeafClass::PositiveRatio | LeafClass::NegativeRatio => Special::Division,
            LeafClass::Float => Special::Floats,
            LeafClass::Character | LeafClass::String => Special::Strings,
        })
    }

    /// The least sort of a literal of this class, if the signature has such literals.
    pub(crate) fn sort_of_leaves(&self, class: LeafClass) -> Option<SortId> {
        let operator = &self.signature[self.operator_of_leaves(class)?];
        // A number has the sort of a sample application: `s 0`, `- 1`, `1 / 1` or `-1 / 1`.
        let args = match class {
            LeafClass::Positive => &[LeafClass::Zero][..],
            LeafClass::Negative => &[LeafClass::Positive],
            LeafClass::PositiveRatio => &[LeafClass::Positive; 2],
            LeafClass::NegativeRatio => &[LeafClass::Negative, LeafClass::Positive],
            LeafClass::String => return operator.overloads.last().map(|widest| widest.range),
            _ => &[],
        };
        let args: Option<Vec<_>> = args.iter().map(|&class| self.sort_of_leaves(class)).collect();
        Some(operator.least_sort(&self.signature.kinds, &args?))
    }

    pub(crate) fn sort_of_infinity(&self) -> Option<SortId> {
        self.signature[self.operator_of_leaves(LeafClass::Float)?].overloads.last().map(|widest| widest.range)
    }

    pub(crate) fn symbol(&self, id: OperatorId) -> Symbol {
        self.symbols[id.index()]
    }

    pub(crate) fn variable_symbols(&self) -> impl Iterator<Item = (SortId, Symbol)> {
        (0..).map(SortId).zip(self.variables.iter().copied())
    }

    pub(crate) fn meaning(&self, symbol: Symbol) -> Option<Meaning> {
        *self.meanings.get(symbol.index())?
    }

    /// Makes `symbol` a second symbol for the operator `id`, so that its terms are printed as that operator's.
    pub(crate) fn add_alias(&mut self, symbol: Symbol, id: OperatorId) {
        give_meaning(&mut self.meanings, symbol, Meaning::Operator(id));
    }

    pub(crate) fn operator_at(&self, heap: &Heap, term: TermId) -> Option<OperatorId> {
        match self.meaning(heap.header(term).symbol()) {
            Some(Meaning::Operator(id)) => Some(id),
            _ => self.operator_of_leaves(heap.leaf_class(term)?),
        }
    }

    /// The ground term that represents a variable in a subject. No equation mentions its symbol, so it acts as a
    /// constant of the sort.
    pub(crate) fn variable(&self, heap: &mut Heap, sort: SortId, rank: i64, name: &str) -> Result<TermId> {
        let args = [heap.number(&Number::Integer(rank))?, heap.string(name)?];
        heap.apply(self.variables[sort.index()], &args)
    }

    pub(crate) fn sort_of_variable(&self, variable: &Variable) -> Result<SortId> {
        let missing = || Error::new(ErrorKind::NotFound, format!("the module has no sort `{}`", variable.sort.sort));
        self.signature.kinds.resolve(&variable.sort).ok_or_else(missing)
    }

    pub(crate) fn operator_of(&self, item: &Item) -> Result<OperatorId> {
        self.signature.operator_of(item).ok_or_else(|| {
            let name = if let Item::Apply(key, _) | Item::Identifier(key, _) = item { &key.name } else { "_::_" };
            Error::new(ErrorKind::NotFound, format!("the module has no operator `{name}` of these kinds"))
        })
    }

    /// The interned node for an item that is not a variable. The arguments are neither sorted nor flattened.
    pub(crate) fn node(&self, heap: &mut Heap, item: &Item, args: &[TermId]) -> Result<TermId> {
        match *item {
            Item::Integer(ref value) => heap.number(&value.clone().into()),
            Item::Float(value) if value.is_finite() => heap.number(&Number::Float(value)),
            Item::Float(value) => heap.constant(self.infinities[usize::from(value > 0.0)]),
            Item::String(ref text) => heap.string(text),
            Item::Identifier(_, ref name) => {
                let name = heap.string(name)?;
                heap.apply(self.symbol(self.operator_of(item)?), &[name])
            }
            _ => self.application(heap, self.operator_of(item)?, args),
        }
    }

    /// Applies an operator. If the application is how Maude represents a number, as `s 3` and `- 2` are, the result is
    /// a number leaf.
    pub(crate) fn application(&self, heap: &mut Heap, id: OperatorId, args: &[TermId]) -> Result<TermId> {
        let integer = |&arg: &TermId| match heap.header(arg) {
            Header::INTEGER | Header::BIG => heap.number_of(arg).map(|number| number.floor().into_owned()),
            _ => None,
        };
        let number: Option<Number> = match (&self.signature[id].special, args) {
            _ if Some(id) == self.signature.zero => Some(Number::Integer(0)),
            (Special::Successor, [only]) => {
                integer(only).filter(|value| *value >= IBig::ZERO).map(|value| (value + IBig::ONE).into())
            }
            (Special::Minus, [only]) => integer(only).filter(|value| *value > IBig::ZERO).map(|value| (-value).into()),
            (Special::Division, [above, below]) => {
                integer(above).zip(integer(below)).and_then(|(numerator, denominator)| {
                    let is_reduced =
                        denominator > IBig::ONE && dashu_int::ops::Gcd::gcd(&numerator, &denominator).is_one();
                    is_reduced.then(|| Number::Rational(Ratio { numerator, denominator }.into()))
                })
            }
            _ => None,
        };
        match number {
            Some(number) => heap.number(&number),
            None => heap.apply(self.symbol(id), args),
        }
    }

    /// Builds an interned term, with each variable represented as a constant. The result need not be canonical,
    /// whatever the layout.
    pub(crate) fn build(&self, heap: &mut Heap, term: &Term, layout: Layout, order: &mut NameOrder) -> Result<TermId> {
        term.fold(|item, args| match item {
            Item::Variable(variable) => {
                self.variable(heap, self.sort_of_variable(variable)?, order.rank(&variable.name), &variable.name)
            }
            Item::Apply(_, 2..) if layout != Layout::Written => {
                let id = self.operator_of(item)?;
                match self.tidied(heap, id, args, layout)[..] {
                    [only] => Ok(only),
                    ref args => self.application(heap, id, args),
                }
            }
            _ => self.node(heap, item, args),
        })
    }

    /// An application's arguments after flattening (for [`Layout::Flat`]), and after its identity, commutativity and
    /// idempotence have been applied.
    fn tidied(&self, heap: &Heap, id: OperatorId, args: &[TermId], layout: Layout) -> Vec<TermId> {
        let (attributes, symbol) = (&self.signature[id].attributes, self.symbol(id));
        let is_spliced =
            |arg: TermId| layout == Layout::Flat && attributes.is_assoc && heap.header(arg).symbol() == symbol;
        let all =
            args.iter().flat_map(|arg| if is_spliced(*arg) { heap.args(*arg) } else { std::slice::from_ref(arg) });
        let (all, identity): (Vec<_>, _) = (all.copied().collect(), heap.theories.of(symbol).identity());
        // Whether the argument is the identity element, on a side where the identity law removes it.
        let vanishes = |at: usize| {
            identity.is_some_and(|identity| {
                all[at] == identity.element && identity.vanishes_between(at, all.len() - 1 - at)
            })
        };
        let mut kept: Vec<_> = (0..all.len()).filter(|&at| !vanishes(at)).map(|at| all[at]).collect();
        // If every argument was the identity element, the term is that element.
        kept.extend(kept.is_empty().then_some(all[0]));
        if attributes.is_comm {
            kept.sort_by(|&a, &b| heap.compare(a, b));
        }
        if attributes.is_idem {
            kept.dedup();
        }
        kept
    }

    /// The least sort of a parsed term by the operator declarations alone, ignoring membership axioms.
    pub(crate) fn sort_of_term(&self, term: &Term) -> Result<SortId> {
        term.fold(|item, args| {
            let of_leaves =
                |class| self.sort_of_leaves(class).ok_or_else(|| Error::eval("the module lacks the sort of a literal"));
            match item {
                Item::Variable(variable) => self.sort_of_variable(variable),
                Item::Integer(value) => {
                    of_leaves(if *value < IBig::ZERO { LeafClass::Negative } else { LeafClass::Positive })
                }
                Item::Float(value)
                    if value.is_infinite()
                        && let Some(sort) = self.sort_of_infinity() =>
                {
                    Ok(sort)
                }
                Item::Float(_) => of_leaves(LeafClass::Float),
                Item::String(text) => {
                    of_leaves(if text.chars().count() == 1 { LeafClass::Character } else { LeafClass::String })
                }
                _ => Ok(self.signature[self.operator_of(item)?].least_sort(&self.signature.kinds, args)),
            }
        })
    }

    pub(crate) fn kind_of(&self, term: &Term) -> Result<Kind> {
        match self.signature.operator_of(term.root()) {
            Some(id) => Ok(self.signature[id].range),
            None => self.sort_of_term(term).map(|sort| self.signature.kinds.kind(sort)),
        }
    }

    /// The least sort of a term on the heap by the operator declarations alone. `known` caches the sorts of its
    /// subterms.
    pub(crate) fn least_sort(&self, heap: &Heap, root: TermId, known: &mut HashMap<TermId, SortId>) -> Option<SortId> {
        let mut pending = vec![root];
        while let Some(&term) = pending.last() {
            let sort = match self.meaning(heap.header(term).symbol()) {
                None => self.sort_of_leaves(heap.leaf_class(term)?)?,
                Some(Meaning::Variable(sort)) => sort,
                Some(Meaning::Infinity) => self.sort_of_infinity()?,
                Some(Meaning::Operator(id)) => {
                    let operator = &self.signature[id];
                    let args = if operator.arity() == 0 { &[] } else { heap.args(term) };
                    let Some(sorts) = args.iter().map(|arg| known.get(arg).copied()).collect::<Option<Vec<_>>>() else {
                        pending.extend(args.iter().filter(|arg| !known.contains_key(arg)));
                        continue;
                    };
                    operator.least_sort(&self.signature.kinds, &sorts)
                }
            };
            known.insert(term, sort);
            pending.pop();
        }
        known.get(&root).copied()
    }
}
