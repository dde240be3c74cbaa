//! Runs one process, and measures its time and its peak memory.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};

/// A run's wall-clock time and peak resident memory.
#[derive(Clone, Copy)]
pub(crate) struct Measure {
    pub(crate) seconds: f64,
    pub(crate) megabytes: f64,
}

/// Runs and measures the command, and returns its output as a temporary file. The process's stack is as large as the
/// system allows, since Maude recurses on deep terms, and it is killed after `timeout` of processor time.
pub(crate) fn run(command: &mut Command, timeout: Duration) -> Result<(Measure, File)> {
    run_with_errors(command, timeout).map(|(measure, [output, _])| (measure, output))
}

/// Runs and measures the command under the limits that [`run`] describes. Returns its standard output and its standard
/// error, as temporary files. Exit status 1 with no error output means "no answer", and is not a failure.
pub(crate) fn run_with_errors(command: &mut Command, timeout: Duration) -> Result<(Measure, [File; 2])> {
    let (mut output, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
    let limit = move || {
        let mut stack = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        let time = libc::rlimit { rlim_cur: timeout.as_secs(), rlim_max: timeout.as_secs() };
        // SAFETY: the pointers are to live values.
        unsafe {
            libc::getrlimit(libc::RLIMIT_STACK, &mut stack);
            libc::setrlimit(libc::RLIMIT_STACK, &libc::rlimit { rlim_cur: stack.rlim_max, ..stack });
            libc::setrlimit(libc::RLIMIT_CPU, &time);
        }
        Ok(())
    };
    // SAFETY: the closure only makes system calls, which is allowed between `fork` and `exec`.
    unsafe { command.pre_exec(limit) };

    let (name, start) = (command.get_program().to_string_lossy().into_owned(), Instant::now());
    let id = command.spawn().with_context(|| format!("cannot start {name}"))?.id();
    // SAFETY: all zeros are a valid `rusage`.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: the pointers are to live values, and the child is ours to wait for.
    if unsafe { libc::wait4(id as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        return Err(io::Error::last_os_error().into());
    }
    let seconds = start.elapsed().as_secs_f64();
    let has_no_answer = libc::WIFEXITED(status) && libc::WEXITSTATUS(status) == 1 && errors.metadata()?.len() == 0;
    if status != 0 && !has_no_answer {
        let mut message = Vec::new();
        // Quote only the last 600 bytes of the error output.
        errors.seek(io::SeekFrom::Start(errors.metadata()?.len().saturating_sub(600)))?;
        errors.read_to_end(&mut message)?;
        let cause = if seconds >= timeout.as_secs_f64() { "ran out of time" } else { "failed" };
        bail!("{name} {cause}: {}", String::from_utf8_lossy(&message).trim());
    }
    output.rewind().and_then(|()| errors.rewind())?;
    // `ru_maxrss` is in bytes on macOS, and in KiB elsewhere.
    let units_per_megabyte = if cfg!(target_os = "macos") { 1e6 } else { 1e6 / 1024.0 };
    Ok((Measure { seconds, megabytes: usage.ru_maxrss as f64 / units_per_megabyte }, [output, errors]))
}

/// Makes the command for one run.
pub(crate) type MakeCommand<'a> = Box<dyn Fn() -> Command + 'a>;

/// Runs each command `runs` times, and returns its median time, its highest peak memory and its first output. The runs
/// are interleaved, so that a change in the machine's speed affects all commands alike. Long runs vary little, so a
/// command is not repeated once it has taken 15 seconds in all.
pub(crate) fn side_by_side(
    commands: &[MakeCommand<'_>],
    runs: usize,
    timeout: Duration,
) -> Vec<Result<(Measure, File)>> {
    const ENOUGH_SECONDS: f64 = 15.0;
    let first = |make_command: &MakeCommand<'_>| {
        run(&mut make_command(), timeout).map(|(measure, output)| (vec![measure], output))
    };
    let mut series: Vec<_> = commands.iter().map(first).collect();
    for (index, make_command) in (1..runs).flat_map(|_| commands.iter().enumerate()) {
        if let Ok((measures, _)) = &mut series[index]
            && measures.iter().map(|measure| measure.seconds).sum::<f64>() < ENOUGH_SECONDS
        {
            match run(&mut make_command(), timeout) {
                Ok((measure, _)) => measures.push(measure),
                Err(error) => series[index] = Err(error),
            }
        }
    }
    let summary = |(mut measures, output): (Vec<Measure>, File)| {
        measures.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let megabytes = measures.iter().map(|measure| measure.megabytes).fold(0.0, f64::max);
        (Measure { seconds: measures[(measures.len() - 1) / 2].seconds, megabytes }, output)
    };
    series.into_iter().map(|outcome| outcome.map(summary)).collect()
}

/// The SHA-256 of what is left in the reader, in hexadecimal.
pub(crate) fn digest(mut reader: impl Read) -> io::Result<String> {
    let (mut hasher, mut chunk) = (Sha256::new(), vec![0; 1 << 16]);
    loop {
        match reader.read(&mut chunk)? {
            0 => return Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            count => hasher.update(&chunk[..count]),
        }
    }
}
