//! `UNLOAD NAME` → `OK`, once the program is durably gone, or `ERR not-found`. Requests and bulk jobs that already use
//! the program run to their end.

use std::sync::PoisonError;

use super::{Code, Failure, Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, shared) = (request.last_word()?, worker.shared);
    let store = shared.store_for_writing(session)?;
    let _changing = shared.programs.changing.lock().unwrap_or_else(PoisonError::into_inner);
    if !store.remove_program(name)? {
        return Err(Failure::new(Code::NotFound, format!("no program is named {name}")));
    }
    shared.programs.set(name, None);
    tracing::info!(program = name, "unloaded");
    shared.acknowledge(&session.link)
}
