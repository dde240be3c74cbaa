//! Reads and checks Maude's views.
//!
//! A *theory* here is Maude's `fth` or `th`, and not a symbol's axioms. It declares the sorts and operators that a
//! module's parameter must provide. A *view* maps those to the sorts and operators of its *target*, which is a module
//! or another theory. For example, `view Nat from TRIV to NAT is sort Elt to Nat . endv` lets `NAT` be the argument in
//! `LIST{Nat}`. A [`Target`] is the image of a single operator.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::definition::read_variables;
use super::expression::{Expression, read_sort_pair, read_source};
use super::library::Library;
use super::mapping::{Mapping, Target};
use super::module::Module;
use super::reader::{Block, Clause, stray};
use crate::syntax::maude::{Goal, Grammar, Item, Name, OperatorDeclaration, OperatorKey, Outcome, Type};

pub(super) struct View {
    pub(super) name: String,
    /// The theory.
    pub(super) from: Arc<Module>,
    /// The target. For a parameterised view, it is a wrapper module that has the view's parameters and imports the
    /// target.
    pub(super) to: Arc<Module>,
    /// The image of each sort that the view maps explicitly. The theory's other sorts keep their names.
    pub(super) sorts: HashMap<Name, Name>,
    /// The operators of the theory that the view maps explicitly. The others keep their names.
    pub(super) operators: Vec<(OperatorKey, Target)>,
    /// The modules and views whose texts this view depends on. See [`Module::sources`].
    pub(super) sources: BTreeSet<Name>,
}

impl View {
    /// The image of one of the theory's sorts.
    pub(super) fn sort(&self, sort: &Name) -> Name {
        self.sorts.get(sort).unwrap_or(sort).clone()
    }

    /// The operators that need an image: those declared by the theory or by a theory that it imports. Operators from an
    /// imported module, such as `BOOL`, are not mapped.
    fn theory_operators(&self) -> impl Iterator<Item = &OperatorDeclaration> {
        self.from.parts().into_iter().filter(|part| part.is_theory).flat_map(|part| &part.own.operators)
    }

    /// The composition of this view with `mapping`, which maps the view's target to the module `to`.
    pub(super) fn followed_by(&self, mapping: &Mapping, name: String, to: Arc<Module>) -> View {
        let sorts =
            self.from.theory_sorts().into_iter().map(|sort| (sort.clone(), mapping.sort(&self.sort(sort)))).collect();
        // The operator that the view maps to, explicitly or by default, may belong to a parameter's theory. `mapping`
        // then maps it further.
        let mapped_further = |key: &OperatorKey, name: &Name| {
            let domain = key.domain.iter().map(|sort| self.sort(sort)).collect();
            mapping.target(&OperatorKey { name: name.clone(), domain, range: self.sort(&key.range) }).cloned()
        };
        let compose = |(key, target): &(OperatorKey, Target)| match target {
            Target::Term(variables, term) => (key.clone(), Target::Term(variables.clone(), mapping.term(term))),
            Target::Name(name, _) => (key.clone(), mapped_further(key, name).unwrap_or_else(|| target.clone())),
        };
        let mapped_by_default = self
            .theory_operators()
            .map(OperatorDeclaration::key)
            .filter_map(|key| Some((mapped_further(&key, &key.name)?, key)));
        let operators =
            self.operators.iter().map(compose).chain(mapped_by_default.map(|(mapped, key)| (key, mapped))).collect();
        View { name, from: self.from.clone(), sources: &self.sources | &to.sources, to, sorts, operators }
    }
}

