//! `hedge db match`: matches a pattern against a collection's terms.
//!
//! The store keeps a summary of each term with its key. If the command opens the store's folder directly, it runs the
//! pattern's pretest on that summary, and does not load the terms that fail. A daemon sends every term.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use hedge_engine::{Machine, TermGraph};
use hedge_store::Pretest;

use super::Location;
use super::source::{Batch, Source};
use crate::cli::evaluation::{self, Evaluation};
use crate::cli::matching::{self, Form, Found};
use crate::cli::outcome::Tolerance;
use crate::failure::{Result, Status, note};
use crate::graphs::Graphs;
use crate::pipeline::Ticket;

/// Match a pattern against a collection's terms. Each line has a key, a tab, and the variables' values in one match
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db match formulas 'c_(sin(X))'")]
pub(super) struct Arguments {
    /// A program whose operators and theories the pattern and the terms use. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// The collection
    collection: String,
    /// The pattern, which must match the whole term. It may end in constraints: `where [...]`
    pattern: String,
    #[command(flatten)]
    form: Form,
    #[command(flatten)]
    tolerance: Tolerance,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(location: Location, arguments: Arguments) -> Result<Status> {
    let Arguments { file, module, collection, pattern, form, tolerance, evaluation } = arguments;
    let program = evaluation::load_for_patterns(&file, &module)?.with_patterns("pattern", &pattern)?;
    let (pretest, mut source) = (Pretest::new(&program.needs()?), Source::open(location, &collection)?);
    let total_skipped = Arc::new(AtomicU64::new(0));
    let counter = total_skipped.clone();
    let work = move |machine: &mut Machine, batch: Batch, ticket: &Ticket| {
        let (mut graph, mut skipped) = (TermGraph::default(), 0);
        let outcome = tolerance.each(
            batch.items(&mut Graphs::default(), |entry| entry.passes(&pretest)),
            |item, found: &mut Found| {
                // `Ok(None)` if the pretest has rejected the term, which is then not loaded.
                let term = item.passes(&pretest).then(|| item.term(machine, &mut graph)).transpose();
                skipped += u64::from(matches!(term, Ok(None)));
                term.and_then(|term| Ok(form.write(term, &[item.key(), "\t"].concat(), found, ticket)?))
                    .map_err(|failure| item.blame(&collection, failure))
            },
        );
        counter.fetch_add(skipped, Ordering::Relaxed);
        outcome
    };
    let status = matching::search(&program, &evaluation, tolerance, move |limit| source.next(limit), work);
    // If nothing matched, point out texts such as `first-name` in the pattern. They are read as `first - name`,
    // although the user may have meant one name.
    if matches!(status, Ok(Status::NoAnswer)) {
        program.split_names("").iter().for_each(|(_, hint)| note(format_args!("note: {hint}")));
    }
    evaluation.report_count("terms_unread", total_skipped.load(Ordering::Relaxed));
    status
}
