//! Version 1 of the Community ID, a hash by which Suricata, Zeek and others know the same flow.

use std::net::IpAddr;

use baleen_inspect::Traffic;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha1::{Digest, Sha1};

use crate::output::names::has_ports;

const ICMP: u8 = 1;
const ICMP6: u8 = 58;
/// The ICMP types that answer each other.
const ICMP_PAIRS: &[[u8; 2]] = &[[8, 0], [13, 14], [15, 16], [10, 9], [17, 18]];
const ICMP6_PAIRS: &[[u8; 2]] = &[
    [128, 129],
    [133, 134],
    [135, 136],
    [130, 131],
    [139, 140],
    [144, 145],
];

/// What the id is a hash of.
pub(super) struct Tuple {
    addresses: [IpAddr; 2],
    protocol: u8,
    ports: [u16; 2],
    icmp: Option<(u8, u8)>,
}

impl From<&Traffic> for Tuple {
    fn from(traffic: &Traffic) -> Self {
        Self {
            addresses: [traffic.source, traffic.destination],
            protocol: traffic.protocol,
            ports: traffic.ports.into(),
            icmp: traffic.icmp,
        }
    }
}

pub(super) fn community_id(tuple: &Tuple, seed: u16) -> String {
    let (ports, is_one_way) = match tuple.icmp {
        Some((kind, code)) => {
            let answer = counterpart(tuple.protocol, kind);
            (
                [kind, answer.unwrap_or(code)].map(u16::from),
                answer.is_none(),
            )
        }
        None => (tuple.ports, false),
    };
    let mut ends = [0, 1].map(|end| (tuple.addresses[end], ports[end]));
    if !is_one_way {
        ends.sort_unstable();
    }
    let mut hash = Sha1::new_with_prefix(seed.to_be_bytes());
    for (address, _) in ends {
        match address {
            IpAddr::V4(address) => hash.update(address.octets()),
            IpAddr::V6(address) => hash.update(address.octets()),
        }
    }
    hash.update([tuple.protocol, 0]);
    if has_ports(tuple.protocol) || tuple.icmp.is_some() {
        hash.update(ends.map(|(_, port)| port.to_be_bytes()).as_flattened());
    }
    format!("1:{}", BASE64_STANDARD.encode(hash.finalize()))
}

/// The ICMP type that answers `kind`, or that it answers.
fn counterpart(protocol: u8, kind: u8) -> Option<u8> {
    let pairs = match protocol {
        ICMP => ICMP_PAIRS,
        ICMP6 => ICMP6_PAIRS,
        _ => &[],
    };
    let [query, answer] = *pairs.iter().find(|pair| pair.contains(&kind))?;
    Some(if kind == query { answer } else { query })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tuple(addresses: [&str; 2], protocol: u8, ports: [u16; 2], kind: Option<u8>) -> Tuple {
        Tuple {
            addresses: addresses.map(|address| address.parse().unwrap()),
            protocol,
            ports,
            icmp: kind.map(|kind| (kind, 0)),
        }
    }

    /// The expected ids are from the specification's baseline.
    #[test]
    fn both_directions_have_the_published_id() {
        for tcp in [
            tuple(["128.232.110.120", "66.35.250.204"], 6, [34855, 80], None),
            tuple(["66.35.250.204", "128.232.110.120"], 6, [80, 34855], None),
        ] {
            assert_eq!(community_id(&tcp, 0), "1:LQU9qZlK+B5F3KDmev6m5PMibrg=");
            assert_eq!(community_id(&tcp, 1), "1:3V71V58M3Ksw/yuFALMcW0LAHvc=");
        }
        for ping in [
            tuple(["192.168.0.89", "192.168.0.1"], ICMP, [0, 0], Some(8)),
            tuple(["192.168.0.1", "192.168.0.89"], ICMP, [0, 0], Some(0)),
        ] {
            assert_eq!(community_id(&ping, 0), "1:X0snYXpgwiv9TZtqg64sgzUn6Dk=");
        }
    }
}
