//! Exception policies: what becomes of traffic at a limit, and of connections that began unseen.

use crate::suricata::{
    node::{Found, Node},
    settings::{SURICATA_DEFAULT, Settings},
};
use crate::{Error, FailurePolicy, MidstreamPolicy};

/// Suricata has a policy for each limit, where one serves all of ours.
const OF_LIMITS: [&str; 5] = [
    "defrag.memcap-policy",
    "flow.memcap-policy",
    "stream.memcap-policy",
    "stream.reassembly.memcap-policy",
    "app-layer.error-policy",
];

pub(super) fn translate(yaml: &Node<'_>, is_ips: bool, out: &mut Settings) -> Result<(), Error> {
    use MidstreamPolicy::{Auto, Drop, Inspect};
    let drops = |policy| is_ips && matches!(policy, Auto | Drop);
    let master = yaml.at("exception-policy");
    let general = policy(&master)?.unwrap_or(Auto);
    let source = if master.exists() {
        master.name()
    } else {
        SURICATA_DEFAULT
    };
    let on_failure = if drops(general) {
        FailurePolicy::Drop
    } else {
        FailurePolicy::Pass
    };
    out.set("limits.on_failure", on_failure, source)?;
    for node in OF_LIMITS.map(|name| yaml.at(name)) {
        if node
            .peek()
            .and_then(named)
            .is_some_and(|own| drops(own) == drops(general))
        {
            node.accept();
        }
    }

    let own = yaml.at("stream.midstream-policy");
    let (chosen, source) = policy(&own)?.map_or((general, source), |it| (it, own.name()));
    let picks_up = yaml.at("stream.midstream").flag()? == Some(true);
    let midstream = match chosen {
        Auto | Drop if is_ips && !picks_up => Drop,
        Auto | Drop => Inspect,
        other => other,
    };
    out.set("stream.midstream_policy", midstream, source)
}

fn policy(node: &Node<'_>) -> Found<MidstreamPolicy> {
    node.parse(
        "auto, drop-packet, drop-flow, reject, bypass, pass-packet, pass-flow or ignore",
        named,
    )
}

fn named(name: &str) -> Option<MidstreamPolicy> {
    Some(match name {
        "auto" => MidstreamPolicy::Auto,
        "drop-packet" | "drop-flow" | "reject" | "reject-both" => MidstreamPolicy::Drop,
        "bypass" => MidstreamPolicy::Bypass,
        "pass-flow" => MidstreamPolicy::Pass,
        "pass-packet" | "ignore" => MidstreamPolicy::Inspect,
        _ => return None,
    })
}
