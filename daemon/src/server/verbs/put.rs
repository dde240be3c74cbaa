//! `PUT [program=NAME] COLLECTION KEY TERM` → `OK`, once the term is durable. It replaces what the key held.

use super::{Request, Result, Turn, Worker, given_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (collection, key) = (request.word()?, request.word()?);
    let term = given_term(worker, &request, turn)?;
    worker.shared.store_for_adding(turn)?.write(collection, [(key, &term)])?;
    worker.shared.acknowledge(&turn.link)
}
