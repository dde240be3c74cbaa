//! The verbs about the connection itself.
//!
//! - `PING` → `OK pong`.
//! - `HELLO` → `OK hedge 1`, where 1 is the protocol's version. After `HELLO on_eof=cancel`, the daemon cancels the
//!   client's requests when the client's stream ends. By default it finishes them.
//! - `HELP` → a `ROW` with the usage of each verb, and `OK`.
//! - `QUIT` → `OK`, and the connection is closed.

use std::sync::atomic::Ordering;

use super::{Failure, Request, Result, Session, VERBS, Worker};

pub(super) fn ping(worker: &mut Worker<'_>, request: Request<'_>, _: &mut Session) -> Result<()> {
    request.end().and_then(|()| worker.reply.ok_with("pong"))
}

pub(super) fn hello(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    match request.option("on_eof") {
        Some(choice @ ("finish" | "cancel")) => session.link.eof_cancels.store(choice == "cancel", Ordering::Relaxed),
        Some(_) => return Err(Failure::usage("on_eof= takes finish or cancel")),
        None => {}
    }
    worker.reply.ok_with("hedge 1")
}

pub(super) fn help(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    worker.reply.list(&session.link, VERBS.map(|(name, form, _)| format!("{name} {form}").trim_end().to_owned()))
}

pub(super) fn quit(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    session.closes = true;
    worker.reply.ok()
}
