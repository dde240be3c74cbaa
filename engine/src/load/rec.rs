//! Loads a REC specification as rules with the label `main`.

use super::loader::Loader;
use super::rho::check_extent;
use super::{Input, Loaded, Purpose, Task};
use crate::error::{Error, ErrorKind, Result};
use crate::rules::{Condition, Label, Origin, Rule, Value};
use crate::runtime::Predicate;
use crate::syntax::Source;
use crate::syntax::rec::{self, Item, Specification};
use crate::term::{Heap, Symbol, TermId, Variable, VariableKind};

pub(super) fn load(Input { source, path, purpose, .. }: Input<'_>) -> Result<Loaded> {
    // The rules may come from several files, and are located by line and not by offset. So the program's source needs
    // only a name, and no text.
    let unlocated = Source::new(&source.name, "");
    let specification = Specification::read(source, path)?;
    let mut loader = Loader::new()?;
    let heap = &mut loader.heap;
    let symbols =
        specification.operations.iter().map(|operation| Ok((heap.symbol(&operation.name)?, operation.domain.len())));
    let mut builder = Builder { symbols: symbols.collect::<Result<_>>()?, heap, terms: Vec::new(), depths: Vec::new() };
    for rec::Rule { variables, left, right, conditions, place: (file, line) } in &specification.rules {
        let condition = |(a, b, expected): &(rec::Term, rec::Term, bool)| {
            let operands = [builder.build(a)?, builder.build(b)?].map(|term| Value::NormalForm(term, None));
            Ok(Condition::Test { predicate: Predicate::Identical, operands, expected: *expected, site: 0 })
        };
        let conditions = conditions.iter().map(condition).collect::<Result<_>>()?;
        loader.rules.push(Rule {
            label: Some(Label::MAIN),
            open: Vec::new(),
            extension: None,
            is_derived: false,
            is_definition: false,
            is_variadic: false,
            strategy: loader.main,
            left: builder.build(left)?,
            right: builder.build(right)?,
            conditions,
            names: Vec::new(),
            variables: variables.len() as u32,
            origin: Origin { file: *file, line: *line },
        });
    }
    for term in &specification.terms {
        loader.tasks.push(Task::Normalise(builder.build(term)?));
    }
    (loader.findings.errors, loader.findings.warnings) = (specification.errors, specification.warnings);
    if !matches!(purpose, Purpose::Tasks | Purpose::Declarations) {
        loader.add_library()?;
    }
    Ok(Loaded { joined: Some(specification.text), ..loader.finish(specification.files, unlocated)? })
}

/// Builds heap terms from the post-order terms of a specification.
struct Builder<'a> {
    heap: &'a mut Heap,
    /// The symbol and the arity of each operation, by its number.
    symbols: Vec<(Symbol, usize)>,
    /// The stack of finished subterms.
    terms: Vec<TermId>,
    /// For each of `terms`, the depth of its deepest variable, or 0 if it is ground.
    depths: Vec<u32>,
}

impl Builder<'_> {
    /// Builds one term. Fails if its variables are nested too deeply, or too many of its nodes contain variables.
    fn build(&mut self, term: &rec::Term) -> Result<TermId> {
        let mut size = 0;
        for &item in term {
            // `first` is the index in `self.terms` of the node's first argument.
            let (first, term, depth) = match item {
                Item::Variable(number) => (
                    self.terms.len(),
                    self.heap.numbered_variable(Variable {
                        number,
                        kind: VariableKind::Individual,
                        is_anonymous: false,
                    })?,
                    1,
                ),
                Item::Operation(operation) => {
                    let (symbol, arity) = self.symbols[operation as usize];
                    let first = self.terms.len() - arity;
                    let depth = self.depths[first..].iter().max().map_or(0, |&depth| depth + u32::from(depth > 0));
                    (first, self.heap.apply(symbol, &self.terms[first..])?, depth)
                }
            };
            size += usize::from(depth > 0);
            check_extent(depth, size).map_err(|message| Error::new(ErrorKind::Syntax, message))?;
            self.terms.truncate(first);
            self.depths.truncate(first);
            self.terms.push(term);
            self.depths.push(depth);
        }
        self.depths.clear();
        Ok(self.terms.pop().expect("a term has a root"))
    }
}
