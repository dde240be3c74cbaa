//! Simplifies the loops of which only the first iteration can matter, and checks that truncated steps are safe. A
//! *truncated* step offers only the first of the parts of a bag that the matcher would try (see [`super::translate`]).
//!
//! For example, in the rule `f(X, Y) ==> g(X, Y)` with `f` associative, `X` may take any prefix of the arguments. But
//! nothing after that choice can fail, so the scan for `X` is replaced by a step that takes one argument.

use super::{Loops, Setting, Share, Size, Step, dependence};
use crate::term::TermId;

/// Replaces a scan by its first iteration wherever no other iteration can be needed. `truncated` has the indices of the
/// truncated steps. Returns `None` if a failure could ask a truncated step for an alternative that the step does not
/// offer.
///
/// The pass goes backwards. Its invariant is that `first_suffices` is true only if a second alternative of the current
/// step would be useless: the later steps and the rule's conditions either accept the first alternative, or fail for
/// every alternative, or have cut off the remaining alternatives.
pub(super) fn drop_needless_loops(loops: &mut Loops, truncated: &[usize], setting: &Setting<'_>) -> Option<()> {
    let steps = std::mem::take(&mut loops.steps);
    let first_uses = dependence::first_uses(&steps, setting);
    let (mut first_suffices, mut kept) = (setting.takes_first, Vec::new());
    for (at, step) in steps.into_iter().enumerate().rev() {
        // Whether this step binds the variable, as opposed to comparing with its value. Binding cannot fail.
        let is_new = |variable: &TermId| first_uses.get(variable) == Some(&at);
        let is_truncated = truncated.contains(&at);
        match step {
            _ if is_truncated && !first_suffices => return None,
            Step::Scan { list, variable, ref scan, .. } if first_suffices && scan.stops_anywhere() => {
                match (variable, scan.fewest) {
                    // The first prefix is empty, and no variable gets it.
                    (None, 0) => continue,
                    // The first prefix is one term. `kept` is in reverse order, so the `Take` runs first.
                    (Some(pattern), 1) => {
                        let to = loops.new_register();
                        kept.extend([Step::Match { from: to, pattern }, Step::Take { list, first: 1, last: 0, to }]);
                        continue;
                    }
                    _ => {}
                }
            }
            // No later failure comes back to the steps just before a cut.
            Step::Commit(_) => first_suffices = true,
            // These steps may fail, but if they fail after the shortest prefix, they fail after any longer one too.
            Step::Constant { .. }
            | Step::Take { .. }
            | Step::ExtensionNotEmpty(_)
            | Step::Size { size: Size::AtLeast(_), .. } => {}
            Step::Match { pattern: ref variable, .. } | Step::Rest { ref variable, .. } if is_new(variable) => {}
            // Taking half of a bag cannot fail, but taking a repeated argument can.
            Step::Share { share, .. } => first_suffices &= matches!(share, Share::Half { .. }),
            // Any other step may fail. The exception is a truncated loop over a bag, which takes any argument.
            _ => first_suffices &= is_truncated,
        }
        kept.push(step);
    }
    kept.reverse();
    loops.steps = kept;
    Some(())
}
