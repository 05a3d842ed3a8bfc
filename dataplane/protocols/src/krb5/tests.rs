use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Dialogue, Flow, assert_damage_is_survived, assert_no_cut_matters, prefixed};
use crate::{Buffer, Syntax, Transport};

fn der(tag: u8, content: &[u8]) -> Vec<u8> {
    let long: &[u8] = if content.len() < 0x80 { &[] } else { &[0x81] };
    [&[tag], long, &prefixed(1, content)].concat()
}

fn sequence(fields: &[(u8, Vec<u8>)]) -> Vec<u8> {
    let fields = fields
        .iter()
        .flat_map(|(number, field)| der(0xa0 + number, field));
    der(0x30, &fields.collect::<Vec<_>>())
}

fn integer(value: u8) -> Vec<u8> {
    der(2, &[value])
}

fn text(text: &str) -> Vec<u8> {
    der(0x1b, text.as_bytes())
}

fn name(parts: &[&str]) -> Vec<u8> {
    let parts: Vec<_> = parts.iter().flat_map(|part| text(part)).collect();
    sequence(&[(0, integer(1)), (1, der(0x30, &parts))])
}

fn messages() -> Dialogue {
    let time = der(0x18, b"20300101000000Z");
    let encrypted = |kind| sequence(&[(0, integer(kind)), (2, der(4, b"secret"))]);
    let (realm, service) = (text("EX"), name(&["cifs", "files"]));
    let body = sequence(&[
        (0, der(3, &[0; 5])),
        (1, name(&["ann"])),
        (2, realm.clone()),
        (5, time.clone()),
        (7, integer(1)),
        (8, der(0x30, &integer(23))),
    ]);
    let error = [
        (0, integer(5)),
        (1, integer(30)),
        (4, time),
        (5, integer(0)),
        (6, integer(25)),
        (9, realm.clone()),
        (10, service.clone()),
    ];
    let ticket = sequence(&[
        (0, integer(5)),
        (1, realm.clone()),
        (2, service),
        (3, encrypted(23)),
    ]);
    let reply = [
        (0, integer(5)),
        (1, integer(13)),
        (3, realm),
        (4, name(&["ann"])),
        (5, der(0x61, &ticket)),
        (6, encrypted(18)),
    ];
    vec![
        (
            ToServer,
            der(
                0x6a,
                &sequence(&[(1, integer(5)), (2, integer(10)), (4, body)]),
            ),
        ),
        (ToClient, der(0x7e, &sequence(&error))),
        (ToClient, der(0x6d, &sequence(&reply))),
    ]
}

#[test]
fn messages_are_the_same_over_tcp_and_udp() {
    let framed = |(direction, message): (_, Vec<u8>)| (direction, prefixed(4, &message));
    let stream: Dialogue = messages().into_iter().map(framed).collect();
    let flow = assert_no_cut_matters(88, &stream);
    assert_eq!(flow.numbers(Buffer::Krb5MessageType), [10, 30, 13]);
    assert_eq!(flow.numbers(Buffer::Krb5ErrorCode), [25]);
    assert_eq!(flow.values(Buffer::Krb5ClientName), ["ann", "ann"]);
    assert_eq!(
        flow.records()[2]["krb5"],
        json!({
            "msg_type": "KRB_TGS_REP", "cname": "ann", "realm": "EX", "sname": "cifs/files",
            "encryption": "aes256-cts-hmac-sha1-96", "weak_encryption": false,
            "ticket_encryption": "rc4-hmac", "ticket_weak_encryption": true
        })
    );
    let mut datagrams = Flow::udp_to(88);
    for (direction, message) in messages() {
        datagrams.send(direction, &message);
    }
    assert_eq!(datagrams.finished, flow.finished);
    assert_damage_is_survived(Transport::Tcp, 88, &stream);
    assert_damage_is_survived(Transport::Udp, 88, &messages());
}

#[test]
fn encryption_types_are_listed_or_excluded() {
    let Syntax::Custom(read) = Buffer::Krb5TicketEncryption.row().syntax else {
        panic!("no syntax of its own");
    };
    let matches =
        |list| [1_u64, 18, 23].map(|kind| read(list).unwrap().matches(&kind.to_be_bytes()));
    assert_eq!(matches("weak"), [true, false, true]);
    assert_eq!(matches("!weak"), [false, true, false]);
    assert_eq!(matches("rc4-hmac, 18"), [false, true, true]);
    assert_eq!(matches("!23,!1"), [false, true, false]);
    assert!(read("rot13").is_err());
}
