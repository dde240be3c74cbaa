//! `CREATE COLLECTION` → `OK`, once the collection durably exists. One that does is left as it is.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    worker.shared.store_for_writing(turn)?.write(request.last_word()?, [])?;
    worker.shared.acknowledge(&turn.link)
}
