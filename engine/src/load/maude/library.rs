//! The table of named modules and views. The text of each is kept, so it can be built again when a module or view that
//! it depends on is redefined. The *prelude* is Maude's standard modules, such as `BOOL` and `NAT`.

use std::sync::Arc;

use foldhash::HashMap;

use super::module::Module;
use super::prelude;
use super::reader::{Block, Clause};
use super::view::View;
use crate::syntax::maude::{Name, NameOrder, Outcome, Place, Warning};

/// The limit on nested imports. Modules are built recursively, so this bounds the stack.
const DEEPEST_IMPORT: usize = 200;

/// Views have their own namespace, so a view and a module may have the same name.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Namespace {
    /// Modules and theories.
    Modules,
    Views,
}

impl Namespace {
    /// The namespace of a block that starts with `keyword`.
    fn of(keyword: &str) -> Namespace {
        if keyword == "view" { Namespace::Views } else { Namespace::Modules }
    }
}

pub(crate) struct ModuleText {
    pub(crate) block: Block,
    /// The modules that this module imports implicitly, such as `BOOL`.
    pub(super) automatic: Vec<Name>,
}

#[derive(Default)]
pub(crate) struct Library {
    /// The texts of the prelude's files. Each module or view in them is parsed when it is first used.
    standard: Vec<&'static str>,
    module_texts: HashMap<Name, Arc<ModuleText>>,
    view_texts: HashMap<Name, Arc<Block>>,
    /// The modules that have been built, including those for module expressions.
    pub(super) modules: HashMap<String, Arc<Module>>,
    views: HashMap<Name, Arc<View>>,
    /// The stack of modules and views that are being built. It is used to detect cyclic imports.
    open: Vec<Name>,
    /// The modules that each new module imports implicitly. `set include` changes the list.
    automatic: Vec<Name>,
    /// The order in which names were first seen. Maude orders variables and modules by it. Asking for a name's rank
    /// records the name, which is why some calls discard the rank.
    pub(crate) order: NameOrder,
    pub(crate) warnings: Vec<Warning>,
}

impl Library {
    pub(crate) fn with_prelude() -> Library {
        let mut library = Library { automatic: vec!["BOOL".into()], ..Library::default() };
        prelude::VARIABLES.split(' ').for_each(|name| _ = library.order.rank(name));
        prelude::PRELUDE.into_iter().for_each(|text| library.add_standard(text));
        library
    }

    /// Registers the modules and views of one file of the prelude.
    fn add_standard(&mut self, text: &'static str) {
        if !self.standard.contains(&text) {
            prelude::blocks(text).for_each(|block| _ = self.order.rank(block.name));
            self.standard.push(text);
        }
    }

    /// The keyword and the name of everything in a namespace, such as `("fmod", "NAT")`, in the order of definition.
    pub(crate) fn names(&mut self, namespace: Namespace) -> Vec<(Name, Name)> {
        let defined =
            self.module_texts.values().map(|text| &text.block).chain(self.view_texts.values().map(|block| &**block));
        let defined = defined.map(|block| (block.header.keyword.text.clone(), block.name()));
        let standard = self
            .standard
            .iter()
            .flat_map(|text| prelude::blocks(text))
            .map(|block| (block.keyword.into(), block.name.into()));
        let mut names: Vec<(Name, Name)> =
            defined.chain(standard).filter(|(keyword, _)| Namespace::of(keyword) == namespace).collect();
        names.sort_by_cached_key(|(_, name)| self.order.rank(name));
        names.dedup_by(|(_, a), (_, b)| a == b);
        names
    }

    /// Carries out `set include MODULE on` or `off`, and the same with `protect` or `extend`. Returns false for any
    /// other command.
    pub(crate) fn set_automatic(&mut self, command: &Clause) -> bool {
        let ["set", "include" | "protect" | "extend", name, state @ ("on" | "off")] =
            command.words().collect::<Vec<_>>()[..]
        else {
            return false;
        };
        self.automatic.retain(|module| module != name);
        self.automatic.extend((state == "on").then(|| name.into()));
        true
    }

