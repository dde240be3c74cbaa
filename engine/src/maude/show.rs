//! The `show` commands.

use std::io::Write;

use super::source::{in_parentheses, written};
use super::text::Writer;
use super::{Fault, MaudeSession};
use crate::error::Result;
use crate::load::maude::{Clause, Namespace};
use crate::syntax::maude::{Attributes, Fragment, Hook, Kinds, Operator, OperatorDeclaration, SortId, Type, spaced};
use crate::term::{Nodes, Sides};

fn names(kinds: &Kinds, sorts: impl IntoIterator<Item = SortId>) -> String {
    sorts.into_iter().map(|sort| kinds.name(sort)).collect::<Vec<_>>().join(" ")
}

fn plural(count: usize) -> &'static str {
    if count > 1 { "s" } else { "" }
}

/// The attributes that Maude prints after an operator's identity element. An overloaded operator shares most attributes
/// between its declarations. `declared` has the attributes of the declaration that is being printed.
fn later_attributes(operator: &Operator, declared: &Attributes) -> Vec<String> {
    let (shared, mut words) = (&*operator.attributes, Vec::new());
    words.extend(shared.is_idem.then(|| "idem".to_owned()));
    words.extend((!shared.strategy.is_empty()).then(|| format!("strat {}", in_parentheses(&shared.strategy))));
    words.extend(shared.is_memo.then(|| "memo".to_owned()));
    let frozen = (0..operator.arity()).filter(|&index| operator.is_frozen(index)).map(|index| index + 1);
    words.extend(shared.frozen.as_ref().map(|_| format!("frozen {}", in_parentheses(frozen))));
    if !operator.gather.is_empty() {
        words.push(format!("prec {} gather {}", operator.precedence, in_parentheses(operator.gather_letters())));
    }
    words.extend((!shared.format.is_empty()).then(|| format!("format {}", in_parentheses(&shared.format))));
    words.extend(declared.metadata.iter().map(|text| format!("metadata {text}")));
    let hook = |Hook { keyword, name, details, .. }: &Hook| match details.is_empty() {
        true => format!("\n    {keyword} {name}"),
        false => format!("\n    {keyword} {name} ({})", spaced(details.iter().map(|detail| &**detail))),
    };
    words.extend(
        (!shared.hooks.is_empty()).then(|| format!("special ({})", shared.hooks.iter().map(hook).collect::<String>())),
    );
    words
}

