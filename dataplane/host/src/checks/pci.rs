//! PCI devices: whether DPDK can have them.

use super::{about, boot_with, on_pci};
use crate::finding::{Finding, Grade};
use crate::host::{Host, PCI_DEVICES};
use crate::port_spec::PortSpec;

const UIO: [&str; 2] = ["uio_pci_generic", "igb_uio"];
/// Kernel drivers that work beside DPDK, and must stay bound.
const BIFURCATED: [&str; 3] = ["mlx4_core", "mlx5_core", "mana"];

pub(crate) fn pci_devices(host: &Host, ports: &[PortSpec]) -> Vec<Finding> {
    let mut findings = Vec::new();
    for port in on_pci(ports) {
        findings.push(binding(host, port));
        if host.has(&format!("{PCI_DEVICES}/{}/physfn", port.name)) {
            let text = "a virtual function carries others' frames only if it is trusted to";
            let command = "sudo ip link set PF vf N trust on spoofchk off";
            findings.push(about(port, Grade::Advice, "driver", text).command(command));
        }
    }
    if on_pci(ports).next().is_some() && !has_iommu(host) && !host.is_guest() {
        let finding = Finding::new(
            Grade::Advice,
            "IOMMU",
            "off, so devices can reach all memory",
        )
        .remedy("Turn on VT-d, AMD-Vi or the SMMU in the firmware, and then");
        findings.push(finding.command(boot_with("intel_iommu=on iommu=pt")));
    }
    findings
}

/// Whether no IOMMU translates for the device, so that its buffers must be in hugepages.
pub(super) fn needs_physical_addresses(host: &Host, address: &str) -> bool {
    (host.driver(address))
        .is_some_and(|driver| UIO.contains(&&*driver) || driver == "vfio-pci" && !has_iommu(host))
}

/// VFIO's no-IOMMU mode makes groups too, and names them so.
fn has_iommu(host: &Host) -> bool {
    const GROUPS: &str = "sys/kernel/iommu_groups";
    let name = |group| host.read(&format!("{GROUPS}/{group}/name"));
    (host.list(GROUPS).into_iter()).any(|group| name(group).as_deref() != Some("vfio-noiommu"))
}

fn binding(host: &Host, port: &PortSpec) -> Finding {
    let address = &port.name;
    if !host.has(&format!("{PCI_DEVICES}/{address}")) {
        return about(port, Grade::Fatal, "driver", "there is no such PCI device")
            .remedy("List those that there are")
            .command("dpdk-devbind.py --status-dev net");
    }
    let driver = host.driver(address).unwrap_or_else(|| "nothing".into());
    let text = format!("it is bound to {driver}");
    if driver == "vfio-pci" || UIO.contains(&&*driver) || BIFURCATED.contains(&&*driver) {
        return about(port, Grade::Fine, "driver", text);
    }
    // Debian's kernels lack VFIO's no-IOMMU mode.
    let wanted = if has_iommu(host) { "vfio-pci" } else { UIO[0] };
    about(
        port,
        Grade::Fatal,
        "driver",
        text + ", so DPDK cannot use it",
    )
    .remedy("Take it from the kernel, which then has no interface for it")
    .command(format!(
        "sudo modprobe {wanted} && sudo dpdk-devbind.py --bind={wanted} {address}"
    ))
}
