//! The table of prefix, infix and postfix operators. As in Prolog, a lower priority binds tighter. In a type such as
//! `xfy`, `f` is the operator, `x` an operand of lower priority, and `y` an operand of lower or equal priority.

use foldhash::HashMap;

/// An operator's priority, and the highest priorities that its operands may have.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operator {
    pub(super) priority: u16,
    pub(super) left: u16,
    pub(super) right: u16,
}

/// A name's definitions as a prefix, an infix and a postfix operator.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Roles {
    pub(super) prefix: Option<Operator>,
    pub(super) infix: Option<Operator>,
    pub(super) postfix: Option<Operator>,
    /// Whether the postfix definition is that of a built-in regular operator (`*`, `+` or `?`), which data may not use.
    pub(super) is_regular: bool,
}

impl Roles {
    pub(super) fn is_operator(&self) -> bool {
        self.prefix.or(self.infix).or(self.postfix).is_some()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Operators(HashMap<Box<str>, Roles>);

pub(super) const COMMA: Operator = Operator { priority: 1000, left: 999, right: 1000 };
pub(super) const BAR: Operator = Operator { priority: 1100, left: 1099, right: 1100 };

const STANDARD: [(u16, &str, &str); 16] = [
    (1200, "xfx", ":- := -->"),
    (1200, "fx", ":- ?-"),
    (1100, "xfy", ";"),
    (1050, "xfy", "-> *->"),
    (900, "fy", "\\+"),
    (880, "xfx", "where"),
    (860, "xfx", "::"),
    (840, "xfx", "==> =\\=> =>*"),
    (700, "xfx", "= \\= == \\== @< @> @=< @>= =.. is =:= =\\= < > =< >= in :"),
    (500, "yfx", "+ - /\\ \\/ xor"),
    (400, "yfx", "* / // mod rem div rdiv << >>"),
    (200, "xfx", "**"),
    (200, "xfy", "^"),
    (200, "fy", "- +"),
    (200, "fy", "\\"),
    (100, "yf", "* + ?"),
];

impl Default for Operators {
    fn default() -> Operators {
        let mut operators = Operators(HashMap::default());
        for (priority, kind, names) in STANDARD {
            names.split(' ').for_each(|name| operators.declare(priority, kind, name).expect("the table is valid"));
        }
        operators.0.values_mut().for_each(|roles| roles.is_regular = roles.postfix.is_some());
        operators
    }
}

impl Operators {
    pub(super) fn roles(&self, name: &str) -> Roles {
        self.0.get(name).copied().unwrap_or_default()
    }

    /// Carries out `:- op(priority, kind, name)`. Priority 0 removes the operator.
    pub(crate) fn declare(&mut self, priority: u16, kind: &str, name: &str) -> Result<(), String> {
        if matches!(name, "," | "|" | "[]" | "{}") {
            return Err(format!("`{name}` cannot be declared an operator"));
        }
        let side = |letter: &str| if letter == "y" { priority } else { priority.saturating_sub(1) };
        let roles = self.0.entry(name.into()).or_default();
        roles.is_regular &= !matches!(kind, "xf" | "yf");
        let role = match kind {
            "fx" | "fy" => &mut roles.prefix,
            "xfx" | "xfy" | "yfx" => &mut roles.infix,
            "xf" | "yf" => &mut roles.postfix,
            _ => return Err(format!("`{kind}` is not an operator type: xfx, xfy, yfx, fy, fx, xf or yf")),
        };
        let (left, right) = (side(&kind[..1]), side(&kind[kind.len() - 1..]));
        *role = (priority > 0).then_some(Operator { priority, left, right });
        Ok(())
    }
}
