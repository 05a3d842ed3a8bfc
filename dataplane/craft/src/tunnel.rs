//! A frame or its packet inside another packet.

use std::fmt::Display;
use std::net::SocketAddr;

use crate::Link;
use crate::packet::{ethertype, ip, ip_packet, is_ipv4, parse, udp};

/// A kind of tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tunnel {
    /// IPv4 or IPv6 directly in either.
    IpInIp,
    /// IP in GRE with a key.
    Gre,
    /// Ethernet in GRE.
    GreEthernet,
    /// PPP in PPTP's GRE.
    GrePpp,
    /// ERSPAN type I.
    Erspan1,
    /// ERSPAN type II.
    Erspan2,
    /// ERSPAN type III, with a platform header.
    Erspan3,
    /// VXLAN.
    Vxlan,
    /// Ethernet in Geneve with one option.
    Geneve,
    /// Teredo, which carries only IPv6.
    Teredo,
}

impl Tunnel {
    /// Every kind.
    pub const ALL: [Self; 10] = [
        Self::IpInIp,
        Self::Gre,
        Self::GreEthernet,
        Self::GrePpp,
        Self::Erspan1,
        Self::Erspan2,
        Self::Erspan3,
        Self::Vxlan,
        Self::Geneve,
        Self::Teredo,
    ];

    /// Sends a plain Ethernet frame through a tunnel between two addresses.
    pub fn wrap(self, from: impl Display, to: impl Display, frame: &[u8]) -> Vec<u8> {
        let (from, to, packet) = (parse(from), parse(to), ip_packet(frame));
        let gre = |parts: &[&[u8]]| ip(from, to, 47, parts.concat());
        let udp = |port, parts: &[&[u8]]| {
            udp(
                SocketAddr::new(from, 50_000),
                SocketAddr::new(to, port),
                parts.concat(),
            )
        };
        let (key, sequence) = (&[0, 0, 0, 42], &[0, 0, 0, 1]);
        match self {
            Self::IpInIp => ip(from, to, if is_ipv4(frame) { 4 } else { 41 }, packet),
            Self::Gre => gre(&[&[0x20, 0], &ethertype(frame), key, packet]),
            Self::GreEthernet => gre(&[&[0, 0, 0x65, 0x58], frame]),
            Self::GrePpp => {
                let ppp = Link::Ppp.frame(frame);
                let len = (ppp.len() as u16).to_be_bytes();
                gre(&[
                    &[0x30, 0x81, 0x88, 0x0b],
                    &len,
                    &[0, 1],
                    sequence,
                    sequence,
                    &ppp,
                ])
            }
            Self::Erspan1 => gre(&[&[0, 0, 0x88, 0xbe], frame]),
            Self::Erspan2 => gre(&[
                &[0x10, 0, 0x88, 0xbe],
                sequence,
                &[0x10, 0, 0, 1, 0, 0, 0, 0],
                frame,
            ]),
            Self::Erspan3 => {
                let header = &[0x20, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1];
                gre(&[&[0x10, 0, 0x22, 0xeb], sequence, header, &[0; 8], frame])
            }
            Self::Vxlan => udp(4789, &[&[0x08, 0, 0, 0, 0, 0, 42, 0], frame]),
            Self::Geneve => udp(
                6081,
                &[&[1, 0, 0x65, 0x58, 0, 0, 42, 0], &[0xff, 0xff, 1, 0], frame],
            ),
            Self::Teredo => udp(3544, &[packet]),
        }
    }
}
