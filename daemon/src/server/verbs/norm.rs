//! `NORM [options] NAME TERM` → `OK term`: the normal form under the program `NAME`. `TERM` may be `@COLLECTION/KEY`,
//! for a stored term.
//!
//! With `trace=yes`, each step comes first as `ROW PLACE: at POSITION: BEFORE ==> AFTER`. With `profile=yes`, each rule
//! that was attempted then comes as `ROW attempts=N applications=N seconds=X rule=PLACE`, even if the request fails.
//! `PLACE` is the rule's program and line number, as in `peano:2`.

use std::io::Write;

use hedge_engine::{Machine, Profile, RuleCost, Term, TermGraph};

use super::{Failure, Request, Result, Session, Shared, Worker, stored_term};
use crate::server::relay::Relay;
use crate::server::reply::Reply;

pub(super) const FORM: &str =
    "[strategy=S] [pretty=yes] [trace=yes] [profile=yes] [steps=N] [timeout_ms=N] [memory=SIZE] NAME TERM";

/// The term to normalise: the request's text, or a term loaded from the store.
enum Subject<'a> {
    Text(&'a str),
    Stored(TermGraph),
}

impl Subject<'_> {
    fn normalize<'m>(&self, machine: &'m mut Machine) -> Result<Term<'m>> {
        let term = match self {
            Subject::Text(text) => machine.read(text),
            Subject::Stored(graph) => machine.import_checked(graph),
        };
        Ok(term?.normalize()?)
    }
}

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, text) = (request.word()?, request.text()?);
    let allowance = request.allowance(worker.shared.settings.allowance)?;
    let subject = match reference(worker.shared, text) {
        Some((collection, key)) => Subject::Stored(stored_term(worker.shared, collection, key)?),
        None => Subject::Text(text),
    };
    let machine = worker.machine.get(name, allowance, &session.link)?;
    machine.set_strategy(request.option("strategy").unwrap_or("innermost"))?;
    if !request.is_set("trace")? && !request.is_set("profile")? {
        return worker.reply.ok_with_term(subject.normalize(machine)?, request.style()?);
    }
    let outcome = observed(machine, &subject, &request, &mut worker.reply, session);
    machine.set_trace(None);
    machine.set_profile(None);
    outcome
}

/// Normalises with a trace, a profile or both, and sends their rows before the result.
fn observed(
    machine: &mut Machine,
    subject: &Subject<'_>,
    request: &Request<'_>,
    reply: &mut Reply<'_>,
    session: &Session,
) -> Result<()> {
    let (profile, style) = (request.is_set("profile")?.then(|| Profile::new(machine.program())), request.style()?);
    machine.set_profile(profile.as_ref());
    let result = if request.is_set("trace")? {
        let relay = Relay::new();
        machine.set_trace(Some(relay.writer()));
        reply.rows(&session.link, |rows| relay.during(rows, || subject.normalize(machine)))?
    } else {
        subject.normalize(machine)
    };
    reply.rows(&session.link, |rows| {
        for RuleCost { place, attempts, applications, time, .. } in profile.iter().flat_map(Profile::rules) {
            let seconds = time.as_secs_f64();
            writeln!(rows, "attempts={attempts} applications={applications} seconds={seconds:.9} rule={place}")
                .map_err(Failure::output)?;
        }
        Ok(())
    })?;
    reply.ok_with_term(result?, style)
}

/// Splits `@COLLECTION/KEY` into the collection and the key, or returns `None` for an ordinary term such as `@(a/b)`.
/// Both parts may contain `/`, so the collection is the longest prefix that names an existing collection.
fn reference<'a>(shared: &Shared, text: &'a str) -> Option<(&'a str, &'a str)> {
    let text = text.strip_prefix('@')?;
    // A collection's name has at most one `/`, as in `TO/failed`. If neither split names an existing collection, the
    // first is returned for the error message, unless a `(` shows that the text is a term.
    let mut splits = text.match_indices('/').take(2).map(|(at, _)| (&text[..at], &text[at + 1..]));
    let stored = splits.clone().filter(|(name, _)| shared.store().has_collection(name).unwrap_or(false)).last();
    stored.or(splits.next().filter(|(name, _)| !name.contains('(')))
}
