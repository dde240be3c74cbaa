//! Evaluates module expressions: sums, renamings and instantiations.
//!
//! A renaming or an instantiation copies each imported module that it changes, and shares the others. Results are
//! cached under a name that spells out the expression. A *part* of a module is the module itself or one that it
//! imports, directly or not. A *theory* here is Maude's `fth` or `th`, which declares what a parameter must provide,
//! and a [`View`] maps a theory to an actual module. A parameter is *free* until it is instantiated, and *bound* if it
//! belongs to the module in which the expression is written.
//!
//! For example, `LIST{Nat}` is a copy of `LIST` in which `X$Elt` becomes `Nat` and `List{X}` becomes `List{Nat}`. Where
//! `LIST` imports its copy of the theory `TRIV`, the instance imports `NAT`, the target of the view `Nat`.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::expression::{Argument, Expression, OperatorRenaming, Renaming};
use super::library::Library;
use super::mapping::{Mapping, OperatorMapping, Substitute, Target};
use super::module::{Module, Parameter};
use super::view::View;
use crate::syntax::maude::{Name, Outcome, Place};

/// An evaluated argument of an instantiation: a parameter of the enclosing module, or a view.
enum Actual {
    Parameter(Parameter),
    View(Arc<View>),
}

/// The combined effect of an instantiation's arguments.
#[derive(Default)]
struct Instantiation {
    mapping: Mapping,
    /// For each parameter, the module to import in place of the copy of its theory.
    replacements: HashMap<Name, Arc<Module>>,
    /// The [sources](Module::sources) of the views that were given as arguments.
    sources: BTreeSet<Name>,
}

/// The state of one renaming, while it is applied to each part of a module.
struct Renamer<'a> {
    /// The entries of the renaming, such as `sort List to Seq`.
    items: &'a [Renaming],
    mapping: Mapping,
    /// For each part that has been visited, by name: the renamed part, and the indices of the `items` that changed it.
    done: HashMap<String, (Arc<Module>, BTreeSet<usize>)>,
}

/// The mapping that qualifies the sorts of a parameter's theory with the parameter's name: `Elt` becomes `X$Elt`.
fn prefixing(Parameter { name, theory }: &Parameter) -> Mapping {
    let prefixed = |sort: &Name| (sort.clone(), format!("{name}${sort}").into());
    Mapping { sorts: theory.theory_sorts().into_iter().map(prefixed).collect(), ..Mapping::default() }
}

impl Library {
    /// The module that an expression denotes. `bound_parameters` has the enclosing module's parameters, which may be
    /// used as arguments.
    pub(super) fn evaluate(&mut self, expression: &Expression, bound_parameters: &[Parameter]) -> Outcome<Arc<Module>> {
        match expression {
            Expression::Named(name, place) => self.module(name, place),
            Expression::Sum(terms) => {
                let mut modules =
                    terms.iter().map(|term| self.evaluate(term, bound_parameters)).collect::<Outcome<Vec<_>>>()?;
                if let Some(parameterised) = modules.iter().find(|module| !module.parameters.is_empty()) {
                    return Err(parameterised
                        .place
                        .warning(format!("`{}` has free parameters, so it cannot be in a sum", parameterised.name)));
                }
                modules.sort_by_cached_key(|module| self.order.rank(&module.name));
                modules.dedup_by(|a, b| a.name == b.name);
                let name = format!("({})", modules.iter().map(|module| &*module.name).collect::<Vec<_>>().join(" + "));
                let place = modules[0].place.clone();
                Ok(self.cached(name, |_, name| Module::importing(name, modules, &place)))
            }
            Expression::Renamed(inner, items) => {
                self.evaluate(inner, bound_parameters).and_then(|module| self.rename(&module, items))
            }
            Expression::Instance(inner, arguments) => {
                let module = self.evaluate(inner, bound_parameters)?;
                self.instantiate(&module, arguments, bound_parameters).map(|(instance, _)| instance)
            }
        }
    }

    /// The cached module of this name. If there is none, `make` builds it, and it is cached.
    fn cached(&mut self, name: String, make: impl FnOnce(&mut Library, String) -> Module) -> Arc<Module> {
        if let Some(known) = self.modules.get(&name) {
            return known.clone();
        }
        let module = Arc::new(make(self, name.clone()));
        self.order.rank(&name);
        self.modules.entry(name).or_insert(module).clone()
    }

    /// The copy of a parameter's theory that a parameterised module imports. Its sorts have names such as `X$Elt`.
    pub(super) fn copy_of_theory(&mut self, parameter: &Parameter) -> Arc<Module> {
        self.copy_part(&parameter.theory, &parameter.name, &prefixing(parameter))
    }

