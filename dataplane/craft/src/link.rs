//! The same IP packet under other link headers.

use crate::packet::{ethertype, ip_packet, is_ipv4};

/// A way to frame an IP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Plain Ethernet, which changes nothing.
    Ethernet,
    /// An 802.1Q tag with this id.
    Vlan(u16),
    /// An 802.1ad tag around an 802.1Q tag.
    QinQ(u16, u16),
    /// Two MPLS labels.
    Mpls,
    /// Ethernet over MPLS, with a control word.
    Pseudowire,
    /// A PPPoE session.
    Pppoe,
    /// 802.3 with LLC and SNAP.
    Snap,
    /// A network service header.
    Nsh,
    /// A VN-Tag.
    VnTag,
    /// An 802.1BR port extender's tag.
    ETag,
    /// An 802.1ah provider backbone bridge.
    Backbone,
    /// Linux's cooked header.
    LinuxCooked,
    /// The second version of Linux's cooked header.
    LinuxCooked2,
    /// BSD loopback.
    Null,
    /// No link header.
    RawIp,
    /// PPP with address and control bytes.
    Ppp,
    /// Cisco HDLC.
    CiscoHdlc,
}

impl Link {
    /// One of each kind.
    pub const ALL: [Self; 17] = [
        Self::Ethernet,
        Self::Vlan(7),
        Self::QinQ(100, 7),
        Self::Mpls,
        Self::Pseudowire,
        Self::Pppoe,
        Self::Snap,
        Self::Nsh,
        Self::VnTag,
        Self::ETag,
        Self::Backbone,
        Self::LinuxCooked,
        Self::LinuxCooked2,
        Self::Null,
        Self::RawIp,
        Self::Ppp,
        Self::CiscoHdlc,
    ];

    /// The packet of a plain Ethernet frame, framed this way.
    pub fn frame(self, plain: &[u8]) -> Vec<u8> {
        let (macs, kind, packet) = (&plain[..12], &ethertype(plain), ip_packet(plain));
        let sender = &macs[6..];
        let by_version = |v4, v6| if is_ipv4(plain) { v4 } else { v6 };
        let length = |extra: usize| ((packet.len() + extra) as u16).to_be_bytes();
        let labels = &[0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64];
        let ppp = &[0, by_version(0x21, 0x57)];
        let parts: &[&[u8]] = match self {
            Self::Ethernet => &[plain],
            Self::Vlan(id) => &[macs, &[0x81, 0x00], &id.to_be_bytes(), kind, packet],
            Self::QinQ(outer, inner) => {
                let tagged = Self::Vlan(inner).frame(plain);
                return [macs, &[0x88, 0xa8], &outer.to_be_bytes(), &tagged[12..]].concat();
            }
            Self::Mpls => &[macs, labels, packet],
            Self::Pseudowire => &[macs, labels, &[0; 4], plain],
            Self::Pppoe => &[macs, &[0x88, 0x64, 0x11, 0, 0, 1], &length(2), ppp, packet],
            Self::Snap => &[macs, &length(8), &[0xaa, 0xaa, 3, 0, 0, 0], kind, packet],
            Self::Nsh => &[
                macs,
                &[0x89, 0x4f, 0x0f, 0xc2, 2, by_version(1, 2), 0, 0, 1, 255],
                packet,
            ],
            Self::VnTag => &[macs, &[0x89, 0x26, 0, 1, 0, 2], kind, packet],
            Self::ETag => &[macs, &[0x89, 0x3f, 0, 0, 0, 1, 0, 0], kind, packet],
            Self::Backbone => &[macs, &[0x88, 0xe7, 0, 0, 0, 1], plain],
            Self::LinuxCooked => &[&[0, 0, 0, 1, 0, 6], sender, &[0, 0], kind, packet],
            Self::LinuxCooked2 => &[
                kind,
                &[0, 0, 0, 0, 0, 1, 0, 1, 0, 6],
                sender,
                &[0, 0],
                packet,
            ],
            Self::Null => &[&[by_version(2, 30), 0, 0, 0], packet],
            Self::RawIp => &[packet],
            Self::Ppp => &[&[0xff, 0x03], ppp, packet],
            Self::CiscoHdlc => &[&[0x0f, 0x00], kind, packet],
        };
        parts.concat()
    }

    /// The number that capture files give this framing.
    pub fn pcap_number(self) -> u16 {
        match self {
            Self::Null => 0,
            Self::Ppp => 9,
            Self::RawIp => 101,
            Self::CiscoHdlc => 104,
            Self::LinuxCooked => 113,
            Self::LinuxCooked2 => 276,
            _ => 1,
        }
    }
}
