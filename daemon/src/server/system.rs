//! Thread priorities, resource limits and memory figures from the operating system. A system call that fails here is
//! never an error: the setting stays as it was, or the figure is missing or assumed.

use std::path::Path;

use rustix::process::{self, Pid, Resource, Rlimit};

/// Added to the nice value of a thread that does long work. Under contention, it then gets about a tenth as much
/// processor time as a normal thread.
const NICENESS: i32 = 10;

/// A thread's id, or `None` on systems where a single thread's priority cannot be set.
#[derive(Clone, Copy)]
pub(super) struct Thread(Option<Pid>);

impl Thread {
    pub(super) fn current() -> Thread {
        #[cfg(target_os = "linux")]
        return Thread(Some(rustix::thread::gettid()));
        #[cfg(not(target_os = "linux"))]
        Thread(None)
    }

    /// Lowers the thread's priority. That cannot be undone, since raising a priority needs a privilege. Any thread that
    /// this thread starts afterwards inherits the lower priority.
    pub(super) fn lower_priority(self) {
        if let (Some(thread), Ok(usual)) = (self.0, process::getpriority_process(Some(process::getpid()))) {
            let _ = process::setpriority_process(Some(thread), usual + NICENESS);
        }
    }
}

/// Raises the soft limit on open files to the hard limit, and returns the limit that is then in force.
pub(super) fn allow_many_files() -> u64 {
    let limit = process::getrlimit(Resource::Nofile);
    let _ = process::setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    process::getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Reads a line such as `MemTotal: 16 kB` from a file of `/proc`, and returns the value in bytes.
fn kilobytes(file: &str, field: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    value.trim().strip_suffix(" kB")?.parse().ok().map(|kilobytes: u64| kilobytes << 10)
}

/// The lowest memory limit, in bytes, among a process's cgroups and their ancestors. `membership` is the text of
/// `/proc/self/cgroup`, and `root` is where the cgroups are mounted.
fn group_limit(membership: &str, root: &Path) -> Option<u64> {
    let limits = membership.lines().filter_map(|line| {
        let (_id, rest) = line.split_once(':')?;
        let (controllers, group) = rest.split_once(":/")?;
        let (hierarchy, file) = match controllers {
            // Version 2 of cgroups has a single hierarchy, whose line names no controllers.
            "" => (root.to_owned(), "memory.max"),
            // Version 1 has a hierarchy for each set of controllers.
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join(controllers), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit = |group| std::fs::read_to_string(hierarchy.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        // Folders that are missing or set no limit are skipped. In a container, the process's own cgroup is mounted as
        // the root, so only the root's folder exists.
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

/// The default of the setting `max_total_memory`, in bytes: half of the physical memory or of the cgroup's limit,
/// whichever is less. The default is also at most a quarter of `ulimit -v` and of `ulimit -d`. That fraction is smaller
/// because those limits also count memory that is mapped but unused.
pub(super) fn memory_for_requests() -> u64 {
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    // Without `/proc`, assume 8 GiB.
    let machine = kilobytes("/proc/meminfo", "MemTotal:").unwrap_or(8 << 30);
    let memory = group_limit(&membership, Path::new("/sys/fs/cgroup")).map_or(machine, |limit| limit.min(machine));
    #[cfg(not(target_os = "openbsd"))]
    let resources = [Resource::Data, Resource::As];
    #[cfg(target_os = "openbsd")]
    let resources = [Resource::Data];
    let limits = resources.into_iter().filter_map(|resource| process::getrlimit(resource).current);
    limits.map(|limit| limit / 4).fold(memory / 2, u64::min)
}

/// The process's resident set size in bytes, or `None` on a system without `/proc`.
pub(super) fn resident_memory() -> Option<u64> {
    kilobytes("/proc/self/status", "VmRSS:")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_memory_limit_is_found_in_cgroups_of_either_version() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("a/memory.max", "300\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
            ("memory/c/memory.limit_in_bytes", "200\n"),
        ];
        for (path, text) in files.map(|(path, text)| (root.path().join(path), text)) {
            std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
        }
        let memberships = ["0::/a/b\n", "5:cpu:/a\n4:memory:/c\n0::/\n", "4:memory:/docker/unseen\n", "0::/\n"];
        assert_eq!(memberships.map(|text| group_limit(text, root.path())), [Some(300), Some(200), Some(500), None]);
    }
}
