//! The workers' cores.

use super::{boot_with, on_pci};
use crate::finding::{Finding, Grade};
use crate::host::Host;
use crate::port_spec::PortSpec;

const CPUS: &str = "sys/devices/system/cpu";

pub(crate) fn cores(host: &Host, workers: &[usize], ports: &[PortSpec]) -> Vec<Finding> {
    let online = host.cores(&format!("{CPUS}/online"));
    if let Some(text) = mistake(workers, &online) {
        let listed = host.read(&format!("{CPUS}/online")).unwrap_or_default();
        let finding =
            Finding::new(Grade::Fatal, "cores", text).remedy(format!("Choose from {listed}"));
        return vec![finding.command(run_on(&online, workers.len().max(1)))];
    }
    let mut findings: Vec<_> = sharing(host, workers, &online).into_iter().collect();
    findings.extend(workers.iter().filter_map(|&core| twin(host, core, workers)));
    findings.extend(on_pci(ports).filter_map(|port| far_from(host, port, workers)));
    if findings.is_empty() {
        let text = format!("workers on {}, of {} cores", joined(workers), online.len());
        findings.push(Finding::new(Grade::Fine, "cores", text));
    }
    findings
}

fn mistake(workers: &[usize], online: &[usize]) -> Option<String> {
    if workers.is_empty() {
        return Some("dataplane.cores is empty".into());
    }
    workers.iter().enumerate().find_map(|(index, core)| {
        // Without /sys there is no list.
        if !online.is_empty() && !online.contains(core) {
            return Some(format!("dataplane.cores: core {core} does not exist"));
        }
        (workers[..index].contains(core)).then(|| format!("dataplane.cores has core {core} twice"))
    })
}

fn sharing(host: &Host, workers: &[usize], online: &[usize]) -> Option<Finding> {
    let advice = |text| Finding::new(Grade::Advice, "cores", text);
    let isolated = host.cores(&format!("{CPUS}/isolated"));
    if online.len() > 1 && workers.len() == online.len() {
        let text = "workers take every core, so reloads and logging will delay packets";
        Some(advice(text).command(run_on(online, workers.len())))
    } else if online.len() > 2 && !workers.iter().all(|core| isolated.contains(core)) {
        let command = boot_with(&format!("isolcpus={}", joined(workers)));
        Some(advice("other processes may run on the workers' cores").command(command))
    } else {
        None
    }
}

fn twin(host: &Host, core: usize, workers: &[usize]) -> Option<Finding> {
    let siblings = host.cores(&format!("{CPUS}/cpu{core}/topology/thread_siblings_list"));
    let twin = (siblings.iter()).find(|&&twin| twin > core && workers.contains(&twin))?;
    let text = format!("{core} and {twin} are threads of one core");
    let finding = Finding::new(Grade::Advice, "cores", text).remedy("Pick one CPU of each CORE");
    Some(finding.command("lscpu --extended"))
}

fn far_from(host: &Host, port: &PortSpec, workers: &[usize]) -> Option<Finding> {
    let node = host.node_of_device(&port.name)?;
    let near = host.cores(&format!("sys/devices/system/node/node{node}/cpulist"));
    let far = (workers.iter()).find(|core| !near.is_empty() && !near.contains(core))?;
    let name = &port.name;
    let text = format!("{name} is on NUMA node {node} and core {far} is not, which is slower");
    Some(Finding::new(Grade::Advice, "NUMA", text).command(run_on(&near, workers.len())))
}

/// The command that puts up to `count` workers on `cores`, leaving the first for everything else.
fn run_on(cores: &[usize], count: usize) -> String {
    let spare = &cores[usize::from(cores.len() > 1)..];
    let chosen = joined(&spare[..count.min(spare.len())]);
    format!("baleen run --config FILE --set 'dataplane.cores=[{chosen}]'")
}

fn joined(cores: &[usize]) -> String {
    let numbers: Vec<_> = cores.iter().map(usize::to_string).collect();
    numbers.join(",")
}
