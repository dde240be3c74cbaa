//! Intercepts the file system calls of child processes, and lets a handler decide the result of each.
//!
//! It uses seccomp's user notifications, so it needs Linux 5.6 and no privileges, and the processes run unchanged.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::mpsc;

use anyhow::{Context, Result};
use libc::c_long;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

/// What a call does, which decides which faults may be injected into it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    Opens,
    Reads,
    Writes,
    /// It changes a folder or a file's length, or syncs.
    Changes,
}

/// How a call's first arguments name its file.
#[derive(Clone, Copy)]
enum FileArgument {
    Descriptor,
    Path,
    /// A folder's descriptor, and a path from there.
    PathAt,
}

/// The intercepted calls. Each has its number, its name for messages, its effect, and how it names its file.
const CALLS: &[(c_long, &str, Effect, FileArgument)] = &[
    (libc::SYS_openat, "openat", Effect::Opens, FileArgument::PathAt),
    (libc::SYS_read, "read", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_pread64, "pread", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_lseek, "lseek", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_getdents64, "getdents", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_fstat, "fstat", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_newfstatat, "fstatat", Effect::Reads, FileArgument::PathAt),
    (libc::SYS_statx, "statx", Effect::Reads, FileArgument::PathAt),
    (libc::SYS_statfs, "statfs", Effect::Reads, FileArgument::Path),
    (libc::SYS_flock, "flock", Effect::Reads, FileArgument::Descriptor),
    (libc::SYS_write, "write", Effect::Writes, FileArgument::Descriptor),
    (libc::SYS_pwrite64, "pwrite", Effect::Writes, FileArgument::Descriptor),
    (libc::SYS_fsync, "fsync", Effect::Changes, FileArgument::Descriptor),
    (libc::SYS_fdatasync, "fdatasync", Effect::Changes, FileArgument::Descriptor),
    (libc::SYS_sync_file_range, "sync_file_range", Effect::Changes, FileArgument::Descriptor),
    (libc::SYS_ftruncate, "ftruncate", Effect::Changes, FileArgument::Descriptor),
    (libc::SYS_mkdirat, "mkdirat", Effect::Changes, FileArgument::PathAt),
    (libc::SYS_unlinkat, "unlinkat", Effect::Changes, FileArgument::PathAt),
    (libc::SYS_renameat2, "renameat2", Effect::Changes, FileArgument::PathAt),
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    (libc::SYS_renameat, "renameat", Effect::Changes, FileArgument::PathAt),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_open, "open", Effect::Opens, FileArgument::Path),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_mkdir, "mkdir", Effect::Changes, FileArgument::Path),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_rmdir, "rmdir", Effect::Changes, FileArgument::Path),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_unlink, "unlink", Effect::Changes, FileArgument::Path),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_rename, "rename", Effect::Changes, FileArgument::Path),
];

/// An intercepted system call. Its thread is blocked until the call gets an [`Answer`].
pub(super) struct Call {
    pub(super) name: &'static str,
    pub(super) effect: Effect,
    pub(super) file: PathBuf,
    thread: u32,
    arguments: [u64; 6],
}

pub(super) enum Answer {
    /// The kernel executes the call as usual.
    Proceed,
    /// The call fails with this `errno`.
    Fail(i32),
    /// The call returns this value without being executed.
    Return(usize),
}

fn open_memory(thread: u32) -> io::Result<File> {
    File::open(format!("/proc/{thread}/mem"))
}

/// The path of the file that a call refers to, found through the calling thread's folder in `/proc`.
fn file_of(thread: u32, file_argument: FileArgument, arguments: &[u64; 6]) -> io::Result<PathBuf> {
    let opened = |descriptor: i32| match descriptor {
        libc::AT_FDCWD => fs::read_link(format!("/proc/{thread}/cwd")),
        _ => fs::read_link(format!("/proc/{thread}/fd/{descriptor}")),
    };
    let (folder, address) = match file_argument {
        FileArgument::Descriptor => return opened(arguments[0] as i32),
        FileArgument::Path => (libc::AT_FDCWD, arguments[0]),
        FileArgument::PathAt => (arguments[0] as i32, arguments[1]),
    };
    let mut bytes = [0; 1024];
    let len = open_memory(thread)?.read_at(&mut bytes, address)?;
    let path = bytes[..len].split(|&byte| byte == 0).next().unwrap_or_default();
    Ok(opened(folder)?.join(std::ffi::OsStr::from_bytes(path)))
}

