//! Refutes an equation between sequences by counting: both sides must be equally long, and each head symbol must occur
//! equally often on both.
//!
//! For example, `s_X, a = b, s_X` has no solution. `s_X` cancels out, which leaves one more `a` on the left than on the
//! right.

use foldhash::{HashMap, HashSet};
use num_integer::Integer;

use super::workspace::Workspace;
use super::{Item, Solution, Variable};
use crate::error::Result;
use crate::regular::Language;
use crate::term::{Nodes, Symbol, TermId};

/// A class of terms to count. Terms in different classes are never equal.
#[derive(PartialEq, Eq, Hash)]
enum Kind {
    Ground(TermId),
    Head(Symbol),
}

/// False only if `factors[0] * x0 + factors[1] * x1 + … = total` has no solution in natural numbers.
fn may_add_up(factors: &[i64], total: i64) -> bool {
    let divisor = factors.iter().fold(0, |divisor, factor| divisor.gcd(factor));
    total == 0 || (factors.iter().any(|factor| factor.signum() == total.signum()) && total % divisor == 0)
}

/// False only if no values of the variables give the two sides the same terms, in whatever order.
pub(super) fn may_balance(workspace: &mut Workspace<'_>, solution: &Solution, sides: [&[Item]; 2]) -> Result<bool> {
    let items =
        || [1, -1].into_iter().zip(sides).flat_map(|(sign, side)| solution.expand(side).map(move |item| (sign, item)));
    // A ground term could equal a non-ground application with the same head, so it is then counted by its head.
    let non_ground_heads: HashSet<_> = items()
        .filter_map(|(_, item)| if let Item::Application(symbol, _) = *item { Some(symbol) } else { None })
        .collect();
    // For each variable, its occurrences on the first side minus those on the second. For each kind of term, its
    // occurrences on the second side minus those on the first.
    let (mut variables, mut kinds) = (HashMap::<Variable, i64>::default(), HashMap::<Kind, i64>::default());
    for (sign, item) in items() {
        workspace.spend(1, 0)?;
        match *item {
            Item::Variable(variable) => *variables.entry(variable).or_default() += sign,
            Item::Application(symbol, _) => *kinds.entry(Kind::Head(symbol)).or_default() -= sign,
            Item::Ground(term) => {
                let symbol = workspace.heap.header(term).symbol();
                *kinds
                    .entry(if non_ground_heads.contains(&symbol) { Kind::Head(symbol) } else { Kind::Ground(term) })
                    .or_default() -= sign
            }
        }
    }
    // Build the linear equation that says that the sides are equally long. Each variable's minimum length, 0 or 1, goes
    // into the constant `length`. A variable that is not confined to a single term also gives an unknown: its length
    // beyond that minimum.
    let mut length = kinds.values().sum::<i64>();
    let mut length_factors = Vec::new();
    for (&variable, &factor) in &variables {
        let language = solution.language(variable);
        let may_be_empty = workspace.languages.has_unit(language);
        length -= if may_be_empty { 0 } else { factor };
        length_factors.extend((!workspace.languages.is_within(language, Language::LETTER)?).then_some(factor));
    }
    let factors: Vec<_> = variables.into_values().collect();
    // For each kind, the unknowns are the numbers of such terms in the variables' values.
    Ok(may_add_up(&length_factors, length) && kinds.into_values().all(|count| may_add_up(&factors, count)))
}
