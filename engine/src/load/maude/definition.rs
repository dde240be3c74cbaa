//! Builds a [`Module`] from its text. A faulty clause is skipped with a warning, but a faulty import fails the whole
//! module.

use std::sync::Arc;

use foldhash::HashSet;

use super::expression::{Expression, read_list};
use super::library::{Library, ModuleText};
use super::module::{Module, Parameter};
use super::reader::{Clause, IMPORTS, stray};
use super::statement::Statement;
use crate::syntax::maude::{Cursor, Goal, Grammar, Kinds, Name, OperatorDeclaration, Outcome, Type, Warning};
use crate::term::Sides;

/// Reads `X Y : Sort`.
pub(super) fn read_variables(cursor: &mut Cursor<'_>) -> Outcome<Vec<(Name, Type)>> {
    let names = cursor.until(|text| text == ":");
    let sort = cursor.expect(":").and_then(|()| Type::read(cursor))?;
    cursor.finish().map(|()| names.iter().map(|name| (name.text.clone(), sort.clone())).collect())
}

/// Reads one or more sorts, up to a `<` or the end of the clause.
fn read_sorts(cursor: &mut Cursor<'_>) -> Outcome<Vec<Name>> {
    let mut sorts = vec![cursor.sort()?];
    while !cursor.is_done() && cursor.peek() != "<" {
        sorts.push(cursor.sort()?);
    }
    Ok(sorts)
}

/// Reads `A B < C < D`, and adds each `[lower, higher]` pair to `pairs`. After an error, the pairs that were read
/// before it stay in `pairs`.
fn read_subsorts(cursor: &mut Cursor<'_>, pairs: &mut Vec<[Name; 2]>) -> Outcome<()> {
    let (mut lower, before) = (read_sorts(cursor)?, pairs.len());
    while pairs.len() == before || !cursor.is_done() {
        let higher = cursor.expect("<").and_then(|()| read_sorts(cursor))?;
        pairs.extend(lower.iter().flat_map(|low| higher.iter().map(move |high| [low.clone(), high.clone()])));
        lower = higher;
    }
    Ok(())
}

/// Drops the attributes that do not fit the operator's arity and kinds, each with a warning.
fn check_attributes(declaration: &mut OperatorDeclaration, kinds: &Kinds, warnings: &mut Vec<Warning>) {
    let OperatorDeclaration { name, domain, range, attributes, place } = declaration;
    let kind = |declared: &Type| kinds.kind_named(&declared.sort);
    // Whether the argument at `index` has the kind of the result.
    let is_closed = |index: usize| domain.get(index).map(kind) == Some(kind(range));
    let (arity, is_binary) = (domain.len(), domain.len() == 2);
    // Returns true if the attribute does not fit the operator. It then also warns, if the declaration has the
    // attribute.
    let mut refuses = |is_given: bool, fits: bool, attribute: &str| {
        let message = || format!("`{name}` cannot have the attribute `{attribute}` as it is given, which is ignored");
        warnings.extend((is_given && !fits).then(|| place.warning(message())));
        !fits
    };
    let is_closed_binary = is_binary && is_closed(0) && is_closed(1);
    attributes.is_assoc &= !refuses(attributes.is_assoc, is_closed_binary, "assoc");
    attributes.is_comm &= !refuses(attributes.is_comm, is_binary && kind(&domain[0]) == kind(&domain[1]), "comm");
    attributes.is_idem &= !refuses(attributes.is_idem, is_closed_binary && !attributes.is_assoc, "idem");
    attributes.is_iter &= !refuses(attributes.is_iter, arity == 1 && is_closed(0), "iter");
    let fits = |sides| is_binary && (sides == Sides::Left || is_closed(0)) && (sides == Sides::Right || is_closed(1));
    attributes.identity.take_if(|(sides, _)| refuses(true, fits(*sides), "id:"));
    attributes.frozen.take_if(|places| {
        refuses(true, arity > 0 && places.iter().all(|position| (1..=arity).contains(position)), "frozen")
    });
    if refuses(true, attributes.strategy.iter().all(|&position| position <= arity), "strat") {
        attributes.strategy.clear();
    }
    let underscores = name.matches('_').count();
    if underscores != 0 && underscores != arity {
        warnings.push(place.warning(format!(
            "`{name}` has {underscores} underscores and {arity} arguments, so it has only the prefix form"
        )));
    }
}

impl Library {
    /// Reads `{X :: THEORY, …}`, if it comes next.
    pub(super) fn read_parameters(&mut self, cursor: &mut Cursor<'_>) -> Outcome<Vec<Parameter>> {
        if !cursor.accept("{") {
            return Ok(Vec::new());
        }
        read_list(cursor, "}", |cursor| {
            let (place, name) = (cursor.place(), cursor.word("the name of a parameter")?);
            if !cursor.accept(":") {
                cursor.expect("::")?;
            }
            match self.evaluate(&Expression::read(cursor)?, &[])? {
                theory if theory.is_theory => Ok(Parameter { name, theory }),
                module => {
                    Err(place.warning(format!("the parameter `{name}` needs a theory, and `{}` is none", module.name)))
                }
            }
        })
    }

