//! Formats the source of a module or a view for `show module` and `show view`. The clauses are grouped by kind, with
//! Maude's spacing and order of attributes.

use crate::load::maude::{Block, Clause, IMPORTS};
use crate::syntax::maude::{Attributes, OperatorDeclaration, Token, Type};
use crate::term::Sides;

pub(super) fn in_parentheses(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("({})", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" "))
}

/// Joins tokens with spaces, except after an opening bracket, and before a closing bracket or a comma.
fn respaced(tokens: &[Token]) -> String {
    let (mut text, mut wants_space) = (String::new(), false);
    for token in tokens {
        if wants_space && !matches!(&*token.text, ")" | "]" | "}" | ",") {
            text.push(' ');
        }
        text += &token.text;
        wants_space = !matches!(&*token.text, "(" | "[" | "{");
    }
    text
}

/// Joins tokens with a space only where the source had white space.
fn as_attached(tokens: &[Token]) -> String {
    tokens
        .iter()
        .map(|token| format!("{}{}", if token.is_attached { "" } else { " " }, token.text))
        .collect::<String>()
        .trim_start()
        .into()
}

/// Formats a module expression. The arguments of an instantiation get a space after each comma.
fn expression(tokens: &[Token]) -> String {
    let renaming = tokens.iter().position(|token| token == "*").unwrap_or(tokens.len());
    let instance = as_attached(&tokens[..renaming]).replace(", ", ",").replace(',', ", ");
    format!("{instance} {}", as_attached(&tokens[renaming..])).trim_end().to_owned()
}

/// The texts of an operator's attributes, in the order in which Maude prints them.
fn attributes(declared: &Attributes) -> Vec<String> {
    let list = |name: &str, items: &[usize]| (!items.is_empty()).then(|| format!("{name} {}", in_parentheses(items)));
    let flag = |is_set: bool, name: &str| is_set.then(|| name.to_owned());
    let identity = |(sides, element): &(Sides, Vec<Token>)| match sides {
        Sides::Both => format!("id: {}", respaced(element)),
        Sides::Left => format!("left id: {}", respaced(element)),
        Sides::Right => format!("right id: {}", respaced(element)),
    };
    let words = [
        list("poly", &declared.polymorphic),
        flag(declared.is_assoc, "assoc"),
        flag(declared.is_comm, "comm"),
        flag(declared.is_iter, "iter"),
        flag(declared.is_message, "msg"),
        flag(declared.is_object, "obj"),
        flag(declared.is_config, "config"),
        declared.identity.as_ref().map(identity),
        flag(declared.is_idem, "idem"),
        list("strat", &declared.strategy),
        flag(declared.is_memo, "memo"),
        declared.frozen.as_ref().map(|places| list("frozen", places).unwrap_or_else(|| "frozen".to_owned())),
        flag(declared.is_ctor, "ctor"),
        declared.precedence.map(|precedence| format!("prec {precedence}")),
        (!declared.gather.is_empty()).then(|| format!("gather {}", in_parentheses(&declared.gather))),
        (!declared.format.is_empty()).then(|| format!("format {}", in_parentheses(&declared.format))),
        declared.metadata.as_ref().map(|text| format!("metadata {text}")),
        flag(declared.is_ditto, "ditto"),
    ];
    words.into_iter().flatten().collect()
}

/// Formats an `op` or `ops` clause. Returns `None` if the clause is malformed or has a `special` attribute. The caller
/// then prints it as it was written.
fn operators(clause: &Clause) -> Option<String> {
    let mut all = Vec::new();
    OperatorDeclaration::read(&clause.keyword, &mut clause.cursor(), &mut all).ok()?;
    let first = all.first().filter(|operator| operator.attributes.hooks.is_empty())?;
    let name = |written: &Type| if written.is_kind { format!("[{}]", written.sort) } else { written.sort.to_string() };
    let names: String = all.iter().map(|operator| format!(" {}", operator.name)).collect();
    let domain: String = first.domain.iter().map(|argument| name(argument) + " ").collect();
    let attributes = Some(attributes(&first.attributes)).filter(|all| !all.is_empty());
    let attributes = attributes.map(|all| format!(" [{}]", all.join(" "))).unwrap_or_default();
    Some(format!("op{}{names} : {domain}-> {}{attributes}", if all.len() > 1 { "s" } else { "" }, name(&first.range)))
}

/// A sort key and the text for a clause of a module. The key orders the output: imports, sorts, subsorts, operators and
/// variables, and then statements.
fn module_line(clause: &Clause) -> (u8, String) {
    let (keyword, tokens) = (&*clause.keyword.text, &clause.tokens[..]);
    match keyword {
        "pr" | "protecting" => (0, format!("protecting {}", expression(tokens))),
        "ex" | "extending" => (0, format!("extending {}", expression(tokens))),
        _ if IMPORTS.contains(&keyword) => (0, format!("including {}", expression(tokens))),
        "sort" | "sorts" => (1, format!("sorts {}", as_attached(tokens))),
        "subsort" | "subsorts" => (2, format!("subsorts {}", as_attached(tokens))),
        "op" | "ops" | "msg" | "msgs" => {
            (3, operators(clause).unwrap_or_else(|| format!("{keyword} {}", as_attached(tokens))))
        }
        "var" | "vars" => (3, format!("{keyword} {}", as_attached(tokens))),
        _ => (4, format!("{keyword} {}", respaced(tokens))),
    }
}

/// A sort key and the text for a clause of a view. The key orders the output: sorts, operators that are mapped to
/// names, and then the other clauses.
fn view_line(clause: &Clause) -> (u8, String) {
    let group = match &*clause.keyword.text {
        "sort" => 0,
        "op" if clause.words().all(|word| word != "term") => 1,
        _ => 2,
    };
    (group, format!("{} {}", clause.keyword.text, as_attached(&clause.tokens)))
}

/// The text of a module or a view. A clause with an empty keyword holds a warning from the reader, and is left out.
pub(super) fn written(block: &Block) -> String {
    let line = if block.header.keyword == *"view" { view_line } else { module_line };
    let mut lines: Vec<_> = block.clauses.iter().filter(|clause| !clause.keyword.text.is_empty()).map(line).collect();
    lines.sort_by_key(|(group, _)| *group);
    let body: String = lines.into_iter().map(|(_, text)| format!("  {text} .\n")).collect();
    format!("{} {} is\n{body}{}\n", block.header.keyword.text, as_attached(&block.header.tokens), block.end())
}
