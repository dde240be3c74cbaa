//! The verbs. Each is one file, which documents its wire format, and one line in the table here.

mod get;
mod load;
mod norm;
mod put;
mod session;

use hedge_engine::{Limits, Style, Term, TermGraph};

use super::request::{Request, short, split_word};
use super::worker::{Job, Worker};
use crate::failure::{Code, Failure, Result};

/// The most bytes in one reply.
const LONGEST_REPLY: u64 = 256 << 20;

type Verb = fn(&mut Worker<'_>, Request<'_>, &mut Job) -> Result<()>;

/// Each verb's form, which `HELP` shows and which says what options it takes.
const VERBS: [(&str, Verb); 8] = [
    ("NORM [strategy=S] [steps=N] [timeout_ms=N] [memory=SIZE] NAME TERM", norm::run),
    ("GET COLLECTION KEY", get::run),
    ("PUT COLLECTION KEY TERM", put::run),
    ("LOAD [format=rho|rec] NAME TEXT", load::run),
    ("PING", session::ping),
    ("HELLO", session::hello),
    ("HELP", session::help),
    ("QUIT", session::quit),
];

/// Answers one request into the job's replies.
pub(super) fn execute(worker: &mut Worker<'_>, request: &[u8], job: &mut Job) -> Result<()> {
    let request = std::str::from_utf8(request).map_err(|fault| {
        Failure::new(Code::Syntax, format!("the request is not UTF-8 from byte {}", fault.valid_up_to() + 1))
    })?;
    // A web page can make a browser post to this port, and the lines of the body must not run.
    if matches!(request.trim_ascii_end().rsplit_once(' '), Some((_, "HTTP/1.0" | "HTTP/1.1"))) {
        job.closes = true;
        return Err(Failure::usage("this is Hedge's line protocol, not HTTP"));
    }
    let (name, rest) = split_word(request.trim_start_matches('\u{feff}'));
    let (usage, verb) = VERBS
        .iter()
        .find(|(usage, _)| split_word(usage).0.eq_ignore_ascii_case(name))
        .ok_or_else(|| Failure::usage(format!("unknown verb {}; HELP lists the verbs", short(name))))?;
    verb(worker, Request::new(usage, rest)?, job)
}

/// The daemon's limits, for work that stops when the job's connection goes.
fn ceilings(worker: &Worker<'_>, job: &Job) -> Limits {
    let mut limits = worker.shared.settings.limits.clone();
    limits.cancel = Some(job.cancel.clone());
    limits
}

fn reply(job: &mut Job, line: &str) -> Result<()> {
    job.replies.extend_from_slice(line.as_bytes());
    job.replies.push(b'\n');
    Ok(())
}

fn reply_term(job: &mut Job, mut term: Term<'_>) -> Result<()> {
    job.replies.extend_from_slice(b"OK ");
    Ok(crate::bounded::append_line(&mut term, Style::Canonical, LONGEST_REPLY, &mut job.replies)?)
}

fn stored_term(worker: &Worker<'_>, collection: &str, key: &str) -> Result<TermGraph> {
    let (store, mut graph) = (&worker.shared.store, TermGraph::default());
    let entry = store.entry(collection, key)?;
    store.load(
        &entry.ok_or_else(|| Failure::new(Code::NotFound, format!("no term is stored under {collection}/{key}")))?,
        &mut graph,
    )?;
    Ok(graph)
}
