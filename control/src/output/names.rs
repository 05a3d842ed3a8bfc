//! Addresses and protocols, spelt as Suricata's logs spell them.

use std::borrow::Cow;
use std::net::IpAddr;
use std::ops::Deref;

use arrayvec::ArrayString;
use baleen_inspect::MacAddress;
use serde::{Serialize, Serializer};

pub(super) const TCP: u8 = 6;

/// An IP or Ethernet address as text, on the stack.
pub(super) struct AddressText(ArrayString<40>);

impl Deref for AddressText {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Serialize for AddressText {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self)
    }
}

/// IPv6 addresses are written in full.
pub(super) fn address_text(address: IpAddr) -> AddressText {
    match address {
        IpAddr::V4(address) => {
            let mut text = ArrayString::new();
            for octet in address.octets() {
                text.push_str(itoa::Buffer::new().format(octet));
                text.push('.');
            }
            text.pop();
            AddressText(text)
        }
        IpAddr::V6(address) => hex_groups(&address.octets(), 2),
    }
}

pub(super) fn mac_text(address: &MacAddress) -> AddressText {
    hex_groups(address, 1)
}

/// `bytes` in hex, with a colon between groups of `size`.
fn hex_groups(bytes: &[u8], size: usize) -> AddressText {
    let mut text = ArrayString::new();
    for group in bytes.chunks(size) {
        for digit in group.iter().flat_map(|byte| [byte >> 4, byte & 15]) {
            text.push(b"0123456789abcdef"[usize::from(digit)].into());
        }
        text.push(':');
    }
    text.pop();
    AddressText(text)
}

/// A protocol's keyword from IANA's registry, or else its number.
pub(super) fn protocol_name(protocol: u8) -> Cow<'static, str> {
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
        other => return other.to_string().into(),
    };
    name.into()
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
            assert_eq!(&*address_text(text.parse().unwrap()), text);
        }
        assert_eq!(
            &*mac_text(&[0, 1, 0xab, 0x10, 0xff, 9]),
            "00:01:ab:10:ff:09"
        );
    }
}