impl Writer<'_> {
    fn type_name(&self, written: &Type) -> String {
        let kinds = &self.lowered.encoding.signature.kinds;
        kinds.resolve(written).map_or(written.sort.clone(), |sort| kinds.name(sort)).into()
    }

    /// Writes one `op` declaration of `operator`. `element` is the operator's identity element, if it has one.
    fn declaration(
        &mut self,
        declaration: &OperatorDeclaration,
        operator: &Operator,
        element: Option<crate::term::TermId>,
    ) -> Result<()> {
        let (declared, shared) = (&declaration.attributes, &*operator.attributes);
        let name =
            |place, sort| if declared.polymorphic.contains(&place) { "Universal".into() } else { self.type_name(sort) };
        let domain: String = (1..).zip(&declaration.domain).map(|(place, sort)| name(place, sort) + " ").collect();
        self.text(&format!("op {} : {domain}-> {}", declaration.name, name(0, &declaration.range)))?;
        let flags = [
            (declared.is_ctor, "ctor"),
            (shared.is_assoc, "assoc"),
            (shared.is_comm, "comm"),
            (shared.is_iter, "iter"),
            (shared.is_message, "msg"),
            (shared.is_object, "obj"),
            (shared.is_config, "config"),
        ];
        let mut words = Vec::from_iter(
            (!declared.polymorphic.is_empty()).then(|| format!("poly {}", in_parentheses(&declared.polymorphic))),
        );
        words.extend(flags.into_iter().filter(|&(is_set, _)| is_set).map(|(_, word)| word.to_owned()));
        if let (Some((sides, _)), Some(element)) = (&shared.identity, element) {
            let mut text = Vec::new();
            Writer { out: &mut text, lowered: self.lowered, heap: self.heap, order: self.order, options: self.options }
                .value(element)?;
            let side = match sides {
                Sides::Both => "",
                Sides::Left => "left ",
                Sides::Right => "right ",
            };
            words.push(format!("{side}id: {}", String::from_utf8_lossy(&text)));
        }
        words.extend(later_attributes(operator, declared));
        self.text(&if words.is_empty() { " .\n".to_owned() } else { format!(" [{}] .\n", words.join(" ")) })
    }

    /// Writes the operators' declarations. The polymorphic operators come first, and the declarations of one operator
    /// stand together.
    fn operators(&mut self, indent: &str) -> Result<()> {
        let (lowered, signature) = (self.lowered, &*self.lowered.encoding.signature);
        let declarations = lowered.module.parts().into_iter().flat_map(|part| &part.own.operators);
        let operator_of = |declared: &OperatorDeclaration| match declared.attributes.polymorphic.is_empty() {
            true => signature.resolve(&declared.key()),
            false => signature
                .named(&declared.name)
                .iter()
                .copied()
                .find(|&id| !signature[id].attributes.polymorphic.is_empty()),
        };
        let mut all: Vec<_> = declarations.filter_map(|declared| Some((operator_of(declared)?, declared))).collect();
        all.sort_by_key(|(id, declared)| (declared.attributes.polymorphic.is_empty(), *id));
        all.into_iter().try_for_each(|(id, declared)| {
            let element =
                self.heap.theories().of(lowered.encoding.symbol(id)).identity().map(|identity| identity.element);
            self.text(indent).and_then(|()| self.declaration(declared, &signature[id], element))
        })
    }

    fn variables(&mut self, indent: &str) -> Result<()> {
        let mut variables: Vec<_> = self.lowered.module.own.variables.iter().collect();
        variables.sort_by_cached_key(|(name, _)| self.order.rank(name));
        variables
            .into_iter()
            .try_for_each(|(name, sort)| self.text(&format!("{indent}var {name} : {} .\n", self.type_name(sort))))
    }

    fn statements(&mut self, indent: &str, is_wanted: fn(&Fragment) -> bool) -> Result<()> {
        let lowered = self.lowered;
        lowered.module.statements().filter(|statement| is_wanted(&statement.head)).try_for_each(|statement| {
            self.text(indent).and_then(|()| self.statement(statement)).and_then(|()| self.text("\n"))
        })
    }

    /// Writes the declarations or statements that `name` selects: `ops`, `vars`, `mbs`, `eqs` or `rls`.
    fn section(&mut self, name: &str, indent: &str) -> Result<()> {
        match name {
            "ops" => self.operators(indent),
            "vars" => self.variables(indent),
            "mbs" => self.statements(indent, |head| matches!(head, Fragment::Sort(..))),
            "eqs" => self.statements(indent, |head| matches!(head, Fragment::Equal(_))),
            _ => self.statements(indent, |head| matches!(head, Fragment::Rewrite(_))),
        }
    }

    /// Writes the module with all its imports merged in, for `show all`.
    fn flattened(&mut self) -> Result<()> {
        let (module, kinds) = (&self.lowered.module, &self.lowered.encoding.signature.kinds);
        let keyword = [["fmod", "mod"], ["fth", "th"]][usize::from(module.is_theory)][usize::from(module.has_rules)];
        let parameters: Vec<_> = module
            .parameters
            .iter()
            .map(|parameter| format!("{} :: {}", parameter.name, parameter.theory.name))
            .collect();
        let parameters = if parameters.is_empty() { String::new() } else { format!("{{{}}}", parameters.join(", ")) };
        self.text(&format!("{keyword} {}{parameters} is\n", module.name))?;
        if kinds.sorts().len() > 0 {
            self.text(&format!("  sort{} {} .\n", plural(kinds.sorts().len()), names(kinds, kinds.sorts())))?;
        }
        for (sort, below) in kinds.sorts().zip(&kinds.below).filter(|(_, below)| !below.is_empty()) {
            let lower = names(kinds, below.iter().copied());
            self.text(&format!("  subsort{} {lower} < {} .\n", plural(below.len()), kinds.name(sort)))?;
        }
        ["ops", "vars", "mbs", "eqs", "rls"].into_iter().try_for_each(|name| self.section(name, "  "))?;
        // `fmod` ends with `endfm`, `mod` with `endm`, and a theory with `endfth` or `endth`.
        self.text(&format!("end{}\n", keyword.trim_end_matches("od")))
    }

    /// Writes each sort, with all its subsorts and supersorts.
    fn sorts(&mut self) -> Result<()> {
        let kinds = &self.lowered.encoding.signature.kinds;
        kinds.sorts().try_for_each(|sort| {
            let others = || kinds.members(kinds.kind(sort)).iter().rev().copied().filter(move |&other| other != sort);
            let below: Vec<_> = others().filter(|&other| kinds.is_below(other, sort)).collect();
            let above: Vec<_> = others().filter(|&other| kinds.is_below(sort, other)).collect();
            let count = below.len() + above.len();
            let levels = [below, vec![sort], above]
                .into_iter()
                .filter(|level| !level.is_empty())
                .map(|level| names(kinds, level));
            let order = format!("\tsubsort{} {} .", plural(count), levels.collect::<Vec<_>>().join(" < "));
            self.text(&format!("sort {} .{}\n", kinds.name(sort), if count > 0 { &order } else { "" }))
        })
    }

    /// Writes each kind with its numbered sorts, for `show kinds`.
    fn kinds(&mut self) -> Result<()> {
        let kinds = &self.lowered.encoding.signature.kinds;
        let text = |kind| {
            let members =
                (1..).zip(kinds.members(kind)).map(|(number, &sort)| format!("\t{number}\t{}\n", kinds.name(sort)));
            format!("{}:\n{}", kinds.name(kinds.error_sort(kind)), members.collect::<String>())
        };
        self.text(&kinds.all().map(text).collect::<Vec<_>>().join("\n"))
    }
}