impl Call {
    /// `None` if the call names no file, or its thread has ended.
    fn new(notice: &libc::seccomp_notif) -> Option<Call> {
        let &(_, name, effect, file_argument) =
            CALLS.iter().find(|&&(number, ..)| number == libc::c_long::from(notice.data.nr))?;
        let (thread, arguments) = (notice.pid, notice.data.args);
        Some(Call { name, effect, file: file_of(thread, file_argument, &arguments).ok()?, thread, arguments })
    }

    /// A pidfd of the process that makes the call.
    pub(super) fn process(&self) -> io::Result<OwnedFd> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.thread))?;
        let id = status.lines().find_map(|line| Pid::from_raw(line.strip_prefix("Tgid:")?.trim().parse().ok()?));
        Ok(pidfd_open(id.ok_or(io::ErrorKind::NotFound)?, PidfdFlags::empty())?)
    }

    /// Writes the first half of a write call's buffer on the caller's behalf, and returns the number of bytes written.
    pub(super) fn write_half(&self) -> io::Result<usize> {
        let [descriptor, address, len, offset, ..] = self.arguments;
        let mut bytes = vec![0; len.div_ceil(2) as usize];
        open_memory(self.thread)?.read_exact_at(&mut bytes, address)?;
        let mut file = File::from(pidfd_getfd(self.process()?, descriptor as i32, PidfdGetfdFlags::empty())?);
        if self.name == "pwrite" { file.write_all_at(&bytes, offset) } else { file.write_all(&bytes) }?;
        Ok(bytes.len())
    }
}

/// Installs a seccomp filter on this thread and the processes that it starts. Returns the descriptor on which their
/// calls arrive.
fn install_filter() -> io::Result<OwnedFd> {
    let instruction = |code: u32, k: u32, jt: usize| libc::sock_filter { code: code as u16, jt: jt as u8, jf: 0, k };
    // The BPF program loads the call's number, and compares it with each of `CALLS`. An equal number jumps to the last
    // instruction, which notifies the listener. Any other falls through to the one before, which allows the call.
    let mut program = vec![instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for (index, &(number, ..)) in CALLS.iter().enumerate() {
        program.push(instruction(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, number as u32, CALLS.len() - index));
    }
    let verdicts = [libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_USER_NOTIF];
    program.extend(verdicts.map(|verdict| instruction(libc::BPF_RET | libc::BPF_K, verdict, 0)));
    let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    rustix::thread::set_no_new_privs(true)?;
    let (operation, flags) = (libc::SECCOMP_SET_MODE_FILTER, libc::SECCOMP_FILTER_FLAG_NEW_LISTENER);
    // SAFETY: the program is alive during the call, which returns a new descriptor or -1.
    unsafe {
        match libc::syscall(libc::SYS_seccomp, operation, flags, &raw const program) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(OwnedFd::from_raw_fd(descriptor as i32)),
        }
    }
}

/// Answers one call. It does nothing if the process that made the call has been killed meanwhile.
fn serve(listener: &OwnedFd, handler: &mut impl FnMut(&Call) -> Answer) {
    // SAFETY: `seccomp_notif` has only integers, so zeros are valid, and it is the type that this ioctl fills in.
    let notice = unsafe {
        let mut notice = std::mem::zeroed::<libc::seccomp_notif>();
        if libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &raw mut notice) != 0 {
            return;
        }
        notice
    };
    let mut response = libc::seccomp_notif_resp { id: notice.id, val: 0, error: 0, flags: 0 };
    match Call::new(&notice).map_or(Answer::Proceed, |call| handler(&call)) {
        Answer::Proceed => response.flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32,
        Answer::Fail(error) => response.error = -error,
        Answer::Return(value) => response.val = value as i64,
    }
    // SAFETY: `seccomp_notif_resp` is the type that this ioctl reads.
    unsafe { libc::ioctl(listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &raw mut response) };
}

/// Runs `work`, and passes the calls of the processes that it starts to `handler`. Those processes must exit before
/// `work` returns.
pub(super) fn intercept<T: Send>(
    work: impl FnOnce() -> T + Send,
    mut handler: impl FnMut(&Call) -> Answer,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            install_filter().map(|listener| {
                let _ = sender.send(listener);
                work()
            })
        });
        if let Ok(listener) = receiver.recv() {
            // Poll with a timeout, so as to notice when `work` has returned.
            while !worker.is_finished() {
                let mut ready = [PollFd::new(&listener, PollFlags::IN)];
                let _ = poll(&mut ready, Some(&Timespec { tv_sec: 0, tv_nsec: 5_000_000 }));
                if ready[0].revents().contains(PollFlags::IN) {
                    serve(&listener, &mut handler);
                }
            }
        }
        worker.join().expect("it does not panic").context("this system does not let calls be intercepted (seccomp)")
    })
}
