//! `AUTH TOKEN` → `OK`. A wrong token gets `ERR auth`, and the connection is closed. A daemon that was started without
//! a token accepts any token.

use super::{Code, Failure, Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    let given = request.text().unwrap_or("");
    session.is_authenticated = worker.shared.settings.token.as_ref().is_none_or(|token| token.is(given));
    if !session.is_authenticated {
        session.closes = true;
        tracing::warn!(connection = session.link.token.0, "a wrong token was shown");
        return Err(Failure::new(Code::Auth, "the token is wrong"));
    }
    worker.reply.ok()
}
