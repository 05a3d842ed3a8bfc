//! Starting DPDK, with the devices that were named and no others.

use baleen_dpdk::Eal;
use baleen_host::{PortKind, PortSpec, pci_address};

use super::memory::MemoryPlan;
use super::user::START_AS_ROOT;
use crate::error::StartError;

pub(super) fn start(
    eal_args: &[String],
    specs: &[PortSpec],
    memory: &MemoryPlan,
    control_cores: &[usize],
) -> Result<Eal, StartError> {
    // The EAL pins its caller and its own threads to its lcores. Its only one is therefore the set
    // of control cores, and the workers are threads of ours.
    let cores: Vec<_> = control_cores.iter().map(usize::to_string).collect();
    let mut arguments = vec![
        format!("--lcores=0@({})", cores.join(",")),
        "--no-telemetry".into(),
    ];
    arguments.extend(memory.eal_arguments());
    let ports = specs.iter().filter(|spec| spec.kind == PortKind::Pci);
    arguments.extend(pci_arguments(
        ports.map(PortSpec::devargs).collect(),
        eal_args,
    ));
    arguments.extend_from_slice(eal_args);

    tracing::debug!("starting DPDK with {}", arguments.join(" "));
    Eal::start(&arguments).map_err(|error| {
        let remedy = match error.is_permission_denied() {
            true => START_AS_ROOT,
            false => "Check dataplane.eal_args, and run `baleen doctor`",
        };
        StartError::new(error, remedy)
    })
}

/// Without a list of PCI devices, the EAL would take every one that is bound to it.
fn pci_arguments(mut allowed: Vec<String>, eal_args: &[String]) -> Vec<String> {
    let by_operator = addresses_given_to(&["-a", "--allow"], eal_args);
    // A bond or a fail-safe device is made of others.
    for member in addresses_given_to(&["--vdev"], eal_args) {
        if !(allowed.iter().chain(&by_operator)).any(|device| device.starts_with(&member)) {
            allowed.push(member);
        }
    }
    if allowed.is_empty() && by_operator.is_empty() {
        return vec!["--no-pci".into()];
    }
    (allowed.iter().map(|device| format!("--allow={device}"))).collect()
}

/// The PCI addresses within the values of these options.
fn addresses_given_to(options: &[&str], arguments: &[String]) -> Vec<String> {
    let values = arguments.iter().enumerate().filter_map(|(at, argument)| {
        match options
            .iter()
            .find_map(|&option| argument.strip_prefix(option))?
        {
            "" => arguments.get(at + 1).map(String::as_str),
            attached => Some(attached),
        }
    });
    let words = values.flat_map(|value| value.split(['=', ',', '(', ')', '/']));
    (words.filter_map(|word| pci_address(word.trim_start_matches("pci:")))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_pci_devices_that_were_named_are_probed() {
        let cases = [
            ("", "", "--no-pci"),
            ("", "--vdev net_null0,mac=02:00:00:00:00:01", "--no-pci"),
            ("", "-a auxiliary:mlx5_core.sf.2", "--no-pci"),
            ("", "-a 03:00.0,representor=vf0", ""),
            ("", "--allow=pci:0000:03:00.0", ""),
            ("", "-a03:00.0 --vdev=net_bonding0,slave=03:00.0", ""),
            (
                "",
                "--vdev net_failsafe0,dev(03:00.0)",
                "--allow=0000:03:00.0",
            ),
            (
                "0000:3b:00.0,a=b",
                "--vdev net_null0",
                "--allow=0000:3b:00.0,a=b",
            ),
        ];
        let words = |text: &str| {
            text.split_whitespace()
                .map(String::from)
                .collect::<Vec<_>>()
        };
        for (ports, eal_args, expected) in cases {
            let arguments = pci_arguments(words(ports), &words(eal_args));
            assert_eq!(arguments, words(expected), "{eal_args}");
        }
    }
}
