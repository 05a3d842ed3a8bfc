//! `app-layer.protocols`: which are on, their ports, HTTP's limits, and what follows encryption.

use std::collections::BTreeMap;

use crate::suricata::{
    node::Node,
    settings::{SURICATA_DEFAULT, Settings},
    tree::parse_flag,
};
use crate::{AppProtocol, Error, PortSet, Vars, parse::Sets};

/// More ports than this are not a protocol's own, and are left to recognition by content.
const MAX_PORTS: usize = 32;

pub(super) fn translate(yaml: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let all = yaml.at("app-layer.protocols");
    let (mut disabled, mut ports) = (Vec::new(), BTreeMap::new());
    for (name, section) in all.entries() {
        let Some(protocol) = AppProtocol::named(name) else {
            continue;
        };
        // DNS has its settings once for each transport.
        let parts = [section.clone(), section.at("tcp"), section.at("udp")];
        let [whole, tcp, udp] = parts.each_ref().map(|part| part.at("enabled"));
        if is_off(&whole) || (is_off(&tcp) && is_off(&udp)) {
            disabled.push(protocol.name());
            section.accept();
            continue;
        }
        let mut further = Vec::new();
        for part in &parts {
            part.at("enabled").accept_if(true);
            part.at("enabled").insist();
            further.extend(further_ports(&part.at("detection-ports.dp"), protocol));
        }
        further.sort_unstable();
        further.dedup();
        if !further.is_empty() {
            ports.insert(protocol.name(), further);
        }
    }
    if !disabled.is_empty() {
        out.set("protocols.disable", disabled, all.name())?;
    }
    if !ports.is_empty() {
        out.set("protocols.ports", ports, "detection-ports")?;
    }
    // Fingerprints are made whenever a rule or a log asks for them.
    for name in [
        "tls.ja3-fingerprints",
        "tls.ja4-fingerprints",
        "ssh.hassh",
        "http2.http1-rules",
    ] {
        all.at(name).accept_if(true);
    }
    encryption(&all, out)?;
    http(&all.at("http"), out)
}

fn is_off(switch: &Node<'_>) -> bool {
    switch.peek().and_then(parse_flag) == Some(false)
}

/// The listed ports that are not the protocol's usual ones.
fn further_ports(list: &Node<'_>, protocol: AppProtocol) -> Vec<u16> {
    let vars = Vars::default();
    let text = list
        .peek()
        .map(|text| format!("[{}]", text.replace(' ', "")));
    let set = text.and_then(|text| Sets::<PortSet>::new(&vars).parse(&text).ok());
    let Some((set, _)) = set else {
        return Vec::new();
    };
    let ports = set.ranges().iter().flat_map(|&(first, last)| first..=last);
    if ports.clone().count() > MAX_PORTS {
        return Vec::new();
    }
    list.accept();
    ports
        .filter(|port| !protocol.ports().contains(port))
        .collect()
}

fn encryption(all: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let (mut inspected, mut bypassed) = (Vec::new(), Vec::new());
    for name in ["tls", "ssh"] {
        let section = all.at(name);
        let handling = section.at("encryption-handling");
        match handling.text()? {
            None | Some("default" | "track-only") => {}
            Some("full") => inspected.push(name),
            Some("bypass") => bypassed.push(name),
            Some(_) => return Err(handling.invalid("expected track-only, full or bypass")),
        }
    }
    for (key, names) in [
        ("protocols.inspect_encrypted", inspected),
        ("protocols.bypass_encrypted", bypassed),
    ] {
        if !names.is_empty() {
            out.set(key, names, "encryption-handling")?;
        }
    }
    Ok(())
}

fn http(http: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let libhtp = http.at("libhtp.default-config");
    for (name, key) in [
        ("request-body-limit", "http.request_body_limit"),
        ("response-body-limit", "http.response_body_limit"),
    ] {
        out.set(key, "4kb", SURICATA_DEFAULT)?;
        out.copy_size(key, libhtp.at(name))?;
    }
    libhtp.at("double-decode-path").accept_if(false);
    libhtp.at("double-decode-query").accept_if(false);
    Ok(())
}
