//! The memo: a bounded, lossy table from calls to results. A function is memoised only while that saves time.
//!
//! Each function has an account, whose unit is the time of one rewrite step. *Work* is the steps that were really made,
//! not counting those that hits have saved. Look-ups and the interning that they force are debits, and the steps that
//! hits save are credits. When the account is empty, memoisation is turned off for the function, and the back ends call
//! it directly again. A function must pay for misses before it can have hits, so it needs credit in advance. Its
//! account opens with a little, and gets more from three sources:
//!
//! - a shared *fund*, from which functions draw until it is empty;
//! - an *allowance*, a small share of the work done since the last look-up, for the function that looks up next;
//! - a second allowance, which a periodic *review* divides among the functions whose memoisation is off.
//!
//! An entry records the steps that its call took, and a hit charges those steps to the budget. So a step budget means
//! the same with or without the memo.
//!
//! For example, naive `fib` soon has hits that save far more than its look-ups cost, so it stays on. A function that
//! never repeats a call uses up its credit and its draws, and is turned off. After that it costs only its allowances.

mod table;

use table::{Entry, KEY, Table};

use super::dispatch::Control;
use super::{Function, Rewriter};
use crate::error::Result;
use crate::term::{Heap, Marks, Moves, Symbol, TermId};

/// The costs of the memo's operations, measured in steps of native code: a look-up, the extra for a table that is too
/// large for the processor's cache, storing an entry, and interning one node.
const LOOK_UP_COST: i64 = 16;
const CACHE_MISS_COST: i64 = 24;
const STORE_COST: i64 = 24;
const INTERN_COST: i64 = 12;
/// The most credit for one hit. An entry's steps overstate the saving if the call itself consisted mostly of hits.
const MOST_SAVING: u64 = 1 << 14;
/// The balance with which an account opens, and the most that it can hold.
const FIRST_CREDIT: i64 = 1 << 8;
const MOST_CREDIT: i64 = 1 << 23;
/// The size of the fund, the size of one draw from it, and the most draws for one function.
const FUND: i64 = 1 << 22;
const DRAW: i64 = 1 << 12;
const MOST_DRAWS: u8 = 64;
/// Each allowance is the work divided by this.
const ALLOWANCE_DIVISOR: u64 = 64;
/// The interval between reviews, in steps of work, starts at this value, and grows by half at each review up to
/// `LONGEST_INTERVAL`.
const FIRST_INTERVAL: u64 = 1 << 16;
const LONGEST_INTERVAL: u64 = 1 << 28;

/// The most bytes of terms that may be kept alive only because the memo refers to them.
const MOST_RETAINED: usize = 24 << 20;
/// A call that waits for its result to be stored keeps its stack frames, even if it is a tail call. So the number of
/// waiting calls is limited, for one function and for all together.
const MOST_WAITING: u16 = 1 << 14;
const MOST_WAITING_IN_ALL: usize = 1 << 16;
/// The most bytes that one waiting call's frames can take.
const WAITING_BYTES: usize = 1024;

/// One function's account: its balance in steps, its number of waiting calls, and how often it has drawn from the fund.
#[derive(Clone, Copy, Default)]
struct Account {
    credit: i64,
    waiting: u16,
    draws: u8,
    is_on: bool,
}

/// A call whose result is to be stored.
struct WaitingCall {
    function: Function,
    /// The arguments, or `None` if a major collection has freed one of them.
    key: Option<[TermId; KEY]>,
    /// The meter's counts when the call began. `steps` includes the steps that hits have saved, and `work` does not.
    steps: u64,
    work: u64,
}

pub(super) struct Memo {
    table: Table,
    accounts: Vec<Account>,
    fund: i64,
    /// The functions that have been turned off.
    off: Vec<Function>,
    waiting: Vec<WaitingCall>,
    /// The meter's count of work at the last look-up and at the last review, and the work between reviews.
    last_look_up: u64,
    last_review: u64,
    interval: u64,
}

