//! A [`Mapping`] of sorts, operators and labels. Renamings and instantiations are both carried out by applying a
//! mapping to a module. For example, `LIST * (sort List to Seq)` applies the mapping of `List` to `Seq`.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::module::{Contents, Module};
use super::statement::Statement;
use crate::syntax::maude::{
    Attributes, Fragment, Item, Kinds, Name, OperatorDeclaration, OperatorKey, Term, Type, Variable,
};

/// What an operator is mapped to.
#[derive(Clone)]
pub(super) enum Target {
    /// Another name, with the precedence, the gathering pattern and the format for that name.
    Name(Name, Box<Attributes>),
    /// A term, as in `op f(X, Y) to term …`. The names are the variables that stand for the operator's arguments, in
    /// order.
    Term(Vec<Name>, Term),
}

/// Says which operators are mapped, by their name and kinds, and what they are mapped to.
pub(super) struct OperatorMapping {
    name: Name,
    /// One entry for each argument and a last one for the result, each with the names of all the sorts in that
    /// position's kind. A polymorphic position has `None`, and accepts any kind. If the whole field is `None`, the
    /// mapping applies to every operator with the name.
    kinds: Option<Vec<Option<HashSet<Name>>>>,
    target: Target,
}

/// The text that replaces a parameter inside the braces of names, as `Nat` replaces `X` in `List{X}`.
pub(super) struct Substitute {
    pub(super) parameter: Name,
    pub(super) text: Name,
    /// Whether the parameter is instantiated with a view to a theory, such as `V`. The parameter then stays free, and
    /// follows in its own braces: `List{X}` becomes `List{V}{X}`.
    pub(super) stays_free: bool,
}

#[derive(Default)]
pub(super) struct Mapping {
    pub(super) sorts: HashMap<Name, Name>,
    pub(super) labels: HashMap<Name, Name>,
    pub(super) operators: Vec<OperatorMapping>,
    pub(super) substitutes: Vec<Substitute>,
}

impl OperatorMapping {
    /// `sorts` name the kinds of the arguments and then that of the range. If the module lacks one of these sorts, the
    /// mapping applies to no operator. Maude writes `Universal` for a polymorphic position.
    pub(super) fn new(name: Name, sorts: Option<Vec<Name>>, kinds: &Kinds, target: Target) -> OperatorMapping {
        let members = |sort: &Name| kinds.kind_named(sort).into_iter().flat_map(|kind| kinds.members(kind));
        let is_polymorphic = |sort: &Name| *sort == "Universal" && kinds.kind_named(sort).is_none();
        let kind =
            |sort: Name| (!is_polymorphic(&sort)).then(|| members(&sort).map(|&member| kinds.name(member)).collect());
        OperatorMapping { name, kinds: sorts.map(|sorts| sorts.into_iter().map(kind).collect()), target }
    }

    pub(super) fn applies_to(&self, key: &OperatorKey) -> bool {
        let has_kinds = |kinds: &Vec<Option<HashSet<Name>>>| {
            kinds.len() == key.domain.len() + 1
                && key.sorts().zip(kinds).all(|(sort, kind)| kind.as_ref().is_none_or(|members| members.contains(sort)))
        };
        self.name == key.name && self.kinds.as_ref().is_none_or(has_kinds)
    }
}

impl Mapping {
    /// The image of a sort. If `sorts` does not list it, only the parameters in its braces are replaced.
    pub(super) fn sort(&self, name: &Name) -> Name {
        self.sorts.get(name).cloned().unwrap_or_else(|| self.substituted(name).into())
    }

    /// The name of a sort, a module or a view, with the parameters in its braces replaced. If `Nat` replaces `X`, then
    /// `Map{X,List{X}}` becomes `Map{Nat,List{Nat}}`.
    pub(super) fn substituted(&self, name: &str) -> String {
        // For each open brace, the parameters in it that stay free.
        let (mut text, mut open_braces) = (String::new(), Vec::<Vec<&str>>::new());
        for piece in name.split_inclusive(['{', ',', '}']) {
            let word = piece.trim_end_matches(['{', ',', '}']);
            let is_argument = !piece.ends_with('{') && text.ends_with(['{', ',']);
            match (
                self.substitutes.iter().find(|substitute| is_argument && substitute.parameter == word),
                open_braces.last_mut(),
            ) {
                (Some(substitute), Some(free_parameters)) => {
                    text.extend([&substitute.text, &piece[word.len()..]]);
                    free_parameters.extend(substitute.stays_free.then_some(word));
                }
                _ => text += piece,
            }
            if piece.ends_with('{') {
                open_braces.push(Vec::new());
            } else if let Some(free_parameters) =
                open_braces.pop_if(|_| piece.ends_with('}')).filter(|free_parameters| !free_parameters.is_empty())
            {
                text += &format!("{{{}}}", free_parameters.join(","));
            }
        }
        text
    }

    /// What the operator is mapped to, or `None` if it keeps its name.
    pub(super) fn target(&self, key: &OperatorKey) -> Option<&Target> {
        self.operators.iter().find(|mapping| mapping.applies_to(key)).map(|mapping| &mapping.target)
    }

    fn key(&self, key: &OperatorKey) -> Arc<OperatorKey> {
        let name = if let Some(Target::Name(name, _)) = self.target(key) { name } else { &key.name };
        let domain = key.domain.iter().map(|sort| self.sort(sort)).collect();
        OperatorKey { name: name.clone(), domain, range: self.sort(&key.range) }.into()
    }

