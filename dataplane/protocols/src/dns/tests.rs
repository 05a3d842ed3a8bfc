use serde_json::json;

use super::*;
use crate::Direction::{ToClient, ToServer};
use crate::testing::{Flow, assert_damage_is_survived, assert_no_cut_matters, prefixed};
use crate::{AppProtocol, Buffer, Detected, Fault};

/// A query with a question for each of `names`, which are in wire format.
fn query(names: &[&[u8]]) -> Vec<u8> {
    let mut message = vec![0x12, 0x34, 1, 0, 0, names.len() as u8, 0, 0, 0, 0, 0, 0];
    for name in names {
        message.extend([name, &b"\0\x10\0\x01"[..]].concat());
    }
    message
}

/// An answer about `www.ex`: an alias, an address and two strings, then the SOA of `ex`.
fn response() -> Vec<u8> {
    let record = |name: &[u8], kind: u8, data: &[u8]| {
        [name, &[0, kind, 0, 1, 0, 0, 0, 60], &prefixed(2, data)].concat()
    };
    let soa = [
        &b"\x02ns\xc0\x10\x04root\xc0\x10"[..],
        &[0, 0, 0, 7].repeat(5),
    ]
    .concat();
    let mut message = query(&[b"\x03www\x02ex\0"]);
    message[2..10].copy_from_slice(&[0x81, 0x83, 0, 1, 0, 3, 0, 1]);
    message.extend(record(b"\xc0\x0c", 5, b"\x03cdn\xc0\x10"));
    message.extend(record(b"\xc0\x0c", 1, &[192, 0, 2, 7]));
    message.extend(record(b"\xc0\x0c", 16, b"\x01a\x02b\xe9"));
    message.extend(record(b"\xc0\x10", 6, &soa));
    message
}

#[test]
fn each_question_gives_a_name_with_pointers_followed() {
    let mut flow = Flow::udp_to(53);
    flow.client(query(&[b"\x03WwW\x02ex\0", b"\0", b"\x01a\xc0\x10"]));
    assert_eq!(flow.values(Buffer::DnsQuery), ["WwW.ex", "a.ex"]);
    assert_eq!(flow.numbers(Buffer::DnsRrtype), [16; 3]);
}

#[test]
fn a_response_gives_the_names_of_its_sections() {
    let mut flow = Flow::udp_to(53);
    flow.server(response()).close();
    assert!(flow.values(Buffer::DnsQuery).is_empty());
    assert_eq!(flow.values(Buffer::DnsQueriesName), ["www.ex"]);
    assert_eq!(flow.values(Buffer::DnsAnswersName), ["www.ex"; 3]);
    assert_eq!(flow.values(Buffer::DnsAuthoritiesName), ["ex"]);
    assert_eq!(
        flow.values(Buffer::DnsResponseName),
        [
            "www.ex", "www.ex", "cdn.ex", "www.ex", "www.ex", "ex", "ns.ex"
        ]
    );
    assert_eq!(flow.numbers(Buffer::DnsRrtype), [5, 1, 16]);
    assert_eq!(flow.numbers(Buffer::DnsRcode), [3]);
}

#[test]
fn the_qr_bit_tells_who_sent_a_message() {
    for (message, direction) in [(query(&[b"\x01a\0"]), ToServer), (response(), ToClient)] {
        assert_eq!(role(Transport::Udp, &message), Some(direction));
        assert_eq!(
            role(Transport::Tcp, &prefixed(2, &message)),
            Some(direction)
        );
        assert_eq!(role(Transport::Tcp, &message), None);
    }
}

#[test]
fn a_loop_of_pointers_ends() {
    let mut flow = Flow::udp_to(53);
    flow.client(query(&[b"\x01a\xc0\x0c", b"\x01b\0"]));
    assert_eq!(
        flow.values(Buffer::DnsQuery),
        [["a"; 129].join("."), "b".into()]
    );
}

#[test]
fn a_question_that_cannot_be_read_is_a_fault() {
    let mut flow = Flow::udp_to(53);
    flow.client(query(&[b"\x01a\0"]))
        .client(query(&[b"\x01b\0", b"\x45c\0"]));
    assert_eq!(flow.values(Buffer::DnsQuery), ["a", "b"]);
    assert_eq!(flow.faults, [Fault::Syntax]);
}

