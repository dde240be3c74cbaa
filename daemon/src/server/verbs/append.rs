//! `APPEND [program=NAME] [key=yes] COLLECTION TERM` → `OK`, once the term is durable. The term's key is one more than
//! the collection's highest integer key. With `key=yes`, the reply gives that key after `OK`.

use super::{Request, Result, Session, Worker, given_term};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (collection, wants_key) = (request.word()?, request.is_set("key")?);
    let term = given_term(worker, &request, session)?;
    let key = worker.shared.store_for_adding(session)?.append_one(collection, &term)?;
    match wants_key {
        true => worker.shared.acknowledge_with(&session.link, format!("OK {key}\n").into()),
        false => worker.shared.acknowledge(&session.link),
    }
}
