//! `QUERY [options] NAME GOAL` → a `ROW` for each answer as it is found, and `OK count`. `NAME` is a program, or `-`
//! for none.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, goal, limit) = (request.word()?, request.text()?, request.number("limit")?.unwrap_or(u64::MAX));
    let machine = worker.machine.get(name, request.allowance(worker.shared.settings.allowance)?, &session.link)?;
    let count = worker.reply.rows(&session.link, |rows| Ok(machine.query(goal, limit, request.style()?, rows)?))?;
    worker.reply.ok_with(count)
}