pub(super) enum Lookup {
    Hit(TermId),
    /// The call must be made.
    Miss,
}

impl Memo {
    pub(super) fn new(functions: usize) -> Memo {
        Memo {
            table: Table::default(),
            accounts: vec![Account::default(); functions],
            fund: FUND,
            off: Vec::new(),
            waiting: Vec::new(),
            last_look_up: 0,
            last_review: 0,
            interval: FIRST_INTERVAL,
        }
    }

    /// Drops all the entries. The accounts are kept.
    pub(super) fn forget(&mut self) {
        self.table.clear();
    }

    /// Turns memoisation on for a function, with its first credit.
    pub(super) fn open_account(&mut self, function: Function) {
        self.accounts[function.index()] = Account { credit: FIRST_CREDIT, is_on: true, ..Account::default() };
        self.table.open();
    }

    #[inline]
    pub(super) fn is_on(&self, function: Function) -> bool {
        self.accounts[function.index()].is_on
    }

    pub(super) fn bytes(&self) -> usize {
        self.table.bytes()
    }

    /// An upper bound on the bytes of stack that waiting calls hold. The memory budget is not charged for these.
    pub(super) fn stack_bytes(&self) -> usize {
        self.waiting.len() * WAITING_BYTES
    }

    pub(super) fn waiting_calls(&self) -> usize {
        self.waiting.len()
    }

    /// Forgets the calls that an error cut short, which are all but the first `kept`.
    pub(super) fn abandon_calls(&mut self, kept: usize) {
        self.waiting.drain(kept..).for_each(|call| self.accounts[call.function.index()].waiting -= 1);
    }

    /// Keeps alive the keys of the waiting calls and the entries of the functions whose memoisation is on. If that
    /// would retain more than [`MOST_RETAINED`] extra bytes, none of them is marked.
    pub(super) fn mark(&self, heap: &Heap, marks: &mut Marks) {
        let mut with_memo = marks.clone();
        self.waiting.iter().flat_map(|call| call.key).flatten().for_each(|term| with_memo.add(term));
        for entry in self.table.entries().filter(|entry| self.is_on(entry.function)) {
            entry.key.into_iter().chain([entry.result]).for_each(|term| with_memo.add(term));
        }
        heap.trace(&mut with_memo);
        if with_memo.live_bytes() - marks.live_bytes() <= MOST_RETAINED {
            *marks = with_memo;
        }
    }

    /// Updates the handles after a major collection.
    pub(super) fn update(&mut self, moves: &Moves) {
        self.table.update(moves);
        for call in &mut self.waiting {
            call.key = call.key.and_then(|mut key| {
                key.iter_mut().try_for_each(|term| moves.get(*term).map(|moved| *term = moved)).map(|()| key)
            });
        }
    }
}

impl Rewriter {
    /// Looks up the call whose arguments are at `sp`. On a miss, it arranges for the result to be stored, unless too
    /// many calls are waiting.
    #[inline]
    pub(super) fn look_up_in_memo(&mut self, function: Function, arity: usize) -> Result<Lookup> {
        let promotions = self.runtime.heap.promotions;
        let args = &mut self.runtime.stack[self.runtime.sp..self.runtime.sp + arity];
        let mut key = [TermId::NONE; KEY];
        for (index, arg) in args.iter_mut().enumerate() {
            *arg = self.runtime.heap.intern(*arg)?;
            key[index.min(KEY - 1)] = *arg;
        }
        if arity > KEY {
            key[KEY - 1] = self.runtime.heap.apply(Symbol::NIL, &args[KEY - 1..])?;
        }
        let (memo, work) = (&mut self.memo, self.runtime.meter.work());
        let allowance = (work - std::mem::replace(&mut memo.last_look_up, work)) / ALLOWANCE_DIVISOR;
        let price = LOOK_UP_COST + if memo.table.is_cached() { 0 } else { CACHE_MISS_COST };
        // The net credit for the look-up. Each promotion is a node that had to be interned for the key.
        let net_credit = allowance as i64 - price - INTERN_COST * (self.runtime.heap.promotions - promotions) as i64;
        if let Some(entry) = memo.table.get(function, key) {
            self.runtime.statistics.memo_hits += 1;
            self.runtime.meter.charge(entry.steps);
            self.runtime.meter.spend(1);
            self.add_credit(function, net_credit + entry.steps.min(MOST_SAVING) as i64);
            return Ok(Lookup::Hit(entry.result));
        }
        self.runtime.statistics.memo_misses += 1;
        let account = &mut memo.accounts[function.index()];
        // Waiting calls may hold at most an eighth as much memory as the budget allows.
        let room = MOST_WAITING_IN_ALL.min(self.runtime.budget.limits.memory as usize / 8 / WAITING_BYTES);
        if account.waiting < MOST_WAITING && memo.waiting.len() < room {
            account.waiting += 1;
            memo.waiting.push(WaitingCall { function, key: Some(key), steps: self.runtime.meter.steps(), work });
            self.control.push(Control::Memoise);
        }
        self.add_credit(function, net_credit - STORE_COST);
        Ok(Lookup::Miss)
    }

