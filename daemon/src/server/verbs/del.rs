//! `DEL COLLECTION KEY` → `OK`, once the key is durably gone, even if it was never there.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (collection, key) = (request.word()?, request.last_word()?);
    worker.shared.store_for_writing(turn)?.remove(collection, key)?;
    worker.shared.acknowledge(&turn.link)
}