    /// The copy of one part of a parameter's theory, named like `X :: TRIV`. A part that is a module, and not a theory,
    /// is shared.
    fn copy_part(&mut self, part: &Arc<Module>, parameter: &Name, mapping: &Mapping) -> Arc<Module> {
        if !part.is_theory {
            return part.clone();
        }
        self.cached(format!("{parameter} :: {}", part.name), |this, name| {
            let imports = part.imports.iter().map(|import| this.copy_part(import, parameter, mapping)).collect();
            Module { copy_for: Some(parameter.clone()), ..mapping.module(part, name, imports) }
        })
    }

    /// Evaluates `module * (items)`.
    fn rename(&mut self, module: &Arc<Module>, items: &[Renaming]) -> Outcome<Arc<Module>> {
        let (kinds, mut mapping) = (module.kinds()?, Mapping::default());
        for item in items {
            match item {
                Renaming::Sort([from, to]) => _ = mapping.sorts.entry(from.clone()).or_insert(to.clone()),
                Renaming::Label([from, to]) => _ = mapping.labels.entry(from.clone()).or_insert(to.clone()),
                Renaming::Operator(OperatorRenaming { from, types, to, attributes }) => {
                    let sorts =
                        types.as_ref().map(|types| types.iter().map(|declared| declared.sort.clone()).collect());
                    let target = Target::Name(to.clone(), attributes.clone());
                    mapping.operators.push(OperatorMapping::new(from.clone(), sorts, &kinds, target));
                }
            }
        }
        // The sorts of a parameter belong to its theory, and cannot be renamed here.
        for part in module.parts().into_iter().filter(|part| part.copy_for.is_some()) {
            part.own.sorts.iter().for_each(|sort| _ = mapping.sorts.remove(sort));
        }
        let (renamed, _) = self.rename_part(module, &mut Renamer { items, mapping, done: HashMap::default() });
        Ok(renamed)
    }

    /// The renamed part, and the indices of the renaming's items that changed it or its imports.
    fn rename_part(&mut self, part: &Arc<Module>, renamer: &mut Renamer<'_>) -> (Arc<Module>, BTreeSet<usize>) {
        // The copy of a parameter's theory is never renamed.
        if part.copy_for.is_some() {
            return (part.clone(), BTreeSet::new());
        } else if let Some(done) = renamer.done.get(&part.name) {
            return done.clone();
        }
        let (imports, used_items): (Vec<_>, Vec<_>) =
            part.imports.iter().map(|import| self.rename_part(import, renamer)).unzip();
        // The mapping has one entry for each operator renaming, in the order of `items`, so `operators` advances in
        // step with them.
        let (own, mut operators) = (&part.own, renamer.mapping.operators.iter());
        let changes = |item: &Renaming| match item {
            Renaming::Sort([from, _]) => own.sorts.contains(from),
            Renaming::Label([from, _]) => own.statements.iter().any(|statement| statement.label.as_ref() == Some(from)),
            Renaming::Operator(item) => operators.next().is_some_and(|mapping| {
                own.operators.iter().any(|declared| declared.name == item.from && mapping.applies_to(&declared.key()))
            }),
        };
        let changing_items =
            renamer.items.iter().map(changes).enumerate().filter_map(|(index, changes)| changes.then_some(index));
        let used_items: BTreeSet<_> = used_items.into_iter().flatten().chain(changing_items).collect();
        // The copy is named after only the items that affect it, in sorted order. So two renamings that agree on this
        // part share one copy, and a module that imports both gets its declarations once.
        let texts: BTreeSet<_> = used_items.iter().map(|&index| renamer.items[index].text()).collect();
        let module = match Vec::from_iter(texts).join(", ") {
            text if text.is_empty() => part.clone(),
            text => self.cached(format!("({} * ({text}))", part.name), |_, name| Module {
                parameters: part.parameters.clone(),
                ..renamer.mapping.module(part, name, imports)
            }),
        };
        renamer.done.entry(part.name.clone()).or_insert((module, used_items)).clone()
    }

    /// Evaluates an argument of an instantiation. A parameterised view, as in `V{A}`, is instantiated first.
    fn actual(&mut self, argument: &Argument, bound_parameters: &[Parameter]) -> Outcome<Actual> {
        let Argument { name, arguments, place } = argument;
        if let Some(parameter) = bound_parameters.iter().find(|known| known.name == *name && arguments.is_empty()) {
            return Ok(Actual::Parameter(parameter.clone()));
        }
        let mut view = self.view(name, place)?;
        for arguments in arguments {
            let (to, mapping) = self.instantiate(&view.to, arguments, bound_parameters)?;
            view = view.followed_by(&mapping, to.name.trim_start_matches("view ").to_owned(), to).into();
        }
        match view.to.parameters.is_empty() {
            true => Ok(Actual::View(view)),
            false => Err(place.warning(format!("the view `{name}` has parameters, which need arguments here"))),
        }
    }

