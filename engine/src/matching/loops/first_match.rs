//! Simplifies the loops of which only the first iteration can matter.

use super::{Loops, Setting, Share, Size, Step, dependence};
use crate::term::TermId;

/// Replaces a scan by its first iteration wherever no later step can fail back into it. Returns `None` if a failure
/// could come back into a narrowed step, which lacks the matcher's other alternatives.
pub(super) fn drop_needless_loops(loops: &mut Loops, truncated: &[usize], setting: &Setting<'_>) -> Option<()> {
    let steps = std::mem::take(&mut loops.steps);
    let first_uses = dependence::first_uses(&steps, setting);
    let (mut first_suffices, mut kept) = (setting.takes_first, Vec::new());
    for (at, step) in steps.into_iter().enumerate().rev() {
        let is_new = |variable: &TermId| first_uses.get(variable) == Some(&at);
        let is_truncated = truncated.contains(&at);
        match step {
            _ if is_truncated && !first_suffices => return None,
            Step::Scan { list, variable, ref scan, .. } if first_suffices && scan.stops_anywhere() => {
                match (variable, scan.fewest) {
                    (None, 0) => continue,
                    (Some(pattern), 1) => {
                        let to = loops.new_register();
                        kept.extend([Step::Match { from: to, pattern }, Step::Take { list, first: 1, last: 0, to }]);
                        continue;
                    }
                    _ => {}
                }
            }
            Step::Commit(_) => first_suffices = true,
            // These steps may fail, but if they fail after the shortest prefix, they fail after any longer one too.
            Step::Constant { .. }
            | Step::Take { .. }
            | Step::ExtensionNotEmpty(_)
            | Step::Size { size: Size::AtLeast(_), .. } => {}
            Step::Match { pattern: ref variable, .. } | Step::Rest { ref variable, .. } if is_new(variable) => {}
            // Taking half of a bag cannot fail, but taking a repeated argument can.
            Step::Share { share, .. } => first_suffices &= matches!(share, Share::Half { .. }),
            _ => first_suffices &= is_truncated,
        }
        kept.push(step);
    }
    kept.reverse();
    loops.steps = kept;
    Some(())
}
