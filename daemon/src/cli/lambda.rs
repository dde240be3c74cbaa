//! `hedge lambda`: reduces a term of the pattern calculus.

use std::io::Write;
use std::path::PathBuf;

use hedge_engine::{Calculus, TextReader};

use super::evaluation::{self, Evaluation};
use crate::failure::{Failure, Result, Status};

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum Matching {
    /// A pattern other than a variable matches only closed terms in normal form
    Sequence,
    /// Like sequence, but the arguments of the --comm symbols match in any order
    Unordered,
    /// Patterns must be linear and algebraic, and also match terms that are not yet in normal form
    Linear,
}

/// Reduce a term of the pattern calculus to its normal form
#[derive(clap::Args)]
#[command(after_help = r"Example: hedge lambda '(\{xs*, ys*} f xs* ys* -> g xs*) (f a b)'")]
pub(super) struct Arguments {
    /// The term, or - to read it from standard input
    term: String,
    /// How patterns match [default: sequence, or unordered with --comm]
    #[arg(long, value_name = "KIND")]
    matching: Option<Matching>,
    /// A commutative symbol, whose arguments match in any order. For several, repeat the flag or use commas
    #[arg(long, value_name = "SYMBOL", value_delimiter = ',')]
    comm: Vec<String>,
    /// Also reduce with this program's main rules: a .rho, .rec, .ari or .maude file. Repeat it to join several .rho
    /// files
    #[arg(short, long, value_name = "FILE")]
    file: Vec<PathBuf>,
    #[command(flatten)]
    evaluation: Evaluation,
}

pub(super) fn run(Arguments { term, matching, comm, file, evaluation }: Arguments) -> Result<Status> {
    let calculus = match (matching, comm.is_empty()) {
        (Some(Matching::Unordered), _) | (None, false) => Calculus::Unordered(&comm),
        (_, false) => return Err(Failure::usage("--comm needs --matching unordered")),
        (Some(Matching::Linear), _) => Calculus::Linear,
        _ => Calculus::Sequence,
    };
    let term = match term.as_str() {
        "-" => std::io::read_to_string(TextReader::new(std::io::stdin()))
            .map_err(|error| Failure::usage(format!("<stdin>: {error}")))?,
        _ => term,
    };
    let mut machine = evaluation.machine(&evaluation::load(&file, &Default::default())?)?;
    let mut out = super::stdout()?;
    let outcome = machine.reduce(&term, calculus, &mut out);
    evaluation.report(1, machine.statistics());
    outcome?;
    out.write_all(b"\n").map_err(Failure::output).map(|()| Status::Done)
}