#[test]
fn recognition_is_lenient_on_port_53_and_strict_elsewhere() {
    let good = query(&[b"\x01a\0"]);
    let cut = &good[..good.len() - 2];
    let is_dns = |port, bytes: &[u8]| {
        Flow::udp_to(port).client(bytes).session.protocol() == Detected::Protocol(AppProtocol::Dns)
    };
    assert!(is_dns(53, &good) && is_dns(53, cut) && is_dns(8053, &good));
    assert!(!is_dns(8053, cut) && !is_dns(5353, &good));
    assert!(!is_dns(53, b"text that is long enough to be a message"));
}

#[test]
fn tcp_survives_gaps() {
    let framed = |name| prefixed(2, &query(&[name]));
    for port in [53, 8053] {
        let mut flow = Flow::to(port);
        flow.client([framed(b"\x01a\0"), framed(b"\x01b\0")].concat());
        let damaged = framed(b"\x01x\0");
        flow.client(&damaged[..9]).gap(ToServer, 4);
        flow.client([&damaged[13..], &framed(b"\x01c\0")].concat());
        flow.gap(ToServer, 5).client(b"\0\x03junk");
        flow.client(framed(b"\x01d\0")).close();
        assert_eq!(flow.values(Buffer::DnsQuery), ["a", "b", "c", "d"]);
        assert_eq!(flow.faults, []);
    }
}

#[test]
fn no_cut_or_damage_matters() {
    let datagrams = vec![
        (ToServer, query(&[b"\x03www\x02ex\0"])),
        (ToClient, response()),
    ];
    let frame = |(direction, message): &(_, Vec<u8>)| (*direction, prefixed(2, message).repeat(2));
    let stream = datagrams.iter().map(frame).collect();
    assert_eq!(assert_no_cut_matters(53, &stream).finished.len(), 4);
    assert_damage_is_survived(Transport::Tcp, 53, &stream);
    assert_damage_is_survived(Transport::Udp, 53, &datagrams);
}

#[test]
fn version_2_has_an_event_for_each_question() {
    let mut flow = Flow::udp_to(53);
    flow.client(query(&[b"\x01a\0", b"\x01b\0"]))
        .server(response());
    let records = flow.records();
    assert_eq!(
        records[1]["dns"],
        json!({
            "version": 2, "type": "query", "id": 0x1234,
            "rrname": "b", "rrtype": "TXT", "tx_id": 0, "opcode": 0,
        })
    );
    let answer = &records[2]["dns"];
    assert_eq!(
        (&answer["type"], &answer["rrname"]),
        (&json!("answer"), &json!("www.ex"))
    );
    assert_eq!(
        answer["grouped"],
        json!({"A": ["192.0.2.7"], "CNAME": ["cdn.ex"], "TXT": ["a", "b\\xe9"]})
    );
}

#[test]
fn version_3_lists_the_chosen_messages_whole() {
    let mut flow = Flow::udp_to(53);
    (flow.options.dns_version, flow.options.dns_requests) = (3, false);
    (flow.options.dns_detailed, flow.options.dns_grouped) = (false, false);
    flow.client(query(&[b"\x01a\0"])).server(response());
    flow.options.dns_types = vec!["mx".into()];
    flow.server(response());
    let soa = json!({
        "mname": "ns.ex", "rname": "root.ex",
        "serial": 7, "refresh": 7, "retry": 7, "expire": 7, "minimum": 7,
    });
    let expected = json!({"dns": {
        "version": 3, "type": "response", "tx_id": 1, "id": 0x1234, "flags": "8183",
        "qr": true, "rd": true, "ra": true, "opcode": 0, "rcode": "NXDOMAIN",
        "queries": [{"rrname": "www.ex", "rrtype": "TXT"}],
        "authorities": [{"rrname": "ex", "rrtype": "SOA", "ttl": 60, "soa": soa}],
    }});
    assert_eq!(flow.records(), [&expected]);
}
