//! Compiles length checks on a list of arguments (see [`crate::rewrite::lists`]), and the taking of terms from its two
//! ends.

use super::Body;
use crate::matching::{Scan, Size};
use crate::net::Probe;
use crate::rewrite::lists::Trim;
use crate::rewrite::plan::Operand;
use crate::rewrite::primitive::Pure;
use crate::term::{Header, Symbol};

/// What is known at compile time about how a list is represented.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// The operand is a node, whose arguments are loaded directly.
    Node,
    /// The operand may also be a slice, or a bag's cursor.
    Any,
    /// The operand is the rest of a sequence after a [`Scan`], a loop that tries each prefix in turn. The fields are
    /// the scan's cursor, and how many of the rest's first terms can be loaded from that cursor.
    Scanned(Operand, usize),
}

/// The arguments that a pattern has not yet taken.
#[derive(Clone, Copy)]
pub(super) struct List {
    pub(super) operand: Operand,
    pub(super) trim: Trim,
    pub(super) form: Form,
    /// A known lower bound on the number of terms.
    pub(super) fewest: usize,
}

impl List {
    pub(super) fn of(operand: Operand, form: Form) -> List {
        List { operand, trim: Trim::NONE, form, fewest: 0 }
    }

    fn trimmed(self) -> usize {
        (self.trim.first + self.trim.last) as usize
    }
}

impl Body<'_> {
    /// Emits code that fails unless the list has at least `fewest` terms, if that is not known already.
    pub(super) fn require_at_least(&mut self, list: &mut List, fewest: usize) {
        if fewest <= list.fewest {
            return;
        }
        if list.form == Form::Node {
            let farthest = self.code.argument(list.operand, (list.trimmed() + fewest - 1) as i32);
            self.code.branch_if_failed(farthest, self.path.failure);
        } else {
            self.check(Pure::Size(Size::AtLeast(list.trimmed() + fewest)), &[list.operand]);
        }
        list.fewest = fewest;
    }

    /// Emits code that fails unless the list has exactly `count` terms.
    pub(super) fn require_exactly(&mut self, list: &mut List, count: usize) {
        if list.form == Form::Node {
            self.require_at_least(list, count);
            let beyond = self.code.argument(list.operand, (list.trimmed() + count) as i32);
            self.code.require(beyond, Probe::HEADER, Header::FAILED.0, self.path.failure);
        } else {
            self.check(Pure::Size(Size::Exactly(list.trimmed() + count)), &[list.operand]);
        }
        list.fewest = count;
    }

    /// Emits loads of `ends.first` terms from the front and `ends.last` from the back, and trims them off the list. The
    /// code fails if the list is too short.
    pub(super) fn take(&mut self, list: &mut List, ends: Trim) -> Vec<Operand> {
        let (old, count) = (list.trim, (ends.first + ends.last) as usize);
        let new = Trim { first: old.first + ends.first, last: old.last + ends.last };
        let firsts = old.first as usize..new.first as usize;
        let terms = match list.form {
            _ if count == 0 => Vec::new(),
            Form::Node => {
                self.require_at_least(list, count);
                let indices = firsts.map(|index| index as i32).chain(-(new.last as i32)..-(old.last as i32));
                indices.map(|index| self.code.argument(list.operand, index)).collect()
            }
            // The scan has copied the terms into its cursor.
            Form::Scanned(cursor, window) if ends.last == 0 && firsts.end <= window && count <= list.fewest => {
                firsts.map(|index| self.code.load(cursor, Scan::WINDOW + index)).collect()
            }
            _ => {
                // `Ends` works on the untrimmed list, so its node also has the terms that were taken earlier, at both
                // ends. The new terms lie between those.
                let all = self.check(Pure::Ends(new), &[list.operand]);
                let first = Header::new(Symbol::NIL, (new.first + new.last) as usize).first_argument();
                let indices = firsts.start..firsts.end + ends.last as usize;
                indices.map(|index| self.code.load(all, first + index)).collect()
            }
        };
        (list.trim, list.fewest) = (new, list.fewest.saturating_sub(count));
        terms
    }
}
