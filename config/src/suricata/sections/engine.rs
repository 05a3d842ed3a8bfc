//! Decoding, flows, streams, HTTP, and what happens at a limit.

use crate::suricata::{
    Flags, Source,
    node::{Found, Node},
    settings::{SURICATA_DEFAULT, Settings},
    tree::parse_flag,
};
use crate::{Error, FailurePolicy};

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

pub(super) fn translate(
    yaml: &Node<'_>,
    flags: &Flags,
    is_ips: bool,
    out: &mut Settings,
) -> Result<(), Error> {
    out.set("stream.midstream", false, SURICATA_DEFAULT)?;
    out.set("stream.depth", 0, SURICATA_DEFAULT)?;
    out.set("limits.alerts_per_packet", 15, SURICATA_DEFAULT)?;
    out.copy("stream.midstream", yaml.at("stream.midstream"), Node::flag)?;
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
    checksums(yaml, flags, out)?;
    http(&yaml.at("app-layer.protocols.http"), out)?;

    let policy = yaml.at("exception-policy");
    let automatic = if is_ips {
        FailurePolicy::Drop
    } else {
        FailurePolicy::Pass
    };
    match exception_policy(&policy, automatic)? {
        Some(chosen) => out.set("limits.on_failure", chosen, policy.name()),
        None => out.set("limits.on_failure", automatic, SURICATA_DEFAULT),
    }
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

fn http(http: &Node<'_>, out: &mut Settings) -> Result<(), Error> {
    let libhtp = http.at("libhtp.default-config");
    for (name, key) in [
        ("request-body-limit", "http.request_body_limit"),
        ("response-body-limit", "http.response_body_limit"),
    ] {
        out.set(key, "4kb", SURICATA_DEFAULT)?;
        out.copy_size(key, libhtp.at(name))?;
    }
    Ok(())
}

fn exception_policy(node: &Node<'_>, automatic: FailurePolicy) -> Found<FailurePolicy> {
    let expected = "auto, drop-packet, drop-flow, reject, bypass, pass-packet, pass-flow or ignore";
    node.parse(expected, |text| match text {
        "auto" => Some(automatic),
        "drop-packet" | "drop-flow" | "reject" | "reject-both" => Some(FailurePolicy::Drop),
        "bypass" | "pass-packet" | "pass-flow" | "ignore" => Some(FailurePolicy::Pass),
        _ => None,
    })
}

/// A switch, or `None` for `auto`.
pub(super) fn flag_or_auto(node: &Node<'_>) -> Found<Option<bool>> {
    node.parse("yes, no or auto", |text| match text {
        "auto" => Some(None),
        _ => parse_flag(text).map(Some),
    })
}
