//! Compiles the [`Entry`] points: the plans that switch on a term's symbol at run time, and call the label's function
//! for that symbol.

use std::collections::BTreeSet;

use super::assembler::{Assembler, parameter};
use super::body::failed;
use super::{Op, Plan};
use crate::net::Probe;
use crate::rewrite::Plans;
use crate::rewrite::functions::{Entry, Function, Kind, Mode};
use crate::rewrite::primitive::Primitive;
use crate::rules::Label;
use crate::term::{BODY, Header, Nodes};

pub(super) fn make(plans: &Plans, label: Label, entry: Entry, mode: Mode) -> Plan {
    let mut code = Assembler::new(1);
    match entry {
        Entry::Root | Entry::Group => root(plans, label, entry, mode, &mut code),
        Entry::Normalise => normalise(plans, label, mode, &mut code),
        Entry::Walk => unreachable!("it has no plan"),
    }
    code.finish(&plans.rules.image)
}

/// Emits [`Entry::Root`] or [`Entry::Group`].
fn root(plans: &Plans, label: Label, entry: Entry, mode: Mode, code: &mut Assembler) {
    let (functions, term, theories) = (&*plans.functions, parameter(0), plans.rules.image.theories());
    let (mut by_header, mut by_symbol, mut other) = (Vec::new(), Vec::new(), None);
    for function in functions.with_rules(label, mode) {
        match functions.definition(function).kind {
            Kind::FixedArity(_, header) => by_header.push((header.0, function)),
            Kind::Symbol(_, symbol) => by_symbol.push((symbol.0, function)),
            _ => other = Some(function),
        }
    }
    // `Mode::Head` rewrites only hidden terms (see `Functions::is_hidden`), and returns any other term unchanged.
    if mode == Mode::Head {
        by_header.retain(|&(header, _)| functions.is_hidden(label, Header(header)));
        (by_symbol, other) = (Vec::new(), None);
    }
    // Only an associative symbol can have been put around a group of arguments.
    if entry == Entry::Group {
        let symbols = theories.declared().map(|(symbol, _)| symbol).filter(|&symbol| theories.may_group(Some(symbol)));
        by_symbol = symbols.filter_map(|symbol| Some((symbol.0, functions.for_symbol(label, mode, symbol)?))).collect();
        (by_header, other) = (Vec::new(), None);
    }
    for (probe, callees) in [(Probe::HEADER, by_header), (Probe::Symbol, by_symbol)] {
        each_case(code, probe, callees, |code, _, callee| {
            let definition = functions.definition(callee);
            let args: Vec<_> = match definition.takes_arguments() {
                true => (0..definition.arity).map(|index| code.load(term, BODY + index)).collect(),
                false => vec![term],
            };
            code.tail_call(callee, &args);
        });
    }
    // No case has matched. All that is left to try is the rules whose left sides can match any symbol, if there are
    // such rules.
    match other {
        Some(function) => code.tail_call(function, &[term]),
        None if mode == Mode::Step => code.emit(Op::Return(failed(&plans.rules))),
        None if mode == Mode::Outermost => {
            let compound = code.label();
            code.require(term, Probe::Arity, 0, compound);
            code.emit(Op::Return(term));
            code.place(compound);
            code.tail_call(functions.entry(label, Entry::Walk, mode), &[term]);
        }
        None => code.emit(Op::Return(term)),
    }
}

/// Emits [`Entry::Normalise`]. A small integer is returned at once, unless a rule may match it.
///
/// Under `innermost`, a term without arguments goes to [`Entry::Root`], and any other to [`Entry::Walk`]. Under
/// `outermost`, every term that is not known to be normal goes to [`Entry::Root`]. The exception is a trace, which
/// needs the positions that [`Entry::Walk`] tracks.
fn normalise(plans: &Plans, label: Label, mode: Mode, code: &mut Assembler) {
    let (functions, term, [normal, other]) = (&*plans.functions, parameter(0), [(); 2].map(|()| code.label()));
    let [root, walk] = [Entry::Root, Entry::Walk].map(|entry| functions.entry(label, entry, mode));
    if functions.for_header(label, mode, Header::INTEGER).is_none() {
        code.branch_if(term, Probe::HEADER, [(Header::INTEGER.0, normal)]);
    }
    if mode == Mode::Innermost {
        code.require(term, Probe::Arity, 0, other);
        code.tail_call(root, &[term]);
    } else if !plans.observation.is_traced {
        let is_normal = code.primitive(Primitive::IsNormal(label), &[term]);
        code.require(is_normal, Probe::HEADER, Header::FAILED.0, normal);
        code.tail_call(root, &[term]);
    }
    code.place(other);
    if mode == Mode::Innermost && !plans.observation.is_traced {
        force(plans, label, code);
    }
    code.tail_call(walk, &[term]);
    code.place(normal);
    code.emit(Op::Return(term));
}

/// Emits a fast path for a call that a right side has left unevaluated in a lazy argument. Without a traversal, the
/// code normalises the call's eager arguments, calls its function, and caches the result. Any other term falls through.
fn force(plans: &Plans, label: Label, code: &mut Assembler) {
    let (base, functions, term) = (&*plans.rules, &*plans.functions, parameter(0));
    let evaluations = &base.declarations.evaluations;
    let parts = base.rules.iter().filter(|rule| !evaluations.is_empty() && rule.label == Some(label));
    let parts = parts.flat_map(|rule| evaluations.unevaluated_parts(&base.image, rule.right));
    let headers: BTreeSet<_> = parts.map(|part| base.image.header(part).0).collect();
    let callee = |header| {
        let function = functions.for_header(label, Mode::Innermost, Header(header))?;
        functions.definition(function).takes_arguments().then_some((header, function))
    };
    let callees: Vec<_> = headers.into_iter().filter_map(callee).collect();
    if callees.is_empty() {
        return;
    }
    let (known, unknown) = (code.primitive(Primitive::NotedResult(label), &[term]), code.label());
    code.branch_if(known, Probe::HEADER, [(Header::FAILED.0, unknown)]);
    code.emit(Op::Return(known));
    code.place(unknown);
    each_case(code, Probe::HEADER, callees, |code, header, callee| {
        let arity = functions.definition(callee).arity;
        let mut args: Vec<_> = (0..arity).map(|index| code.load(term, BODY + index)).collect();
        let strict = evaluations.of(Header(header).symbol(), arity).and_then(|evaluation| evaluation.stage(0, arity));
        for position in strict.unwrap_or_else(|| (0..arity).collect()) {
            args[position] = code.call(functions.entry(label, Entry::Normalise, Mode::Innermost), &[args[position]]);
        }
        let result = code.call(callee, &args);
        code.primitive(Primitive::NoteResult(label), &[term, result]);
        code.emit(Op::Return(result));
    });
}

/// Emits a switch on the function's argument, which falls through if no case matches. `emit` must end the path of each
/// case.
fn each_case(
    code: &mut Assembler,
    probe: Probe,
    callees: Vec<(u32, Function)>,
    emit: impl Fn(&mut Assembler, u32, Function),
) {
    if callees.is_empty() {
        return;
    }
    let (cases, default): (Box<[_]>, _) =
        (callees.iter().map(|&(value, _)| (value, code.label())).collect(), code.label());
    code.emit(Op::Switch { on: parameter(0), probe, cases: cases.clone(), default });
    for ((value, label), (_, callee)) in cases.into_iter().zip(callees) {
        code.place(label);
        emit(code, value, callee);
    }
    code.place(default);
}
