//! Reads ARI, the s-expression format of the termination and confluence competitions. Each rule becomes the syntax tree
//! of the equivalent `.rho` clause.
//!
//! For example, given `(fun f 1)`, the rule `(rule (f x) x)` becomes `f(X) ==> X`. A name that no `fun` declares is a
//! variable.

use foldhash::HashMap;

use super::{Form, Tree};
use crate::error::{Error, Result, excerpt};
use crate::term::{Number, Theory, VariableKind};

const FORMATS: &str = "Hedge runs TRS, ETRS and CTRS oriented";

/// A rewrite system, as read from one ARI file.
#[derive(Default)]
pub(crate) struct System<'a> {
    pub(crate) theories: Vec<(&'a str, Theory)>,
    pub(crate) rules: Vec<Tree>,
    /// An error for each declaration or rule that was rejected and left out.
    pub(crate) errors: Vec<Error>,
}

/// A word or a list, in a pre-order array. `len` is the number of nodes in its subtree, itself included.
#[derive(Clone, Copy)]
struct Node<'a> {
    word: Option<&'a str>,
    offset: usize,
    len: usize,
}

/// The nodes of one expression.
#[derive(Clone, Copy)]
struct Expression<'n, 'a>(&'n [Node<'a>]);

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Plain,
    Equational,
    Conditional,
}

struct Reader<'a> {
    format: Format,
    arities: HashMap<&'a str, usize>,
    system: System<'a>,
}

/// Parses all the s-expressions of a text into one pre-order array.
fn parse(text: &str) -> Result<Vec<Node<'_>>> {
    let (mut nodes, mut open, mut rest) = (Vec::<Node<'_>>::new(), Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let (offset, mut len) = (text.len() - rest.len(), 1);
        let closed = |end: char| {
            let fault = || Error::syntax(offset, format!("no `{end}` closes this"));
            rest[1..].find(end).map(|inside| inside + 2).ok_or_else(fault)
        };
        match first {
            ';' => len = rest.find('\n').unwrap_or(rest.len()),
            '(' => {
                open.push(nodes.len());
                nodes.push(Node { word: None, offset, len: 1 });
            }
            ')' => {
                let list = open.pop().ok_or_else(|| Error::syntax(offset, "this `)` closes nothing"))?;
                nodes[list].len = nodes.len() - list;
            }
            _ => {
                let ends = |c: char| c.is_whitespace() || matches!(c, '(' | ')' | ';' | '|');
                len = if matches!(first, '|' | '"') { closed(first)? } else { rest.find(ends).unwrap_or(rest.len()) };
                nodes.push(Node { word: Some(rest[..len].trim_matches('|')), offset, len: 1 });
            }
        }
        rest = rest[len..].trim_start();
    }
    match open.first() {
        Some(&list) => Err(Error::syntax(nodes[list].offset, "no `)` closes this")),
        None => Ok(nodes),
    }
}

fn expressions<'n, 'a>(mut nodes: &'n [Node<'a>]) -> Vec<Expression<'n, 'a>> {
    std::iter::from_fn(|| nodes.split_off(..nodes.first()?.len).map(Expression)).collect()
}

impl<'n, 'a> Expression<'n, 'a> {
    fn word(self) -> Option<&'a str> {
        self.0[0].word
    }

    /// The word that a list starts with, and its other items.
    fn split(self) -> Option<(&'a str, Vec<Expression<'n, 'a>>)> {
        Some((self.0.get(1)?.word?, expressions(&self.0[2..])))
    }

    fn error(self, message: impl Into<String>) -> Error {
        Error::syntax(self.0[0].offset, message)
    }
}

