//! Checks of memory and cores.

use baleen_config::Switch;

use super::{Finding, Grade, Host};

/// Enough for the packet buffers of a few ports and workers.
const HUGEPAGE_MIB: usize = 512;

pub(super) fn hugepages(host: &Host, wanted: Switch, devices: &[String]) -> Finding {
    const FOLDER: &str = "sys/kernel/mm/hugepages";
    let free_mib = |name: &String| {
        let kib: usize = name
            .strip_prefix("hugepages-")?
            .strip_suffix("kB")?
            .parse()
            .ok()?;
        Some(host.number(&format!("{FOLDER}/{name}/free_hugepages"))? * kib / 1024)
    };
    let free: usize = host.list(FOLDER).iter().filter_map(free_mib).sum();
    let (grade, text) = match (wanted, free) {
        (Switch::Off, _) => return Finding::fine("hugepages", "turned off by dataplane.hugepages"),
        (_, HUGEPAGE_MIB..) => return Finding::fine("hugepages", format!("{free} MB are free")),
        (Switch::Auto, 0) if devices.is_empty() => (
            Grade::Advice,
            "none are free; virtual devices work without them, more slowly".into(),
        ),
        (_, 0) => (Grade::Fault, "none are free".into()),
        _ => (Grade::Advice, format!("only {free} MB are free")),
    };
    let pages = host
        .number(&format!("{FOLDER}/hugepages-2048kB/nr_hugepages"))
        .unwrap_or(0)
        + HUGEPAGE_MIB;
    Finding::new(
        grade,
        "hugepages",
        text,
        format!("echo {pages} | sudo tee /{FOLDER}/hugepages-2048kB/nr_hugepages"),
    )
}

pub(super) fn iommu(host: &Host, devices: &[String]) -> Finding {
    const NO_IOMMU_MODE: &str = "sys/module/vfio/parameters/enable_unsafe_noiommu_mode";
    let needs_vfio = |address: &String| {
        !host
            .driver(address)
            .is_some_and(|driver| super::ports::needs_no_iommu(&driver))
    };
    if host.read(NO_IOMMU_MODE).as_deref() == Some("Y") {
        Finding::fine(
            "IOMMU",
            "VFIO runs without one, so devices can reach all memory",
        )
    } else if !host.list("sys/kernel/iommu_groups").is_empty() {
        Finding::fine("IOMMU", "on")
    } else if !devices.iter().any(needs_vfio) {
        Finding::fine("IOMMU", "off, and no configured port needs it")
    } else if host.is_guest() {
        let fix = format!("sudo modprobe vfio && echo 1 | sudo tee /{NO_IOMMU_MODE}");
        Finding::new(
            Grade::Fault,
            "IOMMU",
            "this guest has none; give it one, or let VFIO trust the devices",
            fix,
        )
    } else {
        let text = "off; turn on VT-d, AMD-Vi or the SMMU in the firmware, and then";
        Finding::new(
            Grade::Fault,
            "IOMMU",
            text,
            boot_with("intel_iommu=on iommu=pt"),
        )
    }
}

pub(super) fn cores(host: &Host, workers: &[usize]) -> Vec<Finding> {
    let online = host.cores("sys/devices/system/cpu/online");
    if let Some(core) = workers.iter().find(|core| !online.contains(core)) {
        let text = format!("there is no core {core}: this machine has {}", online.len());
        return vec![Finding::new(
            Grade::Fault,
            "cores",
            text,
            run_on(&online, workers.len()),
        )];
    }
    let mut findings = Vec::new();
    let mut advise =
        |text: String, fix: String| findings.push(Finding::new(Grade::Advice, "cores", text, fix));
    if online.len() > 1 && online.iter().all(|core| workers.contains(core)) {
        advise(
            "workers take every core, so reloads and logging will delay packets".into(),
            run_on(&online, workers.len()),
        );
    } else if online.len() > 2 {
        let isolated = host.cores("sys/devices/system/cpu/isolated");
        if !workers.iter().all(|core| isolated.contains(core)) {
            advise(
                "other processes may run on the workers' cores".into(),
                boot_with(&format!("isolcpus={}", joined(workers))),
            );
        }
    }
    for &core in workers {
        let siblings = host.cores(&format!(
            "sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list"
        ));
        if let Some(twin) = siblings
            .iter()
            .find(|&&twin| twin > core && workers.contains(&twin))
        {
            advise(
                format!("{core} and {twin} are threads of one core; pick one CPU of each CORE"),
                "lscpu --extended".into(),
            );
        }
    }
    if findings.is_empty() {
        findings.push(Finding::fine(
            "cores",
            format!("workers on {}, of {} cores", joined(workers), online.len()),
        ));
    }
    findings
}

pub(super) fn numa(host: &Host, workers: &[usize], devices: &[String]) -> Vec<Finding> {
    let online = host.cores("sys/devices/system/cpu/online");
    let check = |address: &String| {
        // A machine with one node says -1, which is no number here.
        let node = host.number(&format!("sys/bus/pci/devices/{address}/numa_node"))?;
        let near = host.cores(&format!("sys/devices/system/node/node{node}/cpulist"));
        let far = workers
            .iter()
            .find(|core| online.contains(core) && !near.contains(core))?;
        let text = format!("{address} is on node {node}, and core {far} is not");
        Some(Finding::new(
            Grade::Advice,
            "NUMA",
            text,
            run_on(&near, workers.len()),
        ))
    };
    let findings: Vec<_> = devices.iter().filter_map(check).collect();
    if findings.is_empty() {
        vec![Finding::fine(
            "NUMA",
            "no worker is on another node than a port",
        )]
    } else {
        findings
    }
}

/// The command that puts up to `count` workers on `cores`, leaving the first for everything else.
fn run_on(cores: &[usize], count: usize) -> String {
    let spare = &cores[usize::from(cores.len() > 1)..];
    format!(
        "baleen run --config FILE --set 'dataplane.cores=[{}]'",
        joined(&spare[..count.min(spare.len())])
    )
}

fn boot_with(arguments: &str) -> String {
    format!(
        "sudo sed -i 's/^GRUB_CMDLINE_LINUX=\"/&{arguments} /' /etc/default/grub && sudo update-grub  # then reboot"
    )
}

fn joined(cores: &[usize]) -> String {
    cores
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(",")
}
