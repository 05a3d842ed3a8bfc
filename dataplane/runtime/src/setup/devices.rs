//! Finding or creating each port's device, and saying why that failed.

use std::fmt::Display;

use baleen_config::Mode;
use baleen_dpdk::{Device, Eal};
use baleen_host::{PortKind, PortSpec};
use nix::unistd::Uid;

use super::user::{START_AS_ROOT, may_open_interfaces};
use crate::error::StartError;

pub(super) fn port_error(
    spec: &PortSpec,
    problem: impl Display,
    remedy: impl Display,
) -> StartError {
    StartError::new(format_args!("port {}: {problem}", spec.name), remedy)
}

pub(super) fn check_permission(spec: &PortSpec) -> Result<(), StartError> {
    match spec.interfaces().next().filter(|_| !may_open_interfaces()) {
        Some(name) => {
            let problem = format!("permission denied: {name} needs CAP_NET_RAW and CAP_NET_ADMIN");
            Err(port_error(spec, problem, START_AS_ROOT))
        }
        None => Ok(()),
    }
}

pub(super) fn claim(eal: Eal, spec: &PortSpec, mode: Mode) -> Result<Device, StartError> {
    // Vdevs are made one by one, and not by the EAL, so that a failure names its port.
    let created = match spec.kind {
        PortKind::Virtual if spec.is("af_packet") && !spec.fans_out() => {
            eal.probe_without_fanout(&spec.devargs())
        }
        PortKind::Virtual => eal.probe(&spec.devargs()),
        PortKind::Pci | PortKind::Other => Ok(()),
    };
    let device = created.and_then(|()| Device::claim(eal, &spec.name));
    let mut device = device.map_err(|error| {
        let remedy = match spec.kind {
            PortKind::Virtual => {
                "Check its name and arguments, and that its driver is installed \
                 (on Debian, a librte-net-* package)"
            }
            PortKind::Pci | PortKind::Other => {
                "Check that its driver is installed (on Debian, a librte-net-* package), \
                 and run `baleen doctor`"
            }
        };
        let needs_root = spec.kind == PortKind::Pci && !Uid::effective().is_root();
        explain(
            spec,
            &error,
            if needs_root { START_AS_ROOT } else { remedy },
        )
    })?;
    if let Some(ring) = spec.ring() {
        // The start of a frame is worth inspecting, but must not be forwarded as if it were whole.
        device.read_packet_rings(ring.slot_bytes, ring.slots, mode == Mode::Passive);
    }
    Ok(device)
}

/// `remedy` is for any failure but a lack of permission.
pub(super) fn explain(spec: &PortSpec, error: &baleen_dpdk::Error, remedy: &str) -> StartError {
    match error.is_permission_denied() {
        true => port_error(
            spec,
            format_args!("permission denied: {error}"),
            START_AS_ROOT,
        ),
        false => port_error(spec, error, remedy),
    }
}
