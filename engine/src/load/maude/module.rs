//! A module whose imports have been evaluated and whose statements have been parsed.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use foldhash::HashSet;

use super::statement::Statement;
use crate::syntax::maude::{
    Grammar, Kinds, Name, OperatorDeclaration, OperatorKey, Outcome, Place, Signature, Term, Type,
};

#[derive(Clone)]
pub(crate) struct Parameter {
    pub(crate) name: Name,
    pub(crate) theory: Arc<Module>,
}

/// What one module declares and states itself.
#[derive(Default)]
pub(crate) struct Contents {
    pub(crate) sorts: Vec<Name>,
    /// The lower sort is the first.
    pub(crate) subsorts: Vec<[Name; 2]>,
    pub(crate) operators: Vec<OperatorDeclaration>,
    pub(crate) identities: Vec<(Arc<OperatorKey>, Term)>,
    pub(crate) variables: Vec<(Name, Type)>,
    pub(crate) statements: Vec<Statement>,
}

/// Two modules with one name are the same, so one that is imported along several paths counts once.
pub(crate) struct Module {
    pub(crate) name: String,
    pub(crate) is_theory: bool,
    pub(crate) has_rules: bool,
    /// Those that are free. A copy of each one's theory is among its imports.
    pub(crate) parameters: Vec<Parameter>,
    /// For the copy of a theory whose sorts are prefixed by a parameter's name, that name.
    pub(super) copy_for: Option<Name>,
    pub(super) imports: Vec<Arc<Module>>,
    pub(crate) own: Contents,
    /// The modules and the views whose texts it was made from. A view's name has `view ` before it.
    pub(super) sources: BTreeSet<Name>,
    pub(crate) place: Place,
    pub(super) grammar: OnceLock<Outcome<Arc<Grammar>>>,
}

impl Module {
    /// A module that only imports others, of which there may be none.
    pub(super) fn importing(name: String, imports: Vec<Arc<Module>>, place: &Place) -> Module {
        Module {
            name,
            is_theory: imports.iter().any(|own| own.is_theory && own.copy_for.is_none()),
            has_rules: imports.iter().any(|own| own.has_rules),
            parameters: Vec::new(),
            copy_for: None,
            sources: imports.iter().flat_map(|own| &own.sources).cloned().collect(),
            imports,
            own: Contents::default(),
            place: place.clone(),
            grammar: OnceLock::new(),
        }
    }

    /// All the modules that it is made of, each after its imports, and so itself last.
    pub(crate) fn parts(&self) -> Vec<&Module> {
        let (mut parts, mut seen, mut pending) = (Vec::new(), HashSet::default(), vec![(self, 0)]);
        while let Some((module, done)) = pending.pop() {
            let Some(import) = module.imports.get(done) else {
                parts.push(module);
                continue;
            };
            pending.push((module, done + 1));
            pending.extend(seen.insert(&import.name).then_some((&**import, 0)));
        }
        parts
    }

    /// In the order in which Maude tries them: its own, and then those that it imports.
    pub(crate) fn statements(&self) -> impl Iterator<Item = &Statement> {
        let mut parts = self.parts();
        parts.rotate_right(1);
        parts.into_iter().flat_map(|part| &part.own.statements)
    }

    /// The sorts that a view from this theory maps.
    pub(super) fn theory_sorts(&self) -> Vec<&Name> {
        self.parts().into_iter().filter(|part| part.is_theory).flat_map(|part| &part.own.sorts).collect()
    }

    pub(super) fn kinds(&self) -> Outcome<Kinds> {
        let parts = self.parts();
        let (sorts, subsorts) =
            (parts.iter().flat_map(|part| &part.own.sorts), parts.iter().flat_map(|part| &part.own.subsorts));
        Kinds::new(sorts, subsorts).map_err(|fault| self.place.warning(fault))
    }

    pub(super) fn grammar_over(&self, kinds: Kinds) -> Outcome<Arc<Grammar>> {
        let signature = Signature::new(kinds, self.parts().into_iter().flat_map(|part| &part.own.operators))?;
        Ok(Grammar::new(signature.into(), self.own.variables.iter().cloned().collect()).into())
    }

    /// With the signature of the flattened module.
    pub(crate) fn grammar(&self) -> Outcome<Arc<Grammar>> {
        self.grammar.get_or_init(|| self.grammar_over(self.kinds()?)).clone()
    }
}
