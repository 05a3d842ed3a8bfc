//! Addresses and protocols, spelt as Suricata's logs spell them.

use std::net::IpAddr;

/// IPv6 addresses are written in full.
pub(super) fn write_address(address: IpAddr, out: &mut Vec<u8>) {
    match address {
        IpAddr::V4(address) => {
            for octet in address.octets() {
                if octet >= 100 {
                    out.push(b'0' + octet / 100);
                }
                if octet >= 10 {
                    out.push(b'0' + octet / 10 % 10);
                }
                out.extend_from_slice(&[b'0' + octet % 10, b'.']);
            }
        }
        IpAddr::V6(address) => {
            for group in address.segments() {
                out.extend(
                    [12, 8, 4, 0]
                        .map(|shift| b"0123456789abcdef"[usize::from(group >> shift & 15)]),
                );
                out.push(b':');
            }
        }
    }
    out.pop();
}

/// A protocol's keyword from IANA's registry, or else its number.
pub(super) fn write_protocol(protocol: u8, out: &mut Vec<u8>) {
    let mut number = itoa::Buffer::new();
    let name = match protocol {
        0 => "HOPOPT",
        1 => "ICMP",
        2 => "IGMP",
        4 => "IP-in-IP",
        6 => "TCP",
        17 => "UDP",
        33 => "DCCP",
        41 => "IPv6",
        43 => "IPv6-Route",
        44 => "IPv6-Frag",
        46 => "RSVP",
        47 => "GRE",
        50 => "ESP",
        51 => "AH",
        58 => "IPv6-ICMP",
        59 => "IPv6-NoNxt",
        60 => "IPv6-Opts",
        88 => "EIGRP",
        89 => "OSPFIGP",
        103 => "PIM",
        112 => "VRRP",
        115 => "L2TP",
        132 => "SCTP",
        135 => "Mobility Header",
        136 => "UDPLite",
        137 => "MPLS-in-IP",
        other => number.format(other),
    };
    out.extend_from_slice(name.as_bytes());
}

/// Whether a protocol's events have ports.
pub(super) fn has_ports(protocol: u8) -> bool {
    matches!(protocol, 6 | 17 | 132)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_written_in_full() {
        for text in [
            "0.9.10.255",
            "100.199.200.1",
            "2001:0db8:0000:0000:0000:00ab:cdef:0001",
        ] {
            let mut out = Vec::new();
            write_address(text.parse().unwrap(), &mut out);
            assert_eq!(out, text.as_bytes());
        }
    }
}
