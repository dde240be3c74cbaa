//! `hedge-bench rec`: times Hedge and its peers (Maude and GHC) on files of the Rewrite Engines Competition, and checks
//! that their results agree.
//!
//! Each file gets one row: the times, then the ratios, then the peak memory. A ratio is a peer's time divided by
//! Hedge's, so `× Maude` is 4 if Hedge is four times as fast as Maude.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hedge_engine::rec::Specification;

use crate::peer::Peer;
use crate::process::{self, MakeCommand, Measure};
use crate::table::{Table, figure};

/// The *core set*: the REC files for which the documentation quotes speed ratios.
const CORE: &str = "benchexpr20 benchsym22 benchtree20 binarysearch bubblesort1000 evalexpr evaltree fib32 hanoi20 maa \
                    quicksort1000 revnat10000 sieve2000 tak36";

/// Run REC files through Hedge and its peers, check that they agree, and print times, peak memory and ratios
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// REC files, or folders of them
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Take only the core set from the folders
    #[arg(long)]
    core: bool,
    /// Leave out the files with these names, without the extension
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    skip: Vec<String>,
    /// The systems to compare with
    #[arg(long, value_delimiter = ',', default_value = "maude")]
    peers: Vec<Peer>,
    /// The number of runs of each measurement. The median is reported
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// The limit on the processor time of one run, in seconds
    #[arg(long, default_value_t = 600)]
    timeout: u64,
    /// Draw an SVG chart of Hedge's speed relative to the first peer
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

/// The measurements for one REC file.
pub(crate) struct Row {
    pub(crate) name: String,
    pub(crate) with_memo: Measure,
    pub(crate) no_memo: Measure,
    /// In the order of `--peers`. `None` for a peer that could not run the file.
    pub(crate) peers: Vec<Option<Measure>>,
}

impl Row {
    /// Two ratios for each peer: the peer's time divided by Hedge's with the memo, and then by Hedge's without it. For
    /// Maude and GHC that is `[× Maude, × Maude no memo, × GHC, × GHC no memo]`. Both are `None` if the peer failed.
    fn ratios(&self) -> Vec<Option<f64>> {
        self.peers
            .iter()
            .flat_map(|peer| [self.with_memo, self.no_memo].map(|hedge| peer.map(|peer| peer.seconds / hedge.seconds)))
            .collect()
    }

