//! `GET COLLECTION KEY` → `OK term`, or `ERR not-found`.

use super::{Request, Result, Turn, Worker, plain_machine, stored_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (collection, key) = (request.word()?, request.word()?);
    request.end()?;
    let term = stored_term(worker.shared, collection, key)?;
    worker.reply.ok_with_term(plain_machine(&mut worker.machine, worker.shared, turn)?.import(&term)?)
}
