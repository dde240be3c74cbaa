//! A module whose imports have been evaluated and whose statements have been parsed.
//!
//! A *theory* here is Maude's `fth` or `th`, which declares what a parameter of a module must provide. A *kind* is a
//! connected component of the sorts.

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

/// A module's own declarations and statements, without those of its imports.
#[derive(Default)]
pub(crate) struct Contents {
    pub(crate) sorts: Vec<Name>,
    /// `[lower, higher]` pairs.
    pub(crate) subsorts: Vec<[Name; 2]>,
    pub(crate) operators: Vec<OperatorDeclaration>,
    /// The identity element of each operator that declares one.
    pub(crate) identities: Vec<(Arc<OperatorKey>, Term)>,
    pub(crate) variables: Vec<(Name, Type)>,
    pub(crate) statements: Vec<Statement>,
}

/// A module or a theory. Its name identifies it, so a module that is imported along several paths counts once.
pub(crate) struct Module {
    pub(crate) name: String,
    pub(crate) is_theory: bool,
    /// Whether the module may have rules, because it is a system module or imports one.
    pub(crate) has_rules: bool,
    /// The parameters that have not been instantiated. A copy of each parameter's theory is among the imports.
    pub(crate) parameters: Vec<Parameter>,
    /// If this is a parameter's copy of a theory, with sorts such as `X$Elt`, the name of that parameter.
    pub(super) copy_for: Option<Name>,
    pub(super) imports: Vec<Arc<Module>>,
    pub(crate) own: Contents,
    /// The modules and views whose texts this module depends on. Redefining one of them invalidates it. A view is
    /// listed as `view NAME`.
    pub(super) sources: BTreeSet<Name>,
    pub(crate) place: Place,
    pub(super) grammar: OnceLock<Outcome<Arc<Grammar>>>,
}

impl Module {
    /// A module with these imports and no contents of its own.
    pub(super) fn importing(name: String, imports: Vec<Arc<Module>>, place: &Place) -> Module {
        Module {
            name,
            is_theory: imports.iter().any(|import| import.is_theory && import.copy_for.is_none()),
            has_rules: imports.iter().any(|import| import.has_rules),
            parameters: Vec::new(),
            copy_for: None,
            sources: imports.iter().flat_map(|import| &import.sources).cloned().collect(),
            imports,
            own: Contents::default(),
            place: place.clone(),
            grammar: OnceLock::new(),
        }
    }

    /// The module and all its direct and indirect imports, each once. Each comes after its imports, so the module
    /// itself is last.
    pub(crate) fn parts(&self) -> Vec<&Module> {
        // A depth-first traversal. Each pending module comes with the number of its imports that have been visited.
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

    /// The statements in the order in which Maude tries them: the module's own, and then the imported ones.
    pub(crate) fn statements(&self) -> impl Iterator<Item = &Statement> {
        let mut parts = self.parts();
        parts.rotate_right(1);
        parts.into_iter().flat_map(|part| &part.own.statements)
    }

    /// The sorts that need an image in a view from this theory. The sorts of imported modules, such as `Bool`, do not.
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

    /// The grammar and signature of the flattened module, built on first use.
    pub(crate) fn grammar(&self) -> Outcome<Arc<Grammar>> {
        self.grammar.get_or_init(|| self.grammar_over(self.kinds()?)).clone()
    }
}
