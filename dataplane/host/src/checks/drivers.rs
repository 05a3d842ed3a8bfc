//! Whether DPDK has a driver installed for each port.

use std::fs;
use std::path::PathBuf;

use baleen_config::DataplaneConfig;
use memchr::memmem;

use super::about;
use crate::finding::{Finding, Grade};
use crate::host::{Host, PCI_DEVICES};
use crate::port_spec::{PortKind, PortSpec};

pub(crate) fn drivers(host: &Host, settings: &DataplaneConfig, ports: &[PortSpec]) -> Vec<Finding> {
    let loads_others = (settings.eal_args.iter()).any(|argument| argument.starts_with("-d"));
    let Some(installed) = host.dpdk_drivers().filter(|_| !loads_others) else {
        return Vec::new();
    };
    let finding = |port: &PortSpec| {
        let device = match port.kind {
            PortKind::Pci => unknown_pci_device(host, &installed, port)?,
            PortKind::Virtual if !knows_vdev(&installed, port) => "a vdev of this name".into(),
            PortKind::Virtual | PortKind::Other => return None,
        };
        let text = format!("no installed DPDK driver knows {device}");
        let finding = about(port, Grade::Fault, "driver", text);
        Some((finding.remedy("Install its package")).command("apt-cache search librte-net-"))
    };
    ports.iter().filter_map(finding).collect()
}

/// Each driver carries a list of its devices, as `[vendor, device, ...]` in JSON.
fn unknown_pci_device(host: &Host, installed: &[PathBuf], port: &PortSpec) -> Option<String> {
    let id = |name| {
        let text = host.read(&format!("{PCI_DEVICES}/{}/{name}", port.name))?;
        u16::from_str_radix(text.strip_prefix("0x")?, 16).ok()
    };
    let (vendor, device) = (id("vendor")?, id("device")?);
    let entry = format!("[{vendor}, {device},");
    let lists_it = |code: Vec<u8>| memmem::find(&code, entry.as_bytes()).is_some();
    let is_known = installed.iter().flat_map(fs::read).any(lists_it);
    (!is_known).then(|| format!("the device {vendor:04x}:{device:04x}"))
}

/// A vdev's name begins as that of its library does: `net_bonding0` is in `librte_net_bond.so`.
fn knows_vdev(installed: &[PathBuf], port: &PortSpec) -> bool {
    let files = (installed.iter()).filter_map(|path| path.file_name()?.to_str());
    files
        .filter_map(|file| file.strip_prefix("librte_net_")?.split('.').next())
        .any(|driver| port.is(driver) || port.name.starts_with(driver))
}
