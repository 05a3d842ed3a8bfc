//! What Linux says about this machine.

use std::fs;
use std::path::{Path, PathBuf};

use crate::interface::Interface;

pub(crate) const PCI_DEVICES: &str = "sys/bus/pci/devices";

/// The machine whose `/sys` and `/proc` are under `root`.
#[derive(Debug)]
pub struct Host {
    pub(crate) root: PathBuf,
    /// Looks up a kernel interface by its name.
    pub(crate) interface: fn(&str) -> Option<Interface>,
}

impl Host {
    /// The one that this process runs on.
    pub fn this() -> Self {
        Self {
            root: "/".into(),
            interface: Interface::named,
        }
    }

    /// The NUMA node that a core belongs to.
    pub fn node_of_core(&self, core: usize) -> Option<u32> {
        let names = self.list(&format!("sys/devices/system/cpu/cpu{core}"));
        (names.iter()).find_map(|name| name.strip_prefix("node")?.parse().ok())
    }

    /// Whether some memory is farther from a core than other memory.
    pub fn has_several_nodes(&self) -> bool {
        let nodes = self.read("sys/devices/system/node/online");
        nodes.is_some_and(|list| list.contains(['-', ',']))
    }

    /// The NUMA node of a PCI device. A machine with one node names none.
    pub(crate) fn node_of_device(&self, address: &str) -> Option<u32> {
        (self
            .read(&format!("{PCI_DEVICES}/{address}/numa_node"))?
            .parse())
        .ok()
    }

    /// The kernel driver that holds a PCI device.
    pub(crate) fn driver(&self, address: &str) -> Option<String> {
        let link = fs::read_link(self.root.join(format!("{PCI_DEVICES}/{address}/driver"))).ok()?;
        Some(link.file_name()?.to_str()?.to_owned())
    }

    pub(crate) fn is_guest(&self) -> bool {
        self.read("proc/cpuinfo")
            .is_some_and(|cpu| cpu.split_whitespace().any(|flag| flag == "hypervisor"))
    }

    /// The network drivers of the DPDK that this process has loaded, if it has one.
    pub(crate) fn dpdk_drivers(&self) -> Option<Vec<PathBuf>> {
        let maps = self.read("proc/self/maps")?;
        let eal = (maps.lines().flat_map(|line| line.split_once('/')))
            .find_map(|(_, path)| path.split_once("/librte_eal.so."));
        let (libraries, version) = eal?;
        let folder = format!("{libraries}/dpdk/pmds-{version}");
        let names = self.list(&folder).into_iter();
        let drivers =
            names.filter(|name| name.starts_with("librte_net_") && name.ends_with(version));
        let drivers = drivers.map(|name| self.root.join(Path::new(&folder).join(name)));
        self.has(&folder).then(|| drivers.collect())
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.root.join(path).exists()
    }

    pub(crate) fn read(&self, path: &str) -> Option<String> {
        let text = fs::read_to_string(self.root.join(path)).ok()?;
        Some(text.trim().to_owned())
    }

    /// The names in a folder, sorted.
    pub(crate) fn list(&self, path: &str) -> Vec<String> {
        let entries = fs::read_dir(self.root.join(path)).into_iter().flatten();
        let mut names: Vec<_> = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }

    /// The cores in a list such as `0-3,8`.
    pub(crate) fn cores(&self, path: &str) -> Vec<usize> {
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse::<usize>().ok()?..=last.parse().ok()?)
        };
        let list = self.read(path).unwrap_or_default();
        list.split(',').filter_map(range).flatten().collect()
    }
}