impl MaudeSession {
    pub(super) fn show(&mut self, clause: &Clause) -> Result<(), Fault> {
        let (mut cursor, place) = (clause.cursor(), clause.place());
        let what = cursor.word("what to show")?;
        match &*what {
            "modules" | "views" => {
                let names = self.library.names(if what == "views" { Namespace::Views } else { Namespace::Modules });
                return Ok(names
                    .into_iter()
                    .try_for_each(|(keyword, name)| writeln!(self.output, "{keyword} {name}"))?);
            }
            "path" => return self.show_path(cursor),
            "search" => return self.show_search_graph(cursor),
            "view" => {
                let name = cursor.word("the name of a view").or_else(|fault| self.current_view.clone().ok_or(fault))?;
                return Ok(self.output.write_all(written(&*self.library.view_text(&name, place)?).as_bytes())?);
            }
            "mod" | "module" | "all" | "sorts" | "ops" | "vars" | "mbs" | "eqs" | "rls" | "kinds" | "components" => {}
            _ => return Err(place.warning(format!("Hedge does not have the command `show {what}`")).into()),
        }
        let module = self.named_module(&mut cursor)?;
        if what.starts_with("mod") {
            return Ok(self
                .output
                .write_all(written(&self.library.module_text(&module.name, place)?.block).as_bytes())?);
        }
        self.start(&module)?;
        let mut writer = self.writer();
        Ok(match &*what {
            "all" => writer.flattened(),
            "sorts" => writer.sorts(),
            "kinds" | "components" => writer.kinds(),
            name => writer.section(name, ""),
        }?)
    }
}
