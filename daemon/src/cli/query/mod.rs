//! `hedge query`: prints the answers to a goal.

mod connected;

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::{Binding, Style, TermText};

use super::evaluation::{self, Evaluation, Printing};
use super::input::{FileBatch, Inputs, Reading};
use super::remote::Connect;
use crate::failure::{Failure, Result, Status};

/// Print the answers to a goal, one per line, or `false` if there are none
#[derive(clap::Args)]
#[command(after_help = "Example: hedge query -f examples/peano.rho 'plus(s(z), s(z)) =>* Sum'")]
pub(super) struct Arguments {
    /// The program: a .rho, .rec, .ari or .maude file. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    module: crate::cli::evaluation::Module,
    /// The goal
    #[arg(allow_hyphen_values = true)]
    goal: String,
    /// Stop after this many answers
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Bind a variable of the goal to the term or document in a file. If the file has several terms, a variable s_X
    /// gets them all, and for a variable X the goal runs once for each, provided that there is no other --bind
    #[arg(long, value_name = "VARIABLE=INPUT")]
    bind: Vec<String>,
    /// The folder of the store that the predicate `stored/3` reads
    #[arg(long, value_name = "DIR", conflicts_with = "connect")]
    data: Option<PathBuf>,
    #[command(flatten)]
    connect: Connect,
    /// With --connect, use the daemon's program of this name instead of a file
    #[arg(long, value_name = "NAME", requires = "connect", conflicts_with = "file")]
    program: Option<String>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    evaluation: Evaluation,
}

/// For each `--bind`: the variable, the path of its input, and that input.
struct Given(Vec<(String, String, Inputs)>);

impl Given {
    /// Calls `ask` with the variables' values. If there is exactly one variable, and it is not a sequence variable,
    /// `ask` is called for each term of its input, until `ask` returns false. Otherwise `ask` is called once, with all
    /// the terms.
    fn each(mut self, mut ask: impl FnMut(&[Binding<'_>]) -> Result<bool>) -> Result<()> {
        if let [(variable, _, inputs)] = &mut self.0[..]
            && !variable.starts_with("s_")
        {
            while let Some(FileBatch { file, batch }) = inputs.next(usize::MAX)? {
                for term in batch.terms() {
                    if !ask(&[Binding { variable, terms: &[term], file: &file }])? {
                        return Ok(());
                    }
                }
            }
            return Ok(());
        }
        let all = |inputs: &mut Inputs| std::iter::from_fn(|| inputs.next(usize::MAX).transpose()).collect();
        let file_batches =
            self.0.iter_mut().map(|(_, _, inputs)| all(inputs)).collect::<Result<Vec<Vec<FileBatch>>>>()?;
        let terms: Vec<Vec<TermText<'_>>> = file_batches
            .iter()
            .map(|file_batches| file_batches.iter().flat_map(|file_batch| file_batch.batch.terms()).collect())
            .collect();
        let bindings = self.0.iter().zip(&terms).map(|((variable, file, _), terms)| Binding { variable, terms, file });
        ask(&bindings.collect::<Vec<_>>()).map(drop)
    }
}

pub(super) fn run(arguments: Arguments) -> Result<Status> {
    if arguments.connect.is_given() {
        return connected::run(&arguments);
    }
    let Arguments { file, module, goal, limit, bind, data, printing, reading, evaluation, .. } = arguments;
    let program = evaluation::load(&file, &module)?;
    let (mut machine, mut given) = (evaluation.machine(&program)?, Given(Vec::new()));
    for pair in bind {
        let (variable, path) = pair.split_once('=').ok_or_else(|| Failure::usage("--bind takes VARIABLE=INPUT"))?;
        if given.0.iter().any(|(other, ..)| other == variable) {
            return Err(Failure::usage(format!("--bind gives {variable} twice")));
        }
        given.0.push((
            variable.to_owned(),
            path.to_owned(),
            Inputs::new(&program, vec![path.into()], &reading)?.for_goal(&goal),
        ));
    }
    if let Some(folder) = data {
        machine.set_database(crate::database::reader(&hedge_store::Store::open_read_only(&folder)?));
    }
    let mut out = super::answer_output()?;
    let limit = limit.unwrap_or(u64::MAX);
    let (mut answers, mut goals) = (0, 0);
    let outcome = given.each(|bindings| {
        goals += 1;
        answers += machine.query_about(bindings, &goal, limit - answers, printing.style(), &mut out)?;
        Ok(answers < limit)
    });
    evaluation.report(goals, machine.statistics());
    outcome.and_then(|()| conclude(answers, printing.style(), &mut out))
}

/// Prints `false` if there were no answers, and returns the exit status.
fn conclude(answers: u64, style: Style, out: &mut dyn Write) -> Result<Status> {
    // With XML, JSON or S-expressions as the output, `false` could be mistaken for an answer, so it is not printed.
    if answers == 0 && matches!(style, Style::Canonical | Style::Pretty) {
        out.write_all(b"false\n").map_err(Failure::output)?;
    }
    out.flush().map_err(Failure::output).map(|()| if answers == 0 { Status::NoAnswer } else { Status::Done })
}
