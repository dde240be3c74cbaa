//! `APPEND [program=NAME] [key=yes] COLLECTION TERM` → `OK`, once the term is durable under the number after the collection's highest.
//! With `key=yes` the reply is `OK key`.

use super::{Request, Result, Turn, Worker, given_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let (collection, wants_key) = (request.word()?, request.is_set("key")?);
    let term = given_term(worker, &request, turn)?;
    let key = worker.shared.store_for_adding(turn)?.append_one(collection, &term)?;
    match wants_key {
        true => worker.shared.acknowledge_with(&turn.link, format!("OK {key}\n").into()),
        false => worker.shared.acknowledge(&turn.link),
    }
}
