//! Fuzzes the protocol of a daemon that runs in this process. An input's first byte sets how many bytes the client
//! writes to the socket at a time, so that requests arrive split at different places. The other bytes are the requests.
//! The daemon must not panic, and must send only well-formed replies.

#![no_main]

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

/// The daemon's command line. Its limits are low, so that short inputs reach them.
const COMMAND: &str = "hedge serve --threads 1 --log-level off --no-native --max-steps 300 --timeout 0.2 --max-memory 32M \
    --max-line 600 --max-program 300 --max-reply 2K --max-jobs 2";

/// Starts the daemon on first use. Holds the path of its socket, and the temporary folder with the socket and the
/// store.
static DAEMON: LazyLock<(PathBuf, tempfile::TempDir)> = LazyLock::new(|| {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let (socket, data) = (folder.path().join("socket"), folder.path().join("data"));
    let path_flags = [format!("--listen=unix:{}", socket.display()), format!("--data={}", data.display())];
    let words = COMMAND.split_whitespace().map(String::from).chain(path_flags).map(Into::into).collect();
    let fuzzer_hook = std::panic::take_hook();
    std::thread::spawn(move || hedge_daemon::run(words));
    while UnixStream::connect(&socket).is_err() {
        std::thread::sleep(Duration::from_millis(10));
    }
    // The daemon has installed a panic hook that only logs. Restore the fuzzer's hook, so that a panic counts as a
    // crash.
    std::panic::set_hook(fuzzer_hook);
    (socket, folder)
});

/// Opens a new connection, sends each chunk in a separate write, and returns all the replies.
fn exchange<'a>(chunks: impl Iterator<Item = &'a [u8]>) -> String {
    let (socket, _folder) = &*DAEMON;
    let mut stream = UnixStream::connect(socket).expect("the daemon listens");
    let mut replies = String::new();
    // Write errors are ignored, since the daemon closes the connection after `QUIT` and after some errors.
    chunks.for_each(|bytes| _ = stream.write_all(bytes));
    let _ = stream.shutdown(Shutdown::Write);
    stream.read_to_string(&mut replies).expect("the replies are UTF-8");
    replies
}

/// Removes all programs and collections, so that the next input does not depend on this one.
fn clear() {
    for (list_request, remove_verb) in [("PROGRAMS\n", "UNLOAD"), ("COLLECTIONS\n", "DROP")] {
        let rows = exchange([list_request.as_bytes()].into_iter());
        let names = rows.lines().filter_map(|row| row.strip_prefix("ROW ")?.split(' ').next());
        exchange(names.map(|name| format!("{remove_verb} {name}\n")).collect::<Vec<_>>().iter().map(String::as_bytes));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&size_byte, requests)) = input.split_first() else { return };
    // The `+ 1` keeps the chunk size from being zero. The cap on the number of chunks keeps each run short.
    let replies = exchange(requests.chunks(16 * usize::from(size_byte) + 1).take(100));
    assert!(replies.is_empty() || replies.ends_with('\n'), "{replies:?}");
    for line in replies.split_terminator('\n') {
        let words: Vec<_> = line.splitn(3, ' ').collect();
        assert!(matches!(words[..], ["OK" | "ROW", ..] | ["ERR", _, _]), "{line:?}");
        assert!(!line.starts_with("ERR internal") && !line.starts_with("ERR store"), "{line:?}");
        // Some clients treat these characters as line ends, so the daemon must escape them.
        assert!(!line.contains(['\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}']), "{line:?}");
    }
    // Only a request that succeeded can have left something behind. Its `OK` may be followed by a key or a job's
    // number.
    if replies.lines().any(|line| line.starts_with("OK")) {
        clear();
    }
});
