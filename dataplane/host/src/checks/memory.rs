//! Hugepages.

use std::collections::BTreeSet;
use std::fmt;

use baleen_config::{Config, Switch};

use super::on_pci;
use super::pci::needs_physical_addresses;
use crate::finding::{Finding, Grade};
use crate::host::Host;
use crate::port_spec::PortSpec;

const MIB: u64 = 1 << 20;

/// Whether hugepages will be used, and what there is to say about that.
pub(crate) fn hugepages(
    host: &Host,
    config: &Config,
    ports: &[PortSpec],
    needed: u64,
) -> (bool, Finding) {
    let settings = &config.dataplane;
    let finding = |grade, text: &dyn fmt::Display| Finding::new(grade, "hugepages", text);
    let supply = Supply::scarcest(host, config, ports, needed);
    let is_off = settings.hugepages == Switch::Off;
    if !is_off && supply.free >= supply.needed {
        return (true, finding(Grade::Fine, &supply));
    }

    let gigabytes = needed.div_ceil(1024 * MIB);
    let reserve = format!("sudo dpdk-hugepages.py --setup {gigabytes}G");
    let physical = on_pci(ports).find(|port| needs_physical_addresses(host, &port.name));
    let finding = if let Some(PortSpec { name, .. }) = physical {
        let why =
            format!("port {name} has no IOMMU, so it needs the physical addresses of hugepages");
        match is_off {
            true => finding(Grade::Fatal, &why).remedy("Set dataplane.hugepages = true"),
            false => finding(Grade::Fatal, &format!("{why}: {supply}")).command(reserve),
        }
    } else if is_off {
        finding(Grade::Fine, &"turned off by dataplane.hugepages")
    } else if settings.hugepages == Switch::On {
        let remedy = r#"Set dataplane.hugepages = "auto", or reserve them"#;
        finding(Grade::Fatal, &supply)
            .remedy(remedy)
            .command(reserve)
    } else {
        let (grade, cost) = match on_pci(ports).next() {
            Some(_) => (Grade::Fault, "a busy NIC will lose frames"),
            None => (Grade::Advice, "virtual devices are slower"),
        };
        finding(grade, &format!("{supply}; without them {cost}")).command(reserve)
    };
    (false, finding)
}

/// Bytes of hugepages, on one NUMA node or on the whole machine.
struct Supply {
    node: Option<u32>,
    needed: u64,
    free: u64,
}

impl Supply {
    /// A port's buffers come from its own node. A vdev has none, and belongs with those who poll it.
    fn scarcest(host: &Host, config: &Config, ports: &[PortSpec], needed: u64) -> Self {
        let pollers = match config.keeper.enabled {
            true => &config.keeper.cores,
            false => &config.dataplane.cores,
        };
        let home = (pollers.first()).and_then(|&core| host.node_of_core(core));
        let nodes: BTreeSet<_> = (ports.iter())
            .filter_map(|port| host.node_of_device(&port.name).or(home))
            .filter(|_| host.has_several_nodes())
            .collect();
        let on_node = |&node| Self {
            node: Some(node),
            needed: needed / nodes.len() as u64,
            free: free_bytes(
                host,
                &format!("sys/devices/system/node/node{node}/hugepages"),
            ),
        };
        let scarcest = nodes.iter().map(on_node).min_by_key(|supply| supply.free);
        scarcest.unwrap_or_else(|| Self {
            node: None,
            needed,
            free: free_bytes(host, "sys/kernel/mm/hugepages"),
        })
    }
}

impl fmt::Display for Supply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (needed, free) = (self.needed.div_ceil(MIB), self.free / MIB);
        write!(
            f,
            "{needed} MB of hugepages are needed and {free} MB are free"
        )?;
        (self.node.iter()).try_for_each(|node| write!(f, " on NUMA node {node}"))
    }
}

fn free_bytes(host: &Host, folder: &str) -> u64 {
    let of_size = |name: &String| {
        let kilobytes = name.strip_prefix("hugepages-")?.strip_suffix("kB")?;
        let pages = host.read(&format!("{folder}/{name}/free_hugepages"))?;
        Some(kilobytes.parse::<u64>().ok()? * 1024 * pages.parse::<u64>().ok()?)
    };
    host.list(folder).iter().filter_map(of_size).sum()
}
