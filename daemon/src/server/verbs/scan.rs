//! `SCAN [after=KEY] [limit=N] COLLECTION` → `ROW key term` for each entry in key order, and `OK`.

use std::io::Write;

use hedge_engine::{Style, TermGraph};

use super::{Failure, Request, Result, Turn, Worker, plain_machine};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (collection, store, mut graph) = (request.word()?, worker.shared.store(), TermGraph::default());
    request.end()?;
    let limit = request.number("limit")?.map_or(usize::MAX, |limit| limit as usize);
    let (scan, machine) =
        (store.scan(collection, request.option("after"))?, plain_machine(&mut worker.machine, worker.shared, turn)?);
    let (shared, share) = (worker.shared, worker.shared.memory.share());
    worker.reply.rows(&turn.link, |rows| {
        for entry in scan.take(limit) {
            let entry = entry?;
            store.load(&entry, &mut graph)?;
            // While the client keeps it waiting, the term is held as a graph, in the machine, and in the printer.
            if !share.resize(3 * graph.bytes() as u64) {
                return Err(shared.out_of_memory());
            }
            write!(rows, "{} ", entry.key()).map_err(Failure::output)?;
            machine.import(&graph)?.write(Style::Canonical, rows)?;
            writeln!(rows).map_err(Failure::output)?;
        }
        Ok(())
    })?;
    worker.reply.ok()
}