    /// Notes that the module or view `source` is defined by the text `new`, which replaces `old`. The words of `new`
    /// are added to the order of names, with `X` for a word `X:Sort`. If the text has changed, the cached modules and
    /// views that depend on `source` are dropped.
    fn note_definition(&mut self, source: &str, old: Option<&Block>, new: &Block) {
        new.words().for_each(|word| _ = self.order.rank(word.rsplit_once(':').map_or(word, |(name, _)| name)));
        if !old.is_some_and(|old| old.words().eq(new.words())) {
            self.modules.retain(|_, module| !module.sources.contains(source));
            self.views.retain(|_, view| !view.sources.contains(source));
        }
    }

    pub(crate) fn define_module(&mut self, block: Block) -> Outcome<Arc<Module>> {
        let (name, place) = (block.name(), block.header.place().clone());
        // If the implicit imports have changed, the module must be built again even if its text is the same.
        let old = self.module_texts.remove(&name).filter(|old| old.automatic == self.automatic);
        self.note_definition(&name, old.as_ref().map(|old| &old.block), &block);
        self.module_texts.insert(name.clone(), ModuleText { block, automatic: self.automatic.clone() }.into());
        self.module(&name, &place)
    }

    pub(crate) fn define_view(&mut self, block: Block) -> Outcome<()> {
        let (name, place) = (block.name(), block.header.place().clone());
        let old = self.view_texts.remove(&name);
        self.note_definition(&format!("view {name}"), old.as_deref(), &block);
        self.view_texts.insert(name.clone(), block.into());
        self.view(&name, &place).map(drop)
    }

    /// Parses the prelude's module or view of this name, if there is one.
    fn standard_block(&self, name: &str, namespace: Namespace) -> Option<Block> {
        let mut blocks = self.standard.iter().flat_map(|text| prelude::blocks(text));
        blocks.find(|block| block.name == name && Namespace::of(block.keyword) == namespace).map(|block| block.read())
    }

    pub(crate) fn module_text(&self, name: &str, place: &Place) -> Outcome<Arc<ModuleText>> {
        let standard =
            || Some(ModuleText { block: self.standard_block(name, Namespace::Modules)?, automatic: Vec::new() }.into());
        self.module_texts.get(name).cloned().or_else(standard).ok_or_else(|| {
            place.warning(match prelude::missing_feature(name) {
                Some(feature) => format!("the module `{name}` is part of {feature}, which Hedge does not have"),
                None => format!("there is no module `{name}`"),
            })
        })
    }

    pub(crate) fn view_text(&self, name: &str, place: &Place) -> Outcome<Arc<Block>> {
        let text =
            self.view_texts.get(name).cloned().or_else(|| self.standard_block(name, Namespace::Views).map(Arc::new));
        text.ok_or_else(|| place.warning(format!("there is no view or parameter `{name}`")))
    }

    /// Calls `make` to build the module or view `name`, which is on the stack [`Library::open`] meanwhile. Fails on a
    /// cyclic or too deep import.
    fn build_guarded<T>(
        &mut self,
        name: Name,
        place: &Place,
        make: impl FnOnce(&mut Library) -> Outcome<T>,
    ) -> Outcome<Arc<T>> {
        if self.open.contains(&name) {
            return Err(place.warning(format!("`{name}` is defined in terms of itself")));
        } else if self.open.len() == DEEPEST_IMPORT {
            return Err(place.warning(format!("imports may be nested at most {DEEPEST_IMPORT} deep")));
        }
        self.open.push(name);
        let made = make(self);
        self.open.pop();
        made.map(Arc::new)
    }

    /// The module of this name, which is built on first use. `place` is where the name occurs, for warnings.
    pub(crate) fn module(&mut self, name: &str, place: &Place) -> Outcome<Arc<Module>> {
        if let Some(known) = self.modules.get(name) {
            return Ok(known.clone());
        }
        let text = self.module_text(name, place)?;
        let module = self.build_guarded(name.into(), place, |this| this.make_module(&text))?;
        Ok(self.modules.entry(name.to_owned()).or_insert(module).clone())
    }

    pub(super) fn view(&mut self, name: &str, place: &Place) -> Outcome<Arc<View>> {
        if let Some(known) = self.views.get(name) {
            return Ok(known.clone());
        }
        let text = self.view_text(name, place)?;
        let view = self.build_guarded(format!("view {name}").into(), place, |this| this.make_view(&text))?;
        Ok(self.views.entry(name.into()).or_insert(view).clone())
    }
}