impl System<'_> {
    pub(crate) fn read(text: &str) -> Result<System<'_>> {
        let nodes = parse(text)?;
        let mut items = expressions(&nodes);
        items.retain(|item| item.split().is_none_or(|(head, _)| head != "meta-info"));
        let missing = || Error::syntax(0, "expected `(format TRS)`, found the end of the input");
        let (&first, items) = items.split_first().ok_or_else(missing)?;
        let mut reader = Reader { format: format(first)?, arities: HashMap::default(), system: System::default() };
        let mut rules = Vec::new();
        for &item in items {
            let outcome = match item.split() {
                Some(("fun", parts)) => reader.declare(item, &parts),
                Some(("rule", parts)) => {
                    rules.push((item, parts));
                    Ok(())
                }
                Some((other, _)) => {
                    Err(item.error(format!("`{}` is not supported; expected `fun` or `rule`", excerpt(other))))
                }
                None => Err(item.error("expected `(fun …)` or `(rule …)`")),
            };
            reader.system.errors.extend(outcome.err());
        }
        for (item, parts) in rules {
            match reader.rule(item, &parts) {
                Ok(rule) => reader.system.rules.push(rule),
                Err(error) => reader.system.errors.push(error),
            }
        }
        Ok(reader.system)
    }
}

fn format(item: Expression<'_, '_>) -> Result<Format> {
    let Some(("format", parts)) = item.split() else { return Err(item.error("expected `(format TRS)` first")) };
    match parts.iter().map(|part| part.word().unwrap_or("(…)")).collect::<Vec<_>>()[..] {
        ["TRS"] | ["TRS", ":number", "1"] => Ok(Format::Plain),
        ["ETRS"] => Ok(Format::Equational),
        ["CTRS", "oriented"] => Ok(Format::Conditional),
        ref other => Err(item.error(format!("the format `{}` is not supported; {FORMATS}", excerpt(&other.join(" "))))),
    }
}

/// The integer that a name spells, if any. A constant with such a name becomes that number, because that is how it is
/// read in input terms.
fn numeral(name: &str) -> Option<Form> {
    name.parse::<i64>()
        .ok()
        .filter(|number| number.to_string() == name)
        .map(|number| Form::Number(Number::Integer(number)))
}

impl<'a> Reader<'a> {
    fn declare(&mut self, item: Expression<'_, 'a>, parts: &[Expression<'_, 'a>]) -> Result<()> {
        let words = parts.iter().map(|part| part.word()).collect::<Option<Vec<_>>>().unwrap_or_default();
        let (name, arity, attributes) = match words[..] {
            [name, arity, ref attributes @ ..] if let Ok(arity) = arity.parse() => (name, arity, attributes),
            _ => return Err(item.error("expected `(fun NAME ARITY)`")),
        };
        if self.arities.insert(name, arity).is_some() {
            return Err(item.error(format!("`{}` is declared twice", excerpt(name))));
        }
        match *attributes {
            [] => {}
            [":theory", _] if self.format != Format::Equational => {
                return Err(parts[2].error("a theory needs `(format ETRS)`"));
            }
            [":theory", _] if arity != 2 => {
                return Err(parts[1].error("a symbol with a theory must have two arguments"));
            }
            [":theory", theory @ ("A" | "C" | "AC")] => {
                let axioms = match theory {
                    "A" => &["assoc", "one_identity"][..],
                    "C" => &["comm"],
                    _ => &["assoc", "comm", "one_identity"],
                };
                let axioms = axioms.iter().filter_map(|name| Theory::named(name));
                self.system.theories.push((name, axioms.fold(Theory::default(), Theory::union)));
            }
            [":theory", other] => {
                return Err(parts[3].error(format!("the theory `{}` is not supported; use A, C or AC", excerpt(other))));
            }
            [other, ..] => return Err(parts[2].error(format!("`{}` is not supported here", excerpt(other)))),
        }
        // Data may also spell this constant as a quoted name, such as `'0'`, so add a rule from that name to the
        // number.
        if let Some(number) = numeral(name).filter(|_| arity == 0) {
            let (mut tree, offset) = (Tree::default(), item.0[0].offset);
            tree.push(Form::Symbol, name, 0, offset);
            tree.push(number, "", 1, offset);
            tree.push(Form::Symbol, "==>", 0, offset);
            self.system.rules.push(tree);
        }
        Ok(())
    }

