//! `baleen doctor`: whether this machine is set up for the configured ports and cores. It changes nothing.

mod host;
mod machine;
mod ports;

use std::fmt;

use anyhow::{Result, ensure};
use baleen_config::DataplaneConfig;

use crate::terminal::{self, counted};
use host::Host;

pub(crate) fn run(config: &DataplaneConfig) -> Result<()> {
    let findings = examine(&Host::this(), config);
    findings.iter().try_for_each(terminal::print)?;
    let faults = findings
        .iter()
        .filter(|finding| finding.grade == Grade::Fault)
        .count();
    ensure!(
        faults == 0,
        "{} to fix before `baleen run`",
        counted(faults, "fault")
    );
    Ok(())
}

fn examine(host: &Host, config: &DataplaneConfig) -> Vec<Finding> {
    let devices: Vec<_> = config
        .ports
        .iter()
        .filter_map(|port| ports::pci_address(port))
        .collect();
    let mut findings = vec![
        machine::hugepages(host, config.hugepages, &devices),
        machine::iommu(host, &devices),
    ];
    findings.extend(machine::cores(host, &config.cores));
    findings.extend(machine::numa(host, &config.cores, &devices));
    findings.extend(ports::unset(host, config));
    findings.extend(devices.iter().map(|address| ports::binding(host, address)));
    findings.extend(
        config
            .ports
            .iter()
            .flat_map(|port| ports::interfaces(port))
            .map(|name| ports::offloads(host, name)),
    );
    findings
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Grade {
    Fine,
    /// baleen runs, though not at its best.
    Advice,
    /// baleen would not start, or would lose traffic.
    Fault,
}

/// The outcome of one check. Anything short of fine comes with the command that fixes it.
struct Finding {
    grade: Grade,
    topic: &'static str,
    text: String,
    fix: Option<String>,
}

impl Finding {
    fn fine(topic: &'static str, text: impl Into<String>) -> Self {
        Self {
            grade: Grade::Fine,
            topic,
            text: text.into(),
            fix: None,
        }
    }

    fn new(
        grade: Grade,
        topic: &'static str,
        text: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        Self {
            grade,
            topic,
            text: text.into(),
            fix: Some(fix.into()),
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let grade = match self.grade {
            Grade::Fine => "ok",
            Grade::Advice => "advice",
            Grade::Fault => "FAULT",
        };
        write!(f, "{grade:7}{:11}{}", self.topic, self.text)?;
        self.fix
            .iter()
            .try_for_each(|fix| write!(f, "\n{:18}$ {fix}", ""))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const NIC: &str = "sys/bus/pci/devices/0000:3b:00.0";

    /// What is not fine on a well set up server, once `changes` are made to its files.
    fn complaints(
        ports: &[&str],
        cores: &[usize],
        driver: &str,
        changes: &[(&str, &str)],
    ) -> String {
        let root = tempfile::tempdir().unwrap();
        let node = format!("{NIC}/numa_node");
        let files = [
            (
                "sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages",
                "1024",
            ),
            ("sys/kernel/iommu_groups/0/type", "DMA"),
            ("sys/devices/system/cpu/online", "0-7"),
            ("sys/devices/system/cpu/isolated", "1-3,5"),
            (
                "sys/devices/system/cpu/cpu2/topology/thread_siblings_list",
                "2-3",
            ),
            ("sys/devices/system/node/node0/cpulist", "0-3"),
            ("sys/devices/system/node/node1/cpulist", "4-7"),
            ("sys/class/net/a0/operstate", "up"),
            (&node, "0"),
        ];
        for (path, text) in files.iter().chain(changes) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(&path, text).unwrap();
            if text.is_empty() {
                fs::remove_dir_all(path.parent().unwrap()).unwrap();
            }
        }
        std::os::unix::fs::symlink(
            format!("../drivers/{driver}"),
            root.path().join(NIC).join("driver"),
        )
        .unwrap();
        let features = |_: &str| {
            Some("tx-checksumming: off\ngeneric-receive-offload: on\nlarge-receive-offload: on [fixed]".into())
        };
        let config = DataplaneConfig {
            ports: ports.iter().map(|&port| port.into()).collect(),
            cores: cores.into(),
            ..Default::default()
        };
        let findings = examine(
            &Host {
                root: root.path().into(),
                features,
            },
            &config,
        );
        findings
            .iter()
            .filter(|finding| finding.grade != Grade::Fine)
            .map(|finding| format!("{finding}\n"))
            .collect()
    }

    #[track_caller]
    fn assert_one(complaints: &str, grade: &str, fix: &str) {
        let lines: Vec<_> = complaints.lines().collect();
        assert!(
            matches!(lines[..], [finding, command] if finding.starts_with(grade) && command.contains(fix)),
            "{complaints}"
        );
    }

    #[test]
    fn a_well_set_up_server_has_no_complaint() {
        assert_eq!(
            complaints(&["3b:00.0,devarg=1"], &[1, 2], "vfio-pci", &[]),
            ""
        );
    }

    #[test]
    fn each_fault_of_a_nic_comes_with_its_command() {
        let nic = ["0000:3b:00.0"];
        let no_pages = [(
            "sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages",
            "0",
        )];
        let no_iommu = ("sys/kernel/iommu_groups/0/type", "");
        assert_one(
            &complaints(&nic, &[1], "vfio-pci", &no_pages),
            "FAULT",
            "nr_hugepages",
        );
        assert_one(
            &complaints(&["net_null0"], &[1], "ice", &no_pages),
            "advice",
            "nr_hugepages",
        );
        assert_one(
            &complaints(&nic, &[1], "vfio-pci", &[no_iommu]),
            "FAULT",
            "intel_iommu=on",
        );
        assert_one(
            &complaints(
                &nic,
                &[1],
                "vfio-pci",
                &[no_iommu, ("proc/cpuinfo", "flags: hypervisor")],
            ),
            "FAULT",
            "noiommu",
        );
        assert_eq!(complaints(&nic, &[1], "mlx5_core", &[no_iommu]), "");
        assert_one(
            &complaints(&nic, &[1], "ice", &[]),
            "FAULT",
            "--bind vfio-pci 0000:3b:00.0",
        );
        assert_one(
            &complaints(&["3c:00.0"], &[1], "ice", &[]),
            "FAULT",
            "--status",
        );
    }

    #[test]
    fn cores_are_checked_against_the_machine() {
        let check = |cores| complaints(&["0000:3b:00.0"], cores, "vfio-pci", &[]);
        assert_one(&check(&[1, 99]), "FAULT", "dataplane.cores=[1,2]");
        assert_one(&check(&[5]), "advice", "dataplane.cores=[1]");
        assert_one(&check(&[2, 3]), "advice", "lscpu");
        assert_one(&check(&[0]), "advice", "isolcpus=0");
    }

    #[test]
    fn offloads_that_can_be_turned_off_are_named() {
        let check = |port| complaints(&[port], &[1], "ice", &[]);
        assert_one(
            &check("net_af_packet0,iface=a0"),
            "FAULT",
            "ethtool -K a0 gro off",
        );
        assert_one(&check("net_af_packet0,iface=b0"), "FAULT", "ip -brief link");
    }
}
