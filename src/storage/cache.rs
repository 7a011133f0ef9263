//! Decides when to bypass the page cache.

use std::fs;
use std::path::Path;

/// Whether a job uses the operating system's page cache.
///
/// Bypassing the cache costs far less CPU time for data that is not cached, and leaves the cache to
/// the machine's other work. It is possible on Linux and macOS. Where the system refuses, the job
/// continues through the cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cache {
    /// Decides separately for the input and the output. The cache is bypassed for a block device,
    /// for a job that is larger than a quarter of the memory that the process may use, and for the
    /// input and output of a job that syncs over 256 MiB. A file that is already cached is read
    /// from the cache.
    #[default]
    Auto,
    /// Reads and writes through the cache.
    Use,
    /// Goes around the cache, with reading, the cipher and writing overlapped. What was cached before
    /// stays cached.
    Bypass,
}

/// A job of up to this size always uses the cache, which saves looking up the memory limit.
pub(crate) const SMALL: u64 = 8 << 20;
const LARGE_IF_SYNCED: u64 = 256 << 20;

/// The most bytes that [`Cache::Auto`] takes through the cache.
pub(crate) fn max_cached_len(synced: bool) -> u64 {
    let quarter = memory().map_or(u64::MAX, |memory| memory / 4);
    if synced { quarter.min(LARGE_IF_SYNCED) } else { quarter }.max(SMALL)
}

/// The bytes of memory that the machine and the process's control groups allow, where Linux tells.
pub(crate) fn memory() -> Option<u64> {
    memory_by(&|path| fs::read_to_string(path).unwrap_or_default())
}

fn memory_by(read: &dyn Fn(&Path) -> std::string::String) -> Option<u64> {
    let machine = read("/proc/meminfo".as_ref()).split_whitespace().nth(1)?.parse::<u64>().ok()?;
    let mut least = machine.saturating_mul(1024);
    for line in read("/proc/self/cgroup".as_ref()).lines() {
        let (root, limits, group) = match line.splitn(3, ':').collect::<std::vec::Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", &["memory.max", "memory.high"][..], group),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"][..], group)
            }
            _ => continue,
        };
        // A control group is also limited by its ancestors. In a container, the process's own group is at the
        // root.
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = |name| read(&Path::new(root).join(folder).join(name)).trim().parse().ok();
            least = limits.iter().filter_map(limit).fold(least, u64::min);
        }
    }
    Some(least)
}

#[cfg(all(test, unix))]
mod tests {
    #[test]
    fn the_memory_is_the_least_that_the_machine_or_any_group_above_allows() {
        let cases = [
            ("0::/", "/none", 8 << 30),
            ("0::/a/b", "/sys/fs/cgroup/a/memory.max", 1000),
            ("0::/a/b", "/sys/fs/cgroup/a/b/memory.high", 1000),
            ("0::/a/b", "/sys/fs/cgroup/c/memory.max", 8 << 30),
            ("5:cpu:/\n4:memory:/box/1\n0::/", "/sys/fs/cgroup/memory/memory.limit_in_bytes", 1000),
        ];
        for (groups, limited, expected) in cases {
            let found = super::memory_by(&|path| match path.to_str().unwrap() {
                "/proc/meminfo" => "MemTotal: 8388608 kB".into(),
                "/proc/self/cgroup" => groups.into(),
                path => if path == limited { "1000\n" } else { "max\n" }.into(),
            });
            assert_eq!(found, Some(expected), "{groups}, {limited}");
        }
    }
}
