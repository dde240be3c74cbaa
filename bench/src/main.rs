//! `hedge-bench`: times whole-process runs of Hedge and of its *peers* (the systems that it is compared with, such as
//! Maude), and checks that their results agree.

mod agreement;
mod chart;
mod defaults;
mod digests;
mod documents;
mod generated;
mod growth;
mod matching;
mod maude;
mod paired;
mod peer;
#[expect(unsafe_code, reason = "limits a child, and reads its peak memory")]
mod process;
mod rec;
mod scaling;
mod steps;
mod store;
mod table;
mod twins;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;

/// Measures the release build of hedge. Run it with nothing else busy
#[derive(Parser)]
#[command(name = "hedge-bench")]
struct Arguments {
    /// The hedge to run [default: the one beside this program]
    #[arg(long, value_name = "FILE", global = true)]
    hedge: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Rec(rec::Arguments),
    Digests(digests::Arguments),
    Scaling(scaling::Arguments),
    Steps(steps::Arguments),
    Growth(growth::Arguments),
    Matching(matching::Arguments),
    Agreement(agreement::Arguments),
    Maude(maude::folder::Arguments),
    Modules(maude::modules::Arguments),
    Search(maude::search::Arguments),
    Defaults(defaults::Arguments),
    Twins(twins::Arguments),
    Paired(paired::Arguments),
    Store(store::Arguments),
    Documents(documents::Arguments),
}

fn main() -> Result<()> {
    let Arguments { hedge, command } = Arguments::parse();
    let hedge = match hedge {
        Some(hedge) => hedge,
        None => std::env::current_exe().context("cannot find this program's folder")?.with_file_name("hedge"),
    };
    ensure!(hedge.is_file(), "there is no {}; run `cargo build --release` first", hedge.display());
    match command {
        Command::Rec(arguments) => rec::run(&hedge, arguments),
        Command::Digests(arguments) => digests::run(&hedge, arguments),
        Command::Growth(arguments) => growth::run(&hedge, arguments),
        Command::Matching(arguments) => matching::run(&hedge, arguments),
        Command::Agreement(arguments) => agreement::run(&hedge, arguments),
        Command::Maude(arguments) => maude::folder::run(&hedge, arguments),
        Command::Modules(arguments) => maude::modules::run(&hedge, arguments),
        Command::Search(arguments) => maude::search::run(&hedge, arguments),
        Command::Defaults(arguments) => defaults::run(&hedge, arguments),
        Command::Twins(arguments) => twins::run(&hedge, arguments),
        Command::Paired(arguments) => paired::run(&hedge, arguments),
        Command::Store(arguments) => store::run(&hedge, arguments),
        Command::Documents(arguments) => documents::run(&hedge, arguments),
        Command::Scaling(arguments) => scaling::run(&hedge, arguments),
        Command::Steps(arguments) => steps::run(&hedge, arguments),
    }
}
