//! `hedge db backup`: writes a consistent snapshot of the store as text.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use hedge_store::Store;

use super::Location;
use crate::failure::{Failure, Result, Status};

/// Write a consistent backup of all collections, programs and jobs, as text. Shared subterms are written once
#[derive(clap::Args)]
#[command(after_help = "Example: hedge db backup monday.backup")]
pub(super) struct Arguments {
    /// The file to write. An existing file is replaced only once the backup is complete [default: standard output]
    file: Option<PathBuf>,
}

pub(super) fn run(location: Location, Arguments { file }: Arguments) -> Result<Status> {
    let Some(path) = file.filter(|path| path.as_os_str() != "-") else {
        return write(location, &crate::cli::stdout()?, Failure::output).map(|()| Status::Done);
    };
    let failed = |cause| Failure::system(format_args!("write {}", path.display()), cause);
    // A device or a pipe cannot be replaced by a rename, so write to it directly.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return write(location, &File::create(&path).map_err(failed)?, failed).map(|()| Status::Done);
    }
    // Write to a temporary file and rename it at the end, so that a failure leaves any earlier backup intact.
    let draft = path.with_added_extension("partial");
    let file = File::create(&draft).map_err(failed)?;
    let outcome = write(location, &file, failed).and_then(|()| publish(&file, &draft, &path).map_err(failed));
    outcome.map(|()| Status::Done).inspect_err(|_| _ = std::fs::remove_file(&draft))
}

/// Writes the whole backup to `file`. `failed` turns an error in writing into the failure to report.
fn write(location: Location, file: &File, failed: impl Fn(io::Error) -> Failure) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, file);
    match location {
        Location::Folder(path) => {
            let (mut backup, mut lines) = (Store::open_read_only(&path)?.backup()?, Vec::new());
            while backup.next_lines(&mut lines)? {
                out.write_all(&lines).map_err(&failed)?;
                lines.clear();
            }
        }
        Location::Daemon(mut remote) => {
            _ = remote.rows(&["BACKUP"], |line| writeln!(out, "{line}").map_err(&failed))?
        }
    }
    out.flush().map_err(failed)
}

/// Syncs `file`, renames it from `draft` to `path`, and syncs the folder.
fn publish(file: &File, draft: &Path, path: &Path) -> io::Result<()> {
    file.sync_all()?;
    std::fs::rename(draft, path)?;
    match File::open(std::path::absolute(path)?.parent().unwrap_or(path)) {
        // Syncing a folder needs permission to read it. Without that permission, skip the sync.
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        folder => folder?.sync_all(),
    }
}
