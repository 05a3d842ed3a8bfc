//! Checking a frame against the flow that its mark names.
//!
//! A mark is a hint. Its rule may be inexact, and a frame may wait in a queue until the mark has
//! gone to another flow. Comparing a few bytes of header makes both harmless.

use std::net::{IpAddr, SocketAddr};

use baleen_dpdk::FlowTuple;

const TCP: u8 = 6;
const UDP: u8 = 17;
const SYN_FIN_RST: u8 = 0x07;

/// The tuple of a frame that an exact rule could match: whole, with no header but one tag, and
/// neither opening nor closing a connection.
#[inline]
pub(super) fn tuple_of(frame: &[u8]) -> Option<FlowTuple> {
    let (vlan, packet) = match frame.get(12..)? {
        [0x81, 0, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]) & 0xfff, rest),
        untagged => (0, untagged),
    };
    let (addresses, protocol, segment): ([IpAddr; 2], _, _) = match packet {
        [0x08, 0, ip @ ..] => {
            let (header, segment) = ip.split_first_chunk::<20>()?;
            let is_fragment = header[6] & 0x3f != 0 || header[7] != 0;
            if header[0] != 0x45 || is_fragment {
                return None;
            }
            let (ends, _) = header[12..].as_chunks::<4>();
            ([ends[0].into(), ends[1].into()], header[9], segment)
        }
        [0x86, 0xdd, ip @ ..] => {
            let (header, segment) = ip.split_first_chunk::<40>()?;
            let (ends, _) = header[8..].as_chunks::<16>();
            ([ends[0].into(), ends[1].into()], header[6], segment)
        }
        _ => return None,
    };
    let is_plain = protocol == UDP || protocol == TCP && segment.get(13)? & SYN_FIN_RST == 0;
    let (ports, _) = segment.get(..4)?.as_chunks::<2>();
    is_plain.then(|| FlowTuple {
        source: SocketAddr::new(addresses[0], u16::from_be_bytes(ports[0])),
        destination: SocketAddr::new(addresses[1], u16::from_be_bytes(ports[1])),
        is_tcp: protocol == TCP,
        vlan,
    })
}

#[cfg(test)]
mod tests {
    use baleen_craft::{Conversation, Link, fragments, ping, udp};

    use super::*;

    #[test]
    fn only_a_plain_frame_has_a_tuple() {
        for (from, to) in [("10.0.0.1:1", "10.0.0.2:2"), ("[fd00::1]:1", "[fd00::2]:2")] {
            let (source, destination) = (from.parse().unwrap(), to.parse().unwrap());
            let tuple = |is_tcp, vlan| {
                Some(FlowTuple {
                    source,
                    destination,
                    is_tcp,
                    vlan,
                })
            };
            let datagram = udp(from, to, [0; 100]);
            assert_eq!(tuple_of(&datagram), tuple(false, 0));
            assert_eq!(tuple_of(&Link::Vlan(7).frame(&datagram)), tuple(false, 7));

            let mut connection = Conversation::new(from, to);
            let syn = connection.handshake().take().remove(0);
            let data = connection.client("data").take().remove(0);
            let fin = connection.close().take().remove(0);
            assert_eq!(tuple_of(&data), tuple(true, 0));

            let mut others = fragments(&datagram, 1, 64);
            others.extend([
                syn,
                fin,
                Link::QinQ(7, 8).frame(&datagram),
                ping("::1", "::2", ""),
            ]);
            others.extend((0..48).map(|len| data[..len].to_vec()));
            assert!(others.iter().all(|frame| tuple_of(frame).is_none()));
        }
    }
}
