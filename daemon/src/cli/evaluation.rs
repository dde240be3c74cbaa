//! The flags that are shared by all commands that run rules, and the functions that load programs and make machines as
//! those flags ask.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hedge_engine::{Limits, Machine, Options, Profile, Program, Statistics, Style};

use crate::failure::{Result, note};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);

#[derive(clap::Args)]
#[command(next_help_heading = "Evaluation")]
pub(super) struct Evaluation {
    /// The number of worker threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The limit on rewrite steps for each term or goal [default: no limit]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// The time limit for each term or goal. 0 means no limit [default: 600, and 30 in the daemon]
    #[arg(long, value_name = "SECONDS", value_parser = crate::size::seconds)]
    timeout: Option<Duration>,
    /// The memory limit for each term or goal, such as 512M
    #[arg(long, value_name = "SIZE", value_parser = crate::size::parse, default_value = "2G")]
    pub(super) max_memory: u64,
    /// Print statistics, such as the number of steps and the time taken, to standard error
    #[arg(long)]
    pub(super) stats: bool,
    /// Print each rewrite step to standard error, with its rule and position. This is slow, and uses one thread
    #[arg(long)]
    pub(super) trace: bool,
    /// Print each rule's attempts, applications and share of the time to standard error. This uses one thread
    #[arg(long)]
    pub(super) profile: bool,
    /// Do not memoise results. This changes speed, never results
    #[arg(long)]
    no_memo: bool,
    /// Do not compile rules to machine code. This changes speed, never results
    #[arg(long)]
    no_native: bool,
    #[arg(skip = Instant::now())]
    started: Instant,
    /// For `--profile`: the profile of the program for which a machine was last made.
    #[arg(skip)]
    rule_profile: Mutex<Option<Profile>>,
}

#[derive(clap::Args, Clone, Default)]
pub(super) struct Module {
    /// Which module of a .maude file to use [default: the last]
    #[arg(long = "module", value_name = "NAME")]
    pub(super) name: Option<String>,
}

/// A program, and how to normalise with it.
#[derive(clap::Args)]
pub(super) struct Rules {
    /// The program: a .rho, .rec, .ari or .maude file. Repeat it to join several .rho files
    #[arg(short, long, value_name = "FILE", required = true)]
    pub(super) file: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) module: Module,
    /// The strategy. innermost and outermost normalise with the unlabelled rules. For any other strategy, its first
    /// result is used
    #[arg(long, value_name = "S", default_value = "innermost")]
    pub(super) strategy: String,
}

#[derive(clap::ValueEnum, Clone, Copy, PartialEq)]
enum OutputFormat {
    Terms,
    Xml,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Sexp,
}

#[derive(clap::Args, Clone, Copy)]
pub(super) struct Printing {
    /// Print readably: terms with infix operators and indentation (or in a Maude module's syntax), and documents
    /// indented
    #[arg(long)]
    pretty: bool,
    /// The output format
    #[arg(long, value_name = "FORMAT", ignore_case = true, default_value = "terms")]
    to: OutputFormat,
}

impl Printing {
    pub(super) fn style(self) -> Style {
        match (self.to, self.pretty) {
            (OutputFormat::Terms, false) => Style::Canonical,
            (OutputFormat::Terms, true) => Style::Pretty,
            (OutputFormat::Xml, false) => Style::Xml,
            (OutputFormat::Xml, true) => Style::PrettyXml,
            (OutputFormat::Sexp, false) => Style::Sexp,
            (OutputFormat::Sexp, true) => Style::PrettySexp,
            (OutputFormat::Json, true) => Style::PrettyJson,
            (OutputFormat::Json | OutputFormat::Jsonl, _) => Style::Json,
        }
    }
}

/// Loads a program and prints its warnings. If `files` is empty, the program has no rules.
pub(super) fn load(files: &[PathBuf], module: &Module) -> Result<Program> {
    Ok(warned(Program::from_files_with_module(files, module.name.as_deref())?))
}

/// Loads only the parts of a program that patterns need, such as operators and theories, and prints its warnings.
pub(super) fn load_for_patterns(files: &[PathBuf], module: &Module) -> Result<Program> {
    Ok(warned(Program::for_patterns(files, module.name.as_deref())?))
}

/// Prints the program's warnings, and returns the program.
pub(super) fn warned(program: Program) -> Program {
    program.warnings().iter().for_each(|warning| note(format_args!("warning: {warning}")));
    program
}

pub(super) fn trace_output() -> Box<dyn std::io::Write + Send> {
    Box::new(std::io::BufWriter::new(std::io::stderr()))
}

