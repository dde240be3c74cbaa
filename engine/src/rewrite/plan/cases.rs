//! The cases of a switch, found in constant time however many there are.

use super::Target;

#[derive(Debug)]
pub(crate) struct Cases {
    /// A few cases in order, or an open-addressed table whose free entries have the target [`FREE`].
    entries: Box<[(u32, Target)]>,
}

const FEW: usize = 8;
/// Jumps go forwards, so none goes to the first operation. Before targets are resolved, none is numbered zero either.
const FREE: Target = Target(0);

fn home(value: u32, len: usize) -> usize {
    (value.wrapping_mul(0x9e37_79b9) >> (u32::BITS - len.ilog2())) as usize
}

impl Cases {
    pub(super) fn new(cases: Vec<(u32, Target)>) -> Cases {
        if cases.len() <= FEW {
            return Cases { entries: cases.into() };
        }
        let len = (cases.len() * 2).next_power_of_two();
        let mut entries = vec![(0, FREE); len];
        for case in cases {
            let free = (home(case.0, len)..).map(|at| at % len).find(|&at| entries[at].1 == FREE);
            entries[free.expect("the table is half empty")] = case;
        }
        Cases { entries: entries.into() }
    }

    #[inline]
    pub(in crate::rewrite) fn get(&self, value: u32) -> Option<Target> {
        let len = self.entries.len();
        if len <= FEW {
            return self.entries.iter().find(|case| case.0 == value).map(|case| case.1);
        }
        let mut at = home(value, len);
        loop {
            match self.entries[at] {
                (_, FREE) => return None,
                (found, target) if found == value => return Some(target),
                _ => at = (at + 1) & (len - 1),
            }
        }
    }

    pub(in crate::rewrite) fn iter(&self) -> impl Iterator<Item = (u32, Target)> {
        self.entries.iter().copied().filter(|case| case.1 != FREE)
    }

    pub(super) fn targets_mut(&mut self) -> impl Iterator<Item = &mut Target> {
        self.entries.iter_mut().map(|case| &mut case.1).filter(|target| **target != FREE)
    }
}
