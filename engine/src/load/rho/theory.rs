//! The directives `theory`, which gives a symbol axioms such as associativity, and `matching`, which chooses the
//! variant of matching modulo those axioms. An *element* here is always an identity element.

use super::lower::{Lowering, Role};
use crate::budget::Budget;
use crate::error::{Result, in_words};
use crate::rules::Origin;
use crate::sorts::Signature;
use crate::syntax::{Form, Syntax};
use crate::term::{Heap, Nodes, Symbol, TermId, Theory, Variant};

fn name(syntax: Syntax<'_>) -> Option<&str> {
    syntax.split::<0>(syntax.text()).map(|_| syntax.text())
}

/// Carries out `theory(Symbol, Properties)`.
pub(super) fn declare_theory(heap: &mut Heap, [symbol, properties]: [Syntax<'_>; 2]) -> Result<()> {
    let text = name(symbol)
        .filter(|text| !text.starts_with('['))
        .ok_or_else(|| symbol.error("expected the name of a symbol"))?;
    let axioms = || in_words(&Theory::spellings().map(|name| format!("`{name}`")).collect::<Vec<_>>(), "and");
    if !matches!(properties.form(), Form::List { has_tail: false }) && properties.text() != "[]" {
        return Err(properties.error(format!("expected a list of {}", axioms())));
    }
    let (mut theory, declared) = (Theory::default(), heap.symbol(text)?);
    for property in properties.operands() {
        let axiom = match (Theory::named(property.text()), &property.operands()[..]) {
            (Some(axiom), []) if name(property).is_some() && !axiom.needs_element() => axiom,
            (Some(axiom), &[written]) if axiom.needs_element() => {
                let element = read_element(heap, declared, written)?;
                if theory.identity().is_some_and(|other| other.element != element) {
                    return Err(written.error(format!("`{text}` has another identity element already")));
                }
                axiom.with_element(element)
            }
            _ => return Err(property.error(format!("a theory's properties are {}", axioms()))),
        };
        theory = theory.union(axiom);
    }
    if ![Theory::default(), theory].contains(&heap.theories.of(declared)) {
        return Err(symbol.error(format!("`{text}` has another theory already; give all its properties in one list")));
    }
    heap.theories.declare(declared, theory);
    heap.constant(declared).map(drop)
}

/// Reads the identity element of `symbol`. It is not made canonical yet, since it may depend on theories that are
/// declared later.
fn read_element(heap: &mut Heap, symbol: Symbol, syntax: Syntax<'_>) -> Result<TermId> {
    if let Some(variable) = syntax.post_order().find(|node| node.variable().is_some()) {
        return Err(
            variable.error(format!("an identity element can have no variable, and `{}` is one", variable.text()))
        );
    }
    // `Role::Expression` is the role in which no theory is applied.
    let element = Lowering::new(heap, &Signature::default(), Origin::GIVEN).term(syntax, Role::Expression)?;
    match heap.header(element).symbol() == symbol && heap.arity(element) > 0 {
        true => Err(syntax.error("an identity element cannot be an application of its own symbol")),
        false => Ok(element),
    }
}

/// Makes the identity elements canonical, once all the theories are declared. One element may contain another, so this
/// is repeated until none changes.
pub(in crate::load) fn settle_elements(heap: &mut Heap) -> Result<()> {
    let symbols: Vec<_> =
        heap.theories.declared().filter(|(_, theory)| theory.needs_element()).map(|(symbol, _)| symbol).collect();
    // A chain of elements that contain one another is no longer than the number of symbols, which bounds the rounds.
    for _ in &symbols {
        let mut is_settled = true;
        for &symbol in &symbols {
            let theory = heap.theories.of(symbol);
            let element = theory.identity().expect("it has one").element;
            let canonical = heap.canonicalise(element, &Budget::default())?;
            heap.theories.declare(symbol, theory.with_element(canonical));
            is_settled &= canonical == element;
        }
        if is_settled {
            break;
        }
    }
    Ok(())
}

/// Reads the argument of `matching(Variant)`. Fails if a previous directive chose a different variant, which is passed
/// as `earlier`.
pub(crate) fn read_variant(syntax: Syntax<'_>, earlier: Option<Variant>) -> Result<Variant> {
    let variant = match name(syntax) {
        Some("plain") => Variant::Plain,
        Some("strict") => Variant::Strict,
        Some("mathematica") => Variant::Mathematica,
        Some("complete") => Variant::Complete,
        _ => return Err(syntax.error("the variants are `plain`, `strict`, `mathematica` and `complete`")),
    };
    match earlier {
        Some(earlier) if earlier != variant => {
            Err(syntax.error("a program has one variant, and this one has another already"))
        }
        _ => Ok(variant),
    }
}
