//! Whether a Linux host is set up for the configured ports, cores and memory.
//!
//! `baleen doctor` prints a [`Survey`], and `baleen run` obeys the same one. It changes nothing and
//! needs neither root nor DPDK.

#![doc(hidden)]
#![forbid(unsafe_code)]

mod checks;
mod finding;
mod host;
mod interface;
mod port_spec;
#[cfg(test)]
mod tests;

use baleen_config::Config;

pub use checks::{cores, flow_offload, unknown_user};
pub use finding::{Finding, Grade};
pub use host::Host;
pub use port_spec::{PortKind, PortSpec, RingShape, pci_address};

/// The MTU of a port that is not given one.
pub const ETHERNET_MTU: u16 = 1500;
/// What a frame has beyond its MTU: the header, two VLAN tags and the checksum.
pub const ETHERNET_OVERHEAD: u16 = 26;

/// A configuration, held against a host.
#[derive(Debug)]
pub struct Survey {
    /// The entries of `dataplane.ports`.
    pub ports: Vec<PortSpec>,
    /// Whether the packet buffers will be in hugepages.
    pub hugepages: bool,
    /// The outcome of every check. A mistake comes before whatever follows from it.
    pub findings: Vec<Finding>,
}

impl Survey {
    /// `bytes_needed` gives the memory that DPDK takes for these ports.
    pub fn new(
        host: &Host,
        config: &Config,
        bytes_needed: impl FnOnce(&[PortSpec]) -> u64,
    ) -> Self {
        let settings = &config.dataplane;
        let read = |entry: &String| PortSpec::new(entry, host, settings);
        let ports: Vec<_> = settings.ports.iter().map(read).collect();
        let (hugepages, memory) = checks::hugepages(host, config, &ports, bytes_needed(&ports));

        let mut findings = checks::settings(host, settings, &ports);
        findings.extend(checks::pci_devices(host, &ports));
        findings.extend(checks::drivers(host, settings, &ports));
        findings.extend(checks::interfaces(host, config, &ports));
        findings.extend(checks::capture_files(&ports));
        findings.extend(checks::cores(host, config, &ports));
        findings.push(memory);
        Self {
            ports,
            hugepages,
            findings,
        }
    }
}
