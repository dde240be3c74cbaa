//! Terms, patterns and regular expressions as plain trees.
//!
//! A symbol's name fixes its theory. `a` is associative, `c` is commutative, `p` is both, and `q` also has
//! `one_identity`. `f` is free, and `x`, `y` and `z` are constants. The other symbols are in `FURTHER_THEORIES`.

use std::collections::BTreeMap;
use std::fmt;

/// A name and its arguments. A name that starts with `i_`, `s_`, `f_` or `c_` is a variable. `{}` applied to `f(a, b)`
/// is the unordered pattern `f{a, b}`, and `,` is concatenation. On ground terms, the derived `Ord` is the standard
/// order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Tree {
    pub(crate) name: &'static str,
    pub(crate) args: Vec<Tree>,
}

/// Every value is stored as a sequence, even if it is a single term, a head or a context. A context's hole is `hole`.
pub(crate) type Bindings = BTreeMap<&'static str, Vec<Tree>>;

pub(crate) const THEORIES: &str = ":- theory(a, [assoc]). :- theory(c, [comm]). :- theory(p, [assoc, comm]). :- theory(q, [assoc, comm, one_identity]).\n";

/// The symbols with an identity element or with idempotence, each with its properties.
pub(super) const FURTHER_THEORIES: [(&str, &str); 7] = [
    ("m", "assoc, comm, identity(z)"),
    ("w", "assoc, identity(y)"),
    ("l", "assoc, left_identity(z)"),
    ("u", "comm, identity(z)"),
    ("d", "left_identity(y)"),
    ("n", "one_identity"),
    ("t", "assoc, comm, idempotent, identity(y)"),
];

pub(crate) fn is_assoc(name: &str) -> bool {
    matches!(name, "a" | "p" | "q" | "m" | "w" | "l" | "t")
}

pub(crate) fn is_comm(name: &str) -> bool {
    matches!(name, "c" | "p" | "q" | "m" | "u" | "t")
}

pub(super) fn identity_element(name: &str) -> Option<Tree> {
    match name {
        "m" | "l" | "u" => Some(leaf("z")),
        "w" | "d" | "t" => Some(leaf("y")),
        _ => None,
    }
}

/// Whether the symbol's identity element vanishes only to the left of another argument.
pub(super) fn is_one_sided(name: &str) -> bool {
    matches!(name, "l" | "d")
}

/// Whether the symbol applied to one argument equals that argument.
pub(super) fn collapses(name: &str) -> bool {
    matches!(name, "q" | "n") || identity_element(name).is_some()
}

pub(crate) fn leaf(name: &'static str) -> Tree {
    Tree::new(name, Vec::new())
}

/// Applies a symbol to canonical arguments, and puts the result in canonical form. Arguments are sorted only if all are
/// ground.
pub(crate) fn apply(name: &'static str, args: Vec<Tree>) -> Tree {
    let mut args: Vec<_> = args
        .into_iter()
        .flat_map(|arg| if arg.name == name && is_assoc(name) { arg.args } else { vec![arg] })
        .collect();
    let is_one_term = |arg: &Tree| arg.kind() != "s_" && !arg.is_operator();
    for at in (0..args.len()).rev() {
        if Some(&args[at]) == identity_element(name).as_ref()
            && (!is_one_sided(name) || args[at + 1..].iter().any(is_one_term))
        {
            args.remove(at);
        }
    }
    if is_comm(name) && args.iter().all(Tree::is_ground) {
        args.sort();
        args.dedup_by(|a, b| name == "t" && a == b);
    }
    match (&args[..], identity_element(name)) {
        ([], Some(element)) => element,
        ([only], _) if collapses(name) && is_one_term(only) => only.clone(),
        _ => Tree::new(name, args),
    }
}

impl Tree {
    pub(crate) fn new(name: &'static str, args: Vec<Tree>) -> Tree {
        Tree { name, args }
    }