pub(super) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// A machine for each core, for work that rewrites nothing.
pub(super) fn plain_machines(program: &Program) -> Result<Vec<Machine>> {
    (0..cores()).map(|_| Ok(Machine::new(program, Options::default())?)).collect()
}

impl Evaluation {
    pub(super) fn threads(&self) -> usize {
        if self.trace || self.profile { 1 } else { self.threads.map_or_else(cores, usize::from) }
    }

    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        (options.memo, options.native) = (!self.no_memo, !self.no_native);
        options.threads = self.threads.and_then(|count| NonZeroUsize::new(count.into()));
        options
    }

    /// The limits for each term or goal. `default_timeout` is used if `--timeout` was not given. A timeout of zero
    /// means no time limit.
    pub(super) fn limits(&self, default_timeout: Duration) -> Limits {
        let mut limits = Limits::default();
        limits.time = Some(self.timeout.unwrap_or(default_timeout)).filter(|time| !time.is_zero());
        (limits.steps, limits.memory) = (self.max_steps, self.max_memory);
        limits
    }

    pub(super) fn machine(&self, program: &Program) -> Result<Machine> {
        let mut machine = Machine::new(program, self.options())?;
        *machine.limits_mut() = self.limits(DEFAULT_TIMEOUT);
        machine.set_trace(self.trace.then(trace_output));
        if self.profile {
            let mut profile = self.rule_profile();
            profile.take_if(|profile| !profile.program().is_same(program));
            machine.set_profile(Some(profile.get_or_insert_with(|| Profile::new(program))));
        }
        Ok(machine)
    }

    fn rule_profile(&self) -> MutexGuard<'_, Option<Profile>> {
        self.rule_profile.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A machine for each thread, with the rules loaded and the strategy set.
    pub(super) fn machines(&self, rules: &Rules) -> Result<Vec<Machine>> {
        let program = load(&rules.file, &rules.module)?;
        let machine = |_| {
            let mut machine = self.machine(&program)?;
            machine.set_strategy(&rules.strategy)?;
            Ok(machine)
        };
        let machines = (0..self.threads()).map(machine).collect::<Result<_>>()?;
        // A normaliser uses the rules labelled `main` by default. Warn if the program has only other labels.
        let normaliser = rules.strategy.trim_start_matches("leftmost-").trim_end_matches("(main)");
        let labels = if matches!(normaliser, "innermost" | "outermost") { program.labels()? } else { Vec::new() };
        if let Some(label) = labels.first().filter(|&first| first != "main") {
            note(format_args!(
                "warning: no rule has the label main, so no term changes; try --strategy 'innermost({label})'"
            ));
        }
        Ok(machines)
    }

    /// The limits, as the options of a request.
    pub(super) fn request_options(&self) -> Vec<String> {
        let time = self.timeout.map(|time| format!("timeout_ms={}", time.as_nanos().div_ceil(1_000_000)));
        let steps = self.max_steps.map(|steps| format!("steps={steps}"));
        [steps, time, Some(format!("memory={}", self.max_memory))].into_iter().flatten().collect()
    }

    /// Prints an extra line of statistics, if `--stats` was given.
    pub(super) fn report_count(&self, name: &str, count: u64) {
        if self.stats {
            note(format_args!("{name} {count}"));
        }
    }

    /// Prints the output of `--stats` and `--profile`, if they were given.
    pub(super) fn report(&self, terms: u64, statistics: Statistics) {
        self.report_text(terms, statistics).lines().for_each(|line| note(format_args!("{line}")));
        self.rule_profile().iter().for_each(|profile| note(format_args!("{profile}")));
    }

    /// The lines of statistics, or an empty string if `--stats` was not given.
    pub(super) fn report_text(&self, terms: u64, statistics: Statistics) -> String {
        let mut text = String::new();
        if self.stats {
            let counts = [
                ("terms", terms),
                ("steps", statistics.steps),
                ("steps_made", statistics.steps_made),
                ("memo_hits", statistics.memo_hits),
                ("memo_misses", statistics.memo_misses),
                ("compiled_symbols", statistics.compiled),
                ("minor_collections", statistics.minor_collections),
                ("major_collections", statistics.major_collections),
                ("rejected_by_net", statistics.rejected_by_net),
                ("rejected_by_size", statistics.rejected_by_size),
                ("rejected_by_depth", statistics.rejected_by_depth),
                ("rejected_by_symbols", statistics.rejected_by_symbols),
                ("rejected_by_heads", statistics.rejected_by_heads),
            ];
            text.extend(counts.map(|(name, count)| format!("{name} {count}\n")));
            text += &format!("seconds {:.3}\n", self.started.elapsed().as_secs_f64());
        }
        text
    }
}
