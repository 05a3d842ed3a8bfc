//! Checks of PCI devices and kernel interfaces.

use baleen_config::DataplaneConfig;

use super::{Finding, Grade, Host};

const DEVICES: &str = "sys/bus/pci/devices";
const LIST_DEVICES: &str = "dpdk-devbind.py --status-dev net";

/// Offloads that give us frames larger than the wire's, or without checksums: the long name, and the one to set.
const OFFLOADS: [(&str, &str); 5] = [
    ("tx-checksumming", "tx"),
    ("tcp-segmentation-offload", "tso"),
    ("generic-segmentation-offload", "gso"),
    ("generic-receive-offload", "gro"),
    ("large-receive-offload", "lro"),
];

/// A port's PCI address as sysfs writes it, unless it is a virtual device.
pub(super) fn pci_address(port: &str) -> Option<String> {
    let name = port.split(',').next()?.to_ascii_lowercase();
    let numeric = name.contains('.')
        && name
            .bytes()
            .all(|byte| byte.is_ascii_hexdigit() || b":.".contains(&byte));
    match name.matches(':').count() {
        1 if numeric => Some(format!("0000:{name}")),
        2 if numeric => Some(name),
        _ => None,
    }
}

/// The kernel interfaces that a virtual device attaches to.
pub(super) fn interfaces(port: &str) -> Vec<&str> {
    // For other drivers, `iface` is a socket or an interface that they create.
    if !["net_af_packet", "net_af_xdp", "net_pcap"]
        .iter()
        .any(|driver| port.starts_with(driver))
    {
        return Vec::new();
    }
    let arguments = port
        .split(',')
        .filter_map(|argument| argument.split_once('='));
    let mut names: Vec<_> = arguments
        .filter(|(key, _)| key.contains("iface"))
        .map(|(_, name)| name)
        .collect();
    names.dedup();
    names
}

/// Whether DPDK can use a device that this kernel driver holds, without VFIO.
pub(super) fn needs_no_iommu(driver: &str) -> bool {
    matches!(
        driver,
        "mlx4_core" | "mlx5_core" | "mana" | "igb_uio" | "uio_pci_generic"
    )
}

/// With no port configured, shows what there is to choose from.
pub(super) fn unset(host: &Host, config: &DataplaneConfig) -> Option<Finding> {
    if !config.ports.is_empty() {
        return None;
    }
    let is_nic = |address: &String| {
        host.read(&format!("{DEVICES}/{address}/class"))
            .is_some_and(|class| class.starts_with("0x02"))
    };
    let mut choices: Vec<_> = host.list(DEVICES).into_iter().filter(is_nic).collect();
    choices.extend(
        host.list("sys/class/net")
            .into_iter()
            .filter(|name| name != "lo"),
    );
    let choices = if choices.is_empty() {
        "none".into()
    } else {
        choices.join(", ")
    };
    let text =
        format!("dataplane.ports is empty, so no port was checked; this machine has {choices}");
    Some(Finding::new(
        Grade::Advice,
        "ports",
        text,
        "baleen doctor --config FILE  # once FILE names them",
    ))
}

pub(super) fn binding(host: &Host, address: &str) -> Finding {
    if !host.has(&format!("{DEVICES}/{address}")) {
        return Finding::new(
            Grade::Fault,
            "driver",
            format!("there is no PCI device {address}"),
            LIST_DEVICES,
        );
    }
    let text = match host.driver(address) {
        Some(driver) if driver == "vfio-pci" || needs_no_iommu(&driver) => {
            return Finding::fine("driver", format!("{address} is bound to {driver}"));
        }
        Some(driver) => {
            format!("{address} is bound to {driver}; the kernel loses its interface once you run")
        }
        None => format!("{address} is bound to no driver"),
    };
    Finding::new(
        Grade::Fault,
        "driver",
        text,
        format!("sudo modprobe vfio-pci && sudo dpdk-devbind.py --bind vfio-pci {address}"),
    )
}

pub(super) fn offloads(host: &Host, interface: &str) -> Finding {
    let finding = |grade, text: String, fix: &str| Finding::new(grade, "offloads", text, fix);
    if !host.has(&format!("sys/class/net/{interface}")) {
        return finding(
            Grade::Fault,
            format!("there is no interface {interface}; pick one of"),
            "ip -brief link",
        );
    }
    let Some(features) = (host.features)(interface) else {
        return finding(
            Grade::Advice,
            format!("cannot read those of {interface} without ethtool"),
            "sudo apt-get install ethtool",
        );
    };
    let is_on = |name: &str| {
        features
            .lines()
            .any(|line| line.strip_prefix(name) == Some(": on"))
    };
    let changes: String = OFFLOADS
        .iter()
        .filter(|(name, _)| is_on(name))
        .map(|(_, short)| format!(" {short} off"))
        .collect();

    let is_virtual = !host.has(&format!("sys/class/net/{interface}/device"));
    let peer = if is_virtual {
        "; if it is a veth, they must be off on its peer too"
    } else {
        ""
    };
    if changes.is_empty() {
        return Finding::fine("offloads", format!("off on {interface}{peer}"));
    }
    let text = format!("{interface} may deliver merged frames, or ones without checksums{peer}");
    finding(
        Grade::Fault,
        text,
        &format!("sudo ethtool -K {interface}{changes}"),
    )
}