    /// A variable's prefix, such as `s_`, or the empty string for any other name.
    pub(crate) fn kind(&self) -> &'static str {
        self.name.get(..2).filter(|prefix| prefix.ends_with('_')).unwrap_or("")
    }

    pub(crate) fn is_named(&self) -> bool {
        !self.kind().is_empty() && self.name.len() > 2
    }

    pub(crate) fn is_operator(&self) -> bool {
        matches!(self.name, "," | "|" | "*" | "+" | "?" | "nonempty")
    }

    pub(crate) fn size(&self) -> usize {
        1 + self.args.iter().map(Tree::size).sum::<usize>()
    }

    /// The tree's subterms in pre-order.
    pub(crate) fn subterms(&self) -> Vec<&Tree> {
        [self].into_iter().chain(self.args.iter().flat_map(Tree::subterms)).collect()
    }

    pub(crate) fn is_ground(&self) -> bool {
        self.kind().is_empty() && !self.is_operator() && self.name != "{}" && self.args.iter().all(Tree::is_ground)
    }

    pub(crate) fn has_hole(&self) -> bool {
        self.name == "hole" || self.args.iter().any(Tree::has_hole)
    }

    pub(crate) fn canonical(&self) -> Tree {
        let args = |tree: &Tree| tree.args.iter().map(Tree::canonical).collect();
        match &self.args[..] {
            // Braces around a ground bag change nothing, so they are dropped.
            [inner]
                if self.name == "{}"
                    && is_comm(inner.name)
                    && is_assoc(inner.name)
                    && inner.canonical().is_ground() =>
            {
                inner.canonical()
            }
            [inner]
                if self.name == "{}"
                    && is_comm(inner.name)
                    && Some(inner.canonical()) == identity_element(inner.name) =>
            {
                inner.canonical()
            }
            [inner] if self.name == "{}" => Tree::new("{}", vec![Tree::new(inner.name, args(inner))]),
            _ => apply(self.name, args(self)),
        }
    }

    /// The canonical tree after replacing symbols. Each of `names` is a pair `[old, new]`.
    pub(super) fn renamed(&self, names: &[[&'static str; 2]]) -> Tree {
        fn rename(tree: &Tree, names: &[[&'static str; 2]]) -> Tree {
            let name = names.iter().find(|[old, _]| *old == tree.name).map_or(tree.name, |[_, new]| new);
            Tree::new(name, tree.args.iter().map(|arg| rename(arg, names)).collect())
        }
        rename(self, names).canonical()
    }

    pub(crate) fn plug(&self, inner: &Tree) -> Tree {
        if self.name == "hole" {
            inner.clone()
        } else {
            apply(self.name, self.args.iter().map(|arg| arg.plug(inner)).collect())
        }
    }

    /// Substitutes the values of the bound variables. The result is a sequence, since the tree may be a sequence
    /// variable.
    pub(crate) fn instance(&self, bindings: &Bindings) -> Vec<Tree> {
        let args = |tree: &Tree| -> Vec<_> { tree.args.iter().flat_map(|arg| arg.instance(bindings)).collect() };
        let head = |tree: &Tree| bindings.get(tree.name).map_or(tree.name, |head| head[0].name);
        let operand = |arg: &Tree| {
            if arg.kind() == "s_" { Tree::new(",", arg.instance(bindings)) } else { arg.instance(bindings).remove(0) }
        };
        match (self.kind(), bindings.get(self.name)) {
            ("i_" | "s_", Some(value)) => value.clone(),
            ("c_", Some(context)) => vec![context[0].plug(&args(self)[0])],
            _ if self.name == "{}" => vec![Tree::new("{}", vec![Tree::new(head(&self.args[0]), args(&self.args[0]))])],
            _ if self.is_operator() => vec![Tree::new(self.name, self.args.iter().map(operand).collect())],
            _ => vec![apply(head(self), args(self))],
        }
    }
}

fn joined(trees: &[Tree], separator: &str) -> String {
    trees.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// A value as an answer shows it.
pub(crate) fn show(value: &[Tree]) -> String {
    match value {
        [] => "eps".to_owned(),
        [term] => term.to_string(),
        terms => format!("({})", joined(terms, ",")),
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.name, &self.args[..]) {
            (",", parts) => f.write_str(&show(parts)),
            ("|", parts) => write!(f, "({})", joined(parts, " | ")),
            ("*" | "+" | "?", [body]) => write!(f, "(({body}){})", self.name),
            ("{}", [inner]) => write!(f, "{}{{{}}}", inner.name, joined(&inner.args, ",")),
            (name, []) => f.write_str(name),
            (name, args) => write!(f, "{name}({})", joined(args, ",")),
        }
    }
}

/// Parses an answer. `None` if it has a constraint, a variable inside a value, or a name that is not in `names`.
pub(crate) fn read_answer(text: &str, names: &[&'static str]) -> Option<Bindings> {
    fn read(text: &mut &str, names: &[&'static str]) -> Option<Tree> {
        let (name, rest) = text.split_at(text.find(['(', ',', ')']).unwrap_or(text.len()));
        let mut tree = leaf(names.iter().chain(&["", "eps"]).find(|known| **known == name)?);
        let has_arguments = rest.starts_with('(');
        *text = rest;
        while has_arguments && !std::mem::replace(text, text.get(1..)?).starts_with(')') {
            tree.args.push(read(text, names)?);
        }
        Some(tree)
    }
    let binding = |part: &str| {
        let (name, mut value) = part.split_once(" = ")?;
        let (name, value) = (*names.iter().find(|known| **known == name)?, read(&mut value, names)?);
        value.is_ground().then(|| (name, if matches!(value.name, "" | "eps") { value.args } else { vec![value] }))
    };
    text.split(", ").filter(|part| *part != "true").map(binding).collect()
}
