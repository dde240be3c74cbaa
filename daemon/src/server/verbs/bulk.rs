//! `BULK [options] NAME FROM TO` → `OK number`, with the number of a new *job*, once that job is durable. The job
//! normalises the collection `FROM` into `TO` in the background, with a copy of the program `NAME`, and resumes after a
//! restart. The budget applies to each term separately. Terms that an earlier run has normalised are skipped, unless
//! `fresh=yes` is given.

use crate::server::jobs::JobSpec;

use super::{Request, Result, Session, Worker};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let shared = worker.shared;
    let (name, from, to) = (request.word()?, request.word()?, request.last_word()?);
    hedge_store::check_name(from)?;
    let strategy = request.option("strategy").unwrap_or("innermost");
    let allowance = request.allowance(shared.settings.allowance)?;
    let is_fresh = request.is_set("fresh")?;
    // The job makes its own machines. This machine is borrowed only to get the program's text, and so that an unknown
    // program or a bad strategy fails the request and not the job.
    let machine = worker.machine.get(name, allowance, &session.link)?;
    machine.set_strategy(strategy)?;
    let (format, rules) = machine.program().text();
    let [program, format, rules, strategy, from, to] =
        [name, format.name(), rules, strategy, from, to].map(str::to_owned);
    let spec = JobSpec { program, format, rules, strategy, from, to, allowance, is_fresh };
    let store = shared.store_for_writing(session)?;
    let number = shared.jobs.add(spec, &store, shared.settings.bounds.max_jobs)?;
    store.sync()?;
    worker.reply.ok_with(number)
}
