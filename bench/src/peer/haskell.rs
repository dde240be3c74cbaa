//! Translates a REC specification to ordinary Haskell: a lazy data type for each sort, and a function for each defined
//! symbol.
//!
//! Sorts, constructors, functions and variables are named by number: `S0`, `C1`, `f2`, `v0`. So the rule
//! `plus(s(X), Y) -> s(plus(X, Y))` becomes `f2 (C1 v0) v1 | otherwise = (C1 (f2 v0 v1))`.
//!
//! In Haskell, a call that no rule matches is an error. So the few files whose normal forms contain such calls fail.

use hedge_engine::rec::{Item, Rule, Specification};

use super::{Notation, show};

const NOTATION: Notation = Notation { before_name: "(", open: " ", separator: " " };

fn name(specification: &Specification, item: Item) -> String {
    match item {
        Item::Variable(index) => format!("v{index}"),
        Item::Operation(index) if specification.operations[index as usize].is_constructor => format!("C{index}"),
        Item::Operation(index) => format!("f{index}"),
    }
}

pub(super) fn translate(specification: &Specification) -> String {
    let sort = |name: &str| specification.sorts.iter().position(|sort| sort == name).unwrap_or(usize::MAX);
    let operations = || (0..).zip(&specification.operations);
    let mut text =
        "import Data.ByteString.Builder\nimport System.IO\nclass Text a where text :: a -> Builder\n".to_owned();

    // For each distinct sort: a data type, and an instance of `Text` that prints it with the original names.
    for (index, _) in specification.sorts.iter().enumerate().filter(|(index, name)| sort(name) == *index) {
        let constructors: Vec<_> =
            operations().filter(|(_, operation)| operation.is_constructor && sort(&operation.range) == index).collect();
        let alternatives: Vec<_> = (constructors.iter())
            .map(|(number, operation)| {
                operation.domain.iter().fold(format!("C{number}"), |text, name| format!("{text} S{}", sort(name)))
            })
            .collect();
        let equals = if alternatives.is_empty() { "" } else { "=" };
        text +=
            &format!("data S{index} {equals} {} deriving Eq\ninstance Text S{index} where\n", alternatives.join(" | "));
        for (number, operation) in constructors {
            let fields: Vec<_> = (0..operation.domain.len()).map(|field| format!("x{field}")).collect();
            let printed = match fields.is_empty() {
                true => format!("stringUtf8 {:?}", operation.name),
                false => format!(
                    "stringUtf8 {:?} <> text {} <> char7 ')'",
                    format!("{}(", operation.name),
                    fields.join(" <> char7 ',' <> text ")
                ),
            };
            text += &format!("  text (C{number} {}) = {printed}\n", fields.join(" "));
        }
    }

    // For each defined symbol: its type, and its rules as equations.
    for (number, operation) in operations().filter(|(_, operation)| !operation.is_constructor) {
        let sorts: Vec<_> =
            operation.domain.iter().chain([&operation.range]).map(|name| format!("S{}", sort(name))).collect();
        text += &format!("f{number} :: {}\n", sorts.join(" -> "));
        let defines_operation =
            |rule: &&Rule| matches!(rule.left.last(), Some(&Item::Operation(head)) if head == number);
        let equations: Vec<_> =
            specification.rules.iter().filter(defines_operation).map(|rule| equation(specification, rule)).collect();
        text += &match &equations[..] {
            [] => format!("f{number} = undefined\n"),
            // A constant has one equation, whose guards are those of all its rules.
            [_, ..] if operation.domain.is_empty() => {
                equations.iter().fold(format!("f{number}"), |text, (_, guarded)| format!("{text} {guarded}")) + "\n"
            }
            _ => equations.iter().map(|(left, guarded)| format!("{left} {guarded}\n")).collect(),
        };
    }

    let terms =
        specification.terms.iter().map(|term| show(specification, term, &NOTATION, |item| name(specification, item)));
    text + "main = do\n  hSetBinaryMode stdout True\n"
        + &terms.map(|term| format!("  hPutBuilder stdout (text {term} <> char7 '\\n')\n")).collect::<String>()
}

/// Translates a rule to the two halves of a Haskell equation: `f2 v0` and `| GUARD = RIGHT`, for example. Haskell's
/// patterns must be linear, so a repeated variable is replaced by a fresh one, with a guard that the two are equal.
fn equation(specification: &Specification, rule: &Rule) -> (String, String) {
    let (mut guards, mut seen) = (Vec::new(), vec![false; rule.variables.len()]);
    let left = show(specification, &rule.left, &NOTATION, |item| match item {
        Item::Variable(index) if std::mem::replace(&mut seen[index as usize], true) => {
            guards.push(format!("w{} == v{index}", guards.len()));
            format!("w{}", guards.len() - 1)
        }
        _ => name(specification, item),
    });
    let show = |term| show(specification, term, &NOTATION, |item| name(specification, item));
    guards.extend(
        rule.conditions
            .iter()
            .map(|(a, b, equal)| format!("{} {} {}", show(a), if *equal { "==" } else { "/=" }, show(b))),
    );
    let guard = if guards.is_empty() { "otherwise".to_owned() } else { guards.join(", ") };
    let bare = left.strip_prefix('(').and_then(|left| left.strip_suffix(')')).unwrap_or(&left);
    (bare.to_owned(), format!("| {guard} = {}", show(&rule.right)))
}
