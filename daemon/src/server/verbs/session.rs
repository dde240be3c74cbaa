//! The verbs about the connection itself: `PING` → `OK pong`, `HELLO` → `OK hedge 1`, `HELP` → a row for each verb,
//! `QUIT` → `OK` and the end of the connection.

use super::{Job, Request, Result, VERBS, Worker, reply};

pub(super) fn ping(_: &mut Worker<'_>, request: Request<'_>, job: &mut Job) -> Result<()> {
    request.end().and_then(|()| reply(job, "OK pong"))
}

pub(super) fn hello(_: &mut Worker<'_>, request: Request<'_>, job: &mut Job) -> Result<()> {
    request.end().and_then(|()| reply(job, "OK hedge 1"))
}

pub(super) fn help(_: &mut Worker<'_>, request: Request<'_>, job: &mut Job) -> Result<()> {
    request.end()?;
    VERBS.iter().try_for_each(|(usage, _)| reply(job, &format!("ROW {usage}")))?;
    reply(job, "OK")
}

pub(super) fn quit(_: &mut Worker<'_>, request: Request<'_>, job: &mut Job) -> Result<()> {
    request.end()?;
    job.closes = true;
    reply(job, "OK")
}
