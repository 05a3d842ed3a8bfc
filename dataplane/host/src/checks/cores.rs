//! The cores of the workers, and of a keeper.

use baleen_config::Config;

use super::{boot_with, on_pci};
use crate::finding::{Finding, Grade};
use crate::host::Host;
use crate::port_spec::PortSpec;

const CPUS: &str = "sys/devices/system/cpu";

/// A setting that lists cores to poll on.
struct Pollers<'a> {
    /// The command that reads it.
    command: &'static str,
    key: &'static str,
    cores: &'a [usize],
}

/// The findings on `dataplane.cores`, and on `keeper.cores` if there is a keeper.
pub fn cores(host: &Host, config: &Config, ports: &[PortSpec]) -> Vec<Finding> {
    let workers = Pollers {
        command: "run",
        key: "dataplane.cores",
        cores: &config.dataplane.cores,
    };
    let keeper = config.keeper.enabled.then_some(Pollers {
        command: "keeper",
        key: "keeper.cores",
        cores: &config.keeper.cores,
    });
    let all = || [&workers].into_iter().chain(&keeper);
    let online = host.cores(&format!("{CPUS}/online"));

    let mut findings: Vec<_> = all()
        .filter_map(|pollers| pollers.refusal(host, &online))
        .collect();
    if !findings.is_empty() {
        return findings;
    }
    let mut busy: Vec<_> = all().flat_map(|pollers| pollers.cores).copied().collect();
    busy.sort_unstable();
    if let Some([core, _]) = busy.windows(2).find(|pair| pair[0] == pair[1]) {
        let text = format!("the keeper and a worker take turns on core {core}, which is slow");
        let finding = Finding::new(Grade::Advice, "cores", text);
        findings.push(finding.remedy("Choose keeper.cores outside dataplane.cores"));
    }
    busy.dedup();
    findings.extend(sharing(host, &workers, &busy, &online));
    findings.extend(busy.iter().filter_map(|&core| twin(host, core, &busy)));
    for port in on_pci(ports) {
        findings.extend(all().filter_map(|pollers| far_from(host, port, pollers)));
    }
    if findings.is_empty() {
        let text = format!(
            "workers on {}, of {} cores",
            joined(workers.cores),
            online.len()
        );
        findings.push(Finding::new(Grade::Fine, "cores", text));
    }
    findings
}

impl Pollers<'_> {
    fn refusal(&self, host: &Host, online: &[usize]) -> Option<Finding> {
        let finding = Finding::new(Grade::Fatal, "cores", self.mistake(online)?);
        let listed = host.read(&format!("{CPUS}/online")).unwrap_or_default();
        Some((finding.remedy(format!("Choose from {listed}"))).command(self.move_to(online)))
    }

    fn mistake(&self, online: &[usize]) -> Option<String> {
        let Self { key, cores, .. } = self;
        if cores.is_empty() {
            return Some(format!("{key} is empty"));
        }
        cores.iter().enumerate().find_map(|(index, core)| {
            // Without /sys there is no list.
            if !online.is_empty() && !online.contains(core) {
                return Some(format!("{key}: core {core} does not exist"));
            }
            (cores[..index].contains(core)).then(|| format!("{key} has core {core} twice"))
        })
    }

    /// The command that puts them on `cores`, leaving the first for everything else.
    fn move_to(&self, cores: &[usize]) -> String {
        let spare = &cores[usize::from(cores.len() > 1)..];
        let chosen = joined(&spare[..self.cores.len().max(1).min(spare.len())]);
        let Self { command, key, .. } = self;
        format!("baleen {command} --config FILE --set '{key}=[{chosen}]'")
    }
}

/// `busy` are the cores of the workers and the keeper together.
fn sharing(
    host: &Host,
    workers: &Pollers<'_>,
    busy: &[usize],
    online: &[usize],
) -> Option<Finding> {
    let advice = |text| Finding::new(Grade::Advice, "cores", text);
    let isolated = host.cores(&format!("{CPUS}/isolated"));
    if online.len() > 1 && workers.cores.len() == online.len() {
        let text = "workers take every core, so reloads and logging will delay packets";
        Some(advice(text).command(workers.move_to(online)))
    } else if online.len() > 2 && !busy.iter().all(|core| isolated.contains(core)) {
        let command = boot_with(&format!("isolcpus={}", joined(busy)));
        Some(advice("other processes may run on the workers' cores").command(command))
    } else {
        None
    }
}

fn twin(host: &Host, core: usize, busy: &[usize]) -> Option<Finding> {
    let siblings = host.cores(&format!("{CPUS}/cpu{core}/topology/thread_siblings_list"));
    let twin = (siblings.iter()).find(|&&twin| twin > core && busy.contains(&twin))?;
    let text = format!("{core} and {twin} are threads of one core");
    let finding = Finding::new(Grade::Advice, "cores", text).remedy("Pick one CPU of each CORE");
    Some(finding.command("lscpu --extended"))
}

fn far_from(host: &Host, port: &PortSpec, pollers: &Pollers<'_>) -> Option<Finding> {
    let node = host.node_of_device(&port.name)?;
    let near = host.cores(&format!("sys/devices/system/node/node{node}/cpulist"));
    let far = (pollers.cores.iter()).find(|core| !near.is_empty() && !near.contains(core))?;
    let name = &port.name;
    let text = format!("{name} is on NUMA node {node} and core {far} is not, which is slower");
    Some(Finding::new(Grade::Advice, "NUMA", text).command(pollers.move_to(&near)))
}

fn joined(cores: &[usize]) -> String {
    let numbers: Vec<_> = cores.iter().map(usize::to_string).collect();
    numbers.join(",")
}
