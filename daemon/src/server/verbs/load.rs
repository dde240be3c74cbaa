//! `LOAD [format=rho|rec|ari|maude] [module=M] [warnings=yes] NAME TEXT` → `OK`, once the program is checked and
//! durable.
//!
//! `TEXT` may be `<<WORD`, and the lines up to `WORD` are then the program. If the program fails to load, the old
//! program of that name stays. With `warnings=yes`, a `ROW` for each warning of `hedge check` comes first.

use std::sync::PoisonError;

use hedge_engine::{Format, Program};

use super::{Failure, NO_PROGRAM, Request, Result, Session, Worker, short};
use crate::failure::one_line;
use crate::server::machines::Loaded;

pub(super) fn run(worker: &mut Worker<'_>, mut request: Request<'_>, session: &mut Session) -> Result<()> {
    let (name, text) = (request.word()?, program_text(request.whole_text()?)?);
    hedge_store::check_name(name)?;
    worker.shared.check_program_size(text.len())?;
    if name == NO_PROGRAM {
        return Err(Failure::usage("the name - stands for no program"));
    }
    let format = request.option("format").unwrap_or("rho");
    let parsed = format
        .parse()
        .map_err(|_| Failure::usage(format!("unknown format {}; use rho, rec, ari or maude", short(format))))?;
    let program = Program::from_text_with_module(name, text, parsed, request.option("module")).map_err(|error| {
        let mut failure = Failure::from(error);
        let ends_a_module = |word| ["endfm", "endm", "endfth", "endth"].contains(&word);
        if parsed == Format::Rho && text.split_whitespace().any(ends_a_module) {
            failure.message = format!("{}; if this is Maude, load it with format=maude", failure.cause());
        }
        failure
    })?;
    let check = || Program::check_text(name, text, parsed, request.option("module")).map(|found| found.warnings);
    let warnings = request.is_set("warnings")?.then(check).transpose()?.unwrap_or_default();
    // The option `module=` is not stored. So store the text that `Program::text` returns, which itself selects the
    // module.
    let (_, text_with_module) = program.text();
    let text = if request.option("module").is_some() { text_with_module } else { text };

    let shared = worker.shared;
    let store = shared.store_for_writing(session)?;
    let changing = shared.programs.changing.lock().unwrap_or_else(PoisonError::into_inner);
    store.write_program(name, format, text).and_then(|()| store.sync())?;
    shared.programs.set(name, Some(Loaded { program: program.clone(), source: text.into() }));
    tracing::info!(program = name, bytes = text.len(), "loaded");
    // Release the locks first, since sending rows may block on a slow client.
    drop((store, changing));
    worker.reply.list(&session.link, warnings.iter().map(|warning| one_line(&warning.to_string())))
}

/// Returns the lines between `<<WORD` and `WORD` if the text has that form, and otherwise the whole text.
fn program_text(text: &str) -> Result<&str> {
    let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
    let word = first.trim_ascii_end().strip_prefix("<<").filter(|word| !word.is_empty() && !word.contains([' ', '\t']));
    let Some(word) = word else { return Ok(text) };
    match rest.rsplit_once('\n').unwrap_or(("", rest)) {
        (program, last) if last.trim_ascii() == word => Ok(program.strip_suffix('\r').unwrap_or(program)),
        _ => Err(Failure::unfinished_program(word)),
    }
}
