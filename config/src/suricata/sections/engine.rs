//! Decoding, flows and streams.

use crate::Error;
use crate::suricata::{
    Flags, Source,
    node::{Found, Node},
    settings::{SURICATA_DEFAULT, Settings},
    tree::parse_flag,
};

/// Suricata's name for each, and ours.
const NUMBERS: [(&str, &str); 7] = [
    ("flow-timeouts.tcp.new", "flow.tcp_new"),
    ("flow-timeouts.tcp.established", "flow.tcp_established"),
    ("flow-timeouts.tcp.closed", "flow.tcp_closed"),
    ("flow-timeouts.default.new", "flow.other_new"),
    (
        "flow-timeouts.default.established",
        "flow.other_established",
    ),
    ("defrag.timeout", "flow.fragment"),
    ("packet-alert-max", "limits.alerts_per_packet"),
];

const SIZES: [(&str, &str); 3] = [
    ("stream.reassembly.depth", "stream.depth"),
    ("stream.reassembly.memcap", "limits.stream_memory"),
    ("defrag.memcap", "limits.fragment_memory"),
];

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    out.set("stream.midstream", false, SURICATA_DEFAULT)?;
    out.set("stream.depth", 0, SURICATA_DEFAULT)?;
    out.set("limits.alerts_per_packet", 15, SURICATA_DEFAULT)?;
    out.copy("stream.midstream", yaml.at("stream.midstream"), Node::flag)?;
    out.copy("flow.by_vlan", yaml.at("vlan.use-for-tracking"), Node::flag)?;
    for (name, key) in NUMBERS {
        out.copy(key, yaml.at(name), Node::number)?;
    }
    // One pair of timeouts serves all but TCP, and most of that is UDP.
    out.copy(
        "flow.other_new",
        yaml.at("flow-timeouts.udp.new"),
        Node::number,
    )?;
    out.copy(
        "flow.other_established",
        yaml.at("flow-timeouts.udp.established"),
        Node::number,
    )?;
    for (name, key) in SIZES {
        out.copy_size(key, yaml.at(name))?;
    }
    out.copy(
        "stream.one_sided",
        yaml.at("stream.async-oneside"),
        Node::flag,
    )?;
    // Every tunnel that baleen knows is opened.
    for tunnel in ["teredo", "vxlan", "geneve"].map(|name| yaml.at("decoder").at(name)) {
        tunnel.at("enabled").accept_if(true);
        tunnel.at("enabled").insist();
    }
    checksums(yaml, flags, out)
}

fn checksums(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    const KEY: &str = "decode.checksums";
    let in_files = yaml.at("pcap-file.checksum-checks");
    if let Some(Some(checks)) = flag_or_auto(&in_files)?.filter(|_| flags.source == Source::Files) {
        out.set(KEY, checks, in_files.name())?;
    }
    let in_streams = yaml.at("stream.checksum-validation");
    if in_streams.flag()? == Some(false) {
        out.set(KEY, false, in_streams.name())?;
    }
    flags
        .checksums
        .map_or(Ok(()), |checks| out.set(KEY, checks, "-k"))
}

/// A switch, or `None` for `auto`.
pub(super) fn flag_or_auto(node: &Node<'_>) -> Found<Option<bool>> {
    node.parse("yes, no or auto", |text| match text {
        "auto" => Some(None),
        _ => parse_flag(text).map(Some),
    })
}
