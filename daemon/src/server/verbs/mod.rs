//! The protocol's verbs. Each has one line in the table here, and a file that documents its wire format.
//!
//! A verb's handler is passed the [`Worker`] that runs it, the rest of its [`Request`], and the [`Session`] of its
//! connection.

mod append;
mod auth;
mod backup;
mod bulk;
mod cancel;
mod check;
mod collections;
mod connection;
mod create;
mod del;
mod drop;
mod gc;
mod get;
mod job;
mod jobs;
mod load;
mod matching;
mod norm;
mod programs;
mod put;
mod query;
mod scan;
mod search;
mod source;
mod stats;
mod unload;

use hedge_engine::{Machine, Share, TermGraph};
use hedge_store::{Entry, Store};

use super::Shared;
use super::machines::{BorrowedMachine, NO_PROGRAM};
use super::request::{Request, short, split_word};
use super::session::Session;
use super::worker::Worker;
use crate::failure::{Code, Failure, Result};

type Verb = fn(&mut Worker<'_>, Request<'_>, &mut Session) -> Result<()>;

pub(super) const COUNT: usize = 29;

/// Each verb's name, form and handler. The form is the usage line that `HELP` shows, and also defines which options the
/// verb accepts.
const VERBS: [(&str, &str, Verb); COUNT] = [
    ("NORM", norm::FORM, norm::run),
    ("QUERY", "[limit=N] [pretty=yes] [steps=N] [timeout_ms=N] [memory=SIZE] NAME GOAL", query::run),
    ("MATCH", matching::FORM, matching::run),
    ("SEARCH", search::FORM, search::run),
    ("GET", "[program=NAME] [pretty=yes] COLLECTION KEY", get::run),
    ("PUT", "[program=NAME] COLLECTION KEY TERM", put::run),
    ("APPEND", "[program=NAME] [key=yes] COLLECTION TERM", append::run),
    ("DEL", "COLLECTION KEY", del::run),
    ("SCAN", "[after=KEY] [limit=N] [program=NAME] [pretty=yes] COLLECTION", scan::run),
    ("COLLECTIONS", "", collections::run),
    ("CREATE", "COLLECTION", create::run),
    ("DROP", "COLLECTION", drop::run),
    ("LOAD", "[format=rho|rec|ari|maude] [module=M] [warnings=yes] NAME TEXT", load::run),
    ("PROGRAMS", "", programs::run),
    ("SOURCE", "NAME", source::run),
    ("UNLOAD", "NAME", unload::run),
    ("BULK", "[strategy=S] [steps=N] [timeout_ms=N] [memory=SIZE] [fresh=yes] NAME FROM TO", bulk::run),
    ("JOB", "JOB", job::run),
    ("JOBS", "", jobs::run),
    ("CANCEL", "JOB", cancel::run),
    ("BACKUP", "", backup::run),
    ("CHECK", "", check::run),
    ("GC", "", gc::run),
    ("STATS", "", stats::run),
    ("AUTH", "TOKEN", auth::run),
    ("PING", "", connection::ping),
    ("HELLO", "[on_eof=finish|cancel]", connection::hello),
    ("HELP", "", connection::help),
    ("QUIT", "", connection::quit),
];

pub(super) fn name(verb: usize) -> &'static str {
    let (name, ..) = VERBS[verb];
    name
}

/// Returns the verb's index in [`VERBS`], and the rest of the request. Before authentication, only `AUTH` and `QUIT`
/// are accepted.
pub(super) fn parse<'a>(request: &'a [u8], session: &mut Session) -> Result<(usize, &'a str)> {
    // Close the connection on an HTTP request line. A web page can make a browser post to this port, and the lines of
    // the body must not run as requests.
    if matches!(request.trim_ascii_end(), [.., b' ', b'H', b'T', b'T', b'P', b'/', b'1' | b'2', b'.', b'0' | b'1']) {
        session.closes = true;
        return Err(Failure::usage("this is Hedge's line protocol, not HTTP"));
    }
    let request = std::str::from_utf8(request).map_err(|fault| {
        Failure::new(Code::Syntax, format!("the request is not UTF-8 from byte {}", fault.valid_up_to() + 1))
    })?;
    let (word, rest) = split_word(request.trim_start_matches('\u{feff}'));
    match VERBS.iter().position(|(name, ..)| name.eq_ignore_ascii_case(word)) {
        verb if !session.is_authenticated && !matches!(verb.map(name), Some("AUTH" | "QUIT")) => {
            Err(Failure::unauthenticated())
        }
        Some(verb) => Ok((verb, rest)),
        None => Err(Failure::usage(format!("unknown verb {}; HELP lists the verbs", short(word)))),
    }
}

pub(super) fn execute(worker: &mut Worker<'_>, verb: usize, rest: &str, session: &mut Session) -> Result<()> {
    let (name, form, run) = VERBS[verb];
    run(worker, Request::new(name, form, rest)?, session)
}

/// A machine for reading and printing stored terms. It has the operators and theories of the program that the request's
/// `program=` names.
fn syntax_machine<'m>(
    borrowed: &'m mut BorrowedMachine<'_>,
    shared: &Shared,
    request: &Request<'_>,
    session: &Session,
) -> Result<&'m mut Machine> {
    borrowed.get(request.option("program").unwrap_or(NO_PROGRAM), shared.settings.allowance, &session.link)
}

/// Parses the rest of the request as a term to store.
fn given_term(worker: &mut Worker<'_>, request: &Request<'_>, session: &Session) -> Result<TermGraph> {
    let (text, mut graph) = (request.whole_text()?, TermGraph::default());
    syntax_machine(&mut worker.machine, worker.shared, request, session)?.read(text)?.export(&mut graph)?;
    Ok(graph)
}

/// Loads an entry's term into `graph`, for a streamed reply. While a slow client reads the reply, up to three copies of
/// the term stay in memory: the graph, the machine's and the printer's. So `share` is charged three times the graph's
/// size.
fn load_for_rows(shared: &Shared, store: &Store, entry: &Entry, share: &Share, graph: &mut TermGraph) -> Result<()> {
    store.load(entry, graph)?;
    if share.resize(3 * graph.bytes() as u64) { Ok(()) } else { Err(shared.out_of_memory()) }
}

fn stored_term(shared: &Shared, collection: &str, key: &str) -> Result<TermGraph> {
    let (store, mut graph) = (shared.store(), TermGraph::default());
    let missing = || Failure::new(Code::NotFound, format!("no term is stored under {collection}/{key}"));
    store.load(&store.entry(collection, key)?.ok_or_else(missing)?, &mut graph)?;
    Ok(graph)
}
