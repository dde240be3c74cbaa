//! `SOURCE NAME` → a `ROW` for each line of the program as it was loaded, and `OK`.

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let name = request.word()?;
    request.end()?;
    let source = worker.shared.programs.get(name)?.source;
    // A row must be a single line, so split at the other kinds of line end too, which `lines` ignores.
    worker.reply.list(&session.link, source.lines().flat_map(|line| line.split(crate::wire::is_line_end)))
}