    /// The file's row of the table, with `-` wherever a peer failed.
    fn cells(&self) -> Vec<String> {
        let all = || [Some(self.with_memo), Some(self.no_memo)].into_iter().chain(self.peers.iter().copied());
        let times_and_ratios = all()
            .map(|measure| measure.map(|measure| measure.seconds))
            .chain(self.ratios())
            .map(|value| value.map(figure));
        let memory = [Some(self.with_memo)]
            .into_iter()
            .chain(self.peers.iter().copied())
            .map(|measure| measure.map(|measure| format!("{:.0}", measure.megabytes)));
        [self.name.clone()]
            .into_iter()
            .chain(times_and_ratios.chain(memory).map(|cell| cell.unwrap_or_else(|| "-".to_owned())))
            .collect()
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

impl Arguments {
    fn files(&self) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in &self.paths {
            if !path.is_dir() {
                files.push(path.clone());
                continue;
            }
            let mut found = std::fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
            found.retain(|file| file.extension().is_some_and(|extension| extension == "rec"));
            found.retain(|file| !self.core || CORE.split_whitespace().any(|name| name == stem(file)));
            found.sort();
            files.extend(found);
        }
        files.retain(|file| !self.skip.contains(&stem(file)));
        ensure!(!files.is_empty(), "there is no .rec file to run");
        Ok(files)
    }

    /// Runs one file under Hedge, with and without the memo, and under each peer. A peer that cannot run the file is
    /// reported and left out, but differing results are an error.
    fn measure(&self, executable: &Path, file: &Path) -> Result<Row> {
        let hedge_command = |flags: &'static [&str]| -> MakeCommand<'_> {
            Box::new(move || {
                let mut command = Command::new(executable);
                // `--timeout 0` turns off Hedge's own time limit. `side_by_side` applies the same limit to all systems.
                command.args(["run", "--threads", "1", "--timeout", "0"]).args(flags).arg(file);
                command
            })
        };
        let specification = Specification::from_file(file)?;
        let folder = tempfile::tempdir()?;
        let report_peer_failure = |error| eprintln!("{}: {error:#}", file.display());
        let mut commands = vec![hedge_command(&[]), hedge_command(&["--no-memo"])];
        // For each command after Hedge's two, the index of its peer in `self.peers`.
        let mut prepared_peers = Vec::new();
        for (index, peer) in self.peers.iter().enumerate() {
            if let Ok(make_command) = peer.prepare(&specification, folder.path()).map_err(report_peer_failure) {
                commands.push(Box::new(make_command));
                prepared_peers.push(index);
            }
        }

        let mut outcomes = process::side_by_side(&commands, self.runs, Duration::from_secs(self.timeout)).into_iter();
        let mut next_hedge_run = || {
            let (measure, output) = outcomes.next().expect("Hedge's runs come first")?;
            anyhow::Ok((measure, process::digest(output)?))
        };
        let (with_memo, digest) = next_hedge_run()?;
        let (no_memo, no_memo_digest) = next_hedge_run()?;
        ensure!(no_memo_digest == digest, "the results with and without the memo differ");
        let mut peers = vec![None; self.peers.len()];
        for (index, outcome) in prepared_peers.into_iter().zip(outcomes) {
            if let Ok((measure, output)) = outcome.map_err(report_peer_failure) {
                let peer = self.peers[index];
                let peer_digest = process::digest(peer.results(&specification, output)?)?;
                ensure!(peer_digest == digest, "{} has other results", peer.name());
                peers[index] = Some(measure);
            }
        }
        Ok(Row { name: stem(file), with_memo, no_memo, peers })
    }
}

pub(crate) fn run(hedge: &Path, arguments: Arguments) -> Result<()> {
    let files = arguments.files()?;
    let names = || arguments.peers.iter().map(|peer| peer.name());
    let mut titles = ["file", "Hedge (s)", "no memo (s)"].map(str::to_owned).to_vec();
    titles.extend(names().map(|name| format!("{name} (s)")));
    let first_ratio = titles.len();
    titles.extend(names().flat_map(|name| [format!("× {name}"), format!("× {name}, no memo")]));
    titles.extend(["Hedge"].into_iter().chain(names()).map(|name| format!("{name} (MB)")));
    let table = Table::new(files.iter().map(|file| stem(file).len()).fold("geometric mean".len(), usize::max), &titles);

    let measure = |file: &PathBuf| {
        arguments
            .measure(hedge, file)
            .with_context(|| file.display().to_string())
            .inspect(|row| table.row(&row.cells()))
    };
    let rows = files.iter().map(measure).collect::<Result<Vec<_>>>()?;
    let mean = |ratios: &[f64]| crate::table::geometric_mean(ratios.iter().copied());
    let lowest = |ratios: &[f64]| ratios.iter().copied().fold(f64::INFINITY, f64::min);
    for (title, summary) in [("geometric mean", &mean as &dyn Fn(&[f64]) -> f64), ("lowest", &lowest)] {
        let mut cells = vec![title.to_owned()];
        cells.resize(first_ratio, String::new());
        for column in 0..2 * arguments.peers.len() {
            let ratios: Vec<_> = rows.iter().filter_map(|row| row.ratios()[column]).collect();
            cells.push(if ratios.is_empty() { "-".to_owned() } else { figure(summary(&ratios)) });
        }
        table.row(&cells);
    }
    if let Some(path) = &arguments.chart {
        std::fs::write(path, crate::chart::draw(&rows, &arguments.peers))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    ensure!(rows.iter().any(|row| row.peers.iter().any(Option::is_some)), "no peer could run any file");
    Ok(())
}
