//! `SCAN [after=KEY] [limit=N] [program=NAME] [pretty=yes] COLLECTION` → `ROW key term` for each entry in key order,
//! and `OK`.

use std::io::Write;

use hedge_engine::TermGraph;

use super::{Failure, Request, Result, Session, Worker, load_for_rows, syntax_machine};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let collection = request.word()?;
    let store = worker.shared.store();
    let mut graph = TermGraph::default();
    request.end()?;
    let limit = request.number("limit")?.map_or(usize::MAX, |limit| limit as usize);
    let shared = worker.shared;
    let scan = store.scan(collection, request.option("after"))?;
    let machine = syntax_machine(&mut worker.machine, shared, &request, session)?;
    // The term that is being printed is charged to the daemon's memory limit through this share.
    let share = shared.memory.share();
    let style = request.style()?;
    worker.reply.rows(&session.link, |rows| {
        for entry in scan.take(limit) {
            let entry = entry?;
            load_for_rows(shared, &store, &entry, &share, &mut graph)?;
            write!(rows, "{} ", entry.key()).map_err(Failure::output)?;
            machine.import(&graph)?.write(style, rows)?;
            writeln!(rows).map_err(Failure::output)?;
        }
        Ok(())
    })?;
    worker.reply.ok()
}