    /// Stores the result of the innermost waiting call, and returns it.
    #[inline]
    pub(super) fn store_in_memo(&mut self, result: TermId) -> Result<TermId> {
        let WaitingCall { function, key, steps, work } = self.memo.waiting.pop().expect("a call is waiting");
        let account = &mut self.memo.accounts[function.index()];
        account.waiting -= 1;
        // Interning a result can cost any amount, so a function that has run out of credit does not store young
        // results.
        let Some(key) = key.filter(|_| account.is_on || !self.runtime.heap.is_young(result)) else { return Ok(result) };
        let promotions = self.runtime.heap.promotions;
        let result = self.runtime.heap.intern(result)?;
        // If the step count has saturated, the difference is meaningless, so the entry saturates too.
        let steps = if self.runtime.meter.steps() == u64::MAX { u64::MAX } else { self.runtime.meter.steps() - steps };
        let work = self.runtime.meter.work() - work + (LOOK_UP_COST + STORE_COST) as u64;
        self.memo.table.insert(Entry { function, key, result, steps }, work);
        self.add_credit(function, -INTERN_COST * (self.runtime.heap.promotions - promotions) as i64);
        Ok(result)
    }

    /// Adds to a function's account. A negative amount is a debit.
    #[inline]
    fn add_credit(&mut self, function: Function, amount: i64) {
        let account = &mut self.memo.accounts[function.index()];
        account.credit = (account.credit + amount).min(MOST_CREDIT);
        if account.credit < 0 && account.is_on {
            self.overdraw(function);
        }
    }

    /// Covers a negative balance from the fund, or else turns memoisation off for the function.
    #[cold]
    fn overdraw(&mut self, function: Function) {
        let Memo { accounts, fund, off, .. } = &mut self.memo;
        let account = &mut accounts[function.index()];
        while account.credit < 0 && account.draws < MOST_DRAWS && *fund >= DRAW {
            account.credit += DRAW;
            account.draws += 1;
            *fund -= DRAW;
        }
        if account.credit < 0 {
            account.is_on = false;
            off.push(function);
            self.route(function);
        }
    }

    /// Once an interval's work has been done, divides that work's allowance among the functions whose memoisation is
    /// off. A function is memoised again if its share pays off its debt.
    pub(super) fn review_memo(&mut self) {
        let work = self.runtime.meter.work() - self.memo.last_review;
        if work < self.memo.interval {
            return;
        }
        self.memo.last_review += work;
        self.memo.interval = LONGEST_INTERVAL.min(self.memo.interval + self.memo.interval / 2);
        let off = std::mem::take(&mut self.memo.off);
        for &function in &off {
            self.memo.accounts[function.index()].is_on = true;
            self.add_credit(function, (work / ALLOWANCE_DIVISOR / off.len() as u64) as i64);
            self.route(function);
        }
    }
}
