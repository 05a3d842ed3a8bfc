//! The checks, a file for each subject.

mod cores;
mod drivers;
mod files;
mod interfaces;
mod memory;
mod offload;
mod pci;
mod settings;

use std::fmt::Display;

pub use self::cores::cores;
pub(crate) use self::drivers::drivers;
pub(crate) use self::files::capture_files;
pub(crate) use self::interfaces::interfaces;
pub(crate) use self::memory::hugepages;
pub use self::offload::flow_offload;
pub(crate) use self::pci::pci_devices;
pub(crate) use self::settings::settings;
pub use self::settings::unknown_user;
use crate::finding::{Finding, Grade};
use crate::port_spec::{PortKind, PortSpec};

fn about(port: &PortSpec, grade: Grade, topic: &'static str, text: impl Display) -> Finding {
    Finding::new(grade, topic, format_args!("port {}: {text}", port.name))
}

fn on_pci(ports: &[PortSpec]) -> impl Iterator<Item = &PortSpec> {
    ports.iter().filter(|port| port.kind == PortKind::Pci)
}

/// The command that adds to the kernel's command line.
fn boot_with(arguments: &str) -> String {
    format!(
        "sudo sed -i 's/^GRUB_CMDLINE_LINUX=\"/&{arguments} /' /etc/default/grub && sudo update-grub  # then reboot"
    )
}
