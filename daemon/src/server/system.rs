//! What the daemon asks of the operating system beyond sockets and files. Where it gets no answer, it does without.

use rustix::process::{self, Pid, Resource, Rlimit};

/// How much less of the processor long work gets than short work: about a tenth, when they compete.
const NICENESS: i32 = 10;

/// A thread, where its priority can be set by itself.
#[derive(Clone, Copy)]
pub(super) struct Thread(Option<Pid>);

impl Thread {
    pub(super) fn current() -> Thread {
        #[cfg(target_os = "linux")]
        return Thread(Some(rustix::thread::gettid()));
        #[cfg(not(target_os = "linux"))]
        Thread(None)
    }

    /// For good, since raising it again takes a privilege. The threads that it starts inherit this.
    pub(super) fn lower_priority(self) {
        if let (Some(thread), Ok(usual)) = (self.0, process::getpriority_process(Some(process::getpid()))) {
            let _ = process::setpriority_process(Some(thread), usual + NICENESS);
        }
    }
}

/// Raises the limit on open files as far as it goes, and returns it.
pub(super) fn allow_many_files() -> u64 {
    let limit = process::getrlimit(Resource::Nofile);
    let _ = process::setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    process::getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

fn kilobytes(file: &str, field: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    value.trim().strip_suffix(" kB")?.parse().ok().map(|kilobytes: u64| kilobytes << 10)
}

/// The machine's memory, or the control group's if that is less.
pub(super) fn memory() -> u64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or(""));
    let limit = |group| std::fs::read_to_string(std::path::Path::new("/sys/fs/cgroup").join(group).join("memory.max"));
    let limits = own.ancestors().filter_map(|group| limit(group).ok()?.trim().parse().ok());
    limits.chain(kilobytes("/proc/meminfo", "MemTotal:")).min().unwrap_or(8 << 30)
}

pub(super) fn resident_memory() -> Option<u64> {
    kilobytes("/proc/self/status", "VmRSS:")
}
