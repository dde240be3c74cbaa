//! `BACKUP` → a `ROW` for each line of a backup of the store as it is now, and `OK`.

use std::io::Write;

use super::{Failure, Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, request: Request<'_>, session: &mut Session) -> Result<()> {
    request.end()?;
    let (mut backup, mut lines) = (worker.shared.store().backup()?, Vec::new());
    worker.reply.rows(&session.link, |rows| {
        while backup.next_lines(&mut lines)? {
            rows.write_all(&lines).map_err(Failure::output)?;
            lines.clear();
        }
        Ok(())
    })?;
    worker.reply.ok()
}
