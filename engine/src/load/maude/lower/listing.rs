//! Lowers the patterns of `hedge match` for a Maude module. They are parsed in the module's syntax, or if that fails,
//! in Hedge's syntax with the module's operators as symbols.

use std::sync::Arc;

use super::draft::Draft;
use super::{Lowered, Lowering, Module, Request};
use crate::error::{Error, Result};
use crate::load::Loaded;
use crate::load::maude::terms::parse_terms;
use crate::rules::{Named, Origin, without_constraints};
use crate::syntax::Source;
use crate::syntax::maude::Term;
use crate::term::{Graph, Nodes, Symbol};

/// Loads the patterns in `source` as the left sides of rules of `main`.
pub(crate) fn lower_patterns(module: Arc<Module>, source: Source) -> Result<Loaded> {
    let (grammar, request) = (module.grammar()?, Request::default());
    let (mut this, _) = Lowering::with_declarations(&module, &grammar.signature, &request)?;
    let outcome = match parse_terms(&grammar, &source.text) {
        Ok(terms) => terms.iter().try_for_each(|term| this.add_pattern(term)),
        Err(fault) => match this.loader.add_patterns(&source).and_then(|()| this.uses_only_module_symbols()) {
            Ok(true) => Ok(()),
            _ => Err(fault),
        },
    };
    outcome.map_err(|error| source.locate(error))?;
    let Lowering { loader, encoding, heads, .. } = this;
    let (transitions, rules_by_symbol, witness, queries) = Default::default();
    let lowered = Lowered { module, grammar, encoding, transitions, rules_by_symbol, heads, witness, queries };
    Ok(Loaded { maude: Some(lowered.into()), ..loader.finish(source.files.clone(), source)? })
}

impl Lowering<'_> {
    fn add_pattern(&mut self, term: &Term) -> Result<()> {
        const NEEDS_CONDITIONS: &str =
            "this pattern takes a number apart or needs a membership, which only `match` in `hedge maude` can do";
        let (mut draft, mut names) = (Draft::new(self), Vec::<Named>::new());
        let pattern = draft.pattern(term)?;
        let left = draft.without_conditions(pattern)?.ok_or_else(|| Error::syntax(0, NEEDS_CONDITIONS))?;
        for written in term.variables() {
            let variable = draft.lowering.loader.heap.variable(draft.values[written]).expect("a pattern binds it");
            if names.iter().all(|known| known.variable != variable) {
                names.push(Named { text: written.name.as_str().into(), variable, offset: 0 });
            }
        }
        let nil = draft.apply(Symbol::NIL, &[])?;
        draft.finish(left, nil, Origin::GIVEN).names = names;
        Ok(())
    }

    /// Whether every symbol in the patterns is reserved or belongs to the module. If not, the text was probably meant
    /// to be in the module's syntax, and the error from that syntax is reported.
    fn uses_only_module_symbols(&mut self) -> Result<bool> {
        let (heap, mut graph) = (&mut self.loader.heap, Graph::default());
        for rule in &self.loader.rules {
            heap.list_subterms(without_constraints(heap, rule.left).0, &mut graph)?;
            let mut symbols = graph.nodes.iter().map(|&node| heap.header(node).symbol());
            if !symbols.all(|symbol| symbol.is_reserved() || self.encoding.meaning(symbol).is_some()) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
