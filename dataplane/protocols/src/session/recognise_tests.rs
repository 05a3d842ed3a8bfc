//! The protocols that are only recognised, each against the others.

use crate::AppProtocol::{self, Dhcp, Ike, Imap, Mqtt, Nfs, Ntp, Pop3, Rdp, Snmp, Tftp};
use crate::Detected;
use crate::Direction::{ToClient, ToServer};
use crate::testing::Flow;

const NFS_CALL: &[u8] = b"xid.\0\0\0\0\0\0\0\x02\0\x01\x86\xa3\0\0\0\x03\0\0\0\0";

fn protocol_of(flow: &Flow) -> Option<AppProtocol> {
    match flow.session.protocol() {
        Detected::Protocol(protocol) => Some(protocol),
        Detected::Unknown | Detected::Failed => None,
    }
}

#[test]
fn a_datagram_needs_its_form_and_as_a_rule_its_port() {
    let ike = [&[7; 16][..], &[33, 0x20, 34, 8, 0, 0, 0, 0, 0, 0, 0, 28]].concat();
    for (protocol, port, datagram) in [
        (Ntp, 123, [&[0x23][..], &[0; 47]].concat()),
        (Dhcp, 67, [&[1; 236][..], &[99, 130, 83, 99, 255]].concat()),
        (Snmp, 161, b"\x30\x26\x02\x01\x01\x04\x06public".to_vec()),
        (Snmp, 162, b"\x30\x81\x90\x02\x01\x03\x30\x11".to_vec()),
        (Ike, 500, ike.clone()),
        (Ike, 4500, [&[0; 4], &ike[..]].concat()),
        (Tftp, 69, b"\0\x01boot\0octet\0".to_vec()),
        (Nfs, 2049, NFS_CALL.to_vec()),
    ] {
        let on = |port, datagram: &[u8]| protocol_of(Flow::udp_to(port).client(datagram));
        assert_eq!(on(port, &datagram), Some(protocol));
        assert_eq!(on(9999, &datagram), (protocol == Nfs).then_some(Nfs));
        assert_eq!(on(port, &datagram[..5]), None, "{protocol}");
        assert_eq!(on(port, &[0xff; 300]), None, "{protocol}");
    }
}

#[test]
fn a_stream_is_recognised_however_it_is_cut() {
    let nfs = [b"\x80\0\0\x28", NFS_CALL].concat();
    for (protocol, port, direction, bytes) in [
        (
            Some(Rdp),
            3389,
            ToServer,
            &b"\x03\0\0\x0b\x06\xe0\0\0\0\0\0"[..],
        ),
        (
            Some(Rdp),
            9999,
            ToServer,
            b"\x03\0\0\x25\x20\xe0\0\0\0\0\0Cookie: mstshash=a\r\n",
        ),
        (
            None,
            102,
            ToServer,
            b"\x03\0\0\x16\x11\xe0\0\0\0\x01\0\xc1\x02\x01\0",
        ),
        (Some(Imap), 9999, ToClient, b"* OK ready\r\n"),
        (Some(Imap), 143, ToServer, b"a1 capability\r\n"),
        (Some(Pop3), 9999, ToClient, b"+OK ready\r\n"),
        (None, 6379, ToClient, b"+OK\r\n"),
        (Some(Mqtt), 9999, ToServer, b"\x10\x90\x01\0\x04MQTT\x05"),
        (Some(Nfs), 9999, ToServer, &nfs),
    ] {
        for size in 1..=bytes.len() {
            let mut flow = Flow::to(port);
            for piece in bytes.chunks(size) {
                flow.send(direction, piece);
            }
            assert_eq!(
                protocol_of(&flow),
                protocol,
                "port {port}, in pieces of {size}"
            );
        }
    }
}
