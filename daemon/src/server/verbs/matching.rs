//! `MATCH [options] NAME COLLECTION PATTERN` → `ROW key bindings` for each match of each term in key order, and
//! `OK count`.
//!
//! The pattern uses the operators and theories of the program `NAME`. A term is not loaded if the summary stored with
//! its key fails the pattern's pretest. The budget applies to each term.

use hedge_engine::{Report, TermGraph};
use hedge_store::Pretest;

use super::{Failure, Request, Result, Session, Worker, load_for_rows};

pub(super) const FORM: &str =
    "[after=KEY] [limit=N] [first=yes] [pretty=yes] [steps=N] [timeout_ms=N] [memory=SIZE] NAME COLLECTION PATTERN";

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let shared = worker.shared;
    let (name, collection, pattern) = (request.word()?, request.word()?, request.text()?);
    let limit = request.number("limit")?.unwrap_or(u64::MAX);
    let most_per_term = if request.is_set("first")? { 1 } else { u64::MAX };
    let (style, allowance) = (request.style()?, request.allowance(shared.settings.allowance)?);
    shared.check_program_size(pattern.len())?;
    let patterns = shared.programs.get(name)?.program.with_patterns("pattern", pattern)?;
    let store = shared.store();
    let scan = store.scan(collection, request.option("after"))?;
    let pretest = Pretest::new(&patterns.needs()?);
    // The pattern is compiled into a new program, `patterns`, for which the pool has no machine. So make one.
    let mut machine = shared.machine(&patterns, &store)?;
    let share = shared.memory.share();
    let mut graph = TermGraph::default();
    let mut count = 0;
    allowance.apply(machine.limits_mut());
    machine.limits_mut().cancel = Some(session.link.cancel.clone());
    worker.reply.rows(&session.link, |rows| {
        for entry in scan {
            let entry = session.link.check_cancelled().and_then(|()| Ok(entry?))?;
            if count == limit {
                break;
            } else if entry.passes(&pretest) {
                load_for_rows(shared, &store, &entry, &share, &mut graph)?;
                let (mut report, prefix) = (Report::default(), [entry.key(), " "].concat());
                (report.style, report.prefix) = (style, &prefix);
                let found = machine
                    .import(&graph)
                    .and_then(|term| term.matchers(most_per_term.min(limit - count), Some((report, rows))));
                count += found.map_err(|error| Failure::from(error).about(collection, entry.key()))?;
            }
        }
        Ok(())
    })?;
    worker.reply.ok_with(count)
}
