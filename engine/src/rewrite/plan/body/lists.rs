//! Emits the code that checks the length of a list of arguments, and that takes terms from its two ends. A *list* is an
//! operand that stands for a run of terms (see [`crate::rewrite::lists`]).
//!
//! Taking a term does not change the operand. It only increases the list's [`Trim`], the compile-time count of the
//! terms that are left out at each end. For example, `f(X, s_Rest, Y)` checks that the subject has an argument at index
//! 1, and loads the arguments at 0 and -1. `s_Rest` is then the subject with one term trimmed at each end.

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
    /// The operand is the rest of a sequence after a [`Scan`], a loop that tries each prefix in turn. The scan's cursor
    /// holds copies of the first few terms of the rest. The fields are that cursor and the number of those terms.
    Scanned(Operand, usize),
}

/// The arguments that a pattern has not yet taken.
#[derive(Clone, Copy)]
pub(super) struct List {
    pub(super) operand: Operand,
    pub(super) trim: Trim,
    pub(super) form: Form,
    /// A lower bound, known at compile time, on the number of terms that are left after trimming.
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
    /// Emits code that fails unless the list has at least `fewest` terms. Nothing is emitted if that is known already.
    pub(super) fn require_at_least(&mut self, list: &mut List, fewest: usize) {
        if fewest <= list.fewest {
            return;
        }
        if list.form == Form::Node {
            // A node is long enough if reading the last of the required arguments succeeds.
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
            // Reading one argument more must fail.
            let beyond = self.code.argument(list.operand, (list.trimmed() + count) as i32);
            self.code.require(beyond, Probe::HEADER, Header::FAILED.0, self.path.failure);
        } else {
            self.check(Pure::Size(Size::Exactly(list.trimmed() + count)), &[list.operand]);
        }
        list.fewest = count;
    }

    /// Emits loads of `ends.first` terms from the front and `ends.last` from the back, and trims them off the list.
    /// Returns the terms in the list's order. The code fails if the list is too short.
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
