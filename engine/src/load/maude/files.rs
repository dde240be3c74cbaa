//! Finds and reads the files that `load`, `sload` and `in` name.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use foldhash::HashMap;

use super::prelude::missing_feature;
use crate::syntax::TextReader;
use crate::syntax::maude::{decode, stand_in};

/// How deeply files that load other files may be nested. They are read recursively, so this bounds the stack.
const DEEPEST: usize = 100;
/// The suffixes that are tried on a file's name, in order.
const EXTENSIONS: [&str; 4] = ["", ".maude", ".fm", ".obj"];

/// The state of file loading: the stack of open files, and which files have been read.
#[derive(Default)]
pub(crate) struct Files {
    /// The folders of the files that are being read. A file name is relative to the last folder.
    folders: Vec<PathBuf>,
    /// The modification time of each file when it was read. `sload` skips a file that has not changed since.
    seen: HashMap<PathBuf, Option<SystemTime>>,
    /// Whether a byte that is not UTF-8 becomes a private-use character, which is output as that byte again. Otherwise
    /// the byte is read as Latin-1.
    keeps_bytes: bool,
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| TextReader::new(file).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
}

/// Reads a file. Bytes that are not UTF-8 are read as Latin-1.
pub(super) fn read_text(path: &Path) -> Result<String, String> {
    read_bytes(path).map(|bytes| decode(&bytes, char::from))
}

impl Files {
    pub(crate) fn keeping_bytes() -> Files {
        Files { keeps_bytes: true, ..Files::default() }
    }

    pub(crate) fn in_folder(folder: &Path) -> Files {
        Files { folders: vec![folder.to_owned()], ..Files::default() }
    }

    /// Extracts the file name from the rest of a command's line, without any quotes, trailing comment or final dot.
    pub(crate) fn name(line: &str) -> &str {
        match line.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
            Some((quoted, _)) => quoted,
            None => line
                .split(" ---")
                .flat_map(|part| part.split(" ***"))
                .next()
                .unwrap_or(line)
                .trim_end_matches(" .")
                .trim_end(),
        }
    }

    /// Whether `name` is one of Maude's standard files whose modules are built in, so that loading it does nothing.
    pub(super) fn is_built_in(name: &str) -> bool {
        matches!(name.trim_end_matches(".maude"), "prelude" | "model-checker")
    }

    /// Looks for a file in the current folder and then in the folders that the environment variable `MAUDE_LIB` lists,
    /// with each of the [`EXTENSIONS`].
    fn find(&self, name: &str) -> Option<PathBuf> {
        let home = name.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
        let library = std::env::var_os("MAUDE_LIB").unwrap_or_default();
        let folders =
            [self.folders.last().cloned().unwrap_or_default()].into_iter().chain(std::env::split_paths(&library));
        let mut paths = home.into_iter().chain(folders.map(|folder| folder.join(name)));
        paths.find_map(|path| {
            let extended =
                |extension| PathBuf::from_iter([[path.as_os_str(), std::ffi::OsStr::new(extension)].join("".as_ref())]);
            EXTENSIONS.into_iter().map(extended).find(|path| path.exists() && !path.is_dir())
        })
    }

    /// Returns a file's name and text, or `None` if the file is built in or `sload` finds it unchanged. After reading a
    /// returned text, the caller must call [`Files::close`].
    pub(crate) fn open(&mut self, command: &str, name: &str) -> Result<Option<(String, String)>, String> {
        let path = match (self.find(name), missing_feature(name)) {
            (Some(path), _) => path,
            _ if Files::is_built_in(name) => return Ok(None),
            (None, Some(feature)) => return Err(format!("`{name}` is for {feature}, which Hedge does not have")),
            (None, None) => return Err(format!("there is no file `{name}`")),
        };
        let modified = path.metadata().and_then(|metadata| metadata.modified()).ok();
        if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone()), modified) == Some(modified)
            && command == "sload"
        {
            return Ok(None);
        } else if self.folders.len() >= DEEPEST {
            return Err(format!("files may load one another at most {DEEPEST} deep"));
        }
        let text = decode(&read_bytes(&path)?, if self.keeps_bytes { stand_in } else { char::from });
        self.folders.push(path.parent().map(Path::to_owned).unwrap_or_default());
        Ok(Some((path.file_name().unwrap_or_default().display().to_string(), text)))
    }

    /// Ends the reading of the file that [`Files::open`] returned last, so that names are again relative to the
    /// previous folder.
    pub(crate) fn close(&mut self) {
        self.folders.pop();
    }

    /// The folder that names are relative to.
    pub(crate) fn folder(&self) -> PathBuf {
        let folder = Path::new(".").join(self.folders.last().cloned().unwrap_or_default());
        folder.canonicalize().unwrap_or(folder)
    }

    /// Changes the folder that names are relative to, for the command `cd`.
    pub(crate) fn change_folder(&mut self, name: &str) -> Result<(), String> {
        let folder = self.folders.last().cloned().unwrap_or_default().join(name);
        if !folder.is_dir() {
            return Err(format!("there is no folder `{name}`"));
        }
        self.folders.pop();
        self.folders.push(folder);
        Ok(())
    }
}
