//! How much memory the machine, or the process's control group, allows.

use std::path::Path;

use crate::{FitConfig, FitError};

fn number_after(file: impl AsRef<Path>, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
}

/// `None` on systems other than Linux. The total is used, and not what is free at the moment, so
/// that other programs have no say in a result.
fn allowed() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits =
        groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => Some(("/sys/fs/cgroup", path, "memory.max")),
            [_, "memory", path] => Some(("/sys/fs/cgroup/memory", path, "memory.limit_in_bytes")),
            _ => None,
        });
    let along = |(root, path, file): (&str, &str, &str)| {
        Path::new(path)
            .ancestors()
            .filter_map(|group| number_after(format!("{root}{}/{file}", group.display()), ""))
            .min()
    };
    limits
        .filter_map(along)
        .chain(number_after("/proc/meminfo", "MemTotal:").map(|kilobytes| 1024 * kilobytes))
        .min()
}

/// `config` with the limit that is left for the fit once `taken` bytes hold the data.
pub(crate) fn limited(config: &FitConfig, taken: u64) -> Result<FitConfig, FitError> {
    // A tenth of the machine's memory is left to the system.
    let limit = config.max_memory().or_else(|| allowed().map(|bytes| bytes - bytes / 10));
    limit.map_or(Ok(config.clone()), |limit| {
        config.to_builder().max_memory(limit.saturating_sub(taken)).build()
    })
}