    /// The instance of a parameterised module, and the mapping from the module's names to the instance's.
    fn instantiate(
        &mut self,
        module: &Module,
        arguments: &[Argument],
        bound_parameters: &[Parameter],
    ) -> Outcome<(Arc<Module>, Mapping)> {
        let (parameter_count, argument_count) = (module.parameters.len(), arguments.len());
        if parameter_count != argument_count {
            return Err(arguments[0].place.warning(format!(
                "`{}` has {parameter_count} parameters, and is given {argument_count}",
                module.name
            )));
        }
        let (mut instantiation, mut free_parameters) = (Instantiation::default(), Vec::new());
        for (parameter, argument) in module.parameters.iter().zip(arguments) {
            let actual = self.actual(argument, bound_parameters)?;
            free_parameters.extend(self.bind(module, parameter, actual, &argument.place, &mut instantiation)?);
        }
        let texts: Vec<_> = instantiation.mapping.substitutes.iter().map(|substitute| &*substitute.text).collect();
        let instance = self.cached(format!("{}{{{}}}", module.name, texts.join(",")), |this, name| Module {
            parameters: free_parameters,
            ..this.instantiated(module, name, &instantiation)
        });
        Ok((instance, instantiation.mapping))
    }

    /// Adds the effect of passing `actual` for `parameter` of `module` to `instantiation`. If `actual` is a view to a
    /// theory, the instance still has a free parameter, whose theory is the view's target. That parameter is returned.
    fn bind(
        &mut self,
        module: &Module,
        parameter: &Parameter,
        actual: Actual,
        place: &Place,
        instantiation: &mut Instantiation,
    ) -> Outcome<Option<Parameter>> {
        let (name, prefix_mapping) = (parameter.name.clone(), prefixing(parameter));
        // Each kind of argument is treated as a view from the parameter's theory. `text` replaces the parameter in
        // names such as `List{X}`.
        let (view, text, free_parameter) = match actual {
            // The view goes to the copy of the theory for the enclosing module's parameter, so `X$Elt` becomes `Y$Elt`.
            Actual::Parameter(other) => {
                let (from, to) = (other.theory.clone(), self.copy_of_theory(&other));
                let (sorts, operators, sources) = (prefixing(&other).sorts, Vec::new(), BTreeSet::new());
                (View { name: String::new(), from, to, sorts, operators, sources }.into(), other.name, None)
            }
            Actual::View(view) if view.to.is_theory => {
                let free_parameter = Parameter { name: name.clone(), theory: view.to.clone() };
                let onto_copy =
                    view.followed_by(&prefixing(&free_parameter), String::new(), self.copy_of_theory(&free_parameter));
                (onto_copy.into(), Name::from(&view.name), Some(free_parameter))
            }
            Actual::View(view) => (view.clone(), Name::from(&view.name), None),
        };
        if view.from.name != parameter.theory.name {
            let (parameter_theory, view_theory) = (&parameter.theory.name, &view.from.name);
            return Err(place.warning(format!(
                "`{text}` is for the theory `{view_theory}`, and `{}` needs one for `{parameter_theory}`",
                module.name
            )));
        }
        instantiation
            .mapping
            .sorts
            .extend(prefix_mapping.sorts.iter().map(|(sort, qualified)| (qualified.clone(), view.sort(sort))));
        // The module's kinds are computed only if the view maps an operator. `cycle` then repeats them for each
        // operator.
        let kinds = (!view.operators.is_empty()).then(|| module.kinds()).transpose()?;
        for ((key, target), kinds) in view.operators.iter().zip(kinds.iter().cycle()) {
            let sorts = key.sorts().map(|sort| prefix_mapping.sort(sort)).collect();
            instantiation.mapping.operators.push(OperatorMapping::new(
                key.name.clone(),
                Some(sorts),
                kinds,
                target.clone(),
            ));
        }
        instantiation.mapping.substitutes.push(Substitute {
            parameter: name.clone(),
            text,
            stays_free: free_parameter.is_some(),
        });
        instantiation.replacements.insert(name, view.to.clone());
        instantiation.sources.extend(view.sources.iter().cloned());
        Ok(free_parameter)
    }

    /// A copy of `module` with the instantiation applied to it, and to each import that depends on a replaced
    /// parameter.
    fn instantiated(&mut self, module: &Module, name: String, instantiation: &Instantiation) -> Module {
        let is_changed = |part: &Module| {
            part.copy_for.as_ref().is_some_and(|parameter| instantiation.replacements.contains_key(parameter))
        };
        let mut import = |import: &Arc<Module>| match import
            .copy_for
            .as_ref()
            .and_then(|parameter| instantiation.replacements.get(parameter))
        {
            Some(replacement) => replacement.clone(),
            None if !import.parts().into_iter().any(is_changed) => import.clone(),
            None => self.cached(instantiation.mapping.substituted(&import.name), |this, name| {
                this.instantiated(import, name, instantiation)
            }),
        };
        let mut instance = instantiation.mapping.module(module, name, module.imports.iter().map(&mut import).collect());
        instance.sources.extend(instantiation.sources.iter().cloned());
        instance
    }
}
