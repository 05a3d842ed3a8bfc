use baleen_config::Config;

use super::*;
use crate::Detected;
use crate::app::direction_of;
use crate::app::testing::{Connection, Record, context, prefixed};

/// A query with a question for each of `names`, which are in wire format.
pub(in crate::app) fn query(names: &[&[u8]]) -> Vec<u8> {
    let mut message = vec![0x12, 0x34, 1, 0, 0, names.len() as u8, 0, 0, 0, 0, 0, 0];
    names
        .iter()
        .for_each(|name| message.extend([name, &b"\0\x10\0\x01"[..]].concat()));
    message
}

fn read(direction: Direction, datagram: &[u8]) -> Record {
    let (mut record, mut context) = (Record::default(), context(&Config::default()));
    feed_datagram(
        AppProtocol::Dns,
        direction,
        datagram,
        &mut context,
        &mut record,
    );
    assert_eq!(context.memory(), 0);
    record
}

#[test]
fn each_question_gives_a_name_with_pointers_followed() {
    let record = read(
        Direction::ToServer,
        &query(&[b"\x03WwW\x02ex\0", b"\0", b"\x01a\xc0\x10"]),
    );
    assert_eq!(record.values(Buffer::DnsQuery), ["WwW.ex", "a.ex"]);
    let AppContext::Dns(context) = &record.calls[0].context else {
        panic!("not DNS")
    };
    assert_eq!((context.id, context.questions[0].record_type), (0x1234, 16));
}

#[test]
fn a_response_is_a_message_with_no_names() {
    let mut response = query(&[b"\x01a\0"]);
    response[2] |= 0x80;
    assert_eq!(
        direction_of(&prefixed(2, &response)),
        Some(Direction::ToClient)
    );
    assert!(is_server_datagram(AppProtocol::Dns, &response));
    assert_eq!(read(Direction::ToClient, &response).calls[0].values, []);
}

#[test]
fn a_loop_of_pointers_ends() {
    let record = read(Direction::ToServer, &query(&[b"\x01a\xc0\x0c", b"\x01b\0"]));
    assert_eq!(
        record.values(Buffer::DnsQuery),
        [["a"; 129].join("."), "b".into()]
    );
}

#[test]
fn a_question_that_cannot_be_read_is_a_failure() {
    let record = read(Direction::ToServer, &query(&[b"\x01a\0", b"\x45b\0"]));
    assert_eq!(record.values(Buffer::DnsQuery), ["a"]);
    assert_eq!(record.failures, [Failure::AppSyntax]);
}

#[test]
fn detection_is_lenient_on_port_53_and_strict_elsewhere() {
    let good = query(&[b"\x01a\0"]);
    let cut = &good[..good.len() - 2];
    let is_dns = |port, bytes| detect_datagram((40_000, port), bytes).is_some();
    assert!(is_dns(53, &good) && is_dns(53, cut) && is_dns(8053, &good));
    assert!(!is_dns(8053, cut) && !is_dns(5353, &good));
    assert!(!is_dns(53, b"text that is long enough to be a message"));
}

#[test]
fn tcp_carries_several_messages_and_survives_a_gap() {
    let framed = |name| prefixed(2, &query(&[name]));
    for port in [53, 8053] {
        let mut connection = Connection::to(port);
        connection.client([framed(b"\x01a\0"), framed(b"\x01b\0")].concat());
        connection
            .client(&framed(b"\x01c\0")[..9])
            .gap(Direction::ToServer, 12);
        connection.client(framed(b"\x01d\0")).close();
        assert_eq!(
            connection.session.protocol(),
            Detected::Protocol(AppProtocol::Dns)
        );
        assert_eq!(connection.values(Buffer::DnsQuery), ["a", "b", "d"]);
    }
}
