//! What each port's driver offers for flow offload. Only an open port can say more.

use super::about;
use crate::finding::{Finding, Grade};
use crate::host::{Host, PCI_DEVICES};
use crate::port_spec::{PortKind, PortSpec};

/// A finding for each port.
pub fn flow_offload(host: &Host, ports: &[PortSpec]) -> Vec<Finding> {
    let finding = |port| match abilities(host, port) {
        Some(text) => about(port, Grade::Fine, "offload", text),
        None => about(
            port,
            Grade::Advice,
            "offload",
            "it is not known to take flow rules",
        )
        .remedy("Its flows stay in software if so. See what it accepts once baleen runs")
        .command("baleen ctl stats"),
    };
    ports.iter().map(finding).collect()
}

/// From the drivers' documentation in DPDK 22.11.
fn abilities(host: &Host, port: &PortSpec) -> Option<&'static str> {
    const ALL: &str =
        "it can drop, mark and count flows, and forward them if its switch is in switchdev mode";
    let id = |name| host.read(&format!("{PCI_DEVICES}/{}/{name}", port.name));
    match port.kind {
        PortKind::Virtual => port
            .is("tap")
            .then_some("it can drop flows, given the kernel's cls_flower and sch_multiq"),
        PortKind::Other => port.name.contains("mlx5").then_some(ALL),
        PortKind::Pci => match (id("vendor")?.as_str(), id("device")?.get(..5)?) {
            ("0x15b3", _) => Some(ALL),
            // The X710, XL710 and XXV710, the E810, and the X722.
            ("0x8086", "0x157" | "0x158" | "0x159" | "0x37d") => Some("it can drop and mark flows"),
            _ => None,
        },
    }
}
