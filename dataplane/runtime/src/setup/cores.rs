//! Keeping the workers' cores for the workers.

use std::fs;

use baleen_host::Host;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use crate::error::StartError;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// Checks that each core can take a worker, and moves every thread that exists off them. Returns
/// the cores that those threads, and any that they start, now run on.
pub(super) fn reserve(workers: &[usize]) -> Result<Vec<usize>, StartError> {
    let current = sched_getaffinity(THIS_THREAD).map_or(Vec::new(), |set| members(&set));
    check(workers, &usable(&current))?;

    let mut control = current.clone();
    control.retain(|core| !workers.contains(core));
    if control.is_empty() {
        return Ok(current);
    }
    let set = set_of(control.iter().copied());
    let threads = fs::read_dir("/proc/self/task").into_iter().flatten();
    let threads = threads.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    for thread in threads.map(Pid::from_raw).chain([THIS_THREAD]) {
        // This fails only for a thread that has just ended.
        let _ = sched_setaffinity(thread, &set);
    }
    Ok(control)
}

/// The NUMA node that a core belongs to.
pub(crate) fn node_of(core: usize) -> Option<u32> {
    Host::this().node_of_core(core)
}

/// The cores that a thread may be pinned to. Isolated ones are among them, though they are in no
/// thread's mask, so this asks for every core and sees what the kernel grants.
fn usable(current: &[usize]) -> Vec<usize> {
    let granted = sched_setaffinity(THIS_THREAD, &set_of(0..CpuSet::count()))
        .and_then(|()| sched_getaffinity(THIS_THREAD));
    let _ = sched_setaffinity(THIS_THREAD, &set_of(current.iter().copied()));
    granted.map_or(current.to_vec(), |set| members(&set))
}

/// A core that exists may yet lie outside this process's cpuset.
fn check(workers: &[usize], usable: &[usize]) -> Result<(), StartError> {
    match workers.iter().find(|core| !usable.contains(core)) {
        Some(core) => Err(StartError::new(
            format_args!(
                "dataplane.cores: core {core} does not exist, or is not open to this process"
            ),
            format_args!("Choose from {}", ranges(usable)),
        )),
        None => Ok(()),
    }
}

/// Sorted cores as Linux writes them: `0-3, 8`.
fn ranges(cores: &[usize]) -> String {
    let runs = cores.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(", ")
}

fn members(set: &CpuSet) -> Vec<usize> {
    let is_member = |&core: &usize| set.is_set(core) == Ok(true);
    (0..CpuSet::count()).filter(is_member).collect()
}

fn set_of(cores: impl Iterator<Item = usize>) -> CpuSet {
    cores.fold(CpuSet::new(), |mut set, core| {
        let _ = set.set(core);
        set
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_core_is_named_beside_the_good_ones() {
        let message = check(&[1, 4], &[0, 1, 2, 3, 8]).unwrap_err().to_string();
        assert!(message.contains("core 4 does") && message.ends_with("Choose from 0-3, 8"));
        assert!(check(&[8, 0], &[0, 8]).is_ok());
    }
}
