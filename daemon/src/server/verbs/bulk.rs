//! `BULK [options] NAME FROM TO` → `OK job`, once the job is durable. The job normalises the collection `FROM` into
//! `TO` in the background, with a copy of the program `NAME`, and resumes after a restart. The budget applies to each
//! term.

use crate::server::jobs::JobSpec;

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, from, to, shared) = (request.word()?, request.word()?, request.last_word()?, worker.shared);
    hedge_store::check_name(from)?;
    let (strategy, allowance) =
        (request.option("strategy").unwrap_or("innermost"), request.allowance(shared.settings.allowance)?);
    let is_fresh = request.is_set("fresh")?;
    let machine = worker.machine.get(name, allowance, &session.link)?;
    machine.set_strategy(strategy)?;
    let (format, rules) = machine.program().text();
    let [program, format, rules, strategy, from, to] =
        [name, format.name(), rules, strategy, from, to].map(str::to_owned);
    let (spec, store) = (
        JobSpec { program, format, rules, strategy, from, to, allowance, is_fresh },
        shared.store_for_writing(session)?,
    );
    let number = shared.jobs.add(spec, &store, shared.settings.bounds.max_jobs)?;
    store.sync()?;
    worker.reply.ok_with(number)
}