    /// Builds a module in four passes over its clauses, each of which needs the results of the earlier passes. They
    /// read the imports, the declarations, the identity elements, and the statements.
    pub(super) fn make_module(&mut self, text: &ModuleText) -> Outcome<Module> {
        let (header, clauses) = (&text.block.header, &text.block.clauses);
        let mut cursor = header.cursor();
        let name = cursor.word("the name of a module")?;
        let parameters = self.read_parameters(&mut cursor)?;
        cursor.finish().map_err(|_| cursor.unexpected("`is`"))?;
        let is_theory = header.keyword.text.ends_with("th");
        let mut imports: Vec<_> = parameters.iter().map(|parameter| self.copy_of_theory(parameter)).collect();
        for automatic in text.automatic.iter().filter(|&implicit| !is_theory && *implicit != name) {
            imports.push(self.module(automatic, header.place())?);
        }
        for clause in clauses.iter().filter(|clause| IMPORTS.contains(&&*clause.keyword.text)) {
            let import = self.import(clause, &parameters)?;
            if import.is_theory && !is_theory {
                let message = format!("a module cannot import the theory `{}`", import.name);
                self.warnings.push(clause.place().warning(message));
            } else {
                imports.push(import);
            }
        }
        let mut module = Module::importing(name.to_string(), imports, header.place());
        module.has_rules |= matches!(&*header.keyword.text, "mod" | "th");
        (module.is_theory, module.parameters) = (is_theory, parameters);
        module.sources.insert(name);
        for clause in
            clauses.iter().filter(|clause| !clause.is_statement() && !IMPORTS.contains(&&*clause.keyword.text))
        {
            self.warnings.extend(declare(&mut module, clause).err());
        }
        self.declare_missing_sorts(&mut module);
        let kinds = module.kinds()?;
        module.own.operators.iter_mut().for_each(|operator| check_attributes(operator, &kinds, &mut self.warnings));
        let grammar = module.grammar_over(kinds)?;
        self.read_identities(&mut module, &grammar)?;
        for clause in clauses.iter().filter(|clause| clause.is_statement()) {
            let statement = match clause.keyword.text.ends_with("rl") && !module.has_rules {
                true => Err(clause.place().warning("a functional module can have no rules")),
                false => Statement::read(clause, &grammar, &mut self.warnings),
            };
            module.own.statements.extend(statement.map_err(|warning| self.warnings.push(warning)).ok());
        }
        module.grammar.get_or_init(|| Ok(grammar));
        Ok(module)
    }

    /// Evaluates the module expression of an import clause.
    fn import(&mut self, clause: &Clause, parameters: &[Parameter]) -> Outcome<Arc<Module>> {
        let mut cursor = clause.cursor();
        let expression = Expression::read(&mut cursor)?;
        let module = cursor.finish().and_then(|()| self.evaluate(&expression, parameters))?;
        if !module.parameters.is_empty() {
            return Err(clause
                .place()
                .warning(format!("`{}` has free parameters, so it cannot be imported", module.name)));
        }
        Ok(module)
    }

    /// Declares each sort that is used without a declaration, with a warning, as Maude does.
    fn declare_missing_sorts(&mut self, module: &mut Module) {
        let mut known: HashSet<_> = module.parts().into_iter().flat_map(|part| &part.own.sorts).collect();
        let own = &module.own;
        let in_operators = own.operators.iter().flat_map(|operator| {
            // Position 0 is the range, as in the `poly` attribute. A polymorphic position names no real sort.
            let types = [&operator.range].into_iter().chain(&operator.domain).enumerate();
            types
                .filter(|(at, _)| !operator.attributes.polymorphic.contains(at))
                .map(|(_, used)| (&used.sort, &operator.place))
        });
        let others = own.subsorts.iter().flatten().chain(own.variables.iter().map(|(_, used)| &used.sort));
        let mut missing = Vec::new();
        for (sort, place) in
            others.map(|sort| (sort, &module.place)).chain(in_operators).filter(|&(sort, _)| known.insert(sort))
        {
            self.warnings.push(place.warning(format!("undeclared sort `{sort}`")));
            missing.push(sort.clone());
        }
        module.own.sorts.extend(missing);
    }

    /// Parses the terms of the `id:` attributes, which can be done only once the module has a grammar.
    fn read_identities(&mut self, module: &mut Module, grammar: &Grammar) -> Outcome<()> {
        for declaration in &module.own.operators {
            let (Some((sides, tokens)), key) = (&declaration.attributes.identity, declaration.key()) else { continue };
            // A right identity has the kind of the second argument, and any other has the kind of the first.
            let side = &key.domain[usize::from(*sides == Sides::Right)];
            let Some(kind) = grammar.signature.kinds.kind_named(side) else { continue };
            let element = grammar.parse_term(tokens, Goal::Term(kind), &declaration.place, &mut self.warnings)?;
            if element.variables().next().is_some() {
                return Err(declaration.place.warning("an identity element can have no variable"));
            }
            module.own.identities.push((key.into(), element));
        }
        Ok(())
    }
}

/// Adds a declaration of sorts, subsorts, operators or variables to the module.
fn declare(module: &mut Module, clause: &Clause) -> Outcome<()> {
    let (own, cursor) = (&mut module.own, &mut clause.cursor());
    match &*clause.keyword.text {
        "sort" | "sorts" => own.sorts.extend(read_sorts(cursor).and_then(|sorts| cursor.finish().map(|()| sorts))?),
        "subsort" | "subsorts" => read_subsorts(cursor, &mut own.subsorts)?,
        "op" | "ops" => OperatorDeclaration::read(&clause.keyword, cursor, &mut own.operators)?,
        "var" | "vars" => own.variables.extend(read_variables(cursor)?),
        _ => return Err(stray(clause)),
    }
    Ok(())
}
