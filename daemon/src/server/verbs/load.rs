//! `LOAD [format=rho|rec] NAME TEXT` → `OK`, once the program is checked and durable. `TEXT` may be `<<WORD`, and the
//! lines up to `WORD` are then the program. One that fails to load leaves the old one in place.

use std::sync::PoisonError;

use hedge_engine::Program;

use super::{Failure, Job, Request, Result, Worker, reply, short};

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, job: &mut Job) -> Result<()> {
    let (name, text) = (request.word()?, program_text(request.whole_text()?)?);
    hedge_store::check_name(name)?;
    if name == "-" {
        return Err(Failure::usage("the name - stands for no program"));
    }
    let format = request.option("format").unwrap_or("rho");
    let parsed =
        format.parse().map_err(|_| Failure::usage(format!("unknown format {}; use rho or rec", short(format))))?;
    let program = Program::from_text(name, text, parsed)?;

    let shared = worker.shared;
    let _loading = shared.loading.lock().unwrap_or_else(PoisonError::into_inner);
    shared.store.write_program(name, format, text)?;
    shared.store.sync()?;
    let replaced = shared.programs.write().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned(), program);
    tracing::info!(program = name, bytes = text.len(), replaced = replaced.is_some(), "loaded");
    reply(job, "OK")
}

/// Takes the lines between `<<WORD` and `WORD`, if the text has that form.
fn program_text(text: &str) -> Result<&str> {
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let word = first.trim_ascii_end().strip_prefix("<<").filter(|word| !word.is_empty() && !word.contains([' ', '\t']));
    let Some(word) = word else { return Ok(text) };
    match rest.rsplit_once('\n').unwrap_or(("", rest)) {
        (program, last) if last.trim_ascii() == word => Ok(program),
        _ => Err(Failure::usage(format!("the program ends before its closing line, {}", short(word)))),
    }
}
