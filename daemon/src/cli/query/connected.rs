//! `hedge query --connect`: the daemon runs the goal, so `stored/3` reads the daemon's store.

use std::io::Write;
use std::time::Duration;

use hedge_engine::Style;

use super::{Arguments, conclude};
use crate::cli::evaluation;
use crate::cli::interruption::Interruption;
use crate::cli::remote::Remote;
use crate::failure::{Failure, Result, Status};

/// How often to check for a signal while the goal runs.
const POLL: Duration = Duration::from_millis(50);

/// Runs the goal against the daemon's program `name`, and prints the answers.
fn ask(
    remote: &mut Remote,
    name: &str,
    Arguments { goal, limit, printing, evaluation, .. }: &Arguments,
) -> Result<Status> {
    let mut options = evaluation.request_options();
    options.extend(limit.map(|limit| format!("limit={limit}")));
    options.extend((printing.style() == Style::Pretty).then(|| "pretty=yes".to_owned()));
    let words: Vec<_> = ["QUERY"].into_iter().chain(options.iter().map(String::as_str)).chain([name]).collect();
    let (mut out, mut answers) = (crate::cli::answer_output()?, 0);
    remote
        .rows_with_text(&words, goal, |row| writeln!(out, "{row}").map(|()| answers += 1).map_err(Failure::output))?;
    conclude(answers, printing.style(), &mut out)
}

/// Runs the goal on a new connection. Ctrl-C or SIGTERM closes that connection, which cancels the goal.
fn ask_until(interruption: &Interruption, name: &str, arguments: &Arguments) -> Result<Status> {
    let mut remote = arguments.connect.open()?;
    let socket = remote.stream.get_ref().try_clone().map_err(|cause| remote.failed(cause))?;
    let (done, has_ended) = crossbeam_channel::bounded::<()>(0);
    std::thread::scope(|scope| {
        // This thread closes the socket when a signal comes, or when `done` is dropped after the goal has ended.
        scope.spawn(move || {
            while has_ended.recv_timeout(POLL).is_err_and(|cause| cause.is_timeout()) && !interruption.has_come() {}
            let _ = socket.shutdown(std::net::Shutdown::Both);
        });
        let outcome = ask(&mut remote, name, arguments);
        drop(done);
        outcome
    })
}

/// Runs the goal in the daemon. A program given by `-f` is loaded under a temporary name, and unloaded afterwards.
pub(super) fn run(arguments: &Arguments) -> Result<Status> {
    let Arguments { file, module, goal, bind, connect, program, printing, evaluation, .. } = arguments;
    let is_observed = evaluation.trace || evaluation.profile || evaluation.stats;
    if is_observed || !bind.is_empty() || !matches!(printing.style(), Style::Canonical | Style::Pretty) {
        return Err(Failure::usage("--bind, --to, --trace, --profile and --stats cannot be used with --connect"));
    } else if goal.trim_end().contains('\n') && (goal.contains('%') || goal.contains("\\\n")) {
        return Err(Failure::usage(
            "--connect sends the goal on one line, so one of several lines may have no `%` and no line that ends in `\\`",
        ));
    } else if file.is_empty() {
        let name = program.as_deref().unwrap_or("-");
        hedge_store::check_name(name)?;
        return ask(&mut connect.open()?, name, arguments);
    }
    let (program, mut remote) = (evaluation::load(file, module)?, connect.open()?);
    let name = format!("query-{}", &crate::bulk::fingerprint(&program, &std::process::id().to_string())[..16]);
    let interruption = Interruption::catch()?;
    remote.load(&name, &program)?;
    drop(remote);
    let outcome = ask_until(&interruption, &name, arguments);
    // The goal's connection is closed by now, so unloading needs a new one.
    let unloaded = connect.open().and_then(|mut remote| remote.ask(&["UNLOAD", &name]));
    if interruption.has_come() {
        return interruption.end_process();
    }
    let in_file =
        |failure: Failure| Failure::new(failure.code, failure.message.replace(&name, &file[0].to_string_lossy()));
    outcome.map_err(in_file).and_then(|status| unloaded.map(|_| status))
}
