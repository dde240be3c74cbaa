//! The command line. Each command has its own module, a variant of [`Command`], and an arm in [`run()`].

mod check;
mod client;
mod completions;
mod config;
mod db;
mod evaluation;
mod explain;
mod input;
mod interruption;
mod lambda;
mod man;
mod matching;
mod maude;
mod meter;
mod normalize;
mod outcome;
mod query;
mod remote;
mod repl;
mod run;
mod search;
mod serve;
mod spill;
mod validate;

use std::ffi::OsString;
use std::fs::File;
use std::os::fd::AsFd;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::failure::{Failure, Result, Status};
use crate::streaming::Streaming;

/// A term rewriting engine, daemon and store
#[derive(Parser)]
#[command(
    name = "hedge",
    max_term_width = 120,
    version,
    after_help = "\
Exit status: 0 done, 1 no answer, 2 bad input or usage, 3 a budget ran out, 4 storage or network failure."
)]
enum Command {
    Run(run::Arguments),
    #[command(visible_alias = "normalise")]
    Normalize(normalize::Arguments),
    Match(matching::Arguments),
    Query(query::Arguments),
    Search(search::Arguments),
    Repl(repl::Arguments),
    Check(check::Arguments),
    Validate(validate::Arguments),
    Explain(explain::Arguments),
    Lambda(lambda::Arguments),
    Maude(maude::Arguments),
    Serve(serve::Arguments),
    Client(client::Arguments),
    Db(db::Arguments),
    Completions(completions::Arguments),
    Man(man::Arguments),
}

/// Parses the command line. For `serve`, the settings from the environment and the configuration file are appended as
/// flags, and the line is parsed again.
fn parse(words: Vec<OsString>) -> Result<Command> {
    let given = Command::command().get_matches_from(&words);
    match given.subcommand_matches("serve") {
        Some(given) if let Some(serve) = Command::command().find_subcommand("serve") => {
            Ok(Command::parse_from(words.into_iter().chain(config::further_flags(serve, given)?)))
        }
        _ => Ok(Command::from_arg_matches(&given).unwrap_or_else(|error| error.exit())),
    }
}

pub(crate) fn run(words: Vec<OsString>) -> Result<Status> {
    match parse(words)? {
        Command::Run(arguments) => run::run(arguments),
        Command::Normalize(arguments) => normalize::run(arguments),
        Command::Match(arguments) => matching::run(arguments),
        Command::Query(arguments) => query::run(arguments),
        Command::Search(arguments) => search::run(arguments),
        Command::Repl(arguments) => repl::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Validate(arguments) => validate::run(arguments),
        Command::Explain(arguments) => explain::run(arguments),
        Command::Lambda(arguments) => lambda::run(arguments),
        Command::Maude(arguments) => maude::run(arguments),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Client(arguments) => client::run(arguments),
        Command::Db(arguments) => db::run(arguments),
        Command::Completions(arguments) => completions::run(arguments),
        Command::Man(arguments) => man::run(arguments),
    }
}

/// Standard output as a plain file. This bypasses Rust's line buffer, which would scan every large result for line
/// ends.
fn stdout_file() -> std::io::Result<File> {
    std::io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

fn stdout() -> Result<File> {
    stdout_file().map_err(Failure::output)
}

/// Standard output for answers that may come quickly or hours apart. It is buffered, and flushed on a timer.
fn answer_output() -> Result<Streaming> {
    stdout().map(Streaming::new)
}