    fn rule(&self, item: Expression<'_, 'a>, parts: &[Expression<'_, 'a>]) -> Result<Tree> {
        let [left, right, rest @ ..] = parts else { return Err(item.error("expected `(rule LEFT RIGHT)`")) };
        if let Some(name) = left.word().filter(|name| !self.arities.contains_key(name)) {
            return Err(
                left.error(format!("this rule cannot be run: its left side is the variable `{}`", excerpt(name)))
            );
        }
        let (mut tree, offset) = (Tree::default(), item.0[0].offset);
        self.pair([*left, *right], "==>", offset, &mut tree)?;
        // Ignore a trailing `:cost N`, which does not affect how the rule runs.
        let conditions = match rest {
            [conditions @ .., key, _] if key.word() == Some(":cost") => conditions,
            _ => rest,
        };
        let body = tree.len();
        for &condition in conditions {
            match (condition.split(), condition.word()) {
                (Some(("=", sides)), _)
                    if let [a, b] = sides[..]
                        && self.format == Format::Conditional =>
                {
                    self.pair([a, b], "=>*", condition.0[0].offset, &mut tree)?
                }
                (Some(("=", sides)), _) if sides.len() == 2 => {
                    return Err(condition.error("a condition needs `(format CTRS oriented)`"));
                }
                (_, Some(word)) => return Err(condition.error(format!("`{}` is not supported here", excerpt(word)))),
                _ => return Err(condition.error("expected a condition, `(= A B)`")),
            }
        }
        if !conditions.is_empty() {
            tree.push(Form::Comma, "", body, offset);
            tree.push(Form::Symbol, ":-", 0, offset);
        }
        Ok(tree)
    }

    /// Appends the term `left arrow right` to the tree.
    fn pair(&self, sides: [Expression<'_, 'a>; 2], arrow: &str, offset: usize, tree: &mut Tree) -> Result<()> {
        let first = tree.len();
        sides.into_iter().try_for_each(|side| self.term(side, tree))?;
        tree.push(Form::Symbol, arrow, first, offset);
        Ok(())
    }

    fn term(&self, term: Expression<'_, 'a>, tree: &mut Tree) -> Result<()> {
        // A term is pushed twice: with `None` to visit it, and then with its name and the index of its first node in
        // `tree`, to finish it after its arguments.
        let mut pending = vec![(term, None)];
        while let Some((term, written)) = pending.pop() {
            if let Some((name, first)) = written {
                tree.push(
                    numeral(name).filter(|_| first == tree.len()).unwrap_or(Form::Symbol),
                    name,
                    first,
                    term.0[0].offset,
                );
                continue;
            }
            let parts = term.word().map(|word| (word, Vec::new())).or_else(|| term.split());
            let (name, args) = parts.ok_or_else(|| term.error("expected a term, `NAME` or `(NAME ARGUMENT…)`"))?;
            match self.arities.get(name) {
                Some(&arity) if arity == args.len() => {
                    pending.push((term, Some((name, tree.len()))));
                    pending.extend(args.into_iter().rev().map(|arg| (arg, None)));
                }
                Some(arity) => {
                    return Err(term.error(format!("`{}` takes {arity} arguments, not {}", excerpt(name), args.len())));
                }
                None if term.word().is_none() => return Err(term.error(format!("`{}` is not declared", excerpt(name)))),
                None => {
                    // In a clause, names such as `_` and `s_` are anonymous variables. So put such a name between bars,
                    // as in `|s_|`. That clashes with no other name, since ARI words contain no bars.
                    let name = if name.ends_with('_') { format!("|{name}|") } else { name.to_owned() };
                    tree.push(Form::Variable(VariableKind::Individual), &name, tree.len(), term.0[0].offset);
                }
            }
        }
        Ok(())
    }
}
