//! The capture files of `net_pcap` ports.

use std::fs::{self, File};

use super::about;
use crate::finding::{Finding, Grade};
use crate::port_spec::PortSpec;

pub(crate) fn capture_files(ports: &[PortSpec]) -> Vec<Finding> {
    let inputs = ports.iter().flat_map(|port| port.values(&["rx_pcap"]));
    let inputs: Vec<_> = inputs.flat_map(fs::canonicalize).collect();
    let is_input = |path: &&str| fs::canonicalize(path).is_ok_and(|path| inputs.contains(&path));

    let mut findings = Vec::new();
    for port in ports {
        let fatal = |text| about(port, Grade::Fatal, "files", text);
        for path in port.values(&["rx_pcap"]) {
            // Opening a pipe would wait for its writer, and closing it again would end that.
            let is_pipe = fs::metadata(path).is_ok_and(|file| !file.is_file());
            if !is_pipe && let Err(error) = File::open(path) {
                let remedy = "A relative path in a port starts at the current directory";
                findings.push(fatal(format!("cannot read {path}: {error}")).remedy(remedy));
            }
        }
        for path in port.values(&["tx_pcap"]).filter(is_input) {
            let text = format!("it would write over {path}, which is an input");
            findings.push(fatal(text).remedy("Give tx_pcap another file"));
        }
    }
    findings
}
