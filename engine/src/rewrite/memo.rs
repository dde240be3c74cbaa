//! The memo: a bounded, lossy table from calls to results, which each function uses only while it pays.
//!
//! A function has an account, kept in steps. A look-up and the interning that it forces are debits, and the steps that
//! a hit saves are credits. An empty account turns the memo off for that function, and native code then calls it
//! directly again. Two small allowances, each a share of the work really done, let functions find out that it would pay:
//! one goes to whichever function looks up next, and one is shared out at doubling intervals among those that are off.
//!
//! An entry keeps the steps that its call took, and a hit charges them. So a step budget means the same with or without
//! the memo.

use super::Rewriter;
use super::interpret::Control;
use super::rule_base::Function;
use crate::error::Result;
use crate::term::{Heap, Marks, Moves, Symbol, TermId};

/// Prices, in native steps.
const LOOK_UP: i64 = 12;
const STORE: i64 = 16;
const INTERN: i64 = 4;
/// A saved call may itself have been mostly hits, so it is credited no more than this.
const MOST_SAVING: u64 = 1 << 14;
const FIRST_CREDIT: i64 = 1 << 18;
const MOST_CREDIT: i64 = 1 << 23;
/// Each allowance is the work divided by this.
const ALLOWANCE: u64 = 48;
const FIRST_INTERVAL: u64 = 1 << 16;
const LONGEST_INTERVAL: u64 = 1 << 28;

const FEWEST_ENTRIES: usize = 1 << 10;
const MOST_ENTRIES: usize = 1 << 20;
/// The most memory that terms may hold on to for the memo's sake alone.
const MOST_RETAINED: usize = 24 << 20;
/// A call that waits to be stored keeps a frame, even a tail call. These bound such frames for a function and for all.
const MOST_WAITING: u32 = 1 << 14;
const MOST_WAITING_IN_ALL: usize = 1 << 16;

const KEY: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Entry {
    function: Function,
    /// The arguments, with any past the third gathered into one term.
    key: [TermId; KEY],
    /// `NONE` in a free entry.
    result: TermId,
    steps: u64,
}

const FREE: Entry = Entry { function: Function(u32::MAX), key: [TermId::NONE; KEY], result: TermId::NONE, steps: 0 };

#[derive(Clone, Copy, Default)]
struct Account {
    credit: i64,
    waiting: u32,
    is_on: bool,
}

pub(super) struct Memo {
    entries: Vec<Entry>,
    accounts: Vec<Account>,
    /// The functions that have been turned off.
    off: Vec<Function>,
    waiting: usize,
    /// Stores and hits since the table last changed size.
    stores: usize,
    hits: usize,
    /// The work done at the last look-up and at the last review, and the work between reviews.
    last_look_up: u64,
    last_review: u64,
    interval: u64,
}

pub(super) enum Recall {
    Known(TermId),
    /// The call must be made, with the arguments at `sp`.
    Unknown,
}

impl Memo {
    pub(super) fn new(functions: usize) -> Memo {
        let (entries, off, waiting, stores, hits, last_look_up, last_review) = Default::default();
        let accounts = vec![Account::default(); functions];
        Memo { entries, accounts, off, waiting, stores, hits, last_look_up, last_review, interval: FIRST_INTERVAL }
    }

    pub(super) fn open_account(&mut self, function: Function) {
        self.accounts[function.index()] = Account { credit: FIRST_CREDIT, waiting: 0, is_on: true };
        if self.entries.is_empty() {
            self.entries = vec![FREE; FEWEST_ENTRIES];
        }
    }