    pub(super) fn of_type(&self, declared: &Type) -> Type {
        Type { sort: self.sort(&declared.sort), ..*declared }
    }

    /// Maps the sorts and operators of a term. An application of an operator that is mapped to a term is replaced by an
    /// instance of that term.
    pub(super) fn term(&self, term: &Term) -> Term {
        // `items` is the result in post-order. `starts` is a stack with the index in `items` at which each finished
        // subterm starts.
        let (mut items, mut starts) = (Vec::new(), Vec::new());
        for item in &term.0 {
            let first_argument = starts.len() - item.arity();
            let start = starts.get(first_argument).copied().unwrap_or(items.len());
            match item {
                Item::Apply(key, _) if let Some(Target::Term(variables, body)) = self.target(key) => {
                    // The arguments are taken off the end of `items`, so they come in reverse order.
                    let mut args: Vec<_> =
                        starts[first_argument..].iter().rev().map(|&from| Term(items.split_off(from))).collect();
                    // A flattened associative operator may have more than two arguments. They are mapped in pairs, so
                    // `f(a, b, c)` is treated as `f(a, f(b, c))`.
                    while args.len() > variables.len() {
                        let nested = with_arguments_substituted(body, variables, &args[..2]);
                        args.splice(..2, [nested]);
                    }
                    items.extend(with_arguments_substituted(body, variables, &args).0);
                }
                Item::Apply(key, arity) => items.push(Item::Apply(self.key(key), *arity)),
                Item::Identifier(key, name) => items.push(Item::Identifier(self.key(key), name.clone())),
                Item::SortTest(sort) => items.push(Item::SortTest(self.sort(sort))),
                Item::Variable(variable) => items.push(Item::Variable(
                    Variable { name: variable.name.clone(), sort: self.of_type(&variable.sort) }.into(),
                )),
                Item::Integer(_) | Item::Float(_) | Item::String(_) => items.push(item.clone()),
            }
            starts.truncate(first_argument);
            starts.push(start);
        }
        Term(items)
    }

    fn fragment(&self, fragment: &Fragment) -> Fragment {
        let both = |sides: &[Term; 2]| sides.each_ref().map(|side| self.term(side));
        match fragment {
            Fragment::Equal(sides) => Fragment::Equal(both(sides)),
            Fragment::Match(sides) => Fragment::Match(both(sides)),
            Fragment::Rewrite(sides) => Fragment::Rewrite(both(sides)),
            Fragment::Sort(term, sort) => Fragment::Sort(self.term(term), self.sort(sort)),
            Fragment::Term(term) => Fragment::Term(self.term(term)),
        }
    }

    fn statement(&self, statement: &Statement) -> Statement {
        Statement {
            head: self.fragment(&statement.head),
            condition: statement.condition.iter().map(|fragment| self.fragment(fragment)).collect(),
            label: statement.label.as_ref().map(|label| self.labels.get(label).unwrap_or(label).clone()),
            print: statement.print.as_ref().map(|items| items.iter().map(|item| self.term(item)).collect()),
            metadata: statement.metadata.clone(),
            marks: statement.marks.clone(),
            place: statement.place.clone(),
            ..*statement
        }
    }

    /// The mapped declaration, or `None` if the operator is mapped to a term and so disappears.
    fn declaration(&self, declaration: &OperatorDeclaration) -> Option<OperatorDeclaration> {
        let mut mapped = declaration.clone();
        match self.target(&declaration.key()) {
            Some(Target::Term(..)) => return None,
            Some(Target::Name(name, syntax)) => {
                let attributes = &mut mapped.attributes;
                (attributes.precedence, attributes.gather, attributes.format) =
                    (syntax.precedence, syntax.gather.clone(), syntax.format.clone());
                mapped.name = name.clone();
            }
            None => {}
        }
        mapped.domain.iter_mut().chain([&mut mapped.range]).for_each(|declared| *declared = self.of_type(declared));
        for key in mapped.attributes.hooks.iter_mut().flat_map(|hook| &mut hook.operator) {
            *key = self.key(key);
        }
        Some(mapped)
    }

    /// A mapped copy of the module's own contents, with the given name and imports.
    pub(super) fn module(&self, module: &Module, name: String, imports: Vec<Arc<Module>>) -> Module {
        let (own, base) = (&module.own, Module::importing(name, imports, &module.place));
        let own = Contents {
            sorts: own.sorts.iter().map(|sort| self.sort(sort)).collect(),
            subsorts: own.subsorts.iter().map(|pair| pair.each_ref().map(|sort| self.sort(sort))).collect(),
            operators: own.operators.iter().filter_map(|declaration| self.declaration(declaration)).collect(),
            identities: own.identities.iter().map(|(key, element)| (self.key(key), self.term(element))).collect(),
            variables: Vec::new(),
            statements: own.statements.iter().map(|statement| self.statement(statement)).collect(),
        };
        let (sources, has_rules) = (&base.sources | &module.sources, base.has_rules || module.has_rules);
        Module { own, sources, has_rules, is_theory: module.is_theory, ..base }
    }
}

/// Substitutes `args` for `variables` in `body`. `args` is in reverse order.
fn with_arguments_substituted<'a>(body: &'a Term, variables: &[Name], args: &'a [Term]) -> Term {
    let value = |item: &'a Item| match item {
        Item::Variable(variable) if let Some(at) = variables.iter().rev().position(|name| *name == variable.name) => {
            &args[at].0[..]
        }
        _ => std::slice::from_ref(item),
    };
    Term(body.0.iter().flat_map(value).cloned().collect())
}
