//! The sorts and the operators of a *flattened* module: a module with the contents of its imports copied in.

use std::sync::Arc;

use foldhash::HashMap;

use super::declaration::{Attributes, OperatorDeclaration};
use super::kinds::{Kind, Kinds, SortId};
use super::operator::{ANY_PRECEDENCE, Operator, OperatorId, Overload, Special};
use super::term::{Item, OperatorKey};
use super::token::{Name, Outcome};

pub(crate) struct Signature {
    pub(crate) kinds: Kinds,
    /// The declared operators, then an instance of each polymorphic operator for each kind, and then the sort test `_::
    /// S` for each sort.
    pub(crate) operators: Vec<Operator>,
    by_name: HashMap<Name, Vec<OperatorId>>,
    first_sort_test: u32,
    /// The constant that the successor counts from.
    pub(crate) zero: Option<OperatorId>,
}

impl Signature {
    pub(crate) fn new<'a>(
        kinds: Kinds,
        declarations: impl Iterator<Item = &'a OperatorDeclaration>,
    ) -> Outcome<Signature> {
        let (operators, by_name, first_sort_test, zero) = Default::default();
        let mut signature = Signature { kinds, operators, by_name, first_sort_test, zero };
        let mut polymorphs = Vec::new();
        for declaration in declarations {
            if declaration.attributes.polymorphic.is_empty() {
                // The declaration has no polymorphic position, so the sort that is passed is never used.
                let overload = signature.overload(declaration, SortId(0))?;
                signature.add(&declaration.name, overload, || declaration.attributes.clone().into());
            } else {
                polymorphs.push(declaration);
            }
        }
        polymorphs.into_iter().try_for_each(|declaration| signature.instantiate(declaration))?;
        signature.first_sort_test = signature.operators.len() as u32;
        signature.settle();
        signature.add_sort_tests();
        Ok(signature)
    }

    /// Resolves the sorts of a declaration. `any` is the sort to use at its polymorphic positions.
    fn overload(&self, declaration: &OperatorDeclaration, any: SortId) -> Outcome<Overload> {
        let resolve = |place, written| match self.kinds.resolve(written) {
            _ if declaration.attributes.polymorphic.contains(&place) => Ok(any),
            Some(sort) => Ok(sort),
            None => Err(declaration.place.warning(format!("undeclared sort `{}`", written.sort))),
        };
        let domain = (1..).zip(&declaration.domain).map(|(place, written)| resolve(place, written));
        Ok(Overload { domain: domain.collect::<Outcome<_>>()?, range: resolve(0, &declaration.range)? })
    }

    /// Adds an overload to the operator with this name and these kinds, which is created if it is new. A commutative
    /// operator also gets the overload with its arguments swapped.
    fn add(&mut self, name: &Name, overload: Overload, attributes: impl FnOnce() -> Arc<Attributes>) {
        let kind = |&sort: &SortId| Some(self.kinds.kind(sort));
        let id = self.find(name, overload.domain.iter().map(kind), kind(&overload.range)).unwrap_or_else(|| {
            let id = OperatorId(self.operators.len() as u32);
            self.operators.push(Operator::new(name, &overload, attributes(), &self.kinds));
            self.by_name.entry(name.clone()).or_default().push(id);
            id
        });
        let operator = &mut self.operators[id.index()];
        let swapped = Overload { domain: overload.domain.iter().rev().copied().collect(), ..overload };
        for new in [overload].into_iter().chain(operator.attributes.is_comm.then_some(swapped)) {
            if !operator.overloads.contains(&new) {
                operator.overloads.push(new);
            }
        }
    }

    /// Adds the instances of a polymorphic operator. `if_then_else_fi` gets an overload for each sort, so that it has
    /// the sort of its branches. Any other operator gets one overload for each kind.
    fn instantiate(&mut self, declaration: &OperatorDeclaration) -> Outcome<()> {
        let attributes = Arc::new(declaration.attributes.clone());
        let is_branch = Special::of(&attributes) == Special::Branch;
        for kind in self.kinds.all() {
            let sorts = if is_branch { self.kinds.members(kind).to_vec() } else { vec![self.kinds.error_sort(kind)] };
            for sort in sorts {
                self.add(&declaration.name, self.overload(declaration, sort)?, || attributes.clone());
            }
        }
        Ok(())
    }

    /// Computes what depends on all the declarations: precedences, the flags for overloading, and the constant zero.
    fn settle(&mut self) {
        self.operators.iter_mut().for_each(|operator| operator.settle_syntax(&self.kinds));
        for namesakes in self.by_name.values().filter(|namesakes| namesakes.len() > 1) {
            let (mut domains, mut ranges) = (HashMap::<_, u32>::default(), HashMap::<_, u32>::default());
            for operator in namesakes.iter().map(|id| &self.operators[id.index()]) {
                *domains.entry(operator.domain.clone()).or_default() += 1;
                *ranges.entry((operator.arity(), operator.range)).or_default() += 1;
            }
            for id in namesakes {
                let operator = &mut self.operators[id.index()];
                operator.is_overloaded = true;
                operator.shares_domain = domains[&operator.domain] > 1;
                operator.shares_range = ranges[&(operator.arity(), operator.range)] > 1;
            }
        }
        // Zero is taken to be the last constant of the successor's kind that is declared before the successor.
        self.zero = self.special(&Special::Successor).and_then(|successor| {
            let is_zero = |operator: &Operator| operator.arity() == 0 && operator.range == self[successor].range;
            self.operators[..successor.index()].iter().rposition(is_zero).map(|index| OperatorId(index as u32))
        });
    }

    fn add_sort_tests(&mut self) {
        let Some(boolean) = self.special(&Special::True).map(|id| self[id].overloads[0].range) else { return };
        let attributes = Arc::<Attributes>::default();
        for sort in self.kinds.sorts() {
            let (name, any) = (self.kinds.name(sort), self.kinds.error_sort(self.kinds.kind(sort)));
            let overload = Overload { domain: vec![any], range: boolean };
            let mut test = Operator::new(&format!("_::`{name}").into(), &overload, attributes.clone(), &self.kinds);
            (test.special, test.overloads) = (Special::SortTest(sort), vec![overload]);
            (test.syntax, test.gather) = (vec![None, Some("::".into()), Some(name)], vec![ANY_PRECEDENCE]);
            self.operators.push(test);
        }
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = OperatorId> + use<> {
        (0..self.operators.len() as u32).map(OperatorId)
    }

    pub(crate) fn named(&self, name: &str) -> &[OperatorId] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    fn find(&self, name: &str, domain: impl Iterator<Item = Option<Kind>>, range: Option<Kind>) -> Option<OperatorId> {
        let domain: smallvec::SmallVec<[Kind; 8]> = domain.collect::<Option<_>>()?;
        self.named(name).iter().copied().find(|&id| Some(self[id].range) == range && *self[id].domain == *domain)
    }

    pub(crate) fn resolve(&self, key: &OperatorKey) -> Option<OperatorId> {
        self.find(
            &key.name,
            key.domain.iter().map(|sort| self.kinds.kind_named(sort)),
            self.kinds.kind_named(&key.range),
        )
    }

    /// The operator at a node of a parsed term. Returns `None` for a variable, a number or a string, and for an
    /// operator that this signature lacks.
    pub(crate) fn operator_of(&self, item: &Item) -> Option<OperatorId> {
        match item {
            Item::Apply(key, _) | Item::Identifier(key, _) => self.resolve(key),
            Item::SortTest(sort) => self.sort_test(self.kinds.find(sort)?),
            _ => None,
        }
    }

    fn sort_test(&self, sort: SortId) -> Option<OperatorId> {
        Some(OperatorId(self.first_sort_test + sort.0)).filter(|id| id.index() < self.operators.len())
    }

    /// The first operator that has this built-in meaning.
    pub(crate) fn special(&self, special: &Special) -> Option<OperatorId> {
        self.ids().find(|&id| self[id].special == *special)
    }
}

impl std::ops::Index<OperatorId> for Signature {
    type Output = Operator;

    fn index(&self, id: OperatorId) -> &Operator {
        &self.operators[id.index()]
    }
}
