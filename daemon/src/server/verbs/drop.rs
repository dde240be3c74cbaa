//! `DROP COLLECTION` → `OK`, once the collection is durably gone, or `ERR not-found`.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    worker.shared.store_for_writing(turn)?.remove_collection(request.last_word()?)?;
    worker.shared.acknowledge(&turn.link)
}
