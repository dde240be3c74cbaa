//! `SOURCE NAME` → a `ROW` for each line of the program as it was loaded, and `OK`.

use super::{Request, Result, Turn, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, turn: &mut Turn) -> Result<()> {
    let name = request.word()?;
    request.end()?;
    let source = worker.shared.programs.get(name)?.source;
    worker.reply.list(&turn.link, source.lines().flat_map(|line| line.split(crate::wire::is_line_end)))
}