impl Library {
    /// Builds a view from its text, and checks that its target has an image for each sort and operator of the theory.
    /// Sorts and variables are read first, since the operator mappings depend on them.
    pub(super) fn make_view(&mut self, block: &Block) -> Outcome<View> {
        let (mut cursor, place) = (block.header.cursor(), block.header.place());
        let name = cursor.word("the name of a view")?;
        let parameters = self.read_parameters(&mut cursor)?;
        cursor.expect("from")?;
        let from = self.evaluate(&Expression::read(&mut cursor)?, &[])?;
        cursor.expect("to")?;
        let mut to = self.evaluate(&Expression::read(&mut cursor)?, &parameters)?;
        cursor.finish().map_err(|_| cursor.unexpected("`is`"))?;
        if !from.is_theory || !to.parameters.is_empty() {
            return Err(place.warning("a view goes from a theory to a module or a theory without free parameters"));
        }
        let mut sources = &from.sources | &to.sources;
        sources.insert(format!("view {name}").into());
        // Wrap the target in a module with the view's parameters, so that the view can be instantiated as a module is.
        if !parameters.is_empty() {
            let imports = parameters.iter().map(|parameter| self.copy_of_theory(parameter)).chain([to]).collect();
            let base = Module::importing(format!("view {name}"), imports, place);
            to = Module { parameters, sources: &base.sources | &sources, ..base }.into();
        }
        let mut view = View { name: name.into(), from, to, sorts: HashMap::default(), operators: Vec::new(), sources };
        let mut variables = HashMap::default();
        for clause in block.clauses.iter().filter(|clause| clause.keyword != *"op") {
            match &*clause.keyword.text {
                "sort" => view.sorts.extend([read_sort_pair(&mut clause.cursor())?.into()]),
                "var" | "vars" => variables.extend(read_variables(&mut clause.cursor())?),
                _ => return Err(stray(clause)),
            }
        }
        let target_signature = view.to.grammar()?.signature.clone();
        if let Some(sort) =
            view.from.theory_sorts().into_iter().find(|sort| target_signature.kinds.find(&view.sort(sort)).is_none())
        {
            return Err(
                place.warning(format!("the view maps `{sort}` to `{}`, which its target lacks", view.sort(sort)))
            );
        }
        for clause in block.clauses.iter().filter(|clause| clause.keyword == *"op") {
            let mappings = self.read_operator(clause, &view, &variables)?;
            view.operators.extend(mappings);
        }
        // Check that the target has each operator of the theory, under its mapped name and sorts.
        for key in view
            .theory_operators()
            .filter(|operator| operator.attributes.polymorphic.is_empty())
            .map(OperatorDeclaration::key)
        {
            let theory = &view.from.grammar()?.signature;
            let name = match view.operators.iter().find(|(source, _)| theory.resolve(source) == theory.resolve(&key)) {
                Some((_, Target::Term(..))) => continue,
                Some((_, Target::Name(name, _))) => name.clone(),
                None => key.name.clone(),
            };
            let domain = key.domain.iter().map(|sort| view.sort(sort)).collect();
            if target_signature
                .resolve(&OperatorKey { name: name.clone(), domain, range: view.sort(&key.range) })
                .is_none()
            {
                return Err(place
                    .warning(format!("the view's target has no operator `{name}` for the theory's `{}`", key.name)));
            }
        }
        Ok(view)
    }

    /// Reads an `op … to …` clause. Returns each operator of the theory that the clause covers, with its image.
    fn read_operator(
        &mut self,
        clause: &Clause,
        view: &View,
        variables: &HashMap<Name, Type>,
    ) -> Outcome<Vec<(OperatorKey, Target)>> {
        let (theory, place) = (view.from.grammar()?.signature.clone(), clause.place());
        // The form `op f(X, Y) to term …`. The window has a third token because `op f to term`, with nothing after it,
        // only renames `f` to `term`.
        if let Some(to_index) = clause.tokens.windows(3).position(|three| three[0] == *"to" && three[1] == *"term") {
            let mapped_type = |declared: &Type| Type { sort: view.sort(&declared.sort), ..*declared };
            let target_signature = view.to.grammar()?.signature.clone();
            let left = Grammar::new(theory, variables.clone());
            let left = left.parse_term(&clause.tokens[..to_index], Goal::AnyTerm, place, &mut self.warnings)?;
            let variable_names: Vec<_> = left.variables().map(|variable| variable.name.clone()).collect();
            // The left side must be an operator applied to variables, so the root is its only node that is not a
            // variable.
            let (Item::Apply(key, _), true) = (left.root(), variable_names.len() + 1 == left.0.len()) else {
                return Err(place.warning("what is mapped to a term must be an operator applied to variables"));
            };
            let goal = target_signature.kinds.kind_named(&view.sort(&key.range)).map_or(Goal::AnyTerm, Goal::Term);
            let right = Grammar::new(
                target_signature,
                variables.iter().map(|(name, declared)| (name.clone(), mapped_type(declared))).collect(),
            );
            let right = right.parse_term(&clause.tokens[to_index + 2..], goal, place, &mut self.warnings)?;
            if let Some(variable) = right.variables().find(|variable| !variable_names.contains(&variable.name)) {
                return Err(
                    place.warning(format!("the variable `{}` is not on the left of this mapping", variable.name))
                );
            }
            return Ok(vec![((**key).clone(), Target::Term(variable_names, right))]);
        }
        // The form `op f to g`, or `op f : A -> B to g`.
        let mut cursor = clause.cursor();
        let (name, types) = read_source(&mut cursor)?;
        let kind = |sort: &Name| theory.kinds.kind_named(sort);
        let has_written_kinds = |key: &OperatorKey| {
            types
                .as_ref()
                .is_none_or(|types| types.iter().map(|declared| kind(&declared.sort)).eq(key.sorts().map(kind)))
        };
        let image = Target::Name(OperatorDeclaration::name(cursor.rest), Box::default());
        let keys = theory.named(&name).iter().map(|&id| (*theory[id].key).clone()).filter(has_written_kinds);
        // `keys` covers a polymorphic operator only at the theory's kinds, but a parameterised module may use it at
        // other kinds too. So the polymorphic declaration itself is also mapped, unless the clause names particular
        // sorts.
        let polymorphic_keys = view
            .theory_operators()
            .filter(|operator| operator.name == name && !operator.attributes.polymorphic.is_empty());
        let polymorphic_keys = polymorphic_keys.filter(|_| types.is_none()).map(OperatorDeclaration::key);
        Ok(keys.chain(polymorphic_keys).map(|key| (key, image.clone())).collect())
    }
}
