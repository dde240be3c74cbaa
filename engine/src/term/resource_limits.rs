//! How much more memory the process can use: under `ulimit -v` and `ulimit -d`, and before the system or the container
//! runs out.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

/// The fraction `1 / LEFT_TO_MALLOC` of each limit is kept free for `malloc`. The reserve grows with the limit because
/// a higher limit allows more threads to allocate at once.
const LEFT_TO_MALLOC: usize = 32;

/// The limits on the address space and on data, in bytes.
fn limits() -> [Option<usize>; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `getrlimit` writes only through the pointer, which is to a live local `rlimit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
    })
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(super) fn address_space() -> Option<usize> {
    limits()[0]
}

/// The bytes that count against each of the [`limits`], or `None` on a system without `/proc`. It allocates nothing.
fn in_use() -> Option<[usize; 2]> {
    // The file stays open, since there may be no descriptor left to open it with when memory runs short.
    static SIZES: OnceLock<File> = OnceLock::new();
    let file = match SIZES.get() {
        Some(file) => file,
        None => File::open("/proc/self/statm").ok().map(|file| SIZES.get_or_init(|| file))?,
    };
    let mut text = [0; 160];
    let len = file.read_at(&mut text, 0).ok()?;
    let mut pages = str::from_utf8(&text[..len]).ok()?.split(' ').map(|field| field.parse::<usize>().ok());
    // SAFETY: `sysconf` takes no pointers and has no preconditions.
    let page = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()?;
    // The first field of `statm` is the size of the address space, and the sixth is data plus stack, both in pages.
    Some([pages.next()?? * page, pages.nth(4)?? * page])
}

/// Whether `bytes` more would be within the limits. `None` if there are no limits, or if the memory in use is not
/// known.
pub(super) fn has_room_for(bytes: usize) -> Option<bool> {
    let limits = Some(limits()).filter(|limits| limits.iter().any(Option::is_some))?;
    let fits = |(limit, used): (Option<usize>, usize)| {
        limit.is_none_or(|limit| used.saturating_add(bytes) <= limit - limit / LEFT_TO_MALLOC)
    };
    Some(limits.into_iter().zip(in_use()?).all(fits))
}

/// The number after a key at the start of a line of a file.
fn number_in(file: &str, key: &str) -> Option<usize> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// Whether `bytes` more can be written to without the system or the container running out of memory and killing a
/// process. It is true without a check for small amounts, and if the free memory is unknown.
pub(crate) fn system_has_free(bytes: usize) -> bool {
    const NOT_WORTH_ASKING: usize = 16 << 20;
    let in_system =
        || Some((number_in("/proc/meminfo", "MemAvailable:")? + number_in("/proc/meminfo", "SwapFree:")?) << 10);
    let in_container = || {
        Some(
            number_in("/sys/fs/cgroup/memory.max", "")?
                .saturating_sub(number_in("/sys/fs/cgroup/memory.stat", "anon ")?),
        )
    };
    bytes < NOT_WORTH_ASKING || [in_system(), in_container()].into_iter().flatten().all(|free| bytes < free)
}