    #[inline]
    pub(super) fn is_on(&self, function: Function) -> bool {
        self.accounts[function.index()].is_on
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    /// Forgets the calls that an error cut short.
    pub(super) fn abandon_calls(&mut self) {
        if std::mem::take(&mut self.waiting) > 0 {
            self.accounts.iter_mut().for_each(|account| account.waiting = 0);
        }
    }

    #[inline]
    fn place(&self, function: Function, key: [TermId; KEY]) -> usize {
        let pair = |low: TermId, high: TermId| u64::from(low.0) | u64::from(high.0) << 32;
        let first = pair(key[0], key[1]) ^ 0x243f_6a88_85a3_08d3;
        let second = pair(key[2], key[3]) ^ u64::from(function.0 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let product = u128::from(first) * u128::from(second);
        let hash = (product as u64 ^ (product >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (hash >> (u64::BITS - self.entries.len().ilog2())) as usize
    }

    #[inline]
    fn insert(&mut self, entry: Entry) {
        let place = self.place(entry.function, entry.key);
        self.entries[place] = entry;
    }

    /// Makes a table of `len` entries from those that `keep` returns.
    fn rebuild(&mut self, len: usize, keep: impl Fn(Entry) -> Option<Entry>) {
        let old = std::mem::replace(&mut self.entries, vec![FREE; len]);
        old.into_iter()
            .filter(|entry| entry.result != TermId::NONE)
            .filter_map(keep)
            .for_each(|entry| self.insert(entry));
    }

    /// Keeps alive the entries of the functions that are on, unless that would hold too much memory.
    pub(super) fn mark(&self, heap: &Heap, marks: &mut Marks) {
        let mut with_memo = marks.clone();
        for entry in self.entries.iter().filter(|entry| entry.result != TermId::NONE && self.is_on(entry.function)) {
            entry.key.into_iter().chain([entry.result]).for_each(|term| with_memo.add(term));
        }
        heap.trace(&mut with_memo);
        if with_memo.live_bytes() - marks.live_bytes() <= MOST_RETAINED {
            *marks = with_memo;
        }
    }

    /// Follows a major collection. An entry survives if all its terms did.
    pub(super) fn update(&mut self, moves: &Moves) {
        self.rebuild(self.entries.len(), |mut entry| {
            for term in entry.key.iter_mut().chain([&mut entry.result]) {
                *term = moves.get(*term)?;
            }
            Some(entry)
        });
    }
}

impl Rewriter {
    /// Looks for the call whose arguments are at `sp`. If it is unknown, arranges for its result to be stored.
    #[inline]
    pub(super) fn recall(&mut self, function: Function, arity: usize) -> Result<Recall> {
        let promotions = self.heap.promotions;
        let args = &mut self.stack[self.sp..self.sp + arity];
        let mut key = [TermId::NONE; KEY];
        for (index, arg) in args.iter_mut().enumerate() {
            *arg = self.heap.intern(*arg)?;
            key[index.min(KEY - 1)] = *arg;
        }
        if arity > KEY {
            key[KEY - 1] = self.heap.apply(Symbol::NIL, &args[KEY - 1..])?;
        }
        let (memo, work) = (&mut self.memo, self.meter.work());
        let allowance = (work - std::mem::replace(&mut memo.last_look_up, work)) / ALLOWANCE;
        let balance = allowance as i64 - LOOK_UP - INTERN * (self.heap.promotions - promotions) as i64;
        let entry = memo.entries[memo.place(function, key)];
        if entry.function == function && entry.key == key {
            memo.hits += 1;
            self.statistics.memo_hits += 1;
            self.meter.charge(entry.steps);
            self.meter.spend(1);
            self.book(function, balance + entry.steps.min(MOST_SAVING) as i64);
            return Ok(Recall::Known(entry.result));
        }
        self.statistics.memo_misses += 1;
        let account = &mut memo.accounts[function.index()];
        if account.waiting < MOST_WAITING && memo.waiting < MOST_WAITING_IN_ALL {
            account.waiting += 1;
            memo.waiting += 1;
            for index in (self.sp..self.sp + arity).rev() {
                self.stack[index + KEY] = self.stack[index];
            }
            self.stack[self.sp..][..KEY].copy_from_slice(&key);
            self.sp += KEY;
            self.control.push(Control::Remember { function, steps: self.meter.steps() });
        }
        self.book(function, balance - STORE);
        Ok(Recall::Unknown)
    }

    /// Stores the result of a call that began when `steps` were counted, and returns it interned.
    #[inline]
    pub(super) fn remember(&mut self, function: Function, steps: u64, result: TermId) -> Result<TermId> {
        self.sp -= KEY;
        self.memo.accounts[function.index()].waiting -= 1;
        self.memo.waiting -= 1;
        let promotions = self.heap.promotions;
        let result = self.heap.intern(result)?;
        let key = self.stack[self.sp..][..KEY].try_into().expect("the slice has the key's length");
        // A count that has overflowed says only that the call took very long.
        let steps = if self.meter.steps() == u64::MAX { u64::MAX } else { self.meter.steps() - steps };
        let memo = &mut self.memo;
        memo.insert(Entry { function, key, result, steps });
        memo.stores += 1;
        if memo.stores > memo.entries.len() / 2 && memo.entries.len() < MOST_ENTRIES {
            // A larger table is a slower one, so it has to be earned by hits.
            if memo.hits > memo.stores / 256 || memo.entries.len() < 16 * FEWEST_ENTRIES {
                memo.rebuild(memo.entries.len() * 4, Some);
            }
            (memo.stores, memo.hits) = (0, 0);
        }
        self.book(function, -INTERN * (self.heap.promotions - promotions) as i64);
        Ok(result)
    }

    #[inline]
    fn book(&mut self, function: Function, amount: i64) {
        let account = &mut self.memo.accounts[function.index()];
        account.credit = (account.credit + amount).min(MOST_CREDIT);
        if account.credit < 0 && account.is_on {
            account.is_on = false;
            self.memo.off.push(function);
            self.route(function);
        }
    }

    /// Gives the functions that are off another chance, when enough work has been done to afford it.
    pub(super) fn review_memo(&mut self) {
        let work = self.meter.work() - self.memo.last_review;
        if work < self.memo.interval {
            return;
        }
        self.memo.last_review += work;
        self.memo.interval = LONGEST_INTERVAL.min(self.memo.interval + self.memo.interval / 2);
        let off = std::mem::take(&mut self.memo.off);
        for &function in &off {
            self.memo.accounts[function.index()].is_on = true;
            self.book(function, (work / ALLOWANCE / off.len() as u64) as i64);
            self.route(function);
        }
    }
}
