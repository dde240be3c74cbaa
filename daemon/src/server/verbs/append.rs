//! `APPEND COLLECTION TERM` → `OK`, once the term is durable under the number after the collection's highest.

use super::{Request, Result, Turn, Worker, given_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let collection = request.word()?;
    let term = given_term(worker, &request, turn)?;
    worker.shared.store_for_adding(turn)?.append(collection, [&term])?;
    worker.shared.acknowledge(&turn.link)
}
