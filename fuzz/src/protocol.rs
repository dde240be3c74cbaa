//! Fuzzes the protocol of a daemon that runs in this process. An input's first byte sets the size of the client's
//! writes, and the rest is what the client sends. The daemon must not panic, and must send only well-formed replies.

#![no_main]

use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

/// The limits are low, so that short inputs reach them.
const COMMAND: &str = "hedge serve --threads 1 --log-level off --no-native --max-steps 300 --timeout 0.2 --max-memory 32M \
    --max-line 600 --max-program 300 --max-reply 2K --max-jobs 2";

/// The daemon's socket, and the folder that holds it and the store.
static DAEMON: LazyLock<(PathBuf, tempfile::TempDir)> = LazyLock::new(|| {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let (socket, data) = (folder.path().join("socket"), folder.path().join("data"));
    let places = [format!("--listen=unix:{}", socket.display()), format!("--data={}", data.display())];
    let words = COMMAND.split_whitespace().map(String::from).chain(places).map(Into::into).collect();
    let fuzzer_hook = std::panic::take_hook();
    std::thread::spawn(move || hedge_daemon::run(words));
    while UnixStream::connect(&socket).is_err() {
        std::thread::sleep(Duration::from_millis(10));
    }
    // Restore the fuzzer's panic hook. The daemon has replaced it with one that only logs.
    std::panic::set_hook(fuzzer_hook);
    (socket, folder)
});

/// Sends the writes on a new connection, and returns all the replies.
fn exchange<'a>(writes: impl Iterator<Item = &'a [u8]>) -> String {
    let (socket, _folder) = &*DAEMON;
    let mut stream = UnixStream::connect(socket).expect("the daemon listens");
    let mut replies = String::new();
    // The daemon may have closed the connection, after QUIT or a refusal.
    writes.for_each(|bytes| _ = stream.write_all(bytes));
    let _ = stream.shutdown(Shutdown::Write);
    stream.read_to_string(&mut replies).expect("the replies are UTF-8");
    replies
}

/// Removes the programs and collections that an input has left, so that the next one finds none.
fn clear() {
    for (list, remove) in [("PROGRAMS\n", "UNLOAD"), ("COLLECTIONS\n", "DROP")] {
        let rows = exchange([list.as_bytes()].into_iter());
        let names = rows.lines().filter_map(|row| row.strip_prefix("ROW ")?.split(' ').next());
        exchange(names.map(|name| format!("{remove} {name}\n")).collect::<Vec<_>>().iter().map(String::as_bytes));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&write_size, requests)) = input.split_first() else { return };
    let replies = exchange(requests.chunks(16 * usize::from(write_size) + 1).take(100));
    assert!(replies.is_empty() || replies.ends_with('\n'), "{replies:?}");
    for line in replies.split_terminator('\n') {
        let words: Vec<_> = line.splitn(3, ' ').collect();
        assert!(matches!(words[..], ["OK" | "ROW", ..] | ["ERR", _, _]), "{line:?}");
        assert!(!line.starts_with("ERR internal") && !line.starts_with("ERR store"), "{line:?}");
        assert!(!line.contains(['\r', '\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}']), "{line:?}");
    }
    // Only a successful write can have left something behind. Its reply is `OK`, or `OK` with a key or a job's number.
    if replies.lines().any(|line| line.starts_with("OK")) {
        clear();
    }
});
