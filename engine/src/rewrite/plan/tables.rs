//! Finds the switches whose many cases run the same operations on different constants, as the rules of a table of facts
//! do.
//!
//! Native code has one copy of each such sequence of operations, which reads its constants from a row of a table.
//! Separate code for every case would miss the instruction cache and the branch predictor, and run slower than the
//! interpreter.
//!
//! For example, hundreds of rules such as `price(apple) ==> eur(3)` and `price(pear) ==> eur(5)` share the one sequence
//! "step; build `eur(C)`; return". The row for `apple` has `3` for `C`, and the row for `pear` has `5`.

use foldhash::HashMap;

use super::{Liveness, Op, Operand, Plan, Slot, Target};
use crate::net::{CaseTable, CaseWord};
use crate::rewrite::Function;
use crate::term::{Header, Note, TermId};

/// The smallest number of cases for which sharing a sequence pays, and the most constants that may differ among them.
const FEWEST_CASES: usize = 128;
const MOST_COLUMNS: usize = 7;

/// The rows and the shared sequences for one switch.
pub(in crate::rewrite) struct Table {
    /// `layout` and `words` are the look-up table from the switch's value to an entry's index.
    pub(in crate::rewrite) layout: CaseTable,
    pub(in crate::rewrite) words: Box<[u32]>,
    /// A row of `width` words for each entry. The first word is the sequence's number, counting from one, or zero in an
    /// unused entry. The case's constants follow.
    pub(in crate::rewrite) rows: Box<[u32]>,
    pub(in crate::rewrite) width: usize,
    pub(in crate::rewrite) sequences: Vec<Sequence>,
    /// The cases that have no row.
    pub(in crate::rewrite) others: Vec<(u32, Target)>,
    /// How many of the plan's operations need no native code, because they run as another case's sequence.
    pub(in crate::rewrite) saved: usize,
}

/// A sequence of operations that many cases share. The operations are those of the first such case.
pub(in crate::rewrite) struct Sequence {
    pub(in crate::rewrite) start: Target,
    /// The constants in those operations that a row replaces, in column order.
    pub(in crate::rewrite) constants: Vec<TermId>,
}

/// An operation or an operand of a case, with each constant replaced by its number in order of first occurrence. Cases
/// with the same list of tokens differ only in their constants, and so can share code.
#[derive(PartialEq, Eq, Hash)]
enum Token {
    Step,
    Load(Slot, u32),
    Build(Slot, Header, Option<Note>),
    Call(Slot, Function),
    TailCall(Function),
    Return,
    Operand(Operand),
    Constant(usize),
}

/// One case of a switch: its value, its first operation, its distinct constants in order of first occurrence, and its
/// number of operations.
struct Case {
    value: u32,
    start: Target,
    constants: Vec<TermId>,
    ops: usize,
}

/// A case's tokens and constants. It is `None` unless the case is straight-line code of simple operations that nothing
/// else jumps into.
fn read_case(plan: &Plan, liveness: &Liveness, value: u32, start: Target) -> Option<(Vec<Token>, Case)> {
    let (mut tokens, mut case) = (Vec::new(), Case { value, start, constants: Vec::new(), ops: 0 });
    for (at, op) in (start.0..).map(Target).zip(&plan.ops[start.index()..]) {
        tokens.push(match *op {
            _ if liveness.is_join(at) => return None,
            Op::Step => Token::Step,
            Op::Load { to, word, .. } => Token::Load(to, word),
            Op::Build { to, header, note, .. } if header.short_len().is_some() => Token::Build(to, header, note),
            Op::Call { to, callee, .. } => Token::Call(to, callee),
            Op::TailCall { callee, .. } => Token::TailCall(callee),
            Op::Return(_) => Token::Return,
            _ => return None,
        });
        for &operand in op.operands() {
            tokens.push(match operand {
                // The native back end writes `NONE` for an argument that a call will fill in later, so no row may
                // replace that constant.
                Operand::Slot(_) | Operand::Term(TermId::NONE) => Token::Operand(operand),
                Operand::Term(term) if let Some(known) = case.constants.iter().position(|&seen| seen == term) => {
                    Token::Constant(known)
                }
                Operand::Term(term) => {
                    case.constants.push(term);
                    Token::Constant(case.constants.len() - 1)
                }
            });
        }
        case.ops += 1;
        if op.successors(at.index()).is_empty() {
            break;
        }
    }
    Some((tokens, case))
}

/// The table of each switch that qualifies for one, by the switch's index in the plan.
pub(super) fn find(plan: &Plan) -> HashMap<Target, Table> {
    let mut liveness = None;
    let table = |(at, op): (u32, &Op)| match op {
        Op::Switch { cases, .. } if cases.len() >= FEWEST_CASES => {
            Some((Target(at), Table::new(plan, liveness.get_or_insert_with(|| Liveness::of(plan)), cases)?))
        }
        _ => None,
    };
    (0..).zip(&plan.ops).filter_map(table).collect()
}

impl Table {
    /// Groups the cases by their tokens, and gives each large group one sequence. A constant gets a column only if it
    /// differs within the group. Returns `None` if no group qualifies.
    fn new(plan: &Plan, liveness: &Liveness, cases: &[(u32, Target)]) -> Option<Table> {
        let (mut by_shape, mut others) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        for &(value, start) in cases {
            match read_case(plan, liveness, value, start) {
                Some((tokens, case)) => by_shape.entry(tokens).or_default().push(case),
                None => others.push((value, start)),
            }
        }
        let mut groups: Vec<_> = by_shape.into_values().collect();
        groups.sort_by_key(|group| group[0].start);
        let (mut sequences, mut rows, mut saved) = (Vec::new(), Vec::<(u32, Vec<u32>)>::new(), 0);
        for group in groups {
            let first = &group[0];
            let varies = |&index: &usize| group.iter().any(|case| case.constants[index] != first.constants[index]);
            let columns: Vec<_> = (0..first.constants.len()).filter(varies).collect();
            if group.len() < FEWEST_CASES || columns.len() > MOST_COLUMNS {
                others.extend(group.iter().map(|case| (case.value, case.start)));
                continue;
            }
            let constants = |case: &Case| columns.iter().map(|&index| case.constants[index]).collect::<Vec<_>>();
            sequences.push(Sequence { start: first.start, constants: constants(first) });
            let row = |case| {
                [sequences.len() as u32].into_iter().chain(constants(case).into_iter().map(|term| term.0)).collect()
            };
            rows.extend(group.iter().map(|case| (case.value, row(case))));
            saved += (group.len() - 1) * first.ops;
        }
        let width = 1 + sequences.iter().map(|sequence| sequence.constants.len()).max()?;
        let (layout, words) = CaseTable::new(&rows.iter().map(|(value, row)| (*value, &row[..])).collect::<Vec<_>>());
        // Store each row at the index of its entry in the look-up table. The entry itself holds the sequence's number,
        // which is not zero and so marks the entry as used.
        let (mut cells, mut plain) = (vec![0; layout.entries() * width], Vec::new());
        for (at, word) in words.into_iter().enumerate() {
            plain.push(match word {
                CaseWord::Plain(word) => word,
                CaseWord::Number(row) => {
                    cells[layout.entry_of_word(at) * width..][..row.len()].copy_from_slice(row);
                    row[0]
                }
            });
        }
        Some(Table { layout, words: plain.into(), rows: cells.into(), width, sequences, others, saved })
    }
}
